"""The commands that solve random networks of infinite size, and those on noisy gates."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

import symbn
from symbn.cli import options as o
from symbn.cli import waiting
from symbn.errors import InputError, SymbnError

if TYPE_CHECKING:
    from symbn.cli.output import Output


def derive(
    ensemble: o.Ensemble,
    *,
    noise_as: o.NoiseAs = "theta",
    annealed: o.Annealed = False,
    averages: Annotated[bool, o.flag("--averages", "Also list the alpha-averages (k up to 5).")] = False,
    dynamics: o.WiredDynamics,
    config: o.Config = None,
    noise_hat: Annotated[
        str | None, o.option("--noise-hat", "P|theta_hat", "Give the second copy in F a noise of its own.")
    ] = None,
    printing: o.Plotting,
) -> None:
    """The maps f and F in closed form. --plot draws f and the Derrida curve.

    Example: symbn derive "biased(k, b)" --latex --noise-as beta
    """
    from symbn.api.meanfield import as_theory, read_symbolic_noise_hat
    from symbn.report.blocks.by_result import blocks_of
    from symbn.theory import derivation

    output = printing.output(noise_as=noise_as)
    theory = symbn.MeanField(ensemble, annealed=annealed, config=config, **vars(dynamics))
    output.draw(lambda ax: symbn.plots.cobweb(theory, ax=ax), lambda ax: symbn.plots.derrida_curve(theory, ax=ax))
    form = output.noise_as
    maps = derivation.derive(as_theory(theory), form, read_symbolic_noise_hat(noise_hat))
    shown = [maps, derivation.alpha_averages(theory.ensemble)] if averages else [maps]
    if output.as_json and not output.latex:
        o.warn_unused("the JSON has no alpha-averages. The text and the LaTeX do", "--averages")
    output.show(str(theory.ensemble), lambda: blocks_of(shown, form), lambda: output.recorder.maps(maps, form))


def solve(
    ensemble: o.Ensemble,
    *,
    strength: o.Strength,
    max_period: Annotated[str, o.option("--max-period", "N", "Search for cycles up to this period.")] = "2",
    m0: Annotated[str, o.option("--m0", "M", "Where the cobweb, or a rule with memory, starts.")] = "1/2",
    annealed: o.Annealed = False,
    digits: o.Digits = None,
    dynamics: o.WiredDynamics,
    config: o.Config = None,
    printing: o.Plotting,
) -> None:
    """Every stationary state, with proven stability. --plot draws f, and C(tau) if sites update apart.

    Where m(t) is chaotic or has a long cycle, it also draws the orbit diagram. Without noise, the frozen core and the
    avalanches are given. A rule with memory gets estimates of its states, and its m(t) at long times.

    Example: symbn solve "nand(2)" --noise 1/20
    """
    from symbn.api.meanfield import as_theory, read_period
    from symbn.dynamics.run import read_start
    from symbn.report.blocks import maps, phrases, states
    from symbn.theory import derivation
    from symbn.theory.wirings.at_rest.theory import TypesAtRest
    from symbn.theory.wirings.undirected.theory import UndirectedTheory

    output = printing.output(digits=digits)
    p = output.noise(**vars(strength))
    mean_field = symbn.MeanField(ensemble, annealed=annealed, config=config, **vars(dynamics))
    theory = as_theory(mean_field)
    if isinstance(theory, TypesAtRest):
        dynamics.warn_if_noiseless()
        _solve_types(output, mean_field, p, m0)
        return
    start = read_start(m0, None, None)
    period = read_period(max_period)
    title = f"Stationary states of {theory.ensemble} at {phrases.noise_label(p)}"
    if isinstance(theory, UndirectedTheory):
        found, subject = output.at_noise(p, theory.stationary_states), derivation.subject(theory)
        o.warn_unused("Bethe's states are found with no start, and there is no cycle", "--m0", "--max-period")
        output.draw(lambda ax: symbn.plots.bifurcation_diagram(mean_field, ax=ax))
        output.show(title, lambda: [*maps.unusual(theory.dynamics), *states.stationary(found)], subject, found)
        return
    dynamics.warn_if_noiseless()
    if theory.dynamics.update.flip_slope is None or not (theory.has_maps or theory.as_annealed.has_maps):
        o.warn_unused("there is no map in steps whose cycles could be searched", "--max-period")
    # Without noise, the annealed model has no frozen core.
    if p and not theory.ensemble.has_memory and theory.dynamics.update.is_all_at_once:
        o.warn_unused("rules without memory have the same states in the annealed model", "--annealed")
    if theory.has_maps:
        if output.plot is None:
            o.warn_unused("all states are given, from any start. It starts the path that --plot draws", "--m0")
        subject = derivation.subject(theory)
        found = output.at_noise(p, lambda strength: theory.stationary_states(strength, period))
        drawings = [lambda ax: symbn.plots.cobweb(mean_field, noise=p, m0=start.m, ax=ax)]
        if not theory.dynamics.update.is_all_at_once:
            drawings.append(lambda ax: symbn.plots.autocorrelation(mean_field, noise=p, ax=ax))
        if found.long_orbits or any(len(cycle.m) > 2 for cycle in found.cycles):
            drawings.append(lambda ax: symbn.plots.orbit_diagram(mean_field, noise=p, ax=ax))
        output.draw(*drawings)
        output.show(title, lambda: [*maps.caveats(subject), *states.stationary(found)], subject, found)
        return
    approximate = None
    if theory.as_annealed.has_maps:
        approximate = output.at_noise(p, lambda strength: theory.as_annealed.stationary_states(strength, period))
    instead = derivation.long_times(theory, p, start.m, approximate)
    output.draw(lambda ax: symbn.plots.time_series(instead.evolution, ax=ax))
    output.show(title, lambda: states.long_times(instead), instead)


def _solve_types(output: "Output", mean_field: "symbn.MeanField", p: Any, m0: str) -> None:
    from symbn.api.meanfield import as_theory
    from symbn.report.blocks import maps, phrases, states
    from symbn.theory import derivation

    theory = as_theory(mean_field)
    o.warn_unused("cycles are not searched where m is a vector", "--max-period")
    if not theory.ensemble.has_memory:
        o.warn_unused("rules without memory have the same states in the annealed model", "--annealed")
    if output.plot is None:
        o.warn_unused("all states are given, from any start. It starts the path that --plot draws", "--m0")
    output.draw(lambda ax: symbn.plots.phase_portrait(mean_field, noise=p, m0=m0, ax=ax))
    subject, found = derivation.subject(theory), output.at_noise(p, theory.stationary_states)
    title = f"Stationary states of {theory.ensemble} at {phrases.noise_label(p)}"
    output.show(title, lambda: [*maps.caveats(subject), *states.stationary(found)], subject, found)


def phases(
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
    dynamics: o.WiredDynamics,
    config: o.Config = None,
    printing: o.Plotting,
) -> None:
    """Exact thresholds in the noise, or phase boundaries in symbolic parameters.

    --vary finds the critical values of one parameter: of the ensemble, its degrees, the noise model or the update.
    --plot draws the bifurcation diagram, or with one or two symbolic parameters the phase diagram.

    Example: symbn phases "mix(majority(3): w, parity(2): 1 - w)"
    """
    from symbn.api.meanfield import as_theory
    from symbn.ensembles.degrees.components import has_formulas
    from symbn.report.blocks import maps, states
    from symbn.report.document import Paragraph
    from symbn.theory import derivation
    from symbn.theory.figures import tracing
    from symbn.theory.wirings.at_rest.theory import TypesAtRest
    from symbn.theory.wirings.undirected.theory import UndirectedTheory

    output = printing.output(digits=digits, noise_as=noise_as)
    options: dict[str, Any] = {"annealed": annealed, "config": config, **vars(dynamics)}
    ends = _ranges(ranges, "--range", "w=0:1")
    if vary:
        _critical_points(output, ensemble, _ranges(vary, "--vary", "z=1:6"), noise, options, ends)
        return
    mean_field = symbn.MeanField(ensemble, **options)
    theory = as_theory(mean_field)
    title = f"Phases of {theory.ensemble}"
    if mean_field.wiring == "lifted":
        _influence(output, theory, title)
        return
    is_bethe = isinstance(theory, UndirectedTheory)
    if not (is_bethe or has_formulas(theory.ensemble)) and len(theory.parameters) == 1:
        (symbol,) = theory.parameters
        remark = f"No formula holds for every {symbol}. Choose the range with --vary {symbol}=A:B, and p with --noise."
        varied = ends or {str(symbol): list(tracing.usual_range(theory, symbol))}
        _critical_points(output, ensemble, varied, noise, options, {}, remark)
        return
    if noise is not None and not (output.plot and theory.parameters):
        raise InputError("--noise goes with --vary, or with --plot in two parameters. Leave it out for all noises.")
    if not (is_bethe or theory.ensemble.has_memory):
        o.warn_unused("rules without memory have the same phases in the annealed model", "--annealed")
    if not (output.plot and theory.parameters):
        o.warn_unused("it is for the phase diagram that --plot draws. To search a range, use --vary", "--range")
    if theory.parameters:
        output.draw(lambda ax: symbn.plots.phase_diagram(mean_field, ranges=ends, noise=noise, ax=ax))
    else:
        output.draw(lambda ax: symbn.plots.bifurcation_diagram(mean_field, ax=ax))
    if output.plot and not has_formulas(theory.ensemble):
        remark = "No formula gives the boundaries in the diagram. For their values, keep one parameter and use --vary."
        output.show(title, lambda: [Paragraph(remark)], {"ensemble": str(theory.ensemble), "notes": [remark]})
        return
    if is_bethe or isinstance(theory, TypesAtRest):
        about, found = derivation.subject(theory), theory.phases()
        output.show(title, lambda: [*maps.caveats(about), *states.phases(found, bool(theory.parameters))], about, found)
        return
    if not theory.has_maps:
        instead = derivation.phases_with_memory(theory)
        output.show(title, lambda: states.phases_with_memory(instead), instead)
        return
    subject = derivation.subject(theory)
    result = theory.phases()
    derrida = derivation.derrida(theory)
    output.show(
        title,
        lambda: [*maps.caveats(subject), *states.phases(result, bool(theory.parameters)), *maps.derrida(derrida)],
        subject,
        result,
        derrida,
        lambda: output.recorder.branches(derivation.branches(theory)),
    )


def _influence(output: "Output", theory: Any, title: str) -> None:
    from symbn.report.blocks import maps, types
    from symbn.report.document import Paragraph
    from symbn.theory import derivation
    from symbn.theory.findings import NOT_STATIONARY

    if output.plot:
        theory.refuse("A bifurcation diagram")
    unused = ("--noise", "--noise-model", "--update", "--annealed", "--noise-as", "--range")
    o.warn_unused("the influences belong to the rules and the graph alone", *unused)
    subject, found = derivation.subject(theory), theory.influence
    note = f"No thresholds in the noise are sought. {NOT_STATIONARY}"
    record = {"influence": found, "transitions": None, "notes": [note]}
    output.show(title, lambda: [*maps.caveats(subject), Paragraph(note), *types.influence(found)], subject, record)


def _ranges(items: list[str] | None, option: str, example: str) -> dict[str, Any]:
    return {name: text.split(":") for name, text in o.assignments(items, option, example).items()}


def _estimated_points(
    output: "Output", ensemble: str, vary: dict[str, Any], noise: str | None, options: dict[str, Any]
) -> bool:
    """Shows estimated thresholds beside the annealed ones, if the rules have memory; and says whether it did."""
    from symbn.api.meanfield import as_theory
    from symbn.report.blocks import estimates, maps, states
    from symbn.theory.derivation import subject

    try:
        mean_field = symbn.MeanField(ensemble, **options)
    except SymbnError:
        # What varies may stand where no symbol can, as k does.
        return False
    theory = as_theory(mean_field)
    if not theory.needs_estimates:
        return False
    o.warn_unused("critical values are numbers, and no formula is written", "--noise-as")
    o.warn_unused("it is for a phase diagram, and none is drawn", "--range")
    if output.plot and theory.parameters:
        raise InputError("Rules with memory have no phase diagram in a parameter. Give it a number, or add --annealed.")
    found = symbn.threshold_estimates(mean_field, vary, noise=noise)
    output.draw(lambda ax: symbn.plots.bifurcation_diagram(mean_field, ax=ax))
    annealed = None
    blocks = [*maps.caveats(subject(theory)), *estimates.thresholds(found)]
    if theory.as_annealed.has_maps:
        options = options | {"annealed": True}
        annealed = symbn.critical_points(ensemble, vary, noise=noise, **options)
        blocks += [*maps.ANNEALED_PART, *states.critical_points(annealed)]
    beside = {"critical_points": None, "annealed_approximation": annealed}
    output.show(f"Critical points of {ensemble}", lambda: blocks, subject(theory), found, beside)
    return True


def _critical_points(
    output: "Output",
    ensemble: str,
    vary: dict[str, Any],
    noise: str | None,
    options: dict[str, Any],
    drawn_ranges: dict[str, Any],
    remark: str = "",
) -> None:
    from symbn.ensembles.text import names_model
    from symbn.report.blocks import states

    if _estimated_points(output, ensemble, vary, noise, options):
        return
    result = symbn.critical_points(ensemble, vary, noise=noise, **options)
    o.warn_unused("critical values are numbers, and no formula is written", "--noise-as")
    if drawn_ranges and (output.plot is None or result.noise is None):
        o.warn_unused("it is for a phase diagram, and none is drawn", "--range")
    if remark:
        result = replace(result, notes=(*result.notes, remark))
    theory = partial(symbn.MeanField, ensemble, **options)
    if result.noise is None:
        output.draw(lambda ax: symbn.plots.bifurcation_diagram(theory(), ax=ax))
    else:
        output.draw(lambda ax: symbn.plots.phase_diagram(theory(), ranges=vary | drawn_ranges, ax=ax))
    about = {"ensemble": ensemble, **{key: options[key] for key in ("noise_model", "update", "wiring")}}
    if about["update"] is None:
        is_model = names_model(ensemble)
        about["update"] = (
            symbn.read_network(ensemble, config=options["config"]).default_update if is_model else "synchronous"
        )
    output.show(f"Critical points of {ensemble}", lambda: states.critical_points(result), about, result)


def evolve(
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
    dynamics: o.WiredDynamics,
    config: o.Config = None,
    dt: o.Dt = "1",
    printing: o.Plotting,
) -> None:
    """m(t), C(t, s) and C12(t) at infinite N, beside the annealed prediction.

    All of C is given for up to 500 steps; longer runs ask for it with --waiting-time.

    Example: symbn evolve "threshold(2, 0)" --m0 1/2 --steps 4 --exact
    """
    from symbn.api.meanfield import as_public, as_theory
    from symbn.dynamics.run import read_noise_hat
    from symbn.report.blocks import maps, phrases, series
    from symbn.theory.derivation import subject
    from symbn.theory.memory.summary import parting_step

    output = printing.output(digits=digits)
    p = output.noise(**vars(strength), exact=exact)
    theory = symbn.MeanField(ensemble, annealed=annealed, config=config, **vars(dynamics))
    dynamics.warn_if_noiseless()
    has_annealed = as_theory(theory).has_annealed_model
    annealed_theory = as_public(as_theory(theory).as_annealed) if has_annealed else theory
    given: dict[str, Any] = {"steps": steps, "m0": m0, "digits": digits, "dt": dt, **vars(copy)}

    def values_at(strength: Any) -> list[Any]:
        run = annealed_theory.evolve(noise=strength, correlations=False, **given)
        return [x for values in (run.m, run.m_hat, run.overlap) if values is not None for x in values]

    p = output.noise_for_series(p, output.asked_digits or 15, values_at)
    given |= {"noise": p, "waiting_times": waiting_times or (), "exact": exact}
    result = theory.evolve(seed=seed, **given)
    if not {"sampled", "closure"} & {result.method, result.correlation_method, result.overlap_method}:
        o.warn_unused("nothing had to be sampled", "--seed")
    beside = None if annealed or not has_annealed else annealed_theory.evolve(**given)
    output.draw(
        lambda ax: symbn.plots.time_series(result, annealed=beside if theory.ensemble.has_memory else None, ax=ax),
        *output.matrix_of(result),
    )
    about = subject(as_theory(theory))
    extra = {"noise": p, "annealed_prediction": beside, "parting_step": beside and parting_step(result, beside)}
    title = f"Evolution of {theory.ensemble} at {phrases.noise_label(p)}"
    if copy.noise_hat is not None:
        extra["noise_hat"] = read_noise_hat(copy.noise_hat)
        title += f", beside a copy at {phrases.noise_label(extra['noise_hat'])}"
    output.show(title, lambda: [*maps.unusual(about.dynamics), *series.evolution(result, beside)], about, result, extra)


def families(as_json: o.Json = False) -> None:
    """List every family of ensembles, with its parameters, its measure and its limit on k.

    Example: symbn families
    """
    from symbn.cli.output import Output
    from symbn.report.blocks import maps

    listed = symbn.ensembles.families()
    Output(as_json).show("Families", lambda: maps.families(listed), {"families": listed})


def bound(
    k: Annotated[str, typer.Argument(metavar="K", help="A number of inputs, or odd, or even.")],
    *,
    noise: Annotated[str | None, o.option("--noise", "P", "Also follow a noisy formula of majority gates.")] = None,
    depth: Annotated[str, o.option("--depth", "T", "The depth of that formula.")] = "10",
    tolerance: Annotated[
        str, o.option("--tolerance", "E", "It has forgotten when its output moves by no more.")
    ] = "1/100",
    printing: o.Printing,
) -> None:
    """The bound b(k) on theta, and what it means for noisy formulas.

    Example: symbn bound 3 --noise 0.2
    """
    import sympy

    from symbn.report.blocks import states

    if noise is None and (depth, tolerance) != ("10", "1/100"):
        raise InputError("--depth and --tolerance belong to a noisy formula. Add --noise.")
    output, word = printing.output(), k.strip().lower()
    bound = symbn.ordering_bound(sympy.Symbol("k", integer=True, **{word: True}) if word in ("odd", "even") else k)
    result: dict[str, Any] = {"b": bound, "noise": (1 - bound) / 2}
    if noise is not None:
        gates = symbn.MeanField(symbn.ensembles.majority(k))
        result["output"] = float(gates.formula_output(depth, noise=noise))
        result["forgetting_depth"] = gates.forgetting_depth(noise, tolerance=tolerance)
    title = f"The bound b(k), for k = {word}" if word.isdigit() else f"The bound b(k), for k {word}"
    output.show(title, lambda: states.bound(result, depth), result)


def census(
    k: Annotated[str, typer.Argument(metavar="K", help="The number of inputs, 1 to 5.")],
    *,
    top: Annotated[str | None, o.option("--top", "N", "Classes to list.  [default: all in JSON, else 20]")] = None,
    digits: o.Digits = None,
    printing: o.Printing,
) -> None:
    """Rank every gate by the largest noise at which it keeps several states or a cycle.

    Example: symbn census 3
    """
    from symbn.exact.numbers import read_count
    from symbn.report.blocks import states
    from symbn.theory.noisy_formulas import census_search

    output = printing.output(digits=digits)
    count = read_count(top, "--top", 10**9, least=1) if top is not None else None if output.as_json else 20
    with waiting.progress_bar("Ranking") as progress:
        ranking = symbn.census(k, progress=progress)
    listed, inputs = ranking[:count], ranking[0].example.k
    search = census_search(ranking, len(listed))
    title = f"Gates of {inputs} inputs: {len(listed)} of {len(ranking):,} classes"
    output.show(title, lambda: states.census(listed, search), {"k": inputs, "classes": listed, "searches": [search]})
