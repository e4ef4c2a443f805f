"""Every error that symbn raises on purpose, and its one kind of warning."""

import os
import sys
import warnings

__all__ = ["InputError", "LimitError", "ParseError", "SymbnError", "SymbnWarning", "UndecidedError"]


class SymbnError(Exception):
    """The base class. The message names the cause, the place and the way out."""


class InputError(SymbnError, ValueError):
    """An argument is outside its domain."""


class ParseError(InputError):
    """Text or a file could not be read."""


class LimitError(SymbnError):
    """The work is past a stated limit."""


class UndecidedError(SymbnError):
    """The input is valid, but the method could not prove an answer."""


class SymbnWarning(UserWarning):
    """The work went on, but its input may not mean what was intended.

    To make these errors, call `warnings.simplefilter("error", symbn.SymbnWarning)`.
    """


def warn(message: str, kind: type[SymbnWarning] = SymbnWarning) -> None:
    """Issue a SymbnWarning, located at the line that called into symbn."""
    package = os.path.dirname(__file__) + os.sep
    frame = sys._getframe()  # noqa: SLF001
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, kind, stacklevel=level)


def printable(text: str) -> str:
    """Escape control characters, so that a user's text cannot drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quote(value: object, width: int = 60) -> str:
    """A user's value as it appears in a message: short, printable and in quotes."""
    text = str(value)
    return "'" + printable(text if len(text) <= width else text[: width - 1] + "…") + "'"


def require_type(value: object, kinds: type | tuple[type, ...], what: str, wanted: str) -> None:
    if not isinstance(value, kinds):
        raise InputError(f"{what} must be {wanted}, not {type(value).__name__}.")
