"""What can be proven of the long times of a quenched network, from the rules' kernels in exact arithmetic."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import sympy

from symbn.dynamics.base import Response
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start
from symbn.errors import InputError, LimitError
from symbn.exact.decimals import directed
from symbn.theory.memory.law import solve_law
from symbn.theory.memory.sites import SiteRule, update_kernel

# The rationals of the exact law have about k^t digits, which this bounds; and the law has at most so many steps.
_MOST_GROWTH = 300
_MOST_STEPS = 7
_PERMUTED_INPUTS = 4
# The noise from which uniqueness is proven is a multiple of 1/this.
_GRID = 1000


def _chances(site: SiteRule, dynamics: Dynamics) -> np.ndarray:
    """The exact probability that an update turns the site on, by its own state and then by that of each input."""
    noise = dynamics.noise
    kernel = update_kernel(site, noise, sympy.S)
    on = [Response(part).with_noisy_inputs(noise.on_links, sympy.S).probabilities[1] for part in kernel]
    return np.array(on, dtype=object).reshape((2,) * (site.k + 1))


def is_symmetric(sites: Sequence[SiteRule], dynamics: Dynamics) -> bool:
    """Whether exchanging on and off gives the same ensemble of kernels. Then m = 0 stays for ever."""
    excess: dict[frozenset[tuple[sympy.Expr, ...]], sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for site in sites:
        chances = _chances(site, dynamics)
        inputs = range(1, site.k + 1)
        orders = list(itertools.permutations(inputs)) if site.k <= _PERMUTED_INPUTS else [tuple(inputs)]
        for sign, cube in ((1, chances), (-1, 1 - np.flip(chances))):
            excess[frozenset(tuple(cube.transpose(0, *order).flat) for order in orders)] += sign * site.weight
    return not any(each != 0 for each in excess.values())


def forgets(sites: Sequence[SiteRule], dynamics: Dynamics) -> bool:
    """Dobrushin's condition, under which any two starts merge, so that there is one stationary state.

    Couple two copies. If a rule's own state moves its kernel by at most a, and its inputs by b in all, its sites come
    to differ with a probability d_r ≤ a d_r + b d, as an input's rule is independent of the site's. So d falls to 0 if
    ⟨b/(1 − a)⟩ < 1. The rate of updates cancels from that.
    """
    total = sympy.S.Zero
    for site in sites:
        chances = _chances(site, dynamics)
        own, *inputs = (np.abs(np.diff(chances, axis=axis)).max() for axis in range(site.k + 1))
        if own == 1:
            return False
        total += site.weight * sum(inputs) / (1 - own)
    return bool(total < 1)


def forgetting_noise(sites: Sequence[SiteRule], dynamics: Dynamics) -> sympy.Rational | None:
    """A noise from which on `forgets` holds. It is known where the noise scales every influence by θ."""
    noise = dynamics.at(sympy.Rational(1, 4)).noise
    if noise.needs_field or not noise.on_links.is_clean:
        return None
    fails, holds = 0, _GRID // 2
    while holds - fails > 1:
        middle = (fails + holds) // 2
        fails, holds = (
            (fails, middle) if forgets(sites, dynamics.at(sympy.Rational(middle, _GRID))) else (middle, holds)
        )
    return sympy.Rational(holds, _GRID)


def monotone_bounds(sites: Sequence[SiteRule], dynamics: Dynamics) -> tuple[sympy.Expr, sympy.Expr, int] | None:
    """m(t) from all off and from all on, and that t. If the rules are monotone, every state lies between them."""
    if dynamics.update.is_continuous or dynamics.update.is_second_order:
        return None
    cubes = [_chances(site, dynamics) for site in sites]
    if any(step < 0 for cube in cubes for axis in range(cube.ndim) for step in np.diff(cube, axis=axis).flat):
        return None
    k = max(site.k for site in sites)
    steps = sum(k**t <= _MOST_GROWTH for t in range(1, _MOST_STEPS + 1))
    with suppress(InputError, LimitError):
        low, high = (solve_law(sites, dynamics, Start(sympy.Integer(m)), steps, exact=True).m(steps) for m in (-1, 1))
        return sympy.S(low), sympy.S(high), steps
    return None


def mixes_evenly(dynamics: Dynamics) -> bool:
    """Whether the step is a bijection followed by fair flips, which raise the entropy until all states are alike."""
    noise, channel = dynamics.noise, dynamics.noise.on_output()
    has_fair_flips = channel.is_symmetric and not channel.is_clean and noise.on_links.is_clean and not noise.needs_field
    return dynamics.update.is_second_order and has_fair_flips


SYMMETRY = "m = 0 is stationary, as exchanging on and off leaves the ensemble and the noise as they are."
EVEN_MIXING = "With any noise, a reversible network ends with all states equally likely: m = q = 0."


def proofs_at_noise(sites: Sequence[SiteRule], dynamics: Dynamics) -> Iterator[str]:
    if mixes_evenly(dynamics):
        yield EVEN_MIXING
        return
    if is_symmetric(sites, dynamics):
        yield SYMMETRY
    if forgets(sites, dynamics):
        yield "There is one stationary state, and every start leads to it (Dobrushin's condition)."
    if (bounds := monotone_bounds(sites, dynamics)) and bounds[:2] != (-1, 1):
        low, high, steps = bounds
        # The margin covers the rounding to a float.
        ends = directed(max(-1, float(low) - 1e-15), 6, up=False), directed(min(1, float(high) + 1e-15), 6, up=True)
        yield (
            f"Every stationary state has {ends[0]} ≤ m ≤ {ends[1]}: the rules are monotone, and the exact law gives "
            f"those values at t = {steps} from all off and from all on."
        )
