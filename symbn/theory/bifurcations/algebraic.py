"""The solver's shortcut, for a step that is a polynomial h(m, t): bifurcations by resultants, exactly.

The orbits of one period form a curve in a plane, and a bifurcation is where that curve meets a second one, on which the
orbit's multiplier is ±1 or its growth of damage is 1. The plane is that of (m, t). If h is linear in t, as it is in the
noise, 2-cycles have a plane of far lower degree: that of the sum and the product of their two points.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import count

from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, PLANE, Point, coincide, eliminant, intersections, real_roots
from symbn.exact.combinations import is_negative_somewhere
from symbn.exact.polynomials import coefficients_in, embed, to_univariate
from symbn.exact.ranges import Range
from symbn.exact.real import Real
from symbn.theory.bifurcations.results import ORDER_CHAOS, Bifurcation

_M, _T = _SUM, _PRODUCT = PLANE.gens()
_ONE = PLANE.constant(1)
# By period, the largest product of the degrees in m and in t of the orbits' equation. Both take about a second.
_LARGEST_SIZE = {1: 110, 2: 64}
"""Limit: the degree in m multiplied by that in the parameter, for exact critical points of {orbits}. Past it they are
enclosed."""
# For 2-cycles of a step that is linear in t: its largest degree, and that of degree⁴ × the bits of a coefficient.
_LARGEST_DEGREE = 20
"""Limit: the degree of f for exact bifurcations of 2-cycles. Past it they are enclosed."""
_MOST_WORK = 20**4 * 100
# A resultant that only confines the search is found and factored in about a second up to these degrees.
_CONFINING_DEGREE = 700
"""Limit: the degree of the resultant that gives the minimal polynomial of a fold or a flip away from m = 0, under
Glauber noise. Past it the threshold is enclosed to any number of digits."""
_CONFINING_DEGREE_IN_M = 24
_MOST_BITS = 4096

Remainder = tuple[fmpq_mpoly, fmpq_mpoly]
"""a z + b, modulo z² − s z + P."""


@dataclass(frozen=True)
class PolynomialStep:
    """The step `h` of y = `link` × m, for t between the `ends`. With `growth`, order and chaos are sought too."""

    h: fmpq_mpoly
    ends: tuple[fmpq, fmpq]
    growth: fmpq_mpoly | None = None
    link: fmpq_mpoly = field(default_factory=lambda: _ONE)

    @property
    def is_linear_in_t(self) -> bool:
        return bool(self.h.degrees()[1] <= 1)

    def at(self, t: fmpq) -> fmpq_poly:
        return to_univariate(self.h.subs({"y": t}), 0)

    def stays_above(self, sign: int, least: int) -> bool:
        """For a step that is linear in t: whether sign × h′ is at least that, everywhere."""
        return not any(is_negative_somewhere(self.at(end).derivative() * sign - least) for end in self.ends)

    @property
    def has_at_most_one_cycle(self) -> bool:
        """A monotone map with a negative Schwarzian derivative has at most one 2-cycle, with a slope in [0, 1)."""
        rows = [row for row in coefficients_in(self.h.derivative("x"), 1) if row != 0]
        first = reduce(fmpq_poly.gcd, rows, fmpq_poly())
        if any(row.degree() != first.degree() for row in rows) or first.degree() < 1:
            return False
        second = first.derivative()
        schwarzian = 2 * first * second.derivative() - 3 * second**2
        return not (any(-1 < x < 1 for x, _ in real_roots(first)) or is_negative_somewhere(-schwarzian))

    def continua(self, period: int) -> list[Bifurcation] | None:
        """The t at which h is m, or for the period 2 is −m. None if that holds at every t."""
        gap = self.h - _M if period == 1 else self.h + _M
        if gap.is_zero():
            return None
        in_t = reduce(fmpq_poly.gcd, coefficients_in(gap, 0))
        kind = "continuum" if period == 1 else "cycle_continuum"
        return [Bifurcation(kind, period, (t,)) for t, _ in real_roots(in_t, *self.ends)]

    def bifurcations(self, period: int, multipliers: tuple[int, ...]) -> list[Bifurcation] | None:
        """The bifurcations in the closed range, some of them twice. None if they are out of reach."""
        in_m, in_t = (max(1, int(degree)) for degree in self.h.degrees())
        if period == 2 and self.is_linear_in_t and in_m <= _LARGEST_DEGREE:
            is_short = in_m**4 * max(c.height_bits() for c in self.h.coeffs()) <= _MOST_WORK
            try:
                if is_short:
                    return list(_PairPlane(self).bifurcations(multipliers))
            except _NoSingleT:
                pass
        size = in_m * in_t if period == 1 else in_m**2 * in_t * (in_m + 1)
        if size <= _LARGEST_SIZE[period] or (period == 1 and self.is_linear_in_t):
            return list(OrbitPlane(self, period).bifurcations(multipliers))
        return None

    def is_subcritical(self, y: Real, t: Real, period: int, multiplier: int) -> bool | None:
        """Whether the orbits that branch off are unstable; None if the cubic term vanishes."""
        rows = coefficients_in(self.h, 0)

        def cubic() -> arb:
            bits = balls.current_bits()
            h = arb_poly([arb_poly(row)(t.ball(bits)) for row in rows])
            series = arb_poly([y.ball(bits), 1])
            for _ in range(period):
                series = arb_poly(h(series).coeffs()[:4])
            return cubic_term(2 * series[2], 6 * series[3], multiplier).ball

        try:
            return balls.certain_sign(cubic, "the order of a transition", _MOST_BITS) > 0
        except UndecidedError:
            return None


class OrbitPlane:
    """The plane of (y, t), in which a point stands for the orbit that starts there."""

    reach: int | None = 1

    def __init__(self, step: PolynomialStep, period: int) -> None:
        self.step = step
        self.period = period

    @cached_property
    def _displacement(self) -> fmpq_mpoly:
        return (self.step.h if self.period == 1 else self.step.h.compose(self.step.h, _T)) - _M

    @cached_property
    def curve(self) -> fmpq_mpoly:
        """The curve on which the orbits lie."""
        return self._displacement if self.period == 1 else self._displacement / (self.step.h - _M)

    def condition(self, factor: fmpq_mpoly, value: int) -> fmpq_mpoly:
        """The curve on which the product of that factor along the orbit has that value."""
        return (factor if self.period == 1 else factor * factor.compose(self.step.h, _T)) - value

    def orbit(self, point: Point) -> tuple[Real, Real, tuple[Real, ...]] | None:
        """t, the first y, and each m. None if the point stands for no orbit in the range, or for its higher point."""
        step = self.step
        if any(point.sign(test) < 0 for test in (_T - step.ends[0], step.ends[1] - _T, 1 - _M**2)):
            return None
        if self.period == 2 and point.sign(step.h - _M) <= 0:
            return None
        return point.value(_T), point.value(_M), tuple(point.value(y, step.link) for y in (_M, step.h)[: self.period])

    def leading_term(self, point: Point) -> tuple[int, int]:
        """The power and the sign of the first term in the displacement over one period, where the multiplier is 1."""
        power, derivative = 2, self._displacement.derivative("x").derivative("x")
        while not (derivative.is_zero() or point.sign(derivative)):
            power, derivative = power + 1, derivative.derivative("x")
        return power, point.sign(derivative)

    def bifurcations(self, multipliers: tuple[int, ...]) -> Iterator[Bifurcation]:
        step = self.step
        conditions: dict[int | None, fmpq_mpoly] = {x: self.condition(step.h.derivative("x"), x) for x in multipliers}
        if step.growth is not None:
            conditions[None] = self.condition(step.growth, 1)
        continua = [each.value for each in step.continua(self.period) or ()]
        for branch in self._branches():
            for multiplier, condition in conditions.items():
                for point in intersections(branch, condition, self.reach):
                    if (orbit := self.orbit(point)) is None:
                        continue
                    t, y, places = orbit
                    if multiplier is None:
                        yield Bifurcation(ORDER_CHAOS, self.period, (t,), places)
                    elif multiplier == -1 or not any(coincide(t, each) for each in continua):
                        kind, jumps = (
                            self._flip(point, branch, condition, y, t) if multiplier < 0 else self._turn(point, y, t)
                        )
                        if self.period == 1:
                            yield Bifurcation(kind, 1, (t,), places, jumps, place=point)
                        else:
                            yield Bifurcation(f"cycle_{kind}", 2, (t,), places, jumps)

    def _branches(self) -> list[fmpq_mpoly]:
        return [branch for branch, _ in self.curve.factor()[1] if branch.degrees()[0] > 0]

    def _flip(
        self, point: Point, branch: fmpq_mpoly, condition: fmpq_mpoly, y: Real, t: Real
    ) -> tuple[str, bool | None]:
        """If the two curves have a contact of even order, a fixed point's slope touches −1 and does not pass it."""
        in_x, in_y = branch.derivative("x"), branch.derivative("y")
        for order in count(1) if self.period == 1 else ():
            # The next derivative along the branch.
            condition = in_x * condition.derivative("y") - in_y * condition.derivative("x")
            if point.sign(condition):
                if order % 2 == 0:
                    return "flip_tangency", False
                break
        return "flip", self.step.is_subcritical(y, t, self.period, -1)

    def _turn(self, point: Point, y: Real, t: Real) -> tuple[str, bool | None]:
        """Where the multiplier is 1, the curve of orbits either turns or crosses itself, which it does at a saddle."""
        power, sign = self.leading_term(point)
        in_x, in_y = self.curve.derivative("x"), self.curve.derivative("y")
        if point.sign(in_y) or point.sign(in_x):
            return ("cusp", False) if power % 2 else ("fold", True)
        if point.sign(in_x.derivative("y") ** 2 - in_x.derivative("x") * in_y.derivative("y")) <= 0:
            return "degenerate", None
        kind = "pitchfork" if power % 2 else "transcritical"
        if self.period == 2:
            return kind, bool(power % 2) and self.step.is_subcritical(y, t, 2, 1)
        return kind, jumps_at_crossing(int(y.rational) if y.rational in (1, -1) else 0, power, sign)


class _NoSingleT(Exception):
    """A pair of points is swapped at no single t that the first of its two equations gives."""


class _PairPlane(OrbitPlane):
    """The plane of (s, P), in which a point stands for the two roots of z² − s z + P.

    Write h(z) ≡ A z + B modulo that quadratic. Then h swaps the roots if A = −1 and B = s. Both are linear in t, so the
    first gives t, and the second is the curve of 2-cycles.
    """

    reach = None

    def __init__(self, step: PolynomialStep) -> None:
        super().__init__(step, 2)
        constant, linear = (*coefficients_in(step.h, 1), fmpq_poly())[:2]
        (A0, B0), (A1, B1) = _reduced(constant), _reduced(linear)
        self._top, self._bottom = -1 - A0, A1
        if A1.is_zero() or not self._top.gcd(A1).is_constant():
            raise _NoSingleT
        self.curve = (B0 - _SUM) * A1 + self._top * B1

    def _branches(self) -> list[fmpq_mpoly]:
        return [branch for branch, _ in self.curve.factor()[1]]

    def _on_orbit(self, polynomial: fmpq_mpoly, degree: int) -> Remainder:
        """A polynomial in (z, t) of at most that degree in t, times as many powers of t's denominator."""
        a = b = PLANE.constant(0)
        for n, row in enumerate(coefficients_in(polynomial, 1)):
            factor = self._top**n * self._bottom ** (degree - n)
            a, b = (total + part * factor for total, part in zip((a, b), _reduced(row), strict=True))
        return a, b

    def condition(self, factor: fmpq_mpoly, value: int) -> fmpq_mpoly:
        degree = max(0, int(factor.degrees()[1]))
        a, b = self._on_orbit(factor, degree)
        return a * a * _PRODUCT + a * b * _SUM + b * b - value * self._bottom ** (2 * degree)

    def orbit(self, point: Point) -> tuple[Real, Real, tuple[Real, ...]] | None:
        # Two distinct real points in [−1, 1].
        inside = (1 - _SUM + _PRODUCT, 1 + _SUM + _PRODUCT, 1 - _PRODUCT)
        if point.sign(_SUM**2 - 4 * _PRODUCT) <= 0 or any(point.sign(test) < 0 for test in inside):
            return None
        if not (side := point.sign(self._bottom)):
            if point.sign(self._top):
                return None
            raise _NoSingleT
        first, last = (end * self._bottom for end in self.step.ends)
        if point.sign(self._top - first) * side < 0 or point.sign(last - self._top) * side < 0:
            return None
        signals = _members(point, _ONE, _ONE)
        places = signals if self.step.link == 1 else _members(point, self._on_orbit(self.step.link, 1)[1], self._bottom)
        return point.value(self._top, self._bottom), signals[0], places

    def leading_term(self, point: Point) -> tuple[int, int]:
        """The power is 2 unless (h∘h)″(z) = h″(s − z) h′(z)² + h′(s − z) h″(z) is 0, as it is at both z or none."""

        def times(one: Remainder, other: Remainder) -> Remainder:
            square = one[0] * other[0]
            return square * _SUM + one[0] * other[1] + one[1] * other[0], one[1] * other[1] - square * _PRODUCT

        def swapped(value: Remainder) -> Remainder:
            return -value[0], value[1] + value[0] * _SUM

        slope = self.step.h.derivative("x")
        first, second = self._on_orbit(slope, 1), self._on_orbit(slope.derivative("x"), 1)
        terms = zip(times(swapped(second), times(first, first)), times(swapped(first), second), strict=True)
        return (2 if any(point.sign(outer + self._bottom * inner) for outer, inner in terms) else 3), 0


def _reduced(polynomial: fmpq_poly) -> Remainder:
    linear = constant = PLANE.constant(0)
    for coefficient in reversed(polynomial.coeffs()):
        linear, constant = linear * _SUM + constant, coefficient - linear * _PRODUCT
    return linear, constant


def _members(point: Point, top: fmpq_mpoly, bottom: fmpq_mpoly) -> tuple[Real, ...]:
    """The roots of z² − s z + P, divided by the positive number top / bottom."""
    total, spread, divisor = point.value(_SUM), point.value(_SUM**2 - 4 * _PRODUCT), point.value(top, bottom)

    def annihilator() -> fmpq_poly | None:
        coefficients = (_PRODUCT * bottom**2, -_SUM * top * bottom, top**2)
        degree = int(max(each.total_degree() for each in coefficients))
        terms = (embed(point.cleared(each, degree), PLANE, 0) * _PRODUCT**n for n, each in enumerate(coefficients))
        return eliminant(point.u, sum(terms, PLANE.constant(0)))()

    def member(side: int) -> Real:
        return Real(
            lambda bits: (total.ball(bits) + side * spread.ball(bits).sqrt()) / (2 * divisor.ball(bits)), annihilator
        )

    return member(-1), member(1)


class Eliminants:
    """For a step top(y, t) / bottom(t) that is too large to solve: polynomials that vanish where a fixed point has the
    multiplier. They confine the search in balls, and give minimal polynomials to what it finds.
    """

    def __init__(self, top: fmpq_mpoly, bottom: fmpq_mpoly, multiplier: int) -> None:
        self._slope = top.derivative("x") - multiplier * bottom
        self._displacement = top - _M * bottom
        self._multiplier = multiplier

    def at_rest(self, place: int) -> fmpq_poly:
        """The polynomial in t, for a fixed point that stays at one m."""
        return to_univariate(self._slope.subs({"x": place}), 1)

    def of_moving(self, variable: str, resting: list[int]) -> fmpq_poly | None:
        """The polynomial in "t" or in "m", for the other fixed points. None if that would be slow."""
        moving = reduce(lambda curve, place: curve / (_M - place), resting, self._displacement)
        # An odd map leaves equations in m².
        stride = 2 if not any(power % 2 for each in (moving, self._slope) for power, _ in each.monoms()) else 1
        moving = moving.deflate([stride, 1])
        other = moving.derivative("x") if self._multiplier == 1 else self._slope.deflate([stride, 1])
        (a, b), (c, d) = moving.degrees(), other.degrees()
        # Eliminating t takes a determinant of the size of its degree, which is the larger one.
        if a + c > _CONFINING_DEGREE_IN_M or (a * d + b * c) * (1 if variable == "t" else 4) > _CONFINING_DEGREE:
            return None
        if a < 1:
            return fmpq_poly([1])
        if variable == "t":
            return to_univariate(moving.resultant(other, "x"), 1) or None
        return to_univariate(moving.resultant(other, "y"), 0)(IDENTITY**stride) or None


def jumps_at_crossing(place: int, power: int, sign: int) -> bool:
    """Where two branches of fixed points cross, and h(m) − m starts with `sign` × (m − m*)^power.

    `place` is ±1 if m* is, and otherwise 0. At an end only one side exists, and m jumps if m* repels on that side.
    """
    return sign > 0 if power % 2 else sign * place < 0


def cubic_term(second: Range | arb, third: Range | arb, multiplier: int) -> Range:
    """The normal form's cubic term, from the derivatives at a marginal orbit. A positive one means subcritical."""
    return Range.of(third) if multiplier == 1 else -(Range.of(third) * 2 + Range.of(second).squared() * 3)
