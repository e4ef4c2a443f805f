"""BooleanNet's format: `rank: A* = formula`, and initial values such as `A = B = True`.

Ranks order asynchronous updates, and initial values start BooleanNet's runs. Both are read and left aside.
"""

import re

from symbn.boolean.circuit import Circuit
from symbn.errors import quote
from symbn.networks.formats.lines import Definition, content_lines, parse_rules
from symbn.networks.network import identity

_NAME = r"[^\s()&|!~^,*=<>\[\]:;]++"
RULE = re.compile(rf"\s*+(?:\d++\s*+:\s*+)?({_NAME})\s*+\*\s*+=")
INITIAL = re.compile(rf"\s*+((?:{_NAME}\s*+=\s*+)++)(.*)")


def parse_booleannet(text: str, source: str) -> dict[str, Circuit]:
    definitions, initialized = [], list[str]()
    for line in content_lines(text, source):
        if rule := RULE.match(line.text):
            definitions.append(Definition(line, rule[1], rule.end()))
        elif not (initial := INITIAL.fullmatch(line.text)):
            raise line.error(0, f"expected 'A* = rule' or 'A = True', found {quote(line.text)}.")
        elif initial[2].lower() not in ("true", "false", "random", "0", "1"):
            message = f"an initial value is True, False or Random, not {quote(initial[2])}. Write a rule as A* = …"
            raise line.error(initial.start(2), message)
        else:
            initialized += initial[1].replace("=", " ").split()
    if not definitions:
        return {}
    nodes = {*initialized, *(each.node for each in definitions)}
    rules = parse_rules(definitions, lambda name: _objection(name, nodes))
    return rules | {node: identity(node) for node in initialized if node not in rules}


def _objection(name: str, nodes: set[str]) -> str | None:
    if name not in nodes and "+" in name and nodes.issuperset(name.split("+")):
        return f"{quote(name)} is not a node. The operators are and, or and not."
    if name.lower() == "random":
        return "Random in a rule makes the model probabilistic, and symbn does not take probabilistic models."
    return f"{quote(name)} is neither a node nor 0 or 1." if name.isdigit() else None
