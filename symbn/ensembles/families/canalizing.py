"""Uniform over the distinct canalizing functions, by inclusion and exclusion.

A function that is b wherever one of j chosen inputs takes its chosen value is free on the one
remaining subcube. Summing over those choices with alternating signs counts each non-constant function
once for each canalized output. Only the 2k literals have both outputs, and the constants are set right apart.
"""

from __future__ import annotations

from functools import cached_property
from math import comb
from typing import cast

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.boolean.function import all_rows
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.shapes import ZERO
from symbn.ensembles.families.random_tables import independent_rows
from symbn.ensembles.forcing import KNOWN, UNKNOWN, Forcing
from symbn.ensembles.maps import AGREE, OVERLAP, RING
from symbn.ensembles.members import Members
from symbn.ensembles.registry import Degree, define
from symbn.ensembles.rules import Rules, TableRules
from symbn.ensembles.tables import Tables, all_tables, fair_constant

_LARGEST = 8


def _half_cubes(k: int) -> np.ndarray:
    """As packed tables: each input on, then each input off."""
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
