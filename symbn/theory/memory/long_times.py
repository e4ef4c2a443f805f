"""m(t) at long times: refining two approximations until the error is small, and estimating that error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import sympy

from symbn.exact.start import Start
from symbn.theory.memory.closure import closed_magnetization, entries
from symbn.theory.memory.contraction import work
from symbn.theory.memory.decomposition import Rule
from symbn.theory.memory.law import solve_law
from symbn.theory.memory.reduction import Reduction

_TARGET, _ENOUGH, _USEFUL = 5e-5, 6.5e-5, 3e-3
_MARGIN = 1.5
# For up to 1,000 steps: a few seconds for the first closures, and about 20 and 40 s for the other two.
_FIRST_BUDGET, _CLOSURE_BUDGET, _REDUCTION_BUDGET = 5e8, 3e9, 4e10
_CHECK_BUDGET = 2 * 10**7
_MOST_ENTRIES, _MOST_BYTES = 2 * 10**7, 2**31
# Below this noise, flips are too far apart for a closure of affordable order to see its own error.
_SLOW_NOISE = 0.05
_SETTLED, _ROUNDING = 5e-6, 1e-11


@dataclass(frozen=True, eq=False)
class Approximation:
    m: np.ndarray
    error: np.ndarray
    description: str

    @property
    def worst(self) -> float:
        return float(self.error.max())


def long_magnetization(
    rules: Sequence[Rule], order: int, noise: float, m0: float, steps: int, sampled: Callable[[], Approximation]
) -> Approximation | None:
    """None if sampling would do better.

    A reduced model can be wrong while two dimensions agree, so it counts only if it also agrees with the Markov closure
    or, where that has failed, with sampled trajectories.
    """
    scale, best = min(10, max(1, steps / 1000)), None
    closures = _closures(rules, noise, m0, steps, scale * _CLOSURE_BUDGET) if order == 1 else iter(())
    for best, next_cost in closures:
        if best.worst < _TARGET or next_cost > scale * _FIRST_BUDGET:
            break
    if best and best.worst < _TARGET and not 0 < noise < _SLOW_NOISE:
        return best
    reduced = _reduced(Reduction(rules, order, noise, m0, steps), scale * _REDUCTION_BUDGET)
    if min((each.worst for each in (reduced, best) if each), default=1) > _ENOUGH:
        best = min([*filter(None, [best]), *(each for each, _ in closures)], key=lambda each: each.worst, default=None)
    best = best if best and best.worst < _USEFUL else None
    if reduced and reduced.worst < (max(best.worst, _TARGET) if best else _USEFUL / 3):
        check = best or sampled()
        if (np.abs(reduced.m - check.m) <= reduced.error + check.error).all():
            best = reduced
    best = best and _calibrated(best, rules, order, noise, m0)
    return best if best and best.worst < _USEFUL else None


def _calibrated(found: Approximation, rules: Sequence[Rule], order: int, noise: float, m0: float) -> Approximation:
    """The exact law replaces the first steps, and widens the later errors if it shows them to be too small."""
    steps = max(t for t in range(min(len(found.m), 20)) if t == 0 or work(rules, t) <= _CHECK_BUDGET)
    law = solve_law(rules, order, sympy.Float(1 - 2 * noise), Start(sympy.Float(m0)), steps, exact=False)
    exact = np.array([law.m(t) for t in range(steps + 1)])
    missed = (np.abs(found.m[: steps + 1] - exact) / (found.error[: steps + 1] + law.error)).max()
    later = found.error[steps + 1 :] * max(_MARGIN, 3 * missed)
    m, error = np.concatenate([exact, found.m[steps + 1 :]]), np.concatenate([np.full(steps + 1, law.error), later])
    return Approximation(m, error, f"the trajectory law up to t = {steps}, and then from {found.description}")


def _closures(
    rules: Sequence[Rule], noise: float, m0: float, steps: int, budget: float
) -> Iterator[tuple[Approximation, float]]:
    """Of rising order, each with the expected cost of the next."""
    series: list[np.ndarray] = []
    for order in range(1, 17):
        if not (result := closed_magnetization(rules, 1 - 2 * noise, m0, steps, order, budget)):
            return
        series.append(result[0])
        budget -= result[1]
        next_cost = result[1] * entries(rules, order + 1) / entries(rules, order)
        last = next_cost > budget or entries(rules, order + 1) > _MOST_ENTRIES
        if order >= 5 or (order == 4 and (last or next_cost > _FIRST_BUDGET)):
            yield (
                Approximation(series[-1], _closure_error(series, noise), f"a Markov closure of order {order}"),
                next_cost,
            )
        if last:
            return


def _reduced(reduction: Reduction, budget: float) -> Approximation | None:
    """The error is the change from the last dimension, and what further sweeps would still change."""
    best, lower, m = None, list[np.ndarray](), np.zeros(len(reduction.model))
    for dimension in range(4, 17, 2):
        changes: list[np.ndarray] = []
        for sweeps in count(1):
            if (budget := budget - reduction.work(dimension)) < 0 or reduction.bytes(dimension) > _MOST_BYTES:
                return best
            with np.errstate(all="ignore"):
                try:
                    before, m = m, reduction.sweep(dimension)
                except np.linalg.LinAlgError:
                    return best
            if not np.abs(m).max() < 2:
                return best
            changes = [*changes[-1:], np.abs(m - before)]
            # At a low dimension the sweeps may wander and never settle.
            if sweeps > 1 and (changes[-1].max() < _SETTLED or (sweeps > 12 and changes[-1].max() > changes[0].max())):
                break
        ratio = min(0.9, changes[-1].max() / (changes[0].max() + _ROUNDING))
        if lower:
            # Needing more than 8 dimensions marks slow convergence, in which two of them may agree by chance.
            factors = (0.3, 1.5) if dimension <= 8 else (1.5, 3)
            moves = [factor * np.abs(m - other) for factor, other in zip(factors[-len(lower) :], lower, strict=True)]
            error = _envelope(np.max(moves, axis=0) + changes[-1] / (1 - ratio)) + _SETTLED
            best = Approximation(np.clip(m, -1, 1), error, f"a reduced linear model of dimension {dimension}")
            if dimension >= 8 and not _TARGET < best.worst < _USEFUL:
                break
        lower = [*lower[-1:], m]
    return best


def _closure_error(series: Sequence[np.ndarray], noise: float) -> np.ndarray:
    """The last change with the order, times the number of such changes that may still come.

    Without noise the changes fall geometrically. With it they persist until the order reaches the time between
    flips, and they end where the order reaches t.
    """
    order, times = len(series), np.arange(len(series[0]))
    changes = np.abs(np.diff(series[-4:], axis=0))
    sizes = changes.max(axis=1) + 1e-15
    ratio = min(0.97, max(sizes[1:] / sizes[:-1]))
    remaining = np.maximum(times - order - 1, 0)
    slow = np.minimum(1.8 * remaining, min(0.6, 0.01 / noise + 0.1) / noise) if noise else 0
    count = np.maximum(np.minimum(remaining, 1) * max(1.5, 2 * ratio / (1 - ratio)), slow)
    return count * _envelope(np.maximum(changes[-1], ratio * changes[-2])) + _ROUNDING


def _envelope(changes: np.ndarray) -> np.ndarray:
    """The largest value from t/4 to 2t. A change may pass through zero, and later orders act at later times."""
    octaves = np.log2(np.arange(len(changes)) + 1).astype(int)
    largest = np.zeros(octaves[-1] + 1)
    np.maximum.at(largest, octaves, changes)
    return np.array([largest[max(0, n - 2) : n + 2].max() for n in range(len(largest))])[octaves]
