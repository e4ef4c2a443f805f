"""From what a user gives as a node's rule to a `Rule`."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeAlias

from symbn.boolean.circuit import Circuit, table_circuit
from symbn.boolean.formula import parse_formula
from symbn.boolean.function import BooleanFunction
from symbn.dynamics.rule import Rule, choice_rule
from symbn.ensembles.arguments import check_weights, read_pairs
from symbn.errors import InputError, quote, warn
from symbn.exact.numbers import Number, read_between

FormulaLike: TypeAlias = str | int | BooleanFunction | Circuit
RuleLike: TypeAlias = FormulaLike | Rule | Mapping[Any, Number] | Sequence[tuple[FormulaLike, Number]]
"""A formula, or the formulas of a probabilistic rule with their probabilities."""


def read_rule(node: str, rule: RuleLike, declared: Container[str]) -> Rule:
    """`declared` names are inputs even if they look like keywords."""
    if isinstance(rule, Rule):
        return rule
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
