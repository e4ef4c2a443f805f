"""The time in which the slowest mode of a chain decays by the factor e.

In steps it is −1 / ln |λ₂|, where λ₂ is the eigenvalue of P of largest modulus after 1. In continuous time the law
evolves by exp(t R (P − 1)), with R steps in unit time, and it is 1 / (R (1 − Re λ₂)), with the largest real part.

Rounding splits a Jordan block, of which these chains have many, by a high root of the rounding error. A second pass
with a deliberate disturbance, well above the rounding, shows how much of the answer that is.
"""

import numpy as np

from symbn.errors import UndecidedError
from symbn.markov.operators.base import ChainOperator
from symbn.markov.operators.continuous import poisson_many_steps
from symbn.markov.results import Estimate
from symbn.markov.solvers import gth, krylov

_MOST_DENSE_STATES = 2048
_MOST_DENSE_COST = 2**33
_DISTURBANCE = 1e-13
# Arnoldi's iteration stops far above the rounding, so it needs a larger one.
_ARNOLDI_DISTURBANCE = 1e-8
# A split Jordan block does not reach this far from its place, so a slower mode needs no second pass.
_CLEARLY_SLOW = 0.7
# Squaring ends once the rows of the next power would differ by no more than this.
_MIXED = 0.25
_LONGEST_TIME = 1e300


def relaxation_time(step: ChainOperator, root: int) -> Estimate:
    """The relaxation time, with an estimate of its error. Every state must reach `root`."""
    try:
        if step.size <= _MOST_DENSE_STATES and step.matrix_cost <= _MOST_DENSE_COST:
            return _by_squaring(step, root)
        return _by_arnoldi(step)
    except UndecidedError as reason:
        way_out = "Use more noise, or pin nodes with `Network.fix`."
        if step.is_stiff and step.size > _MOST_DENSE_STATES:
            way_out = f"Pin nodes with `Network.fix`: up to {_MOST_DENSE_STATES:,} states, stiff rates do no harm."
        raise UndecidedError(f"Cannot give the relaxation time: {reason}. {way_out}") from None


def _by_squaring(step: ChainOperator, root: int) -> Estimate:
    """The time from powers of P. Squaring subtracts nothing, and widens the gap until floats can see it."""
    matrix = step.matrix()
    # This refuses a matrix whose small entries have underflowed.
    gth.stationary(matrix, root)
    if step.is_continuous:
        matrix = poisson_many_steps(matrix)
    span = float(1 / step.steps_in_unit_time)
    while np.ptp((square := matrix @ matrix), axis=0).max() > _MIXED:
        matrix = square / square.sum(axis=1, keepdims=True)
        span *= 2
        if span > _LONGEST_TIME:
            raise UndecidedError("the chain is periodic, or too slow for floats")

    transient = matrix - matrix.mean(axis=0)
    nudge = np.random.default_rng(0).standard_normal(matrix.shape) * _DISTURBANCE * matrix.max()
    modulus = np.abs(np.linalg.eigvals(transient)).max()
    disturbed = np.abs(np.linalg.eigvals(transient + nudge)).max()
    rounded_up = modulus * (1 + 1e-12)
    return _estimate(
        _decay_time(modulus, span), _decay_time(disturbed, span), _decay_time(rounded_up, span), "squaring"
    )


def _by_arnoldi(step: ChainOperator) -> Estimate:
    def time_of(value: float) -> float:
        return 1 / (float(step.steps_in_unit_time) * (1 - value)) if step.is_continuous else _decay_time(value, 1)

    value, residual = krylov.slowest_mode(step, 0)
    if not residual < 1e-3 * (1 - value):
        raise UndecidedError("the slowest mode cannot be told from the stationary one")
    disturbed = value
    if time_of(value) < _decay_time(_CLEARLY_SLOW, 1) or step.is_lazy:
        disturbed, _ = krylov.slowest_mode(step, _ARNOLDI_DISTURBANCE * (1 - value))
    return _estimate(time_of(value), time_of(disturbed), time_of(value + residual), "arnoldi")


def _decay_time(factor: float, span: float) -> float:
    """The decay time of a mode that shrinks by that factor in that span of time."""
    return float(-span / np.log(max(factor, 1e-300)))


def _estimate(time: float, disturbed: float, with_residual: float, method: str) -> Estimate:
    return Estimate(time, 10 * abs(disturbed - time) + abs(with_residual - time), method)
