"""m(t) at long times, from a small linear model of an input's whole trajectory.

The probability of a trajectory is a product of matrices, one for each time and spin. If the inputs follow such a
model of dimension n, so does the site, with the hidden state (rule, own state, the inputs' states). A sweep reduces
that model to dimension n again by balanced truncation, and sweeps are repeated until it reproduces itself.

What is kept decides whether this is accurate. The plain singular values of the law favour trajectories that are
constant throughout, and errors then grow without bound. Here the normalization and the mean state are kept exactly,
and the other directions are ranked by how much they carry from the recent past to the near future, where "recent"
and "near" reach as far as the time between two flips.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from symbn.dynamics.dynamics import Dynamics
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.sites import SiteRule, step_kernel

Model = list[np.ndarray]
"""For each time, matrices[spin], acting on row vectors. Coordinate 0 is the total probability."""

# The weight of windows in which a time is summed over, beside those in which its spin is specified.
_SUMMED = 0.05
# Each further step of a window counts 1 − 3p times as much, but windows are 10 to 200 steps long.
_DISCOUNT_PER_NOISE = 3
_LEAST_DISCOUNT = 0.9
_LARGEST_DISCOUNT = 0.995
# The future is described by this many more functions than the model has dimensions.
_SPARE_TESTS = 2
# Singular values below this share of the largest, or of `_LEAST_SCALE` if all are tiny, are rounding errors.
_NEGLIGIBLE = 1e-9
_LEAST_SCALE = 1e-5
# The cost of NumPy's calls for one rule at one time, in multiplications.
_FIXED_COST = 1.5e5


class Reduction:
    """The model, swept in place. `slowest` is the rate of the rarest random event, which under output noise is p."""

    def __init__(self, sites: Sequence[SiteRule], dynamics: Dynamics, slowest: float, m0: float, steps: int) -> None:
        first = np.array([1 - m0, 1 + m0]) / 2
        self.sites = sites
        self.initial = scheme_of(dynamics.update).seed(first)
        # The number of values of the states that a site carries.
        self.own = len(self.initial)
        self.kernels = [_shifting(step_kernel(site, dynamics), self.own) for site in sites]
        self.weights = np.array([float(site.weight) for site in sites])
        self.discount = min(_LARGEST_DISCOUNT, max(_LEAST_DISCOUNT, 1 - _DISCOUNT_PER_NOISE * slowest))
        self.model: Model = [first.reshape(2, 1, 1)] * (steps + 1)

    def work(self, dimension: int) -> float:
        """The cost of one sweep, in multiplications."""
        vectors = (2 * dimension + _SPARE_TESTS) * self.own
        per_time = sum(_FIXED_COST + vectors * (2 * dimension) ** site.k * dimension for site in self.sites)
        return len(self.model) * per_time

    def bytes(self, dimension: int) -> int:
        hidden = sum(self.own * dimension**site.k for site in self.sites)
        return np.dtype(float).itemsize * len(self.model) * (dimension + _SPARE_TESTS) * hidden

    def sweep(self, dimension: int) -> np.ndarray:
        """Replaces the model by the site's response to it; returns that m(t)."""
        tests = list(self._tests(dimension + _SPARE_TESTS))[::-1]
        basis = self._at_rest(1, np.outer(self.weights, self.initial))[None]
        model = []
        for matrices, future in zip(self.model, tests, strict=True):
            # 1. Step each basis vector, and split off its total probability and the mean state, which are kept.
            after = self._step(basis, matrices, backward=False)
            masses = after @ self._at_rest(matrices.shape[2])
            total = masses[:, 0].sum()
            mean = after[:, 0].sum(axis=0) / total
            masses = masses / total
            after -= masses[:, :, None] * mean

            # 2. Of the rest, keep the directions that carry the most from the past to the future.
            pasts = self._windows(after)
            left, sizes, right = np.linalg.svd(pasts @ future.T, full_matrices=False)
            kept = min(dimension - 1, int((sizes > _NEGLIGIBLE * sizes.max(initial=_LEAST_SCALE)).sum()))
            basis = np.vstack([mean, left[:, :kept].T @ pasts])

            # 3. The step in the new basis.
            coordinates = after @ (future.T @ right[:kept].T / sizes[:kept])
            model.append(np.concatenate([masses[:, :, None], coordinates], axis=2))
        self.model = model
        return np.array([matrices[1, 0, 0] - matrices[0, 0, 0] for matrices in model])

    def _tests(self, count: int) -> Iterator[np.ndarray]:
        """The main functions of the hidden state that predict what follows, from the last time back."""
        tests = np.empty((0, len(self._at_rest(self.model[-1].shape[2]))))
        yield tests
        for matrices in self.model[:0:-1]:
            size = matrices.shape[1]
            later = np.vstack([self._at_rest(matrices.shape[2]), tests])
            earlier = self._windows(self._step(later, matrices, backward=True))
            centre = self._at_rest(size, np.outer(self.weights, np.full(self.own, 1 / self.own)))
            earlier -= np.outer(earlier @ centre, self._at_rest(size))
            tests = np.linalg.eigh(earlier @ earlier.T)[1][:, -count:].T @ earlier
            yield tests

    def _windows(self, by_spin: np.ndarray) -> np.ndarray:
        """Each window one step longer, with its weight. The first vector is the empty window."""
        weights = np.full(by_spin.shape[1], self.discount)
        weights[0] *= 1 - self.discount
        off, on = by_spin * np.sqrt(weights)[:, None]
        return np.vstack([np.sqrt(1 - _SUMMED) * off, np.sqrt(1 - _SUMMED) * on, np.sqrt(_SUMMED) * (off + on)])

    def _at_rest(self, dimension: int, values: np.ndarray | None = None) -> np.ndarray:
        """The hidden vector with values[rule, own state], by default 1, where every input has coordinate 0."""
        parts = [np.zeros((self.own, dimension**site.k)) for site in self.sites]
        for i, part in enumerate(parts):
            part[:, 0] = 1 if values is None else values[i]
        return np.concatenate(parts, axis=None)

    def _step(self, vectors: np.ndarray, matrices: np.ndarray, *, backward: bool) -> np.ndarray:
        """The hidden vectors one step on, or one step back, for each spin that the site shows in that step."""
        matrix = matrices.transpose(2, 0, 1) if backward else matrices.transpose(1, 0, 2)
        size, _, new_size = matrix.shape
        matrix = matrix.reshape(size, -1)
        count = len(vectors)
        start = 0
        parts = []
        for site, (forward_kernel, backward_kernel) in zip(self.sites, self.kernels, strict=True):
            end = start + self.own * size**site.k
            tensor = vectors[:, start:end]
            start = end
            # Each input in turn shows a spin, which joins the row number, and moves to the back.
            for j in range(site.k):
                moved = tensor.reshape(count * self.own * 2**j, size, -1).transpose(0, 2, 1) @ matrix
                tensor = moved.reshape(len(moved), -1, 2, new_size).transpose(0, 2, 1, 3)
            tensor = tensor.reshape(count, self.own * 2**site.k, -1)
            kernel = backward_kernel if backward else forward_kernel
            parts.append((kernel @ tensor).reshape(count, 2, -1))
        return np.concatenate(parts, axis=2).transpose(1, 0, 2)


def _shifting(kernel: np.ndarray, own: int) -> np.ndarray:
    """The kernel on the `own` values of the carried states, of which the site reads the oldest and shows the newest.

    [0] takes (carried, row) to (spin shown, carried next); [1] takes (carried next, row) to (spin shown, carried).
    """
    shifted = np.zeros((2, own, own, kernel.shape[2]))
    for carried in range(own):
        oldest = 2 * carried // own
        newest = carried % 2
        for new in (0, 1):
            shifted[newest, carried, (2 * carried + new) % own] = kernel[oldest, new]
    return np.array([shifted.transpose(0, 2, 1, 3), shifted]).reshape(2, 2 * own, -1)
