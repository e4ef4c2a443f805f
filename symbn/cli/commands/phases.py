from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from symbn.cli import options as o

if TYPE_CHECKING:
    from symbn.cli.output import Output


def command(
    ensemble: o.Ensemble,
    *,
    vary: Annotated[
        list[str] | None, o.option("--vary", "NAME=A:B", "Find the critical values of a parameter, or of the noise.")
    ] = None,
    noise: Annotated[
        str | None, o.option("--noise", "P", "The noise, for --vary or a diagram in two parameters.  [default: 0]")
    ] = None,
    annealed: o.Annealed = False,
    noise_as: o.NoiseAs = "theta",
    ranges: Annotated[
        list[str] | None, o.option("--range", "NAME=A:B", "A parameter's range in a phase diagram.")
    ] = None,
    digits: o.Digits = None,
    dynamics: o.Dynamics,
    printing: o.Plotting,
) -> None:
    """Exact thresholds in the noise, or phase boundaries in symbolic parameters.

    --vary finds the critical values of one parameter: of the ensemble, its degrees, the noise model or the update.
    --plot draws the bifurcation diagram, or with one or two symbolic parameters the phase diagram.

    Example: symbn phases "mix(majority(3): w, parity(2): 1 - w)"
    """
    from symbn import plots
    from symbn.api.meanfield import MeanField, as_theory
    from symbn.cli.inputs import assignments
    from symbn.ensembles.degrees.components import has_formulas
    from symbn.errors import InputError
    from symbn.report.blocks import maps as map_blocks
    from symbn.report.blocks import thresholds as threshold_blocks
    from symbn.report.document import Paragraph
    from symbn.report.records import merged
    from symbn.theory import derivation
    from symbn.theory.figures import tracing

    output = printing.output(digits=digits, noise_as=noise_as)
    recorder = output.recorder
    options: dict[str, Any] = {"annealed": annealed, **vars(dynamics)}
    ends: dict[str, Any] = {name: text.split(":") for name, text in assignments(ranges, "--range", "w=0:1").items()}
    if vary:
        varied = {name: text.split(":") for name, text in assignments(vary, "--vary", "z=1:6").items()}
        _critical_points(output, ensemble, varied, noise, options, ends)
        return
    mean_field = MeanField(ensemble, **options)
    theory = as_theory(mean_field)
    title = f"Phases of {theory.ensemble}"
    if not has_formulas(theory.ensemble) and len(theory.parameters) == 1:
        (symbol,) = theory.parameters
        remark = f"No formula holds for every {symbol}. Choose the range with --vary {symbol}=A:B, and p with --noise."
        varied = ends or {str(symbol): list(tracing.usual_range(theory, symbol))}
        _critical_points(output, ensemble, varied, noise, options, {}, remark)
        return
    if noise is not None and not (output.plot and theory.parameters):
        raise InputError("--noise goes with --vary, or with --plot in two parameters. Leave it out for all noises.")
    if not theory.ensemble.has_memory:
        o.warn_unused("rules without memory have the same phases in the annealed model", "--annealed")
    if not (output.plot and theory.parameters):
        o.warn_unused("it is for the phase diagram that --plot draws. To search a range, use --vary", "--range")
    if theory.parameters:
        output.draw(lambda ax: plots.phase_diagram(mean_field, ranges=ends, noise=noise, ax=ax))
    else:
        output.draw(lambda ax: plots.bifurcation_diagram(mean_field, ax=ax))
    if output.plot and not has_formulas(theory.ensemble):
        remark = "No formula gives the boundaries in the diagram. For their values, keep one parameter and use --vary."
        output.show(title, lambda: [Paragraph(remark)], lambda: {"ensemble": str(theory.ensemble), "notes": [remark]})
        return
    if not theory.has_maps:
        instead = derivation.phases_with_memory(theory)
        output.show(
            title, lambda: threshold_blocks.phases_with_memory(instead), lambda: recorder.phases_with_memory(instead)
        )
        return
    subject = derivation.subject(theory)
    result = theory.phases()
    derrida = derivation.derrida(theory)
    output.show(
        title,
        lambda: [
            *map_blocks.caveats(subject),
            *threshold_blocks.phases(result, bool(theory.parameters)),
            *map_blocks.derrida(derrida),
        ],
        lambda: merged(
            recorder.about(subject),
            recorder.record(result),
            recorder.derrida(derrida),
            recorder.branches(derivation.branches(theory)),
        ),
    )


def _critical_points(
    output: "Output",
    ensemble: str,
    vary: dict[str, Any],
    noise: str | None,
    options: dict[str, Any],
    drawn_ranges: dict[str, Any],
    remark: str = "",
) -> None:
    from symbn import plots
    from symbn.api.critical import critical_points
    from symbn.api.meanfield import MeanField
    from symbn.report.blocks import thresholds as threshold_blocks

    result = critical_points(ensemble, vary, noise=noise, **options)
    o.warn_unused("critical values are numbers, and no formula is written", "--noise-as")
    if drawn_ranges and (output.plot is None or result.noise is None):
        o.warn_unused("it is for a phase diagram, and none is drawn", "--range")
    if remark:
        result = replace(result, notes=(*result.notes, remark))
    if result.noise is None:
        output.draw(lambda ax: plots.bifurcation_diagram(MeanField(ensemble, **options), ax=ax))
    else:
        output.draw(lambda ax: plots.phase_diagram(MeanField(ensemble, **options), ranges=vary | drawn_ranges, ax=ax))
    about = {"ensemble": ensemble, "noise_model": options["noise_model"], "update": options["update"]}
    output.show(
        f"Critical points of {ensemble}",
        lambda: threshold_blocks.critical_points(result),
        lambda: about | output.recorder.record(result),
    )
