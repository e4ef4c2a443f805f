"""Stationary states in a report, and where they change.

First fixed points, cycles, overlaps, C(τ), the frozen core and longer orbits. Then thresholds in the noise, phase
boundaries, critical points, and noisy gates.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy

from symbn.dynamics.symbols import m, theta
from symbn.exact.real import Real
from symbn.report.algebra import plain
from symbn.report.blocks import avalanches, bethe, estimates, maps, series, type_states
from symbn.report.document import (
    Block,
    Caption,
    Equation,
    Heading,
    Math,
    Note,
    Paragraph,
    Table,
    math,
    owned_by,
    prose,
)
from symbn.report.text import short_exact
from symbn.theory.bifurcations.results import Boundary, ClosedForm, CriticalPoints, Phases, Transition
from symbn.theory.findings import LongTimes, PhasesWithMemory
from symbn.theory.motion.long_orbits import LongOrbit
from symbn.theory.noisy_formulas import GateClass
from symbn.theory.searches import Missing, OfCutEnsemble, Search, gaps_in, is_complete
from symbn.theory.states.results import Cycle, FixedPoint, Overlap, State, StationaryStates, span_text
from symbn.theory.wirings.undirected.results import BetheState

_ESTIMATE = (
    "The Lyapunov exponent is the mean of ln |slope| for each step of $m(t)$. It is an estimate in floats, with its "
    "standard error; a very long cycle or transient would look the same. This chaos is that of the magnetization, "
    "which never settles. It is not the chaos of damage spreading, in which two copies of a network move apart: "
    "that is decided by the sensitivity, and is what the name of a state refers to."
)
_SHOWN_SPANS = 4
_NAMES = {"transitions": "Thresholds", "classes": "Gates"}
_SHOWN_POLYNOMIAL = 130
_ASYMMETRY = {
    "noise": "the noise is biased",
    "rules": "the rules treat on and off differently",
    "noise and rules": "the noise is biased and the rules treat on and off differently",
}
# In characters. A 2-cycle's equation may run to pages, and its solutions say more.
_LONGEST_EQUATION = 400
_CYCLE_CONDITIONS = "$f(m) = m̂ ≠ m$, $f(m̂) = m$ and $s(m) s(m̂) = 1$, with $s$ the mean sensitivity"
_ORBITS = {1: "fixed point", 2: "2-cycle"}
_PLACES_DIGITS = 6
_SHORT_AMPLITUDE = 16


def frozen_core(share: Real | None, note: str) -> Iterator[Block]:
    yield Heading("Frozen core")
    if share is not None:
        yield Table(["share of the sites"], [[share]], Caption("gives its size.", "The frozen core{of}."))
    yield Note(note)


def _orbit_kind(orbit: LongOrbit) -> str:
    if orbit.kind == "cycle":
        return f"cycle of period {orbit.period} ({'proven' if orbit.proven else 'estimate'})"
    return "chaotic (estimate)" if orbit.kind == "chaotic" else "undecided"


def _exponent(orbit: LongOrbit) -> str:
    if orbit.lyapunov_exponent is None:
        return "not known" if orbit.period is None else "far below 0"
    if orbit.period is not None:
        return f"{orbit.lyapunov_exponent:.6g}"
    return f"{orbit.lyapunov_exponent:.4f} ± {max(orbit.lyapunov_exponent_error or 0, 1e-4):.4f}"


def long_orbits(found: Sequence[LongOrbit]) -> Iterator[Block]:
    if not found:
        return
    yield Heading("Other attractors of m(t)")
    rows = [
        [_orbit_kind(each), _exponent(each), f"{each.low:.4f} to {each.high:.4f}", f"{each.share:.0%}"]
        for each in found
    ]
    caption = Caption("lists them.", "Attractors of $m(t)${of} that were found by following it in time.")
    yield Table(["attractor", "Lyapunov exponent", math("m"), "share of starts"], rows, caption)
    if any(each.kind == "chaotic" for each in found):
        yield prose(_ESTIMATE)


def searches(listed: Sequence[Search]) -> Iterator[Block]:
    said = []
    for search in listed:
        name = _NAMES.get(search.listing, search.listing.replace("_", " ").capitalize())
        outcome = "is complete" if search.complete else f"may miss {', and '.join(search.may_miss)}"
        said.append(f"{name}: searched for {search.searched_for}; the list {outcome}.")
    if said:
        yield Paragraph(" ".join(said))


def long_times(result: LongTimes) -> Iterator[Block]:
    yield from maps.caveats(result.subject)
    if result.estimates:
        yield from (*estimates.states(result.estimates), Heading("The approach"))
    yield Note(f"The state that is reached may depend on m(0), which `m0` sets. {result.evolution.detail}")
    yield from series.series(result.evolution, most=13)
    if result.frozen_core is not None:
        yield from frozen_core(result.frozen_core, result.frozen_core_note)
    if result.annealed:
        yield from (*maps.ANNEALED_PART, *stationary(result.annealed))


def _stability(state: Any) -> str:
    if state.stability != "marginal":
        return state.stability
    sides = [f"{side} from {where}" for side, where in ((state.below, "below"), (state.above, "above")) if side]
    return f"marginal ({state.below if state.below == state.above else ', '.join(sides)})" if sides else "marginal"


def overlaps(solutions: Sequence[Overlap]) -> Iterator[Block]:
    rows = [["any" if each.continuum else each.q, _stability(each), each.slope or "unbounded"] for each in solutions]
    yield Table([math("q"), "stability", "slope"], rows)


def states(listed: Sequence[Any], names: Mapping[str, str] | None = None) -> Iterator[Block]:
    """One table for the orbits, and one for their overlaps. `names` has what to show for a state's name."""
    if listed and all(getattr(state, "m_by_type", None) for state in listed):
        yield from type_states.fixed_points(listed)
        return
    if any(isinstance(state, BetheState) for state in listed):
        yield bethe.table(listed, [_stability(state) for state in listed])
        yield from minimal_polynomials([(f"m of state {index}", state.m) for index, state in enumerate(listed, 1)])
        return
    main, second, numbers = [], [], []
    spans = [span for state in listed for span in state.basin[:_SHOWN_SPANS]]
    is_out_of_step = any(state.multiplier is not state.slope for state in listed)
    titles = ["slope", "multiplier"] if is_out_of_step and _in_whole_steps(listed) else ["slope"]
    for index, state in enumerate(listed, 1):
        points = state.m if isinstance(state, Cycle) else (state.m,)
        name = (names or {}).get(state.name, state.name) + (f", {state.regime}" if state.regime else "")
        sensitivities = state.sensitivity if isinstance(state, Cycle) else (state.sensitivity,)
        for i, overlap in enumerate(state.overlaps):
            label = [str(index), name] if i == 0 else ["", ""]
            sensitivity = "" if i else " → ".join("none" if s is None else s.text(6) for s in sensitivities)
            response = state.susceptibility.text(6) if state.susceptibility and not i else ""
            second.append(
                [*label, "any" if overlap.continuum else overlap.q, _stability(overlap), sensitivity, response]
            )
            numbers.append((f"q of state {index}", overlap.q))
        if getattr(state, "shifted_overlap", None) is not None:
            second.append(["", "at odd lags", state.shifted_overlap, "", "", ""])
        basin = " ".join(span_text(span, spans) for span in state.basin[:_SHOWN_SPANS])
        if len(state.basin) > _SHOWN_SPANS:
            basin += f" and {len(state.basin) - _SHOWN_SPANS} more"
        relaxation = state.relaxation_time.text(4) if state.relaxation_time else ""
        order = f", multiplicity {state.multiplicity}" if state.multiplicity > 1 else ""
        slopes = [value.text(6) if value else "unbounded" for value in (state.slope, state.multiplier)][: len(titles)]
        if len(titles) == 2 and isinstance(state, Cycle):
            slopes[0] = ""
        first = "any" if state.continuum else points[0]
        main.append([str(index), first, _stability(state) + order, *slopes, relaxation, basin])
        main += [["→", x, "", *[""] * len(titles), "", ""] for x in points[1:]]
        numbers.append((f"m of state {index}", points[0]))
    about = "Stationary states{of}. A basin holds the values of $m(0)$ that end in the state."
    if len(main) > len(listed):
        about += " An arrow leads to the next point of a cycle."
    header = ["state", math("m"), "stability", *titles, "relaxation time", "basin in m(0)"]
    yield Table(header, main, Caption("lists the stationary states.", about))
    if is_out_of_step:
        yield _meaning_of_slopes(listed)
    caption = Caption("gives their overlaps.", "The overlaps $q$ of each stationary state{of}.")
    yield Table(["state", "name", math("q"), "stability of q", "sensitivity", "susceptibility"], second, caption)
    yield from _on_links(listed)
    if is_out_of_step:
        yield from _lags(listed)
    yield from minimal_polynomials(sorted(numbers, key=lambda pair: pair[0]))


def _on_links(listed: Sequence[Any]) -> Iterator[Block]:
    rows: list[Any] = []
    for index, state in enumerate(listed, 1):
        if (points := getattr(state, "m_on_links", None)) is not None:
            columns = (
                [str(index)],
                points if isinstance(state, Cycle) else [points],
                [x.q_on_links for x in state.overlaps],
            )
            rows += itertools.zip_longest(*columns, fillvalue="")
    if rows:
        caption = Caption("gives the means on links.", "The same states{of}, as means over the links.")
        yield Table(["state", "m on links", "q on links"], rows, caption)


def minimal_polynomials(numbers: Sequence[tuple[str, Real]]) -> Iterator[Block]:
    """The minimal polynomials of numbers that have no short radicals."""
    users: dict[sympy.Expr, list[str]] = {}
    for label, value in numbers:
        polynomial = value.polynomial
        is_short = polynomial is not None and polynomial.degree() <= 12 and len(str(polynomial)) <= _SHOWN_POLYNOMIAL
        if is_short and short_exact(value) is None:
            users.setdefault(value.minimal_polynomial, []).append(label)
    for polynomial, labels in users.items():
        yield Paragraph(f"The minimal polynomial of {' and '.join(labels)}:")
        yield Equation(None, sympy.Eq(polynomial, 0))


def stationary(result: StationaryStates, is_rewired: bool = False) -> Iterator[Block]:
    if gaps_in(result.searches, Missing.CYCLES):
        yield from states(result.fixed_points) if result.fixed_points else [Paragraph("No fixed point was found.")]
        yield from (*searches(result.searches[:1]), Paragraph("Cycles and basins are not searched, as m is a vector."))
        yield from map(Note, result.notes)
        return
    is_lone = len(result.fixed_points) == 1 and not result.fixed_points[0].continuum
    renamed = {"ferromagnetic": "polarized"} if result.asymmetry and is_lone else None
    yield from states([*result.fixed_points, *result.cycles], renamed)
    if result.asymmetry and any(state.name == "ferromagnetic" for state in result.fixed_points):
        cause = _ASYMMETRY[result.asymmetry]
        if is_lone:
            yield prose(f"The only fixed point is off $m = 0$ because {cause}. No symmetry is broken.")
        else:
            yield prose(f"There is no symmetry to break, as {cause}. Ferromagnetic here only means $m ≠ 0$.")
    if not result.cycles:
        proven = is_complete(result.searches, "cycles")
        text = "There is no cycle of any period" if proven else "No cycle was found"
        if is_rewired:
            text += " in the magnetization of the rewired ensemble. The network itself may still oscillate"
        yield Paragraph(f"{text}.")
    yield from searches(result.searches)
    yield from map(Note, result.notes)
    yield from long_orbits(result.long_orbits)
    if result.noise == 0 and result.frozen_core_note:
        yield from frozen_core(result.frozen_core, result.frozen_core_note)
    yield from avalanches.of_states(result)
    if apart := result.cut_ensemble:
        yield from of_cut_ensemble("stationary states", apart, stationary(apart.result))


def of_cut_ensemble(topic: str, apart: OfCutEnsemble[Any], blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks of a result for the cut ensemble, under a heading and a warning that say so."""
    yield maps.cut_heading(topic)
    yield Paragraph(f"These results are for {apart.ensemble}, which is not the ensemble that was asked for.")
    yield from owned_by("the cut ensemble", blocks)


def _in_whole_steps(states: Sequence[State]) -> bool:
    return any(state.multiplier is not None for state in states)


def _meaning_of_slopes(states: Sequence[State]) -> Paragraph:
    if not _in_whole_steps(states):
        return prose(
            "The slope is $f'(m)$. A deviation grows at the rate $f' − 1$, so a state is stable if $f' < 1$, and "
            "relaxes in the time $1/(1 − f')$."
        )
    text = (
        "The slope is $f'(m)$, that of one update. The multiplier is the slope of the step $(1 − a) m + a f(m)$ over "
        "one period, and a state is stable if its modulus is below 1."
    )
    if any(isinstance(state, Cycle) for state in states):
        text += " On a cycle, $q$ is the overlap of two copies that share their clocks."
    return prose(text)


def _lags(states: Sequence[State]) -> Iterator[Block]:
    rows = [
        [str(index), point.flip_rate or "not certified", point.decay_rate or _why_no_decay(point)]
        for index, point in enumerate(states, 1)
        if isinstance(point, FixedPoint)
    ]
    if not rows:
        return
    caption = Caption("gives their rates.", "Flip rates and decay rates of the fixed points{of}.")
    yield Table(["state", "flip rate", "decay rate"], rows, caption)
    unit = "step" if _in_whole_steps(states) else "unit of time"
    yield prose(
        f"The flip rate counts the flips of one site in a {unit}. At long lags $C(τ)$ nears its limit exponentially, "
        "at the decay rate. That limit is the stable $q$, or $m²$ in the annealed model."
    )


def _why_no_decay(point: FixedPoint) -> str:
    if point.flip_rate is None:
        return "not certified"
    return "none: frozen" if point.flip_rate.rational == 0 else "infinite"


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
    elif points[0].m_by_type:
        yield from type_states.bifurcations(name, [each.value for each in points], points)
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
    if listed[0].m_by_type:
        yield from type_states.bifurcations(math("p"), [each.noise for each in listed], listed)
    else:
        yield Table([math("p"), "kind", "at m", "order parameter"], rows, caption)
    if laws := [_scaling(each) for each in listed if each.amplitude is not None]:
        about = "The leading behaviour{of} near each threshold $p_c$. τ is that of the state that turns or gives way."
        yield Table(["near the", "order parameter", "relaxation time"], laws, Caption("gives their scaling.", about))
    yield from minimal_polynomials([(f"p at the {each.kind.replace('_', ' ')}", each.noise) for each in listed])


def _scaling(each: Transition) -> list[Any]:
    """The critical behaviour at one threshold, as a row."""
    gap = {"below": "p_c − p", "above": "p − p_c", "both": "|p − p_c|"}[each.side or "both"]
    base = Math(gap, gap.replace("−", "-")) if each.side == "both" else Math(f"({gap})", f"({gap.replace('−', '-')})")
    if each.logarithmic:
        base = Math(f"[{base.text}/|ln{base.text}|]", rf"[{base.latex}/|\ln{base.latex}|]")
    order = _power_law("|m|" if each.m[0].rational == 0 else "|m − m_c|", each.amplitude, base, each.exponent)
    distance = Math("|p − p_c|", "|p - p_c|")
    if each.relaxation_amplitude is None:
        return [each.kind.replace("_", " "), order, "not known"]
    time = _power_law("τ", each.relaxation_amplitude, distance, f"-{each.relaxation_exponent}")
    return [each.kind.replace("_", " "), order, time]


def _power_law(name: str, amplitude: Any, base: Math, exponent: str | None) -> Math:
    """A formula such as τ ≈ 0.3333 |p − p_c|^(-1). An amplitude is exact if that is short."""
    exact = amplitude.exact
    text = latex = amplitude.text(6)
    if exact is not None and len(str(exact)) <= _SHORT_AMPLITUDE:
        text, latex = (f"({x})" if exact.is_Add or "/" in x else x for x in (plain(exact), sympy.latex(exact)))
    power = ("", "") if exponent == "1" else (f"^({exponent})", f"^{{{exponent}}}")
    return Math(
        f"{name} ≈ {text} {base.text}{power[0]}", rf"{math(name).latex} \approx {latex}\, {base.latex}{power[1]}"
    )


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
    if result.estimates:
        yield from estimates.thresholds(result.estimates)
    yield from maps.closed_first_steps(result.first_steps)
    if result.annealed:
        yield from maps.ANNEALED_PART
        yield from phases(result.annealed, bool(result.subject.parameters))
