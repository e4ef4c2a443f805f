"""An analysis on one screen: the summary, and then as much detail as there is room for."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from symbn.dynamics.dynamics import Dynamics
from symbn.exact.decimals import computed, with_error
from symbn.networks.levels import components
from symbn.report.blocks import attractors, avalanches, counts, estimates, maps, series, summary
from symbn.report.blocks.chain import wide_nodes
from symbn.report.blocks.paper import dynamics, shortened
from symbn.report.blocks.phrases import clipped, component_names, in_a_row, noise_label, some_of
from symbn.report.document import Block, Code, Equation, Heading, Paragraph, Table, math, sentences
from symbn.statespace.results import Attractors
from symbn.verify.results import AnalysisWithFormulas, NetworkAnalysis, Verification

MOST_LINES = 80
_LINE = Paragraph("…")

# A grid of nodes and attractors fits a screen up to these sizes.
_GRID_NODES = 30
_GRID_ATTRACTORS = 8
_GRID_PERIOD = 40
# The attractors to name, and the nodes to name in each, from the longest version to the shortest.
_NAMED = ((5, 30), (3, 15), (2, 8), (1, 8))
_NAMED_ACTIVITIES = (120, 60, 30, 12)


@dataclass(frozen=True)
class _Part:
    """A part of the screen, in versions from the longest to the shortest. A lower `rank` gets room first."""

    name: str
    rank: int
    versions: Sequence[Sequence[Block]]


def brief(
    whole: AnalysisWithFormulas, noise_as: str, hints: summary.Hints, height: Callable[[Sequence[Block]], int]
) -> list[Block]:
    """The blocks that fit one screen. `height` counts the lines that blocks take there, with the title."""
    opening = list(summary.summary(whole.analysis))
    parts = list(_parts(whole, noise_as, hints))
    # Each is measured below a line of text, so that the blank line before it counts.
    above = height([_LINE])
    heights = [[height([_LINE, *version]) - above for version in part.versions] for part in parts]
    room = MOST_LINES - height([*opening, *_closing([part.name for part in parts], hints)])

    chosen: dict[int, int] = {}
    order = sorted(range(len(parts)), key=lambda place: parts[place].rank)
    for place in order:
        if heights[place][-1] <= room:
            chosen[place] = len(heights[place]) - 1
            room -= heights[place][-1]
    for place in filter(chosen.__contains__, order):
        room += heights[place][chosen[place]]
        chosen[place] = next(version for version, lines in enumerate(heights[place]) if lines <= room)
        room -= heights[place][chosen[place]]

    body = [block for place in sorted(chosen) for block in parts[place].versions[chosen[place]]]
    left_out = [part.name for place, part in enumerate(parts) if place not in chosen]
    return [*opening, *body, *_closing(left_out, hints)]


def _closing(left_out: Sequence[str], hints: summary.Hints) -> list[Block]:
    missing = f"There was no room for {in_a_row(left_out).text}. " if left_out else ""
    return [Paragraph(f"{missing}This gives the rest, with the definitions and every table:"), Code(hints.full)]


def _parts(whole: AnalysisWithFormulas, noise_as: str, hints: summary.Hints) -> Iterator[_Part]:
    result = whole.analysis
    if result.dynamics != Dynamics():
        yield _Part("the noise model and the update", 0, [[dynamics(result)]])
    if notes := summary.remaining_notes(result):
        yield _Part("the notes", 1, [notes])
    if result.network is None:
        yield from _theory(whole, noise_as, hints)
        return
    itself = result.network
    if itself.attractors is not None:
        yield _Part("the attractors", 2, list(_attractors(itself.attractors, hints)))
    heading = Heading(f"Stationary activities at {noise_label(result.noise)}")
    versions = list(_activities(itself, hints)) or [[summary.why_no_activities(result)]]
    yield _Part("the activities", 3, [[heading, *version] for version in versions])
    if summary.at_the_end(itself):
        yield _Part("the time course", 3, [summary.last_activities(result, itself, most) for most in _NAMED_ACTIVITIES])
    damage = [summary.damage(itself, result.rewired_damage), *summary.null_models(result, itself)]
    yield _Part("the spread of damage", 4, [[Heading("Spread of damage"), *damage]])
    if result.noiseless is not None:
        phase = summary.noiseless_phase(result.noiseless, whole.derrida)
        heading = Heading("Rewired ensemble: phase without noise")
        yield _Part("the phase of the rewired ensemble", 5, [[heading, *phase]])
    if result.verification is not None:
        check = list(summary.about_rewired(_comparison(result.verification)))
        yield _Part("the comparison with simulation", 6, [check])


def _before_heading(blocks: Iterable[Block]) -> list[Block]:
    return list(itertools.takewhile(lambda block: not isinstance(block, Heading), blocks))


def _without_equations(blocks: Sequence[Block]) -> list[Block]:
    """The blocks without their equations, and without the lines that announce those."""
    pairs = itertools.zip_longest(blocks, blocks[1:])
    return [block for block, after in pairs if not (isinstance(block, Equation) or isinstance(after, Equation))]


def _theory(whole: AnalysisWithFormulas, noise_as: str, hints: summary.Hints) -> Iterator[_Part]:
    result = whole.analysis
    assert whole.derivation is not None
    subject = whole.derivation.subject
    title = "Maps" if subject.has_maps else "First steps"
    formulas = list(shortened(maps.maps(whole.derivation, noise_as), hints.maps))
    if subject.cut_note and not subject.has_maps:
        formulas.insert(0, Paragraph(f"These are of the cut ensemble. {subject.cut_note}"))
    if not isinstance(formulas[0], Heading):
        formulas.insert(0, Heading(title))
    yield _Part(f"the {title.lower()}", 4, [formulas, [formulas[0], *_before_heading(formulas[1:])]])

    if result.states is not None:
        heading, *states = summary.stationary_states(result)
        short = _without_equations(_before_heading(states))
        yield _Part(
            "the stationary states", 2, [[heading, *each] for each in (*avalanches.ever_shorter(states), short)]
        )
    if result.phases is not None:
        heading, *phases = shortened(summary.phase_changes(result.phases, bool(subject.parameters)), hints.phases)
        short = _before_heading(phases) if subject.parameters else _without_equations(_before_heading(phases))
        name = "the phase boundaries" if subject.parameters else "the thresholds in the noise"
        yield _Part(name, 3, [[heading, *phases], [heading, *short]])
    if result.state_estimates and result.threshold_estimates:
        found, changes = (
            [*estimates.states(result.state_estimates)],
            [*estimates.thresholds(result.threshold_estimates)],
        )
        yield _Part("the stationary states", 2, [found, found[:3]])
        yield _Part("the thresholds in the noise", 3, [changes, changes[:3]])
    if result.fixed_point_count is not None:
        yield _Part("the number of fixed points", 7, [counts.in_a_report(result.fixed_point_count)])
    if result.verification is not None:
        yield _Part("the comparison with simulation", 5, [list(_comparison(result.verification))])


def _comparison(check: Verification) -> Iterator[Block]:
    """Theory beside simulation, for each observable at the last time."""
    yield Heading("Theory against simulation")
    yield Paragraph(series.run_description(check.simulation))
    rows = []
    for observable in ("m", "C", "overlap"):
        if compared := [each for each in check.comparisons if each.observable == observable]:
            last = max(compared, key=lambda each: (each.t, each.s or 0))
            name = {"m": "m(t)", "C": f"C(t, {last.s})", "overlap": "C12(t)"}[observable]
            predicted = computed(last.predicted, last.predicted_error, last.method)
            rows.append([math(name), str(last.t), predicted, with_error(last.simulated, last.standard_error)])
    yield Table(["", math("t"), "theory", "simulated"], rows)


def _attractors(found: Attractors, hints: summary.Hints) -> Iterator[list[Block]]:
    opening = list(summary.search_for_attractors(found, hints))
    if found and found.network.size <= _GRID_NODES:
        yield [*opening, *_grid(found)]
    for count, nodes in _NAMED if found else ():
        yield [*opening, *_named(found, count, nodes)]
    yield opening


def _grid(found: Attractors) -> Iterator[Block]:
    chosen = attractors.shortlist(found, _GRID_ATTRACTORS)
    listed = list(chosen.values())
    columns = []
    for each in listed:
        is_whole = each.period is not None and each.period <= _GRID_PERIOD
        states = attractors.shown_states(each) if is_whole else [attractors.shown_pattern(each)]
        courses = ["".join(course) for course in zip(*states, strict=True)]
        share = [] if each.share is None else [attractors.share_text(each)]
        columns.append(["fixed" if each.size == 1 else attractors.kind_of(each), *share, *courses])
    names = ["kind", *([] if listed[0].share is None else ["basin"]), *map(clipped, component_names(found.network))]
    key = "A digit is a level, and 0 is off." if listed[0].levels else "A node is 1 if it is on."
    if any(1 < (each.period or 0) <= _GRID_PERIOD for each in listed):
        key += " In a cycle it has one digit for each step."
    if any("*" in column for column in columns):
        key += " A star means that it keeps changing."
    yield sentences(f"Here are {attractors.which_ones(chosen, found)}." if len(chosen) < len(found) else "", key)
    header = ["attractor", *map(str, chosen)]
    yield Table(header, list(zip(names, *columns, strict=True)))


def _named(found: Attractors, count: int, most: int) -> Iterator[Block]:
    parts = components(found.network)
    for number, each in attractors.shortlist(found, count).items():
        share = "" if each.share is None else f", basin {attractors.share_text(each)}"
        said = [f"Attractor {number} ({attractors.kind_of(each)}{share})."]
        names = attractors.by_sign(each, parts, clip=True)
        for title, sign in (("Changing", "*"), ("On", "1")):
            if chosen := names[sign]:
                said.append(f"{title} ({len(chosen):,}): {some_of(chosen, most)}.")
        yield sentences(*said, f"Off: {'all' if len(said) == 1 else 'the rest'}." if names["0"] else "")


def _activities(itself: NetworkAnalysis, hints: summary.Hints) -> Iterator[list[Block]]:
    if itself.activity is None:
        return
    wide = set() if itself.activities is None else wide_nodes(itself.activities)
    values = [f"{name} {'≈' if node in wide else '='} {value:.3f}" for node, name, value in summary.by_activity(itself)]
    key = f"Each node's probability of being on{summary.basis(itself)}."
    if wide:
        key += " A value after ≈ is not guaranteed to that."
    further = list(summary.further_activities(itself, hints))
    for most in _NAMED_ACTIVITIES:
        yield [Paragraph(f"{key} From the highest: {some_of(values, most)}."), *further]
