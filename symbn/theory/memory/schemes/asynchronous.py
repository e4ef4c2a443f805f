"""Asynchronous update. A trajectory is a list of flip times, so there is no finite law, and trajectories are sampled.

Time is not cut into steps. The Poisson clocks of N members tick Poisson(N dt) times between two reports, each time at
a member chosen at random, and the result is that of taking these updates one by one. Both copies share the ticks.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from symbn.dynamics.noise import Noise
from symbn.dynamics.observables import Times
from symbn.ensembles.rules import Rules
from symbn.errors import InputError
from symbn.theory.memory import drawn
from symbn.theory.memory.schemes.synchronous import Run, Scheme

# Roughly, in synchronous steps of as many members: the cost of a unit of time, and of one report.
_COST_OF_UNIT_TIME = 16
_COST_OF_REPORT = 0.5
# About how many rounds the updates between two reports take, at a few inputs.
_USUAL_ROUNDS = 30


class AsynchronousScheme(Scheme):
    has_law = False
    updates_all = False
    # All populations are held at once.
    largest_population_share = 1 / 4

    def require_law(self, wanted: str) -> None:
        raise InputError(
            "Under asynchronous update a site can flip at any time, so its trajectory has no finite law. That "
            f"rules out {wanted}. Use evolve in floats, or the update partial(A) with a small A."
        )

    def cut_effect(self, bound: float, mean_k: float, times: Times) -> np.ndarray:
        """A trajectory first differs at a tick, so d′ ≤ bound + mean_k d, and d(t) ≤ bound t exp(mean_k t)."""
        later = np.arange(1, times.steps + 1) * float(times.dt)
        with np.errstate(over="ignore"):
            moved = bound * later * np.exp(mean_k * later)
        return np.concatenate([[0.0], np.minimum(2.0, moved)])

    def sampling_steps(self, times: Times) -> float:
        return times.steps * (_COST_OF_UNIT_TIME * float(times.dt) + _COST_OF_REPORT)

    def runs(self, sampling: drawn.Sampling, rng: np.random.Generator) -> Iterator[Run]:
        """One run of all populations together, since each round has a fixed cost. No link joins two of them."""
        yield _run(sampling, rng)


def _run(sampling: drawn.Sampling, rng: np.random.Generator) -> Run:
    # This loads Numba, which few parts of the theory need.
    from symbn.theory.memory.rounds import Rounds

    times, size, noises = sampling.times, sampling.size, sampling.noises
    total = drawn.POPULATIONS * size
    batches = sampling.ensemble.draw(total, rng, with_fields=noises[0].needs_field)
    population_of = _deal(batches, size, rng)
    populations = np.argsort(population_of, kind="stable").astype(np.int32).reshape(drawn.POPULATIONS, size)

    def draw_sources(members: np.ndarray, k: int) -> np.ndarray:
        return populations[population_of[members], rng.integers(0, size, (k, len(members)), dtype=np.int32)]

    groups = drawn.wire(batches, draw_sources, sampling.mirrored, rng)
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
    """Of those members, which are in ascending order, and of which none reads another."""
    edges = [*np.searchsorted(members, [group.first for group in groups]), len(members)]
    outputs = []
    for group, (low, high) in zip(groups, itertools.pairwise(edges), strict=True):
        if low < high:
            places = members[low:high] - group.first
            outputs.append(drawn.rule_outputs(group.rules.take(places), group.inputs(states, places), noise, rng))
    states[members] = drawn.noisy_outputs(np.concatenate(outputs), noise, rng)
