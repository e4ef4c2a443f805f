"""Output noise that favours one state. At μ = ±1 it acts one way only."""

from dataclasses import dataclass

import sympy

from symbn.dynamics.base import Channel, Noise


@dataclass(frozen=True)
class BiasedNoise(Noise):
    """The response is θ α(S) + (1 − θ) μ."""

    mu: sympy.Expr

    name = "biased"
    summary = "An output goes from 0 to 1 with probability $p (1 + μ)$, and from 1 to 0 with $p (1 − μ)$."

    def __post_init__(self) -> None:
        self.require_between("mu", -1, 1)

    def on_output(self, margin: sympy.Rational = sympy.S.One) -> Channel:
        return Channel(up=self.p * (1 + self.mu), down=self.p * (1 - self.mu))
