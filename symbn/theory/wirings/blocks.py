"""Block wiring: an input of a site of type a comes from type b with the probability W[a][b].

The law of a link's pair of spins is linear in (m, m̂, C). So each type keeps the maps of its own rules, and takes them
at the means on its links:

    f_a = f((W m)_a)        F_a = F((W m)_a, (W m̂)_a, (W C)_a)

An annealed rule with memory also reads its own spin, whose mean is m_a. That adds own_slope × (m_a − (W m)_a) to f_a.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import fmpz_mat

from symbn import limits
from symbn.dynamics import symbols
from symbn.dynamics.base import Noise
from symbn.dynamics.wirings import Blocks, Uniform
from symbn.ensembles.types import SiteType
from symbn.errors import InputError
from symbn.exact.polynomials import univariate_expression
from symbn.theory import derivation
from symbn.theory.findings import Derivation, TypeEquation
from symbn.theory.maps.at_noise import OverlapMap, RationalMaps
from symbn.theory.maps.callables import float_polynomial
from symbn.theory.maps.maps import Maps
from symbn.theory.meanfield import Theory
from symbn.theory.motion.arithmetic import (
    FLOATS,
    RATIONALS,
    Arithmetic,
    ArrayF,
    NumericF,
    NumericMap,
    OfOverlap,
    coefficient_counts,
    settled,
)
from symbn.theory.motion.by_type import TypeMap, TypeMaps
from symbn.theory.motion.evolution import at_strength, cost_of_value
from symbn.theory.wirings.at_rest.theory import TypesAtRest
from symbn.theory.wirings.types import TypedTheory

# What one value of f costs beside its multiplications.
_OVERHEAD = 20


class BlockMaps(TypeMaps):
    """Types with the same rules form a group, and share their maps."""

    def __init__(self, types: Sequence[SiteType], wiring: Blocks, noise: Noise) -> None:
        self.types = types
        self.matrix = wiring.matrix
        members = defaultdict(list)
        for a, each in enumerate(types):
            members[id(each.rules)].append(a)
        self.groups = [(Maps(types[rows[0]].rules.averages.within_limits(), noise), rows) for rows in members.values()]
        self._tables: dict[OverlapMap, ArrayF] = {}

    @cached_property
    def whole_rows(self) -> tuple[list[list[int]], list[int]]:
        """The numerators of each row, and their denominator. In these a row sums to 1 without rounding."""
        denominators = [math.lcm(*{entry.q for entry in row}) for row in self.matrix]
        rows = zip(self.matrix, denominators, strict=True)
        return [[entry.p * (q // entry.q) for entry in row] for row, q in rows], denominators

    @cached_property
    def float_matrix(self) -> np.ndarray:
        return np.array([[entry.p / entry.q for entry in row] for row in self.matrix])

    @cached_property
    def degree(self) -> int:
        return max(
            maps.ensemble.k if isinstance(maps.ensemble.k, int) else maps.averages.g.degree() for maps, _ in self.groups
        )

    def rounded(self, p: sympy.Rational, bits: int, exact: bool = False) -> Iterator[tuple[RationalMaps, list[int]]]:
        return ((at_strength(maps, p, exact).rounded(bits), rows) for maps, rows in self.groups)

    def in_floats(self, F: OverlapMap) -> ArrayF:
        if F not in self._tables:
            self._tables[F] = ArrayF(F)
        return self._tables[F]

    def at(self, p: sympy.Rational, arithmetic: Arithmetic, bits: int) -> TypeMap:
        return _BlockMap(self, list(self.rounded(p, bits, exact=arithmetic is RATIONALS)), arithmetic)

    def cost(self, p: sympy.Rational, of_F: bool) -> int:
        # FLINT and NumPy multiply matrices several times faster than Python multiplies numbers.
        total = len(self.types) ** 2 // 4 * (3 if of_F else 1)
        for maps, rows in self.rounded(p, 0):
            one = cost_of_value(maps.F) + coefficient_counts(maps.F)[0] ** 3 // 4 if of_F else _OVERHEAD + len(maps.f)
            total += len(rows) * one
        return total

    def lengthening(self, p: sympy.Rational, with_F: bool) -> Callable[[np.ndarray], np.ndarray]:
        degrees, added = np.zeros((2, len(self.types)))
        for maps, rows in self.rounded(p, 0, exact=True):
            if with_F and maps.averages.series:
                raise InputError(
                    f"The correlations of {self.types[rows[0]].rules} are not rational. Leave out `exact=True`, or "
                    "use `digits`."
                )
            degrees[rows] = max(0, maps.f.degree(), coefficient_counts(maps.F)[1] - 1 if with_F else 0)
            added[rows] = maps.f.denom().bit_length() + 2
        row_bits = math.lcm(*self.whole_rows[1]).bit_length()
        return lambda bits: degrees * (bits.max() + row_bits) + added


class _BlockMap(TypeMap):
    def __init__(self, blocks: BlockMaps, groups: list[tuple[RationalMaps, list[int]]], arithmetic: Arithmetic) -> None:
        self.blocks = blocks
        self.groups = groups
        self.arithmetic = arithmetic
        self.has_memory = any(maps.ensemble.has_memory for maps, _ in blocks.groups)
        self._products: dict[_BlockMap, list[Any]] = {}
        if arithmetic is FLOATS:
            self._f = [float_polynomial(maps.f) for maps, _ in groups]
        else:
            self._f = [np.frompyfunc(NumericMap(maps, arithmetic), 1, 1) for maps, _ in groups]
            numerators, denominators = blocks.whole_rows
            self._numerators = arithmetic.matrix(fmpz_mat(numerators))
            self._denominators = np.array(denominators, dtype=object)[:, None]

    def on_links(self, values: np.ndarray) -> np.ndarray:
        """W times the values."""
        columns = values.reshape(len(values), -1)
        if self.arithmetic is FLOATS:
            # Equal values stay equal, although a rounded row may not sum to 1.
            mixed = columns[0] + self.blocks.float_matrix @ (columns - columns[0])
        else:
            sums = self._numerators * self.arithmetic.matrix(columns.tolist())
            mixed = np.array(sums.tolist(), dtype=object) / self._denominators
        return settled(mixed).reshape(values.shape)

    def _by_group(self, functions: Sequence[Callable[[np.ndarray], np.ndarray]], x: np.ndarray) -> np.ndarray:
        result = np.empty_like(x)
        for function, (_, rows) in zip(functions, self.groups, strict=True):
            result[rows] = function(x[rows])
        return result

    def mean(self, m: np.ndarray) -> np.ndarray:
        x = self.on_links(m)
        mean = self._by_group(self._f, x)
        return mean + self._by_group(self._own_slopes, x) * (m - x) if self.has_memory else mean

    @cached_property
    def _own_slopes(self) -> list[Callable[[np.ndarray], np.ndarray]]:
        if self.arithmetic is FLOATS:
            return [float_polynomial(maps.own_slope) for maps, _ in self.groups]
        return [np.frompyfunc(self.arithmetic.polynomial(maps.own_slope), 1, 1) for maps, _ in self.groups]

    def own_slope(self, m: np.ndarray) -> np.ndarray:
        return self._by_group(self._own_slopes, self.on_links(m)) if self.has_memory else 0 * m

    def product(self, second: "_BlockMap", m: np.ndarray, m_hat: np.ndarray) -> OfOverlap:
        in_floats = self.arithmetic is FLOATS
        if second not in self._products:
            pairs = zip(self.groups, second.groups, strict=True)
            exact = [own.F if own is other else own.F_beside(other) for (own, _), (other, _) in pairs]
            self._products[second] = [
                self.blocks.in_floats(F) if in_floats else NumericF(F, self.arithmetic) for F in exact
            ]
        x, y = self.on_links(m), self.on_links(m_hat)
        bind = _on_floats if in_floats else _on_numbers
        functions = [
            bind(F, x[rows], y[rows]) for F, (_, rows) in zip(self._products[second], self.groups, strict=True)
        ]
        return lambda overlap: self._by_group(functions, self.on_links(overlap))


def _on_floats(F: ArrayF, x: np.ndarray, y: np.ndarray) -> OfOverlap:
    function = F.at(x.ravel(), np.broadcast_to(y, (*x.shape, y.shape[-1])).reshape(x.size, -1))
    return lambda overlap: function(overlap.reshape(x.size, -1)).reshape(overlap.shape)


def _on_numbers(F: NumericF, x: np.ndarray, y: np.ndarray) -> OfOverlap:
    def of_one_type(m: list[Any], m_hat: Any, overlaps: list[Any]) -> list[Any]:
        if len(m) == 1:
            return [F(m[0], m_hat, overlaps[0])]
        return F.along(m, [F.powers(each) for each in m], m_hat, overlaps)

    return lambda overlap: np.array([*map(of_one_type, x.tolist(), y[:, 0, 0], overlap[..., 0].tolist())])[..., None]


class BlocksTheory(TypesAtRest, TypedTheory):
    def _check_wiring(self) -> None:
        """Reading the types checks them against the matrix and the noise."""
        self.type_maps  # noqa: B018

    @cached_property
    def type_maps(self) -> BlockMaps:
        assert isinstance(self.dynamics.wiring, Blocks)
        return BlockMaps(self.types, self.dynamics.wiring, self.dynamics.noise)

    @property
    def most_cut(self) -> Maps:
        return max((maps for maps, _ in self.type_maps.groups), key=lambda maps: maps.truncation)

    def derive(self, noise_as: str, p_hat: sympy.Expr | None) -> Derivation:
        rows = [[(b, entry) for b, entry in enumerate(row) if entry != 0] for row in self.type_maps.matrix]
        what = "The number of entries of blocks that are not 0, for formulas,"
        limits.require(sum(map(len, rows)), limits.WRITTEN_ENTRIES, what, "evolve needs none.")
        for symbol in () if p_hat is None else p_hat.free_symbols:
            symbols.require_unused(symbol, sympy.Tuple(*self.parameters), "the second copy's noise")
        equations = {}
        truncation = 0.0
        for maps, members in self.type_maps.groups:
            alone = Theory(maps.ensemble, replace(self.dynamics, wiring=Uniform()), self.annealed)
            plain = derivation.derive(alone, noise_as, p_hat)
            assert plain.f is not None
            truncation = max(truncation, plain.truncation)
            F, slope = (None, _own_slope(maps)) if maps.ensemble.has_memory else (plain.F, None)
            for a in members:
                kind, own = self.types[a], self.variables[a][0]
                means = [sympy.Add(*(entry * self.variables[b][i] for b, entry in rows[a])) for i in range(3)]
                on_links = dict(zip((symbols.m, symbols.m_hat, symbols.C), means, strict=True))
                f = plain.f if slope is None else plain.f + slope * (own - symbols.m)
                both = f.xreplace(on_links), None if F is None else F.xreplace(on_links)
                about = kind.name, kind.share, kind.rules.name
                equations[a] = TypeEquation(*about, own, *both, on_links=means[0], own=(plain.f, F, slope))
        types = tuple(equations[a] for a in range(len(rows)))
        return Derivation(derivation.subject(self), truncation=truncation, p_hat=p_hat, types=types)


def _own_slope(maps: Maps) -> sympy.Expr:
    """The slope of the mean response in the site's own spin, in m and θ."""
    maps.ensemble.require_numbers("Under blocks wiring, the formula of a rule with memory")
    gains = maps.in_theta
    if not gains.by_margin:
        slope = univariate_expression(maps.averages.own_slope, symbols.m)
        return gains.output * gains.link * slope.xreplace({symbols.m: gains.link * symbols.m})
    terms = []
    for margin, gain in gains.by_margin.items():
        alone = {other: sympy.Integer(int(other == margin)) for other in gains.by_margin}
        terms.append(gain * univariate_expression(maps.averages.with_gains(alone, alone).own_slope, symbols.m))
    return sympy.Add(*terms)
