"""The probability of a phenotype at one time, for many mutants in the lanes of one list of gates.

A mutant pins some nodes, as `Network.fix` does. In the gates, a row for each such node marks the lanes that have it
pinned, so all mutants share one program.

In steps, a group of lanes holds as many samples of each mutant as fit. In continuous time that would take a pass
through all gates for each tick. So there a group holds one sample of each of 512 mutants, which share their clocks and
coins, and a tick takes the gates of one site. The samples of one mutant are independent either way.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.dynamics.base import Update
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Site
from symbn.dynamics.run import GivenState, Start, Times
from symbn.networks.network import Network
from symbn.simulation.bits import ALL, WIDTH, ZERO, apply_gate, branch, count_ones, fill, inner, kernel
from symbn.simulation.coins import CLOCKS, OWN
from symbn.simulation.gates import (
    GROUP,
    OFF,
    ON,
    GateList,
    GroupedReplicas,
    Respond,
    Share,
    copy_words,
    require_gates_for,
)
from symbn.simulation.replicas import Plan, Replicas
from symbn.simulation.simulate import require_few_ticks, require_fields
from symbn.simulation.updates import asynchronous, in_steps, jumps

CHUNK = GROUP
"""The mutants that run together. In continuous time, fewer take nearly as long."""

# The states of the samples that run at once take about this many words, so that they stay in cache.
_WORDS_AT_A_TIME = 2**16
_FEWEST_GROUPS = 64

# A tick of shared clocks costs about as much as the gates of this many sites, and a move of `jumps` as this many ticks.
_SITES_FOR_A_TICK = 3
_TICKS_FOR_A_MOVE = 10

# The sites of this many ticks are drawn together.
_AHEAD = 256

# A look at whether all lanes are at rest costs a tick for each site. It comes after this many.
_TICKS_BETWEEN_LOOKS = 8


class Counts(NamedTuple):
    """For each mutant, its independent `samples`, and the `hits` among them: those that have the phenotype."""

    hits: np.ndarray
    samples: np.ndarray


def count_phenotype(
    network: Network,
    dynamics: Dynamics,
    phenotype: Circuit,
    mutants: Sequence[Mapping[str, bool]],
    *,
    time: int,
    samples: int,
    seed: int,
    state: GivenState | None = None,
    m0: sympy.Rational = sympy.S.Zero,
) -> Counts:
    """For each mutant, in how many of `samples` runs the phenotype holds at that time. Each count is binomial.

    The runs start from `state`, or without one at random with the magnetization `m0`. A pin overrides the start.
    """
    require_work(network, dynamics, len(mutants), time, samples)
    plan = replace(_plan(network, dynamics, time, samples), state=state, start=Start(state.m if state else m0))
    # A mutant has one link from each source, even where a random network has drawn two.
    sites = tuple(site.with_distinct_sources() for site in network.sites())
    numbers = {node: number for number, node in enumerate(network.nodes)}
    read = [numbers[node] for node in phenotype.inputs]
    pins = [{numbers[node]: bool(x) for node, x in each.items()} for each in mutants]
    hits = np.zeros(len(mutants), dtype=np.int64)
    for first in range(0, len(mutants), CHUNK):
        chunk = pins[first : first + CHUNK]
        rng = np.random.default_rng([first, seed])
        if _goes_by_jumps(plan, len(chunk)):
            hits[first : first + CHUNK] = _count_by_jumps(plan, chunk, phenotype, read, rng)
        else:
            hits[first : first + CHUNK] = _count_in_lanes(plan, sites, chunk, phenotype, read, rng)
    return Counts(hits, np.full(len(mutants), samples, dtype=np.int64))


def require_work(network: Network, dynamics: Dynamics, mutants: int, time: int, samples: int) -> None:
    """Refuses at once what `count_phenotype` cannot do for that many mutants, or only in too long a time."""
    network.require_first_order("Pinning")
    plan = _plan(network, dynamics, time, samples)
    require_fields(plan)
    for site in network.sites() if dynamics.noise.needs_field else ():
        assert site.rule.field is not None
        require_gates_for(site.rule.field)
    passes = -(-mutants // CHUNK)
    require_few_ticks(replace(plan, runs=passes))
    lanes = passes * CHUNK if dynamics.update.is_continuous else mutants
    rate = plan.nodes if _goes_by_jumps(plan, min(mutants, CHUNK)) else plan.total_rate
    what = "Mutants × samples × site updates"
    way_out = "Take fewer mutants, a larger `tolerance` or fewer `steps`."
    limits.require(int(lanes * samples * max(1, time) * rate), limits.SITE_UPDATES, what, way_out)


def _plan(network: Network, dynamics: Dynamics, time: int, samples: int) -> Plan:
    start = Start(sympy.S.Zero)
    return Plan(
        source=network,
        dynamics=dynamics,
        start=start,
        times=Times(time),
        nodes=network.size,
        runs=1,
        replicas=samples,
        seed=0,
    )


def _goes_by_jumps(plan: Plan, mutants: int) -> bool:
    if not (jumps.is_stiff(plan) and jumps.can_follow(plan)):
        return False
    return bool(plan.total_rate > _TICKS_FOR_A_MOVE * mutants * plan.nodes)


def _count_by_jumps(
    plan: Plan, mutants: list[dict[int, bool]], phenotype: Circuit, read: list[int], rng: np.random.Generator
) -> np.ndarray:
    """One mutant after another, each in a single step."""
    samples = plan.replicas
    runs = -(-samples // _WORDS_AT_A_TIME)
    times = Times(min(1, plan.times.steps), dt=sympy.Integer(plan.times.steps))
    hits = np.zeros(len(mutants), dtype=np.int64)
    with jumps.Jumps(replace(plan, runs=runs, replicas=-(-samples // runs), times=times)) as engine:
        for number, mutant in enumerate(mutants):
            for done in range(0, samples, engine.plan.replicas):
                engine.begin(rng)
                engine.pin(mutant)
                _run_to_the_end(engine, rng)
                hits[number] += count_ones(engine.where_true(phenotype, read)[: samples - done].copy())
    return hits


def _count_in_lanes(
    plan: Plan,
    sites: tuple[Site, ...],
    mutants: list[dict[int, bool]],
    phenotype: Circuit,
    read: list[int],
    rng: np.random.Generator,
) -> np.ndarray:
    samples = plan.replicas
    is_continuous = plan.dynamics.update.is_continuous
    shares_clocks = is_continuous and GROUP // len(mutants) * _SITES_FOR_A_TICK < plan.nodes
    in_a_group = 1 if shares_clocks else GROUP // len(mutants)
    groups = -(-samples // in_a_group)
    runs = -(-groups // max(_FEWEST_GROUPS, _WORDS_AT_A_TIME // (WIDTH * plan.nodes)))
    plan = replace(plan, replicas=GROUP * -(-groups // runs))
    if is_continuous:
        # Only the last time is looked at, so the steps may be of any length.
        steps = math.ceil(plan.total_rate * plan.times.steps / asynchronous.LONGEST_STEP)
        plan = replace(plan, times=Times(steps, dt=sympy.Rational(plan.times.steps, max(1, steps))))
    pinned = sorted({node for mutant in mutants for node in mutant})
    engine: GroupedReplicas
    if is_continuous:
        engine = (_SharedClocks if shares_clocks else asynchronous.GroupedClocks)(plan, sites, pinned)
    else:
        engine = GroupedReplicas(plan, sites, in_steps.wire, pinned)
    hits = np.zeros(len(mutants), dtype=np.int64)
    with engine:
        pins = engine.pins_of(mutants)
        for done in range(0, samples, engine.groups * in_a_group):
            engine.begin(rng)
            engine.pin(*pins)
            _run_to_the_end(engine, rng)
            words = np.ascontiguousarray(engine.where_true(phenotype, read))
            lanes = np.unpackbits(words.view(np.uint8), axis=1, count=in_a_group * len(mutants), bitorder="little")
            hits += lanes.reshape(-1, len(mutants))[: samples - done].sum(axis=0, dtype=np.int64)
    return hits


def _run_to_the_end(engine: Replicas, rng: np.random.Generator) -> None:
    steps = engine.plan.times.steps
    at_a_time = 1 if engine.plan.dynamics.update.is_continuous else engine.most_steps
    for done in range(0, steps, at_a_time):
        engine.advance(rng.bit_generator.random_raw(min(at_a_time, steps - done)))


# Continuous time, with one clock and one set of coins for all lanes of a group.


class _Parts(NamedTuple):
    """A list of gates, cut into a part for each site, and a last one that marks the lanes that can still move."""

    gates_at: np.ndarray
    coins_at: np.ndarray
    coin_rows: np.ndarray  # The coins that each part reads, in turn.
    coin_levels: np.ndarray
    site_law: asynchronous.SiteLaw


@inner(forceinline=True)
def _apply_part(share: Share, parts: _Parts, part: int, key: Any) -> None:
    for coin in range(parts.coins_at[part], parts.coins_at[part + 1]):
        row = share.rows[parts.coin_rows[coin] * WIDTH :]
        fill(row[:WIDTH], ALL if branch(key, coin) < parts.coin_levels[coin] else ZERO)
    for number in range(parts.gates_at[part], parts.gates_at[part + 1]):
        apply_gate(share.rows, share.program.gates, number)


@kernel
def _run_shared(share: Share, parts: _Parts, ticks: np.ndarray, sites: np.ndarray) -> None:
    """One step, with that many ticks for each group. `sites` has room for those of the next few ticks."""
    nodes = share.program.nodes
    present = share.rows[WIDTH : (1 + nodes) * WIDTH]
    can_move = share.rows[(1 + nodes) * WIDTH : (2 + nodes) * WIDTH]
    for group in range(share.first, share.last):
        copy_words(present, share.state[group])
        clock_key = branch(branch(share.keys[0], CLOCKS), group)
        own_key = branch(branch(share.keys[0], OWN), group)
        total = ticks[group - share.first]
        next_look = _TICKS_BETWEEN_LOOKS * nodes
        for start in range(0, total, len(sites)):
            if start >= next_look:
                _apply_part(share, parts, nodes, ZERO)
                if count_ones(can_move) == 0:
                    break
                next_look = start + _TICKS_BETWEEN_LOOKS * nodes
            count = min(len(sites), total - start)
            for i in range(count):
                sites[i] = asynchronous.draw_site(parts.site_law, branch(clock_key, start + i))
            for i in range(count):
                _apply_part(share, parts, sites[i], branch(own_key, start + i))
        copy_words(share.state[group], present)


class _SharedClocks(GroupedReplicas):
    """It takes one step at a time, and counts no sites."""

    def __init__(self, plan: Plan, sites: tuple[Site, ...], pinned: Sequence[int]) -> None:
        self._sites = sites
        self._gates_at = [0]
        super().__init__(plan, sites, self._wire, pinned)
        (program,) = self.programs
        level_at = np.zeros(program.rows, dtype=np.uint64)
        for family in program.coins:
            level_at[family["first_row"] :][: family["rows"]] = family["level"]
        operands = (np.unique(program.gates[first:last, 1:4]) for first, last in pairwise(self._gates_at))
        coins = [rows[level_at[rows] > 0] for rows in operands]
        coin_rows = np.concatenate(coins)
        self._parts = _Parts(
            gates_at=np.array(self._gates_at),
            coins_at=np.cumsum([0, *map(len, coins)]),
            coin_rows=coin_rows,
            coin_levels=level_at[coin_rows],
            site_law=asynchronous.SiteLaw.of([site.rule.rate for site in sites]),
        )
        self.updates_in_a_step = asynchronous.mean_ticks(plan)

    def _wire(self, gates: GateList, respond: Respond, update: Update) -> None:
        floor = gates.height
        for node in range(gates.nodes):
            gates.reuse_coins()
            output, with_noise = respond(node)
            gates.store(gates.present(node), with_noise(output))
            gates.height = floor
            self._gates_at.append(len(gates))
        is_silent = self.plan.dynamics.noise.is_silent
        can_move = gates.other(0)
        gates.store(can_move, OFF if is_silent else ON)
        for node, site in enumerate(self._sites if is_silent else ()):
            inputs = [gates.present(source) for source in site.sources]
            for _, circuit in site.rule.choices:
                output = gates.include(circuit, inputs)
                moves = gates.choose(gates.pin(node), gates.choose(gates.present(node), output, ~output), OFF)
                gates.store(can_move, gates.choose(moves, can_move, ON))
                gates.height = floor
        self._gates_at.append(len(gates))

    def take_steps(self, share: Share) -> None:
        (key,) = share.keys.tolist()
        ticks = np.random.default_rng([key, share.first]).poisson(self.updates_in_a_step, share.last - share.first)
        _run_shared(share, self._parts, ticks, np.empty(_AHEAD, dtype=np.int64))
