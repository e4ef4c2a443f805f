"""The precisions that FLINT and mpmath keep for the whole process, and one lock for both.

mpmath's precision belongs to the user and is shared by all threads. So nothing else in symbn may set `mpmath.mp` or
compute with an `mpmath.mpf`, whose operators round to it.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import mpmath
import sympy
from flint import arb, ctx, fmpq
from mpmath import libmp

_lock = threading.RLock()
# FLINT's precision before each open block, outermost first.
_earlier_bits: list[int] = []


@contextmanager
def one_thread_at_a_time() -> Iterator[None]:
    """A block or a decorator, after which FLINT's precision is what it was.

    SymPy needs it too where it meets ζ, a polylogarithm or a `CRootOf`, even to sort terms: it sets mpmath's
    precision and then puts it back, and two threads at once would put back each other's.
    """
    with _lock:
        _earlier_bits.append(ctx.prec)
        try:
            yield
        finally:
            ctx.prec = _earlier_bits.pop()


def _close_blocks_of_lost_threads() -> None:
    """Only the thread that forked lives on in the child. Another that held the lock would hold it for ever."""
    global _lock
    if _lock.acquire(blocking=False):
        _lock.release()
        return
    _lock = threading.RLock()
    if _earlier_bits:
        ctx.prec = _earlier_bits[0]
        _earlier_bits.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_blocks_of_lost_threads)


def to_mpf(value: fmpq | sympy.Rational | arb, digits: int) -> mpmath.mpf:
    """An ordinary `mpmath.mpf` that holds a rational, or the centre of a ball, to that many significant digits."""
    bits = libmp.dps_to_prec(digits)
    if isinstance(value, arb):
        # Not through a rational: on a superstable orbit the exponent doubles at every step.
        mantissa, exponent = value.mid().man_exp()
        return mpmath.mp.make_mpf(libmp.from_man_exp(int(mantissa), int(exponent), bits, libmp.round_nearest))
    return mpmath.mp.make_mpf(libmp.from_rational(int(value.p), int(value.q), bits, libmp.round_nearest))


def half_complement(value: mpmath.mpf, digits: int) -> mpmath.mpf:
    """(1 − value)/2 to that many significant digits."""
    difference = mpmath.fsub(1, value, dps=digits, rounding="n")
    return mpmath.ldexp(difference, -1)


@cache
def _context() -> Any:
    return mpmath.MPContext()


def real_function(arguments: Sequence[sympy.Symbol], expression: sympy.Expr, guard_bits: int) -> Callable[..., Any]:
    """`function(bits, *values)`: the real part of the expression, as an ordinary `mpmath.mpf` of that many bits."""
    context = _context()
    names = {name: getattr(context, name) for name in vars(mpmath) if name[0] != "_" and hasattr(context, name)}
    # Dummy arguments keep users' parameter names out of the generated code.
    generated = sympy.lambdify(arguments, expression, [names, "mpmath"], dummify=True, docstring_limit=0)

    def function(bits: int, *values: Any) -> mpmath.mpf:
        # Threads share this context, and all contexts share mpmath's tables of constants.
        with one_thread_at_a_time(), context.workprec(bits + guard_bits):
            result = context.re(generated(*map(context.convert, values)))
        return mpmath.mp.make_mpf(libmp.mpf_pos(result._mpf_, bits, libmp.round_nearest))

    return function
