"""A whole network under a noise and an update, as one flat list of instructions.

The rows are: the two constants; two for each node's value; in discrete time, two for its next value; four for each
site that some lanes may pin; and scratch rows that sites share.
A site's update, Eq. (2) of Mozeika and Saad under any noise, is a function of its inputs and of coins.

There is one instruction, result = (a & b) | (c & d) on rows of bits, which gives three-valued logic.
A signal is two rows, which say in each lane whether it may be on and whether it may be off. It is unknown where both
hold. A coin is a signal that is always known.

Gate by gate, `a & b | !a & c` is unknown when a is, even if b and c are both on. On its decision diagram a function is
unknown only if the unknown inputs can really change it, since no path reads an input twice.
"""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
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
from symbn.coupling.instructions import ALWAYS, NEVER, TOSS, Instruction, fused
from symbn.dynamics.base import CLEAN, Channel, Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Field, Rule, Site
from symbn.errors import InputError, quote

# A diagram may have this many nodes, or four for each gate. A larger one costs more at every step than it gains.
_SMALL_DIAGRAM = 2000
# Building one is given up after this many nodes in all intermediate results, which is about a second.
_MOST_NODES_BUILT = 10**7
# A function with no more gates than this is not worth shortening.
_FEW_GATES = 12
# A diagram with more nodes than this is not searched for canalizing inputs.
_LONGEST_CHAIN = 64
# A clock that is slower than this never ticks within any budget, and its rate might round to 0.
_SLOWEST = 1e-30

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
    With `for_fusing`, an AND or an OR of two signals is a plain AND or OR in both rows.
    """

    def __init__(self, first_row: int, coins: dict[float, int], *, for_fusing: bool = False) -> None:
        self.for_fusing = for_fusing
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
        return Signal(*(self._row_of_choice(selector, *rows) for rows in zip(if_off, if_on, strict=True)))

    def _row_of_choice(self, selector: Signal, if_off: int, if_on: int) -> int:
        # One of the selector's two rows is set in every lane.
        may_be_on = ALWAYS if self.for_fusing and if_off == ALWAYS and if_on != NEVER else selector.may_be_on
        may_be_off = ALWAYS if self.for_fusing and if_on == ALWAYS and if_off != NEVER else selector.may_be_off
        return self._either((may_be_on, if_on), (may_be_off, if_off))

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
    if gates.for_fusing and isinstance(diagram, tuple):
        diagram = _as_chain(circuit.gates, len(inputs), diagram)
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


@lru_cache(maxsize=4096)
def _as_chain(circuit: tuple[Gate, ...], k: int, diagram: Diagram) -> Diagram:
    """The diagram with its canalizing inputs first, layer by layer. Each is then one link of a chain of AND and OR."""
    if len(diagram) > _LONGEST_CHAIN:
        return diagram
    # The inputs that are placed, each at the value that leaves the output open.
    passed: dict[int, bool] = {}
    rest = list(dict.fromkeys(position for position, _, _ in reversed(diagram)))
    while True:
        layer = {j: not on for j in rest for on in (False, True) if len(_outputs(diagram, passed | {j: on})) == 1}
        if not layer:
            break
        passed |= layer
        rest = [j for j in rest if j not in passed]
    order = list(dict.fromkeys([*passed, *rest, *range(k)]))
    chain = _diagram_in_order(Circuit(("",) * k, circuit), order, len(diagram))
    return chain if isinstance(chain, tuple) else diagram


def _outputs(diagram: Diagram, known: Mapping[int, bool]) -> set[bool]:
    """The values that the function may take, if these inputs are known."""
    values = [{False}, {True}]
    for position, *branches in diagram:
        if_off, if_on = (values[branch] for branch in branches)
        values.append(if_off | if_on if position not in known else if_on if known[position] else if_off)
    return values[-1]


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


Pin = tuple[Signal, Signal]
"""Whether a site is pinned on, and whether it is pinned off."""

Formula = tuple[Circuit, Sequence[int]]
"""A function of the state, with the site that each of its inputs reads. No site stands twice."""


@dataclass(frozen=True, eq=False)
class Program:
    """Site i has the instructions `code[starts[i] : starts[i + 1]]`. `coins` has each coin's probability of heads.

    In continuous time the instructions are wide ones, and stop before the noise on the output. `endings[i]` then has
    the two rows of their result, the coins that set it on and off, and the rows that pin it on and off.

    `readouts` has the two rows of each node, and then of each formula, which hold once `formula_code` has run.
    The program counts time in steps of the length `time_unit`, in which the sites' `rates` have the mean 1.
    `slowest_rate` is the least mean number of updates that a site has in a step.
    """

    code: np.ndarray
    starts: np.ndarray
    endings: np.ndarray
    coins: tuple[float, ...]
    formula_code: np.ndarray
    readouts: np.ndarray
    pinnable: tuple[int, ...]
    first_scratch_row: int
    rows: int
    is_continuous: bool
    rates: tuple[float, ...]
    slowest_rate: float
    time_unit: Fraction
    sources: tuple[tuple[int, ...], ...]

    @property
    def nodes(self) -> int:
        return len(self.sources)

    def time_of(self, steps: int) -> int:
        """The first whole time of the model by which that many steps are over."""
        return math.ceil(steps * self.time_unit)


def ancestry(
    sites: Sequence[Site], nodes: Iterable[int], most: float = math.inf, pinned: Container[int] = ()
) -> frozenset[int] | None:
    """The nodes and all that they read, however indirectly; None if those are more than `most`.

    A pinned node reads nothing.
    """
    found = set(nodes)
    pending = list(found)
    while pending and len(found) <= most:
        if (node := pending.pop()) not in pinned:
            new = set(sites[node].sources) - found
            found |= new
            pending += new
    return frozenset(found) if len(found) <= most else None


def compile_sites(
    sites: Sequence[Site], dynamics: Dynamics, formulas: Sequence[Formula] = (), pinnable: Sequence[int] = ()
) -> Program:
    """The program of these sites. Each lane may pin any of the `pinnable` ones, as `Network.fix` would."""
    nodes = len(sites)
    update = dynamics.update
    state = [Signal(STATE + 2 * i, STATE + 2 * i + 1) for i in range(nodes)]
    scratch = STATE + (2 if update.is_continuous else 4) * nodes
    pins: dict[int, Pin] = {}
    for number in pinnable:
        pins[number] = (Signal(scratch, scratch + 1), Signal(scratch + 2, scratch + 3))
        scratch += 4
    coins: dict[float, int] = {}
    code = []
    starts = [0]
    endings = []
    rows = scratch
    for number, (site, own) in enumerate(zip(sites, state, strict=True)):
        gates = Gates(scratch, coins, for_fusing=update.is_continuous)
        value, channel = _before_the_output(gates, site, dynamics.noise, state, pins)
        pin = pins.get(number, (OFF, OFF))
        if update.is_continuous:
            code += fused(gates.instructions, value)
            overriding = (coins.setdefault(float(heads), len(coins)) for heads in _overriding_chances(channel))
            endings.append((*value, *overriding, *(signal.may_be_on for signal in pin)))
        else:
            value = gates.overridden(_through(gates, value, channel), *pin)
            value = gates.choose(gates.coin(as_fraction(update.rate)), own, value)
            code += _into_next_rows(gates, value, Signal(*(row + 2 * nodes for row in own)), scratch)
        starts.append(len(code))
        rows = max(rows, gates.free_row)

    gates = Gates(scratch, coins)
    outputs = [evaluate(gates, circuit, [state[number] for number in read]) for circuit, read in formulas]
    rates = [as_fraction(site.rule.rate) if update.is_continuous else 1 for site in sites]
    time_unit = Fraction(nodes) / sum(rates)
    return Program(
        code=np.array(code, np.int32).reshape(-1, 8 if update.is_continuous else 5),
        starts=np.array(starts),
        endings=np.array(endings),
        coins=tuple(coins),
        formula_code=np.array(gates.instructions, np.int32).reshape(-1, 5),
        readouts=np.array(state + outputs),
        pinnable=tuple(pinnable),
        first_scratch_row=scratch,
        rows=max(rows, gates.free_row),
        is_continuous=update.is_continuous,
        rates=tuple(max(float(rate * time_unit), _SLOWEST) for rate in rates),
        slowest_rate=float(min(rates) * time_unit * as_fraction(update.rate)),
        time_unit=time_unit,
        sources=tuple(site.sources for site in sites),
    )


def _into_next_rows(gates: Gates, value: Signal, next_rows: Signal, scratch: int) -> list[Instruction]:
    """The instructions, with a result computed straight into the row of the next value unless it has to be copied."""
    targets = dict(zip(value, next_rows, strict=True))
    moved = {row: target for row, target in targets.items() if row >= scratch}
    copies = [(target, row, ALWAYS, NEVER, NEVER) for row, target in targets.items() if row < scratch]
    return [_with_rows(instruction, moved) for instruction in gates.instructions] + copies


def _with_rows(instruction: Instruction, moved: Mapping[int, int]) -> Instruction:
    result, a, b, c, d = (moved.get(row, row) for row in instruction)
    return (result, a, instruction[2] if a == TOSS else b, c, d)


def _before_the_output(
    gates: Gates, site: Site, noise: Noise, state: Sequence[Signal], pins: Mapping[int, Pin]
) -> tuple[Signal, Channel]:
    """What the site computes if it updates, and the channel that this has still to pass."""
    if noise.needs_field and site.rule.field is None:
        raise noise.refusal(f"the rule of {quote(site.name)}")
    if any(weight.free_symbols for weight, _ in site.rule.choices):
        raise InputError(f"Activities need numbers for the probabilities in the rule of {quote(site.name)}.")
    if noise.on_links.is_clean:
        # Two links from one unknown node still carry one value.
        site = site.with_distinct_sources()
    rule = site.rule
    inputs = [_through(gates, state[source], noise.on_links) for source in site.sources]
    if not noise.on_links.is_clean:
        # A pinned value is part of the rule, so its links have no noise.
        links = zip(inputs, site.sources, strict=True)
        inputs = [gates.overridden(signal, *pins.get(source, (OFF, OFF))) for signal, source in links]
    if noise.needs_field and rule.field is not None:
        ties = Rule(tuple((weight, _on_ties(circuit, rule.field)) for weight, circuit in rule.choices))
        tie = _chosen_formula(gates, ties, inputs)
        return _through_field(gates, site.name, rule.field, noise, inputs, tie), CLEAN
    return _chosen_formula(gates, rule, inputs), noise.on_output()


def as_fraction(probability: sympy.Expr) -> Fraction:
    """The probability as a fraction. An irrational one is rounded to a float."""
    return Fraction(probability.p, probability.q) if probability.is_Rational else Fraction(float(probability))


def _overriding_chances(channel: Channel) -> tuple[Fraction, Fraction]:
    """A channel sets its output on with probability `up` and off with probability `down`, whatever comes in.

    These are the chances of two independent coins that do so, if the second prevails.
    """
    up = as_fraction(channel.up)
    down = as_fraction(channel.down)
    return up / (1 - down) if up else up, down


def _through(gates: Gates, signal: Signal, channel: Channel) -> Signal:
    return gates.overridden(signal, *map(gates.coin, _overriding_chances(channel)))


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
