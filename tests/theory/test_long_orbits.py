"""The sensitivity at each state, chaos of m(t), long cycles, and the orbit diagram."""

import json
import math

import numpy as np
import pytest
from flint import fmpq, fmpq_poly
from matplotlib.figure import Figure

from symbn import InputError, MeanField, plots
from symbn.symbols import m
from symbn.theory.motion.long_orbits import long_orbits
from tests.support import run


def logistic(r):
    """x → r x (1 − x), in m = 2x − 1."""
    return fmpq_poly([r / 2 - 1, 0, -r / 2])


@pytest.mark.parametrize("model", ["output", "input", "biased(1/2)", "glauber"])
@pytest.mark.parametrize("update", ["synchronous", "partial(9/10)", "asynchronous"])
def test_the_sensitivity_is_that_of_the_rules_at_each_state(model, update):
    theory = MeanField("linear_threshold(3, inhibitory=1)", noise_model=model, update=update)
    states = theory.stationary_states("1/100")
    pairs = [(each.m, each.sensitivity) for each in states.fixed_points]
    pairs += [pair for each in states.cycles for pair in zip(each.m, each.sensitivity, strict=True)]
    assert len(pairs) == (1 if update == "asynchronous" else 3)
    for x, sensitivity in pairs:
        assert float(sensitivity) == pytest.approx(1.5 * (1 - float(x) ** 2), abs=1e-12)


def test_the_sensitivity_over_laws_of_degree():
    def at_first(text):
        return MeanField(text).fixed_points("1/10")[0].sensitivity

    assert at_first("uniform(poisson(3))").rational == fmpq(3, 2)
    assert float(at_first("uniform(power_law(3))")) == pytest.approx(math.pi**2 / 6 / 1.2020569031595942 / 2)
    assert float(at_first("parity(poisson(2))")) == pytest.approx(2)
    assert at_first("uniform(power_law(2))") is None
    assert at_first("choose(a & b: 1/2, !a: 1/2)") is None


def test_solve_shows_the_sensitivity():
    (point,) = json.loads(run("solve", "uniform(3)", "--json").out)["fixed_points"]
    assert point["sensitivity"]["exact"] == "3/2" == str(MeanField("uniform(3)").sensitivity.subs(m, 0))
    assert "sensitivity" in run("solve", "uniform(3)").out


def test_a_chaotic_magnetization_is_named_and_kept_apart_from_damage():
    record = json.loads(run("solve", "totalistic(011110)", "--json").out)
    assert record["lyapunov_exponent"] == pytest.approx(0.199, abs=0.002)
    assert 0 < record["lyapunov_exponent_error"] < 0.002
    text = " ".join(run("solve", "totalistic(011110)").out.split())
    assert "chaotic (estimate)" in text and "not the chaos of damage spreading" in text and "--max-period" not in text


def test_the_exponent_of_a_known_map():
    (orbit,) = long_orbits(logistic(fmpq(39, 10)), 2)
    assert (orbit.kind, orbit.lyapunov_exponent) == ("chaotic", pytest.approx(0.496, abs=0.003))


@pytest.mark.parametrize(("r", "period"), [("3.5", 4), ("3.566", 16), ("3.83", 3), ("3.99027", 5)])
def test_a_long_cycle_is_not_chaos(r, period):
    found = long_orbits(logistic(fmpq(round(float(r) * 10**5), 10**5)), 2)
    assert (found[0].kind, found[0].period, found[0].proven) == ("cycle", period, True)
    assert found[0].lyapunov_exponent < 0 and "chaotic" not in [each.kind for each in found]


def test_a_longer_period_is_asked_for_only_if_it_is_accepted_and_helps():
    theory = MeanField("totalistic(0110000)")
    states = theory.stationary_states(0.04)
    assert "A `max_period` of 4 searches for it." in states.notes[-1]
    longer = theory.stationary_states(0.04, max_period=4)
    (stable,) = [cycle for cycle in longer.cycles if cycle.stability == "stable"]
    assert states.lyapunov_exponent == pytest.approx(math.log(abs(float(stable.slope))) / 4, abs=1e-12)
    assert longer.long_orbits == ()


@pytest.mark.parametrize(
    "options", [{"update": "partial(199/200)"}, {"noise_model": "input"}, {"noise_model": "biased(-1)"}]
)
def test_the_exponent_is_that_of_the_evolution(options):
    theory = MeanField("totalistic(01111110)", **options)
    exponent = theory.stationary_states("1/1000").lyapunov_exponent
    path = theory.evolve(steps=1500, noise="1/1000", m0="0.3", correlations=False).m[100:]
    step = np.polynomial.Polynomial.fit(path[:-1], path[1:], 7)
    assert exponent == pytest.approx(np.log(np.abs(step.deriv()(path))).mean(), abs=0.03)


def test_a_flow_has_no_chaos():
    states = MeanField("totalistic(011110)", update="asynchronous").stationary_states(0)
    assert states.lyapunov_exponent is None and states.long_orbits == ()


def test_an_irrational_noise_keeps_the_estimate():
    assert json.loads(run("solve", "totalistic(011110)", "--beta", "6", "--json").out)["lyapunov_exponent"] > 0.1


@pytest.mark.parametrize(("update", "values"), [("synchronous", 2), ("asynchronous", 1), ("partial(1/1000)", 1)])
def test_the_orbit_diagram_draws_the_attractors(update, values):
    theory = MeanField("nand(2)", update=update)
    x, y = plots.orbit_diagram(theory, max_noise="1/5", points=5, ax=Figure().add_subplot()).lines[0].get_data()
    states = theory.stationary_states("1/20")
    expected = states.cycles[0].m if values == 2 else [states.fixed_points[0].m]
    assert y[x == 0.05] == pytest.approx([float(each) for each in expected], abs=1e-4)


@pytest.mark.slow
def test_the_orbit_diagram_shows_a_band_and_zooms_in(tmp_path):
    ax = plots.orbit_diagram("totalistic(011110)", points=20, ax=Figure().add_subplot())
    x, _ = ax.lines[0].get_data()
    assert (x == 0).sum() > 100 and x.max() < 0.5
    assert run("solve", "totalistic(011110)", "--plot", str(tmp_path / "a.svg")).status == 0
    assert "at late times" in (tmp_path / "a.svg").read_text()
    with pytest.raises(InputError, match="above 0"):
        plots.orbit_diagram("nand(2)", max_noise=0)
