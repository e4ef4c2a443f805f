"""What can be said exactly in place of the maps, for a rule with memory."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import sympy

from symbn.dynamics.base import ANY_STRENGTH
from symbn.dynamics.run import Start, Times
from symbn.dynamics.symbols import m, m0
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError, LimitError
from symbn.theory.findings import FirstSteps
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.motion.results import Evolution

if TYPE_CHECKING:
    from symbn.theory.meanfield import Theory

# A sampled m(t) strays further than this many standard errors less than once in 10,000 steps.
_STANDARD_ERRORS = 5
# The places to which floats agree where the values are equal.
_FLOAT_DIGITS = 13
# A closed form of one more step would fill pages. It has more terms with more inputs, and with more symbols.
_READABLE_STEPS = 2
_READABLE_STEPS_IF_SIMPLE = 3
_SIMPLE_INPUTS = 2
_LONG_TIMES = (200, 800, 3200)
# A smaller relative change of m(t) counts as none.
_LEAST_MOVE = 1e-3
_USEFUL_ERROR = 0.05


def first_steps(theory: Theory) -> FirstSteps:
    if scheme_of(theory.dynamics.update).has_law:
        k = theory.ensemble.k
        has_more_symbols = bool(theory.dynamics.parameters) or theory.dynamics.noise.needs_field
        is_simple = isinstance(k, int) and k <= _SIMPLE_INPUTS and not has_more_symbols
        return _closed_steps(theory, _READABLE_STEPS_IF_SIMPLE if is_simple else _READABLE_STEPS)
    # In the first instant dt a site updates with probability dt, and then does what one synchronous step would do.
    step = _closed_steps(_synchronous(theory, theory.ensemble), 1)
    C_rate = step.C_next[0] - 1 if step.C_next else None
    return FirstSteps((m0,), (), step.m[1] - m0, C_rate)


def _synchronous(theory: Theory, ensemble: Ensemble) -> Theory:
    """The theory of that ensemble under synchronous update and the same noise."""
    return type(theory)(ensemble, replace(theory.dynamics, update=Synchronous()))


def _closed_steps(theory: Theory, most: int) -> FirstSteps:
    for steps in range(most, 0, -1):
        try:
            law = theory.trajectory_law(ANY_STRENGTH, Start(m0), steps)
        except (LimitError, InputError):
            continue
        magnetizations = tuple(law.m(t) for t in range(steps + 1))
        return FirstSteps(magnetizations, tuple(law.C(t + 1, t) for t in range(min(steps, _READABLE_STEPS))))
    # The first step is annealed, as a site is still independent of its inputs.
    scheme = scheme_of(theory.dynamics.update)
    f = _synchronous(theory, scheme.first_order_rules(theory.ensemble)).as_annealed.f
    return FirstSteps((m0, scheme.first_magnetization(m0, f.xreplace({m: m0}), theory.dynamics.noise)), ())


def long_run(theory: Theory, p: sympy.Rational, m0: sympy.Rational) -> Evolution:
    """m(t) over a long time, and over a longer one if it is then still leaving an unstable state."""
    result = theory.evolve(p, Start(m0), Times(_LONG_TIMES[0]))
    for steps in _LONG_TIMES[1:]:
        if not _is_leaving(result):
            break
        try:
            longer = theory.evolve(p, Start(m0), Times(steps))
        except LimitError:
            break
        assert longer.m_error is not None and result.m_error is not None
        # A longer run has smaller populations, which may lose what the shorter one could follow.
        if longer.method == "sampled" and longer.m_error[-1] > max(result.m_error[-1], _USEFUL_ERROR):
            break
        result = longer
    return result


def _is_leaving(result: Evolution) -> bool:
    """Whether m(t) sped up after the first part of the run, and has not yet come to rest."""
    assert result.m_error is not None
    # At even times, since m(t) may alternate.
    fifths = result.m[:: result.steps // 5]
    moves = np.abs(np.diff(fifths))
    noise = _STANDARD_ERRORS * result.m_error[result.steps // 5] if result.method == "sampled" else 0
    # Near 0 and ±1, a small move may be a large share of the distance from there.
    distance = np.abs(fifths).max() * (1 - np.abs(fifths).min())
    return bool(moves[2:].max() > moves[1] and moves[-1] > noise + _LEAST_MOVE * distance)


def parting_step(quenched: Evolution, annealed: Evolution) -> int | None:
    """The first t at which the two m(t) differ by more than their errors allow."""
    assert quenched.m_error is not None
    margin = quenched.m_error * (_STANDARD_ERRORS if quenched.method == "sampled" else 1)
    if quenched.method != "exact":
        margin = margin + 10.0 ** -min(_FLOAT_DIGITS, quenched.digits or _FLOAT_DIGITS)
    if annealed.m_error is not None:
        margin = margin + annealed.m_error
    for t, (exact, approximate, limit) in enumerate(zip(quenched.m, annealed.m, margin.tolist(), strict=True)):
        if abs(exact - approximate) > (limit or 0):
            return t
    return None
