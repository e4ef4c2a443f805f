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
from functools import reduce

import numpy as np

from symbn.theory.memory.decomposition import Rule

Model = list[np.ndarray]
"""For each time, matrices[spin], acting on row vectors. Coordinate 0 is the total probability."""

# The weight of windows in which a time is summed over, beside those in which its spin is specified.
_SUMMED = 0.05
_SPARE_TESTS = 2
_NEGLIGIBLE = 1e-9


class Reduction:
    def __init__(self, rules: Sequence[Rule], order: int, noise: float, m0: float, steps: int) -> None:
        self.rules, self.own = rules, 2**order
        self.kernels = [_kernel(rule, order, 1 - 2 * noise) for rule in rules]
        self.weights = np.array([float(rule.weight) for rule in rules])
        first = np.array([1 - m0, 1 + m0]) / 2
        self.initial = reduce(np.kron, [first] * order)
        self.discount = min(0.995, max(0.9, 1 - 3 * noise))
        self.model: Model = [first.reshape(2, 1, 1)] * (steps + 1)

    def work(self, dimension: int) -> float:
        """Of one sweep, in multiplications; each rule also has a fixed cost at each time."""
        vectors = (2 * dimension + _SPARE_TESTS) * self.own
        return len(self.model) * sum(1.5e5 + vectors * (2 * dimension) ** r.k * dimension for r in self.rules)

    def bytes(self, dimension: int) -> int:
        return 8 * len(self.model) * (dimension + _SPARE_TESTS) * sum(self.own * dimension**r.k for r in self.rules)

    def sweep(self, dimension: int) -> np.ndarray:
        """Replaces the model by the site's response to it; returns that m(t)."""
        tests = list(self._tests(dimension + _SPARE_TESTS))[::-1]
        basis, model = self._at_rest(1, np.outer(self.weights, self.initial))[None], []
        for matrices, future in zip(self.model, tests, strict=True):
            after = self._step(basis, matrices, backward=False)
            masses, mean = after @ self._at_rest(matrices.shape[2]), after[:, 0].sum(axis=0)
            mean, masses = mean / masses[:, 0].sum(), masses / masses[:, 0].sum()
            after -= masses[:, :, None] * mean
            pasts = self._windows(after)
            left, sizes, right = np.linalg.svd(pasts @ future.T, full_matrices=False)
            kept = min(dimension - 1, int((sizes > _NEGLIGIBLE * sizes.max(initial=1e-5)).sum()))
            basis = np.vstack([mean, left[:, :kept].T @ pasts])
            coordinates = after @ (future.T @ right[:kept].T / sizes[:kept])
            model.append(np.concatenate([masses[:, :, None], coordinates], axis=2))
        self.model = model
        return np.array([matrices[1, 0, 0] - matrices[0, 0, 0] for matrices in model])

    def _tests(self, count: int) -> Iterator[np.ndarray]:
        """From the last time back: the main functions of the hidden state that predict what follows."""
        tests = np.empty((0, len(self._at_rest(self.model[-1].shape[2]))))
        yield tests
        for matrices in self.model[:0:-1]:
            later = np.vstack([self._at_rest(matrices.shape[2]), tests])
            earlier, size = self._windows(self._step(later, matrices, backward=True)), matrices.shape[1]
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
        parts = [np.zeros((self.own, dimension**rule.k)) for rule in self.rules]
        for i, part in enumerate(parts):
            part[:, 0] = 1 if values is None else values[i]
        return np.concatenate(parts, axis=None)

    def _step(self, vectors: np.ndarray, matrices: np.ndarray, *, backward: bool) -> np.ndarray:
        """The hidden vectors one step on, or one step back, for each spin that the site shows in that step."""
        matrix = matrices.transpose(2, 0, 1) if backward else matrices.transpose(1, 0, 2)
        size, _, new_size = matrix.shape
        matrix, count, start, parts = matrix.reshape(size, -1), len(vectors), 0, []
        for rule, kernel in zip(self.rules, self.kernels, strict=True):
            tensor = vectors[:, start : (start := start + self.own * size**rule.k)]
            # Each input in turn shows a spin, which joins the row number, and moves to the back.
            for j in range(rule.k):
                moved = tensor.reshape(count * self.own << j, size, -1).transpose(0, 2, 1) @ matrix
                tensor = moved.reshape(len(moved), -1, 2, new_size).transpose(0, 2, 1, 3)
            tensor = tensor.reshape(count, self.own << rule.k, -1)
            parts.append((kernel[int(backward)] @ tensor).reshape(count, 2, -1))
        return np.concatenate(parts, axis=2).transpose(1, 0, 2)


def _kernel(rule: Rule, order: int, theta: float) -> np.ndarray:
    """[0] takes (own state, row) to (spin shown, next own state); [1] takes (next, row) to (spin shown, own)."""
    own = 2**order
    kernel = np.zeros((2, own, own, 2**rule.k))
    for state in range(own):
        for new in (0, 1):
            kernel[state % 2, state, (2 * state + new) % own] = (
                1 + (2 * new - 1) * theta * rule.spins[2 * state // own]
            ) / 2
    return np.array([kernel.transpose(0, 2, 1, 3), kernel]).reshape(2, 2 * own, -1)
