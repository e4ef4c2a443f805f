"""Bethe's states and thresholds, against reference values, the literal recursion, and simulation."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy

import symbn
from symbn import MeanField
from symbn.errors import InputError
from tests.support import run, run_json

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "wiring.json").read_text())["bethe"]
FAIR = {"noise_model": "glauber(tie=1/2)", "wiring": "undirected"}


def bethe(ensemble, **options):
    return MeanField(ensemble, **FAIR | options)


def vary(ensemble, name, ends, noise=None):
    result = symbn.critical_points(ensemble, {name: ends}, noise=noise, **FAIR)
    assert result.searches[0].complete
    return result.critical_points


def iterated(k, coupling, field, p, h):
    """m after many steps of the recursion, from the cavity field h."""
    beta = math.atanh(1 - 2 * p)
    for _ in range(3000):
        passed = math.atanh(math.tanh(beta * coupling) * math.tanh(h))
        h = beta * field + (k - 1) * passed
    return math.tanh(h + passed)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["ensemble"])
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_reference(row, update):
    theory = bethe(row["ensemble"], noise_model="glauber", update=update)
    low, middle, high = theory.fixed_points(row["noise"])
    assert high.m.decimal(40) == row["m"]
    assert (low.m, middle.m) == (-high.m, 0)
    assert [each.stability for each in (low, middle, high)] == ["stable", "unstable", "stable"]
    (point,) = theory.transitions()
    assert (point.kind, str(point.noise.exact)) == ("pitchfork", row["threshold"])
    assert [each.stability for each in theory.fixed_points(row["threshold"])] == ["marginal"]


@pytest.mark.parametrize(
    ("ensemble", "k", "coupling", "field", "count"),
    [
        ("majority(4)", 4, 1, 0, 3),
        ("majority(2)", 2, 1, 0, 1),
        ("linear_threshold(1, h=-2, inhibitory=0)", 1, 1, 2, 1),
        ("linear_threshold(5, h=1, inhibitory=0)", 5, 1, -1, 3),
        ("linear_threshold(3, h=1/2, inhibitory=0)", 3, 1, -1 / 2, 1),
        ("linear_threshold(4, h=-1/7, weights=(2/3: 1))", 4, 2 / 3, 1 / 7, 3),
        ("linear_threshold(5, h=5/2, inhibitory=0, inputs=binary)", 5, 1 / 2, 0, 3),
    ],
)
def test_the_stable_states_are_the_limits_of_the_recursion(ensemble, k, coupling, field, count):
    points = bethe(ensemble).fixed_points("1/10")
    assert len(points) == count
    for point, start in ((points[0], -9), (points[-1], 9)):
        assert point.stability == "stable"
        assert point.slope < 1
        assert float(point.m) == pytest.approx(iterated(k, coupling, field, 0.1, start), abs=1e-12)


@pytest.mark.parametrize(
    "ensemble", ["linear_threshold(4, h=1/3, inhibitory=0)", "linear_threshold(5, weights=(3/7: 1))", "majority(3)"]
)
def test_two_states_are_born_at_the_threshold(ensemble):
    theory = bethe(ensemble)
    (point,) = theory.transitions()
    below, above = (theory.fixed_points(f"{float(point.noise) + step:.15f}") for step in (-1e-9, 1e-9))
    assert (len(below), len(above)) == (3, 1)
    assert float(below[1].m) == pytest.approx(float(point.m[0]), abs=1e-3)
    if point.kind == "pitchfork":
        assert float(below[2].m) == pytest.approx(float(point.amplitude) * 1e-9**0.5, rel=1e-4)


def test_a_field_and_the_noise_meet_at_the_same_fold():
    (point,) = bethe("linear_threshold(4, h=1/3, inhibitory=0)").transitions()
    folds = vary("linear_threshold(4, h=h, inhibitory=0)", "h", (-2, 2), point.noise.decimal(15))
    assert [float(each.value) for each in folds] == pytest.approx([-1 / 3, 1 / 3])
    assert float(folds[1].m[0]) == pytest.approx(float(point.m[0]))
    assert bethe("linear_threshold(4, h=2, inhibitory=0)").transitions() == ()


def test_the_threshold_is_the_inverse_of_the_forward_degree():
    assert bethe("majority(poisson(3))").transitions()[0].theta.exact == sympy.Rational(1, 3)
    assert bethe("majority(degrees(1: 1/2, 5: 1/2))").transitions()[0].theta.exact == sympy.Rational(3, 10)
    assert bethe("majority(poisson(1))").transitions() == ()
    forward = sympy.zeta(1.25) / sympy.zeta(2.25) - 1
    assert float(bethe("majority(power_law(3.25))").transitions()[0].theta) == pytest.approx(1 / float(forward))
    assert bethe("majority(power_law(3))").phases().ordered_at_any_noise
    assert str(bethe("majority(poisson(z))").phases().boundaries[0].equation) == "Eq(theta*z, 1)"


def test_critical_points():
    assert [each.value for each in vary("majority(poisson(z))", "z", (0, 9), "1/10")] == [1.25]
    assert [each.between for each in vary("majority(k)", "k", (1, 8), "0.35")] == [(4, 5)]
    assert float(vary("majority(3)", "beta", (0, 2))[0].value) == pytest.approx(math.atanh(1 / 2))
    (point,) = vary("majority(power_law(g))", "g", (2, 6), "1/10")
    (again,) = bethe(f"majority(power_law({point.value.decimal(15)}))").transitions()
    assert float(again.noise) == pytest.approx(0.1)


@pytest.mark.parametrize(("h", "noise"), [(0, "1/5"), ("1/4", "1/3")])
def test_the_enclosure_holds_the_exact_value_where_some_sites_have_no_link(h, noise):
    rules = f"linear_threshold({{}}, h={h}, inhibitory=0)"
    alone = math.tanh(-float(sympy.S(h)) * math.atanh(1 - 2 * float(sympy.S(noise))))
    exact = (alone + float(bethe(rules.format(3)).fixed_points(noise)[0].m)) / 2
    low, high = bethe(rules.format("degrees(0: 1/2, 3: 1/2)")).fixed_points(noise)[0].m.interval()
    assert low < exact < high < low + 1e-4


@pytest.mark.slow
def test_the_enclosure_agrees_with_a_population_of_fields():
    rng, size, theta = np.random.default_rng(1), 100_000, 0.6
    fields = np.ones(size)
    for _ in range(40):
        owners = np.repeat(np.arange(size), rng.poisson(3, size))
        spins = np.tanh(np.bincount(owners, rng.choice(fields, len(owners)), size))
        fields = np.arctanh(theta * spins)
    assert float(bethe("majority(poisson(3))").fixed_points(0.2)[-1].m) == pytest.approx(spins.mean(), abs=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "noise_model", "update", "agrees"),
    [
        ("majority(poisson(3))", "glauber(tie=1/2)", "synchronous", True),
        ("linear_threshold(4, inhibitory=0)", "glauber", "asynchronous", True),
        ("linear_threshold(4, inhibitory=0)", "glauber", "synchronous", False),
    ],
)
def test_a_simulation_ends_there_only_with_detailed_balance(ensemble, noise_model, update, agrees):
    options = {"noise_model": noise_model, "update": update, "wiring": "undirected"}
    run = symbn.simulate(ensemble, nodes=20_000, steps=150, runs=4, noise=0.3, m0=1, seed=1, **options)
    expected = float(bethe(ensemble).fixed_points(0.3)[-1].m)
    assert (abs(run.m[100:].mean() - expected) < 0.015) == agrees


def test_a_list_in_a_field_says_what_it_may_miss():
    theory = bethe("linear_threshold(degrees(3: 1/2, 5: 1/2), h=-1/2, inhibitory=0)")
    assert theory.stationary_states("0.45").searches[0].complete
    states = pickle.loads(pickle.dumps(theory.stationary_states("0.1")))
    assert states.searches[0].may_miss == ("states against the field",)
    with pytest.warns(symbn.SymbnWarning, match="against the field"):
        theory.fixed_points("0.1")


@pytest.mark.parametrize(
    ("ensemble", "options", "noise", "words"),
    [
        ("majority(3)", {"noise_model": "output"}, 0.1, "noise model glauber"),
        ("majority(3)", {"update": "partial(1/2)"}, 0.1, "update has none"),
        ("majority(3)", {"annealed": True}, 0.1, "no echo"),
        ("majority(3)", {}, 0, "freezes"),
        ("majority(4)", {"noise_model": "glauber"}, 0.1, "fair coin"),
        ("linear_threshold(3, h=1, inhibitory=0)", {"noise_model": "glauber"}, 0.1, "fair coin"),
        ("linear_threshold(3)", {}, 0.1, "one weight"),
        ("linear_threshold(3, inhibitory=1)", {}, 0.1, "not positive"),
        ("mix(majority(3): 1/2, linear_threshold(3, h=1/2, inhibitory=0): 1/2)", {}, 0.1, "one field"),
        ("majority(power_law(2))", {}, 0.1, "not locally a tree"),
        ("a & b", {}, 0.1, "a & b has none"),
        ("yeast", {}, 0.1, "majority rules"),
    ],
)
def test_refusals(ensemble, options, noise, words):
    with pytest.raises(InputError, match=words):
        bethe(ensemble, **options).stationary_states(noise)


def test_the_diagram_has_the_four_branches():
    curves = bethe("majority(3)").branches(5)
    assert [each.stability for each in curves] == ["stable", "unstable", "stable", "stable"]
    assert curves[2].m == pytest.approx([iterated(3, 1, 0, p, 9) for p in curves[2].noise])


def test_the_commands():
    options = ["majority(3)", "--noise-model", "glauber", "--wiring", "undirected"]
    assert run_json("solve", *options, "--noise", "0.2")["fixed_points"][2]["m"]["exact"] == "2*sqrt(5)/5"
    assert run_json("phases", *options)["transitions"][0]["noise"]["exact"] == "1/4"
    assert "unstable    1.2" in run("solve", *options, "--noise", "0.2").out


@pytest.mark.slow
def test_an_analysis_has_the_parts_that_exist():
    result = symbn.analyze("majority(poisson(3))", noise=0.4, **FAIR)
    assert (len(result.first_steps.m), len(result.states.fixed_points), result.verification) == (2, 1, None)
    assert "echo" in symbn.latex(result)
    with pytest.raises(InputError, match="no theory"):
        symbn.analyze("yeast", wiring="undirected")
