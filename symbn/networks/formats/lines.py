"""What the line-based formats share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from symbn.boolean.circuit import Circuit
from symbn.boolean.formula import parse_formula
from symbn.errors import ParseError, quote


@dataclass(frozen=True)
class Line:
    """Its text, without a comment."""

    source: str
    number: int
    text: str

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.number}"

    def error(self, column: int, message: str) -> ParseError:
        return ParseError(f"{self.place}, column {column + 1}: {message}")


@dataclass(frozen=True)
class Definition:
    """A node, and the columns between which its rule stands."""

    line: Line
    node: str
    start: int
    end: int | None = None


def content_lines(text: str, source: str) -> Iterator[Line]:
    for number, line in enumerate(text.split("\n"), 1):
        if (content := line.partition("#")[0].rstrip()).strip():
            yield Line(source, number, content)


def refuse_duplicate(line: Line, node: str, first: Line) -> ParseError:
    return line.error(
        max(0, line.text.find(node)),
        f"{quote(node)} is defined twice, on line {first.number} and on line {line.number}. Keep one rule.",
    )


def parse_rules(definitions: Sequence[Definition], objection: Callable[[str], str | None]) -> dict[str, Circuit]:
    by_node: dict[str, Definition] = {}
    for each in definitions:
        if each.node in ("0", "1"):
            raise each.line.error(each.line.text.find(each.node), f"{each.node} is a constant, not a node.")
        if (first := by_node.setdefault(each.node, each)) is not each:
            raise refuse_duplicate(each.line, each.node, first.line)
    return {
        node: parse_formula(
            each.line.text[each.start : each.end],
            place=each.line.place,
            offset=each.start,
            declared=by_node,
            objection=objection,
        )
        for node, each in by_node.items()
    }
