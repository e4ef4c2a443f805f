"""Continuous time: each site updates at the ticks of its own Poisson clock, of rate 1 or that of its rule.

The clocks of a replica tick together at the sum R of their rates, each time at a site drawn in proportion to its rate.
So between two reported times, dt apart, a replica takes a Poisson number of single updates, of mean R dt. Nothing is
discretized. Every replica has clocks of its own, and its second copy has the same ones.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
import sympy

from symbn.dynamics.base import Update
from symbn.dynamics.rule import Site
from symbn.networks.network import Network
from symbn.simulation.bits import ONE, WIDTH, ZERO, branch, count_ones, fill, inlined, inner, kernel, prefetch, word
from symbn.simulation.coins import CERTAIN, CLOCKS, OWN, PIECE, level_of, toss
from symbn.simulation.gates import (
    GROUP,
    OFF,
    GateList,
    GroupedReplicas,
    Respond,
    Share,
    Signal,
    copy_words,
    count_nodes,
    pass_through,
)
from symbn.simulation.program import LOOKUP, THRESHOLD, TREE, CompiledReplicas, Program, block_of
from symbn.simulation.replicas import Layout, Plan
from symbn.simulation.responses import Routines, Tile, evaluate, for_single_sites, place_of

# An update of one site of one replica costs about as much as this many gates on a whole group.
_GATES_FOR_AN_UPDATE = 16

# Under unequal rates, each node brings a biased coin to a pass, which costs about as much as this many gates.
_GATES_FOR_A_COIN = 30

LONGEST_STEP = 10**5
"""The most ticks, on average, that fast clocks may bring to one step of a group. Each has an entry in a table."""

# Fewer updates than this do not pay for waking a thread.
_UPDATES_FOR_A_THREAD = 4096

# The sites of this many ticks are drawn together, so that their reads from memory overlap.
_AHEAD = 32

# A search among the sites would cost more than the update, in branches that the processor cannot guess.
_GUESSED_BITS = 11


# Many replicas of a model: in one pass through the gates, every replica updates one site of its own choosing.


def wire(gates: GateList, respond: Respond, update: Update, rates: Sequence[sympy.Rational] | None = None) -> None:
    """The replicas that have a tick left are the first row of the other state. Coins divide them among the nodes."""
    before = [0, *accumulate(rates)] if rates else range(gates.nodes + 1)

    def visit(replicas: Signal, first: int, count: int, depth: int) -> None:
        floor = gates.height
        if count == 1:
            # A replica heeds one node in a pass, so all nodes can share their coins and be updated in place.
            gates.reuse_coins()
            output, with_noise = respond(first)
            gates.store(gates.present(first), gates.choose(replicas, gates.present(first), with_noise(output)))
        else:
            # Parting at a power of two makes most coins fair, and those are the cheapest.
            lower = 2 ** ((count - 1).bit_length() - 1)
            share = sympy.Rational(before[first + lower] - before[first], before[first + count] - before[first])
            is_lower = gates.clock(level_of(share), depth)
            visit(gates.choose(is_lower, OFF, replicas), first, lower, depth + 1)
            gates.height = floor
            visit(gates.choose(is_lower, replicas, OFF), first + lower, count - lower, depth + 1)
        gates.height = floor

    visit(gates.other(0), 0, gates.nodes, 0)


def stopping_levels(mean: float) -> np.ndarray:
    """Entry n is the level of P(K = n | K ≥ n), for a Poisson number K of that mean.

    Its inverse obeys R(n) = 1 + R(n + 1) mean / (n + 1). The table ends where P(K ≥ n) is far below 2^-64.
    """
    last = int(mean + 12 * math.sqrt(mean) + 40)
    levels = [CERTAIN]
    inverse = 1.0
    for n in reversed(range(last)):
        inverse = 1 + inverse * mean / (n + 1)
        levels.append(min(CERTAIN, int(2**64 / inverse)))
    return np.array(levels[::-1], dtype=np.uint64)


@kernel
def _run_groups(share: Share, stopping: np.ndarray) -> None:
    words = share.program.nodes * WIDTH
    present = share.rows[WIDTH : WIDTH + words]
    ticking = share.rows[WIDTH + words : 2 * WIDTH + words]
    stops = share.spare[PIECE : PIECE + WIDTH]
    for group in range(share.first, share.last):
        copy_words(present, share.state[group])
        for step in range(len(share.keys)):
            clock_key = branch(branch(share.keys[step], CLOCKS), group)
            own_key = branch(branch(share.keys[step], OWN), 2 * group + share.copy)
            copy_words(ticking, share.used[group])
            for tick in range(len(stopping)):
                fill(stops, ZERO)
                toss(stops, share.spare, branch(clock_key, 2 * tick), stopping[tick])
                for i in range(WIDTH):
                    ticking[i] &= ~stops[i]
                if count_ones(ticking) == 0:
                    break
                site_key = branch(clock_key, 2 * tick + 1)
                pass_through(share.program, share.rows, share.spare, site_key, branch(own_key, tick))
            count_nodes(present, share.used[group], share.ones[step])
        copy_words(share.state[group], present)


class GroupedClocks(GroupedReplicas):
    def __init__(self, plan: Plan, sites: tuple[Site, ...], pinned: Sequence[int] = ()) -> None:
        super().__init__(plan, sites, partial(wire, rates=plan.rates), pinned)
        self._stopping = stopping_levels(mean_ticks(plan))
        self.updates_in_a_step = GROUP * mean_ticks(plan)

    @property
    def most_steps(self) -> int:
        return max(1, super().most_steps // math.ceil(self.plan.total_rate))

    def take_steps(self, share: Share) -> None:
        _run_groups(share, self._stopping)


def gates_pay(plan: Plan) -> bool:
    """Whether gates are faster. A pass serves a group, but costs about a gate a link and three a node."""
    model = plan.source
    groups = -(-plan.replicas // GROUP)
    if not isinstance(model, Network):
        return False
    if plan.rates and mean_ticks(plan) > LONGEST_STEP:
        return False
    coins = _GATES_FOR_A_COIN * model.size if plan.rates else 0
    return groups * (model.links + 3 * model.size + coins) <= _GATES_FOR_AN_UPDATE * plan.replicas


def mean_ticks(plan: Plan) -> float:
    """In one step of one replica."""
    return float(plan.total_rate * plan.dynamics.update.rate * plan.times.dt)


# Any network: one site of one replica at a time.


@inner(forceinline=True)
def uniform_below(random: Any, count: int) -> Any:
    """A whole number below `count`, from the top 52 bits, so that the product cannot round up to it."""
    return np.int64(np.float64(np.int64(random >> word(12))) * 2.0**-52 * count)


class SiteLaw(NamedTuple):
    """Draws the site of a tick in proportion to its rate, from a uniform word: the first whose end is not below it."""

    ends: np.ndarray
    guesses: np.ndarray  # By the word's highest bits, the first site that it can draw.

    @classmethod
    def of(cls, rates: Sequence[sympy.Rational]) -> "SiteLaw":
        sums = list(accumulate(rates))
        ends = np.array([level_of(each / sums[-1]) for each in sums], dtype=np.uint64)
        starts = np.arange(2**_GUESSED_BITS, dtype=np.uint64) << word(64 - _GUESSED_BITS)
        return cls(ends, np.searchsorted(ends, starts).astype(np.uint32))


@inner(forceinline=True)
def draw_site(law: SiteLaw, random: Any) -> Any:
    site = np.int64(law.guesses[random >> word(64 - _GUESSED_BITS)])
    while law.ends[site] < random:
        site += 1
    return site


@inner(forceinline=True)
def _field(numbers: np.ndarray, count: int, inputs: np.ndarray, k: int) -> Any:
    """Σ w x − bound. `numbers` holds the bound, then the weights, `count` apart."""
    total = -np.int64(numbers[0])
    for j in range(k):
        total += np.int64(numbers[(j + 1) * count]) * np.int64(inputs[j])
    return total


@inner
def _as_a_tile(program: Program, at: Routines, tile: Tile, choice: int, scratch: np.ndarray) -> Any:
    """The output of a wide rule, where the cost of a call is small."""
    rows = program.blocks[tile.block].scratch_rows
    evaluate(program, at, tile, choice, scratch[rows : rows + 1], scratch)
    return scratch[rows] & ONE


@inlined
def output_of(program: Program, at: Routines, tile: Tile, choice: int, row: Any, scratch: np.ndarray) -> Any:
    """What one choice of one site's rule gives. Its inputs are in `scratch`, and as the bits of a number in `row`."""
    block = program.blocks[word(tile.block)]
    rule = program.rules[word(block.first_rule + choice)]
    if rule.kind == TREE or rule.kind == LOOKUP:
        own = tile.offset if rule.table_stride else 0
        byte = program.tables[word(rule.rules_at + own) + (row >> word(3)) * word(max(rule.table_stride, 1))]
        output = (word(byte) >> (row & word(7))) & ONE
    elif rule.kind == THRESHOLD:
        output = word(_field(program.integers[rule.rules_at + tile.offset :], block.nodes, scratch, block.inputs) > 0)
    else:
        output = _as_a_tile(program, at, tile, choice, scratch)
    return output


@inlined
def fetch_ahead(program: Program, node: int) -> int:
    """Returns the node's block, and asks for its wires and its table, which in a large network are not in cache."""
    index = block_of(program.blocks, node)
    block = program.blocks[index]
    offset = node - block.start
    for j in range(block.inputs):
        prefetch(program.wires, block.wires_at + j * block.nodes + offset)
    rule = program.rules[block.first_rule]
    if rule.table_stride:
        prefetch(program.tables, rule.rules_at + offset)
    return index


@inlined
def next_value(
    program: Program,
    at: Routines,
    copy: int,
    state: np.ndarray,
    site: int,
    node: int,
    index: int,
    drawn_from: int,
    wires_key: Any,
    choice_key: Any,
    own_key: Any,
    scratch: np.ndarray,
) -> Any:
    """The new value of `site`, 0 or 1, by the rule of the program's `node`, which is in the block `index`.

    Unless `drawn_from` is 0, the inputs are drawn afresh from that many sites, as in an annealed network.
    """
    block = program.blocks[word(index)]
    offset = node - block.start
    k = block.inputs

    # The inputs, each through its own channel.
    up = program.on_links[copy, 0]
    down = program.on_links[copy, 1]
    row = ZERO
    for j in range(k):
        if drawn_from == 0:
            source = word(program.wires[word(block.wires_at + j * block.nodes + offset)])
        elif j == 0 and block.reads_self:
            source = word(site)
        else:
            source = word(uniform_below(branch(wires_key, j), drawn_from))
        value = (state[source >> word(6)] >> (source & word(63))) & ONE
        if up | down:
            value ^= word(branch(own_key, j + 1) < (down if value else up))
        scratch[word(j)] = value
        row = (row << ONE) | value

    # The choice of rule, and its output.
    choice = block.choices - 1
    while choice and branch(choice_key, k + choice) >= program.rules[block.first_rule + choice].level:
        choice -= 1
    output = output_of(program, at, Tile(index, offset, 1, False, copy), choice, row, scratch)

    # The channel on the output. The key is itself a uniform word.
    level = program.on_output[copy, output]
    if block.margins:
        field = _field(program.fields[block.field_at + offset :], block.nodes, scratch, k)
        place = place_of(program.margins[block.margins_at : block.margins_at + block.margins], field)
        level = program.at_margins[copy, block.margins_at + place, output]
    return output ^ word(own_key < level)


class _Ticks(NamedTuple):
    """The steps of one call."""

    program: Program
    routines: Routines
    state: np.ndarray  # Packed planes.
    nodes: int
    site_law: SiteLaw  # Of no sites if all rates are 1.
    shares_choices: bool
    keys: np.ndarray  # One for each step.
    ticks: np.ndarray  # [step, replica]
    fresh_rules: np.ndarray  # If the network is annealed, the program's node whose rule serves at each tick.
    ones: np.ndarray  # [step, plane] receives the number of sites that are on.


@kernel
def _run_planes(run: _Ticks, first: int, last: int, scratch: np.ndarray, ahead: np.ndarray) -> None:
    """`ahead` has room for the site, the node and the block of the next few ticks."""
    program = run.program
    replicas = run.ticks.shape[1]
    drawn_from = run.nodes if len(run.fresh_rules) else 0
    sites, nodes, blocks = ahead[0], ahead[1], ahead[2]
    for plane in range(first, last):
        state = run.state[plane]
        copy = plane // replicas
        for step in range(len(run.keys)):
            clock_key = branch(branch(run.keys[step], CLOCKS), plane % replicas)
            own_key = branch(branch(run.keys[step], OWN), plane)
            ticks = run.ticks[step, plane % replicas]
            for start in range(0, ticks, _AHEAD):
                count = min(_AHEAD, ticks - start)
                if len(run.site_law.ends):
                    for i in range(count):
                        sites[i] = draw_site(run.site_law, branch(clock_key, start + i))
                else:
                    for i in range(count):
                        sites[i] = uniform_below(branch(clock_key, start + i), run.nodes)
                for i in range(count):
                    nodes[i] = run.fresh_rules[start + i] if drawn_from else sites[i]
                    blocks[i] = fetch_ahead(program, nodes[i])
                for i in range(count):
                    shared_key = branch(clock_key, start + i)
                    key = branch(own_key, start + i)
                    site = sites[i]
                    value = next_value(
                        program,
                        run.routines,
                        copy,
                        state,
                        site,
                        nodes[i],
                        blocks[i],
                        drawn_from,
                        shared_key,
                        shared_key if run.shares_choices else key,
                        key,
                        scratch,
                    )
                    place = word(site) >> word(6)
                    shift = word(site) & word(63)
                    state[place] = (state[place] & ~(ONE << shift)) | (value << shift)
            run.ones[step, plane] = count_ones(state)


class SingleClocks(CompiledReplicas):
    site_by_site = True

    def __init__(self, plan: Plan) -> None:
        planes = plan.start.copies * plan.replicas
        parts = min(planes, int(planes * mean_ticks(plan)) // _UPDATES_FOR_A_THREAD)
        super().__init__(plan, Layout(plan.nodes, plan.replicas, packed=True), parts)
        self._site_law = SiteLaw.of(plan.rates or ())

    @property
    def most_steps(self) -> int:
        return max(1, super().most_steps // math.ceil(self.plan.total_rate / self.plan.nodes))

    def begin(self, rng: np.random.Generator) -> None:
        self.state = self.initial_planes(rng)
        # A stream of their own keeps the counts the same however many steps are taken at a time.
        (self._counter,) = rng.spawn(1)
        super().begin(rng)

    def advance(self, keys: np.ndarray) -> np.ndarray:
        mean = mean_ticks(self.plan)
        ticks = self._counter.poisson(mean, (len(keys), self.plan.replicas))
        fresh_rules = np.zeros(0, dtype=np.int64)
        if self.plan.annealed:
            # A rule for each tick. A drawn network groups like rules, so they are taken in a random order.
            fresh_rules = self.rng.permutation(max(1, int(ticks.max())))
            self.draw(len(fresh_rules))
        assert self.program is not None
        ones = np.empty((len(keys), len(self.state)), dtype=np.int64)
        run = _Ticks(
            program=self.program,
            routines=for_single_sites(self.program),
            state=self.state,
            nodes=self.layout.size,
            site_law=self._site_law,
            shares_choices=self.plan.shares_choices,
            keys=keys,
            ticks=ticks,
            fresh_rules=fresh_rules,
            ones=ones,
        )
        # One row more holds an output.
        rows = int(self.program.blocks["scratch_rows"].max()) + 1

        def work(thread: int, first: int, last: int) -> None:
            _run_planes(run, first, last, np.zeros(rows, dtype=np.uint64), np.empty((3, _AHEAD), dtype=np.int64))

        self.share_out(work, len(self.state), len(keys) * mean)
        return ones.reshape(len(keys), self.plan.start.copies, -1).sum(axis=2)
