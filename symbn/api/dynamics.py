"""From the arguments `noise_model` and `update` to a `Dynamics`."""

import dataclasses
import inspect
from collections.abc import Sequence
from typing import TypeVar

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.noises import NOISES
from symbn.dynamics.option import Option
from symbn.dynamics.symbols import read_value
from symbn.dynamics.updates import UPDATES
from symbn.dynamics.updates.second_order import SecondOrder
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.ensembles.arguments import call_with_text, read_word, split_call
from symbn.errors import InputError, require_type

Kind = TypeVar("Kind", bound=Option)


def read_dynamics(noise_model: str, update: str, *, order: int = 1, symbolic: bool = False) -> Dynamics:
    """The dynamics, with the strength of the noise left open; `Dynamics.at` sets it.

    `order` is that of the ensemble or network. With `symbolic`, the arguments may hold symbols, as in biased(mu).
    """
    noise = _read_option(noise_model, "The noise model", NOISES)
    scheme = _read_option(update, "The update", UPDATES)
    if order == SecondOrder.order:
        if not isinstance(scheme, Synchronous):
            raise InputError(
                f"A reversible network multiplies by the state one step earlier, which has no meaning under {scheme} "
                "update. Use synchronous update, or the rules without reversible."
            )
        scheme = SecondOrder()
    dynamics = Dynamics(noise, scheme)
    if not symbolic:
        dynamics.require_numbers("This")
    return dynamics


def _read_option(text: str, what: str, kinds: Sequence[type[Kind]]) -> Kind:
    """The one of `kinds` that the text names, as `name` or `name(arguments)`."""
    require_type(text, str, what, f"text such as {kinds[-1].name!r}")
    by_name = {kind.name: kind for kind in kinds}
    word, arguments = split_call(text) or (text, "")
    name = read_word(word, what, by_name)
    signature = inspect.Signature([_parameter(field) for field in by_name[name].argument_fields()])

    def build(*positional: str, **named: str) -> Kind:
        given = signature.bind(*positional, **named).arguments
        return by_name[name](**{key: read_value(value, f"{key} in {name}") for key, value in given.items()})

    build.__signature__ = signature  # type: ignore[attr-defined]
    return call_with_text(name, build, arguments)


def _parameter(field: dataclasses.Field[object]) -> inspect.Parameter:
    default = inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default
    return inspect.Parameter(field.name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=default)
