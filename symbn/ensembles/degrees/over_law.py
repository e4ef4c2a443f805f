"""A family over an unbounded law of in-degrees, with the tail cut and bounded."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import sympy
from flint import fmpq

from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import Cut, Tail
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.shapes import Shape
from symbn.ensembles.forcing import Forcing
from symbn.ensembles.maps import Gains, slope_of_expression
from symbn.ensembles.mixture import Mixture, cut_of_parts
from symbn.errors import InputError, LimitError

# Over a law with a symbol there is no cut. Ties are then looked for among the rules of up to this many inputs.
_INSPECTED_INPUTS = 12
# A default cut is not lowered by more than this probability: f, which may be known further, would be lost with F.
_MOST_LEFT_OUT = sympy.Rational(1, 20)


class InPowers(ABC):
    """A family in whose maps k occurs only as an exponent. Over a law of in-degrees they have a closed form."""

    @abstractmethod
    def in_powers(self, power: Callable[[sympy.Expr], sympy.Expr]) -> tuple[sympy.Expr, sympy.Expr]:
        """g and G, where `power(x)` is x^k or its mean over a law of in-degrees."""


class CutMixture(Mixture):
    """A family over a law. Its polynomials and samples are those of the law conditioned on k ≤ cut.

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
    def parts(self) -> list[tuple[Ensemble, sympy.Expr]]:
        return [(self.build(k), share) for k, share in enumerate(self._cut_law[0]) if share]

    @cached_property
    def cut(self) -> Cut | None:
        if self.law.parameter.free_symbols and self._has_closed_form:
            return None
        shares, value_bound, slope_bound = self._cut_law
        inner = cut_of_parts(self.parts)
        if inner and inner.tails:
            raise InputError(f"A family over {self.law} cannot hold another unbounded law of in-degrees.")
        degrees = [k for k, share in enumerate(shares) if share]
        sizes = [part.k for part, _ in self.parts]
        keeps_degree = all(isinstance(size, int) and size <= k for size, k in zip(sizes, degrees, strict=True))
        if slope_bound is not None and self.has_memory:
            slope_bound += value_bound
        head = Mixture([(part.cut_ensemble, share) for part, share in self.parts])
        head.k = None
        tail = Tail(sympy.S.One, self.law, tuple(shares), head, self.shape, keeps_degree)
        rounding = inner.rounding if inner else fmpq(0)
        slope_bound = slope_bound + rounding if keeps_degree and slope_bound is not None else None
        return Cut(value_bound + rounding, slope_bound, (tail,), (), rounding, bool(inner and inner.rounds_mean))

    @property
    def _has_field(self) -> bool:
        return self.example._has_field and all(part._has_field for part in self._first_members())

    def _with_gains(self, gains: Gains) -> Ensemble:
        result = copy.copy(self)
        result.build = functools.partial(_built_with_gains, self.build, gains)
        result.parts = [(part._with_gains(gains), weight) for part, weight in self.parts]
        result.shape = self.shape.symmetries()
        result._cut_law = self._cut_law
        result._free = self._free | gains.symbols
        return result

    def _with_cut_laws(self) -> Ensemble:
        return self if self.cut is None else self.cut.tails[0].head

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
        least = 1 if self.law.probability(0).is_zero() else 0
        return self.example._more_inputs_make_no_constant and self.build(least)._has_no_constant

    def _sum(self, polynomial: Callable[[Ensemble], Any]) -> Any:
        # Through the cut ensemble, so that the two share polynomials that take seconds to find.
        return polynomial(self._with_cut_laws()) if self.cut else super()._sum(polynomial)

    @property
    def _has_closed_form(self) -> bool:
        return isinstance(self.example, InPowers)

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        if isinstance(self.example, InPowers):
            return self.example.in_powers(self.law.generating)[0]
        return super()._g_expression

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if isinstance(self.example, InPowers):
            return self.example.in_powers(self.law.generating)[1]
        return super()._G_expression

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


def _built_with_gains(build: Callable[[int], Ensemble], gains: Gains, k: int) -> Ensemble:
    return build(k)._with_gains(gains)
