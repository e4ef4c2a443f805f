"""What a command writes: the library's errors and warnings as lines, and the two standard streams.

Text arrives whole or the command fails, and it is in characters that the stream has.
"""

import io
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from symbn.errors import InputError, SymbnWarning

# The library knows no flags. Its advice names a Python argument between backticks, and a command shows the flag.
FLAGS = {
    "`annealed=True`": "--annealed",
    "`budget`": "--budget",
    "`config`": "--config",
    "`critical_points`": "phases --vary NAME=A:B",
    "`digits`": "--digits",
    "`dt`": "--dt",
    "`exact=True`": "--exact",
    "`flip`": "--flip",
    "`flip_time`": "--flip-time",
    "`initial=True`": "--initial",
    "`inputs`": "--inputs",
    "`m0`": "--m0",
    "`max_attractors`": "--max-attractors",
    "`max_period`": "--max-period",
    '`method="enumeration"`': "--method enumeration",
    "`Network.fix`": "--fix",
    "`Network.rewired`": "--rewired",
    "`noise`": "--noise",
    "`noise_hat`": "--noise-hat",
    "`observe`": "--observe",
    "`only`": "--only",
    "`others`": "--others",
    "`out`": "--out",
    "`overwrite=True`": "--force",
    "`pairs=True`": "--pairs",
    "`parameters`": "--parameter",
    "`runs`": "--runs",
    "`Screen.mutants`": "--full",
    "`state`": "--state",
    "`steady=True`": "--steady",
    "`steps`": "--steps",
    "`time_limit`": "--time-limit",
    "`tolerance`": "--tolerance",
    "`to_json`": "--json",
    '`update="asynchronous"`': "--update asynchronous",
    "`vary`": "--vary",
    "`waiting_times`": "--waiting-time",
    "`wiring`": "--wiring",
}
_SENTENCES = ("notes", "caveats", "detail", "reason")
# What `errors.quote` writes. An apostrophe follows a letter, and so opens no quotation.
_QUOTED = r"(?<!\w)'.*?'(?![\w`]| `)"
_ARGUMENTS = re.compile("|".join([_QUOTED, *map(re.escape, FLAGS)]))
_SPELLINGS = {
    "√": "sqrt", "≈": "~", "±": "+/-", "−": "-", "─": "-", "━": "-", "═": "=", "→": "->", "≤": "<=", "≥": ">=",
    "≠": "!=", "×": "x", "·": "*", "÷": "/", "∞": "inf", "…": "...", "⟨": "<", "⟩": ">", "\u0302": "_hat",
    "Ŝ": "S_hat", "Σ": "sum", "∂": "d", "¬": "!", "∧": "&", "∨": "|",
}  # fmt: skip
_POWERS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_PLAIN_POWERS = str.maketrans(_POWERS, "0123456789-+")


def with_flags(text: str) -> str:
    """A library's sentence with flags for its arguments. A user's text in it is in quotes, and stays as it is."""
    return _ARGUMENTS.sub(lambda match: FLAGS.get(match[0], match[0]), text)


def record_with_flags(value: Any, is_sentence: bool = False) -> Any:
    """A JSON record with flags for the arguments in its sentences."""
    if isinstance(value, dict):
        return {
            key: item if key == "labels" else record_with_flags(item, key in _SENTENCES) for key, item in value.items()
        }
    if isinstance(value, list):
        return [record_with_flags(item, is_sentence) for item in value]
    return with_flags(value) if is_sentence and isinstance(value, str) else value


def report(message: object) -> None:
    print(f"symbn: {with_flags(str(message))}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """A context in which each distinct SymbnWarning becomes one line, with no source location."""
    seen = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, SymbnWarning):
            show_other(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            report(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", SymbnWarning)
        warnings.showwarning = show
        yield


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
        return "".join(unicodedata.name(letter).split()[-1].lower() for letter in word).replace("lamda", "lambda")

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


def install_streams(before_output: Callable[[], None], before_message: Callable[[], None]) -> None:
    """Replace both streams, for the rest of the process."""
    sys.stdout = _Stream(sys.stdout or _closed(), before_output, is_output=True)
    sys.stderr = _Stream(sys.stderr or _closed(), before_message, is_output=False)


def _closed() -> io.TextIOWrapper:
    """A stream on which writing fails, in the place of one that was closed from the start."""
    return open(os.open(os.devnull, os.O_RDONLY), "w")
