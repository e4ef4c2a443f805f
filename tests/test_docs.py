"""Every snippet and every example runs."""

import doctest
import re
import runpy
import shlex
import shutil

import nbformat
import pytest
from IPython.core.interactiveshell import InteractiveShell

from docs.gallery import draw
from symbn import cli
from symbn.ensembles import registry
from tests.support import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW_PAGES = (
    "activity", "attractors", "chain", "index", "memory", "python", "screen", "simulation", "theory",
    "tutorial-biology", "tutorial-physics", "verification",
)  # fmt: skip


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


SCRIPTS = {
    "at_a_glance": "Wrote",
    "cell_fate_screen": "Mutant('wild type', 0.2",
    "order_and_chaos": "Wrote",
    "paper_claims": "qualified  A spin glass",
    "paper_figure": "Wrote",
    "reversible_critical": "Critical K = 1.59",
    "threshold_phases": "k = 3, h =  1: thresholds none",
    "yeast_basin": "1764",
    "yeast_temperature": "0.3978       0.4154",
}


def test_every_script_is_run_and_every_figure_is_in_the_gallery():
    assert {path.stem for path in (ROOT / "examples").glob("*.py")} == set(SCRIPTS)
    shown = re.findall(r"gallery/(\w+)\.png", (ROOT / "docs" / "gallery.md").read_text())
    assert sorted(shown) == [path.stem for path in draw.SCRIPTS]
    assert all((draw.HERE / f"{name}.png").stat().st_size < 60_000 for name in shown)


@pytest.mark.slow
@pytest.mark.parametrize(("script", "words"), SCRIPTS.items())
def test_scripts(script, words, capsys, tmp_path):
    path = ROOT / "examples" / f"{script}.py"
    runpy.run_path(str(path), run_name="__main__")
    assert words in capsys.readouterr().out
    assert (tmp_path / f"{script}.png").exists() == (path in draw.SCRIPTS)


@pytest.mark.slow
def test_the_notebook():
    notebook, shell = nbformat.read(ROOT / "examples" / "tour.ipynb", 4), InteractiveShell()
    nbformat.validate(notebook)
    results = [shell.run_cell(cell.source) for cell in notebook.cells if cell.cell_type == "code"]
    assert all(result.success for result in results)
    assert "text/latex" in shell.display_formatter.format(results[-1].result)[0]
