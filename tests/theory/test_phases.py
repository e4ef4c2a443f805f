from itertools import pairwise

import numpy as np
import pytest
import sympy
from hypothesis import given

import symbn
from symbn import MeanField
from symbn.strategies import ensembles
from symbn.symbols import m, theta
from tests.support import R, reference, run, run_json, same, slow_case

w = sympy.Symbol("w")


@pytest.mark.parametrize("case", reference("transitions"), ids=lambda case: case["ensemble"])
def test_reference(case):
    found = MeanField(case["ensemble"]).transitions()
    assert all(
        abs(R(each.noise.decimal()) - R(noise)) < R(1, 10**28) for each, noise in zip(found, case["noise"], strict=True)
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("majority(3)", [("pitchfork", False)]),
        ("nand(2)", [("flip", False)]),
        ("(a & b) | (c & d)", [("fold", True)]),
        ("mix(majority(3): 9/10, parity(2): 1/10)", [("transcritical", False), ("fold", True)]),
        ("mix(majority(9): 1/2, parity(3): 1/2)", [("pitchfork", False)]),
        ("totalistic(1100010)", [("cycle_fold", True), ("cycle_flip", False), ("flip", False)]),
        ("totalistic(0111100001)", [("cycle_flip", False), ("cycle_pitchfork", False), ("flip", False)]),
    ],
)
def test_kinds(text, expected):
    assert [(each.kind, each.jumps) for each in MeanField(text).transitions()] == expected


def portrait(theory, noise):
    states = theory.stationary_states(noise)
    return [[(x.stability, x.m == 0) for x in states.fixed_points], [x.stability for x in states.cycles]]


def check_transitions_are_all_the_changes(theory):
    transitions = theory.transitions()
    edges = sorted({0, *(R(each.noise.decimal(40)) for each in transitions), R(1, 2)})
    spans = [
        [portrait(theory, (a + (b - a) * x).round(12)) for x in (R(1, 1000), R(1, 3), R(2, 3), R(999, 1000))]
        for a, b in pairwise(edges)
    ]
    assert all(each == span[0] for span in spans for each in span)
    assert all(a[0] != b[0] for a, b in pairwise(spans))


@given(ensembles(min_k=2, max_k=4, max_parts=2))
def test_states_change_at_the_thresholds_and_nowhere_else(ensemble):
    check_transitions_are_all_the_changes(MeanField(ensemble))


@pytest.mark.slow
@pytest.mark.parametrize("bits", ["1100010", "1110011", "0110000", "110010", "11000010"])
def test_the_same_where_cycles_bifurcate(bits):
    check_transitions_are_all_the_changes(MeanField(f"totalistic({bits})"))


@pytest.mark.slow
def test_cycles_of_a_wide_rule_are_searched_too():
    theory = MeanField("totalistic(11" + "0" * 25 + "10)")
    assert [each.kind for each in theory.transitions()] == ["cycle_fold", "cycle_flip", "flip"]
    low, high = (theory.cycles(x)[-1].stability for x in ("0.029", "0.03"))
    assert (low, high) == ("unstable", "stable")
    assert MeanField("nand(40)").phases().searches[0].complete


def test_branches_are_fixed_points_and_cycles():
    theory = MeanField("totalistic(1110011)")
    f, branches = theory.callables()[0], theory.branches()
    assert {(each.period, each.stability) for each in branches} == {(1, "stable"), (1, "unstable"), (2, "stable")}
    for each in branches:
        x, step, scale = each.m[1:-1], 1e-6, 1 - 2 * each.noise[1:-1]
        images = [x - step, x, x + step]
        for _ in range(each.period):
            images = [f(y, scale) for y in images]
        assert np.allclose(images[1], x, atol=1e-6)
        assert ((abs(images[2] - images[0]) < 2 * step) == (each.stability == "stable")).all()


def test_closed_forms():
    zero, low, high = MeanField("majority(3)").phases().closed_forms
    assert (zero.m, high.equation, low.m) == (0, sympy.Eq(m**2, 3 - 2 / theta), -high.m)
    assert high.condition == sympy.And(theta >= R(2, 3), theta <= 1)


@pytest.mark.parametrize(
    "text",
    ["nand(2)", "majority(5)", "parity(3)", "parity(4)", "mix(majority(3): 9/10, parity(2): 1/10)", "biased(3, 1/4)"],
)
def test_closed_forms_are_the_fixed_points(text):
    theory = MeanField(text)
    for value in (R(1, 2), R(737, 1000), R(9, 10), 1):
        forms = [each for each in theory.phases().closed_forms if each.condition.subs(theta, value)]
        expected = [float(point.m) for point in theory.fixed_points((1 - R(value)) / 2)]
        assert sorted(float(each.m.subs(theta, value)) for each in forms) == pytest.approx(expected)


def test_order_and_chaos():
    (boundary,) = MeanField("biased(k, b)").phases().boundaries
    assert same(boundary.equation.lhs - boundary.equation.rhs, "2*b*(1 - b)*k - 1")
    solutions = {
        text: MeanField(text).phases().boundaries[0].solutions
        for text in ("biased(4, b)", "uniform(poisson(c))", "uniform(power_law(g))")
    }
    assert [x.exact for x in solutions["biased(4, b)"]] == [R(1, 2) + s * sympy.sqrt(2) / 4 for s in (-1, 1)]
    assert solutions["uniform(poisson(c))"] == (2,)
    assert [x.decimal(12) for x in solutions["uniform(power_law(g))"]] == ["2.47875078573"]


def test_boundaries_of_a_mixture_pass_through_its_thresholds():
    theory = MeanField("mix(majority(3): w, parity(2): 1 - w)")
    curves = {
        each.kind: each.equation for each in theory.phases().boundaries if each.confirmed and each.equation.has(theta)
    }
    assert set(curves) == {"transcritical", "fold"}
    for each in MeanField(theory.ensemble.substitute({w: "4/5"})).transitions():
        assert curves[each.kind].subs({w: R(4, 5), theta: each.theta.exact}) is sympy.true


@pytest.mark.slow
def test_order_and_chaos_on_a_moving_fixed_point():
    theory = MeanField("mix(nand(2): w, a: 1 - w)")
    assert not [
        each
        for each in theory.phases().boundaries
        if each.kind == "order_chaos" and each.period == 1 and any(0 < x < 1 for x in each.solutions)
    ]
    theory = MeanField("mix(nand(3): w, 0: 1 - w)")
    (critical,) = [x for each in theory.phases().boundaries if each.kind == "order_chaos" for x in each.solutions]
    sides = [MeanField(theory.ensemble.substitute({w: x})).fixed_points(0)[0].regime for x in critical.interval(9)]
    assert sides == ["frozen", "chaotic"]


def test_the_bound():
    assert [symbn.ordering_bound(k) for k in range(1, 8)] == [1, 1, R(2, 3), R(2, 3), R(8, 15), R(8, 15), R(16, 35)]
    odd, even = sympy.Symbol("k", odd=True), sympy.Symbol("k", even=True)
    for k in (9, 10):
        symbol, expected = odd if k % 2 else even, MeanField(f"majority({k})").transitions()[0].theta
        assert expected == symbn.ordering_bound(symbol).subs(symbol, k) == symbn.ordering_bound("k").subs("k", k)


def test_noisy_formulas():
    gates = MeanField("majority(3)")
    assert gates.formula_output(1, noise="1/10", m0="1/2", exact=True) == R(31, 40)
    depth = gates.forgetting_depth(0.2)
    assert 2 * gates.formula_output(depth, noise=0.2) - 1 <= 0.01 < 2 * gates.formula_output(depth - 1, noise=0.2) - 1
    assert gates.forgetting_depth(0.1) is None and MeanField("nand(2)").forgetting_depth(0.05) is None
    assert gates.forgetting_depth("1/6", tolerance="2/3") == 1


@pytest.mark.parametrize(
    ("k", "classes", "bits", "noise"),
    [
        (2, 12, "1110", "0.08856217223"),
        (3, 64, "00010111", "0.1666666667"),
        slow_case(4, 700, "1110100010000000", "0.1972510912"),
    ],
)
def test_census(k, classes, bits, noise):
    ranking = symbn.census(k)
    assert len(ranking) == classes and sum(each.gates for each in ranking) == 2**2**k
    assert ranking[0].noise.decimal(10) == noise and bits in [each.example.bits for each in ranking if each.rank == 1]
    for each in ranking[:40:3]:
        if each.noise and each.noise > 0:
            low, high = (
                MeanField(each.example).stationary_states(R(each.noise.decimal(9)) + R(side, 10**7)) for side in (-1, 1)
            )
            assert len(low.fixed_points) + len(low.cycles) > 1 == len(high.fixed_points) + len(high.cycles)


def test_a_symbol_that_only_F_sees():
    phases = MeanField("mix(uniform(k): 1/5, majority(3): 4/5)").phases()
    assert phases.closed_forms[-1].condition == sympy.And(theta >= R(5, 6), theta <= 1)
    assert phases.boundaries[0].kind == "pitchfork" and phases.boundaries[0].confirmed


@pytest.mark.slow
def test_critical_exponents_beside_and_beyond_the_pole():
    assert MeanField("mix(uniform(power_law(s)): 1/10, uniform(4): 9/10)").phases().boundaries[0].solutions == ()
    assert [x.decimal(4) for x in MeanField("biased(power_law(s), 1/200)").phases().boundaries[0].solutions] == [
        "2.006"
    ]


@pytest.mark.slow
@pytest.mark.parametrize("text", ["uniform(power_law(2))", "mix(uniform(power_law(3)): w, nand(3): 1 - w)"])
def test_coefficients_that_are_not_rational(text):
    assert "Derrida map" in run("phases", text).out and run_json("phases", text)["closed_forms"]


def test_a_formula_that_only_approaches_the_tolerance():
    assert MeanField("majority(3)").forgetting_depth("3/22", tolerance="1/2") is None
