"""The mean sensitivity of an ensemble's rules, which decides between order and chaos."""

import sympy

from symbn.ensembles.base import Ensemble
from symbn.exact.locks import one_thread_at_a_time

# Factoring first expands, and each irrational number of a nested product triples the terms.
_MOST_FACTORED_NUMBERS = 6


@one_thread_at_a_time()
def sensitivity(ensemble: Ensemble) -> sympy.Expr:
    """∂G/∂C at m̂ = m and C = 1: the mean number of inputs whose flip changes the output."""
    slope = ensemble.averages.sensitivity_expression
    diverges = any(zeta.args[0].is_Rational and zeta.args[0] < 1 for zeta in slope.atoms(sympy.zeta))
    if diverges or slope.has(sympy.zoo, sympy.nan):
        return sympy.oo
    if len(slope.atoms(sympy.Function)) > _MOST_FACTORED_NUMBERS:
        return slope
    is_plain = not (ensemble.parameters or ensemble.averages.series or ensemble.cut)
    return sympy.factor(slope) if is_plain else sympy.powsimp(sympy.factor(slope))
