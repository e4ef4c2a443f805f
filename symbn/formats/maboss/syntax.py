"""The tokens and the expressions that a .bnd and a .cfg share. Nothing recurses, so brackets may nest to any depth.

From tightest to loosest: `! not + -` before a value; `* /`; `+ -`; `< > <= >=`; `== !=`; `& && and`; `| || or`;
`^ xor`; and `a ? b : c`. So `xor` is looser than `or`, unlike in any other format.
"""

from __future__ import annotations

import codecs
import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from symbn import limits
from symbn.errors import ParseError, quote
from symbn.formats.base import Source

_TOKEN = re.compile(
    r"""(?P<comment>//.*|/\*(?s:.*?)\*/|\#.*)
    |(?P<number>0x(?:[0-9a-fA-F]+\.?[0-9a-fA-F]*|\.[0-9a-fA-F]+)p[-+]?[0-9]+|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[A-Za-z_][A-Za-z0-9_]*)
    |(?P<parameter>\$[A-Za-z_][A-Za-z0-9_]*)
    |(?P<text>"(?:[^"\\]|\\(?s:.))*+")
    |(?P<unclosed>/\*|")
    |(?P<sign>[=!<>]=|&&|\|\||\S)""",
    re.VERBOSE,
)
_COUNT_OR_TIME = re.compile(r"#(?:cell|time)\b")
_SPELLINGS = {"not": "!", "and": "&", "&&": "&", "or": "|", "||": "|", "xor": "^"}
_BINDING = {
    sign: level
    for level, signs in enumerate([":", "^", "|", "&", "== !=", "< > <= >=", "+ -", "* /", "! minus"], 1)
    for sign in signs.split()
}
_FUNCTIONS = ("exp", "log")
_HINTS = {
    "#cell": " A number of cells belongs to PopMaBoSS, whose populations symbn does not simulate.",
    "#time": " symbn does not take rates that depend on the time.",
    "=": " Write == to compare.",
}


class Token(NamedTuple):
    """`kind` is number, name, parameter, text or end; and for a sign, the sign itself in its shortest spelling."""

    kind: str
    text: str
    position: int


class Step(NamedTuple):
    """An operation on the last `arity` values. With none it is a number, a name, a parameter or an alias."""

    operation: str
    arity: int
    token: Token


Expression = list[Step]
"""In postfix order. The operation of `a ? b : c` is the colon."""


def text_of(source: Source) -> str:
    """The text. Only comments and descriptions hold more than ASCII, so any code page will do."""
    try:
        return source.text
    except ParseError:
        assert isinstance(source.content, bytes)
        with suppress(ParseError):
            text = source.content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
            return Source(text.encode(), source.name).text
        raise


@dataclass
class _Opening:
    """A bracket, a function's call or a question mark that waits for its end."""

    token: Token
    arguments: int = 1


class Tokens:
    """A file's tokens, taken one by one."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self._text = text_of(source)
        self._tokens: list[Token] = []
        position = 0
        while match := _TOKEN.search(self._text, position):
            kind, text = str(match.lastgroup), match[0]
            if kind == "comment" and self._awaits_value() and (word := _COUNT_OR_TIME.match(text)):
                kind, text = "sign", word[0]
            if kind == "sign" or text.lower() in _SPELLINGS:
                kind = _SPELLINGS.get(text.lower(), text)
            position = match.start() + len(text)
            if kind == "unclosed":
                what = "comment" if text == "/*" else "quotation"
                raise self.error(Token(kind, text, match.start()), f"this {what} is never closed.")
            if kind != "comment":
                self._tokens.append(Token(kind, text, match.start()))
                limits.require(len(self._tokens), limits.FORMULA_TOKENS, "The number of tokens in a MaBoSS file")
        self._tokens.append(Token("end", "", len(self._text.rstrip())))
        self._taken = 0

    def _awaits_value(self) -> bool:
        """Whether the last token needs a value after it. Only there are `#cell` and `#time` no comments."""
        return bool(self._tokens) and self._tokens[-1].kind in (*_BINDING, *"=?(,")

    def line(self, token: Token) -> int:
        return self._text.count("\n", 0, token.position) + 1

    def place(self, token: Token) -> str:
        return f"{self.name}, line {self.line(token)}"

    def error(self, token: Token, message: str) -> ParseError:
        column = token.position - self._text.rfind("\n", 0, token.position)
        return ParseError(f"{self.place(token)}, column {column}: {message}")

    def unexpected(self, wanted: str) -> ParseError:
        token = self.upcoming
        found = "the end of the file" if token.kind == "end" else quote(token.text)
        return self.error(token, f"expected {wanted}, found {found}.{_HINTS.get(token.kind, '')}")

    @property
    def upcoming(self) -> Token:
        return self._tokens[self._taken]

    def accept(self, *kinds: str) -> Token | None:
        """The next token, taken only if it is of one of these kinds."""
        token = self.upcoming
        if token.kind not in kinds:
            return None
        self._taken += 1
        return token

    def expect(self, kind: str, wanted: str = "") -> Token:
        if token := self.accept(kind):
            return token
        raise self.unexpected(wanted or quote(kind))

    def skip_statement(self) -> None:
        while self.upcoming.kind not in (";", "end"):
            self._taken += 1

    def number(self, token: Token) -> Fraction:
        """A number's exact value."""
        is_binary = token.text.startswith("0x")
        digits, _, exponent = token.text.lower().partition("p" if is_binary else "e")
        if len(token.text) > limits.NUMBER_DIGITS or abs(int(exponent or 0)) > limits.NUMBER_DIGITS:
            raise self.error(token, f"this number has more than {limits.NUMBER_DIGITS:,} digits, the limit.")
        if not is_binary:
            return Fraction(token.text)
        whole, _, fraction = digits[2:].partition(".")
        return int(whole + fraction, 16) * Fraction(2) ** (int(exponent) - 4 * len(fraction))

    def expression(self) -> Expression:
        """The longest expression that starts here, by the shunting-yard method."""
        steps: Expression = []
        waiting: list[Step | _Opening] = []
        while True:
            self._operand(steps, waiting)
            if not self._operator(steps, waiting):
                return steps

    def _operand(self, steps: Expression, waiting: list[Step | _Opening]) -> None:
        """Reads up to the next number, name, parameter or alias."""
        while True:
            if token := self.accept("!", "-"):
                waiting.append(Step("minus" if token.kind == "-" else "!", 1, token))
            elif token := self.accept("("):
                waiting.append(_Opening(token))
            elif self.accept("@"):
                return steps.append(Step("alias", 0, self.expect("name", "the name of an attribute")))
            elif token := self.accept("number", "name", "parameter"):
                if token.kind != "name" or not self.accept("("):
                    return steps.append(Step(token.kind, 0, token))
                if token.text not in _FUNCTIONS:
                    raise self.error(token, f"there is no function {quote(token.text)}. MaBoSS has exp and log.")
                waiting.append(_Opening(token))
            elif not self.accept("+"):
                raise self.unexpected("a value")

    def _operator(self, steps: Expression, waiting: list[Step | _Opening]) -> bool:
        """Reads what follows a value, and says whether another value must follow."""

        def release(binding: int) -> None:
            while waiting and isinstance(last := waiting[-1], Step) and _BINDING[last.operation] >= binding:
                steps.append(last)
                waiting.pop()

        while True:
            if token := self.accept("?"):
                # Conditions group to the right, so an earlier one goes on waiting.
                release(_BINDING[":"] + 1)
                waiting.append(_Opening(token))
                return True
            if (kind := self.upcoming.kind) in _BINDING and kind not in ("!", ":"):
                release(_BINDING[kind])
                waiting.append(Step(kind, 2, self.expect(kind)))
                return True
            release(0)
            if not waiting:
                return False
            opening = waiting[-1]
            assert isinstance(opening, _Opening)
            if opening.token.kind == "?":
                waiting[-1] = Step(":", 3, self.expect(":", "an operator or ':'"))
                return True
            if opening.token.kind == "name" and self.accept(","):
                opening.arguments += 1
                if opening.arguments > 2:
                    raise self.error(opening.token, f"{opening.token.text} takes a value, and at most a base too.")
                return True
            if self.upcoming.kind in (";", "}", "end"):
                raise self.error(opening.token, "this bracket is never closed.")
            self.expect(")", "an operator or ')'")
            waiting.pop()
            if opening.token.kind == "name":
                steps.append(Step(opening.token.text, opening.arguments, opening.token))
