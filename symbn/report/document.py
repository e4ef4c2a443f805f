"""A report as a list of blocks, from which the text, the LaTeX and the notebook display are all made.

A plain string is always text, and is escaped wherever it goes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Math:
    """Notation that is no SymPy expression."""

    text: str
    latex: str


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Equation:
    """`left` is Math or an expression; with `left` None, `right` is a whole relation."""

    left: Any
    right: Any


@dataclass(frozen=True)
class Table:
    """A cell is text, Math, a Real or a SymPy expression."""

    header: Sequence[Any]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True)
class Figure:
    file: str
    caption: str


Block = Heading | Paragraph | Equation | Table | Figure


def math(text: str) -> Math:
    """For notation such as C12(t), which differs little between the two forms."""
    latex = text.replace("C12", "C_{12}").replace("m̂", r"\hat m").replace("Ŝ", r"\hat S").replace("−", "-")
    for symbol, command in (
        ("⟨", r"\langle "),
        ("⟩", r"\rangle "),
        ("α", r"\alpha "),
        ("±", r"\pm "),
        ("→", r"\to "),
        ("∞", r"\infty "),
    ):
        latex = latex.replace(symbol, command)
    return Math(text, latex)
