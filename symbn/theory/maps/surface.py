"""A function of (m, t): a sum of weights in t times polynomials in m, and of tails.

On a box it is expanded about the centre in both variables before any interval enters, so that large terms cancel.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import sympy
from flint import arb, arb_poly, arb_series, fmpq, fmpq_mpoly, fmpq_poly

from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.tails import Tail, probabilities
from symbn.exact.algebraic import PLANE
from symbn.exact.jets import UNKNOWN, Jet, key_of, series_of
from symbn.exact.polynomials import embed, from_expression, is_rational_polynomial, to_univariate
from symbn.exact.ranges import INFINITY, Range

# The powers of t − centre below this one are kept, and this one is the remainder.
_TERMS_IN_T = 4


class Term(NamedTuple):
    """weight(t) × polynomial(m); with a law, also times P(k). `blur` bounds the error of each coefficient."""

    weight: sympy.Expr
    polynomial: fmpq_poly
    law: DegreeLaw | None = None
    k: int = 0
    blur: fmpq_poly = fmpq_poly()

    @property
    def degree(self) -> int:
        return max(self.polynomial.degree(), self.blur.degree())


class _Expansion(NamedTuple):
    """The coefficient of each power of t − centre, and a bound on each m-derivative of the next one."""

    polynomials: list[arb_poly]
    remainders: list[arb]


def in_plane(expression: sympy.Expr, symbol: sympy.Symbol) -> fmpq_mpoly | None:
    """As a polynomial in the plane of (m, t), if it is one in t."""
    if not is_rational_polynomial(expression, [symbol]):
        return None
    return embed(to_univariate(from_expression(expression, [symbol]), 0), PLANE, 1)


class Surface:
    """Use one at one precision."""

    def __init__(self, terms: Sequence[Term], tails: Sequence[Tail] = ()) -> None:
        self.terms = [term for term in terms if term.degree >= 0]
        self.tails = tails
        self.degree = max((term.degree for term in self.terms), default=0)
        self._expansions: dict[object, _Expansion | None] = {}

    def polynomial(self, symbol: sympy.Symbol) -> fmpq_mpoly | None:
        """In the plane of (m, t), if it is one."""
        total = PLANE.constant(0)
        for term in self.terms:
            if term.law is not None or term.blur != 0 or (weight := in_plane(term.weight, symbol)) is None:
                return None
            total += weight * embed(term.polynomial, PLANE, 0)
        return None if self.tails else total

    def jet(self, m: arb, t: arb) -> Jet:
        """It holds for the part of m in [−1, 1]."""
        total = self._head(m, t)
        for tail in self.tails:
            total = total.plus(tail.jet(m, t))
        return total

    def least(self, m: arb, t: arb, order: int) -> Range:
        """From a lower bound on the value or the slope, up to infinity."""
        total = Range.of(self._head(m, t)[order], INFINITY)
        for tail in self.tails:
            total += Range.of(tail.least(m, t, order), INFINITY)
        return total

    def _head(self, m: arb, t: arb) -> Jet:
        key = key_of(t)
        if key not in self._expansions:
            self._expansions[key] = self._expanded(t)
        if (expansion := self._expansions[key]) is None:
            return UNKNOWN
        shift = arb_poly([m.mid(), 1])
        in_m = arb(0, m.rad())
        in_t = arb(0, t.rad())
        value = arb_poly()
        rate = arb_poly()
        for power, polynomial in reversed(list(enumerate(expansion.polynomials))):
            shifted = polynomial(shift)
            value = value * in_t + shifted
            if power:
                rate = rate * in_t + shifted * power
        error = arb(0, (t.rad() ** (_TERMS_IN_T - 1)).upper())
        values = []
        for remainder in expansion.remainders:
            values.append(value(in_m) + remainder * error * in_t)
            value = value.derivative()
        in_rate = [remainder * error * _TERMS_IN_T for remainder in expansion.remainders[:2]]
        return Jet(
            values[0], values[1], values[2], values[3], rate(in_m) + in_rate[0], rate.derivative()(in_m) + in_rate[1]
        )

    def _expanded(self, t: arb) -> _Expansion | None:
        length = 2 if t.is_exact() else _TERMS_IN_T
        try:
            at_centre = self._weights(t.mid(), length)
            on_ball = [] if t.is_exact() else self._weights(t, length + 1)
        except (ZeroDivisionError, ValueError):
            return None
        polynomials = [arb_poly() for _ in range(length)]
        for weight, polynomial in zip(at_centre, self._rounded, strict=True):
            for power, coefficient in enumerate(weight.coeffs()):
                polynomials[power] += polynomial * coefficient
        remainders = [arb(0)] * 4
        for weight, size, term in zip(on_ball, self._sizes, self.terms, strict=False):
            largest = abs(weight[length]).upper() * size
            remainders = [each + largest * term.degree**n for n, each in enumerate(remainders)]
        return _Expansion(polynomials, remainders) if remainders[0].is_finite() else None

    def _weights(self, t: arb, length: int) -> list[arb_series]:
        plain = {weight: series_of(weight, t, length) for weight in {term.weight for term in self.terms}}
        of_laws = {law: probabilities(law, last, t, length) for law, last in self._last_degrees.items()}
        return [
            plain[term.weight] if term.law is None else plain[term.weight] * of_laws[term.law][term.k]
            for term in self.terms
        ]

    @cached_property
    def _last_degrees(self) -> dict[DegreeLaw, int]:
        return {term.law: term.k for term in sorted(self.terms, key=lambda term: term.k) if term.law is not None}

    @cached_property
    def _rounded(self) -> list[arb_poly]:
        return [arb_poly(term.polynomial) + arb_poly(term.blur) * arb(0, 1) for term in self.terms]

    @cached_property
    def _sizes(self) -> list[fmpq]:
        return [_largest_bernstein_coefficient(term.polynomial) + term.blur(1) for term in self.terms]


def _largest_bernstein_coefficient(polynomial: fmpq_poly) -> fmpq:
    """On [−1, 1] it bounds the polynomial, and times degree^n the n-th derivative."""
    degree = polynomial.degree()
    on_unit_interval = polynomial(fmpq_poly([-1, 2]))
    scaled = fmpq_poly(on_unit_interval.coeffs()[::-1])(fmpq_poly([1, 1]))
    return max((abs(scaled[n]) / math.comb(degree, n) for n in range(degree + 1)), default=fmpq(0))
