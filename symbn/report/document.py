"""A report as a list of blocks, from which the text, the LaTeX and the notebook display are all made.

A plain string is always text, and is escaped wherever it goes: it prints in plain pdflatex with no font packages.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from symbn.exact.decimals import FROM_SUPERSCRIPTS, for_typesetting

_GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon varphi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK_NAMES.split(), strict=True))
MATH_SIGNS = {
    **{letter: "\\" + name for letter, name in _GREEK.items()},
    "±": r"\pm", "→": r"\to", "∞": r"\infty", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "−": "-",
    "×": r"\times", "·": r"\cdot", "⟨": r"\langle", "⟩": r"\rangle", "<": "<", ">": ">", "|": "|", "\\": r"\backslash",
    "{": r"\{", "}": r"\}", "√": r"\surd", "µ": r"\mu", "₂": "_2", "÷": r"\div", "¬": r"\neg",
    "∧": r"\wedge", "∨": r"\vee",
}  # fmt: skip
_TEXT = {
    **{character: rf"\ensuremath{{{command}}}" for character, command in MATH_SIGNS.items()},
    **{character: "\\" + character for character in "&%#_"},
    # Braces stop ligatures, and keep [ and * from being read as options of a line break.
    **{character: f"{{{character}}}" for character in "[]*"},
    "$": r"{\char36}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\texttt{\char34}", "`": r"{`}",
    "-": "-{}", "…": r"\dots{}", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "–": "--", "—": "---", "’": "'",
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


_NOTATION = {
    "C12": "C_{12}", "m̂": r"\hat m", "θ̂": r"\hat θ", "m0": "m_0", "Ŝ": r"\hat S", "−": "-", "²": "^2", "…": r"\dots ",
    "Σ": r"\sum ", "tanh": r"\tanh ",
}  # fmt: skip
_NOTATION |= {sign: f"{command} " for sign, command in MATH_SIGNS.items() if not (sign.isascii() or sign in _NOTATION)}


@dataclass(frozen=True)
class Math:
    """Notation that is no SymPy expression."""

    text: str
    latex: str


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Section(Heading):
    """A numbered heading of a paper, above the others."""


@dataclass(frozen=True)
class Paragraph:
    """Running text. `latex`, if given, is the same with its mathematics typeset."""

    text: str
    latex: str | None = None


@dataclass(frozen=True)
class Note(Paragraph):
    """A remark of the library's own. It may name Python arguments between backticks, which a command shows as flags."""


@dataclass(frozen=True)
class Equation:
    """A displayed formula that holds under `condition`. With `left` None, `right` is a whole relation."""

    left: Any
    right: Any
    condition: Any = None


@dataclass(frozen=True)
class Caption:
    """What a paper says of a table or a figure, as `prose`. Only a caption with a `number` is shown, on a float.

    `says` ends the sentence that begins with the float's name, "Table 2". In `about`, "{of}" marks the place for
    the `owner`: the ensemble that is meant, where that is not the subject of the paper.
    """

    says: str
    about: str
    owner: str = ""
    number: int = 0

    @property
    def text(self) -> Paragraph:
        return prose(self.about.replace("{of}", self.owner and f" of {self.owner}"))


@dataclass(frozen=True)
class Table:
    """A table, of which a cell is text, Math, a Real or a SymPy expression."""

    header: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    caption: Caption | None = None


@dataclass(frozen=True)
class Figure:
    file: str
    caption: Caption


@dataclass(frozen=True)
class Code:
    """One line to type. It is shown letter for letter."""

    text: str


@dataclass(frozen=True)
class References:
    """Each work by its key, in the order of their numbers."""

    works: Mapping[str, str]


Block = Heading | Paragraph | Equation | Table | Figure | Code | References


def math(text: str) -> Math:
    """Notation such as C12(t), which differs little between text and LaTeX."""
    latex = text
    for sign, command in _NOTATION.items():
        latex = latex.replace(sign, command)
    return Math(text, latex)


def prose(text: str) -> Paragraph:
    """A paragraph of the project's own, with mathematics between dollar signs. It is never for a user's text."""
    return joined(*(math(part) if i % 2 else part for i, part in enumerate(text.split("$"))))


def joined(*parts: str | Paragraph | Math) -> Paragraph:
    """One paragraph from pieces, with nothing put between them. A string is text, so it may be a user's."""
    typeset = []
    for part in parts:
        if isinstance(part, str):
            typeset.append(escape_latex(for_typesetting(part)))
        elif isinstance(part, Math):
            typeset.append(f"${part.latex}$")
        else:
            typeset.append(part.latex or escape_latex(for_typesetting(part.text)))
    return Paragraph("".join(part if isinstance(part, str) else part.text for part in parts), "".join(typeset))


def sentences(*parts: str | Paragraph) -> Paragraph:
    """One paragraph from whole sentences. Empty ones are dropped."""
    spaced = [piece for part in parts if part for piece in (part, " ")]
    return joined(*spaced[:-1])


def owned_by(owner: str, blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks, with that owner in each caption that has none yet."""
    for block in blocks:
        if isinstance(block, Table | Figure) and block.caption and not block.caption.owner:
            block = replace(block, caption=replace(block.caption, owner=owner))
        yield block


def _character(text: str) -> str:
    if text in _TEXT:
        return _TEXT[text]
    if (raised := text.translate(FROM_SUPERSCRIPTS)) != text and raised.isascii():
        return rf"\ensuremath{{^{{{raised}}}}}"
    base, *marks = list(unicodedata.normalize("NFD", text))
    if " " <= base <= "~" and not marks:
        return base
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return "".join(f"{{[}}U+{ord(c):04X}]" for c in text)


def escape_latex(text: str, longest: int = 24) -> str:
    """The text in LaTeX. A word longer than `longest` may break, and a letter with no glyph becomes its code point."""
    words = (re.findall(r"(?s)[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+|.[\u0300-\u036f]?", word) for word in text.split(" "))
    return " ".join((r"\allowbreak{}" if len(word) > longest else "").join(map(_character, word)) for word in words)


def escape_code(text: str) -> str:
    """The text for the typewriter font, in which each ASCII character has its own place. A long word may break."""

    def letter(character: str) -> str:
        if character == "'":
            return r"{\char13}"
        if character in '\\{}$&#^_%~"`':
            return rf"{{\char{ord(character)}}}"
        return character if " " <= character <= "~" else _character(character)

    return " ".join((r"\allowbreak{}" if len(word) > 40 else "").join(map(letter, word)) for word in text.split(" "))
