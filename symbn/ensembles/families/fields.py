"""Averages of functions of a random field Σ w_j x_j, by convolution.

Weights are whole numbers. Their odds are whole numbers too, or polynomials in symbolic parameters,
and sum to `total`; results are left multiplied by total^k.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cached_property, lru_cache
from math import comb
from typing import Any

import numpy as np

from symbn import limits
from symbn.exact.polynomials import matrix_product, objects

Law = dict[int, Any]
Response = Callable[[int], int]

# G multiplies matrices whose side is the number of values that the field can take.
_MOST_VALUES = 1200
_MOST_OPERATIONS = 3 * 10**7
_WAY_OUT = "Use fewer inputs or a lower cut, or weights that are small multiples of one unit."


def convolve(law: Law, step: Law, sign: int = 1) -> Law:
    result: Law = defaultdict(int)
    for value, odds in law.items():
        for weight, share in step.items():
            result[value + sign * weight] += odds * share
    limits.require(len(result), _MOST_VALUES, "The number of values that the field can take", _WAY_OUT)
    return result


def _stack(laws: Sequence[Law]) -> tuple[list[int], np.ndarray]:
    values = sorted({value for law in laws for value in law})
    return values, objects(law.get(value, 0) for law in laws for value in values).reshape(len(laws), -1)


class _SumLaws:
    """The laws of sums of weights. The members of a family over a law of in-degrees share them."""

    def __init__(self, odds: tuple[tuple[int, Any], ...]) -> None:
        self.odds = dict(odds)
        self._sums: list[Law] = [{0: 1}]
        self._differences = [[self._sums[0]]]

    def sums(self, k: int) -> list[Law]:
        """Entry n, up to k, is the law of a sum of n weights."""
        laws = self._sums
        while len(laws) <= k:
            laws = self._sums = [*laws, convolve(laws[-1], self.odds)]
        return laws[: k + 1]

    def differences(self, k: int) -> list[list[Law]]:
        """Entry [n][i] is the law of a sum of n − i weights, less a sum of i."""
        rows = self._differences
        for law in self.sums(k)[len(rows) :]:
            rows = self._differences = [*rows, [law, *(convolve(each, self.odds, -1) for each in rows[-1])]]
        return rows[: k + 1]


_laws_of = lru_cache(maxsize=1)(_SumLaws)


class RandomField:
    """The field of k weights. `off` is the value of an input that is off: 0, or −1 for spins."""

    def __init__(self, k: int, odds: Law, total: int, off: int) -> None:
        self.k = k
        self.odds = odds
        self.total = total
        self.off = off
        self._laws = _laws_of(tuple(odds.items()))

    @property
    def _sums(self) -> list[Law]:
        return self._laws.sums(self.k)

    @cached_property
    def _differences(self) -> list[list[Law]]:
        self.require_size()
        return self._laws.differences(self.k)

    def require_size(self) -> None:
        work = self.k**2 * len(self._sums[-1]) * len(self.odds)
        limits.require(work if self.off else 0, _MOST_OPERATIONS, "The work for this threshold rule", _WAY_OUT)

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

    def diagonal_sums(self, first: Response, second: Response) -> dict[tuple[int, ...], Any]:
        """`pair_averages` summed over the pairs of rows, by [inputs that differ, 0, inputs that are off in both]."""
        k = self.k
        lines: list[Any]
        if self.off:
            fields = set().union(*self.by_count)
            are_odd = all(response(-x) == -response(x) for response in (first, second) for x in fields)
            lines = [self._spin_pair_sums(first, second, differ, are_odd) for differ in range(k + 1)]
        else:
            averages = self.pair_averages(first, second)
            lines = [sum(comb(d, i) * averages[i, d - i, : k - d + 1] for i in range(d + 1)) for d in range(k + 1)]
        return {
            (differ, 0, n): comb(k, differ) * comb(k - differ, n) * value
            for differ, line in enumerate(lines)
            for n, value in enumerate(line)
        }

    def _spin_pair_sums(self, first: Response, second: Response, differ: int, are_odd: bool) -> np.ndarray:
        """The fields are A + B and A − B. An input that differs is as often +− as −+, so B has one symmetric law."""
        values, laws = _stack(self._differences[differ])
        odds = matrix_product(objects(comb(differ, i) for i in range(differ + 1))[None], laws)[0]
        opposed = dict(zip(values, odds, strict=True))
        if first is second:
            opposed = {b: n * 2 if b else n for b, n in opposed.items() if b >= 0}
        shared, left = _stack(self._differences[self.k - differ])
        given = cache(lambda a: sum(n * first(a + b) * second(a - b) for b, n in opposed.items()))
        return matrix_product(left, objects(given(abs(a) if are_odd else a) for a in shared)[:, None])[:, 0]
