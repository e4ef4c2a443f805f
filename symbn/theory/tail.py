"""Results for an ensemble whose polynomials cut a law of in-degrees.

Every number belongs to the ensemble that was asked for. Where a list could not be settled, the exact result for the
cut ensemble is kept apart, in `cut_ensemble`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import sympy
from flint import fmpq

from symbn.dynamics.symbols import m
from symbn.dynamics.update import Update
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.uncut import Uncut, bits_for
from symbn.errors import UndecidedError
from symbn.exact import balls
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.ranges import Range
from symbn.theory.bifurcations.closed_forms import closed_forms
from symbn.theory.bifurcations.results import ClosedForm, Phases
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.whole_law import UncutMap, uncut_map
from symbn.theory.motion.updates import Scheme
from symbn.theory.motion.updates.uncut_step import of_one_step, with_slope_of_f
from symbn.theory.searches import CUT_TAIL, OfCutEnsemble, search
from symbn.theory.states import enclosed as uncut_states
from symbn.theory.states.results import Cycle, FixedPoint, StationaryStates
from symbn.theory.states.stationary import stationary_states
from symbn.theory.uncut_transitions import find_thresholds

_DEEPEST = 3000
_WHOLE_LAW = "These numbers are enclosures for the whole law of in-degrees, with nothing cut."
_UNROUNDED = "The rules' averages are irrational. These numbers are enclosures of the true values."
_ANY_NOISE = "The slope of f at m = 0 is infinite, so m = 0 is unstable and order survives any noise below p = 1/2."
_NEVER_RESTS = "The slope of f at m = {} is infinite, so that state is unstable at any noise below p = 1/2."
_NOT_LINEAR = "f is not linear in θ, so thresholds were searched for in the cut ensemble only."


def bound(ensemble: Ensemble) -> float:
    return ensemble.cut.truncation if ensemble.cut else 0.0


def note(ensemble: Ensemble) -> str:
    moved = bound(ensemble) * 1.05  # So that rounding does not lower it
    if ensemble.cut and not ensemble.cut.tails:
        return f"The solvers round the rules' irrational averages, which changes f and F by at most {moved:.1e}."
    return f"The tail of in-degrees is cut ({ensemble.cut}), which changes f and F by at most {moved:.1e}."


def _enclosure_note(ensemble: Ensemble) -> str:
    return _WHOLE_LAW if ensemble.cut and ensemble.cut.tails else _UNROUNDED


def slope_note(ensemble: Ensemble) -> str:
    if ensemble.cut is None or ensemble.cut.slope_bound is None:
        return "It may change their slopes by any amount."
    return f"It changes their slopes by at most {float(ensemble.cut.slope_bound) * 1.05:.1e}."


def changes_mean(ensemble: Ensemble) -> bool:
    """Whether the polynomial g is that of a cut ensemble only."""
    return ensemble.cut is not None and not ensemble.cut.keeps_mean


@contextmanager
def whole_law(maps: Maps, noise: sympy.Rational) -> Iterator[UncutMap]:
    assert maps.averages.cut is not None
    with balls.precision(bits_for(maps.ensemble)):
        yield uncut_map(maps.averages.cut, maps.at(noise))


def states(maps: Maps, scheme: Scheme, noise: sympy.Rational, max_period: int) -> StationaryStates:
    ensemble = maps.ensemble

    def cut_states() -> StationaryStates:
        # The polynomials are those of the cut ensemble.
        return stationary_states(maps.at(noise), scheme, max_period)

    of_cut = None if changes_mean(ensemble) else cut_states()
    keeps_copies_equal = noise == 0 and maps.has_noiseless_limit
    with whole_law(maps, noise) as whole:
        step = of_one_step(whole, scheme.update)
        result = of_cut or _enclosed_states(step, noise, max_period)
        points = [each if of_cut else with_slope_of_f(each, whole, scheme.update) for each in result.fixed_points]
        listed = [uncut_states.with_overlaps(whole, point, keeps_copies_equal) for point in points]
        listed += [uncut_states.with_overlaps(step, cycle, keeps_copies_equal) for cycle in result.cycles]
    doubts = list(_doubts(listed))
    if of_cut is None and (doubts or not result.basins_complete):
        of_cut = cut_states()
    elif not doubts:
        of_cut = None
    return replace(
        result,
        fixed_points=tuple(x for x in listed if isinstance(x, FixedPoint)),
        cycles=tuple(x for x in listed if isinstance(x, Cycle)),
        truncation=bound(ensemble),
        notes=(*(note for note in result.notes if "overlaps" not in note), _enclosure_note(ensemble), *doubts),
        cut_ensemble=OfCutEnsemble(ensemble.cut_ensemble.name, of_cut) if of_cut else None,
    )


def _enclosed_states(maps: UncutMap, noise: sympy.Rational, max_period: int) -> StationaryStates:
    orbits, unsettled = uncut_states.find_orbits(maps, max_period)
    listed = [uncut_states.describe(maps, orbit) for orbit in orbits]
    with_basins = None if unsettled else uncut_states.with_basins(maps, listed, max_period)
    listed = with_basins or listed
    return StationaryStates(
        noise,
        tuple(x for x in listed if isinstance(x, FixedPoint)),
        tuple(x for x in listed if isinstance(x, Cycle)),
        max_period,
        basins_complete=with_basins is not None,
        truncation=0.0,
        notes=(),
        unsettled_periods=unsettled,
        asymmetry=maps.of_cut.asymmetry,
    )


def _doubts(listed: list[Any]) -> Iterator[str]:
    for index, state in enumerate(listed, 1):
        if state.stability == "undecided":
            yield f"State {index} exists, but its stability is not proven, and its interval may hold more than one."
        if state.overlaps[-1].stability == "undecided":
            yield f"For state {index} it is not proven whether q = 1 is stable, so there may be other overlaps."


def thresholds(maps: Maps, update: Update, of_cut: Callable[[], Phases]) -> Phases:
    """For an ensemble with no symbols, whose cut changes g."""
    ensemble = maps.ensemble
    sought = "bifurcations of fixed points at 0 < p < 1/2"
    if (linear := maps.linear_map) is None:
        nothing = search("transitions", "nothing over the whole law of in-degrees", ["any bifurcation"])
        apart = OfCutEnsemble(ensemble.cut_ensemble.name, of_cut())
        return Phases((), (), (), bound(ensemble), (_NOT_LINEAR, note(ensemble)), (nothing,), cut_ensemble=apart)
    assert ensemble.cut is not None
    with balls.precision(bits_for(ensemble)):
        result = find_thresholds(Uncut(ensemble.cut), linear, update)
    centre = to_sympy(linear.centre)
    forms: tuple[ClosedForm, ...] = (ClosedForm(centre, sympy.Eq(m, centre), sympy.true),) if result.rests else ()
    if ensemble.averages.has_closed_form:
        forms = closed_forms(maps)
    gaps = [] if result.complete else [CUT_TAIL]
    if result.may_oscillate:
        gaps.append("bifurcations of cycles")
    notes = [_enclosure_note(ensemble)]
    if result.infinitely_steep:
        notes.append(_NEVER_RESTS.format(centre) if centre else _ANY_NOISE)
    return Phases(
        tuple(result.found[::-1]),
        forms,
        (),
        bound(ensemble),
        tuple(notes),
        (search("transitions", sought, gaps),),
        ordered_at_any_noise=result.infinitely_steep and centre == 0,
        cut_ensemble=OfCutEnsemble(ensemble.cut_ensemble.name, of_cut()) if gaps else None,
    )


def boundaries(ensemble: Ensemble, of_cut: Phases) -> Phases:
    """For an ensemble with symbols and no closed form. If the cut leaves g alone, what follows from g stays."""
    kept = not changes_mean(ensemble)
    found = tuple(each for each in of_cut.boundaries if kept and each.kind != "order_chaos")
    sought = "the boundaries that do not depend on the tail of in-degrees"
    return Phases(
        (),
        of_cut.closed_forms if kept else (),
        found,
        bound(ensemble),
        (note(ensemble), "Give the parameters numbers for enclosures over the whole law."),
        (search("boundaries", sought, ["those that do"]),),
        cut_ensemble=OfCutEnsemble(ensemble.cut_ensemble.name, of_cut),
    )


def formula_output(maps: Maps, noise: sympy.Rational, m0: sympy.Rational, depth: int) -> float | None:
    """The probability of a true output over the whole law; None unless it is known to a float's precision."""
    if depth > _DEEPEST:
        return None
    with whole_law(maps, noise) as whole:
        last = whole.orbit(Range.of(to_flint(m0)), depth)[-1]
        return float((1 + last.middle) / 2) if last.width < 1e-14 else None


def forgetting_depth(maps: Maps, noise: sympy.Rational, gap: fmpq) -> int | None:
    """The first depth at which the magnetizations from ±1 are within the gap; None if they never are."""
    with whole_law(maps, noise) as whole:
        if whole.is_monotone:
            # The two ends then stay outside all periodic points.
            points = [x for orbit in uncut_states.find_orbits(whole, 2)[0] for x in orbit.points]
            if any((x - y - gap).sign > 0 for x in points for y in points):
                return None
        low, high = Range.of(-1), Range.of(1)
        for depth in range(1, _DEEPEST + 1):
            low, high = whole.f(low), whole.f(high)
            excess = abs(high - low) - gap
            if excess.high <= 0:
                return depth
            if not excess.sign:
                break
    raise UndecidedError(
        f"The bound on the tail of in-degrees does not decide at which depth {maps.ensemble} forgets. "
        "Ask its cut_ensemble, or change the tolerance."
    )
