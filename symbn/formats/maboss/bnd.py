"""A .bnd file: each node's rates of going on and off, as a clock and a probabilistic rule.

The clock has the node's largest rate R. For each distinct rate r there is one choice, "flip if the rate is at least r",
whose probability is the step from the next smaller rate to r, over R. So the node flips at just its rate.

A sum of positive terms with many different values gets a choice for each term instead, and their total for its clock.
"""

from __future__ import annotations

import graphlib
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate, pairwise

import sympy

from symbn.boolean.circuit import AND, constant
from symbn.dynamics.initial_law import InitialLaw
from symbn.dynamics.rule import Rule, choice_rule
from symbn.errors import LimitError, ParseError, quote
from symbn.formats.base import Model, Source, input_rule
from symbn.formats.maboss.config import TRUTHS, Config, read_config, resembling, rounding_remarks
from symbn.formats.maboss.syntax import Expression, Step, Token, Tokens, text_of
from symbn.formats.maboss.values import FEW_VALUES, Conditions, Evaluator, Fault, Value

_NODE = re.compile(r"(?:^|\*/)[ \t]*+node\s++[\w.-]++(?:\s|//.*+|/\*.{0,1000}?\*/)*+\{", re.I | re.M)
_SETTING = re.compile(r"^[ \t]*+(?:\$\w++|(?:\w++|\[[\w, ]++\])\.istate)[ \t]*+=.*;", re.I | re.M)
_MEANINGFUL = ("logic", "rate_up", "rate_down")
# A mutant is forced with the rate 1e308 over the number of mutants, and no process has a rate near this one.
_AT_ONCE = Fraction(10**100)
_SHOWN_NODES = 8

Layers = list[tuple[Fraction, int]]
"""A rate as a sum of positive parts, each with the gate under which it counts."""


@dataclass
class _Node:
    name: Token
    attributes: dict[str, tuple[Token, Expression]] = field(default_factory=dict)

    def steps(self, operation: str) -> list[Step]:
        return [step for _, steps in self.attributes.values() for step in steps if step.operation == operation]


def recognises(source: Source) -> bool:
    try:
        text = text_of(source)
    except ParseError:
        return False
    if text.lstrip().startswith("<"):
        return False
    # MaBoSS also takes the lines `A: !B` and `A, !B`, which only the pair of files tells from other formats.
    is_paired = source.config is not None and source.name.lower().endswith(".bnd'")
    return is_paired or bool(_NODE.search(text) or _SETTING.search(text))


def parse(source: Source) -> Model:
    if not _NODE.search(text_of(source)) and _SETTING.search(text_of(source)):
        raise ParseError(f"{source.name} is a MaBoSS .cfg file. Give its .bnd as the model, and this as `config`.")
    tokens = Tokens(source)
    model = Model({}, is_timed=True)
    nodes = _read_nodes(tokens, model.remarks)
    config = Config() if source.config is None or not nodes else read_config(source.config, nodes)
    rounded: list[str] = []
    for name, node in nodes.items():
        _check_names(node, nodes, tokens, config, source)
        rates = _Rates(node, tokens, config, nodes)
        if (level := rates.forced_level()) is None:
            model.rules[name] = rates.rule()
        else:
            model.rules[name] = Rule.of(constant(level))
            model.held[name] = level
        rounded = rounded or rounding_remarks(rates.evaluator)
    model.remarks.extend([*rounded, *config.remarks])
    law = InitialLaw(tuple(config.groups))
    certain = {node: bool(chance) for node, chance in law.chances().items() if chance in (0, 1)} | model.held
    return replace(model, initial=certain, initial_law=law.without(certain))


def _read_nodes(tokens: Tokens, remarks: list[str]) -> dict[str, _Node]:
    nodes: dict[str, _Node] = {}
    while not tokens.accept("end"):
        first = tokens.expect("name", "a node, as in 'node A { … }'")
        if first.text.lower() in ("division", "death") and tokens.upcoming.kind == "{":
            raise tokens.error(first, f"{first.text} belongs to PopMaBoSS, whose populations symbn does not simulate.")
        if first.text.lower() == "node":
            node = _Node(tokens.expect("name", "the node's name"))
            _read_attributes(node, tokens, remarks)
        elif tokens.accept(":", ","):
            node = _Node(first, {"logic": (first, logic := tokens.expression())})
            if (first.text, *(step.token.text for step in logic)) == ("targets", "factors"):
                continue
        else:
            raise tokens.error(first, f"expected a node, as in 'node A {{ … }}', found {quote(first.text)}.")
        tokens.accept(";")
        if (earlier := nodes.setdefault(node.name.text, node)) is not node:
            line = tokens.line(earlier.name)
            raise tokens.error(node.name, f"{quote(node.name.text)} is defined on line {line} already. Keep one.")
    return nodes


def _read_attributes(node: _Node, tokens: Tokens, remarks: list[str]) -> None:
    tokens.expect("{")
    while not tokens.accept("}"):
        name = tokens.expect("name", "an attribute, such as logic, or '}'")
        if name.text.lower() == "node" and tokens.upcoming.kind == "name":
            raise tokens.error(node.name, f"the braces of {quote(node.name.text)} are never closed.")
        tokens.expect("=")
        if name.text in node.attributes:
            remarks.append(f"{tokens.place(name)}: {quote(name.text)} is given twice, and only the last one counts.")
        if not tokens.accept("text"):
            node.attributes[name.text] = (name, tokens.expression())
        elif name.text in _MEANINGFUL:
            raise tokens.error(name, f"{name.text} is an expression, and stands without quotation marks.")
        tokens.expect(";", "an operator or ';'")
    used = {*_MEANINGFUL, *(step.token.text for step in node.steps("alias"))}
    missing = [each for each in _MEANINGFUL if each not in node.attributes]
    for name, _ in node.attributes.values():
        if name.text not in used and (close := resembling(name.text, missing)):
            remarks.append(f"{tokens.place(name)}: {quote(name.text)} has no effect, in MaBoSS as here.{close}")


def _check_names(node: _Node, nodes: dict[str, _Node], tokens: Tokens, config: Config, source: Source) -> None:
    """Like MaBoSS, refuse an unknown node or parameter even where it is never evaluated."""
    for _, _, token in node.steps("name"):
        if token.text not in nodes and token.text.lower() not in TRUTHS:
            way_out = resembling(token.text, nodes) or f" An input is written 'node {token.text} {{}}'."
            raise tokens.error(token, f"there is no node {quote(token.text)}.{way_out}")
    for _, _, token in node.steps("parameter"):
        if token.text not in config.parameters:
            if source.config is None:
                where = ", and there is no .cfg file of the model's name beside it. Give one with `config`."
            else:
                where = f" in {source.config.name}.{resembling(token.text, config.parameters)}"
            raise tokens.error(token, f"the parameter {quote(token.text)} has no value{where}")


class _Rates:
    """One node's two rates. A missing one is 1 where the logic asks for that move, and without a logic it is 0."""

    def __init__(self, node: _Node, tokens: Tokens, config: Config, nodes: dict[str, _Node]) -> None:
        self.node = node
        self.tokens = tokens
        self.config = config
        self.nodes = nodes
        named = (step.token.text for step in node.steps("name"))
        self.gates = gates = Conditions(list(dict.fromkeys([node.name.text, *named])))
        self.evaluator = Evaluator(tokens, gates, self._leaf)
        self.values: dict[str, Value] = {}
        for attribute in self._in_order():
            self.values[attribute] = self.evaluator.evaluate(node.attributes[attribute][1])
        self.logic = self.evaluator.truth(self.values["logic"]) if "logic" in self.values else None
        self.on = gates.input(node.name.text)
        self.off = gates.negate(self.on)
        self.up = self._rate("rate_up", self.off)
        self.down = self._rate("rate_down", self.on)

    def _in_order(self) -> list[str]:
        """The attributes, each after those that it names."""
        attributes = self.node.attributes
        needs = {
            name: [step.token.text for step in steps if step.operation == "alias" and step.token.text in attributes]
            for name, (_, steps) in attributes.items()
        }
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            token = attributes[error.args[1][0]][0]
            raise self.tokens.error(token, f"{quote(token.text)} is defined in terms of itself.") from None

    def _leaf(self, step: Step) -> Value:
        name = step.token.text
        if step.operation == "parameter":
            return self.config.parameters[name]
        if step.operation == "name":
            return self.evaluator.indicator(self.gates.input(name)) if name in self.nodes else TRUTHS[name.lower()]
        if name in self.values:
            return self.values[name]
        return Value(
            faults={Fault(step.token, f"{quote('@' + name)}, which the node does not define"): self.gates.true}
        )

    def _rate(self, attribute: str, asked_where: int) -> Value:
        """That rate, once it is known to be a number of at least 0 wherever it is asked for."""
        if attribute in self.values:
            rate = self.values[attribute]
        elif self.logic is None:
            return Value()
        else:
            moves = self.logic if attribute == "rate_up" else self.gates.negate(self.logic)
            rate = replace(self.evaluator.indicator(moves), faults=self.values["logic"].faults)
        for fault, gate in rate.faults.items():
            self._refuse(fault.token, f"meets {fault.reason}", attribute, gate, asked_where)
        if attribute in self.values:
            opposite = Value(-rate.constant, {gate: -weight for gate, weight in rate.terms.items()})
            below_zero = self.evaluator.above(opposite, Fraction(0))
            self._refuse(self.node.attributes[attribute][0], "is negative", attribute, below_zero, asked_where)
        return rate

    def _refuse(self, token: Token, what: str, attribute: str, gate: int, asked_where: int) -> None:
        """Raise that error, with a state that shows it, if there is such a state."""
        example = self.gates.example(self.gates.combine(AND, gate, asked_where))
        if example is None:
            return
        name = self.node.name.text
        values = [f"{node} = {int(value)}" for node, value in example.items() if node != name]
        where = f" where {', '.join(values)}" if 0 < len(values) <= _SHOWN_NODES else ""
        raise self.tokens.error(token, f"the {attribute} of {quote(name)} {what}{where}.")

    def forced_level(self) -> bool | None:
        """The level of a mutant: a node that goes there at once from every state, and never leaves."""
        for level, there, back in ((True, self.up, self.down), (False, self.down, self.up)):
            if not (there.terms or back.terms) and there.constant >= _AT_ONCE and back.constant == 0:
                return level
        return None

    def rule(self) -> Rule:
        gates = self.gates
        try:
            up, down = self._layers(self.up, self.off), self._layers(self.down, self.on)
        except LimitError as error:
            raise LimitError(f"{self.tokens.place(self.node.name)}: {error}") from None
        if not up and not down:
            return input_rule(self.node.name.text)
        cuts = sorted({Fraction(0), *(cut for layers in (up, down) for cut in accumulate(part for part, _ in layers))})
        choices = []
        for low, high in pairwise(cuts):
            rises, stays = self._layer_at(up, low), gates.negate(self._layer_at(down, low))
            usual = [] if self.logic is None else [self.logic, *self._one_way(self.logic)]
            gate = gates.simplest(gates.choose(self.on, rises, stays), *usual, rises, stays)
            # A logic stays as it is written, so that it is the rule of the same model in any other format.
            choices.append((sympy.Rational((high - low) / cuts[-1]), gates.circuit(gate, gate == self.logic)))
        return choice_rule(choices, rate=sympy.Rational(cuts[-1]))

    def _one_way(self, logic: int) -> list[int]:
        """The rules that follow the logic only down, and only up."""
        return [self.gates.choose(self.on, self.gates.false, logic), self.gates.choose(self.on, logic, self.gates.true)]

    def _layers(self, rate: Value, asked_where: int) -> Layers:
        cases = self.evaluator.cases(rate, asked_where, FEW_VALUES)
        if cases is None:
            # A negative term is that weight in every state, and its size where the gate is false.
            floor = rate.constant + sum(weight for weight in rate.terms.values() if weight < 0)
            if floor >= 0:
                parts = [(abs(weight), x if weight > 0 else self.gates.negate(x)) for x, weight in rate.terms.items()]
                return [(floor, self.gates.true), *parts] if floor else parts
            cases = self.evaluator.all_cases(rate, asked_where)
        # A negative case is in no state, but only a decision diagram would have dropped it.
        steps = pairwise([Fraction(0), *sorted(case for case in cases if case > 0)])
        return [(high - low, self.evaluator.above(rate, low)) for low, high in steps]

    def _layer_at(self, layers: Layers, height: Fraction) -> int:
        """The gate of the layer just above that height, when they lie on each other."""
        for part, gate in layers:
            height -= part
            if height < 0:
                return gate
        return self.gates.false
