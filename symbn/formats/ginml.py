"""GINsim's regulatory graphs: GINML, alone (.ginml) or in an archive (.zginml), read as GINsim reads them.

An edge is active from its threshold up to the next threshold between the same two nodes. A logical parameter gives
the target level where its edges are active and no other is. Where no parameter applies the formulas decide, and where
none of those holds the target is 0.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from symbn import files, limits
from symbn.boolean.circuit import AND, NOT, OR, CircuitBuilder
from symbn.boolean.dependence import can_be_true
from symbn.boolean.formula import Syntax, parse_formula
from symbn.dynamics.rule import Rule
from symbn.errors import ParseError, quote
from symbn.formats import levels
from symbn.formats.base import Evidence, Format, Model, Source
from symbn.formats.xml import Element, parse_xml

_ROOT = re.compile(r"<gxl[\s>/]")
_GRAPH = "regulatoryGraph.ginml"
_SIMULATIONS = "reg2dyn_parameters"
# What else an archive may store, by the name of its entry: the elements, and what they are.
_ALTERNATIVES = {
    "initialState": (("initialState", "input"), "named states"),
    "mutant": (("mutant",), "perturbations"),
}
_FORMULA = Syntax(re.compile(r"[^\s()&|!]+|\S"), {"&": AND, "|": OR}, (OR, AND, NOT), (), {"!"}, {}, ignores_case=False)


@dataclass(frozen=True)
class _Edge:
    source: str
    target: str
    threshold: int


def recognises(source: Source) -> bool:
    return files.is_archive(source.content) or (source.first.startswith("<") and bool(_ROOT.search(source.text)))


def parse(source: Source) -> Model:
    if isinstance(source.content, str) or not files.is_archive(source.content):
        return _Graph(parse_xml(source.text, source.name)).model
    entries = files.unpack(source.content, source.name, lambda entry: _is_graph(entry) or _is_side_entry(entry))
    graphs = [entry for entry in entries if _is_graph(entry)]
    graphs = [entry for entry in graphs if PurePosixPath(entry).name == _GRAPH] or graphs
    if len(graphs) != 1:
        raise ParseError(
            f"{source.name} is an archive with {len(graphs) or 'no'} GINML files, and GINsim's .zginml has one. "
            "Unpack it, and give the model's own file."
        )
    model = _Graph(_entry_tree(source, graphs[0], entries[graphs[0]]), is_archived=True).model
    for entry in filter(_is_side_entry, entries):
        model = _with_side_entry(model, source, entry, entries[entry])
    return model


def _is_graph(entry: str) -> bool:
    """The first archives had the one entry `ginml`. macOS adds a hidden twin of each file that it packs."""
    name = PurePosixPath(entry).name
    return entry == "ginml" or (name.lower().endswith(".ginml") and not name.startswith("._"))


def _is_side_entry(entry: str) -> bool:
    return PurePosixPath(entry).name in (*_ALTERNATIVES, _SIMULATIONS)


def _entry_tree(source: Source, entry: str, content: bytes) -> Element:
    inner = Source(content, f"{source.name}, entry {quote(entry, 100)}")
    return parse_xml(inner.text, inner.name)


def _with_side_entry(model: Model, source: Source, entry: str, content: bytes) -> Model:
    """GINsim's user picks among what these store, so none is part of the model. Only priorities change its moves."""
    try:
        root = _entry_tree(source, entry, content)
    except ParseError as error:
        model.remarks.append(f"{error} That entry is no part of the model, which is read without it.")
        return model
    if (name := PurePosixPath(entry).name) in _ALTERNATIVES:
        tags, what = _ALTERNATIVES[name]
        if any(each.name in tags for parent in (root, *root.find("listOfPerturbations")) for each in parent.children):
            return replace(model, unread=(*model.unread, what))
    elif _uses_priorities(root):
        model.remarks.append(
            f"{source.name} stores a simulation with priority classes, which symbn does not follow. "
            "The fixed points are the same without them, but other attractors and time courses may differ."
        )
    return model


def _uses_priorities(simulations: Element) -> bool:
    defined = {each.attributes.get("id", "") for each in simulations.find("priorityClassList")}
    named = {each.attributes.get("updating") for each in simulations.find("parameter")}
    return bool(defined & named) or any(simulations.find("parameter", "priorityClass"))


class _Graph:
    def __init__(self, root: Element, is_archived: bool = False) -> None:
        graphs = list(root.find("graph"))
        if root.name != "gxl" or len(graphs) != 1:
            raise root.error(f"GINML has one graph inside 'gxl', and this {quote(root.name)} has {len(graphs)}.")
        (self.element,) = graphs
        if (kind := self.element.attributes.get("class", "regulatory")) != "regulatory":
            raise self.element.error(f"this graph is {quote(kind)}, and a model is a regulatory graph.")
        self.is_archived = is_archived
        self.remarks: list[str] = []
        self.components = self.read_components()
        self.nodes = levels.boolean_nodes({name: _highest(name, each) for name, each in self.components.items()})
        self.edges: dict[str, _Edge] = {}
        self.thresholds: dict[str, dict[str, list[int]]] = defaultdict(dict)
        """By target and then by source, in ascending order."""
        self.read_edges()
        labels = {name: each.attributes.get("name", "").strip() for name, each in self.components.items()}
        self.model = levels.model_of_inputs(self.nodes, labels)
        for name, each in self.components.items():
            if not each.flag("input"):
                self.model.rules.update(_Function(self, name).rules())
        self.model.remarks.extend(self.remarks)

    def leave_out(self, error: ParseError, what: str) -> None:
        """GINsim saves even what it cannot read, and runs the model without it. In a plain file it may be a typo."""
        if not self.is_archived:
            raise error
        self.remarks.append(f"{error} As in GINsim, {what} is left out.")

    def read_components(self) -> dict[str, Element]:
        components = self.element.by_id("node", what="node")
        order = self.element.attributes.get("nodeorder", "").split() or list(components)
        if sorted(order) != sorted(components):
            self.remarks.append(f"{self.element.place}: nodeorder does not list each node once, so it is ignored.")
            return components
        return {name: components[name] for name in order}

    def read_edges(self) -> None:
        ranges = []
        for element in self.element.find("edge"):
            source, target = (self.end(element, side) for side in ("from", "to"))
            name = element.attributes.get("id", "").strip()
            known = self.thresholds[target].setdefault(source, [])
            for threshold in _thresholds(element):
                if not 1 <= threshold <= (top := len(self.nodes[source])):
                    raise element.error(
                        f"the threshold is {threshold}, and must be from 1 to {top}, the highest level."
                    )
                if threshold in known:
                    raise element.error(f"two edges from {quote(source)} to {quote(target)} have the same threshold.")
                known.append(threshold)
                edge = _Edge(source, target, threshold)
                key = f"{name}:{threshold}" if "effects" in element.attributes else name
                if name and self.edges.setdefault(key, edge) is not edge:
                    raise element.error(f"two edges have the id {quote(key)}.")
                if "effects" not in element.attributes and "maxvalue" in element.attributes:
                    ranges.append((element, edge))
            known.sort()
        for element, edge in ranges:
            self.check_range(element, edge)

    def end(self, edge: Element, side: str) -> str:
        if (name := edge.attributes.get(side, "").strip()) not in self.components:
            raise edge.error(f"this edge leads {side} {quote(name)}, and there is no such node.")
        return name

    def last_level(self, edge: _Edge) -> int:
        """The highest level of its source at which an edge is active."""
        higher = [each for each in self.thresholds[edge.target][edge.source] if each > edge.threshold]
        return higher[0] - 1 if higher else len(self.nodes[edge.source])

    def check_range(self, element: Element, edge: _Edge) -> None:
        """Old files write out where an edge ends. GINsim no longer reads that."""
        is_open = element.attributes["maxvalue"].strip().startswith(("m", "-1"))
        written = len(self.nodes[edge.source]) if is_open else element.whole_number("maxvalue")
        if written != (last := self.last_level(edge)):
            self.remarks.append(
                f"{element.place}: this edge is said to end at the level {written}. It is read as GINsim reads it: "
                f"active up to {last}, since an edge ends only at the next threshold."
            )


def _highest(name: str, node: Element) -> int:
    if not (highest := node.whole_number("maxvalue", "1")):
        raise node.error(f"the highest level of {quote(name)} is 0, and must be at least 1.")
    limits.require(highest, limits.LEVEL, f"{node.place}: the highest level of {quote(name)}")
    return highest


def _thresholds(edge: Element) -> list[int]:
    if "effects" not in edge.attributes:
        return [edge.whole_number("minvalue", "1")]
    effects = [re.fullmatch(r"([0-9]{1,9}):\w+", each) for each in edge.attributes["effects"].split()]
    if not effects or None in effects:
        raise edge.error(
            f"expected effects such as '1:positive 2:negative', found {quote(edge.attributes['effects'])}."
        )
    return [int(match[1]) for match in effects if match]


class _Function:
    """One component's target level, from its parameters and formulas."""

    def __init__(self, graph: _Graph, name: str) -> None:
        self.graph = graph
        self.name = name
        self.element = graph.components[name]
        self.nodes = graph.nodes[name]
        self.builder = builder = CircuitBuilder()
        self.active: dict[_Edge, int] = {}
        self.any_active: dict[str, int] = {}
        """By source, the gate for one of its edges being active."""
        self.operands: dict[str, int] = {}
        """In a formula, A is any edge from A, A:2 is the edge with the threshold 2, and A#2 is its second edge."""
        for source, thresholds in graph.thresholds[name].items():
            self.operands[source] = self.any_active[source] = levels.between(
                builder, graph.nodes[source], thresholds[0]
            )
            for number, threshold in enumerate(thresholds, 1):
                edge = _Edge(source, name, threshold)
                self.active[edge] = levels.between(builder, graph.nodes[source], threshold, graph.last_level(edge))
                self.operands[f"{source}:{threshold}"] = self.operands[f"{source}#{number}"] = self.active[edge]

    def rules(self) -> dict[str, Rule]:
        builder = self.builder
        by_parameter, by_formula = self.parameters(), self.formulas()
        undecided = builder.negate(builder.fold(OR, by_parameter))
        conflict = levels.overlap(builder, by_formula)
        if conflict != builder.false:
            has_conflict = can_be_true(builder.finish(builder.combine(AND, undecided, conflict)))
            if has_conflict is not False:
                self.graph.remarks.append(
                    f"{self.element.place}: the formulas of {quote(self.name)} {'' if has_conflict else 'may '}give "
                    "two levels in one state. There its target is 0, as in GINsim."
                )
                undecided = builder.combine(AND, undecided, builder.negate(conflict))
        when = [
            builder.combine(OR, parameter, builder.combine(AND, undecided, formula))
            for parameter, formula in zip(by_parameter, by_formula, strict=True)
        ]
        return levels.stepwise(builder, self.nodes, levels.targets(builder, when, 0))

    def level(self, element: Element, attribute: str) -> int:
        if (level := element.whole_number(attribute, "0")) > len(self.nodes):
            raise element.error(f"the level {level} is above {len(self.nodes)}, the highest of {quote(self.name)}.")
        return level

    def parameters(self) -> list[int]:
        """For each level, the gate for a parameter giving it. The basal value is the parameter of no edge."""
        given: dict[frozenset[_Edge], int] = {}
        if basal := self.level(self.element, "basevalue"):
            given[frozenset()] = basal
        for element in self.element.find("parameter"):
            keys = element.attributes.get("idActiveInteractions", "").split()
            edges = frozenset(edge for key in keys if (edge := self.edge(element, key)))
            level = self.level(element, "val")
            if len({edge.source for edge in edges}) < len(edges):
                self.graph.remarks.append(f"{element.place}: two of these edges are never active together.")
            elif given.setdefault(edges, level) != level:
                self.graph.remarks.append(
                    f"{element.place}: these edges have the level {given[edges]} already, which holds, as in GINsim."
                )
        when = [self.builder.false] * (len(self.nodes) + 1)
        for edges, level in given.items():
            when[level] = self.builder.combine(OR, when[level], self.only({edge.source: edge for edge in edges}))
        return when

    def edge(self, parameter: Element, key: str) -> _Edge | None:
        """An id may be followed by the edge's threshold or its number, as in A:B:1 and A:B#1 for the edge A:B."""
        edges = self.graph.edges
        edge = edges.get(key) or edges.get(key.rpartition(":")[0]) or edges.get(key.rpartition("#")[0])
        if edge is None or edge.target != self.name:
            error = parameter.error(f"there is no edge {quote(key)} into {quote(self.name)}.")
            self.graph.leave_out(error, "that edge of the parameter")
            return None
        if key not in edges and not key.endswith((f":{edge.threshold}", "#1")):
            self.graph.remarks.append(
                f"{parameter.place}: as in GINsim, {quote(key)} is the edge with the threshold {edge.threshold}."
            )
        return edge

    def only(self, edges: Mapping[str, _Edge]) -> int:
        """The gate that is true where these edges, by their sources, are active, and no other is."""
        gates = (
            self.active[edges[source]] if source in edges else self.builder.negate(gate)
            for source, gate in self.any_active.items()
        )
        return self.builder.fold(AND, gates)

    def formulas(self) -> list[int]:
        """For each level, the gate for one of its formulas holding."""
        when = [self.builder.false] * (len(self.nodes) + 1)
        for value in self.element.find("value"):
            level = self.level(value, "val")
            if when[level] != self.builder.false:
                self.graph.remarks.append(
                    f"{value.place}: the level {level} has formulas already. All count here, and in GINsim only these."
                )
            for element in value.find("exp"):
                when[level] = self.builder.combine(OR, when[level], self.formula(element))
        return when

    def formula(self, element: Element) -> int:
        if not (text := element.attributes.get("str", "")).strip():
            self.graph.remarks.append(
                f"{element.place}: this formula of {quote(self.name)} is empty, so it never holds."
            )
            return self.builder.false
        try:
            circuit = parse_formula(
                text,
                place=f"{element.source}, line {element.line}, in the formula {quote(text)}",
                declared=self.operands,
                objection=lambda operand: f"there is no edge {quote(operand)} into {quote(self.name)}.",
                syntax=_FORMULA,
            )
        except ParseError as error:
            self.graph.leave_out(error, "this formula")
            return self.builder.false
        return self.builder.include(circuit, [self.operands[operand] for operand in circuit.inputs])


FORMAT = Format("ginml", recognises, parse, evidence=Evidence.BYTES)
