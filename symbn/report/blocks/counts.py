"""The mean numbers of attractors of an ensemble."""

from collections.abc import Iterator

import sympy

from symbn.exact.decimals import readable, with_error
from symbn.exact.real import Real
from symbn.report.blocks.phrases import counted
from symbn.report.document import Block, Equation, Heading, Math, Note, Paragraph, Table, joined, math, prose, sentences
from symbn.report.tex import TexWriter
from symbn.report.text import cell_text
from symbn.theory.counts import Growth
from symbn.verify.results import AttractorCounts

_NAMES = {1: "fixed points", 2: "2-cycles"}
_DIGITS = 6
_LISTED_PERIODS = 24
_LONGEST_FRACTION = 200


def counts(result: AttractorCounts) -> Iterator[Block]:
    yield prose(
        "The means are over the networks of the ensemble, in which inputs are drawn uniformly, with replacement. "
        + ("There is no noise." if result.steady else "There is no noise, and all nodes update at once.")
    )
    means = {period: mean for period, mean in result.mean_count.items() if mean is not None}
    formulas = {period: mean for period, mean in means.items() if isinstance(mean, sympy.Expr)}
    for period, formula in formulas.items():
        if formula.is_Rational and formula.p.bit_length() + formula.q.bit_length() > 3 * _LONGEST_FRACTION:
            yield Note(f"The mean number of {_NAMES[period]} is a long fraction; `to_json` gives it whole.")
        else:
            yield Equation(Math(_NAMES[period], rf"\mbox{{{_NAMES[period]}}}"), formula)
    if not any(formula.free_symbols for formula in formulas.values()):
        yield from _table(result)
    yield from map(Note, result.notes)
    if not any(formula.free_symbols for formula in formulas.values()):
        yield Heading("In large networks")
        yield from (growth(each, period) for period, each in result.growth.items())
    if result.cut_ensemble is not None:
        yield Paragraph("These enclosures hold for the whole law of in-degrees. What follows is for the cut law alone.")
        yield Heading(f"The cut ensemble: {result.cut_ensemble.ensemble}")
        yield from list(counts(result.cut_ensemble.result))[1:]


def _table(result: AttractorCounts) -> Iterator[Block]:
    periods = list(result.sampled_count or result.mean_count)
    rows = [[str(period), _cell(result.mean_count.get(period))] for period in periods[:_LISTED_PERIODS]]
    if result.sampled_total is None or result.sampled_total_error is None:
        yield Table(["period", "mean number"], rows)
        return
    for row, period in zip(rows, periods, strict=False):
        row.append(with_error(result.sampled_count[period], result.sampled_count_error[period]))
    if not result.steady:
        rows.append(["all", "", with_error(result.sampled_total, result.sampled_total_error)])
    yield Table(["period", "mean number", "sampled, at least" if result.unfinished else "sampled"], rows)
    longer = periods[_LISTED_PERIODS:]
    yield sentences(
        f"The sample has {counted(result.runs, 'network')}, from the seed {result.seed}.",
        f"The last row includes {counted(len(longer), 'longer period')}, up to {longer[-1]:,}." if longer else "",
        "Errors are standard errors. Where a few rare networks hold most attractors, a sample's mean and error tend "
        "to be too low.",
    )


def _cell(mean: Real | sympy.Expr | None) -> Real | str:
    if mean is None or isinstance(mean, Real):
        return mean or ""
    return str(mean) if mean.is_Integer and abs(mean) < 10**10 else str(sympy.Float(mean, 10))


def growth(result: Growth, period: int = 0) -> Paragraph:
    subject = f"mean number of {_NAMES[period]}" if period else "mean number"
    if result.kind == "unknown":
        return Paragraph(f"There is no formula here for the {subject}. {result.note}")
    law: list[str | Math]
    if result.rate is not None:
        verb = "grows" if result.limit is None else "falls"
        law = [f"{verb} exponentially, as ", math("exp(r N)"), " with ", _equation("r = ", result.rate)]
    elif result.amplitude is not None:
        power = Math(f"A N^({result.exponent})", f"A N^{{{result.exponent}}}")
        law = ["grows as ", power, ", with ", _equation("A = ", result.amplitude)]
    else:
        assert result.limit is not None
        law = ["tends to ", _equation("", result.limit)]
    return sentences(joined("As ", math("N → ∞"), f", the {subject} ", *law, "."), result.note)


def _equation(left: str, value: Real) -> Math:
    text = readable(cell_text(value, _DIGITS))
    return Math(left + text, left + TexWriter(digits=_DIGITS).formula(value))


def in_a_report(result: Growth) -> list[Block]:
    return [Heading("Fixed points of a network without noise"), growth(result, 1)]
