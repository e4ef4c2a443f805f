"""The fixed points in one invariant subspace; or, where a parameter t is open, those that meet one more condition.

`find_roots` searches the box. It cannot settle a root on a face of the cube or a multiple one. The former lie in
smaller subspaces, and are known already. The latter are settled by exact algebra, where that is small. If the search
runs out of boxes, or there are too many unknowns for one, Newton's method proposes roots and `find_roots` proves them.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import sympy
from flint import arb, arb_mat, fmpq, fmpq_mpoly, fmpq_poly

from symbn.exact import balls
from symbn.exact.algebraic import real_roots
from symbn.exact.balls import ZERO, key_of
from symbn.exact.elimination import Ideal
from symbn.exact.ranges import Range
from symbn.exact.real import Real, as_real, rational_real
from symbn.exact.roots import Box, Equations, System, coordinates, find_roots
from symbn.theory.wirings.at_rest.step import Column, Place, Subspace, VectorStep, contains, dimension, leaders

WHOLE = Range.of(-1, 1)
# By Bézout's bound: for a minimal polynomial to show; for settling boxes in up to three unknowns, and in more.
_SHOWN_DEGREE, _SOLVED_DEGREE, _SOLVED_DEGREE_IN_MANY = 36, 700, 130
_DEPTH_BEFORE_ALGEBRA = 12
_MOST_CANDIDATES = 2000
# The product of the coordinates' degrees, up to which a candidate is put into the equations exactly.
_LARGEST_FIELD = 16
_NEWTON_STEPS = 25
_GUESSES = 60
# A box is tested against at most this many invariant subspaces, the largest first.
_MOST_NEIGHBOURS = 2
_NEAR = 2.0**-40
# A box that is left so wide shows that the search ran out of boxes.
_WIDE = 2.0**-12


class Condition(Protocol):
    """The equation that singles out values of t."""

    @property
    def expression(self) -> sympy.Expr:
        """In the unknowns and t."""

    @property
    def is_fold_of_line(self) -> bool:
        """Whether the subspace is a line, and the equation says that the slope along it is 1."""

    def gradient(self, unknowns: Sequence[arb], t: arb) -> Sequence[arb]:
        """Its value, followed by its derivatives in each unknown and in t."""

    def holds_at(self, root: Root) -> bool:
        """Whether that is proven, for a root of a smaller subspace."""


@dataclass(frozen=True, eq=False)
class Root:
    """A proven solution. `numbers` has the unknowns, and then t if it is open; `is_simple` is proven, if True."""

    search: Search
    numbers: tuple[Real, ...]
    is_simple: bool = True

    def at(self, bits: int) -> tuple[list[arb], arb]:
        """The x of each row, and t."""
        unknowns, t = self.search.split([each.ball(bits) for each in self.numbers])
        return self.search.links(unknowns), t

    @cached_property
    def near(self) -> tuple[list[arb], arb]:
        return self.at(160)

    def meets(self, other: Root) -> bool:
        (x, t), (y, u) = self.near, other.near
        return t.overlaps(u) and all(map(arb.overlaps, x, y))

    def number(self, formula: sympy.Expr, enclose: Callable[[list[arb], arb], arb], is_exact: bool = True) -> Real:
        """A function of x and t at this root, from its formula in the unknowns and its enclosure."""
        search = self.search
        known = zip(search.symbols, self.numbers, strict=True)
        value = formula.xreplace({symbol: x.exact for symbol, x in known if x.rational is not None})
        if value.is_Rational:
            return as_real(value)
        if not (is_exact and all(each.is_refinable for each in self.numbers)):
            return Range.of(enclose(*self.near)).real()

        def ball(bits: int) -> arb:
            with balls.precision(bits + search.step.bits):
                return enclose(*self.at(bits + 2 * search.step.whole.g.degree))

        def annihilator() -> fmpq_poly | None:
            is_wanted = search.condition is not None or not self.is_simple
            is_small = search.is_algebraic if is_wanted else search.ideal.has_at_most(_SHOWN_DEGREE)
            return search.ideal.annihilator(formula) if is_small else None

        return Real(ball, annihilator)

    @cached_property
    def magnetizations(self) -> tuple[Real, dict[str, Real]]:
        """The mean m of all sites, and the m of each type."""
        step = self.search.step
        formulas = [step.formula("value", b, self.search.places) for b in range(len(step.types))]

        def mean(weights: dict[int, sympy.Expr]) -> Real:
            def enclose(x: list[arb], t: arb) -> arb:
                shares = {b: balls.evaluate(weight, {step.t: t}) for b, weight in weights.items()}
                return sum(share * step.jet(b, x[step.row_of[b]], t).value for b, share in shares.items())

            formula = sympy.Add(*(sympy.expand_mul(weight * formulas[b]) for b, weight in weights.items()))
            return self.number(formula, enclose, step.is_exact)

        own = {formula: mean({b: sympy.S.One}) for b, formula in enumerate(formulas)}
        by_type = {each.name: own[formula] for each, formula in zip(step.types, formulas, strict=True)}
        return own[formulas[0]] if len(own) == 1 else mean(dict(enumerate(x.share for x in step.types))), by_type


@dataclass
class Found:
    """The roots of the subspaces searched so far, and the boxes that may hold others."""

    roots: list[Root] = field(default_factory=list)
    unsettled: list[tuple[Subspace, Box]] = field(default_factory=list)
    boxes: int = 0
    """How many were looked at."""

    def was_cut_short(self, places: Subspace) -> bool:
        """Whether that befell a smaller subspace, as on a continuum. A longer search here would then be in vain."""
        return any(contains(places, inner) for inner in {inner for inner, box in self.unsettled if _is_wide(box)})


def _is_wide(box: Box) -> bool:
    return any(side.width > _WIDE for side in box)


class Search:
    """The equations of one subspace. `is_exact` says that they can be enclosed to any precision."""

    def __init__(
        self, step: VectorStep, places: Subspace, condition: Condition | None = None, is_exact: bool = True
    ) -> None:
        self.step = step
        self.places = places
        self.condition = condition
        self.is_exact = is_exact and step.is_exact
        self.leaders = leaders(places)
        self.domain = (WHOLE,) * len(self.leaders) + ((step.whole.span,) if condition else ())
        self.symbols = [*step.unknowns[: len(self.leaders)], *([step.t] if condition else [])]
        self._columns = step.columns.setdefault(places, {})

    def split(self, point: Sequence[arb]) -> tuple[Sequence[arb], arb]:
        return (point[:-1], point[-1]) if self.condition else (point, ZERO)

    def links(self, unknowns: Sequence[arb]) -> list[arb]:
        return [arb(factor) if j is None else unknowns[j] * factor for factor, j in self.places]

    @cached_property
    def ideal(self) -> Ideal:
        step = self.step
        fixed = [step.image(c, self.places) - x for c, x in zip(self.leaders, step.unknowns, strict=False)]
        return Ideal([*fixed, *([self.condition.expression] if self.condition else [])], self.symbols)

    @property
    def is_algebraic(self) -> bool:
        """Whether exact algebra is worth a try."""
        return self.ideal.has_at_most(_SOLVED_DEGREE if len(self.symbols) <= 3 else _SOLVED_DEGREE_IN_MANY)

    # The equations are sums of functions of one unknown each, and boxes share their sides.

    def _column(self, j: int | None, u: arb, t: arb, key_of_t: object) -> Column:
        """What the unknown j, or for None the numbers, add to each equation; and its derivatives in u and in t."""
        if (key := (j, key_of(u), key_of_t)) in self._columns:
            return self._columns[key]
        step, count = self.step, len(self.leaders)
        values, slopes, rates = [ZERO] * count, [ZERO] * count, [ZERO] * count
        weights = step.weights(t)
        for b, (factor, unknown) in enumerate(self.places[c] for c in step.row_of):
            if unknown == j:
                jet = step.jet(b, u * factor, t)
                for i, weight in enumerate(weights[c][b] for c in self.leaders):
                    if not (weight.value.is_zero() and weight.t.is_zero()):
                        values[i] += weight.value * jet.value
                        slopes[i] += weight.value * jet.m * factor
                        rates[i] += weight.value * jet.t + weight.t * jet.value
        if j is not None:
            values[j] -= u
            slopes[j] -= 1
        if u.rad() > _NEAR and self.condition is None:
            # The exact range of a monotone sum, and otherwise the mean value theorem.
            side = Range.of(u).clipped(-1, 1)
            low, middle, high = (self._column(j, x, t, key_of_t)[0] for x in (side.low, u.mid(), side.high))
            for i, slope in enumerate(slopes):
                if slope.is_finite():
                    values[i] = low[i].union(high[i]) if balls.sign(slope) else middle[i] + slope * arb(0, u.rad())
        self._columns[key] = values, slopes, rates
        return values, slopes, rates

    def _fixed(self, point: Sequence[arb]) -> Equations:
        unknowns, t = self.split(point)
        key = key_of(t)
        columns = [self._column(j, u, t, key) for j, u in ((None, balls.ONE), *enumerate(unknowns))]
        values, slopes, rates = (list(zip(*each, strict=True)) for each in zip(*columns, strict=True))
        in_t = [[sum(each)] if self.condition else [] for each in rates]
        return Equations(list(map(sum, values)), [[*a[1:], *b] for a, b in zip(slopes, in_t, strict=True)])

    def equations(self, *point: arb) -> Equations:
        values, jacobian = self._fixed(point)
        if self.condition is None:
            return Equations(values, jacobian)
        value, *gradient = self.condition.gradient(*self.split(point))
        return Equations([*values, value], [*jacobian, gradient])

    def is_regular(self, point: Sequence[arb]) -> bool:
        """Whether the equations of a fixed point have an invertible Jacobian in the unknowns."""
        return not self.leaders or _is_invertible([row[: len(self.leaders)] for row in self._fixed(point).jacobian])

    # The search.

    def point_of(self, root: Root) -> list[arb]:
        x, t = root.near
        return [x[c] for c in self.leaders] + ([t] if self.condition else [])

    def _leaves_all_to(self, inner: Subspace, box: Sequence[arb]) -> bool:
        """Whether the box has no root off a smaller invariant subspace, which is given in this one's unknowns.

        The equations across that subspace vanish on it. Where their Jacobian is invertible, they do so nowhere else.
        """
        along = leaders(inner)
        hull = list(box)
        for j, (factor, unknown) in enumerate(inner):
            if j not in along:
                hull[j] = box[j].union(arb(factor) if unknown is None else box[along[unknown]] * factor)
        if self.condition and self.condition.is_fold_of_line and self._curves(hull[0], hull[1], inner[0].factor):
            return True
        rows = self._fixed(hull).jacobian
        across = [(j, place) for j, place in enumerate(inner) if j not in along]
        return _is_invertible(
            [
                [rows[i][j] - (0 if unknown is None else rows[along[unknown]][j] * factor) for j, _ in across]
                for i, (factor, unknown) in across
            ]
        )

    def _curves(self, u: arb, t: arb, rest: int) -> bool:
        """On a line, a fold beside a resting point needs a zero of the second derivative; if that is odd, the third."""
        step = self.step
        moving = [(b, self.places[c].factor) for b, c in enumerate(step.row_of) if self.places[c].unknown == 0]
        order = 3 if rest == 0 and all(step.steps[b].is_odd for b, _ in moving) else 2
        row = step.weights(t)[self.leaders[0]]
        return bool(balls.sign(sum(row[b].value * step.jet(b, u * sign, t)[order] * sign**order for b, sign in moving)))

    def _system(self, found: Found, most_boxes: int, depth: int) -> System:
        inside = (root for root in found.roots if contains(self.places, root.search.places))
        known = [self.point_of(root) for root in inside if not self.condition or self.condition.holds_at(root)]

        subspaces = (each for each in self.step.subspaces if each != self.places and contains(self.places, each))
        patterns = [tuple(each[c] for c in self.leaders) for each in subspaces]
        smaller = [(inner, leaders(inner)) for inner in reversed(patterns)]

        def rules_out(*box: arb) -> bool:
            found.boxes += 1
            if any(map(balls.sign, self._fixed(box).values)):
                return True
            centre, reach = [float(side.mid()) for side in box], 4 * max(float(side.rad()) for side in box)
            near = (inner for inner, along in smaller if _distance(centre, inner, along) < reach)
            if any(self._leaves_all_to(inner, box) for inner in itertools.islice(near, _MOST_NEIGHBOURS)):
                return True
            # Where every Jacobian is invertible there is at most one root.
            around = [arb(side.mid(), 3 * side.rad() + _NEAR) for side in box]
            hulls = (map(arb.union, box, point) for point in known if all(map(arb.overlaps, around, point)))
            return any(_is_invertible(self.equations(*hull).jacobian) for hull in hulls)

        return System(self.equations, rules_out, most_boxes=most_boxes, depth=depth)

    def solve(self, found: Found, most_boxes: int, depth: int) -> None:
        """Add this subspace's roots to those found, and the boxes that it leaves open."""
        if not self.domain:
            found.roots.append(Root(self, ()))
            return
        left = None
        if self.is_algebraic:
            boxes = [self.domain] if self.condition else self._subdivided(found, most_boxes, _DEPTH_BEFORE_ALGEBRA)
            left = boxes and self._settle(found, boxes)
        if left is None:
            left = self._subdivided(found, most_boxes, depth)
        wide = list(filter(_is_wide, left))
        for box in wide[:: len(wide) // _GUESSES + 1]:
            self.guess(found, [side.middle for side in box])
        found.unsettled += [(self.places, box) for box in left]

    def _subdivided(self, found: Found, most_boxes: int, depth: int) -> list[Box]:
        system = self._system(found, most_boxes, depth)
        roots = find_roots(system, self.domain)
        unsettled = roots.unsettled
        for box in roots.found:
            is_simple = len(box) > 1 or not any(side.meets(box[0]) for (side,) in roots.unsettled)
            if not (is_simple and self._add(found, system, box)):
                unsettled.append(box)
        return unsettled

    def _add(self, found: Found, system: System, box: Box) -> bool:
        """Add the simple root in that box, unless it cannot be told from one that is known."""
        root = Root(self, coordinates(system, box, self.step.bits if self.is_exact else None))
        is_new = not any(map(root.meets, found.roots))
        if is_new:
            found.roots.append(root)
        # Two conditions that hold at one point to fifty digits are one threshold.
        return is_new or (self.condition is not None and self.is_exact)

    def _settle(self, found: Found, boxes: list[Box]) -> list[Box] | None:
        """Each coordinate of a root is a root of a polynomial. That leaves few points in the boxes to try."""
        axes = []
        for symbol, whole in zip(self.symbols, self.domain, strict=True):
            if (polynomial := self.ideal.annihilator(symbol)) is None:
                return None
            axes.append({Range.around(x).ends: x for x, _ in real_roots(polynomial, *whole.ends)})
        candidates: set[tuple[tuple[fmpq, fmpq], ...]] = set()
        for box in boxes:
            sides = zip(axes, (side.ends for side in box), strict=True)
            choices = [[x for x in axis if x[0] <= high and low <= x[1]] for axis, (low, high) in sides]
            candidates.update(itertools.islice(itertools.product(*choices), _MOST_CANDIDATES + 1))
            if len(candidates) > _MOST_CANDIDATES:
                return None
        left = []
        for candidate in sorted(candidates):
            root = Root(self, tuple(map(dict.__getitem__, axes, candidate)), is_simple=False)
            box = tuple(Range.of(*ends) for ends in candidate)
            if any(map(balls.sign, self.equations(*(x.ball for x in box)).values)) or any(map(root.meets, found.roots)):
                continue
            if self.prove(found, [side.middle for side in box]):
                continue
            if self._solves(root.numbers):
                found.roots.append(root)
            else:
                left.append(box)
        return left

    def _solves(self, numbers: Sequence[Real]) -> bool:
        if len(numbers) == 1:
            return True
        if math.prod(x.polynomial.degree() if x.polynomial else _LARGEST_FIELD for x in numbers) > _LARGEST_FIELD:
            return False
        return all(_exact_value(each, numbers).rational == 0 for each in self.ideal.numerators or ())

    # Guesses.

    def newton(self, point: Sequence[arb]) -> list[arb] | None:
        for _ in range(_NEWTON_STEPS):
            values, jacobian = self.equations(*point)
            try:
                moves = arb_mat([list(row) for row in jacobian]).mid().solve(arb_mat([[x.mid()] for x in values]))
            except ZeroDivisionError:
                return None
            moved = zip(point, moves.entries(), self.domain, strict=True)
            point = [min(max((x - move).mid(), whole.low), whole.high) for x, move, whole in moved]
            if all(abs(move) < _NEAR**2 for move in moves.entries()):
                return point
        return None

    def rough_mean(self, point: Sequence[arb]) -> float:
        """The m of all sites at a point, for a figure."""
        step, x = self.step, self.links(point)
        shares = (float(each.share) for each in step.types)
        return sum(share * float(step.jet(b, x[step.row_of[b]], ZERO).value.mid()) for b, share in enumerate(shares))

    def prove(self, found: Found, point: Sequence[arb]) -> bool:
        """Whether a simple root was proven next to the point."""
        sides = zip(point, self.domain, strict=True)
        box = tuple(Range.of(arb(x, _NEAR)).clipped(whole.low, whole.high) for x, whole in sides)
        system = System(self.equations, most_boxes=1)
        roots = find_roots(system, box)
        return len(roots.found) == 1 and not roots.unsettled and self._add(found, system, roots.found[0])

    def guess(self, found: Found, start: Sequence[arb]) -> None:
        """Add the root to which Newton's method leads, in the smallest subspace that it seems to lie in."""
        if (point := self.newton(start)) is None:
            return
        near = [arb(x, _NEAR) for x in point]
        if any(all(map(arb.overlaps, near, self.point_of(root))) for root in found.roots):
            return
        x = self.links(self.split(near)[0])
        if self.condition is None and (places := _pattern_of(x)) != self.places and self.step.keeps(places):
            smaller = Search(self.step, places)
            if dimension(places):
                smaller.prove(found, [x[c].mid() for c in smaller.leaders])
            else:
                smaller.solve(found, 0, 0)
        else:
            self.prove(found, point)

    def starts(self, count: int) -> Iterator[list[arb]]:
        """Points to guess from: near corners, where ordered states lie, and anywhere."""
        draws = random.Random(0)
        for index in range(count):
            shares = [draws.random() if index % 2 else draws.choice((0.02, 0.98)) for _ in self.domain]
            yield [(side.low + side.width * share).mid() for side, share in zip(self.domain, shares, strict=True)]


def _distance(point: Sequence[float], places: Subspace, along: Sequence[int]) -> float:
    shadow = (factor * (1 if unknown is None else point[along[unknown]]) for factor, unknown in places)
    return max(abs(x - y) for x, y in zip(point, shadow, strict=False))


def _pattern_of(x: Sequence[arb]) -> Subspace:
    values = {Place(number): arb(number) for number in (-1, 0, 1)}
    places: list[Place] = []
    for each in x:
        place = next((place for place, value in values.items() if value.overlaps(each)), None)
        if place is None:
            place = Place(1, dimension(tuple(places)))
            values |= {place: each, place.times(-1): -each}
        places.append(place)
    return tuple(places)


def _is_invertible(rows: Sequence[Sequence[arb]]) -> bool:
    matrix = arb_mat([list(row) for row in rows])
    if not all(entry.is_finite() for entry in matrix.entries()):
        return False
    try:
        return bool(balls.sign((matrix.mid().inv().mid() * matrix).det()))
    except ZeroDivisionError:
        return False


def _exact_value(polynomial: fmpq_mpoly, numbers: Sequence[Real]) -> Real:
    total = rational_real(0)
    for powers, coefficient in polynomial.terms():
        factors = (x ** int(n) for x, n in zip(numbers, powers, strict=True) if n)
        total += math.prod(factors, start=rational_real(coefficient))
    return total
