"""What a fresh process loads and compiles."""

import json
import os
import py_compile
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import symbn
from symbn.simulation.bits import kernel
from symbn.simulation.by_address import INTEGER, WORDS, by_address

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(symbn.__file__).parents[1])}

THEORY = """
import contextlib, io, json, sys
import symbn
from symbn.cli import run

def heavy():
    return sorted({"numba", "llvmlite", "scipy", "matplotlib"} & set(sys.modules))

for arguments in json.loads(sys.argv[1]):
    with contextlib.redirect_stdout(io.StringIO()):
        assert run(arguments) == 0, arguments
    assert not heavy(), (arguments, heavy())

theory = symbn.MeanField("nand(2)")
for result in (theory, theory.stationary_states(0.1), theory.phases(), theory.evolve(steps=3, noise=0.1)):
    symbn.latex(result)
symbn.to_json(result)
for name in symbn.__all__:
    if name[0].isupper() and name != "MarkovChain":
        getattr(symbn, name)
    assert not heavy(), (name, heavy())

symbn.simulate
assert "numba" in heavy()
"""


@pytest.mark.slow
def test_the_theory_loads_no_compiler_scipy_or_matplotlib(tmp_path):
    (tmp_path / "model.bnet").write_text("a, !b\nb, a & c\nc, a | b\n")
    in_every_form = [
        ["derive", "nand(2)"],
        ["solve", "majority(3)", "--noise", "0.1"],
        ["phases", "nand(2)"],
        ["evolve", "nand(2)", "--noise", "0.1", "--steps", "3"],
        ["census", "2"],
        ["bound", "3"],
    ]
    commands = [[*command, *form] for command in in_every_form for form in ([], ["--json"], ["--latex"])]
    commands += [
        ["families"],
        ["derive", "model.bnet"],
        ["derive", "threshold(2, 0)"],
        ["evolve", "yeast", "--noise", "0.1", "--steps", "2"],
        ["evolve", "threshold(2, 0)", "--noise", "0.1", "--steps", "3"],
    ]
    command = [sys.executable, "-c", THEORY, json.dumps(commands)]
    done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr


def test_the_public_names_need_no_source(tmp_path):
    package = Path(symbn.__file__).parent
    py_compile.compile(package / "__init__.py", tmp_path / "symbn" / "__init__.pyc", optimize=2)
    for each in package.iterdir():
        if each.name not in ("__init__.py", "__pycache__"):
            (tmp_path / "symbn" / each.name).symlink_to(each)
    program = "import symbn; print(symbn.__file__[-4:], symbn.BooleanFunction('01').k, *symbn.__all__)"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == [".pyc", "1", *symbn.__all__], done.stderr


@pytest.mark.slow
def test_a_command_compiles_only_what_it_needs_and_says_so_once(tmp_path):
    def simulate(*options):
        command = [sys.executable, "-m", "symbn", "simulate", "majority(3)", "--noise", "0.1", "--nodes", "100"]
        environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run([*command, "--seed", "1", *options], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        # On a slow machine there is a sign of life too.
        done.stderr = "".join(line for line in done.stderr.splitlines(True) if "still working" not in line)
        return done

    def cached():
        return [path.name.split("-")[0] for path in tmp_path.rglob("*.nbc")]

    first = simulate()
    assert first.stderr.startswith("symbn: compiling") and first.stderr.count("\n") == 1
    kernels = cached()
    assert len(kernels) == len(set(kernels))
    assert [name for name in kernels if name.startswith("responses.by_")] == ["responses.by_circuit"]
    assert "coins.through_channel" not in kernels

    second = simulate()
    assert (second.stdout, second.stderr) == (first.stdout, "")

    assert simulate("--noise-model", "input").stderr == first.stderr
    assert "coins.through_channel" in cached() and cached().count("tiles.advance") == 1


@by_address(WORDS, INTEGER)
def set_first(words, value):
    if value < 0:
        raise ValueError("negative")
    words[0] = value


@kernel
def call_set_first(address, words, value):
    set_first(address, words, value)


def test_a_call_by_address_passes_arguments_and_errors_and_refuses_a_missing_kernel():
    words = np.zeros(1, dtype=np.uint64)
    call_set_first(set_first.address(), words, 7)
    assert words[0] == 7
    with pytest.raises(ValueError, match="negative"):
        call_set_first(set_first.address(), words, -1)
    with pytest.raises(RuntimeError, match="before it was compiled"):
        call_set_first(0, words, 7)
