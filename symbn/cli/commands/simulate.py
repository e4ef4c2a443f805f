import os
from typing import Annotated, Any, cast

from symbn.cli import options as o
from symbn.errors import InputError

_MODEL_REPLICAS = 1024


def command(
    source: o.Source,
    noise: o.Noise = None,
    theta: o.Theta = None,
    beta: o.Beta = None,
    m0: o.M0 = "0",
    steps: o.Steps = "20",
    m0_hat: o.M0Hat = None,
    overlap: o.Overlap = None,
    state: o.State = None,
    initial: o.Initial = False,
    others: o.Others = "random",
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
    fix: o.Fix = None,
    input_values: o.Inputs = None,
    noise_model: o.NoiseModel = "output",
    update: o.Update = "synchronous",
    dt: o.Dt = "1",
    noise_hat: o.NoiseHat = None,
    as_json: o.Json = False,
    latex: o.Latex = False,
    document: o.Document = False,
    csv: Annotated[str | None, o.option("--csv", "FILE", "Also write each node's activity against time.")] = None,
    plot: o.Plot = None,
    force: o.Force = False,
) -> None:
    """Simulate random networks from an ensemble, or a model as it is, with each node's activity against time.

    All of C is given if it is small; long or large runs ask for it with --waiting-time.

    Example: symbn simulate "majority(3)" --noise 0.1 --m0 0.5 --steps 20 --seed 1

    Example: symbn simulate yeast --state Cln3=1 --others off --update asynchronous --steps 10
    """
    from symbn import files
    from symbn.api.simulate import simulate
    from symbn.cli import inputs
    from symbn.cli.output import Output
    from symbn.cli.waiting import progress_bar
    from symbn.report.blocks import series as series_blocks
    from symbn.report.figures import activities as activity_plots
    from symbn.report.figures import series as series_plots
    from symbn.report.figures.canvas import panels

    output = Output(as_json, latex, document, plot=plot, force=force)
    p = output.noise(noise, theta, beta)
    target = inputs.model_or_ensemble(source, fix, input_values)
    itself = not isinstance(target, str) and not rewired
    if csv is not None:
        if not itself:
            raise InputError("--csv writes each node's activity, which needs a model as it is. Use --json.")
        if plot is not None and os.path.realpath(plot) == os.path.realpath(csv):
            raise InputError("--csv and --plot name the same file. Give each its own.")
        files.check_target(csv, force)
    with progress_bar("Simulating") as progress:
        run = simulate(
            target.rewired() if rewired and not isinstance(target, str) else target,
            steps=steps,
            dt=dt,
            noise=p,
            noise_model=noise_model,
            noise_hat=noise_hat,
            update=update,
            m0=m0,
            m0_hat=m0_hat,
            overlap=overlap,
            state=inputs.given_state(state),
            initial=initial,
            others=cast(Any, others),
            nodes=nodes,
            runs=runs,
            replicas=replicas or (_MODEL_REPLICAS if itself else 1),
            correlations=None,
            waiting_times=waiting_times or (),
            activity=True if csv is not None else None,
            annealed=annealed,
            seed=seed,
            threads=threads,
            progress=progress,
        )
    if csv is not None:
        files.write_atomically(csv, run.to_csv(), overwrite=force)
    drawings = [lambda ax: series_plots.time_series(simulation=run, ax=ax), *output.matrix_of(run)]
    heat_map = [] if run.activity is None else [activity_plots.activity_picture(run)]
    output.save(*heat_map, panels(drawings))
    output.show(
        f"Simulation of {run.parameters['source']}",
        lambda: series_blocks.simulation(run),
        lambda: output.recorder.record(run) | inputs.labels_record(target),
    )
