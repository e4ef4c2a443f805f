"""Polynomials on [0, 1], held as their values at Chebyshev points."""

import numpy as np


class Grid:
    """`size` points that ascend from 0 to 1, both included."""

    def __init__(self, size: int) -> None:
        angles = np.linspace(np.pi, 0, size)
        self.size = size
        self.points = (1 + np.cos(angles)) / 2
        self._weights = (-1.0) ** np.arange(size)
        self._weights[[0, -1]] /= 2
        # Two coefficients, since one of them vanishes for a function that is even or odd.
        self._last_coefficients = np.linalg.inv(np.cos(np.outer(angles, np.arange(size))))[-2:]

    def interpolation(self, x: np.ndarray) -> np.ndarray:
        """Along a new last axis, the weights that give a polynomial at x from its values: the barycentric formula."""
        gaps = x[..., None] - self.points
        # At a grid point, its own term then outweighs all others.
        gaps[np.abs(gaps) < 1e-100] = 1e-100
        terms = self._weights / gaps
        return terms / terms.sum(axis=-1, keepdims=True)

    def roughness(self, values: np.ndarray) -> float:
        """The size of the last Chebyshev coefficients along any axis, which estimates the error of interpolation."""
        return max(float(np.abs(self._last_coefficients @ each).max()) for each in (values, values.T))
