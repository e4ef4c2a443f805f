"""Large chains at small noise: the chain as seen on a few attractor states, the *anchors*.

An excursion is the path from one anchor to the next. It is summed term by term. Every term is positive, so tiny rates
keep their digits, and the mass that has not yet returned measures what is left out.
"""

from collections.abc import Callable

import numpy as np

from symbn.compiled import compiled
from symbn.errors import UndecidedError
from symbn.markov.operators.base import Budget, ChainOperator
from symbn.markov.operators.lumped import LumpedStep
from symbn.markov.solvers import gth

_TOLERANCE = 1e-11
_ROUNDING = 1e-13
_MOST_ANCHORS = 2048
_SMALLEST_MASS = 1e-290


class Excursions:
    """The chain on the anchors. `flip_rate` is about the probability of a flip, and sets a first guess of the depth."""

    def __init__(self, step: ChainOperator, anchors: np.ndarray, flip_rate: float) -> None:
        self.step = step
        self.anchors = anchors
        self.is_anchor = np.zeros(step.size, dtype=bool)
        self.is_anchor[anchors] = True
        self.flip_rate = flip_rate
        self.budget = Budget(step)
        if len(anchors) > min(_MOST_ANCHORS, self.budget.left // 4):
            raise UndecidedError(f"{len(anchors):,} attractor states are too many to follow one by one")

    def _carry(self, live: np.ndarray, visits: np.ndarray) -> np.ndarray:
        return self.step.carry(live, visits, self.is_anchor)

    def follow(self, start: np.ndarray, left_out: float) -> tuple[np.ndarray, np.ndarray]:
        """From a law on the anchors: the law of the next anchor, and the mean visits to each state before it."""
        visits = np.zeros(self.step.size)
        visits[self.anchors] = start
        returned = np.zeros(len(self.anchors))
        live = self.step.forward(visits)
        while True:
            self.budget.spend()
            returned += live[self.anchors]
            live[self.anchors] = 0
            if live.sum() <= left_out:
                return returned, visits
            live = self._carry(live, visits)

    def censored(self, sensitivity: Callable[[np.ndarray, np.ndarray], float]) -> tuple[np.ndarray, np.ndarray, float]:
        """The transition matrix on the anchors, the mean times between them, and the error that results.

        `sensitivity` says by how much the answer amplifies mass that is left out.
        """
        count = len(self.anchors)
        matrix = np.empty((count, count))
        times = np.empty(count)
        left_out = max(_TOLERANCE * self.flip_rate**2 / 100, _SMALLEST_MASS)
        while left_out >= _SMALLEST_MASS:
            for i, start in enumerate(np.eye(count)):
                matrix[i], visits = self.follow(start, left_out)
                times[i] = visits.sum()
            error = left_out * sensitivity(matrix, times)
            if error <= _TOLERANCE:
                return matrix, times, error + _ROUNDING
            left_out *= _TOLERANCE / error / 10
        raise UndecidedError("some transition probabilities are too small for floats")

    def stationary(self, root: int = 0) -> tuple[np.ndarray, float]:
        """The stationary law and its error. Every state must reach the anchor of that number."""

        def sensitivity(matrix: np.ndarray, times: np.ndarray) -> float:
            heaviest = np.array([gth.stationary(matrix, root).argmax()])
            return 4 * (1 + gth.hitting_times(matrix, np.ones(len(times)), heaviest).max()) * times.max()

        matrix, _, error = self.censored(sensitivity)
        _, visits = self.follow(gth.stationary(matrix, root), 1e-16)
        return visits / visits.sum(), error


class MapExcursions(Excursions):
    """One term for each step in which some node flips. The steps between follow the map, and are summed in one pass.

    The anchors cut every cycle of the map, and `order` lists the other lumps along it.
    """

    step: LumpedStep

    def __init__(self, step: LumpedStep, anchors: np.ndarray, order: np.ndarray, flip_rate: float) -> None:
        super().__init__(step, anchors, flip_rate)
        self.order = order
        self.no_flip = step.no_flip_probabilities()

    def _carry(self, live: np.ndarray, visits: np.ndarray) -> np.ndarray:
        _follow_map(live, self.step.lumps.following, self.order, self.no_flip)
        arrived = live[self.anchors]
        live[self.anchors] = 0
        visits += live
        flipped = self.step.forward_with_flips(live)
        flipped[self.anchors] += arrived
        return flipped


@compiled
def _follow_map(law: np.ndarray, following: np.ndarray, order: np.ndarray, no_flip: np.ndarray) -> None:
    for j in order:
        law[following[j]] += no_flip[j] * law[j]
