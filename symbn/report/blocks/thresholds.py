"""Changes of phase in a report: thresholds in the noise, boundaries, critical points, and noisy gates."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import sympy

from symbn.dynamics.symbols import m, theta
from symbn.report.blocks import maps
from symbn.report.blocks.states import minimal_polynomials, of_cut_ensemble, searches
from symbn.report.document import Block, Caption, Equation, Heading, Note, Paragraph, Table, math, prose
from symbn.theory.bifurcations.results import Boundary, ClosedForm, CriticalPoints, Phases, Transition
from symbn.theory.findings import PhasesWithMemory
from symbn.theory.noisy_formulas import GateClass
from symbn.theory.searches import Search, is_complete

# In characters. A 2-cycle's equation may run to pages, and its solutions say more.
_LONGEST_EQUATION = 400
_CYCLE_CONDITIONS = "$f(m) = m̂ ≠ m$, $f(m̂) = m$ and $s(m) s(m̂) = 1$, with $s$ the mean sensitivity"
_ORBITS = {1: "fixed point", 2: "2-cycle"}
_PLACES_DIGITS = 6


def boundaries(listed: Sequence[Boundary], complete: bool = False) -> Iterator[Block]:
    if not listed:
        yield Paragraph("There is no phase boundary." if complete else "No phase boundary was found.")
    physical = [each for each in listed if each.confirmed is not False]
    yield from (block for each in physical for block in _boundary(each))
    if others := [each for each in listed if each.confirmed is False]:
        yield Paragraph("No physical point was found on the following curves, so they may bound nothing.")
        yield from (block for each in others for block in _boundary(each))


def _boundary(each: Boundary) -> Iterator[Block]:
    yield from _on_two_cycle(each) if each.period == 2 else _on_fixed_point(each)
    if each.equation is not None:
        yield from (Equation(each.equation.free_symbols.pop(), x) for x in each.solutions)


def _on_fixed_point(each: Boundary) -> Iterator[Block]:
    kind = "Order and chaos, without noise" if each.kind == "order_chaos" else each.kind.capitalize()
    if each.equation is None:
        yield prose(f"{kind}, where these hold for some $m$ in $[−1, 1]$:")
        yield from (Equation(None, condition) for condition in each.conditions)
        return
    place = "".join(f", at $m = {c.rhs}$" for c in each.conditions if c.lhs == m and c.rhs.is_Rational)
    if not place and len(each.conditions) > 1:
        place = ", on a fixed point"
        if not each.solutions:
            place = ", on the part of this curve where the fixed point lies in $[−1, 1]$"
    yield prose(f"{kind}{place}:")
    yield Equation(None, each.equation)


def _on_two_cycle(each: Boundary) -> Iterator[Block]:
    kind = "Order and chaos, without noise, on a 2-cycle"
    if each.equation is None:
        yield prose(f"{kind}: wherever {_CYCLE_CONDITIONS}. This was not solved, and may hold nowhere.")
        return
    place = "" if each.solutions else ", on the part of this curve where the cycle lies in $[−1, 1]$"
    if len(str(each.equation)) > _LONGEST_EQUATION:
        yield prose(f"{kind}{place} (the equation is long, and the JSON has it){':' if each.solutions else '.'}")
    else:
        yield prose(f"{kind}{place}:")
        yield Equation(None, each.equation)


def critical_points(result: CriticalPoints) -> Iterator[Block]:
    name = result.parameter
    points = result.critical_points
    at_noise = "" if result.noise is None else f", at the noise p = {result.noise}"
    yield Paragraph(f"{name} runs from {result.range[0]} to {result.range[1]}{at_noise}.")
    if not points:
        is_all = all(each.complete for each in result.searches)
        yield Paragraph("There is no critical point." if is_all else "No critical point was found.")
    elif points[0].between is not None and not points[0].value.is_refinable:
        yield Table([name, "phase before", "phase after"], [[each.value, each.below, each.above] for each in points])
    elif points[0].between is not None:
        rows: list[list[Any]] = [[*(each.between or ()), each.below, each.above] for each in points]
        yield Table([f"from {name}", f"to {name}", "phase before", "phase after"], rows)
    else:
        rows = []
        for each in points:
            kind = "order and chaos" if each.kind == "order_chaos" else each.kind.replace("_", " ")
            places = ", ".join(x.text(_PLACES_DIGITS) for x in each.m) or "any"
            rows.append([each.value, kind, _ORBITS[each.period or 1], places])
        yield Table([name, "kind", "on", math("m")], rows)
    yield from searches(result.searches)
    yield from map(Note, result.notes)


def census(ranking: Sequence[GateClass], search: Search | None = None) -> Iterator[Block]:
    rows = []
    for each in ranking:
        kind = (each.kind or "").replace("_", " ")
        true_rows = " ".join(map(str, each.true_rows))
        example = f"table({each.example.bits})"
        rows.append([str(each.rank), each.noise or "never", kind, true_rows, f"{each.gates:,}", example])
    yield Table(["rank", "largest noise", "kind", "true rows by inputs on", "gates", "example"], rows)
    if search:
        yield from searches([search])


def transitions(listed: Sequence[Transition], complete: bool = False) -> Iterator[Block]:
    if not listed:
        yield prose(f"{'There is no threshold' if complete else 'No threshold was found'} at $0 < p < 1/2$.")
        return
    rows: list[list[Any]] = []
    for each in listed:
        order = {True: "jumps", False: "continuous", None: "undecided"}[each.jumps]
        rows += [[each.noise, each.kind.replace("_", " "), each.m[0], order], *(["", "", x, ""] for x in each.m[1:])]
    caption = Caption("lists the thresholds.", "Thresholds in the noise{of}: the bifurcations at $0 < p < 1/2$.")
    yield Table([math("p"), "kind", "at m", "order parameter"], rows, caption)
    yield from minimal_polynomials([(f"p at the {each.kind.replace('_', ' ')}", each.noise) for each in listed])


def closed_forms(forms: Sequence[ClosedForm]) -> Iterator[Block]:
    for (equation, condition), group in itertools.groupby(forms, key=lambda form: (form.equation, form.condition)):
        if next(group).m is None and len(str(equation)) > 300:
            others = "other " if any(form.equation != equation for form in forms) else ""
            yield Paragraph(f"The {others}fixed points have no closed form in θ.")
            continue
        if condition.free_symbols - {theta}:
            yield prose("Wherever it is real and gives an $m$ in $[−1, 1]$:")
            yield Equation(None, equation)
        else:
            yield Equation(None, equation, None if condition is sympy.true else condition)


def phases(result: Phases, symbolic: bool = False) -> Iterator[Block]:
    yield from _thresholds(result, symbolic)
    if result.closed_forms:
        yield from (Heading("Fixed points in closed form"), *closed_forms(result.closed_forms))
        if result.truncation and [form.m for form in result.closed_forms] == [0]:
            yield Paragraph("No other is known in closed form.")
    if apart := result.cut_ensemble:
        yield from of_cut_ensemble("phases", apart, _thresholds(apart.result, symbolic))


def _thresholds(result: Phases, symbolic: bool) -> Iterator[Block]:
    if symbolic or any(each.listing == "boundaries" for each in result.searches):
        yield from boundaries(result.boundaries, is_complete(result.searches, "boundaries"))
    else:
        yield from transitions(result.transitions, is_complete(result.searches, "transitions"))
    yield from searches(result.searches)
    yield from map(Note, result.notes)


def bound(result: dict[str, Any], depth: str) -> Iterator[Block]:
    yield from (Equation(math("b(k)"), result["b"]), Equation(math("(1 − b(k))/2"), result["noise"]))
    yield Paragraph(
        "For θ < b(k), which is a noise above the second number, m = 0 is the only fixed point of any ensemble with "
        "f(0) = 0, and a deep formula of such gates forgets its input."
    )
    if "output" in result:
        forgets = result["forgetting_depth"]
        fate = "It never forgets its input." if forgets is None else f"It forgets its input at depth {forgets}."
        formula = f"A majority formula of depth {depth} on true leaves"
        yield Paragraph(f"{formula} is true with probability {result['output']:.10f}. {fate}")


def phases_with_memory(result: PhasesWithMemory) -> Iterator[Block]:
    yield from maps.caveats(result.subject)
    yield from maps.closed_first_steps(result.first_steps)
    if result.annealed:
        yield from maps.ANNEALED_PART
        yield from phases(result.annealed, bool(result.subject.parameters))
