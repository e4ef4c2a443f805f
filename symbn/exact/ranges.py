"""Closed intervals whose ends may be infinite, for enclosures that are wide or bounded on one side only.

Arithmetic rounds outwards at the current precision. Zero times infinity is zero.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from flint import arb, arb_poly, fmpq, fmpq_poly

from symbn.exact import balls
from symbn.exact.numbers import to_sympy
from symbn.exact.real import Real, enclosed_real

INFINITY = arb.pos_inf()


def _below(x: arb) -> arb:
    if x.is_finite():
        return x.lower()
    return INFINITY if x == INFINITY else -INFINITY


def _above(x: arb) -> arb:
    return -_below(-x)


def _times(a: arb, b: arb) -> arb:
    if a.is_finite() and b.is_finite():
        return a * b
    side = balls.sign(a) * balls.sign(b)
    return {1: INFINITY, 0: arb(0), -1: -INFINITY}[side]


@dataclass(frozen=True)
class Range:
    """All numbers from `low` to `high`. Both ends are balls of radius zero."""

    low: arb
    high: arb

    @staticmethod
    def of(low: Range | arb | fmpq | int, high: arb | fmpq | int | None = None) -> Range:
        """What covers one number, or everything between two."""
        if isinstance(low, Range):
            return low
        return Range(_below(arb(low)), _above(arb(low if high is None else high)))

    @staticmethod
    def around(x: Real) -> Range:
        """What is known of a number, at the current precision."""
        return Range.of(x.ball(balls.current_bits())) if x.is_refinable else Range.of(*x.ends(1))

    @staticmethod
    def within(radius: arb) -> Range:
        return Range.of(-radius, radius)

    def __add__(self, other: Range | arb | fmpq | int) -> Range:
        other = Range.of(other)
        return Range.of(self.low + other.low, self.high + other.high)

    def __neg__(self) -> Range:
        return Range.of(-self.high, -self.low)

    def __sub__(self, other: Range | arb | fmpq | int) -> Range:
        return self + -Range.of(other)

    def __mul__(self, other: Range | arb | fmpq | int) -> Range:
        other = Range.of(other)
        corners = [_times(a, b) for a in (self.low, self.high) for b in (other.low, other.high)]
        return Range(min(map(_below, corners)), max(map(_above, corners)))

    def __abs__(self) -> Range:
        if self.sign:
            return self if self.sign > 0 else -self
        return Range.of(0, max(-self.low, self.high))

    def squared(self) -> Range:
        return abs(self) * abs(self)

    def inverse(self) -> Range:
        if not self.sign:
            return Range.within(INFINITY)
        low, high = (1 / end if end.is_finite() else arb(0) for end in (self.high, self.low))
        return Range.of(low, high)

    def clipped(self, low: arb | int, high: arb | int) -> Range:
        """Each point moved to the nearest one between `low` and `high`."""
        bounds = Range.of(low, high)
        first, last = (min(max(end, bounds.low), bounds.high) for end in (self.low, self.high))
        return Range(first, last)

    def hull(self, other: Range) -> Range:
        return Range(min(self.low, other.low), max(self.high, other.high))

    def meets(self, other: Range) -> bool:
        return bool(self.low <= other.high and other.low <= self.high)

    @property
    def sign(self) -> int:
        """+1 or −1 where that is certain, and 0 where it is not."""
        return int(self.low > 0) - int(self.high < 0)

    @property
    def is_finite(self) -> bool:
        return bool(self.low.is_finite() and self.high.is_finite())

    @property
    def is_point(self) -> bool:
        return bool(self.low == self.high)

    @property
    def width(self) -> arb:
        return _above(self.high - self.low)

    @property
    def middle(self) -> arb:
        return ((self.low + self.high) / 2).mid()

    @property
    def ball(self) -> arb:
        return self.low if self.is_point else self.low.union(self.high)

    @property
    def ends(self) -> tuple[fmpq, fmpq]:
        return balls.midpoint(self.low), balls.midpoint(self.high)

    def real(self) -> Real:
        """A finite range as a number that cannot be refined."""
        return enclosed_real(*map(to_sympy, self.ends))


def polynomial_over(polynomial: fmpq_poly | arb_poly, x: Range) -> Range:
    return Range.of(balls.polynomial_range(polynomial, x.ball))


Curve = Callable[[Range, int], Range]
"""A function of one variable: `curve(x, n)` encloses its n-th derivative over x."""


def monotone_image(
    x: Real, function: Callable[[arb], arb], annihilator: Callable[[], fmpq_poly | None] = lambda: None
) -> Real:
    """The value of a monotone function, as certain as x is. `annihilator` is as for a `Real`."""
    if x.is_refinable:
        return Real(lambda bits: function(x.ball(bits)), annihilator)
    with balls.precision(256):
        low, high = (Range.of(function(arb(end))) for end in x.ends(1))
        return low.hull(high).real()
