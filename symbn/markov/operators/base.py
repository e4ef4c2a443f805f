"""The contract between a chain and its solvers, and the operators that are made from other operators."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import sympy

from symbn.errors import UndecidedError
from symbn.markov.arithmetic import Arithmetic

EPSILON = float(np.finfo(float).eps)
# An iteration gives up after about a minute or two.
_MOST_OPERATIONS = 2**36
_MOST_STEPS = 200_000
# On a stiff chain it gives up sooner, after the later of these. If it needs more, it nearly always needs far more.
_STIFF_OPERATIONS = 2**31
_STIFF_STEPS = 5000
# 1 GB of floats.
_MOST_STORED = 2**27

BLAS_SPEEDUP = 16
"""BLAS multiplies matrices this many times faster than a compiled loop does as many operations."""
CALL_OVERHEAD = 10**4
"""A product with fewer operations takes as long as this many."""


class ChainOperator(ABC):
    """One step of a Markov chain, whose matrix P[x, y] is the probability of going from x to y.

    A subclass gives the two products and their cost, and sets the attributes. Solvers build the matrix only if it is
    small. For large chains in floats they also call the methods from `smooth` on, whose defaults use the products
    alone. No product changes its argument, and a small probability is never a difference, so that it keeps its digits.

    Attributes
    ----------
    nodes
        N, the number of nodes of the network.
    size
        The number of states of the chain, and the length of every vector.
    arithmetic
        The kind of number in vectors.
    is_continuous, steps_in_unit_time
        In continuous time, steps come at the ticks of a Poisson clock of that rate. Otherwise it is 1.
    is_stiff
        Whether some sites update far more often than others.
    is_lazy
        Whether sites skip steps at random, which slows every mode.
    least_patience
        The number of products that an iteration may take, however costly they are.
    """

    nodes: int
    size: int
    arithmetic: Arithmetic
    is_continuous = False
    steps_in_unit_time: sympy.Rational = sympy.S.One
    is_stiff = False
    is_lazy = False
    least_patience = 0

    @abstractmethod
    def forward(self, law: np.ndarray) -> np.ndarray:
        """law P: the law one step later."""

    @abstractmethod
    def backward(self, values: np.ndarray) -> np.ndarray:
        """P values: from each state, the mean of `values` one step later."""

    def matrix(self, states: np.ndarray | None = None) -> np.ndarray:
        """P, or its rows and columns for these states."""
        states = np.arange(self.size) if states is None else states
        certain = (self.arithmetic.array((np.arange(self.size) == state).astype(int).tolist()) for state in states)
        return np.array([self.forward(law)[states] for law in certain])

    @abstractmethod
    def cost(self) -> int:
        """About how many operations one product takes. It raises LimitError if that is too many."""

    def work(self, products: int) -> int:
        """About how many operations that many products take, with all that they need first."""
        return products * max(self.cost(), CALL_OVERHEAD)

    @property
    def matrix_cost(self) -> int:
        """About how many operations the whole matrix takes."""
        return self.size**2

    @property
    def rounding(self) -> float:
        """A bound on the relative rounding error in each entry of a product with a positive vector."""
        return (self.nodes + 2) * EPSILON

    @property
    def patience(self) -> int:
        """The number of products after which an iteration gives up."""
        most = min(_MOST_STEPS, _MOST_OPERATIONS // self.cost())
        if self.is_stiff:
            most = min(most, max(_STIFF_STEPS, _STIFF_OPERATIONS // self.cost()))
        return max(self.least_patience, most)

    def smooth(self, law: np.ndarray) -> np.ndarray:
        """Weights that are nearer to being stationary. Stationary ones stay as they are."""
        # Steps alone can go round a cycle for ever.
        return 0.9 * self.forward(law) + 0.1 * law

    def carry(self, live: np.ndarray, visits: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Moves mass on by a step or more, but not past the states that `stops` marks, none of which has any yet.

        Returns where it is then, and adds to `visits` the steps that it spent in each state.
        """
        visits += live
        return self.forward(live)

    def rough_times(self, durations: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """A cheap, linear approximation to the mean times to reach a stop, if a step from x takes `durations[x]`."""
        return durations

    @property
    def most_blocks(self) -> int:
        """The number of blocks that `block_flows` can take."""
        return min(_MOST_STORED // self.size, self.patience // 4)

    def block_flows(self, label: np.ndarray, count: int) -> Callable[[np.ndarray], np.ndarray]:
        """A function from a law to the mass that one step takes from each block to each other one."""
        into = [self.backward((label == block).astype(float)) for block in range(count)]
        return lambda law: np.array([np.bincount(label, law * chance, count) for chance in into]).T


class Restricted(ChainOperator):
    """A chain on a set of states that it never leaves."""

    def __init__(self, whole: ChainOperator, states: np.ndarray) -> None:
        self.whole = whole
        self.states = states
        self.nodes = whole.nodes
        self.size = len(states)
        self.arithmetic = whole.arithmetic
        self.is_continuous = whole.is_continuous
        self.steps_in_unit_time = whole.steps_in_unit_time
        self.is_stiff = whole.is_stiff
        self.is_lazy = whole.is_lazy

    def _embedded(self, vector: np.ndarray) -> np.ndarray:
        whole = np.zeros(self.whole.size, dtype=vector.dtype)
        whole[self.states] = vector
        return whole

    def forward(self, law: np.ndarray) -> np.ndarray:
        return self.whole.forward(self._embedded(law))[self.states]

    def backward(self, values: np.ndarray) -> np.ndarray:
        return self.whole.backward(self._embedded(values))[self.states]

    def matrix(self, states: np.ndarray | None = None) -> np.ndarray:
        return self.whole.matrix(self.states if states is None else self.states[states])

    def cost(self) -> int:
        return self.whole.cost()

    @property
    def rounding(self) -> float:
        return self.whole.rounding

    def smooth(self, law: np.ndarray) -> np.ndarray:
        return self.whole.smooth(self._embedded(law))[self.states]

    def carry(self, live: np.ndarray, visits: np.ndarray, stops: np.ndarray) -> np.ndarray:
        added = np.zeros(self.whole.size)
        later = self.whole.carry(self._embedded(live), added, self._embedded(stops))
        visits += added[self.states]
        return later[self.states]

    @property
    def most_blocks(self) -> int:
        return self.whole.most_blocks

    def block_flows(self, label: np.ndarray, count: int) -> Callable[[np.ndarray], np.ndarray]:
        flows = self.whole.block_flows(self._embedded(label), count)
        return lambda law: flows(self._embedded(law))


def restricted(step: ChainOperator, states: np.ndarray) -> ChainOperator:
    """The chain on these ascending states, which it never leaves."""
    return step if len(states) == step.size else Restricted(step, states)


class Budget:
    """Counts the products of one iterative method."""

    def __init__(self, operator: ChainOperator) -> None:
        self.left = operator.patience

    def spend(self) -> None:
        self.left -= 1
        if self.left < 0:
            raise UndecidedError("the iteration did not converge")
