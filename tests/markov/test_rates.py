"""Rates in continuous time, against a dense generator and its exponential."""

import json
from contextlib import suppress
from dataclasses import replace

import flint
import numpy as np
import pytest
import scipy
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from symbn import LimitError, MarkovChain, Network, SymbnWarning, UndecidedError, parse_network
from symbn.markov.solvers import rounded
from tests.markov import twin
from tests.support import MODELS, R, needs_models, run, run_json, slow_case

RING = {"a": "!c", "b": "a", "c": "b"}
# The ring keeps turning until d, which only it can switch on, stops it. e then keeps the phase in which it stopped.
TRAPPED_RING = {"a": "(!c & !d) | (a & d)", "b": "a", "c": "b", "d": "d | (a & !b)", "e": "a & d"}


def timed(rules, *rates):
    plain = (rules if isinstance(rules, Network) else Network(rules)).rules()
    return Network({node: replace(plain[node], rate=R(rate)) for node, rate in zip(plain, rates, strict=True)})


def chain_of(network, noise=0, noise_model="output"):
    return MarkovChain(network, noise, noise_model=noise_model, update="asynchronous")


@st.composite
def timed_models(draw):
    network, noise_model, _ = draw(twin.models(3))
    rates = st.sampled_from([R(1, 7), R(1), R(5, 2), R(40)])
    sites = [replace(site, rule=replace(site.rule, rate=draw(rates))) for site in network.sites()]
    return twin.Built(sites), noise_model


def as_steps(generator):
    """A chain in steps with the same paths, and its steps in unit time."""
    rate = 1 - generator.diagonal().min()
    return np.eye(len(generator), dtype=int) + generator / rate, rate


def exponential(generator):
    """In 1,000 bits, since SciPy's loses digits on a stiff generator."""
    with flint.ctx.workprec(1000):
        matrix = flint.arb_mat([[flint.fmpq(x.numerator, x.denominator) for x in row] for row in generator]).exp()
    assert max(entry.rad() for entry in matrix.entries()) < 1e-30
    return np.array(matrix.tolist(), dtype=float)


def check_the_long_run(network, noise_model, noise):
    chain = chain_of(network, noise, noise_model)
    generator = twin.generator(network, noise, noise_model)
    matrix, rate = as_steps(generator)
    noiseless, _ = as_steps(twin.generator(network))
    attractors = [[int(state, 2) for state in each.states] for each in chain.attractors]
    laws = chain.stationary_laws(exact=True)
    supports = [frozenset(np.flatnonzero(law.probabilities)) for law in laws]
    assert set(supports) == twin.closed_classes(matrix)
    for law, floats in zip(laws, chain.stationary_laws(), strict=True):
        assert law.probabilities.sum() == 1 and not any(law.probabilities @ generator)
        assert list(law.basin_weights) == [twin.ending(noiseless, law.probabilities, each) for each in attractors]
        assert np.allclose(floats.probabilities, law.probabilities.astype(float), rtol=1e-12, atol=0)

    uniform = [R(1, len(matrix))] * len(matrix)
    endings = [twin.ending(matrix, uniform, states) for states in supports]
    assert list(chain.absorption_probabilities(exact=True).value) == endings
    assert np.allclose(chain.absorption_probabilities().value, np.array(endings, dtype=float), rtol=1e-12, atol=0)
    if noise != "0":
        times = [
            [sum(twin.mean_steps(matrix, x, b) for x in a) / (len(a) * rate) for b in attractors] for a in attractors
        ]
        assert chain.passage_times(exact=True).value.tolist() == times
        assert np.allclose(chain.passage_times().value, np.array(times, dtype=float), rtol=1e-12)
    if len(laws) == 1:
        decay = np.sort(-np.linalg.eigvals(generator.astype(float)).real)[1]
        assert chain.relaxation_time().value == pytest.approx(1 / decay, rel=2e-3)


def check_two_copies(network, noise_model, noise, exponential, tolerance):
    size = network.size
    run = chain_of(network, noise, noise_model).evolve(
        steps=1, dt="1/2", m0="1/2", overlap="1/2", noise_hat="1/4", correlations=True
    )
    spins = 2 * np.array(twin.states(size)) - 1
    half = exponential(twin.generator(network, noise, noise_model) / 2)
    powers = [np.eye(len(half)), half, half @ half]
    start = np.prod((1 + spins / 2) / 2, axis=1)
    activity = [start @ power @ (spins > 0) for power in powers]
    correlation = [np.mean((start @ half) @ (spins * (power @ spins))) for power in powers[:2]]
    first, second = np.repeat(spins, len(spins), axis=0), np.tile(spins, (len(spins), 1))
    pairs = np.prod((1 + (first + second + first * second) / 2) / 4, axis=1)
    pairs = pairs @ exponential(twin.generator(network, noise, noise_model, "1/4"))
    found = [*np.array(list(run.activity.values())).T.ravel(), *run.C[1:, 1], run.m_hat[2], run.overlap[2]]
    expected = [*np.ravel(activity), *correlation, np.mean(pairs @ second), np.mean(pairs @ (first * second))]
    assert np.abs(np.array(found) - expected).max() <= run.error + tolerance < 1e-9
    return run


def by_scipy(generator):
    return scipy.linalg.expm(generator.astype(float))


def test_a_toggle_with_a_slow_and_a_fast_side():
    toggle = timed({"a": "!b", "b": "!a"}, "1/1000", 10_000)
    check_the_long_run(toggle, "output", "1/10")
    assert check_two_copies(timed(RING, "1/7", 3, 1), "output", "1/10", by_scipy, 1e-14).method == "uniformization"
    assert chain_of(toggle).absorption_probabilities(state="00", exact=True).value[1] == R(1, 10**7 + 1)


@pytest.mark.slow
@settings(max_examples=25)
@given(timed_models(), st.sampled_from(["0", "1/10"]))
def test_any_small_model(model, noise):
    check_the_long_run(*model, noise)
    check_two_copies(*model, noise, by_scipy, 1e-14)


def test_a_symbolic_noise_and_its_limit():
    network = timed({"a": "a & b", "b": "a"}, "1/3", 50)
    chain = chain_of(network, "p")
    law = chain.stationary()
    at_a_number = chain_of(network, "1/10")
    assert [x.subs("p", R(1, 10)) for x in law.probabilities] == list(at_a_number.stationary(exact=True).probabilities)
    assert chain.passage_times().value[0, 1].subs("p", R(1, 10)) == at_a_number.passage_times(exact=True).value[0, 1]
    limit = tuple(sympy.cancel(weight).subs("p", 0) for weight in law.basin_weights)
    assert chain.limiting_weights() == limit != chain_of(timed(network, 1, 1)).limiting_weights()


def test_the_slowest_clock_sets_the_relaxation_of_a_cascade():
    assert chain_of(timed({"a": "1", "b": "a"}, 5, "1/8"), "1/10").relaxation_time().value == 8


@pytest.mark.parametrize("fast", ["1e6", slow_case("1e100")])
@pytest.mark.parametrize("noise", ["0", slow_case("1/100")])
def test_stiff_rates_around_a_fast_cycle(fast, noise):
    """Here rounding has most steps in which to build up."""
    network = timed(TRAPPED_RING, R(fast), R(fast) / 3, R(fast) / 7, "1/2", "1/1000")
    run = chain_of(network, noise).evolve(steps=300, state="00000", waiting_times=[0])
    step = exponential(twin.generator(network, noise))
    laws = np.array([np.linalg.matrix_power(step, t)[0] for t in (1, 2, 300)])
    found = np.array(list(run.activity.values()))[:, [1, 2, 300]].T
    errors = np.abs(found - laws @ twin.states(5)).max(axis=1)
    assert run.method == "squaring" and run.error < 1e-10
    assert (errors <= run.activity_error["a"][[1, 2, 300]]).all()
    assert np.allclose(chain_of(network, noise).distribution(steps=2, state="00000"), laws[1], rtol=0, atol=run.error)


@pytest.mark.slow
@pytest.mark.parametrize(("fast", "method"), [(1000, "uniformization"), (10**9, "squaring")])
def test_two_stiff_copies(fast, method):
    assert check_two_copies(timed(RING, fast, fast // 2, "1/1000"), "output", "1/10", exponential, 0).method == method


def test_a_large_stiff_chain_is_squared_on_what_it_reaches_or_is_refused():
    rules = {"x0": "1"} | {f"x{i}": f"x{i - 1}" for i in range(1, 13)}
    chain = chain_of(timed(rules, 1, *[10**9] * 11, 2))
    run = chain.evolve(steps=1, others="off")
    assert run.activity["x12"][1] == pytest.approx((1 - np.exp(-1)) ** 2, abs=1e-8)
    with pytest.raises(LimitError, match="fastest rates set that cost"):
        chain.evolve(steps=1)


def test_rates_past_the_range_of_floats():
    chain = chain_of(timed({"a": "!b", "b": "!a"}, 10**308, 1))
    with pytest.raises(LimitError, match="'a' has one beyond"):
        chain.evolve(steps=1)
    assert chain.absorption_probabilities(state="00", exact=True).value[0] == R(1, 10**308 + 1)


def test_a_tiny_rate_beside_a_clock_of_one_is_past_that_range_too():
    network = parse_network("node a { rate_up = 1; rate_down = 1e-200; }", config="")
    with pytest.raises(LimitError, match="'a' has one beyond"):
        MarkovChain(network, 0).stationary()


def test_equal_copies_that_part_without_noise_are_warned_of():
    chain = MarkovChain(parse_network("node a { rate_up = 3; rate_down = 1; }", config=""), 0)
    with pytest.warns(SymbnWarning, match="even equal copies part"):
        assert chain.evolve(steps=1, overlap=1).overlap[1] < 0.9


def long_run_answers(network, noise):
    """A stationary law, and the absorption or the passage times: each with its summed error, or None if undecided."""
    chain = chain_of(network, noise)
    answers = [None, None]
    with suppress(UndecidedError):
        law = chain.stationary_laws()[-1]
        answers[0] = law.probabilities, law.error
    with suppress(UndecidedError):
        found = chain.absorption_probabilities() if noise == "0" else chain.passage_times()
        answers[1] = found.value, np.sum(found.error)
    return answers


@pytest.mark.slow
@pytest.mark.parametrize("highest", [4, 15])
@pytest.mark.parametrize("noise", ["0", "1/1000000", "1/20"])
def test_the_methods_of_large_chains_are_within_their_errors_or_refuse(highest, noise, monkeypatch):
    networks = []
    for seed in range(4):
        exponents = np.random.default_rng(seed).integers(-3, highest + 1, 7).tolist()
        networks.append(timed(Network.random("uniform(2)", 7, seed=seed), *(R(10) ** power for power in exponents)))
    eliminated = [answer for network in networks for answer in long_run_answers(network, noise)]
    monkeypatch.setattr(rounded, "_QUICK_ELIMINATION", (1, 2**31))
    monkeypatch.setattr(rounded, "_POSSIBLE_ELIMINATION", (1, 2**31))
    monkeypatch.setattr("symbn.markov.operators.base._STIFF_OPERATIONS", 0)
    iterated = [answer for network in networks for answer in long_run_answers(network, noise)]
    pairs = [(found, expected) for found, expected in zip(iterated, eliminated, strict=True) if found]
    assert len(pairs) >= 4
    for (found, error), (expected, its_error) in pairs:
        assert np.abs(found - expected).sum() <= error + its_error


BND = """
node A { rate_up = B ? 0 : $make; rate_down = B ? 3 : 0.25; }
node B { logic = A; rate_up = @logic ? 1000 : 0; rate_down = @logic ? 0 : 0.5; }
"""
CFG = "$make = 2;\n[A, B].istate = 1 [0, 0], 3 [1, 1];\n"


def test_a_maboss_model_from_its_own_start(tmp_path):
    (tmp_path / "loop.bnd").write_text(BND)
    (tmp_path / "loop.cfg").write_text(CFG)
    rates = np.array([[0, 0, 2, 0], [0.5, 0, 0, 0], [0.25, 0, 0, 1000], [0, 3, 0, 0]])
    step = scipy.linalg.expm(rates - np.diag(rates.sum(axis=1)))
    command = ("chain", tmp_path / "loop.bnd", "--steps", 1, "--observe", "A & B")
    for options, start, words in (
        ((), [0.25, 0, 0, 0.75], "the file's start"),
        (("--state", "A=0"), [0.25, 0.75, 0, 0], "the file's start, with the given nodes changed"),
        (("--m0", "0"), [0.25] * 4, "a state drawn at random"),
    ):
        found = run_json(*command, *options)
        laws = np.array([start, start @ step])
        assert found["start"] == words
        assert found["evolution"]["activity"]["B"] == pytest.approx(laws @ [0, 1, 0, 1], abs=1e-11)
        assert found["evolution"]["observed"]["A & B"] == pytest.approx(laws[:, 3], abs=1e-11)
    assert "starts from the file's start" in run(*command).out
    law = MarkovChain(tmp_path / "loop.bnd", 0).stationary(exact=True).probabilities.astype(float)
    assert np.allclose(law @ rates, law * rates.sum(axis=1), rtol=1e-14)


def test_a_time_course_does_not_wait_for_a_stiff_stationary_law(tmp_path, monkeypatch):
    (tmp_path / "loop.bnd").write_text(BND)
    (tmp_path / "loop.cfg").write_text(CFG)
    command = ("chain", tmp_path / "loop.bnd", "--noise", "1/10")
    assert run_json(*command, "--steps", 1)["laws"]
    monkeypatch.setattr(rounded, "MOST_ELIMINATED", 3)
    found = run_json(*command, "--steps", 1)
    assert found["laws"] is None and "leave out --steps" in found["notes"][0]
    assert run_json(*command)["laws"] and run_json(*command, "--steps", 1, "--update", "synchronous")["laws"]


@needs_models
@pytest.mark.slow
@pytest.mark.parametrize("name", ["p53", "cellcycle"])
def test_published_time_courses(name):
    """The expected values are means of 100,000 samples, to four places."""
    expected = json.loads((MODELS / "rates" / "expected.json").read_text())[name]
    courses = run_json("chain", MODELS / "rates" / f"{name}.bnd", "--steps", 4)["evolution"]["activity"]
    for node, sampled in expected["activity"].items():
        exact = courses[node][expected["time"]]
        assert abs(exact - sampled) <= 4 * np.sqrt(exact * (1 - exact) / 100_000) + 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_of_a_large_stiff_chain_is_within_its_error(seed, monkeypatch):
    exponents = np.random.default_rng(seed).integers(-2, 5, 7).tolist()
    network = timed(Network.random("uniform(2)", 7, seed=seed), *(R(10) ** power for power in exponents))
    squared = chain_of(network, "1/50").relaxation_time()
    monkeypatch.setattr("symbn.markov.solvers.relaxation._MOST_DENSE_STATES", 1)
    iterated = chain_of(network, "1/50").relaxation_time()
    assert iterated.method == "arnoldi"
    assert abs(iterated.value - squared.value) <= iterated.error + squared.error < 1e-4 * squared.value
