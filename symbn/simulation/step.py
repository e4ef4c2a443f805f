"""One compiled step of every replica.

A state is an array of planes. A sliced plane has one word for each node, with one replica in each bit. A packed
plane is one replica, with one node in each bit, so that it stays in cache. Work is split into chunks whose
random numbers depend on the chunk alone, so the result is the same on any number of threads.
"""

from typing import Any

import numba
import numpy as np

from symbn.ensembles.keyed import GOLDEN
from symbn.simulation.bits import ALL, ONE, ZERO, count_ones, flip_randomly, kernel, mix, word
from symbn.simulation.evaluators import by_circuit, by_key, by_table, by_threshold
from symbn.simulation.program import (
    CIRCUIT,
    COUNT,
    DATA,
    EXTRA,
    INPUTS,
    KIND,
    LEVEL,
    ROWS,
    START,
    TABLE,
    THRESHOLD,
    TILE,
    WIRES,
    Program,
)  # fmt: skip

CHUNK = 4096
RESERVED_WORDS = 2 * CHUNK
_NOISE_WORDS = 512


@kernel
def _gather(x: np.ndarray, wires: np.ndarray, state: np.ndarray, packed: bool) -> None:
    if packed:
        for i in range(len(x)):
            x[i] = state[wires[i] >> np.uint32(6)] >> (word(wires[i]) & word(63))
    else:
        for i in range(len(x)):
            x[i] = state[wires[i]]


@kernel
def _apply_rules(
    program: Any, state: np.ndarray, out: np.ndarray, first: int, lanes: int, packed: bool, scratch: np.ndarray
) -> None:
    """Nodes first, first + 1, … into the words of `out`."""
    blocks = program.blocks
    low, high = 0, len(blocks)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if blocks[middle, START] <= first else (low, middle)
    done = 0
    while done < len(out):
        block = blocks[low]
        k, count, data, extra = block[INPUTS], block[COUNT], block[DATA], block[EXTRA]
        offset = first + done - block[START]
        tile = min(TILE, len(scratch) // block[ROWS], count - offset, len(out) - done)
        result = out[done : done + tile]
        for j in range(k):
            _gather(
                scratch[j * tile : (j + 1) * tile], program.wires[block[WIRES] + j * count + offset :], state, packed
            )
        if block[KIND] == TABLE:
            by_table(result, scratch, tile, k, program.tables[data + offset * extra :], extra, lanes)
        elif block[KIND] == CIRCUIT:
            by_circuit(result, scratch, tile, k, program.integers[data:], extra)
        elif block[KIND] == THRESHOLD:
            by_threshold(result, scratch, tile, k, program.integers[data + offset :], count, extra, lanes)
        else:
            by_key(result, scratch, tile, k, program.keys[data + offset :], extra, word(block[LEVEL]), lanes)
        done += tile
        low += offset + tile == count


@kernel
def _pack(words: np.ndarray, outputs: np.ndarray) -> None:
    for w in range(len(words)):
        bits, group = ZERO, outputs[64 * w :]
        for i in range(64):
            bits |= (group[i] & ONE) << word(i)
        words[w] = bits


@kernel
def add_noise(words: np.ndarray, workspace: np.ndarray, key: Any, level: Any) -> None:
    for start in range(0, len(words), _NOISE_WORDS):
        flip_randomly(words[start : start + _NOISE_WORDS], workspace, mix(key + word(start) * GOLDEN), level)


@kernel
def advance_share(
    program: Any,
    state: np.ndarray,
    following: np.ndarray,
    lanes: np.ndarray,
    size: int,
    packed: bool,
    second_order: bool,
    key: Any,
    level: Any,
    workspace: np.ndarray,
    ones: np.ndarray,
    worker: int,
    workers: int,
) -> None:
    """One worker's chunks. `following` holds the state before `state`, and receives the next one.

    `ones[copy]` receives the number of sites that are on; each copy has len(lanes) planes.
    """
    chunks = (size + CHUNK - 1) // CHUNK
    outputs, words, scratch = workspace[:CHUNK], workspace[CHUNK:RESERVED_WORDS], workspace[RESERVED_WORDS:]
    tasks = len(state) * chunks
    ones[:] = 0
    for task in range(tasks * worker // workers, tasks * (worker + 1) // workers):
        plane, first = task // chunks, task % chunks * CHUNK
        count, width = min(CHUNK, size - first), lanes[plane % len(lanes)]
        target = (
            following[plane, first // 64 : (first + count + 63) // 64]
            if packed
            else following[plane, first : first + count]
        )
        fresh = words[: len(target)] if second_order else target
        _apply_rules(program, state[plane], outputs[:count] if packed else fresh, first, width, packed, scratch)
        if packed:
            _pack(fresh, outputs)
        if second_order:
            for i in range(len(target)):
                target[i] = ~(target[i] ^ fresh[i])
        if level != ZERO:
            add_noise(target, outputs, mix(key + word(task) * GOLDEN), level)
        if packed:
            target[len(target) - 1] &= ALL >> word(-count % 64)
        elif width < 64:
            for i in range(len(target)):
                target[i] &= ALL >> word(64 - width)
        ones[plane // len(lanes)] += count_ones(target)


@numba.njit(cache=True, nogil=True, parallel=True)
def advance_in_parallel(
    blocks: np.ndarray,
    wires: np.ndarray,
    tables: np.ndarray,
    integers: np.ndarray,
    keys: np.ndarray,
    state: np.ndarray,
    following: np.ndarray,
    lanes: np.ndarray,
    size: int,
    packed: bool,
    second_order: bool,
    key: Any,
    level: Any,
    workspaces: np.ndarray,
    ones: np.ndarray,
) -> None:
    for worker in numba.prange(len(workspaces)):
        advance_share(
            Program(blocks, wires, tables, integers, keys), state, following, lanes, size, packed, second_order,
            key, level, workspaces[worker], ones[worker], np.int64(worker), len(workspaces),
        )  # fmt: skip
