"""Plans the runs for a tolerance and a budget, and turns them into intervals that hold together.

The lengths and the number of the runs that count are fixed before they start. So no choice made here can make an
interval wrong. A poor one makes it wide.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from symbn.coupling import intervals, mixing
from symbn.coupling.batch import SECOND, Batch, Beginning, Runner, count_lanes

RISK = 0.01
"""That any interval, or the bound on the mixing time, is wrong."""

# Shares of the budget: the pilot, before and after sets of states are tried; those; and a plain estimate.
_FIRST_PILOT = 0.02
_WHOLE_PILOT = 0.08
_SETS = 0.4
_ESTIMATE = 0.1
# The share of what is left that goes to intervals of which some will be wide in any case.
_WIDE_INTERVALS = 0.2
# The share of what is left that a trial of long averages may take.
_TRIAL = 0.2

# Shares of the tolerance: what is planned for the runs that have not merged, and for the error of sampling. That of
# averages rests on a measured variance, and so has more room to spare.
_UNMERGED = 0.05
_BINOMIAL = 0.9
_AVERAGES = 0.8

# Averages over time are tried if one reading of each replica would take longer than this.
_SLOW = 3 * SECOND
_READINGS = 128
_MOST_READINGS = 512
_READINGS_IN_CONTINUOUS_TIME = 8
_TRIAL_BATCHES_IN_CONTINUOUS_TIME = 16
# Nodes times replicas whose averages are kept: 400 MB.
_MOST_AVERAGES = 10**8
# The factor by which the aim is lowered, again and again, until the budget allows it.
_COARSER = 1.15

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
class Bounds:
    """For each node: the interval, the value seen, and the share of runs in which it stayed unknown."""

    low: np.ndarray
    high: np.ndarray
    seen: np.ndarray
    unknown: np.ndarray
    burn_in: int
    replicas: int


class Coupling:
    """The coupled runs of one network. Making one runs the pilot, and readings for a bound on the mixing time."""

    def __init__(self, runner: Runner, tolerance: float) -> None:
        self._runner = runner
        self._tolerance = tolerance
        self._pilot = pilot = mixing.Pilot(runner)
        self._by_sets: int | None = None
        """The mixing time that sets of states show, if the burn-in is to rest on that."""
        pilot.run(_FIRST_PILOT * runner.budget)
        by_sets = None
        if not pilot.has_closed:
            by_sets = mixing.mixing_time_by_sets(runner, pilot.unknown_shares(), _SETS * runner.budget)
        if by_sets is None:
            pilot.run(_WHOLE_PILOT * runner.budget)
        elif pilot.mixing_time is None or by_sets < pilot.mixing_time:
            self._by_sets = by_sets

    @property
    def mixing_time(self) -> int | None:
        """The bound on the mixing time, or None if the coupling has not closed."""
        return self._pilot.mixing_time if self._by_sets is None else self._by_sets

    @property
    def has_merged(self) -> bool:
        """Whether all starts were ever seen to merge. That proves that there is one stationary law."""
        return self._by_sets is not None or self._pilot.unsettled < self._pilot.lanes

    def work_for(self, nodes: int) -> float:
        """About the most work that it takes to bring that many nodes within the tolerance."""
        if self.mixing_time is None:
            return math.inf
        return self._one_reading(self._tolerance, _risk_of_each(nodes)).work(self._runner)

    def bounds(self, nodes: Sequence[int]) -> Bounds:
        runner = self._runner
        risk = _risk_of_each(len(nodes))
        plan = self._open_plan(risk) if self.mixing_time is None else self._closed_plan(nodes, risk)
        runner.expect(plan.work(runner) + (_ESTIMATE * runner.budget if self.mixing_time is None else 0))
        shares, bounds = _sample(runner, plan, risk)
        bias = 0.0 if self._by_sets is None else mixing.DISTANCE ** (plan.burn_in // self._by_sets)
        low, not_high = np.maximum(0, bounds[:, nodes] - bias)
        on, off = shares[:, nodes]
        replicas = plan.batches * runner.replicas
        return Bounds(low, 1 - not_high, (on + 1 - off) / 2, 1 - on - off, plan.burn_in, replicas)

    def estimate(self, longest: int) -> tuple[np.ndarray, np.ndarray]:
        """The activity of every node and its error, with no guarantee, from ordinary runs no longer than that.

        They start from all off, all on and random states, and their second half is averaged. The error joins the
        standard error with half the spread between the starts. Every start may miss the same rare passage.
        """
        runner = self._runner
        beginnings: tuple[Beginning, ...] = ("off", "on", "random")
        batches = 1 if runner.has_independent_lanes else 8
        time = max(2, min(longest, int(_ESTIMATE * runner.budget / (len(beginnings) * batches * runner.step_work))))
        readings = min(64, max(1, time // 32))
        means = []
        variances = []
        for beginning in beginnings:
            plan = Plan(beginning, time // 2, batches, readings, time // 2 // readings)
            counts, most = _counts_of_replicas(runner, plan)
            means.append(counts[0].mean(axis=1) / most)
            # A node that was never seen to change is still uncertain by about one sighting.
            variances.append((counts[0].var(axis=1, ddof=1) + 1 / counts.shape[2]) / counts.shape[2] / most**2)
        standard_error = np.sqrt(np.mean(variances, axis=0)) / math.sqrt(len(beginnings))
        return np.mean(means, axis=0), np.hypot(standard_error, np.ptp(means, axis=0) / 2)

    def _start(self, tolerance: float) -> Plan:
        """One batch that runs until its start no longer matters."""
        share = _UNMERGED * tolerance
        if self._by_sets is None:
            return Plan("unknown", self._pilot.time_until(share), 1)
        return Plan("random", self._by_sets * math.ceil(math.log(share) / math.log(mixing.DISTANCE)), 1)

    def _one_reading(self, tolerance: float, risk: float) -> Plan:
        lanes = self._runner.lanes
        if not self._runner.has_independent_lanes:
            # As if the lanes were independent.
            batches = self._batches_for(np.full((2, 1), 0.5), np.full((2, 1), 0.25 / lanes), tolerance, risk)
        else:
            batches = intervals.binomial_trials(_BINOMIAL * tolerance, risk, lanes) // lanes
        return replace(self._start(tolerance), batches=batches)

    def _batches_for(self, means: np.ndarray, variances: np.ndarray, tolerance: float, risk: float) -> int:
        """The number of batches that bring averages with these moments within the tolerance."""
        each = self._runner.replicas
        batches = 1
        while True:
            half_widths = intervals.expected_shortfall(means, variances, batches * each, risk).mean(axis=0)
            if half_widths.max() <= _AVERAGES * tolerance or batches * each > _MOST_AVERAGES:
                return batches
            batches += 1 + batches // 16

    def _averaging(self, nodes: int) -> tuple[Plan, Plan] | None:
        """A plan for averages over time, and a trial that measures their variance. None if they would not help."""
        runner = self._runner
        start = self._start(self._tolerance)
        if not runner.has_independent_lanes:
            readings = _READINGS_IN_CONTINUOUS_TIME
            plan = replace(start, readings=readings, spacing=1 + start.burn_in // (8 * readings))
            return plan, replace(plan, batches=_TRIAL_BATCHES_IN_CONTINUOUS_TIME)
        if self.work_for(nodes) <= min(_SLOW, runner.left):
            return None
        plan = replace(start, readings=_READINGS, spacing=1 + 2 * start.burn_in // _READINGS)
        if plan.work(runner) <= _TRIAL * runner.left:
            return plan, plan
        # So slow a coupling mostly lags far behind the true mixing. A shorter average will do, and a trial that
        # only plans need not wait for the coupling.
        plan = replace(start, readings=_MOST_READINGS, spacing=1 + start.burn_in // (4 * _MOST_READINGS))
        return plan, replace(plan, beginning="random", burn_in=1 + start.burn_in // 16)

    def _closed_plan(self, nodes: Sequence[int], risk: float) -> Plan:
        """The cheapest plan that meets the tolerance, or else comes nearest to it within the budget."""
        runner = self._runner
        averages, trial = self._averaging(len(nodes)) or (None, None)
        if trial is None or trial.work(runner) > runner.left / 2 or not self._fits_in_memory(trial):
            averages = None
        else:
            counts, most = _counts_of_replicas(runner, trial)
            means = counts[:, nodes].mean(axis=2) / most
            variances = counts[:, nodes].var(axis=2, ddof=1) / most**2

        tolerance = self._tolerance
        while True:
            plans = []
            if averages is not None:
                plans.append(replace(averages, batches=self._batches_for(means, variances, tolerance, risk)))
            # In continuous time, the size of a plan with one reading is only a guess.
            if averages is None or runner.has_independent_lanes:
                plans.append(self._one_reading(tolerance, risk))
            if fitting := [plan for plan in plans if plan.work(runner) <= runner.left and self._fits_in_memory(plan)]:
                return min(fitting, key=lambda plan: plan.work(runner))
            if tolerance > 0.5:
                return replace(self._start(tolerance), batches=1)
            tolerance *= _COARSER

    def _fits_in_memory(self, plan: Plan) -> bool:
        runner = self._runner
        return plan.is_binomial(runner) or plan.batches * runner.replicas * runner.program.nodes <= _MOST_AVERAGES

    def _open_plan(self, risk: float) -> Plan:
        """A plan for when some nodes will stay unknown. Those that settle early still get narrow intervals."""
        runner = self._runner
        work = _WIDE_INTERVALS * runner.left
        tolerance = self._tolerance
        while True:
            plan = self._one_reading(tolerance, risk)
            burn_in = min(self._pilot.time, int(work / (plan.batches * runner.step_work)))
            plan = replace(plan, burn_in=max(1, burn_in))
            # Many short runs would show less than a few that give the nodes time to settle.
            is_long_enough = burn_in >= self._pilot.time // 32 and plan.work(runner) <= 2 * work
            if (is_long_enough and self._fits_in_memory(plan)) or tolerance > 0.5:
                return plan
            tolerance *= _COARSER


def _risk_of_each(nodes: int) -> float:
    """Bonferroni's share for each end of each interval."""
    return (RISK - 2 * mixing.RISK) / (2 * nodes)


def _sample(runner: Runner, plan: Plan, risk: float) -> tuple[np.ndarray, np.ndarray]:
    """How often each node was seen known on, in row 0, and known off; and lower bounds on those probabilities.

    Each bound is wrong with a probability of at most `risk`.
    """
    if plan.is_binomial(runner):
        hits = np.asarray(sum(runner.each(partial(_hits, runner, plan), plan.batches)))
        trials = plan.batches * runner.lanes
        return hits / trials, intervals.binomial_bound(hits, trials, risk)
    counts, most = _counts_of_replicas(runner, plan)
    bounds = [[intervals.betting_bound(each / most, risk) for each in rail] for rail in counts]
    return counts.mean(axis=2) / most, np.array(bounds)


def _counts_of_replicas(runner: Runner, plan: Plan) -> tuple[np.ndarray, int]:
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
