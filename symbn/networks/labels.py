"""A node has an identifier, which is unique, and a label, which is for people and may repeat."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

from symbn.ensembles.arguments import suggestion
from symbn.errors import InputError, quote

# Looking for a near match among more names than this would delay the error.
_SUGGESTED_AMONG = 5000

Value = TypeVar("Value")


def display_names(labels: Mapping[str, str]) -> dict[str, str]:
    """Each node's label, followed by its identifier if the label alone could mean another node."""
    counts = Counter(labels.values())
    names = {}
    for node, label in labels.items():
        clear = label == node or (counts[label] == 1 and label not in labels)
        names[node] = label if clear else f"{label} ({node})"
    return names


def by_node(values: Mapping[str, Value], labels: Mapping[str, str], model: str) -> dict[str, Value]:
    """The same values, each under the node that its key stands for: an identifier or a display name."""
    nodes = {name: node for node, name in display_names(labels).items()} | {node: node for node in labels}
    found = {}
    for name, value in values.items():
        if name not in nodes and (node := _node_of_level(str(name), labels)):
            nodes[name] = node
        if name not in nodes:
            if f"{name}:1" in nodes or _node_of_level(f"{name}:1", labels):
                raise InputError(
                    f"In {model}, {quote(name)} has more than two levels, and one Boolean node is needed here. "
                    f"{quote(f'{name}:2')} is the one that is on from level 2."
                )
            if sharing := [quote(node) for node, label in labels.items() if label == name]:
                raise InputError(f"In {model}, {quote(name)} labels {' and '.join(sharing[:5])}. Give one of those.")
            raise InputError(f"{model} has no node {quote(name)}.{suggestion(str(name), [*nodes][:_SUGGESTED_AMONG])}")
        if nodes[name] in found:
            raise InputError(f"The node {quote(nodes[name])} is given twice, once by its label. Give it once.")
        found[nodes[name]] = value
    return found


def _node_of_level(name: str, labels: Mapping[str, str]) -> str | None:
    """X:2 is the node that is on from level 2 of X, also where X has another label."""
    component, _, level = name.rpartition(":")
    node = f"{component}_b{level}"
    return node if labels.get(node, "").endswith(f":{level}") else None


class UnknownNodeError(InputError, KeyError):
    """A name that is no key of a `ByNode`."""

    __str__ = Exception.__str__


class ByNode(dict[str, Value]):
    """A value for each node, by identifier. It also answers to the nodes' labels."""

    def __init__(self, values: Any = (), labels: Mapping[str, str] | None = None) -> None:
        super().__init__(values)
        self._labels = labels or {}

    def __missing__(self, name: str) -> Value:
        try:
            (node,) = by_node({name: None}, {node: node for node in self} | dict(self._labels), "The model")
        except InputError as error:
            raise UnknownNodeError(str(error)) from None
        if not super().__contains__(node):
            raise UnknownNodeError(f"There is no value here for the node {quote(name)}.")
        return self[node]

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default

    def __contains__(self, name: object) -> bool:
        if super().__contains__(name):
            return True
        shown = display_names(self._labels)
        return any(shown.get(node) == name for node in self)
