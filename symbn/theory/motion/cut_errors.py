"""Bounds on how far a cut tail of in-degrees moves a time series, where sites do not all update at once.

The cut changes f and F by at most `moved`, and F changes by at most the mean in-degree times the changes of its
arguments. Each error e then obeys the equation of motion of its series, with f or F replaced by slope × e + source.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.observables import Times
from symbn.dynamics.update import Update
from symbn.ensembles.base import Ensemble
from symbn.exact import balls
from symbn.exact.combinations import range_of
from symbn.exact.decimals import upper_bound
from symbn.theory.maps.at_noise import MapsAt
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.motion.results import Evolution
from symbn.theory.tail import bound, note

_WIDEST = 2.0  # No two means of spins are further apart.


class _Bounds:
    def __init__(self, ensemble: Ensemble, update: Update, times: Times) -> None:
        assert ensemble.cut is not None
        self.moved = ensemble.cut.truncation
        self.reach = float(ensemble.mean_k) + int(ensemble.has_memory)
        self.is_continuous = update.is_continuous
        self.updates = float(update.rate * times.dt)
        """Those of one site between two entries."""

    def advanced(self, error: float, slope: float, source: float) -> float:
        """One entry later."""
        if not self.is_continuous:
            return abs(1 + self.updates * (slope - 1)) * error + self.updates * source
        exponent = min(self.updates * (slope - 1), 700.0)
        gathered = self.updates * (math.expm1(exponent) / exponent if exponent else 1)
        return math.exp(exponent) * error + gathered * source

    def of_magnetization(self, maps: MapsAt, m: Sequence[Any]) -> np.ndarray:
        errors = np.zeros(len(m))
        slope = maps.f.derivative()
        with balls.precision(64 + 3 * (slope.degree() + 1)):
            for t in range(len(m) - 1):
                # In continuous time, m passes through all values between two entries, and the error grows meanwhile.
                passed = arb(m[t]).union(arb(m[t + 1])) if self.is_continuous else arb(m[t])
                radius = float(errors[t])
                while True:
                    slopes = range_of(slope, passed + arb(0, radius))
                    ends = max(float(slopes.lower()), -self.reach), min(float(slopes.upper()), self.reach)
                    error = min(_WIDEST, max(self.advanced(float(errors[t]), each, self.moved) for each in ends))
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
    series: Mapping[str, Any],
    times: Times,
    annealed: bool,
) -> tuple[dict[str, np.ndarray], dict[int, np.ndarray]]:
    """For m, and for m_hat and the overlap if `series` has m_hat; then for the columns of C. All 0 with no cut."""
    if ensemble.cut is None:
        zeros = np.zeros(times.steps + 1)
        return dict.fromkeys(("m", "m_hat", "overlap"), zeros), {s: zeros[s:] for s in times.origins}
    bounds = _Bounds(ensemble, update, times)
    errors = {"m": bounds.of_magnetization(copies[0], series["m"])}
    if len(series.get("m_hat", ())):
        errors["m_hat"] = bounds.of_magnetization(copies[1], series["m_hat"])
        errors["overlap"] = bounds.of_overlap(errors["m"], errors["m_hat"])
    return errors, bounds.of_columns(errors["m"], times, annealed, ensemble.has_memory)


_METHODS = {"m": "method", "m_hat": "method", "C": "correlation_method", "overlap": "overlap_method"}
_USEFUL = 1e-2  # The largest bound that is worth quoting
_ESTIMATES = ("closure", "sampled")


def with_quenched_bound(ensemble: Ensemble, dynamics: Dynamics, result: Evolution, times: Times) -> Evolution:
    """For a result of the cut ensemble with memory. `Scheme.cut_effect` derives the bound, for any noise."""
    moved = scheme_of(dynamics.update).cut_effect(bound(ensemble), ensemble.mean_k, times)
    changes: dict[str, Any] = {}
    for name, label in _METHODS.items():
        added = moved
        if name in result.exact_until:
            # Of a closed or sampled series, only the exact first steps have bounds.
            added = np.where(np.arange(len(moved)) <= result.exact_until[name], moved, 0)
        elif getattr(result, label) not in _ESTIMATES and getattr(result, label) is not None:
            changes[label] = "truncated"
        if name == "C":
            changes |= times.arrange({s: added[s:] + _own_error(result, s) for s in times.origins}, "_error")
        elif getattr(result, name) is not None:
            changes[f"{name}_error"] = added + getattr(result, f"{name}_error")
    detail = f"{result.detail} These values are those of the cut ensemble. {note(ensemble)}"
    if any(getattr(result, label) in _ESTIMATES for label in _METHODS.values()):
        last = int(np.count_nonzero(moved < _USEFUL)) - 1
        detail += f" Estimated errors leave that out. Its effect is at most {upper_bound(moved[last])}"
        detail += f" up to t = {last * times.dt}"
        detail += "." if last == result.steps else ", and the bound on it grows from there."
    else:
        detail += " The errors are bounds that allow for that."
    return replace(result, **changes, detail=detail, cut_error=moved)


def _own_error(result: Evolution, origin: int) -> np.ndarray:
    if result.C_error is None:
        return result.C_waiting_error[int(origin * result.dt)]
    return result.C_error[origin:, origin]


def evolution_errors(
    ensemble: Ensemble,
    copies: tuple[MapsAt, MapsAt],
    m: list[Any],
    m_hat: list[Any],
    times: Times,
    annealed: bool,
    rounding: float,
) -> dict[str, Any]:
    """The error fields of `Observables`: the rounding, or for a cut tail a bound.

    Any response lies in [−1, 1], so F moves by at most k times the moves of its arguments. A
    second-order rule multiplies by an earlier value.
    """
    moved = bound(ensemble)
    reach = ensemble.mean_k + 1

    def earlier(errors: np.ndarray, t: int) -> float:
        return errors[max(t - 1, 0)] if ensemble.order == 2 else 0.0

    def of_magnetization(maps: MapsAt, values: list[Any]) -> np.ndarray:
        errors = np.full(len(values), rounding)
        output = maps.rounded(0).output
        if not moved or not output:
            return errors
        slope = maps.f.derivative() * (1 / output)
        with balls.precision(64 + 3 * (slope.degree() + 1)):
            for t in range(len(values) - 1):
                steepest = float(abs(range_of(slope, arb(values[t]) + arb(0, errors[t]))).upper())
                errors[t + 1] = min(2.0, float(output) * (steepest * errors[t] + moved + earlier(errors, t)) + rounding)
        return errors

    first = column = of_magnetization(copies[0], m)
    columns = {s: np.full(times.steps + 1 - s, rounding) for s in times.origins}
    for s in range(max(times.origins, default=-1) + 1 if moved else 0):
        if annealed and ensemble.has_memory:
            column = np.cumsum(3 * (reach * (first + first[s]) + moved))[s:]
        elif annealed:
            column = first[s:] + first[s]
        elif s:
            column = reach * (first[s - 1 : -1] + first[s - 1] + column[:-1]) + moved
        column = np.concatenate([[0], np.minimum(2.0, column[1:] + rounding)])
        if s in columns:
            columns[s] = column
    fields = {"m_error": first, **times.arrange(columns, "_error")}
    if m_hat:
        second = of_magnetization(copies[1], m_hat)
        overlap = np.full(len(m), rounding)
        for t in range(times.steps if moved else 0):
            inherited = reach * (first[t] + second[t] + overlap[t])
            if ensemble.order == 2 and (copies[0].offset or copies[1].offset):
                # Each copy's offset multiplies the other's magnetization.
                inherited += first[t + 1] + second[t + 1]
            overlap[t + 1] = min(2.0, inherited + moved + earlier(overlap, t) + rounding)
        fields |= {"m_hat_error": second, "overlap_error": overlap}
    return fields
