"""One Boolean function in three values.

Gate by gate, `a & b | !a & c` is unknown when a is, even if b and c are both on. On its decision diagram a function is
unknown only if the unknown inputs can really change it, since no path reads an input twice.
"""

from collections.abc import Sequence
from functools import lru_cache

from symbn.boolean.circuit import AND, NOT, OR, XOR, Circuit, Gate
from symbn.boolean.diagram import in_order, nodes_of
from symbn.coupling.gates import OFF, ON, Gates, Signal

# A diagram may have this many nodes, or four for each gate. A larger one costs more at every step than it gains.
_SMALL_DIAGRAM = 2000
# Building one is given up after this many nodes in all intermediate results, which is about a second.
_MOST_NODES_BUILT = 10**7
# A function with no more gates than this is not worth shortening.
_FEW_GATES = 12

Diagram = tuple[tuple[int, int, int], ...]
"""Nodes (input, if off, if on), numbered from 2 and with the root last. 0 and 1 are the constants."""


def evaluate(gates: Gates, circuit: Circuit, inputs: Sequence[Signal]) -> Signal:
    diagram = _diagram(circuit.gates, len(inputs))
    if diagram is None:
        return circuit.as_multiplexers(inputs, gates.choose, OFF)
    if isinstance(diagram, bool):
        return ON if diagram else OFF
    signals = [OFF, ON]
    for position, if_off, if_on in diagram:
        signals.append(gates.choose(inputs[position], signals[if_off], signals[if_on]))
    return signals[-1]


@lru_cache(maxsize=4096)
def _diagram(circuit: tuple[Gate, ...], k: int) -> Diagram | bool | None:
    """The function's diagram, or its constant value. None if that is too large, or if the gates do as well."""
    binary_gates = sum(operation <= XOR for operation, _, _ in circuit)
    is_tight = _has_one_sign_for_each_input(circuit)
    if is_tight and binary_gates <= _FEW_GATES:
        return None
    most = binary_gates if is_tight else max(_SMALL_DIAGRAM, 4 * binary_gates)
    unnamed = Circuit(("",) * k, circuit)
    uses = unnamed.input_uses()
    best = None
    for order in dict.fromkeys((tuple(range(k)), tuple(sorted(range(k), key=lambda j: -uses[j])))):
        diagram = _diagram_in_order(unnamed, order, most)
        if isinstance(diagram, bool):
            return diagram
        if diagram is not None:
            best = diagram
            most = len(diagram)
    return best


def _has_one_sign_for_each_input(circuit: tuple[Gate, ...]) -> bool:
    """Whether each input acts one way only. One setting of the unknown ones is then the worst for every gate."""
    signs: list[set[int]] = [set() for _ in circuit]
    signs[-1].add(1)
    for number in reversed(range(len(circuit))):
        operation, a, b = circuit[number]
        if operation == XOR or len(signs[number]) > 1:
            return False
        if operation == NOT:
            signs[a] |= {-sign for sign in signs[number]}
        elif operation in (AND, OR):
            signs[a] |= signs[number]
            signs[b] |= signs[number]
    return True


def _diagram_in_order(circuit: Circuit, order: Sequence[int], most: int) -> Diagram | bool | None:
    functions = in_order([circuit], order, 10 * max(most, _SMALL_DIAGRAM), _MOST_NODES_BUILT)
    if functions is None:
        return None
    (whole,) = functions
    if whole.is_true() or whole.is_false():
        return whole.is_true()
    if whole.node_count() - 2 > most:
        return None
    return tuple((order[layer], if_off, if_on) for layer, if_off, if_on in nodes_of(whole)[2:])
