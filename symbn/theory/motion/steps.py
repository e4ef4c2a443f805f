"""What the solvers for thresholds need of an update: where a fixed point flips, and the map of one step."""

from collections.abc import Callable

from flint import arb_poly, fmpq

from symbn.dynamics.update import Update
from symbn.exact.numbers import to_flint


def flip_slope(update: Update) -> fmpq | None:
    """The slope f′ at which a 2-cycle is born, 1 − 2/a. None in continuous time, which has no cycles."""
    return None if update.is_continuous else to_flint(update.least_stable_slope)


def marginal_slopes(update: Update) -> list[fmpq]:
    """Those at which a fixed point changes its stability."""
    flip = flip_slope(update)
    return [fmpq(1)] if flip is None else [fmpq(1), flip]


def stepped(f: Callable[[], arb_poly], update: Update) -> Callable[[], arb_poly]:
    """From an enclosure of f to one of (1 − a) m + a f."""
    a = to_flint(update.rate)
    return lambda: f() * a + arb_poly([0, 1 - a])
