from typing import Annotated

from symbn.cli import options as o


def command(
    ensemble: o.Ensemble,
    *,
    noise_as: o.NoiseAs = "theta",
    annealed: o.Annealed = False,
    averages: Annotated[bool, o.flag("--averages", "Also list the alpha-averages (k up to 5).")] = False,
    dynamics: o.Dynamics,
    noise_hat: Annotated[
        str | None, o.option("--noise-hat", "P|theta_hat", "Give the second copy in F a noise of its own.")
    ] = None,
    printing: o.Plotting,
) -> None:
    """The maps f and F in closed form. --plot draws f and the Derrida curve.

    Example: symbn derive "biased(k, b)" --latex --noise-as beta
    """
    from symbn import plots
    from symbn.api.meanfield import MeanField, as_theory, read_symbolic_noise_hat
    from symbn.report.blocks.by_result import blocks_of
    from symbn.theory import derivation

    output = printing.output(noise_as=noise_as)
    theory = MeanField(ensemble, annealed=annealed, **vars(dynamics))
    output.draw(lambda ax: plots.cobweb(theory, ax=ax), lambda ax: plots.derrida_curve(theory, ax=ax))
    maps = derivation.derive(as_theory(theory), output.noise_as, read_symbolic_noise_hat(noise_hat))
    shown = [maps, derivation.alpha_averages(theory.ensemble)] if averages else [maps]
    if output.as_json and not output.latex:
        o.warn_unused("the JSON has no alpha-averages. The text and the LaTeX do", "--averages")
    output.show(
        str(theory.ensemble),
        lambda: blocks_of(shown, output.noise_as),
        lambda: output.recorder.maps(maps, output.noise_as),
    )
