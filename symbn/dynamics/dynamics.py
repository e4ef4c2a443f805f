"""A noise, an update and a wiring: all that must be said, beside the rules, to set a random network going."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sympy

from symbn.dynamics.base import Noise, Update, Wiring
from symbn.dynamics.noises.output import OutputNoise
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.dynamics.wirings.uniform import Uniform
from symbn.errors import InputError


@dataclass(frozen=True)
class Dynamics:
    """The laws of a network's motion. The defaults are the paper's, with the strength of the noise as a symbol.

    A second copy shares the network and the update times. It has its own draws of the noise, at the strength `p_hat`
    if that is given, and its own choices of rule.
    """

    noise: Noise = field(default_factory=OutputNoise)
    update: Update = field(default_factory=Synchronous)
    p_hat: sympy.Expr | None = None
    wiring: Wiring = field(default_factory=Uniform)

    @property
    def noise_hat(self) -> Noise:
        """The second copy's noise."""
        return self.noise if self.p_hat is None else replace(self.noise, p=self.p_hat)

    @property
    def parameters(self) -> frozenset[sympy.Symbol]:
        """The symbols in the arguments of the noise, the update and the wiring. The strength is not among them."""
        return self.noise.parameters | self.update.parameters | self.wiring.parameters

    @property
    def without_noise(self) -> Dynamics:
        """The same update and wiring, with output noise of strength 0. Other noises need not vanish with p."""
        return replace(self, noise=OutputNoise(p=sympy.S.Zero), p_hat=None)

    def at(self, p: sympy.Expr, p_hat: sympy.Expr | None = None) -> Dynamics:
        """The same dynamics at that strength of the noise."""
        return replace(self, noise=replace(self.noise, p=p), p_hat=None if p_hat == p else p_hat)

    def require_numbers(self, task: str) -> None:
        for option in (self.noise, self.update, self.wiring):
            if option.parameters:
                names = ", ".join(sorted(map(str, option.parameters)))
                raise InputError(f"{task} needs a number for {names} in {option}. derive and phases take symbols.")

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Dynamics:
        return Dynamics(
            self.noise.substitute(values), self.update.substitute(values), self.p_hat, self.wiring.substitute(values)
        )
