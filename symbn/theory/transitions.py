"""Thresholds in the noise.

A fixed point has m = θ g(m). Its slope is +1 where g = m g′ and −1 where g = −m g′, and if g(0) = 0
the branch m = 0 turns at θ = ±1/g′(0).
"""

from dataclasses import replace
from functools import cmp_to_key

from flint import fmpq_poly

from symbn.exact.algebraic import IDENTITY, coincide, order, real_roots, sign_at, value_at
from symbn.exact.real import Real, rational_real
from symbn.theory.cycle_transitions import cycle_transitions, is_subcritical
from symbn.theory.results import Transition


def find_transitions(g: fmpq_poly) -> tuple[list[Transition], bool]:
    """Descending in noise; and whether the bifurcations of 2-cycles are among them."""
    of_cycles = cycle_transitions(g)
    return _merged(fixed_point_transitions(g) + (of_cycles or [])), of_cycles is not None


def special_points(g: fmpq_poly, slope: int) -> list[tuple[Real, int]]:
    """The m ≠ 0 at which a fixed point would have that slope, with multiplicities."""
    condition = g - slope * IDENTITY * g.derivative()
    return [] if condition.is_zero() else [(x, n) for x, n in real_roots(condition) if x != 0]


def fixed_point_transitions(g: fmpq_poly) -> list[Transition]:
    found = []
    if g[0] == 0 and abs(g[1]) > 1:
        origin, theta = rational_real(0), rational_real(1 / abs(g[1]))
        noise = rational_real((1 - 1 / abs(g[1])) / 2)
        if g[1] < 0:
            found.append(Transition(noise, "flip", (origin,), is_subcritical(g, theta, [origin], -1), theta))
        else:
            power = next(n for n in range(2, g.degree() + 1) if g[n])
            kind = "pitchfork" if power % 2 else "transcritical"
            found.append(Transition(noise, kind, (origin,), bool(power % 2 and g[power] > 0), theta))
    for slope in (1, -1):
        for x, multiplicity in special_points(g, slope):
            if sign_at(x, g) == 0 or not 0 < (theta := value_at(x, IDENTITY, g)) < 1:
                continue
            noise = value_at(x, g - IDENTITY, 2 * g)
            crosses = multiplicity % 2 == 1
            if slope == 1:
                found.append(Transition(noise, "fold" if crosses else "cusp", (x,), crosses, theta))
            else:
                kind = "flip" if crosses else "flip_tangency"
                found.append(Transition(noise, kind, (x,), crosses and is_subcritical(g, theta, [x], -1), theta))
    return found


def _merged(transitions: list[Transition]) -> list[Transition]:
    """Mirror images happen at one noise, and are one transition."""
    merged: list[Transition] = []
    for new in sorted(transitions, key=lambda transition: cmp_to_key(order)(transition.theta)):
        for i, old in enumerate(merged):
            if (old.kind, old.jumps) == (new.kind, new.jumps) and coincide(old.theta, new.theta):
                merged[i] = replace(old, m=old.m + new.m)
                break
        else:
            merged.append(new)
    return merged
