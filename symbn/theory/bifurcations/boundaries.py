"""Phase boundaries in symbolic parameters, as equations from which m is eliminated.

Those here are where a fixed point of f has the slope +1, or flips under the update; `order_and_chaos` has the rest. A
fixed point that rests at one m whatever the noise, such as m = 0 for odd rules, needs no elimination. It is divided out
before the others are treated. The solver confirms a curve, by finding a threshold on it.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import sympy

from symbn.dynamics.symbols import m, theta
from symbn.dynamics.update import Update
from symbn.errors import SymbnError
from symbn.exact.algebraic import real_roots, sign_at
from symbn.exact.polynomials import to_univariate
from symbn.theory.bifurcations.elimination import SEARCH_END, as_polynomial, eliminate_m, has_many_functions
from symbn.theory.bifurcations.order_and_chaos import (
    has_no_cycle,
    has_no_long_cycle,
    is_alike_on_all_orbits,
    order_chaos_boundaries,
)
from symbn.theory.bifurcations.results import ORDER_CHAOS, Bifurcation, Transition
from symbn.theory.bifurcations.thresholds import fixed_point_thresholds
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.sensitivity import sensitivity
from symbn.theory.searches import Gap, Missing, Search, search

Values = dict[sympy.Symbol, sympy.Rational]

# The grid on which curves are confirmed: about this many points with shares, these sizes, and this many in all.
_SHARES = 100
_SIZES = (3, 5)
_MOST_POINTS = 400
# Where f is not linear in θ, each point takes a resultant.
_SHARES_IF_NONLINEAR = 25


def find_boundaries(maps: Maps, update: Update) -> list[Bifurcation]:
    """Those in the noise, and then those between order and chaos."""
    without_noise = order_chaos_boundaries(maps.ensemble, update.is_all_at_once) if _has_regimes(maps) else ()
    return [*_in_noise(maps, update), *without_noise]


def _has_regimes(maps: Maps) -> bool:
    """Whether order and chaos can have a boundary. It lies at p = 0, where only the rules' parameters matter."""
    return bool(maps.ensemble.parameters) and maps.has_noiseless_limit


def _in_noise(maps: Maps, update: Update) -> Iterator[Bifurcation]:
    f = maps.f_expression()
    if not f.has(m):
        return
    grid = _Grid(maps, update)
    resting = maps.resting_point if f.is_polynomial(m) and not has_many_functions(f) else None
    if resting is not None:
        yield from _at_rest(maps, resting, grid)
    yield from _elsewhere(maps, resting, grid)


class _Grid:
    """Numbers for the parameters, each with its exact thresholds. A curve through one of those is physical."""

    def __init__(self, maps: Maps, update: Update) -> None:
        self.maps = maps
        self.update = update
        self.parameters = tuple(sorted({*maps.parameters, *update.parameters}, key=str))
        self.flip = {} if update.is_continuous else {"flip": update.least_stable_slope}

    def _axis(self, parameter: sympy.Symbol) -> list[sympy.Rational]:
        total = _SHARES if self.maps.linear else _SHARES_IF_NONLINEAR
        count = max(2, round(total ** (1 / len(self.parameters))))
        shares = [sympy.Rational(2 * i + 1, 2 * count) for i in range(count)]
        if parameter in self.update.parameters:
            # A flip is most likely where all sites update.
            return [sympy.S.One, *reversed(shares)]
        if parameter in self.maps.ensemble.parameters:
            return [*map(sympy.Integer, _SIZES), *shares]
        # An argument of a noise model may be negative.
        return [*shares, *(-share for share in shares)]

    @cached_property
    def points(self) -> list[tuple[Values, list[Transition]]]:
        parameters = self.parameters
        points = []
        for point in itertools.islice(itertools.product(*map(self._axis, parameters)), _MOST_POINTS):
            values = dict(zip(parameters, point, strict=True))
            try:
                member = self.maps.substitute(values)
                found = fixed_point_thresholds(member, self.update.substitute(values)).inside
                points.append((values, [each.as_transition() for each in found]))
            except SymbnError:
                continue
        return points

    def confirms(self, curve: sympy.Expr, kind: str) -> bool | None:
        """None if the curve is no polynomial, or the ensemble exists at no point of the grid."""
        if not (self.maps.is_short_in_theta and self.points):
            return None
        for values, transitions in self.points:
            for transition in (each for each in transitions if each.kind == kind):
                polynomial = as_polynomial(curve.xreplace(values), [theta])
                if polynomial is None or transition.theta.polynomial is None:
                    return None
                if sign_at(transition.theta, to_univariate(polynomial, 0)) == 0:
                    return True
        return False


def _at_rest(maps: Maps, place: sympy.Expr, grid: _Grid) -> Iterator[Bifurcation]:
    f = maps.f_expression()
    slope = f.diff(m).subs(m, place)
    curvature = f.diff(m, 2)
    if maps.is_short_in_theta:
        slope = sympy.factor(slope)
    if slope == 0 or curvature == 0:
        # A linear map of [−1, 1] into itself has no slope of ±1 once there is noise.
        return
    branching = "pitchfork" if sympy.expand(curvature.subs(m, place)) == 0 else "transcritical"
    # At m = ±1 a map into [−1, 1] cannot fall.
    kinds = {branching: 1} if place in (1, -1) else {branching: 1} | grid.flip
    for kind, value in kinds.items():
        confirmed = grid.confirms(slope - value, kind)
        yield Bifurcation(
            kind, 1, equation=sympy.Eq(slope, value), conditions=(sympy.Eq(m, place),), confirmed=confirmed
        )


def _elsewhere(maps: Maps, resting: sympy.Expr | None, grid: _Grid) -> Iterator[Bifurcation]:
    f = maps.f_expression()
    for kind, value in ({"fold": 1} | grid.flip).items():
        conditions = (sympy.Eq(f, m), sympy.Eq(f.diff(m), value))
        curves = _curves(maps, resting, value, grid.parameters) if maps.is_short_in_theta else None
        if curves is None:
            yield Bifurcation(kind, 1, conditions=conditions)
            continue
        for curve in curves:
            confirmed = grid.confirms(curve, kind)
            yield Bifurcation(kind, 1, equation=sympy.Eq(curve, 0), conditions=conditions, confirmed=confirmed)


def _curves(
    maps: Maps, resting: sympy.Expr | None, slope: sympy.Expr, parameters: tuple[sympy.Symbol, ...]
) -> list[sympy.Expr] | None:
    """Those on which a moving fixed point has that slope; None if they are too hard to find."""
    f = maps.f_expression()
    if has_many_functions(f):
        return None
    if maps.linear and maps.linear.on_links:
        # In the variable θ m this is the map under output noise, which has the same curves and a lower degree.
        f = theta * maps.averages.g_expression
    fixed = f - m if resting is None else sympy.cancel((f - m) / (m - resting))
    # The slope is 1 at a double root of `fixed`. With the resting root divided out, that leaves only the folds.
    condition = fixed.diff(m) if slope == 1 else f.diff(m) - slope
    curves = eliminate_m(fixed, condition, parameters)
    if curves is None:
        return None
    listed = []
    if resting is not None:
        # Where another branch passes through the resting one, that one's own curve comes up again.
        listed = eliminate_m(m - resting, fixed if slope == 1 else condition, parameters) or []
    return [curve for curve in curves if curve not in listed and _may_meet_a_noise(curve)]


def _may_meet_a_noise(curve: sympy.Expr) -> bool:
    """Elimination also gives factors such as θ, 1 − θ and a gain's denominator, which vanish at no 0 < θ < 1."""
    if curve.free_symbols != {theta}:
        return bool(curve.has(theta))
    return any(0 < root < 1 for root, _ in real_roots(to_univariate(as_polynomial(curve, [theta]), 0), 0, 1))


def boundary_searches(maps: Maps, update: Update, found: Sequence[Bifurcation]) -> tuple[Search, ...]:
    ensemble = maps.ensemble
    g = maps.averages.g_expression
    s = sensitivity(ensemble)
    gaps = []
    # A linear map has at most the 2-cycles of f(m) = −m, which any noise removes. If f is linear in θ, noise only
    # flattens it.
    may_cycle = not update.is_continuous and maps.f_expression().diff(m).has(m)
    if may_cycle and not (maps.linear and has_no_cycle(g, s)):
        gaps.append(Gap(Missing.CYCLES, "bifurcations of cycles"))
    if not _has_regimes(maps):
        return (search("boundaries", "bifurcations of fixed points", gaps),)
    sought = "bifurcations of fixed points, and order and chaos without noise on isolated fixed points"
    if update.is_all_at_once:
        sought += " and 2-cycles"
        if not is_alike_on_all_orbits(g, s) and not has_no_long_cycle(g, s):
            gaps.append(Gap(Missing.LONG_CYCLES, "order and chaos on longer cycles and on aperiodic orbits"))
    elif may_cycle and not is_alike_on_all_orbits(g, s) and not has_no_cycle(g, s):
        gaps.append(Gap(Missing.CYCLES, "order and chaos on cycles and on aperiodic orbits"))
    searches = [search("boundaries", sought, gaps)]
    if len(ensemble.parameters) == 1 or any(each.has_all_values is not None for each in found):
        sought = "the values of a lone parameter on the listed boundaries between order and chaos"
        searches.append(search("solutions", sought, _unsolved(found)))
    return tuple(searches)


def _unsolved(found: Sequence[Bifurcation]) -> list[Gap]:
    gaps = []
    if any(each.has_all_values is False for each in found):
        gaps.append(Gap(Missing.NOT_SEARCHED, f"roots that no change of sign shows, and any outside 0 to {SEARCH_END}"))
    for period, orbits in ((1, "fixed points"), (2, "2-cycles")):
        if any(each.kind == ORDER_CHAOS and each.period == period and each.equation is None for each in found):
            gaps.append(Gap(Missing.NOT_SEARCHED, f"the values on {orbits}, whose equations were too hard to solve"))
    return gaps
