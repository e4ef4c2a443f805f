"""Each fixed point's C(τ), with the rate at which it decays and the rate at which a site flips."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from flint import arb

from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, value_at
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.theory.maps.at_noise import MapsAt
from symbn.theory.maps.maps import Maps
from symbn.theory.motion.lags import Lags, QuenchedState, annealed_flip_rate, frozen, own_slope_at
from symbn.theory.motion.updates import Scheme
from symbn.theory.states.enclosed import WholeLaw
from symbn.theory.states.results import FixedPoint, StationaryStates

_UNKNOWN = Lags(None, None, None)


def with_lags(states: StationaryStates, maps: Maps, scheme: Scheme, annealed: bool) -> StationaryStates:
    def completed(point: FixedPoint) -> FixedPoint:
        lags = _annealed(point, maps, states, scheme) if annealed else _quenched(point, maps, states, scheme)
        return replace(point, flip_rate=lags.flip_rate, decay_rate=lags.decay_rate, _curve=lags.curve)

    apart = states.cut_ensemble
    if apart is not None:
        apart = replace(apart, result=with_lags(apart.result, maps.of_cut_ensemble, scheme, annealed))
    return replace(states, fixed_points=tuple(map(completed, states.fixed_points)), cut_ensemble=apart)


def _quenched(point: FixedPoint, maps: Maps, states: StationaryStates, scheme: Scheme) -> Lags:
    # Two distant times start out independent, so C(τ) tends to the least overlap from m² on: the stable one, if any.
    overlap = next((each for each in point.overlaps if each.stability == "stable"), point.overlaps[-1])
    if overlap.stability == "undecided" or (overlap.continuum and scheme.update.is_all_at_once):
        return _UNKNOWN
    if overlap.q.rational == 1:
        is_an_end = point.m.rational in (1, -1)
        return frozen(scheme.update.is_continuous) if is_an_end or overlap.stability != "unstable" else _UNKNOWN
    assert overlap.slope is not None
    at_noise = maps.at(states.noise)
    cut = maps.averages.cut
    if cut is None:
        return scheme.quenched_lags(QuenchedState(point.m, overlap.q, overlap.slope, at_noise))
    whole_law = partial(_diagonal_of_whole_law, maps, at_noise, point.m)
    is_narrow = cut.is_negligible and overlap.slope.ends(3)[1] < 1
    return scheme.quenched_lags(
        QuenchedState(point.m, overlap.q, overlap.slope, at_noise if is_narrow else None, whole_law)
    )


def _diagonal_of_whole_law(maps: Maps, at_noise: MapsAt, m: Real) -> Callable[[arb], arb]:
    whole = WholeLaw(maps, at_noise.p)
    with balls.precision(bits := whole.bits):
        curve = whole.diagonal(Range.around(m).clipped(-1, 1))

    def H(overlap: arb) -> arb:
        with balls.precision(bits):
            return curve(Range.of(overlap).clipped(-1, 1), 0).clipped(0, 1).ball

    return H


def _annealed(point: FixedPoint, maps: Maps, states: StationaryStates, scheme: Scheme) -> Lags:
    at_noise = maps.at(states.noise)
    if not maps.ensemble.has_memory:
        own_slope = rational_real(0)
    elif maps.averages.cut is None:
        own_slope = own_slope_at(at_noise, point.m)
    else:
        return _UNKNOWN
    if own_slope.rational == 1 or point.m.rational in (1, -1):
        return frozen(scheme.update.is_continuous)
    limit = value_at(point.m, IDENTITY**2)
    return scheme.annealed_lags(limit, own_slope, annealed_flip_rate(at_noise, point.m, own_slope))
