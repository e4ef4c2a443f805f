"""A family over an unbounded law of in-degrees, with the tail cut and bounded."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq

from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees import DegreeLaw
from symbn.ensembles.mixture import Mixture
from symbn.errors import InputError


class CutMixture(Mixture):
    """Averages and samples are those of the law conditioned on k ≤ cut.

    Every rule's g and G lie in [−1, 1] and their slopes in [−k, k], which gives the bounds in `_cut`.
    """

    def __init__(self, build: Callable[[int], Ensemble], law: DegreeLaw, largest: int) -> None:
        self.build, self.law, self.largest = build, law, largest
        self.example = build(2)
        self.k = None
        self._free = self.example._free | law.parameter.free_symbols
        if law.parameter.free_symbols and not self._has_closed_form:
            raise InputError(f"This family has no closed form over {law}. Give {law.parameter} a number.")
        self.has_memory = not self._has_closed_form and any(part.has_memory for part, _ in self.parts)

    @cached_property
    def _head(self) -> tuple[list[sympy.Rational], fmpq, fmpq | None]:
        return self.law.head(self.largest)

    @cached_property
    def parts(self) -> list[tuple[Ensemble, sympy.Expr]]:
        return [(self.build(k), share) for k, share in enumerate(self._head[0]) if share]

    @property
    def _cut(self) -> tuple[fmpq, fmpq | None]:
        return (fmpq(0), fmpq(0)) if self.law.parameter.free_symbols else self._head[1:]

    @property
    def _has_closed_form(self) -> bool:
        return hasattr(self.example, "in_powers")

    def _expression(self, attribute: str, symbols: tuple[sympy.Symbol, ...]) -> sympy.Expr:
        example: Any = self.example
        if self._has_closed_form:
            return example.in_powers(self.law.generating)[len(symbols) > 1]
        return super()._expression(attribute, symbols)
