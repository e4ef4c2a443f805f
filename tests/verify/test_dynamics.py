"""The theory against the simulator and the chain, under every noise and update."""

import csv
import itertools
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from symbn import InputError, MeanField, analyze, compare, latex, simulate, sweep, verify_theory
from symbn.theory.memory import population
from symbn.verify.verification import finite_size_effects
from tests.support import run, slow_case

# Each noise model, with another for the control.
NOISE_MODELS = {"output": "glauber", "input": "output", "biased(-1/2)": "output", "glauber": "biased(-1/2)"}
UPDATES = ["synchronous", "partial(1/3)", "asynchronous"]
SMALL = {"noise": "1/8", "steps": 3, "nodes": 20_000, "runs": 16}
# Without memory, with memory, and probabilistic. All have a field, of several sizes.
ENSEMBLES = [
    "majority(3)",
    "linear_threshold(3, 1, inhibitory=1/5)",
    "linear_threshold(3, 1, inhibitory=1/5, ties=fresh)",
]


@pytest.fixture(autouse=True)
def small_populations(monkeypatch):
    monkeypatch.setattr(population, "_LARGEST", 2**15)


def cases():
    """The quick run has every noise model under every update, and the costlier ensembles in turn."""
    for (i, noise_model), (j, update) in itertools.product(enumerate(NOISE_MODELS), enumerate(UPDATES)):
        for ensemble in ENSEMBLES:
            is_sampled = (ensemble, update) == (ENSEMBLES[1], "asynchronous")
            is_quick = ensemble == ENSEMBLES[0] or (ensemble == ENSEMBLES[1 + (i + j) % 2] and not is_sampled)
            yield (pytest.param if is_quick else slow_case)(ensemble, noise_model, update)


@pytest.mark.slow
@pytest.mark.parametrize(("ensemble", "noise_model", "update"), list(cases()))
def test_each_agrees_with_its_own_simulation_alone(ensemble, noise_model, update):
    given = SMALL | {"noise_model": noise_model, "update": update, "noise_hat": "1/30"}
    result = verify_theory(ensemble, **given)
    assert result.agrees, result.reason
    if update == "asynchronous":
        assert result.finite_size is None and "asynchronous update has none" in result.notes[0]
    else:
        assert [each.equals_theory and each.equals_brute_force for each in result.finite_size.expansions] == [True] * 6
    controls = {
        "simulation_noise_model": NOISE_MODELS[noise_model],
        "simulation_update": UPDATES[UPDATES.index(update) - 1],
    }
    for name, other in controls.items():
        control = verify_theory(ensemble, chain=False, **given, **{name: other})
        assert control.agrees is False and "As a control" in control.reason, name


@pytest.mark.parametrize("update", UPDATES)
def test_the_second_noise_is_tested(update):
    given = {"noise": "1/8", "steps": 3, "m0": "1/2", "overlap": "1/2", "update": update, "noise_model": "input"}
    rule = "choose(a & b: 1/4, !a | c: 3/4)"
    simulation = simulate(rule, nodes=20_000, runs=12, seed=1, noise_hat=0, **given)
    theory = MeanField(rule, noise_model=given.pop("noise_model"), update=given.pop("update"))
    assert compare(theory.evolve(noise_hat=0, **given), simulation).agrees
    assert compare(theory.evolve(noise_hat="1/4", **given), simulation).agrees is False


def test_the_allowance_counts_updates_and_not_entries():
    def bias(steps, **options):
        simulation = simulate("nand(2)", steps=steps, nodes=10_000, runs=2, seed=1, **options)
        return finite_size_effects(simulation, np.full(len(simulation.m), 0.03))[0]

    whole = bias(4)
    assert (np.diff(whole) > 0).all()
    assert bias(16, update="partial(1/4)")[::4] == pytest.approx(whole)
    assert bias(4, update="asynchronous", dt="1/5")[::5] == pytest.approx(whole)


def test_a_finer_grid_is_reported_in_times():
    given = {"steps": 2, "dt": "1/4", "m0": "1/2", "waiting_times": [1]}
    prediction = MeanField("nand(2)", update="asynchronous").evolve(**given)
    simulation = simulate("nand(2)", nodes=20_000, runs=12, seed=1, update="asynchronous", **given)
    assert compare(prediction, simulation).agrees
    wrong = compare(replace(prediction, m=prediction.m + 0.1 * (prediction.times == 0.75)), simulation)
    assert "m(0.75) is predicted" in wrong.reason and "C(t, 1)" in latex(wrong)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["verify", "analyze"])
@pytest.mark.parametrize("ensemble", ["majority(3)", "threshold(2, 0)"])
def test_the_text_says_which_dynamics(command, ensemble):
    ran = run(command, ensemble, "--noise", "1/8", "--steps", 2, "--nodes", 10_000, "--runs", 12,
              "--noise-model", "input", "--update", "partial(1/2)", "--noise-hat", 0)  # fmt: skip
    text = " ".join(ran.out.split())
    assert ran.status == 0, ran.err
    for words in ("The signal on each link", "each site updates with probability", "in the second copy, 0"):
        assert words in text


@pytest.mark.slow
def test_damage_has_no_tie_noise():
    given = {"steps": 2, "nodes": 1000, "runs": 2}
    with_ties = analyze("yeast", noise_model="glauber(tie=1/4)", **given)
    assert with_ties.rewired_damage == analyze("yeast", **given).rewired_damage


def swept(**given):
    with ThreadPoolExecutor(1) as pool:
        return sweep("majority(3)", executor=pool, **SMALL | given)


def test_a_sweep_over_the_bias_and_the_rate():
    axes = {"mu": "-1, 1/2", "a": "1/4, 1"}
    table = swept(noise_model="biased(mu)", update="partial(a)", parameters=axes, noise_hat=0)
    assert {row["verdict"] for row in table.rows} == {"agrees"}
    rows = [row for row in table.rows if row["t"] == 1]
    assert len(rows) == 4 and next(csv.DictReader(table.to_csv().splitlines()))["noise_hat"] == "0.0"
    for row in rows:
        updated = 0.75 * 11 / 16 + 0.25 * row["mu"]
        assert row["m_theory"] == pytest.approx((1 - row["a"]) / 2 + row["a"] * updated)


@pytest.mark.parametrize(
    ("key", "value"),
    [("noise_model", "biased(1/2)"), ("noise_model", "output"), ("update", "partial(1/2)"), ("noise_hat", 0)],
)
def test_a_journal_refuses_other_dynamics(key, value, tmp_path):
    given = {"noise_model": "input", "out": tmp_path / "table.json"}
    first = swept(**given)
    with pytest.raises(InputError, match=f"{key} was"):
        swept(**given | {key: value})
    assert swept(**given).rows == first.rows == tuple(json.loads(given["out"].read_text())["rows"])
