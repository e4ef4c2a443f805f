"""Formulas in a network's nodes, such as a phenotype, whose probability is asked for."""

import re
from collections.abc import Iterable
from dataclasses import replace

from symbn.boolean.circuit import Circuit, CircuitBuilder
from symbn.boolean.formula import STANDARD, WORD, parse_formula
from symbn.errors import InputError, quote, require_type
from symbn.formats.levels import between
from symbn.networks.labels import by_node, display_names
from symbn.networks.levels import component_labels
from symbn.networks.network import Network

Formulas = str | Iterable[str] | None
"""One formula, several, or none."""

_COMPARISON = r"\s*([<>=!]=|[<>=≥≤≠])\s*([0-9]{1,9})(?![\w.])"


def read_observed(network: Network, formulas: Formulas) -> dict[str, Circuit]:
    """Each formula as a circuit, under its text as given.

    A circuit's inputs are distinct nodes of the network. The pinned ones are folded in, so it may have no input at all.
    A comparison such as Cro >= 2 or Cro = 1 is about the level as the rules read it, and Cro:2 is that Boolean node.
    """
    if formulas is None:
        return {}
    require_type(formulas, Iterable, "What is observed", "a formula or a list of formulas")
    texts = [formulas] if isinstance(formulas, str) else list(formulas)
    for text in texts:
        require_type(text, str, "An observed formula", "text")
    return {text: _read_formula(network, text) for text in texts}


def _read_formula(network: Network, text: str) -> Circuit:
    if not text.strip():
        raise InputError("An observed formula is empty. Give one in the nodes, such as 'A & !B'.")
    labels = component_labels(network.labels, network.levels)
    names = {name for name in (*labels, *labels.values(), *display_names(labels).values()) if name and name in text}
    place = f"The observed formula {quote(text)}"
    # A comparison is one operand, and so is a node such as Cro:2.
    name = STANDARD.with_names(names).token.pattern
    syntax = replace(STANDARD, token=re.compile(rf"(?:{WORD}:[0-9]+(?!\w)|{name})(?:{_COMPARISON})?"))
    circuit = parse_formula(text, place=place, declared=names, syntax=syntax)
    builder = CircuitBuilder()
    try:
        operands = [_operand(builder, network, labels, each, each in names) for each in circuit.inputs]
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return builder.finish(builder.include(circuit, operands)).restricted(network.fixed)


def _operand(builder: CircuitBuilder, network: Network, labels: dict[str, str], text: str, is_name: bool) -> int:
    """The gate of a node, or of a comparison with a level. A component alone is true from level 1."""
    comparison = None if is_name else re.fullmatch(rf"(.+?){_COMPARISON}", text)
    name, sign, digits = comparison.groups() if comparison else (text, ">=", "1")
    (component,) = by_node({name: None}, labels, str(network))
    nodes = network.levels.get(component, (component,))
    if (level := int(digits)) > len(nodes):
        raise InputError(f"{quote(name)} has the levels 0 to {len(nodes)}, and not {level}.")
    if sign in ("=", "==", "!=", "≠"):
        gate = between(builder, nodes, level, level)
    else:
        gate = between(builder, nodes, level + (sign in (">", "<=", "≤")))
    return builder.negate(gate) if sign in ("!=", "≠", "<", "<=", "≤") else gate
