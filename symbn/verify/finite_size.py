"""The chain as a witness: averaged over all networks, its first steps are polynomials in 1/N.

Rules that are too wide for those get a fit to sampled small networks, which stays out of the verdict.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.errors import InputError, LimitError, UndecidedError
from symbn.markov.averages.brute_force import brute_force
from symbn.markov.averages.disorder import annealed_chain, average_chain
from symbn.markov.averages.polynomials import ANNEALED, Polynomials, polynomials
from symbn.theory.meanfield import Theory
from symbn.theory.motion.results import Evolution
from symbn.verify.results import Expansion, Extrapolation, FiniteSize, Verification

SIZES = (2, 3, 4, 6, 8, 10)
ANNEALED_SIZES = (10, 100, 1000)
_STEPS = 2
_TABULATED = ("m(1)", "m(2)", "C(2, 1)")
# Where probabilities are irrational, the chain rounds them to 60 digits, and the theory is asked for five more places.
_PLACES = 45
# With more inputs than this on average, networks of ten nodes say nothing about large ones.
_WIDEST_FIT = 6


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


def finite_size(
    theory: Theory, dynamics: Dynamics, start: Start, seed: int, prediction: Evolution
) -> tuple[FiniteSize | None, tuple[str, ...]]:
    """With notes on what could not be tested.

    The theory's floats are those of `prediction` wherever it has them, so that a report has one value for each.
    """
    ensemble = theory.ensemble
    try:
        found = polynomials(ensemble, dynamics, start, _STEPS, as_witness=True)
    except (InputError, LimitError) as error:
        note = f"No exact equality is tested. {error}"
        return _fitted(theory, dynamics, start.m, seed, prediction), (note,)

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
        limits = _exact_theory(theory, dynamics, start, steps, places)
    except (InputError, LimitError, UndecidedError):
        limits = {}
        notes.append("The constant terms are not tested, since the theory has no exact values for these rules.")
    names = [name for name in ("m(1)", "m(2)", "C(1, 0)", "C(2, 0)", "C(2, 1)", "C12(1)") if name in found.coefficients]
    expansions = tuple(_expansion(name, found, limits.get(name), counted.get(name), places) for name in names)

    known = {name: (float(value), 0.0) for name, value in limits.items()}
    predicted = _predicted(theory, dynamics, start.m, seed, prediction, known)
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


def _exact_theory(
    theory: Theory, dynamics: Dynamics, start: Start, steps: int, places: int | None
) -> dict[str, sympy.Rational]:
    p = dynamics.noise.p
    how: dict[str, Any] = {"exact": True} if places is None else {"digits": places + 5}
    one = theory.evolve(p, Start(start.m), Times(steps, matrix=True), **how)
    assert one.C is not None
    times = range(1, steps + 1)
    values = {f"m({t})": one.m[t] for t in times} | {f"C({t}, {s})": one.C[t, s] for t in times for s in range(t)}
    if start.copies == 2:
        two = theory.evolve(p, start, Times(1), p_hat=dynamics.p_hat, **how)
        assert two.overlap is not None
        values["C12(1)"] = two.overlap[1]
    if places is None:
        return values
    return {name: sympy.Rational(sympy.Float(value, places + 5)) for name, value in values.items()}


def _predicted(
    theory: Theory,
    dynamics: Dynamics,
    m0: sympy.Rational,
    seed: int,
    prediction: Evolution,
    known: dict[str, tuple[float, float]],
) -> dict[str, tuple[float, float]]:
    """Each of `_TABULATED`, with its error."""
    found = known if prediction.annealed else known | _floats(prediction)
    if all(name in found for name in _TABULATED):
        return found
    return _floats(theory.evolve(dynamics.noise.p, Start(m0), Times(_STEPS, waiting=(1,)), seed=seed)) | found


def _floats(result: Evolution) -> dict[str, tuple[float, float]]:
    assert result.m_error is not None
    found = {f"m({t})": (float(result.m[t]), float(result.m_error[t])) for t in (1, 2) if t <= result.steps}
    if result.steps >= 2 and 1 in result.C_waiting:
        found["C(2, 1)"] = (float(result.C_waiting[1][1]), float(result.C_waiting_error[1][1]))
    return found


def _fitted(
    theory: Theory, dynamics: Dynamics, m0: sympy.Rational, seed: int, prediction: Evolution
) -> FiniteSize | None:
    ensemble = theory.ensemble
    if ensemble.mean_k > _WIDEST_FIT or (ensemble.k is None and ensemble.averages.series):
        return None
    dynamics = replace(dynamics, p_hat=None)
    try:
        averages = [
            average_chain(ensemble, dynamics, size=n, times=_STEPS, m0=m0, count=_networks(n), seed=seed + n)
            for n in SIZES
        ]
    except (InputError, LimitError):
        return None
    predicted = _predicted(theory, dynamics, m0, seed, prediction, {})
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
    """About as many states in all at each size."""
    return min(2**21 >> size, 20_000)


def _extrapolate(values: np.ndarray, errors: np.ndarray) -> tuple[float, float]:
    """N = 2 is too far from the limit to help."""
    inverse = 1 / np.array(SIZES[1:])
    quadratic, linear = (np.linalg.pinv(np.vander(inverse, terms))[-1] for terms in (3, 2))
    limit = quadratic @ values[1:]
    return float(limit), float(np.linalg.norm(quadratic * errors[1:]) + abs(limit - linear @ values[1:]))
