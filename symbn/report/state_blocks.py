"""What a report adds to a list of stationary states: the frozen core, and attractors of m(t) that are not listed."""

from collections.abc import Iterator, Sequence

from symbn.exact.real import Real
from symbn.report.document import Block, Heading, Paragraph, Table, math, prose
from symbn.theory.motion.long_orbits import LongOrbit
from symbn.theory.results import Cycle, FixedPoint

_ESTIMATE = (
    "The Lyapunov exponent is the mean of ln |slope| for each step of $m(t)$. It is an estimate in floats, with its "
    "standard error; a very long cycle or transient would look the same. This chaos is that of the magnetization, "
    "which never settles. It is not the chaos of damage spreading, in which two copies of a network move apart: "
    "that is decided by the sensitivity, and is what the name of a state refers to."
)


def sensitivity_text(state: FixedPoint | Cycle) -> str:
    values = state.sensitivity if isinstance(state, Cycle) else (state.sensitivity,)
    return " → ".join("none" if value is None else value.text(6) for value in values)


def frozen_core(share: Real | None, note: str) -> Iterator[Block]:
    yield Heading("Frozen core")
    if share is not None:
        yield Table(["share of the sites"], [[share]])
    yield Paragraph(note)


def _kind(orbit: LongOrbit) -> str:
    if orbit.kind == "cycle":
        return f"cycle of period {orbit.period} ({'proven' if orbit.proven else 'estimate'})"
    return "chaotic (estimate)" if orbit.kind == "chaotic" else "undecided"


def _exponent(orbit: LongOrbit) -> str:
    if orbit.lyapunov_exponent is None:
        return "not known" if orbit.period is None else "far below 0"
    if orbit.period is not None:
        return f"{orbit.lyapunov_exponent:.6g}"
    return f"{orbit.lyapunov_exponent:.4f} ± {max(orbit.lyapunov_exponent_error or 0, 1e-4):.4f}"


def long_orbits(found: Sequence[LongOrbit]) -> Iterator[Block]:
    if not found:
        return
    yield Heading("Other attractors of m(t)")
    rows = [[_kind(each), _exponent(each), f"{each.low:.4f} to {each.high:.4f}", f"{each.share:.0%}"] for each in found]
    yield Table(["attractor", "Lyapunov exponent", math("m"), "share of starts"], rows)
    if any(each.kind == "chaotic" for each in found):
        yield prose(_ESTIMATE)
