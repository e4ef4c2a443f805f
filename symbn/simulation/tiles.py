"""The engine for drawn networks in discrete time: like rules lie side by side, and the nodes are the inner loop.

A state is an array of planes: see `Layout`. Work is split into chunks whose random numbers depend on the chunk alone,
so the result is the same on any number of threads.
"""

import time
from concurrent.futures import Future
from typing import Any, NamedTuple

import numba
import numpy as np

from symbn.simulation.bits import (
    ALL,
    ONE,
    ZERO,
    branch,
    count_ones,
    gather_bits,
    inlined,
    inner,
    kernel,
    raise_counter,
    read_counter,
    word,
)
from symbn.simulation.by_address import FLAG, INTEGER, WORDS, by_address
from symbn.simulation.coins import CERTAIN, CLOCKS, OWN, flip_by_digits_at, level_of, released_level, through_channel_at
from symbn.simulation.program import TILE, CompiledReplicas, Program, block_of, scratch_words
from symbn.simulation.replicas import CHUNK, Layout, Plan
from symbn.simulation.responses import SPARE_WORDS, Routines, Tile, address_if, for_tiles, respond
from symbn.simulation.types import count_in_ranges, shuffled_within_types
from symbn.simulation.updates.in_steps import keep_idle_sites, multiply

# A thread's workspace holds a chunk's outputs, the spare words, a tile's outputs, and then the scratch rows.
_SPARE_AT = CHUNK
_TILE_AT = _SPARE_AT + SPARE_WORDS
RESERVED_WORDS = _TILE_AT + TILE

# About 0.1 ms of looking at another thread's counter. After that the core is better given away.
_PATIENCE = 2**18

# A network that came from another process may be read-only.
_WIRES = numba.types.Array(numba.uint32, 1, "C", readonly=True)

# A thread that waits for one with no core sleeps this long between looks.
_NAP_SECONDS = 2e-5


class Stages(NamedTuple):
    """The addresses of the kernels for the stages of a step. Those that a run does not go through are 0."""

    gather: int
    append: int
    multiply: int
    released_flips: int
    output_channel: int
    keep_idle_sites: int


class Batch(NamedTuple):
    """The steps of all replicas on one network. Each step is divided into shares, one for each thread.

    Steps are ordered in groups of one length, and counted on from group to group, so that threads stay in the kernel
    between them. `keys` and `ones` belong to the latest group.
    """

    program: Program
    routines: Routines
    stages: Stages
    states: tuple[np.ndarray, np.ndarray]  # The present and the one before, which trade places at every step.
    nodes: int
    packed: bool
    lanes: np.ndarray  # The replicas in each plane of one copy.
    update_level: np.uint64  # At which a site updates.
    released_level: np.uint64  # See `coins.released_level`.
    keys: np.ndarray  # One for each step.
    workspaces: np.ndarray  # One for each thread.
    ones: np.ndarray  # [share, step, copy] receives the number of sites that are on.
    ordered: np.ndarray  # Its one entry counts the steps that have been asked for.
    begun: np.ndarray  # For each share, the steps that some thread has taken on.
    finished: np.ndarray  # For each share, the steps that are complete.


@by_address(WORDS, _WIRES, WORDS, FLAG, FLAG)
def gather(x: np.ndarray, wires: np.ndarray, state: np.ndarray, packed: bool, dense: bool) -> None:
    """Reads the inputs at these wires from a plane into a row of a tile."""
    if dense:
        for i in range(len(x)):
            x[i] = gather_bits(state, wires, 64 * i)
    elif packed:
        for i in range(len(x)):
            x[i] = state[wires[i] >> np.uint32(6)] >> (word(wires[i]) & word(63))
    else:
        for i in range(len(x)):
            x[i] = state[wires[i]]


@by_address(WORDS, INTEGER, WORDS, INTEGER, FLAG)
def append(out: np.ndarray, position: int, results: np.ndarray, nodes: int, dense: bool) -> None:
    """Writes that many outputs, 64 or one to a word, into the bits of `out` from `position` on."""
    for i in range((nodes + 63) // 64):
        size, bits = min(64, nodes - 64 * i), results[i]
        if not dense:
            bits, group = ZERO, results[64 * i :]
            for j in range(size):
                bits |= (group[j] & ONE) << word(j)
        bits &= ALL >> word(64 - size)
        place, shift = position // 64 + i, position % 64
        out[place] = (out[place] if shift else ZERO) | (bits << word(shift))
        if shift + size > 64:
            out[place + 1] = bits >> word(64 - shift)


@inlined
def _apply_rules(
    batch: Batch, state: np.ndarray, plane: int, first: int, out: np.ndarray, workspace: np.ndarray, key: Any
) -> None:
    """The outputs of the chunk of nodes from `first` on, laid out like the plane."""
    program = batch.program
    packed = batch.packed
    scratch = workspace[RESERVED_WORDS:]
    total = min(CHUNK, batch.nodes - first)
    index = block_of(program.blocks, first)
    done = 0
    while done < total:
        block = program.blocks[index]
        offset = first + done - block.start
        left = min(block.nodes - offset, total - done)
        # Rules made of bitwise operations take 64 nodes of a packed plane to a word.
        dense = packed and block.is_bitwise != 0 and left > 8
        words = min(TILE, len(scratch) // block.scratch_rows, (left + 63) // 64 if dense else left)
        nodes = min(left, 64 * words) if dense else words
        result = workspace[_TILE_AT : _TILE_AT + words] if packed else out[done : done + words]
        for j in range(block.inputs):
            wires = program.wires[block.wires_at + j * block.nodes + offset :]
            gather(batch.stages.gather, scratch[j * words : (j + 1) * words], wires, state[plane], packed, dense)
        lanes = 64 if dense else batch.lanes[plane % len(batch.lanes)]
        tile = Tile(index, offset, lanes, dense, plane // len(batch.lanes))
        respond(program, batch.routines, tile, result, scratch, workspace[_SPARE_AT:_TILE_AT], branch(key, done))
        if packed:
            append(batch.stages.append, out, done, result, nodes, dense)
        done += nodes
        if offset + nodes == block.nodes:
            index += 1


@inlined
def _advance_share(batch: Batch, step: int, share: int, workspace: np.ndarray) -> None:
    """One share of one step. The next state overwrites the one before the present."""
    at = batch.stages
    state = batch.states[step % 2]
    following = batch.states[1 - step % 2]
    spare = workspace[_SPARE_AT:_TILE_AT]
    chunks = (batch.nodes + CHUNK - 1) // CHUNK
    tasks = len(state) * chunks
    shares = len(batch.begun)
    slot = step % len(batch.keys)
    key = batch.keys[slot]
    for copy in range(batch.ones.shape[2]):
        batch.ones[share, slot, copy] = 0
    for task in range(tasks * share // shares, tasks * (share + 1) // shares):
        plane = task // chunks
        copy = plane // len(batch.lanes)
        first = task % chunks * CHUNK
        count = min(CHUNK, batch.nodes - first)
        lanes = batch.lanes[plane % len(batch.lanes)]
        low = first // 64 if batch.packed else first
        high = (first + count + 63) // 64 if batch.packed else first + count
        target = following[plane, low:high]
        own_key = branch(branch(key, OWN), task)
        outputs = workspace[: len(target)] if at.multiply else target
        _apply_rules(batch, state, plane, first, outputs, workspace, own_key)
        if at.multiply:
            multiply(at.multiply, target, outputs)
        if at.released_flips:
            flip_by_digits_at(at.released_flips, target, spare, branch(key, task), batch.released_level)
        elif at.output_channel:
            up = batch.program.on_output[copy, 0]
            down = batch.program.on_output[copy, 1]
            # The tiles have the branches below CHUNK.
            noise_key = branch(own_key, CHUNK)
            through_channel_at(at.output_channel, target, spare, noise_key, up, down, 64 if batch.packed else lanes)
        if at.keep_idle_sites:
            clock_key = branch(branch(key, CLOCKS), task % (len(batch.lanes) * chunks))
            keep_idle_sites(at.keep_idle_sites, target, state[plane, low:high], spare, clock_key, batch.update_level)
        # Bits that belong to no node or replica stay clear.
        if batch.packed:
            target[len(target) - 1] &= ALL >> word(-count % 64)
        elif lanes < 64:
            for i in range(len(target)):
                target[i] &= ALL >> word(64 - lanes)
        batch.ones[share, slot, copy] += count_ones(target)


@inner
def _reaches(counters: np.ndarray, index: int, count: int) -> bool:
    """Whether the counter gets there before patience runs out."""
    looks = 0
    while looks < _PATIENCE and read_counter(counters, index) < count:
        looks += 1
    return looks < _PATIENCE


@kernel
def advance(batch: Batch, thread: int, step: int, until: int) -> int:
    """Works from `step` on, together with any other threads, and returns the number of steps known to be complete.

    Thread 0 orders the steps up to `until`, and returns after them. The others stay a moment for its next order.
    A thread takes its own share of a step, then any that nobody has begun, so none waits for a thread that has yet
    to start. It returns early if a share that was begun is slow to finish: its thread may need this core.
    """
    shares = len(batch.begun)
    if thread == 0:
        raise_counter(batch.ordered, 0, until)
    while step < until if thread == 0 else _reaches(batch.ordered, 0, step + 1):
        for turn in range(shares):
            share = (thread + turn) % shares
            if read_counter(batch.begun, share) <= step and raise_counter(batch.begun, share, step + 1) <= step:
                _advance_share(batch, step, share, batch.workspaces[thread])
                raise_counter(batch.finished, share, step + 1)
        for share in range(shares):
            if not _reaches(batch.finished, share, step + 1):
                return step
        step += 1
    return step


@kernel
def _advance_and_count(batch: Batch, first: int, bounds: np.ndarray, totals: np.ndarray) -> None:
    """One step for each line of `totals`, which receives the counts in the ranges. For a single thread."""
    for step in range(first, first + len(totals)):
        advance(batch, 0, step, step + 1)
        count_in_ranges(batch.states[1 - step % 2][: len(batch.lanes)], batch.packed, bounds, totals[step - first])


def _work_on(batch: Batch, thread: int, step: int, until: int) -> None:
    while (step := advance(batch, thread, step, until)) < batch.ordered.item():
        time.sleep(_NAP_SECONDS)


class TiledReplicas(CompiledReplicas):
    def __init__(self, plan: Plan) -> None:
        # The sites of an annealed network change places, which needs a word for each.
        layout = Layout(plan.nodes, plan.replicas, packed=False if plan.annealed else None)
        super().__init__(plan, layout, plan.start.copies * layout.shape[0] * plan.nodes // CHUNK)
        self._helping: dict[int, Future[None]] = {}
        self._batch: Batch | None = None

    def begin(self, rng: np.random.Generator) -> None:
        # The batch holds the last run's network.
        self._batch = None
        self.state = self.initial_planes(rng)
        is_second_order = self.plan.dynamics.update.is_second_order
        self.previous = self.initial_planes(rng) if is_second_order else np.empty_like(self.state)
        super().begin(rng)

    def advance(self, keys: np.ndarray) -> np.ndarray:
        if not self.plan.annealed:
            return self._advance(keys)
        # A drawn network groups like rules, so the sites take their places in it at random.
        assert self.plan.blueprint is not None
        order = shuffled_within_types(self.plan.blueprint, self.rng)
        self.draw(self.layout.size)
        self._reorder(order)
        ones = self._advance(keys)
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        self._reorder(back)
        return ones

    def advance_in_ranges(self, keys: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.pool or self.plan.annealed or len(keys) == 1:
            return super().advance_in_ranges(keys, bounds)
        # A return to Python after each step would cost a third of the time at N = 100,000.
        totals = np.empty((len(keys), len(bounds) - 1), dtype=np.int64)
        return self._advance(keys, bounds, totals), totals

    def _reorder(self, order: np.ndarray) -> None:
        self._batch = None
        self.state = np.take(self.state, order, axis=1)
        self.previous = np.take(self.previous, order, axis=1)

    def _advance(
        self, keys: np.ndarray, bounds: np.ndarray | None = None, totals: np.ndarray | None = None
    ) -> np.ndarray:
        batch = self._batch
        if batch is None or len(keys) != len(batch.keys):
            batch = self._batch = self._new_batch(len(keys))
            self._helping.clear()
        first = batch.ordered.item()
        batch.keys[:] = keys
        if self.pool:
            # No need to wait for these: one that starts late finds every share taken, and touches nothing.
            for thread in range(1, self.threads):
                if thread not in self._helping or self._helping[thread].done():
                    self._helping[thread] = self.pool.submit(_work_on, batch, thread, first, first)
        if bounds is None:
            _work_on(batch, 0, first, first + len(keys))
        else:
            _advance_and_count(batch, first, bounds, totals)
        if len(keys) % 2:
            self.state, self.previous = self.previous, self.state
        return batch.ones.sum(axis=0) if self.pool else batch.ones[0].copy()

    def _new_batch(self, steps: int) -> Batch:
        dynamics = self.plan.dynamics
        program = self.program
        assert program is not None
        update_level = level_of(dynamics.update.rate)
        released = released_level(dynamics, program.is_probabilistic)
        stages = Stages(
            gather=gather.address(),
            append=address_if(self.layout.packed, append),
            multiply=address_if(dynamics.update.is_second_order, multiply),
            released_flips=address_if(released, flip_by_digits_at),
            output_channel=address_if(not released and program.on_output.any(), through_channel_at),
            keep_idle_sites=address_if(update_level != CERTAIN, keep_idle_sites),
        )
        return Batch(
            program=program,
            routines=for_tiles(program),
            stages=stages,
            states=(self.state, self.previous),
            nodes=self.layout.size,
            packed=self.layout.packed,
            lanes=self.layout.lanes,
            update_level=np.uint64(update_level),
            released_level=np.uint64(released),
            keys=np.empty(steps, dtype=np.uint64),
            workspaces=np.empty((self.threads, RESERVED_WORDS + scratch_words(program)), dtype=np.uint64),
            ones=np.empty((self.threads, steps, self.plan.start.copies), dtype=np.int64),
            ordered=np.zeros(1, dtype=np.int64),
            begun=np.zeros(self.threads, dtype=np.int64),
            finished=np.zeros(self.threads, dtype=np.int64),
        )
