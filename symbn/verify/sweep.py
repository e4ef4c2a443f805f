"""Theory and simulation over a grid, on any executor, resumable after any interruption."""

import concurrent.futures
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from symbn import files
from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.base import Ensemble
from symbn.theory.meanfield import Theory
from symbn.verify.journal import FORMAT_VERSION, Journal
from symbn.verify.sweep_table import Sweep, document
from symbn.verify.verification import Trial, verify
from symbn.verify.workers import Progress, complete
from symbn.version import VERSION

_MEASURED = (
    "t", "m_theory", "m_theory_error", "m_simulation", "m_simulation_error", "overlap_theory", "overlap_theory_error",
    "overlap_simulation", "overlap_simulation_error", "method", "verdict", "seed", "version",
)  # fmt: skip
COLUMNS = frozenset(
    {"ensemble", "noise", "noise_hat", "noise_model", "update", "annealed", "format_version", *_MEASURED}
)


@dataclass(frozen=True)
class Point:
    """One verification. `columns` are the cells that tell its rows from those of other points."""

    columns: dict[str, str | float]
    ensemble: Ensemble
    dynamics: Dynamics
    trial: Trial


def point_seed(seed: int, index: int) -> int:
    """Of 48 bits, which a spreadsheet keeps whole."""
    return int(np.random.SeedSequence([index, seed]).generate_state(1, np.uint64)[0]) >> 16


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
    journal_path = None if out is None else Path(f"{out}.journal")
    if out is not None and journal_path is not None:
        files.check_target(out, overwrite or os.path.exists(journal_path))
    journal = Journal(journal_path, settings, overwrite)
    complete({i: partial(_run_point, point) for i, point in enumerate(points)}, journal, executor, workers, progress)
    rows = (
        point.columns | row | {"format_version": FORMAT_VERSION}
        for i, point in enumerate(points)
        for row in journal.points[i]
    )
    result = Sweep(settings, tuple(rows))
    if out is not None:
        content = json.dumps(document(result)) + "\n" if out.suffix.lower() == ".json" else result.to_csv()
        files.write_atomically(out, content, overwrite=True)
    return result


def _run_point(point: Point) -> list[dict[str, Any]]:
    result = verify(Theory(point.ensemble, point.dynamics, point.trial.annealed), point.trial)
    columns = [
        getattr(each, name + suffix).tolist()
        for name in ("m", "overlap")
        for each in (result.prediction, result.simulation)
        for suffix in ("", "_error")
    ]
    constant = (result.prediction.method, result.verdict, point.trial.seed, VERSION)
    return [dict(zip(_MEASURED, (t, *row, *constant), strict=True)) for t, row in enumerate(zip(*columns, strict=True))]
