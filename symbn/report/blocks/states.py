"""Stationary states in a report: fixed points, cycles, overlaps, C(τ), the frozen core and longer orbits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sympy

from symbn.exact.real import Real
from symbn.report.blocks import maps, series
from symbn.report.document import Block, Caption, Equation, Heading, Note, Paragraph, Table, math, owned_by, prose
from symbn.report.text import short_exact
from symbn.theory.findings import LongTimes
from symbn.theory.motion.long_orbits import LongOrbit
from symbn.theory.searches import OfCutEnsemble, Search, is_complete
from symbn.theory.states.results import Cycle, FixedPoint, Overlap, State, StationaryStates, span_text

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
            second.append([*label, "any" if overlap.continuum else overlap.q, _stability(overlap), sensitivity])
            numbers.append((f"q of state {index}", overlap.q))
        if getattr(state, "shifted_overlap", None) is not None:
            second.append(["", "at odd lags", state.shifted_overlap, "", ""])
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
    yield Table(["state", "name", math("q"), "stability of q", "sensitivity"], second, caption)
    if is_out_of_step:
        yield from _lags(listed)
    yield from minimal_polynomials(sorted(numbers, key=lambda pair: pair[0]))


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
    is_lone = len(result.fixed_points) == 1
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
