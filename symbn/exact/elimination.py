"""The values that a polynomial takes on the solutions of a small system of equations, by a Gröbner basis."""

import math
from collections.abc import Sequence
from functools import cached_property

import sympy
from flint import fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz_mpoly_ctx, fmpz_mpoly_vec

from symbn.exact.polynomials import from_expression, is_rational_polynomial

# The number of polynomials in a basis, their terms, and the bits of their coefficients. In more than three symbols
# the larger one may take minutes.
_LARGE_BASIS, _SMALL_BASIS = (80, 1000, 10_000), (40, 300, 1500)


class Ideal:
    """The equations `expression = 0`. Nothing is known of them unless they are rational functions of the symbols."""

    def __init__(self, expressions: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol]) -> None:
        self.expressions = expressions
        self.symbols = symbols
        self._ring = fmpq_mpoly_ctx.get(("v", len(symbols)), "degrevlex")
        self._annihilators: dict[sympy.Expr, fmpq_poly | None] = {}

    def _converted(self, expression: sympy.Expr) -> fmpq_mpoly | None:
        if not is_rational_polynomial(expression, self.symbols):
            return None
        return self._ring.from_dict(from_expression(expression, self.symbols).to_dict())

    @cached_property
    def numerators(self) -> list[fmpq_mpoly] | None:
        """In lowest terms."""
        found = []
        for each in self.expressions:
            fraction = (each, sympy.S.One) if each.is_polynomial(*self.symbols) else each.as_numer_denom()
            top, bottom = map(self._converted, fraction)
            if top is None or bottom is None:
                return None
            found.append(top / top.gcd(bottom))
        return found

    def has_at_most(self, count: int) -> bool:
        """Whether Bézout's theorem allows no more isolated solutions than that."""
        return self.numerators is not None and self._most_solutions <= count

    @cached_property
    def _most_solutions(self) -> int:
        return math.prod(max(1, int(each.total_degree())) for each in self.numerators or ())

    @cached_property
    def _basis(self) -> list[fmpq_mpoly]:
        whole = fmpz_mpoly_ctx.get(("v", len(self.symbols)), "degrevlex")
        cleared = []
        for each in filter(None, self.numerators or ()):
            scale = math.lcm(*(int(c.q) for c in each.coeffs()))
            cleared.append(whole.from_dict({powers: (c * scale).p for powers, c in each.terms()}))
        if not cleared:
            return []
        largest = _LARGE_BASIS if len(self.symbols) <= 3 else _SMALL_BASIS
        basis, is_whole = fmpz_mpoly_vec(cleared, whole).buchberger_naive(limits=largest)
        return [self._ring.from_dict(each.to_dict()) for each in basis] if is_whole else []

    def _reduced(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        before = None
        while polynomial != before:
            before = polynomial
            for each in self._basis:
                polynomial %= each
        return polynomial

    def annihilator(self, expression: sympy.Expr) -> fmpq_poly | None:
        """A polynomial that vanishes at the expression's value on every solution; None if none was found."""
        if expression not in self._annihilators:
            polynomial = self._converted(expression)
            is_known = polynomial is not None and self._basis
            self._annihilators[expression] = self._first_relation(polynomial) if is_known else None
        return self._annihilators[expression]

    def _first_relation(self, polynomial: fmpq_mpoly) -> fmpq_poly | None:
        """The first linear relation among its powers, modulo the equations."""
        powers = [self._reduced(self._ring.constant(1))]
        monomials = set(powers[0].monoms())
        while len(powers) <= len(monomials) <= self._most_solutions:
            powers.append(self._reduced(powers[-1] * polynomial))
            monomials.update(powers[-1].monoms())
        if not monomials:
            return fmpq_poly([1])
        if len(powers) <= len(monomials):
            return None
        columns = [each.to_dict() for each in powers]
        echelon, rank = fmpq_mat([[column.get(x, 0) for column in columns] for x in monomials]).rref()
        return fmpq_poly([*(-echelon[row, rank] for row in range(rank)), 1])
