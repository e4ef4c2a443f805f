"""m(t), C(t, s) and C12(t) under asynchronous update: for rules without memory, and for the annealed model.

`updates/asynchronous.py` has the equations. They are integrated at two resolutions. The finer result is given, and its
error is estimated by its distance from the coarser one.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from flint import arb, arb_poly, fmpq

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.maps import OVERLAP, M
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.decimals import upper_bound
from symbn.exact.numbers import to_flint
from symbn.theory.maps.at_noise import OverlapMap, RationalMaps
from symbn.theory.motion.arithmetic import ArrayF, long_floats
from symbn.theory.motion.evolution import Request, Run
from symbn.theory.motion.results import Evolution
from symbn.theory.motion.two_times import Resolution, correlations, require_affordable

_BITS = 160
_LONGEST_TIME = 10_000
_MOST_DIGITS = 12
_LEAST_ERROR = 1e-12  # What two runs may share, from rounding
# Two runs that differ by more than this have amplified their rounding, and the finer one is then no better.
_AMPLIFIED = 1e-8
_AMPLIFIED_MARGIN = 10

# The two resolutions: the tolerance for the equations in one time, and the cells for those in two.
_LOOSEST = 5e-13
_COARSE = (_LOOSEST, Resolution(points=16, tolerance=1e-10, smallest=2**-4))
_FINE = (3e-14, Resolution(points=20, tolerance=1e-11, smallest=2**-5))
# F of a rule of k inputs changes within a time of about 1/k. Above this k, the smallest cells shrink in proportion.
_WIDE = 128

# Longer steps would reach the edge of the method's stability, where the solution jitters.
_LONGEST_STEP = 0.5
# A second copy is followed by its distance from the first, if that changes this many times more slowly than it does.
_CLOSE = 1000
# Slower than this, a velocity times a tolerance leaves the range of floats.
_SLOWEST = 1e-280
# With more terms than this, F takes milliseconds in ball arithmetic, and is evaluated in floats.
_MOST_BALL_TERMS = 12_000
# Where the start sets no scale, the absolute tolerance is this share of the relative one.
_USUAL_SCALE = 1e-2


class Path:
    """x(t) for 0 ≤ t ≤ `end`, where x′ = velocity(t, x), by Dormand and Prince's method of order 8.

    The unknown is the distance from the start, and its velocity is found in ball arithmetic. So a start very near an
    unstable point keeps its relative accuracy while it leaves, and one exactly on such a point stays there.

    Build it at the precision that the velocity needs. The tolerance is scaled by the first velocity, unless that is
    itself only `rounded` to floats. With an `origin`, the path is that one plus x.
    """

    def __init__(
        self,
        velocity: Callable[[float, arb], arb],
        start: fmpq,
        end: float,
        tolerance: float,
        *,
        rounded: bool = False,
        origin: "Path | None" = None,
    ) -> None:
        from scipy.integrate import solve_ivp

        self._start = start
        self.origin = origin

        def in_floats(t: float, moved: np.ndarray) -> list[float]:
            value = velocity(t, arb(start) + float(moved[0]))
            return [float(value) if balls.sign(value) else 0.0]

        first = abs(velocity(0.0, arb(start)))
        if 0 < first < _SLOWEST:
            raise UndecidedError("The start is too near a stationary state to be followed in floats. Move it.")
        scale = min(float(first), _USUAL_SCALE) if first > 0 and not rounded else _USUAL_SCALE
        solution = solve_ivp(
            in_floats,
            (0.0, max(end, _LONGEST_STEP)),
            [0.0],
            method="DOP853",
            rtol=tolerance,
            atol=tolerance * scale,
            first_step=_LONGEST_STEP / 100,
            # While x is far below the tolerance, only this limits the error. So it must differ between resolutions.
            max_step=_LONGEST_STEP * (min(1.0, (tolerance / _LOOSEST) ** (1 / 8)) if rounded else 1),
            dense_output=True,
        )
        if not solution.success:
            raise UndecidedError(f"The equations of motion could not be followed past t = {solution.t[-1]:.3g}.")
        self._moved = solution.sol

    def __call__(self, t: np.ndarray) -> np.ndarray:
        return float(self._start) + self._moved(t)[0] + (self.origin(t) if self.origin else 0)

    def mean(self, t: np.ndarray) -> np.ndarray:
        """The path as a mean of spins, which rounding must not take past ±1."""
        return np.clip(self(t), -1, 1)

    def ball(self, t: float) -> arb:
        """The same at one time, with all digits of the start."""
        return _clipped(arb(self._start) + float(self._moved(t)[0]) + (self.origin.ball(t) if self.origin else 0))


def _clipped(x: arb, low: arb | int = -1, high: arb | int = 1) -> arb:
    if x > high:
        return arb(high)
    return arb(low) if x < low else x


class _Integration:
    """The equations of motion of one request. `second` is `first` unless the second copy has its own noise."""

    def __init__(self, request: Request) -> None:
        maps, dynamics, start, times = request.maps, request.dynamics, request.start, request.times
        self.request = request
        self.t = np.arange(times.steps + 1) / int(times.dt.q)
        self.end = float(self.t[-1])
        first = maps.at(dynamics.noise.p)
        given = (*start.values, dynamics.noise.p, dynamics.noise_hat.p)
        self.bits = _BITS + 4 * max(0, first.f.degree()) + sum(to_flint(x).height_bits() for x in given)
        self.first = first.rounded(self.bits)
        self.second = self.first if dynamics.p_hat is None else maps.at(dynamics.p_hat).rounded(self.bits)
        self.in_floats = cache(ArrayF)
        self.needs_plane = not request.annealed and any(times.origins)
        if self.needs_plane:
            require_affordable(times, int(self.first.F.polynomial.total_degree()))
        self.same_m = self.second is self.first and start.m_hat == start.m
        if start.copies == 2:
            F = self.first.F if self.second is self.first else self.first.F_beside(self.second)
            with balls.precision(self.bits):
                self.between_copies = self.at_points(F)

    def run(self, tolerance: float, cells: Resolution) -> Run:
        start = self.request.start
        with balls.precision(self.bits):
            m = self.magnetization(self.first, to_flint(start.m), tolerance)
            means = {"m": m.mean(self.t)}
            if start.copies == 2:
                m_hat = m if self.same_m else self.second_magnetization(m, tolerance)
                means |= {"m_hat": m_hat.mean(self.t), "overlap": self.overlap(m, m_hat, tolerance).mean(self.t)}
            return Run(
                means, self.quenched_columns(m, cells) if self.needs_plane else self.annealed_columns(m, tolerance)
            )

    def magnetization(self, maps: RationalMaps, start: fmpq, tolerance: float) -> Path:
        """dm/dt = f(m) − m."""
        f = arb_poly(maps.f)
        return Path(lambda _, m: f(_clipped(m)) - m, start, self.end, tolerance)

    def second_magnetization(self, m: Path, tolerance: float) -> Path:
        """m̂(t). The rounding of two separate paths would part two close copies, and chaos would amplify that."""
        start, start_hat = map(to_flint, self.request.start.values[:2])
        first, second = self.first.f(start) - start, self.second.f(start_hat) - start_hat
        if not _CLOSE * abs(second - first) < abs(second):
            return self.magnetization(self.second, start_hat, tolerance)
        f, f_hat = arb_poly(self.first.f), arb_poly(self.second.f)

        def velocity(t: float, distance: arb) -> arb:
            x = m.ball(t)
            return f_hat(_clipped(x + distance)) - f(x) - distance

        return Path(velocity, start_hat - start, self.end, tolerance, origin=m)

    def overlap(self, m: Path, m_hat: Path, tolerance: float) -> Path:
        """dC12/dt = F(m, m̂, C12) − C12."""

        def velocity(t: float, value: arb) -> arb:
            x = m.ball(t)
            y = x if m_hat is m else m_hat.ball(t)
            # Past the valid overlaps F may be steep, and would magnify rounding.
            return self.between_copies(x, y, _clipped(value, abs(x + y) - 1, 1 - abs(x - y))) - value

        # Two different magnetizations carry independent rounding, which sets a floor.
        return Path(velocity, to_flint(self.request.start.overlap), self.end, tolerance, rounded=m_hat is not m)

    def at_points(self, F: OverlapMap) -> Callable[[arb, arb, arb], arb]:
        """F at one point at a time. With `same_m` it is only asked for at m̂ = m."""
        polynomial = F.polynomial.compose(M, M, OVERLAP) if self.same_m else F.polynomial
        if not self.same_m and len(polynomial) > _MOST_BALL_TERMS:
            table = self.in_floats(F)
            return lambda x, y, value: arb(table.at_point(float(x), float(y), float(value)))
        groups: defaultdict[tuple[int, int], dict[int, fmpq]] = defaultdict(dict)
        for (a, b, c), value in polynomial.terms():
            groups[int(a), int(b)][int(c)] = value
        parts = [(a, b, arb_poly([row.get(c, 0) for c in range(max(row) + 1)])) for (a, b), row in groups.items()]

        def in_balls(x: arb, y: arb, value: arb) -> arb:
            total = sum((x**a * y**b * part(value) for a, b, part in parts), arb(0))
            return total + F.series_ball(_clipped(value.mid())) if F.series else total

        return in_balls

    def quenched_columns(self, m: Path, cells: Resolution) -> dict[int, np.ndarray]:
        f, F = arb_poly(self.first.f), self.first.F

        def first_B(t: np.ndarray) -> np.ndarray:
            return float(self.request.start.m) * np.array([float(f(arb(x))) for x in m.mean(t).tolist()])

        cells = replace(cells, smallest=cells.smallest / max(1, int(F.polynomial.total_degree()) / _WIDE))
        return correlations(m.mean, first_B, self.in_floats(F), self.request.times, cells)

    def annealed_columns(self, m: Path, tolerance: float) -> dict[int, np.ndarray]:
        """A covariance decays as the exponential of the integral of own_slope(m) − 1.

        A site's initial spin is independent of all that it later reads, so this is also the quenched C(t, 0).
        """
        exponent = -self.t
        if self.request.annealed and not self.first.own_slope.is_zero():
            own_slope = arb_poly(self.first.own_slope)
            exponent = Path(lambda t, _: own_slope(m.ball(t)) - 1, fmpq(0), self.end, tolerance, rounded=True)(self.t)
        means = m.mean(self.t)
        columns = {}
        for s in self.request.times.origins:
            columns[s] = means[s:] * means[s] + (1 - means[s] ** 2) * np.exp(exponent[s:] - exponent[s])
            columns[s][0] = 1
        return columns


def integrate_maps(request: Request, exact: bool) -> Evolution:
    """The evolution under an update in continuous time."""
    dynamics, times, digits = request.dynamics, request.times, request.digits
    if exact:
        raise InputError(f"Under {dynamics.update} update the series are not rational. Leave out `exact=True`.")
    if digits and digits > _MOST_DIGITS:
        raise _too_many_digits(dynamics, digits, _LEAST_ERROR)
    limits.require(float(times.steps * times.dt), _LONGEST_TIME, f"The time under {dynamics.update} update")
    integration = _Integration(request)
    coarse = integration.run(*_COARSE)
    fine = integration.run(*_FINE)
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
