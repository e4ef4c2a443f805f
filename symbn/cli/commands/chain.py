from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from symbn.cli import options as o
from symbn.errors import InputError, LimitError, SymbnError, UndecidedError, quote


def command(
    model: o.Source,
    *,
    noise: Annotated[
        str | None, o.option("--noise", "P|p", "The strength of the noise, or the symbol p.  [default: 0]")
    ] = None,
    theta: o.Theta = None,
    beta: o.Beta = None,
    dynamics: o.Dynamics,
    exact: o.Exact = False,
    pins: o.Pins,
    relaxation: Annotated[bool, o.flag("--relaxation", "Also the relaxation time.")] = False,
    passage_times: Annotated[bool, o.flag("--passage-times", "Also the mean times between attractors.")] = False,
    limit: Annotated[bool, o.flag("--limit", "Also the attractors' weights as p goes to 0.")] = False,
    steps: Annotated[str | None, o.option("--steps", "T", "Also m(t) and C(t, s) up to this time.")] = None,
    nodes: Annotated[
        str | None, o.option("--nodes", "N|n", "Average over an ensemble's networks of this size, or the symbol n.")
    ] = None,
    m0: o.M0 = "0",
    copy: o.SecondCopy,
    start: o.ModelStart,
    waiting_times: o.WaitingTimes = None,
    printing: o.Printing,
) -> None:
    """The exact Markov chain of a small model: each node's activity and each basin's weight.

    Without noise there is one stationary law for each attractor, and a probability of ending in each from the start
    that --m0, --state or --initial gives.

    With --nodes, the first two steps of an ensemble, averaged over all its networks: polynomials in 1/N. The noise
    and --m0 may then be symbols.

    Example: symbn chain yeast --noise 0.01 --relaxation --limit
    """
    from symbn.api.arguments import read_dynamics, read_given_state
    from symbn.api.chain import MarkovChain, average_evolution
    from symbn.cli.inputs import model_or_ensemble, model_start, pinned_model, warn_if_noiseless
    from symbn.dynamics.run import read_start, read_symbolic_noise
    from symbn.ensembles.text import as_ensemble, names_model
    from symbn.report.blocks import chain as chain_blocks

    output = printing.output()
    is_symbol = noise is not None and noise.strip().isidentifier() and theta is None and beta is None
    strength = noise if is_symbol else output.noise(noise, theta, beta, exact=exact or nodes is not None)
    has_copy = any(vars(copy).values())
    if not limit:
        warn_if_noiseless(dynamics)
    if nodes is not None:
        of_one = ("--relaxation", "--passage-times", "--limit", "--state", "--initial", "--others", "--waiting-time")
        o.refuse("is for the chain of one network, and --nodes averages over an ensemble", *of_one)
        ensemble = as_ensemble(model_or_ensemble(model, pins))
        average = average_evolution(
            ensemble, nodes=nodes, steps=steps or (1 if has_copy else 2), noise=strength, m0=m0, **vars(copy),
            **vars(dynamics),
        )  # fmt: skip
        setting = read_dynamics(**vars(dynamics), symbolic=True).at(read_symbolic_noise(strength))
        about = {
            "ensemble": ensemble.name, "noise": setting.noise.p, "noise_model": str(setting.noise),
            "update": str(setting.update), "rewired": ensemble.is_rewired,
        }  # fmt: skip
        output.show(
            f"The chain of {ensemble}, averaged over its networks",
            lambda: [*chain_blocks.setting(setting), *chain_blocks.average(average)],
            lambda: output.recorder.record(about | {"evolution": average}),
        )
        return
    if not names_model(model) and _is_ensemble(model):
        raise InputError(f"{quote(model)} is an ensemble, and no model file. Add --nodes n, or a number of nodes.")
    if steps is None and (has_copy or waiting_times):
        raise InputError("A second copy and the waiting times belong to an evolution. Add --steps.")
    network = pinned_model(model, pins)
    begin = model_start(start)
    has_start = m0 != "0" or start != o.ModelStart()
    if has_start:
        # The stationary laws, too, are to be those at the levels that the state gives to the file's pinned inputs.
        network, _ = read_given_state(network, m0=read_start(m0, None, None).m, **begin)
    chain = MarkovChain(network, strength, **vars(dynamics))
    asked: dict[str, Any] = {"noise_model": chain.noise_model, "update": chain.update}

    # The evolution comes first, since it has the most ways to be refused.
    if steps is not None:
        asked["evolution"] = chain.evolve(
            steps=steps, m0=m0, correlations=None, waiting_times=waiting_times or (), exact=exact, **begin, **vars(copy)
        )
    asked["laws"] = chain.stationary_laws(exact=exact)
    asked["attractors"] = _within_limits(lambda: chain.attractors)

    if len(asked["laws"]) > 1:
        ending = partial(chain.absorption_probabilities, m0=m0, exact=exact, **begin)
        asked["absorption_probabilities"] = ending() if has_start and steps is None else _within_limits(ending)
    elif has_start and steps is None:
        raise InputError("This chain has one stationary law, whatever the start. For an evolution, add --steps.")
    if relaxation:
        asked["relaxation_time"] = chain.relaxation_time()
    if passage_times:
        asked["passage_times"] = chain.passage_times(exact=exact)
    if limit:
        asked["limiting_weights"] = chain.limiting_weights()
    output.show(
        f"The Markov chain of {chain.network}",
        lambda: chain_blocks.chain(chain.network, chain.noise, asked),
        lambda: output.recorder.chain(chain.network, chain.noise, asked),
    )


def _is_ensemble(text: str) -> bool:
    from symbn.ensembles.text import as_ensemble

    try:
        as_ensemble(text)
    except SymbnError:
        return False
    return True


def _within_limits(compute: Callable[[], Any]) -> Any:
    """A part that nobody asked for by name, or None if it cannot be had."""
    try:
        return compute()
    except (LimitError, UndecidedError):
        return None
