"""Bifurcations of period-2 orbits.

Let the orbit be the two roots of z² − s z + P, and write g(z) ≡ A z + B modulo that quadratic. Then f swaps
them if θ A = −1 and B + s A = 0, and the orbit's slope is g′(x) g′(y) / A². Setting it to ±1 gives a second
curve in (s, P), and the bifurcations are where the two meet.
"""

from collections.abc import Iterator, Sequence

from flint import arb, arb_poly, fmpq_mpoly, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, ONE, PLANE, eliminant, real_roots, sign_at, value_at
from symbn.exact.plane import Point, intersections, value_on
from symbn.exact.polynomials import embed
from symbn.exact.real import Real
from symbn.theory.orbits import is_negative_somewhere
from symbn.theory.results import Transition

LARGEST_DEGREE = 10
_SUM, _PRODUCT = PLANE.gens()


def cycle_transitions(g: fmpq_poly) -> list[Transition] | None:
    """None if the degree is too high to find them."""
    slope = g.derivative()
    if not is_negative_somewhere(slope + 1) or _has_one_plain_cycle(g):
        return []
    if g.degree() > LARGEST_DEGREE:
        return None
    (A, B), (a, b) = _reduce(g), _reduce(slope)
    curve, both_slopes = B + _SUM * A, a * a * _PRODUCT + a * b * _SUM + b * b
    found: list[Transition] = []
    for multiplier in (1, -1):
        for factor, _ in curve.factor()[1]:
            for point in intersections(factor, both_slopes - multiplier * A * A):
                new = _transition(g, A, curve, point, multiplier)
                # Where two components cross, each finds the same point.
                if new and not any(old.theta == new.theta and old.m == new.m for old in found):
                    found.append(new)
    return found


def _has_one_plain_cycle(g: fmpq_poly) -> bool:
    """A falling map with a negative Schwarzian derivative has at most one 2-cycle, with a slope in [0, 1)."""
    first = g.derivative()
    second = first.derivative()
    if first(0) >= 0 or any(-1 < x < 1 for x, _ in real_roots(first)):
        return False
    return second != 0 and not is_negative_somewhere(3 * second**2 - 2 * first * second.derivative())


def _reduce(polynomial: fmpq_poly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    linear = constant = PLANE.constant(0)
    for coefficient in reversed(polynomial.coeffs()):
        linear, constant = linear * _SUM + constant, coefficient - linear * _PRODUCT
    return linear, constant


def _transition(g: fmpq_poly, A: fmpq_mpoly, curve: fmpq_mpoly, point: Point, multiplier: int) -> Transition | None:
    u, s, product = point
    if any(sign_at(u, inside) <= 0 for inside in (s * s - 4 * product, 1 - s + product, 1 + s + product, 1 - product)):
        return None
    linear = value_on(A, point)
    if sign_at(u, linear + 1) >= 0:
        return None
    theta, noise = value_at(u, -ONE, linear), value_at(u, linear + 1, 2 * linear)
    orbit = tuple(_members(point))
    if multiplier == -1:
        return Transition(noise, "cycle_flip", orbit, is_subcritical(g, theta, orbit, -1), theta)
    by_s, by_product = curve.derivative("x"), curve.derivative("y")
    crossing = value_on(by_s, point).is_zero() and value_on(by_product, point).is_zero()
    if _is_quadratic(g, point, linear):
        return Transition(noise, "cycle_transcritical" if crossing else "cycle_fold", orbit, not crossing, theta)
    jumps = crossing and is_subcritical(g, theta, orbit, 1)
    return Transition(noise, "cycle_pitchfork" if crossing else "cycle_cusp", orbit, jumps, theta)


def _is_quadratic(g: fmpq_poly, point: Point, linear: fmpq_poly) -> bool:
    """Whether (f∘f)″ ≠ 0, that is f″(y) f′(x)² + f′(y) f″(x) ≠ 0, in the field with x and y adjoined."""
    space = PLANE.append_gens("z")
    z, s = space.gen(2), space.gen(0)

    def of(polynomial: fmpq_poly, argument: fmpq_mpoly) -> fmpq_mpoly:
        return embed(polynomial, space, 2).compose(s, space.gen(1), argument)

    first, second = g.derivative(), g.derivative().derivative()
    parts = (of(second, s - z) * of(first, z) ** 2, of(first, s - z) * of(second, z))
    totals = [fmpq_poly(), fmpq_poly()]
    for part, factor in zip(parts, (ONE, -linear), strict=True):
        for (i, j, n), coefficient in part.terms():
            for place, reduced in enumerate(_reduce(IDENTITY ** int(n))):
                totals[place] += factor * value_on(coefficient * _SUM**i * _PRODUCT**j * reduced, point)
    # With a slope of 1, it vanishes at one point of the orbit only if it does at both.
    return any(sign_at(point[0], total) for total in totals)


def _members(point: Point) -> Iterator[Real]:
    u, s, product = point
    total, spread = value_at(u, s), value_at(u, s * s - 4 * product)
    relation = _PRODUCT**2 - embed(s, PLANE, 0) * _PRODUCT + embed(product, PLANE, 0)
    for side in (-1, 1):
        yield Real(
            lambda bits, side=side: (total._ball(bits) + side * spread._ball(bits).sqrt()) / 2,  # type: ignore[misc]
            eliminant(u, relation),
        )


def is_subcritical(g: fmpq_poly, theta: Real, orbit: Sequence[Real], slope: int) -> bool | None:
    """Whether the marginal orbit repels at cubic order; None if that term vanishes."""

    def cubic() -> arb:
        bits = balls.current_bits()
        series = arb_poly([orbit[0]._ball(bits), 1])
        for _ in orbit:
            series = arb_poly((arb_poly(g)(series) * theta._ball(bits)).coeffs()[:4])
        return series[3] if slope == 1 else -(series[3] + series[2] ** 2)

    try:
        return balls.certain_sign(cubic, "the order of a transition", 4096) > 0
    except UndecidedError:
        return None
