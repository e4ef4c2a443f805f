"""The contract of a wiring."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from symbn.dynamics.option import Option
from symbn.errors import InputError

Method = TypeVar("Method")


@dataclass(frozen=True)
class Wiring(Option):
    """The law from which the sites of a random network draw their inputs. A subclass's fields are its arguments.

    A wiring only describes that law. The theory, the chain and the simulator each follow it by code of their own, so
    that they stay independent witnesses. A concrete network has its own links, and needs none.
    """

    def choose(self, methods: Mapping[type["Wiring"], Method], subject: str) -> Method:
        """The one of a layer's methods that follows this wiring. `subject` opens the refusal, if there is none."""
        self.require(*methods, subject=subject)
        return methods[type(self)]

    def require(self, *kinds: type["Wiring"], subject: str) -> None:
        """Refuse this wiring in a method that holds only for those kinds."""
        if type(self) not in kinds:
            raise InputError(f"{subject} needs {' or '.join(kind.name for kind in kinds)} wiring, not {self}.")
