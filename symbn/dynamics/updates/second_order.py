"""The update of a reversible network (Coppersmith, Kadanoff and Zhang, Physica D 149, 11, 2001)."""

from dataclasses import dataclass

from symbn.dynamics.base import Update
from symbn.dynamics.updates.synchronous import Synchronous


@dataclass(frozen=True)
class SecondOrder(Update):
    """S(t + 1) = S(t − 1) α(inputs at t), at all sites at once. S(−1) is drawn like S(0), independently of it.

    Noise on the output acts on that product. S(t − 1) comes over no link, so noise on links leaves it alone.
    """

    name = "second order"
    summary = "All sites update at every step, to $S(t − 1)$ times the output of their rule."
    order = 2

    @property
    def as_chosen(self) -> str:
        """A user asks for synchronous update, and the reversible rules make it of second order."""
        return Synchronous.name
