"""A function of (m, t): a sum of weights in t times polynomials in m, and of sums over tails of in-degrees.

On a box it is expanded about the centre in both variables before any interval enters, so that large terms cancel.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import sympy
from flint import arb, arb_poly, arb_series, fmpq, fmpq_poly

from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.tails import TailSum, probabilities
from symbn.exact import balls
from symbn.exact.balls import UNKNOWN, ZERO, Jet, key_of, series_of
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import Range

# The powers of t − centre below this one are kept, and this one is the remainder.
_TERMS_IN_T = 4
_PROBABILITY_BITS = 448


class Term(NamedTuple):
    """weight(t) × polynomial(m); with a law, also times P(k). `error` bounds the error of each coefficient."""

    weight: sympy.Expr
    polynomial: fmpq_poly
    law: DegreeLaw | None = None
    k: int = 0
    error: fmpq_poly = fmpq_poly()

    @property
    def degree(self) -> int:
        return int(max(self.polynomial.degree(), self.error.degree()))


class _Expansion(NamedTuple):
    """The coefficient of each power of t − centre, and a bound on each m-derivative of the next one."""

    polynomials: list[arb_poly]
    remainders: list[arb]


class Surface:
    """The sum of the terms and the tails. Its enclosures hold for the part of m in [−1, 1].

    Where the rules of a tail depend on t, a jet's derivatives in t leave that out, and do not enclose the true ones.
    The tail's bounds then hold at every t, which is enough to enclose all roots (see `tails.py`).
    """

    def __init__(self, terms: Iterable[Term], tails: Sequence[TailSum] = ()) -> None:
        self.terms = _gathered(terms)
        self.tails = tails
        self.degree = max((term.degree for term in self.terms), default=0)
        self.is_exact = not tails and all(term.error == 0 for term in self.terms)
        """Whether it can be enclosed to any precision."""
        in_t = [x for term in self.terms for x in (term.weight, term.law.parameter if term.law else sympy.S.One)]
        self.is_fixed = not any(each.free_symbols for each in in_t) and all(tail.is_fixed for tail in tails)
        """Whether it is the same at every t."""
        self._expansions: dict[object, _Expansion | None] = {}
        self._jets: dict[object, Jet] = {}

    @property
    def by_weight(self) -> dict[sympy.Expr, fmpq_poly] | None:
        """The polynomial of each weight, if there is nothing else."""
        is_plain = self.is_exact and all(term.law is None for term in self.terms)
        return {term.weight: term.polynomial for term in self.terms} if is_plain else None

    def jet(self, m: arb, t: arb) -> Jet:
        t = ZERO if self.is_fixed else t
        # Boxes share their sides and their centres.
        if (key := (key_of(m), key_of(t))) not in self._jets:
            total = self._of_terms(m, t)
            for tail in self.tails:
                total = total.plus(tail.jet(m, t))
            self._jets[key] = total
        return self._jets[key]

    def enclose(self, m: Range, t: arb, order: int) -> Range:
        """That derivative in m. A heavy tail may leave one end of it infinite."""
        t = ZERO if self.is_fixed else t
        of_terms = self._of_terms(m.ball, t)[order]
        return sum((tail.enclose(m, t, order) for tail in self.tails), Range.of(of_terms))

    def _of_terms(self, m: arb, t: arb) -> Jet:
        key = key_of(t)
        if key not in self._expansions:
            self._expansions[key] = self._expanded(t)
        if (expansion := self._expansions[key]) is None:
            return UNKNOWN
        shift = arb_poly([m.mid(), 1])
        in_m = m if m.is_exact() else arb(0, m.rad())
        in_t = arb(0, t.rad())
        value = arb_poly()
        rate = arb_poly()
        for power, polynomial in reversed(list(enumerate(expansion.polynomials))):
            shifted = polynomial if m.is_exact() else polynomial(shift)
            value = value * in_t + shifted
            if power:
                rate = rate * in_t + shifted * power
        omitted = arb(0, (t.rad() ** (_TERMS_IN_T - 1)).upper())
        values = []
        for remainder in expansion.remainders:
            values.append(value(in_m) + remainder * omitted * in_t)
            value = value.derivative()
        in_rate = [remainder * omitted * _TERMS_IN_T for remainder in expansion.remainders[:2]]
        return Jet(*values)._replace(t=rate(in_m) + in_rate[0], mt=rate.derivative()(in_m) + in_rate[1])

    def _expanded(self, t: arb) -> _Expansion | None:
        length = 1 if self.is_fixed else 2 if t.is_exact() else _TERMS_IN_T
        try:
            at_centre = self._weights(t.mid(), length)
            on_ball = [] if t.is_exact() else self._weights(t, length + 1)
        except (ZeroDivisionError, ValueError):
            return None
        polynomials = [arb_poly() for _ in range(length)]
        for weight, term in zip(at_centre, self.terms, strict=True):
            polynomial = arb_poly(term.polynomial) + arb_poly(term.error) * arb(0, 1)
            for power, coefficient in enumerate(weight.coeffs()):
                polynomials[power] += polynomial * coefficient
        remainders = [arb(0)] * 4
        for weight, (size, degree) in zip(on_ball, self._sizes if on_ball else (), strict=True):
            largest = abs(weight[length]).upper() * size
            remainders = [each + largest * degree**n for n, each in enumerate(remainders)]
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
    def _sizes(self) -> list[tuple[fmpq, int]]:
        """For each term, a bound on its polynomial, and a factor by which each derivative may raise that."""
        return [(_largest_bernstein_coefficient(term.polynomial) + term.error(1), term.degree) for term in self.terms]


def _gathered(terms: Iterable[Term]) -> list[Term]:
    """The terms, joined where their weights differ by a rational factor or by the P(k) of a law with no symbol."""
    sums: dict[tuple[sympy.Expr, DegreeLaw | None, int], list[fmpq_poly]] = defaultdict(lambda: [fmpq_poly()] * 2)
    for weight, polynomial, law, k, error in terms:
        number, rest = weight.as_coeff_Mul()
        factor = to_flint(number)
        if law is not None and law.parameter.is_Rational:
            # P(k) is rounded far below any bound on a tail, and the error takes the difference.
            with balls.precision(_PROBABILITY_BITS):
                low, high = balls.ends(law.probability(k))
            error = error * high + fmpq_poly([abs(c) for c in polynomial.coeffs()]) * (high - low)
            polynomial, law, k = polynomial * low, None, 0
        total = sums[rest, law, k]
        total[:] = total[0] + polynomial * factor, total[1] + error * abs(factor)
    gathered = (Term(weight, total, law, k, error) for (weight, law, k), (total, error) in sums.items())
    return [term for term in gathered if term.degree >= 0]


def _largest_bernstein_coefficient(polynomial: fmpq_poly) -> fmpq:
    """On [−1, 1] it bounds the polynomial, and times degree^n the n-th derivative."""
    degree = polynomial.degree()
    on_unit_interval = polynomial(fmpq_poly([-1, 2]))
    scaled = fmpq_poly(on_unit_interval.coeffs()[::-1])(fmpq_poly([1, 1]))
    return max((abs(scaled[n]) / math.comb(degree, n) for n in range(degree + 1)), default=fmpq(0))
