"""Results show a node's label, and keep its identifier."""

import pytest

import symbn
from symbn import InputError, Network, read_network
from tests.support import ROOT, run, run_json

NAMED = ROOT / "tests" / "data" / "models" / "sbml_names.sbml"
LABELS = {"S_1": "EGF", "S_2": "ERK"}
SMALL = ("--steps", "2", "--runs", "4")


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ("attractors",),
        ("attractors", "--fix", "EGF=1"),
        ("chain",),
        ("chain", "--noise", "0.1"),
        ("derive",),
        ("derive", "--annealed"),
        ("solve", "--noise", "0.1"),
        ("phases",),
        ("evolve", "--steps", "2"),
        ("simulate", *SMALL),
        ("simulate", "--rewired", "--nodes", "100", *SMALL),
        ("verify", "--nodes", "2000", "--no-chain", "--noise", "0.1", *SMALL),
        ("sweep", "--nodes", "2000", "--workers", "1", "--noise", "0.1", *SMALL),
    ],
    ids=" ".join,
)
def test_the_json_of_any_command_has_the_labels(command):
    assert run_json(command[0], NAMED, *command[1:])["labels"] == LABELS


@pytest.mark.parametrize("options", [(), ("--noise", "0.1"), ("--noise", "p", "--latex"), ("--fix", "S_1=1")])
def test_text_shows_labels_only(options):
    shown = run("chain", NAMED, *options).out
    assert "EGF" in shown and shown.count("ERK") > 1 and "S_" not in shown.replace("\\_", "_")


def test_a_report_and_its_figure():
    result = symbn.analyze(NAMED, noise="0.1", steps=2, nodes=2000, runs=4)
    record = symbn.to_json(result)
    assert (record["nodes"], record["labels"], list(record["activity"])) == (["S_1", "S_2"], LABELS, ["S_1", "S_2"])
    assert "ERK" in symbn.latex(result.network.stationary) and "S\\_" not in symbn.latex(result)
    axes = symbn.plots.basins(result.network.attractors, network=result.network.network)
    assert axes.get_title() == "Nodes in a state: EGF; ERK"


def test_convert_keeps_both(tmp_path):
    assert run_json("convert", NAMED, tmp_path / "a.bnet")["labels"] == LABELS
    assert run_json("convert", tmp_path / "a.bnet", tmp_path / "b.sbml")["nodes"] == ["S_1", "S_2"]
    assert 'qual:id="S_2" qual:name="ERK"' in (tmp_path / "b.sbml").read_text()


def test_either_name_selects_a_node():
    model = read_network(NAMED)
    assert model.step({"EGF": 1, "S_2": 0}) == {"S_1": True, "S_2": True} and model.inputs("ERK") == ("S_1",)
    pinned = model.fix({"EGF": 1})
    assert (pinned.fixed, pinned.labels, pinned.step({"EGF": 1, "ERK": 0})) == ({"S_1": True}, LABELS, {"S_2": True})
    with pytest.raises(InputError, match="twice"):
        model.fix({"EGF": 1, "S_1": 0})
    with pytest.raises(InputError, match="Did you mean ERK"):
        model.fix({"ERK1": 1})
    with pytest.raises(InputError, match="pinned"):
        pinned.fix({"EGF": 0})


def test_a_label_that_could_mean_two_nodes():
    model = Network({"a": "b", "b": "c", "c": "a"}, labels={"a": "ERK", "b": "ERK", "c": "a"})
    assert list(model.fix({"ERK (b)": 1, "a": 0}).fixed) == ["b", "a"]
    with pytest.raises(InputError, match="labels 'a' and 'b'"):
        model.fix({"ERK": 1})
    shown = symbn.latex(symbn.MarkovChain(model, "0.1").stationary())
    assert all(name in shown for name in ("ERK (a)", "ERK (b)", "a (c)"))


def test_labels_and_initial_values_survive_a_graph_and_pinning():
    model = Network({"a": "b", "b": "a"}, labels={"a": "EGF"}, initial={"EGF": 1, "b": 0})
    copy = Network.from_networkx(model.to_networkx())
    assert (copy.labels, copy.initial) == ({"a": "EGF", "b": "b"}, {"a": True, "b": False})
    assert model.fix({"a": 0}).initial == {"b": False}


@pytest.mark.parametrize("name", ["yeast.bnet", "yeast.sbml"])
def test_released_files_have_no_labels_of_their_own(name):
    assert read_network(ROOT / "tests" / "data" / "format_1" / name).labels == read_network("yeast").labels
