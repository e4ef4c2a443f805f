"""The contract of a noise model, and the `Response` in which every noise and every probabilistic rule ends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import sympy

from symbn.boolean.function import circuit_table
from symbn.dynamics.option import Option
from symbn.dynamics.rule import Rule
from symbn.dynamics.symbols import theta
from symbn.errors import InputError

ANY_STRENGTH = (1 - theta) / 2
"""The strength p of a noise that has not been given one, so that formulas come out in θ."""


Convert = Callable[[sympy.Expr], Any]
"""From a SymPy number or expression to the arithmetic in use: `float`, FLINT rationals or polynomials, or itself."""


@dataclass(frozen=True)
class Channel:
    """A noisy wire: off becomes on with probability `up`, and on becomes off with probability `down`.

    A spin of mean x leaves it with the mean `gain` × x + `offset`.
    """

    up: sympy.Expr
    down: sympy.Expr

    @classmethod
    def symmetric(cls, flip: sympy.Expr) -> Channel:
        return cls(flip, flip)

    @property
    def gain(self) -> sympy.Expr:
        """θ = 1 − 2p, for a symmetric channel."""
        return 1 - self.up - self.down

    @property
    def offset(self) -> sympy.Expr:
        return self.up - self.down

    @property
    def is_symmetric(self) -> bool:
        return self.up == self.down

    @property
    def is_clean(self) -> bool:
        return self.up == 0 and self.down == 0

    def matrix(self, convert: Convert) -> np.ndarray:
        """Entry [before, after] is the probability of that passage; 0 is off and 1 is on."""
        return as_array([1 - self.up, self.up, self.down, 1 - self.down], convert).reshape(2, 2)


CLEAN = Channel.symmetric(sympy.S.Zero)


@dataclass(frozen=True, eq=False)
class Response:
    """The law of a site's output in each row of its inputs: Eq. (2) of Mozeika and Saad, for any noise.

    `probabilities[output, row]` has 0 for off and 1 for on. Both are kept, each a sum of positive terms, so that a
    tiny probability keeps its digits in floats. A site that reads its own state has it among its inputs.
    """

    probabilities: np.ndarray

    @classmethod
    def noiseless(cls, rule: Rule, convert: Convert) -> Response:
        """Each output has the total probability of the choices that give it."""
        rows = np.arange(2 ** len(rule.inputs))
        probabilities = np.tile(as_array([sympy.S.Zero], convert), (2, len(rows)))
        for weight, circuit in rule.choices:
            probabilities[circuit_table(circuit).astype(int), rows] += as_array([weight], convert)
        return cls(probabilities)

    @property
    def k(self) -> int:
        """The number of inputs."""
        return self.probabilities.shape[1].bit_length() - 1

    @property
    def mean(self) -> np.ndarray:
        """r(S), the mean output spin in each row. It takes the place of θ α(S) in the paper's sums."""
        off, on = self.probabilities
        return on - off

    def with_noisy_output(self, channel: Channel, convert: Convert, rows: np.ndarray | slice = slice(None)) -> Response:
        """The output passes through the channel, in those rows."""
        probabilities = self.probabilities.copy()
        probabilities[:, rows] = channel.matrix(convert).T @ probabilities[:, rows]
        return Response(probabilities)

    def with_noisy_inputs(self, channel: Channel, convert: Convert) -> Response:
        """Each input passes through a channel of its own before the site reads it."""
        if channel.is_clean:
            return self
        matrix = channel.matrix(convert)
        probabilities = self.probabilities
        for j in range(self.k):
            probabilities = matrix @ probabilities.reshape(2 * 2**j, 2, -1)
        return Response(probabilities.reshape(2, -1))


def as_array(values: list[sympy.Expr], convert: Convert) -> np.ndarray:
    """Floats, or else objects. NumPy on its own would take a polynomial for a sequence."""
    return np.fromiter(map(convert, values), dtype=float if convert is float else object)


@dataclass(frozen=True)
class Noise(Option):
    """Turns a rule into a response. Its strength `p` lies in [0, 1/2], and θ = 1 − 2p = tanh β in every model.

    A noise says what happens at two places, and the theory, the chain and the simulator read nothing else:

    1. Each link's signal passes through the channel `on_links`.
    2. The rule computes its output, which passes through the channel `on_output(margin)`.

    The margin is |H|, the size of a threshold rule's field. A noise that depends on it sets `needs_field`; any other
    noise ignores it. A subclass overrides one method or both, and its further fields are the model's arguments.
    """

    p: sympy.Expr = field(default=ANY_STRENGTH, kw_only=True)

    needs_field: ClassVar[bool] = False
    set_apart = ("p",)

    @property
    def theta(self) -> sympy.Expr:
        return 1 - 2 * self.p

    @property
    def on_links(self) -> Channel:
        """The channel on every link, a self-loop included."""
        return CLEAN

    def on_output(self, margin: sympy.Rational = sympy.S.One) -> Channel:
        """The channel on the output of a site whose field has that size."""
        return CLEAN

    @property
    def is_silent(self) -> bool:
        """Whether it leaves every rule as it is."""
        return self.on_links.is_clean and self.on_output().is_clean and self.on_output(sympy.S.Zero).is_clean

    def respond(self, rule: Rule, convert: Convert) -> Response:
        """The rule's response under this noise, in the arithmetic of `convert`."""
        return self.respond_to_signals(rule, convert).with_noisy_inputs(self.on_links, convert)

    def respond_to_signals(self, rule: Rule, convert: Convert) -> Response:
        """The same in terms of the signals as they arrive, after any noise on the links."""
        response = Response.noiseless(rule, convert)
        if not self.needs_field:
            response = response.with_noisy_output(self.on_output(), convert)
        elif rule.field is None:
            raise self.refusal("this rule")
        else:
            margins = np.abs(rule.field.table())
            for margin in np.unique(margins).tolist():
                channel = self.on_output(margin * rule.field.unit)
                response = response.with_noisy_output(channel, convert, margins == margin)
        return response

    def refusal(self, subject: str) -> InputError:
        """The error for rules that have no field, under a noise that needs one."""
        return InputError(
            f"The noise model {self.name} acts on a rule's field, Σ weight × input − threshold, and {subject} has "
            "none. The threshold families, majority, threshold nodes from NetworkX and yeast have one. "
            "Use the model output or input for other rules."
        )
