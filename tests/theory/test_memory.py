import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symbn import BooleanFunction, InputError, LimitError, MeanField, compare, latex, simulate, verify_theory
from symbn.api.arguments import read_dynamics
from symbn.ensembles import as_ensemble, mix
from symbn.strategies import ensembles, functions
from symbn.symbols import m0, theta
from symbn.theory.memory import known, levels, long_times, population
from symbn.theory.memory.closure import MarkovClosure, Reduction
from symbn.theory.memory.sites import distinct_rules
from symbn.theory.memory.summary import parting_step
from tests import oracles
from tests.support import R, reference

P = Fraction(1, 10)
ONE = {(1,): Fraction(2, 3), (-1,): Fraction(1, 3)}
TWO = {(1, 1): Fraction(1, 2), (1, -1): Fraction(1, 6), (-1, 1): Fraction(1, 12), (-1, -1): Fraction(1, 4)}
SECOND_COPY = {"m0_hat": "1/6", "overlap": "1/2"}


def listed(text, p):
    """The distinct rules, and the paper's dynamics."""
    ensemble = as_ensemble(text)
    dynamics = read_dynamics("output", "synchronous", order=ensemble.order).at(R(p))
    return distinct_rules(ensemble, dynamics), dynamics


@pytest.mark.parametrize("case", reference("memory"), ids=lambda case: f"{case['ensemble']} {case['noise']}")
def test_reference(case):
    result = MeanField(case["ensemble"]).evolve(
        steps=len(case["m"]) - 1, noise=case["noise"], m0=case["m0"], exact=True
    )
    assert list(map(str, result.m)) == case["m"] and result.C.astype(str).tolist() == case["C"]


@pytest.mark.slow
@given(st.lists(functions(min_k=1, max_k=3), min_size=1, max_size=2), st.booleans())
def test_the_law_equals_the_literal_sum(rules, two):
    ensemble = mix([(BooleanFunction(rule.table, ("self", *rule.inputs[1:])), R(1, len(rules))) for rule in rules])
    steps = 2 if two else 3
    literal = [
        (Fraction(1, len(rules)), rule.k - 1, lambda own, inputs, rule=rule: 2 * rule(own[-1], *inputs) - 1)
        for rule in rules
    ]
    expected = oracles.trajectory_law(literal, P, TWO if two else ONE, steps)
    law = MeanField(ensemble).trajectory_law(steps=steps, noise=P, m0="1/3", exact=True, **SECOND_COPY if two else {})
    for path, odds in expected.items():
        copies = list(zip(*path, strict=True))
        assert (
            law.probability(*copies) == odds == law.probabilities[tuple((s + 1) // 2 for copy in copies for s in copy)]
        )
    assert law.never_flips == sum(odds for path, odds in expected.items() if len({state[0] for state in path}) == 1)
    assert law.moment([0, 1, 2]) == sum(
        odds * math.prod(state[0] for state in path[:3]) for path, odds in expected.items()
    )


@pytest.mark.parametrize("text", ["and(2)", "a & b", "linear_threshold(2, 1, inhibitory=0)"])
def test_second_order_law_equals_the_literal_sum(text):
    # The state before the first is quenched like the rule, so it can be summed over as part of it.
    literal = [
        (ONE[before,], 2, lambda own, x, before=before: [before, *own][-2] * (1 if x == [1, 1] else -1))
        for before in (-1, 1)
    ]
    law = MeanField(f"reversible({text})").trajectory_law(steps=3, noise=P, m0="1/3", exact=True)
    for path, odds in oracles.trajectory_law(literal, P, ONE, 3).items():
        assert law.probability([state[0] for state in path]) == odds


@given(ensembles())
def test_without_memory_the_law_gives_the_maps(ensemble):
    theory, given = MeanField(ensemble), {"steps": 2, "noise": P, "m0": "1/3", "exact": True, **SECOND_COPY}
    law, maps = theory.trajectory_law(**given), theory.evolve(**given)
    assert [law.m(2), law.C(2, 1), law.overlap(2), law.moment([], [2])] == [
        maps.m[2],
        maps.C[2, 1],
        maps.overlap[2],
        maps.m_hat[2],
    ]


@pytest.mark.parametrize(
    "text", ["threshold(3, 0)", "threshold(6, 1)", "self & (a ^ b) | c & !a", "reversible(uniform(2))"]
)
def test_floats_and_slices_equal_rationals(text, monkeypatch):
    theory, given = MeanField(text), {"steps": 3, "noise": P, "m0": "1/3"}
    exact = theory.trajectory_law(exact=True, **given).probabilities.astype(float)
    for block in (2**15, 4):
        monkeypatch.setattr("symbn.theory.memory.law._BLOCK", block)
        law = theory.trajectory_law(**given)
        assert np.abs(law.probabilities - exact).sum() < law.error < 1e-10


def test_closed_forms_to_three_steps():
    law, case = MeanField("threshold(2, 0)").trajectory_law(steps=3, noise="theta", m0="m0"), reference("memory")[1]
    assert law.method == "closed form"
    assert [str(law.m(t).subs({m0: R(1, 2), theta: R(9, 10)})) for t in range(4)] == case["m"]


@pytest.mark.slow
def test_too_many_rules_are_sampled():
    theory, given = MeanField("uniform(6)"), {"steps": 3, "noise": 0.1, "m0": 0.5}
    law = theory.trajectory_law(**given)
    exact, by_spin = theory.evolve(**given).C[3, 2], law.probabilities.sum(axis=(0, 1))
    assert law.method == "sampled" and 0 < abs(2 * np.trace(by_spin) - 1 - exact) < 4 * law.error < exact
    assert (law.C(3, 2), law.m(0), law.C(2, 2), law.moment_error([3, 2])) == (exact, 0.5, 1, 0)
    assert law.moment_error([1, 2, 3]) == law.error
    assert latex(law).count(r"\pm") == 1


def test_levels_are_named():
    theory = MeanField("threshold(2, 0)")
    assert [theory.evolve(steps=n, m0=0.5, correlations=False).method for n in (12, 1000)] == ["rounded", "closure"]
    with pytest.raises(LimitError, match="exact=True"):
        theory.evolve(steps=200, m0=0.5, exact=True)
    with pytest.raises(InputError, match="No closed map"):
        _ = theory.f


def test_where_the_annealed_theory_fails():
    exact, annealed = (
        MeanField("threshold(2, 0)", annealed=flag).evolve(steps=1000, m0="1/2") for flag in (False, True)
    )
    assert exact.m[-1] == pytest.approx(0.06793, abs=2e-5) and exact.m_error.max() < 1e-4
    assert abs(annealed.m[-1]) < 1e-12 and parting_step(exact, annealed) == 2


@pytest.mark.parametrize("text", ["threshold(3, 0)", "mix(self ^ a: 1/3, nand(2): 1/3, self: 1/3)"])
def test_the_closure_is_exact_up_to_its_order(text):
    exact = MeanField(text).evolve(steps=8, noise=0.05, m0=0.4, correlations=False).m
    closed, _ = MarkovClosure(*listed(text, "1/20"), 4).follow(np.array([0.3, 0.7]), 8)
    assert np.abs(closed - exact)[:6].max() < 1e-13 < np.abs(closed - exact)[6:].min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("threshold(2, 0)", 14),
        ("threshold(2, -1)", 14),
        ("threshold(3, 1)", 11),
        ("self & (a | b) | a & b", 14),
        ("reversible(and(2))", 13),
        ("self ^ (a & b)", 14),
    ],
)
@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
def test_the_error_estimate_covers_the_true_error(text, steps, noise, monkeypatch):
    given = {"steps": steps, "noise": noise, "m0": 0.5, "correlations": False}
    exact = MeanField(text).evolve(**given)
    monkeypatch.setattr(levels, "MOST_FLOAT_WORK", 0)
    monkeypatch.setattr(known, "_FIRST_STEPS_WORK", 1000)
    long = MeanField(text).evolve(**given)
    assert exact.method == "rounded" != long.method
    assert (np.abs(long.m - exact.m) <= long.m_error * (5 if long.method == "sampled" else 1) + 1e-11).all()


@pytest.mark.slow
@pytest.mark.parametrize(("k", "h", "noise"), list(itertools.product((2, 3), (-1, 0, 1), (0, 0.05))))
def test_simulation_agrees_to_a_hundred_steps(k, h, noise):
    text, given = f"threshold({k}, {h})", {"steps": 100, "noise": noise, "m0": 0.5, "correlations": False}
    run = simulate(text, runs=20, seed=k + 10 * (h + 1), **given)
    assert compare(MeanField(text).evolve(**given), run).verdict == "agrees"
    if (k, h) == (2, 0):
        assert compare(MeanField(text, annealed=True).evolve(**given), run).verdict == "disagrees"


@pytest.mark.parametrize("text", ["threshold(3, 0)", "reversible(biased(2, 3/4))", "mix(self | a: 1/2, nand(3): 1/2)"])
def test_correlations_and_two_copies_agree_with_simulation(text):
    given = {"noise": 0.02, "steps": 5, "runs": 20, "chain": False}
    result = verify_theory(text, **given)
    assert (result.verdict, result.prediction.overlap_method) == ("agrees", "rounded")
    assert verify_theory(text, annealed_theory=True, **given).verdict == "disagrees"


def test_sampled_trajectories_cover_the_exact_law(monkeypatch):
    theory, given = MeanField("reversible(threshold(2, 1/2))"), {"steps": 5, "noise": 0.05, "m0": "1/3", **SECOND_COPY}
    exact = theory.evolve(**given)
    monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    sampled = theory.evolve(**given)
    assert sampled.method == sampled.correlation_method == sampled.overlap_method == "sampled"
    for name in ("m", "m_hat", "C", "overlap"):
        error = getattr(sampled, name + "_error")
        assert (abs(getattr(sampled, name) - getattr(exact, name)) <= 4 * error + 1e-12).all() and error.max() < 1e-3


@pytest.mark.parametrize(
    "text", ["threshold(2, 0)", "mix(self ^ a: 1/3, nand(2): 1/3, self: 1/3)", "reversible(biased(1, 3/4))"]
)
def test_a_reduced_model_with_room_for_everything_is_exact(text):
    exact = MeanField(text).evolve(steps=7, noise=0.02, m0=0.4, correlations=False).m
    gaps = []
    for dimension in (2, 16):
        reduction = Reduction(*listed(text, "1/50"), 0.02, 0.4, 7)
        gaps.append(np.abs([reduction.sweep(dimension) for _ in range(12)][-1] - exact).max())
    assert gaps[1] < 1e-7 < gaps[0]


@pytest.mark.slow
def test_long_times_at_small_noise():
    # From 6.7e9 simulated sites, with standard errors of about 1.3e-5.
    simulated = {10: 0.044086, 20: 0.027262, 40: 0.010645, 70: 0.002713, 100: 0.000700}
    result = MeanField("threshold(2, 0)").evolve(steps=100, noise=0.01, m0=0.5, correlations=False)
    markov, _ = MarkovClosure(*listed("threshold(2, 0)", "1/100"), 6).follow(np.array([0.25, 0.75]), 100)
    gaps = [max(abs(m[t] - value) for t, value in simulated.items()) for m in (result.m, markov)]
    assert result.m_error.max() < 1e-4 and gaps[0] < 4e-5 and gaps[1] > 2e-4


@pytest.mark.parametrize(
    "text", ["threshold(2, 0)", "mix(self ^ a: 1/3, nand(2): 1/3, self: 1/3)", "reversible(biased(2, 3/4))"]
)
@pytest.mark.parametrize("is_listed", [True, False])
def test_an_entry_that_is_called_exact_is(text, is_listed, monkeypatch):
    theory, given = MeanField(text), {"steps": 5, "noise": 0.05, "m0": "1/3", **SECOND_COPY}
    exact = theory.evolve(**given)
    monkeypatch.setattr(population, "_LARGEST", 2**11)
    monkeypatch.setattr(levels, "MOST_FLOAT_WORK", 0)
    monkeypatch.setattr(known, "_FIRST_STEPS_SPINS", 4)
    monkeypatch.setattr(long_times, "long_magnetization", lambda *_: None)
    if not is_listed:
        monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    result = theory.evolve(**given)
    last = 3 if is_listed else 1
    assert result.exact_until == {"m": last, "C": last, "m_hat": last, "overlap": 1}
    entries = [(name, (t,)) for name in ("m", "m_hat", "overlap") for t in range(6)]
    for name, at in entries + [("C", (t, s)) for t in range(6) for s in range(t + 1)]:
        gap, error = abs(getattr(result, name)[at] - getattr(exact, name)[at]), getattr(result, name + "_error")[at]
        if result.method_at(name, *at) == "rounded":
            assert gap < 1e-12 and error < 1e-12
        else:
            assert gap < 5 * error and error > 1e-4
    assert (result.C.diagonal() == 1).all() and not result.C_error.diagonal().any()


@pytest.mark.parametrize(
    ("text", "first", "times"), [("threshold(2, 0)", -1, range(1, 7)), ("reversible(nand(2))", 0.5, (1, 3, 5))]
)
def test_where_the_correlation_factorizes(text, first, times):
    exact = MeanField(text).evolve(steps=6, noise=0.05, m0=first)
    equal = tuple(t for t in range(1, 7) if abs(exact.C[t, 0] - first * exact.m[t]) < 1e-12)
    assert equal == tuple(times) == known.factorized_times(listed(text, 0)[1], first, range(1, 7))


def test_a_factorized_correlation_has_the_error_of_the_closure(monkeypatch):
    monkeypatch.setattr(population, "_LARGEST", 2**11)
    result = MeanField("threshold(2, 0)").evolve(steps=30, m0=-1, noise=0.2, waiting_times=[0, 1])
    assert (result.C_waiting[0] == -result.m).all() and result.C_waiting_error[0][-1] == result.m_error[-1]
    assert (result.method_at("C", 30, 0), result.method_at("C", 30, 1)) == ("closure", "sampled")


@pytest.mark.parametrize(
    ("text", "given", "names"),
    [
        ("threshold(2, 0)", {"noise": 0.5, "m0": 0.5, "overlap": 0.5}, ("m", "C", "m_hat", "overlap")),
        ("threshold(2, 0)", {"m0": 0.5, "overlap": 1}, ("overlap",)),
        ("reversible(nand(2))", {"noise": 0.1, "overlap": 0}, ("m", "m_hat", "overlap")),
    ],
)
def test_what_a_symmetry_fixes_is_not_sampled(text, given, names, monkeypatch):
    exact = MeanField(text).evolve(steps=4, **given)
    monkeypatch.setattr(population, "_LARGEST", 2**11)
    monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    result = MeanField(text).evolve(steps=4, **given)
    for name in names:
        assert name not in result.exact_until and not getattr(result, name + "_error").any()
        assert getattr(result, name) == pytest.approx(getattr(exact, name), abs=1e-12)


def test_a_second_copy_over_a_cut_law_has_its_own_method(monkeypatch):
    monkeypatch.setattr(population, "_LARGEST", 2**11)
    theory = MeanField("linear_threshold(poisson(2))")
    given = {"steps": 2, "m0": "1/3", "overlap": "1/2", "correlations": False}
    sampled = theory.evolve(noise="1/2", noise_hat="1/10", **given)
    assert sampled.m_hat_method == "sampled" and "Estimated errors leave that out" in sampled.detail
    assert theory.evolve(noise="1/10", noise_hat="1/2", **given).method_at("m_hat", 2) == "truncated"
