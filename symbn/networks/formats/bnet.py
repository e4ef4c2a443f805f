"""BoolNet's format: an optional header, then `target, formula` on each line."""

import json
import re

from symbn.boolean.circuit import Circuit
from symbn.boolean.writing import INFIX, write_formula
from symbn.errors import quote
from symbn.networks.formats import names
from symbn.networks.formats.lines import Definition, Line, content_lines, parse_rules
from symbn.networks.network import Network

HEADER = re.compile(r"\s*(target|gene|node)s?\s*,\s*(factor|function|rule)s?\s*(,\s*probabilit(y|ies))?[\s,]*", re.I)
_TARGET = re.compile(r"[^\s()&|!~^*=<>\[\]:;\"]+")
_NUMBER = re.compile(r"\s*(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_VERSION = re.compile(r"^# symbn format (\S+)$", re.M)
_ORIGINAL = re.compile(r'^# name (\w+) = (".*")$', re.M)


def parse_bnet(text: str, source: str) -> dict[str, Circuit]:
    lines = [line for line in content_lines(text, source) if line.text.strip(", \t")]
    if lines and HEADER.fullmatch(lines[0].text):
        del lines[0]
    rules = parse_rules([_definition(line) for line in lines], _objection)
    if not (version := _VERSION.search(text)):
        return rules
    names.check_version(version[1], source)
    originals = {match[1]: _decoded(match[2]) for match in _ORIGINAL.finditer(text)}
    return names.restore_names(rules, originals, source)


def _decoded(literal: str) -> str:
    try:
        return json.loads(literal)
    except ValueError:
        return literal[1:-1]


def _definition(line: Line) -> Definition:
    if HEADER.fullmatch(line.text):
        raise line.error(0, "the header must come before every rule, and only once.")
    target, comma, _ = line.text.partition(",")
    if ":" in target or "<-" in line.text:
        raise line.error(0, "levels such as A:2 belong to a multi-valued model, which symbn does not take.")
    if not comma or not _TARGET.fullmatch(target.strip()):
        raise line.error(0, f"expected 'target, rule' with a comma after one name, found {quote(line.text)}.")
    start, end = len(target) + 1, len(line.text.rstrip(", \t"))
    last = line.text.rfind(",", start, end)
    if last >= 0 and _NUMBER.fullmatch(line.text, last + 1, end):
        if float(line.text[last + 1 : end]) != 1:
            raise line.error(last + 1, "this rule has a probability, and symbn does not take probabilistic models.")
        end = last
    return Definition(line, target.strip(), start, max(start, end))


def _objection(name: str) -> str | None:
    """For a name that has no rule of its own: `a+b` is far more likely a slip than an input."""
    if not re.fullmatch(r"[\w.]+", name):
        return f"{quote(name)} is not a node. The operators are &, | and !."
    if _NUMBER.fullmatch(name):
        return f"{quote(name)} is neither a node nor 0 or 1, and symbn does not take multi-valued models."
    return None


def write_bnet(network: Network) -> str:
    ids = names.identifiers(network.nodes)
    lines = [f"# symbn format {names.FORMAT_VERSION}"]
    lines += [f"# name {ids[node]} = {json.dumps(node)}" for node in network.nodes if ids[node] != node]
    lines.append("targets, factors")
    for node in network.nodes:
        circuit = network._circuit(node)
        formula = write_formula(circuit, [ids[name] for name in circuit.inputs], INFIX, f"the rule of {quote(node)}")
        # In brackets, a node named `targets` that copies `factors` is not mistaken for the header.
        line = f"{ids[node]}, {formula}"
        lines.append(f"{ids[node]}, ({formula})" if HEADER.fullmatch(line) else line)
    return "\n".join(lines) + "\n"
