"""Machines unlike the developer's: read-only installs, upgrades, threads, forks and lost clusters."""

import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import mpmath
import pytest

import symbn
from symbn import MeanField
from tests.support import run

PACKAGE = Path(symbn.__file__).parent


def python(code, folder, **variables):
    """What a fresh interpreter prints. It must succeed in silence."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(PACKAGE.parent), "PYTHONDONTWRITEBYTECODE": "1", **variables}
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=240)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


@pytest.fixture
def kernels(tmp_path):
    """A package whose kernel `outer` calls one in another file, which reads constants from a third."""
    folder = tmp_path / "toy"
    folder.mkdir()
    header = "from symbn.compiled import compiled\n"
    (folder / "constants.py").write_text("A = 1\nB = 10\nUNUSED = 0\n")
    (folder / "inner.py").write_text(
        header + "from toy import constants\nfrom toy.constants import A\n"
        "@compiled\ndef inner(): return A + constants.B + 100\n"
    )
    (folder / "outer.py").write_text(header + "from toy.inner import inner\n@compiled\ndef outer(): return inner()\n")
    return folder


VALUE_AND_HITS = "from toy.outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.mark.slow
def test_the_cache_follows_what_a_kernel_uses_and_nothing_else(kernels):
    assert python(VALUE_AND_HITS, kernels.parent) == "111 0"
    for name, old, new, expected in [
        ("constants.py", "UNUSED = 0", "UNUSED = 5", "111 1"),
        ("inner.py", "100", "200", "211 0"),
        ("constants.py", "A = 1", "A = 2", "212 0"),
        ("constants.py", "B = 10", "B = 20", "222 0"),
    ]:
        (kernels / name).write_text((kernels / name).read_text().replace(old, new))
        assert python(VALUE_AND_HITS, kernels.parent) == expected


@pytest.mark.slow
def test_a_damaged_cache_is_replaced(kernels):
    python(VALUE_AND_HITS, kernels.parent)
    for path in (kernels / "__pycache__").iterdir():
        path.write_bytes(path.read_bytes()[:40])
    assert [python(VALUE_AND_HITS, kernels.parent) for _ in range(2)] == ["111 0", "111 1"]


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written(kernels):
    # A file in the place of each folder stops root too.
    blocked = kernels / "__pycache__"
    blocked.touch()
    assert python(VALUE_AND_HITS, kernels.parent, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "111 0"


def test_one_module_calls_the_compiler():
    calls = re.compile(r"numba\.(n?jit|prange|vectorize|guvectorize)|from numba import")
    assert [path.name for path in PACKAGE.rglob("*.py") if calls.search(path.read_text("utf-8"))] == ["compiled.py"]


def precise_numbers(digits):
    given = {"steps": 4, "noise": 0.1, "m0": "1/3", "overlap": "1/7", "digits": digits}
    plain, with_memory = (MeanField(text).evolve(**given) for text in ("majority(3)", "threshold(2, 0)"))
    root = MeanField("majority(3)").fixed_points(0.1)[-1].m
    return [*plain.m, *plain.distance, *with_memory.m, *with_memory.distance, root.to_mpmath(digits)]


def in_floats():
    f, F = MeanField("uniform(power_law(2.5))").callables()
    return float(F(0.1, 0.2, 0.3, 0.9)), float(f(0.1, 0.9))


def test_the_users_precision_is_neither_set_nor_used(monkeypatch):
    expected = precise_numbers(60), in_floats()
    assert all(type(x) is mpmath.mpf and pickle.loads(pickle.dumps(x)) == x for x in expected[0])
    with mpmath.workdps(80):
        assert abs(expected[0][-1] ** 2 - 0.5) < 1e-60 and abs(expected[0][5] - mpmath.mpf(3) / 7) < 1e-60
    monkeypatch.setattr(flint.ctx, "prec", 5)
    changed = []
    with mpmath.workdps(3), monkeypatch.context() as patch:
        for name in ("prec", "dps"):
            original = getattr(mpmath.MPContext, name)

            def watch(context, value, original=original):
                changed.append(context is mpmath.mp)
                original.fset(context, value)

            patch.setattr(mpmath.MPContext, name, property(original.fget, watch))
        assert (precise_numbers(60), in_floats()) == expected
    assert changed and not any(changed) and flint.ctx.prec == 5


@pytest.mark.slow
def test_threads_keep_their_own_digits():
    theory = MeanField("majority(3)")

    def work(digits):
        result = theory.evolve(steps=60, noise=0.1, m0="1/3", overlap="1/7", digits=digits)
        return [*result.m, *(x for _ in range(20) for x in result.distance)]

    expected = {digits: work(digits) for digits in (5, 60)}
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(work, [5, 60] * 10)) == [expected[5], expected[60]] * 10
    finally:
        sys.setswitchinterval(interval)
    assert mpmath.mp.dps == 15


def test_a_precise_result_can_be_passed_back_in():
    theory, given = MeanField("majority(3)"), {"noise": 0.1, "digits": 60}
    whole = theory.evolve(steps=4, m0="1/3", **given).m
    assert abs(theory.evolve(steps=2, m0=whole[2], **given).m[-1] - whole[-1]) < 1e-58
    assert theory.evolve(steps=0, m0=mpmath.mpf("0.1"), exact=True).m[0] * 10 == 1


@pytest.mark.parametrize("kind", [ZeroDivisionError, EOFError, OSError])
def test_an_unexpected_error_is_not_taken_for_a_verdict(kind, monkeypatch):
    def fail(*arguments, **named):
        raise kind("planted")

    monkeypatch.setattr("symbn.theory.meanfield.Theory.stationary_states", fail)
    ran = run("solve", "majority(3)")
    assert ran.status == 70 and f"{kind.__name__}: planted" in ran.err and "Please report it" in ran.err
    assert "70 for an unexpected error" in " ".join(run("--help").out.split())


def test_nor_is_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "symbn", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


FORK_AFTER_THREADS = """
import multiprocessing, threading, warnings, flint, symbn
from numba.core.compiler_lock import global_compiler_lock
from symbn.exact import balls

def work(threads):
    run = symbn.simulate("majority(3)", steps=50, noise=0.1, nodes=50_000, runs=2, seed=1, threads=threads)
    return run.m.tolist(), symbn.MeanField("majority(5)").fixed_points(0.1)[-1].m.decimal(40), flint.ctx.prec

expected = work(2)
assert threading.active_count() == 1

def be_busy():
    with balls.precision(999):
        with global_compiler_lock:
            busy.set()
            forked.wait(0.3)
        forked.wait()

busy, forked = threading.Event(), threading.Event()
threading.Thread(target=be_busy, daemon=True).start()
busy.wait()
warnings.filterwarnings("ignore", "This process .* is multi-threaded")
with multiprocessing.get_context("fork").Pool(2) as pool:
    forked.set()
    print(pool.map_async(work, [1, 2, 2]).get(60) == [expected] * 3)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_child_forked_after_threads_and_beside_them_works(tmp_path):
    assert python(FORK_AFTER_THREADS, tmp_path, NUMBA_NUM_THREADS="2") == "True"


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", [{"replicas": 1}, {"replicas": 70}, {"overlap": 0.5, "correlations": True}, {"annealed": True, "steps": 5}]
)
def test_many_more_threads_than_cores_give_the_same_run(given, monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 16)
    given = {"steps": 101, "noise": 0.1, "nodes": 70_000, "runs": 1, "seed": 1} | given
    one, *others = (symbn.simulate("reversible(uniform(3))", threads=threads, **given) for threads in (1, 3, 16))
    assert all(other.m.tolist() == one.m.tolist() for other in others)


def test_results_show_whatever_the_limit_on_printing_integers():
    result = MeanField("majority(3)").evolve(steps=9, noise=0.1, m0=0.5, exact=True)
    denominator = str(flint.fmpz(result.m[-1].q))
    assert len(denominator) > sys.get_int_max_str_digits() > 0
    assert f"m(9) = {float(result.m[-1]):.10g})" in repr(result)
    assert denominator[:20] in result._repr_latex_() and denominator[:20] in symbn.latex(result)


def test_sympy_in_threads_puts_the_users_precision_back():
    def work(index):
        text = f"uniform(power_law({index + 301}/100))"
        symbn.simulate(text, steps=0, nodes=100, runs=1)
        return symbn.latex(MeanField(text).sensitivity)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with mpmath.workdps(33), ThreadPoolExecutor(4) as pool:
            assert all("zeta" in text for text in pool.map(work, range(16))) and mpmath.mp.dps == 33
    finally:
        sys.setswitchinterval(interval)


@pytest.mark.parametrize(
    "renaming",
    [
        "del numba.core.caching.FunctionCache",
        "del numba.core.caching.Cache._load_overload, numba.core.caching.Cache.flush",
    ],
)
@pytest.mark.slow
def test_a_kernel_runs_without_numbas_internals(kernels, renaming):
    # Numba's own modules take their names first, as they would follow a renaming.
    code = f"import numba; numba.njit(lambda: 0)(); {renaming}; "
    assert python(code + VALUE_AND_HITS, kernels.parent) == "111 0"


SEEDED_RUNS = """
import symbn
for source, given in [
    ("reversible(uniform(3))", {"replicas": 1}),
    ("uniform(12)", {"replicas": 70, "noise_model": "input", "update": "partial(1/2)"}),
    ("linear_threshold(5)", {"replicas": 3, "noise_model": "glauber"}),
]:
    print(symbn.simulate(source, steps=5, noise=0.1, nodes=500, runs=1, seed=1, **given).m.tolist())
"""


@pytest.mark.slow
def test_the_simulator_gives_the_same_runs_with_none_of_numbas_internals(tmp_path):
    hide = "import pkgutil; pkgutil.resolve_name = lambda name: getattr(0, name)\n"
    hide += "from symbn.simulation import by_address; assert not by_address._HAS_INTERNALS"
    assert python(hide + SEEDED_RUNS, tmp_path) == python(SEEDED_RUNS, tmp_path)
