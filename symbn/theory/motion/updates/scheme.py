"""What the theory must know of an update scheme, beside the maps f and F of a site that updates.

A scheme gives the recursions in time, and the relaxation at a fixed point: the autocorrelation C(τ), the rate at which
it decays, and the rate at which a site flips.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from flint import arb, arb_poly, fmpq

from symbn.dynamics.base import Update
from symbn.dynamics.run import Times
from symbn.errors import InputError, quote
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, affine, value_at
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import INFINITY, Range
from symbn.exact.real import Real, rational_real
from symbn.theory.maps.at_noise import MapsAt, RationalMaps
from symbn.theory.maps.maps import Maps
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value, settled
from symbn.theory.states.enclosed import WholeLaw
from symbn.theory.states.results import FixedPoint, StationaryStates

Shape = Callable[[np.ndarray], np.ndarray]
"""C at lags that are not negative. It holds data only, so that it can be pickled."""


@dataclass(frozen=True, eq=False)
class Tabulated:
    """C(τ) = limit + excess[τ], continued by `factor` at each further step. If that alternates, `limit` is the mean."""

    limit: float
    excess: np.ndarray
    factor: float

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        known = np.minimum(lags, len(self.excess) - 1)
        return self.limit + self.excess[known.astype(int)] * self.factor ** (lags - known)


def geometric(limit: float, factor: float) -> Shape:
    """C(τ) = limit + (1 − limit) factor^τ."""
    return Tabulated(limit, np.array([1 - limit]), factor)


@dataclass(frozen=True)
class Relaxation:
    """The stationary C(τ), still to be built, and its rates. What is not certified is None."""

    flip_rate: Real | None = None
    decay_rate: Real | None = None  # Also None if C(τ) is constant.
    curve: Callable[[], Shape] | None = None


_FROZEN = Relaxation(rational_real(0), None, lambda: geometric(1.0, 0.0))
"""That of a state with q = 1, in which no site flips."""


@dataclass(frozen=True)
class QuenchedState:
    """A fixed point `m` of a quenched network, where C(τ) falls to q < 1. There H(c) = F(m, m, c) has that `slope`.

    Over a cut law of in-degrees, `maps` are those of the cut ensemble, and are None unless the cut is negligible.
    `whole_law` then gives an enclosure of H for the law itself.
    """

    m: Real
    q: Real
    slope: Real
    maps: MapsAt | None
    whole_law: Callable[[], Callable[[arb], arb]] | None = None

    def guard_bits(self) -> int:
        """The bits that cancellation in H may cost, and those that it takes to tell q from 1."""
        assert self.maps is not None
        degree = self.maps.rounded(1).F.degree
        gap = affine(self.q, -1, 1).ends(1)[1]
        return 64 + 6 * degree + 4 * max(0, gap.q.bit_length() - gap.p.bit_length())

    def force(self) -> Callable[[arb], tuple[arb, arb]]:
        """h(x) = x − (H(q + x) − H(q)) and its slope, rounded at the current precision, for 0 < x ≤ 1 − q."""
        assert self.maps is not None
        bits = balls.current_bits()
        H = self.maps.in_overlap(self.m.ball(bits).mid())
        q = self.q.ball(bits).mid()
        at_q = H(q)[0]
        # A series may be singular at 1.
        highest = 1 - (1 - q) * arb(2) ** -64

        def h(x: arb) -> tuple[arb, arb]:
            value, slope = H(min((q + x).mid(), highest.mid()))
            return (x - value + at_q).mid(), (1 - slope).mid()

        return h


def increasing(function: Callable[[arb], arb], x: arb) -> arb:
    """An increasing function of a number that is not negative, although its ball may reach below 0."""
    ends = Range.of(x).clipped(0, INFINITY)
    return function(ends.low).union(function(ends.high))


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

    def in_floats(self) -> "Stepwise":
        """The same recursions for arrays of floats, which do not mix with FLINT's numbers."""
        scheme = type(self)(self.update)
        scheme.a = float(self.a)
        return scheme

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


class Autocorrelation:
    """C(τ) at any lags. A result carries it, and `build` runs on first use."""

    def __init__(self, build: Callable[[], Shape], *, is_continuous: bool) -> None:
        self._build = build
        self.is_continuous = is_continuous

    @cached_property
    def _shape(self) -> Shape:
        return self._build()

    def __call__(self, lag: Any) -> Any:
        try:
            lags = np.abs(np.asarray(lag, dtype=float))
        except (TypeError, ValueError):
            raise InputError(f"A lag is a number or an array of numbers, not {quote(lag)}.") from None
        if np.isnan(lags).any():
            raise InputError("A lag is a number or an array of numbers, and this holds something else.")
        if not self.is_continuous and (lags != np.floor(lags)).any():
            raise InputError("This update goes in whole steps, so a lag is a whole number.")
        values = np.where(lags == 0, 1.0, self._shape(lags.ravel()).reshape(lags.shape)) if lags.size else lags
        return values if lags.ndim else float(values)

    def __getstate__(self) -> dict[str, Any]:
        return {"_shape": self._shape, "is_continuous": self.is_continuous}


def with_lags(states: StationaryStates, maps: Maps, scheme: Scheme, annealed: bool) -> StationaryStates:
    """The states with each fixed point's C(τ), its decay rate and its flip rate."""

    def completed(point: FixedPoint) -> FixedPoint:
        found = (_annealed if annealed else _quenched)(point, maps, maps.at(states.noise), scheme)
        curve = Autocorrelation(found.curve, is_continuous=scheme.update.is_continuous) if found.curve else None
        return replace(point, flip_rate=found.flip_rate, decay_rate=found.decay_rate, _curve=curve)

    return replace(states, fixed_points=tuple(map(completed, states.fixed_points)))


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
        own_slope = _own_slope_at(at_noise, point.m)
    else:
        return Relaxation()
    if own_slope.rational == 1 or point.m.rational in (1, -1):
        return _FROZEN
    # The chance in each update that the output differs from the site's state is (1 − m²)(1 − own_slope)/2.
    half_variance = (ONE - IDENTITY**2) / 2
    if own_slope.rational is not None:
        flips = value_at(point.m, half_variance * (1 - own_slope.rational))
    elif isinstance(at_noise, RationalMaps):
        flips = value_at(point.m, half_variance * (1 - at_noise.own_slope))
    else:
        flips = Real(lambda bits: arb_poly(half_variance)(point.m.ball(bits)) * (1 - own_slope.ball(bits)))
    return scheme.annealed_relaxation(value_at(point.m, IDENTITY**2), own_slope, flips)


def _own_slope_at(maps: MapsAt, m: Real) -> Real:
    """The slope of the mean response in the site's own spin."""
    if isinstance(maps, RationalMaps) or maps.rounded(1).own_slope.is_zero():
        return value_at(m, maps.rounded(1).own_slope)

    def ball(bits: int) -> arb:
        slope = maps.rounded(bits).own_slope
        return arb_poly(slope)(m.ball(bits)) + arb(0, arb(2) ** -bits * slope.length())

    return Real(ball)
