"""Figures of one model.

Its attractors are drawn with their basins as bars, or as a grid with a named row for each node. Its nodes' activities
are drawn as a heat map against time, or as stationary values with their intervals. Observed formulas are curves.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from symbn.coupling.results import Activities
from symbn.docstrings import documented
from symbn.errors import InputError, require_type
from symbn.exact.decimals import count_text, readable, upper_bound
from symbn.networks.courses import NodeCourses
from symbn.networks.labels import display_names
from symbn.networks.levels import components
from symbn.networks.network import Network
from symbn.report.blocks.attractors import READABLE_NODES, by_sign, share_text, shown_pattern, shown_states
from symbn.report.blocks.phrases import clipped, component_names, noise_label
from symbn.report.document import Caption, Paragraph
from symbn.report.figures import canvas
from symbn.report.figures.canvas import DARK, GREY, LIGHT, MIDDLE, Picture, labelled_axes, lettering, set_title
from symbn.statespace.results import Attractor, Attractors

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The grid of attractors.
MOST_PAGES = 6
_MOST_ATTRACTORS = 12
_MOST_COLUMNS = 120
# One attractor alone may take more, since a PDF can be enlarged.
_LONGEST_CYCLE = 1000
_LARGEST_CLASS = 16
_MOST_ROWS = 70
_LONGEST_NAME = 28
# In inches.
_ROW = 0.125
_ROOMY_ROW = 0.2
_COLUMN = 0.11
_LETTER = 0.062
_MARGIN = 0.55
_SHADES = {"0": "#f0f0f0", "1": DARK, "*": LIGHT}
_IN_A_CELL: dict[str, Any] = {"color": "white", "ha": "center", "va": "center"}
# The heat map, in inches. A row is as high as its name, and past the greatest height only some rows are named.
_MAP_ROW = 0.14
_MAP_MARGIN = 1.0
_GREATEST_HEIGHT = 60.0
_NAME_POINTS = 7
# The curves of formulas.
_MOST_MARKERS = 40
_LONGEST_FORMULA = 40
_DASHES = ("-", "--", "-.")
# More names than this cannot be read side by side.
_MOST_NAMES = 70
_LONGEST_TICK = 22
_METHOD_STYLES = {
    "chain": ("exact chain", "s", DARK, DARK),
    "coupling": ("coupling", "o", MIDDLE, MIDDLE),
    "estimate": ("plain estimate", "D", "#a86400", "white"),
}


@documented(raises="InputError: If these are no attractors.")
def basins(
    attractors: Sequence[Attractor], *, network: Network | None = None, most: int = 15, ax: Axes | None = None
) -> Axes:
    """Draw the largest attractors, each with its share of the states. Closed classes are drawn with their sizes.

    Parameters
    ----------
    attractors : sequence of Attractor
        What `symbn.attractors` returns.
    network : Network, optional
        Their network, so that the title names its nodes.
    most : int
        How many get a bar of their own.

    Examples
    --------
    >>> import symbn
    >>> len(basins(symbn.attractors("yeast")).patches)
    7
    """
    require_type(attractors, Sequence, "The attractors", "what symbn.attractors returns")
    if network is not None:
        require_type(network, Network, "The network", "a Network")
    if not attractors:
        raise InputError("No attractor was found, so there is nothing to plot.")
    has_shares = attractors[0].share is not None
    is_readable = len(shown_pattern(attractors[0])) <= READABLE_NODES
    all_sizes = sum(each.size for each in attractors)
    shares = [each.size / all_sizes if each.share is None else each.share for each in attractors]
    order = sorted(range(len(attractors)), key=lambda i: -shares[i])
    shown = [attractors[i] for i in order[:most]]
    others = [attractors[i] for i in order[most:]]

    if not is_readable:
        kind = "attractor"
        labels = [f"{i + 1}: {_kind(attractors[i])}" for i in order[:most]]
    elif has_shares:
        kind = "attractor (least state)"
        labels = [shown_states(each)[0] + (f"\nperiod {each.period}" if each.size > 1 else "") for each in shown]
    else:
        kind = "closed class (* changes)"
        labels = [shown_pattern(each) for each in shown]
    lengths = [shares[i] for i in order[:most]]
    is_sampled = has_shares and attractors[0].basin is None
    figures = [share_text(each) if is_sampled else count_text(each.basin or each.size) for each in shown]
    colours = [MIDDLE if each.size == 1 else LIGHT for each in shown]
    if others:
        labels.append(f"{len(others):,} others")
        lengths.append(sum(shares[i] for i in order[most:]))
        states = sum(each.basin or each.size for each in others)
        figures.append(f"{lengths[-1]:.2%}" if is_sampled else count_text(states))
        colours.append(GREY)

    measure = "share of all states" if has_shares else "share of all attractor states"
    errors = [each.share_error or 0.0 for each in shown] + ([0.0] if others else [])
    ax = labelled_axes(ax, measure + (", sampled" if any(errors) else ""), kind)
    bars = ax.barh(range(len(lengths)), lengths, color=colours, xerr=errors if any(errors) else None, ecolor=DARK)
    ax.bar_label(bars, figures, padding=3, fontsize="small")
    ax.set_yticks(range(len(lengths)), labels, family="monospace", fontsize="small")
    widest = max(length + error for length, error in zip(lengths, errors, strict=True))
    ax.set(xlim=(0, (1.45 if is_sampled else 1.18) * widest), ylim=(len(lengths) - 0.4, -0.6))
    reservations, nodes = [], ""
    if isinstance(attractors, Attractors):
        reservations = ["An incomplete list"] * (not attractors.complete) + ["Fixed points only"] * attractors.steady
    if network is not None and is_readable:
        nodes = f"{'Levels' if attractors[0].levels else 'Nodes'} in a state: {'; '.join(_drawable_names(network)[0])}"
    set_title(ax, nodes, 50, reservations)
    return ax


def _drawable_names(network: Network) -> tuple[list[str], Any]:
    return lettering(component_names(network), [each.name for each in components(network)])


def _kind(attractor: Attractor) -> str:
    if attractor.size == 1:
        return "fixed point"
    return f"period {attractor.period:,}" if attractor.period else f"{shown_pattern(attractor).count('*')} nodes change"


def _columns(attractor: Attractor) -> Sequence[str]:
    """Every state, or else one column with a star for each node that changes."""
    most = _LARGEST_CLASS if attractor.period is None else _LONGEST_CYCLE
    return shown_states(attractor) if attractor.size <= most else [shown_pattern(attractor)]


def _drawn(found: Attractors) -> list[Sequence[str]]:
    """The columns of the first few attractors, each of them whole."""
    drawn = [_columns(found[0])]
    for each in found[1:_MOST_ATTRACTORS]:
        if sum(map(len, drawn)) + len(_columns(each)) > _MOST_COLUMNS:
            break
        drawn.append(_columns(each))
    return drawn


def attractor_pictures(found: Attractors) -> Iterator[Picture]:
    """The grid, page by page. In a large network, nodes that are alike in all that is drawn are named in the text."""
    drawn = _drawn(found)
    listed = components(found.network)
    names = component_names(found.network)
    values = [set(course) for course in zip(*(state for states in drawn for state in states), strict=True)]
    rows = [node for node, seen in enumerate(values) if len(seen) > 1 or "*" in seen]
    remarks = []
    if len(names) <= _MOST_ROWS or not rows:
        rows = list(range(len(names)))
    else:
        alike = by_sign(found[0], (listed[row] for row in sorted(set(range(len(names))) - set(rows))))
        for word, sign in (("on", "1"), ("off", "0")):
            if alike[sign]:
                remarks.append(f"Not drawn, and {word} in every attractor that is drawn: {'; '.join(alike[sign])}.")

    drawable, style = _drawable_names(found.network)
    labels = [clipped(name, _LONGEST_NAME) for name in drawable]
    panel_width = _LETTER * max(len(labels[row]) for row in rows) + _COLUMN * sum(len(each) + 1 for each in drawn) + 0.3
    panels = min(
        max(1, int(canvas.WIDTH / panel_width)), math.ceil(len(rows) / _MOST_ROWS * 2) if len(rows) > 40 else 1
    )
    if len(rows) > (most := MOST_PAGES * panels * _MOST_ROWS):
        remarks.append(f"There is no room to draw the last {len(rows) - most:,} nodes; result.json has them.")
        rows = rows[:most]
    pages = np.array_split(rows, math.ceil(len(rows) / (panels * _MOST_ROWS)))
    for number, page in enumerate(pages):
        parts = [part.tolist() for part in np.array_split(page, panels)]
        height = _MARGIN + len(parts[0]) * (_ROW if len(parts[0]) > 30 else _ROOMY_ROW)
        caption = Caption("continues it.", "The same attractors, for further nodes.")
        remark = Paragraph(" ".join(remarks)) if remarks and number == 0 else None
        draw = partial(_draw, drawn, parts, labels, style, {i for i, each in enumerate(listed) if len(each.nodes) > 1})
        yield Picture(draw, height, "attractors", caption if number else _caption(found, drawn), remark)


def _caption(found: Attractors, drawn: Sequence[Sequence[str]]) -> Caption:
    which = "The attractors that were found" if len(found) > 1 else "The attractor that was found"
    if len(drawn) < len(found):
        which = "Attractor 1" if len(drawn) == 1 else f"Attractors 1 to {len(drawn)}"
    text = f"{which}, in the network without noise. A column is one state, and a dark cell is a node that is on."
    if found[0].levels and sum(map(len, drawn)) <= _MOST_COLUMNS:
        text += " The digit in a cell is the level of a multi-valued component."
    if any(len(states) > 1 and each.period for each, states in zip(found, drawn, strict=False)):
        text += " Through a cycle, time runs to the right."
    if any(len(states) > 1 and not each.period for each, states in zip(found, drawn, strict=False)):
        text += " The states of a complex attractor are in no order of time."
    if any("*" in states[0] for states in drawn):
        text += " An attractor of very many states has one column, in which a node that keeps changing is orange."
    return Caption("shows them node by node." if len(found) > 1 else "shows it node by node.", text)


def _draw(
    drawn: Sequence[Sequence[str]], parts: list[list[int]], labels: list[str], style: Any, graded: set[int], figure: Any
) -> None:
    size = 7 if len(parts[0]) > 30 else 9
    for ax, rows in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        _panel(ax, drawn, rows, len(parts[0]), size, graded)
        ax.set_yticks(np.arange(len(rows)) + 0.5, [labels[row] for row in rows], fontsize=size, **style)


def _panel(
    ax: Axes, drawn: Sequence[Sequence[str]], rows: Sequence[int], depth: int, size: int, graded: set[int]
) -> None:
    """The `graded` rows are of multi-valued components, and their cells show the level."""
    from matplotlib.colors import ListedColormap

    shades = ListedColormap(list(_SHADES.values()))
    total = sum(map(len, drawn))
    # Lines between so many columns would hide them.
    edges = "white" if total <= _MOST_COLUMNS else "none"
    gap = max(0.5, total / 60)
    left = 0.0
    centres = []
    for states in drawn:
        cells = np.array([[{"0": 0, "*": 2}.get(state[row], 1) for state in states] for row in rows])
        x = left + np.arange(len(states) + 1)
        ax.pcolormesh(x, np.arange(len(rows) + 1), cells, cmap=shades, vmin=0, vmax=2, edgecolors=edges, linewidth=0.4)
        for y, row in enumerate(rows):
            if row in graded and total <= _MOST_COLUMNS:
                for column in np.flatnonzero(cells[y] == 1).tolist():
                    ax.text(x[column] + 0.5, y + 0.55, states[column][row], size=min(size, 500 / total), **_IN_A_CELL)
        centres.append(x.mean())
        left = x[-1] + gap
    ax.set(xlim=(0, left - gap), ylim=(depth, 0))
    # Cells are at most twice as wide as they are high.
    if (left - gap) * 2 * _ROOMY_ROW < canvas.WIDTH - 2 and len(rows) <= 40:
        ax.set_aspect(0.5 if total > 1 else 1)
    ax.set_xticks(centres, [str(number) for number in range(1, len(drawn) + 1)], fontsize=size)
    ax.set_xlabel("attractor", fontsize=9)
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    ax.tick_params(length=0, colors=GREY, labelcolor="black")
    ax.spines[:].set_visible(False)


def _height(run: NodeCourses) -> float:
    return min(_GREATEST_HEIGHT, max(canvas.PANEL_HEIGHT, _MAP_MARGIN + _MAP_ROW * len(run.require_activity())))


def _as_floats(courses: Mapping[str, np.ndarray]) -> np.ndarray:
    try:
        return np.array(list(courses.values()), dtype=float)
    except TypeError:
        raise InputError("A time course with a symbol in it cannot be drawn. Give the noise a number.") from None


def _error_text(result: NodeCourses, errors: Mapping[str, np.ndarray] | None) -> str:
    if not errors:
        return "one sample"
    if largest := max(each.max() for each in errors.values()):
        return readable(f"error up to {upper_bound(largest)}")
    return "all samples agree" if getattr(result, "method", "") == "sampled" else "exact"


@documented(raises="InputError: If the result holds no activities, or they hold a symbol.")
def activity_map(simulation: NodeCourses, *, ax: Axes | None = None) -> Axes:
    """Draw each node's activity against time as a heat map, with one row for each node, named by its label.

    Parameters
    ----------
    simulation : Simulation or ChainEvolution
        A result of `simulate` on a model, or of `MarkovChain.evolve`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; if the names do not all fit, only some rows get one. By default, in a new figure of the height
        that they need.

    Examples
    --------
    >>> from symbn import simulate
    >>> activity_map(simulate("yeast", steps=13, state="10001000100")).images[0].get_array().shape
    (11, 14)
    """
    require_type(simulation, NodeCourses, "The activities to plot", "a result of simulate or of MarkovChain.evolve")
    activity = simulation.require_activity()
    values = _as_floats(activity)
    is_own_figure = ax is None
    ax = labelled_axes(ax, "time $t$", "")
    figure: Any = ax.get_figure()
    if is_own_figure:
        figure.set_figheight(_height(simulation))
    half = float(simulation.dt) / 2
    extent = (-half, simulation.times[-1] + half, len(activity) - 0.5, -0.5)
    image = ax.imshow(values, cmap="cividis", vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent)
    inches = ax.get_position().height * figure.bbox.height / figure.dpi
    has_room = is_own_figure and _height(simulation) < _GREATEST_HEIGHT
    every = 1 if has_room else math.ceil(len(activity) * _NAME_POINTS / 72 / inches)
    labels, nodes = simulation.display_names, list(activity)[::every]
    names, style = lettering([labels[node] for node in nodes], nodes)
    ax.set_yticks(range(0, len(activity), every), list(map(clipped, names)), fontsize=_NAME_POINTS, **style)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    error = _error_text(simulation, simulation.activity_error)
    figure.colorbar(
        image, ax=ax, label=f"activity, {error}", shrink=min(1, canvas.PANEL_HEIGHT / inches), anchor=(0, 1)
    )
    return ax


def activity_picture(run: NodeCourses) -> Picture:
    """The heat map, as high as its names need."""
    return Picture(
        lambda figure: activity_map(run, ax=figure.add_subplot()), _height(run), width=2 * canvas.PANEL_WIDTH
    )


@documented(raises="InputError: If no formula was observed, or the courses hold a symbol.")
def observed_courses(result: NodeCourses, *, ax: Axes | None = None) -> Axes:
    """Draw the probability of each observed formula against time, in a band of its error.

    Parameters
    ----------
    result : Simulation or ChainEvolution
        A result of `simulate` or of `MarkovChain.evolve`, with `observe`. To draw a node, observe its name.

    Examples
    --------
    >>> from symbn import MarkovChain
    >>> run = MarkovChain("yeast", 0).evolve(steps=3, state="10001000100", observe="SBF & Cdh1")
    >>> observed_courses(run).lines[0].get_ydata().tolist()
    [0.0, 1.0, 1.0, 0.0]
    """
    require_type(result, NodeCourses, "The courses to plot", "a result of simulate or of MarkovChain.evolve")
    if not result.observed:
        raise InputError("This result has no observed formula to draw. Give one with `observe`.")
    courses = _as_floats(result.observed)
    ax = labelled_axes(ax, "time $t$", f"probability, {_error_text(result, result.observed_error)}")
    marker = "o" if result.steps <= _MOST_MARKERS else ""
    lines = []
    for place, (formula, values) in enumerate(zip(result.observed, courses, strict=True)):
        colour, dash = f"C{place % 10}", _DASHES[place % len(_DASHES)]
        lines += ax.plot(result.times, values, color=colour, linestyle=dash, marker=marker, markersize=3)
        if result.observed_error:
            error = result.observed_error[formula]
            ax.fill_between(result.times, values - error, values + error, color=colour, alpha=0.25, linewidth=0)
    ax.set_ylim(-0.03, 1.03)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    names, style = lettering([clipped(formula, _LONGEST_FORMULA) for formula in result.observed])
    legend = ax.legend(lines, names, frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    for text in legend.get_texts():
        text.set(**style)
    return ax


def course_pictures(run: NodeCourses) -> list[Picture]:
    """The curves of the observed formulas and the heat map of the nodes, as far as the result has them."""
    curves = replace(canvas.panels([partial(observed_courses, run)]), width=2 * canvas.PANEL_WIDTH)
    return ([curves] if run.observed else []) + ([] if run.activity is None else [activity_picture(run)])


@documented(raises="InputError: If it is no such result.")
def activities(result: Activities, *, ax: Axes | None = None) -> Axes:
    """Draw each node's stationary activity with its interval, from the most active node to the least.

    Observed formulas come first, in their order, on a shaded ground.

    Parameters
    ----------
    result : Activities
        What `symbn.activity` returns. Up to 70 nodes are named.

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
    formulas = list(result.observed or ())
    # A formula needs room for its name, however many nodes there are.
    spacing = 1 if is_named else len(nodes) / 30
    places = np.concatenate([spacing * np.arange(-len(formulas), 0), np.arange(len(nodes))])
    values = np.array([*(result.observed or {}).values(), *(result.activity[node] for node in nodes)])
    methods = np.array([*(result.observed_methods or {}).values(), *(result.methods[node] for node in nodes)])
    intervals = [*(result.observed_interval or {}).values(), *(result.interval[node] for node in nodes)]
    label = f"{result.confidence:.0%} interval"
    ax.vlines(places, *np.transpose(intervals), color=LIGHT, linewidth=3 if is_named else 1, label=label)
    for method, (label, marker, edge, face) in _METHOD_STYLES.items():
        if (chosen := methods == method).any():
            size = 4 if is_named else 2.5
            ax.plot(
                places[chosen], values[chosen], marker, color=edge, markerfacecolor=face, markersize=size, label=label
            )
    left = places[0] - (spacing if formulas else 1)
    if formulas:
        ax.axvspan(left, -spacing / 2, color=_SHADES["0"], zorder=0, label="observed formulas")
    if named := formulas + (nodes if is_named else []):
        labels = display_names(result.labels)
        names, style = lettering(formulas + [labels[node] for node in named[len(formulas) :]], named)
        shown = [clipped(name, _LONGEST_TICK) for name in names]
        ax.set_xticks(places[: len(named)], shown, rotation=90, fontsize=min(9, 380 / len(named)), **style)
    ax.set(xlim=(left, len(nodes)), ylim=(-0.03, 1.03))
    verdict = "guaranteed" if result.guaranteed else "not guaranteed"
    title = f"{result.model}, {noise_label(result.noise)}, {result.noise_model} noise, {result.update} update"
    set_title(ax, f"{title}: {verdict} to ±{result.tolerance:g}")
    ax.legend(fontsize="small", loc="best", framealpha=0.9)
    return ax
