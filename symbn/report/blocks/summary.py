"""The findings of an analysis and its verdict, in a few sentences."""

from collections.abc import Iterator, Sequence

from symbn.exact.decimals import computed
from symbn.networks.labels import display_names
from symbn.report.blocks.activities import wide_nodes
from symbn.report.blocks.attractors import share_text
from symbn.report.blocks.phrases import clipped, counted, equals, in_a_row, node_names, nodes_with, some_of, strength
from symbn.report.document import Block, Note, Paragraph, joined, prose, sentences
from symbn.statespace.results import Attractor, Attractors
from symbn.theory.bifurcations.results import Phases
from symbn.theory.memory.summary import parting_step
from symbn.theory.searches import is_complete
from symbn.theory.states.results import Cycle, FixedPoint, StationaryStates
from symbn.verify.results import Analysis, NetworkAnalysis, Verification

_NAMED = 3
_NAMED_NODES = 5
_LONGEST_REASON = 600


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
        cause = "a simulation needs a number for every parameter" if result.theory else "there is no theory to test"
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
        yield prose(
            "These rules have memory, so no closed map exists: $m(t)$ follows from the law of a site's trajectory."
        )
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
    yield joined(
        "At ",
        strength(result.noise),
        prose(", the magnetization goes from $m(0)$"),
        f" = {start} to ",
        prose(f"$m({theory.steps})$"),
        f" = {str(last).strip()}.",
    )
    if check.annealed is not None and (step := parting_step(theory, check.annealed)) is not None:
        yield prose(f"The annealed approximation of $m(t)$ parts from it at $t = {step}$.")


def attracting(states: StationaryStates) -> list[FixedPoint | Cycle]:
    listed: list[FixedPoint | Cycle] = [*states.fixed_points, *states.cycles]
    return [each for each in listed if each.attracts or each.continuum]


def _state(state: FixedPoint | Cycle) -> Paragraph:
    remarks = [state.regime] if state.regime else []
    phase = [*remarks, "marginal"] if state.stability == "marginal" else remarks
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
    count = counted(len(found), "threshold")
    return joined(
        f"{owner} has {'' if is_all else 'at least '}{count} in the noise: ", in_a_row(named, len(found)), "."
    )


def _of_network(result: Analysis, itself: NetworkAnalysis) -> Iterator[str | Paragraph]:
    model = itself.network
    pinned = f", beside {counted(len(model.fixed), 'pinned node')}" if model.fixed else ""
    yield f"The network has {counted(model.size, 'node')} and {counted(model.links, 'link')}{pinned}."
    if itself.attractors is None:
        yield "Its attractors are past a limit."
    else:
        yield _attractors(itself.attractors, clipped(str(result.dynamics.update)))
        if itself.attractors:
            yield _first_attractor(itself.attractors)
    if highest := "; ".join(f"{name} {value:.3f}" for _, name, value in by_activity(itself)[:_NAMED]):
        yield joined(
            "At ", strength(result.noise), f", the highest stationary activities are {highest}{basis(itself)}."
        )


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
    names = [clipped(name) for name in node_names(found.network)]
    sign, verb = ("1", "on") if first.size == 1 else ("*", "changing")
    chosen = nodes_with(sign, first.pattern, names)
    nodes = "every node is off"
    if chosen:
        nodes = f"{counted(len(chosen), 'node')} {'is' if len(chosen) == 1 else 'are'} {verb}"
        nodes += f": {some_of(chosen, _NAMED_NODES)}"
    if len(found) == 1:
        return f"In it {nodes}."
    # A share that rests on a few random starts says nothing.
    if first.share is None or first.share <= 3 * (first.share_error or 0):
        return f"In the first, {nodes}."
    return f"The first draws {share_text(first)} of all states, and in it {nodes}."


def _of_rewired(result: Analysis) -> Iterator[str | Paragraph]:
    if result.noiseless is None:
        yield "Its randomly rewired null model is past a limit of the theory."
        return
    yield "The theory describes the randomly rewired null model, not the network itself."
    yield joined("In that ensemble, without noise, ", _attraction(result.noiseless))
    if result.phases is not None:
        yield _thresholds(result.phases, "The rewired ensemble")
