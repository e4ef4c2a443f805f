"""The engine for models: groups of 512 replicas pass through a list of gates, each group on its own."""

from typing import Any, NamedTuple

import numpy as np

from symbn.dynamics.noise import Noise
from symbn.dynamics.rule import Site
from symbn.ensembles.rules import GOLDEN
from symbn.simulation import levels
from symbn.simulation.bits import ONE, ZERO, branch, fill, inner, kernel, popcount, word
from symbn.simulation.coins import CLOCKS, DENSE_DIGITS, OWN, PIECE, first_digits, flip_by_digits, later_digits
from symbn.simulation.gates import GateList, GateProgram, Wire, pass_through, responder
from symbn.simulation.plan import Plan
from symbn.simulation.replicas import Layout, Replicas
from symbn.simulation.tiles import CHUNK
from symbn.simulation.vectors import WIDTH

GROUP = 64 * WIDTH
"""The replicas in a group."""

_SPARE_WORDS = (2 * PIECE + 1) * WIDTH


class Share(NamedTuple):
    """One thread's groups of one copy, over the steps of one call."""

    program: GateProgram
    copy: int
    first: int
    last: int
    state: np.ndarray  # [group, node × WIDTH + word]
    previous: np.ndarray
    used: np.ndarray  # [group, word] has the bits that belong to a replica.
    keys: np.ndarray  # One for each step.
    rows: np.ndarray
    spare: np.ndarray
    ones: np.ndarray  # [step, node] is raised by the replicas in which the node is on.


class _Released(NamedTuple):
    """The output flips of `tiles`, which has these planes for each copy. See `levels.released_level`."""

    level: np.uint64
    planes: int
    packed: bool


@inner
def copy_words(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inner
def count_nodes(state: np.ndarray, used: np.ndarray, ones: np.ndarray) -> None:
    for node in range(len(ones)):
        row = state[node * WIDTH :]
        total = 0
        for i in range(WIDTH):
            total += popcount(row[i] & used[i])
        ones[node] += total


@inner
def _flip_sliced(state: np.ndarray, spare: np.ndarray, key: Any, first_plane: int, level: Any) -> None:
    """What `flip_by_digits` does to each of WIDTH planes, whose words here take turns."""
    nodes = len(state) // WIDTH
    chunks = (nodes + CHUNK - 1) // CHUNK
    origins = spare[:WIDTH]
    counters = spare[WIDTH:]
    undecided = spare[(PIECE + 1) * WIDTH :]
    for start in range(0, nodes, PIECE):
        piece = state[start * WIDTH : (start + PIECE) * WIDTH]
        size = len(piece) // WIDTH
        for plane in range(WIDTH):
            task = (first_plane + plane) * chunks + start // CHUNK
            origins[plane] = branch(branch(key, task), start % CHUNK)
        for node in range(size):
            row = counters[node * WIDTH :]
            for plane in range(WIDTH):
                row[plane] = origins[plane] + word(node * DENSE_DIGITS) * GOLDEN
        for i in range(len(piece)):
            flips, undecided[i] = first_digits(counters[i], level)
            piece[i] ^= flips
        for plane in range(WIDTH):
            origins[plane] += word(size * DENSE_DIGITS) * GOLDEN
        for i in range(len(piece)):
            if undecided[i]:
                flips, origins[i % WIDTH] = later_digits(undecided[i], origins[i % WIDTH], level)
                piece[i] ^= flips


@inner
def _flip_packed(state: np.ndarray, spare: np.ndarray, key: Any, first_plane: int, planes: int, level: Any) -> None:
    """The same for packed planes, which here are the lowest bits of each node's first word."""
    nodes = len(state) // WIDTH
    chunks = (nodes + CHUNK - 1) // CHUNK
    for plane in range(planes):
        for chunk in range(chunks):
            size = min(CHUNK, nodes - chunk * CHUNK)
            flips = spare[PIECE : PIECE + (size + 63) // 64]
            fill(flips, ZERO)
            flip_by_digits(flips, spare, branch(key, (first_plane + plane) * chunks + chunk), level)
            for i in range(size):
                state[(chunk * CHUNK + i) * WIDTH] ^= ((flips[i >> 6] >> word(i & 63)) & ONE) << word(plane)


@kernel
def _take_steps(share: Share, released: _Released) -> None:
    words = share.program.nodes * WIDTH
    present = share.rows[WIDTH : WIDTH + words]
    other = share.rows[WIDTH + words : WIDTH + 2 * words]
    for group in range(share.first, share.last):
        copy_words(present, share.state[group])
        copy_words(other, share.previous[group])
        first_plane = share.copy * released.planes + group * WIDTH
        for step in range(len(share.keys)):
            key = share.keys[step]
            own_key = branch(branch(key, OWN), 2 * group + share.copy)
            pass_through(share.program, share.rows, share.spare, branch(branch(key, CLOCKS), group), own_key)
            if released.level and released.packed:
                _flip_packed(other, share.spare, key, first_plane, released.planes, released.level)
            elif released.level:
                _flip_sliced(other, share.spare, key, first_plane, released.level)
            for i in range(words):
                present[i], other[i] = other[i], present[i]
            count_nodes(present, share.used[group], share.ones[step])
        copy_words(share.state[group], present)
        copy_words(share.previous[group], other)


def _aligned_zeros(words: int) -> np.ndarray:
    """Zeros in which no row straddles two cache lines."""
    padded = np.zeros(words + WIDTH, dtype=np.uint64)
    return padded[-padded.ctypes.data // 8 % WIDTH :][:words]


class GroupedReplicas(Replicas):
    """The engine in discrete time. `wire` is the update's list of gates for one step."""

    def __init__(self, plan: Plan, sites: tuple[Site, ...], wire: Wire) -> None:
        self.groups = -(-plan.replicas // GROUP)
        super().__init__(plan, Layout(plan.nodes, plan.replicas), self.groups)
        level = levels.released_level(plan.dynamics, any(site.rule.is_probabilistic for site in sites))
        self._released = _Released(np.uint64(level), self.layout.shape[0], self.layout.packed)
        programs = {noise: self._compile(sites, noise, wire) for noise in set(plan.noises)}
        self.programs = [programs[noise] for noise in plan.noises]
        is_replica = np.arange(self.groups * GROUP) < plan.replicas
        self._used = np.packbits(is_replica, bitorder="little").view("<u8").reshape(self.groups, WIDTH)
        self.updates_in_a_step: float = plan.nodes * WIDTH
        rows = max(program.rows for program in self.programs)
        self._rows = [_aligned_zeros(rows * WIDTH) for _ in range(self.threads)]
        self._spares = [_aligned_zeros(_SPARE_WORDS) for _ in range(self.threads)]

    def _compile(self, sites: tuple[Site, ...], noise: Noise, wire: Wire) -> GateProgram:
        gates = GateList(len(sites))
        on_output = levels.NEVER if self._released.level else levels.on_output(noise)
        wire(gates, responder(gates, sites, noise, on_output), self.plan.dynamics.update)
        return gates.finish()

    @property
    def bytes(self) -> int:
        return self.groups * self.layout.size * GROUP // 8

    def begin(self, rng: np.random.Generator) -> None:
        self.state = self._grouped(self.initial_planes(rng))
        is_second_order = self.plan.dynamics.update.is_second_order
        self.previous = self._grouped(self.initial_planes(rng)) if is_second_order else np.zeros_like(self.state)

    def _grouped(self, planes: np.ndarray) -> np.ndarray:
        """The planes, indexed by copy, group, node and word."""
        copies = self.plan.start.copies
        padded = np.zeros((copies, self.groups * WIDTH, self.layout.size), dtype=np.uint64)
        for copy, own in enumerate(planes.reshape(copies, *self.layout.shape)):
            sliced = self.layout.sliced(own)
            padded[copy, : len(sliced)] = sliced
        return padded.reshape(copies, self.groups, WIDTH, -1).transpose(0, 1, 3, 2).copy()

    def take_steps(self, share: Share) -> None:
        _take_steps(share, self._released)

    def advance(self, keys: np.ndarray) -> np.ndarray:
        return self.advance_by_node(keys)[0]

    def advance_by_node(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ones = np.zeros((self.threads, len(self.programs), len(keys), self.layout.size), dtype=np.int64)

        def work(thread: int, first: int, last: int) -> None:
            for copy, program in enumerate(self.programs):
                share = Share(
                    program=program,
                    copy=copy,
                    first=first,
                    last=last,
                    state=self.state[copy].reshape(self.groups, -1),
                    previous=self.previous[copy].reshape(self.groups, -1),
                    used=self._used,
                    keys=keys,
                    rows=self._rows[thread],
                    spare=self._spares[thread],
                    ones=ones[thread, copy],
                )
                self.take_steps(share)

        self.share_out(work, self.groups, len(keys) * self.updates_in_a_step)
        self.state[:, -1] &= self._used[-1]
        by_copy = ones.sum(axis=0)
        return by_copy.sum(axis=2).T, by_copy[0]

    def ones_by_node(self) -> np.ndarray:
        return np.bitwise_count(self.state[0]).sum(axis=(0, 2), dtype=np.int64)
