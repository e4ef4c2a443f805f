"""What a family finds without all of G, against G itself; and cuts that stay within a family's limits."""

import json
import math

import numpy as np
import pytest
import sympy

from symbn import InputError, LimitError, MeanField
from symbn.ensembles import as_ensemble
from symbn.ensembles.maps import OVERLAP, M, slope_at_equal_copies
from symbn.symbols import C, m, m_hat
from tests.support import R, run

WITH_FIELDS = [
    "threshold(0, 0)", "threshold(3, 0)", "threshold(4, 1/2)", "majority(3)", "majority(4)", "hopfield(0, 2)",
    "hopfield(4, 3)", "hopfield(5, 2)", "linear_threshold(1)", "linear_threshold(4, inhibitory=1/3)",
    "linear_threshold(4, 2, inhibitory=1/3)", "linear_threshold(4, inhibitory=1/5, ties=fresh)",
    "linear_threshold(3, h=1, weights=(1: 1/4, -2: 3/4), inputs=binary, ties=off)",
    "linear_threshold(poisson(2, cut=4), h=1, weights=(1: 1/4, -2: 3/4), ties=coin)",
]  # fmt: skip
OTHERS = [
    "uniform_threshold(0)", "uniform_threshold(4, 1/3)", "uniform_threshold(3, 1/2, -1, 2)",
    "uniform_threshold(4, 1/2, inputs=binary)", "gaussian_threshold(5)", "gaussian_threshold(4, binary)",
    "hopfield(3, 40)", "nand(0)", "nand(4)", "parity(3)", "totalistic(011010)",
]  # fmt: skip


def check_against_G(averages):
    diagonal = averages.G.compose(M, M, OVERLAP)
    assert averages.diagonal == diagonal
    assert averages.sensitivity == slope_at_equal_copies(diagonal)


@pytest.mark.parametrize("text", WITH_FIELDS + OTHERS)
def test_the_diagonal_and_the_sensitivity_are_those_of_G(text):
    check_against_G(as_ensemble(text).averages)


@pytest.mark.parametrize("text", WITH_FIELDS)
def test_they_are_with_gains_too(text):
    averages = as_ensemble(text).averages
    gains, others = ({margin: (margin + 1) / (margin + n) for margin in averages.margins} for n in (3, 5))
    check_against_G(averages.with_gains(gains))
    check_against_G(averages.with_gains(gains, others))
    gained = averages.with_gains(gains)
    assert not averages.has_unbiased_rules or gained.G(0, 0, 0) == 0


@pytest.mark.parametrize(
    "text",
    [
        "graded_canalizing(3)", "graded_canalizing(3, w, fair)", "graded_canalizing(poisson(2, cut=3))",
        "biased_canalizing(4, w, 2, values=1/3)", "biased_canalizing(3, w, 2, default=opposite)",
        "gaussian_threshold(4)", "gaussian_threshold(4, binary)", "linear_threshold(4, inhibitory=w)",
        "linear_threshold(3, 1, inhibitory=w, inputs=binary, ties=fresh)",
        "mix(nand(poisson(2)): w, hopfield(3, 2): 1 - w)",
    ],
)  # fmt: skip
def test_the_sensitivity_as_an_expression_is_the_slope_of_G(text):
    averages = as_ensemble(text).averages
    point = {m: R(2, 7), sympy.Symbol("w"): R(3, 11)}
    slope = averages.G_expression.xreplace({m_hat: m}).diff(C).xreplace({C: 1})
    assert abs(averages.sensitivity_expression.xreplace(point).evalf(40) - slope.xreplace(point).evalf(40)) < 1e-35


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("gaussian_threshold(poisson(3), binary)", 20),
        ("mix(uniform_threshold(power_law(2.5), low=0): 1/2, a: 1/2)", 20),
        ("linear_threshold(poisson(1), 1/2, inhibitory=w)", 12),
        ("nondegenerate(biased(poisson(1), b))", 3),
        ("gaussian_threshold(poisson(3, cut=25), binary)", 25),
        ("gaussian_threshold(power_law(2.5))", 40),
    ],
)
def test_a_default_cut_stays_within_the_limits_of_its_family(text, last):
    assert str(MeanField(text, annealed=True).ensemble.cut).split(" and ")[0].endswith(f"cut at k = {last}")


@pytest.mark.filterwarnings("ignore::symbn.CutWarning")
def test_the_sensitivity_over_a_law_is_multiplied_out():
    assert str(MeanField("majority(poisson(1, cut=3))").sensitivity) == "21/32 - 3*m**2/32"


def test_samples_keep_the_longer_cut():
    assert as_ensemble("uniform_threshold(power_law(2.5), low=0)").cut.tails[0].last == 40


def test_a_cut_that_would_lose_much_is_left_to_the_user():
    with pytest.raises(LimitError, match="cut=20"):
        MeanField("gaussian_threshold(poisson(18), binary)").ensemble.parts[21][0].averages.G.degrees()


@pytest.mark.parametrize("text", ["biased(k, b)", "and(k)", "uniform(poisson(c))", "mix(a: w, a & b: 1 - w)"])
def test_a_symbolic_mean_degree_is_refused(text):
    with pytest.raises(InputError, match="mean_k needs a number"):
        _ = as_ensemble(text).mean_k
    assert as_ensemble("biased(3, b)").mean_k == 3


def answer(*arguments):
    return json.loads(run(*arguments, "--json").out)


@pytest.mark.slow
def test_graded_rules_over_a_law_have_phases():
    result = answer("phases", "graded_canalizing(poisson(2))")
    assert result["transitions"] == []
    assert len(run("phases", "graded_canalizing(poisson(2))").out) < 2000


@pytest.mark.slow
def test_gaussian_weights_on_a_law_are_solved():
    """Only a site with no active input is biased, so m = −exp(−3 (1 + m)/2)."""
    (state,) = answer("solve", "gaussian_threshold(poisson(3), binary)")["fixed_points"]
    assert abs(float(state["m"]["decimal"]) - sympy.nsolve(m + sympy.exp(-3 * (1 + m) / 2), -0.4)) < 1e-8


@pytest.mark.slow
def test_a_threshold_family_with_a_symbol_is_searched_over_a_law():
    text = "linear_threshold(poisson(1), 1/2, inhibitory=w, inputs=binary)"
    assert answer("phases", text, "--vary", "w=0:1")["critical_points"] == []


@pytest.mark.slow
def test_the_model_of_derrida_gardner_and_zippelius_is_solved():
    """The field is a sum of a Poisson number of terms, each a spin plus four fair signs."""
    result = answer("solve", "hopfield(poisson(10), 5)", "--noise-model", "glauber", "--noise", "0.1")
    x = float(result["fixed_points"][-1]["m"]["decimal"])
    step = np.convolve([(1 - x) / 2, (1 + x) / 2], np.array([1, 4, 6, 4, 1]) / 16)
    law = np.ones(1)
    mean = 0.0
    for k in range(70):
        fields = np.arange(-5 * k, 5 * k + 1, 2)
        mean += math.exp(-10) * 10**k / math.factorial(k) * law @ np.tanh(math.atanh(0.8) * fields)
        law = np.convolve(law, step)
    assert x > 0.6
    assert mean == pytest.approx(x, abs=1e-12)
