"""The library's errors and warnings, as lines on standard error."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from symbn.errors import SymbnWarning

# The library knows no flags. Its advice names a Python argument between backticks, and a command shows the flag.
FLAGS = {
    "`annealed=True`": "--annealed",
    "`budget`": "--budget",
    "`critical_points`": "phases --vary NAME=A:B",
    "`digits`": "--digits",
    "`dt`": "--dt",
    "`exact=True`": "--exact",
    "`initial=True`": "--initial",
    "`inputs`": "--inputs",
    "`m0`": "--m0",
    "`max_attractors`": "--max-attractors",
    "`max_period`": "--max-period",
    '`method="enumeration"`': "--method enumeration",
    "`Network.fix`": "--fix",
    "`Network.rewired`": "--rewired",
    "`noise`": "--noise",
    "`others`": "--others",
    "`out`": "--out",
    "`overwrite=True`": "--force",
    "`parameters`": "--parameter",
    "`runs`": "--runs",
    "`state`": "--state",
    "`steady=True`": "--steady",
    "`time_limit`": "--time-limit",
    "`to_json`": "--json",
    '`update="asynchronous"`': "--update asynchronous",
    "`vary`": "--vary",
    "`waiting_times`": "--waiting-time",
}
_SENTENCES = ("notes", "caveats", "detail", "reason")
# What `errors.quote` writes. An apostrophe follows a letter, and so opens no quotation.
_QUOTED = r"(?<!\w)'.*?'(?![\w`]| `)"
_ARGUMENTS = re.compile("|".join([_QUOTED, *map(re.escape, FLAGS)]))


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


def say_compiling() -> None:
    """Say why there is a wait. Compilation takes seconds, which would look like a hang."""
    report("compiling machine code for this kind of run. That takes some seconds, and is kept for next time.")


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
