"""One update of one site of a packed plane: what `responses` does for a tile."""

from typing import Any

import numpy as np

from symbn.simulation.bits import ONE, ZERO, branch, inlined, inner, word
from symbn.simulation.evaluators import place_of
from symbn.simulation.program import LOOKUP, THRESHOLD, TREE, Program, block_of
from symbn.simulation.responses import Routines, Tile, evaluate
from symbn.simulation.vectors import prefetch


@inner(forceinline=True)
def uniform_below(random: Any, count: int) -> Any:
    """A whole number below `count`, from the top 52 bits, so that the product cannot round up to it."""
    return np.int64(np.float64(np.int64(random >> word(12))) * 2.0**-52 * count)


@inner(forceinline=True)
def _field(numbers: np.ndarray, count: int, inputs: np.ndarray, k: int) -> Any:
    """Σ w x − bound. `numbers` holds the bound, then the weights, `count` apart."""
    total = -np.int64(numbers[0])
    for j in range(k):
        total += np.int64(numbers[(j + 1) * count]) * np.int64(inputs[j])
    return total


@inner
def _as_a_tile(program: Program, at: Routines, tile: Tile, choice: int, scratch: np.ndarray) -> Any:
    """The output of a wide rule, where the cost of a call is small."""
    rows = program.blocks[tile.block].scratch_rows
    evaluate(program, at, tile, choice, scratch[rows : rows + 1], scratch)
    return scratch[rows] & ONE


@inlined
def fetch_ahead(program: Program, node: int) -> int:
    """Returns the node's block, and asks for its wires and its table, which in a large network are not in cache."""
    index = block_of(program.blocks, node)
    block = program.blocks[index]
    offset = node - block.start
    for j in range(block.inputs):
        prefetch(program.wires, block.wires_at + j * block.nodes + offset)
    rule = program.rules[block.first_rule]
    if rule.table_stride:
        prefetch(program.tables, rule.rules_at + offset)
    return index


@inlined
def next_value(
    program: Program,
    at: Routines,
    copy: int,
    state: np.ndarray,
    site: int,
    node: int,
    index: int,
    drawn_from: int,
    wires_key: Any,
    own_key: Any,
    scratch: np.ndarray,
) -> Any:
    """The new value of `site`, 0 or 1, by the rule of the program's `node`, which is in the block `index`.

    Unless `drawn_from` is 0, the inputs are drawn afresh from that many sites, as in an annealed network.
    """
    block = program.blocks[word(index)]
    offset = node - block.start
    k = block.inputs

    # The inputs, each through its own channel.
    up = program.on_links[copy, 0]
    down = program.on_links[copy, 1]
    row = ZERO
    for j in range(k):
        if drawn_from == 0:
            source = word(program.wires[word(block.wires_at + j * block.nodes + offset)])
        elif j == 0 and block.reads_self:
            source = word(site)
        else:
            source = word(uniform_below(branch(wires_key, j), drawn_from))
        value = (state[source >> word(6)] >> (source & word(63))) & ONE
        if up | down:
            value ^= word(branch(own_key, j + 1) < (down if value else up))
        scratch[word(j)] = value
        row = (row << ONE) | value

    # The choice of rule, and its output.
    choice = block.choices - 1
    while choice and branch(own_key, k + choice) >= program.rules[block.first_rule + choice].level:
        choice -= 1
    rule = program.rules[word(block.first_rule + choice)]
    if rule.kind == TREE or rule.kind == LOOKUP:
        own = offset if rule.table_stride else 0
        byte = program.tables[word(rule.rules_at + own) + (row >> word(3)) * word(max(rule.table_stride, 1))]
        output = (word(byte) >> (row & word(7))) & ONE
    elif rule.kind == THRESHOLD:
        output = word(_field(program.integers[rule.rules_at + offset :], block.nodes, scratch, k) > 0)
    else:
        output = _as_a_tile(program, at, Tile(index, offset, 1, False, copy), choice, scratch)

    # The channel on the output. The key is itself a uniform word.
    level = program.on_output[copy, output]
    if block.margins:
        field = _field(program.fields[block.field_at + offset :], block.nodes, scratch, k)
        place = place_of(program.margins[block.margins_at : block.margins_at + block.margins], field)
        level = program.at_margins[copy, block.margins_at + place, output]
    return output ^ word(own_key < level)
