"""Sweeps."""

import concurrent.futures
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import sympy

from symbn import files, limits
from symbn.api.dynamics import read_dynamics
from symbn.api.simulate import DEFAULT_NODES
from symbn.api.sources import EnsembleLike, Progress, grid_members, takes_mean_field
from symbn.api.verify import read_trial
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.observables import Times
from symbn.dynamics.reading import read_noise, read_steps
from symbn.ensembles.rewiring import fingerprint
from symbn.errors import InputError, quote
from symbn.exact.numbers import Number, read_count, read_rational
from symbn.networks.drawing import read_size
from symbn.verify.results import Sweep
from symbn.verify.sweep import COLUMNS, Point, point_seed
from symbn.verify.sweep import sweep as run_points

Axis: TypeAlias = Number | Iterable[Number]


@takes_mean_field()
def sweep(
    ensemble: EnsembleLike,
    *,
    noise: Axis,
    parameters: Mapping[str, Axis] | None = None,
    steps: Number = 20,
    m0: Number = "1/2",
    nodes: Number = DEFAULT_NODES,
    runs: Number = 10,
    seed: Number = 0,
    out: files.PathLike | None = None,
    overwrite: bool = False,
    executor: concurrent.futures.Executor | None = None,
    workers: Number | None = None,
    progress: Progress | None = None,
    noise_model: str = "output",
    update: str = "synchronous",
    noise_hat: Number | None = None,
    annealed: bool = False,
) -> Sweep:
    """Verify the theory at every noise and every combination of the parameters, and gather a tidy table.

    Parameters
    ----------
    ensemble : EnsembleLike
        An ensemble or its text, a formula, a function, a model to rewire, or a `MeanField`.
    noise : numbers or str
        The strengths p: a list, or text such as "0, 0.1" or "0:0.5:11", which is first:last:count.
    parameters : mapping, optional
        The values of each name in the ensemble's text, the noise model or the update, given in the same way.
    steps, m0, nodes, runs
        At each point `runs` networks of `nodes` sites go from `m0` to the time `steps`, as in `verify_theory`.
    seed : int
        Each point's seed follows from it.
    out : str or path, optional
        A .csv or .json file. Finished points are kept in `out` + ".journal", and the same call resumes from them.
    overwrite : bool
        Start again, replacing the file and its journal.
    executor : concurrent.futures.Executor, optional
        Where the points run. The table does not depend on it.
    workers : int, optional
        Without an executor, the number of local processes: by default one a core.
    progress : callable, optional
        It is told how many parts are done, and their total.
    noise_model, update, noise_hat, annealed
        As in `verify_theory`: what the noise acts on, who updates when, the strength of the second copy's noise, and
        whether rules and inputs are redrawn at every step.

    Returns
    -------
    Sweep
        One row for each point and time, with m and C12 from theory and simulation, and the point's verdict.

    Raises
    ------
    InputError
        If a parameter has no values, or `out` belongs to another sweep.
    SymbnError
        If the workers keep failing, or their scheduler is lost. The journal is then intact.

    Examples
    --------
    >>> with concurrent.futures.ThreadPoolExecutor(1) as pool:
    ...     sweep("biased(2, b)", noise=0.1, parameters={"b": "0.2, 0.5"}, steps=4, nodes=1000, executor=pool)
    Sweep('biased(2, b)', 10 rows)
    """
    noises = [read_noise(p) for p in _read_axis(noise, "The noise (a comma separates values)")]
    axes = {str(name): _read_axis(values, str(name)) for name, values in (parameters or {}).items()}
    if taken := set(axes) & COLUMNS:
        raise InputError(f"{quote(taken.pop())} is a column of the table. Give the parameter another name.")
    count = len(noises) * math.prod(map(len, axes.values()))
    limits.require(count, limits.SWEEP_POINTS, "The number of points")
    times = Times(read_steps(steps))
    limits.require(count * (times.steps + 1), limits.SWEEP_ROWS, "The number of rows", "Take fewer steps or points.")
    members = grid_members(ensemble, noise_model, update, axes)
    ensembles = [rules for _, rules, _ in members]
    if cut := [rules for rules in ensembles if rules.cut and not rules.cut.is_negligible]:
        cut[0].warn_of_cut("This sweep predicts and simulates")
    size = max(read_size(rules, nodes) for rules in ensembles)
    shared = read_trial(noises[0], noise_hat, steps, m0, size, runs, seed)
    shared = replace(shared, times=times, with_chain=False, annealed=annealed)
    dynamics = read_dynamics(noise_model, update, symbolic=True)
    unusual = _unusual(dynamics) | ({"annealed": True} if annealed else {})
    settings = {
        "ensemble": ensemble.strip() if isinstance(ensemble, str) else ensembles[0].name,
        "rules": fingerprint(ensembles[0], with_fields=dynamics.noise.needs_field),
        "noise": list(map(str, noises)),
        "parameters": [[name, list(map(str, axis))] for name, axis in axes.items()],
        "steps": times.steps,
        "m0": str(shared.start.m),
        "nodes": shared.nodes,
        "runs": shared.runs,
        "seed": shared.seed,
        **unusual,
    }
    second_noise = {}
    if shared.p_hat is not None:
        settings["noise_hat"] = str(shared.p_hat)
        second_noise["noise_hat"] = float(shared.p_hat)
    points = []
    for index, ((values, rules, dynamics), p) in enumerate(itertools.product(members, noises)):
        columns = {"ensemble": rules.name, "noise": float(p), **second_noise, **unusual}
        columns |= {name: float(value) for name, value in values.items()}
        points.append(Point(columns, rules, dynamics, replace(shared, p=p, seed=point_seed(shared.seed, index))))
    return run_points(
        points,
        settings,
        out=_read_table_path(out),
        overwrite=overwrite,
        executor=executor,
        workers=None if workers is None else read_count(workers, "The number of workers", limits.WORKERS, least=1),
        progress=progress or (lambda done, total: None),
    )


def _read_axis(values: Axis, what: str) -> list[sympy.Rational]:
    """Numbers, where a text may be a list `0, 0.1, 0.25` or a range `first:last:count`."""
    items = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    axis = []
    for item in items:
        for piece in item.split(",") if isinstance(item, str) else [item]:
            if not isinstance(piece, str) or ":" not in piece:
                axis.append(read_rational(piece, what))
                continue
            if len(parts := piece.split(":")) != 3:
                raise InputError(f"{what}: a range is first:last:count, such as 0:0.5:11, not {quote(piece)}.")
            first, last = (read_rational(part, what) for part in parts[:2])
            count = read_count(parts[2], f"{what}: the count in first:last:count", limits.SWEEP_POINTS, least=2)
            axis += [first + (last - first) * i / (count - 1) for i in range(count)]
    if not axis:
        raise InputError(f"{what} has no values.")
    return list(dict.fromkeys(axis))


def _unusual(dynamics: Dynamics) -> dict[str, Any]:
    """The defaults are not written down, so that a sweep without these options resumes from any journal of format 1."""
    usual = Dynamics()
    options = {"noise_model": (dynamics.noise, usual.noise), "update": (dynamics.update, usual.update)}
    return {name: str(given) for name, (given, default) in options.items() if given != default}


def _read_table_path(out: files.PathLike | None) -> Path | None:
    if out is None:
        return None
    files.require_path(out)
    if Path(out).suffix.lower() not in (".csv", ".json"):
        raise InputError(f"A sweep is written as .csv or .json, not {quote(out)}.")
    return Path(out)
