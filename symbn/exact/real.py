"""Real numbers that are known exactly and can be enclosed to any number of digits."""

from __future__ import annotations

import functools
import math
import numbers
import operator
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import mpmath
import sympy
from flint import arb, arb_poly, fmpq, fmpq_poly
from sympy.core.sympify import CantSympify

from symbn import limits
from symbn.docstrings import documented
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls, decimals, polynomials
from symbn.exact.multiprecision import to_mpf
from symbn.exact.numbers import Number, read_digits, read_rational, to_flint, to_sympy
from symbn.exact.polynomials import (
    Bracket,
    Interval,
    irreducible_factors,
    isolate_irreducible,
    real_roots_in_radicals,
    root_bound,
    univariate_expression,
)

X = sympy.Symbol("x")
_BITS_PER_DIGIT = math.log2(10)
# With fewer proven digits than this, a bare decimal would be taken for a round value.
_BARE_DIGITS = 6
_LARGEST_EXPONENT = 1000
"""Limit: the numerator and the denominator of a power to which a `Real` is raised."""


@functools.total_ordering
class Real(CantSympify):
    """A certified real number: an enclosure that tightens on demand, with a minimal polynomial where that is cheap.

    symbn makes these; there is no need to build one. A comparison is answered only when it is certain, and otherwise
    raises `UndecidedError`. The operators `+ - * / **` give certified numbers again, with a float read as the decimal
    that it prints. A format such as `f"{q:.4f}"` is correctly rounded. SymPy would round it to a float, so it enters an
    expression only through `to_sympy`. Where only an enclosure is known, `float` gives its middle.

    Parameters
    ----------
    ball : callable
        From a number of bits to a python-flint ball that holds the number, at the working precision.
    annihilator : callable, optional
        Gives a non-zero python-flint polynomial that vanishes at the number, or None.
    rational : fmpq, optional
        The number, if it is known to be rational.
    irrational : bool
        Whether it is known not to be.
    refinable : bool
        Whether the ball tightens to the number as the bits grow.

    Examples
    --------
    >>> import symbn
    >>> m = symbn.MeanField("majority(3)").fixed_points("1/10")[-1].m
    >>> m.exact, m.decimal(12), m.minimal_polynomial, m > "0.707"
    (sqrt(2)/2, '0.707106781187', 2*x**2 - 1, True)
    >>> 1 - m**2, f"{1 - m:.4f}"
    (Real(1/2), '0.2929')
    """

    def __init__(
        self,
        ball: Callable[[int], arb],
        annihilator: Callable[[], fmpq_poly | None] = lambda: None,
        *,
        rational: fmpq | None = None,
        irrational: bool = False,
        refinable: bool = True,
    ) -> None:
        self.ball = ball
        self.rational = rational
        self.is_irrational = irrational
        self.is_refinable = refinable
        self._annihilator = annihilator
        self._ends: Interval | None = None

    def enclose(self, bits: int) -> arb:
        """The number in ball arithmetic.

        Parameters
        ----------
        bits : int
            The working precision.

        Returns
        -------
        flint.arb
            A ball that holds it.

        Examples
        --------
        >>> rational_real(3).enclose(64).contains(3)
        True
        """
        with balls.precision(bits):
            return self.ball(bits)

    @functools.cached_property
    def polynomial(self) -> fmpq_poly | None:
        """The minimal polynomial: the one factor of the annihilator that cannot be shown non-zero."""
        if self.rational is not None:
            return fmpq_poly([-self.rational.p, self.rational.q])
        if (multiple := self._annihilator()) is None:
            return None
        factors = [factor for factor, _ in irreducible_factors(multiple)]
        for bits in balls.rising_precision():
            if len(factors) == 1:
                if factors[0].degree() == 1:
                    self.rational = -factors[0][0] / factors[0][1]
                return factors[0]
            with balls.precision(bits):
                ball = self.ball(bits)
                factors = [factor for factor in factors if not balls.sign(arb_poly(factor)(ball))]
        raise UndecidedError("The minimal polynomial could not be singled out.")

    @functools.cached_property
    def _index(self) -> int:
        """Its rank among the real roots of the minimal polynomial."""
        assert self.polynomial is not None
        if self.rational is not None:
            return 0
        bound = root_bound(self.polynomial)
        intervals = isolate_irreducible(self.polynomial, -bound, bound)
        return sum(self.compare(rational_real(high)) > 0 for _, high in intervals)

    @property
    def minimal_polynomial(self) -> sympy.Expr | None:
        """In `x`, with whole coefficients. None if the number is not algebraic or that would be slow."""
        return None if self.polynomial is None else univariate_expression(self.polynomial, X)

    @functools.cached_property
    def exact(self) -> sympy.Expr | None:
        """A rational or short real radicals, and otherwise None."""
        if self.polynomial is None:
            return None
        if self.rational is not None:
            return to_sympy(self.rational)
        roots = real_roots_in_radicals(self.polynomial)
        for bits in balls.rising_precision():
            if len(roots) < 2:
                break
            with balls.precision(bits):
                roots = [root for root in roots if balls.evaluate(root, {}).overlaps(self.ball(bits))]
        return roots[0] if len(roots) == 1 else None

    def ends(self, digits: int) -> Interval:
        """As `interval`, but not rounded outwards to decimals.

        Parameters
        ----------
        digits : int
            The significant digits to which the ends should agree.

        Returns
        -------
        tuple of flint.fmpq

        Examples
        --------
        >>> rational_real(3).ends(10)
        (3, 3)
        """
        if self.rational is not None:
            return self.rational, self.rational
        if self._ends is not None:
            return self._ends
        wanted = int(digits * _BITS_PER_DIGIT) + 8
        for bits in balls.rising_precision(wanted + 24):
            ball = self.enclose(bits)
            if ball.rel_accuracy_bits() >= wanted or not self.is_refinable:
                return balls.ends(ball)
            # A number that may be zero has no significant digits to wait for.
            if not self.is_irrational and bits > 16 * wanted + 8192 and ball.is_finite():
                return balls.ends(ball)
        raise UndecidedError("The number could not be enclosed. Ask for fewer digits.")

    @documented()
    def interval(self, digits: int = 30) -> tuple[sympy.Rational, sympy.Rational]:
        """Rationals with the number between them.

        Returns
        -------
        tuple of sympy.Rational
            The lower and the upper end. They agree to `digits` digits, unless only a wider enclosure is known.

        Examples
        --------
        >>> import symbn
        >>> m = symbn.MeanField("majority(3)").fixed_points("1/10")[-1].m
        >>> [float(end) for end in m.interval(2)]
        [0.7071, 0.70711]
        """
        digits = read_digits(digits)
        low, high = self.ends(digits + 2)
        if low == high:
            return to_sympy(low), to_sympy(high)
        size = max(abs(low), abs(high))
        scale = fmpq(10) ** (digits + 3 - int((size.p.bit_length() - size.q.bit_length()) / _BITS_PER_DIGIT))
        return to_sympy((low * scale).floor() / scale), to_sympy((high * scale).ceil() / scale)

    @documented()
    def proven_digits(self, digits: int) -> Decimal | None:
        """The longest rounding on which the whole enclosure agrees.

        Returns
        -------
        Decimal or None
            Of at most `digits` digits; None if no digit is proven.

        Examples
        --------
        >>> import symbn
        >>> m = symbn.MeanField("majority(3)").fixed_points("1/10")[-1].m
        >>> m.proven_digits(4)
        Decimal('0.7071')
        """
        digits = read_digits(digits)
        low, high = self.ends(digits + 20)
        if low <= 0 <= high:
            return Decimal(0) if low == high else None
        centre = (low + high) / 2
        known = digits + 20 if low == high else decimals.whole_digits(centre / (high - low))
        if known >= digits + 20:
            nearest = decimals.rounded(centre, digits)
            # An enclosure with a round centre needs its trailing zeros, or it would seem to have few proven digits.
            if self.is_refinable or len(nearest.as_tuple().digits) == digits:
                return nearest
        return decimals.shared_digits(low, high, min(digits, known + 1))

    def _bracket(self) -> str:
        return decimals.bracket(*self.ends(_BARE_DIGITS + 20))

    @documented()
    def decimal(self, digits: int = 30) -> str:
        """The number, correctly rounded to `digits` significant digits, or to as many as are proven.

        Returns
        -------
        str
            A number that is zero to n ≥ 6 decimal places, but not known to be 0, is "0e-n". Any other with no proven
            digit is its enclosure, "[low, high]", which does not parse as a number.

        Examples
        --------
        >>> import symbn
        >>> m = symbn.MeanField("majority(3)").fixed_points("1/10")[-1].m
        >>> m.decimal(25)
        '0.7071067811865475244008444'
        """
        digits = read_digits(digits)
        if (proven := self.proven_digits(digits)) is not None:
            return format(proven, "g")
        size = max(map(abs, self.ends(digits + 20)))
        places = decimals.whole_digits(1 / (2 * size)) - 1
        return f"0e-{places}" if places >= _BARE_DIGITS else self._bracket()

    def text(self, digits: int = 10) -> str:
        """The number for a reader: `decimal`, or its enclosure where fewer than six digits are proven.

        Parameters
        ----------
        digits : int
            The most significant digits to show.

        Returns
        -------
        str
            A correctly rounded decimal, or "[low, high]" with the ends rounded outwards.

        Examples
        --------
        >>> import symbn
        >>> symbn.MeanField("monotone(power_law(2.2))").fixed_points(0.01)[0].slope.text()
        '[0.15, 0.73]'
        """
        digits = read_digits(digits)
        proven = self.proven_digits(digits)
        if proven is None:
            return self._bracket()
        is_short = not self.is_refinable and len(proven.as_tuple().digits) < min(digits, _BARE_DIGITS)
        return self._bracket() if is_short else format(proven, "g")

    @documented()
    def to_sympy(self, digits: int = 30) -> sympy.Expr:
        """The number as a SymPy object.

        Returns
        -------
        sympy.Expr
            Radicals or a `CRootOf`. Only where no polynomial is at hand, a `Float` of up to `digits` proven digits.

        Raises
        ------
        UndecidedError
            If no digit is proven.

        Examples
        --------
        >>> import symbn
        >>> m = symbn.MeanField("majority(3)").fixed_points("1/10")[-1].m
        >>> m.to_sympy()
        sqrt(2)/2
        """
        if self.exact is not None:
            return self.exact
        if self.polynomial is not None:
            return sympy.CRootOf(self.minimal_polynomial, self._index)
        text = self.decimal(digits)
        if text.startswith("["):
            raise UndecidedError(f"No digit is proven of a number in {text}. Use its interval.")
        return sympy.Float(text, digits if self.is_refinable else len(Decimal(text).as_tuple().digits))

    @documented()
    def to_mpmath(self, digits: int = 30) -> mpmath.mpf:
        """The middle of the enclosure, as an mpmath number.

        Returns
        -------
        mpmath.mpf
            It holds that many digits, whatever mpmath's own precision is.

        Examples
        --------
        >>> import symbn
        >>> m = symbn.MeanField("majority(3)").fixed_points("1/10")[-1].m
        >>> import mpmath
        >>> mpmath.nstr(m.to_mpmath(40), 20)
        '0.7071067811865475244'
        """
        low, high = self.ends(read_digits(digits) + 3)
        return to_mpf((low + high) / 2, read_digits(digits) + 3)

    def __float__(self) -> float:
        return float(self.to_mpmath(17))

    def compare(self, other: Real) -> int:
        """Which of two numbers is larger. It raises `UndecidedError` if that cannot be proven.

        Parameters
        ----------
        other : Real

        Returns
        -------
        int
            −1, 0 or 1 as this one is below, equal to or above the other.

        Examples
        --------
        >>> rational_real(3).compare(rational_real(4))
        -1
        """
        if self is other:
            return 0
        if self.rational is not None and other.rational is not None:
            return int(self.rational > other.rational) - int(self.rational < other.rational)
        distinct = any(a.is_irrational and b.rational is not None for a, b in ((self, other), (other, self)))
        for bits in balls.rising_precision():
            with balls.precision(bits):
                if side := balls.sign(self.ball(bits) - other.ball(bits)):
                    return side
            if bits < 256 or distinct:
                continue
            if self.polynomial is not None and other.polynomial is not None:
                if self.polynomial == other.polynomial and self._index == other._index:
                    return 0
                distinct = True
            elif bits >= 8192 or not (self.is_refinable and other.is_refinable):
                break
        raise UndecidedError(f"Cannot decide how {self} and {other} compare: their enclosures overlap.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Real | numbers.Real | sympy.Expr | fmpq):
            return NotImplemented
        if isinstance(other, float) and not math.isfinite(other):
            return False
        if isinstance(other, sympy.Expr) and not other.is_Number:
            return self.exact is not None and bool(self.exact.equals(other))
        return self.compare(as_real(other)) == 0

    def __lt__(self, other: Any) -> bool:
        return other > 0 if _is_infinite(other) else self.compare(as_real(other)) < 0

    def __gt__(self, other: Any) -> bool:
        return other < 0 if _is_infinite(other) else self.compare(as_real(other)) > 0

    def __add__(self, other: Real | Number) -> Real:
        return (
            _combined(self, other, operator.add, polynomials.vanishing_at_sum) if _is_number(other) else NotImplemented
        )

    def __mul__(self, other: Real | Number) -> Real:
        if not _is_number(other):
            return NotImplemented
        if 0 in (self.rational, as_real(other).rational):
            return rational_real(0)
        return _combined(self, other, operator.mul, polynomials.vanishing_at_product)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Real:
        return self * -1

    def __pos__(self) -> Real:
        return self

    def __abs__(self) -> Real:
        try:
            return -self if self < 0 else self
        except UndecidedError:
            return Real(lambda bits: abs(self.ball(bits)), refinable=self.is_refinable)

    def __sub__(self, other: Real | Number) -> Real:
        return self + -as_real(other) if _is_number(other) else NotImplemented

    def __rsub__(self, other: Number) -> Real:
        return -self + other if _is_number(other) else NotImplemented

    def __truediv__(self, other: Real | Number) -> Real:
        return self * as_real(other)._reciprocal() if _is_number(other) else NotImplemented

    def __rtruediv__(self, other: Number) -> Real:
        return self._reciprocal() * other if _is_number(other) else NotImplemented

    def _reciprocal(self) -> Real:
        if self == 0:
            raise ZeroDivisionError("division by zero")
        if self.rational is not None:
            return rational_real(1 / self.rational)
        multiple = None if self.polynomial is None else polynomials.vanishing_at_reciprocal(self.polynomial)
        return _settled(lambda bits: 1 / self.ball(bits), multiple, self.is_refinable)

    def __pow__(self, exponent: Number) -> Real:
        power = read_rational(exponent, "An exponent")
        limits.require(max(abs(power.p), power.q), _LARGEST_EXPONENT, "The size of an exponent's terms")
        if power < 0:
            return self._reciprocal() ** -power
        if not power.is_Integer:
            return self._root(power.q) ** power.p
        if power == 0:
            return rational_real(1)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    def _root(self, degree: int) -> Real:
        if self < 0:
            raise InputError(f"{self} is negative, so a fractional power of it is not real.")
        if self == 0:
            return self
        is_cheap = self.polynomial is not None and self.polynomial.degree() * degree <= _LARGEST_EXPONENT
        multiple = self.polynomial(fmpq_poly([0, 1]) ** degree) if self.polynomial and is_cheap else None
        return _settled(lambda bits: self.ball(bits).root(degree), multiple, self.is_refinable)

    def __round__(self, places: int | None = None) -> float | int:
        rounded = self._formatted(f".{max(0, places or 0)}f")
        if rounded is None:
            raise UndecidedError(f"A number in {self._bracket()} cannot be rounded to that many places.")
        return int(rounded) if places is None else round(float(rounded), places)

    def __format__(self, spec: str) -> str:
        """As a float is formatted, but correctly rounded at any precision; the enclosure if that is not proven."""
        if not re.search(r"(\.\d+|[eEfFgG%])$", spec):
            return format(str(self), spec)
        return self._formatted(spec) or self._bracket()

    def _formatted(self, spec: str) -> str | None:
        asked = re.search(r"\.(\d+)", spec)
        digits = read_digits(max(1, int(asked[1])) if asked else 6) + decimals.whole_digits(self.ends(1)[1]) + 40
        return decimals.formatted(*self.ends(digits), digits, spec)

    def __hash__(self) -> int:
        return hash(float(self))

    def __reduce__(self) -> tuple[Any, ...]:
        if self.polynomial is None:
            return enclosed_real, self.interval(50)
        return indexed_root, ([int(c.p) for c in self.polynomial.coeffs()], self._index)

    def __str__(self) -> str:
        exact = self.exact
        return str(exact) if exact is not None and len(str(exact)) <= 70 else self.text(15)

    def __repr__(self) -> str:
        return f"Real({self})"

    def _repr_latex_(self) -> str:
        return f"${self.text(15) if self.exact is None else sympy.latex(self.exact)}$"


def _is_number(value: object) -> bool:
    """Text is not, so that `+` never joins a string to a number."""
    return isinstance(value, Real | numbers.Real | Decimal | sympy.Number | fmpq)


def _combined(
    first: Real,
    other: Real | Number,
    operation: Callable[[Any, Any], Any],
    annihilator: Callable[[fmpq_poly, fmpq_poly], fmpq_poly | None],
) -> Real:
    second = as_real(other)
    if first.rational is not None and second.rational is not None:
        return rational_real(operation(first.rational, second.rational))
    multiple = None
    if first.polynomial is not None and second.polynomial is not None:
        multiple = annihilator(first.polynomial, second.polynomial)

    def ball(bits: int) -> arb:
        enclosure = first.ball(bits)
        return operation(enclosure, enclosure if second is first else second.ball(bits))

    return _settled(ball, multiple, first.is_refinable and second.is_refinable)


def _settled(ball: Callable[[int], arb], multiple: fmpq_poly | None, refinable: bool) -> Real:
    """With its minimal polynomial found at once, so that a result such as x − x is known to be rational."""
    result = Real(ball, lambda: multiple, refinable=refinable)
    if result.polynomial is None:
        return result
    if result.rational is not None:
        return rational_real(result.rational)
    result.is_irrational = True
    return result


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float) and math.isinf(value)


def rational_real(value: fmpq | int) -> Real:
    value = fmpq(value)
    return Real(lambda _: arb(value), rational=value)


def as_real(value: Any) -> Real:
    if isinstance(value, Real):
        return value
    if isinstance(value, fmpq | int):
        return rational_real(value)
    if isinstance(value, sympy.Rational):
        return rational_real(to_flint(value))
    return rational_real(to_flint(read_rational(value, "A number beside a certified one")))


def enclosed_real(low: sympy.Rational, high: sympy.Rational) -> Real:
    """A number of which only an enclosure is known."""
    ends = to_flint(low), to_flint(high)
    if low == high:
        return rational_real(ends[0])
    result = Real(lambda _: balls.between(*ends), refinable=False)
    result._ends = ends
    return result


def isolated_root(polynomial: fmpq_poly, interval: Interval) -> Real:
    """The one root of an irreducible polynomial of degree 2 or more in an interval."""
    slope = polynomial.derivative()
    bracket = Bracket(
        lambda x: (arb_poly(polynomial)(x), arb_poly(slope)(x)),
        interval,
        rising=polynomial(interval[1]) > 0,
        guard=64 + 2 * polynomial.degree(),
    )
    root = Real(bracket, irrational=True)
    root.polynomial = polynomial
    return root


def indexed_root(coefficients: list[int], index: int) -> Real:
    """The real root of that rank of an irreducible polynomial, given lowest power first."""
    polynomial = fmpq_poly(coefficients)
    if polynomial.degree() == 1:
        return rational_real(-polynomial[0] / polynomial[1])
    bound = root_bound(polynomial)
    return isolated_root(polynomial, isolate_irreducible(polynomial, -bound, bound)[index])
