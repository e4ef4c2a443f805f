"""An observable with its errors and its origin, and what is known of it exactly where the whole trajectory law is out
of reach: the first steps, and a few identities.

The identities are C(t, t) = 1; C(t, 0) = m(t) m(0) if m(0) = ±1, and at odd t in a reversible network; and those of
symmetry, as for fair coins, for identical copies where nothing is random, and for a reversible network from 0.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from symbn.dynamics.base import Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError, LimitError, UndecidedError
from symbn.exact.multiprecision import to_mpf
from symbn.theory.memory.law import TrajectoryLaw, float_work, solve_law
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.sites import SiteRule
from symbn.theory.motion.results import GUARD_DIGITS, Evolution

Columns = dict[int, np.ndarray]
ByMaps = Callable[[Dynamics, Start, Times], Evolution]
"""Evolves the same ensemble by its maps: exactly if it has no memory, and otherwise in the annealed model."""

# The law of the first steps takes under a second, and holds this many spins at most.
_FIRST_STEPS_WORK = 2 * 10**7
_FIRST_STEPS_SPINS = 16
# A value from the maps stands in for an exact one only if a cut tail leaves it this good.
NEGLIGIBLE = 1e-11
# The test of symmetry starts here, follows the exact law this far, and takes less than the last number for 0.
_OPPOSITE_STARTS = (sympy.Rational(3, 7), sympy.Rational(-3, 7))
_TESTED_STEPS = 6
_ROUNDED_ZERO = 1e-14

_LAWS = {"exact": "the trajectory law in rationals", "rounded": "the trajectory law in floats, with no truncation"}


@dataclass(frozen=True, eq=False)
class Series:
    """One observable in time. `values[s][t − s]` is C(t, s), and one such as m(t) has only the column s = 0.

    `method` and `source` describe the times after `exact_until`; the earlier ones are exact but for rounding.
    """

    values: Columns
    errors: Columns
    method: str
    source: str
    exact_until: int

    @property
    def is_estimated(self) -> bool:
        return self.method in ("closure", "sampled")

    def starting_with(self, first: Series, steps: int) -> Series:
        """This series with the exact `first` steps in place of its estimates. It has that many `steps` in all."""
        if self.is_estimated and first.exact_until == steps:
            return first
        if first.exact_until <= self.exact_until:
            return self
        values = _overlaid(self.values, first.values)
        return replace(self, values=values, errors=_overlaid(self.errors, first.errors), exact_until=first.exact_until)

    def rounded(self, digits: int) -> Series:
        """This series with its rationals as mpmath numbers."""
        to_digits = np.frompyfunc(lambda value: to_mpf(value, digits + GUARD_DIGITS), 1, 1)
        return replace(self, values={s: to_digits(column) for s, column in self.values.items()}, method="rounded")

    def allowing_for_cut(self, moved: np.ndarray) -> Series:
        """This series with `Scheme.cut_effect` added to the errors of its exact steps, as only those have bounds."""
        added = np.where(np.arange(len(moved)) <= self.exact_until, moved, 0)
        errors = {s: added[s:] + column for s, column in self.errors.items()}
        return replace(self, errors=errors, method=self.method if self.is_estimated else "truncated")


@dataclass(frozen=True, eq=False)
class Approximation:
    """m(t) with its estimated error. Up to `exact_until` it comes from the exact law."""

    m: np.ndarray
    error: np.ndarray
    description: str
    exact_until: int = 0

    @property
    def worst(self) -> float:
        return float(self.error.max())


def _overlaid(columns: Columns, first: Columns) -> Columns:
    return {s: np.concatenate([first[s], x[len(first[s]) :]]) if s in first else x.copy() for s, x in columns.items()}


def exact_series(columns: Mapping[int, Any], error: float, method: str, source: str, steps: int) -> Series:
    """A series that is no estimate: in rationals if the method is "exact", and otherwise in floats."""
    values = {s: np.array(column, dtype=object if method == "exact" else float) for s, column in columns.items()}
    return Series(values, {s: np.full(len(column), error) for s, column in values.items()}, method, source, steps)


def _attempt(by_maps: ByMaps, dynamics: Dynamics, start: Start, times: Times) -> Evolution | None:
    """The evolution by the maps, or None where they are out of reach."""
    try:
        return by_maps(dynamics, start, times)
    except (InputError, LimitError, UndecidedError):
        return None


def series_of(law: TrajectoryLaw, origins: Sequence[int]) -> dict[str, Series]:
    """C12(t) from a law of two copies; m(t), and C(t, s) for s among the origins, from a law of one."""
    times = range(law.steps + 1)
    if law.copies == 2:
        found = {"overlap": {0: [law.overlap(t) for t in times]}}
    else:
        columns = {s: [law.C(t, s) for t in times[s:]] for s in origins if s in times}
        found = {"m": {0: [law.m(t) for t in times]}, "C": columns}
    return {name: exact_series(x, law.error, law.method, _LAWS[law.method], law.steps) for name, x in found.items()}


def quick_steps(sites: Sequence[SiteRule], dynamics: Dynamics, copies: int, most: int) -> int:
    """How far, up to `most` steps, the exact law is quick."""
    return next((t for t in range(most, 0, -1) if float_work(sites, dynamics, t, copies) <= _FIRST_STEPS_WORK), 0)


def from_short_law(sites: Sequence[SiteRule], dynamics: Dynamics, start: Start, times: Times) -> dict[str, Series]:
    """The series of the exact law, as far as it is quick; none if not even one step is."""
    steps = quick_steps(sites, dynamics, start.copies, min(times.steps, _FIRST_STEPS_SPINS // start.copies - 1))
    return series_of(solve_law(sites, dynamics, start, steps, exact=False), times.origins) if steps else {}


def from_maps(ensemble: Ensemble, by_maps: ByMaps, dynamics: Dynamics, start: Start, times: Times) -> dict[str, Series]:
    """The series that the maps give exactly: every step without memory, and the first one with it.

    In continuous time there is no first step.
    """
    if not scheme_of(dynamics.update).has_law:
        return {}
    steps = min(times.steps, 1) if ensemble.has_memory else times.steps
    origins = tuple(s for s in times.origins if s <= steps and start.copies == 1)
    if not (result := _attempt(by_maps, dynamics, start, Times(steps, waiting=origins))):
        return {}
    found: dict[str, tuple[dict[int, Any], list[Any]]]
    if start.copies == 2:
        found = {"overlap": ({0: result.overlap}, [result.overlap_error])}
    else:
        found = {"m": ({0: result.m}, [result.m_error]), "C": (result.C_waiting, [*result.C_waiting_error.values()])}
    series = {}
    for name, (columns, errors) in found.items():
        error = max((float(np.max(each)) for each in errors if each is not None), default=0.0)
        if error < NEGLIGIBLE:
            series[name] = exact_series(columns, error, "rounded", "the maps", steps)
    return series


def is_symmetric(by_maps: ByMaps, sites: list[SiteRule] | None, dynamics: Dynamics) -> bool:
    """Whether on and off are alike, as far as can be seen; it is a test and no proof.

    Opposite starts must give the annealed model exactly opposite m and equal C, and m = 0 must stay in the exact law.
    """
    up, down = (_attempt(by_maps, dynamics, Start(m0), Times(2, waiting=(0,))) for m0 in _OPPOSITE_STARTS)
    if not (up and down):
        return False
    gaps = [up.m + down.m, up.C_waiting[0] - down.C_waiting[0]]
    if sites is not None and (first := from_short_law(sites, dynamics, Start(sympy.S.Zero), Times(_TESTED_STEPS))):
        gaps.append(first["m"].values[0])
    return all(np.abs(each).max() < _ROUNDED_ZERO for each in gaps)


def stays_certain(by_maps: ByMaps, dynamics: Dynamics, start: Start, name: str) -> bool:
    """Whether that observable starts at ±1, and no rule or noise, however rare, moves it off."""
    is_too_weak_to_see = any(0 < noise.p < _ROUNDED_ZERO for noise in (dynamics.noise, dynamics.noise_hat))
    if abs(getattr(start, name)) != 1 or is_too_weak_to_see:
        return False
    annealed = _attempt(by_maps, dynamics, start, Times(2))
    return annealed is not None and bool((np.abs(getattr(annealed, name)) == 1).all())


def constant_series(ensemble: Ensemble, dynamics: Dynamics, start: Start, times: Times) -> dict[str, Series]:
    """What a symmetry keeps constant from t = 1 on: of m and C for one copy, and of the overlap for two."""
    scheme = scheme_of(dynamics.update)
    noises = (dynamics.noise, dynamics.noise_hat)[: start.copies]
    name = "m" if start.copies == 1 else "overlap"
    first = start.values[-1]

    def constant(later: int, reason: str, at_origin: sympy.Expr | int = first, origins: Sequence[int] = (0,)) -> Series:
        columns = {s: [float(at_origin), *[later] * (times.steps - s)] for s in origins}
        return exact_series(columns, 0.0, "rounded", reason, times.steps)

    if dynamics.update.is_all_at_once and any(_is_fair_coin(noise) for noise in noises):
        reason = "the noise alone, which makes every output a fair coin"
        if start.copies == 2:
            return {name: constant(0, reason)}
        return {name: constant(0, reason), "C": constant(0, reason, 1, times.origins)}
    if first == 0 and all(scheme.keeps_zero(noise) for noise in noises):
        return {name: constant(0, "symmetry, as every state carries an initial spin as a factor")}
    if start.overlap == 1 and all(noise.is_silent for noise in noises) and not ensemble.is_probabilistic:
        return {name: constant(1, "the copies being identical")}
    return {}


def _is_fair_coin(noise: Noise) -> bool:
    """Whether every output is a fair coin, at ties and away from them."""
    channels = (noise.on_output(sympy.S.Zero), noise.on_output())
    return all(channel.gain == 0 and channel.offset == 0 for channel in channels)


def factorized_times(dynamics: Dynamics, m0: sympy.Expr, times: range) -> tuple[int, ...]:
    """The t at which C(t, 0) = m(t) m(0): S(0) is certain, or S(t) does not depend on it."""
    scheme = scheme_of(dynamics.update)
    return tuple(t for t in times if abs(m0) == 1 or scheme.is_independent_of_start(t))
