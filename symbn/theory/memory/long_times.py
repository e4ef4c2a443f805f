"""m(t) at long times: two approximations are refined until the estimated error is small, and checked on each other.

1. Markov closures of rising order (`MarkovClosure`) are cheap, and are enough without noise and with much of it.
2. Otherwise a reduced linear model (`Reduction`) is refined, and if need be the closures go on.
3. A reduced model can be wrong while two of its dimensions agree. So it counts only if it also agrees with the Markov
   closure or, where that has failed, with sampled trajectories.
4. The winner is compared with the exact law over the first steps, which may widen its errors.

Near an unstable state the dynamics amplifies every error. A Markov closure goes forward in time and follows that
growth. A reduced model is swept until it stops changing, and so goes flat on a mode that is still small; sampled
trajectories amplify their own noise. So the more a small change grows, the more a rough Markov closure is worth.

The errors are estimates and not bounds. Their form follows from how each approximation converges, but their factors
are empirical. They are trusted most under output noise and synchronous update. Under any other kernel they are
doubled, either approximation needs a second witness, and a disagreement leaves m(t) to be sampled.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import sympy

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start
from symbn.theory.memory.closure import MarkovClosure, Reduction, entries
from symbn.theory.memory.known import Approximation, quick_steps
from symbn.theory.memory.law import solve_law
from symbn.theory.memory.sites import SiteRule, choice_probabilities, flip_probabilities, output_channels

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
# Under other kernels, estimates were too small by up to a factor of 2. This comes before the margin.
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
# The exact law checks at most this many of the first steps.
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

# The rounding error of a long run in floats, before any amplification. No smaller error is claimed.
_ROUNDING = 1e-11
# Sweeps of a reduced model stop once m(t) changes by less than this, so it is also the least error claimed for one.
_SETTLED = 5e-6

# Changes that fall by the ratio r add up to r/(1 − r) times the last one. That sum is doubled, since r is itself
# estimated; it is never taken below 1.5; and r is capped, which keeps it finite where the changes do not fall.
_GEOMETRIC_MARGIN = 2
_FEWEST_CHANGES = 1.5
_LARGEST_ORDER_RATIO = 0.97
_LARGEST_SWEEP_RATIO = 0.9
# With only two orders, no ratio can be measured.
_ASSUMED_RATIO = 0.75

# With noise p a site remembers for about 1/p steps, and about that many more orders change m(t) without any fall.
# Their number is taken as share/p. The share is 0.01/p + 0.1, but at most 0.6, which it is from p = 0.02 down.
_SHARE_SCALE = 0.01
_SHARE_OFFSET = 0.1
_LARGEST_SHARE = 0.6
# Only the orders up to t can change m(t). Each of those counts as this many changes like the last.
_CHANGES_PER_ORDER = 1.8

# A reduced model's distances from the last but one and from the last dimension count with these factors. Needing
# more than _QUICK_DIMENSION marks slow convergence, in which two dimensions may agree by chance.
_QUICK_DIMENSION = 8
_QUICK_FACTORS = (0.3, 1.5)
_SLOW_FACTORS = (1.5, 3)


def long_magnetization(
    sites: Sequence[SiteRule], dynamics: Dynamics, m0: sympy.Expr, steps: int, sampled: Callable[[], Approximation]
) -> Approximation | None:
    """The best closed m(t); None if sampling would do better. `sampled` is called only if it is needed."""
    scale = min(_LARGEST_SCALE, max(1, steps / _BUDGETED_STEPS))
    slowest = _slowest_rate(sites, dynamics)
    is_fitted = _is_as_fitted(sites, dynamics)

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
    unsettled = _SETTLED * (closures.amplification - 1)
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
    steps = quick_steps(sites, dynamics, 1, min(len(found.m) - 1, _MOST_CHECKED_STEPS))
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
        """The closures that have an error estimate, each with the expected cost of the next."""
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
                rounding = _ROUNDING * (self.amplification - 1) * 4 * self.first.prod()
                error = _markov_error(by_order, slowest, self.amplification) + rounding
                yield Approximation(m, error, f"a Markov closure of order {order}"), next_cost
            if is_last:
                return

    def _measure_amplification(self, order: int, m: np.ndarray) -> None:
        """Compares the run that gave `m` with a twin, whose m(0) is moved towards 0, or past it."""
        moved = self.first + np.array([1, -1]) * np.copysign(_ROUNDING / 2, self.first[1] - self.first[0])
        twin = MarkovClosure(self.sites, self.dynamics, order).follow(moved, self.steps, still=_TWIN_STILL)
        assert twin is not None
        factors = np.abs(twin[0] - m) / _ROUNDING
        self.is_amplifying = bool(factors.max() > _AMPLIFYING)
        self.amplification = np.maximum(factors, 1) if self.is_amplifying else np.ones(self.steps + 1)


def _reduced(reduction: Reduction, budget: float) -> Approximation | None:
    """The reduced model at the highest dimension that was needed and could be finished. Each starts from the last."""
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
            has_settled = sweeps > 1 and changes[-1].max() < _SETTLED
            wanders = sweeps > _PATIENCE and changes[-1].max() > changes[0].max()
            if has_settled or wanders:
                break
        if lower:
            error = _reduction_error(m, dimension, lower, changes)
            best = Approximation(np.clip(m, -1, 1), error, f"a reduced linear model of dimension {dimension}")
            # Higher dimensions are dear, and are tried only if the error is neither small enough nor hopeless.
            if dimension >= _QUICK_DIMENSION and not _TARGET < best.worst < _USEFUL:
                break
        lower = [*lower[-1:], m]
    return best


def _sweep(reduction: Reduction, dimension: int) -> np.ndarray | None:
    """m(t) after one more sweep; None if the model has diverged."""
    with np.errstate(all="ignore"):
        try:
            m = reduction.sweep(dimension)
        except np.linalg.LinAlgError:
            return None
    return m if np.abs(m).max() < _DIVERGED else None


def _is_as_fitted(sites: Sequence[SiteRule], dynamics: Dynamics) -> bool:
    """Whether the kernel is of the kind to which the factors were fitted: certain rules, all updating at every step,
    whose outputs flip with one probability.
    """
    noise = dynamics.noise
    channel, *others = set(output_channels(sites, noise))
    has_one_flip = channel.is_symmetric and not others and noise.on_links.is_clean
    return has_one_flip and dynamics.update.rate == 1 and not choice_probabilities(sites)


def _slowest_rate(sites: Sequence[SiteRule], dynamics: Dynamics) -> float:
    """How often the rarest random event befalls a site in one step; 0 if nothing is random. It sets how long sites
    remember, and stands for p in the estimates: under synchronous update with output noise it is p.
    """
    rate = float(dynamics.update.rate)
    chances = [float(each) for each in (*flip_probabilities(sites, dynamics.noise), *choice_probabilities(sites))]
    if rate < 1:
        # The clock is random too, and an update may or may not change the site.
        chances.append(1 / 2)
    return rate * min((chance for chance in chances if chance > 0), default=0.0)


def _markov_error(by_order: Sequence[np.ndarray], slowest: float, amplification: np.ndarray) -> np.ndarray:
    """The last change with the order, times the number of such changes that may still come.

    `by_order` holds m(t) from the closures of order 1, 2, …, and needs two of them. `slowest` is `_slowest_rate`.
    """
    changes = np.abs(np.diff(by_order[-4:], axis=0))
    # The small addition avoids 0/0 where the closure is exact.
    sizes = changes.max(axis=1) + 1e-15
    ratio = min(_LARGEST_ORDER_RATIO, max(sizes[1:] / sizes[:-1], default=_ASSUMED_RATIO))
    # The last change may be small by chance, so the one before it has a say.
    change = np.maximum(changes[-1], ratio * changes[-2:][0])
    last_change = _amplified_envelope(change, amplification)

    # A closure of order L is exact up to t = L + 1.
    orders_left = np.maximum(np.arange(len(last_change)) - len(by_order) - 1, 0)
    geometric = max(_FEWEST_CHANGES, _GEOMETRIC_MARGIN * ratio / (1 - ratio))
    changes_left = np.where(orders_left > 0, geometric, 0)
    if slowest:
        share = min(_LARGEST_SHARE, _SHARE_SCALE / slowest + _SHARE_OFFSET)
        changes_left = np.maximum(changes_left, np.minimum(_CHANGES_PER_ORDER * orders_left, share / slowest))
    return changes_left * last_change + _ROUNDING


def _reduction_error(
    m: np.ndarray, dimension: int, lower: Sequence[np.ndarray], sweep_changes: Sequence[np.ndarray]
) -> np.ndarray:
    """The distance from the one or two `lower` dimensions, and what further sweeps would still change.

    `sweep_changes` holds the changes in m(t) that the last two sweeps made.
    """
    factors = _QUICK_FACTORS if dimension <= _QUICK_DIMENSION else _SLOW_FACTORS
    moves = [factor * np.abs(m - other) for factor, other in zip(factors[-len(lower) :], lower, strict=True)]
    before, last = sweep_changes
    ratio = min(_LARGEST_SWEEP_RATIO, last.max() / (before.max() + _ROUNDING))
    return _envelope(np.max(moves, axis=0) + last / (1 - ratio)) + _SETTLED


def _amplified_envelope(changes: np.ndarray, amplification: np.ndarray) -> np.ndarray:
    """A change counts at another time in proportion to the amplification there, but never for more than its size."""
    is_growing = np.arange(len(changes)) <= amplification.argmax()
    # What changes after the growth is over was never amplified.
    while_growing = _envelope(changes / np.maximum.accumulate(amplification))
    unamplified = np.where(is_growing, while_growing, _envelope(changes / amplification))
    return np.minimum(_envelope(changes), amplification * unamplified)


def _envelope(changes: np.ndarray) -> np.ndarray:
    """The largest value from about t/4 to 2t. A change may pass through zero, and later orders act at later times."""
    octaves = np.log2(np.arange(len(changes)) + 1).astype(int)
    largest = np.zeros(octaves[-1] + 1)
    np.maximum.at(largest, octaves, changes)
    return np.array([largest[max(0, n - 2) : n + 2].max() for n in range(len(largest))])[octaves]
