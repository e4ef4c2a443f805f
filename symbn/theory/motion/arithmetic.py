"""The kinds of number in which the theory follows time, and f and F as functions of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import sympy
from flint import arb, arb_mat, arb_poly, fmpq, fmpq_mat, fmpq_poly

from symbn.dynamics.noise import Convert
from symbn.exact import balls
from symbn.exact.multiprecision import to_mpf
from symbn.exact.numbers import to_flint, to_sympy
from symbn.theory.maps.at_noise import OverlapMap, RationalMaps
from symbn.theory.motion.results import GUARD_DIGITS

Value: TypeAlias = fmpq | arb
Columns: TypeAlias = dict[int, list[Value]]
"""columns[s][t − s] = C(t, s), for each s in `Times.origins`."""


@dataclass(frozen=True)
class Arithmetic:
    """A kind of number. `convert` brings a SymPy value in, `output` gives a result back, and `method` names it.

    The maps are followed in FLINT's rationals or in its binary floats, whose types are the other three fields.
    """

    method: str
    convert: Convert
    output: Callable[[Any], Any]
    number: Any = fmpq
    polynomial: Any = fmpq_poly
    matrix: Any = fmpq_mat


def settled(x: Value) -> Value:
    """A mean of spins, for the next step: a float is a ball's midpoint, and rounding must not take it past ±1."""
    if not isinstance(x, arb):
        return x
    x = x.mid()
    return x if abs(x) <= 1 else arb(balls.sign(x))


def _rational(value: fmpq | int) -> sympy.Rational:
    return to_sympy(fmpq(value))


RATIONALS = Arithmetic("exact", to_flint, _rational)
FLOATS = Arithmetic("rounded", float, float)


def long_floats(digits: int | None) -> Arithmetic:
    """Binary floats of the current precision. Results are mpmath numbers with that many digits, or else floats."""
    output = float if digits is None else lambda x: to_mpf(arb(x), digits + GUARD_DIGITS)
    return Arithmetic("rounded", lambda x: settled(arb(to_flint(x))), output, arb, arb_poly, arb_mat)


class NumericMap:
    """f, with the two parts of it that a site with memory needs."""

    def __init__(self, maps: RationalMaps, arithmetic: Arithmetic) -> None:
        self.one = arithmetic.number(1)
        self.offset = arithmetic.number(maps.offset)
        self._maps = maps
        self._polynomial = arithmetic.polynomial
        self._f = arithmetic.polynomial(maps.f)
        # An end that a one-way noise keeps may be unstable, and rounding must not push m off it.
        self._at_ends = [(end, settled(arithmetic.number(maps.f(end)))) for end in (-1, 1)]

    def __call__(self, m: Value) -> Value:
        for end, value in self._at_ends:
            if m == end:
                return value
        return settled(self._f(m))

    @cached_property
    def own_slope(self) -> Callable[[Value], Value]:
        return self._polynomial(self._maps.own_slope)


class NumericF:
    """F(m, m̂, C). Its coefficients form one matrix, so that a whole column of C takes two matrix products."""

    def __init__(self, F: OverlapMap, arithmetic: Arithmetic) -> None:
        self.F = F
        self.arithmetic = arithmetic
        self._size, self._depth = coefficient_counts(F)
        # The coefficient of m^a m̂^b C^c is in line a × depth + c and column b.
        coefficients = fmpq_mat(self._size * self._depth, self._size)
        for (a, b, c), value in F.polynomial.terms():
            coefficients[int(a * self._depth + c), int(b)] = value
        self._coefficients = arithmetic.matrix(coefficients)

    def powers(self, m: Value) -> list[Value]:
        return [m**n for n in range(self._size)]

    def __call__(self, m: Value, m_hat: Value, overlap: Value) -> Value:
        if overlap == 1 and m == m_hat and self.F.keeps_copies_equal:
            # In a chaotic network, rounding alone would part the copies.
            return self.arithmetic.number(1)
        return self.along([m], [self.powers(m)], m_hat, [overlap])[0]

    def along(
        self, m: Sequence[Value], powers: Sequence[list[Value]], m_hat: Value, overlaps: Sequence[Value]
    ) -> list[Value]:
        """F(m[i], m̂, overlaps[i]) for each i, given `powers(m[i])`."""
        if not m:
            return []
        matrix = self.arithmetic.matrix
        # The sum over the powers of m̂, and then that over the powers of each m, leave one polynomial in C for each.
        without_m_hat = self._coefficients * matrix(self._size, 1, self.powers(m_hat))
        in_overlap = matrix(list(powers)) * matrix(self._size, self._depth, without_m_hat.entries())
        values = []
        for x, coefficients, overlap in zip(m, in_overlap.tolist(), overlaps, strict=True):
            if abs(x) == 1 or abs(m_hat) == 1:
                # No other overlap is valid there, so this discards rounding that F might magnify.
                overlap = x * m_hat
            value = self.arithmetic.polynomial(coefficients)(overlap)
            if self.F.series:
                value += self.F.series_ball(overlap)
            values.append(settled(value))
        return values


def coefficient_counts(F: OverlapMap) -> tuple[int, int]:
    """How many powers of m or m̂, and how many of C, F has."""
    in_m, in_m_hat, in_overlap = (max(0, int(degree)) + 1 for degree in F.polynomial.degrees())
    return max(in_m, in_m_hat), in_overlap
