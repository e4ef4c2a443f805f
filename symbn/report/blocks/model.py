"""The parts of an analysis that the screen and the paper share: states, phases, attractors, activities and damage."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from symbn.dynamics import symbols
from symbn.exact.decimals import with_error
from symbn.report.blocks.attractors import how_found
from symbn.report.blocks.hints import Hints
from symbn.report.blocks.series import noise_label
from symbn.report.blocks.states import stationary
from symbn.report.blocks.summary import attracting
from symbn.report.blocks.thresholds import phases
from symbn.report.document import (
    Block,
    Caption,
    Code,
    Heading,
    Note,
    Paragraph,
    Table,
    math,
    owned_by,
    prose,
    sentences,
)
from symbn.statespace.results import Attractors
from symbn.theory.bifurcations.results import Phases
from symbn.theory.findings import Derrida
from symbn.theory.states.results import Cycle, StationaryStates
from symbn.verify.results import Analysis, NetworkAnalysis

_LONGEST_FRACTION = 20


def about_rewired(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with every subheading and caption saying whose results these are."""
    for block in owned_by("the rewired ensemble", blocks):
        if type(block) is Heading:
            block = replace(block, text=f"Rewired ensemble: {block.text[0].lower()}{block.text[1:]}")
        yield block


def stationary_states(result: Analysis, is_rewired: bool = False) -> list[Block]:
    assert result.states is not None
    return [Heading(f"Stationary states at {noise_label(result.noise)}"), *stationary(result.states, is_rewired)]


def phase_changes(result: Phases, is_symbolic: bool) -> list[Block]:
    return [Heading("Phase boundaries" if is_symbolic else "Thresholds in the noise"), *phases(result, is_symbolic)]


def search_for_attractors(found: Attractors, hints: Hints, *remarks: Paragraph) -> Iterator[Block]:
    """A heading, how the attractors were found, and how to find more."""
    yield Heading("Attractors without noise")
    yield sentences(*(hints.spell(each.text) for each in how_found(found)), *remarks)
    if not found.complete:
        yield Paragraph("The analysis gives this search a few seconds. This goes further, and takes those options:")
        yield Code(hints.attractors)


def further_activities(itself: NetworkAnalysis, hints: Hints) -> Iterator[Block]:
    if itself.activities is not None and not itself.activities.guaranteed:
        yield Paragraph("The analysis gives the activities a few seconds. This works longer on them:")
        yield Code(hints.activities)


def why_no_activities(result: Analysis) -> Paragraph:
    if result.dynamics.at(result.noise).noise.is_silent:
        return Note("None is given without noise, where they may depend on the start. Give a `noise` above 0.")
    return Paragraph("None was found; the notes say why.")


def remaining_notes(result: Analysis) -> list[Paragraph]:
    """The notes, but for a shortfall of attractors, which is told beside them."""
    found = None if result.network is None else result.network.attractors
    return [Note(note) for note in result.notes if found is None or note != found.shortfall]


def damage_at(itself: NetworkAnalysis, t: int) -> str:
    damage = itself.damage
    assert damage.distance is not None and damage.overlap_error is not None
    size = itself.network.size
    return with_error(size * damage.distance[t], size * damage.overlap_error[t] / 2, least_places=3)


def damage(itself: NetworkAnalysis, rewired: float | None) -> Paragraph:
    steps = itself.damage.steps
    text = (
        "Two noiseless copies start from a random state, with one node differing on average. "
        f"At t = {steps:,} the damage is {damage_at(itself, steps).strip()} nodes in the network itself"
    )
    if rewired is None:
        return Paragraph(f"{text}.")
    return Paragraph(f"{text}, and {rewired:.3g} for the same initial share in the rewired ensemble.")


def _derrida_coefficient(derrida: Derrida) -> Paragraph:
    at_random = derrida.sensitivity.subs(symbols.m, 0)
    value = f"= {at_random}" if len(str(at_random)) <= _LONGEST_FRACTION else f"≈ {float(at_random):.6f}"
    return prose(
        f"The Derrida coefficient that papers quote is the sensitivity in uniformly random states, $s(0) {value}$. "
        "The phase is decided at the $m$ on which the ensemble settles, where the sensitivity may differ."
    )


def noiseless_phase(states: StationaryStates, derrida: Derrida | None) -> Iterator[Block]:
    if derrida is not None:
        yield _derrida_coefficient(derrida)
    rows: list[list[Any]] = []
    for state in attracting(states):
        if isinstance(state, Cycle):
            points = list(itertools.zip_longest(state.m, state.sensitivity))
        else:
            points = [(state.m, state.sensitivity)]
        first, *later = (["any" if state.continuum else m, "" if s is None else s.text(6)] for m, s in points)
        rows.append(["cycle" if later else "fixed point", *first, state.regime or "not defined"])
        rows += [["→", *point, ""] for point in later]
    if not rows:
        yield Paragraph("Without noise no attracting state of the rewired ensemble was found, so it has no phase here.")
        return
    about = "The attracting states of the rewired ensemble without noise, with the sensitivity $s(m)$ there."
    caption = Caption("gives the phase of each attracting state.", about)
    yield Table(["attracting", math("m"), "sensitivity", "phase"], rows, caption)
