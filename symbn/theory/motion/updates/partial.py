"""At each step each site updates with probability a.

A site keeps its own past, but its clock is independent of its inputs, so the equations still close. With B(t, s) the
mean of the output that a site would have at t, times its spin at s ≤ t,

    m(t + 1)    = (1 − a) m(t)    + a f(m(t))
    C(t + 1, s) = (1 − a) C(t, s) + a B(t, s)                    from C(s, s) = 1
    B(t, s + 1) = (1 − a) B(t, s) + a F(m(t), m(s), C(t, s))     for t > s, from B(t, 0) = f(m(t)) m(0)
    C12(t + 1)  = (1 − a) C12(t)  + a F(m(t), m̂(t), C12(t))      as two copies share their clocks

B(t, t) follows from B(t, t − 1), so F is never asked for at equal times, where noise would make it differ from 1.

With H(c) = F(m, m, c) and the stiffness κ = a²/(1 − a), the stationary C(τ) at 0 < a < 1 obeys

    C(τ + 1) − 2 C(τ) + C(τ − 1) = κ (C(τ) − H(C(τ))),   C(0) = 1,   C(∞) = q

H is convex, so C(τ − 1) is a concave function of C(τ) along the way to q, and exactly one C(1) leads there. From a
lower one the sequence falls below q, and from a higher one it turns upwards. This shooting certifies C(1), and so the
flip rate (1 − C(1))/2. The value to certify comes from the recursion run backwards, in which errors shrink.
"""

from functools import partial

import numpy as np
from flint import arb, fmpq

from symbn.dynamics.run import Times
from symbn.dynamics.updates.partial import Partial
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.real import Real
from symbn.theory.motion.arithmetic import Columns, NumericF, NumericMap, Value
from symbn.theory.motion.updates.scheme import QuenchedState, Relaxation, Stepwise, Tabulated, increasing

# C(τ) is followed step by step. At a lower decay rate, certifying the flip rate would take many seconds.
_SLOWEST_CERTIFIED = fmpq(1, 500)
_SLOWEST_FOLLOWED = fmpq(1, 5000)
_MOST_NEWTON_STEPS = 200
_CURVE_BITS = 56
_LEAST_BITS = 128


class PartialScheme(Stepwise):
    follows = Partial

    def quenched_correlations(self, f: NumericMap, F: NumericF, m: list[Value], times: Times) -> Columns:
        powers = [F.powers(x) for x in m]
        B = [f(x) * m[0] for x in m[:-1]]  # B(s, s), …, B(T − 1, s)
        columns = {}
        last = max(times.origins)
        for s in range(last + 1):
            column = [f.one]
            for value in B:
                column.append(self.mixed(column[-1], value))
            if times.matrix or s in times.waiting:
                columns[s] = column
            if s < last:
                products = F.along(m[s + 1 : -1], powers[s + 1 : -1], m[s], column[1:-1])
                B = list(map(self.mixed, B[1:], products))
        return columns

    def quenched_relaxation(self, state: QuenchedState) -> Relaxation:
        if self.a == 1:
            return super().quenched_relaxation(state)
        stiffness = self.a**2 / (1 - self.a)
        slope = state.slope
        decay_rate = Real(
            lambda bits: increasing(_rate, (1 - slope.ball(bits)) * stiffness), refinable=slope.is_refinable
        )
        slowest = decay_rate.ends(3)[0]
        flip_rate = curve = None
        if state.maps is not None and state.whole_law is None and slowest > _SLOWEST_CERTIFIED:
            flip_rate = _flip_rate(state, stiffness)
        if state.maps is not None and slowest > _SLOWEST_FOLLOWED:
            curve = partial(_curve, state, stiffness)
        return Relaxation(flip_rate, decay_rate, curve)


def _rate(curvature: arb) -> arb:
    """The linear recursion at q has cosh(rate) = 1 + curvature/2, where the curvature is κ (1 − H′(q))."""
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


def _flip_rate(state: QuenchedState, stiffness: fmpq) -> Real:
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


def _curve(state: QuenchedState, stiffness: fmpq) -> Tabulated:
    with balls.precision(2 * _CURVE_BITS + _guard_bits(state, stiffness)):
        values, factor = _descent(state, stiffness, 2 * _CURVE_BITS)
        return Tabulated(float(state.q), np.array([float(x) for x in values]), float(factor))
