from typing import Annotated, Any

from symbn.cli import options as o


def command(
    ensemble: o.Ensemble,
    *,
    strength: o.Strength,
    m0: o.M0 = "0",
    steps: o.Steps = "20",
    copy: o.SecondCopy,
    waiting_times: o.WaitingTimes = None,
    exact: o.Exact = False,
    annealed: o.Annealed = False,
    digits: Annotated[str | None, o.option("--digits", "D", "At this precision, not in floats.")] = None,
    seed: Annotated[str, o.option("--seed", "S", "For a rule with memory, where trajectories are sampled.")] = "0",
    dynamics: o.Dynamics,
    dt: o.Dt = "1",
    printing: o.Plotting,
) -> None:
    """m(t), C(t, s) and C12(t) at infinite N, beside the annealed prediction.

    All of C is given for up to 500 steps; longer runs ask for it with --waiting-time.

    Example: symbn evolve "threshold(2, 0)" --m0 1/2 --steps 4 --exact
    """
    from symbn import plots
    from symbn.api.meanfield import MeanField, as_public, as_theory
    from symbn.cli.inputs import warn_if_noiseless
    from symbn.dynamics.run import read_noise_hat
    from symbn.exact.numbers import read_digits
    from symbn.report.blocks import maps as map_blocks
    from symbn.report.blocks import series as series_blocks
    from symbn.theory.derivation import subject
    from symbn.theory.memory.summary import parting_step

    output = printing.output(digits=digits)
    p = output.noise(**vars(strength), exact=exact)
    theory = MeanField(ensemble, annealed=annealed, **vars(dynamics))
    warn_if_noiseless(dynamics)
    annealed_theory = as_public(as_theory(theory).as_annealed)
    given: dict[str, Any] = {"steps": steps, "m0": m0, "digits": digits, "dt": dt, **vars(copy)}

    def series(strength: Any) -> list[Any]:
        run = annealed_theory.evolve(noise=strength, correlations=False, **given)
        return [x for values in (run.m, run.m_hat, run.overlap) if values is not None for x in values]

    p = output.noise_for_series(p, 15 if digits is None else read_digits(digits), series)
    given |= {"noise": p, "waiting_times": waiting_times or (), "exact": exact}
    result = theory.evolve(seed=seed, **given)
    if not {"sampled", "closure"} & {result.method, result.correlation_method, result.overlap_method}:
        o.warn_unused("nothing had to be sampled", "--seed")
    beside = None if annealed else annealed_theory.evolve(**given)
    output.draw(
        lambda ax: plots.time_series(result, annealed=beside if theory.ensemble.has_memory else None, ax=ax),
        *output.matrix_of(result),
    )
    about = output.recorder.about(subject(as_theory(theory)))
    extra = {"noise": p, "annealed_prediction": beside, "parting_step": beside and parting_step(result, beside)}
    title = f"Evolution of {theory.ensemble} at {series_blocks.noise_label(p)}"
    if copy.noise_hat is not None:
        extra["noise_hat"] = read_noise_hat(copy.noise_hat)
        title += f", beside a copy at {series_blocks.noise_label(extra['noise_hat'])}"
    output.show(
        title,
        lambda: [
            *map_blocks.unusual(as_theory(theory).dynamics),
            *series_blocks.evolution(result, beside),
        ],
        lambda: about | output.recorder.record(result) | output.recorder.record(extra),
    )
