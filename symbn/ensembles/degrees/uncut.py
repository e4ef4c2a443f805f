"""Enclosures of G for an ensemble itself, with no tail of in-degrees cut. `tails.py` has g. No noise acts here.

A family with a closed form over its law uses that. Otherwise its cut polynomial is completed by what holds for any rule
of k inputs: G(m, m, q) is a series in q − m² with no negative term, which runs from g² or more to 1, with a slope of at
most k.
"""

from __future__ import annotations

from functools import cached_property

from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly

from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import Cut, Tail
from symbn.ensembles.degrees.sums import generating
from symbn.exact import balls
from symbn.exact.algebraic import PLANE
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import coefficients_in
from symbn.exact.ranges import INFINITY, Curve, Range, polynomial_over

_HALF = fmpq(1, 2)


class _Whole:
    """A part in which nothing is cut."""

    def __init__(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble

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
        self.head = _Whole(tail.truncated)
        self.beyond = self.law.tail_moment(tail.last, fmpq(0))
        self.kept = 1 - self.beyond
        # The head's rational weights are only very nearly in proportion to the law.
        pairs = zip(self.law.probabilities(tail.last), tail.shares, strict=True)
        gaps = [abs(true - self.kept * to_flint(share)) for true, share in pairs]
        self.rounding = [sum(gap * (k + 1) ** n for k, gap in enumerate(gaps)) for n in (0, 1)]
        # A site's own state is one more input.
        stretch = arb(fmpq(tail.last + 1 + tail.truncated.has_memory, tail.last + 1))
        self.slopes = Range.of(0, self.law.tail_moment(tail.last, fmpq(1)) if tail.keeps_degree else INFINITY) * stretch

    def _from_head(self, value: Range, order: int) -> Range:
        return value * self.kept + Range.within(self.rounding[order])

    def diagonal(self, m: Range) -> Curve:
        square = m.squared()
        if self.shape.overlap(self.law, m, m, square, 0) is not None:
            exact = self.crossed(m, m)
            return lambda q, order: exact(Range(max(q.low, square.low), max(q.high, square.high)), order)
        head = self.head.diagonal(m)
        mean = self.shape.mean(self.law, m, 0)
        tail_mean = mean - self._from_head(polynomial_over(self.head.ensemble._g, m), 0) if mean else Range.of(0)
        least = (tail_mean.squared() * Range.of(self.beyond).inverse()).clipped(0, self.beyond).low

        def curve(q: Range, order: int) -> Range:
            if not order:
                return self._from_head(head(q, 0), 0) + Range.of(least, self.beyond)
            # A convex function is no steeper than its chord to q = 1.
            chord = Range.of(self.beyond - least) * (-q + 1).inverse()
            return self._from_head(head(q, 1), 1) + self.slopes.clipped(0, abs(chord).high)

        return curve

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        if self.shape.overlap(self.law, m, m_hat, m * m_hat, 0) is not None:
            return lambda C, order: self.shape.overlap(self.law, m, m_hat, C, order) or Range.within(INFINITY)
        head = self.head.crossed(m, m_hat)
        sizes = (self.beyond, self.slopes.high)
        return lambda C, order: self._from_head(head(C, order), order) + Range.within(sizes[order])


class Uncut:
    """G of the ensemble that was asked for, as ranges. Build and use it at a precision that survives cancellation."""

    def __init__(self, cut: Cut) -> None:
        self._parts: list[tuple[_Whole | _Completed, fmpq]] = [
            *((_Whole(part), to_flint(weight)) for part, weight in cut.whole_parts),
            *((_Completed(tail), to_flint(tail.weight)) for tail in cut.tails),
        ]
        self._rounding = Range.within(arb(cut.rounding)) if cut.rounding else Range.of(0)

    def diagonal(self, m: Range) -> Curve:
        """G(m, m, q) and its slope for q ≥ m². Below m² the values rise too, and are at least g²."""
        return _weighted([(part.diagonal(m), weight) for part, weight in self._parts], self._rounding)

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        """G(m, m̂, C) and its slope in C."""
        return _weighted([(part.crossed(m, m_hat), weight) for part, weight in self._parts], self._rounding)


def _weighted(curves: list[tuple[Curve, fmpq]], rounding: Range) -> Curve:
    return lambda x, order: sum((curve(x, order) * weight for curve, weight in curves), rounding)
