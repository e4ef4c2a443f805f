"""What the tail of an unbounded law, whose degrees are not summed one by one, adds to g, to the sensitivity s and to G.

No noise acts here, unless it reads the field of a vote. For any rule of k inputs:

- The n-th derivative of g is at most k^n, and that of s at most k^(n + 1). By Parseval's identity the former is also at
  most √(n! k^n / (1 − m²)^n). Gates and votes have sharper bounds, and closed forms.
- G(m, m, q) is a series in q − m² with no negative term, which runs from g² or more to 1, with a slope of at most k.

The law's parameter and the weight may depend on an open parameter t. Where only the rules depend on it, the bounds hold
at every t, so a root that is enclosed with them is a root of the true map, and no other lies outside the enclosure.
The derivatives in t are then not enclosed, so it is not proven that the enclosure holds only one root.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import sympy
from flint import arb, arb_poly, arb_series, fmpq, fmpq_poly

from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import Cut, Tail
from symbn.ensembles.degrees.laws import DegreeLaw, PowerLaw
from symbn.ensembles.degrees.shapes import GateShape, Shape, VoteShape, WeightedVoteShape, generating, majority_series
from symbn.exact import balls
from symbn.exact.algebraic import PLANE
from symbn.exact.balls import ANYTHING, ZERO, Jet, jet_of, key_of, series_of
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import coefficients_in
from symbn.exact.ranges import INFINITY, Curve, Range, polynomial_over

_HALF = fmpq(1, 2)
_ORDERS = 4


class Bound(NamedTuple):
    """At every k of the tail, a derivative lies in k^power × [low, high], and changes with t by k^power × `rate`.

    If `power` is None, majority's slope at m = 0 takes the place of k^power.
    """

    power: fmpq | None
    low: arb
    high: arb
    rate: arb = ZERO


class Moment(NamedTuple):
    """Σ k^power P(k) over a tail. Its derivative in t is the sum of `rates`, in each of which no terms cancel."""

    total: Range
    rates: tuple[arb, arb] = (ZERO, ZERO)


def _within(power: fmpq | int, size: arb | int) -> Bound:
    return Bound(fmpq(power), -arb(size), arb(size))


@dataclass(frozen=True, eq=False)
class TailSum:
    """weight(t) Σ P(k) u_k(m) over k > last. A subclass bounds the derivatives of u_k.

    A rule of the degree k reads k sites and `more_inputs` others, such as its own; None if there is no such number.
    """

    weight: sympy.Expr
    law: DegreeLaw
    last: int
    shape: Shape
    more_inputs: int | None = 0
    _moments: dict[object, Moment] = field(default_factory=dict)

    @property
    def is_fixed(self) -> bool:
        """Whether its bounds are the same at every t."""
        return not (self.weight.free_symbols or self.law.parameter.free_symbols)

    def bounds(self, m: arb, t: arb, order: int) -> list[Bound]:
        """The bounds whose sum holds that derivative in m."""
        raise NotImplementedError

    def enclose(self, m: Range, t: arb, order: int) -> Range:
        """That derivative in m. One end may be known where the other is infinite."""
        parts = (Range.of(x.low, x.high) * self._moment(x.power, t).total for x in self.bounds(m.ball, t, order))
        return sum(parts, Range.of(0)) * self._weight(t)

    def jet(self, m: arb, t: arb) -> Jet:
        values = [ZERO] * _ORDERS
        rates = [ZERO] * _ORDERS
        for order in range(_ORDERS):
            for bound in self.bounds(m, t, order):
                sums = self._moment(bound.power, t)
                total = sums.total.ball if sums.total.is_finite else ANYTHING
                factor = bound.low.union(bound.high)
                values[order] += factor * total
                rates[order] += factor * sums.rates[0] + factor * sums.rates[1] + bound.rate * total
        return Jet(values[0], values[1], values[2], values[3], rates[0], rates[1]).scaled(jet_of(self.weight, t))

    def _weight(self, t: arb) -> Range:
        return Range.of(jet_of(self.weight, t).value).clipped(0, INFINITY)

    def _moment(self, power: fmpq | None, t: arb) -> Moment:
        key = (power, key_of(t if self.law.parameter.free_symbols else ZERO))
        if key not in self._moments:
            self._moments[key] = self._of_votes(t) if power is None else _moment(self.law, self.last, power, t)
        return self._moments[key]

    def _of_votes(self, t: arb) -> Moment:
        """Majority's slope at m = 0 is √(2k/π) exp(±L), where 0 < L < 1/(4k). For one rational law the sum is known."""
        roots = self._moment(_HALF, t)
        factor = (2 / arb.pi()).sqrt() * arb(1, arb(fmpq(1, 2 * self.last + 2)).upper())
        rates = (roots.rates[0] * factor, roots.rates[1] * factor)
        law = self.law
        if t.is_exact() and isinstance(law, PowerLaw):
            value = to_sympy(balls.midpoint(t))
            law = PowerLaw(law.parameter.xreplace(dict.fromkeys(law.parameter.free_symbols, value)), None)
        if not (law.parameter.is_Rational and roots.total.is_finite):
            return Moment(roots.total * factor, rates)
        slopes = (fmpq(k * math.comb(k - 1, k // 2), 2 ** (k - 1)) for k in range(1, self.last + 1))
        listed = sum(p * slope for p, slope in zip(law.probabilities(self.last)[1:], slopes, strict=True))
        return Moment(Range.of(majority_series(law).slope.at_one[0] - listed), rates)

    def _of_any_rule(self, power: fmpq | int) -> Bound:
        if self.more_inputs is None:
            return _within(0, INFINITY if power else 1)
        return _within(power, arb(fmpq(self.last + 1 + self.more_inputs, self.last + 1)) ** arb(power))

    def _of_a_gate(self, m: arb, power: int) -> Bound:
        """A bound on 2 k^power |x|^(k − power), where x^k is the chance that all inputs agree."""
        assert isinstance(self.shape, GateShape)
        x = abs((1 + m * self.shape.side) / 2 if self.shape.side else m).upper()
        first = self.last + 1
        if first > power and first * (1 - x) > power:
            return _within(0, 2 * first**power * x ** (first - power))
        return _within(power, 2)


@dataclass(frozen=True, eq=False)
class MeanTail(TailSum):
    """The tail's part of g, or for a gate of g less `Shape.limit`.

    `vote` is set for the majority of like links. Its output is tanh(β H) in the field H, and `odds` is exp(−2β) for a
    field of one link: 0 unless the noise reads the field.
    """

    vote: VoteShape | None = None
    odds: sympy.Expr = sympy.S.Zero

    @property
    def is_fixed(self) -> bool:
        return super().is_fixed and not self.odds.free_symbols

    def bounds_rate_at(self, m: arb) -> bool:
        """Whether its jet at m allows for a noise that changes with t, as that of a fair vote at m = 0 does."""
        return self.vote is not None and self.vote.ties in ("coin", "fresh") and m.is_zero()

    def bounds(self, m: arb, t: arb, order: int) -> list[Bound]:
        shape = self.shape
        if (shape.flat and (order or shape.odd)) or (shape.odd and order % 2 == 0 and m.is_zero()):
            return []
        if isinstance(shape, GateShape):
            return [self._of_a_gate(m, order)]
        if isinstance(shape, WeightedVoteShape) and order == 1 and m.is_zero():
            ends = (arb(fmpq(*shape.spread) * shape.sign), arb(shape.sign))
            return [Bound(None, min(ends), max(ends)), Bound(fmpq(0), ZERO, arb(int(shape.keeps_ties)))]
        if self.vote is None or self.vote.ties == "keep":
            return [self._of_any_mean(m, order)]
        drift = fmpq(*self.vote.drift)
        if order == 1 and m.contains(0):
            slope, rate = self._at_origin(drift, t)
            return [*(slope if m.is_zero() else [self._of_any_mean(m, order)]), rate]
        return [self._of_a_clear_vote(m * drift, t, order) or self._of_any_mean(m, order)]

    def _of_any_mean(self, m: arb, order: int) -> Bound:
        """The better of the two general bounds."""
        plain = self._of_any_rule(order)
        if order and (spread := (1 - m * m).lower()) > 0:
            factor = (math.factorial(order) / spread**order).sqrt()
            if factor < arb(self.last + 1) ** arb(fmpq(order, 2)) or isinstance(self.law, PowerLaw):
                root = self._of_any_rule(fmpq(order, 2))
                return root._replace(low=root.low * factor, high=root.high * factor)
        return plain

    def _at_origin(self, drift: fmpq, t: arb) -> tuple[list[Bound], Bound]:
        """The slope at m = 0 is drift ⟨H tanh(β H)⟩; and how it changes with t.

        That falls short of majority's ⟨|H|⟩ by at most √(2/πk) Σ_H 2 |H| u^|H|, where u is the odds.
        """
        u = jet_of(self.odds, t)
        likeliest = drift * (2 / arb.pi() / (self.last + 1)).sqrt()
        if not u.value < 1:
            return [Bound(None, *sorted((ZERO, arb(drift))))], Bound(fmpq(0), ZERO, ZERO, ANYTHING * u.t)
        most = u.value.upper()
        rate = Bound(fmpq(0), ZERO, ZERO, -ZERO.union(4 * (1 + most) / (1 - most) ** 3) * likeliest * u.t)
        deficit = Range.of(0, 4 * most / (1 - most) ** 2) * -likeliest
        if abs(deficit).high > self.last:
            return [Bound(None, *sorted((ZERO, arb(drift))))], rate
        return [Bound(None, arb(drift), arb(drift)), Bound(fmpq(0), deficit.low, deficit.high)], rate

    def _of_a_clear_vote(self, x: arb, t: arb, order: int) -> Bound | None:
        """Chernoff's bound, for links of mean x ≠ 0: the output misses the sign of x by at most 2 ⟨v^H⟩ = 2 ρ^k.

        That holds for any v between the odds and 1. Each derivative costs a factor k (v + 1/v) / 2ρ.
        """
        size = abs(x).lower()
        if self.odds.free_symbols or not size > 0:
            return None
        v = max(((1 - min(size, arb(fmpq(7, 8)))) / (1 + size)).sqrt().upper(), jet_of(self.odds, t).value.upper())
        ratio = ((1 + size) * v + (1 - size) / v) / 2
        first = self.last + 1
        miss = (2 * (first * (v + 1 / v) / (2 * ratio)) ** order * ratio**first).upper()
        if not (v < 1 and first * (1 - ratio) > order and miss < 1):
            return None
        side = balls.sign(x)
        return _within(0, miss) if order else Bound(fmpq(0), *sorted((arb(side), side * (1 - miss).lower())))


class SensitivityTail(TailSum):
    """The tail's part of s."""

    def bounds(self, m: arb, t: arb, order: int) -> list[Bound]:
        shape = self.shape
        if isinstance(shape, GateShape) and not shape.side:
            return [] if order else [Bound(fmpq(1), arb(1), arb(1))]
        if (
            isinstance(shape, VoteShape)
            and shape.ties != "keep"
            and (shape.drift[0] == 0 or (m.is_zero() and not order))
        ):
            # Each weighted input is as often + as −.
            return [] if order else [Bound(None, arb(1), arb(1))]
        bound = self._of_a_gate(m, order + 1) if isinstance(shape, GateShape) else self._of_any_rule(order + 1)
        return [bound if order else bound._replace(low=ZERO)]


@dataclass(frozen=True, eq=False)
class ClosedSum(TailSum):
    """All of g over a law with no symbol, where its shape has a closed form; or all of s, with no derivative."""

    of_sensitivity: bool = False

    def enclose(self, m: Range, t: arb, order: int) -> Range:
        return self._unweighted(m, order) * self._weight(t)

    def jet(self, m: arb, t: arb) -> Jet:
        values = (self._unweighted(Range.of(m), order) for order in range(_ORDERS))
        return Jet(*(value.ball if value.is_finite else ANYTHING for value in values)).scaled(jet_of(self.weight, t))

    def _unweighted(self, m: Range, order: int) -> Range:
        m = m.clipped(-1, 1)
        if not self.of_sensitivity:
            return self.shape.mean(self.law, m, order) or Range.within(INFINITY)
        return (None if order else self.shape.sensitivity(self.law, m)) or Range.within(INFINITY)


def probabilities(law: DegreeLaw, last: int, t: arb, length: int) -> list[arb_series]:
    """P(0), …, P(last), as series about every point of t."""
    parameter = series_of(law.parameter, t, length)
    if isinstance(law, PowerLaw):
        scale = _zeta_series(parameter, length).inv()
        return [parameter * 0, *((parameter * -arb(k).log()).exp() * scale for k in range(1, last + 1))]
    result = [(-parameter).exp()]
    for k in range(1, last + 1 - law.least):
        result.append(result[-1] * parameter * arb(fmpq(1, k)))
    return [parameter * 0] * law.least + result


def _zeta_series(exponent: arb_series, length: int) -> arb_series:
    """Each derivative of ζ is monotone past 1, which encloses it far better than a wide ball does."""
    if not exponent[0] > 1:
        raise ZeroDivisionError
    low, high = (arb_series([end, 1], prec=length).zeta() for end in (exponent[0].lower(), exponent[0].upper()))
    step = arb_series([0, *exponent.coeffs()[1:]], prec=length)
    total = arb_series([], prec=length)
    for n in reversed(range(length)):
        total = total * step + low[n].union(high[n])
    return total


def _moment(law: DegreeLaw, last: int, power: fmpq, t: arb) -> Moment:
    """Σ k^power P(k) over k > last.

    Both laws are ordered by their likelihood ratio. So the mean of anything that rises with k rises with Poisson's
    mean and falls with a power law's exponent, and over an interval it lies between its values at the ends.
    """
    if law.parameter.is_Rational:
        return Moment(Range.of(law.tail_moment(last, power)))
    parameter = jet_of(law.parameter, t)
    if not parameter.value.is_finite():
        return Moment(Range.of(0, INFINITY), (ANYTHING, ANYTHING))
    if not isinstance(law, PowerLaw):
        # P′(k) = P(k − 1) − P(k). A law that is shifted by one has the degree k + 2 ≤ 2 (k + 1) in that sum.
        last -= law.least
        most = poisson_tail(parameter.value.upper(), last - 1, power) * arb(1 + law.least) ** arb(power)
        rate = arb(0, most.upper()) * parameter.t
        return Moment(Range.of(0, poisson_tail(parameter.value.upper(), last, power)), (rate, rate))
    ends = (balls.midpoint(end) for end in (parameter.value.upper(), parameter.value.lower()))
    least, most = (_power_law_sums(end, last, power, balls.current_bits()) for end in ends)
    total = Range.of(least[0], most[0])
    if not total.is_finite:
        return Moment(total, (ANYTHING, ANYTHING))
    # P′(k) = P(k) (⟨ln k⟩ − ln k).
    with_logarithm = least[1].union(most[1])
    mean_logarithm = least[2].union(most[2])
    return Moment(total, (-with_logarithm * parameter.t, mean_logarithm * total.ball * parameter.t))


def poisson_tail(mean: arb, last: int, power: fmpq) -> arb:
    """An upper bound on Σ (k + 1)^power P(k) over k > last, by a geometric series."""
    first = last + 1
    ratio = mean / (first + 1) * arb(fmpq(first + 2, first + 1)) ** arb(power)
    if not ratio < 1:
        return INFINITY
    return (-mean).exp() * mean**first / arb.fac_ui(first) * arb(first + 1) ** arb(power) / (1 - ratio)


@lru_cache(maxsize=4096)
def _power_law_sums(exponent: fmpq, last: int, power: fmpq, bits: int) -> tuple[arb, arb, arb]:
    """Σ k^power P(k) and Σ k^power ln k P(k) over k > last, and ⟨ln k⟩. `bits` only keys the cache."""
    if exponent - power <= 1:
        return INFINITY, INFINITY, INFINITY
    whole = arb_series([arb(exponent), 1], prec=2).zeta()
    tail = arb_series([arb(exponent - power), 1], prec=2).zeta(last + 1)
    return tail[0] / whole[0], -tail[1] / whole[0], -whole[1] / whole[0]


class _ExactPart:
    """A part in which nothing is cut."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble

    @cached_property
    def _in_excess(self) -> list[fmpq_poly]:
        """The coefficient of each power of q − m² in G(m, m, q)."""
        m, excess = PLANE.gens()
        return coefficients_in(self.ensemble._diagonal.compose(m, m, excess + m**2, ctx=PLANE), 1)

    def _series(self, C: Range, order: int) -> Range:
        total = Range.of(0)
        for weight, law in self.ensemble._series:
            total += generating(law, (C + 1) * _HALF, order) * (weight / 2**order)
        return total

    def diagonal(self, m: Range) -> Curve:
        series = arb_poly([balls.polynomial_range(c, m.ball) for c in self._in_excess])

        def curve(q: Range, order: int) -> Range:
            rising = series.derivative() if order else series
            excess = (q - m.squared()).clipped(0, 1)
            return Range.of(rising(excess.low), rising(excess.high)) + self._series(q, order)

        return curve

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        G = self.ensemble._G
        degree = int(max(G.degrees()))
        first, second = balls.powers(m.ball, degree), balls.powers(m_hat.ball, degree)
        coefficients = [ZERO] * (degree + 1)
        for (a, b, c), value in G.terms():
            coefficients[c] += first[a] * second[b] * value
        polynomial = arb_poly(coefficients)
        slope = polynomial.derivative()
        return lambda C, order: polynomial_over(slope if order else polynomial, C) + self._series(C, order)


class _PartOverLaw:
    """A family over a whole law: (1 − T) times the family over the truncated law, and a tail of probability T."""

    def __init__(self, tail: Tail) -> None:
        self.law = tail.law
        self.shape = tail.shape
        self.truncated = _ExactPart(tail.truncated)
        self.beyond = self.law.tail_moment(tail.last, fmpq(0))
        self.kept = 1 - self.beyond
        # The truncated law's rational weights are only very nearly in proportion to the law.
        pairs = zip(self.law.probabilities(tail.last), tail.shares, strict=True)
        gaps = [abs(true - self.kept * to_flint(share)) for true, share in pairs]
        self.rounding = [sum(gap * (k + 1) ** n for k, gap in enumerate(gaps)) for n in (0, 1)]
        # A site's own state is one more input.
        stretch = arb(fmpq(tail.last + 1 + tail.truncated.has_memory, tail.last + 1))
        self.slopes = Range.of(0, self.law.tail_moment(tail.last, fmpq(1)) if tail.keeps_degree else INFINITY) * stretch

    def _from_truncated(self, value: Range, order: int) -> Range:
        return value * self.kept + Range.within(self.rounding[order])

    def diagonal(self, m: Range) -> Curve:
        square = m.squared()
        if self.shape.overlap(self.law, m, m, square, 0) is not None:
            exact = self.crossed(m, m)
            return lambda q, order: exact(Range(max(q.low, square.low), max(q.high, square.high)), order)
        truncated = self.truncated.diagonal(m)
        mean = self.shape.mean(self.law, m, 0)
        listed = polynomial_over(self.truncated.ensemble._g, m)
        tail_mean = mean - self._from_truncated(listed, 0) if mean else Range.of(0)
        least = (tail_mean.squared() * Range.of(self.beyond).inverse()).clipped(0, self.beyond).low

        def curve(q: Range, order: int) -> Range:
            if not order:
                return self._from_truncated(truncated(q, 0), 0) + Range.of(least, self.beyond)
            # A convex function is no steeper than its chord to q = 1.
            chord = Range.of(self.beyond - least) * (-q + 1).inverse()
            return self._from_truncated(truncated(q, 1), 1) + self.slopes.clipped(0, abs(chord).high)

        return curve

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        if self.shape.overlap(self.law, m, m_hat, m * m_hat, 0) is not None:
            return lambda C, order: self.shape.overlap(self.law, m, m_hat, C, order) or Range.within(INFINITY)
        truncated = self.truncated.crossed(m, m_hat)
        sizes = (self.beyond, self.slopes.high)
        return lambda C, order: self._from_truncated(truncated(C, order), order) + Range.within(sizes[order])


class Uncut:
    """G of the ensemble that was asked for, as ranges. Build and use it at a precision that survives cancellation."""

    def __init__(self, cut: Cut) -> None:
        self._parts: list[tuple[_ExactPart | _PartOverLaw, fmpq]] = [
            *((_ExactPart(part), to_flint(weight)) for part, weight in cut.whole_parts),
            *((_PartOverLaw(tail), to_flint(tail.weight)) for tail in cut.tails),
        ]
        self._rounding = Range.within(arb(cut.rounding)) if cut.rounding else Range.of(0)

    def diagonal(self, m: Range) -> Curve:
        """G(m, m, q) and its slope for q ≥ m². Below m² the values rise too, and are at least g²."""
        return self._sum([(part.diagonal(m), weight) for part, weight in self._parts])

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        """G(m, m̂, C) and its slope in C."""
        return self._sum([(part.crossed(m, m_hat), weight) for part, weight in self._parts])

    def _sum(self, curves: list[tuple[Curve, fmpq]]) -> Curve:
        return lambda x, order: sum((curve(x, order) * weight for curve, weight in curves), self._rounding)
