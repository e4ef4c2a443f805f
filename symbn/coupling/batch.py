"""Many copies of a network that run side by side, and the count of the work that they take."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, TypeVar

import numpy as np

from symbn.coupling import kernel
from symbn.coupling.gates import ALWAYS, TOSS
from symbn.coupling.program import STATE, Program

Result = TypeVar("Result")
Beginning = Literal["unknown", "off", "on", "random"]

SECOND = 10**9
"""Work is counted from the instructions, never from a clock. Its unit is about a nanosecond of one core."""

# The work of an instruction, of each of its vectors, of a row of coins, of a dart, and of picking a random site.
_INSTRUCTION = 2.0
_VECTOR = 1.2
_TOSS = 25.0
_DART = 1.6
_PICK = 40.0
# Control returns to Python this often, to report progress and to notice an interrupt.
_STRETCH = SECOND // 10
# Rows of 2,048 lanes keep a model in the cache. Lanes that share their update times gain less from being many.
_WORDS = 32
_WORDS_IN_CONTINUOUS_TIME = 8


class Stopped(Exception):
    """Ends a thread whose result is no longer wanted."""


class Runner:
    """Runs batches of one program, each on a random stream of its own, and keeps count of the work."""

    call_work = 20_000
    """Python's share of one call to the kernel."""

    def __init__(
        self, program: Program, seed: int, budget: float, threads: int, progress: Callable[[int, int], None] | None
    ) -> None:
        self.program = program
        self.width = _WORDS_IN_CONTINUOUS_TIME if program.is_continuous else _WORDS
        self.lanes = 64 * self.width
        self.has_independent_lanes = not program.is_continuous
        """In continuous time the lanes of a batch share their update times."""
        self.replicas = self.lanes if self.has_independent_lanes else 1
        """The independent replicas in a batch."""
        self.coins, darts = kernel.coin_tables(program.coins, self.lanes)
        self.budget = budget
        self.spent = 0
        self._expected = budget
        self._seeds = np.random.SeedSequence(seed)
        self._threads = threads
        self._progress = progress
        self._lock = threading.Lock()
        self._is_stopped = False

        tossed = program.code[program.code[:, 1] == TOSS, 2]
        each_coin = _TOSS + _DART * darts + (self.coins.leading > 0) * 2 * self.width
        self.step_work = self.shared_step_work(self.width) + int(each_coin[tossed].sum())
        """The work of one batch for one unit of time."""

    def shared_step_work(self, width: int) -> int:
        """The work of one unit of time in which all lanes get the same coins."""
        program = self.program
        instructions = len(program.code) + np.count_nonzero(program.code[:, 1] == TOSS) + 2 * program.nodes
        work = instructions * (_INSTRUCTION + _VECTOR * width / kernel.VECTOR)
        return int(work + (_PICK * program.nodes if program.is_continuous else 0))

    @property
    def left(self) -> float:
        return max(0, self.budget - self.spent)

    def expect(self, work: float) -> None:
        """Tells the progress report that this much is still to come."""
        self._expected = self.spent + work

    def spend(self, work: float) -> None:
        with self._lock:
            if self._is_stopped:
                raise Stopped
            self.spent += int(work)
            if self._progress is not None:
                self._progress(min(100, int(100 * self.spent / max(1, self._expected))), 100)

    def stream(self) -> np.random.Generator:
        """A random stream that is independent of all before it."""
        return np.random.default_rng(self._seeds.spawn(1)[0])

    def each(self, task: Callable[[np.random.Generator], Result], count: int) -> Iterator[Result]:
        """The task on that many new streams. The results and their order do not depend on the threads."""
        if self._threads == 1:
            yield from (task(self.stream()) for _ in range(count))
            return
        with ThreadPoolExecutor(self._threads) as pool:
            try:
                at_once = 16 * self._threads
                for done in range(0, count, at_once):
                    yield from pool.map(task, [self.stream() for _ in range(min(at_once, count - done))])
            except BaseException:
                self._is_stopped = True
                raise


class Batch:
    """`state[node]` is two rows of words: the lanes in which it may be on, and those in which it may be off.

    Each lane has coins of its own, unless a `shared_width` is given.
    """

    def __init__(
        self, runner: Runner, rng: np.random.Generator, beginning: Beginning, shared_width: int | None = None
    ) -> None:
        self._runner = runner
        self._is_shared = shared_width is not None
        self._width = shared_width or runner.width
        self._step_work = runner.shared_step_work(self._width) if self._is_shared else runner.step_work
        self._counter = rng.integers(2**64, size=1, dtype=np.uint64)

        # Rows start on cache lines.
        size = runner.program.rows * self._width
        memory = np.zeros(size + kernel.VECTOR, np.uint64)
        skipped = -memory.ctypes.data // 8 % kernel.VECTOR
        self._rows = memory[skipped : skipped + size]
        rows = self._rows.reshape(-1, self._width)
        rows[ALWAYS] = kernel.ALL
        self.state = rows[STATE : STATE + 2 * runner.program.nodes].reshape(-1, 2, self._width)
        if beginning == "random":
            self.state[:, 0] = rng.integers(2**64, size=self.state[:, 0].shape, dtype=np.uint64)
        elif beginning != "off":
            self.state[:, 0] = kernel.ALL
        self.state[:, 1] = kernel.ALL if beginning == "unknown" else ~self.state[:, 0]

    def advance(self, time: int) -> None:
        program = self._runner.program
        stretch = max(1, _STRETCH // self._step_work)
        for done in range(0, time, stretch):
            steps = min(stretch, time - done)
            kernel.advance(
                self._rows, self._width, program.code, program.starts, self._runner.coins, program.is_continuous,
                self._is_shared, self._counter, steps,
            )  # fmt: skip
            self._runner.spend(steps * self._step_work + self._runner.call_work)

    def unknown(self) -> np.ndarray:
        """For each node, the lanes in which it is unknown."""
        return self.state[:, 0] & self.state[:, 1]

    def unsettled(self) -> np.ndarray:
        """The lanes in which some node is unknown."""
        return np.bitwise_or.reduce(self.unknown(), axis=0)


def count_lanes(rows: np.ndarray) -> np.ndarray:
    """The bits that are set, along the last axis."""
    return np.bitwise_count(rows).sum(axis=-1, dtype=np.int64)
