"""Many copies of a network run a `Program` side by side, one lane of bits for each, and their work is counted.

Random words are SplitMix64 hashes of a counter. A row of coins is drawn in two parts. The first six binary digits of
the probability take one random word each for 64 lanes. For the rest, a Poisson number of darts land on uniformly random
lanes: at λ darts for each lane, lanes are hit independently, with the probability 1 − exp(−λ).
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal, NamedTuple, TypeVar

import numba
import numpy as np
import scipy.special
from llvmlite import ir
from numba.extending import intrinsic

from symbn.compiled import compiled
from symbn.coupling.program import ALWAYS, STATE, TOSS, Program
from symbn.ensembles.rules import GOLDEN, MIX_1, MIX_2

VECTOR = 8
"""The words that one instruction of the processor may take. The width of a row is this times a power of two."""

word = np.uint64
ZERO, ONE, ALL = word(0), word(1), word(2**64 - 1)

_DIGITS = 6
# A random word places five darts, among at most 2^12 lanes.
_DART_BITS = 12
_DARTS_IN_A_WORD = 5
# A row of 2,048 lanes gets at most 65 darts on average, and this many with a probability below 2^−100.
_MOST_DARTS = 192
_GUIDE_BITS = 8

kernel = compiled(_nrt=False, error_model="numpy")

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


class Coins(NamedTuple):
    """For each coin: its probability times 2^64; its first digits, as a whole number; and the law of its darts.

    There are more than j darts if a random word is below `tails[coin, j]`. `guide` has where that search starts.
    """

    levels: np.ndarray
    leading: np.ndarray
    tails: np.ndarray
    guide: np.ndarray


def coin_tables(probabilities: Sequence[float], lanes: int) -> tuple[Coins, np.ndarray]:
    """The tables of these coins, and the mean number of darts in a row."""
    heads = np.array(probabilities, dtype=float)
    leading = np.floor(heads * 2**_DIGITS)
    coarse = leading / 2**_DIGITS
    darts = -lanes * np.log1p(-(heads - coarse) / (1 - coarse))
    tails = _as_words(scipy.special.pdtrc(np.arange(_MOST_DARTS), darts[:, None]))
    tops = ~(np.arange(2**_GUIDE_BITS, dtype=word)[::-1] << word(64 - _GUIDE_BITS))
    guide = np.array([(row > tops[:, None]).sum(axis=1) for row in tails], np.uint8).reshape(-1, len(tops))
    return Coins(_as_words(heads), leading.astype(np.int64), tails, guide), darts


def _as_words(probabilities: np.ndarray) -> np.ndarray:
    return (np.minimum(probabilities, np.nextafter(1, 0)) * 2.0**64).astype(word)


def _vectors(builder: Any, context: Any, signature: Any, arguments: Any) -> list[Any]:
    """Pointers to the vectors that start at these places of the array, which is the first argument."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    pointer = ir.VectorType(ir.IntType(64), VECTOR).as_pointer()
    return [builder.bitcast(builder.gep(data, [place]), pointer) for place in arguments[1:]]


@intrinsic
def _and_or(typing: Any, rows: Any, result: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """One vector of (a & b) | (c & d). A plain loop would first test whether the rows overlap, which takes longer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, *operands = _vectors(builder, context, signature, arguments)
        w, x, y, z = (builder.load(operand, align=8) for operand in operands)
        builder.store(builder.or_(builder.and_(w, x), builder.and_(y, z)), target, align=8)

    return numba.void(rows, *[numba.int64] * 5), generate


@intrinsic
def _complement(typing: Any, rows: Any, result: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, operand = _vectors(builder, context, signature, arguments)
        builder.store(builder.not_(builder.load(operand, align=8)), target, align=8)

    return numba.void(rows, numba.int64, numba.int64), generate


@kernel
def mix(x: Any) -> Any:
    x = (x ^ (x >> word(30))) * MIX_1
    x = (x ^ (x >> word(27))) * MIX_2
    return x ^ (x >> word(31))


@kernel(inline="always")
def _toss(rows: np.ndarray, start: int, width: int, coins: Coins, coin: int, counter: Any) -> Any:
    """Sets lanes of a row of zeros, independently, and returns the counter."""
    leading = coins.leading[coin]
    if leading:
        row = rows[start : start + width]
        for digit in range(_DIGITS):
            # From the last digit to the first: OR with a fair coin takes x to (1 + x)/2, and AND takes it to x/2.
            if leading & ((2 << digit) - 1):
                is_one = ZERO - word(leading >> digit & 1)
                for i in range(width):
                    fair = mix(counter + word(i + 1) * GOLDEN)
                    row[i] = (row[i] & fair) | (is_one & (row[i] | fair))
                counter += word(width) * GOLDEN
    counter += GOLDEN
    draw = mix(counter)
    darts = word(coins.guide[coin, draw >> word(64 - _GUIDE_BITS)])
    while draw < coins.tails[coin, darts]:
        darts += ONE
    left = np.int64(darts)
    while left > 0:
        counter += GOLDEN
        draw = mix(counter)
        for dart in range(_DARTS_IN_A_WORD):
            rows[word(start) + (draw >> word(6) & word(width - 1))] |= word(dart < left) << (draw & word(63))
            draw >>= word(_DART_BITS)
        left -= _DARTS_IN_A_WORD
    return counter


@kernel(inline="always")
def _run(
    rows: np.ndarray, width: int, code: np.ndarray, first: int, last: int, coins: Coins, is_shared: bool, counter: Any
) -> Any:
    for n in range(word(first), word(last)):
        result = code[n, 0] * width
        c = code[n, 3] * width
        if code[n, 1] != TOSS:
            a = code[n, 1] * width
            b = code[n, 2] * width
            d = code[n, 4] * width
            for i in range(0, width, VECTOR):
                _and_or(rows, result + i, a + i, b + i, c + i, d + i)
            continue
        constant = 0
        if is_shared:
            counter += GOLDEN
            constant = width * (mix(counter) < coins.levels[code[n, 2]])
        for i in range(0, width, VECTOR):
            _and_or(rows, result + i, constant, constant, constant, constant)
        if not is_shared:
            counter = _toss(rows, result, width, coins, code[n, 2], counter)
        for i in range(0, width, VECTOR):
            _complement(rows, c + i, result + i)
    return counter


@kernel
def _advance(
    rows: np.ndarray,
    width: int,
    code: np.ndarray,
    starts: np.ndarray,
    coins: Coins,
    is_continuous: bool,
    is_shared: bool,
    counters: np.ndarray,
    time: int,
) -> None:
    """Moves on by that many units of time. With `is_shared`, all lanes get the same coins.

    In continuous time all lanes update the same site, at the ticks of one Poisson clock of rate N.
    """
    nodes = len(starts) - 1
    counter = counters[0]
    for _ in range(time):
        clock = 0.0
        while True:
            first = 0
            last = nodes
            if is_continuous:
                counter += GOLDEN
                clock -= np.log((np.int64(mix(counter) >> word(11)) + 1) * 2.0**-53)
                if clock > nodes:
                    break
                counter += GOLDEN
                first = numba.int64(mix(counter) % word(nodes))
                last = first + 1
            counter = _run(rows, width, code, starts[first], starts[last], coins, is_shared, counter)
            for i in range((STATE + 2 * first) * width, (STATE + 2 * last) * width, VECTOR):
                new = i + 2 * nodes * width
                _and_or(rows, i, new, new, new, new)
            if not is_continuous:
                break
    counters[0] = counter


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
        self.coins, darts = coin_tables(program.coins, self.lanes)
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
        work = instructions * (_INSTRUCTION + _VECTOR * width / VECTOR)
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
        memory = np.zeros(size + VECTOR, np.uint64)
        skipped = -memory.ctypes.data // 8 % VECTOR
        self._rows = memory[skipped : skipped + size]
        rows = self._rows.reshape(-1, self._width)
        rows[ALWAYS] = ALL
        self.state = rows[STATE : STATE + 2 * runner.program.nodes].reshape(-1, 2, self._width)
        if beginning == "random":
            self.state[:, 0] = rng.integers(2**64, size=self.state[:, 0].shape, dtype=np.uint64)
        elif beginning != "off":
            self.state[:, 0] = ALL
        self.state[:, 1] = ALL if beginning == "unknown" else ~self.state[:, 0]

    def advance(self, time: int) -> None:
        program = self._runner.program
        stretch = max(1, _STRETCH // self._step_work)
        for done in range(0, time, stretch):
            steps = min(stretch, time - done)
            _advance(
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
