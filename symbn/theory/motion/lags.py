"""What the schemes share in finding a stationary C(τ), a site's flip rate, and the rate at which C(τ) decays."""

from collections.abc import Callable
from dataclasses import dataclass

from flint import arb, arb_poly, fmpq_poly

from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, affine, value_at
from symbn.exact.ranges import INFINITY, Range
from symbn.exact.real import Real, rational_real
from symbn.theory.maps.at_noise import MapsAt, RationalMaps
from symbn.theory.motion.autocorrelation import Autocorrelation, Geometric


@dataclass(frozen=True)
class Lags:
    """The stationary C(τ) and its rates. What is not certified is None, as is the decay rate of a constant."""

    flip_rate: Real | None
    decay_rate: Real | None
    curve: Autocorrelation | None


@dataclass(frozen=True)
class QuenchedState:
    """A fixed point `m` of a quenched network, where C(τ) falls to q < 1. There H(c) = F(m, m, c) has that `slope`.

    Over a cut law of in-degrees, `maps` are those of the cut ensemble, and are None unless the cut is negligible.
    `whole_law` then gives an enclosure of H for the law itself.
    """

    m: Real
    q: Real
    slope: Real
    maps: MapsAt | None
    whole_law: Callable[[], Callable[[arb], arb]] | None = None

    def guard_bits(self) -> int:
        """The bits that cancellation in H may cost, and those that it takes to tell q from 1."""
        assert self.maps is not None
        degree = self.maps.rounded(1).F.degree
        gap = affine(self.q, -1, 1).ends(1)[1]
        return 64 + 6 * degree + 4 * max(0, gap.q.bit_length() - gap.p.bit_length())

    def force(self) -> Callable[[arb], tuple[arb, arb]]:
        """h(x) = x − (H(q + x) − H(q)) and its slope, rounded at the current precision, for 0 < x ≤ 1 − q."""
        assert self.maps is not None
        bits = balls.current_bits()
        H = self.maps.in_overlap(self.m.ball(bits).mid())
        q = self.q.ball(bits).mid()
        at_q = H(q)[0]
        # A series may be singular at 1.
        highest = 1 - (1 - q) * arb(2) ** -64

        def h(x: arb) -> tuple[arb, arb]:
            value, slope = H(min((q + x).mid(), highest.mid()))
            return (x - value + at_q).mid(), (1 - slope).mid()

        return h


def frozen(is_continuous: bool) -> Lags:
    """The lags of a state with q = 1, in which no site flips."""
    curve = Autocorrelation(lambda: Geometric(1.0, 0.0), rational_real(1), is_continuous=is_continuous)
    return Lags(rational_real(0), None, curve)


def increasing(function: Callable[[arb], arb], x: arb) -> arb:
    """The function of a number that is not negative, although its ball may reach below 0."""
    ends = Range.of(x).clipped(0, INFINITY)
    return function(ends.low).union(function(ends.high))


def square_root(x: Real) -> Real:
    return Real(
        lambda bits: increasing(arb.sqrt, x.ball(bits)),
        lambda: None if x.polynomial is None else x.polynomial(IDENTITY**2),
        refinable=x.is_refinable,
    )


def own_slope_at(maps: MapsAt, m: Real) -> Real:
    """The slope of the mean response in the site's own spin."""
    if isinstance(maps, RationalMaps) or maps.rounded(1).own_slope.is_zero():
        return value_at(m, maps.rounded(1).own_slope)

    def ball(bits: int) -> arb:
        slope = maps.rounded(bits).own_slope
        return arb_poly(slope)(m.ball(bits)) + arb(0, arb(2) ** -bits * slope.length())

    return Real(ball)


def annealed_flip_rate(maps: MapsAt, m: Real, own_slope: Real) -> Real:
    """The chance in each update that the output differs from the site's state, (1 − m²)(1 − own_slope)/2."""
    variance: fmpq_poly = (ONE - IDENTITY**2) / 2
    if own_slope.rational is not None:
        return value_at(m, variance * (1 - own_slope.rational))
    if isinstance(maps, RationalMaps):
        return value_at(m, variance * (1 - maps.own_slope))
    return Real(lambda bits: arb_poly(variance)(m.ball(bits)) * (1 - own_slope.ball(bits)))
