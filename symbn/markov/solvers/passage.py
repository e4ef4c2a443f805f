"""Mean times between attractors: from the whole matrix if they are exact or may be infinite, and else in floats.

The mean time to reach a set is finite only from states that are sure to reach it.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy
import sympy

from symbn import limits
from symbn.markov.operators.base import EPSILON, Budget, ChainOperator
from symbn.markov.results import Estimate
from symbn.markov.solvers import gth, krylov, rational, rounded
from symbn.markov.solvers.excursions import Excursions
from symbn.statespace.states import PIN_INPUTS, PIN_NODES

_MOST_STATES = 4096
_MOST_FLOAT_WORK = 2 * 10**11
_MOST_ANCHORED_WORK = 10**11


def from_matrix(step: ChainOperator, attractors: Sequence[np.ndarray], possible: np.ndarray | None) -> Estimate:
    """Entry [a, b] is the mean time from a random state of attractor a to the first state of attractor b.

    `possible` tells which steps can happen. None means that every state reaches every other.
    """
    arithmetic = step.arithmetic
    matrix = step.matrix()
    count = len(attractors)
    if arithmetic.is_exact:
        times = np.full((count, count), sympy.oo, dtype=object)
    else:
        limits.require(count * step.size**3, _MOST_FLOAT_WORK, "The work for passage times", PIN_NODES)
        times = np.full((count, count), np.inf)

    for b, targets in enumerate(attractors):
        sure = np.ones(step.size, dtype=bool) if possible is None else _sure_to_reach(possible, targets)
        inside = np.setdiff1d(np.flatnonzero(sure), targets)
        steps = arithmetic.zeros(step.size)
        if arithmetic.is_exact:
            steps[inside], denominator = rational.leaving_times(matrix, inside, count)
        else:
            kept = np.concatenate([inside, targets])
            last = np.arange(len(inside), len(kept))
            steps[kept] = gth.hitting_times(matrix[np.ix_(kept, kept)], np.ones(len(kept)), last)
            denominator = 1
        for a, states in enumerate(attractors):
            if sure[states].all():
                mean = steps[states].sum() / (denominator * len(states))
                times[a, b] = arithmetic.export(mean / step.steps_in_unit_time)

    if arithmetic.is_exact:
        return Estimate(times, 0.0, "exact")
    relative_error = 8 * step.size * step.nodes * EPSILON
    return Estimate(times, relative_error * np.where(np.isfinite(times), times, 0), "elimination")


def require_small(step: ChainOperator) -> None:
    """Refuses a large chain. Call it where some state cannot be reached."""
    what = "For passage times under a noise that cannot reach every state, the number of states"
    limits.require(max(step.size, step.matrix_cost // 2**22), _MOST_STATES, what, PIN_NODES)


def _sure_to_reach(possible: np.ndarray, targets: np.ndarray) -> np.ndarray:
    possible = possible.copy()
    possible[targets] = False
    backwards = scipy.sparse.csr_array(possible.T)

    def reaching(states: np.ndarray) -> np.ndarray:
        if not len(states):
            return np.zeros(len(possible), dtype=bool)
        return np.isfinite(scipy.sparse.csgraph.dijkstra(backwards, indices=states, unweighted=True, min_only=True))

    lost = np.flatnonzero(~reaching(targets))
    return ~reaching(lost)


def in_floats(
    step: ChainOperator,
    attractors: Sequence[np.ndarray],
    excursions: Callable[[], Excursions],
    flip_rate: float,
) -> Estimate:
    """Entry [a, b] is the mean time from a random state of attractor a to attractor b, which every state must reach.

    The excursions' anchors are all states of the attractors, in order.
    """
    anchors = np.concatenate(attractors)
    limits.require(len(attractors) * len(anchors) ** 3, _MOST_ANCHORED_WORK, "The work for passage times", PIN_INPUTS)
    groups = np.split(np.arange(len(anchors)), np.cumsum([len(states) for states in attractors])[:-1])

    def averaged(columns: list[np.ndarray]) -> np.ndarray:
        return np.array([[column[group].mean() for column in columns] for group in groups])

    def from_censored(matrix: np.ndarray, times: np.ndarray) -> np.ndarray:
        return averaged([gth.hitting_times(matrix, times, group) for group in groups])

    def dense() -> np.ndarray:
        matrix = step.matrix(gth.with_first(anchors, step.size))
        times = np.ones(step.size)
        gth.eliminate(matrix, times, len(anchors))
        return from_censored(matrix[: len(anchors), : len(anchors)], times[: len(anchors)])

    def by_excursions() -> tuple[np.ndarray, float]:
        matrix, times, error = excursions().censored(lambda *chain: 4 * from_censored(*chain).max())
        return from_censored(matrix, times), error

    def by_krylov() -> tuple[np.ndarray, float]:
        budget = Budget(step)
        columns = []
        worst = 0.0
        for states in attractors:
            times, error = krylov.hitting_times(step, states, 1e-11, budget)
            columns.append(times[anchors])
            worst = max(worst, error)
        return averaged(columns), worst

    if len(attractors) == 1:
        return Estimate(np.zeros((1, 1)), np.zeros((1, 1)), "elimination")
    methods = {"krylov": by_krylov, "excursions": by_excursions}
    steps = rounded.best(step, "the passage times", dense, methods, backwards=flip_rate < rounded.SMALL_NOISE)
    times = steps.value / step.steps_in_unit_time
    return Estimate(times, steps.error * times, steps.method)
