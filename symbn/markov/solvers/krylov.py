"""Large chains at moderate noise: GMRES, with a certificate that does not trust a small residual.

If h − P h ≥ δ > 0 off a target set, then h / δ bounds the mean time to reach it. The distance of a law from the
stationary one is at most twice the sum of its residuals, each times the time to reach one fixed state.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from symbn.errors import UndecidedError
from symbn.markov.operators.base import Budget, ChainOperator

_BASIS_BYTES = 2**30 + 2**29
_LONGEST_BASIS = 150
_SHORTEST_BASIS = 8
# One round of GMRES is asked to shrink the residual by no more than this, after which it is computed afresh.
_BEST_GAIN = 1e-10
# A residual below this is mostly rounding, and a round must halve it to be worth another.
_NEAR_ROUNDING = 1e-12
# A certificate needs the hitting times only roughly.
_ROUGHLY = 0.05

Map = Callable[[np.ndarray], np.ndarray]


def _operator(apply: Map, size: int) -> Any:
    return scipy.sparse.linalg.LinearOperator(
        (size, size), matvec=lambda vector: apply(np.ascontiguousarray(vector.ravel())), dtype=float
    )


def _basis_size(size: int) -> int:
    return min(size, _LONGEST_BASIS, max(_SHORTEST_BASIS, _BASIS_BYTES // (8 * size)))


def solve(apply: Map, target: np.ndarray, tolerance: float, roughly: Map | None = None) -> np.ndarray:
    """Solves apply(x) = target, until each residual is within the tolerance, or progress stops.

    That is relative to the largest target. `roughly` is a cheap, linear approximation to the inverse of `apply`.
    """
    roughly = roughly or (lambda vector: vector)
    operator = _operator(lambda vector: apply(roughly(vector)), len(target))
    enough = tolerance * np.abs(target).max()
    solution = np.zeros(len(target))
    residual = target
    while (worst := np.abs(residual).max()) > enough:
        before = np.linalg.norm(residual)
        gain = max(enough / before, _BEST_GAIN)
        change, _ = scipy.sparse.linalg.gmres(
            operator, residual, rtol=gain, restart=_basis_size(len(target)), maxiter=1
        )
        solution += roughly(change)
        residual = target - apply(solution)
        progress = 0.5 if worst < _NEAR_ROUNDING else 0.99
        if not np.linalg.norm(residual) < progress * before:
            break
    return solution


def hitting_times(
    step: ChainOperator, targets: np.ndarray, tolerance: float, budget: Budget
) -> tuple[np.ndarray, float]:
    """The mean steps to reach a target, and a bound on their relative error."""
    stops = np.zeros(step.size, dtype=bool)
    stops[targets] = True
    outside = (~stops).astype(float)

    def apply(times: np.ndarray) -> np.ndarray:
        budget.spend()
        return times - outside * step.backward(outside * times)

    times = solve(apply, outside, tolerance, lambda durations: step.rough_times(durations, stops)) * outside
    miss = np.abs(apply(times) - outside).max() + step.rounding * np.abs(times).max()
    if not miss < 0.5:
        raise UndecidedError("the chain mixes too slowly for its error to be bounded")
    return times, miss / (1 - miss)


def stationary(step: ChainOperator) -> tuple[np.ndarray, float]:
    """The law, and a bound on the sum of its errors."""
    budget = Budget(step)
    guess = np.full(step.size, 1 / step.size)
    for _ in range(10):
        guess = step.forward(guess)

    def apply(law: np.ndarray) -> np.ndarray:
        # The last term fixes the sum at 1, and makes the system non-singular.
        budget.spend()
        return law - step.forward(law) + guess * law.sum()

    law = np.maximum(solve(apply, guess, 1e-15), 0)
    law /= law.sum()
    residual = np.abs(law - step.forward(law)) + step.rounding * law
    times, slack = hitting_times(step, law.argmax(keepdims=True), _ROUGHLY, budget)
    return law, 2 * (1 + slack) * float(residual @ times)


def slowest_mode(step: ChainOperator, disturbance: float) -> tuple[float, float]:
    """The largest modulus of an eigenvalue other than 1, or in continuous time real part; and its estimated error.

    `disturbance` times a fixed permutation is added to the matrix, to show how sensitive the answer is.
    """
    budget = Budget(step)
    shuffled = np.random.default_rng(1).permutation(step.size)

    def apply(vector: np.ndarray) -> np.ndarray:
        # Vectors that sum to zero keep doing so, and hold every mode but the stationary one.
        budget.spend()
        return step.forward(vector - vector.mean()) + disturbance * vector[shuffled]

    try:
        values, vectors = scipy.sparse.linalg.eigs(
            _operator(apply, step.size),
            k=4,
            which="LR" if step.is_continuous else "LM",
            ncv=min(40, _basis_size(step.size) + 2),
            v0=np.random.default_rng(0).standard_normal(step.size),
            tol=1e-11,
        )
    except scipy.sparse.linalg.ArpackError:
        raise UndecidedError("the eigenvalue iteration did not converge") from None
    sizes = values.real if step.is_continuous else np.abs(values)
    slowest = sizes.argmax()
    vector = vectors[:, slowest]
    residual = apply(vector.real.copy()) + 1j * apply(vector.imag.copy()) - values[slowest] * vector
    return float(sizes[slowest]), 10 * float(np.linalg.norm(residual)) + step.rounding
