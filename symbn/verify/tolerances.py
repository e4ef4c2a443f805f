"""How far a simulation may lie from a correct prediction. docs/verification.md has the reasoning and measured rates."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symbn.dynamics.updates import UPDATES
from symbn.simulation.result import Simulation

# The chance that a correct theory fails any one of all the comparisons.
FALSE_ALARMS = 0.002
# A comparison with a larger tolerance has too little force to count as agreement.
COARSEST = 0.05
# Runs have left the N → ∞ path once they have spread by 0.05, with a variance of over 30 times the 1/N of
# independent sites.
_MACROSCOPIC_VARIANCE = 0.05**2
_AMPLIFIED = 30
# The bias of a finite network is allowed (4 + 2k)/N, with k capped for laws of degrees whose mean diverges.
_BIAS_PER_SITE = 4
_BIAS_PER_INPUT = 2
_LARGEST_K = 1000
# Within this many standard deviations of 0, the runs may hold none of the sites in a minority.
_MAY_BE_MISSING = 5
# With this many seeds in each network, runs stay within about 0.02 of each other while the seeds grow.
_SEEDS_THAT_DECIDE = 2000


@dataclass(frozen=True, eq=False)
class FiniteSizeEffects:
    """At each time: the bias that a finite N may cause, and whether the runs have spread too far to test anything."""

    bias: np.ndarray
    amplified: np.ndarray


def finite_size_effects(simulation: Simulation, largest_errors: np.ndarray) -> FiniteSizeEffects:
    """`largest_errors` is, at each time, the largest standard error of any observable."""
    given = simulation.parameters
    nodes = given["nodes"]
    # The variance of one run. Once runs have spread, they do not come back to the N → ∞ path even if they meet again.
    variance = np.maximum.accumulate(largest_errors**2 * given["runs"] * given["replicas"])
    amplified = (variance > _MACROSCOPIC_VARIANCE) & (variance * nodes > _AMPLIFIED)
    direct = (_BIAS_PER_SITE + _BIAS_PER_INPUT * min(given["mean_k"], _LARGEST_K)) / nodes
    # A curved map turns variance into bias at each update. That adds up over the updates that a site has had so far,
    # or over those for which a fluctuation lasts, which are about N times the variance under every scheme.
    updates_that_add = 1 + np.minimum(given["update_rate"] * simulation.times, variance * nodes)
    return FiniteSizeEffects(direct + 2 * variance * updates_that_add, amplified)


def chance_factor(freedom: int, comparisons: int) -> float:
    """Student's t for one of that many comparisons. Bonferroni's bound holds however they are correlated."""
    from scipy.special import stdtrit

    return float(-stdtrit(freedom, FALSE_ALARMS / 2 / comparisons))


def simulated_variance(simulation: Simulation, standard_error: float, predicted: float) -> float:
    """Runs can agree by chance, or exactly, so independent sites set a floor."""
    given = simulation.parameters
    sites = given["nodes"] * given["runs"] * given["replicas"]
    return max(standard_error**2, (1 - predicted**2) / sites)


@dataclass(frozen=True, eq=False)
class RareSeeds:
    """At each time, the gap that the lack of a few sites may explain; and an N at which no run would lack them."""

    gap: np.ndarray
    nodes: float


def rare_seeds(simulation: Simulation, predicted: np.ndarray, simulated: np.ndarray, errors: np.ndarray) -> RareSeeds:
    """For one series of means of ±1, such as m(t), which near ±1 counts the sites in a minority.

    The theory lets any share of sites grow, however small. Runs that hold none of them stay behind, all alike, so
    their standard error says nothing. The predicted growth says how far they may stay behind.
    """
    sites = simulation.parameters["nodes"] * simulation.parameters["runs"]
    minority, held = (np.maximum(0, 1 - np.abs(values)) / 2 for values in (predicted, simulated))
    variance = _branching_variance(simulation, minority)
    is_missing = held <= _MAY_BE_MISSING * np.maximum(errors / 2, np.sqrt(held / sites))
    gap = np.where(is_missing, _MAY_BE_MISSING * 2 * np.sqrt(variance / sites), 0)
    peak = gap.argmax()
    nodes = _SEEDS_THAT_DECIDE * variance[peak] / minority[peak] ** 2 if gap[peak] else 0
    # Once the prediction may have left the runs far behind, the two need never meet again.
    gap[np.logical_or.accumulate(gap > np.maximum(COARSEST, 2 * minority))] = np.inf
    return RareSeeds(gap, nodes)


def _branching_variance(simulation: Simulation, minority: np.ndarray) -> np.ndarray:
    """N times the variance of a share of sites, if each step's count is Poisson and descends from the step before.

    A site has `mean_k` readers, which limits how much of the growth can be by descent.
    """
    given = simulation.parameters
    updates = given["update_rate"] * float(simulation.dt)
    most_growth, unseen = 1 + given["mean_k"] * updates, 0.0
    if any(kind.is_continuous and kind.name == given["update"] for kind in UPDATES):
        # Between two entries a site passes its state on many times, and so does one that the noise flips meanwhile.
        most_growth = math.exp(min(given["mean_k"] * updates, 100))
        unseen = max(float(Fraction(given[name] or 0)) for name in ("noise", "noise_hat")) * updates
    variance = minority.copy()
    for t in range(1, len(minority)):
        if ancestors := minority[t - 1] + unseen:
            variance[t] += min(most_growth, minority[t] / ancestors) ** 2 * (variance[t - 1] + unseen)
    return variance
