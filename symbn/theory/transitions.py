"""Thresholds in the noise: the bifurcations of fixed points and of 2-cycles at 0 < p < 1/2."""

from dataclasses import dataclass, replace
from functools import cmp_to_key

from symbn.dynamics.update import Update
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.exact.algebraic import coincide, order
from symbn.theory import linear_transitions
from symbn.theory.bifurcations.results import Transition
from symbn.theory.cycle_transitions import LARGEST_DEGREE, cycle_transitions
from symbn.theory.maps.maps import LinearMap, Maps
from symbn.theory.motion.steps import flip_slope
from symbn.theory.nonlinear_transitions import NonlinearMap
from symbn.theory.states.orbits import IntervalMap, is_negative_somewhere

_ALL_AT_ONCE = Synchronous()


@dataclass(frozen=True)
class Thresholds:
    """`found` descends in noise. `no_cycle_search` is the reason why 2-cycles were left out, if they were."""

    found: tuple[Transition, ...]
    fixed_points_complete: bool
    no_cycle_search: str | None
    may_have_long_cycles: bool


def find_transitions(maps: Maps, update: Update = _ALL_AT_ONCE) -> Thresholds:
    if (linear := maps.linear_map) is not None:
        found, with_cycles = transitions_of_linear_map(linear, update)
        reason = None if with_cycles else f"f has a degree above {LARGEST_DEGREE}"
        return Thresholds(found, True, reason, _may_have_long_cycles(linear, update, found))
    nonlinear = NonlinearMap(maps, update)
    found = _merged(nonlinear.transitions())
    if nonlinear.has_no_cycle:
        return Thresholds(found, nonlinear.complete, None, False)
    return Thresholds(found, nonlinear.complete, "f is not linear in θ", True)


def _may_have_long_cycles(linear: LinearMap, update: Update, found: tuple[Transition, ...]) -> bool:
    """Noise only flattens such a map, so one that is nowhere steep enough to flip has no cycle at any noise."""
    flip = flip_slope(update)
    if flip is None or not is_negative_somewhere(linear.g.derivative() - flip):
        return False
    if flip == -1:
        return not IntervalMap(linear.g).is_monotone
    # A quadratic step is a logistic map, which has no longer cycle until its 2-cycle flips.
    return linear.g.degree() > 2 or any(each.kind == "cycle_flip" for each in found)


def transitions_of_linear_map(linear: LinearMap, update: Update = _ALL_AT_ONCE) -> tuple[tuple[Transition, ...], bool]:
    """Descending in noise; and whether the bifurcations of 2-cycles are among them."""
    of_cycles = cycle_transitions(linear, update)
    return _merged(
        linear_transitions.fixed_point_transitions(linear, update) + (of_cycles or [])
    ), of_cycles is not None


def fixed_point_transitions(maps: Maps, update: Update = _ALL_AT_ONCE) -> tuple[list[Transition], bool]:
    """In no order; and whether they are proven to be all."""
    if (linear := maps.linear_map) is not None:
        return linear_transitions.fixed_point_transitions(linear, update), True
    nonlinear = NonlinearMap(maps, update)
    return nonlinear.transitions(), nonlinear.complete


def _merged(transitions: list[Transition]) -> tuple[Transition, ...]:
    """Mirror images happen at one noise, and are one transition."""
    merged: list[Transition] = []
    for new in sorted(transitions, key=lambda transition: cmp_to_key(order)(transition.theta)):
        for i, old in enumerate(merged):
            if (old.kind, old.jumps) == (new.kind, new.jumps) and coincide(old.theta, new.theta):
                merged[i] = replace(old, m=old.m + new.m)
                break
        else:
            merged.append(new)
    return tuple(merged)
