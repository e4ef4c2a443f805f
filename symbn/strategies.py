"""Hypothesis strategies, for property tests of code that uses symbn. They need the `hypothesis` extra."""

import sympy
from hypothesis import strategies as st

from symbn.boolean.function import BooleanFunction
from symbn.ensembles.base import Ensemble
from symbn.ensembles.families.explicit import mix
from symbn.networks.network import Network

__all__ = ["ensembles", "functions", "networks", "noises"]


@st.composite
def functions(draw: st.DrawFn, *, min_k: int = 0, max_k: int = 4) -> BooleanFunction:
    """A strategy for any Boolean function.

    Parameters
    ----------
    min_k, max_k : int
        The least and the greatest number of inputs.

    Returns
    -------
    SearchStrategy of BooleanFunction

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5)
    ... @given(functions(max_k=3))
    ... def check(drawn):
    ...     assert 0 <= drawn.sensitivity <= drawn.k
    >>> check()
    """
    rows = 2 ** draw(st.integers(min_k, max_k))
    return BooleanFunction(draw(st.lists(st.booleans(), min_size=rows, max_size=rows)))


@st.composite
def ensembles(draw: st.DrawFn, *, min_k: int = 0, max_k: int = 3, max_parts: int = 3, memory: bool = False) -> Ensemble:
    """A strategy for mixtures of Boolean functions, with rational weights.

    Parameters
    ----------
    min_k, max_k : int
        The least and the greatest number of inputs of a part, its own state not counted.
    max_parts : int
        The greatest number of functions.
    memory : bool
        Whether each function also has the site's own state as an input.

    Returns
    -------
    SearchStrategy of Ensemble

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5)
    ... @given(ensembles(max_k=2))
    ... def check(drawn):
    ...     assert drawn.averages.G(0, 0, 1) == 1
    >>> check()
    """
    parts = draw(st.lists(functions(min_k=min_k + memory, max_k=max_k + memory), min_size=1, max_size=max_parts))
    if memory:
        parts = [BooleanFunction(part.table, ("self", *part.inputs[1:])) for part in parts]
    odds = [draw(st.integers(1, 9)) for _ in parts]
    return mix([(part, sympy.Rational(odd, sum(odds))) for part, odd in zip(parts, odds, strict=True)])


@st.composite
def networks(draw: st.DrawFn, *, min_nodes: int = 1, max_nodes: int = 6, max_k: int = 3) -> Network:
    """A strategy for networks with the nodes n0, n1, … and any truth tables as rules.

    Parameters
    ----------
    min_nodes, max_nodes : int
        The least and the greatest number of nodes.
    max_k : int
        The greatest number of inputs of a node. They are distinct, and may include the node itself.

    Returns
    -------
    SearchStrategy of Network

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5)
    ... @given(networks(max_k=2))
    ... def check(drawn):
    ...     assert drawn.links <= 2 * drawn.size
    >>> check()
    """
    names = [f"n{i}" for i in range(draw(st.integers(min_nodes, max_nodes)))]
    rules = {}
    for name in names:
        inputs = draw(st.lists(st.sampled_from(names), max_size=max_k, unique=True))
        rules[name] = BooleanFunction(draw(functions(min_k=len(inputs), max_k=len(inputs))).table, inputs)
    return Network(rules)


def noises(*, positive: bool = False) -> st.SearchStrategy[sympy.Rational]:
    """A strategy for flip probabilities p in hundredths, up to 1/2.

    Parameters
    ----------
    positive : bool
        Whether to leave out p = 0.

    Returns
    -------
    SearchStrategy of Rational

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5)
    ... @given(noises(positive=True))
    ... def check(drawn):
    ...     assert 0 < 2 * drawn <= 1
    >>> check()
    """
    return st.integers(int(positive), 50).map(lambda n: sympy.Rational(n, 100))
