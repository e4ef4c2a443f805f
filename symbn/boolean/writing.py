"""A circuit written out as a tree of and, or and not."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from symbn import limits
from symbn.boolean.circuit import AND, INPUT, NOT, OR, TRUE, XOR, Circuit, CircuitBuilder, table_circuit
from symbn.boolean.function import circuit_table

_MOST_LEAVES = 1_000_000
"""Limit: the names in one rule that `convert` writes, counting repeats."""
# Up to here, the formula that the truth table gives is tried too, and the shorter is written.
_TABULATED_INPUTS = 12


@dataclass(frozen=True)
class Notation:
    """For AND, OR and NOT, the text before, between and after the operands."""

    operators: dict[int, tuple[str, str, str]]
    constants: tuple[str, str]
    variable: Callable[[str], str] = str


INFIX = Notation({AND: ("(", " & ", ")"), OR: ("(", " | ", ")"), NOT: ("!", "", "")}, ("0", "1"))


def write_formula(circuit: Circuit, names: Sequence[str], notation: Notation, what: str) -> str:
    """The circuit as text, with chains of one operator flattened. `what` names the rule if it is too long."""
    circuit = _without_xor(circuit)
    if _leaves(circuit) > len(circuit.gates) and len(circuit.inputs) <= _TABULATED_INPUTS:
        circuit = min(circuit, table_circuit(circuit_table(circuit).tolist(), circuit.inputs), key=_leaves)
    limits.require(_leaves(circuit), _MOST_LEAVES, f"The length of {what}, written with and, or and not,")
    pieces: list[str] = []
    pending: list[str | tuple[int, int | None]] = [(len(circuit.gates) - 1, None)]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            pieces.append(item)
            continue
        operation, a, b = circuit.gates[item[0]]
        if operation == INPUT:
            pieces.append(notation.variable(names[a]))
        elif operation not in notation.operators:
            pieces.append(notation.constants[operation == TRUE])
        else:
            before, between, after = notation.operators[operation]
            if operation == item[1]:
                before = after = ""
            second: list[str | tuple[int, int | None]] = [] if operation == NOT else [(b, operation), between]
            pending += [after, *second, (a, operation), before]
    return "".join(pieces)


def _leaves(circuit: Circuit) -> int:
    return circuit.walk([1] * len(circuit.inputs), [operator.add] * 3, int, lambda _: 1)


class _NoXorBuilder(CircuitBuilder):
    def combine(self, operation: int, a: int, b: int) -> int:
        return self.choose(a, b, self.negate(b)) if operation == XOR else super().combine(operation, a, b)


def _without_xor(circuit: Circuit) -> Circuit:
    builder = _NoXorBuilder(circuit.inputs)
    return builder.finish(builder.include(circuit, [builder.input(name) for name in circuit.inputs]))
