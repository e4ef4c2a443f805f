"""Distributions of the in-degree. Any family takes one in the place of k."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import sympy
from flint import arb, fmpq

from symbn import limits
from symbn.docstrings import documented
from symbn.dynamics.symbols import read_value
from symbn.ensembles.arguments import read_weighted
from symbn.errors import InputError, LimitError
from symbn.exact import balls
from symbn.exact.numbers import Number, read_count, to_flint, to_sympy

_NEGLIGIBLE = 1e-16
_DEFAULT_CUT = 40
# Beyond this, all but 1e-15 of a power law is at k = 1.
_LARGEST_EXPONENT = 50
"""Limit: the exponent of a power law of in-degrees."""
_MOST_PAST_THE_CUT = 0.5
"""Limit: the weight of a law of in-degrees past its cut."""


@dataclass(frozen=True)
class FiniteDegrees:
    shares: tuple[tuple[int, sympy.Expr], ...]

    def _substituted(self, values: dict[sympy.Symbol, sympy.Expr]) -> FiniteDegrees:
        return degrees([(k, share.xreplace(values)) for k, share in self.shares])

    def __str__(self) -> str:
        return f"degrees({', '.join(f'{k}: {share}' for k, share in self.shares)})"


@dataclass(frozen=True)
class DegreeLaw(ABC):
    """A law of the degrees from `least` on, with no largest. `cut` is where a family with no closed form ends it."""

    name: ClassVar[str]
    least: ClassVar[int] = 0
    parameter: sympy.Expr
    cut: int | None

    @abstractmethod
    def generating(self, x: sympy.Expr) -> sympy.Expr:
        """Σ_k P(k) x^k."""

    @abstractmethod
    def generating_ball(self, x: arb, derivative: bool = False) -> arb:
        """The generating function or its derivative, for 0 < x < 1."""

    @property
    @abstractmethod
    def mean(self) -> sympy.Expr: ...

    @abstractmethod
    def probability(self, k: int) -> arb: ...

    def probabilities(self, last: int) -> list[arb]:
        """P(0), …, P(last)."""
        return [self.probability(k) for k in range(last + 1)]

    @abstractmethod
    def tail_moment(self, last: int, power: fmpq) -> arb:
        """Σ k^power P(k) over k > last, for a power from 0 to 4; +∞ if it diverges."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def size_biased(self) -> DegreeLaw:
        """The law k P(k) / ⟨k⟩."""

    def relative_weights(self, largest: int) -> list[fmpq]:
        """Rationals in proportion to P(0), …, P(largest), or very nearly so."""
        with balls.precision(192):
            return [(balls.midpoint(self.probability(k)) * 2**80).floor() + fmpq(0) for k in range(largest + 1)]

    def conditioned(self, largest: int) -> tuple[list[sympy.Rational], fmpq, fmpq | None]:
        """Rational weights Q(k) on k ≤ largest, with upper bounds on Σ |P − Q| and on Σ k |P − Q|."""
        if self.cut is not None:
            limits.require(self.cut, largest, f"The cut of {self}", "That is this family's largest k.")
        with balls.precision(256):
            last = self.cut if self.cut is not None else self._default_cut(largest)
            weights = self.relative_weights(last)
            true = self.probabilities(last)
            if not sum(true) > 1 - _MOST_PAST_THE_CUT:
                raise LimitError(f"Most of {self} lies past k = {last}, where it must be cut. Take smaller degrees.")
            shares = [weight / sum(weights) for weight in weights]
            gaps = [abs(a - b) - a for a, b in zip(true, shares, strict=True)]
            moved = _above(1 + sum(gaps))
            tilted = None
            if self.mean is not sympy.oo:
                tilted = _above(balls.evaluate(self.mean, {}) + sum(k * gap for k, gap in enumerate(gaps)))
        return [to_sympy(share) for share in shares], moved, tilted

    def _default_cut(self, largest: int) -> int:
        tail = arb(1)
        for k in range(largest):
            tail -= self.probability(k)
            if tail < _NEGLIGIBLE:
                return k
        return largest

    def _substituted(self, values: dict[sympy.Symbol, sympy.Expr]) -> DegreeLaw:
        return replace(self, parameter=self.parameter.xreplace(values))

    def __str__(self) -> str:
        return f"{self.name}({self.parameter}{'' if self.cut is None else f', cut={self.cut}'})"

    @property
    def _ball(self) -> arb:
        return arb(to_flint(self.parameter))


def _above(bound: arb) -> fmpq:
    with balls.precision(20):
        return balls.ends(+bound)[1]


class Poisson(DegreeLaw):
    name = "poisson"

    def __init__(self, parameter: sympy.Expr, cut: int | None) -> None:
        if parameter.is_Rational:
            if parameter <= 0:
                raise InputError(f"The mean of a Poisson law must be positive, not {parameter}.")
            limits.require(int(parameter), limits.RANDOM_INPUTS, "The mean of a Poisson law")
        super().__init__(parameter, cut)

    def generating(self, x: sympy.Expr) -> sympy.Expr:
        return sympy.exp(sympy.factor(self.parameter * (x - 1)))

    def generating_ball(self, x: arb, derivative: bool = False) -> arb:
        return (self._ball * (x - 1)).exp() * (self._ball if derivative else 1)

    @property
    def mean(self) -> sympy.Expr:
        return self.parameter

    def probability(self, k: int) -> arb:
        return (-self._ball).exp() * self._ball**k / arb.fac_ui(k)

    def tail_moment(self, last: int, power: fmpq) -> arb:
        # From here on each term is under half the one before, so the rest is below the last one taken.
        end = max(last, 4 * int(self.parameter)) + 120
        terms = [self.probability(k) * arb(k) ** arb(power) for k in range(last + 1, end)]
        return sum(terms) + arb(0).union(terms[-1])

    def relative_weights(self, largest: int) -> list[fmpq]:
        return [to_flint(self.parameter**k / sympy.factorial(k)) for k in range(largest + 1)]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.poisson(float(self.parameter), count)

    def size_biased(self) -> DegreeLaw:
        return ShiftedPoisson(self.parameter, self.cut)


class ShiftedPoisson(Poisson):
    """One more than a Poisson number. No user names it: it is the degree at the source of a link."""

    name = "1 + poisson"
    least = 1

    def generating(self, x: sympy.Expr) -> sympy.Expr:
        return x * super().generating(x)

    def generating_ball(self, x: arb, derivative: bool = False) -> arb:
        return super().generating_ball(x) * (1 + self._ball * x if derivative else x)

    @property
    def mean(self) -> sympy.Expr:
        return self.parameter + 1

    def probability(self, k: int) -> arb:
        return super().probability(k - 1) if k else arb(0)

    def relative_weights(self, largest: int) -> list[fmpq]:
        return [fmpq(0), *super().relative_weights(largest - 1)]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return super().draw(count, rng) + 1

    def size_biased(self) -> DegreeLaw:
        raise NotImplementedError("The links are reweighted only once.")


class PowerLaw(DegreeLaw):
    name = "power_law"
    least = 1

    def __init__(self, parameter: sympy.Expr, cut: int | None) -> None:
        if parameter.is_Rational:
            if parameter <= 1:
                raise InputError(f"The exponent of a power law must exceed 1, not {parameter}.")
            limits.require(int(parameter), _LARGEST_EXPONENT, "The exponent of a power law", "Use k = 1.")
        super().__init__(parameter, cut)

    def generating(self, x: sympy.Expr) -> sympy.Expr:
        return sympy.polylog(self.parameter, x, evaluate=False) / sympy.zeta(self.parameter)

    def generating_ball(self, x: arb, derivative: bool = False) -> arb:
        exponent = self._ball - derivative
        if abs(x) < 0.25:
            terms = balls.current_bits()
            total = sum(x ** (k - derivative) / arb(k) ** exponent for k in range(1, terms))
            return (total + arb(0, arb(2) ** -terms)) / self._ball.zeta()
        return x.polylog(exponent) / self._ball.zeta() / (x if derivative else 1)

    @property
    def mean(self) -> sympy.Expr:
        if self.parameter.is_Rational and self.parameter <= 2:
            return sympy.oo
        return sympy.zeta(self.parameter - 1) / sympy.zeta(self.parameter)

    def probability(self, k: int) -> arb:
        return arb(k) ** -self._ball / self._ball.zeta() if k else arb(0)

    def probabilities(self, last: int) -> list[arb]:
        exponent = self._ball
        total = self._ball.zeta()
        return [arb(0), *(arb(k) ** -exponent / total for k in range(1, last + 1))]

    def tail_moment(self, last: int, power: fmpq) -> arb:
        exponent = to_flint(self.parameter) - power
        if exponent <= 1:
            return arb.pos_inf()
        return arb(exponent).zeta(last + 1) / self._ball.zeta()

    def _default_cut(self, largest: int) -> int:
        return super()._default_cut(min(largest, _DEFAULT_CUT))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.zipf(max(float(self.parameter), 1 + 1e-9), count)

    def size_biased(self) -> DegreeLaw:
        if self.mean is sympy.oo:
            raise InputError(
                f"{self} has an infinite mean, so a few hubs would be the source of nearly every link, and there is "
                "no limit N → ∞. Take an exponent above 2, or the cut_ensemble."
            )
        return PowerLaw(self.parameter - 1, self.cut)


@documented()
def degrees(shares: Mapping[Number, Number] | Iterable[tuple[Number, Number]]) -> FiniteDegrees:
    """A finite law of in-degrees: a site has k inputs with the probability P(k).

    Any family takes it in the place of k.

    Parameters
    ----------
    shares : mapping or iterable of pairs
        Each k with its P(k). These sum to 1, and may be symbolic.

    Raises
    ------
    InputError
        If a degree is no whole number, or the shares do not sum to 1.

    Examples
    --------
    >>> from symbn.ensembles import parity
    >>> parity(degrees({1: "1/4", 3: "3/4"})).averages.G_expression
    3*C**3/4 + C/4
    """
    read_degree = partial(read_count, what="An in-degree", limit=limits.RANDOM_INPUTS)
    return FiniteDegrees(read_weighted(shares, "degrees", read_degree, "The weight of an in-degree"))


@documented()
def poisson(mean: Number, cut: Number | None = None) -> DegreeLaw:
    """The law of in-degrees P(k) = e^(−mean) mean^k / k!, for k ≥ 0.

    Any family takes it in the place of k.

    Parameters
    ----------
    mean : number or symbol
        The mean number of inputs. A symbol needs uniform, biased or a gate.
    cut : int, optional
        The largest k in the polynomials and samples of a family that has no closed form, up to 101. It sets how well
        an answer is known, and does not change the law. By default it leaves out under 1e-16, or is the largest k
        that the family allows.

    Raises
    ------
    InputError
        If the mean is not positive, or the cut is no positive whole number.
    LimitError
        If the mean exceeds 10,000, or the cut 101.

    Examples
    --------
    >>> from symbn.ensembles import uniform
    >>> uniform(poisson(2)).averages.G_expression
    exp(C - 1)
    """
    return Poisson(read_value(mean, "The mean of a Poisson law"), _read_cut(cut))


@documented()
def power_law(exponent: Number, cut: Number | None = None) -> DegreeLaw:
    """The law of in-degrees P(k) = k^(−exponent) / ζ(exponent), for k ≥ 1.

    Any family takes it in the place of k.

    Parameters
    ----------
    exponent : number or symbol
        Above 1. Up to 2, the mean degree is infinite. A symbol needs uniform, biased or a gate.
    cut : int, optional
        The largest k in the polynomials and samples of a family that has no closed form, up to 101. It sets how well
        an answer is known, and does not change the law. By default it is at most 40.

    Raises
    ------
    InputError
        If the exponent is at most 1, or the cut is no positive whole number.
    LimitError
        If the exponent is 51 or more, or the cut exceeds 101.

    Examples
    --------
    >>> from symbn.ensembles import uniform
    >>> round(uniform(power_law(3)).mean_k, 4)
    1.3684
    """
    return PowerLaw(read_value(exponent, "The exponent of a power law"), _read_cut(cut))


def _read_cut(cut: Number | None) -> int | None:
    return None if cut is None else read_count(cut, "The cut", limits.COUNTED_INPUTS, least=1)


LAWS: dict[str, Any] = {"degrees": degrees, "poisson": poisson, "power_law": power_law}
