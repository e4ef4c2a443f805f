"""The kernel for discrete time, in which every lane has coins of its own and is an independent replica.

Random words are SplitMix64 hashes of a counter. A row of coins is drawn in two parts. The first six binary digits of
the probability take one random word each for 64 lanes. For the rest, a Poisson number of darts land on uniformly random
lanes: at λ darts for each lane, lanes are hit independently, with the probability 1 − exp(−λ).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from symbn.coupling.instructions import TOSS
from symbn.coupling.program import STATE, Program
from symbn.coupling.vectors import ONE, VECTOR, ZERO, and_or, as_words, complement, kernel, mix, word
from symbn.ensembles.rules import GOLDEN

_DIGITS = 6
# A random word places five darts, among at most 2^12 lanes.
_DART_BITS = 12
_DARTS_IN_A_WORD = 5
# A row of 2,048 lanes gets at most 65 darts on average, and this many with a probability below 2^−100.
_MOST_DARTS = 192
_GUIDE_BITS = 8

# The work of an instruction, of each of its vectors, of a row of coins, and of a dart.
_INSTRUCTION = 2.0
_VECTOR = 1.2
_TOSS = 25.0
_DART = 1.6


class Steps:
    """Moves the rows of a batch on in discrete time. `Clocks` does the same in continuous time."""

    width = 32
    """The words in a row. Rows of 2,048 lanes keep a model in the cache."""
    lanes_in_a_replica = 1

    def __init__(self, program: Program) -> None:
        self._program = program
        self._coins, darts = coin_tables(program.coins, 64 * self.width)
        tossed = program.code[program.code[:, 1] == TOSS, 2]
        self._instructions = len(program.code) + len(tossed) + 2 * program.nodes
        each_coin = _TOSS + _DART * darts + (self._coins.leading > 0) * 2 * self.width
        self.step_work = self.shared_step_work(self.width) + int(each_coin[tossed].sum())
        """The work of one batch for one step."""

    def shared_step_work(self, width: int) -> int:
        """The work of one step in which all lanes get the same coins."""
        return int(self._instructions * (_INSTRUCTION + _VECTOR * width / VECTOR))

    def advance(self, rows: np.ndarray, counter: np.ndarray, steps: int, is_shared: bool) -> None:
        program = self._program
        _advance(rows.reshape(-1), rows.shape[1], program.code, program.nodes, self._coins, is_shared, counter, steps)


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
    tails = as_words(scipy.special.pdtrc(np.arange(_MOST_DARTS), darts[:, None]))
    tops = ~(np.arange(2**_GUIDE_BITS, dtype=word)[::-1] << word(64 - _GUIDE_BITS))
    guide = np.array([(row > tops[:, None]).sum(axis=1) for row in tails], np.uint8).reshape(-1, len(tops))
    return Coins(as_words(heads), leading.astype(np.int64), tails, guide), darts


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
def _run(rows: np.ndarray, width: int, code: np.ndarray, coins: Coins, is_shared: bool, counter: Any) -> Any:
    for n in range(word(len(code))):
        result = code[n, 0] * width
        c = code[n, 3] * width
        if code[n, 1] != TOSS:
            a = code[n, 1] * width
            b = code[n, 2] * width
            d = code[n, 4] * width
            for i in range(0, width, VECTOR):
                and_or(rows, result + i, a + i, b + i, c + i, d + i)
            continue
        constant = 0
        if is_shared:
            counter += GOLDEN
            constant = width * (mix(counter) < coins.levels[code[n, 2]])
        for i in range(0, width, VECTOR):
            and_or(rows, result + i, constant, constant, constant, constant)
        if not is_shared:
            counter = _toss(rows, result, width, coins, code[n, 2], counter)
        for i in range(0, width, VECTOR):
            complement(rows, c + i, result + i)
    return counter


@kernel
def _advance(
    rows: np.ndarray,
    width: int,
    code: np.ndarray,
    nodes: int,
    coins: Coins,
    is_shared: bool,
    counters: np.ndarray,
    steps: int,
) -> None:
    """Takes that many steps. With `is_shared`, all lanes get the same coins."""
    counter = counters[0]
    for _ in range(steps):
        counter = _run(rows, width, code, coins, is_shared, counter)
        for i in range(STATE * width, (STATE + 2 * nodes) * width, VECTOR):
            new = i + 2 * nodes * width
            and_or(rows, i, new, new, new, new)
    counters[0] = counter
