"""First passage: the probability of ending in each closed class, and the mean times between attractors.

From a law μ, the mean visits v to the other states solve v (1 − P) = μ on them, and v P is what arrives in the classes.
Whatever is missing from that equation is mass that has not been placed, so its sum bounds the error.

Mean times come from the whole matrix if they are exact or may be infinite, and else in floats. The mean time to reach a
set is finite only from states that are sure to reach it.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy
import sympy

from symbn import limits
from symbn.errors import UndecidedError
from symbn.markov.operators.base import EPSILON, Budget, ChainOperator
from symbn.markov.results import Estimate
from symbn.markov.solvers import gth, krylov, rational, rounded
from symbn.markov.solvers.metastable import Excursions
from symbn.statespace.states import PIN_INPUTS, PIN_NODES

_LEFT_OUT = 1e-13
# Mass is followed for this share of the operator's patience, and what remains is left to Krylov's method.
_SHARE_FOR_FOLLOWING = 4

_MOST_STATES = 4096
"""Limit: the states for passage times under a noise that cannot reach every state."""
_MOST_FLOAT_WORK = 2 * 10**11
"""Limit: the attractors multiplied by the cube of the states, for passage times by elimination."""
_MOST_ANCHORED_WORK = 10**11
"""Limit: the estimated operations for passage times in a larger chain."""


def absorption(step: ChainOperator, law: np.ndarray, label: np.ndarray, count: int) -> Estimate:
    """The weight that ends in each of `count` classes. `label` is each state's class, or −1 if it is in none."""
    stops = label >= 0
    targets = np.flatnonzero(stops)

    def by_class(arrived: np.ndarray) -> np.ndarray:
        weights = step.arithmetic.zeros(count)
        np.add.at(weights, label[targets], arrived)
        return weights

    if not np.count_nonzero(law[~stops]):
        return Estimate(by_class(law[targets]), 0.0, step.arithmetic.method)
    if step.arithmetic.is_exact:
        require_exact_size(step.size)
        matrix = step.matrix()
        inside = np.flatnonzero(~stops)
        visits, denominator = rational.visits(matrix, inside, law[inside])
        arrived = by_class(visits @ matrix[np.ix_(inside, targets)]) / np.array([denominator])
        return Estimate(by_class(law[targets]) + arrived, 0.0, "exact")

    def by_following() -> tuple[np.ndarray, float]:
        live = law.copy()
        arrived = np.zeros(len(targets))
        visits = np.zeros(step.size)
        carried = 0.0
        for _ in range(step.patience // _SHARE_FOR_FOLLOWING):
            arrived += live[targets]
            live[targets] = 0
            if live.sum() < _LEFT_OUT:
                # Only moves are rounded. A round makes at most 2N of them, however many steps it spends waiting.
                moves = min(visits.sum(), 2 * step.nodes * carried)
                return by_class(arrived), float(live.sum() + step.rounding * moves)
            carried += live.sum()
            live = step.carry(live, visits, stops)
        raise UndecidedError("the iteration did not converge")

    def by_krylov() -> tuple[np.ndarray, float]:
        budget = Budget(step)

        def apply(visits: np.ndarray) -> np.ndarray:
            budget.spend()
            return visits - ~stops * step.forward(~stops * visits)

        start = ~stops * law
        visits = ~stops * krylov.solve(apply, start, 1e-15)
        error = np.abs(apply(visits) - start).sum() + step.rounding * np.abs(visits).sum()
        return by_class(np.maximum(law + step.forward(visits), 0)[targets]), float(error)

    return rounded.best(
        step,
        "the probability of ending in each attractor",
        lambda: by_class(gth.first_arrival(step.matrix(), law, targets)),
        {"excursions": by_following, "krylov": by_krylov},
    )


def require_exact_size(states: int) -> None:
    most = 2**limits.RATIONAL_CHAIN_NODES
    limits.require(states, most, "For an exact answer, the number of states that matter", "Leave out `exact=True`.")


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
                times[a, b] = arithmetic.export(mean / arithmetic.convert(step.steps_in_unit_time))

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
    times = steps.value / float(step.steps_in_unit_time)
    return Estimate(times, steps.error * times, steps.method)
