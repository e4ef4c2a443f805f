"""A step in which the sites draw their next values independently: synchronous and partial update, under any noise.

    P[x, y] = Π_i w_i(y_i | x)

The matrix has 4^N entries, and is not built. A product with it is taken in the cheaper of two ways:

- *Site by site.* The law is multiplied by one kernel at a time, which adds the axis y_i, and x_j is summed out as soon
  as all that read it are done. On sparse wiring the tensor never has many more than N axes.
- *In halves.* P[x, y] = A[x, first half of y] B[x, second half], so a step is one product of matrices. That takes 4^N
  operations on any wiring, but fast ones.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symbn import limits
from symbn.compiled import compiled
from symbn.markov.arithmetic import Arithmetic
from symbn.markov.operators.base import BLAS_SPEEDUP, EPSILON, ChainOperator
from symbn.markov.operators.kernels import Contraction, Kernel, digit, independent_law
from symbn.statespace.states import popcount

_MOST_STATES_IN_HALVES = 2**16
# 1 GB, and about two seconds for a step.
_LARGEST_TENSOR = 2**27
"""Limit: the terms that one step holds, if several nodes may change by chance and the noise does not simply flip
outputs."""
_MOST_COST = 2**30
"""Limit: the operations of such a step. That allows 16 nodes on any wiring, and about 20 at k = 3."""
_WAY_OUT = "Pin nodes with `Network.fix`, or use simulate, which takes any size."


class SimultaneousStep(ChainOperator):
    # Aggregation takes about a hundred steps.
    least_patience = 300

    def __init__(self, kernels: Sequence[Kernel], arithmetic: Arithmetic, *, is_lazy: bool) -> None:
        """With `is_lazy`, the kernels include a chance of not updating."""
        self.kernels = kernels
        self.arithmetic = arithmetic
        self.is_lazy = is_lazy
        self.base = kernels[0].base
        self.nodes = len(kernels)
        self.size = self.base**self.nodes

    @cached_property
    def _stages(self) -> list[tuple[Kernel, list[int], list[int]]]:
        """Each kernel in its turn, with the axes before and after it. The axis y_i is labelled i, and x_j N + j."""
        read_masks = np.array([sum(1 << node for node in kernel.reads) for kernel in self.kernels])
        order = _cheapest_order(read_masks, self.base).tolist()
        stages = []
        before = [self.nodes + j for j in range(self.nodes)]
        for done, node in enumerate(order, 1):
            needed = {self.nodes + j for later in order[done:] for j in self.kernels[later].reads}
            after = sorted({*order[:done], *needed})
            stages.append((self.kernels[node], before, after))
            before = after
        return stages

    @cached_property
    def _cost_site_by_site(self) -> int:
        return sum(self.base ** (len(before) + 1) for _, before, _ in self._stages)

    @cached_property
    def _in_halves(self) -> bool:
        if self.arithmetic.is_exact or self.nodes == 1 or self.size > _MOST_STATES_IN_HALVES:
            return False
        return self.size**2 < BLAS_SPEEDUP * self._cost_site_by_site

    def cost(self) -> int:
        if self._in_halves:
            return self.size**2 // BLAS_SPEEDUP + 1
        widest = max(self.base ** len(after) for _, _, after in self._stages)
        limits.require(widest, _LARGEST_TENSOR, "On this wiring, the number of terms that a step must hold", _WAY_OUT)
        limits.require(self._cost_site_by_site, _MOST_COST, "On this wiring, the work for one step", _WAY_OUT)
        return self._cost_site_by_site

    @property
    def rounding(self) -> float:
        # A sum in halves has one term for each state; its errors add up at random.
        summing = self.size**0.5 if self._in_halves else self.nodes
        return (sum(len(kernel.reads) + 2 for kernel in self.kernels) + summing) * EPSILON

    @cached_property
    def _halves(self) -> tuple[np.ndarray, np.ndarray]:
        sites = [kernel.at(np.arange(self.size), self.nodes) for kernel in self.kernels]
        return independent_law(sites[: self.nodes // 2]), independent_law(sites[self.nodes // 2 :])

    @cached_property
    def _contractions(self) -> list[tuple[Contraction, Contraction]]:
        """Each kernel's contractions forward and backward, within the limits."""
        self.cost()
        contractions = []
        for kernel, before, after in self._stages:
            axes = [*(self.nodes + j for j in kernel.reads), kernel.node]
            table = kernel.table
            contractions.append((Contraction(table, axes, before, after), Contraction(table, axes, after, before)))
        return contractions

    def forward(self, law: np.ndarray) -> np.ndarray:
        if self._in_halves:
            first, second = self._halves
            return ((first * law[:, None]).T @ second).ravel()
        for contract, _ in self._contractions:
            law = contract(law)
        return law

    def backward(self, values: np.ndarray) -> np.ndarray:
        if self._in_halves:
            first, second = self._halves
            return np.einsum("xy,xy->x", first @ values.reshape(first.shape[1], -1), second)
        for _, contract in reversed(self._contractions):
            values = contract(values)
        return values

    def matrix(self, states: np.ndarray | None = None) -> np.ndarray:
        if states is None:
            return independent_law([kernel.at(np.arange(self.size), self.nodes) for kernel in self.kernels])
        matrix = self.arithmetic.array([1])
        for kernel in self.kernels:
            matrix = matrix * kernel.at(states, self.nodes)[:, digit(states, kernel.node, self.nodes, self.base)]
        return np.ascontiguousarray(matrix)


@compiled
def _cheapest_order(read_masks: np.ndarray, base: int) -> np.ndarray:
    """The order of the kernels that makes the sum of the tensors' sizes least, by recursion on the set left."""
    nodes = len(read_masks)
    needed = np.zeros(1 << nodes, dtype=np.int32)
    cost = np.zeros(1 << nodes)
    first = np.zeros(1 << nodes, dtype=np.int8)
    for left in range(1, 1 << nodes):
        cheapest = np.inf
        for node in range(nodes):
            rest = left ^ (1 << node)
            if rest < left and cost[rest] < cheapest:
                cheapest = cost[rest]
                first[left] = node
                needed[left] = needed[rest] | read_masks[node]
        cost[left] = cheapest + float(base) ** (nodes - popcount(left) + popcount(needed[left]))
    order = np.empty(nodes, dtype=np.int64)
    left = (1 << nodes) - 1
    for turn in range(nodes):
        order[turn] = first[left]
        left ^= 1 << order[turn]
    return order
