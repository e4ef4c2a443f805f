"""What the theory must know of an update scheme, beside the maps f and F of a site that updates."""

from functools import cached_property
from typing import ClassVar

from flint import fmpq

from symbn.dynamics.run import Times
from symbn.dynamics.update import Update
from symbn.errors import InputError
from symbn.exact.algebraic import affine
from symbn.exact.numbers import to_flint
from symbn.exact.real import Real
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value, settled
from symbn.theory.motion.autocorrelation import Autocorrelation, Geometric
from symbn.theory.motion.lags import Lags, QuenchedState


class Scheme:
    """The stationary C(τ) under an update. The defaults are those of synchronous update."""

    follows: ClassVar[type[Update]]

    def __init__(self, update: Update) -> None:
        self.update = update

    def quenched_lags(self, state: QuenchedState) -> Lags:
        """The stationary C(τ) of a quenched network. By default it is q from τ = 1 on."""
        curve = Autocorrelation(lambda: Geometric(float(state.q), 0.0), state.q, is_continuous=False)
        return Lags(affine(state.q, fmpq(-1, 2), fmpq(1, 2)), None, curve)

    def annealed_lags(self, limit: Real, own_slope: Real, flips_per_update: Real) -> Lags:
        """The annealed C(τ). At the rate a, each step multiplies C(τ) − m² by 1 − a + a `own_slope`."""
        a = to_flint(self.update.rate)
        factor = affine(own_slope, a, 1 - a)
        decay_rate = None if factor.rational == 0 else Real(lambda bits: -abs(factor.ball(bits)).log())
        curve = Autocorrelation(lambda: Geometric(float(limit), float(factor)), limit, is_continuous=False)
        return Lags(affine(flips_per_update, a, 0), decay_rate, curve)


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
