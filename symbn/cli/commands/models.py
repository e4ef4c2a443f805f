"""The commands that study one model."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, cast

import typer

import symbn
from symbn.cli import options as o
from symbn.cli import waiting
from symbn.cli.messages import with_flags
from symbn.errors import InputError, LimitError, SymbnError, UndecidedError, quote

# After these, a part that nobody asked for by name is left out.
_PAST_A_LIMIT = (LimitError, UndecidedError)


def attractors(
    model: o.Source,
    *,
    update: o.Update = None,
    pins: o.Pins,
    steady: Annotated[bool, o.flag("--steady", "Fixed points alone.")] = False,
    max_attractors: Annotated[
        str | None, o.option("--max-attractors", "N", "Stop at this many.  [default: 10000 in a search]")
    ] = None,
    time_limit: Annotated[
        str | None, o.option("--time-limit", "SECONDS", "Stop a search after this long.  [default: 60]")
    ] = None,
    method: Annotated[str, o.option("--method", "NAME", "auto, enumeration (of all states) or search.")] = "auto",
    samples: Annotated[str, o.option("--samples", "N", "Random starts that estimate the basins.")] = "10000",
    seed: o.Seed = "0",
    nodes: Annotated[
        str | None, o.option("--nodes", "N", "Give the mean numbers over an ensemble's networks of this size.")
    ] = None,
    exact: Annotated[bool, o.flag("--exact", "With --nodes, give rationals, and not enclosures.")] = False,
    runs: Annotated[
        str | None, o.option("--runs", "R", "With --nodes, the networks to sample.  [default: 50 to 400 up to N = 20]")
    ] = None,
    printing: o.Plotting,
) -> None:
    """Every attractor of a model of any size, with its basin; or their mean number in an ensemble.

    Basins are exact up to 28 nodes, and sampled beyond. With probabilistic rules, or under partial or asynchronous
    update, the attractors are closed classes, with their sizes. A search that reaches a limit says so, and lists what
    it has found.

    With --nodes, the exact mean numbers of fixed points and 2-cycles over an ensemble, their limits in large networks,
    and the counts of every period in sampled ones. --plot draws the basins, or those counts.

    Example: symbn attractors yeast --fix Cln3=0
    """
    from symbn.api.arguments import read_dynamics
    from symbn.ensembles.text import as_ensemble, names_model
    from symbn.report.blocks.attractors import found_attractors
    from symbn.statespace.attractors import Landscape

    output = printing.output()
    if nodes is not None:
        asked = {"nodes": nodes, "exact": exact, "runs": runs, "time_limit": time_limit, "seed": seed}
        _mean_counts(pins.model_or_ensemble(model), update or "synchronous", steady, asked, output)
        return
    o.refuse("is for the mean numbers over an ensemble, and needs --nodes", "--exact", "--runs")
    if (
        not names_model(model)
        and _unless(SymbnError, lambda: as_ensemble(model)) is not None
        and not model.isidentifier()
    ):
        raise InputError(f"{quote(model)} is no model file. For the mean numbers over that ensemble, add --nodes N.")
    network = pins.model(model)
    with waiting.stages("Searching for attractors") as stage:
        found = symbn.attractors(
            network, update=update, steady=steady, max_attractors=max_attractors, time_limit=time_limit,
            method=method, samples=samples, seed=seed, progress=lambda count: stage(f"{count:,} attractors so far"),
        )  # fmt: skip
    scheme = read_dynamics("output", update or network.default_update).update
    if not found.samples:
        o.warn_unused("no basin was estimated from random starts", *(["--samples"] if samples != "0" else []), "--seed")
    if method == "enumeration" or not (steady or Landscape(network, scheme).can_be_searched):
        o.warn_unused("every state had to be followed, and that is not timed", "--time-limit")
    if found:
        output.draw(lambda ax: symbn.plots.basins(found, network=network, ax=ax))
    else:
        o.warn_unused("nothing was found, so no figure is drawn", "--plot")
    record = {"update": str(scheme), "attractors": found, "complete": found.complete, "stopped_by": found.stopped_by}
    record["shortfall"] = found.shortfall and with_flags(found.shortfall)
    record |= {name: getattr(found, name) for name in ("method", "steady", "samples", "seed")}
    title = f"{'Fixed points' if steady else 'Attractors'} of {network}"
    if str(scheme) != "synchronous":
        title += f" under {scheme} update"
    output.show(title, lambda: found_attractors(found, 200), network, record)


def _mean_counts(source: Any, update: str, steady: bool, asked: dict[str, Any], output: Any) -> None:
    from symbn.api.counts import require_synchronous
    from symbn.report.blocks.counts import counts
    from symbn.verify.counts import FOLLOWED_NODES

    o.refuse("is for one model, and --nodes averages over an ensemble", "--max-attractors", "--method")
    o.warn_unused("no basin is estimated, and --runs gives the number of networks", "--samples")
    require_synchronous(update, steady)
    with waiting.stages("Counting attractors") as stage:
        result = symbn.count_attractors(
            source, steady=steady, **asked, progress=lambda done, total: stage(f"Network {done:,} of {total:,}")
        )
    sampled = result.cut_ensemble.result if result.cut_ensemble else result
    if not sampled.runs:
        o.warn_unused("no network was sampled", "--seed", "--time-limit")
    elif result.nodes <= FOLLOWED_NODES:
        o.warn_unused("every state was followed, and that is not timed", "--time-limit")
    output.draw(lambda ax: symbn.plots.attractor_counts(result, ax=ax))
    subject = "fixed points" if steady else "attractors"
    output.show(
        f"The mean number of {subject} of {result.ensemble}, at N = {result.nodes:,}", lambda: counts(result), result
    )


def activity(
    model: o.Model,
    *,
    strength: o.Strength,
    dynamics: o.Dynamics,
    pins: o.Pins,
    observe: o.Observe = None,
    tolerance: Annotated[
        str, o.option("--tolerance", "X", "The half-width that every interval is to reach. Work grows as 1/X^2.")
    ] = "0.005",
    method: Annotated[
        str, o.option("--method", "METHOD", "auto, chain or coupling. auto takes the chain where that is quick.")
    ] = "auto",
    budget: Annotated[
        str, o.option("--budget", "SECONDS", "The most work, in about seconds of one core. It is counted, not timed.")
    ] = "60",
    seed: o.FreshSeed = None,
    threads: o.Threads = "1",
    printing: o.Plotting,
) -> None:
    """Each node's stationary activity under noise, with a guarantee, in a model of any size.

    The intervals hold together at 99% confidence, with no assumption about burn-in. Every node is noisy, inputs too,
    unless --fix pins it.

    Example: symbn activity yeast --noise 0.01
    """
    from symbn.report.blocks.chain import activities

    output = printing.output()
    p = output.noise(**vars(strength))
    dynamics.warn_if_noiseless()
    network = pins.model(model)
    with waiting.progress_bar("Coupling") as progress:
        result = symbn.activity(
            network, p, tolerance=tolerance, method=cast(Any, method), budget=budget, seed=seed, threads=threads,
            observe=observe, **vars(dynamics), progress=progress,
        )  # fmt: skip
    output.draw(lambda ax: symbn.plots.activities(result, ax=ax))
    output.show(f"Stationary activities of {network}", lambda: activities(result), result)


def chain(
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
    observe: o.Observe = None,
    steps: Annotated[
        str | None, o.option("--steps", "T", "Also each node's time course, m(t) and C(t, s), up to this time.")
    ] = None,
    dt: o.Dt = "1",
    nodes: Annotated[
        str | None, o.option("--nodes", "N|n", "Average over an ensemble's networks of this size, or the symbol n.")
    ] = None,
    m0: o.M0 = "0",
    copy: o.SecondCopy,
    start: o.ModelStart,
    waiting_times: o.WaitingTimes = None,
    printing: o.Plotting,
) -> None:
    """The exact Markov chain of a small model: each node's activity and each basin's weight.

    Without noise there is one stationary law for each attractor, and a probability of ending in each from the start
    that --m0, --state or --initial gives. A MaBoSS model runs at its rates, and by default from its .cfg's start.

    With --steps, the stationary laws are left out if they are past a limit, or slow because of stiff rates.

    With --nodes, the first two steps of an ensemble, averaged over all its networks: polynomials in 1/N. The noise
    and --m0 may then be symbols.

    Example: symbn chain yeast --noise 0.01 --relaxation --limit
    """
    from symbn.api.arguments import read_dynamics, read_given_state
    from symbn.dynamics.run import read_start, read_symbolic_noise, start_in_words
    from symbn.ensembles.text import as_ensemble, names_model
    from symbn.markov.results import observed_in_the_end
    from symbn.report.blocks import chain as chain_blocks
    from symbn.report.figures import canvas, models

    output = printing.output()
    is_symbol = noise is not None and noise.strip().isidentifier() and theta is None and beta is None
    strength = noise if is_symbol else output.noise(noise, theta, beta, exact=exact or nodes is not None)
    has_copy = any(vars(copy).values())
    if not limit:
        dynamics.warn_if_noiseless()
    if nodes is not None:
        of_one = ("--relaxation", "--passage-times", "--limit", "--state", "--initial", "--others", "--waiting-time")
        of_courses = ("--observe", "--dt", "--plot")
        o.refuse("is for the chain of one network, and --nodes averages over an ensemble", *of_one, *of_courses)
        dynamics.update = dynamics.update or "synchronous"
        ensemble = as_ensemble(pins.model_or_ensemble(model))
        average = symbn.average_evolution(
            ensemble, nodes=nodes, steps=steps or (1 if has_copy else 2), noise=strength, m0=m0, **vars(copy),
            **vars(dynamics),
        )  # fmt: skip
        setting = read_dynamics(**vars(dynamics), symbolic=True).at(read_symbolic_noise(strength))
        about = {
            "ensemble": ensemble.name, "noise": setting.noise.p, "noise_model": str(setting.noise),
            "update": str(setting.update), "rewired": ensemble.is_rewired,
        }  # fmt: skip
        title = f"The chain of {ensemble}, averaged over its networks"
        output.show(title, lambda: chain_blocks.average(average, setting), about, {"evolution": average})
        return
    if not names_model(model) and _unless(SymbnError, lambda: as_ensemble(model)) is not None:
        raise InputError(f"{quote(model)} is an ensemble, and no model file. Add --nodes n, or a number of nodes.")
    if steps is None and (has_copy or waiting_times):
        raise InputError("A second copy and the waiting times belong to an evolution. Add --steps.")
    if steps is None:
        o.refuse("is for the time courses. Add --steps", "--dt", "--plot")
    network = pins.model(model)
    begin = start.arguments()
    has_start = m0 != "0" or start != o.ModelStart()
    m = read_start(m0, None, None).m
    given = None
    if has_start or network.is_timed or network.levels:
        # The stationary laws, too, are to be those at the levels that the state gives to the file's pinned inputs.
        network, given = read_given_state(network, m0=m, **begin)
    chain = symbn.MarkovChain(network, strength, **vars(dynamics))
    asked: dict[str, Any] = {"noise_model": chain.noise_model, "update": chain.update, "notes": []}

    # The evolution comes first, since it has the most ways to be refused.
    if steps is not None:
        asked["evolution"] = chain.evolve(
            steps=steps, dt=dt, m0=m0, correlations=None, waiting_times=waiting_times or (), exact=exact,
            observe=observe, **begin, **vars(copy),
        )  # fmt: skip
    try:
        if steps is not None and _is_slow_to_settle(chain):
            raise LimitError("With so many states and such stiff rates they are slow. For them, leave out --steps.")
        asked["laws"] = chain.stationary_laws(exact=exact, observe=observe)
    except _PAST_A_LIMIT as error:
        if steps is None:
            raise
        asked |= {"laws": None, "notes": [f"The stationary laws are left out. {error}"]}
    asked["attractors"] = _unless(_PAST_A_LIMIT, lambda: chain.attractors)

    if len(asked["laws"] or ()) > 1:
        ending = partial(chain.absorption_probabilities, m0=m0, exact=exact, **begin)
        asked["absorption_probabilities"] = ending() if has_start and steps is None else _unless(_PAST_A_LIMIT, ending)
        if observe and asked["absorption_probabilities"]:
            in_the_end = observed_in_the_end(asked["laws"], asked["absorption_probabilities"])
            asked["long_run_observed"], asked["long_run_observed_error"] = in_the_end
    elif has_start and steps is None:
        raise InputError("This chain has one stationary law, whatever the start. For an evolution, add --steps.")
    if steps is not None or asked.get("absorption_probabilities"):
        asked["start"] = start_in_words(given, m, names_nodes=begin["state"] is not None)
    if relaxation:
        asked["relaxation_time"] = chain.relaxation_time()
    if passage_times:
        asked["passage_times"] = chain.passage_times(exact=exact)
    if limit:
        asked["limiting_weights"] = chain.limiting_weights()
    if output.plot is not None:
        run = asked["evolution"]
        means = canvas.panels([partial(symbn.plots.time_series, run), *output.matrix_of(run)])
        output.save(*models.course_pictures(run), means)
    output.show(
        f"The Markov chain of {chain.network}",
        lambda: chain_blocks.chain(chain.network, chain.noise, asked),
        lambda: output.recorder.chain(chain.network, chain.noise, asked),
    )


def _is_slow_to_settle(chain: "symbn.MarkovChain") -> bool:
    """Whether a stationary law needs a long iteration: the rates are stiff, and the states too many to eliminate."""
    from symbn.markov.operators.asynchronous import are_stiff
    from symbn.markov.solvers.rounded import MOST_ELIMINATED

    if not are_stiff(chain.network.rates.values()):
        return False
    return (2**chain.network.size if chain.noise else max(each.size for each in chain.attractors)) > MOST_ELIMINATED


def _unless(errors: Any, compute: Callable[[], Any]) -> Any:
    """The result, or None after one of those errors."""
    try:
        return compute()
    except errors:
        return None


def convert(
    model: o.Model,
    out: Annotated[str, typer.Argument(metavar="OUT", help="A .bnet or .sbml file.")],
    *,
    pins: o.Pins,
    as_json: o.Json = False,
    force: o.Force = False,
) -> None:
    """Write a model as bnet or SBML-qual.

    Example: symbn convert yeast yeast.sbml
    """
    from symbn.cli.output import Output
    from symbn.report.document import Paragraph

    output, network = Output(as_json), pins.model(model)
    symbn.write_network(network, out, overwrite=force)
    output.show(str(network), lambda: [Paragraph(f"Wrote {network.size:,} nodes to {out}.")], network, {"out": out})
