"""The runs that count. Their lengths and their number are fixed before they start."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from symbn.coupling import intervals
from symbn.coupling.batch import Batch, Beginning, Runner, count_lanes

# The work of one reading of one node of a batch, lane by lane.
_READING_WORK = 1500


@dataclass(frozen=True)
class Plan:
    """Each batch runs for `burn_in`, and is then read `readings` times, `spacing` apart."""

    beginning: Beginning
    burn_in: int
    batches: int
    readings: int = 1
    spacing: int = 0

    @property
    def time(self) -> int:
        return self.burn_in + (self.readings - 1) * self.spacing

    def is_binomial(self, runner: Runner) -> bool:
        """Whether each replica gives one bit, so that counts are enough."""
        return self.readings == 1 and runner.has_independent_lanes

    def work(self, runner: Runner) -> int:
        reading = self.readings * runner.program.nodes * _READING_WORK * runner.replicas // runner.lanes
        return self.batches * (self.time * runner.step_work + reading + (self.readings + 3) * runner.call_work)


@dataclass(frozen=True, eq=False)
class Sample:
    """Entry [0, node] is about the node being known on, and [1, node] about its being known off.

    `shares` has how often that was seen, and `bounds` has lower confidence bounds on the probabilities.
    """

    shares: np.ndarray
    bounds: np.ndarray


def sample(runner: Runner, plan: Plan, risk: float) -> Sample:
    """Runs the plan. Each bound is wrong with a probability of at most `risk`."""
    if plan.is_binomial(runner):
        hits = sum(runner.each(partial(_hits, runner, plan), plan.batches), start=np.int64(0))
        trials = plan.batches * runner.lanes
        return Sample(np.asarray(hits / trials), intervals.binomial_bound(np.asarray(hits), trials, risk))
    counts, most = counts_of_replicas(runner, plan)
    bounds = [[intervals.betting_bound(each / most, risk) for each in rail] for rail in counts]
    return Sample(counts.mean(axis=2) / most, np.array(bounds))


def counts_of_replicas(runner: Runner, plan: Plan) -> tuple[np.ndarray, int]:
    """Entry [0 or 1, node, replica] is how often it was seen known on, or known off; and out of how many times."""
    counts = np.concatenate(list(runner.each(partial(_counts, runner, plan), plan.batches)), axis=2)
    return counts, plan.readings * runner.lanes // runner.replicas


def _known(batch: Batch) -> np.ndarray:
    """A node is known on where it may not be off."""
    return ~batch.state[:, ::-1]


def _hits(runner: Runner, plan: Plan, rng: np.random.Generator) -> np.ndarray:
    batch = Batch(runner, rng, plan.beginning)
    batch.advance(plan.burn_in)
    return count_lanes(_known(batch)).T


def _counts(runner: Runner, plan: Plan, rng: np.random.Generator) -> np.ndarray:
    batch = Batch(runner, rng, plan.beginning)
    counts = np.zeros((runner.program.nodes, 2, runner.replicas), np.uint16)
    for reading in range(plan.readings):
        batch.advance(plan.spacing if reading else plan.burn_in)
        if not runner.has_independent_lanes:
            counts += count_lanes(_known(batch))[..., None].astype(np.uint16)
        else:
            counts += np.unpackbits(np.ascontiguousarray(_known(batch)).view(np.uint8), axis=2)
            runner.spend(runner.program.nodes * _READING_WORK)
    return counts.transpose(1, 0, 2)


def plain_estimate(runner: Runner, work: float, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """Time averages over the second half of ordinary runs, from all off, all on and random states; and their errors.

    The error joins the standard error with half the spread between the starts. It bounds nothing: every start may
    miss the same rare passage.
    """
    beginnings: tuple[Beginning, ...] = ("off", "on", "random")
    batches = 1 if runner.has_independent_lanes else 8
    time = max(2, min(longest, int(work / (len(beginnings) * batches * runner.step_work))))
    readings = min(64, max(1, time // 32))
    means = []
    variances = []
    for beginning in beginnings:
        counts, most = counts_of_replicas(runner, Plan(beginning, time // 2, batches, readings, time // 2 // readings))
        means.append(counts[0].mean(axis=1) / most)
        # A node that was never seen to change is still uncertain by about one sighting.
        variances.append((counts[0].var(axis=1, ddof=1) + 1 / counts.shape[2]) / counts.shape[2] / most**2)
    standard_error = np.sqrt(np.mean(variances, axis=0)) / math.sqrt(len(beginnings))
    return np.mean(means, axis=0), np.hypot(standard_error, np.ptp(means, axis=0) / 2)
