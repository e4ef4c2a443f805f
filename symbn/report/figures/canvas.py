"""Colours, axes, lettering and figure files, with no screen and no global state.

Matplotlib loads only when a figure is drawn.
"""

from __future__ import annotations

import io
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symbn import files
from symbn.errors import InputError, printable, quote, warn
from symbn.report.document import Caption, Paragraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DARK, MIDDLE, LIGHT, GREY = "#14213d", "#1f78b4", "#f2a134", "#999999"
FORMATS = ("png", "pdf", "svg", "eps", "jpg")
WIDTH = 7.5
"""In inches. It is a little more than the text of a page, so that labels come out about as large as a caption."""
PANEL_WIDTH, PANEL_HEIGHT = 6.0, 3.7

Drawing = Callable[..., Any]
"""A function that draws on the axes in its keyword `ax`."""


@dataclass(frozen=True)
class Picture:
    """A figure, or a part of one: `draw` fills a Matplotlib figure or subfigure of that size in inches.

    In a report, `topic` names its file and `remark` goes into the text beside it. `title` is drawn where several
    share a file, and so have no captions.
    """

    draw: Callable[[Any], object]
    height: float
    topic: str = ""
    caption: Caption | None = None
    remark: Paragraph | None = None
    title: str = ""
    width: float = WIDTH


def panels(drawings: Sequence[Drawing]) -> Picture:
    """The drawings in rows of two."""
    columns = min(2, len(drawings))
    rows = -(-len(drawings) // columns)

    def draw(figure: Any) -> None:
        for index, drawing in enumerate(drawings, 1):
            drawing(ax=figure.add_subplot(rows, columns, index))

    return Picture(draw, PANEL_HEIGHT * rows, width=PANEL_WIDTH * columns)


def format_of(path: files.PathLike) -> str:
    if (suffix := Path(path).suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"A figure's name ends in one of {', '.join(FORMATS)}, and {quote(path)} does not.")
    return suffix


def render(pictures: Sequence[Picture], kind: str) -> bytes:
    """One file in that format, with each picture below the last."""
    import matplotlib.figure

    heights = [each.height for each in pictures]
    size = (max(each.width for each in pictures), sum(heights))
    figure = matplotlib.figure.Figure(figsize=size, layout="constrained")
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


def labelled_axes(ax: Axes | None, x: str, y: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot

        ax = matplotlib.pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    return ax


def set_title(ax: Axes, text: str, columns: int = 80, above: Sequence[str] = ()) -> None:
    """Put a title that may hold a user's text on the axes, in lines of that many characters, below those `above`."""
    (shown,), style = lettering([text])
    ax.set_title("\n".join([*above, *textwrap.wrap(shown, columns)]), fontsize="small", **style)


def lettering(texts: Sequence[str], spares: Sequence[str] | None = None) -> tuple[list[str], dict[str, Any]]:
    """A user's texts as they can be drawn, and the style to draw them in: as no mathematics, in fonts that have them.

    If no installed font has a letter, a text gives way to its spare, such as a node's identifier. Failing that, the
    letter is written as its code point.
    """
    texts = list(map(printable, texts))
    families, missing = _fonts_for({letter for text in texts for letter in text if not letter.isascii()})
    if missing:
        warn(
            "Matplotlib knows no font for some letters of the names, so figures show identifiers or code points in "
            "their place. Install one that has them, such as Noto Sans CJK, and clear Matplotlib's cache of fonts."
        )
        codes = {ord(letter): f"[U+{ord(letter):04X}]" for letter in missing}
        texts = [
            (printable(spare) if missing & set(text) and spare.isascii() else text).translate(codes)
            for text, spare in zip(texts, spares or texts, strict=True)
        ]
    return texts, {"parse_math": False, "fontfamily": families}


def _fonts_for(letters: set[str]) -> tuple[list[str], set[str]]:
    """Matplotlib's chosen families, then installed ones that add any of the letters; and the letters that none has."""
    from matplotlib import font_manager, get_data_path, rcParams
    from matplotlib.ft2font import FT2Font

    def lacking(path: str) -> set[str]:
        known = FT2Font(path).get_charmap()
        return {letter for letter in letters if ord(letter) not in known}

    families = list(rcParams["font.family"])
    for family in families if letters else ():
        letters = lacking(font_manager.findfont(font_manager.FontProperties(family=[family])))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name) if letters else ():
        # Matplotlib's own are for mathematics, or have a box for every letter.
        if letters and (font.style, font.weight) == ("normal", 400) and not font.fname.startswith(get_data_path()):
            with suppress(OSError, RuntimeError):
                if (rest := lacking(font.fname)) != letters:
                    families.append(font.name)
                    letters = rest
    return families, letters
