"""A network's rules from what a user gives, formulas or a NetworkX graph, and back."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import sympy

from symbn.boolean.circuit import Circuit, table_circuit
from symbn.boolean.formula import parse_formula
from symbn.boolean.function import BooleanFunction
from symbn.boolean.writing import INFIX, write_formula
from symbn.dynamics.rule import Field, Rule, TieWord, choice_rule, threshold_rule, with_field
from symbn.ensembles.arguments import check_weights, read_pairs, read_word
from symbn.errors import InputError, quote, warn
from symbn.exact.numbers import Number, read_between, read_rational

if TYPE_CHECKING:
    import networkx

# A wider rule is given as a formula, since its table would be long.
_TABULATED_INPUTS = 12

FormulaLike: TypeAlias = str | int | BooleanFunction | Circuit
RuleLike: TypeAlias = FormulaLike | Rule | Mapping[Any, Number] | Sequence[tuple[FormulaLike, Number]]
"""A formula, or the formulas of a probabilistic rule with their probabilities."""


def read_rule(node: str, rule: RuleLike, declared: Container[str]) -> Rule:
    """`declared` names are inputs even if they look like keywords."""
    if isinstance(rule, Rule):
        return rule if rule.rate is sympy.S.One else _at_rate(node, rule, rule.rate)
    is_pairs = isinstance(rule, list | tuple) and all(isinstance(pair, list | tuple) for pair in rule)
    if not (isinstance(rule, Mapping) or is_pairs):
        return Rule.of(_read_circuit(node, rule, declared))
    place = f"The rule of {quote(node)}"
    pairs = read_pairs(rule, place)
    weights = [read_between(weight, f"{place}: a probability", 0, 1) for _, weight in pairs]
    check_weights(weights, place)
    return choice_rule(zip(weights, (_read_circuit(node, formula, declared) for formula, _ in pairs), strict=True))


def _read_circuit(node: str, rule: object, declared: Container[str]) -> Circuit:
    if isinstance(rule, Circuit):
        return rule
    if isinstance(rule, BooleanFunction):
        return table_circuit(rule.table.tolist(), rule.inputs)
    if isinstance(rule, str | int):
        return parse_formula(str(rule), place=f"The rule of {quote(node)}", declared=declared, doubt=warn)
    raise InputError(
        f"The rule of {quote(node)} must be a formula or a BooleanFunction, or a mapping of those to probabilities, "
        f"not {quote(rule)}."
    )


def written_choices(node: str, rule: Rule) -> dict[str, sympy.Rational]:
    choices: dict[str, sympy.Rational] = {}
    for weight, circuit in rule.choices:
        formula = write_formula(circuit, circuit.inputs, INFIX, f"the rule of {quote(node)}")
        choices[formula] = choices.get(formula, 0) + weight
    return choices


def rule_graph(name: str, rules: Mapping[str, Rule]) -> networkx.DiGraph:
    import networkx

    graph = networkx.DiGraph(name=name)
    graph.add_nodes_from((node, _attributes(node, rule)) for node, rule in rules.items())
    graph.add_edges_from((source, node) for node, rule in rules.items() for source in rule.inputs)
    return graph


def _attributes(node: str, rule: Rule) -> dict[str, Any]:
    """The field stays on the node: NetworkX's algorithms would take a `weight` on an edge for a length."""
    attributes: dict[str, Any] = {}
    is_wide = len(rule.inputs) > _TABULATED_INPUTS
    if rule.is_probabilistic and is_wide:
        attributes["rule"] = list(written_choices(node, rule).items())
    elif rule.is_probabilistic:
        attributes["rule"] = [(BooleanFunction.from_circuit(circuit), weight) for weight, circuit in rule.choices]
    elif is_wide:
        (attributes["rule"],) = written_choices(node, rule)
    else:
        attributes["rule"] = BooleanFunction.from_circuit(rule.choices[0][1])
    if rule.rate != 1:
        attributes["clock_rate"] = rule.rate
    if rule.field is not None:
        weights = dict(zip(rule.inputs, rule.field.weights, strict=True))
        attributes["field"] = {"weights": weights, "threshold": rule.field.threshold}
    return attributes


def graph_rules(graph: networkx.DiGraph, ties: str) -> dict[str, Rule]:
    if not hasattr(graph, "in_edges"):
        raise InputError("A network needs a directed graph, with edges from input to target.")
    names = {str(node) for node in graph}
    if len(names) < len(graph):
        raise InputError("Two nodes of the graph have the same name when written as text. Rename one.")
    rules = {}
    for node, data in graph.nodes(data=True):
        if "rule" in data:
            rule = read_rule(str(node), data["rule"], names)
            rules[str(node)] = _with_stored_field(str(node), rule, data.get("field"))
        else:
            rules[str(node)] = _threshold_node(graph, node, data.get("ties", ties))
        if "clock_rate" in data:
            rules[str(node)] = _at_rate(str(node), rules[str(node)], data["clock_rate"])
    return rules


def _at_rate(node: str, rule: Rule, given: Number) -> Rule:
    rate = read_rational(given, f"The rate of {quote(node)}")
    if rate <= 0:
        raise InputError(f"The rate of {quote(node)} must be positive, not {rate}.")
    return replace(rule, rate=rate)


def _with_stored_field(node: str, rule: Rule, stored: object) -> Rule:
    """`stored` may also be an attribute of the user's own that happens to be called field."""
    if not (isinstance(stored, Mapping) and isinstance(stored.get("weights"), Mapping)):
        return rule
    place = f"the field of {quote(node)}"
    weights = {str(name): read_rational(weight, f"A weight in {place}") for name, weight in stored["weights"].items()}
    result = with_field(rule, weights, read_rational(stored.get("threshold", 0), f"The threshold in {place}"))
    if result is None:
        warn(f"The rule of {quote(node)} does not follow the sign of its field, so the field is left out.")
    return result or rule


def _threshold_node(graph: networkx.DiGraph, node: Any, ties: str) -> Rule:
    threshold = read_rational(graph.nodes[node].get("threshold", 0), f"The threshold of {quote(node)}")
    weights: dict[str, sympy.Rational] = {}
    for source, _, data in graph.in_edges(node, data=True):
        edge = f"The edge from {quote(source)} to {quote(node)}"
        if "weight" not in data and "sign" not in data:
            raise InputError(f"{edge} has no weight or sign, and the node has no rule. Give one of them.")
        weights[str(source)] = weights.get(str(source), 0) + read_rational(data.get("weight", data.get("sign")), edge)
    tie = cast(TieWord, read_word(ties, f"The rule for ties at {quote(node)}", ("keep", "on", "off", "fresh")))
    own = 0
    if tie == "keep":
        weights.setdefault(str(node), sympy.S.Zero)
        own = list(weights).index(str(node))
    return threshold_rule(list(weights), Field(tuple(weights.values()), threshold), tie, own)
