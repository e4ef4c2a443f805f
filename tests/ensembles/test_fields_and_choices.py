"""Fields, gains and probabilistic rules, against the literal sums over responses."""

import itertools
import math
import pickle

import networkx
import numpy as np
import pytest
import sympy
from flint import fmpq
from hypothesis import given, settings
from hypothesis import strategies as st

from symbn import InputError, LimitError, Network, strategies
from symbn.boolean.function import all_rows
from symbn.dynamics.noises import BiasedNoise, GlauberNoise, OutputNoise
from symbn.ensembles import as_ensemble, choose, linear_threshold, majority, mix
from symbn.ensembles.degrees.tails import Uncut
from symbn.ensembles.rules import FieldRules
from symbn.exact import balls
from symbn.exact.ranges import Range
from symbn.symbols import C, m, m_hat, theta
from tests import oracles
from tests.support import R, same

WITH_FIELDS = [
    "majority(0)",
    "majority(3)",
    "majority(4)",
    "threshold(2, 0)",
    "threshold(3, 1/2)",
    "linear_threshold(2, ties=fresh, inhibitory=1/3)",
    "linear_threshold(2, 1/2, weights=(1/2: 1/3, 3/2: 2/3), inhibitory=1/4, inputs=binary, ties=coin)",
    "mix(majority(degrees(1: 1/2, 2: 1/2)): 1/3, threshold(2, 1): 2/3)",
    "reversible(majority(2))",
]
rationals = st.builds(R, st.integers(-4, 4), st.integers(1, 3))


def literal(responses):
    """g and G from (probability, k, r, r̂), with r and r̂ functions of a row of spins."""
    g = G = 0
    for weight, k, first, second in responses:
        f, F = oracles.literal_maps(k, first, lambda S, T, first=first, second=second: first(S) * second(T))
        g += weight * f.subs(theta, 1)
        G += weight * F.subs(theta, 1)
    return g, G


def response(rule, gains=None):
    def mean(spins):
        bits = [spin > 0 for spin in spins]
        output = sum(weight * (1 if circuit.evaluate(bits) else -1) for weight, circuit in rule.choices)
        if gains is None:
            return output
        field = sum(w for w, bit in zip(rule.field.weights, bits, strict=True) if bit) - rule.field.threshold
        assert field == 0 or output == sympy.sign(field)
        return output * gains[abs(field)]

    return {spins: mean(spins) for spins in oracles.rows(len(rule.inputs))}.get


def listed(ensemble, gains=None, gains_hat=None):
    members = ensemble.averages.members()
    return [(e.weight, e.k, response(rule, gains), response(rule, gains_hat)) for e in members for rule in e.rules()]


def check(averages, responses):
    g, G = literal(responses)
    assert sympy.expand(averages.g_expression - g) == 0
    assert sympy.expand(averages.G_expression - G) == 0


def some_gains(averages):
    return [{margin: R(n + i, 7 + 2 * i) for i, margin in enumerate(averages.margins)} for n in (1, 3)]


@pytest.mark.slow
@pytest.mark.parametrize("text", WITH_FIELDS)
def test_gains_follow_the_members(text):
    ensemble = pickle.loads(pickle.dumps(as_ensemble(text)))
    averages = ensemble.averages
    gains, gains_hat = some_gains(averages)
    gained = averages.with_gains(gains, gains_hat)
    check(gained, listed(ensemble, gains, gains_hat))
    assert sum(averages.g_by_margin.values()) == averages.g
    assert sum(gained.g_by_margin.values()) == gained.g
    assert same(
        str(gained.own_slope).replace("^", "**"), f"({averages.own_slope}) * {gains.get(0, 0)}".replace("^", "**")
    )
    symbols = [{margin: sympy.Dummy() for margin in gains} for _ in range(2)]
    values = {
        each[margin]: given[margin] for each, given in zip(symbols, (gains, gains_hat), strict=True) for margin in gains
    }
    symbolic = averages.with_gains(*symbols)
    assert sympy.expand(symbolic.g_expression.xreplace(values) - gained.g_expression) == 0
    assert sympy.expand(symbolic.G_expression.xreplace(values) - gained.G_expression) == 0


@settings(max_examples=15)
@given(
    st.integers(0, 2),
    rationals,
    st.lists(rationals, min_size=1, max_size=2, unique=True),
    st.sampled_from(["spin", "binary"]),
    st.sampled_from(["keep", "on", "off", "fresh"]),
)
def test_gains_on_thresholds_follow_the_definition(k, h, weights, inputs, ties):
    averages = linear_threshold(k, h, dict.fromkeys(weights, R(1, len(weights))), inputs=inputs, ties=ties).averages

    def mean(drawn, gains):
        def at(spins):
            field = sum(w * (s if inputs == "spin" else int(s > 0)) for w, s in zip(drawn, spins[1:], strict=True)) - h
            return gains[abs(field)] * (sympy.sign(field) or {"keep": spins[0], "on": 1, "off": -1, "fresh": 0}[ties])

        return {spins: at(spins) for spins in oracles.rows(k + 1)}.get

    gains, gains_hat = some_gains(averages)
    draws = list(itertools.product(weights, repeat=k))
    responses = [(R(1, len(draws)), k + 1, mean(drawn, gains), mean(drawn, gains_hat)) for drawn in draws]
    check(averages.with_gains(gains, gains_hat), responses)


def test_symbolic_shares_take_symbolic_gains():
    x = sympy.Symbol("x")
    first, second = (as_ensemble(f"linear_threshold(2, inhibitory={b})").averages for b in ("b", "1/5"))
    gains = {0: x, 2: x / (1 + x**2)}
    assert same(first.with_gains(gains).G_expression.subs("b", R(1, 5)), second.with_gains(gains).G_expression)


@pytest.mark.parametrize("text", ["linear_threshold(3, 0, inhibitory=0)", "majority(3)"])
def test_glauber_maps_of_three_inputs(text):
    gains = {1: theta, 3: (3 * theta + theta**3) / (1 + 3 * theta**2)}
    gained = as_ensemble(text).averages.with_gains(gains, gains)
    assert same(sympy.cancel(gained.g_expression * (3 * theta**2 + 1)), "-m*theta*(2*m**2*theta**2 - 3*theta**2 - 3)")
    cross = (6 * theta**4 + 6 * theta**2) * C * (m**2 + m_hat**2) - (3 * C + 6 * m * m_hat) * (theta**2 + 1) ** 2
    assert sympy.cancel(gained.G_expression + theta**2 * (cross - 4 * C**3 * theta**4) / (3 * theta**2 + 1) ** 2) == 0


def test_rewired_threshold_nodes_keep_their_fields():
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from([("a", "b", 0.5), ("c", "b", -1), ("b", "b", 1), ("b", "c", 2), ("d", "c", 1)])
    graph.nodes["c"].update(threshold=3, ties="fresh")
    ensemble = Network.from_networkx(graph).fix({"d": 1}).rewired()
    assert ensemble.averages.margins == (0, R(1, 2), 1, R(3, 2), 2) and ensemble.is_probabilistic
    gains = some_gains(ensemble.averages)
    check(ensemble.averages.with_gains(*gains), listed(ensemble, *gains))
    assert sum(ensemble.averages.g_by_margin.values()) == ensemble.averages.g
    assert as_ensemble("yeast").averages.margins == (0, 1, 2, 3)


def test_gains_over_a_cut_law_leave_its_closed_forms_behind():
    averages = majority("poisson(2, cut=6)").averages
    halved = averages.with_gains(dict.fromkeys(averages.margins, R(1, 2)))
    assert (2 * halved.g, 4 * halved.G) == (averages.g, averages.G)
    (tail,) = halved.cut.tails
    assert tail.truncated.averages.g == halved.g and tail.shape.odd and not tail.shape.saturation


@pytest.mark.parametrize("text", ["uniform(2)", "a & b", "mix(majority(3): 1/2, and(2): 1/2)", "and(poisson(c))"])
def test_other_rules_have_no_field(text):
    assert not as_ensemble(text).averages.has_field
    with pytest.raises(InputError, match="no field"):
        as_ensemble(text).averages.with_gains({})


@pytest.mark.parametrize(
    "text", [*WITH_FIELDS, "majority(8)", "threshold(6, 1e-30)", "yeast", "choose(self: 0.3, !a: 0.7)"]
)
def test_batches_with_fields_hold_the_same_rules(text):
    ensemble = as_ensemble(text)
    plain_rng, rng = np.random.default_rng(1), np.random.default_rng(1)
    for plain, batch in zip(ensemble.draw(6, plain_rng), ensemble.draw(6, rng, with_fields=True), strict=True):
        assert isinstance(batch, FieldRules) == ensemble.averages.has_field
        assert (plain.count, plain.k, plain.reads_self) == (batch.count, batch.k, batch.reads_self)
        rows = np.broadcast_to(all_rows(batch.k)[:, None], (batch.k, batch.count, 2**batch.k))
        assert np.array_equal(plain.chance_on(rows), batch.chance_on(rows))
        noises = [BiasedNoise(R(1, 3), p=R(1, 10))]
        if ensemble.averages.has_field and "1e-30" not in text:
            noises.append(GlauberNoise(R(1, 3), p=R(1, 10)))
        for noise in noises:
            expected = [noise.respond(batch.rule(i), float).probabilities[1] for i in range(batch.count)]
            assert np.allclose(batch.probability_on(rows, noise), expected)
    assert plain_rng.random() == rng.random()


def test_glauber_noise_is_tanh_of_the_field_in_the_users_units():
    (batch,) = linear_threshold(2, "1/4", {"3/2": 1}).draw(1, np.random.default_rng(0), with_fields=True)
    on = batch.probability_on(all_rows(2)[:, None], GlauberNoise(p=R(1, 10)))
    assert np.allclose(2 * on - 1, np.tanh(math.atanh(0.8) * (np.array([-3, 0, 0, 3]) - 0.25)))
    (plain,) = majority(3).draw(1, np.random.default_rng(0))
    assert plain.probability_on(all_rows(3)[:, None], OutputNoise(p=R(1, 4)))[0, 0] == 0.25
    with pytest.raises(InputError, match="field"):
        plain.probability_on(all_rows(3)[:, None], GlauberNoise(p=R(1, 4)))


@settings(max_examples=15)
@given(st.lists(st.tuples(strategies.functions(max_k=2), st.permutations(["self", "a", "b"])), min_size=1, max_size=3))
def test_choose_averages_the_mean_rule(drawn):
    functions = [type(function)(function.table, names[: function.k]) for function, names in drawn]
    weights = [R(2 * (i + 1), len(drawn) * (len(drawn) + 1)) for i in range(len(drawn))]
    pairs = list(zip(functions, weights, strict=True))

    def mean(spins):
        values = dict(zip(["self", "a", "b"], spins, strict=True))
        return sum(w * (2 * function(*(values[name] for name in function.inputs)) - 1) for function, w in pairs)

    ensemble, table = choose(pairs), {spins: mean(spins) for spins in oracles.rows(3)}
    check(ensemble.averages, [(1, 3, table.get, table.get)])
    check(ensemble.averages, listed(ensemble))
    assert (ensemble.averages.g, ensemble.averages.own_slope) == (mix(pairs).averages.g, mix(pairs).averages.own_slope)
    assert as_ensemble(ensemble.name).averages.G == ensemble.averages.G


def test_choose_with_numbers_and_symbols():
    F = -(-(C**2) - 2 * C * m - 2 * C * m_hat - 2 * C + m**2 - 2 * m * m_hat + 2 * m + m_hat**2 + 2 * m_hat - 1) / 16
    symbolic = as_ensemble("choose(a & b: w, !a | !b: 1 - w)")
    for ensemble in (as_ensemble("choose(a & b: 1/4, !a | !b: 3/4)"), symbolic.substitute({"w": "1/4"}), symbolic):
        assert same(ensemble.averages.g_expression.subs("w", R(1, 4)), -(m**2 + 2 * m - 1) / 4)
        assert same(ensemble.averages.G_expression.subs("w", R(1, 4)), F)
    assert same(symbolic.output_correlation([1, 1], [1, 1]), "(2*w - 1)**2")
    assert not symbolic.substitute({"w": 1}).is_probabilistic
    mixed = as_ensemble("mix(choose(self: w, a: 1 - w): 1/2, majority(3): 1/2)")
    assert mixed.is_probabilistic and mixed.has_memory and mixed.k == 3
    check(mixed.averages, listed(mixed))


@pytest.mark.parametrize("part", ["majority(3)", "uniform", "yeast", "mix(a: 1)"])
def test_choose_refuses_a_family(part):
    with pytest.raises(InputError, match="inputs have no names"):
        as_ensemble(f"choose({part}: 1/2, a: 1/2)")


def test_samples_of_probabilistic_rules_keep_every_choice():
    for text, expected in [
        ("choose(a: 1/4, !a: 3/4)", {"01": R(1, 4), "10": R(3, 4)}),
        ("linear_threshold(2, inhibitory=0, ties=fresh)", {"0001": R(1, 2), "0111": R(1, 2)}),
    ]:
        ensemble = as_ensemble(text)
        assert {function.bits: weight for function, weight in ensemble.sample(1, seed=1)[0].items()} == expected
        with pytest.raises(InputError, match="probabilistic"):
            ensemble.draw(1, np.random.default_rng(0))[0].tables()
    assert not as_ensemble("linear_threshold(3, ties=fresh)").is_probabilistic


@pytest.mark.parametrize(
    "text", ["linear_threshold(4, inhibitory=0.2, ties=fresh)", "mix(choose(a: 0.3, !b: 0.7): 1/2, and(2): 1/2)"]
)
def test_drawn_probabilistic_rules_follow_the_averages(text):
    ensemble, draws = as_ensemble(text), 20_000
    rows = np.array([[1, 1, 0, 0], [1, 0, 1, 0]], dtype=bool).T[: ensemble.k]
    batches = ensemble.draw(draws, np.random.default_rng(1))
    means = (
        2
        * np.concatenate([each.chance_on(np.broadcast_to(rows[:, None], (each.k, each.count, 2))) for each in batches])
        - 1
    )
    first, second = rows.T
    tolerance = 4 / math.sqrt(draws)
    assert abs(means[:, 0].mean() - ensemble.mean_output(first)) < tolerance
    assert abs((means[:, 0] * means[:, 1]).mean() - ensemble.output_correlation(first, second)) < tolerance
    assert abs((means[:, 0] ** 2).mean() - ensemble.output_correlation(first, first)) < tolerance
    quenched = as_ensemble(text.replace("fresh", "coin").replace("choose", "mix"))
    assert abs((means[:, 0] ** 2).mean() - quenched.output_correlation(first, first)) > 5 * tolerance


@pytest.mark.parametrize(
    "family",
    [
        "linear_threshold({}, inhibitory=0, ties=fresh)",
        "linear_threshold({}, inputs=binary, ties=fresh)",
        "majority({})",
    ],
)
def test_tail_bounds_hold_for_fresh_ties_and_for_gains(family):
    coarse, fine = (as_ensemble(family.format(f"poisson(1, cut={cut})")).averages for cut in (3, 16))
    gains = {margin: (margin + 1) / (margin + 2) for margin in fine.margins}
    m, q = fmpq(1, 3), fmpq(2, 3)
    for rough, close in ((coarse, fine), (coarse.with_gains(gains), fine.with_gains(gains))):
        with balls.precision(400):
            whole, x, slack = Uncut(rough.cut), Range.of(m), Range.within(fmpq(1, 10**10))
            slope = close.G.derivative("C")
            assert (whole.diagonal(x)(Range.of(q), 0) + slack).meets(Range.of(close.G(m, m, q)))
            assert (whole.diagonal(x)(Range.of(1), 1) + slack).meets(Range.of(slope(m, m, 1)))


def test_wide_majority_with_gains_is_the_threshold_rule_with_equal_weights():
    for k in (11, 12):
        vote, weighted = majority(k).averages, linear_threshold(k, inhibitory=0, ties="fresh").averages
        first, second = (each.with_gains(*some_gains(vote)) for each in (vote, weighted))
        assert first.g == second.g
        if k % 2:
            assert first.G == second.G
        point = {m: R(1, 3), m_hat: R(1, 5), C: R(1, 2)}
        assert str(first.G_expression.xreplace(point)) == str(first.G(fmpq(1, 3), fmpq(1, 5), fmpq(1, 2)))


def test_very_long_gains_are_refused_before_the_work():
    averages = as_ensemble("threshold(101, 0)").averages
    gained = averages.with_gains({margin: 1 - R(2, 999**margin + 1) for margin in averages.margins})
    with pytest.raises(LimitError, match="fewer digits"):
        gained.G.degrees()
