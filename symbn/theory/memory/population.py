"""Sampled trajectories: a population in which each member has one rule, and other members as its inputs.

This solves Eq. (7) of Mozeika and Saad by Monte Carlo. Independent populations give the standard errors. Their mean
is biased by about the square of their spread, which matters only where the dynamics has amplified their noise.
"""

from collections.abc import Iterator

import numpy as np

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.ensembles.base import Ensemble
from symbn.theory.memory.drawn import POPULATIONS, Run, Sampling
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.series import Series

_LARGEST = 2**17
_SMALLEST = 2**11
# Populations shrink to keep the work at about ten seconds. The smallest may take five times as long.
_LINK_UPDATES = 4 * 10**9
_MOST_LINK_UPDATES = 5 * _LINK_UPDATES
# A member's own update costs as much as this many links. Inputs are counted up to the second number.
_OVERHEAD_LINKS = 3
_MOST_COUNTED_LINKS = 1000
_WORD = 64
# Populations that spread this many times as far as independent members would no longer answer their noise linearly.
# Their mean is then worth no more than one of them.
_NONLINEAR = 12
# With this spread they have gone different ways, and it says nothing if they meet again.
_SPLIT = 0.2


def plan(ensemble: Ensemble, dynamics: Dynamics, start: Start, times: Times, share: float = 1) -> Sampling:
    """The sampling, with populations of a whole number of words, for that share of the usual effort."""
    scheme = scheme_of(dynamics.update)
    links = _OVERHEAD_LINKS + min(ensemble.mean_k, _MOST_COUNTED_LINKS)
    per_member = POPULATIONS * start.copies * max(scheme.sampling_steps(times), 1) * links
    limits.require(per_member * _SMALLEST, _MOST_LINK_UPDATES, "The work to sample trajectories", "Take fewer steps.")
    affordable = int(share * _LINK_UPDATES / per_member) // _WORD * _WORD
    size = max(_SMALLEST, min(int(_LARGEST * scheme.largest_population_share), affordable))
    return Sampling(ensemble, dynamics, start, times, size, share)


def _runs(sampling: Sampling, seed: int) -> Iterator[Run]:
    return scheme_of(sampling.dynamics.update).runs(sampling, np.random.default_rng(seed))


def sampled_series(sampling: Sampling, seed: int) -> dict[str, Series]:
    """m and C, and for two copies m_hat and the overlap."""
    size = sampling.size
    origins = sorted(sampling.times.origins)
    measured = [_measure(run, origins, sampling.times.steps) for run in _runs(sampling, seed)]
    means, correlations = (np.concatenate(parts) for parts in zip(*measured, strict=True))
    source = f"{size * POPULATIONS:,} sampled trajectories, with standard errors"
    # A product of two spins holds m². Populations that left m = 0 too early may agree on it, and all be wrong.
    squared = np.maximum(_bias(means[:, 0], size), _bias(means[:, 1], size)) ** 2

    def summary(samples: dict[int, np.ndarray], least: np.ndarray) -> Series:
        errors = {s: np.maximum(_error(each, size), np.maximum(least[s:], least[s])) for s, each in samples.items()}
        return Series({s: _mean(each) for s, each in samples.items()}, errors, "sampled", source, exact_until=0)

    names = ["m"] if sampling.start.copies == 1 else ["m", "m_hat", "overlap"]
    found = {name: summary({0: means[:, i]}, squared * (name == "overlap")) for i, name in enumerate(names)}
    return found | {"C": summary({s: correlations[:, i, s:] for i, s in enumerate(origins)}, squared)}


def _measure(run: Run, origins: list[int], steps: int) -> tuple[np.ndarray, np.ndarray]:
    """means[population, (m, m̂, C12), t], and correlations[population, origin, t]."""
    taken = 0
    for t, states in enumerate(run):
        words = np.packbits(states, axis=2).view(np.uint64)
        first = words[0]
        second = words[-1]
        if t == 0:
            means = np.empty((len(first), 3, steps + 1))
            correlations = np.zeros((len(first), len(origins), steps + 1), dtype=np.float32)
            at_origins = np.empty((len(origins), *first.shape), dtype=np.uint64)
        means[:, :, t] = _mean_spin(np.array([first, second, ~(first ^ second)])).T
        if taken < len(origins) and origins[taken] == t:
            at_origins[taken] = first
            taken += 1
        correlations[:, :taken, t] = _mean_spin(at_origins[:taken] ^ ~first).T
    return means, correlations


def _mean_spin(words: np.ndarray) -> np.ndarray:
    """The mean spin over the last axis, with a set bit as +1."""
    return 2 / (_WORD * words.shape[-1]) * np.bitwise_count(words).sum(axis=-1) - 1


def _mean(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=0, dtype=float)


def _error(values: np.ndarray, size: int) -> np.ndarray:
    """The standard error, or the bias if that is larger.

    It is never below that of independent trajectories, since 32 populations may agree by chance. Nor is it below the
    change that one trajectory would make: an event that was never drawn need not be impossible.
    """
    independent = (1 - _mean(values) ** 2) / size
    error = np.sqrt(np.maximum(values.var(axis=0, ddof=1, dtype=float), independent) / POPULATIONS)
    return np.maximum(np.maximum(error, _bias(values, size)), 2 / (size * POPULATIONS))


def _bias(values: np.ndarray, size: int) -> np.ndarray:
    """How far the mean of the populations, values[population, t], may be from an infinite one."""
    spread = values.std(axis=0, ddof=1, dtype=float)
    widest = np.maximum.accumulate(spread)
    return np.where(widest > _SPLIT, widest, spread * np.minimum(1, size * (spread / _NONLINEAR) ** 2))


def sampled_probabilities(sampling: Sampling, seed: int) -> tuple[np.ndarray, float]:
    """The share of each trajectory, and the largest error of a moment."""
    size = sampling.size
    counts = np.zeros(2 ** (sampling.start.copies * (sampling.times.steps + 1)))
    means = []
    for run in _runs(sampling, seed):
        codes = np.zeros(size, dtype=np.int64)
        by_time = []
        for states in run:
            for copy in states:
                codes = 2 * codes + copy
            by_time.append(2 * states[0].mean(axis=1) - 1)
        np.add.at(counts, codes.ravel(), 1)
        means.append(np.transpose(by_time))
    error = max(_error(np.concatenate(means), size).max(), np.sqrt(2 / (size * POPULATIONS)))
    return counts / counts.sum(), float(error)
