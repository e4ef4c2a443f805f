"""The chains of an ensemble under other noises and updates."""

import itertools

import numpy as np
import pytest

from symbn import InputError, MarkovChain, Network, annealed_chain, average_chain
from symbn.dynamics.rule import Rule, Site
from symbn.markov.averages import disorder
from tests.markov import twin

ENSEMBLE = "mix(self & !a: 1/2, nand(2): 1/2)"
OPTIONS = [
    {"noise_model": noise_model, "update": update}
    for noise_model in ("output", "input", "biased(1/2)")
    for update in ("synchronous", "partial(1/3)")
]


def every_network():
    """Of two nodes, each with its probability."""

    def sites(i):
        yield from ((Site(f"x{i}", Rule.of(twin.circuit([0, 0, 1, 0])), (i, j)), 1 / 4) for j in range(2))
        yield from ((Site(f"x{i}", Rule.of(twin.circuit([1, 1, 1, 0])), pair), 1 / 8) for pair in twin.states(2))

    return [(twin.Built([a, b]), v * w) for (a, v), (b, w) in itertools.product(sites(0), sites(1))]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_average_is_that_of_single_chains(options, monkeypatch):
    runs = [
        (MarkovChain(network, 0.1, **options).evolve(steps=3, m0=0.5, correlations=True), weight)
        for network, weight in every_network()
    ]
    given = {"nodes": 2, "steps": 3, "noise": 0.1, "m0": 0.5} | options
    counted = average_chain(ENSEMBLE, **given)
    assert counted.exhaustive and np.allclose(counted.m, sum(run.m * weight for run, weight in runs))
    assert np.allclose(counted.C_next, sum(np.diag(run.C, 1) * weight for run, weight in runs))
    monkeypatch.setattr(disorder, "_MOST_LISTED_NODES", 0)
    drawn = average_chain(ENSEMBLE, networks=20_000, seed=1, **given)
    assert not drawn.exhaustive and (abs(drawn.C_next - counted.C_next) < 4 * drawn.C_next_error).all()
    other = average_chain(ENSEMBLE, networks=20_000, seed=1, **given | {"noise": 0.15})
    assert (abs(other.C_next - counted.C_next) > 4 * other.C_next_error).any()


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_annealed_chain_has_the_mean_matrix(options):
    matrix = sum(twin.matrix(network, "1/10", **options).astype(float) * weight for network, weight in every_network())
    off, one, other, on = np.array([1, 3, 3, 9]) / 16 @ np.linalg.matrix_power(matrix, 3)
    law = annealed_chain(ENSEMBLE, nodes=2, steps=3, noise=0.1, m0=0.5, **options).law[3]
    assert np.allclose(law, [off, one + other, on])


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "partial(1/3)"])
@pytest.mark.parametrize(
    ("ensemble", "noise_model"),
    [("majority(3)", "glauber"), ("threshold(2, 1)", "glauber(tie=1/4)"), ("choose(a & b: 1/4, !a: 3/4)", "input"),
     ("choose(a & b: 1/4, !a: 3/4)", "biased(1/2)")],
)  # fmt: skip
def test_fields_and_choices(ensemble, noise_model, update):
    options = {"noise_model": noise_model, "update": update}
    given = {"nodes": 3, "steps": 2, "noise": 0.2, "m0": 0.5} | options
    average = average_chain(ensemble, networks=20_000, seed=1, **given)
    drawn = [Network.random(ensemble, 3, seed=seed) for seed in range(60)]
    single = [MarkovChain(network, 0.2, **options).evolve(steps=2, m0=0.5).m[2] for network in drawn]
    assert abs(np.mean(single) - average.m[2]) < 4 * np.std(single) / np.sqrt(len(drawn))
    # The first step cannot tell whether the network is redrawn.
    assert abs(annealed_chain(ensemble, **given).m[1] - average.m[1]) < 4 * average.m_error[1] + 1e-12
    assert abs(annealed_chain(ensemble, **given | {"noise": 0.1}).m[1] - average.m[1]) > 4 * average.m_error[1]


def test_glauber_noise_needs_a_field():
    with pytest.raises(InputError, match="has none"):
        average_chain("uniform(2)", nodes=2, steps=1, noise=0.1, noise_model="glauber")


@pytest.mark.parametrize("function", [average_chain, annealed_chain])
def test_continuous_time_is_refused(function):
    with pytest.raises(InputError, match="asynchronous update has none"):
        function("nand(2)", nodes=2, steps=1, update="asynchronous")
