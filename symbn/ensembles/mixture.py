"""Weighted sums of ensembles. Both maps are linear in the ensemble."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn.dynamics.symbols import C, m, m_hat
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.cut import Cut, Tail
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.forcing import Forcing
from symbn.ensembles.maps import Gains
from symbn.ensembles.members import Members
from symbn.ensembles.rules import Rules
from symbn.errors import InputError
from symbn.exact.expression import is_huge
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression

# Up to this k, a mixture with symbols is shorter expanded than as a sum of its parts.
_EXPANDED_INPUTS = 8


class Mixture(Ensemble):
    def __init__(self, parts: Sequence[tuple[Ensemble, sympy.Expr]]) -> None:
        self._given = [(part, weight) for part, weight in parts if weight != 0]
        self._free = frozenset().union(*(part._free | weight.free_symbols for part, weight in self._given))
        self.has_memory = any(part.has_memory for part, _ in self._given)
        self.is_probabilistic = any(part.is_probabilistic for part, _ in self._given)
        self._is_wide = any(part._is_wide for part, _ in self._given)
        sizes = [part.k for part, _ in self._given]
        self.k = max(sizes) if all(isinstance(size, int) for size in sizes) else None
        if any(part.order != 1 for part, _ in self._given):
            raise InputError("A second-order rule cannot be mixed. Write reversible(mix(…)).")

    @property
    def parts(self) -> list[tuple[Ensemble, sympy.Expr]]:
        return self._given

    def _sum(self, polynomial: Callable[[Ensemble], Any]) -> Any:
        first, *rest = (polynomial(part) * to_flint(weight) for part, weight in self.parts)
        return sum(rest, first)

    @cached_property
    def _g(self) -> fmpq_poly:
        return self._sum(lambda part: part._g)

    @cached_property
    def _G(self) -> fmpq_mpoly:
        return self._sum(lambda part: part._G)

    @cached_property
    def _diagonal(self) -> fmpq_mpoly:
        return self._sum(lambda part: part._diagonal)

    @cached_property
    def _sensitivity(self) -> fmpq_poly:
        return self._sum(lambda part: part._sensitivity)

    @cached_property
    def _own(self) -> fmpq_poly:
        return self._sum(lambda part: part._own)

    @property
    def _series(self) -> list[tuple[fmpq, DegreeLaw]]:
        return [(to_flint(weight) * share, law) for part, weight in self.parts for share, law in part._series]

    @cached_property
    def cut(self) -> Cut | None:
        return cut_of_parts(self.parts)

    def _with_parts(self, change: Callable[[Ensemble], Ensemble]) -> Self:
        # A copy, so that a second-order rule stays one.
        result = copy.copy(self)
        result._given = [(change(part), weight) for part, weight in self.parts]
        return result

    def _with_cut_laws(self) -> Ensemble:
        return self._with_parts(lambda part: part.cut_ensemble)

    def _require_averages(self) -> None:
        for part, _ in self.parts:
            part._require_averages()

    def _within_limits(self) -> Self:
        result = self._with_parts(lambda part: part._within_limits())
        return self if result.parts == self.parts else result

    @property
    def _has_closed_form(self) -> bool:
        return all(part._has_closed_form for part, _ in self.parts)

    @property
    def mean_k(self) -> float:
        return sum(self._in_mean_k(weight) * part.mean_k for part, weight in self.parts)

    @property
    def _is_polynomial(self) -> bool:
        """Whether the FLINT polynomials say all that the expressions do."""
        return not self._free and all(isinstance(part.k, int) and part.cut is None for part, _ in self.parts)

    def _tidied(self, total: sympy.Expr, *variables: sympy.Symbol) -> sympy.Expr:
        generators = (*self.parameters, *variables)
        is_wide = self.k is None or self.k > _EXPANDED_INPUTS
        if is_wide or is_huge(total) or not is_rational_polynomial(total, generators):
            return total
        return multivariate_expression(from_expression(total, generators), generators)

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        if self._is_polynomial:
            return super()._g_expression
        return self._tidied(sympy.Add(*(weight * part._g_expression for part, weight in self.parts)), m)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if self._is_polynomial:
            return super()._G_expression
        return self._tidied(sympy.Add(*(weight * part._G_expression for part, weight in self.parts)), m, m_hat, C)

    @cached_property
    def _sensitivity_expression(self) -> sympy.Expr:
        if self._is_polynomial:
            return super()._sensitivity_expression
        return sympy.Add(*(weight * part._sensitivity_expression for part, weight in self.parts))

    @property
    def _has_field(self) -> bool:
        return all(part._has_field for part, _ in self.parts)

    @property
    def _has_unbiased_rules(self) -> bool:
        return all(part._has_unbiased_rules for part, _ in self.parts)

    @cached_property
    def _margins(self) -> frozenset[sympy.Rational]:
        return frozenset().union(*(part._margins for part, _ in self.parts))

    @cached_property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        result = {margin: fmpq_poly() for margin in self._margins}
        for part, weight in self.parts:
            for margin, g in part._g_by_margin.items():
                result[margin] += g * to_flint(weight)
        return result

    def _with_gains(self, gains: Gains) -> Ensemble:
        result = self._with_parts(lambda part: part._with_gains(gains))
        result._free = self._free | gains.symbols
        return result

    def _split(self, count: int, rng: np.random.Generator) -> list[tuple[Ensemble, int]]:
        """How many of the rules come from each part."""
        shares = np.array([float(weight) for _, weight in self.parts])
        counts = rng.multinomial(count, shares / shares.sum())
        return [(part, n) for (part, _), n in zip(self.parts, counts.tolist(), strict=True) if n]

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        return [rules for part, n in self._split(count, rng) for rules in part._draw(n, rng)]

    def _draw_with_fields(self, count: int, rng: np.random.Generator) -> list[Rules]:
        return [rules for part, n in self._split(count, rng) for rules in part._draw_with_fields(n, rng)]

    def _members(self) -> list[Members] | None:
        result = []
        for part, weight in self.parts:
            if (members := part._members()) is None:
                return None
            result += [each.scaled(weight) for each in members]
        return result

    def _forcing(self) -> Forcing:
        # Over a law the widest part is last, and meets any limit first.
        return Forcing.weighted((part._forcing(), to_flint(weight)) for part, weight in reversed(self.parts))

    @property
    def _has_no_constant(self) -> bool:
        return all(part._has_no_constant for part, _ in self.parts)

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return sympy.expand(sum(weight * part._mean(row[: part.k], own) for part, weight in self.parts))

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        terms = (w * part._product(row[: part.k], row_hat[: part.k], own, own_hat) for part, w in self.parts)
        return sympy.expand(sum(terms))


def cut_of_parts(parts: list[tuple[Ensemble, sympy.Expr]]) -> Cut | None:
    value = fmpq(0)
    slope = fmpq(0)
    rounding = fmpq(0)
    rounds_mean = False
    tails: list[Tail] = []
    whole: list[tuple[Ensemble, sympy.Expr]] = []
    for part, weight in parts:
        if (cut := part.cut) is None:
            whole.append((part, weight))
            continue
        share = to_flint(weight) if weight.is_Rational else 1
        value += share * cut.value_bound
        slope = None if slope is None or cut.slope_bound is None else slope + share * cut.slope_bound
        rounding += share * cut.rounding
        rounds_mean |= cut.rounds_mean
        tails += [replace(tail, weight=weight * tail.weight) for tail in cut.tails]
        whole += [(inner, weight * inner_weight) for inner, inner_weight in cut.whole_parts]
    return Cut(value, slope, tuple(tails), tuple(whole), rounding, rounds_mean) if tails or rounding else None
