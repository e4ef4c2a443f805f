from typing import Annotated, Any

from symbn.cli import options as o


def command(
    model: o.Model,
    noise: Annotated[str | None, o.option("--noise", "P", "The strength of the noise, up to 1/2.")] = None,
    theta: o.Theta = None,
    beta: o.Beta = None,
    noise_model: o.NoiseModel = "output",
    update: o.Update = "synchronous",
    fix: o.Fix = None,
    input_values: o.Inputs = None,
    tolerance: Annotated[
        str, o.option("--tolerance", "X", "The half-width that every interval is to reach.")
    ] = "0.005",
    method: Annotated[str, o.option("--method", "METHOD", "auto, chain or coupling.")] = "auto",
    budget: Annotated[
        str, o.option("--budget", "SECONDS", "The most work, in about seconds of one core. It is counted, not timed.")
    ] = "60",
    seed: Annotated[str | None, o.option("--seed", "S", "[default: a fresh one, which is printed]")] = None,
    threads: o.Threads = "1",
    as_json: o.Json = False,
    latex: o.Latex = False,
    document: o.Document = False,
    plot: o.Plot = None,
    force: o.Force = False,
) -> None:
    """Each node's stationary activity under noise, with a guarantee, in a model of any size.

    The intervals hold together at 99% confidence, with no assumption about burn-in. Every node is noisy, inputs too,
    unless --fix pins it.

    Example: symbn activity yeast --noise 0.01
    """
    from symbn.api.activity import activity
    from symbn.cli.inputs import pinned_model
    from symbn.cli.output import Output
    from symbn.cli.waiting import progress_bar
    from symbn.report.blocks import activities as activity_blocks
    from symbn.report.figures import activities as activity_plots

    output = Output(as_json, latex, document, plot=plot, force=force)
    p = output.noise(noise, theta, beta)
    network = pinned_model(model, fix, input_values)
    unread_method: Any = method
    with progress_bar("Coupling") as progress:
        result = activity(
            network, p, tolerance=tolerance, method=unread_method, budget=budget, seed=seed, threads=threads,
            noise_model=noise_model, update=update, progress=progress,
        )  # fmt: skip
    output.draw(lambda ax: activity_plots.activities(result, ax=ax))
    output.show(
        f"Stationary activities of {network}",
        lambda: activity_blocks.activities(result),
        lambda: output.recorder.record(result),
    )
