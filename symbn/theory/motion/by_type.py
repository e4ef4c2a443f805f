"""Following the maps in time where sites have types, so that m, C and C12 are vectors.

The recursions of `updates/` and the cells of `integration.py` serve as they are, on arrays with an entry for each
type. A wiring supplies the maps, as `TypeMaps`. A small problem is followed in long floats, as for one type. A large
one is followed in ordinary floats, twice: the second run is disturbed by more than rounding can be, and its distance
from the first estimates the error.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy

from symbn import limits
from symbn.ensembles.types import SiteType
from symbn.errors import LimitError
from symbn.exact import balls
from symbn.exact.decimals import upper_bound
from symbn.exact.numbers import to_flint
from symbn.theory.motion.arithmetic import FLOATS, Arithmetic, OfOverlap, long_floats, settled
from symbn.theory.motion.evolution import Request, Run, iterated, recursions
from symbn.theory.motion.integration import COARSE, Plane, Resolution, decaying_column, displacement, integrate_maps
from symbn.theory.motion.results import Evolution
from symbn.theory.motion.updates import scheme_for
from symbn.theory.motion.updates.scheme import Stepwise

# Work is counted in multiplications. In long floats this many take about a second, and this many in ordinary ones.
_QUICK_IN_LONG_FLOATS = 2 * 10**6
_QUICK_IN_FLOATS = 10**9
# What the integrator asks for: velocities in each unit of time, and values of F in each cell.
_VELOCITIES = 100
_VALUES_IN_A_CELL = 16_000
_DISTURBANCE = 2.0**-48
_LARGEST_FLOAT_ERROR = 1e-9
_BITS = 160
_FEWER_VALUES = "Take fewer steps, or earlier waiting times (0 costs nothing)."


class TypeMap(ABC):
    """The maps at one strength of the noise, in one kind of number. An array's first axis is the type."""

    @abstractmethod
    def mean(self, m: np.ndarray) -> np.ndarray:
        """f of each type, at each column of m."""

    def own_slope(self, m: np.ndarray) -> np.ndarray:
        """The slope of the mean response in a site's own spin, at each column of m."""
        return 0 * m

    @abstractmethod
    def product(self, second: Any, m: np.ndarray, m_hat: np.ndarray) -> OfOverlap:
        """F of each type at m[:, i], m̂[:, i, j] and C[:, i, j], as a function of C. One i of m̂ may stand for all.

        `second` is the map of the other copy. Only floats come with more than one m̂.
        """


class TypeMaps(ABC):
    """The maps of all types, with the strength of the noise left open."""

    types: Sequence[SiteType]

    @property
    @abstractmethod
    def degree(self) -> int:
        """About the most inputs of a rule."""

    @abstractmethod
    def at(self, p: sympy.Rational, arithmetic: Arithmetic, bits: int) -> TypeMap:
        """The maps in that arithmetic, whose numbers have that many bits. Rationals are refused if they do not do."""

    @abstractmethod
    def cost(self, p: sympy.Rational, of_F: bool) -> int:
        """That of f or F for all types at one point, in multiplications."""

    @abstractmethod
    def lengthening(self, p: sympy.Rational, with_F: bool) -> Callable[[np.ndarray], np.ndarray]:
        """From the bits of each type's exact values, about those after one update."""


def evolve_types(maps: TypeMaps, request: Request, exact: bool) -> Evolution:
    limits.require(len(maps.types) * request.times.steps, limits.ACTIVITY_VALUES, "Types × steps", "Take fewer steps.")
    in_floats = request.dynamics.update.is_continuous or not (exact or request.digits)
    motion = _Motion(maps, request)
    note = ""
    if request.times.matrix and request.times.matrix_is_optional and not motion.is_quick(in_floats):
        motion = _Motion(maps, replace(request, times=replace(request.times, matrix=False)))
        note = " All of C(t, s) would take long, and is left out; `waiting_times` gives columns of it."
    limits.require(motion.stored, limits.TYPE_VALUES, "Types × values of C(t, s)", _FEWER_VALUES)
    if request.dynamics.update.is_continuous:
        result = integrate_maps(motion.request, exact, lambda _: _Flow(motion))
    else:
        result = motion.iterate(exact)
    return replace(result, detail=result.detail + note)


def is_quick(maps: TypeMaps, request: Request) -> bool:
    """Whether the series take no more than a few seconds in floats."""
    return _Motion(maps, request).is_quick(in_floats=True)


class _Motion:
    """One request: what it costs, and its recursions."""

    def __init__(self, maps: TypeMaps, request: Request) -> None:
        self.maps = maps
        self.request = request
        self.count = len(maps.types)
        self.starts = list(zip(*(start.values for start in request.start.for_types(self.count)), strict=True))
        self.strengths = request.dynamics.noise.p, request.dynamics.noise_hat.p
        self.has_two_copies = request.start.copies == 2
        # C(t, 0) is the same in the annealed model, and needs no F there.
        self.needs_F_in_time = not request.annealed and any(request.times.origins)
        self.stored = self.count * sum(request.times.steps - s for s in request.times.origins)
        given = {*self.strengths, *(value for start in self.starts for value in start)}
        self.start_bits = max(to_flint(value).height_bits() for value in given)
        # An expanded polynomial of degree k loses up to 3k bits to cancellation.
        self.lost_bits = 3 * maps.degree + 2 * self.start_bits

    def work_in_one_time(self) -> float:
        times, p = self.request.times, self.strengths[0]
        points = (
            _VELOCITIES * float(times.steps * times.dt) if self.request.dynamics.update.is_continuous else times.steps
        )
        f = self.maps.cost(p, of_F=False)
        return points * (2 * f + self.maps.cost(p, of_F=True) if self.has_two_copies else f)

    def work(self) -> float:
        times = self.request.times
        work = self.work_in_one_time() + 10 * self.stored
        if not self.needs_F_in_time:
            return work
        end, last = float(times.steps * times.dt), float(max(times.origins) * times.dt)
        values = last * (end - last / 2)
        if self.request.dynamics.update.is_continuous:
            values = _VALUES_IN_A_CELL * (2 + end * last / 64 + last / 2)
        return work + values * self.maps.cost(self.strengths[0], of_F=True)

    def is_quick(self, in_floats: bool) -> bool:
        return self.stored <= limits.TYPE_VALUES and self.work() <= _QUICK_IN_FLOATS / (1 if in_floats else 10)

    def require_work(self, in_floats: bool) -> None:
        limit = limits.TYPE_OPERATIONS * (100 if in_floats else 1)
        limits.require(self.work(), limit, "The number of operations for these series", _FEWER_VALUES)

    def copies(self, arithmetic: Arithmetic, bits: int = 0) -> tuple[TypeMap, TypeMap]:
        p, p_hat = self.strengths
        first = self.maps.at(p, arithmetic, bits)
        return first, first if p_hat == p else self.maps.at(p_hat, arithmetic, bits)

    def shares(self, arithmetic: Arithmetic) -> np.ndarray:
        return np.array([arithmetic.convert(each.share) for each in self.maps.types])

    def start(self, arithmetic: Arithmetic) -> np.ndarray:
        return np.array([[arithmetic.convert(x) for x in values] for values in self.starts])

    def over_sites(self, run: Run, arithmetic: Arithmetic) -> Run:
        """From series of vectors, the means over all sites and each type's m."""
        shares = self.shares(arithmetic)

        def mean(series: Any) -> np.ndarray:
            values = np.array(series)
            # Equal values keep all their digits, although the rounded shares may not sum to 1.
            return settled(values[:, 0] + (values - values[:, :1]) @ shares)

        by_type = {each.name: m for each, m in zip(self.maps.types, np.array(run.means["m"]).T, strict=True)}
        means = {name: mean(series) for name, series in run.means.items()}
        return Run(means, {s: mean(column) for s, column in run.columns.items()}, by_type)

    def run(self, arithmetic: Arithmetic, bits: int = 0, finish: Callable[[Any], Any] = settled) -> Run:
        scheme = scheme_for(self.request.dynamics.update)
        assert isinstance(scheme, Stepwise)
        first, second = self.copies(arithmetic, bits)
        one = np.full(self.count, arithmetic.convert(sympy.S.One))
        run = recursions(
            scheme.in_floats() if arithmetic is FLOATS else scheme,
            self.request.times,
            list(self.start(arithmetic)),
            (_VectorMap(first, one, finish), _VectorMap(second, one, finish)),
            in_time=_VectorF(first, first, finish) if self.needs_F_in_time else None,
            between_copies=_VectorF(first, second, finish) if self.has_two_copies else None,
        )
        return self.over_sites(run, arithmetic)

    def iterate(self, exact: bool) -> Evolution:
        if exact:
            self.require_exact_size()
        elif self.request.digits is None and self.work() > _QUICK_IN_LONG_FLOATS:
            self.require_work(in_floats=True)
            # A rule may be too wide for ordinary floats.
            with suppress(LimitError):
                result, error = self.iterate_in_floats()
                if error <= _LARGEST_FLOAT_ERROR or self.work() > limits.TYPE_OPERATIONS / 10:
                    return result
        self.require_work(in_floats=False)
        return iterated(self.request, self.run, (), self.lost_bits, exact)

    def iterate_in_floats(self) -> tuple[Evolution, float]:
        run = self.run(FLOATS)
        disturbed = self.run(FLOATS, finish=partial(_disturbed, np.random.default_rng(0)))
        error = min(2.0, _DISTURBANCE + 4 * float(np.abs(np.subtract(run.values(), disturbed.values())).max()))
        detail = (
            "The maps were iterated in floats. A second run, disturbed by more than rounding, estimates the error as "
            f"at most {upper_bound(error)}."
        )
        errors = dict.fromkeys([*run.means, "C"], error)
        return self.request.evolution(run, (), FLOATS, errors, "" if self.request.maps.averages.cut else detail), error

    def require_exact_size(self) -> None:
        steps = self.request.times.steps
        with_F = self.needs_F_in_time or self.has_two_copies
        longer = self.maps.lengthening(max(self.strengths, key=lambda p: p.q), with_F)
        rate_bits = to_flint(self.request.dynamics.update.rate).height_bits() - 1
        way_out = "Take fewer steps, or leave out `exact=True`."
        bits = np.full(self.count, float(self.start_bits))
        total = 0.0
        for t in range(1, steps + 1):
            bits = np.maximum(bits, longer(bits)) + rate_bits
            total += bits.sum() * (1 + min(t, len(self.request.times.origins)))
            size = bits.max() * (2 if with_F else 1)
            limits.require(size, limits.EXACT_BITS, f"The size in bits of an exact value at step {t}", way_out)
            limits.require(total, 200 * limits.EXACT_BITS, "The size in bits of all exact values", way_out)


def _disturbed(generator: np.random.Generator, x: np.ndarray) -> np.ndarray:
    """Each mean of spins moved a little, and inwards at ±1."""
    return settled(x) * (1 - _DISTURBANCE) + _DISTURBANCE * generator.uniform(-0.5, 0.5, x.shape)


class _VectorMap:
    """f as the recursions call a `NumericMap`. `finish` prepares a value for the next step."""

    def __init__(self, maps: TypeMap, one: np.ndarray, finish: Callable[[Any], Any]) -> None:
        self.maps = maps
        self.one = one
        self.finish = finish

    def __call__(self, m: np.ndarray) -> np.ndarray:
        return self.finish(self.maps.mean(m[:, None])[:, 0])

    def own_slope(self, m: np.ndarray) -> np.ndarray:
        return self.maps.own_slope(m[:, None])[:, 0]


class _VectorF:
    """F as the recursions call a `NumericF`."""

    def __init__(self, first: TypeMap, second: TypeMap, finish: Callable[[Any], Any]) -> None:
        self.product = partial(first.product, second)
        self.finish = finish

    def powers(self, m: np.ndarray) -> None:
        """Nothing is prepared."""

    def __call__(self, m: np.ndarray, m_hat: np.ndarray, overlap: np.ndarray) -> np.ndarray:
        return self.along([m], [None], m_hat, [overlap])[0]

    def along(self, m: list[np.ndarray], _: Any, m_hat: np.ndarray, overlaps: list[np.ndarray]) -> list[np.ndarray]:
        if not m:
            return []
        values = self.product(np.stack(m, axis=1), m_hat[:, None, None])(np.stack(overlaps, axis=1)[..., None])
        return list(self.finish(values[..., 0].T))


class _Flow:
    """The equations of motion in continuous time. Those in one time are one system, with a row for each observable."""

    copies = ()

    def __init__(self, motion: _Motion) -> None:
        motion.require_work(in_floats=True)
        self.motion = motion
        times = motion.request.times
        self.t = np.arange(times.steps + 1) / int(times.dt.q)
        self.end = float(self.t[-1])
        self.bits = _BITS + motion.lost_bits
        self.arithmetic = long_floats(None) if motion.work_in_one_time() <= 3 * _QUICK_IN_LONG_FLOATS else FLOATS

    def run(self, tolerance: float, cells: Resolution) -> Run:
        motion, times = self.motion, self.motion.request.times
        start = motion.start(FLOATS)
        with balls.precision(self.bits):
            moved = self.displacement(tolerance, is_disturbed=self.arithmetic is FLOATS and cells is COARSE[1])

        def m(t: np.ndarray) -> np.ndarray:
            return settled(start[0][:, None] + moved(t)[: motion.count])

        *rows, exponent = moved(self.t).reshape(-1, motion.count, len(self.t)).swapaxes(1, 2)
        names = ("m", "m_hat", "overlap")
        means = {name: settled(first + row) for name, first, row in zip(names, start, rows, strict=False)}
        if not motion.needs_F_in_time:
            columns = {s: decaying_column(means["m"], exponent - self.t[:, None], s) for s in times.origins}
            return motion.over_sites(Run(means, columns), FLOATS)
        maps = motion.copies(FLOATS)[0]

        def product(m: np.ndarray, m_hat: np.ndarray) -> OfOverlap:
            return maps.product(maps, m, m_hat[:, None] if m_hat.ndim == 2 else m_hat)

        plane = Plane(m, product, times, cells, motion.maps.degree, motion.shares(FLOATS))
        columns = plane.columns(lambda t: start[0][:, None] * maps.mean(m(t)), self.end)
        return replace(motion.over_sites(Run(means, {}), FLOATS), columns=columns)

    def displacement(self, tolerance: float, is_disturbed: bool) -> Callable[[Any], np.ndarray]:
        """How far m, and any m̂ and C12, have moved; and last the integral of the slope in a site's own spin."""
        start = self.motion.start(self.arithmetic)
        first, second = self.motion.copies(self.arithmetic, self.bits)
        F = _VectorF(first, second, settled)
        push = is_disturbed * _DISTURBANCE * np.random.default_rng(0).uniform(-1, 1, start.shape)
        push = np.where(np.abs(start.astype(float)) == 1, -np.abs(push) * start.astype(float), push)

        def velocity(_: float, moved: np.ndarray) -> np.ndarray:
            now = start + moved[: start.size].reshape(start.shape)
            valid = settled(now)
            columns = valid[..., None]
            updated = [first.mean(columns[0])[:, 0]]
            if len(now) > 1:
                updated += [second.mean(columns[1])[:, 0], F(*valid)]
            change = (np.array(updated) - now).astype(float) + push
            return np.concatenate([change.ravel(), first.own_slope(columns[0])[:, 0].astype(float)])

        return displacement(velocity, start.size + self.motion.count, self.end, tolerance)
