"""From the arguments `state`, `initial` and `others` to a network's start, node by node."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np
import sympy

from symbn.boolean.function import read_bits
from symbn.dynamics.start import GivenState
from symbn.ensembles.arguments import read_word
from symbn.errors import InputError, quote, warn
from symbn.networks.labels import by_node
from symbn.networks.network import Network, holding

Others = Literal["random", "off"]


def read_given_state(
    model: Network, state: Any, initial: bool, others: str, m0: sympy.Rational
) -> tuple[Network, GivenState | None]:
    """The model, with its held inputs at the levels that the state gives them; and its start, unless all is random."""
    is_random = read_word(others, "`others`", get_args(Others)) == "random"
    if initial and not model.initial:
        raise InputError(f"{model} gives no initial values for `initial=True` to take. Name the nodes with `state`.")
    if isinstance(state, str) and "*" in state:
        state = _pattern_values(model, state)
    if state is None and not initial and is_random:
        _mention_initial_values(model, {})
        return model, None
    if state is None or isinstance(state, Mapping):
        values = (model.initial if initial else model.held) | _named_values(model, state or {})
        on = np.array([values.get(node, False) for node in model.nodes])
        free = np.array([node not in values and is_random for node in model.nodes])
        is_whole = all(node in values for node in model.nodes)
        if is_random:
            _mention_initial_values(model, values)
    elif initial:
        raise InputError("A whole `state` leaves no node for `initial=True`. Give one of the two.")
    else:
        on = model.read_state(state)
        free = np.zeros_like(on)
        values = dict(zip(model.nodes, on.tolist(), strict=True)) if model.held else {}
        is_whole = True
    if m0 != 0 and not free.any():
        raise InputError("An initial state fixes the initial magnetization. Give one of the two.")
    if is_whole and not is_random:
        warn("Every node has its initial value already, so `others` has no effect.")
    return holding(model, values), GivenState(on, free, m0)


def _mention_initial_values(model: Network, values: Mapping[str, bool]) -> None:
    if unused := [node for node in model.initial if node not in values]:
        warn(
            f"{quote(model.labels[unused[0]])} starts at random, although {model} has initial values. "
            "`initial=True` would use them."
        )


def _pattern_values(model: Network, pattern: str) -> dict[str, bool]:
    """A star, as in an attractor's pattern, gives its node no value."""
    marks = "".join(pattern.split())
    bits = model.read_state(marks.replace("*", "0")).tolist()
    return {node: bit for node, bit, mark in zip(model.nodes, bits, marks, strict=True) if mark != "*"}


def _named_values(model: Network, state: Mapping[str, Any]) -> dict[str, bool]:
    bits = read_bits(list(state.values()), "A state").tolist()
    values = by_node(dict(zip(state, bits, strict=True)), model.labels, str(model))
    for node, value in values.items():
        if model.fixed.get(node, value) != value:
            warn(f"{quote(node)} is pinned to {int(not value)}, so it does not start at {int(value)}.")
    return values
