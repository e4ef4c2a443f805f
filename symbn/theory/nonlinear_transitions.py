"""Thresholds of fixed points, for a map that is not linear in θ: the common roots of f − m and f′ ∓ 1.

The noise enters through w of `ChannelGains.in_w`, in which f is rational. A fixed point that stays at one m, such as
m = 0 for odd rules, leaves an equation in w alone. It is divided out before the moving ones are sought in the plane.

Where a site updates at the rate a, f stands for the step (1 − a) m + a f. In continuous time nothing flips.
"""

from collections.abc import Iterator
from functools import cached_property

from flint import arb, fmpq, fmpq_poly

from symbn import limits
from symbn.dynamics.update import Update
from symbn.errors import UndecidedError
from symbn.exact.algebraic import IDENTITY, ONE, real_roots, value_at
from symbn.exact.combinations import (
    Combination,
    Terms,
    added,
    common_factor,
    degree_in_w,
    differentiated,
    over_one_denominator,
)
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import to_univariate
from symbn.exact.real import Real, rational_real
from symbn.exact.surfaces import Surface, common_zeros, is_positive
from symbn.theory.bifurcations.results import Transition
from symbn.theory.maps.maps import Maps
from symbn.theory.normal_forms import crossing, is_subcritical
from symbn.theory.states.orbits import simple_roots

# The sum of all margins, in their common unit.
_LARGEST_DEGREE = 50_000


class NonlinearMap:
    """`complete` is cleared by a search that leaves anything open."""

    def __init__(self, maps: Maps, update: Update) -> None:
        self.f = maps.terms
        if (rate := to_flint(update.rate)) != 1:
            self.f = added({factor: part * rate for factor, part in self.f.items()}, IDENTITY * (1 - rate))
        self.may_flip = not update.is_continuous
        self.parts = maps.gains.parts
        limits.require(
            degree_in_w(self.f),
            _LARGEST_DEGREE,
            "The sum of the fields' sizes, in their common unit,",
            "For thresholds, round the weights to a coarser unit. solve and evolve have no such limit.",
        )
        self.slope = differentiated(self.f)
        self.is_odd = not any(c for part in self.f.values() for c in part.coeffs()[::2])
        self.complete = True

    @cached_property
    def has_no_cycle(self) -> bool:
        """Whether that is proven at every noise. Two points swap only if the slope between them averages −1."""
        return not self.may_flip or is_positive(self._folded(added(self.slope, ONE)), self._range)

    def transitions(self) -> list[Transition]:
        displacement = added(self.f, -IDENTITY)
        resting = common_factor(displacement)
        if resting.is_zero():
            return []
        found: list[Transition] = []
        places = real_roots(resting)
        for place, multiplicity in places:
            if place.rational is None or multiplicity > 1:
                self.complete = False
            else:
                found += self._at_rest(place.rational)
        moving = {factor: part // resting for factor, part in displacement.items()}
        return found + list(self._moving(moving, [place for place, _ in places]))

    def _at_rest(self, place: fmpq) -> Iterator[Transition]:
        slope = {factor: ONE * part(place) for factor, part in self.slope.items()}
        point = rational_real(place)
        for target in (1, -1) if self.may_flip else (1,):
            for w, multiplicity in self._roots_in_w(added(slope, -target * ONE)):
                f = Combination(self.f, w)
                if multiplicity % 2 == 0:
                    yield self._transition(w, "cusp" if target == 1 else "flip_tangency", (point,), False)
                elif target == -1:
                    yield self._transition(w, "flip", (point,), is_subcritical(f.enclosure, [point], -1))
                else:
                    kind, jumps = _crossing_at(f, place)
                    yield self._transition(w, kind, (point,), jumps)

    def _roots_in_w(self, constant: Terms) -> list[tuple[Real, int]]:
        if (fraction := over_one_denominator(constant)) is not None:
            roots = real_roots(to_univariate(fraction[0], 0), 0, 1) if not fraction[0].is_zero() else []
            return [(w, multiplicity) for w, multiplicity in roots if 0 < w < 1]
        surface = Surface(constant)
        try:
            return [(w, 1) for w, _, _ in simple_roots(lambda w: surface.at(w, arb(0))[:2], fmpq(0), fmpq(1), 0)]
        except UndecidedError:
            self.complete = False
            return []

    @property
    def _range(self) -> tuple[fmpq, fmpq]:
        return fmpq(0 if self.is_odd else -1), fmpq(1)

    def _folded(self, terms: Terms) -> Terms:
        """For an odd f, all that is searched is even, and is taken as a function of m²."""
        return {factor: fmpq_poly(part.coeffs()[::2]) for factor, part in terms.items()} if self.is_odd else terms

    def _moving(self, moving: Terms, resting: list[Real]) -> Iterator[Transition]:
        fixed = self._folded(moving)
        if all(part.degree() < 1 for part in fixed.values()):
            return
        conditions = {"fold": differentiated(fixed)}
        if not self.has_no_cycle:
            conditions["flip"] = self._folded(added(self.slope, ONE))
        for kind, condition in conditions.items():
            points, complete = common_zeros(fixed, condition, self._range)
            self.complete &= complete
            for w, x in points:
                places = _square_roots(x) if self.is_odd else (x,)
                if any(places[0] == place for place in resting):
                    continue
                jumps = kind == "fold" or is_subcritical(Combination(self.f, w).enclosure, places[:1], -1)
                yield self._transition(w, kind, places, jumps)

    def _transition(self, w: Real, kind: str, places: tuple[Real, ...], jumps: bool | None) -> Transition:
        odds = w if self.parts == 1 else value_at(w, IDENTITY**self.parts)

        def of_noise() -> fmpq_poly | None:
            # 1/p = 1/odds + 1, and reversing a polynomial's coefficients inverts its roots.
            if odds.polynomial is None:
                return None
            return fmpq_poly(fmpq_poly(odds.polynomial.coeffs()[::-1])(IDENTITY - 1).coeffs()[::-1])

        noise = Real(lambda bits: 1 / (1 / odds.ball(bits) + 1), of_noise)
        return Transition(noise, kind, places, jumps, noise * -2 + 1)


def _square_roots(square: Real) -> tuple[Real, Real]:
    def annihilator() -> fmpq_poly | None:
        return None if square.polynomial is None else square.polynomial(IDENTITY**2)

    low = Real(lambda bits: -square.ball(bits).sqrt(), annihilator)
    return low, Real(lambda bits: square.ball(bits).sqrt(), annihilator)


def _crossing_at(f: Combination, place: fmpq) -> tuple[str, bool | None]:
    derivative = f.derivative()
    try:
        for power in range(2, f.degree() + 1):
            derivative = derivative.derivative()
            if sign := derivative.at(rational_real(place)).compare(rational_real(0)):
                return crossing(place, power, sign)
    except UndecidedError:
        pass
    return "branch_point", None
