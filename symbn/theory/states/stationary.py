"""Every stationary state at one noise: the fixed points and cycles of m(t), with their overlaps and basins.

The step is a polynomial, whose orbits are exact, unless a law of in-degrees has a tail or averages are rounded. Its
orbits are then enclosed, and every number still belongs to the ensemble that was asked for. Attractors that the list
may leave out, such as chaotic ones, are sought in floats.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy
from flint import fmpq

from symbn import limits
from symbn.dynamics.base import Update
from symbn.dynamics.dynamics import Dynamics
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, affine, reciprocal, value_at
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.theory.maps.at_noise import RationalMaps
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.step import StepMap
from symbn.theory.motion.long_orbits import LongOrbit, long_orbits
from symbn.theory.searches import is_complete
from symbn.theory.states import avalanches
from symbn.theory.states.enclosed import EnclosedMap, WholeLaw, WholeLawEquation
from symbn.theory.states.orbits import (
    IntervalMap,
    Orbit,
    basins_by_order,
    find_basins,
    multiplier_of,
    relaxation_time,
    step_polynomial,
)
from symbn.theory.states.overlaps import OverlapEquation, RationalEquation
from symbn.theory.states.results import Cycle, FixedPoint, StationaryStates

# The susceptibility of a cycle is exact up to this degree of its points.
_EXACT_DEGREE = 4
REGIMES = {"stable": "frozen", "marginal": "critical", "unstable": "chaotic"}


def stationary_states(maps: Maps, update: Update, p: sympy.Rational, max_period: int) -> StationaryStates:
    """The states at the strength p, with the cycles up to that period."""
    if maps.averages.cut is None:
        return _with_long_orbits(_Problem(maps, update, p, None).solve(max_period), maps, update)
    whole = WholeLaw(maps, p, update)
    with balls.precision(whole.bits):
        states = _Problem(maps, update, p, whole).solve(max_period)
    notes = (*states.notes, maps.enclosure_note, *doubts(states))
    return _with_long_orbits(replace(states, truncation=maps.truncation, notes=notes), maps, update)


def with_avalanches(states: StationaryStates, maps: Maps, dynamics: Dynamics, annealed: bool) -> StationaryStates:
    """The states, with an avalanche at each fixed point that has one, and a note on them."""
    stay_equal = states.noise == 0 and maps.has_noiseless_limit
    holds, note = avalanches.scope(maps.ensemble, dynamics.at(states.noise), annealed, stay_equal)
    if not holds:
        return replace(states, avalanche_note=note)

    def with_avalanche(point: FixedPoint) -> FixedPoint:
        if point.sensitivity is None:
            with balls.precision(256):
                bounds = StepMap(maps, dynamics.update, sympy.S.Zero).sensitivity(Range.around(point.m).clipped(-1, 1))
            # It has no bound, and is not proven to be infinite.
            if bounds.low.is_finite():
                return point
        return replace(point, avalanche=avalanches.avalanche(dynamics.update, point.sensitivity, point.regime))

    points = tuple(map(with_avalanche, states.fixed_points))
    is_hidden = maps.averages.cut is not None and not all(point.avalanche for point in points)
    return replace(states, fixed_points=points, avalanche_note=note + avalanches.HIDDEN * is_hidden)


def is_left_open(states: StationaryStates, maps: Maps) -> bool:
    """Whether a cut law of in-degrees leaves a stability, an overlap or a basin unproven."""
    return any(doubts(states)) or (maps.changes_mean and not states.basins_complete)


def attracting_orbits(maps: Maps, update: Update, p: sympy.Rational) -> tuple[int, int]:
    """How many fixed points, and how many 2-cycles, of the polynomials are stable."""
    step = IntervalMap(maps.at(p).f, update)
    first, second = (sum(step.linearized(orbit)[1] == "stable" for orbit in step.orbits(period)) for period in (1, 2))
    return first, second


def doubts(states: StationaryStates) -> Iterator[str]:
    for index, state in enumerate((*states.fixed_points, *states.cycles), 1):
        if state.stability == "undecided":
            yield f"State {index} exists, but its stability is not proven, and its interval may hold more than one."
        if state.overlaps[-1].stability == "undecided":
            yield f"For state {index} it is not proven whether q = 1 is stable, so there may be other overlaps."


class _Problem:
    """The search for the states: of the whole law if `whole` is given, and otherwise of the polynomials."""

    def __init__(self, maps: Maps, update: Update, p: sympy.Rational, whole: WholeLaw | None) -> None:
        self.maps = maps.at(p)
        self.update = update
        self.notes: list[str] = []
        self.sensitivity = _sensitivity(maps, update)
        self.step = EnclosedMap(whole.step) if whole and maps.changes_mean else IntervalMap(self.maps.f, update)
        self._of_whole_law = whole and WholeLawEquation(whole, p == 0 and maps.has_noiseless_limit)

    def _equation(self, period: int) -> OverlapEquation | WholeLawEquation:
        """At a fixed point the overlaps do not depend on the update. On a cycle they are those of two copies."""
        if self._of_whole_law:
            return self._of_whole_law
        assert isinstance(self.step, IntervalMap)
        rate = to_flint(self.update.rate) if period > 1 else fmpq(1)
        if isinstance(self.maps, RationalMaps):
            return RationalEquation(self.maps, self.step, rate)
        return OverlapEquation(self.maps, self.step, rate)

    def solve(self, max_period: int) -> StationaryStates:
        if self.step.is_involution:
            states, complete = self._continuum(), False
        else:
            orbits, max_period = self._search(max_period)
            states, complete = self._with_basins(orbits, list(map(self._describe, orbits)), max_period)
        if any(overlap.continuum for state in states for overlap in state.overlaps):
            self.notes.append("The overlaps form a continuum: every valid q is a solution.")
        return StationaryStates(
            self.maps.p,
            tuple(state for state in states if isinstance(state, FixedPoint)),
            tuple(state for state in states if isinstance(state, Cycle)),
            max_period,
            basins_complete=complete,
            truncation=0.0,
            notes=tuple(self.notes),
            unsettled_periods=tuple(sorted(self.step.unsettled)),
            asymmetry=self.maps.asymmetry,
        )

    def _search(self, max_period: int) -> tuple[list[Orbit], int]:
        orbits = list(self.step.orbits(1))
        for period in range(2, max_period + 1):
            try:
                orbits += self.step.orbits(period)
            except UndecidedError as error:
                self.notes.append(f"The search for orbits stopped before period {period}: {error}.")
                return orbits, period - 1
        return orbits, max_period

    def _describe(self, orbit: Orbit) -> FixedPoint | Cycle:
        points = orbit.points
        update = self.update if len(points) == 1 else None
        slope, stability = self.step.linearized(orbit)
        below, above = self.step.sides(orbit, stability)
        equation = self._equation(len(points))
        overlaps = equation.solve(points)
        # Order and chaos are about two equal copies, which noise or a choice among rules would part in any case.
        has_regime = self.maps.p == 0 and equation.keeps_copies_equal
        shared: dict[str, Any] = {
            "stability": stability,
            "slope": slope,
            "multiplier": slope and multiplier_of(slope, update),
            "multiplicity": orbit.multiplicity,
            "below": below,
            "above": above,
            "overlaps": overlaps,
            "regime": REGIMES.get(overlaps[-1].stability) if has_regime else None,
            "relaxation_time": relaxation_time(slope, update, len(points)) if slope and stability == "stable" else None,
            "susceptibility": self._susceptibility(points, slope) if slope and stability == "stable" else None,
        }
        if len(points) == 1:
            return FixedPoint(
                m=points[0], name=state_name(points[0]), sensitivity=self.sensitivity(points[0]), **shared
            )
        # Unless all sites update at once, two times share no clock, and C(t + τ, t) has other limits.
        is_shifted = len(points) == 2 and self.update.is_all_at_once and not equation.keeps_copies_equal
        shifted = equation.shifted(*points) if is_shifted else None
        sensitivity = tuple(map(self.sensitivity, points))
        return Cycle(m=points, name="oscillating", sensitivity=sensitivity, shifted_overlap=shifted, **shared)

    def _susceptibility(self, points: Sequence[Real], slope: Real) -> Real:
        """dm/db, where a small bias b is added to f. On a cycle it is the mean over the points."""
        if len(points) == 1:
            return reciprocal(affine(slope, -1, 1))
        slopes = [self.step.slope_at(x) for x in points]
        rate, period = to_flint(self.update.rate), len(points)

        def response(multiplier: Any, *slopes: Any) -> Any:
            # A bias that enters n steps before a point is multiplied by the n slopes between them.
            products = (math.prod(slopes[i - j] for j in range(n)) for i in range(period) for n in range(period))
            return sum(products) * rate / period / (1 - multiplier)

        if all(x.polynomial is not None and x.polynomial.degree() <= _EXACT_DEGREE for x in points):
            return response(slope, *slopes)
        result = Real(lambda bits: response(*(each.ball(bits) for each in (slope, *slopes))))
        return result if slope.is_refinable else Range.around(result).real()

    def _continuum(self) -> list[FixedPoint | Cycle]:
        origin = self._describe(Orbit((rational_real(0),), 1))
        if self.maps.f == IDENTITY:
            self.notes.append("The fixed points form a continuum: f(m) = m for every m. It is shown at m = 0.")
            return [replace(origin, continuum=True)]
        self.notes.append("The 2-cycles form a continuum: f(m) = −m for every m. It is shown at m = ±1/2.")
        pair = Orbit((rational_real(fmpq(-1, 2)), rational_real(fmpq(1, 2))), 1)
        return [origin, replace(self._describe(pair), continuum=True)]

    def _with_basins(
        self, orbits: list[Orbit], states: list[FixedPoint | Cycle], searched: int
    ) -> tuple[list[FixedPoint | Cycle], bool]:
        step = self.step
        if isinstance(step, IntervalMap):
            basins, complete = find_basins(step, orbits, states, searched)
            if not complete:
                self.notes.append("The basins are listed in part: only intervals of m(0) whose fate is proven.")
            if not any(state.attracts for state in states):
                self.notes.append(f"No attracting orbit was found up to period {searched}.")
        elif step.unsettled or (searched < 2 and step.may_oscillate) or not (len(states) == 1 or step.is_monotone):
            return states, False
        else:
            basins, complete = basins_by_order(orbits, states)
        return [replace(state, basin=basin) for state, basin in zip(states, basins, strict=True)], complete


def state_name(m: Real) -> Any:
    if m.is_refinable:
        return "paramagnetic" if m == 0 else "ferromagnetic"
    # The ends of an enclosure are no roots.
    low, high = m.ends(1)
    return "ferromagnetic" if low >= 0 or high <= 0 else "undecided"


def _sensitivity(maps: Maps, update: Update) -> Callable[[Real], Real | None]:
    """s(m) = ∂G/∂C at m̂ = m and C = 1. For a probabilistic rule that slope counts no changes of the output."""
    averages = maps.averages
    if maps.ensemble.is_probabilistic:
        return lambda m: None
    if averages.cut is not None:
        return partial(_over_whole_law, StepMap(maps, update, sympy.S.Zero))
    polynomial = averages.sensitivity
    from_laws = sum(to_sympy(weight) * law.mean / 2 for weight, law in averages.series if weight)
    if from_laws == 0:
        return lambda m: value_at(m, polynomial)
    if not from_laws.is_finite:
        return lambda m: None
    constant = from_laws if from_laws.is_Rational else Real(lambda _: balls.evaluate(from_laws, {}))
    return lambda m: value_at(m, polynomial) + constant


def _over_whole_law(step: StepMap, m: Real) -> Real | None:
    with balls.precision(256 + 3 * step.s.degree):
        value = step.sensitivity(Range.around(m).clipped(-1, 1))
        return value.real() if value.is_finite else None


def _with_long_orbits(states: StationaryStates, maps: Maps, update: Update) -> StationaryStates:
    # If every cycle is listed, then every orbit tends to one of them.
    if update.is_continuous or is_complete(states.searches, "cycles"):
        return states
    if maps.changes_mean and maps.is_visibly_cut:
        return states
    found = long_orbits(step_polynomial(maps.at(states.noise).f, update), states.max_period)
    if maps.changes_mean:
        found = tuple(replace(each, proven=False) for each in found)
    if any(each.attracts for each in (*states.fixed_points, *states.cycles)):
        # These may be on their slow way to a listed state.
        found = tuple(each for each in found if each.kind != "undecided")
    if not found:
        return states
    return replace(
        states,
        long_orbits=found,
        lyapunov_exponent=found[0].lyapunov_exponent,
        lyapunov_exponent_error=found[0].lyapunov_exponent_error,
        notes=(*states.notes, *dict.fromkeys(map(_note, found))),
    )


def _note(orbit: LongOrbit) -> str:
    if orbit.kind == "chaotic":
        return "m(t) itself is chaotic, by an estimate of its Lyapunov exponent."
    if orbit.period is None:
        return "Following m(t) in floats did not tell a long cycle from chaos."
    found = f"m(t) has an attracting cycle of period {orbit.period}, which is not chaos."
    return f"{found} A `max_period` of {orbit.period} searches for it." if orbit.period <= limits.PERIOD else found
