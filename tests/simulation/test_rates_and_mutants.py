"""Rates, initial laws and mutants in every engine, against the dense matrix of the chain. Controls must fail."""

import itertools
import json
from dataclasses import replace

import networkx
import numpy as np
import pytest
import scipy.stats

from symbn import InputError, LimitError, MarkovChain, Network, simulate
from symbn.api.arguments import read_given_state
from symbn.dynamics.initial_law import Group, InitialLaw
from symbn.networks.observed import read_observed
from symbn.simulation import mutants
from symbn.simulation import simulate as simulator
from symbn.simulation.updates import jumps
from tests.simulation.test_noises_and_updates import choosing_model, threshold_model
from tests.simulation.twins import all_states, dynamics_of, exact_laws, initial_law
from tests.support import MODELS, R, needs_models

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


def count(model, formula, pins, time, samples, state=None, **dynamics):
    model, given = read_given_state(model, state, None, "random", R(0))
    (phenotype,) = read_observed(model, formula).values()
    options = {"time": time, "samples": samples, "seed": 1, "state": given}
    return mutants.count_phenotype(model, dynamics_of(**dynamics), phenotype, pins, **options)


def test_each_lane_has_its_own_mutant():
    """More mutants than a group has lanes, and no chance at all."""
    model = Network({f"x{i}": f"x{(i + 1) % 6} ^ x{(i + 3) % 6}" for i in range(6)})
    pins = all_mutants(model.nodes)[:600]
    expected = []
    for mutant in pins:
        state = [mutant.get(f"x{i}", i == 2) for i in range(6)]
        for _ in range(2):
            state = [mutant.get(f"x{i}", state[(i + 1) % 6] ^ state[(i + 3) % 6]) for i in range(6)]
        expected.append(3 * (state[0] != state[4]))
    assert count(model, "x0 ^ x4", pins, 2, 3, state="001000").hits.tolist() == expected


@pytest.mark.slow
def test_lanes_stop_only_when_no_choice_can_move_them(monkeypatch):
    """For a long time nothing moves, and a look at the lanes must not take that for rest."""
    monkeypatch.setattr(mutants, "_SITES_FOR_A_TICK", 0)
    model = Network({"a": {"a": "999/1000", "1": "1/1000"}, "b": "a"})
    counts = count(model, "a", [{}, {"a": False}, {"b": True}], 1000, 2000, state="00", update="asynchronous")
    exact = 1 - np.exp(-1)
    assert agree(*counts, [exact, 0, exact]) and not agree(*counts, [0.9 * exact, 0, exact])


@pytest.mark.slow
def test_the_samples_of_a_mutant_are_independent_though_mutants_share_clocks(monkeypatch):
    monkeypatch.setattr(mutants, "CHUNK", 2)
    monkeypatch.setattr(mutants, "_SITES_FOR_A_TICK", 0)
    counts = count(Network({"a": "1"}), "a", [{}] * 300, 1, 50, state="0", update="asynchronous")
    assert counts.hits[::2].tolist() == counts.hits[1::2].tolist()
    chance = 1 - np.exp(-1)
    assert counts.hits[::2].var() / (50 * chance * (1 - chance)) == pytest.approx(1, abs=0.4)


@pytest.mark.slow
def test_mutants_of_a_field_with_many_values():
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from((f"x{i}", "y", R(2**i, 256) * (-1) ** i) for i in range(9))
    model = Network.from_networkx(graph)
    pins = [{}, {"x8": True}, {"x7": True, "x8": False}]
    given = {"noise": 0.1, "noise_model": "glauber"}
    counts = count(model, "y", pins, 1, 20_000, **given)
    exact = [MarkovChain(model.fix(mutant), **given).evolve(steps=1).activity["y"][1] for mutant in pins]
    assert agree(*counts, exact) and not agree(*counts, exact[::-1])


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("copies", [1, 300])
def test_mutants_at_the_start(copies, noise):
    pins = [{}, {"c": True}] * copies
    counts = count(stiff_model(10**5), "c", pins, 0, 5, state="000", update="asynchronous", noise=noise)
    assert counts.hits.tolist() == [0, 5] * copies


def test_mutants_that_are_refused():
    with pytest.raises(LimitError, match="fewer mutants"):
        mutants.require_work(choosing_model(), dynamics_of(), 10**6, 10**6, 10**6)
    with pytest.raises(LimitError, match="ticks of the clocks"):
        mutants.require_work(stiff_model(10**9), dynamics_of(0.1, update="asynchronous"), 10, 1, 100)
    with pytest.raises(InputError, match="field"):
        mutants.require_work(choosing_model(), dynamics_of(0.1, "glauber"), 1, 1, 1)


@pytest.mark.parametrize("k", range(2, 8))
def test_a_rule_keeps_its_table_as_a_diagram(k):
    """A sum of products has more gates than its diagram, which then takes its place."""
    inputs = [f"x{j}" for j in range(k)]
    table = np.random.default_rng(k).random(2**k) < 0.5
    rows = all_states(k).T[table]
    formula = " | ".join(" & ".join("!" * (not on) + x for x, on in zip(inputs, row, strict=True)) for row in rows)
    model = Network({x: x for x in inputs} | {"y": formula})
    pins = [dict(zip(inputs, row.tolist(), strict=True)) for row in all_states(k).T]
    assert count(model, "y", pins, 1, 1).hits.tolist() == table.tolist()


@pytest.mark.slow
@needs_models
@pytest.mark.filterwarnings("ignore:.*discrete_time")
@pytest.mark.parametrize("name", ["p53", "cellcycle", "metastasis", "joined_start", "prostate"])
@pytest.mark.parametrize("engine", ["gates", "site by site"])
def test_published_models_agree_with_maboss(name, engine, monkeypatch):
    if engine != "gates":
        monkeypatch.setattr(simulator, "is_model", lambda _: False)
    expected = json.loads((MODELS / "rates" / "expected.json").read_text())[name]
    run = simulate(MODELS / "rates" / f"{name}.bnd", steps=expected["time"], replicas=50_000, activity=True, seed=1)
    assert run.parameters["start"] == "the file's start"
    theirs = np.array(list(expected["activity"].values()))
    ours = np.array([run.activity[node] for node in expected["activity"]])
    # MaBoSS took 100,000 samples, and its figures are rounded to four places.
    tolerance = 4.5 * np.sqrt(theirs * (1 - theirs) * (1 / 50_000 + 1 / 100_000)) + 1e-4
    assert (abs(ours[:, -1] - theirs) <= tolerance).all()
    assert not (abs(ours[:, expected["time"] // 2] - theirs) <= tolerance).all()
