"""All states of a network, and the map x → F(x) on them if its rules are certain and all act at once.

A state is a whole number of N bits. The first node is the highest bit, so a state string is the number in binary.
Every state ends on a cycle, its *attractor*; the states that end on one are its *basin*. A *lump* is the set of all
states that have one successor, its *centre*. States of a lump have the same future, so all work is done on lumps,
which are often far fewer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.compiled import compiled
from symbn.dynamics.rule import Site
from symbn.networks.network import Network

PIN_NODES = "Pin some nodes with `Network.fix`."
PIN_INPUTS = "Pin inputs with `Network.fix`."

_WORD = 64
_ALL_ON = np.uint64(2**_WORD - 1)
# Entry b has, for each of the 64 states in a word, bit b of that state.
_LOW_BITS = [np.uint64(sum(1 << i for i in range(_WORD) if i >> bit & 1)) for bit in range(6)]
# Some minutes of work.
_MOST_GATE_WORDS = 2 * 10**11
"""Limit: the states multiplied by the gates and divided by 64, where every state is followed."""
# Words that are evaluated together: few enough for the cache, and for all gates' values to fit in 256 MB.
_SLICE_WORDS = 2**13
_LIVE_WORDS = 2**25
_STEPPED_SIGNALS = 2**21
_COUNTED_STATES = 2**20

_UNSEEN = -1
_ON_PATH = -2


def state_string(state: int, nodes: int) -> str:
    return format(state, f"0{nodes}b")


def pattern_of(state: str, changing: int) -> str:
    """The state, with a star for each bit of `changing`."""
    if not changing:
        return state
    stars = state_string(changing, len(state))
    return "".join("*" if star == "1" else value for value, star in zip(state, stars, strict=True))


def is_ordered(states: np.ndarray, nodes: int, ladders: Sequence[Sequence[int]]) -> np.ndarray:
    """For each state, whether it codes a level: in each ladder of nodes, those that are on come first."""
    stray = np.zeros_like(states)
    for ladder in ladders:
        for lower, upper in pairwise(ladder):
            stray |= states >> (nodes - 1 - upper) & ~(states >> (nodes - 1 - lower))
    return stray & 1 == 0


def require_nodes(network: Network, limit: int, task: str, way_out: str = "") -> None:
    way_out = way_out or "Pin some nodes with `Network.fix`, or use simulate, which takes any size."
    limits.require(network.size, limit, f"For {task}, the number of nodes of {network}", way_out)


@compiled
def popcount(x: int) -> int:
    """The bits that are set in a number below 2^32. The compiler turns this into one instruction."""
    x = x - ((x >> 1) & 0x55555555)
    x = (x & 0x33333333) + ((x >> 2) & 0x33333333)
    return ((((x + (x >> 4)) & 0x0F0F0F0F) * 0x01010101) & 0xFFFFFFFF) >> 24


def evaluate_everywhere(circuits: Sequence[Circuit], sources: Sequence[Sequence[int]]) -> np.ndarray:
    """For each state, the state that is made of the circuits' outputs. Circuit i reads the nodes `sources[i]`.

    The circuits run on 64 states to a word, one slice of the states at a time.
    """
    nodes = len(circuits)
    words = max(1, 2**nodes // _WORD)
    gates = [len(circuit.gates) for circuit in circuits]
    limits.require(words * sum(gates), _MOST_GATE_WORDS, "States × gates ÷ 64", PIN_NODES)
    span = min(words, _SLICE_WORDS, 2 ** (_LIVE_WORDS // max(gates)).bit_length() // 2)
    slice_states = _WORD * span

    # The low bits of the state vary within a slice, in the same way in each. The high bits are constant in it.
    on = np.full(span, _ALL_ON)
    word_numbers = np.arange(span, dtype=np.uint64)
    varying = [on & pattern for pattern in _LOW_BITS]
    varying += [(word_numbers >> bit & 1) * _ALL_ON for bit in range(span.bit_length() - 1)]

    result = np.empty(_WORD * words, dtype=np.uint32)
    outputs = np.empty((nodes, span), dtype=np.uint64)
    for start in range(0, len(result), slice_states):
        bits = varying + [on if start >> bit & 1 else ~on for bit in range(len(varying), nodes)]
        for output, circuit, read in zip(outputs, circuits, sources, strict=True):
            output[:] = circuit.evaluate([bits[nodes - 1 - node] for node in read], on)
        _transpose(outputs.view(np.uint32), result[start : start + slice_states].reshape(-1, 32))
    return result[: 2**nodes]


@compiled
def _transpose(planes: np.ndarray, states: np.ndarray) -> None:
    """Blocks of 32 × 32 bits, many side by side, by swapping ever smaller off-diagonal squares."""
    size = len(planes)
    width = min(64, len(states))
    tile = np.empty((32, width), dtype=np.uint32)
    for start in range(0, len(states), width):
        tile[size:] = 0
        for node in range(size):
            source = planes[node, start:]
            line = tile[size - 1 - node]
            for i in range(width):
                line[i] = source[i]
        for step, mask in ((16, 0x0000FFFF), (8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
            for row in range(32):
                if not row & step:
                    low = tile[row]
                    high = tile[row | step]
                    shift = np.uint32(step)
                    keep = np.uint32(mask)
                    for i in range(width):
                        swapped = np.uint32(((low[i] >> shift) ^ high[i]) & keep)
                        high[i] ^= swapped
                        low[i] ^= np.uint32(swapped << shift)
        for i in range(width):
            for row in range(32):
                states[start + i, row] = tile[row, i]


def successors(sites: Sequence[Site]) -> np.ndarray:
    """F(x) for each state x."""
    return evaluate_everywhere([site.rule.choices[0][1] for site in sites], [site.sources for site in sites])


def stepped_everywhere(network: Network) -> np.ndarray:
    """`successors` from the batches of rules. That spares a random network its circuits, which wide rules lack."""
    bits = np.arange(network.size, dtype=np.uint32)[::-1, None]
    span = max(1, _STEPPED_SIGNALS // max(network.links, network.size))
    result = np.empty(2**network.size, dtype=np.uint32)
    for start in range(0, len(result), span):
        states = (np.arange(start, min(start + span, len(result)), dtype=np.uint32) >> bits & 1).astype(bool)
        outputs = np.concatenate([block.rules.evaluate(states[block.wires]) for block in network.blocks])
        result[start : start + span] = (outputs.astype(np.uint32) << bits).sum(axis=0)
    return result


@dataclass(frozen=True, eq=False)
class Lumps:
    """`label[x]` is the lump of state x, and `centre[j]` the successor of all states of lump j."""

    nodes: int
    label: np.ndarray
    centre: np.ndarray

    @cached_property
    def following(self) -> np.ndarray:
        """The lump of each lump's centre."""
        return self.label[self.centre]

    def __len__(self) -> int:
        return len(self.centre)


class StateSpace:
    """The map and its attractors, which are numbered by descending basin, and then by their least state.

    Attributes
    ----------
    counts, attractor, depth
        For each lump: its number of states, its attractor, and the steps from its centre to that attractor.
    basins, periods
        For each attractor: the number of states in its basin, and on it.
    cyclic, starts
        The lumps whose centres lie on attractors, in order of visit, and where each attractor starts in that list.
    """

    def __init__(self, label: np.ndarray, ladders: Sequence[Sequence[int]] = ()) -> None:
        """From F(x) for each state x. That array is overwritten. With `ladders`, only ordered states are counted."""
        centre, self.counts = _reduce_to_image(label)
        self.lumps = Lumps(len(label).bit_length() - 1, label, centre)
        for start in range(0, len(label), _COUNTED_STATES) if ladders else ():
            states = np.arange(start, min(start + _COUNTED_STATES, len(label)), dtype=np.uint32)
            np.subtract.at(self.counts, label[states[~is_ordered(states, self.lumps.nodes, ladders)]], np.uint32(1))
        attractor, self.depth, found = _trace(self.lumps.following)

        cyclic = np.flatnonzero(self.depth == 0)
        basins = np.bincount(attractor, self.counts, found).astype(np.int64)
        least = cyclic[np.unique(attractor[cyclic], return_index=True)[1]]
        order = np.lexsort((least, -basins))
        self.attractor = np.argsort(order).astype(np.int32)[attractor]
        self.basins = basins[order]
        self.periods = np.bincount(self.attractor[cyclic])
        self.cyclic = _walk_cycles(self.lumps.following, least[order], len(cyclic))
        self.starts = np.cumsum(self.periods) - self.periods

    def by_attractor(self, values: np.ndarray) -> list[np.ndarray]:
        """Values in the order of `cyclic`, split into one array for each attractor."""
        return np.split(values, self.starts[1:])

    def transient_order(self) -> np.ndarray:
        """The lumps off the attractors, each before the one that follows it."""
        return np.argsort(-self.depth, kind="stable")[: len(self.depth) - len(self.cyclic)]

    def cut_cycles(self) -> tuple[np.ndarray, np.ndarray]:
        """One lump on each attractor; and all other lumps, each before the one that follows it."""
        others = np.concatenate([self.transient_order(), np.delete(self.cyclic, self.starts)])
        return self.cyclic[self.starts], others

    def with_attractors_apart(self) -> tuple[Lumps, np.ndarray, np.ndarray]:
        """Each attractor state in a lump of its own; those lumps; and the others, ordered as above."""
        lumps = self.lumps
        states = lumps.centre[self.cyclic]
        apart = len(lumps) + np.arange(len(states))
        label = lumps.label.copy()
        label[states] = apart
        centre = np.concatenate([lumps.centre, lumps.centre[lumps.label[states]]])
        return Lumps(lumps.nodes, label, centre), apart, np.concatenate([self.transient_order(), self.cyclic])


@compiled
def _reduce_to_image(successor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replaces each successor by its rank in the image; returns the image and each state's preimage count."""
    # Each entry holds 32 marks, and above them the number of marks in earlier entries.
    marks = np.zeros((len(successor) + 31) // 32, dtype=np.int64)
    for y in successor:
        marks[y >> 5] |= 1 << (y & 31)
    total = 0
    for i in range(len(marks)):
        here = popcount(marks[i])
        marks[i] |= total << 32
        total += here

    image = np.empty(total, dtype=np.uint32)
    for i in range(len(marks)):
        rank = marks[i] >> 32
        left = marks[i] & 0xFFFFFFFF
        while left:
            image[rank] = 32 * i + popcount((left & -left) - 1)
            rank += 1
            left &= left - 1

    for x in range(len(successor)):
        entry = marks[successor[x] >> 5]
        successor[x] = (entry >> 32) + popcount(entry & ((1 << (successor[x] & 31)) - 1))
    counts = np.zeros(total, dtype=np.uint32)
    for rank in successor:
        counts[rank] += 1
    return image, counts


@compiled
def _trace(following: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """Each state's attractor and distance from it, and the number of attractors."""
    attractor = np.full(len(following), _UNSEEN, dtype=np.int32)
    depth = np.empty(len(following), dtype=np.int32)
    path = np.empty(len(following), dtype=np.uint32)
    found = 0
    for start in range(len(following)):
        # Walk until a known state. Meanwhile `depth` holds the place on the path.
        length = 0
        state = np.uint32(start)
        while attractor[state] == _UNSEEN:
            attractor[state] = _ON_PATH
            depth[state] = length
            path[length] = state
            length += 1
            state = following[state]
        # A path that meets itself has closed a new cycle.
        if attractor[state] == _ON_PATH:
            entry = depth[state]
            for i in range(entry, length):
                attractor[path[i]] = found
                depth[path[i]] = 0
            length = entry
            found += 1
        for i in range(length):
            attractor[path[i]] = attractor[state]
            depth[path[i]] = depth[state] + length - i
    return attractor, depth, found


@compiled
def _walk_cycles(following: np.ndarray, least: np.ndarray, total: int) -> np.ndarray:
    states = np.empty(total, dtype=np.int64)
    count = 0
    for first in least:
        state = first
        while True:
            states[count] = state
            count += 1
            state = following[state]
            if state == first:
                break
    return states
