"""Bounds on how far a cut tail of in-degrees moves a time series that follows the maps.

The cut changes f and F by at most `moved`, and F changes by at most the mean in-degree times the changes of its
arguments. Each error e then obeys the equation of motion of its series, with f or F replaced by slope × e + source.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from flint import arb

from symbn.dynamics.run import Times
from symbn.dynamics.update import Update
from symbn.ensembles.base import Ensemble
from symbn.exact import balls
from symbn.exact.combinations import range_of
from symbn.theory.maps.at_noise import MapsAt

_WIDEST = 2.0  # No two means of spins are further apart.


class _Bounds:
    """The bounds for one cut ensemble and update, at the reported times."""

    def __init__(self, ensemble: Ensemble, update: Update, times: Times) -> None:
        assert ensemble.cut is not None
        self.moved = ensemble.cut.truncation
        # A site that reads itself has one more argument, and one of second order is multiplied by an earlier value.
        self.earlier = int(update.is_second_order)
        self.reach = float(ensemble.mean_k) + int(ensemble.has_memory) + self.earlier
        self.is_continuous = update.is_continuous
        self.updates = float(update.rate * times.dt)
        """Those of one site between two entries."""

    def advanced(self, error: float, slope: float, source: float) -> float:
        """The bound one entry later."""
        if not self.is_continuous:
            return abs(1 + self.updates * (slope - 1)) * error + self.updates * source
        exponent = min(self.updates * (slope - 1), 700.0)
        gathered = self.updates * (math.expm1(exponent) / exponent if exponent else 1)
        return math.exp(exponent) * error + gathered * source

    def of_magnetization(self, maps: MapsAt, m: Sequence[Any]) -> np.ndarray:
        errors = np.zeros(len(m))
        slope = maps.f.derivative()
        # The noise on the output damps whatever a rule does.
        output = abs(float(maps.rounded(0).output))
        with balls.precision(64 + 3 * (slope.degree() + 1)):
            for t in range(len(m) - 1):
                # In continuous time, m passes through all values between two entries, and the error grows meanwhile.
                passed = arb(m[t]).union(arb(m[t + 1])) if self.is_continuous else arb(m[t])
                radius = float(errors[t])
                source = output * (self.moved + self.earlier * errors[max(t - 1, 0)])
                while True:
                    slopes = range_of(slope, passed + arb(0, radius))
                    ends = max(float(slopes.lower()), -self.reach), min(float(slopes.upper()), self.reach)
                    error = min(_WIDEST, max(self.advanced(float(errors[t]), each, source) for each in ends))
                    if error <= radius or not self.is_continuous:
                        break
                    radius = 2 * error
                errors[t + 1] = error
        return errors

    def of_overlap(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        sources = self.reach * (np.maximum.accumulate(first) + np.maximum.accumulate(second)) + self.moved
        errors = np.zeros(len(first))
        for t in range(len(errors) - 1):
            errors[t + 1] = min(_WIDEST, self.advanced(float(errors[t]), self.reach, float(sources[t + 1])))
        return errors

    def of_columns(self, of_m: np.ndarray, times: Times, annealed: bool, has_memory: bool) -> dict[int, np.ndarray]:
        sources = 2 * self.reach * np.maximum.accumulate(of_m) + self.moved
        # The error of B(t, s), and so that of C(t, s), is at most sources[t] × growth[s].
        growth = [1.0]
        for _ in range(max(times.origins, default=0)):
            growth.append(min(1e300, self.advanced(growth[-1], self.reach, 1.0)))
        columns = {}
        for s in times.origins:
            if annealed and has_memory:
                column = 3 * self.updates * np.cumsum(sources[s:])
            elif annealed or s == 0:
                # C(t, s) is m(t) m(s), and 1 − m(s)² times a factor that the cut leaves alone.
                column = of_m[s:] + 3 * of_m[s]
            else:
                column = sources[s:] * growth[s]
            columns[s] = np.concatenate([[0], np.minimum(_WIDEST, column[1:])])
        return columns


def cut_errors(
    ensemble: Ensemble,
    update: Update,
    copies: tuple[MapsAt, MapsAt],
    means: Mapping[str, Any],
    times: Times,
    annealed: bool,
) -> tuple[dict[str, np.ndarray], dict[int, np.ndarray]]:
    """The bounds for each of the `means`, and for the columns of C. They are 0 if nothing is cut."""
    if ensemble.cut is None:
        zeros = np.zeros(times.steps + 1)
        return dict.fromkeys(means, zeros), {s: zeros[s:] for s in times.origins}
    bounds = _Bounds(ensemble, update, times)
    errors = {"m": bounds.of_magnetization(copies[0], means["m"])}
    if "m_hat" in means:
        errors["m_hat"] = bounds.of_magnetization(copies[1], means["m_hat"])
        errors["overlap"] = bounds.of_overlap(errors["m"], errors["m_hat"])
    return errors, bounds.of_columns(errors["m"], times, annealed, ensemble.has_memory)
