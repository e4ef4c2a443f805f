"""Reading the arguments that the theory and its witnesses share: the strength of the noise, the start and the times."""

from collections.abc import Iterable
from typing import Any

import sympy

from symbn import limits
from symbn.dynamics.observables import Times
from symbn.dynamics.start import Start
from symbn.dynamics.symbols import beta, read_value
from symbn.dynamics.update import Update
from symbn.errors import InputError
from symbn.exact.numbers import Number, read_between, read_count, read_rational


def read_noise(value: Number) -> sympy.Rational:
    """The flip probability p."""
    return read_between(value, "The noise", 0, "1/2")


def read_symbolic_noise(value: Number) -> sympy.Expr:
    """The flip probability, as a number or in symbols."""
    noise = read_value(value, "The noise")
    if noise.has(beta):
        raise InputError("A symbolic noise is the flip probability, not beta. Use p, and put p = (1 - tanh β)/2.")
    return noise if noise.free_symbols else read_noise(value)


def read_steps(value: Number) -> int:
    return read_count(value, "The number of steps", limits.STEPS)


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


def read_copies(
    m0: Number, m0_hat: Number | None, overlap: Number | None, noise_hat: Number | None, *, symbolic: bool = False
) -> Start:
    """The start, as from `read_start`, where a noise of its own also asks for a second copy."""
    if noise_hat is not None and m0_hat is None:
        m0_hat = m0
    return read_start(m0, m0_hat, overlap, symbolic=symbolic)


def read_noise_hat(value: Number | None) -> sympy.Rational | None:
    return None if value is None else read_between(value, "The second copy's noise", 0, "1/2")


def read_dt(dt: Number, update: Update) -> sympy.Rational:
    """The time between two reported entries."""
    interval = read_rational(dt, "`dt`")
    if interval != 1 and not update.is_continuous:
        raise InputError(f"`dt` is for continuous time, and {update} update goes in whole steps. Leave it out.")
    if interval.p != 1:
        raise InputError(f"`dt` must divide the unit of time, as 1/2, 0.1 and 1/30 do, and {interval} does not.")
    return interval


def read_times(
    steps: Number, correlations: bool | None = False, waiting_times: Any = (), dt: sympy.Rational = sympy.S.One
) -> Times:
    """The times to report. With `correlations=None`, all of C is given if it is small and no waiting time is.

    `steps` and the waiting times are whole times. `dt` comes from `read_dt`, and the result counts in steps of it.
    """
    end = read_steps(steps)
    count = end * dt.q
    limits.require(count, limits.STEPS, "The time divided by `dt`", "Take a larger `dt`.")
    if isinstance(waiting_times, str) or not isinstance(waiting_times, Iterable):
        waiting_times = [waiting_times]
    waiting = tuple(dict.fromkeys(read_count(time, "A waiting time", limits.STEPS) for time in waiting_times))
    if max(waiting, default=0) > end:
        raise InputError(f"The waiting time {max(waiting)} is past the last step, {end}. Take more steps.")
    limits.require(len(waiting) * count, 5_000_000, "Waiting times × steps", "Ask for fewer waiting times.")
    if correlations:
        limits.require(count, limits.MATRIX_STEPS, "The number of steps for all of C(t, s)", "Use waiting times.")
    matrix = not waiting and count <= limits.MATRIX_STEPS if correlations is None else correlations
    return Times(count, matrix, tuple(time * dt.q for time in waiting), dt)
