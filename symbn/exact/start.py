"""What the theory and its witnesses are both asked: the initial state, and the times to correlate."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy

from symbn import limits
from symbn.errors import InputError
from symbn.exact.numbers import Number, read_between, read_count, read_rational, read_value


@dataclass(frozen=True)
class Start:
    """Independent sites with magnetization `m`; for a second copy, `m_hat` and the overlap."""

    m: sympy.Expr
    m_hat: sympy.Expr | None = None
    overlap: sympy.Expr | None = None

    @property
    def copies(self) -> int:
        return 1 if self.m_hat is None else 2

    @property
    def values(self) -> tuple[sympy.Expr, ...]:
        return (self.m,) if self.m_hat is None else (self.m, self.m_hat, self.overlap)

    def probabilities(self) -> list[sympy.Expr]:
        """Of (off, on); for two copies, of (off off, off on, on off, on on)."""
        if self.m_hat is None:
            return [(1 + s * self.m) / 2 for s in (-1, 1)]
        spins = [(s, t) for s in (-1, 1) for t in (-1, 1)]
        return [(1 + s * self.m + t * self.m_hat + s * t * self.overlap) / 4 for s, t in spins]


def read_start(m0: Number, m0_hat: Number | None, overlap: Number | None, *, symbolic: bool = False) -> Start:
    """Check an initial state. Either of `m0_hat` and `overlap` asks for a second copy."""

    def magnetization(value: Number, what: str) -> sympy.Expr:
        if symbolic and (expression := read_value(value, what)).free_symbols:
            return expression
        return read_between(value, what, -1, 1)

    first = magnetization(m0, "The initial magnetization")
    if m0_hat is None and overlap is None:
        return Start(first)
    second = first if m0_hat is None else magnetization(m0_hat, "The second copy's magnetization")
    read = read_value if symbolic else read_rational
    shared = first * second if overlap is None else read(overlap, "The initial overlap")
    low, high = abs(first + second) - 1, 1 - abs(first - second)
    if all(value.is_Rational for value in (first, second, shared)) and not low <= shared <= high:
        raise InputError(
            f"An initial overlap of {shared} is impossible: with magnetizations {first} and {second} "
            f"it lies between {low} and {high}."
        )
    return Start(first, second, shared)


def read_waiting_times(times: Iterable[Number], steps: int) -> tuple[int, ...]:
    if isinstance(times, str) or not isinstance(times, Iterable):
        times = [times]
    result = tuple(dict.fromkeys(read_count(time, "A waiting time", limits.STEPS) for time in times))
    if max(result, default=0) > steps:
        raise InputError(f"The waiting time {max(result)} is past the last step, {steps}. Take more steps.")
    limits.require(len(result) * steps, 5_000_000, "Waiting times × steps", "Ask for fewer waiting times.")
    return result
