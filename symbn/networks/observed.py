"""Formulas in a network's nodes, such as a phenotype, whose probability is asked for."""

from collections.abc import Iterable

from symbn.boolean.circuit import Circuit
from symbn.boolean.formula import STANDARD, parse_formula
from symbn.dynamics.rule import fed
from symbn.errors import InputError, quote, require_type
from symbn.networks.labels import by_node, display_names
from symbn.networks.network import Network

Formulas = str | Iterable[str] | None
"""One formula, several, or none."""


def read_observed(network: Network, formulas: Formulas) -> dict[str, Circuit]:
    """Each formula as a circuit, under its text as given.

    A circuit's inputs are distinct nodes of the network. The pinned ones are folded in, so it may have no input at all.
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
    labels = network.labels
    names = {name for name in (*labels, *labels.values(), *display_names(labels).values()) if name and name in text}
    place = f"The observed formula {quote(text)}"
    circuit = parse_formula(text, place=place, declared=names, syntax=STANDARD.with_names(names))
    try:
        nodes = [node for name in circuit.inputs for node in by_node({name: None}, labels, str(network))]
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    free = tuple(dict.fromkeys(node for node in nodes if node not in network.fixed))
    return fed(circuit, [network.fixed.get(node, node) for node in nodes], free)
