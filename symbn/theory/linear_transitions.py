"""Thresholds in the noise, for a map that is linear in θ: y ↦ c + θ (g(y) − c).

A fixed point has θ = (y − c)/(g − c). Its slope is σ where σ (g − c) = (y − c) g′, which is an equation in y alone.
It turns at σ = 1, and flips at the σ that the update sets, by default −1. If g(c) = c, then y = c is a fixed point at
every noise, and it has the slope σ at θ = σ/g′(c).
"""

from flint import fmpq, fmpq_poly

from symbn.dynamics.update import Update
from symbn.exact.algebraic import IDENTITY, real_roots, sign_at, value_at
from symbn.exact.real import Real, rational_real
from symbn.theory.bifurcations.results import Transition
from symbn.theory.maps.maps import LinearMap
from symbn.theory.motion.steps import flip_slope, marginal_slopes, stepped
from symbn.theory.normal_forms import crossing, is_subcritical


def special_points(linear: LinearMap, slope: fmpq) -> list[tuple[Real, int]]:
    """The y ≠ c at which a fixed point would have that slope, with multiplicities."""
    condition = linear.pull * slope - linear.lever * linear.g.derivative()
    return [] if condition.is_zero() else [(y, n) for y, n in real_roots(condition) if y != linear.centre]


def fixed_point_transitions(linear: LinearMap, update: Update) -> list[Transition]:
    found = _at_centre(linear, update)
    for slope in marginal_slopes(update):
        for y, multiplicity in special_points(linear, slope):
            if sign_at(y, linear.pull) == 0 or not 0 < (theta := value_at(y, linear.lever, linear.pull)) < 1:
                continue
            noise = value_at(y, linear.g - IDENTITY, 2 * linear.pull)
            points = linear.magnetizations([y])
            if multiplicity % 2 == 0:
                found.append(Transition(noise, "cusp" if slope == 1 else "flip_tangency", points, False, theta))
            elif slope == 1:
                found.append(Transition(noise, "fold", points, True, theta))
            else:
                jumps = is_subcritical(stepped(linear.at(theta), update), [y], -1)
                found.append(Transition(noise, "flip", points, jumps, theta))
    return found


def _at_centre(linear: LinearMap, update: Update) -> list[Transition]:
    taylor = linear.pull(fmpq_poly([linear.centre, 1]))
    marginal = fmpq(1) if taylor[1] > 0 else flip_slope(update)
    if taylor[0] != 0 or marginal is None or abs(taylor[1]) <= abs(marginal):
        return []
    centre = rational_real(linear.centre)
    theta = rational_real(marginal / taylor[1])
    noise = rational_real((1 - marginal / taylor[1]) / 2)
    if taylor[1] < 0:
        is_abrupt = is_subcritical(stepped(linear.at(theta), update), [centre], -1)
        return [Transition(noise, "flip", (centre,), is_abrupt, theta)]
    power = next(n for n in range(2, taylor.degree() + 1) if taylor[n])
    kind, jumps = crossing(linear.centre, power, 1 if taylor[power] > 0 else -1)
    return [Transition(noise, kind, (centre,), jumps, theta)]
