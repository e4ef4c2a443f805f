"""Whether a prediction and a simulation agree. docs/verification.md gives the reasoning and the measured rates."""

from __future__ import annotations

import math
from collections.abc import Iterator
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
from symbn.verify.tolerances import chance_factor, finite_size_effects, simulated_variance

if TYPE_CHECKING:
    from symbn.verify.expansions import FiniteSize

Verdict = Literal["agrees", "disagrees", "inconclusive"]

# A comparison with a larger tolerance has too little force to count as agreement.
_COARSEST = 0.05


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


def _columns(result: Observables, suffix: str = "") -> dict[Key, np.ndarray]:
    """The values, or with the suffix "_error" the errors, each from its first time on."""
    found: dict[Key, Any] = {("m", None): getattr(result, "m" + suffix)}
    if (matrix := getattr(result, "C" + suffix)) is not None:
        found |= {("C", s): matrix[s:, s] for s in range(len(matrix))}
    found |= {("C", result.index_of(s)): column for s, column in getattr(result, "C_waiting" + suffix).items()}
    found["overlap", None] = getattr(result, "overlap" + suffix)
    return {key: np.asarray(values, dtype=float) for key, values in found.items() if values is not None}


def _method(prediction: Observables, observable: str, t: int, s: int | None) -> str:
    if isinstance(prediction, Evolution):
        return prediction.method_at(observable, t, s)
    return "sampled" if isinstance(prediction, Simulation) else "rounded"


def _freedom_of_sample(prediction: Observables) -> int:
    """The degrees of freedom behind the standard error of a sampled prediction."""
    return max(1, prediction.parameters["runs"] - 1) if isinstance(prediction, Simulation) else POPULATIONS - 1


def compare(prediction: Observables, simulation: Simulation) -> Verification:
    """Each entry's tolerance is chance, plus the effects of a finite N, plus the prediction's own error."""
    if prediction.dt != simulation.dt:
        raise InputError(f"The prediction has `dt` = {prediction.dt}, and the simulation {simulation.dt}.")
    if prediction.steps != simulation.steps:
        raise InputError(f"The prediction has {prediction.steps} steps and the simulation {simulation.steps}.")
    if simulation.parameters["runs"] < 2:
        raise InputError("A verdict needs at least 2 runs: replicas of one network say nothing about the disorder.")
    entries = list(_shared_entries(prediction, simulation))

    largest_errors = np.zeros(simulation.steps + 1)
    np.maximum.at(largest_errors, [each.t for each in entries], [each.standard_error for each in entries])
    effects = finite_size_effects(simulation, largest_errors)

    # The error of a gap is known no better than the less well known of its two parts.
    freedom = simulation.parameters["runs"] - 1
    usual_factor = chance_factor(freedom, len(entries))
    sampled_factor = chance_factor(min(freedom, _freedom_of_sample(prediction)), len(entries))

    comparisons = []
    for each in entries:
        if each.t == each.s:
            # C(s, s) is 1 on both sides.
            continue
        variance = simulated_variance(simulation, each.standard_error, each.predicted)
        if each.method == "sampled":
            tolerance = sampled_factor * math.sqrt(variance + each.predicted_error**2)
        elif each.method == "truncated":
            # This error is the distance from the whole law of in-degrees, and the simulator draws from the cut one.
            tolerance = usual_factor * math.sqrt(variance)
        else:
            tolerance = usual_factor * math.sqrt(variance) + each.predicted_error
        tolerance += float(effects.bias[each.t])
        verdict = _verdict(abs(each.predicted - each.simulated), tolerance, effects.amplified[each.t])
        comparisons.append(Comparison(**each._asdict(), tolerance=tolerance, verdict=verdict))

    resolution = max(each.tolerance for each in comparisons if each.observable == "m")
    verdict, reason = _overall(comparisons, effects.amplified, resolution, simulation.times)
    if simulation.cut_ensemble:
        reason += f" This is about the cut ensemble, {simulation.cut_ensemble}."
    return Verification(verdict, reason, resolution, tuple(comparisons), prediction, simulation)


class _Entry(NamedTuple):
    """A `Comparison` that is not judged yet."""

    observable: str
    t: int
    s: int | None
    predicted: float
    predicted_error: float
    method: str
    simulated: float
    standard_error: float


def _shared_entries(prediction: Observables, simulation: Simulation) -> Iterator[_Entry]:
    predicted_errors = _columns(prediction, "_error")
    simulated = _columns(simulation)
    standard_errors = _columns(simulation, "_error")
    for key, predicted in _columns(prediction).items():
        if key not in simulated:
            continue
        observable, s = key
        errors = predicted_errors.get(key, np.zeros(len(predicted)))
        rows = np.column_stack([predicted, errors, simulated[key], standard_errors[key]]).tolist()
        for t, (value, error, measured, standard_error) in enumerate(rows, s or 0):
            method = _method(prediction, observable, t, s)
            yield _Entry(observable, t, s, value, error, method, measured, standard_error)


def _verdict(gap: float, tolerance: float, amplified: bool) -> Verdict:
    if amplified:
        return "inconclusive"
    if not gap <= tolerance:
        return "disagrees"
    return "agrees" if tolerance <= _COARSEST else "inconclusive"


def label(comparison: Comparison, times: np.ndarray) -> str:
    t, s = (f"{times[index or 0]:.10g}" for index in (comparison.t, comparison.s))
    return {"m": f"m({t})", "C": f"C({t}, {s})", "overlap": f"C12({t})"}[comparison.observable]


def _overall(
    comparisons: list[Comparison], amplified: np.ndarray, resolution: float, times: np.ndarray
) -> tuple[Verdict, str]:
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
    if amplified.any():
        return "inconclusive", (
            f"From t = {times[amplified.argmax()]:.10g} on, finite-size fluctuations have grown large, as they do near "
            "an unstable or marginal point. Nothing earlier disagrees. Take another m0, fewer steps or more nodes."
        )
    if any(each.verdict == "inconclusive" for each in comparisons):
        return ("inconclusive", f"Nothing disagrees, but some tolerances exceed {_COARSEST}. Take more runs or nodes.")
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
