"""The diluted Hopfield network of Derrida, Gardner and Zippelius, Europhys. Lett. 4, 167 (1987).

Measure each spin against the first of P patterns. The Hebb weight Σ_μ ξ_i^μ ξ_j^μ then becomes 1 plus a sum of P − 1
fair signs, independent from link to link as N → ∞. So the field is the signal Σ_j S_j plus k (P − 1) fair signs.

Two copies have the fields A + B and A − B, with A from the inputs that agree and B from the others. The mean T(a, b)
of sign(A + B) sign(A − B), at the signals a and b, obeys a wave equation whose source lies where both fields are
near 0. So one line of T gives all of it.
"""

from __future__ import annotations

import itertools
import operator
from functools import cached_property
from math import comb
from typing import Any, cast

import numpy as np
import sympy
from flint import fmpq_mpoly, fmpq_poly, fmpz, fmpz_poly

from symbn import limits
from symbn.ensembles import maps
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.shapes import Shape
from symbn.ensembles.families.threshold import Threshold
from symbn.ensembles.maps import OVERLAP, M, Powers
from symbn.ensembles.registry import Degree, define
from symbn.errors import InputError
from symbn.exact.numbers import Number, read_count

# Well past the capacity at the largest k. The averages have k × patterns bits.
_MOST_PATTERNS = 128
"""Limit: the patterns of `hopfield`."""
# With more patterns, the wave equation gives all of G sooner than a direct sum gives G(m, m, C).
_FEW_PATTERNS = 32
_STEP = {-2: 1, -1: 2, 0: 2, 1: 2, 2: 1}
"""sign(u + 2) − sign(u − 2), where it is not 0."""


class _Signs:
    """The sum of that many fair signs, in numbers of ways."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.ways = (fmpz_poly([1, 1]) ** count).coeffs()
        self._up_to = [fmpz(0), *itertools.accumulate(self.ways)]

    def equal(self, value: int) -> fmpz:
        if abs(value) > self.count or (value + self.count) % 2:
            return fmpz(0)
        return self.ways[(value + self.count) // 2]

    def mean_sign(self, shift: int) -> fmpz:
        """The mean sign of the sum plus the shift."""
        at_most = self._up_to[max(0, min(self.count + 1, (shift + self.count) // 2 + 1))]
        return 2 * at_most - self.equal(shift) - self._up_to[-1]

    def mean_product(self, field: int, shift: int) -> fmpz:
        """The mean of sign(|field| − |B|), where B is the sum plus the shift."""
        if not field:
            return self.equal(shift) - self._up_to[-1]
        return self.mean_sign(abs(field) - shift) + self.mean_sign(abs(field) + shift) - self._up_to[-1]


class Hopfield(Threshold):
    """Threshold rules with Hebb weights. With gains they take the general sums of `Threshold`, and its limits."""

    def __init__(self, k: int, patterns: int) -> None:
        self.others = patterns - 1
        self._ways = 2 ** (k * self.others)
        shares = {
            sympy.Integer(patterns - 2 * n): sympy.Rational(comb(self.others, n), 2**self.others)
            for n in range(patterns)
        }
        self._is_wide = k > limits.TABLE_INPUTS
        super().__init__(k, sympy.S.Zero, shares, "spin", "fresh")

    def _can_tie(self) -> bool:
        return self.k * (self.others + 1) % 2 == 0

    @cached_property
    def _by_count(self) -> list[int]:
        noise = _Signs(self.k * self.others)
        return [int(noise.mean_sign(2 * on - self.k)) for on in range(self.k + 1)]

    @cached_property
    def _g(self) -> fmpq_poly:
        return super()._g if self._gains else maps.mean_by_count(self._by_count) / self._ways

    def _products(self, differ: int) -> dict[tuple[int, int], fmpz]:
        """T(a, b) for a, b ≥ 0, in numbers of ways, where that many inputs differ. T is even in each signal."""
        shared = _Signs((self.k - differ) * self.others)
        opposed = _Signs(differ * self.others)
        first = differ % 2
        signals = range((self.k - differ) % 2, self.k - first + 1, 2)
        fields = range(signals.start - shared.count, signals.stop + shared.count, 2)
        given = [opposed.mean_product(field, first) for field in fields]
        table = {(a, first): sum(map(operator.mul, shared.ways, given[i:]), fmpz(0)) for i, a in enumerate(signals)}
        for b in range(first, differ - 1, 2):
            for a in range(signals.start, self.k - b - 1, 2):
                source = sum(
                    _STEP[u] * _STEP[v] * shared.equal((u + v) // 2 - a) * opposed.equal((u - v) // 2 - b)
                    for u, v in itertools.product(range(-2 + (a + b + self.k * self.others) % 2, 3, 2), repeat=2)
                )
                both_sides = table[a + 2, b] + table[abs(a - 2), b] - source
                table[a, b + 2] = both_sides - table[a, abs(b - 2)] if b else both_sides // 2
        return table

    def _overlap_terms(self, on_diagonal: bool = False) -> tuple[dict[Powers, Any], int]:
        if self._gains:
            return super()._overlap_terms(on_diagonal)
        k = self.k
        averages = np.zeros((k + 1,) * 3, dtype=object)
        for differ in range((k + 1) // 2, k + 1):
            table = self._products(differ)
            agree = k - differ
            for i, n in itertools.product(range(differ + 1), range(agree + 1)):
                value = table[abs(agree - 2 * n), abs(differ - 2 * i)]
                averages[i, differ - i, n] = value
                # Flipping the second copy exchanges the two kinds of input, and negates the product.
                averages[n, agree - n, i] = -value
        return dict(maps.overlap_coefficients(averages)), 4**k * self._ways

    def _on_the_diagonal(self, most_differing: int) -> fmpq_mpoly:
        """The part of G(m, m, C) from rows that differ in at most that many inputs.

        An input that differs is as often +− as −+, so its signal is one more fair sign in B.
        """
        sums: dict[tuple[int, ...], int] = {}
        for differ in range(min(most_differing, self.k) + 1):
            agree = self.k - differ
            shared = _Signs(agree * self.others)
            opposed = _Signs(differ * (self.others + 1))
            fields = range(-agree - shared.count, agree + shared.count + 1, 2)
            given = [opposed.mean_product(field, 0) for field in fields]
            for n in range(agree // 2 + 1):
                total = int(sum(map(operator.mul, shared.ways, given[n:]))) * comb(self.k, differ) * comb(agree, n)
                sums[differ, 0, n] = sums[differ, 0, agree - n] = total
        return maps.diagonal_polynomial(sums, self.k) / self._ways

    @cached_property
    def _diagonal(self) -> fmpq_mpoly:
        if self._gains:
            return super()._diagonal
        return self._on_the_diagonal(self.k) if self.others < _FEW_PATTERNS else self._G.compose(M, M, OVERLAP)

    @cached_property
    def _sensitivity(self) -> fmpq_poly:
        return super()._sensitivity if self._gains else maps.slope_at_equal_copies(self._on_the_diagonal(1))

    def _require_averages(self) -> None:
        """Without gains there is no limit."""

    def _draw_weights(self, count: int, rng: np.random.Generator) -> np.ndarray:
        weights = np.empty((self.k, count), dtype=np.int32)
        for row in weights:
            row[:] = self.others + 1
            # Each random bit is one pattern's sign.
            for done in range(0, self.others, 64):
                bits = rng.integers(0, 2 ** min(64, self.others - done), count, dtype=np.uint64)
                row -= 2 * np.bitwise_count(bits).astype(np.int32)
        return weights // int(self.unit)

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return sympy.Rational(self._by_count[sum(row)], self._ways)

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        shared = [2 * x - 1 for x, y in zip(row, row_hat, strict=True) if x == y]
        opposed = [2 * x - 1 for x, y in zip(row, row_hat, strict=True) if x != y]
        return sympy.Rational(int(self._products(len(opposed))[abs(sum(shared)), abs(sum(opposed))]), self._ways)


def _read_patterns(value: Any, what: str) -> sympy.Integer:
    if not (patterns := read_count(value, what, _MOST_PATTERNS)):
        raise InputError(f"{what} is 0. The network needs a pattern to recall.")
    return sympy.Integer(patterns)


@define(
    "Diluted Hopfield network with Hebb weights; m is the overlap with one of the patterns",
    limits.COUNTED_INPUTS,
    readers={"patterns": _read_patterns},
    shape=Shape(odd=True, unbiased_rules=True),
)
def hopfield(k: Degree, patterns: Number) -> Ensemble:
    """The diluted, asymmetric Hopfield network of Derrida, Gardner and Zippelius.

    A link from j to i has the weight Σ_μ ξ_i^μ ξ_j^μ, from random patterns ξ^μ of ±1. A site takes the sign of its
    field, and tosses a new fair coin at a tie. Here a site is "on" if it agrees with the first pattern, so m is the
    overlap with that pattern; the start has none with the others. That makes it `linear_threshold` on spins, with
    each weight 1 plus the sum of `patterns` − 1 fair signs. Their model has `poisson(C)` for k, and Glauber noise.

    Without noise, recall survives while g′(0) > 1. As k → ∞ that is patterns/k < 2/π.

    Parameters
    ----------
    patterns : int
        How many are stored, from 1 to 128.

    Raises
    ------
    InputError
        If there is no pattern.
    LimitError
        If there are too many patterns. Glauber noise needs k × (patterns − 1) < 1,200.

    Examples
    --------
    >>> hopfield(3, 2).averages.g_expression
    -m**3/16 + 15*m/16
    >>> [hopfield(100, patterns).averages.g[1] > 1 for patterns in (63, 64)]
    [True, False]
    """
    return Hopfield(cast(int, k), int(patterns))
