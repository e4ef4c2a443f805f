"""F at one noise over a whole law of in-degrees, as enclosures. `StepMap` has f."""

import sympy
from flint import fmpq

from symbn.dynamics.update import Update
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.ensembles.degrees.uncut import Uncut
from symbn.exact import balls
from symbn.exact.isolation import Smooth
from symbn.exact.ranges import INFINITY, Curve, Range
from symbn.theory.maps.at_noise import RationalMaps
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.step import StepMap

_ALL_AT_ONCE = Synchronous()


class WholeLaw:
    """The maps of an ensemble that has a cut, at the strength `p`. Use its enclosures at the precision `bits`.

    Under a noise that ignores the field, F follows from enclosures of G by the formulas of `maps.py`. Under any other
    it is that of the cut ensemble, `of_cut`, widened by bounds that hold for every response in [−1, 1].
    """

    def __init__(self, maps: Maps, p: sympy.Rational, update: Update = _ALL_AT_ONCE) -> None:
        assert maps.averages.cut is not None
        self.cut = maps.averages.cut
        self.step = StepMap(maps, update, p)
        self.of_cut = maps.at(p)
        self.bits = max(self.step.bits, 320 + 3 * self.of_cut.f.degree())
        is_plain = isinstance(self.of_cut, RationalMaps) and set((self.of_cut.by_margin or {}).values()) <= {1}
        self._channels = self.of_cut if is_plain and isinstance(self.of_cut, RationalMaps) else None
        with balls.precision(self.bits):
            self._averages = Uncut(self.cut)

    def diagonal(self, m: Range) -> Curve:
        """F(m, m, q) and its slope for q ≥ m². Below m² the values rise too, and are at least f²."""
        if self._channels:
            return self._with_noise(self._averages.diagonal(m * self._channels.link), m, m)
        square = m.squared()
        curve = self._widened(self.of_cut.in_overlap(m.ball))
        return lambda q, order: curve(Range(max(q.low, square.low), max(q.high, square.high)), order)

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        """F(m, m̂, C) and its slope in C."""
        if self._channels:
            link = self._channels.link
            return self._with_noise(self._averages.crossed(m * link, m_hat * link), m, m_hat)
        return self._widened(self.of_cut.in_overlap(m.ball, m_hat.ball))

    def damage_slope(self, m: Range) -> Range:
        """The slope of F(m, m, q) at q = 1."""
        if self._channels and self._channels.link == 1:
            return self.step.sensitivity(m) * self._channels.output**2
        return self.diagonal(m)(Range.of(1), 1).clipped(0, INFINITY)

    @property
    def least_output_probability(self) -> fmpq:
        """A lower bound on the probability of either output, for every rule and row."""
        return (1 - self._channels.output - abs(self._channels.offset)) / 2 if self._channels else fmpq(0)

    def _with_noise(self, G: Curve, m: Range, m_hat: Range) -> Curve:
        assert self._channels is not None
        link, output, offset = self._channels.link, self._channels.output, self._channels.offset
        from_offset = (self.step.f(m) + self.step.f(m_hat) - offset) * offset

        def F(overlap: Range, order: int) -> Range:
            value = G(overlap * link**2, order) * (output * link**order) ** 2
            return value if order else value + from_offset

        return F

    def _widened(self, F: Smooth) -> Curve:
        errors = (self.cut.value_bound, INFINITY if self.cut.slope_bound is None else self.cut.slope_bound)
        return lambda overlap, order: Range.of(F(overlap.ball)[order]) + Range.of(-errors[order], errors[order])
