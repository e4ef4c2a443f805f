"""Polynomials over whatever symbols and irrational numbers a problem holds."""

from collections.abc import Iterable

import sympy
from flint import fmpq, fmpq_mpoly

from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression, polynomial_ring

ROUNDED_DIGITS = 60


def rounded(value: sympy.Expr) -> fmpq:
    """A rational as it is, and any other real number to `ROUNDED_DIGITS` digits."""
    return to_flint(value if value.is_Rational else sympy.Rational(value.evalf(ROUNDED_DIGITS)))


class SymbolicRing:
    """A ring that holds each of `values`, and has `count` more `variables` for the caller.

    A value that is no polynomial with rational coefficients, such as tanh(β H) in terms of p, is a generator by
    itself. With `rounds`, the values must be numbers, and irrational ones are `rounded` instead.
    """

    def __init__(self, values: Iterable[sympy.Expr], count: int, rounds: bool = False) -> None:
        distinct = [value for value in dict.fromkeys(values) if not value.is_Rational]
        self.is_rounded = rounds and bool(distinct)
        symbols: set[sympy.Symbol] = set()
        self._stand_ins: dict[sympy.Expr, sympy.Symbol] = {}
        for value in () if rounds else distinct:
            if is_rational_polynomial(value, list(value.free_symbols)):
                symbols |= value.free_symbols
            else:
                self._stand_ins[value] = sympy.Dummy()
        self.generators = [*sorted(symbols, key=str), *self._stand_ins.values()]
        self._symbols = [*(sympy.Dummy() for _ in range(count)), *self.generators]
        self._ring = polynomial_ring(len(self._symbols))
        self.variables = self._ring.gens()[:count]
        self.zero = self._ring.constant(0)
        self._converted: dict[sympy.Expr, fmpq_mpoly] = {}

    def convert(self, value: sympy.Expr) -> fmpq_mpoly:
        if value not in self._converted:
            if self.is_rounded:
                self._converted[value] = self._ring.constant(rounded(value))
            else:
                self._converted[value] = from_expression(self._stand_ins.get(value, value), self._symbols)
        return self._converted[value]

    def expression(self, polynomial: fmpq_mpoly) -> sympy.Expr:
        """The SymPy form of a polynomial that is free of the `variables`."""
        if polynomial.is_zero():
            return sympy.S.Zero
        result = multivariate_expression(polynomial, self._symbols)
        return result.xreplace({symbol: value for value, symbol in self._stand_ins.items()})


def by_power(polynomial: fmpq_mpoly, variable: fmpq_mpoly) -> list[fmpq_mpoly]:
    """The coefficients of the powers 0, 1, … of one variable. There is at least one."""
    coefficients = []
    while True:
        polynomial, remainder = divmod(polynomial, variable)
        coefficients.append(remainder)
        if polynomial.is_zero():
            return coefficients
