"""Rules in batches: drawn ones, each kind with its plain NumPy definition, and the listed `Members` of an ensemble.

`evaluate` takes booleans of shape (k, count, columns) and returns (count, columns). Where
`reads_self` is set, the first of the k inputs is the site's own state. A probabilistic batch has
no one output, and refuses: `probability_on` holds for every batch.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np
import sympy

from symbn.boolean.circuit import Circuit, CircuitBuilder, numbered_inputs, table_circuit
from symbn.boolean.function import all_rows, circuit_table, require_table_size
from symbn.dynamics.base import Noise
from symbn.dynamics.rule import Field, Rule, TieWord, has_fresh_ties, threshold_rule
from symbn.errors import InputError

STORED_INPUTS = 6
"""Random functions of more inputs than this are keyed, not stored."""
_FEW_GATES = 200
# Enough for a float, and a power of such a number is quick whatever the exponent.
_DIGITS = 30
# Margins of fewer units index a table directly, which spares a sort of all the fields.
_TABULATED_MARGINS = 32

# Of `KeyedRules`.
INDEPENDENT, SHUFFLED, MAJORITY = range(3)
SHUFFLED_INPUTS = 62
"""Past this, rows are independent: a fixed count of true rows would correlate them by under 2^-58."""
ROUNDS = 8
GOLDEN, MIX_1, MIX_2 = (np.uint64(n) for n in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@dataclass(frozen=True, eq=False)
class Rules(ABC):
    count: int
    k: int
    reads_self: bool = field(default=False, kw_only=True)

    @abstractmethod
    def evaluate(self, inputs: np.ndarray) -> np.ndarray: ...

    def take(self, indices: np.ndarray) -> Rules:
        """A batch of those rules. A kind whose rules differ from site to site overrides this."""
        return replace(self, count=len(indices))

    def tables(self) -> np.ndarray:
        """The truth tables, of shape (count, 2^k)."""
        require_table_size(self.k)
        return self.evaluate(np.broadcast_to(all_rows(self.k)[:, None], (self.k, self.count, 2**self.k)))

    def circuit(self, index: int) -> Circuit:
        return table_circuit(self.take(np.array([index])).tables()[0].tolist(), numbered_inputs(self.k))

    def rule(self, index: int) -> Rule:
        """That rule, with its choices, and with its field if the batch keeps fields."""
        return Rule.of(self.circuit(index))

    @property
    def is_probabilistic(self) -> bool:
        return False

    def require_certain(self) -> None:
        if self.is_probabilistic:
            raise InputError("A probabilistic rule has no single output, and this method needs one.")

    def chance_on(self, inputs: np.ndarray) -> np.ndarray:
        """The probability that the output is on, without noise."""
        return self.evaluate(inputs).astype(float)

    def probability_on(self, inputs: np.ndarray, noise: Noise) -> np.ndarray:
        """The probability that the output is on, given the signals as they arrive: after any noise on the links."""
        up, down = self._flips(inputs, noise)
        chance = self.chance_on(inputs)
        return chance * (1 - down) + (1 - chance) * up

    def _flips(self, inputs: np.ndarray, noise: Noise) -> tuple[np.ndarray | float, np.ndarray | float]:
        """The probabilities that the noise turns the output on, and off."""
        if noise.needs_field:
            raise noise.refusal("this rule")
        channel = noise.on_output()
        return float(channel.up), float(channel.down)


@dataclass(frozen=True, eq=False)
class TableRules(Rules):
    packed: np.ndarray
    """Bytes, row 0 in the lowest bit: one line for each rule, or one line shared by all."""

    @classmethod
    def of(cls, tables: np.ndarray, count: int | None = None, reads_self: bool = False) -> TableRules:
        size = tables.shape[1]
        padded = np.zeros((len(tables), max(size, 8)), dtype=bool)
        padded[:, :size] = tables
        packed = np.packbits(padded.ravel(), bitorder="little").reshape(len(tables), max(size // 8, 1))
        return cls(len(tables) if count is None else count, size.bit_length() - 1, packed, reads_self=reads_self)

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        rows = np.zeros(inputs.shape[1:], dtype=np.uint8 if self.k <= 8 else np.uint32)
        for column in inputs:
            rows = rows + rows + column
        stored = self.packed if self.k <= 3 else np.take_along_axis(self.packed, rows >> 3, axis=1)
        return (stored >> (rows & 7) & 1).astype(bool)

    def tables(self) -> np.ndarray:
        unpacked = np.unpackbits(self.packed, axis=1, count=2**self.k, bitorder="little").view(bool)
        return np.broadcast_to(unpacked, (self.count, 2**self.k))

    def uses_every_input(self) -> np.ndarray:
        """Whether every input matters, for each line of `packed`."""
        words = self.packed.view(f"<u{min(8, self.packed.shape[1])}")
        result = np.ones(len(words), dtype=bool)
        for bit in range(self.k):
            if bit < 6:
                off = sum(1 << row for row in range(min(64, 2**self.k)) if not row >> bit & 1)
                result &= ((words ^ (words >> 2**bit)) & off).any(axis=1)
            else:
                halves = words.reshape(len(words), -1, 2, 2 ** (bit - 6))
                result &= (halves[:, :, 0] != halves[:, :, 1]).any(axis=(1, 2))
        return result

    def take(self, indices: np.ndarray) -> Rules:
        is_shared = len(self.packed) == 1
        return replace(self, count=len(indices), packed=self.packed if is_shared else self.packed[indices])


@dataclass(frozen=True, eq=False)
class CircuitRules(Rules):
    shared: Circuit

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        if len(self.shared.gates) <= _FEW_GATES:
            return self.shared.evaluate(list(inputs), np.ones(inputs.shape[1:], dtype=bool))
        # Every gate's value is kept, and as the bits of one integer it takes an eighth of the memory and time.
        columns = [int.from_bytes(np.packbits(column, bitorder="little").tobytes(), "little") for column in inputs]
        size = math.prod(inputs.shape[1:])
        packed = self.shared.evaluate(columns, (1 << size) - 1).to_bytes(-(-size // 8), "little")
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), count=size, bitorder="little")
        return bits.view(bool).reshape(inputs.shape[1:])

    def tables(self) -> np.ndarray:
        return np.broadcast_to(circuit_table(self.shared), (self.count, 2**self.k))

    def circuit(self, index: int) -> Circuit:
        return self.shared


@dataclass(frozen=True, eq=False)
class ChoiceRules(Rules):
    """One probabilistic rule for all: at every update each site picks `circuits[i]` with probability `weights[i]`."""

    weights: tuple[sympy.Rational, ...]
    circuits: tuple[Circuit, ...]

    @property
    def is_probabilistic(self) -> bool:
        return len(self.circuits) > 1

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        self.require_certain()
        return CircuitRules(self.count, self.k, self.circuits[0]).evaluate(inputs)

    def chance_on(self, inputs: np.ndarray) -> np.ndarray:
        on = np.zeros(inputs.shape[1:])
        off = np.zeros(inputs.shape[1:])
        for weight, circuit in zip(self.weights, self.circuits, strict=True):
            output = CircuitRules(self.count, self.k, circuit).evaluate(inputs)
            on += float(weight) * output
            off += float(weight) * ~output
        # The quotient is exactly 1 where all choices agree, although the rounded weights may not sum to 1.
        return on / (on + off)

    def rule(self, index: int) -> Rule:
        return Rule(tuple(zip(self.weights, self.circuits, strict=True)))


def batch_of(rule: Rule, count: int = 1, reads_self: bool = False) -> Rules:
    """That many sites with one rule, less any field."""
    weights, circuits = zip(*rule.choices, strict=True)
    if rule.is_probabilistic:
        return ChoiceRules(count, len(rule.inputs), weights, circuits, reads_self=reads_self)
    return CircuitRules(count, len(rule.inputs), circuits[0], reads_self=reads_self)


@dataclass(frozen=True, eq=False)
class ThresholdRules(Rules):
    """On where Σ_j weights[j] x_j > bound, with x in {0, 1}."""

    weights: np.ndarray
    bounds: np.ndarray

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        total = np.zeros(inputs.shape[1:], dtype=np.int32)
        for weights, column in zip(self.weights, inputs, strict=True):
            total += weights[:, None] * column
        return total > self.bounds[:, None]

    def take(self, indices: np.ndarray) -> Rules:
        return replace(self, count=len(indices), weights=self.weights[:, indices], bounds=self.bounds[indices])

    def circuit(self, index: int) -> Circuit:
        builder = CircuitBuilder()
        inputs = [builder.input(name) for name in numbered_inputs(self.k)]
        return builder.finish(builder.exceeds(inputs, self.weights[:, index].tolist(), int(self.bounds[index])))

    def compact(self) -> Rules:
        """The same rules, as tables where those are smaller and faster."""
        if self.k > 4:
            return self
        margins = [-self.bounds]
        for weights in self.weights[::-1]:
            margins += [margin + weights for margin in margins]
        return TableRules.of(np.stack([margin > 0 for margin in margins], axis=1), reads_self=self.reads_self)


@dataclass(frozen=True, eq=False)
class FieldRules(Rules):
    """Rule i has the field H = unit × (Σ_j weights[j, i] x_j − thresholds[i]), with x in {0, 1}.

    It is on where H > 0 and off where H < 0. The arrays are whole numbers, in a type that holds every partial sum
    (`whole_type`), and may be broadcast views. At H = 0, `ties` decides:

    - "off" or "on";
    - "keep": input 0, which is the site's own state and has the weight 0;
    - "fresh": a new fair coin at every update;
    - "rule": the batch `tie_rules`, on the same inputs. Away from ties it follows H too, so it is the whole rule.
      It is stored or keyed for even majority, stored for a rewired model, and a circuit for a node of a model.
    """

    weights: np.ndarray
    thresholds: np.ndarray
    unit: sympy.Rational
    ties: TieWord | Literal["rule"]
    tie_rules: Rules | None = None

    @classmethod
    def of(cls, rule: Rule, count: int = 1, reads_self: bool = False) -> FieldRules:
        """That many sites with one rule, which has a field."""
        assert rule.field is not None
        weights, thresholds, unit = whole_fields([rule.field])
        weights = np.broadcast_to(weights, (len(weights), count))
        thresholds = np.broadcast_to(thresholds, count)
        if has_fresh_ties(rule):
            return cls(count, len(weights), weights, thresholds, unit, "fresh", reads_self=reads_self)
        whole = batch_of(rule, count, reads_self)
        return cls(count, len(weights), weights, thresholds, unit, "rule", whole, reads_self=reads_self)

    @property
    def is_probabilistic(self) -> bool:
        return self.ties == "fresh" or (self.tie_rules is not None and self.tie_rules.is_probabilistic)

    def fields(self, inputs: np.ndarray) -> np.ndarray:
        """H in units, of shape (count, columns)."""
        total = np.zeros(inputs.shape[1:], dtype=self.weights.dtype)
        for weights, column in zip(self.weights, inputs, strict=True):
            total += weights[:, None] * column
        return total - self.thresholds[:, None]

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        self.require_certain()
        return self.chance_on(inputs) == 1

    def chance_on(self, inputs: np.ndarray) -> np.ndarray:
        at_ties: np.ndarray | float
        if self.tie_rules is not None:
            at_ties = self.tie_rules.chance_on(inputs)
        elif self.ties == "keep":
            at_ties = inputs[0]
        else:
            at_ties = {"off": 0.0, "on": 1.0, "fresh": 0.5}[self.ties]
        fields = self.fields(inputs)
        return np.where(fields == 0, at_ties, fields > 0).astype(float)

    def _flips(self, inputs: np.ndarray, noise: Noise) -> tuple[np.ndarray | float, np.ndarray | float]:
        places = np.abs(self.fields(inputs))
        largest = int(places.max(initial=0))
        if places.dtype != object and largest < _TABULATED_MARGINS:
            margins = np.arange(largest + 1)
        else:
            margins, places = np.unique(places, return_inverse=True)
        flips = [_flips_at(noise, margin * self.unit) for margin in margins.tolist()]
        up, down = np.reshape(flips, (-1, 2)).T
        places = places.reshape(inputs.shape[1:])
        return up[places], down[places]

    def take(self, indices: np.ndarray) -> Rules:
        weights, thresholds = self.weights[:, indices], self.thresholds[indices]
        tie_rules = None if self.tie_rules is None else self.tie_rules.take(indices)
        return replace(self, count=len(indices), weights=weights, thresholds=thresholds, tie_rules=tie_rules)

    def field_of(self, index: int) -> Field:
        weights = tuple(weight * self.unit for weight in self.weights[:, index].tolist())
        return Field(weights, int(self.thresholds[index]) * self.unit)

    def circuit(self, index: int) -> Circuit:
        self.require_certain()
        return self.rule(index).choices[0][1]

    def rule(self, index: int) -> Rule:
        if self.ties == "rule":
            assert self.tie_rules is not None
            return Rule(self.tie_rules.rule(index).choices, self.field_of(index))
        return threshold_rule(numbered_inputs(self.k), self.field_of(index), self.ties)


@lru_cache(maxsize=4096)
def _flips_at(noise: Noise, margin: sympy.Rational) -> tuple[float, float]:
    """The chances of a flip up and down. Sampled trajectories ask for the same ones thousands of times."""
    channel = replace(noise, p=noise.p.evalf(_DIGITS)).on_output(margin)
    return float(channel.up), float(channel.down)


def whole_type(largest: int) -> type:
    """The narrowest of 32 bits, 64 bits and Python's integers that holds numbers of that size."""
    if largest < 2**31:
        return np.int32
    return np.int64 if largest < 2**63 else object


def common_unit(values: Sequence[sympy.Rational]) -> sympy.Rational:
    """The largest number of which each value is a whole multiple; 1 if all are 0."""
    return sympy.Rational(math.gcd(*(value.p for value in values)) or 1, math.lcm(*(value.q for value in values)))


def whole_fields(fields: Sequence[Field]) -> tuple[np.ndarray, np.ndarray, sympy.Rational]:
    """The `weights`, `thresholds` and `unit` of a batch with these fields."""
    lines = [(*field.weights, field.threshold) for field in fields]
    unit = common_unit([value for line in lines for value in line])
    whole = [[int(value / unit) for value in line] for line in lines]
    columns: np.ndarray = np.array(whole, dtype=whole_type(max(sum(map(abs, line)) for line in whole))).T
    return columns[:-1], columns[-1], unit


def word_threshold(probability: sympy.Rational) -> int:
    """A uniform 64-bit word falls below it with that probability, to within 2^-64."""
    return min(probability.p * 2**64 // probability.q, 2**64 - 1)


def _mix(x: np.ndarray) -> np.ndarray:
    """The output function of SplitMix64."""
    x = (x ^ (x >> 30)) * MIX_1
    x = (x ^ (x >> 27)) * MIX_2
    return x ^ (x >> 31)


def _shuffle(rows: np.ndarray, keys: np.ndarray, k: int) -> np.ndarray:
    """A keyed permutation of the k-bit numbers: a Feistel network."""
    low_bits = k // 2
    for _ in range(ROUNDS):
        keys = keys + GOLDEN
        low = rows & np.uint64(2**low_bits - 1)
        high = ((rows >> low_bits) ^ _mix(keys ^ (low * GOLDEN))) & np.uint64(2 ** (k - low_bits) - 1)
        rows = (low << (k - low_bits)) | high
        low_bits = k - low_bits
    return rows


@dataclass(frozen=True, eq=False)
class KeyedRules(Rules):
    """Random functions too wide to store: each site keeps a key, and a row's output is a hash of both.

    INDEPENDENT: on where the hash is below `level`. SHUFFLED: on in exactly `level` rows.
    MAJORITY: the majority of the inputs, and on in exactly half of the tied rows.
    """

    keys: np.ndarray
    mode: int
    level: int

    @classmethod
    def draw(cls, count: int, k: int, mode: int, level: int, rng: np.random.Generator) -> KeyedRules:
        return cls(count, k, rng.integers(0, 2**64, count, dtype=np.uint64), mode, level)

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        keys = np.broadcast_to(self.keys[:, None], inputs.shape[1:])
        digest = keys
        for start in range(0, self.k, 64):
            group = inputs[start : start + 64]
            rows = np.einsum("j,j...->...", np.uint64(1) << np.arange(len(group), dtype=np.uint64)[::-1], group)
            digest = _mix(_mix(digest ^ rows) + GOLDEN)
        if self.mode == INDEPENDENT:
            return digest < self.level
        if self.mode == SHUFFLED:
            return _shuffle(rows, keys, self.k) < self.level
        excess = 2 * inputs.sum(axis=0) - self.k
        if self.k > SHUFFLED_INPUTS:
            return np.where(excess == 0, digest < 2**63, excess > 0)
        # Following the permutation to the next tied row permutes the tied rows; half have their top bit set.
        walking = excess == 0
        while walking.any():
            rows[walking] = _shuffle(rows[walking], keys[walking], self.k)
            walking &= 2 * np.bitwise_count(rows) != self.k
        return np.where(excess == 0, rows >> (self.k - 1) == 1, excess > 0)

    def take(self, indices: np.ndarray) -> Rules:
        return replace(self, count=len(indices), keys=self.keys[indices])


@dataclass(frozen=True)
class Members:
    """Rules with the same number of inputs, each of which a site has with the probability `weight`.

    `listed` holds truth tables, one a line, or else probabilistic rules. Truth tables of threshold rules come with
    their `fields`. Where `reads_self` is set, the first input is the site's own state.
    """

    weight: sympy.Expr
    listed: np.ndarray | tuple[Rule, ...]
    reads_self: bool = False
    fields: Sequence[Field] | None = None

    @property
    def count(self) -> int:
        return len(self.listed)

    @property
    def k(self) -> int:
        """The number of inputs, the site's own state included."""
        if isinstance(self.listed, tuple):
            return len(self.listed[0].inputs)
        return self.listed.shape[1].bit_length() - 1

    @property
    def is_probabilistic(self) -> bool:
        return isinstance(self.listed, tuple)

    @property
    def tables(self) -> np.ndarray:
        """The tables, of shape (count, 2^k). Probabilistic rules have none: use `rules`, `count` and `k`."""
        if isinstance(self.listed, tuple):
            raise InputError("A probabilistic rule has no single truth table, and this method needs one.")
        return self.listed

    def rules(self) -> list[Rule]:
        """The rules, each with its choices and its field."""
        if isinstance(self.listed, tuple):
            return list(self.listed)
        inputs = numbered_inputs(self.k)
        fields = [None] * self.count if self.fields is None else self.fields
        pairs = zip(self.listed, fields, strict=True)
        return [Rule.of(table_circuit(table.tolist(), inputs), field) for table, field in pairs]

    def scaled(self, factor: sympy.Expr) -> Members:
        return replace(self, weight=factor * self.weight)

    def to_bytes(self, with_fields: bool = False) -> bytes:
        """Bytes that tell two lists apart. Sweep journals store a hash of them, so they must not change."""
        pieces = [str(self.weight).encode()]
        if isinstance(self.listed, tuple):
            for rule in self.listed:
                pieces += [
                    f"|{weight}:".encode() + circuit_table(circuit).tobytes() for weight, circuit in rule.choices
                ]
        else:
            pieces.append(self.listed.tobytes())
        if with_fields:
            fields = [rule.field for rule in self.listed] if isinstance(self.listed, tuple) else self.fields or ()
            pieces += [f"|{field.weights}-{field.threshold}".encode() for field in fields if field is not None]
        return b"".join(pieces)
