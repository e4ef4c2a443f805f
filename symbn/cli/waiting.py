"""While a command works: Ctrl-C, a sign of life on standard error, and progress on a terminal.

The work is done in a child process, and its parent, the supervisor, only waits. So Ctrl-C is heard even while FLINT or
a solver holds the GIL. The child gets one KeyboardInterrupt, and a moment in which to close its files and end its
workers. Then it is killed.
"""

import math
import mmap
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

from symbn import interrupts

INTERRUPTED = 130

_GRACE_SECONDS = 1.2
_AFTER_CTRL_C = "\nsymbn: interrupted"
_SHOW_CURSOR = b"\x1b[?25h"
SILENCES = (4.0, 10.0)
"""In seconds: how long a command may be silent at first, and once it has said something."""
_STAGE_BYTES = 100


def supervise() -> None:
    """Fork, and return in the process that is to do the work. Where there is no fork, that is this one."""
    parent = os.getpid()
    heard: list[bool] = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    if hasattr(signal, "SIGCHLD"):
        # If the caller ignores it, the child's status would be lost.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    child = interrupts.fork()
    if child != 0:
        threading.Thread(target=sign_of_life.watch, daemon=True).start()
    if child is None:
        signal.signal(signal.SIGINT, _unwind_alone)
    elif child == 0:
        interrupts.end_with_parent(parent)
        signal.signal(signal.SIGINT, _unwind)
    else:
        _wait_for(child, heard)


def _unwind(*_: Any) -> None:
    """Raises once, and silences whatever a library makes of an exception in the middle of its work."""
    signal.signal(signal.SIGINT, lambda *_: None)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    raise KeyboardInterrupt


def _unwind_alone(*_: Any) -> None:
    """With no supervisor, a thread ends the process."""
    _say(_AFTER_CTRL_C)
    threading.Timer(_GRACE_SECONDS, os._exit, [INTERRUPTED]).start()
    _unwind()


def _wait_for(child: int, heard: list[bool]) -> NoReturn:
    def send(number: int) -> None:
        with suppress(ProcessLookupError):
            os.kill(child, number)

    def interrupt(*_: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        heard.append(True)
        send(signal.SIGINT)
        signal.setitimer(signal.ITIMER_REAL, _GRACE_SECONDS)

    signal.signal(signal.SIGALRM, lambda *_: send(signal.SIGKILL))
    signal.signal(signal.SIGINT, interrupt)
    if heard:
        interrupt()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if heard or status in (INTERRUPTED, -signal.SIGINT):
        _say(_AFTER_CTRL_C)
        status = INTERRUPTED
    elif status < 0:
        # The shell sees only this process, and so would not say "Killed".
        hint = " The system may have run out of memory." if status == -signal.SIGKILL else ""
        _say(f"symbn: ended by signal {-status} ({signal.strsignal(-status)}).{hint}")
        # A shell's status for death by a signal is 128 more than its number.
        status = 128 - status
    os._exit(status)


def _say(line: str) -> None:
    """Write a last line past Python's streams, and show the cursor, which a progress bar may have hidden."""
    with suppress(OSError):
        os.write(2, (_SHOW_CURSOR if os.isatty(2) else b"") + f"{line}\n".encode())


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
        if hasattr(signal, "pthread_sigmask"):
            # A signal that this thread took would not wake the main thread.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGALRM})
        first, later = _silences()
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

        stack.callback(sign_of_life.name_stage, "")
        yield show


def _progress(has_bar: bool, stays: bool) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn, TimeElapsedColumn

    bar = (*Progress.get_default_columns(), MofNCompleteColumn())
    spinner = (SpinnerColumn("line"), "{task.description}", TimeElapsedColumn())
    display = Progress(*(bar if has_bar else spinner), console=Console(stderr=True), transient=not stays)
    display.add_task("", total=None)
    return display


def _silences() -> tuple[float, float]:
    """`SILENCES`, or the whole number of seconds that the variable SYMBN_SILENCE gives for both."""
    chosen = os.environ.get("SYMBN_SILENCE", "")
    return (float(chosen),) * 2 if chosen.isascii() and chosen.isdigit() and int(chosen) else SILENCES
