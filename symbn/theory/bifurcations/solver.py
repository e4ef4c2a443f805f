"""The one solver: every bifurcation of the fixed points and 2-cycles of a step map, as its open parameter varies.

An orbit bifurcates where its multiplier is ±1, and lies between order and chaos where its growth of damage is 1.
`enclosed` finds those points for any map. `algebraic` is the shortcut where the map is a polynomial of modest size.
Thresholds in the noise are the case in which the noise is the parameter.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from flint import fmpq

from symbn.dynamics.base import Update
from symbn.dynamics.symbols import m, theta
from symbn.exact import balls, decimals
from symbn.exact.algebraic import coincide, order, real_roots
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import from_expression, is_rational_polynomial, to_univariate
from symbn.exact.ranges import Range
from symbn.exact.real import Real, as_real
from symbn.theory.bifurcations.algebraic import PolynomialStep
from symbn.theory.bifurcations.enclosed import EnclosedSearch
from symbn.theory.bifurcations.results import ORDER_CHAOS, Bifurcation
from symbn.theory.maps.maps import Maps, sensitivity
from symbn.theory.maps.step import STRENGTH, Parameter, StepMap
from symbn.theory.searches import Gap, Missing, Search, search
from symbn.theory.states.orbits import IntervalMap

_SORTED_DIGITS = 30
EVERY_NOISE = (sympy.S.Zero, sympy.S.Half)

_MOST_LISTED_GAPS = 4
_ANY_NOISE = "The slope of f at m = 0 is infinite, so m = 0 is unstable and order survives any noise below p = 1/2."
_NEVER_RESTS = "The slope of f at m = {} is infinite, so that state is unstable at any noise below p = 1/2."


@dataclass(frozen=True)
class Bifurcations:
    """What the solver found, and what it could not rule out.

    Attributes
    ----------
    inside, at_ends
        Those strictly inside the range, ascending; and those at its ends.
    unsettled
        Enclosures of the values of the parameter at which others may lie.
    continua
        The periods whose orbits form a continuum at every value, and were not searched.
    may_have_long_cycles
        Unless this is False, cycles of a period above 2 may bifurcate too.
    infinitely_steep
        The fixed points that no noise makes stable, as their slope is infinite.
    of_vector
        For a vector m, whose cycles are not searched: all that is missing besides what is unsettled.
    """

    inside: tuple[Bifurcation, ...]
    at_ends: tuple[Bifurcation, ...]
    unsettled: tuple[Real, ...]
    continua: tuple[int, ...]
    may_have_long_cycles: bool
    infinitely_steep: tuple[int, ...]
    of_vector: tuple[Gap, ...] = ()

    @property
    def orbits(self) -> str:
        """Those that were searched, in words."""
        return "fixed points" if self.of_vector else "fixed points and 2-cycles"


def find_bifurcations(step: StepMap, *, with_cycles: bool = True) -> Bifurcations:
    """The bifurcations in the range of the step's open parameter."""
    assert step.parameter is not None
    with balls.precision(step.bits):
        solver = _Solver(step)
        periods = (1, 2) if with_cycles and step.may_flip else (1,)
        by_period = {period: solver.of_period(period) for period in periods}
        found = [each for points in by_period.values() for each in points or ()]
        may_have_long_cycles = not (with_cycles and solver.has_no_long_cycle(found))
        unsettled = tuple(step.value_at(each.real()) for each in solver.enclosed.unsettled)
        steep = tuple(solver.enclosed.infinitely_steep) if step.g.tails else ()
    listed = merged([replace(each, values=(step.value_at(each.value),), t=each.value) for each in found])
    inside, at_ends = split_at_ends(listed, *step.parameter.ends)
    continua = tuple(period for period, points in by_period.items() if points is None)
    return Bifurcations(inside, at_ends, unsettled, continua, may_have_long_cycles, steep)


def split_at_ends(
    points: list[Bifurcation], first: sympy.Rational, last: sympy.Rational
) -> tuple[tuple[Bifurcation, ...], tuple[Bifurcation, ...]]:
    """The points strictly between the ends, and those at one of them."""
    sides = [order(each.value, as_real(first)) * order(as_real(last), each.value) for each in points]
    inside, at_ends = ([each for each, side in zip(points, sides, strict=True) if side == x] for x in (1, 0))
    return tuple(inside), tuple(at_ends)


def merged(points: list[Bifurcation]) -> list[Bifurcation]:
    """The points, ascending. Exact ones of one kind at one value are joined: mirror images, or one seen twice."""
    joined: list[Bifurcation] = []
    for new in sorted(points, key=lambda each: float(each.m[0]) if each.m else 0.0):
        for i, old in enumerate(joined):
            are_alike = (old.kind, old.period, old.jumps) == (new.kind, new.period, new.jumps)
            if are_alike and old.value.is_refinable and new.value.is_refinable and coincide(old.value, new.value):
                if not (new.m and any(coincide(x, new.m[0]) for x in old.m[:: old.period])):
                    joined[i] = replace(old, m=old.m + new.m)
                break
        else:
            joined.append(new)
    return joined if len(joined) < 2 else sorted(joined, key=lambda x: (_position(x), x.period, x.kind == ORDER_CHAOS))


def _position(point: Bifurcation) -> fmpq:
    low, high = point.value.ends(_SORTED_DIGITS)
    return fmpq(((low + high) * 10**_SORTED_DIGITS).round())


class _Solver:
    def __init__(self, step: StepMap) -> None:
        self.step = step
        self.enclosed = EnclosedSearch(step)
        self.exact: PolynomialStep | None = None
        if (fraction := step.as_fraction) and fraction[1] == 1 and step.parameter:
            growth = step.polynomial_growth if step.has_regimes else None
            if growth is not None or not step.has_regimes:
                first, last = map(to_flint, step.parameter.ends)
                self.exact = PolynomialStep(fraction[0], (first, last), growth, fraction[2])

    @cached_property
    def has_no_cycle(self) -> bool:
        """Two points swap only if the slope between them averages −1, and any cycle implies a 2-cycle."""
        step = self.step
        if not step.may_flip or step.is_linear:
            return True
        if self.exact and self.exact.is_linear_in_t:
            return self.exact.stays_above(1, -1)
        rises = step.saturation > 0 or (step.has_regimes and step.direction > 0)
        return rises or self.enclosed.slope_exceeds_minus_one(1)

    @cached_property
    def has_at_most_one_cycle(self) -> bool:
        """Whether the step is monotone with at most one 2-cycle, which is born where a fixed point flips."""
        step, exact = self.step, self.exact
        return step.update.rate == 1 and bool(step.saturation or (exact and exact.has_at_most_one_cycle))

    def has_no_long_cycle(self, found: list[Bifurcation]) -> bool:
        """By Sharkovskii's theorem, any period above 2 implies the period 4, which is a 2-cycle of h∘h."""
        if self.has_no_cycle or self.has_at_most_one_cycle:
            return True
        if (exact := self.exact) and exact.is_linear_in_t:
            if exact.stays_above(-1, 0):
                return True
            if self.step.update.rate != 1 and exact.h.degrees()[0] == 2:
                # Partial update bends a monotone map. A quadratic one gains the period 4 only as its 2-cycle flips.
                flips = any(each.kind == "cycle_flip" for each in found)
                return not (flips or IntervalMap(exact.at(sum(exact.ends) / 2)).orbits(4))
        return self.enclosed.slope_exceeds_minus_one(2)

    def of_period(self, period: int) -> list[Bifurcation] | None:
        """The bifurcations of that period; None if the orbits form a continuum at every t."""
        exact = self.exact
        if (continua := exact.continua(period) if exact else []) is None:
            return None
        multipliers: tuple[int, ...] = (1,) if self.has_no_cycle else (1, -1)
        if period == 2:
            if not self.has_no_cycle and self.has_at_most_one_cycle:
                multipliers = ()
            if self.has_no_cycle or not (multipliers or self.step.has_regimes):
                return continua
        if exact and (found := exact.bifurcations(period, multipliers)) is not None:
            return continua + found
        if period == 2:
            return continua + self.enclosed.on_cycles(multipliers)
        return continua + [self._made_exact(point) for point in self.enclosed.on_fixed_points(multipliers)]

    def _made_exact(self, point: Bifurcation) -> Bifurcation:
        """The point with an algebraic value, if m drops out of a closed form and leaves a polynomial in t."""
        step, place = self.step, point.m[0].rational
        is_exact_already = step.as_fraction and point.kind != ORDER_CHAOS
        if is_exact_already or step.reads_field or not step.maps.averages.has_closed_form:
            return point
        if point.kind == ORDER_CHAOS:
            condition = sensitivity(step.maps.ensemble) - 1
        elif place is not None:
            slope = step.maps.f_expression().diff(m).xreplace({theta: step.noise.theta})
            condition = slope - (step.update.least_stable_slope if point.kind == "flip" else 1)
        else:
            return point
        if place is not None:
            condition = condition.xreplace({m: to_sympy(place)})
        top = sympy.together(condition).as_numer_denom()[0]
        if top.free_symbols != {step.t} or not is_rational_polynomial(top, [step.t]):
            return point
        around = Range.around(point.value).ends
        roots = real_roots(to_univariate(from_expression(top, [step.t]), 0), *around)
        return replace(point, values=(roots[0][0],)) if len(roots) == 1 else point


def noise_step(maps: Maps, update: Update) -> StepMap:
    """The step whose open parameter is the noise."""
    return StepMap(maps, update, STRENGTH, Parameter(STRENGTH, EVERY_NOISE))


def fixed_point_thresholds(maps: Maps, update: Update) -> Bifurcations:
    """The thresholds of fixed points alone, which are quicker to find."""
    return find_bifurcations(noise_step(maps, update), with_cycles=False)


def threshold_search(found: Bifurcations) -> Search:
    """What the list of thresholds was searched for, and what it may miss."""
    gaps = [*undecided(found.unsettled, "bifurcations", "p"), *found.of_vector]
    if found.may_have_long_cycles:
        gaps.append(Gap(Missing.LONG_CYCLES, "bifurcations of longer cycles"))
    return search("transitions", f"bifurcations of {found.orbits} at 0 < p < 1/2", gaps)


def threshold_notes(found: Bifurcations) -> Iterator[str]:
    for place in found.infinitely_steep:
        yield _NEVER_RESTS.format(place) if place else _ANY_NOISE


def undecided(unsettled: Sequence[Real], what: str, name: str) -> Iterator[Gap]:
    """The gap that the solver's unsettled values of the parameter `name` leave, if there are any."""
    joined: list[Range] = []
    with balls.precision(128):
        for each in sorted(map(Range.around, unsettled), key=lambda each: each.ends):
            if joined and joined[-1].meets(each):
                joined[-1] = joined[-1].hull(each)
            else:
                joined.append(each)
    if len(joined) > _MOST_LISTED_GAPS:
        joined = [joined[0].hull(joined[-1])]
    if joined:
        listed = " or ".join(decimals.bracket(*each.ends) for each in joined)
        yield Gap(Missing.UNDECIDED, f"{what} with {name} in {listed}, where the enclosures do not decide")
