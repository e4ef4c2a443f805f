"""The theory without memory under every noise model, against literal sums over `Noise.respond`."""

import itertools
import math

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symbn
from symbn import InputError, LimitError, MeanField
from symbn.api.meanfield import as_theory
from symbn.exact.algebraic import coincide
from symbn.strategies import ensembles, noises
from symbn.symbols import C, beta, d, m, m_hat, theta, theta_hat
from symbn.theory.maps import maps as maps_module
from tests.support import R, compile_tex, needs_tex, reference, run, run_json, same

mu = sympy.Symbol("mu")
biases = st.integers(-4, 4).map(lambda n: f"biased({n}/4)")
fieldless_models = st.one_of(st.sampled_from(["output", "input"]), biases)
field_models = st.sampled_from(["glauber", "glauber(tie=0)", "glauber(tie=1/5)"])
threshold_rules = st.builds(
    "linear_threshold({}, {}, weights={}, inhibitory={}, inputs={}, ties={})".format,
    st.integers(1, 3),
    st.sampled_from(["0", "1", "-1/2"]),
    st.sampled_from(["(1: 1)", "(1: 1/3, 2: 2/3)", "(1/2: 1)"]),
    st.sampled_from(["0", "1/4", "1"]),
    st.sampled_from(["spin", "binary"]),
    st.sampled_from(["keep", "on", "coin", "fresh"]),
)
# At these p / (1 − p) is a square, so that fields in half units have rational maps.
square_odds = st.sampled_from([R(0), R(1, 10), R(1, 5), R(4, 13), R(1, 2)])
pair_laws = st.lists(st.integers(0, 4), min_size=4, max_size=4).filter(any)


def moments(odds):
    a, b, c, e = (R(x, sum(odds)) for x in odds)
    return a + b - c - e, a - b + c - e, a - b - c + e


class Literal:
    """Eqs. (8) and (9) as sums over rules and rows."""

    def __init__(self, theory, p, p_hat=None, convert=lambda x: x):
        dynamics = as_theory(theory).dynamics.at(sympy.S(p), p_hat)
        self.responses = [
            (convert(members.weight), members.k, *(noise.respond(rule, convert).mean for noise in noises))
            for noises in [(dynamics.noise, dynamics.noise_hat)]
            for members in theory.ensemble.averages.members()
            for rule in members.rules()
        ]

    def f(self, x, copy=0):
        total = 0
        for weight, k, *means in self.responses:
            for row, spins in enumerate(itertools.product((-1, 1), repeat=k)):
                total += weight * means[copy][row] * math.prod((1 + s * x) / 2 for s in spins)
        return total

    def F(self, x, y, c):
        total = 0
        for weight, k, first, second in self.responses:
            rows = list(enumerate(itertools.product((-1, 1), repeat=k)))
            for (i, spins), (j, hats) in itertools.product(rows, repeat=2):
                pairs = zip(spins, hats, strict=True)
                total += (
                    weight * first[i] * second[j] * math.prod((1 + s * x + t * y + s * t * c) / 4 for s, t in pairs)
                )
        return total


@pytest.mark.parametrize(
    "case", reference("noise_models"), ids=lambda case: f"{case['ensemble']} {case['noise_model']}"
)
def test_reference(case):
    arguments = (case["ensemble"], "--noise-model", case["noise_model"])
    derived = run_json("derive", *arguments)
    assert (derived["noise_model"], derived["update"]) == (case["noise_model"], "synchronous")
    for name in "fF":
        difference = sympy.sympify(derived[name], {"C": C}) - sympy.sympify(case[name], {"C": C})
        assert sympy.cancel(difference) == 0
    found = [each for each in run_json("phases", *arguments)["transitions"] if not each["kind"].startswith("cycle")]
    assert [R(each["noise"]["decimal"]) for each in found] == list(map(R, case["fixed_point_thresholds"]))
    assert all(each["noise"]["minimal_polynomial"] for each in found)


def check_against_literal_sums(theory, p, p_hat, odds):
    x, y, c = moments(odds)
    literal = Literal(theory, p, p_hat)
    expected = literal.f(x), literal.f(y, copy=1), literal.F(x, y, c)
    step = theory.evolve(steps=1, noise=p, noise_hat=p_hat, m0=x, m0_hat=y, overlap=c, exact=True)
    assert (step.m[1], step.m_hat[1], step.overlap[1]) == expected
    f, F = theory.maps(noise_hat="theta_hat")
    values = {m: x, m_hat: y, C: c, theta: 1 - 2 * p, theta_hat: 1 - 2 * p_hat}
    assert abs(f.xreplace(values).n(40) - expected[0]) + abs(F.xreplace(values).n(40) - expected[2]) < 1e-30


@given(ensembles(max_parts=2), fieldless_models, noises(), noises(), pair_laws)
def test_fast_forms_equal_the_literal_sums(ensemble, model, p, p_hat, odds):
    check_against_literal_sums(MeanField(ensemble, noise_model=model), p, p_hat, odds)


@settings(max_examples=15)
@given(threshold_rules, field_models, square_odds, square_odds, pair_laws)
def test_glauber_equals_the_literal_sums(text, model, p, p_hat, odds):
    check_against_literal_sums(MeanField(text, annealed=True, noise_model=model), p, p_hat, odds)


@pytest.mark.slow
@settings(max_examples=12)
@given(ensembles(), noises())
def test_no_bias_is_output_noise(ensemble, p):
    plain, unbiased = MeanField(ensemble), MeanField(ensemble, noise_model="biased(0)")
    assert plain.maps() == unbiased.maps()
    assert symbn.to_json(plain.stationary_states(p), digits=8) == symbn.to_json(unbiased.stationary_states(p), digits=8)
    assert repr(plain.transitions()) == repr(unbiased.transitions())


def check_states(theory, p):
    """Every state solves the literal equations, and the literal iteration ends in one whose basin holds its start."""
    literal = Literal(theory, p, convert=float)
    states = theory.stationary_states(p)
    for point in states.fixed_points:
        x = float(point.m)
        assert literal.f(x) == pytest.approx(x, abs=1e-12)
        assert (literal.f(x + 1e-6) - literal.f(x - 1e-6)) / 2e-6 == pytest.approx(float(point.slope), abs=1e-7)
        for overlap in point.overlaps:
            q = float(overlap.q)
            assert literal.F(x, x, q) == pytest.approx(q, abs=1e-12)
            slope = (literal.F(x, x, q + 1e-6) - literal.F(x, x, q - 1e-6)) / 2e-6
            assert slope == pytest.approx(float(overlap.slope), abs=1e-7)
        if abs(x) < 1 and not point.overlaps[0].continuum:
            grid = np.linspace(2 * abs(x) - 1, 1, 42)[1:-1] + 1e-7
            crossings = np.count_nonzero(np.diff(np.sign(literal.F(x, x, grid) - grid + 0 * grid)))
            assert crossings == sum(grid[0] < float(each.q) < grid[-1] for each in point.overlaps)
    for cycle in states.cycles:
        x, y = map(float, cycle.m)
        assert (literal.f(x), literal.f(y)) == pytest.approx((y, x), abs=1e-12)
        q = float(cycle.overlaps[-1].q)
        assert literal.F(y, y, literal.F(x, x, q)) == pytest.approx(q, abs=1e-12)
        if cycle.shifted_overlap is not None:
            q = float(cycle.shifted_overlap)
            assert literal.F(x, y, q) == pytest.approx(q, abs=1e-12)
    for state in (*states.fixed_points, *states.cycles):
        if state.stability == "stable" and abs(float(state.slope)) < 0.7:
            for span in state.basin:
                x = (float(span.low) + float(span.high)) / 2
                for _ in range(300):
                    x = literal.f(x)
                assert min(abs(x - float(each)) for each in np.atleast_1d(state.m)) < 1e-6
    return states


@given(ensembles(max_parts=2), fieldless_models, noises())
def test_states_solve_the_literal_equations(ensemble, model, p):
    check_states(MeanField(ensemble, noise_model=model), p)


@settings(max_examples=20)
@given(threshold_rules, field_models, noises())
def test_glauber_states_solve_the_literal_equations(text, model, p):
    check_states(MeanField(text, annealed=True, noise_model=model), p)


def test_fields_in_half_units():
    theory = MeanField("threshold(3, 1/2)", noise_model="glauber")
    (point,) = check_states(theory, R(1, 20)).fixed_points
    assert sympy.degree(point.m.minimal_polynomial) == 6
    late = theory.evolve(steps=150, noise="1/20", waiting_times=[75], digits=40)
    with mpmath.workdps(50):
        assert abs(late.m[-1] - point.m.to_mpmath(45)) < 1e-39
        assert abs(late.C_waiting[75][-1] - point.overlaps[0].q.to_mpmath(45)) < 1e-25
    with pytest.raises(InputError, match="not rational"):
        theory.evolve(steps=1, noise="1/20", exact=True)
    (cycle,) = check_states(MeanField("linear_threshold(3, 1/2, inhibitory=1)", noise_model="glauber"), R(1, 20)).cycles
    assert cycle.stability == "stable" and cycle.shifted_overlap is not None


@pytest.mark.parametrize("text", ["majority(5)", "linear_threshold(3, inhibitory=9/10)", "majority(4)"])
def test_balls_find_what_rationals_find(text, monkeypatch):
    def numbers():
        states = MeanField(text, noise_model="glauber").stationary_states("1/20")
        listed = (*states.fixed_points, *states.cycles)
        values = [(*np.atleast_1d(each.m), each.slope, each.overlaps[0].q) for each in listed]
        return [[float(x) for x in row] for row in values], [repr(each.stability) for each in listed]

    rational = numbers()
    monkeypatch.setattr(maps_module, "_MOST_RATIONAL_BITS", 0)
    assert numbers() == rational


@pytest.mark.slow
def test_majority_of_101():
    theory = MeanField("majority(101)", noise_model="glauber")
    low, zero, high = theory.fixed_points("49/100")
    assert zero.m.exact == 0 and zero.overlaps[0].q.exact == 0 and float(low.m) == -float(high.m)
    on = (1 + float(high.m)) / 2
    terms = (
        math.comb(101, n) * on**n * (1 - on) ** (101 - n) * math.tanh(math.atanh(0.02) * (2 * n - 101))
        for n in range(102)
    )
    assert sum(terms) == pytest.approx(float(high.m), abs=1e-13)
    assert theory.evolve(steps=60, noise="49/100", m0=1, correlations=False).m[-1] == pytest.approx(float(high.m))
    phases = theory.phases()
    (pitchfork,) = phases.transitions
    inverse_temperature = math.atanh(float(pitchfork.theta))
    slopes = (math.comb(101, n) * (2 * n - 101) * math.tanh(inverse_temperature * (2 * n - 101)) for n in range(102))
    assert sum(slopes) / 2**101 == pytest.approx(1, abs=1e-12) and phases.searches[0].complete
    f, F = theory.callables()
    assert F(0.3, 0.5, 0.15, 0.02) == pytest.approx(f(0.3, 0.02) * f(0.5, 0.02), abs=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "model", "kinds"),
    [
        ("a | b", "biased(-1)", ["transcritical"]),
        ("a & (b | c)", "biased(1)", ["fold"]),
        ("majority(3)", "biased(-1)", ["fold"]),
        ("mix(a | b: 3/5, majority(3): 2/5)", "biased(-1)", ["transcritical", "fold"]),
        ("totalistic(011000)", "biased(-1/2)", None),
        ("totalistic(01110)", "input", None),
        ("linear_threshold(3, 1/2, inhibitory=0)", "glauber", ["fold"]),
        ("linear_threshold(4, inhibitory=0, ties=on)", "glauber(tie=1/4)", ["fold"]),
        ("linear_threshold(5, inhibitory=1/10)", "glauber", ["pitchfork"]),
        ("linear_threshold(3, 0, inhibitory=3/4, inputs=binary, ties=off)", "glauber(tie=0)", ["transcritical"]),
    ],
)
def test_the_states_change_at_the_thresholds_and_only_there(text, model, kinds):
    theory = MeanField(text, noise_model=model)
    transitions = theory.phases().transitions
    assert [each.kind for each in transitions] == kinds or (kinds is None and transitions)

    def pattern(p):
        states = theory.stationary_states(R(round(p * 10**9), 10**9))
        return [[each.stability for each in listed] for listed in (states.fixed_points, states.cycles)]

    edges = [0, *(float(each.noise) for each in transitions), 0.5]
    ranges = [[pattern(p) for p in np.linspace(a + 1e-6, b - 1e-6, 3)] for a, b in itertools.pairwise(edges)]
    assert all(first == second == third for first, second, third in ranges)
    assert all(left[0] != right[0] for left, right in itertools.pairwise(ranges))
    f = theory.callables()[0]
    for each in transitions:
        for x in map(float, each.m):
            assert f(f(x, float(each.theta)), float(each.theta)) == pytest.approx(x, abs=1e-12)
    for branch in theory.branches(8):
        assert f(f(branch.m, 1 - 2 * branch.noise), 1 - 2 * branch.noise) == pytest.approx(branch.m, abs=1e-5)


def test_one_way_noise_keeps_an_end():
    theory = MeanField("a | b", noise_model="biased(-1)")
    (crossing,) = theory.transitions()
    assert (crossing.noise, crossing.m, crossing.jumps) == (R(1, 4), (-1,), False)
    end, inner = theory.fixed_points("1/10")
    assert (end.m, end.stability, end.below, [each.q for each in end.overlaps]) == (-1, "unstable", None, [1])
    assert inner.m == R(1, 2) and inner.basin[0].low == -1 and not inner.basin[0].includes_low
    # The end is unstable, so any rounding would grow.
    late = theory.evolve(steps=3000, noise="1/7", m0=-1, overlap=1, waiting_times=[3])
    assert late.m[-1] == -1 and late.overlap[-1] == 1 and late.C_waiting[3][-1] == 1
    # f is convex at the end, so the branch that crosses the end is unstable.
    backward = MeanField("mix(a | b | c: 2/5, totalistic(00111): 3/5)", noise_model="biased(-1)")
    assert [(each.kind, each.jumps) for each in backward.transitions()] == [("transcritical", True), ("fold", True)]


@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("choose(a & b: 1/2, a | b: 1/2)", "output"),
        ("mix(choose(a: 9/10, !b: 1/10): 1/2, uniform(2): 1/2)", "input"),
        ("linear_threshold(2, ties=fresh)", "output"),
        ("linear_threshold(2, ties=coin)", "glauber(tie=1/10)"),
    ],
)
def test_chance_parts_equal_copies_without_noise(text, model):
    theory = MeanField(text, noise_model=model)
    for point in check_states(theory, 0).fixed_points:
        assert point.regime is None and len(point.overlaps) == 1 and point.overlaps[0].q < 1
    series = theory.evolve(steps=2, m0=0, overlap=1, exact=True)
    assert series.overlap[1] == Literal(theory, 0).F(R(0), R(0), R(1)) < 1 and series.C[2, 2] == 1
    assert theory.derrida_map.subs({d: 0, m: 0, theta: 1}) == (1 - series.overlap[1]) / 2


def test_noise_on_links_leaves_constant_rules_alone():
    (point,) = MeanField("uniform(0)", noise_model="input").fixed_points("1/5")
    assert [(each.q, each.stability) for each in point.overlaps] == [(1, "stable")] and point.regime is None


def test_order_and_chaos_needs_rules_without_chance():
    assert MeanField("mix(uniform(3): w, a: 1 - w)", noise_model="input").phases().boundaries[-1].kind == "order_chaos"
    chosen = MeanField("mix(choose(a ^ b ^ c: 9/10, a: 1/10): w, uniform(1): 1 - w)").phases()
    assert all(each.kind != "order_chaos" for each in chosen.boundaries)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "model"),
    [
        ("nand(3)", "input"),
        ("nand(3)", "biased(mu)"),
        ("threshold(2, 1/2)", "glauber"),
        ("uniform(poisson(3))", "input"),
    ],
)
def test_derrida_slope(text, model):
    record = run_json("phases", text, "--noise-model", model)
    slope, distance = (sympy.sympify(record[key]) for key in ("derrida_slope", "derrida_map"))
    values = {m: R(1, 3), theta: R(3, 5), mu: R(1, 2), d: 0}
    assert float(slope.subs(values)) == pytest.approx(float(distance.diff(d).subs(values)))
    assert same(record["sensitivity"], MeanField(text).sensitivity)


def test_a_symbolic_bias():
    theory = MeanField("majority(3)", noise_model="biased(mu)")
    assert same(theory.f, theta * (3 * m - m**3) / 2 + (1 - theta) * mu)
    assert theory.callables()[0](0.0, 0.5, mu=0.2) == pytest.approx(0.1)
    (fold,) = [each for each in theory.phases().boundaries if each.confirmed]
    (threshold,) = MeanField("majority(3)", noise_model="biased(1/10)").transitions()
    assert fold.kind == "fold"
    assert sympy.rem(fold.equation.lhs.subs(mu, R(1, 10)), threshold.theta.minimal_polynomial.subs("x", theta)) == 0
    with pytest.raises(InputError, match="needs a number for mu"):
        theory.fixed_points(0)


def test_closed_forms():
    for text, model in (("majority(3)", "input"), ("a | b", "biased(-1)"), ("majority(3)", "glauber")):
        theory = MeanField(text, noise_model=model)
        forms = theory.phases().closed_forms
        for p in (R(1, 10), R(2, 5)):
            existing = [form.m for form in forms if form.condition.subs(theta, 1 - 2 * p)]
            values = sorted(float(x.subs(theta, 1 - 2 * p)) for x in existing)
            assert values == pytest.approx([float(point.m) for point in theory.fixed_points(p)])


def test_beta_is_the_inverse_temperature():
    theory = MeanField("linear_threshold(1, 1/2, inhibitory=0)", noise_model="glauber")
    assert same(theory.maps("beta")[0], (1 + m) / 2 * sympy.tanh(beta / 2) - (1 - m) / 2 * sympy.tanh(3 * beta / 2))
    record = run_json("evolve", theory.ensemble, "--noise-model", "glauber", "--beta", "0.7", "--m0", -1, "--steps", 1)
    assert record["m"][1] == pytest.approx(-math.tanh(0.7 * 1.5), abs=1e-15)
    assert " -1.000000000 " in run("solve", "majority(5)", "--noise-model", "glauber", "--beta", 60).out


def test_glauber_flips_and_refusals():
    theory = MeanField("linear_threshold(3, inhibitory=1)", noise_model="glauber")
    (flip,) = theory.transitions()
    assert flip.kind == "flip" and theory.phases().searches[0].complete
    assert coincide(flip.noise, MeanField("majority(3)", noise_model="glauber").transitions()[0].noise)
    with pytest.raises(LimitError, match="formula for F"):
        MeanField("majority(101)", noise_model="glauber").maps()
    with pytest.raises(InputError, match="has none"):
        MeanField("nand(2)", noise_model="glauber")


@pytest.mark.parametrize("model", ["input", "biased(1/2)"])
@pytest.mark.parametrize("text", ["self & a | !b", "reversible(nand(2))"])
def test_the_annealed_model_of_rules_with_memory(text, model):
    """One site of each copy is a Markov chain on its last two states, driven by fresh inputs."""
    theory = MeanField(text, annealed=True, noise_model=model)
    strengths, steps = (R(1, 10), R(1, 4)), 3
    result = theory.evolve(steps=steps, noise=strengths[0], noise_hat=strengths[1], m0="1/2", m0_hat=0, overlap="1/4")
    (rule,) = theory.ensemble.averages.members()[0].rules()
    noise = [as_theory(theory).dynamics.at(p).noise for p in strengths]
    spins = list(itertools.product((-1, 1), repeat=2))

    def mean_output(copy, past, inputs):
        if theory.ensemble.order == 1:
            return noise[copy].respond(rule, float).mean[int("".join(str(int(s > 0)) for s in (past[-1], *inputs)), 2)]
        offset = float(noise[copy].on_output().offset)
        return (
            past[-2] * (noise[copy].respond(rule, float).mean[(inputs[0] > 0) * 2 + (inputs[1] > 0)] - offset) + offset
        )

    start = {(s, t): (1 + s / 2 + s * t / 4) / 4 for s, t in spins}
    law = {(a, b): start[a] * start[b] for a in spins for b in spins}
    for _ in range(steps):
        now = {pair: sum(weight for path, weight in law.items() if path[-1] == pair) for pair in spins}
        table = {}
        for past in {path[-2:] for path in law}:
            for a, b in itertools.product(spins, repeat=2):
                x, y = (mean_output(i, [pair[i] for pair in past], (a[i], b[i])) for i in (0, 1))
                for s, t in spins:
                    table[past, (s, t)] = table.get((past, (s, t)), 0) + now[a] * now[b] * (1 + s * x) * (1 + t * y) / 4
        law = {(*path, new): weight * table[path[-2:], new] for path, weight in law.items() for new in spins}
    paths, weights = np.array(list(law))[:, 1:], np.array(list(law.values()))
    first, second = paths[..., 0], paths[..., 1]
    assert result.m == pytest.approx(weights @ first) and result.m_hat == pytest.approx(weights @ second)
    assert result.overlap == pytest.approx(weights @ (first * second))
    assert np.allclose(result.C, (first.T * weights) @ first)


@pytest.mark.parametrize("model", ["input", "biased(1/3)"])
@pytest.mark.parametrize("law", ["poisson(3)", "power_law(2.5)"])
def test_random_tables_over_a_law_of_in_degrees(law, model):
    theory = MeanField(f"biased({law}, 1/3)", noise_model=model)
    (point,) = theory.fixed_points("1/10")
    x, q = float(point.m), float(point.overlaps[0].q)
    f, F = theory.callables()
    assert (f(x, 0.8), F(x, x, q, 0.8)) == pytest.approx((x, q), abs=1e-13)
    assert theory.evolve(steps=120, noise="1/10", overlap=1, correlations=False).overlap[-1] == pytest.approx(q)


def response_of_majority(model, k, x, p):
    on = (1 + x * (1 - 2 * p if model == "input" else 1)) / 2
    fields = 2 * np.arange(k + 1) - k
    means = np.tanh(math.atanh(1 - 2 * p) * fields) if model == "glauber" else np.sign(fields)
    mean = sum(math.comb(k, n) * on**n * (1 - on) ** (k - n) * means[n] for n in range(k + 1))
    return (1 - 2 * p) * mean + 2 * p / 3 if model == "biased(1/3)" else mean


def power_law_majority(model, x, p):
    return sum(k**-4.5 * response_of_majority(model, k, x, p) for k in range(1, 300)) / float(mpmath.zeta(4.5))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["input", "biased(1/3)", pytest.param("glauber", marks=pytest.mark.slow)])
def test_a_cut_tail_is_enclosed(model):
    theory = MeanField("majority(power_law(4.5))", noise_model=model)
    low, high = map(float, theory.fixed_points("1/500")[-1].m.interval(20))
    assert 0 < low <= high < low + 1e-3
    # The sum above leaves out less than 1e-9.
    assert power_law_majority(model, low, 0.002) - low > -1e-9 and power_law_majority(model, high, 0.002) - high < 1e-9
    series = theory.evolve(steps=1, noise="1/10", m0="1/5", correlations=False)
    assert 1e-8 < abs(series.m[1] - power_law_majority(model, 0.2, 0.1)) < series.m_error[1]


@pytest.mark.slow
def test_thresholds_over_a_cut_tail():
    (plain,), (on_links,) = (
        MeanField("nand(poisson(4))", noise_model=x).phases().transitions for x in ("output", "input")
    )
    assert float(plain.noise) == pytest.approx(float(on_links.noise), abs=1e-15)
    assert float(on_links.m[0]) == pytest.approx(float(plain.m[0]) / float(plain.theta))
    theory = MeanField("majority(poisson(5))", noise_model="biased(1/10)")
    (fold,) = theory.phases().transitions
    (of_cut,) = theory.cut_ensemble.phases().transitions
    assert fold.kind == "fold" and float(fold.noise) == pytest.approx(float(of_cut.noise), abs=1e-9)
    assert float(fold.m[0]) == pytest.approx(float(of_cut.m[0]), abs=1e-9)
    # The mean in-degree is ζ(3)/ζ(4), and all-off is lost where θ times it is 1.
    crossing = MeanField("or(power_law(4))", noise_model="biased(-1)").phases().transitions[-1]
    assert crossing.m == (-1,) and float(crossing.theta) == pytest.approx(float(mpmath.zeta(4) / mpmath.zeta(3)))


@pytest.mark.parametrize("model", ["input", "biased(1/3)"])
def test_wide_callables(model):
    f, F = MeanField("majority(15)", noise_model=model).callables()
    assert f(0.2, 0.8) == pytest.approx(response_of_majority(model, 15, 0.2, 0.1))
    assert F(0.2, 0.5, 0.1, 0.8) == pytest.approx(f(0.2, 0.8) * f(0.5, 0.8))


def test_formulas_forget_under_any_noise():
    theory = MeanField("linear_threshold(3, 1/2, inhibitory=0)", noise_model="glauber")
    depth = theory.forgetting_depth("1/3")
    gaps = [
        theory.formula_output(n, noise="1/3") - theory.formula_output(n, noise="1/3", m0=-1) for n in (depth - 1, depth)
    ]
    assert gaps[0] > 0.01 >= gaps[1] and theory.forgetting_depth("1/20") is None


@pytest.mark.parametrize(
    ("text", "model", "noise", "asymmetry", "sentence"),
    [
        ("majority(3)", "biased(1/10)", "1/5", "noise", "off m = 0 because the noise is biased. No symmetry"),
        ("nand(2)", "output", "1/5", "rules", "because the rules treat on and off differently"),
        ("majority(3)", "biased(1/10)", "1/20", "noise", "There is no symmetry to break"),
        ("majority(3)", "input", "1/20", None, "ferromagnetic"),
    ],
)
def test_a_state_that_breaks_no_symmetry_is_explained(text, model, noise, asymmetry, sentence):
    arguments = ("solve", text, "--noise-model", model, "--noise", noise)
    record = run_json(*arguments)
    assert record["fixed_points"][-1]["name"] == "ferromagnetic" and record["asymmetry"] == asymmetry
    printed = " ".join(run(*arguments).out.split())
    assert sentence in printed and ("polarized" in printed) == (len(record["fixed_points"]) == 1)


@pytest.mark.parametrize("model", ["input", "biased(1/3)", "glauber"])
def test_figures_draw_the_noise_that_was_asked_for(model):
    theory = MeanField("majority(3)", noise_model=model)
    (curve,) = [line for line in symbn.plots.cobweb(theory, noise="1/10").lines if line.get_label() == "$f(m)$"]
    assert curve.get_ydata() == pytest.approx(response_of_majority(model, 3, curve.get_xdata(), 0.1))
    before, after = symbn.plots.derrida_curve(theory, noise="1/10").lines[-1].get_data()
    assert after == pytest.approx((1 - Literal(theory, R(1, 10), convert=float).F(0, 0, 1 - 2 * np.array(before))) / 2)


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ("derive", "nand(2)", "--noise-model", "biased(mu)", "--noise-hat", "theta_hat"),
        ("derive", "threshold(2, 1/2)", "--noise-model", "glauber", "--noise-as", "beta"),
        ("phases", "threshold(2, 1/2)", "--noise-model", "glauber"),
        ("phases", "majority(3)", "--noise-model", "input", "--noise-as", "p"),
    ],
)
def test_latex_compiles(arguments, tmp_path):
    (tmp_path / "page.tex").write_text(run(*arguments, "--document").out)
    compile_tex(tmp_path / "page.tex")
