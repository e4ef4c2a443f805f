"""The maps of an ensemble with no tail cut, at one noise. Only here does a solver of such maps meet the noise."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

from flint import fmpq

from symbn.ensembles.degrees.cut import Cut
from symbn.ensembles.degrees.uncut import Curve, Uncut
from symbn.exact.combinations import is_odd, range_of
from symbn.exact.isolation import Smooth
from symbn.exact.ranges import INFINITY, Range
from symbn.theory.maps.at_noise import MapsAt, RationalMaps

WHOLE = Range.of(-1, 1)
_HALVINGS = 9


def stays_above(
    curve: Curve, order: int, least: fmpq | int, *, strictly: bool, x: Range = WHOLE, depth: int = 0
) -> bool:
    """Whether that derivative is shown to be at least `least` all over x."""
    values = curve(x, order)
    if values.low > least or (values.low == least and not strictly):
        return True
    if depth == _HALVINGS or values.high < least:
        return False
    halves = (Range(x.low, x.middle), Range(x.middle, x.high))
    return all(stays_above(curve, order, least, strictly=strictly, x=half, depth=depth + 1) for half in halves)


class UncutMap(ABC):
    """f and F over the whole law, as enclosures. `of_cut` has the maps of the cut ensemble at the same noise."""

    def __init__(self, cut: Cut, of_cut: MapsAt) -> None:
        self.cut = cut
        self.of_cut = of_cut

    @abstractmethod
    def f(self, m: Range, order: int = 0) -> Range:
        """f, or with order 1 its slope."""

    @abstractmethod
    def diagonal(self, m: Range) -> Curve:
        """F(m, m, q) and its slope for q ≥ m². Below m² the values rise too, and are at least f²."""

    @abstractmethod
    def crossed(self, m: Range, m_hat: Range) -> Curve:
        """F(m, m̂, C) and its slope in C."""

    def sensitivity(self, m: Range) -> Range:
        """The slope of F(m, m, q) at q = 1."""
        return self.diagonal(m)(Range.of(1), 1).clipped(0, INFINITY)

    @property
    def least_output_probability(self) -> fmpq:
        """A lower bound on the probability of either output, for every rule and row."""
        return fmpq(0)

    @property
    def is_centred(self) -> bool:
        """Whether f(0) is proven to be 0."""
        value = self.f(Range.of(0))
        return value.is_point and not value.sign

    def orbit(self, m: Range, steps: int) -> list[Range]:
        """m and its first images."""
        points = [m]
        for _ in range(steps):
            points.append(self.f(points[-1]))
        return points

    def slope_along(self, points: Sequence[Range]) -> Range:
        product = Range.of(1)
        for x in points:
            product *= self.f(x, 1)
        return product

    def displacement(self, period: int) -> Curve:
        """f^period(m) − m."""

        def curve(m: Range, order: int) -> Range:
            if order:
                return self.slope_along(self.orbit(m, period - 1)) - 1
            return self.orbit(m, period)[-1] - m

        return curve

    @cached_property
    def may_oscillate(self) -> bool:
        """Two points swap only if the slope between them averages −1."""
        return not stays_above(self.f, 1, -1, strictly=True)

    @cached_property
    def is_monotone(self) -> bool:
        """Whether that is proven."""
        return any(stays_above(f, 1, 0, strictly=False) for f in (self.f, lambda m, order: -self.f(m, order)))


class ThroughChannels(UncutMap):
    """For a noise that ignores the field: the formulas of `maps.py`, on enclosures of g and G."""

    def __init__(self, cut: Cut, of_cut: RationalMaps) -> None:
        super().__init__(cut, of_cut)
        self.averages = Uncut(cut)
        self.link = of_cut.link
        self.output = of_cut.output
        self.offset = of_cut.offset

    def f(self, m: Range, order: int = 0) -> Range:
        read = m * self.link
        if order:
            return self.averages.mean(read, order) * (self.output * self.link**order)
        if read.is_point and read.low.is_integer():
            # In rationals, so that an end which a one-way noise keeps is an exact root.
            known = self.averages.exact(int(read.low.unique_fmpz()))
            if known is not None:
                return Range.of(known * self.output + self.offset)
        return (self.averages.mean(read) * self.output + self.offset).clipped(-1, 1)

    def diagonal(self, m: Range) -> Curve:
        return self._with_noise(self.averages.diagonal(m * self.link), m, m)

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        return self._with_noise(self.averages.crossed(m * self.link, m_hat * self.link), m, m_hat)

    def sensitivity(self, m: Range) -> Range:
        return self.averages.sensitivity(m) * self.output**2 if self.link == 1 else super().sensitivity(m)

    @property
    def least_output_probability(self) -> fmpq:
        return (1 - self.output - abs(self.offset)) / 2

    def _with_noise(self, G: Curve, m: Range, m_hat: Range) -> Curve:
        from_offset = (self.f(m) + self.f(m_hat) - self.offset) * self.offset

        def F(overlap: Range, order: int) -> Range:
            value = G(overlap * self.link**2, order) * (self.output * self.link**order) ** 2
            return value if order else value + from_offset

        return F


class WithinBounds(UncutMap):
    """For any noise: the maps of the cut ensemble, widened by bounds that hold for every response in [−1, 1]."""

    def __init__(self, cut: Cut, of_cut: MapsAt) -> None:
        super().__init__(cut, of_cut)
        self._derivatives = (of_cut.f, of_cut.f.derivative())
        self._errors = (
            Range.of(-cut.value_bound, cut.value_bound),
            Range.within(INFINITY) if cut.slope_bound is None else Range.of(-cut.slope_bound, cut.slope_bound),
        )
        # A family with fields is odd only where its fields are, so it is odd at each margin.
        self._is_odd = is_odd(of_cut.f) and all(tail.shape.odd for tail in cut.tails)

    def f(self, m: Range, order: int = 0) -> Range:
        if self._is_odd and not order and m.is_point and not m.sign:
            return m
        value = Range.of(range_of(self._derivatives[order], m.ball)) + self._errors[order]
        return value if order else value.clipped(-1, 1)

    def diagonal(self, m: Range) -> Curve:
        # Up to q = m² the value is that at m², for each m in the range.
        square = m.squared()
        curve = self._widened(self.of_cut.in_overlap(m.ball))
        return lambda q, order: curve(Range(max(q.low, square.low), max(q.high, square.high)), order)

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        return self._widened(self.of_cut.in_overlap(m.ball, m_hat.ball))

    def _widened(self, F: Smooth) -> Curve:
        return lambda overlap, order: Range.of(F(overlap.ball)[order]) + self._errors[order]


def uncut_map(cut: Cut, of_cut: MapsAt) -> UncutMap:
    if isinstance(of_cut, RationalMaps) and all(gain == 1 for gain in (of_cut.by_margin or {}).values()):
        return ThroughChannels(cut, of_cut)
    return WithinBounds(cut, of_cut)
