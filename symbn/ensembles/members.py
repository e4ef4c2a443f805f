"""The rules of an ensemble, listed one by one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from symbn.boolean.circuit import numbered_inputs, table_circuit
from symbn.boolean.function import circuit_table
from symbn.dynamics.rule import Field, Rule
from symbn.errors import InputError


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
