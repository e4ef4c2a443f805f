"""Ctrl-C stops every command and leaves the library whole; no child process outlives its parent."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import symbn
from symbn import interrupts, limits
from symbn.compiled import compiled
from symbn.markov.solvers import rational
from symbn.simulation import replicas

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(symbn.__file__).parents[1])}
# It holds the GIL for minutes, as FLINT and AEON may.
DEAF = "sum(itertools.repeat(1, 10**11))"
# Far longer than a stop takes, and far shorter than the work that is stopped.
PATIENCE = 20


@pytest.fixture(autouse=True)
def hearing_ctrl_c():
    """A shell starts a background job with Ctrl-C ignored, and the library then uses no other thread or process."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@contextmanager
def started(code):
    """A Python process that has printed its first line, and that line."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-u", "-c", code], env=ENVIRONMENT, **pipes) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def command_that(work, before=""):
    """The code of a command that prints its process's number, and then does that work."""
    head = (
        f"import itertools, os, time, symbn.cli as cli\n{before}\ndef run(_):\n    try:\n        print(os.getpid())\n"
    )
    return head + f"        {work}\n    finally:\n        print('tidied')\ncli.run = run\ncli.main()"


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return value


def has_ended(number):
    try:
        return Path(f"/proc/{number}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


@pytest.mark.slow
@pytest.mark.parametrize(
    ("work", "before", "printed"),
    [
        (DEAF, "", ""),
        ("time.sleep(99)", "", "tidied\n"),
        ("time.sleep(99)", "del os.fork", "tidied\n"),
        ("try: time.sleep(99)\n        except BaseException: raise SystemError", "", "tidied\n"),
        ("try: time.sleep(99)\n        except BaseException: time.sleep(99)", "", ""),
    ],
    ids=["deaf", "tidy", "no fork", "mangled", "swallowed"],
)
def test_a_command_stops_whatever_its_work_makes_of_ctrl_c(work, before, printed):
    with started(command_that(work, before)) as (process, worker):
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE)
    assert err.strip() == "symbn: interrupted" and has_ended(worker)
    assert (out, process.returncode) == (printed, 130)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_work_ends_with_the_command(number):
    with started(command_that(DEAF)) as (process, worker):
        assert not has_ended(worker)
        process.send_signal(number)
        assert eventually(lambda: has_ended(worker))


@pytest.mark.parametrize(("work", "status"), [("return 2", 2), ("os.kill(os.getpid(), 9)", 137)])
def test_the_status_is_that_of_the_work(work, status):
    with started(command_that(work)) as (process, _):
        assert process.wait(PATIENCE) == status


@contextmanager
def ctrl_c_when(condition):
    """Expects the KeyboardInterrupt of a real signal, which is sent once the condition holds."""
    sender = threading.Thread(target=lambda: eventually(condition) and os.kill(os.getpid(), signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            sender.start()
            yield
    finally:
        sender.join()


@compiled
def two_arrays(begun: np.ndarray, turns: int) -> tuple[np.ndarray, np.ndarray]:
    begun[0] = x = float(turns)
    for _ in range(turns):
        x = np.sin(x) + 1
    return np.full(1, x), np.ones(1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 2**20])
def test_ctrl_c_in_a_kernel_that_returns_arrays(size):
    begun = np.zeros(size)
    two_arrays(begun, 0)
    with ctrl_c_when(begun[:2].any):
        two_arrays(begun, 3 * 10**7)
    assert two_arrays(np.zeros(2), 0)[1] == 1


FIRST_COMPILATION = """
import os, signal, tempfile
folder = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = folder.name
import symbn
from llvmlite.binding import ExecutionEngine

# LLVM calls this back, and ctypes drops any exception from it.
notify = ExecutionEngine._raw_object_cache_notify
def with_ctrl_c(*given):
    if not sent:
        sent.append(os.kill(os.getpid(), signal.SIGINT))
    return notify(*given)
sent = []
from llvmlite.binding import executionengine
executionengine._notify_c_hook = executionengine._ObjectCacheNotifyFunc(with_ctrl_c)
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    symbn.attractors("yeast")
except KeyboardInterrupt:
    print("heard")
print(len(symbn.attractors("yeast")))
"""


@pytest.mark.slow
def test_ctrl_c_in_a_first_compilation_is_heard_and_the_next_call_works():
    with started(FIRST_COMPILATION) as (process, first):
        assert (first, process.stdout.read(), process.stderr.read(), process.wait()) == ("heard", "7\n", "", 0)


def test_ctrl_c_ends_a_call_that_holds_the_gil(tmp_path):
    def deaf():
        (tmp_path / str(os.getpid())).touch()
        sum(range(10**9))
        (tmp_path / "finished").touch()

    with ctrl_c_when(lambda: any(tmp_path.iterdir())):
        interrupts.in_process(deaf)
    (begun,) = tmp_path.iterdir()
    assert has_ended(begun.name)
    with pytest.raises(MemoryError):
        interrupts.in_process(lambda: os._exit(1))


def test_an_error_in_another_process_is_not_blamed_on_memory():
    with pytest.raises(ZeroDivisionError):
        interrupts.in_process(lambda: 1 // 0)


def test_an_exact_chain_is_the_same_in_a_process_of_its_own(monkeypatch):
    network = symbn.Network({"a": "b", "b": "a", "c": "a & !c"})

    def answers():
        chain = symbn.MarkovChain(network, noise=0.1, update="asynchronous")
        return chain.stationary(exact=True).activity, chain.limiting_weights()

    here = answers()
    monkeypatch.setattr(rational, "_QUICK_WORK", 0)
    assert answers() == here


@pytest.mark.parametrize("source", ["majority(3)", "yeast"])
def test_a_simulation_is_the_same_in_short_calls(source, monkeypatch):
    size = {"nodes": 50} if source != "yeast" else {}
    given = {"steps": 3, "noise": 0.1, "replicas": 1500, "runs": 1, "seed": 1, "update": "asynchronous"} | size
    whole = symbn.simulate(source, **given).m.tolist()
    monkeypatch.setattr(replicas, "_UPDATES_AT_A_TIME", 1)
    assert symbn.simulate(source, **given).m.tolist() == whole


HARD_FOR_AEON = 'symbn.attractors(symbn.Network.random("uniform(3)", 60, seed=1), update="asynchronous", time_limit=40)'


@pytest.mark.slow
def test_aeon_has_a_cap_on_memory_and_ends_with_its_parent():
    code = "import subprocess, symbn\npopen = subprocess.Popen\n"
    code += "subprocess.Popen = lambda *a, **k: print((child := popen(*a, **k)).pid) or child\n"
    with started(code + HARD_FOR_AEON) as (process, aeon):

        def cap():
            line = next(line for line in Path(f"/proc/{aeon}/limits").read_text().splitlines() if "address" in line)
            return line.split()[3].isdigit() and int(line.split()[3])

        assert 0 < eventually(cap) <= limits.SOLVER_BYTES and not has_ended(aeon)
        process.kill()
        assert eventually(lambda: has_ended(aeon))


@pytest.mark.slow
def test_aeon_at_its_cap_gives_an_incomplete_list(monkeypatch):
    monkeypatch.setattr(limits, "SOLVER_BYTES", 2**25)
    with pytest.warns(symbn.SymbnWarning, match="memory"):
        assert eval(HARD_FOR_AEON).stopped_by == "solver"
