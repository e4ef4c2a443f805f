from dataclasses import replace

import pytest

from symbn import InputError, MeanField, analyze, compare, simulate, verify_theory
from tests.support import MODELS, needs_models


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


@pytest.mark.parametrize(
    ("text", "given", "verdict"),
    [
        ("majority(3)", {"m0": 1}, "agrees"),
        ("and(2)", {"noise": 1e-8}, "agrees"),
        ("majority(3)", {"noise": 0.1, "m0": 0, "steps": 60}, "inconclusive"),
        ("majority(3)", {"noise": 0.1, "runs": 2}, "inconclusive"),
        ("majority(5)", {"noise": 0.1, "nodes": 50, "runs": 2000, "steps": 5}, "inconclusive"),
        ("totalistic(011000000000)", {"m0": 0.1, "steps": 40, "nodes": 20_000}, "inconclusive"),
        ("majority(3)", {"noise": 0.1, "nodes": 2000, "runs": 1500, "steps": 5}, "agrees"),
    ],
)
def test_no_false_alarm_in_the_hard_cases(text, given, verdict):
    assert verify_theory(text, chain=False, **{"runs": 20} | given).verdict == verdict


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
