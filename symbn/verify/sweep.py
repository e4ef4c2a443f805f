"""Theory and simulation over a grid, on any executor, resumable after any interruption."""

import concurrent.futures
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.base import Ensemble
from symbn.ensembles.text import NO_RULES
from symbn.theory.wirings.table import theory_for
from symbn.verify.journal import Job, Journal
from symbn.verify.pool import complete
from symbn.verify.results import SWEEP_FORMAT, Sweep, sweep_record
from symbn.verify.verification import Trial, verify
from symbn.version import VERSION

_FORMAT_VERSION = SWEEP_FORMAT["format_version"]
_MEASURED = (
    "t", "m_theory", "m_theory_error", "m_simulation", "m_simulation_error", "overlap_theory", "overlap_theory_error",
    "overlap_simulation", "overlap_simulation_error", "method", "verdict", "seed", "version",
)  # fmt: skip
COLUMNS = frozenset(
    {"ensemble", "noise", "noise_hat", "noise_model", "update", "wiring", "annealed", "format_version", *_MEASURED}
)

_JOB = Job("sweep", "points", SWEEP_FORMAT, unrecorded={"rules": NO_RULES})

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Point:
    """One verification. `columns` are the cells that tell its rows from those of other points."""

    columns: dict[str, str | float]
    ensemble: Ensemble
    dynamics: Dynamics
    trial: Trial


def sweep(
    points: Sequence[Point],
    settings: dict[str, Any],
    *,
    out: Path | None,
    overwrite: bool,
    executor: concurrent.futures.Executor | None,
    workers: int | None,
    progress: Progress,
) -> Sweep:
    journal = Journal(_JOB, settings, out, overwrite, lambda number, _: 0 <= number < len(points))

    def report() -> None:
        progress(len(journal.finished), len(points))

    report()
    complete({i: partial(_run_point, point) for i, point in enumerate(points)}, journal, executor, workers, report)
    rows = (
        point.columns | row | {"format_version": _FORMAT_VERSION}
        for i, point in enumerate(points)
        for row in journal.finished[i]
    )
    result = Sweep(settings, tuple(rows))
    journal.write_table(partial(sweep_record, result), result.to_csv)
    return result


def _run_point(point: Point) -> list[dict[str, Any]]:
    result = verify(theory_for(point.ensemble, point.dynamics, point.trial.annealed), point.trial)
    columns = [
        getattr(each, name + suffix).tolist()
        for name in ("m", "overlap")
        for each in (result.prediction, result.simulation)
        for suffix in ("", "_error")
    ]
    constant = (result.prediction.method, result.verdict, point.trial.seed, VERSION)
    return [dict(zip(_MEASURED, (t, *row, *constant), strict=True)) for t, row in enumerate(zip(*columns, strict=True))]
