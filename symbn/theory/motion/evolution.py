"""Following f and F in time: for rules without memory, and for the annealed model of any rule.

The recursions, Eqs. (8) to (10) of Mozeika and Saad and their variants, are in `updates/`. This module chooses the
arithmetic, refuses what would take too long, bounds the effect of a cut law of in-degrees, and gathers the result.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import arb

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.combinations import range_of
from symbn.exact.numbers import to_flint
from symbn.theory.maps.at_noise import EnclosedMaps, MapsAt, OverlapMap, RationalMaps
from symbn.theory.maps.maps import Maps
from symbn.theory.motion.arithmetic import RATIONALS, Arithmetic, NumericF, NumericMap, coefficient_counts, long_floats
from symbn.theory.motion.results import Evolution
from symbn.theory.motion.updates import scheme_for
from symbn.theory.motion.updates.scheme import Stepwise

_FLOAT_DIGITS = 17
_MOST_OPERATIONS = 3 * 10**8
"""Limit: the estimated operations for correlations, which are many for wide rules over many steps."""
_MOST_BIT_STEPS = 2 * 10**9
# What one value of F costs beside its multiplications, and what one series costs, in multiplications.
_OVERHEAD = 60
_SERIES_COST = 2000
_WIDEST = 2.0  # No two means of spins are further apart.


@dataclass
class Run:
    """The series of one run: `means` has m, and for two copies m_hat and the overlap; `columns[s][t − s]` is C."""

    means: dict[str, Any]
    columns: dict[int, Any]
    by_type: dict[str, Any] = field(default_factory=dict)
    """m(t) for each type of sites, if there are types."""

    def values(self) -> list[Any]:
        return [x for group in (self.means, self.columns, self.by_type) for series in group.values() for x in series]


@dataclass
class Request:
    """All that fixes the series but the arithmetic. `dynamics` gives the update and each copy's strength of noise."""

    maps: Maps
    dynamics: Dynamics
    start: Start
    times: Times
    annealed: bool
    digits: int | None
    types: Sequence[Ensemble] = ()
    """The rules of each type of sites, if there are types. `maps` are then those of the type that a cut moves most."""

    def evolution(
        self, run: Run, copies: Sequence[MapsAt], arithmetic: Arithmetic, errors: Mapping[str, float], detail: str
    ) -> Evolution:
        """The result of a run. To its own `errors`, by observable, is added what a cut tail may change.

        `copies` has the maps of the two copies, unless there are types.
        """
        ensemble, times = self.maps.ensemble, self.times

        def shown(values: Any) -> np.ndarray:
            if arithmetic.output is float:
                return np.array(values, dtype=float)
            return np.array([arithmetic.output(x) for x in values], dtype=object)

        moved = {name: np.zeros(times.steps + 1) for name in run.means}
        moved_C = {s: moved["m"][s:] for s in times.origins}
        method = arithmetic.method
        if ensemble.cut:
            bounds = _CutBounds(self)
            for copy, name in enumerate(("m", "m_hat")[: self.start.copies]):
                m = run.means[name]
                moved[name] = bounds.of_any_type(len(m)) if self.types else bounds.of_magnetization(copies[copy], m)
            if "m_hat" in run.means:
                moved["overlap"] = bounds.of_overlap(moved["m"], moved["m_hat"])
            moved_C = bounds.of_columns(moved["m"], times, self.annealed, bounds.has_memory)
            method = "truncated"
            detail += (
                f" These values are those of the cut ensemble. {self.maps.cut_note} "
                "The errors bound their distance from those of the whole law; digits beyond them are not proven."
            )
        fields: dict[str, Any] = {name: shown(values) for name, values in run.means.items()}
        fields |= {f"{name}_error": moved[name] + errors[name] for name in run.means}
        fields |= times.arrange({s: shown(column) for s, column in run.columns.items()})
        fields |= times.arrange({s: column + errors["C"] for s, column in moved_C.items()}, "_error")
        if run.by_type:
            fields["m_by_type"] = {name: shown(values) for name, values in run.by_type.items()}
            fields["m_by_type_error"] = {name: fields["m_error"].copy() for name in run.by_type}
        fields |= dict.fromkeys(("method", "correlation_method", "overlap_method"), method)
        return Evolution(**fields, detail=detail.strip(), annealed=self.annealed, digits=self.digits)


class _Iteration:
    """The recursions of one request. `second` is `first` unless the second copy has its own noise."""

    def __init__(self, request: Request, exact: bool) -> None:
        dynamics = request.dynamics
        self.first = at_strength(request.maps, dynamics.noise.p, exact)
        self.second = self.first if dynamics.p_hat is None else at_strength(request.maps, dynamics.p_hat, exact)
        scheme = scheme_for(dynamics.update)
        assert isinstance(scheme, Stepwise)
        self.scheme = scheme
        self.start = request.start
        self.times = request.times
        self.annealed = request.annealed
        self.needs_F_in_time = bool(self.times.origins) and not self.annealed
        self.needs_F = self.needs_F_in_time or self.start.copies == 2
        self.start_bits = max(to_flint(value).height_bits() for value in self.start.values)
        self._between: dict[tuple[RationalMaps, RationalMaps], OverlapMap] = {}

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
        maps = self.first.rounded(bits)
        return recursions(
            self.scheme,
            self.times,
            [arithmetic.convert(value) for value in self.start.values],
            (NumericMap(maps, arithmetic), NumericMap(self.second.rounded(bits), arithmetic)),
            in_time=NumericF(maps.F, arithmetic) if self.needs_F_in_time else None,
            between_copies=NumericF(self.F_between_copies(bits), arithmetic) if self.start.copies == 2 else None,
        )


def recursions(
    scheme: Stepwise, times: Times, start: Sequence[Any], f: tuple[Any, Any], *, in_time: Any, between_copies: Any
) -> Run:
    """All series, from f of each copy and from F. Without F `in_time`, C is that of the annealed model."""
    m = scheme.magnetizations(f[0], start[0], times.steps)
    if not times.origins:
        columns = {}
    elif in_time is None:
        columns = scheme.annealed_correlations(f[0], m, times)
    else:
        columns = scheme.quenched_correlations(f[0], in_time, m, times)
    if between_copies is None:
        return Run({"m": m}, columns)
    m_hat = scheme.magnetizations(f[1], start[1], times.steps)
    return Run({"m": m, "m_hat": m_hat, "overlap": scheme.overlaps(f, between_copies, m, m_hat, start[2])}, columns)


def iterate_maps(request: Request, exact: bool) -> Evolution:
    """The evolution under an update that goes in whole steps."""
    iteration = _Iteration(request, exact)
    if exact:
        _require_exact_size(iteration, request.maps)
        _require_work(iteration, 0)
    # An expanded polynomial of degree k loses up to 3k bits to cancellation.
    lost = 3 * max(0, iteration.first.f.degree()) + iteration.start_bits
    lost += max(to_flint(maps.p).height_bits() for maps in (iteration.first, iteration.second))
    if not exact:
        _require_work(iteration, _first_bits(request.digits, lost))
    return iterated(request, iteration.run, (iteration.first, iteration.second), lost, exact)


def iterated(
    request: Request, run_in: Callable[[Arithmetic, int], Run], copies: Sequence[MapsAt], lost: int, exact: bool
) -> Evolution:
    """The result in rationals, or else in floats that are long enough. One step may cost those `lost` bits."""
    if exact:
        arithmetic = RATIONALS
        run = run_in(arithmetic, 0)
        rounding = 0.0
        detail = "The maps were iterated in rationals."
    else:
        places = request.digits or _FLOAT_DIGITS
        arithmetic = long_floats(request.digits)
        run = _converged(run_in, arithmetic, places, _first_bits(request.digits, lost))
        rounding = max(10.0 ** -min(places, 300), 2.0**-53 if places == _FLOAT_DIGITS else 0)
        detail = f"The maps were iterated with no truncation, at two precisions that agree to {places} places."
    if request.maps.averages.cut:
        detail = ""
    errors = dict.fromkeys([*run.means, "C"], rounding)
    return request.evolution(run, copies, arithmetic, errors, detail)


def at_strength(maps: Maps, p: Any, exact: bool) -> MapsAt:
    result = maps.at(p)
    if not (exact and isinstance(result, EnclosedMaps)):
        return result
    if result.w.rational is None:
        raise InputError(
            f"Under {maps.noise} noise of strength {p}, the maps of {maps.ensemble} are not rational: its fields are "
            f"multiples of 1/{maps.gains.parts}. Leave out `exact=True`, or use `digits`."
        )
    return result.exactly()


def _first_bits(digits: int | None, lost: int) -> int:
    return 64 + math.ceil((digits or _FLOAT_DIGITS) * math.log2(10)) + lost


def _converged(run_in: Callable[[Arithmetic, int], Run], arithmetic: Arithmetic, places: int, bits: int) -> Run:
    """Doubles the bits until two runs agree, since a chaotic or unstable orbit loses bits at every step."""
    previous = None
    while bits <= balls.MAX_BITS and (previous is None or bits * len(previous) <= _MOST_BIT_STEPS):
        with balls.precision(bits):
            run = run_in(arithmetic, bits)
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
    step_bits = iteration.start_bits + max(f.denom().bit_length() for f in polynomials) + 2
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


def cost_of_value(F: OverlapMap) -> int:
    """That of one value of F in a column, in multiplications."""
    return _OVERHEAD + math.prod(coefficient_counts(F)) + _SERIES_COST * len(F.series)


def _require_work(iteration: _Iteration, bits: int) -> None:
    if not iteration.needs_F:
        return
    F = iteration.widest_F(bits)
    size, depth = coefficient_counts(F)
    steps = iteration.times.steps
    columns = max(iteration.times.origins) if iteration.needs_F_in_time else 0
    overlaps = steps if iteration.start.copies == 2 else 0
    values = columns * (steps - columns // 2) + overlaps
    work = values * cost_of_value(F) + (columns + overlaps) * size * size * depth
    way_out = "Take fewer steps, or earlier waiting times (0 costs nothing)."
    limits.require(work, _MOST_OPERATIONS, "The number of operations for these correlations", way_out)


class _CutBounds:
    """Bounds on how far a cut tail of in-degrees moves the series of one request, at the reported times.

    The cut changes f and F by at most `moved`, and F changes by at most the mean in-degree times the changes of its
    arguments. Each error e then obeys the equation of motion of its series, with slope × e + source for f or F.
    """

    def __init__(self, request: Request) -> None:
        ensemble, update, times = request.maps.ensemble, request.dynamics.update, request.times
        assert ensemble.cut is not None
        self.moved = ensemble.cut.truncation
        # A site that reads itself has one more argument, and one of second order is multiplied by an earlier value.
        self.earlier = int(update.is_second_order)
        types = request.types or [ensemble]
        self.has_memory = any(rules.has_memory for rules in types)
        self.reach = max(float(rules.mean_k) for rules in types) + int(self.has_memory) + self.earlier
        self.keeps_mean = all(rules.cut is None or rules.cut.keeps_mean for rules in types)
        self.is_continuous = update.is_continuous
        self.updates = float(update.rate * times.dt)
        """Those of one site between two entries."""

    def advanced(self, error: float, slope: float, source: float) -> float:
        """The bound one entry later."""
        if not self.is_continuous:
            return abs(1 + self.updates * (slope - 1)) * error + self.updates * source
        exponent = min(self.updates * (slope - 1), 700.0)
        gathered = self.updates * (math.expm1(exponent) / exponent if exponent else 1)
        return math.exp(exponent) * error + gathered * source

    def of_magnetization(self, maps: MapsAt, m: Sequence[Any]) -> np.ndarray:
        errors = np.zeros(len(m))
        slope = maps.f.derivative()
        # The noise on the output damps whatever a rule does.
        output = abs(float(maps.rounded(0).output))
        with balls.precision(64 + 3 * (slope.degree() + 1)):
            for t in range(len(m) - 1):
                # In continuous time, m passes through all values between two entries, and the error grows meanwhile.
                passed = arb(m[t]).union(arb(m[t + 1])) if self.is_continuous else arb(m[t])
                radius = float(errors[t])
                source = output * (self.moved + self.earlier * errors[max(t - 1, 0)])
                while True:
                    slopes = range_of(slope, passed + arb(0, radius))
                    ends = max(float(slopes.lower()), -self.reach), min(float(slopes.upper()), self.reach)
                    error = min(_WIDEST, max(self.advanced(float(errors[t]), each, source) for each in ends))
                    if error <= radius or not self.is_continuous:
                        break
                    radius = 2 * error
                errors[t + 1] = error
        return errors

    def of_any_type(self, count: int) -> np.ndarray:
        """The same for the magnetization of every type of sites, with the largest slope that f can have."""
        errors = np.zeros(count)
        for t in range(0 if self.keeps_mean else count - 1):
            errors[t + 1] = min(_WIDEST, self.advanced(float(errors[t]), self.reach, self.moved))
        return errors

    def of_overlap(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        sources = self.reach * (np.maximum.accumulate(first) + np.maximum.accumulate(second)) + self.moved
        errors = np.zeros(len(first))
        for t in range(len(errors) - 1):
            errors[t + 1] = min(_WIDEST, self.advanced(float(errors[t]), self.reach, float(sources[t + 1])))
        return errors

    def of_columns(self, of_m: np.ndarray, times: Times, annealed: bool, has_memory: bool) -> dict[int, np.ndarray]:
        sources = 2 * self.reach * np.maximum.accumulate(of_m) + self.moved
        # The error of B(t, s), and so that of C(t, s), is at most sources[t] × growth[s].
        growth = [1.0]
        for _ in range(max(times.origins, default=0)):
            growth.append(min(1e300, self.advanced(growth[-1], self.reach, 1.0)))
        columns = {}
        for s in times.origins:
            if annealed and has_memory:
                column = 3 * self.updates * np.cumsum(sources[s:])
            elif annealed or s == 0:
                # C(t, s) is m(t) m(s), and 1 − m(s)² times a factor that the cut leaves alone.
                column = of_m[s:] + 3 * of_m[s]
            else:
                column = sources[s:] * growth[s]
            columns[s] = np.concatenate([[0], np.minimum(_WIDEST, column[1:])])
        return columns
