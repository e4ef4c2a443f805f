"""Components with more than two levels, as Boolean nodes: Van Ham's code, with the rules that bioLQM gives it.

A component X with the levels 0, …, L becomes the nodes X_b1, …, X_bL, of which the k-th is on from level k. The level
moves one step at a time towards its target. In a state that codes no level, such as 01, a component is at the level
below its first node that is off. No state leads to such a state, and it lies in no attractor.
"""

from collections.abc import Callable, Mapping, Sequence

from symbn.boolean.circuit import AND, OR, Circuit, CircuitBuilder, table_circuit
from symbn.boolean.dependence import can_be_true, without_idle_inputs
from symbn.boolean.function import circuit_table
from symbn.dynamics.rule import Rule
from symbn.errors import quote, warn
from symbn.formats.base import Model

Levels = Mapping[str, tuple[str, ...]]
"""Each component's Boolean nodes, "at least 1" first."""

_TABULATED_INPUTS = 16
# A rule with no more is left as it was written.
_GATES_FOR_AN_INPUT = 3


def boolean_nodes(highest: Mapping[str, int]) -> dict[str, tuple[str, ...]]:
    """The nodes of components with these highest levels. A Boolean one is its own node."""
    taken = set(highest)
    result = {}
    for component, top in highest.items():
        nodes: tuple[str, ...] = (component,)
        mark = "_b"
        # A name that is taken gets one more underscore.
        while top > 1 and not taken.isdisjoint(nodes):
            nodes, mark = tuple(f"{component}{mark}{k}" for k in range(1, top + 1)), f"_{mark}"
        taken.update(nodes)
        result[component] = nodes
    return result


def model_of_inputs(nodes: Levels, labels: Mapping[str, str]) -> Model:
    """The model in which every component keeps its level. The node that is on from level 2 of X is shown as X:2."""
    model = Model({}, levels={component: own for component, own in nodes.items() if len(own) > 1})
    for component, own in nodes.items():
        model.rules.update(input_rules(own))
        if len(own) > 1:
            model.labels.update({node: f"{labels.get(component) or component}:{k}" for k, node in enumerate(own, 1)})
        elif labels.get(component):
            model.labels[component] = labels[component]
    return model


def coded(nodes: Sequence[str], level: int) -> dict[str, bool]:
    """The values of a component's nodes at that level."""
    return {node: k <= level for k, node in enumerate(nodes, 1)}


def between(builder: CircuitBuilder, nodes: Sequence[str], lowest: int, highest: int | None = None) -> int:
    """The gate that is true while a component is at one of these levels. By default they have no upper end."""
    lowest = max(lowest, 0)
    if lowest > len(nodes) or (highest is not None and highest < lowest):
        return builder.false
    gate = builder.fold(AND, map(builder.input, nodes[:lowest]))
    if highest is None or highest >= len(nodes):
        return gate
    higher = builder.fold(AND, map(builder.input, nodes[lowest : highest + 1]))
    return builder.combine(AND, gate, builder.negate(higher))


def targets(builder: CircuitBuilder, when: Sequence[int], default: int) -> list[int]:
    """For k = 1, 2, …, the gate for "the target is at least k", from disjoint gates for each level, and a default."""
    return [
        builder.negate(builder.fold(OR, when[:k])) if k <= default else builder.fold(OR, when[k:])
        for k in range(1, len(when))
    ]


def overlap(builder: CircuitBuilder, when: Sequence[int]) -> int:
    """The gate that is true where two of these are."""
    seen = twice = builder.false
    for gate in when:
        twice = builder.combine(OR, twice, builder.combine(AND, seen, gate))
        seen = builder.combine(OR, seen, gate)
    return twice


def stepwise(builder: CircuitBuilder, nodes: Sequence[str], at_least: Sequence[int]) -> dict[str, Rule]:
    """The rules of a component's nodes, from its `targets`. Each reads only the nodes that have an effect on it.

    A node goes on only if all below it are on, and goes off only if the one above it is off.
    """
    rules = {}
    for below, (node, wanted) in enumerate(zip(nodes, at_least, strict=True)):
        kept = builder.finish(builder.combine(OR, wanted, between(builder, nodes, below + 2)))
        operands = [builder.true if name in nodes[:below] else builder.input(name) for name in kept.inputs]
        gate = builder.combine(AND, between(builder, nodes, below), builder.include(kept, operands))
        rules[node] = Rule.of(_shortened(without_idle_inputs(builder.finish(gate))))
    return rules


def _shortened(circuit: Circuit) -> Circuit:
    """Logical parameters list their cases one by one, where a decision diagram often has far fewer gates."""
    if len(circuit.inputs) > _TABULATED_INPUTS or len(circuit.gates) <= _GATES_FOR_AN_INPUT * len(circuit.inputs):
        return circuit
    return min(
        circuit, table_circuit(circuit_table(circuit).tolist(), circuit.inputs), key=lambda each: len(each.gates)
    )


def input_rules(nodes: Sequence[str]) -> dict[str, Rule]:
    """The rules with which a component keeps its level."""
    builder = CircuitBuilder()
    return stepwise(builder, nodes, [between(builder, nodes, k) for k in range(1, len(nodes) + 1)])


def held_at(values: Mapping[str, bool]) -> dict[str, Rule]:
    """The rules that take a component's nodes, in their order, to these values."""
    builder = CircuitBuilder()
    return stepwise(builder, list(values), [builder.constant(value) for value in values.values()])


def restored(
    rules: Mapping[str, Rule], stored: Levels, doubt: Callable[[str], None], source: str
) -> dict[str, tuple[str, ...]]:
    """The stored components that still fit the rules, which may have been edited. `doubt` hears of the rest."""
    levels: dict[str, tuple[str, ...]] = {}
    free = set(rules)
    for component, nodes in stored.items():
        has_nodes = component not in rules and 1 < len(nodes) == len(free.intersection(nodes))
        if has_nodes and _moves_stepwise(rules, nodes):
            levels[component] = tuple(nodes)
            free.difference_update(nodes)
        else:
            doubt(f"{source}: the levels of {quote(component)} do not fit the rules, and are left out.")
    return levels


def _moves_stepwise(rules: Mapping[str, Rule], nodes: Sequence[str]) -> bool:
    builder = CircuitBuilder()
    lower = builder.true
    for below, node in enumerate(nodes):
        if rules[node].is_probabilistic:
            return False
        circuit = rules[node].choices[0][1]
        on = builder.include(circuit, [builder.input(name) for name in circuit.inputs])
        allowed = builder.combine(AND, between(builder, nodes, below), lower)
        wrong = builder.choose(on, between(builder, nodes, below + 2), builder.negate(allowed))
        if can_be_true(builder.finish(wrong)):
            return False
        lower = on
    return True


def mention_rewiring(name: str, levels: Levels) -> None:
    if levels:
        warn(f"Rewiring does not keep the levels of {name}: the Boolean nodes that code them are rewired one by one.")
