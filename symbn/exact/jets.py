"""Enclosures of a function of (m, t) with its derivatives, and of a function of t alone as a Taylor series."""

from __future__ import annotations

from typing import NamedTuple

import sympy
from flint import arb, arb_series

from symbn.exact import balls

ZERO = arb(0)
ONE = arb(1)
ANYTHING = arb(0, float("inf"))
"""Unlike NaN, it gives 0 when it is multiplied by an exact 0."""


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
        """By a function of t alone."""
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
    return x.mid().man_exp(), x.rad().man_exp(), balls.current_bits()


def series_of(expression: sympy.Expr, t: arb, length: int) -> arb_series:
    """The Taylor series of an expression in one symbol, about every point of t.

    Raises ZeroDivisionError or ValueError if t may hold a singularity.
    """
    if not expression.free_symbols:
        return arb_series([balls.evaluate(expression, {})], prec=length)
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
    """Of a function of t alone."""
    try:
        series = series_of(expression, t, 2)
    except (ZeroDivisionError, ValueError):
        return Jet(ANYTHING, t=ANYTHING)
    return Jet(series[0], t=series[1])
