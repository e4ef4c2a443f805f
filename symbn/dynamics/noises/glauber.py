"""Thermal noise on a threshold rule: the larger the field, the rarer a flip."""

from dataclasses import dataclass

import sympy

from symbn.dynamics.base import Channel, Noise


@dataclass(frozen=True)
class GlauberNoise(Noise):
    """The response is tanh(β H). At H = 0 the tie rule decides, and flips with probability `tie`, by default p."""

    tie: sympy.Expr | None = None

    name = "glauber"
    summary = "The mean output is $tanh(β H)$ in the field $H$. At $H = 0$ the tie rule decides, and may flip."
    needs_field = True

    def __post_init__(self) -> None:
        self.require_between("tie", 0, sympy.S.Half)

    def on_output(self, margin: sympy.Rational = sympy.S.One) -> Channel:
        if margin == 0:
            return Channel.symmetric(self.p if self.tie is None else self.tie)
        # The odds against the field are exp(−2β |H|), and exp(−2β) = p / (1 − p).
        against = self.p**margin
        along = (1 - self.p) ** margin
        return Channel.symmetric(against / (against + along))
