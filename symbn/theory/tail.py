"""Carrying the bound on a cut tail of in-degrees into the results.

Results are found exactly for the cut ensemble. Each number is then widened until a change of sign shows
that it encloses the solution for every map within the bound.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb, fmpq, fmpq_poly

from symbn.ensembles.base import Ensemble
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY
from symbn.exact.numbers import to_sympy
from symbn.exact.real import Real, enclosed_real
from symbn.exact.start import Times
from symbn.theory.overlaps import OverlapEquation
from symbn.theory.results import Cycle, Transition

_BITS = 600
_NOT_CARRIED = "holds for the cut ensemble; the bound is too weak to carry it to the whole."


def bound(ensemble: Ensemble) -> float:
    return math.nextafter(float(ensemble._cut[0]), 2) if ensemble._cut[0] else 0.0


def note(ensemble: Ensemble) -> str:
    return f"The tail of in-degrees is cut, which changes f and F by at most {bound(ensemble) * 1.05:.1e}."


def _enclosed(ball: arb) -> Real:
    return enclosed_real(*map(to_sympy, balls.ends(ball)))


def _widen(function: Callable[[arb], arb], root: Real) -> arb | None:
    """An interval about the root at whose ends the function has opposite signs for certain."""
    centre = root._ball(_BITS).mid()
    for exponent in range(-120, -1):
        left, right = (centre + side * arb(2) ** exponent for side in (-1, 1))
        if not (left > -1 and right < 1):
            break
        if balls.sign(function(left)) * balls.sign(function(right)) < 0:
            return left.union(right)
    return None


def widen_states(equation: OverlapEquation, states: Sequence[Any], notes: list[str]) -> list[Any]:
    with balls.precision(_BITS):
        widened = [_widen_state(equation, state) for state in states]
    notes.append(
        f"{note(equation.ensemble)} The intervals of m and q allow for that; the list of states, their slopes and "
        "their basins are those of the cut ensemble."
    )
    for state, wider in zip(states, widened, strict=True):
        if wider is None:
            notes.append(
                f"The state at m = {(state.m[0] if isinstance(state, Cycle) else state.m).decimal(6)} {_NOT_CARRIED}"
            )
    return [wider or state for state, wider in zip(states, widened, strict=True)]


def _widen_state(equation: OverlapEquation, state: Any) -> Any:
    dynamics, (moved, tilted) = equation.dynamics, equation.ensemble._cut
    points = state.m if isinstance(state, Cycle) else (state.m,)

    def step(x: arb) -> arb:
        return balls.polynomial_range(dynamics.f, x) + arb(0, moved)

    def orbit(x: arb) -> list[arb]:
        images = [x]
        for _ in points:
            images.append(step(images[-1]))
        return images

    if (start := _widen(lambda x: orbit(x)[-1] - x, points[0])) is None:
        return None
    enclosures, slope = orbit(start)[:-1], arb(1)
    for x in enclosures:
        slope *= balls.polynomial_range(dynamics.slope, x) + arb(0, tilted or 0)
    if tilted is not None and not balls.sign(abs(slope) - 1):
        return None
    maps = [equation.at(x) for x in enclosures]

    def excess(q: arb) -> arb:
        image = q
        for H in maps:
            image = H(image)[0] + arb(0, moved)
        return image - q

    overlaps = []
    for overlap in state.overlaps:
        if overlap.q._rational not in (1, -1):
            if (ball := _widen(excess, overlap.q)) is None:
                return None
            overlap = replace(overlap, q=_enclosed(ball))
        overlaps.append(overlap)
    m = tuple(map(_enclosed, enclosures))
    return replace(state, m=m if isinstance(state, Cycle) else m[0], overlaps=tuple(overlaps))


def widen_transitions(ensemble: Ensemble, transitions: Sequence[Transition], notes: list[str]) -> list[Transition]:
    with balls.precision(_BITS):
        widened = [_widen_transition(ensemble._g, *ensemble._cut, each) for each in transitions]
    notes.append(f"{note(ensemble)} The intervals allow for that; the list and the kinds are the cut ensemble's.")
    for transition, wider in zip(transitions, widened, strict=True):
        if wider is None:
            notes.append(f"The threshold at p = {transition.noise.decimal(6)} {_NOT_CARRIED}")
    return [wider or transition for transition, wider in zip(transitions, widened, strict=True)]


def _widen_transition(g: fmpq_poly, moved: fmpq, tilted: fmpq | None, transition: Transition) -> Transition | None:
    if tilted is None or transition.kind.startswith("cycle"):
        return None
    sign = -1 if transition.kind == "flip" else 1
    if transition.m[0] == 0:
        points, theta = [arb(0)], sign / (g[1] + arb(0, tilted))
    else:
        condition = g - sign * IDENTITY * g.derivative()
        found = [
            _widen(lambda x: balls.polynomial_range(condition, x) + arb(0, moved + tilted), x) for x in transition.m
        ]
        points = [ball for ball in found if ball is not None]
        if len(points) < len(found):
            return None
        theta = points[0] / (balls.polynomial_range(g, points[0]) + arb(0, moved))
    if not theta.is_finite():
        return None
    return replace(
        transition, noise=_enclosed((1 - theta) / 2), theta=_enclosed(theta), m=tuple(map(_enclosed, points))
    )


def evolution_errors(
    ensemble: Ensemble, theta: fmpq, m: list[Any], m_hat: list[Any], times: Times, annealed: bool, rounding: float
) -> dict[str, Any]:
    """The error fields of `Observables`: the rounding, or for a cut tail a bound.

    G moves by at most k times the moves of its arguments. A second-order rule multiplies by an earlier value.
    """
    moved, slope, second_order = bound(ensemble), ensemble._g.derivative(), ensemble._order == 2
    reach = ensemble._mean_k + 1

    def of_magnetization(values: list[Any]) -> np.ndarray:
        errors = np.full(len(values), rounding)
        with balls.precision(64 + 3 * slope.length()):
            for t in range(len(values) - 1 if moved else 0):
                steepest = float(abs(balls.polynomial_range(slope, arb(values[t]) + arb(0, errors[t]))).upper())
                earlier = errors[max(t - 1, 0)] * second_order
                errors[t + 1] = min(2.0, float(theta) * (steepest * errors[t] + moved + earlier) + rounding)
        return errors

    first = column = of_magnetization(m)
    columns = {s: np.full(times.steps + 1 - s, rounding) for s in times.origins}
    for s in range(max(times.origins, default=-1) + 1 if moved else 0):
        if annealed and ensemble.has_memory:
            column = np.cumsum(3 * (reach * (first + first[s]) + moved))[s:]
        elif annealed:
            column = first[s:] + first[s]
        elif s:
            column = reach * (first[s - 1 : -1] + first[s - 1] + column[:-1]) + moved
        column = np.concatenate([[0], np.minimum(2.0, column[1:] + rounding)])
        if s in columns:
            columns[s] = column
    fields = {"m_error": first, **times.arrange(columns, "_error")}
    if m_hat:
        second, overlap = of_magnetization(m_hat), np.full(len(m), rounding)
        for t in range(times.steps if moved else 0):
            earlier = overlap[max(t - 1, 0)] * second_order
            overlap[t + 1] = min(2.0, reach * (first[t] + second[t] + overlap[t]) + moved + earlier + rounding)
        fields |= {"m_hat_error": second, "overlap_error": overlap}
    return fields
