"""The three kinds of number in which a chain is solved: floats, rationals, and rational functions of the noise.

Vectors are NumPy arrays in all three, so most code is the same for each.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly

from symbn.dynamics.base import as_array
from symbn.errors import InputError
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import irreducible_factors, objects, univariate_expression

_ONE = fmpq_poly([1])
_WHOLE_FIELDS = "Glauber noise is exact if the fields are whole numbers, so scale the weights and thresholds"


class Arithmetic(ABC):
    is_exact = True
    method = "exact"
    """The name of a method that truncates nothing in this arithmetic."""

    @abstractmethod
    def convert(self, value: sympy.Expr, /) -> Any:
        """A SymPy number as this kind of number."""

    def export(self, value: Any) -> Any:
        """The number as a user sees it: a float, or a SymPy expression."""
        return to_sympy(value)

    def array(self, values: Iterable[sympy.Expr | int]) -> np.ndarray:
        return as_array([sympy.S(value) for value in values], self.convert)

    def zeros(self, size: int) -> np.ndarray:
        return np.repeat(self.array([0]), size)

    def export_all(self, values: Iterable[Any]) -> np.ndarray:
        return objects(map(self.export, values))


class Floats(Arithmetic):
    is_exact = False
    method = "rounded"
    convert = staticmethod(float)

    def export(self, value: Any) -> float:
        return float(value)

    def zeros(self, size: int) -> np.ndarray:
        return np.zeros(size)

    def export_all(self, values: Iterable[Any]) -> np.ndarray:
        return np.array(values, dtype=float)


class Rationals(Arithmetic):
    def convert(self, value: sympy.Expr) -> fmpq:
        if not value.is_Rational and not (value := sympy.simplify(value)).is_Rational:
            raise InputError(f"The probability {value} is not rational. {_WHOLE_FIELDS}, or leave out `exact=True`.")
        return to_flint(value)


@dataclass(frozen=True)
class RationalFunctions(Arithmetic):
    symbol: sympy.Symbol

    def convert(self, value: sympy.Expr) -> Quotient:
        if not value.is_rational_function(self.symbol):
            raise InputError(
                f"The probability {value} is no rational function of {self.symbol}. {_WHOLE_FIELDS}, "
                "or give the noise a number."
            )
        top, bottom = (sympy.Poly(part, self.symbol).all_coeffs()[::-1] for part in value.as_numer_denom())
        return Quotient(fmpq_poly([to_flint(x) for x in top]), fmpq_poly([to_flint(x) for x in bottom]))

    def export(self, value: Any) -> sympy.Expr:
        """The function as a product of irreducible factors."""
        value = Quotient.of(value)
        if not value:
            return sympy.S.Zero
        factors = []
        scale = value.top.leading_coefficient()
        for polynomial, sign in ((value.top, 1), (value.bottom, -1)):
            for factor, power in irreducible_factors(polynomial):
                factors.append(univariate_expression(factor, self.symbol) ** (sign * power))
                scale /= factor.leading_coefficient() ** (sign * power)
        return sympy.Mul(to_sympy(scale), *factors)


FLOATS = Floats()
RATIONALS = Rationals()


class Quotient:
    """A rational function in lowest terms, whose denominator has the leading coefficient 1."""

    __slots__ = ("bottom", "top")

    def __init__(self, top: fmpq_poly, bottom: fmpq_poly = _ONE) -> None:
        if bottom != _ONE:
            common = top.gcd(bottom) * bottom.leading_coefficient()
            top //= common
            bottom //= common
        self.top = top
        self.bottom = bottom

    @staticmethod
    def of(value: Any) -> Quotient:
        return value if isinstance(value, Quotient) else Quotient(fmpq_poly(value))

    def __add__(self, other: Any) -> Quotient:
        other = Quotient.of(other)
        if self.bottom == other.bottom:
            return Quotient(self.top + other.top, self.bottom)
        return Quotient(self.top * other.bottom + other.top * self.bottom, self.bottom * other.bottom)

    def __mul__(self, other: Any) -> Quotient:
        other = Quotient.of(other)
        return Quotient(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: Any) -> Quotient:
        other = Quotient.of(other)
        return Quotient(self.top * other.bottom, self.bottom * other.top)

    def __neg__(self) -> Quotient:
        return Quotient(-self.top, self.bottom)

    def __sub__(self, other: Any) -> Quotient:
        return self + -other

    def __rsub__(self, other: Any) -> Quotient:
        return -self + other

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    __radd__ = __add__
    __rmul__ = __mul__
