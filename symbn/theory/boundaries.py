"""Phase boundaries in an ensemble's symbolic parameters."""

import itertools
from collections.abc import Iterator
from functools import cache

import sympy
from flint import arb, fmpq

from symbn.ensembles.base import Ensemble
from symbn.errors import SymbnError
from symbn.exact import balls
from symbn.exact.algebraic import PLANE, all_real_roots, coincide, sign_at
from symbn.exact.isolation import Bracket
from symbn.exact.plane import intersections
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression, to_univariate
from symbn.exact.real import Real
from symbn.exact.symbols import C, m, m_hat, theta
from symbn.theory.results import Boundary, Transition
from symbn.theory.transitions import fixed_point_transitions

_LARGEST_DEGREE = 12
_FINEST = fmpq(1, 2**30)


def sensitivity(ensemble: Ensemble) -> sympy.Expr:
    """∂G/∂C at m̂ = m and C = 1: the mean number of inputs whose flip changes the output."""
    if not ensemble._free and not ensemble._series and not ensemble._cut[0]:
        first = ensemble._G.context().gen(0)
        slope = ensemble._G.derivative("C").compose(first, first, first.context().constant(1))
        return sympy.factor(multivariate_expression(slope, (m, m_hat, C)))
    slope = ensemble._G_expression.xreplace({m_hat: m}).diff(C).subs(C, 1)
    diverges = any(zeta.args[0].is_Rational and zeta.args[0] < 1 for zeta in slope.atoms(sympy.zeta))
    if diverges or slope.has(sympy.zoo, sympy.nan):
        return sympy.oo
    return sympy.powsimp(sympy.factor(slope))


def find_boundaries(ensemble: Ensemble) -> tuple[Boundary, ...]:
    return (*_in_noise(ensemble), *_order_and_chaos(ensemble))


def _in_noise(ensemble: Ensemble) -> Iterator[Boundary]:
    g = ensemble._g_expression
    if not g.has(m):
        return
    fixed, slope = theta * g - m, theta * g.diff(m)

    @cache
    def samples() -> list[tuple[dict[sympy.Symbol, sympy.Rational], list[Transition]]]:
        return [(values, fixed_point_transitions(each._g)) for values, each in _grid(ensemble)]

    def confirmed(curve: sympy.Expr, kinds: set[str]) -> bool | None:
        if not samples():
            return None
        return any(
            transition.kind in kinds
            and sign_at(transition.theta, to_univariate(from_expression(curve.xreplace(values), [theta]), 0)) == 0
            for values, transitions in samples()
            for transition in transitions
        )

    if g.is_polynomial(m) and sympy.expand(g.subs(m, 0)) == 0:
        fixed, at_zero = sympy.cancel(fixed / m), sympy.factor(slope.subs(m, 0))
        even = sympy.expand(g.diff(m, 2).subs(m, 0)) == 0
        for kind, value in (("pitchfork" if even else "transcritical", 1), ("flip", -1)):
            if at_zero != 0 and g.diff(m, 2) != 0:
                found = confirmed(at_zero - value, {kind})
                yield Boundary(kind, sympy.Eq(at_zero, value), (sympy.Eq(m, 0),), found)
    # Slope 1 is a double root of `fixed`; with the root m = 0 divided out, that leaves only the folds.
    for kind, condition, value in (("fold", fixed.diff(m), 1), ("flip", slope + 1, -1)):
        conditions = (sympy.Eq(theta * g, m), sympy.Eq(slope, value))
        curves = _factors([fixed, condition], ensemble)
        if curves is None:
            yield Boundary(kind, None, conditions, None)
        at_origin = _factors([m, fixed if value == 1 else condition], ensemble) if fixed != theta * g - m else []
        for curve in curves or []:
            if curve.has(theta) and curve != theta and curve not in (at_origin or []):
                yield Boundary(kind, sympy.Eq(curve, 0), conditions, confirmed(curve, {kind}))


def _grid(ensemble: Ensemble) -> Iterator[tuple[dict[sympy.Symbol, sympy.Rational], Ensemble]]:
    """Valid values of the parameters: shares, and a few sizes."""
    size = max(2, round(100 ** (1 / len(ensemble.parameters))))
    axis = [*map(sympy.Integer, (3, 5)), *(sympy.Rational(2 * i + 1, 2 * size) for i in range(size))]
    for point in itertools.islice(itertools.product(axis, repeat=len(ensemble.parameters)), 400):
        values = dict(zip(ensemble.parameters, point, strict=True))
        try:
            yield values, ensemble._substituted(values)
        except SymbnError:
            continue


def _factors(expressions: list[sympy.Expr], ensemble: Ensemble) -> list[sympy.Expr] | None:
    """The irreducible factors of one expression, or of the resultant in m of two. None if they are too hard."""
    symbols = (m, theta, *ensemble.parameters)
    tops = [sympy.together(expression).as_numer_denom()[0] for expression in expressions]
    if not all(is_rational_polynomial(top, symbols) for top in tops):
        return None
    polynomials = [from_expression(top, symbols) for top in tops]
    if len(polynomials) == 2 and max(each.degrees()[0] for each in polynomials) > _LARGEST_DEGREE:
        return None
    result = polynomials[0] if len(polynomials) == 1 else polynomials[0].resultant(polynomials[1], 0)
    return [multivariate_expression(factor, symbols) for factor, _ in result.factor()[1]]


def _order_and_chaos(ensemble: Ensemble) -> Iterator[Boundary]:
    """Without noise, where the sensitivity at a fixed point is 1."""
    g, slope = ensemble._g_expression, sensitivity(ensemble)
    noiseless = sympy.Eq(theta, 1)
    places: list[tuple[sympy.Expr, tuple[sympy.Eq, ...]]]
    if not slope.has(m) or not g.has(m):
        places = [(slope.subs(m, g), (noiseless,))]
    else:
        places = []
        conditions = (noiseless, sympy.Eq(g, m), sympy.Eq(slope, 1))
        if not (factors := _factors([g - m], ensemble)):
            yield Boundary("order_chaos", None, conditions, None)
        for factor in factors or []:
            if factor.free_symbols == {m} and sympy.degree(factor, m) == 1:
                root = sympy.solve(factor, m)[0]
                places += [(sympy.factor(slope.subs(m, root)), (noiseless, sympy.Eq(m, root)))] * bool(abs(root) <= 1)
            elif factor.has(m):
                yield from _on_branch(factor, slope, conditions, ensemble)
    for value, where in places:
        if value.free_symbols:
            solutions = _solutions(value - 1, ensemble)
            confirmed = bool(solutions) if len(value.free_symbols) == 1 else None
            yield Boundary("order_chaos", sympy.Eq(value, 1), where, confirmed, solutions)


def _on_branch(
    branch: sympy.Expr, slope: sympy.Expr, conditions: tuple[sympy.Eq, ...], ensemble: Ensemble
) -> Iterator[Boundary]:
    """For the fixed points at which `branch` vanishes."""
    if (curves := _factors([branch, slope - 1], ensemble)) is None:
        yield Boundary("order_chaos", None, conditions, None)
    elif len(ensemble.parameters) > 1:
        yield from (Boundary("order_chaos", sympy.Eq(curve, 0), conditions, None) for curve in curves)
    else:
        (parameter,) = ensemble.parameters
        tops = (sympy.together(each).as_numer_denom()[0] for each in (branch, slope - 1))
        meetings = intersections(
            *(from_expression(top, (m, parameter)).compose(*PLANE.gens(), ctx=PLANE) for top in tops)
        )
        values = [point.value(PLANE.gen(1)) for point in meetings if point.sign(1 - PLANE.gen(0) ** 2) >= 0]
        for curve in curves:
            if solutions := tuple(
                x for x in _solutions(curve, ensemble) if any(coincide(x, value) for value in values)
            ):
                yield Boundary("order_chaos", sympy.Eq(curve, 0), conditions, True, solutions)


def _solutions(expression: sympy.Expr, ensemble: Ensemble) -> tuple[Real, ...]:
    if len(expression.free_symbols) != 1:
        return ()
    (parameter,) = expression.free_symbols
    top = sympy.together(expression).as_numer_denom()[0]
    if is_rational_polynomial(top, [parameter]):
        polynomial = to_univariate(from_expression(top, [parameter]), 0)
        roots = [x for x, _ in all_real_roots(polynomial)]
    else:
        roots = list(_sign_changes(expression, parameter))

    def allowed(x: Real) -> bool:
        low, high = x.interval(12)
        try:
            member = ensemble._substituted({parameter: high.floor() if high.floor() >= low else low})
        except SymbnError:
            return False
        # Where the mean in-degree diverges, a root belongs to the analytic continuation of ζ.
        return not any(law.mean is sympy.oo for _, law in member._series) if not member._free else True

    return tuple(filter(allowed, roots))


def _sign_changes(expression: sympy.Expr, parameter: sympy.Symbol) -> Iterator[Real]:
    """Roots between 0 and 20 that a grid of 1/64 brackets, such as a power law's critical exponent."""

    def function(x: arb) -> tuple[arb, arb]:
        return balls.evaluate(expression, {parameter: x}), arb(0, 1)

    def brackets(low: fmpq, high: fmpq) -> Iterator[tuple[fmpq, fmpq, bool]]:
        left, right = (balls.sign(function(arb(x))[0]) for x in (low, high))
        if function(balls.between(low, high))[0].is_finite():
            yield from [(low, high, left < 0)] * (left * right < 0)
        elif high - low > _FINEST and (left or right):
            # A pole changes the sign too, and may hide a root beside it.
            cut = low + (high - low) * fmpq(63, 127)
            yield from (*brackets(low, cut), *brackets(cut, high))

    grid = [fmpq(2 * i + 1, 128) for i in range(64 * 20)]
    try:
        with balls.precision(96):
            found = [each for low, high in itertools.pairwise(grid) for each in brackets(low, high)]
    except SymbnError:
        return
    for low, high, rising in found:
        yield Real(Bracket(function, (low, high), rising=rising))
