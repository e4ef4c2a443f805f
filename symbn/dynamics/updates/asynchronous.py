"""Continuous time."""

from dataclasses import dataclass

from symbn.dynamics.base import Update


@dataclass(frozen=True)
class Asynchronous(Update):
    """Each site updates at the ticks of its own Poisson clock, of rate 1."""

    name = "asynchronous"
    summary = "Each site updates at rate 1 in continuous time, by its own clock."
    is_continuous = True
