"""The mean numbers of fixed points and 2-cycles, against every network, sampled ones, and their own limits."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import sympy

import symbn
from symbn import InputError, LimitError, MeanField, Network, count_attractors
from symbn.ensembles import as_ensemble
from symbn.statespace.states import stepped_everywhere, successors
from symbn.theory import counts
from tests.support import R, compile_tex, needs_tex, reference, run, run_json, same, slow_case


def means(ensemble, nodes, **given):
    return count_attractors(ensemble, nodes=nodes, runs=0, **given).mean_count


def holds(real, value):
    low, high = real.interval(60)
    return low <= value <= high


def in_every_network(text, nodes):
    """The literal twin: each choice of a rule and of inputs for each node, and each state's next two."""
    ensemble = as_ensemble(text)
    states = list(itertools.product((0, 1), repeat=nodes))
    choices = [Counter() for _ in range(nodes)]
    for node, members in itertools.product(range(nodes), ensemble.averages.members()):
        drawn = members.k - members.reads_self
        for table, wires in itertools.product(members.tables.tolist(), itertools.product(range(nodes), repeat=drawn)):
            sources = (node,) * members.reads_self + wires
            outputs = tuple(table[sum(x[j] << i for i, j in enumerate(reversed(sources)))] for x in states)
            choices[node][outputs] += members.weight / nodes**drawn
    totals = {1: 0, 2: 0}
    for network in itertools.product(*(each.items() for each in choices)):
        step = dict(zip(states, zip(*(outputs for outputs, _ in network), strict=True), strict=True))
        if ensemble.order == 2:
            step = {(x, y): (y, tuple(np.equal(x, step[y]))) for x in states for y in states}
        weight = math.prod(weight for _, weight in network)
        totals[1] += weight * sum(step[x] == x for x in step)
        totals[2] += weight * R(sum(step[step[x]] == x != step[x] for x in step), 2)
    return totals


@pytest.mark.parametrize("case", reference("counts"), ids=lambda case: case["ensemble"])
def test_reference_values(case):
    command = ("attractors", case["ensemble"], "--nodes", case["nodes"], "--runs", 0)
    assert run_json(*command, "--exact")["mean_count"] == case["mean_count"]
    record = run_json(*command)
    for period, text in case["mean_count"].items():
        low, high = map(R, record["mean_count_interval"][period])
        assert low <= R(text) <= high < low + R(1, 10**25)
        assert record["mean_count"][period] == pytest.approx(float(R(text)), rel=1e-15)


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("nand(2)", 3),
        ("a & !b", 3),
        ("majority(2)", 2),
        ("threshold(2, 0)", 2),
        ("mix(!self & a | b: 1/3, !a: 2/3)", 2),
        ("self ^ (a & b)", 3),
        ("reversible(nand(2))", 2),
        ("reversible(biased(1, 1/3))", 2),
        ("biased(1, b)", 2),
        ("mix(self ^ a: w, nand(2): 1 - w)", 2),
        ("!self", 1),
        slow_case("threshold(2, 0)", 3),
        slow_case("biased(2, 1/3)", 2),
    ],
)
def test_against_every_network(text, nodes):
    expected, exact, enclosed = in_every_network(text, nodes), means(text, nodes, exact=True), means(text, nodes)
    for period in (1, 2):
        assert same(exact[period], expected[period])
        assert expected[period].free_symbols or holds(enclosed[period], expected[period])


@pytest.mark.parametrize("text", ["nand(2)", "and(3)", "self | a & b", "!self & a", "a", slow_case("majority(4)")])
def test_the_bounded_terms_are_within_the_enclosure(text, monkeypatch):
    exact = means(text, 300, exact=True, steady=True)[1]
    low, high = means(text, 300, steady=True)[1].interval(40)
    assert low <= exact <= high < low * (1 + R(1, 10**30))
    exact = means(text, 14, exact=True)[2], exact
    # So much is now left unsummed that a wrong bound would show.
    for name, value in {"_GAP": 3, "_PAIR_GAP": 4, "_FEW_NODES": 0, "_BLOCK": 4}.items():
        monkeypatch.setattr(counts, name, value)
    assert holds(means(text, 14)[2], exact[0]) and holds(means(text, 300, steady=True)[1], exact[1])


@pytest.mark.parametrize("text", ["biased(poisson(z), 1/3)", "reversible(biased(poisson(z), 1/3))", "nand(poisson(z))"])
def test_a_law_of_degrees_is_enclosed_whole(text):
    formulas, enclosed = means(text, 3), means(text.replace("(z)", "(1/2)"), 3)
    for period in (1, 2):
        low, high = enclosed[period].interval(40)
        value = sympy.N(formulas[period].subs("z", R(1, 2)), 60)
        assert low - R(1, 10**55) <= value <= high + R(1, 10**55) < low + R(1, 10**12)


@pytest.mark.slow
def test_a_cut_that_matters_is_set_apart():
    found = count_attractors("and(poisson(2, cut=5))", nodes=3, runs=2)
    apart = found.cut_ensemble.result
    assert (found.runs, apart.runs) == (0, 2)
    for period, formula in means("and(poisson(z))", 3).items():
        whole = sympy.N(formula.subs("z", 2), 60)
        assert holds(found.mean_count[period], whole) and not holds(apart.mean_count[period], whole)
    assert symbn.to_json(found)["mean_count"]["1"] is None


def asymptote(growth, nodes):
    return float(growth.limit) if growth.kind == "limit" else float(growth.amplitude) * nodes ** float(growth.exponent)


@pytest.mark.parametrize(
    "text",
    ["nand(2)", "and(2)", "majority(3)", "parity(2)", "!self & a", "!self & a | a & b", slow_case("and(poisson(2))")],
)
def test_the_limit_of_the_fixed_points(text):
    found = count_attractors(text, nodes=10**5, steady=True)
    assert float(found.mean_count[1]) == pytest.approx(float(found.growth[1].limit), rel=2e-4)


@pytest.mark.parametrize(
    ("text", "exponent"),
    [
        ("a", R(1, 2)),
        ("mix(majority(3): 2/3, uniform(0): 1/3)", R(1, 3)),
        ("mix(and(2): 1/2, or(2): 1/2)", R(1, 2)),
        ("mix(or(2): 1/2, 0: 1/2)", R(1, 3)),
        ("mix(majority(3): 8/9, 1: 1/9)", R(1, 4)),
    ],
)
def test_marginal_fixed_points_give_a_power(text, exponent):
    few, many = (count_attractors(text, nodes=nodes, steady=True) for nodes in (2000, 16000))
    growth = many.growth[1]
    assert growth.exponent == exponent
    # The difference leaves out the constant term.
    rise = float(many.mean_count[1]) - float(few.mean_count[1])
    assert rise == pytest.approx(asymptote(growth, 16000) - asymptote(growth, 2000), rel=0.03)


@pytest.mark.parametrize(
    "text", ["self & a", "threshold(2, 0)", "mix(!self: 3/4, uniform(1): 1/4)", "reversible(and(2))"]
)
def test_memory_gives_an_exponential(text):
    few, many = (count_attractors(text, nodes=nodes, steady=True, runs=0) for nodes in (500, 1000))
    rate = math.log(float(many.mean_count[1] / few.mean_count[1])) / 500
    assert rate == pytest.approx(float(many.growth[1].rate), abs=1e-5)
    assert (many.growth[1].limit == 0) == (rate < 0)


def test_known_closed_forms():
    assert count_attractors("nand(2)", nodes=1, runs=0).growth[1].limit == 1 / sympy.sqrt(5)
    assert holds(count_attractors("self & a", nodes=1, runs=0).growth[1].rate, sympy.N(1 / sympy.E, 50))
    assert count_attractors("uniform(1)", nodes=1, runs=0).growth[2].limit == R(1, 2)
    assert count_attractors("a", nodes=1, runs=0).growth[2].kind == "unknown"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "size"), [("and(2)", 70), ("biased(poisson(1), 1/4)", 70), ("totalistic(11110000)", 120)]
)
def test_the_limit_of_the_two_cycles(text, size):
    few, many = (count_attractors(text, nodes=nodes, runs=0) for nodes in (size, 2 * size))
    extrapolated = 2 * float(many.mean_count[2]) - float(few.mean_count[2])
    assert extrapolated == pytest.approx(float(many.growth[2].limit), rel=0.03)


@pytest.mark.slow
def test_the_two_cycles_of_critical_rules():
    few, many = (count_attractors("uniform(2)", nodes=nodes, runs=0) for nodes in (100, 200))
    rise = float(many.mean_count[2]) - float(few.mean_count[2])
    assert rise == pytest.approx(asymptote(many.growth[2], 200) - asymptote(many.growth[2], 100), rel=0.05)


@pytest.mark.parametrize(
    ("text", "nodes", "runs"),
    [
        ("nand(2)", 6, 300),
        slow_case("threshold(9, 0)", 6, 300),
        slow_case("nand(3)", 13, 200),
        slow_case("nand(3)", 21, 60),
    ],
)
def test_sampled_networks_agree(text, nodes, runs):
    found = count_attractors(text, nodes=nodes, runs=runs)
    control = means("and(2)", nodes, steady=True)[1]
    for period, mean in found.mean_count.items():
        assert mean is None or abs(found.sampled_count[period] - float(mean)) < 4 * found.sampled_count_error[period]
    assert abs(found.sampled_count[1] - float(control)) > 4 * found.sampled_count_error[1]
    assert found.sampled_total == pytest.approx(sum(found.sampled_count.values()))


@pytest.mark.parametrize("text", ["uniform(poisson(2))", "threshold(3, 0)", "majority(8)"])
def test_batches_and_circuits_give_one_map(text):
    network = Network.random(text, 5, seed=1)
    assert np.array_equal(stepped_everywhere(network), successors(network.sites()))


@pytest.mark.parametrize(
    ("ensemble", "given", "error", "reason"),
    [
        ("choose(a: 1/2, !b: 1/2)", {}, InputError, "probabilistic"),
        ("nand(2)", {"nodes": 10**6 + 1}, LimitError, "number of nodes"),
        ("nand(2)", {"nodes": 5000, "exact": True}, LimitError, "enclosure"),
        ("and(poisson(1))", {"exact": True}, LimitError, "not rational"),
        ("biased(2, b)", {"runs": 5}, InputError, "no number"),
        ("reversible(a)", {"runs": 5}, InputError, "second-order"),
        ("nand(2)", {"runs": 1}, InputError, "no error"),
        (MeanField("nand(2)", annealed=True), {}, InputError, "quenched"),
        (MeanField("nand(2)", update="asynchronous"), {}, InputError, "synchronous update alone"),
        (MeanField("nand(2)", wiring="undirected"), {}, InputError, "uniform wiring"),
    ],
)
def test_refusals(ensemble, given, error, reason):
    with pytest.raises(error, match=reason):
        count_attractors(ensemble, **{"nodes": 3} | given)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("nand(2)", "add --nodes"),
        ("yeast --exact", "needs --nodes"),
        ("nand(2) --nodes 3 --method search", "one model"),
        ("nand(2) --nodes 3 --update asynchronous", "--steady"),
        ("nand(2) --nodes 3 --runs 0 --seed 4", "--seed has no effect"),
    ],
)
def test_no_option_is_ignored(arguments, said):
    assert said in run("attractors", *arguments.split()).err


def test_counts_past_a_limit_or_past_floats():
    record = run_json("attractors", "self", "--nodes", 2000)
    assert record["mean_count"] == {"1": "1.1481306952742545e+602", "2": None}
    assert "2-cycles is left out" in record["notes"][-1]


@pytest.mark.slow
def test_an_analysis_says_it_where_it_applies():
    small = {"steps": 1, "nodes": 200, "runs": 2}
    assert symbn.analyze("majority(3)", **small).fixed_point_count.limit == 4
    assert symbn.analyze("majority(3)", annealed=True, **small).fixed_point_count is None
    assert "fixed points tends to 4." in run("analyze", "majority(3)", "--steps", 1, "--nodes", 200, "--runs", 2).out


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["uniform(2) --nodes 12 --exact", "biased(2,b) --nodes 4", "self&a --nodes 5000"])
def test_the_document_compiles(arguments, tmp_path):
    (path := tmp_path / "counts.tex").write_text(run("attractors", *arguments.split(), "--document").out)
    compile_tex(path)
