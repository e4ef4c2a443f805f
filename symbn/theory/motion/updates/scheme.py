"""What the theory must know of an update scheme, beside the maps f and F of a site that updates."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

from flint import arb, fmpq

from symbn.dynamics.run import Times
from symbn.dynamics.update import Update
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, affine, value_at
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.theory.maps.at_noise import MapsAt
from symbn.theory.maps.maps import Maps
from symbn.theory.motion import autocorrelation
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value, settled
from symbn.theory.motion.autocorrelation import Autocorrelation, QuenchedState, Relaxation, geometric
from symbn.theory.states.enclosed import WholeLaw
from symbn.theory.states.results import FixedPoint, StationaryStates

_FROZEN = Relaxation(rational_real(0), None, lambda: geometric(1.0, 0.0))
"""That of a state with q = 1, in which no site flips."""


class Scheme:
    """The stationary C(τ) under an update. The defaults are those of synchronous update."""

    follows: ClassVar[type[Update]]

    def __init__(self, update: Update) -> None:
        self.update = update

    def quenched_relaxation(self, state: QuenchedState) -> Relaxation:
        """The stationary C(τ) of a quenched network. By default it is q from τ = 1 on."""
        return Relaxation(affine(state.q, fmpq(-1, 2), fmpq(1, 2)), None, lambda: geometric(float(state.q), 0.0))

    def annealed_relaxation(self, limit: Real, own_slope: Real, flips_per_update: Real) -> Relaxation:
        """The annealed C(τ). At the rate a, each step multiplies C(τ) − m² by 1 − a + a `own_slope`."""
        a = to_flint(self.update.rate)
        factor = affine(own_slope, a, 1 - a)
        decay_rate = None if factor.rational == 0 else Real(lambda bits: -abs(factor.ball(bits)).log())
        return Relaxation(affine(flips_per_update, a, 0), decay_rate, lambda: geometric(float(limit), float(factor)))


class Stepwise(Scheme):
    """A scheme in whole steps, in each of which a site updates with the probability a.

    The recursions in one time are here. A subclass gives that for the quenched C(t, s).
    """

    @cached_property
    def a(self) -> fmpq:
        return to_flint(self.update.rate)

    def mixed(self, kept: Value, updated: Value) -> Value:
        """The mean after a step, (1 − a) kept + a updated, in a form that is exact where the two are equal."""
        return updated if self.a == 1 else settled(kept + (updated - kept) * self.a)

    def magnetizations(self, f: NumericMap, first: Value, steps: int) -> list[Value]:
        """m(0), …, m(steps)."""
        m = [first]
        for t in range(steps):
            m.append(self.mixed(m[t], f(m[t])))
        return m

    def quenched_correlations(self, f: NumericMap, F: NumericF, m: list[Value], times: Times) -> Columns:
        """C(t, s) in the quenched network, for rules without memory."""
        raise InputError(f"No closed map gives C(t, s) in a quenched network under {self.update} update.")

    def annealed_correlations(self, f: NumericMap, m: list[Value], times: Times) -> Columns:
        """C(t, s) where rules and inputs are redrawn at every update.

        With fresh inputs, a site's mean response is linear in its own spin: f(m) + own_slope(m) (S − m). So each step
        multiplies the covariance C(t, s) − m(t) m(s) by 1 − a + a own_slope(m(t)). Without memory that slope is 0.
        """
        factors = [f.own_slope(x) * self.a + (1 - self.a) for x in m]
        columns = {}
        for s in times.origins:
            column = [f.one]
            for t in range(s, times.steps):
                covariance = column[-1] - m[t] * m[s]
                column.append(settled(m[t + 1] * m[s] + factors[t] * covariance))
            columns[s] = column
        return columns

    def overlaps(
        self, maps: tuple[NumericMap, NumericMap], F: NumericF, m: list[Value], m_hat: list[Value], first: Value
    ) -> list[Value]:
        """C12(0), …, C12(steps), for two copies with those maps and magnetizations."""
        overlap = [first]
        for t in range(len(m) - 1):
            overlap.append(self.mixed(overlap[t], F(m[t], m_hat[t], overlap[t])))
        return overlap


def with_lags(states: StationaryStates, maps: Maps, scheme: Scheme, annealed: bool) -> StationaryStates:
    """The states with each fixed point's C(τ), its decay rate and its flip rate."""

    def completed(point: FixedPoint) -> FixedPoint:
        found = (_annealed if annealed else _quenched)(point, maps, maps.at(states.noise), scheme)
        curve = Autocorrelation(found.curve, is_continuous=scheme.update.is_continuous) if found.curve else None
        return replace(point, flip_rate=found.flip_rate, decay_rate=found.decay_rate, _curve=curve)

    apart = states.cut_ensemble
    if apart is not None:
        apart = replace(apart, result=with_lags(apart.result, maps.of_cut_ensemble, scheme, annealed))
    return replace(states, fixed_points=tuple(map(completed, states.fixed_points)), cut_ensemble=apart)


def _quenched(point: FixedPoint, maps: Maps, at_noise: MapsAt, scheme: Scheme) -> Relaxation:
    # Two distant times start out independent, so C(τ) tends to the least overlap from m² on: the stable one, if any.
    overlap = next((each for each in point.overlaps if each.stability == "stable"), point.overlaps[-1])
    if overlap.stability == "undecided" or (overlap.continuum and scheme.update.is_all_at_once):
        return Relaxation()
    if overlap.q.rational == 1:
        is_an_end = point.m.rational in (1, -1)
        return _FROZEN if is_an_end or overlap.stability != "unstable" else Relaxation()
    assert overlap.slope is not None
    state = QuenchedState(point.m, overlap.q, overlap.slope, at_noise)
    if (cut := maps.averages.cut) is not None:
        is_narrow = cut.is_negligible and overlap.slope.ends(3)[1] < 1
        whole_law = partial(_diagonal_of_whole_law, maps, at_noise, point.m)
        state = replace(state, maps=at_noise if is_narrow else None, whole_law=whole_law)
    return scheme.quenched_relaxation(state)


def _diagonal_of_whole_law(maps: Maps, at_noise: MapsAt, m: Real) -> Callable[[arb], arb]:
    whole = WholeLaw(maps, at_noise.p)
    with balls.precision(bits := whole.bits):
        curve = whole.diagonal(Range.around(m).clipped(-1, 1))

    def H(overlap: arb) -> arb:
        with balls.precision(bits):
            return curve(Range.of(overlap).clipped(-1, 1), 0).clipped(0, 1).ball

    return H


def _annealed(point: FixedPoint, maps: Maps, at_noise: MapsAt, scheme: Scheme) -> Relaxation:
    if not maps.ensemble.has_memory:
        own_slope = rational_real(0)
    elif maps.averages.cut is None:
        own_slope = autocorrelation.own_slope_at(at_noise, point.m)
    else:
        return Relaxation()
    if own_slope.rational == 1 or point.m.rational in (1, -1):
        return _FROZEN
    flips = autocorrelation.annealed_flip_rate(at_noise, point.m, own_slope)
    return scheme.annealed_relaxation(value_at(point.m, IDENTITY**2), own_slope, flips)
