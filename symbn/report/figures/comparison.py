"""Theory against simulation: a panel for each observable, above its residuals."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from symbn.report.document import Caption
from symbn.report.figures.canvas import DARK, GREY, LIGHT, MIDDLE, Picture
from symbn.verify.verdict import Comparison, Verification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {"m": "$m(t)$", "C": "$C(t, s)$", "overlap": "$C_{12}(t)$"}
_STYLES = ((DARK, "o"), (MIDDLE, "s"), (LIGHT, "^"), ("#7a2e8e", "D"), (GREY, "v"))
_LEGEND = {
    "ncols": 3, "frameon": False, "fontsize": "small", "handlelength": 1.2, "columnspacing": 0.7, "handletextpad": 0.3,
    "borderaxespad": 0.1,
}  # fmt: skip
_MOST_SYMBOLS = 40
_HEIGHT = 4.0


def comparison_picture(check: Verification) -> Picture:
    text = (
        "Theory (lines) and simulation (symbols){of}. Below each panel are the residuals, simulation less theory, "
        "with the simulation's standard errors. Dotted lines are the tolerances of the verdict."
    )
    if check.annealed is not None:
        text += " The dashed line is the annealed approximation."
    if check.simulation.cut_ensemble:
        text += " The simulated rules are those of the cut ensemble."
    caption = Caption("sets the theory beside the simulation.", text)
    return Picture(partial(draw_comparison, check), _HEIGHT, "verification", caption)


def draw_comparison(check: Verification, figure: Any) -> None:
    names = [name for name in _TITLES if any(each.observable == name for each in check.comparisons)]
    axes = figure.subplots(2, len(names), sharex=True, squeeze=False, height_ratios=(2, 1))
    times = check.simulation.times
    for name, above, below in zip(names, *axes, strict=True):
        compared = [each for each in check.comparisons if each.observable == name]
        origins = dict.fromkeys(each.s for each in compared)
        for s, (colour, marker) in zip(origins, itertools.cycle(_STYLES), strict=False):
            label = "" if s is None else f"$s = {times[s]:g}$"
            _curve([each for each in compared if each.s == s], times, above, below, colour, marker, label)
        if name == "m" and check.annealed is not None:
            above.plot(times, np.asarray(check.annealed.m, dtype=float), "--", color=MIDDLE, label="annealed")
        if above.get_legend_handles_labels()[1]:
            # In a strip of its own, above the curves.
            low, high = above.get_ylim()
            above.set_ylim(low, high + 0.12 * (high - low))
            above.legend(loc="upper center", **_LEGEND)
        above.set_title(_TITLES[name])
        below.axhline(0, color=GREY, linewidth=0.6)
        below.set_xlabel("time $t$")
        below.xaxis.get_major_locator().set_params(integer=True)
        for ax in (above, below):
            ax.tick_params(labelsize="small")
            ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    axes[1, 0].set_ylabel("residual")


def _curve(
    compared: Sequence[Comparison], times: np.ndarray, above: Axes, below: Axes, colour: str, marker: str, label: str
) -> None:
    t = times[[each.t for each in compared]]
    predicted, simulated, errors, tolerances = np.array(
        [(each.predicted, each.simulated, each.standard_error, each.tolerance) for each in compared]
    ).T
    # An odd stride, so that both halves of a 2-cycle show. A failure always does.
    is_shown = np.arange(len(t)) % (len(t) // _MOST_SYMBOLS | 1) == 0
    is_shown |= np.array([each.verdict == "disagrees" for each in compared])
    symbols: dict[str, Any] = {"color": colour, "markersize": 3, "markerfacecolor": "white", "linewidth": 0.7}
    above.plot(t, predicted, color=colour, linewidth=1, label=label)
    above.errorbar(t[is_shown], simulated[is_shown], errors[is_shown], fmt=marker, **symbols)
    below.errorbar(t[is_shown], (simulated - predicted)[is_shown], errors[is_shown], fmt=marker, **symbols)
    for side in (-1, 1):
        below.plot(t, side * tolerances, ":", color=colour, linewidth=0.8)
