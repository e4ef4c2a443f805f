"""Critical points in a parameter: against known values, against `solve`, and each engine against the other."""

import itertools

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb
from matplotlib.figure import Figure

import symbn
from symbn import InputError, MeanField, critical_points, plots
from symbn.api.meanfield import as_theory
from symbn.exact import balls
from symbn.theory.maps.step import Parameter, StepMap
from tests.support import run, run_json

slow = pytest.mark.slow


def found(ensemble, vary, **options):
    name, ends = vary.split("=")
    return critical_points(ensemble, {name: ends.split(":")}, **options)


@pytest.mark.parametrize(
    ("ensemble", "vary", "noise", "kind", "value"),
    [
        ("linear_threshold(poisson(z), ties=on)", "z=1:3", 0, "order_chaos", "1.84943254375053"),
        ("linear_threshold(2, inhibitory=w, ties=on)", "w=0.6:1", 0, "order_chaos", "0.934258545910665"),
        ("linear_threshold(2, inhibitory=1 - w, ties=off)", "w=0:0.4", 0, "order_chaos", "0.0657414540893351"),
        ("majority(poisson(z))", "z=1:6", "0.1", "pitchfork", "2.72184276025992"),
        ("uniform(power_law(g))", "g=1.5:3", 0, "order_chaos", "2.47875078573396"),
        pytest.param("majority(power_law(g))", "g=1.2:3", "0.216039419684181", "pitchfork", "1.8", marks=slow),
        ("majority(power_law(2.5))", "noise=0:0.5", None, "pitchfork", "0.0521125152985673"),
    ],
)
def test_known_values(ensemble, vary, noise, kind, value):
    result = found(ensemble, vary, noise=noise)
    (point,) = [each for each in result.critical_points if each.kind == kind]
    low, high = point.value.interval(20)
    assert high - low < 1e-13 and float(low) == pytest.approx(float(value), abs=1e-13)
    assert result.searches[0].complete


def test_the_enclosure_holds_the_root_for_the_whole_law():
    with mpmath.workdps(40):
        root = mpmath.findroot(lambda z: z * mpmath.exp(-z) * (mpmath.besseli(0, z) + mpmath.besseli(1, z)) - 1, 2)
        for law in ("poisson(z)", "poisson(z, cut=12)"):
            result = found(f"linear_threshold({law}, ties=on)", "z=1:2")
            low, high = result.critical_points[0].value.interval(30)
            assert mpmath.mpf(low.p) / low.q < root < mpmath.mpf(high.p) / high.q
            assert any("fewer than 10 digits" in note for note in result.notes) == ("cut" in law)


@pytest.mark.parametrize(
    ("ensemble", "vary", "options", "expected"),
    [
        ("uniform(poisson(z))", "z=0:5", {}, [("order_chaos", "2")]),
        ("and(poisson(z))", "z=0:3", {}, [("transcritical", "1"), ("order_chaos", "1")]),
        ("biased(3, b)", "b=0:1/2", {}, [("order_chaos", "1/2 - sqrt(3)/6")]),
        ("biased(2, b)", "b=0:1", {}, [("order_chaos", "1/2")]),
        ("nand(2)", "A=0:0.9", {"update": "partial(A)"}, [("flip", "2*sqrt(5)/5")]),
        ("nand(2)", "noise=0:1/2", {}, [("flip", "3/4 - sqrt(7)/4")]),
        ("nand(2)", "noise=0:1/2", {"update": "asynchronous"}, []),
        ("majority(degrees(1: 1 - w, 3: w))", "w=0:1", {"noise": "1/10"}, [("pitchfork", "1/2")]),
    ],
)
def test_algebraic_values_are_exact(ensemble, vary, options, expected):
    points = found(ensemble, vary, **options).critical_points
    assert [each.kind for each in points] == [kind for kind, _ in expected]
    assert all(each.value == sympy.S(value) for each, (_, value) in zip(points, expected, strict=True))


def summary(ensemble, name, value, noise=0, noise_model="output", update="synchronous"):
    filled = [text.replace(name, f"({value})") for text in (ensemble, noise_model, update)]
    states = MeanField(filled[0], noise_model=filled[1], update=filled[2]).stationary_states(noise)
    return [[(each.stability, each.regime) for each in listed] for listed in (states.fixed_points, states.cycles)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "vary", "options"),
    [
        ("mix(majority(3): W, parity(2): 1 - W)", "W=0:1", {"noise": "1/50"}),
        ("mix(nand(3): W, uniform(3): 1 - W)", "W=0:1", {}),
        ("majority(3)", "W=-1:1", {"noise": "1/10", "noise_model": "biased(W)"}),
        ("mix(majority(5): W, or(2): 1 - W)", "W=0:1", {"noise": "1/20", "noise_model": "input"}),
        ("linear_threshold(4, inhibitory=0, ties=on)", "W=0:1/2", {"noise": "3/10", "noise_model": "glauber(tie=W)"}),
        ("linear_threshold(3, h=1/2, inhibitory=W)", "W=0:1", {"noise": "1/20", "noise_model": "glauber"}),
        ("nand(2)", "W=0.5:1", {"update": "partial(W)"}),
        ("totalistic(01110)", "W=0.3:1", {"noise": "1/50", "update": "partial(W)"}),
        pytest.param("nand(poisson(W))", "W=1:5", {"noise": "1/20"}, marks=slow),
        pytest.param("majority(poisson(W))", "W=1:5", {"noise": "1/10", "noise_model": "biased(1/10)"}, marks=slow),
    ],
)
def test_solve_changes_at_each_point_and_nowhere_else(ensemble, vary, options):
    result = found(ensemble, vary, **options)
    edges = [result.range[0], *sorted({each.value.interval(12)[0] for each in result.critical_points}), result.range[1]]
    assert len(edges) > 2
    before = None
    for low, high in itertools.pairwise(edges):
        margin = sympy.Rational(1, 10**6)
        first, *others = (summary(ensemble, "W", x, **options) for x in (low + margin, (low + high) / 2, high - margin))
        # At a transcritical point two states swap their stability, which leaves the list as it was.
        swaps = any(x.kind == "transcritical" and x.value.interval(12)[0] == low for x in result.critical_points)
        assert others == [first, first] and (first != before or swaps)
        before = first


@pytest.mark.parametrize(
    ("ensemble", "options"),
    [
        ("totalistic(0110)", {}),
        ("totalistic(01110)", {}),
        ("totalistic(1010)", {}),
        ("mix(totalistic(1010): 1/2, totalistic(010101): 1/2)", {}),
        ("totalistic(110100)", {}),
        ("majority(5)", {"noise_model": "biased(1/5)"}),
        ("nand(3)", {"noise_model": "input"}),
        ("majority(4)", {"noise_model": "glauber"}),
    ],
)
def test_balls_find_the_thresholds_that_algebra_finds(ensemble, options, monkeypatch):
    expected = [each for each in MeanField(ensemble, **options).transitions() if each.noise > "0.001"]
    monkeypatch.setattr(StepMap, "as_fraction", None)
    result = found(ensemble, "noise=0.001:0.5", **options)
    assert [(x.kind, x.jumps) for x in result.critical_points] == [(x.kind, x.jumps) for x in expected]
    assert [float(each.value) for each in result.critical_points] == pytest.approx(
        [float(each.noise) for each in expected], abs=1e-14
    )
    assert not any("do not decide" in gap for gap in result.searches[0].may_miss)


@pytest.mark.parametrize(
    "ensemble", ["linear_threshold(2, inhibitory=w, ties=on)", "mix(nand(3): w, parity(2): 1 - w)"]
)
def test_both_engines_agree_on_order_and_chaos(ensemble, monkeypatch):
    exact = found(ensemble, "w=0.1:0.99").critical_points
    monkeypatch.setattr(StepMap, "as_fraction", None)
    enclosed = found(ensemble, "w=0.1:0.99").critical_points
    assert exact and [(x.kind, x.period) for x in exact] == [(x.kind, x.period) for x in enclosed]
    assert [float(x.value) for x in exact] == pytest.approx([float(x.value) for x in enclosed], abs=1e-14)


@pytest.mark.parametrize("law", ["poisson(t, cut=7)", "power_law(t, cut=7)"])
def test_jets_enclose_the_derivatives_with_the_tail(law):
    def f(x, t):
        power = mpmath.exp(t * (x - 1) / 2) if "poisson" in law else mpmath.polylog(t, (1 + x) / 2) / mpmath.zeta(t)
        return (1 - 2 * power) * 4 / 5

    theory = as_theory(f"nand({law})")
    parameter = Parameter(sympy.Symbol("t"), (sympy.S(2), sympy.S(3)))
    step = StepMap(theory.maps, theory.dynamics.update, sympy.Rational(1, 10), parameter)
    orders = [(0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (1, 1)]
    with balls.precision(200):
        for radius in (0, 1 / 64):
            jet = step.jet(arb(-0.25, radius), arb(2.5, radius))
            for ball, order in zip(jet, orders, strict=True):
                true = float(mpmath.diff(f, (-0.25 + radius, 2.5 - radius), order))
                assert ball.is_finite() and ball.contains(true)


def test_a_weak_bound_on_the_tail_is_owned_up_to():
    (search,) = found("canalizing(power_law(g))", "g=1.5:4").searches
    assert not search.complete and "do not decide" in search.may_miss[0]


def test_a_constant_map_has_no_bifurcation():
    result = found("linear_threshold(3, h=1/2)", "noise=0:1/2", noise_model="glauber")
    assert not result.critical_points and result.searches[0].complete


def test_an_end_of_the_range_is_mentioned():
    result = found("uniform(poisson(z))", "z=1:2")
    assert not result.critical_points and "z = 2" in result.notes[0]


def test_whole_numbers_and_thresholds():
    steps = [
        (x.between, x.below.split(", ")[1], x.above.split(", ")[1])
        for x in found("uniform(k)", "k=1:5").critical_points
    ]
    assert steps == [((1, 2), "frozen", "critical"), ((2, 3), "critical", "chaotic")]
    (point,) = found("majority(k)", "k=2:12", noise="1/5").critical_points
    assert (point.between, point.below, point.above) == ((4, 5), "1 stable fixed point", "2 stable fixed points")
    # Weights ±1 on three spins give the sensitivity 3/2 for −1 < h ≤ 1, and 3/4 beside that.
    result = found("linear_threshold(3, h=h, ties=on)", "h=-2.5:2.5")
    assert [x.value for x in result.critical_points] == [-1, 1] and result.searches[0].complete
    assert "memory" in found("threshold(3, h)", "h=-2:2").searches[0].may_miss[0]


@pytest.mark.parametrize(
    ("ensemble", "vary", "options", "message"),
    [
        ("biased(2, b)", "z=0:1", {}, "no parameter 'z'"),
        ("biased(2, b)", "b=0:2", {}, "At b = 2"),
        ("biased(2, b)", "b=1:0", {}, "must rise"),
        ("biased(k, b)", "b=0:1", {}, "Give k a number"),
        ("majority(3)", "noise=0:1/2", {"noise": 0}, "what varies"),
        ("threshold(poisson(z), 0)", "z=1:3", {}, "memory"),
        ("majorty(k)", "k=1:3", {}, "no family"),
    ],
)
def test_refusals(ensemble, vary, options, message):
    with pytest.raises(InputError, match=message):
        found(ensemble, vary, **options)


def test_rounded_averages_and_a_real_threshold():
    # One of k Gaussian weights outweighs the rest with probability (2/π) arcsin(1/√k).
    (point,) = found("mix(gaussian_threshold(3): w, uniform(1): 1 - w)", "w=0:1").critical_points
    assert not point.value.is_refinable
    assert float(point.value) == pytest.approx(0.5 / (6 / np.pi * np.arcsin(3**-0.5) - 0.5), abs=1e-14)
    result = found("uniform_threshold(3, h)", "h=0:2")
    (point,) = result.critical_points
    assert point.kind == "order_chaos" and not result.searches[0].complete
    below, above = (MeanField(f"uniform_threshold(3, {h})").sensitivity for h in point.value.interval(15))
    assert below > 1 > above


def test_an_open_law_names_the_way():
    with pytest.raises(InputError, match="critical_points"):
        MeanField("majority(poisson(z))").phases()


def drawn(ensemble, label, **options):
    ax = plots.phase_diagram(ensemble, ax=Figure().add_subplot(), **options)
    return ax, np.concatenate([line.get_xydata().T for line in ax.lines if line.get_label() == label], axis=1)


def test_a_diagram_draws_a_curve_between_filled_regions():
    ax, (w, p) = drawn("mix(majority(3): w, uniform(2): 1 - w)", "pitchfork", points=5)
    assert (1 - 2 * p) * 1.5 * w == pytest.approx(1) and np.abs(np.diff(p)).max() < 0.02
    assert (w[0], w[-1]) == pytest.approx((2 / 3, 1), abs=1e-3)

    def shade(*point):
        (region,) = [each for each in ax.collections if each.get_paths()[0].contains_point(point)]
        return tuple(region.get_facecolor()[0])

    assert shade(0.3, 0.1) == shade(0.9, 0.3) != shade(0.9, 0.05)


def test_a_diagram_in_two_parameters():
    _, (v, w) = drawn(
        "mix(majority(3): w, a: (1 - w)*v, uniform(2): (1 - w)*(1 - v))", "pitchfork", points=3, noise=0.1
    )
    assert len(v) > 10 and 0.8 * (1.5 * w + (1 - w) * v) == pytest.approx(1)


def test_the_command():
    record = run_json("phases", "majority(poisson(z))", "--vary", "z=1:6", "--noise", "0.1")
    (point,) = record["critical_points"]
    assert point["kind"] == "pitchfork" and point["value"]["decimal"].startswith("2.7218427602599")
    assert record["searches"][0]["complete"]
    assert "--vary z=A:B" in " ".join(run("phases", "majority(poisson(z))").out.split())
    assert "order and chaos" in symbn.latex(found("uniform(poisson(z))", "z=1:3"))
