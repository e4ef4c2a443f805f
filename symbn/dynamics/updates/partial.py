"""Between synchronous update, at a = 1, and asynchronous update, as a → 0 at fixed a t."""

from dataclasses import dataclass

import sympy

from symbn.dynamics.base import Update
from symbn.errors import InputError


@dataclass(frozen=True)
class Partial(Update):
    """At each step each site updates with probability `a`, independently, and otherwise keeps its state."""

    a: sympy.Expr

    name = "partial"
    summary = "At each step each site updates with probability $a$."

    def __post_init__(self) -> None:
        self.require_between("a", 0, 1)
        if self.a == 0:
            raise InputError("In partial(0) no site ever updates. The limit of rare updates is asynchronous.")

    @property
    def rate(self) -> sympy.Expr:
        return self.a
