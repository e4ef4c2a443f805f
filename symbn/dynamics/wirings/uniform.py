"""The paper's wiring."""

from dataclasses import dataclass

from symbn.dynamics.base import Wiring


@dataclass(frozen=True)
class Uniform(Wiring):
    """Each input is any of the N sites with the probability 1/N, so a site may draw itself or repeat a source."""

    name = "uniform"
    summary = "Each site draws each of its inputs uniformly from all sites."
