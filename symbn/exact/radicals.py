"""Short real radicals for the roots of a polynomial."""

import sympy
from flint import fmpq_poly

from symbn.exact.numbers import to_sympy

_LONGEST = 70


def real_roots_in_radicals(polynomial: fmpq_poly) -> list[sympy.Expr]:
    """Every real root of an irreducible polynomial, or none if they have no short real form.

    It covers polynomials that, once centred, are linear or quadratic in a power of x.
    """
    degree = polynomial.degree()
    if degree > 12 or polynomial.numer().height_bits() > 100:
        return []
    centre = -polynomial[degree - 1] / (degree * polynomial[degree])
    reduced, power = polynomial(fmpq_poly([centre, 1])).deflation()
    coefficients = [to_sympy(c) for c in (reduced / reduced[reduced.degree()]).coeffs()]
    if len(coefficients) == 2:
        powers = [-coefficients[0]]
    elif len(coefficients) == 3 and (square := coefficients[1] ** 2 / 4 - coefficients[0]) > 0:
        powers = [-coefficients[1] / 2 + s * sympy.sqrt(square) for s in (-1, 1)]
    else:
        return []
    roots = []
    for value in powers:
        side = 1 if value.is_positive else -1
        size = sympy.root(side * value, power)
        if power % 2:
            roots.append(side * size)
        elif side > 0:
            roots += [-size, size]
    roots = [to_sympy(centre) + root for root in roots]
    return roots if all(len(str(root)) <= _LONGEST for root in roots) else []
