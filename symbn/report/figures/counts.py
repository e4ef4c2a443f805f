"""The mean number of attractors against their period."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from symbn.docstrings import documented
from symbn.errors import InputError, require_type
from symbn.exact.real import Real
from symbn.report.figures.canvas import LIGHT, MIDDLE, labelled_axes, set_title
from symbn.verify.results import AttractorCounts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINEAR_PERIODS = 30


@documented(raises="InputError: If these are no counts, or they have symbols or lie past the range of floats.")
def attractor_counts(counts: AttractorCounts, *, ax: Axes | None = None) -> Axes:
    """Draw the mean number of attractors of each period: the theory's, and the sampled ones with their errors.

    Where the cut of a law of in-degrees matters, the figure is that of the cut ensemble, and its title says so.

    Parameters
    ----------
    counts : AttractorCounts
        What `symbn.count_attractors` returns.

    Examples
    --------
    >>> import symbn
    >>> attractor_counts(symbn.count_attractors("uniform(2)", nodes=5, runs=10)).get_xlabel()
    'period'
    """
    require_type(counts, AttractorCounts, "The counts", "the result of count_attractors")
    counts = counts.cut_ensemble.result if counts.cut_ensemble else counts
    means = {period: mean for period, mean in counts.mean_count.items() if mean is not None}
    if not all((isinstance(mean, Real) or mean.is_Rational) and float(mean) < math.inf for mean in means.values()):
        raise InputError("A figure needs counts that floats can hold. Give numbers, or take fewer nodes.")
    ax = labelled_axes(ax, "period", "mean number of attractors")
    ax.plot(list(means), list(map(float, means.values())), "D", color=LIGHT, markersize=9, label="theory")
    if sampled := counts.sampled_count:
        label = f"{counts.runs:,} sampled networks{', lower bounds' if counts.unfinished else ''}"
        errors = list(counts.sampled_count_error.values())
        ax.errorbar(list(sampled), list(sampled.values()), errors, fmt="o", ms=4, color=MIDDLE, capsize=2, label=label)
    if (longest := max(sampled or means)) > _LINEAR_PERIODS:
        ax.set_xscale("log")
    else:
        ax.set(xlim=(0.5, longest + 0.5), xticks=range(1, longest + 1, 1 + longest // 16))
    ax.set_ylim(bottom=0)
    ax.legend()
    set_title(ax, f"{counts.ensemble}, N = {counts.nodes:,}")
    return ax
