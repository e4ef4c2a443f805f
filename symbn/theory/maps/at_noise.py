"""The maps at one strength of the noise: as rational polynomials where they are such, and otherwise enclosed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy
from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.ensembles.base import Averages
from symbn.ensembles.maps import M_HAT, OVERLAP, RING, M
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, PLANE
from symbn.exact.combinations import Combination, Polynomial, W, is_odd
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import Smooth, coefficients_in, embed, to_univariate
from symbn.exact.real import Real
from symbn.theory.states.results import Asymmetry

_X, _Y = PLANE.gens()
_ONE = fmpq(1)
_ZERO = fmpq(0)

# No rule with a field has more inputs than this, the site's own state included.
_MOST_INPUTS = limits.COUNTED_INPUTS + 1
# The gains are rounded to a power of two of bits, and to no fewer than these, so that F is seldom computed anew.
_LEAST_BITS = 1024


class OverlapMap:
    """F(m, m̂, C) of Eq. (9): a polynomial, and for each term of `series`, weight × Σ_k P(k) ((1 + link C)/2)^k."""

    def __init__(self, first: RationalMaps, second: RationalMaps) -> None:
        self._copies = first, second
        self._averages = first.averages_beside(second)
        self._output = first.output * second.output
        self.link = first.link * second.link
        self.series = [(weight * self._output, law) for weight, law in self._averages.series if weight * self._output]

    def _with_noise(self, G: fmpq_mpoly) -> fmpq_mpoly:
        first, second = self._copies
        if self.link != 1:
            G = G.compose(M * first.link, M_HAT * second.link, OVERLAP * self.link)
        polynomial = G * self._output
        if first.offset or second.offset:
            # ⟨(a + δ)(b + δ̂)⟩ = ⟨a b⟩ + δ̂ f + δ f̂ − δ δ̂
            polynomial += embed(first.f, RING, 0) * second.offset + embed(second.f, RING, 1) * first.offset
            polynomial -= first.offset * second.offset
        return polynomial

    @cached_property
    def polynomial(self) -> fmpq_mpoly:
        return self._with_noise(self._averages.G)

    @property
    def degree(self) -> int:
        """The degree of the polynomial part, which sets the precision."""
        first, second = self._copies
        return max(0, int((self.diagonal if first is second else self.polynomial).total_degree()))

    def series_ball(self, overlap: arb, derivative: bool = False) -> arb:
        """The terms that are not polynomial, or their derivative."""
        agree = (1 + overlap * self.link) / 2
        if agree == 1 and not derivative:
            return arb(sum(weight for weight, _ in self.series))
        total = sum((weight * law.generating_ball(agree, derivative) for weight, law in self.series), arb(0))
        return total * self.link / 2 if derivative else total

    @cached_property
    def diagonal(self) -> fmpq_mpoly:
        """The polynomial part of H(m, q) = F(m, m, q), in `PLANE`. At one noise it is found without the rest of F."""
        first, second = self._copies
        whole = self._with_noise(self._averages.diagonal) if first is second else self.polynomial
        return whole.compose(_X, _X, _Y, ctx=PLANE)

    @cached_property
    def keeps_copies_equal(self) -> bool:
        """Whether F(m, m, 1) = 1 at every m: nothing is left to chance in an update.

        Noise usually breaks this, and so does a choice among rules without any noise.
        """
        if self.series and self.link != 1:
            return False
        return bool(self.diagonal.subs({"y": 1}) + sum(weight for weight, _ in self.series) == 1)

    @cached_property
    def _diagonal_coefficients(self) -> list[fmpq_poly]:
        return coefficients_in(self.diagonal, 1)

    def diagonal_at(self, x: arb) -> arb_poly:
        """The polynomial part of F(x, x, q), in q."""
        return arb_poly([balls.polynomial_range(coefficient, x) for coefficient in self._diagonal_coefficients])

    @cached_property
    def _layers(self) -> list[list[fmpq_poly]]:
        """Entry [c][a] is the coefficient of C^c m^a, as a polynomial in m̂."""
        layers: list[dict[tuple[int, int], fmpq]] = [{} for _ in range(int(self.polynomial.degrees()[2]) + 1)]
        for (a, b, c), value in self.polynomial.terms():
            layers[c][a, b] = value
        return [coefficients_in(PLANE.from_dict(layer), 0) for layer in layers]

    def crossed_at(self, x: arb, y: arb) -> arb_poly:
        """The polynomial part of F(x, y, C), in C."""
        return arb_poly([arb_poly([arb_poly(row)(y) for row in layer])(x) for layer in self._layers])


class MapsAt(ABC):
    """f and F at the strength `p`."""

    averages: Averages
    p: sympy.Rational
    f: Polynomial
    offset: fmpq
    """The part of f that does not come from the rules."""

    @property
    def asymmetry(self) -> Asymmetry:
        """What keeps f from being odd, so that m and −m are not alike."""
        if is_odd(self.f - self.offset):
            return "noise" if self.offset else None
        return "noise and rules" if self.offset else "rules"

    @abstractmethod
    def rounded(self, bits: int) -> RationalMaps:
        """Rational maps, each coefficient of which is within 2^−bits of the true one."""

    @abstractmethod
    def in_overlap(self, x: arb, y: arb | None = None) -> Smooth:
        """C ↦ F(x, y, C) and its slope, enclosed at the current precision. By default y is x."""

    @abstractmethod
    def rules_agree_at(self, x: fmpq) -> bool:
        """Whether it is proven that all rules have one mean response at m = x, which is F(x, x, x²) = f(x)²."""


@dataclass(eq=False)
class RationalMaps(MapsAt):
    """The maps where the gains of `maps.py` are rational."""

    averages: Averages
    p: sympy.Rational
    link: fmpq = _ONE
    output: fmpq = _ONE
    offset: fmpq = _ZERO
    by_margin: Mapping[sympy.Rational, fmpq] | None = None
    f: fmpq_poly = field(init=False)

    def __post_init__(self) -> None:
        if (gains := self.by_margin) is None:
            g = self.averages.g
        else:
            g = sum((part * gains[margin] for margin, part in self.averages.g_by_margin.items()), fmpq_poly())
        self.f = g(IDENTITY * self.link) * self.output + self.offset

    def averages_beside(self, other: RationalMaps) -> Averages:
        if self.by_margin is None or other.by_margin is None:
            return self.averages
        first, second = ({key: to_sympy(x) for key, x in gains.items()} for gains in (self.by_margin, other.by_margin))
        return self.averages.with_gains(first, second)

    @cached_property
    def own_slope(self) -> fmpq_poly:
        """The slope of the mean response in the site's own spin, in m. That spin passes over a link like any other."""
        return self.averages_beside(self).own_slope(IDENTITY * self.link) * (self.output * self.link)

    @cached_property
    def F(self) -> OverlapMap:
        """F for two times of one network, or two copies at this noise."""
        return OverlapMap(self, self)

    def F_beside(self, other: RationalMaps) -> OverlapMap:
        """F for a second copy that may have other gains."""
        return OverlapMap(self, other)

    def rounded(self, bits: int) -> RationalMaps:
        return self

    def in_overlap(self, x: arb, y: arb | None = None) -> Smooth:
        F = self.F
        polynomial = F.diagonal_at(x) if y is None else F.crossed_at(x, y)
        slope = polynomial.derivative()
        return lambda overlap: (
            balls.polynomial_range(polynomial, overlap) + F.series_ball(overlap),
            balls.polynomial_range(slope, overlap) + F.series_ball(overlap, derivative=True),
        )

    @cached_property
    def variance(self) -> fmpq_poly | None:
        """F(m, m, m²) − f(m)², the variance over rules of the mean response.

        None if F has a series. Its rules are random tables, so the variance is then positive.
        """
        if self.F.series:
            return None
        return to_univariate(self.F.diagonal.compose(_X, _X**2), 0) - self.f**2

    def rules_agree_at(self, x: fmpq) -> bool:
        return (x == 0 and self.averages.has_unbiased_rules) or (self.variance is not None and self.variance(x) == 0)


@dataclass(eq=False)
class EnclosedMaps(MapsAt):
    """The maps for gains that depend on the field and are irrational, or rational but very long.

    `by_margin` and the terms of `f` are in the symbol `W`, whose value is `w`. That lies strictly between 0 and 1.
    """

    averages: Averages
    p: sympy.Rational
    f: Combination
    by_margin: Mapping[sympy.Rational, sympy.Expr]
    offset: fmpq = _ZERO
    _rounded: dict[int, RationalMaps] = field(default_factory=dict)

    @property
    def w(self) -> Real:
        return self.f.w

    def exactly(self) -> RationalMaps:
        """The same maps in rationals, for a rational w."""
        value = {W: to_sympy(self.w.rational)}
        gains = {margin: to_flint(gain.xreplace(value)) for margin, gain in self.by_margin.items()}
        return RationalMaps(self.averages, self.p, by_margin=gains)

    def rounded(self, bits: int) -> RationalMaps:
        level = max(_LEAST_BITS, 1 << (bits - 1).bit_length())
        if level not in self._rounded:
            # If no response moves by more than ε, the coefficients of F move by at most 3 ε 4^k in all.
            places = level + 2 * _MOST_INPUTS + 2
            gains = {margin: self._rounded_gain(gain, places) for margin, gain in self.by_margin.items()}
            self._rounded[level] = RationalMaps(self.averages, self.p, by_margin=gains)
        return self._rounded[level]

    def _rounded_gain(self, gain: sympy.Expr, places: int) -> fmpq:
        if gain.is_Rational:
            return to_flint(gain)
        bits = places + 64
        while True:
            with balls.precision(bits):
                low, high = balls.ends(balls.evaluate(gain, {W: self.w.ball(bits)}) * 2 ** (places + 1))
            if high - low < 1:
                return fmpq(max(low.floor(), 0), 2 ** (places + 1))
            bits *= 2

    def in_overlap(self, x: arb, y: arb | None = None) -> Smooth:
        bits = balls.current_bits()
        nearly = self.rounded(bits).in_overlap(x, y)
        error = arb(0, arb(2) ** -bits)

        def function(overlap: arb) -> tuple[arb, arb]:
            value, slope = nearly(overlap)
            reach = max(arb(1), *(abs(each).upper() for each in (overlap, x, x if y is None else y))) ** _MOST_INPUTS
            return value + error * reach, slope + error * reach * _MOST_INPUTS

        return function

    def rules_agree_at(self, x: fmpq) -> bool:
        """The rules agree at any gains if they agree on the rows of each margin.

        Those partial means are multiples of (2 × the denominator of x)^−k, ties apart. Gains that fall by more than
        that from one margin to the next therefore keep them apart, as the digits of one number.
        """
        if x == 0 and self.averages.has_unbiased_rules:
            return True
        with balls.precision(_LEAST_BITS):
            if balls.sign(self.in_overlap(arb(x))(arb(x**2))[0] - self.f.enclosure()(arb(x)) ** 2):
                return False
        base = 16 * (2 * x.q) ** _MOST_INPUTS
        descending = sorted(self.by_margin, reverse=True)
        gains = {margin: fmpq(1, base**place) for place, margin in enumerate(descending)}
        return RationalMaps(self.averages, self.p, by_margin=gains).rules_agree_at(x)
