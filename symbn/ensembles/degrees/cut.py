"""What an ensemble leaves out when it cuts a law of in-degrees, or rounds irrational averages.

By default a cut leaves out under 1e-16, or is the family's largest k, or 40 for a power law. The theory lowers it to
where the family's F has a limit, if that leaves out 1/20 at most.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import sympy
from flint import fmpq

from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.shapes import Shape
from symbn.errors import SymbnWarning
from symbn.exact import balls
from symbn.exact.numbers import to_sympy

Part = TypeVar("Part")
"""An `Ensemble`, which is defined above this module."""

# Below this, a cut is lost in the ten digits that are shown of a rounded number.
NEGLIGIBLE = fmpq(1, 10**12)


class CutWarning(SymbnWarning):
    """A result belongs to an ensemble whose law of in-degrees is cut, and not to the one that was asked for.

    The cut law is P(k | k ≤ cut). To ask about that law on purpose, and with no warning, use `cut_ensemble`.

    Examples
    --------
    >>> import warnings
    >>> from symbn.ensembles import majority, power_law
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     rules = majority(power_law(2, cut=3)).sample(1, seed=1)
    >>> caught[0].category.__name__
    'CutWarning'
    """


@dataclass(frozen=True)
class Tail(Generic[Part]):
    """One family over one law, with its `weight` in the ensemble.

    `truncated` is the family over the rational weights `shares` of k = 0, 1, …, `last`. `shape` is what is known
    of it at every k. `keeps_degree` says that a rule drawn for the degree k reads at most k other sites.
    """

    weight: sympy.Expr
    law: DegreeLaw
    shares: tuple[sympy.Rational, ...]
    truncated: Part
    shape: Shape
    keeps_degree: bool

    @property
    def last(self) -> int:
        return len(self.shares) - 1


@dataclass(frozen=True)
class Cut(Generic[Part]):
    """How an ensemble's polynomials and samples differ from the ensemble itself.

    The ensemble is the weighted sum of `whole_parts`, in which nothing is cut, and of `tails`.

    Attributes
    ----------
    value_bound
        The cut moves g and G by at most this.
    slope_bound
        It moves their slopes, and so the sensitivity, by at most this. None if there is no bound.
    rounding
        Where irrational averages are rounded, the polynomials of the whole and the truncated parts are within this of
        the true ones, with three derivatives of g and one of G. The two bounds above include it.
    rounds_mean
        Whether that concerns g too.
    """

    value_bound: fmpq
    slope_bound: fmpq | None
    tails: tuple[Tail[Part], ...]
    whole_parts: tuple[tuple[Part, sympy.Expr], ...] = ()
    rounding: fmpq = field(default_factory=fmpq)
    rounds_mean: bool = False

    @staticmethod
    def of_rounding(rational: Part, bound: fmpq, moves_mean: bool) -> Cut:
        """The cut of an ensemble whose polynomials are those of `rational`."""
        return Cut(bound, bound, (), ((rational, sympy.S.One),), bound, moves_mean)

    @property
    def truncation(self) -> float:
        """`value_bound`, rounded up."""
        return math.nextafter(float(self.value_bound), math.inf)

    @property
    def keeps_mean(self) -> bool:
        """Whether g is exact all the same, as every cut family has g = 0."""
        return not self.rounds_mean and all(tail.shape.vanishes for tail in self.tails)

    @property
    def is_negligible(self) -> bool:
        return self.slope_bound is not None and max(self.value_bound, self.slope_bound) < NEGLIGIBLE

    def __str__(self) -> str:
        changes = [f"{tail.law} cut at k = {tail.last}" for tail in self.tails]
        if self.rounding:
            changes.append(f"its irrational averages cut at {BITS} bits")
        return " and ".join(dict.fromkeys(changes))


BITS = 256
ERROR = fmpq(1, 2**BITS)
"""No number moves by more than this."""


def rounded(value: sympy.Expr) -> sympy.Rational:
    """A rational near a number in [−1, 1]. A rational stays as it is, and opposite numbers stay opposite."""
    if value.is_Rational:
        return value
    with balls.precision(2 * BITS):
        ball = balls.evaluate(value, {})
        assert ball.rad() < ERROR / 4
        middle = balls.midpoint(ball)
    size = (abs(middle) / ERROR + fmpq(1, 2)).floor() * ERROR
    return to_sympy(size if middle > 0 else -size)
