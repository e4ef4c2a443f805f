"""The stationary C(τ) under partial update at 0 < a < 1.

With H(c) = F(m, m, c) and the stiffness κ = a²/(1 − a), it obeys

    C(τ + 1) − 2 C(τ) + C(τ − 1) = κ (C(τ) − H(C(τ))),   C(0) = 1,   C(∞) = q

H is convex, so C(τ − 1) is a concave function of C(τ) along the way to q, and exactly one C(1) leads there. From a
lower one the sequence falls below q, and from a higher one it turns upwards. That certifies C(1), and so the flip
rate (1 − C(1))/2. The value to certify comes from the recursion run backwards, in which errors shrink.
"""

import numpy as np
from flint import arb, fmpq

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.real import Real
from symbn.theory.motion.autocorrelation import Tabulated
from symbn.theory.motion.lags import QuenchedState, increasing

_MOST_NEWTON_STEPS = 200
_CURVE_BITS = 56
_LEAST_BITS = 128


def decay_rate(state: QuenchedState, stiffness: fmpq) -> Real:
    """The linear recursion at q has cosh(rate) = 1 + κ (1 − H′(q))/2."""
    return Real(
        lambda bits: increasing(_rate, (1 - state.slope.ball(bits)) * stiffness), refinable=state.slope.is_refinable
    )


def _rate(curvature: arb) -> arb:
    return 2 * (curvature.sqrt() / 2).asinh()


def _guard_bits(state: QuenchedState, stiffness: fmpq) -> int:
    return state.guard_bits() + 2 * stiffness.height_bits()


def _descent(state: QuenchedState, stiffness: fmpq, bits: int) -> tuple[list[arb], arb]:
    """C(τ) − q from τ = 0 to where it falls by a constant factor, to about that many bits; and that factor."""
    h = state.force()
    gap = (1 - state.q.ball(balls.current_bits())).mid()
    factor = (-_rate(h(arb(0))[1] * stiffness)).exp().mid()

    def backwards(last: arb, count: int | None) -> tuple[list[arb], arb]:
        """The values over that many steps back, or until C reaches 1; and the final one's slope in `last`."""
        values = [last * factor, last]
        slopes = (factor, arb(1))
        while values[-1] < gap if count is None else len(values) < count:
            force, steepness = h(values[-1])
            values.append((2 * values[-1] - values[-2] + force * stiffness).mid())
            slopes = slopes[1], ((2 + steepness * stiffness) * slopes[1] - slopes[0]).mid()
        return values, slopes[1]

    # The factor is off by about this much, and the way back shrinks that error by its square.
    last = gap * arb(2) ** -(bits // 3 + 8)
    count = len(backwards(last, None)[0])
    # Newton's method rises to the root of a concave function from below.
    last *= factor
    for _ in range(_MOST_NEWTON_STEPS):
        values, slope = backwards(last, count)
        miss = gap - values[-1]
        if abs(miss) < gap * arb(2) ** -(bits + 8):
            return values[::-1], factor
        last = (last + miss / slope).mid()
    raise UndecidedError("The stationary C(τ) could not be found.")


def _side(state: QuenchedState, stiffness: fmpq, guess: arb) -> int:
    """+1 or −1 if the guess is proven to lie above or below C(1), and 0 if the precision does not tell."""
    assert state.maps is not None
    bits = balls.current_bits()
    H = state.maps.in_overlap(state.m.ball(bits))
    q = state.q.ball(bits)
    value = guess
    drop = 1 - guess
    while value > q and drop > 0:
        # The mean-value form, under which a ball grows no faster than the true solutions part.
        force = value.mid() - H(value.mid())[0] + (1 - H(value)[1]) * arb(0, value.rad())
        drop -= force * stiffness
        value -= drop
    if value < q:
        return -1
    return 1 if drop < 0 and value > q else 0


def flip_rate(state: QuenchedState, stiffness: fmpq) -> Real:
    known: dict[int, arb] = {}

    def ball(bits: int) -> arb:
        if max(known, default=0) < bits:
            wanted = max(bits, _LEAST_BITS)
            known[wanted] = _certified(state, stiffness, wanted)
        return (1 - known[max(known)]) / 2

    return Real(ball)


def _certified(state: QuenchedState, stiffness: fmpq, bits: int) -> arb:
    """C(1), to within 2^−bits of 1 − q."""
    first = 2 * bits + _guard_bits(state, stiffness)
    for working in balls.rising_precision(first, 4 * first):
        with balls.precision(working):
            q = state.q.ball(working).mid()
            estimate = q + _descent(state, stiffness, working - first + bits + 16)[0][1]
            margin = (1 - q) * arb(2) ** -bits
            low, high = (estimate - margin).mid(), (estimate + margin).mid()
            if _side(state, stiffness, low) < 0 < _side(state, stiffness, high):
                return low.union(high)
    raise UndecidedError("The flip rate could not be certified. Ask for fewer digits.")


def curve(state: QuenchedState, stiffness: fmpq) -> Tabulated:
    with balls.precision(2 * _CURVE_BITS + _guard_bits(state, stiffness)):
        values, factor = _descent(state, stiffness, 2 * _CURVE_BITS)
        return Tabulated(float(state.q), np.array([float(x) for x in values]), float(factor))
