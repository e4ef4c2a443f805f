"""A family conditioned on every input mattering.

An ignored input does not change g or G, so the maps follow by inclusion and exclusion over the set of
inputs that a rule may use.
"""

from __future__ import annotations

import functools
import itertools
from functools import cached_property
from math import comb
from typing import Any, cast

import numpy as np
import sympy
from flint import fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.laws import DegreeLaw, FiniteDegrees
from symbn.ensembles.degrees.shapes import ODD, UNKNOWN, ZERO, Shape
from symbn.ensembles.families.canalizing import NestedCanalizing
from symbn.ensembles.families.explicit import read_ensemble
from symbn.ensembles.families.random_tables import Biased
from symbn.ensembles.forcing import Forcing
from symbn.ensembles.mixture import Mixture, OverLaw
from symbn.ensembles.registry import define, over_degrees
from symbn.ensembles.rules import Members, Rules, TableRules
from symbn.ensembles.tables import Tables
from symbn.ensembles.text import EnsembleLike
from symbn.errors import InputError
from symbn.exact.numbers import to_flint

_LARGEST = 8
"""Limit: the inputs of `nondegenerate`."""
_LARGEST_WITH_SYMBOLS = 3
"""Limit: the inputs of `nondegenerate` with symbols."""
# Rules are drawn until enough are non-degenerate: at most so many in all, and so many rows at a time.
_MOST_DRAWS = 10**9
"""Limit: the rules that are drawn to find enough for a sample of `nondegenerate`."""
_ROWS_AT_A_TIME = 2**23
# If a degenerate rule is rarer than this, none will ever be drawn.
_NEVER = sympy.Rational(1, 2**60)


class Nondegenerate(Ensemble):
    _more_inputs_make_no_constant = True

    def __init__(self, inner: Ensemble) -> None:
        limits.require(inner.k, _LARGEST_WITH_SYMBOLS if inner._free else _LARGEST, f"k in nondegenerate({inner})")
        self.inner = inner
        self.k = inner.k
        self._free = inner._free
        terms: list[Any] = [(j, *(inner._depending_on(j) or ())) for j in range(self.k + 1)]
        self.signed = [(part, (-1) ** (self.k - j) * comb(self.k, j) * share) for j, share, part in terms if share]
        self.share = sympy.Add(*(weight for _, weight in self.signed))
        if self.share == 0:
            raise InputError(f"No rule of {inner} depends on all its inputs.")

    @cached_property
    def _g(self) -> fmpq_poly:
        return Mixture(self.signed)._g / to_flint(self.share)

    @cached_property
    def _G(self) -> fmpq_mpoly:
        return Mixture(self.signed)._G / to_flint(self.share)

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        if not self._free:
            return super()._g_expression
        return sympy.factor(sum(weight * part._g_expression for part, weight in self.signed) / self.share)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if not self._free:
            return super()._G_expression
        return sympy.factor(sum(weight * part._G_expression for part, weight in self.signed) / self.share)

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if 1 - self.share < _NEVER:
            return self.inner.draw(count, rng)
        limits.require(
            int(count / self.share), _MOST_DRAWS, f"The number of draws to sample {self}", "Take fewer nodes."
        )
        batches: list[Rules] = []
        while count:
            proposed = self.inner.draw(min(int(count / self.share), _ROWS_AT_A_TIME >> self.k), rng)
            stored = (r if isinstance(r, TableRules) else TableRules.of(r.tables()) for r in proposed)
            packed = np.concatenate([np.broadcast_to(r.packed, (r.count, r.packed.shape[1])) for r in stored])
            useful = np.flatnonzero(TableRules(len(packed), self.k, packed).uses_every_input())
            # Batches may sort the rules, so a surplus must be dropped at random.
            if len(kept := rng.permutation(useful)[:count]):
                batches.append(TableRules(len(kept), self.k, packed[kept]))
                count -= len(kept)
        return batches

    def _members(self) -> list[Members] | None:
        if (members := self.inner._members()) is None:
            return None
        return [
            Members(each.weight / self.share, each.tables[TableRules.of(each.tables).uses_every_input()])
            for each in members
        ]

    def _forcing(self) -> Forcing:
        """An ignored input forces nothing, so the inclusion and exclusion for g and G holds here too."""
        return Forcing.weighted((part._forcing(), to_flint(weight / self.share)) for part, weight in self.signed)

    @property
    def _has_no_constant(self) -> bool:
        return self.k > 0


def _at_degree(inner: Ensemble, k: int) -> Ensemble:
    assert inner._recipe is not None
    build, arguments = inner._recipe
    return nondegenerate(build(**{**arguments, "k": k}))


def _shape(family: Ensemble) -> Shape:
    """Negating the inputs or the output keeps a rule non-degenerate, and so keeps these symmetries of g."""
    if isinstance(family, Biased):
        return ZERO if family.mean == 0 else UNKNOWN
    shape = family.shape if isinstance(family, OverLaw) else UNKNOWN
    return ZERO if shape.vanishes else ODD if shape.odd else UNKNOWN


@define("The family, conditioned at each k on every input mattering", _LARGEST, readers={"family": read_ensemble})
def nondegenerate(family: EnsembleLike) -> Ensemble:
    """A family, given that every input has an effect on the output.

    With P_j the probability that a rule ignores all but j given inputs, and G_j the overlap of those rules, G is in
    proportion to Σ_j (−1)^(k − j) C(k, j) P_j G_j, and g likewise. Over a law of in-degrees, each k is conditioned
    apart.

    Parameters
    ----------
    family : EnsembleLike
        One of uniform, biased, balanced, true_rows, canalizing, nested_canalizing and monotone, or listed functions
        with the same number of inputs.

    Raises
    ------
    InputError
        If the family is another, or none of its rules depends on all inputs.
    LimitError
        If k exceeds 8, or 3 with a symbolic parameter, for a family that is not listed.

    Examples
    --------
    >>> nondegenerate("uniform(1)").averages.G_expression
    C
    """
    family = cast(Ensemble, family)
    if family.order != 1:
        raise InputError("Write reversible(nondegenerate(…)), with reversible outermost.")
    law = family._recipe[1].get("k") if family._recipe else None
    if isinstance(law, DegreeLaw | FiniteDegrees):
        largest = min(_LARGEST, family.largest) if isinstance(family, OverLaw) else _LARGEST
        return over_degrees(functools.partial(_at_degree, family), law, largest, _shape(family))
    if isinstance(family, Tables):
        if not (useful := TableRules.of(family.tables).uses_every_input()).any():
            raise InputError(f"No rule of {family} depends on all its inputs.")
        fields = None if family.fields is None else list(itertools.compress(family.fields, useful))
        return Tables(family.tables[useful], family.has_memory, fields)
    if isinstance(family, NestedCanalizing):
        return family
    if not isinstance(family.k, int) or type(family)._depending_on is Ensemble._depending_on:
        raise InputError(
            f"nondegenerate takes uniform, biased, balanced, true_rows, a canalizing family or monotone, "
            f"with a number for k, not {family}."
        )
    return Nondegenerate(family)
