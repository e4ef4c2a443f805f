"""What a report says about a verdict and its witnesses."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy

from symbn.exact.decimals import PLACES, computed, fixed, significant, with_error
from symbn.report.blocks.series import parting, run_description, shown_times
from symbn.report.document import Block, Caption, Heading, Note, Paragraph, Table, math
from symbn.verify.results import Comparison, Expansion, Extrapolation, FiniteSize, Verification

# A fraction with more digits than this above or below the line is shown as a decimal.
_MOST_DIGITS = 12
_MAGNETIZATION = Caption(
    "compares the magnetization.", "The magnetization{of} in theory, and simulated with its standard error."
)
_CORRELATIONS = Caption(
    "compares the correlations.", "Correlations{of} in theory, each beside its simulation with the standard error."
)


def evidence(result: Verification) -> Iterator[Block]:
    """The comparisons on which the verdict rests, after a paragraph about the simulation."""
    yield Note(f"{run_description(result.simulation)} {getattr(result.prediction, 'detail', '')}")
    # With every error shown, one table would be too wide for a terminal or a page.
    yield _comparisons(result, {"m"}, _MAGNETIZATION)
    if any(each.observable != "m" for each in result.comparisons):
        yield _comparisons(result, {"C", "overlap"}, _CORRELATIONS)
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


def _side_by_side(each: Comparison | None) -> list[str]:
    if each is None:
        return ["", ""]
    mark = {"agrees": "", "disagrees": " !", "inconclusive": " ?"}[each.verdict]
    predicted = computed(each.predicted, each.predicted_error, each.method)
    return [predicted, with_error(each.simulated, each.standard_error) + mark]


def finite_size(result: FiniteSize) -> Iterator[Block]:
    yield from _expansions(result) if result.expansions else _fits(result)
    gaps = ", ".join(
        f"{round(gap, 12) + 0:.2g} at N = {n:,}"
        for n, gap in zip(result.annealed_sizes, result.annealed_gaps, strict=True)
    )
    if gaps:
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
