"""All that the theory needs of an ensemble: its α-averages, gathered into polynomials. No noise acts here.

With each input on with probability (1 + m)/2, and pairs of inputs of overlap C, the sums in Eqs. (8) and (9) of
Mozeika and Saad are, without their factors of tanh β,

    g(m)       = Σ_S    Π_j (1 + S_j m)/2                        ⟨α(S)⟩
    G(m, m̂, C) = Σ_S,Ŝ  Π_j (1 + S_j m + Ŝ_j m̂ + S_j Ŝ_j C)/4   ⟨α(S) α(Ŝ)⟩

A site's own state counts in them as one more independent input, which is the annealed approximation.
For a probabilistic rule α is the mean Σ_i w_i α_i of its choices, so G(m, m, 1) may be below 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Self, TypeVar

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn.dynamics.symbols import C, m, m_hat
from symbn.ensembles.degrees.cut import Cut
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.forcing import Forcing, certain_rows, forcing_of
from symbn.ensembles.maps import OVERLAP, ByMargin, Gains, M, slope_at_equal_copies, slope_of_expression
from symbn.ensembles.members import Members
from symbn.errors import InputError, LimitError
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import multivariate_expression, univariate_expression


class Formulas(ABC):
    """The half of `Ensemble` that a family fills in with its counting formulas. `Averages` says what each means."""

    _free: frozenset[sympy.Symbol] = frozenset()
    _gains: Gains | None = None
    _is_wide: bool = False
    _more_inputs_make_no_constant: bool = False

    @property
    @abstractmethod
    def cut(self) -> Cut | None: ...

    @abstractmethod
    def _with_gains(self, gains: Gains) -> Formulas:
        """A copy whose g, G and own slope are those of the outputs times their gains. Only `Averages` sees it."""

    @property
    @abstractmethod
    def _g(self) -> fmpq_poly:
        """The mean output. A site's own state counts as one more independent input."""

    @property
    @abstractmethod
    def _G(self) -> fmpq_mpoly:
        """The mean product of two copies' outputs, in `maps.RING`, less the terms in `_series`."""

    @property
    def _diagonal(self) -> fmpq_mpoly:
        """`_G` at m̂ = m."""
        return self._G.compose(M, M, OVERLAP)

    @property
    def _sensitivity(self) -> fmpq_poly:
        """The slope of `_diagonal` at C = 1."""
        return slope_at_equal_copies(self._diagonal)

    @property
    def _own(self) -> fmpq_poly:
        """The slope of the mean output in the site's own spin."""
        return fmpq_poly()

    @property
    def _series(self) -> list[tuple[fmpq, DegreeLaw]]:
        """Terms weight × Σ_k P(k) ((1 + C)/2)^k of G that are not polynomial."""
        return []

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        return univariate_expression(self._g, m)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        return multivariate_expression(self._G, (m, m_hat, C))

    @cached_property
    def _sensitivity_expression(self) -> sympy.Expr:
        if self._free or self._series:
            return slope_of_expression(self._G_expression)
        return univariate_expression(self._sensitivity, m)

    @property
    def _has_closed_form(self) -> bool:
        """Whether the expressions are those of the whole ensemble, with no tail cut."""
        return True

    @property
    def _has_field(self) -> bool:
        """Whether every rule has a field. If so, the family gives the next two members, and heeds `_gains`."""
        return False

    @property
    def _margins(self) -> frozenset[sympy.Rational]:
        """The values that |H| can take."""
        raise NotImplementedError

    @property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        """What the rows of each margin contribute to g."""
        raise NotImplementedError

    def _members(self) -> list[Members] | None:
        """Every rule, up to the order of its inputs; None if they are too many."""
        return None

    def _within_limits(self) -> Self:
        return self

    def _forcing(self) -> Forcing:
        if (members := self._members()) is None:
            raise LimitError("these rules are too many to list, and no formula counts their forced outputs")
        return Forcing.weighted((forcing_of(each), to_flint(each.weight)) for each in members if each.weight != 0)

    @property
    def _has_no_constant(self) -> bool:
        if (members := self._members()) is None:
            return False
        return not any(tables.all(axis=1).any() for each in members for tables in certain_rows(each))

    @property
    def _has_unbiased_rules(self) -> bool:
        return False

    @property
    def _freezes_whole(self) -> bool:
        return False


Source = TypeVar("Source", bound=Formulas)


@dataclass(frozen=True)
class Averages(Generic[Source]):
    """An ensemble's averages, each computed when it is first asked for. The polynomials need numbers, not symbols."""

    _source: Source
    _gains: Gains | None = None

    @cached_property
    def _family(self) -> Formulas:
        return self._source if self._gains is None else self._source._with_gains(self._gains)

    @property
    def g(self) -> fmpq_poly:
        """The mean output, in m."""
        return self._family._g

    @property
    def G(self) -> fmpq_mpoly:
        """The mean product of two copies' outputs, in `maps.RING`, less the terms in `series`."""
        return self._family._G

    @property
    def is_wide(self) -> bool:
        """Whether `G` is costly, as for a decision diagram. Use `diagonal` or `sensitivity` where they are enough."""
        return self._source._is_wide

    @property
    def diagonal(self) -> fmpq_mpoly:
        """`G` at m̂ = m, which is all that a stationary state needs."""
        return self._family._diagonal

    @property
    def sensitivity(self) -> fmpq_poly:
        """The slope of `diagonal` at C = 1, in m: the mean number of inputs whose flip changes the output."""
        return self._family._sensitivity

    @property
    def series(self) -> list[tuple[fmpq, DegreeLaw]]:
        """The terms weight × Σ_k P(k) ((1 + C)/2)^k of G, which are not polynomial."""
        return self._family._series

    @property
    def own_slope(self) -> fmpq_poly:
        """The slope of the mean output in the site's own spin, in m. It is 0 without memory."""
        return self._family._own

    @property
    def g_expression(self) -> sympy.Expr:
        """g as a user sees it, in `m` and any parameters."""
        return self._family._g_expression

    @property
    def G_expression(self) -> sympy.Expr:
        """All of G as a user sees it, in `m`, `m_hat`, `C` and any parameters."""
        return self._family._G_expression

    @property
    def sensitivity_expression(self) -> sympy.Expr:
        """All of the sensitivity, in `m` and any parameters, with no number rounded. It is not simplified."""
        return self._family._sensitivity_expression

    def within_limits(self) -> Source:
        """The ensemble, with any default cut lowered to the last k at which the family's g and G can be found."""
        return self._source._within_limits()

    @property
    def cut(self) -> Cut | None:
        """What the polynomials leave out of a law of in-degrees; None if nothing."""
        return self._family.cut

    @property
    def has_closed_form(self) -> bool:
        """Whether the expressions are those of the whole ensemble, even where the polynomials are cut."""
        return self._family._has_closed_form

    def members(self) -> list[Members] | None:
        """Every rule with its probability, up to the order of its inputs; None if they are too many.

        Gains do not show in them.
        """
        return self._source._members()

    def forcing(self) -> Forcing:
        """How often partly known inputs force the output. A LimitError says why that cannot be counted."""
        return self._source._forcing()

    @property
    def has_no_constant(self) -> bool:
        """Whether a quick look proves that no rule is constant, so that nothing is ever forced."""
        return self._source._has_no_constant

    @property
    def freezes_whole(self) -> bool:
        """Whether it is proven, without `forcing`, that every site is forced in the end."""
        return self._source._freezes_whole

    @property
    def has_field(self) -> bool:
        """Whether every rule is the sign of a field H: its weighted inputs less its threshold, in the user's units."""
        return self._source._has_field

    @property
    def has_unbiased_rules(self) -> bool:
        """Whether each single rule is known to have the mean 0 at m = 0, at any gains. Only within any cut."""
        return self._source._has_unbiased_rules

    @property
    def margins(self) -> tuple[sympy.Rational, ...]:
        """The values that |H| can take, ascending. Over a cut law of in-degrees, those within the cut."""
        if not self.has_field:
            raise InputError(f"The rules of {self._source} have no field.")
        return tuple(sorted(self._source._margins))

    @property
    def g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        """What the rows of each margin contribute to g. Margin 0 is the tie rule's part, own state included."""
        parts = {margin: self._source._g_by_margin[margin] for margin in self.margins}
        if self._gains is None:
            return parts
        return {margin: part * to_flint(self._gains.first[margin]) for margin, part in parts.items()}

    def with_gains(self, gains: ByMargin, gains_hat: ByMargin | None = None) -> Averages:
        """The averages of gains[|H|] α in the first copy, and of gains_hat[|H|] α in the second (by default alike).

        Every margin needs a gain: a rational, or an expression in symbols. `g` and `own_slope` are the first copy's.
        The bounds in `cut` hold for gains within [−1, 1].
        """
        first = {margin: sympy.S(gains[margin]) for margin in self.margins}
        second = dict(first) if gains_hat is None else {margin: sympy.S(gains_hat[margin]) for margin in first}
        for gain in (*first.values(), *second.values()):
            if not (gain.is_Rational or gain.free_symbols):
                raise InputError(f"A gain must be rational or symbolic, not {gain}.")
        if self._gains is not None:
            first = {margin: gain * self._gains.first[margin] for margin, gain in first.items()}
            second = {margin: gain * self._gains.second[margin] for margin, gain in second.items()}
        return Averages(self._source, Gains(first, second))
