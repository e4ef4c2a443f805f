"""Many mutants in one program, against the exact chain of each `Network.fix`."""

import itertools

import numpy as np
import pytest

import symbn
from symbn.coupling import mutants as engine
from symbn.coupling import program
from symbn.coupling.plans import Plan
from symbn.networks.observed import read_observed
from symbn.verify.phenotypes import stationary_phenotypes
from tests.coupling.test_activity import CHAOTIC, SMALL, STUCK, TIMED, UNTIMED, exact_activity, with_rates
from tests.coupling.test_step import CHOOSING, dynamics, thresholds


def singles_and_pairs(network, most=2):
    return [
        dict(zip(nodes, values, strict=True))
        for size in range(most + 1)
        for nodes in itertools.combinations(network.nodes, size)
        for values in itertools.product([False, True], repeat=size)
    ]


def found(network, noisy, formula, mutants, **options):
    options = {"tolerance": 0.02, "risk": 1e-4, "seed": 1, "method": "coupling"} | options
    phenotype = read_observed(network, formula)[formula]
    return stationary_phenotypes(network, noisy, phenotype, mutants, **options)


def exact(network, noise, formula, mutants, **options):
    chains = (symbn.MarkovChain(network.fix(mutant), noise, **options) for mutant in mutants)
    return [chain.stationary(observe=formula).observed[formula] for chain in chains]


def misses(answers, values):
    return sum(not each.low - 1e-12 <= value <= each.high + 1e-12 for each, value in zip(answers, values, strict=True))


def width(answers):
    return max(each.high - each.low for each in answers)


@pytest.mark.parametrize("update", ["synchronous", pytest.param("asynchronous", marks=pytest.mark.slow)])
def test_each_mutant_is_its_pinned_network(update):
    mutants = singles_and_pairs(SMALL, 1)
    answers = found(SMALL, dynamics("1/10", update=update), "a & !d", mutants)
    values = exact(SMALL, 0.1, "a & !d", mutants, update=update)
    assert width(answers) <= 0.04 and not misses(answers, values)
    assert misses(answers, values[1:] + values[:1]) > 5


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "partial(1/3)", "asynchronous"])
@pytest.mark.parametrize(
    ("network", "noise_model"),
    [
        (SMALL, "biased(-1/2)"),
        (SMALL, "input"),
        (CHOOSING, "output"),
        (thresholds("keep"), "glauber"),
        (thresholds("fresh"), "glauber"),
    ],
)
def test_every_noise_and_update(network, noise_model, update):
    mutants = singles_and_pairs(network)[:19]
    noisy = dynamics("1/10", noise_model, update)
    answers = found(network, noisy, "a ^ c", mutants, tolerance=0.015)
    values = exact(network, 0.1, "a ^ c", mutants, noise_model=noise_model, update=update)
    assert width(answers) <= 0.03 and not misses(answers, values)
    assert misses(
        answers, exact(network, 0.3, "a ^ c", mutants[:5], noise_model=noise_model, update=update) + values[5:]
    )
    by_chains = found(network, noisy, "a ^ c", mutants[:12], method="chain")
    assert [each.value for each in by_chains] == pytest.approx(values[:12], abs=1e-10)


def test_rates_count():
    mutants = [{}, {"a": True}, {"c": False}]
    noisy = dynamics("1/10", update="asynchronous")
    answers = found(TIMED, noisy, "b ^ c", mutants)
    values = exact(TIMED, 0.1, "b ^ c", mutants, update="asynchronous")
    assert not misses(answers, values) and not misses(found(TIMED, noisy, "b ^ c", mutants, method="auto"), values)
    assert misses(answers, exact(UNTIMED, 0.1, "b ^ c", mutants, update="asynchronous"))


def test_a_pinned_node_has_no_noise_on_its_links():
    network = symbn.Network({"a": "b & c", "b": "b", "c": "c"})
    (answer,) = found(network, dynamics("1/5", "input"), "a", [{"b": True}])
    # A noisy link from b would give 0.4.
    assert 0.45 < answer.low < 0.5 < answer.high


@pytest.mark.slow
def test_too_short_a_burn_in_is_never_wrong(monkeypatch):
    mutants = singles_and_pairs(SMALL, 1)
    values = exact(SMALL, 0.02, "a", mutants)
    monkeypatch.setattr(engine._Cohorts, "_plan", lambda *_: Plan("unknown", 3, 1))
    answers = found(SMALL, dynamics("1/50"), "a", mutants, budget=0.03)
    assert not misses(answers, values) and width(answers) > 0.5
    # The control: ordinary runs with the same burn-in.
    monkeypatch.setattr(engine._Cohorts, "_plan", lambda *_: Plan("off", 3, 1))
    assert misses(found(SMALL, dynamics("1/50"), "a", mutants, budget=0.2), values)


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_coverage_at_a_high_risk(update):
    mutants = singles_and_pairs(SMALL, 1)
    values = exact(SMALL, 0.05, "a & !d", mutants, update=update)
    noisy = dynamics("1/20", update=update)
    runs = [found(SMALL, noisy, "a & !d", mutants, tolerance=0.03, risk=0.2, seed=seed) for seed in range(20)]
    assert np.sum([[misses([a], [v]) for a, v in zip(run, values, strict=True)] for run in runs], axis=0).max() <= 4


def test_an_open_mutant_gets_an_estimate_and_leaves_the_others_narrow():
    mutants = [{}, {"x1": True, "x7": False, "x16": False}, {"source": False}]
    wild, cut, unfed = found(CHAOTIC, dynamics("1/100"), "reader", mutants, budget=0.2)
    assert wild.source == "estimate" and wild.low < 0.1 and wild.high > 0.9
    assert abs(wild.value - 0.495) < 0.03 and 0 < wild.error < 0.03
    assert cut.source == unfed.source == "coupling" and width([cut, unfed]) <= 0.04
    assert not misses([cut, unfed], [0.01 + 0.98 * 0.99**2, 0.01])


def test_an_estimate_that_never_left_its_start_has_no_small_error():
    network = with_rates(symbn.Network({"a": "b & !c & d & !e", "b": "1", "c": "0", "d": "1", "e": "0"}), a=10**308)
    (answer,) = found(network, dynamics("1/10", update="asynchronous"), "a", [{}], budget=0.03)
    assert answer.source == "estimate" and abs(answer.value - (0.1 + 0.8 * 0.9**4)) <= answer.error <= 1


def test_quick_mutants_do_not_wait_for_a_slow_one(monkeypatch):
    network = symbn.Network({"out": "slow ^ (b & c)", "slow": "slow", "b": "1", "c": "1"})
    mutants = [{}] + [{"slow": False} | each for each in ({}, {"b": True}, {"c": True}, {"b": False})]
    burn_ins = {}
    run = engine._Cohorts._run

    def noted(self, members, burn_in, *arguments, **options):
        burn_ins.update(dict.fromkeys(members.tolist(), burn_in))
        run(self, members, burn_in, *arguments, **options)

    monkeypatch.setattr(engine._Cohorts, "_run", noted)
    answers = found(network, dynamics("1/500"), "out", mutants)
    assert width(answers) <= 0.04
    assert max(burn_ins[i] for i in range(1, 5)) == 8 and burn_ins[0] >= 512


def test_only_what_reaches_the_phenotype_runs(monkeypatch):
    sizes = []
    monkeypatch.setattr(engine, "compile_sites", lambda *a: sizes.append(len(a[0])) or program.compile_sites(*a))
    network = symbn.Network(CHAOTIC.rules() | SMALL.rules())
    mutants = [{}, {"x3": True, "f": False}, {"a": False}, dict.fromkeys(network.nodes, True), {"d": False}]
    wild, unrelated, knocked_out, all_on, _ = found(network, dynamics("1/10"), "a & d", mutants)
    assert sizes == [5] and wild == unrelated
    assert (knocked_out.low, knocked_out.high, all_on.low, all_on.source) == (0, 0, 1, "chain")


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_more_mutants_than_a_batch_holds(update):
    network = symbn.Network.random("uniform(2)", 7, seed=4)
    formula = " ^ ".join(network.nodes)
    mutants = singles_and_pairs(network, 4)
    noisy = dynamics("1/10", update=update)
    answers = found(network, noisy, formula, mutants, tolerance=0.03, risk=1e-6)
    assert len(mutants) > 900 and width(answers) <= 0.06
    assert not misses(answers[::29], exact(network, 0.1, formula, mutants[::29], update=update))
    assert answers == found(network, noisy, formula, mutants, tolerance=0.03, risk=1e-6, threads=3)


@pytest.mark.slow
def test_the_chain_takes_few_nodes_and_what_the_coupling_leaves_open():
    network = symbn.Network({f"x{i}": f"x{(i + 1) % 13} | x{i}" if i else "x0 & x5" for i in range(13)})
    mutants = [{}, {"x3": False}]
    noisy = dynamics("1/1000000000")
    assert [each.source for each in found(network, noisy, "x1", mutants, budget=0.2)] == ["estimate", "estimate"]
    answers = found(network, noisy, "x1", mutants, method="auto", budget=1)
    assert [each.source for each in answers] == ["chain", "chain"]
    assert [each.value for each in answers] == pytest.approx(exact(network, 1e-9, "x1", mutants), abs=1e-8)


def test_an_interval_holds_for_every_stationary_law():
    (answer,) = found(STUCK, dynamics(0), "a", [{}], method="auto", budget=0.02)
    assert (answer.low, answer.high) == (0, 1)
    with pytest.raises(symbn.InputError, match="2 stationary laws in 'the wild type'"):
        found(STUCK, dynamics(0), "a", [{}], method="chain")


@pytest.mark.parametrize(
    ("noisy", "mutants", "words"),
    [
        (dynamics(0), [], "Without noise"),
        (dynamics("1/10", "glauber"), [], "field"),
        (dynamics("1/10"), [{"z": True}], "'z', which is no free node"),
    ],
)
def test_refusals(noisy, mutants, words):
    with pytest.raises(symbn.InputError, match=words):
        found(SMALL, noisy, "a", mutants, method="auto")


def test_a_screen_says_that_it_joins_noisy_double_links():
    network = symbn.Network.random("uniform(3)", 5, seed=2)
    with pytest.warns(symbn.SymbnWarning, match="double links"):
        result = symbn.screen(network, "n0", only=["n1"], noise=0.1, noise_model="input", seed=1)
    joined, drawn = (exact_activity(each, 0.1, noise_model="input")["n0"] for each in (network.fix({}), network))
    assert result.wild_type.value == pytest.approx(joined) and abs(joined - drawn) > 0.1
