"""What a tile of like sites does with its inputs: Eq. (2) of Mozeika and Saad, for any noise and any choice of rules.

The inputs are the first rows of `scratch`, as in `evaluators`. Noise that is the same on every output is left to the
caller, who has all outputs side by side.
"""

from typing import Any, NamedTuple

import numpy as np

from symbn.simulation.bits import ZERO, branch, inlined, inner
from symbn.simulation.coins import through_channel_at
from symbn.simulation.evaluators import (
    by_circuit,
    by_key,
    by_lookup,
    by_multiplexers,
    by_threshold,
    flip_by_field,
    spare_row,
)
from symbn.simulation.program import CIRCUIT, KEYED, LOOKUP, THRESHOLD, TREE, Program

# Up to this many inputs, multiplexers beat a look-up even for one replica: see `evaluate`.
_ALWAYS_MULTIPLEXED = 3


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
