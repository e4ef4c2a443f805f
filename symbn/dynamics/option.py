"""What noises, updates and wirings have in common: a name, and arguments that may be symbols."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import ClassVar, Self

import sympy

from symbn.errors import InputError


@dataclasses.dataclass(frozen=True)
class Option:
    """A choice written as `name` or `name(arguments)`. The arguments are its fields, each a SymPy value or None.

    `summary` is one sentence for a report, with its mathematics between dollar signs.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    set_apart: ClassVar[tuple[str, ...]] = ()
    """Fields that are not written between the brackets."""

    @classmethod
    def argument_fields(cls) -> list[dataclasses.Field[sympy.Expr]]:
        return [field for field in dataclasses.fields(cls) if field.name not in cls.set_apart]

    @property
    def arguments(self) -> dict[str, sympy.Expr]:
        """The arguments that were given, by name."""
        values = {field.name: getattr(self, field.name) for field in self.argument_fields()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def parameters(self) -> frozenset[sympy.Symbol]:
        """The symbols in its arguments."""
        return frozenset().union(*(value.free_symbols for value in self.arguments.values()))

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Self:
        return dataclasses.replace(self, **{name: value.xreplace(values) for name, value in self.arguments.items()})

    def require_between(self, argument: str, low: sympy.Rational | int, high: sympy.Rational | int) -> None:
        """Check an argument in `__post_init__`. A symbol passes, and is checked when it gets a value."""
        value = self.arguments.get(argument)
        if value is not None and value.is_Rational and not low <= value <= high:
            raise InputError(f"{argument} in {self.name} must lie between {low} and {high}, not {value}.")

    def __str__(self) -> str:
        required = {field.name for field in self.argument_fields() if field.default is dataclasses.MISSING}
        shown = [str(value) if name in required else f"{name}={value}" for name, value in self.arguments.items()]
        return f"{self.name}({', '.join(shown)})" if shown else self.name
