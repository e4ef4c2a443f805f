"""A whole network under a noise and an update, as one flat list of instructions.

The rows are: the two constants; two for each node's value; two for its next value; and scratch rows that sites share.
A site's update, Eq. (2) of Mozeika and Saad under any noise, is a function of its inputs and of coins.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.circuit import AND, XOR, Circuit, CircuitBuilder
from symbn.boolean.dependence import can_be_true
from symbn.coupling.gates import ALWAYS, NEVER, OFF, TOSS, Gates, Signal, evaluate
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.noise import Channel, Noise
from symbn.dynamics.rule import Field, Rule, Site
from symbn.errors import InputError, quote

STATE = 2
"""The first row of the state."""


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
