"""What the formats with one rule on each line share."""

import re
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass

import sympy

from symbn.boolean.formula import KEYWORDS, STANDARD, WORD, Syntax, parse_formula
from symbn.dynamics.rule import choice_rule
from symbn.errors import ParseError, quote
from symbn.formats.base import Line, Model, input_rule
from symbn.formats.names import suspicious_names

NUMBER = re.compile(r"\s*(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
# Words, joined by spaces (Plasma Membrane) or a comma between digits (Cln1,2), with bracketed parts (NAD(P)H).
_TARGET = re.compile(rf"{WORD}(?: ++{WORD}|(?<=\d),(?=\d){WORD}|\({WORD}\)(?:{WORD})?)*+")
_LEVEL = re.compile(r"[^:]+:\s*\d+")

Objection = Callable[[str, Container[str]], str | None]
"""Given a name with no rule and the names that have one, the reason why it cannot be an input."""


@dataclass(frozen=True)
class Definition:
    """A node, and the columns between which its rule stands. With a `probability`, it is one choice of several."""

    line: Line
    node: str
    start: int
    end: int | None = None
    probability: sympy.Rational | None = None


def read_target(line: Line, text: str, form: str) -> str:
    """The node that `text` names. `form` shows what a line should look like."""
    name = text.strip()
    if _LEVEL.fullmatch(name):
        raise line.error(0, "levels such as A:2 belong to a multi-valued model, in GINML or SBML-qual.")
    words = re.split(r"[ ()]+", name.lower())
    is_formula = len(words) > 1 and not KEYWORDS.difference("01").isdisjoint(words)
    if not _TARGET.fullmatch(name) or is_formula or '"' in name or name.endswith("(t+1)"):
        raise line.error(0, f"expected '{form}' with one name on the left, found {quote(line.text)}.")
    return name


def split_rule(line: Line, separator: str, form: str) -> Definition:
    target, found, _ = line.text.partition(separator)
    if not found:
        raise line.error(0, f"expected '{form}', found {quote(line.text)}.")
    return Definition(line, read_target(line, target, form), len(target) + len(separator))


def refuse_duplicate(line: Line, node: str, first: Line) -> ParseError:
    return line.error(
        max(0, line.text.find(node)),
        f"{quote(node)} is defined twice, on line {first.number} and on line {line.number}. Keep one rule.",
    )


def common_objection(name: str, nodes: Container[str]) -> str | None:
    if "+" in name and all(part in nodes for part in name.split("+")):
        return f"{quote(name)} is not a node. The operators are and, or and not."
    if name.lower() == "random":
        return "Random in a rule makes the model probabilistic. Write it as bnet, with a column of probabilities."
    if NUMBER.fullmatch(name.removeprefix("-")):
        return f"{quote(name)} is neither a node nor 0 or 1. A multi-valued model needs GINML or SBML-qual."
    return None


def parse_rules(
    definitions: Sequence[Definition],
    objection: Objection = common_objection,
    *,
    declared: Mapping[str, Line] | None = None,
    syntax: Syntax = STANDARD,
    weigh: Callable[[Sequence[Definition], list[str]], list[sympy.Rational]] | None = None,
) -> Model:
    """The nodes that have rules, and then the inputs: names that are only `declared` on some line, or used.

    In a format with probabilities, `weigh` gives those of one node's definitions, and may add to the remarks.
    """
    declared = declared or {}
    by_node = _by_node(definitions)
    nodes = {*by_node, *declared}
    syntax = syntax.with_names(nodes)
    model = Model({})
    inputs = {name: line for name, line in declared.items() if name not in by_node}
    for node, choices in by_node.items():
        circuits = []
        for each in choices:
            circuit = parse_formula(
                each.line.text[each.start : each.end],
                place=each.line.place,
                offset=each.start,
                declared=nodes,
                objection=lambda name: objection(name, nodes),
                syntax=syntax,
                doubt=model.remarks.append,
            )
            circuits.append(circuit)
            for name in circuit.inputs:
                if name not in by_node:
                    inputs.setdefault(name, each.line)
        weights = weigh(choices, model.remarks) if weigh else [sympy.S.One]
        model.rules[node] = choice_rule(zip(weights, circuits, strict=True))
    for name, remark in suspicious_names(inputs, by_node).items():
        model.remarks.append(f"{inputs[name].place}: {remark}")
    model.rules.update({name: input_rule(name) for name in inputs})
    return model


def _by_node(definitions: Sequence[Definition]) -> dict[str, list[Definition]]:
    """Each node's definitions. It has several only if they have probabilities."""
    by_node: dict[str, list[Definition]] = {}
    for each in definitions:
        if each.node in ("0", "1"):
            raise each.line.error(each.line.text.find(each.node), f"{each.node} is a constant, not a node.")
        choices = by_node.setdefault(each.node, [])
        if choices and each.probability is None and choices[0].probability is None:
            raise refuse_duplicate(each.line, each.node, choices[0].line)
        choices.append(each)
    return by_node
