"""A network under a noise, as the flat arrays that the kernels read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.circuit import INPUT, Circuit
from symbn.boolean.function import circuit_table
from symbn.dynamics.base import Noise
from symbn.dynamics.wirings import Lifted, Uniform
from symbn.ensembles.rules import (
    ChoiceRules,
    CircuitRules,
    FieldRules,
    KeyedRules,
    Rules,
    TableRules,
    ThresholdRules,
    batch_of,
)
from symbn.errors import LimitError
from symbn.networks.drawing import Block, draw_wires
from symbn.networks.network import PADDING, Network, draw_network
from symbn.simulation.bits import inner
from symbn.simulation.coins import CERTAIN, Levels, choice_levels, level_of, link_levels, margin_levels, output_levels
from symbn.simulation.replicas import Replicas
from symbn.simulation.types import unevenness

TREE, CIRCUIT, LOOKUP, THRESHOLD, KEYED = range(5)
"""How rules are evaluated: see the functions `by_…` in `responses`."""

BLOCK = np.dtype(
    [
        ("start", np.int64),  # The first node.
        ("nodes", np.int64),
        ("inputs", np.int64),  # Of each node.
        ("reads_self", np.int64),  # Whether the first input is the node itself.
        ("wires_at", np.int64),  # Where its wires begin in `Program.wires`.
        ("first_rule", np.int64),  # Its first choice in `Program.rules`.
        ("choices", np.int64),
        ("scratch_rows", np.int64),  # One for each input, and those that the evaluators work in.
        ("is_bitwise", np.int64),  # Whether one word can serve 64 nodes.
        ("margins", np.int64),  # How many sizes its fields can have; 0 unless the noise reads them.
        ("margins_at", np.int64),  # Where those begin in `Program.margins`.
        ("field_at", np.int64),  # Where its thresholds, and then its weights, begin in `Program.fields`.
        ("field_bits", np.int64),  # The width that holds any field, with its sign.
    ]
)
"""Consecutive nodes whose rules are alike."""

RULE = np.dtype(
    [
        ("kind", np.int64),
        ("level", np.uint64),  # At which it replaces the choices before it: see `coins.choice_levels`.
        ("rules_at", np.int64),  # Where it begins in the pool of its kind.
        ("table_stride", np.int64),  # TREE and LOOKUP: from a table's byte to its next; 0 if all nodes share one table.
        ("gates", np.int64),  # CIRCUIT: its length.
        ("sum_bits", np.int64),  # THRESHOLD: the width that holds any weighted sum, with its sign.
        ("key_mode", np.int64),  # KEYED: `KeyedRules.mode`.
        ("key_level", np.uint64),  # KEYED: `KeyedRules.level`.
    ]
)
"""One choice of rule, for each node of a block. The fields of other kinds are 0."""

TILE = 256
_SCRATCH_WORDS = 2**17

# A shared rule of up to this many inputs is turned into gates for a tile, and into a table for a single site.
_GATED_INPUTS = 10
_TABULATED_INPUTS = 14

# A threshold rule is summed in 32 bits, and doubled to settle ties. A field is summed in 64.
_THRESHOLD_REACH = 2**29
"""Limit: the field of an ensemble's threshold rule in the simulator, in the common unit of its weights."""
_FIELD_REACH = 2**62
"""Limit: the field of any other rule in the simulator, in the common unit of its weights."""

# Bounds a temporary array.
_MOST_SUMS = 10**7

_WAY_OUT = "Round the weights and thresholds to fewer digits."


class Program(NamedTuple):
    """The blocks, in the order of their nodes, and the pools that they point into.

    The noise is in levels, indexed first by the copy, and last by the value that flips.
    """

    blocks: np.ndarray
    rules: np.ndarray
    wires: np.ndarray
    tables: np.ndarray  # TREE and LOOKUP.
    integers: np.ndarray  # CIRCUIT and THRESHOLD.
    keys: np.ndarray  # KEYED.
    fields: np.ndarray
    margins: np.ndarray  # Sorted within each block, in the units of its fields.
    on_links: np.ndarray
    on_output: np.ndarray
    at_margins: np.ndarray  # [copy, place in `margins`, output]

    @property
    def is_probabilistic(self) -> bool:
        return len(self.rules) > len(self.blocks)


class _Pool:
    """Arrays laid end to end."""

    def __init__(self, kind: Any) -> None:
        self._kind = kind
        self._arrays = [np.zeros(0, kind)]
        self._length = 0

    def store(self, *arrays: np.ndarray) -> int:
        """Appends the arrays, and returns where they begin."""
        offset = self._length
        self._arrays += [array.ravel().astype(self._kind, copy=False) for array in arrays]
        self._length += sum(array.size for array in arrays)
        return offset

    def joined(self) -> np.ndarray:
        return np.concatenate(self._arrays)


class CompiledReplicas(Replicas):
    """An engine that runs a `Program`: of the plan's own network, or of one that it draws from the ensemble."""

    site_by_site = False
    program: Program | None = None
    _lifted_blocks: Sequence[Block] = ()
    """All lifts of a model have the same rules, so only the wires are drawn again, in the program's own array."""

    def begin(self, rng: np.random.Generator) -> None:
        """Takes the network of a new run. A subclass draws the initial state first."""
        self.rng = rng
        if not self.plan.annealed:
            self.draw(self.layout.size)

    def draw(self, size: int) -> None:
        source = self.plan.source
        needs_field = self.plan.dynamics.noise.needs_field
        blueprint = self.plan.blueprint
        if blueprint and self._lifted_blocks:
            draw_wires(blueprint, self._lifted_blocks, self.rng)
            return
        if blueprint:
            # The last network is let go before the next is drawn.
            self.program = None
            sized = blueprint if size == blueprint.size else replace(blueprint, size=size)
            network = draw_network(sized, self.rng, needs_field)
            if blueprint.wiring != Uniform():
                self.unevenness = unevenness(sized, network.blocks)
            if isinstance(blueprint.wiring, Lifted):
                self._lifted_blocks = network.blocks
        elif self.program is None:
            assert isinstance(source, Network)
            network = source.with_fields() if needs_field else source
        else:
            return
        self.program = compile_network(network, self.plan.noises, self.site_by_site)


def compile_network(network: Network, noises: Sequence[Noise], site_by_site: bool = False) -> Program:
    """The program, with one noise for each copy. If that reads the field, the network must be one `with_fields`."""
    tables, integers, keys, fields, margins = map(_Pool, (np.uint8, np.int32, np.uint64, np.int64, np.int64))
    at_margins: list[list[Levels]] = [[] for _ in noises]
    choices = [choices_of(block.rules) for block in network.blocks]
    blocks = np.zeros(len(network.blocks), dtype=BLOCK)
    rules = np.zeros(sum(map(len, choices)), dtype=RULE)
    wires_at = 0
    first_rule = 0
    for entry, block, own_choices in zip(blocks, network.blocks, choices, strict=True):
        own_rules = rules[first_rule : first_rule + len(own_choices)]
        working_rows = 0
        for rule, (level, batch) in zip(own_rules, own_choices, strict=True):
            rule["level"] = level
            form = _tabulated(batch) if site_by_site else _gated(batch)
            working_rows = max(working_rows, _store_rule(rule, form, tables, integers, keys))
        entry["is_bitwise"] = all(kind in (TREE, CIRCUIT) for kind in own_rules["kind"].tolist())
        if noises[0].needs_field:
            assert isinstance(block.rules, FieldRules)
            sizes = margins_of(block.rules)
            field_bits = int(sizes[-1]).bit_length() + 1
            entry["is_bitwise"] = False
            entry["margins"] = len(sizes)
            entry["margins_at"] = margins.store(sizes)
            entry["field_at"] = fields.store(block.rules.thresholds, block.rules.weights)
            entry["field_bits"] = field_bits
            working_rows = max(working_rows, field_bits + 1)
            for channels, noise in zip(at_margins, noises, strict=True):
                channels += [margin_levels(noise, size, block.rules.unit) for size in sizes.tolist()]
        entry["start"] = block.start
        entry["nodes"] = block.rules.count
        entry["inputs"] = block.rules.k
        entry["reads_self"] = block.rules.reads_self
        entry["wires_at"] = wires_at
        entry["first_rule"] = first_rule
        entry["choices"] = len(own_choices)
        entry["scratch_rows"] = block.rules.k + working_rows
        wires_at += block.wires.size
        first_rule += len(own_choices)
    tables.store(np.zeros(PADDING))
    return Program(
        blocks=blocks,
        rules=rules,
        wires=network.padded_wires,
        tables=tables.joined(),
        integers=integers.joined(),
        keys=keys.joined(),
        fields=fields.joined(),
        margins=margins.joined(),
        on_links=np.array([link_levels(noise) for noise in noises], dtype=np.uint64),
        on_output=np.array([output_levels(noise) for noise in noises], dtype=np.uint64),
        at_margins=np.array(at_margins, dtype=np.uint64).reshape(len(noises), -1, 2),
    )


def _store_rule(entry: Any, rules: Rules, tables: _Pool, integers: _Pool, keys: _Pool) -> int:
    """Fills in a `RULE`. Returns the rows that its evaluator works in."""
    if isinstance(rules, TableRules):
        shared = len(rules.packed) == 1
        entry["kind"] = LOOKUP if shared or rules.k == 0 else TREE
        entry["rules_at"] = tables.store(rules.packed.T)
        entry["table_stride"] = 0 if shared else len(rules.packed)
        return rules.k + 2
    if isinstance(rules, CircuitRules):
        gates = _with_rows(rules)
        entry["kind"] = CIRCUIT
        entry["rules_at"] = integers.store(gates)
        entry["gates"] = len(gates)
        return len(gates)
    if isinstance(rules, ThresholdRules):
        reach = sum(max(int(line.max()), -int(line.min())) for line in rules.weights)
        sum_bits = (reach + int(np.abs(rules.bounds).max()) + 1).bit_length() + 1
        entry["kind"] = THRESHOLD
        entry["rules_at"] = integers.store(rules.bounds, rules.weights)
        entry["sum_bits"] = sum_bits
        return sum_bits + 1
    assert isinstance(rules, KeyedRules)
    entry["kind"] = KEYED
    entry["rules_at"] = keys.store(rules.keys)
    entry["key_mode"] = rules.mode
    entry["key_level"] = rules.level % 2**64
    return 3


def _gated(rules: Rules) -> Rules:
    if isinstance(rules, TableRules) and len(rules.packed) == 1 and rules.k <= _GATED_INPUTS:
        return CircuitRules(rules.count, rules.k, _table_as_circuit(rules.packed.tobytes(), rules.k))
    return rules


def _tabulated(rules: Rules) -> Rules:
    if isinstance(rules, CircuitRules) and rules.k <= _TABULATED_INPUTS:
        return TableRules.of(circuit_table(rules.shared)[None], rules.count)
    return rules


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
    rows = int(program.blocks["scratch_rows"].max())
    return max(rows, min(rows * TILE, _SCRATCH_WORDS))


@inner(forceinline=True)
def block_of(blocks: np.ndarray, node: int) -> int:
    """The node's block, by a binary search without branches."""
    low = 0
    size = len(blocks)
    while size > 1:
        half = size >> 1
        low += half if blocks[low + half].start <= node else 0
        size -= half
    return low


def choices_of(rules: Rules) -> list[tuple[int, Rules]]:
    """Batches without chance or fields, each with the level at which it replaces those before it."""
    if isinstance(rules, ChoiceRules):
        batches = (CircuitRules(rules.count, rules.k, circuit) for circuit in rules.circuits)
        return list(zip(choice_levels(rules.weights), batches, strict=True))
    if not isinstance(rules, FieldRules):
        return [(CERTAIN, rules)]
    if rules.tie_rules is not None:
        return choices_of(rules.tie_rules)
    if rules.count == 1:
        return choices_of(batch_of(rules.rule(0)))
    _require_reach(rules, _THRESHOLD_REACH)
    if rules.ties == "fresh":
        return [(CERTAIN, _settled(rules, "off")), (level_of(sympy.S.Half), _settled(rules, "on"))]
    return [(CERTAIN, _settled(rules, rules.ties))]


def _settled(rules: FieldRules, ties: str) -> Rules:
    """The rules that are on where H > 0; where H + 1 > 0; or to keep the own state x, where 2H + x > 0."""
    weights = rules.weights.astype(np.int32)
    bounds = rules.thresholds.astype(np.int32)
    if ties == "on":
        bounds -= 1
    elif ties == "keep":
        weights *= 2
        weights[0] += 1
        bounds *= 2
    return ThresholdRules(rules.count, rules.k, weights, bounds).compact()


def _require_reach(rules: FieldRules, limit: int) -> None:
    reach = sum(max(int(line.max()), -int(line.min())) for line in (rules.thresholds, *rules.weights))
    limits.require(reach, limit, "A rule's largest field, in the common unit of its weights,", _WAY_OUT)


def margins_of(rules: FieldRules) -> np.ndarray:
    """Sorted numbers, in the batch's unit, among which is every |H| of every rule."""
    _require_reach(rules, _FIELD_REACH)
    lines = np.vstack([rules.thresholds, rules.weights]).astype(np.int64)
    margins = _possible_margins(lines)
    if margins is None:
        # Rules with unlike weights have fewer margins each on its own than with their weights mixed.
        margins = np.zeros(0, dtype=np.int64)
        for column in np.unique(lines, axis=1).T:
            own = _possible_margins(column[:, None])
            if own is None or len(margins := np.union1d(margins, own)) > limits.FIELD_MARGINS:
                raise LimitError(
                    f"The fields of these rules have more sizes than the limit of {limits.FIELD_MARGINS:,}. {_WAY_OUT}"
                )
    return margins


def _distinct(line: np.ndarray) -> np.ndarray:
    """The distinct values, as from `np.unique`, which is ten times slower on a long line of small numbers."""
    least = line.min()
    return np.flatnonzero(np.bincount(line - least)) + least if np.ptp(line) < len(line) else np.unique(line)


def _possible_margins(lines: np.ndarray) -> np.ndarray | None:
    """Every |H|, with any threshold of the first line and any weight of each other line. None if too many."""
    fields = -_distinct(lines[0])
    for line in lines[1:]:
        terms = np.union1d(_distinct(line), [0])
        if len(fields) > 2 * limits.FIELD_MARGINS or len(terms) * len(fields) > _MOST_SUMS:
            return None
        fields = np.unique(fields[:, None] + terms)
    margins = np.unique(np.abs(fields))
    return margins if len(margins) <= limits.FIELD_MARGINS else None
