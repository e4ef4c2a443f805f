"""What symbn writes has the same dynamics in BoolNet and in AEON, and the other way round."""

import importlib
import os
import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from symbn import Network, SymbnWarning, parse_network, read_network, write_network
from symbn.boolean.circuit import Circuit
from symbn.boolean.formula import parse_formula
from tests import oracles
from tests.networks.support import behaviour
from tests.support import ROOT

FILES = ROOT / "tests" / "data" / "models"
QUAL = "{http://www.sbml.org/sbml/level3/version1/qual/version1}"


def ring(names, **options):
    """Each node reads the two before it, so that no two nodes can be mixed up unseen."""
    gates = parse_formula("a & !b").gates
    return Network({name: Circuit((names[i - 1], names[i - 2]), gates) for i, name in enumerate(names)}, **options)


def labelled(*labels):
    nodes = [f"S_{i}" for i in range(len(labels))]
    return ring(nodes, labels=dict(zip(nodes, labels, strict=True)))


CASES = {
    "yeast": lambda: read_network("yeast").fix({"Cln3": 0, "SBF": 1, "MBF": 0}),
    "idle_inputs": lambda: read_network(FILES / "written_vacuous.bnet"),
    "timeis": lambda: read_network(FILES / "written_timeis.bnet"),
    "constants": lambda: Network({"a": "1", "b": "a & !a", "c": "b | d", "alone": "0", "e": "e | !e"}),
    "one_node": lambda: Network({"a": "!a"}),
    "counting": lambda: Network({"a": "maj(a, b, c)", "b": "a ^ b ^ c", "c": "sumis(a, b, d, 2)"}),
    "keywords": lambda: ring(["all", "Any", "sumgt", "true", "FALSE", "not", "lifetimeGTP"]),
    "headers": lambda: ring(["factors", "x", "targets", "Targets2", "cell", "NA", "s_1"]),
    "punctuation": lambda: ring(["3x", "a b", "a, b", "a_b", "IL-2", "β", "1"]),
    "labels": lambda: labelled("EGF", "ERK", "ERK", "3x", "all", "NF-κB", "S_0"),
    "close_labels": lambda: labelled("a, b", "a b", "a_b", "Ca2+", "Ca2-", "timeis", '<"&>'),
    "initial": lambda: Network({"a": "a", "b": "a & c", "c": "1"}, initial={"a": 1, "b": 0, "c": 0}),
    **{f"random_{seed}": lambda seed=seed: Network.random("uniform(3)", 6, seed=seed) for seed in range(4)},
}
WRITTEN = [f"{case}.{suffix}" for case in CASES for suffix in ("bnet", "sbml")]


def lacking(tool):
    if os.environ.get("CI"):
        pytest.fail(f"{tool} is not installed")
    pytest.skip(f"{tool} is not installed")


@pytest.fixture(scope="module")
def aeon():
    try:
        return importlib.import_module("biodivine_aeon")
    except ImportError:
        lacking("AEON")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    for name in WRITTEN:
        write_network(CASES[Path(name).stem](), folder / name)
    return folder


def test_symbn_itself_restores_everything(folder):
    for name in WRITTEN:
        before, after = CASES[Path(name).stem](), read_network(folder / name)
        assert (behaviour(after), after.initial) == (behaviour(before), before.initial), name
        assert after.labels == {node: before.labels[node] for node in before.nodes}, name


@pytest.mark.slow
def test_boolnet(folder):
    if not shutil.which("Rscript"):
        lacking("R")
    arguments = [folder / "counting.bnet", folder / "fixed", *(folder / name for name in WRITTEN)]
    script = Path(__file__).with_name("dynamics.R")
    done = subprocess.run(["Rscript", script, *arguments], capture_output=True, text=True, timeout=300)
    if done.returncode and "library(BoolNet)" in done.stderr:
        lacking("BoolNet")
    assert done.returncode == 0, done.stderr
    for name, line in zip(WRITTEN, done.stdout.splitlines(), strict=True):
        assert line == " ".join(behaviour(CASES[Path(name).stem]())[1]), name
    mutant = behaviour(Network({"a": "0", "b": "1", "c": "sumis(a, b, d, 2)"}))
    assert behaviour(read_network(folder / "fixed.bnet")) == mutant
    with pytest.warns(SymbnWarning, match="'a' = 0, 'b' = 1"):
        assert behaviour(read_network(folder / "fixed.sbml")) == mutant


def aeon_successors(aeon, model, order):
    """Building the graph is what checks that every regulation has an effect."""
    graph = aeon.AsynchronousGraph(model)
    context = graph.symbolic_context()
    rules = [graph.mk_update_function(name) for name in order]
    variables = [context.find_network_bdd_variable(name) for name in order]
    successors = []
    for state in oracles.states(len(order)):
        values = {variable: bit == "1" for variable, bit in zip(variables, state, strict=True)}
        outputs = [rule.r_restrict(values) for rule in rules]
        assert all(output.is_true() or output.is_false() for output in outputs)
        successors.append("".join(str(int(output.is_true())) for output in outputs))
    return successors


@pytest.mark.parametrize("name", WRITTEN)
def test_aeon(aeon, folder, name):
    model = aeon.BooleanNetwork.from_file(str(folder / name))
    text = (folder / name).read_text()
    # AEON sorts its variables, so they are matched by name.
    if name.endswith(".bnet"):
        order = [line.partition(",")[0] for line in text.splitlines() if not line.startswith("#")][1:]
    else:
        shown = [each.get(f"{QUAL}name") for each in ElementTree.fromstring(text).iter(f"{QUAL}qualitativeSpecies")]
        order = [re.sub("[^A-Za-z0-9_]", "_", each) for each in shown]
    assert sorted(order) == sorted(model.variable_names())
    assert aeon_successors(aeon, model, order) == behaviour(CASES[Path(name).stem]())[1]


def test_aeon_takes_a_wide_rule_with_an_idle_input(aeon, tmp_path):
    rule = " | ".join(f"(x{i} & !x{i + 1})" for i in range(0, 40, 2))
    write_network(Network({"a": f"{rule} | (x0 & y & !x1)"}), tmp_path / "wide.bnet")
    model = aeon.BooleanNetwork.from_file(str(tmp_path / "wide.bnet"))
    assert aeon.AsynchronousGraph(model).network_variable_count() == 42 and len(model.predecessors("a")) == 40


@pytest.mark.parametrize(
    "rule", ["a ^ b & c", "a & b ^ c", "a | b ^ c", "a => b => c", "a <=> b => c", "a | b => !c", "a => b <=> c & true"]
)
def test_aeon_files_have_aeons_precedence(aeon, rule):
    text = f"a -?? a\nb -?? a\nc -?? a\nb -> b\nc -> c\n$a: {rule}\n$b: b\n$c: c"
    model = aeon.BooleanNetwork.from_aeon(text)
    expected = (("a", "b", "c"), aeon_successors(aeon, model, "abc"))
    assert behaviour(parse_network(text)) == behaviour(parse_network(model.to_sbml())) == expected
