"""What the theory and its witnesses are both asked: the initial state, and the times to correlate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from symbn import limits
from symbn.errors import InputError
from symbn.exact.numbers import Number, read_between, read_count, read_rational, read_steps, read_value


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
        if self.m_hat is None or self.overlap is None:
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


def start_from_state(bits: np.ndarray, m0: Number, m0_hat: Number | None, overlap: Number | None) -> Start:
    if read_start(m0, None, None).m != 0:
        raise InputError("An initial state fixes the initial magnetization. Give one of the two.")
    return read_start(sympy.Rational(2 * int(bits.sum()) - len(bits), len(bits)), m0_hat, overlap)


@dataclass(frozen=True)
class Times:
    """The number of steps, and the times s for which C(t, s) is wanted at every t ≥ s."""

    steps: int
    matrix: bool = False
    waiting: tuple[int, ...] = ()

    @property
    def origins(self) -> tuple[int, ...]:
        return tuple(range(self.steps + 1)) if self.matrix else self.waiting

    def arrange(self, columns: Mapping[int, Any], suffix: str = "") -> dict[str, Any]:
        """The fields `C` and `C_waiting` of `Observables`, from columns[s][t − s] = C(t, s)."""
        fields: dict[str, Any] = {"C_waiting" + suffix: {s: np.asarray(columns[s]) for s in self.waiting}}
        if self.matrix:
            matrix = np.empty((self.steps + 1,) * 2, dtype=np.asarray(columns[0]).dtype)
            for s in self.origins:
                matrix[s:, s] = matrix[s, s:] = columns[s]
            fields["C" + suffix] = matrix
        return fields


def read_times(steps: Number, correlations: bool | None = False, waiting_times: Any = ()) -> Times:
    """With `correlations=None`, the matrix is given if it is small and no waiting time is asked for."""
    count = read_steps(steps)
    if isinstance(waiting_times, str) or not isinstance(waiting_times, Iterable):
        waiting_times = [waiting_times]
    waiting = tuple(dict.fromkeys(read_count(time, "A waiting time", limits.STEPS) for time in waiting_times))
    if max(waiting, default=0) > count:
        raise InputError(f"The waiting time {max(waiting)} is past the last step, {count}. Take more steps.")
    limits.require(len(waiting) * count, 5_000_000, "Waiting times × steps", "Ask for fewer waiting times.")
    if correlations:
        limits.require(count, limits.MATRIX_STEPS, "The number of steps for all of C(t, s)", "Use waiting times.")
    matrix = not waiting and count <= limits.MATRIX_STEPS if correlations is None else correlations
    return Times(count, matrix, waiting)
