"""Bifurcations of any step map, in ball arithmetic. Build and use the search at the map's precision.

Krawczyk's test fails where two branches of orbits cross. So the branch that is known to be there, such as m = 0 for
odd rules, is solved on its own. Beside it, Rolle's theorem rules other points out: a function with n + 1 zeros in an
interval, counted with their multiplicity, has a zero of its n-th derivative there.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from flint import arb, arb_mat, fmpq, fmpq_poly

from symbn.exact import balls
from symbn.exact.algebraic import affine, real_roots
from symbn.exact.balls import Jet, key_of
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.exact.roots import Box, Equations, System, coordinates, find_roots, holds_everywhere
from symbn.theory.bifurcations.algebraic import Eliminants, cubic_term, jumps_at_crossing
from symbn.theory.bifurcations.results import ORDER_CHAOS, Bifurcation
from symbn.theory.maps.step import StepMap

WHOLE = Range.of(-1, 1)
# A few seconds of work. A power law's sums are slow, and where its derivatives are infinite no box settles anything.
_MOST_BOXES = 6000
"""Limit: the boxes in one search for enclosed critical points. What is left is reported as undecided."""
_MOST_BOXES_OVER_A_POWER_LAW = {1: 1500, 2: 300}

Gradient = Sequence[arb]
"""A value, followed by its derivatives in each component of m and then in t."""


def marginal_orbit(
    x: Sequence[arb], image: Sequence[Gradient], matrix: Sequence[Sequence[Gradient]], eigenvalue: int
) -> Equations:
    """The equations of a bifurcation, for an m of any number of components.

    The orbit returns, image = x, and the `matrix` of its slopes or of its sensitivities has that eigenvalue.
    """
    size = len(x)
    values = [each[0] - start for each, start in zip(image, x, strict=True)]
    jacobian = [[slope - (i == j) for j, slope in enumerate(each[1:])] for i, each in enumerate(image)]
    rows = [[entry[0] - eigenvalue * (i == j) for j, entry in enumerate(row)] for i, row in enumerate(matrix)]

    def cofactor(i: int, j: int) -> arb:
        minor = [row[:j] + row[j + 1 :] for row in rows[:i] + rows[i + 1 :]]
        return arb_mat(minor).det() * (-1) ** (i + j) if minor else arb(1)

    cofactors = {(i, j): cofactor(i, j) for i in range(size) for j in range(size)}
    values.append(sum(rows[0][j] * cofactors[0, j] for j in range(size)))
    # Jacobi's formula.
    jacobian.append([sum(c * matrix[i][j][n] for (i, j), c in cofactors.items()) for n in range(1, size + 2)])
    return Equations(values, jacobian)


def _value(jet: Jet) -> Gradient:
    return jet.value, jet.m, jet.t


def _slope(jet: Jet) -> Gradient:
    return jet.m, jet.mm, jet.mt


def _inside(x: arb) -> arb:
    """The part in [−1, 1] of an enclosure of a magnetization."""
    return x if abs(x) < 1 else Range.of(x).clipped(-1, 1).ball


def _is_positive(value: Range) -> bool | None:
    return value.sign > 0 if value.sign else None


class EnclosedSearch:
    """The search of one step map. `unsettled` gathers the t at which a point may be missed.

    A multiplier of None stands for order and chaos, where it is the growth of damage that is 1.
    """

    def __init__(self, step: StepMap) -> None:
        self.step = step
        self.unsettled: list[Range] = []
        self._jets: dict[object, Jet] = {}

    def jet(self, x: arb, t: arb, period: int = 1) -> Jet:
        """The jet of h, or of h∘h."""
        if (key := (key_of(x), key_of(t), period)) not in self._jets:
            first = self.step.jet(x, t) if period == 1 else self.jet(x, t)
            self._jets[key] = first if period == 1 else self.jet(_inside(first.value), t).after(first)
        return self._jets[key]

    def slope_exceeds_minus_one(self, period: int) -> bool:
        """Whether that is proven for h, or for h∘h, at every m and t."""

        def holds(x: arb, t: arb) -> bool:
            slope = self.jet(x, t, period).m
            return bool(slope > -1 if slope.is_finite() or period > 1 else self.step.h(Range.of(x), 1, t).low > -1)

        return holds_everywhere(holds, (WHOLE, self.step.span), self._most_boxes(period) // 4)

    @cached_property
    def infinitely_steep(self) -> list[int]:
        """The resting points that an infinite slope makes unstable, if the noise varies. It does so at any noise."""
        step = self.step
        slopes = {x: step.f(Range.of(x), 1, step.span.middle) for x in step.resting_points if step.varies_noise}
        return [
            x for x, slope in slopes.items() if not abs(slope).low.is_finite() and (slope.sign > 0 or step.may_flip)
        ]

    def _solve(self, system: System, *magnetizations: Range, is_exact: bool) -> Iterator[tuple[Box, tuple[Real, ...]]]:
        roots = find_roots(system, (*magnetizations, self.step.span))
        self.unsettled += [box[-1] for box in roots.unsettled]
        for box in roots.found:
            is_simple = is_exact and not any(other[-1].meets(box[-1]) for other in roots.unsettled)
            yield box, coordinates(system, box, self.step.bits if is_simple else None)

    def _most_boxes(self, period: int) -> int:
        return _MOST_BOXES_OVER_A_POWER_LAW[period] if self.step.has_power_law else _MOST_BOXES

    def _is_exact(self, multiplier: int | None) -> bool:
        return self.step.g.is_exact and (multiplier is not None or self.step.s.is_exact)

    def _with_regimes(self, points: list[Bifurcation], multiplier: int) -> list[Bifurcation]:
        """Where the sensitivity is ± the slope, order and chaos meet at the bifurcations with that slope."""
        if self.step.has_regimes and self.step.direction * multiplier > 0:
            return points + [replace(point, kind=ORDER_CHAOS, jumps=None) for point in points]
        return points

    def _is_past(self, x: arb, t: arb, multiplier: int | None) -> bool:
        """Whether a slope or a sensitivity that a heavy tail leaves unbounded is known not to be marginal."""
        if multiplier is None:
            return bool(self.step.s.tails) and bool(self.step.s.enclose(Range.of(x), t, 0).low > 1)
        return not self.jet(x, t).m.is_finite() and bool((self.step.h(Range.of(x), 1, t) - multiplier).sign)

    def _marginal(self, x: arb, t: arb, period: int, multiplier: int | None) -> Equations:
        image = self.jet(x, t, period)
        if multiplier is not None:
            return marginal_orbit([x], [_value(image)], [[_slope(image)]], multiplier)
        growth = self.step.growth(x, t)
        if period == 2:
            first = self.jet(x, t)
            there = self.step.growth(_inside(first.value), t).after(first)
            in_m, in_t = (a * there.value + growth.value * b for a, b in ((growth.m, there.m), (growth.t, there.t)))
            growth = Jet(growth.value * there.value, in_m, t=in_t)
        return marginal_orbit([x], [_value(image)], [[_value(growth)]], 1)

    # Fixed points.

    def on_fixed_points(self, multipliers: tuple[int, ...]) -> list[Bifurcation]:
        step = self.step
        found = []
        for multiplier in () if step.is_linear else multipliers:
            points = [point for place in step.resting_points for point in self._resting(place, multiplier)]
            found += self._with_regimes(points + list(() if step.saturation else self._moving(multiplier)), multiplier)
        if step.has_regimes and (step.is_linear or not step.direction):
            found += [point for place in step.resting_points for point in self._resting(place, None)]
            found += self._moving(None)
        return found

    def _eliminants(self, multiplier: int | None) -> Eliminants | None:
        fraction = self.step.as_fraction
        return Eliminants(*fraction[:2], multiplier) if fraction and multiplier else None

    def _resting(self, place: int, multiplier: int | None) -> Iterator[Bifurcation]:
        step, x = self.step, arb(place)

        def equations(t: arb) -> Equations:
            values, jacobian = self._marginal(x, t, 1, multiplier)
            return Equations(values[1:], [jacobian[1][1:]])

        if place in self.infinitely_steep:
            return
        if exactly := self._eliminants(multiplier):
            condition = exactly.at_rest(place)
            roots = real_roots(condition, *step.span.ends) if condition else []
        else:
            system = System(equations, lambda t: self._is_past(x, t, multiplier))
            roots = [(t, 1) for _, (t,) in self._solve(system, is_exact=self._is_exact(multiplier))]
        for t, multiplicity in roots:
            kind, jumps = self._kind_at_rest(place, Range.around(t).ball, multiplier, multiplicity % 2 == 1)
            yield Bifurcation(kind, 1, (t,), (rational_real(place),), jumps)

    def _kind_at_rest(self, place: int, t: arb, multiplier: int | None, passes: bool) -> tuple[str, bool | None]:
        if multiplier is None:
            return ORDER_CHAOS, None
        if not passes:
            return "cusp" if multiplier == 1 else "flip_tangency", False
        second, third = (self.step.h(Range.of(place), order, t) for order in (2, 3))
        is_odd = place == 0 and self.step.is_odd
        if multiplier == -1:
            return "flip", not self.step.saturation and _is_positive(
                cubic_term(Range.of(0) if is_odd else second, third, -1)
            )
        if is_odd or (second.is_point and not second.sign and third.sign):
            return "pitchfork", not self.step.saturation and _is_positive(third)
        if not second.sign or (place == 0 and not self._starts_with_a_square(t)):
            return "branch_point", None
        return "transcritical", jumps_at_crossing(place, 2, second.sign)

    def _starts_with_a_square(self, t: arb) -> bool:
        """Symmetry hides an odd term such as m |m| from h″(0). A heavy tail of in-degrees can put one before m²."""
        near = fmpq(1, 2**20)
        if self.step.h(Range.of(-near, near), 2, t).is_finite:
            return True
        singular = self.step.singular_term(rational_real(0), t)
        return singular is not None and bool(singular.power > 2)

    def _moving(self, multiplier: int | None) -> Iterator[Bifurcation]:
        step = self.step
        exactly = self._eliminants(multiplier)
        in_t = exactly.of_moving("t", step.resting_points) if exactly else None
        first, last = step.span.ends
        possible = [t.ball(step.bits) for t, _ in real_roots(in_t, first, last) if first < t < last] if in_t else None

        def in_m() -> fmpq_poly | None:
            return exactly.of_moving("m", step.resting_points) if exactly and step.reads_m else None

        def rules_out(x: arb, t: arb) -> bool:
            if possible is not None and not any(t.overlaps(each) for each in possible):
                return True
            for place in step.resting_points:
                if abs(x.mid() - place) > 4 * x.rad():
                    continue
                hull = x.union(arb(place))
                jet = self.jet(hull, t)
                # A fold adds a double zero of h − m to the resting one. At m = 0 an odd h″ vanishes in any case.
                order = 3 if step.is_odd and place == 0 else 2
                curvature = Range.of(jet[order]) if jet[order].is_finite() else step.h(Range.of(hull), order, t)
                if balls.sign(jet.m - 1) or (multiplier == 1 and curvature.sign) or self._is_past(hull, t, 1):
                    return True
            return self._is_past(x, t, multiplier)

        system = System(lambda x, t: self._marginal(x, t, 1, multiplier), rules_out, most_boxes=self._most_boxes(1))
        domain = Range.of(0, 1) if step.is_odd else WHOLE
        for (x, t), (place, value) in self._solve(system, domain, is_exact=self._is_exact(multiplier)):
            if any(x.meets(Range.of(each)) for each in step.resting_points):
                self.unsettled.append(t)
                continue
            if place.is_refinable and exactly:
                place, value = Real(place.ball, in_m), Real(value.ball, lambda: in_t)
            kind, jumps = {1: ("fold", True), None: (ORDER_CHAOS, None)}.get(multiplier) or self._flip(x, t, 1)
            yield Bifurcation(kind, 1, (value,), (_opposite(place), place) if step.is_odd else (place,), jumps)

    def _flip(self, x: Range, t: Range, period: int) -> tuple[str, bool | None]:
        jet = self.jet(x.ball, t.ball, period)
        return "flip" if period == 1 else "cycle_flip", _is_positive(cubic_term(jet.mm, jet.mmm, -1))

    # 2-cycles.

    def on_cycles(self, multipliers: tuple[int, ...]) -> list[Bifurcation]:
        step = self.step
        found = []
        for multiplier in multipliers:
            points = list(self._cycles(multiplier))
            if multiplier == 1:
                points = self._with_regimes(
                    points + list(self._broken_symmetry() if step.is_odd else ()), step.direction
                )
            found += points
        if step.has_regimes and not step.direction:
            found += self._cycles(None)
        return found

    def _cycles(self, multiplier: int | None) -> Iterator[Bifurcation]:
        """The unknown is the lower point x of the cycle x → y → x."""
        step = self.step

        def rules_out(x: arb, t: arb) -> bool:
            first = self.jet(x, t)
            y = _inside(first.value)
            if y < x or (step.is_odd and x + y > 0) or balls.sign(self.jet(x, t, 2).value - x):
                return True
            between = _inside(x.union(y))
            if balls.sign(self.jet(between, t).m + 1):
                return True
            # With the slope 1, both x and y are double zeros of h∘h − m; and for an odd map, so is −y.
            if multiplier == 1 and balls.sign(self.jet(between, t, 2).mmm):
                return True
            is_mirrored = multiplier == 1 and step.is_odd and first.m > 0
            return is_mirrored and bool(balls.sign(self.jet(_inside(x.union(-y)), t, 2).mmm))

        system = System(lambda x, t: self._marginal(x, t, 2, multiplier), rules_out, most_boxes=self._most_boxes(2))
        for (x, t), (low, value) in self._solve(system, WHOLE, is_exact=self._is_exact(multiplier)):
            y = Range.of(self.jet(x.ball, t.ball).value)
            if x.meets(y):
                self.unsettled.append(t)
                continue
            high = self._image(low, value) if low.is_refinable else y.real()
            places = (low, high, _opposite(high), _opposite(low)) if step.is_odd and (x + y).sign else (low, high)
            kind, jumps = {1: ("cycle_fold", True), None: (ORDER_CHAOS, None)}.get(multiplier) or self._flip(x, t, 2)
            yield Bifurcation(kind, 2, (value,), places, jumps)

    def _image(self, x: Real, t: Real) -> Real:
        return Real(lambda bits: self.step.jet(x.ball(bits), t.ball(bits)).value)

    def _broken_symmetry(self) -> Iterator[Bifurcation]:
        """The cycle x → −x → x of an odd map splits in two where h′(x) = 1."""

        def equations(x: arb, t: arb) -> Equations:
            jet = self.jet(x, t)
            return marginal_orbit([x], [[-each for each in _value(jet)]], [[_slope(jet)]], 1)

        def rules_out(x: arb, t: arb) -> bool:
            return bool(balls.sign(self.jet(x.union(arb(0)), t).m + 1))

        system = System(equations, rules_out, most_boxes=self._most_boxes(2))
        for (x, t), (place, value) in self._solve(system, Range.of(0, 1), is_exact=self._is_exact(1)):
            jumps = _is_positive(Range.of(self.jet(x.ball, t.ball, 2).mmm))
            yield Bifurcation("cycle_pitchfork", 2, (value,), (_opposite(place), place), jumps)


def _opposite(x: Real) -> Real:
    return affine(x, -1, 0)
