"""The paper's update, Eq. (1) of Mozeika and Saad."""

from dataclasses import dataclass

from symbn.dynamics.base import Update


@dataclass(frozen=True)
class Synchronous(Update):
    """S(t + 1) = α(inputs at t), at all sites at once."""

    name = "synchronous"
    summary = "All sites update at every step."
