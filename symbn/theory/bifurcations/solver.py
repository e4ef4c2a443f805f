"""The critical points of a continuous parameter, with what the list may miss."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy
from flint import fmpq

from symbn.dynamics.symbols import m, theta
from symbn.errors import InputError
from symbn.exact import balls, decimals
from symbn.exact.algebraic import coincide, real_roots
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import from_expression, is_rational_polynomial, to_univariate
from symbn.exact.ranges import Range
from symbn.theory.bifurcations import algebraic
from symbn.theory.bifurcations.enclosed import ORDER_CHAOS, EnclosedSearch
from symbn.theory.bifurcations.results import CriticalPoint, CriticalPoints
from symbn.theory.maps.step import Family
from symbn.theory.meanfield import Theory
from symbn.theory.searches import search

Ends = tuple[sympy.Rational, sympy.Rational]

STRENGTH = sympy.Dummy("p")
"""Stands for the strength of the noise, where that is what varies."""

UNSETTLED = "where the enclosures do not decide"
ANNEALED = "These rules have memory, so this is the annealed approximation, and not the quenched network."

_PROMISED_DIGITS = 10
_SORTED_DIGITS = 30
_MOST_LISTED_GAPS = 4
# An end such as the mean 0 of a Poisson law is no valid value itself. It is allowed if this much further in is.
_JUST_INSIDE = sympy.Rational(1, 10**30)


def find_critical_points(theory: Theory, p: sympy.Expr, symbol: sympy.Symbol, ends: Ends) -> CriticalPoints:
    """Strictly between the ends. To vary the noise, give `STRENGTH` for both `p` and `symbol`."""
    theory.closed_maps()
    if symbol != STRENGTH:
        _require_valid(theory, symbol, ends)
    name = symbol.name
    family = Family(theory, p, symbol, (to_flint(ends[0]), to_flint(ends[1])))
    points: list[CriticalPoint] = []
    gaps = []
    with balls.precision(family.bits):
        enclosed = EnclosedSearch(family)
        for period in (1,) if enclosed.has_no_cycle else (1, 2):
            if (found := _of_period(family, enclosed, period)) is None:
                gaps.append(f"points on the continuum of orbits of period {period}")
            points += found or []
        if enclosed.unsettled:
            gaps.append(f"points with {name} in {_listed(enclosed.unsettled)}, {UNSETTLED}")
        if not enclosed.has_no_long_cycle:
            gaps.append("points on longer cycles and on aperiodic orbits")
    points = _merged(points)
    at_ends = [each for each in points if each.value.polynomial is not None and each.value.rational in family.ends]
    inside = tuple(each for each in points if not any(each is other for other in at_ends))
    sought = "bifurcations and changes between order and chaos" if family.has_regimes else "bifurcations"
    sought += f" of fixed points and 2-cycles at {ends[0]} < {name} < {ends[1]}"
    noise = None if symbol == STRENGTH else p
    notes = tuple(_notes(family, inside, at_ends))
    return CriticalPoints(name, ends, noise, inside, (search("critical_points", sought, gaps),), notes)


def _require_valid(theory: Theory, symbol: sympy.Symbol, ends: Ends) -> None:
    for end, inwards in zip(ends, (_JUST_INSIDE, -_JUST_INSIDE), strict=True):
        try:
            theory.substitute({symbol: end})
        except InputError as error:
            try:
                theory.substitute({symbol: end + inwards})
            except InputError:
                raise type(error)(f"At {symbol} = {end}: {error}") from None
    theory.substitute({symbol: (ends[0] + ends[1]) / 2})


def _of_period(family: Family, enclosed: EnclosedSearch, period: int) -> list[CriticalPoint] | None:
    step = family.polynomial_step
    if step is not None and algebraic.is_within_reach(step, period):
        sensitivity = family.polynomial_sensitivity if family.has_regimes else None
        if sensitivity is not None or not family.has_regimes:
            return algebraic.find_points(step, sensitivity, period, family.ends, not enclosed.has_no_cycle)
    if period == 2:
        return enclosed.on_cycles()
    return [_made_exact(family, point) for point in enclosed.on_fixed_points()]


def _made_exact(family: Family, point: CriticalPoint) -> CriticalPoint:
    """With an algebraic value, where m drops out of the condition and leaves a polynomial in the parameter."""
    theory = family.theory
    place = point.m[0].rational
    if not theory.ensemble.averages.has_closed_form or (place is None and point.kind != ORDER_CHAOS):
        return point
    if point.kind == ORDER_CHAOS:
        condition = theory.sensitivity - 1
    else:
        slope = theory.maps.f_expression().diff(m).xreplace({theta: family.noise.theta})
        condition = slope - (family.update.least_stable_slope if point.kind == "flip" else 1)
    if place is not None:
        condition = condition.xreplace({m: sympy.Rational(int(place.p), int(place.q))})
    top = sympy.together(condition).as_numer_denom()[0]
    if top.free_symbols != {family.symbol} or not is_rational_polynomial(top, [family.symbol]):
        return point
    polynomial = to_univariate(from_expression(top, [family.symbol]), 0)
    roots = real_roots(polynomial, *point.value.ends(_SORTED_DIGITS))
    return replace(point, value=roots[0][0]) if len(roots) == 1 else point


def _merged(points: list[CriticalPoint]) -> list[CriticalPoint]:
    """Ascending. Exact points of one kind at one value become one: mirror images, or a crossing seen twice."""
    merged: list[CriticalPoint] = []
    for new in points:
        for i, old in enumerate(merged):
            are_exact = old.value.is_refinable and new.value.is_refinable
            if are_exact and (old.kind, old.period) == (new.kind, new.period) and coincide(old.value, new.value):
                are_places_exact = all(x.is_refinable for x in (*old.m, *new.m))
                if not are_places_exact or not any(coincide(x, y) for x, y in itertools.product(old.m, new.m)):
                    merged[i] = replace(old, m=old.m + new.m)
                break
        else:
            merged.append(new)
    return sorted(merged, key=lambda each: (_position(each), each.period, each.kind == ORDER_CHAOS))


def _position(point: CriticalPoint) -> fmpq:
    low, high = point.value.ends(_SORTED_DIGITS)
    return fmpq(((low + high) * 10**_SORTED_DIGITS).round())


def _listed(ranges: Sequence[Range]) -> str:
    joined: list[Range] = []
    for each in sorted(ranges, key=lambda each: balls.midpoint(each.low)):
        if joined and joined[-1].meets(each):
            joined[-1] = joined[-1].hull(each)
        else:
            joined.append(each)
    if len(joined) > _MOST_LISTED_GAPS:
        joined = [joined[0].hull(joined[-1])]
    return " or ".join(decimals.bracket(balls.midpoint(each.low), balls.midpoint(each.high)) for each in joined)


def _notes(family: Family, inside: Sequence[CriticalPoint], at_ends: Sequence[CriticalPoint]) -> Iterator[str]:
    name = family.symbol.name
    for end, points in itertools.groupby(at_ends, key=lambda each: each.value.rational):
        kinds = ", ".join(dict.fromkeys(each.kind for each in points))
        yield f"The end {name} = {end} of the range is itself critical ({kinds}), and is not listed."
    if family.theory.ensemble.has_memory:
        yield ANNEALED
    if family.heads:
        yield "These numbers hold for the whole law of in-degrees, with nothing cut."
    for point in inside:
        low, high = point.value.ends(_SORTED_DIGITS)
        if (high - low) * 10**_PROMISED_DIGITS > abs(high):
            yield f"The bound on the tail of in-degrees leaves fewer than {_PROMISED_DIGITS} digits of some values."
            break
