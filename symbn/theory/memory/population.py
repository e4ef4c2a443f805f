"""Sampled trajectories: a population in which each member has one rule, and other members as its inputs.

This solves Eq. (7) of Mozeika and Saad by Monte Carlo. Independent populations give the standard errors. Their mean
is biased by about the square of their spread, which matters only where the dynamics has amplified their noise.

A start may lie nearer to an unstable state than a population can resolve. `resolved_sample` then takes more samples.

Where on and off are alike and m(0) = 0, half of the links negate the signal, which keeps populations from choosing a
side and leaves C and C12 right. That on and off are alike is tested and not proven: opposite starts must give the
annealed model opposite m and equal C, and m = 0 must stay in the first steps of the exact law.
"""

from dataclasses import replace

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.ensembles.base import Ensemble
from symbn.theory.memory import known
from symbn.theory.memory.drawn import POPULATIONS, Run, Sampling
from symbn.theory.memory.known import Approximation, Series
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.sites import SiteRule

_LARGEST = 2**17
_SMALLEST = 2**11
# Populations shrink to keep the work at about ten seconds. The smallest may take five times as long.
_LINK_UPDATES = 4 * 10**9
_MOST_LINK_UPDATES = 5 * _LINK_UPDATES
"""Limit: the updates of links for sampled trajectories."""
# A member's own update costs as much as this many links. Inputs are counted up to the second number.
_OVERHEAD_LINKS = 3
_MOST_COUNTED_LINKS = 1000
_WORD = 64
# Populations that spread this many times as far as independent members would no longer answer their noise linearly.
# Their mean is then worth no more than one of them.
_NONLINEAR = 12
# With this spread they have gone different ways, and it says nothing if they meet again.
_SPLIT = 0.2

# In units of one population's noise, 1/√size: the error at which it has lost m(t), and an m(0) that it can follow.
_LOST = 2
_RESOLVED = 12
# All hangs on the rate at which that m(0) grows, so its sample gets this many times the work.
_EFFORT = 4
# Past this m(0), growth is no longer linear.
_MOST_LINEAR = sympy.Rational(1, 4)
# Fewer members than this in a population are too rare to count on. The second sample has that many more.
_RARE = 16
_SEEDED = 64
# A rate of growth is used only if its relative error is below this.
_ROUGHEST_RATE = 0.6
# The range of m(t) over an uncertain delay is taken at these shares of the uncertainty.
_SHARES = np.linspace(-1, 1, 9)


def plan(ensemble: Ensemble, dynamics: Dynamics, start: Start, times: Times, share: float = 1) -> Sampling:
    """The sampling, with populations of a whole number of words, for that share of the usual effort."""
    scheme = scheme_of(dynamics.update)
    links = _OVERHEAD_LINKS + min(ensemble.mean_k, _MOST_COUNTED_LINKS)
    per_member = POPULATIONS * start.copies * max(scheme.sampling_steps(times), 1) * links
    limits.require(per_member * _SMALLEST, _MOST_LINK_UPDATES, "The work to sample trajectories", "Take fewer steps.")
    affordable = int(share * _LINK_UPDATES / per_member) // _WORD * _WORD
    size = max(_SMALLEST, min(int(_LARGEST * scheme.largest_population_share), affordable))
    return Sampling(ensemble, dynamics, start, times, size, share)


def sampled_series(sampling: Sampling, seed: int) -> dict[str, Series]:
    """m and C, and for two copies m_hat and the overlap."""
    size = sampling.size
    origins = sorted(sampling.times.origins)
    runs = scheme_of(sampling.dynamics.update).runs(sampling, np.random.default_rng(seed))
    measured = [_measure(run, origins, sampling.times.steps) for run in runs]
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
    for run in scheme_of(sampling.dynamics.update).runs(sampling, np.random.default_rng(seed)):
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


def resolved_sample(
    sampling: Sampling, seed: int, by_maps: known.ByMaps, sites: list[SiteRule] | None
) -> dict[str, Series]:
    """Like `sampled_series`, with further samples where the first has lost its way.

    A population loses an m(0) below 1/√size, which is therefore `delayed`. Near m = ±1, or an overlap of 1, all may
    hang on sites so rare that no population holds one. A second sample with more of them shows how much they matter.
    """
    found = sampled_series(sampling, seed)
    start = sampling.start
    noise = 1 / np.sqrt(sampling.size)
    lost = [name for name in ("m", "m_hat") if name in found and found[name].errors[0].max() > _LOST * noise]
    if lost and all(known.is_symmetric(by_maps, sites, each.dynamics) for each in sampling.single_copies):
        if not any(start.values[:2]):
            return sampled_series(replace(sampling, mirrored=True), seed)
        for name in lost:
            found[name] = _from_larger_start(found[name], sampling.single_copies[name == "m_hat"], seed)

    first = [0, min(sampling.times.steps, int(1 / sampling.times.dt))]
    edge = 1 - 2 * _RARE / sampling.size
    rare = [name for name in found.keys() - {"C"} if (np.abs(found[name].values[0][first]) > edge).all()]
    if all(known.stays_certain(by_maps, sampling.dynamics, start, name) for name in rare):
        return found
    shrink = 1 - sympy.Rational(2 * _SEEDED, sampling.size)
    seeded = sampled_series(replace(sampling, start=Start(*(shrink * value for value in start.values))), seed)
    return {name: _widened(series, seeded[name], float(1 - shrink)) for name, series in found.items()}


def _from_larger_start(lost: Series, sampling: Sampling, seed: int) -> Series:
    """The delayed m(t) of one copy, if it is better than the one that was `lost`."""
    m0 = float(sampling.start.m)
    if m0 == 0:
        return sampled_series(replace(sampling, mirrored=True), seed)["m"]
    sampling = plan(sampling.ensemble, sampling.dynamics, sampling.start, sampling.times, _EFFORT * sampling.effort)
    larger = sympy.Rational(_RESOLVED, int(np.sqrt(sampling.size)))
    if not abs(m0) < larger <= _MOST_LINEAR:
        return lost
    sample = sampled_series(replace(sampling, start=Start(larger)), seed)["m"]
    found = delayed(Approximation(np.append(float(larger), sample.values[0][1:]), sample.errors[0], sample.source), m0)
    if found is None or found.error.mean() > lost.errors[0].mean():
        return lost
    return replace(lost, values={0: found.m}, errors={0: found.error}, source=found.description)


def _widened(series: Series, seeded: Series, moved: float) -> Series:
    """The series with errors that reach to the `seeded` sample, where that is further off than it was `moved`."""
    errors = {}
    for s, error in series.errors.items():
        gap = np.abs(seeded.values[s] - series.values[s])
        errors[s] = np.where(gap > 2 * moved, np.maximum(error, gap), error)
    return replace(series, errors=errors)


def delayed(larger: Approximation, m0: float) -> Approximation | None:
    """m(t) from a tiny m0, given that from a larger m(0) > 0. None if that does not leave 0 as one growing mode.

    If on and off are alike, m = 0 is stationary, and near it the dynamics is linear. A tiny m(0) then does what a
    larger one does, only later: by the time that it takes to grow to that size. Floats need this too, below 1e-15.
    """
    size, error = np.abs(larger.m), larger.error
    times = np.arange(len(size))
    scale = abs(m0) / size[0]
    description = f"{larger.description}, started at m(0) = {size[0]:.2g} and delayed to the given start"
    # Halfway to saturation on a logarithmic scale, m(t) is well resolved and still grows linearly.
    is_linear = np.logical_and.accumulate(size <= np.sqrt(size[0] * size.max()))
    last = max(2, int(is_linear.sum()) - 1)
    if last >= len(size) - 1 or size.max() < 2 * size[0]:
        return None
    earlier = last // 3
    turn = np.sign(larger.m[last] * larger.m[last - 1])
    signs = np.sign(larger.m[last]) * turn ** (times - last)
    if (larger.m * signs < -error)[earlier:].any() or not size[earlier : last + 1].all():
        return None

    def rate_between(first: int, second: int) -> float:
        return float(np.log(size[second] / size[first])) / (second - first)

    # The rate is off by its noise, by its drift while the start is forgotten, and by the onset of saturation.
    rate = rate_between(earlier, last)
    middle = (earlier + last) // 2
    rate_error = (error[last] / size[last] + error[earlier] / size[earlier]) / (last - earlier)
    rate_error += abs(rate_between(earlier, middle) - rate_between(middle, last))
    rate_error += rate * (size[last] / size.max()) ** 2
    if not rate_error < rate * _ROUGHEST_RATE:
        return None
    delay = -np.log(scale) / rate
    delay_error = (np.clip(times - last, 0, delay) * rate_error + error[last] / size[last]) / (rate - rate_error)

    def at(shifted: np.ndarray) -> np.ndarray:
        growing = size[last] * np.exp(rate * np.minimum(shifted - last, 0))
        return np.where(shifted < last, growing, np.interp(shifted, times, size))

    m = at(times - delay)
    # Between two steps, m(t) is only interpolated.
    shifts = times - delay + _SHARES[:, None] * (delay_error + 0.25)
    m_error = np.abs(at(shifts) - m).max(axis=0)
    m_error += np.interp(times - delay, times[last:], error[last:], left=0)
    m *= signs
    m[: last + 1] = scale * larger.m[: last + 1]
    m_error[: last + 1] = scale * (error + size * (size / size.max()) ** 2)[: last + 1]
    return Approximation(np.sign(m0) * m, m_error, description)
