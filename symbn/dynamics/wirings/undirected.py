"""Links that carry signals both ways."""

from dataclasses import dataclass

from symbn.dynamics.base import Wiring


@dataclass(frozen=True)
class Undirected(Wiring):
    """A random graph with the ensemble's degrees. A site's inputs are its neighbours, in a random order."""

    name = "undirected"
    summary = "The links are those of a random undirected graph, so a site is an input of each of its inputs."
