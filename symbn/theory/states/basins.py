"""Which m(0) leads to which orbit.

The orbits that do not attract from all sides, and their preimages, cut [−1, 1] into intervals that f maps
into one another. An interval that returns to itself and holds one attracting orbit, and no other point
of up to twice its period, converges to it (Coppel's theorem). Where the preimages never end, the intervals
that could not be followed are left out.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from flint import arb, fmpq, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import rational_between
from symbn.exact.combinations import range_of, roots_of, value_of
from symbn.exact.real import Real, rational_real
from symbn.exact.roots import simple_roots
from symbn.theory.states.orbits import IntervalMap, Orbit
from symbn.theory.states.results import Side, Span, State

_MOST_SEPARATORS = 40
# To prove a basin, orbits of twice its period must be ruled out. That is tried up to this period.
_LONGEST_PROVEN_PERIOD = 4
# An end of a basin gets a minimal polynomial up to this degree.
_EXACT_DEGREE = 24


@dataclass
class _Periodic:
    """`isolated` says that every orbit of up to twice its period is known."""

    orbit: Orbit
    stable: bool
    sides: tuple[Side, Side]
    isolated: bool

    @property
    def is_sink(self) -> bool:
        """A marginal orbit that attracts from every side lies inside its basin, as a stable one does."""
        return self.stable or all(side in ("attracting", None) for side in self.sides)


@dataclass
class _Separator:
    """A point that leads to the repelling orbit `owner`. It is `followed` once all its preimages are listed too."""

    x: Real
    owner: int
    followed: bool = False


Basins = tuple[list[tuple[Span, ...]], bool]
"""Each state's basin, and whether together they cover [−1, 1]."""


def find_basins(step: IntervalMap, orbits: Sequence[Orbit], states: Sequence[State], searched: int) -> Basins:
    """The basins of a polynomial map, whose orbits are listed up to the period `searched`."""

    def is_isolated(period: int) -> bool:
        try:
            return 2 * period <= searched or (period <= _LONGEST_PROVEN_PERIOD and not step.orbits(2 * period))
        except UndecidedError:
            return False

    periodic = [
        _Periodic(orbit, x.stability == "stable", (x.below, x.above), x.attracts and is_isolated(len(orbit.points)))
        for orbit, x in zip(orbits, states, strict=True)
    ]
    try:
        return _between_separators(step, periodic)
    except UndecidedError:
        return [()] * len(states), False


def basins_by_order(orbits: Sequence[Orbit], states: Sequence[State]) -> Basins:
    """The basins from a complete list of states: those of a monotone map, or one state, to which all then tends."""
    low_end, high_end = rational_real(-1), rational_real(1)
    if len(states) == 1:
        return [(Span(low_end, high_end, True, True),)], True
    if any(state.stability == "undecided" for state in states):
        return [()] * len(states), False
    points = sorted(((x, i) for i, orbit in enumerate(orbits) for x in orbit.points), key=lambda each: float(each[0]))
    edges = [low_end, *(x for x, _ in points), high_end]
    spans: list[list[Span]] = [[] for _ in states]
    for n, (x, i) in enumerate(points):
        is_stable = states[i].stability == "stable"
        spans[i].append(
            Span(edges[n], edges[n + 2], n == 0, n == len(points) - 1) if is_stable else Span(x, x, True, True)
        )
    return list(map(tuple, spans)), True


def _between_separators(step: IntervalMap, states: Sequence[_Periodic]) -> Basins:
    separators = sorted(_separators(step, states), key=lambda each: each.x)
    edges: list[_Separator | Real] = list(separators)
    if not separators or separators[0].x != -1:
        edges.insert(0, rational_real(-1))
    if not separators or separators[-1].x != 1:
        edges.append(rational_real(1))
    points = [edge.x if isinstance(edge, _Separator) else edge for edge in edges]
    owners = _interval_owners(step, states, edges, points)
    # Points and the open intervals between them, in order: (low, high, owner).
    pieces: list[tuple[Real, Real, int | None]] = []
    for i, edge in enumerate(edges):
        end_owner = edge.owner if isinstance(edge, _Separator) else owners[min(i, len(owners) - 1)]
        if not isinstance(edge, _Separator) and not all(each.followed for each in separators):
            image = value_of(step.f, edge)
            end_owner = next((each.owner for each in separators if each.x == image), end_owner)
        pieces.append((points[i], points[i], end_owner))
        if i < len(owners):
            pieces.append((points[i], points[i + 1], owners[i]))
    basins: list[list[Span]] = [[] for _ in states]
    previous = None
    for low, high, owner in pieces:
        if owner is not None:
            first = basins[owner].pop() if owner == previous else Span(low, high, low is high, False)
            basins[owner].append(Span(first.low, high, first.includes_low, low is high))
        previous = owner
    return [tuple(basin) for basin in basins], None not in owners


def _separators(step: IntervalMap, states: Sequence[_Periodic]) -> list[_Separator]:
    pending: deque[tuple[_Separator, Real | None]] = deque()
    for owner, state in enumerate(states):
        if not state.is_sink:
            points = state.orbit.points
            pending += [(_Separator(x, owner, step.is_monotone), points[i - 1]) for i, x in enumerate(points)]
    separators = [each for each, _ in pending]
    while pending and len(separators) <= _MOST_SEPARATORS and not step.is_monotone:
        separator, known = pending.popleft()
        try:
            found = [_Separator(x, separator.owner) for x in _preimages(step, separator.x, known)]
        except UndecidedError:
            continue
        separator.followed = True
        separators += found
        pending += [(new, None) for new in found]
    return separators


def _preimages(step: IntervalMap, target: Real, known: Real | None) -> list[Real]:
    """The preimages of the target, all but the known one."""
    f = step.f
    if target.rational is not None:
        return [x for x, _ in roots_of(f - target.rational) if known is None or x != known]

    def miss(x: arb) -> tuple[arb, arb]:
        value = range_of(f, x) - target.ball(balls.current_bits())
        return value, range_of(step.slope, x)

    def annihilator() -> fmpq_poly | None:
        inner = target.polynomial if step.is_rational else None
        return inner(f) if inner is not None and inner.degree() * f.degree() <= _EXACT_DEGREE else None

    roots = simple_roots(miss, fmpq(-1), fmpq(1), f.degree())
    return [Real(x.ball, annihilator) for x, low, high in roots if known is None or not low < known < high]


def _interval_owners(
    step: IntervalMap, states: Sequence[_Periodic], edges: list[_Separator | Real], points: list[Real]
) -> list[int | None]:
    def interval_of(x: Real) -> int:
        return min(max(bisect_left(points, x), 1), len(points) - 1) - 1

    successors: list[int | None] = []
    for low, high in pairwise(points):
        j = interval_of(value_of(step.f, rational_between(low, high)))
        # The whole image lies in that interval only if it cannot cross either end.
        successors.append(j if all(getattr(edge, "followed", True) for edge in edges[j : j + 2]) else None)
    attractors: list[set[int]] = [set() for _ in successors]
    for owner, state in enumerate(states):
        first = state.orbit.points[0]
        if state.is_sink:
            for x in state.orbit.points:
                attractors[interval_of(x)].add(owner)
            continue
        position = next(i for i, x in enumerate(points) if x is first)
        for side, i in zip(state.sides, (position - 1, position), strict=True):
            if side == "attracting":
                attractors[i].add(owner)

    def owner_of(start: int) -> int | None:
        path: list[int] = []
        current: int | None = start
        while current is not None and current not in path:
            path.append(current)
            current = successors[current]
        found = set() if current is None else set().union(*(attractors[i] for i in path[path.index(current) :]))
        return min(found) if len(found) == 1 and states[min(found)].isolated else None

    return [owner_of(i) for i in range(len(successors))]
