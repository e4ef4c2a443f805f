"""Estimated stationary states and thresholds of quenched rules with memory."""

import numpy as np
import pytest
import sympy

import symbn
from symbn import MeanField
from symbn.theory.memory import rest
from symbn.theory.memory.estimates import StateEstimate, StationaryEstimates
from symbn.theory.memory.states import model_of
from symbn.verify.at_rest import with_stationary_check
from tests.support import reference, run_json, slow_case

(REFERENCE,) = reference("memory_states")["stationary"]
TIES = REFERENCE["ensemble"]


def states(ensemble, noise, **options):
    return MeanField(ensemble, **options).stationary_estimates(noise).stationary_estimates


def test_the_reference_values():
    low, middle, high = states(TIES, REFERENCE["noise"])
    # The reference is given to four places, and is good to one unit of the last.
    assert high.m == pytest.approx(REFERENCE["m"], abs=1e-4) and low.m == pytest.approx(-high.m)
    assert [each.stability for each in (low, middle, high)] == ["stable", "unstable", "stable"]
    assert (middle.m, middle.m_error) == (0, 0) and 0 < high.m_error < 1e-4
    (found,) = symbn.threshold_estimates(TIES).threshold_estimates
    assert found.kind == "pitchfork" and abs(found.noise - REFERENCE["threshold"]) < 5e-6 + found.noise_error < 1e-4


def test_the_multiplier_is_the_growth_of_the_exact_law():
    theory = MeanField(TIES)
    law = theory.trajectory_law(steps=13, noise=0.1, m0="1e-5")
    model = model_of(theory.ensemble, theory._theory.dynamics.at(sympy.Rational(1, 10)))
    closure = model.closure(6)
    orbit = rest.Orbit.near(model, closure, rest.independent(closure, 0), 1)
    assert orbit.multiplier() == pytest.approx(law.m(13) / law.m(12), abs=4e-4)


@pytest.mark.parametrize(
    ("ensemble", "options"),
    [
        ("nand(2)", {}),
        slow_case("mix(majority(3): 9/10, a | b: 1/10)", {}),
        slow_case("a | b", {"noise_model": "biased(-1)"}),
        slow_case("majority(3)", {"noise_model": "input", "update": "partial(1/2)"}),
        slow_case("majority(3)", {"noise_model": "glauber", "update": "asynchronous"}),
    ],
)
def test_without_memory_the_answer_is_the_certified_one(ensemble, options):
    theory = MeanField(ensemble, **options)
    certified, found = theory.stationary_states("1/20"), states(ensemble, "1/20", **options)
    points = [(each.m, each.stability) for each in certified.fixed_points]
    points += [(m, cycle.stability) for cycle in certified.cycles for m in cycle.m]
    for (m, stability), estimate in zip(sorted(points), sorted(found, key=lambda each: each.m), strict=True):
        assert abs(float(m) - estimate.m) <= estimate.m_error < 1e-5 and stability == estimate.stability
    for point, estimate in zip(certified.fixed_points, found, strict=False):
        assert min(abs(float(each.q) - estimate.q) for each in point.overlaps) <= estimate.q_error < 1e-5
    for exact, estimate in zip(
        theory.transitions(), symbn.threshold_estimates(theory).threshold_estimates, strict=True
    ):
        assert exact.kind == estimate.kind and abs(float(exact.noise) - estimate.noise) <= estimate.noise_error < 1e-5


@pytest.mark.slow
def test_a_threshold_in_a_parameter():
    # Sites that only keep their state are fair coins in the end. So m = 0 has the slope 3 θ w/2.
    (found,) = symbn.threshold_estimates(
        "mix(majority(3): w, self: 1 - w)", {"w": (0, 1)}, noise=0.1
    ).threshold_estimates
    assert abs(found.value - 5 / 6) <= found.value_error < 1e-4 and (found.noise, found.noise_error) == (0.1, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "options"),
    [("threshold(2, 1)", {}), ("threshold(2, 0)", {"noise_model": "input"}), (TIES, {"update": "asynchronous"})],
)
def test_a_long_simulation_ends_in_the_state(ensemble, options):
    state = states(ensemble, 0.07, **options)[-1]
    given = {"steps": 160, "nodes": 20_000, "runs": 8, "m0": 1, "waiting_times": [80], "noise": 0.07}
    seen = symbn.simulate(ensemble, **given, **options, seed=1)
    assert abs(seen.m[-1] - state.m) < state.m_error + 4 * seen.m_error[-1] < 0.03
    assert abs(seen.C_waiting[80][-1] - state.q) < state.q_error + 4 * seen.C_waiting_error[80][-1] < 0.04


@pytest.mark.parametrize("ratio", [0.3, 0.8, -0.6])
def test_a_limit_is_within_its_error(ratio):
    for count in range(3, 9):
        value, error = rest.limit([1 + ratio**n + (ratio / 3) ** n / 10 for n in range(count)])
        assert abs(value - 1) <= error < 5
    assert rest.limit([0.1, 0.2, 0.3, 0.41]).error == np.inf


@pytest.mark.slow
def test_proofs_are_given_only_where_they_hold():
    def proven(ensemble, noise, **options):
        return " ".join(MeanField(ensemble, **options).stationary_estimates(noise).proofs)

    assert "m = 0 is stationary" in proven(TIES, 0.4) and "one stationary state" in proven(TIES, 0.4)
    assert "one stationary state" not in proven(TIES, 0.1)
    assert "m = 0 is stationary" in proven(TIES, 0) and "one stationary state" not in proven("self", 0)
    assert "m = 0 is" not in proven(TIES, 0.4, noise_model="biased(1/1000000000000000000)")
    assert "monotone" in proven("self & a", 0.3) and "monotone" not in proven("self & !a", 0.3)
    assert "equally likely" in proven("reversible(nand(2))", 0.1)


@pytest.mark.parametrize(
    ("ensemble", "noise", "reason"),
    [(TIES, 0, "without noise"), ("linear_threshold(8, inhibitory=0)", 0.1, "too wide")],
)
def test_where_there_is_no_estimate_a_note_says_why(ensemble, noise, reason):
    found = MeanField(ensemble).stationary_estimates(noise)
    assert not found.stationary_estimates and reason in found.notes[0]


@pytest.mark.parametrize("options", [{"annealed": True}, {"wiring": "undirected"}])
def test_other_networks_are_refused(options):
    with pytest.raises(symbn.InputError):
        MeanField(TIES, **options).stationary_estimates(0.1)
    with pytest.raises(symbn.InputError):
        symbn.threshold_estimates(MeanField(TIES, **options))


@pytest.mark.slow
def test_verify_checks_the_state_and_would_notice_a_wrong_one():
    result = symbn.verify_theory(TIES, noise=0.06, m0=1, steps=100, waiting_times=[], nodes=5000, runs=16, chain=False)
    assert result.verdict == "agrees" and "agrees with the nearest stationary state" in result.reason
    wrong = StationaryEstimates(sympy.Rational(3, 50), (StateEstimate(0.8, 1e-4, "stable", 0.7, 0.1, 1, 5),), (), ())
    assert with_stationary_check(result, wrong, 16, 0).verdict == "disagrees"


@pytest.mark.slow
def test_the_commands_give_the_estimates_beside_the_annealed_values():
    solved = run_json("solve", TIES, "--noise", "0.05")
    assert {"m", "m_error", "stability", "q", "q_error"} <= solved["stationary_estimates"][0].keys()
    for extra, value in (([], 0.12076), (["--vary", "theta=1/2:1"], 0.75847)):
        record = run_json("phases", TIES, *extra)
        (found,) = record["threshold_estimates"]
        assert (round(found["noise"], 5), round(found["value"], 5)) == (0.12076, value)
        assert record["annealed_approximation"]
