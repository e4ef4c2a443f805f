"""Ensembles given rule by rule, or made from others: a table, a list, a predicate, a mixture, a second-order rule."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.function import BooleanFunction, read_bits
from symbn.ensembles.arguments import read_pairs, read_weighted
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.shapes import ODD
from symbn.ensembles.mixture import Mixture
from symbn.ensembles.registry import Degree, define
from symbn.ensembles.tables import Tables, all_tables, single
from symbn.ensembles.text import EnsembleLike, as_ensemble
from symbn.ensembles.wide import WideRule
from symbn.errors import InputError, quote
from symbn.exact.numbers import Number, read_count

_LAST_WOLFRAM_NUMBER = 255


def read_bit_text(bits: Any, what: str) -> str:
    return "".join(map(str, read_bits(bits, what).astype(int).tolist()))


def read_ensemble(value: Any, what: str) -> Ensemble:
    return as_ensemble(value)


@define("One function; the first input is the highest bit", limits.TABLE_INPUTS, readers={"bits": read_bit_text})
def table(bits: str | Iterable[Any]) -> Ensemble:
    """One function, from its truth table. Every site has it, so ⟨α(S)⟩ = α(S).

    Parameters
    ----------
    bits : str or sequence of 0 and 1
        The 2^k outputs, from row 0, in which all inputs are false. The first input is the highest bit.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If the length is no power of 2, or an entry is neither 0 nor 1.
    LimitError
        If k exceeds 20.

    Examples
    --------
    >>> table("0110").averages.G_expression
    C**2
    """
    return single(BooleanFunction(bits))


@define("Elementary cellular automaton by Wolfram number, all three inputs rewired at random")
def eca(number: Number) -> Ensemble:
    """An elementary cellular-automaton rule, whose left, centre and right inputs are all drawn at random.

    The output is bit 4 × left + 2 × centre + right of the number.

    Parameters
    ----------
    number : int
        Wolfram's number, from 0 to 255.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If it is negative or not whole.
    LimitError
        If it exceeds 255.

    Examples
    --------
    >>> eca(150).averages.g_expression
    m**3
    """
    code = read_count(number, "A Wolfram number", _LAST_WOLFRAM_NUMBER)
    return single(BooleanFunction([code >> row & 1 for row in range(8)]))


@define(
    "Each part with its weight, as in mix(majority(3): w, a & b: 1 - w)",
    readers={"parts": lambda parts, _: read_weighted(parts, "mix", as_ensemble, "A weight in mix")},
)
def mix(parts: Mapping[Any, Number] | Iterable[tuple[EnsembleLike, Number]]) -> Ensemble:
    """A mixture: each site draws one part, with the probability w_i, draws its rule from it, and keeps that rule.

    So f = Σ_i w_i f_i and F = Σ_i w_i F_i. With `choose`, a site picks afresh at every update instead.

    Parameters
    ----------
    parts : mapping or iterable of pairs
        Each part, which is anything that `as_ensemble` takes, with its weight. The weights sum to 1, and may be
        symbolic. The parts may have different numbers of inputs.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If a weight is negative, the weights do not sum to 1, or a part is second-order.

    Examples
    --------
    >>> mix({"a": "w", "!a": "1 - w"}).averages.g_expression
    2*m*w - m
    """
    return Mixture(read_pairs(parts, "mix"))


def from_functions(functions: Iterable[EnsembleLike], name: str | None = None) -> Ensemble:
    """Uniform over a list of n functions: ⟨α(S)⟩ = Σ_i α_i(S) / n.

    Parameters
    ----------
    functions : iterable
        Formulas, `BooleanFunction` objects, SymPy Booleans or callables, with any numbers of inputs. One that is
        listed twice counts twice.
    name : str, optional
        What reports call the ensemble.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If the list is empty, or an entry is not one function.

    Examples
    --------
    >>> from_functions(["a & b", "a | b"]).averages.g_expression
    m
    """
    if isinstance(functions, str) or not isinstance(functions, Iterable):
        raise InputError(f"from_functions takes a list of functions, not {quote(functions)}.")
    groups = defaultdict(list)
    wide = []
    for function in functions:
        one = as_ensemble(function)
        if isinstance(one, WideRule) and not one.is_probabilistic:
            wide.append(one)
        elif isinstance(one, Tables) and len(one.tables) == 1:
            groups[one.k, one.has_memory].append(one.tables[0])
        else:
            raise InputError(f"{one} is not a single truth table or formula. Use mix for families.")
    if not (total := len(wide) + sum(map(len, groups.values()))):
        raise InputError("An ensemble needs at least one function.")
    parts: list[tuple[Ensemble, sympy.Expr]] = [
        (Tables(np.array(rows), own), sympy.Rational(len(rows), total)) for (_, own), rows in groups.items()
    ]
    parts += [(copy.copy(one), sympy.Rational(1, total)) for one in wide]
    ensemble = parts[0][0] if len(parts) == 1 else Mixture(parts)
    ensemble.name = name or f"{total} listed functions"
    return ensemble


def where(k: Number, predicate: Callable[[BooleanFunction], bool]) -> Ensemble:
    """Uniform over the functions of k inputs that satisfy a predicate. All 2^(2^k) are tried.

    Parameters
    ----------
    k : int
        The number of inputs, up to 4.
    predicate : callable
        Takes a `BooleanFunction`, and says whether it belongs.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If the predicate is not callable, or no function satisfies it.
    LimitError
        If k exceeds 4.

    Examples
    --------
    >>> where(2, lambda rule: rule.sensitivity == 2).output_correlation([1, 1], [1, -1])
    -1
    """
    if not callable(predicate):
        raise InputError(f"The predicate must be a function, not {quote(predicate)}.")
    tables = all_tables(read_count(k, "k", limits.ENUMERATED_INPUTS, way_out="Use from_functions."))
    chosen = tables[[bool(predicate(BooleanFunction(row))) for row in tables]]
    if not len(chosen):
        raise InputError(f"No function of {k} inputs satisfies the predicate.")
    ensemble = Tables(chosen)
    ensemble.name = f"{len(chosen)} functions of {k} inputs chosen by a predicate"
    return ensemble


# There are 7,828,354 monotone functions of six inputs.
_LARGEST_MONOTONE = 5


@define("Uniform over the distinct non-decreasing functions, constants included", _LARGEST_MONOTONE, shape=ODD)
def monotone(k: Degree) -> Ensemble:
    """Uniform over the distinct functions with α(S) ≤ α(Ŝ) whenever S_j ≤ Ŝ_j for every j.

    Constants are included, which makes 20, 168 and 7,581 functions at k = 3, 4 and 5.

    Examples
    --------
    >>> monotone(2).averages.g_expression
    2*m/3
    """
    # Dedekind's recursion.
    tables = all_tables(0)
    for _ in range(cast(int, k)):
        off, on = np.nonzero((tables[:, None] <= tables[None]).all(axis=2))
        tables = np.hstack([tables[off], tables[on]])
    return Tables(tables)


class Reversible(Mixture):
    """Second-order rules, S(t + 1) = S(t − 1) α(inputs at t). The averages and the samples are those of α.

    Coppersmith, Kadanoff and Zhang, Physica D 149, 11 (2001).
    """

    def __init__(self, inner: Ensemble) -> None:
        super().__init__([(inner, sympy.S.One)])
        self.has_memory = True
        self.order = 2
        self.is_rewired = inner.is_rewired


@define("Second order: S(t+1) = S(t−1) · α(inputs), with α from the family", readers={"family": read_ensemble})
def reversible(family: EnsembleLike) -> Ensemble:
    """Second-order rules: S(t + 1) = S(t − 1) α(inputs at t), with α drawn from a family.

    S(−1) is drawn like S(0), independently of it. The α-averages, and any field, are those of the family.

    Parameters
    ----------
    family : EnsembleLike
        The ensemble of α.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If the family's rules read the site's own state.

    Examples
    --------
    >>> reversible("uniform(2)").order
    2
    """
    family = cast(Ensemble, family)
    if family.has_memory:
        raise InputError(f"reversible takes rules without memory, and {family} has it.")
    return Reversible(family)
