"""What the screen and the paper share of an analysis.

First its findings and verdict in a few sentences, then its states, phases, attractors, activities and damage.
"""

import itertools
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from symbn.dynamics import symbols
from symbn.dynamics.wirings import Undirected
from symbn.exact.decimals import computed, with_error
from symbn.networks.labels import display_names
from symbn.networks.levels import components
from symbn.networks.network import rates_matter
from symbn.report import document
from symbn.report.blocks import avalanches, phrases
from symbn.report.blocks.attractors import by_sign, how_found, share_text
from symbn.report.blocks.chain import wide_nodes
from symbn.report.blocks.phrases import clipped, counted, equals, in_a_row, level_example, strength
from symbn.report.blocks.states import phases, stationary
from symbn.report.blocks.types import KEPT, eigenvalue_sentence
from symbn.report.document import Block, Code, Heading, Note, Paragraph, Table, joined, math, prose, sentences
from symbn.statespace.results import Attractor, Attractors
from symbn.theory.bifurcations.results import Phases
from symbn.theory.findings import NOT_STATIONARY, Derrida
from symbn.theory.memory.summary import parting_step
from symbn.theory.searches import is_complete
from symbn.theory.states.results import Cycle, FixedPoint, StationaryStates
from symbn.verify.results import Analysis, NetworkAnalysis, Verification

_NAMED = 3
_DAMAGE_TIMES = (1, 2, 5)
_NAMED_NODES = 5
_LONGEST_REASON = 600
_LONGEST_FRACTION = 20
LONGEST_SOURCE = 300
"""A longer formula or path is not repeated in each line to type."""


@dataclass(frozen=True)
class Hints:
    """How to get what an analysis leaves out. The library gives Python calls, and the command line its own commands.

    These are lines to type: for this analysis `again`, for all of it in `full`, and for one part of it each.
    `spell` turns the names of Python arguments in a sentence into those of the caller's interface.
    """

    again: str
    full: str
    maps: str
    phases: str
    attractors: str
    activities: str
    spell: Callable[[str], str] = str


def python_calls(result: Analysis) -> Hints:
    settings = result.settings
    text = settings.get("source")
    source = json.dumps(text, ensure_ascii=False)
    if text is None or len(source) > LONGEST_SOURCE:
        source = "ensemble" if result.network is None else "network"

    def call(function: str, *names: str) -> str:
        given = {name: settings[name] for name in names if settings.get(name) is not None}
        keywords = [f"{name}={json.dumps(x) if isinstance(x, str) else x}" for name, x in given.items()]
        return f"symbn.{function}({', '.join([source, *keywords])})"

    again = call("analyze", *(name for name in settings if name != "source"))
    theory = call("MeanField", "config", "annealed", "noise_model", "update")
    return Hints(
        again=again,
        full=f"symbn.latex({again})",
        maps=theory,
        phases=f"{theory}.phases()",
        attractors=call("attractors", "config", "update"),
        activities=call("activity", "config", "noise", "noise_model", "update"),
    )


def summary(result: Analysis) -> Iterator[Block]:
    if result.network is None:
        yield sentences(*_of_ensemble(result))
    else:
        yield sentences(*_of_network(result, result.network))
        yield sentences(*_of_rewired(result))
    yield verdict(result)


def verdict(result: Analysis) -> Paragraph:
    check = result.verification
    if check is None:
        has_symbols = result.theory is not None and (result.theory.ensemble.parameters or result.dynamics.parameters)
        cause = "a simulation needs a number for every parameter" if has_symbols else "there is no theory to test"
        return Paragraph(f"There is no verdict: {cause}.")
    subject = "the theory" if result.network is None else "the theory of the rewired ensemble"
    if check.finite_size and check.finite_size.failures:
        outcome = f"the exact chain disagrees with {subject}"
    elif check.agrees is None:
        outcome = f"the test of {subject} is inconclusive"
    else:
        outcome = f"the simulation {check.verdict} with {subject}"
    return Note(f"Verdict: {outcome}. {clipped(check.reason, _LONGEST_REASON)}")


def _of_ensemble(result: Analysis) -> Iterator[Paragraph]:
    if result.first_steps is not None:
        cause = "A site hears its own echo" if result.dynamics.wiring == Undirected() else "These rules have memory"
        yield prose(f"{cause}, so no closed map exists: $m(t)$ follows from the law of a site's trajectory.")
        if result.verification is not None:
            yield from _course(result, result.verification)
    if result.states is not None:
        yield joined("At ", strength(result.noise), ", ", _attraction(result.states))
    if result.phases is not None and result.states is not None:
        yield _thresholds(result.phases)
    elif result.phases is not None:
        count = sum(each.confirmed is not False for each in result.phases.boundaries)
        found = f"{count:,} phase boundaries were" if count > 1 else f"{count or 'no'} phase boundary was"
        yield Paragraph(f"The parameters are left as symbols, and {found} found.")


def _course(result: Analysis, check: Verification) -> Iterator[Paragraph]:
    theory = check.prediction
    last = computed(theory.m[-1], theory.m_error[-1], theory.method_at("m", theory.steps))
    start = clipped(str(result.settings["m0"]))
    course = joined(math("m(0)"), f" = {start} to ", math(f"m({theory.steps})"), f" = {str(last).strip()}.")
    yield joined("At ", strength(result.noise), ", the magnetization goes from ", course)
    if check.annealed is not None and (step := parting_step(theory, check.annealed)) is not None:
        yield prose(f"The annealed approximation of $m(t)$ parts from it at $t = {step}$.")


def attracting(states: StationaryStates) -> list[FixedPoint | Cycle]:
    listed: list[FixedPoint | Cycle] = [*states.fixed_points, *states.cycles]
    return [each for each in listed if each.attracts or each.continuum]


def _state(state: FixedPoint | Cycle) -> Paragraph:
    phase = [word for word in (state.regime, "marginal" if state.stability == "marginal" else "") if word]
    tail = f" ({', '.join(phase)})" if phase else ""
    if state.continuum:
        return Paragraph(f"a continuum of {'cycles' if isinstance(state, Cycle) else 'fixed points'}{tail}")
    if isinstance(state, Cycle):
        return joined(f"the {len(state.m)}-cycle ", equals("m", *state.m), tail)
    return joined("the fixed point ", equals("m", state.m), tail)


def _attraction(states: StationaryStates) -> Paragraph:
    """The end of a sentence on what attracts the magnetization."""
    found = attracting(states)
    followed = [
        "a chaotic attractor" if each.kind == "chaotic" else f"a cycle of period {each.period}"
        for each in states.long_orbits[:_NAMED]
        if each.kind in ("chaotic", "cycle")
    ]
    other = f" Followed in floats, it reaches {in_a_row(followed).text}." if followed else ""
    if not found:
        return Paragraph(f"no fixed point or 2-cycle was found that attracts the magnetization.{other}")
    named = [_state(each) for each in found[:_NAMED]]
    points = [each for each in found if isinstance(each, FixedPoint) and each.stability == "stable"]
    if 1 < len(points) == len(found) <= _NAMED and not any(each.regime for each in found):
        opening = f"the magnetization has {len(found)} stable fixed points: "
        named = [joined(equals("m", each.m)) for each in points]
    elif any(each.continuum for each in found):
        opening = "the magnetization has "
    elif len(found) == 1:
        opening = "the magnetization is attracted to "
    else:
        opening = f"the magnetization has {len(found)} attracting states: "
    is_decided = all(each.stability != "undecided" for each in (*states.fixed_points, *states.cycles))
    is_all = is_decided and is_complete(states.searches, "fixed_points") and is_complete(states.searches, "cycles")
    reservation = "" if is_all else " Other attracting states are not ruled out."
    return joined(opening, in_a_row(named, len(found)), f".{other}{reservation}")


def _thresholds(phases: Phases, owner: str = "The ensemble") -> Paragraph:
    found = phases.transitions
    is_all = is_complete(phases.searches, "transitions")
    if not found:
        return Paragraph(f"{owner} has no threshold in the noise{'' if is_all else ' that the search could find'}.")
    named = [joined(equals("p", each.noise), f" ({each.kind.replace('_', ' ')})") for each in found[:_NAMED]]
    count = f"{'' if is_all else 'at least '}{counted(len(found), 'threshold')}"
    return joined(f"{owner} has {count} in the noise: ", in_a_row(named, len(found)), ".")


def _of_network(result: Analysis, itself: NetworkAnalysis) -> Iterator[str | Paragraph]:
    model = itself.network
    pinned = f", beside {counted(len(model.fixed), 'pinned node')}" if model.fixed else ""
    yield f"The network has {counted(model.size, 'node')} and {counted(model.links, 'link')}{pinned}."
    if example := level_example(model.levels, model.labels, model.nodes):
        yield f"The nodes code {counted(len(components(model)), 'component')}: {example}."
    if itself.attractors is None:
        yield "Its attractors are past a limit."
    else:
        yield _attractors(itself.attractors, clipped(str(result.dynamics.update)))
        if itself.attractors:
            yield _first_attractor(itself.attractors)
    if highest := "; ".join(f"{name} {value:.3f}" for _, name, value in by_activity(itself)[:_NAMED]):
        finding = f", the highest stationary activities are {highest}{basis(itself)}."
        yield joined("At ", strength(result.noise), finding)
    elif highest := "; ".join(f"{name} {value:.2f}" for name, value, _ in at_the_end(itself)[:_NAMED]):
        yield f"At t = {itself.damage.steps:,} from {_start(result)}, the highest activities are {highest} (sampled)."


def at_the_end(itself: NetworkAnalysis) -> list[tuple[str, float, float]]:
    """Each node's short name, and its last simulated activity with its error, from the most active."""
    run = itself.simulation
    if run is None or run.activity is None or run.activity_error is None:
        return []
    names = display_names(itself.network.labels)
    rows = [(clipped(names[node]), each[-1], run.activity_error[node][-1]) for node, each in run.activity.items()]
    return sorted(rows, key=lambda row: -row[1])


def last_activities(result: Analysis, itself: NetworkAnalysis, most: int) -> list[Block]:
    """A heading, and at most that many of `at_the_end`."""
    ends = at_the_end(itself)
    values = phrases.some_of([f"{name} ≈ {value:.3f}" for name, value, _ in ends], most)
    error = max(error for _, _, error in ends)
    key = f"No standard error exceeds {error:.2g}." if error else "All samples agree."
    return [
        Heading(f"Activities at t = {itself.damage.steps:,}, from {_start(result)}"),
        Paragraph(f"The share of samples in which a node is on. {key} From the highest: {values}."),
    ]


def _start(result: Analysis) -> str:
    """Where the run of a timed model starts."""
    m0 = result.settings["m0"]
    return "the file's start" if m0 == "1/2" else f"a random start with m(0) = {m0}"


def by_activity(itself: NetworkAnalysis) -> list[tuple[str, str, float]]:
    """Each node with its short name and its activity, from the most active."""
    names = display_names(itself.network.labels)
    rows = [(node, clipped(names[node]), value) for node, value in (itself.activity or {}).items()]
    return sorted(rows, key=lambda row: -row[2])


def basis(itself: NetworkAnalysis) -> str:
    """What the activities rest on, in brackets."""
    found = itself.activities
    if found is None or found.method == "chain":
        return " (from the exact chain)"
    if found.guaranteed:
        return f" (each guaranteed to ±{found.tolerance:g} at {found.confidence:.0%} confidence)"
    narrow = len(found.nodes) - len(wide_nodes(found))
    return f" (as estimates: {narrow:,} of {len(found.nodes):,} nodes are guaranteed to ±{found.tolerance:g})"


def _attractors(found: Attractors, update: str) -> str:
    if found.steady:
        count = f"{'' if found.complete else 'at least '}{counted(len(found), 'fixed point')}"
        return f"Without noise it has {count}; other attractors were not looked for."
    if not found:
        return "The search for attractors reached its limit before it found one."
    count = counted(len(found), "attractor")
    opening = f"Without noise, under {update} update, "
    if found.complete:
        kinds = _kinds(found)
        if " and " not in kinds:
            return f"{opening}it has {kinds}, and no other attractor."
        return f"{opening}it has {count}: {kinds}."
    return f"{opening}a search found {count} before it reached its limit: {_kinds(found)}."


def _kinds(found: Sequence[Attractor]) -> str:
    kinds = []
    if fixed := sum(each.size == 1 for each in found):
        kinds.append(counted(fixed, "fixed point"))
    if periods := sorted(each.period for each in found if each.size > 1 and each.period):
        span = f"period {periods[0]:,}" if periods[0] == periods[-1] else f"periods {periods[0]:,} to {periods[-1]:,}"
        kinds.append(f"{counted(len(periods), 'cycle')} of {span}")
    if sizes := [each.size for each in found if each.period is None]:
        limit = "" if min(sizes) == max(sizes) else "up to "
        kinds.append(f"{counted(len(sizes), 'complex attractor')} of {limit}{counted(max(sizes), 'state')}")
    return in_a_row(kinds).text


def _first_attractor(found: Attractors) -> str:
    first = found[0]
    sign, verb = ("1", "on") if first.size == 1 else ("*", "changing")
    chosen = by_sign(first, components(found.network), clip=True)[sign]
    nodes = "every node is off"
    if chosen:
        nodes = f"{counted(len(chosen), 'node')} {'is' if len(chosen) == 1 else 'are'} {verb}"
        nodes += f": {phrases.some_of(chosen, _NAMED_NODES)}"
    if len(found) == 1:
        return f"In it {nodes}."
    # A share that rests on a few random starts says nothing.
    if first.share is None or first.share <= 3 * (first.share_error or 0):
        return f"In the first, {nodes}."
    return f"The first draws {share_text(first)} of all states, and in it {nodes}."


def _of_rewired(result: Analysis) -> Iterator[str | Paragraph]:
    if result.noiseless is None and result.verification is not None:
        yield f"The theory describes the lifted null model, not the network itself. {NOT_STATIONARY}"
        return
    if result.noiseless is None:
        yield "Its randomly rewired null model is past a limit of the theory."
        return
    yield "The theory describes the randomly rewired null model, not the network itself."
    yield joined("In that ensemble, without noise, ", _attraction(result.noiseless))
    if result.phases is not None:
        yield _thresholds(result.phases, "The rewired ensemble")


def about_rewired(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with every subheading and caption saying whose results these are."""
    for block in document.owned_by("the rewired ensemble", blocks):
        if type(block) is Heading:
            block = replace(block, text=f"Rewired ensemble: {block.text[0].lower()}{block.text[1:]}")
        yield block


def stationary_states(result: Analysis, is_rewired: bool = False) -> list[Block]:
    assert result.states is not None
    return [
        Heading(f"Stationary states at {phrases.noise_label(result.noise)}"),
        *stationary(result.states, is_rewired),
    ]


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
    plain = " Every possible move has the rate 1 here." if rates_matter(itself.network) else ""
    text = (
        f"Two noiseless copies start from a random state, with one node differing on average.{plain} "
        f"At t = {steps:,} the damage is {damage_at(itself, steps).strip()} nodes in the network itself"
    )
    if rewired is None:
        return Paragraph(f"{text}.")
    return Paragraph(f"{text}, and {rewired:.3g} for the same initial share in the rewired ensemble.")


def null_models(result: Analysis, itself: NetworkAnalysis) -> Iterator[Block]:
    """The model's damage beside that of its null models, which keep ever less of it."""
    if result.null_damage:
        steps = itself.damage.steps
        times = sorted({*(t for t in _DAMAGE_TIMES if t < steps), steps})
        rows = [["the network itself", *(damage_at(itself, t).strip() for t in times)]]
        for wiring, values in result.null_damage.items():
            rows.append([f"{wiring}: {KEPT[wiring]}", *(f"{values[t]:.3f}" for t in times)])
        about = "The nodes that differ, in the network and in three null models with what each keeps of it."
        caption = document.Caption("sets the damage beside that of the null models.", about)
        yield Table(["damage in", *(f"t = {t:,}" for t in times)], rows, caption)
    if result.influence_eigenvalue is not None:
        yield eigenvalue_sentence(result.influence_eigenvalue)


def noiseless_phase(states: StationaryStates, derrida: Derrida | None) -> Iterator[Block]:
    if derrida is not None:
        at_random = derrida.sensitivity.subs(symbols.m, 0)
        value = f"= {at_random}" if len(str(at_random)) <= _LONGEST_FRACTION else f"≈ {float(at_random):.6f}"
        what = "The Derrida coefficient that papers quote is the sensitivity in uniformly random states,"
        if derrida.is_on_links:
            what = "With each rule weighted by its outputs, the sensitivity in uniformly random states is"
        yield prose(
            f"{what} $s(0) {value}$. "
            "The phase is decided at the $m$ on which the ensemble settles, where the sensitivity may differ."
        )
    rows: list[list[Any]] = []
    for state in attracting(states):
        if isinstance(state, Cycle):
            points = list(itertools.zip_longest(state.m, state.sensitivity))
        else:
            points = [(state.m, state.sensitivity)]
        first, *later = (["any" if state.continuum else m, "" if s is None else s.text(6)] for m, s in points)
        rows.append(
            ["cycle" if later else "fixed point", *first, state.regime or "not defined", avalanches.mean_size(state)]
        )
        rows += [["→", *point, "", ""] for point in later]
    if not rows:
        yield Paragraph("Without noise no attracting state of the rewired ensemble was found, so it has no phase here.")
        return
    about = "The attracting states of the rewired ensemble without noise, with the sensitivity $s(m)$ there."
    caption = document.Caption("gives the phase of each attracting state.", about)
    header = ["attracting", math("m"), "sensitivity", "phase", "mean avalanche"]
    width = len(header) - (not any(row[-1] for row in rows))
    yield Table(header[:width], [row[:width] for row in rows], caption)
