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
from symbn.simulation.evaluators import by_circuit, by_key, by_lookup, by_multiplexers, by_threshold
from symbn.simulation.program import (
    CIRCUIT,
    COUNT,
    DATA,
    EXTRA,
    INPUTS,
    KIND,
    LEVEL,
    LOOKUP,
    ROWS,
    START,
    THRESHOLD,
    TILE,
    TREE,
    WIRES,
    Program,
)  # fmt: skip
from symbn.simulation.vectors import gather_bits

CHUNK = 4096
RESERVED_WORDS = CHUNK + TILE
_NOISE_WORDS = 512


@kernel
def _gather(x: np.ndarray, wires: np.ndarray, state: np.ndarray, packed: bool, dense: bool) -> None:
    if dense:
        for i in range(len(x)):
            x[i] = gather_bits(state, wires, 64 * i)
    elif packed:
        for i in range(len(x)):
            x[i] = state[wires[i] >> np.uint32(6)] >> (word(wires[i]) & word(63))
    else:
        for i in range(len(x)):
            x[i] = state[wires[i]]


@kernel
def _append(out: np.ndarray, position: int, results: np.ndarray, nodes: int, dense: bool) -> None:
    """That many outputs, 64 or one to a word, into the bits of `out` from `position` on."""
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


@kernel
def _apply_rules(
    program: Any,
    state: np.ndarray,
    out: np.ndarray,
    first: int,
    total: int,
    lanes: int,
    packed: bool,
    workspace: np.ndarray,
) -> None:
    """The outputs of `total` nodes from `first` on, laid out like the state."""
    blocks, scratch = program.blocks, workspace[TILE:]
    low, high = 0, len(blocks)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if blocks[middle, START] <= first else (low, middle)
    done = 0
    while done < total:
        block = blocks[low]
        kind, k, count, data, extra = block[KIND], block[INPUTS], block[COUNT], block[DATA], block[EXTRA]
        offset = first + done - block[START]
        left = min(count - offset, total - done)
        # Rules made of bitwise operations take 64 nodes of a packed plane to a word.
        dense = packed and kind in (TREE, CIRCUIT) and left > 8
        tile = min(TILE, len(scratch) // block[ROWS], (left + 63) // 64 if dense else left)
        nodes = min(left, 64 * tile) if dense else tile
        result = workspace[:tile] if packed else out[done : done + tile]
        for j in range(k):
            wires = program.wires[block[WIRES] + j * count + offset :]
            _gather(scratch[j * tile : (j + 1) * tile], wires, state, packed, dense)
        if kind == CIRCUIT:
            by_circuit(result, scratch, tile, k, program.integers[data:], extra)
        elif kind == TREE and (dense or 1 << k <= 2 * lanes * (k + 2)):
            by_multiplexers(result, scratch, tile, k, program.tables[data + offset :], extra, dense)
        elif kind in (TREE, LOOKUP):
            by_lookup(result, scratch, tile, k, program.tables[data + offset * (extra > 0) :], extra, lanes)
        elif kind == THRESHOLD:
            by_threshold(result, scratch, tile, k, program.integers[data + offset :], count, extra, lanes)
        else:
            by_key(result, scratch, tile, k, program.keys[data + offset :], extra, word(block[LEVEL]), lanes)
        if packed:
            _append(out, done, result, nodes, dense)
        done += nodes
        low += offset + nodes == count


@kernel
def add_noise(words: np.ndarray, workspace: np.ndarray, key: Any, level: Any) -> None:
    for start in range(0, len(words), _NOISE_WORDS):
        flip_randomly(words[start : start + _NOISE_WORDS], workspace, mix(key + word(start) * GOLDEN), level)


@kernel
def _advance_share(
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
    words = workspace[:CHUNK]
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
        _apply_rules(program, state[plane], fresh, first, count, width, packed, workspace[CHUNK:])
        if second_order:
            for i in range(len(target)):
                target[i] = ~(target[i] ^ fresh[i])
        if level != ZERO:
            add_noise(target, words, mix(key + word(task) * GOLDEN), level)
        if packed:
            target[len(target) - 1] &= ALL >> word(-count % 64)
        elif width < 64:
            for i in range(len(target)):
                target[i] &= ALL >> word(64 - width)
        ones[plane // len(lanes)] += count_ones(target)


@kernel
def advance(
    program: Any, states: Any, layout: Any, keys: np.ndarray, level: Any, workspaces: np.ndarray, ones: np.ndarray
) -> None:
    """One step for each key. The two `states`, the present and the one before, trade places at every step."""
    for t in range(len(keys)):
        _advance_share(
            program,
            states[t % 2],
            states[1 - t % 2],
            *layout,
            keys[t],
            level,
            workspaces[0],
            ones[0, t],
            np.int64(0),
            np.int64(1),
        )


@numba.njit(cache=True, nogil=True, parallel=True)
def advance_in_parallel(
    program: Any, states: Any, layout: Any, keys: np.ndarray, level: Any, workspaces: np.ndarray, ones: np.ndarray
) -> None:
    # A parallel loop cannot capture tuples of arrays.
    blocks, wires, tables, integers, rule_keys = program
    lanes, size, packed, second_order = layout
    for t in range(len(keys)):
        state, following, key = states[t % 2], states[1 - t % 2], keys[t]
        for worker in numba.prange(len(workspaces)):
            _advance_share(
                Program(blocks, wires, tables, integers, rule_keys), state, following, lanes, size, packed,
                second_order, key, level, workspaces[worker], ones[worker, t], np.int64(worker), len(workspaces),
            )  # fmt: skip
