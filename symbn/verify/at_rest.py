"""An estimated stationary state of rules with memory, against the end of a long simulation."""

from dataclasses import replace

import numpy as np

from symbn.exact.decimals import significant, with_error
from symbn.theory.memory.estimates import StationaryEstimates
from symbn.verify.results import Verification

# A shorter run is not expected to have come to rest.
LONG_TIME = 100
# The chance that a correct state fails.
_FALSE_ALARMS = 1e-4
# A larger tolerance has too little force.
_COARSEST = 0.05
# The predicted m(t) is at rest if the second half of the run moves it by less.
_AT_REST = 1e-6


def with_stationary_check(result: Verification, found: StationaryEstimates, runs: int, bias: float) -> Verification:
    """Compares the last simulated m with the nearest state, and adds the outcome to the verdict and its reason.

    `bias` is the allowance for a finite N. A gap fails only if m(t) has had the time to close it.
    """
    from scipy.special import stdtrit

    simulation, predicted = result.simulation, np.asarray(result.prediction.m, dtype=float)
    if not found.stationary_estimates or simulation.m_error is None:
        return replace(result, notes=(*result.notes, " ".join(("No stationary state is checked.", *found.notes))))
    m, error = float(simulation.m[-1]), float(simulation.m_error[-1])
    state = min(found.stationary_estimates, key=lambda each: abs(each.m - m))
    tolerance = float(stdtrit(runs - 1, 1 - _FALSE_ALARMS / 2)) * error + state.m_error + bias
    # At every other step, as m(t) may alternate.
    is_at_rest = np.ptp(predicted[: len(predicted) // 2 : -2]) < _AT_REST
    verdict = result.verdict
    if tolerance > _COARSEST:
        outcome = "is too uncertain to check"
    elif abs(m - state.m) <= tolerance:
        outcome = "agrees with"
    elif is_at_rest and state.stability != "undecided":
        outcome, verdict = "disagrees with", "disagrees"
    else:
        outcome = "has not reached"
    sentence = (
        f"The last simulated m, {with_error(m, error).strip()}, {outcome} the nearest stationary state, "
        f"{with_error(state.m, state.m_error).strip()}, at a tolerance of {significant(tolerance, 2)}."
    )
    return replace(result, verdict=verdict, reason=f"{result.reason} {sentence}")
