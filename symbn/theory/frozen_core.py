"""The frozen core: the share of sites that come to rest at one value, whatever the initial state.

The shares (x, y) of sites that are known to be on and off follow the map of `ensembles/forcing.py`. It rises in both,
so from (0, 0) they rise to its least fixed point, and the core is x + y there. Every iterate is a lower bound, and any
point that the map does not raise is an upper bound. On a line, the core is a polynomial's least root.

Elsewhere a contraction between the two bounds refines it to any number of digits. Next to a critical point a resultant
decides, up to 8 inputs; beyond that the result may be a wide enclosure, and says so.

A forced site stays forced, so the update does not matter. A site with memory is first forced while its own state is
unknown. The output of a probabilistic rule is known only if all its choices agree.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

from flint import arb, arb_mat, arb_poly, fmpq, fmpq_mpoly, fmpq_poly

from symbn.dynamics.base import Noise
from symbn.ensembles.base import Ensemble
from symbn.ensembles.forcing import Forcing
from symbn.errors import LimitError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, PLANE, real_roots
from symbn.exact.numbers import to_sympy
from symbn.exact.polynomials import to_univariate
from symbn.exact.real import Real, enclosed_real, rational_real

Point = tuple[arb, arb]

_X, _Y = PLANE.gens()
_BITS = 512
# Up to these degrees, a polynomial in one variable is factored, and one of two variables is eliminated, at once.
_FACTORED_DEGREE = 130
_ELIMINATED_DEGREE = 8
# Iterations × terms: about two seconds.
_MOST_WORK = 600_000
_FIRST_ITERATIONS = 16
_MOST_ITERATIONS = 2**14
_NEWTON_STEPS = 40
_LEAST_MARGIN = fmpq(1, 2**200)

_DEFINED = (
    "The frozen core is the share of sites that come to rest at one value from every initial state, because constant "
    "rules force them, directly or through other such sites. It is the same under every update. Other sites may rest "
    "too, at values that depend on the start."
)
_CHOICES = " A probabilistic rule is forced only where all its choices agree."
_ENCLOSED = " Only an enclosure of it is proven."
_NOISY = "The frozen core is defined without noise only."
_NOISY_TIES = "The frozen core is not given, as this noise model flips ties even at p = 0."
_ANNEALED = "The annealed model has no frozen core, as its rules are redrawn at every step."


def frozen_core(ensemble: Ensemble, noise: Noise, annealed: bool) -> tuple[Real | None, str]:
    """The core with what it means, or None with the reason."""
    if noise.p != 0:
        return None, _NOISY
    if not noise.is_silent:
        return None, _NOISY_TIES
    if annealed:
        return None, _ANNEALED
    try:
        share = _share(ensemble)
    except LimitError as error:
        return None, f"The frozen core is not given: {str(error).rstrip('.')}."
    meaning = _DEFINED + _CHOICES if ensemble.is_probabilistic else _DEFINED
    return share, meaning if share.is_refinable else meaning + _ENCLOSED


def _share(ensemble: Ensemble) -> Real:
    # A second-order site always depends on its own past.
    if ensemble.order != 1 or ensemble.averages.has_no_constant:
        return rational_real(0)
    if ensemble.averages.freezes_whole:
        return rational_real(1)
    # Where known inputs always force the output, x + y = 1 is mapped into itself.
    return least_fixed_share(ensemble.averages.forcing(), not (ensemble.is_probabilistic or ensemble.has_memory))


def least_fixed_share(maps: Forcing, keeps_all_known: bool) -> Real:
    """x + y at the least fixed point."""
    if maps.error.is_zero():
        if maps.on(0, 0, 0, 1) + maps.off(0, 0, 0, 1) == 0:
            return rational_real(0)
        if (along := _along_a_line(maps)) is not None:
            return real_roots(along - IDENTITY, 0, 1)[0][0]
    with balls.precision(_BITS):
        return _Plane(maps, keeps_all_known).solve()


def _degree(maps: Forcing) -> int:
    return int(max(maps.on.total_degree(), maps.off.total_degree()))


def _along_a_line(maps: Forcing) -> fmpq_poly | None:
    """The map of z = x + y, if it closes: because the ratio of x to y never changes, or does not matter."""
    if _degree(maps) > _FACTORED_DEGREE:
        return None
    first_on = maps.on(0, 0, 0, 1)
    ratio = first_on / (first_on + maps.off(0, 0, 0, 1))
    line = (_X * ratio, _X * (1 - ratio), _X, 1 - _X)
    on, off = (to_univariate(each.compose(*line, ctx=PLANE), 0) for each in (maps.on, maps.off))
    ignores_ratio = max((maps.on + maps.off).degrees()[:2]) <= 0
    return on + off if ignores_ratio or on == (on + off) * ratio else None


class _Enclosure:
    """A polynomial in the shares, on balls. The terms that differ only in z are evaluated together."""

    def __init__(self, polynomial: fmpq_mpoly) -> None:
        self.in_z: dict[tuple[int, int, int], fmpq_poly] = defaultdict(fmpq_poly)
        for (a, b, c, d), value in polynomial.terms():
            self.in_z[int(a), int(b), int(d)][int(c)] = value
        self.degrees = [int(degree) for degree in polynomial.degrees()]
        self._rounded: dict[int, list[arb_poly]] = {}

    @property
    def work(self) -> int:
        return sum(1 + each.degree() // 16 for each in self.in_z.values())

    def __call__(self, x: arb, y: arb) -> arb:
        if (bits := balls.current_bits()) not in self._rounded:
            self._rounded[bits] = [arb_poly(each) for each in self.in_z.values()]
        z = x + y
        xs = balls.powers(x, self.degrees[0])
        ys = balls.powers(y, self.degrees[1])
        us = balls.powers(1 - z, self.degrees[3])
        pairs = zip(self.in_z, self._rounded[bits], strict=True)
        return sum((in_z(z) * xs[a] * ys[b] * us[d] for (a, b, d), in_z in pairs), arb(0))


def _partial(polynomial: fmpq_mpoly, variable: str) -> fmpq_mpoly:
    return polynomial.derivative(variable) + polynomial.derivative("z") - polynomial.derivative("u")


class _Plane:
    """The general case, in balls."""

    def __init__(self, maps: Forcing, keeps_all_known: bool) -> None:
        self.maps = maps
        self.keeps_all_known = keeps_all_known
        self.on = _Enclosure(maps.on)
        self.off = _Enclosure(maps.off)
        self.error = _Enclosure(maps.error)
        self.partials = [[_Enclosure(_partial(each, name)) for name in "xy"] for each in (maps.on, maps.off)]

    def solve(self) -> Real:
        work = self.on.work + self.off.work + self.error.work + 16
        most = min(_MOST_ITERATIONS, _MOST_WORK // work)
        low = (arb(0), arb(0))
        done = 0
        while True:
            before = low
            for _ in range(max(done, _FIRST_ITERATIONS)):
                low = self._raised(low)
            done += max(done, _FIRST_ITERATIONS)
            if self._reaches_one(low):
                return rational_real(1)
            high = self._upper_bound(low)
            if high is not None and (share := self._isolated(low, high)) is not None:
                return share
            if 2 * done > most or _total(low) - _total(before) < _LEAST_MARGIN:
                break
        least = balls.ends(_total(low))[0]
        greatest = fmpq(1) if high is None else min(fmpq(1), balls.ends(_total(high))[1])
        if self._candidates is not None:
            # At a critical point the iterates crawl, and algebra decides.
            roots = [root for root, _ in real_roots(self._candidates, least, greatest)]
            if len(roots) == 1:
                return roots[0]
        return _between(least, greatest)

    def _raised(self, low: Point) -> Point:
        error = self.error(*low)
        return max(low[0], (self.on(*low) - error).lower()), max(low[1], (self.off(*low) - error).lower())

    def _jacobian(self, x: arb, y: arb) -> arb_mat:
        return arb_mat([[partial(x, y) for partial in row] for row in self.partials])

    def _reaches_one(self, low: Point) -> bool:
        """The unknown share of the output is 0 on x + y = 1. If its slope is below 1, it shrinks to 0 from here."""
        if _total(low) >= 1:
            return True
        if not self.keeps_all_known or self.maps.slope_error is None:
            return False
        slopes = self._jacobian(low[0].union(1 - low[1]), low[1].union(1 - low[0]))
        return bool(slopes[0, 0] + slopes[1, 0] + self.maps.slope_error < 1)

    def _resolved(self, at: Point, vector: Point) -> Point:
        """(1 − J)⁻¹ times the vector, roughly. It is not finite if 1 − J is singular."""
        a, b, c, d = self._jacobian(*at).entries()
        determinant = (1 - a) * (1 - d) - b * c
        first = ((1 - d) * vector[0] + b * vector[1]) / determinant
        second = (c * vector[0] + (1 - a) * vector[1]) / determinant
        return first.mid(), second.mid()

    def _residual(self, point: Point) -> Point:
        return self.on(*point) - point[0], self.off(*point) - point[1]

    def _newton(self, point: Point) -> Point:
        """A guess at a fixed point, which proves nothing."""
        small = arb(2) ** (-balls.current_bits() * 3 // 4)
        for _ in range(_NEWTON_STEPS):
            step = self._resolved(point, self._residual(point))
            point = (point[0] + step[0]).mid(), (point[1] + step[1]).mid()
            if not small < abs(step[0]) + abs(step[1]) < 2:
                break
        return point

    def _upper_bound(self, low: Point) -> Point | None:
        centre = self._newton(low)
        direction = self._resolved(centre, (arb(1), arb(1)))
        margin = (self.error(*centre) * fmpq(5, 4) + _LEAST_MARGIN).mid()
        x, y = ((each + margin * along).mid() for each, along in zip(centre, direction, strict=True))
        if not (x >= 0 and y >= 0 and x + y <= 1):
            return None
        error = self.error(x, y)
        return (x, y) if all(each + error <= 0 for each in self._residual((x, y))) else None

    def _isolated(self, low: Point, high: Point) -> Real | None:
        """The core, if the map contracts the box between the bounds: a point's residual then bounds its distance."""
        # In the norm max(|x| / weights[0], |y| / weights[1]).
        weights = self._resolved(high, (arb(1), arb(1)))
        box = low[0].union(high[0]), low[1].union(high[1])
        a, b, c, d = (abs(entry).upper() for entry in self._jacobian(*box).entries())
        if not (weights[0] > 0 and weights[1] > 0):
            return None
        rate = max((a + b * weights[1] / weights[0]).upper(), (d + c * weights[0] / weights[1]).upper())
        if not rate < 1:
            return None

        def ball(bits: int) -> arb:
            with balls.precision(max(2 * bits, _BITS)):
                guess = self._newton(high)
                x, y = (min(max(each, least), most) for each, least, most in zip(guess, low, high, strict=True))
                around = box
                # The first pass narrows the box over which the error is bounded.
                for _ in range(2):
                    error = abs(self.error(*around)).upper()
                    pairs = zip(self._residual((x, y)), weights, strict=True)
                    distance = max(((abs(each) + error) / weight).upper() for each, weight in pairs) / (1 - rate)
                    around = x + arb(0, (distance * weights[0]).upper()), y + arb(0, (distance * weights[1]).upper())
                return _total(around)

        if self.maps.error.is_zero():
            return Real(ball, lambda: self._candidates)
        least, greatest = balls.ends(ball(_BITS // 2))
        return _between(max(least, balls.ends(_total(low))[0]), min(greatest, balls.ends(_total(high))[1]))

    @cached_property
    def _candidates(self) -> fmpq_poly | None:
        """A polynomial that vanishes at x + y of every fixed point; None if there is none at hand."""
        if not self.maps.error.is_zero() or _degree(self.maps) > _ELIMINATED_DEGREE:
            return None
        # In the plane of x and z.
        on, off = (each.compose(_X, _Y - _X, _Y, 1 - _Y, ctx=PLANE) for each in (self.maps.on, self.maps.off))
        first = on - _X
        second = on + off - _Y
        if second.degrees()[0] <= 0:
            return None if second.is_zero() else to_univariate(second, 1)
        resultant = to_univariate(first.resultant(second, "x"), 1)
        return None if resultant.is_zero() else resultant


def _total(point: Point) -> arb:
    return point[0] + point[1]


def _between(least: fmpq, greatest: fmpq) -> Real:
    return enclosed_real(to_sympy(max(least, fmpq(0))), to_sympy(min(greatest, fmpq(1))))
