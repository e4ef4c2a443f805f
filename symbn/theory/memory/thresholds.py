"""Estimates of the thresholds of a quenched network: the points at which a state of a closure changes its stability.

A closure of low order is scanned. Each change between neighbours is located, and then followed to higher orders.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy

from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.base import Ensemble
from symbn.errors import LimitError
from symbn.theory.memory import proofs, rest
from symbn.theory.memory.closure import MarkovClosure, magnetization
from symbn.theory.memory.estimates import ThresholdEstimate, ThresholdEstimates
from symbn.theory.memory.rest import Limit, Model, NoConvergenceError, Orbit
from symbn.theory.memory.states import NOISELESS, TARGET, TRUSTED_ORDERS, USELESS, model_of

NOISES = (0.002, 0.006, 0.013, 0.023, *(0.0351 + 0.0191 * np.arange(12)).tolist(), 0.27, 0.3, 0.34, 0.38, 0.43, 0.49)
# As shares of a parameter's range. At its ends a rule may drop out, and round shares may be thresholds themselves.
_SHARES = np.linspace(0.002, 0.997, 20)
# The scan is at order 2 if that leaves enough orders above it.
_SCANNED_ORDER = 2
_SECANT_STEPS = 25
_LOCATED = 2e-8
# A multiplier with a larger imaginary part is one of a complex pair.
_REAL = 1e-3
_MARGINAL = 1e-6


@dataclass(frozen=True)
class Line:
    """The models along one parameter, and the values that are scanned."""

    model: Callable[[float], Model]
    grid: Sequence[float]
    width: float

    def in_steps(self) -> list[Line]:
        """One line for each model of `Model.in_steps`."""

        def line(index: int) -> Line:
            return replace(self, model=lambda value: self.model(value).in_steps()[index])

        return [line(index) for index in range(len(self.model(self.grid[0]).in_steps()))]


class _Point(NamedTuple):
    value: float
    orbit: Orbit
    multiplier: complex

    @property
    def growth(self) -> float:
        return self.orbit.growth(self.multiplier)


def _point(value: float, orbit: Orbit) -> _Point:
    return _Point(value, orbit, orbit.multiplier())


@dataclass(frozen=True)
class _Crossing:
    """A point of no growth on a curve of orbits, along which the growth has about that `slope`.

    The curve is followed in the parameter; or in m if the parameter turns back, as it does at a fold.
    """

    line: Line
    point: _Point
    slope: float
    is_fold: bool

    def position(self, point: _Point) -> float:
        return point.orbit.m[0] if self.is_fold else point.value

    def located(self, closure: MarkovClosure, state: np.ndarray, bracket: Sequence[_Point] = ()) -> _Crossing:
        """The crossing of that closure, by the secant method from a state near it."""
        point = self._at(self.position(self.point), self.point.value, closure, state)
        slope = self.slope
        sides = {each.growth > 0: self.position(each) for each in bracket}
        reach = 0.1 if self.is_fold else 0.06 * self.line.width
        for _ in range(_SECANT_STEPS):
            here = sides[point.growth > 0] = self.position(point)
            there = here - float(np.clip(point.growth / slope, -reach, reach))
            # The parameter is stationary at a fold, so there m needs only half the digits.
            if abs(there - here) < (_LOCATED**0.5 if self.is_fold else 100 * _LOCATED * self.line.width):
                return replace(self, point=point if self.is_fold else point._replace(value=there), slope=slope)
            if len(sides) == 2 and not min(sides.values()) < there < max(sides.values()):
                there = sum(sides.values()) / 2
            moved = self._at(there, point.value, closure, point.orbit.state)
            # On the stable side another eigenvalue may lead, whose slope says nothing.
            slope *= float(np.clip((moved.growth - point.growth) / (there - here) / slope, 1 / 3, 3))
            point = moved
        raise NoConvergenceError

    def _at(self, position: float, value: float, like: MarkovClosure, state: np.ndarray) -> _Point:
        period = self.point.orbit.period
        if self.is_fold:

            def step(both: np.ndarray) -> np.ndarray:
                closure = self.line.model(both[-1] - shift).closure(like.order)
                later = rest.advanced(closure, both[:-1], period)
                miss = magnetization(closure.window(later)) - position
                return np.append(later, both[-1] + 0.01 * self.line.width * miss)

            # The unknown parameter is shifted, as the solver keeps its unknowns positive.
            shift = 10 * self.line.width - value
            both = rest.fixed_point(step, np.append(state, value + shift))
            state, position = both[:-1], both[-1] - shift
        model = self.line.model(position)
        closure = model.closure(like.order)
        orbit = Orbit.through(model, closure, state) if self.is_fold else Orbit.near(model, closure, state, period)
        if orbit.period != period:
            raise NoConvergenceError
        return _point(position, orbit)

    def at_next_order(self) -> _Crossing:
        return self.located(*self.point.orbit.lengthened())

    def moved_to(self, line: Line) -> _Crossing:
        return replace(self, line=line).located(self.point.orbit.closure, self.point.orbit.state)

    @property
    def kind(self) -> str:
        orbit, multiplier = self.point.orbit, self.point.multiplier
        if self.is_fold:
            kind = "fold"
        elif abs(multiplier.imag) > _REAL:
            kind = "hopf"
        elif multiplier.real < 0:
            kind = "flip"
        else:
            kind = "pitchfork" if abs(sum(orbit.m)) < _REAL else "transcritical"
        return kind if orbit.period == 1 else f"cycle_{kind}"


def _scan(line: Line, order: int) -> Iterator[list[_Point]]:
    """The orbits at each value of the grid."""
    orbits: list[Orbit] = []
    for value in line.grid:
        model = line.model(value)
        known: list[Orbit] = []
        for orbit in orbits:
            with suppress(NoConvergenceError):
                moved = orbit.moved_to(model)
                known += [] if any(map(moved.matches, known)) else [moved]
        orbits = rest.search_orbits(model, order, known)
        points = []
        for orbit in orbits:
            with suppress(NoConvergenceError):
                points.append(_point(value, orbit))
        yield points


def _distance(first: _Point, second: _Point) -> float:
    if first.orbit.period != second.orbit.period:
        return np.inf
    return float(np.abs(np.subtract(first.orbit.m, second.orbit.m)).max())


def _brackets(left: list[_Point], right: list[_Point]) -> Iterator[tuple[_Point, _Point, bool]]:
    """Pairs of opposite stability, and whether they meet in a fold: one orbit on both sides, or two that both end."""
    left, right = list(left), list(right)
    sides = [(list(left), left), (list(right), right)]
    for first, second in sorted(itertools.product(left, right), key=lambda pair: _distance(*pair)):
        if first in left and second in right and _distance(first, second) < np.inf:
            left.remove(first)
            right.remove(second)
            if first.growth * second.growth < 0:
                yield first, second, False
    for points, ending in sides:
        for first, second in itertools.pairwise(points):
            is_pair = first in ending and second in ending and _distance(first, second) < np.inf
            if is_pair and first.growth * second.growth < 0:
                yield first, second, True


def _between(line: Line, first: _Point, second: _Point, is_fold: bool) -> _Crossing:
    unstable = max(first, second, key=lambda point: point.growth)
    crossing = _Crossing(line, unstable, 1.0, is_fold)
    slope = (second.growth - first.growth) / (crossing.position(second) - crossing.position(first))
    return replace(crossing, slope=slope).located(unstable.orbit.closure, unstable.orbit.state, (first, second))


def _refined(crossing: _Crossing, lines: Sequence[Line], highest: int) -> tuple[Limit, _Crossing]:
    crossings = [crossing]
    for line in lines[1:]:
        crossings.append(crossings[-1].moved_to(line))
    values = [[each.point.value for each in crossings]]
    while crossings[0].point.orbit.closure.order < highest:
        crossings = [each.at_next_order() for each in crossings]
        values.append([each.point.value for each in crossings])
        found = rest.limit_over_rates(values, crossings[0].point.orbit.model)
        if len(values) >= TRUSTED_ORDERS and found.error < TARGET * crossing.line.width:
            break
    return found, crossings[0]


def _estimate(line: Line, name: str, most_entries: float) -> ThresholdEstimates:
    lines = line.in_steps()
    highest = max(rest.FEWEST_ORDERS, line.model(line.grid[0]).highest_order(most_entries / len(lines)))
    scanned = list(_scan(lines[0], _SCANNED_ORDER if highest - _SCANNED_ORDER >= TRUSTED_ORDERS else 1))
    if sum(any(abs(point.growth) < _MARGINAL for point in points) for points in scanned) > 1:
        note = "No estimate converges: the states are marginal over a range, so the start decides among them."
        return ThresholdEstimates(name, notes=(note,))
    found: list[ThresholdEstimate] = []
    notes = []
    for ends, sides in zip(itertools.pairwise(line.grid), itertools.pairwise(scanned), strict=True):
        brackets = list(_brackets(*sides))
        stable = [sorted(point.orbit.period for point in side if point.growth < 0) for side in sides]
        has_failed = stable[0] != stable[1] and not brackets
        for bracket in brackets:
            try:
                (value, error), crossing = _refined(_between(lines[0], *bracket), lines, highest)
            except NoConvergenceError:
                value, error = 0.0, np.inf
            if error > USELESS * line.width:
                has_failed = True
                continue
            orbit = crossing.point.orbit
            noise = (value, error) if name == "noise" else (float(orbit.model.dynamics.noise.p), 0.0)
            found.append(ThresholdEstimate(*noise, crossing.kind, orbit.m, orbit.closure.order, value, error))
        if has_failed:
            where = f"between {name} = {ends[0]:.3g} and {ends[1]:.3g}"
            notes.append(f"A closure of low order has a threshold {where}, but no estimate of it converges.")
    found.sort(key=lambda each: each.value)
    return ThresholdEstimates(name, tuple(found), (), tuple(notes), (line.grid[0], line.grid[-1]))


def thresholds_in_noise(ensemble: Ensemble, dynamics: Dynamics, most_entries: float) -> ThresholdEstimates:
    some = dynamics.at(sympy.Rational(1, 4))
    if proofs.mixes_evenly(some):
        return ThresholdEstimates("noise", proofs=(f"{proofs.EVEN_MIXING} So there is no threshold.",))
    try:
        sites = model_of(ensemble, some).sites
    except LimitError as error:
        return ThresholdEstimates("noise", notes=(str(error),))

    def model(p: float) -> Model:
        if not 0 < p < 1 / 2:
            raise NoConvergenceError
        return Model(sites, dynamics.at(sympy.Float(p)))

    grid = NOISES
    proven: tuple[str, ...] = ()
    if (last := proofs.forgetting_noise(sites, dynamics)) is not None:
        grid = NOISES[: 1 + max(1, int(np.searchsorted(NOISES, float(last))))]
        proven = (f"From p = {float(last):g} on, every start leads to one stationary state (Dobrushin's condition).",)
    return replace(_estimate(Line(model, grid, 1 / 2), "noise", most_entries), proofs=proven)


def in_range(found: ThresholdEstimates, name: str, ends: tuple[sympy.Rational, sympy.Rational]) -> ThresholdEstimates:
    """The thresholds in the noise that lie in a range of p, "theta" or "beta", in terms of that."""

    def written(p: float) -> float:
        return {"theta": 1 - 2 * p, "beta": float(np.arctanh(1 - 2 * p))}.get(name, p)

    first, last = map(float, ends)
    listed = []
    for each in found.threshold_estimates:
        value = written(each.noise)
        error = abs(written(max(each.noise - each.noise_error, NOISES[0] / 2)) - value)
        if first - error <= value <= last + error:
            listed.append(replace(each, value=value, value_error=error))
    searched = None
    if found.searched:
        low, high = sorted(map(written, found.searched))
        searched = (max(first, low), min(last, high)) if first < high and low < last else None
    listed.sort(key=lambda each: each.value)
    return replace(found, parameter=name, threshold_estimates=tuple(listed), searched=searched)


def thresholds_in_parameter(
    member: Callable[[sympy.Rational], tuple[Ensemble, Dynamics]],
    name: str,
    ends: tuple[sympy.Rational, sympy.Rational],
    most_entries: float,
) -> ThresholdEstimates:
    """`member` gives the ensemble and the dynamics, with its noise, at one value."""
    first, last = map(float, ends)

    def model(value: float) -> Model:
        if not first < value < last:
            raise NoConvergenceError
        return model_of(*member(sympy.Rational(value)))

    line = Line(model, (first + (last - first) * _SHARES).tolist(), last - first)
    try:
        if model(line.grid[0]).dynamics.noise.is_silent:
            raise LimitError(NOISELESS)
        if len({tuple(site.k for site in model(value).sites) for value in line.grid}) > 1:
            raise LimitError(f"No estimate is made: the list of distinct rules changes with {name}.")
        return _estimate(line, name, most_entries)
    except LimitError as error:
        return ThresholdEstimates(name, notes=(str(error),))
