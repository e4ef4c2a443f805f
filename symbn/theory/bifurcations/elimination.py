"""Equations in m, θ and symbolic parameters: factoring them, eliminating m, and solving for a lone parameter."""

from collections.abc import Sequence

import sympy
from flint import arb, fmpq, fmpq_mpoly

from symbn.dynamics.symbols import m, theta
from symbn.ensembles.base import Ensemble
from symbn.errors import SymbnError
from symbn.exact import balls
from symbn.exact.algebraic import all_real_roots
from symbn.exact.isolation import Bracket
from symbn.exact.jets import jet_of
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression, to_univariate
from symbn.exact.ranges import Range
from symbn.exact.real import Real
from symbn.exact.roots import Equations, System, candidates

SEARCH_END = 20
"""An equation that is no polynomial is solved from 0 to here."""

# Above this degree in m, a resultant in θ and the parameters is slow to find and too long to read.
_LARGEST_DEGREE = 12
_MOST_FUNCTIONS = 6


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
    """Those at which it changes its sign, such as a power law's critical exponent."""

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
