"""The exact value of an expression in all states at once, with no table of them.

A value is a sum of numbers, each of which counts where its condition holds, and a condition is a gate of a circuit. So
`@logic ? 2 : 0` has one term however wide the logic is, and a sum over k nodes has k.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import sympy

from symbn import limits
from symbn.boolean.circuit import AND, OR, XOR, Circuit, CircuitBuilder
from symbn.boolean.dependence import can_be_true
from symbn.errors import LimitError
from symbn.formats.maboss.syntax import Expression, Step, Token, Tokens

if TYPE_CHECKING:
    from biodivine_aeon import Bdd

# Past these sizes, of one condition and of all of a node's, nothing more is asked of decision diagrams.
_MOST_IN_ONE = 20_000
_MOST_IN_ALL = 5_000_000
_MOST_BITS = math.ceil(limits.NUMBER_DIGITS * math.log2(10))
FEW_VALUES = 64
"""Up to this many values, an expression is taken value by value. Past it, it is taken term by term if it can be."""
_FEW_TERMS = 16
# An exact logarithm is looked for among the fractions with a denominator up to this.
_LARGEST_ROOT = 64
_SIMPLIFY = "Let the rate depend on fewer nodes, or write it as a sum of positive terms."


class Conditions(CircuitBuilder):
    """Gates, each with its decision diagram while that is small, which tells whether the gate can be true.

    Without one, a condition is taken to be possible. That may add a rate which no state has, and changes no answer
    without noise.
    """

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__()
        self._diagrams: dict[int, Bdd] = {}
        self._built = 0
        self._names = names
        self._literals: dict[str, Bdd] = {}
        if 0 < len(names) <= limits.DIAGRAM_INPUTS:
            from biodivine_aeon import BddVariableSet

            context = BddVariableSet(len(names))
            self._literals = {
                name: context.mk_literal(x, True) for name, x in zip(names, context.variable_ids(), strict=True)
            }
            self._diagrams = {self.false: context.mk_false(), self.true: context.mk_true()}

    def input(self, name: str) -> int:
        return self._noted(super().input(name), lambda _: self._literals[name], self.true)

    def negate(self, a: int) -> int:
        return self._noted(super().negate(a), lambda x: x.l_not(), a)

    def combine(self, operation: int, a: int, b: int) -> int:
        method = {AND: "l_and", OR: "l_or", XOR: "l_xor"}[operation]
        gate = super().combine(operation, a, b)
        return self._noted(gate, lambda x, y: getattr(x, method)(y, limit=_MOST_IN_ONE), a, b)

    def _noted(self, gate: int, build: Callable[..., Bdd], *operands: int) -> int:
        if gate not in self._diagrams and self._built < _MOST_IN_ALL and all(x in self._diagrams for x in operands):
            try:
                self._diagrams[gate] = build(*(self._diagrams[x] for x in operands))
                self._built += self._diagrams[gate].node_count()
            except InterruptedError:
                self._built += _MOST_IN_ONE
        return gate

    def is_possible(self, gate: int) -> bool:
        return not self._diagrams[gate].is_false() if gate in self._diagrams else gate != self.false

    def simplest(self, gate: int, *candidates: int) -> int:
        """A constant, or else the first candidate, that is known to be the same function; or else the gate."""
        if gate in self._diagrams:
            for each in (self.false, self.true, *candidates):
                if each in self._diagrams and self._diagrams[each] == self._diagrams[gate]:
                    return each
        return gate

    def example(self, gate: int) -> dict[str, bool] | None:
        """Values of some nodes at which the gate is true, as far as they are known; None if there are none."""
        if not self.is_possible(gate):
            return None
        if gate not in self._diagrams:
            return None if can_be_true(self.finish(gate)) is False else {}
        clause = self._diagrams[gate].clause_most_free()
        return {self._names[int(x)]: value for x, value in clause.items()}

    def circuit(self, gate: int, keeps_idle: bool) -> Circuit:
        """The gate's circuit over the inputs that it reads; unless it `keeps_idle` ones, those that have an effect."""
        circuit = self.finish(gate)
        if gate in self._diagrams and not keeps_idle:
            idle = set(circuit.inputs) - {self._names[int(x)] for x in self._diagrams[gate].support_set()}
            circuit = circuit.restricted(dict.fromkeys(idle, False))
        unused = circuit.unused_inputs()
        return circuit.restricted(dict.fromkeys(unused, False)) if unused else circuit


class Fault(NamedTuple):
    """Why an expression has no value, and the operation at which it loses it."""

    token: Token
    reason: str


@dataclass(frozen=True)
class Value:
    """`constant` + Σ weight × gate over the `terms`. Each of the `faults` has the gate under which it happens.

    A fault is an error only if it reaches a rate, since a branch that is not taken may well divide by zero.
    """

    constant: Fraction = Fraction(0)
    terms: dict[int, Fraction] = field(default_factory=dict)
    faults: dict[Fault, int] = field(default_factory=dict)


class Evaluator:
    """The operations of MaBoSS on values. Any number but 0 is true, and a truth is 0 or 1.

    `leaf` gives the value of a name, a parameter or an alias. `rounded` collects the calls whose value is irrational.
    """

    def __init__(self, tokens: Tokens, gates: Conditions, leaf: Callable[[Step], Value]) -> None:
        self.tokens = tokens
        self.gates = gates
        self.rounded: list[Token] = []
        self._leaf = leaf

    def evaluate(self, expression: Expression) -> Value:
        stack: list[Value] = []
        for step in expression:
            if step.arity == 0:
                stack.append(Value(self.tokens.number(step.token)) if step.operation == "number" else self._leaf(step))
                continue
            operands = stack[-step.arity :]
            try:
                result = self._apply(step, *operands)
                if max(map(_bits, (result.constant, *result.terms.values()))) > _MOST_BITS:
                    raise LimitError(f"A value has more than {limits.NUMBER_DIGITS:,} digits, the limit.")
            except LimitError as error:
                raise LimitError(f"{self.tokens.place(step.token)}: {error}") from None
            stack[-step.arity :] = [result]
        return stack[0]

    def _apply(self, step: Step, *operands: Value) -> Value:
        gates = self.gates
        first, last = operands[0], operands[-1]
        # As in C, the right side of && and || is not always evaluated.
        reached = [gates.true] * len(operands)
        match step.operation:
            case ":":
                test = self.truth(first)
                reached[1:] = [test, gates.negate(test)]
                result = self._either(test, operands[1], last)
            case "!":
                result = self.indicator(gates.negate(self.truth(first)))
            case "&" | "|" | "^":
                operation, left = {"&": AND, "|": OR, "^": XOR}[step.operation], self.truth(first)
                if last.faults and operation != XOR:
                    reached[1] = left if operation == AND else gates.negate(left)
                result = self.indicator(gates.combine(operation, left, self.truth(last)))
            case "minus":
                result = self._sum(self._terms(first, -1))
            case "+" | "-":
                result = self._sum([*self._terms(first), *self._terms(last, 1 if step.operation == "+" else -1)])
            case "*":
                result = self._product(first, last)
            case "/":
                result = self._mapped(step, lambda x: 1 / x, last)
                quotient = self._product(first, result)
                result = Value(quotient.constant, quotient.terms, result.faults)
            case "exp" | "log":
                result = self._mapped(step, _exp if step.operation == "exp" else _log, *operands)
            case _:
                result = self.indicator(self._compare(step.operation, first, last))
        faults = dict(result.faults)
        for operand, condition in zip(operands, reached, strict=True):
            for fault, gate in operand.faults.items():
                faults[fault] = gates.combine(OR, faults.get(fault, gates.false), gates.combine(AND, condition, gate))
        return Value(result.constant, result.terms, {fault: x for fault, x in faults.items() if gates.is_possible(x)})

    def indicator(self, gate: int) -> Value:
        """1 where the gate is true, and 0 elsewhere."""
        return Value(Fraction(gate == self.gates.true), {gate: Fraction(1)} if gate > self.gates.true else {})

    def truth(self, value: Value) -> int:
        """Where the value is not 0."""
        if value.constant == 0 and all(weight > 0 for weight in value.terms.values()):
            return self.gates.fold(OR, value.terms)
        return self._compare("!=", value, Value())

    def above(self, value: Value, bound: Fraction) -> int:
        """Where the value exceeds the bound."""
        weights = value.terms.values()
        unit = Fraction(math.gcd(*(w.numerator for w in weights)) or 1, math.lcm(*(w.denominator for w in weights)))
        whole = [int(weight / unit) for weight in weights]
        by_adders = self.gates.exceeds(list(value.terms), whole, (bound - value.constant) // unit)
        # Where the terms are cases that exclude each other, nothing need be added up.
        by_cases = self.gates.fold(OR, (x for x, weight in value.terms.items() if value.constant + weight > bound))
        return self.gates.simplest(by_adders, by_cases)

    def cases(self, value: Value, within: int, most: int) -> dict[Fraction, int] | None:
        """Each number that the value takes where `within` holds, with its condition; None past `most` of them."""
        gates = self.gates
        cases = {value.constant: within}
        for gate, weight in value.terms.items():
            following: dict[Fraction, int] = {}
            for total, condition in cases.items():
                for added, side in ((0, gates.negate(gate)), (weight, gate)):
                    if gates.is_possible(both := gates.combine(AND, condition, side)):
                        following[total + added] = gates.combine(OR, following.get(total + added, gates.false), both)
            cases = following
            if len(cases) > most:
                return None
        return cases

    def all_cases(self, value: Value, within: int) -> dict[Fraction, int]:
        if (cases := self.cases(value, within, limits.RATE_VALUES)) is None:
            raise LimitError(f"An expression takes more than {limits.RATE_VALUES:,} values, the limit. {_SIMPLIFY}")
        return cases

    def _terms(self, value: Value, sign: int = 1) -> list[tuple[int, Fraction]]:
        terms = [(self.gates.true, value.constant), *value.terms.items()]
        return [(gate, sign * weight) for gate, weight in terms if weight]

    def _sum(self, terms: Iterable[tuple[int, Fraction]]) -> Value:
        weights: dict[int, Fraction] = {}
        for gate, weight in terms:
            if self.gates.is_possible(gate):
                weights[gate] = weights[gate] + weight if gate in weights else weight
        constant = weights.pop(self.gates.true, Fraction(0))
        limits.require(len(weights), limits.RATE_VALUES, "The number of terms in an expression")
        return Value(constant, {gate: weight for gate, weight in weights.items() if weight})

    def _product(self, first: Value, second: Value) -> Value:
        gates = self.gates
        left, right = self._terms(first), self._terms(second)
        # Multiplied out, k factors such as 1 + A have 2^k terms, although they take few values.
        if min(len(left), len(right)) > 1 and len(left) * len(right) > _FEW_TERMS:
            xs, ys = (self.cases(factor, gates.true, FEW_VALUES) for factor in (first, second))
            if xs and ys:
                products: dict[Fraction, int] = {}
                for (u, x), (v, y) in itertools.product(xs.items(), ys.items()):
                    if gates.is_possible(both := gates.combine(AND, x, y)):
                        products[u * v] = gates.combine(OR, products.get(u * v, gates.false), both)
                return self._sum((gate, product) for product, gate in products.items())
        if len(left) * len(right) > limits.RATE_VALUES:
            raise LimitError(f"A product has more than {limits.RATE_VALUES:,} terms, the limit. {_SIMPLIFY}")
        return self._sum((gates.combine(AND, x, y), u * v) for x, u in left for y, v in right)

    def _either(self, test: int, if_true: Value, if_false: Value) -> Value:
        sides = ((test, if_true), (self.gates.negate(test), if_false))
        if not (if_true.terms or if_false.terms):
            # One term is enough, and the one with a positive weight is taken.
            (_, low), (gate, high) = sorted(sides, key=lambda side: side[1].constant)
            return self._sum([(self.gates.true, low.constant), (gate, high.constant - low.constant)])
        return self._sum(
            (self.gates.combine(AND, side, gate), weight) for side, each in sides for gate, weight in self._terms(each)
        )

    def _compare(self, sign: str, left: Value, right: Value) -> int:
        def greater(a: Value, b: Value) -> int:
            return self.above(self._sum([*self._terms(a), *self._terms(b, -1)]), Fraction(0))

        if sign in ("==", "!="):
            gate = self.gates.combine(OR, greater(left, right), greater(right, left))
        else:
            gate = greater(left, right) if sign in (">", "<=") else greater(right, left)
        return self.gates.negate(gate) if sign in ("==", "<=", ">=") else gate

    def _mapped(self, step: Step, function: Callable[..., Fraction | float], *arguments: Value) -> Value:
        """A function of the arguments, case by case."""
        cases: dict[tuple[Fraction, ...], int] = {(): self.gates.true}
        for argument in arguments:
            cases = {
                (*before, x): gate
                for before, within in cases.items()
                for x, gate in self.all_cases(argument, within).items()
            }
            limits.require(len(cases), limits.RATE_VALUES, f"The number of values of {step.token.text}", _SIMPLIFY)
        terms = []
        faults: dict[Fault, int] = {}
        for numbers, gate in cases.items():
            try:
                result = function(*numbers)
            except (ArithmeticError, ValueError):
                call = f"{step.token.text}({', '.join(map(shown, numbers))})"
                reason = (
                    "a division by zero" if step.operation == "/" else f"{call}, which is undefined or out of range"
                )
                faults[Fault(step.token, reason)] = gate
                continue
            if isinstance(result, float):
                self.rounded.append(step.token)
            terms.append((gate, Fraction(str(result))))
        total = self._sum(terms)
        return Value(total.constant, total.terms, faults)


def shown(number: Fraction) -> str:
    """A number for a message."""
    return str(number) if len(str(number)) <= 12 else str(sympy.N(number, 6))


def _bits(number: Fraction) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def _exp(x: Fraction, base: Fraction | None = None) -> Fraction | float:
    """e^x or base^x: a fraction if it is rational, and else the nearest float."""
    if base is None:
        return math.exp(x) if x else Fraction(1)
    if base == 0 and x > 0:
        return Fraction(0)
    if base <= 0:
        raise ValueError
    if abs(x.numerator) * _bits(base) <= _MOST_BITS * x.denominator and x.denominator <= _MOST_BITS:
        (top, has_top), (bottom, has_bottom) = (
            sympy.integer_nthroot(n, x.denominator) for n in base.as_integer_ratio()
        )
        if has_top and has_bottom:
            return Fraction(int(top), int(bottom)) ** x.numerator
    return math.pow(base, x)


def _log(x: Fraction, base: Fraction | None = None) -> Fraction | float:
    """The logarithm, natural or to that base: a fraction if it is a simple one, and else the nearest float."""
    if base is None:
        return Fraction(0) if x == 1 else math.log(x)
    estimate = math.log(x) / math.log(base)
    guess = Fraction(estimate).limit_denominator(_LARGEST_ROOT)
    with suppress(OverflowError):
        if isinstance(power := _exp(guess, base), Fraction) and power == x:
            return guess
    return estimate
