"""Types of sites, each a range of a drawn network's nodes: their starts and counts, and what a verdict allows for."""

from collections.abc import Sequence

import numpy as np

from symbn.dynamics.run import Start
from symbn.dynamics.wirings import Degrees, Undirected
from symbn.errors import InputError
from symbn.networks.drawing import Block, Blueprint, source_weights
from symbn.simulation.bits import ALL, kernel, popcount, word


@kernel
def count_in_ranges(planes: np.ndarray, packed: bool, bounds: np.ndarray, totals: np.ndarray) -> None:
    """Counts the nodes that are on from each bound to before the next, over all planes."""
    shift = 6 if packed else 0
    for a in range(len(totals)):
        first, last = bounds[a], bounds[a + 1] - 1
        total = 0
        for plane in range(len(planes) if first <= last else 0):
            words = planes[plane, first >> shift : (last >> shift) + 1]
            for i in range(len(words)):
                total += popcount(words[i])
            if packed:
                total -= popcount(words[0] & ~(ALL << word(first & 63)))
                total -= popcount(words[len(words) - 1] & ~(ALL >> word(63 - (last & 63))))
        totals[a] = total


def starts_of_types(blueprint: Blueprint, start: Start) -> list[tuple[int, Start]]:
    """The number of sites and the start of each type that has any; nothing if all start alike.

    A control may simulate a wiring that has no types, and then all sites start from the means.
    """
    if not start.by_type or not blueprint.types:
        return []
    if len(start.by_type) != len(blueprint.types):
        raise InputError(f"The start is for {len(start.by_type)} types, and {len(blueprint.types)} are simulated.")
    return [pair for pair in zip(np.diff(blueprint.bounds).tolist(), start.by_type, strict=True) if pair[0]]


def by_name(blueprint: Blueprint, lines: np.ndarray) -> dict[str, np.ndarray]:
    """`lines` has one for each type that has sites."""
    return dict(zip((each.name for each in blueprint.types if each.share != 0), lines, strict=True))


def shuffled_within_types(blueprint: Blueprint, rng: np.random.Generator) -> np.ndarray:
    """A random order of the sites, in which each keeps its type."""
    bounds = blueprint.bounds
    return np.concatenate([low + rng.permutation(size) for low, size in zip(bounds, np.diff(bounds), strict=False)])


def unevenness(blueprint: Blueprint, blocks: Sequence[Block]) -> np.ndarray:
    """Two measures of how far a drawn network is from the limit of large N.

    The first is the probability that two links come from one site, which is 1/N under uniform wiring. Hubs raise it.
    With types it is taken in the smallest. The second is the relative error of its shares: that of a type, from
    rounding; or that of the number of links, which falls short where the largest hubs of a heavy tail are missing.
    """
    sizes = np.diff(blueprint.bounds)
    pairs = ((size, float(group.share)) for size, group in zip(sizes, blueprint.groups, strict=False) if size)
    error = max((abs(size / blueprint.size / share - 1) for size, share in pairs), default=0)
    if not isinstance(blueprint.wiring, Degrees | Undirected):
        return np.array([1 / sizes[sizes > 0].min(), error])
    weights = source_weights(blueprint, blocks)
    counts = np.array([block.rules.count for block in blocks])
    if not (links := counts @ weights):
        return np.array([1 / blueprint.size, error])
    if not blueprint.groups:
        error = links / (blueprint.size * blueprint.ensemble.mean_k) - 1
    return np.array([counts @ (weights / links) ** 2, error])
