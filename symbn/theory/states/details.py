"""What is added to a list of stationary states: the sensitivity at each, and the attractors that it leaves out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import sympy

from symbn import limits
from symbn.dynamics.update import Update
from symbn.exact import balls
from symbn.exact.algebraic import value_at
from symbn.exact.numbers import to_sympy
from symbn.exact.ranges import Range
from symbn.exact.real import Real
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.step import StepMap
from symbn.theory.motion.long_orbits import LongOrbit, long_orbits
from symbn.theory.searches import is_complete
from symbn.theory.states.results import StationaryStates
from symbn.theory.states.stability import step_polynomial


def with_details(states: StationaryStates, maps: Maps, update: Update) -> StationaryStates:
    apart = states.cut_ensemble
    if apart is not None:
        apart = replace(apart, result=with_details(apart.result, maps.of_cut_ensemble, update))
    at = _sensitivity(maps, update)
    states = replace(
        states,
        fixed_points=tuple(replace(each, sensitivity=at(each.m)) for each in states.fixed_points),
        cycles=tuple(replace(each, sensitivity=tuple(map(at, each.m))) for each in states.cycles),
        cut_ensemble=apart,
    )
    return _with_long_orbits(states, maps, update)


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
    is_cut = maps.changes_mean
    if is_cut and not (maps.ensemble.cut and maps.ensemble.cut.is_negligible):
        return states
    found = long_orbits(step_polynomial(maps.at(states.noise).f, update), states.max_period)
    if is_cut:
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
