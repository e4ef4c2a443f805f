"""A network's state in the forms that users give and get: a mapping, a string of bits or of levels, or an array."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from symbn.boolean.function import read_bits
from symbn.errors import InputError, quote
from symbn.networks.labels import by_node
from symbn.networks.levels import (
    Coded,
    as_digits,
    as_levels,
    component_labels,
    components,
    multi_valued,
    read_digits,
    read_values,
)


def read_state(model: Coded, state: Any) -> np.ndarray:
    """The truth values of all nodes, in their order."""
    if isinstance(state, Mapping):
        if not set(state) <= set(model.nodes):
            state = read_values(model, state, "A state")
        if missing := [node for node in model.nodes if node not in state]:
            raise InputError(f"The state has no value for the node {quote(missing[0])}.")
        state = [state[node] for node in model.nodes]
    if isinstance(state, str) and (_is_in_levels(model, state) or ("*" in state and len(state) == model.size)):
        values = pattern_values(model, state)
        if missing := [node for node in model.nodes if node not in values]:
            raise InputError(
                f"The state has a star for the node {quote(missing[0])}, and here every node needs 0 or 1."
            )
        state = [values[node] for node in model.nodes]
    elif isinstance(state, str) and multi_valued(model) and len(marks := "".join(state.split())) != model.size:
        raise InputError(
            f"A state of {model} has {len(components(model))} levels or {model.size} bits, not {len(marks)}."
        )
    bits = read_bits(state, "A state")
    if len(bits) != model.size:
        raise InputError(f"A state of {model} has {model.size} values, not {len(bits)}.")
    return bits


def pattern_values(model: Coded, pattern: str) -> dict[str, bool]:
    """The values in a string of bits or of levels. A star, as in an attractor's pattern, gives none."""
    marks = "".join(pattern.split())
    if _is_in_levels(model, marks):
        return read_digits(components(model), marks)
    bits = read_state(model, marks.replace("*", "0")).tolist()
    return {node: bit for node, bit, mark in zip(model.nodes, bits, marks, strict=True) if mark != "*"}


def in_form_of(given: Any, model: Coded, state: np.ndarray) -> Any:
    """The state in the form of the given one, and in levels if that is."""
    if isinstance(given, Mapping):
        values = dict(zip(model.nodes, state.tolist(), strict=True))
        has_levels = model.levels and not by_component(model, given).keys().isdisjoint(model.levels)
        return as_levels(model.levels, values) if has_levels else values
    if not isinstance(given, str):
        return state
    bits = "".join(map(str, state.astype(int).tolist()))
    return as_digits(components(model), [bits])[0] if _is_in_levels(model, given) else bits


def by_component(model: Coded, values: Mapping[str, Any]) -> dict[str, Any]:
    """The same values, each under the identifier of its node or component."""
    return by_node(values, component_labels(model.labels, model.levels), str(model))


def _is_in_levels(model: Coded, state: str) -> bool:
    """Whether a string has a digit for each component, and not a bit for each node."""
    return bool(model.levels) and len("".join(state.split())) == len(components(model)) < model.size
