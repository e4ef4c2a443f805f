"""What a command shows on standard error while it works: progress on a terminal, and a sign of life anywhere."""

import math
import mmap
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

SILENCES = (4.0, 10.0)
"""In seconds: how long a command may be silent at first, and once it has said something."""
_STAGE_BYTES = 100


class SignOfLife:
    """A line that says "still working" whenever the command has been silent for a while.

    A long call into FLINT holds the GIL, and would silence a thread. So the supervisor's process does the watching,
    and the two share the time of the command's last message and the name of the work in hand.
    """

    def __init__(self) -> None:
        self._spoke = memoryview(mmap.mmap(-1, 8)).cast("d")
        self._stage = mmap.mmap(-1, _STAGE_BYTES)

    def name_stage(self, stage: str) -> None:
        self._stage[:] = stage.encode("ascii", "replace")[:_STAGE_BYTES].ljust(_STAGE_BYTES, b"\0")

    def postpone(self) -> None:
        self._spoke[0] = max(self._spoke[0], time.monotonic())

    def stop(self) -> None:
        self._spoke[0] = math.inf

    def watch(self) -> None:
        first, later = SILENCES
        start = time.monotonic()
        due = start + first
        # On a terminal the line takes the place of a progress bar that has stalled.
        erase = "\r\x1b[K" if os.isatty(2) else ""
        while due < math.inf:
            time.sleep(max(0, due - time.monotonic()))
            if self._spoke[0] and self._spoke[0] + later > due:
                due = self._spoke[0] + later
                continue
            stage = self._stage[:].rstrip(b"\0").decode()
            line = f"symbn: still working after {time.monotonic() - start:.0f} s{stage and f' ({stage})'}."
            with suppress(OSError):
                os.write(2, f"{erase}{line}\n".encode())
            due = time.monotonic() + later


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
            sign_of_life.name_stage(description + count)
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
