"""The methods for large chains, on chains that are small enough to be solved by elimination too."""

import numpy as np
import pytest
import sympy
from hypothesis import given

from symbn import MarkovChain, Network, parse_network
from symbn.api.arguments import read_dynamics
from symbn.dynamics.rule import Site
from symbn.markov.arithmetic import FLOATS
from symbn.markov.forms import step_of
from symbn.markov.operators import simultaneous
from symbn.markov.operators.kernels import site_kernels
from symbn.markov.solvers import passage, relaxation, rounded
from tests.markov import twin
from tests.support import MODELS, needs_models

# A switch that takes two flips to throw, an oscillator that it gates, an input and a constant.
RULES = {
    "a": "a & b | a & c | b & c",
    "b": "a & b | a & c | b & c",
    "c": "a & b | a & c | b & c",
    "d": "a & !f",
    "e": "d & g",
    "f": "e | f & !h",
    "g": "g",
    "h": "1",
}


def threshold_network():
    rng = np.random.default_rng(3)
    return twin.Built(
        [
            Site(
                f"x{i}",
                twin.threshold_rule([1, 1, -1 if i % 3 == 0 else 1], 1, i % 2),
                tuple(rng.choice(7, 3).tolist()),
            )
            for i in range(7)
        ]
    )


def only_iterate(monkeypatch):
    monkeypatch.setattr(rounded, "_QUICK_ELIMINATION", (1, np.inf))
    monkeypatch.setattr(rounded, "_POSSIBLE_ELIMINATION", (0, 0))
    monkeypatch.setattr(relaxation, "_MOST_DENSE_STATES", 0)


@given(twin.models(4))
def test_products_equal_the_matrix(model):
    network, noise_model, update = model
    dynamics = read_dynamics(noise_model, update).at(sympy.Rational(1, 10))
    kernels = site_kernels(network.sites(), dynamics.noise, float)
    matrix = twin.matrix(network, "1/10", noise_model, update).astype(float)
    vector = np.random.default_rng(0).random(len(matrix))
    for speedup in (0, 10**9):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(simultaneous, "BLAS_SPEEDUP", speedup)
            step = step_of(kernels, dynamics.update, FLOATS)
            assert np.allclose(step.forward(vector), vector @ matrix, rtol=1e-13, atol=1e-15)
            assert np.allclose(step.backward(vector), matrix @ vector, rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize("update", twin.UPDATES)
def test_products_on_more_states_than_one_table_of_offsets(update, monkeypatch):
    monkeypatch.setattr(simultaneous, "BLAS_SPEEDUP", 0)
    dynamics = read_dynamics("input", update).at(sympy.Rational(1, 10))
    kernels = site_kernels(Network.random("uniform(3)", 11, seed=1).sites(), dynamics.noise, float)
    step = step_of(kernels, dynamics.update, FLOATS)
    matrix = step.matrix()
    vector = np.random.default_rng(0).random(step.size)
    assert np.allclose(step.forward(vector), vector @ matrix) and np.allclose(step.backward(vector), matrix @ vector)


@pytest.mark.parametrize("update", twin.UPDATES)
@pytest.mark.parametrize("noise_model", ["output", "input", "biased(1/2)", "biased(-1)", "glauber", "glauber(tie=0)"])
def test_stationary_laws_at_any_noise(noise_model, update, monkeypatch):
    network = threshold_network() if "glauber" in noise_model else Network(RULES)
    chains = [MarkovChain(network, p, noise_model=noise_model, update=update) for p in ("0", "0.05", "1e-4", "1e-12")]
    expected = [law for chain in chains for law in chain.stationary_laws()]
    only_iterate(monkeypatch)
    laws = [law for chain in chains for law in chain.stationary_laws()]
    for law, dense in zip(laws, expected, strict=True):
        assert np.abs(law.probabilities - dense.probabilities).sum() <= law.error + 1e-14 < 2e-9
        assert np.abs(np.subtract(law.basin_weights, dense.basin_weights)).sum() <= law.error + 1e-14


@pytest.mark.parametrize("noise", [1e-3, 1e-30])
def test_a_lone_fixed_point_that_a_sweep_visits_first(noise, monkeypatch):
    only_iterate(monkeypatch)
    law = MarkovChain(Network({"a": "0", "b": "a", "c": "b"}), noise, update="asynchronous").stationary()
    assert law.method == "aggregation"
    assert [law.activity["a"], law.activity["b"]] == pytest.approx([noise, 2 * noise * (1 - noise)], rel=1e-9, abs=0)


def test_a_cycle_that_a_sweep_goes_round_backwards(monkeypatch):
    """Without noise it goes 01, 11, 10, 00, and it stays a thousand times longer in 01 than in the others."""
    only_iterate(monkeypatch)
    text = "node a { rate_up = b ? 0.001 : 0; rate_down = !b; } node b { rate_up = !a; rate_down = a; }"
    law = MarkovChain(parse_network(text, config=""), 0).stationary()
    assert law.method == "aggregation"
    assert law.probabilities == pytest.approx(np.array([1, 1000, 1, 1]) / 1003, rel=1e-9)


@pytest.mark.parametrize("update", twin.UPDATES)
@pytest.mark.parametrize("noise", ["0.02", "1e-7"])
def test_passage_times(noise, update, monkeypatch):
    chain = MarkovChain(Network(RULES | {"h": "h"}), noise, noise_model="input", update=update)
    expected = chain.passage_times().value
    only_iterate(monkeypatch)
    times = chain.passage_times()
    assert times.method != "elimination" and (np.abs(times.value - expected) <= times.error).all()


@pytest.mark.parametrize("update", twin.UPDATES)
def test_relaxation_times(update, monkeypatch):
    chain = MarkovChain(Network(RULES), 0.02, noise_model="input", update=update)
    expected = chain.relaxation_time().value
    only_iterate(monkeypatch)
    time = chain.relaxation_time()
    assert time.method == "arnoldi" and abs(time.value - expected) <= time.error + 1e-9 * expected < 1e-4 * expected


@pytest.mark.parametrize("update", twin.UPDATES[1:])
@pytest.mark.parametrize("share_for_following", [4, 10**9])
def test_absorption(update, share_for_following, monkeypatch):
    chain = MarkovChain(Network(RULES), 0, update=update)
    expected = chain.absorption_probabilities(m0="1/3").value
    only_iterate(monkeypatch)
    monkeypatch.setattr(passage, "_SHARE_FOR_FOLLOWING", share_for_following)
    ending = chain.absorption_probabilities(m0="1/3")
    assert ending.method == ("excursions" if share_for_following == 4 else "krylov")
    assert np.abs(ending.value - expected).sum() <= ending.error < 1e-10


def test_an_exact_answer_needs_only_the_states_that_the_start_reaches():
    rules = {"a": "!b", "b": "!a"} | {f"x{i}": "a & b & 0" for i in range(12)}
    ending = MarkovChain(Network(rules), 0, update="asynchronous").absorption_probabilities(state="0" * 14, exact=True)
    assert ending.value.tolist() == [sympy.S.Half] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("update", "noise_model", "copies"), [("asynchronous", "output", 2), ("partial(1/2)", "input", 2)]
)
def test_independent_copies_of_a_network_have_its_activities(update, noise_model, copies):
    def renamed(text, i):
        return "".join(f"{c}{i}" if c.isalpha() else c for c in text)

    whole = Network({renamed(node, i): renamed(rule, i) for i in range(copies) for node, rule in RULES.items()})
    options = {"noise_model": noise_model, "update": update}
    expected = MarkovChain(Network(RULES), 1e-6, **options).stationary().activity
    law = MarkovChain(whole, 1e-6, **options).stationary()
    assert law.method == "aggregation"
    assert max(abs(law.activity[f"{node}1"] - x) for node, x in expected.items()) <= law.error < 1e-9


@needs_models
def test_the_cell_cycle_ends_as_its_input_decides():
    model = parse_network((MODELS / "wild" / "boolnet_cellcycle.txt").read_text())
    chain = MarkovChain(model, 0, update="asynchronous")
    assert [attractor.size for attractor in chain.attractors] == [1, 112]
    assert chain.absorption_probabilities(m0="1/2").value == pytest.approx([1 / 4, 3 / 4], abs=1e-13)
    assert [law.activity["CycD"] for law in chain.stationary_laws(exact=True)] == [0, 1]
