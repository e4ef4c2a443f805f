"""The paper's noise, Eq. (2) of Mozeika and Saad."""

from dataclasses import dataclass

import sympy

from symbn.dynamics.base import Channel, Noise


@dataclass(frozen=True)
class OutputNoise(Noise):
    """The response is θ α(S)."""

    name = "output"
    summary = "An output flips with probability $p$."

    def on_output(self, margin: sympy.Rational = sympy.S.One) -> Channel:
        return Channel.symmetric(self.p)
