"""Running the theory and its two witnesses on one problem: a simulation at large N, and the chain at small N.

Averaged over all networks, the chain's first steps are polynomials in 1/N. Rules that are too wide for those get a fit
to sampled small networks, which stays out of the verdict.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.errors import InputError, LimitError, UndecidedError
from symbn.markov.averages.brute_force import brute_force
from symbn.markov.averages.disorder import annealed_chain, average_chain
from symbn.markov.averages.polynomials import ANNEALED, Polynomials, polynomials
from symbn.networks.drawing import read_size
from symbn.simulation.replicas import Plan
from symbn.simulation.simulate import simulate
from symbn.theory.meanfield import Theory
from symbn.theory.motion.results import Evolution
from symbn.verify.results import Expansion, Extrapolation, FiniteSize, Verification
from symbn.verify.verdict import compare

# The usual number of networks. Wide rules get fewer, so that the links to simulate stay about as many.
_MOST_RUNS = 100
_FEWEST_RUNS = 16
_RUNS_TIMES_INPUTS = 800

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


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One comparison of a theory with its witnesses. `runs` is None for the usual number.

    `control` is a dynamics, with its strength, to simulate in the place of the theory's own. With `annealed` the
    simulator redraws its network at every step.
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
    threads: int = 1


def verify(theory: Theory, trial: Trial, progress: Callable[[int, int], None] | None = None) -> Verification:
    ensemble = theory.ensemble
    dynamics = theory.dynamics.at(trial.p, trial.p_hat)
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
    if ensemble.has_memory and not theory.annealed:
        annealed = theory.as_annealed.evolve(trial.p, trial.start, trial.times, p_hat=trial.p_hat)
        result = replace(result, annealed=annealed)
    if trial.annealed:
        result = replace(result, reason=f"{result.reason} Theory and simulation are both of the annealed model.")
    if not trial.with_chain:
        return result
    if trial.annealed:
        return replace(result, notes=("No exact equality is tested: those are about quenched networks.",))
    return _with_finite_size(result, *_finite_size(theory.as_quenched, trial, prediction))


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
    places = _PLACES if found.is_rounded else None
    try:
        counted = brute_force(ensemble, dynamics, start, SIZES[0])
    except LimitError as error:
        counted = {}
        notes.append(f"The polynomials are not tested by brute force. {error}")
    try:
        exact = _exact_theory(theory, trial, steps, places)
    except (InputError, LimitError, UndecidedError):
        exact = {}
        notes.append("The constant terms are not tested, since the theory has no exact values for these rules.")
    names = [name for name in ("m(1)", "m(2)", "C(1, 0)", "C(2, 0)", "C(2, 1)", "C12(1)") if name in found.coefficients]
    expansions = tuple(_expansion(name, found, exact.get(name), counted.get(name), places) for name in names)

    known = {name: (float(value), 0.0) for name, value in exact.items()}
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


def _expansion(
    name: str, found: Polynomials, theory: sympy.Rational | None, counted: sympy.Rational | None, places: int | None
) -> Expansion:
    def equal(value: sympy.Rational, other: sympy.Rational | None) -> bool | None:
        if other is None:
            return None
        return value == other if places is None else bool(abs(value - other) * 10**places < 1)

    constant, correction, *_ = [*found.coefficients[name], sympy.S.Zero]
    smallest = found.value(name, SIZES[0])
    return Expansion(
        name, constant, correction, theory, smallest, counted, equal(constant, theory), equal(smallest, counted)
    )


def _exact_theory(theory: Theory, trial: Trial, steps: int, places: int | None) -> dict[str, sympy.Rational]:
    p, start = trial.p, trial.start
    how: dict[str, Any] = {"exact": True} if places is None else {"digits": places + 5}
    one = theory.evolve(p, Start(start.m), Times(steps, matrix=True), **how)
    assert one.C is not None
    times = range(1, steps + 1)
    values = {f"m({t})": one.m[t] for t in times} | {f"C({t}, {s})": one.C[t, s] for t in times for s in range(t)}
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
