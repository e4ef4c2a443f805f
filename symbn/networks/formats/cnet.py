"""The .cnet format: `.v N`, then for each node `.n node k inputs…` and its rows, with `-` for either value."""

import re
from dataclasses import dataclass, field

from symbn import limits
from symbn.boolean.circuit import AND, OR, Circuit, CircuitBuilder
from symbn.boolean.function import circuit_table
from symbn.errors import ParseError, quote
from symbn.networks.formats.lines import Line, content_lines, refuse_duplicate
from symbn.networks.network import identity

_COMMENT_LABEL = re.compile(r"^[ \t]*#[ \t]*([0-9]{1,9})[ \t]*=(.*)$", re.M)


@dataclass
class _Node:
    line: Line
    inputs: list[int]
    rows: list[tuple[Line, str, bool]] = field(default_factory=list)


def parse_cnet(text: str, source: str) -> dict[str, Circuit]:
    size, labels, nodes, current = 0, {}, dict[int, _Node](), None
    for line in content_lines(text, source):
        keyword, *words = line.text.split()
        keyword = keyword.lower()
        if keyword == ".v" and not size:
            size = _numbers(line, words, 1, 10**9)[0]
            limits.require(size, 10**5, f"{line.place}: the number of nodes")
        elif not size:
            raise line.error(0, "expected '.v' and the number of nodes first.")
        elif keyword == ".l" and len(words) > 1:
            labels[_numbers(line, words[:1], 1, size)[0]] = " ".join(words[1:])
        elif keyword == ".n":
            number, k = _numbers(line, words[:1], 1, size)[0], _numbers(line, words[1:2], 0, 10**9)[0]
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
    names = _names(text, size, labels, source)
    return {names[i]: _rule(nodes[i], names) if i in nodes else identity(names[i]) for i in range(1, size + 1)}


def _numbers(line: Line, words: list[str], low: int, high: int) -> list[int]:
    for word in words or [""]:
        if not re.fullmatch("[0-9]{1,10}", word) or not low <= int(word) <= high:
            column = line.text.rfind(word)
            raise line.error(column, f"expected a whole number from {low} to {high}, found {quote(word)}.")
    return [int(word) for word in words]


def _row(line: Line, k: int) -> tuple[Line, str, bool]:
    digits = "".join(line.text.split())
    if re.search("[2-9]", digits) and re.fullmatch(r"[\d-]+", digits):
        raise line.error(0, "levels above 1 belong to a multi-valued model, which symbn does not take.")
    if len(digits) != k + 1 or not re.fullmatch("[01-]*[01]", digits):
        raise line.error(0, f"expected {k} of 0, 1 or -, and then an output, found {quote(line.text)}.")
    return line, digits[:-1], digits[-1] == "1"


def _names(text: str, size: int, labels: dict[int, str], source: str) -> dict[int, str]:
    if not labels:
        # By custom, comments of the form `# 3 = Rb` name the nodes.
        comments = {int(number): name.strip() for number, name in reversed(_COMMENT_LABEL.findall(text))}
        if len({comments.get(i) or None for i in range(1, size + 1)} - {None}) == size:
            labels = comments
    names = {i: labels.get(i, f"x{i}") for i in range(1, size + 1)}
    if len(set(names.values())) < size:
        raise ParseError(f"{source}: two nodes have the same label. Give each its own.")
    return names


def _rule(node: _Node, names: dict[int, str]) -> Circuit:
    """Rows that are not listed are false, provided that no false row is listed."""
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

    true, false = cover(True), cover(False)
    if node.inputs and not node.rows:
        raise node.line.error(0, "this node has inputs but no rows.")
    if false != builder.false and len(node.inputs) <= limits.TABLE_INPUTS:
        on, off = (circuit_table(builder.finish(gate)) for gate in (true, false))
        if (on & off).any():
            raise node.line.error(0, "the rows of this node give one input both outputs.")
        if not (on | off).all():
            raise node.line.error(0, "the rows of this node leave an input without an output. List every row.")
    return builder.finish(true)
