"""The stationary probability of one phenotype in each of many mutants, which share the lanes of one program.

Only the phenotype's ancestors run, and only the phenotype has to become known. As for an activity, at every time

    P(known true) ≤ probability ≤ 1 − P(known false),

in every stationary law. A pilot sorts the mutants into cohorts by the power of two of steps that they need, so that
none waits for a slower one. Each cohort then gets rounds of replicas, and a mutant leaves it once its interval is
narrow enough. A mutant's own replicas are independent, which is all that its interval needs.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.coupling import intervals
from symbn.coupling.batch import SECOND, Runner
from symbn.coupling.coupling import require_randomness
from symbn.coupling.plans import BEGINNINGS, Plan, estimate_plans, longest_estimate, plain_estimate
from symbn.coupling.program import ancestry, compile_sites
from symbn.coupling.results import Probability
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Site
from symbn.errors import InputError, quote
from symbn.networks.network import Network

Pins = tuple[tuple[int, bool], ...]
"""Pinned sites, by their numbers among the phenotype's ancestors, with their values."""

# Shares of the budget: the pilot; the mutants that it leaves open; and their plain estimates.
_PILOT = 0.1
_OPEN = 0.1
_ESTIMATE = 0.05

_FIRST_BURN_IN = 8
_PILOT_LANES = 64
_ESTIMATE_LANES = 256
_FIRST_ROUND = 64
# The share of unknown readings, in tolerances: at which a mutant passes the pilot, and at which it gets more time.
_CLOSED = 0.25
_TOO_OPEN = 0.6
# Unknown readings put half their share under the half-width. A mutant that gets no more time aims at this share.
_OPEN_GOAL = 0.75
# A replica is read for as long as its burn-in, and for this many times as long once only its variance matters.
_LONG_WINDOW = 4

# The mutants in one batch.
_PANEL = 512
# The work of a reading, and of one interval.
_READING_WORK = 15_000
_INTERVAL_WORK = 500_000


class Lineage:
    """A phenotype's ancestors in a network, as `sites` that read each other by their numbers there."""

    def __init__(self, network: Network, dynamics: Dynamics, phenotype: Circuit) -> None:
        network.require_first_order("A stationary probability")
        limits.require(network.size, limits.ACTIVITY_NODES, "The number of nodes", "simulate goes further.")
        self._network = network
        self.phenotype = phenotype
        sites = network.sites()
        require_randomness(sites, dynamics)
        self._nodes = {site.name: number for number, site in enumerate(sites)}
        kept = sorted(ancestry(sites, [self._nodes[name] for name in phenotype.inputs]) or ())
        renumbered = {old: new for new, old in enumerate(kept)}
        # `Network.fix` joins two links from one node.
        self.sites = [
            Site(site.name, site.rule, tuple(renumbered[source] for source in site.sources))
            for site in (sites[number].with_distinct_sources() for number in kept)
        ]
        self._numbers = {site.name: number for number, site in enumerate(self.sites)}
        self.read = [self._numbers[name] for name in phenotype.inputs]
        """The sites that the phenotype reads."""

    def pins_of(self, mutant: Mapping[str, bool]) -> Pins:
        """The pins that can reach the phenotype. Mutants with the same ones have the same probability."""
        if strangers := [name for name in mutant if name not in self._nodes]:
            raise InputError(f"A mutant pins {quote(strangers[0])}, which is no free node of {self._network}.")
        pins = tuple(sorted((self._numbers[name], bool(on)) for name, on in mutant.items() if name in self._numbers))
        reached = self._reached(pins)
        return tuple(pin for pin in pins if pin[0] in reached or pin[0] in self.read)

    def free_sites(self, pins: Pins) -> list[int]:
        """The sites that still act on the phenotype, and are not pinned."""
        return sorted(self._reached(pins) - dict(pins).keys())

    def phenotype_under(self, pins: Pins) -> Circuit:
        """The phenotype as a function of the nodes that it still depends on."""
        folded = self.phenotype.restricted({self.sites[number].name: on for number, on in pins})
        return folded.restricted(dict.fromkeys(folded.unused_inputs(), False))

    def _reached(self, pins: Pins) -> frozenset[int]:
        read = [self._numbers[name] for name in self.phenotype_under(pins).inputs]
        return ancestry(self.sites, read, pinned=dict(pins)) or frozenset()


def couple(
    lineage: Lineage,
    dynamics: Dynamics,
    mutants: Sequence[Pins],
    tolerance: float,
    budget: float,
    risk: float,
    seed: int,
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> dict[Pins, Probability]:
    """The phenotype's probability under each set of pins. Each interval is wrong with a probability of at most `risk`.

    `budget` is the counted work for all of them, in about seconds of one core. Too little gives wide intervals.
    It refuses what it cannot run even if there is no mutant.
    """
    found = {}
    running = []
    for pins in dict.fromkeys(mutants):
        if (phenotype := lineage.phenotype_under(pins)).inputs:
            running.append(pins)
        else:
            value = float(phenotype.evaluate([]))
            found[pins] = Probability(value, value, value, "chain")
    if not lineage.sites:
        return found
    pinnable = sorted({number for pins in running for number, _ in pins})
    program = compile_sites(lineage.sites, dynamics, [(lineage.phenotype, lineage.read)], pinnable)
    if running:
        runner = Runner(program, seed, budget * SECOND, threads, progress)
        answers = _Cohorts(runner, running, tolerance, risk).probabilities(longest_estimate(runner, dynamics))
        found |= dict(zip(running, answers, strict=True))
    return found


class _Panel:
    """Some mutants side by side. A replica has a lane for each, and they share its spare lanes in turn."""

    def __init__(self, runner: Runner, mutants: Sequence[Pins]) -> None:
        self._runner = runner
        self._count = len(mutants)
        self._span = max(self._count, runner.engine.lanes_in_a_replica)
        self.replicas = runner.lanes // self._span
        """The replicas in a batch."""
        self.lanes_each = self._span // self._count
        """The fewest lanes that a mutant has in a replica."""
        self._owned = np.bincount(np.arange(self._span) % self._count)

        places = {site: place for place, site in enumerate(runner.program.pinnable)}
        masks = np.zeros((len(places), 2, self._span), bool)
        for lane, pins in enumerate(mutants):
            for site, is_on in pins:
                masks[places[site], int(not is_on), lane :: self._count] = True
        masks = masks[:, :, np.arange(runner.lanes) % self._span]
        self._pins = np.ascontiguousarray(np.packbits(masks, axis=2)).view(np.uint64)

    def shares(self, plan: Plan, rng: np.random.Generator) -> np.ndarray:
        """Entry [0 or 1, mutant, replica] is the share of one batch's readings that were known true, or known false."""
        runner = self._runner
        counts = np.zeros((2, runner.lanes), np.uint16)
        for batch in plan.run(runner, rng, self._pins):
            counts += np.unpackbits(batch.known(runner.program.nodes)[0].view(np.uint8), axis=1)
            runner.spend(_reading_work(runner))
        by_replica = counts[:, : self.replicas * self._span].reshape(2, self.replicas, self._span)
        padded = np.pad(by_replica, ((0, 0), (0, 0), (0, -self._span % self._count)))
        by_mutant = padded.reshape(2, self.replicas, -1, self._count).sum(axis=2)
        return (by_mutant / (plan.readings * self._owned)).transpose(0, 2, 1)


def _reading_work(runner: Runner) -> int:
    return _READING_WORK + runner.formula_work


class _Cohorts:
    """Runs mutants, which are named by their places in the list."""

    def __init__(self, runner: Runner, mutants: Sequence[Pins], tolerance: float, risk: float) -> None:
        self._runner = runner
        self._mutants = mutants
        self._tolerance = tolerance
        self._tally = intervals.Tally(len(mutants), risk / 2, runner.stream())
        self._bounds = np.zeros((2, len(mutants)))
        self._waiting: dict[int, np.ndarray] = {}
        """The cohorts, by their burn-in."""

    def probabilities(self, longest_estimate: int) -> list[Probability]:
        runner = self._runner
        still_open, longest = self._sort()
        reserve = (_OPEN + _ESTIMATE) * runner.budget if len(still_open) else 0
        # The quick ones come first, and leave what they do not need to the slow ones.
        while self._waiting:
            burn_in = min(self._waiting)
            share = max(1 / len(self._waiting), len(self._waiting[burn_in]) / sum(map(len, self._waiting.values())))
            self._run(self._waiting.pop(burn_in), burn_in, share * (runner.left - reserve), may_wait=True)
        if len(still_open):
            work = max(_OPEN * runner.budget, runner.left * len(still_open) / len(self._mutants))
            work = min(work, runner.left - _ESTIMATE * runner.budget)
            while longest > 1 and self._work(len(still_open), self._plan(longest), 2 * _FIRST_ROUND) > work:
                longest //= 2
            self._run(still_open, longest, work, may_wait=False)

        on, off = self._tally.means
        low, high = self._bounds[0], 1 - self._bounds[1]
        is_open = (self._tally.unknown > self._tolerance) & (high - low > 2 * self._tolerance)
        estimates = dict(self._estimates(np.flatnonzero(is_open), longest_estimate))
        return [
            Probability.within(low[i], high[i], *estimates.get(i, ((on[i] + 1 - off[i]) / 2, None)))
            for i in range(len(self._mutants))
        ]

    def _sort(self) -> tuple[np.ndarray, int]:
        """The pilot, which fills the cohorts. Returns the mutants that stayed open, and the last burn-in tried."""
        runner = self._runner
        members = np.arange(len(self._mutants))
        burn_in = _FIRST_BURN_IN
        while True:
            before = runner.spent
            seen = intervals.Moments(len(self._mutants))
            for group, shares in self._round(members, self._plan(burn_in), lanes=_PILOT_LANES):
                seen.add(group, shares)
            is_closed = seen.unknown[members] <= _CLOSED * self._tolerance
            self._enlist(members[is_closed], burn_in)
            next_work = 2 * (runner.spent - before) * self._batches_ratio(members, members[~is_closed])
            members = members[~is_closed]
            if not len(members) or runner.spent + next_work > _PILOT * runner.budget:
                return members, burn_in
            burn_in *= 2

    def _batches_ratio(self, before: np.ndarray, after: np.ndarray) -> float:
        """How the pilot's batches fall in number, as its mutants do."""
        return max(len(after) * _PILOT_LANES, self._runner.lanes) / max(len(before) * _PILOT_LANES, self._runner.lanes)

    def _enlist(self, members: np.ndarray, burn_in: int) -> None:
        if len(members):
            self._waiting[burn_in] = np.union1d(self._waiting.get(burn_in, members), members)

    def _run(self, members: np.ndarray, burn_in: int, work: float, *, may_wait: bool) -> None:
        """Gives a cohort rounds within that work, and always one. With `may_wait`, some may move to a slower one."""
        runner, tally, tolerance = self._runner, self._tally, self._tolerance
        end = runner.spent + work
        plan = self._plan(burn_in)
        wanted = _FIRST_ROUND
        while len(members):
            affordable = (end - runner.spent) / self._work(len(members), plan, 1)
            latest = intervals.Moments(len(self._mutants))
            for group, shares in self._round(members, plan, replicas=int(min(wanted, affordable))):
                tally.add(group, shares)
                latest.add(group, shares)

            if may_wait:
                slow = self._worth_more_time(members, latest.unknown[members], burn_in)
                self._enlist(slow, 2 * burn_in)
                members = np.setdiff1d(members, slow)
            goals = np.maximum(tolerance, _OPEN_GOAL * np.minimum(tally.unknown, latest.unknown)[members])
            sizes = tally.sizes[members]
            missing = intervals.samples_for(tally.means[:, members], tally.variances[:, members], goals, tally.risk)
            missing -= sizes
            self._update_bounds(members[missing <= 0])
            is_wide = 1 - self._bounds[:, members].sum(axis=0) > 2 * goals
            members, missing, sizes = members[is_wide], missing[is_wide], sizes[is_wide]
            if not len(members):
                return

            size = np.median(sizes)
            wanted = int(np.clip(np.quantile(missing, 0.25), size / 8, max(size / 2, 2 * _FIRST_ROUND)))
            if intervals.finest_half_width(size, tally.risk) < tolerance / 2:
                plan = self._plan(burn_in, _LONG_WINDOW)
            one_batch_each = math.ceil(len(members) / _PANEL) * plan.work(runner, _reading_work(runner))
            if runner.spent + one_batch_each + len(members) * _INTERVAL_WORK > end:
                self._update_bounds(members)
                return

    def _worth_more_time(self, members: np.ndarray, unknown: np.ndarray, burn_in: int) -> np.ndarray:
        """The mutants that are unknown too often, if the budget has room to do better with twice the burn-in."""
        is_slow = unknown > _TOO_OPEN * self._tolerance
        replicas = self._runner.left / self._work(max(1, is_slow.sum()), self._plan(2 * burn_in), 1)
        return members[is_slow & (unknown > 4 * intervals.finest_half_width(replicas, self._tally.risk))]

    def _update_bounds(self, members: np.ndarray) -> None:
        self._bounds[:, members] = self._tally.bounds(members)
        self._runner.spend(len(members) * _INTERVAL_WORK)

    def _estimates(self, members: np.ndarray, longest: int) -> Iterator[tuple[int, tuple[float, float]]]:
        """Each of these mutants with a plain estimate and its error."""
        runner = self._runner
        batches = math.ceil(len(members) * _ESTIMATE_LANES / runner.lanes)
        affordable = _ESTIMATE * runner.budget / (len(BEGINNINGS) * max(1, batches) * runner.step_work)
        plans = estimate_plans(max(2, min(longest, int(affordable))))
        most = plans[0].readings
        for group in _panels(members):
            runs = ([shares[0] for _, shares in self._round(group, plan, lanes=_ESTIMATE_LANES)] for plan in plans)
            counts = [most * np.concatenate(run, axis=1) for run in runs]
            values, errors = plain_estimate(counts, most, plans[0].fewest_updates(runner))
            yield from zip(group.tolist(), zip(values, errors, strict=True), strict=True)

    def _plan(self, burn_in: int, window: int = 1) -> Plan:
        return Plan("unknown", burn_in, 1).over(window * burn_in, self._runner, _reading_work(self._runner))

    def _work(self, mutants: int, plan: Plan, replicas: int) -> float:
        """The work of giving that many mutants that many replicas each."""
        runner = self._runner
        span = runner.engine.lanes_in_a_replica
        lanes = span * math.ceil(mutants / span) * replicas
        return plan.work(runner, _reading_work(runner)) * lanes / runner.lanes

    def _round(
        self, members: np.ndarray, plan: Plan, *, replicas: int = 0, lanes: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches that give each mutant about that many replicas, or lanes: each one's mutants, and their shares."""
        for group in _panels(members):
            panel = _Panel(self._runner, [self._mutants[member] for member in group])
            batches = max(1, replicas // panel.replicas, math.ceil(lanes / panel.lanes_each / panel.replicas))
            for shares in self._runner.each(partial(panel.shares, plan), batches):
                yield group, shares


def _panels(members: np.ndarray) -> list[np.ndarray]:
    return np.array_split(members, math.ceil(len(members) / _PANEL)) if len(members) else []
