"""AEON's format: regulations such as `A -> B`, and rules such as `$B: A & !C`.

AEON lets a function stay unknown, and then studies every network that fits. symbn needs one network, so it refuses
those. The rules alone decide the dynamics: the signs of the regulations are not checked.
"""

import re
from collections.abc import Container

from symbn.boolean.circuit import AND, NOT, OR, XOR
from symbn.boolean.formula import IFF, IMPLIES, Syntax
from symbn.errors import quote
from symbn.formats.base import Format, Line, Model, Source
from symbn.formats.lines import Definition, parse_rules

_REGULATION = re.compile(r"\s*(\w+)\s*-([>|?]\??)\s*(\w+)")
_RULE = re.compile(r"\s*\$\s*(\w+)\s*:")
# Unlike in Python and C, ^ binds tighter than &.
_SYNTAX = Syntax(
    re.compile(r"<=>|=>|\w+|\S"),
    {"<=>": IFF, "=>": IMPLIES, "|": OR, "&": AND, "^": XOR},
    (IFF, IMPLIES, OR, AND, XOR, NOT),
    negations={"!"},
    constants={"0": False, "1": True, "false": False, "true": True, "False": False, "True": True},
    ignores_case=False,
)


def recognises(source: Source) -> bool:
    return bool(_REGULATION.fullmatch(source.first) or _RULE.match(source.first))


def parse(source: Source) -> Model:
    definitions = []
    declared: dict[str, Line] = {}
    regulators: dict[str, dict[str, Line]] = {}
    for line in source.lines:
        if rule := _RULE.match(line.text):
            definitions.append(Definition(line, rule[1], rule.end()))
        elif regulation := _REGULATION.fullmatch(line.text):
            regulator, arrow, target = regulation.groups()
            declared.setdefault(regulator, line)
            declared.setdefault(target, line)
            # The only function of itself that a node activates is the identity, which an input has anyway.
            if (regulator, arrow) != (target, ">"):
                regulators.setdefault(target, {})[regulator] = line
        else:
            raise line.error(0, f"expected a regulation 'A -> B' or a rule '$B: A', found {quote(line.text)}.")
    ruled = {each.node for each in definitions}
    for node, lines in regulators.items():
        if node not in ruled:
            message = f"{quote(node)} has regulators, but its function is unknown. Give it a rule, '${node}: …'."
            raise next(iter(lines.values())).error(0, message)
    return parse_rules(definitions, _objection, declared=declared, syntax=_SYNTAX)


def _objection(name: str, nodes: Container[str]) -> str:
    spelling = {"true": "true", "false": "false", "not": "!"}.get(name.lower(), "out what it stands for")
    return f"{quote(name)} is not a node, so AEON takes it for an unknown function. Write {spelling}."


FORMAT = Format("aeon", recognises, parse)
