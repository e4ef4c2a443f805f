"""Bethe's states, which are those of a Gibbs measure and say nothing of the way there."""

from dataclasses import dataclass
from typing import NoReturn

from numpy.typing import ArrayLike

from symbn.errors import UndecidedError
from symbn.theory.states.results import FixedPoint


@dataclass(frozen=True, kw_only=True, repr=False)
class BetheState(FixedPoint):
    """A fixed point of the cavity recursion, to which its slope and its sides belong. It has no overlaps or basin."""

    def autocorrelation(self, lag: ArrayLike) -> NoReturn:
        raise UndecidedError("On an undirected graph the stationary C(τ) has no theory. simulate measures it.")

    def __repr__(self) -> str:
        return f"BetheState(m = {self.m}, {self.stability})"
