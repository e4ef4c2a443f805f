"""Sums over every degree of an unbounded law, with proven remainders."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from flint import arb, arb_poly, fmpq

from symbn.ensembles.degrees.laws import DegreeLaw, PowerLaw
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import INFINITY, Range

_BITS = 256
# The ends of a range that is not narrow need few digits.
_ROUGH_BITS = 60
_NARROW = 2.0**-24
_ORDERS = 4  # The kind of a bifurcation needs up to the third derivative.
_POWER_LAW_TERMS = 4096
_STIRLING_TERMS = 32


class Series:
    """Σ a_j x^j with all a_j ≥ 0, of which the first N are given. It and its derivatives rise on [0, 1].

    `moments[n]` bounds Σ j^n a_j over j ≥ N, `largest` bounds each such a_j, and `at_one` holds the first
    derivatives at x = 1, from the value on. Any of them but `largest` may be infinite.
    """

    def __init__(self, head: list[arb], moments: list[arb], largest: arb, at_one: list[arb]) -> None:
        self.size = len(head)
        self.moments = moments
        self.largest = largest
        self.at_one = at_one
        self.heads = [arb_poly(head)]
        while len(self.heads) < len(moments):
            self.heads.append(self.heads[-1].derivative())
        self._totals = [head(arb(1)) for head in self.heads]
        # Neighbouring ranges share their ends.
        self._at = lru_cache(maxsize=4096)(self._value)

    def _value(self, mantissa: int, exponent: int, order: int, bits: int) -> Range:
        x = arb((mantissa, exponent))
        with balls.precision(bits):
            if x == 1 and order < len(self.at_one):
                return Range.of(self.at_one[order])
            if x < 1 and (kept := int(bits / (1 - float(x) + 1e-9)) + 1) < self.size - order:
                # x^kept is then below 2^−bits, and multiplies less than the whole series at x = 1.
                head = self.heads[order]
                rest = Range.of(0, self._totals[order] + self.largest * self.size**order / (1 - x) ** (order + 1))
                return (rest * x**kept + head.truncate(kept)(x)).clipped(0, INFINITY)
            rest = Range.of(0, self.moments[order])
            if x < 1:
                rest = rest.clipped(0, self.largest * self.size**order / (1 - x) ** (order + 1))
            return (rest * x ** (self.size - order) + self.heads[order](x)).clipped(0, INFINITY)

    def over(self, x: Range, order: int = 0) -> Range:
        """That derivative, on the part of x in [0, 1]."""
        x = x.clipped(0, 1)
        bits = _ROUGH_BITS if x.width > _NARROW else _BITS
        return self._at(*x.low.man_exp(), order, bits).hull(self._at(*x.high.man_exp(), order, bits))


def _last_summed(law: DegreeLaw) -> int:
    """An even degree. Past it a Poisson law has under 2^-200."""
    return _POWER_LAW_TERMS if isinstance(law, PowerLaw) else 2 * (3 * int(law.parameter) + 50)


@lru_cache(maxsize=16)
def _probabilities(law: DegreeLaw) -> list[arb]:
    with balls.precision(_BITS):
        return law.probabilities(_last_summed(law))


@lru_cache(maxsize=16)
def _generating_series(law: DegreeLaw) -> Series:
    with balls.precision(_BITS):
        moments = [law.tail_moment(_last_summed(law), fmpq(n)) for n in range(_ORDERS)]
        return Series(_probabilities(law), moments, moments[0], [arb(1), law.tail_moment(0, fmpq(1))])


@lru_cache(maxsize=16)
def _alternate_series(law: DegreeLaw, parity: int) -> Series:
    whole = _generating_series(law)
    head = [p if k % 2 == parity else arb(0) for k, p in enumerate(_probabilities(law))]
    with balls.precision(_BITS):
        return Series(head, whole.moments, whole.largest, [])


def generating(law: DegreeLaw, x: Range, order: int = 0) -> Range:
    """That derivative of Σ P(k) x^k, for x in [−1, 1]."""
    above = _generating_series(law).over(x, order)
    if x.low >= 0:
        return above
    # At −x the even and the odd powers are two rising series.
    even, odd = (_alternate_series(law, parity).over(-x, order) for parity in (0, 1))
    below = (even - odd) * (-1) ** order
    return below if x.high <= 0 else below.hull(above)


@dataclass(frozen=True)
class MajoritySeries:
    """With y = 1 − m²: majority has g = m × mean(y) and g′ = slope(y), and its inputs tie with probability tie(y)."""

    mean: Series
    slope: Series
    tie: Series


@lru_cache(maxsize=16)
def majority_series(law: DegreeLaw) -> MajoritySeries:
    """With c_j = C(2j, j)/4^j, the majority of 2n + 1 or 2n + 2 has g = m Σ_{j ≤ n} c_j y^j, g′ = (2n + 1) c_n y^n."""
    P = _probabilities(law)
    last = _last_summed(law)
    with balls.precision(_BITS):
        mean = []
        slope = []
        tie = []
        central = arb(1)
        beyond = 1 - P[0]
        for n in range(last // 2):
            pair = P[2 * n + 1] + P[2 * n + 2]
            mean.append(central * beyond)
            slope.append(central * (2 * n + 1) * pair)
            tie.append(central * P[2 * n])
            central = central * (2 * n + 1) / (2 * n + 2)
            beyond -= pair
        tie.append(central * P[last])
        # The slope at m = 0 of a rule of k inputs is at most √k.
        steep = [law.tail_moment(last, n + fmpq(1, 2)) for n in range(_ORDERS)]
        level = [law.tail_moment(last, fmpq(n)) for n in range(_ORDERS)]
        if isinstance(law, PowerLaw):
            rest = _slope_tail(law, last + 1, 0) + _slope_tail(law, last + 2, 0) if steep[0].is_finite() else INFINITY
            tied_rest = _slope_tail(law, last + 2, 1)
        else:
            rest = arb(0).union(steep[0])
            tied_rest = arb(0).union(level[0])
        at_origin = sum(slope) + rest
        return MajoritySeries(
            Series(mean, [steep[0]], central * level[0], [at_origin]),
            Series(slope, steep, 2 * last * P[last], [at_origin]),
            Series(tie, level, level[0], [sum(tie) + tied_rest]),
        )


def _slope_tail(law: PowerLaw, first: int, extra: int) -> arb:
    """Σ P(k) s(k) / k^extra over k = first, first + 2, …, where s(k) is majority's slope at m = 0.

    s(k) = √(2k/π) exp(±L), with + for even k. L = S(k) − 2 S(k/2), where S is Stirling's series for ln Γ.
    Each power of 1/k in the expansion of exp(±L) sums to a Hurwitz zeta value.
    """
    size = 2 * _STIRLING_TERMS

    def stirling(n: int) -> fmpq:
        return fmpq.bernoulli(n + 1) / (n * (n + 1))

    logarithm = [(-1) ** first * stirling(n) * (1 - 2 ** (n + 1)) if n % 2 else fmpq(0) for n in range(size)]
    terms = [fmpq(1)]
    for n in range(1, size):
        terms.append(sum(j * logarithm[j] * terms[n - j] for j in range(1, n + 1)) / n)
    power = to_flint(law.parameter) + extra - fmpq(1, 2)
    sums = [arb(power + n).zeta(arb(fmpq(first, 2))) / arb(2) ** arb(power + n) for n in range(size)]
    # Stirling's series errs by less than its first omitted term, and |exp(x) − 1| ≤ 2|x| for so small an x.
    omitted = abs(stirling(size + 1)) * (1 + 2 ** (size + 2)) / fmpq(first) ** (size + 1)
    # Cauchy's estimate, on the circle |1/k| = 1/size, bounds the powers that the expansion leaves out.
    greatest = arb(sum(abs(c) / fmpq(size) ** n for n, c in enumerate(logarithm))).exp()
    ratio = arb(fmpq(size, first))
    error = greatest * (2 * omitted + ratio**size / (1 - ratio)) * sums[0]
    total = sum(term * value for term, value in zip(terms, sums, strict=True)) + arb(0, error.upper())
    return total * (2 / arb.pi()).sqrt() / arb(to_flint(law.parameter)).zeta()
