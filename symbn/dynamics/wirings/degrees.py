"""Hubs: a site with many inputs also has many outputs."""

from dataclasses import dataclass

from symbn.dynamics.base import Wiring


@dataclass(frozen=True)
class Degrees(Wiring):
    """A source is drawn in proportion to its in-degree; for a model's rules, to its out-degree in that model."""

    name = "degrees"
    summary = "A source is drawn in proportion to its in-degree, or for a model's rules to its out-degree there."
