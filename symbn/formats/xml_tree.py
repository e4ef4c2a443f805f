"""XML as a plain tree with line numbers. Entities are refused, and depth costs no recursion."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from symbn.errors import ParseError


@dataclass(slots=True, eq=False, repr=False)
class Element:
    """An XML element with its place. Names are local: the namespace prefix is dropped."""

    name: str
    attributes: dict[str, str]
    source: str
    line: int
    column: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)
    pieces_before: int = 0
    """How many of the parent's pieces of text precede this element."""

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def find(self, *path: str) -> Iterator["Element"]:
        for child in self.children:
            if child.name == path[0]:
                yield from child.find(*path[1:]) if path[1:] else (child,)

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}, column {self.column + 1}"

    def error(self, message: str) -> ParseError:
        return ParseError(f"{self.place}: {message}")


def parse_xml(text: str, source: str) -> Element:
    body = text.lstrip()
    skipped = text[: len(text) - len(body)].count("\n")
    parser = expat.ParserCreate()
    stack = [Element("", {}, source, 0, 0)]

    def start(name: str, attributes: dict[str, str]) -> None:
        local = {key.rpartition(":")[2]: value for key, value in attributes.items() if not key.startswith("xmlns")}
        line = parser.CurrentLineNumber + skipped
        column = parser.CurrentColumnNumber
        element = Element(name.rpartition(":")[2], local, source, line, column, pieces_before=len(stack[-1].pieces))
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_entity(*_: Any) -> None:
        line = parser.CurrentLineNumber + skipped
        raise ParseError(f"{source}, line {line}: it declares an XML entity. SBML needs none, so remove the DOCTYPE.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].pieces.append(data)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        place = f"{source}, line {error.lineno + skipped}, column {error.offset + 1}"
        raise ParseError(f"{place}: the XML is not well formed ({expat.ErrorString(error.code)}).") from None
    except UnicodeError:
        raise ParseError(f"{source}: the XML holds a character that is not valid Unicode.") from None
    return stack[0].children[0]
