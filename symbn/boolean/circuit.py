"""A Boolean function as a list of gates. Nothing here recurses, so depth is no obstacle."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, TypeVar

AND, OR, XOR, NOT, FALSE, TRUE, INPUT = range(7)

Gate = tuple[int, int, int]
"""The operation and two operands: earlier gates, or for INPUT the input's position."""

Value = TypeVar("Value")

_BITWISE = (operator.and_, operator.or_, operator.xor)


def operands_of(gate: Gate) -> tuple[int, ...]:
    """The earlier gates that this one reads."""
    return gate[1:] if gate[0] <= XOR else gate[1:2] if gate[0] == NOT else ()


@dataclass(frozen=True, repr=False)
class Circuit:
    """Gates in order of evaluation; the last is the output."""

    inputs: tuple[str, ...]
    gates: tuple[Gate, ...]

    def walk(
        self,
        inputs: Sequence[Value],
        binary: Sequence[Callable[[Value, Value], Value]],
        negate: Callable[[Value], Value],
        constant: Callable[[bool], Value],
        *,
        forget: bool = False,
    ) -> Value:
        """The output in any algebra: bits, text, diagrams or other gates. `binary` is its AND, OR and XOR.

        With `forget`, each value is let go after its last use, which takes longer and saves memory.
        """
        last_reader = {x: n for n, gate in enumerate(self.gates) for x in operands_of(gate)} if forget else {}
        values: list[Any] = []
        for operation, a, b in self.gates:
            if operation <= XOR:
                values.append(binary[operation](values[a], values[b]))
            elif operation == INPUT:
                values.append(inputs[a])
            else:
                values.append(negate(values[a]) if operation == NOT else constant(operation == TRUE))
            if forget:
                for operand in operands_of((operation, a, b)):
                    if last_reader[operand] == len(values) - 1:
                        values[operand] = None
        return values[-1]

    def evaluate(self, values: Sequence[Any], true: Any = True) -> Any:
        """The output, on anything with `&`, `|` and `^`; `true` is the value with every bit set."""
        return self.walk(values, _BITWISE, partial(operator.xor, true), lambda on: true if on else true ^ true)

    def as_multiplexers(self, inputs: Sequence[Any], choose: Callable[[Any, Any, Any], Any], off: Any) -> Any:
        """The output, built from choose(selector, if_off, if_on) alone, on signals that `~` inverts."""
        binary = (lambda a, b: choose(a, off, b), lambda a, b: choose(a, b, ~off), lambda a, b: choose(a, b, ~b))
        return self.walk(inputs, binary, operator.invert, lambda on: ~off if on else off)

    def input_uses(self) -> Counter[int]:
        """By an input's position, the number of gates that read it."""
        read = (self.gates[x] for gate in self.gates for x in operands_of(gate))
        return Counter(position for operation, position, _ in read if operation == INPUT)

    def unused_inputs(self) -> list[str]:
        """The inputs that are named, and that no gate stands for."""
        used = {position for operation, position, _ in self.gates if operation == INPUT}
        return [name for position, name in enumerate(self.inputs) if position not in used]

    def restricted(self, values: Mapping[str, bool]) -> Circuit:
        """The function of the other inputs, with these ones held at the given values."""
        builder = CircuitBuilder()
        operands = [builder.constant(values[name]) if name in values else builder.input(name) for name in self.inputs]
        return builder.finish(builder.include(self, operands))

    def __repr__(self) -> str:
        return f"Circuit({len(self.inputs)} inputs, {len(self.gates)} gates)"


class CircuitBuilder:
    """Adds gates, sharing equal ones and folding constants. Inputs keep their order of appearance."""

    def __init__(self, inputs: Iterable[str] = ()) -> None:
        self._numbers: dict[Gate, int] = {}
        self._gates: list[Gate] = []
        self._inputs: dict[str, int] = {}
        self.false = self._add(FALSE, 0, 0)
        self.true = self._add(TRUE, 0, 0)
        for name in inputs:
            self.input(name)

    def _add(self, *gate: Any) -> int:
        number = self._numbers.setdefault(gate, len(self._gates))
        if number == len(self._gates):
            self._gates.append(gate)
        return number

    def input(self, name: str) -> int:
        return self._add(INPUT, self._inputs.setdefault(name, len(self._inputs)), 0)

    def constant(self, value: bool) -> int:
        return self.true if value else self.false

    def negate(self, a: int) -> int:
        if a <= self.true:
            return self.constant(a == self.false)
        return self._gates[a][1] if self._gates[a][0] == NOT else self._add(NOT, a, 0)

    def combine(self, operation: int, a: int, b: int) -> int:
        if a == b:
            return self.false if operation == XOR else a
        constant = min(a, b)
        other = max(a, b)
        if constant == self.false:
            return self.false if operation == AND else other
        if constant == self.true:
            return {AND: other, OR: self.true}[operation] if operation != XOR else self.negate(other)
        return self._add(operation, a, b)

    def fold(self, operation: int, operands: Iterable[int]) -> int:
        return reduce(lambda a, b: self.combine(operation, a, b), operands, self.constant(operation == AND))

    def choose(self, selector: int, if_false: int, if_true: int) -> int:
        if if_false == if_true:
            return if_true
        if self.true in (if_false, if_true):
            through = selector if if_true == self.true else self.negate(selector)
            return self.combine(OR, through, if_false if if_true == self.true else if_true)
        low = self.combine(AND, self.negate(selector), if_false)
        return self.combine(OR, low, self.combine(AND, selector, if_true))

    def lookup(self, selectors: Sequence[int], outputs: Sequence[Any]) -> int:
        """The truth table `outputs` of the selectors, the first being the highest bit."""
        level = [self.constant(bool(output)) for output in outputs]
        for selector in reversed(selectors):
            level = [self.choose(selector, level[i], level[i + 1]) for i in range(0, len(level), 2)]
        return level[0]

    def binary_sum(self, operands: Sequence[int], weights: Sequence[int]) -> list[int]:
        """The bits of a sum with non-negative weights, lowest first, by full adders."""
        bits: list[int] = []
        column: list[int] = []
        for place in range(sum(weights).bit_length()):
            column += [x for x, weight in zip(operands, weights, strict=True) if weight >> place & 1]
            carries = []
            while len(column) > 1:
                a = column.pop()
                b = column.pop()
                c = column.pop() if column else self.false
                odd = self.combine(XOR, a, b)
                carries.append(self.combine(OR, self.combine(AND, a, b), self.combine(AND, odd, c)))
                column.append(self.combine(XOR, odd, c))
            bits.append(column[0] if column else self.false)
            column = carries
        return bits

    def exceeds(self, operands: Sequence[int], weights: Sequence[int], bound: int) -> int:
        """Whether Σ weight × operand > bound, for whole weights of either sign."""
        bound -= sum(weight for weight in weights if weight < 0)
        signed = [x if weight >= 0 else self.negate(x) for x, weight in zip(operands, weights, strict=True)]
        sizes = [abs(weight) for weight in weights]
        if not 0 <= bound < sum(sizes):
            return self.constant(bound < 0)
        result = self.false
        for place, bit in enumerate(self.binary_sum(signed, sizes)):
            result = self.combine(AND if bound >> place & 1 else OR, bit, result)
        return result

    def include(self, circuit: Circuit, operands: Sequence[int]) -> int:
        """Another circuit, with the given gates as its inputs."""
        binary = (partial(self.combine, AND), partial(self.combine, OR), partial(self.combine, XOR))
        return circuit.walk(operands, binary, self.negate, self.constant)

    def finish(self, output: int) -> Circuit:
        """The gates on which the output depends. Inputs that were named stay, used or not."""
        needed = {output}
        for number in range(output, -1, -1):
            operation, a, b = self._gates[number]
            if number in needed and operation <= NOT:
                needed.update((a,) if operation == NOT else (a, b))
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        gates = []
        for old in renumbered:
            operation, a, b = self._gates[old]
            if operation <= NOT:
                a = renumbered[a]
                b = renumbered[b] if operation != NOT else 0
            gates.append((operation, a, b))
        return Circuit(tuple(self._inputs), tuple(gates))


def identity(name: str) -> Circuit:
    builder = CircuitBuilder()
    return builder.finish(builder.input(name))


def constant(value: bool) -> Circuit:
    return Circuit((), ((TRUE if value else FALSE, 0, 0),))


def numbered_inputs(k: int) -> tuple[str, ...]:
    return tuple(f"x{j + 1}" for j in range(k))


def table_circuit(outputs: Sequence[Any], inputs: Sequence[str]) -> Circuit:
    builder = CircuitBuilder(inputs)
    return builder.finish(builder.lookup([builder.input(name) for name in inputs], outputs))


def symmetric_circuit(outputs: Sequence[int]) -> Circuit:
    """The function whose value is `outputs[n]` when n inputs are on."""
    builder = CircuitBuilder()
    operands = [builder.input(name) for name in numbered_inputs(len(outputs) - 1)]
    bits = builder.binary_sum(operands, [1] * len(operands))
    padded = [*outputs, *[outputs[-1]] * (2 ** len(bits) - len(outputs))]
    return builder.finish(builder.lookup(bits[::-1], padded))
