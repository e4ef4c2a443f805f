"""A rule of any width as a decision diagram, in layers. AEON builds the diagram; the sums over it are ours.

Each layer reads one input, and no path skips a layer. A sum over the 2^k rows is then one pass over the nodes, and a
sum over pairs of rows one pass over the pairs of nodes in each layer (pair_sums.py).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from symbn import limits
from symbn.boolean.circuit import INPUT, Circuit, operands_of
from symbn.errors import LimitError

if TYPE_CHECKING:
    from biodivine_aeon import Bdd

# A diagram of no more nodes than this is not worth building again in another order.
_SMALL = 300
_SHORT_CIRCUIT = 1000
# Another order is given up if a part grows to this multiple of the whole, or all parts to 120 MB.
_GROWTH = 10
_MOST_NODES_KEPT = 10**7
# Building is given up after this many nodes in all intermediate results, which take about twenty seconds.
_MOST_NODES_BUILT = 2 * 10**8
_WAY_OUT = "Write the formula so that inputs which act together stand together, or simulate the network."

Nodes = list[tuple[int, int, int]]
"""AEON's list: the layer, and the next node if that input is off and if it is on. 0 and 1 are the constants, and the
root is last."""


@dataclass(frozen=True, eq=False)
class Diagram:
    """Several functions of the same inputs, and a weighted count of those inputs, followed together."""

    order: tuple[int, ...]
    """The position of the input that each layer reads."""
    layers: tuple[np.ndarray, ...]
    """Entry [x, u] is the node of the next layer to which node u leads if its input is x. The root is node 0."""
    outputs: np.ndarray
    """Entry [i, u] is the output of function i at the end u."""
    totals: tuple[int, ...]
    """The weighted count at each end."""

    @property
    def widths(self) -> list[int]:
        """The number of nodes in each layer, and then of ends."""
        return [*(layer.shape[1] for layer in self.layers), len(self.totals)]

    def depends_on(self, position: int) -> bool:
        off, on = self.layers[self.order.index(position)]
        return bool((off != on).any())

    def rows_by_end(self, flipped: int | None = None) -> np.ndarray:
        """Entry [u, n] is how many rows with n inputs on lead to the end u.

        The input at the position `flipped` is left out of n, and rows in which it is off count as −1.
        """
        counts = np.ones((1, 1), dtype=object)
        for position, (off, on), width in zip(self.order, self.layers, self.widths[1:], strict=True):
            if position == flipped:
                following = np.zeros((width, counts.shape[1]), dtype=object)
                np.subtract.at(following, off, counts)
                np.add.at(following, on, counts)
            else:
                following = np.zeros((width, counts.shape[1] + 1), dtype=object)
                np.add.at(following[:, :-1], off, counts)
                np.add.at(following[:, 1:], on, counts)
            counts = following
        return counts


def build_diagram(circuits: Sequence[Circuit], what: str, weights: Sequence[int] | None = None) -> Diagram:
    """The diagram of circuits with the same inputs, in the one of a few orders that has the fewest nodes."""
    order = tuple(range(len(circuits[0].inputs)))
    functions = _from_circuits(circuits, order)
    if functions is None or _size(functions) > _SMALL:
        met = _order_of_a_walk(circuits)
        # A long circuit is slow to build, so it gets a second try only if it must.
        is_short = sum(len(circuit.gates) for circuit in circuits) <= _SHORT_CIRCUIT
        others = _from_circuits(circuits, met) if met != order and (functions is None or is_short) else None
        if others is not None and (functions is None or _size(others) < _size(functions)):
            order, functions = met, others
    if functions is None:
        raise LimitError(
            f"The decision diagram of {what} grows past the limit of {limits.DIAGRAM_NODES:,} nodes. {_WAY_OUT}"
        )
    if _size(functions) > _SMALL:
        order, functions = _by_influence(order, functions)
    limits.require(_size(functions), limits.DIAGRAM_NODES, f"The size of the decision diagram of {what}", _WAY_OUT)
    return _in_layers(order, [nodes_of(function) for function in functions], weights or [0] * len(order), what)


def _size(functions: Sequence[Bdd]) -> int:
    return sum(function.node_count() for function in functions)


def nodes_of(function: Bdd) -> Nodes:
    entries = (map(int, entry.split(",")) for entry in function.data_string().strip("|").split("|"))
    return [(layer, off, on) for layer, off, on in entries]


def _order_of_a_walk(circuits: Sequence[Circuit]) -> tuple[int, ...]:
    """The inputs as a walk from the output meets them, which is their order in a formula."""
    met = []
    for circuit in circuits:
        seen = set()
        pending = [len(circuit.gates) - 1]
        while pending:
            if (number := pending.pop()) not in seen:
                seen.add(number)
                pending += reversed(operands_of(circuit.gates[number]))
                if circuit.gates[number][0] == INPUT:
                    met.append(circuit.gates[number][1])
    return tuple(dict.fromkeys((*met, *range(len(circuits[0].inputs)))))


def _from_circuits(circuits: Sequence[Circuit], order: Sequence[int]) -> list[Bdd] | None:
    """The diagrams, or None if that of some gate is far past the limit."""
    return in_order(circuits, order, 4 * limits.DIAGRAM_NODES, _MOST_NODES_BUILT)


def in_order(circuits: Sequence[Circuit], order: Sequence[int], most_in_one: int, most_in_all: int) -> list[Bdd] | None:
    """AEON's diagrams, whose layer i reads the input `order[i]`.

    None if one gate takes more than `most_in_one` nodes, or all gates together more than `most_in_all`.
    """
    from biodivine_aeon import Bdd, BddVariableSet

    context = BddVariableSet(len(order))
    variables = dict(zip(order, context.variable_ids(), strict=True))
    inputs = [context.mk_literal(variables[position], True) for position in range(len(order))]
    built = 0

    def counted(result: Bdd) -> Bdd:
        nonlocal built
        built += result.node_count()
        if built > most_in_all:
            raise InterruptedError
        return result

    def limited(operation: Callable[..., Bdd]) -> Callable[[Bdd, Bdd], Bdd]:
        return lambda a, b: counted(operation(a, b, limit=most_in_one))

    binary = [limited(operation) for operation in (Bdd.l_and, Bdd.l_or, Bdd.l_xor)]
    try:
        return [c.walk(inputs, binary, lambda a: counted(a.l_not()), context.mk_const, forget=True) for c in circuits]
    except InterruptedError:
        return None


def _by_influence(order: tuple[int, ...], functions: list[Bdd]) -> tuple[tuple[int, ...], list[Bdd]]:
    """The order and diagrams with the inputs that decide most often first, if that makes them smaller."""
    from biodivine_aeon import Bdd

    context = functions[0].__ctx__()
    variables = context.variable_ids()
    most = _size(functions)

    def influence(layer: int) -> int:
        halves = ([function.r_restrict({variables[layer]: x}) for x in (False, True)] for function in functions)
        return sum(off.l_xor(on, limit=_GROWTH * most).cardinality() for off, on in halves)

    try:
        layers = sorted(range(len(order)), key=influence, reverse=True)
    except InterruptedError:
        return order, functions
    literals = {layer: context.mk_literal(variable, True) for layer, variable in zip(layers, variables, strict=True)}
    reordered = []
    built = 0
    for function in functions:
        results = [context.mk_false(), context.mk_true()]
        nodes = nodes_of(function)
        for layer, off, on in nodes[2:]:
            results.append(Bdd.if_then_else(literals[layer], results[on], results[off]))
            built += results[-1].node_count()
            if results[-1].node_count() > _GROWTH * most or built > _MOST_NODES_KEPT:
                return order, functions
        reordered.append(results[len(nodes) - 1])
    return (tuple(order[layer] for layer in layers), reordered) if _size(reordered) < most else (order, functions)


def _in_layers(order: tuple[int, ...], functions: list[Nodes], weights: Sequence[int], what: str) -> Diagram:
    # A state is the weighted count so far, and a node of each function.
    states = [(0, *(len(nodes) - 1 for nodes in functions))]
    layers = []
    size = 0
    for layer, position in enumerate(order):
        numbers: dict[tuple[int, ...], int] = {}
        links = np.empty((2, len(states)), dtype=np.int64)
        for number, (total, *places) in enumerate(states):
            for x in (0, 1):
                pairs = zip(functions, places, strict=True)
                moved = (nodes[place][1 + x] if nodes[place][0] == layer else place for nodes, place in pairs)
                links[x, number] = numbers.setdefault((total + x * weights[position], *moved), len(numbers))
        layers.append(links)
        states = list(numbers)
        size += len(states)
        limits.require(size, 4 * limits.DIAGRAM_NODES, f"In layers, the size of the diagram of {what}", _WAY_OUT)
    outputs = np.array([places for _, *places in states], dtype=bool).T
    return Diagram(order, tuple(layers), outputs, tuple(state[0] for state in states))
