"""Reference data, and ways to run the command."""

import contextlib
import io
import json
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
import sympy

from symbn import cli

ROOT = Path(__file__).parent.parent
MODELS = Path(os.environ.get("SYMBN_MODELS", ROOT.parent / "shared" / "models"))
needs_models = pytest.mark.skipif(not MODELS.is_dir(), reason="the published models are not at hand")
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex") and not os.environ.get("CI"), reason="no pdflatex")

R = sympy.Rational


def slow_case(*values):
    """One case of a parametrized test that the quick run leaves out."""
    return pytest.param(*values, marks=pytest.mark.slow)


def reference(name):
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def same(first, second):
    return sympy.expand(sympy.sympify(first) - sympy.sympify(second)) == 0


@dataclass
class Ran:
    status: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = cli.run([str(argument) for argument in arguments])
    return Ran(status, out.getvalue(), err.getvalue())


def run_json(*arguments, status=0):
    ran = run(*arguments, "--json")
    assert ran.status == status, ran.err
    return json.loads(ran.out)


def compile_tex(path):
    """Fails on an error or an overfull line."""
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-no-shell-escape", path.name], cwd=path.parent, capture_output=True
    )
    log = path.with_suffix(".log").read_text(errors="replace")
    assert done.returncode == 0, log[-1500:]
    assert "Overfull" not in log, log[log.find("Overfull") :][:600]
