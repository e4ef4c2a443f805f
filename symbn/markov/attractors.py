"""Synchronous attractors, by following every state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symbn import limits
from symbn.exact.display import Displayed
from symbn.markov.state_space import StateSpace, successors
from symbn.networks.io import as_network
from symbn.networks.network import Network

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True)
class Attractor(Displayed):
    """`states` are in order of visit, from the least. `basin` counts every state that ends here.

    A transient is the number of steps to reach the attractor; the mean is over the basin.
    """

    states: tuple[str, ...]
    basin: int
    longest_transient: int
    mean_transient: float

    @property
    def period(self) -> int:
        return len(self.states)


def require_nodes(network: Network, limit: int, task: str, way_out: str = "") -> None:
    way_out = way_out or "Pin some nodes with --fix, or use simulate, which takes any size."
    limits.require(network.size, limit, f"For {task}, the number of nodes of {network}", way_out)


def attractors(network: Any) -> tuple[Attractor, ...]:
    """Of a network or a model file of up to 28 nodes, by descending basin.

    >>> [attractor.basin for attractor in attractors("yeast")]
    [1764, 151, 109, 9, 7, 7, 1]
    """
    model = as_network(network)
    require_nodes(model, limits.ATTRACTOR_NODES, "attractors")
    return list_attractors(StateSpace(model))


def list_attractors(space: StateSpace) -> tuple[Attractor, ...]:
    limits.require(
        len(space.cyclic), limits.ATTRACTOR_STATES, "The number of attractor states", "Pin inputs with --fix."
    )
    # A state is one step further out than its successor, unless it is on the attractor itself.
    steps = np.bincount(space.attractor, space.counts * (space.depth + 1.0)) - space.periods
    longest = np.zeros(len(steps), dtype=np.int32)
    np.maximum.at(longest, space.attractor, space.depth + np.int32(1))
    longest[space.basins == space.periods] = 0
    names = [state_string(x, space.lumps.size) for x in space.lumps.centre[space.cyclic].tolist()]
    columns = (space.starts, space.periods, space.basins, longest, steps / space.basins)
    return tuple(
        Attractor(tuple(names[start : start + period]), basin, deepest, mean)
        for start, period, basin, deepest, mean in zip(*(column.tolist() for column in columns), strict=True)
    )


def state_string(state: int, size: int) -> str:
    return format(state, f"0{size}b")


def state_graph(network: Any) -> networkx.DiGraph:
    """An edge from each state string to its successor.

    The graph's `classes` attribute lists its closed communicating classes, each with its period.
    """
    import networkx

    model = as_network(network)
    model._require_first_order("The state graph")
    require_nodes(model, limits.GRAPH_NODES, "a state graph", "attractors goes further.")
    names = [state_string(x, model.size) for x in range(2**model.size)]
    graph = networkx.DiGraph(name=model.name)
    graph.add_nodes_from(names)
    graph.add_edges_from((name, names[y]) for name, y in zip(names, successors(model).tolist(), strict=True))
    closed = networkx.attracting_components(graph)
    graph.graph["classes"] = [(states, len(networkx.find_cycle(graph.subgraph(states)))) for states in closed]
    return graph
