"""Which of the theory's avalanches belongs beside a simulation."""

import numpy as np

from symbn.simulation.result import Simulation
from symbn.theory.states.avalanches import Avalanche
from symbn.theory.states.results import StationaryStates

# How far m may be from a fixed point, beside four standard errors.
_NEAR = 0.01
# Sites that update apart are taken to be at rest after this many times 1/(a (1 − s)).
_RELAXATION_TIMES = 4


def prediction_for(run: Simulation, states: StationaryStates) -> tuple[Avalanche | None, str]:
    """The avalanche of the fixed point at which the run stays from its flip on, with a remark; or None and why."""
    flip_time, rate = run.parameters["flip_time"], run.parameters["update_rate"]
    after = slice(run.index_of(flip_time), None)
    slack = _NEAR + (0 if run.m_error is None else 4 * run.m_error[after])
    point = min(states.fixed_points, key=lambda each: abs(float(each.m) - run.m[after][0]), default=None)
    if point is None or not (point.continuum or (np.abs(run.m[after] - float(point.m)) <= slack).all()):
        return None, "There is no theory beside it, as m(t) is not at a fixed point. Set `m0`, or `flip_time`."
    if point.avalanche is None:
        return None, states.avalanche_note
    if rate < 1 and flip_time * rate * (1 - float(point.sensitivity or 1)) < _RELAXATION_TIMES:
        return None, "There is no theory beside it, as the sites may not be at rest. Take a later `flip_time`."
    place = "any fixed point" if point.continuum else f"the fixed point m = {point.m.text(6)}"
    remark = f"The theory is that of {place}, at N → ∞ and with no limit of time."
    if point.stability == "unstable":
        remark += (
            " That point is unstable: each finite network soon leaves it, so the two may agree on small sizes only."
        )
    return point.avalanche, remark
