"""Numbers, tables and formulas read as they do in print."""

import re
from fractions import Fraction

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symbn import MeanField, latex, to_json
from symbn.api.meanfield import as_theory
from symbn.exact import decimals
from symbn.exact.decimals import FROM_SUPERSCRIPTS, readable
from symbn.report.algebra import plain, tidy
from symbn.report.blocks.paper import numbered
from symbn.report.document import Caption, Table, owned_by
from symbn.report.text import as_text, table_text
from symbn.theory.derivation import derive
from tests.report.test_latex import check_printed, from_latex, from_plain
from tests.support import R, run, run_json, same

UNREADABLE = re.compile(r"\de[-+]\d|± 0\.0+(?!\d)|-0\.0+(?![\d×])|1/2 ≈ 0\.5\b|frac\{1\}\{2\} \\approx 0\.5\b")
theta = sympy.Symbol("theta")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_power_of_ten_keeps_its_value(value):
    shown = readable(f"off by {value:.3e}.").removeprefix("off by ").removesuffix(".")
    assert "e" not in shown
    assert float(shown.replace("×10", "e").translate(FROM_SUPERSCRIPTS)) == float(f"{value:.3e}")


def test_names_are_no_numbers():
    for name in ("IL1e-05", "run-1e-05.bnet", "1e-05.bnet", "1e-05_a", "x-0.00"):
        assert readable(name) == name
    assert readable("-0.000 ± 1.0e-11") == " 0.000 ± 1.0×10⁻¹¹"


@pytest.mark.parametrize("form", [(), ("--latex",)], ids=["text", "latex"])
@pytest.mark.parametrize(
    "command",
    ["solve majority(3) --noise 0.1", "solve majority(9) --noise 1e-9", "chain yeast --noise 0.0001"],
)
def test_no_command_prints_a_number_as_a_program_would(command, form):
    ran = run(*command.split(), *form)
    assert ran.status == 0 and not UNREADABLE.search(ran.out.replace("-{}", "-"))


@given(st.integers(60, 140), st.lists(st.floats(-1, 1), min_size=1, max_size=12))
def test_a_wide_table_is_split_and_no_number_is(width, values):
    cells = [f"{value: .10f} ± 0.0001" for value in values]
    text = table_text([["t", *(f"column {i}" for i in range(len(cells)))], ["7", *cells]], width)
    assert max(map(len, text.splitlines())) <= width
    rows = [line for line in text.splitlines() if line.startswith("  7")]
    assert [cell for row in rows for cell in re.findall(r"-?\d\.\d+ ± 0\.0001", row)] == [x.strip() for x in cells]


def test_two_copies_fit_the_screen(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = run("evolve", "nand(2)", "--overlap", 0, "--steps", 3, "--noise", 0.1).out
    assert max(len(line.replace("m̂", "m")) for line in text.splitlines()) <= 80 and "d(t)" in text


def test_each_branch_has_its_condition_beside_it():
    lines = [line for line in run("phases", "eca(126)").out.splitlines() if line.startswith("  m = ")]
    assert [line.rpartition("for ")[2] for line in lines] == ["0 < θ ≤ 1", "θ = 1"]
    assert latex(MeanField("eca(126)").phases()).count(r"\text{for}") == 2


@pytest.mark.parametrize(("top", "shown"), [(1, "θ²"), (3, "3 θ²"), (-1, "-θ²")])
def test_the_noise_stands_above_the_line(top, shown):
    expression = top * theta**2 / (1 + theta**2) ** 2 / 8
    assert plain(tidy(expression)) == f"{shown}/(8 (1 + θ²)²)"
    assert r"\frac{1}" not in latex(expression)
    check_printed(expression, "theta")


@pytest.mark.slow
@pytest.mark.parametrize("noise_model", ["output", "input"])
def test_the_series_is_shown_where_it_is_shorter_and_equals_F(noise_model):
    F = MeanField("majority(15)", noise_model=noise_model).F
    assert "(C - m m̂)²" in plain(tidy(F)) and r"(C - m \hat{m})^{2}" in latex(F)
    assert len(plain(tidy(F))) < len(plain(F))
    check_printed(F, "theta")
    assert "C - m m̂" not in plain(tidy(MeanField("majority(3)").F))


@pytest.mark.slow
def test_the_json_has_no_series():
    symbols = {"C": sympy.Symbol("C")}
    assert same(sympy.sympify(run_json("derive", "majority(15)")["F"], symbols), MeanField("majority(15)").F)


@pytest.mark.parametrize(
    ("law", "shares"),
    [("poisson(1/2, cut=6)", [R(1, 2) ** k / sympy.factorial(k) for k in range(7)]), ("power_law(3, cut=6)", None)],
)
def test_the_sum_over_degrees_equals_the_maps(law, shares):
    theory = MeanField(f"majority({law})", noise_model="input")
    printed = dict(
        re.findall(r"(?m)^  (\w+|P\(k\)) = (.*)$", run("derive", theory.ensemble, "--noise-model", "input").out)
    )
    k = sympy.Symbol("k")
    share = from_plain(printed["P(k)"].replace("k!", "factorial(k)").replace("ζ", "zeta"))
    assert share == derive(as_theory(theory)).degree_sum.share
    degrees = range(0 if shares else 1, 7)
    expected = [x * sympy.exp(-R(1, 2)) for x in shares] if shares else [R(1, n**3) / sympy.zeta(3) for n in degrees]
    assert [share.subs(k, n) for n in degrees] == expected

    parts = {n: MeanField(f"majority({n})", noise_model="input") for n in degrees}
    typeset = latex(theory)
    for n in filter(degrees.__contains__, range(4)):
        assert same(from_plain(printed[f"f_{n}"]), parts[n].f)
        assert same(from_latex(re.search(rf"f_{n} &= (.*?)(\\\\)?\n", typeset)[1]), parts[n].f)
    assert same(from_plain(printed["F_2"]), parts[2].F)
    # The JSON has the same sum, cut at k = 6.
    point = {"m": R(1, 3), "m_hat": R(1, 5), "C": R(2, 7), "theta": R(9, 10)}
    total = sum(weight * parts[n].F.subs(point) for n, weight in zip(degrees, expected, strict=True)) / sum(expected)
    stored = sympy.sympify(to_json(theory)["F"], {"C": sympy.Symbol("C")})
    assert abs(float(total) - float(stored.subs(point))) < 1e-14 and r"\sum_{k \ge" in typeset


@given(st.floats(1e-300, 1e300))
def test_a_bound_is_never_rounded_down(value):
    assert value <= float(decimals.upper_bound(value)) <= 1.11 * value


@given(st.floats(0, 1), st.integers(1, 12))
def test_an_interval_is_rounded_outwards(value, places):
    low, high = (Fraction(decimals.directed(value, places, up=up)) for up in (False, True))
    assert low <= value <= high <= low + Fraction(1, 10**places)


@given(st.floats(1e-12, 0.5))
def test_the_error_of_a_share_never_looks_like_zero(error):
    assert float(decimals.percentage(0.5, 1.001 * error).split(" ± ")[1].rstrip("%")) > 0


def test_a_table_is_captioned_only_in_a_paper():
    table = Table(["any", "header"], [["1", "2"]], Caption("lists them.", "The states{of}."))
    assert "states" not in as_text([table])
    inner = list(owned_by("the cut ensemble", [table]))
    shown = as_text(list(numbered(list(owned_by("the rewired ensemble", [table, *inner])))))
    assert "Table 1. The states of the rewired ensemble." in shown and "Table 2. The states of the cut" in shown
