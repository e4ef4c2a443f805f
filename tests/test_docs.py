"""Every snippet and every example runs."""

import doctest
import re
import runpy
import shlex
import shutil

import nbformat
import pytest
from IPython.core.interactiveshell import InteractiveShell

import symbn
from symbn import cli
from symbn.ensembles import registry
from tests.support import ROOT, run, run_json

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = (
    "activity", "attractors", "chain", "memory", "python", "simulation", "tutorial-biology", "tutorial-physics",
    "verification",
)  # fmt: skip
SWITCH = "examples/models/switch.bnet"
EVERY_KIND_OF_RESULT = (
    "derive 'nand(2)' --averages --update asynchronous --noise-hat 0 --latex",
    "derive 'threshold(2,0)'",
    "derive 'majority(poisson(1))'",
    "solve 'nand(2)' --beta 2",
    "solve 'majority(3)' --noise 0.2 --noise-model glauber --wiring undirected",
    "solve 'totalistic(011110)'",
    "solve 'nand(degrees(1:1/2,4:1/2))' --wiring degrees",
    "derive 'nand(degrees(1:1/2,4:1/2))' --wiring degrees",
    "solve 'nand(2)' --wiring 'blocks((1/4,3/4),(1,0))'",
    "phases 'nand(2)'",
    "phases 'biased(3,b)'",
    "phases 'biased(3,b)' --vary b=0:1",
    "phases 'threshold(2,0)'",
    "evolve 'threshold(2,0)' --steps 2 --overlap 1/2",
    f"simulate {SWITCH} --steps 2 --overlap 1/2",
    "simulate 'uniform(2)' --steps 2 --nodes 500 --flip any",
    "verify 'nand(2)' --nodes 1000 --steps 2 --runs 4",
    "sweep 'nand(2)' --nodes 1000 --steps 2 --runs 4 --workers 1",
    f"attractors {SWITCH}",
    f"chain {SWITCH} --noise 0.1 --relaxation --passage-times --limit --steps 2",
    f"chain {SWITCH} --fix Signal=0",
    "chain 'nand(2)' --nodes n --steps 1 --overlap 1/2",
    f"activity {SWITCH} --noise 0.1",
    f"convert {SWITCH} y.bnet",
    "census 2",
    "bound 3 --noise 0.2",
    "families",
    f"analyze {SWITCH} --noise 0.1 --nodes 1000 --steps 2 --runs 4",
)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "models", tmp_path / "examples" / "models")
    monkeypatch.chdir(tmp_path)
    names = set(registry.BUILDERS)
    yield
    for name in set(registry.BUILDERS) - names:
        del registry.BUILDERS[name], registry._FAMILIES[name]


def fenced(page):
    return re.findall(r"```(\w*)\n(.*?)```", page.read_text(), re.DOTALL)


def check_session(command, *shown):
    """The lines under a command are among those that it prints, in that order. "…" stands for what is left out."""
    assert any(line.strip(" …") for line in shown), f"{command} shows none of its output"
    ran = run(*shlex.split(command))
    assert ran.status == 0, (command, ran.err)
    printed = " ".join((ran.out + ran.err).split())
    position = 0
    for piece in (" ".join(piece.split()) for line in shown for piece in line.split("…")):
        assert piece in printed[position:], (command, piece)
        position = printed.index(piece, position) + len(piece)


def test_a_wrong_line_in_the_manual_is_noticed():
    check_session('phases "majority(3)"', "1/6 ≈ 0.1666666667   pitchfork …")
    with pytest.raises(AssertionError):
        check_session('phases "majority(3)"', "1/5   pitchfork")


@pytest.mark.parametrize("shown", [(), ("…",), ("",)])
def test_a_command_without_output_is_noticed(shown):
    with pytest.raises(AssertionError, match="none of its output"):
        check_session("families", *shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_that_every_command_is_checked(page):
    for link in re.findall(r"\]\(([^)#]+)", re.sub(r"\$\$.*?\$\$", "", page.read_text(), flags=re.DOTALL)):
        assert (page.parent / link).exists()
    for language, code in fenced(page):
        assert ("$ symbn " in code) == (language == "console"), code
        assert code.count("\n$ ") == code.count("\n$ symbn "), code


def test_every_page_is_in_the_table_of_contents():
    listed = (ROOT / "docs" / "index.md").read_text().splitlines()
    assert [page.name for page in PAGES[1:] if page.stem not in ("index", *listed)] == []


@pytest.mark.parametrize(
    "page",
    [pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.stem in SLOW_PAGES else []) for page in PAGES],
)
def test_snippets(page):
    names = {}
    for language, code in fenced(page):
        if language == "console":
            for session in code.split("$ symbn ")[1:]:
                check_session(*session.splitlines())
        elif language == "python":
            snippet = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            failed, tried = doctest.DocTestRunner().run(snippet, clear_globs=False)
            assert tried and not failed
            names = snippet.globs


def test_the_readme_shows_real_output_and_the_command_that_ci_runs():
    blocks = dict(fenced(PAGES[0]))
    first, second = blocks["sh"].splitlines()
    printed = run(*shlex.split(first.partition("bin/symbn ")[2])).out.splitlines()
    assert set(blocks["text"].splitlines()) <= set(printed)
    assert second in (ROOT / ".ci" / "run").read_text()


def test_help_lists_every_command_whole_under_its_purpose():
    lines = [" ".join(line.split()) for line in run("--help").out.splitlines()]
    expected = []
    for purpose, summaries in cli.GROUPS.items():
        expected += ["", f"{purpose}:", *(f"{name} {summary}" for name, summary in summaries.items())]
    assert lines[-len(expected) :] == expected


def named_in(page):
    """The names and flags that open a piece of code in the page."""
    return set(re.findall(r"`([\w-]+)", (ROOT / "docs" / page).read_text()))


def test_the_reference_names_everything_public():
    modules = (symbn, symbn.ensembles, symbn.plots, symbn.strategies, symbn.symbols)
    assert {name for module in modules for name in module.__all__} - named_in("python.md") == set()


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_command_and_option_is_described(name):
    assert f"### {name}" in (ROOT / "docs" / "commands.md").read_text().splitlines()
    options = set(re.findall(r"^  (--[\w-]+)", run(name, "--help").out, re.MULTILINE))
    assert "--json" in options and options - named_in("commands.md") == set()


def keys_of(record):
    if isinstance(record, list):
        for item in record:
            yield from keys_of(item)
    elif isinstance(record, dict):
        for key, value in record.items():
            yield key
            yield from keys_of(value)


@pytest.mark.slow
@pytest.mark.parametrize("command", EVERY_KIND_OF_RESULT)
def test_every_json_key_is_described(command):
    nodes = {"A", "B", "Reporter", "Signal", "1", "2"}
    assert set(keys_of(run_json(*shlex.split(command)))) - nodes - named_in("commands.md") == set()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("paper_claims", "qualified  A spin glass"),
        ("paper_figure", "Wrote"),
        ("reversible_critical", "Critical K = 1.59"),
        ("threshold_phases", "k = 3, h =  1: thresholds none"),
        ("yeast_basin", "1764"),
        ("yeast_temperature", "0.3978       0.4154"),
    ],
)
def test_scripts(script, words, capsys):
    assert len(list((ROOT / "examples").glob("*.py"))) == 6
    runpy.run_path(str(ROOT / "examples" / f"{script}.py"), run_name="__main__")
    assert words in capsys.readouterr().out


@pytest.mark.slow
def test_the_notebook():
    notebook, shell = nbformat.read(ROOT / "examples" / "tour.ipynb", 4), InteractiveShell()
    nbformat.validate(notebook)
    results = [shell.run_cell(cell.source) for cell in notebook.cells if cell.cell_type == "code"]
    assert all(result.success for result in results)
    assert "text/latex" in shell.display_formatter.format(results[-1].result)[0]
