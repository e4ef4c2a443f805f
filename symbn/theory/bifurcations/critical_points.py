"""The critical points of a continuous parameter: the solver's result, with what the list may miss."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import sympy
from flint import arb

from symbn import limits
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.algebraic import affine
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.ranges import monotone_image
from symbn.exact.real import Real
from symbn.theory.bifurcations.results import CriticalPoints
from symbn.theory.bifurcations.solver import Bifurcations, find_bifurcations, split_at_ends
from symbn.theory.bifurcations.thresholds import undecided
from symbn.theory.maps.step import STRENGTH, Ends, Parameter, StepMap
from symbn.theory.meanfield import Theory
from symbn.theory.searches import Gap, Missing, search

ANNEALED = "These rules have memory, so this is the annealed approximation, and not the quenched network."
NOISE_NAMES = ("noise", "p", "theta", "beta")

_PROMISED_DIGITS = 10
_LARGEST_BETA = 1000
# An end such as the mean 0 of a Poisson law is no valid value itself. It is allowed if this much further in is.
_JUST_INSIDE = sympy.Rational(1, 10**30)


def in_parameter(theory: Theory, p: sympy.Rational, parameter: Parameter) -> CriticalPoints:
    """Strictly between the ends of a parameter of the ensemble, the noise model or the update."""
    if parameter.shift is None:
        _require_valid(theory, parameter)
    step = _step(theory, p, parameter)
    return _listed(step, find_bifurcations(step), parameter.symbol.name, parameter.ends, p)


def in_noise(theory: Theory, name: str, ends: Ends) -> CriticalPoints:
    """Strictly between the ends of the noise, under one of its `NOISE_NAMES`."""
    step = _step(theory, STRENGTH, Parameter(STRENGTH, _strengths(name, ends)))
    found = find_bifurcations(step)
    if name not in ("theta", "beta"):
        return _listed(step, found, "p", ends, None)

    def converted(p: Real) -> Real:
        return affine(p, -2, 1) if name == "theta" else monotone_image(p, lambda x: (1 / x - 1).log() / 2)

    points = [replace(each, values=(converted(each.value),)) for each in (*found.inside, *found.at_ends)[::-1]]
    inside, at_ends = split_at_ends(points, *ends)
    found = replace(found, inside=inside, at_ends=at_ends, unsettled=tuple(map(converted, found.unsettled)))
    return _listed(step, found, name, ends, None)


def _strengths(name: str, ends: Ends) -> Ends:
    """A range of p that covers that of the named form of the noise."""
    largest = {"theta": 1, "beta": sympy.oo}.get(name, sympy.S.Half)
    if ends[0] < 0 or ends[1] > largest:
        raise InputError(
            f"The range of {name} must lie between 0 and {largest}, and it runs from {ends[0]} to {ends[1]}."
        )
    if name == "theta":
        return (1 - ends[1]) / 2, (1 - ends[0]) / 2
    if name != "beta":
        return ends
    limits.require(ends[1], _LARGEST_BETA, "The last value of beta", "Vary the noise instead, from 0.")
    with balls.precision(64):
        low, high = (balls.ends(1 / (1 + (2 * arb(to_flint(beta))).exp())) for beta in ends[::-1])
    return to_sympy(low[0]), min(to_sympy(high[1]), sympy.S.Half)


def _step(theory: Theory, p: sympy.Expr, parameter: Parameter) -> StepMap:
    step = StepMap(theory.closed_maps(), theory.dynamics.update, p, parameter)
    if step.has_memory and not theory.annealed:
        raise InputError(f"{theory.ensemble} has memory; `annealed=True` gives the annealed approximation.")
    return step


def _require_valid(theory: Theory, parameter: Parameter) -> None:
    symbol, ends = parameter.symbol, parameter.ends
    for end, inwards in zip(ends, (_JUST_INSIDE, -_JUST_INSIDE), strict=True):
        try:
            theory.substitute({symbol: end})
        except InputError as error:
            try:
                theory.substitute({symbol: end + inwards})
            except InputError:
                raise type(error)(f"At {symbol} = {end}: {error}") from None
    theory.substitute({symbol: (ends[0] + ends[1]) / 2})


def _listed(step: StepMap, found: Bifurcations, name: str, ends: Ends, p: sympy.Rational | None) -> CriticalPoints:
    gaps = [Gap(Missing.CONTINUUM, f"points on the continuum of orbits of period {n}") for n in found.continua]
    gaps += undecided(found.unsettled, "points", name)
    if found.may_have_long_cycles:
        gaps.append(Gap(Missing.LONG_CYCLES, "points on longer cycles and on aperiodic orbits"))
    sought = "bifurcations and changes between order and chaos" if step.has_regimes else "bifurcations"
    sought += f" of fixed points and 2-cycles at {ends[0]} < {name} < {ends[1]}"
    points = tuple(each.as_critical_point() for each in found.inside)
    notes = tuple(_notes(step, found, name, ends))
    return CriticalPoints(name, ends, p, points, (search("critical_points", sought, gaps),), notes)


def _notes(step: StepMap, found: Bifurcations, name: str, ends: Ends) -> Iterator[str]:
    middle = float(sum(ends) / 2)
    for is_last, points in itertools.groupby(found.at_ends, key=lambda each: float(each.value) > middle):
        kinds = ", ".join(dict.fromkeys(each.kind for each in points))
        yield f"The end {name} = {ends[is_last]} of the range is itself critical ({kinds}), and is not listed."
    if step.maps.ensemble.has_memory:
        yield ANNEALED
    if step.has_law:
        yield "These numbers hold for the whole law of in-degrees, with nothing cut."
    enclosures = (each.value.ends(3 * _PROMISED_DIGITS) for each in found.inside)
    if any((high - low) * 10**_PROMISED_DIGITS > abs(high) for low, high in enclosures):
        yield f"The bound on the tail of in-degrees leaves fewer than {_PROMISED_DIGITS} digits of some values."
