from typing import Annotated, Any, cast

from symbn.cli import options as o


def command(
    model: o.Model,
    *,
    strength: o.Strength,
    dynamics: o.Dynamics,
    pins: o.Pins,
    tolerance: Annotated[
        str, o.option("--tolerance", "X", "The half-width that every interval is to reach.")
    ] = "0.005",
    method: Annotated[str, o.option("--method", "METHOD", "auto, chain or coupling.")] = "auto",
    budget: Annotated[
        str, o.option("--budget", "SECONDS", "The most work, in about seconds of one core. It is counted, not timed.")
    ] = "60",
    seed: Annotated[str | None, o.option("--seed", "S", "[default: a fresh one, which is printed]")] = None,
    threads: o.Threads = "1",
    printing: o.Plotting,
) -> None:
    """Each node's stationary activity under noise, with a guarantee, in a model of any size.

    The intervals hold together at 99% confidence, with no assumption about burn-in. Every node is noisy, inputs too,
    unless --fix pins it.

    Example: symbn activity yeast --noise 0.01
    """
    from symbn.api.activity import activity
    from symbn.cli.inputs import pinned_model, warn_if_noiseless
    from symbn.cli.waiting import progress_bar
    from symbn.report.blocks import activities as activity_blocks
    from symbn.report.figures import activities as activity_plots

    output = printing.output()
    p = output.noise(**vars(strength))
    warn_if_noiseless(dynamics)
    network = pinned_model(model, pins)
    with progress_bar("Coupling") as progress:
        result = activity(
            network, p, tolerance=tolerance, method=cast(Any, method), budget=budget, seed=seed, threads=threads,
            **vars(dynamics), progress=progress,
        )  # fmt: skip
    output.draw(lambda ax: activity_plots.activities(result, ax=ax))
    output.show(
        f"Stationary activities of {network}",
        lambda: activity_blocks.activities(result),
        lambda: output.recorder.record(result),
    )
