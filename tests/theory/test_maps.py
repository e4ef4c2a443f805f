from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symbn import BooleanFunction, InputError, LimitError, MeanField
from symbn.ensembles import as_ensemble, mix
from symbn.strategies import ensembles, functions, noises
from symbn.symbols import C, beta, d, m, m_hat, p, theta
from tests import oracles
from tests.support import R, reference, same, slow_case

pair_laws = st.lists(st.integers(0, 6), min_size=4, max_size=4).filter(any)


def moments(odds):
    a, b, c, e = (R(x, sum(odds)) for x in odds)
    return a + b - c - e, a - b + c - e, a - b - c + e


@pytest.mark.parametrize("case", reference("maps"), ids=lambda case: case["ensemble"])
def test_reference(case):
    theory = MeanField(case["ensemble"])
    assert same(theory.f, case["f"]) and same(theory.F, case["F"])


@given(functions(max_k=5))
def test_fast_form_equals_the_literal_sum(rule):
    theory, (f, F) = MeanField(rule), oracles.table_maps([rule.table])
    assert same(theory.f, f) and same(theory.F, F)
    assert same(theory.F.subs(C, m * m_hat), theory.f * theory.f.subs(m, m_hat))


@given(ensembles())
def test_mixtures(ensemble):
    theory = MeanField(ensemble)
    f, F = oracles.literal_maps(ensemble.k, ensemble.mean_output, ensemble.output_correlation)
    assert same(theory.f, f) and same(theory.F, F)
    assert same(theory.F.subs({m_hat: m, C: 1}), theta**2)
    assert same(theory.F, theory.F.xreplace({m: m_hat, m_hat: m}))


@given(ensembles(), ensembles())
def test_linear_in_the_ensemble(first, second):
    w, mixed = sympy.Symbol("w"), MeanField(mix({first: "w", second: "1 - w"}))
    assert same(mixed.f, w * MeanField(first).f + (1 - w) * MeanField(second).f)
    assert same(mixed.F, w * MeanField(first).F + (1 - w) * MeanField(second).F)


@given(ensembles(), noises(), pair_laws)
def test_evolution_follows_the_maps_and_stays_in_range(ensemble, noise, odds):
    theory, (a, b, c) = MeanField(ensemble), moments(odds)
    given = {"steps": 3, "noise": noise, "m0": a, "m0_hat": b, "overlap": c}
    exact, rounded = theory.evolve(exact=True, **given), theory.evolve(**given)
    f, F = (each.subs(theta, 1 - 2 * noise) for each in theory.maps())
    for t in range(3):
        x, y, z = exact.m[t + 1], exact.m_hat[t + 1], exact.overlap[t + 1]
        assert abs(x + y) - 1 <= z <= 1 - abs(x - y)
        assert x == f.subs(m, exact.m[t]) and exact.C[t + 1, 0] == x * a
        assert z == F.subs({m: exact.m[t], m_hat: exact.m_hat[t], C: exact.overlap[t]})
        for s in range(t):
            assert exact.C[t + 1, s + 1] == F.subs({m: exact.m[t], m_hat: exact.m[s], C: exact.C[t, s]})
    for name in ("m", "C", "distance"):
        assert np.allclose(getattr(rounded, name), getattr(exact, name).astype(float), atol=1e-15, rtol=0)


@pytest.mark.slow
def test_no_overflow_at_twenty_inputs():
    wide = as_ensemble(BooleanFunction(np.bitwise_count(np.arange(2**20)) % 5 < 2))
    assert wide.averages.G == as_ensemble("totalistic(110001100011000110001)").averages.G


def test_three_ways_to_write_the_noise():
    theory = MeanField("parity(3)")
    assert [theory.maps(name)[0] for name in ("p", "beta")] == [(1 - 2 * p) * m**3, sympy.tanh(beta) * m**3]
    with pytest.raises(InputError, match="Rename"):
        MeanField("biased(2, p)").maps("p")


def test_derrida():
    theory = MeanField("uniform(k)")
    assert same(theory.derrida_map.subs({theta: 1, "k": 3}), (1 - (1 - d) ** 3) / 2)
    assert theory.sensitivity == sympy.Symbol("k") / 2
    assert MeanField("uniform(power_law(3/2))").sensitivity == sympy.oo


def test_annealed_correlations_factorize():
    quenched, annealed = (
        MeanField("biased(2, 1/4)", annealed=flag).evolve(steps=3, exact=True) for flag in (False, True)
    )
    assert annealed.C[3, 2] == annealed.m[3] * annealed.m[2] != quenched.C[3, 2]


def test_waiting_times_are_columns_of_the_matrix():
    theory, given = MeanField("mix(nand(2): 1/2, uniform(3): 1/2)"), {"steps": 9, "noise": 0.1, "m0": 0.3}
    whole, some = theory.evolve(**given), theory.evolve(waiting_times=[9, 0, 4], **given)
    assert some.C is None
    for s, column in some.C_waiting.items():
        assert column.tolist() == whole.C[s:, s].tolist()


def test_a_chaotic_orbit_is_followed_at_the_precision_it_needs():
    theory = MeanField("totalistic(011000000000)")
    result = theory.evolve(steps=400, m0="1/10", correlations=False, digits=40)
    with mpmath.workdps(600):
        f, x = sympy.lambdify(m, theory.f.subs(theta, 1), "mpmath"), mpmath.mpf(1) / 10
        for _ in range(400):
            x = f(x)
        assert abs(result.m[-1] - x) < 1e-38


def test_an_unstable_rational_point_is_not_lost_to_rounding():
    theory = MeanField("uniform(3)").evolve(steps=300, m0="1/3", overlap=1, correlations=False)
    assert theory.overlap[-1] == 1


def test_exact_values_that_cannot_fit_are_refused():
    with pytest.raises(LimitError, match="exact=True"):
        MeanField("majority(3)").evolve(steps=200, noise=0.1, m0=0.5, exact=True)


@pytest.mark.parametrize(
    "text",
    [
        "majority(3)",
        "uniform(2)",
        slow_case("majority(61)"),
        slow_case("threshold(20, 1/2)"),
        "mix(majority(41): w, a: 1 - w)",
        "biased(power_law(5/2), w)",
    ],
)
def test_callables(text):
    theory, point = MeanField(text), (Fraction(9, 10), Fraction(7, 10), Fraction(3, 4), Fraction(4, 5))
    extra = [Fraction(1, 4)] * len(theory.ensemble.parameters)
    filled = MeanField(theory.ensemble.substitute(dict.fromkeys(theory.ensemble.parameters, "1/4")))
    step = filled.evolve(steps=1, noise=0.1, m0=point[0], m0_hat=point[1], overlap=point[2], digits=40)
    (f, F), (precise_f, precise_F) = theory.callables(), theory.callables("mpmath")
    assert f(np.full(3, 0.9), 0.8, *extra) == pytest.approx([float(step.m[1])] * 3, abs=1e-12)
    assert F(*map(float, point), *extra) == pytest.approx(float(step.overlap[1]), abs=1e-12)
    with mpmath.workdps(40):
        assert (
            abs(precise_F(*point, *extra) - step.overlap[1]) + abs(precise_f(point[0], point[3], *extra) - step.m[1])
            < 1e-35
        )
