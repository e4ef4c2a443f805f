"""What is known of a family at every k, and so of its average over a law of in-degrees with nothing cut.

The closed forms are sums over every degree of the law. They are power series, with proven remainders.

For a majority, g is a series in 1 − m², whose tail at m = 0 is a sum of Hurwitz zeta values, by Stirling's series with
its remainder. Unequal weights of one sign multiply the slope at 0 by a factor between (least weight)/(greatest) and 1.
Series over a power law are summed to k = 4,096 and bounded beyond, which loses digits within about 0.2 of m = 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, NamedTuple

import sympy
from flint import arb, arb_poly, fmpq

from symbn.ensembles.degrees.laws import DegreeLaw, PowerLaw
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.exact.ranges import INFINITY, Range

_HALF = fmpq(1, 2)
_BITS = 256
# The ends of a range that is not narrow need few digits.
_ROUGH_BITS = 60
_NARROW = 2.0**-24
_ORDERS = 4  # The kind of a bifurcation needs up to the third derivative.
_POWER_LAW_TERMS = 4096
_STIRLING_TERMS = 32


class SingularTerm(NamedTuple):
    """coefficient × sign(u) |u|^power, in the distance u from a point; perhaps also times ln(1/|u|)."""

    power: sympy.Rational
    coefficient: arb
    is_logarithmic: bool = False


@dataclass(frozen=True, kw_only=True)
class Shape:
    """Symmetries that hold at every k. A subclass adds closed forms; a method gives None where it has none.

    Attributes
    ----------
    odd
        g(−m) = −g(m).
    flat
        g does not depend on m.
    centred
        g(0) = 0, although g need not be odd.
    unbiased_rules
        Each single rule with inputs has mean 0 at m = 0.
    odd_rules
        Each single rule changes sign when all its inputs do.
    all_off
        g(−1), if it is the same at every k.
    """

    odd: bool = False
    flat: bool = False
    centred: bool = False
    unbiased_rules: bool = False
    odd_rules: bool = False
    all_off: int | None = None

    has_closed_form: ClassVar[bool] = False
    """Whether `mean` is known at every m."""

    @property
    def limit(self) -> int:
        """The mean output of a gate of very many inputs, and 0 for other families."""
        return 0

    @property
    def direction(self) -> int:
        """The sign c for which the sensitivity is c g′, as for monotone rules; 0 if there is none."""
        return 0

    def singular_term(self, law: PowerLaw, m: int) -> SingularTerm | None:
        """The first term of g about m = −1, 0 or 1 that is no whole power, and that the law's tail puts there."""
        return None

    def symmetries(self) -> Shape:
        """What still holds when each output is multiplied by a factor that depends on the size of its field."""
        return Shape(odd=self.odd, flat=self.flat, centred=self.centred, unbiased_rules=self.unbiased_rules)

    @property
    def vanishes(self) -> bool:
        return self.odd and self.flat

    @property
    def saturation(self) -> set[int]:
        """The signs c for which c g is odd, and rises and is concave for m > 0."""
        return {1, -1} if self.vanishes else set()

    def exact(self, law: DegreeLaw, m: int) -> fmpq | None:
        """g at m = −1, 0 or 1, where it is known to be rational."""
        if m == -1 and self.all_off is not None:
            return fmpq(self.all_off)
        return fmpq(0) if self.vanishes or (m == 0 and (self.odd or self.centred)) else None

    def mean(self, law: DegreeLaw, m: Range, order: int) -> Range | None:
        """That derivative of g, up to the third."""
        return Range.of(0) if self.vanishes or (self.flat and order) else None

    def overlap(self, law: DegreeLaw, m: Range, m_hat: Range, C: Range, order: int) -> Range | None:
        """G, or with order 1 its slope in C."""
        return None

    def sensitivity(self, law: DegreeLaw, m: Range) -> Range | None:
        """The slope of G in C, at m̂ = m and C = 1."""
        return None


UNKNOWN = Shape()
ODD = Shape(odd=True)
ZERO = Shape(odd=True, flat=True)


@dataclass(frozen=True, kw_only=True)
class GateShape(Shape):
    """AND (`side` +1), OR (−1) or parity (0), times `sign`. Its maps are values of the law's generating function."""

    side: int
    sign: int

    has_closed_form = True

    @property
    def limit(self) -> int:
        return -self.sign * self.side

    @property
    def direction(self) -> int:
        return self.sign if self.side else 0

    def exact(self, law: DegreeLaw, m: int) -> fmpq | None:
        known = {fmpq(1): fmpq(1)}
        if law.least:
            known[fmpq(0)] = fmpq(0)
        power = known.get(fmpq(1 + self.side * m, 2) if self.side else fmpq(-m))
        if power is None:
            return None
        return self.sign * self.side * (2 * power - 1) if self.side else -self.sign * power

    def singular_term(self, law: PowerLaw, m: int) -> SingularTerm | None:
        """The polylogarithm Li_γ(1 − ε) has the term Γ(1 − γ) ε^(γ − 1), which at γ = 3 is ε² ln(1/ε) / 2."""
        if not (self.side and m == self.side and 2 < law.parameter <= 3):
            return None
        exponent = arb(to_flint(law.parameter))
        factor = arb(_HALF) if law.parameter == 3 else (1 - exponent).gamma()
        coefficient = -self.sign * factor * 2 ** (2 - exponent) / exponent.zeta()
        return SingularTerm(law.parameter - 1, coefficient, law.parameter == 3)

    def _all_agree(self, law: DegreeLaw, m: Range, order: int = 0) -> Range:
        return generating(law, ((m * self.side + 1) * _HALF).clipped(0, 1), order) * fmpq(self.side, 2) ** order

    def mean(self, law: DegreeLaw, m: Range, order: int) -> Range:
        if not self.side:
            return generating(law, -m, order) * (-self.sign * (-1) ** order)
        return (self._all_agree(law, m, order) * 2 - int(order == 0)) * (self.sign * self.side)

    def overlap(self, law: DegreeLaw, m: Range, m_hat: Range, C: Range, order: int) -> Range:
        if not self.side:
            return generating(law, C, order)
        both = generating(law, (((m + m_hat) * self.side + C + 1) * fmpq(1, 4)).clipped(0, 1), order)
        if order:
            return both
        return both * 4 + 1 - (self._all_agree(law, m) + self._all_agree(law, m_hat)) * 2

    def sensitivity(self, law: DegreeLaw, m: Range) -> Range:
        return self.overlap(law, m, m, Range.of(1), 1)


@dataclass(frozen=True, kw_only=True)
class VoteShape(Shape):
    """The majority of spins whose links have the mean sign `drift`. `ties` is coin, fresh, on, off or keep."""

    drift: tuple[int, int] = (1, 1)
    """As numerator and denominator, since FLINT's numbers do not pickle."""
    ties: str = "coin"

    has_closed_form = True

    @property
    def direction(self) -> int:
        # The rule must be monotone, and its mean output ±1 in every row.
        if self.ties == "fresh" or self.drift not in ((1, 1), (-1, 1)):
            return 0
        return 0 if self.drift[0] < 0 and self.ties == "keep" else self.drift[0]

    @property
    def saturation(self) -> set[int]:
        return {c for c in (1, -1) if self.ties in ("coin", "fresh") and c * self.drift[0] >= 0}

    def singular_term(self, law: PowerLaw, m: int) -> SingularTerm | None:
        """A vote of many inputs is erf(m √(k/2)), whose Mellin transform gives the term in m^(2γ − 2).

        At γ = 5/2 the cubic terms, summed up to k = 1/m², give m³ ln(1/m) in its place.
        """
        if m or self.ties not in ("coin", "fresh") or not 3 < 2 * law.parameter <= 5:
            return None
        exponent, drift = arb(to_flint(law.parameter)), arb(fmpq(*self.drift))
        is_marginal = 2 * law.parameter == 5
        factor = (
            -arb(2).sqrt() / 3 if is_marginal else 2 ** (1 - exponent) * (3 * _HALF - exponent).gamma() / (exponent - 1)
        )
        coefficient = factor * drift * abs(drift) ** (2 * exponent - 3) / (arb.pi().sqrt() * exponent.zeta())
        return SingularTerm(2 * law.parameter - 2, coefficient, is_marginal)

    def exact(self, law: DegreeLaw, m: int) -> fmpq | None:
        if m and abs(fmpq(*self.drift)) == 1 and law.least:
            return m * fmpq(*self.drift)
        return super().exact(law, m)

    def mean(self, law: DegreeLaw, m: Range, order: int) -> Range:
        series = majority_series(law)
        drift = fmpq(*self.drift)
        x = m * drift
        if order:
            vote = _even_derivative(series.slope, x, order - 1) * drift**order
        else:
            low, high = (Range.of(end) * _even_derivative(series.mean, Range.of(end), 0) for end in (x.low, x.high))
            vote = Range(low.low, high.high).clipped(-1, 1)
        if self.ties in ("coin", "fresh"):
            return vote

        def tie(n: int) -> Range:
            return _even_derivative(series.tie, x, n) * drift**n

        if self.ties == "keep":
            return vote + m * tie(order) + (tie(order - 1) * order if order else 0)
        return vote + tie(order) if self.ties == "on" else vote - tie(order)

    def sensitivity(self, law: DegreeLaw, m: Range) -> Range | None:
        return abs(self.mean(law, m, 1)) if self.direction else None


@dataclass(frozen=True, kw_only=True)
class WeightedVoteShape(Shape):
    """The sign of Σ w_j S_j, with weights all of one `sign`. The smallest in size is `spread` times the largest.

    Its slope at m = 0 is the sum of the means of α S_j. No rule has a greater one than majority. And as
    Σ w_j ⟨α S_j⟩ = ⟨|Σ w_j S_j|⟩, which grows with each |w_j|, it has at least `spread` times majority's.
    """

    sign: int
    spread: tuple[int, int]
    keeps_ties: bool


def _even_derivative(series: Series, x: Range, order: int) -> Range:
    """That derivative in x of series(1 − x²)."""
    square = x.squared()

    def inner(n: int) -> Range:
        return series.over(-square + 1, n)

    if order == 0:
        return inner(0)
    if order == 1:
        return x * inner(1) * -2
    if order == 2:
        return square * inner(2) * 4 - inner(1) * 2
    return x * inner(2) * 12 - x * square * inner(3) * 8


class Series:
    """Σ a_j x^j with all a_j ≥ 0, of which the first N are given. It and its derivatives rise on [0, 1].

    `moments[n]` bounds Σ j^n a_j over j ≥ N, `largest` bounds each such a_j, and `at_one` holds the first
    derivatives at x = 1, from the value on. Any of them but `largest` may be infinite.
    """

    def __init__(self, first: list[arb], moments: list[arb], largest: arb, at_one: list[arb]) -> None:
        self.size = len(first)
        self.moments = moments
        self.largest = largest
        self.at_one = at_one
        self.partial_sums = [arb_poly(first)]
        while len(self.partial_sums) < len(moments):
            self.partial_sums.append(self.partial_sums[-1].derivative())
        self._totals = [each(arb(1)) for each in self.partial_sums]
        # Neighbouring ranges share their ends.
        self._at = lru_cache(maxsize=4096)(self._value)

    def _value(self, mantissa: int, exponent: int, order: int, bits: int) -> Range:
        x = arb((mantissa, exponent))
        with balls.precision(bits):
            if x == 1 and order < len(self.at_one):
                return Range.of(self.at_one[order])
            if x < 1 and (kept := int(bits / (1 - float(x) + 1e-9)) + 1) < self.size - order:
                # x^kept is then below 2^−bits, and multiplies less than the whole series at x = 1.
                rest = Range.of(0, self._totals[order] + self.largest * self.size**order / (1 - x) ** (order + 1))
                return (rest * x**kept + self.partial_sums[order].truncate(kept)(x)).clipped(0, INFINITY)
            rest = Range.of(0, self.moments[order])
            if x < 1:
                rest = rest.clipped(0, self.largest * self.size**order / (1 - x) ** (order + 1))
            return (rest * x ** (self.size - order) + self.partial_sums[order](x)).clipped(0, INFINITY)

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
    first = [p if k % 2 == parity else arb(0) for k, p in enumerate(_probabilities(law))]
    with balls.precision(_BITS):
        return Series(first, whole.moments, whole.largest, [])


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
            # The same sum with the factor n, which is (k − 1)/2 or (k − 2)/2.
            parts = (_slope_tail(law, last + i, -1) - i * _slope_tail(law, last + i, 0) for i in (1, 2))
            curved_rest = sum(parts) / 2 if steep[1].is_finite() else INFINITY
        else:
            rest = arb(0).union(steep[0])
            tied_rest = arb(0).union(level[0])
            curved_rest = arb(0).union(steep[1])
        at_origin = sum(slope) + rest
        return MajoritySeries(
            Series(mean, [steep[0]], central * level[0], [at_origin]),
            Series(
                slope, steep, 2 * last * P[last], [at_origin, sum(n * a for n, a in enumerate(slope)) + curved_rest]
            ),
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
