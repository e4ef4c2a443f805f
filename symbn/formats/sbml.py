"""SBML Level 3 with the qual package, read and written. Nodes are keyed on their ids, and their names are labels."""

import json
import re
from collections.abc import Mapping
from xml.sax.saxutils import escape, quoteattr

from symbn.boolean.circuit import AND, NOT, OR, Circuit, CircuitBuilder, constant
from symbn.boolean.dependence import can_be_true, without_idle_inputs
from symbn.boolean.writing import Notation, write_formula
from symbn.dynamics.rule import Rule
from symbn.errors import InputError, ParseError, printable, quote
from symbn.formats import names
from symbn.formats.base import Format, Model, Source, input_rule
from symbn.formats.xml import Element, MathReader, Value, parse_xml

_MULTI_VALUED = "symbn does not take multi-valued models. Booleanize it first."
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
        raise root.error(f"this XML is {quote(root.name)}, not SBML. Export the model as SBML-qual.")
    species = _species(root)
    model = Model({node: input_rule(node) for node in species})
    for node, each in species.items():
        if label := each.attributes.get("name", "").strip():
            model.labels[node] = label
        if "initialLevel" in each.attributes:
            model.initial[node] = _level(each, "initialLevel") == 1
    held = _hold_constants(model, species, source.name)
    defined: dict[str, Element] = {}
    for element in root.find("model", "listOfTransitions", "transition"):
        transition = _Transition(element, species, model.remarks)
        circuit = transition.circuit()
        for node, output in transition.outputs:
            if (first := defined.setdefault(node, output)) is not output:
                raise output.error(f"{quote(node)} is defined twice, on line {first.line} and on line {output.line}.")
            if circuit is None:
                if transition.regulators - {node}:
                    raise element.error(f"{quote(node)} has regulators but no function. Give this transition terms.")
            elif node not in held:
                model.rules[node] = Rule.of(circuit)
            elif Rule.of(without_idle_inputs(circuit)) not in (input_rule(node), model.rules[node]):
                raise output.error(f"{quote(node)} is a constant species, so it cannot be the output of a transition.")
    for part in (part for name in _IGNORED for part in root.find("model", name) if part.children):
        model.remarks.append(f"{part.place}: {part.name} is ignored. symbn reads only the qualitative model.")
    return _with_annotation(model, root)


def _species(root: Element) -> dict[str, Element]:
    species: dict[str, Element] = {}
    for each in root.find("model", "listOfQualitativeSpecies", "qualitativeSpecies"):
        if not (node := each.attributes.get("id", "").strip()):
            raise each.error("this species has no id.")
        if (first := species.setdefault(node, each)) is not each:
            raise each.error(f"{quote(node)} is defined twice, on line {first.line} and on line {each.line}.")
        highest = _level(each, "maxLevel", "1")
        initial = _level(each, "initialLevel", "0")
        if (top := max(highest, initial)) > 1:
            raise each.error(f"the species {quote(node)} has levels up to {top}, and {_MULTI_VALUED}")
        if initial > highest:
            raise each.error(f"the initial level of {quote(node)} is above its maximum level.")
    if not species:
        raise ParseError(f"{root.source} is SBML with no qualitative species. symbn reads only SBML-qual.")
    return species


def _hold_constants(model: Model, species: Mapping[str, Element], source: str) -> set[str]:
    """The species that cannot change. Those whose level is known get it as their rule; the others are inputs."""
    held = set()
    levels = []
    for node, each in species.items():
        flag = each.attributes.get("constant", "false").strip().lower()
        if flag not in ("true", "1", "false", "0"):
            raise each.error(f"constant is true or false, not {quote(flag)}.")
        only_zero = _level(each, "maxLevel", "1") == 0
        if flag in ("false", "0") and not only_zero:
            continue
        held.add(node)
        if only_zero or node in model.initial:
            level = model.initial.get(node, False)
            model.rules[node] = Rule.of(constant(level))
            levels.append(f"{quote(model.label(node))} = {int(level)}")
            if not only_zero:
                model.held[node] = level
    if levels:
        way_out = " They hold unless `inputs` or a `state` says otherwise." if model.held else ""
        model.remarks.append(f"{source} gives levels to constant species: {', '.join(levels)}.{way_out}")
    return held


def _with_annotation(model: Model, root: Element) -> Model:
    """Restores the names and labels that symbn had to replace when it wrote the file."""
    for stamp in root.find("model", "annotation", "symbn"):
        names.check_version(stamp.attributes.get("format", ""), root.source)
        try:
            originals = {each.attributes["id"]: str(json.loads(each.text)) for each in stamp.find("name")}
            labels = {each.attributes["id"]: str(json.loads(each.text)) for each in stamp.find("label")}
        except (KeyError, ValueError, RecursionError):
            raise stamp.error("the table of original names is damaged. Remove this annotation.") from None
        for node, original in originals.items():
            if model.labels.get(node) == printable(original).strip():
                del model.labels[node]
        model.labels.update(labels)
        return names.restore_names(model, originals, root.source)
    return model


def _level(element: Element, attribute: str, default: str = "") -> int:
    text = element.attributes.get(attribute, default)
    if not (match := re.fullmatch(r"\s*\+?([0-9]{1,9})(\.0*)?\s*", text)):
        raise element.error(f"expected a whole number as {attribute}, found {quote(text)}.")
    return int(match[1])


class _Transition:
    def __init__(self, element: Element, species: Mapping[str, Element], remarks: list[str]) -> None:
        self.element = element
        self.species = species
        self.remarks = remarks
        self.builder = CircuitBuilder()
        self.math = MathReader(self.builder, self.lookup, self.refuse_higher_levels)
        inputs = list(element.find("listOfInputs", "input"))
        outputs = list(element.find("listOfOutputs", "output"))
        self.regulators = {self.referenced(each, "none") for each in inputs}
        self.outputs = [(self.referenced(each, "assignmentLevel"), each) for each in outputs]
        self.by_id = {each.attributes.get("id"): each for each in (*inputs, *outputs)}

    def referenced(self, element: Element, effect: str) -> str:
        node = element.attributes.get("qualitativeSpecies", "").strip()
        if node not in self.species:
            raise element.error(f"there is no species {quote(node)}.")
        if (found := element.attributes.get("transitionEffect", effect)).strip().lower() != effect.lower():
            raise element.error(f"the effect {quote(found)} belongs to a Petri net, which symbn does not take.")
        return node

    def circuit(self) -> Circuit | None:
        """The transition's rule; None if it has no terms."""
        builder = self.builder
        terms = list(self.element.find("listOfFunctionTerms", "functionTerm"))
        defaults = list(self.element.find("listOfFunctionTerms", "defaultTerm"))
        if not terms and not defaults:
            return None
        if len(defaults) != 1:
            raise self.element.error(f"this transition needs one default term, and has {len(defaults)}.")
        if not self.outputs:
            self.remarks.append(f"{self.element.place}: this transition has no output, so it is ignored.")
        when = [builder.false, builder.false]
        for term in terms:
            level = self.result(term)
            when[level] = builder.combine(OR, when[level], self.condition(term))
        if builder.false not in when:
            self.refuse_conflict(builder.finish(builder.combine(AND, *when)))
        return builder.finish(builder.negate(when[0]) if self.result(defaults[0]) else when[1])

    def refuse_conflict(self, both: Circuit) -> None:
        conflict = can_be_true(both)
        if conflict:
            raise self.element.error("the terms of this transition conflict: in some state they give both 0 and 1.")
        if conflict is None:
            self.remarks.append(f"{self.element.place}: this transition is too wide to check for conflicting terms.")

    def result(self, term: Element) -> int:
        if (level := _level(term, "resultLevel")) > 1:
            raise term.error(f"this term has the level {level}, and {_MULTI_VALUED}")
        return level

    def condition(self, term: Element) -> int:
        math = [child for each in term.find("math") for child in each.children]
        if len(math) != 1:
            raise term.error("this term needs exactly one MathML expression.")
        return self.math.condition(math[0])

    def lookup(self, element: Element) -> Value:
        """A species stands for its level, an input for its threshold, and an output for its output level."""
        name = element.text
        if name in self.species:
            return self.math.boolean(self.builder.input(name))
        if name not in self.by_id:
            raise element.error(f"{quote(name)} is neither a species nor an input of this transition.")
        link = self.by_id[name]
        return {_level(link, "thresholdLevel" if link.name == "input" else "outputLevel"): self.builder.true}

    def refuse_higher_levels(self, comparison: Element, values: list[Value]) -> None:
        """A species with no maximum level is taken as Boolean, unless it is compared with more than 1."""
        if (top := max(max(value) for value in values)) <= 1:
            return
        fixed_top = any(list(value) == [top] for value in values)
        for operand in comparison.find("ci"):
            if fixed_top and operand.text in self.species and "maxLevel" not in self.species[operand.text].attributes:
                raise comparison.error(f"this rule refers to the level {top}, and {_MULTI_VALUED}")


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
