"""Figures of what one flip does."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from symbn.docstrings import documented
from symbn.errors import InputError, require_type
from symbn.report.figures.canvas import DARK, MIDDLE, labelled_axes
from symbn.report.figures.series import SIMULATED
from symbn.simulation.result import LARGEST_SIZE, Simulation
from symbn.theory.states.avalanches import Avalanche

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SHOWN = 1e-6


@documented(raises="InputError: If neither argument holds a law of sizes.")
def avalanche_sizes(
    prediction: Avalanche | None = None, simulation: Simulation | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the law of an avalanche's size: the theory as a line, and a simulation as symbols with error bars.

    Parameters
    ----------
    prediction : Avalanche, optional
        The `avalanche` of a fixed point.
    simulation : Simulation, optional
        A result of `simulate` with a `flip`. Sizes that did not occur are left out.

    Examples
    --------
    >>> from symbn import MeanField
    >>> (point,) = MeanField("uniform(2)").fixed_points(0)
    >>> avalanche_sizes(point.avalanche).lines[0].get_ydata()[:2].round(4).tolist()
    [0.3679, 0.1353]
    """
    if prediction is not None:
        require_type(prediction, Avalanche, "The prediction", "the avalanche of a fixed point")
    if simulation is not None:
        require_type(simulation, Simulation, "The simulation", "a result of simulate")
        if simulation.avalanches is None:
            raise InputError(simulation.avalanche_note or "This simulation has no avalanches. Give it a `flip`.")
    sample = simulation and simulation.avalanches
    if not (sample or (prediction and prediction.size_law)):
        raise InputError("There is no law of sizes to draw. The theory has one only if all sites update at once.")
    ax = labelled_axes(ax, "size $n$", "probability $P(n)$")
    sizes = np.arange(1, LARGEST_SIZE + 1)
    if prediction and prediction.size_law:
        ends = np.array([prediction.probability(int(n)).interval(4) for n in sizes], dtype=float)
        law = ends.mean(axis=1)
        shown = law >= (0.1 / sample.flips if sample else _LEAST_SHOWN)
        ax.plot(sizes[shown], law[shown], color=DARK, label=f"theory, survival {prediction.survival.text(3)}")
        if not prediction.survival.is_refinable:
            ax.fill_between(sizes[shown], *ends[shown].T, color=DARK, alpha=0.2, linewidth=0)
    if sample:
        seen = sample.size_law > 0
        bars = None if sample.size_law_error is None else sample.size_law_error[seen]
        label = f"simulated, survival {sample.survival:.3g}"
        ax.errorbar(sizes[seen], sample.size_law[seen], bars, fmt="o", color=MIDDLE, label=label, **SIMULATED)
    ax.set(xlim=(0.8, 1.2 * LARGEST_SIZE), xscale="log")
    # Matplotlib cannot scale an empty plot logarithmically.
    if not any(len(np.asarray(line.get_xdata())) for line in ax.lines):
        ax.set_ylim(_LEAST_SHOWN, 1)
    ax.set_yscale("log")
    if sample:
        ax.set_ylim(0.1 / sample.flips, 1.5)
    ax.legend(frameon=False, fontsize="small")
    return ax


def damage(run: Simulation, ax: Axes | None = None) -> Axes:
    assert run.damage is not None
    ax = labelled_axes(ax, "time $t$", "nodes that differ")
    ax.errorbar(run.times, run.damage, run.damage_error, fmt="o-", color=MIDDLE, **SIMULATED)
    return ax
