"""Estimates of the error in m(t) of the two long-time approximations, from how they change as they are refined.

An error made early grows as any small change does, by the `amplification` of the closure's own dynamics.

These are estimates and not bounds. The form of each follows from how the approximation converges. The factors are
empirical: they have no derivation, and are checked against the exact law and large simulations (docs/memory.md).
"""

from collections.abc import Sequence

import numpy as np

from symbn.dynamics.dynamics import Dynamics
from symbn.theory.memory.kernel import choice_probabilities, flip_probabilities, output_channels
from symbn.theory.memory.sites import SiteRule

# The rounding error of a long run in floats, before any amplification. No smaller error is claimed.
ROUNDING = 1e-11
# Sweeps of a reduced model stop once m(t) changes by less than this, so it is also the least error claimed for one.
SETTLED = 5e-6

# Changes that fall by the ratio r add up to r/(1 − r) times the last one. That sum is doubled, since r is itself
# estimated; it is never taken below 1.5; and r is capped, which keeps it finite where the changes do not fall.
_GEOMETRIC_MARGIN = 2
_FEWEST_CHANGES = 1.5
_LARGEST_ORDER_RATIO = 0.97
_LARGEST_SWEEP_RATIO = 0.9
# With only two orders, no ratio can be measured.
_ASSUMED_RATIO = 0.75

# With noise p a site remembers for about 1/p steps, and about that many more orders change m(t) without any fall.
# Their number is taken as share/p. The share is 0.01/p + 0.1, but at most 0.6, which it is from p = 0.02 down.
_SHARE_SCALE = 0.01
_SHARE_OFFSET = 0.1
_LARGEST_SHARE = 0.6
# Only the orders up to t can change m(t). Each of those counts as this many changes like the last.
_CHANGES_PER_ORDER = 1.8

# A reduced model's distances from the last but one and from the last dimension count with these factors. Needing
# more than QUICK_DIMENSION marks slow convergence, in which two dimensions may agree by chance.
QUICK_DIMENSION = 8
_QUICK_FACTORS = (0.3, 1.5)
_SLOW_FACTORS = (1.5, 3)


def is_as_fitted(sites: Sequence[SiteRule], dynamics: Dynamics) -> bool:
    """Whether the kernel is of the kind to which the factors were fitted: certain rules, all updating at every step,
    whose outputs flip with one probability.
    """
    noise = dynamics.noise
    channel, *others = set(output_channels(sites, noise))
    has_one_flip = channel.is_symmetric and not others and noise.on_links.is_clean
    return has_one_flip and dynamics.update.rate == 1 and not choice_probabilities(sites)


def slowest_rate(sites: Sequence[SiteRule], dynamics: Dynamics) -> float:
    """How often the rarest random event befalls a site in one step; 0 if nothing is random. It sets how long sites
    remember, and stands for p in the estimates: under synchronous update with output noise it is p.
    """
    rate = float(dynamics.update.rate)
    chances = [float(each) for each in (*flip_probabilities(sites, dynamics.noise), *choice_probabilities(sites))]
    if rate < 1:
        # The clock is random too, and an update may or may not change the site.
        chances.append(1 / 2)
    return rate * min((chance for chance in chances if chance > 0), default=0.0)


def markov_error(by_order: Sequence[np.ndarray], slowest: float, amplification: np.ndarray) -> np.ndarray:
    """The last change with the order, times the number of such changes that may still come.

    `by_order` holds m(t) from the closures of order 1, 2, …, and needs two of them. `slowest` is `slowest_rate`.
    """
    changes = np.abs(np.diff(by_order[-4:], axis=0))
    # The small addition avoids 0/0 where the closure is exact.
    sizes = changes.max(axis=1) + 1e-15
    ratio = min(_LARGEST_ORDER_RATIO, max(sizes[1:] / sizes[:-1], default=_ASSUMED_RATIO))
    # The last change may be small by chance, so the one before it has a say.
    change = np.maximum(changes[-1], ratio * changes[-2:][0])
    last_change = _amplified_envelope(change, amplification)

    # A closure of order L is exact up to t = L + 1.
    orders_left = np.maximum(np.arange(len(last_change)) - len(by_order) - 1, 0)
    geometric = max(_FEWEST_CHANGES, _GEOMETRIC_MARGIN * ratio / (1 - ratio))
    changes_left = np.where(orders_left > 0, geometric, 0)
    if slowest:
        share = min(_LARGEST_SHARE, _SHARE_SCALE / slowest + _SHARE_OFFSET)
        changes_left = np.maximum(changes_left, np.minimum(_CHANGES_PER_ORDER * orders_left, share / slowest))
    return changes_left * last_change + ROUNDING


def reduction_error(
    m: np.ndarray, dimension: int, lower: Sequence[np.ndarray], sweep_changes: Sequence[np.ndarray]
) -> np.ndarray:
    """The distance from the one or two `lower` dimensions, and what further sweeps would still change.

    `sweep_changes` holds the changes in m(t) that the last two sweeps made.
    """
    factors = _QUICK_FACTORS if dimension <= QUICK_DIMENSION else _SLOW_FACTORS
    moves = [factor * np.abs(m - other) for factor, other in zip(factors[-len(lower) :], lower, strict=True)]
    before, last = sweep_changes
    ratio = min(_LARGEST_SWEEP_RATIO, last.max() / (before.max() + ROUNDING))
    return _envelope(np.max(moves, axis=0) + last / (1 - ratio)) + SETTLED


def _amplified_envelope(changes: np.ndarray, amplification: np.ndarray) -> np.ndarray:
    """A change counts at another time in proportion to the amplification there, but never for more than its size."""
    is_growing = np.arange(len(changes)) <= amplification.argmax()
    # What changes after the growth is over was never amplified.
    while_growing = _envelope(changes / np.maximum.accumulate(amplification))
    unamplified = np.where(is_growing, while_growing, _envelope(changes / amplification))
    return np.minimum(_envelope(changes), amplification * unamplified)


def _envelope(changes: np.ndarray) -> np.ndarray:
    """The largest value from about t/4 to 2t. A change may pass through zero, and later orders act at later times."""
    octaves = np.log2(np.arange(len(changes)) + 1).astype(int)
    largest = np.zeros(octaves[-1] + 1)
    np.maximum.at(largest, octaves, changes)
    return np.array([largest[max(0, n - 2) : n + 2].max() for n in range(len(largest))])[octaves]
