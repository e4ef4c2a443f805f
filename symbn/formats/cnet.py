"""The .cnet format: `.v N`, then for each node `.n node k inputs…` and its rows, with `-` for either value.

There are two dialects. A node with no inputs and no row is 0 in BNS's, and an input in CANA's, which has `.l` lines.
"""

import re
from dataclasses import dataclass, field

from symbn import limits
from symbn.boolean.circuit import AND, OR, Circuit, CircuitBuilder
from symbn.boolean.dependence import can_be_true
from symbn.dynamics.rule import Rule
from symbn.errors import quote
from symbn.formats.base import Format, Line, Model, Source, input_rule
from symbn.formats.lines import refuse_duplicate
from symbn.formats.names import distinct

_LARGEST_NUMBER = 10**9
# One short line declares the nodes, so the file's size does not bound them.
_MOST_NODES = 100_000
"""Limit: the nodes of a cnet file."""
_NUMBERED_COMMENT = re.compile(r"^[ \t]*#[ \t]*([0-9]{1,9})[ \t]*=(.*)$", re.M)
_COMMENT_ABOVE = re.compile(
    r"^[ \t]*+#[ \t]*+(?:[0-9]++[ \t]++)?(\w\S*+)[ \t]*+\n\s*+\.n[ \t]++([0-9]{1,9})\b", re.M | re.I
)


@dataclass
class _Node:
    line: Line
    inputs: list[int]
    rows: list[tuple[Line, str, bool]] = field(default_factory=list)


def parse(source: Source) -> Model:
    size = 0
    labels: dict[int, str] = {}
    nodes: dict[int, _Node] = {}
    current = None
    for line in source.lines:
        keyword, *words = line.text.split()
        keyword = keyword.lower()
        if keyword == ".v" and not size:
            size = _numbers(line, words, 1, _LARGEST_NUMBER)[0]
            limits.require(size, _MOST_NODES, f"{line.place}: the number of nodes")
        elif not size:
            raise line.error(0, "expected '.v' and the number of nodes first.")
        elif keyword == ".l" and len(words) > 1:
            number = _numbers(line, words[:1], 1, size)[0]
            label = " ".join(words[1:])
            if labels.setdefault(number, label) != label:
                raise line.error(0, f"node {number} already has the label {quote(labels[number])}. Keep one.")
        elif keyword == ".n":
            number = _numbers(line, words[:1], 1, size)[0]
            k = _numbers(line, words[1:2], 0, _LARGEST_NUMBER)[0]
            if len(words) != k + 2:
                raise line.error(0, f"node {number} has {k} inputs, but {len(words) - 2} are listed.")
            if number in nodes:
                raise refuse_duplicate(line, str(number), nodes[number].line)
            current = nodes[number] = _Node(line, _numbers(line, words[2:], 1, size) if k else [])
        elif keyword in (".e", ".end"):
            break
        elif current is None:
            raise line.error(0, f"expected '.n' and a node, found {quote(line.text)}.")
        else:
            current.rows.append(_row(line, len(current.inputs)))
    given = labels or _names_in_comments(source.text, size)
    names = dict(enumerate(distinct([given.get(i, f"x{i}") for i in range(1, size + 1)]), 1))
    model = Model({})
    for number, name in names.items():
        node = nodes.get(number)
        if node is None or (labels and not node.inputs and not node.rows):
            model.rules[name] = input_rule(name)
        else:
            model.rules[name] = Rule.of(_rule(node, names, model.remarks))
    if missing := [number for number in names if number not in nodes]:
        model.remarks.append(
            f"{source.name} has no '.n' line for {len(missing):,} of its {size:,} nodes, such as "
            f"{quote(names[missing[0]])}. They are read as inputs. Check that the file is whole."
        )
    return model


def _numbers(line: Line, words: list[str], low: int, high: int) -> list[int]:
    for word in words or [""]:
        if not re.fullmatch("[0-9]{1,10}", word) or not low <= int(word) <= high:
            column = line.text.rfind(word)
            raise line.error(column, f"expected a whole number from {low} to {high}, found {quote(word)}.")
    return [int(word) for word in words]


def _row(line: Line, k: int) -> tuple[Line, str, bool]:
    digits = "".join(line.text.split())
    if re.search("[2-9]", digits) and re.fullmatch(r"[\d-]+", digits):
        raise line.error(0, "levels above 1 belong to a multi-valued model, in GINML or SBML-qual.")
    if len(digits) != k + 1 or not re.fullmatch("[01-]*[01]", digits):
        raise line.error(0, f"expected {k} of 0, 1 or -, and then an output, found {quote(line.text)}.")
    return line, digits[:-1], digits[-1] == "1"


def _names_in_comments(text: str, size: int) -> dict[int, str]:
    """The names in comments, if every node has one: by custom `# 3 = Rb` anywhere, or `# Rb` above the node."""
    numbers = range(1, size + 1)
    numbered = {int(number): name.strip() for number, name in reversed(_NUMBERED_COMMENT.findall(text))}
    if all(numbered.get(number) for number in numbers):
        return numbered
    above = {int(number): name for name, number in _COMMENT_ABOVE.findall(text)}
    if all(number in above for number in numbers):
        return above
    return {}


def _rule(node: _Node, names: dict[int, str], remarks: list[str]) -> Circuit:
    """A node's circuit. Rows that are not listed are false, provided that no false row is listed."""
    builder = CircuitBuilder()
    operands = [builder.input(names[i]) for i in node.inputs]

    def cover(output: bool) -> int:
        cubes = (
            builder.fold(
                AND, [x if c == "1" else builder.negate(x) for x, c in zip(operands, cube, strict=True) if c != "-"]
            )
            for _, cube, value in node.rows
            if value == output
        )
        return builder.fold(OR, cubes)

    true = cover(True)
    false = cover(False)
    if node.inputs and not node.rows:
        raise node.line.error(0, "this node has inputs but no rows.")
    if false != builder.false:
        overlap = can_be_true(builder.finish(builder.combine(AND, true, false)))
        if overlap:
            raise node.line.error(0, "the rows of this node give one input both outputs.")
        gap = can_be_true(builder.finish(builder.negate(builder.combine(OR, true, false))))
        if gap:
            raise node.line.error(0, "the rows of this node leave an input without an output. List every row.")
        if None in (overlap, gap):
            remarks.append(f"{node.line.place}: this node is too wide to check its rows. Only its true rows are used.")
    return builder.finish(true)


FORMAT = Format("cnet", lambda source: source.first.startswith("."), parse)
