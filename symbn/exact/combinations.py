"""Polynomials whose coefficients are rational functions of one real number w, and are only ever enclosed.

They stand in for rational polynomials where w is irrational, or where the exact coefficients would have thousands of
digits. The functions at the end of this module take either kind.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import TypeAlias

import sympy
from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import ONE, PLANE, eliminant, rational_between, real_roots, value_at
from symbn.exact.polynomials import Bracket, Interval, embed, from_expression, to_univariate
from symbn.exact.real import Real, as_real, rational_real

W = sympy.Dummy("w", positive=True)

Terms: TypeAlias = Mapping[sympy.Expr, fmpq_poly]
"""Σ c(w) P(x), as a mapping from each rational function c of the symbol `W` to its polynomial P."""

# Up to this total degree in w, a common denominator and a minimal polynomial are found in well under a second.
_EXACT_DEGREE = 400
"""Limit: the sum of the different sizes of the field, in their common unit, for the minimal polynomial of a threshold
at m = 0 under Glauber noise. That is majority up to k = 39. Past it the threshold is enclosed to any number of
digits."""
_MOST_BITS = 2**16
# The first cuts get rid of coefficients that vanish by symmetry. After them, an unknown sign needs more bits.
_CUTS_BEFORE_MORE_BITS = 2


def degree_in_w(terms: Terms) -> int:
    """A bound on the degree of the terms over their common denominator."""
    return sum(max((int(abs(each.exp)) for each in factor.atoms(sympy.Pow)), default=1) for factor in terms)


def _in_lowest_terms(function: sympy.Expr) -> tuple[fmpq_poly, fmpq_poly]:
    """The numerator and the denominator of a rational function of `W`, in lowest terms."""
    top, bottom = (to_univariate(from_expression(part, [W]), 0) for part in function.as_numer_denom())
    common = top.gcd(bottom)
    return top // common, bottom // common


def over_one_denominator(terms: Terms) -> tuple[fmpq_mpoly, fmpq_poly] | None:
    """The numerator in the plane of (w, x), and the denominator in w. None if their degree would be too high."""
    if degree_in_w(terms) > _EXACT_DEGREE:
        return None
    fractions = [(*_in_lowest_terms(factor), polynomial) for factor, polynomial in terms.items()]
    denominator = ONE
    for _, bottom, _ in fractions:
        denominator *= bottom // bottom.gcd(denominator)
    numerator = PLANE.constant(0)
    for top, bottom, polynomial in fractions:
        numerator += embed(top * (denominator // bottom), PLANE, 0) * embed(polynomial, PLANE, 1)
    return numerator, denominator


class Combination:
    """Σ c(w) P(x) at one value of w. It adds to a rational polynomial, and multiplies with a rational."""

    def __init__(self, terms: Terms, w: Real) -> None:
        self.terms = {factor: polynomial for factor, polynomial in terms.items() if not polynomial.is_zero()}
        self.w = w
        self._enclosures: dict[int, arb_poly] = {}

    def enclosure(self) -> arb_poly:
        """The polynomial in balls, at the current precision or at a higher one that is at hand."""
        bits = 1 << (balls.current_bits() - 1).bit_length()
        if bits not in self._enclosures:
            with balls.precision(bits):
                values = {W: self.w.ball(bits)}
                parts = (arb_poly(each) * balls.evaluate(factor, values) for factor, each in self.terms.items())
                self._enclosures[bits] = sum(parts, arb_poly())
        return self._enclosures[bits]

    def degree(self) -> int:
        return max((polynomial.degree() for polynomial in self.terms.values()), default=-1)

    def is_zero(self) -> bool:
        return not self.terms

    def derivative(self) -> Combination:
        return Combination({factor: polynomial.derivative() for factor, polynomial in self.terms.items()}, self.w)

    def __add__(self, other: fmpq_poly | fmpq | int) -> Combination:
        return Combination({**self.terms, sympy.S.One: self.terms.get(sympy.S.One, fmpq_poly()) + other}, self.w)

    def __sub__(self, other: fmpq_poly | fmpq | int) -> Combination:
        return self + -other

    def __mul__(self, scale: fmpq | int) -> Combination:
        return Combination({factor: polynomial * scale for factor, polynomial in self.terms.items()}, self.w)

    def __neg__(self) -> Combination:
        return self * -1

    __radd__ = __add__
    __rmul__ = __mul__

    def at(self, x: Real) -> Real:
        """The value, which has a minimal polynomial only at a rational x."""
        if x.rational is None and self.degree() > 0:
            return Real(lambda bits: self.enclosure()(x.ball(bits)), refinable=x.is_refinable)
        point = x.rational or 0
        value = Combination({factor: ONE * each(point) for factor, each in self.terms.items()}, self.w)
        if set(value.terms) <= {sympy.S.One}:
            return rational_real(value.terms.get(sympy.S.One, fmpq_poly())[0])
        fraction = over_one_denominator(value.terms)
        if fraction is None or self.w.polynomial is None or self.w.rational is not None:
            return Real(lambda _: value.enclosure()[0], lambda: (value * -1 + ONE.left_shift(1))._norm())
        return value_at(self.w, to_univariate(fraction[0], 0), fraction[1])

    def roots(self) -> list[tuple[Real, int]]:
        """The roots in [−1, 1], ascending, with multiplicities. Only those that all terms share may be multiple."""
        common = reduce(fmpq_poly.gcd, self.terms.values(), fmpq_poly())
        rest = Combination({factor: each // common for factor, each in self.terms.items()}, self.w)
        roots = real_roots(common) + [(root, 1) for root in rest._simple_roots()]
        roots.sort(key=lambda pair: pair[0])
        if any(low == high for (low, _), (high, _) in pairwise(roots)):
            raise UndecidedError("Two roots meet at this noise. Move it slightly.")
        return roots

    def _norm(self) -> fmpq_poly | None:
        """A rational multiple: the product over the conjugates of w. None if that would be slow."""
        fraction = over_one_denominator(self.terms)
        return None if fraction is None else eliminant(self.w, fraction[0])()

    def _simple_roots(self) -> list[Real]:
        if self.degree() < 1:
            return []
        slope = self.derivative()

        def function(x: arb) -> tuple[arb, arb]:
            return balls.polynomial_range(self.enclosure(), x), balls.polynomial_range(slope.enclosure(), x)

        for bits in balls.rising_precision(128 + 4 * self.degree(), _MOST_BITS):
            with balls.precision(bits):
                found = _isolate(self.enclosure())
            if found is not None:
                return [Real(Bracket(function, ends, rising=rising, guard=bits), self._norm) for ends, rising in found]
        raise UndecidedError("Ball arithmetic could not separate the roots at this noise. Move it slightly.")


def _isolate(polynomial: arb_poly) -> list[tuple[Interval, bool]] | None:
    """By Descartes' rule: intervals of (−1, 1) with one root each, and whether the polynomial rises through it.

    None if the precision does not decide that.
    """
    found = []
    pending = [(fmpq(-1), fmpq(1), 0)]
    while pending:
        low, high, cuts = pending.pop()
        on_unit_interval = polynomial(arb_poly([low, high - low]))
        # Its positive roots are those between the ends. The first coefficient is the value at `high`.
        on_half_line = arb_poly(on_unit_interval.coeffs()[::-1])(arb_poly([1, 1]))
        signs = [balls.sign(on_half_line[n]) for n in range(polynomial.length())]
        changes = sum(a != b for a, b in pairwise(signs))
        if 0 in signs and cuts >= _CUTS_BEFORE_MORE_BITS:
            return None
        if 0 in signs or changes > 1:
            # Off centre, so that a simple rational root is not hit.
            cut = low + (high - low) * fmpq(63, 127)
            pending += [(cut, high, cuts + 1), (low, cut, cuts + 1)]
        elif changes == 1:
            found.append(((low, high), signs[0] > 0))
    return found


Polynomial: TypeAlias = fmpq_poly | Combination


def enclosure_of(polynomial: Polynomial) -> arb_poly:
    """The polynomial in balls, at the current precision."""
    return polynomial.enclosure() if isinstance(polynomial, Combination) else arb_poly(polynomial)


def range_of(polynomial: Polynomial, x: arb) -> arb:
    return balls.polynomial_range(enclosure_of(polynomial), x)


def roots_of(polynomial: Polynomial) -> list[tuple[Real, int]]:
    """The roots in [−1, 1], ascending, with their multiplicities."""
    return polynomial.roots() if isinstance(polynomial, Combination) else real_roots(polynomial)


def value_of(polynomial: Polynomial, x: Real | fmpq | int) -> Real:
    if isinstance(polynomial, Combination):
        return polynomial.at(as_real(x))
    return value_at(x, polynomial) if isinstance(x, Real) else rational_real(polynomial(x))


def is_odd(polynomial: Polynomial) -> bool:
    parts = polynomial.terms.values() if isinstance(polynomial, Combination) else [polynomial]
    return not any(coefficient for part in parts for coefficient in part.coeffs()[::2])


def is_negative_somewhere(polynomial: Polynomial) -> bool:
    """Whether it is negative anywhere on [−1, 1]."""
    if polynomial.is_zero():
        return False
    inner = [root for root, _ in roots_of(polynomial) if -1 < root < 1]
    cuts = [rational_real(-1), *inner, rational_real(1)]
    return any(value_of(polynomial, rational_between(low, high)) < 0 for low, high in pairwise(cuts))
