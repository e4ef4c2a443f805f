from typing import Annotated

from symbn.cli import options as o


def command(
    model: o.Model,
    *,
    update: o.Update = "synchronous",
    pins: o.Pins,
    steady: Annotated[bool, o.flag("--steady", "Fixed points alone.")] = False,
    max_attractors: Annotated[
        str | None, o.option("--max-attractors", "N", "Stop at this many.  [default: 10000 in a search]")
    ] = None,
    time_limit: Annotated[
        str | None, o.option("--time-limit", "SECONDS", "Stop a search after this long.  [default: 60]")
    ] = None,
    method: Annotated[str, o.option("--method", "NAME", "auto, enumeration (of all states) or search.")] = "auto",
    samples: Annotated[str, o.option("--samples", "N", "Random starts that estimate the basins.")] = "10000",
    seed: o.Seed = "0",
    printing: o.Plotting,
) -> None:
    """Every attractor of a model of any size, with its basin.

    Basins are exact up to 28 nodes, and sampled beyond. With probabilistic rules, or under partial or asynchronous
    update, the attractors are closed classes, with their sizes. A search that reaches a limit says so, and lists what
    it has found.

    Example: symbn attractors yeast --fix Cln3=0
    """
    from symbn.api.arguments import read_dynamics
    from symbn.api.attractors import attractors
    from symbn.cli.inputs import pinned_model
    from symbn.cli.messages import with_flags
    from symbn.cli.waiting import stages
    from symbn.report.blocks import attractors as attractor_blocks
    from symbn.report.figures import attractors as basin_plots
    from symbn.statespace.attractors import Landscape

    output = printing.output()
    network = pinned_model(model, pins)
    with stages("Searching for attractors") as stage:
        found = attractors(
            network, update=update, steady=steady, max_attractors=max_attractors, time_limit=time_limit,
            method=method, samples=samples, seed=seed, progress=lambda count: stage(f"{count:,} attractors so far"),
        )  # fmt: skip
    scheme = read_dynamics("output", update).update
    if not found.samples:
        o.warn_unused("no basin was estimated from random starts", *(["--samples"] if samples != "0" else []), "--seed")
    if method == "enumeration" or not (steady or Landscape(network, scheme).can_be_searched):
        o.warn_unused("every state had to be followed, and that is not timed", "--time-limit")
    if found:
        output.draw(lambda ax: basin_plots.basins(found, network=network, ax=ax))
    else:
        o.warn_unused("nothing was found, so no figure is drawn", "--plot")
    record = {
        "update": str(scheme),
        "attractors": found,
        "complete": found.complete,
        "stopped_by": found.stopped_by,
        "shortfall": found.shortfall and with_flags(found.shortfall),
        "method": found.method,
        "steady": found.steady,
        "samples": found.samples,
        "seed": found.seed,
    }
    title = f"{'Fixed points' if steady else 'Attractors'} of {network}"
    output.show(
        title if str(scheme) == "synchronous" else f"{title} under {scheme} update",
        lambda: attractor_blocks.found_attractors(found, 200),
        lambda: output.recorder.record(network) | output.recorder.record(record),
    )
