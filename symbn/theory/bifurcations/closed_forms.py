"""Equations in m, θ and symbolic parameters: solving them for m or for a lone parameter, and eliminating m."""

from collections.abc import Sequence
from itertools import pairwise

import sympy
from flint import arb, fmpq, fmpq_mpoly

from symbn.dynamics.symbols import m, theta
from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.ensembles.base import Ensemble
from symbn.errors import SymbnError
from symbn.exact import balls
from symbn.exact.algebraic import all_real_roots, coincide, rational_between
from symbn.exact.balls import jet_of
from symbn.exact.numbers import to_sympy
from symbn.exact.polynomials import (
    Bracket,
    from_expression,
    is_rational_polynomial,
    multivariate_expression,
    to_univariate,
)
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.exact.roots import Equations, System, candidates
from symbn.theory.bifurcations.results import ClosedForm
from symbn.theory.bifurcations.solver import fixed_point_thresholds, noise_step
from symbn.theory.maps.maps import Maps

SEARCH_END = 20
"""An equation that is no polynomial is solved from 0 to here."""

# Above this degree in m, a resultant in θ and the parameters is slow to find and too long to read.
_LARGEST_DEGREE = 12
_MOST_FUNCTIONS = 6


def closed_forms(maps: Maps) -> tuple[ClosedForm, ...]:
    """Every fixed point that has one, and the equation of the others."""
    if maps.changes_mean and not maps.averages.has_closed_form:
        places = map(sympy.Integer, noise_step(maps, Asynchronous()).resting_points)
        return tuple(ClosedForm(place, sympy.Eq(m, place), sympy.true) for place in places)
    f = maps.f_expression()
    if not f.has(m):
        return (ClosedForm(f, sympy.Eq(m, f), sympy.true),)
    unsolved = ClosedForm(None, sympy.Eq(m, f), sympy.true)
    if has_many_functions(f) or not f.is_polynomial(m):
        return (unsolved,)
    resting = maps.resting_point
    forms = [] if resting is None else [ClosedForm(resting, sympy.Eq(m, resting), sympy.true)]
    if not maps.is_short_in_theta:
        return (*forms, unsolved)
    equation = sympy.Poly(f - m if maps.linear else numerator(f - m), m)
    if resting is not None:
        equation = equation.quo(sympy.Poly(m - resting, m))
    if equation.degree() <= 0:
        return tuple(forms)
    (power,), reduced = equation.deflate()
    if reduced.degree() > 2:
        return (*forms, ClosedForm(None, sympy.Eq(equation.as_expr(), 0), sympy.true))
    if reduced.degree() == 1:
        tidy = sympy.expand if maps.linear and not maps.linear.on_links else sympy.factor
        solutions = [(tidy(-reduced.nth(0) / reduced.nth(1)), sympy.S.Zero)]
    else:
        a, b, c = reduced.all_coeffs()
        square = sympy.factor(b**2 - 4 * a * c)
        solutions = [(sympy.together((-b + side * sympy.sqrt(square)) / (2 * a)), square) for side in (-1, 1)]
    # Where f is linear in θ, a parameter that only F sees does no harm.
    has_symbols = f.free_symbols - {m, theta} if maps.linear else maps.parameters
    for value, square in solutions:
        exists = [square >= 0, value >= (-1 if power % 2 else 0), value <= 1]
        condition = sympy.And(*exists) if has_symbols else _range(exists, maps)
        if condition is sympy.false:
            continue
        if power % 2:
            roots = [value if power == 1 else sympy.sign(value) * sympy.root(abs(value), power)]
        else:
            roots = [-sympy.root(value, power), sympy.root(value, power)]
        forms += [ClosedForm(root, sympy.Eq(m**power, value), condition) for root in roots]
    return tuple(forms)


def _range(exists: list[sympy.Basic], maps: Maps) -> sympy.Basic:
    """The conditions as ranges of θ. A fixed point appears or leaves only at a threshold."""

    def holds(value: sympy.Rational) -> bool:
        # In order: a value is compared only once its square root is known to be real.
        return all(bool(test.subs(theta, value)) for test in exists)

    # In continuous time nothing flips, which leaves the thresholds that matter here.
    found = fixed_point_thresholds(maps, Asynchronous())
    if found.unsettled:
        return sympy.And(*exists)
    cuts = [rational_real(0), *(each.as_transition().theta for each in reversed(found.inside)), rational_real(1)]
    spans: list[list[Real]] = []
    for low, high in pairwise(cuts):
        if not coincide(low, high) and holds(to_sympy(rational_between(low, high))):
            if spans and coincide(spans[-1][1], low):
                spans[-1][1] = high
            else:
                spans.append([low, high])
    if not spans:
        return sympy.Eq(theta, 1) if holds(sympy.S.One) else sympy.false
    ranges = (
        sympy.And(theta > 0 if low == 0 else theta >= low.to_sympy(), theta <= high.to_sympy()) for low, high in spans
    )
    return sympy.Or(*ranges)


def has_many_functions(expression: sympy.Expr) -> bool:
    """Whether it holds so many irrational numbers, such as tanh of this and that, that expanding it would be slow."""
    return len(expression.atoms(sympy.Function)) > _MOST_FUNCTIONS


def numerator(expression: sympy.Expr) -> sympy.Expr:
    return sympy.together(expression).as_numer_denom()[0]


def as_polynomial(expression: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> fmpq_mpoly | None:
    """A polynomial with the same zeros; None if there is none with rational coefficients."""
    if has_many_functions(expression):
        return None
    top = numerator(expression)
    return from_expression(top, symbols) if is_rational_polynomial(top, symbols) else None


def factors_of(polynomial: fmpq_mpoly, symbols: Sequence[sympy.Symbol]) -> list[sympy.Expr]:
    return [multivariate_expression(factor, symbols) for factor, _ in polynomial.factor()[1]]


def factors(expression: sympy.Expr, parameters: Sequence[sympy.Symbol]) -> list[sympy.Expr] | None:
    """The irreducible factors; None if it is no polynomial."""
    symbols = (m, theta, *parameters)
    polynomial = as_polynomial(expression, symbols)
    return None if polynomial is None else factors_of(polynomial, symbols)


def eliminate_m(first: sympy.Expr, second: sympy.Expr, parameters: Sequence[sympy.Symbol]) -> list[sympy.Expr] | None:
    """The irreducible curves on which the two share a root m, real or not; None if that is too hard."""
    symbols = (m, theta, *parameters)
    one = as_polynomial(first, symbols)
    other = as_polynomial(second, symbols)
    if one is None or other is None or max(one.degrees()[0], other.degrees()[0]) > _LARGEST_DEGREE:
        return None
    return factors_of(one.resultant(other, 0), symbols)


def solutions_of(expression: sympy.Expr, ensemble: Ensemble) -> tuple[tuple[Real, ...], bool]:
    """The roots that the ensemble's parameter can take, and whether those are all. None are sought in two symbols."""
    if len(expression.free_symbols) != 1:
        return (), False
    (parameter,) = expression.free_symbols
    polynomial = as_polynomial(expression, [parameter])
    if polynomial is None:
        roots = _enclosed_roots(expression, parameter)
    else:
        roots = [root for root, _ in all_real_roots(to_univariate(polynomial, 0))]
    return tuple(root for root in roots if is_allowed(root, parameter, ensemble)), polynomial is not None


def is_allowed(value: Real, parameter: sympy.Symbol, ensemble: Ensemble) -> bool:
    """Whether the ensemble exists at that value of the parameter, tried at a rational within 12 digits of it."""
    low, high = value.interval(12)
    whole = high.floor()
    try:
        member = ensemble.substitute({parameter: whole if whole >= low else low})
    except SymbnError:
        return False
    if member.parameters:
        return True
    # Where the mean in-degree diverges, a root belongs to the analytic continuation of ζ.
    return not any(law.mean is sympy.oo for _, law in member.averages.series)


def _enclosed_roots(expression: sympy.Expr, parameter: sympy.Symbol) -> list[Real]:
    """The roots at which the expression changes its sign, such as a power law's critical exponent."""

    def function(x: arb) -> tuple[arb, arb]:
        return balls.evaluate(expression, {parameter: x}), jet_of(expression, x).t

    def equations(x: arb) -> Equations:
        value, slope = function(x)
        return Equations([value], [[slope]])

    try:
        with balls.precision(96):
            # The ends keep the halvings off the whole numbers, where the poles are. A pole changes the sign too.
            found = candidates(System(equations, depth=34), Range.of(fmpq(1, 127), SEARCH_END))
            roots = [each for each in found if each.crosses and function(each.where.ball)[0].is_finite()]
    except SymbnError:
        return []
    return [Real(Bracket(function, each.where.ends, rising=each.right > 0)) for each in roots]
