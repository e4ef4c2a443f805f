"""Computing the curves of the theory's figures.

In a phase diagram, the critical points in y are certified at each value of x. Neighbouring columns with the same kinds
of points are joined, and more columns are added where the kinds change or a curve is steep.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np
import sympy
from flint import arb

from symbn.dynamics.run import Start, Times
from symbn.dynamics.symbols import m
from symbn.ensembles.degrees.components import has_law, whole_parameters
from symbn.errors import InputError, LimitError, SymbnError
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.theory.bifurcations.critical_points import counted_orbits, in_parameter, phase_of
from symbn.theory.bifurcations.results import ORDER_CHAOS
from symbn.theory.bifurcations.solver import EVERY_NOISE
from symbn.theory.derivation import has_cut_branches
from symbn.theory.figures.curves import (
    Bifurcations,
    Cobweb,
    DerridaCurve,
    LagCurves,
    OrbitDiagram,
    PhaseLine,
    PhasePlane,
    Region,
    SensitivityPlane,
)
from symbn.theory.maps.callables import float_polynomial
from symbn.theory.maps.step import Ends, Parameter
from symbn.theory.meanfield import Theory
from symbn.theory.memory.estimates import ThresholdEstimates
from symbn.theory.motion.long_orbits import late_values
from symbn.theory.searches import Missing, gaps_in
from symbn.theory.states.stationary import attracting_orbits

_GRAPH_POINTS = 601
# The size of the closures that are drawn for rules with memory.
_DRAWN_ENTRIES = 40_000
_BRANCH_POINTS = 200
_DERRIDA_STEPS = 200
_LAG_POINTS = 300
# To choose the range of an orbit diagram, so many noises are tried, and m(t) counts as moving above this spread.
_TRIED_NOISES = 100
_MOVING = 1e-3
# By default, C(τ) is drawn for this many times of its slowest decay, within these limits.
_DECAY_TIMES = 5
_USUAL_LAGS = (5, 1000)
# As shares of the axes: no column is added in a gap this narrow, nor where no curve rises by more than this.
_NARROWEST = sympy.Rational(1, 2000)
_STEEPEST = 0.03
# Points that are closer than this lie on one curve.
_ONE_HEIGHT = 1e-10
# Over an unbounded law a column takes up to a second, so a diagram starts with no more than this many.
_MOST_SLOW_COLUMNS = 13


def _cut_if(is_visible: bool, theory: Theory) -> str:
    return str(theory.ensemble.cut) if is_visible else ""


def cobweb(theory: Theory, p: sympy.Rational, m0: sympy.Rational, steps: int) -> Cobweb:
    if theory.links is not theory:
        return replace(cobweb(theory.links, p, m0, steps), is_on_links=True)
    x = np.linspace(-1, 1, _GRAPH_POINTS)
    f = float_polynomial(theory.closed_maps("A plot").rough_f(p))
    path = theory.as_annealed.evolve(p, Start(m0), Times(steps)).m
    points = theory.cut_ensemble.stationary_states(p).fixed_points
    update = theory.dynamics.update
    step = None if update.rate == 1 else x + float(update.rate) * (f(x) - x)
    return Cobweb(x, f(x), path, points, _cut_if(has_cut_branches(theory), theory), step, update.is_continuous)


def lag_curves(theory: Theory, p: sympy.Rational, longest: sympy.Rational | None) -> LagCurves:
    points = [each for each in theory.cut_ensemble.stationary_states(p).fixed_points if each.has_autocorrelation]
    if longest is None:
        rates = [float(each.decay_rate) for each in points if each.decay_rate is not None]
        slowest = min((rate for rate in rates if rate > 0), default=np.inf)
        longest = round(np.clip(_DECAY_TIMES / slowest, *_USUAL_LAGS))
    is_continuous = theory.dynamics.update.is_continuous
    lags = np.linspace(0, float(longest), _LAG_POINTS)
    if not is_continuous:
        lags = np.unique(np.floor(lags))
    curves = [(each, np.asarray(each.autocorrelation(lags))) for each in points]
    return LagCurves(lags, curves, is_continuous, _cut_if(theory.links.maps.is_visibly_cut, theory))


def with_estimates(theory: Theory, found: ThresholdEstimates) -> Bifurcations:
    """Quenched states beside the annealed branches. The noises lie closer together around each threshold."""
    # This loads Numba, which few parts of the theory need.
    from symbn.theory.memory.states import along_noise

    if not (found.searched or found.proofs):
        raise LimitError(f"The quenched states cannot be drawn, though the annealed ones can. {' '.join(found.notes)}")
    annealed = bifurcations(theory.as_annealed) if theory.as_annealed.has_maps else Bifurcations((), (), "")
    near = {each.noise + step for each in found.threshold_estimates for step in (-0.007, -0.003, 0.004)}
    noises = sorted(p for p in {*np.linspace(0.01, 0.49, 25).tolist(), *near} if 0 < p < 1 / 2)
    states = along_noise(theory.ensemble, theory.dynamics, noises, _DRAWN_ENTRIES)
    return replace(annealed, estimates=tuple(states), thresholds=found.threshold_estimates)


@singledispatch
def bifurcations(theory: Theory) -> Bifurcations:
    if theory.needs_estimates:
        return with_estimates(theory, theory.threshold_estimates(_DRAWN_ENTRIES))
    drawn = theory.cut_ensemble
    return Bifurcations(
        drawn.branches(_BRANCH_POINTS), drawn.thresholds_in_noise()[::-1], _cut_if(has_cut_branches(theory), theory)
    )


def orbit_diagram(
    theory: Theory, largest: sympy.Rational | None, count: int, marked: sympy.Rational | None
) -> OrbitDiagram:
    if theory.links is not theory:
        return replace(orbit_diagram(theory.links, largest, count, marked), is_on_links=True)
    maps = theory.closed_maps("An orbit diagram")
    update = theory.dynamics.update
    rate = 0.0 if update.is_continuous else float(update.rate)

    def up_to(last: sympy.Rational, steps: int) -> tuple[list[sympy.Rational], np.ndarray]:
        noises = [last * i / steps for i in range(steps + 1)]
        return noises, late_values([maps.rough_f(p) for p in noises], rate)

    if largest is None:
        noises, values = up_to(sympy.S.Half, _TRIED_NOISES)
        moving = [p for p, late in zip(noises, values, strict=True) if np.ptp(late, axis=1).max() > _MOVING]
        largest = sympy.S.Half
        if moving:
            largest = min(largest, max(moving[-1] + noises[1], marked or 0) * sympy.Rational(6, 5))
    noises, values = up_to(largest, count - 1)
    mark = None if marked is None else float(marked)
    return OrbitDiagram(np.array(noises, dtype=float), values, mark, _cut_if(has_cut_branches(theory), theory))


def derrida_curve(theory: Theory, p: sympy.Rational, magnetization: sympy.Rational) -> DerridaCurve:
    if theory.links is not theory:
        return replace(derrida_curve(theory.links, p, magnetization), is_on_links=True)
    maps = theory.closed_maps("A plot").at(p).rounded(0)
    # From 0 to the largest distance that is possible.
    distances = [to_flint((1 - abs(magnetization)) * i / _DERRIDA_STEPS) for i in range(_DERRIDA_STEPS + 1)]
    with balls.precision(64 + 4 * (maps.F.degree + 1)):
        F = maps.in_overlap(arb(to_flint(magnetization)))
        after = [float(1 - F(arb(1 - 2 * distance))[0]) / 2 for distance in distances]
    update = theory.dynamics.update
    before = np.array([float(distance) for distance in distances])
    moved = update.motion(before, np.array(after), float)
    cut = _cut_if(theory.maps.is_visibly_cut, theory)
    return DerridaCurve(before.tolist(), moved.tolist(), float(magnetization), cut, update.is_continuous)


# Phase diagrams.


@dataclass(frozen=True)
class _Column:
    """`heights` run from the bottom of the diagram to its top, with one more between them for each kind."""

    x: sympy.Rational
    member: Theory
    heights: tuple[float, ...]
    kinds: tuple[str, ...]
    is_settled: bool
    phases: tuple[str, ...] | None = None
    """Those between the heights, where they are quick to find."""


Columns = Callable[[sympy.Rational], _Column | None]
Namer = Callable[[Theory, sympy.Rational], str]


def phase_diagram(
    theory: Theory, ranges: Mapping[sympy.Symbol, Ends], count: int, p: sympy.Rational | None = None
) -> PhasePlane | SensitivityPlane:
    """`p` is the noise in a diagram of two parameters."""
    theory = theory.links
    theory.closed_maps()
    symbols = theory.parameters
    if len(symbols) not in (1, 2):
        raise InputError(
            f"A phase diagram needs one or two symbolic parameters, and {theory.ensemble} has none or more."
        )
    ends = {symbol: ranges.get(symbol) or usual_range(theory, symbol) for symbol in symbols}
    if len(symbols) == 1:
        if p is not None:
            raise InputError("With one parameter, the noise is the diagram's second axis. Leave out `noise`.")
        return against_noise(theory, ends[symbols[0]], count)
    if not p and _has_explicit_sensitivity(theory):
        return _order_and_chaos(theory, list(ends.values()), count)
    return in_two_parameters(theory, p or sympy.S.Zero, ends, count)


def usual_range(theory: Theory, symbol: sympy.Symbol) -> Ends:
    """A size may be 3, and a share may not. The bias of a noise may be −1."""
    if symbol in theory.dynamics.noise.parameters:
        is_bias = member_at(theory, symbol, sympy.S.NegativeOne)
        return (sympy.S.NegativeOne, sympy.S.One) if is_bias else (sympy.S.Zero, sympy.S.Half)
    member = member_at(theory, symbol, sympy.Integer(3))
    # A weight such as (1 − w) v shows that it is negative only once v has a number too.
    is_size = member is not None and all(
        any(member_at(member, other, value) for value in (sympy.S.Half, sympy.Integer(3)))
        for other in member.parameters
    )
    return (sympy.S.One, sympy.Integer(10)) if is_size else (sympy.S.Zero, sympy.S.One)


def _has_explicit_sensitivity(theory: Theory) -> bool:
    """Whether m is constant from the first step on, so that order and chaos follow from one elementary formula."""
    averages = theory.ensemble.averages
    if theory.dynamics.parameters or not averages.has_closed_form or not theory.maps.has_noiseless_limit:
        return False
    return not averages.g_expression.has(m) and not theory.sensitivity.has(sympy.zeta, sympy.oo)


def _order_and_chaos(theory: Theory, ranges: list[Ends], count: int) -> SensitivityPlane:
    g = theory.ensemble.averages.g_expression
    x, y = np.meshgrid(*(np.linspace(float(first), float(last), count) for first, last in ranges))
    with np.errstate(all="ignore"):
        slope = sympy.lambdify(theory.parameters, theory.sensitivity.subs(m, g), "numpy", dummify=True)(x, y)
    return SensitivityPlane(theory.parameters, x, y, np.broadcast_to(slope, x.shape))


def member_at(theory: Theory, symbol: sympy.Symbol, value: sympy.Expr) -> Theory | None:
    """The theory at that value; None outside the parameter's domain."""
    try:
        return theory.substitute({symbol: value})
    except SymbnError:
        return None


def against_noise(theory: Theory, ends: Ends, count: int) -> PhasePlane:
    (symbol,) = theory.parameters

    def phase(member: Theory, p: sympy.Rational) -> str:
        if member.maps.changes_mean:
            return phase_of(member, p).orbits
        return counted_orbits(attracting_orbits(member.maps, member.dynamics.update, p))

    def column(x: sympy.Rational) -> _Column | None:
        if (member := member_at(theory, symbol, x)) is None:
            return None
        found = member.thresholds
        heights = (0.0, *(float(each.value) for each in found.inside), 0.5)
        phases = None if member.maps.changes_mean else _phases(member, heights, phase)
        return _Column(x, member, heights, tuple(each.kind for each in found.inside), not found.unsettled, phases)

    columns = _first_columns(theory, symbol, ends, count, column)
    valid = [x for x, each in columns.items() if each is not None]
    marks: dict[int, list[float]] = {}
    if symbol in whole_parameters(theory.ensemble):
        for boundary in theory.phases().boundaries:
            inside = [x for x in map(float, boundary.solutions) if ends[0] <= x <= ends[1]]
            marks.setdefault(boundary.period, []).extend(inside)
    elif len(valid) > 1:
        for point in in_parameter(theory, sympy.S.Zero, Parameter(symbol, (valid[0], valid[-1]))).critical_points:
            if point.kind == ORDER_CHAOS:
                marks.setdefault(point.period or 1, []).append(float(point.value))
                continue
            # A curve meets the axis here.
            for side in (-1, 1):
                x = _short(float(point.value)) + side * (ends[1] - ends[0]) * _NARROWEST / 3
                if ends[0] < x < ends[1]:
                    columns[x] = column(x)
    return _plane(theory, (symbol, None), (ends, EVERY_NOISE), columns, column, phase, marks)


def in_two_parameters(theory: Theory, p: sympy.Rational, ranges: dict[sympy.Symbol, Ends], count: int) -> PhasePlane:
    whole = whole_parameters(theory.ensemble)
    across, up = sorted(theory.parameters, key=lambda symbol: symbol not in whole)
    if up in whole:
        raise InputError(f"Both {across} and {up} are whole numbers. Give one of them a number.")

    def column(x: sympy.Rational) -> _Column | None:
        if (member := member_at(theory, across, x)) is None:
            return None
        found = in_parameter(member, p, Parameter(up, ranges[up]))
        heights = (float(found.range[0]), *(float(each.value) for each in found.critical_points), float(found.range[1]))
        kinds = tuple(each.kind for each in found.critical_points)
        return _Column(x, member, heights, kinds, not gaps_in(found.searches, Missing.UNDECIDED))

    def phase(member: Theory, y: sympy.Rational) -> str:
        return str(phase_of(member.substitute({up: y}), p))

    columns = _first_columns(theory, across, ranges[across], count, column)
    return _plane(theory, (across, up), (ranges[across], ranges[up]), columns, column, phase, {})


def _first_columns(
    theory: Theory, symbol: sympy.Symbol, ends: Ends, count: int, column: Columns
) -> dict[sympy.Rational, _Column | None]:
    first, last = ends
    if symbol in whole_parameters(theory.ensemble):
        whole = range(int(sympy.ceiling(first)), int(sympy.floor(last)) + 1)
        values = [sympy.Integer(n) for n in whole[:: len(whole) // count + 1]]
    else:
        if has_law(theory.ensemble):
            count = min(count, _MOST_SLOW_COLUMNS)
        values = [first + (last - first) * sympy.Rational(i, count - 1) for i in range(count)]
    columns = {x: column(x) for x in values}
    if not any(columns.values()):
        raise InputError(f"{theory.ensemble} takes no value from {first} to {last}. Give another range.")
    return columns


def _short(value: float) -> sympy.Rational:
    return sympy.Rational(f"{value:.12f}")


def _phases(member: Theory, heights: Sequence[float], phase: Namer) -> tuple[str, ...]:
    """The phase in each region of a column; empty between two points at one height."""
    pairs = itertools.pairwise(heights)
    return tuple(phase(member, _short((low + high) / 2)) if high - low > _ONE_HEIGHT else "" for low, high in pairs)


def _pattern(column: _Column | None) -> object:
    return None if column is None else (column.kinds, column.phases)


def _refined(columns: dict[sympy.Rational, _Column | None], column: Columns, ranges: Sequence[Ends]) -> None:
    width, height = (last - first for first, last in ranges)
    gaps = list(itertools.pairwise(sorted(columns)))
    while gaps:
        left, right = gaps.pop()
        one, other = columns[left], columns[right]
        if right - left <= width * _NARROWEST:
            continue
        is_smooth = _pattern(one) == _pattern(other)
        if is_smooth and one is not None and other is not None:
            is_smooth = np.abs(np.subtract(one.heights, other.heights)).max() <= _STEEPEST * float(height)
        if not is_smooth:
            middle = (left + right) / 2
            columns[middle] = column(middle)
            gaps += [(left, middle), (middle, right)]


def _runs(columns: Sequence[_Column | None], is_whole: bool) -> Iterator[tuple[list[_Column], np.ndarray, np.ndarray]]:
    """Columns that belong together, with the x and the heights to draw. A whole number gets a bar of its own."""
    if is_whole:
        half = float(columns[1].x - columns[0].x) / 2 if len(columns) > 1 and columns[0] and columns[1] else 0.5
        for each in filter(None, columns):
            yield [each], float(each.x) + np.array([-half, half]), np.array([each.heights] * 2).T
        return
    for _, group in itertools.groupby(columns, key=_pattern):
        if len(run := [each for each in group if each is not None]) > 1:
            yield run, np.array([float(each.x) for each in run]), np.array([each.heights for each in run]).T


def _plane(
    theory: Theory,
    symbols: tuple[sympy.Symbol, sympy.Symbol | None],
    ranges: tuple[Ends, Ends],
    columns: dict[sympy.Rational, _Column | None],
    column: Columns,
    phase: Namer,
    marks: dict[int, list[float]],
) -> PhasePlane:
    is_whole = symbols[0] in whole_parameters(theory.ensemble)
    if not is_whole:
        _refined(columns, column, ranges)
    regions = []
    lines = []
    is_settled = True
    for run, x, heights in _runs([columns[x] for x in sorted(columns)], is_whole):
        # Where its narrowest region is widest, a run's phases are the easiest to prove.
        clearest = max(run[1:-1] or run, key=_narrowest_region)
        for i, name in enumerate(clearest.phases or _phases(clearest.member, clearest.heights, phase)):
            if name:
                regions.append(Region(name, x, heights[i], heights[i + 1]))
        lines += [PhaseLine(kind, x, y) for kind, y in zip(clearest.kinds, heights[1:], strict=False)]
        is_settled &= all(each.is_settled for each in run[1:-1] or run)
    (left, right), (bottom, top) = ranges
    return PhasePlane(
        symbols, (float(left), float(right)), (float(bottom), float(top)), regions, lines, marks, is_settled
    )


def _narrowest_region(column: _Column) -> float:
    return min(high - low for low, high in itertools.pairwise(column.heights) if high - low > _ONE_HEIGHT)
