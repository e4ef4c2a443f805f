"""Polynomials in FLINT, which computes: their way to and from SymPy, which users see, and their real roots.

A root is isolated in a rational interval, narrowed on demand, and where that is short written in radicals.
"""

import copyreg
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cmp_to_key
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from symbn.errors import UndecidedError
from symbn.exact.balls import MAX_BITS, between, ends, midpoint, precision, sign
from symbn.exact.numbers import to_flint, to_sympy

# Python's parser, and so SymPy's, fails on a flat sum of a few thousand terms.
_LONGEST_SUM = 400
_SYMPY_ORDER = cmp_to_key(sympy.Basic.compare)
PLANE = fmpq_mpoly_ctx.get(("x", "y"), "lex")
# Up to this degree, a resultant and its factoring take well under a second.
_CHEAP_DEGREE = 64
Interval = tuple[fmpq, fmpq]
Smooth = Callable[[arb], tuple[arb, arb]]
"""Encloses a function and its derivative on a ball, at the current precision."""

_SHIFT, _HALVE = fmpz_poly([1, 1]), fmpq_poly([0, fmpq(1, 2)])
_LONGEST = 70


def irreducible_factors(polynomial: fmpq_poly) -> list[tuple[fmpq_poly, int]]:
    """The factors with their powers: primitive, with whole coefficients and a positive leading one."""
    return [(fmpq_poly(factor), int(power)) for factor, power in polynomial.numer().factor()[1]]


def embed(polynomial: fmpq_poly, ring: fmpq_mpoly_ctx, variable: int) -> fmpq_mpoly:
    before, after = (0,) * variable, (0,) * (ring.nvars() - variable - 1)
    return ring.from_dict({(*before, n, *after): c for n, c in enumerate(polynomial.coeffs()) if c})


def coefficients_in(polynomial: fmpq_mpoly, outer: int) -> list[fmpq_poly]:
    """In two variables, the coefficient of each power of variable `outer`, as a polynomial in the other one."""
    rows: list[dict[int, fmpq]] = [{} for _ in range(max(0, int(polynomial.degrees()[outer])) + 1)]
    for powers, coefficient in polynomial.terms():
        rows[powers[outer]][int(powers[1 - outer])] = coefficient
    return [fmpq_poly([row.get(n, 0) for n in range(max(row, default=-1) + 1)]) for row in rows]


def to_univariate(polynomial: fmpq_mpoly, variable: int) -> fmpq_poly:
    """A polynomial in which only one variable occurs."""
    terms = {int(powers[variable]): c for powers, c in polynomial.terms()}
    return fmpq_poly([terms.get(n, 0) for n in range(max(terms, default=-1) + 1)])


def univariate_expression(polynomial: fmpq_poly, symbol: sympy.Expr) -> sympy.Expr:
    return sympy.Add(*(to_sympy(c) * symbol**n for n, c in enumerate(polynomial.coeffs()) if c))


def multivariate_expression(polynomial: fmpq_mpoly, symbols: Sequence[sympy.Expr]) -> sympy.Expr:
    """The polynomial in SymPy: expanded if it is short, and otherwise collected in the last symbols."""

    terms = list(polynomial.terms())
    powers = {key: symbols[key[0]] ** int(key[1]) for key in {x for term in terms for x in enumerate(term[0]) if x[1]}}
    ranks = {key: rank for rank, key in enumerate(sorted(powers, key=lambda key: _SYMPY_ORDER(powers[key])))}

    def monomial(exponents: Sequence[int], coefficient: fmpq) -> tuple[Any, sympy.Expr]:
        """A term, after a cheap key that is nearly SymPy's order and leaves its slow comparison little to do."""
        keys = sorted((key for key in enumerate(exponents) if key[1]), key=ranks.__getitem__)
        number = to_sympy(coefficient)
        factors = [number] * (coefficient != 1) + [powers[key] for key in keys]
        return (len(factors), number.p, number.q, [ranks[key] for key in keys]), sympy.Mul._from_args(factors, True)

    def build(terms: list[tuple[Sequence[int], fmpq]], count: int) -> sympy.Expr:
        if len(terms) <= _LONGEST_SUM or count == 1:
            # No two terms combine, so SymPy's slow search for those that do is skipped; only its order is needed.
            rough = sorted((monomial(exponents[:count], c) for exponents, c in terms), key=lambda pair: pair[0])
            parts = sorted((part for _, part in rough), key=_SYMPY_ORDER)
            return sympy.Add._from_args(sorted(parts, key=lambda part: not part.is_Number), True)
        groups = defaultdict(list)
        for term in terms:
            groups[int(term[0][count - 1])].append(term)
        return sympy.Add(*(symbols[count - 1] ** n * build(group, count - 1) for n, group in groups.items()))

    return build(terms, len(symbols))


def polynomial_ring(size: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("v", size), "lex")


def from_expression(expression: sympy.Expr, symbols: Sequence[sympy.Expr]) -> fmpq_mpoly:
    """An expression that is polynomial in `symbols`, in `polynomial_ring(len(symbols))`."""
    ring = polynomial_ring(len(symbols))
    generators = dict(zip(symbols, ring.gens(), strict=True))

    def convert(node: sympy.Expr) -> fmpq_mpoly:
        if node in generators:
            return generators[node]
        if node.is_Rational:
            return ring.constant(to_flint(node))
        if node.is_Pow:
            return convert(node.base) ** int(node.exp)
        first, *rest = map(convert, node.args)
        for part in rest:
            first = first + part if node.is_Add else first * part
        return first

    return convert(expression)


def matrix_product(*matrices: np.ndarray) -> np.ndarray:
    """The product of object arrays: through FLINT if the entries are whole numbers, else in their own ring."""
    whole = all(isinstance(x, int | fmpz) for matrix in matrices for x in matrix.flat)
    factors: list[Any] = [fmpz_mat(matrix.tolist()) if whole else matrix for matrix in matrices]
    result = factors[0]
    for factor in factors[1:]:
        result = result * factor if whole else result @ factor
    return np.array(result.tolist(), dtype=object) if whole else result


def objects(values: Any) -> np.ndarray:
    """A flat object array, even of polynomials, which NumPy would take for sequences."""
    return np.fromiter(values, dtype=object)


def is_rational_polynomial(expression: sympy.Basic, symbols: Sequence[sympy.Expr]) -> bool:
    """Whether `from_expression` takes it. SymPy's own test also admits coefficients such as π, √2 and ∞."""
    if expression.is_Pow:
        base, exponent = expression.args
        return bool(exponent.is_Integer and exponent > 0) and is_rational_polynomial(base, symbols)
    if expression.is_Add or expression.is_Mul:
        return all(is_rational_polynomial(argument, symbols) for argument in expression.args)
    return bool(expression.is_Rational) or expression in symbols


def _from_terms(names: tuple[str, ...], ordering: Any, terms: dict[tuple[int, ...], fmpq]) -> fmpq_mpoly:
    return fmpq_mpoly_ctx.get(names, ordering).from_dict(terms)


# FLINT pickles its numbers but not its polynomials, which exact results hold.
copyreg.pickle(fmpq_poly, lambda x: (fmpq_poly, (x.coeffs(),)))
copyreg.pickle(fmpq_mpoly, lambda x: (_from_terms, (x.context().names(), x.context().ordering(), x.to_dict())))


def vanishing_at_sum(first: fmpq_poly, second: fmpq_poly) -> fmpq_poly | None:
    """Vanishes at a + b, for any roots a of the first and b of the second. None if that would be slow."""
    if first.degree() == 1:
        return second(fmpq_poly([first[0] / first[1], 1]))
    if second.degree() == 1:
        return vanishing_at_sum(second, first)
    if first.degree() * second.degree() > _CHEAP_DEGREE:
        return None
    x, y = PLANE.gens()
    return to_univariate(embed(first, PLANE, 0).resultant(embed(second, PLANE, 0).compose(y - x, y), "x"), 1)


def vanishing_at_product(first: fmpq_poly, second: fmpq_poly) -> fmpq_poly | None:
    """Vanishes at a b, for non-zero roots a of the first and b of the second. None if that would be slow."""
    if first.degree() == 1:
        return second(fmpq_poly([0, -first[1] / first[0]]))
    if second.degree() == 1:
        return vanishing_at_product(second, first)
    if first.degree() * second.degree() > _CHEAP_DEGREE:
        return None
    # The second polynomial at y / x, cleared of fractions.
    scaled = PLANE.from_dict({(second.degree() - n, n): c for n, c in enumerate(second.coeffs()) if c})
    return to_univariate(embed(first, PLANE, 0).resultant(scaled, "x"), 1)


def vanishing_at_reciprocal(polynomial: fmpq_poly) -> fmpq_poly:
    return fmpq_poly(polynomial.coeffs()[::-1])


def isolate_irreducible(polynomial: fmpq_poly, low: fmpq, high: fmpq) -> list[Interval]:
    """Ascending intervals with one root each, by Descartes' rule of signs and bisection.

    The polynomial is irreducible and of degree 2 or more, so no rational end is a root.
    """
    found = []
    pending = [(polynomial(fmpq_poly([low, high - low])).numer(), low, high)]
    while pending:
        unit, left, right = pending.pop()
        signs = [c > 0 for c in fmpz_poly(unit.coeffs()[::-1])(_SHIFT).coeffs() if c]
        changes = sum(a != b for a, b in pairwise(signs))
        if changes == 1:
            found.append((left, right))
        elif changes:
            half, middle = fmpq_poly(unit)(_HALVE).numer(), (left + right) / 2
            pending += [(half(_SHIFT), middle, right), (half, left, middle)]
    return found


def root_bound(polynomial: fmpq_poly) -> fmpq:
    """A power of two above the modulus of every root (Fujiwara's bound)."""
    *lower, leading = polynomial.numer().coeffs()
    sizes = [(c.bit_length() - leading.bit_length() + 1) // (len(lower) - i) for i, c in enumerate(lower) if c]
    return fmpq(2) ** (max(sizes, default=0) + 2)


class Bracket:
    """An interval in which a function changes sign once. It narrows on demand."""

    def __init__(self, function: Smooth, interval: Interval, *, rising: bool, guard: int = 64) -> None:
        self._function, self._interval, self._rising, self._guard = function, interval, rising, guard

    def __call__(self, bits: int) -> arb:
        low, high = self._interval
        guard = self._guard
        while high - low > fmpq(2) ** -bits:
            width = high - low
            known = max(0, width.q.bit_length() - width.p.bit_length())
            with precision(min(2 * known, bits) + guard):
                low, high = self._narrowed(low, high)
            if 10 * (high - low) > 9 * width:
                guard *= 2
                if guard > MAX_BITS:
                    raise UndecidedError("A root could not be refined. Ask for fewer digits.")
        self._interval = low, high
        with precision(bits + 32):
            return between(low, high)

    def _narrowed(self, low: fmpq, high: fmpq) -> Interval:
        """A bisection and an interval Newton step."""
        point = arb((low + high) / 2).mid()
        if not low < midpoint(point) < high:
            return low, high
        value, slope = self._function(point)[0], self._function(between(low, high))[1]
        if side := sign(value):
            low, high = (low, midpoint(point)) if (side > 0) == self._rising else (midpoint(point), high)
        else:
            # The midpoint may be the root itself, so look on both sides of it.
            reach = (high - low) / 4
            if sign(self._function(arb(low + reach))[0]) * sign(self._function(arb(high - reach))[0]) < 0:
                low, high = low + reach, high - reach
        if sign(slope) and (step := point - value / slope).is_finite():
            left, right = ends(step)
            low, high = max(low, left), min(high, right)
        return low, high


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
