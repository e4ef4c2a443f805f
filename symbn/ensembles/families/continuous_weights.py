"""Threshold rules whose weights have a density: on where Σ_j w_j x_j > h.

The averages depend only on how many inputs are (+, +), (+, −), (−, +) and (−, −). For uniform weights they are
integrals of piecewise polynomials, and so rational. For Gaussian weights they follow the arcsine law.
"""

from __future__ import annotations

import bisect
import copy
import itertools
import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, cast

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.dynamics.symbols import C, m, m_hat
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.cut import ERROR, Cut, rounded
from symbn.ensembles.families.threshold import read_inputs
from symbn.ensembles.maps import AGREE, RING, mean_by_count, overlap_coefficients
from symbn.ensembles.registry import Degree, define
from symbn.ensembles.rules import Rules, ThresholdRules
from symbn.errors import InputError
from symbn.exact.numbers import Number, read_rational, to_flint, to_sympy

# Unless the averages depend on the distance alone, there are k³/6 of them.
_MOST_INPUTS_BY_COUNTS = 20
"""Limit: the inputs for F of `uniform_threshold` and `gaussian_threshold`, with 0/1 inputs or with weights whose mean
is not 0."""
# Drawn weights are whole numbers, and the simulator sums twice their sizes in 32 bits.
_LARGEST_FIELD = 2**27
# In standard deviations. A Gaussian weight is beyond it once in 10^15.
_GAUSSIAN_REACH = 8


class _ContinuousWeights(Ensemble):
    """`reach` bounds the size of a weight. With `by_distance`, a product depends only on how many inputs differ."""

    _more_inputs_make_no_constant = True

    def __init__(self, k: int, h: sympy.Rational, inputs: str, reach: float, by_distance: bool) -> None:
        self.k = k
        self.h = h
        self.on_spins = inputs == "spin"
        self.reach = reach
        self.by_distance = by_distance

    @abstractmethod
    def _output(self, on: int) -> sympy.Rational:
        """⟨α(S)⟩ with that many inputs on."""

    @abstractmethod
    def _pair(self, first_only: int, second_only: int, neither: int) -> sympy.Expr:
        """⟨α(S) α(Ŝ)⟩, by the numbers of inputs that are on in the first copy only, and so on."""

    @abstractmethod
    def _weights(self, count: int, rng: np.random.Generator) -> np.ndarray: ...

    @cached_property
    def _g(self) -> fmpq_poly:
        return mean_by_count([to_flint(self._output(on)) for on in range(self.k + 1)])

    def _require_averages(self) -> None:
        if not self.by_distance:
            what = "k, for F with 0/1 inputs or weights whose mean is not 0,"
            limits.require(self.k, _MOST_INPUTS_BY_COUNTS, what, "A law of in-degrees takes a cut, such as cut=20.")

    @cached_property
    def _one_flip(self) -> list[sympy.Expr]:
        """⟨α(S) α(Ŝ)⟩ for rows that differ in one input, with 0, 1, …, k − 1 of the others on; or once for all."""
        if not self.k:
            return [sympy.S.One]
        return [self._pair(1, 0, off) for off in reversed(range(1 if self.by_distance else self.k))]

    @cached_property
    def _sensitivity(self) -> fmpq_poly:
        return self.k * (1 - mean_by_count([to_flint(rounded(value)) for value in self._one_flip])) / 2

    @cached_property
    def _pairs(self) -> dict[tuple[int, int, int], sympy.Expr]:
        if self.by_distance:
            return {(differ, 0, 0): self._pair(differ, 0, 0) for differ in range(self.k + 1)}
        self._require_averages()
        counts = (each for each in itertools.product(range(self.k + 1), repeat=3) if sum(each) <= self.k)
        half = {(i, j, n): self._pair(i, j, n) for i, j, n in counts if i >= j}
        return half | {(j, i, n): value for (i, j, n), value in half.items()}

    @cached_property
    def _G(self) -> fmpq_mpoly:
        k = self.k
        values = {counts: to_flint(rounded(value)) for counts, value in self._pairs.items()}
        if self.by_distance:
            terms = (values[d, 0, 0] * math.comb(k, d) * AGREE ** (k - d) * (1 - AGREE) ** d for d in range(k + 1))
            return sum(terms, RING.constant(0))
        denominator = math.lcm(*(int(value.q) for value in values.values()))
        averages = np.zeros((k + 1,) * 3, dtype=object)
        for counts, value in values.items():
            averages[counts] = (value * denominator).p
        return RING.from_dict(dict(overlap_coefficients(averages))) / (4**k * denominator)

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        largest = max(1, self.k) * self.reach
        scale = _LARGEST_FIELD / largest
        weights = np.empty((self.k, count), dtype=np.int32)
        for row in weights:
            row[:] = np.rint(self._weights(count, rng) * scale)
        h = max(-2 * largest, min(2 * largest, float(self.h)))
        bounds: np.ndarray = np.full(count, math.floor(h * scale), dtype=np.int32)
        if self.on_spins:
            # Σ w S = 2 Σ w x − Σ w.
            bounds += weights.sum(axis=0, dtype=np.int32)
            weights *= 2
        return [ThresholdRules(count, self.k, weights, bounds).compact()]

    @property
    def _has_no_constant(self) -> bool:
        # Such a rule is odd.
        return self.k > 0 and self.on_spins and self.h == 0

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return self._output(sum(row))

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        pairs = Counter(zip(row, row_hat, strict=True))
        return self._pair(pairs[1, 0], pairs[0, 1], pairs[0, 0])


class _Pieces(NamedTuple):
    """A piecewise polynomial, with one piece before the first knot and one after each."""

    knots: list[fmpq]
    pieces: list[fmpq_poly]

    def after(self, x: fmpq) -> fmpq_poly:
        return self.pieces[bisect.bisect_right(self.knots, x)]


@lru_cache(maxsize=4096)
def _mean_sign(count: int, centre: fmpq) -> _Pieces:
    """The mean sign of x less a sum of uniform numbers on [−1, 1] and `centre`, by Irwin and Hall's formula."""
    knots = [centre + 2 * i - count for i in range(count + 1)]
    scale = fmpq(2, 2**count * math.factorial(count))
    steps = (fmpq_poly([-x, 1]) ** count * ((-1) ** i * math.comb(count, i) * scale) for i, x in enumerate(knots))
    return _Pieces(knots, list(itertools.accumulate(steps, initial=fmpq_poly([-1]))))


def _expectation(count: int, centre: fmpq, factors: Sequence[_Pieces]) -> fmpq:
    """The mean product of the factors at such a sum. At a knot, a factor has its value from the left."""
    if not count:
        return math.prod(
            (each.pieces[bisect.bisect_left(each.knots, centre)](centre) for each in factors), start=fmpq(1)
        )
    law = _mean_sign(count, centre)
    inside = (x for each in factors for x in each.knots if law.knots[0] < x < law.knots[-1])
    total = fmpq(0)
    for low, high in itertools.pairwise(sorted({*law.knots, *inside})):
        primitive = math.prod((each.after(low) for each in factors), start=law.after(low).derivative()).integral()
        total += primitive(high) - primitive(low)
    return total / 2


class UniformWeights(_ContinuousWeights):
    """Weights uniform on an interval. Inside, fields are in units of half the width of the weights' range."""

    def __init__(self, k: int, h: sympy.Rational, low: sympy.Rational, high: sympy.Rational, inputs: str) -> None:
        self.centre = (high + low) / (high - low)
        by_distance = inputs == "spin" and self.centre == 0
        super().__init__(k, 2 * h / (high - low), inputs, 1 + abs(float(self.centre)), by_distance)

    def _at(self, signal: int, h: Any = 0) -> fmpq:
        return to_flint(self.centre * signal - h)

    def _output(self, on: int) -> sympy.Rational:
        count, signal = (self.k, 2 * on - self.k) if self.on_spins else (on, on)
        return to_sympy(_expectation(0, self._at(signal, self.h), [_mean_sign(count, fmpq(0))]))

    def _pair(self, first_only: int, second_only: int, neither: int) -> sympy.Expr:
        both = self.k - first_only - second_only - neither
        if not self.on_spins:
            # The fields are A + B and A + B′, with A from the inputs on in both copies.
            signs = [_mean_sign(count, -self._at(count)) for count in (first_only, second_only)]
            return to_sympy(_expectation(both, self._at(both, self.h), signs))
        differ = first_only + second_only
        if not differ:
            return sympy.S.One
        # The fields are A + B and A − B. One of their signs is that of A, so s s′ = sign(A)(s + s′) − 1.
        shift = self._at(first_only - second_only)
        shared = (both + neither, self._at(both - neither, self.h))
        side = _mean_sign(0, fmpq(0))
        means = {b: _expectation(*shared, [side, _mean_sign(differ, b)]) for b in {shift, -shift}}
        return to_sympy(means[shift] + means[-shift] - 1)

    def _weights(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return float(self.centre) + rng.uniform(-1, 1, count)


class GaussianWeights(_ContinuousWeights):
    """Gaussian weights of mean 0, and h = 0. Two fields of correlation ρ have ⟨sign sign⟩ = (2/π) arcsin ρ."""

    is_rounded = False

    def __init__(self, k: int, inputs: str) -> None:
        super().__init__(k, sympy.S.Zero, inputs, _GAUSSIAN_REACH, inputs == "spin")

    def _output(self, on: int) -> sympy.Rational:
        return sympy.S.Zero if (self.k if self.on_spins else on) else sympy.S.NegativeOne

    def _pair(self, first_only: int, second_only: int, neither: int) -> sympy.Expr:
        both = self.k - first_only - second_only - neither
        if not first_only + second_only:
            return sympy.S.One
        if self.on_spins:
            correlation = 1 - sympy.Rational(2 * (first_only + second_only), self.k)
        else:
            correlation = both / sympy.sqrt((both + first_only) * (both + second_only)) if both else sympy.S.Zero
        value = 2 * sympy.asin(correlation) / sympy.pi
        return rounded(value) if self.is_rounded else value

    @cached_property
    def cut(self) -> Cut | None:
        # Up to two inputs, every arcsine is a rational multiple of π.
        if self.is_rounded or self.k <= 2:
            return None
        # G is a mean of the products, and its slope in C a sum of k differences of such means.
        return Cut.of_rounding(self._with_cut_laws(), self.k * ERROR, moves_mean=False)

    def _with_cut_laws(self) -> Ensemble:
        result = copy.copy(self)
        result.is_rounded = True
        return result

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if self.cut is None:
            return super()._G_expression
        if self.by_distance:
            cells = ((1 + C) / 2, (1 - C) / 2, 0, 0)
        else:
            cells = tuple((1 + s * m + t * m_hat + s * t * C) / 4 for s, t in itertools.product((1, -1), repeat=2))
        terms = []
        for counts, value in self._pairs.items():
            powers = (self.k - sum(counts), *counts)
            orders = math.factorial(self.k) // math.prod(map(math.factorial, powers))
            terms.append(sympy.Mul(orders, value, *map(sympy.Pow, cells, powers)))
        return sympy.Add(*terms)

    @cached_property
    def _sensitivity_expression(self) -> sympy.Expr:
        if self.cut is None:
            return super()._sensitivity_expression
        n = len(self._one_flip) - 1
        terms = (math.comb(n, on) * (1 + m) ** on * (1 - m) ** (n - on) * x for on, x in enumerate(self._one_flip))
        return self.k * (1 - sympy.Add(*terms) / 2**n) / 2

    def _weights(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(count).clip(-_GAUSSIAN_REACH, _GAUSSIAN_REACH)


@define(
    "Weights uniform between low and high; inputs=spin or binary",
    limits.COUNTED_INPUTS,
    readers={"h": read_rational, "low": read_rational, "high": read_rational, "inputs": read_inputs},
)
def uniform_threshold(
    k: Degree, h: Number = 0, low: Number = -1, high: Number = 1, inputs: Literal["spin", "binary"] = "spin"
) -> Ensemble:
    """On where Σ_j w_j x_j > h, with each link's weight drawn once, uniformly from an interval.

    The averages are rational, and exact. A site with no active input is on only if h < 0. F goes to k = 20, unless
    the inputs are spins and low = −high.

    Parameters
    ----------
    h : number
        The threshold.
    low, high : number
        The ends of the interval.
    inputs : {"spin", "binary"}
        Whether x_j is ±1, or 0 and 1.

    Raises
    ------
    InputError
        If an argument cannot be read, or `low` is not below `high`.

    Examples
    --------
    >>> uniform_threshold(3).averages.sensitivity
    5/4
    >>> uniform_threshold(3, low=0).averages.g_expression
    -m**3/4 + 5*m/4
    """
    if sympy.S(high) <= low:
        raise InputError(
            f"uniform_threshold needs low < high, not {low} and {high}. linear_threshold has fixed weights."
        )
    return UniformWeights(cast(int, k), h, low, high, inputs)


@define(
    "Gaussian weights of mean 0, and the threshold 0; inputs=spin or binary",
    limits.COUNTED_INPUTS,
    readers={"inputs": read_inputs},
)
def gaussian_threshold(k: Degree, inputs: Literal["spin", "binary"] = "spin") -> Ensemble:
    """On where Σ_j w_j x_j > 0, with each link's weight drawn once from a Gaussian of mean 0.

    On spins, rows that differ in d inputs have ⟨α(S) α(Ŝ)⟩ = (2/π) arcsin(1 − 2d/k). F is exact, in those numbers.
    The solvers round them, and allow for that in their enclosures. A site with no active input is off.

    Parameters
    ----------
    inputs : {"spin", "binary"}
        Whether x_j is ±1, or 0 and 1. With 0/1 inputs F goes to k = 20.

    Raises
    ------
    InputError
        If `inputs` is unknown.

    Examples
    --------
    >>> gaussian_threshold(3).output_correlation([1, 1, 1], [1, 1, -1])
    2*asin(1/3)/pi
    """
    return GaussianWeights(cast(int, k), inputs)
