"""Many copies of a network run a `Program` side by side, one lane of bits for each, and their work is counted."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Literal, TypeVar

import numpy as np

from symbn.coupling.clocks import Clocks
from symbn.coupling.instructions import ALWAYS
from symbn.coupling.program import STATE, Program
from symbn.coupling.steps import Steps
from symbn.coupling.vectors import ALL, blank_rows, run_gates

Result = TypeVar("Result")
Beginning = Literal["unknown", "off", "on", "random"]

SECOND = 10**9
"""Work is counted from the instructions, never from a clock. Its unit is about a nanosecond of one core."""

# Control returns to Python this often, to report progress and to notice an interrupt.
_STRETCH = SECOND // 10
# The work of one reading of a batch: for each node or formula, by lanes or by words; and for a formula's instruction.
_READING_BY_LANES = 1500
_READING_BY_WORDS = 400
_FORMULA_WORK = 20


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
        self.engine = Clocks(program) if program.is_continuous else Steps(program)
        self.lanes = 64 * self.engine.width
        self.has_independent_lanes = not program.is_continuous
        """In continuous time many lanes share their clocks."""
        self.replicas = self.lanes // self.engine.lanes_in_a_replica
        """The independent replicas in a batch."""
        self.step_work = self.engine.step_work
        """The work of one batch for one step."""
        self.formula_work = _FORMULA_WORK * len(program.formula_code)
        each = _READING_BY_LANES if self.has_independent_lanes else _READING_BY_WORDS
        self.reading_work = each * len(program.readouts) + self.formula_work
        """The work of reading every node and formula of a batch."""
        self.budget = budget
        self.spent = 0
        self._expected = budget
        self._seeds = np.random.SeedSequence(seed)
        self._threads = threads
        self._progress = progress
        self._lock = threading.Lock()
        self._is_stopped = False

    def idle_time(self, burn_in: int) -> int:
        """The first steps of a burn-in from all unknown, in which the sites that lead to no loop need not run.

        Nothing else reads them, and it is never wrong to leave a node unknown.
        """
        return int(max(0, burn_in - self.engine.tail_time)) if isinstance(self.engine, Clocks) else 0

    def work_spared(self, idle_time: int) -> int:
        return idle_time * (self.step_work - self.engine.loops_work) if isinstance(self.engine, Clocks) else 0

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

    Each lane has coins of its own, unless a `shared_width` is given. `pins[j]` is two rows too: the lanes in which the
    program's j-th pinnable site is pinned on, and those in which it is pinned off.
    """

    def __init__(
        self,
        runner: Runner,
        rng: np.random.Generator,
        beginning: Beginning,
        shared_width: int | None = None,
        pins: np.ndarray | None = None,
    ) -> None:
        program = runner.program
        self._runner = runner
        self._rng = rng
        self._is_shared = shared_width is not None
        width = shared_width or runner.engine.width
        self._step_work = runner.engine.shared_step_work(width) if self._is_shared else runner.step_work
        self._counter = rng.integers(2**64, size=1, dtype=np.uint64)

        self._rows = rows = blank_rows(program.rows, width)
        rows[ALWAYS] = ALL
        self.state = rows[STATE : STATE + 2 * program.nodes].reshape(-1, 2, width)
        if beginning == "random":
            self.state[:, 0] = rng.integers(2**64, size=self.state[:, 0].shape, dtype=np.uint64)
        elif beginning != "off":
            self.state[:, 0] = ALL
        self.state[:, 1] = ALL if beginning == "unknown" else ~self.state[:, 0]
        if pins is not None:
            signals = rows[program.first_scratch_row - 4 * len(pins) : program.first_scratch_row]
            signals[:] = np.stack([pins, ~pins], axis=2).reshape(-1, width)
            pinnable = list(program.pinnable)
            self.state[pinnable] = (self.state[pinnable] | pins) & ~pins[:, ::-1]

    def advance(self, time: int, *, loops_only: bool = False) -> None:
        """Takes that many steps. See `Runner.idle_time` for `loops_only`."""
        engine = self._runner.engine
        step_work = engine.loops_work if loops_only and isinstance(engine, Clocks) else self._step_work
        stretch = max(1, _STRETCH // step_work)
        for done in range(0, time, stretch):
            steps = min(stretch, time - done)
            if isinstance(engine, Clocks):
                engine.advance(self._rows, self._rng, steps, self._is_shared, loops_only)
            else:
                engine.advance(self._rows, self._counter, steps, self._is_shared)
            self._runner.spend(steps * step_work + self._runner.call_work)

    def known(self, first: int = 0) -> np.ndarray:
        """For each node and then each formula, from that number on: the lanes where it is known on, and known off."""
        program = self._runner.program
        if len(program.formula_code):
            run_gates(self._rows.reshape(-1), self._rows.shape[1], program.formula_code)
        # It is known on where it may not be off.
        return ~self._rows[program.readouts[first:, ::-1]]

    def unknown(self) -> np.ndarray:
        """For each node, the lanes in which it is unknown."""
        return self.state[:, 0] & self.state[:, 1]

    def unsettled(self) -> np.ndarray:
        """The lanes in which some node is unknown."""
        return np.bitwise_or.reduce(self.unknown(), axis=0)
