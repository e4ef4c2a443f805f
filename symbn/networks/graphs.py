"""Networks as NetworkX graphs, and back."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from symbn.boolean.circuit import Circuit, CircuitBuilder
from symbn.ensembles.arguments import read_word
from symbn.errors import InputError, quote
from symbn.exact.numbers import read_rational

if TYPE_CHECKING:
    import networkx


def wiring_graph(name: str, rules: Mapping[str, Any], inputs: Mapping[str, Sequence[str]]) -> networkx.DiGraph:
    import networkx

    graph = networkx.DiGraph(name=name)
    graph.add_nodes_from((node, {"rule": rule}) for node, rule in rules.items())
    graph.add_edges_from((source, node) for node, sources in inputs.items() for source in sources)
    return graph


def graph_rules(graph: networkx.DiGraph, ties: str) -> dict[str, Any]:
    if not hasattr(graph, "in_edges"):
        raise InputError("A network needs a directed graph, with edges from input to target.")
    rules = {
        str(node): data["rule"] if "rule" in data else _threshold_rule(graph, node, data.get("ties", ties))
        for node, data in graph.nodes(data=True)
    }
    if len(rules) < len(graph):
        raise InputError("Two nodes of the graph have the same name when written as text. Rename one.")
    return rules


def _threshold_rule(graph: networkx.DiGraph, node: Any, ties: str) -> Circuit:
    builder, operands = CircuitBuilder(), []
    values = [read_rational(graph.nodes[node].get("threshold", 0), f"The threshold of {quote(node)}")]
    for source, _, data in graph.in_edges(node, data=True):
        edge = f"The edge from {quote(source)} to {quote(node)}"
        if "weight" not in data and "sign" not in data:
            raise InputError(f"{edge} has no weight or sign, and the node has no rule. Give one of them.")
        values.append(read_rational(data.get("weight", data.get("sign")), edge))
        operands.append(builder.input(str(source)))
    scale = math.lcm(*(value.q for value in values))
    bound, *weights = (int(value * scale) for value in values)
    tie = read_word(ties, f"The rule for ties at {quote(node)}", ("keep", "on", "off"))
    if tie == "keep":
        operands, weights = [*operands, builder.input(str(node))], [*weights, 1]
    return builder.finish(builder.exceeds(operands, weights, bound - (tie == "on")))
