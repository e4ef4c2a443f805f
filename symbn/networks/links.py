"""Kernels that turn uniform random numbers into links, as quickly as uniform wiring draws its own."""

import numpy as np

from symbn.compiled import compiled


@compiled
def pick_sites(uniform: np.ndarray, totals: np.ndarray, bounds: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
    """The inverse of a CDF that rises linearly to `totals[j]` at the site `bounds[j]`.

    `guide[i]` is the range in which the CDF is i / len(guide), so that a search from there is short.
    """
    for i in range(len(out)):
        u = uniform[i]
        j = guide[int(u * len(guide))]
        while u >= totals[j + 1]:
            j += 1
        size = bounds[j + 1] - bounds[j]
        out[i] = bounds[j] + min(size - 1, int((u - totals[j]) / (totals[j + 1] - totals[j]) * size))


@compiled
def swap_in_pairs(uniform: np.ndarray, unpaired: np.ndarray, values: np.ndarray) -> None:
    """Each random number pairs the first place that is left in `unpaired` with any other, and the two swap values."""
    for pair in range(len(uniform)):
        rest = 2 * pair + 1
        chosen = min(len(unpaired) - 1, rest + int(uniform[pair] * (len(unpaired) - rest)))
        ours, theirs = unpaired[rest - 1], unpaired[chosen]
        unpaired[chosen] = unpaired[rest]
        values[ours], values[theirs] = values[theirs], values[ours]
