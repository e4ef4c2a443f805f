"""Lower confidence bounds on a mean, from independent samples. Both hold at every sample size, and assume no shape."""

import math
from typing import NamedTuple

import numpy as np
import scipy.special


class Bettors(NamedTuple):
    """The share of its capital that each stakes, and the whole risk divided by its own part of that.

    A high stake suits samples that vary little.
    """

    stakes: np.ndarray
    divisors: tuple[float, ...]

    def goals(self, risk: float) -> np.ndarray:
        """The logarithm of the capital at which each has won."""
        return np.array([math.log(divisor / risk) for divisor in self.divisors])


_EVEN = Bettors(np.array([0.95, 0.6, 0.3, 0.12, 0.04, 0.01]), (6,) * 6)
# The replicas of a tally are mostly averages over many lanes.
_BOLD = Bettors(np.array([0.98, 0.7, 0.35, 0.15, 0.06, 0.02, 0.006]), (2.5,) + (10,) * 6)
_NEWTON_STEPS = 12
# The logarithm of a bound that is as good as 0.
_LOG_OF_NOTHING = -60.0
# A tally rounds its samples to multiples of one over this.
_GRID = 256
# No plan has more samples than this.
_MOST_SAMPLES = 2.0**40


def binomial_bound(hits: np.ndarray | int, trials: int, risk: float) -> np.ndarray:
    """Clopper and Pearson's: the probability at which that many hits or more would have the probability `risk`."""
    return np.where(hits, scipy.special.betaincinv(np.maximum(hits, 1), trials - hits + 1, risk), 0.0)


def binomial_trials(half_width: float, risk: float, multiple: int) -> int:
    """A multiple of `multiple` at which the widest interval, that around 1/2, is this narrow."""
    trials = multiple * math.ceil((scipy.special.ndtri(risk) / half_width) ** 2 / 4 / multiple)
    while 0.5 - binomial_bound(trials // 2, trials, risk) > half_width:
        trials += multiple * (1 + trials // multiple // 100)
    return trials


def betting_bound(samples: np.ndarray, risk: float) -> float:
    """A lower bound on the mean μ of samples x ≥ 0.

    The capital K(m) = Π (1 − c + c x / m) has the mean 1 at m = μ, so by Markov's inequality K(μ) ≥ 1 / risk has a
    probability of at most `risk`. K falls as m grows, so that is also the risk of μ lying below the root.
    """
    values, counts = np.unique(samples, return_counts=True)
    return _root_of_capital(values, counts, samples.mean(), risk, _EVEN)


def _root_of_capital(values: np.ndarray, counts: np.ndarray, mean: float, risk: float, bettors: Bettors) -> float:
    if mean == 0:
        return 0.0
    stakes = bettors.stakes[:, None]
    goals = bettors.goals(risk)
    log_bounds = np.full(len(goals), math.log(mean))
    # ln K is convex in ln m, so every step of Newton's method ends below the root, on the safe side.
    for _ in range(_NEWTON_STEPS):
        won = stakes * values * np.exp(-log_bounds)[:, None]
        factors = 1 - stakes + won
        log_bounds += (np.log(factors) @ counts - goals) / ((won / factors) @ counts)
        log_bounds = np.maximum(log_bounds, _LOG_OF_NOTHING)
    best = log_bounds.max()
    return math.exp(best) if best > _LOG_OF_NOTHING else 0.0


def expected_shortfall(
    means: np.ndarray, variances: np.ndarray, size: int | np.ndarray, risk: float, bettors: Bettors = _EVEN
) -> np.ndarray:
    """About how far `betting_bound` will lie below the mean, for samples in [0, 1]. It serves only to plan."""
    stakes = bettors.stakes.reshape((-1,) + (1,) * means.ndim)
    for_size = means * bettors.goals(risk).reshape(stakes.shape) / (stakes * size)
    for_variance = stakes * variances / (2 * np.maximum(means, 1e-9))
    return np.minimum(means, (for_size + for_variance).min(axis=0))


def finest_half_width(samples: float, risk: float) -> float:
    """What a `Tally` reaches even if its samples are all equal, since it must allow for rare ones unseen."""
    return float(_BOLD.goals(risk)[0] / (2 * _BOLD.stakes[0] * max(1, samples)))


def expected_half_width(means: np.ndarray, variances: np.ndarray, size: int | np.ndarray, risk: float) -> np.ndarray:
    """About that of a `Tally`, from the moments of the shares known on, in row 0, and known off."""
    return (1 - (means - expected_shortfall(means, variances, size, risk, _BOLD)).sum(axis=0)) / 2


def samples_for(means: np.ndarray, variances: np.ndarray, half_width: float | np.ndarray, risk: float) -> np.ndarray:
    """About the size at which `expected_half_width` is that small, by bisection of its logarithm."""
    sizes = np.full(means.shape[1:], _MOST_SAMPLES)
    factor = _MOST_SAMPLES
    while factor > 1.01:
        factor **= 0.5
        is_enough = expected_half_width(means, variances, sizes / factor, risk) <= half_width
        sizes = np.where(is_enough, sizes / factor, sizes)
    return np.ceil(sizes)


class Moments:
    """Running moments of samples. Row 0 is for the share of readings known on, and row 1 for those known off."""

    def __init__(self, targets: int) -> None:
        self.sizes = np.zeros(targets, np.int64)
        self._sums = np.zeros((2, targets))
        self._squares = np.zeros((2, targets))

    def add(self, targets: np.ndarray, shares: np.ndarray) -> None:
        """Adds `shares[0 or 1, j, replica]` to the j-th of these targets, which are distinct."""
        self.sizes[targets] += shares.shape[2]
        self._sums[:, targets] += shares.sum(axis=2)
        self._squares[:, targets] += np.square(shares).sum(axis=2)

    @property
    def means(self) -> np.ndarray:
        return self._sums / np.maximum(1, self.sizes)

    @property
    def variances(self) -> np.ndarray:
        return np.maximum(0, self._squares / np.maximum(1, self.sizes) - self.means**2)

    @property
    def unknown(self) -> np.ndarray:
        return np.maximum(0, 1 - self.means.sum(axis=0))


class Tally(Moments):
    """Samples that arrive in rounds, with intervals that hold whenever one chooses to stop.

    Each round may be planned from those before it, so long as a new sample's mean is at most the true μ. The capital
    K(μ) of `betting_bound` is then a supermartingale, and by Ville's inequality it ever reaches 1 / risk with a
    probability of at most `risk`. That is the risk of each end of each interval.

    A sample is rounded up or down at random, so that its mean stays, and a histogram holds any number of them.
    """

    def __init__(self, targets: int, risk: float, rng: np.random.Generator) -> None:
        super().__init__(targets)
        self.risk = risk
        self._rng = rng
        self._histograms = np.zeros((2, targets, _GRID + 1), np.int64)

    def add(self, targets: np.ndarray, shares: np.ndarray) -> None:
        super().add(targets, shares)
        levels = np.minimum(_GRID, (shares * _GRID + self._rng.random(shares.shape)).astype(np.int64))
        starts = (np.arange(2)[:, None] * len(self.sizes) + targets) * (_GRID + 1)
        np.add.at(self._histograms.reshape(-1), (starts[..., None] + levels).reshape(-1), 1)

    def bounds(self, targets: np.ndarray) -> np.ndarray:
        """Lower bounds on these targets' probabilities of on, in row 0, and of off."""
        return np.array([[self._bound(rail[target]) for target in targets] for rail in self._histograms])

    def _bound(self, histogram: np.ndarray) -> float:
        levels = np.flatnonzero(histogram)
        values, counts = levels / _GRID, histogram[levels]
        return _root_of_capital(values, counts, values @ counts / max(1, counts.sum()), self.risk, _BOLD)
