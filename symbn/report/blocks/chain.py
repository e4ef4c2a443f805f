"""A noisy model in a report: its stationary activities, its Markov chain, and that chain's average over an ensemble."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from math import floor, log10
from typing import Any

import numpy as np
import sympy

from symbn.coupling.results import Activities
from symbn.dynamics.dynamics import Dynamics
from symbn.exact.decimals import MOST_PLACES, PLACES, computed, directed, fixed, significant, upper_bound, with_error
from symbn.exact.expression import expression_text
from symbn.markov.results import AnnealedChain, AverageEvolution, ChainAverage, ChainEvolution, Estimate, StationaryLaw
from symbn.networks.labels import display_names
from symbn.networks.levels import assignments
from symbn.networks.network import Network, rates_matter
from symbn.report.blocks import attractors as attractor_blocks
from symbn.report.blocks import series as series_blocks
from symbn.report.blocks.phrases import about_levels, counted, noise_label
from symbn.report.document import Block, Caption, Equation, Heading, Math, Note, Paragraph, Table, escape_latex, math

CAPTION = Caption("gives each node's activity.", "Stationary activities of the network's nodes.")
# Attractors, and columns of a table.
_SHOWN = 20
_COLUMNS = 8
_TIMES_SHOWN = 41
# In characters; longer exact values become equations.
_LONGEST_IN_A_TABLE = 40


def activities(result: Activities) -> Iterator[Block]:
    names = display_names(result.labels)
    setting = f"Each node's probability of being on in the long run, at {noise_label(result.noise)}"
    setting += f", under {result.noise_model} noise and {result.update} update."
    if pinned := assignments(result.labels, result.levels, result.fixed):
        setting += f" Pinned: {'; '.join(pinned)}."
    yield Paragraph(setting)
    yield from about_levels(result.levels, result.labels, result.nodes)
    yield Note(_verdict(result))

    places = 1 - floor(log10(result.tolerance))
    places = max(places, 6 if result.method == "chain" else 4)
    rows = _interval_rows(result.activity, result.interval, result.methods, result.estimate_error, places)
    yield Table(["node", "activity", "interval", "method"], [[names[node], *rows[node]] for node in rows], CAPTION)
    if result.observed:
        yield Paragraph("This is the probability that each observed formula holds.")
        rows = _interval_rows(
            result.observed, result.observed_interval or {}, result.observed_methods or {},
            result.observed_estimate_error or {}, places,
        )  # fmt: skip
        titles, long_ones = series_blocks.formula_titles(rows)
        yield from long_ones
        yield Table(["formula", "probability", "interval", "method"], [[titles[each], *rows[each]] for each in rows])
    yield Paragraph(_mixing(result))


def _interval_rows(
    values: Mapping[str, float],
    intervals: Mapping[str, tuple[float, float]],
    methods: Mapping[str, str],
    estimate_errors: Mapping[str, float],
    places: int,
) -> dict[str, list[str]]:
    rows = {}
    for name, (low, high) in intervals.items():
        value = f"{values[name]:.{places}f}"
        if name in estimate_errors:
            value += f" ± {directed(estimate_errors[name], places, up=True)}"
        rows[name] = [value, f"[{directed(low, places, up=False)}, {directed(high, places, up=True)}]", methods[name]]
    return rows


def wide_nodes(result: Activities) -> set[str]:
    """The nodes whose intervals are wider than the tolerance."""
    return {node for node, (low, high) in result.interval.items() if high - low > 2 * result.tolerance}


def _verdict(result: Activities) -> str:
    if result.method == "chain":
        return f"These come from the exact chain, and none is off by more than {upper_bound(result.half_width)}."
    together = f"hold together at {result.confidence:.0%} confidence, with no assumption about burn-in"
    if result.guaranteed:
        return f"Guaranteed to ±{result.tolerance:g}: the intervals {together}."
    intervals = [*result.interval.values(), *(result.observed_interval or {}).values()]
    wide = sum(high - low > 2 * result.tolerance for low, high in intervals)
    text = f"Not guaranteed to ±{result.tolerance:g}: {wide:,} of the {len(intervals):,} intervals are wider."
    text += f" They all still {together}."
    estimates = {"node": result.estimate_error, "formula": result.observed_estimate_error}
    if estimated := " and ".join(counted(len(errors), kind) for kind, errors in estimates.items() if errors):
        text += (
            f" The coupling did not close for {estimated}. Their values are plain estimates from ordinary "
            "runs, with errors that are no bounds. More noise, pinned inputs or a larger `budget` may close it."
        )
    else:
        text += " A larger `budget` narrows them."
    return text


def _mixing(result: Activities) -> str:
    text = "No bound on the mixing time was found."
    if result.mixing_time is not None:
        text = (
            f"The mixing time is at most {result.mixing_time:,}, at {result.confidence:.0%} confidence: by then the "
            "law is within 1/4 of the stationary one in total variation, from any start."
        )
    if result.replicas:
        text += f" The intervals rest on {result.replicas:,} independent replicas, after a time of {result.burn_in:,}."
    return f"{text} The seed is {result.seed}."


def estimate(result: Estimate) -> Iterator[Block]:
    """A relaxation time, the probabilities of ending in each closed class, or a matrix of passage times."""
    if np.ndim(result.value) == 0:
        error = "" if result.method == "exact" else f", with an estimated error of {result.error:.0e}"
        yield Paragraph(f"{significant(result.value)} units of time ({result.method}{error}).")
    elif np.ndim(result.value) == 1:
        yield from _largest(result.value.tolist(), "closed class", "probability")
        if result.error:
            yield Paragraph(f"Method: {result.method}, in floats, with an estimated error of {result.error:.0e}.")
    else:
        yield from _passage_times(result)
        if np.any(has_error := result.error > 0):
            error = (result.error[has_error] / result.value[has_error]).max()
            yield Paragraph(f"Method: {result.method}, in floats, with an estimated relative error of {error:.0e}.")


def _passage_times(result: Estimate) -> Iterator[Block]:
    size = len(result.value)
    times = {(a + 1, b + 1): result.value[a, b] for a in range(size) for b in range(size) if a != b}
    if not times:
        yield Paragraph("There is only one attractor.")
    elif result.method == "exact":
        yield from (Equation(math(f"T({a} → {b})"), time) for (a, b), time in times.items())
    elif size <= _COLUMNS:
        rows = [[str(a), *(_time(x, 5) for x in row)] for a, row in enumerate(result.value, 1)]
        yield Table(["from, to", *map(str, range(1, size + 1))], rows)
    else:
        yield Table(["from", "to", "mean time"], [[str(a), str(b), _time(time, 8)] for (a, b), time in times.items()])


def _time(value: float, digits: int) -> Any:
    return significant(value, digits) if np.isfinite(value) else sympy.oo


def _largest(values: Sequence[Any], title: str, column: str) -> Iterator[Block]:
    """A table of the first few values, and of the largest few of the rest."""
    rest = sorted((i for i in range(_SHOWN, len(values)) if values[i]), key=lambda i: -values[i])
    shown = [*range(min(_SHOWN, len(values))), *sorted(rest[:_SHOWN])]
    yield from probabilities({str(i + 1): values[i] for i in shown}, title, column)
    if len(rest) > _SHOWN:
        yield Paragraph("Some smaller ones are left out here; the JSON has them all.")


def average(result: AverageEvolution, dynamics: Dynamics | None = None) -> Iterator[Block]:
    if dynamics is not None:
        noise = dynamics.noise
        strength = noise.p if noise.p.is_Symbol else noise_label(noise.p)
        yield Paragraph(f"The noise model is {noise}, of strength {strength}, and the update is {dynamics.update}.")
    text = f"Exact, over all networks of {result.nodes} nodes. Each link draws its source from all of them."
    if result.nodes.is_Symbol:
        text += f" The terms without {result.nodes} are the limit of a large network."
    yield Paragraph(text)
    assert result.C is not None
    times = range(result.steps + 1)
    yield from (Equation(math(f"m({t})"), result.m[t]) for t in times)
    yield from (Equation(math(f"C({t}, {s})"), result.C[t, s]) for t in times for s in range(t))
    if result.m_hat is not None and result.overlap is not None:
        yield from (Equation(math(f"m̂({t})"), result.m_hat[t]) for t in times)
        yield from (Equation(math(f"C12({t})"), result.overlap[t]) for t in times)


def chain(network: Network, noise: sympy.Expr, asked: dict[str, Any]) -> Iterator[Block]:
    yield attractor_blocks.node_order(network)
    yield from about_levels(network.levels, network.labels, network.nodes)
    if (asked["noise_model"], asked["update"]) != ("output", "synchronous"):
        yield Paragraph(f"The noise model is {asked['noise_model']}, and the update is {asked['update']}.")
    if asked["update"] == "asynchronous" and rates_matter(network):
        yield Paragraph("Each node moves at the model's rates, and times are in their unit.")
    if asked["attractors"] is None:
        yield Paragraph("The attractors of the noiseless network are past a limit, and are left out.")
    else:
        yield from attractor_blocks.attractors(asked["attractors"], _SHOWN)

    at_noise = f" at {noise_label(noise)}" if noise.is_Rational else ""
    if asked["laws"] is None:
        yield from map(Note, asked["notes"])
    elif len(asked["laws"]) == 1:
        yield Heading(f"Stationary law{at_noise}")
        yield from stationary_law(asked["laws"][0], _SHOWN)
    else:
        yield Heading(f"Stationary laws{at_noise}")
        yield from _several_laws(network, asked["laws"])

    if asked.get("absorption_probabilities"):
        yield Heading("The probability of ending in each, from the start")
        yield Paragraph(f"The chain starts from {asked['start']}.")
        yield from estimate(asked["absorption_probabilities"])
    if "long_run_observed" in asked:
        yield from probabilities(asked["long_run_observed"], "formula", "long-run probability from this start")
        if error := max(asked["long_run_observed_error"].values()):
            yield Paragraph(f"Their estimated error is {error:.0e}.")
    for key, title in (
        ("relaxation_time", "Relaxation time"),
        ("passage_times", "Mean passage times between attractors"),
    ):
        if asked.get(key):
            yield Heading(title)
            yield from estimate(asked[key])
    if "limiting_weights" in asked:
        yield Heading("Weights of the attractors as p → 0")
        yield from _largest(asked["limiting_weights"], "attractor", "weight")
    if "evolution" in asked:
        yield Heading("Evolution")
        yield Paragraph(f"The chain starts from {asked['start']}.")
        yield from evolution(asked["evolution"])


def evolution(result: ChainEvolution) -> Iterator[Block]:
    if result.method == "uniformization":
        bound = upper_bound(result.error)
        yield Paragraph(f"In continuous time, by uniformization. No value is off by more than {bound}.")
    elif result.error:
        yield Paragraph(f"In continuous time, by {result.method}, with an estimated error of {result.error:.0e}.")
    yield from series_blocks.series(result)
    copy = "" if result.overlap is None else ", in the first copy"
    if result.activity:
        names = result.display_names
        yield Heading("Activity of each node")
        yield Paragraph(f"The probability that a node is on{copy}.")
        yield from _courses(result, {names[node]: values for node, values in result.activity.items()}, PLACES)
    if result.observed:
        yield Heading("Observed formulas")
        yield Paragraph(f"The probability that a formula holds{copy}.")
        yield from _courses(result, result.observed, MOST_PLACES)


def _courses(result: ChainEvolution, courses: Mapping[str, np.ndarray], places: int) -> Iterator[Block]:
    """A column for each name, or an equation for each value if they are long."""
    shown = series_blocks.shown_times(result.steps, _TIMES_SHOWN)
    if any(_is_long(values[t]) for values in courses.values() for t in shown):
        yield from (Equation(_chance_of(name, t), values[t]) for name, values in courses.items() for t in shown)
    else:
        errors = next(iter((result.activity_error or {}).values()))
        rows = [
            [significant(result.times[t]), *(computed(x[t], errors[t], "rounded", places) for x in courses.values())]
            for t in shown
        ]
        yield Table([math("t"), *courses], rows)
    if len(shown) <= result.steps:
        yield Paragraph("Some times are left out here; the JSON has them all.")


def _several_laws(network: Network, laws: Sequence[StationaryLaw]) -> Iterator[Block]:
    shown = laws[:_COLUMNS]
    yield Paragraph(
        "There is one for each closed class of the chain. Without noise those are the attractors. "
        f"This is each node's probability of being on, for {len(shown)} of {len(laws)}."
    )
    names = display_names(network.labels)
    numbers = [str(number) for number in range(1, len(shown) + 1)]

    def row(name: str, values: list[Any]) -> list[Any]:
        return [name, *(f"{x:.6g}" if isinstance(x, float) else x for x in values)]

    yield Table(["node", *numbers], [row(names[node], [law.activity[node] for law in shown]) for node in network.nodes])
    if formulas := laws[0].observed:
        yield Paragraph("This is the probability that each observed formula holds.")
        rows = [row(formula, [(law.observed or {})[formula] for law in shown]) for formula in formulas]
        yield Table(["formula", *numbers], rows)


def _is_long(value: Any) -> bool:
    return isinstance(value, sympy.Basic) and len(expression_text(value)) > _LONGEST_IN_A_TABLE


def _chance_of(name: str, time: int | None = None) -> Math:
    when = "" if time is None else f", t = {time}"
    return Math(f"P({name}{when})", rf"P(\text{{{escape_latex(name, 10**9)}}}{when})")


def probabilities(values: dict[str, Any], title: str, column: str, caption: Caption | None = None) -> Iterator[Block]:
    """Named probabilities as a table, or as equations if they are long."""
    if any(map(_is_long, values.values())):
        yield Paragraph(f"The {column} of each {title}:")
        yield from (Equation(_chance_of(name), value) for name, value in values.items())
    else:
        rows = [[name, f"{value:.12g}" if isinstance(value, float) else value] for name, value in values.items()]
        yield Table([title, column], rows, caption)


def stationary_law(law: StationaryLaw, most: int = 20) -> Iterator[Block]:
    error = f"bound of {upper_bound(law.error)}" if law.method == "krylov" else f"estimate of {law.error:.0e}"
    yield Paragraph(f"Method: {law.method}" + (f", in floats, with an error {error}." if law.error else "."))
    names = display_names(law.labels)
    activity = {names.get(node, node): value for node, value in law.activity.items()}
    yield from probabilities(activity, "node", "probability of being on", CAPTION)
    if law.observed:
        yield Paragraph(f"The observed formulas{', with the same error' if law.error else ''}:")
        yield from probabilities(law.observed, "formula", "probability")
    if law.basin_weights is None:
        yield Paragraph("The weights of the basins are past a limit, and are left out.")
        return
    yield Paragraph("A basin's weight is the probability of ending in that attractor if the noise is switched off.")
    weights = {str(i): weight for i, weight in enumerate(law.basin_weights[:most], 1)}
    caption = Caption("gives the weights of the basins.", "The stationary weight of each attractor's basin.")
    yield from probabilities(weights, "basin", "stationary weight", caption)


def average_of_networks(result: ChainAverage) -> Iterator[Block]:
    which = "all networks" if result.exhaustive else f"{result.networks:,} drawn networks"
    errors = "" if result.exhaustive else " Errors are standard errors between networks."
    yield Paragraph(f"The exact chain, averaged over {which} of {result.nodes} nodes.{errors}")
    columns = [
        [fixed(x) if result.exhaustive else with_error(x, error) for x, error in zip(*pair, strict=True)]
        for pair in ((result.m, result.m_error), (result.C_next, result.C_next_error))
    ]
    rows = itertools.zip_longest(map(str, range(len(result.m))), *columns, fillvalue="")
    yield Table([math("t"), math("m(t)"), math("C(t + 1, t)")], list(rows))


def annealed_chain(result: AnnealedChain) -> Iterator[Block]:
    yield Paragraph(f"The exact chain of the annealed model with {result.nodes:,} nodes, in floats.")
    yield Table([math("t"), math("m(t)")], [[str(t), fixed(x)] for t, x in enumerate(result.m)])
