"""The layout of a paper: numbers for its tables and figures, and an appendix for what is too long to read."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import sympy

from symbn.report.algebra import length_of, tidy
from symbn.report.blocks.phrases import clipped, counted
from symbn.report.document import Block, Code, Equation, Figure, Heading, Paragraph, Table, joined, prose, sentences
from symbn.report.tex import mention
from symbn.report.text import cell_text

# In characters: a few lines of a terminal, and a third of a page.
_ON_A_SCREEN = 300
_ON_A_PAGE = 700
# No factoring shortens a formula by more than this.
_BEST_GAIN = 30
_MOST_ROWS = 45
_LONGEST_TABLE = 4000
_LONGEST_PARAGRAPH = 2500


def _subsections(blocks: Iterable[Block]) -> list[list[Block]]:
    """The blocks in parts, each of which begins at a heading."""
    parts: list[list[Block]] = []
    for block in blocks:
        if isinstance(block, Heading) or not parts:
            parts.append([])
        parts[-1].append(block)
    return parts


def numbered(blocks: Sequence[Block]) -> Iterator[Block]:
    """The blocks with numbers in their captions. Before the first float under a heading, a paragraph refers to each."""
    counts = Counter[type]()
    for part in _subsections(blocks):
        places = []
        mentions = []
        for place, block in enumerate(part):
            if isinstance(block, Table | Figure) and block.caption is not None:
                counts[type(block)] += 1
                part[place] = placed = replace(block, caption=replace(block.caption, number=counts[type(block)]))
                places.append(place)
                mentions.append(joined(mention(placed), " ", prose(block.caption.says)))
        if places:
            part.insert(places[0], sentences(*mentions))
        yield from part


def _is_long(block: Block, most: int) -> bool:
    if not isinstance(block, Equation):
        return False
    formulas = [each for each in (block.right, block.condition) if isinstance(each, sympy.Basic)]
    if any(length_of(each, _BEST_GAIN * most) > _BEST_GAIN * most for each in formulas):
        return True
    return sum(length_of(tidy(each)) for each in formulas) > most


def _described(block: Equation) -> Paragraph:
    formula = block.right
    sums = [node for node in sympy.preorder_traversal(formula) if node.is_Add]
    # A sum inside another takes the place of one of its terms.
    terms = 1 + sum(len(each.args) - 1 for each in sums)
    size = counted(terms, "term") if terms < 100 else f"about {int(float(f'{terms:.2g}')):,} terms"
    if block.left is None:
        return Paragraph(f"An equation of {size} is too long to read here.")
    left = cell_text(block.left) if isinstance(block.left, sympy.Basic) else block.left
    kind = "polynomial" if formula.is_polynomial() else "formula"
    return joined(left, f" is a {kind} of {size}, too long to read here.")


def shortened(blocks: Iterable[Block], command: str) -> Iterator[Block]:
    """The blocks for a screen: a run of long formulas becomes their descriptions, and the command that prints them."""
    for is_long, run in itertools.groupby(blocks, key=lambda block: _is_long(block, _ON_A_SCREEN)):
        if not is_long:
            yield from run
            continue
        described = [_described(each) for each in run if isinstance(each, Equation)]
        yield from (sentences(*described, f"This prints {'it' if len(described) == 1 else 'them'}:"), Code(command))


def _is_long_table(table: Table) -> bool:
    return len(table.rows) > _MOST_ROWS or sum(len(cell_text(x)) for row in table.rows for x in row) > _LONGEST_TABLE


def without_float(block: Block) -> list[Block]:
    """The block where nothing floats, as in an appendix: a table's caption goes before it."""
    return [block.caption.text, block] if isinstance(block, Table) and block.caption else [block]


def set_aside(blocks: Sequence[Block], where: str) -> tuple[list[Block], list[Block]]:
    """What stays, with a line in the place of each long part; and those parts, under their headings."""
    kept: list[Block] = []
    aside: list[Block] = []
    for part in _subsections(blocks):
        moved: list[Block] = []
        for block in part:
            if isinstance(block, Equation) and _is_long(block, _ON_A_PAGE):
                kept.append(joined(_described(block), f" It is in {where}."))
            elif isinstance(block, Table) and _is_long_table(block):
                says = prose(block.caption.says if block.caption else "belongs here.")
                kept.append(joined(f"In {where}, a table of {counted(len(block.rows), 'row')} ", says))
            elif isinstance(block, Paragraph) and len(block.text) > _LONGEST_PARAGRAPH:
                kept.append(Paragraph(f"{clipped(block.text, _ON_A_SCREEN)} This is in full in {where}."))
            else:
                kept.append(block)
                continue
            moved += without_float(block)
        if moved:
            aside += [*_heading_of(part), *moved]
    return kept, aside


def _heading_of(part: Sequence[Block]) -> list[Block]:
    return [Heading(part[0].text)] if isinstance(part[0], Heading) else []


def within(
    blocks: Sequence[Block], size: Callable[[Sequence[Block]], int], most: int, where: str
) -> tuple[list[Block], list[Block]]:
    """What stays and what is set aside, if whole subsections go, from the largest, until the rest is small enough."""
    parts = _subsections(blocks)
    sizes = [size(part) for part in parts]
    moved: dict[int, list[Block]] = {}
    for place in sorted(range(len(parts)), key=lambda place: -sizes[place]):
        if sum(sizes) <= most:
            break
        heading, *body = parts[place]
        figures = [block for block in body if isinstance(block, Figure)]
        moved[place] = _heading_of(parts[place])
        moved[place] += [each for block in body if not isinstance(block, Figure) for each in without_float(block)]
        parts[place] = [heading, Paragraph(f"This part is long, and is in {where}."), *figures]
        sizes[place] = size(parts[place])
    return [block for part in parts for block in part], [block for place in sorted(moved) for block in moved[place]]
