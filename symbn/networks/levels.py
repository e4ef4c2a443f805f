"""The levels of a multi-valued model, where people give them and where they see them. All else has Boolean nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any, Protocol

import numpy as np
import sympy

from symbn.dynamics.initial_law import Group, InitialLaw
from symbn.dynamics.run import GivenState, Start
from symbn.errors import InputError, quote, require_type, warn
from symbn.formats.levels import Levels, coded
from symbn.networks.labels import by_node, display_names


class Coded(Protocol):
    """What this module reads of a `Network`, which is built on it."""

    size: int
    fixed: dict[str, bool]
    levels: dict[str, tuple[str, ...]]

    @property
    def nodes(self) -> tuple[str, ...]: ...

    @property
    def labels(self) -> dict[str, str]: ...


@dataclass(frozen=True)
class Component:
    """What has one digit in a state of levels: a Boolean node, or the free nodes of a multi-valued component.

    `places` are the numbers of its nodes. `lowest` is above 0 if the nodes below these are pinned.
    """

    name: str
    label: str
    nodes: tuple[str, ...]
    places: tuple[int, ...]
    lowest: int = 0

    @property
    def levels(self) -> range:
        return range(self.lowest, self.lowest + len(self.nodes) + 1)

    def at(self, level: int) -> dict[str, bool]:
        return coded(self.nodes, level - self.lowest)

    def levels_in(self, pattern: str) -> range:
        """Its levels in a state of bits, or in an attractor's pattern: it passes through all between its extremes."""
        marks = "".join([pattern[place] for place in self.places])
        least, most = len(marks) - len(marks.lstrip("1")), len(marks) - len(marks.lstrip("1*"))
        return range(self.lowest + least, self.lowest + most + 1)


def components(network: Coded) -> list[Component]:
    """The components, in the order of a state. One whose pins leave it a single node is taken as that node."""
    places = {node: place for place, node in enumerate(network.nodes)}
    shown = display_names(component_labels(network.labels, network.levels))
    found = {node: Component(node, shown[node], (node,), (place,)) for node, place in places.items()}
    for name, nodes in network.levels.items():
        if len(free := tuple(node for node in nodes if node in places)) > 1:
            found[free[0]] = Component(
                name, shown[name], free, tuple(map(places.__getitem__, free)), nodes.index(free[0])
            )
            for node in free[1:]:
                del found[node]
    return list(found.values())


def multi_valued(network: Coded) -> list[Component]:
    """The components with more than two levels."""
    return [each for each in components(network) if len(each.nodes) > 1] if network.levels else []


def whole_levels(network: Coded) -> dict[str, tuple[str, ...]]:
    """The levels that a copy without the pinned nodes can keep. Warns of a component that is pinned in part."""
    free = {name: sum(node not in network.fixed for node in nodes) for name, nodes in network.levels.items()}
    for name, nodes in network.levels.items():
        if 0 < free[name] < len(nodes):
            warn(f"{quote(name)} is pinned in part, so its levels are not kept: its other nodes become plain ones.")
    return {name: nodes for name, nodes in network.levels.items() if free[name] == len(nodes)}


def component_labels(labels: Mapping[str, str], levels: Levels) -> dict[str, str]:
    """The nodes' labels, and also the components'."""
    own = {name: labels[nodes[0]] for name, nodes in levels.items()}
    return dict(labels) | {name: label[:-2] if label.endswith(":1") else name for name, label in own.items()}


def read_values(network: Coded, values: Mapping[str, Any], what: str) -> dict[str, bool]:
    """The values of the nodes, pinned or not, from 0 or 1 for nodes and a level for components, by name or by label."""
    require_type(values, Mapping, what, "a mapping of names to 0 or 1")
    result: dict[str, bool] = {}
    for name, value in by_node(values, component_labels(network.labels, network.levels), str(network)).items():
        nodes = network.levels.get(name, (name,))
        possible: Sequence[Any] = range(len(nodes) + 1)
        if len(nodes) > 1 and isinstance(value, bool | np.bool_) and value:
            raise InputError(
                f"{quote(name)} has the levels 0 to {len(nodes)}, so to be on is not enough. Give a level."
            )
        if not isinstance(value, Number | np.bool_) or value not in possible:
            if len(nodes) > 1:
                raise InputError(
                    f"{quote(name)} has the levels 0 to {len(nodes)}. Give one of those, not {quote(value)}."
                )
            raise InputError(
                f"{what} may hold only 0 and 1 for a Boolean node. Set {quote(name)} to 0 or 1, not {quote(value)}."
            )
        for node, is_on in coded(nodes, possible.index(value)).items():
            if result.setdefault(node, is_on) != is_on:
                raise InputError(f"The node {quote(node)} is given two values, one by the level of its component.")
    return result


def possible_levels(nodes: Sequence[str], values: Mapping[str, bool]) -> range:
    """The levels at which a component's nodes have these values, as far as they are given."""
    on = [k for k, node in enumerate(nodes, 1) if values.get(node)]
    off = [k for k, node in enumerate(nodes, 1) if not values.get(node, True)]
    return range(max(on, default=0), min(off, default=len(nodes) + 1))


def with_implied(levels: Levels, values: Mapping[str, bool]) -> dict[str, bool]:
    """The values, and all that they imply: what is at level 2 or above is at level 1 or above."""
    result = dict(values)
    for nodes in levels.values():
        if possible := possible_levels(nodes, values):
            result |= dict.fromkeys(nodes[: possible[0]], True) | dict.fromkeys(nodes[possible[-1] :], False)
    return result


def without_level(levels: Levels, values: Mapping[str, bool]) -> list[str]:
    """The components for which these values code no level."""
    return [name for name, nodes in levels.items() if not possible_levels(nodes, values)]


def read_digits(parts: Sequence[Component], digits: str) -> dict[str, bool]:
    """The values of the nodes, from a level for each of these components, or a star for none."""
    values: dict[str, bool] = {}
    for each, digit in zip(parts, digits, strict=True):
        if digit in map(str, each.levels):
            values |= each.at(int(digit))
        elif digit != "*":
            raise InputError(
                f"{quote(each.label)} has the levels {each.lowest} to {each.levels[-1]}, not {quote(digit)}."
            )
    return values


def as_digits(parts: Sequence[Component], patterns: Sequence[str]) -> list[str]:
    """States of bits, or patterns, with a level for each component, and a star for one that changes."""
    width = sum(len(each.places) for each in parts)
    marks = np.frombuffer("".join(patterns).encode(), np.uint8).reshape(-1, width)
    digits = marks[:, [each.places[0] for each in parts]]
    for column, each in enumerate(parts):
        if len(each.places) > 1:
            own = marks[:, each.places]
            least, most = (np.cumprod(is_on, axis=1).sum(axis=1) for is_on in (own == ord("1"), own != ord("0")))
            digits[:, column] = np.where(least == most, ord("0") + each.lowest + least, ord("*"))
    return [row.tobytes().decode() for row in digits]


def as_levels(levels: Levels, values: Mapping[str, bool]) -> dict[str, int]:
    """The same values, with a component's level in the place of its nodes wherever they settle it."""
    owners: dict[str, tuple[str, int]] = {}
    for name, nodes in levels.items():
        if len(possible := possible_levels(nodes, values)) == 1:
            owners |= dict.fromkeys(nodes, (name, possible[0]))
    return dict(owners.get(node, (node, int(value))) for node, value in values.items())


def assignments(labels: Mapping[str, str], levels: Levels, values: Mapping[str, bool]) -> list[str]:
    """The values as people read them, such as "Cro = 2", or "Cro = 1 to 3" where they only bound a level."""
    names = display_names(component_labels(labels, levels))
    shown = {node: f"{names[node]} = {int(value)}" for node, value in values.items()}
    for name, nodes in levels.items():
        if possible := possible_levels(nodes, values):
            span = f"{names[name]} = {possible[0]}" + (f" to {possible[-1]}" if len(possible) > 1 else "")
            shown |= {node: span for node in nodes if node in values}
    return list(dict.fromkeys(shown.values()))


def random_levels(network: Coded, values: Mapping[str, bool], m0: sympy.Rational) -> list[Group]:
    """The random start of the components that these values leave open: a level, and never a state that codes none.

    All levels are equally likely, but for the further weight |m0| of the highest or the lowest. So the nodes have the
    magnetization m0 on average, as a Boolean node has.
    """
    groups = []
    for each in multi_valued(network):
        if len(possible := possible_levels(each.nodes, values)) > 1:
            nodes = each.nodes[possible[0] : possible[-1]]
            states = [tuple(coded(nodes, level).values()) for level in range(len(possible))]
            evenly = [(state, (1 - abs(m0)) / len(states)) for state in states]
            groups.append(Group.of(nodes, [*evenly, (states[-1 if m0 > 0 else 0], abs(m0))]))
    return groups


def random_start(network: Coded, m0: sympy.Rational) -> GivenState | None:
    """The start with no node given. None if each is simply drawn by itself."""
    if not (groups := random_levels(network, {}, m0)):
        return None
    law = InitialLaw(tuple(groups)).renamed({node: number for number, node in enumerate(network.nodes)})
    return GivenState(np.zeros(network.size, dtype=bool), np.ones(network.size, dtype=bool), m0, law)


def mention_noise(network: Coded, noise: Any) -> None:
    if noise != 0 and (graded := multi_valued(network)):
        mention_stray_states(graded[0], "Noise")


def mention_second_copy(network: Coded, start: Start) -> None:
    if start.copies > 1 and start.overlap != 1 and (graded := multi_valued(network)):
        mention_stray_states(graded[0], "The start of the second copy")


def mention_stray_states(example: Component, cause: str) -> None:
    lower, upper = (f"{example.label}:{level}" for level in example.levels[1:3])
    warn(
        f"{cause} acts on the Boolean nodes that code the levels, so it can reach a state that codes none, such as "
        f"{quote(upper)} on with {quote(lower)} off. The rules read that as the level {example.lowest}, "
        f"though {quote(upper)} counts as on."
    )
