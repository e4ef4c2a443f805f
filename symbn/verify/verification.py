"""Running the theory and its two witnesses on one problem: a simulation at large N, and the chain at small N.

Averaged over all networks, the chain's first steps are polynomials in 1/N. Rules that are too wide for those get a fit
to sampled small networks, which stays out of the verdict.

docs/verification.md gives the reasoning behind a verdict, and the public `compare` its formulas.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Observables, Start, Times
from symbn.dynamics.updates import UPDATES
from symbn.dynamics.wirings import Blocks, Uniform
from symbn.errors import InputError, LimitError, UndecidedError, quote
from symbn.exact.decimals import significant, with_error
from symbn.markov.averages.blocks import brute_force_of_types, name_of_type, polynomials_of_types, smallest_size
from symbn.markov.averages.brute_force import brute_force
from symbn.markov.averages.disorder import annealed_chain, average_chain
from symbn.markov.averages.polynomials import ANNEALED, Polynomials, polynomials
from symbn.networks.drawing import read_size
from symbn.simulation.replicas import Plan
from symbn.simulation.result import Simulation
from symbn.simulation.simulate import simulate
from symbn.theory.meanfield import Theory
from symbn.theory.memory.population import POPULATIONS
from symbn.theory.motion.results import Evolution
from symbn.theory.wirings.undirected.theory import UndirectedTheory
from symbn.verify.at_rest import LONG_TIME, with_stationary_check
from symbn.verify.results import Comparison, Expansion, Extrapolation, FiniteSize, Verdict, Verification

# The usual number of networks. Wide rules get fewer, so that the links to simulate stay about as many.
_MOST_RUNS = 100
_FEWEST_RUNS = 16
_RUNS_TIMES_INPUTS = 800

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

SIZES = (2, 3, 4, 6, 8, 10)
ANNEALED_SIZES = (10, 100, 1000)
_STEPS = 2
_TABULATED = ("m(1)", "m(2)", "C(2, 1)")
# Where probabilities are irrational, the chain rounds them to 60 digits, and the theory is asked for five more places.
_PLACES = 45
# With more inputs than this on average, networks of ten nodes say nothing about large ones.
_WIDEST_FIT = 6

_Floats = dict[str, tuple[float, float]]
"""Each observable's value and error."""


class Key(NamedTuple):
    """An observable; for C the earlier of its two times, and for `m_by_type` the type."""

    observable: str
    s: int | None = None
    site_type: str | None = None


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One comparison of a theory with its witnesses. `runs` is None for the usual number.

    `control` is a dynamics, with its strength, to simulate in the place of the theory's own. With `annealed` the
    simulator redraws its network at every step. A theory that has only the first steps is compared on those, or with
    `every_step` refused.
    """

    p: sympy.Rational
    start: Start
    times: Times
    nodes: int
    seed: int
    runs: int | None = None
    p_hat: sympy.Rational | None = None
    control: Dynamics | None = None
    annealed: bool = False
    with_chain: bool = True
    every_step: bool = False
    threads: int = 1


def verify(theory: Theory, trial: Trial, progress: Callable[[int, int], None] | None = None) -> Verification:
    ensemble = theory.ensemble
    dynamics = theory.dynamics.at(trial.p, trial.p_hat)
    asked = trial.times.steps
    trial = _within_reach(theory, trial)
    plan = Plan(
        source=ensemble,
        dynamics=trial.control or dynamics,
        start=trial.start,
        times=trial.times,
        nodes=read_size(ensemble, trial.nodes),
        runs=trial.runs or max(_FEWEST_RUNS, min(_MOST_RUNS, int(_RUNS_TIMES_INPUTS / max(1, ensemble.mean_k)))),
        seed=trial.seed,
        annealed=trial.annealed,
        threads=trial.threads,
    )
    updates = trial.start.copies * plan.nodes * trial.times.steps * plan.runs
    limits.require(updates, limits.SITE_UPDATES, "The number of site updates", "Take fewer steps.")
    prediction = theory.evolve(trial.p, trial.start, trial.times, p_hat=trial.p_hat, seed=trial.seed)
    result = compare(prediction, simulate(plan, progress))
    if trial.control and (trial.control.update, str(trial.control.noise)) != (dynamics.update, str(dynamics.noise)):
        theirs = f"{trial.control.noise} noise and {trial.control.update} update"
        control = f"As a control, the simulation has {theirs}, and the theory {dynamics.noise} and {dynamics.update}."
        result = replace(result, reason=f"{result.reason} {control}")
    if trial.times.steps < asked:
        early = f"The theory of undirected wiring has only the first steps, so this stops at t = {trial.times.steps}."
        result = replace(result, reason=f"{early} {result.reason}")
    if plan.dynamics.wiring != dynamics.wiring:
        theirs, ours = plan.dynamics.wiring.name, dynamics.wiring.name
        control = (
            f"As a control, the simulation has {theirs} wiring, and the theory {'others' if ours == theirs else ours}."
        )
        result = replace(result, reason=f"{result.reason} {control}")
    if ensemble.has_memory and not theory.annealed and theory.has_annealed_model:
        annealed = theory.as_annealed.evolve(trial.p, trial.start, trial.times, p_hat=trial.p_hat)
        result = replace(result, annealed=annealed)
    if theory.needs_estimates and trial.times.steps * trial.times.dt >= LONG_TIME:
        bias = (_BIAS_PER_SITE + _BIAS_PER_INPUT * min(ensemble.mean_k, _LARGEST_K)) / plan.nodes
        result = with_stationary_check(result, theory.stationary_estimates(trial.p), plan.runs, bias)
    if trial.annealed:
        result = replace(result, reason=f"{result.reason} Theory and simulation are both of the annealed model.")
    if not trial.with_chain:
        return result
    if trial.annealed:
        return replace(result, notes=("No exact equality is tested: those are about quenched networks.",))
    if isinstance(dynamics.wiring, Blocks):
        return _with_finite_size(result, *_finite_size_of_types(theory.as_quenched, trial))
    if dynamics.wiring != Uniform():
        return replace(result, notes=("No exact equality is tested: those are for uniform wiring and for blocks.",))
    return _with_finite_size(result, *_finite_size(theory.as_quenched, trial, prediction))


def _within_reach(theory: Theory, trial: Trial) -> Trial:
    if trial.every_step or theory.annealed or not isinstance(theory, UndirectedTheory):
        return trial
    theory.require_numbers("A verdict")
    last = min(trial.times.steps, theory.quick_steps(trial.p, trial.start))
    if last == trial.times.steps:
        return trial
    return replace(
        trial, times=replace(trial.times, steps=last, waiting=tuple(s for s in trial.times.waiting if s < last))
    )


# The simulation as a witness


class _Series(NamedTuple):
    """One observable from its first time on, as predicted and as simulated."""

    predicted: np.ndarray
    predicted_error: np.ndarray
    simulated: np.ndarray
    standard_error: np.ndarray


class _RareSeeds(NamedTuple):
    """At each time, the gap that the lack of a few sites may explain; and an N at which no run would lack them."""

    gap: np.ndarray
    nodes: float


def _columns(result: Observables, suffix: str = "") -> dict[Key, np.ndarray]:
    """The values, or with the suffix "_error" the errors."""
    found: dict[Key, Any] = {Key("m"): getattr(result, "m" + suffix)}
    if (matrix := getattr(result, "C" + suffix)) is not None:
        found |= {Key("C", s): matrix[s:, s] for s in range(len(matrix))}
    found |= {Key("C", result.index_of(s)): column for s, column in getattr(result, "C_waiting" + suffix).items()}
    found |= {Key(name): getattr(result, name + suffix) for name in ("overlap", "m_hat")}
    found |= {Key("m_by_type", None, name): m for name, m in (getattr(result, "m_by_type" + suffix) or {}).items()}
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
        return prediction.method_at(observable.removesuffix("_by_type"), t, s)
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
    given = simulation.parameters
    # The sites that a mean is over. A type has at least as many as the smallest.
    sizes = {key: given["nodes" if key.site_type is None else "effective_nodes"] for key in series}
    seeds = {key: _rare_seeds(simulation, each, sizes[key]) for key, each in series.items()}
    # Seeds in any type reach the others.
    if of_types := [each for key, each in seeds.items() if key.site_type is not None]:
        gaps = np.max([each.gap for each in of_types], axis=0)
        needed = max(each.nodes for each in of_types) * given["nodes"] / given["effective_nodes"]
        seeds[Key("m")] = _RareSeeds(np.maximum(gaps, seeds[Key("m")].gap), max(needed, seeds[Key("m")].nodes))
    # m̂ is not compared. Its seeds matter to the overlap.
    series.pop(Key("m_hat"), None)

    largest_errors = np.zeros(simulation.steps + 1)
    for (_, s, site_type), each in series.items():
        if site_type is None:
            largest_errors[s:] = np.maximum(largest_errors[s:], each.standard_error)
    # The fluctuations of all types bias the means, and those of any one may bias another.
    type_errors = np.array(list((simulation.m_by_type_error or {}).values()) or [largest_errors])
    typical_errors = np.sqrt(np.mean(type_errors**2, axis=0)) if simulation.m_by_type else 0
    of_means = finite_size_effects(simulation, np.maximum(largest_errors, typical_errors))
    of_a_type = finite_size_effects(simulation, np.maximum(largest_errors, type_errors.max(axis=0)))

    # The error of a gap is known no better than the less well known of its two parts.
    freedom = simulation.parameters["runs"] - 1
    samples = prediction.parameters["runs"] if isinstance(prediction, Simulation) else POPULATIONS
    count = sum(len(each.predicted) for each in series.values())
    usual_factor = _chance_factor(freedom, count)
    sampled_factor = _chance_factor(min(freedom, max(1, samples - 1)), count)

    comparisons = []
    unseeded: list[tuple[int, float]] = []
    for key, each in series.items():
        observable, s, site_type = key
        bias, amplified = of_means if site_type is None else of_a_type
        sites = sizes[key] * given["runs"] * given["replicas"]
        for t, (predicted, error, simulated, standard_error) in enumerate(np.column_stack(each).tolist(), s or 0):
            if t == s:
                # C(s, s) is 1 on both sides.
                continue
            method = _method(prediction, observable, t, s)
            # Runs can agree by chance, or exactly, so independent sites set a floor.
            variance = max(standard_error**2, (1 - predicted**2) / sites)
            tolerance = usual_factor * math.sqrt(variance)
            if method == "sampled":
                tolerance = sampled_factor * math.sqrt(variance + error**2)
            elif method != "truncated":
                # A truncated entry's error is its distance from the whole law; the simulator draws from the cut one.
                tolerance += error
            tolerance += float(bias[t])
            gap = abs(predicted - simulated)
            lacking, nodes = _lack_of_seeds(seeds, key if site_type is None else Key("m"), t)
            verdict = _verdict(gap, tolerance, lacking, amplified[t])
            if verdict == "inconclusive" and site_type is None and lacking and max(gap, lacking) > tolerance:
                unseeded.append((t, nodes))
            values = (predicted, simulated, standard_error, tolerance)
            comparisons.append(Comparison(observable, t, s, *values, verdict, error, method, site_type))

    resolution = max(each.tolerance for each in comparisons if each.observable == "m")
    verdict, reason = _overall(comparisons, of_means[1], unseeded, resolution, simulation.times)
    if simulation.cut_ensemble:
        reason += f" This is about the cut ensemble, {simulation.cut_ensemble}."
    return Verification(verdict, reason, resolution, tuple(comparisons), prediction, simulation)


def _verdict(gap: float, tolerance: float, lacking: float, amplified: bool) -> Verdict:
    if amplified:
        return "inconclusive"
    if not gap <= tolerance + lacking:
        return "disagrees"
    return "agrees" if gap <= tolerance <= _COARSEST else "inconclusive"


def _lack_of_seeds(seeds: dict[Key, _RareSeeds], key: Key, t: int) -> tuple[float, float]:
    """The gap in one entry that rare seeds may explain, and the N that would decide.

    Seeds in m move every observable. Those of a second copy, or of the damage between two, do not move m.
    """
    causes = {(Key("m"), t), (key, t - (key.s or 0))}
    if key.observable == "C":
        causes.add((Key("m"), key.s or 0))
    elif key.observable == "overlap" and Key("m_hat") in seeds:
        causes.add((Key("m_hat"), t))
    gaps = sorted((float(seeds[cause].gap[index]), seeds[cause].nodes) for cause, index in causes)
    return sum(gap for gap, _ in gaps), gaps[-1][1]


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
        t, s = (significant(times[index or 0]) for index in (worst.t, worst.s))
        label = {"C": f"C({t}, {s})", "overlap": f"C12({t})"}.get(worst.observable, f"m({t})")
        if worst.site_type is not None:
            label += f" of the type {quote(worst.site_type)}"
        predicted = f"{worst.predicted:.5f}"
        if worst.method in ("closure", "sampled", "truncated"):
            predicted = with_error(worst.predicted, worst.predicted_error).strip()
        simulated = with_error(worst.simulated, worst.standard_error).strip()
        return "disagrees", (
            f"{len(wrong)} of {len(comparisons)} comparisons fail. {label} is predicted as "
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
    weak = [each for each in comparisons if each.verdict == "inconclusive"]
    if any(each.site_type is None for each in weak):
        return ("inconclusive", f"Nothing disagrees, but some tolerances exceed {_COARSEST}. Take more runs or nodes.")
    held = f"{len(comparisons) - len(weak)} comparisons hold; the tolerance on m is at most {resolution:.2g}."
    if weak:
        return "agrees", f"{held} The other {len(weak)} are of single types, whose sites are too few to decide."
    return "agrees", f"All {held}"


def finite_size_effects(simulation: Simulation, largest_errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each time: the bias that a finite N may cause, and whether the runs have spread too far to test anything.

    `largest_errors` is, at each time, the largest standard error of any observable.
    """
    given = simulation.parameters
    # Hubs, or a small type, make a network as uneven as a smaller one. Loops and double links are as common as there.
    nodes = given.get("effective_nodes", given["nodes"])
    # The variance of one run. Once runs have spread, they do not come back to the N → ∞ path even if they meet again.
    variance = np.maximum.accumulate(largest_errors**2 * given["runs"] * given["replicas"])
    amplified = (variance > _MACROSCOPIC_VARIANCE) & (variance * nodes > _AMPLIFIED)
    direct = (_BIAS_PER_SITE + _BIAS_PER_INPUT * min(given["mean_k"], _LARGEST_K)) / nodes
    # A mean of ±1 moves by at most twice the share that is misplaced.
    direct += 2 * given.get("share_error", 0)
    # A curved map turns variance into bias at each update. That adds up over the updates that a site has had so far,
    # or over those for which a fluctuation lasts, which are about N times the variance under every scheme.
    updates_that_add = 1 + np.minimum(given["update_rate"] * simulation.times, variance * nodes)
    return direct + 2 * variance * updates_that_add, amplified


def _chance_factor(freedom: int, comparisons: int) -> float:
    """Student's t for one of that many comparisons. Bonferroni's bound holds however they are correlated."""
    from scipy.special import stdtrit

    return float(-stdtrit(freedom, _FALSE_ALARMS / 2 / comparisons))


def _rare_seeds(simulation: Simulation, series: _Series, nodes: int) -> _RareSeeds:
    """For one series of means of ±1, such as m(t), which near ±1 counts the sites in a minority.

    The theory lets any share of sites grow, however small. Runs that hold none of them stay behind, all alike, so
    their standard error says nothing. The predicted growth says how far they may stay behind.
    """
    sites = nodes * simulation.parameters["runs"]
    minority, held = (np.maximum(0, 1 - np.abs(values)) / 2 for values in (series.predicted, series.simulated))
    variance = _branching_variance(simulation, minority)
    is_missing = held <= _MAY_BE_MISSING * np.maximum(series.standard_error / 2, np.sqrt(held / sites))
    gap = np.where(is_missing, _MAY_BE_MISSING * 2 * np.sqrt(variance / sites), 0)
    peak = gap.argmax()
    needed = _SEEDS_THAT_DECIDE * variance[peak] / minority[peak] ** 2 if gap[peak] else 0
    # Once the prediction may have left the runs far behind, the two need never meet again.
    gap[np.logical_or.accumulate(gap > np.maximum(_COARSEST, 2 * minority))] = np.inf
    return _RareSeeds(gap, needed)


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


# The chain as a witness


def _with_finite_size(result: Verification, small: FiniteSize | None, notes: tuple[str, ...]) -> Verification:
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


def _finite_size(theory: Theory, trial: Trial, prediction: Evolution) -> tuple[FiniteSize | None, tuple[str, ...]]:
    """The chain's first steps, with notes on what could not be tested.

    The theory's floats are those of `prediction` wherever it has them, so that a report has one value for each.
    """
    ensemble, dynamics, start = theory.ensemble, theory.dynamics.at(trial.p, trial.p_hat), trial.start
    try:
        found = polynomials(ensemble, dynamics, start, _STEPS, as_witness=True)
    except (InputError, LimitError) as error:
        return _fitted(theory, trial, prediction), (f"No exact equality is tested. {error}",)

    notes = []
    steps = _STEPS if "m(2)" in found.coefficients else 1
    if steps == 1:
        notes.append("Only one step is tested exactly: two would be slow, for such wide rules and such long numbers.")
    names = [name for name in ("m(1)", "m(2)", "C(1, 0)", "C(2, 0)", "C(2, 1)", "C12(1)") if name in found.coefficients]
    expansions, places = _equalities(theory, trial, found, names, brute_force, SIZES[0], notes)

    known = {each.observable: (float(each.theory), 0.0) for each in expansions if each.theory is not None}
    predicted = _predicted(theory, trial, prediction, known)
    rows = []
    for name in filter(names.__contains__, _TABULATED):
        values = tuple(float(found.value(name, n)) for n in SIZES)
        value, error_of_value = predicted[name]
        limit = float(found.coefficients[name][0])
        rows.append(Extrapolation(name, value, values, (0.0,) * len(SIZES), limit, 0.0, error_of_value))
    annealed_sizes = ANNEALED_SIZES if steps == _STEPS else ()
    gaps = tuple(float(found.value(ANNEALED, n) - found.coefficients[ANNEALED][0]) for n in annealed_sizes)
    return FiniteSize(SIZES, (True,) * len(SIZES), tuple(rows), annealed_sizes, gaps, expansions, places), tuple(notes)


def _finite_size_of_types(theory: Theory, trial: Trial) -> tuple[FiniteSize | None, tuple[str, ...]]:
    """The chain's first step under `Blocks`, for the means and for each type."""
    ensemble, dynamics = theory.ensemble, theory.dynamics.at(trial.p, trial.p_hat)
    try:
        found = polynomials_of_types(ensemble, dynamics, trial.start)
    except (InputError, LimitError) as error:
        return None, (f"No exact equality is tested. {error}",)
    notes = ["With types of sites, the first step is tested exactly."]
    size = smallest_size(ensemble, dynamics)
    expansions, places = _equalities(theory, trial, found, list(found.coefficients), brute_force_of_types, size, notes)
    return FiniteSize((size,), (True,), (), (), (), expansions, places), tuple(notes)


def _equalities(
    theory: Theory,
    trial: Trial,
    found: Polynomials,
    names: Sequence[str],
    by_force: Callable[..., dict[str, sympy.Rational]],
    size: int,
    notes: list[str],
) -> tuple[tuple[Expansion, ...], int | None]:
    """Those polynomials beside the theory and the brute-force chain of that size, and the places that count."""
    places = _PLACES if found.is_rounded else None
    try:
        counted = by_force(theory.ensemble, theory.dynamics.at(trial.p, trial.p_hat), trial.start, size)
    except LimitError as error:
        counted = {}
        notes.append(f"The polynomials are not tested by brute force. {error}")
    try:
        exact = _exact_theory(theory, trial, _STEPS if "m(2)" in names else 1, places)
    except (InputError, LimitError, UndecidedError):
        exact = {}
        notes.append("The constant terms are not tested, since the theory has no exact values for these rules.")
    return tuple(_expansion(name, found, exact.get(name), counted.get(name), size, places) for name in names), places


def _expansion(
    name: str,
    found: Polynomials,
    theory: sympy.Rational | None,
    counted: sympy.Rational | None,
    size: int,
    places: int | None,
) -> Expansion:
    def equal(value: sympy.Rational, other: sympy.Rational | None) -> bool | None:
        if other is None:
            return None
        return value == other if places is None else bool(abs(value - other) * 10**places < 1)

    constant, correction, *_ = [*found.coefficients[name], sympy.S.Zero]
    smallest = found.value(name, size)
    return Expansion(
        name, constant, correction, theory, smallest, counted, equal(constant, theory), equal(smallest, counted)
    )


def _exact_theory(theory: Theory, trial: Trial, steps: int, places: int | None) -> dict[str, sympy.Rational]:
    p, start = trial.p, trial.start
    how: dict[str, Any] = {"exact": True} if places is None else {"digits": places + 5}
    first_copy = Start(start.m, by_type=tuple(Start(each.m) for each in start.by_type))
    one = theory.evolve(p, first_copy, Times(steps, matrix=True), **how)
    assert one.C is not None
    times = range(1, steps + 1)
    values = {f"m({t})": one.m[t] for t in times} | {f"C({t}, {s})": one.C[t, s] for t in times for s in range(t)}
    values |= {name_of_type(name): m[1] for name, m in (one.m_by_type or {}).items()}
    if start.copies == 2:
        two = theory.evolve(p, start, Times(1), p_hat=trial.p_hat, **how)
        assert two.overlap is not None
        values["C12(1)"] = two.overlap[1]
    if places is None:
        return values
    return {name: sympy.Rational(sympy.Float(value, places + 5)) for name, value in values.items()}


def _predicted(theory: Theory, trial: Trial, prediction: Evolution, known: _Floats) -> _Floats:
    """The theory's value for each of `_TABULATED`."""
    found = known if prediction.annealed else known | _floats(prediction)
    if all(name in found for name in _TABULATED):
        return found
    return _floats(theory.evolve(trial.p, Start(trial.start.m), Times(_STEPS, waiting=(1,)), seed=trial.seed)) | found


def _floats(result: Evolution) -> _Floats:
    assert result.m_error is not None
    found = {f"m({t})": (float(result.m[t]), float(result.m_error[t])) for t in (1, 2) if t <= result.steps}
    if result.steps >= 2 and 1 in result.C_waiting:
        found["C(2, 1)"] = (float(result.C_waiting[1][1]), float(result.C_waiting_error[1][1]))
    return found


def _fitted(theory: Theory, trial: Trial, prediction: Evolution) -> FiniteSize | None:
    ensemble, dynamics, m0 = theory.ensemble, theory.dynamics.at(trial.p), trial.start.m
    if ensemble.mean_k > _WIDEST_FIT or (ensemble.k is None and ensemble.averages.series):
        return None
    try:
        averages = [
            average_chain(ensemble, dynamics, size=n, times=_STEPS, m0=m0, count=_networks(n), seed=trial.seed + n)
            for n in SIZES
        ]
    except (InputError, LimitError):
        return None
    predicted = _predicted(theory, trial, prediction, {})
    rows = []
    for name, attribute, t in zip(_TABULATED, ("m", "m", "C_next"), (1, 2, 1), strict=True):
        values = np.array([getattr(each, attribute)[t] for each in averages])
        errors = np.array([getattr(each, attribute + "_error")[t] for each in averages])
        value, error_of_value = predicted[name]
        limit, error = _extrapolate(values, errors)
        rows.append(
            Extrapolation(name, value, tuple(values.tolist()), tuple(errors.tolist()), limit, error, error_of_value)
        )
    annealed = theory.as_annealed.evolve(dynamics.noise.p, Start(m0), Times(_STEPS)).m[-1]
    gaps = [
        float(annealed_chain(ensemble, dynamics, size=n, times=_STEPS, m0=m0).m[-1] - annealed) for n in ANNEALED_SIZES
    ]
    return FiniteSize(SIZES, tuple(each.exhaustive for each in averages), tuple(rows), ANNEALED_SIZES, tuple(gaps))


def _networks(size: int) -> int:
    """How many networks to sample, for about as many states in all at each size."""
    return min(2**21 >> size, 20_000)


def _extrapolate(values: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """The limit of a quadratic fit in 1/N, with its error. N = 2 is too far from the limit to help."""
    inverse = 1 / np.array(SIZES[1:])
    quadratic, linear = (np.linalg.pinv(np.vander(inverse, terms))[-1] for terms in (3, 2))
    limit = quadratic @ values[1:]
    return float(limit), float(np.linalg.norm(quadratic * errors[1:]) + abs(limit - linear @ values[1:]))
