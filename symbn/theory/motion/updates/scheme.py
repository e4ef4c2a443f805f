"""What the theory must know of an update scheme, beside the maps f and F of a site that updates."""

from abc import ABC, abstractmethod
from typing import ClassVar

from flint import fmpq

from symbn.dynamics.observables import Times
from symbn.dynamics.update import Update
from symbn.exact.algebraic import affine
from symbn.exact.numbers import to_flint
from symbn.exact.real import Real
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value, settled
from symbn.theory.motion.autocorrelation import Autocorrelation, Geometric
from symbn.theory.motion.lags import Lags, Rest


class Scheme:
    """The stationary C(τ) under an update. The defaults are those of synchronous update."""

    follows: ClassVar[type[Update]]

    def __init__(self, update: Update) -> None:
        self.update = update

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
