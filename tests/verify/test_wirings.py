"""The verdict under each wiring."""

from dataclasses import replace

import pytest
import sympy

from symbn import LimitError, MeanField, Network, analyze, compare, latex, simulate, sweep, verify_theory
from symbn.markov.averages import blocks
from symbn.theory.wirings.blocks import BlocksTheory
from tests.support import run, run_json, slow_case

MODEL = Network({"A": "B & !C", "B": "A | B", "C": "!A | (B & C)"})
TWO_TYPES = "blocks((9/10, 1/10), (1/5, 4/5))"
QUICK = {"noise": "1/20", "steps": 4, "nodes": 20_003, "runs": 20}
TINY = {"noise": "1/20", "steps": 1, "nodes": 500, "runs": 4, "m0": "1/2,-1/4", "wiring": TWO_TYPES}
CASES = {
    TWO_TYPES: "mix(majority(3): 1/3, nand(2): 2/3)",
    "lifted": MODEL,
    "undirected": "mix(a & !b: 1/2, nor(3): 1/2)",
    "degrees": "mix(a: 3/4, nor(3): 1/4)",
}


@pytest.mark.parametrize("wiring", CASES)
@pytest.mark.parametrize(
    "options",
    [
        {},
        slow_case({"noise_model": "input", "update": "partial(1/2)"}),
        slow_case({"noise_model": "biased(1/2)", "noise_hat": "1/10"}),
    ],
    ids=str,
)
def test_the_verdict_tells_a_wiring_from_the_uniform_one(wiring, options):
    given = {"wiring": wiring, "chain": False, **QUICK, **options}
    assert verify_theory(CASES[wiring], **given).verdict == "agrees"
    control = verify_theory(CASES[wiring], simulation_wiring="uniform", **given)
    assert control.verdict == "disagrees"
    assert "As a control, the simulation has uniform wiring" in control.reason


@pytest.mark.slow
@pytest.mark.parametrize("wiring", [TWO_TYPES, "lifted"])
@pytest.mark.parametrize("options", [{"annealed": True}, {"update": "asynchronous"}], ids=str)
def test_types_under_other_dynamics(wiring, options):
    assert verify_theory(CASES[wiring], wiring=wiring, **QUICK, **options).verdict == "agrees"


@pytest.mark.slow
def test_an_undirected_verdict_says_where_it_stops():
    result = verify_theory("majority(5)", wiring="undirected", **QUICK | {"steps": 20})
    assert result.verdict == "agrees"
    assert f"this stops at t = {result.simulation.steps}." in result.reason
    with pytest.raises(LimitError, match="reaches t = "):
        sweep("majority(5)", wiring="undirected", noise=[0.1], nodes=100, workers=1)


@pytest.mark.parametrize(
    ("ensemble", "wiring", "nodes", "runs"),
    [
        slow_case("biased(power_law(2.2), 1/4)", "degrees", 2000, 50),
        slow_case("majority(3)", "undirected", 101, 1000),
        slow_case("mix(majority(3): 9/10, nand(2): 1/10)", "blocks((0, 1), (1, 0))", 205, 1000),
        (MODEL, "lifted", 31, 300),
    ],
)
def test_small_or_uneven_networks_raise_no_false_alarm(ensemble, wiring, nodes, runs):
    result = verify_theory(ensemble, wiring=wiring, noise="1/20", steps=3, nodes=nodes, runs=runs, chain=False)
    assert result.verdict != "disagrees"
    assert result.simulation.parameters["effective_nodes"] <= nodes / (1 if wiring == "undirected" else 3)


def test_a_type_with_few_sites_is_said_to_be_undecided():
    result = verify_theory("yeast", wiring="lifted", **QUICK)
    assert result.verdict == "agrees"
    assert "are of single types, whose sites are too few to decide" in result.reason


def test_each_type_is_compared():
    given = {"noise": "1/20", "steps": 3, "m0": "1/2,-1/2"}
    prediction = MeanField("majority(3)", wiring=TWO_TYPES).evolve(**given)
    simulation = simulate("majority(3)", wiring=TWO_TYPES, nodes=20_000, runs=20, seed=1, **given)
    assert compare(prediction, simulation).verdict == "agrees"
    first, second = prediction.m_by_type.values()
    result = compare(replace(prediction, m_by_type={"1": first + 0.1, "2": second - 0.1}), simulation)
    assert {each.site_type for each in result.comparisons if each.verdict == "disagrees"} == {"1", "2"}
    assert "of the type" in result.reason


@pytest.mark.parametrize(
    ("ensemble", "options"),
    [
        ("mix(nand(2): 1/4, biased(2, 3/4): 3/4)", {"noise_hat": "1/10", "noise_model": "input"}),
        ("majority(3)", {"noise_model": "glauber", "update": "partial(1/3)"}),
        ("mix(or(2): 1/3, a: 0, !a: 2/3)", {"wiring": "blocks((0, 0, 1), (0, 1, 0), (1/2, 0, 1/2))", "m0": "1,0,1/3"}),
    ],
)
def test_the_first_step_under_blocks_is_exact(ensemble, options):
    expansions = verify_theory(ensemble, **TINY | options).finite_size.expansions
    assert [each.observable for each in expansions][:4] == ["m(1)", "C(1, 0)", "C12(1)", "m_1(1)"]
    assert all(each.equals_theory and each.equals_brute_force for each in expansions)
    assert any(each.correction for each in expansions)


def test_a_tiny_error_in_one_type_overrules_the_simulation(monkeypatch):
    evolve = BlocksTheory.evolve

    def wrong(self, *arguments, **given):
        result = evolve(self, *arguments, **given)
        if given.get("exact"):
            result.m_by_type["2"][1] += sympy.Rational(1, 10**30)
        return result

    monkeypatch.setattr(BlocksTheory, "evolve", wrong)
    result = verify_theory("majority(3)", **TINY)
    assert result.verdict == "disagrees"
    assert "the theory's m_2(1) is 1.0e-30 from" in result.reason
    assert "m_{2}(1)" in latex(result)


def test_the_brute_force_chain_sees_a_wrong_polynomial(monkeypatch):
    mean = blocks.multinomial_mean
    monkeypatch.setattr(blocks, "multinomial_mean", lambda *arguments: mean(*arguments[:3], 2 * arguments[3]))
    assert "from the brute-force chain" in verify_theory("majority(3)", **TINY).reason


def test_what_is_not_tested_exactly_is_said():
    (_, note) = verify_theory("mix(a: 1/7, !a: 6/7)", **TINY).notes
    assert "The smallest network with these shares of types has 7 nodes" in note
    assert "No exact equality" in verify_theory("majority(9)", **TINY).notes[0]
    assert "No exact equality" in verify_theory(MODEL, **TINY | {"wiring": "lifted", "m0": 0}).notes[0]


def test_the_command():
    arguments = ("verify", "majority(3)", "--steps", 1, "--nodes", 20_000, "--runs", 20, "--no-chain")
    with_types = (*arguments, "--wiring", TWO_TYPES)
    assert {each.get("site_type") for each in run_json(*with_types)["verification"]["comparisons"]} == {None, "1", "2"}
    assert not any("site_type" in each for each in run_json(*arguments)["verification"]["comparisons"])
    assert "worst t" in run(*with_types).out
    assert run(*with_types, "--m0", "1,-1", "--simulation-wiring", "uniform").status == 1


@pytest.mark.slow
@pytest.mark.parametrize("wiring", CASES)
def test_an_analysis_has_the_verdict(wiring):
    check = analyze(CASES[wiring], wiring=wiring, **QUICK).verification
    assert (check.verdict, check.simulation.parameters["wiring"]) == ("agrees", wiring)
