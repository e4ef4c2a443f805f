"""Breaking a long expression across lines. Widths are estimates, in digits."""

import textwrap

import sympy

from symbn.dynamics.symbols import theta
from symbn.exact.expression import expression_text
from symbn.report.algebra import CONNECTED, Latex, Share, split_noise

LINE = 74
_OPERATOR, _BRACKETS = 2.5, 2.6

Piece = tuple[str, float]


def width(node: sympy.Basic, printer: Latex) -> float:
    if node.is_Rational:
        digits = 0.302 * max(abs(node.p), node.q).bit_length() + 0.7
        return digits + (node.q != 1) * 0.6 + (node.p < 0) * 1.6
    if node == theta:
        return 1.1 if printer.noise_as == "theta" else 7.2
    if node == CONNECTED:
        return 10
    if node.is_Symbol:
        return 1.8 + 1.1 * (len(node.name.removesuffix("_hat")) - 1)
    if isinstance(node, sympy.CRootOf):
        return 20
    if node.is_Pow:
        return _factor_width(node.base, printer) + (2 if node.exp == sympy.S.Half else 0.75 * width(node.exp, printer))
    if node.is_Mul:
        top, bottom = sympy.fraction(node, exact=True)
        sides = (sum(_factor_width(factor, printer) for factor in sympy.Mul.make_args(side)) for side in (top, bottom))
        # With θ among the factors, a numeric fraction stands in front of the rest.
        return sum(sides) if split_noise(node)[0] else max(sides) + 0.6 * (bottom != 1)
    inner = sum(width(argument, printer) for argument in node.args) + _OPERATOR * (len(node.args) - 1)
    return inner if node.is_Add or isinstance(node, Share) else inner + 6


def _factor_width(factor: sympy.Basic, printer: Latex) -> float:
    return width(factor, printer) + _BRACKETS * factor.is_Add


def pieces(node: sympy.Basic, printer: Latex, room: float) -> list[Piece]:
    """Parts between which a line may end."""
    if (size := width(node, printer)) <= room:
        return [(printer.doprint(node), size)]
    if node.is_Integer:
        return [(digits, len(digits)) for digits in textwrap.wrap(expression_text(node), 20)]
    if node.is_Add:
        result: list[Piece] = []
        for term in printer._as_ordered_terms(node):  # noqa: SLF001
            negative = term.as_coeff_Mul()[0].is_negative
            sign = "{}- " if negative else "{}+ " if result else ""
            result += _joined(sign, pieces(-term if negative else term, printer, room - _OPERATOR), "", _OPERATOR)
        return result
    if node.is_Mul or node.is_Rational:
        return _product_pieces(node, printer, room)
    if node.is_Pow and node.base != CONNECTED:
        exponent = node.exp if node.exp.is_Rational else printer.doprint(node.exp)
        return _joined("", _bracketed(node.base, printer, room, True), f"^{{{exponent}}}", 2)
    if isinstance(node, sympy.Rel):
        sign = {"==": "=", ">=": r"\ge ", "<=": r"\le "}.get(node.rel_op, node.rel_op)
        return pieces(node.lhs, printer, room) + _joined("{}" + sign, pieces(node.rhs, printer, room - 3), "", 3)
    if isinstance(node, sympy.And | sympy.Or):
        word = printer.both if isinstance(node, sympy.And) else printer.either
        parts = (_joined(word * (i > 0), pieces(part, printer, room - 4), "", 4) for i, part in enumerate(node.args))
        return [piece for part in parts for piece in part]
    return [(printer.doprint(node), size)]


def _product_pieces(product: sympy.Expr, printer: Latex, room: float) -> list[Piece]:
    power, rest = split_noise(product)
    top, bottom = sympy.fraction(rest, exact=True) if rest.is_Mul or rest.is_Rational else (rest, sympy.S.One)
    result = [(printer.noise(power), width(theta**power, printer))] * bool(power)
    if bottom.is_Integer and bottom != 1 and width(bottom, printer) < 30 and not top.is_Rational:
        coefficient, top = top.as_coeff_Mul()
        result, bottom = _glued(pieces(coefficient / bottom, printer, room), result), sympy.S.One
    for factor in sorted(sympy.Mul.make_args(top), key=lambda factor: (not factor.is_Rational, factor.is_Add)):
        if factor.is_Rational:
            result = _glued([("-", 2.0)] if factor == -1 else pieces(factor, printer, room), result)
        else:
            result = _glued(result, _bracketed(factor, printer, max(20, room - 8), factor.is_Add))
    if bottom != 1:
        result += _joined(r"\big/", _bracketed(bottom, printer, room, not bottom.is_Atom), "", 1.5)
    return result


def _glued(first: list[Piece], second: list[Piece]) -> list[Piece]:
    """Two factors. A line that ends between them shows a multiplication sign."""
    if not first or not second:
        return first + second
    if (size := first[-1][1] + second[0][1]) > LINE * 0.75:
        return first + _joined(r"{}\times ", second, "", _OPERATOR)
    return [*first[:-1], (f"{first[-1][0]} {second[0][0]}", size), *second[1:]]


def _bracketed(node: sympy.Basic, printer: Latex, room: float, needed: bool) -> list[Piece]:
    inner = pieces(node, printer, room - _BRACKETS)
    return _joined(r"\Bigl(", inner, r"\Bigr)", _BRACKETS) if needed else inner


def _joined(before: str, parts: list[Piece], after: str, extra: float) -> list[Piece]:
    parts = list(parts)
    parts[0] = (before + parts[0][0], parts[0][1] + extra * bool(before))
    parts[-1] = (parts[-1][0] + after, parts[-1][1] + extra * bool(after) / 2)
    return parts


def lines(node: sympy.Basic, printer: Latex, room: float) -> list[str]:
    result, used = [""], 0.0
    for text, size in pieces(node, printer, room):
        if used + size > room and used:
            result.append("")
            used = 0
        result[-1] += " " + text
        used += size
    return [line.strip() for line in result]
