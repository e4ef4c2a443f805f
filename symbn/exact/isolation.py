"""A polynomial's real roots: isolated in rational intervals, narrowed on demand, or written in radicals."""

from collections.abc import Callable
from itertools import pairwise

import sympy
from flint import arb, fmpq, fmpq_poly, fmpz_poly

from symbn.errors import UndecidedError
from symbn.exact.balls import MAX_BITS, between, ends, midpoint, precision, sign
from symbn.exact.numbers import to_sympy

Interval = tuple[fmpq, fmpq]
Smooth = Callable[[arb], tuple[arb, arb]]
"""Encloses a function and its derivative on a ball, at the current precision."""

_SHIFT, _HALVE = fmpz_poly([1, 1]), fmpq_poly([0, fmpq(1, 2)])
_LONGEST = 70


def isolate_irreducible(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> list[Interval]:
    """Ascending intervals with one root each, by Descartes' rule of signs and bisection.

    The polynomial is irreducible and of degree 2 or more, so no rational end is a root.
    """
    found = []
    pending = [(polynomial(fmpq_poly([low, high - low])).numer(), low, high)]
    while pending:
        unit, left, right = pending.pop()
        signs = [c > 0 for c in fmpz_poly(unit.coeffs()[::-1])(_SHIFT).coeffs() if c]
        changes = sum(a != b for a, b in pairwise(signs))
        if changes == 1:
            found.append((left, right))
        elif changes:
            half, middle = fmpq_poly(unit)(_HALVE).numer(), (left + right) / 2
            pending += [(half(_SHIFT), middle, right), (half, left, middle)]
    return found


def root_bound(polynomial: fmpq_poly) -> fmpq:
    """A power of two above the modulus of every root (Fujiwara's bound)."""
    *lower, leading = polynomial.numer().coeffs()
    sizes = [(c.bit_length() - leading.bit_length() + 1) // (len(lower) - i) for i, c in enumerate(lower) if c]
    return fmpq(2) ** (max(sizes, default=0) + 2)


class Bracket:
    """An interval in which a function changes sign once. It narrows on demand."""

    def __init__(self, function: Smooth, interval: Interval, *, rising: bool, guard: int = 64) -> None:
        self._function, self._interval, self._rising, self._guard = function, interval, rising, guard

    def __call__(self, bits: int) -> arb:
        low, high = self._interval
        guard = self._guard
        while high - low > fmpq(2) ** -bits:
            width = high - low
            known = max(0, width.q.bit_length() - width.p.bit_length())
            with precision(min(2 * known, bits) + guard):
                low, high = self._narrowed(low, high)
            if 10 * (high - low) > 9 * width:
                guard *= 2
                if guard > MAX_BITS:
                    raise UndecidedError("A root could not be refined. Ask for fewer digits.")
        self._interval = low, high
        with precision(bits + 32):
            return between(low, high)

    def _narrowed(self, low: fmpq, high: fmpq) -> Interval:
        """A bisection and an interval Newton step."""
        point = arb((low + high) / 2).mid()
        if not low < midpoint(point) < high:
            return low, high
        value, slope = self._function(point)[0], self._function(between(low, high))[1]
        if side := sign(value):
            low, high = (low, midpoint(point)) if (side > 0) == self._rising else (midpoint(point), high)
        else:
            # The midpoint may be the root itself, so look on both sides of it.
            reach = (high - low) / 4
            if sign(self._function(arb(low + reach))[0]) * sign(self._function(arb(high - reach))[0]) < 0:
                low, high = low + reach, high - reach
        if sign(slope) and (step := point - value / slope).is_finite():
            left, right = ends(step)
            low, high = max(low, left), min(high, right)
        return low, high


def real_roots_in_radicals(polynomial: fmpq_poly) -> list[sympy.Expr]:
    """Every real root of an irreducible polynomial, or none if they have no short real form.

    It covers polynomials that, once centred, are linear or quadratic in a power of x.
    """
    degree = polynomial.degree()
    if degree > 12 or polynomial.numer().height_bits() > 100:
        return []
    centre = -polynomial[degree - 1] / (degree * polynomial[degree])
    reduced, power = polynomial(fmpq_poly([centre, 1])).deflation()
    coefficients = [to_sympy(c) for c in (reduced / reduced[reduced.degree()]).coeffs()]
    if len(coefficients) == 2:
        powers = [-coefficients[0]]
    elif len(coefficients) == 3 and (square := coefficients[1] ** 2 / 4 - coefficients[0]) > 0:
        powers = [-coefficients[1] / 2 + s * sympy.sqrt(square) for s in (-1, 1)]
    else:
        return []
    roots = []
    for value in powers:
        side = 1 if value.is_positive else -1
        size = sympy.root(side * value, power)
        if power % 2:
            roots.append(side * size)
        elif side > 0:
            roots += [-size, size]
    roots = [to_sympy(centre) + root for root in roots]
    return roots if all(len(str(root)) <= _LONGEST for root in roots) else []
