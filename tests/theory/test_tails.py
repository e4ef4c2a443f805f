"""Numbers over an unbounded law of in-degrees enclose those of the whole law, by sums that share no code with it."""

import functools
import json
import pickle
from decimal import Decimal

import mpmath
import numpy as np
import pytest
import sympy
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import symbn
from symbn import MeanField, plots
from symbn.api.meanfield import as_theory
from symbn.ensembles import CutWarning, as_ensemble
from symbn.ensembles.degrees.tails import Uncut
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.ranges import Range
from symbn.exact.real import enclosed_real
from symbn.report.records import Recorder
from symbn.theory import derivation
from symbn.theory.maps.step import StepMap
from tests.support import run, run_json

R = sympy.Rational
mp = mpmath.mp.clone()
mp.dps = 40


def encloses(real, value, slack=0.0):
    low, high = (mp.mpf(end.p) / end.q for end in real.interval(40))
    return low - slack <= value <= high + slack


def width(real):
    low, high = real.interval(40)
    return float(high - low)


@functools.cache
def majority_slope(exponent):
    """Σ P(k) g_k′(0), by extrapolating partial sums, whose errors go as n^(3/2 − exponent − j)."""
    with mp.workdps(150):
        s, central, total, rows, sums = mp.mpf(exponent), mp.mpf(1), 0, [], []
        for n in range(600):
            total += (2 * n + 1) * central * (mp.mpf(2 * n + 1) ** -s + mp.mpf(2 * n + 2) ** -s)
            central *= mp.mpf(2 * n + 1) / (2 * n + 2)
            if n % 20 == 0 and n >= 200:
                rows.append([1, *((mp.mpf(n) / 200) ** (1.5 - s - j) for j in range(19))])
                sums.append(total)
        return mp.lu_solve(mp.matrix(rows), mp.matrix(sums))[0] / mp.zeta(s)


def majority_mean(exponent, m, last=20_000):
    k = np.arange(1, last + 1)
    on = (1 + m) / 2
    g = stats.binom.sf(k // 2, k, on) - stats.binom.cdf((k - 1) // 2, k, on)
    return (g @ k**-exponent + np.sign(m) * special.zeta(exponent, last + 1)) / special.zeta(exponent)


@pytest.mark.parametrize(("exponent", "noise"), [("2.5", "0.0521125152985673"), ("1.8", "0.216039419684181")])
def test_majority_thresholds_over_power_laws(exponent, noise):
    result = MeanField(f"majority(power_law({exponent}))").phases()
    (each,) = result.transitions
    assert (each.kind, each.jumps, each.m, each.noise.decimal(15)) == ("pitchfork", False, (0,), noise)
    assert each.noise.exact is None and each.noise.minimal_polynomial is None and 0 < width(each.noise) < 1e-39
    assert encloses(each.theta, 1 / majority_slope(exponent), 1e-30)
    assert result.searches[0].complete and result.cut_ensemble is None and not result.ordered_at_any_noise


def test_an_explicit_cut_does_not_change_the_question():
    (each,) = MeanField("majority(power_law(2.5, cut=3))").transitions()
    assert each.noise.decimal(15) == "0.0521125152985673"


@pytest.mark.parametrize("exponent", ["3/2", "1.3"])
def test_order_survives_any_noise(exponent):
    theory = MeanField(f"majority(power_law({exponent}, cut=12))")
    result = theory.phases()
    assert result.transitions == () and result.ordered_at_any_noise and result.searches[0].complete
    low, zero, high = theory.stationary_states("0.47").fixed_points
    assert zero.m == 0 and zero.stability == "unstable" and zero.slope is None
    assert low.name == high.name == "ferromagnetic"


@pytest.mark.parametrize(
    ("text", "kind", "factor", "rest"),
    [
        ("mix(majority(power_law(1.8)): 3/4, a: 1/4)", "pitchfork", 0.75, 0.25),
        ("linear_threshold(power_law(1.8, cut=6), inhibitory=1/8, ties=coin)", "pitchfork", 0.75, 0),
        ("linear_threshold(power_law(1.8, cut=6), inhibitory=7/8, ties=coin)", "flip", 0.75, 0),
        ("mix(majority(power_law(1.8)): 3/4, balanced(poisson(2, cut=5)): 1/4)", "pitchfork", 0.75, 0),
    ],
)
def test_other_families_with_a_known_slope(text, kind, factor, rest):
    (each,) = MeanField(text).phases().transitions
    assert each.kind == kind and each.noise.decimal(25) and width(each.noise) < 1e-30
    assert encloses(each.theta, 1 / (factor * majority_slope("1.8") + rest), 1e-30)


def test_fixed_points_slopes_and_basins_over_a_power_law():
    states = MeanField("majority(power_law(1.8, cut=9))").stationary_states("0.1")
    _, zero, high = states.fixed_points
    m = optimize.brentq(lambda x: 0.8 * majority_mean(1.8, x) - x, 0.2, 0.8, xtol=1e-14)
    slope = 0.8 * (majority_mean(1.8, m + 1e-6) - majority_mean(1.8, m - 1e-6)) / 2e-6
    assert encloses(high.m, m, 1e-11) and width(high.m) < 1e-30
    assert encloses(high.slope, slope, 1e-8) and encloses(high.relaxation_time, -1 / np.log(slope), 1e-7)
    assert zero.m.exact == 0 and zero.overlaps[0].q.exact == 0
    assert encloses(zero.slope, majority_slope("1.8") * 4 / 5, 1e-30)
    assert states.basins_complete and repr(high.basin) == "((0, 1],)" and states.cut_ensemble is None


@pytest.mark.slow
def test_a_gate_uses_its_closed_form():
    def g(m):
        return 1 - 2 * mp.exp(3 * (m - 1) / 2)

    theory = MeanField("nand(poisson(3, cut=4))")
    (flip,) = theory.transitions()
    assert theory.phases().searches[0].complete
    m = mp.findroot(lambda x: g(x) + x * mp.diff(g, x), 0.3)
    assert (flip.kind, flip.jumps) == ("flip", False) and encloses(flip.theta, m / g(m), 1e-30)
    theta = mp.mpf(49) / 50
    (cycle,) = theory.cycles("0.01")
    x = mp.findroot(lambda x: theta * g(theta * g(x)) - x, -0.1)
    y = theta * g(x)
    assert encloses(cycle.m[0], x, 1e-30) and encloses(cycle.m[1], y, 1e-30)
    q = mp.findroot(lambda q: theta**2 * (g(x) + g(y) - 1 + 4 * mp.exp(3 * (x + y + q - 3) / 4)) - q, 0.2)
    assert encloses(cycle.shifted_overlap, q, 1e-30) and width(cycle.shifted_overlap) < 1e-30


def test_a_vanishing_mean_is_exact_and_the_sensitivity_is_not():
    (state,) = MeanField("nested_canalizing(power_law(3, cut=4))").fixed_points(0)
    assert state.m.exact == 0 and state.slope.exact == 0 and state.overlaps[-1].slope.exact is None
    # The cut ensemble is frozen, and the whole one chaotic.
    theory = MeanField("balanced(poisson(2, cut=2))")
    assert theory.cut_ensemble.fixed_points(0)[0].regime == "frozen"
    states = theory.stationary_states(0)
    assert states.fixed_points[0].regime is None and states.cut_ensemble.result.fixed_points[0].regime == "frozen"
    assert MeanField("balanced(poisson(2))").fixed_points(0)[0].regime == "chaotic"


FAMILIES = [
    "majority({})",
    "and({})",
    "nor({})",
    "parity({})",
    "balanced({})",
    "threshold({}, 0)",
    "linear_threshold({}, inhibitory=1/10)",
    "linear_threshold({}, inhibitory=1, ties=on)",
    "linear_threshold({}, ties=off)",
    "linear_threshold({}, 1/2, inhibitory=1/5)",
    "linear_threshold({}, inputs=binary, ties=coin)",
    "mix(or({}): 1/2, uniform(poisson(2)): 1/4, majority(3): 1/4)",
]


@pytest.mark.parametrize("family", FAMILIES)
def test_enclosures_hold_the_averages_at_a_much_larger_cut(family):
    rough, fine = (as_ensemble(family.format(f"poisson(1, cut={cut})")) for cut in (3, 15))
    slack = Range.within(balls.between(fmpq(0), fmpq(1, 10**9)).upper())
    theory = as_theory(MeanField(rough))
    step = StepMap(theory.maps, theory.dynamics.update, R(0))
    with balls.precision(400):
        uncut = Uncut(rough.cut)
        for m in (fmpq(-1), fmpq(-3, 5), fmpq(0), fmpq(1, 4), fmpq(1)):
            g, x = fine.averages.g, Range.of(m)
            for order in range(4):
                assert (step.f(x, order) + slack).meets(Range.of(g(m)))
                assert (step.f((x + Range.of(0, fmpq(1, 9))).clipped(-1, 1), order) + slack).meets(Range.of(g(m)))
                g = g.derivative()
            if not fine.averages.series:
                q, slope = (1 + m * m) / 2, fine.averages.G.derivative("C")
                assert (step.sensitivity(x) + slack).meets(Range.of(slope(m, m, fmpq(1))))
                for curve in (uncut.diagonal(x), uncut.crossed(x, x)):
                    assert (curve(Range.of(q), 0) + slack).meets(Range.of(fine.averages.G(m, m, q)))
                    assert (curve(Range.of(q), 1) + slack).meets(Range.of(slope(m, m, q)))


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["0", "1/50"])
@pytest.mark.parametrize("family", FAMILIES)
def test_states_hold_those_at_a_much_larger_cut(family, noise):
    rough, fine = (MeanField(family.format(f"poisson(2, cut={cut})"), annealed=True) for cut in (9, 18))
    found, exact = rough.stationary_states(noise), fine.cut_ensemble.stationary_states(noise)
    assert found.unsettled_periods == ()
    for wide, narrow in zip(found.fixed_points, exact.fixed_points, strict=True):
        assert encloses(wide.m, float(narrow.m), 1e-7) and encloses(wide.slope, float(narrow.slope), 1e-7)
        assert wide.stability in (narrow.stability, "undecided")
        if wide.overlaps[-1].stability != "undecided":
            for first, second in zip(wide.overlaps, narrow.overlaps, strict=True):
                assert encloses(first.q, float(second.q), 1e-7) and encloses(first.slope, float(second.slope), 1e-7)


def test_a_fold_with_only_the_general_bound():
    text = "linear_threshold(poisson(5, cut={}), 1/2, inhibitory=0)"
    result = MeanField(text.format(20)).phases()
    exact = MeanField(text.format(34)).cut_ensemble.phases().transitions
    assert [each.kind for each in result.transitions] == [each.kind for each in exact] == ["fold"]
    assert encloses(result.transitions[0].noise, float(exact[0].noise)) and width(result.transitions[0].noise) < 1e-4


@pytest.mark.slow
def test_what_is_not_proven_is_kept_apart():
    theory = MeanField("monotone(power_law(2))")
    result = theory.phases()
    assert result.transitions == () and not result.searches[0].complete
    assert "cut at k = 5" in result.cut_ensemble.ensemble
    derrida = Recorder().derrida(derivation.derrida(as_theory(theory)))
    branches = Recorder().branches(derivation.branches(as_theory(theory)))
    record = json.loads(json.dumps(derrida | {"branches": branches}))
    assert record["sensitivity"] is None and record["cut_ensemble"]["sensitivity"]
    assert record["branches"]["branches"] == [] and record["branches"]["cut_ensemble"]["branches"]
    assert "Cut ensemble only" in symbn.latex(result) and "Cut ensemble only" in symbn.latex(theory)
    assert "Cut ensemble only" in plots.bifurcation_diagram(theory).get_title()
    symbolic = MeanField("mix(majority(poisson(2, cut=3)): w, nand(2): 1 - w)").phases()
    assert symbolic.boundaries == () and symbolic.cut_ensemble.result.boundaries


@pytest.mark.parametrize(
    "ask",
    [
        lambda theory: theory.f,
        lambda theory: theory.F,
        lambda theory: theory.sensitivity,
        lambda theory: theory.derrida_map,
        lambda theory: theory.callables(),
        lambda theory: theory.branches(),
        lambda theory: theory.trajectory_law(steps=1),
        lambda theory: theory.ensemble.sample(3, seed=1),
    ],
)
def test_a_bare_value_of_the_cut_ensemble_warns(ask, recwarn):
    theory = MeanField("majority(power_law(2, cut=3))")
    ask(theory.cut_ensemble)
    assert not recwarn.list
    with pytest.warns(CutWarning, match="cut at k = 3"):
        ask(theory)


def test_formulas_use_the_whole_law():
    theory, m, depth = MeanField("majority(power_law(2.5, cut=3))"), 1.0, 0
    assert theory.formula_output(2, noise="0.1") == pytest.approx((1 + 0.8 * majority_mean(2.5, 0.8)) / 2, abs=1e-12)
    while m > 0.1:
        m, depth = 0.8 * majority_mean(2.5, m), depth + 1
    assert theory.forgetting_depth("0.1", tolerance="0.1") == depth
    assert theory.cut_ensemble.forgetting_depth("0.1", tolerance="0.1") < depth
    assert theory.forgetting_depth("0.04") is None and theory.cut_ensemble.forgetting_depth("0.04")
    with pytest.raises(InputError, match="not rational"):
        theory.formula_output(2, noise="0.1", exact=True)


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"digits": 20}])
def test_series_with_memory_carry_the_bound(options):
    rough = MeanField("threshold(poisson(1/2, cut=2), 0)").evolve(steps=2, m0=0.5, overlap=0.5, **options)
    fine = MeanField("threshold(poisson(1/2, cut=4), 0)").evolve(steps=2, m0=0.5, overlap=0.5)
    assert rough.method == rough.correlation_method == "truncated"
    for name in ("m", "C", "overlap"):
        gap = abs(np.asarray(getattr(rough, name), dtype=float) - getattr(fine, name))
        assert gap.max() > 1e-4 and (gap <= getattr(rough, name + "_error") + 1e-12).all()


def test_enclosures_survive_storing():
    (each,) = MeanField("majority(power_law(2.5, cut=3))").transitions()
    assert pickle.loads(pickle.dumps(each.noise)).decimal(40) == each.noise.decimal(40)
    ensemble = pickle.loads(pickle.dumps(as_ensemble("mix(majority(poisson(2)): w, a: 1 - w)").cut_ensemble))
    assert ensemble.substitute({"w": "1/2"}).cut is None


@pytest.mark.parametrize(
    ("low", "high", "decimal", "text"),
    [
        ("-0.1", "0.2", "[-0.1, 0.2]", "[-0.1, 0.2]"),
        ("0.14", "0.16", "[0.14, 0.16]", "[0.14, 0.16]"),
        ("0.1499", "0.1501", "0.150", "[0.1499, 0.1501]"),
        ("0.123456781", "0.123456789", "0.1234568", "0.1234568"),
        ("-1e-12", "2e-12", "0e-11", "[-1e-12, 2e-12]"),
    ],
)
def test_only_proven_digits_are_shown(low, high, decimal, text):
    value = enclosed_real(R(low), R(high))
    assert (value.decimal(), value.text(), str(value)) == (decimal, text, text)
    assert symbn.to_json(value)["decimal"] == decimal and ("[" in symbn.latex(value)) == ("[" in text)


def test_a_number_with_no_proven_digit_is_no_float():
    with pytest.raises(UndecidedError, match="No digit"):
        enclosed_real(R(-1), R(1)).to_sympy()


@given(st.integers(-(10**12), 10**12), st.integers(1, 10**9), st.integers(0, 20), st.integers(1, 15))
def test_a_decimal_is_within_half_a_unit_of_the_whole_enclosure(start, size, places, digits):
    low, high = R(start, 10**places), R(start + size, 10**places)
    shown = enclosed_real(low, high).decimal(digits)
    if shown.startswith("["):
        first, last = map(R, shown[1:-1].split(", "))
        assert first <= low and high <= last
    else:
        unit = R(10) ** Decimal(shown).as_tuple().exponent
        assert all(2 * abs(R(shown) - end) <= unit for end in (low, high))


@pytest.mark.slow
def test_simulations_say_which_law_they_drew_from():
    text = "majority(power_law(2, cut=3))"
    verdict = symbn.verify_theory(text, steps=2, nodes=2000, runs=4, chain=False)
    assert "cut at k = 3" in verdict.simulation.cut_ensemble and "cut ensemble" in verdict.reason
    assert "cut ensemble" in symbn.latex(verdict.simulation)
    assert symbn.simulate("uniform(poisson(2))", steps=1, nodes=100).cut_ensemble is None
    with pytest.warns(CutWarning, match="sweep"):
        symbn.sweep(text, noise=[0.1], steps=1, nodes=500, runs=2, workers=1)


@pytest.mark.parametrize("option", [("--exact",), ("--digits", 25)])
def test_a_series_of_a_cut_ensemble_shows_its_error(option):
    assert "± 0." in run("evolve", "majority(power_law(2, cut=3))", "--m0", "1/2", "--steps", 3, *option).out
    assert "×10⁻¹" in run("evolve", "majority(poisson(1/2))", "--m0", "1/2", "--steps", 1, *option).out.split("±")[-1]


@pytest.mark.slow
def test_a_stored_report_keeps_enclosures_and_the_cut_ensemble_apart(tmp_path):
    analysis = symbn.analyze("monotone(power_law(2, cut=3))", steps=1, nodes=500, runs=2)
    symbn.write_report(analysis, tmp_path)
    stored = symbn.read_result(tmp_path)
    assert stored["sensitivity"] is None and stored["cut_ensemble"]["sensitivity"] is not None
    slope, original = stored["fixed_points"][0]["slope"], analysis.states.fixed_points[0].slope
    assert slope.exact is None and str(slope) == str(original) and str(slope).startswith("[")


def test_digits_next_to_a_threshold_survive_the_rounding_of_beta():
    with mp.workdps(200):
        beta = mp.nstr(mp.atanh(mp.mpf(2) / 3) + mp.mpf(10) ** -55, 70)
        m = mp.sqrt(3 - 2 / mp.tanh(mp.mpf(beta)))
        state = run_json("solve", "majority(3)", "--beta", beta)["fixed_points"][-1]
        assert state["m"]["decimal"] == mp.nstr(m, 30, strip_zeros=False)
    assert "polynomial" not in run("solve", "nand(1)", "--beta", 1, "--digits", 3).out


def test_a_chaotic_series_survives_the_rounding_of_beta():
    with mp.workdps(400):
        m, theta = mp.mpf(1) / 3, mp.tanh(3)
        for _ in range(400):
            m = theta * (1 - 2 * ((1 + m) / 2) ** 6 - 2 * ((1 - m) / 2) ** 6)
    found = run_json("evolve", "totalistic(0111110)", "--beta", 3, "--m0", "1/3", "--steps", 400, "--waiting-time", 0)
    assert found["m"][-1] == pytest.approx(float(m), abs=1e-13) and "to 60 digits" not in found["noise_rounding"]


@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["ties=coin", "ties=keep", "ties=coin, inhibitory=1"])
def test_unequal_weights_of_one_sign_bound_the_slope_from_below(arguments):
    text = "linear_threshold({}, weights=(2: 1/2, 3: 1/2), " + arguments + ")"
    assert MeanField(text.format("power_law(3/2, cut=5)"), annealed=True).phases().ordered_at_any_noise
    (each,) = MeanField(text.format("poisson(3, cut=5)"), annealed=True).phases().transitions
    slope = as_ensemble(text.format("poisson(3, cut=17)")).averages.g[1]
    assert encloses(each.theta, abs(1 / float(slope))) and width(each.theta) < 0.07
