"""Every noise, update and kind of rule, against the literal chain of `twin`."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
import scipy
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symbn import InputError, LimitError, MarkovChain, Network, UndecidedError, parse_network, read_network
from symbn.dynamics.rule import Rule, Site
from symbn.markov.solvers import vanishing_noise
from symbn.strategies import networks, noises
from tests.markov import twin
from tests.support import R

p = sympy.Symbol("p")
STRENGTHS = st.sampled_from(["0", "1/10", "1/10", "1/2"])


def numbers(attractor):
    return [int(state, 2) for state in attractor.states]


def build(model, noise):
    network, noise_model, update = model
    return MarkovChain(network, noise, noise_model=noise_model, update=update)


def literal(model, noise):
    network, noise_model, update = model
    return twin.matrix(network, noise, noise_model, update)


@given(twin.models(4), STRENGTHS)
def test_stationary_laws(model, noise):
    network, _, update = model
    chain = build(model, noise)
    matrix = literal(model, noise)
    noiseless = twin.matrix(network, 0, "output", update)
    laws = chain.stationary_laws(exact=True)
    supports = [frozenset(np.flatnonzero(law.probabilities)) for law in laws]
    assert len(laws) == len(set(supports)) and set(supports) == twin.closed_classes(matrix)
    for law, floats in zip(laws, chain.stationary_laws(), strict=True):
        exact = law.probabilities
        assert exact.sum() == 1 and list(exact @ matrix) == list(exact)
        assert list(law.activity.values()) == list(exact @ np.array(twin.states(network.size)))
        assert list(law.basin_weights) == [twin.ending(noiseless, exact, numbers(a)) for a in chain.attractors]
        assert np.allclose(floats.probabilities, exact.astype(float), rtol=1e-12, atol=0)
        assert np.allclose(floats.basin_weights, np.array(law.basin_weights, dtype=float), rtol=1e-12, atol=0)

    start = chain.distribution(steps=0, m0="1/3", exact=update != "asynchronous")
    expected = [float(twin.ending(matrix, start, states)) for states in supports]
    assert np.allclose(chain.absorption_probabilities(m0="1/3").value, expected)
    state = "1" * network.size
    expected = [twin.ending(matrix, np.eye(len(matrix), dtype=int)[-1], states) for states in supports]
    assert list(chain.absorption_probabilities(state=state, exact=True).value) == expected


@given(twin.models(3))
def test_passage_and_relaxation_times(model):
    network, _, update = model
    chain = build(model, "1/10")
    matrix = literal(model, "1/10")
    rate = network.size if update == "asynchronous" else 1
    expected = [
        [sum(twin.mean_steps(matrix, x, numbers(b)) for x in numbers(a)) / (a.size * rate) for b in chain.attractors]
        for a in chain.attractors
    ]
    assert chain.passage_times(exact=True).value.tolist() == expected
    assert np.allclose(chain.passage_times().value, np.array(expected, dtype=float), rtol=1e-12)

    values = np.linalg.eigvals(matrix.astype(float))
    decay = np.sort(rate * (1 - values.real) if update == "asynchronous" else -np.log(abs(values) + 1e-300))[1]
    if decay < 1e-9:
        with pytest.raises((InputError, UndecidedError), match=r"never forgets|periodic"):
            chain.relaxation_time()
    elif decay < 2:
        time = chain.relaxation_time()
        assert time.value == pytest.approx(1 / decay, rel=2e-3) and time.error < 0.02 * time.value


@pytest.mark.slow
@given(twin.models(3), STRENGTHS, st.sampled_from([None, "0", "1/4"]), st.booleans())
def test_evolution_of_two_copies(model, noise, noise_hat, from_a_state):
    network, noise_model, update = model
    size = network.size
    spins = 2 * np.array(twin.states(size), dtype=object) - 1
    one = literal(model, noise)
    both = twin.pair_matrix(network, noise, noise_hat or noise, noise_model, update).astype(float)
    exact_one = one
    one = one.astype(float)
    if update == "asynchronous":
        one, both = (scipy.linalg.expm(size * (each - np.eye(len(each)))) for each in (one, both))
    pairs = list(itertools.product(spins, repeat=2))
    if from_a_state:
        start = {"state": "1" * size, "m0_hat": "1/2"}
        law = np.array([np.prod((1 + s) * (1 + t / 2) / 4) for s, t in pairs])
    else:
        start = {"m0": "1/2", "m0_hat": "1/4", "overlap": "1/2"}
        law = np.array([np.prod((1 + s / 2 + t / 4 + s * t / 2) / 4) for s, t in pairs])
    laws = [law @ np.linalg.matrix_power(both, t) for t in range(3)]
    first = law.reshape(2**size, -1).sum(axis=1)

    chain = build(model, noise)
    results = [chain.evolve(steps=2, correlations=True, noise_hat=noise_hat, **start)]
    if update != "asynchronous":
        results.append(chain.evolve(steps=2, correlations=True, noise_hat=noise_hat, exact=True, **start))
        exact = np.array([Fraction(x) for x in first]) @ exact_one @ exact_one @ spins
        assert results[1].m[2] == sum(exact) / size
    for result in results:
        for values, function in (
            (result.m, lambda s, t: s),
            (result.m_hat, lambda s, t: t),
            (result.overlap, lambda s, t: s * t),
        ):
            expected = [each @ [function(*pair).mean() for pair in pairs] for each in laws]
            assert np.allclose(values.astype(float), expected, rtol=0, atol=1e-13)
        assert float(result.C[2, 1]) == pytest.approx((first @ one @ (spins * (one @ spins))).mean(), abs=1e-13)
    assert (0 < results[0].error < 1e-12) == (update == "asynchronous")


@given(twin.models(3))
def test_functions_of_the_noise_and_their_limits(model):
    chain = build(model, "p")
    laws = chain.stationary_laws()
    for law, at_a_number in zip(laws, build(model, "1/7").stationary_laws(exact=True), strict=True):
        assert {node: x.subs(p, R(1, 7)) for node, x in law.activity.items()} == at_a_number.activity
    times = sympy.Matrix(chain.passage_times().value).subs(p, R(1, 7))
    assert times.tolist() == build(model, "1/7").passage_times(exact=True).value.tolist()
    if len(laws) == 1:
        assert tuple(weight.subs(p, 0) for weight in laws[0].basin_weights) == chain.limiting_weights()
    elif len(chain.attractors) > 1:
        with pytest.raises(InputError, match="no one limit"):
            chain.limiting_weights()


@pytest.mark.parametrize("update", twin.UPDATES)
@pytest.mark.parametrize("noise_model", ["input", "biased(1/3)"])
@pytest.mark.parametrize("last", ["a & b | a & c | b & c", "a | c"])
def test_limits_that_take_one_flip_or_two(last, noise_model, update, monkeypatch):
    majority = "a & b | a & c | b & c"
    network = Network({"a": majority, "b": majority, "c": last, "d": "d & !a"})
    chain = MarkovChain(network, "1e-30", noise_model=noise_model, update=update)
    limit = chain.limiting_weights()
    assert np.allclose(np.array(limit, dtype=float), chain.stationary().basin_weights, rtol=1e-12, atol=1e-20)
    monkeypatch.setattr(vanishing_noise, "_from_the_first_order", lambda orders, coefficients: None)
    assert chain.limiting_weights() == limit


@given(networks(max_nodes=4), noises(positive=True))
def test_special_cases_are_the_defaults(network, noise):
    # A choice between a rule and itself takes the general form, where the default is solved on lumps.
    doubled = twin.Built(
        [Site(s.name, Rule(((R(1, 2), s.rule.choices[0][1]),) * 2), s.sources) for s in network.sites()]
    )

    def answers(chain):
        run = chain.evolve(steps=2, m0="1/3", overlap="1/2", correlations=True, exact=True)
        return list(chain.stationary(exact=True).probabilities), run.C.tolist(), list(run.overlap)

    expected = answers(MarkovChain(network, noise))
    for model in (network, doubled):
        assert answers(MarkovChain(model, noise, update="partial(1)")) == expected
        assert answers(MarkovChain(model, noise, noise_model="biased(0)")) == expected


def test_partial_update_tends_to_asynchronous():
    model = parse_network("a, !b | c\nb, a & c\nc, !a\n")
    limit = MarkovChain(model, 0.1, update="asynchronous").evolve(steps=1, m0=0.5, overlap=1)
    gaps = []
    for n in (100, 1000):
        run = MarkovChain(model, 0.1, update=f"partial(1/{n})").evolve(steps=n, m0=0.5, overlap=1)
        gaps.append(np.array([run.m[-1] - limit.m[-1], run.overlap[-1] - limit.overlap[-1]]))
    assert np.allclose(gaps[0] / gaps[1], 10, rtol=0.02)


def test_fields_in_fractional_units():
    network = twin.Built([Site("a", twin.threshold_rule(["3/2"], "1/2", 0), (0,))])
    odds = 1 / 9
    up, down = odds**0.5 / (1 + odds**0.5), odds / (1 + odds)
    chain = MarkovChain(network, "1/10", noise_model="glauber")
    assert chain.stationary().activity["a"] == pytest.approx(up / (up + down), abs=1e-15)
    assert chain.stationary(exact=True).activity["a"] == R(5, 7)
    assert chain.limiting_weights() == (0, 1)
    with pytest.raises(InputError, match="is not rational"):
        MarkovChain(network, "1/3", noise_model="glauber").stationary(exact=True)
    with pytest.raises(InputError, match="no rational function of p"):
        MarkovChain(network, "p", noise_model="glauber").stationary()


@pytest.mark.slow
def test_yeast_under_glauber_noise_against_a_matrix_written_out():
    """A node follows a field H with the odds exp(2β H), and at H = 0 keeps to its tie rule with the odds exp(α)."""
    yeast = read_network("yeast")
    beta, alpha = 1.5, 5.0
    states = np.array(twin.states(11))
    matrix = np.ones((2048, 2048))
    following = np.array([yeast.step(state) for state in states])
    for i, site in enumerate(yeast.sites()):
        field = states[:, site.sources] @ np.array(site.rule.field.weights, float) - float(site.rule.field.threshold)
        on = scipy.special.expit(np.where(field == 0, alpha * (2 * following[:, i] - 1), 2 * beta * field))
        matrix *= np.where(states[:, i], on[:, None], 1 - on[:, None])
    noise_model = f"glauber(tie={scipy.special.expit(-alpha)})"
    law = MarkovChain(yeast, scipy.special.expit(-2 * beta), noise_model=noise_model).stationary().probabilities
    assert np.allclose(law @ matrix, law, rtol=1e-9, atol=1e-14) and f"{law.argmax():011b}" == "00001000100"


def test_what_cannot_be_given_is_refused_by_name():
    small = Network({"a": "!b", "b": "!a"})
    with pytest.raises(InputError, match="the rule of 'a' has none"):
        MarkovChain(small, 0.1, noise_model="glauber")
    with pytest.raises(InputError, match="needs a number for mu"):
        MarkovChain(small, 0.1, noise_model="biased(mu)")
    with pytest.raises(InputError, match="sums of exponentials"):
        MarkovChain(small, 0.1, update="asynchronous").evolve(steps=1, exact=True)
    with pytest.raises(InputError, match="one symbol"):
        MarkovChain(small, "p").evolve(steps=1, noise_hat="r")
    with pytest.raises(LimitError, match="share their update times"):
        MarkovChain(read_network("yeast"), 0.1, update="asynchronous").evolve(steps=1, overlap=1)
    with pytest.raises(LimitError, match="On this wiring"):
        MarkovChain(Network.random("uniform(12)", 20, seed=1), 0.1, noise_model="input").stationary()
