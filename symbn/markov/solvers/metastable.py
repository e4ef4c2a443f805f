"""Large chains at small noise, which stay long in a few metastable sets. Two methods reduce them to a small chain.

*Excursions* give the chain as seen on a few attractor states, the *anchors*. An excursion is the path from one anchor
to the next. It is summed term by term. Every term is positive, so tiny rates keep their digits, and the mass that has
not yet returned measures what is left out.

*Iterative aggregation and disaggregation* gives the stationary law at any noise.
The states are split into *blocks*, one around each metastable set. One round has two parts:

1. A few smoothing steps improve the law within each block, where the chain mixes fast.
2. The flows between blocks form a small chain, whose stationary law, by elimination, gives each block its weight.

Neither part subtracts, so a rare flow keeps its digits. The stationary law is the fixed point of a round.
Anderson's extrapolation speeds the approach. It acts on logarithms, so that small probabilities converge too.

Koury, McAllister and Stewart, SIAM J. Algebraic Discrete Methods 5, 164 (1984); Anderson, J. ACM 12, 547 (1965).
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

_MOST_BLOCKS = 2048
# Rounds × blocks³; a minute or two.
_MOST_STIFF_WORK = 2**40
_SMOOTHING_STEPS = 3
# A round's change is the largest relative change of any probability. Extrapolation starts below the first of these,
# the iteration ends below the second, and how the error compares with the change is measured at the third.
_NEARLY_LINEAR = 0.3
_CONVERGED = 1e-12
_CALIBRATION = 1e-8
_REMEMBERED_ROUNDS = 20
_LARGEST_JUMP = 1.0
# Probabilities are kept above the first of these, and only those above the second are trusted.
_FLOOR = 1e-280
_TRUSTED = 1e-220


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


def aggregated_law(step: ChainOperator, label: np.ndarray, seeds: np.ndarray) -> tuple[np.ndarray, float]:
    """The law of an irreducible chain, and an estimate of the sum of its errors.

    `label` is each state's block, and `seeds` is true on the metastable sets.
    """
    blocks, label = np.unique(label, return_inverse=True)
    if len(blocks) > min(_MOST_BLOCKS, step.most_blocks):
        raise UndecidedError(f"{len(blocks):,} long-lived sets of states are too many to weigh against each other")
    budget = Budget(step)
    if step.is_stiff:
        # Each setting of the slow sites may be a block, and then the eliminations take most of the time.
        budget.left = min(budget.left, _SMOOTHING_STEPS * _MOST_STIFF_WORK // len(blocks) ** 3)
    flows = step.block_flows(label.astype(np.int32), len(blocks))

    def smoothed(law: np.ndarray) -> np.ndarray:
        for _ in range(_SMOOTHING_STEPS):
            budget.spend()
            law = step.smooth(law)
        return np.maximum(law / law.sum(), _FLOOR)

    def one_round(law: np.ndarray) -> np.ndarray:
        law = smoothed(law)
        within = law / np.bincount(label, law)[label]
        weights = gth.stationary(flows(within))
        if weights.min() < _TRUSTED:
            raise UndecidedError("some transition probabilities are too small for floats")
        return np.maximum(within * weights[label], _FLOOR)

    # Mass that spreads out from the seeds has the right order of magnitude as soon as it arrives.
    law = np.maximum(seeds / seeds.sum(), _FLOOR) if seeds.any() else np.full(step.size, 1 / step.size)
    reached = 0
    while (now := int(np.count_nonzero(law > _TRUSTED))) > reached:
        reached = now
        # A sweep alone may overwrite a seed before its neighbours read it, and the seed would then seem stationary.
        law = smoothed(step.forward(law))

    history = _Anderson(step.size)
    calibration = None
    while True:
        improved = one_round(law)
        change = np.where(improved > _TRUSTED, np.log(improved / law), 0)
        largest = float(np.abs(change).max())
        if calibration is None and largest < _CALIBRATION:
            calibration = (law, largest)
        if calibration is not None and largest < _CONVERGED:
            earlier, its_change = calibration
            amplification = max(1.0, np.abs(earlier - improved).sum() / max(its_change, _ROUNDING))
            return improved, 10 * float(amplification) * largest + _ROUNDING
        if largest > _NEARLY_LINEAR:
            history.forget()
            law = improved
        else:
            law = np.maximum(improved * np.exp(history.extrapolate(improved, change)), _FLOOR)
            law /= law.sum()


class _Anderson:
    """Combines the last rounds so that their changes cancel as far as they can."""

    def __init__(self, size: int) -> None:
        self.result_steps = np.empty((_REMEMBERED_ROUNDS, size))
        self.change_steps = np.empty((_REMEMBERED_ROUNDS, size))
        self.gram = np.zeros((_REMEMBERED_ROUNDS, _REMEMBERED_ROUNDS))
        self.forget()

    def forget(self) -> None:
        self.rounds = 0
        self.last: tuple[np.ndarray, np.ndarray] | None = None

    def extrapolate(self, result: np.ndarray, change: np.ndarray) -> np.ndarray:
        """What to add to the logarithm of this round's result."""
        last = self.last
        self.last = (result, change)
        if last is None or not (length := np.linalg.norm(change - last[1])):
            return np.zeros(len(result))
        slot = self.rounds % _REMEMBERED_ROUNDS
        self.rounds += 1
        kept = min(self.rounds, _REMEMBERED_ROUNDS)
        self.result_steps[slot] = np.log(result / last[0]) / length
        self.change_steps[slot] = (change - last[1]) / length
        self.gram[slot, :kept] = self.gram[:kept, slot] = self.change_steps[:kept] @ self.change_steps[slot]
        shares = np.linalg.lstsq(self.gram[:kept, :kept], self.change_steps[:kept] @ change, rcond=1e-12)[0]
        return np.clip(-shares @ self.result_steps[:kept], -_LARGEST_JUMP, _LARGEST_JUMP)
