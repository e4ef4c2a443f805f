"""Bifurcations of period-2 orbits, for a map that is linear in θ.

Let the orbit be the two roots of z² − s z + P, and write g(z) ≡ A z + B modulo that quadratic. Then the map
c + θ (g − c) swaps them if θ A = −1 and B − c + (s − c) A = 0, and the orbit's slope is g′(x) g′(y) / A². Setting it
to ±1 gives a second curve in (s, P), and the bifurcations are where the two meet.

If a site updates at the rate a, the step is (1 − a) z + a × that map. With σ = 1 − 2/a, it swaps them if θ A = σ and
(s − 2c) A = σ (A s + 2B − 2c). In the slope, (2 − a) g′ − (1 − a) A takes the place of g′.
"""

from dataclasses import replace

from flint import fmpq_mpoly, fmpq_poly

from symbn.dynamics.update import Update
from symbn.exact.algebraic import PLANE, coincide, eliminant, real_roots
from symbn.exact.numbers import to_flint
from symbn.exact.plane import Point, intersections
from symbn.exact.polynomials import embed
from symbn.exact.real import Real
from symbn.theory.bifurcations.results import Transition
from symbn.theory.maps.maps import LinearMap
from symbn.theory.motion.steps import flip_slope, stepped
from symbn.theory.normal_forms import is_subcritical
from symbn.theory.states.orbits import is_negative_somewhere

LARGEST_DEGREE = 20
_SUM, _PRODUCT = PLANE.gens()
_SPREAD = _SUM**2 - 4 * _PRODUCT

Remainder = tuple[fmpq_mpoly, fmpq_mpoly]
"""a z + b, modulo z² − s z + P."""


def cycle_transitions(linear: LinearMap, update: Update) -> list[Transition] | None:
    """None if the degree is too high to find them."""
    g = linear.g
    slope = g.derivative()
    flip = flip_slope(update)
    if flip is None or not is_negative_somewhere(slope - flip) or (flip == -1 and _has_one_plain_cycle(g)):
        return []
    if g.degree() > LARGEST_DEGREE:
        return None
    A, B = _reduce(g)
    a, b = _slope_of_step(g, A, update)
    curve = (_SUM - 2 * linear.centre) * A - flip * (A * _SUM + 2 * B - 2 * linear.centre)
    both_slopes = a * a * _PRODUCT + a * b * _SUM + b * b
    found: list[Transition] = []
    for multiplier in (1, -1):
        for factor, _ in curve.factor()[1]:
            for point in intersections(factor, both_slopes - multiplier * A * A):
                new = _transition(linear, update, A, curve, point, multiplier)
                # Where two components cross, each finds the same point.
                if new and not any(all(map(coincide, old.m, new.m)) for old in found):
                    found.append(new)
    if linear.on_links and flip != -1:
        # The next m is then not g(y), but y is still θ m.
        return [replace(each, m=tuple(y / each.theta for y in each.m)) for each in found]
    return [replace(each, m=linear.magnetizations(each.m)) for each in found]


def _slope_of_step(g: fmpq_poly, A: fmpq_mpoly, update: Update) -> Remainder:
    """On the orbit, times −A."""
    rate = to_flint(update.rate)
    a, b = _reduce(g.derivative() * (2 - rate))
    return a, b - A * (1 - rate)


def _has_one_plain_cycle(g: fmpq_poly) -> bool:
    """A falling map with a negative Schwarzian derivative has at most one 2-cycle, with a slope in [0, 1)."""
    first = g.derivative()
    second = first.derivative()
    if first(0) >= 0 or any(-1 < x < 1 for x, _ in real_roots(first)):
        return False
    return second != 0 and not is_negative_somewhere(3 * second**2 - 2 * first * second.derivative())


def _reduce(polynomial: fmpq_poly) -> Remainder:
    linear = constant = PLANE.constant(0)
    for coefficient in reversed(polynomial.coeffs()):
        linear, constant = linear * _SUM + constant, coefficient - linear * _PRODUCT
    return linear, constant


def _transition(
    linear: LinearMap, update: Update, A: fmpq_mpoly, curve: fmpq_mpoly, point: Point, multiplier: int
) -> Transition | None:
    flip = to_flint(update.least_stable_slope)
    # Two distinct real points inside (−1, 1), and 0 < θ < 1.
    tests = (_SPREAD, 1 - _SUM + _PRODUCT, 1 + _SUM + _PRODUCT, 1 - _PRODUCT, flip - A)
    if any(point.sign(test) <= 0 for test in tests):
        return None
    theta = point.value(A**0 * flip, A)
    noise = point.value(A - flip, 2 * A)
    orbit = _members(point)
    step = stepped(linear.at(theta), update)
    if multiplier == -1:
        return Transition(noise, "cycle_flip", orbit, is_subcritical(step, orbit, -1), theta)
    crossing = not any(point.sign(curve.derivative(variable)) for variable in "xy")
    if any(map(point.sign, _curvature(linear.g, A, update))):
        return Transition(noise, "cycle_transcritical" if crossing else "cycle_fold", orbit, not crossing, theta)
    jumps = crossing and is_subcritical(step, orbit, 1)
    return Transition(noise, "cycle_pitchfork" if crossing else "cycle_cusp", orbit, jumps, theta)


def _curvature(g: fmpq_poly, A: fmpq_mpoly, update: Update) -> Remainder:
    """(f∘f)″(z) = f″(s − z) f′(z)² + f′(s − z) f″(z), up to a factor, as a z + b.

    With a slope of 1 it vanishes at both points of the orbit or at neither, so only if a = b = 0.
    """

    def times(one: Remainder, other: Remainder) -> Remainder:
        square = one[0] * other[0]
        return square * _SUM + one[0] * other[1] + one[1] * other[0], one[1] * other[1] - square * _PRODUCT

    def swapped(value: Remainder) -> Remainder:
        return -value[0], value[1] + value[0] * _SUM

    first, second = _slope_of_step(g, A, update), _reduce(g.derivative().derivative())
    outer, inner = times(swapped(second), times(first, first)), times(swapped(first), second)
    return outer[0] - A * inner[0], outer[1] - A * inner[1]


def _members(point: Point) -> tuple[Real, ...]:
    total, spread = point.value(_SUM), point.value(_SPREAD)
    scale, s, product = (embed(each, PLANE, 0) for each in (point.scale, point.x, point.y))
    polynomial = eliminant(point.u, scale * _PRODUCT**2 - s * _PRODUCT + product)

    def member(side: int) -> Real:
        return Real(lambda bits: (total.ball(bits) + side * spread.ball(bits).sqrt()) / 2, polynomial)

    return member(-1), member(1)
