"""Functions whose rows are alike: independent rows, or a fixed number of true ones.

Two outputs are then correlated only through the probability that both copies read the same row.
"""

from __future__ import annotations

from functools import cached_property
from math import comb
from typing import Any, cast

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.dynamics.symbols import C, read_probability
from symbn.ensembles import keyed
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.shapes import Shape
from symbn.ensembles.keyed import KeyedRules, word_threshold
from symbn.ensembles.maps import AGREE, RING
from symbn.ensembles.members import Members
from symbn.ensembles.registry import Degree, define, symbols_of
from symbn.ensembles.rules import STORED_INPUTS, Rules, TableRules
from symbn.ensembles.tables import all_tables, fair_constant
from symbn.errors import InputError
from symbn.exact.locks import one_thread_at_a_time
from symbn.exact.numbers import Number, read_count, to_flint

# A heavy tail can draw a degree whose wires alone would fill the memory.
_LARGEST_DRAWN_DEGREE = 10**7
# Bounds the array of random floats.
_RULES_AT_A_TIME = 2**14


class _RowsAlike(Ensemble):
    mean: sympy.Expr
    unlike: sympy.Expr
    """⟨α(S)α(Ŝ)⟩ for S ≠ Ŝ."""

    @property
    def _g(self) -> fmpq_poly:
        return fmpq_poly([to_flint(self.mean)])

    @cached_property
    def _G(self) -> fmpq_mpoly:
        unlike = to_flint(self.unlike)
        return unlike + (1 - unlike) * AGREE**self.k if self.k is not None else RING.constant(unlike)

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        return self.mean

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return self.mean

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        return sympy.S.One if row == row_hat else self.unlike


class Biased(_RowsAlike):
    def __init__(self, k: Any, bias: sympy.Expr) -> None:
        self.law = k if isinstance(k, DegreeLaw) else None
        self.k = None if self.law else k
        self.bias = bias
        self._free = symbols_of(k, bias)
        self.mean = 2 * bias - 1
        self.unlike = self.mean**2

    @property
    def _series(self) -> list[tuple[fmpq, DegreeLaw]]:
        return [(1 - to_flint(self.unlike), self.law)] if self.law and self.unlike != 1 else []

    @property
    def mean_k(self) -> float:
        with one_thread_at_a_time():
            return self._in_mean_k(self.law.mean if self.law else self.k)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        same_row = self.law.generating((1 + C) / 2) if self.law else (1 + C) ** self.k / sympy.Integer(2) ** self.k
        return self.unlike + sympy.Mul(4, self.bias, 1 - self.bias, same_row)

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if self.law:
            sizes, counts = np.unique(self.law.draw(count, rng), return_counts=True)
            limits.require(
                int(sizes.max(initial=0)),
                _LARGEST_DRAWN_DEGREE,
                f"An in-degree drawn from {self.law}",
                "Take fewer nodes.",
            )
            parts = zip(sizes.tolist(), counts.tolist(), strict=True)
            return [rules for k, n in parts for rules in Biased(k, self.bias).draw(n, rng)]
        if self.k > STORED_INPUTS:
            return [KeyedRules.draw(count, self.k, keyed.INDEPENDENT, word_threshold(self.bias), rng)]
        if self.mean == 0:
            return [TableRules(count, self.k, rng.integers(0, 256, (count, max(1, 2**self.k // 8)), np.uint8))]
        tables = np.empty((count, 2**self.k), dtype=bool)
        for start in range(0, count, _RULES_AT_A_TIME):
            piece = tables[start : start + _RULES_AT_A_TIME]
            piece[:] = rng.random(piece.shape) < float(self.bias)
        return [TableRules.of(tables)]

    def _members(self) -> list[Members] | None:
        if not isinstance(self.k, int) or self.k > limits.ENUMERATED_INPUTS:
            return None
        tables = all_tables(self.k)
        rows = 2**self.k
        true = tables.sum(axis=1)
        return [Members(self.bias**n * (1 - self.bias) ** (rows - n), tables[true == n]) for n in range(rows + 1)]

    def _depending_on(self, inputs: int) -> tuple[sympy.Expr, Ensemble]:
        on, off = (share ** (2 ** (self.k - inputs)) for share in (self.bias, 1 - self.bias))
        return (on + off) ** 2**inputs, Biased(inputs, on / (on + off))


class FixedCount(_RowsAlike):
    def __init__(self, k: Any, true: sympy.Expr) -> None:
        self.k = k
        self.true = true
        self._free = symbols_of(k, true)
        self.rows = sympy.Integer(2) ** k
        self.mean = sympy.powsimp(2 * true / self.rows) - 1
        self.unlike = (self.rows * self.mean**2 - 1) / (self.rows - 1) if k != 0 else sympy.S.One

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if self.k == 0:
            return sympy.S.One
        return (self.rows * self.mean**2 - 1 + (1 - self.mean**2) * (1 + C) ** self.k) / (self.rows - 1)

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if self.k > keyed.SHUFFLED_INPUTS:
            return Biased(self.k, self.true / self.rows).draw(count, rng)
        if self.k > STORED_INPUTS:
            return [KeyedRules.draw(count, self.k, keyed.SHUFFLED, int(self.true), rng)]
        return [TableRules.of(draw_subsets(count, int(self.rows), int(self.true), rng))]

    def _members(self) -> list[Members] | None:
        if self._free or self.k > limits.ENUMERATED_INPUTS:
            return None
        tables = all_tables(self.k)
        chosen = tables[tables.sum(axis=1) == int(self.true)]
        return [Members(sympy.Rational(1, len(chosen)), chosen)]

    def _depending_on(self, inputs: int) -> tuple[sympy.Expr, Ensemble]:
        if self._free:
            raise InputError("nondegenerate needs a number of true rows, not a symbol.")
        true, left_over = divmod(int(self.true), 2 ** (self.k - inputs))
        share = sympy.Rational(0 if left_over else comb(2**inputs, true), comb(int(self.rows), int(self.true)))
        return share, FixedCount(inputs, sympy.Integer(true))


def draw_subsets(count: int, size: int, chosen: int, rng: np.random.Generator) -> np.ndarray:
    """`count` lines of `size` booleans, each with exactly `chosen` true."""
    result = np.empty((size, count), dtype=bool)
    left = np.full(count, chosen, dtype=np.uint8)
    for i in range(size):
        result[i] = rng.integers(0, size - i, count, dtype=np.uint8) < left
        left -= result[i]
    return result.T


@define("All functions, with equal weight", limits.RANDOM_INPUTS, symbolic_k=True, takes_law=True)
def uniform(k: Degree) -> Ensemble:
    """Kauffman's ensemble: each row of the truth table is true with probability 1/2.

    So ⟨α(S)⟩ = 0, and ⟨α(S) α(Ŝ)⟩ is 1 if S = Ŝ and otherwise 0, which gives F = θ² ((1 + C)/2)^k.

    Parameters
    ----------
    k : int or degree law or symbol
        The number of inputs, up to 10,000, or a law from `degrees`, `poisson` or `power_law`.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If k is no whole number or law.
    LimitError
        If k is too large.

    Examples
    --------
    >>> uniform(2).averages.G_expression
    (C + 1)**2/4
    """
    return Biased(k, sympy.S.Half)


@define(
    "All functions; each row is true with probability b",
    limits.RANDOM_INPUTS,
    readers={"b": read_probability},
    symbolic_k=True,
    takes_law=True,
)
def biased(k: Degree, b: Number) -> Ensemble:
    """Each row of the truth table is true with probability b, independently.

    So f = θ (2b − 1), and F = θ² ((2b − 1)² + 4b (1 − b) ((1 + C)/2)^k).

    Parameters
    ----------
    k : int or degree law or symbol
        The number of inputs, up to 10,000, or a law from `degrees`, `poisson` or `power_law`.
    b : number or symbol
        The probability of a true row.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If k is no whole number or law, or b lies outside [0, 1].
    LimitError
        If k is too large.

    Examples
    --------
    >>> biased(2, "b").mean_output([1, -1])
    2*b - 1
    """
    return Biased(k, b)


@define(
    "Uniform over the functions with as many true rows as false",
    limits.RANDOM_INPUTS,
    symbolic_k=True,
    shape=Shape(odd=True, flat=True, unbiased_rules=True),
)
def balanced(k: Degree) -> Ensemble:
    """Uniform over the functions that are true in half of their 2^k rows.

    So ⟨α(S)⟩ = 0, and two different rows have the correlation −1/(2^k − 1). At k = 0 it is a fair constant.

    Parameters
    ----------
    k : int or degree law or symbol
        The number of inputs, up to 10,000, or a law from `degrees`, `poisson` or `power_law`.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If k is no whole number or law.
    LimitError
        If k is too large.

    Examples
    --------
    >>> balanced(2).output_correlation([1, 1], [1, -1])
    -1/3
    """
    return fair_constant() if k == 0 else FixedCount(k, sympy.Integer(2) ** k / 2)


@define("Uniform over the functions with exactly that many true rows", limits.RANDOM_INPUTS, shape=Shape(flat=True))
def true_rows(k: Degree, count: Number) -> Ensemble:
    """Uniform over the functions that are true in a given number of their 2^k rows.

    So ⟨α(S)⟩ = 2 count / 2^k − 1 in every row.

    Parameters
    ----------
    k : int or degree law
        The number of inputs, up to 10,000, or a law from `degrees`, `poisson` or `power_law`.
    count : int or symbol
        The number of true rows, from 0 to 2^k.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If k is no whole number or law, or the count is no whole number.
    LimitError
        If k is too large, or the count exceeds 2^k.

    Examples
    --------
    >>> true_rows(3, 2).mean_output([1, 1, 1])
    -1/2
    """
    if not symbols_of(count):
        read_count(count, f"The number of true rows at k = {k}", 2 ** cast(int, k))
    return FixedCount(k, count)
