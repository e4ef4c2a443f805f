"""Plans the runs for a tolerance and a budget, and turns them into intervals that hold together.

The length of a run that counts is fixed before it starts. So is their number, except under a bound that allows one to
stop at will. So no choice made here can make an interval wrong. A poor one makes it wide.

The targets are numbered as the program's readouts are: first the nodes, and then the formulas.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from symbn.coupling import intervals, mixing
from symbn.coupling.batch import SECOND, Runner
from symbn.coupling.plans import BEGINNINGS, Plan, estimate_plans, plain_estimate
from symbn.coupling.vectors import count_lanes
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Site
from symbn.errors import InputError

RISK = 0.01
"""That any interval, or the bound on the mixing time, is wrong."""

# Shares of the budget: the pilot, before and after sets of states are tried; those; and a plain estimate.
_FIRST_PILOT = 0.02
_WHOLE_PILOT = 0.08
_SETS = 0.4
_ESTIMATE = 0.1
# The share of what is left that goes to intervals of which some will be wide in any case.
_WIDE_INTERVALS = 0.2
# The share of what is left that a trial of long averages may take, and of a slow coupling's work for a trial of sets.
_TRIAL = 0.2

# Shares of the tolerance: what is planned for the runs that have not merged, and for the error of sampling. That of
# averages rests on a measured variance, and so has more room to spare.
_UNMERGED = 0.05
_BINOMIAL = 0.9
_AVERAGES = 0.8

# Averages over time, or sets of states, are tried if one reading of each replica would take longer than this.
_SLOW = 3 * SECOND
_READINGS = 128
_MOST_READINGS = 512
# Targets times replicas whose averages are kept: 400 MB.
_MOST_AVERAGES = 10**8
# The factor by which the aim is lowered, again and again, until the budget allows it.
_COARSER = 1.15

# In continuous time the replicas come in rounds, so nothing is kept to spare, and more of them may stay unmerged.
_UNMERGED_IN_ROUNDS = 0.25
_FIRST_ROUND = 64
# The lengths of an average that are considered, as multiples of the burn-in.
_WINDOWS = 2.0 ** np.arange(-4, 4)


@dataclass(frozen=True, eq=False)
class Bounds:
    """For each target: the interval, the value seen, and the share of runs in which it stayed unknown."""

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
        self._has_tried_sets = not pilot.has_closed
        if self._has_tried_sets:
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

    def work_for(self, targets: int) -> float:
        """About the most work that it takes to bring that many targets within the tolerance."""
        if self.mixing_time is None:
            return math.inf
        return self._one_reading(self._tolerance, _risk_of_each(targets)).work(self._runner)

    def bounds(self, targets: Sequence[int]) -> Bounds:
        runner = self._runner
        risk = _risk_of_each(len(targets))
        if self.mixing_time is not None and not runner.has_independent_lanes:
            self._try_sets_if_slow(len(targets))
            return self._bounds_in_rounds(targets, risk)
        plan = self._open_plan(risk) if self.mixing_time is None else self._closed_plan(targets, risk)
        runner.expect(plan.work(runner) + (_ESTIMATE * runner.budget if self.mixing_time is None else 0))
        shares, bounds = _sample(runner, plan, risk)
        return self._bounds(plan, shares[:, targets], bounds[:, targets], plan.batches * runner.replicas)

    def estimate(self, longest: int) -> tuple[np.ndarray, np.ndarray]:
        """Every target's probability and its error, with no guarantee, from ordinary runs no longer than that."""
        runner = self._runner
        time = max(2, min(longest, int(_ESTIMATE * runner.budget / (len(BEGINNINGS) * runner.step_work))))
        plans = estimate_plans(time)
        runs = [_counts_of_replicas(runner, plan) for plan in plans]
        return plain_estimate([counts[0] for counts, _ in runs], runs[0][1], plans[0].fewest_updates(runner))

    def _bounds(self, plan: Plan, shares: np.ndarray, bounds: np.ndarray, replicas: int) -> Bounds:
        low, not_high = np.maximum(0, bounds - self._bias(plan))
        on, off = shares
        return Bounds(low, 1 - not_high, (on + 1 - off) / 2, 1 - on - off, plan.burn_in, replicas)

    def _bias(self, plan: Plan) -> float:
        """How far ordinary runs may still be from the stationary law."""
        return 0.0 if self._by_sets is None else mixing.DISTANCE ** (plan.burn_in // self._by_sets)

    def _start(self, tolerance: float) -> Plan:
        """One batch that runs until its start no longer matters."""
        is_in_rounds = not self._runner.has_independent_lanes
        share = (_UNMERGED_IN_ROUNDS if is_in_rounds else _UNMERGED) * tolerance
        if self._by_sets is not None:
            return Plan("random", self._by_sets * math.ceil(math.log(share) / math.log(mixing.DISTANCE)), 1)
        return Plan("unknown", (self._pilot.earliest_time_with if is_in_rounds else self._pilot.time_until)(share), 1)

    def _try_sets_if_slow(self, targets: int) -> None:
        """A pilot of few replicas may close at a burn-in that is far longer than sets of states would need."""
        runner = self._runner
        work = self.work_for(targets)
        if self._has_tried_sets or work <= min(_SLOW, runner.left):
            return
        by_pilot = self._start(self._tolerance)
        trial = _TRIAL * min(work, runner.left)
        self._by_sets = mixing.mixing_time_by_sets(runner, self._pilot.unknown_shares(), trial)
        if self._start(self._tolerance).burn_in >= by_pilot.burn_in:
            self._by_sets = None

    def _bounds_in_rounds(self, targets: Sequence[int], risk: float) -> Bounds:
        """Adds replicas until the intervals are narrow enough or the budget is spent.

        A replica of many lanes varies little, so the work is mostly the burn-in of the fewest that a bound needs.
        """
        runner = self._runner
        tolerance = self._tolerance
        start = self._start(self._affordable(risk))
        plan = start.over(start.burn_in // 2, runner, runner.reading_work)
        tally = intervals.Tally(len(targets), risk, runner.stream())
        places = np.arange(len(targets))
        size = 0
        wanted = _FIRST_ROUND
        runner.expect(min(runner.left, self.work_for(len(targets))))
        while True:
            batches = max(1, min(math.ceil((wanted - size) / runner.replicas), int(runner.left / plan.work(runner))))
            latest = intervals.Moments(len(targets))
            for counts in runner.each(partial(_counts, runner, plan), batches):
                shares = counts[:, targets] / (plan.readings * runner.engine.lanes_in_a_replica)
                tally.add(places, shares)
                latest.add(places, shares)
            size += batches * runner.replicas

            goal = tolerance - self._bias(start)
            plan = self._next_plan(plan, latest, goal, risk, size)
            needed = intervals.samples_for(tally.means, tally.variances, goal, risk).max()
            is_last = plan.work(runner) > runner.left
            if needed <= size or is_last:
                found = self._bounds(start, tally.means, tally.bounds(places), size)
                if is_last or (found.high - found.low).max() <= 2 * tolerance:
                    return found
            # A round at most triples the samples, since the variance may fall with a longer window.
            wanted = int(np.clip(needed, 1.05 * size, 3 * size))
            runner.expect(min(runner.left, (max(needed, wanted) - size) / runner.replicas * plan.work(runner)))

    def _affordable(self, risk: float) -> float:
        """The tolerance, or a coarser one if the budget will not pay for the fewest replicas that it needs."""
        runner = self._runner
        replicas = runner.replicas * runner.left / self._start(self._tolerance).work(runner)
        return min(0.5, max(self._tolerance, intervals.finest_half_width(replicas, risk)))

    def _next_plan(self, plan: Plan, latest: intervals.Moments, goal: float, risk: float, size: int) -> Plan:
        """The plan with the cheapest window, by the moments that this plan has just given."""
        runner = self._runner
        burn_in = plan.burn_in
        plans = [plan.over(int(window * burn_in), runner, runner.reading_work) for window in _WINDOWS]
        works = np.array([each.work(runner) for each in plans])
        windows = np.array([[each.time - burn_in] for each in plans])

        # The part of the variance that independent lanes would have may be as slow as the coupling. The rest comes
        # from the shared clocks, and is quickly averaged out.
        means, variances = latest.means[:, None], latest.variances[:, None]
        slow = np.minimum(variances, means * (1 - means) / runner.engine.lanes_in_a_replica)
        window, memory = plan.time - burn_in, burn_in / 4
        variances = slow * (window + memory) / (windows + memory) + (variances - slow) * window / windows
        means = np.broadcast_to(means, variances.shape)

        affordable = size + runner.replicas * runner.left / works
        goal = max(goal, intervals.expected_half_width(means, variances, affordable[:, None], risk).max(axis=1).min())
        best = plans[np.argmin(works * intervals.samples_for(means, variances, 1.01 * goal, risk).max(axis=1))]
        is_too_short = latest.unknown.max() > 0.75 * goal
        return replace(best, burn_in=burn_in + 1 + burn_in // 4) if is_too_short else best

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

    def _averaging(self, targets: int) -> tuple[Plan, Plan] | None:
        """A plan for averages over time, and a trial that measures their variance. None if they would not help."""
        runner = self._runner
        start = self._start(self._tolerance)
        if self.work_for(targets) <= min(_SLOW, runner.left):
            return None
        plan = replace(start, readings=_READINGS, spacing=1 + 2 * start.burn_in // _READINGS)
        if plan.work(runner) <= _TRIAL * runner.left:
            return plan, plan
        # So slow a coupling mostly lags far behind the true mixing. A shorter average will do, and a trial that
        # only plans need not wait for the coupling.
        plan = replace(start, readings=_MOST_READINGS, spacing=1 + start.burn_in // (4 * _MOST_READINGS))
        return plan, replace(plan, beginning="random", burn_in=1 + start.burn_in // 16)

    def _closed_plan(self, targets: Sequence[int], risk: float) -> Plan:
        """The cheapest plan that meets the tolerance, or else comes nearest to it within the budget."""
        runner = self._runner
        averages, trial = self._averaging(len(targets)) or (None, None)
        if trial is None or trial.work(runner) > runner.left / 2 or not self._fits_in_memory(trial):
            averages = None
        else:
            counts, most = _counts_of_replicas(runner, trial)
            means = counts[:, targets].mean(axis=2) / most
            variances = counts[:, targets].var(axis=2, ddof=1) / most**2

        tolerance = self._tolerance
        while True:
            plans = [self._one_reading(tolerance, risk)]
            if averages is not None:
                plans.insert(0, replace(averages, batches=self._batches_for(means, variances, tolerance, risk)))
            if fitting := [plan for plan in plans if plan.work(runner) <= runner.left and self._fits_in_memory(plan)]:
                return min(fitting, key=lambda plan: plan.work(runner))
            if tolerance > 0.5:
                return replace(self._start(tolerance), batches=1)
            tolerance *= _COARSER

    def _fits_in_memory(self, plan: Plan) -> bool:
        runner = self._runner
        averages = plan.batches * runner.replicas * len(runner.program.readouts)
        return plan.is_binomial(runner) or averages <= _MOST_AVERAGES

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


def require_randomness(sites: Sequence[Site], dynamics: Dynamics) -> None:
    if dynamics.noise.is_silent and not any(site.rule.is_probabilistic for site in sites):
        raise InputError(
            "Without noise a network never leaves the attractor that it falls into, so its activities depend on its "
            "start. Give a `noise` above 0, or use attractors."
        )


def _risk_of_each(targets: int) -> float:
    """Bonferroni's share for each end of each interval."""
    return (RISK - 2 * mixing.RISK) / (2 * targets)


def _sample(runner: Runner, plan: Plan, risk: float) -> tuple[np.ndarray, np.ndarray]:
    """How often each target was seen known on, in row 0, and known off; and lower bounds on those probabilities.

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
    """Entry [0 or 1, target, replica] is how often it was seen known on, or known off; and out of how many times."""
    counts = np.concatenate(list(runner.each(partial(_counts, runner, plan), plan.batches)), axis=2)
    return counts, plan.readings * runner.lanes // runner.replicas


def _hits(runner: Runner, plan: Plan, rng: np.random.Generator) -> np.ndarray:
    (batch,) = plan.run(runner, rng)
    return count_lanes(batch.known()).T


def _counts(runner: Runner, plan: Plan, rng: np.random.Generator) -> np.ndarray:
    """Counts for each lane if those are independent. Otherwise for each word, and in the end for each replica."""
    targets = len(runner.program.readouts)
    is_by_lane = runner.has_independent_lanes
    counts = np.zeros((targets, 2, runner.lanes if is_by_lane else runner.engine.width), np.uint16)
    for batch in plan.run(runner, rng):
        known = batch.known()
        counts += np.unpackbits(known.view(np.uint8), axis=2) if is_by_lane else np.bitwise_count(known)
        runner.spend(runner.reading_work)
    by_replica = counts if is_by_lane else counts.reshape(targets, 2, runner.replicas, -1).sum(axis=3, dtype=np.uint32)
    return by_replica.transpose(1, 0, 2)
