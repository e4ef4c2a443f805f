from typing import Annotated

from symbn.cli import options as o


def command(
    ensemble: o.Ensemble,
    noise_as: o.NoiseAs = "theta",
    annealed: o.Annealed = False,
    averages: Annotated[bool, o.flag("--averages", "Also list the alpha-averages (k up to 5).")] = False,
    noise_model: o.NoiseModel = "output",
    update: o.Update = "synchronous",
    noise_hat: Annotated[
        str | None, o.option("--noise-hat", "P|theta_hat", "Give the second copy in F a noise of its own.")
    ] = None,
    as_json: o.Json = False,
    latex: o.Latex = False,
    document: o.Document = False,
    plot: o.Plot = None,
    force: o.Force = False,
) -> None:
    """The maps f and F in closed form. --plot draws f and the Derrida curve.

    Example: symbn derive "biased(k, b)" --latex --noise-as beta
    """
    from symbn import plots
    from symbn.api.meanfield import MeanField, as_theory, read_symbolic_noise_hat
    from symbn.cli.output import Output
    from symbn.report.blocks.by_result import blocks_of
    from symbn.theory import derivation

    output = Output(as_json, latex, document, noise_as=noise_as, plot=plot, force=force)
    theory = MeanField(ensemble, annealed=annealed, noise_model=noise_model, update=update)
    output.draw(lambda ax: plots.cobweb(theory, ax=ax), lambda ax: plots.derrida_curve(theory, ax=ax))
    maps = derivation.derive(as_theory(theory), output.noise_as, read_symbolic_noise_hat(noise_hat))
    shown = [maps, derivation.alpha_averages(theory.ensemble)] if averages else [maps]
    output.show(
        str(theory.ensemble),
        lambda: blocks_of(shown, output.noise_as),
        lambda: output.recorder.maps(maps, output.noise_as),
    )
