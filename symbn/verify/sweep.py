"""Theory and simulation over a grid, on any executor, resumable after any interruption."""

import concurrent.futures
import contextlib
import json
import multiprocessing
import os
import queue
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from symbn import files
from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError, ParseError, SymbnError, quote
from symbn.interrupts import serve_parent
from symbn.theory.wirings.table import theory_for
from symbn.verify.results import SWEEP_FORMAT, Sweep, sweep_record
from symbn.verify.verification import Trial, verify
from symbn.version import VERSION

_FORMAT_VERSION = SWEEP_FORMAT["format_version"]
_MEASURED = (
    "t", "m_theory", "m_theory_error", "m_simulation", "m_simulation_error", "overlap_theory", "overlap_theory_error",
    "overlap_simulation", "overlap_simulation_error", "method", "verdict", "seed", "version",
)  # fmt: skip
COLUMNS = frozenset(
    {"ensemble", "noise", "noise_hat", "noise_model", "update", "wiring", "annealed", "format_version", *_MEASURED}
)

_ATTEMPTS = 3
# How often a sweep that hears nothing looks whether its cluster is still there.
_LOOK_SECONDS = 0.5

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Point:
    """One verification. `columns` are the cells that tell its rows from those of other points."""

    columns: dict[str, str | float]
    ensemble: Ensemble
    dynamics: Dynamics
    trial: Trial


def point_seed(seed: int, index: int) -> int:
    """One point's seed, of 48 bits, which a spreadsheet keeps whole."""
    return int(np.random.SeedSequence([index, seed]).generate_state(1, np.uint64)[0]) >> 16


def sweep(
    points: Sequence[Point],
    settings: dict[str, Any],
    *,
    out: Path | None,
    overwrite: bool,
    executor: concurrent.futures.Executor | None,
    workers: int | None,
    progress: Progress,
) -> Sweep:
    journal_path = None if out is None else Path(f"{out}.journal")
    if out is not None and journal_path is not None:
        files.check_target(out, overwrite or os.path.exists(journal_path))
    journal = _Journal(journal_path, settings, overwrite)
    _complete({i: partial(_run_point, point) for i, point in enumerate(points)}, journal, executor, workers, progress)
    rows = (
        point.columns | row | {"format_version": _FORMAT_VERSION}
        for i, point in enumerate(points)
        for row in journal.points[i]
    )
    result = Sweep(settings, tuple(rows))
    if out is not None:
        content = json.dumps(sweep_record(result)) + "\n" if out.suffix.lower() == ".json" else result.to_csv()
        files.write_atomically(out, content, overwrite=True)
    return result


def _run_point(point: Point) -> list[dict[str, Any]]:
    result = verify(theory_for(point.ensemble, point.dynamics, point.trial.annealed), point.trial)
    columns = [
        getattr(each, name + suffix).tolist()
        for name in ("m", "overlap")
        for each in (result.prediction, result.simulation)
        for suffix in ("", "_error")
    ]
    constant = (result.prediction.method, result.verdict, point.trial.seed, VERSION)
    return [dict(zip(_MEASURED, (t, *row, *constant), strict=True)) for t, row in enumerate(zip(*columns, strict=True))]


def _is_json(line: str) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


class _Journal:
    """The finished points, one JSON line each, on disk as soon as they arrive. With no path it only remembers."""

    def __init__(self, path: Path | None, settings: dict[str, Any], restart: bool) -> None:
        self.path, self.points = path, dict[int, Any]()
        if path is None:
            return
        lines = [json.dumps(SWEEP_FORMAT | {"settings": settings})]
        if path.exists() and not restart:
            *lines, last = files.read_text(path, 2**32).split("\n")
            # A last line with no end may have been cut short by a crash.
            if not lines or _is_json(last):
                lines.append(last)
            self._load(lines, settings)
        files.write_atomically(path, "\n".join(lines) + "\n", overwrite=True)

    def _load(self, lines: list[str], settings: dict[str, Any]) -> None:
        name, number = quote(self.path, 200), 1
        try:
            header = json.loads(lines[0])
            version, stored = header["format_version"], dict(header["settings"])
            for number, line in enumerate(lines[1:] if version == _FORMAT_VERSION else [], 2):  # noqa: B007
                if line.strip():
                    entry = json.loads(line)
                    self.points[int(entry["point"])] = [dict(row) for row in entry["rows"]]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise ParseError(
                f"{name}, line {number}: not a sweep's journal. Remove the line, or pass `overwrite=True`."
            ) from None
        if version != _FORMAT_VERSION:
            raise ParseError(f"{name} has format version {quote(version)}. Upgrade symbn to resume it.")
        for key in settings | stored:
            if stored.get(key) != (value := settings.get(key)):
                raise InputError(
                    f"{name} belongs to a sweep with other parameters: {key} was {quote(stored.get(key))} and is now "
                    f"{quote(value)}. Repeat those, choose another `out`, or start again with `overwrite=True`."
                )

    def add(self, point: int, rows: list[dict[str, Any]]) -> None:
        if self.path is None:
            self.points[point] = rows
            return
        try:
            with open(self.path, "a", encoding="utf-8") as stream:
                stream.write(json.dumps({"point": point, "rows": rows}) + "\n")
                # Before the slow sync, or a Ctrl-C during it would have the point written again.
                self.points[point] = rows
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise InputError(f"Cannot write {quote(self.path, 200)}: {error.strerror}.") from None


def _complete(
    tasks: dict[int, Callable[[], Any]], journal: _Journal, executor: Any, workers: int | None, progress: Progress
) -> None:
    """Runs the tasks until all are done, or several rounds finish nothing. A lost worker costs only its point."""
    progress(len(journal.points), len(tasks))
    fruitless = 0
    while pending := {i: task for i, task in tasks.items() if i not in journal.points}:
        before, pool = len(journal.points), executor or _local_pool(workers, len(pending))
        try:
            failure = _round(pool, pending, journal, lambda: progress(len(journal.points), len(tasks)))
        finally:
            if executor is None and _is_loky(pool):
                pool.shutdown(kill_workers=True)
            elif executor is None:
                pool.shutdown(wait=False)
        fruitless = 0 if len(journal.points) > before else fruitless + 1
        if isinstance(failure, SymbnError):
            raise failure
        hint = "" if journal.path is None else " Finished points are kept: run the same sweep again to resume."
        if len(journal.points) < len(tasks) and _scheduler_is_lost(pool):
            raise SymbnError(f"The connection to the Dask scheduler was lost.{hint}") from failure
        if fruitless == _ATTEMPTS:
            cause = f"{type(failure).__name__}: {quote(failure, 200)}"
            raise SymbnError(f"The workers failed ({cause}).{hint}") from failure


def _scheduler_is_lost(pool: Any) -> bool:
    """Whether Dask has lost its scheduler. Its executor then goes on taking tasks, whose futures never finish."""
    return type(pool).__module__.startswith("distributed.") and pool._client.status != "running"  # noqa: SLF001


def _local_pool(workers: int | None, points: int) -> Any:
    import loky

    count = min(points, workers or loky.cpu_count())
    # A worker of `multiprocessing.Pool` may have no children, and some containers have no semaphores.
    if not multiprocessing.current_process().daemon:
        with contextlib.suppress(OSError, NotImplementedError):
            return loky.ProcessPoolExecutor(count, timeout=10, initializer=serve_parent, initargs=(os.getpid(),))
    return concurrent.futures.ThreadPoolExecutor(count)


def _is_loky(pool: Any) -> bool:
    return type(pool).__module__.startswith("loky")


def _round(pool: Any, pending: dict[int, Any], journal: _Journal, report: Callable[[], None]) -> BaseException | None:
    """Submits every pending point once, and returns what went wrong, if anything did."""
    waiting: dict[concurrent.futures.Future[Any], int] = {}
    arrivals: queue.SimpleQueue[concurrent.futures.Future[Any]] = queue.SimpleQueue()
    failure: BaseException | None = None
    try:
        for index, task in pending.items():
            try:
                future = pool.submit(task)
            except Exception as error:  # Each kind of executor has its own way to say that it is closed.
                failure = error
                break
            waiting[future] = index
            future.add_done_callback(arrivals.put)
        while waiting and not _scheduler_is_lost(pool):
            try:
                future = arrivals.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                continue
            if problem := _problem(future):
                failure = failure if isinstance(failure, SymbnError) else problem
            else:
                journal.add(waiting[future], future.result())
                report()
            del waiting[future]
    finally:
        # On an interruption, keep what has arrived. A local pool is killed, which cancels the rest.
        for future, index in waiting.items():
            if future.done():
                if index not in journal.points and not _problem(future):
                    journal.add(index, future.result())
            elif not _is_loky(pool) and not _scheduler_is_lost(pool):
                future.cancel()
    return failure


def _problem(finished: concurrent.futures.Future[Any]) -> BaseException | None:
    return concurrent.futures.CancelledError() if finished.cancelled() else finished.exception()
