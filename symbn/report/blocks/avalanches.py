"""Avalanches in a report: the theory's at each fixed point, and those that were measured."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from symbn.exact.decimals import PLACES, fixed, significant, with_error
from symbn.exact.real import Real
from symbn.report.blocks.phrases import sampled_cells
from symbn.report.document import Block, Caption, Heading, Note, Paragraph, Table, math
from symbn.simulation.result import PARTED_BY_CHANCE, AvalancheSample, Simulation
from symbn.theory.states.avalanches import Avalanche
from symbn.theory.states.results import FixedPoint, State, StationaryStates

_HEADING = Heading("Avalanches")
_DIGITS = 6
_SIZES_SHOWN = 5
_TITLES = ("mean size", "survival", "mean finite size")


def _numbers(avalanche: Avalanche) -> list[Real | None]:
    return [avalanche.mean_size, avalanche.survival, avalanche.mean_finite_size]


def _text(value: Real | None) -> str:
    return "infinite" if value is None else value.text(_DIGITS)


def _row(avalanche: Avalanche, sizes: int) -> list[str]:
    return list(map(_text, [*_numbers(avalanche), *(avalanche.size_law or ())[:sizes]]))


def predicted(listed: Sequence[Avalanche], labels: Sequence[str] = ()) -> Iterator[Block]:
    sizes = 2 if all(each.size_law for each in listed) else 0
    header = ["state"] * bool(labels) + [*_TITLES, *(math(f"P({n})") for n in range(1, sizes + 1))]
    rows = [[*labels[i : i + 1], *_row(each, sizes)] for i, each in enumerate(listed)]
    about = "Avalanches at the noiseless fixed points{of}. The mean finite size is that of those that die."
    yield Table(header, rows, Caption("says how far one flip goes.", about))


def of_states(states: StationaryStates) -> Iterator[Block]:
    """States are numbered as in their own table."""
    if states.noise != 0 or not states.fixed_points:
        return
    yield _HEADING
    found = {str(index): point.avalanche for index, point in enumerate(states.fixed_points, 1) if point.avalanche}
    if found:
        yield from predicted(list(found.values()), list(found))
    yield Note(states.avalanche_note)


def ever_shorter(blocks: Sequence[Block]) -> list[Sequence[Block]]:
    """For a screen: the blocks whole, without the note on avalanches, and without those. No lone reason shows."""
    if _HEADING not in blocks:
        return [blocks]
    at = blocks.index(_HEADING)
    if not isinstance(blocks[at + 1], Table):
        return [[*blocks[:at], *blocks[at + 2 :]]]
    return [blocks, [*blocks[: at + 2], *blocks[at + 3 :]], [*blocks[:at], *blocks[at + 3 :]]]


def mean_size(state: State) -> str:
    """A cell for a table of states."""
    return _text(state.avalanche.mean_size) if isinstance(state, FixedPoint) and state.avalanche else ""


def of_run(run: Simulation, theory: Avalanche | None, remark: str) -> Iterator[Block]:
    if run.damage is None:
        return
    time = run.parameters["flip_time"]
    text = f"The damage counts the nodes that differ in a second copy, where {_flip_in_words(run)} at t = {time}."
    if run.avalanche_note == PARTED_BY_CHANCE:
        text += " Each copy has its own noise and choices of rule, so not all of the damage comes from the flip."
    yield Paragraph(text)
    if run.damage_by_node:
        yield from _shares(run, run.damage_by_node)
    yield _HEADING
    if run.avalanches:
        yield from measured(run.avalanches, theory)
    yield from map(Note, filter(None, (run.avalanche_note, remark)))


def _flip_in_words(run: Simulation) -> str:
    name, levels = run.parameters["flip"], run.levels or {}
    if name == "any":
        if levels:
            return "one component, drawn for each replica, moves by one level"
        return "one node, drawn for each replica, is flipped"
    if name in levels:
        return f"{name} moves by one level"
    component, _, level = name.rpartition("=")
    if component in levels:
        return f"{component} is set to the level {level}"
    return f"{run.display_names.get(name, name)} is flipped"


def times_of_shares(run: Simulation) -> list[int]:
    """The steps at which each node's share in the damage is shown: one unit of time after the flip, and the last."""
    return sorted({min(run.index_of(run.parameters["flip_time"] + 1), run.steps), run.steps})


def ranked(courses: Mapping[str, np.ndarray], steps: Sequence[int]) -> list[str]:
    """The nodes, from the largest value at the last of those steps down."""
    return sorted(courses, key=lambda node: [-courses[node][step] for step in reversed(steps)])


def _shares(run: Simulation, differing: Mapping[str, np.ndarray]) -> Iterator[Block]:
    steps = times_of_shares(run)
    columns = {"differs": (differing, run.damage_by_node_error)}
    text = "How often each node differs between the copies, with its standard error. These shares sum to the damage."
    if run.damage_by_flip:
        columns["causes"] = (run.damage_by_flip, run.damage_by_flip_error)
        text += " Beside them is the damage that the node causes, in the samples where it is the flipped one."
        if len(run.damage_by_flip) < len(differing):
            text += (
                " A blank marks a node that was drawn less than twice: it cannot be flipped, or needs more replicas."
            )

    names = run.display_names
    nodes = dict.fromkeys([*ranked(run.damage_by_flip or {}, steps), *ranked(differing, steps)])
    rows = [
        [names[node], *(x for pair in columns.values() for x in sampled_cells(*pair, node, steps))] for node in nodes
    ]
    yield Heading("Each node's share in the damage")
    yield Paragraph(text)
    yield Table(["node", *(f"{title}, t = {significant(run.times[i])}" for title in columns for i in steps)], rows)


def measured(sample: AvalancheSample, theory: Avalanche | None = None) -> Iterator[Block]:
    errors: Any = [None] * _SIZES_SHOWN if sample.size_law_error is None else sample.size_law_error
    pairs = [
        (sample.mean_size, sample.mean_size_error),
        (sample.survival, sample.survival_error),
        (sample.mean_finite_size, sample.mean_finite_size_error),
        *zip(sample.size_law[:_SIZES_SHOWN], errors, strict=False),
    ]
    cells = [
        " none" if x is None else fixed(x, PLACES) if error is None else with_error(x, error) for x, error in pairs
    ]
    columns: list[list[Any]] = [[*_TITLES, *(math(f"P({n})") for n in range(1, _SIZES_SHOWN + 1))], cells]
    if theory is not None:
        columns.append([*_row(theory, _SIZES_SHOWN), *[""] * _SIZES_SHOWN][: len(cells)])
    yield Table(["", "simulated", "theory"][: len(columns)], list(zip(*columns, strict=True)))
    yield Paragraph(
        f"From {sample.flips:,} flips. A size counts the sites that ever differed, with the flipped one, and P(n) is "
        "the share that died with the size n. One survives if the copies still differ at the last time; the mean size "
        "counts what it has reached by then."
    )
    if sample.flips > 3 and any(error == 0 for _, error in pairs):
        yield Paragraph(f"A share that is 0 or 1 here may be off by about {3 / sample.flips:.2g}, at 95% confidence.")
