"""Observed formulas and rates in `activity`, against the exact chain."""

import itertools

import matplotlib.figure
import pytest

import symbn
from symbn.coupling import program
from symbn.coupling.batch import Runner
from symbn.networks.observed import read_observed
from tests.coupling import twin
from tests.coupling.test_activity import CHAOTIC, PARITY, SMALL, TIMED, UNTIMED, exact_activity, misses, with_rates
from tests.coupling.test_step import dynamics
from tests.coupling.twin import OFF, ON, UNKNOWN
from tests.support import R, compile_tex, needs_tex, run, run_json

FORMULAS = ["a & !d", "a & b | !a & c", "f", "e | !e"]


def observed_misses(result, exact):
    intervals = result.observed_interval.items()
    return [formula for formula, (low, high) in intervals if not low <= min(1, exact[formula]) <= high]


def exact_observed(network, noise, formulas, **options):
    return symbn.MarkovChain(network, noise, **options).stationary(observe=formulas).observed


@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_intervals_hold_the_exact_values(update):
    result = symbn.activity(SMALL, 0.1, observe=FORMULAS, method="coupling", tolerance=0.02, update=update, seed=1)
    assert result.guaranteed and result.half_width <= 0.02 and list(result.observed) == FORMULAS
    assert not observed_misses(result, exact_observed(SMALL, 0.1, FORMULAS, update=update))
    assert observed_misses(result, exact_observed(SMALL, 0.4, FORMULAS, update=update))
    assert result.observed_interval["f"] == pytest.approx(result.interval["f"], abs=1e-3)


def test_a_formula_is_unknown_only_if_its_unknown_nodes_can_change_it():
    network = symbn.Network({"a": "a", "b": "b", "c": "c"})
    circuits = list(read_observed(network, ["a & b | !a & c", "a ^ a ^ b", "!c", "a | !a", "a & !b"]).values())
    formulas = [(circuit, [network.nodes.index(name) for name in circuit.inputs]) for circuit in circuits]
    runner = Runner(program.compile_sites(network.sites(), dynamics(0), formulas), 0, 1e12, 1, None)
    for pattern in itertools.product([OFF, ON, UNKNOWN], repeat=3):
        known = twin.batch_at(runner, pattern).known(3)[:, :, 0] != 0
        for (circuit, read), (is_true, is_false) in zip(formulas, known, strict=True):
            values = {bool(circuit.evaluate([state[i] for i in read])) for state in itertools.product(*pattern)}
            assert (is_true, is_false) == (values == ON, values == OFF)


def test_formulas_share_the_risk():
    options = {"method": "coupling", "tolerance": 0.01, "seed": 1}
    many = [f"a & {first} | {second}" for first in SMALL.nodes for second in SMALL.nodes]
    assert symbn.activity(SMALL, 0.2, observe=many, **options).replicas > symbn.activity(SMALL, 0.2, **options).replicas


@pytest.mark.slow
def test_a_formula_with_few_ancestors_gets_its_own_chain():
    network = symbn.Network(CHAOTIC.rules() | SMALL.rules()).fix({"f": 1})
    result = symbn.activity(network, 0.01, observe=["a & source", "x0 & x1", "f"], budget=0.5, tolerance=0.05, seed=1)
    assert result.observed_methods == {"a & source": "chain", "x0 & x1": "estimate", "f": "chain"}
    assert result.observed["a & source"] == pytest.approx(0.99 * exact_activity(SMALL, 0.01)["a"], abs=1e-10)
    assert result.observed["x0 & x1"] == pytest.approx(0.25, abs=0.02) and result.observed_interval["f"] == (1, 1)
    assert list(result.observed_estimate_error) == ["x0 & x1"] and "and 1 formula." in symbn.latex(result)


@pytest.mark.slow
def test_a_formula_counts_towards_the_guarantee():
    # Each node has a chain of its own, and the formula has too many nodes for one.
    network = symbn.Network({f"x{i}": f"x{i}" for i in range(26)})
    options = {"budget": 8, "tolerance": 1e-6, "seed": 1, "noise": "1e-7"}
    result = symbn.activity(network, observe=" ^ ".join(network.nodes), **options)
    assert set(result.methods.values()) == {"chain"}
    assert not result.guaranteed and result.method == "estimate" and result.half_width > 0.4


def test_the_command():
    arguments = ("activity", "yeast", "--noise", 0.05, "--fix", "Cln3=0", "--observe", "Sic1 & !SBF", "--seed", 1)
    record = run_json(*arguments)
    low, high = record["observed_interval"]["Sic1 & !SBF"]
    assert low < record["observed"]["Sic1 & !SBF"] < high and record["observed_methods"] == {"Sic1 & !SBF": "chain"}
    assert f"Sic1 & !SBF {record['observed']['Sic1 & !SBF']:.6f}" in " ".join(run(*arguments).out.split())
    assert not [key for key in run_json(*arguments[:4]) if key.startswith("observed")]
    refused = run(*arguments[:4], "--observe", "Sic2")
    assert refused.status == 2 and "Sic1" in refused.err


@pytest.mark.slow
def test_the_figure_puts_formulas_first():
    result = symbn.activity(SMALL, 0.05, observe=["a & !d", "f"], method="coupling", tolerance=0.05, seed=1)
    ax = symbn.plots.activities(result, ax=matplotlib.figure.Figure().add_subplot())
    assert [label.get_text() for label in ax.get_xticklabels()][:2] == ["a & !d", "f"]
    segments = ax.collections[0].get_segments()
    assert [tuple(line[:, 1]) for line in segments[:2]] == list(result.observed_interval.values())


@pytest.mark.slow
@needs_tex
def test_the_document_compiles(tmp_path):
    result = symbn.activity(SMALL, 0.1, observe=["a & !b ^ c", " | ".join(SMALL.nodes * 9)], seed=1)
    path = tmp_path / "activity.tex"
    path.write_text(symbn.latex(result, target="document"))
    compile_tex(path)


# Rates


@pytest.mark.parametrize("method", ["auto", "coupling"])
def test_rates_count(method):
    options = {"update": "asynchronous"}
    result = symbn.activity(TIMED, 0.1, observe="b ^ c", method=method, tolerance=0.02, seed=1, **options)
    assert result.guaranteed and not misses(result, exact_activity(TIMED, 0.1, **options))
    assert not observed_misses(result, exact_observed(TIMED, 0.1, "b ^ c", **options))
    assert observed_misses(result, exact_observed(UNTIMED, 0.1, "b ^ c", **options))


@pytest.mark.slow
def test_rates_count_in_the_chain_of_ancestors_and_in_an_estimate():
    chaotic = {node: rule for node, rule in CHAOTIC.rules().items() if node.startswith("x")}
    reader = {"v": "(b ^ c) & (x0 | x1 | x2 | x3 | x4 | x5 | x6 | x7 | x8 | x9)"}
    network = symbn.Network(chaotic | TIMED.rules() | reader)
    result = symbn.activity(network, 0.01, update="asynchronous", budget=2, seed=1)
    timed, untimed = (exact_observed(each, 0.01, ["b ^ c", "a"], update="asynchronous") for each in (TIMED, UNTIMED))
    assert (result.methods["a"], result.methods["v"]) == ("chain", "estimate")
    assert result.activity["a"] == pytest.approx(timed["a"], abs=1e-9)
    assert abs(result.activity["v"] - timed["b ^ c"]) < 0.03 < abs(result.activity["v"] - untimed["b ^ c"]) - 0.03


@pytest.mark.slow
def test_rates_count_in_sets_of_states():
    network = with_rates(PARITY, x0=6, x1=R("1/3"), x2=R("1/3"))
    options = {"update": "asynchronous"}
    result = symbn.activity(network, 0.01, method="coupling", tolerance=0.01, budget=10, seed=1, **options)
    assert result.guaranteed and not misses(result, exact_activity(network, 0.01, **options))
    assert misses(result, exact_activity(PARITY, 0.01, **options))
    # Ordinary runs last a whole number of mixing times.
    assert result.burn_in == pytest.approx(5 * result.mixing_time, abs=5)


@pytest.mark.parametrize("rate", [R("1/50"), 4, 10**400])
def test_times_are_the_models_own(rate):
    network = with_rates(symbn.Network({"a": "a", "b": "1"}), a=rate, b=3 * rate)
    result = symbn.activity(network, 0.1, update="asynchronous", method="coupling", tolerance=0.1, seed=1)
    # Node a is reset at the rate 2 p r, so a quarter of the runs have not merged by the time ln 4 / (2 p r).
    assert result.mixing_time * rate >= 6.93 and (result.mixing_time - 1) * rate <= 60
    assert result.burn_in * rate >= 10 and (result.burn_in - 1) * rate <= 60


def test_a_clock_that_never_ticks_leaves_a_wide_interval():
    network = with_rates(symbn.Network({"a": "a", "b": "1"}), b=10**400)
    result = symbn.activity(network, 0.1, update="asynchronous", method="coupling", budget=0.05, seed=1)
    assert result.interval["a"] == (0, 1) and result.estimate_error["a"] > 0.4 and result.mixing_time is None


@pytest.mark.parametrize(("update", "rate"), [("asynchronous", "1e308"), ("partial(1/1000000000)", 1)])
def test_an_estimate_that_never_left_its_start_has_no_small_error(update, rate):
    network = with_rates(symbn.Network({"a": "!b", "b": "1", "c": "0", "d": "1", "e": "0"}), a=rate)
    formula = "b & !c & d & !e"
    result = symbn.activity(network, 0.1, observe=formula, update=update, method="coupling", budget=0.03, seed=1)
    assert abs(result.observed[formula] - 0.9**4) <= result.observed_estimate_error[formula] <= 1
