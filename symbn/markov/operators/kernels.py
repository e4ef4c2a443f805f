"""The kernel of a site: the law of its next value, given the state. Every general chain is a product or a sum of them.

A site has 2 values, off and on. In the chain of two copies it has 4, the pairs (off off, off on, on off, on on).
A state is a whole number whose digits, in that base, are the sites' values, with the first site highest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from symbn.boolean.function import all_rows, require_table_size
from symbn.dynamics.noise import Convert, Noise, as_array
from symbn.dynamics.rule import Site
from symbn.errors import quote


@dataclass(frozen=True, eq=False)
class Kernel:
    """The law of the next value of `node`. `table` has an axis for each of the ascending `reads`, then one for it."""

    node: int
    reads: tuple[int, ...]
    table: np.ndarray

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
        return cls(node, reads, response.probabilities.T[rows].reshape((2,) * (len(reads) + 1)))

    @property
    def base(self) -> int:
        """The number of values of a site."""
        return self.table.shape[-1]

    def over(self, nodes: Sequence[int]) -> np.ndarray:
        """The table with an axis for each of these ascending nodes, of length 1 if it is not read."""
        return self.table.reshape([self.base if node in self.reads else 1 for node in nodes] + [self.base])

    def at(self, states: np.ndarray, nodes: int) -> np.ndarray:
        """Entry [n, value] is the probability of that next value in `states[n]`."""
        rows = np.zeros(len(states), dtype=np.int64)
        for node in self.reads:
            rows = self.base * rows + digit(states, node, nodes, self.base)
        return self.table.reshape(-1, self.base)[rows]

    def reading_itself(self) -> Kernel:
        reads = tuple(sorted({*self.reads, self.node}))
        return Kernel(self.node, reads, np.broadcast_to(self.over(reads), (self.base,) * (len(reads) + 1)))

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
        return Kernel(self.node, self.reads, table.reshape((4,) * axes))


def site_kernels(sites: Sequence[Site], noise: Noise, convert: Convert) -> list[Kernel]:
    return [Kernel.of(node, site, noise, convert) for node, site in enumerate(sites)]


def possible_kernels(sites: Sequence[Site], noise: Noise) -> list[Kernel]:
    """The kernels with 1.0 for what can happen and 0.0 for what cannot. Rounding plays no part in it."""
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


def digit(states: np.ndarray, node: int, nodes: int, base: int) -> np.ndarray:
    """The value of that node in each state."""
    return states // base ** (nodes - 1 - node) % base
