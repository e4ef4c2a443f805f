"""Enclosures of g and G for an ensemble itself, with no tail of in-degrees cut. Nothing here involves the noise.

A family with a closed form over its law uses that. Otherwise its cut polynomials are completed by bounds that
hold for any rule of k inputs. |g| ≤ 1. The n-th derivative of g is at most k^n, and by Parseval's identity at most
√(n! k^n / (1 − m²)^n). G(m, m, q) is a series in q − m² with no negative term, which runs from g² or more to 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly

from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import Cut, Tail
from symbn.ensembles.degrees.sums import generating
from symbn.exact import balls
from symbn.exact.algebraic import PLANE
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import coefficients_in
from symbn.exact.ranges import INFINITY, Range, polynomial_over

Curve = Callable[[Range, int], Range]
"""A function of one variable: `curve(x, n)` encloses its n-th derivative over x."""

_ORDERS = 4
_HALF = fmpq(1, 2)


class _Whole:
    """A part in which nothing is cut."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self.derivatives = [ensemble._g]
        while len(self.derivatives) < _ORDERS:
            self.derivatives.append(self.derivatives[-1].derivative())

    def mean(self, m: Range, order: int) -> Range:
        return polynomial_over(self.derivatives[order], m)

    @cached_property
    def _in_excess(self) -> list[fmpq_poly]:
        """The coefficient of each power of q − m² in G(m, m, q)."""
        m, excess = PLANE.gens()
        return coefficients_in(self.ensemble._diagonal.compose(m, m, excess + m**2, ctx=PLANE), 1, 0)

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

    def sensitivity(self, m: Range) -> Range:
        return polynomial_over(self.ensemble._sensitivity, m) + self._series(Range.of(1), 1)

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        polynomial = _in_overlap(self.ensemble._G, m.ball, m_hat.ball)
        slope = polynomial.derivative()
        return lambda C, order: polynomial_over(slope if order else polynomial, C) + self._series(C, order)


def _in_overlap(G: fmpq_mpoly, m: arb, m_hat: arb) -> arb_poly:
    size = int(max(G.degrees())) + 1
    first = [arb(1)]
    second = [arb(1)]
    for _ in range(size):
        first.append(first[-1] * m)
        second.append(second[-1] * m_hat)
    coefficients = [arb(0)] * size
    for (a, b, c), value in G.terms():
        coefficients[c] += first[a] * second[b] * value
    return arb_poly(coefficients)


class _Completed:
    """A family over a whole law: (1 − T) times its head, and a tail of probability T."""

    def __init__(self, tail: Tail) -> None:
        self.law = tail.law
        self.shape = tail.shape
        self.head = _Whole(tail.head)
        self.last = tail.last
        self.beyond = self.law.tail_moment(tail.last, fmpq(0))
        self.kept = 1 - self.beyond
        # The head's rational weights are only very nearly in proportion to the law.
        pairs = zip(self.law.probabilities(tail.last), tail.shares, strict=True)
        gaps = [abs(true - self.kept * to_flint(share)) for true, share in pairs]
        self.rounding = [sum(gap * (k + 1) ** n for k, gap in enumerate(gaps)) for n in range(_ORDERS)]
        # A site's own state is one more input.
        stretch = arb(fmpq(tail.last + 1 + tail.head.has_memory, tail.last + 1))
        self.moments = {}
        for power in (fmpq(n, 2) for n in range(1, 2 * _ORDERS - 1)):
            moment = self.law.tail_moment(tail.last, power) if tail.keeps_degree else INFINITY
            self.moments[power] = Range.of(0, moment) * stretch ** arb(power)

    def _from_head(self, value: Range, order: int) -> Range:
        return value * self.kept + Range.within(self.rounding[order])

    def mean(self, m: Range, order: int) -> Range:
        if (known := self.shape.mean(self.law, m, order)) is not None:
            return known
        if order == 1 and m.is_point and not m.sign and (rest := self.shape.tail_slope(self.law, self.last)):
            return self._from_head(self.head.mean(m, 1), 1) + rest
        size = self.beyond
        if order:
            spread = (-m.squared() + 1).low
            size = self.moments[fmpq(order)].high
            if spread > 0:
                parseval = self.moments[fmpq(order, 2)] * (math.factorial(order) / spread**order).sqrt()
                size = min(size, parseval.high)
        return self._from_head(self.head.mean(m, order), order) + Range.within(size)

    def diagonal(self, m: Range) -> Curve:
        square = m.squared()
        if self.shape.overlap(self.law, m, m, square, 0) is not None:
            exact = self.crossed(m, m)
            return lambda q, order: exact(Range(max(q.low, square.low), max(q.high, square.high)), order)
        head = self.head.diagonal(m)
        tail_mean = self.mean(m, 0) - self._from_head(self.head.mean(m, 0), 0)
        least = (tail_mean.squared() * Range.of(self.beyond).inverse()).clipped(0, self.beyond).low

        def curve(q: Range, order: int) -> Range:
            if not order:
                return self._from_head(head(q, 0), 0) + Range.of(least, self.beyond)
            # A convex function is no steeper than its chord to q = 1.
            chord = Range.of(self.beyond - least) * (-q + 1).inverse()
            return self._from_head(head(q, 1), 1) + self.moments[fmpq(1)].clipped(0, abs(chord).high)

        return curve

    def sensitivity(self, m: Range) -> Range:
        if (known := self.shape.sensitivity(self.law, m)) is not None:
            return known
        return self._from_head(self.head.sensitivity(m), 1) + self.moments[fmpq(1)]

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        if self.shape.overlap(self.law, m, m_hat, m * m_hat, 0) is not None:
            return lambda C, order: self.shape.overlap(self.law, m, m_hat, C, order) or Range.within(INFINITY)
        head = self.head.crossed(m, m_hat)
        sizes = (self.beyond, self.moments[fmpq(1)].high)
        return lambda C, order: self._from_head(head(C, order), order) + Range.within(sizes[order])


class Uncut:
    """g and G of the ensemble that was asked for, as ranges. Build and use it at the precision `bits_for(ensemble)`."""

    def __init__(self, cut: Cut) -> None:
        self.cut = cut
        self._parts: list[tuple[_Whole | _Completed, fmpq]] = [
            *((_Whole(part), to_flint(weight)) for part, weight in cut.whole_parts),
            *((_Completed(tail), to_flint(tail.weight)) for tail in cut.tails),
        ]
        self.polynomial: fmpq_poly = sum((part._g * to_flint(weight) for part, weight in cut.whole_parts), fmpq_poly())
        """What the parts with no cut contribute to g."""
        self._rounding = Range.within(arb(cut.rounding)) if cut.rounding else Range.of(0)

    @property
    def is_odd(self) -> bool:
        if self.cut.rounds_mean:
            return False
        return all(tail.shape.odd for tail in self.cut.tails) and not any(self.polynomial.coeffs()[::2])

    def exact(self, m: int) -> fmpq | None:
        """g at m = −1, 0 or 1, where it is known to be rational."""
        if self.cut.rounds_mean:
            return None
        total = self.polynomial(m)
        for tail in self.cut.tails:
            if (value := tail.shape.exact(tail.law, m)) is None:
                return None
            total += to_flint(tail.weight) * value
        return total

    def mean(self, m: Range, order: int = 0) -> Range:
        """That derivative of g, up to the third."""
        is_whole = order == 0 and m.is_point and m.low.is_integer()
        if is_whole and (value := self.exact(int(m.low.unique_fmpz()))) is not None:
            return Range.of(value)
        total = sum((part.mean(m, order) * weight for part, weight in self._parts), Range.of(0))
        if self.cut.rounds_mean:
            total += Range.within(arb(self.cut.rounding))
        return total if order else total.clipped(-1, 1)

    def sensitivity(self, m: Range) -> Range:
        """The slope of G(m, m, q) at q = 1."""
        total = sum((part.sensitivity(m) * weight for part, weight in self._parts), self._rounding)
        return total.clipped(0, INFINITY)

    def diagonal(self, m: Range) -> Curve:
        """G(m, m, q) and its slope for q ≥ m². Below m² the values rise too, and are at least g²."""
        return _weighted([(part.diagonal(m), weight) for part, weight in self._parts], self._rounding)

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        """G(m, m̂, C) and its slope in C."""
        return _weighted([(part.crossed(m, m_hat), weight) for part, weight in self._parts], self._rounding)


def _weighted(curves: list[tuple[Curve, fmpq]], rounding: Range) -> Curve:
    return lambda x, order: sum((curve(x, order) * weight for curve, weight in curves), rounding)


def bits_for(ensemble: Ensemble) -> int:
    """A precision that survives the cancellation in an expanded polynomial."""
    return 320 + 3 * max(0, ensemble._g.degree())
