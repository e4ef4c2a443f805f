"""Lower confidence bounds on a mean, from independent samples. Both hold at every sample size, and assume no shape."""

import math

import numpy as np
import scipy.special

# The shares of its capital that each of several bettors stakes. A high one suits samples that vary little.
_STAKES = np.array([0.95, 0.6, 0.3, 0.12, 0.04, 0.01])
_NEWTON_STEPS = 12
# The logarithm of a bound that is as good as 0.
_LOG_OF_NOTHING = -60.0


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
    if values[-1] == 0:
        return 0.0
    stakes = _STAKES[:, None]
    goal = math.log(len(_STAKES) / risk)
    log_bounds = np.full(len(_STAKES), math.log(samples.mean()))
    # ln K is convex in ln m, so every step of Newton's method ends below the root, on the safe side.
    for _ in range(_NEWTON_STEPS):
        won = stakes * values * np.exp(-log_bounds)[:, None]
        factors = 1 - stakes + won
        log_bounds += (np.log(factors) @ counts - goal) / ((won / factors) @ counts)
        log_bounds = np.maximum(log_bounds, _LOG_OF_NOTHING)
    best = log_bounds.max()
    return math.exp(best) if best > _LOG_OF_NOTHING else 0.0


def expected_shortfall(means: np.ndarray, variances: np.ndarray, size: int, risk: float) -> np.ndarray:
    """About how far `betting_bound` will lie below the mean, for samples in [0, 1]. It serves only to plan."""
    stakes = _STAKES.reshape((-1,) + (1,) * means.ndim)
    for_size = means * math.log(len(_STAKES) / risk) / (stakes * size)
    for_variance = stakes * variances / (2 * np.maximum(means, 1e-9))
    return np.minimum(means, (for_size + for_variance).min(axis=0))
