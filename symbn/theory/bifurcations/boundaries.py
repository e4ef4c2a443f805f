"""Phase boundaries in symbolic parameters, as equations from which m is eliminated.

With noise they lie where a fixed point of f has the slope +1, or flips under the update. A fixed point that rests at
one m whatever the noise, such as m = 0 for odd rules, needs no elimination. It is divided out before the others are
treated. The solver confirms a curve, by finding a threshold on it.

Without noise, two copies at a small distance d are one step later at the distance s(m) d, where s is the mean
sensitivity. So order meets chaos where s(m) = 1 at a fixed point, or s(m) s(m̂) = 1 on a 2-cycle m → m̂ → m. As s ≥ |g′|,
an orbit on that boundary is never unstable.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import sympy
from flint import fmpq_mpoly

from symbn.dynamics.base import Update
from symbn.dynamics.symbols import m, m_hat, theta
from symbn.ensembles.base import Ensemble
from symbn.errors import SymbnError
from symbn.exact.algebraic import PLANE, coincide, intersections, real_roots, sign_at
from symbn.exact.combinations import is_negative_somewhere
from symbn.exact.polynomials import from_expression, is_rational_polynomial, to_univariate
from symbn.exact.real import Real
from symbn.theory.bifurcations.closed_forms import (
    SEARCH_END,
    as_polynomial,
    eliminate_m,
    factors,
    factors_of,
    has_many_functions,
    is_allowed,
    numerator,
    solutions_of,
)
from symbn.theory.bifurcations.results import ORDER_CHAOS, Bifurcation, Boundary, Transition
from symbn.theory.bifurcations.solver import fixed_point_thresholds
from symbn.theory.maps.maps import Maps, sensitivity
from symbn.theory.searches import Gap, Missing, Search, search

Values = dict[sympy.Symbol, sympy.Rational]

# The grid on which curves are confirmed: about this many points with shares, these sizes, and this many in all.
_SHARES = 100
_SIZES = (3, 5)
_MOST_POINTS = 400
# Where f is not linear in θ, each point takes a resultant.
_SHARES_IF_NONLINEAR = 25
_NOISELESS = sympy.Eq(theta, 1)
_M, _PARAMETER = PLANE.gens()

# The work on 2-cycles grows about as (degree in m)⁴ × (degree in the parameters). These values of that product, for
# one, two and more parameters, take a few seconds at most.
_MOST_CYCLE_WORK_IN_ONE = 5**5
"""Limit: (degree in m)⁴ × (degree in the parameter), for the boundary of order and chaos on 2-cycles in one parameter.
That is a mixture of up to 7 inputs, or `linear_threshold` up to 5. Past it the boundary has `conditions` and no
`equation`."""
_MOST_CYCLE_WORK_IN_TWO = 4 * 3**4
"""Limit: the same product for two parameters."""
_MOST_CYCLE_WORK_IN_MORE = 2 * 2**4
"""Limit: the same product for more parameters."""
_MOST_CYCLE_WORK = {1: _MOST_CYCLE_WORK_IN_ONE, 2: _MOST_CYCLE_WORK_IN_TWO}


def find_boundaries(maps: Maps, update: Update) -> tuple[tuple[Boundary, ...], tuple[Search, ...]]:
    """The boundaries in the noise and then those between order and chaos, with what the list may miss."""
    ensemble = maps.ensemble
    g = maps.averages.g_expression
    s = sensitivity(ensemble)
    found = list(_in_noise(maps, update))
    sought = "bifurcations of fixed points"
    gaps = []
    # A linear map has at most the 2-cycles of f(m) = −m, which any noise removes. If f is linear in θ, noise only
    # flattens it.
    may_cycle = not update.is_continuous and maps.f_expression().diff(m).has(m)
    if may_cycle and not (maps.linear and _has_no_cycle(g, s)):
        gaps.append(Gap(Missing.CYCLES, "bifurcations of cycles"))
    solutions = []
    # Order meets chaos at p = 0, where only the rules' parameters matter.
    if ensemble.parameters and maps.has_noiseless_limit:
        found += _between_order_and_chaos(g, s, ensemble, update.is_all_at_once)
        sought += ", and order and chaos without noise on isolated fixed points"
        if update.is_all_at_once:
            sought += " and 2-cycles"
            if not _is_alike_on_all_orbits(g, s) and not _has_no_long_cycle(g, s):
                gaps.append(Gap(Missing.LONG_CYCLES, "order and chaos on longer cycles and on aperiodic orbits"))
        elif may_cycle and not _is_alike_on_all_orbits(g, s) and not _has_no_cycle(g, s):
            gaps.append(Gap(Missing.CYCLES, "order and chaos on cycles and on aperiodic orbits"))
        if len(ensemble.parameters) == 1 or any(each.has_all_values is not None for each in found):
            values = "the values of a lone parameter on the listed boundaries between order and chaos"
            solutions.append(search("solutions", values, _unsolved(found)))
    return tuple(each.as_boundary() for each in found), (search("boundaries", sought, gaps), *solutions)


def _unsolved(found: Sequence[Bifurcation]) -> list[Gap]:
    gaps = []
    if any(each.has_all_values is False for each in found):
        gaps.append(Gap(Missing.NOT_SEARCHED, f"roots that no change of sign shows, and any outside 0 to {SEARCH_END}"))
    for period, orbits in ((1, "fixed points"), (2, "2-cycles")):
        if any(each.kind == ORDER_CHAOS and each.period == period and each.equation is None for each in found):
            gaps.append(Gap(Missing.NOT_SEARCHED, f"the values on {orbits}, whose equations were too hard to solve"))
    return gaps


# Boundaries in the noise.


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
        """Whether a threshold on the grid lies on the curve; None if that is no polynomial, or the grid is empty."""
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
    """The curves on which a moving fixed point has that slope; None if they are too hard to find."""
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


# Order and chaos.


def _between_order_and_chaos(g: sympy.Expr, s: sympy.Expr, ensemble: Ensemble, on_cycles: bool) -> list[Bifurcation]:
    """The boundaries on fixed points, which hold under any update; with `on_cycles`, also on synchronous 2-cycles."""
    if _is_alike_on_all_orbits(g, s):
        return list(_explicit(s.subs(m, g), (_NOISELESS,), ensemble))
    found = list(_on_fixed_points(g, s, ensemble))
    return [*found, *_on_two_cycles(g, s, ensemble, found)] if on_cycles and not _has_no_cycle(g, s) else found


def _is_alike_on_all_orbits(g: sympy.Expr, s: sympy.Expr) -> bool:
    """Either the sensitivity does not depend on m, or m is the constant g from the first step on."""
    return not s.has(m) or not g.has(m)


def _has_no_cycle(g: sympy.Expr, s: sympy.Expr) -> bool:
    """Whether it is proven that there is no cycle, for every noise and every value of the parameters."""
    slope = g.diff(m)
    if is_rational_polynomial(slope, [m]):
        # Two points swap only if the slope between them averages −1, and any cycle implies a 2-cycle.
        lifted = to_univariate(from_expression(slope + 1, [m]), 0)
        return lifted != 0 and not is_negative_somewhere(lifted)
    # A sensitivity is never negative, so g rises.
    return _equal(slope, s)


def _has_no_long_cycle(g: sympy.Expr, s: sympy.Expr) -> bool:
    """Whether it is proven that there is no period above 2, which a monotone map cannot have."""
    slope = g.diff(m)
    return not slope.has(m) or _has_no_cycle(g, s) or _equal(slope, -s)


def _equal(first: sympy.Expr, second: sympy.Expr) -> bool:
    """Whether the two are one polynomial."""
    difference = first - second
    symbols = [m, *(difference.free_symbols - {m})]
    return is_rational_polynomial(difference, symbols) and from_expression(difference, symbols).is_zero()


def _explicit(growth: sympy.Expr, where: tuple[sympy.Eq, ...], ensemble: Ensemble) -> Iterator[Bifurcation]:
    """The boundary of a sensitivity that is known in the parameters alone."""
    if not growth.free_symbols:
        return
    solutions, complete = solutions_of(growth - 1, ensemble)
    if len(growth.free_symbols) > 1:
        yield Bifurcation(ORDER_CHAOS, 1, equation=sympy.Eq(growth, 1), conditions=where)
    else:
        yield _solved(1, sympy.Eq(growth, 1), where, solutions, complete)


def _on_fixed_points(g: sympy.Expr, s: sympy.Expr, ensemble: Ensemble) -> Iterator[Bifurcation]:
    """Each factor of g(m) − m is a branch of fixed points, which either stays at one m or moves."""
    conditions = (_NOISELESS, sympy.Eq(g, m), sympy.Eq(s, 1))
    branches = factors(g - m, ensemble.parameters)
    if not branches:
        yield Bifurcation(ORDER_CHAOS, 1, conditions=conditions)
        return
    resting = []
    for branch in branches:
        if branch.free_symbols == {m} and sympy.degree(branch, m) == 1:
            resting += [root for root in sympy.solve(branch, m) if abs(root) <= 1]
        elif branch.has(m):
            yield from _on_moving_branch(branch, s, conditions, ensemble)
    for root in resting:
        yield from _explicit(sympy.factor(s.subs(m, root)), (_NOISELESS, sympy.Eq(m, root)), ensemble)


def _on_moving_branch(
    branch: sympy.Expr, s: sympy.Expr, conditions: tuple[sympy.Eq, ...], ensemble: Ensemble
) -> Iterator[Bifurcation]:
    parameters = ensemble.parameters
    curves = eliminate_m(branch, s - 1, parameters)
    if curves is None:
        yield Bifurcation(ORDER_CHAOS, 1, conditions=conditions)
    elif len(parameters) > 1:
        yield from (Bifurcation(ORDER_CHAOS, 1, equation=sympy.Eq(curve, 0), conditions=conditions) for curve in curves)
    else:
        first, second = (from_expression(numerator(each), (m, *parameters)) for each in (branch, s - 1))
        yield from _through(_critical_values(first, second, ensemble), curves, conditions, ensemble, period=1)


def _on_two_cycles(
    g: sympy.Expr, s: sympy.Expr, ensemble: Ensemble, on_fixed_points: list[Bifurcation]
) -> Iterator[Bifurcation]:
    """With m̂ = g(m), two equations in m remain: (g(m̂) − m)/(m̂ − m) = 0, and s(m) s(m̂) = 1."""
    conditions = (
        _NOISELESS,
        sympy.Eq(g, m_hat),
        sympy.Eq(g.xreplace({m: m_hat}), m),
        sympy.Eq(s * s.xreplace({m: m_hat}), 1),
    )
    symbols = (m, *ensemble.parameters)
    if not _cycles_are_within_reach(g, s, symbols):
        yield Bifurcation(ORDER_CHAOS, 2, conditions=conditions)
        return
    image = from_expression(g, symbols)
    growth = from_expression(s, symbols)
    point, *others = image.context().gens()
    if image == point:
        return
    swapped = (image.compose(image, *others) - point) / (image - point)
    critical = growth * growth.compose(image, *others) - 1
    branches = [branch for branch, _ in swapped.factor()[1] if branch.degrees()[0] > 0]
    if len(others) == 1:
        values: list[Real] = []
        curves: list[sympy.Expr] = []
        for branch in branches:
            if found := _critical_values(branch, critical, ensemble, image - point):
                values += found
                curves += factors_of(branch.resultant(critical, 0), symbols)
        yield from _through(values, list(dict.fromkeys(curves)), conditions, ensemble, period=2)
        return
    # A 2-cycle is born from a fixed point, whose own boundary may therefore come up again.
    listed = [each.equation for each in on_fixed_points]
    for branch in branches:
        for curve in factors_of(branch.resultant(critical, 0), symbols):
            if (equation := sympy.Eq(curve, 0)) not in listed:
                listed.append(equation)
                yield Bifurcation(ORDER_CHAOS, 2, equation=equation, conditions=conditions)


def _cycles_are_within_reach(g: sympy.Expr, s: sympy.Expr, symbols: tuple[sympy.Symbol, ...]) -> bool:
    if not (is_rational_polynomial(g, symbols) and is_rational_polynomial(s, symbols)):
        return False
    image = from_expression(g, symbols)
    growth = from_expression(s, symbols)
    in_m = max(image.degrees()[0], growth.degrees()[0] + 1)
    in_parameters = max(sum(powers[1:]) for powers in (*image.monoms(), *growth.monoms()))
    return in_m**4 * max(in_parameters, 1) <= _MOST_CYCLE_WORK.get(len(symbols) - 1, _MOST_CYCLE_WORK_IN_MORE)


def _critical_values(branch: fmpq_mpoly, critical: fmpq_mpoly, ensemble: Ensemble, *nonzero: fmpq_mpoly) -> list[Real]:
    """The values of a lone parameter at which the branch meets the critical curve, with m in [−1, 1].

    A 2-cycle also needs m̂ − m to be `nonzero`, or it has shrunk to a fixed point.
    """
    (parameter,) = ensemble.parameters
    first, second, *tests = (each.compose(_M, _PARAMETER, ctx=PLANE) for each in (branch, critical, *nonzero))
    points = [x for x in intersections(first, second) if x.sign(1 - _M**2) >= 0 and all(map(x.sign, tests))]
    return [value for value in (x.value(_PARAMETER) for x in points) if is_allowed(value, parameter, ensemble)]


def _through(
    values: list[Real], curves: list[sympy.Expr], conditions: tuple[sympy.Eq, ...], ensemble: Ensemble, period: int
) -> Iterator[Bifurcation]:
    """The curves that have one of the values as a root. Their other roots belong to an m that is not physical."""
    for curve in curves:
        roots, complete = solutions_of(curve, ensemble)
        if solutions := tuple(root for root in roots if any(coincide(root, value) for value in values)):
            yield _solved(period, sympy.Eq(curve, 0), conditions, solutions, complete)


def _solved(
    period: int, equation: sympy.Eq, where: tuple[sympy.Eq, ...], values: tuple[Real, ...], are_all: bool
) -> Bifurcation:
    curve = Bifurcation(ORDER_CHAOS, period, equation=equation, conditions=where)
    return replace(curve, values=values, confirmed=bool(values), has_all_values=are_all)
