"""XML as a plain tree with line numbers, and the MathML of a logical rule as gates.

Entities are refused, no DTD is read, numbers are exact, and depth costs no recursion.
"""

import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any
from xml.parsers import expat

from symbn import limits
from symbn.boolean.circuit import AND, OR, XOR, CircuitBuilder
from symbn.boolean.dependence import can_be_true
from symbn.errors import ParseError, quote

Value = dict[int | Fraction, int]
"""Each number that an expression can take, with the gate that is true when it does. Truth values are 0 and 1."""

_LOGIC = {"and": AND, "or": OR, "xor": XOR}
_COMPARISONS = {
    "eq": operator.eq,
    "neq": operator.ne,
    "geq": operator.ge,
    "gt": operator.gt,
    "leq": operator.le,
    "lt": operator.lt,
}
_ARITHMETIC: dict[str, Callable] = {"plus": operator.add, "times": operator.mul, "min": min, "max": max}
_DECIMAL = re.compile(r"[-+]?([0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})([eE][-+]?[0-9]{1,3})?")
_NAMED_DTD = re.compile(r"<!DOCTYPE\s+\w+\s+(?:SYSTEM|PUBLIC)\s[^<>\[]*+>")
# A sum of weighted inputs can take a number of values that is exponential in their count.
_MOST_CASES = 10_000
"""Limit: the cases in one piece of arithmetic in SBML."""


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

    def by_id(self, *path: str, what: str) -> dict[str, "Element"]:
        """The elements at that path, each of which needs an id of its own."""
        found: dict[str, Element] = {}
        for each in self.find(*path):
            if not (name := each.attributes.get("id", "").strip()):
                raise each.error(f"this {what} has no id.")
            if (first := found.setdefault(name, each)) is not each:
                raise each.error(f"{quote(name)} is defined twice, on line {first.line} and on line {each.line}.")
        return found

    def whole_number(self, attribute: str, default: str = "") -> int:
        text = self.attributes.get(attribute, default)
        if not (match := re.fullmatch(r"\s*\+?([0-9]{1,9})(\.0*)?\s*", text)):
            raise self.error(f"expected a whole number as {attribute}, found {quote(text)}.")
        return int(match[1])

    def flag(self, attribute: str) -> bool:
        if (text := self.attributes.get(attribute, "false").strip().lower()) not in ("true", "1", "false", "0"):
            raise self.error(f"{attribute} is true or false, not {quote(text)}.")
        return text in ("true", "1")

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.line}, column {self.column + 1}"

    def error(self, message: str) -> ParseError:
        return ParseError(f"{self.place}: {message}")


def parse_xml(text: str, source: str) -> Element:
    body = text.lstrip()
    skipped = text[: len(text) - len(body)].count("\n")
    # Where a DTD is named and not read, expat drops an unknown entity in silence.
    body = _NAMED_DTD.sub(lambda found: re.sub(r".", " ", found[0]), body, count=1)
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
        raise ParseError(
            f"{source}, line {line}: it declares an XML entity. No model needs one, so remove the DOCTYPE."
        )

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


def read_number(element: Element) -> int | Fraction:
    """A `<cn>`. The types e-notation and rational have two parts, with `<sep/>` between."""
    kind = element.attributes.get("type", "real").strip()
    text = element.text
    if kind in ("e-notation", "rational") and [child.name for child in element.children] == ["sep"]:
        cut = element.children[0].pieces_before
        first, second = ("".join(part).strip() for part in (element.pieces[:cut], element.pieces[cut:]))
        if kind == "e-notation":
            text = f"{first}e{second}"
        elif _DECIMAL.fullmatch(first) and _DECIMAL.fullmatch(second) and Fraction(second):
            return Fraction(first) / Fraction(second)
        else:
            text = f"{first}/{second}"
    elif element.children or kind not in ("integer", "real", "double"):
        raise element.error(f"this is no valid number of the type {quote(kind)}.")
    if not _DECIMAL.fullmatch(text) or element.attributes.get("base", "10").strip() != "10":
        raise element.error(f"expected a decimal number, found {quote(text)}.")
    return int(text) if text.isdigit() else Fraction(text)


class MathReader:
    """`lookup` gives the value of a `<ci>`, and is told whether that stands as a condition.

    `inspect` sees each comparison with its operands, and may refuse it.
    """

    def __init__(
        self,
        builder: CircuitBuilder,
        lookup: Callable[[Element, bool], Value],
        inspect: Callable[[Element, list[Value]], None],
    ) -> None:
        self.builder = builder
        self.lookup = lookup
        self.inspect = inspect

    def condition(self, expression: Element) -> int:
        """The gate that is true when the expression is."""
        values: list[Value] = []
        pending: list[tuple[Element, int | None]] = [(expression, None)]
        conditions = {expression}
        while pending:
            element, count = pending.pop()
            if element.name == "ci":
                values.append(self.lookup(element, element in conditions))
            elif count is None and (operands := _operands(element)):
                pending.append((element, len(operands)))
                pending += [(operand, None) for operand in reversed(operands)]
                conditions.update(_conditions_among(operands, element, element in conditions))
            else:
                first = len(values) - (count or 0)
                values[first:] = [self.evaluate(element, values[first:])]
        return self.truth(values[0])

    def boolean(self, gate: int) -> Value:
        return {0: self.builder.negate(gate), 1: gate}

    def truth(self, value: Value) -> int:
        if 0 not in value:
            return self.builder.true
        return self.builder.negate(value[0])

    def evaluate(self, element: Element, arguments: list[Value]) -> Value:
        if element.name == "apply" and element.children:
            return self.apply(element, arguments)
        if element.name == "cn":
            return {read_number(element): self.builder.true}
        if element.name in ("true", "false"):
            return {int(element.name == "true"): self.builder.true}
        if element.name == "semantics" and arguments:
            return arguments[0]
        if element.name == "piecewise" and arguments:
            return self.piecewise(element, arguments)
        raise element.error(f"the MathML element {quote(element.name)} has no place in a logical rule.")

    def apply(self, element: Element, arguments: list[Value]) -> Value:
        builder = self.builder
        head = element.children[0]
        name = head.name
        if name in _LOGIC:
            return self.boolean(builder.fold(_LOGIC[name], map(self.truth, arguments)))
        if name == "not" and len(arguments) == 1:
            return self.boolean(builder.negate(self.truth(arguments[0])))
        if name == "implies" and len(arguments) == 2:
            return self.boolean(builder.choose(self.truth(arguments[0]), builder.true, self.truth(arguments[1])))
        if name in _COMPARISONS and len(arguments) > 1:
            self.inspect(element, arguments)
            links = (self.combine(element, _COMPARISONS[name], a, b) for a, b in pairwise(arguments))
            return self.boolean(builder.fold(AND, map(self.truth, links)))
        if name in _ARITHMETIC and arguments:
            return reduce(lambda a, b: self.combine(element, _ARITHMETIC[name], a, b), arguments)
        if name == "minus" and len(arguments) == 1:
            return {-number: gate for number, gate in arguments[0].items()}
        if name == "minus" and len(arguments) == 2:
            return self.combine(element, operator.sub, *arguments)
        if name in ("ci", "csymbol"):
            raise element.error(f"the function {quote(head.text)} is unknown. Write out what it stands for.")
        raise element.error(
            f"the operator {quote(name)} with {len(arguments)} arguments has no place in a logical rule."
        )

    def combine(self, element: Element, operation: Callable, left: Value, right: Value) -> Value:
        if (cases := len(left) * len(right)) > _MOST_CASES:
            limits.require(cases, _MOST_CASES, f"{element.place}: the number of cases in this arithmetic")
        result: Value = {}
        for x, when_x in left.items():
            for y, when_y in right.items():
                number = operation(x, y)
                if max(abs(number.numerator), number.denominator).bit_length() > 4 * limits.NUMBER_DIGITS:
                    raise element.error("the numbers in this arithmetic are too long.")
                self.add_case(result, number, self.builder.combine(AND, when_x, when_y))
        if len(result) == 1:
            return dict.fromkeys(result, self.builder.true)
        return result

    def add_case(self, value: Value, number: int | Fraction, gate: int) -> None:
        value[number] = self.builder.combine(OR, value.get(number, self.builder.false), gate)

    def piecewise(self, element: Element, arguments: list[Value]) -> Value:
        """The arguments are each piece's value and condition, and then the value otherwise, if there is one."""
        builder = self.builder
        result: Value = {}
        remaining = builder.true
        for start in range(0, len(arguments), 2):
            value, *condition = arguments[start : start + 2]
            holds = self.truth(condition[0]) if condition else builder.true
            chosen = builder.combine(AND, remaining, holds)
            for number, gate in value.items():
                self.add_case(result, number, builder.combine(AND, chosen, gate))
            remaining = builder.combine(AND, remaining, builder.negate(holds))
        if can_be_true(builder.finish(remaining)) is not False:
            raise element.error("these pieces may leave a case without a value. Add an 'otherwise'.")
        return result


def _conditions_among(operands: list[Element], parent: Element, is_condition: bool) -> list[Element]:
    """The operands that count as true or false, and not as numbers. `is_condition` says that of their parent."""
    if parent.name == "apply":
        return operands if parent.children[0].name in (*_LOGIC, "not", "implies") else []
    return operands if is_condition else operands[1::2]


def _operands(element: Element) -> list[Element]:
    if element.name == "apply":
        return element.children[1:]
    if element.name == "semantics":
        return element.children[:1]
    if element.name != "piecewise":
        return []
    pieces = list(element.find("piece"))
    otherwise = list(element.find("otherwise"))
    well_formed = all(len(each.children) == 2 for each in pieces) and [len(x.children) for x in otherwise] in ([], [1])
    if not well_formed or len(pieces) + len(otherwise) < len(element.children):
        raise element.error("expected pieces, each with a value and a condition, and at most one 'otherwise'.")
    return [child for each in (*pieces, *otherwise) for child in each.children]
