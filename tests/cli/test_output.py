"""Output arrives whole and legible, or the command says that it did not."""

import ast
import errno
import os
import re
import subprocess
import sys
import warnings

import pytest

import symbn
from symbn import files, plots
from symbn.cli.messages import spelled, with_flags
from symbn.errors import quote
from symbn.report.figures.canvas import lettering
from tests.support import ROOT, run, run_json

UNBUFFERED = os.environ | {"PYTHONUNBUFFERED": "1"}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and limits")


def command_that(body, setup="pass"):
    """The real entry point, around a stand-in for the work."""
    code = f"import sys, symbn.cli as cli; {setup}; cli.build_app = lambda _: lambda *_, **__: ({body}, sys.exit())"
    return [sys.executable, "-c", f"{code}; cli.main()", "derive"]


@posix_only
def test_output_that_is_cut_by_a_full_disk_fails(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    with open(tmp_path / "out", "w") as out:
        command = command_that("sys.stdout.write('x' * 5000)", limit)
        done = subprocess.run(command, stdout=out, stderr=subprocess.PIPE, env=UNBUFFERED)
    assert (done.returncode, done.stderr) == (2, b"symbn: Cannot write the output: File too large.\n")


@pytest.mark.slow
@posix_only
def test_output_that_is_cut_by_a_closed_pipe_fails():
    command = [sys.executable, "-m", "symbn", "evolve", "a", "--steps", "150", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=UNBUFFERED) as process:
        process.stdout.read(10)
        process.stdout.close()
    assert process.returncode == 141


@posix_only
@pytest.mark.parametrize(("closed", "status"), [(1, 2), (2, 0)])
def test_only_standard_output_is_needed(closed, status):
    command = command_that("print('result'), print('remark', file=sys.stderr)")
    done = subprocess.run(command, capture_output=True, preexec_fn=lambda: os.close(closed))
    assert done.returncode == status and b"remark" not in done.stdout and b"Traceback" not in done.stderr


@posix_only
def test_a_command_that_is_killed_says_so():
    done = subprocess.run(command_that("os.kill(os.getpid(), 9)", "import os"), capture_output=True)
    assert done.returncode == 137 and re.match(rb"symbn: ended by signal 9 .* out of memory", done.stderr)


@posix_only
def test_there_is_a_sign_of_life_while_the_gil_is_held():
    # PyDLL keeps the GIL, as FLINT does. The call returns when the test has seen the line.
    setup = "import ctypes, symbn.cli.waiting as w; w._silences = lambda: (0.05, 0.05)"
    body = "cli.sign_of_life.name_stage('Solving'), ctypes.PyDLL(None).getchar(), print('result')"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command_that(body, setup), **pipes) as process:
        line = next(line for line in process.stderr if b"Solving" in line)
        assert re.fullmatch(rb"symbn: still working after \d+ s \(Solving\)\.\n", line)
        assert process.communicate(b"\n")[0] == b"result\n"


@posix_only
@pytest.mark.parametrize(("stream", "later"), [("stdout", 0.05), ("stderr", 600)])
def test_a_command_that_speaks_needs_no_sign_of_life(stream, later):
    # The watch begins only after the command has spoken, so that no race decides.
    setup = (
        f"import time, symbn.cli.waiting as w; w._silences = lambda: (0.05, {later}); life = w.sign_of_life; "
        "watch = life.watch; life.watch = lambda: (sys.stdin.readline(), watch())"
    )
    command = command_that(f"print('word', file=sys.{stream}), time.sleep(0.4)", setup)
    with subprocess.Popen(command, **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)) as process:
        assert getattr(process, stream).readline() == b"word\n"
        assert process.communicate(b"\n") == (b"", b"")


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "latin-1", "cp437", "cp1253", "gbk", "shift_jis"])
def test_a_formula_is_in_one_alphabet(encoding):
    text = "θ² m̂¹⁰ ± 6.7×10⁻⁵, √2/2 ≈ τ x⁻¹"
    assert spelled(text, encoding) == "theta^2 m_hat^10 +/- 6.7e-5, sqrt(2)/2 ~ tau x^-1"
    assert spelled(text, "utf-8") == text


def test_names_keep_the_letters_that_the_encoding_has():
    assert spelled("Caspase é, NFκB, 细胞", "cp1252") == r"Caspase é, NFkappaB, \u7ec6\u80de"
    assert spelled("IFNλ", "cp1252") == "IFNlambda"
    assert spelled("细胞", "gbk") == "细胞" and spelled("ζωη", "cp1253") == "ζωη"


def test_every_sign_in_a_report_has_a_spelling():
    paths = [path for path in (ROOT / "symbn" / "report").rglob("*.py") if path.stem != "tex"]
    statements = (each for path in paths for each in ast.parse(path.read_text(encoding="utf-8")).body)
    for_latex = ("_GREEK =", "MATH_SIGNS =", "_TEXT =", "_ACCENTS =")
    nodes = (node for each in statements if not ast.unparse(each).startswith(for_latex) for node in ast.walk(each))
    signs = {sign for node in nodes if isinstance(node, ast.Constant) for sign in str(node.value) if not sign.isascii()}
    assert "θ" in signs and [sign for sign in signs if "\\" in spelled(sign, "ascii")] == []


@pytest.mark.slow
def test_a_table_stays_aligned_in_ascii():
    command = [sys.executable, "-m", "symbn", "solve", "majority(3)", "--noise", "0.1"]
    lines = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).decode("ascii")
    assert "sqrt(2)/2 ~ 0.7071" in lines
    assert len({re.search("(un)?stab", line).start() for line in lines.splitlines()[2:7] if "stab" in line}) == 1


def labelled(tmp_path, label):
    network = symbn.parse_network("A = A\nB = A")
    symbn.write_network(network, tmp_path / "model.sbml")
    text = (tmp_path / "model.sbml").read_text(encoding="utf-8")
    assert 'qual:name="A"' in text
    (tmp_path / "model.sbml").write_text(text.replace('qual:name="A"', f'qual:name="{label}"'), encoding="utf-8")
    return tmp_path / "model.sbml"


def test_a_label_is_no_argument(tmp_path):
    model = labelled(tmp_path, "all `inputs`")
    shown = run("attractors", model, "--max-attractors", 1).out
    assert "order: all `inputs`; B." in shown and "Raise --max-attractors." in shown
    assert run_json("attractors", model)["labels"]["A"] == "all `inputs`"
    assert "no node 'no `inputs`'" in run("attractors", model, "--fix", "no `inputs`=1").err
    for label in ("`inputs`", "5' `inputs`", "it's `out`"):
        assert with_flags(f"The rules' {quote(label)} needs `m0`.") == f"The rules' '{label}' needs --m0."


def test_a_label_that_no_font_has_gives_way_to_its_identifier(tmp_path, monkeypatch):
    from matplotlib import font_manager, get_data_path

    own = [font for font in font_manager.fontManager.ttflist if font.fname.startswith(get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    model = labelled(tmp_path, "细胞")
    for command in ("attractors", "activity"):
        ran = run(command, model, *["--noise", 0.1] * (command == "activity"), "--plot", tmp_path / f"{command}.png")
        assert ran.status == 0 and ran.err.count("\n") == 1 and "knows no font" in ran.err
    with pytest.warns(symbn.SymbnWarning, match="no font"):
        ax = plots.activities(symbn.activity(model, 0.1))
        assert lettering(["é 细"])[0] == ["é [U+7EC6]"]
    assert {label.get_text() for label in ax.get_xticklabels()} == {"A", "B"}
    with warnings.catch_warnings(action="error"):
        ax.figure.savefig(tmp_path / "again.png")


def test_an_installed_font_is_used_for_letters_that_the_default_lacks(monkeypatch):
    import matplotlib

    # Matplotlib's STIX has this script letter. It counts as installed once it is no longer Matplotlib's own.
    fonts = matplotlib.font_manager.fontManager
    monkeypatch.setattr(fonts, "ttflist", [font for font in fonts.ttflist if font.name.startswith(("STIXG", "Deja"))])
    monkeypatch.setattr(matplotlib, "get_data_path", lambda: "elsewhere")
    texts, style = lettering(["𝒜"])
    assert texts == ["𝒜"] and len(style["fontfamily"]) == 2


@pytest.mark.parametrize(
    "line",
    [
        "analyze majority(3) --out {}",
        "solve majority(3) --plot {}.png",
        "simulate yeast --csv {}",
        "sweep majority(3) --out {}.csv",
        "convert yeast {}.bnet",
    ],
)
@pytest.mark.parametrize("target", ["file/below", "x" * 300, "locked/new"], ids=["file", "long", "locked"])
def test_a_target_is_checked_before_the_work(line, target, tmp_path, monkeypatch):
    def refuse(path, content):
        raise PermissionError(errno.EACCES, "Permission denied")

    for work in ("api.verify.analyze", "api.meanfield.MeanField", "api.simulate.simulate", "verify.sweep._run_point"):
        monkeypatch.setattr(f"symbn.{work}", None)
    (tmp_path / "file").touch()
    (tmp_path / "locked").mkdir()
    if target == "locked/new":
        # Permissions would not stop root.
        monkeypatch.setattr("pathlib.Path.write_bytes", refuse)
    ran = run(*(word.format(tmp_path / target) for word in line.split()))
    assert ran.status == 2 and re.search("Cannot write|a folder is needed", ran.err)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "locked"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failing_call", range(3))
@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_folder_as_it_was(step, failing_call, error, tmp_path, monkeypatch):
    files.write_together(tmp_path, {"a": "old", "stale": "old", "mine": "mine"}, overwrite=False)
    before = contents(tmp_path)
    calls, real = iter(range(99)), getattr(os, step)

    def failing(*arguments):
        if next(calls) == failing_call * (2 if step == "replace" else 1):
            raise error
        return real(*arguments)

    monkeypatch.setattr(os, step, failing)
    with pytest.raises((symbn.InputError, KeyboardInterrupt)):
        files.write_together(tmp_path, dict.fromkeys("abc", "new"), overwrite=True, outdated=["stale"])
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_report_replaces_the_earlier_one_and_no_other_file(tmp_path):
    assert run("analyze", "nand(2)", "--noise", 0.2, "--nodes", 1000, "--steps", 3, "--out", tmp_path).status == 0
    assert {"map.pdf", "verification.pdf"} <= set(contents(tmp_path))
    for name in ("notes.txt", "activities.pdf", "supplement.tex"):
        (tmp_path / name).write_text("mine")
    assert run("analyze", "biased(2, b)", "--out", tmp_path, "--force").status == 0
    assert set(contents(tmp_path)) == {"report.tex", "result.json", "notes.txt", "activities.pdf", "supplement.tex"}
    assert "file of the report" in run("analyze", "a", "--out", tmp_path, "--plot", tmp_path / "map.pdf", "--force").err


def test_a_verification_describes_its_update_once():
    given = ["--update", "partial(1/2)", "--nodes", 200, "--runs", 3, "--steps", 1, "--no-chain", "--seed", 1]
    assert run("verify", "majority(3)", *given).out.count("The update is") == 1
