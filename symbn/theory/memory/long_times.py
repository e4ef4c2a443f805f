"""m(t) at long times: two approximations are refined until the estimated error is small, and checked on each other.

1. Markov closures of rising order (`closure`) are cheap, and are enough without noise and with much of it.
2. Otherwise a reduced linear model (`reduction`) is refined, and if need be the closures go on.
3. A reduced model can be wrong while two of its dimensions agree. So it counts only if it also agrees with the Markov
   closure or, where that has failed, with sampled trajectories.
4. The winner is compared with the exact law over the first steps, which may widen its errors.

Near an unstable state the dynamics amplifies every error. A Markov closure goes forward in time and follows that
growth. A reduced model is swept until it stops changing, and so goes flat on a mode that is still small; sampled
trajectories amplify their own noise. So the more a small change grows, the more a rough Markov closure is worth.

`closure_errors` has the error estimates. They were fitted to output noise. Under any other kernel they are trusted
less: they are doubled, either approximation needs a second witness, and a disagreement leaves m(t) to be sampled.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import sympy

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.start import Start
from symbn.theory.memory.closure import MarkovClosure, entries
from symbn.theory.memory.closure_errors import (
    QUICK_DIMENSION,
    ROUNDING,
    SETTLED,
    is_as_fitted,
    markov_error,
    reduction_error,
    slowest_rate,
)
from symbn.theory.memory.contraction import work
from symbn.theory.memory.law import solve_law
from symbn.theory.memory.reduction import Reduction
from symbn.theory.memory.series import Approximation
from symbn.theory.memory.sites import SiteRule

# The aim is an error under 1e-4. Refining stops at half of that, and the dearer closures are spared if an error is
# still under it after the margin below: 1.5 × 6.5e-5 < 1e-4.
_TARGET = 5e-5
_ENOUGH = 6.5e-5
# Six standard errors of a sampled m(t). An approximation with a larger error is no better than sampling.
_USEFUL = 3e-3
# With no Markov closure to check it on, a reduced model must be this good.
_USEFUL_ALONE = _USEFUL / 3
# Over random rules, 2 of 128 estimates were too small against the exact law, by up to 30%. So all are widened by half.
_MARGIN = 1.5
# If the exact law shows a true error of x times the estimate, the later errors are widened by this times x.
_MARGIN_ON_A_MISS = 3
# Under other kernels, estimates were too small by up to a factor of 2 (docs/memory.md). This comes before the margin.
_UNFITTED_MARGIN = 2
# A Markov closure with an error below this has stopped changing with its order, and needs no witness.
_CONVERGED = 1e-9
# Below this noise, flips are too far apart for a closure of affordable order to see its own error.
_SLOW_NOISE = 0.05
# The dynamics is said to amplify if a small change of m(0) grows by more than this factor.
_AMPLIFYING = 10
# The run that measures that goes on until only rounding moves it, so that it sees even a slow growth.
_TWIN_STILL = 2e-15

# Work for up to 1,000 steps: a few seconds for the first closures, about 20 s for all, and 40 s for the reduced model.
# A longer run gets more in proportion, up to ten times as much.
_FIRST_BUDGET = 5e8
_CLOSURE_BUDGET = 3e9
_REDUCTION_BUDGET = 4e10
_BUDGETED_STEPS = 1000
_LARGEST_SCALE = 10
# The exact law that checks the first steps takes under a second.
_CHECK_BUDGET = 2 * 10**7
_MOST_CHECKED_STEPS = 19
# Memory: of a closure's law, and of a reduced model.
_MOST_ENTRIES = 2 * 10**7
_MOST_BYTES = 2**31

# An error estimate needs four orders, and is steadier once it no longer rests on the first.
_ORDERS = range(1, 17)
_FEWEST_ORDERS = 4
_DIMENSIONS = range(4, 17, 2)
# At a low dimension the sweeps may wander and never settle. After this many, a change that grows ends them.
_PATIENCE = 12
# A model whose |m| reaches this has diverged.
_DIVERGED = 2


def long_magnetization(
    sites: Sequence[SiteRule], dynamics: Dynamics, m0: sympy.Expr, steps: int, sampled: Callable[[], Approximation]
) -> Approximation | None:
    """None if sampling would do better. `sampled` is called only if it is needed."""
    scale = min(_LARGEST_SCALE, max(1, steps / _BUDGETED_STEPS))
    slowest = slowest_rate(sites, dynamics)
    is_fitted = is_as_fitted(sites, dynamics)

    # 1. The cheap closures.
    closures = _MarkovClosures(sites, dynamics, m0, steps)
    orders = closures.by_rising_order(slowest, scale * _CLOSURE_BUDGET)
    markov = None
    for markov, next_cost in orders:
        if markov.worst < _TARGET or next_cost > scale * _FIRST_BUDGET:
            break
    if markov and markov.worst < (_TARGET if is_fitted else _CONVERGED) and not 0 < slowest < _SLOW_NOISE:
        return markov

    # 2. The reduced model, and then the dear closures.
    reduced = None
    unsettled = SETTLED * (closures.amplification - 1)
    if unsettled.max() < _USEFUL:
        reduced = _reduced(Reduction(sites, dynamics, slowest, float(m0), steps), scale * _REDUCTION_BUDGET)
    if reduced:
        reduced = replace(reduced, error=reduced.error + unsettled)
    # An order or two more would not rescue a transient that is amplified this much.
    is_hopeless = closures.is_amplifying and _worst(markov) > _USEFUL
    if min(_worst(markov), _worst(reduced)) > _ENOUGH and not is_hopeless:
        markov = min([markov, *(each for each, _ in orders)], key=_worst)

    # 3. They check each other. What amplifies their errors amplifies those of sampling too.
    useful = _USEFUL * closures.amplification.max()
    if closures.is_amplifying and markov and reduced and not _agree(reduced, markov):
        reduced = None
    best = (_choose if is_fitted else _choose_warily)(markov, reduced, useful, sampled)
    if best is None:
        return None

    # 4. The exact law has the last word.
    best = _calibrated(best, sites, dynamics, m0)
    return best if best.worst < useful else None


def _choose(
    markov: Approximation | None, reduced: Approximation | None, useful: float, sampled: Callable[[], Approximation]
) -> Approximation | None:
    """The reduced model wins if it is better, and passes its check."""
    if _worst(markov) >= useful:
        markov = None
    to_beat = max(markov.worst, _TARGET) if markov else _USEFUL_ALONE
    if reduced and reduced.worst < to_beat and _agree(reduced, markov or sampled()):
        return reduced
    return markov


def _choose_warily(
    markov: Approximation | None, reduced: Approximation | None, useful: float, sampled: Callable[[], Approximation]
) -> Approximation | None:
    """The better one, if it agrees with the other; or with sampled trajectories, where the other is of no use."""
    widened = [replace(each, error=_UNFITTED_MARGIN * each.error) for each in (markov, reduced) if each]
    candidates = sorted((each for each in widened if each.worst < useful), key=_worst)
    if not candidates:
        return None
    best, *others = candidates
    return best if _agree(best, others[0] if others else sampled()) else None


def _worst(approximation: Approximation | None) -> float:
    return approximation.worst if approximation else np.inf


def _agree(first: Approximation, second: Approximation) -> bool:
    return bool((np.abs(first.m - second.m) <= first.error + second.error).all())


def _calibrated(found: Approximation, sites: Sequence[SiteRule], dynamics: Dynamics, m0: sympy.Expr) -> Approximation:
    """The exact law replaces the first steps, and widens the later errors if it shows them to be too small."""
    candidates = range(1, min(len(found.m) - 1, _MOST_CHECKED_STEPS) + 1)
    steps = max((t for t in candidates if work(sites, t) <= _CHECK_BUDGET), default=0)
    law = solve_law(sites, dynamics, Start(m0), steps, exact=False)
    exact = np.array([law.m(t) for t in range(steps + 1)])
    first = slice(steps + 1)
    missed = (np.abs(found.m[first] - exact) / (found.error[first] + law.error)).max()

    m = found.m.copy()
    m[first] = exact
    error = np.minimum(found.error * max(_MARGIN, _MARGIN_ON_A_MISS * missed), 1 + np.abs(m))
    error[first] = law.error
    return Approximation(m, error, found.description, exact_until=steps)


class _MarkovClosures:
    """The Markov closures of one problem.

    `amplification[t]` is the factor by which the dynamics has magnified a small change of m(0) by then, and at least 1.
    It counts only past `_AMPLIFYING`, as the error estimates already allow for less.
    """

    def __init__(self, sites: Sequence[SiteRule], dynamics: Dynamics, m0: sympy.Expr, steps: int) -> None:
        self.sites = sites
        self.dynamics = dynamics
        self.first = np.array(Start(m0).probabilities(), dtype=float)
        self.steps = steps
        self.amplification = np.ones(steps + 1)
        self.is_amplifying = False

    def by_rising_order(self, slowest: float, budget: float) -> Iterator[tuple[Approximation, float]]:
        """Each with the expected cost of the next."""
        by_order: list[np.ndarray] = []
        for order in _ORDERS:
            result = MarkovClosure(self.sites, self.dynamics, order).follow(self.first, self.steps, budget)
            if result is None:
                return
            m, cost = result
            by_order.append(m)
            budget -= cost
            next_cost = cost * entries(self.sites, order + 1) / entries(self.sites, order)
            is_last = next_cost > budget or entries(self.sites, order + 1) > _MOST_ENTRIES
            is_enough = order > _FEWEST_ORDERS or (order == _FEWEST_ORDERS and next_cost > _FIRST_BUDGET)
            if order > 1 and (is_enough or is_last):
                if self.is_amplifying or order <= _FEWEST_ORDERS + 1:
                    self._measure_amplification(order - 1, by_order[-2])
                # No factor was fitted to these, so they are used only where sampling fails.
                if (order < _FEWEST_ORDERS or self.dynamics.update.is_second_order) and not self.is_amplifying:
                    return
                # Floats hold a small probability to all its digits, so near m = ±1 there is less rounding to amplify.
                rounding = ROUNDING * (self.amplification - 1) * 4 * self.first.prod()
                error = markov_error(by_order, slowest, self.amplification) + rounding
                yield Approximation(m, error, f"a Markov closure of order {order}"), next_cost
            if is_last:
                return

    def _measure_amplification(self, order: int, m: np.ndarray) -> None:
        """By a twin of the run that gave `m`. Its m(0) is moved towards 0, and past 0 if it is that near."""
        moved = self.first + np.array([1, -1]) * np.copysign(ROUNDING / 2, self.first[1] - self.first[0])
        twin = MarkovClosure(self.sites, self.dynamics, order).follow(moved, self.steps, still=_TWIN_STILL)
        assert twin is not None
        factors = np.abs(twin[0] - m) / ROUNDING
        self.is_amplifying = bool(factors.max() > _AMPLIFYING)
        self.amplification = np.maximum(factors, 1) if self.is_amplifying else np.ones(self.steps + 1)


def _reduced(reduction: Reduction, budget: float) -> Approximation | None:
    """At the highest dimension that was needed and could be finished. Each starts from the model of the last."""
    best = None
    lower: list[np.ndarray] = []
    m = np.zeros(len(reduction.model))
    for dimension in _DIMENSIONS:
        changes: list[np.ndarray] = []
        for sweeps in count(1):
            budget -= reduction.work(dimension)
            if budget < 0 or reduction.bytes(dimension) > _MOST_BYTES:
                return best
            swept = _sweep(reduction, dimension)
            if swept is None:
                return best
            changes = [*changes[-1:], np.abs(swept - m)]
            m = swept
            has_settled = sweeps > 1 and changes[-1].max() < SETTLED
            wanders = sweeps > _PATIENCE and changes[-1].max() > changes[0].max()
            if has_settled or wanders:
                break
        if lower:
            error = reduction_error(m, dimension, lower, changes)
            best = Approximation(np.clip(m, -1, 1), error, f"a reduced linear model of dimension {dimension}")
            # Higher dimensions are dear, and are tried only if the error is neither small enough nor hopeless.
            if dimension >= QUICK_DIMENSION and not _TARGET < best.worst < _USEFUL:
                break
        lower = [*lower[-1:], m]
    return best


def _sweep(reduction: Reduction, dimension: int) -> np.ndarray | None:
    """None if the model has diverged."""
    with np.errstate(all="ignore"):
        try:
            m = reduction.sweep(dimension)
        except np.linalg.LinAlgError:
            return None
    return m if np.abs(m).max() < _DIVERGED else None
