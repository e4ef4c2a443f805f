"""Majority: the sign of the field H = Σ_j S_j. For even k, a random half of the tied rows is true."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from math import comb
from typing import Any, cast

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.boolean.circuit import Circuit, symmetric_circuit
from symbn.boolean.spectrum import set_sizes
from symbn.dynamics.rule import Field
from symbn.dynamics.symbols import C, m, m_hat
from symbn.ensembles import maps, rules
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.shapes import VoteShape
from symbn.ensembles.families.random_tables import draw_subsets
from symbn.ensembles.families.symmetric import EXPANDED_INPUTS, LISTED_INPUTS, sum_of_squares
from symbn.ensembles.forcing import KNOWN, OFF, ON, UNKNOWN, Forcing, by_counts
from symbn.ensembles.maps import M_HAT, OVERLAP, ByMargin, Gains, M
from symbn.ensembles.registry import Degree, define
from symbn.ensembles.rules import CircuitRules, FieldRules, KeyedRules, Members, Rules, TableRules
from symbn.ensembles.tables import Tables, all_tables
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import univariate_expression


class Majority(Ensemble):
    """Majority rules of one input or more."""

    _has_field = True
    _has_unbiased_rules = True
    _has_no_constant = True
    _more_inputs_make_no_constant = True

    def __init__(self, k: int) -> None:
        self.k = k
        self._fields = range(-k, k + 1, 2)  # H with 0, 1, …, k inputs on.
        self.tied_rows = 0 if k % 2 else comb(k, k // 2)

    @property
    def _margins(self) -> frozenset[sympy.Rational]:
        return frozenset(sympy.Integer(abs(field)) for field in self._fields)

    @cached_property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        return {
            margin: maps.mean_by_count([_sign(field) if abs(field) == margin.p else 0 for field in self._fields])
            for margin in self._margins
        }

    def _with_gains(self, gains: Gains) -> Ensemble:
        result = cast(Majority, super()._with_gains(gains))
        result._g_by_margin = self._g_by_margin
        return result

    def _gained(self, gains: ByMargin) -> fmpq_poly:
        return sum((part * to_flint(gains[margin]) for margin, part in self._g_by_margin.items()), fmpq_poly())

    @cached_property
    def _g(self) -> fmpq_poly:
        if self._gains is None:
            return maps.mean_by_count([_sign(field) for field in self._fields])
        return self._gained(self._gains.first)

    @cached_property
    def _tied(self) -> fmpq_poly:
        """The probability of a tie."""
        return maps.mean_by_count([int(field == 0) for field in self._fields])

    def _from_ties(self, both_tied: Any, first: Any, second: Any, overlap: Any) -> Any:
        """What G gains where both copies are tied. Two different tied rows have the correlation −1/(rows − 1)."""
        one_tied_row = ((1 + overlap) ** 2 - (first + second) ** 2) ** (self.k // 2) / 4**self.k
        return (self.tied_rows**2 * one_tied_row - both_tied) / (self.tied_rows - 1)

    @property
    def _tie_gain(self) -> sympy.Expr:
        gains = self._gains
        return sympy.S.One if gains is None else gains.first[sympy.S.Zero] * gains.second[sympy.S.Zero]

    def _overlap(self, product: Callable[[fmpq_poly, fmpq_poly, int], fmpq_mpoly], second: fmpq_mpoly) -> fmpq_mpoly:
        """G with `second` for m̂, from the mean product of two symmetric functions."""
        g_hat = self._g if self._gains is None else self._gained(self._gains.second)
        G = product(self._g, g_hat, self.k)
        if self.tied_rows:
            both_tied = product(self._tied, self._tied, self.k)
            G += self._from_ties(both_tied, M, second, OVERLAP) * to_flint(self._tie_gain)
        return G

    @cached_property
    def _G(self) -> fmpq_mpoly:
        return self._overlap(maps.symmetric_overlap, M_HAT)

    @cached_property
    def _diagonal(self) -> fmpq_mpoly:
        return self._overlap(maps.symmetric_diagonal, M)

    @cached_property
    def _sensitivity(self) -> fmpq_poly:
        # The rules are monotone.
        return self._g.derivative() if self._gains is None else super()._sensitivity

    def _derivatives(self, gains: ByMargin, variable: sympy.Symbol, orders: int) -> list[sympy.Expr]:
        """∂_A g for |A| = 0, 1, …, with gains that may be symbols."""
        terms: list[list[sympy.Expr]] = [[] for _ in range(orders)]
        for margin, part in self._g_by_margin.items():
            for order, derivative in enumerate(maps.symmetric_derivatives(part, self.k)[:orders]):
                terms[order].append(gains[margin] * univariate_expression(derivative, variable))
        return [sympy.Add(*each) for each in terms]

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        if self._gains is not None and self._free:
            return self._derivatives(self._gains.first, m, 1)[0]
        return super()._g_expression

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if self.k <= EXPANDED_INPUTS and not self._free:
            return super()._G_expression
        if self._gains is None:
            G = sum_of_squares(self._g, self.k)
        else:
            first = self._derivatives(self._gains.first, m, self.k + 1)
            second = self._derivatives(self._gains.second, m_hat, self.k + 1)
            G = sympy.Add(*(comb(self.k, j) * (C - m * m_hat) ** j * first[j] * second[j] for j in range(self.k + 1)))
        if self.tied_rows:
            G += self._from_ties(sum_of_squares(self._tied, self.k), m, m_hat, C) * self._tie_gain
        return G

    @cached_property
    def _circuit(self) -> Circuit:
        return symmetric_circuit([int(field > 0) for field in self._fields])

    def _field_by_row(self) -> np.ndarray:
        return 2 * set_sizes(self.k).astype(int) - self.k

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if not self.tied_rows:
            return [CircuitRules(count, self.k, self._circuit)]
        if self.k > rules.STORED_INPUTS:
            return [KeyedRules.draw(count, self.k, rules.MAJORITY, 0, rng)]
        fields = self._field_by_row()
        tables = np.tile(fields > 0, (count, 1))
        tables[:, fields == 0] = draw_subsets(count, self.tied_rows, self.tied_rows // 2, rng)
        return [TableRules.of(tables)]

    def _draw_with_fields(self, count: int, rng: np.random.Generator) -> list[Rules]:
        # Σ S_j = 2 Σ x_j − k.
        weights = np.broadcast_to(np.int32(2), (self.k, count))
        thresholds = np.broadcast_to(np.int32(self.k), count)
        if not self.tied_rows:
            return [FieldRules(count, self.k, weights, thresholds, sympy.S.One, "off")]
        return [FieldRules(count, self.k, weights, thresholds, sympy.S.One, "rule", self._draw(count, rng)[0])]

    def _members(self) -> list[Members] | None:
        if self.k > (limits.ENUMERATED_INPUTS if self.tied_rows else LISTED_INPUTS):
            return None
        fields = self._field_by_row()
        tables = (fields > 0)[None]
        if self.tied_rows:
            tables = all_tables(self.k)
            follows = ((tables == (fields > 0)) | (fields == 0)).all(axis=1)
            tables = tables[follows & (2 * tables.sum(axis=1) == 2**self.k)]
        return [Members(sympy.Rational(1, len(tables)), tables, fields=[_field(self.k)] * len(tables))]

    def _forcing(self) -> Forcing:
        """With exactly half of the inputs known to be on, one completion is tied, and is true for half of the rules."""
        k = self.k
        on = by_counts(k, lambda known_on, _: fmpq(1, 2) if 2 * known_on == k else int(2 * known_on > k))
        return Forcing(on, on.compose(OFF, ON, KNOWN, UNKNOWN))

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return sympy.Integer(_sign(self._fields[sum(row)]))

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        if 2 * sum(row) == 2 * sum(row_hat) == self.k:
            return sympy.S.One if row == row_hat else sympy.Rational(-1, self.tied_rows - 1)
        return self._mean(row, own) * self._mean(row_hat, own_hat)


def _sign(field: int) -> int:
    return (field > 0) - (field < 0)


def _field(k: int) -> Field:
    return Field((sympy.Integer(2),) * k, sympy.Integer(k))


@define(
    "One function for odd k; for even k, uniform over the balanced ways to break ties",
    limits.COUNTED_INPUTS,
    shape=VoteShape(odd=True, unbiased_rules=True),
)
def majority(k: Degree) -> Ensemble:
    """The majority of k spins, α(S) = sign(Σ_j S_j): the function χ of Mozeika and Saad.

    For even k each site draws, once, a half of the tied rows to be true. At k = 0 it draws a constant.
    The field, on which Glauber noise acts, is H = Σ_j S_j.

    Examples
    --------
    >>> majority(3).averages.g_expression
    -m**3/2 + 3*m/2
    """
    if k == 0:
        return Tables(all_tables(0), fields=[_field(0)] * 2)
    return Majority(cast(int, k))
