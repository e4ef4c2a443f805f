"""Noise on the links."""

from dataclasses import dataclass

from symbn.dynamics.base import Channel, Noise


@dataclass(frozen=True)
class InputNoise(Noise):
    """The response is the multilinear polynomial of α, taken at θ S."""

    name = "input"
    summary = "The signal on each link, a self-loop included, flips with probability $p$."

    @property
    def on_links(self) -> Channel:
        return Channel.symmetric(self.p)
