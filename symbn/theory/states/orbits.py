"""Periodic orbits of a polynomial map f of [−1, 1], such as that of Eq. (8), and their stability under an update.

Sites update at the rate a, so that one step is (1 − a) m + a f(m).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from flint import arb, fmpq, fmpq_poly

from symbn.dynamics.base import Update
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, affine, real_roots, sign_at, value_at
from symbn.exact.combinations import (
    Combination,
    Polynomial,
    enclosure_of,
    is_negative_somewhere,
    range_of,
    roots_of,
    value_of,
)
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.ranges import monotone_image
from symbn.exact.real import Real, enclosed_real, rational_real
from symbn.exact.roots import simple_roots
from symbn.theory.states.results import Side, Stability

# Degrees of f^n up to which exact algebra is the first choice, and the last resort.
_QUICK_DEGREE = 130
_SLOW_DEGREE = 1300
# Above this degree of a cycle's points, its slope gets a minimal polynomial only if that is needed to tell it from ±1.
_SMALL_FIELD = 24
# A rational orbit whose numbers grow past this many bits is not periodic in practice.
_LONGEST_PERIODIC_BITS = 10_000


@dataclass(frozen=True)
class Orbit:
    """An orbit's points in order of visit from the least, and their multiplicity as roots."""

    points: tuple[Real, ...]
    multiplicity: int


class IntervalMap:
    """The orbits of the polynomial `f`: the step that an update makes of a site's map, or by default that map."""

    unsettled: frozenset[int] = frozenset()
    """Every list of orbits is complete."""

    def __init__(self, of_site: Polynomial, update: Update | None = None) -> None:
        self.of_site = of_site
        self.update = update
        self.f = f = of_site if update is None else step_polynomial(of_site, update)
        self.slope = f.derivative()
        self.is_rational = not isinstance(f, Combination)
        self._orbits: dict[int, list[Orbit]] = {}

    @property
    def is_involution(self) -> bool:
        """Whether f(m) is m or −m, so that its orbits form a continuum."""
        return bool((self.f - IDENTITY).is_zero() or (self.f + IDENTITY).is_zero())

    @cached_property
    def is_monotone(self) -> bool:
        return not (is_negative_somewhere(self.slope) and is_negative_somewhere(-self.slope))

    def orbits(self, period: int) -> list[Orbit]:
        """The orbits of that least period, ascending. f is neither m nor −m unless the period is 1."""
        if period not in self._orbits:
            self._orbits[period] = self._search(period) if self._may_have(period) else []
        return self._orbits[period]

    def _may_have(self, period: int) -> bool:
        if period == 1:
            return True
        # Two points swap only if the slope between them averages −1; by Sharkovskii's theorem every
        # longer period needs period 2, and all but 1, 2 need period 4.
        if period == 2:
            return is_negative_somewhere(self.slope + 1)
        return bool(self.orbits(2)) and not self.is_monotone

    def _search(self, period: int) -> list[Orbit]:
        if period == 1:
            return self._grouped(roots_of(self.f - IDENTITY), period)
        degree = self.f.degree() ** period
        if degree > _QUICK_DEGREE or not self.is_rational:
            try:
                return self._grouped(self._enclosed_points(period), period)
            except UndecidedError:
                if degree > _SLOW_DEGREE or not self.is_rational:
                    raise
        return self._grouped(real_roots(self.iterate(period) - IDENTITY), period)

    def iterate(self, times: int, modulus: fmpq_poly | None = None) -> fmpq_poly:
        f = self.f
        if isinstance(f, Combination):
            raise UndecidedError("An orbit is marginal at this noise, and balls cannot describe it. Move the noise.")
        result = IDENTITY
        for _ in range(times):
            result = f(result) if modulus is None else _compose(f, result, modulus)
        return result

    def _enclosed_points(self, period: int) -> list[tuple[Real, int]]:
        def displacement(x: arb) -> tuple[arb, arb]:
            y = x
            slope = arb(1)
            for _ in range(period):
                slope *= range_of(self.slope, y)
                y = range_of(self.f, y)
            return y - x, slope - 1

        # The ends may be periodic, so look a little past them.
        exact = [fmpq(x) for x in (-1, 0, 1) if self._returns(fmpq(x), period)]
        edge = 1 + fmpq(1, 10**9)
        points = []
        for root, left, right in simple_roots(displacement, -edge, edge, self.f.degree()):
            root = next((rational_real(x) for x in exact if left <= x <= right), root)
            if -1 <= root <= 1:
                points.append((root, 1))
        return points

    def _returns(self, start: fmpq, period: int) -> bool:
        x = start
        for _ in range(period):
            x = value_of(self.f, x).rational
            if x is None or x.height_bits() > _LONGEST_PERIODIC_BITS:
                return False
        return x == start

    def _grouped(self, roots: list[tuple[Real, int]], period: int) -> list[Orbit]:
        if period == 1:
            return [Orbit((root,), multiplicity) for root, multiplicity in roots]
        successors = self._successors([root for root, _ in roots])
        orbits = []
        for start in range(len(roots)):
            members = [start]
            while successors[members[-1]] != start:
                members.append(successors[members[-1]])
            if len(members) == period and start == min(members):
                orbits.append(Orbit(tuple(roots[i][0] for i in members), roots[start][1]))
        return orbits

    def _successors(self, points: list[Real]) -> list[int]:
        """f permutes the points, so the one enclosure that meets an image is the image."""
        for bits in balls.rising_precision(64 + 2 * self.f.degree()):
            with balls.precision(bits):
                enclosures = [point.ball(bits) for point in points]
                images = map(enclosure_of(self.f), enclosures)
                matches = [[j for j, ball in enumerate(enclosures) if ball.overlaps(y)] for y in images]
            if all(len(match) == 1 for match in matches):
                return [match[0] for match in matches]
        raise UndecidedError("the periodic points could not be told apart")

    def product_along(self, polynomial: Polynomial, points: Sequence[Real]) -> Real:
        """Π polynomial(x) over an orbit; exact where that is cheap or needed to tell it from 0 and ±1."""
        if len(points) == 1:
            return value_of(polynomial, points[0])
        factors = [value_of(polynomial, point) for point in points]
        if any(factor.rational == 0 for factor in factors):
            return rational_real(0)

        def ball(bits: int) -> arb:
            product = arb(1)
            for factor in factors:
                product *= factor.ball(bits)
            return product

        result = Real(ball)
        if not self.is_rational:
            return result
        modulus = points[0].polynomial
        if modulus is None or (modulus.degree() > _SMALL_FIELD and not abs(result.enclose(512)).contains(1)):
            return result
        product = ONE
        image = IDENTITY
        for _ in points:
            product = product * _compose(polynomial, image, modulus) % modulus
            image = _compose(self.f, image, modulus)
        return value_at(points[0], product)

    def linearized(self, orbit: Orbit) -> tuple[Real, Stability]:
        """The slope of a site's map at a fixed point, or the multiplier of a cycle; and the stability."""
        if len(orbit.points) > 1:
            multiplier = self.product_along(self.slope, orbit.points)
            return multiplier, stability_of(multiplier)
        slope = value_of(self.of_site.derivative(), orbit.points[0])
        return slope, stability_of(slope, self.update)

    def sides(self, orbit: Orbit, stability: Stability) -> tuple[Side, Side]:
        """What the orbit does just below and above its first point."""
        x = orbit.points[0]
        below = above = stability == "stable"
        if stability == "marginal":
            if self.f.degree() == 1:
                return "neutral", "neutral"
            changes_side = self.product_along(self.slope, orbit.points) < 0
            order, sign = self._leading_term(x, len(orbit.points) * (2 if changes_side else 1))
            below = sign * (-1) ** order > 0
            above = sign < 0
        words: tuple[Side, Side] = ("repelling", "attracting")
        return None if x == -1 else words[below], None if x == 1 else words[above]

    def _leading_term(self, x: Real, times: int) -> tuple[int, int]:
        """The order and sign of the first Taylor term of f^times(m) − m at x."""
        order = 2
        assert x.polynomial is not None
        while True:
            remainder = self.iterate(times, x.polynomial ** (order + 1)) - IDENTITY
            for _ in range(order):
                remainder = remainder.derivative()
            if sign := sign_at(x, remainder):
                return order, sign
            order += 1


def _compose(outer: fmpq_poly, inner: fmpq_poly, modulus: fmpq_poly) -> fmpq_poly:
    result = fmpq_poly()
    for coefficient in reversed(outer.coeffs()):
        result = (result * inner + coefficient) % modulus
    return result


def step_polynomial(f: Polynomial, update: Update) -> Polynomial:
    """m(t + 1) in m(t).

    Continuous time gets a step so short that it rises everywhere, and so has the fixed points, sides and basins of the
    flow. By Markov's inequality, |f′| is at most the square of the degree.
    """
    a = fmpq(1, max(0, f.degree()) ** 2 + 2) if update.is_continuous else to_flint(update.rate)
    return f if a == 1 else f * a + IDENTITY * (1 - a)


def least_stable_slope(update: Update | None) -> fmpq | None:
    """The least stable slope of f at a fixed point, or for None of a whole period. Continuous time has none."""
    slope = -1 if update is None else update.flip_slope
    return None if slope is None else fmpq(-1) if slope == -1 else to_flint(slope)


def stability_of(slope: Real, update: Update | None = None) -> Stability:
    """The stability, from the slope of f at a fixed point under that update, or from a multiplier."""
    least = least_stable_slope(update)
    sides = [slope.compare(rational_real(1)), -1 if least is None else rational_real(least).compare(slope)]
    return {-1: "stable", 0: "marginal", 1: "unstable"}[max(sides)]  # type: ignore[return-value]


def multiplier_of(slope: Real, update: Update | None) -> Real | None:
    """What one period multiplies a small deviation by. None in continuous time."""
    if update is None:
        return slope
    return None if update.is_continuous else affine(slope, to_flint(update.rate), 1 - to_flint(update.rate))


def relaxation_time(slope: Real, update: Update | None, period: int) -> Real:
    """The time in which a small deviation from a stable orbit falls by the factor e."""
    if (multiplier := multiplier_of(slope, update)) is None:
        return (
            monotone_image(slope, lambda x: 1 / (1 - x))
            if slope.rational is None
            else rational_real(1 / (1 - slope.rational))
        )
    if multiplier.rational == 0:
        return multiplier
    return monotone_image(_size(multiplier), lambda x: arb(0) if x.is_zero() else -period / x.log())


def _size(x: Real) -> Real:
    if x.is_refinable:
        return Real(lambda bits: abs(x.ball(bits)))
    low, high = x.ends(1)
    return enclosed_real(to_sympy(max(low, -high, fmpq(0))), to_sympy(max(-low, high)))
