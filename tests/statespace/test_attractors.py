import networkx
import numpy as np
import pytest
from hypothesis import given

from symbn import LimitError, Network, attractors, limits, state_graph
from symbn.statespace.states import successors
from symbn.strategies import networks
from tests import oracles
from tests.markov import twin


@given(networks(max_nodes=8))
def test_attractors_are_what_following_every_state_finds(network):
    expected, found = oracles.follow_every_state(network), attractors(network)
    assert {frozenset(each.states) for each in found} == set(expected)
    for each in found:
        transients = expected[frozenset(each.states)]
        assert (each.basin, each.longest_transient) == (len(transients), max(transients))
        assert each.mean_transient == pytest.approx(np.mean(transients))
        assert [network.step(state) for state in each.states] == [*each.states[1:], each.states[0]]
    graph = state_graph(network)
    assert {(frozenset(states), period) for states, period in graph.graph["classes"]} == {
        (frozenset(a.states), a.period) for a in found
    }
    assert networkx.number_weakly_connected_components(graph) == len(found)


def test_successors_of_a_network_larger_than_one_slice():
    network = Network.random("uniform(3)", 21, seed=1)
    following = successors(network.sites())
    for state in np.random.default_rng(0).integers(0, 2**21, 50).tolist():
        assert f"{following[state]:021b}" == network.step(f"{state:021b}")


@given(twin.models(4))
def test_the_state_graph_has_the_steps_of_the_literal_chain(model):
    network, _, update = model
    matrix = twin.matrix(network, 0, "output", update)
    edges = set(twin.graph(matrix).edges)
    if update == "asynchronous":
        edges = {(x, y) for x, y in edges if x != y or matrix[x, x] == 1}
    graph = state_graph(network, update=update)
    assert {(int(x, 2), int(y, 2)) for x, y in graph.edges} == edges
    for states, period in graph.graph["classes"]:
        assert (period == 1) == (update == "asynchronous" or networkx.is_aperiodic(graph.subgraph(states)))
    found = attractors(network, update=update)
    assert {frozenset(int(state, 2) for state in each.states) for each in found} == twin.closed_classes(matrix)
    for each in found:
        assert each.pattern == "".join("*" if len(set(x)) > 1 else x[0] for x in zip(*each.states, strict=True))


@pytest.mark.parametrize("update", ["partial(1/2)", "asynchronous"])
@pytest.mark.parametrize("seed", range(8))
def test_closed_classes_are_those_that_networkx_finds(update, seed):
    network = Network.random("uniform(2)", 9, seed=seed)
    expected = sorted(
        (len(each), tuple(sorted(each))) for each, _ in state_graph(network, update=update).graph["classes"]
    )
    found = attractors(network, update=update)
    assert [(each.size, each.states) for each in found] == expected
    assert {(each.basin, each.mean_transient, each.longest_transient) for each in found} == {(None, None, None)}
    assert [each.period for each in found] == [1 if each.size == 1 else None for each in found]


def test_a_large_class_lists_its_least_states():
    (everything,) = attractors(Network({f"x{i}": f"!x{i}" for i in range(13)}), update="asynchronous")
    assert (everything.size, len(everything.states), everything.states[-1]) == (8192, 4096, "0" + "1" * 12)


def test_too_many_edges_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "GRAPH_EDGES", 1000)
    with pytest.raises(LimitError, match="more than 1,000 edges"):
        attractors(Network({f"x{i}": f"!x{i}" for i in range(6)}), update="partial(1/2)")
