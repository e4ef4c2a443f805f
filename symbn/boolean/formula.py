"""Reading a formula into a circuit, in one pass and with no recursion.

From tightest to loosest: `! ~ not`, `& && and`, `^ xor`, `| || or`. The constants are 0, 1,
true and false. BoolNet's `all`, `any`, `maj`, `sumgt`, `sumlt` and `sumis` are understood.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field, replace

from symbn import limits
from symbn.boolean.circuit import AND, NOT, OR, XOR, Circuit, CircuitBuilder
from symbn.errors import ParseError, quote

IMPLIES = -1
IFF = -2
"""Operators that a syntax may have, although they are no gates."""

_LETTER = r"[^\s()&|!~^,*=<>\[\]:;¬∧∨]"
# A semicolon or a colon may stand inside a name, as in CYCD3;1 and A:B_complex. A:2 is a name and a level.
WORD = rf"{_LETTER}++(?:(?:;|:(?![0-9]++(?!{_LETTER}))){_LETTER}++)*+"
_BINARY = {"&": AND, "&&": AND, "∧": AND, "and": AND, "|": OR, "||": OR, "∨": OR, "or": OR, "^": XOR, "xor": XOR}
_NEGATIONS = {"!", "~", "¬", "not"}
_CONSTANTS = {"0": False, "1": True, "false": False, "true": True}
_COUNTING = {"sumgt", "sumlt", "sumis"}
FUNCTIONS = {"all", "any", "maj", *_COUNTING}
TIME_PREDICATES = {"timeis", "timegt", "timelt"}
KEYWORDS = {word for word in (*_BINARY, *_NEGATIONS, *_CONSTANTS) if word.isalnum()}
_HINTS = {
    ":": " Levels such as A:2 belong to a multi-valued model, in GINML or SBML-qual.",
    "=": " Comparisons belong to a multi-valued model, in GINML or SBML-qual.",
    "[": " Time delays belong to a temporal model, which symbn does not take.",
    "*": " Write & for 'and'.",
    "+": " Write | for 'or'.",
}
_HINTS["<"] = _HINTS[">"] = _HINTS["="]


@dataclass(frozen=True)
class Syntax:
    """A dialect of formulas: its tokens, binary operators, operations from loosest to tightest, and keywords."""

    token: re.Pattern[str]
    binary: Mapping[str, int]
    precedence: tuple[int, ...]
    functions: Container[str] = ()
    negations: Container[str] = frozenset(_NEGATIONS)
    constants: Mapping[str, bool] = field(default_factory=_CONSTANTS.copy)
    ignores_case: bool = True

    def with_names(self, names: Iterable[str]) -> Syntax:
        """This syntax, with each of these names as one token even if it holds spaces or brackets."""
        split = [name for name in names if not self.token.fullmatch(name)]
        if not split:
            return self
        longest_first = "|".join(map(re.escape, sorted(split, key=len, reverse=True)))
        return replace(self, token=re.compile(rf"(?:{longest_first})(?!{_LETTER})|{self.token.pattern}"))


STANDARD = Syntax(re.compile(rf"&&|\|\||{WORD}|\S"), _BINARY, (OR, XOR, AND, NOT), FUNCTIONS)


def parse_formula(
    text: str,
    *,
    place: str = "",
    offset: int = 0,
    declared: Container[str] = (),
    objection: Callable[[str], str | None] = lambda name: None,
    syntax: Syntax = STANDARD,
    doubt: Callable[[str], None] = lambda remark: None,
) -> Circuit:
    """Inputs are numbered in order of first appearance.

    Errors cite `place` and count columns from `offset`. A `declared` name is an input even if it
    looks like a keyword; `objection` gives the reason why any other name is not acceptable. `doubt` is told
    of anything that another tool would read differently.
    """
    return _Parser(text, place or quote(text), offset, declared, objection, syntax, doubt).parse()


@dataclass
class _Bracket:
    column: int
    function: str | None = None
    arguments: list[int] = field(default_factory=list)
    bound: int | None = None
    operators: list[int] = field(default_factory=list)


@dataclass
class _Parser:
    text: str
    place: str
    offset: int
    declared: Container[str]
    objection: Callable[[str], str | None]
    syntax: Syntax
    doubt: Callable[[str], None]

    def __post_init__(self) -> None:
        self.builder = CircuitBuilder()
        self.values: list[int] = []
        self.brackets = [_Bracket(0)]
        self.tokens = [(match[0], match.start()) for match in self.syntax.token.finditer(self.text)]
        self.position = 0

    def location(self, column: int) -> str:
        return f"{self.place}, column {self.offset + column + 1}"

    def error(self, column: int, message: str) -> ParseError:
        return ParseError(f"{self.location(column)}: {message}")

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
        word = token.lower() if self.syntax.ignores_case else token
        bracket = self.brackets[-1]
        last_argument = bracket.function in _COUNTING and not bracket.operators and self.upcoming() == ")"
        if token == "(":
            self.brackets.append(_Bracket(column))
            return False
        if last_argument and re.fullmatch("[0-9]{1,9}", token):
            bracket.bound = int(token)
            self.values.append(self.builder.false)
        elif word in self.syntax.functions and self.upcoming() == "(":
            self.brackets.append(_Bracket(self.tokens[self.position][1], word))
            self.position += 1
            return False
        elif token in self.declared and not (word == "not" and self.value_follows()):
            self.values.append(self.builder.input(token))
        elif word in self.syntax.negations:
            bracket.operators.append(NOT)
            return False
        elif word in self.syntax.constants:
            self.values.append(self.builder.constant(self.syntax.constants[word]))
        elif word in _BINARY or not any(c.isalnum() for c in token):
            raise self.error(column, f"expected a name, found {quote(token)}.{_HINTS.get(token, '')}")
        elif word in TIME_PREDICATES and self.upcoming() == "(":
            raise self.error(column, f"{word} belongs to a temporal model, which symbn does not take.")
        elif self.upcoming() == "(":
            raise self.error(column, f"there is no function {quote(token)}. Write out what it stands for.")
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
        if (operation := self.syntax.binary.get(token.lower())) is not None:
            # Implication groups to the right, so it leaves its own kind waiting.
            binding = self.syntax.precedence.index(operation)
            self.reduce(binding + 1 if operation == IMPLIES else binding)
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
        while operators and self.syntax.precedence.index(operators[-1]) >= binding:
            operation = operators.pop()
            right = self.values.pop()
            if operation == NOT:
                self.values.append(self.builder.negate(right))
            elif operation == IMPLIES:
                self.values.append(self.builder.choose(self.values.pop(), self.builder.true, right))
            elif operation == IFF:
                self.values.append(self.builder.negate(self.builder.combine(XOR, self.values.pop(), right)))
            else:
                self.values.append(self.builder.combine(operation, self.values.pop(), right))

    def call(self, bracket: _Bracket) -> int:
        builder = self.builder
        arguments = bracket.arguments
        if bracket.function is None:
            return arguments[0]
        if bracket.function in ("all", "any"):
            return builder.fold(AND if bracket.function == "all" else OR, arguments)
        counted = arguments if bracket.bound is None else arguments[:-1]
        if len(set(counted)) < len(counted):
            self.doubt(
                f"{self.location(bracket.column)}: {bracket.function} has a repeated argument. "
                "symbn counts it each time, but BoolNet counts it once."
            )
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
