from itertools import pairwise

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

from symbn import BooleanFunction, MeanField, ordering_bound
from symbn.ensembles import from_functions
from symbn.strategies import ensembles, noises
from symbn.symbols import C, m, m_hat, theta
from symbn.theory.states import orbits
from tests.support import R, reference, same


def near(number, decimal):
    low, high = number.interval(28)
    return low - R(1, 10**27) <= R(decimal) <= high + R(1, 10**27)


def sturm_count(expression, x, low, high):
    """Distinct roots in [low, high]."""
    polynomial = sympy.Poly(expression, x).sqf_part()
    chain = polynomial.sturm()

    def changes(point):
        signs = [value > 0 for each in chain if (value := each.eval(point)) != 0]
        return sum(a != b for a, b in pairwise(signs))

    return changes(low) - changes(high) + (polynomial.eval(low) == 0)


@pytest.mark.parametrize("case", reference("stationary_states"), ids=lambda case: f"{case['ensemble']} {case['noise']}")
def test_reference(case):
    states = MeanField(case["ensemble"]).stationary_states(case["noise"])
    for point, expected in zip(states.fixed_points, case["fixed_points"], strict=True):
        assert near(point.m, expected["m"]) and point.stability == expected["stability"]
        for overlap, wanted in zip(point.overlaps, expected["overlaps"], strict=True):
            assert near(overlap.q, wanted["q"]) and overlap.stability == wanted["stability"]
    points = sorted(x for cycle in states.cycles for x in cycle.m)
    assert all(near(x, wanted) for x, wanted in zip(points, case["period_two_points"], strict=True))


@given(st.lists(st.permutations([0, 1] * 8), min_size=1, max_size=3), st.integers(1, 99))
def test_no_balanced_mixture_orders_below_the_bound(tables, percent):
    theory, scale = MeanField(from_functions(map(BooleanFunction, tables))), ordering_bound(4) * R(percent, 100)
    (point,) = theory.fixed_points((1 - scale) / 2)
    assert (point.m, point.stability, [each.q for each in point.overlaps]) == (0, "stable", [0])
    x = R(percent, 100)
    assert abs(theory.f.subs({m: x, theta: 1})) <= MeanField("majority(4)").f.subs({m: x, theta: 1})


def test_either_side_of_the_threshold():
    theory, tiny = MeanField("majority(3)"), R(1, 10**40)
    below, at, above = (theory.fixed_points(R(1, 6) + side * tiny) for side in (-1, 0, 1))
    assert [[point.stability for point in each] for each in (below, at, above)] == [
        ["stable", "unstable", "stable"],
        ["marginal"],
        ["stable"],
    ]
    assert (at[0].multiplicity, at[0].below, at[0].above) == (3, "attracting", "attracting")
    assert below[2].overlaps[0].q == 3 - 2 / (R(2, 3) + 2 * tiny)


@given(ensembles(max_k=4), noises())
def test_counts_equal_sturms(ensemble, noise):
    theory = MeanField(ensemble)
    f, F = (each.subs(theta, 1 - 2 * noise) for each in theory.maps())
    assume(not same(f**2, m**2))
    states = theory.stationary_states(noise)
    assert len(states.fixed_points) == sturm_count(f - m, m, -1, 1)
    assert len(states.fixed_points) + 2 * len(states.cycles) == sturm_count(f.subs(m, f) - m, m, -1, 1)
    for point in states.fixed_points:
        x = point.m.interval(50)[0]
        H = sympy.expand(F.subs({m: x, m_hat: x}))
        if H != C and not (point.overlaps[-1].stability == "marginal" and not point.m.exact.is_Rational):
            assert len(point.overlaps) == sturm_count(H - C, C, 2 * abs(x) - 1, 1)
        for overlap in point.overlaps:
            q = overlap.q.interval(50)[0]
            assert abs(H.subs(C, q) - q) < 1e-45 and abs(H.diff(C).subs(C, q) - overlap.slope.interval(50)[0]) < 1e-40
            for number in (overlap.q, overlap.slope):
                if number.minimal_polynomial is not None:
                    assert sympy.Poly(number.minimal_polynomial).count_roots(*number.interval(30)) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "noise"),
    [
        ("majority(3)", 0.1),
        ("nand(2)", 0),
        ("nand(2)", 0.05),
        ("parity(4)", 0),
        ("totalistic(1110011)", 0.01),
        ("totalistic(11010)", 0),
        ("totalistic(1001)", 0),
        ("a & (b | c)", 0),
        ("totalistic(1110)", 0.01),
        ("table(11101000)", "1/6"),
        ("totalistic(01100)", 0),
        ("totalistic(110001)", 0.005),
        ("totalistic(0100011)", 0.01),
    ],
)
def test_basins_hold_what_iteration_finds(text, noise):
    theory = MeanField(text)
    states, f, x = theory.stationary_states(noise), theory.callables()[0], np.linspace(-0.9973, 0.9991, 301)
    limits = x
    for _ in range(4000):
        limits = f(limits, float(1 - 2 * R(str(noise))))
    covered = np.zeros(len(x), dtype=int)
    for state in (*states.fixed_points, *states.cycles):
        points = np.array([float(y) for y in (state.m if isinstance(state.m, tuple) else [state.m])])
        for span in state.basin:
            inside = (float(span.low) < x) & (x < float(span.high))
            covered += inside
            assert (np.abs(limits[inside, None] - points).min(axis=1) < 0.03).all()
    assert covered.max() <= 1 and (covered.all() or not states.basins_complete)
    assert covered.mean() > 0.5 or any("No attracting orbit" in note for note in states.notes)


def test_marginal_points_are_resolved_on_each_side():
    top = MeanField("a & (b | c)").fixed_points(0)[-1]
    assert (top.m, top.stability, top.multiplicity, top.below, top.above) == (1, "marginal", 2, "repelling", None)
    (flipping,) = MeanField("table(11101000)").fixed_points("1/6")
    assert (flipping.slope, flipping.below, flipping.above) == (-1, "attracting", "attracting")
    (critical,) = MeanField("uniform(2)").fixed_points(0)
    assert (critical.regime, critical.overlaps[0].below) == ("critical", "attracting")


def test_an_odd_rule_keeps_opposite_copies_opposite():
    assert [each.q for each in MeanField("majority(3)").fixed_points(0)[1].overlaps] == [-1, 0, 1]


def test_continua():
    copying, negating, balanced = (
        MeanField(text).stationary_states(0) for text in ("a", "!a", "mix(a & b: 1/2, a | b: 1/2)")
    )
    assert copying.fixed_points[0].continuum and copying.fixed_points[0].overlaps[0].continuum
    assert negating.cycles[0].continuum and not negating.fixed_points[0].continuum
    assert balanced.fixed_points[0].continuum and not balanced.fixed_points[0].overlaps[0].continuum


def test_relaxation_and_names():
    _, middle, top = MeanField("majority(3)").fixed_points("1/10")
    assert float(top.relaxation_time) == pytest.approx(-1 / np.log(0.6))
    assert (middle.name, top.name, middle.relaxation_time) == ("paramagnetic", "ferromagnetic", None)
    assert [MeanField(f"uniform({k})").fixed_points(0)[0].regime for k in (1, 2, 3)] == [
        "frozen",
        "critical",
        "chaotic",
    ]


@pytest.mark.slow
def test_overlaps_on_a_cycle_are_the_limits_of_C():
    theory = MeanField("mix(nand(3): 9/10, uniform(2): 1/10)")
    (cycle,) = theory.cycles("1/100")
    late = theory.evolve(steps=400, noise="1/100", m0=-1, waiting_times=[200]).C_waiting[200]
    assert late[-1] == pytest.approx(float(cycle.overlaps[0].q), abs=1e-10)
    assert late[-2] == pytest.approx(float(cycle.shifted_overlap), abs=1e-10)


def test_longer_periods_on_request():
    theory = MeanField("totalistic(0110000)")
    assert any("No attracting orbit was found up to period 2" in note for note in theory.stationary_states(0.04).notes)
    (stable,) = [cycle for cycle in theory.cycles(0.04, max_period=4) if cycle.stability == "stable"]
    late = theory.evolve(steps=2000, noise=0.04, correlations=False).m[-4:]
    assert sorted(map(float, stable.m)) == pytest.approx(sorted(late), abs=1e-9)


@pytest.mark.parametrize(("text", "noise"), [("nand(4)", 0), ("totalistic(110001)", 0.001), ("totalistic(011000)", 0)])
def test_intervals_find_the_cycles_that_algebra_finds(text, noise, monkeypatch):
    def cycles():
        return [([x.decimal(25) for x in c.m], c.stability) for c in MeanField(text).cycles(noise, max_period=3)]

    by_algebra = cycles()
    monkeypatch.setattr(orbits, "_QUICK_DEGREE", 0)
    monkeypatch.setattr(orbits, "_SLOW_DEGREE", 0)
    assert cycles() == by_algebra != []


def test_majority_of_101():
    theory = MeanField("majority(101)")
    top = theory.fixed_points("2/5")[-1]
    assert float(top.m) == pytest.approx(
        theory.evolve(steps=200, noise="2/5", m0=1, correlations=False).m[-1], abs=1e-14
    )
    assert theory.transitions()[0].theta == R(2**100, 101 * sympy.binomial(100, 50))


@pytest.mark.slow
def test_poisson_and_power_law_in_closed_form():
    regimes = [
        MeanField(f"uniform({law})").fixed_points(0)[0].regime
        for law in (
            "poisson(1.999)",
            "poisson(2)",
            "poisson(2.001)",
            "power_law(2.4788)",
            "power_law(2.4787)",
            "power_law(2)",
        )
    ]
    assert regimes == ["frozen", "critical", "chaotic", "frozen", "chaotic", "chaotic"]
    with mpmath.workdps(50):
        q = MeanField("uniform(poisson(3))").fixed_points(0)[0].overlaps[0].q.to_mpmath(45)
        assert abs(q + mpmath.lambertw(-1.5 * mpmath.exp(-1.5)) / 1.5) < 1e-44
        q = MeanField("uniform(power_law(2.25))").fixed_points("1/4")[0].overlaps[0].q.to_mpmath(45)
        assert abs(mpmath.polylog(2.25, (1 + q) / 2) / mpmath.zeta(2.25) / 4 - q) < 1e-44


def test_a_cut_tail_is_covered_by_its_bound():
    rough, fine = (MeanField(f"mix(majority(poisson(3, cut={cut})): 9/10, nand(2): 1/10)") for cut in (13, 40))
    loose, tight = rough.stationary_states(0.01), fine.stationary_states(0.01)
    assert 1e-6 < loose.truncation < 1e-5 and tight.truncation < 1e-29
    pairs = [(a.m, b.m) for a, b in zip(loose.fixed_points, tight.fixed_points, strict=True)]
    pairs += [(loose.fixed_points[-1].overlaps[0].q, tight.fixed_points[-1].overlaps[0].q)]
    pairs += [
        (a.noise, b.noise)
        for text in ["majority(poisson(3, cut={}))"]
        for a, b in zip(*(MeanField(text.format(cut)).transitions() for cut in (13, 40)), strict=True)
    ]
    for wide, narrow in pairs:
        (low, high), value = wide.interval(), narrow.interval()[0]
        assert low <= value < high < low + 0.02 and wide.exact is None
    first, second = (each.evolve(steps=6, noise=0.01, m0=0.2) for each in (rough, fine))
    assert first.method == "truncated" and 0 < abs(first.m - second.m).max() < first.m_error.max() < 1e-3
    assert (abs(first.m - second.m) <= first.m_error).all() and (abs(first.C - second.C) <= first.C_error).all()


@pytest.mark.parametrize(
    "text",
    [
        "reversible(mix(1: 99/100, and(poisson(2, cut={})): 1/100))",
        "threshold(poisson(1, cut={}), 0)",
        "nand(poisson(1, cut={}))",
    ],
)
def test_the_bound_covers_annealed_rules_too(text):
    rough, fine = (MeanField(text.format(cut), annealed=True).evolve(steps=30, m0=0.5, overlap=0.8) for cut in (3, 14))
    for name in ("m", "C", "overlap"):
        assert (abs(getattr(rough, name) - getattr(fine, name)) <= getattr(rough, name + "_error") + 1e-9).all()
