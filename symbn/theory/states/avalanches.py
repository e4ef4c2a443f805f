"""Avalanches: the sites that one flip ever reaches, at a noiseless fixed point.

As N → ∞ the sites downstream of the flip form a tree. A Poisson number of sites read each one, and their other inputs
are independent, with the mean m. So under synchronous update each damaged site damages a Poisson number of new ones,
of mean s(m), and heals. That needs m to be stationary, and not the sites, so it holds in a chaotic state too.
docs/closed-forms.md derives the mean under the other updates.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from flint import arb

from symbn import limits
from symbn.display import Displayed
from symbn.dynamics.base import Update
from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.numbers import Number, read_count
from symbn.exact.ranges import INFINITY, Range
from symbn.exact.real import Real, enclosed_real, rational_real

_LISTED_SIZES = 10
# The ends of an enclosure are rounded outwards to this many digits.
_DIGITS = 100
_BOREL = (
    "An avalanche is the set of sites that one flip ever reaches, with the flipped one, as N → ∞. Its size has Borel's "
    "law, whose parameter is the sensitivity. Its survival is the chance that it never dies."
)
NOT_UNIFORM = "No avalanche is given, as only under uniform wiring do all sites pass a flip on by one Poisson law."
HIDDEN = " None is given where the bound on a tail of in-degrees leaves the sensitivity or the regime open."
_OUT_OF_STEP = (
    "An avalanche is the set of sites that one flip ever reaches, with the flipped one, in a network that has come to "
    "rest, as N → ∞. Unless all sites update at once, a site may heal before it is read, so the law is not Borel's. "
    "Only the mean and the survival are given, and nothing in a chaotic state."
)


@dataclass(frozen=True, repr=False)
class Avalanche(Displayed):
    """The sites that one flip ever reaches at a noiseless fixed point, as N → ∞. The flipped site is one of them.

    Below, s is the `sensitivity` of that fixed point.

    Examples
    --------
    >>> import symbn
    >>> (point,) = symbn.MeanField("biased(2, 1/4)").fixed_points(0)
    >>> point.avalanche
    Avalanche(mean size = 4, survival = 0)
    """

    _s: Real | None  # None if it is infinite.
    _regime: str
    _rate: sympy.Expr  # The chance a that a site updates in a step. Continuous time is the limit a → 0.

    @cached_property
    def mean_size(self) -> Real | None:
        """The mean number of sites: 1/(1 − s) under synchronous update. None if it is infinite, as for any s ≥ 1."""
        if self._s is None or self._regime != "frozen":
            return None
        if self._s.is_refinable:
            return _mean_size(self._s, self._rate)
        # It rises with s.
        low, high = (_mean_size(rational_real(end), self._rate) for end in self._s.ends(1))
        return enclosed_real(low.interval(_DIGITS)[0], high.interval(_DIGITS)[1])

    @cached_property
    def survival(self) -> Real:
        """The chance that it never dies: the largest solution of x = 1 − exp(−s x), which is 0 for s ≤ 1."""
        if self._s is None or self._regime != "chaotic":
            return rational_real(int(self._s is None))
        return _monotone(_survival, self._s)

    @cached_property
    def mean_finite_size(self) -> Real | None:
        """The mean size of those that die: 1/(1 − s (1 − x)), where a share x survives. None if it is infinite."""
        if self._regime != "chaotic":
            return self.mean_size
        return rational_real(1) if self._s is None else _monotone(lambda s: 1 / (1 - s + s * _survival(s)), self._s)

    @property
    def size_law(self) -> tuple[Real, ...] | None:
        """The `probability` of each size from 1 to 10. None unless all sites update at once."""
        return tuple(map(self.probability, range(1, _LISTED_SIZES + 1))) if self._rate == 1 else None

    def probability(self, size: Number) -> Real:
        """The chance that the flip reaches exactly n sites: Borel's law, exp(−s n) (s n)^(n − 1)/n!.

        Over all sizes it sums to 1 − `survival`.

        Parameters
        ----------
        size : int
            The number n, from 1 on.

        Returns
        -------
        Real

        Raises
        ------
        InputError
            Unless all sites update at once.

        Examples
        --------
        >>> import symbn
        >>> (point,) = symbn.MeanField("uniform(2)").fixed_points(0)
        >>> point.avalanche.probability(1).decimal(6), point.avalanche.probability(100).decimal(3)
        ('0.367879', '0.000399')
        """
        n = read_count(size, "The size of an avalanche", limits.AVALANCHE_SIZE, least=1)
        if self._rate != 1:
            raise InputError("The law of an avalanche's size is known only if all sites update at once.")
        if (s := self._s) is None or s.rational == 0:
            return rational_real(int(s is not None and n == 1))

        def ball(_: int) -> arb:
            mean = (Range.around(s) * n).clipped(0, INFINITY)
            least = (-mean.high).exp() * mean.low ** (n - 1)
            return least.union((-mean.low).exp() * mean.high ** (n - 1)) / arb.fac_ui(n)

        return Real(ball, refinable=s.is_refinable)

    def __repr__(self) -> str:
        return f"Avalanche(mean size = {self.mean_size or '∞'}, survival = {self.survival})"


def _mean_size(s: Real, a: sympy.Expr) -> Real:
    gap = 1 - s
    inverse: Any = gap if a == 1 else (gap * a + (gap * (gap * a**2 + 4 * (1 - a))) ** "1/2") / 2
    return inverse**-1


def _survival(s: arb) -> arb:
    return 1 + (-s * (-s).exp()).lambertw() / s


def _monotone(function: Callable[[arb], arb], s: Real) -> Real:
    """The value of a function that is monotone above 1, where s lies."""

    def ball(_: int) -> arb:
        ends = Range.around(s)
        return function(ends.low).union(function(ends.high)) if ends.low > 1 else balls.ANYTHING

    return Real(ball, refinable=s.is_refinable)


def scope(ensemble: Ensemble, dynamics: Dynamics, annealed: bool, keeps_copies_equal: bool) -> tuple[bool, str]:
    """Whether the branching process holds under uniform wiring; and what an avalanche is, or else why none is given."""
    in_step = dynamics.update.is_all_at_once
    if dynamics.noise.p != 0:
        reason = "noise parts two copies without any flip"
    elif ensemble.has_memory:
        reason = "a site that reads its own state can hold a flip, and pass it on more than once"
    elif not keeps_copies_equal:
        reason = "chance in the rules, or at their ties, parts two copies without any flip"
    elif annealed and not in_step:
        reason = "an annealed network never rests, and a site that waits for its update passes a flip on more than once"
    else:
        return True, _BOREL if in_step else _OUT_OF_STEP
    return False, f"No avalanche is given, as {reason}."


def avalanche(update: Update, s: Real | None, regime: str | None) -> Avalanche | None:
    """That of a fixed point within the `scope`, if it is known. An infinite sensitivity is None."""
    if regime is None or (regime == "chaotic" and not update.is_all_at_once):
        return None
    if s is not None and not s.is_refinable and s.ends(1)[0] <= 1 <= s.ends(1)[1]:
        return None
    return Avalanche(s, regime, sympy.S.Zero if update.is_continuous else update.rate)
