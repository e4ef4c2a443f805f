"""Following f and F in time: for rules without memory, and for the annealed model of any rule.

The recursions, Eqs. (8) to (10) of Mozeika and Saad and their variants, are in `updates/`. This module chooses the
arithmetic, refuses what would take too long, and gathers the result.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from flint import arb

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.observables import Times
from symbn.dynamics.start import Start
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.multiprecision import to_mpf
from symbn.exact.numbers import to_flint, to_sympy
from symbn.theory import tail
from symbn.theory.maps.at_noise import EnclosedMaps, MapsAt, OverlapMap, RationalMaps
from symbn.theory.maps.maps import Maps
from symbn.theory.motion.arithmetic import Arithmetic, Columns, NumericF, NumericMap, Value, coefficient_counts
from symbn.theory.motion.cut_errors import cut_errors, evolution_errors
from symbn.theory.motion.results import GUARD_DIGITS, Evolution
from symbn.theory.motion.updates import scheme_for
from symbn.theory.motion.updates.scheme import Stepwise

_FLOAT_DIGITS = 17
_MOST_OPERATIONS = 3 * 10**8
_MOST_BIT_STEPS = 2 * 10**9
# What one value of F costs beside its multiplications, and what one series costs, in multiplications.
_OVERHEAD = 60
_SERIES_COST = 2000


@dataclass
class _Series:
    m: list[Value]
    columns: Columns
    m_hat: list[Value]
    overlap: list[Value]

    def values(self) -> list[Value]:
        return [*self.m, *self.m_hat, *self.overlap, *(x for column in self.columns.values() for x in column)]


class _Question:
    """All that fixes the series but the arithmetic. `second` is `first` unless the second copy has its own noise."""

    def __init__(
        self, first: MapsAt, second: MapsAt, scheme: Stepwise, start: Start, times: Times, annealed: bool
    ) -> None:
        self.first = first
        self.second = second
        self.scheme = scheme
        self.start = start
        self.times = times
        self.annealed = annealed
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
        """Of those that are needed, the one with the most coefficients."""
        needed = [self.F_between_copies(bits)] if self.start.copies == 2 else []
        if self.needs_F_in_time:
            needed.append(self.first.rounded(bits).F)
        return max(needed, key=lambda F: (bool(F.series), coefficient_counts(F)))

    def answer(self, arithmetic: Arithmetic, bits: int = 0) -> _Series:
        scheme, start, times = self.scheme, self.start, self.times
        maps = self.first.rounded(bits)
        f = NumericMap(maps, arithmetic)
        m = scheme.magnetizations(f, arithmetic.of(to_flint(start.m)), times.steps)
        if not times.origins:
            columns = {}
        elif self.annealed:
            columns = scheme.annealed_correlations(f, m, times)
        else:
            columns = scheme.quenched_correlations(f, NumericF(maps.F, arithmetic), m, times)
        if start.copies == 1:
            return _Series(m, columns, [], [])
        f_hat = NumericMap(self.second.rounded(bits), arithmetic)
        m_hat = scheme.magnetizations(f_hat, arithmetic.of(to_flint(start.m_hat)), times.steps)
        F = NumericF(self.F_between_copies(bits), arithmetic)
        overlap = scheme.overlaps((f, f_hat), F, m, m_hat, arithmetic.of(to_flint(start.overlap)))
        return _Series(m, columns, m_hat, overlap)


def iterate_maps(
    maps: Maps, dynamics: Dynamics, start: Start, times: Times, *, exact: bool, digits: int | None, annealed: bool
) -> Evolution:
    """`dynamics` gives the update, and the strength of each copy's noise."""
    first = _at_strength(maps, dynamics.noise.p, exact)
    second = first if dynamics.p_hat is None else _at_strength(maps, dynamics.p_hat, exact)
    scheme = scheme_for(dynamics.update)
    assert isinstance(scheme, Stepwise)
    question = _Question(first, second, scheme, start, times, annealed)
    convert: Callable[[Value], Any]
    if exact:
        _require_exact_size(question, maps)
        _require_work(question, 0)
        series = question.answer(Arithmetic(exact=True))
        rounding = 0.0
        convert = to_sympy
        detail = "The maps were iterated in rationals."
    else:
        places = digits or _FLOAT_DIGITS
        series = _converged(question, places)
        rounding = max(10.0 ** -min(places, 300), 2.0**-53 if places == _FLOAT_DIGITS else 0)
        convert = float if digits is None else lambda x: to_mpf(x, places + GUARD_DIGITS)
        detail = f"The maps were iterated with no truncation, at two precisions that agree to {places} places."

    def array(values: list[Value]) -> np.ndarray:
        return np.array([convert(x) for x in values], dtype=float if convert is float else object)

    fields: dict[str, Any] = {"m": array(series.m), **times.arrange({s: array(c) for s, c in series.columns.items()})}
    if start.copies == 2:
        fields |= {"m_hat": array(series.m_hat), "overlap": array(series.overlap)}
    method = "exact" if exact else "rounded"
    if maps.averages.cut:
        method = "truncated"
        detail = (
            f"These values are those of the cut ensemble. {tail.note(maps.ensemble)} "
            "The errors bound their distance from those of the whole law; digits beyond them are not proven."
        )
    if dynamics.update.is_all_at_once:
        fields |= evolution_errors(maps.ensemble, (first, second), series.m, series.m_hat, times, annealed, rounding)
    else:
        means = {"m": series.m, "m_hat": series.m_hat}
        errors, columns = cut_errors(maps.ensemble, dynamics.update, (first, second), means, times, annealed)
        fields |= {f"{name}_error": error + rounding for name, error in errors.items() if name in fields}
        fields |= times.arrange({s: column + rounding for s, column in columns.items()}, "_error")
    return Evolution(
        **fields,
        method=method,
        correlation_method=method,
        overlap_method=method,
        detail=detail,
        annealed=annealed,
        digits=digits,
    )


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


def _input_bits(question: _Question) -> int:
    """The size of the longest number given for the start, and of the longest for the noise."""
    start = max(to_flint(value).height_bits() for value in question.start.values)
    return start + max(to_flint(maps.p).height_bits() for maps in (question.first, question.second))


def _converged(question: _Question, places: int) -> _Series:
    """A chaotic or unstable orbit loses bits at every step, so double them until two runs agree."""
    # An expanded polynomial of degree k loses up to 3k bits to cancellation.
    bits = 64 + math.ceil(places * math.log2(10)) + 3 * max(0, question.first.f.degree()) + _input_bits(question)
    _require_work(question, bits)
    previous = None
    while bits <= balls.MAX_BITS and (previous is None or bits * len(previous) <= _MOST_BIT_STEPS):
        with balls.precision(bits):
            series = question.answer(Arithmetic(exact=False), bits)
            values = series.values()
            tolerance = arb(10) ** -places
            if previous and all(abs(a - b) < tolerance for a, b in zip(values, previous, strict=True)):
                return series
        previous = values
        bits *= 2
    raise UndecidedError("This orbit is so sensitive that no affordable precision follows it. Take fewer steps.")


def _require_exact_size(question: _Question, maps: Maps) -> None:
    """Each step multiplies the length of a rational by the degree of the map."""
    steps = question.times.steps
    polynomials = [each.rounded(0).f for each in (question.first, question.second)]
    start_bits = max(to_flint(value).height_bits() for value in question.start.values)
    step_bits = start_bits + max(f.denom().bit_length() for f in polynomials) + 2
    step_bits += to_flint(question.scheme.update.rate).height_bits() - 1
    way_out = "Take fewer steps, or leave out `exact=True`."

    def require(degree: int, with_F: bool) -> None:
        degree += question.scheme.update.order - 1
        size = step_bits * (degree ** min(steps, 1000) if degree > 1 else steps) * (2 if with_F else 1)
        limits.require(size, limits.EXACT_BITS, f"The size in bits of an exact value at step {steps}", way_out)
        if degree <= 1:
            count = steps * (min(steps, limits.MATRIX_STEPS) if with_F else 1)
            limits.require(size * count, 200 * limits.EXACT_BITS, "The size in bits of all exact values", way_out)

    # First without F, which for a wide rule takes seconds to find.
    degree_of_f = max(f.degree() for f in polynomials)
    require(degree_of_f, with_F=False)
    if not question.needs_F:
        return
    if maps.averages.series:
        raise InputError(
            f"The correlations of {maps.ensemble} are not rational. Leave out `exact=True`, or use `digits`."
        )
    require(max(degree_of_f, int(question.widest_F(0).polynomial.degrees()[2])), with_F=True)


def _require_work(question: _Question, bits: int) -> None:
    if not question.needs_F:
        return
    F = question.widest_F(bits)
    size, depth = coefficient_counts(F)
    steps = question.times.steps
    columns = max(question.times.origins) if question.needs_F_in_time else 0
    overlaps = steps if question.start.copies == 2 else 0
    values = columns * (steps - columns // 2) + overlaps
    work = values * (_OVERHEAD + size * depth + _SERIES_COST * len(F.series))
    work += (columns + overlaps) * size * size * depth
    way_out = "Take fewer steps, or earlier waiting times (0 costs nothing)."
    limits.require(work, _MOST_OPERATIONS, "The number of operations for these correlations", way_out)
