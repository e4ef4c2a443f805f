"""Gathering the findings of a theory. What belongs to a cut ensemble only is decided here, once for all forms."""

import itertools
from functools import singledispatch

import sympy

from symbn.dynamics.symbols import d
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.laws import Poisson
from symbn.ensembles.mixture import OverLaw
from symbn.exact.expression import is_huge
from symbn.theory.findings import (
    AlphaAverages,
    Branches,
    DegreeSum,
    DegreeTerm,
    Derivation,
    Derrida,
    LongTimes,
    PhasesWithMemory,
    Subject,
)
from symbn.theory.meanfield import Theory
from symbn.theory.memory.estimates import ThresholdEstimates
from symbn.theory.memory.summary import first_steps, long_run
from symbn.theory.states.results import StationaryStates

_LONGEST_SENSITIVITY = 1500  # characters
_MOST_MARGINS = 6  # With a gain for each of more than these, F fills pages.
"""Limit: the different sizes of the field for the Derrida map in `phases`, under Glauber noise. Past it the map is left
out."""
_BRANCH_POINTS = 60
_TABULATED_INPUTS = 5
_LAST_TERM = 3
# Up to this cut the sum is about as short multiplied out.
_SHORT_CUT = 5
_WITHOUT_F = "F is left out, as with a rule of more than 20 inputs it fills many pages. `symbn derive` gives it."


def has_cut_expressions(theory: Theory) -> bool:
    return theory.maps.is_visibly_cut and not theory.ensemble.averages.has_closed_form


def has_cut_branches(theory: Theory) -> bool:
    return bool(theory.ensemble.cut) and theory.links.maps.is_visibly_cut and theory.links.maps.changes_mean


def subject(theory: Theory) -> Subject:
    note = theory.cut_note
    return Subject(theory.ensemble, theory.dynamics, theory.parameters, theory.annealed, theory.has_maps, note)


@singledispatch
def derive(
    theory: Theory, noise_as: str = "theta", p_hat: sympy.Expr | None = None, *, with_wide_F: bool = True
) -> Derivation:
    if not theory.has_maps:
        annealed = None
        if theory.as_annealed.has_maps:
            annealed = derive(theory.as_annealed, noise_as, p_hat, with_wide_F=with_wide_F)
        return Derivation(subject(theory), first_steps=first_steps(theory), annealed=annealed)
    is_cut = has_cut_expressions(theory)
    owner = theory.cut_ensemble if is_cut else theory
    truncation = 0.0 if theory.ensemble.averages.has_closed_form else theory.maps.truncation
    if theory.ensemble.averages.is_wide and not with_wide_F:
        return Derivation(subject(theory), owner.f, None, truncation, is_cut, note=_WITHOUT_F)
    f, F = owner.expressions(noise_as, p_hat)
    as_sum = degree_sum(theory, noise_as, p_hat)
    return Derivation(subject(theory), f, F, truncation, is_cut, p_hat=p_hat, degree_sum=as_sum)


@singledispatch
def derrida(theory: Theory) -> Derrida:
    update = theory.dynamics.update
    ensemble = theory.ensemble
    is_cut = has_cut_expressions(theory)
    owner = theory.cut_ensemble if is_cut else theory
    is_wide = ensemble.averages.is_wide
    has_few_gains = len(owner.maps.gains.by_margin) <= (0 if is_wide else _MOST_MARGINS)
    fills_pages = is_huge(owner.sensitivity) and owner.sensitivity.has(sympy.Function)
    is_short = not (is_wide or fills_pages) and len(str(owner.sensitivity)) < _LONGEST_SENSITIVITY
    is_readable = has_few_gains and is_short and d not in theory.parameters
    slope = owner.damage_slope if has_few_gains and not fills_pages else None
    return Derrida(
        map=update.motion(d, owner.damage_map) if is_readable else None,
        slope=slope if slope in (None, sympy.oo) else update.motion(sympy.S.One, slope),
        is_velocity=update.is_continuous,
        sensitivity=owner.sensitivity,
        cut_ensemble=owner.ensemble.name if is_cut else None,
        cut_note="" if ensemble.averages.has_closed_form else f"{theory.maps.cut_note} {theory.maps.slope_note}",
    )


@singledispatch
def branches(theory: Theory) -> Branches:
    if theory.parameters:
        return Branches(())
    if has_cut_branches(theory):
        return Branches(theory.cut_ensemble.branches(_BRANCH_POINTS), theory.ensemble.cut_ensemble.name)
    return Branches(theory.branches(_BRANCH_POINTS))


def long_times(theory: Theory, p: sympy.Rational, m0: sympy.Rational, annealed: StationaryStates | None) -> LongTimes:
    estimates = theory.stationary_estimates(p) if theory.needs_estimates else None
    return LongTimes(subject(theory), long_run(theory, p, m0), annealed, *theory.frozen_core(p), estimates)


def phases_with_memory(theory: Theory) -> PhasesWithMemory:
    annealed = theory.as_annealed.phases() if theory.as_annealed.has_maps else None
    estimates = None
    if theory.needs_estimates:
        note = "No estimate is made: give each parameter a number, or keep one and choose its range with `vary`."
        estimates = ThresholdEstimates("noise", notes=(note,)) if theory.parameters else theory.threshold_estimates()
    return PhasesWithMemory(subject(theory), first_steps(theory), annealed, estimates)


def alpha_averages(ensemble: Ensemble) -> AlphaAverages:
    k = ensemble.k
    reads_self = ensemble.has_memory and ensemble.order == 1
    if not isinstance(k, int) or k > _TABULATED_INPUTS or reads_self:
        return AlphaAverages(ensemble, (), {})

    def mean(values: list[sympy.Expr]) -> sympy.Expr:
        return sympy.expand(sympy.Add(*values) / len(values))

    means = []
    for on in range(k + 1):
        rows = set(itertools.permutations([1] * on + [0] * (k - on)))
        means.append(mean([ensemble.mean_output(row) for row in rows]))
    kinds = ((1, 1), (1, 0), (0, 1), (0, 0))
    products = {}
    for pairs in itertools.combinations_with_replacement(kinds, k):
        orders = set(itertools.permutations(pairs))
        values = [ensemble.output_correlation([a for a, _ in order], [b for _, b in order]) for order in orders]
        products[tuple(pairs.count(kind) for kind in kinds)] = mean(values)
    return AlphaAverages(ensemble, tuple(means), products)


def degree_sum(theory: Theory, noise_as: str, p_hat: sympy.Expr | None) -> DegreeSum | None:
    """The sum over k; None unless one family runs over an unbounded law, with long maps and no closed form."""
    ensemble = theory.ensemble
    k = sympy.Symbol("k")
    if not isinstance(ensemble, OverLaw) or ensemble.averages.has_closed_form or k in theory.parameters:
        return None
    if ensemble.cut is None or ensemble.cut.tails[0].last <= _SHORT_CUT:
        return None
    value = ensemble.law.parameter
    if isinstance(ensemble.law, Poisson):
        first = ensemble.law.least
        share = sympy.exp(-value) * value ** (k - first) / sympy.factorial(k - first)
    else:
        first, share = 1, k**-value / sympy.zeta(value, evaluate=False)
    terms = []
    for degree in range(first, _LAST_TERM + 1):
        part = Theory(ensemble.build(degree), theory.dynamics, theory.annealed)
        terms.append(DegreeTerm(degree, part.ensemble.name, *part.expressions(noise_as, p_hat)))
    return DegreeSum(share, tuple(terms))
