"""Ball arithmetic: a midpoint and a radius that is proven to cover the true value.

A function of (m, t) is enclosed with its derivatives as a `Jet`, and a function of t alone as a Taylor series.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import sympy
from flint import arb, arb_poly, arb_series, ctx, fmpq, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact.multiprecision import one_thread_at_a_time
from symbn.exact.numbers import to_flint

MAX_BITS = 2**18
ZERO = arb(0)
ONE = arb(1)
ANYTHING = arb(0, float("inf"))
"""Any real number: the enclosure of what is unbounded."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with one_thread_at_a_time():
        ctx.prec = bits
        yield


def rising_precision(start: int = 64, stop: int = MAX_BITS) -> Iterator[int]:
    while start <= stop:
        yield start
        start *= 2


def midpoint(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def ends(ball: arb) -> tuple[fmpq, fmpq]:
    centre, radius = midpoint(ball), midpoint(ball.rad())
    return centre - radius, centre + radius


def between(low: fmpq, high: fmpq) -> arb:
    return arb(low).union(arb(high))


def sign(ball: arb) -> int:
    """+1 or −1 where that is certain, and 0 where it is not."""
    return int(ball > 0) - int(ball < 0)


def certain_sign(value: Callable[[], arb], question: str, stop: int = 2**14) -> int:
    """The sign of a number that is not zero, at whatever precision shows it."""
    for bits in rising_precision(64, stop):
        with precision(bits):
            if result := sign(value()):
                return result
    raise UndecidedError(f"Could not decide {question} with {stop:,} bits. Move the noise slightly.")


def powers(base: arb, degree: int) -> list[arb]:
    """1, base, …, base^degree by products, which unlike a power stay finite on a ball around 0."""
    result = [arb(1)]
    for _ in range(degree):
        result.append(result[-1] * base)
    return result


def polynomial_range(polynomial: fmpq_poly | arb_poly, x: arb) -> arb:
    """Encloses the values on a ball. Re-centring keeps large alternating coefficients from swamping it."""
    rounded = polynomial if isinstance(polynomial, arb_poly) else arb_poly(polynomial)
    if x.rad() < arb(2) ** (-ctx.prec // 2):
        return rounded(x)
    return rounded(arb_poly([x.mid(), 1]))(arb(0, x.rad()))


def evaluate(expression: sympy.Expr, values: Mapping[sympy.Symbol, arb]) -> arb:
    """Encloses an expression in sums, products, powers, exp, tanh, arcsin and ζ."""
    if expression.is_Rational:
        return arb(to_flint(expression))
    if expression.is_Symbol:
        return values[expression]
    arguments = [evaluate(argument, values) for argument in expression.args]
    if expression.is_Add:
        return sum(arguments[1:], arguments[0])
    if expression.is_Mul:
        return arguments[0] * evaluate(sympy.Mul(*expression.args[1:]), values)
    if expression.is_Pow:
        return arguments[0] ** arguments[1]
    if expression is sympy.pi:
        return arb.pi()
    if expression.func in (sympy.exp, sympy.tanh, sympy.asin, sympy.zeta):
        return getattr(arguments[0], expression.func.__name__)()
    raise UndecidedError(f"Cannot enclose {expression}. Give the parameters numbers.")


def current_bits() -> int:
    return int(ctx.prec)


class Jet(NamedTuple):
    """Each field after `value` is the derivative in the variables that name it."""

    value: arb
    m: arb = ZERO
    mm: arb = ZERO
    mmm: arb = ZERO
    t: arb = ZERO
    mt: arb = ZERO

    def plus(self, other: Jet) -> Jet:
        return Jet(*(a + b for a, b in zip(self, other, strict=True)))

    def scaled(self, factor: Jet) -> Jet:
        """The product with a function of t alone."""
        c = factor.value
        in_t = self.t * c + self.value * factor.t
        mixed = self.mt * c + self.m * factor.t
        return Jet(self.value * c, self.m * c, self.mm * c, self.mmm * c, in_t, mixed)

    def after(self, inner: Jet) -> Jet:
        """The chain rule, where this jet was taken at the value of the inner one."""
        square = inner.m * inner.m
        return Jet(
            self.value,
            self.m * inner.m,
            self.mm * square + self.m * inner.mm,
            (self.mmm * square + 3 * self.mm * inner.mm) * inner.m + self.m * inner.mmm,
            self.m * inner.t + self.t,
            (self.mm * inner.t + self.mt) * inner.m + self.m * inner.mt,
        )


UNKNOWN = Jet(ANYTHING, ANYTHING, ANYTHING, ANYTHING, ANYTHING, ANYTHING)


def key_of(x: arb) -> tuple[object, ...]:
    """A key for what is computed from a ball at the current precision. Balls have no hash."""
    return x.mid().man_exp(), x.rad().man_exp(), current_bits()


def series_of(expression: sympy.Expr, t: arb, length: int) -> arb_series:
    """The Taylor series of an expression in one symbol, about every point of t.

    Raises ZeroDivisionError or ValueError if t may hold a singularity.
    """
    if not expression.free_symbols:
        return arb_series([evaluate(expression, {})], prec=length)
    if expression.is_Symbol:
        return arb_series([t, 1], prec=length)
    first, *others = (series_of(argument, t, length) for argument in expression.args)
    if expression.is_Add or expression.is_Mul:
        for other in others:
            first = first + other if expression.is_Add else first * other
        return first
    if expression.is_Pow and expression.exp.is_Integer:
        power = _whole_power(first, abs(int(expression.exp)))
        return power if expression.exp > 0 else power.inv()
    if expression.is_Pow:
        return (first.log() * others[0]).exp()
    if expression.func in (sympy.exp, sympy.zeta) and not others:
        return getattr(first, expression.func.__name__)()
    raise ValueError(f"no series of {expression}")


def _whole_power(base: arb_series, exponent: int) -> arb_series:
    if exponent == 1:
        return base
    half = _whole_power(base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def jet_of(expression: sympy.Expr, t: arb) -> Jet:
    """The jet of a function of t alone."""
    try:
        series = series_of(expression, t, 2)
    except (ZeroDivisionError, ValueError):
        return Jet(ANYTHING, t=ANYTHING)
    return Jet(series[0], t=series[1])
