import concurrent.futures
import csv
import importlib
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import distributed
import pytest

from symbn import InputError, MeanField, SymbnError, SymbnWarning, sweep
from symbn.ensembles import as_ensemble, from_functions, mix
from symbn.ensembles.text import fingerprint
from tests.support import run

SMALL = {"noise": "0:0.2:3", "parameters": {"b": [0.1, "1/2"]}, "steps": 3, "nodes": 2000, "runs": 4}
ARGUMENTS = [
    "sweep",
    "biased(3, b)",
    "--noise",
    "0",
    "0.1,0.2",
    "--parameter",
    "b=0.1,0.5",
    "--steps",
    3,
    "--nodes",
    2000,
    "--runs",
    4,
]


class Inline(concurrent.futures.Executor):
    """Counts its tasks, and breaks after `working` of them."""

    def __init__(self, working=10**9):
        self.working, self.ran = working, 0

    def submit(self, function, *arguments):
        future = concurrent.futures.Future()
        if self.ran < self.working:
            self.ran += 1
            future.set_result(function(*arguments))
        else:
            future.set_exception(concurrent.futures.BrokenExecutor("lost"))
        return future


@pytest.fixture(scope="module")
def table():
    return sweep("biased(3, b)", executor=Inline(), **SMALL)


def test_the_table_is_tidy(table):
    rows = list(csv.DictReader(table.to_csv().splitlines()))
    assert len(rows) == 6 * 4 and len({(row["b"], row["noise"], row["t"]) for row in rows}) == 24
    row = next(row for row in rows if (row["b"], row["noise"], row["t"]) == ("0.1", "0.2", "3"))
    assert float(row["m_theory"]) == MeanField("biased(3, 0.1)").evolve(steps=3, noise=0.2).m[-1]
    assert float(row["m_simulation"]) == pytest.approx(-0.48, abs=0.05)


@pytest.mark.slow
def test_every_executor_gives_the_same_table(table):
    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        assert sweep("biased(3, b)", executor=threads, **SMALL).rows == table.rows
    assert run(*ARGUMENTS, "--workers", 2).out == table.to_csv()


def test_places_that_hold_no_symbol_can_be_swept():
    result = sweep(
        "threshold(k, h=h)", **SMALL | {"noise": 0, "parameters": {"k": "2,3", "h": [-0.5]}}, executor=Inline()
    )
    assert {row["ensemble"] for row in result.rows} == {"threshold(2, -1/2)", "threshold(3, -1/2)"}


def test_resuming_loses_and_repeats_nothing(table, tmp_path):
    out = tmp_path / "table.json"
    with pytest.raises(SymbnError, match="resume"):
        sweep("biased(3, b)", out=out, executor=Inline(working=4), **SMALL)
    with open(f"{out}.journal", "a") as journal:
        journal.write('{"point": 4, "rows": [{"t"')
    with pytest.raises(InputError, match="steps was '3' and is now '4'"):
        sweep("biased(3, b)", out=out, executor=Inline(), **SMALL | {"steps": 4})
    sweep("biased(3, b)", out=out, executor=(rest := Inline()), **SMALL)
    assert rest.ran == 2 and json.loads(out.read_text())["rows"] == list(table.rows)


@pytest.mark.parametrize("text", ["mix({}: 1/2, majority(3): 1/2)", "reversible({})", "reversible(mix({}: 1, a: 0))"])
def test_a_changed_model_is_noticed_at_any_depth(text, tmp_path):
    model, out = tmp_path / "model.bnet", tmp_path / "table.csv"
    given = {"noise": 0.1, "steps": 1, "nodes": 100, "runs": 2, "out": out, "executor": Inline(working=0)}
    for rule, outcome in (("a & b", "workers failed"), ("a & b", "workers failed"), ("a | b", "rules was")):
        model.write_text(f"a, {rule}\nb, !a")
        with pytest.raises(SymbnError, match=outcome):
            sweep(text.format(model), **given)


def test_only_rules_that_a_name_does_not_tell_enter_the_fingerprint():
    assert fingerprint(as_ensemble("mix(majority(3): 1/2, a & b: 1/2)")) == "e3b0c44298fc1c14"
    assert len({fingerprint(mix({from_functions([rule]): 1})) for rule in ("a & b", "a | b")}) == 2


def test_a_journal_that_has_no_hash_of_a_nested_model_resumes_with_a_warning(tmp_path):
    out, journal = tmp_path / "table.csv", tmp_path / "table.csv.journal"
    given = {"noise": 0.1, "steps": 1, "nodes": 100, "runs": 2, "out": out}
    first = sweep("mix(yeast: 1/2, a: 1/2)", executor=Inline(), **given)
    journal.write_text(journal.read_text().replace(first.settings["rules"], "e3b0c44298fc1c14"))
    with pytest.warns(SymbnWarning, match="does not record the rules"):
        assert sweep("mix(yeast: 1/2, a: 1/2)", executor=Inline(working=0), **given).rows == first.rows


def test_a_file_of_the_users_is_not_replaced(tmp_path):
    (out := tmp_path / "mine.csv").write_text("precious")
    assert run(*ARGUMENTS, "--out", out).status == 2 and out.read_text() == "precious"


def test_text_in_a_table_is_not_a_spreadsheet_formula(table):
    assert type(table)({}, ({"ensemble": "=1+1", "m": -0.5},)).to_csv() == "ensemble,m\n'=1+1,-0.5\n"


@pytest.mark.slow
def test_ctrl_c_keeps_the_finished_points(tmp_path):
    out, journal = tmp_path / "table.csv", tmp_path / "table.csv.journal"
    given = ["sweep", "majority(3)", "--noise", "0:0.1:30", "--steps", "10", "--runs", "8", "--out", str(out)]
    process = subprocess.Popen(
        [sys.executable, "-m", "symbn", *given], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    while process.poll() is None and (not journal.exists() or journal.read_text().count("\n") < 3):
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 130 and not out.exists()
    finished = journal.read_text().count("\n") - 1
    sweep("majority(3)", noise="0:0.1:30", steps=10, runs=8, out=out, executor=(rest := Inline()))
    assert rest.ran == 30 - finished
    assert out.read_text() == sweep("majority(3)", noise="0:0.1:30", steps=10, runs=8, executor=Inline()).to_csv()


def test_ctrl_c_while_a_point_is_synced_does_not_repeat_it(tmp_path, monkeypatch):
    def interrupt(descriptor):
        monkeypatch.undo()
        raise KeyboardInterrupt

    def arm(done, total):
        monkeypatch.setattr(os, "fsync", interrupt)

    with pytest.raises(KeyboardInterrupt):
        sweep("biased(3, b)", out=tmp_path / "table.csv", executor=Inline(), progress=arm, **SMALL)
    entries = (tmp_path / "table.csv.journal").read_text().splitlines()[1:]
    assert sorted(json.loads(entry)["point"] for entry in entries) == list(range(6))


@pytest.mark.slow
def test_a_local_worker_that_dies_is_replaced(table):
    before, killed = set(multiprocessing.active_children()), []

    def kill_once(done, total):
        if done == 1:
            killed.extend(set(multiprocessing.active_children()) - before)
            os.kill(killed[0].pid, signal.SIGKILL)

    assert sweep("biased(3, b)", workers=1, progress=kill_once, **SMALL).rows == table.rows and killed


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(table):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": True,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        workers = list(client.run(os.getpid).values())
        assert len({os.getpid(), *workers}) == 3
        assert run(*ARGUMENTS, "--scheduler", cluster.scheduler_address).out == table.to_csv()

        def kill_once(done, total):
            if done == 1:
                os.kill(workers[0], signal.SIGKILL)

        assert (
            sweep("biased(3, b)", executor=client.get_executor(pure=False), progress=kill_once, **SMALL).rows
            == table.rows
        )


CLUSTER = """
import asyncio, distributed

async def main():
    async with distributed.Scheduler(host="127.0.0.1", port=0, dashboard_address="127.0.0.1:0") as scheduler:
        async with distributed.Worker(scheduler.address, host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0"):
            print(scheduler.address, flush=True)
            await asyncio.to_thread(input)
            await scheduler.close()

asyncio.run(main())
"""


@pytest.mark.slow
@pytest.mark.parametrize("end", ["killed", "closed"])
def test_a_lost_scheduler_stops_the_sweep_and_loses_nothing(end, tmp_path):
    out, journal = tmp_path / "table.csv", tmp_path / "table.csv.journal"
    given = ["sweep", "majority(3)", "--noise", "0:0.1:60", "--steps", "10", "--runs", "8", "--out", str(out)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], **pipes) as cluster:
        command = [sys.executable, "-m", "symbn", *given, "--scheduler", cluster.stdout.readline().strip()]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        try:
            while process.poll() is None and (not journal.exists() or journal.read_text().count("\n") < 3):
                time.sleep(0.01)
            if end == "killed":
                cluster.kill()
            else:
                print(file=cluster.stdin, flush=True)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
            cluster.kill()
    assert process.returncode == 2 and "Traceback" not in errors and not out.exists(), errors
    assert errors.endswith("run the same sweep again to resume.\n")
    finished = len([json.loads(line) for line in journal.read_text().splitlines()]) - 1
    sweep("majority(3)", noise="0:0.1:60", steps=10, runs=8, out=out, executor=(rest := Inline()))
    assert finished >= 2 and rest.ran == 60 - finished


def test_a_closed_dask_client_is_a_clear_error():
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        executor = client.get_executor(pure=False)
    with pytest.raises(SymbnError, match="scheduler was lost"):
        sweep("biased(3, b)", executor=executor, **SMALL)


def test_threads_stand_in_where_there_are_no_semaphores(table, monkeypatch):
    def refuse(*arguments, **named):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(importlib.import_module("loky.backend.synchronize"), "_SemLock", refuse)
    assert sweep("biased(3, b)", **SMALL).rows == table.rows


@pytest.mark.slow
def test_a_sweep_runs_inside_a_worker_of_multiprocessing(table):
    with multiprocessing.Pool(1) as pool:
        assert pool.apply_async(sweep, ["biased(3, b)"], SMALL).get(120).rows == table.rows
