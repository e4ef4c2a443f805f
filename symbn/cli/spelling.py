"""Mathematics for a terminal that lacks its characters."""

import codecs
import unicodedata

HANDLER = "symbn.spell"
_SPELLINGS = {
    "√": "sqrt", "≈": "~", "±": "+/-", "−": "-", "─": "-", "━": "-", "→": "->", "≤": "<=", "≥": ">=", "≠": "!=",
    "×": "x", "∞": "inf", "…": "...", "⟨": "<", "⟩": ">", "\u0302": "_hat", "Ŝ": "S_hat",
}  # fmt: skip
_POWERS = "⁰¹²³⁴⁵⁶⁷⁸⁹"


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character, end = error.object[error.start], error.start + 1
    if character in _POWERS:
        return "^" * (error.object[error.start - 1] not in _POWERS) + str(_POWERS.index(character)), end
    if (name := unicodedata.name(character, "")).startswith("GREEK SMALL LETTER"):
        return name.split()[-1].lower(), end
    return _SPELLINGS.get(character) or character.encode("ascii", "backslashreplace").decode(), end


codecs.register_error(HANDLER, _spell)
