"""The rules of a tile of nodes, and the noise that reads their fields, compiled.

Row j of `scratch`, `tile` words long, holds input j of each node, one replica to a bit; later rows are
workspace. Only the lowest `lanes` bits matter. Every inner loop runs over the nodes, so that it vectorizes.
"""

from typing import Any

import numpy as np

from symbn.boolean.circuit import AND, INPUT, NOT, OR, TRUE, XOR
from symbn.ensembles.rules import GOLDEN, INDEPENDENT, MAJORITY, ROUNDS, SHUFFLED, SHUFFLED_INPUTS
from symbn.simulation.bits import ALL, ONE, ZERO, branch, fill, inlined, inner, mix, popcount, word
from symbn.simulation.by_address import BYTES, FLAG, INTEGER, LONGS, SHORTS, WORD, WORDS, by_address
from symbn.simulation.coins import PIECE, through_channel
from symbn.simulation.program import TILE
from symbn.simulation.vectors import table_bits

# The spare words are those of `through_channel`, and then three rows.
_ROWS_AT = 3 * PIECE
SPARE_WORDS = _ROWS_AT + 3 * TILE

# Flipping all replicas at one size of the field costs about as much as flipping this many, each at its own.
_LANES_FOR_A_MARGIN = 3

# Trying every margin vectorizes, which beats a search among this many.
_SCANNED_MARGINS = 32


@inner
def _row_numbers(rows: np.ndarray, scratch: np.ndarray, tile: int, first: int, last: int, lane: int) -> None:
    fill(rows, ZERO)
    for j in range(first, last):
        x = scratch[j * tile :]
        for i in range(len(rows)):
            rows[i] = (rows[i] << ONE) | ((x[i] >> word(lane)) & ONE)


@by_address(WORDS, WORDS, INTEGER, INTEGER, BYTES, INTEGER, INTEGER)
def by_lookup(
    out: np.ndarray, scratch: np.ndarray, tile: int, k: int, tables: np.ndarray, stride: int, lanes: int
) -> None:
    """Byte b of node i's table is tables[b × stride + i], or tables[b] if the stride is 0."""
    rows, step, own = scratch[k * tile : k * tile + len(out)], word(max(stride, 1)), word(stride > 0)
    fill(out, ZERO)
    for lane in range(lanes):
        _row_numbers(rows, scratch, tile, 0, k, lane)
        for i in range(len(out)):
            byte = tables[(rows[i] >> word(3)) * step + word(i) * own]
            out[i] |= ((word(byte) >> (rows[i] & word(7))) & ONE) << word(lane)


@by_address(WORDS, WORDS, INTEGER, INTEGER, BYTES, INTEGER, FLAG)
def by_multiplexers(
    out: np.ndarray, scratch: np.ndarray, tile: int, k: int, tables: np.ndarray, stride: int, dense: bool
) -> None:
    """Each node's own table, as a tree that is walked depth first; `depth` rows of partial results form a stack.

    With `dense`, a word holds 64 nodes of one replica.
    """
    size, last, depth = len(out), scratch[(k - 1) * tile :], 0
    for pair in range(1 << (k - 1)):
        depth += 1
        top, line, bit = scratch[(k + depth) * tile :], tables[pair // 4 * stride :], 2 * (pair % 4)
        if dense:
            for i in range(size):
                off, on = table_bits(line, 64 * i, bit), table_bits(line, 64 * i, bit + 1)
                top[i] = off ^ ((off ^ on) & last[i])
        else:
            for i in range(size):
                both = word(line[i]) >> word(bit)
                off, on = ZERO - (both & ONE), ZERO - ((both >> ONE) & ONE)
                top[i] = off ^ ((off ^ on) & last[i])
        level = 0
        while (pair >> level) & 1:
            depth -= 1
            low, high = scratch[(k + depth) * tile :], scratch[(k + depth + 1) * tile :]
            selector = scratch[(k - 2 - level) * tile :]
            for i in range(size):
                low[i] ^= (low[i] ^ high[i]) & selector[i]
            level += 1
    result = scratch[(k + 1) * tile :]
    for i in range(size):
        out[i] = result[i]


@by_address(WORDS, WORDS, INTEGER, INTEGER, SHORTS, INTEGER)
def by_circuit(out: np.ndarray, scratch: np.ndarray, tile: int, k: int, gates: np.ndarray, length: int) -> None:
    size = len(out)
    for gate in range(length):
        operation = gates[3 * gate]
        a, b = scratch[gates[3 * gate + 1] * tile :], scratch[gates[3 * gate + 2] * tile :]
        result = out if gate == length - 1 else scratch[(k + gate) * tile :]
        if operation == AND:
            for i in range(size):
                result[i] = a[i] & b[i]
        elif operation == OR:
            for i in range(size):
                result[i] = a[i] | b[i]
        elif operation == XOR:
            for i in range(size):
                result[i] = a[i] ^ b[i]
        elif operation == NOT or (operation == INPUT and gate == length - 1):
            mask = ALL if operation == NOT else ZERO
            for i in range(size):
                result[i] = a[i] ^ mask
        elif operation != INPUT:
            for i in range(size):
                result[i] = ALL if operation == TRUE else ZERO


@inner
def lane_differences(scratch: np.ndarray, size: int, tile: int, k: int, numbers: Any, count: int, lane: int) -> None:
    """Row k receives bound − Σ w x in one replica. `numbers` holds the bounds, then the weights, `count` apart."""
    difference = scratch[k * tile :]
    for i in range(size):
        difference[i] = word(np.int64(numbers[i]))
    for j in range(k):
        x, weights = scratch[j * tile :], numbers[(j + 1) * count :]
        for i in range(size):
            difference[i] -= word(np.int64(weights[i])) & (ZERO - ((x[i] >> word(lane)) & ONE))


@inner
def sliced_differences(scratch: np.ndarray, size: int, tile: int, k: int, numbers: Any, count: int, bits: int) -> None:
    """The differences of `lane_differences` in all replicas, in two's complement: row k + 1 + b receives bit b."""
    spare = scratch[k * tile :]
    for bit in range(bits):
        total = scratch[(k + 1 + bit) * tile :]
        for i in range(size):
            total[i] = ZERO - word((np.int64(numbers[i]) >> bit) & 1)
    for j in range(k):
        x, weights = scratch[j * tile :], numbers[(j + 1) * count :]
        fill(spare[:size], ZERO)
        for bit in range(bits):
            total = scratch[(k + 1 + bit) * tile :]
            for i in range(size):
                term, before, borrow = (x[i] & (ZERO - word((np.int64(weights[i]) >> bit) & 1)), total[i], spare[i])
                total[i] = before ^ term ^ borrow
                spare[i] = (~before & term) | (~(before ^ term) & borrow)


@by_address(WORDS, WORDS, INTEGER, INTEGER, SHORTS, INTEGER, INTEGER, INTEGER)
def by_threshold(
    out: np.ndarray, scratch: np.ndarray, tile: int, k: int, numbers: np.ndarray, count: int, bits: int, lanes: int
) -> None:
    """A node is on if bound − Σ w x < 0."""
    size, spare = len(out), scratch[k * tile :]
    if lanes <= 2 * bits:
        fill(out, ZERO)
        for lane in range(lanes):
            lane_differences(scratch, size, tile, k, numbers, count, lane)
            for i in range(size):
                out[i] |= (spare[i] >> word(63)) << word(lane)
        return
    sliced_differences(scratch, size, tile, k, numbers, count, bits)
    sign = scratch[(k + bits) * tile :]
    for i in range(size):
        out[i] = sign[i]


@inner
def _shuffle(row: Any, key: Any, k: int) -> Any:
    low_bits, width = word(k // 2), word(k)
    for _ in range(ROUNDS):
        key += GOLDEN
        low = row & ((ONE << low_bits) - ONE)
        high = ((row >> low_bits) ^ mix(key ^ (low * GOLDEN))) & ((ONE << (width - low_bits)) - ONE)
        low_bits = width - low_bits
        row = (low << low_bits) | high
    return row


@by_address(WORDS, WORDS, INTEGER, INTEGER, WORDS, INTEGER, WORD, INTEGER)
def by_key(
    out: np.ndarray, scratch: np.ndarray, tile: int, k: int, keys: np.ndarray, mode: int, level: Any, lanes: int
) -> None:
    size = len(out)
    rows, digests, ones = (scratch[k * tile : k * tile + size], scratch[(k + 1) * tile :], scratch[(k + 2) * tile :])
    fill(out, ZERO)
    for lane in range(lanes):
        for i in range(size):
            digests[i], ones[i] = keys[i], ZERO
        for start in range(0, k, 64):
            _row_numbers(rows, scratch, tile, start, min(k, start + 64), lane)
            for i in range(size):
                digests[i] = mix(mix(digests[i] ^ rows[i]) + GOLDEN)
                ones[i] += word(popcount(rows[i]))
        if mode == INDEPENDENT:
            for i in range(size):
                out[i] |= word(digests[i] < level) << word(lane)
        elif mode == SHUFFLED:
            for i in range(size):
                out[i] |= word(_shuffle(rows[i], keys[i], k) < level) << word(lane)
        elif mode == MAJORITY:
            for i in range(size):
                on = 2 * np.int64(ones[i]) > k
                if 2 * np.int64(ones[i]) == k and k > SHUFFLED_INPUTS:
                    on = digests[i] >> word(63) == ZERO
                elif 2 * np.int64(ones[i]) == k:
                    row = _shuffle(rows[i], keys[i], k)
                    while 2 * popcount(row) != k:
                        row = _shuffle(row, keys[i], k)
                    on = row >> word(k - 1) == ONE
                out[i] |= word(on) << word(lane)


@inlined
def spare_row(spare: np.ndarray, number: int, size: int) -> np.ndarray:
    return spare[_ROWS_AT + number * TILE : _ROWS_AT + number * TILE + size]


@inner(forceinline=True)
def place_of(margins: np.ndarray, field: int) -> int:
    """Where |field| stands among the sorted margins, by a search without branches."""
    low = 0
    size = len(margins)
    while size > 1:
        half = size >> 1
        low += half if margins[low + half] <= abs(field) else 0
        size -= half
    return low


@inner(forceinline=True)
def _find_levels(
    found: np.ndarray, fields: np.ndarray, outputs: np.ndarray, lane: int, margins: np.ndarray, levels: np.ndarray
) -> None:
    """The level at which each output flips, in one replica."""
    if len(margins) > _SCANNED_MARGINS:
        for i in range(len(found)):
            found[i] = levels[place_of(margins, np.int64(fields[i])), (outputs[i] >> word(lane)) & ONE]
        return
    for place in range(len(margins)):
        margin = margins[place]
        up = levels[place, 0]
        down = levels[place, 1]
        for i in range(len(found)):
            level = down if (outputs[i] >> word(lane)) & ONE else up
            found[i] = level if abs(np.int64(fields[i])) == margin else found[i]


@by_address(WORDS, WORDS, WORDS, WORD, INTEGER, LONGS, INTEGER, INTEGER, LONGS, WORD[:, ::1], INTEGER)
def flip_by_field(
    out: np.ndarray,
    scratch: np.ndarray,
    spare: np.ndarray,
    key: Any,
    k: int,
    numbers: np.ndarray,
    count: int,
    bits: int,
    margins: np.ndarray,
    levels: np.ndarray,
    lanes: int,
) -> None:
    """Each output passes through the channel of its own margin |H|. The fields are as in `sliced_differences`."""
    size = len(out)
    if lanes <= _LANES_FOR_A_MARGIN * len(margins):
        fields = scratch[k * size :]
        own_levels = spare_row(spare, 0, size)
        for lane in range(lanes):
            lane_differences(scratch, size, size, k, numbers, count, lane)
            _find_levels(own_levels, fields, out, lane, margins, levels)
            for i in range(size):
                out[i] ^= word(branch(key, lane * size + i) < own_levels[i]) << word(lane)
        return
    sliced_differences(scratch, size, size, k, numbers, count, bits)
    above = spare_row(spare, 0, size)
    below = spare_row(spare, 1, size)
    noisy = spare_row(spare, 2, size)
    for place in range(len(margins)):
        # The replicas whose field is +margin, and those whose field is −margin.
        fill(above, ALL)
        fill(below, ALL)
        for bit in range(bits):
            digits = scratch[(k + 1 + bit) * size :]
            if_above = word((-margins[place] >> bit) & 1) - ONE
            if_below = word((margins[place] >> bit) & 1) - ONE
            for i in range(size):
                above[i] &= digits[i] ^ if_above
                below[i] &= digits[i] ^ if_below
        found = ZERO
        for i in range(size):
            noisy[i] = out[i]
            found |= above[i] | below[i]
        if found:
            through_channel(noisy, spare, branch(key, place), levels[place, 0], levels[place, 1], lanes)
            for i in range(size):
                out[i] ^= (out[i] ^ noisy[i]) & (above[i] | below[i])
