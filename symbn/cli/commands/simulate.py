import os
from typing import Annotated

from symbn.cli import options as o
from symbn.errors import InputError

_MODEL_REPLICAS = 1024


def command(
    source: o.Source,
    *,
    strength: o.Strength,
    m0: o.M0 = "0",
    steps: o.Steps = "20",
    copy: o.SecondCopy,
    start: o.ModelStart,
    waiting_times: o.WaitingTimes = None,
    nodes: Annotated[str | None, o.option("--nodes", "N", "The size of each network.  [default: 100000]")] = None,
    runs: Annotated[
        str, o.option("--runs", "R", "Independent runs; for an ensemble, each has its own network.")
    ] = "10",
    replicas: Annotated[
        str | None, o.option("--replicas", "N", "Copies in each run.  [default: 1; 1024 for a model]")
    ] = None,
    seed: Annotated[str | None, o.option("--seed", "S", "[default: a fresh one, which is printed]")] = None,
    threads: o.Threads = "1",
    annealed: o.Annealed = False,
    rewired: Annotated[bool, o.flag("--rewired", "Simulate a model's rewired null model, not the model.")] = False,
    pins: o.Pins,
    dynamics: o.Dynamics,
    dt: o.Dt = "1",
    csv: Annotated[str | None, o.option("--csv", "FILE", "Also write each node's activity against time.")] = None,
    printing: o.Plotting,
) -> None:
    """Simulate random networks from an ensemble, or a model as it is, with each node's activity against time.

    All of C is given if it is small; long or large runs ask for it with --waiting-time.

    Example: symbn simulate "majority(3)" --noise 0.1 --m0 0.5 --steps 20 --seed 1

    Example: symbn simulate yeast --state Cln3=1 --others off --update asynchronous --steps 10
    """
    from symbn import files
    from symbn.api.simulate import simulate
    from symbn.cli import inputs
    from symbn.cli.waiting import progress_bar
    from symbn.report.blocks import series as series_blocks
    from symbn.report.figures import activities as activity_plots
    from symbn.report.figures import series as series_plots
    from symbn.report.figures.canvas import panels

    output = printing.output()
    p = output.noise(**vars(strength))
    target = inputs.model_or_ensemble(source, pins)
    itself = not isinstance(target, str) and not rewired
    inputs.warn_if_noiseless(dynamics)
    if isinstance(target, str):
        o.warn_unused("an ensemble is wired at random already", "--rewired")
    if csv is not None:
        if not itself:
            raise InputError("--csv writes each node's activity, which needs a model as it is. Use --json.")
        if output.plot is not None and os.path.realpath(output.plot) == os.path.realpath(csv):
            raise InputError("--csv and --plot name the same file. Give each its own.")
        files.check_target(csv, output.force)
    with progress_bar("Simulating") as progress:
        run = simulate(
            target.rewired() if rewired and not isinstance(target, str) else target,
            steps=steps, dt=dt, noise=p, m0=m0, nodes=nodes, runs=runs, annealed=annealed,
            replicas=replicas or (_MODEL_REPLICAS if itself else 1),
            correlations=None, waiting_times=waiting_times or (), activity=True if csv is not None else None,
            seed=seed, threads=threads, progress=progress, **vars(dynamics), **vars(copy), **inputs.model_start(start),
        )  # fmt: skip
    if csv is not None:
        files.write_atomically(csv, run.to_csv(), overwrite=output.force)
    drawings = [lambda ax: series_plots.time_series(simulation=run, ax=ax), *output.matrix_of(run)]
    heat_map = [] if run.activity is None else [activity_plots.activity_picture(run)]
    output.save(*heat_map, panels(drawings))
    output.show(
        f"Simulation of {run.parameters['source']}",
        lambda: series_blocks.simulation(run),
        lambda: output.recorder.record(run) | inputs.labels_record(target),
    )
