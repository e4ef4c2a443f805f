"""Phase diagrams, as curves and the regions between them.

At each value of x, the critical points in y are certified. Neighbouring columns with the same kinds of points are
joined, and more columns are added where the kinds change or a curve is steep.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from symbn.ensembles.degrees.components import has_law, whole_parameters
from symbn.errors import InputError, SymbnError
from symbn.theory.bifurcations.critical_points import in_parameter
from symbn.theory.bifurcations.results import ORDER_CHAOS, CriticalPoints
from symbn.theory.bifurcations.stepwise import counted_orbits, phase_of
from symbn.theory.bifurcations.thresholds import EVERY_NOISE
from symbn.theory.figures.curves import PhaseLine, PhasePlane, Region
from symbn.theory.maps.step import Ends, Parameter
from symbn.theory.meanfield import Theory
from symbn.theory.searches import Missing, gaps_in
from symbn.theory.states.stationary import attracting_orbits

# As shares of the axes: no column is added in a gap this narrow, nor where no curve rises by more than this.
_NARROWEST = sympy.Rational(1, 2000)
_STEEPEST = 0.03
# Points that are closer than this lie on one curve.
_ONE_HEIGHT = 1e-10
# Over an unbounded law a column takes up to a second, so a diagram starts with no more than this many.
_MOST_SLOW_COLUMNS = 13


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


def member_at(theory: Theory, symbol: sympy.Symbol, value: sympy.Expr) -> Theory | None:
    """None outside the parameter's domain."""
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
        return _column_of(x, member, in_parameter(member, p, Parameter(up, ranges[up])))

    def phase(member: Theory, y: sympy.Rational) -> str:
        return str(phase_of(member.substitute({up: y}), p))

    columns = _first_columns(theory, across, ranges[across], count, column)
    return _plane(theory, (across, up), (ranges[across], ranges[up]), columns, column, phase, {})


def _column_of(x: sympy.Rational, member: Theory, found: CriticalPoints) -> _Column:
    points = found.critical_points
    heights = (float(found.range[0]), *(float(each.value) for each in points), float(found.range[1]))
    is_settled = not gaps_in(found.searches, Missing.UNDECIDED)
    return _Column(x, member, heights, tuple(each.kind for each in points), is_settled)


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
    """Empty between two points at one height."""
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
