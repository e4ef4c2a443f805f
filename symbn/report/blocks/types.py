"""Types of sites in a report: their maps, their series, and a model's damage beside its null models."""

from collections.abc import Iterator
from typing import Any

import sympy

from symbn.dynamics.run import Observables
from symbn.exact.decimals import MOST_PLACES, PLACES, computed, fixed, significant, with_error
from symbn.exact.expression import expression_text
from symbn.exact.real import Real
from symbn.report.algebra import Subscripted
from symbn.report.blocks.phrases import clipped, in_a_row
from symbn.report.document import Block, Equation, Heading, Math, Paragraph, Table, joined, math, prose, sentences
from symbn.theory.findings import NOT_STATIONARY, Influence, Subject, TypeEquation

_NAMED_TYPES = 8
_TIMES_SHOWN = 5
# In characters; longer exact values become equations.
_LONGEST_IN_A_TABLE = 20
KEPT = {"lifted": "rules and graph", "degrees": "rules and degrees", "uniform": "rules alone"}
"""What each null model keeps of a model."""


def _indexed(letter: str, name: str, argument: str = "") -> Math:
    return Math(f"{letter}_{name}{argument}", Subscripted(f"{letter}_{name}").latex + math(argument).latex)


def _shown(expression: sympy.Expr, variables: set[sympy.Symbol]) -> sympy.Expr:
    return expression.xreplace({symbol: Subscripted(symbol.name) for symbol in expression.free_symbols & variables})


def equations(subject: Subject, types: tuple[TypeEquation, ...]) -> Iterator[Block]:
    variables = {each.variable for each in types} | {symbol for each in types for symbol, _ in each.definitions}
    yield from (_of_nodes if types[0].own is None else _of_blocks)(subject, types, variables)
    yield prose("The noise has $θ = 1 − 2p = tanh β$.")


def _of_blocks(subject: Subject, types: tuple[TypeEquation, ...], variables: set[sympy.Symbol]) -> Iterator[Block]:
    yield prose("A site of type $a$ reads inputs of the mean $x_a$, in the magnetizations of the types:")
    yield from (Equation(_indexed("x", each.name), _shown(each.on_links, variables)) for each in types)
    groups: dict[Any, list[TypeEquation]] = {}
    for each in types:
        groups.setdefault((each.rules, each.share), []).append(each)
    for group in groups.values():
        first = group[0]
        assert first.own is not None
        names = in_a_row([each.name for each in group[:_NAMED_TYPES]], len(group)).text
        index, opening = (first.name, f"Type {names} has") if len(group) == 1 else ("a", f"Types {names} each have")
        yield Paragraph(f"{opening} the rules {first.rules}, and the share {expression_text(first.share)}.")
        for (letter, argument), value in zip((("f", "(m)"), ("F", "(m, m̂, C)"), ("u", "(m)")), first.own, strict=True):
            if value is not None:
                yield Equation(_indexed(letter, index, argument), value)
    use = "A site of type $a$ that updates has the mean output $f_a(x_a)$"
    if subject.ensemble.has_memory:
        use += ". If it reads its own spin, $u_a(x_a) (m_a − x_a)$ is added, and no $F$ is given."
    else:
        use += (
            ". Two such outputs have the mean product $F_a$, with $m$, $m̂$ and $C$ each mixed by the row, as in $x_a$."
        )
        if subject.dynamics.update.is_all_at_once:
            use += " So $m_a(t+1) = f_a(x_a(t))$."
    yield prose(f"{use} The means over all sites weigh the types by their shares.")


def _of_nodes(subject: Subject, types: tuple[TypeEquation, ...], variables: set[sympy.Symbol]) -> Iterator[Block]:
    in_steps = subject.dynamics.update.is_all_at_once
    given = "A node's magnetization at $t + 1$" if in_steps else "The mean output of a node that updates"
    yield prose(f"{given}, in the magnetizations at $t$. A node is on with the probability $(1 + m)/2$.")
    for each in types:
        left = _indexed("m", each.name, "(t+1)") if in_steps else _indexed("f", each.name)
        yield Equation(left, _shown(each.f, variables))
        yield from (Equation(Subscripted(symbol.name), _shown(part, variables)) for symbol, part in each.definitions)
    if any(each.definitions for each in types):
        yield prose("Each $u$ is a part of a long sum, and is given below its node.")
    yield prose(
        "For two copies or two times, multiply out the product of a node's two equations, and replace each "
        "$m_j m̂_j$ by $C_j$. That is $F$. A node that reads itself reads a random copy of itself."
    )
    yield Paragraph(NOT_STATIONARY)


def eigenvalue_sentence(value: Real) -> Paragraph:
    low, high = value.ends(12)
    outcome = "grows" if low > 1 else "dies out" if high < 1 else "is marginal" if low == high else "is nearly marginal"
    return joined(
        prose("At $m = 0$ the influences have the largest eigenvalue "),
        f"{value.text(7)}: there a small damage of the lift {outcome}.",
    )


def influence(found: Influence) -> Iterator[Block]:
    yield Heading("Influences in uniformly random states")
    yield prose("Entry $(a, b)$ of the matrix is the probability that a flip of node $b$ changes the rule of node $a$.")
    yield Table(
        ["", "value"], [["largest eigenvalue", found.eigenvalue], ["mean row sum, the sensitivity", found.sensitivity]]
    )
    yield sentences(
        eigenvalue_sentence(found.eigenvalue),
        "This is the criterion of Pomerance et al. It takes no account of noise, nor of where the activities go later.",
        "An input node that keeps its value has the eigenvalue 1 by itself." if found.eigenvalue.rational == 1 else "",
    )


def series_by_type(result: Observables) -> Iterator[Block]:
    """A row for each type, at the first times and the last."""
    if result.m_by_type is None:
        return
    times = sorted({*range(min(_TIMES_SHOWN - 1, result.steps)), result.steps})
    errors = result.m_by_type_error

    def cell(name: str, t: int) -> Any:
        assert result.m_by_type is not None
        value, error = result.m_by_type[name][t], None if errors is None else float(errors[name][t])
        if method := getattr(result, "method", None):
            return computed(value, error, method, getattr(result, "digits", None) or MOST_PLACES)
        return fixed(value, PLACES) if error is None else with_error(value, error)

    yield Heading("Magnetization of each type")
    rows = [[clipped(name), *(cell(name, t) for t in times)] for name in result.m_by_type]
    if any(isinstance(row[-1], sympy.Basic) and len(expression_text(row[-1])) > _LONGEST_IN_A_TABLE for row in rows):
        for name in result.m_by_type:
            yield from (Equation(_indexed("m", name, f"({t})"), cell(name, t)) for t in range(result.steps + 1))
        return
    yield Table(["type", *(f"t = {significant(result.times[t])}" for t in times)], rows)
    if len(times) <= result.steps:
        yield Paragraph("The JSON has every time.")
