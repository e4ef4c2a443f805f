"""The quenched C(t, s) in continuous time. On the triangle 0 ≤ s ≤ t,

    ∂C/∂t = B − C                          from C(s, s) = 1
    ∂B/∂s = F(m(t), m(s), C(t, s)) − B     from B(t, 0) = f(m(t)) m(0)

C has a kink across t = s, but is smooth up to that line. So the triangle is cut into two triangles and a square, and
a square into four, until polynomials resolve each cell. A cell takes C on its edge of least t and B on its edge of
least s. It solves the integral form of the equations by iteration, and hands on the two opposite edges.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from symbn import limits
from symbn.dynamics.run import Times
from symbn.theory.motion.arithmetic import ArrayF, Grid

OfTime = Callable[[np.ndarray], np.ndarray]
Edge = np.ndarray | tuple["Edge", "Edge"]
"""Values at the grid's points, or the two halves where one polynomial does not resolve them."""

_LARGEST_CELL = 16.0
_MOST_ITERATIONS = 60
_MOST_CELLS = 100_000
_WAY_OUT = "Take a shorter time, or earlier waiting times (0 costs nothing)."


@dataclass(frozen=True)
class Resolution:
    """A cell has `points` on each side. It is split if it is rougher than `tolerance` and larger than `smallest`."""

    points: int
    tolerance: float
    smallest: float


def require_affordable(times: Times, degree: int) -> None:
    """Refuses too many cells. Along the diagonal, a rule of k inputs takes about k/2 cells for each unit of time."""
    end = float(times.steps * times.dt)
    last = float(max(times.origins) * times.dt)
    cells = end * last / (_LARGEST_CELL / 2) ** 2 + last * degree / 2
    limits.require(cells, _MOST_CELLS, "The number of cells for these correlations", _WAY_OUT)


def correlations(
    m: OfTime, first_B: OfTime, product: ArrayF, times: Times, resolution: Resolution
) -> dict[int, np.ndarray]:
    """columns[s][t − s] = C(t, s), in steps of `times`. `first_B` is B(t, 0)."""
    plane = _Plane(m, product, times, resolution)
    end = float(times.steps * times.dt)
    plane.triangle(0.0, end, plane.first_edge(first_B, 0.0, end))
    columns = {s: row[s:] for s, row in zip(plane.origins.tolist(), plane.values, strict=True)}
    for column in columns.values():
        column[0] = 1
    return columns


class _Plane:
    """The plane of t and s, solved cell by cell into `values[origin, t]`."""

    def __init__(self, m: OfTime, product: ArrayF, times: Times, resolution: Resolution) -> None:
        self.m = m
        self.product = product
        self.resolution = resolution
        self.grid = Grid(resolution.points)
        self.steps = times.steps
        self.steps_in_unit = int(times.dt.q)
        self.origins = np.array(sorted(times.origins))
        self.values = np.full((len(self.origins), times.steps + 1), np.nan)
        self.cells = 0
        self.to_halves = self.grid.interpolation(np.array([self.grid.points, 1 + self.grid.points]) / 2)
        self.m_along = cache(lambda start, size: m(start + size * self.grid.points))
        self.relaxation = cache(self._relaxation)
        self.from_diagonal = cache(self._from_diagonal)

    # Edges

    def first_edge(self, first_B: OfTime, start: float, size: float) -> Edge:
        values = first_B(start + size * self.grid.points)
        if size <= _LARGEST_CELL and self.is_resolved(size, values, self.m_along(start, size)):
            return values
        return self.first_edge(first_B, start, size / 2), self.first_edge(first_B, start + size / 2, size / 2)

    def halves(self, edge: Edge) -> tuple[Edge, Edge]:
        if isinstance(edge, tuple):
            return edge
        first, second = self.to_halves @ edge
        return first, second

    def joined(self, first: Edge, second: Edge) -> Edge:
        """One polynomial, if it reproduces both halves."""
        if isinstance(first, tuple) or isinstance(second, tuple):
            return first, second
        x = 2 * self.grid.points
        whole = np.concatenate(
            [self.grid.interpolation(x[x <= 1]) @ first, self.grid.interpolation(x[x > 1] - 1) @ second]
        )
        miss = np.abs(self.to_halves @ whole - [first, second]).max()
        return whole if miss < self.resolution.tolerance else (first, second)

    def is_resolved(self, size: float, *functions: np.ndarray) -> bool:
        if size <= self.resolution.smallest:
            return True
        return all(self.grid.roughness(values) < self.resolution.tolerance for values in functions)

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
        limits.require(self.cells, _MOST_CELLS, "The number of cells for these correlations", _WAY_OUT)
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
        product = self.product.at(self.m_along(t, size), self.m_along(s, size))
        decay = np.exp(-size * self.grid.points)
        relaxation = self.relaxation(size)
        kept_C = np.outer(decay, first_C)
        kept_B = np.outer(first_B, decay)

        def improve(C: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            F = product(C)
            B = kept_B + F @ relaxation.T
            return kept_C + relaxation @ B, B, F

        solved = self.iterate(size, kept_C + np.outer(1 - decay, np.ones_like(decay)) * first_B[:, None], improve)
        if solved is None:
            return None
        C, B = solved
        steps, rows, x, y = self.wanted(t, s, size)
        if len(steps) and len(rows):
            self.values[np.ix_(rows, steps)] = self.grid.interpolation(y) @ C.T @ self.grid.interpolation(x).T
        return C[-1], B[:, -1]

    def solve_triangle(self, start: float, size: float, first_B: np.ndarray) -> Edge | None:
        t = size * self.grid.points[:, None]
        s = t * self.grid.points
        m_at_s = self.grid.interpolation(s / size) @ self.m_along(start, size)
        product = self.product.at(self.m_along(start, size), m_at_s)
        along_s, along_t = self.from_diagonal(size)
        kept_C = np.exp(s - t)
        kept_B = first_B[:, None] * np.exp(-s)

        def improve(C: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            F = product(C)
            B = kept_B + (along_s @ F[..., None])[..., 0]
            return kept_C + (along_t @ B.ravel()).reshape(B.shape), B, F

        solved = self.iterate(size, kept_C + (1 - kept_C) * first_B[:, None], improve)
        if solved is None:
            return None
        C = solved[0]
        steps, rows, x, y = self.wanted(start, start, size)
        if len(steps) and len(rows):
            shares = np.minimum(1, y[:, None] / np.maximum(x, 1e-300))
            at_t = self.grid.interpolation(x) @ C
            self.values[np.ix_(rows, steps)] = (self.grid.interpolation(shares) * at_t).sum(axis=-1)
        return C[-1]

    def wanted(self, t: float, s: float, size: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The reported steps t and the rows of origins s in a cell, and then their places in it."""
        n = self.steps_in_unit
        steps = np.arange(math.ceil(t * n), math.floor((t + size) * n) + 1)
        rows = np.arange(np.searchsorted(self.origins, s * n), np.searchsorted(self.origins, (s + size) * n, "right"))
        return steps, rows, (steps / n - t) / size, np.maximum(0, self.origins[rows] / n - s) / size
