"""The kinds of number in which the theory follows time, and f and F as functions of them: rationals, long binary
floats, and for continuous time whole arrays of ordinary floats.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
import sympy
from flint import arb, arb_mat, arb_poly, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from symbn import limits
from symbn.dynamics.base import Convert
from symbn.exact import balls
from symbn.exact.multiprecision import to_mpf
from symbn.exact.numbers import to_flint, to_sympy
from symbn.theory.maps.at_noise import OverlapMap, RationalMaps
from symbn.theory.motion.results import GUARD_DIGITS

Value: TypeAlias = fmpq | arb
"""With types of sites, an array of these or of floats, with an entry for each type."""
Columns: TypeAlias = dict[int, list[Value]]
"""columns[s][t − s] = C(t, s), for each s in `Times.origins`."""
Term = tuple[int, int, int, fmpq]
"""The powers of m, m̂ and C, and their coefficient."""
OfOverlap = Callable[[np.ndarray], np.ndarray]

_WIDEST = 128  # The table of the a_j has this many entries cubed.
"""Limit: the inputs of a rule for correlations in continuous time."""
_HORNER_DEGREE = 40  # Above it, a table of F(0, 0, C) is quicker than its sum.
_PANELS = 53  # Each is half as far from ±1 as the one before, down to a float's spacing.
_PANEL_POINTS = 21  # A singularity at ±1 leaves an error of 5.8 to the minus this power.
_BITS = 80


@dataclass(frozen=True)
class Arithmetic:
    """A kind of number. `convert` brings a SymPy value in, `output` gives a result back, and `method` names it.

    The maps are followed in FLINT's rationals or in its binary floats, whose types are the other three fields.
    """

    method: str
    convert: Convert
    output: Callable[[Any], Any]
    number: Any = fmpq
    polynomial: Any = fmpq_poly
    matrix: Any = fmpq_mat


def settled(x: Value) -> Value:
    """A mean of spins, for the next step: a float is a ball's midpoint, and rounding must not take it past ±1."""
    if isinstance(x, np.ndarray):
        return np.frompyfunc(settled, 1, 1)(x) if x.dtype == object else np.clip(x, -1, 1)
    if not isinstance(x, arb):
        return x
    x = x.mid()
    return x if abs(x) <= 1 else arb(balls.sign(x))


def _rational(value: fmpq | int) -> sympy.Rational:
    return to_sympy(fmpq(value))


RATIONALS = Arithmetic("exact", to_flint, _rational)
FLOATS = Arithmetic("rounded", float, float)


def long_floats(digits: int | None) -> Arithmetic:
    """Binary floats of the current precision. Results are mpmath numbers with that many digits, or else floats."""
    output = float if digits is None else lambda x: to_mpf(arb(x), digits + GUARD_DIGITS)
    return Arithmetic("rounded", lambda x: settled(arb(to_flint(x))), output, arb, arb_poly, arb_mat)


class NumericMap:
    """f, with the two parts of it that a site with memory needs."""

    def __init__(self, maps: RationalMaps, arithmetic: Arithmetic) -> None:
        self.one = arithmetic.number(1)
        self.offset = arithmetic.number(maps.offset)
        self._maps = maps
        self._polynomial = arithmetic.polynomial
        self._f = arithmetic.polynomial(maps.f)
        # An end that a one-way noise keeps may be unstable, and rounding must not push m off it.
        self._at_ends = [(end, settled(arithmetic.number(maps.f(end)))) for end in (-1, 1)]

    def __call__(self, m: Value) -> Value:
        for end, value in self._at_ends:
            if m == end:
                return value
        return settled(self._f(m))

    @cached_property
    def own_slope(self) -> Callable[[Value], Value]:
        return self._polynomial(self._maps.own_slope)


class NumericF:
    """F(m, m̂, C). Its coefficients form one matrix, so that a whole column of C takes two matrix products."""

    def __init__(self, F: OverlapMap, arithmetic: Arithmetic) -> None:
        self.F = F
        self.arithmetic = arithmetic
        self._size, self._depth = coefficient_counts(F)
        # The coefficient of m^a m̂^b C^c is in line a × depth + c and column b.
        coefficients = fmpq_mat(self._size * self._depth, self._size)
        for (a, b, c), value in F.polynomial.terms():
            coefficients[int(a * self._depth + c), int(b)] = value
        self._coefficients = arithmetic.matrix(coefficients)

    def powers(self, m: Value) -> list[Value]:
        return [m**n for n in range(self._size)]

    def __call__(self, m: Value, m_hat: Value, overlap: Value) -> Value:
        if overlap == 1 and m == m_hat and self.F.keeps_copies_equal:
            # In a chaotic network, rounding alone would part the copies.
            return self.arithmetic.number(1)
        return self.along([m], [self.powers(m)], m_hat, [overlap])[0]

    def along(
        self, m: Sequence[Value], powers: Sequence[list[Value]], m_hat: Value, overlaps: Sequence[Value]
    ) -> list[Value]:
        """F(m[i], m̂, overlaps[i]) for each i, given `powers(m[i])`."""
        if not m:
            return []
        matrix = self.arithmetic.matrix
        # The sum over the powers of m̂, and then that over the powers of each m, leave one polynomial in C for each.
        without_m_hat = self._coefficients * matrix(self._size, 1, self.powers(m_hat))
        in_overlap = matrix(list(powers)) * matrix(self._size, self._depth, without_m_hat.entries())
        values = []
        for x, coefficients, overlap in zip(m, in_overlap.tolist(), overlaps, strict=True):
            if abs(x) == 1 or abs(m_hat) == 1:
                # No other overlap is valid there, so this discards rounding that F might magnify.
                overlap = x * m_hat
            value = self.arithmetic.polynomial(coefficients)(overlap)
            if self.F.series:
                value += self.F.series_ball(overlap)
            values.append(settled(value))
        return values


def coefficient_counts(F: OverlapMap) -> tuple[int, int]:
    """How many powers of m or m̂, and how many of C, F has."""
    in_m, in_m_hat, in_overlap = (max(0, int(degree)) + 1 for degree in F.polynomial.degrees())
    return max(in_m, in_m_hat), in_overlap


class Grid:
    """Polynomials on [0, 1], held as their values at `size` Chebyshev points that ascend from 0 to 1."""

    def __init__(self, size: int) -> None:
        angles = np.linspace(np.pi, 0, size)
        self.size = size
        self.points = (1 + np.cos(angles)) / 2
        self._weights = (-1.0) ** np.arange(size)
        self._weights[[0, -1]] /= 2
        # Two coefficients, since one of them vanishes for a function that is even or odd.
        self._last_coefficients = np.linalg.inv(np.cos(np.outer(angles, np.arange(size))))[-2:]

    def interpolation(self, x: np.ndarray) -> np.ndarray:
        """Along a new last axis, the weights that give a polynomial at x from its values: the barycentric formula."""
        gaps = x[..., None] - self.points
        # At a grid point, its own term then outweighs all others.
        gaps[np.abs(gaps) < 1e-100] = 1e-100
        terms = self._weights / gaps
        return terms / terms.sum(axis=-1, keepdims=True)

    def roughness(self, values: np.ndarray, axes: int) -> float:
        """The size of the last Chebyshev coefficients along the last axes. It estimates the error of interpolation."""
        along = (np.moveaxis(values, -1 - axis, -1) for axis in range(axes))
        return max(float(np.abs(each @ self._last_coefficients.T).max()) for each in along)


class ArrayF:
    """F(m, m̂, C) on whole arrays of floats, accurate for a rule of any width.

    Expanded in m, m̂ and C, a wide rule's F loses all its digits to cancellation. With σ² = 1 − m², σ̂² = 1 − m̂² and
    the correlation coefficient y = (C − m m̂)/(σ σ̂), it is Σ_j a_j(m, m̂) y^j, where |y| ≤ 1 and Σ |a_j| ≤ 1, so
    nothing cancels. The a_j are found once at high precision, on a grid of m and m̂, and then interpolated.

    F(0, 0, C) is kept apart. It holds the terms that are not polynomial, and those of random rules of very many inputs.
    """

    def __init__(self, F: OverlapMap) -> None:
        terms = [(int(a), int(b), int(c), value) for (a, b, c), value in F.polynomial.terms()]
        plain = {c: value for a, b, c, value in terms if a == b == 0}
        mixed = [term for term in terms if term[0] or term[1]]
        width = max((max(a, b) + c for a, b, c, _ in mixed), default=0)
        limits.require(width, _WIDEST, "The number of inputs of a rule, for correlations in continuous time")
        self._grid = Grid(max(2, width + 1))
        with balls.precision(_BITS):
            polynomial = arb_poly([plain.get(c, 0) for c in range(max(plain, default=0) + 1)])
            self._unmagnetized = _in_floats(polynomial, F.series_ball if F.series else None)
        self._table = _tabulate(mixed, 2 * self._grid.points - 1) if mixed else None
        self._at_first = lru_cache(maxsize=32)(self._contract_first)

    def _weights(self, m: np.ndarray) -> np.ndarray:
        return self._grid.interpolation((1 + m) / 2)

    def _contract_first(self, m: tuple[float, ...]) -> np.ndarray:
        assert self._table is not None
        return np.tensordot(self._weights(np.array(m)), self._table, axes=1)

    def at(self, m: np.ndarray, m_hat: np.ndarray) -> OfOverlap:
        """F(m[i], m̂[i, j], C[i, j]) as a function of the matrix C. One row of m̂ may stand for all."""
        if self._table is None:
            return self._unmagnetized
        coefficients = np.moveaxis(self._at_first(tuple(m.tolist())) @ self._weights(m_hat).swapaxes(-1, -2), 1, 0)
        independent = m[:, None] * m_hat
        spread = np.sqrt(np.maximum((1 - m[:, None] ** 2) * (1 - m_hat**2), 1e-200))
        coefficients[1::2] *= spread

        def product(overlap: np.ndarray) -> np.ndarray:
            y = np.clip((overlap - independent) / spread, -1, 1)
            total = np.zeros_like(y)
            for coefficient in coefficients[::-1]:
                total *= y
                total += coefficient
            return total + self._unmagnetized(independent + spread * y)

        return product

    def at_point(self, m: float, m_hat: float, overlap: float) -> float:
        return float(self.at(np.array([m]), np.array([m_hat]))(np.array([[overlap]]))[0, 0])


def _tabulate(terms: Sequence[Term], points: np.ndarray) -> np.ndarray:
    """Entry [u, j, v] is a_j at two of the points; for odd j it is divided by σ σ̂, which leaves a polynomial.

    The sums are taken in whole multiples of a small unit, which is several times quicker than ball arithmetic.
    """
    size = len(points)
    # The binomial coefficients below magnify rounding by up to one bit an input.
    unit = 2 ** (_BITS + size)
    # m^a m̂^b C^c is m^(a + c) m̂^(b + c) (1 + z)^c, where z = (C − m m̂)/(m m̂).
    groups: defaultdict[tuple[int, int], dict[int, fmpz]] = defaultdict(dict)
    for a, b, c, value in terms:
        groups[a + c, b + c][c] = value.p * unit // value.q
    layers = [fmpz_mat(size - j, size - j) for j in range(max(c for _, _, c, _ in terms) + 1)]
    largest = 0
    for (u, v), group in groups.items():
        shifted = fmpz_poly([group.get(c, 0) for c in range(max(group) + 1)])(fmpz_poly([1, 1]))
        largest = max(largest, shifted.height_bits())
        for j, value in enumerate(shifted.coeffs()):
            layers[j][u - j, v - j] = value
    basis_unit = 2 ** max(_BITS, largest - size)
    powers = [[(fmpq(*x.as_integer_ratio()) ** n * basis_unit).floor() for n in range(size)] for x in points.tolist()]
    denominator = unit * basis_unit**2
    table = np.empty((size, len(layers), size))
    for j, layer in enumerate(layers):
        basis = fmpz_mat([row[: size - j] for row in powers])
        values = [int(each) / denominator for each in (basis * layer * basis.transpose()).entries()]
        scale = ((1 - points) * (1 + points)) ** (j // 2)
        table[:, j] = np.reshape(values, (size, size)) * np.outer(scale, scale)
    return table


def _in_floats(polynomial: arb_poly, series: Callable[[arb], arb] | None) -> OfOverlap:
    if series is None and polynomial.degree() <= _HORNER_DEGREE:
        coefficients = [float(c) for c in reversed(polynomial.coeffs())] or [0.0]
        return lambda overlap: np.polyval(coefficients, np.clip(overlap, -1, 1))
    return _Panels(polynomial if series is None else lambda x: polynomial(x) + series(x))


class _Panels:
    """A function on [−1, 1] that may be steep or singular at the ends. A panel is filled when it is first needed."""

    def __init__(self, function: Callable[[arb], arb]) -> None:
        self._function = function
        self._grid = Grid(_PANEL_POINTS)
        self._values = np.full((2 * _PANELS, _PANEL_POINTS), np.nan)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        mantissa, exponent = np.frexp(np.clip(1 - np.abs(x), 2.0**-_PANELS, np.nextafter(1, 0)))
        panels = _PANELS * (x < 0) - exponent
        for panel in set(panels[np.isnan(self._values[panels, 0])].tolist()):
            self._fill(panel)
        return (self._grid.interpolation(2 * mantissa - 1) * self._values[panels]).sum(axis=-1)

    def _fill(self, panel: int) -> None:
        is_negative, halvings = divmod(panel, _PANELS)
        with balls.precision(_BITS):
            sizes = [1 - (1 + arb(x)) / 2 ** (halvings + 1) for x in self._grid.points.tolist()]
            self._values[panel] = [float(self._function(-x if is_negative else x)) for x in sizes]
