"""The first argument of a public function: an ensemble, a model, a `MeanField`, or text with parameters to fill."""

import functools
import inspect
import itertools
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar, cast

import sympy

from symbn.api.dynamics import read_dynamics
from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.base import Ensemble
from symbn.ensembles.text import EnsembleLike, TheoryOfEnsemble, as_ensemble, names_model
from symbn.errors import InputError, SymbnError, quote
from symbn.networks.io import NetworkLike as NetworkLike
from symbn.networks.io import as_network
from symbn.networks.network import Network

Progress: TypeAlias = Callable[[int, int], None]
Function = TypeVar("Function", bound=Callable[..., Any])


def require_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise InputError(f"The progress must be a function, not {quote(progress)}.")


def read_source(source: EnsembleLike) -> Ensemble | Network:
    """A model stays a network here, and is not rewired."""
    if isinstance(source, Network) or names_model(source):
        return as_network(source)
    return as_ensemble(source)


def takes_mean_field(*, is_annealed: bool = False) -> Callable[[Function], Function]:
    """Lets a function take a `MeanField` for its ensemble, and with it `noise_model`, `update` and `annealed`.

    Only a wrapper can tell an argument that contradicts the `MeanField` from a default. A function that has no
    `annealed` is about quenched networks, unless it `is_annealed`.
    """

    def decorate(function: Function) -> Function:
        names = list(inspect.signature(function).parameters)
        place = 1 if names[0] == "self" else 0
        has_choice = "annealed" in names

        @functools.wraps(function)
        def call(*positional: Any, **named: Any) -> Any:
            theory = positional[place] if len(positional) > place else named.get(names[place])
            if isinstance(theory, TheoryOfEnsemble):
                if theory.annealed and not (has_choice or is_annealed):
                    raise InputError(f"{function.__name__} is about quenched networks, and {theory} is annealed.")
                named |= _arguments_of(theory, named) | ({"annealed": theory.annealed} if has_choice else {})
            return function(*positional, **named)

        return cast(Function, call)

    return decorate


def _arguments_of(theory: Any, given: dict[str, Any]) -> dict[str, str]:
    """Its noise model and update as a user writes them. What is `given` may repeat those, in any spelling."""
    order = theory.ensemble.order
    # Second order comes with the rules, and no user names it.
    texts = {"noise_model": theory.noise_model, "update": theory.update if order == 1 else "synchronous"}
    own = read_dynamics(**texts, order=order, symbolic=True)
    for name, value in given.items():
        if name in texts:
            differs = read_dynamics(**texts | {name: value}, order=order, symbolic=True) != own
        else:
            differs = name == "annealed" and bool(value) != theory.annealed
        if differs:
            raise InputError(
                f"{name}={quote(value)} contradicts {theory}. Leave it out, or pass the theory's ensemble."
            )
    return texts


def grid_members(
    source: EnsembleLike,
    noise_model: str,
    update: str,
    axes: Mapping[str, list[sympy.Rational]],
    task: str = "A sweep (with `parameters`)",
) -> list[tuple[dict[str, sympy.Rational], Ensemble, Dynamics]]:
    """Each combination of the parameters, with its ensemble and its dynamics."""
    of_dynamics = set(map(str, read_dynamics(noise_model, update, symbolic=True).parameters))
    try:
        template = as_ensemble(source)
    except SymbnError:
        # Some places, such as k or h, hold no symbol; their values go into the text.
        if not isinstance(source, str) or not axes:
            raise
        template = None
    members = []
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        if template is None:
            ensemble = _filled(str(source), values, of_dynamics)
        else:
            unused = of_dynamics - set(map(str, template.parameters))
            ensemble = template.substitute({name: value for name, value in values.items() if name not in unused})
        dynamics = read_dynamics(noise_model, update, order=ensemble.order, symbolic=True)
        dynamics = dynamics.substitute({sympy.Symbol(name): value for name, value in values.items()})
        ensemble.require_numbers(task)
        dynamics.require_numbers(task)
        members.append((values, ensemble, dynamics))
    return members


def _filled(text: str, values: Mapping[str, sympy.Rational], used_elsewhere: set[str]) -> Ensemble:
    for name, value in values.items():
        text, count = re.subn(rf"(?<![\w.]){re.escape(name)}(?!\w|\s*[=(])", f"({value})", text)
        if not count and name not in used_elsewhere:
            raise InputError(f"The ensemble has no parameter {quote(name)}.")
    return as_ensemble(text)
