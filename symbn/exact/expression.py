"""Arithmetic as text: a parser that evaluates nothing, and a printer that SymPy reads back."""

import builtins
import keyword
import math
import re
from collections.abc import Callable, Mapping

import flint
import sympy
from sympy.printing.str import StrPrinter

from symbn import limits
from symbn.errors import LimitError, ParseError, quote
from symbn.exact.multiprecision import one_thread_at_a_time

_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|Symbol\('(?P<symbol>\w+)'\)|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\S))"
)
_NOT_FINITE = {"nan", "inf", "infinity", "oo", "zoo"}
_CONSTANTS = {"pi": sympy.pi, "E": sympy.E, "True": sympy.true}
_SYMBOLIC_DEGREE = 100
"""Limit: the degree of a symbolic weight."""

Functions = Mapping[str, Callable[..., sympy.Expr]]


def parse_expression(
    text: str, *, functions: Functions | None = None, digits: int = limits.NUMBER_DIGITS
) -> sympy.Expr:
    """Read numbers, names, `+ - * / ** ^ %` and brackets.

    With `functions`, those may be called and exponents need not be whole: that is the
    grammar of stored results.

    >>> parse_expression("1 - 5% * w")
    1 - w/20
    """
    return _Parser(text.replace("−", "-"), functions, digits).parse()


class _Parser:
    def __init__(self, text: str, functions: Functions | None, digits: int) -> None:
        self.text, self.functions, self.digits = text, functions, digits
        self.tokens = _TOKEN.finditer(text.rstrip())
        self.token = next(self.tokens, None)
        self.depth = 0

    def parse(self) -> sympy.Expr:
        value = self.sum()
        if self.token is not None:
            raise self.unexpected("an operator")
        return value

    def take(self, *signs: str) -> str | None:
        sign = self.token["sign"] if self.token else None
        if sign not in signs:
            return None
        self.token = next(self.tokens, None)
        return sign

    def unexpected(self, wanted: str) -> ParseError:
        if self.token is None:
            return ParseError(f"{quote(self.text)} ends where {wanted} is expected.")
        found = self.token[0].lstrip()
        place = f"{quote(self.text)}, column {self.token.end() - len(found) + 1}"
        if found == ",":
            return ParseError(
                f"{place}: a number cannot contain a comma. Write 0.1 with a point, and 100000 or 100_000."
            )
        return ParseError(f"{place}: expected {wanted}, found {quote(found)}.")

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product() if sign == "+" else -self.product()
            if term.is_Rational and terms[-1].is_Rational:
                term = self.bounded(term + terms.pop())
            terms.append(term)
        return terms[0] if len(terms) == 1 else self.bounded(sympy.Add(*terms))

    def product(self) -> sympy.Expr:
        value = self.power()
        while sign := self.take("*", "/"):
            factor = self.power()
            value = self.bounded(value * (factor if sign == "*" else self.raised(factor, sympy.Integer(-1))))
        return value

    def power(self) -> sympy.Expr:
        self.depth += 1
        limits.require(self.depth, limits.NESTING, f"The nesting of {quote(self.text)}")
        if sign := self.take("+", "-"):
            value = self.power() if sign == "+" else -self.power()
        else:
            value = self.atom()
            if self.take("%"):
                value /= 100
            if self.take("**", "^"):
                value = self.raised(value, self.power())
        self.depth -= 1
        return value

    def raised(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if base == 0 and exponent.is_negative:
            raise ParseError(f"{quote(self.text)} divides by zero.")
        if self.functions is None and not exponent.is_Integer:
            raise ParseError(f"{quote(self.text)}: an exponent must be a whole number.")
        if exponent.is_Rational:
            self.check_digits(_digits(base.as_coeff_Mul()[0]) * min(abs(exponent.p) // exponent.q, 10**9))
        value = base**exponent
        if self.functions is None and value.free_symbols:
            limits.require(_degree(value), _SYMBOLIC_DEGREE, f"The degree of {quote(self.text)}")
        return value

    def atom(self) -> sympy.Expr:
        if self.take("("):
            return self.closed(self.sum())
        token = self.token
        if token is None or token["sign"]:
            raise self.unexpected("a number")
        self.token = next(self.tokens, None)
        if token["number"]:
            return self.number(token["number"].replace("_", ""))
        name = token["symbol"] or token["name"]
        if name.lower() in _NOT_FINITE:
            raise ParseError(f"{quote(name)} is not a finite number (NaN and infinity have no exact value).")
        if token["name"] and self.functions and name in self.functions and self.take("("):
            arguments = [self.sum()]
            while self.take(","):
                arguments.append(self.sum())
            try:
                return self.closed(self.functions[name](*arguments))
            except TypeError:
                raise ParseError(f"{quote(self.text)}: wrong number of arguments to {name}.") from None
        return _CONSTANTS[name] if self.functions and token["name"] in _CONSTANTS else sympy.Symbol(name)

    def closed(self, value: sympy.Expr) -> sympy.Expr:
        if not self.take(")"):
            raise self.unexpected("')'")
        return value

    def number(self, literal: str) -> sympy.Expr:
        mantissa, _, exponent = literal.lower().partition("e")
        whole, _, fraction = mantissa.partition(".")
        shift = int(exponent or 0) if len(exponent) < 12 else 10**12
        self.check_digits(max(len(whole + fraction), abs(shift - len(fraction))))
        return sympy.Integer(int(flint.fmpz(whole + fraction))) * sympy.Integer(10) ** (shift - len(fraction))

    def bounded(self, value: sympy.Expr) -> sympy.Expr:
        self.check_digits(max(_digits(value.as_coeff_Mul()[0]), _digits(value.as_coeff_Add()[0])))
        return value

    def check_digits(self, count: float) -> None:
        if count > self.digits:
            raise LimitError(f"{quote(self.text)} needs more than {self.digits:,} digits, the limit.")


def _digits(number: sympy.Expr) -> float:
    return math.log10(max(abs(number.p), number.q)) if number.is_Rational else 0


def _degree(value: sympy.Expr) -> int:
    if value.is_Pow:
        return abs(int(value.exp)) * _degree(value.base)
    degrees = [_degree(argument) for argument in value.args]
    return sum(degrees) if value.is_Mul else max(degrees, default=int(value.is_Symbol))


class _Printer(StrPrinter):
    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        # SymPy would read `gamma` as a function, `E` as a number and `lambda` not at all.
        name = symbol.name
        taken = name in sympy.__all__ or hasattr(builtins, name) or keyword.iskeyword(name)
        return f"Symbol('{name}')" if taken or not name.isascii() else name

    def _print_Rational(self, number: sympy.Rational) -> str:
        # Python refuses to print integers of more than 4,300 digits.
        return str(flint.fmpq(number.p, number.q))

    _print_Integer = _print_Rational

    def _print_Relational(self, relation: sympy.Basic) -> str:
        return f"{type(relation).__name__}({self.stringify(relation.args, ', ')})".replace("Equality(", "Eq(")

    _print_And = _print_Or = _print_Relational


def is_huge(expression: sympy.Basic) -> bool:
    """Whether sorting or factoring the expression would take noticeably long."""
    return any(count > 3000 for count, _ in enumerate(sympy.preorder_traversal(expression)))


@one_thread_at_a_time()
def expression_text(expression: sympy.Basic) -> str:
    """Text that `sympy.sympify` turns back into the same expression."""
    return _Printer({"order": "none"} if is_huge(expression) else {}).doprint(expression)
