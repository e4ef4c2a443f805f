"""A network's attractors in a report: as state strings if those are short, and otherwise by their nodes' names.

A multi-valued model is shown in levels, with one digit and one name for each component.
"""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence

from symbn.exact.decimals import percentage
from symbn.networks.levels import Component, assignments, components, multi_valued
from symbn.networks.network import Network
from symbn.report.blocks.phrases import clipped, component_names, input_names
from symbn.report.document import Block, Caption, Heading, Note, Paragraph, Table
from symbn.statespace.results import Attractor, Attractors

READABLE_NODES = 20
"""A state string of more nodes is not shown."""
DESCRIBED = 20
"""Only this many attractors have their nodes named."""
_CYCLE_STEPS = 200
_CLASS_STATES = 16
_STEPS_IN_A_TABLE = 40
_NAMES_IN_A_ROW = 4


def shown_states(attractor: Attractor) -> tuple[str, ...]:
    return attractor.level_states or attractor.states


def shown_pattern(attractor: Attractor) -> str:
    return attractor.level_pattern or attractor.pattern


def by_sign(attractor: Attractor, parts: Iterable[Component], clip: bool = False) -> dict[str, list[str]]:
    """The names of those that are on (1), off (0) and changing (*), with the levels of the multi-valued ones."""
    names: dict[str, list[str]] = {"1": [], "0": [], "*": []}
    for part in parts:
        levels = part.levels_in(attractor.pattern)
        sign = "*" if len(levels) > 1 else "1" if levels[0] else "0"
        name = clipped(part.label) if clip else part.label
        if len(part.nodes) > 1 and sign != "0":
            name += f" = {levels[0]}" + (f" to {levels[-1]}" if sign == "*" else "")
        names[sign].append(name)
    return names


def how_found(found: Attractors) -> Iterator[Paragraph]:
    """Whether the list of attractors is complete, and what the shares rest on."""
    if found.shortfall is not None:
        yield Note(found.shortfall)
    else:
        kind = "fixed point" if found.steady else "attractor"
        count = f"There is {'one' if found else 'no'} {kind}" if len(found) < 2 else f"There are {len(found):,} {kind}s"
        proofs = {
            "enumeration": "every state was followed",
            "sat": "a SAT search proves that there is no other",
            "aeon": "a symbolic search of all states proves that there is no other",
        }
        yield Paragraph(f"{count}. The list is complete: {proofs[found.method]}.")
    if found.steady:
        yield Paragraph("Only fixed points were looked for. The network may have other attractors.")
    if found and found[0].levels and found[0].share is not None:
        yield Paragraph("Basins count each combination of levels once.")
    if any(each.share_error for each in found):
        yield Paragraph(
            f"A basin's share of all states is estimated from {found.samples:,} random starts (seed {found.seed}), "
            "with its standard error."
        )


def shortlist(listed: Sequence[Attractor], most: int | None) -> dict[int, Attractor]:
    """At most that many attractors, by their numbers from 1: the first of each kind, and then the first of the rest."""
    numbered = list(enumerate(listed, 1))
    # Where room is scarce, a fixed point and an attractor that moves go before further periods.
    moving_or_not = {each.size > 1: number for number, each in reversed(numbered)}
    kinds = {kind_of(each): number for number, each in reversed(numbered)}
    ranked = dict.fromkeys([*sorted(moving_or_not.values()), *sorted(kinds.values()), *range(1, len(listed) + 1)])
    return {number: listed[number - 1] for number in sorted(list(ranked)[:most])}


def which_ones(chosen: Mapping[int, Attractor], listed: Sequence[Attractor]) -> str:
    """How a shortlist was chosen, as in "the first 20 of 32 attractors"."""
    count = f"{len(chosen):,} of {len(listed):,} attractors"
    if max(chosen) == len(chosen):
        return f"the first {count}"
    has_all = {kind_of(each) for each in chosen.values()} == {kind_of(each) for each in listed}
    return f"{count}, chosen to show {'every kind' if has_all else 'as many kinds as fit'}"


def by_name(found: Attractors, most: int | None) -> Iterator[Block]:
    """A table of at most that many attractors, and then the nodes of a few."""
    tabled = shortlist(found, most)
    yield summary(tabled)
    if len(found) > len(tabled):
        yield Paragraph(f"These are {which_ones(tabled, found)}; the JSON has them all.")
    parts = components(found.network)
    described = shortlist(found, min(most or DESCRIBED, DESCRIBED))
    varying = list(range(len(parts)))
    if len(described) > 1:
        columns = [set(column) for column in zip(*map(shown_pattern, described.values()), strict=True)]
        varying = [i for i in varying if len(columns[i]) > 1 or "*" in columns[i]]
        if shared := sorted(set(range(len(parts))) - set(varying)):
            first = f"attractors 1 {'and' if len(described) == 2 else 'to'} {len(described)}"
            yield Heading(f"The same in {first if max(described) == len(described) else 'the attractors below'}")
            yield from _fixed_nodes(found[0], [parts[i] for i in shared])
    for number, each in described.items():
        rest = ", the other nodes" if len(varying) < len(parts) else ""
        yield Heading(f"Attractor {number} ({kind_of(each)}){rest}")
        yield from _fixed_nodes(each, [parts[i] for i in varying])
        yield from _changing_nodes(each, parts)
    if len(found) > len(described):
        yield Paragraph(f"Nodes are named only for {which_ones(described, found)}; the JSON has them all.")


def kind_of(attractor: Attractor) -> str:
    if attractor.size == 1:
        return "fixed point"
    return f"period {attractor.period:,}" if attractor.period else f"{attractor.size:,} states"


def share_text(attractor: Attractor) -> str:
    assert attractor.share is not None
    return percentage(attractor.share, attractor.share_error)


def summary(chosen: Mapping[int, Attractor]) -> Table:
    listed = list(chosen.values())
    header = ["attractor", "kind", "on", "off", "changing"]
    rows = [
        [str(number), kind_of(each), *map(str, _on_off_changing(shown_pattern(each)))]
        for number, each in chosen.items()
    ]
    if listed[0].share is not None:
        header.append("share")
        for row, each in zip(rows, listed, strict=True):
            row.append(share_text(each))
    if listed[0].basin is not None:
        header += ["basin", "mean transient", "longest"]
        for row, each in zip(rows, listed, strict=True):
            row += [str(each.basin), f"{each.mean_transient:.2f}", str(each.longest_transient)]
    about = "Attractors of the network without noise, with the numbers of nodes that are on, off and changing in each."
    return Table(header, rows, Caption("lists attractors.", about))


def _on_off_changing(pattern: str) -> tuple[int, int, int]:
    off, changing = pattern.count("0"), pattern.count("*")
    return len(pattern) - off - changing, off, changing


def _fixed_nodes(attractor: Attractor, among: Sequence[Component]) -> Iterator[Block]:
    names = by_sign(attractor, among)
    for title, sign in (("On", "1"), ("Off", "0")):
        if names[sign]:
            yield Paragraph(f"{title} ({len(names[sign])}): {'; '.join(names[sign])}.")


def _changing_nodes(attractor: Attractor, parts: Sequence[Component]) -> Iterator[Block]:
    changing = [i for i, value in enumerate(shown_pattern(attractor)) if value == "*"]
    if not changing:
        return
    if attractor.period is None and attractor.size > _CLASS_STATES:
        yield Paragraph(f"Changing ({len(changing)}): {'; '.join(by_sign(attractor, parts)['*'])}.")
        return
    states = shown_states(attractor)[:_CYCLE_STEPS]
    if attractor.period is None:
        yield Paragraph(f"Changing ({len(changing)}), with a column for each state; these are in no order of time:")
    elif len(states) == attractor.size:
        yield Paragraph(f"Changing ({len(changing)}), through the whole cycle:")
    else:
        yield Paragraph(
            f"Changing ({len(changing)}). The cycle is cut after {len(states)} of its {attractor.size:,} steps; "
            "the JSON has it whole."
        )
    # Nodes that move together share a row.
    courses: dict[str, list[str]] = {}
    for i in changing:
        courses.setdefault("".join(state[i] for state in states), []).append(parts[i].label)
    for start in range(0, len(states), _STEPS_IN_A_TABLE):
        end = min(start + _STEPS_IN_A_TABLE, len(states))
        rows = [
            ["; ".join(group[i : i + _NAMES_IN_A_ROW]), " ".join(textwrap.wrap(course[start:end], 5))]
            for course, group in courses.items()
            for i in range(0, len(group), _NAMES_IN_A_ROW)
        ]
        yield Table(["nodes", f"{'steps' if attractor.period else 'states'} {start + 1} to {end}"], rows)


def node_order(model: Network) -> Paragraph:
    order = f"A state lists the nodes in this order: {'; '.join(component_names(model))}."
    if ranges := [f"{each.label} from {each.lowest} to {each.levels[-1]}" for each in multi_valued(model)]:
        order += f" Its digits are levels: {'; '.join(ranges)}."
    return Paragraph(" ".join([order, *(each.text for each in inputs_and_pins(model))]))


def inputs_and_pins(model: Network) -> Iterator[Paragraph]:
    if inputs := input_names(model):
        yield Paragraph(f"Inputs, which keep their value: {'; '.join(inputs)}.")
    if held := assignments(model.labels, model.levels, model.held):
        yield Paragraph(f"Inputs that the file pins: {'; '.join(held)}.")
    if pinned := assignments(model.labels, model.levels, model.fixed):
        yield Paragraph(f"Pinned: {'; '.join(pinned)}.")


def found_attractors(found: Attractors, most: int | None = None) -> Iterator[Block]:
    """How attractors were found, and at most that many: as state strings if those are short, or else by name."""
    yield from how_found(found)
    if found and found.method == "enumeration" and len(shown_pattern(found[0])) <= READABLE_NODES:
        yield node_order(found.network)
        yield from attractors(found, most)
        return
    yield from inputs_and_pins(found.network)
    if found:
        yield from by_name(found, most)


def attractors(listed: Sequence[Attractor], most: int | None = None) -> Iterator[Block]:
    """At most that many attractors, and that many states of each, as state strings."""
    chosen = shortlist(listed, most)
    if listed[0].basin is not None:
        yield from _cycles(chosen, most)
    elif listed[0].share is not None or any((each.period or 1) > 1 for each in listed):
        # Cycles from a search, taken out of the list that knew the names of their nodes.
        yield summary(chosen)
    else:
        yield from _closed_classes(chosen)
    if len(listed) > len(chosen):
        yield Paragraph(f"These are {which_ones(chosen, listed)}; the JSON has them all.")


def _cycles(chosen: Mapping[int, Attractor], most: int | None) -> Iterator[Block]:
    rows = []
    for index, each in chosen.items():
        assert each.basin is not None
        first, *later = shown_states(each)[:most]
        figures = [each.period, each.basin, f"{each.share:.2%}", f"{each.mean_transient:.2f}"]
        rows.append([str(index), first, *map(str, figures), str(each.longest_transient)])
        if len(later) + 1 < each.size:
            later.append("…")
        rows += [["→", state, "", "", "", "", ""] for state in later]
    yield Table(["attractor", "state", "period", "basin", "share", "mean transient", "longest"], rows)


def _closed_classes(chosen: Mapping[int, Attractor]) -> Iterator[Block]:
    text = "The next state is a matter of chance, so the attractors are closed classes, and have no basins."
    if any(each.size > 1 for each in chosen.values()):
        text += " A star marks a node that keeps changing; a class need not hold every state of its pattern."
    yield Paragraph(text)
    rows = [[str(index), f"{each.size:,}", shown_pattern(each)] for index, each in chosen.items()]
    yield Table(["attractor", "size", "pattern"], rows)
