"""m(t), C(t, s) and C12(t) under asynchronous update: for rules without memory, and for the annealed model.

`asynchronous.py` has the equations. They are integrated twice, at two resolutions. The finer result is given, and its
error is estimated by its distance from the coarser one.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_poly

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.observables import Times
from symbn.dynamics.start import Start
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.decimals import upper_bound
from symbn.exact.multiprecision import to_mpf
from symbn.exact.numbers import to_flint
from symbn.theory import tail
from symbn.theory.maps.maps import Maps
from symbn.theory.motion import flow, two_times
from symbn.theory.motion.cut_errors import cut_errors
from symbn.theory.motion.float_product import FloatProduct
from symbn.theory.motion.results import GUARD_DIGITS, Evolution

_BITS = 160
_LONGEST_TIME = 10_000
_MOST_DIGITS = 12
_LEAST_ERROR = 1e-12  # What two runs may share, from rounding
# Two runs that differ by more than this have amplified their rounding, and the finer one is then no better.
_AMPLIFIED = 1e-8
_AMPLIFIED_MARGIN = 10


@dataclass(frozen=True)
class _Effort:
    """`tolerance` is that of the equations in one time. `halvings` limits how often a cell of size 1 is split."""

    tolerance: float
    points: int
    roughness: float
    halvings: int


_COARSE = _Effort(tolerance=5e-13, points=16, roughness=1e-10, halvings=4)
_FINE = _Effort(tolerance=3e-14, points=20, roughness=1e-11, halvings=5)
# F of a rule of k inputs changes within a time of about 1/k. Above this k, the smallest cells shrink in proportion.
_WIDE = 128


@dataclass
class _Run:
    series: dict[str, np.ndarray]
    columns: dict[int, np.ndarray]


class _Integration:
    def __init__(self, maps: Maps, dynamics: Dynamics, start: Start, times: Times, annealed: bool) -> None:
        self.start = start
        self.times = times
        self.annealed = annealed
        self.t = np.arange(times.steps + 1) / int(times.dt.q)
        first = maps.at(dynamics.noise.p)
        given = (*start.values, dynamics.noise.p, dynamics.noise_hat.p)
        self.bits = _BITS + 4 * max(0, first.f.degree()) + sum(to_flint(x).height_bits() for x in given)
        self.first = first.rounded(self.bits)
        self.second = self.first if dynamics.p_hat is None else maps.at(dynamics.p_hat).rounded(self.bits)
        self.in_floats = cache(FloatProduct)
        self.needs_plane = not annealed and any(times.origins)
        if self.needs_plane:
            two_times.require_affordable(times, int(self.first.F.polynomial.total_degree()))
        self.same_m = self.second is self.first and start.m_hat == start.m
        if start.copies == 2:
            F = self.first.F if self.second is self.first else self.first.F_beside(self.second)
            with balls.precision(self.bits):
                self.between_copies = flow.product_at_points(F, self.same_m, self.in_floats)

    def resolution(self, effort: _Effort) -> two_times.Resolution:
        degree = int(self.first.F.polynomial.total_degree())
        smallest = 2.0**-effort.halvings / max(1, degree / _WIDE)
        return two_times.Resolution(effort.points, effort.roughness, smallest)

    def run(self, effort: _Effort) -> _Run:
        start = self.start
        span = (float(self.t[-1]), effort.tolerance)
        with balls.precision(self.bits):
            m = flow.magnetization(self.first, to_flint(start.m), *span)
            series = {"m": m.mean(self.t)}
            if start.copies == 2:
                starts = to_flint(start.m), to_flint(start.m_hat)
                m_hat = m if self.same_m else flow.second_magnetization((self.first, self.second), starts, m, *span)
                overlap = flow.overlap(self.between_copies, m, m_hat, to_flint(start.overlap), *span)
                series |= {"m_hat": m_hat.mean(self.t), "overlap": overlap.mean(self.t)}
            if self.needs_plane:
                return _Run(series, self.quenched_columns(m, effort))
            # A site's initial spin is independent of all that it later reads, so C(t, 0) is the annealed one.
            memory = flow.log_memory(self.first, m, *span)(self.t) if self.annealed else -self.t
        return _Run(series, {s: _annealed_column(series["m"][s:], memory[s:]) for s in self.times.origins})

    def quenched_columns(self, m: flow.Path, effort: _Effort) -> dict[int, np.ndarray]:
        f = arb_poly(self.first.f)

        def first_B(t: np.ndarray) -> np.ndarray:
            return float(self.start.m) * np.array([float(f(arb(x))) for x in m.mean(t).tolist()])

        product = self.in_floats(self.first.F)
        return two_times.correlations(m.mean, first_B, product, self.times, self.resolution(effort))


def _annealed_column(m: np.ndarray, log_memory: np.ndarray) -> np.ndarray:
    """C(t, s) for t ≥ s, from both series since s."""
    column = m * m[0] + (1 - m[0] ** 2) * np.exp(log_memory - log_memory[0])
    column[0] = 1
    return column


def integrate_maps(
    maps: Maps, dynamics: Dynamics, start: Start, times: Times, *, exact: bool, digits: int | None, annealed: bool
) -> Evolution:
    """`dynamics` gives the strength of each copy's noise."""
    if exact:
        raise InputError(f"Under {dynamics.update} update the series are not rational. Leave out `exact=True`.")
    if digits and digits > _MOST_DIGITS:
        raise _too_many_digits(dynamics, digits, _LEAST_ERROR)
    limits.require(float(times.steps * times.dt), _LONGEST_TIME, f"The time under {dynamics.update} update")
    integration = _Integration(maps, dynamics, start, times, annealed)
    coarse = integration.run(_COARSE)
    fine = integration.run(_FINE)
    errors = {name: _distance(values, coarse.series[name]) for name, values in fine.series.items()}
    errors["C"] = max((_distance(column, coarse.columns[s]) for s, column in fine.columns.items()), default=0.0)
    largest = max(errors.values())
    if digits and largest > 10.0**-digits:
        raise _too_many_digits(dynamics, digits, largest)

    def shown(values: np.ndarray) -> np.ndarray:
        if digits is None:
            return values
        return np.array([to_mpf(arb(x), digits + GUARD_DIGITS) for x in values.tolist()], dtype=object)

    copies = (integration.first, integration.second)
    added, added_to_C = cut_errors(maps.ensemble, dynamics.update, copies, fine.series, times, annealed)
    fields: dict[str, Any] = {name: shown(values) for name, values in fine.series.items()}
    fields |= {f"{name}_error": added[name] + errors[name] for name in fine.series}
    fields |= times.arrange({s: shown(column) for s, column in fine.columns.items()})
    fields |= times.arrange({s: column + errors["C"] for s, column in added_to_C.items()}, "_error")
    method = "integrated"
    detail = (
        "The equations of motion were integrated at two resolutions. "
        f"Their difference estimates the error, which is at most {upper_bound(largest)}."
    )
    if maps.averages.cut:
        method = "truncated"
        detail += (
            f" These values are those of the cut ensemble. {tail.note(maps.ensemble)} "
            "The errors also bound their distance from those of the whole law."
        )
    return Evolution(
        **fields,
        method=method,
        correlation_method=method,
        overlap_method=method,
        detail=detail,
        annealed=annealed,
        digits=digits,
    )


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    distance = float(np.abs(first - second).max()) + _LEAST_ERROR
    return distance * _AMPLIFIED_MARGIN if distance > _AMPLIFIED else distance


def _too_many_digits(dynamics: Dynamics, digits: int, error: float) -> InputError:
    return InputError(
        f"Under {dynamics.update} update the equations are integrated in floats, with an error of {error:.0e} at best, "
        f"so {digits} places are out of reach. Ask for fewer `digits`, or leave that out."
    )
