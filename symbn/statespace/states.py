"""A state is a whole number of N bits. The first node is the highest bit, so a state string is the number in binary."""

from collections.abc import Sequence

import numpy as np

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.compiled import compiled
from symbn.networks.network import Network

PIN_NODES = "Pin some nodes with `Network.fix`."
PIN_INPUTS = "Pin inputs with `Network.fix`."

_WORD = 64
_ALL_ON = np.uint64(2**_WORD - 1)
# Entry b has, for each of the 64 states in a word, bit b of that state.
_LOW_BITS = [np.uint64(sum(1 << i for i in range(_WORD) if i >> bit & 1)) for bit in range(6)]
# Some minutes of work.
_MOST_GATE_WORDS = 2 * 10**11
# Words that are evaluated together: few enough for the cache, and for all gates' values to fit in 256 MB.
_SLICE_WORDS = 2**13
_LIVE_WORDS = 2**25


def state_string(state: int, nodes: int) -> str:
    return format(state, f"0{nodes}b")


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
