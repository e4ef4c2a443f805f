"""What a command shows on standard error while it works: progress on a terminal, and a sign of life anywhere."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

SILENCES = (4.0, 15.0)
"""In seconds: how long a command may be silent at first, and once it has said something."""


class SignOfLife:
    """The command's end of the process in heartbeat.py. A command goes on without it if it cannot be had."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        script = os.path.join(os.path.dirname(__file__), "heartbeat.py")
        command = [sys.executable, "-I", "-S", script, *map(str, SILENCES)]
        with suppress(OSError, ValueError):
            self._process = subprocess.Popen(
                command, bufsize=0, stdin=subprocess.PIPE, stdout=sys.stderr, stderr=subprocess.DEVNULL
            )

    def tell(self, stage: str = "") -> None:
        """Name the work in hand; or, with no name, say that the command has just spoken for itself."""
        if (process := self._process) and process.stdin:
            with suppress(OSError, ValueError):
                process.stdin.write(f"{stage}\n".encode("ascii", "replace"))

    def stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with process:
                process.kill()


sign_of_life = SignOfLife()


@contextmanager
def progress_bar(description: str, *, always: bool = False) -> Iterator[Callable[[int, int], None]]:
    """A bar for work of a known size. With `always` it stays when finished, and needs no terminal."""
    with _display(has_bar=True, always=always) as show:
        yield lambda done, total: show(description, f": {done:,} of {total:,}", completed=done, total=total)


@contextmanager
def stages(description: str = "Reading") -> Iterator[Callable[[str], None]]:
    """A display for work that has no known end: the time spent, and the work in hand."""
    with _display(has_bar=False, always=False) as show:
        show(description)
        yield show


@contextmanager
def _display(*, has_bar: bool, always: bool) -> Iterator[Callable[..., None]]:
    display = _progress(has_bar, always) if always or sys.stderr.isatty() else None
    with ExitStack() as stack:

        def show(description: str, count: str = "", **amounts: int) -> None:
            sign_of_life.tell(description + count)
            if display is not None:
                display.update(display.task_ids[0], description=description, **amounts)
                # Only now, so that no bar precedes a complaint about the input.
                if not display.live.is_started:
                    stack.enter_context(display)

        yield show


def _progress(has_bar: bool, stays: bool) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn

    bar = (*Progress.get_default_columns(), MofNCompleteColumn())
    spinner = (SpinnerColumn("line"), "{task.description}", TimeElapsedColumn())
    display = Progress(*(bar if has_bar else spinner), console=Console(stderr=True), transient=not stays)
    display.add_task("", total=None)
    return display
