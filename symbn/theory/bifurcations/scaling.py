"""Critical behaviour at a threshold: how the order parameter sets in, and how the relaxation time diverges.

Let u = m − m_c and δ = p − p_c, and follow the orbit until its multiplier is +1: for one period, or for two at a flip.
The displacement then starts as

    r δ + b u^n      where the branch turns, so that |u| = |r δ / b|^(1/n),
    r δ u + b u^n    where a branch leaves another, so that |u| = |r δ / b|^(1/(n − 1)).

n is 2 or 3, and higher at a degenerate point such as a tricritical one. A heavy tail of in-degrees makes it a fraction.

Nothing is given where the leading terms are not proven: at a tangency, where two branches of cycles cross, at a
degenerate point that is only enclosed, and at the exponent 2 in a mixture that is not odd, where m |m| and m² give each
side its own amplitude.
"""

from __future__ import annotations

from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import sympy
from flint import arb, fmpq_mpoly

from symbn.exact import balls
from symbn.exact.algebraic import PLANE, Point, affine
from symbn.exact.balls import Jet
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import Range, monotone_image
from symbn.exact.real import Real
from symbn.theory.bifurcations.results import Bifurcation, Transition
from symbn.theory.maps.step import StepMap

# The kinds whose displacement is known to start with that power, unless it vanishes.
_TURNS = {"fold": 2, "cusp": 3}
_CROSSINGS = {"transcritical": 2, "pitchfork": 3, "flip": 3, "branch_point": 2}
_HIGHEST_POWER = 21


class _Displacement(NamedTuple):
    """r, b and n. With `is_logarithmic`, b has the factor ln(1/|u|); with `is_odd`, u^n has the sign of u."""

    rate: Real
    coefficient: Real
    power: sympy.Rational
    is_odd: bool
    is_logarithmic: bool = False


def with_scaling(step: StepMap, point: Bifurcation) -> Transition:
    """The point as a transition, with its exponents and amplitudes where the leading terms are proven."""
    transition = point.as_transition()
    kind = point.kind.removeprefix("cycle_")
    # Where two branches of cycles cross, both move, and the first derivative in p does not say how fast they part.
    if (kind not in _TURNS and kind not in _CROSSINGS) or point.kind == "cycle_transcritical":
        return transition
    with balls.precision(step.bits):
        found = _exactly(step, point.place, kind) if point.place else _enclosed(step, point, kind)
    if found is None:
        return transition
    steps = (point.period or 1) * (2 if kind == "flip" else 1)
    rate, coefficient, n = abs(found.rate), abs(found.coefficient), found.power
    exponent = 1 / (n if kind in _TURNS else n - 1)
    amplitude = _power(rate / coefficient * (n - 1 if found.is_logarithmic else 1), exponent)
    # The multiplier is 1 + r δ on the branch that goes on, and 1 + n b u^(n − 1) on one that turns.
    slowing = rate if kind in _CROSSINGS else _power(rate, 1 - exponent) * _power(coefficient, exponent) * n
    return replace(
        transition,
        exponent=str(exponent),
        amplitude=amplitude,
        side=_side(found, kind, point.m[0]),
        logarithmic=found.is_logarithmic,
        relaxation_exponent=str(1 if kind in _CROSSINGS else 1 - exponent),
        relaxation_amplitude=slowing**-1 * steps,
    )


def _side(found: _Displacement, kind: str, m: Real) -> Any:
    """The side of p_c on which the displacement has a root u ≠ 0 with m in [−1, 1]."""
    sign = 1 if (found.rate > 0) == (found.coefficient > 0) else -1
    if found.is_odd == (kind in _CROSSINGS):
        return "below" if sign > 0 else "above"
    if m.rational in (1, -1):
        return "above" if sign * m.rational > 0 else "below"
    return "both"


def _power(x: Real, exponent: sympy.Rational) -> Real:
    if x.polynomial is not None and exponent.q <= _HIGHEST_POWER:
        return x**exponent
    return monotone_image(x, lambda ball: ball ** arb(to_flint(exponent)))


def _exactly(step: StepMap, place: Point, kind: str) -> _Displacement | None:
    """At a fixed point of a polynomial step, which is that of y = link × m."""
    assert step.as_fraction is not None
    h, _, link = step.as_fraction
    slope, in_t = h.derivative("x"), h.derivative("y")
    rate = in_t if kind in _TURNS else slope.derivative("y")
    if kind == "flip":
        rate = -(2 * rate + slope.derivative("x") * in_t)
    taylor = [PLANE.constant(0), PLANE.constant(-1 if kind == "flip" else 1)]
    derivative = slope
    for n in range(2, _HIGHEST_POWER + 1):
        derivative = derivative.derivative("x") / n
        taylor.append(derivative)
        # Twice a flip starts with an odd power.
        if kind == "flip" and n % 2 == 0:
            continue
        coefficient = _of_two_steps(taylor) if kind == "flip" else derivative
        if place.sign(coefficient):
            if not place.sign(rate):
                return None
            in_m = place.value(rate, link) if kind in _TURNS else place.value(rate)
            return _Displacement(in_m, place.value(coefficient * link ** (n - 1)), sympy.Integer(n), n % 2 == 1)
    return None


def _of_two_steps(taylor: list[fmpq_mpoly]) -> fmpq_mpoly:
    """The last of these Taylor coefficients, for the series composed with itself."""
    total, power = PLANE.constant(0), taylor
    for coefficient in taylor[1:]:
        total += coefficient * power[-1]
        power = [sum(power[i] * taylor[n - i] for i in range(n + 1)) for n in range(len(taylor))]
    return total


def _enclosed(step: StepMap, point: Bifurcation, kind: str) -> _Displacement | None:
    """From the step's first three derivatives, or from the term that a power law puts before them."""
    assert point.t is not None
    t, orbit = point.t, point.m[: point.period] * (2 if kind == "flip" else 1)
    is_refinable = step.g.is_exact and all(x.is_refinable for x in (t, *orbit))

    def jet() -> Jet:
        at = Range.around(t).ball
        jets = [step.jet_in_noise(Range.around(x).ball, at) for x in orbit]
        return reduce(lambda earlier, later: later.after(earlier), jets)

    def number(name: str) -> Real | None:
        """That derivative, if it is proven to be finite and not 0."""
        if not (value := Range.of(getattr(jet(), name))).sign or not value.is_finite:
            return None
        return Real(lambda _: getattr(jet(), name)) if is_refinable else value.real()

    if (rate := number("t" if kind in _TURNS else "mt")) is None:
        return None
    n = (_TURNS | _CROSSINGS)[kind]
    if kind != "branch_point" and (derivative := number("m" * n)) is not None:
        return _Displacement(rate, affine(derivative, to_flint(1 / sympy.factorial(n)), 0), sympy.Integer(n), n == 3)
    singular = step.singular_term(orbit[0], Range.around(t).ball) if kind in _CROSSINGS else None
    if singular is None or singular.power > n or not balls.sign(singular.coefficient):
        return None
    # Beside u², the term u |u| gives each side an amplitude of its own.
    if n == singular.power == 2 and not singular.is_logarithmic:
        return None
    coefficient = Range.of(singular.coefficient * (-2 if kind == "flip" else 1)).real()
    return _Displacement(rate, coefficient, singular.power, True, singular.is_logarithmic)
