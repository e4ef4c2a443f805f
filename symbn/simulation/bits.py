"""Compiled primitives on 64-bit words: random bits and population counts.

Random words are SplitMix64 hashes of a counter, so any piece of a run can be drawn without the rest.
"""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from symbn.compiled import compiled
from symbn.ensembles.rules import GOLDEN, MIX_1, MIX_2

ZERO, ONE, ALL = np.uint64(0), np.uint64(1), np.uint64(2**64 - 1)
word = np.uint64

# Without reference counts a slice is free, and threads share no counter.
kernel = compiled(_nrt=False, no_cfunc_wrapper=True, error_model="numpy")
# Only for kernels to call: it has no entry from Python, which would take as long to compile as a short function.
inner = kernel(no_cpython_wrapper=True)
inlined = kernel(inline="always")


@intrinsic
def popcount(context: Any, value: Any) -> Any:
    return numba.int64(numba.uint64), lambda _, builder, signature, arguments: builder.ctpop(arguments[0])


@inner
def mix(x: Any) -> Any:
    x = (x ^ (x >> word(30))) * MIX_1
    x = (x ^ (x >> word(27))) * MIX_2
    return x ^ (x >> word(31))


@kernel
def branch(key: Any, number: int) -> Any:
    """That word of the key's stream. It is uniform, and may in turn be the key of a stream."""
    return mix(key + word(number) * GOLDEN)


@inner
def fill(words: np.ndarray, value: Any) -> None:
    """As `words[:] = value`, which is slow to compile."""
    for i in range(len(words)):
        words[i] = value


@kernel
def count_ones(words: np.ndarray) -> int:
    total = 0
    for i in range(len(words)):
        total += popcount(words[i])
    return total


@kernel
def count_differences(words: np.ndarray, others: np.ndarray, totals: np.ndarray) -> None:
    """Counts the bits that differ between `words` and each line of `others`."""
    for line in range(len(totals)):
        other, total = others[line], 0
        for i in range(len(words)):
            total += popcount(words[i] ^ other[i])
        totals[line] = total
