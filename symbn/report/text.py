"""Blocks as text for a terminal. Words in a table may wrap, but a number is never broken."""

import re
import shutil
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import rich.cells
import sympy

from symbn.errors import printable
from symbn.exact.decimals import readable
from symbn.exact.real import Real
from symbn.report.algebra import plain, tidy
from symbn.report.document import Block, Code, Equation, Heading, Math, Paragraph, References, Section, Table

_GAP = 3
# Narrower columns of prose are hard to read.
_NARROWEST = 12
_UNBREAKABLE = "\0"


def short_exact(value: Real) -> sympy.Expr | None:
    exact = value.exact
    return exact if exact is not None and len(str(value)) <= 45 and str(value) == str(exact) else None


def needs_decimal(value: Real, exact: sympy.Expr, digits: int) -> bool:
    """Whether a decimal goes beside the exact form. None does where it would be no approximation, as for 1/2."""
    return not (exact.is_Rational and sympy.Rational(value.decimal(digits)) == exact) and not exact.is_Integer


def cell_text(value: Any, digits: int = 10, noise_as: str = "theta") -> str:
    if isinstance(value, str):
        return readable(printable(value))
    if isinstance(value, Math):
        return value.text
    if not isinstance(value, Real):
        return readable(plain(tidy(value), noise_as))
    if (exact := short_exact(value)) is None:
        return readable(value.text(digits))
    if not needs_decimal(value, exact, digits):
        return plain(exact)
    return f"{plain(exact if exact.is_Rational else sympy.together(exact))} ≈ {readable(value.decimal(digits))}"


def as_text(
    blocks: Sequence[Block],
    *,
    digits: int = 10,
    noise_as: str = "theta",
    bold: bool = False,
    spell: Callable[[str], str] = str,
) -> str:
    """The blocks at the width of the terminal. `spell` rewrites text for its encoding, which changes widths."""
    width = max(60, min(shutil.get_terminal_size((110, 24)).columns, 140))

    def cell(value: Any) -> str:
        return spell(cell_text(value, digits, noise_as))

    def filled(text: str) -> str:
        return textwrap.fill(cell(text), width, break_on_hyphens=False, break_long_words=False)

    parts: list[str] = []
    previous: Block | None = None
    for block in blocks:
        if isinstance(block, Heading):
            title = spell(printable(block.text))
            rule = ("═" if isinstance(block, Section) else "─") * min(width, len(title))
            text = f"\x1b[1m{title}\x1b[0m" if bold else f"{title}\n{rule}"
        elif isinstance(block, Paragraph):
            text = filled(block.text)
        elif isinstance(block, Code):
            text = f"  {printable(block.text)}"
        elif isinstance(block, References):
            works = (filled(f"[{number}] {work}") for number, work in enumerate(block.works.values(), 1))
            text = "\n".join([as_text([Section("References")], bold=bold).rstrip(), *works])
        elif isinstance(block, Equation):
            left = "" if block.left is None else f"{cell(block.left)} = "
            condition = "" if block.condition is None else f",\0   for {cell(block.condition)}"
            text = _wrapped_sum(left + cell(block.right) + condition, width)
        elif isinstance(block, Table):
            text = table_text([list(map(cell, row)) for row in (block.header, *block.rows)], width)
            if block.caption and block.caption.number:
                text = f"{filled(f'Table {block.caption.number}. {block.caption.text.text}')}\n{text}"
        else:
            continue
        parts.append(f"\n{text}" if _has_gap(previous, block) else text)
        previous = block
    return "\n".join(parts) + "\n"


def _has_gap(previous: Block | None, block: Block) -> bool:
    if previous is None or isinstance(block, Code):
        return False
    if isinstance(block, Heading):
        return True
    return not (isinstance(previous, Heading) or type(previous) is type(block) is Equation)


def _wrapped_sum(line: str, width: int) -> str:
    """An equation in lines that break before a sign, never inside a term."""
    lines = ["  "]
    marked = line.replace(" + ", "\0 + ").replace(" - ", "\0 - ")
    for term in re.sub(r"\(C\0( - m m(̂|_hat)\))", r"(C\1", marked).split("\0"):
        if len(lines[-1]) + len(term) > width and lines[-1].strip():
            lines.append("     ")
        lines[-1] += term
    return "\n".join(lines)


def split_columns(widths: Sequence[float], room: float) -> list[list[int]]:
    """The columns of each of several tables that fit. The first column names the row, so each of them has it."""
    if sum(widths) <= room or len(widths) < 3:
        return [list(range(len(widths)))]
    groups = [[0, 1]]
    for column in range(2, len(widths)):
        if sum(widths[each] for each in (*groups[-1], column)) > room:
            groups.append([0])
        groups[-1].append(column)
    return groups


def _unbroken(cell: str) -> str:
    """The cell with a number and its error as one word, and likewise the ends of an interval."""
    for glue in (" ± ", " +/- ", " ?", " !"):
        cell = cell.replace(glue, glue.replace(" ", _UNBREAKABLE))
    return cell.replace(", ", f",{_UNBREAKABLE}") if cell.startswith(("[", "(")) and cell.count(",") == 1 else cell


def _least_width(cell: str) -> int:
    if "±" in cell or "+/-" in cell:
        return rich.cells.cell_len(cell)
    longest_word = max((len(word) for word in _unbroken(cell).split()), default=0)
    return min(rich.cells.cell_len(cell), max(longest_word, _NARROWEST))


def _wrapped_cell(cell: str, width: int) -> list[str]:
    if rich.cells.cell_len(cell) <= width:
        return [cell]
    lines = textwrap.wrap(_unbroken(cell), width, break_long_words=False, break_on_hyphens=False)
    return [line.replace(_UNBREAKABLE, " ") for line in lines]


def table_text(rows: Sequence[Sequence[str]], room: int) -> str:
    """A table in that many characters, with the first row as its header."""
    columns = list(zip(*rows, strict=True))
    least = [max(map(_least_width, column)) for column in columns]
    groups = split_columns([width + _GAP for width in least], room + 1)
    return "\n\n".join(_one_table([columns[i] for i in group], [least[i] for i in group], room) for group in groups)


def _one_table(columns: Sequence[Sequence[str]], least: Sequence[int], room: int) -> str:
    natural = [max(map(rich.cells.cell_len, column)) for column in columns]
    widths = natural
    for cap in range(min(max(natural), room), 0, -1):
        widths = [max(low, min(high, cap)) for low, high in zip(least, natural, strict=True)]
        if sum(widths) + _GAP * len(widths) <= room + 1:
            break
    cells = [[_wrapped_cell(cell, width) for cell in column] for column, width in zip(columns, widths, strict=True)]
    widths = [max(rich.cells.cell_len(line) for cell in column for line in cell) for column in cells]
    lines = []
    for number, row in enumerate(zip(*cells, strict=True)):
        for depth in range(max(map(len, row))):
            texts = [cell[depth] if depth < len(cell) else "" for cell in row]
            lines.append((" " * _GAP).join(map(rich.cells.set_cell_size, texts, widths)))
        if number == 0:
            lines.append("─" * (sum(widths) + _GAP * (len(widths) - 1)))
    return "\n".join(f"  {line}".rstrip() for line in lines)
