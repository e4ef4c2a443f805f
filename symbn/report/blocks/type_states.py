"""The tables of stationary states and thresholds, where the sites are of several types."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from symbn.exact.real import Real
from symbn.report.document import Block, Caption, Table, math, prose
from symbn.theory.states.results import FixedPoint

_DIGITS = 6


def headers(symbol: str, types: Mapping[str, object]) -> list[str]:
    return [f"{symbol} of type {name}" for name in types]


def _short(value: Real | None, digits: int = _DIGITS) -> str:
    return "" if value is None else value.text(digits)


def fixed_points(listed: Sequence[FixedPoint]) -> Iterator[Block]:
    types = listed[0].m_by_type or {}
    in_steps = any(point.multiplier is not None for point in listed)
    main: list[list[Any]] = []
    second: list[list[Any]] = []
    for index, point in enumerate(listed, 1):
        growth = _short(point.multiplier if in_steps else point.slope) or "unbounded"
        own = (point.m_by_type or {}).values()
        main.append([str(index), *own, _short(point.m), point.stability, growth, _short(point.relaxation_time, 4)])
        for i, overlap in enumerate(point.overlaps):
            about = ["", "", ""] if i else [str(index), _short(point.sensitivity) or "none", point.regime or ""]
            by_type = map(_short, (overlap.q_by_type or {}).values())
            second.append([about[0], overlap.q, *by_type, overlap.stability, *about[1:]])
    growth = "multiplier" if in_steps else "slope"
    caption = Caption("lists the fixed points.", "Fixed points{of}, with the magnetization of each type of site.")
    yield Table(["state", *headers("m", types), "mean m", "stability", growth, "relaxation time"], main, caption)
    header = ["state", math("q"), *headers("q", types), "stability of q", "sensitivity", "regime"]
    width = len(header) - (not any(point.regime for point in listed))
    caption = Caption("gives their overlaps.", "The overlaps $q$ of each fixed point{of}: of all sites, and by type.")
    yield Table(header[:width], [row[:width] for row in second], caption)
    if in_steps:
        meaning = "The multiplier is the largest modulus among the eigenvalues of one step's Jacobian"
    else:
        meaning = "The slope is the largest real part among the eigenvalues of the Jacobian of $f$"
    yield prose(
        f"{meaning}, and a state is stable if it is below 1. The sensitivity is the largest eigenvalue of the matrix "
        "whose rows are weighed by the types' own. Without noise, damage spreads if it exceeds 1."
    )


def bifurcations(name: Any, values: Sequence[Real], points: Sequence[Any]) -> Iterator[Block]:
    """Thresholds or critical points, with a row for each fixed point at which one happens."""
    rows: list[list[Any]] = []
    for value, point in zip(values, points, strict=True):
        kind = "order and chaos" if point.kind == "order_chaos" else point.kind.replace("_", " ")
        order = {True: "jumps", False: "continuous", None: ""}[point.jumps]
        for i, place in enumerate(zip(*point.m_by_type.values(), strict=True)):
            first, second, last = ("", "", "") if i else (value, kind, order)
            rows.append([first, second, *map(_short, place), last])
    caption = Caption("lists the thresholds.", "The bifurcations of fixed points{of}, stable or not.")
    header = [name, "kind", *headers("m", points[0].m_by_type), "order parameter"]
    width = len(header) - (not any(row[-1] for row in rows))
    yield Table(header[:width], [row[:width] for row in rows], caption)
