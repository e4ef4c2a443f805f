"""Every stationary state at one noise: the fixed points and cycles of m(t), with their overlaps and basins.

The maps say what a site does when it updates. The scheme makes a step of them, and says what "stable" means.
"""

from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq

from symbn.errors import UndecidedError
from symbn.exact.algebraic import IDENTITY
from symbn.exact.real import rational_real
from symbn.theory.maps.at_noise import MapsAt
from symbn.theory.motion.updates import Scheme
from symbn.theory.states.basins import Periodic, find_basins
from symbn.theory.states.orbits import IntervalMap, Orbit
from symbn.theory.states.overlaps import OverlapEquation, overlap_equation
from symbn.theory.states.results import Cycle, FixedPoint, StationaryStates

_REGIMES = {"stable": "frozen", "marginal": "critical", "unstable": "chaotic"}
# To prove a basin, orbits of twice its period must be ruled out. That is tried up to this period.
_LONGEST_PROVEN_PERIOD = 4


@dataclass(frozen=True)
class _Problem:
    maps: MapsAt
    scheme: Scheme
    step: IntervalMap
    equation: OverlapEquation


def stationary_states(maps: MapsAt, scheme: Scheme, max_period: int) -> StationaryStates:
    step = IntervalMap(scheme.step_map(maps.f))
    problem = _Problem(maps, scheme, step, overlap_equation(maps, step))
    notes: list[str] = []
    if step.is_involution:
        states = _continuum(problem, notes)
        complete = False
    else:
        orbits, max_period = _search(step, max_period, notes)
        states = [_describe(problem, orbit) for orbit in orbits]
        states, complete = _with_basins(step, orbits, states, max_period, notes)
        if not any(state.attracts for state in states):
            notes.append(f"No attracting orbit was found up to period {max_period}.")
    if any(overlap.continuum for state in states for overlap in state.overlaps):
        notes.append("The overlaps form a continuum: every valid q is a solution.")
    fixed_points = tuple(state for state in states if isinstance(state, FixedPoint))
    cycles = tuple(state for state in states if isinstance(state, Cycle))
    return StationaryStates(
        maps.p, fixed_points, cycles, max_period, complete, 0.0, tuple(notes), asymmetry=maps.asymmetry
    )


def _search(step: IntervalMap, max_period: int, notes: list[str]) -> tuple[list[Orbit], int]:
    orbits = list(step.orbits(1))
    for period in range(2, max_period + 1):
        try:
            orbits += step.orbits(period)
        except UndecidedError as error:
            notes.append(f"The search for orbits stopped before period {period}: {error}.")
            return orbits, period - 1
    return orbits, max_period


def _describe(problem: _Problem, orbit: Orbit) -> FixedPoint | Cycle:
    scheme, equation, points = problem.scheme, problem.equation, orbit.points
    slope = scheme.slope(problem.step, problem.maps.f, points)
    stability = scheme.stability(slope, len(points))
    below, above = problem.step.sides(orbit, stability)
    overlaps = scheme.stationary_overlaps(equation, points)
    # Order and chaos are about two equal copies, which noise or a choice among rules would part in any case.
    has_regime = problem.maps.p == 0 and equation.keeps_copies_equal and overlaps
    shared: dict[str, Any] = {
        "stability": stability,
        "slope": slope,
        "multiplier": scheme.multiplier(slope, len(points)),
        "multiplicity": orbit.multiplicity,
        "below": below,
        "above": above,
        "overlaps": overlaps,
        "regime": _REGIMES[overlaps[-1].stability] if has_regime else None,
        "relaxation_time": scheme.relaxation_time(slope, len(points)) if stability == "stable" else None,
    }
    if len(points) == 1:
        return FixedPoint(m=points[0], name="paramagnetic" if points[0] == 0 else "ferromagnetic", **shared)
    shifted = scheme.shifted_overlap(equation, *points) if len(points) == 2 else None
    return Cycle(m=points, name="oscillating", shifted_overlap=shifted, **shared)


def _continuum(problem: _Problem, notes: list[str]) -> list[FixedPoint | Cycle]:
    origin = _describe(problem, Orbit((rational_real(0),), 1))
    if problem.step.f == IDENTITY:
        notes.append("The fixed points form a continuum: f(m) = m for every m. It is shown at m = 0.")
        return [replace(origin, continuum=True)]
    notes.append("The 2-cycles form a continuum: f(m) = −m for every m. It is shown at m = ±1/2.")
    pair = Orbit((rational_real(fmpq(-1, 2)), rational_real(fmpq(1, 2))), 1)
    return [origin, replace(_describe(problem, pair), continuum=True)]


def _with_basins(
    step: IntervalMap, orbits: list[Orbit], states: list[FixedPoint | Cycle], searched: int, notes: list[str]
) -> tuple[list[FixedPoint | Cycle], bool]:
    def isolated(period: int) -> bool:
        if 2 * period <= searched:
            return True
        try:
            return period <= _LONGEST_PROVEN_PERIOD and not step.orbits(2 * period)
        except UndecidedError:
            return False

    periodic = [
        Periodic(
            orbit,
            state.stability == "stable",
            (state.below, state.above),
            state.attracts and isolated(len(orbit.points)),
        )
        for orbit, state in zip(orbits, states, strict=True)
    ]
    try:
        basins, complete = find_basins(step, periodic)
    except UndecidedError:
        basins = [()] * len(states)
        complete = False
    if not complete:
        notes.append("The basins are listed in part: only intervals of m(0) whose fate is proven.")
    return [replace(state, basin=basin) for state, basin in zip(states, basins, strict=True)], complete


def attracting_orbits(maps: MapsAt, scheme: Scheme) -> tuple[int, int]:
    """How many fixed points, and how many 2-cycles, are stable."""
    step = IntervalMap(scheme.step_map(maps.f))

    def count(period: int) -> int:
        slopes = (scheme.slope(step, maps.f, orbit.points) for orbit in step.orbits(period))
        return sum(scheme.stability(slope, period) == "stable" for slope in slopes)

    return count(1), count(2)
