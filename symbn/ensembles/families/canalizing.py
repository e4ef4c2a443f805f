"""Canalizing functions, in which one value of some input fixes the output.

They are drawn uniformly, in general or nested, or by their parameters: some inputs are asked in turn, and a random
table decides the rest.
"""

from __future__ import annotations

import itertools
from functools import cached_property
from math import comb, factorial
from typing import Literal, cast

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.boolean.function import all_rows
from symbn.ensembles.arguments import read_word
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.shapes import ZERO
from symbn.ensembles.families.random_tables import independent_rows
from symbn.ensembles.forcing import ALWAYS, KNOWN, NEVER, UNKNOWN, Forcing
from symbn.ensembles.maps import AGREE, OVERLAP, RING
from symbn.ensembles.registry import Degree, define
from symbn.ensembles.rules import Members, Rules, TableRules, ThresholdRules
from symbn.ensembles.tables import Tables, all_tables, fair_constant
from symbn.exact.numbers import to_sympy

_LARGEST = 8
MEASURES = ("functions", "parameters")


def _half_cubes(k: int) -> np.ndarray:
    """The packed tables of each input, and then of its negation."""
    return TableRules.of(np.concatenate([all_rows(k), ~all_rows(k)])).packed


def _canalizing_ways(packed: np.ndarray, k: int) -> np.ndarray:
    """How many (input, value, output) triples canalize each packed table."""
    word = np.dtype(f"u{min(8, packed.shape[1])}")
    tables = packed.view(word)
    ways = np.zeros(len(packed), dtype=np.uint8)
    for half in _half_cubes(k).view(word):
        inside = tables & half
        ways += (inside == half).all(axis=1) | (inside == 0).all(axis=1)
    return ways


class Canalizing(Ensemble):
    """The uniform law on the distinct canalizing functions, by inclusion and exclusion.

    A function that is b wherever one of j chosen inputs takes its chosen value is free on the one remaining subcube.
    Summing over those choices with alternating signs counts each non-constant function once for each canalized
    output. Only the 2k literals have both outputs, and the constants are set right apart.
    """

    _has_no_constant = False

    def __init__(self, k: int) -> None:
        self.k = k

    @cached_property
    def _total(self) -> fmpq_mpoly:
        """G summed over the functions."""
        k = self.k
        total = RING.constant(2 * (-1) ** k) - 2 * k * OVERLAP
        for j in range(1, k + 1):
            one_family = 1 + (AGREE**j * (1 + AGREE ** (k - j)) - 2) / 2**j
            total += (-1) ** (j + 1) * 2 * comb(k, j) * 2**j * 2 ** (2 ** (k - j)) * one_family
        return total

    @property
    def count(self) -> int:
        return int(self._total(1, 1, 1))

    @property
    def _g(self) -> fmpq_poly:
        return fmpq_poly()

    @cached_property
    def _G(self) -> fmpq_mpoly:
        return self._total / self.count

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if self.k <= 3:
            return Tables(self._listed()).draw(count, rng)
        halves = _half_cubes(self.k)
        batches = []
        while count:
            packed = rng.integers(0, 256, (count, halves.shape[1]), dtype=np.uint8)
            half = halves[rng.integers(0, len(halves), count)]
            packed = np.where(rng.random((count, 1)) < 0.5, packed | half, packed & ~half)
            # A function is proposed once for each way in which it is canalizing.
            batches.append(packed[rng.random(count) * _canalizing_ways(packed, self.k) < 1])
            count -= len(batches[-1])
        return [TableRules(sum(map(len, batches)), self.k, np.concatenate(batches))] if batches else []

    def _listed(self) -> np.ndarray:
        tables = all_tables(self.k)
        return tables[_canalizing_ways(TableRules.of(tables).packed, self.k) > 0]

    def _members(self) -> list[Members] | None:
        return Tables(self._listed())._members() if self.k <= limits.ENUMERATED_INPUTS else None

    def _forcing(self) -> Forcing:
        """The inclusion and exclusion of `_total`, over j inputs that canalize to one output."""
        k = self.k
        total = 2 * (-1) ** k - 2 * k * KNOWN
        for j in range(1, k + 1):
            free = independent_rows(k - j, fmpq(1, 2)).on
            none_decides = (KNOWN / 2 + UNKNOWN) ** j
            all_pass = (KNOWN / 2) ** j
            # If one of the j is unknown, the free part must give the canalized output; if none is, either output.
            one_family = 1 - none_decides + (none_decides - all_pass) * free + all_pass * 2 * free
            total += (-1) ** (j + 1) * 2 * comb(k, j) * 2**j * 2 ** (2 ** (k - j)) * one_family
        each = total / (2 * self.count)
        return Forcing(each, each)

    def _depending_on(self, inputs: int) -> tuple[sympy.Expr, Ensemble]:
        if inputs == 0:
            return sympy.Rational(2, self.count), fair_constant()
        return sympy.Rational(Canalizing(inputs).count, self.count), Canalizing(inputs)


@define(
    "Uniform over the distinct functions in which some input value fixes the output, constants included",
    _LARGEST,
    shape=ZERO,
)
def canalizing(k: Degree) -> Ensemble:
    """Uniform over the distinct functions in which some value of some input fixes the output.

    Constants are included, which makes 14, 120 and 3,514 functions at k = 2, 3 and 4. Each one's negation is among
    them, so f = 0.

    Examples
    --------
    >>> canalizing(2).output_correlation([1, 1], [1, -1])
    1/7
    """
    return Canalizing(cast(int, k)) if k else fair_constant()


class NestedCanalizing(Ensemble):
    """Rules whose inputs are asked in turn: the first at its canalizing value decides.

    With canalized outputs b_1, …, b_k and the default −b_k, let e and c be the mean output and the overlap of the
    part from input i on. With x = (1 + C)/2,

        e_i = (b_i + e_{i+1}) / 2,     c_i = x (1 + c_{i+1}) / 2 + (1 − x) b_i e_{i+1}.

    A run of equal b is a layer. A distinct function is a sequence of layers whose last has two inputs or more, and
    arises from Π (layer size)! orders of the inputs.
    """

    _has_no_constant = True
    _more_inputs_make_no_constant = True

    def __init__(self, k: int, measure: str) -> None:
        self.k = k
        self.measure = measure

    def _layer_weight(self, size: int, left: int) -> fmpq:
        """The relative weight of a layer of that size, when `left` inputs remain, itself included."""
        if self.measure == "parameters":
            return fmpq(1)
        return fmpq(0) if size == left == 1 < self.k else fmpq(1, factorial(size))

    @cached_property
    def _suffixes(self) -> list[tuple[fmpq, fmpq, fmpq_mpoly]]:
        """The total weight and the weighted sums of e and c, for the last n inputs if their first output is +1."""
        suffixes = [(fmpq(1), fmpq(1), RING.constant(1))]
        for left in range(1, self.k + 1):
            total = (fmpq(0), fmpq(0), RING.constant(0))
            for size in range(1, left + 1):
                weight, e, c = suffixes[left - size]
                e = -e
                for _ in range(size):
                    e, c = (weight + e) / 2, AGREE * (weight + c) / 2 + (1 - AGREE) * e
                share = self._layer_weight(size, left)
                total = (total[0] + share * weight, total[1] + share * e, total[2] + share * c)
            suffixes.append(total)
        return suffixes

    @property
    def _g(self) -> fmpq_poly:
        return fmpq_poly()

    @cached_property
    def _G(self) -> fmpq_mpoly:
        weight, _, overlap = self._suffixes[-1]
        return overlap / weight

    def _layer_odds(self, left: int) -> list[fmpq]:
        sizes = range(1, left + 1)
        return [self._layer_weight(n, left) * self._suffixes[left - n][0] / self._suffixes[left][0] for n in sizes]

    @cached_property
    def _listed(self) -> list[tuple[sympy.Rational, np.ndarray]]:
        """For each sequence of outputs b, its probability and the tables for every choice of input values."""
        listed = []
        values = all_rows(self.k)
        for outputs in itertools.product((False, True), repeat=self.k):
            probability = fmpq(1, 2)
            left = self.k
            for size in (len(list(run)) for _, run in itertools.groupby(outputs)):
                probability *= self._layer_odds(left)[size - 1] if probability else 0
                left -= size
            if probability:
                rules = as_thresholds(np.tile(np.array(outputs)[:, None], 2**self.k), values)
                listed.append((to_sympy(probability), rules.tables()))
        return listed

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if self.k <= limits.ENUMERATED_INPUTS:
            counts = rng.multinomial(count, [float(probability) for probability, _ in self._listed])
            drawn = zip(self._listed, counts.tolist(), strict=True)
            return [rules for (_, tables), n in drawn if n for rules in Tables(self._reordered(tables)).draw(n, rng)]
        outputs = np.empty((self.k, count), dtype=bool)
        current = rng.random(count) < 0.5
        layer_left = np.zeros(count, dtype=np.int64)
        for i in range(self.k):
            if (starting := layer_left == 0).any():
                odds = [float(odd) for odd in self._layer_odds(self.k - i)]
                layer_left[starting] = 1 + rng.choice(len(odds), int(starting.sum()), p=odds)
            current = outputs[i] = current ^ starting
            layer_left -= 1
        rules = as_thresholds(outputs, rng.random((self.k, count)) < 0.5)
        return [ThresholdRules(count, self.k, rng.permuted(rules.weights, axis=0), rules.bounds)]

    def _reordered(self, tables: np.ndarray) -> np.ndarray:
        cubes = tables.reshape(len(tables), *(2,) * self.k)
        orders = itertools.permutations(range(1, self.k + 1))
        return np.concatenate([cubes.transpose(0, *order).reshape(tables.shape) for order in orders])

    def _members(self) -> list[Members] | None:
        if self.k > limits.ENUMERATED_INPUTS:
            return None
        return [Members(probability / len(tables), tables) for probability, tables in self._listed]

    def _forcing(self) -> Forcing:
        """The recursion over layers of `_suffixes`. An unknown input passes on only its own canalized output."""
        suffixes = [(fmpq(1), ALWAYS, NEVER)]
        for left in range(1, self.k + 1):
            total = (fmpq(0), NEVER, NEVER)
            for size in range(1, left + 1):
                weight, opposite, same = suffixes[left - size]
                for _ in range(size):
                    same = KNOWN / 2 * (weight + same) + UNKNOWN * same
                    opposite = KNOWN / 2 * opposite
                share = self._layer_weight(size, left)
                total = (total[0] + share * weight, total[1] + share * same, total[2] + share * opposite)
            suffixes.append(total)
        weight, same, opposite = suffixes[-1]
        each = (same + opposite) / (2 * weight)
        return Forcing(each, each)


def as_thresholds(outputs: np.ndarray, values: np.ndarray) -> ThresholdRules:
    """Input i votes for b_i with weight 2^(k − i) when it has its canalizing value; the default has weight 1."""
    k, count = outputs.shape
    votes = (2 * outputs.astype(np.int32) - 1) << np.arange(k, 0, -1, dtype=np.int32)[:, None]
    bounds = votes[-1] // 2 - (votes * ~values).sum(axis=0, dtype=np.int32)
    return ThresholdRules(count, k, np.where(values, votes, -votes), bounds)


@define(
    "measure=functions: uniform over the distinct functions; measure=parameters: over order, inputs and outputs",
    limits.TABLE_INPUTS,
    readers={"measure": lambda value, what: read_word(value, what, MEASURES)},
    shape=ZERO,
)
def nested_canalizing(k: Degree, measure: Literal["functions", "parameters"] = "functions") -> Ensemble:
    """Rules that ask their inputs in turn, until one has its canalizing value and decides.

    The output is b_i for the first i with x_i = a_i, and the opposite of b_k if there is none. Every input matters,
    and f = 0. At k = 0 it is a fair constant.

    Parameters
    ----------
    measure : {"functions", "parameters"}
        Uniform over the distinct functions, or over the order of the inputs and the values a and b. The mean
        sensitivity is 9/8 at k = 3 for the first, and always 1 for the second.

    Raises
    ------
    InputError
        If the measure is unknown.

    Examples
    --------
    >>> nested_canalizing(2).output_correlation([1, 1], [1, 1]), nested_canalizing(2).mean_output([1, 1])
    (1, 0)
    """
    return NestedCanalizing(cast(int, k), measure) if k else fair_constant()
