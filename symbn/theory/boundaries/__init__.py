"""Phase boundaries in the symbolic parameters of an ensemble and its noise model.

A boundary is where an orbit of f meets one more condition: on its slope (`in_noise`), or on its
sensitivity (`order_and_chaos`). `elimination` removes m from the two equations, and `solutions` solves what is left.
"""

from symbn.dynamics.update import Update
from symbn.theory.bifurcations.results import Boundary
from symbn.theory.boundaries.in_noise import boundaries_in_noise
from symbn.theory.boundaries.mean_sensitivity import sensitivity
from symbn.theory.boundaries.order_and_chaos import order_chaos_boundaries
from symbn.theory.maps.maps import Maps

__all__ = ["find_boundaries", "has_order_and_chaos", "sensitivity"]


def has_order_and_chaos(maps: Maps) -> bool:
    """Whether a boundary between the two can exist. It lies at p = 0, where only the rules' parameters matter."""
    return bool(maps.ensemble.parameters) and maps.has_noiseless_limit


def find_boundaries(maps: Maps, update: Update) -> tuple[Boundary, ...]:
    on_cycles = update.is_all_at_once
    without_noise = order_chaos_boundaries(maps.ensemble, on_cycles) if has_order_and_chaos(maps) else ()
    return (*boundaries_in_noise(maps, update), *without_noise)
