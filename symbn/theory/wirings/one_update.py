"""What one update makes of inputs whose means are certified numbers: f, its slope and F, at one noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from symbn.dynamics.base import Update
from symbn.exact import balls
from symbn.exact.algebraic import value_at, vanishing_at_value
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.theory.maps.at_noise import RationalMaps
from symbn.theory.maps.maps import Maps
from symbn.theory.motion.updates.scheme import Shape, Tabulated
from symbn.theory.states.enclosed import WholeLaw

# C(τ) is followed until its slowest part has fallen by e to this power.
_DECAY_TIMES = 30
_TOLERANCE = 1e-13


def _enclosure(x: Real) -> Range:
    return Range.around(x).clipped(-1, 1)


class OneUpdate:
    """Over a cut law of in-degrees the results are enclosures for the whole law."""

    def __init__(self, maps: Maps, p: sympy.Rational) -> None:
        self.maps = maps
        self.at = maps.at(p)

    @cached_property
    def _whole(self) -> WholeLaw:
        return WholeLaw(self.maps, self.at.p)

    def f(self, x: Real, order: int = 0) -> Real | None:
        """f(x), or with order 1 its slope; None if that has no bound."""
        if self.maps.changes_mean:
            with balls.precision(self._whole.bits):
                value = self._whole.step.f(_enclosure(x), order)
                return value.real() if value.is_finite else None
        f = self.at.f.derivative() if order else self.at.f
        if isinstance(self.at, RationalMaps):
            return value_at(x, f)
        if x.rational == 0 and f.enclosure()(arb(0)).is_zero():
            return x
        return Real(lambda bits: f.enclosure()(x.ball(bits)), refinable=x.is_refinable)

    def mean(self, x: Real) -> Real:
        value = self.f(x)
        assert value is not None
        return value

    def F(self, x: Real, y: Real, q: Real) -> Real:
        at, is_diagonal = self.at, y is x
        if is_diagonal and q.rational == 1 and at.p == 0 and self.maps.has_noiseless_limit:
            return q
        if (cut := self.maps.averages.cut) is not None:
            are_unbiased = all(tail.shape.unbiased_rules for tail in cut.tails)
            if is_diagonal and x.rational == 0 == q.rational and are_unbiased and at.rules_agree_at(fmpq(0)):
                return self.mean(x) ** 2
            with balls.precision(self._whole.bits):
                first, overlap = _enclosure(x), _enclosure(q)
                rises = is_diagonal and q.rational != -1
                curve = self._whole.diagonal(first) if rises else self._whole.crossed(first, _enclosure(y))
                return curve(overlap, 0).clipped(-1, 1).real()
        is_independent = is_diagonal and x.rational is not None and q.rational == x.rational**2
        if is_independent and at.rules_agree_at(x.rational):
            return self.mean(x) ** 2
        is_algebraic = is_diagonal and isinstance(at, RationalMaps) and not at.F.series
        if is_algebraic and x.rational is not None and q.rational is not None:
            return rational_real(at.rounded(0).F.diagonal(x.rational, q.rational))
        return Real(
            lambda bits: at.in_overlap(x.ball(bits), None if is_diagonal else y.ball(bits))(q.ball(bits))[0],
            lambda: vanishing_at_value(at.rounded(0).F.diagonal, x, q) if is_algebraic else None,
            refinable=all(each.is_refinable for each in (x, y, q)),
        )

    def autocorrelation(self, x: Real, q: float, of_inputs: Callable[..., Any], update: Update, rate: float) -> Shape:
        """The stationary C(τ) of sites whose inputs have the mean x and that autocorrelation, if they update apart.

        It tends to q at that rate. With h(τ) = F(x, x, the inputs' C(τ)), the equations of motion are linear:
        B gathers h from longer lags, and C relaxes towards B from C(0) = 1.
        """
        bits = 128 + 6 * self.at.rounded(1).F.degree
        with balls.precision(bits):
            F = self.at.in_overlap(x.ball(bits).mid())

            def h(overlap: float) -> float:
                return float(F(arb(min(overlap, 1 - 2.0**-53)))[0]) - q

            if update.is_continuous:
                return _in_continuous_time(lambda lag: h(float(of_inputs(lag))), q, rate)
            lags = np.arange(1, _DECAY_TIMES / rate + 2)
            return _in_steps(list(map(h, of_inputs(lags).tolist())), q, float(update.rate), rate)


def periodic_mean(updated: Sequence[Real], rate: sympy.Rational) -> list[Real]:
    """The periodic x with x[i + 1] = (1 − a) x[i] + a updated[i], at the rate a."""
    period, a = len(updated), to_flint(rate)
    if a == 1 or period == 1:
        return [updated[i - 1] for i in range(period)]
    weights = [a * (1 - a) ** age / (1 - (1 - a) ** period) for age in range(period)]

    def at(i: int) -> Real:
        terms = [(updated[i - 1 - age], weight) for age, weight in enumerate(weights)]
        if all(x.rational is not None for x, _ in terms):
            return rational_real(sum(x.rational * weight for x, weight in terms))
        is_refinable = all(x.is_refinable for x in updated)
        return Real(lambda bits: sum(x.ball(bits) * weight for x, weight in terms), refinable=is_refinable)

    return list(map(at, range(period)))


def _in_steps(h: list[float], q: float, a: float, rate: float) -> Shape:
    B = [0.0]
    for value in reversed(h):
        B.append((1 - a) * B[-1] + a * value)
    excess = [1 - q]
    for value in reversed(B):
        excess.append((1 - a) * excess[-1] + a * value)
    return Tabulated(q, np.array(excess), float(np.exp(-rate)))


@dataclass(frozen=True, eq=False)
class _Integrated:
    limit: float
    excess: Callable[[np.ndarray], np.ndarray]
    end: float

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.limit + np.where(lags < self.end, self.excess(np.minimum(lags, self.end))[0], 0)


def _in_continuous_time(h: Callable[[float], float], q: float, rate: float) -> Shape:
    from scipy.integrate import solve_ivp

    end = _DECAY_TIMES / rate
    options = {"method": "DOP853", "rtol": _TOLERANCE, "atol": _TOLERANCE, "dense_output": True}
    B = solve_ivp(lambda lag, B: B - h(lag), (end, 0.0), [0.0], **options).sol
    return _Integrated(q, solve_ivp(lambda lag, C: B(lag) - C, (0.0, end), [1 - q], **options).sol, end)
