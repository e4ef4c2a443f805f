"""The inputs of a network, which are the nodes that keep their value, and the values that `inputs=` asks of them."""

from __future__ import annotations

import string
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from symbn.dynamics.rule import Site
from symbn.errors import InputError, quote, warn
from symbn.networks.levels import Coded, Component, components, multi_valued, read_digits, read_values

InputValues = int | str
"""0 or 1 for all inputs, a string with a bit or a level for each, "initial" or "free"."""
TRUTH_WORDS = {"0": False, "false": False, "off": False, "1": True, "true": True, "on": True}


class WithInputs(Coded, Protocol):
    """What this module reads of a `Network`, which is built on it."""

    initial: dict[str, bool]
    held: dict[str, bool]
    is_timed: bool

    @property
    def input_nodes(self) -> tuple[str, ...]: ...


def find_inputs(model: Coded, sites: Sequence[Site]) -> tuple[str, ...]:
    """The nodes of the components that keep their level, in the order of a state."""
    inputs = {site.name for number, site in enumerate(sites) if _is_input(sites, [number])}
    for each in multi_valued(model):
        inputs = inputs | set(each.nodes) if _is_input(sites, each.places) else inputs - set(each.nodes)
    return tuple(node for node in model.nodes if node in inputs)


def _is_input(sites: Sequence[Site], places: Sequence[int]) -> bool:
    """Whether the component whose nodes have these numbers keeps its level, whatever the others do."""
    if not all(sites[place].sources and set(sites[place].sources) <= set(places) for place in places):
        return False
    at_each_level = {place: np.arange(len(places) + 1) > below for below, place in enumerate(places)}
    return all(
        np.array_equal(circuit.evaluate([at_each_level[source] for source in sites[place].sources]), values)
        for place, values in at_each_level.items()
        for _, circuit in sites[place].rule.choices
    )


def input_values(model: WithInputs, given: InputValues, pinned: dict[str, bool]) -> dict[str, bool]:
    """The value that `given` asks of each input."""
    free = set(model.input_nodes)
    # What a timed model's file pins are mutants, and no inputs.
    held = {} if model.is_timed else model.held
    inputs = [each for each in components(model) if each.nodes[0] in free or each.nodes[0] in held]
    nodes = [node for each in inputs for node in each.nodes]
    word = str(given).strip().lower()
    if word in TRUTH_WORDS or (len(word) == 1 and word.isdigit() and len(nodes) > len(inputs)):
        level = int(word) if word.isdigit() else TRUTH_WORDS[word]
        values = read_values(model, {each.name: level for each in inputs if each.nodes[0] not in pinned}, "`inputs`")
    elif word == "initial":
        initial = model.initial | pinned
        if missing := [each.name for each in inputs if not initial.keys() >= set(each.nodes)]:
            raise InputError(f"In {model}, the input {quote(missing[0])} has no initial value. Pin it by its name.")
        values = {node: initial[node] for node in nodes}
    elif not isinstance(given, str) or not word or word.strip(string.digits if model.levels else "01"):
        raise InputError(f"`inputs` takes 0, 1, a bit or a level for each input, initial or free, not {quote(given)}.")
    else:
        values = _input_digits(model, inputs, word)
    if pinned.keys() >= set(nodes):
        warn(f"{model} has no inputs{' but those pinned by name' if nodes else ''}, so `inputs` has no effect.")
    return {node: value for node, value in values.items() if node not in model.fixed}


def _input_digits(model: WithInputs, inputs: list[Component], digits: str) -> dict[str, bool]:
    """A shorter string leaves the held inputs as they are, and a longer one has a bit for each of their nodes."""
    by_bits = [Component(node, node, (node,), ()) for each in inputs for node in each.nodes]
    for parts in (inputs, [each for each in inputs if each.nodes[0] not in model.held], by_bits):
        if len(parts) == len(digits):
            return read_digits(parts, digits)
    raise InputError(
        f"`inputs` has {len(digits):,} {'levels' if model.levels else 'bits'}, and {model} has {len(inputs):,} inputs."
    )
