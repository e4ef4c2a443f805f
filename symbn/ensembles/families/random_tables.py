"""Functions whose rows are alike: independent rows, or a fixed number of true ones.

Two outputs are then correlated only through the probability that both copies read the same row.

A drawn function of more than 6 inputs is not stored: its site keeps a 64-bit key, and a row's output is a hash of key
and row. A fixed number of true rows is drawn exactly to k = 62. Beyond, rows are independent, which changes their
correlation by under 2^−58.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from math import comb
from typing import Any, cast

import numpy as np
import sympy
from flint import arb, fmpq, fmpq_mpoly, fmpq_poly, fmpz

from symbn import limits
from symbn.dynamics.symbols import C, read_probability
from symbn.ensembles import rules
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.shapes import Shape
from symbn.ensembles.forcing import ALWAYS, SHARES, Forcing
from symbn.ensembles.maps import AGREE, RING
from symbn.ensembles.registry import Degree, define, symbols_of
from symbn.ensembles.rules import KeyedRules, Members, Rules, TableRules, word_threshold
from symbn.ensembles.tables import all_tables, fair_constant
from symbn.errors import InputError, LimitError
from symbn.exact import balls
from symbn.exact.multiprecision import one_thread_at_a_time
from symbn.exact.numbers import Number, read_count, to_flint

# A heavy tail can draw a degree whose wires alone would fill the memory.
_LARGEST_DRAWN_DEGREE = 10**7
"""Limit: an in-degree that is drawn from a power law."""
# Bounds the array of random floats.
_RULES_AT_A_TIME = 2**14
# The chance that a random table is constant on a subcube is exact up to this many bits, and otherwise rounded.
_EXACT_BITS = 4096
_ROUNDED_BITS = 400
_ROUNDING = fmpq(1, 2 ** (_ROUNDED_BITS - 1))
# Over a law of in-degrees, that chance is summed up to this k.
_SUMMED_INPUTS = 120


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
    _has_no_constant = False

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
            largest = int(sizes.max(initial=0))
            limits.require(largest, _LARGEST_DRAWN_DEGREE, f"An in-degree drawn from {self.law}", "Take fewer nodes.")
            parts = zip(sizes.tolist(), counts.tolist(), strict=True)
            return [batch for k, n in parts for batch in Biased(k, self.bias).draw(n, rng)]
        if self.k > rules.STORED_INPUTS:
            return [KeyedRules.draw(count, self.k, rules.INDEPENDENT, word_threshold(self.bias), rng)]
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

    def _forcing(self) -> Forcing:
        """Flyvbjerg, J. Phys. A 21, L955 (1988): with j inputs unknown, 2^j independent rows must agree."""
        bias = to_flint(self.bias)
        if self.law is None or bias in (0, 1):
            return independent_rows(self.k or 0, bias)
        return _over_law(replace(self.law, cut=None), bias)

    @property
    def _freezes_whole(self) -> bool:
        """Whether random tables over a law of in-degrees are proven to freeze whole, however heavy the tail.

        With j inputs unknown, the output is unknown with the chance h(j). If h(j) ≤ j h(1), strictly for j = 2, then a
        step leaves less than the share ⟨k⟩ h(1) u unknown.
        """
        if self.law is None or not self.law.mean.is_finite:
            return False
        bias = to_flint(self.bias)
        first = 2 * bias * (1 - bias)
        if first == 0:
            return True
        j = 2
        while (j - 1) * first < 1:
            if 1 - bias**2**j - (1 - bias) ** 2**j >= j * first:
                return False
            j += 1
        with balls.precision(_ROUNDED_BITS):
            mean = self.law.mean
            return bool((to_flint(mean) if mean.is_Rational else balls.evaluate(mean, {})) * first <= 1)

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
        if self.k > rules.SHUFFLED_INPUTS:
            return Biased(self.k, self.true / self.rows).draw(count, rng)
        if self.k > rules.STORED_INPUTS:
            return [KeyedRules.draw(count, self.k, rules.SHUFFLED, int(self.true), rng)]
        return [TableRules.of(draw_subsets(count, int(self.rows), int(self.true), rng))]

    def _members(self) -> list[Members] | None:
        if self._free or self.k > limits.ENUMERATED_INPUTS:
            return None
        tables = all_tables(self.k)
        chosen = tables[tables.sum(axis=1) == int(self.true)]
        return [Members(sympy.Rational(1, len(chosen)), chosen)]

    def _forcing(self) -> Forcing:
        total = int(self.rows)

        def all_among(count: int, rows: int) -> tuple[fmpq, bool]:
            if count == total or rows > count:
                return fmpq(int(count == total)), True
            # Drawing without replacement only lowers the chance.
            if _power(fmpq(count, total), rows)[0] == 0:
                return fmpq(0), False
            if rows > _EXACT_BITS:
                raise LimitError("these tables are too long to count their forced outputs")
            return fmpq(fmpz(count - rows + 1).rising(rows), fmpz(total - rows + 1).rising(rows)), True

        true = int(self.true)
        if true in (0, total):
            return independent_rows(0, fmpq(true, total))
        return _rows_alike(self.k, lambda rows: all_among(true, rows), lambda rows: all_among(total - true, rows))

    @property
    def _has_no_constant(self) -> bool:
        return bool(0 < self.true < self.rows)

    def _depending_on(self, inputs: int) -> tuple[sympy.Expr, Ensemble]:
        if self._free:
            raise InputError("nondegenerate needs a number of true rows, not a symbol.")
        true, left_over = divmod(int(self.true), 2 ** (self.k - inputs))
        share = sympy.Rational(0 if left_over else comb(2**inputs, true), comb(int(self.rows), int(self.true)))
        return share, FixedCount(inputs, sympy.Integer(true))


def _by_unknown(k: int, chance: Callable[[int], tuple[fmpq, bool]]) -> tuple[fmpq_mpoly, bool]:
    """The mean of a chance that falls with the number of rows left open, and whether it is exact."""
    terms = {}
    is_exact = True
    for unknown in range(k + 1):
        value, value_is_exact = chance(2**unknown)
        is_exact = is_exact and value_is_exact
        if not value:
            break
        terms[0, 0, k - unknown, unknown] = value * comb(k, unknown)
    return SHARES.from_dict(terms), is_exact


def _rows_alike(k: int, on: Callable[[int], tuple[fmpq, bool]], off: Callable[[int], tuple[fmpq, bool]]) -> Forcing:
    forced_on, on_is_exact = _by_unknown(k, on)
    forced_off, off_is_exact = _by_unknown(k, off)
    if on_is_exact and off_is_exact:
        return Forcing(forced_on, forced_off)
    return Forcing(forced_on, forced_off, ALWAYS * _ROUNDING, 4 * k * _ROUNDING)


@lru_cache(maxsize=256)
def _power(base: fmpq, rows: int) -> tuple[fmpq, bool]:
    """base^rows, and whether that is exact."""
    if base in (0, 1):
        return base, True
    if rows * base.height_bits() <= _EXACT_BITS:
        return base**rows, True
    with balls.precision(2 * _ROUNDED_BITS + rows.bit_length()):
        scaled = arb(base) ** rows * 2**_ROUNDED_BITS
        return fmpq(0 if scaled < 1 else balls.midpoint(scaled).floor(), 2**_ROUNDED_BITS), False


def independent_rows(k: int, bias: fmpq) -> Forcing:
    """How often a table of k inputs is forced, if each row is true with the probability `bias`."""
    if bias in (0, 1):
        return Forcing(ALWAYS * bias, ALWAYS * (1 - bias))
    return _rows_alike(k, lambda rows: _power(bias, rows), lambda rows: _power(1 - bias, rows))


def _over_law(law: DegreeLaw, bias: fmpq) -> Forcing:
    """More inputs only leave more rows open, so no rule of the tail is forced more often than the last one summed."""
    with balls.precision(2 * _ROUNDED_BITS):
        shares = [balls.midpoint(each * 2**_ROUNDED_BITS).floor() for each in law.probabilities(_SUMMED_INPUTS)]
        mass, moment = (law.tail_moment(_SUMMED_INPUTS, fmpq(power)) for power in (0, 1))
        beyond = balls.ends(abs(mass))[1]
        slope_error = balls.ends(abs(moment))[1] + _SUMMED_INPUTS**2 * _ROUNDING if moment.is_finite() else None
    parts = [(independent_rows(k, bias), fmpq(share, 2**_ROUNDED_BITS)) for k, share in enumerate(shares)]
    last = parts[-1][0]
    error = (last.on + last.off + last.error) * beyond + len(parts) * _ROUNDING
    return Forcing.weighted(parts).widened(error, slope_error)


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
    b : number or symbol
        The probability of a true row.

    Raises
    ------
    InputError
        If b lies outside [0, 1].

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
    count : int or symbol
        The number of true rows, from 0 to 2^k.

    Raises
    ------
    InputError
        If the count is no whole number.
    LimitError
        If the count exceeds 2^k.

    Examples
    --------
    >>> true_rows(3, 2).mean_output([1, 1, 1])
    -1/2
    """
    if not symbols_of(count):
        read_count(count, f"The number of true rows at k = {k}", 2 ** cast(int, k))
    return FixedCount(k, count)
