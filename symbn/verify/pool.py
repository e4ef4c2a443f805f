"""Independent tasks on local processes or on any executor, each result going to a journal as it arrives."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import queue
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symbn.errors import SymbnError, quote
from symbn.interrupts import serve_parent
from symbn.verify.journal import Journal, Rows

_ATTEMPTS = 3
# How often a job that hears nothing looks whether its cluster is still there.
_LOOK_SECONDS = 0.5


def task_seed(seed: int, index: int) -> int:
    """One task's seed, of 48 bits, which a spreadsheet keeps whole."""
    return int(np.random.SeedSequence([index, seed]).generate_state(1, np.uint64)[0]) >> 16


def complete(
    tasks: Mapping[int, Callable[[], Rows]],
    journal: Journal,
    executor: Any,
    workers: int | None,
    report: Callable[[], None],
) -> None:
    """Runs the tasks that the journal lacks, until all are done or several rounds finish nothing.

    A lost worker costs only its task. `report` is called after each task that is finished.
    """
    fruitless = 0
    while pending := {i: task for i, task in tasks.items() if i not in journal.finished}:
        before, pool = len(journal.finished), executor or _local_pool(workers, len(pending))
        try:
            failure = _round(pool, pending, journal, report)
        finally:
            if executor is None and _is_loky(pool):
                pool.shutdown(kill_workers=True)
            elif executor is None:
                pool.shutdown(wait=False)
        fruitless = 0 if len(journal.finished) > before else fruitless + 1
        if isinstance(failure, SymbnError):
            raise failure
        if len(journal.finished) < len(tasks) and _scheduler_is_lost(pool):
            raise SymbnError(f"The connection to the Dask scheduler was lost.{journal.how_to_resume}") from failure
        if fruitless == _ATTEMPTS:
            cause = f"{type(failure).__name__}: {quote(failure, 200)}"
            raise SymbnError(f"The workers failed ({cause}).{journal.how_to_resume}") from failure


def _scheduler_is_lost(pool: Any) -> bool:
    """Whether Dask has lost its scheduler. Its executor then goes on taking tasks, whose futures never finish."""
    return type(pool).__module__.startswith("distributed.") and pool._client.status != "running"  # noqa: SLF001


def _local_pool(workers: int | None, tasks: int) -> Any:
    import loky

    count = min(tasks, workers or loky.cpu_count())
    # A worker of `multiprocessing.Pool` may have no children, and some containers have no semaphores.
    if not multiprocessing.current_process().daemon:
        with contextlib.suppress(OSError, NotImplementedError):
            return loky.ProcessPoolExecutor(count, timeout=10, initializer=serve_parent, initargs=(os.getpid(),))
    return concurrent.futures.ThreadPoolExecutor(count)


def _is_loky(pool: Any) -> bool:
    return type(pool).__module__.startswith("loky")


def _round(pool: Any, pending: dict[int, Any], journal: Journal, report: Callable[[], None]) -> BaseException | None:
    """Submits every pending task once, and returns what went wrong, if anything did."""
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
                if index not in journal.finished and not _problem(future):
                    journal.add(index, future.result())
            elif not _is_loky(pool) and not _scheduler_is_lost(pool):
                future.cancel()
    return failure


def _problem(finished: concurrent.futures.Future[Any]) -> BaseException | None:
    return concurrent.futures.CancelledError() if finished.cancelled() else finished.exception()
