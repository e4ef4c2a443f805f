"""Ways to run machine code so that Ctrl-C is heard, and leaves nothing behind.

Python hears Ctrl-C only in its main thread, between two of its own instructions. So a long call that releases the GIL
goes to another thread, and one that holds it goes to another process.
"""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")

_LOOK_SECONDS = 0.2
_PR_SET_PDEATHSIG = 1


def _hears_ctrl_c() -> bool:
    return threading.current_thread() is threading.main_thread() and callable(signal.getsignal(signal.SIGINT))


def uninterrupted(call: Callable[[], Result]) -> Result:
    """The result of a short call that an exception would damage. Ctrl-C takes effect when it has returned."""
    if not _hears_ctrl_c():
        return call()
    heard = []
    handler = signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        return call()
    finally:
        signal.signal(signal.SIGINT, handler)
        if heard:
            signal.raise_signal(signal.SIGINT)


def in_thread(call: Callable[[], Result]) -> Result:
    """The result of a call that releases the GIL. After Ctrl-C it runs to its end unheeded."""
    if not _hears_ctrl_c():
        return call()
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return uninterrupted(call)
    # On Windows, a wait with no end cannot be interrupted.
    while not outcome.done():
        wait([outcome], _LOOK_SECONDS)
    thread.join()
    return outcome.result()


def in_process(call: Callable[[], Result]) -> Result:
    """The result of a call that holds the GIL, from a forked process that Ctrl-C ends. With no fork, it runs here."""
    if not _hears_ctrl_c():
        return call()
    parent = os.getpid()
    reading, writing = os.pipe()
    with open(reading, "rb") as reader, open(writing, "wb") as writer:
        if (child := fork()) is None:
            return call()
        if child == 0:
            try:
                serve_parent(parent)
                writer.write(pickle.dumps(call()))
                writer.flush()
            finally:
                os._exit(0)
        try:
            writer.close()
            return pickle.load(reader)
        except (EOFError, pickle.UnpicklingError):
            raise MemoryError("The process that computed this has died, perhaps for lack of memory.") from None
        finally:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def fork() -> int | None:
    """As `os.fork`, but None where that is missing or refused."""
    try:
        # Python warns of a fork beside threads, whose locks these children do not touch.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return os.fork()
    except (AttributeError, OSError):
        return None


def serve_parent(parent: int) -> None:
    """Makes this process a worker, which leaves Ctrl-C to that parent and ends with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent(parent)


def end_with_parent(parent: int) -> None:
    """Makes this process end when that one does, however it dies.

    Linux sees to that itself. Elsewhere a thread watches, and must wait for any call that holds the GIL.
    """
    import ctypes

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
        os._exit(1)

    if sys.platform != "linux" or ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL)):
        if os.name == "posix":
            threading.Thread(target=watch, daemon=True).start()
    elif os.getppid() != parent:
        os._exit(1)
