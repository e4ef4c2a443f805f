"""Estimated stationary states and thresholds of a quenched network with memory."""

from collections.abc import Iterator, Sequence

from symbn.exact.decimals import with_error
from symbn.report.document import Block, Caption, Heading, Note, Paragraph, Table, math
from symbn.theory.memory.estimates import StateEstimate, StationaryEstimates, ThresholdEstimate, ThresholdEstimates

_METHOD = (
    "These are estimates, from Markov closures up to the order shown. Each error comes from the convergence in that "
    "order, and is no bound. The list is not proven complete."
)


def _estimate(value: float, error: float) -> str:
    # What is lost in its error gets no sign.
    return with_error(0.0 if abs(value) < error / 100 else value, error) if error else f"{value: g} (proven)"


def state_table(listed: Sequence[StateEstimate]) -> Iterator[Block]:
    rows = [
        [
            "fixed point" if each.period == 1 else "2-cycle",
            _estimate(each.m, each.m_error),
            _estimate(each.q, each.q_error),
            each.stability,
            str(each.order or ""),
        ]
        for each in listed
    ]
    caption = Caption(
        "lists the estimated states.", "Stationary states of the quenched network, with estimated errors."
    )
    yield Table(["state", math("m"), math("q"), "stability", "order"], rows, caption)


def threshold_table(listed: Sequence[ThresholdEstimate], name: str = "value") -> Iterator[Block]:
    rows = [
        [
            _estimate(each.value, each.value_error),
            each.kind.replace("_", " "),
            ", ".join(f"{round(m, 2) + 0:.2f}" for m in each.m),
            str(each.order),
        ]
        for each in listed
    ]
    caption = Caption("lists the estimated thresholds.", "Thresholds of the quenched network, with estimated errors.")
    yield Table([math("p") if name == "noise" else name, "kind", "near m", "order"], rows, caption)


def _remarks(result: StationaryEstimates | ThresholdEstimates) -> Iterator[Block]:
    yield from (Paragraph(f"Proven: {proof}") for proof in result.proofs)
    yield from map(Note, result.notes)


def states(result: StationaryEstimates) -> Iterator[Block]:
    yield Heading("Stationary states of the quenched network")
    if result.stationary_estimates:
        yield from state_table(result.stationary_estimates)
        if any(each.order for each in result.stationary_estimates):
            yield Paragraph(_METHOD)
    yield from _remarks(result)


def thresholds(result: ThresholdEstimates) -> Iterator[Block]:
    yield Heading("Thresholds of the quenched network")
    if result.threshold_estimates:
        yield from (*threshold_table(result.threshold_estimates, result.parameter), Paragraph(_METHOD))
    elif result.searched:
        yield Paragraph("No threshold was found.")
    if result.searched:
        first, last = result.searched
        yield Paragraph(f"Changes of stability were sought from {result.parameter} = {first:.3g} to {last:.3g}.")
    yield from _remarks(result)
