"""The one solver: its shortcut against its search in balls, and both against sums that share no code with them."""

import itertools

import numpy as np
import pytest
import sympy
from flint import arb, fmpq
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from symbn import InputError, MeanField, critical_points
from symbn.api.meanfield import as_theory
from symbn.exact import balls
from symbn.exact.ranges import Range
from symbn.exact.roots import Equations, System, coordinates, find_roots
from symbn.strategies import ensembles
from symbn.theory.bifurcations.enclosed import marginal_orbit
from symbn.theory.bifurcations.solver import find_bifurcations, noise_step
from symbn.theory.maps.step import StepMap
from tests.support import R, run_json

GLAUBER = {"noise_model": "glauber"}


def beta_of(p):
    return np.log((1 - p) / p) / 2


def vote(k, m, beta, h=0):
    """⟨tanh β(H − h)⟩ over k inputs, and its slope in m."""
    on = np.arange(k + 1)
    response = np.tanh(beta * (2 * on - k - h))
    slope = k / 2 * stats.binom.pmf(on[:-1], k - 1, (1 + m) / 2) @ np.diff(response)
    return np.array([stats.binom.pmf(on, k, (1 + m) / 2) @ response, slope])


def vote_over_power_law(exponent, m, beta, last=300):
    """Past `last` the output is the sign of m, and the slope at m = 0 is √(2k/π) to better than a part in k."""
    total = sum(k**-exponent * vote(k, m, beta) for k in range(1, last + 1))
    rest = [
        np.sign(m) * special.zeta(exponent, last + 1),
        0 if m else (2 / np.pi) ** 0.5 * special.zeta(exponent - 0.5, last + 1),
    ]
    return (total + rest) / special.zeta(exponent)


def encloses(real, value, slack):
    low, high = map(float, real.interval(20))
    return low - slack <= value <= high + slack


@settings(max_examples=12)
@given(
    ensembles(min_k=2, max_k=4, max_parts=2),
    st.sampled_from(["output", "input", "biased(1/3)", "biased(-1)"]),
    st.sampled_from(["synchronous", "partial(9/10)", "asynchronous"]),
)
def test_the_search_in_balls_finds_what_the_shortcut_finds(ensemble, model, update):
    theory = as_theory(MeanField(ensemble, noise_model=model, update=update))
    step = noise_step(theory.maps, theory.dynamics.update)
    step.as_fraction = None
    general = find_bifurcations(step)

    def described(found, gaps=()):
        listed = (each for each in found.inside if not any(encloses(gap, float(each.value), 0) for gap in gaps))
        return {(x.kind, x.jumps, round(float(x.value), 13), round(float(y), 13)) for x in listed for y in x.m}

    assert described(theory.thresholds, general.unsettled) <= described(general) <= described(theory.thresholds)


def test_glauber_thresholds_over_a_poisson_law():
    theory = MeanField("majority(poisson(3))", **GLAUBER)
    (each,) = theory.transitions()
    slope = sum(stats.poisson.pmf(k, 3) * vote(k, 0, beta_of(float(each.noise)))[1] for k in range(1, 50))
    assert (each.kind, each.jumps, each.noise.decimal(7)) == ("pitchfork", False, "0.2544478")
    assert slope == pytest.approx(1, abs=1e-13) and theory.phases().searches[0].complete


@pytest.mark.slow
@pytest.mark.parametrize("exponent", [2.5, 1.8])
def test_glauber_thresholds_and_ordered_states_over_a_power_law(exponent):
    theory = MeanField(f"majority(power_law({exponent}))", **GLAUBER)
    result = theory.phases()
    (each,) = result.transitions
    low, high = map(float, each.noise.interval(20))
    slopes = [vote_over_power_law(exponent, 0, beta_of(p))[1] for p in (low, high)]
    assert slopes[0] > 1 > slopes[1] and high - low < 0.02 and result.searches[0].complete
    states = theory.stationary_states("1/100")
    _, zero, ordered = states.fixed_points
    m = optimize.brentq(lambda x: vote_over_power_law(exponent, x, beta_of(0.01))[0] - x, 0.3, 0.99)
    assert (zero.stability, ordered.stability, ordered.name) == ("unstable", "stable", "ferromagnetic")
    assert encloses(ordered.m, m, 1e-11) and ordered.m.proven_digits(4) and states.basins_complete


def test_order_survives_any_glauber_noise():
    result = MeanField("majority(power_law(3/2, cut=6))", **GLAUBER).phases()
    assert result.ordered_at_any_noise and result.transitions == () and result.searches[0].complete


@pytest.mark.parametrize("p", ["1/100", "1/5", "9/20"])
def test_the_bound_on_a_tail_of_thermal_votes(p):
    theory = as_theory(MeanField("majority(power_law(5/2, cut=7))", **GLAUBER))
    step = StepMap(theory.maps, theory.dynamics.update, R(p))
    with balls.precision(step.bits):
        for m in (fmpq(0), fmpq(1, 2), fmpq(-9, 10)):
            for order, value in enumerate(vote_over_power_law(2.5, float(m), beta_of(float(R(p))))):
                assert encloses(step.f(Range.of(m), order).real(), value, 1e-5)


@pytest.mark.slow
def test_two_cycles_under_glauber_noise():
    theory = MeanField(
        "mix(linear_threshold(15, 8, inhibitory=1): 1/2, linear_threshold(15, -8, inhibitory=1): 1/2)", **GLAUBER
    )
    found = theory.transitions()
    assert [each.kind for each in found] == ["cycle_fold"] and theory.phases().searches[0].complete

    def pattern(p):
        states = theory.stationary_states(R(round(p * 1e9), 10**9))
        return [[each.stability for each in listed] for listed in (states.fixed_points, states.cycles)]

    edges = [0, *(float(each.noise) for each in found), 0.5]
    spans = [(pattern(a + 1e-6), pattern(b - 1e-6)) for a, b in itertools.pairwise(edges)]
    assert all(first == last for first, last in spans)
    assert all(left[0] != right[0] for left, right in itertools.pairwise(spans))


def test_the_noise_varies_as_beta_or_theta():
    (point,) = run_json("phases", "majority(3)", "--vary", "beta=0:3")["critical_points"]
    assert point["value"]["decimal"] == str(sympy.atanh(R(2, 3)).evalf(30)) and point["jumps"] is False
    (point,) = critical_points("majority(3)", {"beta": ("0.1", 2)}, **GLAUBER).critical_points
    assert vote(3, 0, float(point.value))[1] == pytest.approx(1, abs=1e-14)
    assert critical_points("majority(3)", {"beta": (1, 2)}).critical_points == ()
    kinds = [each.kind for each in critical_points("totalistic(1100010)", {"theta": (0, 1)}).critical_points]
    assert kinds == ["flip", "cycle_flip", "cycle_fold"]
    assert critical_points("majority(3)", {"theta": (0, 1)}).critical_points[0].value == R(2, 3)
    with pytest.raises(InputError, match="between 0 and 1,"):
        critical_points("majority(3)", {"theta": (0, 2)})


@pytest.mark.slow
def test_a_threshold_under_glauber_noise():
    result = critical_points("linear_threshold(5, h, inhibitory=0)", {"h": (-3, 3)}, noise="1/10", **GLAUBER)
    low, high = result.critical_points
    m, h = optimize.fsolve(lambda x: vote(5, x[0], beta_of(0.1), x[1]) - [x[0], 1], [0.96, 2.2], xtol=1e-14)
    assert (high.kind, high.jumps) == ("fold", True) and result.searches[0].complete
    assert [float(x) for x in (high.value, *high.m, low.value)] == pytest.approx([h, m, -h], abs=1e-12)
    assert len(high.value.decimal(40)) > 40


def test_order_and_chaos_of_a_falling_map_in_continuous_time():
    result = critical_points("nand(poisson(z))", {"z": (1, 4)}, update="asynchronous")
    (point,) = result.critical_points
    # The share x of sites that are on solves x = 1 − exp(z (x − 1)), and the sensitivity is z (1 − x).
    assert point.kind == "order_chaos" and float(point.value) == pytest.approx(np.e, abs=1e-14)


def test_rounded_averages_are_not_taken_for_a_tail():
    result = critical_points("mix(graded_canalizing(3): 1/5, majority(5): 4/5)", {"noise": (0, "1/2")})
    (fold,) = result.critical_points
    theory = MeanField("mix(graded_canalizing(3): 1/5, majority(5): 4/5)")
    sides = [len(theory.fixed_points(R(fold.value.decimal(9)) + R(side, 10**7))) for side in (-1, 1)]
    assert fold.kind == "fold" and sides == [3, 1]
    assert critical_points("graded_canalizing(3)", {"noise": (0, "1/2")}).searches[0].complete


def test_a_missing_regime_is_no_change():
    result = critical_points("hopfield(11, P)", {"P": (1, 12)})
    assert [each.between for each in result.critical_points if each.below.split(",")[0] != each.above.split(",")[0]]
    assert all(
        x.kind == "order_chaos" or x.below.split(",")[0] != x.above.split(",")[0] for x in result.critical_points
    )
    assert len(result.critical_points) <= 2


def test_all_roots_in_three_unknowns():
    def equations(x, y, z):
        values = [x * x + y * y + z * z - 1, x * y - z, x + y + z - fmpq(1, 2)]
        return Equations(values, [[2 * x, 2 * y, 2 * z], [y, x, arb(-1)], [arb(1)] * 3])

    x, y, z = sympy.symbols("x y z")
    exact = sympy.solve([x * x + y * y + z * z - 1, x * y - z, x + y + z - R(1, 2)], (x, y, z))
    expected = sorted([float(each) for each in root] for root in exact if all(each.is_real for each in root))
    system = System(equations)
    with balls.precision(256):
        roots = find_roots(system, (Range.of(-1, 1),) * 3)
    found = sorted(coordinates(system, box, 64) for box in roots.found)
    assert not roots.unsettled and len(found) == len(expected) > 0
    assert np.array(found, dtype=float) == pytest.approx(np.array(expected), abs=1e-15)
    assert abs(sum(found[0]) - R(1, 2)).enclose(600) < arb(2) ** -500


def test_a_double_root_is_left_unsettled():
    with balls.precision(128):
        roots = find_roots(System(lambda x: Equations([(3 * x - 1) ** 2], [[6 * (3 * x - 1)]])), (Range.of(0, 1),))
    assert not roots.found and [box[0].meets(Range.of(fmpq(1, 3))) for box in roots.unsettled] == [True]


def test_a_bifurcation_of_two_components():
    """Hénon's map (x, y) ↦ (1 − t x² + y, b x) has its first flip at t = 3 (1 − b)² / 4."""
    b, zero, one = arb(3) / 10, arb(0), arb(1)

    def equations(x, y, t):
        image = [(1 - t * x * x + y, -2 * t * x, one, -x * x), (b * x, b, zero, zero)]
        slopes = [[(-2 * t * x, -2 * t, zero, -2 * x), (one, zero, zero, zero)], [(b, zero, zero, zero), (zero,) * 4]]
        return marginal_orbit([x, y], image, slopes, -1)

    with balls.precision(128):
        roots = find_roots(System(equations), (Range.of(-2, 2), Range.of(-1, 1), Range.of(0, 1)))
    assert not roots.unsettled and [float(box[2].middle) for box in roots.found] == pytest.approx([0.3675])
