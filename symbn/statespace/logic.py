"""A network as one circuit for each node, and the reductions that keep its attractors.

A node whose rule is constant has that value on every attractor, under any update, so it can be put into the other
rules. A node that leads to no feedback loop only follows the others: each attractor of the rest, the *core*, belongs to
exactly one attractor of the whole.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

from symbn.boolean.circuit import AND, OR, Circuit, CircuitBuilder

if TYPE_CHECKING:
    from symbn.dynamics.rule import Site

Logic = dict[str, Circuit]
"""In the order of the nodes. They are named by their numbers, so that no user's name reaches a solver."""

# Up to here a truth table is cheap, and shows the inputs that a formula names in vain, as in x | !x.
_TABLE_INPUTS = 10


def logic_of(sites: Sequence[Site]) -> Logic:
    """A probabilistic rule becomes the rule that changes its node whenever one of the choices would.

    That keeps the fixed points and the asynchronous state graph, but not the synchronous one.
    """
    logic = {}
    for number, site in enumerate(sites):
        name = f"x{number}"
        builder = CircuitBuilder()
        inputs = [builder.input(f"x{source}") for source in site.sources]
        choices = [builder.include(circuit, inputs) for weight, circuit in site.rule.choices if weight != 0]
        output = choices[0]
        if len(choices) > 1:
            output = builder.choose(builder.input(name), builder.fold(OR, choices), builder.fold(AND, choices))
        logic[name] = builder.finish(output)
    return logic


def without_constants(logic: Logic, pinned: Mapping[str, bool] | None = None) -> tuple[Logic, dict[str, bool]]:
    """The rules of the nodes that may still vary once these are pinned, and the values of all others."""
    values = dict(pinned or {})
    rules = {node: rule for node, rule in logic.items() if node not in values}
    readers: dict[str, list[str]] = {node: [] for node in logic}
    for node, rule in rules.items():
        for source in rule.inputs:
            readers[source].append(node)
    # The largest rules come last, when most of their inputs may be known.
    waiting = deque(sorted(rules, key=lambda node: len(rules[node].gates)))
    is_waiting = set(waiting)
    while waiting:
        node = waiting.popleft()
        is_waiting.remove(node)
        rules[node] = _simplified(rules[node], values)
        if not rules[node].inputs:
            values[node] = rules.pop(node).evaluate([])
            changed = [reader for reader in readers[node] if reader in rules and reader not in is_waiting]
            waiting += changed
            is_waiting.update(changed)
    return rules, values


def core_of(logic: Logic) -> Logic:
    """The nodes that are on a feedback loop or lead to one."""
    readers = Counter(source for rule in logic.values() for source in rule.inputs)
    outputs = [node for node in logic if not readers[node]]
    for node in outputs:
        for source in logic[node].inputs:
            readers[source] -= 1
            if not readers[source]:
                outputs.append(source)
    return {node: rule for node, rule in logic.items() if readers[node]}


def _simplified(rule: Circuit, values: Mapping[str, bool]) -> Circuit:
    if any(name in values for name in rule.inputs):
        rule = rule.restricted(values)
    idle = _idle_inputs(rule)
    return rule.restricted(dict.fromkeys(idle, False)) if idle else rule


def _idle_inputs(rule: Circuit) -> list[str]:
    """Inputs that have no effect. Of a wide rule, only those that no gate reads."""
    if len(rule.inputs) > _TABLE_INPUTS:
        return rule.unused_inputs()
    columns = _columns(len(rule.inputs))
    table = rule.evaluate(columns, 2**2 ** len(columns) - 1)
    return [name for j, name in enumerate(rule.inputs) if (table & columns[j]) >> 2**j == table & ~columns[j]]


@cache
def _columns(inputs: int) -> list[int]:
    """Bit r of column j is bit j of the row r."""
    return [sum(1 << row for row in range(2**inputs) if row >> j & 1) for j in range(inputs)]
