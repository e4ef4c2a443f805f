"""The theory beside its witnesses: at one point, as a whole analysis, or over a sweep."""

import concurrent.futures
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import sympy

from symbn import files, limits
from symbn.api.arguments import (
    Magnetizations,
    Progress,
    configured,
    grid_members,
    read_dynamics,
    read_given_state,
    read_model_dynamics,
    read_progress,
    read_source,
    read_start_of_types,
    read_table_path,
    read_threads,
    read_workers,
    takes_mean_field,
    update_for,
)
from symbn.api.meanfield import as_public
from symbn.api.simulate import DEFAULT_NODES
from symbn.docstrings import documented
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Observables, Start, Times, read_noise, read_noise_hat, read_start, read_steps, read_times
from symbn.ensembles.base import Ensemble
from symbn.ensembles.text import EnsembleLike, as_ensemble, fingerprint
from symbn.errors import InputError, quote, require_type
from symbn.exact.numbers import Number, read_count, read_rational, read_seed
from symbn.networks.drawing import read_size
from symbn.networks.network import Network
from symbn.simulation.result import Simulation
from symbn.theory.meanfield import Theory
from symbn.theory.wirings.table import theory_for
from symbn.verify import verification
from symbn.verify.analyzing import analyze_ensemble, analyze_model
from symbn.verify.pool import task_seed
from symbn.verify.results import Analysis, Sweep, Verification
from symbn.verify.sweep import COLUMNS, Point
from symbn.verify.sweep import sweep as run_points
from symbn.verify.verification import Trial, verify

_WAITING_TIMES = (0, 1, 5)
Axis: TypeAlias = Number | Iterable[Number]

_documented = documented(
    nodes="int: The size N of each random network.",
    runs="int: The number of independent networks in the verification: by default 100, and fewer for wide rules.",
    simulation_noise="number or str: A control that should fail: simulate this strength in the place of `noise`.",
    annealed="bool: Predict and simulate the annealed model, whose rules and inputs are redrawn at every step.",
    noise_hat="number or str: The strength of the second copy's noise, which is otherwise that of the first.",
)


def compare(prediction: Observables, simulation: Simulation) -> Verification:
    """Test a prediction against a simulation, in every m(t), C(t, s) and C12(t) that both hold.

    One comparison holds if the gap is at most t √(σ² + σₚ²) + b + e. Here σ is the simulation's standard error, t is
    Student's factor for a false alarm in 0.2% of all verdicts, and b allows for the finite N. The prediction's own
    error enters entry by entry: as σₚ where it is sampled, and as e where it is a closure's estimate.

    Parameters
    ----------
    prediction : Observables
        A result of `MeanField.evolve`.
    simulation : Simulation
        A result of `simulate`, with the same steps and at least two runs.

    Returns
    -------
    Verification
        The verdict, its reason, and every comparison.

    Raises
    ------
    InputError
        If the steps differ, or there is only one run.

    Notes
    -----
    σ is never taken below the error of independent sites, so runs that agree by chance raise no alarm. A sampled
    prediction has at most 31 degrees of freedom. The bound of a cut tail is left out, as the simulator has that cut.

    The allowance for a finite N is b = (4 + 2k)/N + 2V (1 + min(a t, NV)), where V is the largest variance between
    runs up to the time t, and a is the A of partial update, or else 1. Once the runs have spread by more than 0.05
    with NV > 30, nothing counts as a failure.

    Under other wirings, two of the simulation's `parameters` enter b: `effective_nodes` in the place of N, and twice
    `share_error`. With types, these are the sites of the smallest type and the largest relative error of a share from
    rounding. Under "degrees" and "undirected", they are one over the probability that two links come from one site,
    and the relative gap between the drawn and the expected number of links. Each type's m(t) takes V from the type
    that fluctuates most, and the means take the average over the types. Tolerances above 0.05 in single types alone
    are counted, and leave the verdict at "agrees".

    The minority of each series, `(1 − |m|)/2` or the damage, is taken as a branching process with the predicted growth.
    While the runs' own minority is within five standard errors of 0, a gap of up to five of that process's standard
    deviations is inconclusive, and no failure. Seeds of damage excuse only C12.

    Examples
    --------
    >>> import symbn
    >>> given = {"noise": 0.1, "m0": 0.5, "steps": 5}
    >>> run = symbn.simulate("majority(3)", runs=20, seed=1, **given)
    >>> compare(symbn.MeanField("majority(3)").evolve(**given), run).verdict
    'agrees'
    """
    require_type(prediction, Observables, "The prediction", "a result of evolve")
    require_type(simulation, Simulation, "The simulation", "a result of simulate")
    return verification.compare(prediction, simulation)


@takes_mean_field()
@_documented
def verify_theory(
    ensemble: EnsembleLike,
    *,
    noise: Number = 0,
    steps: Number = 20,
    m0: Magnetizations = "1/2",
    m0_hat: Magnetizations | None = None,
    overlap: Number | None = None,
    waiting_times: Iterable[Number] | None = None,
    nodes: Number = DEFAULT_NODES,
    runs: Number | None = None,
    simulation_noise: Number | None = None,
    annealed_theory: bool = False,
    chain: bool = True,
    seed: Number | None = 0,
    threads: Number = 1,
    progress: Progress | None = None,
    noise_model: str = "output",
    update: str | None = None,
    noise_hat: Number | None = None,
    simulation_noise_model: str | None = None,
    simulation_update: str | None = None,
    annealed: bool = False,
    wiring: str = "uniform",
    simulation_wiring: str | None = None,
    config: files.PathLike | None = None,
) -> Verification:
    """Predict m(t), C(t, s) and C12(t), simulate quenched networks, and `compare` the two.

    The first two steps are also tested exactly. Averaged over all networks of N nodes they are polynomials in 1/N
    (`average_evolution`), which must equal a brute-force chain at N = 2, and whose constant terms must equal the
    theory. The result's `notes` say where this does not apply.

    Parameters
    ----------
    m0_hat, overlap : number or str, optional
        The second copy's magnetization, and C12(0). By default it starts halfway between independent and identical.
    waiting_times : iterable of int, optional
        The times W at which C(t + W, W) is compared, by default 0, 1 and 5.
    annealed_theory : bool
        A control that should fail for a rule with memory: test the annealed prediction on quenched networks.
    chain : bool
        Whether to add the exact equalities at finite N.
    simulation_noise_model, simulation_update, simulation_wiring : str, optional
        Controls that should fail: simulate this noise model, update or wiring in the place of the theory's.

    Returns
    -------
    Verification
        Its `verdict` is "agrees", "disagrees" or "inconclusive", with the `reason`.

    Raises
    ------
    InputError
        If an argument is outside its range, or a parameter has no number.
    LimitError
        If the simulation would be too large.

    Notes
    -----
    The exact tests apply in part in these cases.

    - Rules that are too many to list, or more than 6,000 rules times wirings, get no brute-force chain.
    - Rules with memory whose theory is sampled get the brute-force chain alone.
    - Irrational probabilities, as under Glauber noise with a field of 1/2, are compared to 45 decimal places.
    - More than 4 inputs at a noise of many digits get one step.
    - "blocks" gets one step, with each type's m(1). Its chain has the least N that gives each type whole sites, if
      that is at most 5.
    - More than 8 inputs, or no largest number, get neither test. With at most 6 on average, the chain is averaged over
      sampled networks of 2 to 10 nodes and fitted in 1/N, to a few per cent and outside the verdict. Random functions
      over an unbounded law get no fit.

    For a rule with memory, a run to t = 100 or later is also held against the nearest estimated stationary state,
    allowing for chance (one false alarm in 10,000), the estimate's error and the finite N. The outcome is in `reason`.
    A gap is a failure only if the predicted m(t) has come to rest.

    Examples
    --------
    >>> verify_theory("majority(3)", noise=0.1, runs=20, chain=False).verdict
    'agrees'
    """
    rules = as_ensemble(configured(ensemble, config))
    update = update_for(rules, update)
    dynamics = read_dynamics(noise_model, update, wiring, order=rules.order)
    start = _read_two_copies(rules, dynamics, m0, m0_hat, overlap)
    trial = read_trial(noise, noise_hat, steps, start, nodes, runs, seed, threads)
    if waiting_times is not None:
        trial = replace(trial, times=read_times(steps, False, waiting_times))
    if any(
        given is not None for given in (simulation_noise, simulation_noise_model, simulation_update, simulation_wiring)
    ):
        other = read_dynamics(
            simulation_noise_model or noise_model,
            simulation_update or update,
            simulation_wiring or wiring,
            order=rules.order,
        )
        p = trial.p if simulation_noise is None else read_noise(simulation_noise)
        trial = replace(trial, control=other.at(p, trial.p_hat))
    trial = replace(trial, with_chain=chain, annealed=annealed and not annealed_theory)
    return verify(theory_for(rules, dynamics, annealed or annealed_theory), trial, read_progress(progress))


@takes_mean_field()
@_documented
def analyze(
    source: EnsembleLike,
    *,
    noise: Number = 0,
    steps: Number = 20,
    m0: Magnetizations = "1/2",
    nodes: Number = DEFAULT_NODES,
    runs: Number | None = None,
    simulation_noise: Number | None = None,
    seed: Number | None = 0,
    threads: Number = 1,
    noise_model: str = "output",
    update: str | None = None,
    noise_hat: Number | None = None,
    progress: Callable[[str], None] | None = None,
    annealed: bool = False,
    wiring: str = "uniform",
    config: files.PathLike | None = None,
) -> Analysis:
    """Everything that applies to an ensemble: its maps, stationary states and thresholds, and a verification.

    A model is analyzed first as itself: its attractors, each node's stationary activity and the spread of damage.
    Each of those gets a few seconds, and says whether it is complete; `attractors` and `activity` go further. The
    rest is about its randomly rewired null model.

    A MaBoSS model is also followed from its file's start, unless `m0` is changed. Its rates count there and in its
    stationary activities, but not in the damage, which is set beside null models that have none.

    Parameters
    ----------
    source : EnsembleLike
        An ensemble or its text, a `MeanField`, a network, or a model file.
    progress : callable, optional
        It is told, in words, each stage of the work as that begins.

    Returns
    -------
    Analysis
        What does not apply, or does not fit, is None, and its `notes` say why.

    Raises
    ------
    InputError
        If the source cannot be read, or an argument is outside its range.

    See Also
    --------
    write_report : The result as LaTeX, figures and JSON.

    Examples
    --------
    >>> result = analyze("majority(3)", noise=0.1, steps=5, runs=20)
    >>> result.phases.transitions[0].noise, result.verification.verdict
    (Real(1/6), 'agrees')
    """
    stage = read_progress(progress) or (lambda words: None)
    target = read_source(source, config)
    is_model = isinstance(target, Network)
    target, dynamics = read_model_dynamics(
        target, noise_model, update, wiring, order=target.order, symbolic=not is_model
    )
    if is_model and annealed:
        raise InputError(
            f"{target} has its own wiring, which is not redrawn. Use `Network.rewired` for its null model."
        )
    start = _halfway(m0) if isinstance(target, Network) else _read_two_copies(target, dynamics, m0)
    trial = replace(read_trial(noise, noise_hat, steps, start, nodes, runs, seed, threads), annealed=annealed)
    if simulation_noise is not None:
        trial = replace(trial, control=dynamics.at(read_noise(simulation_noise), trial.p_hat))
    theory: Theory | None
    if isinstance(target, Network):
        # The usual `m0` is for the null model, and leaves a timed model the start of its file.
        is_usual = trial.start.m == sympy.S.Half
        m = sympy.S.Zero if is_usual else trial.start.m
        given = read_given_state(target, None, is_usual, "random", m)[1] if target.is_timed else None
        result, theory = analyze_model(target, dynamics, trial, stage, given)
    else:
        theory = theory_for(target, dynamics, annealed)
        result = analyze_ensemble(theory, trial, stage)
    if isinstance(source, str | Path):
        result = replace(result, settings=result.settings | {"source": str(source)})
    if config is not None:
        result = replace(result, settings=result.settings | {"config": str(config)})
    return result if theory is None else replace(result, theory=as_public(theory))


def _halfway(m0: Any) -> Start:
    """A second copy starts halfway between independent and identical."""
    m = read_start(m0, None, None).m
    return Start(m, m, (1 + m**2) / 2)


def _read_two_copies(
    rules: Ensemble,
    dynamics: Dynamics,
    m0: Magnetizations,
    m0_hat: Magnetizations | None = None,
    overlap: Number | None = None,
) -> Start:
    def read(first: Number, second: Number | None) -> Start:
        return _halfway(first) if second is None and overlap is None else read_start(first, second, overlap)

    return read_start_of_types(rules, dynamics.wiring, m0, m0_hat, read)


def read_trial(
    noise: Number,
    noise_hat: Number | None,
    steps: Number,
    start: Start,
    nodes: Number,
    runs: Number | None,
    seed: Number | None,
    threads: Number = 1,
) -> Trial:
    """With the usual waiting times."""
    last = read_steps(steps)
    return Trial(
        p=read_noise(noise),
        p_hat=read_noise_hat(noise_hat),
        start=start,
        times=Times(last, waiting=tuple(time for time in _WAITING_TIMES if time < last)),
        nodes=read_count(nodes, "The number of nodes", limits.NODES, least=1),
        runs=None if runs is None else read_count(runs, "The number of runs for a verdict", limits.RUNS, least=2),
        seed=read_seed(seed),
        threads=read_threads(threads),
    )


@takes_mean_field()
@_documented
def sweep(
    ensemble: EnsembleLike,
    *,
    noise: Axis,
    parameters: Mapping[str, Axis] | None = None,
    steps: Number = 20,
    m0: Magnetizations = "1/2",
    nodes: Number = DEFAULT_NODES,
    runs: Number = 10,
    seed: Number = 0,
    out: files.PathLike | None = None,
    overwrite: bool = False,
    executor: concurrent.futures.Executor | None = None,
    workers: Number | None = None,
    progress: Progress | None = None,
    noise_model: str = "output",
    update: str | None = None,
    noise_hat: Number | None = None,
    annealed: bool = False,
    wiring: str = "uniform",
    config: files.PathLike | None = None,
) -> Sweep:
    """Verify the theory at every noise and every combination of the parameters, and gather a tidy table.

    Parameters
    ----------
    noise : numbers or str
        The strengths p: a list, or text such as "0, 0.1" or "0:0.5:11", which is first:last:count.
    parameters : mapping, optional
        The values of each name in the ensemble's text, the noise model, the update or the wiring, given likewise.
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
    members = grid_members(configured(ensemble, config), noise_model, update, wiring, axes)
    ensembles = [rules for _, rules, _ in members]
    if cut := [rules for rules in ensembles if rules.cut and not rules.cut.is_negligible]:
        cut[0].warn_of_cut("This sweep predicts and simulates")
    size = max(read_size(rules, nodes) for rules in ensembles)
    starts = [_read_two_copies(rules, dynamics, m0) for _, rules, dynamics in members]
    shared = read_trial(noises[0], noise_hat, steps, starts[0], size, runs, seed)
    shared = replace(shared, times=times, with_chain=False, every_step=True, annealed=annealed)
    dynamics = read_dynamics(noise_model, update_for(ensembles[0], update), wiring, symbolic=True)
    unusual = _unusual(dynamics) | ({"annealed": True} if annealed else {})
    settings = {
        "ensemble": ensemble.strip() if isinstance(ensemble, str) else ensembles[0].name,
        "rules": fingerprint(ensembles[0], with_fields=dynamics.noise.needs_field, with_graph="wiring" in unusual),
        "noise": list(map(str, noises)),
        "parameters": [[name, list(map(str, axis))] for name, axis in axes.items()],
        "steps": times.steps,
        "m0": shared.start.as_chosen,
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
    for index, (member, p) in enumerate(itertools.product(range(len(members)), noises)):
        values, rules, dynamics = members[member]
        columns = {"ensemble": rules.name, "noise": float(p), **second_noise, **unusual}
        columns |= {name: float(value) for name, value in values.items()}
        trial = replace(shared, p=p, start=starts[member], seed=task_seed(shared.seed, index))
        points.append(Point(columns, rules, dynamics, trial))
    return run_points(
        points,
        settings,
        out=read_table_path(out, "A sweep"),
        overwrite=overwrite,
        executor=executor,
        workers=read_workers(workers),
        progress=read_progress(progress) or (lambda done, total: None),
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
    options = {
        "noise_model": (dynamics.noise, usual.noise),
        "update": (dynamics.update, usual.update),
        "wiring": (dynamics.wiring, usual.wiring),
    }
    return {name: str(given) for name, (given, default) in options.items() if given != default}
