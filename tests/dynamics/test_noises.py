"""Each noise's response against its definition, summed literally."""

import itertools
import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symbn
from symbn.api.arguments import read_dynamics
from symbn.boolean.circuit import table_circuit
from symbn.dynamics.rule import Field, Rule
from symbn.exact.numbers import to_flint, to_sympy
from symbn.strategies import functions, noises
from tests.support import R


def noise_of(text, p):
    return read_dynamics(text, "synchronous").at(p).noise


def rule_of(function):
    return Rule.of(table_circuit(function.table.tolist(), function.inputs))


def means(text, p, rule):
    return [to_sympy(x) for x in noise_of(text, p).respond(rule, to_flint).mean]


@given(functions(), noises(), st.integers(-4, 4))
def test_output_and_biased_noise(function, p, quarters):
    spins, mu = [2 * int(x) - 1 for x in function.table], R(quarters, 4)
    assert means("output", p, rule_of(function)) == [(1 - 2 * p) * s for s in spins]
    assert means(f"biased({mu})", p, rule_of(function)) == [(1 - 2 * p) * s + 2 * p * mu for s in spins]


@given(functions(), noises())
def test_input_noise_sums_over_every_set_of_flipped_links(function, p):
    k, rows = function.k, range(2**function.k)
    literal = [
        sum(p ** f.bit_count() * (1 - p) ** (k - f.bit_count()) * (2 * int(function.table[row ^ f]) - 1) for f in rows)
        for row in rows
    ]
    assert means("input", p, rule_of(function)) == literal


@pytest.mark.parametrize(("text", "tie"), [("glauber", 0.2), ("glauber(tie=1/100)", 0.01), ("Glauber(0)", 0)])
def test_glauber_noise_is_tanh_of_the_field(text, tie):
    weights, threshold = (R(1, 2), R(-1), R(2)), R(1, 2)
    fields = [float(np.dot(weights, row) - threshold) for row in itertools.product((0, 1), repeat=3)]
    rule = Rule.of(table_circuit([h >= 0 for h in fields], "abc"), Field(weights, threshold))
    expected = [math.tanh(math.atanh(0.6) * h) if h else 1 - 2 * tie for h in fields]
    assert 0 in fields
    assert noise_of(text, R(1, 5)).respond(rule, float).mean == pytest.approx(expected, abs=1e-14)


def test_glauber_noise_refuses_a_rule_with_no_field():
    with pytest.raises(symbn.InputError, match="has none"):
        noise_of("glauber", R(1, 5)).respond(rule_of(symbn.BooleanFunction("0110")), float)


def test_a_choice_of_rules_averages_them():
    rule = Rule(((R(1, 4), table_circuit([0, 0, 0, 1], "ab")), (R(3, 4), table_circuit([0, 1, 0, 1], "ab"))))
    assert means("output", R(1, 10), rule) == [R(-4, 5), R(2, 5), R(-4, 5), R(4, 5)]


def test_a_tiny_probability_keeps_its_digits():
    response = noise_of("input", R(1, 10**30)).respond(rule_of(symbn.BooleanFunction("0001")), float)
    assert response.probabilities[1, 0] == pytest.approx(1e-60, rel=1e-12, abs=0)


def test_silence():
    assert all(noise_of(text, R(0)).is_silent for text in ("output", "input", "biased(1)", "glauber"))
    assert not noise_of("glauber(tie=1/10)", R(0)).is_silent


def test_what_stable_means():
    slopes = [
        read_dynamics("output", x).update.least_stable_slope for x in ("synchronous", "partial(.5)", "asynchronous")
    ]
    assert slopes == [-1, -3, -sympy.oo]


def test_options_read_back_as_they_print():
    dynamics = read_dynamics("Biased(mu = 2*w - 1)", "partial(a)", symbolic=True)
    assert (str(dynamics.noise), str(dynamics.update)) == ("biased(2*w - 1)", "partial(a)")
    values = dict.fromkeys(dynamics.parameters, R(1, 4))
    assert dynamics.substitute(values) == read_dynamics("biased(-1/2)", "partial(25%)")
    assert str(noise_of("glauber(0.1)", R(0))) == "glauber(tie=1/10)"


@pytest.mark.parametrize(
    ("noise_model", "update", "words"),
    [
        ("inptu", "synchronous", "Did you mean input"),
        ("biased", "synchronous", r"Write biased\(mu\)"),
        ("biased(2)", "synchronous", "between -1 and 1"),
        ("biased(mu)", "synchronous", "needs a number for mu"),
        ("input(1)", "synchronous", "too many"),
        ("output", "partial(0)", "no site ever updates"),
        ("output", "partial(3/2)", "between 0 and 1"),
        (None, "synchronous", "must be text"),
    ],
)
def test_bad_options(noise_model, update, words):
    with pytest.raises(symbn.InputError, match=words):
        read_dynamics(noise_model, update)
