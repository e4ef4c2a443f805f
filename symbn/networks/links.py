"""Kernels that turn uniform random numbers into links, as quickly as uniform wiring draws its own."""

import numpy as np

from symbn.compiled import compiled


@compiled
def pick_sites(uniform: np.ndarray, totals: np.ndarray, bounds: np.ndarray, guide: np.ndarray, out: np.ndarray) -> None:
    """The inverse of a CDF that rises linearly to `totals[j]` at the site `bounds[j]`.

    `guide[i]` is the range in which the CDF is i / len(guide), so that a search from there is short.
    """
    # For each range: where it begins and ends in the CDF, its sites for a unit of that, and its first and last site.
    ranges = np.empty((len(totals) - 1, 5))
    for a in range(len(ranges)):
        ranges[a, 0], ranges[a, 1] = totals[a], totals[a + 1]
        ranges[a, 2] = (bounds[a + 1] - bounds[a]) / max(totals[a + 1] - totals[a], 1e-200)
        ranges[a, 3], ranges[a, 4] = bounds[a], bounds[a + 1] - 1
    cells = float(len(guide))
    for i in range(len(out)):
        u = uniform[i]
        # Unsigned indices spare the tests for negative ones.
        j = np.uint32(guide[np.uint32(np.int32(u * cells))])
        while u >= ranges[j, 1]:
            j = np.uint32(j + 1)
        out[i] = np.int64(min(ranges[j, 4], ranges[j, 3] + (u - ranges[j, 0]) * ranges[j, 2]))


@compiled
def swap_in_pairs(uniform: np.ndarray, unpaired: np.ndarray, values: np.ndarray) -> None:
    """Each random number pairs the first place that is left in `unpaired` with any other, and the two swap values."""
    for pair in range(len(uniform)):
        rest = 2 * pair + 1
        chosen = min(len(unpaired) - 1, rest + int(uniform[pair] * (len(unpaired) - rest)))
        ours, theirs = unpaired[rest - 1], unpaired[chosen]
        unpaired[chosen] = unpaired[rest]
        values[ours], values[theirs] = values[theirs], values[ours]
