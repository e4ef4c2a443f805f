"""What the theory must know of an update scheme, beside the maps f and F of a site that updates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from flint import fmpq

from symbn.dynamics.observables import Times
from symbn.dynamics.update import Update
from symbn.exact.combinations import Polynomial
from symbn.exact.numbers import to_flint
from symbn.exact.real import Real
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value, settled
from symbn.theory.motion.autocorrelation import Autocorrelation, Geometric
from symbn.theory.motion.lags import Lags, Rest, affine
from symbn.theory.states.orbits import IntervalMap, stability_of
from symbn.theory.states.overlaps import OverlapEquation
from symbn.theory.states.results import Overlap, Stability


class Scheme:
    """What concerns stationary states. The defaults are those of synchronous update."""

    follows: ClassVar[type[Update]]

    def __init__(self, update: Update) -> None:
        self.update = update

    def step_map(self, f: Polynomial) -> Polynomial:
        """m(t + 1) in m(t). Its orbits, their sides and their basins are those that are listed."""
        return f

    def slope(self, step: IntervalMap, f: Polynomial, points: Sequence[Real]) -> Real:
        """The slope that is reported: f′ at a fixed point, and on a cycle that of the step over one period."""
        return step.product_along(f.derivative() if len(points) == 1 else step.slope, points)

    def multiplier(self, slope: Real, period: int) -> Real | None:
        """What one period multiplies a small deviation by, given that slope. None in continuous time."""
        return slope

    def stability(self, slope: Real, period: int) -> Stability:
        multiplier = self.multiplier(slope, period)
        assert multiplier is not None
        return stability_of(multiplier)

    def relaxation_time(self, slope: Real, period: int) -> Real:
        """The time in which a small deviation from a stable orbit falls by the factor e."""
        multiplier = self.multiplier(slope, period)
        assert multiplier is not None
        if multiplier.rational == 0:
            return multiplier
        return Real(lambda bits: -period / abs(multiplier.ball(bits)).log())

    def stationary_overlaps(self, equation: OverlapEquation, points: Sequence[Real]) -> tuple[Overlap, ...]:
        """At the first point of the orbit. At a fixed point they do not depend on the scheme."""
        return equation.solve(points)

    def shifted_overlap(self, equation: OverlapEquation, x: Real, y: Real) -> Real | None:
        """The limit of C(t + τ, t) at odd τ on a 2-cycle; None if it depends on the start, or is not proven."""
        return None if equation.keeps_copies_equal else equation.shifted(x, y)

    def quenched_lags(self, rest: Rest) -> Lags:
        """The stationary C(τ) of a quenched network. By default it is q from τ = 1 on."""
        curve = Autocorrelation(lambda: Geometric(float(rest.q), 0.0), rest.q, is_continuous=False)
        return Lags(affine(rest.q, fmpq(-1, 2), fmpq(1, 2)), None, curve)

    def annealed_lags(self, limit: Real, own_slope: Real, flips_per_update: Real) -> Lags:
        """That of the annealed model. At the rate a, each step multiplies C(τ) − m² by 1 − a + a `own_slope`."""
        a = to_flint(self.update.rate)
        factor = affine(own_slope, a, 1 - a)
        decay_rate = None if factor.rational == 0 else Real(lambda bits: -abs(factor.ball(bits)).log())
        curve = Autocorrelation(lambda: Geometric(float(limit), float(factor)), limit, is_continuous=False)
        return Lags(affine(flips_per_update, a, 0), decay_rate, curve)


def annealed_columns(f: NumericMap, m: list[Value], factors: list[Value], times: Times) -> Columns:
    """C(t, s), where the step from t multiplies the covariance C(t, s) − m(t) m(s) by `factors[t]`."""
    columns = {}
    for s in times.origins:
        column = [f.one]
        for t in range(s, times.steps):
            covariance = column[-1] - m[t] * m[s]
            column.append(settled(m[t + 1] * m[s] + factors[t] * covariance))
        columns[s] = column
    return columns


class Stepwise(Scheme, ABC):
    """A scheme that goes in whole steps. A subclass gives its recursions in time."""

    @abstractmethod
    def magnetizations(self, f: NumericMap, first: Value, steps: int) -> list[Value]:
        """m(0), …, m(steps)."""

    @abstractmethod
    def quenched_correlations(self, f: NumericMap, F: NumericF, m: list[Value], times: Times) -> Columns:
        """C(t, s) in the quenched network, for rules without memory."""

    @abstractmethod
    def annealed_correlations(self, f: NumericMap, m: list[Value], times: Times) -> Columns:
        """C(t, s) where rules and inputs are redrawn at every update."""

    @abstractmethod
    def overlaps(
        self, maps: tuple[NumericMap, NumericMap], F: NumericF, m: list[Value], m_hat: list[Value], first: Value
    ) -> list[Value]:
        """C12(0), …, C12(steps), for two copies with those maps and magnetizations."""
