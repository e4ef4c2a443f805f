"""What an update makes of the slope of f. Sites update at the rate a, so that one step is (1 − a) m + a f(m)."""

from flint import arb, fmpq

from symbn.dynamics.update import Update
from symbn.exact.algebraic import IDENTITY, affine
from symbn.exact.combinations import Polynomial
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.ranges import monotone_image
from symbn.exact.real import Real, enclosed_real, rational_real
from symbn.theory.states.results import Stability


def step_polynomial(f: Polynomial, update: Update) -> Polynomial:
    """m(t + 1) in m(t).

    Continuous time gets a step so short that it rises everywhere, and so has the fixed points, sides and basins of the
    flow. By Markov's inequality, |f′| is at most the square of the degree.
    """
    a = fmpq(1, max(0, f.degree()) ** 2 + 2) if update.is_continuous else to_flint(update.rate)
    return f if a == 1 else f * a + IDENTITY * (1 - a)


def least_stable_slope(update: Update | None) -> fmpq | None:
    """That of f at a fixed point, or for None that of a whole period. Continuous time has none."""
    slope = -1 if update is None else update.flip_slope
    return None if slope is None else fmpq(-1) if slope == -1 else to_flint(slope)


def stability_of(slope: Real, update: Update | None = None) -> Stability:
    """From the slope of f at a fixed point under that update, or from a multiplier."""
    least = least_stable_slope(update)
    sides = [slope.compare(rational_real(1)), -1 if least is None else rational_real(least).compare(slope)]
    return {-1: "stable", 0: "marginal", 1: "unstable"}[max(sides)]  # type: ignore[return-value]


def multiplier_of(slope: Real, update: Update | None) -> Real | None:
    """What one period multiplies a small deviation by. None in continuous time."""
    if update is None:
        return slope
    return None if update.is_continuous else affine(slope, to_flint(update.rate), 1 - to_flint(update.rate))


def relaxation_time(slope: Real, update: Update | None, period: int) -> Real:
    """The time in which a small deviation from a stable orbit falls by the factor e."""
    if (multiplier := multiplier_of(slope, update)) is None:
        return (
            monotone_image(slope, lambda x: 1 / (1 - x))
            if slope.rational is None
            else rational_real(1 / (1 - slope.rational))
        )
    if multiplier.rational == 0:
        return multiplier
    return monotone_image(_size(multiplier), lambda x: arb(0) if x.is_zero() else -period / x.log())


def _size(x: Real) -> Real:
    if x.is_refinable:
        return Real(lambda bits: abs(x.ball(bits)))
    low, high = x.ends(1)
    return enclosed_real(to_sympy(max(low, -high, fmpq(0))), to_sympy(max(-low, high)))
