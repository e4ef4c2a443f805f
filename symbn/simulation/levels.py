"""A `Dynamics` in the terms of the kernels, where a probability is a level: see `coins`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.noise import Channel, Noise
from symbn.ensembles.rules import word_threshold

CERTAIN = 2**64 - 1

# Twice the digits of a level. A field in a fine unit would take exact powers with huge denominators.
_DIGITS = 40


class Levels(NamedTuple):
    """The levels of a channel: indexed by the value that enters, the level at which that value flips."""

    up: int
    down: int


NEVER = Levels(0, 0)


def level_of(probability: sympy.Expr) -> int:
    return word_threshold(sympy.Rational(probability))


def _levels(channel: Channel) -> Levels:
    return Levels(level_of(channel.up), level_of(channel.down))


@lru_cache(maxsize=256)
def on_links(noise: Noise) -> Levels:
    return _levels(noise.on_links)


@lru_cache(maxsize=256)
def on_output(noise: Noise) -> Levels:
    """The part that is the same at every site. A noise that reads the field has none: see `at_margin`."""
    return NEVER if noise.needs_field else _levels(noise.on_output())


@lru_cache(maxsize=2**16)
def at_margin(noise: Noise, units: int, unit: sympy.Rational) -> Levels:
    """The levels on the output of a site whose field has the size `units` × `unit`."""
    return _levels(replace(noise, p=noise.p.evalf(_DIGITS)).on_output(units * unit))


def choice_levels(weights: Iterable[sympy.Expr]) -> list[int]:
    """Each choice replaces those before it at its level, w_i / (w_1 + … + w_i), and so is left with its weight."""
    levels = []
    total = sympy.S.Zero
    for weight in weights:
        total += weight
        levels.append(level_of(weight / total) if total else 0)
    return levels


def released_level(dynamics: Dynamics, is_probabilistic: bool) -> int:
    """The level of the output flips if they are all that is random in a step, and otherwise 0.

    Seeded runs of that kind have been released, so their flips stay those of `coins.flip_by_digits`.
    """
    noise = dynamics.noise
    all_update = dynamics.update.is_all_at_once
    flips = on_output(noise)
    only_flips = flips.up == flips.down and on_links(noise) == NEVER and not is_probabilistic
    return flips.up if all_update and only_flips and dynamics.noise_hat == noise else 0
