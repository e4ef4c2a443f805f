"""Every noise under every update, in every engine, against exact laws. Each test has a control that must fail."""

import math

import networkx
import numpy as np
import pytest
import scipy.integrate
import scipy.stats

from symbn import InputError, LimitError, MarkovChain, Network, read_network, simulate
from symbn.dynamics.run import read_start
from symbn.simulation import simulate as simulator
from symbn.simulation.coins import PIECE, toss
from symbn.simulation.updates import asynchronous
from tests.simulation.twins import chance_on, dynamics_of, exact_pair

UPDATES = ["synchronous", "partial(0.3)", "asynchronous"]
NOISES = ["output", "input", "biased(0.6)", "biased(-1)", "glauber", "glauber(tie=0.4)"]


def threshold_model(ties="keep", weights=(1, -2, 0.5, 1, -1, 1, 1)):
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from((*link, w) for link, w in zip(["ba", "ca", "aa", "ab", "cb", "ac", "bc"], weights))  # noqa: B905
    graph.nodes["c"].update(threshold=1, ties="keep")
    return Network.from_networkx(graph, ties=ties)


def choosing_model():
    return Network({"a": {"b & c": 0.2, "!a": 0.5, "c ^ b": 0.3}, "b": "a | !c", "c": {"a": 0.9, "0": 0.1}})


@pytest.fixture(params=["gates", "site by site"])
def engine(request, monkeypatch):
    if request.param != "gates":
        monkeypatch.setattr(simulator, "is_model", lambda _: False)


@pytest.mark.slow
@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize(
    ("model", "noise_model"),
    [
        *((threshold_model, name) for name in NOISES),
        (lambda: threshold_model("fresh"), "glauber"),
        (choosing_model, "output"),
        (choosing_model, "input"),
    ],
)
def test_two_copies_follow_their_exact_chain(model, noise_model, update, engine):
    model, samples = model(), 100_000
    dt = "1/2" if update == "asynchronous" else 1
    given = {"noise_model": noise_model, "update": update, "noise_hat": 0.003}
    start = {"m0": 0.4, "m0_hat": 0.2, "overlap": 0.7}
    run = simulate(
        model, steps=3, dt=dt, noise=0.2, replicas=samples, waiting_times=[0], activity=True, seed=1, **start, **given
    )
    measured = {"m": run.m, "m_hat": run.m_hat, "overlap": run.overlap, "C": run.C_waiting[0]}
    measured["activity"] = np.array(list(run.activity.values())).T
    for noise, agrees in ((0.2, True), (0.3, False)):
        exact = exact_pair(model, dynamics_of(noise, **given), read_start(*start.values()), run.steps, dt)
        # No spin has a variance above 1, and an activity is half a spin.
        gaps = [abs(measured[name] - exact[name]).max() * (2 if name == "activity" else 1) for name in exact]
        assert (max(gaps) < 4.5 / math.sqrt(samples)) == agrees


DRAWN = [
    ("uniform(3)", "input"),
    ("uniform(7)", "input"),
    ("mix(and(2): 1/2, self ^ a: 1/2)", "biased(0.6)"),
    ("choose(a & b: 1/4, !a | c: 1/2, b: 1/4)", "input"),
    ("linear_threshold(2, 0, ties=fresh)", "output"),
    ("linear_threshold(6, 0, ties=fresh)", "glauber"),
    ("threshold(3, 0)", "glauber(tie=0.05)"),
    ("threshold(6, 0)", "glauber"),
    ("majority(3)", "glauber"),
    ("majority(8)", "glauber"),
]


@pytest.mark.parametrize(("replicas", "runs"), [(2, 150), (5, 60), (300, 1)])
@pytest.mark.parametrize("update", UPDATES[:2])
@pytest.mark.parametrize(("text", "noise_model"), DRAWN)
def test_one_step_of_a_drawn_network_has_the_literal_law(text, noise_model, update, replicas, runs):
    network = Network.random(text, 700, seed=1)
    state = np.random.default_rng(2).random(network.size) < 0.6
    given = {"noise_model": noise_model, "update": update}
    run = simulate(
        network, steps=1, noise=0.2, state=state, replicas=replicas, runs=runs, activity=True, seed=3, **given
    )
    measured = np.array([values[1] for values in run.activity.values()])
    for noise, agrees in ((0.2, True), (0.35, False)):
        dynamics = dynamics_of(noise, **given)
        rate = float(dynamics.update.rate)
        chance = rate * chance_on(network, state[:, None], dynamics.noise)[:, 0] + (1 - rate) * state
        # With a floor under the variance, a node that hardly ever flips cannot dominate.
        variance = chance * (1 - chance) / (replicas * runs)
        weights = 1 / (variance + 1e-5)
        ratio = (measured - chance) ** 2 @ weights / (variance @ weights)
        assert (0.75 < ratio < 1.25) == agrees


@pytest.mark.parametrize("replicas", [1, 8])
@pytest.mark.parametrize("annealed", [False, True])
@pytest.mark.parametrize(
    ("noise_model", "f"),
    [
        ("output", lambda m, p: (1 - 2 * p) * (3 * m - m**3) / 2),
        ("input", lambda m, p: (3 * (1 - 2 * p) * m - ((1 - 2 * p) * m) ** 3) / 2),
        ("biased(-1/2)", lambda m, p: (1 - 2 * p) * (3 * m - m**3) / 2 - p),
        ("glauber", lambda m, p: (np.tanh(3 * np.arctanh(1 - 2 * p)) * (3 * m + m**3) + (3 - 6 * p) * (m - m**3)) / 4),
    ],
)
def test_asynchronous_majority_solves_its_equation(noise_model, f, annealed, replicas):
    given = {"update": "asynchronous", "noise_model": noise_model, "annealed": annealed, "replicas": replicas}
    run = simulate("majority(3)", steps=2, dt=0.5, noise=0.2, m0=0.6, nodes=40_000 // replicas, seed=1, **given)
    for p, agrees in ((0.2, True), (0.25, False)):
        m = scipy.integrate.odeint(lambda m, _, p=p: f(m, p) - m, 0.6, run.times)[:, 0]
        assert (abs(run.m - m).max() < 0.008) == agrees


@pytest.mark.parametrize(
    ("update", "quenched", "annealed"),
    [("asynchronous", (1 + math.exp(-4)) / 2, math.exp(-2)), ("partial(1/2)", 1 / 2, 1 / 4)],
)
def test_an_annealed_site_draws_its_rule_at_every_update(update, quenched, annealed):
    for flag, expected in ((False, quenched), (True, annealed)):
        run = simulate("mix(self: 1/2, !self: 1/2)", steps=2, m0=1, nodes=20_000, update=update, annealed=flag, seed=1)
        assert run.m[-1] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("annealed", [False, True])
@pytest.mark.parametrize("replicas", [1, 70])
@pytest.mark.parametrize("update", UPDATES[1:])
def test_copies_share_their_clocks_but_not_their_noise_or_choices(update, replicas, annealed):
    given = {"steps": 3, "overlap": 1, "nodes": 5000, "runs": 1, "update": update, "replicas": replicas, "seed": 1}
    given["annealed"] = annealed
    assert (simulate("uniform(3)", **given).overlap == 1).all()
    assert simulate("choose(a: 1/2, b: 1/2)", **given).overlap[-1] < 0.9
    # A constant rule: the copies differ where the noisy one flipped at its last update.
    run = simulate("1", m0=1, noise=0, noise_hat=0.25, **given)
    idle = math.exp(-3) if update == "asynchronous" else 0.7**3
    assert (run.m == 1).all()
    assert run.overlap == pytest.approx(run.m_hat)
    assert run.overlap[-1] == pytest.approx(1 - (1 - idle) / 2, abs=0.05)


@pytest.mark.parametrize("update", UPDATES[1:])
def test_replicas_have_independent_clocks(update, engine):
    """Shared clocks would make the variance between runs up to 600 times that of independent samples."""
    model = Network({"a": "0", "b": "0", "c": "0"})
    run = simulate(model, steps=1, m0=1, update=update, replicas=600, runs=300, activity=True, seed=1)
    idle = math.exp(-1) if update == "asynchronous" else 0.7
    assert run.m_error[1] == pytest.approx(2 * math.sqrt(idle * (1 - idle) / (3 * 600 * 300)), rel=0.15)
    assert run.activity_error["a"][1] == pytest.approx(math.sqrt(idle * (1 - idle) / (600 * 300)), rel=0.01)


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("noise_model", ["input", "glauber"])
@pytest.mark.parametrize(("source", "replicas"), [("threshold(3, 0)", 2), ("threshold(3, 0)", 65), ("yeast", 1100)])
def test_neither_threads_nor_observables_change_a_result(source, replicas, noise_model, update):
    given = {"steps": 3, "noise": 0.1, "m0": 0.3, "replicas": replicas, "runs": 1, "seed": 1}
    given |= {"noise_model": noise_model, "update": update, "nodes": None if source == "yeast" else 9000}
    one = simulate(source, **given).m.tolist()
    assert simulate(source, threads=2, **given).m.tolist() == one
    assert simulate(source, correlations=True, **given).m.tolist() == one
    assert simulate(source, **given | {"seed": 2}).m.tolist() != one
    first, second = (simulate(source, noise_hat=0.2, threads=threads, **given) for threads in (1, 2))
    assert first.overlap.tolist() == second.overlap.tolist()


@pytest.mark.parametrize("source", ["yeast", "uniform(2)"])
def test_equal_dynamics_give_equal_runs(source):
    given = {"steps": 4, "noise": 0.1, "runs": 1, "replicas": 3, "seed": 1}
    usual = simulate(source, **given).m.tolist()
    assert simulate(source, noise_model="biased(0)", update="partial(1)", **given).m.tolist() == usual


def test_noise_acts_on_the_product_of_a_reversible_rule():
    """With the rule 1 the product is S(t − 1), so m(1) = θ m(0) + 2pμ. Noise on the rule alone would give m(0)."""
    run = simulate("reversible(1)", steps=1, m0=0.5, noise=0.2, noise_model="biased(1)", nodes=50_000, seed=1)
    assert run.m[1] == pytest.approx(0.6 * 0.5 + 0.4, abs=0.005)


@pytest.mark.parametrize(("noise_model", "update"), [("glauber", "asynchronous"), ("input", "partial(1/2)")])
def test_yeast_agrees_with_the_chain(noise_model, update):
    model, given = read_network("yeast"), {"noise_model": noise_model, "update": update}
    run = simulate(model, steps=4, noise=0.05, m0=0.2, replicas=4096, runs=30, seed=1, **given)
    for noise, agrees in ((0.05, True), (0.1, False)):
        exact = MarkovChain(model, noise, **given).evolve(steps=4, m0=0.2, correlations=False)
        assert (abs(run.m - exact.m) <= 5 * run.m_error).all() == agrees


@pytest.mark.parametrize("p", [1e-5, 1e-3, 1 / 256, 1 / 255, 3 / 8, 1 / 2, 0.7, 1 - 2**-11])
def test_every_way_to_toss_has_no_bias(p):
    """Also at the first and the last bit, where gaps could go wrong."""
    rounds = 3000
    words, spare = np.zeros((rounds, 700), np.uint64), np.empty(PIECE, np.uint64)
    for line, key in zip(words, np.random.default_rng(1).bit_generator.random_raw(rounds), strict=True):
        toss(line, spare, key, np.uint64(p * 2**64))
    counts = np.bitwise_count(words).sum(axis=1)
    bits = 64 * words.size

    def is_likely(ones, trials, chance):
        return scipy.stats.binomtest(int(ones), trials, chance).pvalue > 1e-4

    assert is_likely(counts.sum(), bits, p)
    assert not is_likely(counts.sum(), bits, p - 10 * math.sqrt(p * (1 - p) / bits))
    assert is_likely((words[:, 0] & 1).sum(), rounds, p)
    assert is_likely((words[:, -1] >> 63).sum(), rounds, p)
    assert counts.var() == pytest.approx(64 * 700 * p * (1 - p), rel=0.15)


@pytest.mark.parametrize("mean", [1e-6, 0.5, 11, 5000])
def test_stopping_levels_give_the_poisson_law(mean):
    stops = asynchronous.stopping_levels(mean) / 2**64
    law = stops * np.cumprod([1, *(1 - stops[:-1])])
    assert law == pytest.approx(scipy.stats.poisson.pmf(np.arange(len(law)), mean), rel=1e-8, abs=1e-15)


def test_a_field_of_many_values_is_taken_site_by_site():
    graph = networkx.DiGraph()
    weights = [round(1.7**j / 40, 4) for j in range(10)]
    graph.add_weighted_edges_from((f"x{j}", "y", weight) for j, weight in enumerate(weights))
    graph.nodes["y"]["threshold"] = 6.5
    run = simulate(
        Network.from_networkx(graph), steps=1, m0=1, noise=0.3, noise_model="glauber", replicas=10**5, seed=1
    )
    odds = (0.7 / 0.3) ** (sum(weights) - 6.5)
    assert run.activity["y"][1] == pytest.approx(odds / (1 + odds), abs=0.006)
    graph.add_weighted_edges_from((f"z{j}", "y", 2**j * 10) for j in range(8))
    with pytest.raises(LimitError, match="Round the weights"):
        simulate(Network.from_networkx(graph), steps=1, noise=0.3, noise_model="glauber")


def test_refusals():
    for source, subject in (("uniform(3)", r"uniform\(3\)"), (Network({"a": "!a"}), "the rule of 'a'")):
        with pytest.raises(InputError, match=f"{subject} has none"):
            simulate(source, steps=1, noise=0.1, noise_model="glauber")
    with pytest.raises(InputError, match="whole steps"):
        simulate("yeast", steps=1, dt=0.5)
    with pytest.raises(LimitError):
        simulate("uniform(3)", steps=10**6, nodes=10**6, update="asynchronous")
