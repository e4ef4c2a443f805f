"""Stationary overlaps: the solutions of q = H(q), where H(q) = F(m, m, q) is Eq. (9) at a stationary m.

Under any noise and any choice among rules, H is a series in q − m² with no negative coefficient. So it rises and is
convex on [m², 1], with H(m²) ≥ m² and H(1) ≤ 1. That leaves three cases.

- At m = ±1 the only valid overlap is 1.
- If anything in an update is left to chance, then H(1) < 1. There is one solution; it lies in [m², 1) and is stable.
- Otherwise q = 1 is a solution, and there is one in [m², 1) exactly if H′(1) > 1. Below m² only q = −1 can be one,
  for odd rules at m = 0.

Over a cycle the same holds for the composed map. docs/theory.md has the proof.
"""

from collections.abc import Sequence

import sympy
from flint import arb, arb_poly, fmpq, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, PLANE, eliminant, sign_at, value_at, vanishing_at_value
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import Bracket, Smooth, embed, to_univariate
from symbn.exact.real import Real, rational_real
from symbn.exact.roots import simple_roots
from symbn.theory.maps.at_noise import MapsAt, RationalMaps
from symbn.theory.states.orbits import IntervalMap, stability_of
from symbn.theory.states.results import Overlap

_X, _Y = PLANE.gens()


class OverlapEquation:
    """The equation along the orbits of `step`, where sites update at that `rate` a.

    H is then (1 − a) q + a F. That is the map of a rule that copies an input with probability 1 − a, so all of the
    above holds for it. This class serves maps that are only enclosed. Some gain then lies strictly between 0 and 1, so
    H(1) < 1.
    """

    keeps_copies_equal = False
    """Whether H(1) = 1 at every m."""

    def __init__(self, maps: MapsAt, step: IntervalMap, rate: fmpq) -> None:
        self.maps = maps
        self.step = step
        self.rate = rate

    def sensitivity(self, points: Sequence[Real]) -> Real | None:
        """The slope at q = 1, over one period, where q = 1 is a solution; None if it is infinite."""
        composed = self._over_one_period(points)
        return Real(lambda _: composed(arb(1))[1])

    def _inner_root(self, points: Sequence[Real]) -> tuple[Real, Real]:
        """The solution in [m², 1), and the slope there."""
        composed = self._over_one_period(points)

        def excess(q: arb) -> tuple[arb, arb]:
            value, slope = composed(q)
            return value - q, slope - 1

        if self.rate == 1 and all(x.rational is not None and self.maps.rules_agree_at(x.rational) for x in points):
            q = value_at(points[0], IDENTITY**2)
        else:
            ends = self._below_the_square(points[0]), fmpq(1)
            q = Real(Bracket(excess, ends, rising=False, guard=64 + 6 * self._degree))
        return q, Real(lambda bits: composed(q.ball(bits))[1])

    @staticmethod
    def _below_the_square(x: Real) -> fmpq:
        """The solution may be m² itself. H(q) > q holds for m² − (1 − m²) ≤ q < m², so the search starts in there."""
        for bits in balls.rising_precision():
            with balls.precision(bits):
                square = x.ball(bits) ** 2
                point = (square - (1 - square) / 4).mid()
                if 2 * square - 1 < point < square:
                    return balls.midpoint(point)
        raise UndecidedError("The stationary magnetization is too close to ±1 to be separated from it.")

    def solve(self, points: Sequence[Real]) -> tuple[Overlap, ...]:
        """The overlaps, ascending, at the first point of the orbit."""
        if points[0] not in (1, -1):
            return self._inside(points)
        # Unless f is constant, only ±1 leads to ±1, so the whole orbit lies at the ends.
        slope = self.sensitivity(points)
        return (Overlap(rational_real(1), "unstable" if slope is None else stability_of(slope), slope, None, None),)

    def _inside(self, points: Sequence[Real]) -> tuple[Overlap, ...]:
        q, slope = self._inner_root(points)
        return (Overlap(q, "stable", slope, "attracting", "attracting"),)

    def _over_one_period(self, points: Sequence[Real]) -> Smooth:
        """The composed map of q, and its slope."""
        steps: dict[int, list[Smooth]] = {}

        def composed(q: arb) -> tuple[arb, arb]:
            if (bits := balls.current_bits()) not in steps:
                steps[bits] = [self.maps.in_overlap(x.ball(bits)) for x in points]
            total = arb(1)
            for F in steps[bits]:
                updated, slope = F(q)
                q = updated if self.rate == 1 else updated * self.rate + q * (1 - self.rate)
                total *= slope * self.rate + (1 - self.rate)
            return q, total

        return composed

    def shifted(self, x: Real, y: Real) -> Real | None:
        """The solution of q = F(x, y, q) for a noisy 2-cycle; None unless it is shown to be the only one."""
        crossed: dict[int, Smooth] = {}

        def excess(q: arb) -> tuple[arb, arb]:
            if (bits := balls.current_bits()) not in crossed:
                crossed[bits] = self.maps.in_overlap(x.ball(bits), y.ball(bits))
            value, slope = crossed[bits](q)
            return value - q, slope - 1

        # F maps the valid overlaps into themselves, so one of them is a solution. It may lie at an end, as under a
        # noise that acts one way. The only solution in a slightly wider interval is therefore that one.
        noise_bits = 2 * to_flint(self.maps.p).height_bits()
        beyond = fmpq(1, 2 ** (32 + noise_bits))
        with balls.precision(bits := 128 + 2 * noise_bits):
            a, b = x.ball(bits), y.ball(bits)
            low = balls.ends(abs(a + b) - 1)[0] - beyond
            high = balls.ends(1 - abs(a - b))[1] + beyond
        try:
            roots = simple_roots(excess, low, high, self._degree + noise_bits)
        except UndecidedError:
            return None
        return roots[0][0] if len(roots) == 1 else None

    @property
    def _degree(self) -> int:
        """The degree of F, which sets the precision."""
        return self.maps.rounded(1).F.degree


class RationalEquation(OverlapEquation):
    """The equation of rational maps. Its solutions are exact, with their minimal polynomials where those are cheap."""

    maps: RationalMaps

    def __init__(self, maps: RationalMaps, step: IntervalMap, rate: fmpq) -> None:
        super().__init__(maps, step, rate)
        self.H = maps.F.diagonal * rate + _Y * (1 - rate)
        self.slope = self.H.derivative("y")
        self.keeps_copies_equal = maps.F.keeps_copies_equal

    def _slope_where(self, q: fmpq_poly) -> fmpq_poly:
        """The slope of H, where q is that polynomial in m."""
        return to_univariate(self.slope.compose(_X, embed(q, PLANE, 0)), 0)

    def _inside(self, points: Sequence[Real]) -> tuple[Overlap, ...]:
        if not self.keeps_copies_equal:
            return super()._inside(points)
        one = rational_real(1)
        slope = self.sensitivity(points)
        if slope is not None and slope < 1:
            return (Overlap(one, "stable", slope, "attracting", None),)
        if slope is not None and slope == 1:
            is_linear = self._factorizes(points)
            return (Overlap(one, "marginal", slope, "neutral" if is_linear else "attracting", None, is_linear),)
        solutions = (*super()._inside(points), Overlap(one, "unstable", slope, "repelling", None))
        if len(points) == 1 and points[0] == 0 and not self.maps.F.series and self.H(0, -1) == -1:
            return (Overlap(rational_real(-1), "unstable", slope, None, "repelling"), *solutions)
        return solutions

    def sensitivity(self, points: Sequence[Real]) -> Real | None:
        polynomial = self._slope_where(ONE)
        irrational = sympy.S.Zero
        # Where q = 1 is a solution and F has a series, the links are clean.
        for weight, law in self.maps.F.series:
            if law.mean.is_Rational:
                polynomial += self.rate * weight * to_flint(law.mean) / 2
            else:
                irrational += to_sympy(self.rate * weight) * law.mean / 2
        if irrational == 0:
            return self.step.product_along(polynomial, points)
        if irrational.has(sympy.oo):
            return None

        def ball(bits: int) -> arb:
            product = arb(1)
            for x in points:
                product *= arb_poly(polynomial)(x.ball(bits)) + balls.evaluate(irrational, {})
            return product

        return Real(ball)

    def _factorizes(self, points: Sequence[Real]) -> bool:
        """Whether q = m² is a solution: all rules have the same mean response along the orbit."""
        variance = self.maps.variance
        return self.rate == 1 and variance is not None and all(sign_at(x, variance) == 0 for x in points)

    def _inner_root(self, points: Sequence[Real]) -> tuple[Real, Real]:
        if self._factorizes(points):
            slope = self.step.product_along(self._slope_where(IDENTITY**2), points)
            return value_at(points[0], IDENTITY**2), slope
        composed = self._over_one_period(points)

        def excess(q: arb) -> tuple[arb, arb]:
            # The slope rises, so its values at the ends enclose it.
            slopes = composed(q.lower())[1].union(composed(q.upper())[1])
            return composed(q)[0] - q, slopes - 1

        ends = self._point_with_sign(excess, points[0], 1), self._point_with_sign(excess, points[0], -1)
        bracket = Bracket(excess, ends, rising=False, guard=64 + 3 * int(self.H.degrees()[0] + 1))
        if len(points) > 1 or self.maps.F.series:
            return Real(bracket), Real(lambda bits: composed(bracket(bits))[1])
        q = Real(bracket, eliminant(points[0], self.H - _Y))
        if self.slope.degrees()[1] < 1:
            return q, value_at(points[0], to_univariate(self.slope, 0))
        return q, Real(lambda bits: composed(bracket(bits))[1], lambda: vanishing_at_value(self.slope, points[0], q))

    @staticmethod
    def _point_with_sign(excess: Smooth, x: Real, wanted: int) -> fmpq:
        """A rational between m² and the root (+1), or between the root and 1 (−1)."""
        for depth in balls.rising_precision(2, 2**15):
            with balls.precision(4 * depth + 512):
                square = x.ball(4 * depth + 512) ** 2
                gap = (1 - square) * arb(2) ** -depth
                point = (square + gap if wanted > 0 else 1 - gap).mid()
                if square < point < 1 and balls.sign(excess(point)[0]) == wanted:
                    return balls.midpoint(point)
        raise UndecidedError("The stationary overlap is too close to m² or to 1 to be separated from it.")
