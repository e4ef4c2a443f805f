"""Types of sites, as in a stochastic block model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import sympy

from symbn.dynamics.base import Wiring
from symbn.errors import InputError, quote


@dataclass(frozen=True)
class Blocks(Wiring):
    """`matrix[a][b]` is the probability that an input of a site of type a comes from a site of type b."""

    matrix: tuple[tuple[sympy.Expr, ...], ...]

    name = "blocks"
    summary = "Row $a$ has the probabilities that an input of a site of type $a$ comes from each type."

    def __post_init__(self) -> None:
        for number, row in enumerate(self.matrix, 1):
            if len(row) != self.size:
                raise InputError(
                    f"blocks needs a row and a column for each type. Row {number} of {self.size} has the length "
                    f"{len(row)}."
                )
            for entry in row:
                if entry.is_Rational and not 0 <= entry.p <= entry.q:
                    raise InputError(f"Row {number} of blocks has {quote(entry)}, which is no probability.")

    @property
    def size(self) -> int:
        """The number of types."""
        return len(self.matrix)

    @property
    def parameters(self) -> frozenset[sympy.Symbol]:
        return frozenset().union(*(x.free_symbols for row in self.matrix for x in row if not x.is_Rational))

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Self:
        return type(self)(tuple(tuple(entry.xreplace(values) for entry in row) for row in self.matrix))

    def __str__(self) -> str:
        rows = (f"({', '.join(map(str, row))})" for row in self.matrix)
        return f"blocks({', '.join(rows)})"
