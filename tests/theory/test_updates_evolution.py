"""m(t), C(t, s) and C12(t) under partial and asynchronous update."""

import itertools
import json
import math
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.integrate
import scipy.special
import scipy.stats
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from symbn import InputError, LimitError, MeanField
from symbn.api.meanfield import as_theory
from symbn.theory.motion.arithmetic import ArrayF

CASES = json.loads((Path(__file__).parents[1] / "data" / "updates.json").read_text())
RULES = ["nand(2)", "majority(3)", "uniform(2)", "a & (b | !c)", "mix(parity(2): 1/3, a | b: 2/3)", "threshold(2, 0)"]
NOISES = ["output", "input", "biased(1/3)"]
SERIES = ("m", "C", "m_hat", "overlap")


def asynchronous(ensemble, **options):
    return MeanField(ensemble, update="asynchronous", **options)


@pytest.mark.parametrize("case", CASES["partial"], ids=lambda case: case["ensemble"])
def test_partial_update_matches_literal_sums(case):
    theory = MeanField(case["ensemble"], noise_model=case["noise_model"], update=case["update"])
    given = {"steps": 3, "noise": case["noise"], "m0": case["m0"]}
    exact = theory.evolve(exact=True, **given)
    assert [str(x) for x in exact.m] == case["m"]
    assert [[str(x) for x in row] for row in exact.C] == case["C"]
    assert np.abs(theory.evolve(**given).C - exact.C.astype(float)).max() < 1e-15
    assert abs(sympy.Float(theory.evolve(digits=40, **given).C[3, 2], 50) - exact.C[3, 2]) < 1e-40
    assert list(theory.evolve(exact=True, waiting_times=[1], **given).C_waiting[1]) == list(exact.C[1:, 1])


@pytest.mark.parametrize("case", CASES["asynchronous"], ids=lambda case: case["ensemble"])
def test_asynchronous_update_matches_the_reference(case):
    result = asynchronous(case["ensemble"]).evolve(steps=3, noise=case["noise"], m0=case["m0"])
    assert result.method == "integrated"
    assert np.abs(result.m - case["m"]).max() < 1e-9
    assert np.abs(result.C - case["C"]).max() < 1e-9
    assert 0 < result.m_error.max() < 1e-9 and 0 < result.C_error.max() < 1e-9


@settings(max_examples=15)
@given(
    st.sampled_from(RULES),
    st.sampled_from(NOISES),
    st.fractions(0, "1/2", max_denominator=10),
    st.fractions(-1, 1, max_denominator=5),
    st.booleans(),
)
def test_updating_every_site_is_synchronous_update(rule, noise_model, noise, m0, annealed):
    annealed = annealed or MeanField(rule).ensemble.has_memory
    results = [
        MeanField(rule, noise_model=noise_model, update=update, annealed=annealed).evolve(
            steps=3, noise=noise, m0=m0, m0_hat="1/3", noise_hat="1/7", exact=True
        )
        for update in ("partial(1)", "synchronous")
    ]
    for name in SERIES:
        assert np.array_equal(*(getattr(result, name) for result in results))


def law_of_two_trajectories(rule, a, p, m0, m0_hat, steps):
    """Of one site in two independent copies with shared clocks, for one rule of two inputs, by its definition."""
    law = {((s, r),): (1 + s * m0) * (1 + r * m0_hat) / 4 for s in (-1, 1) for r in (-1, 1)}
    start = dict(law)
    for _ in range(steps):
        longer = defaultdict(Fraction)
        outputs = defaultdict(Fraction)
        for (x, u), (y, v) in itertools.product(law.items(), repeat=2):
            outputs[tuple((rule(i[0], j[0]), rule(i[1], j[1])) for i, j in zip(x, y, strict=True))] += u * v
        for wanted, weight in outputs.items():
            paths = {path: weight * value for path, value in start.items()}
            for first, second in wanted:
                extended = defaultdict(Fraction)
                for path, value in paths.items():
                    extended[*path, path[-1]] += value * (1 - a)
                    for (s, u), (r, v) in itertools.product([(1, 1 - p), (-1, p)], repeat=2):
                        extended[*path, (s * first, r * second)] += value * a * u * v
                paths = extended
            for path, value in paths.items():
                longer[path] += value
        law = longer
    return law


def test_two_copies_with_shared_clocks_match_the_law_of_their_trajectories():
    a, p, m0, m0_hat = Fraction(2, 5), Fraction(1, 10), Fraction(1, 2), Fraction(-1, 3)
    law = law_of_two_trajectories(lambda x, y: -min(x, y), a, p, m0, m0_hat, 3)
    result = MeanField("nand(2)", update="partial(2/5)").evolve(steps=3, noise=p, m0=m0, m0_hat=m0_hat, exact=True)
    for t in range(4):
        assert result.overlap[t] == sum(value * path[t][0] * path[t][1] for path, value in law.items())
        for s in range(t):
            assert result.C[t, s] == sum(value * path[t][0] * path[s][0] for path, value in law.items())


def test_the_annealed_site_is_a_markov_chain():
    """For self & a, a site that is on stays on with the probability that a fresh input is on."""
    a, p = sympy.Rational(2, 3), sympy.Rational(1, 10)
    result = MeanField("self & a", annealed=True, update="partial(2/3)").evolve(steps=3, noise=p, m0="1/2", exact=True)
    spins = sympy.Matrix([-1, 1])
    passage = sympy.eye(2)
    for t in (1, 2):
        on = p + (1 - 2 * p) * (1 + result.m[t]) / 2
        passage *= (1 - a) * sympy.eye(2) + a * sympy.Matrix([[1 - p, p], [1 - on, on]])
    weighted = sympy.Matrix([[-(1 - result.m[1]) / 2, (1 + result.m[1]) / 2]])
    assert result.C[3, 1] == (weighted * passage * spins)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "options"),
    [
        ("nand(2)", {}),
        ("a & (b | !c)", {"noise_model": "input"}),
        ("uniform(poisson(3))", {"noise_model": "biased(1/2)"}),
        ("majority(5)", {"noise_model": "glauber"}),
        ("choose(a & b: 1/4, !a | c: 3/4)", {}),
        ("self ^ (a & b)", {"annealed": True}),
        ("nand(2)", {"annealed": True}),
    ],
)
def test_rare_updates_converge_to_continuous_time(ensemble, options):
    given = {"noise": "1/20", "m0": "1/2", "m0_hat": "-1/5", "noise_hat": "1/10", "waiting_times": [1]}
    limit = asynchronous(ensemble, **options).evolve(steps=2, **given)
    wanted = np.array([limit.m[2], limit.C_waiting[1][1], limit.overlap[2]])
    values = []
    for n in (8, 16, 32):
        run = MeanField(ensemble, update=f"partial(1/{n})", **options).evolve(
            steps=2 * n, **given | {"waiting_times": [n]}
        )
        values.append(np.array([run.m[-1], run.C_waiting[n][-1], run.overlap[-1]]))
    misses = [np.abs(each - wanted).max() for each in values]
    assert 1.8 < misses[0] / misses[1] < 2.3 and 1.8 < misses[1] / misses[2] < 2.2
    assert np.abs((values[0] - 6 * values[1] + 8 * values[2]) / 3 - wanted).max() < misses[2] / 50


def test_the_stated_error_covers_a_closed_form():
    """For the rule that copies its input, without noise and at m = 0, C obeys the telegrapher's equation.

    Followed back in time, S(t) and S(s) walk along one chain of inputs, and are equal if the walks meet. The lead of
    the later one is Poisson at s, and then a symmetric walk, which the reflection principle stops at 0.
    """
    result = asynchronous("a").evolve(steps=20, dt="1/2")
    leads = np.arange(1, 200)
    for i, j in [(1, 0), (3, 2), (12, 5), (40, 39), (40, 17)]:
        t, s = result.times[i], result.times[j]
        at = scipy.special.ive(np.arange(400), 2 * s)
        meets = 2 * at[::-1].cumsum()[::-1][leads] - at[leads]
        wanted = math.exp(s - t) + scipy.stats.poisson.pmf(leads, t - s) @ meets
        assert abs(result.C[i, j] - wanted) < result.C_error[i, j] < 1e-9


def test_a_finer_grid_holds_the_same_values():
    theory = asynchronous("nand(2)")
    given = {"steps": 5, "noise": "1/20", "m0": 1, "overlap": 1}
    whole, fine = theory.evolve(**given), theory.evolve(dt="1/7", **given)
    assert fine.times[7] == 1 and fine.C.shape == (36, 36)
    assert np.abs(fine.C[::7, ::7] - whole.C).max() < 1e-11
    assert np.abs(fine.overlap[::7] - whole.overlap).max() < 1e-11
    column = theory.evolve(dt="1/7", waiting_times=[2], **given).C_waiting[2]
    assert np.abs(column - fine.C[14:, 14]).max() < 1e-11


def test_an_early_waiting_time_of_a_long_run():
    theory = asynchronous("majority(3)")
    long = theory.evolve(steps=100, noise="1/10", m0="1/10", waiting_times=[3]).C_waiting[3]
    assert np.isfinite(long).all()
    assert np.abs(long[:18] - theory.evolve(steps=20, noise="1/10", m0="1/10").C[3:, 3]).max() < 1e-10


@pytest.mark.slow
def test_starts_on_and_near_unstable_points():
    # Without noise, majority has dm/dt = m (1 − m²)/2.
    tiny = asynchronous("majority(3)").evolve(steps=150, m0="1e-30", correlations=False)
    assert np.abs(tiny.m - 1 / np.sqrt(1 + 1e60 * np.exp(-tiny.times))).max() < 1e-10
    for overlap in (1, -1):
        copies = asynchronous("majority(3)").evolve(steps=200, overlap=overlap, correlations=False)
        assert (copies.overlap == overlap).all() and (copies.m == 0).all()
    # For parity(2), dC12/dt = C12² − C12.
    damage = asynchronous("parity(2)").evolve(steps=60, overlap=1 - Fraction(1, 10**20), correlations=False)
    assert np.abs(damage.overlap - 1 / (1 + 1e-20 * np.exp(damage.times))).max() < 1e-10


@pytest.mark.parametrize("ensemble", ["majority(21)", pytest.param("uniform(200)", marks=pytest.mark.slow), "nand(12)"])
def test_wide_rules_match_extrapolated_rare_updates(ensemble):
    given = {"noise": "1/50", "m0": "1/10"}
    result = asynchronous(ensemble).evolve(steps=2, **given)
    assert result.C_error.max() < 1e-9
    coarse, fine = (
        MeanField(ensemble, update=f"partial(1/{n})").evolve(steps=2 * n, waiting_times=[n], **given).C_waiting[n][-1]
        for n in (20, 40)
    )
    assert abs(2 * fine - coarse - result.C[2, 1]) < abs(fine - result.C[2, 1]) / 10


@pytest.mark.slow
@pytest.mark.parametrize("update", ["partial(1/2)", "asynchronous"])
def test_the_errors_of_a_cut_tail_cover_the_whole_law(update):
    given = {"steps": 3, "noise": "1/10", "m0": "1/2", "overlap": "1/2"}
    result = MeanField("nand(power_law(3.5))", update=update).evolve(**given)
    assert result.method == "truncated"
    assert 0 < result.m_error[-1] < 0.01 and 0 < result.C_error[3, 1] < 0.1 and 0 < result.overlap_error[-1] < 0.1
    # Over the whole law, f(m) = θ (1 − 2 Li((1 + m)/2)/ζ).
    k = np.arange(1.0, 2000)

    def velocity(_, m):
        return 0.8 * (1 - 2 * (k**-3.5 * ((1 + m) / 2) ** k).sum() / scipy.special.zeta(3.5)) - m

    if update == "asynchronous":
        whole = scipy.integrate.solve_ivp(velocity, (0, 3), [0.5], rtol=1e-12, atol=1e-12).y[0, -1]
    else:
        whole = 0.5
        for _ in range(3):
            whole += velocity(0, whole) / 2
    assert result.m_error[-1] / 100 < abs(result.m[-1] - whole) < result.m_error[-1]


@pytest.mark.parametrize(
    "ensemble",
    [
        "majority(31)",
        "mix(nand(25): 1/2, uniform(300): 1/2)",
        "parity(45)",
        pytest.param("majority(101)", marks=pytest.mark.slow),
    ],
)
def test_F_in_floats_keeps_its_digits(ensemble):
    F = as_theory(MeanField(ensemble, noise_model="biased(1/2)")).maps.at(sympy.Rational(1, 100)).F
    m = np.array([-1, -1 / 8, 0, 1 / 16, 1 - 2**-10])
    m_hat = np.array([-1 / 2, 1 / 16, 1])
    low, high = abs(m[:, None] + m_hat) - 1, 1 - abs(m[:, None] - m_hat)
    product = ArrayF(F).at(m, m_hat)
    for overlap in (low, (low + 63 * high) / 64, high):
        for (i, j), value in np.ndenumerate(product(overlap)):
            point = (fmpq(*float(x).as_integer_ratio()) for x in (m[i], m_hat[j], overlap[i, j]))
            assert value == pytest.approx(float(F.polynomial(*point)), abs=1e-13)


def test_refusals_name_the_update():
    theory = asynchronous("nand(2)")
    for options in ({"exact": True}, {"digits": 30}):
        with pytest.raises(InputError, match="asynchronous"):
            theory.evolve(steps=2, **options)
    assert float(theory.evolve(steps=1, noise="1/20", m0=1, digits=9).m[1]) == pytest.approx(0.3075224105, abs=1e-9)
    with pytest.raises(LimitError):
        theory.evolve(steps=10**5, correlations=False)
    with pytest.raises(LimitError):
        theory.evolve(steps=10**4, waiting_times=[9000])
    with pytest.raises(InputError, match="whole steps"):
        MeanField("nand(2)", update="partial(1/2)").evolve(steps=2, dt="1/2")
    with pytest.raises(InputError, match="needs a number for A"):
        MeanField("nand(2)", update="partial(A)").evolve(steps=2)
    assert theory.evolve(steps=0, m0="1/2").C.tolist() == [[1]]
