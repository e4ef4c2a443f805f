"""Continuous time with stiff rates: from one move to the next, by Gillespie's method (J. Phys. Chem. 81, 2340, 1977).

Nearly every tick of a very fast clock leaves its site as it is. Without noise those ticks can be left out: a site
moves at the rate of its clock times the weight of the choices that would flip it. The law is that of `asynchronous`,
with rates and waiting times in double precision.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from symbn import limits
from symbn.errors import LimitError
from symbn.networks.network import Network
from symbn.simulation.bits import ONE, ZERO, branch, count_ones, inner, kernel, word
from symbn.simulation.program import CompiledReplicas, Program
from symbn.simulation.replicas import Layout, Plan
from symbn.simulation.responses import Routines, Tile, for_single_sites
from symbn.simulation.updates.asynchronous import output_of

# At this mean rate of a clock, its ticks cost about as much as a move in each unit of time.
_STIFF_RATE = 100

# MaBoSS's files write "at once" as the rate 1e308. With a step this long, sums of such rates do not overflow.
_STEP = 2**60
_FASTEST = 10**310

_FEWEST_SAMPLES = 1000
_MOVES_AT_A_TIME = 10**6


def is_stiff(plan: Plan) -> bool:
    return plan.dynamics.update.is_continuous and plan.total_rate > _STIFF_RATE * plan.nodes


def can_follow(plan: Plan) -> bool:
    """Noise acts at every tick, and a second copy shares them, so with either no tick can be left out."""
    return plan.start.copies == 1 and plan.dynamics.noise.is_silent and plan.total_rate < _FASTEST


class _Moves(NamedTuple):
    """The steps of one call. Each node of the program is a block of its own."""

    program: Program
    routines: Routines
    rates: np.ndarray  # Of each of the program's rules.
    readers: np.ndarray  # For each site in turn, itself and the sites that read it.
    readers_at: np.ndarray  # Where those of each site begin.
    state: np.ndarray  # Packed planes.
    keys: np.ndarray  # One for each step.
    left: np.ndarray  # For each plane, the moves that it may still make.
    ones: np.ndarray  # [step, plane] receives the number of sites that are on.


@inner
def _refresh(run: _Moves, state: np.ndarray, site: int, sums: np.ndarray, scratch: np.ndarray) -> None:
    """`sums` is a binary tree: entry i is the sum of 2i and 2i + 1, and the second half has each site's rate."""
    block = run.program.blocks[site]
    row = ZERO
    for j in range(block.inputs):
        source = word(run.program.wires[block.wires_at + j])
        scratch[j] = (state[source >> word(6)] >> (source & word(63))) & ONE
        row = (row << ONE) | scratch[j]
    present = (state[site >> 6] >> word(site & 63)) & ONE
    rate = 0.0
    for choice in range(block.choices):
        if output_of(run.program, run.routines, Tile(site, 0, 1, False, 0), choice, row, scratch) != present:
            rate += run.rates[block.first_rule + choice]
    place = len(sums) // 2 + site
    if sums[place] != rate:
        sums[place] = rate
        while place > 1:
            place >>= 1
            sums[place] = sums[2 * place] + sums[2 * place + 1]


@inner
def _uniform(random: Any) -> float:
    """In (0, 1]."""
    return np.float64(np.int64(random >> word(11)) + 1) * 2.0**-53


@inner
def _draw_site(sums: np.ndarray, random: Any) -> int:
    """A site, in proportion to its rate. Rounding cannot lead to one whose rate is 0."""
    rest = _uniform(random) * sums[1]
    place = 1
    while place < len(sums) // 2:
        place *= 2
        if sums[place + 1] > 0 and (rest > sums[place] or sums[place] == 0):
            rest -= sums[place]
            place += 1
    return place - len(sums) // 2


@kernel
def _run_planes(run: _Moves, first: int, last: int, sums: np.ndarray, scratch: np.ndarray) -> int:
    """Returns the plane to go on from. It stops early to hear Ctrl-C, or after a plane that has run out of moves."""
    made = 0
    for plane in range(first, last):
        state = run.state[plane]
        for site in range(len(run.program.blocks)):
            _refresh(run, state, site, sums, scratch)
        for step in range(len(run.keys)):
            key = branch(run.keys[step], plane)
            time = 0.0
            draws = 0
            while sums[1] > 0:
                # A wait that passes the end of the step is dropped, as the clocks have no memory.
                time -= math.log(_uniform(branch(key, draws))) / sums[1]
                if time > float(_STEP):
                    break
                site = _draw_site(sums, branch(key, draws + 1))
                state[site >> 6] ^= ONE << word(site & 63)
                for place in range(run.readers_at[site], run.readers_at[site + 1]):
                    _refresh(run, state, run.readers[place], sums, scratch)
                draws += 2
                made += 1
                run.left[plane] -= 1
                if run.left[plane] < 0:
                    return plane + 1
            run.ones[step, plane] = count_ones(state)
        if made > _MOVES_AT_A_TIME:
            return plane + 1
    return last


class Jumps(CompiledReplicas):
    site_by_site = True

    def __init__(self, plan: Plan) -> None:
        assert isinstance(plan.source, Network)
        # A noise that reads the field would bring other rules, though it is silent.
        plan = replace(plan, dynamics=plan.dynamics.without_noise)
        super().__init__(plan, Layout(plan.nodes, plan.replicas, packed=True), plan.replicas)
        sites = plan.source.sites()  # type: ignore[union-attr]
        scale = plan.times.dt / _STEP
        self._free_rates = np.array(
            [float(site.rule.rate * weight * scale) for site in sites for weight, _ in site.rule.choices]
        )
        readers: list[set[int]] = [{number} for number in range(len(sites))]
        for number, site in enumerate(sites):
            for source in site.sources:
                readers[source].add(number)
        self._readers = np.array([reader for each in readers for reader in each])
        self._readers_at = np.cumsum([0, *map(len, readers)])
        self._most_moves = limits.JUMPS // max(plan.runs * plan.replicas, _FEWEST_SAMPLES)

    def begin(self, rng: np.random.Generator) -> None:
        self.state = self.initial_planes(rng)
        self._rates = self._free_rates.copy()
        self._left = np.full(self.plan.replicas, self._most_moves)
        super().begin(rng)

    def pin(self, mutant: Mapping[int, bool]) -> None:
        """After `begin`, pins nodes in all replicas for the rest of the run."""
        assert self.program is not None
        for node, value in mutant.items():
            block = self.program.blocks[node]
            self._rates[block["first_rule"] :][: block["choices"]] = 0
            bit = ONE << word(node % 64)
            self.state[:, node // 64] = self.state[:, node // 64] & ~bit | (bit if value else ZERO)

    def advance(self, keys: np.ndarray) -> np.ndarray:
        program = self.program
        assert program is not None
        ones = np.empty((len(keys), len(self.state)), dtype=np.int64)
        routines = for_single_sites(program)
        run = _Moves(
            program, routines, self._rates, self._readers, self._readers_at, self.state, keys, self._left, ones
        )
        # One row more holds an output.
        rows = int(program.blocks["scratch_rows"].max()) + 1

        def work(thread: int, first: int, last: int) -> None:
            sums = np.zeros(2 * self.layout.size)
            while first < last and not self._is_stopped:
                first = _run_planes(run, first, last, sums, np.zeros(rows, dtype=np.uint64))
                if self._left[first - 1] < 0:
                    raise LimitError(
                        f"A sample of {self.plan.source} makes more than {self._most_moves:,} moves, which is its "
                        "share of the limit: some fast nodes never come to rest. Lower their rates, or take a shorter "
                        "time or fewer samples."
                    )

        self.share_out(work, len(self.state), len(keys) * self.layout.size)
        return ones.sum(axis=1, keepdims=True)
