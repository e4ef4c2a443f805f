"""The kernel of a site: the law of its next value, given the state. Every general chain is a product or a sum of them.

A site has 2 values, off and on. In the chain of two copies it has 4, the pairs (off off, off on, on off, on on).
A state is a whole number whose digits, in that base, are the sites' values, with the first site highest.

Products over the nodes are taken one node at a time, so that no matrix of 4^N entries is built. If every node passes
independently through one channel, that is the N-th Kronecker power of the channel's 2 × 2 matrix. It is applied in
N 2^N operations, as in a fast Fourier transform.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from symbn.boolean.function import all_rows, require_table_size
from symbn.compiled import compiled
from symbn.dynamics.base import Convert, Noise, as_array
from symbn.dynamics.rule import Site
from symbn.errors import quote

# Runs of neighbouring states that are shorter than this do not fill a vector register.
_SHORTEST_RUN = 8

# The offsets along this many last axes are tabulated together, and stay in the cache.
_INNER_AXES = {2: 10, 4: 5}


@dataclass(frozen=True, eq=False)
class Kernel:
    """The law of the next value of `node`. `table` has an axis for each of the ascending `reads`, then one for it.

    In continuous time the site updates at the rate `clock`.
    """

    node: int
    reads: tuple[int, ...]
    table: np.ndarray
    clock: sympy.Rational = sympy.S.One

    @classmethod
    def of(cls, node: int, site: Site, noise: Noise, convert: Convert) -> Kernel:
        """What the site does when it updates."""
        if noise.on_links.is_clean:
            site = site.with_distinct_sources()
        require_table_size(len(site.sources), f"node {quote(site.name)}", "It can still be simulated.")
        response = noise.respond(site.rule, convert)
        # Links from one source carry one value until the noise acts, so only some rows of the response occur.
        reads = tuple(sorted(set(site.sources)))
        values = all_rows(len(reads))
        rows = np.zeros(2 ** len(reads), dtype=np.int64)
        for source in site.sources:
            rows = 2 * rows + values[reads.index(source)]
        return cls(node, reads, response.probabilities.T[rows].reshape((2,) * (len(reads) + 1)), site.rule.rate)

    @property
    def base(self) -> int:
        """The number of values of a site."""
        return self.table.shape[-1]

    def over(self, nodes: Sequence[int]) -> np.ndarray:
        """The table with an axis for each of these ascending nodes, of length 1 if it is not read."""
        return self.table.reshape([self.base if node in self.reads else 1 for node in nodes] + [self.base])

    def at(self, states: np.ndarray, nodes: int) -> np.ndarray:
        """Entry [n, value] is the probability of that next value in `states[n]`."""
        return self.table.reshape(-1, self.base)[rows_read(states, self.reads, nodes, self.base)]

    def reading_itself(self) -> Kernel:
        reads = tuple(sorted({*self.reads, self.node}))
        return replace(self, reads=reads, table=np.broadcast_to(self.over(reads), (self.base,) * (len(reads) + 1)))

    def at_rate(self, rate: sympy.Expr, convert: Convert) -> Kernel:
        """The site updates with that probability, and otherwise keeps its value."""
        if rate == 1:
            return self
        kernel = self.reading_itself()
        table = kernel.table * as_array([rate], convert)
        own_first = np.moveaxis(table, kernel.reads.index(self.node), 0)
        for value in range(self.base):
            own_first[value, ..., value : value + 1] += as_array([1 - rate], convert)
        return Kernel(self.node, kernel.reads, table)

    def beside(self, second: Kernel) -> Kernel:
        """The same site in two copies, which update at once and with independent noise."""
        axes = self.table.ndim
        table = self.table.reshape((2, 1) * axes) * second.table.reshape((1, 2) * axes)
        return replace(self, table=table.reshape((4,) * axes))


def site_kernels(sites: Sequence[Site], noise: Noise, convert: Convert) -> list[Kernel]:
    return [Kernel.of(node, site, noise, convert) for node, site in enumerate(sites)]


def possible_kernels(sites: Sequence[Site], noise: Noise) -> list[Kernel]:
    """The kernels with 1.0 for what can happen and 0.0 for what cannot. Neither rounding nor rates play a part."""
    kernels = site_kernels(sites, noise, lambda probability: probability != 0)
    return [Kernel(each.node, each.reads, (each.table != 0).astype(float)) for each in kernels]


def masks(kernels: Sequence[Kernel], least: float) -> tuple[np.ndarray, np.ndarray]:
    """In each state, the nodes that may be on after an update, and those that must be.

    An outcome counts if its probability is at least `least`.
    """
    nodes = len(kernels)
    may_be_on = np.zeros((2,) * nodes, dtype=np.uint32)
    must_be_on = np.zeros((2,) * nodes, dtype=np.uint32)
    for kernel in kernels:
        counts = kernel.over(range(nodes)) >= least
        bit = np.uint32(1 << (nodes - 1 - kernel.node))
        may_be_on |= counts[..., 1] * bit
        must_be_on |= ~counts[..., 0] * bit
    return may_be_on.ravel(), must_be_on.ravel()


def flip_rates(kernel: Kernel, nodes: int) -> np.ndarray:
    """The rate at which the site flips, in floats, with an axis for each node, of length 1 if it is not read."""
    own_first = np.moveaxis(kernel.reading_itself().over(range(nodes)), kernel.node, 0)
    return float(kernel.clock) * np.stack([own_first[0, ..., 1], own_first[1, ..., 0]], axis=kernel.node)


def digit(states: np.ndarray, node: int, nodes: int, base: int) -> np.ndarray:
    """The value of that node in each state."""
    return states // base ** (nodes - 1 - node) % base


def rows_read(states: np.ndarray, reads: Sequence[int], nodes: int, base: int) -> np.ndarray:
    """In each state, the row of a table whose inputs are these nodes."""
    rows = np.zeros(len(states), dtype=np.int64)
    for node in reads:
        rows = base * rows + digit(states, node, nodes, base)
    return rows


def flip_all(vector: np.ndarray, nodes: int, channel: np.ndarray) -> None:
    """Passes every node of a law through `channel[before, after]`, in place.

    For means of a function, pass the transpose. The vector may hold several laws, one after another.
    """
    for bit in range(nodes):
        if vector.dtype == object:
            pairs = vector.reshape(-1, 2, 2**bit)
            pairs[:] = channel.T @ pairs
        else:
            _flip_node(vector, bit, np.ascontiguousarray(channel))


def flip_at_least_one(vector: np.ndarray, channel: np.ndarray, states: np.ndarray, law: np.ndarray) -> None:
    """Fills the vector with the part of `flip_all` in which some node flips, for a law of floats on these states.

    Mass enters at its first flip, so that the term with no flip never has to be subtracted.
    """
    vector[:] = 0
    unflipped = law.copy()
    for bit in range(len(vector).bit_length() - 1):
        _flip_node(vector, bit, channel)
        _add_first_flips(vector, bit, channel, states, unflipped)


@compiled
def _flip_node(vector: np.ndarray, bit: int, channel: np.ndarray) -> None:
    stay_off, up = channel[0]
    down, stay_on = channel[1]
    run = 1 << bit
    if run < _SHORTEST_RUN:
        for pair in range(len(vector) // 2):
            i = np.uint64(((pair >> bit) << (bit + 1)) | (pair & (run - 1)))
            j = i + np.uint64(run)
            off, on = vector[i], vector[j]
            vector[i] = stay_off * off + down * on
            vector[j] = up * off + stay_on * on
        return
    pairs = vector.reshape(-1, 2, run)
    for block in range(len(pairs)):
        for n in range(run):
            off, on = pairs[block, 0, n], pairs[block, 1, n]
            pairs[block, 0, n] = stay_off * off + down * on
            pairs[block, 1, n] = up * off + stay_on * on


@compiled
def _add_first_flips(
    vector: np.ndarray, bit: int, channel: np.ndarray, states: np.ndarray, unflipped: np.ndarray
) -> None:
    for j in range(len(states)):
        value = (states[j] >> bit) & 1
        vector[states[j] ^ (1 << bit)] += unflipped[j] * channel[value, 1 - value]
        unflipped[j] *= channel[value, value]


def independent_law(sites: list[np.ndarray]) -> np.ndarray:
    """The law on all states of independent nodes, from the law of each along the last axis. Other axes are kept."""
    law = sites[0]
    for site in sites[1:]:
        law = (law[..., :, None] * site[..., None, :]).reshape(*law.shape[:-1], -1)
    return law


class Contraction:
    """Multiplies a tensor on `axes` by a kernel's table, and sums over the axes that the result lacks.

    This is `numpy.einsum`, which is slow on many short axes. Tensors are flat, and an axis is known by its label.
    """

    def __init__(self, table: np.ndarray, table_axes: list[int], axes: list[int], result_axes: list[int]) -> None:
        base = table.shape[-1]
        self.table = table.ravel()
        summed = [axis for axis in dict.fromkeys([*axes, *table_axes]) if axis not in result_axes]
        split = max(0, len(result_axes) - _INNER_AXES[base])
        self.offsets = tuple(
            np.array([_offsets(group, axes, base), _offsets(group, table_axes, base)], dtype=np.uint32)
            for group in (result_axes[:split], result_axes[split:], summed)
        )

    def __call__(self, tensor: np.ndarray) -> np.ndarray:
        outer, inner, summed = self.offsets
        if tensor.dtype != object:
            result = np.empty((outer.shape[1], inner.shape[1]))
            _contract(tensor, self.table, outer, inner, summed, result)
            return result.ravel()
        places = (outer[:, :, None] + inner[:, None, :]).reshape(2, -1, 1) + summed[:, None, :]
        return (tensor[places[0]] * self.table[places[1]]).sum(axis=1)


def _offsets(group: Sequence[int], axes: Sequence[int], base: int) -> np.ndarray:
    """For each setting of the group's axes, how far it moves in a flat tensor that has `axes`."""
    offsets = np.zeros(1, dtype=np.int64)
    for axis in group:
        stride = base ** (len(axes) - 1 - axes.index(axis)) if axis in axes else 0
        offsets = np.add.outer(offsets, stride * np.arange(base)).ravel()
    return offsets


@compiled
def _contract(
    tensor: np.ndarray, factor: np.ndarray, outer: np.ndarray, inner: np.ndarray, summed: np.ndarray, result: np.ndarray
) -> None:
    in_tensor = inner[0]
    in_factor = inner[1]
    for block in range(outer.shape[1]):
        line = result[block]
        line[:] = 0
        for term in range(summed.shape[1]):
            left = tensor[outer[0, block] + summed[0, term] :]
            right = factor[outer[1, block] + summed[1, term] :]
            for n in range(len(line)):
                line[n] += left[in_tensor[n]] * right[in_factor[n]]
