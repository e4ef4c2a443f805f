"""A network as the flat arrays that the kernels read."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from symbn.boolean.circuit import INPUT, Circuit
from symbn.ensembles.keyed import KeyedRules
from symbn.ensembles.rules import CircuitRules, TableRules, ThresholdRules
from symbn.networks.network import PADDING, Network

TREE, CIRCUIT, LOOKUP, THRESHOLD, KEYED = range(5)
KIND, START, COUNT, INPUTS, WIRES, DATA, EXTRA, LEVEL, ROWS = range(9)
"""Columns of `Program.blocks`. EXTRA is a table's stride, a circuit's length, a sum's bits or a key's mode."""

TILE = 256
_GATED_INPUTS = 10
_SCRATCH_WORDS = 2**17


class Program(NamedTuple):
    blocks: np.ndarray
    wires: np.ndarray
    tables: np.ndarray
    integers: np.ndarray
    keys: np.ndarray


def compile_network(network: Network) -> Program:
    pools: dict[Any, list[np.ndarray]] = {kind: [np.zeros(1, kind)] for kind in (np.uint8, np.int32, np.uint64)}
    lengths = dict.fromkeys(pools, 1)

    def store(kind: Any, *arrays: np.ndarray) -> int:
        offset = lengths[kind]
        pools[kind] += [array.ravel().astype(kind, copy=False) for array in arrays]
        lengths[kind] += sum(array.size for array in arrays)
        return offset

    blocks, wires = [], 0
    for block in network._blocks:
        rules, level = block.rules, 0
        if isinstance(rules, TableRules) and len(rules.packed) == 1 and rules.k <= _GATED_INPUTS:
            rules = CircuitRules(rules.count, rules.k, _table_as_circuit(rules.packed.tobytes(), rules.k))
        if isinstance(rules, TableRules):
            data, extra, rows = (
                store(np.uint8, rules.packed.T),
                len(rules.packed) * (len(rules.packed) > 1),
                rules.k + 2,
            )
            kind = TREE if extra and rules.k else LOOKUP
        elif isinstance(rules, CircuitRules):
            gates = _with_rows(rules)
            kind, data, extra, rows = CIRCUIT, store(np.int32, gates), len(gates), len(gates)
        elif isinstance(rules, ThresholdRules):
            reach = sum(max(int(line.max()), -int(line.min())) for line in rules.weights)
            extra = (reach + int(np.abs(rules.bounds).max()) + 1).bit_length() + 1
            kind, data, rows = THRESHOLD, store(np.int32, rules.bounds, rules.weights), extra + 1
        else:
            assert isinstance(rules, KeyedRules)
            kind, data, extra, rows = KEYED, store(np.uint64, rules.keys), rules.mode, 3
            level = rules.level - 2**64 * (rules.level >= 2**63)
        blocks.append((kind, block.start, rules.count, rules.k, wires, data, extra, level, rules.k + rows))
        wires += block.wires.size
    store(np.uint8, np.zeros(PADDING))
    tables, integers, keys = (np.concatenate(pool) for pool in pools.values())
    return Program(np.array(blocks, dtype=np.int64), network._padded_wires, tables, integers, keys)


@lru_cache(maxsize=4096)
def _table_as_circuit(packed: bytes, k: int) -> Circuit:
    return TableRules(1, k, np.frombuffer(packed, np.uint8)[None]).circuit(0)


def _with_rows(rules: CircuitRules) -> np.ndarray:
    """Operands as scratch rows: the inputs come first, then one row a gate."""
    gates = np.array(rules.shared.gates, dtype=np.int32)
    is_input = gates[:, 0] == INPUT
    row = np.where(is_input, gates[:, 1], rules.k + np.arange(len(gates)))
    gates[~is_input, 1:] = row[gates[~is_input, 1:]]
    return gates


def scratch_words(program: Program) -> int:
    rows = int(program.blocks[:, ROWS].max())
    return max(rows, min(rows * TILE, _SCRATCH_WORDS))
