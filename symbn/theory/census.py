"""Every gate of k inputs, ranked by the noise that it withstands."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb, prod

import numpy as np
from flint import fmpq, fmpq_poly

from symbn.boolean.function import BooleanFunction
from symbn.boolean.spectrum import set_sizes
from symbn.ensembles.maps import mean_polynomial
from symbn.exact.algebraic import IDENTITY, PLANE
from symbn.exact.polynomials import embed
from symbn.exact.real import Real, rational_real
from symbn.theory.bifurcations.algebraic import PolynomialStep
from symbn.theory.bifurcations.solver import merged
from symbn.theory.searches import Gap, Missing, Search, search
from symbn.theory.states.orbits import IntervalMap

_CHANGES_NOTHING = {"cusp", "flip_tangency"}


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
    """The most robust first."""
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
    """For the first `shown` classes of a census.

    Every cycle implies a 2-cycle, and their bifurcations are all found at k ≤ 5, so no longer one can change a rank.
    """
    left = len(ranking) - shown
    gaps = (
        [Gap(Missing.NOT_SEARCHED, f"the {left:,} classes that rank no higher than the last one shown")]
        if left > 0
        else []
    )
    return search("classes", "a second fixed point or a cycle of any period, in every gate and at every noise", gaps)


def _threshold(g: fmpq_poly) -> tuple[Real | None, str | None]:
    """At p = 1/2 there is one state, and it attracts; the first transition below that ends this."""
    step = PolynomialStep((1 - 2 * PLANE.gen(1)) * embed(g, PLANE, 0), (fmpq(0), fmpq(1, 2)))
    found = step.bifurcations(1, (1, -1)) or []
    if not (step.stays_above(1, -1) or step.has_one_plain_cycle):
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
