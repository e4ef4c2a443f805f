"""The chain in floats: which method answers each question, and what to try if it cannot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symbn import limits
from symbn.errors import UndecidedError
from symbn.markov import gth, krylov
from symbn.markov.excursions import Excursions
from symbn.markov.flips import NoisyStep
from symbn.markov.state_space import StateSpace

_GOOD, _ACCEPTABLE = 1e-9, 1e-6
# Lumps, and lumps × states, up to which elimination is the first choice, and up to which it is a fallback.
_DENSE = ((1500, 2**31), (4096, 2**34))
_DISTURBANCE = 1e-13
_SMALL_NOISE = 2e-3
_EPSILON = np.finfo(float).eps

Method = Callable[[], tuple[Any, float]]


def _best(step: NoisyStep, question: str, dense: Method, iterative: dict[str, Method]) -> tuple[Any, float, str]:
    """The answer, its error and the name of the method."""
    size, build = len(step.lumps), len(step.lumps) * len(step.lumps.label)
    methods = list(iterative.items())[:: -1 if step.p < _SMALL_NOISE else 1]
    quick, possible = (size <= lumps and build <= pairs for lumps, pairs in _DENSE)
    if quick:
        methods = [("elimination", dense)]
    elif possible:
        methods.insert(1, ("elimination", dense))
    answers, reasons = [], []
    for name, method in methods:
        step.renew()
        try:
            answers.append((*method(), name))
        except UndecidedError as error:
            reasons.append(str(error))
            continue
        if answers[-1][1] <= _GOOD:
            break
        reasons.append(f"the error bound is {answers[-1][1]:.0e}")
    if good := [answer for answer in answers if answer[1] <= _ACCEPTABLE]:
        return min(good, key=lambda answer: answer[1])
    raise UndecidedError(
        f"Cannot give {question} in floats: {'; '.join(reasons)}. Use --exact, more noise, or pin nodes with --fix."
    )


def _elimination_error(step: NoisyStep) -> float:
    return (len(step.lumps) + len(step.lumps.label) ** 0.5) * 4 * step.lumps.size * _EPSILON


def stationary(space: StateSpace, step: NoisyStep) -> tuple[np.ndarray, float, str]:
    """The law of the lump."""
    return _best(
        step,
        "the stationary law",
        lambda: (gth.stationary(step.matrix()), _elimination_error(step)),
        {
            "krylov": lambda: krylov.stationary(step),
            "excursions": lambda: Excursions(step, *space.cut_cycles()).stationary(),
        },
    )


def passage_times(space: StateSpace, p: float) -> tuple[np.ndarray, float, str]:
    """Between attractors, with a relative error."""
    lumps, anchors, order = space.with_attractors_apart()
    step, groups = NoisyStep(lumps, p), space.by_attractor(np.arange(len(anchors)))
    limits.require(len(groups) * len(anchors) ** 3, 10**11, "The work for passage times", "Pin inputs with --fix.")

    def averaged(columns: list[np.ndarray]) -> np.ndarray:
        return np.array([[column[group].mean() for column in columns] for group in groups])

    def from_censored(matrix: np.ndarray, times: np.ndarray) -> np.ndarray:
        return averaged([gth.hitting_times(matrix, times, group) for group in groups])

    def dense() -> tuple[np.ndarray, float]:
        first = np.concatenate([anchors, order])
        matrix, times = step.matrix()[np.ix_(first, first)], np.ones(len(first))
        gth.eliminate(matrix, times, len(anchors))
        return from_censored(matrix[: len(anchors), : len(anchors)], times[: len(anchors)]), _elimination_error(step)

    def by_excursions() -> tuple[np.ndarray, float]:
        matrix, times, error = Excursions(step, anchors, order).censored(lambda *chain: 4 * from_censored(*chain).max())
        return from_censored(matrix, times), error

    def by_krylov() -> tuple[np.ndarray, float]:
        results = (
            (times[anchors], error) for g in groups for times, error in [krylov.hitting_times(step, anchors[g], 1e-11)]
        )
        columns, errors = zip(*results, strict=True)
        return averaged(list(columns)), max(errors)

    return _best(step, "the passage times", dense, {"krylov": by_krylov, "excursions": by_excursions})


def relaxation_time(step: NoisyStep) -> tuple[float, float, str]:
    """−1 / ln |λ₂|, with an estimate of its error.

    Rounding splits a Jordan block, of which these chains have many, by a high root of the rounding error. A
    second pass with a deliberate disturbance, well above the rounding, shows how much of the answer that is.
    """
    if len(step.lumps) <= 2048 and len(step.lumps) * len(step.lumps.label) <= 2**33:
        (matrix, power), method = _squared(step.matrix()), "squaring"
        nudge = np.random.default_rng(0).standard_normal(matrix.shape) * _DISTURBANCE * matrix.max()
        modulus, disturbed = (np.abs(np.linalg.eigvals(matrix - matrix.mean(axis=0) + x)).max() for x in (0, nudge))
        residual = 1e-12 * modulus
    else:
        try:
            step.renew()
            (modulus, residual), power, method = krylov.second_modulus(step, 0), 1.0, "arnoldi"
            disturbed = modulus if modulus > 0.7 else krylov.second_modulus(step, 1e5 * _DISTURBANCE)[0]
            if not residual < 1e-3 * (1 - modulus):
                raise UndecidedError("the slowest mode cannot be told from the stationary one")
        except UndecidedError as reason:
            raise UndecidedError(f"Cannot give the relaxation time: {reason}. Use more noise, or --fix.") from None
    time, *others = (float(-power / np.log(max(x, 1e-300))) for x in (modulus, disturbed, modulus + residual))
    return time, 10 * abs(others[0] - time) + abs(others[1] - time), method


def _squared(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """A power of the matrix. Squaring subtracts nothing, and widens the gap until floats can see it."""
    # This refuses a matrix whose small entries have underflowed.
    gth.stationary(matrix)
    power = 1.0
    while np.ptp((square := matrix @ matrix), axis=0).max() > 0.25 and power < 1e300:
        matrix, power = square / square.sum(axis=1, keepdims=True), 2 * power
    return matrix, power
