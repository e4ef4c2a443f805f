from typing import Annotated, Any

import typer

from symbn.cli import options as o
from symbn.errors import InputError


def command(
    k: Annotated[str, typer.Argument(metavar="K", help="A number of inputs, or odd, or even.")],
    *,
    noise: Annotated[str | None, o.option("--noise", "P", "Also follow a noisy formula of majority gates.")] = None,
    depth: Annotated[str, o.option("--depth", "T", "The depth of that formula.")] = "10",
    tolerance: Annotated[
        str, o.option("--tolerance", "E", "It has forgotten when its output moves by no more.")
    ] = "1/100",
    printing: o.Printing,
) -> None:
    """The bound b(k) on theta, and what it means for noisy formulas.

    Example: symbn bound 3 --noise 0.2
    """
    import sympy

    from symbn.api.critical import ordering_bound
    from symbn.api.meanfield import MeanField
    from symbn.ensembles import majority
    from symbn.report.blocks import thresholds as threshold_blocks

    if noise is None and (depth, tolerance) != ("10", "1/100"):
        raise InputError("--depth and --tolerance belong to a noisy formula. Add --noise.")
    output, word = printing.output(), k.strip().lower()
    bound = ordering_bound(sympy.Symbol("k", integer=True, **{word: True}) if word in ("odd", "even") else k)
    result: dict[str, Any] = {"b": bound, "noise": (1 - bound) / 2}
    if noise is not None:
        gates = MeanField(majority(k))
        result["output"] = float(gates.formula_output(depth, noise=noise))
        result["forgetting_depth"] = gates.forgetting_depth(noise, tolerance=tolerance)
    output.show(
        f"The bound b(k), for k = {word}" if word.isdigit() else f"The bound b(k), for k {word}",
        lambda: threshold_blocks.bound(result, depth),
        lambda: output.recorder.record(result),
    )
