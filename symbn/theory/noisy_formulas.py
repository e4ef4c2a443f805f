"""The bound b(k), and noisy formulas: trees of gates whose output at depth t has the mean m(t)."""

from typing import Any

import sympy
from flint import arb, fmpq

from symbn.dynamics.updates.synchronous import Synchronous
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.combinations import Combination, Polynomial, enclosure_of, is_negative_somewhere
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.step import StepMap
from symbn.theory.states.enclosed import EnclosedMap
from symbn.theory.states.orbits import IntervalMap

_DEEPEST = 100_000
_DEEPEST_OVER_A_LAW = 3000
# The first layers are followed in rationals, up to this many bits, so that a gap equal to the tolerance is decided.
_RATIONAL_BITS = 2000


def ordering_bound(n: sympy.Expr) -> sympy.Expr:
    """b(k) of Mozeika and Saad, at a whole number or a symbol."""

    def odd(size: sympy.Expr) -> sympy.Expr:
        return 2 ** (size - 1) / (size * sympy.binomial(size - 1, (size - 1) / 2))

    if n.is_odd or n.is_even:
        return odd(n if n.is_odd else n - 1)
    return sympy.Piecewise((odd(n), sympy.Eq(sympy.Mod(n, 2), 1)), (odd(n - 1), True))


def forgetting_depth(maps: Maps, noise: sympy.Rational, tolerance: sympy.Rational) -> int | None:
    """The least depth at which all-true and all-false inputs give P(output true) within the tolerance."""
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance must lie strictly between 0 and 1, not {tolerance}.")
    gap = 2 * to_flint(tolerance)
    if maps.changes_mean:
        return _depth_over_whole_law(StepMap(maps, Synchronous(), noise), gap)
    f = maps.at(noise).f
    if _remembers(f, gap):
        return None
    for bits in balls.rising_precision(128 + 2 * (f.degree() + 1), 2**14):
        with balls.precision(bits):
            depth = _first_close(f, gap)
        if depth is not None:
            return depth
    raise UndecidedError("Could not decide at which depth the formula forgets. Change the tolerance slightly.")


def _remembers(f: Polynomial, gap: fmpq) -> bool:
    """Under a monotone map the two ends close in on the outermost periodic points, and never reach them."""
    dynamics = IntervalMap(f)
    if dynamics.is_involution:
        return True
    if not dynamics.is_monotone:
        return False
    periods = (1, 2) if is_negative_somewhere(dynamics.slope) else (1,)
    points = sorted(x for period in periods for orbit in dynamics.orbits(period) for x in orbit.points)
    if points[0].rational is not None and points[-1].rational is not None:
        return bool(points[-1].rational - points[0].rational >= gap)
    return Real(lambda bits: points[-1].ball(bits) - points[0].ball(bits)) > rational_real(gap)


def _first_close(f: Polynomial, gap: fmpq) -> int | None:
    """None if the precision does not decide it."""
    rounded = enclosure_of(f)
    slope = rounded.derivative()
    ends: list[Any] = [fmpq(-1), fmpq(1)]
    for depth in range(1, _DEEPEST + 1):
        is_short = isinstance(ends[0], fmpq) and max(x.height_bits() for x in ends) < _RATIONAL_BITS
        if is_short and not isinstance(f, Combination):
            ends = [f(x) for x in ends]
        else:
            # The mean-value form, under which the enclosure shrinks where the map contracts.
            ends = [rounded(x.mid()) + slope(x) * arb(0, x.rad()) for x in map(arb, ends)]
        if abs(ends[1] - ends[0]) <= gap:
            return depth
        if not abs(ends[1] - ends[0]) > gap:
            return None
    raise UndecidedError(f"The formula still remembers its input at depth {_DEEPEST:,}, and may do so for ever.")


def output_over_whole_law(maps: Maps, noise: sympy.Rational, m0: sympy.Rational, depth: int) -> float | None:
    """The probability of a true output, with no tail cut; None unless it is known to a float's precision."""
    if depth > _DEEPEST_OVER_A_LAW:
        return None
    step = StepMap(maps, Synchronous(), noise)
    with balls.precision(step.bits):
        m = Range.of(to_flint(m0))
        for _ in range(depth):
            m = step.f(m)
        return float((1 + m.middle) / 2) if m.width < 1e-14 else None


def _depth_over_whole_law(step: StepMap, gap: fmpq) -> int | None:
    with balls.precision(step.bits):
        dynamics = EnclosedMap(step)
        if dynamics.is_monotone:
            points = [Range.around(x) for period in (1, 2) for orbit in dynamics.orbits(period) for x in orbit.points]
            if any((x - y - gap).sign > 0 for x in points for y in points):
                return None
        low, high = Range.of(-1), Range.of(1)
        for depth in range(1, _DEEPEST_OVER_A_LAW + 1):
            low, high = step.f(low), step.f(high)
            excess = abs(high - low) - gap
            if excess.high <= 0:
                return depth
            if not excess.sign:
                break
    raise UndecidedError(
        f"The bound on the tail of in-degrees does not decide at which depth {step.maps.ensemble} forgets. "
        "Ask its cut_ensemble, or change the tolerance."
    )
