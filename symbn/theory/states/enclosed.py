"""Stationary states of an ensemble over a whole law of in-degrees, by interval arithmetic.

A state is listed only if it is proven to exist, and each of its numbers encloses the true one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from flint import arb, fmpq

from symbn.exact import balls
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.theory.enclosed_roots import Candidate, candidates, narrowed
from symbn.theory.maps.at_noise import RationalMaps
from symbn.theory.maps.whole_law import WHOLE, UncutMap
from symbn.theory.states.results import Cycle, FixedPoint, Overlap, Side, Span, Stability

_SIDES: dict[str, Side] = {"stable": "attracting", "unstable": "repelling", "undecided": None}
_REGIMES = {"stable": "frozen", "unstable": "chaotic"}


@dataclass(frozen=True)
class EnclosedOrbit:
    points: list[Range]


def find_orbits(maps: UncutMap, max_period: int) -> tuple[list[EnclosedOrbit], tuple[int, ...]]:
    """The orbits up to that period that are proven to exist, and the periods at which there may be others."""
    orbits: list[EnclosedOrbit] = []
    unsettled: set[int] = set()
    for period in range(1, max_period + 1):
        if period == 2 and not maps.may_oscillate:
            break
        # By Sharkovskii's theorem every longer period needs period 2.
        if period == 3 and (maps.is_monotone or (not unsettled and all(len(each.points) == 1 for each in orbits))):
            break
        shorter = [x for each in orbits if period % len(each.points) == 0 for x in each.points]
        for candidate in candidates(maps.displacement(period), WHOLE):
            if candidate.monotone and any(_holds(candidate.where, x) for x in shorter):
                continue
            roots = _roots_in(maps, period, candidate)
            if not (roots and candidate.monotone):
                unsettled.add(period)
            for root in roots:
                points = maps.orbit(root, period - 1)
                if any(a.meets(b) for a, b in combinations(points, 2)):
                    unsettled.add(period)
                elif all(root.high < x.low for x in points[1:]):
                    orbits.append(EnclosedOrbit(points))
    return orbits, tuple(sorted(unsettled))


def _holds(outer: Range, inner: Range) -> bool:
    return bool(outer.low <= inner.low and inner.high <= outer.high)


def _roots_in(maps: UncutMap, period: int, candidate: Candidate) -> list[Range]:
    curve, where = maps.displacement(period), candidate.where
    # f maps [−1, 1] into itself, which settles the signs at the two ends.
    left = 1 if where.low == -1 else candidate.left
    right = -1 if where.high == 1 else candidate.right
    for x in map(Range.of, (0, -1, 1)):
        if where.meets(x) and (gap := curve(x, 0)).is_point and not gap.sign:
            rising = 0 if candidate.monotone else curve(x, 1).sign
            # The slope at an exact root gives the signs next to it, which may force a root on either side.
            below = [narrowed(curve, Range(where.low, x.low), left)] if left * rising > 0 and x.low > -1 else []
            above = [narrowed(curve, Range(x.high, where.high), rising)] if right * rising < 0 and x.low < 1 else []
            return [*below, x, *above]
    return [narrowed(curve, where, left)] if left * right < 0 else []


def _stability(slope: Range) -> Stability:
    return {-1: "stable", 1: "unstable", 0: "undecided"}[(abs(slope) - 1).sign]  # type: ignore[return-value]


def _finite(value: Range) -> Real | None:
    return value.real() if value.is_finite else None


def _relaxation_time(slope: Range, period: int) -> Real:
    size = abs(slope)
    low, high = (-period / end.log() if end > 0 else arb(0) for end in (size.low, size.high))
    return Range.of(low, high).real()


def describe(maps: UncutMap, orbit: EnclosedOrbit) -> Any:
    """The state, without its overlaps and its basin."""
    points = orbit.points
    slope = maps.slope_along(points)
    stability, first = _stability(slope), points[0]
    reported = _finite(slope)
    shared: dict[str, Any] = {
        "stability": stability,
        "slope": reported,
        "multiplier": reported,
        "multiplicity": 1,
        "below": None if first.high == -1 else _SIDES[stability],
        "above": None if first.low == 1 else _SIDES[stability],
        "overlaps": (),
        "regime": None,
        "relaxation_time": _relaxation_time(slope, len(points)) if stability == "stable" else None,
    }
    if len(points) > 1:
        return Cycle(m=tuple(x.real() for x in points), name="oscillating", **shared)
    if first.is_point and not first.sign:
        return FixedPoint(m=first.real(), name="paramagnetic", **shared)
    # A root that is set apart from an exact one at 0 is not 0, although its enclosure may end there.
    ordered = first.sign or (maps.is_centred and (first.low == 0 or first.high == 0))
    return FixedPoint(m=first.real(), name="ferromagnetic" if ordered else "undecided", **shared)


def with_basins(maps: UncutMap, states: list[Any], searched: int) -> list[Any] | None:
    """For a complete list of states; None unless the basins follow from the order of the points."""
    if searched < 2 and maps.may_oscillate:
        return None
    low_end, high_end = rational_real(-1), rational_real(1)
    if len(states) == 1:
        # With no 2-cycle, every orbit of an interval map tends to a fixed point.
        return [replace(states[0], basin=(Span(low_end, high_end, True, True),))]
    if not maps.is_monotone or any(state.stability == "undecided" for state in states):
        return None
    points = sorted(((x, i) for i, state in enumerate(states) for x in points_of(state)), key=lambda p: float(p[0]))
    edges = [low_end, *(x for x, _ in points), high_end]
    spans: list[list[Span]] = [[] for _ in states]
    for n, (x, i) in enumerate(points):
        if states[i].stability == "stable":
            spans[i].append(Span(edges[n], edges[n + 2], n == 0, n == len(points) - 1))
        else:
            spans[i].append(Span(x, x, True, True))
    return [replace(state, basin=tuple(basin)) for state, basin in zip(states, spans, strict=True)]


def points_of(state: Any) -> tuple[Real, ...]:
    return state.m if isinstance(state, Cycle) else (state.m,)


def with_overlaps(maps: UncutMap, state: Any, keeps_copies_equal: bool) -> Any:
    """The overlaps, the regime and the shifted overlap. See `overlaps.py` for which solutions there are.

    `keeps_copies_equal` says that nothing in an update is left to chance, at any in-degree.
    """
    points = [Range.of(x.ball(balls.current_bits())).clipped(-1, 1) for x in points_of(state)]
    at_origin = len(points) == 1 and points[0].is_point and not points[0].sign
    shapes = [tail.shape for tail in maps.cut.tails]
    unbiased = at_origin and all(shape.unbiased_rules for shape in shapes) and maps.of_cut.rules_agree_at(fmpq(0))
    at_an_end = any(abs(x).low == 1 for x in points)
    if not (keeps_copies_equal or at_an_end):
        state = replace(state, overlaps=(_noisy_overlap(maps, points, unbiased),))
        return replace(state, shifted_overlap=_shifted(maps, *points)) if len(points) == 2 else state
    sensitivity = Range.of(1)
    for x in points:
        sensitivity *= maps.sensitivity(x)
    stability = _stability(sensitivity)
    slope = _finite(sensitivity)
    overlaps = [Overlap(rational_real(1), stability, slope, None if at_an_end else _SIDES[stability], None)]
    if stability == "unstable" and all(abs(x).high < 1 for x in points):
        overlaps.insert(0, _inner_overlap(maps, points, unbiased))
        if unbiased and all(shape.odd_rules for shape in shapes) and maps.of_cut.averages.G(0, 0, -1) == -1:
            overlaps.insert(0, Overlap(rational_real(-1), "unstable", slope, None, "repelling"))
    return replace(state, overlaps=tuple(overlaps), regime=_REGIMES.get(stability) if keeps_copies_equal else None)


def _noisy_overlap(maps: UncutMap, points: Sequence[Range], unbiased: bool) -> Overlap:
    """The one solution is stable if F(m, m, 1) < 1. That needs |m| < 1, and some chance in the rules that are known."""
    is_inside = all(abs(x).high < 1 or abs(maps.f(x)).high < 1 for x in points)
    has_chance = not (isinstance(maps.of_cut, RationalMaps) and maps.of_cut.F.keeps_copies_equal)
    if is_inside and has_chance:
        return _inner_overlap(maps, points, unbiased)
    return Overlap(Range.of(points[0].squared().low, 1).real(), "undecided", None, None, None)


def _inner_overlap(maps: UncutMap, points: Sequence[Range], unbiased: bool) -> Overlap:
    steps = [maps.diagonal(x) for x in points]

    def around(q: Range, order: int) -> Range:
        slope = Range.of(1)
        for step in steps:
            if order:
                slope *= step(q, 1)
            q = step(q, 0).clipped(0, 1)
        return slope if order else q

    q = Range.of(0)
    if not unbiased:
        q = narrowed(lambda x, order: around(x, 0) - x, Range.of(0, 1), 1)
        q = around(q, 0).clipped(q.low, q.high)
    return Overlap(q.real(), "stable", around(q, 1).clipped(0, 1).real(), "attracting", "attracting")


def _shifted(maps: UncutMap, x: Range, y: Range) -> Real | None:
    """The solution of q = F(x, y, q); None unless it is shown to be the only one."""
    crossed = maps.crossed(x, y)

    def excess(q: Range, order: int) -> Range:
        return crossed(q, order) - (1 if order else q)

    # The bounds on the tail hold only for valid overlaps. F keeps more than this far inside them, which leaves
    # room for the uncertainty in x and y.
    margin = maps.least_output_probability**2
    low = abs(x + y) - 1 + margin
    high = -abs(x - y) + 1 - margin
    if not (low.width < margin and high.width < margin and low.low < high.high):
        return None
    found = candidates(excess, Range(low.low, high.high))
    if len(found) != 1 or not (found[0].monotone and found[0].crosses):
        return None
    return narrowed(excess, found[0].where, found[0].left).real()
