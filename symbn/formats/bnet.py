"""BoolNet's format: an optional header, then `target, formula` or `target, formula, probability`."""

import json
import re
from collections.abc import Container, Mapping, Sequence
from functools import partial

import sympy

from symbn.boolean.writing import INFIX, write_formula
from symbn.errors import SymbnError, quote
from symbn.exact.decimals import rounded
from symbn.exact.numbers import read_rational
from symbn.formats import levels, names
from symbn.formats.base import Evidence, Format, Line, Model, Source
from symbn.formats.lines import NUMBER, Definition, parse_rules, split_rule

HEADER = re.compile(r"\s*(target|gene|node)s?\s*,\s*(factor|function|rule)s?\s*(,\s*probabilit(y|ies))?[\s,]*", re.I)
# What the format has no place for, symbn keeps in comments.
_VERSION = re.compile(r"^[ \t]*# symbn format (\S+)[ \t]*$", re.M)
_ORIGINAL = re.compile(r'^[ \t]*# name (\w+) = (".*")[ \t]*$', re.M)
_LABEL = re.compile(r'^[ \t]*# label (\w+) = (".*")[ \t]*$', re.M)
_INITIAL = re.compile(r"^[ \t]*# initial (\w+) = ([01])[ \t]*$", re.M)
_LEVELS = re.compile(r'^[ \t]*# levels (".*") = ([\w ]+)$', re.M)
_PROBABILITIES = re.compile(r"^[ \t]*# probabilities (\w+) = ([0-9/ ]+)$", re.M)
# The third column is the probability with which a node picks that line's rule at each update.
_COLUMN = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+|\s*/\s*\d+|\s*%)?\s*")
# BoolNet's loadNetwork accepts a sum this far from 1.
_TOLERANCE = sympy.Rational(1, 10**4)
# R prints 15 digits, so a smaller gap than this is rounding, and is not worth a warning.
_ROUNDING = sympy.Rational(1, 10**12)
# As many as a double holds.
_DIGITS = 17


def parse(source: Source) -> Model:
    version = _VERSION.search(source.text)
    if version:
        names.check_version(version[1], source.name)
    lines = [line for line in source.lines if line.text.strip(", \t")]
    if lines and HEADER.fullmatch(lines[0].text):
        del lines[0]
    notes = dict(_PROBABILITIES.findall(source.text)) if version else {}
    model = parse_rules([_definition(line) for line in lines], _objection, weigh=partial(_weights, notes))
    if not version:
        return model
    model.labels.update({node: _decoded(label) for node, label in _LABEL.findall(source.text)})
    model.initial.update({node: value == "1" for node, value in _INITIAL.findall(source.text)})
    stored = {_decoded(component): tuple(nodes.split()) for component, nodes in _LEVELS.findall(source.text)}
    model.levels.update(levels.restored(model.rules, stored, model.remarks.append, source.name))
    originals = {node: _decoded(name) for node, name in _ORIGINAL.findall(source.text)}
    return names.restore_names(model, originals, source.name)


def _decoded(literal: str) -> str:
    try:
        return json.loads(literal)
    except ValueError:
        return literal[1:-1]


def _definition(line: Line) -> Definition:
    if HEADER.fullmatch(line.text):
        raise line.error(0, "the header must come before every rule, and only once.")
    rule = split_rule(line, ",", "target, rule")
    end = len(line.text.rstrip(", \t"))
    last = line.text.rfind(",", rule.start, end)
    probability = None
    if last >= 0 and _COLUMN.fullmatch(line.text, last + 1, end):
        probability = _read_probability(line, last + 1, end)
        end = last
    return Definition(line, rule.node, rule.start, max(rule.start, end), probability)


def _objection(name: str, nodes: Container[str]) -> str | None:
    """Why a name with no rule cannot be an input, if so: `a+b` is far more likely a slip."""
    if not re.fullmatch(r"[\w.:]+", name):
        return f"{quote(name)} is not a node. The operators are &, | and !."
    if NUMBER.fullmatch(name):
        return f"{quote(name)} is neither a node nor 0 or 1. A multi-valued model needs GINML or SBML-qual."
    return None


def write(model: Model) -> str:
    ids = names.identifiers(list(model.rules))
    lines = [f"# symbn format {names.FORMAT_VERSION}"]
    for node in model.rules:
        if ids[node] != node:
            lines.append(f"# name {ids[node]} = {json.dumps(node)}")
        if model.label(node) != node:
            lines.append(f"# label {ids[node]} = {json.dumps(model.label(node))}")
        if node in model.initial:
            lines.append(f"# initial {ids[node]} = {int(model.initial[node])}")
        if note := _exact_note([weight for weight, _ in model.rules[node].choices]):
            lines.append(f"# probabilities {ids[node]} = {note}")
    for component, nodes in model.levels.items():
        lines.append(f"# levels {json.dumps(component)} = {' '.join(ids[node] for node in nodes)}")
    with_column = any(rule.is_probabilistic for rule in model.rules.values())
    lines.append("targets, factors, probabilities" if with_column else "targets, factors")
    for node, rule in model.rules.items():
        for weight, circuit in rule.choices:
            formula = write_formula(circuit, [ids[name] for name in rule.inputs], INFIX, f"the rule of {quote(node)}")
            line = f"{ids[node]}, {formula}"
            if with_column:
                line += f", {_as_decimal(weight)}"
            elif HEADER.fullmatch(line):
                # In brackets, a node named `gene` that copies `factor` is not mistaken for the header.
                line = f"{ids[node]}, ({formula})"
            lines.append(line)
    return "\n".join(lines) + "\n"


def _read_probability(line: Line, start: int, end: int) -> sympy.Rational:
    text = line.text[start:end].strip()
    try:
        value = read_rational(text, "a probability")
    except SymbnError as error:
        raise line.error(start, str(error)) from None
    if not 0 <= value <= 1:
        raise line.error(start, f"a probability lies between 0 and 1, as 0.25 does, and {quote(text)} does not.")
    return value


def _weights(notes: Mapping[str, str], choices: Sequence[Definition], remarks: list[str]) -> list[sympy.Rational]:
    """One node's probabilities. Rounded ones are scaled, so that three times 0.33333 are thirds."""
    node, lines = choices[0].node, [each.line for each in choices]
    weights = [sympy.S.One if each.probability is None else each.probability for each in choices]
    if node in notes:
        weights = _restored(weights, notes[node])
    total = sympy.Add(*weights)
    if total == 1:
        return list(weights)
    where = f"line {lines[0].number}" if len(lines) == 1 else f"lines {', '.join(str(x.number) for x in lines[:10])}"
    finding = f"the probabilities of {quote(node)}, on {where}, sum to {_as_decimal(total)}"
    if abs(total - 1) > _TOLERANCE:
        raise lines[-1].error(0, f"{finding}, not to 1. A rule with no probability counts as 1.")
    if abs(total - 1) > _ROUNDING:
        remarks.append(f"{lines[0].place}: {finding}. They are scaled to sum to 1.")
    return [weight / total for weight in weights]


def _as_decimal(value: sympy.Rational) -> str:
    """A probability as a decimal, since BoolNet reads no fraction."""
    return str(rounded(value, _DIGITS)).lower()


def _exact_note(weights: Sequence[sympy.Rational]) -> str | None:
    """The fractions, for a comment, if decimals cannot hold them."""
    if all(sympy.Rational(_as_decimal(weight)) == weight for weight in weights):
        return None
    return " ".join(map(str, weights))


def _restored(weights: Sequence[sympy.Rational], note: str) -> list[sympy.Rational]:
    """The note's fractions, as long as the column is still their rounding. If it was edited, the column decides."""
    try:
        exact = [read_rational(word, "A probability") for word in note.split()]
    except SymbnError:
        return list(weights)
    if sum(exact) == 1 and [sympy.Rational(_as_decimal(value)) for value in exact] == list(weights):
        return exact
    return list(weights)


FORMAT = Format("bnet", lambda source: True, parse, write, (".bnet", ".txt"), Evidence.NONE)
