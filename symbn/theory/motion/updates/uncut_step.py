"""Stationary states over a whole law of in-degrees, where sites do not all update at once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from flint import fmpq

from symbn.dynamics.update import Update
from symbn.ensembles.degrees.uncut import Curve
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import INFINITY, Range
from symbn.theory.maps.whole_law import UncutMap
from symbn.theory.states.results import FixedPoint


class _Step(UncutMap):
    """(1 − a) m + a f and (1 − a) C + a F."""

    def __init__(self, maps: UncutMap, a: fmpq) -> None:
        super().__init__(maps.cut, maps.of_cut)
        self.maps = maps
        self.a = a

    def _mixed(self, curve: Curve) -> Curve:
        return lambda x, order: curve(x, order) * self.a + (Range.of(1) if order else x) * (1 - self.a)

    def f(self, m: Range, order: int = 0) -> Range:
        updated = self.maps.f(m, order)
        if not order and m.is_point and updated.is_point and updated.low == m.low:
            # So that an exact fixed point stays one.
            return m
        value = self._mixed(lambda *_: updated)(m, order)
        return value if order else value.clipped(-1, 1)

    def diagonal(self, m: Range) -> Curve:
        return self._mixed(self.maps.diagonal(m))

    def crossed(self, m: Range, m_hat: Range) -> Curve:
        return self._mixed(self.maps.crossed(m, m_hat))

    def sensitivity(self, m: Range) -> Range:
        return self.maps.sensitivity(m) * self.a + (1 - self.a)

    def displacement(self, period: int) -> Curve:
        return self.maps.displacement(1) if period == 1 else super().displacement(period)


class _Flow(_Step):
    """Continuous time, as a step that never overshoots, however steeply f falls."""

    def slope_along(self, points: Sequence[Range]) -> Range:
        return super().slope_along(points).clipped(0, INFINITY)

    @cached_property
    def may_oscillate(self) -> bool:
        return False

    @cached_property
    def is_monotone(self) -> bool:
        return True


def of_one_step(maps: UncutMap, update: Update) -> UncutMap:
    """The map whose orbits are the stationary states."""
    if update.is_continuous:
        return _Flow(maps, fmpq(1, 2))
    return maps if update.is_all_at_once else _Step(maps, to_flint(update.rate))


def with_slope_of_f(point: FixedPoint, maps: UncutMap, update: Update) -> FixedPoint:
    """For a fixed point that was described by `of_one_step`."""
    if update.is_all_at_once:
        return point
    slope = maps.f(Range.of(point.m.ball(balls.current_bits())).clipped(-1, 1), 1)
    point = replace(point, slope=slope.real() if slope.is_finite else None)
    if not update.is_continuous:
        return point
    time = (-slope + 1).inverse()
    is_known = point.stability == "stable" and time.is_finite
    return replace(point, multiplier=None, relaxation_time=time.real() if is_known else None)
