"""Figures of the nodes' activities: a heat map against time, and the stationary values with their intervals."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from symbn.coupling.results import Activities
from symbn.errors import require_type
from symbn.exact.decimals import readable
from symbn.networks.labels import display_names
from symbn.report.blocks.phrases import clipped
from symbn.report.blocks.series import noise_label
from symbn.report.figures.canvas import (
    DARK,
    LIGHT,
    MIDDLE,
    PANEL_HEIGHT,
    PANEL_WIDTH,
    Picture,
    labelled_axes,
    lettering,
    set_title,
)
from symbn.simulation.result import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In inches. A row is as high as its name, and past the greatest height only some rows are named.
_ROW = 0.14
_MARGIN = 1.0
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
    return min(_GREATEST_HEIGHT, max(PANEL_HEIGHT, _MARGIN + _ROW * len(run.require_activity())))


def activity_map(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """Draw each node's activity against time as a heat map, with one row for each node, named by its label.

    Parameters
    ----------
    simulation : Simulation
        A result of `simulate` on a model.
    ax : matplotlib.axes.Axes, optional
        Where to draw; if the names do not all fit, only some rows get one. By default, in a new figure of the height
        that they need.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If the simulation holds no activities.

    Examples
    --------
    >>> from symbn import simulate
    >>> activity_map(simulate("yeast", steps=13, state="10001000100")).images[0].get_array().shape
    (11, 14)
    """
    require_type(simulation, Simulation, "The activities to plot", "a result of simulate")
    activity = simulation.require_activity()
    is_own_figure = ax is None
    ax = labelled_axes(ax, "time $t$", "")
    figure: Any = ax.get_figure()
    if is_own_figure:
        figure.set_figheight(_height(simulation))
    half = float(simulation.dt) / 2
    image = ax.imshow(
        np.array(list(activity.values())),
        cmap="cividis",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(-half, simulation.times[-1] + half, len(activity) - 0.5, -0.5),
    )
    inches = ax.get_position().height * figure.bbox.height / figure.dpi
    every = 1 if is_own_figure and _height(simulation) < _GREATEST_HEIGHT else _rows_for_a_name(len(activity), inches)
    labels, nodes = simulation.display_names, list(activity)[::every]
    names, style = lettering([labels[node] for node in nodes], nodes)
    shown = [clipped(name, _LONGEST_NAME) for name in names]
    ax.set_yticks(range(0, len(activity), every), shown, fontsize=_NAME_POINTS, **style)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    error = "one sample"
    if simulation.activity_error:
        error = readable(f"error up to {max(errors.max() for errors in simulation.activity_error.values()):.1e}")
    figure.colorbar(image, ax=ax, label=f"activity, {error}", shrink=min(1, PANEL_HEIGHT / inches), anchor=(0, 1))
    return ax


def _rows_for_a_name(rows: int, inches: float) -> int:
    return math.ceil(rows * _NAME_POINTS / 72 / inches)


def activity_picture(run: Simulation) -> Picture:
    """The heat map, as high as its names need."""
    return Picture(lambda figure: activity_map(run, ax=figure.add_subplot()), _height(run), width=2 * PANEL_WIDTH)


def activities(result: Activities, *, ax: Axes | None = None) -> Axes:
    """Draw each node's stationary activity with its interval, from the most active node to the least.

    Parameters
    ----------
    result : Activities
        What `symbn.activity` returns. Up to 70 nodes are named.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If it is no such result.

    Examples
    --------
    >>> import symbn
    >>> len(activities(symbn.activity("yeast", 0.05)).get_xticklabels())
    11
    """
    require_type(result, Activities, "The activities to plot", "what symbn.activity returns")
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
        labels = display_names(result.labels)
        names, style = lettering([labels[node] for node in nodes], nodes)
        shown = [clipped(name, _LONGEST_TICK) for name in names]
        ax.set_xticks(range(len(nodes)), shown, rotation=90, fontsize=min(9, 380 / len(nodes)), **style)
    ax.set(xlim=(-1, len(nodes)), ylim=(-0.03, 1.03))
    verdict = "guaranteed" if result.guaranteed else "not guaranteed"
    title = f"{result.model}, {noise_label(result.noise)}, {result.noise_model} noise, {result.update} update"
    set_title(ax, f"{title}: {verdict} to ±{result.tolerance:g}")
    ax.legend(fontsize="small", loc="best", framealpha=0.9)
    return ax
