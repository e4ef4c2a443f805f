"""Boundaries on 2-cycles, what each list says of its own reach, and how spans are printed."""

import itertools
from decimal import Decimal

import pytest
import sympy
from matplotlib.figure import Figure

from symbn import MeanField
from symbn.exact.real import as_real
from symbn.plots import phase_diagram
from symbn.theory.states.results import Span, span_text
from tests.support import run, run_json

R, w = sympy.Rational, sympy.Symbol("w")
INHIBITED = "linear_threshold(2, inhibitory=w, ties=on)"


def on_cycles(theory):
    return sorted(x for each in theory.phases().boundaries if each.period == 2 for x in each.solutions)


def regimes(theory, value):
    return [cycle.regime for cycle in MeanField(theory.ensemble.substitute({w: value})).cycles(0)]


def text_of(*arguments):
    return " ".join(run(*arguments).out.split())


def completeness(record):
    return {each["listing"]: each["complete"] for each in record["searches"]}


def test_the_boundary_on_a_two_cycle():
    listed = [each for each in run_json("phases", INHIBITED)["boundaries"] if each["kind"] == "order_chaos"]
    assert [(each["period"], x["decimal"][:16]) for each in listed for x in each["solutions"]] == [
        (1, "0.5"),
        (2, "0.93425854591066"),
    ]
    assert all(each["solutions_complete"] for each in listed)
    assert "on a 2-cycle" in text_of("phases", INHIBITED)


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        INHIBITED,
        "linear_threshold(3, inhibitory=w, ties=on)",
        "mix(nand(3): w, parity(3): 1 - w)",
        "mix(nand(4): w, uniform(5): 1 - w)",
        "mix(nand(2): w, a: 1 - w)",
        "mix(nor(2): w, uniform(3): 1 - w)",
    ],
)
def test_solve_changes_its_regime_at_each_boundary_and_nowhere_else(text):
    theory = MeanField(text)
    critical = on_cycles(theory)
    assert critical
    for value in critical:
        centre = R(value.decimal(12))
        sides = [regimes(theory, centre + side * R(1, 10**9)) for side in (-1, 1)]
        assert sorted(sides) == [["chaotic"], ["frozen"]]
    grid = [(x, regimes(theory, x)) for x in (R(2 * i + 1, 42) for i in range(21))]
    for (low, before), (high, after) in itertools.pairwise(grid):
        if before and after:
            assert (before != after) == (sum(low < x < high for x in critical) % 2 == 1)


@pytest.mark.slow
def test_a_curve_in_two_parameters_holds_the_point_in_one():
    (value,) = on_cycles(MeanField("mix(nand(2): w, parity(2): 1/20, 0: 19/20 - w)"))
    found = MeanField("mix(nand(2): w, parity(2): v, 0: 1 - v - w)").phases().boundaries
    curves = [each.equation.lhs.subs({w: value.to_sympy(), "v": R(1, 20)}) for each in found if each.period == 2]
    assert min(abs(curve.evalf(30)) for curve in curves) < 1e-20


def test_the_phase_diagram_marks_it():
    ax = phase_diagram(INHIBITED, points=3, ax=Figure().add_subplot())
    (line,) = [each for each in ax.lines if "2-cycle" in each.get_label()]
    assert line.get_xydata().tolist() == [[pytest.approx(0.934258545910665), 0]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("phases", "majority(3)"), {"transitions": True}),
        (("phases", "eca(126)"), {"transitions": False}),
        (("phases", "biased(4, b)"), {"boundaries": True, "solutions": True}),
        (("phases", "uniform(power_law(g))"), {"boundaries": True, "solutions": False}),
        (("phases", INHIBITED), {"boundaries": False, "solutions": True}),
        (("phases", "mix(nand(9): w, parity(3): 1 - w)"), {"boundaries": False, "solutions": False}),
        (("solve", "nand(2)"), {"fixed_points": True, "cycles": True, "basins": True}),
        (("solve", "nand(2)", "--max-period", "1"), {"fixed_points": True, "cycles": False, "basins": False}),
        (("census", "2"), {"classes": True}),
        (("census", "2", "--top", "3"), {"classes": False}),
    ],
)
def test_every_list_says_whether_it_is_complete(arguments, expected):
    assert completeness(run_json(*arguments)) == expected
    text = text_of(*arguments)
    assert text.count("the list is complete") == sum(expected.values())
    assert text.count("searched for ") == len(expected)


def test_none_is_claimed_only_where_it_is_proven():
    assert "There is no cycle" in text_of("solve", "majority(3)")
    assert "No cycle was found" in text_of("solve", "nand(2)", "--max-period", "1")
    assert "There is no phase boundary" in text_of("phases", "mix(0: w, 1: 1 - w)")
    assert "There is no threshold" in text_of("phases", "uniform(2)")
    assert "No threshold was found" in text_of("phases", "eca(126)")


def test_cycles_are_incomplete_while_a_longer_one_exists():
    exactly_one = MeanField(f"table({''.join(str(int(row.bit_count() == 1)) for row in range(2**10))})")
    assert not exactly_one.stationary_states(0).searches[1].complete
    assert 4 in [len(cycle.m) for cycle in exactly_one.cycles(0, max_period=4)]


def test_a_marginal_attractor_has_its_open_basin():
    states = MeanField("eca(126)").stationary_states(0)
    assert states.basins_complete and [repr(point.basin) for point in states.fixed_points] == [
        "({-1}, {1})",
        "((-1, 1),)",
    ]
    assert "(-1, 1)" in text_of("solve", "eca(126)")


def test_rounded_ends_hide_no_gap():
    tiny = R(1, 3 * 10**9)

    def span(low, high):
        return Span(as_real(low), as_real(high), True, False)

    assert span_text(span(tiny - 1, 1 - tiny)) == "[-0.99999999967, 0.99999999967)"
    left, right = span(0, R(1, 3) - tiny), span(R(1, 3) + tiny, 1)
    assert span_text(left) == "[0, 0.3333)"
    assert Decimal(span_text(left, [right])[4:-1]) < Decimal(span_text(right, [left])[1:-4])
