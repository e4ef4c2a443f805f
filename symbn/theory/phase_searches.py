"""What the lists of thresholds and of phase boundaries were searched for, and what they may miss."""

from collections.abc import Sequence

from symbn.dynamics.symbols import m
from symbn.dynamics.update import Update
from symbn.theory.bifurcations.results import Boundary
from symbn.theory.boundaries import has_order_and_chaos, sensitivity
from symbn.theory.boundaries.order_and_chaos import has_no_cycle, has_no_long_cycle, is_alike_on_all_orbits
from symbn.theory.boundaries.solutions import SCAN_END, SCAN_STEPS
from symbn.theory.maps.maps import Maps
from symbn.theory.searches import Search, search
from symbn.theory.transitions import Thresholds

UNSEPARATED = "bifurcations of fixed points that interval arithmetic could not separate"


def transition_searches(thresholds: Thresholds) -> tuple[Search, ...]:
    gaps = []
    if not thresholds.fixed_points_complete:
        gaps.append(UNSEPARATED)
    if thresholds.no_cycle_search:
        gaps.append(f"bifurcations of 2-cycles, as {thresholds.no_cycle_search}")
    if thresholds.may_have_long_cycles:
        gaps.append("bifurcations of longer cycles")
    orbits = "fixed points" if thresholds.no_cycle_search else "fixed points and 2-cycles"
    return (search("transitions", f"bifurcations of {orbits} at 0 < p < 1/2", gaps),)


def transition_notes(thresholds: Thresholds) -> tuple[str, ...]:
    notes = []
    if not thresholds.fixed_points_complete:
        notes.append(f"The list may miss {UNSEPARATED}.")
    if thresholds.no_cycle_search:
        notes.append(f"Bifurcations of 2-cycles were not searched for: {thresholds.no_cycle_search}.")
    return tuple(notes)


def boundary_searches(maps: Maps, update: Update, found: Sequence[Boundary]) -> tuple[Search, ...]:
    ensemble = maps.ensemble
    g = maps.averages.g_expression
    s = sensitivity(ensemble)
    gaps = []
    # A linear map has at most the 2-cycles of f(m) = −m, which any noise removes. If f is linear in θ, noise only
    # flattens it.
    may_cycle = not update.is_continuous and maps.f_expression().diff(m).has(m)
    if may_cycle and not (maps.linear and has_no_cycle(g, s)):
        gaps.append("bifurcations of cycles")
    if not has_order_and_chaos(maps):
        return (search("boundaries", "bifurcations of fixed points", gaps),)
    sought = "bifurcations of fixed points, and order and chaos without noise on isolated fixed points"
    if update.is_all_at_once:
        sought += " and 2-cycles"
        if not is_alike_on_all_orbits(g, s) and not has_no_long_cycle(g, s):
            gaps.append("order and chaos on longer cycles and on aperiodic orbits")
    elif may_cycle and not is_alike_on_all_orbits(g, s) and not has_no_cycle(g, s):
        gaps.append("order and chaos on cycles and on aperiodic orbits")
    searches = [search("boundaries", sought, gaps)]
    if len(ensemble.parameters) == 1 or any(each.solutions_complete is not None for each in found):
        sought = "the values of a lone parameter on the listed boundaries between order and chaos"
        searches.append(search("solutions", sought, _unsolved(found)))
    return tuple(searches)


def _unsolved(found: Sequence[Boundary]) -> list[str]:
    gaps = []
    if any(each.solutions_complete is False for each in found):
        gaps.append(f"roots that no change of sign shows, from 0 to {SCAN_END} in steps of 1/{SCAN_STEPS}")
    for period, orbits in ((1, "fixed points"), (2, "2-cycles")):
        if any(each.kind == "order_chaos" and each.period == period and each.equation is None for each in found):
            gaps.append(f"the values on {orbits}, whose equations were too hard to solve")
    return gaps
