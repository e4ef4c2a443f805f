"""What a file format is: it recognises a `Source`, parses it into a `Model`, and may write one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

from symbn import files
from symbn.boolean.circuit import identity
from symbn.dynamics.initial_law import InitialLaw
from symbn.dynamics.rule import Rule
from symbn.errors import ParseError


@dataclass(frozen=True)
class Line:
    """One line of a source: its number, and its text without a comment."""

    source: str
    number: int
    text: str

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.number}"

    def error(self, column: int, message: str) -> ParseError:
        return ParseError(f"{self.place}, column {column + 1}: {message}")


@dataclass(frozen=True)
class Source:
    """A file's bytes, or text that a user passed, and its quoted name for messages."""

    content: str | bytes
    name: str
    config: "Source | None" = None
    """The second file, of a format that has one."""

    @cached_property
    def text(self) -> str:
        """The content, with `\\n` line ends and no byte-order mark. A binary file raises a ParseError."""
        text = self.content if isinstance(self.content, str) else files.decode(self.content, self.name)
        return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    @cached_property
    def lines(self) -> list[Line]:
        """The lines that hold more than a `#` comment."""
        contents = (line.partition("#")[0].rstrip() for line in self.text.split("\n"))
        return [Line(self.name, number, text) for number, text in enumerate(contents, 1) if text]

    @property
    def first(self) -> str:
        """The text of the first of `lines`, stripped."""
        return self.lines[0].text.strip() if self.lines else ""


@dataclass(frozen=True)
class Model:
    """What a file says.

    Attributes
    ----------
    rules
        Every node's rule, by identifier and in the order of a state. An input's rule is `input_rule(node)`.
    labels
        Display names, for the nodes that have one. They may repeat.
    initial
        Initial values, for the nodes that have a definite one.
    remarks
        Doubtful readings, each one sentence or two with its place. They become warnings.
    name
        What reports call the model. A parser leaves it to the reader of the file.
    held
        The inputs that the file pins, with their levels. The rule of each takes it to that level.
    initial_law
        The law of the nodes that the file starts at random, if there are any.
    is_timed
        Whether the file describes a process in continuous time, with its start, as MaBoSS's do.
    levels
        For each component with more than two levels, its Boolean nodes: "at least 1" first, then "at least 2".
    unread
        What the file stores beside the model, such as "perturbations".
    """

    rules: dict[str, Rule]
    labels: dict[str, str] = field(default_factory=dict)
    initial: dict[str, bool] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    name: str = "model"
    held: dict[str, bool] = field(default_factory=dict)
    initial_law: InitialLaw | None = None
    is_timed: bool = False
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    unread: tuple[str, ...] = ()

    def label(self, node: str) -> str:
        return self.labels.get(node, node)


def input_rule(node: str) -> Rule:
    """An input keeps its value."""
    return Rule.of(identity(node))


class Evidence(IntEnum):
    """What a format is recognised by. Formats with stronger evidence are asked first."""

    BYTES = 0
    """The raw content, before any attempt to decode it."""
    MARK = 1
    """Something that no other format has."""
    SHAPE = 2
    """The shape of the first line."""
    NONE = 3
    """Nothing: it takes whatever is left."""


@dataclass(frozen=True)
class Format:
    """One file format. Assign it to `FORMAT` in a new module of this package.

    Attributes
    ----------
    name
        In lower case, as `write_network` takes it.
    recognises
        Whether a source is meant to be in this format, even if it has errors: `parse` then reports them.
    parse
        The model in a source. It raises a ParseError with the place rather than guess.
    write
        A model as text, if symbn writes this format.
    suffixes
        The endings of a path that select `write`, the usual one first.
    evidence
        How sure `recognises` is, which settles the order in which formats are asked.
    takes_config
        Whether a model has a second file, which `parse` finds as the source's `config`.
    """

    name: str
    recognises: Callable[[Source], bool]
    parse: Callable[[Source], Model]
    write: Callable[[Model], str] | None = None
    suffixes: tuple[str, ...] = ()
    evidence: Evidence = Evidence.MARK
    takes_config: bool = False
