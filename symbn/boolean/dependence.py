"""Whether a circuit can be true, and which of its inputs have an effect. Answers are exact, or None."""

import random

import numpy as np

from symbn.boolean.circuit import XOR, Circuit, CircuitBuilder
from symbn.boolean.function import circuit_table

# A table of this many inputs takes about as long as a few splits of the circuit.
_TABLE_INPUTS = 16
# About half a second of work on one question.
_GATE_VISITS = 200_000
_SAMPLED_ROWS = 1024


def can_be_true(circuit: Circuit) -> bool | None:
    """Whether some input makes it true; None if it is too wide and tangled to tell quickly."""
    pending = [circuit]
    visits = 0
    while pending:
        part = _without_unused_inputs(pending.pop())
        if len(part.inputs) <= _TABLE_INPUTS:
            if circuit_table(part).any():
                return True
        elif visits > _GATE_VISITS:
            return None
        else:
            # Holding the input that feeds the most gates simplifies the most.
            name = part.inputs[part.input_uses().most_common(1)[0][0]]
            pending += [part.restricted({name: value}) for value in (False, True)]
        visits += len(part.gates)
    return False


def without_idle_inputs(circuit: Circuit) -> Circuit:
    """The same function, less each input that is proven to have no effect on it."""
    circuit = _without_unused_inputs(circuit)
    if len(circuit.inputs) <= _TABLE_INPUTS:
        table = circuit_table(circuit)
        halves = {name: table.reshape(2**j, 2, -1) for j, name in enumerate(circuit.inputs)}
        idle = [name for name, half in halves.items() if np.array_equal(half[:, 0], half[:, 1])]
    else:
        idle = [name for name in _unseen_in_a_sample(circuit) if can_be_true(_effect(circuit, name)) is False]
    return circuit.restricted(dict.fromkeys(idle, False)) if idle else circuit


def _effect(circuit: Circuit, name: str) -> Circuit:
    """The circuit that is true where flipping that input flips the output."""
    builder = CircuitBuilder()

    def held_at(value: int) -> int:
        return builder.include(circuit, [value if each == name else builder.input(each) for each in circuit.inputs])

    return builder.finish(builder.combine(XOR, held_at(builder.false), held_at(builder.true)))


def _unseen_in_a_sample(circuit: Circuit) -> list[str]:
    """The inputs that flip the output in none of some random rows, of which a third are sparse and a third dense."""
    rng = random.Random(0)
    columns = []
    for _ in circuit.inputs:
        a, b, c, d = (rng.getrandbits(_SAMPLED_ROWS) for _ in range(4))
        columns.append(a | (b & c & d) << _SAMPLED_ROWS | (b | c | d) << 2 * _SAMPLED_ROWS)
    ones = (1 << 3 * _SAMPLED_ROWS) - 1
    output = circuit.evaluate(columns, ones)
    return [
        name
        for j, name in enumerate(circuit.inputs)
        if circuit.evaluate([*columns[:j], columns[j] ^ ones, *columns[j + 1 :]], ones) == output
    ]


def _without_unused_inputs(circuit: Circuit) -> Circuit:
    unused = circuit.unused_inputs()
    return circuit.restricted(dict.fromkeys(unused, False)) if unused else circuit
