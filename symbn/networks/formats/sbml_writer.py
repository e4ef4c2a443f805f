"""Writing SBML Level 3 Version 1 with the qual package."""

import json
from xml.sax.saxutils import escape, quoteattr

from symbn.boolean.circuit import AND, NOT, OR
from symbn.boolean.writing import Notation, write_formula
from symbn.errors import printable, quote
from symbn.networks.formats import names
from symbn.networks.network import Network

_MATHML = Notation(
    {operation: (f"<apply><{tag}/>", "", "</apply>") for operation, tag in ((AND, "and"), (OR, "or"), (NOT, "not"))},
    ("<false/>", "<true/>"),
    lambda name: f'<apply><eq/><ci>{name}</ci><cn type="integer">1</cn></apply>',
)
_OPENING = """<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"
      xmlns:qual="http://www.sbml.org/sbml/level3/version1/qual/version1" qual:required="true">"""


def write_sbml(network: Network) -> str:
    ids = names.identifiers(network.nodes)
    compartment = "cell"
    while compartment in ids.values():
        compartment += "_"
    lines = [_OPENING, "<model>", f'<annotation><symbn xmlns="urn:symbn" format="{names.FORMAT_VERSION}">']
    lines += [f'<name id="{ids[node]}">{escape(json.dumps(node))}</name>' for node in ids if ids[node] != node]
    lines += [
        "</symbn></annotation>",
        f'<listOfCompartments><compartment id="{compartment}" constant="true"/></listOfCompartments>',
        "<qual:listOfQualitativeSpecies>",
        *(
            f'<qual:qualitativeSpecies qual:id="{ids[node]}" qual:name={quoteattr(printable(node))} '
            f'qual:compartment="{compartment}" qual:constant="false" qual:maxLevel="1"/>'
            for node in network.nodes
        ),
        "</qual:listOfQualitativeSpecies>",
        "<qual:listOfTransitions>",
        *(line for node in network.nodes for line in _transition(network, node, ids)),
        "</qual:listOfTransitions>",
        "</model>",
        "</sbml>",
    ]
    return "\n".join(lines) + "\n"


def _transition(network: Network, node: str, ids: dict[str, str]) -> list[str]:
    circuit = network._circuit(node)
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
