"""Whether a prediction and a simulation agree. docs/verification.md gives the reasoning and the measured rates."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symbn.dynamics.run import Observables
from symbn.dynamics.updates import UPDATES
from symbn.errors import InputError
from symbn.exact.decimals import significant, with_error
from symbn.simulation.result import Simulation
from symbn.theory.memory.population import POPULATIONS
from symbn.theory.motion.results import Evolution
from symbn.verify.results import Comparison, Verdict, Verification

# The chance that a correct theory fails any one of all the comparisons.
_FALSE_ALARMS = 0.002
# A comparison with a larger tolerance has too little force to count as agreement.
_COARSEST = 0.05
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
# Past this N, the share of seeds is lost in the rounding of a float near ±1.
_MOST_ADVISED = 1e18

Key = tuple[str, int | None]
"""An observable, and for C the earlier of its two times."""


class _Series(NamedTuple):
    """One observable from its first time on, as predicted and as simulated."""

    predicted: np.ndarray
    predicted_error: np.ndarray
    simulated: np.ndarray
    standard_error: np.ndarray


class _FiniteSizeEffects(NamedTuple):
    """At each time: the bias that a finite N may cause, and whether the runs have spread too far to test anything."""

    bias: np.ndarray
    amplified: np.ndarray


class _RareSeeds(NamedTuple):
    """At each time, the gap that the lack of a few sites may explain; and an N at which no run would lack them."""

    gap: np.ndarray
    nodes: float


def _columns(result: Observables, suffix: str = "") -> dict[Key, np.ndarray]:
    """The values, or with the suffix "_error" the errors."""
    found: dict[Key, Any] = {("m", None): getattr(result, "m" + suffix)}
    if (matrix := getattr(result, "C" + suffix)) is not None:
        found |= {("C", s): matrix[s:, s] for s in range(len(matrix))}
    found |= {("C", result.index_of(s)): column for s, column in getattr(result, "C_waiting" + suffix).items()}
    found |= {(name, None): getattr(result, name + suffix) for name in ("overlap", "m_hat")}
    return {key: np.asarray(values, dtype=float) for key, values in found.items() if values is not None}


def _shared_series(prediction: Observables, simulation: Simulation) -> dict[Key, _Series]:
    errors = _columns(prediction, "_error")
    simulated, standard_errors = _columns(simulation), _columns(simulation, "_error")
    return {
        key: _Series(values, errors.get(key, np.zeros(len(values))), simulated[key], standard_errors[key])
        for key, values in _columns(prediction).items()
        if key in simulated
    }


def _method(prediction: Observables, observable: str, t: int, s: int | None) -> str:
    if isinstance(prediction, Evolution):
        return prediction.method_at(observable, t, s)
    return "sampled" if isinstance(prediction, Simulation) else "rounded"


def compare(prediction: Observables, simulation: Simulation) -> Verification:
    """Each entry's tolerance is chance, plus the effects of a finite N, plus the prediction's own error."""
    if prediction.dt != simulation.dt:
        raise InputError(f"The prediction has `dt` = {prediction.dt}, and the simulation {simulation.dt}.")
    if prediction.steps != simulation.steps:
        raise InputError(f"The prediction has {prediction.steps} steps and the simulation {simulation.steps}.")
    if simulation.parameters["runs"] < 2:
        raise InputError("A verdict needs at least 2 runs: replicas of one network say nothing about the disorder.")
    series = _shared_series(prediction, simulation)
    seeds = {key: _rare_seeds(simulation, each) for key, each in series.items()}
    # m̂ is not compared. Its seeds matter to the overlap.
    series.pop(("m_hat", None), None)

    largest_errors = np.zeros(simulation.steps + 1)
    for (_, s), each in series.items():
        largest_errors[s:] = np.maximum(largest_errors[s:], each.standard_error)
    effects = finite_size_effects(simulation, largest_errors)

    # The error of a gap is known no better than the less well known of its two parts.
    freedom = simulation.parameters["runs"] - 1
    samples = prediction.parameters["runs"] if isinstance(prediction, Simulation) else POPULATIONS
    count = sum(len(each.predicted) for each in series.values())
    usual_factor = _chance_factor(freedom, count)
    sampled_factor = _chance_factor(min(freedom, max(1, samples - 1)), count)

    comparisons = []
    unseeded: list[tuple[int, float]] = []
    for (observable, s), each in series.items():
        for t, (predicted, error, simulated, standard_error) in enumerate(np.column_stack(each).tolist(), s or 0):
            if t == s:
                # C(s, s) is 1 on both sides.
                continue
            method = _method(prediction, observable, t, s)
            variance = _simulated_variance(simulation, standard_error, predicted)
            tolerance = usual_factor * math.sqrt(variance)
            if method == "sampled":
                tolerance = sampled_factor * math.sqrt(variance + error**2)
            elif method != "truncated":
                # A truncated entry's error is its distance from the whole law; the simulator draws from the cut one.
                tolerance += error
            tolerance += float(effects.bias[t])
            gap = abs(predicted - simulated)
            lacking, nodes = _lack_of_seeds(seeds, observable, t, s)
            verdict = _verdict(gap, tolerance, lacking, effects.amplified[t])
            if verdict == "inconclusive" and lacking and max(gap, lacking) > tolerance:
                unseeded.append((t, nodes))
            values = (predicted, simulated, standard_error, tolerance)
            comparisons.append(Comparison(observable, t, s, *values, verdict, error, method))

    resolution = max(each.tolerance for each in comparisons if each.observable == "m")
    verdict, reason = _overall(comparisons, effects.amplified, unseeded, resolution, simulation.times)
    if simulation.cut_ensemble:
        reason += f" This is about the cut ensemble, {simulation.cut_ensemble}."
    return Verification(verdict, reason, resolution, tuple(comparisons), prediction, simulation)


def _verdict(gap: float, tolerance: float, lacking: float, amplified: bool) -> Verdict:
    if amplified:
        return "inconclusive"
    if not gap <= tolerance + lacking:
        return "disagrees"
    return "agrees" if gap <= tolerance <= _COARSEST else "inconclusive"


def _lack_of_seeds(seeds: dict[Key, _RareSeeds], observable: str, t: int, s: int | None) -> tuple[float, float]:
    """The gap in one entry that rare seeds may explain, and the N that would decide.

    Seeds in m move every observable. Those of a second copy, or of the damage between two, do not move m.
    """
    causes = {(("m", None), t), ((observable, s), t - (s or 0))}
    if observable == "C":
        causes.add((("m", None), s or 0))
    elif observable == "overlap" and ("m_hat", None) in seeds:
        causes.add((("m_hat", None), t))
    gaps = sorted((float(seeds[key].gap[index]), seeds[key].nodes) for key, index in causes)
    return sum(gap for gap, _ in gaps), gaps[-1][1]


def _label(comparison: Comparison, times: np.ndarray) -> str:
    t, s = (significant(times[index or 0]) for index in (comparison.t, comparison.s))
    return {"m": f"m({t})", "C": f"C({t}, {s})", "overlap": f"C12({t})"}[comparison.observable]


def _overall(
    comparisons: list[Comparison],
    amplified: np.ndarray,
    unseeded: list[tuple[int, float]],
    resolution: float,
    times: np.ndarray,
) -> tuple[Verdict, str]:
    """`unseeded` has the time of each entry that rare seeds leave open, and the N that would decide it."""
    if wrong := [each for each in comparisons if each.verdict == "disagrees"]:
        worst = max(wrong, key=lambda each: abs(each.predicted - each.simulated) / each.tolerance)
        predicted = f"{worst.predicted:.5f}"
        if worst.method in ("closure", "sampled", "truncated"):
            predicted = with_error(worst.predicted, worst.predicted_error).strip()
        simulated = with_error(worst.simulated, worst.standard_error).strip()
        return "disagrees", (
            f"{len(wrong)} of {len(comparisons)} comparisons fail. {_label(worst, times)} is predicted as "
            f"{predicted} and simulated as {simulated}, with a tolerance of {worst.tolerance:.2g}."
        )
    if unseeded and not amplified[: min(unseeded)[0]].any():
        nodes = max(nodes for _, nodes in unseeded)
        size = f"about N = {nodes:.0e}" if nodes < _MOST_ADVISED else f"more than N = {_MOST_ADVISED:.0e}"
        return "inconclusive", (
            f"From t = {significant(times[min(unseeded)[0]])} on, the prediction has grown from a share of the sites "
            "so small that a network of this size may hold none of them. Nothing else disagrees. "
            f"It would take {size} nodes to decide, or fewer steps."
        )
    if amplified.any():
        return "inconclusive", (
            f"From t = {significant(times[amplified.argmax()])} on, finite-size fluctuations have grown large, as they "
            "do near an unstable or marginal point. Nothing earlier disagrees. Take another m0, fewer steps or "
            "more nodes."
        )
    if any(each.verdict == "inconclusive" for each in comparisons):
        return ("inconclusive", f"Nothing disagrees, but some tolerances exceed {_COARSEST}. Take more runs or nodes.")
    return ("agrees", f"All {len(comparisons)} comparisons hold; the tolerance on m is at most {resolution:.2g}.")


def finite_size_effects(simulation: Simulation, largest_errors: np.ndarray) -> _FiniteSizeEffects:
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
    return _FiniteSizeEffects(direct + 2 * variance * updates_that_add, amplified)


def _chance_factor(freedom: int, comparisons: int) -> float:
    """Student's t for one of that many comparisons. Bonferroni's bound holds however they are correlated."""
    from scipy.special import stdtrit

    return float(-stdtrit(freedom, _FALSE_ALARMS / 2 / comparisons))


def _simulated_variance(simulation: Simulation, standard_error: float, predicted: float) -> float:
    """Runs can agree by chance, or exactly, so independent sites set a floor."""
    given = simulation.parameters
    sites = given["nodes"] * given["runs"] * given["replicas"]
    return max(standard_error**2, (1 - predicted**2) / sites)


def _rare_seeds(simulation: Simulation, series: _Series) -> _RareSeeds:
    """For one series of means of ±1, such as m(t), which near ±1 counts the sites in a minority.

    The theory lets any share of sites grow, however small. Runs that hold none of them stay behind, all alike, so
    their standard error says nothing. The predicted growth says how far they may stay behind.
    """
    sites = simulation.parameters["nodes"] * simulation.parameters["runs"]
    minority, held = (np.maximum(0, 1 - np.abs(values)) / 2 for values in (series.predicted, series.simulated))
    variance = _branching_variance(simulation, minority)
    is_missing = held <= _MAY_BE_MISSING * np.maximum(series.standard_error / 2, np.sqrt(held / sites))
    gap = np.where(is_missing, _MAY_BE_MISSING * 2 * np.sqrt(variance / sites), 0)
    peak = gap.argmax()
    nodes = _SEEDS_THAT_DECIDE * variance[peak] / minority[peak] ** 2 if gap[peak] else 0
    # Once the prediction may have left the runs far behind, the two need never meet again.
    gap[np.logical_or.accumulate(gap > np.maximum(_COARSEST, 2 * minority))] = np.inf
    return _RareSeeds(gap, nodes)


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
