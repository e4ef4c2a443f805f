"""Asynchronous attractors as decision diagrams, by AEON. This runs as a process of its own: see `attractors`.

A *module* is a set of nodes that all lead to each other, and that nothing else leads to. It runs by itself, so if its
attractors are fixed points, the network can be solved once for each, with the module pinned. An input is the smallest
case. AEON gets what is left when no module settles.
"""

import faulthandler
import json
import os
import pickle
import signal
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from biodivine_aeon import (
    AsynchronousGraph,
    Attractors,
    Bdd,
    BddVariableSet,
    BooleanNetwork,
    ColoredVertexSet,
    Reachability,
)

from symbn.boolean.circuit import Circuit
from symbn.interrupts import end_with_parent
from symbn.statespace.logic import Logic, core_of, without_constants

Found = tuple[int, str, list[str]]
"""An attractor's size, its pattern and its least states."""

# AEON reads a formula by recursion, and as a tree. One that is deeper or longer goes through its diagram first.
_DEEPEST = 200
_LONGEST = 20_000
# AEON returns nothing until it has all that was asked for, so it is asked for ever more.
_FIRST_BATCH = 16


def closed_classes(logic: Logic, listed: int) -> Iterator[Found]:
    """Each attractor, with that many of its states."""
    nodes = list(logic)
    waiting: list[tuple[Logic, dict[str, bool], dict[str, bool]]] = [(logic, {}, {})]
    while waiting:
        rules, known, pinned = waiting.pop()
        rules, values = without_constants(rules, pinned)
        values |= known
        if not rules:
            state = "".join(str(int(values[node])) for node in nodes)
            yield 1, state, [state]
        elif (choices := _settled_module(rules)) is not None:
            waiting += [(rules, values, choice) for choice in reversed(choices)]
        else:
            for states in _attractors_of_whole(rules):
                yield _described(states, list(rules), values, nodes, listed)


def _settled_module(logic: Logic) -> list[dict[str, bool]] | None:
    """The fixed points of some module that has a few of them and no other attractor."""
    core = core_of(logic)
    for module in _modules(core):
        if len(module) == len(core) > 1:
            # To try it would be to do all the work twice.
            return None
        graph = _graph(module)
        found = Attractors.attractors({"graph": graph, "solution_count": _FIRST_BATCH})
        if len(found) < _FIRST_BATCH and all(states.is_singleton() for states in found):
            return [next(iter(states.vertices())).to_named_dict() for states in found]
    return None


def _modules(logic: Logic) -> list[Logic]:
    """The modules, the smallest first."""
    bits = {node: 1 << number for number, node in enumerate(logic)}
    ancestors = dict(bits)
    has_grown = True
    while has_grown:
        has_grown = False
        for node, rule in logic.items():
            before = ancestors[node]
            for source in rule.inputs:
                ancestors[node] |= ancestors[source]
            has_grown |= ancestors[node] != before
    groups: dict[int, Logic] = {}
    for node, rule in logic.items():
        groups.setdefault(ancestors[node], {})[node] = rule
    return sorted((group for mask, group in groups.items() if mask.bit_count() == len(group)), key=len)


def _attractors_of_whole(logic: Logic) -> Iterator[ColoredVertexSet]:
    """The attractors of the whole, from those of the core.

    Hold the core in one state of such an attractor, and let the other nodes come to rest. Every state whose core is in
    that attractor can reach the result, so what the result reaches is an attractor of the whole.
    """
    core = core_of(logic)
    whole = _graph(logic)
    for states in _attractors(whole if len(core) == len(logic) else _graph(core)):
        if len(core) == len(logic):
            yield states
        else:
            _, at_rest = without_constants(logic, next(iter(states.vertices())).to_named_dict())
            yield Reachability.forward_superset(whole, whole.mk_subspace(at_rest))


def _attractors(graph: AsynchronousGraph) -> Iterator[ColoredVertexSet]:
    candidates = Attractors.transition_guided_reduction(graph)
    seen = graph.mk_empty_colored_vertices()
    batch = _FIRST_BATCH
    while True:
        found = Attractors.xie_beerel({"graph": graph, "solution_count": batch}, candidates)  # type: ignore[arg-type]
        for states in found:
            if not states.is_subset(seen):
                seen = seen.union(states)
                yield states
        if len(found) < batch:
            return
        batch *= 8


def _graph(logic: Logic) -> AsynchronousGraph:
    # Two question marks: a link of either sign, which may also have no effect.
    links = [f"{source} -?? {node}" for node, rule in logic.items() for source in rule.inputs]
    return AsynchronousGraph(BooleanNetwork(list(logic), links, None, [_formula(rule) for rule in logic.values()]))


def _formula(rule: Circuit) -> str:
    def written(template: str, *operands: tuple[str, int]) -> tuple[str, int]:
        """A gate's text and depth, from those of its operands."""
        texts, depths = zip(*operands, strict=True)
        if max(depths) >= _DEEPEST or sum(map(len, texts)) > _LONGEST:
            raise OverflowError
        return template.format(*texts), max(depths) + 1

    binary = [partial(written, template) for template in ("({} & {})", "({} | {})", "({} ^ {})")]
    inputs = [(name, 0) for name in rule.inputs]
    try:
        return rule.walk(inputs, binary, partial(written, "!{}"), lambda on: (str(on).lower(), 0))[0]
    except OverflowError:
        return _normal_form(rule)


def _normal_form(rule: Circuit) -> str:
    variables = BddVariableSet(list(rule.inputs))
    inputs = [variables.mk_literal(name, True) for name in rule.inputs]
    diagram = rule.walk(inputs, (Bdd.l_and, Bdd.l_or, Bdd.l_xor), Bdd.l_not, variables.mk_const)
    terms = []
    for clause in diagram.to_dnf():
        literals = [("" if value else "!") + variables.get_variable_name(x) for x, value in clause.items()]
        terms.append(_joined(literals, "&") if literals else "true")
    return _joined(terms, "|") if terms else "false"


def _joined(terms: list[str], sign: str) -> str:
    """The terms as a balanced tree."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return f"({_joined(terms[:half], sign)} {sign} {_joined(terms[half:], sign)})"


def _described(
    states: ColoredVertexSet, free: list[str], values: dict[str, bool], nodes: list[str], listed: int
) -> Found:
    fixed = values | (states.vertices().enclosing_named_subspace() or {})
    pattern = "".join(str(int(fixed[node])) if node in fixed else "*" for node in nodes)
    template = "".join(str(int(values[node])) if node in values else "{}" for node in nodes)
    diagram = states.to_bdd()
    least = [template.format(*state) for state in islice(_ascending(diagram, len(free)), listed)]
    return diagram.cardinality(exact=True), pattern, least


def _ascending(diagram: Bdd, variables: int) -> Iterator[str]:
    """The states of a set. The diagram's variables are the nodes, in their order."""
    waiting = [(diagram.root(), "")]
    while waiting:
        pointer, start = waiting.pop()
        if len(start) == variables:
            yield start
            continue
        variable = diagram.node_variable(pointer)
        is_tested = variable is not None and int(variable) == len(start)
        low, high = diagram.node_links(pointer) if is_tested else (pointer, pointer)
        waiting += [(branch, start + bit) for branch, bit in ((high, "1"), (low, "0")) if not branch.is_zero()]


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    logic, listed, seconds, most_bytes, parent = pickle.load(sys.stdin.buffer)
    end_with_parent(parent)
    # Off Linux, this is what ends an orphan: no Python thread can run while AEON does.
    faulthandler.dump_traceback_later(seconds, exit=True)
    # Windows has no such limits, and a stricter one may already hold. AEON aborts when it is refused memory.
    with suppress(ImportError, ValueError, OSError):
        import resource

        most_bytes = min(most_bytes, os.sysconf("SC_PHYS_PAGES") * resource.getpagesize() // 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] < most_bytes:
            resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    for size, pattern, states in closed_classes(logic, listed):
        # Python limits the length of a decimal number, but not of a hexadecimal one.
        print(json.dumps([hex(size), pattern, states]), flush=True)


if __name__ == "__main__":
    _main()
