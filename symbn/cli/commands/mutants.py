"""The command that screens a model's mutants."""

from dataclasses import dataclass
from typing import Annotated, Any, cast

import symbn
from symbn import files
from symbn.cli import jobs, waiting
from symbn.cli import options as o
from symbn.errors import InputError


@dataclass(kw_only=True)
class _Printing(o.Plotting):
    force: Annotated[bool, o.flag("--force", "Replace existing files. The same screen still resumes.")] = False


def screen(
    model: o.Model,
    *,
    observe: Annotated[
        list[str] | None, o.option("--observe", "FORMULA", "The phenotype: a formula in the nodes, as 'A & !B'.")
    ] = None,
    pairs: Annotated[bool, o.flag("--pairs", "Also mutate every two nodes, in all four ways.")] = False,
    only: Annotated[
        list[str] | None, o.option("--only", "A,B", "Mutate these nodes alone. May be repeated.  [default: all]")
    ] = None,
    strength: o.Strength,
    steps: Annotated[
        str | None, o.option("--steps", "T", "Read the phenotype at this time.  [default: in the long run]")
    ] = None,
    start: o.ModelStart,
    m0: Annotated[str, o.option("--m0", "M", "The magnetization of the nodes that start at random, -1 to 1.")] = "0",
    pins: o.Pins,
    dynamics: o.Dynamics,
    tolerance: Annotated[str, o.option("--tolerance", "X", "The half-width that every interval is to reach.")] = "0.01",
    budget: Annotated[
        str | None,
        o.option(
            "--budget",
            "SECONDS",
            "In the long run, the most work for each 512 mutants.  [default: 60; 120 under asynchronous update]",
        ),
    ] = None,
    seed: o.Seed = "0",
    job: jobs.Job,
    csv: Annotated[
        str | None, o.option("--csv", "FILE", "Also write a row for each mutant. Only --out resumes.")
    ] = None,
    full: Annotated[bool, o.flag("--full", "Print every mutant, and not just the first few.")] = False,
    printing: _Printing,
) -> None:
    """Every knockout and overexpression of a model, ranked by its effect on the probability of a phenotype.

    The probability is stationary under --noise, or is read at the time --steps after a start. All intervals hold
    together at 99% confidence. A multi-valued component is pinned to its lowest or its highest level. --fix and
    --inputs give a background that all mutants share. With --out, an interrupted screen resumes. --plot draws a heat
    map.

    Example: symbn screen yeast --observe "Sic1 & Cdh1" --noise 0.01
    """
    from symbn.report.blocks import screen as screen_blocks
    from symbn.report.figures.screen import mutant_picture

    if not observe:
        raise InputError("A screen needs a phenotype. Give a formula in the nodes, as in --observe 'A & !B'.")
    output = printing.output()
    output.check_csv(csv, job.out)
    p = output.noise(**vars(strength))
    dynamics.warn_if_noiseless()
    if steps is None:
        o.refuse("gives a start, and needs --steps", "--state", "--initial", "--others", "--m0")
    if output.as_json and not output.latex:
        o.warn_unused("JSON always has every mutant", "--full")
    network = pins.model(model)
    with job.cluster() as executor, waiting.progress_bar("Screening", always=True) as progress:
        result = symbn.screen(
            network, cast(Any, observe), pairs=pairs, only=only or None, noise=p, steps=steps, m0=m0,
            **start.arguments(), **vars(dynamics), tolerance=tolerance, budget=budget, seed=seed,
            out=job.out, overwrite=output.force, executor=executor, workers=job.workers, progress=progress,
        )  # fmt: skip
    if csv is not None:
        files.write_atomically(csv, result.to_csv(), overwrite=output.force)
    output.save(mutant_picture(result))
    output.show(f"Mutants of {network}", lambda: screen_blocks.screen(result, full), result)
