"""Time series in a report: the theory's evolution, a simulation, a trajectory's law, and a verdict on the theory."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from symbn.dynamics.noises.output import OutputNoise
from symbn.dynamics.run import Observables
from symbn.dynamics.updates.second_order import SecondOrder
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.errors import printable
from symbn.exact.decimals import MOST_PLACES, PLACES, computed, fixed, rational_text, significant, with_error
from symbn.exact.expression import expression_text
from symbn.report.blocks import avalanches
from symbn.report.blocks.phrases import about_levels, sampled_cells
from symbn.report.blocks.types import series_by_type
from symbn.report.document import Block, Caption, Equation, Heading, Math, Note, Paragraph, Table, math
from symbn.simulation.result import Simulation
from symbn.theory.memory.law import TrajectoryLaw
from symbn.theory.memory.summary import parting_step
from symbn.theory.motion.results import Evolution
from symbn.theory.states.avalanches import Avalanche
from symbn.verify.results import Comparison, Expansion, Extrapolation, FiniteSize, Verification, worst_of_types

# In characters; longer exact values become equations.
_LONGEST_IN_A_TABLE = 30
_LONGEST_WIRING = 80
# With their errors, more would be too wide for a terminal or a page.
_TIMES_SHOWN = 5
_FORMULAS_SIDE_BY_SIDE = 3
_FORMULA_TIMES = 41
_TYPES_SHOWN = 12
_VISIBLE_MOTION = 0.1
# A fraction with more digits than this above or below the line is shown as a decimal.
_MOST_DIGITS = 12
_MAGNETIZATION = Caption(
    "compares the magnetization.", "The magnetization{of} in theory, and simulated with its standard error."
)
_CORRELATIONS = Caption(
    "compares the correlations.", "Correlations{of} in theory, each beside its simulation with the standard error."
)
_TYPES = Caption("compares each type.", "Each type's magnetization{of}, at the time at which it agrees least.")


def shown_times(steps: int, most: int) -> list[int]:
    """The times to show: all of them, or the first few and then ever fewer."""
    if steps < most:
        return list(range(steps + 1))
    return sorted({*range(6), *np.geomspace(6, steps, most - 6).round().astype(int).tolist()})


@dataclass(frozen=True, eq=False)
class _Column:
    """One observable of a result, from the time `first` on."""

    title: Any
    result: Observables
    observable: str
    first: int
    values: Any
    errors: Any

    def cell(self, t: int) -> Any:
        if t < self.first:
            return ""
        value = self.values[t - self.first]
        error = None if self.errors is None else float(self.errors[t - self.first])
        if isinstance(self.result, Simulation):
            return fixed(value, PLACES) if error is None else with_error(value, error)
        if isinstance(self.result, Evolution):
            method = self.result.method_at(self.observable, t, self.first)
            return computed(value, error, method, self.result.digits or MOST_PLACES)
        return computed(value, error, "rounded", MOST_PLACES)


def _correlations(result: Observables) -> dict[int, tuple[Any, Any]]:
    """C(t, s) and its errors at the waiting times, or else at s = 0 and 1."""
    if result.C is None or result.C_waiting:
        return {s: (column, result.C_waiting_error.get(s)) for s, column in result.C_waiting.items()}
    errors = result.C_error
    firsts = {s: result.index_of(s) for s in (0, 1) if result.index_of(s) < result.steps}
    return {s: (result.C[i:, i], None if errors is None else errors[i:, i]) for s, i in firsts.items()}


def _columns(result: Observables, annealed: Evolution | None) -> list[_Column]:
    columns = [_Column(math("m(t)"), result, "m", 0, result.m, result.m_error)]
    if annealed is not None and isinstance(result, Evolution) and parting_step(result, annealed) is not None:
        columns.append(_Column("annealed m(t)", annealed, "m", 0, annealed.m, annealed.m_error))
    correlations = _correlations(result)
    for s, pair in correlations.items():
        columns.append(_Column(math(f"C(t, {s})"), result, "C", result.index_of(s), *pair))
    if annealed is not None and (s := max(correlations, default=0)):
        columns.append(_Column(f"annealed C(t, {s})", annealed, "C", result.index_of(s), *_correlations(annealed)[s]))
    if isinstance(result, Simulation) and result.damage is not None:
        columns.append(_Column("damage", result, "damage", 0, result.damage, result.damage_error))
    elif result.overlap is not None:
        errors = result.overlap_error
        columns += [
            _Column(math("m̂(t)"), result, "m_hat", 0, result.m_hat, result.m_hat_error),
            _Column(math("C12(t)"), result, "overlap", 0, result.overlap, errors),
            _Column(math("d(t)"), result, "overlap", 0, result.distance, None if errors is None else errors / 2),
        ]
    return columns


def series(result: Observables, annealed: Evolution | None = None, most: int = 101) -> Iterator[Block]:
    columns = _columns(result, annealed)
    after_waiting = (s + i for s in map(result.index_of, result.C_waiting) for i in (0, 1, 2) if s + i <= result.steps)
    times = sorted({*shown_times(result.steps, most), *after_waiting})
    is_exact = isinstance(result.m[-1], sympy.Basic) and getattr(result, "method", "") != "truncated"
    if is_exact and len(expression_text(result.m[-1])) > _LONGEST_IN_A_TABLE:
        for t in times:
            for column in columns:
                if t >= column.first and isinstance(column.title, Math):
                    yield Equation(math(column.title.text.replace("(t", f"({t}")), column.cell(t))
        return
    rows = [[significant(result.times[t]), *(column.cell(t) for column in columns)] for t in times]
    yield Table([math("t"), *(column.title for column in columns)], rows)
    if len(times) <= result.steps:
        yield Paragraph("Some times are left out here; the JSON has them all.")


def parting(quenched: Evolution, annealed: Evolution) -> Paragraph:
    step = parting_step(quenched, annealed)
    if step is None:
        return Paragraph("The annealed m(t) does not part from the quenched one in these steps, to within the errors.")
    return Paragraph(f"The annealed m(t) parts from the quenched one at step {step}.")


def evolution(result: Evolution, annealed: Evolution | None = None) -> Iterator[Block]:
    yield Note(f"Method: {result.method}{', for the annealed model' * result.annealed}. {result.detail}")
    yield from series(result, annealed)
    if annealed is not None:
        yield parting(result, annealed)
    yield from series_by_type(result)


def run_description(run: Simulation) -> str:
    given = run.parameters
    kind = "annealed run" if given["annealed"] else "run"
    text = f"{given['runs']:,} {kind}s" if given["runs"] > 1 else f"1 {kind}"
    text += f" of N = {given['nodes']:,}"
    if given["replicas"] > 1:
        text += f" with {given['replicas']:,} replicas each"
    if given["update"] not in (Synchronous.name, SecondOrder.name):
        text += f", under {given['update']} update"
    if given.get("has_rates"):
        text += " with the model's rates"
    if "wiring" in given:
        text += f", wired as {given['wiring'] if len(given['wiring']) < _LONGEST_WIRING else 'blocks'}"
    text += f", at p = {rational_text(given['noise'])}"
    if given["noise_model"] != OutputNoise.name:
        text += f" of {given['noise_model']} noise"
    if given["noise_hat"] is not None:
        text += f" (in the second copy, {rational_text(given['noise_hat'])})"
    starts = ", ".join(map(rational_text, given["m0"].split(",")))
    text += f" from {given['start']} (m(0) = {starts})" if "start" in given else f" from m(0) = {starts}"
    text += f", seed {run.seed}. {error_note(run)}"
    if run.cut_ensemble:
        text += f" The rules are those of the cut ensemble, {run.cut_ensemble}."
    return text


def error_note(run: Simulation) -> str:
    if run.parameters["runs"] > 1:
        return "Errors are standard errors between runs."
    if run.damage_error is not None:
        return "The damage has the standard error of the replicas. For one of m, C or the avalanches, take more runs."
    return "One run gives no error, so it is unknown how many of these digits hold. Take more runs."


def simulation(run: Simulation, theory: Avalanche | None = None, remark: str = "") -> Iterator[Block]:
    """The run's series, and for a model each node's activity at a few times. `theory` goes beside its avalanches."""
    yield Paragraph(run_description(run))
    yield from series(run)
    yield from series_by_type(run)
    yield from avalanches.of_run(run, theory, remark)
    yield from _courses(run)


def _courses(run: Simulation) -> Iterator[Block]:
    """Each node at a few times, and each observed formula at more."""
    samples = run.parameters["runs"] * run.parameters["replicas"]
    copy = "" if run.overlap is None else ", in the first copy"

    def meaning(event: str) -> Paragraph:
        if samples == 1:
            return Paragraph(f"The state of the one sample{copy}. Take more replicas for a probability.")
        return Paragraph(
            f"The share of {samples:,} independent samples in which {event}{copy}, with its standard error."
        )

    shown_errors = []
    if run.activity is not None:
        shown = np.unique(np.linspace(0, run.steps, _TIMES_SHOWN).round().astype(int)).tolist()
        names = run.display_names
        rows = [[names[node], *sampled_cells(run.activity, run.activity_error, node, shown)] for node in run.activity]
        yield Heading("Activity of each node")
        yield meaning("a node is on")
        yield from about_levels(run.levels or {}, run.labels or {}, run.activity)
        yield Table(["node", *(f"t = {significant(run.times[i])}" for i in shown)], rows)
        yield from _motion_between(run, shown)
        if len(shown) <= run.steps:
            yield Paragraph("The JSON, the CSV and the heat map have every time.")
        shown_errors += [errors[shown] for errors in (run.activity_error or {}).values()]
    if run.observed is not None:
        shown = shown_times(run.steps, _FORMULA_TIMES)
        yield Heading("Observed formulas")
        yield meaning("a formula holds")
        yield from _formula_tables(run, run.observed, shown)
        shown_errors += [errors[shown] for errors in (run.observed_error or {}).values()]
    # An event of probability x is missed by n samples with the probability (1 − x)^n < exp(−n x), and exp(−3) < 5%.
    if samples > 3 and not all(errors.all() for errors in shown_errors):
        yield Paragraph(
            f"An error of 0 means that all samples agree. The true share is then within about {3 / samples:.2g} of "
            "theirs, at 95% confidence."
        )


def formula_titles(formulas: Iterable[str]) -> tuple[dict[str, str], list[Paragraph]]:
    """Each formula's title in a table. One that is too long stands above the table, under a number."""
    titles = {}
    long_ones = []
    for number, formula in enumerate(formulas, 1):
        titles[formula] = printable(formula)
        if len(titles[formula]) > _LONGEST_IN_A_TABLE:
            long_ones.append(Paragraph(f"Formula {number} is {titles[formula]}"))
            titles[formula] = f"formula {number}"
    return titles, long_ones


def _formula_tables(run: Simulation, observed: dict[str, np.ndarray], shown: list[int]) -> Iterator[Block]:
    """A column for each formula."""
    titles, long_ones = formula_titles(observed)
    yield from long_ones
    columns = [[titles[formula], *sampled_cells(observed, run.observed_error, formula, shown)] for formula in observed]
    times = [math("t"), *(significant(run.times[i]) for i in shown)]
    for first in range(0, len(columns), _FORMULAS_SIDE_BY_SIDE):
        header, *rows = zip(times, *columns[first : first + _FORMULAS_SIDE_BY_SIDE], strict=True)
        yield Table(header, rows)
    if len(shown) <= run.steps:
        yield Paragraph("Some times are left out here; the JSON, the CSV and the figure have them all.")


def _motion_between(run: Simulation, shown: list[int]) -> Iterator[Block]:
    """A note on nodes that move between the columns: a pulse, or a cycle whose period divides their spacing."""
    names = run.display_names
    moving = []
    for node, values in run.require_activity().items():
        hidden = max(values.max() - values[shown].max(), values[shown].min() - values.min())
        error = 0 if run.activity_error is None else run.activity_error[node].max()
        if hidden > _VISIBLE_MOTION + 4 * error:
            moving.append(f"{names[node]} from {values.min():.2g} to {values.max():.2g}")
    if moving:
        yield Paragraph(f"Between these times some nodes move further, and range: {'; '.join(moving)}.")


def trajectory_law(law: TrajectoryLaw) -> Iterator[Block]:
    yield Paragraph(f"The law of a site's trajectory to t = {law.steps} ({law.method}).")
    no_flip = Math("P(no flip)", r"P(\text{no flip})")
    times = range(1, law.steps + 1)
    if law.method != "sampled":
        for left, value in (*((math(f"m({t})"), law.m(t)) for t in times), (no_flip, law.never_flips)):
            yield Equation(left, sympy.Float(value, 10) if isinstance(value, float) else value)
        return
    errors = {t: law.moment_error([t]) for t in times}
    rows = [[math(f"m({t})"), with_error(law.m(t), errors[t]) if errors[t] else fixed(law.m(t))] for t in times]
    yield Table(["", "value"], [*rows, [no_flip, with_error(law.never_flips, law.error)]])
    yield Paragraph("An error bounds the standard error. A value with none is exact.")


def evidence(result: Verification) -> Iterator[Block]:
    """The comparisons on which the verdict rests, after a paragraph about the simulation."""
    yield Note(f"{run_description(result.simulation)} {getattr(result.prediction, 'detail', '')}")
    # With every error shown, one table would be too wide for a terminal or a page.
    yield _comparisons(result, {"m"}, _MAGNETIZATION)
    if any(each.observable != "m" for each in result.comparisons):
        yield _comparisons(result, {"C", "overlap"}, _CORRELATIONS)
    if worst := worst_of_types(result, _TYPES_SHOWN):
        yield _types(worst, result.simulation)
    if result.annealed:
        yield parting(result.prediction, result.annealed)
    if result.finite_size or result.notes:
        yield Heading("The exact chain at finite N")
        yield from map(Note, result.notes)
    if result.finite_size:
        yield from finite_size(result.finite_size)


def verification(result: Verification) -> Iterator[Block]:
    yield from evidence(result)
    if result.finite_size and result.finite_size.failures:
        yield Heading("Verdict: the exact chain disagrees")
    elif result.agrees is None:
        yield Heading("Verdict: inconclusive")
    else:
        yield Heading(f"Verdict: the simulation {result.verdict}")
    legend = ""
    if any(each.verdict != "agrees" for each in result.comparisons):
        legend = " In the table, ! marks a failure and ? a test without force."
    yield Note(result.reason + legend)


def _comparisons(result: Verification, observables: set[str], caption: Caption) -> Table:
    """A table of those observables. C(t, s) is shown at one s: the first after 0, if there is one."""
    found = {(each.observable, each.t, each.s): each for each in result.comparisons}
    waits = sorted({each.s for each in result.comparisons if each.s is not None})
    s = next((s for s in waits if s), waits[0] if waits else None)
    times = shown_times(result.simulation.steps, 13)
    header: list[Any] = [math("t")]
    rows = [[significant(result.simulation.times[t])] for t in times]
    waiting_time = (s or 0) * result.simulation.dt
    for name, origin, title in (("m", None, "m(t)"), ("C", s, f"C(t, {waiting_time})"), ("overlap", None, "C12(t)")):
        if name not in observables or not any(each.observable == name for each in result.comparisons):
            continue
        header += [math(title), "simulated"]
        for t, row in zip(times, rows, strict=True):
            row += _side_by_side(found.get((name, t, origin)))
        if name == "m" and (annealed := result.annealed):
            assert annealed.m_error is not None
            header.append("annealed")
            for t, row in zip(times, rows, strict=True):
                row.append(computed(annealed.m[t], annealed.m_error[t], annealed.method))
    if any(each.verdict != "agrees" and each.observable in observables for each in result.comparisons):
        caption = replace(caption, about=f"{caption.about} The sign ! marks a failure, and ? a test without force.")
    return Table(header, rows, caption)


def _types(worst: list[Comparison], run: Simulation) -> Table:
    rows = [
        [each.site_type, significant(run.times[each.t]), *_side_by_side(each), f"{each.tolerance:.2g}"]
        for each in worst
    ]
    count = len(run.m_by_type or ())
    title = "type" if len(worst) == count else f"worst {len(worst)} of {count:,} types"
    return Table([title, "worst t", math("m(t)"), "simulated", "tolerance"], rows, _TYPES)


def _side_by_side(each: Comparison | None) -> list[str]:
    if each is None:
        return ["", ""]
    mark = {"agrees": "", "disagrees": " !", "inconclusive": " ?"}[each.verdict]
    predicted = computed(each.predicted, each.predicted_error, each.method)
    return [predicted, with_error(each.simulated, each.standard_error) + mark]


def finite_size(result: FiniteSize) -> Iterator[Block]:
    yield from _expansions(result) if result.expansions else _fits(result)
    pairs = zip(result.annealed_sizes, result.annealed_gaps, strict=True)
    if gaps := ", ".join(f"{round(gap, 12) + 0:.2g} at N = {n:,}" for n, gap in pairs):
        yield Paragraph(f"The annealed model's exact chain differs from its own limit in m(2) by {gaps}.")


def _expansions(result: FiniteSize) -> Iterator[Block]:
    smallest = result.sizes[0]
    text = (
        "Averaged over all networks of N nodes, these are polynomials in 1/N. The constant term must equal the "
        f"quenched theory, and the value at N = {smallest} must equal a brute-force chain."
    )
    if result.places is not None:
        text += f" Some probabilities are irrational, so equal means to {result.places} decimal places."
    yield Paragraph(text)
    header = ["", "constant", "coefficient of 1/N", "theory", f"at N = {smallest}", "brute force"]
    caption = Caption("tests the first steps exactly.", "The first steps{of} at finite $N$, as polynomials in $1/N$.")
    yield Table(header, [_expansion_row(each, result) for each in result.expansions], caption)


def _expansion_row(each: Expansion, result: FiniteSize) -> list[Any]:
    def number(value: sympy.Rational) -> Any:
        if result.places is None and max(abs(value.p), value.q) < 10**_MOST_DIGITS:
            return value
        return f"≈ {significant(round(float(value), result.places or 300) + 0)}"

    theory = _outcome(each.equals_theory, each.theory, each.constant)
    if each.theory is None:
        for row in result.extrapolations:
            if row.observable == each.observable:
                theory = computed(row.predicted, row.predicted_error, "rounded")
    brute_force = _outcome(each.equals_brute_force, each.brute_force, each.smallest)
    name = math(each.observable)
    name = replace(name, latex=re.sub(r"m_(\d+)", r"m_{\1}", name.latex))
    return [name, number(each.constant), number(each.correction), theory, number(each.smallest), brute_force]


def _outcome(holds: bool | None, other: sympy.Rational | None, value: sympy.Rational) -> str:
    if other is None:
        return "not tested"
    return "equal" if holds else f"off by {sympy.N(other - value, 2):.1e} !"


def _fits(result: FiniteSize) -> Iterator[Block]:
    listed = [str(n) for n, whole in zip(result.sizes, result.exhaustive, strict=True) if whole]
    how = f"every network at N = {', '.join(listed)} and drawn ones beyond" if listed else "drawn networks"
    yield Paragraph(f"The chain, averaged over {how}, with a quadratic fit in 1/N. It does not enter the verdict.")
    fits = result.extrapolations
    labels = [*map(str, result.sizes), "fit, ∞", "theory"]
    values = zip(labels, *(_values(result, each) for each in fits), strict=True)
    caption = Caption("extrapolates small networks.", "The first steps{of} at finite $N$, and their limit.")
    yield Table([math("N"), *(math(each.observable) for each in fits)], list(values), caption)


def _values(result: FiniteSize, fit: Extrapolation) -> Iterator[str]:
    """A cell for each size, for the fit, and for the theory."""
    for exhaustive, value, error in zip(result.exhaustive, fit.values, fit.errors, strict=True):
        yield fixed(value, PLACES) if exhaustive else with_error(value, error)
    yield with_error(fit.limit, fit.error) + ("" if fit.consistent else ", apart")
    yield computed(fit.predicted, fit.predicted_error, "rounded")
