from typing import Annotated

import typer

from symbn.cli import options as o


def command(
    k: Annotated[str, typer.Argument(metavar="K", help="The number of inputs, 1 to 5.")],
    *,
    top: Annotated[str | None, o.option("--top", "N", "Classes to list.  [default: all in JSON, else 20]")] = None,
    digits: o.Digits = None,
    printing: o.Printing,
) -> None:
    """Rank every gate by the largest noise at which it keeps several states or a cycle.

    Example: symbn census 3
    """
    from symbn.api.critical import census
    from symbn.cli.waiting import progress_bar
    from symbn.exact.numbers import read_count
    from symbn.report.blocks import thresholds as threshold_blocks
    from symbn.theory.noisy_formulas import census_search

    output = printing.output(digits=digits)
    count = read_count(top, "--top", 10**9, least=1) if top is not None else None if output.as_json else 20
    with progress_bar("Ranking") as progress:
        ranking = census(k, progress=progress)
    search = census_search(ranking, len(ranking[:count]))
    output.show(
        f"Gates of {ranking[0].example.k} inputs: {len(ranking[:count])} of {len(ranking):,} classes",
        lambda: threshold_blocks.census(ranking[:count], search),
        lambda: output.recorder.record({"k": ranking[0].example.k, "classes": ranking[:count], "searches": [search]}),
    )
