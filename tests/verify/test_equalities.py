"""The exact equalities in the verdict."""

import json
from dataclasses import replace

import pytest
import sympy

from symbn import average_chain, latex, verify_theory
from symbn.markov.averages import polynomials
from symbn.theory.meanfield import Theory
from symbn.verify import verification
from tests.support import run

QUICK = {"noise": "1/10", "steps": 2, "nodes": 20_000, "runs": 10}
TINY = sympy.Rational(1, 10**30)


def holds(result):
    expansions = result.finite_size.expansions
    return bool(expansions) and all(each.equals_theory and each.equals_brute_force for each in expansions)


def spoil_the_theory(monkeypatch, name, index):
    evolve = Theory.evolve

    def wrong(self, *arguments, **given):
        result = evolve(self, *arguments, **given)
        if getattr(result, name) is None or not (given.get("exact") or given.get("digits")):
            return result
        values = getattr(result, name).copy()
        if len(values) > max(index):
            values[index] = sympy.Float(values[index], 60) + TINY if given.get("digits") else values[index] + TINY
        return replace(result, **{name: values})

    monkeypatch.setattr(Theory, "evolve", wrong)


@pytest.mark.parametrize("ensemble", ["majority(3)", "threshold(2, 0)"])
@pytest.mark.parametrize(("name", "index"), [("m", (1,)), ("m", (2,)), ("C", (2, 1)), ("overlap", (1,))])
def test_a_theory_that_is_wrong_by_1e_30_fails(ensemble, name, index, monkeypatch):
    spoil_the_theory(monkeypatch, name, index)
    result = verify_theory(ensemble, **QUICK)
    assert result.agrees is False and "1.0e-30" in result.reason
    assert all(each.verdict == "agrees" for each in result.comparisons)
    assert "the exact chain disagrees" in latex(result)


def test_irrational_probabilities_are_held_to_45_places(monkeypatch):
    given = QUICK | {"noise": "1/8", "noise_model": "glauber"}
    result = verify_theory("threshold(2, 1/2)", **given)
    assert holds(result) and result.finite_size.places == 45 and "45 places" in result.reason
    spoil_the_theory(monkeypatch, "m", (2,))
    assert verify_theory("threshold(2, 1/2)", **given).agrees is False


def test_a_wrong_finite_size_term_fails(monkeypatch):
    def wrong(*arguments, **given):
        found = polynomials.polynomials(*arguments, **given)
        found.coefficients["m(2)"][3] += TINY
        return found

    monkeypatch.setattr(verification, "polynomials", wrong)
    result = verify_theory("majority(3)", **QUICK)
    assert result.agrees is False and "from the brute-force chain" in result.reason


def test_the_closed_form_and_the_floats():
    result = verify_theory("majority(3)", **QUICK)
    assert result.agrees and holds(result) and not result.notes
    small = result.finite_size
    first = small.expansions[0]
    assert (first.observable, str(first.constant), str(first.correction)) == ("m(1)", "11/20", "-9/20")
    assert all(small.exhaustive)
    for i, nodes in enumerate(small.sizes):
        chain = average_chain("majority(3)", nodes=nodes, steps=2, noise=0.1, m0=0.5, networks=300, seed=1)
        values = (*chain.m[1:], chain.C_next[1])
        errors = (*chain.m_error[1:], chain.C_next_error[1])
        for row, value, error in zip(small.extrapolations, values, errors, strict=True):
            assert abs(row.values[i] - value) <= 4 * error + 1e-12
            assert row.limit == pytest.approx(row.predicted, abs=1e-15) and row.error == row.errors[i] == 0


@pytest.mark.parametrize(
    ("ensemble", "options", "note", "expansions"),
    [
        ("uniform(5)", {}, "not tested by brute force", 6),
        ("majority(7)", {"noise": "0." + "1" * 60, "noise_model": "glauber"}, "Only one step", 3),
        ("uniform(9)", {}, "go to 8 inputs", 0),
        ("reversible(uniform(2))", {}, "two past states", 0),
    ],
)
def test_it_says_where_it_does_not_apply(ensemble, options, note, expansions):
    result = verify_theory(ensemble, **QUICK | options)
    assert result.agrees and note in " ".join(latex(result).split())
    assert len(result.finite_size.expansions if result.finite_size else ()) == expansions


def test_wide_mixtures_keep_a_fit_outside_the_verdict(monkeypatch):
    monkeypatch.setattr(verification, "_networks", lambda size: 100)
    result = verify_theory("mix(nand(2): 9/10, nand(9): 1/10)", **QUICK)
    assert result.agrees and not result.finite_size.expansions and "does not enter the verdict" in latex(result)
    assert all(row.consistent and row.error > 0 for row in result.finite_size.extrapolations)


def test_beta():
    arguments = ("verify", "threshold(3, 1)", "--beta", "1", "--steps", "2", "--nodes", "20000", "--runs", "10")
    found = json.loads(run(*arguments, "--noise-model", "input", "--json").out)["verification"]["finite_size"]
    assert found["places"] is None
    assert [each["equals_theory"] and each["equals_brute_force"] for each in found["expansions"]] == [True] * 6
    assert max(map(len, run(*arguments).out.splitlines())) <= 140
