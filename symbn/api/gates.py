"""How much noise gates can withstand."""

import sympy

from symbn import limits
from symbn.api.sources import Progress
from symbn.exact.numbers import Number, read_count
from symbn.theory import noisy_formulas as formulas
from symbn.theory.census import GateClass
from symbn.theory.census import census as rank_gates


def ordering_bound(k: Number) -> sympy.Expr:
    """b(k): for θ below it, m = 0 is the only fixed point of any k-input ensemble with f(0) = 0.

    For odd k it is 2^(k − 1) / (k C(k − 1, (k − 1)/2)), and for even k it is b(k − 1). Majority orders at θ = b(k).

    Parameters
    ----------
    k : int, str or sympy.Symbol
        The number of inputs. A symbol declared odd or even gives that formula, and any other gives both.

    Returns
    -------
    sympy.Expr

    Raises
    ------
    InputError
        If k is no positive whole number and no symbol.

    Examples
    --------
    >>> [ordering_bound(k) for k in range(1, 8)]
    [1, 1, 2/3, 2/3, 8/15, 8/15, 16/35]
    """
    if isinstance(k, str) and k.isidentifier():
        k = sympy.Symbol(k)
    if not getattr(k, "free_symbols", None):
        k = sympy.Integer(read_count(k, "k", limits.RANDOM_INPUTS, least=1))
    return formulas.ordering_bound(k)


def census(k: Number, *, progress: Progress | None = None) -> tuple[GateClass, ...]:
    """Rank all gates by the largest output noise at which they keep several stationary states or a cycle.

    The map f depends only on a gate's number of true rows with 0, 1, …, k inputs on, so gates come in those classes.

    Parameters
    ----------
    k : int
        The number of inputs, from 1 to 5. At 5 this takes a minute or two.
    progress : callable, optional
        It is told how many parts are done, and their total.

    Returns
    -------
    tuple of GateClass
        All of them, the most robust first.

    Raises
    ------
    LimitError
        If k exceeds 5.

    Examples
    --------
    >>> best = census(2)[0]
    >>> best.example.bits, best.noise, best.kind
    ('1110', Real(3/4 - sqrt(7)/4), 'flip')
    """
    return rank_gates(read_count(k, "k in a census", limits.CENSUS_INPUTS, least=1), progress)
