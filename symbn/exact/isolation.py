"""Separating a polynomial's real roots into rational intervals, and narrowing such an interval."""

from collections.abc import Callable
from itertools import pairwise

from flint import arb, fmpq, fmpq_poly, fmpz_poly

from symbn.errors import UndecidedError
from symbn.exact.balls import MAX_BITS, between, ends, midpoint, precision, sign

Interval = tuple[fmpq, fmpq]
Smooth = Callable[[arb], tuple[arb, arb]]
"""Encloses a function and its derivative on a ball, at the current precision."""

_SHIFT, _HALVE = fmpz_poly([1, 1]), fmpq_poly([0, fmpq(1, 2)])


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
