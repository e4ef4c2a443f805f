import concurrent.futures
import csv
import itertools
import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial

import distributed
import numpy as np
import pytest
from matplotlib.figure import Figure

import symbn
from symbn import InputError, LimitError, MarkovChain, Network, ParseError, SymbnError, SymbnWarning, screen, to_json
from symbn.coupling.results import Probability
from symbn.dynamics.initial_law import Group, InitialLaw
from symbn.verify import screen as screening
from symbn.verify.phenotypes import stationary_phenotypes
from tests.support import MODELS, ROOT, R, compile_tex, needs_models, needs_tex, run, run_json
from tests.verify.test_sweep import Inline

SWITCH = ROOT / "examples" / "models" / "switch.bnet"
RULES = {"a": "!b", "b": "!a | s", "r": "a & !s", "s": "s"}
PHENOTYPE = "r & !b"
UPDATES = ["synchronous", "partial(1/2)", "asynchronous"]
NOISE_MODELS = ["output", "input", "biased(1/2)", "glauber"]
STORED = ROOT / "tests" / "data" / "format_1"


def with_rates(rate=3, chance="1/5"):
    """Clocks of two rates, and a joint law at the start."""
    rules = Network(RULES).rules()
    model = Network(rules | {"a": replace(rules["a"], rate=R(rate))}, initial={"r": 0, "s": 0})
    model.initial_law = InitialLaw((Group(("a", "b"), (((True, False), R(chance)), ((False, True), 1 - R(chance)))),))
    model.is_timed = True
    return model


def with_fields():
    import networkx

    edges = [("b", "a", -1), ("s", "a", 1), ("a", "b", -1), ("a", "r", 2), ("s", "r", -1), ("s", "s", 1), ("r", "b", 1)]
    graph = networkx.DiGraph([(source, target, {"weight": weight}) for source, target, weight in edges])
    return Network.from_networkx(graph)


def exact(model, fix, noise, steps=None, state=None, **dynamics):
    """The literal twin: the probability of `PHENOTYPE` from the chain of one mutant, state by state."""
    chain = MarkovChain(model.fix(fix), noise, **dynamics)
    nodes = chain.network.nodes
    if steps is None:
        law = chain.stationary().probabilities
    else:
        law = chain.distribution(steps=steps, state=state and {node: state[node] for node in state if node in nodes})
    states = (dict(zip(nodes, bits, strict=True)) | fix for bits in itertools.product((0, 1), repeat=len(nodes)))
    return sum(chance for chance, each in zip(law, states, strict=True) if each["r"] and not each["b"])


def missed(result, truth):
    every = (result.wild_type, *result.mutants)
    return [each.name for each in every if not each.interval[0] - 1e-9 <= truth(each.fix) <= each.interval[1] + 1e-9]


@pytest.fixture(scope="module")
def stationary():
    return screen(Network(RULES), PHENOTYPE, pairs=True, noise=0.1)


def test_every_mutant_is_there_once_in_its_rank(stationary):
    pins = [{node: value} for node in RULES for value in (0, 1)]
    pins += [first | second for first, second in itertools.combinations(pins, 2) if first.keys() != second.keys()]
    assert sorted(sorted(each.fix.items()) for each in stationary.mutants) == sorted(sorted(x.items()) for x in pins)
    sizes = [abs(each.value - stationary.wild_type.value) for each in stationary.mutants]
    assert sizes == sorted(sizes, reverse=True) and stationary.mutants[0].fix == {"b": 0, "r": 1}
    assert stationary.wild_type.fix == {} and not stationary.wild_type.resolved and stationary.guaranteed


def test_stationary_values_are_those_of_each_mutants_chain(stationary):
    assert missed(stationary, lambda fix: exact(Network(RULES), fix, 0.1)) == []
    assert missed(stationary, lambda fix: exact(Network(RULES), fix, 0.11))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["chain", "coupling"])
@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("noise_model", NOISE_MODELS)
def test_stationary_values_hold_under_every_noise_and_update(noise_model, update, method, monkeypatch):
    monkeypatch.setattr(screening, "stationary_phenotypes", partial(stationary_phenotypes, method=method))
    model, given = with_fields(), {"noise_model": noise_model, "update": update}
    result = screen(model, PHENOTYPE, pairs=True, noise=0.1, **given)
    assert result.guaranteed and result.wild_type.method == method
    assert missed(result, lambda fix: exact(model, fix, 0.1, **given)) == []
    assert missed(result, lambda fix: exact(model, fix, 0.2, **given))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["chain", "coupling"])
def test_stationary_values_honour_the_rates(method, monkeypatch):
    monkeypatch.setattr(screening, "stationary_phenotypes", partial(stationary_phenotypes, method=method))
    result = screen(with_rates(rate=10), PHENOTYPE, pairs=True, noise=0.1, tolerance=0.003)
    assert result.guaranteed and missed(result, lambda fix: exact(with_rates(rate=10), fix, 0.1)) == []
    assert missed(result, lambda fix: exact(with_rates(rate=1), fix, 0.1))


@pytest.mark.slow
@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("noise_model", NOISE_MODELS)
def test_values_at_a_time_are_those_of_each_mutants_chain(noise_model, update):
    model = with_fields()
    given = {"steps": 2, "state": {"a": 1, "r": 0}, "noise_model": noise_model, "update": update}
    result = screen(model, PHENOTYPE, pairs=True, noise=0.1, **given)
    assert result.guaranteed and missed(result, lambda fix: exact(model, fix, 0.1, **given)) == []
    for each in result.mutants:
        is_decided = each.fix.get("r") == 0 or each.fix.get("b") == 1 or each.fix == {"r": 1, "b": 0}
        assert (each.method == "pins") == (each.interval == (each.value, each.value)) == is_decided
    assert missed(result, lambda fix: exact(model, fix, 0.2, **given))
    wild = exact(model, {}, 0.1, **given)
    for each in result.mutants:
        low, high = each.effect_interval
        assert low <= exact(model, each.fix, 0.1, **given) - wild <= high and each.resolved == (not low <= 0 <= high)


@pytest.mark.slow
def test_rates_and_the_files_start_are_honoured():
    result = screen(with_rates(), PHENOTYPE, pairs=True, steps=1)
    assert (result.update, result.start) == ("asynchronous", "the file's start")
    assert missed(result, lambda fix: exact(with_rates(), fix, 0, 1)) == []
    for other in (with_rates(rate=1), with_rates(chance="1/3")):
        assert missed(result, lambda fix, other=other: exact(other, fix, 0, 1))


@pytest.mark.slow
def test_the_intervals_share_the_risk():
    from scipy.stats import binom

    result = screen(Network(RULES), PHENOTYPE, pairs=True, steps=1, noise=0.1, tolerance=0.05)
    hits, (low, high) = round(result.wild_type.value * result.replicas), result.wild_type.interval
    tails = binom.sf(hits - 1, result.replicas, low), binom.cdf(hits, result.replicas, high)
    assert tails == pytest.approx((0.01 / 33 / 2,) * 2)


@pytest.mark.slow
def test_a_model_too_large_for_the_chain_is_coupled():
    ring = Network({f"x{i}": f"x{(i + 1) % 30} | x{(i + 2) % 30}" for i in range(30)})
    result = screen(ring, "x0", only="x1,x2,x20", pairs=True, noise=0.1)
    by_name = {each.name: each for each in result.mutants}
    assert result.wild_type.method == "coupling" and result.guaranteed and not by_name["x20 = 0"].resolved
    assert by_name["x1 = 0; x2 = 0"].value == pytest.approx(0.1) and by_name["x1 = 0"].resolved
    assert by_name["x1 = 0"].value == pytest.approx(symbn.activity(ring.fix({"x1": 0}), 0.1).activity["x0"], abs=0.015)


def test_a_component_is_pinned_whole_and_shown_by_its_level():
    model = Network({"c_b1": "c_b2 | s", "c_b2": "c_b1 & s", "s": "s"}, labels={"c_b1": "c:1", "c_b2": "c:2"})
    model.levels = {"c": ("c_b1", "c_b2")}
    with pytest.warns(SymbnWarning):
        result = screen(model, "c_b2", noise=0.1, only="c")
    assert {each.name: (each.fix, each.levels, each.value) for each in result.mutants} == {
        "c = 0": ({"c_b1": 0, "c_b2": 0}, {"c": 0}, 0),
        "c = 2": ({"c_b1": 1, "c_b2": 1}, {"c": 2}, 1),
    }


def test_nodes_are_chosen_by_name_or_label_and_may_hold_commas():
    model = Network(RULES, labels={"a": "Cln1,2"})
    assert list(screen(model, "s", only=["s, Cln1,2", "s"], noise=0.1).labels) == ["a", "s"]


def test_the_command_with_a_background_and_its_files(tmp_path):
    given = ["screen", SWITCH, "--observe", "Reporter", "--noise", 0.1, "--inputs", 0, "--fix", "B=0"]
    record = run_json(*given, "--out", tmp_path / "screen.json")
    assert record == json.loads((tmp_path / "screen.json").read_text()) and record["format_version"] == 1
    assert record["wild_type"]["value"] == pytest.approx(0.82) and record["fixed"] == {"Signal": False, "B": False}
    assert [json.dumps(each["fix"]) for each in record["mutants"]] == [
        '{"Reporter": 0}', '{"A": 0}', '{"Reporter": 1}', '{"A": 1}'
    ]  # fmt: skip
    text = " ".join(run(*given, "--out", tmp_path / "screen.csv", "--csv", tmp_path / "table.txt").out.split())
    assert (tmp_path / "table.txt").read_text() == (tmp_path / "screen.csv").read_text()
    assert "exists" in run(*given, "--csv", tmp_path / "table.txt").err
    assert "same file" in run(*given, "--out", tmp_path / "new.csv", "--csv", tmp_path / "new.csv.journal").err
    assert "A = 0 0.100000 [0.099999, 0.100001] -0.720000 yes" in text and "higher in 2 and lower in 2" in text
    rows = list(csv.DictReader((tmp_path / "screen.csv").read_text().splitlines()))
    assert [float(row["value"]) for row in rows] == [x["value"] for x in (record["wild_type"], *record["mutants"])]
    assert rows[2].items() >= {"first_node": "A", "first_level": "0", "second_node": "", "format_version": "1"}.items()


def test_the_short_table_leaves_out_pairs_that_repeat_a_single(stationary):
    text = symbn.latex(stationary)
    assert "b = 0; r = 1" in text and "a = 0; r = 0" not in text


@pytest.mark.slow
@needs_tex
def test_a_users_text_stays_text(tmp_path):
    model = Network(RULES, "50%_$x", labels={"a": "=cmd()", "b": r"\b{$", "s": "\x1b[2J"})
    result = screen(model, PHENOTYPE, pairs=True, noise=0.1)
    cells = [cell for row in csv.reader(result.to_csv().splitlines()) for cell in row]
    assert "'=cmd() = 0" in cells and not any(cell.startswith("=") or "\x1b" in cell for cell in cells)
    (tmp_path / "screen.tex").write_text(symbn.latex(result, target="document"))
    compile_tex(tmp_path / "screen.tex")
    for pairs in (False, True):
        symbn.plots.mutant_map(result, pairs=pairs, ax=Figure().add_subplot()).figure.savefig(tmp_path / "map.png")


def test_the_heat_map_has_each_effect_in_its_cell(stationary):
    effects = {frozenset(each.name.split("; ")): each.effect for each in stationary.mutants}
    ax = symbn.plots.mutant_map(stationary, ax=Figure().add_subplot())
    names = [label.get_text() for label in ax.get_yticklabels()]
    cells = [[effects.get(frozenset([row, column]), np.nan) for column in names] for row in names]
    assert len(names) == 8 and np.array_equal(ax.images[0].get_array().filled(np.nan), cells, equal_nan=True)
    ax = symbn.plots.mutant_map(stationary, pairs=False, ax=Figure().add_subplot())
    cells = [[effects[frozenset([f"{label.get_text()} = {x}"])] for x in (0, 1)] for label in ax.get_yticklabels()]
    assert ax.images[0].get_array().tolist() == cells


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ([], "Give --steps"),
        (["--noise", 0.1, "--state", "A=1"], "needs --steps"),
        (["--noise", 0.1, "--observe", "B"], "one phenotype"),
        (["--noise", 0.1, "--only", "Signl"], "Signal"),
        (["--noise", 0.1, "--only", "B", "--fix", "B=1"], "pinned in every mutant"),
        (["--noise", 0.1, "--noise-model", "glauber"], "field"),
        (["--noise", 0.1, "--noise-model", "glauber", "--steps", 1], "field"),
        (["--steps", 10**6, "--tolerance", 0.0001], "past the limit"),
    ],
)
def test_a_refusal_gives_its_reason_and_leaves_no_journal(given, reason, tmp_path):
    ran = run("screen", SWITCH, "--observe", "A", "--out", tmp_path / "screen.csv", *given)
    assert ran.status == 2 and reason in ran.err and not list(tmp_path.iterdir()), ran.err


def test_too_many_mutants_are_refused_before_they_are_listed():
    with pytest.raises(LimitError, match="502,002"):
        screen(Network.random("uniform(1)", 501, seed=1), "n0", pairs=True, steps=1)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"network": with_rates(rate=2)}, "rules"),
        ({"network": with_rates(chance="1/2")}, "start"),
        ({"network": with_rates().fix({"s": 0})}, "fixed"),
        ({"state": {"r": 1}}, "start"),
        ({"observe": "r"}, "phenotype"),
        ({"only": "a"}, "nodes"),
        *(({key: value}, key) for key, value in {"steps": 2, "noise": 0.1, "seed": 1, "pairs": True}.items()),
    ],
)
def test_the_journal_of_another_question_is_refused(change, key, tmp_path):
    given = {"network": with_rates(), "observe": PHENOTYPE, "steps": 1, "out": tmp_path / "screen.csv"}
    for _ in range(2):
        with pytest.raises(SymbnError, match="run the same screen again"):
            screen(**given, executor=Inline(working=0))
    with pytest.raises(InputError, match=f"other parameters: {key} was"):
        screen(**given | change, executor=Inline(working=0))


def test_a_changed_rule_a_damaged_line_and_a_sweeps_journal_are_refused(tmp_path):
    out, journal = tmp_path / "screen.csv", tmp_path / "screen.csv.journal"
    given = {"noise": 0.1, "only": "s", "out": out}
    first = screen(Network(RULES), "r", **given)
    assert to_json(screen(Network(RULES), "r", executor=Inline(working=0), **given)) == to_json(first)
    with pytest.raises(InputError, match="rules was"):
        screen(Network(RULES | {"r": "a | !s"}), "r", **given)
    journal.write_text(journal.read_text().replace('"low"', '"lo"', 1))
    with pytest.raises(ParseError, match="line 2"):
        screen(Network(RULES), "r", **given)
    journal.write_text((STORED / "sweep.csv.journal").read_text())
    with pytest.raises(ParseError, match="not a screen's journal"):
        screen(Network(RULES), "r", **given)
    assert screen(Network(RULES), "r", overwrite=True, **given).to_csv() == first.to_csv()


def test_overwriting_keeps_only_what_this_release_did_for_this_screen(tmp_path):
    journal = tmp_path / "screen.csv.journal"

    def parts_run(noise):
        screen(
            Network(RULES), "r", noise=noise, out=tmp_path / "screen.csv", overwrite=True, executor=(pool := Inline())
        )
        return pool.ran

    assert [parts_run(0.1), parts_run(0.1), parts_run(0.2)] == [1, 0, 1]
    for old, new in ((f'"version": "{symbn.__version__}"', '"version": "0"'), ('"low"', '"lo"')):
        journal.write_text(journal.read_text().replace(old, new, 1))
        assert [parts_run(0.2), parts_run(0.2)] == [1, 0]


def test_a_stored_journal_of_format_1_gives_its_csv(tmp_path):
    out = tmp_path / "screen.csv"
    (tmp_path / "screen.csv.journal").write_text((STORED / "screen.csv.journal").read_text())
    model = SWITCH.with_name("cell_fate.bnd")
    screen(model, "Apoptosis", only="p53", steps=2, tolerance=0.1, out=out, executor=Inline(working=0))
    written, expected = (csv.DictReader(path.read_text().splitlines()) for path in (out, STORED / "screen.csv"))
    assert written.fieldnames == expected.fieldnames
    assert [(row["mutant"], row["value"]) for row in written] == [(row["mutant"], row["value"]) for row in expected]


def test_a_stored_stationary_journal_of_format_1_gives_its_json(tmp_path):
    out = tmp_path / "screen.json"
    (tmp_path / "screen.json.journal").write_text((STORED / "screen.json.journal").read_text())
    screen(SWITCH, "Reporter", only="A,Reporter", noise=0.1, out=out, executor=Inline(working=0))
    assert json.loads(out.read_text()).items() >= json.loads((STORED / "screen.json").read_text()).items()


@pytest.mark.parametrize(("update", "parts"), [("synchronous", 8), ("asynchronous", 3)])
def test_the_single_mutants_of_a_large_model_are_cut_into_parts(update, parts, monkeypatch):
    budgets = []

    def engine(network, dynamics, phenotype, mutants, *, budget=0, **_):
        """Each mutant's value is the number of its node, in thousandths."""
        budgets.append(budget)
        values = [sum(int(node[1:]) for node in mutant) / 1000 for mutant in mutants]
        return [Probability(value, 0, 1, "coupling") for value in values]

    monkeypatch.setattr(screening, "stationary_phenotypes", engine)
    ring = Network({f"x{i}": f"x{(i + 1) % 133}" for i in range(133)} | {"x999": "x0"})
    result = screen(ring, "x0", noise=0.01, update=update, budget=40, tolerance=0.005, workers=1)
    assert budgets[1:] == [40 / parts] * parts
    values = {f"x{i} = {level}": i / 1000 for i in range(1, 133) for level in (0, 1)}
    values |= {"x0 = 0": 0, "x0 = 1": 1, "x999 = 0": 0, "x999 = 1": 0}
    assert {each.name: each.value for each in result.mutants} == values


@pytest.mark.slow
def test_a_stationary_screen_resumes_under_the_force_that_its_plot_needs(tmp_path, monkeypatch):
    monkeypatch.setattr(screening, "_UPDATES_IN_A_PART", 1)
    symbn.write_network(
        Network({f"x{i}": f"x{(i + 1) % 50} | x{(i + 2) % 50}" for i in range(50)}), tmp_path / "a.bnet"
    )
    out, journal, plot = tmp_path / "screen.csv", tmp_path / "screen.csv.journal", tmp_path / "map.png"
    given = {"network": tmp_path / "a.bnet", "observe": "x0", "noise": 0.1}
    with pytest.raises(SymbnError, match="resume"):
        screen(**given, out=out, executor=Inline(working=2))
    # Spaces, which a part that was done again would lack.
    journal.write_text(kept := journal.read_text().replace('"point"', '  "point"'))
    plot.write_text("an earlier plot")
    assert (
        run("screen", given["network"], "--observe=x0", "--noise=0.1", "--out", out, "--plot", plot, "--force").status
        == 0
    )
    assert journal.read_text().startswith(kept) and (kept.count("\n"), journal.read_text().count("\n")) == (3, 4)
    assert out.read_text() == screen(**given, workers=2).to_csv() and plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_neither_the_workers_nor_a_failure_change_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(screening, "_UPDATES_IN_A_PART", 10**6)
    given = {"network": Network.random("uniform(2)", 17, seed=1), "observe": "n3", "pairs": True, "steps": 2}
    given |= {"noise": 0.1, "tolerance": 0.05}
    seen = []
    alone = screen(**given, workers=1, progress=lambda *counts: seen.append(counts))
    assert len(seen) > 20 and seen == sorted(seen) and (seen[0], seen[-1]) == ((0, 579), (579, 579))
    pinned = next(each for each in alone.mutants if each.fix == {"n3": 1})
    assert pinned.value == 1 and alone.guaranteed

    with pytest.raises(SymbnError, match="resume"):
        screen(**given, out=tmp_path / "screen.csv", executor=Inline(working=5))
    screen(**given, out=tmp_path / "screen.csv", executor=(rest := Inline()))
    assert rest.ran == len(seen) - 1 - 5 and (tmp_path / "screen.csv").read_text() == alone.to_csv()
    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        assert screen(**given, executor=threads).mutants == alone.mutants
    assert screen(**given, workers=1, seed=1).mutants != alone.mutants


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_parts_and_a_cluster_does_the_rest(tmp_path):
    out, journal = tmp_path / "screen.csv", tmp_path / "screen.csv.journal"
    symbn.write_network(Network.random("uniform(2)", 100, seed=1), model := tmp_path / "model.bnet")
    given = ["screen", str(model), "--observe", "n3", "--pairs", "--steps", "40", "--noise", "0.01"]
    given += ["--tolerance", "0.1"]
    command = [sys.executable, "-m", "symbn", *given, "--out", str(out), "--workers", "2"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True)
    while process.poll() is None and (not journal.exists() or journal.read_text().count("\n") < 3):
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 130 and not out.exists()
    kept = journal.read_text()

    options = {"n_workers": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        assert run(*given, "--out", out, "--scheduler", cluster.scheduler_address).status == 0
    assert journal.read_text().startswith(kept) and kept.count("\n") < journal.read_text().count("\n") == 1 + 40
    assert run(*given, "--out", tmp_path / "whole.csv", "--workers", 1).status == 0
    assert out.read_text() == (tmp_path / "whole.csv").read_text()


@pytest.mark.slow
@needs_models
def test_the_metastasis_model_has_the_values_of_maboss():
    expected = json.loads((MODELS / "rates" / "expected.json").read_text())["metastasis"]
    given = ["--observe", "EMT", "--steps", expected["time"], "--pairs", "--tolerance", 0.02, "--workers", 1]
    record = run_json("screen", MODELS / "rates" / "metastasis.bnd", *given)
    low, high = record["wild_type"]["interval"]
    assert len(record["mutants"]) == 2048 and low < expected["activity"]["EMT"] < high
