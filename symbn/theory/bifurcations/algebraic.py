"""Critical points of a polynomial step h(m, t), exactly: where a branch of orbits meets a second curve in the plane."""

from __future__ import annotations

from collections.abc import Iterator

from flint import fmpq, fmpq_mpoly

from symbn.exact.algebraic import PLANE, coincide, real_roots
from symbn.exact.plane import Point, intersections
from symbn.exact.polynomials import to_univariate
from symbn.exact.real import Real
from symbn.theory.bifurcations.enclosed import ORDER_CHAOS
from symbn.theory.bifurcations.results import CriticalPoint

_M, _T = PLANE.gens()
# By period, the largest product of the degrees in m and in t of the orbits' equation. Both take about a second.
_LARGEST_SIZE = {1: 110, 2: 64}


def is_within_reach(step: fmpq_mpoly, period: int) -> bool:
    in_m, in_t = (max(1, int(degree)) for degree in step.degrees())
    if period == 2:
        in_m, in_t = in_m**2, in_t * (in_m + 1)
    return in_m * in_t <= _LARGEST_SIZE[period]


def find_points(
    step: fmpq_mpoly, sensitivity: fmpq_mpoly | None, period: int, ends: tuple[fmpq, fmpq], may_flip: bool
) -> list[CriticalPoint] | None:
    """Those in the closed range. None if the orbits form a continuum at every t."""
    image = step if period == 1 else step.compose(step, _T)
    if image == _M:
        return None
    orbits = image - _M if period == 1 else (image - _M) / (step - _M)
    prefix = "" if period == 1 else "cycle_"
    factors = [factor for factor, _ in orbits.factor()[1]]
    continua = [
        value for each in factors if each.degrees()[0] == 0 for value, _ in real_roots(to_univariate(each, 1), *ends)
    ]
    found = [CriticalPoint(value, f"{prefix}continuum", period) for value in continua]
    conditions = {"turn": image.derivative("x") - 1}
    if may_flip:
        conditions[f"{prefix}flip"] = image.derivative("x") + 1
    if sensitivity is not None:
        conditions[ORDER_CHAOS] = sensitivity * (sensitivity.compose(step, _T) if period == 2 else 1) - 1
    for branch in (factor for factor in factors if factor.degrees()[0] > 0):
        for kind, condition in conditions.items():
            for point, value in _meetings(branch, condition, ends):
                # A 2-cycle is listed from its lower point.
                if period == 2 and point.sign(step - _M) <= 0:
                    continue
                if kind == "turn" and any(coincide(value, each) for each in continua):
                    continue
                orbit = (point.value(_M),) if period == 1 else (point.value(_M), point.value(step))
                name = prefix + _kind_of_turn(point, image - _M) if kind == "turn" else kind
                found.append(CriticalPoint(value, name, period, orbit))
    return found


def _meetings(branch: fmpq_mpoly, condition: fmpq_mpoly, ends: tuple[fmpq, fmpq]) -> Iterator[tuple[Point, Real]]:
    if condition.is_constant():
        return
    for point in intersections(branch, condition):
        if all(point.sign(test) >= 0 for test in (1 - _M**2, _T - ends[0], ends[1] - _T)):
            yield point, point.value(_T)


def _kind_of_turn(point: Point, displacement: fmpq_mpoly) -> str:
    """Where the slope is 1: by the first power of m that remains, and by whether t moves the orbit off."""
    in_m = displacement.derivative("x")
    in_t = displacement.derivative("y")
    power = 2
    derivative = in_m.derivative("x")
    while not derivative.is_zero() and not point.sign(derivative):
        derivative = derivative.derivative("x")
        power += 1
    if point.sign(in_t):
        return "cusp" if power % 2 else "fold"
    # Two branches cross only at a saddle.
    mixed = in_m.derivative("y")
    if point.sign(mixed**2 - in_m.derivative("x") * in_t.derivative("y")) <= 0:
        return "degenerate"
    return "pitchfork" if power % 2 else "transcritical"
