"""Reading a formula into a circuit, in one pass and with no recursion.

From tightest to loosest: `! ~ not`, `& && and`, `^ xor`, `| || or`. The constants are 0, 1,
true and false. BoolNet's `all`, `any`, `maj`, `sumgt`, `sumlt` and `sumis` are understood.
"""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass, field

from symbn import limits
from symbn.boolean.circuit import AND, NOT, OR, XOR, Circuit, CircuitBuilder
from symbn.errors import ParseError, quote

_TOKEN = re.compile(r"&&|\|\||[^\s()&|!~^,*=<>\[\]:;¬∧∨]+|\S")
_BINARY = {"&": AND, "&&": AND, "∧": AND, "and": AND, "|": OR, "||": OR, "∨": OR, "or": OR, "^": XOR, "xor": XOR}
_NEGATIONS = {"!", "~", "¬", "not"}
_CONSTANTS = {"0": False, "1": True, "false": False, "true": True}
_BINDING = {OR: 1, XOR: 2, AND: 3, NOT: 4}
_COUNTING = {"sumgt", "sumlt", "sumis"}
FUNCTIONS = {"all", "any", "maj", *_COUNTING}
KEYWORDS = {word for word in (*_BINARY, *_NEGATIONS, *_CONSTANTS) if word.isalnum()}
_HINTS = {
    ":": " Levels such as A:2 belong to a multi-valued model, which symbn does not take.",
    "=": " Comparisons belong to a multi-valued model, which symbn does not take.",
    "[": " Time delays belong to a temporal model, which symbn does not take.",
    "*": " Write & for 'and'.",
    "+": " Write | for 'or'.",
}
_HINTS["<"] = _HINTS[">"] = _HINTS["="]


def parse_formula(
    text: str,
    *,
    place: str = "",
    offset: int = 0,
    declared: Container[str] = (),
    objection: Callable[[str], str | None] = lambda name: None,
) -> Circuit:
    """Inputs are numbered in order of first appearance.

    Errors cite `place` and count columns from `offset`. A `declared` name is an input even if it
    looks like a keyword; `objection` gives the reason why any other name is not acceptable.
    """
    return _Parser(text, place or quote(text), offset, declared, objection).parse()


@dataclass
class _Bracket:
    column: int
    function: str | None = None
    arguments: list[int] = field(default_factory=list)
    bound: int | None = None
    operators: list[int] = field(default_factory=list)


class _Parser:
    def __init__(
        self, text: str, place: str, offset: int, declared: Container[str], objection: Callable[[str], str | None]
    ) -> None:
        self.text, self.place, self.offset = text, place, offset
        self.declared, self.objection = declared, objection
        self.builder = CircuitBuilder()
        self.values: list[int] = []
        self.brackets = [_Bracket(0)]
        self.tokens = [(match[0], match.start()) for match in _TOKEN.finditer(text)]
        self.position = 0

    def error(self, column: int, message: str) -> ParseError:
        return ParseError(f"{self.place}, column {self.offset + column + 1}: {message}")

    def upcoming(self) -> str:
        return self.tokens[self.position][0] if self.position < len(self.tokens) else ""

    def parse(self) -> Circuit:
        limits.require(len(self.tokens), limits.FORMULA_TOKENS, f"{self.place}: the number of tokens")
        complete = False
        while self.position < len(self.tokens):
            token, column = self.tokens[self.position]
            self.position += 1
            complete = self.operator(token, column) if complete else self.operand(token, column)
        if not complete:
            raise self.error(len(self.text.rstrip()), "the rule ends where a name is expected.")
        if len(self.brackets) > 1:
            raise self.error(self.brackets[-1].column, "this bracket is never closed.")
        self.reduce(0)
        return self.builder.finish(self.values[0])

    def operand(self, token: str, column: int) -> bool:
        """Reads a token where a value may start; says whether the value is complete."""
        word, bracket = token.lower(), self.brackets[-1]
        last_argument = bracket.function in _COUNTING and not bracket.operators and self.upcoming() == ")"
        if token == "(":
            self.brackets.append(_Bracket(column))
            return False
        if last_argument and re.fullmatch("[0-9]{1,9}", token):
            bracket.bound = int(token)
            self.values.append(self.builder.false)
        elif word in FUNCTIONS and self.upcoming() == "(":
            self.brackets.append(_Bracket(self.tokens[self.position][1], word))
            self.position += 1
            return False
        elif token in self.declared and not (word == "not" and self.value_follows()):
            self.values.append(self.builder.input(token))
        elif word in _NEGATIONS:
            bracket.operators.append(NOT)
            return False
        elif word in _CONSTANTS:
            self.values.append(self.builder.constant(_CONSTANTS[word]))
        elif word in _BINARY or not any(c.isalnum() for c in token):
            raise self.error(column, f"expected a name, found {quote(token)}.{_HINTS.get(token, '')}")
        elif self.upcoming() == "(":
            raise self.error(column, f"there is no function {quote(token)}.")
        elif reason := self.objection(token):
            raise self.error(column, reason)
        else:
            self.values.append(self.builder.input(token))
        return True

    def value_follows(self) -> bool:
        return self.upcoming().lower() not in {"", ")", ",", *_BINARY}

    def operator(self, token: str, column: int) -> bool:
        """Reads a token after a value; says whether a value is still complete."""
        bracket = self.brackets[-1]
        if (operation := _BINARY.get(token.lower())) is not None:
            self.reduce(_BINDING[operation])
            bracket.operators.append(operation)
            return False
        if token == ")" and len(self.brackets) == 1:
            raise self.error(column, "this bracket was never opened.")
        if token == "," and len(self.brackets) > 1 and not bracket.function:
            raise self.error(bracket.column, "this bracket is not closed before the next comma.")
        if token != ")" and not (token == "," and bracket.function):
            raise self.error(column, f"expected an operator, found {quote(token)}.{_HINTS.get(token, '')}")
        self.reduce(0)
        bracket.arguments.append(self.values.pop())
        if token == ")":
            self.values.append(self.call(self.brackets.pop()))
        return token == ")"

    def reduce(self, binding: int) -> None:
        operators = self.brackets[-1].operators
        while operators and _BINDING[operators[-1]] >= binding:
            operation, right = operators.pop(), self.values.pop()
            if operation == NOT:
                self.values.append(self.builder.negate(right))
            else:
                self.values.append(self.builder.combine(operation, self.values.pop(), right))

    def call(self, bracket: _Bracket) -> int:
        builder, arguments = self.builder, bracket.arguments
        if bracket.function is None:
            return arguments[0]
        if bracket.function in ("all", "any"):
            return builder.fold(AND if bracket.function == "all" else OR, arguments)
        if bracket.function == "maj":
            return builder.exceeds(arguments, [1] * len(arguments), len(arguments) // 2)
        if bracket.bound is None:
            raise self.error(bracket.column, f"the last argument of {bracket.function} must be a whole number.")
        ones = [1] * (len(arguments) - 1)
        more = builder.exceeds(arguments[:-1], ones, bracket.bound)
        fewer = builder.negate(builder.exceeds(arguments[:-1], ones, bracket.bound - 1))
        if bracket.function == "sumis":
            return builder.negate(builder.combine(OR, more, fewer))
        return more if bracket.function == "sumgt" else fewer
