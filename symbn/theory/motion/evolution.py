"""Following f and F in time: for rules without memory, and for the annealed model of any rule.

The recursions, Eqs. (8) to (10) of Mozeika and Saad and their variants, are in `updates/`. This module chooses the
arithmetic, refuses what would take too long, and gathers the result.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.theory.maps.at_noise import EnclosedMaps, MapsAt, OverlapMap, RationalMaps
from symbn.theory.maps.maps import Maps
from symbn.theory.motion.arithmetic import (
    RATIONALS,
    Arithmetic,
    NumericF,
    NumericMap,
    coefficient_counts,
    long_floats,
)
from symbn.theory.motion.cut_errors import cut_errors
from symbn.theory.motion.results import Evolution
from symbn.theory.motion.updates import scheme_for
from symbn.theory.motion.updates.scheme import Stepwise

_FLOAT_DIGITS = 17
_MOST_OPERATIONS = 3 * 10**8
_MOST_BIT_STEPS = 2 * 10**9
# What one value of F costs beside its multiplications, and what one series costs, in multiplications.
_OVERHEAD = 60
_SERIES_COST = 2000


@dataclass
class Run:
    """The series of one run: `means` has m, and for two copies m_hat and the overlap; `columns[s][t − s]` is C."""

    means: dict[str, Any]
    columns: dict[int, Any]

    def values(self) -> list[Any]:
        return [x for series in (*self.means.values(), *self.columns.values()) for x in series]


@dataclass
class Request:
    """All that fixes the series but the arithmetic. `dynamics` gives the update and each copy's strength of noise."""

    maps: Maps
    dynamics: Dynamics
    start: Start
    times: Times
    annealed: bool
    digits: int | None

    def evolution(
        self,
        run: Run,
        copies: tuple[MapsAt, MapsAt],
        arithmetic: Arithmetic,
        errors: Mapping[str, float],
        detail: str,
    ) -> Evolution:
        """The result of a run. To its own `errors`, by observable, is added what a cut tail may change."""
        ensemble, times = self.maps.ensemble, self.times

        def shown(values: Any) -> np.ndarray:
            if arithmetic.output is float:
                return np.array(values, dtype=float)
            return np.array([arithmetic.output(x) for x in values], dtype=object)

        added, added_to_C = cut_errors(ensemble, self.dynamics.update, copies, run.means, times, self.annealed)
        fields: dict[str, Any] = {name: shown(values) for name, values in run.means.items()}
        fields |= {f"{name}_error": added[name] + errors[name] for name in run.means}
        fields |= times.arrange({s: shown(column) for s, column in run.columns.items()})
        fields |= times.arrange({s: column + errors["C"] for s, column in added_to_C.items()}, "_error")
        method = arithmetic.method
        if ensemble.cut:
            method = "truncated"
            detail += (
                f" These values are those of the cut ensemble. {self.maps.cut_note} "
                "The errors bound their distance from those of the whole law; digits beyond them are not proven."
            )
        fields |= dict.fromkeys(("method", "correlation_method", "overlap_method"), method)
        return Evolution(**fields, detail=detail.strip(), annealed=self.annealed, digits=self.digits)


class _Iteration:
    """The recursions of one request. `second` is `first` unless the second copy has its own noise."""

    def __init__(self, request: Request, exact: bool) -> None:
        dynamics = request.dynamics
        self.first = _at_strength(request.maps, dynamics.noise.p, exact)
        self.second = self.first if dynamics.p_hat is None else _at_strength(request.maps, dynamics.p_hat, exact)
        scheme = scheme_for(dynamics.update)
        assert isinstance(scheme, Stepwise)
        self.scheme = scheme
        self.start = request.start
        self.times = request.times
        self.annealed = request.annealed
        self._between: dict[tuple[RationalMaps, RationalMaps], OverlapMap] = {}

    @property
    def needs_F_in_time(self) -> bool:
        return bool(self.times.origins) and not self.annealed

    @property
    def needs_F(self) -> bool:
        return self.needs_F_in_time or self.start.copies == 2

    def F_between_copies(self, bits: int) -> OverlapMap:
        first, second = pair = self.first.rounded(bits), self.second.rounded(bits)
        if pair not in self._between:
            self._between[pair] = first.F if second is first else first.F_beside(second)
        return self._between[pair]

    def widest_F(self, bits: int) -> OverlapMap:
        """Of the maps F that are needed, the one with the most coefficients."""
        needed = [self.F_between_copies(bits)] if self.start.copies == 2 else []
        if self.needs_F_in_time:
            needed.append(self.first.rounded(bits).F)
        return max(needed, key=lambda F: (bool(F.series), coefficient_counts(F)))

    def run(self, arithmetic: Arithmetic, bits: int = 0) -> Run:
        scheme, start, times = self.scheme, self.start, self.times
        maps = self.first.rounded(bits)
        f = NumericMap(maps, arithmetic)
        m = scheme.magnetizations(f, arithmetic.convert(start.m), times.steps)
        if not times.origins:
            columns = {}
        elif self.annealed:
            columns = scheme.annealed_correlations(f, m, times)
        else:
            columns = scheme.quenched_correlations(f, NumericF(maps.F, arithmetic), m, times)
        if start.copies == 1:
            return Run({"m": m}, columns)
        f_hat = NumericMap(self.second.rounded(bits), arithmetic)
        m_hat = scheme.magnetizations(f_hat, arithmetic.convert(start.m_hat), times.steps)
        F = NumericF(self.F_between_copies(bits), arithmetic)
        overlap = scheme.overlaps((f, f_hat), F, m, m_hat, arithmetic.convert(start.overlap))
        return Run({"m": m, "m_hat": m_hat, "overlap": overlap}, columns)


def iterate_maps(request: Request, exact: bool) -> Evolution:
    """The evolution under an update that goes in whole steps."""
    iteration = _Iteration(request, exact)
    if exact:
        _require_exact_size(iteration, request.maps)
        _require_work(iteration, 0)
        arithmetic = RATIONALS
        run = iteration.run(arithmetic)
        rounding = 0.0
        detail = "The maps were iterated in rationals."
    else:
        places = request.digits or _FLOAT_DIGITS
        arithmetic = long_floats(request.digits)
        run = _converged(iteration, arithmetic, places)
        rounding = max(10.0 ** -min(places, 300), 2.0**-53 if places == _FLOAT_DIGITS else 0)
        detail = f"The maps were iterated with no truncation, at two precisions that agree to {places} places."
    if request.maps.averages.cut:
        detail = ""
    errors = dict.fromkeys([*run.means, "C"], rounding)
    return request.evolution(run, (iteration.first, iteration.second), arithmetic, errors, detail)


def _at_strength(maps: Maps, p: Any, exact: bool) -> MapsAt:
    result = maps.at(p)
    if not (exact and isinstance(result, EnclosedMaps)):
        return result
    if result.w.rational is None:
        raise InputError(
            f"Under {maps.noise} noise of strength {p}, the maps of {maps.ensemble} are not rational: its fields are "
            f"multiples of 1/{maps.gains.parts}. Leave out `exact=True`, or use `digits`."
        )
    return result.exactly()


def _input_bits(iteration: _Iteration) -> int:
    """The size of the longest number given for the start, and of the longest for the noise."""
    start = max(to_flint(value).height_bits() for value in iteration.start.values)
    return start + max(to_flint(maps.p).height_bits() for maps in (iteration.first, iteration.second))


def _converged(iteration: _Iteration, arithmetic: Arithmetic, places: int) -> Run:
    """A chaotic or unstable orbit loses bits at every step, so double them until two runs agree."""
    # An expanded polynomial of degree k loses up to 3k bits to cancellation.
    bits = 64 + math.ceil(places * math.log2(10)) + 3 * max(0, iteration.first.f.degree()) + _input_bits(iteration)
    _require_work(iteration, bits)
    previous = None
    while bits <= balls.MAX_BITS and (previous is None or bits * len(previous) <= _MOST_BIT_STEPS):
        with balls.precision(bits):
            run = iteration.run(arithmetic, bits)
            values = run.values()
            tolerance = arb(10) ** -places
            if previous and all(abs(a - b) < tolerance for a, b in zip(values, previous, strict=True)):
                return run
        previous = values
        bits *= 2
    raise UndecidedError("This orbit is so sensitive that no affordable precision follows it. Take fewer steps.")


def _require_exact_size(iteration: _Iteration, maps: Maps) -> None:
    """Refuses rationals that would be too long. Each step multiplies their length by the degree of the map."""
    steps = iteration.times.steps
    polynomials = [each.rounded(0).f for each in (iteration.first, iteration.second)]
    start_bits = max(to_flint(value).height_bits() for value in iteration.start.values)
    step_bits = start_bits + max(f.denom().bit_length() for f in polynomials) + 2
    step_bits += to_flint(iteration.scheme.update.rate).height_bits() - 1
    way_out = "Take fewer steps, or leave out `exact=True`."

    def require(degree: int, with_F: bool) -> None:
        degree += iteration.scheme.update.order - 1
        size = step_bits * (degree ** min(steps, 1000) if degree > 1 else steps) * (2 if with_F else 1)
        limits.require(size, limits.EXACT_BITS, f"The size in bits of an exact value at step {steps}", way_out)
        if degree <= 1:
            count = steps * (min(steps, limits.MATRIX_STEPS) if with_F else 1)
            limits.require(size * count, 200 * limits.EXACT_BITS, "The size in bits of all exact values", way_out)

    # First without F, which for a wide rule takes seconds to find.
    degree_of_f = max(f.degree() for f in polynomials)
    require(degree_of_f, with_F=False)
    if not iteration.needs_F:
        return
    if maps.averages.series:
        raise InputError(
            f"The correlations of {maps.ensemble} are not rational. Leave out `exact=True`, or use `digits`."
        )
    require(max(degree_of_f, int(iteration.widest_F(0).polynomial.degrees()[2])), with_F=True)


def _require_work(iteration: _Iteration, bits: int) -> None:
    if not iteration.needs_F:
        return
    F = iteration.widest_F(bits)
    size, depth = coefficient_counts(F)
    steps = iteration.times.steps
    columns = max(iteration.times.origins) if iteration.needs_F_in_time else 0
    overlaps = steps if iteration.start.copies == 2 else 0
    values = columns * (steps - columns // 2) + overlaps
    work = values * (_OVERHEAD + size * depth + _SERIES_COST * len(F.series))
    work += (columns + overlaps) * size * size * depth
    way_out = "Take fewer steps, or earlier waiting times (0 costs nothing)."
    limits.require(work, _MOST_OPERATIONS, "The number of operations for these correlations", way_out)
