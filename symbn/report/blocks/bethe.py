"""Bethe's states on an undirected graph, in a report."""

from collections.abc import Sequence
from typing import Any

from symbn.report.document import Caption, Table, math
from symbn.theory.wirings.undirected.results import BetheState


def table(listed: Sequence[BetheState], stabilities: Sequence[str]) -> Table:
    rows: list[list[Any]] = []
    for number, (state, stability) in enumerate(zip(listed, stabilities, strict=True), 1):
        unknown = "infinite" if state.stability == "unstable" else "not found"
        rows.append([str(number), state.m, stability, state.slope.text(6) if state.slope else unknown])
    caption = Caption("lists the stationary states.", "Bethe's stationary states{of}.")
    return Table(["state", math("m"), "stability", "slope"], rows, caption)
