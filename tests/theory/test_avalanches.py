"""Avalanches: the law against a literal branching process, and the simulator against both."""

import itertools
from collections import defaultdict

import mpmath
import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure
from scipy.stats import poisson

import symbn
from symbn import Avalanche, MeanField, Network
from symbn.exact.real import enclosed_real
from tests.support import R, run, run_json, slow_case


def avalanche(ensemble, index=0, **options):
    return MeanField(ensemble, **options).fixed_points(0)[index].avalanche


def literal_sensitivity(function, k, m):
    total = 0.0
    for row in itertools.product((0, 1), repeat=k):
        weight = np.prod([(1 + m) / 2 if x else (1 - m) / 2 for x in row])
        total += weight * sum(function(*row) != function(*row[:i], 1 - row[i], *row[i + 1 :]) for i in range(k))
    return total


def literal_law(s, largest):
    """Generation by generation, over the sites that are damaged now and those that were reached in all."""
    law, alive = np.zeros(largest + 1), {(1, 1): 1.0}
    while alive:
        following = defaultdict(float)
        for (now, reached), chance in alive.items():
            children = chance * poisson.pmf(np.arange(largest - reached + 1), s * now)
            law[reached] += children[0]
            for count in range(1, len(children)):
                following[count, reached + count] += children[count]
        alive = following
    return law[1:]


@pytest.mark.parametrize(
    ("ensemble", "function", "k"),
    [("nand(2)", lambda a, b: 1 - a * b, 2), ("majority(3)", lambda *row: sum(row) > 1, 3), ("a", lambda a: a, 1)],
)
def test_the_law_is_that_of_a_literal_branching_process(ensemble, function, k):
    for point in MeanField(ensemble).fixed_points(0):
        s = literal_sensitivity(function, k, float(point.m))
        assert list(map(float, point.avalanche.size_law)) == pytest.approx(literal_law(s, 10), abs=1e-14)


@pytest.mark.parametrize("ensemble", ["biased(2, 1/10)", "uniform(5)"])
def test_the_means_and_the_survival_are_sums_over_the_law(ensemble):
    found = avalanche(ensemble)
    law = np.array([float(found.probability(n)) for n in range(1, 120)])
    assert float(found.survival) == pytest.approx(1 - law.sum(), abs=1e-14)
    assert float(found.mean_finite_size) == pytest.approx(law @ np.arange(1, 120) / law.sum(), abs=1e-13)


@pytest.mark.parametrize(
    ("ensemble", "mean", "survival"),
    [
        ("biased(2, 1/4)", 4, 0),
        ("majority(3)", 1, 0),
        ("uniform(2)", None, 0),
        ("uniform(poisson(1))", 2, 0),
        ("uniform(poisson(2))", None, 0),
        ("uniform(power_law(2))", None, 1),
    ],
)
def test_exact_values(ensemble, mean, survival):
    found = avalanche(ensemble)
    assert (found.mean_size and found.mean_size.exact, found.survival.exact) == (mean, survival)


@pytest.mark.parametrize("excess", [R(1, 10**40), R(1, 2), R(1)])
def test_the_survival_is_certified_even_next_to_the_critical_point(excess):
    low, high = avalanche(f"mix(a ^ b: {excess}, a: {1 - excess})").survival.interval(30)
    assert 0 < (high - low) / low < 1e-30
    with mpmath.workdps(200):
        below, above = (
            1 - mpmath.exp(-mpmath.mpf(x.p) / x.q * (excess.p + excess.q) / excess.q) - x for x in (low, high)
        )
    assert below > 0 > above


def test_laws_of_in_degrees():
    mean = 1 / (1 - sympy.zeta(2) / sympy.zeta(3) / 2)
    assert float(avalanche("uniform(power_law(3))").mean_size) == pytest.approx(float(mean), rel=1e-14)
    frozen, chaotic, _ = MeanField("majority(poisson(2))").fixed_points(0)
    assert float(frozen.avalanche.mean_size) == pytest.approx(1 / (1 - float(frozen.sensitivity)))
    x = float(chaotic.avalanche.survival)
    assert x > 0.01 and x == pytest.approx(1 - np.exp(-float(chaotic.sensitivity) * x), abs=1e-14)


def test_a_wide_enclosure_of_the_sensitivity_is_carried_through():
    frozen = Avalanche(enclosed_real(R(0), R(99, 100)), "frozen", R(0))
    assert [float(end) for end in frozen.mean_size.interval(6)] == pytest.approx([1, 10])
    chaotic = Avalanche(enclosed_real(R(3, 2), R(5, 2)), "chaotic", R(1))
    for name in ("survival", "mean_finite_size"):
        low, high = getattr(chaotic, name).interval(6)
        assert all(low <= getattr(avalanche(f"uniform({k})"), name) <= high < 3 for k in (3, 4, 5))


def literal_mean_out_of_step(s, a):
    """A path of n links passes the flip on with the mean weight s^n. Its damaged sites are `first` to `last`."""
    total, alive = 1.0, {(0, 0): 1.0}
    while alive:
        following = defaultdict(float)
        for (first, last), weight in alive.items():
            total += weight * a * s
            for heals, spreads in itertools.product((0, 1), repeat=2):
                chance = (a if heals else 1 - a) * (a * s if spreads else 1 - a)
                if first + heals <= last + spreads:
                    following[0, last + spreads - first - heals] += weight * chance
        alive = {ends: weight for ends, weight in following.items() if weight > 1e-16}
    return total


def test_the_mean_where_sites_update_apart():
    for rate in (R(1, 2), R(1, 10)):
        found = avalanche("biased(2, 1/4)", update=f"partial({rate})")
        assert float(found.mean_size) == pytest.approx(literal_mean_out_of_step(0.75, float(rate)), rel=1e-10)
        assert found.survival == 0 and found.size_law is None
    in_continuous_time = avalanche("biased(2, 1/4)", update="asynchronous")
    assert in_continuous_time.mean_size.exact == 2
    with pytest.raises(symbn.InputError, match="all sites update at once"):
        in_continuous_time.probability(1)


@pytest.mark.parametrize(
    ("ensemble", "noise", "options", "reason"),
    [
        ("uniform(2)", "1/10", {}, "noise parts"),
        ("majority(2)", 0, {"noise_model": "glauber(1/4)"}, "ties"),
        ("choose(a: 1/4, 0: 3/4)", 0, {}, "chance in the rules"),
        ("mix(a: 1/2, a & b: 1/2)", 0, {"wiring": "degrees"}, "uniform wiring"),
        ("nand(2)", 0, {"wiring": "blocks((1/2, 1/2), (1/4, 3/4))"}, "uniform wiring"),
        ("self & a", 0, {"annealed": True}, "own state"),
        ("uniform(1)", 0, {"annealed": True, "update": "partial(1/2)"}, "never rests"),
        ("uniform(3)", 0, {"update": "partial(1/2)"}, "chaotic"),
        slow_case("monotone(power_law(2.2))", 0, {}, "tail"),
    ],
)
def test_where_it_does_not_hold_there_is_a_reason(ensemble, noise, options, reason):
    states = MeanField(ensemble, **options).stationary_states(noise)
    assert {point.avalanche for point in states.fixed_points} == {None}
    assert reason in states.avalanche_note


def test_solve_gives_the_keys():
    frozen, chaotic, _ = (
        point["avalanche"] for point in run_json("solve", "majority(3)", "--noise", 0)["fixed_points"]
    )
    assert (frozen["mean_size"]["exact"], frozen["survival"]["exact"], chaotic["mean_size"]) == ("1", "0", None)
    assert chaotic["survival"]["decimal"].startswith("0.58281164386581")


# The simulator.


@pytest.mark.parametrize("replicas", [1, 70, 600])
@pytest.mark.parametrize("is_model", [True, False])
def test_a_named_flip_does_what_literal_steps_do(is_model, replicas):
    network = symbn.read_network("yeast") if is_model else Network.random("uniform(2)", 100, seed=3)
    start = np.random.default_rng(1).random(network.size) < 0.5
    for node in (1, network.size - 3):
        first = network.step(start)
        second = first ^ (np.arange(network.size) == node)
        differences = [first ^ second]
        for _ in range(6):
            first, second = network.step(first), network.step(second)
            differences.append(first ^ second)
        got = symbn.simulate(network, steps=7, state=start, flip=network.nodes[node], flip_time=1, replicas=replicas)
        assert got.damage.tolist() == [0, *np.sum(differences, axis=1)]
        assert got.avalanches.mean_size == np.any(differences, axis=0).sum()
        assert got.avalanches.survival == differences[-1].any()


@pytest.mark.parametrize("replicas", [2, 130])
@pytest.mark.parametrize("options", [{}, {"annealed": True}, {"noise": 0.1}, slow_case({"update": "asynchronous"})])
@pytest.mark.filterwarnings("ignore:Each copy has its own noise")
def test_exactly_one_site_is_flipped(options, replicas):
    got = symbn.simulate("uniform(2)", steps=1, nodes=70, runs=3, replicas=replicas, flip="any", seed=1, **options)
    assert (got.damage[0], got.damage_error[0]) == (1, 0)
    assert (got.avalanches is None) == bool(got.avalanche_note) == bool(options.keys() & {"noise", "update"})


def test_every_node_is_as_likely_to_be_flipped():
    chain = Network({"a": "0", "b": "a", "c": "b", "d": "c"})
    sample = symbn.simulate(chain, steps=4, flip="any", replicas=4000, seed=1).avalanches
    assert sample.size_law[:4] == pytest.approx([0.25] * 4, abs=0.03) and sample.mean_size_error is None


@pytest.mark.slow
def test_a_reversible_network_never_forgets_a_flip():
    for steps in (1, 2):
        got = symbn.simulate("reversible(0)", steps=steps, nodes=20, replicas=5, flip="any", seed=1)
        assert got.damage[-1] == steps - 1 and (got.avalanches.survival, got.avalanches.mean_size) == (1, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("ensemble", "shows"), [("biased(2, 1/4)", True), ("choose(a: 1/4, 0: 3/4)", False)])
def test_the_screen_of_an_analysis_has_them_where_they_say_something(ensemble, shows):
    lines = run("analyze", ensemble, "--noise", 0, "--nodes", 500, "--runs", 4, "--steps", 2).out.splitlines()
    assert ("Avalanches" in lines) == shows and 20 < len(lines) <= 80


def measured(ensemble, **options):
    sizes = {"steps": 40, "nodes": 4000, "runs": 24, "replicas": 256}
    return symbn.simulate(ensemble, flip="any", seed=1, **sizes | options).avalanches


def deviations(sample, theory):
    """In standard errors."""
    found = [(sample.mean_finite_size - float(theory.mean_finite_size)) / sample.mean_finite_size_error]
    if theory.survival != 0:
        found.append((sample.survival - float(theory.survival)) / sample.survival_error)
    if theory.size_law:
        found += list((sample.size_law[:4] - list(map(float, theory.size_law[:4]))) / sample.size_law_error[:4])
    return np.abs(found)


@pytest.mark.parametrize(
    ("ensemble", "options", "control"),
    [
        ("uniform(3)", {}, "uniform(4)"),
        # The sensitivity is 3/4 at m = 0, where it starts, and 0.47 where it settles.
        ("mix(a & b: 1/2, !a: 1/4, 0: 1/4)", {"flip_time": 10}, "biased(2, 1/4)"),
        slow_case("uniform(poisson(3))", {}, "uniform(4)"),
        slow_case("biased(2, 1/5)", {"annealed": True}, "biased(2, 1/4)"),
        slow_case("biased(2, 1/5)", {"update": "partial(1/3)", "flip_time": 80, "steps": 200}, "biased(2, 1/5)"),
    ],
)
def test_the_simulator_agrees_and_a_control_does_not(ensemble, options, control):
    sample = measured(ensemble, **options)
    theory = avalanche(ensemble, **{name: options[name] for name in options.keys() & {"update", "annealed"}})
    assert deviations(sample, theory).max() < 4
    assert deviations(sample, avalanche(control)).max() > 6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"flip": "x1"}, "no names"),
        ({"flip": 3}, "name of a node"),
        ({"flip": "any", "overlap": 0}, "own second copy"),
        ({"flip": "any", "flip_time": 3}, "after the last time"),
        ({"flip_time": 1}, "needs a `flip`"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(symbn.InputError, match=words):
        symbn.simulate("uniform(2)", steps=2, nodes=10, **options)


def test_the_command_sets_the_theory_beside_a_run_only_at_a_fixed_point():
    command = ("simulate", "biased(2, 1/4)", "--flip", "any", "--nodes", 500, "--steps", 3, "--seed", 1)
    settled = run_json(*command, "--flip-time", 1)
    assert settled["damage"][:2] == [0, 1] and settled["avalanches"]["flips"] == 2560
    assert settled["predicted_avalanche"]["mean_size"]["exact"] == "4"
    assert "not at a fixed point. Set --m0, or --flip-time." in " ".join(run(*command).out.split())
    assert "damage" not in run_json("simulate", "biased(2, 1/4)", "--nodes", 500, "--steps", 1)


def test_the_plot_has_both():
    simulation = symbn.simulate("uniform(2)", steps=5, nodes=500, replicas=64, flip="any", seed=1)
    theory, symbols = symbn.plots.avalanche_sizes(avalanche("uniform(2)"), simulation, ax=Figure().subplots()).lines[:2]
    assert theory.get_ydata()[0] == pytest.approx(np.exp(-1), rel=1e-4)
    assert symbols.get_ydata()[0] == simulation.avalanches.size_law[0]
