"""The asynchronous attractors of a network of any size.

One operation on decision diagrams can take hours or all memory, and cannot be stopped from outside. So `symbolic` runs
in a process of its own, reports each attractor as it finds it, and is ended when the budget is spent. It
has a cap on its memory, and ends with its parent.
"""

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator
from typing import IO

from symbn import limits
from symbn.errors import UndecidedError, printable
from symbn.statespace.attractors import LISTED_STATES
from symbn.statespace.budget import Budget, Stopped
from symbn.statespace.logic import Logic
from symbn.statespace.results import Attractor

_LISTEN_SECONDS = 0.1
# The process ends by itself this long after the deadline, and in any case within a month.
_GRACE_SECONDS = 2
_MONTH = 30 * 24 * 3600


def closed_classes(logic: Logic, budget: Budget) -> Generator[Attractor, None, None]:
    """Each attractor as it is found. Close this, to end the process."""
    # The process finds symbn and AEON where this one did.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-m", "symbn.statespace.symbolic"]
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    with tempfile.TemporaryFile() as task, tempfile.TemporaryFile() as errors:
        seconds = min(max(budget.seconds_left, 0) + _GRACE_SECONDS, _MONTH)
        pickle.dump((logic, LISTED_STATES, seconds, limits.SOLVER_BYTES, os.getpid()), task)
        task.seek(0)
        with subprocess.Popen(command, stdin=task, stdout=subprocess.PIPE, stderr=errors, env=environment) as process:
            reader = threading.Thread(target=_read, args=(process.stdout, lines), daemon=True)
            try:
                reader.start()
                while (line := _next_line(lines, budget)).endswith(b"\n"):
                    digits, pattern, states = json.loads(line)
                    size = int(digits, 16)
                    yield Attractor(tuple(states), size, pattern, 1 if size == 1 else None)
                status = process.wait()
            finally:
                process.kill()
                reader.join()
        if status == -signal.SIGINT:
            raise KeyboardInterrupt
        if status < 0:
            raise Stopped("solver")
        if status:
            budget.check_time()
            errors.seek(0)
            last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            if "MemoryError" in last_line:
                raise Stopped("solver")
            raise UndecidedError(f"AEON, which finds asynchronous attractors, failed: {printable(last_line)}")


def _read(stream: IO[bytes], lines: queue.SimpleQueue[bytes]) -> None:
    for line in stream:
        lines.put(line)
    lines.put(b"")


def _next_line(lines: queue.SimpleQueue[bytes], budget: Budget) -> bytes:
    while True:
        budget.check_time()
        try:
            return lines.get(timeout=_LISTEN_SECONDS)
        except queue.Empty:
            continue
