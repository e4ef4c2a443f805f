"""The syntax of a call such as `mix(a & b: w, parity(2): 1 - w)`: splitting it, not evaluating it."""

import difflib
import inspect
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import sympy

from symbn import limits
from symbn.dynamics.symbols import read_value
from symbn.errors import InputError, ParseError, printable, quote

Item = TypeVar("Item")

# Checking that symbolic weights sum to 1 takes an expansion, whose cost grows fast.
_MOST_OPERATIONS = 200
"""Limit: the operations in the sum of a mixture's symbolic weights."""
_CALL = re.compile(r"\s*([^\W\d][\w -]*)\((.*)\)\s*", re.DOTALL)
_KEYWORD = re.compile(r"\s*(\w+)\s*=(.*)", re.DOTALL)
_PUNCTUATION = re.compile(r"[(){}\[\],:]")


def split_call(text: str) -> tuple[str, str] | None:
    """The name in lower case and the text between the brackets, if the whole text is one call."""
    match = _CALL.fullmatch(text) if text.rstrip().endswith(")") else None
    if match is None:
        return None
    depth = 0
    for bracket in re.findall("[()]", match[2]):
        depth += 1 if bracket == "(" else -1
        if depth < 0:
            return None
    return (re.sub("[ -]", "_", match[1].strip().lower()), match[2]) if depth == 0 else None


def split_outside_brackets(text: str, separator: str) -> list[str]:
    pieces = []
    start = 0
    depth = 0
    for match in _PUNCTUATION.finditer(text):
        depth += (match[0] in "({[") - (match[0] in ")}]")
        if depth > limits.NESTING:
            limits.require(depth, limits.NESTING, f"The nesting of {quote(text)}")
        if depth == 0 and match[0] == separator:
            pieces.append(text[start : match.start()].strip())
            start = match.end()
    return [*pieces, text[start:].strip()]


def read_pairs(pairs: Any, what: str) -> list[tuple[Any, Any]]:
    """The pairs in a mapping, a list of pairs, or the text `a: x, b: y` with or without brackets around it."""
    if isinstance(pairs, str):
        items = split_outside_brackets(pairs, ",")
        if len(items) == 1 and len(split_outside_brackets(pairs, ":")) == 1 and items[0][:1] in ("(", "{", "["):
            items = split_outside_brackets(items[0][1:-1], ",")
        pairs = [tuple(split_outside_brackets(item, ":")) for item in items if item]
    elif isinstance(pairs, Mapping):
        pairs = pairs.items()
    result = list(pairs) if isinstance(pairs, Iterable) else []
    for pair in result or [""]:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            shown = ": ".join(map(str, pair)) if isinstance(pair, tuple) else pair
            comma = " A number cannot contain a comma: write 0.1." if str(shown).isdigit() else ""
            raise InputError(f"{what}: expected 'item: weight', found {quote(shown)}.{comma}")
    return [tuple(pair) for pair in result]


def read_weighted(
    pairs: Any, what: str, read: Callable[[Any], Item], weight: str
) -> tuple[tuple[Item, sympy.Expr], ...]:
    """Items with probabilities that sum to 1. Messages call the whole `what`, and one probability `weight`."""
    pairs = read_pairs(pairs, what)
    weights = [read_value(value, weight) for _, value in pairs]
    check_weights(weights, what)
    return tuple((read(item), share) for (item, _), share in zip(pairs, weights, strict=True))


def call_with_text(name: str, function: Callable[..., Any], text: str) -> Any:
    """Pass each argument on as text; the function reads it."""
    signature = inspect.signature(function)
    positional: list[str] = []
    keywords: dict[str, str] = {}
    if len(signature.parameters) == 1 and len(split_outside_brackets(text, ":")) > 1:
        return function(text)
    for piece in split_outside_brackets(text, ",") if text.strip() else []:
        if not (match := _KEYWORD.fullmatch(piece)):
            if keywords:
                raise ParseError(f"{name}: {quote(piece)} has no name, and follows a named argument or a comma.")
            positional.append(piece)
        elif (key := match[1] if match[1] in signature.parameters else match[1].lower()) in keywords:
            raise ParseError(f"{name}: {quote(key)} is given twice.")
        else:
            keywords[key] = match[2].strip()
    try:
        signature.bind(*positional, **keywords)
    except TypeError as error:
        comma = " A number cannot contain a comma: write 0.1." if re.search(r"\d,\d", text) else ""
        raise ParseError(f"{quote(f'{name}({text})')}: {error}. Write {usage(name, function)}.{comma}") from None
    return function(*positional, **keywords)


def usage(name: str, function: Callable[..., Any]) -> str:
    parameters = inspect.signature(function).parameters.values()
    shown = [
        p.name if p.default is p.empty else f"{p.name}={'…' if p.default is None else p.default}" for p in parameters
    ]
    return f"{name}({', '.join(shown)})"


def suggestion(word: str, choices: Collection[str], cutoff: float = 0.6) -> str:
    by_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower()[:50], by_case, n=1, cutoff=cutoff)
    return f" Did you mean {printable(by_case[close[0]])}?" if close else ""


def read_word(value: Any, what: str, choices: Collection[str]) -> str:
    word = str(value).strip("'\" ").lower()
    if word not in choices:
        raise InputError(f"{what} is one of {', '.join(choices)}, not {quote(value)}.{suggestion(word, choices)}")
    return word


def check_weights(weights: Sequence[sympy.Expr], what: str) -> None:
    for weight in weights:
        if weight.is_negative:
            raise InputError(f"{what}: the weight {quote(weight)} is negative. Weights are probabilities.")
    total = sympy.Add(*weights)
    limits.require(
        sympy.count_ops(total), _MOST_OPERATIONS, f"{what}: the number of operations in the symbolic weights"
    )
    # One rational point exposes nearly every wrong sum before any expansion.
    probe = {s: sympy.Rational(1, 1009 + 2 * i) for i, s in enumerate(sorted(total.free_symbols, key=str))}
    if total.xreplace(probe) != 1 or sympy.cancel(total) != 1:
        hint = " Write the last one as 1 minus the others." if total.free_symbols else ""
        raise InputError(f"{what}: the weights sum to {quote(total)}, not to 1.{hint}")
