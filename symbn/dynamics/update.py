"""The contract of an update scheme."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import sympy

from symbn.dynamics.option import Option
from symbn.errors import InputError


@dataclass(frozen=True)
class Update(Option):
    """Who updates when, and so what "stable" means. Noise acts only on a site that updates.

    Two copies of a network share the update times. A subclass's fields are the scheme's arguments.
    """

    order: ClassVar[int] = 1
    """How many past states the next one depends on."""
    is_continuous: ClassVar[bool] = False
    """Whether time is continuous. No two sites then update at once."""

    @property
    def rate(self) -> sympy.Expr:
        """The mean number of updates of one site in unit time."""
        return sympy.S.One

    @property
    def is_all_at_once(self) -> bool:
        """Whether every site updates at every step."""
        return not self.is_continuous and self.rate == 1

    @property
    def is_second_order(self) -> bool:
        """Whether the next state also depends on the state before this one."""
        return self.order == 2

    @property
    def as_chosen(self) -> str:
        """The text with which a user asks for this update."""
        return str(self)

    @property
    def decay_time(self) -> float:
        """The time in which the share of sites that have not yet updated falls by the factor e."""
        if self.is_continuous:
            return 1.0
        return 0.0 if self.rate == 1 else float(-1 / sympy.log(1 - self.rate))

    def motion(self, kept: Any, updated: Any, convert: Callable[[sympy.Expr], Any] = sympy.S) -> Any:
        """The equation of motion of a mean that is now `kept`, and would be `updated` if every site updated.

        It gives the mean after one step, or its velocity in continuous time, in the arithmetic of `convert`.
        """
        if self.is_continuous:
            return updated - kept
        return convert(1 - self.rate) * kept + convert(self.rate) * updated

    def require_steps(self, subject: str, way_out: str = "") -> None:
        """Refuse continuous time. `subject` opens the message, as in "A Derrida map"."""
        if self.is_continuous:
            raise InputError(f"{subject} needs whole steps, and {self} update has none. {way_out}".strip())

    @property
    def flip_slope(self) -> sympy.Expr | None:
        """The slope f′ at which a fixed point gives way to a 2-cycle; None in continuous time, which has no cycles."""
        return None if self.is_continuous else self.least_stable_slope

    @property
    def least_stable_slope(self) -> sympy.Expr:
        """A fixed point of f is stable if f′ lies strictly between this and 1.

        In steps, a deviation is multiplied by 1 − a + a f′ at the rate a, and that must exceed −1. In continuous
        time it changes at the rate f′ − 1, and cannot overshoot.
        """
        return -sympy.oo if self.is_continuous else 1 - 2 / self.rate
