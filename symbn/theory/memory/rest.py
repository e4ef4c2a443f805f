"""A Markov closure at rest: its fixed points and 2-cycles, their stability, and the limit of a rising order.

A site forgets its inputs' past at a geometric rate, and so what a closure of order L gives converges geometrically.

Fixed points are found by Anderson's method, and the leading eigenvalue by Arnoldi's. The closure's directions that no
network can take all decay, so an eigenvalue outside the unit circle is physical. Below p = 0.025 the last change with
the order may recur 1/(2p) times, and the error allows for that.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.updates.partial import Partial
from symbn.theory.memory.closure import MarkovClosure, entries, magnetization
from symbn.theory.memory.sites import SiteRule

# A state is at rest if a step moves less probability than this. Values are then good to the second number.
_RESIDUAL = 1e-10
SOLVED = 1e-7
_SAME = 1e-5
_HISTORY = 16
_MOST_ITERATIONS = 150
# A search gives up a start sooner, as it has many.
_SEARCH_ITERATIONS = 60
_STARTS = (-0.999, -0.85, -0.6, -0.3, 0.0, 0.3, 0.6, 0.85, 0.999)
_SETTLING_STEPS = 40
# The size of a perturbation; and the largest Jacobian that is written out.
_NUDGE = 1e-7
_DENSE = 24
_POWER_STEPS = 300
_HIGHEST_ORDER = 12
FEWEST_ORDERS = 3
_LARGEST_RATIO = 0.95
# Below this noise, 1 − 2p exceeds that ratio.
_SLOW_NOISE = (1 - _LARGEST_RATIO) / 2
# Asynchronous update is the limit a → 0 of partial(a), and is reached by a parabola through these rates.
_RATES = (sympy.Rational(3, 10), sympy.Rational(6, 10), sympy.Rational(9, 10))
_PARABOLA = np.array([3, -3, 1])
_LINE = np.array([2, -1, 0])


class NoConvergenceError(ArithmeticError):
    """An iteration did not settle. It never reaches the user, who gets a note."""


class Limit(NamedTuple):
    value: float
    error: float


def limit(values: Sequence[float]) -> Limit:
    """The limit of values at successive orders. Its error is infinite if their changes do not fall.

    Changes that fall by a ratio r leave r/(1 − r) times the last one still to come. That is the error, with the largest
    recent r, and is at least one change. If the ratios are steady, that rest is added instead (Aitken's method), and
    the error is how far the last such sums still differ.
    """
    changes = np.diff(values)[-4:]
    sizes = np.abs(changes)
    if len(changes) < FEWEST_ORDERS - 1:
        return Limit(values[-1], math.inf)
    if sizes[-2:].max() < SOLVED:
        return Limit(values[-1], 2 * SOLVED)
    # Even and odd orders may differ in kind, and one change may be small by chance. So changes count in pairs.
    pairs = sizes[1:] + sizes[:-1] if len(sizes) > 2 else sizes
    ratio = float((pairs[1:] / (pairs[:-1] + SOLVED)).max())
    if ratio >= 1 and sizes[-2:].max() > np.abs(np.diff(values)).max() / 2:
        return Limit(values[-1], math.inf)
    # Changes that have fallen may rise for a while, after they pass through 0.
    ratio = min(ratio, _LARGEST_RATIO)
    if len(changes) == 2:
        # Ratios rise at first, as the quick parts die out, and a single one cannot show that.
        ratio = math.sqrt(ratio)
    last = max(sizes[-1], ratio * sizes[-2])
    plain = Limit(values[-1], float(last * max(1, ratio / (1 - ratio))) + SOLVED)
    ratios = changes[1:] / np.where(changes[:-1], changes[:-1], np.inf)
    if len(ratios) < 2 or not ((ratios > 0) & (ratios < 1)).all():
        return plain
    sums = np.array(values[-len(ratios) :]) + changes[1:] * ratios / (1 - ratios)
    moves = np.abs(np.diff(sums))
    # With two sums only, their agreement may be chance.
    error = moves.sum() / (1 - ratios.max()) if len(moves) > 1 else max(plain.error, moves[0] / (1 - ratios.max()))
    return Limit(float(sums[-1]), float(error) + SOLVED)


def at_rate_zero(values: Sequence[float]) -> Limit:
    """One value from those of the models of `Model.in_steps`. A parabola's error is its distance from a line."""
    if len(values) == 1:
        return Limit(float(values[0]), 0.0)
    return Limit(float(_PARABOLA @ values), float(abs((_PARABOLA - _LINE) @ values)))


def limit_over_rates(values: Sequence[Sequence[float]], model: Model) -> Limit:
    """The limit of values[order][index], for the models of `Model.in_steps`, of which `model` is one.

    With little noise a site may remember for 1/(2p) steps. A slow tail can then hide beneath the changes that are
    seen to fall, and so the last change is allowed to recur for that many orders.
    """
    table = np.array(values)
    limits, errors = np.array([limit(column.tolist()) for column in table.T]).T
    if 0 < (p := float(model.dynamics.noise.p)) < _SLOW_NOISE and len(table) > 1:
        errors = np.maximum(errors, (np.abs(table[-1] - table[-2]) + _RESIDUAL) / (2 * p))
    value, error = at_rate_zero(limits)
    return Limit(value, error + float(errors[0] if len(errors) == 1 else errors @ np.abs(_PARABOLA)))


def fixed_point(step: Callable[[np.ndarray], np.ndarray], x: np.ndarray, most: int = _MOST_ITERATIONS) -> np.ndarray:
    """A solution of x = step(x) near x, stable or not, by Anderson's method. The entries are not negative."""
    residuals, images = np.empty((2, _HISTORY, len(x)))
    gram = np.empty((_HISTORY, _HISTORY))
    before = None
    for count in range(most):
        image = step(x)
        residual = image - x
        size = np.abs(residual).sum()
        if size < _RESIDUAL:
            return image
        if not np.isfinite(size):
            break
        x = image
        if before is not None:
            slot, used = (count - 1) % _HISTORY, min(count, _HISTORY)
            change = residual - before[0]
            scale = np.linalg.norm(change) or 1.0
            residuals[slot], images[slot] = change / scale, (image - before[1]) / scale
            gram[slot, :used] = gram[:used, slot] = residuals[:used] @ residuals[slot]
            weights = np.linalg.solve(gram[:used, :used] + 1e-12 * np.eye(used), residuals[:used] @ residual)
            # A probability may fall tenfold at a time, and so stays one.
            x = np.maximum(image - weights @ images[:used], image / 10)
        before = residual, image
    raise NoConvergenceError


@dataclass(frozen=True)
class Model:
    """Rules and a dynamics, with a number for everything. `is_continuous` marks a stand-in for asynchronous update."""

    sites: Sequence[SiteRule]
    dynamics: Dynamics
    is_continuous: bool = False

    def in_steps(self) -> list[Model]:
        """The model itself; or in continuous time, those under partial update from which it is extrapolated."""
        if not self.dynamics.update.is_continuous:
            return [self]
        return [Model(self.sites, replace(self.dynamics, update=Partial(rate)), True) for rate in _RATES]

    def closure(self, order: int, interleaved: bool = False) -> MarkovClosure:
        return MarkovClosure(self.sites, self.dynamics, order, interleaved)

    def highest_order(self, most_entries: float) -> int:
        return sum(entries(self.sites, order) <= most_entries for order in range(1, _HIGHEST_ORDER + 1))


def advanced(closure: MarkovClosure, state: np.ndarray, steps: int) -> np.ndarray:
    for _ in range(steps):
        state = closure.step(state)
    return closure.normalize(state)


def independent(closure: MarkovClosure, m: float) -> np.ndarray:
    """The first state of a closure whose sites start independently, with that magnetization."""
    return closure.start(np.array([1 - m, 1 + m]) / 2)[0]


@dataclass(frozen=True, eq=False)
class Orbit:
    """A fixed point of a closure, or a 2-cycle at the time of its larger m."""

    model: Model
    closure: MarkovClosure
    state: np.ndarray
    m: tuple[float, ...]

    @classmethod
    def through(cls, model: Model, closure: MarkovClosure, state: np.ndarray) -> Orbit:
        """The orbit of a state that returns after one step or two."""
        later = closure.step(state)
        first, second = (magnetization(closure.window(each)) for each in (state, later))
        if abs(first - second) < _SAME:
            return cls(model, closure, state, (first,))
        return cls(model, closure, state if first > second else later, (max(first, second), min(first, second)))

    @classmethod
    def near(
        cls, model: Model, closure: MarkovClosure, state: np.ndarray, period: int, most: int = _MOST_ITERATIONS
    ) -> Orbit:
        return cls.through(model, closure, fixed_point(lambda x: advanced(closure, x, period), state, most))

    @property
    def period(self) -> int:
        return len(self.m)

    @property
    def is_absorbing(self) -> bool:
        return self.period == 1 and 1 - abs(self.m[0]) < SOLVED

    def matches(self, other: Orbit) -> bool:
        return self.period == other.period and abs(self.m[0] - other.m[0]) + abs(self.m[-1] - other.m[-1]) < _SAME

    def moved_to(self, model: Model) -> Orbit:
        """The orbit of a nearby model, at the same order."""
        return self._continued(model, model.closure(self.closure.order, self.closure.interleaved), self.state)

    def lengthened(self) -> tuple[MarkovClosure, np.ndarray]:
        """The closure of the next order, and a state of it that is near this orbit, at the same phase."""
        state = self.closure.step(self.state) if self.period == 2 else self.state
        return self.model.closure(self.closure.order + 1, self.closure.interleaved), self.closure.lengthened(state)

    def at_next_order(self) -> Orbit:
        return self._continued(self.model, *self.lengthened())

    def _continued(self, model: Model, closure: MarkovClosure, state: np.ndarray) -> Orbit:
        found = Orbit.near(model, closure, state, self.period)
        if found.period != self.period:
            raise NoConvergenceError
        return found

    def multiplier(self, tolerance: float = 1e-7) -> complex:
        """The eigenvalue of one period that decides the stability, by Arnoldi's method.

        The closure's state has more directions than a network can take: the inputs' joint law need not be the product
        of the site's own. Such a mismatch is only carried along by the inputs' Markov chains, and dies out. So with
        the totals held at 1, an eigenvalue outside the unit circle belongs to a physical perturbation.
        """
        closure = self.closure
        if self.is_absorbing:
            return complex(self._growth_of_rare_sites())
        # Changes are relative, which leaves the eigenvalues alone and keeps a rare history's response linear. A few
        # steps give such histories all their digits.
        state = advanced(closure, self.state, self.period * (closure.order + 1))
        image = advanced(closure, state, self.period)

        def response(change: np.ndarray) -> np.ndarray:
            scale = _NUDGE / (np.abs(change).max() or 1.0)
            moved = advanced(closure, state * (1 + scale * change.ravel()), self.period)
            return np.divide(moved - image, scale * image, out=np.zeros(len(image)), where=image > 0)

        # The seed has no symmetry.
        change = np.log(independent(closure, 0.37) + _RESIDUAL)
        if len(state) <= _DENSE:
            values = np.linalg.eigvals([response(each) for each in np.eye(len(state))])
        else:
            jacobian = LinearOperator((len(state),) * 2, response, dtype=float)
            which = "LR" if self.model.is_continuous else "LM"
            try:
                values = eigs(
                    jacobian, 1, which=which, v0=change, ncv=14, tol=tolerance, maxiter=60, return_eigenvectors=False
                )
            except ArpackError as error:
                raise NoConvergenceError from error
        return complex(max(values, key=self.growth))

    def _growth_of_rare_sites(self) -> float:
        """At m = ±1 probabilities can only rise from 0, and the map has no Jacobian. So a perturbation is followed."""
        closure = self.closure
        pure = independent(closure, round(self.m[0]))
        change, size = independent(closure, round(self.m[0]) * (1 - _NUDGE)) - pure, 0.0
        for _ in range(_POWER_STEPS):
            change = advanced(closure, pure + _NUDGE * change / (np.abs(change).sum() or 1.0), 1) - pure
            size = np.abs(change).sum() / _NUDGE
        return size

    def growth(self, multiplier: complex) -> float:
        """Positive if a perturbation with that multiplier grows. In continuous time it is the rate of growth."""
        if self.model.is_continuous:
            return (multiplier.real - 1) / float(self.model.dynamics.update.rate)
        return abs(multiplier) - 1


def search_orbits(model: Model, order: int, known: Sequence[Orbit] = ()) -> list[Orbit]:
    """The orbits that are reached from a range of starts, beside the `known` ones; by period, and then ascending."""
    closure = model.closure(order)
    found = list(known)
    for state, period in _starts(closure, (1,) if model.is_continuous else (1, 2), found):
        try:
            orbit = Orbit.near(model, closure, state, period, _SEARCH_ITERATIONS)
        except NoConvergenceError:
            continue
        if not any(map(orbit.matches, found)):
            found.append(orbit)
    return sorted(found, key=lambda orbit: (orbit.period, orbit.m))


def _starts(closure: MarkovClosure, periods: tuple[int, ...], found: list[Orbit]) -> Iterator[tuple[np.ndarray, int]]:
    """Independent sites; where the extremes lead; and mixtures of neighbours among the orbits found so far."""
    states = [independent(closure, m) for m in _STARTS]
    yield from ((state, 1) for state in states)
    yield from ((advanced(closure, state, _SETTLING_STEPS), periods[-1]) for state in (states[0], states[-1]))
    if 2 in periods:
        yield from ((state, 2) for state in states[1::2])
    ordered = sorted(found, key=lambda orbit: orbit.m)
    for low, high in itertools.pairwise(ordered):
        for share in (0.25, 0.5, 0.75):
            yield share * low.state + (1 - share) * high.state, max(low.period, high.period)
