"""Ways to wait for machine code so that Ctrl-C is heard and leaves nothing behind, and a compilation is announced.

Python hears Ctrl-C only in its main thread, between two of its own instructions. So a long call that releases the GIL
goes to another thread, and one that holds it goes to another process.
"""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

Result = TypeVar("Result")

_LOOK_SECONDS = 0.2
_PR_SET_PDEATHSIG = 1
# The same functions as in `signal`, which takes ten times as long to look each handler up in an enumeration.
_handlers = sys.modules.get("_signal", signal)

# Who is told of a compilation. They are kept here because `compiled` loads Numba.
_listeners: list[Callable[[], None]] = []


def _hears_ctrl_c() -> bool:
    return threading.current_thread() is threading.main_thread() and callable(_handlers.getsignal(signal.SIGINT))


def uninterrupted(call: Callable[[], Result]) -> Result:
    """The result of a short call that an exception would damage. Ctrl-C takes effect when it has returned."""
    if not _hears_ctrl_c():
        return call()
    heard = []
    handler = _handlers.signal(signal.SIGINT, lambda *_: heard.append(True))
    try:
        return call()
    finally:
        _handlers.signal(signal.SIGINT, handler)
        if heard:
            signal.raise_signal(signal.SIGINT)


def in_thread(call: Callable[[], Result]) -> Result:
    """The result of a call that releases the GIL. After Ctrl-C it runs to its end unheeded."""
    if not _hears_ctrl_c():
        return call()
    # Every command imports this module, and most need no futures.
    from concurrent.futures import Future, wait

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
    # A signal that comes just before a wait does not end it, nor does any on Windows.
    while not outcome.done():
        wait([outcome], _LOOK_SECONDS)
    thread.join()
    return outcome.result()


def in_process(call: Callable[[], Result]) -> Result:
    """The result of a call that holds the GIL, from a forked process that Ctrl-C ends. With no fork, it runs here."""
    if not _hears_ctrl_c():
        return call()
    import pickle
    import selectors

    parent = os.getpid()
    child = None

    def start() -> None:
        nonlocal child
        if (child := fork()) == 0:
            try:
                serve_parent(parent)
                try:
                    writer.write(pickle.dumps((call(), None)))
                except Exception as failure:
                    writer.write(pickle.dumps((None, failure)))
                writer.flush()
            finally:
                os._exit(0)

    reading, writing = os.pipe()
    with open(reading, "rb") as reader, open(writing, "wb") as writer:
        try:
            # The hooks that run at a fork would swallow a KeyboardInterrupt.
            uninterrupted(start)
            if child is None:
                return call()
            writer.close()
            with selectors.DefaultSelector() as selector:
                selector.register(reader, selectors.EVENT_READ)
                while not selector.select(_LOOK_SECONDS):
                    pass
            result, error = pickle.load(reader)
        except (EOFError, pickle.UnpicklingError):
            raise MemoryError("The process that computed this has died, perhaps for lack of memory.") from None
        finally:
            # If the caller ignores SIGCHLD, a child that has ended is already gone.
            with suppress(ProcessLookupError, ChildProcessError):
                if child:
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)
    if error is not None:
        raise error
    return result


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


def before_next_compilation(listener: Callable[[], None]) -> None:
    """Has the listener called, once at most, before a kernel is compiled. Loading from the cache does not count."""
    _listeners.append(listener)


def announce_compilation() -> None:
    while _listeners:
        _listeners.pop()()
