"""Figures of what one flip does."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from symbn.docstrings import documented
from symbn.errors import InputError, require_type
from symbn.report.blocks.avalanches import ranked, times_of_shares
from symbn.report.blocks.phrases import clipped
from symbn.report.figures.canvas import DARK, LIGHT, MIDDLE, PANEL_HEIGHT, Picture, labelled_axes, lettering, panels
from symbn.report.figures.series import SIMULATED
from symbn.simulation.result import LARGEST_SIZE, Simulation
from symbn.theory.states.avalanches import Avalanche

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SHOWN = 1e-6
_MOST_BARS = 30
_BAR_INCHES = 0.16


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


@documented(raises="InputError: If the simulation does not hold what is asked for.")
def damage_shares(simulation: Simulation, *, caused: bool = False, ax: Axes | None = None) -> Axes:
    """Draw each node's share in the damage as bars: one unit of time after the flip, and at the last time.

    Parameters
    ----------
    simulation : Simulation
        A result of `simulate` on a model, with a `flip`. The 30 nodes with the largest share at the end are drawn.
    caused : bool
        Whether to draw the damage that flipping the node causes, which needs the flip "any". Otherwise a bar says how
        often the node differs.

    Examples
    --------
    >>> from symbn import simulate
    >>> run = simulate("yeast", steps=3, flip="any", replicas=10**4, seed=1)
    >>> len(damage_shares(run, caused=True).get_yticklabels())
    11
    """
    require_type(simulation, Simulation, "The simulation", "a result of simulate")
    courses, errors = simulation.damage_by_node, simulation.damage_by_node_error
    if caused:
        courses, errors = simulation.damage_by_flip, simulation.damage_by_flip_error
    if not courses:
        needed = 'the flip "any" and many replicas' if caused else "a `flip`"
        raise InputError(f"This simulation has no such shares in the damage. Simulate a model with {needed}.")
    steps = times_of_shares(simulation)
    nodes = ranked(courses, steps)[:_MOST_BARS]
    title = "nodes that differ if this one is flipped" if caused else "probability that the node differs"
    ax = labelled_axes(ax, title, f"the first {len(nodes)} of {len(courses):,} nodes" * (len(nodes) < len(courses)))
    height = 0.8 / len(steps)
    for place, (step, colour) in enumerate(zip(steps, (LIGHT, MIDDLE)[-len(steps) :], strict=True)):
        centres = np.arange(len(nodes)) - 0.4 + (place + 0.5) * height
        lengths = [courses[node][step] for node in nodes]
        bars = [errors[node][step] for node in nodes] if errors else None
        label = f"$t = {simulation.times[step]:g}$"
        ax.barh(centres, lengths, height, xerr=bars, color=colour, label=label, error_kw={"linewidth": 0.8})
    names, style = lettering([simulation.display_names[node] for node in nodes], nodes)
    ax.set_yticks(range(len(nodes)), list(map(clipped, names)), fontsize="x-small", **style)
    ax.set(xlim=(0, None), ylim=(len(nodes) - 0.5, -0.5))
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def share_pictures(run: Simulation) -> list[Picture]:
    """The bars of the shares that the run has, as high as their names need."""
    if not run.damage_by_node:
        return []
    drawings = [partial(damage_shares, run)] + [partial(damage_shares, run, caused=True)] * bool(run.damage_by_flip)
    height = max(PANEL_HEIGHT, 1 + _BAR_INCHES * min(len(run.damage_by_node), _MOST_BARS))
    return [replace(panels(drawings), height=height)]
