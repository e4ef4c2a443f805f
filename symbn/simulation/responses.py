"""What a tile of like sites does with its inputs: Eq. (2) of Mozeika and Saad, for any noise and any choice of rules.

Row j of `scratch`, `tile` words long, holds input j of each node, one replica to a bit; later rows are
workspace. Only the lowest `lanes` bits matter. Every inner loop runs over the nodes, so that it vectorizes.
Noise that is the same on every output is left to the caller, who has all outputs side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from symbn.boolean.circuit import AND, INPUT, NOT, OR, TRUE, XOR
from symbn.ensembles.rules import GOLDEN, INDEPENDENT, MAJORITY, ROUNDS, SHUFFLED, SHUFFLED_INPUTS
from symbn.simulation.bits import ALL, ONE, ZERO, branch, fill, inlined, inner, mix, popcount, table_bits, word
from symbn.simulation.by_address import BYTES, FLAG, INTEGER, LONGS, SHORTS, WORD, WORDS, by_address
from symbn.simulation.coins import PIECE, through_channel, through_channel_at
from symbn.simulation.program import CIRCUIT, KEYED, LOOKUP, THRESHOLD, TILE, TREE, Program

# The spare words are those of `through_channel`, and then three rows.
_ROWS_AT = 3 * PIECE
SPARE_WORDS = _ROWS_AT + 3 * TILE

# Flipping all replicas at one size of the field costs about as much as flipping this many, each at its own.
_LANES_FOR_A_MARGIN = 3

# Trying every margin vectorizes, which beats a search among this many.
_SCANNED_MARGINS = 32

# Up to this many inputs, multiplexers beat a look-up even for one replica: see `evaluate`.
_ALWAYS_MULTIPLEXED = 3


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


class Routines(NamedTuple):
    """The addresses of the kernels that `respond` calls. Those that a program does not need are 0, and not compiled."""

    circuit: int = 0
    key: int = 0
    multiplexers: int = 0
    lookup: int = 0
    threshold: int = 0
    channel: int = 0
    field: int = 0


def address_if(is_needed: Any, function: Any) -> int:
    return int(function.address()) if is_needed else 0


def for_single_sites(program: Program) -> Routines:
    """The routines for a single site, which reads tables, sums and noises by itself."""
    kinds = set(program.rules["kind"].tolist())
    return Routines(circuit=address_if(CIRCUIT in kinds, by_circuit), key=address_if(KEYED in kinds, by_key))


def for_tiles(program: Program) -> Routines:
    kinds = set(program.rules["kind"].tolist())
    has_wide_trees = TREE in kinds and program.blocks["inputs"].max() > _ALWAYS_MULTIPLEXED
    return for_single_sites(program)._replace(
        multiplexers=address_if(TREE in kinds, by_multiplexers),
        lookup=address_if(LOOKUP in kinds or has_wide_trees, by_lookup),
        threshold=address_if(THRESHOLD in kinds, by_threshold),
        channel=address_if(program.is_probabilistic or program.on_links.any(), through_channel_at),
        field=address_if(len(program.margins), flip_by_field),
    )


class Tile(NamedTuple):
    block: int
    offset: int  # Of its first node in the block.
    lanes: int  # The bits of a word that matter.
    dense: bool  # Whether those are 64 nodes of one replica, rather than replicas of one node.
    copy: int


@inlined
def evaluate(program: Program, at: Routines, tile: Tile, choice: int, out: np.ndarray, scratch: np.ndarray) -> None:
    """The noiseless outputs of one of the block's choices."""
    block = program.blocks[tile.block]
    rule = program.rules[block.first_rule + choice]
    k = block.inputs
    size = len(out)
    own_rules = rule.rules_at + tile.offset
    if rule.kind == CIRCUIT:
        by_circuit(at.circuit, out, scratch, size, k, program.integers[rule.rules_at :], rule.gates)
    elif rule.kind == TREE and (tile.dense or 1 << k <= 2 * tile.lanes * (k + 2)):
        tables = program.tables[own_rules:]
        by_multiplexers(at.multiplexers, out, scratch, size, k, tables, rule.table_stride, tile.dense)
    elif rule.kind == TREE or rule.kind == LOOKUP:
        tables = program.tables[own_rules if rule.table_stride else rule.rules_at :]
        by_lookup(at.lookup, out, scratch, size, k, tables, rule.table_stride, tile.lanes)
    elif rule.kind == THRESHOLD:
        numbers = program.integers[own_rules:]
        by_threshold(at.threshold, out, scratch, size, k, numbers, block.nodes, rule.sum_bits, tile.lanes)
    else:
        by_key(at.key, out, scratch, size, k, program.keys[own_rules:], rule.key_mode, rule.key_level, tile.lanes)


@inner(forceinline=True)
def respond(
    program: Program, at: Routines, tile: Tile, out: np.ndarray, scratch: np.ndarray, spare: np.ndarray, key: Any
) -> None:
    block = program.blocks[tile.block]
    size = len(out)
    up = program.on_links[tile.copy, 0]
    down = program.on_links[tile.copy, 1]
    if up | down:
        through_channel_at(at.channel, scratch[: block.inputs * size], spare, branch(key, 0), up, down, tile.lanes)
    instead = spare_row(spare, 0, size)
    chosen = spare_row(spare, 1, size)
    for choice in range(block.choices):
        evaluate(program, at, tile, choice, instead if choice else out, scratch)
        if choice:
            level = program.rules[block.first_rule + choice].level
            for i in range(size):
                chosen[i] = ZERO
            through_channel_at(at.channel, chosen, spare, branch(key, choice), level, level, tile.lanes)
            for i in range(size):
                out[i] ^= (out[i] ^ instead[i]) & chosen[i]
    if block.margins:
        flip_by_field(
            at.field,
            out,
            scratch,
            spare,
            branch(key, block.choices),
            block.inputs,
            program.fields[block.field_at + tile.offset :],
            block.nodes,
            block.field_bits,
            program.margins[block.margins_at : block.margins_at + block.margins],
            program.at_margins[tile.copy, block.margins_at :],
            tile.lanes,
        )
