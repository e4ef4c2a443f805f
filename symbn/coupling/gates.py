"""Three-valued logic from one instruction: result = (a & b) | (c & d), on rows of bits.

A signal is two rows, which say in each lane whether it may be on and whether it may be off. It is unknown where both
hold. A coin is a signal that is always known.

Gate by gate, `a & b | !a & c` is unknown when a is, even if b and c are both on. On its decision diagram a function is
unknown only if the unknown inputs can really change it, since no path reads an input twice.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from symbn.boolean.circuit import AND, NOT, OR, XOR, Circuit, Gate
from symbn.boolean.diagram import in_order, nodes_of

NEVER, ALWAYS = 0, 1
"""The rows of all zeros and of all ones."""

TOSS = -1
"""The instruction (heads, TOSS, coin, tails, 0) draws the coin of that number into two rows."""

Instruction = tuple[int, int, int, int, int]


# A diagram may have this many nodes, or four for each gate. A larger one costs more at every step than it gains.
_SMALL_DIAGRAM = 2000
# Building one is given up after this many nodes in all intermediate results, which is about a second.
_MOST_NODES_BUILT = 10**7
# A function with no more gates than this is not worth shortening.
_FEW_GATES = 12

Diagram = tuple[tuple[int, int, int], ...]
"""Nodes (input, if off, if on), numbered from 2 and with the root last. 0 and 1 are the constants."""


class Signal(NamedTuple):
    may_be_on: int
    may_be_off: int

    def __invert__(self) -> "Signal":
        return Signal(self.may_be_off, self.may_be_on)


ON = Signal(ALWAYS, NEVER)
OFF = ~ON


class Gates:
    """Collects the instructions of one site, whose results take the rows from `first_row` on.

    `coins` numbers the probabilities of heads, none above 1/2. It is shared by all sites, and grows.
    """

    def __init__(self, first_row: int, coins: dict[float, int]) -> None:
        self.instructions: list[Instruction] = []
        self.free_row = first_row
        self._coins = coins
        self._rows: dict[tuple[tuple[int, int], ...], int] = {}

    def _either(self, *pairs: tuple[int, int]) -> int:
        """The row of (a & b) | (c & d), with constants folded and equal results shared."""
        terms = tuple(sorted({(min(pair), max(pair)) for pair in pairs if NEVER not in pair}))
        if not terms:
            return NEVER
        if terms[0] == (ALWAYS, ALWAYS):
            return ALWAYS
        if len(terms) == 1 and terms[0][0] == ALWAYS:
            return terms[0][1]
        if terms not in self._rows:
            self._rows[terms] = self.free_row
            self.instructions.append((self.free_row, *terms[0], *terms[-1]))
            self.free_row += 1
        return self._rows[terms]

    def choose(self, selector: Signal, if_off: Signal, if_on: Signal) -> Signal:
        """An unknown selector gives all that either branch may give."""
        if if_off == if_on:
            return if_on
        return Signal(
            self._either((selector.may_be_on, if_on.may_be_on), (selector.may_be_off, if_off.may_be_on)),
            self._either((selector.may_be_on, if_on.may_be_off), (selector.may_be_off, if_off.may_be_off)),
        )

    def coin(self, heads: Fraction) -> Signal:
        """A coin that is on with that probability, independently of every other coin."""
        if heads > Fraction(1, 2):
            return ~self.coin(1 - heads)
        if heads == 0:
            return OFF
        signal = Signal(self.free_row, self.free_row + 1)
        self.free_row += 2
        number = self._coins.setdefault(float(heads), len(self._coins))
        self.instructions.append((signal.may_be_on, TOSS, number, signal.may_be_off, 0))
        return signal

    def overridden(self, signal: Signal, forced_on: Signal, forced_off: Signal) -> Signal:
        """(signal | forced_on) & !forced_off."""
        return Signal(
            self._either((signal.may_be_on, forced_off.may_be_off), (forced_on.may_be_on, forced_off.may_be_off)),
            self._either((signal.may_be_off, forced_on.may_be_off), (forced_off.may_be_on, ALWAYS)),
        )


def evaluate(gates: Gates, circuit: Circuit, inputs: Sequence[Signal]) -> Signal:
    """Adds the instructions of one Boolean function, and returns its output."""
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
