"""Figures of the nodes' activities: a heat map against time, and the stationary values with their intervals."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symbn.coupling.results import Activities
from symbn.errors import printable
from symbn.networks.labels import display_names
from symbn.report.blocks.series import noise_label
from symbn.report.figures.canvas import DARK, LIGHT, MIDDLE, labelled_axes
from symbn.report.numerals import readable
from symbn.simulation.result import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In inches. A row is as high as its name, and past the greatest height only some rows are named.
_ROW = 0.14
_MARGIN = 1.0
_LEAST_HEIGHT = 3.7
_GREATEST_HEIGHT = 60.0
_NAME_POINTS = 7
_LONGEST_NAME = 40
# More names than this cannot be read side by side.
_MOST_NAMES = 70
_LONGEST_TICK = 22
_METHOD_STYLES = {
    "chain": ("exact chain", "s", DARK, DARK),
    "coupling": ("coupling", "o", MIDDLE, MIDDLE),
    "estimate": ("plain estimate", "D", "#a86400", "white"),
}


def _height(run: Simulation) -> float:
    return min(_GREATEST_HEIGHT, max(_LEAST_HEIGHT, _MARGIN + _ROW * len(run.require_activity())))


def activity_map(run: Simulation, ax: Axes | None = None) -> Axes:
    activity = run.require_activity()
    is_own_figure = ax is None
    ax = labelled_axes(ax, "time $t$", "")
    figure: Any = ax.get_figure()
    if is_own_figure:
        figure.set_figheight(_height(run))
    half = float(run.dt) / 2
    image = ax.imshow(
        np.array(list(activity.values())),
        cmap="cividis",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(-half, run.times[-1] + half, len(activity) - 0.5, -0.5),
    )
    inches = ax.get_position().height * figure.bbox.height / figure.dpi
    every = 1 if is_own_figure and _height(run) < _GREATEST_HEIGHT else _rows_for_a_name(len(activity), inches)
    names = run.display_names
    shown = [_shortened(names[node]) for node in activity][::every]
    ax.set_yticks(range(0, len(activity), every), shown, fontsize=_NAME_POINTS, parse_math=False)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    error = "one sample"
    if run.activity_error:
        error = readable(f"error up to {max(errors.max() for errors in run.activity_error.values()):.1e}")
    figure.colorbar(image, ax=ax, label=f"activity, {error}", shrink=min(1, _LEAST_HEIGHT / inches), anchor=(0, 1))
    return ax


def _rows_for_a_name(rows: int, inches: float) -> int:
    return math.ceil(rows * _NAME_POINTS / 72 / inches)


def _shortened(name: str) -> str:
    """From the middle, since the end may be what tells two nodes apart."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def render_above(run: Simulation, drawings: Sequence[Callable[..., Any]], kind: str) -> bytes:
    """A figure file with the heat map, as high as its names need, above a row of other drawings."""
    import matplotlib.figure

    heights = (_height(run), _LEAST_HEIGHT)
    figure = matplotlib.figure.Figure(figsize=(12, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    above = figure.add_subfigure(grid[0])
    below = figure.add_subfigure(grid[1])
    activity_map(run, above.add_subplot())
    for index, draw in enumerate(drawings, 1):
        draw(ax=below.add_subplot(1, len(drawings), index))
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=150)
    return stream.getvalue()


def activities(result: Activities, *, ax: Axes | None = None) -> Axes:
    """The nodes from the most active to the least, each with its interval."""
    nodes = sorted(result.nodes, key=lambda node: -result.activity[node])
    is_named = len(nodes) <= _MOST_NAMES
    ax = labelled_axes(ax, "" if is_named else "nodes, from the most active to the least", "stationary activity")
    lows, highs = zip(*(result.interval[node] for node in nodes), strict=True)
    label = f"{result.confidence:.0%} interval"
    ax.vlines(range(len(nodes)), lows, highs, color=LIGHT, linewidth=3 if is_named else 1, label=label)
    for method, (label, marker, edge, face) in _METHOD_STYLES.items():
        if places := [place for place, node in enumerate(nodes) if result.methods[node] == method]:
            values = [result.activity[nodes[place]] for place in places]
            ax.plot(
                places, values, marker, color=edge, markerfacecolor=face, markersize=4 if is_named else 2.5, label=label
            )
    if is_named:
        names = display_names(result.labels)
        shown = [_tick(printable(names[node])) for node in nodes]
        ax.set_xticks(range(len(nodes)), shown, rotation=90, fontsize=min(9, 380 / len(nodes)), parse_math=False)
    ax.set(xlim=(-1, len(nodes)), ylim=(-0.03, 1.03))
    verdict = "guaranteed" if result.guaranteed else "not guaranteed"
    title = (
        f"{printable(result.model)}, {noise_label(result.noise)}, {result.noise_model} noise, {result.update} update"
    )
    ax.set_title(textwrap.fill(f"{title}: {verdict} to ±{result.tolerance:g}", 80), fontsize="small", parse_math=False)
    ax.legend(fontsize="small", loc="best", framealpha=0.9)
    return ax


def _tick(name: str) -> str:
    """The end stays, since that is where like names differ."""
    half = _LONGEST_TICK // 2
    return name if len(name) <= _LONGEST_TICK else f"{name[:half]}…{name[1 - half :]}"
