"""Standard output and error: text arrives whole or the command fails, and it is in characters that the stream has."""

import io
import os
import re
import sys
import unicodedata
from collections.abc import Callable
from typing import Any

from symbn.errors import InputError

_SPELLINGS = {
    "√": "sqrt", "≈": "~", "±": "+/-", "−": "-", "─": "-", "━": "-", "═": "=", "→": "->", "≤": "<=", "≥": ">=",
    "≠": "!=", "×": "x", "·": "*", "÷": "/", "∞": "inf", "…": "...", "⟨": "<", "⟩": ">", "\u0302": "_hat",
    "Ŝ": "S_hat", "Σ": "sum", "∂": "d", "¬": "!", "∧": "&", "∨": "|",
}  # fmt: skip
_POWERS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_PLAIN_POWERS = str.maketrans(_POWERS, "0123456789-+")


def _holds(encoding: str, text: str) -> bool:
    return text.encode(encoding, "ignore").decode(encoding) == text


def spelled(text: str, encoding: str | None) -> str:
    """The text, with all its mathematics in ASCII if the encoding lacks any sign: never m² beside m^4.

    Other letters stay if the encoding has them.
    """
    if encoding is None or text.isascii() or _holds(encoding, "".join(_SPELLINGS) + _POWERS):
        return text

    def spell(match: re.Match[str]) -> str:
        word = match[0]
        # A Greek letter on its own is a symbol, and several are a word.
        if len(word) > 1 and _holds(encoding, word):
            return word
        return "".join(unicodedata.name(letter).split()[-1].lower() for letter in word)

    text = re.sub(f"(?<=[0-9])×10([{_POWERS}]+)", lambda power: "e" + power[1].translate(_PLAIN_POWERS), text)
    text = re.sub(f"[{_POWERS}]+", lambda power: "^" + power[0].translate(_PLAIN_POWERS), text)
    text = re.sub(r"√(\d+)", r"√(\1)", text).translate(str.maketrans(_SPELLINGS))
    return re.sub("[α-ω]+", spell, text).encode(encoding, "backslashreplace").decode(encoding)


class _Stream(io.TextIOWrapper):
    """A standard stream that is flushed at every write, so that a failure is seen where it happens."""

    def __init__(self, stream: Any, before_writing: Callable[[], None], *, is_output: bool) -> None:
        # Under PYTHONUNBUFFERED there is no buffer, and only a buffer writes again what the system took in part.
        buffer = io.BufferedWriter(stream.buffer) if isinstance(stream.buffer, io.RawIOBase) else stream.buffer
        super().__init__(buffer, stream.encoding, "backslashreplace")
        # The replaced stream would close the buffer if it were collected.
        self._replaced = stream
        self._before_writing = before_writing
        self._is_output = is_output

    def write(self, text: str) -> int:
        if text:
            self._before_writing()
        try:
            super().write(spelled(text, self.encoding))
            self.flush()
        except OSError as error:
            # Otherwise Python fails again when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            if not self._is_output:
                # A full or closed standard error is no reason to stop.
                return len(text)
            if isinstance(error, BrokenPipeError):
                raise
            raise InputError(f"Cannot write the output: {error.strerror}.") from None
        return len(text)


def install(before_output: Callable[[], None], before_message: Callable[[], None]) -> None:
    """Replace both streams, for the rest of the process."""
    sys.stdout = _Stream(sys.stdout or _closed(), before_output, is_output=True)
    sys.stderr = _Stream(sys.stderr or _closed(), before_message, is_output=False)


def _closed() -> io.TextIOWrapper:
    """A stream on which writing fails, in the place of one that was closed from the start."""
    return open(os.open(os.devnull, os.O_RDONLY), "w")
