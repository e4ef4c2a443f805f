from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from symbn.cli import options as o
from symbn.errors import InputError


def command(
    source: o.Source,
    *,
    strength: o.Strength,
    m0: o.M0 = "1/2",
    steps: o.Steps = "20",
    nodes: o.Nodes = "100000",
    runs: o.Runs = None,
    seed: o.Seed = "0",
    threads: o.Threads = "1",
    simulation_noise: o.SimulationNoise = None,
    pins: o.Pins,
    out: Annotated[str | None, o.option("--out", "DIR", "Also write report.tex, its figures and result.json.")] = None,
    full: Annotated[bool, o.flag("--full", "Print everything, and not just one screen.")] = False,
    noise_as: o.NoiseAs = "theta",
    digits: o.Digits = None,
    dynamics: o.Dynamics,
    noise_hat: o.NoiseHat = None,
    printing: o.Plotting,
) -> None:
    """The findings on an ensemble or a model, and a check by simulation, on one screen.

    An ensemble gets its maps, stationary states and thresholds. A model gets its attractors and each node's
    stationary activity, and is then set beside its randomly rewired null model.

    Example: symbn analyze "majority(3)" --noise 0.1
    """
    from symbn import files
    from symbn.api.output import analysis_pictures, with_formulas
    from symbn.api.verify import analyze
    from symbn.cli import inputs
    from symbn.cli.hints import commands
    from symbn.cli.waiting import stages
    from symbn.report import stored
    from symbn.report.blocks import brief, paper
    from symbn.report.document import Block

    output = printing.output(digits=digits, noise_as=noise_as)
    plot, force = output.plot, output.force
    p = output.noise(**vars(strength))
    if out is not None:
        files.check_folder(out, stored.FILES, force)
        if plot is not None and Path(plot).resolve() in (Path(out, name).resolve() for name in stored.FILES):
            raise InputError("--plot names a file of the report. Give it another name.")
    with stages() as stage:
        result = analyze(
            inputs.model_or_ensemble(source, pins), noise=p, steps=steps, m0=m0, nodes=nodes, runs=runs,
            simulation_noise=simulation_noise, seed=seed, threads=threads, **vars(dynamics),
            noise_hat=noise_hat, progress=stage,
        )  # fmt: skip
        result = replace(result, settings=result.settings | {"source": source})
        if output.remark and result.theory and result.states:
            result = replace(result, states=output.at_noise(p, result.theory.stationary_states))
        if result.verification is None:
            of_the_check = ["--nodes", "--runs", "--simulation-noise", "--noise-hat"]
            if result.network is None:
                of_the_check += ["--noise", "--theta", "--beta", "--m0", "--steps", "--seed", "--threads"]
            o.warn_unused("no ensemble was simulated. The notes say why", *of_the_check)
        if output.as_json or output.latex:
            o.warn_unused("JSON and LaTeX always have everything", "--full")
        elif result.network is not None and not full and out is None:
            o.warn_unused("the screen of a model has no formulas. Add --full", "--noise-as")
        hints = commands(source, int(result.settings["seed"] or 0), out)

        stage("Writing the formulas")
        shown = with_formulas(result)
        # On the screen the remark comes first, and what is stored has it among the notes.
        whole = replace(shown, analysis=replace(result, notes=(*result.notes, *filter(None, [output.remark]))))
        pictures = [] if out is None and plot is None else analysis_pictures(result)
        if plot is not None and not pictures:
            raise InputError("There is nothing to plot for this input. Leave out --plot.")
        if out is not None:
            stage("Writing the report")
            stored.save_report(whole, pictures, hints, Path(out), output.noise_as, output.recorder, force)
        if plot is not None:
            stage("Drawing")
            output.save(*pictures)

    title = paper.title_of(shown)

    def blocks() -> list[Block]:
        if full or output.latex:
            return paper.with_appendix(shown, output.noise_as, hints)
        return brief.brief(shown, output.noise_as, hints, lambda listed: output.text(title, listed).count("\n"))

    output.show(title, blocks, lambda: output.recorder.record(whole))
    raise typer.Exit(int(result.verification is not None and result.verification.agrees is False))
