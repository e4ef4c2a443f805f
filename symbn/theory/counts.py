"""The mean numbers of fixed points and 2-cycles in an ensemble's networks of N nodes, and how they grow with N.

Sites draw their rules and inputs independently. So a state is fixed, or two states are swapped, with the probability
Π_i P_i^(n_i): there are n_i sites of the kind i, which is their spin or pair of spins, and each does its part with the
chance P_i. That is a polynomial in m, m̂ and C, and the mean count is a sum over the n_i with multinomial weights.
"""

from __future__ import annotations

import heapq
import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Literal

import numpy as np
import sympy
from flint import arb, arb_poly, fmpq, fmpq_mpoly, fmpq_poly, fmpz, fmpz_poly
from numpy.polynomial.polynomial import polyval

from symbn import limits
from symbn.display import Displayed
from symbn.dynamics import symbols
from symbn.ensembles.base import Ensemble
from symbn.ensembles.maps import M_HAT, OVERLAP, RING, M
from symbn.errors import InputError, LimitError, UndecidedError
from symbn.exact import balls, polynomials
from symbn.exact.algebraic import IDENTITY, intersections, real_roots, value_at
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import PLANE, embed, to_univariate
from symbn.exact.real import Real, enclosed_real, rational_real
from symbn.theory.states.results import Cycle, FixedPoint, StationaryStates

_PAIRS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
_VARIABLES = (symbols.m, symbols.m_hat, symbols.C)
_ONE = rational_real(1)
_BITS = 160
# Terms are bounded, and not summed, if their logarithm is this far below that of the sum (or of its largest term).
_GAP, _PAIR_GAP = 85, 40
# Up to here every pair of states is summed.
_FEW_NODES = 50
_BLOCK = 64
_TINY = 1e-280
# Decimals end near 10^-1,000,000, so a smaller count is only bounded.
_LEAST_BITS = -3_000_000
_RATE_WIDTH, _RATE_SPLITS = 1e-14, 400
_FACTORED_NODES = 4
_LISTED_INPUTS = 8
"""Limit: the inputs beside `self` of a rule that reads its own state, for the mean number of 2-cycles or for either
mean with symbols. Such rules must be few enough to list."""
_LARGEST_FIELD = 64


@dataclass(frozen=True)
class Growth(Displayed):
    """What becomes of a mean number of attractors as N → ∞.

    Attributes
    ----------
    kind : {"limit", "power", "exponential", "unknown"}
        It tends to `limit`; or its ratio to amplitude × N^exponent tends to 1; or its logarithm over N tends to
        `rate`; or symbn has no formula.
    limit : Real or None
        None unless it is known to be finite.
    amplitude, exponent : Real or None, sympy.Rational or None
        Of a power.
    rate : Real or None
        Of an exponential. It is negative if the count dies out.
    note : str
        The cause of a power, or the reason why there is no formula.

    Examples
    --------
    >>> import symbn
    >>> symbn.count_attractors("nand(2)", nodes=6, runs=0).growth[1].limit
    Real(sqrt(5)/5)
    """

    kind: Literal["limit", "power", "exponential", "unknown"]
    limit: Real | None = None
    amplitude: Real | None = None
    exponent: sympy.Rational | None = None
    rate: Real | None = None
    note: str = ""


class Counts:
    """The counts of one ensemble, under uniform wiring and synchronous update, without noise.

    A LimitError says why a count is not given.
    """

    def __init__(self, ensemble: Ensemble) -> None:
        if ensemble.is_probabilistic:
            raise InputError(
                f"The rules of {ensemble} are probabilistic, so a state has no one successor, and the mean number of "
                "attractors does not follow from f and F. It does if each site keeps one rule, with no fresh coins."
            )
        self.ensemble = ensemble.averages.within_limits()
        self.averages = self.ensemble.averages

    def mean(self, period: int, nodes: int, exact: bool) -> Real | sympy.Expr:
        """The mean number of attractors of period 1 or 2: enclosed, or with `exact` or with symbols an expression."""
        if self.ensemble.parameters:
            return self._in_symbols(period, nodes)
        if exact:
            return self._rational(period, nodes)
        limits.require(nodes, limits.COUNT_NODES[period], "For this count, the number of nodes")
        chances = self.chances(period)
        if period == 2 and chances[1] == 0 and not (self.doubt(2) or self.averages.series):
            return rational_real(0)
        with balls.precision(_BITS + 2 * _degree(chances)):
            if period == 1:
                total = _fixed_states(chances, self.doubt(1), nodes)
            else:
                limits.require(nodes**3 * _degree(chances) ** 2, limits.COUNT_WORK, "Nodes³ × inputs²")
                total = _swapped_states(chances, self._series(nodes), self.doubt(2), nodes)
            least = arb(2) ** _LEAST_BITS
            low, high = balls.ends(least.union(balls.ZERO) if 0 < total.upper() < least else total)
        return enclosed_real(to_sympy(max(low, fmpq(0))), to_sympy(high))

    def doubt(self, period: int) -> fmpq:
        """The most by which a cut law of in-degrees, or rounded averages, move a chance."""
        cut = self.ensemble.cut
        keeps_own = not self.ensemble.has_memory or self.ensemble.order == 2
        return fmpq(0) if cut is None or (period == 1 and cut.keeps_mean and keeps_own) else cut.value_bound

    def chances(self, period: int) -> list[fmpq_mpoly]:
        """P_i, for the spins + and −, or for their four pairs."""
        g = embed(self.averages.g, RING, 0)
        if period == 1:
            return self._staying(g, embed(self.averages.own_slope, RING, 0), M)
        if self._reads_self:
            return self._from_tables((M, M_HAT, OVERLAP), to_flint)
        return self._swapping(g, embed(self.averages.g, RING, 1), self.averages.G)

    @property
    def _reads_self(self) -> bool:
        return self.ensemble.has_memory and self.ensemble.order == 1

    def _staying(self, g: Any, own: Any, m: Any) -> list[Any]:
        # g counts the site's own spin as an input of mean m. A second-order rule repeats its past where α = 1.
        return [(1 + a * (g + (a - m) * own) if self.ensemble.order == 1 else 1 + g) / 2 for a in (1, -1)]

    def _swapping(self, g: Any, g_hat: Any, G: Any) -> list[Any]:
        return [(1 + b * g + a * g_hat + a * b * G) / 4 for a, b in self._outputs]

    @property
    def _outputs(self) -> Sequence[tuple[int, int]]:
        """For each kind of site, the values that α must have in the second state and in the first."""
        return _PAIRS if self.ensemble.order == 1 else _PAIRS[:1] * 4

    def _from_tables(self, variables: Sequence[Any], convert: Callable[[sympy.Expr], Any]) -> list[Any]:
        """G averages over the site's own spins, which are given here. So rules that read them are taken one by one."""
        members = self.averages.members()
        if members is None or any(each.k - each.reads_self > _LISTED_INPUTS for each in members):
            raise LimitError(
                f"Rules that read their own state must be listed for this, with up to {_LISTED_INPUTS} other inputs."
            )
        weights: list[Counter[tuple[int, ...]]] = [Counter() for _ in _PAIRS]
        for each in members:
            k = each.k - each.reads_self
            spins = 2 * each.tables.reshape(each.count, -1, 2**k).astype(int) - 1
            given = {-1: spins[:, 0], 1: spins[:, -1]}
            x, y = np.indices((2**k, 2**k)).reshape(2, -1)
            kinds, places = np.unique(np.bitwise_count([x & y, x & ~y, ~x & y]), axis=1, return_inverse=True)
            for weight, (a, b) in zip(weights, _PAIRS, strict=True):
                rules = (given[a] == b).T.astype(int) @ (given[b] == a)
                for kind, count in zip(kinds.T.tolist(), np.bincount(places.ravel(), rules.ravel()), strict=True):
                    weight[*kind, k - sum(kind)] += convert(each.weight) * int(count)
        shares = _shares(*variables)
        return [sum(w * math.prod(map(pow, shares, kind)) for kind, w in weight.items()) for weight in weights]

    def _series(self, nodes: int) -> list[list[arb]]:
        """Any part of each chance that is not polynomial, by the number of sites in which two states differ."""
        values = [arb(0)] * (nodes + 1)
        for weight, law in self.averages.series:
            inner = [law.generating_ball(arb(fmpq(nodes - apart, nodes))) for apart in range(1, nodes)]
            values = [a + weight * b / 4 for a, b in zip(values, [1, *inner, law.probability(0)], strict=True)]
        return [[a * b * value for value in values] for a, b in self._outputs] if self.averages.series else []

    def _rational(self, period: int, nodes: int) -> sympy.Expr:
        way_out = "Leave out `exact=True` for an enclosure."
        if self.doubt(period) or (period == 2 and self.averages.series):
            raise LimitError(f"The averages of {self.ensemble} are not rational. {way_out}")
        limits.require(nodes, limits.EXACT_COUNT_NODES[period], "The number of nodes", way_out)
        chances = self.chances(period)
        digits = nodes * math.log10(_denominator(chances) * nodes ** _degree(chances))
        limits.require(digits, limits.EXACT_COUNT_DIGITS, "The number of digits", way_out)
        if period == 2:
            limits.require(nodes**3 * sum(map(len, chances)), limits.EXACT_COUNT_WORK, "Nodes³ × terms", way_out)
        return to_sympy(_every_term(lambda point: [each(*point) for each in chances], period, nodes))

    def _in_symbols(self, period: int, nodes: int) -> sympy.Expr:
        way_out = "Give the parameters numbers, or take fewer nodes."
        limits.require(nodes, limits.SYMBOLIC_COUNT_NODES[period], "With symbols, the number of nodes", way_out)
        if not self.averages.has_closed_form:
            raise LimitError(f"{self.ensemble} has no closed form over its in-degrees. Give the parameters numbers.")
        m, m_hat, C = _VARIABLES
        g = self.averages.g_expression
        if self._reads_self:
            chances = self._from_tables(_VARIABLES, sympy.sympify)
            chances = chances if period == 2 else [each.xreplace({m_hat: m, C: 1}) for each in chances[::3]]
        elif period == 1:
            chances = self._staying(g, 0, m)
        else:
            chances = self._swapping(g, g.xreplace({m: m_hat}), self.averages.G_expression)
        generators = (*_VARIABLES, *self.ensemble.parameters)
        if not all(polynomials.is_rational_polynomial(each, generators) for each in chances):

            def values(point: Sequence[fmpq]) -> list[sympy.Expr]:
                found = [each.xreplace(dict(zip(_VARIABLES, map(to_sympy, point), strict=True))) for each in chances]
                return list(map(sympy.factor, found)) if nodes <= _FACTORED_NODES else found

            return _every_term(values, period, nodes, to_sympy)
        exact = [polynomials.from_expression(each, generators) for each in chances]
        degrees: list[int] = np.max([list(map(int, each.degrees()[3:])) for each in exact], axis=0, initial=0).tolist()
        size = math.prod([nodes * degree + 1 for degree in degrees])
        limits.require(size, limits.SYMBOLIC_COUNT_TERMS, "The size of the polynomial", way_out)
        total = _every_term(lambda point: [each.subs(dict(enumerate(point))) for each in exact], period, nodes)
        return polynomials.multivariate_expression(total, generators)

    def growth(self, period: int, states: Callable[[], StationaryStates]) -> Growth:
        """What becomes of a count at large N. `states` finds the noiseless states, if they are needed."""
        try:
            if self.ensemble.parameters:
                raise UndecidedError("It needs a number for every parameter.")
            if period == 1:
                return self._growth_of_fixed_points(states)
            if self.ensemble.has_memory:
                raise UndecidedError("The rules have memory.")
            return self._growth_of_cycles(states())
        except (UndecidedError, LimitError) as error:
            return Growth("unknown", note=str(error))

    def _growth_of_fixed_points(self, states: Callable[[], StationaryStates]) -> Growth:
        on, off = (to_univariate(each, 0) for each in self.chances(1))
        own, doubt = on + off - 1, self.doubt(1)
        if own != 0 or (doubt and self.ensemble.has_memory):
            return _growth_with_memory(on, off, doubt)
        if doubt:
            return _total([_simple(each.m, each.slope) for each in _orbits(states(), 1)])
        g = on - off
        if g == IDENTITY:
            amplitude = Real(lambda _: (arb.pi() / 2).sqrt())
            return Growth("power", amplitude=amplitude, exponent=sympy.S.Half, note="Every m is a fixed point of f.")
        parts: list[Real | Growth] = []
        for m, order in real_roots(g - IDENTITY):
            leading = value_at(m, _taylor(g, order))
            parts.append(_simple(m, leading) if order == 1 else _marginal(m, order, leading * 2 ** (order - 1)))
        return _total(parts)

    def _growth_of_cycles(self, states: StationaryStates) -> Growth:
        """Each fixed point of (m, m̂, C) → (g(m̂), g(m), G) adds pairs of states. Equal states are then taken off."""
        parts: list[Real | Growth] = []
        for point in _orbits(states, 1):
            m, slope = point.m, point.slope
            alone = _simple(m, slope)
            parts.append(alone / -2)
            if _is_end(m):
                parts.append(alone / (1 - _tree(slope, slope) ** 2) / 2)
                continue
            for overlap in _all_overlaps(point):
                if overlap.q == 1 and overlap.slope == 1:
                    parts.append(self._critical_cycles(m, slope))
                else:
                    empty = 2 * _is_end(overlap.q)
                    parts.append(_pairs(slope * slope, slope * overlap.q, overlap.slope, empty) / 2)
        for cycle in _orbits(states, 2):
            parts += self._pairs_on(cycle)
        return _total(parts)

    def _critical_cycles(self, m: Real, slope: Real) -> Growth:
        """The distance d between two states is marginal at 0: one step makes it d − c d², where c = ∂²G/∂C²."""
        if self.ensemble.cut or self.averages.series:
            raise UndecidedError("The rules are critical, over an unbounded law of in-degrees.")
        curvature = self.averages.diagonal.derivative("C").derivative("C").subs({"C": 1})
        part = _marginal(_ONE, 2, value_at(m, to_univariate(curvature, 0)))
        assert part.amplitude is not None
        amplitude = part.amplitude / (2 * (1 - slope * slope))
        return Growth("power", amplitude=amplitude, exponent=part.exponent, note="The rules are critical.")

    def _pairs_on(self, cycle: Cycle) -> list[Real]:
        """What each overlap between the two phases of a 2-cycle of g adds."""
        m, g = cycle.m[0], self.averages.g
        assert cycle.slope is not None
        is_polynomial = not (self.ensemble.cut or self.averages.series)
        if not (is_polynomial and m.polynomial) or m.polynomial.degree() * g.degree() > _LARGEST_FIELD:
            raise UndecidedError("The overlaps on a 2-cycle of f are not known exactly.")
        x, y = PLANE.gens()
        following = embed(g, PLANE, 0)
        G = self.averages.G.compose(x, following, y, ctx=PLANE)
        found = []
        for point in intersections(embed(m.polynomial, PLANE, 0), G - y):
            signs = [point.sign(share) for share in _shares(x, following, y)]
            if min(signs) >= 0 and point.value(x) == m:
                slope = -value_at(m, g.derivative())
                found.append(_pairs(cycle.slope, slope, point.value(G.derivative("y")), signs.count(0)))
        if not found:
            raise UndecidedError("On a 2-cycle of f, every overlap is stationary.")
        return found


def _shares(m: Any, m_hat: Any, C: Any) -> list[Any]:
    return [(1 + a * m + b * m_hat + a * b * C) / 4 for a, b in _PAIRS]


def _degree(chances: Sequence[fmpq_mpoly]) -> int:
    return max(0, *(int(each.total_degree()) for each in chances))


def _denominator(chances: Sequence[fmpq_mpoly]) -> int:
    return math.lcm(*(int(value.q) for each in chances for value in each.coeffs()))


def _every_term(values: Callable[[Sequence[fmpq]], list[Any]], period: int, nodes: int, convert: Any = fmpq) -> Any:
    """The whole sum, in the ring of the chances, which `values` gives at (m, m̂, C)."""
    terms: list[tuple[int, int, tuple[int, ...]]] = [(n, n, (n, nodes - n)) for n in range(nodes + 1)]
    if period == 2:
        terms = [
            (n, n_hat, (both, n - both, n_hat - both, nodes - n - n_hat + both))
            for n_hat, n in itertools.combinations_with_replacement(range(nodes + 1), 2)
            for both in range(max(0, n + n_hat - nodes), min(n_hat + 1, n))
        ]
    factorials = [math.factorial(n) for n in range(nodes + 1)]
    total = 0
    for n, n_hat, sizes in terms:
        point = [fmpq(2 * count, nodes) - 1 for count in (n, n_hat, sizes[0] + sizes[-1])]
        # A cycle is met once, from its state with more sites on; or twice, if both have as many.
        ways = fmpq(factorials[-1], math.prod(factorials[size] for size in sizes) * (period if n == n_hat else 1))
        total += convert(ways) * math.prod(map(pow, values(point), sizes))
    return total


def _power_within(doubt: arb, nodes: int) -> Callable[[fmpz, int], arb]:
    """Powers of a number that is not negative, and is known to within `doubt`."""
    far = (1000 * nodes * doubt).upper().floor().unique_fmpz()
    error = arb(0, doubt.upper())

    def power(value: fmpz, exponent: int) -> arb:
        if value > far:
            return (error + value) ** exponent
        return ((value - doubt).lower().max(balls.ZERO) ** exponent).union((value + doubt).upper() ** exponent)

    return power


class _Exponent:
    """φ(x) = x ln(P₊/x) + (1 − x) ln(P₋/(1 − x)). With the share x on, at most exp(N φ) states are fixed on average."""

    def __init__(self, on: fmpq_poly, off: fmpq_poly, doubt: fmpq) -> None:
        self.exact = [each(2 * IDENTITY - 1) for each in (on, off)]
        self.doubt = doubt

    @cached_property
    def _upper(self) -> list[arb_poly]:
        return [arb_poly(each + self.doubt) for each in self.exact]

    def at(self, x: fmpq, shift: fmpq) -> arb:
        """With the chances moved by `shift`."""
        parts = [(share, chance(x) + shift) for share, chance in zip((x, 1 - x), self.exact, strict=True) if share]
        if any(chance <= 0 for _, chance in parts):
            return arb("-inf")
        return sum(share * arb(chance / share).log() for share, chance in parts)

    def bound(self, low: fmpq, high: fmpq) -> arb:
        """An upper bound over an interval: from the largest chances, or where it is lower by the mean value theorem."""
        x = balls.between(low, high)
        on, off = (balls.polynomial_range(each, x) for each in self._upper)
        logs = [each.upper().min(balls.ONE).max(arb(2) ** _LEAST_BITS).log() for each in (on, off)]
        even = min(max(low, fmpq(1, 2)), high)
        entropy = -sum(share * arb(share).log() for share in (even, 1 - even) if share)
        bound = max((entropy + end * logs[0] + (1 - end) * logs[1]).upper() for end in (low, high))
        rise, fall = (balls.polynomial_range(each.derivative(), x) for each in self._upper)
        slope = ((1 - x) * on / (x * off)).log() + x * rise / on + (1 - x) * fall / off
        centred = self.at((low + high) / 2, self.doubt) + abs(slope) * (high - low) / 2
        return min(bound, centred.upper()) if centred.is_finite() else bound

    def maximum(self) -> tuple[arb, arb]:
        """A lower and an upper bound, by halving the interval with the highest bound."""
        best = max(self.at(fmpq(end), -self.doubt).lower() for end in (0, 1))
        heap = [(-self.bound(fmpq(0), fmpq(1)), fmpq(0), fmpq(1))]
        for _ in range(_RATE_SPLITS):
            if -heap[0][0] - best < _RATE_WIDTH:
                break
            _, low, high = heapq.heappop(heap)
            middle = (low + high) / 2
            best = max(best, self.at(middle, -self.doubt).lower())
            for half in ((low, middle), (middle, high)):
                heapq.heappush(heap, (-self.bound(*half), *half))
        return best, -heap[0][0]


def _fixed_states(chances: Sequence[fmpq_mpoly], doubt: fmpq, nodes: int) -> arb:
    """Σ_n C(N, n) P₊^n P₋^(N − n). Blocks of n are summed from the highest bound down, until the rest is negligible."""
    exponent = _Exponent(to_univariate(chances[0], 0), to_univariate(chances[1], 0), doubt)
    in_counts = [each(IDENTITY / nodes) for each in exponent.exact]
    scale = in_counts[0].denom().lcm(in_counts[1].denom())
    on, off = ((each * scale).numer() for each in in_counts)
    power = _power_within(arb(doubt * scale), nodes)
    unit = arb(scale) ** nodes

    def block(first: int, last: int) -> tuple[arb, int, int]:
        return -exponent.bound(fmpq(first, nodes), fmpq(last, nodes)), first, last

    # If one spin is never kept, only the two uniform states can be fixed.
    heap = [block(0, nodes)] if doubt or (on != 0 and off != 0) else sorted([block(0, 0), block(nodes, nodes)])
    total = arb(0)
    while heap:
        rest = (nodes + 1) * (-nodes * heap[0][0]).exp()
        if rest < total.upper() * math.exp(-_GAP) or (total + rest < arb(2) ** _LEAST_BITS and len(heap) > 2):
            return total + rest.union(balls.ZERO)
        _, first, last = heapq.heappop(heap)
        if last - first > _BLOCK:
            middle = (first + last) // 2
            heapq.heappush(heap, block(first, middle))
            heapq.heappush(heap, block(middle + 1, last))
            continue
        ways = arb.fac_ui(nodes) / (arb.fac_ui(first) * arb.fac_ui(nodes - first) * unit)
        for n in range(first, last + 1):
            total += ways * power(on(n), n) * power(off(n), nodes - n)
            ways = ways * (nodes - n) / (n + 1)
    return total


def _swapped_states(chances: Sequence[fmpq_mpoly], series: Sequence[Sequence[arb]], doubt: fmpq, nodes: int) -> arb:
    """The sum of `_every_term` for period 2. Terms that floats prove negligible are bounded, and not summed."""
    scale = _denominator(chances) * nodes ** _degree(chances) * (2**_BITS if series else 1)
    shape = [1 + max(0, *(int(each.degrees()[axis]) for each in chances)) for axis in range(3)]
    floats, whole = np.zeros((4, *shape)), np.zeros((4, *shape), dtype=object)
    for kind, chance in enumerate(chances):
        for powers, value in chance.terms():
            place = (kind, *map(int, powers))
            floats[place], whole[place] = value, (value * scale / nodes ** int(sum(powers))).p
    extra = [[balls.midpoint(value * scale).floor() for value in line] for line in series] or [[0] * (nodes + 1)] * 4
    rounding = 1 + max((value * scale).rad() for line in series for value in line) if series else 0
    power = _power_within(arb(doubt * scale) + rounding, nodes)
    spin_powers = np.vander(2 * np.arange(nodes + 1, dtype=object) - nodes, max(shape[:2]), increasing=True)
    weights = [1 / arb.fac_ui(n) for n in range(nodes + 1)]

    def summed(n: int, chosen: np.ndarray) -> arb:
        planes = np.tensordot(spin_powers[n, : shape[0]], whole, (0, 1))
        total = arb(0)
        for n_hat, pairs in itertools.groupby(chosen.T.tolist(), key=lambda pair: pair[0]):
            lines = list(zip(map(fmpz_poly, (spin_powers[n_hat, : shape[1]] @ planes).tolist()), extra, strict=True))
            part = arb(0)
            for _, both in pairs:
                apart = n + n_hat - 2 * both
                term = balls.ONE
                for (line, more), size in zip(lines, (both, n - both, n_hat - both, nodes - apart - both), strict=True):
                    term *= power(line(nodes - 2 * apart) + more[apart], size) * weights[size]
                part += term
            total += part / (2 if n == n_hat else 1)
        return total * arb.fac_ui(nodes) / arb(scale) ** nodes

    in_floats = np.array(series or extra, dtype=float)
    slabs = {n: _log_bounds(floats, in_floats, float(doubt), nodes, n) for n in range(1, nodes + 1)}
    least = -math.inf
    if nodes > _FEW_NODES:
        n = max(slabs, key=lambda n: slabs[n][1].max())
        peak = summed(n, slabs[n][0][:, [slabs[n][1].argmax()]]).upper()
        least = math.log(max(float(peak), _TINY)) - _PAIR_GAP
    # The factor 2 covers the rounding of the logarithms many times over.
    rest = sum(2 * np.exp(logs[logs < least].clip(math.log(_TINY) - _PAIR_GAP)).sum() for _, logs in slabs.values())
    return sum((summed(n, pairs[:, logs >= least]) for n, (pairs, logs) in slabs.items()), arb(rest).union(balls.ZERO))


def _log_bounds(chances: np.ndarray, series: np.ndarray, doubt: float, nodes: int, n: int) -> tuple[Any, Any]:
    """With n sites on in one state: each (on in the other, on in both), and a bound on the logarithm of its term."""
    n_hat, both = np.indices((n + 1, n))
    pairs = n_hat, both = np.array(np.nonzero((both <= n_hat) & (both >= n + n_hat - nodes)))
    apart = n + n_hat - 2 * both
    spins, overlaps = 2 * np.arange(n + 1) / nodes - 1, 1 - 2 * apart / nodes
    log_factorials = np.array([math.lgamma(size + 1) for size in range(nodes + 1)])
    logs = np.full(len(both), log_factorials[-1])
    for chance, more, size in zip(chances, series, (both, n - both, n_hat - both, nodes - apart - both), strict=True):
        # Horner's rule in three variables within [−1, 1] errs by less than this.
        slack = 1e-15 * sum(chance.shape) * (np.abs(chance).sum() + 1) + 2 * doubt
        value = polyval(overlaps, polyval(spins, polyval(spins[n], chance))[:, n_hat], tensor=False) + more[apart]
        logs += size * np.log(np.clip(value + slack, slack, 1)) - log_factorials[size]
    return pairs.astype(np.int16), logs


def _orbits(states: StationaryStates, period: int) -> Sequence[Any]:
    listed = states.fixed_points if period == 1 else states.cycles
    if period in states.unsettled_periods:
        raise UndecidedError("The states of f are not all known.")
    if any(each.continuum or each.slope is None or each.slope == 1 for each in listed):
        raise UndecidedError("A state of f is marginal, or its slope has no bound.")
    return listed


def _all_overlaps(point: FixedPoint) -> Sequence[Any]:
    if any(each.continuum or each.slope is None or each.stability == "undecided" for each in point.overlaps):
        raise UndecidedError("The stationary overlaps form a continuum, or are not all known.")
    return point.overlaps


def _is_end(m: Real) -> bool:
    return m in (-1, 1)


def _taylor(g: fmpq_poly, order: int) -> fmpq_poly:
    return g if order == 0 else _taylor(g.derivative() / order, order - 1)


def _tree(gain: Real, loss: Real) -> Real:
    """The least T with T = gain × exp(T − loss). Then Σ_n (gain × n)^n exp(−loss × n) / n! = 1/(1 − T)."""
    if gain == loss and gain == 1:
        raise UndecidedError("A state is marginal.")
    if gain == 0 or (gain == loss and gain < 1):
        return gain
    is_refinable = gain.is_refinable and loss.is_refinable
    return Real(lambda bits: -(-gain.ball(bits) * (-loss.ball(bits)).exp()).lambertw(), refinable=is_refinable)


def _simple(m: Real, slope: Real) -> Real:
    """What a simple fixed point of g adds. At m = ±1 the few other sites have a Poisson law, and not a Gaussian."""
    return _ONE / (1 - _tree(slope, slope)) if _is_end(m) else _ONE / abs(1 - slope)


def _pairs(multiplier: Real, slope: Real, overlap_slope: Real, empty: int) -> Real:
    """What a stationary (m, m̂, C) adds, where that many of the four kinds of site are absent.

    With two absent, C is ±1, and `slope` is C g′(m). With three, the states are all on and all off.
    """
    if overlap_slope == 1 or (empty == 3 and multiplier > 1):
        raise UndecidedError("An overlap is marginal, or the 2-cycle m = ±1 is unstable.")
    if not empty:
        return _ONE / abs((1 - multiplier) * (1 - overlap_slope))
    tree = _tree(overlap_slope, overlap_slope)
    if empty == 2 and overlap_slope > 1:
        return _ONE / (abs(1 - slope) * (1 + slope * tree / overlap_slope) * (1 - tree))
    return _ONE / (abs(1 - multiplier) * (1 - tree))


def _marginal(m: Real, order: int, coefficient: Real) -> Growth:
    """Laplace's method, where the share x of sites that are on moves by coefficient × (x − x₀)^order in a step."""
    if coefficient == 0:
        raise UndecidedError("The stationary overlaps form a continuum.")
    # The exponent is N (the move)² / (2 x (1 − x)), and at an end x cancels one power.
    flatness = 4 * order - 2 if _is_end(m) else 2 * order
    variance = _ONE if _is_end(m) else (_ONE - m * m) / 4

    def amplitude(bits: int) -> arb:
        spread = 2 * variance.ball(bits)
        width = (spread / abs(coefficient).ball(bits) ** 2).root(flatness)
        return 2 * arb.gamma_fmpq(1 + fmpq(1, flatness)) * width / (arb.pi() * spread).sqrt()

    exponent = sympy.Rational(flatness - 2, 2 * flatness)
    return Growth("power", amplitude=Real(amplitude), exponent=exponent, note="A fixed point of f is marginal.")


def _total(parts: Sequence[Real | Growth]) -> Growth:
    """The sum of limits, or of the fastest of any powers."""
    if not (powers := [each for each in parts if isinstance(each, Growth)]):
        return Growth("limit", reduce(operator.add, parts, rational_real(0)))
    fastest = max(powers, key=lambda each: each.exponent or 0)
    amplitudes = [each.amplitude for each in powers if each.exponent == fastest.exponent]
    return replace(fastest, amplitude=reduce(operator.add, amplitudes))


def _growth_with_memory(on: fmpq_poly, off: fmpq_poly, doubt: fmpq) -> Growth:
    """The count grows as exp(N max φ). Where P₊ + P₋ < 1, φ is negative; so then only m = ±1 can leave a limit."""
    own = on + off - 1
    if not doubt and own(0) < 0 and all(_is_end(m) for m, _ in real_roots(own)):
        slopes = [
            (2 * end * -rare.derivative()(end), 2 * end * common.derivative()(end))
            for end, common, rare in ((1, on, off), (-1, off, on))
            if common(end) == 1
        ]
        if slopes:
            return _total([_ONE / (1 - _tree(*map(rational_real, each))) for each in slopes])
        if on == 0 or off == 0:
            return _total([])
    with balls.precision(_BITS + 2 * max(on.degree(), off.degree())):
        low, high = _Exponent(on, off, doubt).maximum()
    if not (low.is_finite() and (low > 0 or high < 0)):
        raise UndecidedError("The rules have memory, and the count is not shown to grow or fall exponentially.")
    rate = enclosed_real(to_sympy(balls.midpoint(low)), to_sympy(balls.midpoint(high)))
    return Growth("exponential", rational_real(0) if high < 0 else None, rate=rate)
