"""Elimination with no subtraction, which keeps full relative accuracy however small the noise is.

Taking state n out of a chain leaves the chain as seen on the others, with P[i, j] + P[i, n] P[n, j] / (1 − P[n, n]).
The pivot 1 − P[n, n] is computed as the sum of the rest of its row, so the diagonal is never read.

Grassmann, Taksar and Heyman, Operations Research 33, 1107 (1985).
"""

import numpy as np

from symbn.compiled import compiled
from symbn.errors import UndecidedError

# Below this, terms that have underflowed may matter.
_SMALLEST_PIVOT = 1e-250


@compiled
def _eliminate(matrix: np.ndarray, times: np.ndarray, keep: int) -> np.ndarray:
    pivots = np.ones(len(matrix))
    for n in range(len(matrix) - 1, keep - 1, -1):
        line = matrix[n]
        pivots[n] = line[:n].sum()
        if pivots[n] < _SMALLEST_PIVOT:
            break
        for i in range(n):
            if matrix[i, n] == 0:
                continue
            target = matrix[i]
            share = matrix[i, n] / pivots[n]
            times[i] += share * times[n]
            for j in range(n):
                target[j] += share * line[j]
    return pivots


def eliminate(matrix: np.ndarray, times: np.ndarray, keep: int) -> np.ndarray:
    """Leaves in place the chain as seen on its first `keep` states, and the mean times between visits to them."""
    pivots = _eliminate(matrix, times, keep)
    if pivots.min() < _SMALLEST_PIVOT:
        raise UndecidedError("some transition probabilities are too small for floats")
    return pivots


def with_first(states: np.ndarray, size: int) -> np.ndarray:
    """An order of all states that starts with these."""
    return np.concatenate([states, np.setdiff1d(np.arange(size), states)])


def stationary(matrix: np.ndarray, root: int = 0) -> np.ndarray:
    """The stationary law. Every state must reach `root`."""
    order = with_first(np.array([root]), len(matrix))
    matrix = matrix[np.ix_(order, order)]
    pivots = eliminate(matrix, np.zeros(len(matrix)), 1)
    law = np.zeros(len(matrix))
    law[0] = 1
    for n in range(1, len(law)):
        law[n] = law[:n] @ matrix[:n, n] / pivots[n]
        law /= law.sum()
    return law[np.argsort(order)]


def hitting_times(matrix: np.ndarray, times: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The mean time to reach a target from each state, where a step from state i takes times[i]."""
    order = with_first(targets, len(matrix))
    matrix = matrix[np.ix_(order, order)]
    times = times[order]
    pivots = eliminate(matrix, times, len(targets))
    result = np.zeros(len(matrix))
    for n in range(len(targets), len(result)):
        result[n] = (times[n] + matrix[n, :n] @ result[:n]) / pivots[n]
    return result[np.argsort(order)]


def first_arrival(matrix: np.ndarray, law: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """From that law, the probability that each target is the first to be reached."""
    order = with_first(targets, len(matrix))
    matrix = matrix[np.ix_(order, order)]
    law = law[order]
    pivots = eliminate(matrix, np.zeros(len(matrix)), len(targets))
    for n in range(len(law) - 1, len(targets) - 1, -1):
        law[:n] += law[n] / pivots[n] * matrix[n, :n]
    return law[: len(targets)]
