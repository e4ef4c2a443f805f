"""m(t), C(t, s) and C12(t) under asynchronous update: for rules without memory, and for the annealed model.

`updates/asynchronous.py` has the equations. They are integrated at two resolutions. The finer result is given, and its
error is estimated by its distance from the coarser one.

That distance is multiplied by 10 if it passes 1e-8, as rounding has then been amplified.

m and C12 are integrated by a Runge–Kutta method of order 8, as distances from the start and with velocities in balls. C
has a kink across t = s. So the triangle s ≤ t is cut into triangles along that line and squares away from it, which are
halved until Chebyshev polynomials resolve them. A rule of k inputs takes up to k/2 cells for each unit of time.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from flint import arb, arb_poly, fmpq

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Times
from symbn.ensembles.maps import OVERLAP, M
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.decimals import upper_bound
from symbn.exact.numbers import to_flint
from symbn.theory.maps.at_noise import OverlapMap, RationalMaps
from symbn.theory.motion.arithmetic import ArrayF, Grid, OfOverlap, long_floats
from symbn.theory.motion.evolution import Request, Run
from symbn.theory.motion.results import Evolution

_BITS = 160
_LONGEST_TIME = 10_000
"""Limit: the last time of `evolve` under asynchronous update."""
_MOST_DIGITS = 12
"""Limit: the digits of `evolve` under asynchronous update. Its error may leave fewer."""
_LEAST_ERROR = 1e-12  # What two runs may share, from rounding
# Two runs that differ by more than this have amplified their rounding, and the finer one is then no better.
_AMPLIFIED = 1e-8
_AMPLIFIED_MARGIN = 10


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

_LARGEST_CELL = 16.0
_MOST_ITERATIONS = 60
_MOST_CELLS = 100_000
"""Limit: the cells into which it divides the plane (t, s) for correlations."""
# F of a rule of k inputs changes within a time of about 1/k. Above this k, the smallest cells shrink in proportion.
_WIDE = 128

OfTime = Callable[[np.ndarray], np.ndarray]
Edge = np.ndarray | tuple["Edge", "Edge"]
"""Values at the grid's points, or the two halves where one polynomial does not resolve them."""


@dataclass(frozen=True)
class Resolution:
    """A cell has `points` on each side. It is split if it is rougher than `tolerance` and larger than `smallest`."""

    points: int
    tolerance: float
    smallest: float


# The two resolutions: the tolerance for the equations in one time, and the cells for those in two.
_LOOSEST = 5e-13
COARSE = (_LOOSEST, Resolution(points=16, tolerance=1e-10, smallest=2**-4))
_FINE = (3e-14, Resolution(points=20, tolerance=1e-11, smallest=2**-5))


def displacement(
    velocity: Callable[[float, np.ndarray], Any],
    size: int,
    end: float,
    tolerance: float,
    scale: float = _USUAL_SCALE,
    rounded: bool = True,
) -> Callable[[Any], np.ndarray]:
    """The solution of x′ = velocity(t, x) from x = 0, in `size` unknowns, by Dormand and Prince's method of order 8."""
    from scipy.integrate import solve_ivp

    solution = solve_ivp(
        velocity,
        (0.0, max(end, _LONGEST_STEP)),
        np.zeros(size),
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
    return solution.sol


class _Path:
    """x(t) for 0 ≤ t ≤ `end`, where x′ = velocity(t, x).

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
        origin: "_Path | None" = None,
    ) -> None:
        self._start = start
        self.origin = origin

        def in_floats(t: float, moved: np.ndarray) -> list[float]:
            value = velocity(t, arb(start) + float(moved[0]))
            return [float(value) if balls.sign(value) else 0.0]

        first = abs(velocity(0.0, arb(start)))
        if 0 < first < _SLOWEST:
            raise UndecidedError("The start is too near a stationary state to be followed in floats. Move it.")
        scale = min(float(first), _USUAL_SCALE) if first > 0 and not rounded else _USUAL_SCALE
        self._moved = displacement(in_floats, 1, end, tolerance, scale, rounded)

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
        self.copies = self.first, self.second
        self.in_floats = cache(ArrayF)
        self.needs_plane = not request.annealed and any(times.origins)
        if self.needs_plane:
            self.degree = int(self.first.F.polynomial.total_degree())
            # Along the diagonal, a rule of k inputs takes about k/2 cells for each unit of time.
            last = float(max(times.origins) * times.dt)
            _require_cells(self.end * last / (_LARGEST_CELL / 2) ** 2 + last * self.degree / 2)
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

    def magnetization(self, maps: RationalMaps, start: fmpq, tolerance: float) -> _Path:
        """dm/dt = f(m) − m."""
        f = arb_poly(maps.f)
        return _Path(lambda _, m: f(_clipped(m)) - m, start, self.end, tolerance)

    def second_magnetization(self, m: _Path, tolerance: float) -> _Path:
        """m̂(t). The rounding of two separate paths would part two close copies, and chaos would amplify that."""
        start, start_hat = map(to_flint, self.request.start.values[:2])
        first, second = self.first.f(start) - start, self.second.f(start_hat) - start_hat
        if not _CLOSE * abs(second - first) < abs(second):
            return self.magnetization(self.second, start_hat, tolerance)
        f, f_hat = arb_poly(self.first.f), arb_poly(self.second.f)

        def velocity(t: float, distance: arb) -> arb:
            x = m.ball(t)
            return f_hat(_clipped(x + distance)) - f(x) - distance

        return _Path(velocity, start_hat - start, self.end, tolerance, origin=m)

    def overlap(self, m: _Path, m_hat: _Path, tolerance: float) -> _Path:
        """dC12/dt = F(m, m̂, C12) − C12."""

        def velocity(t: float, value: arb) -> arb:
            x = m.ball(t)
            y = x if m_hat is m else m_hat.ball(t)
            # Past the valid overlaps F may be steep, and would magnify rounding.
            return self.between_copies(x, y, _clipped(value, abs(x + y) - 1, 1 - abs(x - y))) - value

        # Two different magnetizations carry independent rounding, which sets a floor.
        return _Path(velocity, to_flint(self.request.start.overlap), self.end, tolerance, rounded=m_hat is not m)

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

    def quenched_columns(self, m: _Path, cells: Resolution) -> dict[int, np.ndarray]:
        f = arb_poly(self.first.f)

        def first_B(t: np.ndarray) -> np.ndarray:
            return float(self.request.start.m) * np.array([float(f(arb(x))) for x in m.mean(t).tolist()])

        plane = Plane(m.mean, self.in_floats(self.first.F).at, self.request.times, cells, self.degree)
        return plane.columns(first_B, self.end)

    def annealed_columns(self, m: _Path, tolerance: float) -> dict[int, np.ndarray]:
        """A covariance decays as the exponential of the integral of own_slope(m) − 1.

        A site's initial spin is independent of all that it later reads, so this is also the quenched C(t, 0).
        """
        exponent = -self.t
        if self.request.annealed and not self.first.own_slope.is_zero():
            own_slope = arb_poly(self.first.own_slope)
            exponent = _Path(lambda t, _: own_slope(m.ball(t)) - 1, fmpq(0), self.end, tolerance, rounded=True)(self.t)
        means = m.mean(self.t)
        return {s: decaying_column(means, exponent, s) for s in self.request.times.origins}


def decaying_column(m: np.ndarray, exponent: np.ndarray, s: int) -> np.ndarray:
    """C(t, s) from t = s on, where the covariance is in proportion to exp(exponent). Time is the first axis."""
    column = m[s:] * m[s] + (1 - m[s] ** 2) * np.exp(exponent[s:] - exponent[s])
    column[0] = 1
    return column


def integrate_maps(request: Request, exact: bool, equations: Callable[[Request], Any] = _Integration) -> Evolution:
    """The evolution under an update in continuous time. Other `equations` need `run` and `copies`, as those here."""
    dynamics, times, digits = request.dynamics, request.times, request.digits
    if exact:
        raise InputError(f"Under {dynamics.update} update the series are not rational. Leave out `exact=True`.")
    if digits and digits > _MOST_DIGITS:
        raise _too_many_digits(dynamics, digits, _LEAST_ERROR)
    limits.require(float(times.steps * times.dt), _LONGEST_TIME, f"The time under {dynamics.update} update")
    integration = equations(request)
    coarse = integration.run(*COARSE)
    fine = integration.run(*_FINE)
    errors = {name: _distance(values, coarse.means[name]) for name, values in fine.means.items()}
    errors["m"] = max([errors["m"], *(_distance(m, coarse.by_type[name]) for name, m in fine.by_type.items())])
    errors["C"] = max((_distance(column, coarse.columns[s]) for s, column in fine.columns.items()), default=0.0)
    largest = max(errors.values())
    if digits and largest > 10.0**-digits:
        raise _too_many_digits(dynamics, digits, largest)
    detail = (
        "The equations of motion were integrated at two resolutions. "
        f"Their difference estimates the error, which is at most {upper_bound(largest)}."
    )
    arithmetic = replace(long_floats(digits), method="integrated")
    return request.evolution(fine, integration.copies, arithmetic, errors, detail)


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    distance = float(np.abs(first - second).max()) + _LEAST_ERROR
    return distance * _AMPLIFIED_MARGIN if distance > _AMPLIFIED else distance


def _too_many_digits(dynamics: Dynamics, digits: int, error: float) -> InputError:
    return InputError(
        f"Under {dynamics.update} update the equations are integrated in floats, with an error of {error:.0e} at best, "
        f"so {digits} places are out of reach. Ask for fewer `digits`, or leave that out."
    )


def _require_cells(count: float) -> None:
    way_out = "Take a shorter time, or earlier waiting times (0 costs nothing)."
    limits.require(count, _MOST_CELLS, "The number of cells for these correlations", way_out)


def _applied(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The matrix times the values, or times those of each type."""
    return matrix @ values if values.ndim == 1 else np.moveaxis(matrix @ values.T, -1, 0)


class Plane:
    """The quenched C(t, s) on the triangle 0 ≤ s ≤ t, solved cell by cell into `values[origin, t]`.

        ∂C/∂t = B − C                          from C(s, s) = 1
        ∂B/∂s = F(m(t), m(s), C(t, s)) − B     from B(t, 0) = f(m(t)) m(0)

    C has a kink across t = s, but is smooth up to that line. So the triangle is cut into two triangles and a square,
    and a square into four, until polynomials resolve each cell. A cell takes C on its edge of least t and B on its edge
    of least s. It solves the integral form of the equations by iteration, and hands on the two opposite edges.

    With types of sites, m and every function on a cell have the type as a first axis, and `values` are the means by
    the `shares`. `product` is as `ArrayF.at`, for rules of up to `degree` inputs.
    """

    def __init__(
        self,
        m: OfTime,
        product: Callable[[np.ndarray, np.ndarray], OfOverlap],
        times: Times,
        resolution: Resolution,
        degree: int,
        shares: np.ndarray | None = None,
    ) -> None:
        self.product = product
        self.shares = shares
        self.resolution = replace(resolution, smallest=resolution.smallest / max(1, degree / _WIDE))
        self.grid = Grid(resolution.points)
        self.steps_in_unit = int(times.dt.q)
        self.origins = np.array(sorted(times.origins))
        self.values = np.full((len(self.origins), times.steps + 1), np.nan)
        self.cells = 0
        self.to_halves = self.grid.interpolation(np.array([self.grid.points, 1 + self.grid.points]) / 2)
        self.m_along = cache(lambda start, size: m(start + size * self.grid.points))
        self.relaxation = cache(self._relaxation)
        self.from_diagonal = cache(self._from_diagonal)

    def columns(self, first_B: OfTime, end: float) -> dict[int, np.ndarray]:
        """columns[s][t − s] = C(t, s), in steps, given B(t, 0) and the last time."""
        self.triangle(0.0, end, self.first_edge(first_B, 0.0, end))
        self.values[range(len(self.origins)), self.origins] = 1
        return {s: row[s:] for s, row in zip(self.origins.tolist(), self.values, strict=True)}

    # Edges

    def first_edge(self, first_B: OfTime, start: float, size: float) -> Edge:
        values = first_B(start + size * self.grid.points)
        if size <= _LARGEST_CELL and self.is_resolved(size, values, self.m_along(start, size)):
            return values
        return self.first_edge(first_B, start, size / 2), self.first_edge(first_B, start + size / 2, size / 2)

    def halves(self, edge: Edge) -> tuple[Edge, Edge]:
        if isinstance(edge, tuple):
            return edge
        halves = _applied(self.to_halves, edge)
        return halves[..., 0, :], halves[..., 1, :]

    def joined(self, first: Edge, second: Edge) -> Edge:
        """One polynomial, if it reproduces both halves."""
        if isinstance(first, tuple) or isinstance(second, tuple):
            return first, second
        x = 2 * self.grid.points
        early, late = self.grid.interpolation(x[x <= 1]), self.grid.interpolation(x[x > 1] - 1)
        whole = np.concatenate([_applied(early, first), _applied(late, second)], axis=-1)
        miss = np.abs(np.subtract(self.halves(whole), [first, second])).max()
        return whole if miss < self.resolution.tolerance else (first, second)

    def is_resolved(self, size: float, *functions: np.ndarray) -> bool:
        if size <= self.resolution.smallest:
            return True
        axes = functions[0].ndim - (self.shares is not None)
        return all(self.grid.roughness(values, axes) < self.resolution.tolerance for values in functions)

    def over_sites(self, C: np.ndarray) -> np.ndarray:
        return C if self.shares is None else np.tensordot(self.shares, C, axes=1)

    # Cutting the plane

    def is_needless(self, s: float, size: float) -> bool:
        """Whether a cell lies past the last origin. Only cells never solved whole are left out, so edges line up."""
        return size > _LARGEST_CELL / 2 and s * self.steps_in_unit > self.origins[-1]

    def triangle(self, start: float, size: float, B: Edge) -> Edge:
        """C on the edge of greatest t."""
        if self.is_needless(start, size):
            return B
        if size <= _LARGEST_CELL and not isinstance(B, tuple):
            solved = self.solve_triangle(start, size, B)
            if solved is not None:
                return solved
        half = size / 2
        early_B, late_B = self.halves(B)
        early_C, late_B = self.square(start + half, start, half, self.triangle(start, half, early_B), late_B)
        return self.joined(early_C, self.triangle(start + half, half, late_B))

    def square(self, t: float, s: float, size: float, C: Edge, B: Edge) -> tuple[Edge, Edge]:
        """C on the edge of greatest t, and B on that of greatest s."""
        if self.is_needless(s, size):
            return C, B
        if size <= _LARGEST_CELL and not isinstance(C, tuple) and not isinstance(B, tuple):
            solved = self.solve_square(t, s, size, C, B)
            if solved is not None:
                return solved
        half = size / 2
        along_s = list(self.halves(C))
        along_t = list(self.halves(B))
        for i in (0, 1):
            for j in (0, 1):
                along_s[j], along_t[i] = self.square(t + i * half, s + j * half, half, along_s[j], along_t[i])
        return self.joined(*along_s), self.joined(*along_t)

    # One cell

    def _quadrature(self, low: np.ndarray, high: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
        """Nodes u and weights for the integral of exp(u − high) × a function, from low to high, in units of size."""
        nodes, weights = np.polynomial.legendre.leggauss(self.grid.size + 8)
        length = (high - low)[..., None]
        back = length * (1 - nodes) / 2
        return high[..., None] - back, size * length * weights / 2 * np.exp(-size * back)

    def _relaxation(self, size: float) -> np.ndarray:
        """The matrix that solves x′ = y − x from x = 0, over an interval of that size."""
        nodes, weights = self._quadrature(np.zeros(self.grid.size), self.grid.points, size)
        return np.einsum("iq,iqj->ij", weights, self.grid.interpolation(nodes))

    def _from_diagonal(self, size: float) -> tuple[np.ndarray, np.ndarray]:
        """The same on a triangle, along s and along t. Its node [i, j] is at t = x_i and s = x_i x_j."""
        x = self.grid.points
        s = np.outer(x, x)
        nodes, weights = self._quadrature(s, np.broadcast_to(x[:, None], s.shape), size)
        in_t = self.grid.interpolation(nodes) * weights[..., None]
        in_share = self.grid.interpolation(s[..., None] / np.maximum(nodes, 1e-300))
        along_t = (in_t.swapaxes(-1, -2) @ in_share).reshape(s.size, s.size)
        return np.array([self._relaxation(size * each) for each in x]), along_t

    def iterate(
        self, size: float, C: np.ndarray, improve: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """C and B on a cell; None if it must be split. `improve` gives C, B and F from a guess at C."""
        self.cells += 1
        _require_cells(self.cells)
        for _ in range(_MOST_ITERATIONS):
            before = C
            C, B, F = improve(before)
            if np.abs(C - before).max() < self.resolution.tolerance / 10:
                # F enters through an integral, so a small cell forgives more of it.
                return (C, B) if self.is_resolved(size, C, B, F * min(1.0, size)) else None
        return (C, B) if size <= self.resolution.smallest else None

    def solve_square(
        self, t: float, s: float, size: float, first_C: np.ndarray, first_B: np.ndarray
    ) -> tuple[Edge, Edge] | None:
        product = self.product(self.m_along(t, size), self.m_along(s, size))
        decay = np.exp(-size * self.grid.points)
        relaxation = self.relaxation(size)
        kept_C = decay[:, None] * first_C[..., None, :]
        kept_B = first_B[..., None] * decay

        def improve(C: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            F = product(C)
            B = kept_B + F @ relaxation.T
            return kept_C + relaxation @ B, B, F

        solved = self.iterate(size, kept_C + (1 - decay[:, None]) * first_B[..., None], improve)
        if solved is None:
            return None
        C, B = solved
        steps, rows, x, y = self.wanted(t, s, size)
        if len(steps) and len(rows):
            at_s = self.grid.interpolation(y) @ self.over_sites(C).T
            self.values[np.ix_(rows, steps)] = at_s @ self.grid.interpolation(x).T
        return C[..., -1, :], B[..., -1]

    def solve_triangle(self, start: float, size: float, first_B: np.ndarray) -> Edge | None:
        t = size * self.grid.points[:, None]
        s = t * self.grid.points
        m_at_s = _applied(self.grid.interpolation(s / size), self.m_along(start, size))
        product = self.product(self.m_along(start, size), m_at_s)
        along_s, along_t = self.from_diagonal(size)
        kept_C = np.exp(s - t)
        kept_B = first_B[..., None] * np.exp(-s)

        def improve(C: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            F = product(C)
            B = kept_B + (along_s @ F[..., None])[..., 0]
            return kept_C + _applied(along_t, B.reshape(*B.shape[:-2], -1)).reshape(B.shape), B, F

        solved = self.iterate(size, kept_C + (1 - kept_C) * first_B[..., None], improve)
        if solved is None:
            return None
        C = solved[0]
        steps, rows, x, y = self.wanted(start, start, size)
        if len(steps) and len(rows):
            shares = np.minimum(1, y[:, None] / np.maximum(x, 1e-300))
            at_t = self.grid.interpolation(x) @ self.over_sites(C)
            self.values[np.ix_(rows, steps)] = (self.grid.interpolation(shares) * at_t).sum(axis=-1)
        return C[..., -1, :]

    def wanted(self, t: float, s: float, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The reported steps t and the rows of origins s in a cell, and then their places in it."""
        n = self.steps_in_unit
        steps = np.arange(math.ceil(t * n), math.floor((t + size) * n) + 1)
        rows = np.arange(np.searchsorted(self.origins, s * n), np.searchsorted(self.origins, (s + size) * n, "right"))
        return steps, rows, (steps / n - t) / size, np.maximum(0, self.origins[rows] / n - s) / size
