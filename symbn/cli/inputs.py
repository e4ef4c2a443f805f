"""From command-line text to the library's arguments."""

import re
from typing import Any

import sympy

from symbn.api.arguments import read_dynamics
from symbn.cli import options as o
from symbn.ensembles.text import names_model
from symbn.errors import InputError, quote
from symbn.networks.io import as_network, read_network
from symbn.networks.network import TRUTH_WORDS, Network

# A comma parts two assignments only after a value, since a name such as Cln1,2 may hold one.
_AFTER_A_VALUE = re.compile(r"([^=]*=[^=,]*),(?=[^=]*=)")


def assignments(items: list[str] | None, option: str, example: str) -> dict[str, str]:
    result: dict[str, str] = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.rpartition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes the form {example}, not {quote(item)}.")
        if result.setdefault(name, value) != value:
            raise InputError(f"{option} gives {quote(name)} two values.")
    return result


def node_values(items: list[str] | None, option: str) -> dict[str, bool]:
    parts = [part for item in items or [] for part in _AFTER_A_VALUE.split(item) if part]
    values = assignments(parts, option, "A=1")
    if wrong := [f"{name}={value}" for name, value in values.items() if value.lower() not in TRUTH_WORDS]:
        raise InputError(f"{option} sets a node to 0 or 1, not {quote(wrong[0])}.")
    return {name: TRUTH_WORDS[value.lower()] for name, value in values.items()}


def model_start(start: o.ModelStart) -> dict[str, Any]:
    """The library's `state`, `initial` and `others`. A state is one string of bits, or values by name."""
    items = start.state or []
    if not items or any("=" in item for item in items):
        return vars(start) | {"state": node_values(items, "--state") or None}
    if len(set(items)) > 1:
        raise InputError("--state gives two whole states. Give one, or name the nodes, as in A=1.")
    return vars(start) | {"state": items[0]}


def pinned_model(path: str, pins: o.Pins) -> Network:
    model = read_network(path)
    values = node_values(pins.fix, "--fix")
    return model.fix(values, inputs=pins.inputs) if values or pins.inputs is not None else model


def model_or_ensemble(source: str, pins: o.Pins) -> Any:
    if names_model(source):
        return pinned_model(source, pins)
    o.refuse(f"pins the nodes of a model file, and {quote(source)} is an ensemble", "--fix", "--inputs")
    return source


def warn_if_noiseless(dynamics: o.Dynamics) -> None:
    """A noise model with no strength is most likely a slip. Glauber noise on ties needs none."""
    if o.given("--noise-model") and not o.given("--noise", "--theta", "--beta", "--noise-hat", "--simulation-noise"):
        noise = read_dynamics(**vars(dynamics), symbolic=True).at(sympy.S.Zero).noise
        if noise.is_silent:
            o.warn_unused("the noise is 0 unless --noise gives it a strength", "--noise-model")


def labels_record(source: str | Network) -> dict[str, Any]:
    """The JSON key `labels`, if the command ran on a model."""
    if isinstance(source, Network) or names_model(source):
        return {"labels": as_network(source).labels}
    return {}
