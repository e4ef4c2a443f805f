"""Small pieces of a report's sentences. Each is short, whatever it is given."""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import sympy

from symbn.exact.decimals import count_text, rational_text, with_error
from symbn.exact.real import Real
from symbn.formats.levels import Levels
from symbn.networks.levels import component_labels, components
from symbn.networks.network import Network
from symbn.report.document import Math, Paragraph, joined, math
from symbn.report.tex import TexWriter
from symbn.report.text import cell_text

_DIGITS = 4
_LONGEST_NAME = 40


def clipped(text: str, most: int = _LONGEST_NAME) -> str:
    """The text, shortened from the middle, since the end may be what tells two names apart."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def counted(number: int, noun: str) -> str:
    return f"{count_text(number, 'about ')} {noun}{'' if number == 1 else 's'}"


def in_a_row(items: Sequence[str | Paragraph | Math], total: int = 0) -> Paragraph:
    """The items as in "a, b and c"; or as in "a, b and 3 more", if they are the first of a larger total."""
    if total > len(items):
        items = [*items, f"{total - len(items)} more"]
    pieces = [piece for item in items[:-1] for piece in (item, ", ")]
    return joined(*pieces[:-1], " and " if pieces else "", items[-1])


def some_of(names: Sequence[str], most: int) -> str:
    """At most that many names, and the count of the rest. Semicolons part them, as a name may hold a comma."""
    listed = "; ".join(names[:most])
    return listed if len(names) <= most else f"{listed}; and {len(names) - most:,} more"


def component_names(model: Network) -> list[str]:
    """A name for each digit of a state as it is shown: a node, or a multi-valued component."""
    return [each.label for each in components(model)]


def input_names(model: Network) -> list[str]:
    inputs = set(model.input_nodes)
    return [each.label for each in components(model) if each.nodes[0] in inputs]


def level_example(levels: Levels, labels: Mapping[str, str], shown: Container[str]) -> str:
    """What a node of a multi-valued component means, for one of those that are shown. Empty if none is."""
    examples = [(name, k, node) for name, nodes in levels.items() for k, node in enumerate(nodes, 1) if node in shown]
    if not examples:
        return ""
    name, level, node = next((each for each in reversed(examples) if each[1] == 2), examples[-1])
    component = clipped(component_labels(labels, levels)[name])
    return f"{clipped(labels[node])} is on while {component} is at level {level} or above"


def about_levels(levels: Levels, labels: Mapping[str, str], shown: Container[str]) -> Iterator[Paragraph]:
    if example := level_example(levels, labels, shown):
        yield Paragraph(
            f"A multi-valued component has a node for each level above 0: {example}. "
            "Without noise, the activities of its nodes sum to its mean level."
        )


def equals(name: str, *values: Real) -> Math:
    """An equation such as m = √2/2 ≈ 0.7071. Several values are the points of a cycle."""
    text = " → ".join(cell_text(value, _DIGITS) for value in values)
    latex = r" \to ".join(TexWriter(digits=_DIGITS).formula(value) for value in values)
    return Math(f"{name} = {text}", f"{name} = {latex}")


def strength(noise: sympy.Rational) -> Paragraph:
    return joined(math("p"), noise_label(noise).removeprefix("p"))


def noise_label(noise: sympy.Expr) -> str:
    return f"p = {rational_text(noise) if noise.is_Rational else noise}"


def sampled_cells(
    courses: Mapping[str, Any], errors: Mapping[str, Any] | None, key: str, steps: Sequence[int]
) -> list[str]:
    """One course at those steps, with its errors; without any, it is one sample's. Blank if there is no such course."""
    if key not in courses:
        return [""] * len(steps)
    return [with_error(courses[key][i], errors[key][i]) if errors else f"{courses[key][i]:.0f}" for i in steps]
