"""Stationary states, thresholds and reports under partial and asynchronous update."""

import json
import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symbn
from symbn import InputError, MeanField, UndecidedError, plots
from symbn.symbols import d, theta

pytestmark = pytest.mark.filterwarnings("ignore:Bifurcations of 2-cycles were not searched for")

CASES = json.loads((Path(__file__).parents[1] / "data" / "updates.json").read_text())["asynchronous"]
# Its fields are halves, so under Glauber noise its maps are only enclosed.
IRRATIONAL = "linear_threshold(3, 1/2)"
HUMP = "!(a & b & c & d & e) & (a | b | c | d | e)"


def asynchronous(ensemble, **options):
    return MeanField(ensemble, update="asynchronous", **options)


def partial(ensemble, a, **options):
    return MeanField(ensemble, update=f"partial({a})", **options)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["ensemble"])
def test_flip_rates_match_the_reference(case):
    point = asynchronous(case["ensemble"]).fixed_points(case["noise"])[-1]
    overlap = next(each for each in point.overlaps if each.stability == "stable")
    assert point.stability == "stable"
    for name, value in {"m": point.m, "q": overlap.q, "flip_rate": point.flip_rate}.items():
        assert abs(value.to_sympy(40) - sympy.Rational(case["stationary"][name])).n(40) < 1e-24


def test_the_rates_of_uniform_rules_are_algebraic():
    (point,) = asynchronous("uniform(3)").fixed_points(0)
    assert sympy.simplify((point.flip_rate**2).exact - (5 * sympy.sqrt(5) - 11) / 8) == 0
    assert point.decay_rate**2 == 1 - point.overlaps[0].slope
    assert point.relaxation_time == 1 and point.multiplier is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", ["1/10", "1e-4", "1e-12"])
def test_a_quadratic_force_gives_a_soliton_however_near_criticality(noise):
    """For uniform(2), x = C − q obeys x″ = κ² x − θ² x²/4."""
    (point,) = asynchronous("uniform(2)").fixed_points(noise)
    q, rate = point.overlaps[0].q, float(point.decay_rate)
    height = 6 * rate**2 / (1 - 2 * float(sympy.Rational(noise))) ** 2
    lags = np.array([0, 0.01, 0.3, 1, 4, 15, 50]) / rate
    phase = np.arccosh(np.sqrt(height / float(1 - q)))
    wanted = float(q) + height / np.cosh(rate * lags / 2 + phase) ** 2
    assert np.abs(point.autocorrelation(lags) - wanted).max() < 1e-11


def test_a_poisson_law_has_a_closed_flip_rate():
    (point,) = asynchronous("uniform(poisson(3))").fixed_points(0)
    q = point.overlaps[0].q.to_sympy(50)
    wanted = sympy.sqrt(((1 - q**2) / 2 - 2 * (1 - q) / 3) / 2)
    low, high = point.flip_rate.interval(30)
    assert low < wanted < high and high - low < 1e-30


@pytest.mark.slow
@pytest.mark.parametrize("update", ["asynchronous", "partial(1/2)", "partial(99/100)", "synchronous"])
@pytest.mark.parametrize(
    ("ensemble", "noise", "options"),
    [
        ("uniform(4)", 0, {}),
        ("a & (b | !c)", "1/10", {"noise_model": "input"}),
        ("nand(2)", "1/4", {"noise_model": "biased(1/2)"}),
        ("self & !a", "1/5", {"annealed": True}),
        ("choose(a & b: 1/4, !a | c: 3/4)", 0, {}),
        (IRRATIONAL, "1/5", {"noise_model": "glauber"}),
    ],
)
def test_late_correlations_meet_the_stationary_curve(ensemble, noise, options, update):
    theory = MeanField(ensemble, update=update, **options)
    (point,) = (each for each in theory.fixed_points(noise) if each.stability == "stable")
    start = 150 if update.startswith("partial(1/") else 80
    late = theory.evolve(steps=start + 8, noise=noise, m0="1/3", waiting_times=[start]).C_waiting[start]
    assert np.abs(late - point.autocorrelation(np.arange(9))).max() < 1e-8
    if update == "asynchronous":
        before, after = point.autocorrelation([1e-4, 2e-4])
        assert float(point.flip_rate) == pytest.approx((3 - 4 * before + after) / 4e-4, abs=1e-6)
    else:
        assert float(point.flip_rate) == pytest.approx((1 - late[1]) / 2, abs=1e-8)
    if point.decay_rate is not None:
        lag = round(8 / float(point.decay_rate))
        first, second, third = point.autocorrelation([lag, lag + 1, lag + 2])
        assert -np.log(abs((second - third) / (first - second))) == pytest.approx(float(point.decay_rate), rel=1e-2)


def test_the_flip_rate_in_steps_is_certified_and_has_the_continuous_limit():
    # For a rule that copies, the recursion is linear, and C(1) is a root of a quadratic.
    (point,) = partial("a", "1/2").fixed_points("1/4")
    low, high = point.flip_rate.interval(60)
    assert low < (1 - (19 - sympy.sqrt(105)) / 16) / 2 < high and high - low < 1e-60
    (limit,) = asynchronous("uniform(3)").fixed_points(0)
    (rare,) = partial("uniform(3)", "1/20").fixed_points(0)
    assert 0 < 20 * float(rare.flip_rate) - float(limit.flip_rate) < 0.005
    (rarest,) = partial("uniform(3)", "1/100000").fixed_points(0)
    assert rarest.flip_rate is None and not rarest.has_autocorrelation
    assert 1e5 * float(rarest.decay_rate) == pytest.approx(float(limit.decay_rate), rel=1e-4)
    with pytest.raises(UndecidedError):
        rarest.autocorrelation(1)


@pytest.mark.parametrize("update", ["asynchronous", "partial(1/2)"])
@pytest.mark.parametrize("ensemble", ["uniform(1)", "uniform(2)", "a", "!a", "a & b"])
def test_frozen_and_critical_states_never_flip(ensemble, update):
    for point in MeanField(ensemble, update=update).fixed_points(0):
        assert point.flip_rate == 0 and point.decay_rate is None
        assert point.autocorrelation([0, 3, np.inf]).tolist() == [1, 1, 1]


def test_a_curve_is_even_checks_its_lags_and_survives_pickling():
    (point,) = asynchronous("nand(2)").fixed_points("1/20")
    copy = pickle.loads(pickle.dumps(point))
    assert copy.autocorrelation(-0.7) == point.autocorrelation(0.7)
    assert point.autocorrelation(np.inf) == float(point.overlaps[0].q)
    with pytest.raises(InputError):
        point.autocorrelation("soon")
    with pytest.raises(InputError, match="whole"):
        partial("nand(2)", "1/2").fixed_points(0)[0].autocorrelation(0.5)


def test_stability_follows_the_update():
    # Without noise, the slope of NAND's fixed point is 1 − √5, so it flips at a = 2/√5 = 0.8944.
    for update, stability, cycles in [
        ("synchronous", "unstable", 1),
        ("partial(0.9)", "unstable", 1),
        ("partial(0.89)", "stable", 0),
        ("asynchronous", "stable", 0),
    ]:
        states = MeanField("nand(2)", update=update).stationary_states(0)
        (point,) = states.fixed_points
        assert (point.stability, len(states.cycles), point.slope.exact) == (stability, cycles, 1 - sympy.sqrt(5))
        assert all(each.complete for each in states.searches)
    assert point.relaxation_time.to_sympy() == pytest.approx(5**-0.5)
    (point,) = partial("nand(2)", "1/2").fixed_points(0)
    assert point.multiplier.exact == 1 - sympy.sqrt(5) / 2
    assert float(point.relaxation_time) == pytest.approx(-1 / np.log(5**0.5 / 2 - 1))
    assert asynchronous("!a").fixed_points(0)[0].stability == "stable"


def test_basins_of_a_flow_lie_between_its_unstable_points():
    points = asynchronous("majority(3)").fixed_points("1/10")
    assert [str(point.basin[0]) for point in points] == ["[-1, 0)", "{0}", "(0, 1]"]
    (marginal,) = asynchronous("majority(3)").fixed_points("1/6")
    assert (marginal.stability, marginal.below, marginal.above) == ("marginal", "attracting", "attracting")


@pytest.mark.parametrize(
    ("ensemble", "noise", "options"),
    [
        ("nand(3)", "1/50", {}),
        ("mix(nand(4): 9/10, uniform(3): 1/10)", 0, {}),
        ("nand(3)", "1/50", {"noise_model": "input"}),
        ("linear_threshold(3, -1/2, inhibitory=1)", "1/500", {"noise_model": "glauber"}),
        pytest.param("nand(poisson(6))", "1/50", {}, marks=pytest.mark.slow),
    ],
)
def test_cycles_and_their_overlaps_are_where_the_series_end(ensemble, noise, options):
    theory = partial(ensemble, "9/10", **options)
    (cycle,) = theory.cycles(noise)
    run = theory.evolve(steps=400, noise=noise, m0="1/2", overlap="1/2", correlations=False)
    t = -1 if run.m[-1] < run.m[-2] else -2
    assert cycle.stability == "stable" and cycle.shifted_overlap is None
    assert float(cycle.m[0]) == pytest.approx(run.m[t], abs=1e-9)
    assert float(cycle.overlaps[0].q) == pytest.approx(run.overlap[t], abs=1e-9)


@settings(max_examples=10)
@given(st.text("01", min_size=8, max_size=8), st.fractions(0, "1/2", max_denominator=12))
def test_updating_every_site_gives_the_synchronous_states(table, noise):
    records = []
    for update in ("partial(1)", "synchronous"):
        theory = MeanField(symbn.BooleanFunction(table), update=update)
        records.append([symbn.to_json(each) for each in (theory.stationary_states(noise), theory.phases())])
    assert records[0] == records[1]


def summary(theory, noise):
    states = theory.stationary_states(sympy.Rational(round(noise * 10**7), 10**7))
    return [point.stability for point in states.fixed_points], [cycle.stability for cycle in states.cycles]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "update", "noise_model", "kinds"),
    [
        ("nand(2)", "partial(19/20)", "output", {"flip"}),
        ("nand(2)", "asynchronous", "output", set()),
        ("majority(3)", "asynchronous", "output", {"pitchfork"}),
        ("!(a & b | a & c | b & c)", "partial(9/10)", "output", {"flip"}),
        ("linear_threshold(3, -1/2, inhibitory=1)", "partial(9/10)", "glauber", {"flip"}),
        (HUMP, "partial(19/20)", "output", {"flip", "cycle_flip"}),
        (HUMP, "partial(19/20)", "input", {"flip", "cycle_flip"}),
        (HUMP, "partial(19/20)", "biased(1/2)", {"flip", "cycle_flip"}),
    ],
)
def test_states_change_at_the_thresholds_and_nowhere_else(ensemble, update, noise_model, kinds):
    theory = MeanField(ensemble, update=update, noise_model=noise_model)
    found = theory.transitions()
    assert {each.kind for each in found} >= kinds and bool(found) == bool(kinds)
    edges = [0, *(float(each.noise) for each in found), 0.5]
    ends = [[summary(theory, p) for p in np.linspace(low + 1e-5, high - 1e-5, 3)] for low, high in pairwise(edges)]
    assert all(first == middle == last for first, middle, last in ends)
    assert all(ends[i][-1] != ends[i + 1][0] for i in range(len(found)))
    for each in found:
        if each.kind == "cycle_flip":
            (cycle,) = theory.cycles(f"{float(each.noise):.9f}")
            assert [float(x) for x in cycle.m] == pytest.approx([float(x) for x in each.m], abs=1e-6)
    for branch in theory.branches(5):
        middle = len(branch.m) // 2
        states = theory.stationary_states(f"{branch.noise[middle]:.9f}")
        points = [(x, state) for state in states.cycles for x in state.m] + [(x.m, x) for x in states.fixed_points]
        assert [state.stability for x, state in points if abs(float(x) - branch.m[middle]) < 1e-5] == [branch.stability]


def test_the_curve_on_which_the_oscillation_of_nand_dies():
    a = sympy.Symbol("A")
    flip = next(each for each in partial("nand(2)", "A").phases().boundaries if each.kind == "flip" and each.confirmed)
    assert sympy.cancel(flip.equation.lhs / (a**2 * (2 * theta**2 + 2 * theta + 1) - 4)).is_Rational
    (threshold,) = partial("nand(2)", "19/20").transitions()
    assert sympy.expand(flip.equation.lhs.subs({a: sympy.Rational(19, 20), theta: threshold.theta.exact})) == 0
    ax = plots.phase_diagram(partial("nand(2)", "A"), ranges={"A": ("0.8", 1)}, points=5)
    ((rate, p),) = [line.get_xydata().T for line in ax.lines if line.get_label() == "flip"]
    assert rate**2 * (2 * (1 - 2 * p) ** 2 + 2 * (1 - 2 * p) + 1) == pytest.approx(4)
    assert (rate[0], p[0], rate[-1]) == pytest.approx((0.8**0.5, 0, 1), abs=1e-3)


@pytest.mark.slow
def test_boundaries_on_cycles_belong_to_synchronous_update():
    ensemble = "mix(nand(3): w, uniform(3): 1 - w)"
    assert {each.period for each in MeanField(ensemble).phases().boundaries} == {1, 2}
    flow = asynchronous(ensemble).phases()
    assert {(each.kind, each.period) for each in flow.boundaries} <= {("fold", 1), ("order_chaos", 1)}
    assert flow.searches[0].complete
    steps = partial(ensemble, "9/10").phases()
    assert {each.period for each in steps.boundaries} == {1}
    assert "order and chaos on cycles and on aperiodic orbits" in steps.searches[0].may_miss


@pytest.mark.slow
def test_a_whole_law_of_in_degrees():
    ensemble = "nand(poisson(6))"
    states = asynchronous(ensemble).stationary_states("1/50")
    (point,) = states.fixed_points
    (cut,) = asynchronous(ensemble).cut_ensemble.fixed_points("1/50")
    assert point.stability == "stable" and point.slope < -1 and states.basins_complete and not states.cycles
    for name in ("flip_rate", "decay_rate", "relaxation_time"):
        assert float(getattr(point, name)) == pytest.approx(float(getattr(cut, name)), abs=1e-10)
    assert point.autocorrelation(1) == pytest.approx(cut.autocorrelation(1), abs=1e-10)
    assert asynchronous(ensemble).transitions() == ()
    steps = partial(ensemble, "9/10")
    (flip,), (of_cut,) = (each.phases().transitions for each in (steps, steps.cut_ensemble))
    assert float(flip.noise) == pytest.approx(float(of_cut.noise), abs=1e-10) and flip.jumps == of_cut.jumps


def test_nothing_gives_the_synchronous_answer_unasked():
    whole = MeanField("uniform(3)").derrida_map
    assert sympy.expand(partial("uniform(3)", "1/4").derrida_map - (3 * d + whole) / 4) == 0
    after = float(whole.subs({d: 1, theta: 1}))
    assert plots.derrida_curve(partial("uniform(3)", "1/4")).lines[-1].get_ydata()[-1] == 3 / 4 + after / 4
    assert plots.derrida_curve(asynchronous("uniform(3)")).lines[-1].get_ydata()[-1] == after - 1
    assert plots.cobweb(asynchronous("nand(2)"), steps=2).get_ylabel() == "$dm/dt$"
    with pytest.raises(InputError, match="asynchronous"):
        _ = asynchronous("uniform(3)").derrida_map
    for theory in (asynchronous("majority(3)"), partial("majority(3)", "1/2")):
        with pytest.raises(InputError, match="layer by layer"):
            theory.formula_output(2, noise=0)
        with pytest.raises(InputError, match="layer by layer"):
            theory.forgetting_depth("1/5")


@pytest.mark.parametrize(
    ("update", "first", "typeset"),
    [
        ("asynchronous", "dm/dt = f(m(t)) − m(t)", r"\frac{\partial B(t, s)}{\partial s} &= F(m(t), m(s), C(t, s))"),
        ("partial(A)", "m(t+1) = (1 − a) m(t) + a f(m(t))", "B(t, s+1) &= (1 - a) B(t, s) + a F(m(t), m(s), C(t, s))"),
    ],
)
def test_the_equations_of_motion_are_reported_beside_the_maps_of_one_update(update, first, typeset):
    theory = MeanField("nand(2)", update=update)
    record, plain = (symbn.to_json(each) for each in (theory, MeanField("nand(2)")))
    assert (record["f"], record["F"]) == (plain["f"], plain["F"])
    assert record["equations_of_motion"][0] == first and "equations_of_motion" not in plain
    assert typeset in symbn.latex(theory) and "C(t+1, s+1)" not in symbn.latex(theory)
