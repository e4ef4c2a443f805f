"""The heat map of a screen: the effect of each single mutant, or of each pair, on the phenotype."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symbn.docstrings import documented
from symbn.errors import InputError, require_type
from symbn.report.blocks.phrases import clipped
from symbn.report.blocks.screen import setting
from symbn.report.figures.canvas import DARK, LIGHT, PANEL_WIDTH, Picture, labelled_axes, lettering, set_title
from symbn.verify.screen_results import Mutant, Screen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NODES = 70
_MOST_NODES_IN_PAIRS = 40
_LONGEST_NAME = 24
_LONGEST_PHENOTYPE = 80
# In inches.
_ROW = 0.19
_CELL = 0.115
_SINGLES_MARGIN = 1.7
_PAIRS_MARGIN = 2.6
_LEAST_SIDE = 3.6
_COLOUR_BAR = 3.0
_TITLE_LETTER = 0.075
_NO_MUTANT = "#c8c8c8"


@documented(raises="InputError: If it is no such result, or pairs are asked of a screen that has none.")
def mutant_map(result: Screen, *, pairs: bool | None = None, ax: Axes | None = None) -> Axes:
    """Draw each mutant's effect on the phenotype as a heat map: red where it is more likely, and blue where less.

    Single mutants have a row for each node, from the largest effect to the smallest. Pairs fill a square whose diagonal
    has the single mutants, in the order of their effects. An effect that is not resolved is marked.

    Parameters
    ----------
    result : Screen
        What `symbn.screen` returns. The 70 nodes with the largest effects are drawn, or 40 for pairs.
    pairs : bool, optional
        Whether to draw the pairs. By default they are drawn if the screen has them.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure of the size that the names need.

    Examples
    --------
    >>> from symbn import Network, screen
    >>> mutant_map(screen(Network({"a": "a", "b": "!a"}), "b", noise=0.1)).images[0].get_array().round(1).tolist()
    [[-0.5, 0.5], [0.4, -0.4]]
    """
    require_type(result, Screen, "The screen to plot", "what symbn.screen returns")
    if pairs and not _has_pairs(result):
        raise InputError("This screen has no pairs to plot. Make it with `pairs=True`.")
    pairs = _has_pairs(result) if pairs is None else pairs
    is_own_figure = ax is None
    ax = labelled_axes(ax, "", "")
    figure: Any = ax.get_figure()
    if is_own_figure:
        figure.set_size_inches(_size(result, pairs))

    nodes = _strongest_nodes(result, pairs)
    key = _draw_pairs(ax, result, nodes) if pairs else _draw_singles(ax, result, nodes)
    ax.tick_params(length=0)
    if len(nodes) < len(result.labels):
        key += f" These are the {len(nodes)} of {len(result.labels):,} nodes with the largest effects."
    width, height = ax.get_position().size * figure.bbox.size / figure.dpi
    label = f"probability less the wild type's {result.wild_type.value:.3g}"
    figure.colorbar(ax.images[-1], ax=ax, label=label, shrink=min(1, _COLOUR_BAR / height), anchor=(0, 1))
    subject = f"{clipped(result.phenotype, _LONGEST_PHENOTYPE)} in {clipped(result.model)}, {setting(result)}."
    background = f" Pinned throughout: {clipped(result.background, _LONGEST_PHENOTYPE)}." if result.background else ""
    set_title(ax, f"{subject}{background} {key}", int(width / _TITLE_LETTER))
    return ax


def mutant_picture(result: Screen) -> Picture:
    """The heat map, as large as its names need."""
    width, height = _size(result, _has_pairs(result))
    return Picture(lambda figure: mutant_map(result, ax=figure.add_subplot()), height, width=width)


def _has_pairs(result: Screen) -> bool:
    return any(len(each.levels) == 2 for each in result.mutants)


def _size(result: Screen, pairs: bool) -> tuple[float, float]:
    if pairs:
        side = _PAIRS_MARGIN + max(_LEAST_SIDE, 2 * _CELL * min(len(result.labels), _MOST_NODES_IN_PAIRS))
        return side, side - 0.4
    return PANEL_WIDTH, max(_SINGLES_MARGIN + _ROW * min(len(result.labels), _MOST_NODES), _COLOUR_BAR + 1)


def _strongest_nodes(result: Screen, pairs: bool) -> list[str]:
    """The nodes to draw, the strongest first. A pair counts by how far it lies from both of its single mutants."""
    strength = dict.fromkeys(result.labels, 0.0)
    for each in result.mutants:
        if len(each.levels) == 1 or pairs:
            others = [result.wild_type] if len(each.levels) == 1 else result.singles_of(each)
            for node in each.levels:
                strength[node] = max(strength[node], min(abs(each.value - other.value) for other in others))
    return sorted(strength, key=lambda node: -strength[node])[: _MOST_NODES_IN_PAIRS if pairs else _MOST_NODES]


def _paint(ax: Axes, cells: Sequence[Sequence[Mutant | None]]) -> float:
    """Colours the cells, and returns the effect that has the deepest colour."""
    from matplotlib import colormaps

    effects = np.array([[np.nan if each is None else each.effect for each in row] for row in cells])
    # If no effect is resolved, mere errors must not get the deepest colours.
    is_resolved = any(each and each.resolved for row in cells for each in row)
    span = float(np.nanmax(abs(effects))) if is_resolved else 1.0
    colours = colormaps["RdBu_r"].with_extremes(bad=_NO_MUTANT)
    ax.imshow(effects, cmap=colours, vmin=-span, vmax=span, aspect="auto", interpolation="nearest")
    return span


def _draw_singles(ax: Axes, result: Screen, nodes: Sequence[str]) -> str:
    """Returns the key to the marks."""
    of_node = defaultdict(list)
    for each in result.mutants:
        if len(each.levels) == 1:
            of_node[next(iter(each.levels))].append(each)
    cells = [sorted(of_node[node], key=lambda each: each.levels[node]) for node in nodes]
    span = _paint(ax, cells)
    places = min(9, max(2, 1 - int(np.floor(np.log10(span)))))
    for y, (node, row) in enumerate(zip(nodes, cells, strict=True)):
        for x, each in enumerate(row):
            text = f"{each.effect:+z.{places}f}".replace("-", "−")
            text = text if each.resolved else f"({text})"
            text += f" at level {each.levels[node]}" if each.levels[node] > x else ""
            colour = "white" if abs(each.effect) > 0.6 * span else DARK if each.resolved else "#666666"
            ax.text(x, y, text, ha="center", va="center", fontsize=8, color=colour)
    names, style = lettering([result.labels[node] for node in nodes], nodes)
    ax.set_yticks(range(len(nodes)), [clipped(name, _LONGEST_NAME) for name in names], fontsize=8, **style)
    ax.set_xticks([0, 1], ["knockout", "overexpression"])
    ax.xaxis.tick_top()
    return "An effect in brackets is not resolved."


def _draw_pairs(ax: Axes, result: Screen, nodes: Sequence[str]) -> str:
    """Returns the key to the marks."""
    from matplotlib.patches import Rectangle

    drawn = {frozenset(each.levels.items()): each for each in result.mutants if each.levels.keys() <= set(nodes)}
    pins = [(node, level) for key in drawn if len(key) == 1 for node, level in key]
    pins.sort(key=lambda pin: -drawn[frozenset([pin])].effect)
    cells = [[drawn.get(frozenset([row, column])) for column in pins] for row in pins]
    _paint(ax, cells)
    dots = [(x, y) for y, row in enumerate(cells) for x, each in enumerate(row) if each and not each.resolved]
    ax.scatter([x for x, _ in dots], [y for _, y in dots], s=2, color="#666666", linewidths=0)
    for place in range(len(pins)):
        ax.add_patch(Rectangle((place - 0.5, place - 0.5), 1, 1, fill=False, edgecolor=LIGHT, linewidth=0.9))
    names, style = lettering([result.labels[node] for node, _ in pins], [node for node, _ in pins])
    ticks = [f"{clipped(name, _LONGEST_NAME)} = {level}" for name, (_, level) in zip(names, pins, strict=True)]
    size = 7 if len(pins) > 20 else 9
    ax.set_yticks(range(len(pins)), ticks, fontsize=size, **style)
    ax.set_xticks(range(len(pins)), ticks, fontsize=size, rotation=90, **style)
    return "The diagonal has the single mutants. A dot is an effect that is not resolved, and a grey cell is no mutant."
