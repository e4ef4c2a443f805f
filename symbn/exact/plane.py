"""Where two algebraic curves in the plane meet, exactly: a resultant, then a gcd over each number field."""

from collections.abc import Sequence
from itertools import count

from flint import fmpq_mpoly, fmpq_poly

from symbn.exact.algebraic import IDENTITY, ONE, PLANE, real_roots
from symbn.exact.isolation import root_bound
from symbn.exact.polynomials import coefficients_in, irreducible_factors, to_univariate
from symbn.exact.real import Real

_X, _Y = PLANE.gens()

Point = tuple[Real, fmpq_poly, fmpq_poly]
"""An algebraic number u, and x and y as polynomials in it."""


def intersections(first: fmpq_mpoly, second: fmpq_mpoly) -> list[Point]:
    """The real ones, of an irreducible curve with another; none if the second contains the first."""
    for shear in count():
        # With u = x + shear × y, all but finitely many shears give every intersection its own u.
        one, other = (curve.compose(_X - shear * _Y, _Y) for curve in (first, second))
        if one.degrees()[1] < 1:
            continue
        resultant = to_univariate(one.resultant(other, "y"), 0)
        if resultant.is_zero():
            return []
        points: list[Point] = []
        for modulus, _ in irreducible_factors(resultant):
            if not (roots := real_roots(modulus, -root_bound(modulus), root_bound(modulus))):
                continue
            common = _gcd(coefficients_in(one, 1, 0), coefficients_in(other, 1, 0), modulus)
            if len(common) == 1:
                continue
            if (y := _only_root(common, modulus)) is None:
                break
            points += [(u, (IDENTITY - shear * y) % modulus, y) for u, _ in roots]
        else:
            return points
    raise AssertionError


def _monic(polynomial: Sequence[fmpq_poly], modulus: fmpq_poly) -> list[fmpq_poly]:
    """A polynomial over the number field of `modulus`, lowest power first."""
    reduced = [coefficient % modulus for coefficient in polynomial]
    while reduced and reduced[-1].is_zero():
        reduced.pop()
    inverse = reduced[-1].xgcd(modulus)[1] if reduced else ONE
    return [coefficient * inverse % modulus for coefficient in reduced]


def _gcd(first: list[fmpq_poly], second: list[fmpq_poly], modulus: fmpq_poly) -> list[fmpq_poly]:
    first, second = second, _monic(first, modulus)
    while second:
        first = list(first)
        while len(first) >= len(second):
            leading = first.pop() % modulus
            for i, coefficient in enumerate(second[:-1], len(first) - len(second) + 1):
                first[i] -= leading * coefficient
        first, second = second, _monic(first, modulus)
    return _monic(first, modulus)


def _only_root(monic: list[fmpq_poly], modulus: fmpq_poly) -> fmpq_poly | None:
    """r, if the polynomial is a power of y − r."""
    if not monic:
        return None
    root, power = -monic[-2] / (len(monic) - 1), [ONE]
    for _ in monic[1:]:
        power = [(low - root * high) % modulus for low, high in zip([0, *power], [*power, 0], strict=True)]
    return root if power == monic else None


def value_on(polynomial: fmpq_mpoly, point: Point) -> fmpq_poly:
    u, x, y = point
    result = fmpq_poly()
    for coefficient in reversed(coefficients_in(polynomial, 1, 0)):
        result = (result * y + coefficient(x)) % u._polynomial
    return result
