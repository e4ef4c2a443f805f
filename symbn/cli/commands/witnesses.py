"""The commands that simulate, and those that set the theory beside its witnesses."""

import json
import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import symbn
from symbn import files
from symbn.cli import jobs, waiting
from symbn.cli import options as o
from symbn.cli.messages import with_flags
from symbn.errors import InputError, SymbnError, quote

if TYPE_CHECKING:
    from symbn.report.blocks.summary import Hints

_MODEL_REPLICAS = 1024
_FLIP_REPLICAS = 256
_FLIP_NODES = "10000"
# The options of `analyze` that its hints pass on.
_DYNAMICS = ("--noise-model", "--update")
_NOISE = ("--noise", "--theta", "--beta")
_PINS = ("--fix", "--inputs")
_RUN = ("--m0", "--steps", "--nodes", "--runs", "--seed")


def analyze(
    source: o.Source,
    *,
    strength: o.Strength,
    m0: o.M0 = "1/2",
    steps: o.Steps = "20",
    nodes: o.Nodes = "100000",
    runs: o.Runs = None,
    seed: o.Seed = "0",
    threads: o.Threads = "1",
    simulation_noise: o.SimulationNoise = None,
    pins: o.Pins,
    out: Annotated[str | None, o.option("--out", "DIR", "Also write report.tex, its figures and result.json.")] = None,
    full: Annotated[bool, o.flag("--full", "Print everything, and not just one screen.")] = False,
    noise_as: o.NoiseAs = "theta",
    digits: o.Digits = None,
    dynamics: o.WiredDynamics,
    noise_hat: o.NoiseHat = None,
    printing: o.Plotting,
) -> None:
    """The findings on an ensemble or a model, and a check by simulation, on one screen.

    An ensemble gets its maps, stationary states and thresholds. A model gets its attractors and each node's
    stationary activity, and is then set beside its randomly rewired null model.

    Example: symbn analyze "majority(3)" --noise 0.1
    """
    from symbn.api.output import analysis_pictures, with_formulas
    from symbn.report import stored
    from symbn.report.blocks import brief, paper
    from symbn.report.document import Block

    output = printing.output(digits=digits, noise_as=noise_as)
    plot, force = output.plot, output.force
    p = output.noise(**vars(strength))
    if out is not None:
        files.check_folder(out, stored.FILES, force)
        if plot is not None and Path(plot).resolve() in (Path(out, name).resolve() for name in stored.FILES):
            raise InputError("--plot names a file of the report. Give it another name.")
    with waiting.stages() as stage:
        result = symbn.analyze(
            pins.model_or_ensemble(source), noise=p, steps=steps, m0=m0, nodes=nodes, runs=runs,
            simulation_noise=simulation_noise, seed=seed, threads=threads, **vars(dynamics),
            noise_hat=noise_hat, progress=stage,
        )  # fmt: skip
        result = replace(result, settings=result.settings | {"source": source})
        if pins.config is not None:
            result = replace(result, settings=result.settings | {"config": pins.config})
        if output.remark and result.theory and result.states:
            result = replace(result, states=output.at_noise(p, result.theory.stationary_states))
        if result.verification is None:
            of_the_check = ["--nodes", "--runs", "--simulation-noise", "--noise-hat"]
            if result.network is None:
                of_the_check += [] if result.states else ["--noise", "--theta", "--beta"]
                of_the_check += ["--m0", "--steps", "--seed", "--threads"]
            o.warn_unused("no ensemble was simulated. The notes say why", *of_the_check)
        if output.as_json or output.latex:
            o.warn_unused("JSON and LaTeX always have everything", "--full")
        elif result.network is not None and not full and out is None:
            o.warn_unused("the screen of a model has no formulas. Add --full", "--noise-as")
        hints = _hints(source, int(result.settings["seed"] or 0), out)

        stage("Writing the formulas")
        shown = with_formulas(result)
        # On the screen the remark comes first, and what is stored has it among the notes.
        whole = replace(shown, analysis=replace(result, notes=(*result.notes, *filter(None, [output.remark]))))
        pictures = [] if out is None and plot is None else analysis_pictures(result)
        if plot is not None and not pictures:
            raise InputError("There is nothing to plot for this input. Leave out --plot.")
        if out is not None:
            stage("Writing the report")
            stored.save_report(whole, pictures, hints, Path(out), output.noise_as, output.recorder, force)
        if plot is not None:
            stage("Drawing")
            output.save(*pictures)

    title = paper.title_of(shown)

    def blocks() -> list[Block]:
        if full or output.latex:
            return paper.with_appendix(shown, output.noise_as, hints)
        return brief.brief(shown, output.noise_as, hints, lambda listed: output.text(title, listed).count("\n"))

    output.show(title, blocks, whole)
    raise typer.Exit(int(result.verification is not None and result.verification.agrees is False))


def _hints(source: str, seed: int, out: str | None) -> "Hints":
    """The commands that repeat the analysis or go further, each with its options that apply and are no defaults."""
    from symbn.report.blocks.summary import LONGEST_SOURCE, Hints

    of_the_check = ("--wiring", "--noise-hat", "--simulation-noise")
    given = o.given("--config", *_NOISE, *_DYNAMICS, *of_the_check, *_PINS, *_RUN, "--noise-as", "--digits")

    def line(command: str, flags: Sequence[str], *more: str) -> str:
        words = ["symbn", command, source if len(source) <= LONGEST_SOURCE else "SOURCE"]
        for flag in flags:
            values = given.get(flag) or ()
            words += [word for value in ([values] if isinstance(values, str) else values) for word in (flag, value)]
        return shlex.join([*words, *more])

    full = line("analyze", list(given), "--full")
    is_pinned = any(given.get(flag) for flag in _PINS)
    unseeded = [flag for flag in given if flag != "--seed"]
    return Hints(
        again=line("analyze", unseeded, "--seed", str(seed), *(("--full",) if out is None else ("--out", out))),
        full=full,
        # The theory's own commands pin no nodes.
        maps=full if is_pinned else line("derive", ("--config", *_DYNAMICS, "--wiring", "--noise-as")),
        phases=full if is_pinned else line("phases", ("--config", *_DYNAMICS, "--wiring", "--noise-as")),
        attractors=line("attractors", ("--config", "--update", *_PINS)),
        activities=line("activity", ("--config", *_NOISE, *_DYNAMICS, *_PINS)),
        spell=with_flags,
    )


def simulate(
    source: o.Source,
    *,
    strength: o.Strength,
    m0: o.M0 = "0",
    steps: o.Steps = "20",
    copy: o.SecondCopy,
    flip: Annotated[
        str | None,
        o.option(
            "--flip",
            "NODE|any",
            "Add a second copy with that node flipped, or one at random. A multi-valued one moves by one level, or "
            "with Cro=2 to that level.",
        ),
    ] = None,
    flip_time: Annotated[str, o.option("--flip-time", "T", "When it is flipped.")] = "0",
    start: o.ModelStart,
    observe: o.Observe = None,
    waiting_times: o.WaitingTimes = None,
    nodes: Annotated[str | None, o.option("--nodes", "N", "The size of each network.  [default: 100000]")] = None,
    runs: Annotated[
        str, o.option("--runs", "R", "Independent runs; for an ensemble, each has its own network.")
    ] = "10",
    replicas: Annotated[
        str | None, o.option("--replicas", "N", "Copies in each run.  [default: 1; 1024 for a model]")
    ] = None,
    seed: o.FreshSeed = None,
    threads: o.Threads = "1",
    annealed: o.Annealed = False,
    rewired: Annotated[bool, o.flag("--rewired", "Simulate a model's rewired null model, not the model.")] = False,
    pins: o.Pins,
    dynamics: o.WiredDynamics,
    dt: o.Dt = "1",
    csv: Annotated[
        str | None, o.option("--csv", "FILE", "Also write each node's activity, and each formula's, against time.")
    ] = None,
    printing: o.Plotting,
) -> None:
    """Simulate random networks from an ensemble, or a model as it is, with each node's activity against time.

    All of C is given if it is small; long or large runs ask for it with --waiting-time.
    --flip measures the damage, the avalanches, and in a model each node's share in the damage. An ensemble then has
    10000 nodes and 256 replicas by default.

    Example: symbn simulate "majority(3)" --noise 0.1 --m0 0.5 --steps 20 --seed 1

    Example: symbn simulate yeast --state Cln3=1 --others off --update asynchronous --steps 10
    """
    from symbn.report.blocks import series
    from symbn.report.figures import avalanches, canvas, models

    output = printing.output()
    p = output.noise(**vars(strength))
    target = pins.model_or_ensemble(source)
    itself = not isinstance(target, str) and not rewired and dynamics.wiring.strip().lower() == "uniform"
    dynamics.warn_if_noiseless()
    if dynamics.update is None:
        dynamics.update = "synchronous" if isinstance(target, str) else target.default_update
    if isinstance(target, str):
        o.warn_unused("an ensemble is wired at random already", "--rewired")
    if csv is not None and not itself:
        raise InputError("--csv writes each node's activity, which needs a model as it is. Use --json.")
    output.check_csv(csv)
    if flip is not None and not itself:
        nodes, replicas = nodes or _FLIP_NODES, replicas or str(_FLIP_REPLICAS)
    simulated = target.rewired() if rewired and not isinstance(target, str) else target
    with waiting.progress_bar("Simulating") as progress:
        run = symbn.simulate(
            simulated, flip=flip, flip_time=flip_time, observe=observe,
            steps=steps, dt=dt, noise=p, m0=m0, nodes=nodes, runs=runs, annealed=annealed,
            replicas=replicas or (_MODEL_REPLICAS if itself else 1),
            correlations=None, waiting_times=waiting_times or (), activity=True if csv is not None else None,
            seed=seed, threads=threads, progress=progress, **vars(dynamics), **vars(copy), **start.arguments(),
        )  # fmt: skip
    if csv is not None:
        files.write_atomically(csv, run.to_csv(), overwrite=output.force)
    drawings = [lambda ax: symbn.plots.time_series(simulation=run, ax=ax), *output.matrix_of(run)]
    theory, remark = (None, "") if itself or not run.avalanches else _avalanche_beside(run, target, vars(dynamics))
    if flip is not None:
        drawings[1:] = [partial(avalanches.damage, run)]
    if run.avalanches:
        drawings.insert(0, partial(avalanches.avalanche_sizes, theory, run))
    output.save(*models.course_pictures(run), *avalanches.share_pictures(run), canvas.panels(drawings))
    labels = {} if isinstance(target, str) else {"labels": target.labels}
    beside = {"predicted_avalanche": theory, "notes": [remark]} if remark else {}
    output.show(
        f"Simulation of {run.parameters['source']}", lambda: series.simulation(run, theory, remark), run, labels, beside
    )


def _avalanche_beside(run: "symbn.Simulation", source: Any, dynamics: Any) -> tuple["symbn.Avalanche | None", str]:
    """The theory of the avalanches that were measured, with a remark; or None and why."""
    from symbn.verify.avalanches import prediction_for

    try:
        theory = symbn.MeanField(source, annealed=run.parameters["annealed"], **dynamics)
        return prediction_for(run, theory.stationary_states(0, max_period=1))
    except SymbnError as error:
        return None, f"There is no theory beside it. {error}"


def verify(
    ensemble: o.Ensemble,
    *,
    strength: o.Strength,
    m0: o.M0 = "1/2",
    steps: o.Steps = "20",
    copy: o.SecondCopy,
    waiting_times: o.WaitingTimes = None,
    nodes: o.Nodes = "100000",
    runs: o.Runs = None,
    seed: o.Seed = "0",
    threads: o.Threads = "1",
    simulation_noise: o.SimulationNoise = None,
    annealed_theory: Annotated[bool, o.flag("--annealed-theory", "A control: test the annealed prediction.")] = False,
    no_chain: Annotated[bool, o.flag("--no-chain", "Leave out the exact equalities at finite N.")] = False,
    dynamics: o.WiredDynamics,
    config: o.Config = None,
    simulation_noise_model: Annotated[
        str | None, o.option("--simulation-noise-model", "MODEL", "A control: simulate this noise model instead.")
    ] = None,
    simulation_update: Annotated[
        str | None, o.option("--simulation-update", "SCHEME", "A control: simulate this update instead.")
    ] = None,
    simulation_wiring: Annotated[
        str | None, o.option("--simulation-wiring", "WIRING", "A control: simulate this wiring instead.")
    ] = None,
    printing: o.Plotting,
) -> None:
    """The theory beside a simulation and the exact chain. Exits with 1 if they disagree.

    Example: symbn verify "uniform(3)" --noise 0.05
    """
    from symbn.api.meanfield import as_theory
    from symbn.api.verify import verify_theory
    from symbn.report.blocks import maps, phrases, series
    from symbn.report.figures.series import comparison_picture
    from symbn.theory import derivation

    output = printing.output()
    p = output.noise(**vars(strength))
    dynamics.warn_if_noiseless()
    subject = derivation.subject(as_theory(symbn.MeanField(ensemble, config=config, **vars(dynamics))))
    with waiting.progress_bar("Simulating") as progress:
        result = verify_theory(
            subject.ensemble, noise=p, steps=steps, m0=m0, waiting_times=waiting_times or None, nodes=nodes, runs=runs,
            annealed_theory=annealed_theory, chain=not no_chain, seed=seed, threads=threads, progress=progress,
            simulation_noise=simulation_noise, simulation_noise_model=simulation_noise_model,
            simulation_update=simulation_update, simulation_wiring=simulation_wiring,
            **vars(dynamics), **vars(copy),
        )  # fmt: skip
    output.save(comparison_picture(result))
    title = f"Verification of {subject.ensemble} at {phrases.noise_label(p)}"
    update = subject.dynamics.update
    opening = [*maps.caveats(subject), *([maps.described(update)] if update.is_second_order else [])]
    output.show(title, lambda: [*opening, *series.verification(result)], subject, {"noise": p, "verification": result})
    raise typer.Exit(int(result.agrees is False))


def sweep(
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
    job: jobs.Job,
    dynamics: o.WiredDynamics,
    config: o.Config = None,
    noise_hat: o.NoiseHat = None,
    as_json: o.Json = False,
    force: Annotated[bool, o.flag("--force", "Start again, replacing the file and its journal.")] = False,
) -> None:
    """Theory and simulation over a grid, as a tidy table. Exits with 1 if any point disagrees.

    Without --out the CSV goes to standard output, and the sweep cannot be resumed.

    Example: symbn sweep "biased(3, b)" --noise 0:0.2:3 --parameter b=0.1,0.5 --nodes 10000
    """
    from symbn.ensembles.text import names_model
    from symbn.verify.results import sweep_record

    grid = o.assignments(parameters, "--parameter", "w=0:1:11")
    dynamics.warn_if_noiseless()
    if job.out is None:
        o.warn_unused("no file is written", "--force")
    with job.cluster() as executor, waiting.progress_bar("Sweeping", always=True) as progress:
        result = symbn.sweep(
            ensemble, noise=noise or "0", parameters=grid, steps=steps, m0=m0, nodes=nodes, runs=runs, seed=seed,
            out=job.out, overwrite=force, executor=executor, workers=job.workers, progress=progress,
            **vars(dynamics), noise_hat=noise_hat, config=config,
        )  # fmt: skip
    if as_json:
        labels = {"labels": symbn.read_network(ensemble, config=config).labels} if names_model(ensemble) else {}
        sys.stdout.write(json.dumps(sweep_record(result) | labels) + "\n")
    elif job.out is None:
        sys.stdout.write(result.to_csv())
    else:
        print(f"Wrote {len(result.rows):,} rows to {quote(job.out, 200)}.", file=sys.stderr)
    raise typer.Exit(int(any(row["verdict"] == "disagrees" for row in result.rows)))
