"""The manual's recipe for a family with its own counting formulas."""

import math

import pytest
import sympy

from symbn import MeanField, simulate
from symbn.dynamics.symbols import m
from symbn.ensembles import and_, as_ensemble, majority, poisson, power_law, registry, uniform
from tests.recipes import defined_in
from tests.support import R


@pytest.fixture(autouse=True)
def _registered(monkeypatch, tmp_path):
    # So that the name is gone again after the test.
    monkeypatch.setitem(registry.BUILDERS, "voter", None)
    monkeypatch.setitem(registry._FAMILIES, "voter", None)
    del registry.BUILDERS["voter"]
    defined_in("symbn/ensembles/families/voter.py", tmp_path)


def test_the_theory_and_the_simulator_take_it():
    assert MeanField("voter(3)").F == MeanField("a").F
    run = simulate("voter(3)", noise=0.1, m0=1, steps=2, nodes=20_000, runs=2, seed=1)
    assert run.m == pytest.approx([1, 0.8, 0.64], abs=0.02)


def test_it_takes_a_law_of_in_degrees():
    assert as_ensemble("voter(power_law(3))").cut.tails[0].last == 30
    (state,) = MeanField("voter(power_law(3))").fixed_points(R(1, 10))
    assert (state.m.exact, state.stability) == (0, "stable")


@pytest.fixture
def register(monkeypatch):
    monkeypatch.setattr(registry, "BUILDERS", {})
    monkeypatch.setattr(registry, "_FAMILIES", {})
    return registry.family(measure="For a test", max_k=20, name="mine")


def test_a_gate_at_two_inputs_does_not_lend_its_closed_form(register):
    averages = register(lambda k: and_(2 * k))(poisson(1)).averages
    assert not averages.has_closed_form
    # All 2k inputs are on with the probability 4^−k.
    assert float(averages.g_expression.subs(m, 0)) == pytest.approx(2 * math.exp(-3 / 4) - 1, abs=1e-14)


def test_a_gate_at_every_k_keeps_its_closed_form(register):
    averages = register(lambda k: and_(k))(poisson("c")).averages
    assert averages.g_expression.subs(m, 0) == 2 * sympy.exp(-sympy.Symbol("c") / 2) - 1


def test_constant_rules_are_looked_for_at_every_k(register):
    assert majority(power_law(3)).averages.has_no_constant and and_(power_law("1.01")).averages.has_no_constant
    assert not register(lambda k: majority(k) if k < 3 else uniform(k))(power_law(3)).averages.has_no_constant
