"""Estimates of the stationary states of a quenched network, from closures at rest of a rising order."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.errors import LimitError
from symbn.theory.memory import proofs, rest
from symbn.theory.memory.estimates import StateEstimate, StationaryEstimates
from symbn.theory.memory.rest import Limit, Model, NoConvergenceError, Orbit
from symbn.theory.memory.sites import distinct_rules

# The order stops rising at this error, once there are enough orders to trust it.
TARGET = 2e-5
TRUSTED_ORDERS = 5
# An estimate with a larger error is said not to converge.
USELESS = 0.1
# Closures up to this size are searched afresh, as a state may exist only from some order on.
_SEARCHED_ENTRIES = 3000
# A rate of growth has a sign once it is this many times its last change with the order.
_CLEAR = 3
# Where sites differ, their chains gain a mode that creeps towards 1 with the order, and never passes it. So a decay
# at this rate counts whatever its drift.
_CLEAR_DECAY = 0.03
_MARGINAL = 1e-6
NOISELESS = "No estimate is made: without noise, where a network ends may depend on all of its start."
# More states than this are taken for a continuum.
_MOST_STATES = 8


def model_of(ensemble: Ensemble, dynamics: Dynamics) -> Model:
    """The model; or a `LimitError` that says why no estimate can be had."""
    dynamics.wiring.require(Uniform, subject="An estimate for rules with memory")
    if dynamics.noise.needs_field and not ensemble.averages.has_field:
        raise dynamics.noise.refusal(str(ensemble))
    sites = None if ensemble.cut else distinct_rules(ensemble, dynamics)
    if sites is None or len(sites) > limits.CLOSURE_RULES:
        raise LimitError(f"No estimate is made: a closure takes at most {limits.CLOSURE_RULES} distinct rules.")
    model = Model(sites, dynamics)
    if model.highest_order(limits.CLOSURE_ENTRIES) < rest.FEWEST_ORDERS:
        raise LimitError(f"No estimate is made: the rules are too wide for closures of {rest.FEWEST_ORDERS} orders.")
    return model


def estimate_states(ensemble: Ensemble, dynamics: Dynamics, most_entries: float) -> StationaryEstimates:
    """The states at the dynamics' own noise, from closures of at most that size."""
    p = sympy.Rational(dynamics.noise.p)
    try:
        model = model_of(ensemble, dynamics)
    except LimitError as error:
        return StationaryEstimates(p, (), (proofs.EVEN_MIXING,) if proofs.mixes_evenly(dynamics) else (), (str(error),))
    proven = tuple(proofs.proofs_at_noise(model.sites, dynamics))
    if dynamics.noise.is_silent:
        return StationaryEstimates(p, (), proven, (NOISELESS,))
    if proofs.EVEN_MIXING in proven:
        return StationaryEstimates(p, (StateEstimate(0.0, 0.0, "stable", 0.0, 0.0, 1, 0),), proven, ())
    found, notes = states_of(model, most_entries)
    if proofs.SYMMETRY in proven:
        at_zero = [each.period == 1 and abs(each.m) < 10 * rest.SOLVED for each in found]
        found = [replace(each, m=0.0, m_error=0.0) if zero else each for each, zero in zip(found, at_zero, strict=True)]
    return StationaryEstimates(p, tuple(found), proven, tuple(notes))


class _Track:
    """One orbit through the orders: `orbits` at the last, and `m[order][rate][point]` at each."""

    def __init__(self, orbit: Orbit, models: Sequence[Model]) -> None:
        self.orbits = [orbit]
        for model in models[1:]:
            self.orbits.append(self.orbits[-1].moved_to(model))
        self.before = self.orbits
        self.m = [[each.m for each in self.orbits]]

    def deepen(self) -> None:
        self.before, self.orbits = self.orbits, [each.at_next_order() for each in self.orbits]
        self.m.append([each.m for each in self.orbits])

    def limits(self) -> list[Limit]:
        return [rest.limit_over_rates(point, self.orbits[0].model) for point in np.array(self.m).transpose(2, 0, 1)]

    @property
    def is_done(self) -> bool:
        return len(self.m) >= TRUSTED_ORDERS and max(each.error for each in self.limits()) < TARGET


def states_of(model: Model, most_entries: float, with_overlaps: bool = True) -> tuple[list[StateEstimate], list[str]]:
    """The estimates, and notes on what has none. Without overlaps, q is only bracketed."""
    models = model.in_steps()
    most_entries /= len(models)
    tracks: list[_Track] = []
    notes: list[str] = []
    for order in range(1, max(rest.FEWEST_ORDERS, model.highest_order(most_entries)) + 1):
        tracks = _deepened(tracks, notes)
        if order <= min(rest.FEWEST_ORDERS, max(1, model.highest_order(_SEARCHED_ENTRIES))):
            known = [track.orbits[0] for track in tracks]
            for orbit in rest.search_orbits(models[0], order, known):
                if orbit not in known:
                    with suppress(NoConvergenceError):
                        tracks.append(_Track(orbit, models))
        if len(tracks) > _MOST_STATES:
            return [], ["No estimate converges: the states form a continuum, or relax too slowly to be told apart."]
    found: list[StateEstimate] = []
    for track in sorted(tracks, key=lambda track: (track.orbits[0].period, track.orbits[0].m)):
        if max(each.error for each in track.limits()) < USELESS:
            found += _estimates(track, most_entries if with_overlaps else 0)
        else:
            notes.append(f"No estimate converges for a state near m = {track.orbits[0].m[0]:.2f}.")
    if not any(each.stability != "unstable" for each in found):
        notes.append("No stable fixed point or 2-cycle was found. m(t) may have a longer cycle, or none.")
    return found, list(dict.fromkeys(notes))


def along_noise(
    ensemble: Ensemble, dynamics: Dynamics, noises: Sequence[float], most_entries: float
) -> list[tuple[float, StateEstimate]]:
    """The states at each of those noises, for a diagram. There are none if no estimate can be had."""
    try:
        sites = model_of(ensemble, dynamics.at(sympy.Rational(1, 4))).sites
    except LimitError:
        return []
    models = {p: Model(sites, dynamics.at(sympy.Float(p))) for p in noises}
    return [(p, each) for p, model in models.items() for each in states_of(model, most_entries, False)[0]]


def _deepened(tracks: list[_Track], notes: list[str]) -> list[_Track]:
    """The tracks one order further. Of two that meet, the one that jumped has ceased to exist."""
    alive = []
    for track in tracks:
        try:
            if not track.is_done:
                track.deepen()
            alive.append(track)
        except NoConvergenceError:
            notes.append(_lost(track.orbits[0]))
    kept: list[_Track] = []
    for track in sorted(alive, key=lambda track: abs(track.orbits[0].m[0] - track.before[0].m[0])):
        if any(track.orbits[0].matches(other.orbits[0]) for other in kept):
            notes.append(_lost(track.before[0]))
        else:
            kept.append(track)
    return kept


def _lost(orbit: Orbit) -> str:
    kind = "fixed point" if orbit.period == 1 else "2-cycle"
    return (
        f"A {kind} near m = {orbit.m[0]:.2f} is left out: it was found up to order {orbit.closure.order}, and not "
        "beyond. A threshold may be near."
    )


def _estimates(track: _Track, most_entries: float) -> Iterator[StateEstimate]:
    orbit = track.orbits[0]
    stability = _stability(track)
    for point, (m, m_error) in enumerate(track.limits()):
        m = min(1.0, max(-1.0, m))
        if len(orbit.model.sites) == 1 or orbit.is_absorbing:
            # All sites have the same tree of inputs, and so the same mean.
            q = Limit(m * m, m_error * (2 * abs(m) + m_error) + rest.SOLVED)
        else:
            least, most = max(0, abs(m) - m_error) ** 2, _largest_overlap(orbit, point) + 2 * m_error
            q = Limit((least + most) / 2, abs(most - least) / 2)
            if orbit.period == 1 and not orbit.model.dynamics.update.is_second_order:
                q = min(q, _overlap(track.orbits, most_entries), key=lambda each: each.error)
        yield StateEstimate(m, m_error, stability, max(q.value, m * m), q.error, orbit.period, orbit.closure.order)


def _stability(track: _Track) -> Literal["stable", "unstable", "undecided"]:
    try:
        before, last = (
            [each.growth(each.multiplier(1e-4)) for each in orbits] for orbits in (track.before, track.orbits)
        )
    except NoConvergenceError:
        return "undecided"
    growth, spread = rest.at_rate_zero(last)
    earlier = rest.at_rate_zero(before).value
    drift = _CLEAR * abs(growth - earlier)
    if max(growth, earlier) < 0:
        drift = min(drift, _CLEAR_DECAY)
    if abs(growth) < spread + drift + _MARGINAL:
        return "undecided"
    return "stable" if growth < 0 else "unstable"


def _spins(order: int) -> np.ndarray:
    """The spins of each history in a window, as entry [history, age]."""
    return 2 * (np.arange(2 ** (order + 1))[:, None] >> np.arange(order + 1) & 1) - 1


def _largest_overlap(orbit: Orbit, point: int) -> float:
    """The mean square of a site's average over its window, at one phase. That over all time is q, and is smaller."""
    closure = orbit.closure
    averages = _spins(closure.order)[:, :: orbit.period].mean(axis=1)
    return float(closure.window(rest.advanced(closure, orbit.state, point)) @ averages**2)


def _overlap(orbits: Sequence[Orbit], most_entries: float) -> Limit:
    """q from interleaved closures. Two of their orders make one for each copy, so they converge more slowly."""
    result = Limit(0.0, math.inf)
    values: list[list[float]] = []
    pairs: list[Orbit] = []
    with suppress(NoConvergenceError):
        for order in range(1, orbits[0].model.highest_order(most_entries / 2) + 1):
            pairs = [each.at_next_order() for each in pairs] or [_first_pair(each) for each in orbits]
            spins = _spins(order)
            values.append([each.closure.window(each.state) @ (spins[:, 0] * spins[:, 1]) for each in pairs])
            found = rest.limit_over_rates(values, orbits[0].model)
            if order >= TRUSTED_ORDERS:
                # The values fall in stairs of two orders.
                value, error = rest.limit_over_rates(values[(order - 1) % 2 :: 2], orbits[0].model)
                found = Limit(value, error + float(np.abs(np.subtract(values[-1], values[-2])).max()))
            # The pair must be of the same state, and what it misses of m it may miss of q.
            miss = max(abs(pair.m[0] - orbit.m[0]) for pair, orbit in zip(pairs, orbits, strict=True))
            result = Limit(found.value, found.error + 2 * miss if miss < USELESS else math.inf)
            if order > TRUSTED_ORDERS and result.error < TARGET:
                break
    return result


def _first_pair(orbit: Orbit) -> Orbit:
    closure = orbit.model.closure(1, interleaved=True)
    return Orbit.near(orbit.model, closure, rest.independent(closure, orbit.m[0]), 1)
