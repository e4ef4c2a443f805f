"""How long the network takes to forget its start.

Let all initial states run with the same coins. If they have merged by the time t except with the probability u, then
the law at t is within u of the stationary one in total variation, from any start; and within u^k at the time k t.

A set of states is held as a list of patterns over on, off and unknown, one pattern in each lane.
"""

import math

import numpy as np

from symbn.compiled import compiled
from symbn.coupling.batch import Batch, Runner
from symbn.coupling.intervals import binomial_bound
from symbn.coupling.vectors import ONE, VECTOR, ZERO, count_lanes, kernel, mix, word

DISTANCE = 0.25
"""The mixing time is the time from which the distance is at most this."""

RISK = 0.001
"""That a bound on the mixing time is wrong, for each of the two ways to find one."""

# If this many independent runs have all merged by t, then t bounds the mixing time.
_FEWEST_RUNS = math.ceil(math.log(RISK) / math.log(1 - DISTANCE))
# A pilot ends when no more than this share of its lanes have an unknown node. The rest of the way is extrapolated.
_NEARLY_NONE = 0.002
# It looks at its lanes whenever the time has grown by this share.
_GROWTH = 1 / 8

# A set of states is at most 2,048 patterns.
_SET_WORDS = 32
# The work of regrouping: for each pattern and each 64 nodes, and for each call.
_PATTERN_WORK = 25
_REGROUP_WORK = 10_000
# A few patterns with no unknown node need no splitting, and are regrouped only this often.
_QUIET_STEPS = 4


class Pilot:
    """Three-valued runs from all unknown, which plan the runs that count and bound the mixing time.

    The times at which independent lanes settle are independent draws of one law, so an order statistic of them bounds
    its upper quartile, whenever the pilot is stopped.
    """

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        count = math.ceil(_FEWEST_RUNS / runner.replicas)
        self._batches = [Batch(runner, runner.stream(), "unknown") for _ in range(count)]
        self.lanes = count * runner.lanes
        self.unsettled = self.lanes
        self.time = 0
        self._course = [(0, self.lanes)]
        self.mixing_time: int | None = None

    @property
    def has_closed(self) -> bool:
        return self.unsettled <= _NEARLY_NONE * self.lanes and self.mixing_time is not None

    def run(self, work: float) -> None:
        """Runs until the coupling closes, or has done that much work since its start."""
        last = max(1, int(work / (len(self._batches) * self._runner.step_work)))
        while self.time < last and not self.has_closed:
            steps = min(last - self.time, 1 + int(_GROWTH * self.time))
            for batch in self._batches:
                batch.advance(steps)
            self.time += steps
            unsettled = np.array([batch.unsettled() for batch in self._batches])
            self.unsettled = int(count_lanes(unsettled).sum())
            self._course.append((self.time, self.unsettled))
            if self.mixing_time is None and self._has_mixed(unsettled):
                self.mixing_time = self.time

    def _has_mixed(self, unsettled: np.ndarray) -> bool:
        if not self._runner.has_independent_lanes:
            # The lanes of a replica share their clocks, so only the first of each counts.
            return not (unsettled.reshape(-1, VECTOR)[:_FEWEST_RUNS, 0] & ONE).any()
        return bool(binomial_bound(self.lanes - self.unsettled, self.lanes, RISK) >= 1 - DISTANCE)

    def time_until(self, share: float) -> int:
        """A guess at when only that share of lanes will be unsettled. Some must have settled by now."""
        seen = min(self.unsettled + 2, self.lanes - 1) / self.lanes
        return math.ceil(self.time * max(1, math.log(share) / math.log(seen)))

    def earliest_time_with(self, share: float) -> int:
        """The same, but it may lie before the pilot's end, between two of its looks."""
        times, unsettled = np.array(self._course).T
        if unsettled[-1] + 2 >= share * self.lanes:
            return self.time_until(share)
        return max(1, math.ceil(np.interp(-math.log(share * self.lanes), -np.log(unsettled + 2), times)))

    def unknown_shares(self) -> np.ndarray:
        """For each node, the share of lanes in which it is unknown."""
        return np.sum([count_lanes(batch.unknown()) for batch in self._batches], axis=0) / self.lanes


def mixing_time_by_sets(runner: Runner, unknown_shares: np.ndarray, work: float) -> int | None:
    """Follows the set of all states that are still possible, which is far tighter than one pattern.

    In an oscillator, one pattern forgets how the nodes' values go together, and its unknowns sustain each other. None
    if the runs do not keep a pace that would finish within that much work.
    """
    order = _splitting_order(runner.program.sources, unknown_shares)
    start = runner.spent
    longest = 1
    for run in range(_FEWEST_RUNS):
        # The first runs may take a few times their share.
        time = _time_to_merge(runner, order, start + work * (run + 5) / (_FEWEST_RUNS + 4))
        if time is None:
            return None
        longest = max(longest, time)
    return longest


def _splitting_order(sources: tuple[tuple[int, ...], ...], unknown_shares: np.ndarray) -> np.ndarray:
    """The nodes, first those that are most to blame for others being unknown."""
    blame = np.zeros(len(sources))
    for target, inputs in enumerate(sources):
        shares = unknown_shares[list(inputs)]
        np.add.at(blame, list(inputs), unknown_shares[target] * shares / max(1, shares.sum()))
    return np.argsort(-blame, kind="stable")


def _time_to_merge(runner: Runner, order: np.ndarray, most_spent: float) -> int | None:
    batch = Batch(runner, runner.stream(), "unknown", _SET_WORDS)
    count = 1
    time = 0
    while runner.spent < most_spent:
        before = count
        count, distinct = regroup(batch.state, count, order, 64 * _SET_WORDS)
        runner.spend(_REGROUP_WORK + _PATTERN_WORK * max(before, count, 64) * math.ceil(len(order) / 64))
        if count == 1:
            return time
        steps = _QUIET_STEPS if count == distinct <= 64 else 1
        batch.advance(steps)
        time += steps
    return None


@compiled(error_model="numpy")
def regroup(state: np.ndarray, count: int, order: np.ndarray, room: int) -> tuple[int, int]:
    """Drops the repeats among the first `count` lanes, and splits patterns until they fill `room` lanes.

    A pattern is split at its first unknown node in `order`, into the two in which that is on and off. The set of
    states stays the same. Returns the number of lanes now in use, and the number of distinct patterns before splitting.
    """
    width = state.shape[2]
    groups = (len(order) + 63) // 64
    patterns = np.empty((64 * width, 2, groups), np.uint64)
    square = np.empty(64, np.uint64)
    for column in range((count + 63) // 64):
        for rail in range(2):
            for group in range(groups):
                for i in range(64):
                    square[i] = state[order[64 * group + i], rail, column] if 64 * group + i < len(order) else ZERO
                _transpose(square)
                for i in range(64):
                    patterns[64 * column + i, rail, group] = square[i]

    distinct = _drop_repeats(patterns.reshape(-1, 2 * groups), count)
    count = _split(patterns, distinct, room)

    for column in range((count + 63) // 64):
        for rail in range(2):
            for group in range(groups):
                for i in range(64):
                    square[i] = patterns[min(64 * column + i, count - 1), rail, group]
                _transpose(square)
                for i in range(min(64, len(order) - 64 * group)):
                    state[order[64 * group + i], rail, column] = square[i]
    return count, distinct


@kernel
def _transpose(square: np.ndarray) -> None:
    """Transposes 64 × 64 bits, by swapping the off-diagonal quarters of ever smaller squares."""
    size = 32
    mask = word(2**32 - 1)
    while size:
        for corner in range(0, 64, 2 * size):
            for i in range(corner, corner + size):
                swapped = ((square[i] >> word(size)) ^ square[i + size]) & mask
                square[i] ^= swapped << word(size)
                square[i + size] ^= swapped
        size //= 2
        mask ^= mask << word(size)


@compiled(error_model="numpy")
def _drop_repeats(patterns: np.ndarray, count: int) -> int:
    slots = np.full(2 * len(patterns), -1, np.int32)
    last_slot = len(slots) - 1
    kept = 0
    for lane in range(count):
        digest = ZERO
        for i in range(patterns.shape[1]):
            patterns[kept, i] = patterns[lane, i]
            digest = mix(digest + patterns[lane, i])
        slot = np.int64(digest & word(last_slot))
        while slots[slot] >= 0:
            difference = ZERO
            for i in range(patterns.shape[1]):
                difference |= patterns[kept, i] ^ patterns[slots[slot], i]
            if not difference:
                break
            slot = (slot + 1) & last_slot
        if slots[slot] < 0:
            slots[slot] = kept
            kept += 1
    return kept


@kernel
def _split(patterns: np.ndarray, count: int, room: int) -> int:
    groups = patterns.shape[2]
    before = 0
    while before < count < room:
        before = count
        for lane in range(before):
            for group in range(groups):
                unknown = patterns[lane, 0, group] & patterns[lane, 1, group]
                if unknown and count < room:
                    first = unknown & (~unknown + ONE)
                    for i in range(groups):
                        patterns[count, 0, i] = patterns[lane, 0, i]
                        patterns[count, 1, i] = patterns[lane, 1, i]
                    patterns[lane, 0, group] ^= first
                    patterns[count, 1, group] ^= first
                    count += 1
                    break
    return count
