"""The guarantee, against the exact chain."""

import json
from dataclasses import replace

import matplotlib.figure
import networkx
import numpy as np
import pytest
import scipy.stats

import symbn
from symbn.coupling import coupling, intervals
from tests.coupling.test_step import CHOOSING, thresholds
from tests.support import MODELS, R, compile_tex, needs_models, needs_tex, run, run_json

SMALL = symbn.Network({"a": "b & !c | !b & d", "b": "a | e", "c": "a ^ d", "d": "!c & e", "e": "e", "f": "a & b"})
# One unknown node makes all unknown, so a single pattern settles only if all nodes are reset at once.
PARITY = symbn.Network({f"x{i}": " ^ ".join(f"x{j}" for j in range(6)) + f" | x{i} & x0" for i in range(6)})
CHAOTIC = symbn.Network(
    {f"x{i}": f"x{(i + 1) % 40} ^ x{(i + 7) % 40} ^ (x{(i + 16) % 40} & x{(i + 3) % 40})" for i in range(40)}
    | {"source": "1", "reader": "source & x0"}
)


def with_rates(network, **rates):
    return symbn.Network({node: replace(rule, rate=R(rates.get(node, 1))) for node, rule in network.rules().items()})


UNTIMED = symbn.Network({"a": "!c", "b": "a", "c": "b"})
TIMED = with_rates(UNTIMED, b="1/4", c=5)


def misses(result, exact):
    return [node for node, (low, high) in result.interval.items() if not low <= exact[node] <= high]


def exact_activity(network, noise, **options):
    return symbn.MarkovChain(network, noise, **options).stationary().activity


@pytest.mark.parametrize("update", ["synchronous", "partial(1/3)", "asynchronous"])
@pytest.mark.parametrize(
    ("network", "noise_model"),
    [
        (SMALL, "output"),
        (SMALL, "biased(-1/2)"),
        (SMALL, "input"),
        (symbn.Network.random("uniform(3)", 5, seed=2), "input"),
        (CHOOSING, "output"),
        (thresholds("keep"), "glauber"),
        (thresholds("fresh"), "glauber"),
    ],
)
def test_intervals_hold_the_exact_values(network, noise_model, update):
    options = {"noise_model": noise_model, "update": update}
    result = symbn.activity(network, 0.1, method="coupling", tolerance=0.01, seed=1, **options)
    assert result.guaranteed and result.half_width <= 0.01 and result.method == "coupling"
    assert not misses(result, exact_activity(network, 0.1, **options))
    assert misses(result, exact_activity(network, 0.4, **options))


def failures(seeds, **options):
    exact = exact_activity(SMALL, 0.02, update=options.get("update", "synchronous"))
    runs = (symbn.activity(SMALL, 0.02, method="coupling", tolerance=0.05, seed=seed, **options) for seed in seeds)
    return sum(bool(misses(result, exact)) for result in runs)


def test_coverage(monkeypatch):
    assert failures(range(40)) <= 1
    # Runs that are stopped far too early give wide intervals, and no wrong ones.
    monkeypatch.setattr(coupling.Coupling, "_start", lambda *_: coupling.Plan("unknown", 5, 1))
    assert failures(range(10)) == 0
    # The control: ordinary runs with the same burn-in.
    monkeypatch.setattr(coupling.Coupling, "_start", lambda *_: coupling.Plan("off", 5, 1))
    assert failures(range(10)) == 10


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_coverage_over_many_seeds(update):
    assert failures(range(150), update=update) <= 4


def test_averages_over_time_hold_too(monkeypatch):
    monkeypatch.setattr(coupling, "_SLOW", 0)
    result = symbn.activity(PARITY, 0.1, method="coupling", tolerance=0.003, budget=20, seed=1)
    assert result.guaranteed and result.replicas < 50_000
    assert not misses(result, exact_activity(PARITY, 0.1))


def test_sets_of_states_close_where_one_pattern_does_not():
    result = symbn.activity(PARITY, 0.01, method="coupling", tolerance=0.02, budget=2, seed=1)
    assert result.guaranteed and result.mixing_time < 10_000
    assert not misses(result, exact_activity(PARITY, 0.01))


@pytest.mark.slow
def test_sets_of_states_are_tried_where_one_pattern_closes_too_slowly():
    result = symbn.activity(PARITY, 0.01, method="coupling", update="asynchronous", tolerance=0.002, budget=2.5, seed=1)
    assert result.guaranteed and result.mixing_time < 1000
    assert not misses(result, exact_activity(PARITY, 0.01, update="asynchronous"))


@pytest.mark.parametrize(
    ("network", "update"), [(SMALL, "synchronous"), (SMALL, "asynchronous"), (PARITY, "synchronous")]
)
def test_the_mixing_time_is_a_bound(network, update):
    time = symbn.activity(network, 0.02, update=update, seed=1).mixing_time
    chain = symbn.MarkovChain(network, 0.02, update=update)

    def distance(steps, states):
        laws = (chain.distribution(steps=steps, state=f"{state:06b}") for state in states)
        return max(np.abs(law - chain.stationary().probabilities).sum() / 2 for law in laws)

    assert distance(time, range(0, 64, 9)) <= 1 / 4 < distance(1, [0, 1, 63])


def test_the_bound_on_the_mixing_time_is_the_upper_quartile_of_merging():
    # A node that keeps its value is reset with the probability 2p, and 0.98^69 is the first power below 1/4.
    assert 69 <= symbn.activity(symbn.Network({"a": "a"}), 0.01, seed=1).mixing_time <= 95


def test_binomial_bounds_are_clopper_and_pearsons():
    for hits in (0, 1, 37, 100):
        expected = scipy.stats.binomtest(hits, 100, alternative="greater").proportion_ci(0.999).low
        assert intervals.binomial_bound(hits, 100, 0.001) == pytest.approx(expected, abs=1e-9)


def test_betting_bounds_cover_rare_large_samples():
    rng = np.random.default_rng(1)
    samples = [(rng.random(200) < 0.98) * rng.uniform(0.9, 1, 200) for _ in range(400)]
    bounds = np.array([intervals.betting_bound(each, 0.01) for each in samples])
    normal = np.array([each.mean() - 2.33 * each.std() / np.sqrt(200) for each in samples])
    assert (bounds > 0.931).sum() <= 4 < (normal > 0.931).sum()
    assert bounds.mean() > 0.86 and intervals.betting_bound(np.zeros(5), 0.01) == 0


@pytest.mark.slow
def test_where_the_coupling_stays_open_an_estimate_is_labelled():
    result = symbn.activity(CHAOTIC, 0.01, budget=0.5, seed=1)
    assert not result.guaranteed and result.method == "estimate" and result.mixing_time is None
    assert result.work <= 0.5
    assert result.methods["source"] == "chain" and result.activity["source"] == pytest.approx(0.99)
    assert set(result.estimate_error) == set(CHAOTIC.nodes) - {"source"}
    low, high = result.interval["x0"]
    assert low < 0.1 and high > 0.9 and abs(result.activity["x0"] - 0.5) < 0.02 and result.estimate_error["x0"] > 0
    assert "plain estimates" in symbn.latex(result) and "Not guaranteed" in symbn.latex(result)


def test_a_small_budget_widens_the_intervals():
    result = symbn.activity(SMALL, 0.01, method="coupling", tolerance=0.0005, budget=0.05, seed=1)
    assert not result.guaranteed and result.half_width > 0.0005 and result.work <= 0.05
    assert not misses(result, exact_activity(SMALL, 0.01))


def test_nodes_with_few_ancestors_get_their_own_chain():
    line = {f"y{i + 1}": f"y{i}" for i in range(20)} | {"y0": "a"}
    result = symbn.activity(symbn.Network(SMALL.rules() | line), 0.05, tolerance=0.02, seed=1)
    assert (result.methods["y1"], result.methods["y20"], result.method) == ("chain", "coupling", "coupling")
    for node, value in exact_activity(SMALL, 0.05).items():
        assert result.activity[node] == pytest.approx(value, abs=1e-12)


def test_the_chain_takes_over_at_tiny_noise():
    network = symbn.Network({f"x{i}": f"x{(i + 1) % 13} | x{i}" if i else "x0 & x5" for i in range(13)})
    result = symbn.activity(network, 1e-9, budget=1, seed=1)
    assert result.guaranteed and result.method == "chain" and result.mixing_time is None


@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_the_seed_alone_decides(update):
    def result(seed, threads):
        options = {"method": "coupling", "tolerance": 0.02, "update": update}
        return symbn.to_json(symbn.activity(SMALL, 0.05, seed=seed, threads=threads, **options))

    assert result(1, 1) == result(1, 3)
    assert result(1, 1)["activity"] != result(2, 1)["activity"]


def test_random_rules_need_no_noise():
    result = symbn.activity(CHOOSING, 0, method="coupling", tolerance=0.02, seed=1)
    assert result.guaranteed and not misses(result, exact_activity(CHOOSING, 0))


def test_glauber_noise_on_a_rule_too_wide_for_a_table():
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from((f"x{i}", "sum", 1) for i in range(31))
    graph.nodes["sum"]["threshold"] = 14.5
    result = symbn.activity(symbn.Network.from_networkx(graph), 0.2, noise_model="glauber", tolerance=0.01, seed=1)
    on = np.arange(32)
    low, high = result.interval["sum"]
    assert result.guaranteed and low < scipy.stats.binom.pmf(on, 31, 0.5) @ (1 / (1 + 0.25 ** (on - 14.5))) < high


STUCK = symbn.Network({"a": "a", "b": {"a": 0.5, "!b": 0.5}})


@pytest.mark.parametrize(
    ("network", "options", "error", "words"),
    [
        (SMALL, {"noise": 0}, symbn.InputError, "Without noise"),
        (STUCK, {"noise": 0}, symbn.InputError, "2 stationary laws"),
        (symbn.Network(CHAOTIC.rules() | STUCK.rules()), {"noise": 0}, symbn.InputError, "alone have 2"),
        (STUCK, {"noise": 0, "method": "coupling", "budget": 0.1}, symbn.UndecidedError, "several stationary laws"),
        (SMALL, {"noise_model": "glauber", "method": "coupling"}, symbn.InputError, "field"),
        (CHAOTIC, {"method": "chain"}, symbn.LimitError, "24"),
        (SMALL, {"method": "cavity"}, symbn.InputError, "method"),
        (SMALL, {"tolerance": 0}, symbn.InputError, "tolerance"),
        (SMALL, {"budget": -1}, symbn.InputError, "budget"),
        (symbn.Network.random("reversible(uniform(2))", 5, seed=1), {}, symbn.InputError, "first-order"),
    ],
)
def test_refusals(network, options, error, words):
    with pytest.raises(error, match=words):
        symbn.activity(network, **{"noise": 0.1, "seed": 1} | options)


def test_the_command():
    arguments = ("activity", "yeast", "--noise", 0.05, "--fix", "Cln3=1", "--method", "coupling", "--tolerance", 0.02)
    record = run_json(*arguments, "--seed", 1)
    assert (record["guaranteed"], record["method"], record["fixed"]) == (True, "coupling", {"Cln3": True})
    assert list(record["activity"]) == list(record["interval"]) == record["nodes"] and "Cln3" in record["labels"]
    for node, value in run_json("chain", *arguments[1:6])["activity"].items():
        assert record["interval"][node][0] <= value <= record["interval"][node][1]
    assert "Pinned: Cln3 = 1" in run(*arguments).out
    refused = run("activity", "yeast")
    assert refused.status == 2 and "--noise above 0" in refused.err


def test_progress_is_reported():
    calls = []
    symbn.activity(SMALL, 0.05, method="coupling", seed=1, progress=lambda *call: calls.append(call))
    assert calls[0][0] < 10 and calls[-1][0] > 70 and all(done <= total for done, total in calls)


def test_the_figure_draws_every_interval():
    network = symbn.Network(SMALL.rules(), labels={"f": "$x_{"})
    result = symbn.activity(network, 0.05, method="coupling", tolerance=0.05, seed=1)
    ax = symbn.plots.activities(result, ax=matplotlib.figure.Figure().add_subplot())
    ax.figure.draw_without_rendering()
    nodes = [label.get_text().replace("$x_{", "f") for label in ax.get_xticklabels()]
    assert [tuple(line[:, 1]) for line in ax.collections[0].get_segments()] == [result.interval[n] for n in nodes]
    assert list(ax.lines[0].get_ydata()) == [result.activity[n] for n in nodes]


@needs_tex
def test_the_document_compiles(tmp_path):
    network = symbn.Network(CHAOTIC.rules(), labels={"x1": r"50% \of_{it} & $"})
    path = tmp_path / "activity.tex"
    path.write_text(symbn.latex(symbn.activity(network, 0.01, budget=0.1, seed=1), target="document"))
    compile_tex(path)


@pytest.mark.slow
@needs_models
@pytest.mark.filterwarnings("ignore::symbn.SymbnWarning")
def test_published_models():
    expected = json.loads((MODELS / "bbm" / "dynamics.json").read_text())
    sampled = {name: entry["activity"] for name, entry in expected.items() if "activity" in entry}
    assert sampled
    for name, values in sampled.items():
        result = symbn.activity(MODELS / "bbm" / f"{name}.bnet", 0.01, seed=1)
        assert result.guaranteed, name
        # The reference is itself a sample, good to about 0.001. By symmetry a noisy input is on half the time.
        values |= dict.fromkeys(symbn.read_network(MODELS / "bbm" / f"{name}.bnet").input_nodes, 0.5)
        assert all(low - 0.003 <= values[node] <= high + 0.003 for node, (low, high) in result.interval.items()), name
