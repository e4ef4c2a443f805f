"""What the kernels are made of: rows of bits, operations on one vector of a row, and random words."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from symbn.compiled import compiled
from symbn.ensembles.rules import MIX_1, MIX_2

VECTOR = 8
"""The words that one instruction of the processor may take. The width of a row is this times a power of two."""

word = np.uint64
ZERO, ONE, ALL = word(0), word(1), word(2**64 - 1)

kernel = compiled(_nrt=False, error_model="numpy")


def blank_rows(count: int, width: int) -> np.ndarray:
    """Rows of zeros, which start on cache lines."""
    memory = np.zeros(count * width + VECTOR, np.uint64)
    skipped = -memory.ctypes.data // 8 % VECTOR
    return memory[skipped : skipped + count * width].reshape(count, width)


def count_lanes(rows: np.ndarray) -> np.ndarray:
    """The bits that are set, along the last axis."""
    return np.bitwise_count(rows).sum(axis=-1, dtype=np.int64)


def as_words(probabilities: np.ndarray) -> np.ndarray:
    """A random word is below each of these with that probability."""
    return (np.minimum(probabilities, np.nextafter(1, 0)) * 2.0**64).astype(word)


def _pointer(builder: Any, context: Any, kind: Any, array: Any, place: Any) -> Any:
    """A pointer to the vector that starts at that place of the array."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), ir.VectorType(ir.IntType(64), VECTOR).as_pointer())


def _vectors(builder: Any, context: Any, signature: Any, arguments: Any) -> list[Any]:
    """Pointers to the vectors that start at these places of the array, which is the first argument."""
    return [_pointer(builder, context, signature.args[0], arguments[0], place) for place in arguments[1:]]


@intrinsic
def and_or(typing: Any, rows: Any, result: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """One vector of (a & b) | (c & d). A plain loop would first test whether the rows overlap, which takes longer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, *operands = _vectors(builder, context, signature, arguments)
        w, x, y, z = (builder.load(operand, align=8) for operand in operands)
        builder.store(builder.or_(builder.and_(w, x), builder.and_(y, z)), target, align=8)

    return numba.void(rows, *[numba.int64] * 5), generate


@intrinsic
def wide(typing: Any, rows: Any, result: Any, a: Any, b: Any, c: Any, d: Any, left: Any, right: Any, top: Any) -> Any:
    """One vector of (a ∘ b) ∘ (c ∘ d). Each ∘ is the majority with a mask: AND with zeros, and OR with ones."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        halves = ir.VectorType(ir.IntType(32), 2 * VECTOR)

        def majority(x: Any, y: Any, mask: Any) -> Any:
            first = builder.insert_element(halves(ir.Undefined), mask, ir.IntType(32)(0))
            masks = builder.bitcast(builder.shuffle_vector(first, first, halves(None)), x.type)
            return builder.or_(builder.and_(x, y), builder.and_(masks, builder.or_(x, y)))

        target, *operands = _vectors(builder, context, signature, arguments[:6])
        w, x, y, z = (builder.load(operand, align=8) for operand in operands)
        builder.store(
            majority(majority(w, x, arguments[6]), majority(y, z, arguments[7]), arguments[8]), target, align=8
        )

    return numba.void(rows, *[numba.int64] * 5, *[numba.uint32] * 3), generate


@intrinsic
def complement(typing: Any, rows: Any, result: Any, a: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, operand = _vectors(builder, context, signature, arguments)
        builder.store(builder.not_(builder.load(operand, align=8)), target, align=8)

    return numba.void(rows, numba.int64, numba.int64), generate


@intrinsic
def copy(typing: Any, rows: Any, result: Any, source: Any, start: Any) -> Any:
    """One vector from another array, whose entries may be single bytes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = _pointer(builder, context, signature.args[0], *arguments[:2])
        operand = _pointer(builder, context, signature.args[2], *arguments[2:])
        builder.store(builder.load(operand, align=1), target, align=8)

    return numba.void(rows, numba.int64, source, numba.int64), generate


@intrinsic
def copy_both_ways(typing: Any, rows: Any, result: Any, inverse: Any, source: Any, start: Any) -> Any:
    """The same, and its complement too."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        plain, inverted = _vectors(builder, context, signature, arguments[:3])
        vector = builder.load(_pointer(builder, context, signature.args[3], *arguments[3:]), align=1)
        builder.store(vector, plain, align=8)
        builder.store(builder.not_(vector), inverted, align=8)

    return numba.void(rows, numba.int64, numba.int64, source, numba.int64), generate


@intrinsic
def override(typing: Any, rows: Any, own: Any, signal: Any, pins: Any, source: Any, coins: Any) -> Any:
    """Writes a signal into the two vectors at `own`, but for the lanes that are set on or off.

    `signal` and `pins` are pairs of places in the rows, and `coins` in the source. Of coins and of pins, the first sets
    on and the second off. Off prevails among coins, and pins prevail over coins.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def pair(array: int, places: int) -> list[Any]:
            starts = (builder.extract_value(arguments[places], i) for i in range(2))
            return [_pointer(builder, context, signature.args[array], arguments[array], start) for start in starts]

        on, off = (builder.load(each, align=8) for each in pair(0, 2))
        for pointers in (pair(4, 5), pair(0, 3)):
            set_on, set_off = (builder.load(each, align=1) for each in pointers)
            on = builder.and_(builder.or_(on, set_on), builder.not_(set_off))
            off = builder.or_(builder.and_(off, builder.not_(set_on)), set_off)
        for vector, target in zip((on, off), pair(0, 1), strict=True):
            builder.store(vector, target, align=8)

    places = numba.types.UniTuple(numba.int64, 2)
    return numba.void(rows, places, places, places, source, places), generate


@kernel
def mix(x: Any) -> Any:
    x = (x ^ (x >> word(30))) * MIX_1
    x = (x ^ (x >> word(27))) * MIX_2
    return x ^ (x >> word(31))


@kernel
def run_gates(rows: np.ndarray, width: int, code: np.ndarray) -> None:
    """Runs instructions among which is no toss."""
    for n in range(len(code)):
        for i in range(0, width, VECTOR):
            a, b = code[n, 1] * width + i, code[n, 2] * width + i
            c, d = code[n, 3] * width + i, code[n, 4] * width + i
            and_or(rows, code[n, 0] * width + i, a, b, c, d)
