"""What the degrees past the head of a law add to the mean output g or to the sensitivity s.

For any rule of k inputs, the n-th derivative of g is at most k^n and that of s at most k^(n + 1). By Parseval's
identity |g′| ≤ √(k / (1 − m²)). Gates and votes have sharper bounds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import sympy
from flint import arb, arb_series, fmpq

from symbn.ensembles.degrees.laws import DegreeLaw, PowerLaw
from symbn.ensembles.degrees.shapes import GateShape, Shape, VoteShape
from symbn.ensembles.degrees.sums import majority_series
from symbn.exact import balls
from symbn.exact.jets import ANYTHING, ZERO, Jet, jet_of, key_of, series_of
from symbn.exact.numbers import to_sympy
from symbn.exact.ranges import INFINITY, Range

_HALF = fmpq(1, 2)
_ORDERS = 4


class Bound(NamedTuple):
    """At every k of the tail, a derivative lies in k^power × [low, high].

    With `votes`, it is exactly that multiple of majority's slope at m = 0.
    """

    power: fmpq
    low: arb
    high: arb
    votes: fmpq | None = None


def _within(power: fmpq | int, size: arb | int) -> Bound:
    return Bound(fmpq(power), -arb(size), arb(size))


@dataclass(frozen=True, eq=False)
class Tail:
    """weight(t) Σ P(k) u_k(m) over k > last. A subclass bounds the derivatives of u_k."""

    weight: sympy.Expr
    law: DegreeLaw
    last: int
    shape: Shape
    has_memory: bool = False
    _moments: dict[object, Moment] = field(default_factory=dict)

    def bound(self, m: arb, order: int) -> Bound | None:
        """None if that derivative is 0."""
        raise NotImplementedError

    def jet(self, m: arb, t: arb) -> Jet:
        values = [ZERO] * _ORDERS
        rates = [ZERO] * _ORDERS
        for order in range(_ORDERS):
            if (bound := self.bound(m, order)) is None:
                continue
            sums = self._moment(bound.power, t)
            factor = bound.low.union(bound.high)
            rates[order] = factor * sums.rates[0] + factor * sums.rates[1]
            if not sums.total.is_finite:
                values[order] = ANYTHING
            elif bound.votes is not None and (known := self._votes(t)) is not None:
                values[order] = known * bound.votes
            else:
                values[order] = factor * sums.total.ball
        return Jet(values[0], values[1], values[2], values[3], rates[0], rates[1]).scaled(jet_of(self.weight, t))

    def least(self, m: arb, t: arb, order: int) -> arb:
        """A lower bound, which serves where the sum may be infinite."""
        if (bound := self.bound(m, order)) is None:
            return ZERO
        weight = Range.of(jet_of(self.weight, t).value).clipped(0, INFINITY)
        return (Range.of(bound.low, bound.high) * self._moment(bound.power, t).total * weight).low

    def _moment(self, power: fmpq, t: arb) -> Moment:
        key = (power, key_of(t) if self.law.parameter.free_symbols else None)
        if key not in self._moments:
            self._moments[key] = moment(self.law, self.last, power, t)
        return self._moments[key]

    def _votes(self, t: arb) -> arb | None:
        """Σ P(k) × majority's slope at m = 0, where a power law's exponent is one rational."""
        exponent = self.law.parameter
        if t.is_exact():
            exponent = exponent.xreplace(dict.fromkeys(exponent.free_symbols, to_sympy(balls.midpoint(t))))
        if not (isinstance(self.law, PowerLaw) and exponent.is_Rational):
            return None
        law = PowerLaw(exponent, None)
        slopes = (fmpq(k * math.comb(k - 1, k // 2), 2 ** (k - 1)) for k in range(1, self.last + 1))
        head = sum(p * slope for p, slope in zip(law.probabilities(self.last)[1:], slopes, strict=True))
        return majority_series(law).slope.at_one[0] - head

    def _of_any_rule(self, power: fmpq | int) -> Bound:
        # A site's own state is one more input.
        return _within(power, arb(fmpq(self.last + 1 + self.has_memory, self.last + 1)) ** arb(power))

    def _of_a_gate(self, m: arb, power: int) -> Bound:
        """A bound on 2 k^power |x|^(k − power), where x^k is the chance that all inputs agree."""
        assert isinstance(self.shape, GateShape)
        x = abs((1 + m * self.shape.side) / 2 if self.shape.side else m).upper()
        first = self.last + 1
        if first > power and first * (1 - x) > power:
            return _within(0, 2 * first**power * x ** (first - power))
        return _within(power, 2)

    def _is_fair_vote(self, m: arb) -> bool:
        """Whether each weighted input is as often + as −, and no site reads its own state."""
        shape = self.shape
        return isinstance(shape, VoteShape) and shape.ties != "keep" and (shape.drift[0] == 0 or m.is_zero())

    def _of_a_vote(self, multiple: fmpq) -> Bound:
        """Majority's slope at m = 0 is √(2k/π) exp(±L), where 0 < L < 1/(4k)."""
        ends = [(2 / arb.pi()).sqrt() * (1 + fmpq(side, 2 * self.last + 2)) * multiple for side in (-1, 1)]
        return Bound(_HALF, min(ends), max(ends), multiple)


class MeanTail(Tail):
    """Of g. For a gate it is that of g less `gate_limit`."""

    def bound(self, m: arb, order: int) -> Bound | None:
        shape = self.shape
        if (shape.flat and (order or shape.odd)) or (shape.odd and order % 2 == 0 and m.is_zero()):
            return None
        if isinstance(shape, GateShape):
            return self._of_a_gate(m, order)
        if order == 1 and isinstance(shape, VoteShape) and self._is_fair_vote(m):
            return self._of_a_vote(fmpq(*shape.drift)) if shape.drift[0] else None
        if order == 1 and isinstance(self.law, PowerLaw) and (spread := 1 - m * m) > 0:
            return _within(_HALF, (self._of_any_rule(_HALF).high / spread.lower().sqrt()).upper())
        return self._of_any_rule(order)


class SensitivityTail(Tail):
    def bound(self, m: arb, order: int) -> Bound | None:
        shape = self.shape
        if isinstance(shape, GateShape):
            if not shape.side:
                return None if order else Bound(fmpq(1), arb(1), arb(1))
            bound = self._of_a_gate(m, order + 1)
        elif isinstance(shape, VoteShape) and self._is_fair_vote(m) and (order == 0 or shape.drift[0] == 0):
            return None if order else self._of_a_vote(fmpq(1))
        else:
            bound = self._of_any_rule(order + 1)
        return bound if order else bound._replace(low=ZERO)


def gate_limit(shape: Shape) -> int:
    """The mean output of a gate of very many inputs, and 0 for other families."""
    return -shape.sign * shape.side if isinstance(shape, GateShape) else 0


class Moment(NamedTuple):
    """Σ k^power P(k) over a tail. Its derivative in t is the sum of `rates`, in each of which no terms cancel."""

    total: Range
    rates: tuple[arb, arb]


def probabilities(law: DegreeLaw, last: int, t: arb, length: int) -> list[arb_series]:
    """P(0), …, P(last), as series about every point of t."""
    parameter = series_of(law.parameter, t, length)
    if isinstance(law, PowerLaw):
        scale = _zeta_series(parameter, length).inv()
        return [parameter * 0, *((parameter * -arb(k).log()).exp() * scale for k in range(1, last + 1))]
    result = [(-parameter).exp()]
    for k in range(1, last + 1):
        result.append(result[-1] * parameter * arb(fmpq(1, k)))
    return result


def _zeta_series(exponent: arb_series, length: int) -> arb_series:
    """Each derivative of ζ is monotone past 1, which encloses it far better than a wide ball does."""
    if not exponent[0] > 1:
        raise ZeroDivisionError
    low, high = (arb_series([end, 1], prec=length).zeta() for end in (exponent[0].lower(), exponent[0].upper()))
    step = arb_series([0, *exponent.coeffs()[1:]], prec=length)
    total = arb_series([], prec=length)
    for n in reversed(range(length)):
        total = total * step + low[n].union(high[n])
    return total


def moment(law: DegreeLaw, last: int, power: fmpq, t: arb) -> Moment:
    """Over k > last."""
    parameter = jet_of(law.parameter, t)
    if not parameter.value.is_finite():
        return Moment(Range.of(0, INFINITY), (ANYTHING, ANYTHING))
    if not isinstance(law, PowerLaw):
        # P′(k) = P(k − 1) − P(k).
        rate = arb(0, poisson_tail(parameter.value.upper(), last - 1, power).upper()) * parameter.t
        return Moment(Range.of(0, poisson_tail(parameter.value.upper(), last, power)), (rate, rate))
    ends = (balls.midpoint(end) for end in (parameter.value.upper(), parameter.value.lower()))
    least, most = (_power_law_sums(end, last, power, balls.current_bits()) for end in ends)
    total = Range.of(least[0], most[0])
    if not total.is_finite:
        rate = ZERO if parameter.t.is_zero() else ANYTHING
        return Moment(total, (rate, rate))
    # P′(k) = P(k) (⟨ln k⟩ − ln k).
    with_logarithm = least[1].union(most[1])
    mean_logarithm = least[2].union(most[2])
    return Moment(total, (-with_logarithm * parameter.t, mean_logarithm * total.ball * parameter.t))


def poisson_tail(mean: arb, last: int, power: fmpq) -> arb:
    """An upper bound on Σ (k + 1)^power P(k) over k > last, by a geometric series."""
    first = last + 1
    ratio = mean / (first + 1) * arb(fmpq(first + 2, first + 1)) ** arb(power)
    if not ratio < 1:
        return INFINITY
    return (-mean).exp() * mean**first / arb.fac_ui(first) * arb(first + 1) ** arb(power) / (1 - ratio)


@lru_cache(maxsize=4096)
def _power_law_sums(exponent: fmpq, last: int, power: fmpq, bits: int) -> tuple[arb, arb, arb]:
    """Σ k^power P(k) and Σ k^power ln k P(k) over k > last, and ⟨ln k⟩. `bits` only keys the cache."""
    if exponent - power <= 1:
        return INFINITY, INFINITY, INFINITY
    whole = arb_series([arb(exponent), 1], prec=2).zeta()
    tail = arb_series([arb(exponent - power), 1], prec=2).zeta(last + 1)
    return tail[0] / whole[0], -tail[1] / whole[0], -whole[1] / whole[0]
