"""Asynchronous update: the site i updates at the ticks of its own Poisson clock, of rate r_i. That is usually 1.

Together the clocks tick at the rate R = Σ_i r_i, and a tick belongs to the site i with the probability r_i / R. So with

    P[x, y] = Σ_i (r_i / R) w_i(y_i | x) [y_j = x_j for all j ≠ i],

the generator is R (P − 1). The stationary laws are those of P, and R steps of P take one unit of time on average.
"""

from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import numpy as np
import sympy

from symbn.compiled import compiled
from symbn.markov.arithmetic import Arithmetic
from symbn.markov.operators.base import EPSILON, ChainOperator
from symbn.markov.operators.kernels import Contraction, Kernel, digit, rows_read

# A kernel's row is the sum of two entries, looked up for this many low bits of the state and for the rest.
_LOW_BITS = 8
_LOW_MASK = 2**_LOW_BITS - 1
# A call from Python takes as long as this many operations.
_CALL_COST = 2000
# Clocks that differ by more than this factor make a chain stiff.
_STIFF = 30

Tables = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The probabilities of a flip, and the parts of their index that come from the high and the low bits of a state."""


def are_stiff(clocks: Collection[sympy.Rational]) -> bool:
    return bool(max(clocks) > _STIFF * min(clocks))


class RandomSiteStep(ChainOperator):
    """The step P, for sites of any base and in any arithmetic."""

    is_continuous = True
    is_lazy = True

    def __init__(self, kernels: Sequence[Kernel], arithmetic: Arithmetic) -> None:
        self.kernels = kernels
        self.arithmetic = arithmetic
        self.base = kernels[0].base
        self.nodes = len(kernels)
        self.size = self.base**self.nodes
        clocks = [kernel.clock for kernel in kernels]
        self.steps_in_unit_time = sum(clocks)
        self.is_stiff = are_stiff(clocks)

    def _share(self, kernel: Kernel) -> np.ndarray:
        """The probability that a tick belongs to that site."""
        return self.arithmetic.array([kernel.clock / self.steps_in_unit_time])

    def cost(self) -> int:
        return self.base * self.nodes * self.size + _CALL_COST * self.nodes

    @property
    def rounding(self) -> float:
        return (2 * self.nodes + max(len(kernel.reads) for kernel in self.kernels) + 4) * EPSILON

    @cached_property
    def _contractions(self) -> list[tuple[Contraction, Contraction]]:
        """Each kernel's contractions forward and backward. The new value's axis is labelled N."""
        contractions = []
        before = list(range(self.nodes))
        for kernel in self.kernels:
            axes = [*kernel.reads, self.nodes]
            after = [self.nodes if node == kernel.node else node for node in before]
            table = kernel.table * self._share(kernel)
            contractions.append((Contraction(table, axes, before, after), Contraction(table, axes, after, before)))
        return contractions

    def forward(self, law: np.ndarray) -> np.ndarray:
        return np.asarray(sum(contract(law) for contract, _ in self._contractions))

    def backward(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(sum(contract(values) for _, contract in self._contractions))

    def matrix(self, states: np.ndarray | None = None) -> np.ndarray:
        states = np.arange(self.size) if states is None else states
        place = np.full(self.size, -1)
        place[states] = np.arange(len(states))
        matrix = self.arithmetic.zeros(len(states) ** 2).reshape(len(states), -1)
        for kernel in self.kernels:
            laws = kernel.at(states, self.nodes) * self._share(kernel)
            stride = self.base ** (self.nodes - 1 - kernel.node)
            for value in range(self.base):
                targets = place[states + stride * (value - digit(states, kernel.node, self.nodes, self.base))]
                rows = np.flatnonzero(targets >= 0)
                matrix[rows, targets[rows]] += laws[rows, value]
        return matrix


class SingleFlipStep(RandomSiteStep):
    """The step P for one copy in floats, with Gauss–Seidel sweeps for the solvers of large chains.

    A sweep through the states in ascending order follows any number of flips from 0 to 1, and one in descending order
    any number from 1 to 0. It skips the steps in which nothing flips.
    """

    def cost(self) -> int:
        return self.nodes * self.size + _CALL_COST

    @cached_property
    def _tables(self) -> Tables:
        """The tables, by bit and not by node. The lowest bit of an index is the site's own value."""
        high_states = np.arange(0, self.size, 2**_LOW_BITS)
        low_states = np.arange(min(self.size, 2**_LOW_BITS))
        flips: list[np.ndarray] = []
        high = []
        low = []
        for kernel in reversed(self.kernels):
            kernel = kernel.reading_itself()
            own_last = np.moveaxis(kernel.table, kernel.reads.index(kernel.node), -2)
            order = [*(node for node in kernel.reads if node != kernel.node), kernel.node]
            high.append(sum(map(len, flips)) + rows_read(high_states, order, self.nodes, 2))
            low.append(rows_read(low_states, order, self.nodes, 2))
            flips.append(np.stack([own_last[..., 0, 1], own_last[..., 1, 0]], axis=-1).ravel() * self._share(kernel))
        return np.concatenate(flips), np.stack(high, axis=1).astype(np.uint32), np.stack(low, axis=1).astype(np.uint32)

    def forward(self, law: np.ndarray) -> np.ndarray:
        later = np.empty(len(law))
        _forward(law, self._tables, later)
        return later

    def backward(self, values: np.ndarray) -> np.ndarray:
        later = np.empty(len(values))
        _backward(values, self._tables, later)
        return later

    def smooth(self, law: np.ndarray) -> np.ndarray:
        swept = law.copy()
        _balance(swept, self._tables)
        # Sweeps alone can go round a cycle for ever.
        return 0.9 * swept + 0.1 * law

    def carry(self, live: np.ndarray, visits: np.ndarray, stops: np.ndarray) -> np.ndarray:
        live = live.copy()
        _push(live, visits, stops, self._tables)
        return live

    def rough_times(self, durations: np.ndarray, stops: np.ndarray) -> np.ndarray:
        return _rough_times(durations, stops, self._tables)

    @property
    def most_blocks(self) -> int:
        return self.size

    def block_flows(self, label: np.ndarray, count: int) -> Callable[[np.ndarray], np.ndarray]:
        return lambda law: _block_flows(law, label, count, self._tables)


@compiled(inline="always")
def _row(high: np.ndarray, low: np.ndarray, state: int, bit: int) -> np.uint64:
    """Where the probability of flipping that bit stands. Unsigned indices spare the test for negative ones."""
    return np.uint64(high[np.uint64(state >> _LOW_BITS), bit] + low[np.uint64(state & _LOW_MASK), bit])


@compiled
def _there_and_back(turn: int, size: int) -> int:
    """All states in ascending order, and then in descending order."""
    return turn if turn < size else 2 * size - 1 - turn


@compiled(inline="always")
def _inflow(law: np.ndarray, x: int, tables: Tables) -> tuple[float, float]:
    """The mass that one step brings to a state, and the probability of leaving it."""
    flips, high, low = tables
    arriving = 0.0
    leaving = 0.0
    for bit in range(high.shape[1]):
        row = _row(high, low, x, bit)
        leaving += flips[row]
        arriving += flips[row ^ np.uint64(1)] * law[np.uint64(x ^ (1 << bit))]
    return arriving, leaving


@compiled
def _forward(law: np.ndarray, tables: Tables, later: np.ndarray) -> None:
    for x in range(len(law)):
        arriving, leaving = _inflow(law, x, tables)
        later[x] = arriving + max(0.0, 1 - leaving) * law[x]


@compiled
def _balance(law: np.ndarray, tables: Tables) -> None:
    """Gives each state in turn the mass at which as much leaves it as arrives."""
    for turn in range(2 * len(law)):
        x = _there_and_back(turn, len(law))
        arriving, leaving = _inflow(law, x, tables)
        if leaving > 0:
            law[x] = arriving / leaving


@compiled(inline="always")
def _outflow(values: np.ndarray, x: int, tables: Tables) -> tuple[float, float]:
    """The neighbours' values, each times the probability of going there; and the probability of leaving."""
    flips, high, low = tables
    ahead = 0.0
    leaving = 0.0
    for bit in range(high.shape[1]):
        flip = flips[_row(high, low, x, bit)]
        leaving += flip
        ahead += flip * values[np.uint64(x ^ (1 << bit))]
    return ahead, leaving


@compiled
def _backward(values: np.ndarray, tables: Tables, later: np.ndarray) -> None:
    for x in range(len(values)):
        ahead, leaving = _outflow(values, x, tables)
        later[x] = ahead + max(0.0, 1 - leaving) * values[x]


@compiled
def _rough_times(durations: np.ndarray, stops: np.ndarray, tables: Tables) -> np.ndarray:
    times = np.zeros(len(durations))
    for turn in range(2 * len(times)):
        x = _there_and_back(turn, len(times))
        if not stops[x]:
            ahead, leaving = _outflow(times, x, tables)
            times[x] = (durations[x] + ahead) / max(leaving, 1e-300)
    return times


@compiled
def _push(live: np.ndarray, visits: np.ndarray, stops: np.ndarray, tables: Tables) -> None:
    """Moves all mass out of each state in turn."""
    flips, high, low = tables
    here = np.empty(high.shape[1])
    for turn in range(2 * len(live)):
        x = _there_and_back(turn, len(live))
        if stops[x] or live[x] == 0:
            continue
        leaving = 0.0
        for bit in range(len(here)):
            here[bit] = flips[_row(high, low, x, bit)]
            leaving += here[bit]
        if leaving > 0:
            stay = live[x] / leaving
            visits[x] += stay
            live[x] = 0
            for bit in range(len(here)):
                live[np.uint64(x ^ (1 << bit))] += stay * here[bit]


@compiled
def _block_flows(law: np.ndarray, label: np.ndarray, count: int, tables: Tables) -> np.ndarray:
    flips, high, low = tables
    flows = np.zeros((count, count))
    for x in range(len(law)):
        line = flows[label[x]]
        for bit in range(high.shape[1]):
            target = label[np.uint64(x ^ (1 << bit))]
            if target != label[x]:
                line[target] += law[x] * flips[_row(high, low, x, bit)]
    return flows
