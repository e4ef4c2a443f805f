"""The layout of a paper: numbers for its tables and figures, and an appendix for what is too long to read."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import sympy

from symbn.report.algebra import length_of, tidy
from symbn.report.blocks.phrases import clipped, counted
from symbn.report.document import (
    Block,
    Caption,
    Code,
    Equation,
    Figure,
    Heading,
    Math,
    Paragraph,
    Table,
    joined,
    prose,
    sentences,
)
from symbn.report.tex import mention
from symbn.report.text import cell_text

# The commands print these tables bare. In a paper each is known by how its first two columns begin.
_CAPTIONS = {
    ("state", "m"): (
        "lists the stationary states",
        "Stationary states{of}. A basin holds the values of $m(0)$ that end in the state.{arrows}",
    ),
    ("state", "name"): ("gives their overlaps", "The overlaps $q$ of each stationary state{of}."),
    ("state", "flip"): ("gives their rates", "Flip rates and decay rates of the fixed points{of}."),
    ("p", "kind"): ("lists the thresholds", "Thresholds in the noise{of}: the bifurcations at $0 < p < 1/2$."),
    ("t", "m(t)"): (
        "compares the magnetization",
        "The magnetization{of} in theory, and simulated with its standard error.{marks}",
    ),
    ("t", "C"): (
        "compares the correlations",
        "Correlations{of} in theory, each beside its simulation with the standard error.{marks}",
    ),
    ("", "constant"): ("tests the first steps exactly", "The first steps{of} at finite $N$, as polynomials in $1/N$."),
    ("N", ""): ("extrapolates small networks", "The first steps{of} at finite $N$, and their limit."),
    ("attractor", "kind"): (
        "lists attractors",
        "Attractors of the network without noise, with the numbers of nodes that are on, off and changing in each.",
    ),
    ("attractor", "Lyapunov"): ("lists them", "Attractors of $m(t)${of} that were found by following it in time."),
    ("share of the sites", ""): ("gives its size", "The frozen core{of}."),
    ("node", "activity"): ("gives each node's activity", "Stationary activities of the network's nodes."),
    ("node", "probability"): ("gives each node's activity", "Stationary activities of the network's nodes."),
    ("basin", "stationary"): ("gives the weights of the basins", "The stationary weight of each attractor's basin."),
}
_ARROWS = " An arrow leads to the next point of a cycle."
_MARKS = " The sign ! marks a failure, and ? a test without force."
# In characters: a few lines of a terminal, and a third of a page.
_ON_A_SCREEN = 300
_ON_A_PAGE = 700
# No factoring shortens a formula by more than this.
_BEST_GAIN = 30
_MOST_ROWS = 45
_LONGEST_TABLE = 4000
_LONGEST_PARAGRAPH = 2500


def captioned(blocks: Iterable[Block], owner: str = "") -> Iterator[Block]:
    """`owner` names the ensemble, where that is not the subject of the paper."""
    for block in blocks:
        if isinstance(block, Heading) and "cut ensemble" in block.text.lower():
            owner = "the cut ensemble"
        if isinstance(block, Table) and block.caption is None:
            block = replace(block, caption=_caption(block, owner))
        yield block


def _caption(table: Table, owner: str) -> Caption | None:
    first, second = (getattr(title, "text", str(title)) for title in (*table.header, "")[:2])
    has_marks = any(isinstance(cell, str) and cell.endswith((" !", " ?")) for row in table.rows for cell in row)
    has_arrows = any(row[0] == "→" for row in table.rows)
    for (name, start), (says, text) in _CAPTIONS.items():
        if first == name and second.startswith(start):
            of = f" of {owner}" if owner else ""
            text = text.format(of=of, marks=_MARKS if has_marks else "", arrows=_ARROWS if has_arrows else "")
            return Caption(prose(f"{says}."), prose(text))
    return None


def subsections(blocks: Iterable[Block]) -> list[list[Block]]:
    """Each begins at a heading."""
    parts: list[list[Block]] = []
    for block in blocks:
        if isinstance(block, Heading) or not parts:
            parts.append([])
        parts[-1].append(block)
    return parts


def numbered(blocks: Sequence[Block]) -> Iterator[Block]:
    """Before the first float under a heading, one paragraph refers to each of them."""
    counts = Counter[type]()
    for part in subsections(blocks):
        places = []
        mentions = []
        for place, block in enumerate(part):
            if isinstance(block, Table | Figure) and block.caption is not None:
                counts[type(block)] += 1
                part[place] = placed = replace(block, caption=replace(block.caption, number=counts[type(block)]))
                places.append(place)
                mentions.append(joined(mention(placed), " ", block.caption.says))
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
    left = block.left if isinstance(block.left, Math) else cell_text(block.left)
    kind = "polynomial" if formula.is_polynomial() else "formula"
    return joined(left, f" is a {kind} of {size}, too long to read here.")


def shortened(blocks: Iterable[Block], command: str) -> Iterator[Block]:
    """For a screen. Each run of long formulas becomes their descriptions, and the command that prints them."""
    pending: list[Equation] = []
    for block in (*blocks, None):
        if isinstance(block, Equation) and _is_long(block, _ON_A_SCREEN):
            pending.append(block)
            continue
        if pending:
            pieces = [piece for each in pending for piece in (_described(each), " ")]
            yield joined(*pieces, f"This prints {'it' if len(pending) == 1 else 'them'}:")
            yield Code(command)
            pending = []
        if block is not None:
            yield block


def _is_long_table(table: Table) -> bool:
    return len(table.rows) > _MOST_ROWS or sum(len(cell_text(x)) for row in table.rows for x in row) > _LONGEST_TABLE


def _bare(block: Block) -> list[Block]:
    """A table that is set aside is no float."""
    if isinstance(block, Table) and block.caption is not None:
        return [block.caption.text, replace(block, caption=None)]
    return [block]


def set_aside(blocks: Sequence[Block], where: str) -> tuple[list[Block], list[Block]]:
    """What stays, with a line in the place of each long part; and those parts, under their headings."""
    kept: list[Block] = []
    aside: list[Block] = []
    for part in subsections(blocks):
        moved: list[Block] = []
        for block in part:
            if isinstance(block, Equation) and _is_long(block, _ON_A_PAGE):
                kept.append(joined(_described(block), f" It is in {where}."))
            elif isinstance(block, Table) and _is_long_table(block):
                says = block.caption.says if block.caption else Paragraph("belongs here.")
                kept.append(joined(f"In {where}, a table of {counted(len(block.rows), 'row')} ", says))
            elif isinstance(block, Paragraph) and len(block.text) > _LONGEST_PARAGRAPH:
                kept.append(Paragraph(f"{clipped(block.text, _ON_A_SCREEN)} This is in full in {where}."))
            else:
                kept.append(block)
                continue
            moved += _bare(block)
        if moved:
            aside += [*_heading_of(part), *moved]
    return kept, aside


def _heading_of(part: Sequence[Block]) -> list[Block]:
    return [Heading(part[0].text)] if isinstance(part[0], Heading) else []


def within(
    blocks: Sequence[Block], size: Callable[[Sequence[Block]], int], most: int, where: str
) -> tuple[list[Block], list[Block]]:
    """The same for whole subsections, from the largest, until the rest is small enough. Figures stay."""
    parts = subsections(blocks)
    sizes = [size(part) for part in parts]
    moved: dict[int, list[Block]] = {}
    for place in sorted(range(len(parts)), key=lambda place: -sizes[place]):
        if sum(sizes) <= most:
            break
        heading, *body = parts[place]
        figures = [block for block in body if isinstance(block, Figure)]
        moved[place] = _heading_of(parts[place])
        moved[place] += [each for block in body if not isinstance(block, Figure) for each in _bare(block)]
        parts[place] = [heading, Paragraph(f"This part is long, and is in {where}."), *figures]
        sizes[place] = size(parts[place])
    return [block for part in parts for block in part], [block for place in sorted(moved) for block in moved[place]]
