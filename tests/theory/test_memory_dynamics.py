"""Rules with memory under every noise model and update, against sums that follow the definitions word for word."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symbn import BooleanFunction, InputError, MeanField, compare, simulate
from symbn.api.arguments import read_dynamics
from symbn.dynamics.run import Start, Times
from symbn.ensembles import as_ensemble
from symbn.strategies import functions
from symbn.symbols import m0, theta
from symbn.theory.meanfield import Theory
from symbn.theory.memory import known, levels, long_times, population
from symbn.theory.memory.asynchronous import Rounds
from symbn.theory.memory.closure import MarkovClosure, Reduction
from symbn.theory.memory.drawn import Group
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.sites import distinct_rules
from symbn.theory.memory.summary import first_steps
from tests.support import R

P = Fraction(1, 10)
P_HAT = Fraction(1, 4)
MU = Fraction(1, 3)
ONE = {(1,): Fraction(2, 3), (0,): Fraction(1, 3)}
TWO = {(1, 1): Fraction(1, 2), (1, 0): Fraction(1, 6), (0, 1): Fraction(1, 12), (0, 0): Fraction(1, 4)}
FIRST_COPY = {"noise": P, "m0": "1/3"}
BOTH_COPIES = {**FIRST_COPY, "m0_hat": "1/6", "overlap": "1/2", "noise_hat": P_HAT}
CHOICE = "choose(self & a: 1/3, !a | b: 2/3)"


# The probability that a site which updates is on, given the strength p and the bits (own, inputs…).


def output_noise(rule):
    return lambda p, bits: rule(*bits) * (1 - p) + (1 - rule(*bits)) * p


def biased_noise(rule):
    return lambda p, bits: rule(*bits) * (1 - p * (1 - MU)) + (1 - rule(*bits)) * p * (1 + MU)


def input_noise(rule, first_link=0):
    def on(p, bits):
        total = 0
        for signals in itertools.product((0, 1), repeat=len(bits) - first_link):
            odds = math.prod(1 - p if a == b else p for a, b in zip(signals, bits[first_link:], strict=True))
            total += odds * rule(*bits[:first_link], *signals)
        return total

    return on


def glauber_noise(weights, threshold, tie=None):
    def on(p, bits):
        field = sum(weight * bit for weight, bit in zip(weights, bits[1:], strict=True)) - threshold
        if field == 0:
            return output_noise(lambda own: own)(p if tie is None else tie, bits[:1])
        return 1 / (1 + (p / (1 - p)) ** field)

    return on


NOISES = {"output": output_noise, "input": input_noise, f"biased({MU})": biased_noise}


def literal_law(rules, copies, steps, a=1, shared_clock=True, order=1):
    """Eq. (7) as a sum over all trajectories of the inputs. A rule is (weight, k, probability of on)."""
    initial = ONE if copies == 1 else TWO

    def step(on, own, inputs, new):
        updates = []
        for c, p in enumerate((P, P_HAT)[:copies]):
            chance = on(p, (own[c], *(state[c] for state in inputs)))
            updates.append(chance if new[c] else 1 - chance)
        if shared_clock:
            return a * math.prod(updates) + (1 - a) * (new == own)
        return math.prod(a * update + (1 - a) * (new[c] == own[c]) for c, update in enumerate(updates))

    seeds = {seed: math.prod(map(initial.get, seed)) for seed in itertools.product(initial, repeat=order)}
    law = {(state,): odds for state, odds in initial.items()}
    for t in range(1, steps + 1):
        longer = defaultdict(Fraction)
        for weight, k, on in rules:
            for inputs in itertools.product(law, repeat=k):
                paths = {seed: weight * odds * math.prod(map(law.get, inputs)) for seed, odds in seeds.items()}
                for s in range(t):
                    now = [path[s] for path in inputs]
                    paths = {
                        (*path, new): odds * step(on, path[-order], now, new)
                        for path, odds in paths.items()
                        for new in initial
                    }
                for path, odds in paths.items():
                    longer[path[order - 1 :]] += odds
        law = longer
    return law


def distance(law, expected):
    return sum(abs(law.probability(*zip(*path, strict=True)) - odds) for path, odds in expected.items())


def law_of(ensemble, noise_model, copies, steps, a=1, exact=True):
    theory = MeanField(ensemble, noise_model=noise_model, update=f"partial({a})" if a != 1 else "synchronous")
    return theory.trajectory_law(steps=steps, exact=exact, **(FIRST_COPY if copies == 1 else BOTH_COPIES))


@pytest.mark.slow
@pytest.mark.parametrize("noise_model", NOISES)
@given(functions(min_k=1, max_k=3), st.booleans(), st.sampled_from([1, 2]), st.sampled_from([1, Fraction(2, 5)]))
def test_the_law_equals_the_literal_sum(noise_model, function, reads_self, copies, a):
    reads_self = reads_self or function.k == 3
    k = function.k - reads_self
    steps = 4 - max(k, 1) if copies == 1 else 3 - max(k, 1)
    ensemble = BooleanFunction(function.table, ("self", *function.inputs[1:])) if reads_self else function
    rule = function if reads_self else lambda own, *inputs: function(*inputs)
    expected = literal_law([(1, k, NOISES[noise_model](rule))], copies, steps, a)
    assert distance(law_of(ensemble, noise_model, copies, steps, a), expected) == 0


def test_the_literal_sum_tells_the_models_apart():
    def rule(own, x):
        return own ^ x

    a = Fraction(2, 5)
    law = law_of("self ^ a", "input", 2, 2, a)
    assert distance(law, literal_law([(1, 1, input_noise(rule))], 2, 2, a)) == 0
    assert distance(law, literal_law([(1, 1, input_noise(rule))], 2, 2, a, shared_clock=False)) > 0.1
    assert distance(law, literal_law([(1, 1, input_noise(rule, first_link=1))], 2, 2, a)) > 0.01


def threshold_rules(h, tie=None, size=1):
    return [
        (Fraction(1, 4), 2, glauber_noise(weights, h, tie)) for weights in itertools.product((-size, size), repeat=2)
    ]


@pytest.mark.parametrize(("h", "tie"), [(0, None), (1, Fraction(1, 7)), (-1, 0)])
@pytest.mark.parametrize(("copies", "steps", "a"), [(1, 3, 1), (1, 2, Fraction(2, 5)), (2, 1, Fraction(2, 5))])
def test_glauber_noise(h, tie, copies, steps, a):
    law = law_of(f"threshold(2, {h})", "glauber" if tie is None else f"glauber(tie={tie})", copies, steps, a)
    assert distance(law, literal_law(threshold_rules(h, tie), copies, steps, a)) == 0


def test_glauber_noise_in_half_units():
    text = "linear_threshold(2, 0, weights=(1/2: 1), inhibitory=1/2, inputs=binary)"
    expected = literal_law(threshold_rules(0, size=Fraction(1, 2)), 2, 1)
    assert distance(law_of(text, "glauber", 2, 1, exact=False), expected) < 1e-14
    with pytest.raises(InputError, match="not rational"):
        law_of(text, "glauber", 2, 1)
    # At p = 1/10 the odds are 1/9, whose root is rational.
    law = law_of(text, "glauber", 1, 2)
    assert law.method == "exact"
    assert distance(law, literal_law(threshold_rules(0, size=Fraction(1, 2)), 1, 2)) < 1e-14


@pytest.mark.parametrize("noise_model", NOISES)
def test_probabilistic_rules(noise_model):
    def rule(own, a, b):
        return Fraction(1, 3) * (own and a) + Fraction(2, 3) * (not a or b)

    def fresh_tie(own, a):
        return Fraction(1, 2) if own != a else own

    noisy = NOISES[noise_model]
    assert distance(law_of(CHOICE, noise_model, 1, 3), literal_law([(1, 2, noisy(rule))], 1, 3)) == 0
    expected = literal_law([(1, 1, noisy(fresh_tie))], 2, 2, Fraction(1, 2))
    assert distance(law_of("choose(self: 1/2, a: 1/2)", noise_model, 2, 2, Fraction(1, 2)), expected) == 0


@pytest.mark.parametrize("copies", [1, 2])
def test_second_order_rules(copies):
    def product(before, x):
        return int(before == (not x))

    def under_glauber(p, bits):
        on = glauber_noise([-3], -1)(p, bits)
        return on if bits[0] else 1 - on

    text = "reversible(linear_threshold(1, -1, weights=(-3: 1), inputs=binary))"
    models = {"input": input_noise(product, 1), f"biased({MU})": biased_noise(product), "glauber": under_glauber}
    for noise_model, on in models.items():
        expected = literal_law([(1, 1, on)], copies, 4 - copies, order=2)
        assert distance(law_of(text, noise_model, copies, 4 - copies), expected) == 0


@pytest.mark.parametrize("noise_model", ["input", "glauber"])
def test_floats_and_slices_equal_rationals(noise_model, monkeypatch):
    exact = law_of("threshold(3, 0)", noise_model, 2, 2, "2/5").probabilities.astype(float)
    for block in (2**15, 4, 1):
        monkeypatch.setattr("symbn.theory.memory.law._BLOCK", block)
        law = law_of("threshold(3, 0)", noise_model, 2, 2, "2/5", exact=False)
        assert np.abs(law.probabilities - exact).sum() < law.error < 1e-10


@given(functions(min_k=1, max_k=3))
def test_partial_1_is_synchronous_and_biased_0_is_output(function):
    ensemble = BooleanFunction(function.table, ("self", *function.inputs[1:]))
    usual = law_of(ensemble, "output", 2, 2)
    assert (law_of(ensemble, "biased(0)", 2, 2).probabilities == usual.probabilities).all()
    assert (law_of(ensemble, "output", 2, 2, "1/1").probabilities == usual.probabilities).all()
    assert law_of(ensemble, "output", 2, 2, "a").overlap(2).subs("a", 1) == usual.overlap(2)


@pytest.mark.parametrize(
    ("text", "symbolic", "numeric"),
    [
        ("threshold(2, 0)", ("biased(mu)", "partial(a)"), ("biased(1/3)", "partial(2/5)")),
        ("threshold(2, 0)", ("glauber(tie=mu)", "synchronous"), ("glauber(tie=1/3)", "synchronous")),
        ("threshold(2, 0)", ("input", "synchronous"), ("input", "synchronous")),
        (
            "linear_threshold(2, weights=(1/4: 1), inhibitory=1/3)",
            ("glauber", "partial(a)"),
            ("glauber", "partial(2/5)"),
        ),
        ("choose(self & x: mu, !x: 1 - mu)", ("input", "partial(a)"), ("input", "partial(2/5)")),
        ("reversible(nand(2))", ("biased(mu)", "synchronous"), ("biased(1/3)", "synchronous")),
    ],
)
def test_the_first_steps_in_closed_form(text, symbolic, numeric):
    steps = first_steps(theory_of(text, *symbolic))
    values = {m0: R(1, 3), theta: R(4, 5), "mu": R(1, 3), "a": R(2, 5)}
    theory = MeanField(text.replace("mu", "1/3"), noise_model=numeric[0], update=numeric[1])
    exact = theory.evolve(steps=len(steps.m) - 1, exact=True, **FIRST_COPY)
    assert len(steps.m) > 2
    assert [sympy.simplify(value.subs(values)) for value in steps.m] == list(exact.m)
    assert sympy.simplify(steps.C_next[1].subs(values)) == exact.C[2, 1]


@pytest.mark.parametrize(
    ("text", "noise_model", "update"),
    [
        ("threshold(2, 0)", "input", "partial(a)"),
        ("threshold(2, 1)", "glauber(tie=1/3)", "synchronous"),
        ("reversible(nand(2))", "biased(mu)", "synchronous"),
        ("reversible(majority(3))", "glauber", "synchronous"),
        (CHOICE, "input", "asynchronous"),
    ],
)
def test_the_first_step_of_rules_that_are_too_many_to_list(text, noise_model, update, monkeypatch):
    theory = theory_of(text, noise_model, update)
    listed = first_steps(theory)
    monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    steps = first_steps(theory)
    difference = steps.m_rate - listed.m_rate if update == "asynchronous" else steps.m[1] - listed.m[1]
    assert steps.C_next == () and sympy.cancel(difference) == 0


def theory_of(text, noise_model="output", update="synchronous"):
    ensemble = as_ensemble(text)
    return Theory(ensemble, read_dynamics(noise_model, update, order=ensemble.order, symbolic=True))


def test_a_rule_without_a_field_is_refused_under_glauber_noise():
    for update in ("synchronous", "asynchronous"):
        with pytest.raises(InputError, match="field"):
            MeanField("self | a", noise_model="glauber", update=update).evolve(steps=2, noise=P)


def test_sites_that_keep_their_state_are_not_partial_update():
    given = {"steps": 2, "m0": 1, "exact": True}
    frozen = MeanField("mix(nand(2): 1/2, self: 1/2)").evolve(**given)
    partial = MeanField("nand(2)", update="partial(1/2)").trajectory_law(**given)
    chosen = MeanField("choose(!(a & b): 1/2, self: 1/2)").evolve(**given)
    assert frozen.m[1] == partial.m(1) == 0
    assert (frozen.m[2], partial.m(2), chosen.m[2]) == (R(3, 4), R(1, 4), R(1, 4))


# Sampled trajectories

SAMPLED = [
    ("threshold(2, 0)", "input", "partial(2/5)"),
    ("threshold(2, 1)", "glauber(tie=1/3)", "synchronous"),
    (CHOICE, "biased(-1)", "partial(1/2)"),
    ("reversible(nand(2))", "biased(1)", "synchronous"),
    ("reversible(threshold(2, 1/2))", "glauber", "synchronous"),
    ("reversible(choose(a: 1/4, !a | b: 3/4))", "input", "synchronous"),
]
NAMES = ("m", "m_hat", "C", "overlap")


def misses(sampled, exact, stride=1):
    """The largest, in standard errors."""
    worst = 0
    for name in NAMES:
        values = getattr(exact, name)
        values = values[::stride, ::stride] if name == "C" else values[::stride]
        worst = max(worst, (abs(getattr(sampled, name) - values) / (getattr(sampled, name + "_error") + 1e-12)).max())
    return worst


@pytest.fixture
def small_populations(monkeypatch):
    monkeypatch.setattr(population, "_LARGEST", 2**13)


@pytest.mark.parametrize(("text", "noise_model", "update"), SAMPLED)
def test_sampled_trajectories_cover_the_exact_law(text, noise_model, update, monkeypatch, small_populations):
    theory = MeanField(text, noise_model=noise_model, update=update)
    exact = theory.evolve(steps=4, **BOTH_COPIES)
    under_output_noise = MeanField(text, update=update).evolve(steps=4, **BOTH_COPIES)
    monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    sampled = theory.evolve(steps=4, **BOTH_COPIES)
    assert sampled.method == sampled.overlap_method == "sampled"
    assert misses(sampled, exact) < 4.5
    assert misses(sampled, under_output_noise) > 6


@pytest.mark.parametrize(
    ("text", "noise_model", "update", "given"),
    [
        ("threshold(2, 0)", "output", "partial(1/2)", {"noise": 0.5}),
        ("threshold(2, 0)", "biased(1/2)", "synchronous", {"noise": 0.5}),
        ("threshold(2, 0)", "glauber(tie=0)", "synchronous", {"noise": 0.5}),
        ("self | a", "input", "synchronous", {"noise": 0.5}),
        ("threshold(2, 0)", "glauber(tie=1/4)", "synchronous", {"overlap": 1}),
        ("threshold(2, 0)", "output", "synchronous", {"overlap": 1, "noise_hat": 0.5}),
        (CHOICE, "output", "synchronous", {"overlap": 1}),
        ("reversible(nand(2))", "biased(1)", "synchronous", {"noise": 0.2, "m0": 0, "overlap": 0}),
    ],
)
def test_no_symmetry_is_claimed_that_does_not_hold(text, noise_model, update, given, monkeypatch, small_populations):
    theory = MeanField(text, noise_model=noise_model, update=update)
    given = {"steps": 3, "m0": 0.5, "overlap": 0.5} | given
    exact = theory.evolve(**given)
    monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    assert misses(theory.evolve(**given), exact) < 4.5


def test_seeded_draws_are_those_of_the_release():
    result = MeanField("reversible(biased(5, 3/4))").evolve(steps=3, noise=0.1, m0=0.5, seed=3)
    assert [result.m[3], result.C[2, 1]] == pytest.approx([0.12092065811157227, 0.04676103591918945], abs=1e-12)


# Closures

CLOSED = [
    *SAMPLED[:3],
    ("reversible(and(2))", "biased(1)", "synchronous"),
    ("threshold(2, 0)", "biased(1)", "synchronous"),
    ("self ^ (a & b)", "input", "synchronous"),
    ("mix(self | a: 1/2, nand(2): 1/2)", "output", "partial(1/10)"),
]


@pytest.mark.parametrize(("text", "noise_model", "update"), CLOSED)
def test_closures_with_room_for_everything_are_exact(text, noise_model, update):
    theory = theory_of(text, noise_model, update)
    dynamics = theory.dynamics.at(R(1, 10))
    sites = distinct_rules(theory.ensemble, dynamics)
    exact = theory.evolve(R(1, 10), Start(R(2, 5)), Times(5)).m
    reduction = Reduction(sites, dynamics, 0.1, 0.4, 5)
    assert np.abs([reduction.sweep(8) for _ in range(7)][-1] - exact).max() < 1e-7
    closed = [MarkovClosure(sites, dynamics, order).follow(np.array([0.3, 0.7]), 5)[0] for order in (4, 1)]
    gaps = np.abs(closed - exact).max(axis=1)
    assert gaps[0] < 1e-13 < gaps[1]


@pytest.mark.slow
@pytest.mark.parametrize(("text", "noise_model", "update"), CLOSED)
def test_the_error_estimate_covers_the_true_error(text, noise_model, update, monkeypatch, small_populations):
    theory = MeanField(text, noise_model=noise_model, update=update)
    given = {"steps": 13, "noise": 0.05, "m0": 0.5, "correlations": False}
    exact = theory.evolve(**given)
    monkeypatch.setattr(levels, "MOST_FLOAT_WORK", 0)
    monkeypatch.setattr(known, "_FIRST_STEPS_WORK", 1000)
    long = theory.evolve(**given)
    assert (exact.method, long.method) == ("rounded", "closure")
    assert (np.abs(long.m - exact.m) <= long.m_error + 1e-11).all()


def test_closures_that_disagree_leave_it_to_sampling(monkeypatch, small_populations):
    theory = MeanField("self | a & !b", noise_model="input")
    given = {"steps": 30, "noise": 0.2, "m0": 0.5, "correlations": False}
    closed = theory.evolve(**given)
    wrong = long_times.Approximation(closed.m + 1e-3, np.full(31, 1e-5), "a wrong model")
    monkeypatch.setattr(long_times, "_reduced", lambda *_: wrong)
    assert (closed.method, theory.evolve(**given).method) == ("closure", "sampled")


# Asynchronous update


@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(0, 3))
def test_rounds_give_what_updates_one_by_one_give(seed, size, k):
    rng = np.random.default_rng(seed)
    sources = rng.integers(0, size, (k, size))
    ticks = rng.integers(0, size, rng.integers(0, 40))
    (rules,) = as_ensemble(f"biased({k}, 1/2)").draw(size, rng)

    def after(rounds):
        """Each state records its whole ancestry."""
        states = list(range(size))
        for members in rounds:
            new = [hash((states[i], *(states[j] for j in sources[:, i]))) for i in members]
            for i, state in zip(members, new, strict=True):
                states[i] = state
        return states

    assert after(Rounds([Group(0, rules, sources)]).of(ticks)) == after(ticks[:, None])


def test_asynchronous_update_against_a_solution_by_hand(small_populations):
    """A site of the first kind negates itself at each tick, and one of the second copies another site.

    With the share w = 1/2 of the first kind, their mean is x = m0 exp(−γt), where γ = 1 + θ. The others have
    y′ = −y + θ (x + y)/2. Two copies of the first kind share the ticks, so their product decays at 1 − θ θ̂.
    """
    dynamics = read_dynamics("output", "asynchronous")
    times = Times(8, waiting=(4,), dt=R(1, 4))
    t = np.arange(9) / 4
    start = Start(R(4, 5), R(4, 5), R(1))
    mixed = Theory(as_ensemble("mix(!self: 1/2, a: 1/2)"), dynamics).evolve(R(1, 10), start, times)
    x = 0.8 * np.exp(-1.8 * t)
    y = 0.8 * (4 * np.exp(-0.6 * t) - np.exp(-1.8 * t)) / 3
    assert mixed.method == "sampled" and list(mixed.times) == list(t)
    assert (abs(mixed.m - (x + y) / 2) < 4 * mixed.m_error + 1e-12).all()

    alone = Theory(as_ensemble("!self"), dynamics).evolve(R(1, 10), start, times, p_hat=R(1, 4))
    assert (abs(alone.C_waiting[1] - np.exp(-1.8 * t[:5])) < 4 * alone.C_waiting_error[1] + 1e-12).all()
    assert (abs(alone.overlap - np.exp(-0.6 * t)) < 4 * alone.overlap_error + 1e-12).all()
    # Controls: clocks that the copies do not share, and time in steps of dt.
    assert abs(alone.overlap[4] - np.exp(-1.8 - 1.5)) > 20 * alone.overlap_error[4]
    assert abs(alone.m[2] - 0.8 * (1 - 1.8 / 4) ** 2) > 10 * alone.m_error[2]


@pytest.mark.parametrize(
    ("text", "noise_model"), [("self ^ a", "input"), ("choose(self | a: 1/3, !a: 2/3)", "biased(1)")]
)
def test_partial_update_tends_to_asynchronous(text, noise_model, small_populations):
    """Its distance at t = 1 is a series in a, which is extrapolated to 0 from the exact laws at a = 1/n."""
    result = MeanField(text, noise_model=noise_model, update="asynchronous").evolve(steps=1, **BOTH_COPIES)
    sampled = np.array([result.m[1], result.C[1, 0], result.overlap[1]])
    errors = np.array([result.m_error[1], result.C_error[1, 0], result.overlap_error[1]])
    counts = [1, 4, 5, 6, 7]
    laws = [law_of(text, noise_model, 2, n, Fraction(1, n), exact=False) for n in counts]
    values = np.array([[law.m(n), law.C(n, 0), law.overlap(n)] for law, n in zip(laws, counts, strict=True)])
    limit = np.polynomial.polynomial.polyfit(1 / np.array(counts[1:]), values[1:], 3)[0]
    assert (abs(sampled - limit) < 4 * errors).all()
    assert (abs(sampled - values[0]) / errors).max() > 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "noise_model"), [("threshold(3, 0)", "glauber"), ("mix(self | a: 1/2, biased(8, 1/4): 1/2)", "input")]
)
def test_asynchronous_update_agrees_with_simulation(text, noise_model, small_populations):
    given = {"steps": 4, **BOTH_COPIES}
    run = simulate(text, noise_model=noise_model, update="asynchronous", runs=20, seed=1, **given)
    for update, verdict in (("asynchronous", "agrees"), ("partial(1/2)", "disagrees")):
        assert compare(MeanField(text, noise_model=noise_model, update=update).evolve(**given), run).verdict == verdict


def test_asynchronous_update_has_no_law_and_no_first_step():
    theory = MeanField("threshold(2, 0)", update="asynchronous")
    for call in (theory.trajectory_law, lambda steps: theory.evolve(steps=steps, exact=True)):
        with pytest.raises(InputError, match="no finite law"):
            call(steps=2)
    steps = first_steps(theory_of("mix(!self: 1/2, a: 1/2)", update="asynchronous"))
    assert (steps.m, steps.C_next) == ((m0,), ())
    assert sympy.expand(steps.m_rate) == -m0
    assert sympy.expand(steps.C_rate - (theta * (m0**2 - 1) / 2 - 1)) == 0


def test_the_bound_on_a_cut_in_continuous_time():
    """If each site copies another, its state has come through Poisson(t) rules, of which any may differ."""
    times = Times(30, dt=R(1, 10))
    t = np.arange(31) / 10
    share = 1e-3
    differs = 1 - np.exp(-share * t)
    continuous, in_steps = (
        scheme_of(read_dynamics("output", update).update).cut_effect(2 * share, 1, times)
        for update in ("asynchronous", "synchronous")
    )
    assert (2 * differs <= continuous).all() and continuous[1] < 1.2 * 2 * differs[1] < in_steps[1]
