"""Biased coins, 64 to a word, and a `Dynamics` in their terms.

A probability is a *level*: a whole number of 2^-64, with the largest standing for 1.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy

from symbn.dynamics.base import Channel, Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.rules import GOLDEN, word_threshold
from symbn.simulation.bits import ALL, ONE, ZERO, branch, fill, inlined, inner, kernel, mix, word
from symbn.simulation.by_address import INTEGER, WORD, WORDS, by_address

CERTAIN = 2**64 - 1

# Twice the digits of a level. A field in a fine unit would take exact powers with huge denominators.
_DIGITS = 40

PIECE = 512
"""Words are drawn this many at a time, and `spare` has room for as many."""

DENSE_DIGITS = 11
"""Every word draws this many digits, in a loop that vectorizes. One word in 32 then needs more."""

# Below a probability of 1/256, a logarithm for each flip costs less than the digits.
_RARE = np.uint64(2**56)

# The branches of a step's key. Those from 0 up belong to `flip_by_digits` on the outputs.
CLOCKS = -1
"""Who updates, which two copies share."""
OWN = -2
"""A copy's own noise and choices."""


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
def link_levels(noise: Noise) -> Levels:
    return _levels(noise.on_links)


@lru_cache(maxsize=256)
def output_levels(noise: Noise) -> Levels:
    """The part that is the same at every site. A noise that reads the field has none: see `margin_levels`."""
    return NEVER if noise.needs_field else _levels(noise.on_output())


@lru_cache(maxsize=2**16)
def margin_levels(noise: Noise, units: int, unit: sympy.Rational) -> Levels:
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

    Seeded runs of that kind have been released, so their flips stay those of `flip_by_digits`.
    """
    noise = dynamics.noise
    all_update = dynamics.update.is_all_at_once
    flips = output_levels(noise)
    only_flips = flips.up == flips.down and link_levels(noise) == NEVER and not is_probabilistic
    return flips.up if all_update and only_flips and dynamics.noise_hat == noise else 0


@inlined
def first_digits(counter: Any, level: Any) -> tuple[Any, Any]:
    """Each bit compares a uniform binary fraction with the level, digit by digit, until they differ.

    Returns the bits that have fallen below it, and those that are undecided.
    """
    undecided = ALL
    flips = ZERO
    for digit in range(DENSE_DIGITS):
        differs = undecided & mix(counter + word(digit) * GOLDEN)
        flips |= differs & (ZERO - ((level >> word(63 - digit)) & ONE))
        undecided ^= differs
    return flips, undecided


@inlined
def later_digits(undecided: Any, counter: Any, level: Any) -> tuple[Any, Any]:
    """Settles the undecided bits. Returns those that fall below the level, and the counter to go on from."""
    rest = level << word(DENSE_DIGITS)
    flips = ZERO
    while undecided and rest:
        differs = undecided & mix(counter)
        flips |= differs & (ZERO - (rest >> word(63)))
        undecided ^= differs
        counter += GOLDEN
        rest <<= ONE
    return flips, counter


@kernel
def flip_by_digits(words: np.ndarray, spare: np.ndarray, key: Any, level: Any) -> None:
    """Flips each bit with probability level / 2^64, exactly. Released seeded results rest on this very stream."""
    for start in range(0, len(words), PIECE):
        piece = words[start : start + PIECE]
        counter = branch(key, start)
        for i in range(len(piece)):
            flips, spare[i] = first_digits(counter + word(i * DENSE_DIGITS) * GOLDEN, level)
            piece[i] ^= flips
        counter += word(len(piece) * DENSE_DIGITS) * GOLDEN
        for i in range(len(piece)):
            if spare[i]:
                flips, counter = later_digits(spare[i], counter, level)
                piece[i] ^= flips


@inner
def _flip_by_gaps(words: np.ndarray, key: Any, level: Any) -> None:
    """The number of bits between two flips is geometric: ⌊ln u / ln(1 − p)⌋, for u uniform in (0, 1]."""
    scale = 1 / math.log1p(-np.float64(level) * 2.0**-64)
    position = 0
    draw = 0
    while True:
        uniform = np.float64(np.int64(branch(key, draw) >> word(11)) + 1) * 2.0**-53
        gap = math.log(uniform) * scale
        if gap >= 64 * len(words) - position:
            return
        position += int(gap)
        words[position >> 6] ^= ONE << word(position & 63)
        position += 1
        draw += 1


@inner
def _flip_by_few_digits(words: np.ndarray, spare: np.ndarray, key: Any, level: Any) -> None:
    """From the level's last digit to its first: a 1 takes a probability x to (1 + x)/2, and a 0 takes it to x/2."""
    for start in range(0, len(words), PIECE):
        piece = words[start : start + PIECE]
        counter = branch(key, start)
        fill(spare[: len(piece)], ZERO)
        for place in range(64 - DENSE_DIGITS, 64):
            if level << word(63 - place):
                digit = ZERO - ((level >> word(place)) & ONE)
                for i in range(len(piece)):
                    fair = branch(counter, place * PIECE + i)
                    spare[i] = (spare[i] & fair) | ((spare[i] | fair) & digit)
        for i in range(len(piece)):
            piece[i] ^= spare[i]


@kernel
def toss(words: np.ndarray, spare: np.ndarray, key: Any, level: Any) -> None:
    """Flips each bit independently at that level, by the cheapest method."""
    if level == ZERO:
        return
    if level == ALL:
        for i in range(len(words)):
            words[i] ^= ALL
    elif level <= _RARE:
        _flip_by_gaps(words, key, level)
    elif level << word(DENSE_DIGITS) == ZERO:
        _flip_by_few_digits(words, spare, key, level)
    else:
        flip_by_digits(words, spare, key, level)


@inner
def through_channel(words: np.ndarray, spare: np.ndarray, key: Any, up: Any, down: Any, lanes: int) -> None:
    """Bits go on at the level `up`, and off at `down`. Only the lowest `lanes` matter. `spare` holds three pieces."""
    if up == ZERO and down == ZERO:
        return
    if lanes == 1:
        for i in range(len(words)):
            words[i] ^= word(branch(key, i) < (down if words[i] & ONE else up))
    elif up == down:
        toss(words, spare, key, up)
    else:
        rises = spare[PIECE : 2 * PIECE]
        falls = spare[2 * PIECE : 3 * PIECE]
        for start in range(0, len(words), PIECE):
            piece = words[start : start + PIECE]
            fill(rises[: len(piece)], ZERO)
            fill(falls[: len(piece)], ZERO)
            toss(rises[: len(piece)], spare, branch(key, start), up)
            toss(falls[: len(piece)], spare, branch(key, start + 1), down)
            for i in range(len(piece)):
                piece[i] = (piece[i] & ~falls[i]) | (~piece[i] & rises[i])


flip_by_digits_at = by_address(WORDS, WORDS, WORD, WORD)(flip_by_digits)
through_channel_at = by_address(WORDS, WORDS, WORD, WORD, WORD, INTEGER)(through_channel)
