"""An ensemble taken apart, so that a parameter of its weights or of its laws of in-degrees can stay open."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy
from flint import fmpq_poly

from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.degrees.over_law import CutMixture
from symbn.ensembles.degrees.shapes import Shape
from symbn.ensembles.families.fields import RandomField
from symbn.ensembles.families.majority import Majority
from symbn.ensembles.families.random_tables import Biased, FixedCount
from symbn.ensembles.families.threshold import Threshold
from symbn.ensembles.maps import mean_polynomial
from symbn.ensembles.mixture import Mixture
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import to_univariate


@dataclass(frozen=True)
class OverLaw:
    """A family over an unbounded law. `build(k)` works up to `largest`, and `shape` holds at every k."""

    law: DegreeLaw
    build: Callable[[int], Ensemble]
    largest: int
    shape: Shape


def components(ensemble: Ensemble) -> Iterator[tuple[sympy.Expr, Ensemble | OverLaw]]:
    """The parts that are no mixtures, with their weights."""
    if isinstance(ensemble, CutMixture):
        yield sympy.S.One, OverLaw(ensemble.law, ensemble.build, ensemble.largest, ensemble.shape)
    elif type(ensemble) is Mixture:
        for part, weight in ensemble.parts:
            yield from ((weight * share, inner) for share, inner in components(part))
    else:
        yield sympy.S.One, ensemble


def has_law(ensemble: Ensemble) -> bool:
    """Whether it sums a family over an unbounded law, degree by degree."""
    return any(isinstance(part, OverLaw) for _, part in components(ensemble))


def has_formulas(ensemble: Ensemble) -> bool:
    """False if a law's parameter is open and the family has no closed form. There is then no cut either."""
    laws = [part.law for _, part in components(ensemble) if isinstance(part, OverLaw)]
    return ensemble._has_closed_form or not any(law.parameter.free_symbols for law in laws)


def whole_parameters(ensemble: Ensemble) -> set[sympy.Symbol]:
    """Those that count something: the inputs, or the true rows."""
    found: set[sympy.Symbol] = set()
    for _, part in components(ensemble):
        if isinstance(part, OverLaw):
            found |= whole_parameters(part.build(2))
        elif isinstance(part, FixedCount):
            found |= set(part.parameters)
        elif isinstance(part.k, sympy.Expr):
            found |= part.k.free_symbols
    return found


def thresholds(ensemble: Ensemble) -> list[tuple[sympy.Rational, sympy.Rational]]:
    """For each threshold family: h, and the unit of which every weighted sum of inputs is a multiple."""
    found = []
    for _, part in components(ensemble):
        if isinstance(part, OverLaw):
            found += thresholds(part.build(2))
        elif isinstance(part, Threshold):
            found.append((part.h, part.unit))
    return found


def is_majority(part: Ensemble) -> bool:
    return isinstance(part, Majority)


def sensitivity_per_input(part: Ensemble) -> tuple[sympy.Expr, DegreeLaw] | None:
    """For random tables over a law: the chance that one flipped input changes the output, and the law."""
    if isinstance(part, Biased) and part.law is not None:
        return 2 * part.bias * (1 - part.bias), part.law
    return None


def sensitivity_polynomial(part: Ensemble) -> fmpq_poly:
    """∂G/∂C at m̂ = m and C = 1, for a part with no symbol and no law. Where it can, it does without G."""
    if isinstance(part, Majority):
        return part._g.derivative()
    if isinstance(part, Threshold) and part.k:
        return _pivotal_inputs(part) + part._own
    first = part._G.context().gen(0)
    return to_univariate(part._G.derivative("C").compose(first, first, first.context().constant(1)), 0)


def _pivotal_inputs(part: Threshold) -> fmpq_poly:
    """k times the mean of (α with one input on − α with it off)²/4, over the other inputs and the site's own state."""
    k = part.k
    assert isinstance(k, int)
    odds, total = part._numerators[0]
    weights = dict(zip(part.shares, odds, strict=True))
    others = RandomField(k - 1, weights, total, part.off)

    def given(own: int) -> fmpq_poly:
        changes = {
            field: sum(
                share * (part._output(field + weight, own) - part._output(field + part.off * weight, own)) ** 2
                for weight, share in weights.items()
            )
            for field in set().union(*others.by_count)
        }
        totals = [
            math.comb(k - 1, on) * sum(count * changes[field] for field, count in law.items())
            for on, law in enumerate(others.by_count)
        ]
        return mean_polynomial(totals) * k / (4 * total**k)

    if not part.has_memory:
        return given(0)
    half = to_flint(sympy.S.Half)
    return given(1) * fmpq_poly([half, half]) + given(0) * fmpq_poly([half, -half])
