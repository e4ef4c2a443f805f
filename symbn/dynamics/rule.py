"""What one site computes before any noise acts: a Boolean function, or a random choice among several."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import sympy

from symbn.boolean.circuit import AND, OR, XOR, Circuit, CircuitBuilder
from symbn.boolean.dependence import can_be_true, without_idle_inputs
from symbn.boolean.function import all_rows
from symbn.errors import printable, warn


@dataclass(frozen=True)
class Field:
    """The field of a threshold rule, H = Σ_j weights[j] x_j − threshold, with each input x_j 0 or 1.

    The rule is on where H > 0 and off where H < 0. An input that only settles ties has the weight 0.
    """

    weights: tuple[sympy.Rational, ...]
    threshold: sympy.Rational

    @property
    def unit(self) -> sympy.Rational:
        """1/n for the least whole n that makes every weight and the threshold a whole number of units."""
        return sympy.Rational(1, math.lcm(self.threshold.q, *(weight.q for weight in self.weights)))

    def table(self) -> np.ndarray:
        """H in each row of the truth table, as a whole number of units."""
        weights = [int(weight / self.unit) for weight in self.weights]
        threshold = int(self.threshold / self.unit)
        fits_a_word = sum(map(abs, weights)) + abs(threshold) < 2**62
        fields = np.full(2 ** len(weights), -threshold, dtype=np.int64 if fits_a_word else object)
        for weight, is_on in zip(weights, all_rows(len(weights)), strict=True):
            fields[is_on] += weight
        return fields


@dataclass(frozen=True)
class Rule:
    """A site's rule: at every update it picks one of `choices` afresh, each with its probability.

    All circuits have the same inputs in the same order. An ordinary rule has one choice. A threshold rule also has
    its `field`, with one weight for each input; its choices then differ on ties alone.

    In continuous time the site updates at the ticks of its own clock, which has the positive `rate`. Noise acts at
    those ticks too.
    """

    choices: tuple[tuple[sympy.Expr, Circuit], ...]
    field: Field | None = None
    rate: sympy.Rational = sympy.S.One

    @classmethod
    def of(cls, circuit: Circuit, field: Field | None = None) -> Rule:
        """The rule that always computes this circuit."""
        return cls(((sympy.S.One, circuit),), field)

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.choices[0][1].inputs

    @property
    def is_probabilistic(self) -> bool:
        return len(self.choices) > 1


@dataclass(frozen=True)
class Site:
    """A rule in its place in a network: its j-th input is a link from the node numbered `sources[j]`.

    A random network may draw one source twice. Those are two links, and noise on links acts on each apart.
    """

    name: str
    rule: Rule
    sources: tuple[int, ...]

    def with_distinct_sources(self) -> Site:
        """The site with one link from each source, which acts the same if the links have no noise."""
        distinct = tuple(dict.fromkeys(self.sources))
        if distinct == self.sources:
            return self
        return Site(self.name, with_sources(self.rule, [str(source) for source in self.sources]), distinct)


TieWord = Literal["off", "on", "keep", "fresh"]
"""At H = 0 a site goes off, goes on, keeps its state, or tosses a new fair coin."""


def threshold_rule(inputs: Sequence[str], field: Field, ties: TieWord, own: int = 0) -> Rule:
    """The rule that follows the sign of H. With the ties "keep", the input numbered `own` is the site's own state."""
    if ties == "fresh":
        sides = (_threshold_circuit(inputs, field, side, own) for side in ("off", "on"))
        return choice_rule([(sympy.S.Half, circuit) for circuit in sides], field)
    return Rule.of(_threshold_circuit(inputs, field, ties, own), field)


def _threshold_circuit(inputs: Sequence[str], field: Field, ties: str, own: int = 0) -> Circuit:
    builder = CircuitBuilder()
    operands = [builder.input(name) for name in inputs]
    unit = field.unit
    weights = [int(weight / unit) for weight in field.weights]
    bound = int(field.threshold / unit)
    # H is a whole number of units, so one more unit changes the outcome of a tie and of nothing else.
    if ties == "on":
        bound -= 1
    elif ties == "keep":
        operands.append(operands[own])
        weights.append(1)
    return builder.finish(builder.exceeds(operands, weights, bound))


def choice_rule(
    choices: Iterable[tuple[sympy.Expr, Circuit]], field: Field | None = None, rate: sympy.Rational = sympy.S.One
) -> Rule:
    """The rule that picks among circuits, which share inputs by name. Equal ones merge, and impossible ones go."""
    listed = list(choices)
    inputs = tuple(dict.fromkeys(name for _, circuit in listed for name in circuit.inputs))
    merged: dict[Circuit, sympy.Expr] = {}
    for weight, circuit in listed:
        widened = circuit if circuit.inputs == inputs else fed(circuit, circuit.inputs, inputs)
        merged[widened] = merged.get(widened, sympy.S.Zero) + weight
    return Rule(tuple((weight, circuit) for circuit, weight in merged.items() if weight != 0), field, rate)


def possible_moves(node: str, rule: Rule) -> Rule:
    """The plain rule, at the rate 1, that flips the node wherever some choice does."""
    if not rule.is_probabilistic:
        return replace(rule, rate=sympy.S.One)
    builder = CircuitBuilder(rule.inputs)
    own = builder.input(node)

    def outputs(value: int) -> list[int]:
        operands = [value if name == node else builder.input(name) for name in rule.inputs]
        return [builder.include(circuit, operands) for _, circuit in rule.choices]

    moves = builder.choose(own, builder.fold(OR, outputs(builder.false)), builder.fold(AND, outputs(builder.true)))
    # The first choice often makes every move, and is written as its author wrote it.
    first = outputs(own)[0]
    is_first = can_be_true(builder.finish(builder.combine(XOR, first, moves))) is False
    return Rule.of(without_idle_inputs(builder.finish(first if is_first else moves)))


def with_plain_clocks(rules: Mapping[str, Rule], is_timed: bool, name: str, reason: str) -> dict[str, Rule] | None:
    """A model's rules where its rates cannot count, or None if it has none. A warning says where, by the `reason`.

    Every clock gets the rate 1. The choices of a timed model stand for rates too, and become its possible moves.
    """
    if not any(rule.rate != 1 or (is_timed and rule.is_probabilistic) for rule in rules.values()):
        return None
    instead = "every move with a positive rate is made alike" if is_timed else "all nodes update alike"
    warn(f"The rates of {printable(name)} do not count {reason}: {instead}.")
    return {
        node: possible_moves(node, rule) if is_timed else replace(rule, rate=sympy.S.One)
        for node, rule in rules.items()
    }


def with_sources(rule: Rule, sources: Sequence[str | bool]) -> Rule:
    """The rule with its j-th input read from the name `sources[j]`, or held at that truth value.

    A name that stands twice becomes one input, with the sum of the two weights.
    """
    if tuple(sources) == rule.inputs:
        return rule
    inputs = tuple(dict.fromkeys(source for source in sources if isinstance(source, str)))
    choices = [(weight, fed(circuit, sources, inputs)) for weight, circuit in rule.choices]
    if rule.field is None:
        return choice_rule(choices, rate=rule.rate)
    weights = dict.fromkeys(inputs, sympy.S.Zero)
    threshold = rule.field.threshold
    for source, weight in zip(sources, rule.field.weights, strict=True):
        if isinstance(source, str):
            weights[source] += weight
        elif source:
            threshold -= weight
    return choice_rule(choices, Field(tuple(weights.values()), threshold), rule.rate)


def with_field(rule: Rule, weights: dict[str, sympy.Rational], threshold: sympy.Rational) -> Rule | None:
    """The rule with that field; None if, away from ties, it is seen not to follow the field's sign."""
    inputs = tuple(dict.fromkeys([*weights, *rule.inputs]))
    field = Field(tuple(weights.get(name, sympy.S.Zero) for name in inputs), threshold)
    choices = tuple((weight, fed(circuit, rule.inputs, inputs)) for weight, circuit in rule.choices)
    result = Rule(choices, field, rule.rate)
    builder, above, at_least, outputs = _beside_its_field(result, field)
    for output in outputs:
        too_low = builder.combine(AND, above, builder.negate(output))
        too_high = builder.combine(AND, builder.negate(at_least), output)
        if can_be_true(builder.finish(builder.combine(OR, too_low, too_high))):
            return None
    return result


def has_fresh_ties(rule: Rule) -> bool:
    """Whether it is a threshold rule that is known to toss a fair coin at every tie."""
    if rule.field is None or [weight for weight, _ in rule.choices] != [sympy.S.Half] * 2:
        return False
    if rule == threshold_rule(rule.inputs, rule.field, "fresh"):
        return True
    builder, above, at_least, outputs = _beside_its_field(rule, rule.field)
    return can_be_true(builder.finish(builder.fold(XOR, [above, at_least, *outputs]))) is False


def _beside_its_field(rule: Rule, field: Field) -> tuple[CircuitBuilder, int, int, list[int]]:
    """One builder with gates for H > 0, for H ≥ 0, and for each choice."""
    builder = CircuitBuilder()
    operands = [builder.input(name) for name in rule.inputs]
    above = builder.include(_threshold_circuit(rule.inputs, field, "off"), operands)
    at_least = builder.include(_threshold_circuit(rule.inputs, field, "on"), operands)
    return builder, above, at_least, [builder.include(circuit, operands) for _, circuit in rule.choices]


def fed(circuit: Circuit, sources: Sequence[str | bool], inputs: Sequence[str]) -> Circuit:
    """The circuit as one of `inputs`, with its own j-th input read from `sources[j]`."""
    builder = CircuitBuilder(inputs)
    operands = [builder.input(each) if isinstance(each, str) else builder.constant(each) for each in sources]
    return builder.finish(builder.include(circuit, operands))
