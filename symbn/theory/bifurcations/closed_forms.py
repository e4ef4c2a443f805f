"""Fixed points as expressions in θ."""

from itertools import pairwise

import sympy

from symbn.dynamics.symbols import m, theta
from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.exact.algebraic import coincide, rational_between
from symbn.exact.numbers import to_sympy
from symbn.exact.real import Real, rational_real
from symbn.theory.bifurcations.elimination import has_many_functions, numerator
from symbn.theory.bifurcations.results import ClosedForm
from symbn.theory.bifurcations.thresholds import fixed_point_thresholds, noise_step
from symbn.theory.maps.maps import Maps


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
