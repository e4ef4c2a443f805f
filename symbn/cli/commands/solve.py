from typing import Annotated

from symbn.cli import options as o


def command(
    ensemble: o.Ensemble,
    *,
    strength: o.Strength,
    max_period: Annotated[str, o.option("--max-period", "N", "Search for cycles up to this period.")] = "2",
    m0: Annotated[str, o.option("--m0", "M", "Where the cobweb, or a rule with memory, starts.")] = "1/2",
    annealed: o.Annealed = False,
    digits: o.Digits = None,
    dynamics: o.Dynamics,
    printing: o.Plotting,
) -> None:
    """Every stationary state, with proven stability. --plot draws f, and C(tau) if sites update apart.

    Where m(t) is chaotic or has a long cycle, it also draws the orbit diagram. Without noise, the frozen core is given.
    A rule with memory has no map to solve; its m(t) at long times is given instead.

    Example: symbn solve "nand(2)" --noise 1/20
    """
    from symbn import plots
    from symbn.api.meanfield import MeanField, as_theory, read_period
    from symbn.cli.inputs import warn_if_noiseless
    from symbn.dynamics.run import read_start
    from symbn.report.blocks import states as state_blocks
    from symbn.report.blocks.maps import caveats
    from symbn.report.blocks.series import noise_label
    from symbn.report.blocks.states import stationary
    from symbn.theory import derivation

    output = printing.output(digits=digits)
    p = output.noise(**vars(strength))
    mean_field = MeanField(ensemble, annealed=annealed, **vars(dynamics))
    theory = as_theory(mean_field)
    start = read_start(m0, None, None)
    period = read_period(max_period)
    title = f"Stationary states of {theory.ensemble} at {noise_label(p)}"
    warn_if_noiseless(dynamics)
    if theory.dynamics.update.flip_slope is None or not theory.as_annealed.has_maps:
        o.warn_unused("there is no map in steps whose cycles could be searched", "--max-period")
    # Without noise, the annealed model has no frozen core.
    if p and not theory.ensemble.has_memory and theory.dynamics.update.is_all_at_once:
        o.warn_unused("rules without memory have the same states in the annealed model", "--annealed")
    if theory.has_maps:
        if output.plot is None:
            o.warn_unused("all states are given, from any start. It starts the path that --plot draws", "--m0")
        subject = derivation.subject(theory)
        states = output.at_noise(p, lambda strength: theory.stationary_states(strength, period))
        drawings = [lambda ax: plots.cobweb(mean_field, noise=p, m0=start.m, ax=ax)]
        if not theory.dynamics.update.is_all_at_once:
            drawings.append(lambda ax: plots.autocorrelation(mean_field, noise=p, ax=ax))
        if states.long_orbits or any(len(cycle.m) > 2 for cycle in states.cycles):
            drawings.append(lambda ax: plots.orbit_diagram(mean_field, noise=p, ax=ax))
        output.draw(*drawings)
        output.show(
            title,
            lambda: [*caveats(subject), *stationary(states)],
            lambda: output.recorder.about(subject) | output.recorder.record(states),
        )
        return
    approximate = None
    if theory.as_annealed.has_maps:
        approximate = output.at_noise(p, lambda strength: theory.as_annealed.stationary_states(strength, period))
    instead = derivation.long_times(theory, p, start.m, approximate)
    output.draw(lambda ax: plots.time_series(instead.evolution, ax=ax))
    output.show(title, lambda: state_blocks.long_times(instead), lambda: output.recorder.long_times(instead))
