"""The first argument of a public function: an ensemble, a model, or a `MeanField` with its own dynamics."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

from symbn.api.dynamics import read_dynamics
from symbn.ensembles.base import Ensemble
from symbn.ensembles.text import EnsembleLike, TheoryOfEnsemble, as_ensemble, names_model
from symbn.errors import InputError, quote
from symbn.networks.io import NetworkLike, as_network
from symbn.networks.network import Network

__all__ = ["EnsembleLike", "NetworkLike", "Progress", "read_source", "require_progress", "takes_mean_field"]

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
        has_choice = "annealed" in inspect.signature(function).parameters

        @functools.wraps(function)
        def call(*positional: Any, **named: Any) -> Any:
            for theory in (*positional, *named.values()):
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
