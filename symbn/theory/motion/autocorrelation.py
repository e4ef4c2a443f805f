"""C(τ) at a fixed point, with the rate at which it decays and the rate at which a site flips.

Each scheme in `updates/` finds these from the parts that are here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, arb_poly, fmpq_poly

from symbn.errors import InputError, quote
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, affine, value_at
from symbn.exact.ranges import INFINITY, Range
from symbn.exact.real import Real
from symbn.theory.maps.at_noise import MapsAt, RationalMaps

Shape = Callable[[np.ndarray], np.ndarray]
"""C at lags that are not negative. It holds data only, so that it can be pickled."""


class Autocorrelation:
    """C(τ) at any lags. A result carries it, and `build` runs on first use."""

    def __init__(self, build: Callable[[], Shape], *, is_continuous: bool) -> None:
        self._build = build
        self.is_continuous = is_continuous

    @cached_property
    def _shape(self) -> Shape:
        return self._build()

    def __call__(self, lag: Any) -> Any:
        try:
            lags = np.abs(np.asarray(lag, dtype=float))
        except (TypeError, ValueError):
            raise InputError(f"A lag is a number or an array of numbers, not {quote(lag)}.") from None
        if np.isnan(lags).any():
            raise InputError("A lag is a number or an array of numbers, and this holds something else.")
        if not self.is_continuous and (lags != np.floor(lags)).any():
            raise InputError("This update goes in whole steps, so a lag is a whole number.")
        values = np.where(lags == 0, 1.0, self._shape(lags.ravel()).reshape(lags.shape)) if lags.size else lags
        return values if lags.ndim else float(values)

    def __getstate__(self) -> dict[str, Any]:
        return {"_shape": self._shape, "is_continuous": self.is_continuous}


@dataclass(frozen=True, eq=False)
class Tabulated:
    """C(τ) = limit + excess[τ], continued by `factor` at each further step. If that alternates, `limit` is the mean."""

    limit: float
    excess: np.ndarray
    factor: float

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        known = np.minimum(lags, len(self.excess) - 1)
        return self.limit + self.excess[known.astype(int)] * self.factor ** (lags - known)


def geometric(limit: float, factor: float) -> Shape:
    """C(τ) = limit + (1 − limit) factor^τ."""
    return Tabulated(limit, np.array([1 - limit]), factor)


@dataclass(frozen=True)
class Relaxation:
    """The stationary C(τ), still to be built, and its rates. What is not certified is None."""

    flip_rate: Real | None = None
    decay_rate: Real | None = None  # Also None if C(τ) is constant.
    curve: Callable[[], Shape] | None = None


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


def increasing(function: Callable[[arb], arb], x: arb) -> arb:
    """An increasing function of a number that is not negative, although its ball may reach below 0."""
    ends = Range.of(x).clipped(0, INFINITY)
    return function(ends.low).union(function(ends.high))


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
