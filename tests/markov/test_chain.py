import itertools
from functools import partial

import networkx
import numpy as np
import pytest
import sympy
from hypothesis import given

from symbn import (
    InputError,
    LimitError,
    MarkovChain,
    MeanField,
    Network,
    UndecidedError,
    annealed_chain,
    attractors,
    average_chain,
    parse_network,
    simulate,
    state_graph,
)
from symbn.dynamics.rule import Rule, Site
from symbn.markov.operators import lumped
from symbn.markov.solvers import rounded
from symbn.strategies import networks, noises
from tests import oracles
from tests.markov import twin
from tests.support import R, reference

p = sympy.Symbol("p")
MAJORITY = reference("chains")[2]


def forbid_elimination(monkeypatch):
    monkeypatch.setattr(rounded, "_QUICK_ELIMINATION", (0, 0))
    monkeypatch.setattr(rounded, "_POSSIBLE_ELIMINATION", (0, 0))


def twins(text, count):
    """Independent copies of one network, whose activities are known from the single one."""
    model = parse_network(text)
    rules = {node: model.function(node) for node in model.nodes}
    return Network(
        {
            f"{node}{i}": type(f)(f.table, [f"{name}{i}" for name in f.inputs])
            for i in range(count)
            for node, f in rules.items()
        }
    )


@pytest.mark.parametrize("case", reference("chains"), ids=lambda case: case["noise"])
def test_reference(case):
    chain = MarkovChain(parse_network(case["bnet"]), case["noise"])
    exact, floats = chain.stationary(exact=True).activity, chain.stationary().activity
    for node, expected in case["activity"].items():
        assert sympy.cancel(exact[node] - sympy.sympify(expected)) == 0
        assert case["noise"] == "p" or floats[node] == pytest.approx(float(R(expected)), abs=1e-14)


def with_choices(text):
    """A bnet text with a probability column, as sites."""
    rows = [[cell.strip() for cell in line.split(",")] for line in text.splitlines()[1:]]
    nodes = list(dict.fromkeys(node for node, _, _ in rows))
    sites = []
    for node in nodes:
        choices = []
        for _, formula, weight in (row for row in rows if row[0] == node):
            rule = Network(dict.fromkeys(nodes, formula))
            choices.append((R(weight), twin.circuit([rule.step(x)[0] == "1" for x in oracles.states(len(nodes))])))
        sites.append(Site(node, Rule(tuple(choices)), tuple(range(len(nodes)))))
    return twin.Built(sites)


@pytest.mark.parametrize("case", reference("chains_with_dynamics"), ids=lambda c: f"{c['noise_model']} {c['update']}")
def test_reference_under_each_noise_and_update(case):
    network = with_choices(case["model"]) if "probabilities" in case["model"] else parse_network(case["model"])
    options = {"noise_model": case["noise_model"], "update": case["update"]}
    expected = {node: R(value) for node, value in case["activity"].items()}
    chain = MarkovChain(network, case["noise"], **options)
    assert chain.stationary(exact=True).activity == expected
    assert chain.stationary().activity == pytest.approx({node: float(x) for node, x in expected.items()}, abs=1e-14)
    in_p = MarkovChain(network, "p", **options).stationary().activity
    assert {node: value.subs(p, R(case["noise"])) for node, value in in_p.items()} == expected


@given(networks(max_nodes=4), noises(positive=True))
def test_stationary_quantities_equal_the_full_matrix(network, noise):
    chain, matrix, names = (
        MarkovChain(network, noise),
        oracles.transition_matrix(network, noise),
        oracles.states(network.size),
    )
    law, exact, floats = oracles.stationary(matrix), chain.stationary(exact=True), chain.stationary()
    assert list(exact.probabilities) == law and np.allclose(np.array(floats), np.array(law, dtype=float), atol=1e-14)
    graph = state_graph(network)
    basins = [networkx.ancestors(graph, each.states[0]) | {each.states[0]} for each in chain.attractors]
    assert list(exact.basin_weights) == [sum(law[int(state, 2)] for state in basin) for basin in basins]
    times = chain.passage_times(exact=True).value
    for b, target in enumerate(chain.attractors[:3]):
        if others := [i for i, name in enumerate(names) if name not in target.states]:
            steps = oracles.solve(sympy.eye(len(others)) - matrix[others, others], sympy.ones(len(others), 1))
            mean = dict(zip(others, steps, strict=True))
            assert list(times[:, b]) == [
                sum(mean.get(int(s, 2), sympy.S.Zero) for s in a.states) / a.period for a in chain.attractors
            ]
    assert np.allclose(chain.passage_times().value, times.astype(float), rtol=1e-12)
    second = sorted(abs(np.linalg.eigvals(np.array(matrix, dtype=float))))[-2]
    if second > 0.2:
        assert chain.relaxation_time().value == pytest.approx(-1 / np.log(second), rel=1e-3)


@given(networks(max_nodes=3), noises())
def test_finite_times_equal_the_full_matrix(network, noise):
    size, matrix = network.size, oracles.transition_matrix(network, noise)
    spins, given = (
        sympy.Matrix(oracles.rows(size)),
        {"steps": 3, "m0": "1/3", "m0_hat": "1/6", "overlap": "1/2", "correlations": True},
    )
    pair = sympy.Matrix(
        2**size,
        2**size,
        lambda x, y: sympy.prod(
            (1 + s / 3 + t / 6 + s * t / 2) / 4 for s, t in zip(spins[x, :], spins[y, :], strict=True)
        ),
    )
    first, chain = sympy.ones(1, 2**size) * pair.T, MarkovChain(network, noise)
    exact, floats = chain.evolve(exact=True, **given), chain.evolve(**given)
    later = [matrix**t * spins for t in range(4)]
    assert list(chain.distribution(steps=3, m0="1/3", exact=True)) == list(first * matrix**3)
    assert list(exact.m) == [sum(first * each) / size for each in later]
    assert list(exact.m_hat) == [sum(pair * each) / size for each in later]
    assert list(exact.overlap) == [(each.T * pair * each).trace() / size for each in later]
    assert exact.C[3, 1] == sum(first * matrix * spins.multiply_elementwise(later[2])) / size
    assert np.allclose(floats.C, exact.C.astype(float)) and np.allclose(floats.overlap, exact.overlap.astype(float))


@given(networks(max_nodes=5))
def test_functions_of_the_noise_and_their_limits(network):
    chain = MarkovChain(network, "p")
    law = chain.stationary()
    assert tuple(weight.subs(p, 0) for weight in law.basin_weights) == chain.limiting_weights()
    assert {node: x.subs(p, R(1, 7)) for node, x in law.activity.items()} == MarkovChain(network, "1/7").stationary(
        exact=True
    ).activity


def test_symbolic_times():
    chain = MarkovChain(Network({"a": "a"}), "p")
    assert chain.passage_times().value[0, 1] == 1 / p
    assert sympy.expand(chain.evolve(steps=2, state="1").m[2] - (1 - 2 * p) ** 2) == 0


@pytest.mark.parametrize("noise", ["1/5", "1/100", "1e-5", "1e-12"])
def test_large_chains_are_right_at_any_noise(noise, monkeypatch):
    single = MarkovChain(parse_network(MAJORITY["bnet"]), noise)
    expected = single.stationary(exact=True).activity
    chain = MarkovChain(twins(MAJORITY["bnet"], 2), noise)
    dense_times = chain.passage_times().value
    forbid_elimination(monkeypatch)
    law = chain.stationary()
    assert law.method in ("krylov", "excursions")
    assert max(abs(law.activity[f"{node}1"] - float(x)) for node, x in expected.items()) <= law.error < 1e-9
    assert np.allclose(chain.passage_times().value, dense_times, rtol=1e-8)


def test_relaxation_time_where_floats_cannot_see_the_gap():
    time = MarkovChain(Network({"a": "!a", "b": "a & b"}), "1e-30").relaxation_time()
    assert time.value == pytest.approx(0.5e30, rel=1e-9)
    assert MarkovChain(
        Network({f"x{i}": f"x{(i + 1) % 12}" for i in range(12)}), 0.05
    ).relaxation_time().value == pytest.approx(-1 / np.log(0.9))


def test_a_chain_that_cannot_converge_says_so(monkeypatch):
    forbid_elimination(monkeypatch)
    monkeypatch.setattr(lumped.LumpedStep, "patience", 12)
    with pytest.raises(UndecidedError, match="did not converge"):
        MarkovChain(twins(MAJORITY["bnet"], 2), 0.01).stationary()


def test_without_noise_each_attractor_has_its_law():
    chain = MarkovChain(Network({"a": "b", "b": "a"}), 0)
    assert [law.activity["a"] for law in chain.stationary_laws(exact=True)] == [R(1, 2), 0, 1]
    with pytest.raises(InputError, match="3 stationary laws"):
        chain.stationary()


def test_a_hundred_nodes_are_refused():
    network = Network.random("uniform(2)", 100, seed=1)
    for attempt in (partial(attractors, method="enumeration"), state_graph, lambda model: MarkovChain(model, 0.1)):
        with pytest.raises(LimitError, match="is 100, past the limit"):
            attempt(network)


def test_the_average_over_every_network():
    wirings = list(itertools.product("ab", repeat=2))
    runs = [
        MarkovChain(Network({"a": "!({} & {})".format(*x), "b": "!({} & {})".format(*y)}), 0.1).evolve(
            steps=3, m0=0.5, correlations=True
        )
        for x in wirings
        for y in wirings
    ]
    average = average_chain("nand(2)", nodes=2, steps=3, noise=0.1, m0=0.5)
    assert average.exhaustive and np.allclose(average.m, np.mean([run.m for run in runs], axis=0))
    assert np.allclose(average.C_next, np.mean([np.diag(run.C, 1) for run in runs], axis=0))


@pytest.mark.parametrize("text", ["nand(2)", "threshold(2, 0)"])
def test_the_gap_to_the_theory_falls_as_one_over_n(text):
    given = {"steps": 2, "noise": 0.05, "m0": 0.5}
    limit = MeanField(text).evolve(**given).C[2, 1]
    averages = [average_chain(text, nodes=n, networks=4000, seed=n, **given) for n in (4, 8)]
    small, large = (each.C_next[1] - limit for each in averages)
    assert not averages[1].exhaustive and 1.6 < small / large < 2.4
    annealed = MeanField(text, annealed=True).evolve(**given).m[2]
    gaps = [n * (annealed_chain(text, nodes=n, **given).m[2] - annealed) for n in (100, 400)]
    assert gaps[0] == pytest.approx(gaps[1], rel=0.06) and abs(gaps[0]) > 0.001


@pytest.mark.slow
def test_the_annealed_chain_is_what_the_annealed_simulator_does():
    text, given = "mix(self & a: 1/2, nand(3): 1/2)", {"nodes": 5, "steps": 3, "noise": 0.05, "m0": 0.2}
    exact = annealed_chain(text, **given).m
    annealed, quenched = (
        simulate(text, runs=1500, replicas=64, annealed=flag, seed=1, **given) for flag in (True, False)
    )
    assert (abs(annealed.m - exact) < 4 * annealed.m_error).all()
    assert (abs(quenched.m - exact) > 4 * quenched.m_error).any()


@pytest.mark.parametrize("size", [3, 9, 13])
def test_a_chain_that_forgets_altogether_has_no_relaxation_time(size):
    line = {f"x{i}": f"x{i - 1}" for i in range(1, size)}
    assert MarkovChain(Network({"x0": "1"} | line), 0.1).relaxation_time().value == 0
    disguised = MarkovChain(Network({"x0": "x1 | !x1"} | line), 0.1).relaxation_time()
    assert disguised.value <= disguised.error
