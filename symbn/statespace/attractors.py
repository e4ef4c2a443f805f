"""Where a network ends up without noise, found by following every state.

If the rules are certain and all nodes update at once, the attractors are the cycles of a map. Otherwise they are the
closed classes of the state graph.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from symbn import limits
from symbn.dynamics.rule import Site
from symbn.dynamics.update import Update
from symbn.networks.network import Network
from symbn.statespace.moves import Moves
from symbn.statespace.results import Attractor
from symbn.statespace.space import StateSpace
from symbn.statespace.states import PIN_INPUTS, PIN_NODES, require_nodes, state_string

if TYPE_CHECKING:
    import networkx

LISTED_STATES = 4096
"""A larger closed class lists only this many of its states."""
_SEARCH = f'{PIN_NODES} Or leave out `method="enumeration"`, since a search takes any size.'


class Landscape:
    """One network under one update, without noise. Each part is built once, when it is first needed."""

    def __init__(self, network: Network, update: Update) -> None:
        network.require_first_order("Following every state")
        self.network = network
        self.update = update

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        return self.network.sites()

    @cached_property
    def is_map(self) -> bool:
        """Whether each state has one successor."""
        return self.update.is_all_at_once and not any(site.rule.is_probabilistic for site in self.sites)

    @property
    def can_be_searched(self) -> bool:
        """Whether all attractors can be found without following every state."""
        return self.is_map or self.update.is_continuous

    @cached_property
    def space(self) -> StateSpace:
        """The map on all states, only if `is_map`."""
        return StateSpace(self.sites)

    @cached_property
    def attractor_states(self) -> list[np.ndarray]:
        """The states of each attractor, as numbers."""
        if self.is_map:
            return self.space.by_attractor(self.space.lumps.centre[self.space.cyclic].astype(np.int64))
        require_nodes(self.network, limits.CLOSED_CLASS_NODES, "following every state to its closed classes")
        return Moves.without_noise(self.sites, self.update).closed_classes()

    @cached_property
    def attractors(self) -> tuple[Attractor, ...]:
        require_nodes(self.network, limits.ATTRACTOR_NODES, "following every state", _SEARCH)
        if self.is_map:
            return _cycles(self.space)
        return tuple(_closed_class(states, self.network.size) for states in self.attractor_states)

    def graph(self) -> networkx.DiGraph:
        """The state graph, whose attribute `classes` lists the closed classes with their periods."""
        import networkx

        require_nodes(self.network, limits.GRAPH_NODES, "a state graph", "attractors takes any size.")
        moves = Moves.without_noise(self.sites, self.update)
        limits.require(moves.edges(), limits.NETWORKX_EDGES, "The number of edges of the state graph", PIN_NODES)
        names = [state_string(x, self.network.size) for x in range(2**self.network.size)]
        graph = networkx.DiGraph(name=self.network.name)
        graph.add_nodes_from(names)
        graph.add_edges_from((name, names[y]) for x, name in enumerate(names) for y in moves.successors(x))
        classes = []
        for states in networkx.attracting_components(graph):
            period = 1 if self.update.is_continuous else _period(graph, min(states))
            classes.append((states, period))
        graph.graph["classes"] = classes
        return graph


def _cycles(space: StateSpace) -> tuple[Attractor, ...]:
    limits.require(len(space.cyclic), limits.ATTRACTOR_STATES, "The number of attractor states", PIN_INPUTS)
    # A state is one step further out than its successor, unless it is on the attractor itself.
    steps = np.bincount(space.attractor, space.counts * (space.depth + 1.0)) - space.periods
    longest = np.zeros(len(steps), dtype=np.int32)
    np.maximum.at(longest, space.attractor, space.depth + np.int32(1))
    longest[space.basins == space.periods] = 0
    states = space.lumps.centre[space.cyclic]
    names = [state_string(x, space.lumps.nodes) for x in states.tolist()]
    changing = np.bitwise_or.reduceat(states, space.starts) ^ np.bitwise_and.reduceat(states, space.starts)
    columns = (space.starts, changing, space.periods, space.basins, longest, steps / space.basins)
    return tuple(
        Attractor(
            states=tuple(names[start : start + period]),
            size=period,
            pattern=pattern_of(names[start], mask),
            period=period,
            basin=basin,
            longest_transient=deepest,
            mean_transient=mean,
            share=basin / 2**space.lumps.nodes,
            share_error=0.0,
        )
        for start, mask, period, basin, deepest, mean in zip(*(column.tolist() for column in columns), strict=True)
    )


def _closed_class(states: np.ndarray, nodes: int) -> Attractor:
    names = tuple(state_string(x, nodes) for x in states[:LISTED_STATES].tolist())
    changing = int(np.bitwise_or.reduce(states ^ states[0]))
    return Attractor(names, len(states), pattern_of(names[0], changing), 1 if len(states) == 1 else None)


def pattern_of(state: str, changing: int) -> str:
    """The state, with a star for each bit of `changing`."""
    if not changing:
        return state
    stars = state_string(changing, len(state))
    return "".join("*" if star == "1" else value for value, star in zip(state, stars, strict=True))


def _period(graph: networkx.DiGraph, start: str) -> int:
    """The greatest common divisor of the lengths of all loops in the closed class of that state."""
    import networkx

    level = networkx.single_source_shortest_path_length(graph, start)
    return int(np.gcd.reduce([level[x] + 1 - level[y] for x in level for y in graph[x]]))
