"""A span of continuous time as one step: exp(R (P − 1)), where R steps of P come in that span on average.

There are two ways to it, and neither subtracts.

- *Uniformization* sums Σ_n e^(−R) R^n / n! P^n on a vector. It takes any number of states, and about R products.
- *Squaring* takes that sum for a tiny span on the whole matrix, and doubles the span log₂ R times. So it takes
  *stiff* chains, whose fastest clock is far quicker than the times asked for, if they have few states.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy
import sympy

from symbn.markov.operators.base import BLAS_SPEEDUP, CALL_OVERHEAD, EPSILON, ChainOperator

# The Poisson weight of the steps that one sum leaves out.
_LEFT_OUT = 1e-15
# A longer span is taken in pieces, since e^(−R) would underflow.
_MOST_TICKS = 400
# The first term that a sum with R ≤ 1 leaves out is below 1e-32, and a path across 12 nodes has 12.
_EXPONENTIAL_TERMS = 30
# Smaller entries are dropped. Their products would be subnormal floats, which are a hundred times slower.
_NEGLIGIBLE = 1e-150
# A product of a matrix and a vector waits for memory, and so gains less from BLAS.
_VECTOR_SPEEDUP = 2


class TimeSpan(ChainOperator):
    """The chain of `step` as seen at intervals of `span`."""

    method: str

    def __init__(self, step: ChainOperator, span: sympy.Rational) -> None:
        self.step = step
        self.arithmetic = step.arithmetic
        self.nodes = step.nodes
        self.size = step.size
        self.ticks = float(step.steps_in_unit_time * span)

    @abstractmethod
    def error(self, spans: np.ndarray) -> np.ndarray:
        """The error in the mean of any function between −1 and 1, after that many spans."""


class Uniformized(TimeSpan):
    """Every term is positive, so the weight of the terms that are left out bounds the error."""

    method = "uniformization"

    def __init__(self, step: ChainOperator, span: sympy.Rational) -> None:
        super().__init__(step, span)
        self.pieces = math.ceil(self.ticks / _MOST_TICKS)
        mean = self.ticks / self.pieces
        self.weights = [math.exp(-mean)]
        # Past the mean each weight is under `ratio` times the one before, so the later ones are a geometric series.
        while (ratio := mean / len(self.weights)) >= 1 or self.weights[-1] * ratio / (1 - ratio) > _LEFT_OUT:
            self.weights.append(self.weights[-1] * ratio)

    def cost(self) -> int:
        return self.pieces * len(self.weights) * self.step.cost()

    def error(self, spans: np.ndarray) -> np.ndarray:
        of_a_piece = _LEFT_OUT + 3 * len(self.weights) * EPSILON
        return 2 * spans * (self.pieces * of_a_piece + self.ticks * self.step.rounding) + 4 * self.nodes * EPSILON

    def forward(self, law: np.ndarray) -> np.ndarray:
        return self._poisson_sum(self.step.forward, law)

    def backward(self, values: np.ndarray) -> np.ndarray:
        return self._poisson_sum(self.step.backward, values)

    def _poisson_sum(self, product: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
        for piece in range(self.pieces):
            if piece:
                vector[np.abs(vector) < _NEGLIGIBLE] = 0
            total = self.weights[0] * vector
            for weight in self.weights[1:]:
                vector = product(vector)
                total += weight * vector
            vector = total
        return vector


class Squared(TimeSpan):
    """The matrix is built on `states` alone, which the chain must start in and never leave. Elsewhere results are 0.

    Each squaring is followed by a division that makes the rows sum to 1. Its rounding then acts as a small relative
    change of the rates, as in `gth`, and that moves a law by about the number of states times as much. So the error
    grows with the number of squarings, and not with R. That is an estimate, and no proof.
    """

    method = "squaring"

    def __init__(self, step: ChainOperator, span: sympy.Rational, states: np.ndarray) -> None:
        super().__init__(step, span)
        self.states = states
        self.squarings = max(0, math.ceil(math.log2(self.ticks)))

    def cost(self) -> int:
        return len(self.states) ** 2 // _VECTOR_SPEEDUP + self.size

    def work(self, products: int) -> int:
        count = len(self.states)
        first_sum = _EXPONENTIAL_TERMS * (self.nodes * count**2 + CALL_OVERHEAD)
        return first_sum + self.squarings * count**3 // BLAS_SPEEDUP + super().work(products)

    def error(self, spans: np.ndarray) -> np.ndarray:
        return (_EXPONENTIAL_TERMS + self.squarings + spans) * (len(self.states) + 4 * self.nodes) * EPSILON

    @cached_property
    def _matrix(self) -> np.ndarray:
        matrix = poisson_many_steps(self.step.matrix(self.states), self.ticks / 2**self.squarings)
        for _ in range(self.squarings):
            matrix[matrix < _NEGLIGIBLE] = 0
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=1, keepdims=True)
        return matrix

    def forward(self, law: np.ndarray) -> np.ndarray:
        later = np.zeros(self.size)
        later[self.states] = law[self.states] @ self._matrix
        return later

    def backward(self, values: np.ndarray) -> np.ndarray:
        later = np.zeros(self.size)
        later[self.states] = self._matrix @ values[self.states]
        return later


def poisson_many_steps(matrix: np.ndarray, mean: float = 1.0) -> np.ndarray:
    """exp(mean (P − 1)) for a mean of at most 1, as a sum of positive terms."""
    sparse = scipy.sparse.csr_array(matrix) * mean
    term = np.eye(len(matrix)) * math.exp(-mean)
    total = term.copy()
    for count in range(1, _EXPONENTIAL_TERMS):
        term = sparse @ term / count
        total += term
    return total
