"""The compiled three-valued step, its coins and its sets of states, against literal twins."""

import itertools
from fractions import Fraction

import networkx
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import symbn
from symbn.api.arguments import read_dynamics
from symbn.coupling import program
from symbn.coupling.batch import Batch
from symbn.coupling.mixing import regroup
from symbn.coupling.vectors import count_lanes
from symbn.strategies import networks
from tests.coupling import twin
from tests.coupling.twin import OFF, ON, UNKNOWN
from tests.support import R


def dynamics(p, noise_model="output", update="synchronous"):
    return read_dynamics(noise_model, update).at(R(p))


def stepped(network, pattern):
    batch = twin.batch_at(twin.runner_for(network, dynamics(0)), pattern)
    batch.advance(1)
    return twin.pattern_in(batch, 77)


def patterns(size):
    return st.lists(st.sampled_from([OFF, ON, UNKNOWN]), min_size=size, max_size=size)


@pytest.mark.slow
@given(st.data())
def test_a_rule_is_unknown_only_if_its_unknown_inputs_can_change_it(data):
    drawn = st.builds(symbn.Network.random, st.just("uniform(4)"), st.just(6), st.integers(0, 999))
    network = data.draw(networks().filter(lambda each: each.size <= 8) | drawn)
    pattern = data.draw(patterns(network.size))
    assert stepped(network, pattern) == twin.step(network, pattern)


def test_a_rule_with_too_large_a_diagram_knows_less_and_nothing_false(monkeypatch):
    network = symbn.Network({"a": "a & b | !a & c", "b": "(a ^ b) | !c", "c": "c"})
    assert stepped(network, [UNKNOWN, ON, ON])[0] == ON
    monkeypatch.setattr(program, "_diagram", lambda *_: None)
    assert stepped(network, [UNKNOWN, ON, ON])[0] == UNKNOWN
    for pattern in itertools.product([OFF, ON, UNKNOWN], repeat=3):
        found, tightest = stepped(network, pattern), twin.step(network, pattern)
        assert all(a >= b for a, b in zip(found, tightest, strict=True))
        assert UNKNOWN in pattern or found == tightest


def thresholds(ties):
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 1), ("b", "c", -1), ("c", "a", 2), ("b", "a", -1), ("a", "c", 0.5)])
    graph.nodes["a"]["threshold"] = 1
    return symbn.Network.from_networkx(graph, ties=ties)


MONOTONE = symbn.Network({"a": "b & !c", "b": "a | c", "c": "!a"})
CHOOSING = symbn.Network({"a": {"b & c": 0.3, "b": 0.5, "1": 0.2}, "b": {"a": 0.9, "c": 0.1}, "c": "!a & b"})


@pytest.mark.parametrize(
    ("network", "noise_model"),
    [
        (MONOTONE, "output"),
        (MONOTONE, "biased(1/2)"),
        (MONOTONE, "biased(-1)"),
        (MONOTONE, "input"),
        (CHOOSING, "output"),
        (thresholds("off"), "glauber"),
        (thresholds("on"), "glauber"),
    ],
)
def test_the_coins_make_known_all_that_can_be(network, noise_model):
    """For monotone rules the best coupling is reached, and where all is known this is the law of Eq. (2)."""
    noisy = dynamics("1/10", noise_model)
    runner = twin.runner_for(network, noisy)
    for pattern in itertools.product([OFF, ON, UNKNOWN], repeat=3):
        known = 0
        for _ in range(10):
            batch = twin.batch_at(runner, pattern)
            batch.advance(1)
            known += count_lanes(~batch.state[:, ::-1])
        expected = np.array([twin.chances_known(site, noisy.noise, pattern) for site in network.sites()])
        assert np.abs(known / (10 * runner.lanes) - expected).max() < 4.5 * 0.5 / np.sqrt(10 * runner.lanes)


@pytest.mark.parametrize("heads", ["1/1000", "1/64", "1/33", "3/10", "31/64", "1/2", "9/10"])
def test_coins_are_independent_and_have_their_probability(heads):
    network = symbn.Network({"a": {"1": heads, "0": 1 - Fraction(heads)}})
    runner = twin.runner_for(network, dynamics(0))
    batch = Batch(runner, runner.stream(), "off")
    tosses = []
    for _ in range(2000):
        batch.advance(1)
        tosses.append(np.unpackbits(batch.state[0, 0].view(np.uint8)))
    tosses = np.array(tosses)
    p = float(Fraction(heads))
    assert scipy.stats.binomtest(int(tosses.sum()), tosses.size, p).pvalue > 1e-4
    assert scipy.stats.binomtest(int(tosses.sum()), tosses.size, 1.1 * p).pvalue < 1e-4
    for axis in (0, 1):
        sums = tosses.sum(axis=axis)
        assert sums.var() / (tosses.shape[axis] * p * (1 - p)) == pytest.approx(1, abs=0.14)


@pytest.mark.parametrize("update", ["synchronous", "partial(1/2)", "asynchronous"])
@pytest.mark.parametrize("room", [4, 512])
def test_a_set_of_patterns_holds_every_state_that_can_be_reached(update, room):
    network = symbn.Network.random("uniform(3)", 7, seed=3)
    everything = [[frozenset({truth}) for truth in state] for state in itertools.product([False, True], repeat=7)]
    # Equal seeds give equal coins.
    sets, states = (twin.batch_at(twin.runner_for(network, dynamics("1/50", update=update)), [], 8) for _ in range(2))
    bits = np.array([[[truth in value for truth in (True, False)] for value in state] for state in everything * 4])
    states.state[:] = np.ascontiguousarray(np.packbits(bits.transpose(1, 2, 0), axis=2)).view(np.uint64)
    count = 1
    for _ in range(12):
        count, _ = regroup(sets.state, count, np.arange(7)[::-1].copy(), room)
        held = {state for lane in range(count) for state in itertools.product(*twin.pattern_in(sets, lane))}
        reached = {state for lane in range(128) for state in itertools.product(*twin.pattern_in(states, lane))}
        assert held == reached if room == 512 else held >= reached
        sets.advance(1)
        states.advance(1)
    assert len(reached) < 128


def test_regrouping_more_nodes_than_a_word_holds():
    runner = twin.runner_for(symbn.Network({f"x{i}": f"x{i}" for i in range(150)}), dynamics(0))
    pattern = [UNKNOWN if i in (3, 70, 149) else [OFF, ON, ON][i % 3] for i in range(150)]
    batch = twin.batch_at(runner, pattern, 8)
    assert regroup(batch.state, 100, np.random.default_rng(0).permutation(150), 512) == (8, 1)
    found = {state for lane in range(8) for state in itertools.product(*twin.pattern_in(batch, lane))}
    assert found == set(itertools.product(*pattern))
