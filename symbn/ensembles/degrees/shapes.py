"""What is known of a family at every k, and so of its average over a law of in-degrees with nothing cut."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from flint import fmpq

from symbn.ensembles.degrees.laws import DegreeLaw, PowerLaw
from symbn.ensembles.degrees.sums import Series, generating, majority_series
from symbn.exact.ranges import Range

_HALF = fmpq(1, 2)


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
        if isinstance(law, PowerLaw):
            known[fmpq(0)] = fmpq(0)
        power = known.get(fmpq(1 + self.side * m, 2) if self.side else fmpq(-m))
        if power is None:
            return None
        return self.sign * self.side * (2 * power - 1) if self.side else -self.sign * power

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

    def exact(self, law: DegreeLaw, m: int) -> fmpq | None:
        if m and abs(fmpq(*self.drift)) == 1 and isinstance(law, PowerLaw):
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
