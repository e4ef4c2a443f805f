"""A model's own graph, without its short loops."""

from dataclasses import dataclass

from symbn.dynamics.base import Wiring


@dataclass(frozen=True)
class Lifted(Wiring):
    """There are many copies of each node of a model, and each input comes from a random copy of the right node."""

    name = "lifted"
    summary = "Each node has many copies, and each input comes from a random copy of the right node."
