"""The probability of ending in each closed class.

From a law μ, the mean visits v to the other states solve v (1 − P) = μ on them, and v P is what arrives in the classes.
Whatever is missing from that equation is mass that has not been placed, so its sum bounds the error.
"""

import numpy as np

from symbn import limits
from symbn.errors import UndecidedError
from symbn.markov.operators.base import Budget, ChainOperator
from symbn.markov.results import Estimate
from symbn.markov.solvers import gth, krylov, rational, rounded

_LEFT_OUT = 1e-13
# Mass is followed for this share of the operator's patience, and what remains is left to Krylov's method.
_SHARE_FOR_FOLLOWING = 4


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
        for _ in range(step.patience // _SHARE_FOR_FOLLOWING):
            arrived += live[targets]
            live[targets] = 0
            if live.sum() < _LEFT_OUT:
                return by_class(arrived), float(live.sum() + step.rounding * visits.sum())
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
