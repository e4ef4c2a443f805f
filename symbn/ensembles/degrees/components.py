"""An ensemble taken apart, so that a parameter of its weights or of its laws of in-degrees can stay open."""

from collections.abc import Iterator

import sympy

from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.laws import DegreeLaw
from symbn.ensembles.families.majority import Majority
from symbn.ensembles.families.random_tables import Biased, FixedCount
from symbn.ensembles.families.threshold import Threshold
from symbn.ensembles.mixture import Mixture, OverLaw


def components(ensemble: Ensemble) -> Iterator[tuple[sympy.Expr, Ensemble]]:
    """The parts of a mixture at any depth, with their weights. A family over an unbounded law stays whole."""
    if type(ensemble) is Mixture:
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
