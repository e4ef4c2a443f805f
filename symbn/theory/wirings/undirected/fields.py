"""Proven bounds on the magnetization where degrees differ, so that the cavity field is a random variable.

Its law solves u = ξ(βB + u_1 + … + u_(k − 1)), with ξ(h) = atanh(tanh βJ tanh h) and k the degree at the end of a link,
and m = ⟨tanh(βB + u_1 + … + u_k)⟩. Here B ≥ 0, and the solution is the largest: the limit from all spins up.

Laws are held on a grid, in whole numbers. Both ξ and tanh rise, are concave in h ≥ 0, and are convex in exp(−2h). So a
value that is shared between its two neighbours on the grid lowers m if its mean is kept, and raises m if the mean of
exp(−2u) is. Each errs by the square of the spacing. Any iterate from the top is then an upper bound, and any law that
a step raises, for every rising concave function, is a lower one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import sympy
from flint import arb, fmpq, fmpz_poly

from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import Range
from symbn.exact.real import Real
from symbn.theory.wirings.undirected.ising import Ising, times_beta

# The whole numbers that stand for the probability 1, and for the whole of a value that is shared. Their product fits
# a word.
_ONE = 2**40
_WHOLE = 2**22
_NEGLIGIBLE = _ONE >> 28
_SPACING = fmpq(1, 256)
# A sum of fields is followed this far past β J, where tanh is within 2e-6 of 1. Strong links get a coarser grid.
_REACH = 7
_STRONG = 4
_LARGEST_DEGREE = 300
"""Limit: the degrees that are summed one by one for Bethe's states. The rest of the law is bounded."""
# For each bound, of polynomials. Near a threshold the iteration is slow, and the bounds are then wider.
_MOST_PRODUCTS = 4000
_SETTLED = 1e-8


def passed_on(coupling: arb, h: arb) -> arb:
    """ξ(h), the field that a site in the field h exerts over a link of strength β J."""
    return ((coupling + h).cosh() / (coupling - h).cosh()).log() / 2


def _floor(x: arb) -> int:
    return int(balls.ends(x)[0].floor())


class _Bound:
    """The recursion with every rounding in one direction: `side` is +1 for upwards, and −1 for downwards."""

    def __init__(self, model: Ising, p: sympy.Rational, side: int) -> None:
        self.side = side
        self.products = 0
        coupling, field = times_beta(p, model.coupling), times_beta(p, abs(model.field))
        spacing = _SPACING * (1 + _floor(coupling / _STRONG))
        self.last = _floor((coupling + _REACH) / spacing)
        # The last entry holds all larger sums too.
        sums = [field + spacing * j for j in range(self.last + 1)]
        passed = [passed_on(coupling, h) for h in sums]
        self.spins = [h.tanh() for h in sums]
        if side > 0:
            passed[-1], self.spins[-1] = coupling, arb(1)
        places = [max(fmpq(0), balls.ends(u)[side > 0]) / spacing for u in passed]
        self.cells = np.array([int(x.floor()) for x in places])
        shares = [arb(x - x.floor()) for x in places]
        if side > 0:
            shares = [(-2 * spacing * x).expm1() / arb(-2 * spacing).expm1() for x in shares]
        self.shares = np.array([-side * _floor(-side * x * _WHOLE) for x in shares]).clip(0, _WHOLE)
        self.size = _floor(coupling / spacing) + 3

        chances = [arb(0)] * (_LARGEST_DEGREE + 1)
        for share, degree in model.degrees:
            own = [arb(0)] * degree + [arb(1)] if isinstance(degree, int) else degree.probabilities(_LARGEST_DEGREE)
            for k, chance in enumerate(own):
                chances[k] += chance * to_flint(share)
        mean = balls.evaluate(model.moments[0], {})
        self.at_a_site = [max(0, _floor(x * _ONE)) for x in chances]
        self.at_a_link = [max(0, _floor(x * k / mean * _ONE)) for k, x in enumerate(chances)][1:]

    def _summed(self, law: np.ndarray, counts: Sequence[int]) -> np.ndarray:
        """The law of the sum of n fields, where n has the chances `counts`."""
        one = fmpz_poly(law.tolist())
        power, total, left = fmpz_poly([_ONE]), fmpz_poly(), _ONE
        for chance in counts:
            total += power * chance
            left -= chance
            if left * (power(1) - power[self.last]) <= _NEGLIGIBLE * _ONE:
                break
            power = power * one
            below = power.truncate(self.last)
            power = (below + fmpz_poly([power(1) - below(1)]).left_shift(self.last)) // _ONE
            self.products += 1
        if self.side < 0:
            # More fields give at least as much. What rounding took from the chances may belong to fewer.
            total += power * max(0, left - 2 * len(counts))
        masses = np.zeros(self.last + 1, dtype=np.int64)
        total //= _ONE
        masses[: total.length()] = [int(x) for x in total.coeffs()]
        masses[-1 if self.side > 0 else 0] += _ONE - masses.sum()
        return masses

    def step(self, law: np.ndarray) -> np.ndarray:
        masses = self._summed(law, self.at_a_link)
        raised = -self.side * (-self.side * masses * self.shares // _WHOLE)
        result = np.zeros(self.size, dtype=np.int64)
        np.add.at(result, self.cells, masses - raised)
        np.add.at(result, self.cells + 1, raised)
        return result

    def settled(self, law: np.ndarray) -> np.ndarray:
        """The iterate at which the law rests, or the last that is affordable."""
        end = self.products + _MOST_PRODUCTS
        while self.products < end:
            self.products += 1
            law, before = self.step(law), law
            if np.abs(_capped_means(law) - _capped_means(before)).max() < _SETTLED * _ONE * self.size:
                break
        return law

    def magnetization(self, law: np.ndarray) -> arb:
        masses = self._summed(law, self.at_a_site).tolist()
        return sum(mass * spin for mass, spin in zip(masses, self.spins, strict=True)) / _ONE


def _capped_means(law: np.ndarray) -> np.ndarray:
    """⟨min(u, c)⟩ at each c of the grid. A law exceeds another for all rising concave functions if these do."""
    return np.cumsum(_ONE - np.cumsum(law))


def _thinned(law: np.ndarray, bits: int) -> np.ndarray:
    """The law with the share 2^−bits of its fields set to 0."""
    result = law - (law >> bits)
    result[0] += _ONE - result.sum()
    return result


def largest_magnetization(model: Ising, p: sympy.Rational) -> Real:
    """An enclosure of |m| in the state that follows the field."""
    with balls.precision(96):
        upper, lower = _Bound(model, p, 1), _Bound(model, p, -1)
        top = np.zeros(upper.size, dtype=np.int64)
        top[-1] = _ONE
        above = upper.settled(top)
        near = lower.settled(above)
        # With no field left, the last candidate cannot fail.
        candidates = (_thinned(near, bits) for bits in range(24, -1, -1))
        below = next(law for law in candidates if (_capped_means(lower.step(law)) >= _capped_means(law)).all())
        return Range.of(lower.magnetization(below), upper.magnetization(above)).clipped(0, 1).real()
