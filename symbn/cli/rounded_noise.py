"""Results at an inverse temperature β, whose flip probability p = 1/(1 + e^(2β)) is irrational.

They are computed at rationals on both sides of p, which are moved together until the two results agree.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import sympy
from flint import arb

from symbn.dynamics.run import read_noise
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.numbers import read_between, to_flint, to_sympy
from symbn.exact.real import Real, enclosed_real

T = TypeVar("T")

GUARD_DIGITS = 30
MOST_DIGITS = 500
_LONGEST = 990  # A number may have 1,000 digits.
_TOO_SENSITIVE = "The result is too sensitive to the rounding of tanh β. Give --noise or --theta, or ask for less."


def _leading_zeros(beta: sympy.Rational) -> int:
    return int(beta * 87 / 100)  # 2/ln 10 is 0.8686


def around(beta: sympy.Rational, places: int) -> tuple[sympy.Rational, sympy.Rational]:
    """Rationals below and above p, of that many significant digits."""
    scale = 10 ** (places + _leading_zeros(beta))
    with balls.precision(4 * places + 64):
        low, high = balls.ends(scale / (1 + (2 * arb(to_flint(beta))).exp()))
    return to_sympy(low.floor()) / scale, min(to_sympy(high.ceil()) / scale, sympy.S.Half)


def remark(places: int) -> str:
    return f"tanh β is irrational. These results are for p = 1/(1 + e^(2β)) rounded to {places} digits."


def _rising_places(beta: sympy.Rational, digits: int) -> Iterator[int]:
    places, most = digits + GUARD_DIGITS, _LONGEST - _leading_zeros(beta)
    while places < most:
        yield places
        places *= 2
    yield most


def enough_places(beta: sympy.Rational, digits: int, series: Callable[[sympy.Rational], list[Any]]) -> int:
    """How many digits of p fix a time series to `digits` decimal places. A chaotic orbit loses some at every step."""
    for places in _rising_places(beta, max(digits, GUARD_DIGITS)):
        first, second = map(series, around(beta, places))
        if all(abs(a - b) * 10**digits <= 1 for a, b in zip(first, second, strict=True)):
            return places
    raise UndecidedError(_TOO_SENSITIVE)


def enclosed(beta: sympy.Rational, digits: int, solve: Callable[[sympy.Rational], T]) -> tuple[T, int]:
    """The result with each number widened to cover both roundings, and the digits of p that this took."""
    for places in _rising_places(beta, digits):
        try:
            return _Hull(digits).of(*map(solve, around(beta, places))), places
        except _Differs:
            continue
    raise UndecidedError(_TOO_SENSITIVE)


class _Differs(Exception):
    """The two roundings give different lists, or numbers that differ in the digits asked for."""


class _Hull:
    def __init__(self, digits: int) -> None:
        self.digits = digits
        # A number that occurs twice stays one object: that is how a span is known to be a point.
        self.numbers: dict[int, Real] = {}

    def of(self, first: Any, second: Any) -> Any:
        if isinstance(first, Real) and isinstance(second, Real):
            if id(first) not in self.numbers:
                self.numbers[id(first)] = self._number(first, second)
            return self.numbers[id(first)]
        if isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second):
            return tuple(map(self.of, first, second))
        if dataclasses.is_dataclass(first) and not isinstance(first, type) and type(first) is type(second):
            names = [field.name for field in dataclasses.fields(first) if field.compare and field.name != "noise"]
            return dataclasses.replace(first, **{x: self.of(getattr(first, x), getattr(second, x)) for x in names})
        if type(first) is not type(second) or isinstance(first, tuple) or first != second:
            raise _Differs
        return first

    def _number(self, first: Real, second: Real) -> Real:
        (a, b), (c, d) = (each.interval(self.digits + 10) for each in (first, second))
        moved, size = max(abs(a - c), abs(b - d)), max(abs(a), abs(b))
        if moved * 10 ** (self.digits + 5) > size and moved > b - a:
            raise _Differs
        return enclosed_real(min(a, c) - moved, max(b, d) + moved)


def given_noise(
    noise: str | None, theta: str | None, beta: str | None, digits: int, exact: bool
) -> tuple[sympy.Rational, str]:
    """The flip probability, and a remark if it is a rounding of the one asked for."""
    if sum(value is not None for value in (noise, theta, beta)) > 1:
        raise InputError("--noise, --theta and --beta are three ways to give one number. Use one of them.")
    if theta is not None:
        return (1 - read_between(theta, "--theta", 0, 1)) / 2, ""
    if beta is None or beta.strip().lower() in ("inf", "infinity", "oo", "∞"):
        return read_noise("0" if noise is None else noise), ""
    if (value := read_between(beta, "--beta (or inf)", 0, 500)) == 0:
        return sympy.S.Half, ""
    if exact:
        raise InputError("tanh β is irrational, so --beta has no exact result. Give --noise or --theta.")
    places = min(digits, MOST_DIGITS) + GUARD_DIGITS
    return around(value, places)[0], remark(places)
