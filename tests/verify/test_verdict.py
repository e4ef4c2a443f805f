import re
from dataclasses import replace

import pytest

from symbn import InputError, MeanField, analyze, compare, simulate, verify_theory
from tests.support import MODELS, needs_models, slow_case


def test_an_error_of_half_a_percent_is_caught_at_the_default_settings():
    result = verify_theory("majority(3)", noise=0.1)
    assert result.agrees and result.resolution < 0.003
    assert all(each.consistent for each in result.finite_size.extrapolations)
    for t in (1, 20):
        wrong = result.prediction.m.copy()
        wrong[t] += 0.005
        assert compare(replace(result.prediction, m=wrong), result.simulation).verdict == "disagrees"


def test_another_noise_disagrees():
    assert verify_theory("majority(3)", noise=0.1, simulation_noise=0.11, runs=10, chain=False).agrees is False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "given", "verdict"),
    [
        ("majority(3)", {"m0": 1}, "agrees"),
        ("and(2)", {"noise": 1e-8}, "agrees"),
        ("majority(3)", {"noise": 0.1, "m0": 0, "steps": 60}, "inconclusive"),
        ("majority(3)", {"noise": 0.1, "runs": 2}, "inconclusive"),
        slow_case("majority(5)", {"noise": 0.1, "nodes": 50, "runs": 2000, "steps": 5}, "inconclusive"),
        ("totalistic(011000000000)", {"m0": 0.1, "steps": 40, "nodes": 20_000}, "inconclusive"),
        slow_case("majority(3)", {"noise": 0.1, "nodes": 2000, "runs": 1500, "steps": 5}, "agrees"),
    ],
)
def test_no_false_alarm_in_the_hard_cases(text, given, verdict):
    assert verify_theory(text, chain=False, **{"runs": 20} | given).verdict == verdict


FEW_SITES = {"nodes": 2000, "runs": 10, "chain": False}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("parity(3)", {"m0": 1, "noise": 1e-9}),
        ("or(2)", {"m0": -0.99999, "nodes": 10_000, "seed": 1}),
        # The prediction ends as near to m = 1 as the runs stay to m = −1.
        ("or(9)", {"m0": -1, "noise": 1e-8, "update": "partial(1/2)"}),
        # The seed is never an entry: it has grown before t = 1.
        ("parity(21)", {"m0": 1, "noise": 1e-9, "update": "asynchronous", "steps": 3}),
        ("biased(8, 0.3)", {"overlap": 1, "noise": 1e-9, "noise_model": "input"}),
        ("or(2)", {"m0": 1, "m0_hat": -0.999999, "overlap": -0.999999, "steps": 25}),
        ("mix(or(3): 999999999/1000000000, 1: 1/1000000000)", {"m0": -1}),
        ("self | a | b", {"m0": -0.99999, "steps": 9, "nodes": 5000}),
    ],
)
def test_a_prediction_that_rests_on_a_few_sites_is_inconclusive(text, given):
    result = verify_theory(text, **FEW_SITES | given)
    assert result.verdict == "inconclusive" and "It would take about N =" in result.reason
    assert any(abs(each.predicted - each.simulated) > each.tolerance for each in result.comparisons)


def test_seeds_too_rare_for_a_float_give_only_a_bound():
    assert "more than N = 1e+18" in verify_theory("parity(3)", m0=1, noise=1e-20, steps=50, **FEW_SITES).reason


@pytest.mark.slow
def test_the_advised_size_decides():
    given = {"m0": -0.99, "steps": 12, "runs": 20, "chain": False}
    reason = verify_theory("or(2)", **given | {"nodes": 20, "runs": 10}).reason
    assert verify_theory("or(2)", nodes=int(float(re.search(r"N = (\S+)", reason)[1])), **given).agrees


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "partial(1/2)", "asynchronous"])
@pytest.mark.parametrize(
    ("text", "given"),
    [
        ("parity(3)", {"m0": 1, "noise": 1e-9, "simulation_noise": 0.02}),
        ("parity(3)", {"m0": 1, "noise": 0.02, "simulation_noise": 1e-9}),
        ("majority(9)", {"m0": 0.99999, "noise": 0.1, "simulation_noise": 0.15}),
        ("majority(3)", {"m0": 0.99999, "noise": 0.05, "simulation_noise": 0}),
    ],
)
def test_rare_sites_do_not_excuse_a_wrong_noise(text, given, update):
    assert verify_theory(text, update=update, steps=6, **FEW_SITES | given).verdict == "disagrees"


def test_seeds_excuse_only_what_they_can_explain():
    damage = verify_theory("biased(8, 0.3)", overlap=1, noise=1e-9, **FEW_SITES)
    late = damage.prediction.m.copy()
    late[-1] += 0.1
    assert compare(replace(damage.prediction, m=late), damage.simulation).verdict == "disagrees"
    # Ten sites in each of 50 runs do not all fail to spread.
    start = {"m0": -0.99, "steps": 8}
    run = simulate("a", nodes=2000, runs=50, seed=0, **start)
    assert compare(MeanField("or(2)").evolve(**start), run).verdict == "disagrees"


@pytest.mark.slow
def test_few_false_alarms():
    texts = ["uniform(2)", "nand(2)", "majority(3)", "threshold(3, 1/2)", "canalizing(3)"]
    given = {"nodes": 10_000, "steps": 10, "runs": 8, "chain": False}
    assert not any(
        verify_theory(texts[seed % 5], noise=seed % 3 / 20, seed=seed, **given).agrees is False for seed in range(60)
    )


def test_replicas_of_one_network_give_no_verdict():
    with pytest.raises(InputError, match="2 runs"):
        compare(MeanField("uniform(2)").evolve(steps=2), simulate("uniform(2)", steps=2, runs=1, replicas=64))


@needs_models
def test_a_published_model_runs_to_a_verdict():
    result = analyze(MODELS / "bbm" / "010.bnet", noise=0.01, runs=20)
    assert result.verification.agrees and len(result.network.attractors) == 6
    assert sum(result.network.stationary.basin_weights) == pytest.approx(1)
