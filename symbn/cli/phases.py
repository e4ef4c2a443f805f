from typing import Annotated

from symbn.cli import options as o


def command(
    ensemble: o.Ensemble,
    annealed: o.Annealed = False,
    noise_as: o.NoiseAs = "theta",
    low: Annotated[str, o.option("--low", "X", "The parameter's first value in a phase diagram.")] = "0",
    high: Annotated[str, o.option("--high", "X", "The parameter's last value in a phase diagram.")] = "1",
    digits: o.Digits = None,
    as_json: o.Json = False,
    latex: o.Latex = False,
    document: o.Document = False,
    plot: o.Plot = None,
    force: o.Force = False,
) -> None:
    """Exact thresholds in the noise, or phase boundaries in symbolic parameters.

    --plot draws the bifurcation diagram, or with one symbolic parameter the phase diagram.

    Example: symbn phases "mix(majority(3): w, parity(2): 1 - w)"
    """
    from symbn.cli.output import Output
    from symbn.report import plots, theory_blocks, without_maps
    from symbn.theory.meanfield import MeanField

    output = Output(as_json, latex, document, digits=digits, noise_as=noise_as, plot=plot, force=force)
    theory, recorder = MeanField(ensemble, annealed=annealed), output.recorder
    title, symbolic = f"Phases of {theory.ensemble}", bool(theory.ensemble.parameters)
    output.draw(
        lambda ax: (
            plots.phase_diagram(theory, low=low, high=high, ax=ax)
            if symbolic
            else plots.bifurcation_diagram(theory, ax=ax)
        )
    )
    if not theory.has_maps:
        output.show(
            title, lambda: without_maps.phase_blocks(theory), lambda: without_maps.phase_record(theory, recorder)
        )
        return
    result = theory.phases()
    output.show(
        title,
        lambda: [
            *theory_blocks.caveats(theory),
            *theory_blocks.phases(result, symbolic),
            *theory_blocks.derrida(theory),
        ],
        lambda: (
            recorder.about(theory)
            | recorder.record(result)
            | recorder.derrida(theory)
            | {"branches": [] if symbolic else recorder.record(theory.branches())}
        ),
    )
