"""Where m(t) goes if no listed state takes it: to a longer cycle, or to chaos. Also the orbit diagram.

Many orbits of the map of one step are followed in floats. A cycle that they find is then proven in balls. Chaos is only
estimated, by the Lyapunov exponent λ = lim (1/T) Σ ln |slope at m(t)|. This concerns the one number m(t), and is
unrelated to the spread of damage between two copies.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from flint import arb
from numpy.polynomial import chebyshev

from symbn.display import Displayed
from symbn.exact import balls
from symbn.exact.combinations import Polynomial, enclosure_of, range_of

_STARTS = 256
_SETTLING_STEPS = 1500
_MEASURED_STEPS = 2048
_LONGEST_PERIOD = 512
_SAME_POINT = 1e-9
# Two orbits are on one attractor if they visit mostly the same of these parts of [−1, 1].
_BINS = 1000
# Nearer to ±1 than this, floats lose the orbit. That may happen at this share of the steps.
_EDGE = 1e-12
_MOST_STEPS_AT_EDGE = 1e-4
# An exponent is called positive past this many standard errors, and past what a finite run can give a neutral orbit.
_SIGNIFICANT = 4
_LEAST_EXPONENT = 10 / _MEASURED_STEPS
_NEWTON_STEPS = 12

_DIAGRAM_STARTS = 8
_DIAGRAM_SETTLING_STEPS = 1000
_DIAGRAM_STEPS = 32


@dataclass(frozen=True)
class LongOrbit(Displayed):
    """An attractor of m(t) that is not among the listed states, found by following orbits in floats.

    Attributes
    ----------
    kind : {"chaotic", "cycle", "undecided"}
        "chaotic" is an estimate: a very long cycle or transient looks the same. It is "undecided" if the exponent is
        too near 0, the wandering was seen to end, or the orbit comes too near to ±1 for floats.
    period : int or None
        That of a cycle.
    proven : bool
        Whether ball arithmetic has proven that the cycle exists and attracts.
    lyapunov_exponent : float or None
        The mean of `ln |slope|` for each step. None if it is −∞, or if floats cannot follow the orbit.
    lyapunov_exponent_error : float or None
        Its standard error over the starts; for a cycle, a bound on its rounding.
    low, high : float
        The least and the greatest m that were visited.
    share : float
        The share of 256 evenly spread values of m(0) that lead to it.

    Examples
    --------
    >>> import symbn
    >>> (orbit,) = symbn.MeanField("totalistic(011110)").stationary_states(0).long_orbits
    >>> orbit.kind, round(orbit.lyapunov_exponent, 2)
    ('chaotic', 0.2)
    """

    kind: Literal["chaotic", "cycle", "undecided"]
    period: int | None
    proven: bool
    lyapunov_exponent: float | None
    lyapunov_exponent_error: float | None
    low: float
    high: float
    share: float


def chebyshev_series(polynomial: Polynomial) -> np.ndarray:
    """The coefficients in Chebyshev's basis, in which floats evaluate a map of [−1, 1] without cancellation."""
    degree = max(1, polynomial.degree())
    with balls.precision(96 + 3 * degree):
        enclosure = enclosure_of(polynomial)
        return chebyshev.chebinterpolate(lambda nodes: np.array([float(enclosure(arb(x))) for x in nodes]), degree)


def _followed(series: np.ndarray, m: np.ndarray, settling: int, steps: int) -> np.ndarray:
    path = np.empty((steps, *m.shape))
    for t in range(-settling, steps):
        m = chebyshev.chebval(m, series, tensor=False).clip(-1, 1)
        path[max(t, 0)] = m
    return path


def _spread(count: int) -> np.ndarray:
    """Starts that are evenly spaced, and shifted by an irrational share so that none is a simple periodic point."""
    return 2 * (np.arange(count) + np.sqrt(2) - 1) / count - 1


def long_orbits(step: Polynomial, listed_period: int) -> tuple[LongOrbit, ...]:
    """All attractors but the cycles up to `listed_period`, from the one that takes the most starts."""
    series = chebyshev_series(step)
    slope = chebyshev_series(step.derivative())
    # A narrow window's cycle takes a turning point at once, where other starts wander for long.
    turns = [x.real for x in chebyshev.chebroots(slope).astype(complex) if x.imag == 0 and abs(x) < 1]
    path = _followed(series, np.append(_spread(_STARTS), turns), _SETTLING_STEPS, _MEASURED_STEPS)
    returns = np.abs(path[-2 : -2 - _LONGEST_PERIOD : -1] - path[-1]) < _SAME_POINT
    periods = returns.argmax(axis=0) + 1
    # A chance return does not last.
    halfway = path[_MEASURED_STEPS // 2 :]
    is_periodic = returns.any(axis=0) & (np.abs(path[-1 - periods, range(len(periods))] - path[-1]) < _SAME_POINT)
    is_periodic &= np.abs(path[-1 - 2 * periods, range(len(periods))] - path[-1]) < 100 * _SAME_POINT
    is_spread = np.arange(len(periods)) < _STARTS
    found: list[LongOrbit] = []
    attracting: list[float] = []
    waiting = is_periodic.copy()
    is_lost = np.zeros_like(waiting)
    while waiting.any():
        first = int(waiting.argmax())
        points = path[-periods[first] :, first]
        members = waiting & (np.abs(path[-1] - points[:, None]).min(axis=0) < 1000 * _SAME_POINT)
        waiting &= ~members
        cycle = _proven_cycle(step, points, float(members[:_STARTS].mean()))
        if cycle is None:
            is_lost |= members
            continue
        attracting += points.tolist()
        if cycle.period is not None and cycle.period > listed_period:
            found.append(cycle)
    if (is_lost & is_spread).any():
        found.append(_unfollowed(halfway[:, is_lost & is_spread]))
    # An orbit that was still far from its cycle when the measurement began shows that wandering can end.
    early = np.abs(path[0] - path[periods, range(len(periods))]) > 1e-3
    escaped = path[0, is_periodic & early].tolist()
    found += _wandering(path[:, is_spread & ~is_periodic], slope, attracting + escaped)
    return tuple(sorted(found, key=lambda each: (each.kind == "undecided", -each.share)))


def _unfollowed(path: np.ndarray) -> LongOrbit:
    return LongOrbit("undecided", None, False, None, None, float(path.min()), float(path.max()), len(path.T) / _STARTS)


def _bins(values: np.ndarray) -> np.ndarray:
    return np.rint((values + 1) / 2 * _BINS).astype(int)


def _wandering(path: np.ndarray, slope: np.ndarray, exits: list[float]) -> Iterator[LongOrbit]:
    """The attractors of orbits that do not repeat. One that passes by any of the `exits` may be a transient."""
    bins = _bins(path)
    waiting = np.ones(path.shape[1], dtype=bool)
    while waiting.any():
        visited = np.zeros(_BINS + 1, dtype=bool)
        visited[bins[:, waiting.argmax()]] = True
        members = waiting & (visited[bins].mean(axis=0) > 1 / 2)
        waiting &= ~members
        own = path[:, members]
        if visited[_bins(np.array(exits))].any() or (1 - np.abs(own) < _EDGE).mean() > _MOST_STEPS_AT_EDGE:
            yield _unfollowed(own)
            continue
        logarithms = np.log(np.abs(chebyshev.chebval(own, slope)).clip(np.finfo(float).eps))
        # A few orbits are cut into pieces, so that there is a spread to measure.
        pieces = 1 if len(own.T) >= 16 else 16
        means = logarithms.reshape(pieces, -1, len(own.T)).mean(axis=1).ravel()
        exponent = float(means.mean())
        error = float(means.std(ddof=1) / np.sqrt(len(means)))
        is_chaotic = exponent > max(_SIGNIFICANT * error, _LEAST_EXPONENT)
        if not is_chaotic:
            error = max(error, _LEAST_EXPONENT)
        extent = float(own.min()), float(own.max())
        kind: Literal["chaotic", "undecided"] = "chaotic" if is_chaotic else "undecided"
        yield LongOrbit(kind, None, False, exponent, error, *extent, len(own.T) / _STARTS)


def _proven_cycle(step: Polynomial, points: np.ndarray, share: float) -> LongOrbit | None:
    """The attracting cycle near these points: the step, taken so many times, contracts a small ball into itself."""
    slope = step.derivative()
    count = len(points)

    def around(x: arb) -> tuple[list[arb], arb]:
        images = [x]
        multiplier = arb(1)
        for _ in range(count):
            multiplier *= range_of(slope, images[-1])
            images.append(range_of(step, images[-1]))
        return images, multiplier

    # Balls grow at every step, however much the cycle contracts.
    spare = 128 + 3 * step.degree() + 8 * count
    with balls.precision(4 * spare):
        x = arb(float(points[0]))
        for _ in range(_NEWTON_STEPS):
            images, multiplier = around(x)
            x = (x - (images[-1] - x) / (multiplier - 1)).mid()
        radius = arb(2) ** -spare
        images, multiplier = around(x + arb(0, radius))
        moved = abs(around(x)[0][-1] - x)
        if not (moved + abs(multiplier) * radius < radius and abs(x - float(points[0])) < 1e-4):
            return None
        period = next((n for n in range(1, count) if images[n].overlaps(images[0])), count)
        exponent = abs(multiplier).log() / count
        value = float(exponent) if exponent.is_finite() else None
        error = None if value is None else float(exponent.rad()) + abs(value) * float(np.finfo(float).eps)
    return LongOrbit("cycle", period, True, value, error, float(points.min()), float(points.max()), share)


def late_values(maps: list[Polynomial], rate: float) -> np.ndarray:
    """For each map f, values of m(t) at late times from several starts, when a share `rate` of the sites updates."""
    each = [chebyshev_series(f) for f in maps]
    series = np.zeros((max(map(len, each)), len(each), 1))
    for i, one in enumerate(each):
        # A step that rises everywhere has the same attractors as any shorter one, and reaches them sooner.
        steepest_fall = max(0, -chebyshev.chebval(_spread(_BINS), chebyshev.chebder(one)).min())
        a = max(rate, 1 / (1 + steepest_fall))
        series[: len(one), i, 0] = a * one
        series[1, i, 0] += 1 - a
    starts = np.tile(_spread(_DIAGRAM_STARTS), (len(each), 1))
    path = _followed(series, starts, _DIAGRAM_SETTLING_STEPS, _DIAGRAM_STEPS)
    return path.transpose(1, 2, 0)
