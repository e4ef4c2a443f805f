"""The maps of a family over a law of in-degrees, as Σ_k P(k) f_k and Σ_k P(k) F_k: both are linear in the ensemble."""

import sympy

from symbn.ensembles.degrees.laws import Poisson, PowerLaw
from symbn.ensembles.degrees.over_law import CutMixture
from symbn.theory.findings import DegreeSum, DegreeTerm
from symbn.theory.meanfield import Theory

_LAST_TERM = 3
# Up to this cut the sum is about as short multiplied out.
_SHORT_CUT = 5


def degree_sum(theory: Theory, noise_as: str, p_hat: sympy.Expr | None) -> DegreeSum | None:
    """None unless the ensemble is one family over an unbounded law, with long maps and no closed form."""
    ensemble = theory.ensemble
    k = sympy.Symbol("k")
    if not isinstance(ensemble, CutMixture) or ensemble.averages.has_closed_form or k in theory.parameters:
        return None
    if ensemble.cut is None or ensemble.cut.tails[0].last <= _SHORT_CUT:
        return None
    value = ensemble.law.parameter
    if isinstance(ensemble.law, Poisson):
        first = 0
        share = sympy.exp(-value) * value**k / sympy.factorial(k)
    elif isinstance(ensemble.law, PowerLaw):
        first = 1
        share = k**-value / sympy.zeta(value, evaluate=False)
    else:
        return None
    terms = []
    for degree in range(first, _LAST_TERM + 1):
        part = Theory(ensemble.build(degree), theory.dynamics, theory.annealed)
        terms.append(DegreeTerm(degree, part.ensemble.name, *part.expressions(noise_as, p_hat)))
    return DegreeSum(share, tuple(terms))
