"""Ctrl-C for every command: the work is done in a child process, and its parent only waits.

So Ctrl-C is heard even while FLINT or a solver holds the GIL. The child gets one KeyboardInterrupt, and a moment in
which to close its files and end its workers. Then it is killed.
"""

import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from symbn import interrupts

INTERRUPTED = 130

_GRACE_SECONDS = 1.2
_SHOW_CURSOR = b"\x1b[?25h"


def supervise(watch: Callable[[], None]) -> None:
    """Fork, and return in the process that is to do the work. Where there is no fork, that is this one.

    `watch` runs in a thread of the process that was started.
    """
    parent = os.getpid()
    heard: list[bool] = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    if hasattr(signal, "SIGCHLD"):
        # If the caller ignores it, the child's status would be lost.
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    child = interrupts.fork()
    if child != 0:
        threading.Thread(target=_without_signals, args=[watch], daemon=True).start()
    if child is None:
        signal.signal(signal.SIGINT, _unwind_alone)
    elif child == 0:
        interrupts.end_with_parent(parent)
        signal.signal(signal.SIGINT, _unwind)
    else:
        _wait_for(child, heard)


def _without_signals(task: Callable[[], None]) -> None:
    """Run a thread's task. A signal that it took would not wake the main thread."""
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGALRM})
    task()


def _unwind(*_: Any) -> None:
    """Raises once, and silences whatever a library makes of an exception in the middle of its work."""
    signal.signal(signal.SIGINT, lambda *_: None)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    raise KeyboardInterrupt


def _unwind_alone(*_: Any) -> None:
    """With no supervisor, a thread ends the process."""
    _say_interrupted()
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
    # A shell's status for death by a signal is 128 more than its number.
    status = status if status >= 0 else 128 - status
    if heard or status == INTERRUPTED:
        _say_interrupted()
        status = INTERRUPTED
    os._exit(status)


def _say_interrupted() -> None:
    with suppress(OSError):
        os.write(2, (_SHOW_CURSOR if os.isatty(2) else b"") + b"\nsymbn: interrupted\n")
