"""A random initial state, as a model's file gives it: independent groups of nodes, each with a joint law."""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy

Outcome = tuple[tuple[bool, ...], sympy.Rational]
"""A value for each node of a group, and the probability of those values."""


class Group(NamedTuple):
    """Nodes that start together. The outcomes differ, and their probabilities are positive and sum to 1."""

    nodes: tuple[Any, ...]
    outcomes: tuple[Outcome, ...]

    @classmethod
    def of(cls, nodes: Iterable[Hashable], weighted: Iterable[Outcome]) -> Group:
        """The group in which each outcome is as likely as its weight says. Equal ones merge, and impossible ones go."""
        weights: dict[tuple[bool, ...], sympy.Rational] = {}
        for bits, weight in weighted:
            weights[bits] = weights.get(bits, sympy.S.Zero) + weight
        total = sum(weights.values())
        return cls(tuple(nodes), tuple((bits, weight / total) for bits, weight in weights.items() if weight))


@dataclass(frozen=True)
class InitialLaw:
    """Independent groups, no two of which share a node. A model knows its nodes by name, and an engine by number."""

    groups: tuple[Group, ...]

    @property
    def nodes(self) -> tuple[Any, ...]:
        return tuple(node for group in self.groups for node in group.nodes)

    def chances(self) -> dict[Any, sympy.Rational]:
        """Each node's probability of starting on."""
        return {
            node: sum((weight for bits, weight in group.outcomes if bits[place]), sympy.S.Zero)
            for group in self.groups
            for place, node in enumerate(group.nodes)
        }

    def without(self, nodes: Container[Any]) -> InitialLaw | None:
        """The marginal law of the other nodes, or None if there are none."""
        groups = []
        for group in self.groups:
            if kept := [place for place, node in enumerate(group.nodes) if node not in nodes]:
                outcomes = ((tuple(bits[place] for place in kept), weight) for bits, weight in group.outcomes)
                groups.append(Group.of((group.nodes[place] for place in kept), outcomes))
        return InitialLaw(tuple(groups)) if groups else None

    def renamed(self, names: Mapping[Any, Any]) -> InitialLaw:
        return InitialLaw(tuple(Group(tuple(names[node] for node in nodes), each) for nodes, each in self.groups))
