"""What is added to a list of stationary states: the sensitivity at each, and the attractors that it leaves out."""

from collections.abc import Callable
from dataclasses import replace

from symbn import limits
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.uncut import Uncut, bits_for
from symbn.exact import balls
from symbn.exact.algebraic import value_at
from symbn.exact.numbers import to_sympy
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.theory import tail
from symbn.theory.maps.maps import Maps
from symbn.theory.motion.long_orbits import LongOrbit, long_orbits
from symbn.theory.motion.updates import Scheme
from symbn.theory.searches import is_complete
from symbn.theory.states.results import StationaryStates


def with_details(states: StationaryStates, maps: Maps, scheme: Scheme) -> StationaryStates:
    apart = states.cut_ensemble
    if apart is not None:
        apart = replace(apart, result=with_details(apart.result, maps.of_cut_ensemble, scheme))
    at = _sensitivity(maps.ensemble)
    states = replace(
        states,
        fixed_points=tuple(replace(each, sensitivity=at(each.m)) for each in states.fixed_points),
        cycles=tuple(replace(each, sensitivity=tuple(map(at, each.m))) for each in states.cycles),
        cut_ensemble=apart,
    )
    return _with_long_orbits(states, maps, scheme)


def _sensitivity(ensemble: Ensemble) -> Callable[[Real], Real | None]:
    """s(m) = ∂G/∂C at m̂ = m and C = 1. For a probabilistic rule that slope counts no changes of the output."""
    averages = ensemble.averages
    if ensemble.is_probabilistic:
        return lambda m: None
    if averages.cut is not None:
        return lambda m: _over_whole_law(ensemble, m)
    polynomial = averages.sensitivity
    from_laws = sum(to_sympy(weight) * law.mean / 2 for weight, law in averages.series if weight)
    if from_laws == 0:
        return lambda m: value_at(m, polynomial)
    if not from_laws.is_finite:
        return lambda m: None
    constant = from_laws if from_laws.is_Rational else Real(lambda _: balls.evaluate(from_laws, {}))
    return lambda m: value_at(m, polynomial) + constant


def _over_whole_law(ensemble: Ensemble, m: Real) -> Real | None:
    assert ensemble.cut is not None
    bits = bits_for(ensemble)
    with balls.precision(bits):
        value = Uncut(ensemble.cut).sensitivity(Range.of(m.ball(bits)).clipped(-1, 1))
        if value.is_point and not value.sign:
            return rational_real(0)
        return value.real() if value.is_finite else None


def _with_long_orbits(states: StationaryStates, maps: Maps, scheme: Scheme) -> StationaryStates:
    # If every cycle is listed, then every orbit tends to one of them.
    if scheme.update.is_continuous or is_complete(states.searches, "cycles"):
        return states
    is_cut = tail.changes_mean(maps.ensemble)
    if is_cut and not (maps.ensemble.cut and maps.ensemble.cut.is_negligible):
        return states
    found = long_orbits(scheme.step_map(maps.at(states.noise).f), states.max_period)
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
