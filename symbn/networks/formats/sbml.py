"""Reading SBML Level 3 with the qual package. Nodes are keyed on their ids, as display names may repeat."""

import json
import operator
import re
from collections.abc import Mapping
from itertools import pairwise

from symbn.boolean.circuit import AND, OR, XOR, Circuit, CircuitBuilder
from symbn.errors import ParseError, quote
from symbn.networks.formats import names
from symbn.networks.formats.xml_tree import Element, parse_xml
from symbn.networks.network import identity

_LOGIC = {"and": AND, "or": OR, "xor": XOR}
_COMPARISONS = {
    "eq": operator.eq,
    "neq": operator.ne,
    "geq": operator.ge,
    "gt": operator.gt,
    "leq": operator.le,
    "lt": operator.lt,
}
_MULTI_VALUED = "symbn does not take multi-valued models. Booleanize it first."

Value = tuple[int, tuple[int, int]]
"""A gate, and the level that the value has when that gate is false and when it is true."""


def parse_sbml(text: str, source: str) -> dict[str, Circuit]:
    root = parse_xml(text, source)
    if root.name != "sbml":
        raise root.error(f"this XML is {quote(root.name)}, not SBML. Export the model as SBML-qual.")
    species = _species(root)
    rules, defined = {node: identity(node) for node in species}, dict[str, Element]()
    for transition in root.find("model", "listOfTransitions", "transition"):
        circuit = _Transition(transition, species).circuit()
        for output in transition.find("listOfOutputs", "output"):
            node = _referenced(output, species, "assignmentLevel")
            if (first := defined.setdefault(node, output)) is not output:
                raise output.error(f"{quote(node)} is defined twice, on line {first.line} and on line {output.line}.")
            rules[node] = circuit or rules[node]
    originals = {}
    for stamp in root.find("model", "annotation", "symbn"):
        names.check_version(stamp.attributes.get("format", ""), source)
        try:
            originals = {name.attributes["id"]: str(json.loads(name.text)) for name in stamp.find("name")}
        except (KeyError, ValueError, RecursionError):
            raise stamp.error("the table of original names is damaged. Remove this annotation.") from None
    return names.restore_names(rules, originals, source)


def _species(root: Element) -> dict[str, Element]:
    species: dict[str, Element] = {}
    for each in root.find("model", "listOfQualitativeSpecies", "qualitativeSpecies"):
        if not (node := each.attributes.get("id", "").strip()):
            raise each.error("this species has no id.")
        if (first := species.setdefault(node, each)) is not each:
            raise each.error(f"{quote(node)} is defined twice, on line {first.line} and on line {each.line}.")
        top = max(_level(each, each.attributes.get(key, "1")) for key in ("maxLevel", "initialLevel"))
        if top > 1:
            raise each.error(f"the species {quote(node)} has levels up to {top}, and {_MULTI_VALUED}")
    if not species:
        raise ParseError(f"{root.source} is SBML with no qualitative species. symbn reads only SBML-qual.")
    return species


def _level(element: Element, text: str) -> int:
    if not (match := re.fullmatch(r"\s*([0-9]{1,9})(\.0*)?\s*", text)):
        raise element.error(f"expected a whole level, found {quote(text)}.")
    return int(match[1])


def _referenced(element: Element, species: Mapping[str, Element], effect: str) -> str:
    node = element.attributes.get("qualitativeSpecies", "").strip()
    if node not in species:
        raise element.error(f"there is no species {quote(node)}.")
    if (found := element.attributes.get("transitionEffect", effect)) != effect:
        raise element.error(f"the effect {quote(found)} belongs to a Petri net, which symbn does not take.")
    return node


class _Transition:
    def __init__(self, element: Element, species: Mapping[str, Element]) -> None:
        self.element, self.species, self.builder = element, species, CircuitBuilder()
        self.inputs = {each.attributes.get("id"): each for each in element.find("listOfInputs", "input")}
        for each in element.find("listOfInputs", "input"):
            _referenced(each, species, "none")

    def circuit(self) -> Circuit | None:
        """None if there are no terms: the species then keeps its value."""
        terms = list(self.element.find("listOfFunctionTerms", "functionTerm"))
        default = next(self.element.find("listOfFunctionTerms", "defaultTerm"), None)
        if default is None:
            if terms:
                raise self.element.error("this transition has terms but no default term.")
            return None
        cases = [(self.condition(term), self.result(term)) for term in terms]
        output = self.result(default)
        for condition, result in reversed(cases):
            output = self.builder.choose(condition, output, result)
        return self.builder.finish(output)

    def result(self, term: Element) -> int:
        if (level := _level(term, term.attributes.get("resultLevel", ""))) > 1:
            raise term.error(f"this term has the level {level}, and {_MULTI_VALUED}")
        return self.builder.constant(level == 1)

    def condition(self, term: Element) -> int:
        math = [child for each in term.find("math") for child in each.children]
        if len(math) != 1:
            raise term.error("this term needs exactly one MathML expression.")
        values: list[Value] = []
        pending = [(math[0], False)]
        while pending:
            node, ready = pending.pop()
            if node.name != "apply":
                values.append(self.leaf(node))
            elif not ready:
                pending += [(node, True), *((child, False) for child in reversed(node.children[1:]))]
            else:
                first = len(values) - len(node.children[1:])
                values[first:] = [(self.apply(node, values[first:]), (0, 1))]
        return self.truth(values[0])

    def leaf(self, node: Element) -> Value:
        if node.name == "ci" and node.text in self.species:
            return self.builder.input(node.text), (0, 1)
        if node.name in ("true", "false"):
            return self.builder.constant(node.name == "true"), (0, 1)
        if node.name == "cn":
            level = _level(node, node.text)
        elif node.name == "ci" and node.text in self.inputs:
            level = _level(self.inputs[node.text], self.inputs[node.text].attributes.get("thresholdLevel", ""))
        elif node.name == "ci":
            raise node.error(f"{quote(node.text)} is neither a species nor an input of this transition.")
        else:
            raise node.error(f"the MathML element {quote(node.name)} has no place in a logical rule.")
        if level > 1 and not all("maxLevel" in each.attributes for each in self.species.values()):
            raise node.error(f"this rule refers to the level {level}, and {_MULTI_VALUED}")
        return self.builder.false, (level, level)

    def truth(self, value: Value) -> int:
        return self.builder.lookup([value[0]], value[1])

    def apply(self, node: Element, arguments: list[Value]) -> int:
        builder, name = self.builder, node.children[0].name if node.children else ""
        if name in _LOGIC:
            return builder.fold(_LOGIC[name], map(self.truth, arguments))
        if name == "not" and len(arguments) == 1:
            return builder.negate(self.truth(arguments[0]))
        if name == "implies" and len(arguments) == 2:
            return builder.choose(self.truth(arguments[0]), builder.true, self.truth(arguments[1]))
        if name in _COMPARISONS and len(arguments) > 1:
            compare = _COMPARISONS[name]
            links = (
                builder.lookup([a, b], [compare(x, y) for x in xs for y in ys])
                for (a, xs), (b, ys) in pairwise(arguments)
            )
            return builder.fold(AND, links)
        raise node.error(f"the operator {quote(name)} with {len(arguments)} arguments has no place in a logical rule.")
