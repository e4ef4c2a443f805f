"""Periodic orbits of a polynomial map f of [−1, 1], such as that of Eq. (8): their stability, and their basins.

Sites update at the rate a, so that one step is (1 − a) m + a f(m).

The orbits that do not attract from all sides, and their preimages, cut [−1, 1] into intervals that f maps into one
another. An interval that returns to itself and holds one attracting orbit, and no other point of up to twice its
period, converges to it (Coppel's theorem). Where the preimages never end, the intervals that could not be followed are
left out of the basins.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from flint import arb, fmpq, fmpq_poly

from symbn.dynamics.base import Update
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, affine, rational_between, real_roots, sign_at, value_at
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
from symbn.theory.states.results import Side, Span, Stability, State

# Degrees of f^n up to which exact algebra is the first choice, and the last resort.
_QUICK_DEGREE = 130
_SLOW_DEGREE = 1300
# Above this degree of a cycle's points, its slope gets a minimal polynomial only if that is needed to tell it from ±1.
_SMALL_FIELD = 24
# A rational orbit whose numbers grow past this many bits is not periodic in practice.
_LONGEST_PERIODIC_BITS = 10_000
_MOST_SEPARATORS = 40
# To prove a basin, orbits of twice its period must be ruled out. That is tried up to this period.
_LONGEST_PROVEN_PERIOD = 4
# An end of a basin gets a minimal polynomial up to this degree.
_EXACT_DEGREE = 24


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

    def slope_at(self, x: Real) -> Real:
        return value_of(self.slope, x)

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
