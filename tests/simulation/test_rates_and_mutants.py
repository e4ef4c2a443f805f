"""Rates, initial laws and mutants in every engine, against the dense matrix of the chain. Controls must fail."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import scipy.stats

from symbn import LimitError, Network, simulate
from symbn.api.arguments import read_given_state
from symbn.dynamics.initial_law import Group, InitialLaw
from symbn.networks.observed import read_observed
from symbn.simulation import mutants
from symbn.simulation import simulate as simulator
from symbn.simulation.updates import jumps
from tests.simulation.test_noises_and_updates import choosing_model, threshold_model
from tests.simulation.twins import all_states, dynamics_of, exact_laws, initial_law
from tests.support import R

JOINT = InitialLaw((Group.of("ca", [((True, False), R(1, 2)), ((False, True), R(1, 3)), ((True, True), R(1, 6))]),))


def with_rates(model, rates, law=None):
    rules = {node: replace(rule, rate=R(rate)) for (node, rule), rate in zip(model.rules().items(), rates, strict=True)}
    result = Network(rules, labels=model.labels)
    result.initial_law = law
    return result


def agree(hits, samples, exact):
    """Whether no count is in a tail of its binomial law that has the probability 1e-6."""
    law = scipy.stats.binom(samples, np.clip(exact, 0, 1))
    return bool(np.minimum(law.cdf(hits), law.sf(np.asarray(hits) - 1)).min() > 1e-6)


def course_agrees(run, model, dynamics, samples, initial=None):
    _, given = read_given_state(model, {}, initial, "random", R(0))
    laws = exact_laws(model, dynamics, initial_law(model, given), run.steps, run.dt)
    hits = np.rint(np.array(list(run.activity.values())) * samples)
    return agree(hits, samples, all_states(model.size) @ laws.T)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["gates", "site by site", "jumps"])
@pytest.mark.parametrize(("model", "noise_model"), [(choosing_model, "input"), (threshold_model, "glauber")])
def test_each_engine_follows_the_rates_from_a_joint_start(model, noise_model, engine, monkeypatch):
    if engine == "site by site":
        monkeypatch.setattr(simulator, "is_model", lambda _: False)
    if engine == "jumps":
        monkeypatch.setattr(jumps, "_STIFF_RATE", 0)
    noise = 0 if engine == "jumps" else 0.1
    given = {"noise": noise, "noise_model": noise_model, "update": "asynchronous"}
    timed = with_rates(model(), ["7/2", "1/5", "1"], JOINT)
    options = {"steps": 2, "dt": 0.5, "replicas": 30_000, "initial": True, "activity": True, "seed": 1, **given}
    run = simulate(timed, **options)
    assert course_agrees(run, timed, dynamics_of(**given), 30_000, initial=True)
    assert not course_agrees(run, with_rates(model(), ["7/2", "1/5", "3/2"], JOINT), dynamics_of(**given), 30_000, True)
    assert simulate(timed, threads=2, **options).m.tolist() == run.m.tolist()


def stiff_model(rate):
    return with_rates(Network({"a": "1", "b": "a", "c": "a & !b | c"}), [1, 3 * rate, rate])


@pytest.mark.slow
@pytest.mark.parametrize("rate", [10**6, pytest.param(10**307, id="1e307")])
def test_stiff_rates_take_no_longer(rate):
    """Once a is on, b and c race, and c wins one time in four."""
    options = {"steps": 2, "update": "asynchronous", "state": "000", "replicas": 20_000, "seed": 1}
    run = simulate(stiff_model(rate), **options)
    on = 1 - np.exp(-run.times)
    hits = np.rint(np.array(list(run.activity.values())) * 20_000)
    assert agree(hits, 20_000, [on, on, on / 4]) and not agree(hits, 20_000, [on, on, on / 3])
    model, given = read_given_state(stiff_model(rate), "000", None, "random", R(0))
    (phenotype,) = read_observed(model, "c").values()
    pins = [{}, {"b": False}, {"a": True}, {"c": False}]
    dynamics = dynamics_of(update="asynchronous")
    counts = mutants.count_phenotype(model, dynamics, phenotype, pins, time=2, samples=70_001, seed=1, state=given)
    assert agree(*counts, [on[2] / 4, on[2], 1 / 4, 0])


@pytest.mark.slow
def test_fast_nodes_that_never_rest_are_refused():
    with pytest.raises(LimitError, match="never come to rest"):
        simulate(with_rates(Network({"a": "!a"}), [10**12]), steps=1, update="asynchronous", replicas=10**5)


@pytest.mark.parametrize("given", [{"noise": 0.01}, {"flip": "a"}])
def test_ticks_that_cannot_be_left_out_are_limited(given):
    with pytest.raises(LimitError, match=r"ticks of the clocks.*'b'"):
        simulate(stiff_model(10**9), steps=1, update="asynchronous", **given)


def exact_phenotype(model, dynamics, formula, mutant, time):
    """The twin of `count_phenotype`: the chain of the pinned network."""
    if len(mutant) == model.size:
        (circuit,) = read_observed(model, formula).values()
        return float(circuit.evaluate([mutant[node] for node in circuit.inputs]))
    pinned = model.fix(mutant)
    pinned, given = read_given_state(pinned, {}, bool(pinned.initial_law), "random", R(0))
    given = replace(given, free_m=R(1, 5))
    (circuit,) = read_observed(pinned, formula).values()
    states = all_states(pinned.size)
    holds = circuit.evaluate(
        [states[pinned.nodes.index(node)] for node in circuit.inputs], np.ones(2**pinned.size, bool)
    )
    return holds @ exact_laws(pinned, dynamics, initial_law(pinned, given), time)[-1]


def all_mutants(nodes):
    choices = itertools.product([None, False, True], repeat=len(nodes))
    return [{node: value for node, value in zip(nodes, each, strict=True) if value is not None} for each in choices]


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "partial(0.3)", "asynchronous", "shared clocks"])
@pytest.mark.parametrize(
    ("model", "noise_model", "noise"),
    [
        (choosing_model, "output", 0),
        (choosing_model, "input", 0.2),
        (threshold_model, "output", 0.2),
        (threshold_model, "biased(0.6)", 0.2),
        (threshold_model, "glauber", 0.2),
    ],
)
def test_mutants_follow_the_chain_of_the_pinned_network(model, noise_model, noise, update, monkeypatch):
    if update == "shared clocks":
        update = "asynchronous"
        monkeypatch.setattr(mutants, "_SITES_FOR_A_TICK", 0)
    rates = ["7/2", "1/5", 1] if update == "asynchronous" else [1, 1, 1]
    model = with_rates(model(), rates, JOINT)
    formula, pins = "a & !b | c & b", all_mutants(model.nodes)
    (phenotype,) = read_observed(model, formula).values()
    _, given = read_given_state(model, None, True, "random", R(1, 5))
    dynamics = dynamics_of(noise, noise_model, update)
    counts = mutants.count_phenotype(model, dynamics, phenotype, pins, time=2, samples=20_001, seed=1, state=given)
    assert counts.samples.tolist() == [20_001] * 27

    def exact(dynamics):
        return [exact_phenotype(model, dynamics, formula, mutant, 2) for mutant in pins]

    assert agree(*counts, exact(dynamics))
    assert not agree(*counts, exact(dynamics_of(noise + 0.2, noise_model, update)))
