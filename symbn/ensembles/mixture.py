"""Weighted sums of ensembles, and a family over a law of in-degrees. Both maps are linear in the ensemble."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn.dynamics.symbols import C, m, m_hat
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.cut import Cut, Tail
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.shapes import GateShape, Shape
from symbn.ensembles.forcing import Forcing
from symbn.ensembles.maps import Gains, slope_of_expression
from symbn.ensembles.rules import Members, Rules
from symbn.errors import InputError, LimitError
from symbn.exact.expression import is_huge
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression

# Up to this k, a mixture with symbols is shorter expanded than as a sum of its parts.
_EXPANDED_INPUTS = 8
# Over a law with a symbol there is no cut. Ties are then looked for among the rules of up to this many inputs.
_INSPECTED_INPUTS = 12
# A default cut is not lowered by more than this probability: f, which may be known further, would be lost with F.
_MOST_LEFT_OUT = sympy.Rational(1, 20)


class Mixture(Ensemble):
    """Each site draws one of the parts, with its weight, and then a rule from that part."""

    def __init__(self, parts: Sequence[tuple[Ensemble, sympy.Expr]]) -> None:
        self.parts = [(part, weight) for part, weight in parts if weight != 0]
        self._free = frozenset().union(*(part._free | weight.free_symbols for part, weight in self.parts))
        self.has_memory = any(part.has_memory for part, _ in self.parts)
        self.is_probabilistic = any(part.is_probabilistic for part, _ in self.parts)
        self._is_wide = any(part._is_wide for part, _ in self.parts)
        self._has_field = all(part._has_field for part, _ in self.parts)
        self._has_unbiased_rules = all(part._has_unbiased_rules for part, _ in self.parts)
        sizes = [part.k for part, _ in self.parts]
        self.k = max(sizes) if all(isinstance(size, int) for size in sizes) else None
        if any(part.order != 1 for part, _ in self.parts):
            raise InputError("A second-order rule cannot be mixed. Write reversible(mix(…)).")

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
        return _cut_of_parts(self.parts)

    def _with_parts(self, change: Callable[[Ensemble], Ensemble]) -> Self:
        # A copy, so that a second-order rule stays one.
        result = copy.copy(self)
        result.parts = [(change(part), weight) for part, weight in self.parts]
        return result

    def _with_cut_laws(self) -> Ensemble:
        return self._with_parts(lambda part: part.cut_ensemble)

    def _require_averages(self) -> None:
        for part, _ in self.parts:
            part._require_averages()

    def _within_limits(self) -> Self:
        result = self._with_parts(lambda part: part._within_limits())
        return self if result.parts == self.parts else result

    @cached_property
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


def _cut_of_parts(parts: list[tuple[Ensemble, sympy.Expr]]) -> Cut | None:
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


class OverLaw(Mixture):
    """A family over an unbounded law. Its polynomials and samples are those of the law conditioned on k ≤ cut.

    `build(k)` works up to `largest`, and `shape` holds at every k.
    Every rule's g and G lie in [−1, 1] and their slopes in [−k, k], which gives the bounds in `cut`.
    """

    def __init__(self, build: Callable[[int], Ensemble], law: DegreeLaw, largest: int, shape: Shape) -> None:
        self.build = build
        self.law = law
        self.largest = largest
        self.shape = shape
        self.example = build(2)
        self.k = None
        self._free = self.example._free | law.parameter.free_symbols
        if law.cut is None and self.example._free:
            # With symbols, a family may end sooner.
            self.largest = _last_within_limits(build, largest)
        members = [] if self._has_closed_form else self._first_members()
        self.has_memory = any(part.has_memory for part in members)
        self.is_probabilistic = any(part.is_probabilistic for part in members)
        self._has_field = all(part._has_field for part in (self.example, *members))
        self._has_unbiased_rules = all(part._has_unbiased_rules for part in members or [self.example])

    def _first_members(self) -> list[Ensemble]:
        if self.law.parameter.free_symbols:
            return [self.build(k) for k in range(min(self.largest, _INSPECTED_INPUTS) + 1)]
        return [part for part, _ in self.parts]

    @cached_property
    def _cut_law(self) -> tuple[list[sympy.Rational], fmpq, fmpq | None]:
        if symbols := self.law.parameter.free_symbols:
            name = min(map(str, symbols))
            raise InputError(
                f"This family has no closed form over {self.law}. Give {name} a number, or a range in which to find "
                "its critical values with `critical_points`."
            )
        return self.law.conditioned(self.largest)

    @cached_property
    def parts(self) -> list[tuple[Ensemble, sympy.Expr]]:  # type: ignore[override]
        return [(self.build(k), share) for k, share in enumerate(self._cut_law[0]) if share]

    @cached_property
    def cut(self) -> Cut | None:
        if self.law.parameter.free_symbols and self._has_closed_form:
            return None
        shares, value_bound, slope_bound = self._cut_law
        inner = _cut_of_parts(self.parts)
        if inner and inner.tails:
            raise InputError(f"A family over {self.law} cannot hold another unbounded law of in-degrees.")
        degrees = [k for k, share in enumerate(shares) if share]
        sizes = [part.k for part, _ in self.parts]
        keeps_degree = all(isinstance(size, int) and size <= k for size, k in zip(sizes, degrees, strict=True))
        if slope_bound is not None and self.has_memory:
            slope_bound += value_bound
        truncated = Mixture([(part.cut_ensemble, share) for part, share in self.parts])
        truncated.k = None
        tail = Tail(sympy.S.One, self.law, tuple(shares), truncated, self.shape, keeps_degree)
        rounding = inner.rounding if inner else fmpq(0)
        slope_bound = slope_bound + rounding if keeps_degree and slope_bound is not None else None
        return Cut(value_bound + rounding, slope_bound, (tail,), (), rounding, bool(inner and inner.rounds_mean))

    def _with_gains(self, gains: Gains) -> Ensemble:
        result = cast(OverLaw, super()._with_gains(gains))
        result.shape = self.shape.symmetries()
        result._cut_law = self._cut_law
        return result

    def _with_cut_laws(self) -> Ensemble:
        return self if self.cut is None else self.cut.tails[0].truncated

    def _require_averages(self) -> None:
        """The parts are checked by `_within_limits`."""

    def _within_limits(self) -> Self:
        if self.law.cut is not None or self.law.parameter.free_symbols or self._has_closed_form:
            return self
        shares = self._cut_law[0]
        last = _last_within_limits(lambda k: self.build(k)._require_averages(), len(shares) - 1)
        if not 0 < sum(shares[last + 1 :]) <= _MOST_LEFT_OUT:
            return self
        result = copy.copy(self)
        result.largest = last
        return result

    def _forcing(self) -> Forcing:
        assert self.cut is not None
        return super()._forcing().widened(self.cut.value_bound, self.cut.slope_bound)

    @property
    def _has_no_constant(self) -> bool:
        members = [self.build(self.law.least)] if self._has_closed_form else self._first_members()
        return all(part._has_no_constant and part._more_inputs_make_no_constant for part in members)

    def _sum(self, polynomial: Callable[[Ensemble], Any]) -> Any:
        # Through the cut ensemble, so that the two share polynomials that take seconds to find.
        return polynomial(self._with_cut_laws()) if self.cut else super()._sum(polynomial)

    @cached_property
    def _has_closed_form(self) -> bool:
        if isinstance(self.shape, GateShape):
            return True
        # A user's family may be a gate at k = 2, and something else at another k.
        power = sympy.Function("power")
        maps = self.example._in_powers(power)
        parts = ((k, self.build(k)) for k in range(self.law.least, self.largest + 1))
        return maps is not None and all(part.k == k and part._in_powers(power) == maps for k, part in parts)

    @cached_property
    def _closed_forms(self) -> tuple[sympy.Expr, sympy.Expr] | None:
        return self.example._in_powers(self.law.generating) if self._has_closed_form else None

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        return self._closed_forms[0] if self._closed_forms else super()._g_expression

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        return self._closed_forms[1] if self._closed_forms else super()._G_expression

    @cached_property
    def _sensitivity_expression(self) -> sympy.Expr:
        return slope_of_expression(self._G_expression) if self._has_closed_form else super()._sensitivity_expression


def _last_within_limits(attempt: Callable[[int], object], largest: int) -> int:
    """The k before the first at which the attempt meets a limit."""
    for k in range(2, largest + 1):
        try:
            attempt(k)
        except LimitError:
            return k - 1
    return largest
