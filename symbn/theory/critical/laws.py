"""A law of in-degrees whose parameter depends on t: its probabilities, and the sums over its tail.

Both laws are ordered by their likelihood ratio. So the mean of anything that rises with k rises with Poisson's mean
and falls with a power law's exponent, and over an interval of the parameter it lies between its values at the ends.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

from flint import arb, arb_series, fmpq

from symbn.ensembles.degrees.laws import DegreeLaw, PowerLaw
from symbn.exact import balls
from symbn.exact.ranges import INFINITY, Range
from symbn.theory.critical.jets import ANYTHING, ZERO, jet_of, series_of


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
