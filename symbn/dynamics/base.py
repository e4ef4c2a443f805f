"""The contracts of an update, a wiring and a noise, and the `Response` of a site once the noise has acted."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import sympy

from symbn.boolean.function import circuit_table
from symbn.dynamics.rule import Rule
from symbn.dynamics.symbols import theta
from symbn.errors import InputError


@dataclass(frozen=True)
class Option:
    """A noise, an update or a wiring, written as `name` or `name(arguments)`.

    The arguments are its fields, each a SymPy value or None, and may be symbols.
    `summary` is one sentence for a report, with its mathematics between dollar signs.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    set_apart: ClassVar[tuple[str, ...]] = ()
    """Fields that are not written between the brackets."""

    @classmethod
    def argument_fields(cls) -> list[Field[sympy.Expr]]:
        return [each for each in fields(cls) if each.name not in cls.set_apart]

    @property
    def arguments(self) -> dict[str, sympy.Expr]:
        """The arguments that were given, by name."""
        values = {each.name: getattr(self, each.name) for each in self.argument_fields()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def parameters(self) -> frozenset[sympy.Symbol]:
        """The symbols in its arguments."""
        return frozenset().union(*(value.free_symbols for value in self.arguments.values()))

    def substitute(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Self:
        return replace(self, **{name: value.xreplace(values) for name, value in self.arguments.items()})

    def require_between(self, argument: str, low: sympy.Rational | int, high: sympy.Rational | int) -> None:
        """Check an argument in `__post_init__`. A symbol passes, and is checked when it gets a value."""
        value = self.arguments.get(argument)
        if value is not None and value.is_Rational and not low <= value <= high:
            raise InputError(f"{argument} in {self.name} must lie between {low} and {high}, not {value}.")

    def __str__(self) -> str:
        required = {each.name for each in self.argument_fields() if each.default is MISSING}
        shown = [str(value) if name in required else f"{name}={value}" for name, value in self.arguments.items()]
        return f"{self.name}({', '.join(shown)})" if shown else self.name


@dataclass(frozen=True)
class Update(Option):
    """Who updates when, and so what "stable" means. Noise acts only on a site that updates.

    Two copies of a network share the update times. A subclass's fields are the scheme's arguments.
    """

    order: ClassVar[int] = 1
    """How many past states the next one depends on."""
    is_continuous: ClassVar[bool] = False
    """Whether time is continuous. No two sites then update at once."""

    @property
    def rate(self) -> sympy.Expr:
        """The mean number of updates of one site in unit time."""
        return sympy.S.One

    @property
    def is_all_at_once(self) -> bool:
        """Whether every site updates at every step."""
        return not self.is_continuous and self.rate == 1

    @property
    def is_second_order(self) -> bool:
        """Whether the next state also depends on the state before this one."""
        return self.order == 2

    @property
    def as_chosen(self) -> str:
        """The text with which a user asks for this update."""
        return str(self)

    @property
    def decay_time(self) -> float:
        """The time in which the share of sites that have not yet updated falls by the factor e."""
        if self.is_continuous:
            return 1.0
        return 0.0 if self.rate == 1 else float(-1 / sympy.log(1 - self.rate))

    def motion(self, kept: Any, updated: Any, convert: Callable[[sympy.Expr], Any] = sympy.S) -> Any:
        """The equation of motion of a mean that is now `kept`, and would be `updated` if every site updated.

        It gives the mean after one step, or its velocity in continuous time, in the arithmetic of `convert`.
        """
        if self.is_continuous:
            return updated - kept
        return convert(1 - self.rate) * kept + convert(self.rate) * updated

    def require_steps(self, subject: str, way_out: str = "") -> None:
        """Refuse continuous time. `subject` opens the message, as in "A Derrida map"."""
        if self.is_continuous:
            raise InputError(f"{subject} needs whole steps, and {self} update has none. {way_out}".strip())

    @property
    def flip_slope(self) -> sympy.Expr | None:
        """The slope f′ at which a fixed point gives way to a 2-cycle; None in continuous time, which has no cycles."""
        return None if self.is_continuous else self.least_stable_slope

    @property
    def least_stable_slope(self) -> sympy.Expr:
        """A fixed point of f is stable if f′ lies strictly between this and 1.

        In steps, a deviation is multiplied by 1 − a + a f′ at the rate a, and that must exceed −1. In continuous
        time it changes at the rate f′ − 1, and cannot overshoot.
        """
        return -sympy.oo if self.is_continuous else 1 - 2 / self.rate


Method = TypeVar("Method")


@dataclass(frozen=True)
class Wiring(Option):
    """The law from which the sites of a random network draw their inputs. A subclass's fields are its arguments.

    A wiring only describes that law. The theory, the chain and the simulator each follow it by code of their own, so
    that they stay independent witnesses. A concrete network has its own links, and needs none.
    """

    def choose(self, methods: Mapping[type[Wiring], Method], subject: str) -> Method:
        """The one of a layer's methods that follows this wiring. `subject` opens the refusal, if there is none."""
        self.require(*methods, subject=subject)
        return methods[type(self)]

    def require(self, *kinds: type[Wiring], subject: str) -> None:
        """Refuse this wiring in a method that holds only for those kinds."""
        if type(self) not in kinds:
            raise InputError(f"{subject} needs {' or '.join(kind.name for kind in kinds)} wiring, not {self}.")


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
