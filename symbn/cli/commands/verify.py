from typing import Annotated

import typer

from symbn.cli import options as o


def command(
    ensemble: o.Ensemble,
    *,
    strength: o.Strength,
    m0: o.M0 = "1/2",
    steps: o.Steps = "20",
    copy: o.SecondCopy,
    waiting_times: o.WaitingTimes = None,
    nodes: o.Nodes = "100000",
    runs: o.Runs = None,
    seed: o.Seed = "0",
    threads: o.Threads = "1",
    simulation_noise: o.SimulationNoise = None,
    annealed_theory: Annotated[bool, o.flag("--annealed-theory", "A control: test the annealed prediction.")] = False,
    no_chain: Annotated[bool, o.flag("--no-chain", "Leave out the exact equalities at finite N.")] = False,
    dynamics: o.Dynamics,
    simulation_noise_model: Annotated[
        str | None, o.option("--simulation-noise-model", "MODEL", "A control: simulate this noise model instead.")
    ] = None,
    simulation_update: Annotated[
        str | None, o.option("--simulation-update", "SCHEME", "A control: simulate this update instead.")
    ] = None,
    printing: o.Plotting,
) -> None:
    """The theory beside a simulation and the exact chain. Exits with 1 if they disagree.

    Example: symbn verify "uniform(3)" --noise 0.05
    """
    from symbn.api.meanfield import MeanField, as_theory
    from symbn.api.verify import verify_theory
    from symbn.cli.inputs import warn_if_noiseless
    from symbn.cli.waiting import progress_bar
    from symbn.report.blocks import maps as map_blocks
    from symbn.report.blocks import series as series_blocks
    from symbn.report.blocks import verification as verification_blocks
    from symbn.report.figures.series import comparison_picture
    from symbn.theory import derivation

    output = printing.output()
    p = output.noise(**vars(strength))
    warn_if_noiseless(dynamics)
    subject = derivation.subject(as_theory(MeanField(ensemble, **vars(dynamics))))
    with progress_bar("Simulating") as progress:
        result = verify_theory(
            subject.ensemble, noise=p, steps=steps, m0=m0, waiting_times=waiting_times or None, nodes=nodes, runs=runs,
            annealed_theory=annealed_theory, chain=not no_chain, seed=seed, threads=threads, progress=progress,
            simulation_noise=simulation_noise, simulation_noise_model=simulation_noise_model,
            simulation_update=simulation_update, **vars(dynamics), **vars(copy),
        )  # fmt: skip
    output.save(comparison_picture(result))
    output.show(
        f"Verification of {subject.ensemble} at {series_blocks.noise_label(p)}",
        lambda: [
            *map_blocks.caveats(subject),
            *[map_blocks.described(subject.dynamics.update)] * subject.dynamics.update.is_second_order,
            *verification_blocks.verification(result),
        ],
        lambda: output.recorder.about(subject) | output.recorder.record({"noise": p, "verification": result}),
    )
    raise typer.Exit(int(result.agrees is False))
