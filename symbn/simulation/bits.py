"""Compiled primitives on 64-bit words: random bits, population counts, vectors, and counters that threads share.

Random words are SplitMix64 hashes of a counter, so any piece of a run can be drawn without the rest.

What the compiler does not find by itself is written in portable LLVM. `gather_bits` and `table_bits` read 64 entries,
so their arrays end in that much padding. A thread that sees a count sees all that was written before it.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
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

_BIT, _BYTE, _HALF, _WORD = (ir.IntType(bits) for bits in (1, 8, 32, 64))
_GROUP = 16
_AHEAD = 1024

WIDTH = 8
"""The words in a row of `apply_gate`: 512 replicas, which fill a cache line and the widest vector register."""
_GATE_FIELDS = 6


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


def _data(context: Any, builder: Any, signature: Any, arguments: Any, position: int) -> Any:
    return context.make_array(signature.args[position])(context, builder, arguments[position]).data


def _entry(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(_data(context, builder, signature, arguments, 0), [arguments[1]])


def _load_vector(builder: Any, pointer: Any, kind: Any, count: int) -> Any:
    return builder.load(builder.bitcast(pointer, ir.VectorType(kind, count).as_pointer()), align=1)


def _prefetch(builder: Any, pointer: Any) -> None:
    """A hint, which is harmless at any address."""
    address = builder.bitcast(pointer, _BYTE.as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, _HALF, _HALF, _HALF])
    builder.call(
        builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind), [address, *map(_HALF, (0, 2, 1))]
    )


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Asks for array[index] to be brought into the cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _prefetch(builder, _entry(context, builder, signature, arguments))

    return numba.none(array, numba.int64), generate


@intrinsic
def gather_bits(typing: Any, state: Any, wires: Any, first: Any) -> Any:
    """Bit i is bit wires[first + i] of the packed state."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = builder.bitcast(_data(context, builder, signature, arguments, 0), _HALF.as_pointer())
        indices = builder.gep(_data(context, builder, signature, arguments, 1), [arguments[2]])
        vector, result = ir.VectorType(_HALF, _GROUP), _WORD(0)
        for start in range(0, 64, _GROUP):
            _prefetch(builder, builder.gep(indices, [_WORD(start + _AHEAD)]))
            # Separate loads beat the processor's own gather instruction.
            loaded = ir.Constant(vector, [0] * _GROUP)
            for lane in range(_GROUP):
                place = builder.lshr(builder.load(builder.gep(indices, [_WORD(start + lane)])), _HALF(5))
                half = builder.load(builder.gep(halves, [builder.zext(place, _WORD)]))
                loaded = builder.insert_element(loaded, half, _HALF(lane))
            group = _load_vector(builder, builder.gep(indices, [_WORD(start)]), _HALF, _GROUP)
            shifted = builder.lshr(loaded, builder.and_(group, ir.Constant(vector, [31] * _GROUP)))
            bits = builder.bitcast(builder.trunc(shifted, ir.VectorType(_BIT, _GROUP)), ir.IntType(_GROUP))
            result = builder.or_(result, builder.shl(builder.zext(bits, _WORD), _WORD(start)))
        return result

    return numba.uint64(state, wires, numba.int64), generate


@intrinsic
def table_bits(typing: Any, tables: Any, first: Any, bit: Any) -> Any:
    """Bit i is that bit of the byte tables[first + i]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _entry(context, builder, signature, arguments)
        zeros = ir.Constant(ir.VectorType(_BYTE, 64), [0] * 64)
        mask = builder.insert_element(zeros, builder.trunc(builder.shl(_WORD(1), arguments[2]), _BYTE), _HALF(0))
        masks = builder.shuffle_vector(mask, zeros, ir.Constant(ir.VectorType(_HALF, 64), [0] * 64))
        chosen = builder.and_(_load_vector(builder, pointer, _BYTE, 64), masks)
        return builder.bitcast(builder.icmp_unsigned("!=", chosen, zeros), _WORD)

    return numba.uint64(tables, numba.int64, numba.int64), generate


@intrinsic
def apply_gate(typing: Any, rows: Any, gates: Any, number: Any) -> Any:
    """rows[result] = rows[high] ^ high_mask where rows[selector] is on, and rows[low] ^ low_mask elsewhere.

    The gate is six 32-bit integers: result, selector, low, high, low_mask and high_mask. A mask is 0 or −1.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_HALF, 2 * WIDTH)
        zeros = ir.Constant(vector, [0] * 2 * WIDTH)
        base = builder.bitcast(_data(context, builder, signature, arguments, 0), vector.as_pointer())
        first = builder.mul(arguments[2], _WORD(_GATE_FIELDS))
        gate = builder.gep(_data(context, builder, signature, arguments, 1), [first])
        fields = [builder.load(builder.gep(gate, [_WORD(field)])) for field in range(_GATE_FIELDS)]
        result, *operands = (builder.gep(base, [builder.zext(row, _WORD)]) for row in fields[:4])
        selector, low, high = (builder.load(operand, align=8) for operand in operands)
        low_mask, high_mask = (
            builder.shuffle_vector(builder.insert_element(zeros, mask, _HALF(0)), zeros, zeros) for mask in fields[4:]
        )
        low = builder.xor(low, low_mask)
        high = builder.xor(high, high_mask)
        builder.store(builder.xor(low, builder.and_(builder.xor(low, high), selector)), result, align=8)

    return numba.none(rows, gates, numba.int64), generate


@intrinsic
def read_counter(typing: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_entry(context, builder, signature, arguments), "acquire", 8)

    return numba.int64(counters, numba.int64), generate


@intrinsic
def raise_counter(typing: Any, counters: Any, index: Any, least: Any) -> Any:
    """Sets counters[index] to at least `least`, and returns what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("max", _entry(context, builder, signature, arguments), arguments[2], "acq_rel")

    return numba.int64(counters, numba.int64, numba.int64), generate
