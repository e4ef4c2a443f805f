"""Starts that lie nearer to an unstable state than a method can resolve.

Floats lose an m(0) below 1e-15, and a sampled population one below 1/√size. If on and off are alike, m = 0 is
stationary, and near it the dynamics is linear. A tiny m(0) then does what a larger one does, only later: by the time
that it takes to grow to that size. So the larger one is followed, and its m(t) is delayed.

Near m = ±1, or an overlap of 1, all may hang on sites so rare that no population holds one. A second sample with more
of them shows how much they matter.
"""

from dataclasses import replace

import numpy as np
import sympy

from symbn.dynamics.run import Start
from symbn.theory.memory import known
from symbn.theory.memory.drawn import Sampling
from symbn.theory.memory.population import plan, sampled_series
from symbn.theory.memory.series import Approximation, Series
from symbn.theory.memory.sites import SiteRule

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


def delayed(larger: Approximation, m0: float) -> Approximation | None:
    """m(t) from a tiny m0, given that from a larger m(0) > 0. None if that does not leave 0 as one growing mode."""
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


def resolved_sample(
    sampling: Sampling, seed: int, by_maps: known.ByMaps, sites: list[SiteRule] | None
) -> dict[str, Series]:
    """Like `sampled_series`, with further samples where the first has lost its way."""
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
