"""Colours, axes and figure files, with no screen and no global state. Matplotlib loads only when one is drawn."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symbn import files
from symbn.errors import InputError, quote
from symbn.report.document import Caption, Paragraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DARK, MIDDLE, LIGHT, GREY = "#14213d", "#1f78b4", "#f2a134", "#999999"
WIDTH = 7.5
"""In inches. It is a little more than the text of a page, so that labels come out about as large as a caption."""
Drawing = Callable[..., Any]
"""Takes the keyword `ax`."""
FORMATS = ("png", "pdf", "svg", "eps", "jpg")


def labelled_axes(ax: Axes | None, x: str, y: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot

        ax = matplotlib.pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    return ax


def with_legend(ax: Axes) -> Axes:
    handles, labels = ax.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    # A cobweb can fill the whole plot, so the words get a ground of their own.
    ax.legend(distinct.values(), distinct.keys(), fontsize="small", framealpha=0.9, edgecolor="none")
    return ax


@dataclass(frozen=True)
class Picture:
    """`draw` fills a Matplotlib figure or subfigure, `height` inches high. `remark` goes into the text beside it.

    `title` is drawn where several share a file, and so have no captions.
    """

    topic: str
    draw: Callable[[Any], object]
    height: float
    caption: Caption
    remark: Paragraph | None = None
    title: str = ""


def render_pictures(pictures: Sequence[Picture], kind: str) -> bytes:
    """One file, with each below the last."""
    import matplotlib.figure

    heights = [each.height for each in pictures]
    figure = matplotlib.figure.Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    if len(pictures) == 1:
        pictures[0].draw(figure)
    else:
        grid = figure.add_gridspec(len(pictures), 1, height_ratios=heights)
        for place, picture in enumerate(pictures):
            part = figure.add_subfigure(grid[place])
            picture.draw(part)
            if picture.title:
                part.suptitle(picture.title, fontsize="medium")
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=150)
    return stream.getvalue()


def check_path(path: files.PathLike, overwrite: bool) -> str:
    """The picture's format."""
    if (suffix := Path(path).suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"A figure's name ends in one of {', '.join(FORMATS)}, and {quote(path)} does not.")
    files.refuse_existing(path, overwrite)
    files.require_folder_of(path)
    return suffix


def render(drawings: list[Drawing], kind: str) -> bytes:
    import matplotlib.figure

    columns = min(2, len(drawings))
    rows = -(-len(drawings) // columns)
    figure = matplotlib.figure.Figure(figsize=(6 * columns, 3.7 * rows), layout="constrained")
    for index, draw in enumerate(drawings, 1):
        draw(ax=figure.add_subplot(rows, columns, index))
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=150)
    return stream.getvalue()
