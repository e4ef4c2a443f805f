"""Orbits and overlaps where the maps can only be enclosed, as over a whole law of in-degrees.

`StepMap` encloses f, and `WholeLaw` F. An orbit is listed only if it is proven to exist, and each of its numbers
encloses the true one. Use all of this at the precision of the `WholeLaw`.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import sympy
from flint import arb, fmpq

from symbn.dynamics.base import Update
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.ensembles.degrees.tails import Uncut
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import Smooth
from symbn.exact.ranges import INFINITY, Curve, Range
from symbn.exact.real import Real, rational_real
from symbn.exact.roots import Candidate, System, candidates, holds_everywhere, narrowed, on_a_line
from symbn.theory.maps.at_noise import RationalMaps
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.step import StepMap
from symbn.theory.states.orbits import Orbit, least_stable_slope
from symbn.theory.states.results import Overlap, Side, Stability

_ALL_AT_ONCE = Synchronous()
WHOLE = Range.of(-1, 1)
_SIDES: dict[str, Side] = {"stable": "attracting", "unstable": "repelling", "undecided": None}
_MOST_BOXES = 1000


class WholeLaw:
    """The maps of an ensemble that has a cut, at the strength `p`. Use its enclosures at the precision `bits`.

    Under a noise that ignores the field, F follows from enclosures of G by the formulas of `maps.py`. Under any other
    it is that of the cut ensemble, `of_cut`, widened by bounds that hold for every response in [−1, 1].
    """

    def __init__(self, maps: Maps, p: sympy.Rational, update: Update = _ALL_AT_ONCE) -> None:
        assert maps.averages.cut is not None
        self.cut = maps.averages.cut
        self.step = StepMap(maps, update, p)
        self.of_cut = maps.at(p)
        self.bits = max(self.step.bits, 320 + 3 * self.of_cut.f.degree())
        is_plain = isinstance(self.of_cut, RationalMaps) and set((self.of_cut.by_margin or {}).values()) <= {1}
        self._channels = self.of_cut if is_plain and isinstance(self.of_cut, RationalMaps) else None
        with balls.precision(self.bits):
            self._averages = Uncut(self.cut)

    def diagonal(self, m: Range) -> Curve:
        """F(m, m, q) and its slope for q ≥ m². Below m² the values rise too, and are at least f²."""
        if self._channels:
            return self._with_noise(self._averages.diagonal(m * self._channels.link), m, m)
        square = m.squared()
        curve = self._widened(self.of_cut.in_overlap(m.ball))
        return lambda q, order: curve(Range(max(q.low, square.low), max(q.high, square.high)), order)

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        """F(m, m̂, C) and its slope in C."""
        if self._channels:
            link = self._channels.link
            return self._with_noise(self._averages.crossed(m * link, m_hat * link), m, m_hat)
        return self._widened(self.of_cut.in_overlap(m.ball, m_hat.ball))

    def damage_slope(self, m: Range) -> Range:
        """The slope of F(m, m, q) at q = 1."""
        if self._channels and self._channels.link == 1:
            return self.step.sensitivity(m) * self._channels.output**2
        return self.diagonal(m)(Range.of(1), 1).clipped(0, INFINITY)

    @property
    def least_output_probability(self) -> fmpq:
        """A lower bound on the probability of either output, for every rule and row."""
        return (1 - self._channels.output - abs(self._channels.offset)) / 2 if self._channels else fmpq(0)

    def _with_noise(self, G: Curve, m: Range, m_hat: Range) -> Curve:
        assert self._channels is not None
        link, output, offset = self._channels.link, self._channels.output, self._channels.offset
        from_offset = (self.step.f(m) + self.step.f(m_hat) - offset) * offset

        def F(overlap: Range, order: int) -> Range:
            value = G(overlap * link**2, order) * (output * link**order) ** 2
            return value if order else value + from_offset

        return F

    def _widened(self, F: Smooth) -> Curve:
        errors = (self.cut.value_bound, INFINITY if self.cut.slope_bound is None else self.cut.slope_bound)
        return lambda overlap, order: Range.of(F(overlap.ball)[order]) + Range.of(-errors[order], errors[order])


def _enclosure(x: Real) -> Range:
    return Range.around(x).clipped(-1, 1)


def _finite(value: Range) -> Real | None:
    return value.real() if value.is_finite else None


def _stability(slope: Range, least: fmpq | int | None = -1) -> Stability:
    sides = [(slope - 1).sign, -1 if least is None else -(slope - least).sign]
    return {-1: "stable", 0: "undecided", 1: "unstable"}[max(sides)]  # type: ignore[return-value]


class EnclosedMap:
    """The orbits of a step map. `unsettled` gathers the periods at which there may be others."""

    is_involution = False

    def __init__(self, step: StepMap) -> None:
        self.step = step
        self.unsettled: set[int] = set()
        self._orbits: dict[int, list[Orbit]] = {}

    def _slope_is(self, sign: int, least: int, *, strictly: bool) -> bool:
        """Whether sign × h′ is shown to be at least that, everywhere."""

        def holds(x: arb) -> bool:
            low = (self.step.h(Range.of(x).clipped(-1, 1), 1) * sign).low
            return bool(low > least or (low == least and not strictly))

        return holds_everywhere(holds, (WHOLE,), _MOST_BOXES)

    @cached_property
    def may_oscillate(self) -> bool:
        """Two points swap only if the slope between them averages −1."""
        return self.step.may_flip and not (self.step.saturation > 0 or self._slope_is(1, -1, strictly=True))

    @cached_property
    def is_monotone(self) -> bool:
        """Whether h is proven to be monotone. A flow never overshoots."""
        step = self.step
        return not step.may_flip or step.saturation > 0 or any(self._slope_is(x, 0, strictly=False) for x in (1, -1))

    def _images(self, x: Range, steps: int) -> list[Range]:
        """x and its first images."""
        points = [x]
        for _ in range(steps):
            points.append(self.step.h(points[-1]))
        return points

    def _multiplier(self, points: Sequence[Range]) -> Range:
        product = Range.of(1)
        for x in points:
            product *= self.step.h(x, 1)
        return product

    def _displacement(self, period: int) -> Curve:
        """h^period(m) − m. For fixed points f serves, and is not blurred by the share that does not update."""

        def curve(x: Range, order: int) -> Range:
            x = x.clipped(-1, 1)
            if period == 1:
                return self.step.f(x, order) - (1 if order else x)
            return self._multiplier(self._images(x, period - 1)) - 1 if order else self._images(x, period)[-1] - x

        return curve

    def orbits(self, period: int) -> list[Orbit]:
        """The orbits of that least period that are proven to exist, ascending."""
        if period not in self._orbits:
            self._orbits[period] = self._search(period) if self._may_have(period) else []
        return self._orbits[period]

    def _may_have(self, period: int) -> bool:
        if period <= 2:
            return period == 1 or self.may_oscillate
        # By Sharkovskii's theorem every longer period needs period 2.
        return bool(self.orbits(2) or 2 in self.unsettled) and not self.is_monotone

    def _search(self, period: int) -> list[Orbit]:
        curve = self._displacement(period)
        system = on_a_line(curve)
        shorter = [_enclosure(x) for n in range(1, period) if period % n == 0 for y in self.orbits(n) for x in y.points]
        orbits = []
        for candidate in candidates(system, WHOLE):
            where = candidate.where
            if candidate.monotone and any(where.low <= x.low and x.high <= where.high for x in shorter):
                continue
            roots = _roots_in(curve, system, candidate)
            if not (roots and candidate.monotone):
                self.unsettled.add(period)
            for root in roots:
                points = self._images(root, period - 1)
                if any(a.meets(b) for a, b in combinations(points, 2)):
                    self.unsettled.add(period)
                elif all(root.high < x.low for x in points[1:]):
                    orbits.append(Orbit(tuple(x.real() for x in points), 1))
        # A map that saturates has no fixed points but 0 and one pair.
        if period == 1 and self.step.saturation and len(orbits) == 3:
            self.unsettled.discard(1)
        return orbits

    def slope_at(self, x: Real) -> Real:
        """That of the step, where it is bounded."""
        return self.step.h(_enclosure(x), 1).real()

    def linearized(self, orbit: Orbit) -> tuple[Real | None, Stability]:
        """The slope of f at a fixed point or the multiplier of a cycle, if it is bounded; and the stability."""
        points = list(map(_enclosure, orbit.points))
        if len(points) > 1:
            slope = self._multiplier(points)
            return _finite(slope), _stability(slope)
        slope = self.step.f(points[0], 1)
        return _finite(slope), _stability(slope, least_stable_slope(self.step.update))

    def sides(self, orbit: Orbit, stability: Stability) -> tuple[Side, Side]:
        """What the orbit does just below and above its first point."""
        end = orbit.points[0].rational
        return None if end == -1 else _SIDES[stability], None if end == 1 else _SIDES[stability]


def _roots_in(curve: Curve, system: System, candidate: Candidate) -> list[Range]:
    where = candidate.where
    # h maps [−1, 1] into itself, which settles the signs at the two ends.
    left = 1 if where.low == -1 else candidate.left
    right = -1 if where.high == 1 else candidate.right
    for x in map(Range.of, (0, -1, 1)):
        if where.meets(x) and (gap := curve(x, 0)).is_point and not gap.sign:
            rising = 0 if candidate.monotone else curve(x, 1).sign
            # The slope at an exact root gives the signs next to it, which may force a root on either side.
            below = [narrowed(system, Range(where.low, x.low), left)] if left * rising > 0 and x.low > -1 else []
            above = [narrowed(system, Range(x.high, where.high), rising)] if right * rising < 0 and x.low < 1 else []
            return [*below, x, *above]
    return [narrowed(system, where, left)] if left * right < 0 else []


class WholeLawEquation:
    """The equation of `overlaps.py`, which says what solutions it has, over a whole law of in-degrees.

    `keeps_copies_equal` says that nothing in an update is left to chance, at any in-degree.
    """

    def __init__(self, maps: WholeLaw, keeps_copies_equal: bool) -> None:
        self.maps = maps
        self.keeps_copies_equal = keeps_copies_equal

    def solve(self, orbit: Sequence[Real]) -> tuple[Overlap, ...]:
        """The overlaps, ascending, at the first point of the orbit."""
        maps, points = self.maps, list(map(_enclosure, orbit))
        rate = to_flint(maps.step.update.rate) if len(points) > 1 else fmpq(1)
        shapes = [tail.shape for tail in maps.cut.tails]
        at_origin = len(points) == 1 and orbit[0].rational == 0
        unbiased = at_origin and all(shape.unbiased_rules for shape in shapes) and maps.of_cut.rules_agree_at(fmpq(0))
        at_an_end = any(abs(x).low == 1 for x in points)
        if not (self.keeps_copies_equal or at_an_end):
            # The one solution is stable if F(m, m, 1) < 1. That needs |m| < 1, and some chance in the known rules.
            is_inside = all(abs(x).high < 1 or abs(maps.step.f(x)).high < 1 for x in points)
            is_exact = maps.least_output_probability == 0 and isinstance(maps.of_cut, RationalMaps)
            if is_inside and not (is_exact and maps.of_cut.rounded(0).F.keeps_copies_equal):
                return (self._inner(points, rate, unbiased),)
            return (Overlap(Range.of(points[0].squared().low, 1).real(), "undecided", None, None, None),)
        growth = Range.of(1)
        for x in points:
            growth *= maps.damage_slope(x) * rate + (1 - rate)
        stability, slope = _stability(growth), _finite(growth)
        overlaps = [Overlap(rational_real(1), stability, slope, None if at_an_end else _SIDES[stability], None)]
        if stability == "unstable" and all(abs(x).high < 1 for x in points):
            overlaps.insert(0, self._inner(points, rate, unbiased))
            if unbiased and all(shape.odd_rules for shape in shapes) and maps.of_cut.averages.diagonal(0, 0, -1) == -1:
                overlaps.insert(0, Overlap(rational_real(-1), "unstable", slope, None, "repelling"))
        return tuple(overlaps)

    def _inner(self, points: Sequence[Range], rate: fmpq, unbiased: bool) -> Overlap:
        steps = [self.maps.diagonal(x) for x in points]

        def around(q: Range, order: int) -> Range:
            slope = Range.of(1)
            for step in steps:
                if order:
                    slope *= step(q, 1) * rate + (1 - rate)
                q = (step(q, 0) * rate + q * (1 - rate)).clipped(0, 1)
            return slope if order else q

        q = Range.of(0)
        if not unbiased:
            excess = on_a_line(lambda x, order: Range.within(arb(2)) if order else around(x, 0) - x)
            q = narrowed(excess, Range.of(0, 1), 1)
            q = around(q, 0).clipped(q.low, q.high)
        return Overlap(q.real(), "stable", around(q, 1).clipped(0, 1).real(), "attracting", "attracting")

    def shifted(self, first: Real, second: Real) -> Real | None:
        """The solution of q = F(x, y, q) for a noisy 2-cycle; None unless it is shown to be the only one."""
        x, y = _enclosure(first), _enclosure(second)
        crossed = self.maps.crossed(x, y)
        excess = on_a_line(lambda q, order: crossed(q, order) - (1 if order else q))
        # The bounds on the tail hold only for valid overlaps. F keeps more than this far inside them, which leaves
        # room for the uncertainty in x and y.
        margin = self.maps.least_output_probability**2
        low = abs(x + y) - 1 + margin
        high = -abs(x - y) + 1 - margin
        if not (low.width < margin and high.width < margin and low.low < high.high):
            return None
        found = candidates(excess, Range(low.low, high.high))
        if len(found) != 1 or not (found[0].monotone and found[0].crosses):
            return None
        return narrowed(excess, found[0].where, found[0].left).real()
