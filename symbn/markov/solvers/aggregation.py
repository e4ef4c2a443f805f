"""The stationary law of a large chain at any noise, by iterative aggregation and disaggregation.

The states are split into *blocks*, one around each metastable set. One round has two parts:

1. A few smoothing steps improve the law within each block, where the chain mixes fast.
2. The flows between blocks form a small chain, whose stationary law, by elimination, gives each block its weight.

Neither part subtracts, so a rare flow keeps its digits. The stationary law is the fixed point of a round.
Anderson's extrapolation speeds the approach. It acts on logarithms, so that small probabilities converge too.

Koury, McAllister and Stewart, SIAM J. Algebraic Discrete Methods 5, 164 (1984); Anderson, J. ACM 12, 547 (1965).
"""

import numpy as np

from symbn.errors import UndecidedError
from symbn.markov.operators.base import Budget, ChainOperator
from symbn.markov.solvers import gth

MOST_BLOCKS = 2048

_SMOOTHING_STEPS = 3
# A round's change is the largest relative change of any probability. Extrapolation starts below the first of these,
# the iteration ends below the second, and how the error compares with the change is measured at the third.
_NEARLY_LINEAR = 0.3
_CONVERGED = 1e-12
_CALIBRATION = 1e-8
_ROUNDING = 1e-13
_REMEMBERED_ROUNDS = 20
_LARGEST_JUMP = 1.0
# Probabilities are kept above the first of these, and only those above the second are trusted.
_FLOOR = 1e-280
_TRUSTED = 1e-220


def stationary(step: ChainOperator, label: np.ndarray, seeds: np.ndarray) -> tuple[np.ndarray, float]:
    """The law of an irreducible chain, and an estimate of the sum of its errors.

    `label` is each state's block, and `seeds` is true on the metastable sets.
    """
    blocks, label = np.unique(label, return_inverse=True)
    if len(blocks) > min(MOST_BLOCKS, step.most_blocks):
        raise UndecidedError(f"{len(blocks):,} attractors are too many to weigh against each other")
    budget = Budget(step)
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
        law = smoothed(law)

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
