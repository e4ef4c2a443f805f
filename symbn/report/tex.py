"""Blocks as LaTeX: a fragment, a whole document, or what a notebook can typeset.

A long expression is broken across lines. Its widths are estimates, in digits.
"""

import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symbn import limits
from symbn.dynamics.symbols import theta
from symbn.errors import printable
from symbn.exact.decimals import for_typesetting, readable
from symbn.exact.expression import expression_text
from symbn.exact.real import Real
from symbn.report.algebra import CONNECTED, Latex, Share, split_noise, tidy
from symbn.report.document import (
    Block,
    Code,
    Equation,
    Figure,
    Heading,
    Math,
    Paragraph,
    References,
    Section,
    Table,
    escape_code,
    escape_latex,
)
from symbn.report.text import cell_text, needs_decimal, short_exact, split_columns

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2.3cm]{geometry}
\usepackage{amsmath,amssymb,graphicx}
\allowdisplaybreaks
\raggedbottom
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\begin{document}
\sloppy"""
# With these a paper needs no further package. Its numbers are right after one run of pdflatex, and each table and
# figure stays where it is referred to, so that none drifts into another section or on to a page of its own.
_PAPER_MACROS = r"""\makeatletter
\newcommand{\firstrun}[2]{\@ifundefined{#1}{\@namedef{#1}{#2}}{}}
\newcommand{\inplace}[1]{\par\addvspace{6pt}\minipage{\linewidth}\def\@captype{#1}\centering\small}
\renewenvironment{table}{\inplace{table}\abovecaptionskip=0pt\belowcaptionskip=4pt}{\endminipage\par\addvspace{8pt}}
\renewenvironment{figure}{\inplace{figure}\abovecaptionskip=2pt}{\endminipage\par\addvspace{8pt}}
\makeatother"""
_TABLE_WIDTH, _TABLE_ROWS, _ALIGN_LINES = 96, 32, 40
_NARROWEST = 26
# Wrapped columns leave a little room, since names in capitals beside them are wider than their count of letters.
_FILLED = 0.92
# A table of numbers that would shrink by more than this factor is split instead.
_MOST_SHRINKING = 1.2
_LONGEST_NUMBER = 36
_MEASUREMENT = re.compile(r" ?-?\d+\.\d{1,12}(e[-+]\d+)?( ± \d(\.\d+)?(e[-+]\d+)?)?( [!?])?", re.ASCII)
_NOTEBOOK_TEXT = str.maketrans("\\{}$%#&^~<>", "⧵❴❵＄％＃＆ˆ˜＜＞")
_LINE = 74
_OPERATOR, _BRACKETS = 2.5, 2.6

Piece = tuple[str, float]


@dataclass(frozen=True)
class TexWriter:
    noise_as: str = "theta"
    digits: int = 10
    notebook: bool = False

    def __post_init__(self) -> None:
        limits.require(self.digits, limits.TYPESET_DIGITS, "The number of digits in LaTeX", "Use `to_json`.")

    def text(self, text: str, longest: int = 24) -> str:
        if self.notebook:
            return readable(printable(text)).translate(_NOTEBOOK_TEXT)
        return escape_latex(for_typesetting(text), longest)

    def paragraph(self, block: Paragraph) -> str:
        return block.latex or self.text(block.text)

    def formula(self, value: Any) -> str:
        if isinstance(value, Math):
            return value.latex
        if not isinstance(value, Real):
            return Latex(value, self.noise_as).doprint(tidy(value))
        decimal = re.sub(r"[\d.]+(e[-+]\d+)?", self._decimal, value.text(self.digits))
        if (exact := short_exact(value)) is None:
            return decimal
        return sympy.latex(exact) + (rf" \approx {decimal}" if needs_decimal(value, exact, self.digits) else "")

    def _decimal(self, number: re.Match[str]) -> str:
        mantissa, _, exponent = number[0].partition("e")
        if not self.notebook:
            mantissa = r"\allowbreak".join(textwrap.wrap(mantissa, 20))
        return mantissa + (rf" \times 10^{{{int(exponent)}}}" if exponent else "")

    def equation(self, block: Equation) -> list[str]:
        lines = self._relation(block)
        if block.condition is None:
            return lines
        condition = tidy(block.condition)
        printer = Latex(condition, self.noise_as)
        first, *rest = _broken(condition, printer, _LINE - 10)
        lines[-1] += ","
        sides = [each for each in (block.right, condition) if isinstance(each, sympy.Basic)]
        if len(lines) == 1 and sum(_width(each, printer) for each in sides) < _LINE - 20:
            return [rf"{lines[0]} \qquad \text{{for}}\ {first}"]
        return [*lines, rf"&\qquad \text{{for}}\ {first}", *(rf"&\qquad {line}" for line in rest)]

    def _relation(self, block: Equation) -> list[str]:
        left = "" if block.left is None else self.formula(block.left)
        if isinstance(block.right, Real | Math):
            return [f"{left} &{'= ' * bool(left)}{self.formula(block.right)}"]
        right = tidy(block.right)
        room = _LINE - (0 if block.left is None else 1.1 * len(cell_text(block.left)))
        first, *rest = _broken(right, Latex(right, self.noise_as), room)
        return [f"{left} &{'= ' * bool(left)}{first}", *(rf"&\quad {line}" for line in rest)]

    def cell(self, value: Any, longest: int = 24) -> str:
        if isinstance(value, str):
            if _MEASUREMENT.fullmatch(value):
                numbers = re.sub(r"^-(?=0\.0+( |$))", "", value.strip())
                numbers = re.sub(r"e([-+]\d+)", lambda power: rf"\times10^{{{int(power[1])}}}", numbers)
                numbers = re.sub(r" ([!?])$", r"\\;\1", numbers)
                return self.cell(Math(value, numbers.replace("±", r"\pm")))
            return rf"\text{{{self.text(value)}}}" if self.notebook else self.text(value, longest)
        return self.formula(value) if self.notebook else f"${self.formula(value)}$"

    def table(self, block: Table) -> list[str]:
        rows = [block.header, *block.rows]
        widths = [max(len(cell_text(row[i], self.digits)) for row in rows) + 2.5 for i in range(len(block.header))]
        groups = [list(range(len(widths)))]
        if max(widths) <= _LONGEST_NUMBER and sum(widths) > _MOST_SHRINKING * _TABLE_WIDTH:
            groups = split_columns(widths, _TABLE_WIDTH)
        tabulars = []
        for group in groups:
            header, *body = ([row[i] for i in group] for row in rows)
            tabulars += self._tabulars(Table(header, body), [widths[i] for i in group])
        if not (block.caption and block.caption.number):
            return [rf"\begin{{center}}{each}\end{{center}}" for each in tabulars]
        heads = [self._caption(block), *[rf"{mention(block).latex}, continued.\par"] * (len(tabulars) - 1)]
        return [_environment("table", *parts) for parts in zip(heads, tabulars, strict=True)]

    def _caption(self, block: Table | Figure) -> str:
        assert block.caption is not None
        return rf"\caption[]{{{self.paragraph(block.caption.text)}}}\label{{{_label(block)}}}"

    def _tabulars(self, block: Table, widths: Sequence[float]) -> list[str]:
        cap = max(widths)
        while sum(min(size, cap) for size in widths) > _TABLE_WIDTH and cap > _NARROWEST:
            cap -= 1
        columns = "".join(
            "l" if size <= cap else f"p{{{_FILLED * (cap - 2.5) / _TABLE_WIDTH:.3f}\\linewidth}}" for size in widths
        )

        def line(row: Sequence[Any]) -> str:
            cells = (
                self.cell(value, 10**9) if size <= cap else rf"\raggedright {self.cell(value, int(cap / 2))}"
                for value, size in zip(row, widths, strict=True)
            )
            return " & ".join(cells) + r" \tabularnewline"

        # Plain tabulars in page-sized parts need no package. One that is still too wide is scaled.
        scaled = sum(min(size, cap) for size in widths) > _TABLE_WIDTH
        opening = r"\small\renewcommand{\arraystretch}{1.2}" + r"\resizebox{\linewidth}{!}{" * scaled
        head = [rf"{opening}\begin{{tabular}}{{{columns}}}", r"\hline", line(block.header), r"\hline"]
        foot = [r"\hline", r"\end{tabular}" + "}" * scaled]
        parts, height = list[list[Sequence[Any]]](), _TABLE_ROWS
        for row in block.rows:
            # A wrapped line may be only half full.
            lines = max(1 + 2 * int(len(cell_text(value, self.digits)) / (cap + 1)) for value in row)
            if (height := height + lines) > _TABLE_ROWS:
                parts, height = [*parts, []], lines
            parts[-1].append(row)
        return ["\n".join([*head, *map(line, part), *foot]) for part in parts]

    def _written(self, block: Block) -> list[str]:
        if isinstance(block, Heading):
            return [rf"\{'section' if isinstance(block, Section) else 'subsection*'}{{{self.text(block.text)}}}"]
        if isinstance(block, Paragraph):
            return [self.paragraph(block)]
        if isinstance(block, Code):
            return [rf"\begin{{quote}}\raggedright\small\ttfamily{{}}{escape_code(block.text)}\end{{quote}}"]
        if isinstance(block, References):
            items = (rf"\bibitem{{{key}}} {self.text(work)}" for key, work in block.works.items())
            return ["\n".join([r"\begin{thebibliography}{9}", *items, r"\end{thebibliography}"])]
        if isinstance(block, Figure):
            picture = rf"\includegraphics[width=\linewidth,height=0.85\textheight,keepaspectratio]{{{block.file}}}"
            return [_environment("figure", picture, self._caption(block))]
        return self.table(block) if isinstance(block, Table) else self.equation(block)

    def fragment(self, blocks: Sequence[Block]) -> str:
        parts: list[str] = []
        for are_equations, run in itertools.groupby(blocks, key=lambda block: isinstance(block, Equation)):
            written = [part for block in run for part in self._written(block)]
            if are_equations:
                # Equations that follow one another share a display.
                starts = range(0, len(written), _ALIGN_LINES)
                written = [_environment("align*", " \\\\\n".join(written[i : i + _ALIGN_LINES])) for i in starts]
            parts += written
        # An empty line before a display would add a blank line of space.
        return re.sub(r"\n\n(?=\\begin\{(align\*|quote)\})", "\n", "\n\n".join(parts)) + "\n"

    def document(self, blocks: Sequence[Block], title: str) -> str:
        opening = [rf"\section*{{{self.text(title)}}}"] if title else []
        if any(isinstance(block, Section) for block in blocks):
            heading = rf"\begin{{center}}\Large\bfseries {self.text(title)}\end{{center}}"
            opening = [_PAPER_MACROS, *_numbers_for_first_run(blocks), heading]
        return "\n".join([_PREAMBLE, *opening, self.fragment(blocks) + "\\end{document}\n"])

    def display(self, blocks: Sequence[Block]) -> str:
        """The blocks as one formula for a notebook, which typesets only mathematics. Prose goes in line by line."""
        lines: list[str] = []
        for block in blocks:
            if isinstance(block, Heading | Paragraph | Code):
                style = r"\textbf" if isinstance(block, Heading) else r"\text"
                lines += [f"{style}{{{self.text(line)}}}" for line in textwrap.wrap(block.text, 100)]
            elif isinstance(block, Equation):
                shown = self.equation(block)
                shown = shown if len(shown) <= _ALIGN_LINES else [*shown[:_ALIGN_LINES], r"&\quad \cdots"]
                lines.append(r"\begin{aligned}" + r" \\ ".join(shown) + r"\end{aligned}")
            elif isinstance(block, Table):
                header, *rows = (" & ".join(map(self.cell, row)) for row in (block.header, *block.rows[:_TABLE_ROWS]))
                rows += [r"\vdots"] * (len(block.rows) > _TABLE_ROWS)
                body = rf"{header} \\ \hline " + r" \\ ".join(rows)
                lines.append(rf"\begin{{array}}{{{'l' * len(block.header)}}}{body}\end{{array}}")
        return r"$\displaystyle \begin{array}{l}" + r" \\[4pt] ".join(lines) + r"\end{array}$"


def _environment(name: str, *lines: str) -> str:
    return "\n".join([rf"\begin{{{name}}}", *lines, rf"\end{{{name}}}"])


def _numbers_for_first_run(blocks: Sequence[Block]) -> Iterator[str]:
    for block in blocks:
        if isinstance(block, Table | Figure) and block.caption and block.caption.number:
            yield rf"\firstrun{{r@{_label(block)}}}{{{{{block.caption.number}}}{{}}{{}}{{}}{{}}}}"
        elif isinstance(block, References):
            yield from (rf"\firstrun{{b@{key}}}{{{number}}}" for number, key in enumerate(block.works, 1))


def _label(block: Table | Figure) -> str:
    assert block.caption is not None
    return f"{'tab' if isinstance(block, Table) else 'fig'}:{block.caption.number}"


def mention(block: Table | Figure) -> Paragraph:
    """The float's name, such as "Table 2"."""
    assert block.caption is not None
    kind = "Table" if isinstance(block, Table) else "Figure"
    return Paragraph(f"{kind} {block.caption.number}", rf"{kind}~\ref{{{_label(block)}}}")


def _width(node: sympy.Basic, printer: Latex) -> float:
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
        return _factor_width(node.base, printer) + (2 if node.exp == sympy.S.Half else 0.75 * _width(node.exp, printer))
    if node.is_Mul:
        top, bottom = sympy.fraction(node, exact=True)
        sides = (sum(_factor_width(factor, printer) for factor in sympy.Mul.make_args(side)) for side in (top, bottom))
        # With θ among the factors, a numeric fraction stands in front of the rest.
        return sum(sides) if split_noise(node)[0] else max(sides) + 0.6 * (bottom != 1)
    inner = sum(_width(argument, printer) for argument in node.args) + _OPERATOR * (len(node.args) - 1)
    return inner if node.is_Add or isinstance(node, Share) else inner + 6


def _factor_width(factor: sympy.Basic, printer: Latex) -> float:
    return _width(factor, printer) + _BRACKETS * factor.is_Add


def _pieces(node: sympy.Basic, printer: Latex, room: float) -> list[Piece]:
    """Parts between which a line may end."""
    if (size := _width(node, printer)) <= room:
        return [(printer.doprint(node), size)]
    if node.is_Integer:
        return [(digits, len(digits)) for digits in textwrap.wrap(expression_text(node), 20)]
    if node.is_Add:
        result: list[Piece] = []
        for term in printer._as_ordered_terms(node):  # noqa: SLF001
            negative = term.as_coeff_Mul()[0].is_negative
            sign = "{}- " if negative else "{}+ " if result else ""
            result += _joined(sign, _pieces(-term if negative else term, printer, room - _OPERATOR), "", _OPERATOR)
        return result
    if node.is_Mul or node.is_Rational:
        return _product_pieces(node, printer, room)
    if node.is_Pow and node.base != CONNECTED:
        exponent = node.exp if node.exp.is_Rational else printer.doprint(node.exp)
        return _joined("", _bracketed(node.base, printer, room, True), f"^{{{exponent}}}", 2)
    if isinstance(node, sympy.Rel):
        sign = {"==": "=", ">=": r"\ge ", "<=": r"\le "}.get(node.rel_op, node.rel_op)
        return _pieces(node.lhs, printer, room) + _joined("{}" + sign, _pieces(node.rhs, printer, room - 3), "", 3)
    if isinstance(node, sympy.And | sympy.Or):
        word = printer.both if isinstance(node, sympy.And) else printer.either
        parts = (_joined(word * (i > 0), _pieces(part, printer, room - 4), "", 4) for i, part in enumerate(node.args))
        return [piece for part in parts for piece in part]
    return [(printer.doprint(node), size)]


def _product_pieces(product: sympy.Expr, printer: Latex, room: float) -> list[Piece]:
    power, rest = split_noise(product)
    top, bottom = sympy.fraction(rest, exact=True) if rest.is_Mul or rest.is_Rational else (rest, sympy.S.One)
    result = [(printer.noise(power), _width(theta**power, printer))] * bool(power)
    if bottom.is_Integer and bottom != 1 and _width(bottom, printer) < 30 and not top.is_Rational:
        coefficient, top = top.as_coeff_Mul()
        result, bottom = _glued(_pieces(coefficient / bottom, printer, room), result), sympy.S.One
    for factor in sorted(sympy.Mul.make_args(top), key=lambda factor: (not factor.is_Rational, factor.is_Add)):
        if factor.is_Rational:
            result = _glued([("-", 2.0)] if factor == -1 else _pieces(factor, printer, room), result)
        else:
            result = _glued(result, _bracketed(factor, printer, max(20, room - 8), factor.is_Add))
    if bottom != 1:
        result += _joined(r"\big/", _bracketed(bottom, printer, room, not bottom.is_Atom), "", 1.5)
    return result


def _glued(first: list[Piece], second: list[Piece]) -> list[Piece]:
    """Two factors. A line that ends between them shows a multiplication sign."""
    if not first or not second:
        return first + second
    if (size := first[-1][1] + second[0][1]) > _LINE * 0.75:
        return first + _joined(r"{}\times ", second, "", _OPERATOR)
    return [*first[:-1], (f"{first[-1][0]} {second[0][0]}", size), *second[1:]]


def _bracketed(node: sympy.Basic, printer: Latex, room: float, needed: bool) -> list[Piece]:
    inner = _pieces(node, printer, room - _BRACKETS)
    return _joined(r"\Bigl(", inner, r"\Bigr)", _BRACKETS) if needed else inner


def _joined(before: str, parts: list[Piece], after: str, extra: float) -> list[Piece]:
    parts = list(parts)
    parts[0] = (before + parts[0][0], parts[0][1] + extra * bool(before))
    parts[-1] = (parts[-1][0] + after, parts[-1][1] + extra * bool(after) / 2)
    return parts


def _broken(node: sympy.Basic, printer: Latex, room: float) -> list[str]:
    """The expression in lines that fit the room."""
    result, used = [""], 0.0
    for text, size in _pieces(node, printer, room):
        if used + size > room and used:
            result.append("")
            used = 0
        result[-1] += " " + text
        used += size
    return [line.strip() for line in result]
