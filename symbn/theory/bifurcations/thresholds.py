"""Thresholds in the noise: the solver's bifurcations at 0 < p < 1/2, with what the list may miss."""

from collections.abc import Iterator, Sequence

import sympy

from symbn.dynamics.update import Update
from symbn.exact import balls, decimals
from symbn.exact.ranges import Range
from symbn.exact.real import Real
from symbn.theory.bifurcations.solver import Bifurcations, find_bifurcations
from symbn.theory.maps.maps import Maps
from symbn.theory.maps.step import STRENGTH, Parameter, StepMap
from symbn.theory.searches import Gap, Missing, Search, search

EVERY_NOISE = (sympy.S.Zero, sympy.S.Half)

_MOST_LISTED_GAPS = 4
_ANY_NOISE = "The slope of f at m = 0 is infinite, so m = 0 is unstable and order survives any noise below p = 1/2."
_NEVER_RESTS = "The slope of f at m = {} is infinite, so that state is unstable at any noise below p = 1/2."


def noise_step(maps: Maps, update: Update) -> StepMap:
    """The step whose open parameter is the noise."""
    return StepMap(maps, update, STRENGTH, Parameter(STRENGTH, EVERY_NOISE))


def fixed_point_thresholds(maps: Maps, update: Update) -> Bifurcations:
    """Those of fixed points alone, which are quicker to find."""
    return find_bifurcations(noise_step(maps, update), with_cycles=False)


def threshold_search(found: Bifurcations) -> Search:
    """What the list of thresholds was searched for, and what it may miss."""
    gaps = list(undecided(found.unsettled, "bifurcations", "p"))
    if found.may_have_long_cycles:
        gaps.append(Gap(Missing.LONG_CYCLES, "bifurcations of longer cycles"))
    return search("transitions", "bifurcations of fixed points and 2-cycles at 0 < p < 1/2", gaps)


def threshold_notes(found: Bifurcations) -> Iterator[str]:
    for place in found.infinitely_steep:
        yield _NEVER_RESTS.format(place) if place else _ANY_NOISE


def undecided(unsettled: Sequence[Real], what: str, name: str) -> Iterator[Gap]:
    """The gap that the solver's unsettled values of the parameter `name` leave, if there are any."""
    joined: list[Range] = []
    with balls.precision(128):
        for each in sorted(map(Range.around, unsettled), key=lambda each: each.ends):
            if joined and joined[-1].meets(each):
                joined[-1] = joined[-1].hull(each)
            else:
                joined.append(each)
    if len(joined) > _MOST_LISTED_GAPS:
        joined = [joined[0].hull(joined[-1])]
    if joined:
        listed = " or ".join(decimals.bracket(*each.ends) for each in joined)
        yield Gap(Missing.UNDECIDED, f"{what} with {name} in {listed}, where the enclosures do not decide")
