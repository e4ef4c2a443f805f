"""Algebraic numbers: roots of rational polynomials, rational functions of them, and where two plane curves meet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.numbers import to_sympy
from symbn.exact.polynomials import (
    PLANE,
    coefficients_in,
    embed,
    irreducible_factors,
    isolate_irreducible,
    root_bound,
    to_univariate,
)
from symbn.exact.real import Real, enclosed_real, isolated_root, rational_real

IDENTITY, ONE = fmpq_poly([0, 1]), fmpq_poly([1])

# Degree squared times coefficient bits, up to which a resultant and its factoring take well under a second.
_CHEAP_RESULTANT = 3_000_000
# A function of two algebraic numbers gets a minimal polynomial up to this product of their degrees.
_LARGEST_FIELD = 60
_X, _Y = PLANE.gens()
_SMALL_FIELD = 24


def real_roots(polynomial: fmpq_poly, low: fmpq | int = -1, high: fmpq | int = 1) -> list[tuple[Real, int]]:
    """The roots in [low, high] of a non-zero polynomial, ascending, with their multiplicities."""
    roots = []
    for factor, multiplicity in irreducible_factors(polynomial):
        if factor.degree() > 1:
            intervals = isolate_irreducible(factor, fmpq(low), fmpq(high))
            roots += [(isolated_root(factor, interval), multiplicity) for interval in intervals]
        elif low <= (root := -factor[0] / factor[1]) <= high:
            roots.append((rational_real(root), multiplicity))
    return sorted(roots, key=lambda pair: pair[0])


def value_at(x: Real, top: fmpq_poly, bottom: fmpq_poly = ONE) -> Real:
    """top(x) / bottom(x), where bottom(x) is not zero."""

    def ball(bits: int) -> arb:
        point = x.ball(bits)
        return arb_poly(top)(point) / arb_poly(bottom)(point)

    modulus = x.polynomial
    if modulus is None:
        constant = top.degree() < 1 and bottom.degree() < 1
        return rational_real(top[0] / bottom[0]) if constant else Real(ball, refinable=x.is_refinable)
    # The minimal polynomial is irreducible, so the value is rational only if the remainders are proportional.
    above, below = top % modulus, bottom % modulus
    ratio = above[below.degree()] / below[below.degree()]
    if above == ratio * below:
        return rational_real(ratio)
    relation = embed(bottom, PLANE, 0) * PLANE.gen(1) - embed(top, PLANE, 0)
    return Real(ball, eliminant(x, relation), irrational=True)


def eliminant(x: Real, relation: fmpq_poly) -> Callable[[], fmpq_poly | None]:
    """Lazily, a polynomial that vanishes at every y with relation(x, y) = 0; None if that would be slow."""

    def compute() -> fmpq_poly | None:
        modulus = x.polynomial
        if modulus is None:
            return None
        in_x, in_y = (int(degree) for degree in relation.degrees())
        height = max(c.height_bits() for c in relation.coeffs())
        bits = modulus.numer().height_bits() * in_x + height * modulus.degree()
        if (modulus.degree() * in_y) ** 2 * bits > _CHEAP_RESULTANT:
            return None
        result = to_univariate(embed(modulus, PLANE, 0).resultant(relation, "x"), 1)
        return None if result.is_zero() else result

    return compute


def vanishing_at_value(polynomial: fmpq_mpoly, x: Real, y: Real) -> fmpq_poly | None:
    """A rational polynomial that vanishes at polynomial(x, y), by eliminating x and then y; None if that is slow."""
    if x.polynomial is None or y.polynomial is None or x.polynomial.degree() * y.polynomial.degree() > _LARGEST_FIELD:
        return None
    space = fmpq_mpoly_ctx.get(("x", "y", "value"), "lex")
    first, second, value = space.gens()
    without_x = embed(x.polynomial, space, 0).resultant(value - polynomial.compose(first, second, ctx=space), "x")
    return eliminant(y, without_x.compose(PLANE.constant(0), _X, _Y, ctx=PLANE))()


def sign_at(x: Real, polynomial: fmpq_poly) -> int:
    return value_at(x, polynomial).compare(rational_real(0))


def rational_between(low: Real, high: Real) -> fmpq:
    """A short rational strictly between two distinct numbers."""
    digits = 2
    while (left := low.ends(digits)[1]) >= (right := high.ends(digits)[0]):
        digits *= 2
    scale = fmpq(2)
    while (right - left) * scale < 4:
        scale *= 2
    return ((left + right) / 2 * scale).floor() / scale


def order(first: Real, second: Real) -> int:
    """The comparison for lists: numbers with no polynomial at hand that agree to 2,400 digits share a place."""
    try:
        return first.compare(second)
    except UndecidedError:
        return 0


def coincide(first: Real, second: Real) -> bool:
    return order(first, second) == 0


def all_real_roots(polynomial: fmpq_poly) -> list[tuple[Real, int]]:
    bound = root_bound(polynomial)
    return real_roots(polynomial, -bound, bound)


def affine(x: Real, scale: fmpq | int, shift: fmpq | int) -> Real:
    """scale × x + shift. Unlike the operators, it finds no minimal polynomial until one is asked for."""
    if scale == 1 and shift == 0:
        return x
    if x.rational is not None:
        return rational_real(x.rational * scale + shift)
    if not x.is_refinable:
        return enclosed_real(*sorted(to_sympy(end * scale + shift) for end in x.ends(1)))
    return Real(
        lambda bits: x.ball(bits) * scale + shift,
        lambda: None if x.polynomial is None else x.polynomial((IDENTITY - shift) / scale),
        irrational=x.is_irrational,
    )


@dataclass(frozen=True, eq=False)
class Point:
    """(x(u), y(u)) / scale(u), for an algebraic number u. Inverting the scale in its field would be slow."""

    u: Real
    modulus: fmpq_poly
    x: fmpq_poly
    y: fmpq_poly
    scale: fmpq_poly
    _enclosures: dict[int, list[arb]] = field(default_factory=dict, init=False)

    def _ball(self, polynomial: fmpq_mpoly, bits: int) -> arb:
        if bits not in self._enclosures:
            u = self.u.ball(bits)
            self._enclosures[bits] = [arb_poly(top)(u) / arb_poly(self.scale)(u) for top in (self.x, self.y)]
        x, y = self._enclosures[bits]
        return arb_poly([arb_poly(row)(x) for row in coefficients_in(polynomial, 1)])(y)

    def cleared(self, polynomial: fmpq_mpoly, degree: int) -> fmpq_poly:
        """The value times scale^degree, as a polynomial in u."""
        xs, ys, scales = (_powers(base, degree, self.modulus) for base in (self.x, self.y, self.scale))
        terms = (value * xs[i] * ys[j] * scales[degree - i - j] for (i, j), value in polynomial.terms())
        return sum(terms, fmpq_poly()) % self.modulus

    def sign(self, polynomial: fmpq_mpoly) -> int:
        for bits in balls.rising_precision(64, 4096):
            with balls.precision(bits):
                if sign := balls.sign(self._ball(polynomial, bits)):
                    return sign
        degree = max(0, int(polynomial.total_degree()))
        return sign_at(self.u, self.cleared(polynomial, degree + degree % 2))

    def value(self, top: fmpq_mpoly, bottom: fmpq_mpoly = _X**0) -> Real:
        if (top, bottom) == (_X, 1) and self.x == IDENTITY * self.scale:
            return self.u
        degree = int(max(top.total_degree(), bottom.total_degree()))
        if self.modulus.degree() > _SMALL_FIELD and degree > 1:
            return Real(lambda bits: self._ball(top, bits) / self._ball(bottom, bits))
        return value_at(self.u, self.cleared(top, degree), self.cleared(bottom, degree))


def _powers(base: fmpq_poly, highest: int, modulus: fmpq_poly) -> list[fmpq_poly]:
    powers, base = [ONE], base % modulus
    for _ in range(highest):
        powers.append(powers[-1] * base % modulus)
    return powers


def intersections(first: fmpq_mpoly, second: fmpq_mpoly, reach: int | None = None) -> list[Point]:
    """The real intersections of an irreducible curve with another; none if the second contains the first.

    Those with |x| above `reach` may be left out.
    """
    if second.is_constant():
        return []
    if first.degrees()[1] < 1:
        mirrored = intersections(first.compose(_Y, _X), second.compose(_Y, _X))
        return [replace(point, x=point.y, y=point.x) for point in mirrored]
    for shear in count():
        # With u = x + shear × y, all but finitely many shears give every intersection its own u.
        one, other = (curve.compose(_X - shear * _Y, _Y) for curve in (first, second))
        if one.degrees()[1] < 1:
            continue
        resultant = to_univariate(one.resultant(other, "y"), 0)
        if resultant.is_zero():
            return []
        rows, other_rows = coefficients_in(one, 1), coefficients_in(other, 1)
        line, points = _linear_subresultant(rows, other_rows), list[Point]()
        for modulus, _ in irreducible_factors(resultant):
            roots = all_real_roots(modulus) if shear or reach is None else real_roots(modulus, -reach, reach)
            if not roots:
                continue
            if line and line[1] % modulus and (rows[-1] % modulus or other_rows[-1] % modulus):
                y, scale = -line[0], line[1]
                if modulus.degree() <= _SMALL_FIELD and len(rows) > 2:
                    y, scale = -_monic(line, modulus)[0], ONE
            elif len(common := _gcd(rows, other_rows, modulus)) == 1:
                continue
            elif (y := _only_root(common, modulus)) is None:
                break
            else:
                scale = ONE
            points += [Point(u, modulus, IDENTITY * scale - shear * y, y, scale) for u, _ in roots]
        else:
            return points
    raise AssertionError


def _linear_subresultant(first: list[fmpq_poly], second: list[fmpq_poly]) -> list[fmpq_poly] | None:
    """A polynomial of degree 1 in y that vanishes wherever both do, by Collins's subresultant sequence."""
    first, second = sorted((first, second), key=len, reverse=True)
    leading = divisor = ONE
    while len(second) > 2:
        drop, remainder = len(first) - len(second), list(first)
        while len(remainder) >= len(second):
            top = remainder.pop()
            remainder = [coefficient * second[-1] for coefficient in remainder]
            for i, coefficient in enumerate(second[:-1], len(remainder) - len(second) + 1):
                remainder[i] -= top * coefficient
        while remainder and remainder[-1].is_zero():
            remainder.pop()
        first, second = second, [coefficient / (leading * divisor**drop) for coefficient in remainder]
        leading = first[-1]
        divisor = leading**drop / divisor ** (drop - 1) if drop else divisor
    return second if len(second) == 2 else None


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


def reciprocal(x: Real) -> Real:
    """1/x, for an x that is not 0. Like `affine`, it finds no minimal polynomial until one is asked for."""
    if x.rational is not None:
        return rational_real(1 / x.rational)
    if not x.is_refinable:
        return enclosed_real(*sorted(to_sympy(1 / end) for end in x.ends(1)))
    return Real(lambda bits: 1 / x.ball(bits), lambda: x.polynomial and fmpq_poly(x.polynomial.coeffs()[::-1]))
