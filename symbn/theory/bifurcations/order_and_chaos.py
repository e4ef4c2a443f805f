"""The boundary between order and chaos, without noise.

Two copies at a small distance d are, one step later, at the distance s(m) d, where s is the mean sensitivity. So the
boundary is s(m) = 1 at a fixed point, and s(m) s(m̂) = 1 on a 2-cycle m → m̂ → m. As s ≥ |g′|, an orbit on the boundary
is never unstable.
"""

from collections.abc import Iterator

import sympy
from flint import fmpq_mpoly

from symbn.dynamics.symbols import m, m_hat, theta
from symbn.ensembles.base import Ensemble
from symbn.exact.algebraic import PLANE, coincide
from symbn.exact.combinations import is_negative_somewhere
from symbn.exact.plane import intersections
from symbn.exact.polynomials import from_expression, is_rational_polynomial, to_univariate
from symbn.exact.real import Real
from symbn.theory.bifurcations.elimination import eliminate_m, factors, factors_of, is_allowed, numerator, solutions_of
from symbn.theory.bifurcations.results import ORDER_CHAOS, Bifurcation
from symbn.theory.maps.sensitivity import sensitivity

_NOISELESS = sympy.Eq(theta, 1)
_M, _PARAMETER = PLANE.gens()

# The work on 2-cycles grows about as (degree in m)⁴ × (degree in the parameters). These values of that product, for
# one, two and more parameters, take a few seconds at most.
_MOST_CYCLE_WORK = {1: 5**5, 2: 4 * 3**4}
_MOST_CYCLE_WORK_IN_MORE = 2 * 2**4


def order_chaos_boundaries(ensemble: Ensemble, on_cycles: bool) -> Iterator[Bifurcation]:
    """Those on fixed points hold under any update. `on_cycles` adds those on the 2-cycles of synchronous update."""
    g = ensemble.averages.g_expression
    s = sensitivity(ensemble)
    if is_alike_on_all_orbits(g, s):
        yield from _explicit(s.subs(m, g), (_NOISELESS,), ensemble)
        return
    on_fixed_points = list(_on_fixed_points(g, s, ensemble))
    yield from on_fixed_points
    if on_cycles and not has_no_cycle(g, s):
        yield from _on_two_cycles(g, s, ensemble, on_fixed_points)


def is_alike_on_all_orbits(g: sympy.Expr, s: sympy.Expr) -> bool:
    """Either the sensitivity does not depend on m, or m is the constant g from the first step on."""
    return not s.has(m) or not g.has(m)


def has_no_cycle(g: sympy.Expr, s: sympy.Expr) -> bool:
    """True only if that is proven for every noise and every value of the parameters."""
    slope = g.diff(m)
    if is_rational_polynomial(slope, [m]):
        # Two points swap only if the slope between them averages −1, and any cycle implies a 2-cycle.
        lifted = to_univariate(from_expression(slope + 1, [m]), 0)
        return lifted != 0 and not is_negative_somewhere(lifted)
    # A sensitivity is never negative, so g rises.
    return _equal(slope, s)


def has_no_long_cycle(g: sympy.Expr, s: sympy.Expr) -> bool:
    """Likewise for periods above 2, which a monotone map cannot have."""
    slope = g.diff(m)
    return not slope.has(m) or has_no_cycle(g, s) or _equal(slope, -s)


def _equal(first: sympy.Expr, second: sympy.Expr) -> bool:
    """True only for polynomials."""
    difference = first - second
    symbols = [m, *(difference.free_symbols - {m})]
    return is_rational_polynomial(difference, symbols) and from_expression(difference, symbols).is_zero()


def _explicit(growth: sympy.Expr, where: tuple[sympy.Eq, ...], ensemble: Ensemble) -> Iterator[Bifurcation]:
    """For a sensitivity that is known in the parameters alone."""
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
        first, second = (_in_plane(from_expression(numerator(each), (m, *parameters))) for each in (branch, s - 1))
        values = [point.value(_PARAMETER) for point in intersections(first, second) if point.sign(1 - _M**2) >= 0]
        yield from _through(values, curves, conditions, ensemble, period=1)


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
            if found := _critical_values(branch, critical, image, ensemble):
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


def _critical_values(branch: fmpq_mpoly, critical: fmpq_mpoly, image: fmpq_mpoly, ensemble: Ensemble) -> list[Real]:
    """The values of a lone parameter at which this branch holds a critical 2-cycle inside [−1, 1]."""
    (parameter,) = ensemble.parameters
    values = [
        point.value(_PARAMETER)
        for point in intersections(_in_plane(branch), _in_plane(critical))
        # Where m̂ = m, the cycle has shrunk to a fixed point.
        if point.sign(1 - _M**2) >= 0 and point.sign(_in_plane(image) - _M) != 0
    ]
    return [value for value in values if is_allowed(value, parameter, ensemble)]


def _in_plane(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    return polynomial.compose(_M, _PARAMETER, ctx=PLANE)


def _through(
    values: list[Real], curves: list[sympy.Expr], conditions: tuple[sympy.Eq, ...], ensemble: Ensemble, period: int
) -> Iterator[Bifurcation]:
    """The curves that have one of the values as a root. Their other roots belong to an m that is not physical."""
    for curve in curves:
        roots, complete = solutions_of(curve, ensemble)
        if solutions := tuple(root for root in roots if any(coincide(root, value) for value in values)):
            yield _solved(period, sympy.Eq(curve, 0), conditions, solutions, complete)


def _solved(
    period: int, equation: sympy.Eq, conditions: tuple[sympy.Eq, ...], values: tuple[Real, ...], are_all: bool
) -> Bifurcation:
    return Bifurcation(
        ORDER_CHAOS,
        period,
        values,
        equation=equation,
        conditions=conditions,
        confirmed=bool(values),
        has_all_values=are_all,
    )
