"""The options of a long job: the file from which it resumes, and the workers or the cluster on which it runs."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Annotated, Any

from symbn.cli import options as o
from symbn.errors import InputError, quote

_CONNECT_SECONDS = 10


@dataclass(kw_only=True)
class Job:
    out: Annotated[str | None, o.option("--out", "FILE", "A .csv or .json file. The same command resumes it.")] = None
    workers: Annotated[str | None, o.option("--workers", "N", "Local processes.  [default: one a core]")] = None
    scheduler: Annotated[str | None, o.option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None

    def cluster(self) -> AbstractContextManager[Any]:
        """A context that gives the cluster's executor, or None if the work is to be local."""
        if self.scheduler is None:
            return nullcontext()
        o.warn_unused("the cluster has its own workers", "--workers")
        return _cluster(self.scheduler)


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    import logging
    from concurrent.futures import CancelledError

    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[dask]" in the clone.') from None
    # Dask logs a lost connection as tracebacks, from its own thread. The job says it in a line.
    logging.disable(logging.CRITICAL)
    try:
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {quote(address)}: {quote(error, 120)}.") from None
        try:
            yield client.get_executor(pure=False)
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=_CONNECT_SECONDS)
    finally:
        logging.disable(logging.NOTSET)
