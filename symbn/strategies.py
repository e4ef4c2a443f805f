"""Hypothesis strategies, for property tests of code that uses symbn. They need the `hypothesis` extra."""

import sympy
from hypothesis import strategies as st

from symbn.boolean.function import BooleanFunction
from symbn.ensembles.base import Ensemble
from symbn.ensembles.explicit import mix
from symbn.networks.network import Network

__all__ = ["ensembles", "functions", "networks", "noises"]


@st.composite
def functions(draw: st.DrawFn, *, min_k: int = 0, max_k: int = 4) -> BooleanFunction:
    """Any function of that many inputs."""
    rows = 2 ** draw(st.integers(min_k, max_k))
    return BooleanFunction(draw(st.lists(st.booleans(), min_size=rows, max_size=rows)))


@st.composite
def ensembles(draw: st.DrawFn, *, min_k: int = 0, max_k: int = 3, max_parts: int = 3, memory: bool = False) -> Ensemble:
    """Mixtures of functions with rational weights. With `memory`, each also has the site's own state as an input."""
    parts = draw(st.lists(functions(min_k=min_k + memory, max_k=max_k + memory), min_size=1, max_size=max_parts))
    if memory:
        parts = [BooleanFunction(part.table, ("self", *part.inputs[1:])) for part in parts]
    odds = [draw(st.integers(1, 9)) for _ in parts]
    return mix([(part, sympy.Rational(odd, sum(odds))) for part, odd in zip(parts, odds, strict=True)])


@st.composite
def networks(draw: st.DrawFn, *, min_nodes: int = 1, max_nodes: int = 6, max_k: int = 3) -> Network:
    """Networks with nodes n0, n1, … and any rules."""
    names = [f"n{i}" for i in range(draw(st.integers(min_nodes, max_nodes)))]
    rules = {}
    for name in names:
        inputs = draw(st.lists(st.sampled_from(names), max_size=max_k, unique=True))
        rules[name] = BooleanFunction(draw(functions(min_k=len(inputs), max_k=len(inputs))).table, inputs)
    return Network(rules)


def noises(*, positive: bool = False) -> st.SearchStrategy[sympy.Rational]:
    """Flip probabilities in hundredths, up to 1/2."""
    return st.integers(int(positive), 50).map(lambda n: sympy.Rational(n, 100))
