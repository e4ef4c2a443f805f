"""Σ r(S) r̂(Ŝ) over the pairs of rows of a decision diagram, by how many inputs are (+, −), (−, +) and (−, −).

From the last layer to the first, each pair of nodes holds those sums over the inputs that remain. The sums are long
whole numbers, so the pass runs in machine words for several moduli, and the Chinese remainder theorem joins them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from symbn import limits
from symbn.boolean.diagram import Diagram
from symbn.compiled import compiled

Detail = Literal["all", "diagonal", "one flip"]
"""What is kept. "diagonal" counts (−, +) as (+, −), which is enough where m̂ = m. "one flip" keeps of that only the
pairs of rows that differ in at most one input, which is enough for the sensitivity."""

# Above this, words of 32 bits halve the memory, for twice as many passes.
_MOST_BYTES_IN_LONG_WORDS = 2**29
_WAY_OUT = "f and the sensitivity take less; so does a simulation."


def pair_sums(
    diagram: Diagram, first: Sequence[int], second: Sequence[int], detail: Detail, passes: int = 1
) -> dict[tuple[int, ...], int]:
    """The sums, where `first` and `second` are r and r̂ at each end. The limit counts `passes` such calls."""
    k = len(diagram.layers)
    # Where r̂ = r, exchanging the two rows gives half of the sums from the other half.
    is_mirrored = detail == "all" and list(first) == list(second)
    sizes = [width**2 * _count_bound(k - layer, detail, is_mirrored) for layer, width in enumerate(diagram.widths)]
    words = max(sizes[::2]) + max(sizes[1::2], default=0)
    word = np.uint64 if 8 * words <= _MOST_BYTES_IN_LONG_WORDS else np.uint32
    bound = 4**k * max(1, *map(abs, first)) * max(1, *map(abs, second))
    # The sum of four residues must fit a word.
    moduli = _moduli(np.iinfo(word).max // 8, 2 * bound)
    subject = f"for F of a decision diagram of {k} inputs and {sum(diagram.widths):,} nodes"
    limits.require(sum(sizes) * len(moduli) * passes, limits.DIAGRAM_SUMS, f"The number of sums {subject}", _WAY_OUT)
    limits.require(4 * words, limits.WORKING_BYTES, f"The memory in bytes {subject}", _WAY_OUT)

    counts, sources = _counts_and_sources(k, detail, is_mirrored)
    up_to = np.searchsorted(counts.sum(axis=1), np.arange(k + 1), side="right")
    ends = np.outer(np.array(first, dtype=object), np.array(second, dtype=object))
    product = math.prod(moduli)
    total = np.zeros(len(counts), dtype=object)
    shapes = [(size, width, width) for size, width in zip(up_to[1:], diagram.widths[-2::-1], strict=True)]
    # The layers take turns in two buffers, since fresh memory costs more than the sums do.
    buffers = [np.empty(max(map(math.prod, shapes[turn::2]), default=0), dtype=word) for turn in (0, 1)]
    for modulus in moduli:
        sums = (ends % modulus).astype(word)[None]
        for step, (shape, links) in enumerate(zip(shapes, reversed(diagram.layers), strict=True)):
            earlier = buffers[step % 2][: math.prod(shape)].reshape(shape)
            _add_layer(sums, links.astype(np.uint32), sources, word(modulus), earlier)
            sums = earlier
        others = product // modulus
        total += sums[:, 0, 0].astype(object) * (others * pow(others, -1, modulus))
    values = (total + product // 2) % product - product // 2
    result = dict(zip(map(tuple, counts.tolist()), values.tolist(), strict=True))
    if is_mirrored:
        result |= {(b, a, n): value for (a, b, n), value in result.items()}
    return result


def _count_bound(inputs: int, detail: Detail, is_mirrored: bool) -> int:
    """About how many sums a pair of nodes holds when that many inputs remain."""
    if detail == "one flip":
        return 2 * inputs + 1
    if detail == "diagonal":
        return math.comb(inputs + 2, 2)
    every = math.comb(inputs + 3, 3)
    return (every + (inputs + 2) ** 2 // 4) // 2 if is_mirrored else every


def _moduli(largest: int, bound: int) -> list[int]:
    """Coprime moduli, with a product above the bound."""
    moduli = []
    product = 1
    while product <= bound:
        if math.gcd(largest, product) == 1:
            moduli.append(largest)
            product *= largest
        largest -= 1
    return moduli


def _counts_and_sources(k: int, detail: Detail, is_mirrored: bool) -> tuple[np.ndarray, np.ndarray]:
    """The counts that are kept, by ascending sum; and for each, the line that has one (+, −), (−, +) or (−, −) less.

    Where there is none, the source is past the end. The last column says that the first source is mirrored.
    """
    shape = (min(k, 1) + 1 if detail == "one flip" else k + 1, k + 1 if detail == "all" else 1, k + 1)
    counts = np.indices(shape).reshape(3, -1).T
    counts = counts[counts.sum(axis=1) <= k]
    if is_mirrored:
        counts = counts[counts[:, 0] >= counts[:, 1]]
    counts = counts[np.argsort(counts.sum(axis=1), kind="stable")]
    a, b, n = counts.T
    # The index −1 finds the padding.
    line = np.full([size + 1 for size in shape], len(counts))
    line[a, b, n] = np.arange(len(counts))
    if is_mirrored:
        line[b, a, n] = np.arange(len(counts))
    up_down = line[a - 1, b, n]
    down_up = line[a, b - 1, n] if detail == "all" else up_down
    return counts, np.column_stack([up_down, down_up, line[a, b, n - 1], (a == b) & is_mirrored])


@compiled
def _add_layer(later: np.ndarray, links: np.ndarray, sources: np.ndarray, modulus: int, earlier: np.ndarray) -> None:
    off = links[0]
    on = links[1]
    twice = modulus + modulus
    nothing = np.zeros_like(later[0])
    for line in range(len(earlier)):
        both_on = later[line] if line < len(later) else nothing
        first_on = later[sources[line, 0]] if sources[line, 0] < len(later) else nothing
        second_on = later[sources[line, 1]] if sources[line, 1] < len(later) else nothing
        both_off = later[sources[line, 2]] if sources[line, 2] < len(later) else nothing
        if sources[line, 3]:
            first_on = first_on.T.copy()
        for u in range(len(off)):
            up = on[u]
            down = off[u]
            for v in range(len(off)):
                value = both_on[up, on[v]] + first_on[up, off[v]] + second_on[down, on[v]] + both_off[down, off[v]]
                # The words have no sign, so a difference below 0 wraps round and is not the minimum.
                value = min(value, value - twice)
                earlier[line, u, v] = min(value, value - modulus)
