"""Raising the order of the closure until its error is small, and estimating that error."""

from collections.abc import Sequence

import numpy as np

from symbn.theory.memory.closure import closed_magnetization, entries
from symbn.theory.memory.decomposition import Rule

_TARGET = 5e-5
_USEFUL = 3e-3
_BUDGET = 4e9
_MOST_ENTRIES = 2 * 10**7


def long_magnetization(
    rules: Sequence[Rule], noise: float, m0: float, steps: int
) -> tuple[np.ndarray, np.ndarray, int] | None:
    """m(t), its estimated error and the order; None if sampling would do better."""
    series: list[np.ndarray] = []
    budget, best, order, spent = _BUDGET, None, 1, 0.0
    while entries(rules, order) <= _MOST_ENTRIES and order <= 16:
        expected = spent * entries(rules, order) / entries(rules, order - 1)
        if expected > budget or not (result := closed_magnetization(rules, 1 - 2 * noise, m0, steps, order, budget)):
            break
        series.append(result[0])
        spent = result[1]
        budget -= spent
        if order >= 4:
            best = series[-1], estimate_error(series, noise), order
            if order >= 5 and best[1].max() < _TARGET:
                break
        order += 1
    return best if best and best[1].max() < _USEFUL else None


def estimate_error(series: Sequence[np.ndarray], noise: float) -> np.ndarray:
    """The last change with the order, times the number of such changes that may still come.

    Without noise the changes fall geometrically. With it they persist until the order reaches the time between
    flips, and they end where the order reaches t.
    """
    order, times = len(series), np.arange(len(series[0]))
    changes = np.abs(np.diff(series[-4:], axis=0))
    sizes = changes.max(axis=1) + 1e-15
    ratio = min(0.97, max(sizes[1:] / sizes[:-1]))
    remaining = np.maximum(times - order - 1, 0)
    slow = np.minimum(0.6 * remaining, 0.2 / noise) if noise else 0
    count = np.maximum(np.minimum(remaining, 1) * max(1.5, 2 * ratio / (1 - ratio)), slow)
    return count * _envelope(np.maximum(changes[-1], ratio * changes[-2])) + 1e-11


def _envelope(changes: np.ndarray) -> np.ndarray:
    """The largest value from t/4 to 2t. A change may pass through zero, and later orders act at later times."""
    octaves = np.log2(np.arange(len(changes)) + 1).astype(int)
    largest = np.zeros(octaves[-1] + 1)
    np.maximum.at(largest, octaves, changes)
    return np.array([largest[max(0, n - 2) : n + 2].max() for n in range(len(largest))])[octaves]
