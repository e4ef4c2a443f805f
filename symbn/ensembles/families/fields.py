"""Averages of functions of a random field Σ w_j x_j, by convolution.

Weights are whole numbers. Their odds are whole numbers too, or polynomials in symbolic parameters,
and sum to `total`; results are left multiplied by total^k.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from symbn import limits
from symbn.exact.polynomials import matrix_product

Law = dict[int, Any]
Response = Callable[[int], int]

# G multiplies matrices whose side is the number of values that the field can take.
_MOST_VALUES = 1200
_MOST_OPERATIONS = 3 * 10**7
_WAY_OUT = "Use fewer inputs, or weights that are small multiples of one unit."


def convolve(law: Law, step: Law, sign: int = 1) -> Law:
    result: Law = defaultdict(int)
    for value, odds in law.items():
        for weight, share in step.items():
            result[value + sign * weight] += odds * share
    limits.require(len(result), _MOST_VALUES, "The number of values that the field can take", _WAY_OUT)
    return result


def _stack(laws: Sequence[Law]) -> tuple[list[int], np.ndarray]:
    values = sorted({value for law in laws for value in law})
    matrix = np.zeros((len(laws), len(values)), dtype=object)
    for i, j in np.ndindex(matrix.shape):
        matrix[i, j] = laws[i].get(values[j], 0)
    return values, matrix


class RandomField:
    """`off` is the value of an input that is off: 0, or −1 for spins."""

    def __init__(self, k: int, odds: Law, total: int, off: int) -> None:
        self.k = k
        self.odds = odds
        self.total = total
        self.off = off

    def _added(self, law: Law, sign: int) -> Law:
        return convolve(law, self.odds, sign)

    @cached_property
    def _sums(self) -> list[Law]:
        laws: list[Law] = [{0: 1}]
        for _ in range(self.k):
            laws.append(self._added(laws[-1], 1))
        return laws

    @cached_property
    def _differences(self) -> list[list[Law]]:
        """Entry [n][i] is the law of a sum of n − i weights, less a sum of i."""
        values = len(self._sums[-1])
        limits.require(
            self.k**2 * values * len(self.odds), _MOST_OPERATIONS, "The work for this threshold rule", _WAY_OUT
        )
        rows = [[self._sums[0]]]
        for n in range(1, self.k + 1):
            rows.append([self._sums[n], *(self._added(law, -1) for law in rows[-1])])
        return rows

    @cached_property
    def by_count(self) -> list[Law]:
        """The law of the field with 0, 1, …, k inputs on."""
        return self._differences[-1][::-1] if self.off else [self._added_off(n) for n in range(self.k + 1)]

    def _added_off(self, on: int) -> Law:
        return {value: odds * self.total ** (self.k - on) for value, odds in self._sums[on].items()}

    def totals(self, response: Response) -> list[Any]:
        """The response summed over the rows with 0, 1, …, k inputs on."""
        means = (sum(odds * response(value) for value, odds in law.items()) for law in self.by_count)
        return [comb(self.k, n) * mean for n, mean in enumerate(means)]

    def pair_averages(self, first: Response, second: Response) -> np.ndarray:
        """⟨first(field) second(field′)⟩, indexed by the counts of +−, −+ and −− input pairs."""
        k = self.k
        result = np.zeros((k + 1,) * 3, dtype=object)
        if self.off:
            # The fields are A + B and A − B, with A from the inputs that agree and B from the others.
            for agree in range(k + 1):
                (shared, left) = _stack(self._differences[agree])
                (opposed, right) = _stack(self._differences[k - agree])
                middle = np.array([[first(a + b) * second(a - b) for b in opposed] for a in shared], dtype=object)
                for (both_off, j), value in np.ndenumerate(matrix_product(left, middle, right.T)):
                    result[k - agree - j, j, both_off] = value
            return result
        # The fields are A + B and A + B′, with A from the inputs on in both copies.
        values, laws = _stack(self._sums)
        limits.require(len(values), 3 * _MOST_VALUES, "The number of values that the field can take", _WAY_OUT)
        left, right = (
            matrix_product(laws, np.array([[response(a + b) for a in values] for b in values], dtype=object))
            for response in (first, second)
        )
        powers = [self.total**n for n in range(k + 1)]
        for both_on in range(k + 1):
            rest = k - both_on
            used = [i for i, odds in enumerate(laws[both_on]) if odds]
            block = matrix_product(left[: rest + 1, used] * laws[both_on, used], right[: rest + 1, used].T)
            for i in range(rest + 1):
                for j in range(rest + 1 - i):
                    result[i, j, rest - i - j] = block[i, j] * powers[rest - i - j]
        return result
