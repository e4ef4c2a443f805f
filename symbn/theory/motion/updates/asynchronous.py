"""Each site updates at rate 1 in continuous time: partial update as a → 0 at fixed a t.

    dm/dt   = f(m) − m
    ∂C/∂t   = B − C                          from C(s, s) = 1
    ∂B/∂s   = F(m(t), m(s), C(t, s)) − B     for t > s, from B(t, 0) = f(m(t)) m(0)
    dC12/dt = F(m, m̂, C12) − C12             as two copies share their clocks

`integration.py` follows these in time. A flow on a line has no cycle.

The stationary C(τ) moves as a particle in a potential. With H(c) = F(m, m, c), it obeys C″ = C − H(C), from C(0) = 1
to C(∞) = q. The energy is conserved, so C′(0)²/2 = ∫ from q to 1 of (c − H(c)) dc. A site flips at the rate −C′(0)/2.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from flint import arb, fmpq_mpoly, fmpq_poly

from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, PLANE, affine, vanishing_at_value
from symbn.exact.real import Real
from symbn.theory.maps.at_noise import RationalMaps
from symbn.theory.motion.updates.scheme import QuenchedState, Relaxation, Scheme, Shape, geometric, increasing

# An integral with no closed form is enclosed to this many bits, which give 30 digits with some to spare.
_QUADRATURE_BITS = 116
# The curve starts where C − q is this share of 1 − q, which is also the error of the linear law there.
_TAIL = 1e-14
_TOLERANCE = 1e-13


class AsynchronousScheme(Scheme):
    follows = Asynchronous

    def quenched_relaxation(self, state: QuenchedState) -> Relaxation:
        curve = None if state.maps is None else partial(_curve, state)
        return Relaxation(_square_root(_squared_flip_rate(state)), _square_root(affine(state.slope, -1, 1)), curve)

    def annealed_relaxation(self, limit: Real, own_slope: Real, flips_per_update: Real) -> Relaxation:
        rate = affine(own_slope, -1, 1)
        return Relaxation(flips_per_update, rate, lambda: geometric(float(limit), math.exp(-float(rate))))


def _square_root(x: Real) -> Real:
    return Real(
        lambda bits: increasing(arb.sqrt, x.ball(bits)),
        lambda: None if x.polynomial is None else x.polynomial(IDENTITY**2),
        refinable=x.is_refinable,
    )


def _squared_flip_rate(state: QuenchedState) -> Real:
    if state.whole_law is not None:
        return _over_whole_law(state.q, state.whole_law)
    maps = state.maps
    assert maps is not None
    F = maps.rounded(1).F

    @cache
    def of_series() -> arb:
        with balls.precision(2 * _QUADRATURE_BITS):
            return _integral_to_one(F.series_ball, state.q.ball(2 * _QUADRATURE_BITS))

    def ball(bits: int) -> arb:
        q = state.q.ball(bits)
        rounded = maps.rounded(bits).F
        primitive = rounded.diagonal_at(state.m.ball(bits)).integral()
        area = primitive(arb(1)) - primitive(q)
        if F.series:
            area += of_series()
        if not isinstance(maps, RationalMaps):
            area += arb(0, arb(2) ** -bits * len(rounded.polynomial))
        return ((1 - q * q) / 2 - area) / 2

    if F.series:
        bits = _QUADRATURE_BITS + state.guard_bits()
        return Real(lambda _: Real(ball).enclose(bits), refinable=False)
    return Real(ball, lambda: _annihilator(F.diagonal, state) if isinstance(maps, RationalMaps) else None)


def _over_whole_law(q: Real, whole_law: Callable[[], Callable[[arb], arb]]) -> Real:
    @cache
    def ball() -> arb:
        H = whole_law()
        with balls.precision(2 * _QUADRATURE_BITS):
            enclosure = q.ball(2 * _QUADRATURE_BITS)
            start = min(enclosure.upper(), arb(1))
            # c − H(c) vanishes at q, and its slope is at most 1.
            before = arb(0).union(2 * enclosure.rad() ** 2)
            if start == 1:
                return before / 2
            bits = min(_QUADRATURE_BITS, 24 + max(0, (2 + H(start)).rel_accuracy_bits()))
            return (before + (1 - start**2) / 2 - _integral_to_one(H, start, bits)) / 2

    return Real(lambda _: ball(), refinable=False)


def _integral_to_one(H: Callable[[arb], arb], low: arb, bits: int = _QUADRATURE_BITS) -> arb:
    """The integral from `low` to 1, for 0 ≤ H ≤ 1 with no negative Taylor coefficient. It may be singular at 1.

    Each panel is half as far from 1 as the one before. About its middle, H is bounded by 1 on a disk of three times
    its half-width, so Gauss's rule of n points is off by at most 2 × 9^−n of the width.
    """
    width = 1 - low.mid()
    total = arb(0, low.rad())
    for panel in range(bits):
        width /= 2
        points = math.ceil((bits - panel) / math.log2(9)) + 1
        middle = 1 - 3 * width / 2
        rule = [arb.legendre_p_root(points, i, weight=True) for i in range(points)]
        mean = sum((weight * H(middle + x * width / 2) for x, weight in rule), arb(0)) / 2
        total += width * (mean + arb(0, 2 * arb(9) ** -points))
    return total + arb(0).union(width)


def _annihilator(H: fmpq_mpoly, state: QuenchedState) -> fmpq_poly | None:
    """A polynomial that vanishes at the squared rate."""
    m, q = PLANE.gens()
    primitive = PLANE.from_dict({(a, c + 1): value / (c + 1) for (a, c), value in H.terms()})
    area = primitive.compose(m, PLANE.constant(1)) - primitive
    return vanishing_at_value(((1 - q * q) / 2 - area) / 2, state.m, state.q)


@dataclass(frozen=True, eq=False)
class _Backwards:
    """C(τ) = limit + exp(first row of `solution` at end − τ), continued at `rate` past the end."""

    limit: float
    solution: Callable[[np.ndarray], np.ndarray]
    end: float
    rate: float

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        known = np.minimum(lags, self.end)
        return self.limit + np.exp(self.solution(self.end - known)[0] - self.rate * (lags - known))


def _curve(state: QuenchedState) -> Shape:
    """C(τ), integrated from the tail back to τ = 0, the direction in which errors shrink.

    The unknowns are u = ln(C − q) and its speed v, which obey u′ = v and v′ = h(x)/x − v² at x = C − q.
    """
    from scipy.integrate import solve_ivp

    with balls.precision(bits := 192 + state.guard_bits()):
        h = state.force()
        top = float((1 - state.q.ball(bits).mid()).log())
        rate = float(h(arb(0))[1].sqrt())

        def velocity(_: float, unknowns: np.ndarray) -> list[float]:
            # The last step reaches past C = 1, where the force is not defined.
            x = arb(min(float(unknowns[0]), top)).exp()
            return [unknowns[1], float(h(x)[0] / x) - unknowns[1] ** 2]

        def at_one(_: float, unknowns: np.ndarray) -> float:
            return unknowns[0] - top

        at_one.terminal = True  # type: ignore[attr-defined]
        solution = solve_ivp(
            velocity,
            (0.0, np.inf),
            [top + math.log(_TAIL), rate],
            method="DOP853",
            rtol=_TOLERANCE,
            atol=[_TOLERANCE, _TOLERANCE * rate],
            first_step=1 / rate,
            max_step=1 / rate,
            events=at_one,
            dense_output=True,
        )
    if solution.status != 1:
        raise UndecidedError("The stationary C(τ) could not be integrated.")
    return _Backwards(float(state.q), solution.sol, float(solution.t[-1]), rate)
