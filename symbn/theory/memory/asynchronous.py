"""Sampled trajectories under asynchronous update.

Time is not cut into steps. The Poisson clocks of N members tick Poisson(N dt) times between two reports, each time at
a member chosen at random, and the result is that of taking these updates one by one. Both copies share the ticks.
"""

import itertools

import numpy as np

from symbn.compiled import compiled
from symbn.dynamics.base import Noise
from symbn.ensembles.rules import Rules
from symbn.theory.memory import drawn

# About how many rounds the updates between two reports take, at a few inputs.
_USUAL_ROUNDS = 30


def run(sampling: drawn.Sampling, rng: np.random.Generator) -> drawn.Run:
    times, size, noises = sampling.times, sampling.size, sampling.noises
    total = drawn.POPULATIONS * size
    batches = sampling.draw_rules(total, rng)
    population_of = _deal(batches, size, rng)
    populations = np.argsort(population_of, kind="stable").astype(np.int32).reshape(drawn.POPULATIONS, size)
    groups = drawn.wire(sampling, batches, rng, lambda members, places: populations[population_of[members], places])
    drawn.require_narrow(groups, times.steps * _USUAL_ROUNDS)
    rounds = Rounds(groups)
    states = drawn.initial_states(sampling.start, total, rng)
    yield states.take(populations, axis=1)
    for _ in range(times.steps):
        ticks = np.concatenate([rng.choice(each, rng.poisson(size * float(times.dt))) for each in populations])
        for members in rounds.of(ticks):
            for copy, noise in zip(states, noises, strict=True):
                _update(copy, members, groups, noise, rng)
        yield states.take(populations, axis=1)


def _deal(batches: list[Rules], size: int, rng: np.random.Generator) -> np.ndarray:
    """The population of each member, at random, since the batches sort the rules by kind.

    Within a batch the rules are in random order, so there a population may lie side by side, which suits the cache.
    """
    dealt = rng.permutation(np.arange(drawn.POPULATIONS, dtype=np.uint8).repeat(size))
    ends = np.cumsum([rules.count for rules in batches])
    return np.concatenate([np.sort(part) for part in np.split(dealt, ends[:-1])])


def _update(
    states: np.ndarray, members: np.ndarray, groups: list[drawn.Group], noise: Noise, rng: np.random.Generator
) -> None:
    """Updates those members, which are in ascending order, and of which none reads another."""
    edges = [*np.searchsorted(members, [group.first for group in groups]), len(members)]
    outputs = []
    for group, (low, high) in zip(groups, itertools.pairwise(edges), strict=True):
        if low < high:
            places = members[low:high] - group.first
            outputs.append(drawn.rule_outputs(group.rules.take(places), group.inputs(states, places), noise, rng))
    states[members] = drawn.noisy_outputs(np.concatenate(outputs), noise, rng)


class Rounds:
    """Updates that happen one by one, sorted into rounds that NumPy can do at once with the same result."""

    def __init__(self, groups: list[drawn.Group]) -> None:
        # Member i reads sources[offsets[i] : offsets[i + 1]].
        widths = np.repeat([group.rules.k for group in groups], [group.rules.count for group in groups])
        self.offsets = np.concatenate([[0], np.cumsum(widths)])
        self.sources = np.concatenate([group.sources.T.ravel() for group in groups])

    def of(self, ticks: np.ndarray) -> list[np.ndarray]:
        """The members that update in each round, ascending, given the members that tick in order of time."""
        if not len(ticks):
            return []
        rounds = _earliest_rounds(ticks, self.offsets, self.sources)
        # A stable sort of short integers takes linear time.
        order = np.argsort(rounds.astype(np.min_scalar_type(rounds.max())), kind="stable")
        ends = np.cumsum(np.bincount(rounds)[1:])
        return [np.sort(members) for members in np.split(ticks[order], ends[:-1])]


@compiled
def _earliest_rounds(ticks: np.ndarray, offsets: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The round of each update: after all earlier ones that write what it reads, or use what it writes."""
    # Side by side, since both are needed at once: the last round in which a member was written, and used at all.
    last = np.zeros((len(offsets) - 1, 2), dtype=np.int32)
    rounds = np.empty(len(ticks), dtype=np.int64)
    for tick, member in enumerate(ticks):
        latest = last[member, 1]
        for link in range(offsets[member], offsets[member + 1]):
            latest = max(latest, last[sources[link], 0])
        rounds[tick] = latest + 1
        last[member, 0] = latest + 1
        last[member, 1] = latest + 1
        for link in range(offsets[member], offsets[member + 1]):
            last[sources[link], 1] = max(last[sources[link], 1], latest + 1)
    return rounds
