"""Large chains at moderate noise: GMRES, with a certificate that does not trust a small residual.

If h − P h ≥ δ > 0 off a target set, then h / δ bounds the mean time to reach it. The distance of a law from the
stationary one is at most twice the sum of its residuals, each times the time to reach one fixed state.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from symbn.errors import UndecidedError
from symbn.markov.flips import NoisyStep

_BASIS_BYTES = 2**30 + 2**29
_EPSILON = np.finfo(float).eps

Map = Callable[[np.ndarray], np.ndarray]


def _operator(apply: Map, size: int) -> Any:
    return scipy.sparse.linalg.LinearOperator(
        (size, size), matvec=lambda vector: apply(np.ascontiguousarray(vector.ravel())), dtype=float
    )


def _basis_size(size: int) -> int:
    return min(size, 150, max(8, _BASIS_BYTES // (8 * size)))


def _solve(apply: Map, target: np.ndarray, tolerance: float) -> np.ndarray:
    """Until each residual is within the tolerance, relative to the largest target, or progress stops."""
    solution, residual, operator = np.zeros(len(target)), target, _operator(apply, len(target))
    while (worst := np.abs(residual).max()) > (enough := tolerance * np.abs(target).max()):
        gain = max(enough / np.linalg.norm(residual), 1e-10)
        solution += scipy.sparse.linalg.gmres(
            operator, residual, rtol=gain, restart=_basis_size(len(target)), maxiter=1
        )[0]
        before, residual = residual, target - apply(solution)
        if not np.linalg.norm(residual) < (0.5 if worst < 1e-12 else 0.99) * np.linalg.norm(before):
            break
    return solution


def hitting_times(step: NoisyStep, targets: np.ndarray, tolerance: float) -> tuple[np.ndarray, float]:
    """The mean times to reach a target, and a bound on their relative error."""
    outside = np.ones(len(step.lumps))
    outside[targets] = 0

    def apply(times: np.ndarray) -> np.ndarray:
        return times - outside * step.backward(outside * times)

    times = _solve(apply, outside, tolerance) * outside
    miss = np.abs(apply(times) - outside).max() + _rounding(step) * np.abs(times).max()
    if not miss < 0.5:
        raise UndecidedError("the chain mixes too slowly for its error to be bounded")
    return times, miss / (1 - miss)


def _rounding(step: NoisyStep) -> float:
    return (step.lumps.size + 2) * _EPSILON


def stationary(step: NoisyStep) -> tuple[np.ndarray, float]:
    """The law, and a bound on the sum of its errors."""
    guess = np.full(len(step.lumps), 1 / len(step.lumps))
    for _ in range(10):
        guess = step.forward(guess)
    law = np.maximum(_solve(lambda v: v - step.forward(v) + guess * v.sum(), guess, 1e-15), 0)
    law /= law.sum()
    residual = np.abs(law - step.forward(law)) + _rounding(step) * law
    times, slack = hitting_times(step, law.argmax(keepdims=True), 0.05)
    return law, 2 * (1 + slack) * float(residual @ times)


def second_modulus(step: NoisyStep, disturbance: float) -> tuple[float, float]:
    """The largest modulus of an eigenvalue other than 1, and the residual as an estimate of its error."""
    size = len(step.lumps)
    shuffled = np.random.default_rng(1).permutation(size)

    def apply(vector: np.ndarray) -> np.ndarray:
        # Vectors that sum to zero keep doing so, and hold every mode but the stationary one.
        return step.forward(vector - vector.mean()) + disturbance * vector[shuffled]

    start = np.random.default_rng(0).standard_normal(size)
    try:
        values, vectors = scipy.sparse.linalg.eigs(
            _operator(apply, size), k=4, ncv=min(40, _basis_size(size) + 2), v0=start, tol=1e-11
        )
    except scipy.sparse.linalg.ArpackError:
        raise UndecidedError("the eigenvalue iteration did not converge") from None
    value, vector = values[np.abs(values).argmax()], vectors[:, np.abs(values).argmax()]
    residual = apply(vector.real.copy()) + 1j * apply(vector.imag.copy()) - value * vector
    return abs(value), 10 * float(np.linalg.norm(residual)) + _rounding(step)
