"""Blocks as LaTeX: a fragment, a whole document, or what a notebook can typeset."""

import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sympy

from symbn import limits
from symbn.errors import printable
from symbn.exact.decimals import for_typesetting, readable
from symbn.exact.real import Real
from symbn.report import breaking
from symbn.report.algebra import Latex, tidy
from symbn.report.document import Block, Code, Equation, Figure, Heading, Math, Paragraph, References, Section, Table
from symbn.report.escaping import escape_code, escape_latex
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
        first, *rest = breaking.lines(condition, printer, breaking.LINE - 10)
        lines[-1] += ","
        sides = [each for each in (block.right, condition) if isinstance(each, sympy.Basic)]
        if len(lines) == 1 and sum(breaking.width(each, printer) for each in sides) < breaking.LINE - 20:
            return [rf"{lines[0]} \qquad \text{{for}}\ {first}"]
        return [*lines, rf"&\qquad \text{{for}}\ {first}", *(rf"&\qquad {line}" for line in rest)]

    def _relation(self, block: Equation) -> list[str]:
        left = "" if block.left is None else self.formula(block.left)
        if isinstance(block.right, Real | Math):
            return [f"{left} &{'= ' * bool(left)}{self.formula(block.right)}"]
        right = tidy(block.right)
        room = breaking.LINE - (0 if block.left is None else 1.1 * len(cell_text(block.left)))
        first, *rest = breaking.lines(right, Latex(right, self.noise_as), room)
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
