"""SBML Level 3 with the qual package, read and written. Nodes are keyed on their ids, and their names are labels."""

import json
import re
from collections.abc import Mapping, Sequence
from xml.sax.saxutils import escape, quoteattr

from symbn import limits
from symbn.boolean.circuit import AND, NOT, OR, XOR, Circuit, CircuitBuilder
from symbn.boolean.dependence import can_be_true
from symbn.boolean.writing import Notation, write_formula
from symbn.dynamics.rule import Rule
from symbn.errors import InputError, ParseError, printable, quote
from symbn.formats import levels, names
from symbn.formats.base import Format, Model, Source
from symbn.formats.xml import Element, MathReader, Value, parse_xml

# Parts of SBML that could change the levels or the dynamics.
_IGNORED = ("listOfInitialAssignments", "listOfRules", "listOfEvents", "listOfReactions", "listOfSubmodels")

_MATHML = Notation(
    {operation: (f"<apply><{tag}/>", "", "</apply>") for operation, tag in ((AND, "and"), (OR, "or"), (NOT, "not"))},
    ("<false/>", "<true/>"),
    lambda name: f'<apply><eq/><ci>{name}</ci><cn type="integer">1</cn></apply>',
)
_OPENING = """<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"
      xmlns:qual="http://www.sbml.org/sbml/level3/version1/qual/version1" qual:required="true">"""


def parse(source: Source) -> Model:
    root = parse_xml(source.text, source.name)
    if root.name != "sbml":
        raise root.error(f"this XML is {quote(root.name)}, not SBML or GINML. Export the model as SBML-qual.")
    species = root.by_id("model", "listOfQualitativeSpecies", "qualitativeSpecies", what="species")
    if not species:
        raise ParseError(f"{root.source} is SBML with no qualitative species. symbn reads only SBML-qual.")
    transitions = list(root.find("model", "listOfTransitions", "transition"))
    nodes = levels.boolean_nodes(_highest_levels(species, transitions))
    labels = {name: each.attributes.get("name", "").strip() for name, each in species.items()}
    model = levels.model_of_inputs(nodes, labels)
    as_inputs = dict(model.rules)
    for name, each in species.items():
        if "initialLevel" in each.attributes:
            model.initial.update(levels.coded(nodes[name], each.whole_number("initialLevel")))
    held = _hold_constants(model, species, nodes, source.name)
    defined: dict[str, Element] = {}
    for element in transitions:
        transition = _Transition(element, species, nodes, model.remarks)
        for name, output in transition.outputs:
            if (first := defined.setdefault(name, output)) is not output:
                raise output.error(f"{quote(name)} is defined twice, on line {first.line} and on line {output.line}.")
            if (rules := transition.rules(name)) is None:
                if transition.regulators - {name}:
                    raise element.error(f"{quote(name)} has regulators but no function. Give this transition terms.")
            elif name not in held:
                model.rules.update(rules)
            elif not (_are_same(rules, as_inputs) or _are_same(rules, model.rules)):
                raise output.error(f"{quote(name)} is a constant species, so it cannot be the output of a transition.")
    for part in (part for name in _IGNORED for part in root.find("model", name) if part.children):
        model.remarks.append(f"{part.place}: {part.name} is ignored. symbn reads only the qualitative model.")
    return _with_annotation(model, root)


def _highest_levels(species: Mapping[str, Element], transitions: Sequence[Element]) -> dict[str, int]:
    """A species with no maximum level has the highest that it is given, as in bioLQM, and at least 1."""
    given = {name: max(1, each.whole_number("initialLevel", "0")) for name, each in species.items()}
    for transition in transitions:
        terms = [
            term for kind in ("functionTerm", "defaultTerm") for term in transition.find("listOfFunctionTerms", kind)
        ]
        for output in transition.find("listOfOutputs", "output"):
            if (name := output.attributes.get("qualitativeSpecies", "").strip()) in given:
                given[name] = max([given[name], *(term.whole_number("resultLevel") for term in terms)])
    highest = {name: each.whole_number("maxLevel", str(given[name])) for name, each in species.items()}
    for name, each in species.items():
        limits.require(highest[name], limits.LEVEL, f"{each.place}: the highest level of {quote(name)}")
        if each.whole_number("initialLevel", "0") > highest[name]:
            raise each.error(f"the initial level of {quote(name)} is above its maximum level.")
    return highest


def _hold_constants(model: Model, species: Mapping[str, Element], nodes: levels.Levels, source: str) -> set[str]:
    """The species that cannot change. Those whose level is known get it as their target; the others are inputs."""
    held = set()
    shown = []
    for name, each in species.items():
        only_zero = each.whole_number("maxLevel", "1") == 0
        if not (each.flag("constant") or only_zero):
            continue
        held.add(name)
        if only_zero or "initialLevel" in each.attributes:
            level = each.whole_number("initialLevel", "0")
            values = levels.coded(nodes[name], level)
            model.rules.update(levels.held_at(values))
            shown.append(f"{quote(each.attributes.get('name', '').strip() or name)} = {level}")
            if not only_zero:
                model.held.update(values)
    if shown:
        way_out = " They hold unless `inputs` or a `state` says otherwise." if model.held else ""
        model.remarks.append(f"{source} gives levels to constant species: {', '.join(shown)}.{way_out}")
    return held


def _are_same(rules: Mapping[str, Rule], others: Mapping[str, Rule]) -> bool:
    """Whether each of these rules is known to be the same function as the other rule of its node."""
    builder = CircuitBuilder()

    def gate(rule: Rule) -> int:
        return builder.include(rule.choices[0][1], [builder.input(name) for name in rule.inputs])

    differences = (builder.combine(XOR, gate(rule), gate(others[node])) for node, rule in rules.items())
    return can_be_true(builder.finish(builder.fold(OR, differences))) is False


def _with_annotation(model: Model, root: Element) -> Model:
    """Restores the names, labels and levels that symbn had to replace when it wrote the file."""
    for stamp in root.find("model", "annotation", "symbn"):
        names.check_version(stamp.attributes.get("format", ""), root.source)
        try:
            originals = {each.attributes["id"]: str(json.loads(each.text)) for each in stamp.find("name")}
            labels = {each.attributes["id"]: str(json.loads(each.text)) for each in stamp.find("label")}
            stored = {str(json.loads(x.text)): tuple(x.attributes["ids"].split()) for x in stamp.find("levels")}
        except (KeyError, ValueError, RecursionError):
            raise stamp.error("the table of original names is damaged. Remove this annotation.") from None
        for node, original in originals.items():
            if model.labels.get(node) == printable(original).strip():
                del model.labels[node]
        model.labels.update(labels)
        model.levels.update(levels.restored(model.rules, stored, model.remarks.append, root.source))
        return names.restore_names(model, originals, root.source)
    return model


class _Transition:
    def __init__(
        self, element: Element, species: Mapping[str, Element], nodes: levels.Levels, remarks: list[str]
    ) -> None:
        self.element = element
        self.species = species
        self.nodes = nodes
        self.remarks = remarks
        self.builder = CircuitBuilder()
        self.math = MathReader(self.builder, self.lookup, self.refuse_unknown_levels)
        inputs = list(element.find("listOfInputs", "input"))
        outputs = list(element.find("listOfOutputs", "output"))
        self.regulators = {self.referenced(each, "none") for each in inputs}
        self.outputs = [(self.referenced(each, "assignmentLevel"), each) for each in outputs]
        self.by_id = {each.attributes.get("id"): each for each in (*inputs, *outputs)}
        self.reads_levels = False
        self.when: dict[int, int] = {}
        """For each level that a term gives, the gate for its holding."""
        self.default = self.read_terms()

    def referenced(self, element: Element, effect: str) -> str:
        node = element.attributes.get("qualitativeSpecies", "").strip()
        if node not in self.species:
            raise element.error(f"there is no species {quote(node)}.")
        if (found := element.attributes.get("transitionEffect", effect)).strip().lower() != effect.lower():
            raise element.error(f"the effect {quote(found)} belongs to a Petri net, which symbn does not take.")
        return node

    def read_terms(self) -> int | None:
        """Fills `when`. Returns the default level, or None if there are no terms."""
        builder = self.builder
        terms = list(self.element.find("listOfFunctionTerms", "functionTerm"))
        defaults = list(self.element.find("listOfFunctionTerms", "defaultTerm"))
        if not terms and not defaults:
            return None
        if len(defaults) != 1:
            raise self.element.error(f"this transition needs one default term, and has {len(defaults)}.")
        if not self.outputs:
            self.remarks.append(f"{self.element.place}: this transition has no output, so it is ignored.")
        for term in terms:
            level = self.result(term)
            self.when[level] = builder.combine(OR, self.when.get(level, builder.false), self.condition(term))
        if (twice := levels.overlap(builder, list(self.when.values()))) != builder.false:
            self.refuse_conflict(builder.finish(twice))
        return self.result(defaults[0])

    def rules(self, output: str) -> dict[str, Rule] | None:
        """The rules of an output's nodes; None if the transition has no terms."""
        if self.default is None:
            return None
        builder, nodes = self.builder, self.nodes[output]
        when = [self.when.get(level, builder.false) for level in range(len(nodes) + 1)]
        targets = levels.targets(builder, when, self.default)
        if len(nodes) > 1 or self.reads_levels:
            return levels.stepwise(builder, nodes, targets)
        # A Boolean rule keeps every input that it names, as in the other formats.
        return {output: Rule.of(builder.finish(targets[0]))}

    def refuse_conflict(self, twice: Circuit) -> None:
        conflict = can_be_true(twice)
        if conflict:
            raise self.element.error("the terms of this transition conflict: in some state they give two levels.")
        if conflict is None:
            self.remarks.append(f"{self.element.place}: this transition is too wide to check for conflicting terms.")

    def result(self, term: Element) -> int:
        level = term.whole_number("resultLevel")
        for name, _ in self.outputs:
            if level > len(self.nodes[name]):
                raise term.error(f"this term has the level {level}, which is above the maximum level of {quote(name)}.")
        return level

    def condition(self, term: Element) -> int:
        math = [child for each in term.find("math") for child in each.children]
        if len(math) != 1:
            raise term.error("this term needs exactly one MathML expression.")
        return self.math.condition(math[0])

    def lookup(self, element: Element, is_condition: bool) -> Value:
        """A species stands for its level, an input for its threshold, and an output for its output level.

        As a condition an input says that its species has reached the threshold, as in bioLQM.
        """
        name = element.text
        if name in self.species:
            nodes = self.nodes[name]
            self.reads_levels |= len(nodes) > 1
            return {level: levels.between(self.builder, nodes, level, level) for level in range(len(nodes) + 1)}
        if name not in self.by_id:
            raise element.error(f"{quote(name)} is neither a species nor an input of this transition.")
        link = self.by_id[name]
        if is_condition and link.name == "input":
            nodes = self.nodes[self.referenced(link, "none")]
            self.reads_levels |= len(nodes) > 1
            return self.math.boolean(levels.between(self.builder, nodes, link.whole_number("thresholdLevel", "1")))
        return {link.whole_number("thresholdLevel" if link.name == "input" else "outputLevel"): self.builder.true}

    def refuse_unknown_levels(self, comparison: Element, values: list[Value]) -> None:
        """A species with no maximum level may have more than it is given, if it is compared with a higher one."""
        top = max((number for value in values if len(value) == 1 for number in value), default=0)
        for name in (operand.text for operand in comparison.find("ci")):
            if name in self.species and "maxLevel" not in self.species[name].attributes and top > len(self.nodes[name]):
                raise comparison.error(
                    f"this rule refers to the level {top} of {quote(name)}, whose levels are not known. "
                    "Give a multi-valued species its maxLevel."
                )


def write(model: Model) -> str:
    for node, rule in model.rules.items():
        if rule.is_probabilistic:
            raise InputError(f"The rule of {quote(node)} is probabilistic, which SBML-qual cannot hold. Write bnet.")
    ids = names.identifiers(list(model.rules))
    shown = _species_names(model)
    compartment = "cell"
    while compartment in ids.values():
        compartment += "_"
    lines = [_OPENING, "<model>", f'<annotation><symbn xmlns="urn:symbn" format="{names.FORMAT_VERSION}">']
    for node in model.rules:
        if ids[node] != node:
            lines.append(f'<name id="{ids[node]}">{escape(json.dumps(node))}</name>')
        if shown[node] != model.label(node):
            lines.append(f'<label id="{ids[node]}">{escape(json.dumps(model.label(node)))}</label>')
    for component, nodes in model.levels.items():
        lines.append(f'<levels ids="{" ".join(ids[node] for node in nodes)}">{escape(json.dumps(component))}</levels>')
    lines += [
        "</symbn></annotation>",
        f'<listOfCompartments><compartment id="{compartment}" constant="true"/></listOfCompartments>',
        "<qual:listOfQualitativeSpecies>",
        *(_species_element(ids[node], shown[node], compartment, model.initial.get(node)) for node in model.rules),
        "</qual:listOfQualitativeSpecies>",
        "<qual:listOfTransitions>",
        *(line for node, rule in model.rules.items() for line in _transition_lines(node, rule.choices[0][1], ids)),
        "</qual:listOfTransitions>",
        "</model>",
        "</sbml>",
    ]
    return "\n".join(lines) + "\n"


def _species_names(model: Model) -> dict[str, str]:
    """The name to write for each species. BoolNet and AEON key on it, once they have replaced the punctuation.

    So a label is written as it is only if that leaves a valid identifier, which no other species has.
    """
    labels = [model.label(node) for node in model.rules]
    unique = names.distinct(labels)
    ids = names.identifiers(unique)
    shown = {}
    for node, label, name in zip(model.rules, labels, unique, strict=True):
        safe = label == printable(label).strip() and re.sub("[^A-Za-z0-9_]+", "_", label) == ids[name]
        shown[node] = label if safe else ids[name]
    return shown


def _species_element(identifier: str, name: str, compartment: str, initial: bool | None) -> str:
    level = "" if initial is None else f' qual:initialLevel="{int(initial)}"'
    return (
        f'<qual:qualitativeSpecies qual:id="{identifier}" qual:name={quoteattr(name)} '
        f'qual:compartment="{compartment}" qual:constant="false" qual:maxLevel="1"{level}/>'
    )


def _transition_lines(node: str, circuit: Circuit, ids: dict[str, str]) -> list[str]:
    inputs = [ids[name] for name in circuit.inputs]
    math = write_formula(circuit, inputs, _MATHML, f"the rule of {quote(node)}")
    listed = [f'<qual:input qual:qualitativeSpecies="{name}" qual:transitionEffect="none"/>' for name in inputs]
    term = [
        '<qual:functionTerm qual:resultLevel="1">',
        f'<math xmlns="http://www.w3.org/1998/Math/MathML">{math}</math>',
        "</qual:functionTerm>",
    ]
    return [
        "<qual:transition>",
        *(["<qual:listOfInputs>", *listed, "</qual:listOfInputs>"] if listed else []),
        "<qual:listOfOutputs>",
        f'<qual:output qual:qualitativeSpecies="{ids[node]}" qual:transitionEffect="assignmentLevel"/>',
        "</qual:listOfOutputs>",
        "<qual:listOfFunctionTerms>",
        f'<qual:defaultTerm qual:resultLevel="{int(math == "<true/>")}"/>',
        *([] if math in _MATHML.constants else term),
        "</qual:listOfFunctionTerms>",
        "</qual:transition>",
    ]


FORMAT = Format("sbml", lambda source: source.first.startswith("<"), parse, write, (".sbml", ".xml"))
