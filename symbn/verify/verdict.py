"""Whether a prediction and a simulation agree. docs/verification.md gives the reasoning and the measured rates."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from symbn.display import Displayed
from symbn.dynamics.observables import Observables
from symbn.errors import InputError
from symbn.exact.decimals import with_error
from symbn.simulation.result import Simulation
from symbn.theory.memory.population import POPULATIONS
from symbn.theory.motion.results import Evolution
from symbn.verify.tolerances import (
    COARSEST,
    RareSeeds,
    chance_factor,
    finite_size_effects,
    rare_seeds,
    simulated_variance,
)

if TYPE_CHECKING:
    from symbn.verify.expansions import FiniteSize

Verdict = Literal["agrees", "disagrees", "inconclusive"]


@dataclass(frozen=True)
class Comparison:
    """One predicted number beside its simulation.

    Attributes
    ----------
    observable : {"m", "C", "overlap"}
    t, s : int
        The time, and for C(t, s) the earlier one, which is otherwise None. Both count in steps of `dt`.
    predicted, simulated : float
        The two values.
    standard_error : float
        The simulation's.
    tolerance : float
        The largest gap that passes.
    verdict : {"agrees", "disagrees", "inconclusive"}
    predicted_error : float
        The prediction's own.
    method : str
        How this entry was predicted, and so what `predicted_error` means.
    """

    observable: str
    t: int
    s: int | None
    predicted: float
    simulated: float
    standard_error: float
    tolerance: float
    verdict: Verdict
    predicted_error: float = 0.0
    method: str = "rounded"


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Displayed):
    """A prediction beside its witnesses.

    Attributes
    ----------
    verdict : {"agrees", "disagrees", "inconclusive"}
        It is "disagrees" if a comparison fails, or an exact equality in `finite_size`.
    reason : str
        Why, in a sentence or two.
    resolution : float
        The largest tolerance on m(t): a smaller error at that time could pass the simulation unseen.
    comparisons : tuple of Comparison
        With the simulation.
    prediction : Evolution
        What was tested.
    simulation : Simulation
        The witness at large N.
    annealed : Evolution or None
        The annealed prediction, for a rule with memory.
    finite_size : FiniteSize or None
        The witness at finite N, if it was asked for and applies.
    notes : tuple of str
        Which exact equalities could not be tested, and why.
    """

    verdict: Verdict
    reason: str
    resolution: float
    comparisons: tuple[Comparison, ...]
    prediction: Any
    simulation: Simulation
    annealed: Evolution | None = None
    finite_size: FiniteSize | None = None
    notes: tuple[str, ...] = ()

    @property
    def agrees(self) -> bool | None:
        """None if the verdict is inconclusive."""
        return None if self.verdict == "inconclusive" else self.verdict == "agrees"

    def __repr__(self) -> str:
        return f"Verification({self.verdict}: {self.reason})"


Key = tuple[str, int | None]
"""An observable, and for C the earlier of its two times."""


class _Series(NamedTuple):
    """One observable from its first time on, as predicted and as simulated."""

    predicted: np.ndarray
    predicted_error: np.ndarray
    simulated: np.ndarray
    standard_error: np.ndarray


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
    seeds = {key: rare_seeds(simulation, x.predicted, x.simulated, x.standard_error) for key, x in series.items()}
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
    usual_factor = chance_factor(freedom, count)
    sampled_factor = chance_factor(min(freedom, max(1, samples - 1)), count)

    comparisons = []
    unseeded: list[tuple[int, float]] = []
    for (observable, s), each in series.items():
        for t, (predicted, error, simulated, standard_error) in enumerate(np.column_stack(each).tolist(), s or 0):
            if t == s:
                # C(s, s) is 1 on both sides.
                continue
            method = _method(prediction, observable, t, s)
            variance = simulated_variance(simulation, standard_error, predicted)
            tolerance = usual_factor * math.sqrt(variance)
            if method == "sampled":
                tolerance = sampled_factor * math.sqrt(variance + error**2)
            elif method != "truncated":
                # A truncated entry's error is its distance from the whole law; the simulator draws from the cut one.
                tolerance += error
            tolerance += float(effects.bias[t])
            gap = abs(predicted - simulated)
            lacking, nodes = _lack_of_seeds(seeds, observable, t, s)
            verdict: Verdict = "agrees" if gap <= tolerance <= COARSEST and not effects.amplified[t] else "inconclusive"
            if not (gap <= tolerance + lacking or effects.amplified[t]):
                verdict = "disagrees"
            elif verdict == "inconclusive" and lacking and (gap > tolerance or lacking > tolerance):
                unseeded.append((t, nodes))
            values = (predicted, simulated, standard_error, tolerance)
            comparisons.append(Comparison(observable, t, s, *values, verdict, error, method))

    resolution = max(each.tolerance for each in comparisons if each.observable == "m")
    verdict, reason = _overall(comparisons, effects.amplified, unseeded, resolution, simulation.times)
    if simulation.cut_ensemble:
        reason += f" This is about the cut ensemble, {simulation.cut_ensemble}."
    return Verification(verdict, reason, resolution, tuple(comparisons), prediction, simulation)


def _lack_of_seeds(seeds: dict[Key, RareSeeds], observable: str, t: int, s: int | None) -> tuple[float, float]:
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


def label(comparison: Comparison, times: np.ndarray) -> str:
    t, s = (f"{times[index or 0]:.10g}" for index in (comparison.t, comparison.s))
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
            f"{len(wrong)} of {len(comparisons)} comparisons fail. {label(worst, times)} is predicted as "
            f"{predicted} and simulated as {simulated}, with a tolerance of {worst.tolerance:.2g}."
        )
    if unseeded and not amplified[: min(unseeded)[0]].any():
        return "inconclusive", (
            f"From t = {times[min(unseeded)[0]]:.10g} on, the prediction has grown from a share of the sites so small "
            "that a network of this size may hold none of them. Nothing else disagrees. "
            f"It would take about N = {max(nodes for _, nodes in unseeded):.0e} nodes to decide, or fewer steps."
        )
    if amplified.any():
        return "inconclusive", (
            f"From t = {times[amplified.argmax()]:.10g} on, finite-size fluctuations have grown large, as they do near "
            "an unstable or marginal point. Nothing earlier disagrees. Take another m0, fewer steps or more nodes."
        )
    if any(each.verdict == "inconclusive" for each in comparisons):
        return ("inconclusive", f"Nothing disagrees, but some tolerances exceed {COARSEST}. Take more runs or nodes.")
    return ("agrees", f"All {len(comparisons)} comparisons hold; the tolerance on m is at most {resolution:.2g}.")


def with_finite_size(result: Verification, small: FiniteSize | None, notes: tuple[str, ...]) -> Verification:
    """An exact equality that fails overrules the simulation. One that holds covers two steps, so it changes nothing."""
    result = replace(result, finite_size=small, notes=notes)
    if small is None or not small.expansions:
        return result
    if failures := small.failures:
        reason = f"An exact equality fails: {failures[0]}. As for the simulation: {result.reason}"
        return replace(result, verdict="disagrees", reason=reason)
    equal = "equal" if small.places is None else f"equal, to {small.places} places,"
    held = []
    if all(each.equals_brute_force for each in small.expansions):
        held.append(f"the polynomials in 1/N {equal} the brute-force chain at N = {small.sizes[0]}")
    if all(each.equals_theory for each in small.expansions):
        subject = "their constant terms" if held else "the constant terms of the polynomials in 1/N"
        kind = "quenched theory" if result.prediction.annealed else "theory"
        held.append(f"{subject} {equal} the {kind}")
    if not held:
        return result
    return replace(result, reason=f"{result.reason} In the first steps, {', and '.join(held)}.")
