"""Any text as LaTeX that prints it, in plain pdflatex with no font packages."""

import re
import unicodedata

from symbn.exact.decimals import FROM_SUPERSCRIPTS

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
