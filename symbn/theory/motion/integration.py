"""m(t), C(t, s) and C12(t) under asynchronous update: for rules without memory, and for the annealed model.

`asynchronous.py` has the equations. They are integrated twice, at two resolutions. The finer result is given, and its
error is estimated by its distance from the coarser one.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from flint import arb, arb_poly

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.decimals import upper_bound
from symbn.exact.numbers import to_flint
from symbn.theory.motion import flow, two_times
from symbn.theory.motion.arithmetic import long_floats
from symbn.theory.motion.evolution import Request, Run
from symbn.theory.motion.float_product import FloatProduct
from symbn.theory.motion.results import Evolution

_BITS = 160
_LONGEST_TIME = 10_000
_MOST_DIGITS = 12
_LEAST_ERROR = 1e-12  # What two runs may share, from rounding
# Two runs that differ by more than this have amplified their rounding, and the finer one is then no better.
_AMPLIFIED = 1e-8
_AMPLIFIED_MARGIN = 10


@dataclass(frozen=True)
class _Effort:
    """One resolution. `tolerance` is for the equations in one time; a cell of size 1 is split `halvings` times."""

    tolerance: float
    points: int
    roughness: float
    halvings: int


_COARSE = _Effort(tolerance=5e-13, points=16, roughness=1e-10, halvings=4)
_FINE = _Effort(tolerance=3e-14, points=20, roughness=1e-11, halvings=5)
# F of a rule of k inputs changes within a time of about 1/k. Above this k, the smallest cells shrink in proportion.
_WIDE = 128


class _Integration:
    """The equations of motion of one request."""

    def __init__(self, request: Request) -> None:
        maps, dynamics, start, times = request.maps, request.dynamics, request.start, request.times
        self.start = start
        self.times = times
        self.annealed = request.annealed
        self.t = np.arange(times.steps + 1) / int(times.dt.q)
        first = maps.at(dynamics.noise.p)
        given = (*start.values, dynamics.noise.p, dynamics.noise_hat.p)
        self.bits = _BITS + 4 * max(0, first.f.degree()) + sum(to_flint(x).height_bits() for x in given)
        self.first = first.rounded(self.bits)
        self.second = self.first if dynamics.p_hat is None else maps.at(dynamics.p_hat).rounded(self.bits)
        self.in_floats = cache(FloatProduct)
        self.needs_plane = not self.annealed and any(times.origins)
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

    def run(self, effort: _Effort) -> Run:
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
                return Run(series, self.quenched_columns(m, effort))
            # A site's initial spin is independent of all that it later reads, so C(t, 0) is the annealed one.
            memory = flow.log_memory(self.first, m, *span)(self.t) if self.annealed else -self.t
        return Run(series, {s: _annealed_column(series["m"][s:], memory[s:]) for s in self.times.origins})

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


def integrate_maps(request: Request, exact: bool) -> Evolution:
    """The evolution under an update in continuous time."""
    dynamics, times, digits = request.dynamics, request.times, request.digits
    if exact:
        raise InputError(f"Under {dynamics.update} update the series are not rational. Leave out `exact=True`.")
    if digits and digits > _MOST_DIGITS:
        raise _too_many_digits(dynamics, digits, _LEAST_ERROR)
    limits.require(float(times.steps * times.dt), _LONGEST_TIME, f"The time under {dynamics.update} update")
    integration = _Integration(request)
    coarse = integration.run(_COARSE)
    fine = integration.run(_FINE)
    errors = {name: _distance(values, coarse.means[name]) for name, values in fine.means.items()}
    errors["C"] = max((_distance(column, coarse.columns[s]) for s, column in fine.columns.items()), default=0.0)
    largest = max(errors.values())
    if digits and largest > 10.0**-digits:
        raise _too_many_digits(dynamics, digits, largest)
    detail = (
        "The equations of motion were integrated at two resolutions. "
        f"Their difference estimates the error, which is at most {upper_bound(largest)}."
    )
    arithmetic = replace(long_floats(digits), method="integrated")
    return request.evolution(fine, (integration.first, integration.second), arithmetic, errors, detail)


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    distance = float(np.abs(first - second).max()) + _LEAST_ERROR
    return distance * _AMPLIFIED_MARGIN if distance > _AMPLIFIED else distance


def _too_many_digits(dynamics: Dynamics, digits: int, error: float) -> InputError:
    return InputError(
        f"Under {dynamics.update} update the equations are integrated in floats, with an error of {error:.0e} at best, "
        f"so {digits} places are out of reach. Ask for fewer `digits`, or leave that out."
    )
