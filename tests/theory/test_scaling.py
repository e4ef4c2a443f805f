"""Exponents, amplitudes and susceptibilities, against states that are solved next to the threshold."""

import mpmath
import numpy as np
import pytest
from scipy import special

from symbn import CutWarning, MeanField
from tests.support import R, compile_tex, needs_tex, run, run_json

slow = pytest.mark.slow
# The cubic terms of the parts cancel.
TRICRITICAL = (
    "mix(majority(9): 2/7, linear_threshold(9, 4, inhibitory=0): 5/14, linear_threshold(9, -4, inhibitory=0): 5/14)"
)


def test_majority_of_three():
    (record,) = run_json("phases", "majority(3)")["transitions"]
    assert (record["exponent"], record["amplitude"]["exact"], record["side"]) == ("1/2", "3", "below")
    assert (record["relaxation_exponent"], record["relaxation_amplitude"]["exact"]) == ("1", "1/3")
    assert "|m| ≈ 3 (p_c − p)^(1/2)" in " ".join(run("phases", "majority(3)").out.split())


def orbits(theory, p, period):
    """Each point of the orbits of up to that period, with the time in which a deviation changes by the factor e."""
    states = theory.stationary_states(p, max_period=period)
    for state in (*states.fixed_points, *states.cycles):
        points = state.m if isinstance(state.m, tuple) else (state.m,)
        rate = (state.multiplier or state.slope).to_mpmath(40)
        yield from ((x.to_mpmath(40), len(points) / abs(mpmath.log(abs(rate)))) for x in points)


@pytest.mark.parametrize(
    ("text", "options", "exponents"),
    [
        ("nand(2)", {}, ["1/2"]),
        ("nand(2)", {"update": "partial(19/20)"}, ["1/2"]),
        ("mix(majority(3): 9/10, parity(2): 1/10)", {}, ["1", "1/2"]),
        ("(a & b) | (c & d)", {"noise_model": "input", "update": "asynchronous"}, ["1/2"]),
        ("nand(3)", {"noise_model": "input"}, ["1/2"]),
        ("a | b", {"noise_model": "biased(-1)"}, ["1"]),
        ("mix(majority(5): 4/5, parity(3): 1/5)", {}, ["1/2"]),
        (TRICRITICAL, {}, ["1/4"]),
        ("majority(3)", {"noise_model": "glauber"}, ["1/2"]),
        pytest.param("linear_threshold(3, 1/2, inhibitory=0)", {"noise_model": "glauber"}, ["1/2"], marks=slow),
        pytest.param("totalistic(1100010)", {}, ["1/2"] * 3, marks=slow),
        pytest.param("majority(poisson(3))", {}, ["1/2"], marks=slow),
        pytest.param("majority(poisson(2))", {"noise_model": "glauber"}, ["1/2"], marks=slow),
    ],
)
def test_the_states_beside_a_threshold_follow_its_laws(text, options, exponents):
    theory = MeanField(text, **options)
    found = theory.transitions()
    assert [each.exponent for each in found] == exponents
    for each in found:
        gap = R(1, 10**12)
        p = R(each.noise.decimal(19)) + (gap if each.side == "above" else -gap)
        period = 2 ** (("cycle" in each.kind) + ("flip" in each.kind))
        with mpmath.workdps(40):
            centre = each.m[0].to_mpmath(40)
            near = sorted((abs(x - centre), time) for x, time in orbits(theory, p, period) if abs(x - centre) < 0.02)
        assert float(near[-1][0]) == pytest.approx(
            float(each.amplitude) * float(gap) ** float(R(each.exponent)), rel=2e-3
        )
        time = float(each.relaxation_amplitude) * float(gap) ** -float(R(each.relaxation_exponent))
        on_new_branch = 1 if "fold" in each.kind else float(R(each.exponent))
        assert [float(near[0][1]), float(near[-1][1])] == pytest.approx([time, time * on_new_branch], rel=2e-3)


def majority_over_power_law(exponent, m):
    """g(m)/m − g′(0), summed to k = 400/m², past which each vote is certain."""
    n = np.arange(int(200 / m**2))
    shares = ((2.0 * n + 1) ** -exponent + (2.0 * n + 2) ** -exponent) / special.zeta(exponent)
    slopes = (2 * n + 1) * np.exp(special.gammaln(n + 0.5) - special.gammaln(n + 1)) / np.sqrt(np.pi)
    beyond = special.zeta(exponent, 2 * len(n) + 1) / m - np.sqrt(2 / np.pi) * special.zeta(
        exponent - 0.5, 2 * len(n) + 1
    )
    return shares @ (special.betainc(0.5, n + 1, m * m) / m - slopes) + beyond / special.zeta(exponent)


@pytest.mark.slow
@pytest.mark.parametrize(("exponent", "expected"), [("1.8", "5/3"), ("2", "1"), ("2.1", "5/6"), ("3.5", "1/2")])
def test_the_exponent_over_a_power_law(exponent, expected):
    (each,) = MeanField(f"majority(power_law({exponent}, cut=3))").transitions()
    theta, m = float(each.theta), 0.02
    # θ (1/θ_c + that) = 1 at the fixed point m.
    gap = (1 / (1 / theta + majority_over_power_law(float(exponent), m)) - theta) / 2
    assert each.exponent == expected and each.amplitude.proven_digits(12) and not each.logarithmic
    assert float(each.amplitude) * gap ** float(R(expected)) == pytest.approx(m, rel=0.1 if exponent == "1.8" else 0.03)


@slow
@pytest.mark.parametrize(
    ("exponent", "kind", "expected"),
    [("1.8", "branch_point", "5/3"), ("2", "branch_point", None), ("2.1", "transcritical", "1")],
)
def test_a_heavy_tail_can_outweigh_the_square(exponent, kind, expected):
    theory = MeanField(f"mix(majority(power_law({exponent}, cut=3)): 7/8, parity(2): 1/8)")
    with pytest.warns(CutWarning, match="may miss"):
        (each,) = (each for each in theory.transitions() if each.m[0] == 0)
    assert (each.kind, each.exponent) == (kind, expected)


@slow
def test_a_heavy_tail_outweighs_the_square_as_a_weight_varies():
    text = "mix(majority(power_law(1.8, cut=3)): w, parity(2): 1 - w)"
    assert "branch point" in run("phases", text, "--vary", "w=0.5:0.7").out


def test_the_logarithm_at_the_marginal_power_law():
    (each,) = MeanField("majority(power_law(5/2, cut=3))").transitions()
    # With the gap δ, A² δ / m² is ln(1/δ) ≈ 2 ln(1/m), up to a constant.
    scaled = [
        -(float(each.theta * each.amplitude) ** 2) * majority_over_power_law(2.5, m) / 2 / m**2 for m in (0.04, 0.02)
    ]
    assert (each.exponent, each.logarithmic) == ("1/2", True)
    assert scaled[1] - scaled[0] == pytest.approx(2 * np.log(2), rel=0.01)


@slow
def test_gates_over_a_power_law():
    each = MeanField("or(power_law(2.4, cut=3))", noise_model="biased(-1)").transitions()[-1]
    with mpmath.workdps(40):
        on = mpmath.mpf(10) ** -12
        theta = on / (1 - mpmath.polylog(mpmath.mpf("2.4"), 1 - on).real / mpmath.zeta(mpmath.mpf("2.4")))
        gap = float(theta - each.theta.to_mpmath(30)) / 2
    assert (each.exponent, each.side) == ("5/2", "below")
    assert float(each.amplitude) * gap**2.5 == pytest.approx(2e-12, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "rate"), [("majority(3)", 1), ("nand(2)", 1), ("nand(2)", R(19, 20)), ("nand(poisson(4))", 1)]
)
def test_the_susceptibility_is_the_response_to_a_bias(text, rate):
    theory = MeanField(text, update=f"partial({rate})")
    f, rate = theory.callables()[0], float(rate)
    states = theory.stationary_states("1/100")
    for state in (*states.fixed_points, *states.cycles):
        if state.stability != "stable":
            assert state.susceptibility is None
            continue

        def late_mean(bias, start=state.m):
            m = float(np.ravel(start)[0])
            for _ in range(600):
                before, m = m, (1 - rate) * m + rate * (f(m, 0.98) + bias)
            return (before + m) / 2

        assert float(state.susceptibility) == pytest.approx((late_mean(1e-6) - late_mean(-1e-6)) / 2e-6, abs=1e-6)
    assert MeanField("majority(3)").fixed_points("1/10")[-1].susceptibility == R(5, 2)
    assert MeanField("nand(2)").cycles("1/20")[0].susceptibility.rational == 0


@needs_tex
@slow
@pytest.mark.parametrize(
    "text", ["mix(majority(3): 9/10, parity(2): 1/10)", "majority(power_law(5/2, cut=3))", "nand(2)"]
)
def test_the_formulas_compile(text, tmp_path):
    (tmp_path / "a.tex").write_text(run("phases", text, "--latex", "--document").out)
    assert r"\approx" in (tmp_path / "a.tex").read_text()
    compile_tex(tmp_path / "a.tex")
