"""How much noise gates withstand: the bound b(k), noisy formulas, and the census of all gates of k inputs.

A noisy formula is a tree of gates, whose output at depth t has the mean m(t).
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb, prod
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq, fmpq_poly

from symbn.boolean.function import BooleanFunction
from symbn.boolean.spectrum import set_sizes
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.ensembles.maps import mean_polynomial
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.algebraic import IDENTITY, PLANE
from symbn.exact.combinations import Combination, Polynomial, enclosure_of, is_negative_somewhere
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import embed
from symbn.exact.ranges import Range
from symbn.exact.real import Real, rational_real
from symbn.theory.bifurcations.algebraic import PolynomialStep
from symbn.theory.bifurcations.solver import merged
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.step import StepMap
from symbn.theory.searches import Gap, Missing, Search, search
from symbn.theory.states.enclosed import EnclosedMap
from symbn.theory.states.orbits import IntervalMap

_DEEPEST = 100_000
"""Limit: the depth to which a noisy formula is followed to see it forget."""
_DEEPEST_OVER_A_LAW = 3000
# The first layers are followed in rationals, up to this many bits, so that a gap equal to the tolerance is decided.
_RATIONAL_BITS = 2000
_CHANGES_NOTHING = {"cusp", "flip_tangency"}


def ordering_bound(n: sympy.Expr) -> sympy.Expr:
    """b(k) of Mozeika and Saad, at a whole number or a symbol."""

    def odd(size: sympy.Expr) -> sympy.Expr:
        return 2 ** (size - 1) / (size * sympy.binomial(size - 1, (size - 1) / 2))

    if n.is_odd or n.is_even:
        return odd(n if n.is_odd else n - 1)
    return sympy.Piecewise((odd(n), sympy.Eq(sympy.Mod(n, 2), 1)), (odd(n - 1), True))


def forgetting_depth(maps: Maps, noise: sympy.Rational, tolerance: sympy.Rational) -> int | None:
    """The least depth at which all-true and all-false inputs give P(output true) within the tolerance."""
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance must lie strictly between 0 and 1, not {tolerance}.")
    gap = 2 * to_flint(tolerance)
    if maps.changes_mean:
        return _depth_over_whole_law(StepMap(maps, Synchronous(), noise), gap)
    f = maps.at(noise).f
    if _remembers(f, gap):
        return None
    for bits in balls.rising_precision(128 + 2 * (f.degree() + 1), 2**14):
        with balls.precision(bits):
            depth = _first_close(f, gap)
        if depth is not None:
            return depth
    raise UndecidedError("Could not decide at which depth the formula forgets. Change the tolerance slightly.")


def _remembers(f: Polynomial, gap: fmpq) -> bool:
    """Under a monotone map the two ends close in on the outermost periodic points, and never reach them."""
    dynamics = IntervalMap(f)
    if dynamics.is_involution:
        return True
    if not dynamics.is_monotone:
        return False
    periods = (1, 2) if is_negative_somewhere(dynamics.slope) else (1,)
    points = sorted(x for period in periods for orbit in dynamics.orbits(period) for x in orbit.points)
    if points[0].rational is not None and points[-1].rational is not None:
        return bool(points[-1].rational - points[0].rational >= gap)
    return Real(lambda bits: points[-1].ball(bits) - points[0].ball(bits)) > rational_real(gap)


def _first_close(f: Polynomial, gap: fmpq) -> int | None:
    """The first depth at which the two ends lie within the gap; None if the precision does not decide it."""
    rounded = enclosure_of(f)
    slope = rounded.derivative()
    ends: list[Any] = [fmpq(-1), fmpq(1)]
    for depth in range(1, _DEEPEST + 1):
        is_short = isinstance(ends[0], fmpq) and max(x.height_bits() for x in ends) < _RATIONAL_BITS
        if is_short and not isinstance(f, Combination):
            ends = [f(x) for x in ends]
        else:
            # The mean-value form, under which the enclosure shrinks where the map contracts.
            ends = [rounded(x.mid()) + slope(x) * arb(0, x.rad()) for x in map(arb, ends)]
        if abs(ends[1] - ends[0]) <= gap:
            return depth
        if not abs(ends[1] - ends[0]) > gap:
            return None
    raise UndecidedError(f"The formula still remembers its input at depth {_DEEPEST:,}, and may do so for ever.")


def output_over_whole_law(maps: Maps, noise: sympy.Rational, m0: sympy.Rational, depth: int) -> float | None:
    """The probability of a true output, with no tail cut; None unless it is known to a float's precision."""
    if depth > _DEEPEST_OVER_A_LAW:
        return None
    step = StepMap(maps, Synchronous(), noise)
    with balls.precision(step.bits):
        m = Range.of(to_flint(m0))
        for _ in range(depth):
            m = step.f(m)
        return float((1 + m.middle) / 2) if m.width < 1e-14 else None


def _depth_over_whole_law(step: StepMap, gap: fmpq) -> int | None:
    with balls.precision(step.bits):
        dynamics = EnclosedMap(step)
        if dynamics.is_monotone:
            points = [Range.around(x) for period in (1, 2) for orbit in dynamics.orbits(period) for x in orbit.points]
            if any((x - y - gap).sign > 0 for x in points for y in points):
                return None
        low, high = Range.of(-1), Range.of(1)
        for depth in range(1, _DEEPEST_OVER_A_LAW + 1):
            low, high = step.f(low), step.f(high)
            excess = abs(high - low) - gap
            if excess.high <= 0:
                return depth
            if not excess.sign:
                break
    raise UndecidedError(
        f"The bound on the tail of in-degrees does not decide at which depth {step.maps.ensemble} forgets. "
        "Ask its cut_ensemble, or change the tolerance."
    )


@dataclass(frozen=True)
class GateClass:
    """Gates that share one map f, and the noise that they withstand.

    Attributes
    ----------
    rank : int
        From 1, the most robust. Equal noises share a rank.
    noise : Real or None
        The largest at which they keep more than one stationary state or a cycle. It is 0 if they do so only without
        noise, and None if they never do.
    kind : str or None
        That of the transition at this noise, or "noiseless".
    true_rows : tuple of int
        How many rows are true among those with 0, 1, …, k inputs on.
    gates : int
        How many gates there are in the class.
    example : BooleanFunction
        One of them.
    """

    rank: int
    noise: Real | None
    kind: str | None
    true_rows: tuple[int, ...]
    gates: int
    example: BooleanFunction


def census(k: int, progress: Callable[[int, int], None] | None = None) -> tuple[GateClass, ...]:
    """Every class of gates of k inputs, the most robust first."""
    rows = [comb(k, n) for n in range(k + 1)]
    classes = list(itertools.product(*(range(size, -1, -1) for size in rows)))
    found: dict[tuple[int, ...], tuple[Real | None, str | None]] = {}
    for done, true in enumerate(classes, 1):
        # The dual gate has the mirror image of the same map.
        dual = tuple(size - count for size, count in zip(rows, reversed(true), strict=True))
        totals = [2 * count - size for size, count in zip(rows, true, strict=True)]
        found[true] = found.get(dual) or _threshold(mean_polynomial(totals))
        if progress:
            progress(done, len(classes))
    never = rational_real(-1)
    # Among equals, those that settle come before those that oscillate.
    classes.sort(key=lambda true: "flip" in (found[true][1] or ""))
    classes.sort(key=lambda true: found[true][0] or never, reverse=True)
    ranking: list[GateClass] = []
    for place, true in enumerate(classes, 1):
        noise, kind = found[true]
        tied = bool(ranking) and (ranking[-1].noise or never) == (noise or never)
        gates = prod(comb(size, count) for size, count in zip(rows, true, strict=True))
        ranking.append(GateClass(ranking[-1].rank if tied else place, noise, kind, true, gates, _example(true)))
    return tuple(ranking)


def census_search(ranking: Sequence[GateClass], shown: int) -> Search:
    """What the first `shown` classes of a census were searched for.

    Every cycle implies a 2-cycle, and their bifurcations are all found at k ≤ 5, so no longer one can change a rank.
    """
    left = len(ranking) - shown
    gap = Gap(Missing.NOT_SEARCHED, f"the {left:,} classes that rank no higher than the last one shown")
    sought = "a second fixed point or a cycle of any period, in every gate and at every noise"
    return search("classes", sought, [gap] if left > 0 else [])


def _threshold(g: fmpq_poly) -> tuple[Real | None, str | None]:
    """At p = 1/2 there is one state, and it attracts; the first transition below that ends this."""
    step = PolynomialStep((1 - 2 * PLANE.gen(1)) * embed(g, PLANE, 0), (fmpq(0), fmpq(1, 2)))
    found = step.bifurcations(1, (1, -1)) or []
    if not (step.stays_above(1, -1) or step.has_at_most_one_cycle):
        found += step.bifurcations(2, (1, -1)) or []
    for each in reversed(merged(found)):
        if each.kind not in _CHANGES_NOTHING and each.value > 0:
            return each.value, each.kind
    noiseless = IntervalMap(g)
    if g in (IDENTITY, -IDENTITY) or len(noiseless.orbits(1)) > 1 or noiseless.orbits(2):
        return rational_real(0), "noiseless"
    return None, None


def _example(true: tuple[int, ...]) -> BooleanFunction:
    sizes = set_sizes(len(true) - 1)
    table = np.zeros(len(sizes), dtype=bool)
    for n, count in enumerate(true):
        table[np.flatnonzero(sizes == n)[:count]] = True
    return BooleanFunction(table)
