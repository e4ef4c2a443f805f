import json
import logging
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Annotated, Any

import typer

from symbn.cli import options as o
from symbn.errors import InputError, quote

_CONNECT_SECONDS = 10


def command(
    ensemble: o.Ensemble,
    *,
    noise: Annotated[
        list[str] | None, o.option("--noise", "VALUES", "0,0.05,0.1 or first:last:count.  [default: 0]")
    ] = None,
    parameters: Annotated[
        list[str] | None, o.option("--parameter", "NAME=VALUES", "Such as w=0:1:11. May be repeated.")
    ] = None,
    m0: o.M0 = "1/2",
    steps: o.Steps = "20",
    nodes: o.Nodes = "100000",
    runs: Annotated[str, o.option("--runs", "R", "Independent networks at each point.")] = "10",
    seed: o.Seed = "0",
    out: Annotated[str | None, o.option("--out", "FILE", "A .csv or .json file. The same command resumes it.")] = None,
    workers: Annotated[str | None, o.option("--workers", "N", "Local processes.  [default: one a core]")] = None,
    scheduler: Annotated[str | None, o.option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None,
    dynamics: o.Dynamics,
    noise_hat: o.NoiseHat = None,
    as_json: o.Json = False,
    force: Annotated[bool, o.flag("--force", "Start again, replacing the file and its journal.")] = False,
) -> None:
    """Theory and simulation over a grid, as a tidy table. Exits with 1 if any point disagrees.

    Without --out the CSV goes to standard output, and the sweep cannot be resumed.

    Example: symbn sweep "biased(3, b)" --noise 0:0.2:3 --parameter b=0.1,0.5 --nodes 10000
    """
    from symbn.api.verify import sweep
    from symbn.cli.inputs import assignments, labels_record, warn_if_noiseless
    from symbn.cli.waiting import progress_bar
    from symbn.verify.results import sweep_record

    grid = assignments(parameters, "--parameter", "w=0:1:11")
    warn_if_noiseless(dynamics)
    if scheduler is not None:
        o.warn_unused("the cluster has its own workers", "--workers")
    if out is None:
        o.warn_unused("no file is written", "--force")
    with _cluster(scheduler) as executor, progress_bar("Sweeping", always=True) as progress:
        result = sweep(
            ensemble, noise=noise or "0", parameters=grid, steps=steps, m0=m0, nodes=nodes, runs=runs, seed=seed,
            out=out, overwrite=force, executor=executor, workers=workers, progress=progress,
            **vars(dynamics), noise_hat=noise_hat,
        )  # fmt: skip
    if as_json or out is None:
        sys.stdout.write(
            json.dumps(sweep_record(result) | labels_record(ensemble)) + "\n" if as_json else result.to_csv()
        )
    else:
        print(f"Wrote {len(result.rows):,} rows to {quote(out, 200)}.", file=sys.stderr)
    raise typer.Exit(int(any(row["verdict"] == "disagrees" for row in result.rows)))


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[dask]" in the clone.') from None
    # Dask logs a lost connection as tracebacks, from its own thread. The sweep says it in a line.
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
