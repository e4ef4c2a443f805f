"""A network's attractors in a report: as state strings if those are short, and otherwise by their nodes' names."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence

from symbn.exact.decimals import percentage
from symbn.networks.labels import display_names
from symbn.networks.network import Network
from symbn.report.blocks.phrases import node_names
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
    names = node_names(found.network)
    described = shortlist(found, min(most or DESCRIBED, DESCRIBED))
    varying = list(range(len(names)))
    if len(described) > 1:
        columns = [set(column) for column in zip(*(each.pattern for each in described.values()), strict=True)]
        varying = [i for i in varying if columns[i] not in ({"0"}, {"1"})]
        if shared := sorted(set(range(len(names))) - set(varying)):
            first = f"attractors 1 {'and' if len(described) == 2 else 'to'} {len(described)}"
            yield Heading(f"The same in {first if max(described) == len(described) else 'the attractors below'}")
            yield from _fixed_nodes(found[0], shared, names)
    for number, each in described.items():
        rest = ", the other nodes" if len(varying) < len(names) else ""
        yield Heading(f"Attractor {number} ({kind_of(each)}){rest}")
        yield from _fixed_nodes(each, varying, names)
        yield from _changing_nodes(each, names)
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
        [str(number), kind_of(each), *(str(each.pattern.count(sign)) for sign in "10*")]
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


def _fixed_nodes(attractor: Attractor, among: Sequence[int], names: Sequence[str]) -> Iterator[Block]:
    for title, value in (("On", "1"), ("Off", "0")):
        if chosen := [names[i] for i in among if attractor.pattern[i] == value]:
            yield Paragraph(f"{title} ({len(chosen)}): {'; '.join(chosen)}.")


def _changing_nodes(attractor: Attractor, names: Sequence[str]) -> Iterator[Block]:
    changing = [i for i, value in enumerate(attractor.pattern) if value == "*"]
    if not changing:
        return
    if attractor.period is None and attractor.size > _CLASS_STATES:
        yield Paragraph(f"Changing ({len(changing)}): {'; '.join(names[i] for i in changing)}.")
        return
    states = attractor.states[:_CYCLE_STEPS]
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
        courses.setdefault("".join(state[i] for state in states), []).append(names[i])
    for start in range(0, len(states), _STEPS_IN_A_TABLE):
        end = min(start + _STEPS_IN_A_TABLE, len(states))
        rows = [
            ["; ".join(group[i : i + _NAMES_IN_A_ROW]), " ".join(textwrap.wrap(course[start:end], 5))]
            for course, group in courses.items()
            for i in range(0, len(group), _NAMES_IN_A_ROW)
        ]
        yield Table(["nodes", f"{'steps' if attractor.period else 'states'} {start + 1} to {end}"], rows)


def node_order(model: Network) -> Paragraph:
    order = f"A state lists the nodes in this order: {'; '.join(node_names(model))}."
    return Paragraph(" ".join([order, *(each.text for each in inputs_and_pins(model))]))


def inputs_and_pins(model: Network) -> Iterator[Paragraph]:
    names = display_names(model.labels)
    if inputs := [names[node] for node in model.input_nodes]:
        yield Paragraph(f"Inputs, which keep their value: {'; '.join(inputs)}.")
    if held := [f"{names[node]} = {int(value)}" for node, value in model.held.items()]:
        yield Paragraph(f"Inputs that the file pins: {'; '.join(held)}.")
    if pinned := [f"{names[node]} = {int(value)}" for node, value in model.fixed.items()]:
        yield Paragraph(f"Pinned: {'; '.join(pinned)}.")


def found_attractors(found: Attractors, most: int | None = None) -> Iterator[Block]:
    """How attractors were found, and at most that many: as state strings if those are short, or else by name."""
    yield from how_found(found)
    if found and found.method == "enumeration" and found.network.size <= READABLE_NODES:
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
    total = 2 ** len(chosen[1].pattern)
    rows = []
    for index, each in chosen.items():
        assert each.basin is not None
        first, *later = each.states[:most]
        figures = [each.period, each.basin, f"{each.basin / total:.2%}", f"{each.mean_transient:.2f}"]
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
    rows = [[str(index), f"{each.size:,}", each.pattern] for index, each in chosen.items()]
    yield Table(["attractor", "size", "pattern"], rows)
