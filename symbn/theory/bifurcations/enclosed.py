"""Critical points in ball arithmetic. Build and use the search at the family's precision.

Krawczyk's test fails where two branches of orbits cross. So the branch that is known to be there, such as m = 0 for
odd rules, is solved on its own. Beside it, Rolle's theorem rules other points out: a function with n + 1 zeros in an
interval, counted with their multiplicity, has a zero of its n-th derivative there.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from flint import arb

from symbn.exact import balls
from symbn.exact.jets import Jet, key_of
from symbn.exact.ranges import Range
from symbn.exact.real import rational_real
from symbn.exact.roots import Box, Equations, System, find_roots, holds_everywhere
from symbn.theory.bifurcations.results import CriticalPoint
from symbn.theory.maps.step import Family

ORDER_CHAOS = "order_chaos"
_WHOLE = Range.of(-1, 1)


def _inside(x: arb) -> arb:
    """The part in [−1, 1] of an enclosure of a magnetization."""
    return x if abs(x) < 1 else Range.of(x).clipped(-1, 1).ball


class EnclosedSearch:
    """`unsettled` gathers the ranges of the parameter in which a point may have been missed."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.span = Range.of(*family.ends)
        self.unsettled: list[Range] = []
        self._steps: dict[object, Jet] = {}

    def step(self, x: arb, t: arb) -> Jet:
        key = key_of(x), key_of(t)
        if key not in self._steps:
            self._steps[key] = self.family.step(x, t)
        return self._steps[key]

    def two_steps(self, x: arb, t: arb) -> Jet:
        first = self.step(x, t)
        return self.step(_inside(first.value), t).after(first)

    @cached_property
    def has_no_cycle(self) -> bool:
        """Two points swap only if the slope between them averages −1, and any cycle implies a 2-cycle."""
        family = self.family
        never_falls = family.is_flat or family.saturates or (family.has_regimes and family.direction > 0)
        if family.update.is_continuous or never_falls:
            return True
        return holds_everywhere(
            lambda x, t: self.step(x, t).m > -1, lambda x, t: not self.step(x, t).m > -1, (_WHOLE, self.span)
        )

    @cached_property
    def has_no_long_cycle(self) -> bool:
        """Likewise for h∘h. By Sharkovskii's theorem, any period above 2 implies the period 4."""
        return self.has_no_cycle or holds_everywhere(
            lambda x, t: self.two_steps(x, t).m > -1, lambda x, t: not self.two_steps(x, t).m > -1, (_WHOLE, self.span)
        )

    def _solve(self, system: System, *magnetizations: Range) -> list[Box]:
        roots = find_roots(system, (*magnetizations, self.span))
        self.unsettled += [box[-1] for box in roots.unsettled]
        return roots.found

    def _with_regimes(self, points: list[CriticalPoint], marginal: int) -> list[CriticalPoint]:
        """Where the sensitivity is ± the slope, order and chaos meet at the bifurcations with that slope."""
        if self.family.has_regimes and self.family.direction and marginal > 0:
            return points + [replace(point, kind=ORDER_CHAOS) for point in points]
        return points

    def on_fixed_points(self) -> list[CriticalPoint]:
        family = self.family
        direction = family.direction if family.has_regimes else 0
        found = []
        slopes = (1,) if self.has_no_cycle else (1, -1)
        for slope in () if family.is_flat else slopes:
            points = [point for place in family.resting_points for point in self._resting(place, slope)]
            if not family.saturates:
                points += self._moving(slope)
            found += self._with_regimes(points, slope * direction)
        if family.has_regimes and not direction:
            found += [point for place in family.resting_points for point in self._resting(place, None)]
            found += self._moving(None)
        return found

    def _condition(self, x: arb, t: arb, slope: int | None) -> tuple[arb, arb, arb]:
        """h′ − slope, or for None σ − 1; with its derivatives in m and in t."""
        if slope is None:
            growth = self.family.sensitivity(x, t)
            return growth.value - 1, growth.m, growth.t
        step = self.step(x, t)
        return step.m - slope, step.mm, step.mt

    def _is_past(self, x: arb, t: arb, slope: int | None) -> bool:
        """Whether the slope or the sensitivity exceeds 1, although a heavy tail may leave it with no upper bound."""
        if slope is None:
            return bool(self.family.s.tails) and bool(self.family.s.least(x, t, 0).low > 1)
        return not self.step(x, t).m.is_finite() and bool(self.family.least_slope(x, t) > 1)

    def _resting(self, place: int, slope: int | None) -> Iterator[CriticalPoint]:
        x = arb(place)

        def equations(t: arb) -> Equations:
            value, _, rate = self._condition(x, t, slope)
            return Equations([value], [[rate]])

        for (t,) in self._solve(System(equations, lambda t: self._is_past(x, t, slope))):
            if slope != 1:
                kind = ORDER_CHAOS if slope is None else "flip"
            elif place == 0 and self.family.is_odd:
                kind = "pitchfork"
            else:
                kind = "transcritical" if balls.sign(self.step(x, t.ball).mm) else "degenerate"
            yield CriticalPoint(t.real(), kind, 1, (rational_real(place),))

    def _moving(self, slope: int | None) -> Iterator[CriticalPoint]:
        is_odd = self.family.is_odd

        def equations(x: arb, t: arb) -> Equations:
            step = self.step(x, t)
            value, *row = self._condition(x, t, slope)
            return Equations([step.value - x, value], [[step.m - 1, step.t], row])

        def rules_out(x: arb, t: arb) -> bool:
            for place in self.family.resting_points:
                if abs(x.mid() - place) > 4 * x.rad():
                    continue
                step = self.step(x.union(arb(place)), t)
                # A fold adds a double zero of h − m to the resting one. At m = 0 an odd h″ vanishes in any case.
                curvature = step.mmm if is_odd and place == 0 else step.mm
                if balls.sign(step.m - 1) or (slope == 1 and balls.sign(curvature)):
                    return True
            return self._is_past(x, t, slope)

        kind = {1: "fold", -1: "flip", None: ORDER_CHAOS}[slope]
        for x, t in self._solve(System(equations, rules_out), Range.of(0, 1) if is_odd else _WHOLE):
            if any(x.meets(Range.of(place)) for place in self.family.resting_points):
                self.unsettled.append(t)
            else:
                yield CriticalPoint(t.real(), kind, 1, tuple(each.real() for each in ((-x, x) if is_odd else (x,))))

    def on_cycles(self) -> list[CriticalPoint]:
        family = self.family
        points = list(self._cycles(1))
        if family.is_odd:
            points += self._broken_symmetry()
        found = self._with_regimes(points, 1) + list(self._cycles(-1))
        if family.has_regimes and not family.direction:
            found += self._cycles(None)
        return found

    def _cycles(self, slope: int | None) -> Iterator[CriticalPoint]:
        """The unknown is the lower point x of the cycle x → y → x."""
        family = self.family

        def equations(x: arb, t: arb) -> Equations:
            both = self.two_steps(x, t)
            if slope is None:
                first = self.step(x, t)
                here = family.sensitivity(x, t)
                there = family.sensitivity(_inside(first.value), t).after(first)
                value = here.value * there.value - 1
                row = [here.m * there.value + here.value * there.m, here.t * there.value + here.value * there.t]
            else:
                value = both.m - slope
                row = [both.mm, both.mt]
            return Equations([both.value - x, value], [[both.m - 1, both.t], row])

        def rules_out(x: arb, t: arb) -> bool:
            first = self.step(x, t)
            y = _inside(first.value)
            if y < x or (family.is_odd and x + y > 0) or balls.sign(self.two_steps(x, t).value - x):
                return True
            between = _inside(x.union(y))
            if balls.sign(self.step(between, t).m + 1):
                return True
            # With the slope 1, both x and y are double zeros of h∘h − m; and for an odd map, so is −y.
            if slope == 1 and balls.sign(self.two_steps(between, t).mmm):
                return True
            is_mirrored = slope == 1 and family.is_odd and first.m > 0
            return is_mirrored and bool(balls.sign(self.two_steps(_inside(x.union(-y)), t).mmm))

        kind = {1: "cycle_fold", -1: "cycle_flip", None: ORDER_CHAOS}[slope]
        for x, t in self._solve(System(equations, rules_out), _WHOLE):
            y = Range.of(self.step(x.ball, t.ball).value)
            if x.meets(y):
                self.unsettled.append(t)
                continue
            orbits = (x, y, -y, -x) if family.is_odd and (x + y).sign else (x, y)
            yield CriticalPoint(t.real(), kind, 2, tuple(each.real() for each in orbits))

    def _broken_symmetry(self) -> Iterator[CriticalPoint]:
        """The cycle x → −x → x of an odd map splits in two where h′(x) = 1."""

        def equations(x: arb, t: arb) -> Equations:
            step = self.step(x, t)
            return Equations([step.value + x, step.m - 1], [[step.m + 1, step.t], [step.mm, step.mt]])

        def rules_out(x: arb, t: arb) -> bool:
            return bool(balls.sign(self.step(x.union(arb(0)), t).m + 1))

        for x, t in self._solve(System(equations, rules_out), Range.of(0, 1)):
            yield CriticalPoint(t.real(), "cycle_pitchfork", 2, ((-x).real(), x.real()))
