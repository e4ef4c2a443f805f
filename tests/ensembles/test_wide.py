"""Decision diagrams against truth tables, closed forms and published models."""

import json
import pickle
import random
from unittest import mock

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symbn
from symbn import MeanField, limits
from symbn.boolean import diagram, pair_sums
from symbn.boolean.circuit import CircuitBuilder, numbered_inputs, table_circuit
from symbn.dynamics.rule import Field, Rule
from symbn.dynamics.symbols import C, m, m_hat
from symbn.ensembles import as_ensemble, choose, from_functions
from symbn.ensembles.tables import RuleList, Tables, WideRule
from symbn.ensembles.text import fingerprint
from symbn.errors import LimitError
from tests.support import MODELS, needs_models

R = sympy.Rational
tables = st.integers(1, 6).flatmap(lambda k: st.lists(st.booleans(), min_size=2**k, max_size=2**k))


def joined(operator, count, first=0):
    return f" {operator} ".join(f"x{j}" for j in range(first, first + count))


def circuit_of(table):
    return table_circuit(table, numbered_inputs(len(table).bit_length() - 1))


def threshold_rule(weights, bound):
    builder = CircuitBuilder()
    inputs = [builder.input(name) for name in numbered_inputs(len(weights))]
    field = Field(tuple(map(R, weights)), bound + R(1, 2))
    return Rule.of(builder.finish(builder.exceeds(inputs, weights, bound)), field)


def assert_same(first, second):
    for name in ("g", "G", "diagonal", "sensitivity", "own_slope"):
        assert getattr(first, name) == getattr(second, name), name


@given(tables, st.booleans())
def test_a_diagram_equals_its_truth_table(table, reads_self):
    wide = WideRule(Rule.of(circuit_of(table)), "it", reads_self)
    assert_same(wide.averages, Tables(np.array([table]), reads_self).averages)


@given(st.lists(st.lists(st.booleans(), min_size=16, max_size=16), min_size=2, max_size=2))
def test_choices_equal_their_truth_tables(pair):
    rule = Rule(tuple(zip((R(1, 3), R(2, 3)), map(circuit_of, pair), strict=True)))
    assert_same(WideRule(rule, "it").averages, RuleList([rule]).averages)


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=5), st.integers(-2, 2), st.booleans())
def test_gains_equal_those_on_the_truth_table(weights, bound, alike):
    rule = threshold_rule(weights, bound)
    wide, listed = WideRule(rule, "it", True).averages, RuleList([rule], True).averages
    assert wide.g_by_margin == listed.g_by_margin
    gains = {margin: 1 - 1 / (3 + margin) ** 20 for margin in listed.margins}
    others = gains if alike else {margin: margin / 17 for margin in gains}
    assert_same(wide.with_gains(gains, others), listed.with_gains(gains, others))


@given(tables)
def test_another_order_of_the_inputs_changes_nothing(table):
    with mock.patch.object(diagram, "_SMALL", 0):
        wide = WideRule(Rule.of(circuit_of(table)), "it", True)
    assert_same(wide.averages, Tables(np.array([table]), True).averages)


def test_symbolic_weights():
    w = sympy.Symbol("w")
    rule = Rule(((w / 3, circuit_of([0, 1, 1, 1, 0, 0, 1, 0])), (1 - w / 3, circuit_of([1, 1, 0, 1, 0, 0, 0, 1]))))
    wide, listed = WideRule(rule, "it").averages, RuleList([rule]).averages
    assert sympy.expand(wide.g_expression - listed.g_expression) == 0
    assert sympy.expand(wide.G_expression - listed.G_expression) == 0


def test_short_words_and_several_moduli(monkeypatch):
    monkeypatch.setattr(pair_sums, "_MOST_BYTES_IN_LONG_WORDS", 0)
    wide = WideRule(threshold_rule([1] * 33, 16), "it")
    assert_same(wide.averages, as_ensemble("majority(33)").averages)


def test_formulas_equal_the_counted_families():
    assert_same(as_ensemble(joined("|", 35)).averages, as_ensemble("or(35)").averages)
    assert as_ensemble(sympy.And(*sympy.symbols("x:25"))).averages.G == as_ensemble("and(25)").averages.G
    assert as_ensemble(joined("^", 22)).averages.G_expression == C**22
    listed = from_functions([joined("&", 21), "a"]).averages
    assert listed.G == as_ensemble("mix(and(21): 1/2, a: 1/2)").averages.G
    chosen = choose({joined("^", 21): "1/2", "x0": "1/2"}).averages.G_expression
    assert sympy.expand(4 * chosen - C * (C**20 + m**20 + m_hat**20 + 1)) == 0


def test_a_long_circuit_is_evaluated_in_packed_bits():
    rule = threshold_rule(list(range(1, 31)), 230)
    inputs = np.random.default_rng(1).random((30, 7, 5)) < 0.5
    [batch] = WideRule(rule, "it").draw(7, np.random.default_rng(1))
    assert len(batch.shared.gates) > 200
    assert np.array_equal(batch.evaluate(inputs), np.tensordot(np.arange(1, 31), inputs, 1) > 230)


def test_the_own_state():
    assert as_ensemble(f"{joined('^', 22)} ^ self").averages.own_slope.coeffs() == [0] * 22 + [1]
    idle = as_ensemble(f"{joined('&', 22)} & (self | !self)")
    assert (idle.k, idle.has_memory) == (22, False)
    assert idle.mean_output([1] * 22) == 1 == -idle.output_correlation([1] * 22, [0] + [1] * 21)


@pytest.mark.parametrize("noise_model", ["output", "input", "biased(1/3)"])
def test_states_need_only_the_diagonal(noise_model):
    wide = MeanField(joined("|", 21), noise_model=noise_model)
    counted = MeanField("or(21)", noise_model=noise_model)
    states, expected = (each.stationary_states(0.3).fixed_points for each in (wide, counted))
    assert [x.overlaps[0].q.decimal(30) for x in states] == [x.overlaps[0].q.decimal(30) for x in expected]
    assert wide.sensitivity == counted.sensitivity
    assert "_G" not in vars(wide.ensemble)


def test_the_limit_is_on_the_diagram(monkeypatch):
    pairs = " | ".join(f"a{j} & b{j}" for j in range(20))
    first_all_a = f"({' ^ '.join(f'a{j}' for j in range(20))}) & ({pairs})"
    monkeypatch.setattr(limits, "DIAGRAM_NODES", 500)
    assert as_ensemble(pairs).averages.g(0) == 1 - 2 * symbn.exact.numbers.to_flint(R(3, 4)) ** 20
    with pytest.raises(LimitError, match="decision diagram of the formula"):
        as_ensemble(first_all_a)
    monkeypatch.setattr(limits, "DIAGRAM_SUMS", 50_000)
    assert as_ensemble(pairs).averages.sensitivity(0) > 0
    with pytest.raises(LimitError, match="number of sums"):
        _ = as_ensemble(pairs).averages.G


def test_a_changed_wide_rule_changes_the_fingerprint():
    def model(operator):
        return symbn.Network({**{f"x{j}": f"x{j}" for j in range(21)}, "y": joined(operator, 21)}).rewired()

    assert fingerprint(model("&")) == fingerprint(pickle.loads(pickle.dumps(model("&")))) != fingerprint(model("|"))


@pytest.mark.slow
def test_an_analysis_has_a_verdict_and_leaves_F_out():
    rng = random.Random(1)
    formula = " | ".join(" & ".join(rng.choice(["", "!"]) + f"x{3 * i + j}" for j in range(3)) for i in range(8))
    result = symbn.analyze(formula, noise=0.05, nodes=20_000, steps=6)
    record = symbn.to_json(result)
    assert record["F"] is None and record["f"] and any("F is left out" in note for note in record["notes"])
    assert result.verification.verdict == "agrees"


@pytest.mark.slow
@needs_models
@pytest.mark.parametrize(
    "name", ["122", *(pytest.param(n, marks=pytest.mark.slow) for n in ("004", "242", "248", "256"))]
)
def test_published_models(name):
    expected = json.loads((MODELS / "bbm" / "dynamics.json").read_text())[name]["rewired"]
    averages = as_ensemble(MODELS / "bbm" / f"{name}.bnet").averages
    assert str(averages.g(0)) == expected["f_at_0"]
    assert str(averages.sensitivity(0)) == expected["sensitivity_at_0"]
