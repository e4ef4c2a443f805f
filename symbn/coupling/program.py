"""A whole network under a noise and an update, as one flat list of instructions.

The rows are: the two constants; two for each node's value; two for its next value; and scratch rows that sites share.
A site's update, Eq. (2) of Mozeika and Saad under any noise, is a function of its inputs and of coins.

There is one instruction, result = (a & b) | (c & d) on rows of bits, which gives three-valued logic.
A signal is two rows, which say in each lane whether it may be on and whether it may be off. It is unknown where both
hold. A coin is a signal that is always known.

Gate by gate, `a & b | !a & c` is unknown when a is, even if b and c are both on. On its decision diagram a function is
unknown only if the unknown inputs can really change it, since no path reads an input twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.circuit import AND, NOT, OR, XOR, Circuit, CircuitBuilder, Gate
from symbn.boolean.dependence import can_be_true
from symbn.boolean.diagram import in_order, nodes_of
from symbn.dynamics.base import Channel, Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Field, Rule, Site
from symbn.errors import InputError, quote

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

STATE = 2
"""The first row of the state."""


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


@dataclass(frozen=True, eq=False)
class Program:
    """Site i has the instructions `code[starts[i] : starts[i + 1]]`. `coins` has each coin's probability of heads."""

    code: np.ndarray
    starts: np.ndarray
    coins: tuple[float, ...]
    rows: int
    is_continuous: bool
    sources: tuple[tuple[int, ...], ...]

    @property
    def nodes(self) -> int:
        return len(self.sources)


def compile_sites(sites: Sequence[Site], dynamics: Dynamics) -> Program:
    nodes = len(sites)
    state = [Signal(STATE + 2 * i, STATE + 2 * i + 1) for i in range(nodes)]
    scratch = STATE + 4 * nodes
    update = dynamics.update
    coins: dict[float, int] = {}
    code = []
    starts = [0]
    rows = scratch
    for site, own in zip(sites, state, strict=True):
        gates = Gates(scratch, coins)
        value = new_value(gates, site, dynamics.noise, state)
        if not update.is_continuous:
            value = gates.choose(gates.coin(as_fraction(update.rate)), own, value)

        # A result is computed straight into the row of the next value, unless it is there to be copied.
        targets = {row: own_row + 2 * nodes for row, own_row in zip(value, own, strict=True)}
        moved = {row: target for row, target in targets.items() if row >= scratch}
        for result, a, b, c, d in gates.instructions:
            if a == TOSS:
                code.append((moved.get(result, result), TOSS, b, moved.get(c, c), d))
            else:
                code.append(tuple(moved.get(row, row) for row in (result, a, b, c, d)))  # type: ignore[arg-type]
        code += [(target, row, ALWAYS, NEVER, NEVER) for row, target in targets.items() if row < scratch]
        starts.append(len(code))
        rows = max(rows, gates.free_row)
    sources = tuple(site.sources for site in sites)
    return Program(np.array(code, np.int32), np.array(starts), tuple(coins), rows, update.is_continuous, sources)


def new_value(gates: Gates, site: Site, noise: Noise, state: Sequence[Signal]) -> Signal:
    """What the site becomes if it updates."""
    if noise.needs_field and site.rule.field is None:
        raise noise.refusal(f"the rule of {quote(site.name)}")
    if any(weight.free_symbols for weight, _ in site.rule.choices):
        raise InputError(f"Activities need numbers for the probabilities in the rule of {quote(site.name)}.")
    if noise.on_links.is_clean:
        # Two links from one unknown node still carry one value.
        site = site.with_distinct_sources()
    rule = site.rule
    inputs = [_through(gates, state[source], noise.on_links) for source in site.sources]
    if noise.needs_field and rule.field is not None:
        ties = Rule(tuple((weight, _on_ties(circuit, rule.field)) for weight, circuit in rule.choices))
        return _through_field(gates, site.name, rule.field, noise, inputs, _chosen_formula(gates, ties, inputs))
    return _through(gates, _chosen_formula(gates, rule, inputs), noise.on_output())


def as_fraction(probability: sympy.Expr) -> Fraction:
    """The probability as a fraction. An irrational one is rounded to a float."""
    return Fraction(probability.p, probability.q) if probability.is_Rational else Fraction(float(probability))


def _through(gates: Gates, signal: Signal, channel: Channel) -> Signal:
    """A channel sets its output on with probability `up` and off with probability `down`, whatever comes in."""
    up = as_fraction(channel.up)
    down = as_fraction(channel.down)
    forced_on = gates.coin(up / (1 - down)) if up else OFF
    return gates.overridden(signal, forced_on, gates.coin(down))


def _chosen_formula(gates: Gates, rule: Rule, inputs: Sequence[Signal]) -> Signal:
    """Coins pick the formula, so the output is known wherever that of the formula picked is."""
    output = OFF
    total = Fraction(0)
    for probability, circuit in rule.choices:
        weight = as_fraction(probability)
        total += weight
        output = gates.choose(gates.coin(weight / total), output, evaluate(gates, circuit, inputs))
    return output


@lru_cache(maxsize=4096)
def _on_ties(circuit: Circuit, field: Field) -> Circuit:
    """A constant or one input, if that equals the circuit wherever H = 0. It is known far more often."""
    builder = CircuitBuilder(circuit.inputs)
    operands = [builder.input(name) for name in circuit.inputs]
    weights = [int(weight / field.unit) for weight in field.weights]
    bound = int(field.threshold / field.unit)
    is_tie = builder.combine(XOR, *(builder.exceeds(operands, weights, each) for each in (bound - 1, bound)))
    output = builder.include(circuit, operands)
    for simple in (builder.false, builder.true, *reversed(operands)):
        differs = builder.finish(builder.combine(AND, is_tie, builder.combine(XOR, output, simple)))
        if can_be_true(differs) is False:
            return builder.finish(simple)
    return circuit


def _through_field(
    gates: Gates, name: str, field: Field, noise: Noise, inputs: Sequence[Signal], tie: Signal
) -> Signal:
    """With one uniform number u, the site is on if u < P(on | H). It is known if every field in reach agrees.

    The fields in reach are followed on a decision diagram whose nodes are the partial sums of H.
    """
    unit = field.unit
    weights = [int(weight / unit) for weight in field.weights]
    sums = [{-int(field.threshold / unit)}]
    for weight in weights:
        sums.append(sums[-1] | {value + weight for value in sums[-1]})
        what = f"The number of partial sums in the field of {quote(name)}"
        limits.require(sum(map(len, sums)), limits.COUPLED_FIELD_SUMS, what, "Round its weights.")

    chances = {value: _chances_of_on(noise, abs(value) * unit) for value in sums[-1]}
    needed = {chances[value][value > 0] for value in chances} | set(chances.get(0, ()))
    below = _nested_coins(gates, sorted(needed))
    signals = {value: below[chances[value][value > 0]] for value in chances}
    if 0 in chances:
        signals[0] = gates.choose(tie, below[chances[0][0]], below[chances[0][1]])
    for signal, weight, values in reversed(list(zip(inputs, weights, sums[:-1], strict=True))):
        signals = {value: gates.choose(signal, signals[value], signals[value + weight]) for value in sorted(values)}
    return signals.popitem()[1]


@lru_cache(maxsize=4096)
def _chances_of_on(noise: Noise, margin: sympy.Rational) -> tuple[Fraction, Fraction]:
    """The probability that the site goes on: if its rule says off, and if it says on."""
    channel = noise.on_output(margin)
    return Fraction(float(channel.up)), 1 - Fraction(float(channel.down))


def _nested_coins(gates: Gates, chances: Sequence[Fraction]) -> dict[Fraction, Signal]:
    """The events u < chance, for ascending chances and one uniform u."""
    events = {}
    event = OFF
    reached = Fraction(0)
    for chance in chances:
        event = gates.overridden(event, gates.coin((chance - reached) / (1 - reached)), OFF)
        events[chance] = event
        reached = chance
    return events
