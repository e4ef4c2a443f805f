"""The figures of an analysis. Each is drawn at the values of the run that it describes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from symbn.api.meanfield import as_theory
from symbn.exact.decimals import rational_text
from symbn.report.blocks.summary import attracting
from symbn.report.document import Caption
from symbn.report.figures import theory as theory_plots
from symbn.report.figures.activities import activities
from symbn.report.figures.attractors import attractor_pictures
from symbn.report.figures.canvas import WIDTH, Drawing, Picture, panels
from symbn.report.figures.series import comparison_picture
from symbn.theory.figures import tracing
from symbn.theory.meanfield import Theory
from symbn.theory.states.results import Cycle, StationaryStates
from symbn.verify.results import Analysis

# In inches.
_HEIGHT = 2.6
_MOST_PANELS = 3
# Two copies of magnetization m differ at no more than 1 − |m| of the sites, so nearer to ±1 there is no curve to see.
_LEAST_ROOM = 1e-4
_PLACES_OF_M = 8


def analysis_pictures(result: Analysis) -> list[Picture]:
    pictures: list[Picture] = []
    if result.network is not None:
        if result.network.attractors:
            pictures += attractor_pictures(result.network.attractors)
        if (found := result.network.activities) is not None:
            caption = Caption("draws the activities.", "The network's activities, with their intervals.")
            pictures.append(
                replace(panels([partial(activities, found)]), topic="activities", caption=caption, width=WIDTH)
            )
    of_ensemble = [] if result.theory is None else list(_of_theory(as_theory(result.theory), result))
    if result.verification is not None:
        of_ensemble.append(comparison_picture(result.verification))
    return pictures + [replace(each, title="Rewired ensemble") if result.network else each for each in of_ensemble]


def _of_theory(theory: Theory, result: Analysis) -> Iterator[Picture]:
    if result.noiseless is not None:
        yield from _derrida(Theory(theory.ensemble, result.dynamics.without_noise), result.noiseless)
    if result.states is None:
        return
    start, steps = sympy.Rational(result.settings["m0"]), int(result.settings["steps"] or 0)
    curve = tracing.cobweb(theory, result.noise, start, steps)
    text = "The velocity $dm/dt$" if curve.is_continuous else "The map of $m$"
    text += f"{{of}} at $p$ = {rational_text(result.noise)}, with its fixed points, and the path from the start of the "
    text += "simulation."
    yield _in_a_row("map", [partial(theory_plots.cobweb, curve)], Caption("shows the path of $m(t)$.", text))
    if result.phases is not None:
        text = "The fixed points and any 2-cycles{of} against the noise, dashed where they are unstable."
        drawing = partial(theory_plots.bifurcation_diagram, tracing.bifurcations(theory))
        yield _in_a_row("bifurcation", [drawing], Caption("follows the states as the noise grows.", text))


def _derrida(quiet: Theory, states: StationaryStates) -> Iterator[Picture]:
    """The Derrida curve at each m at which the phase is judged."""
    found = [each for each in attracting(states) if not each.continuum]
    points = [float(x) for each in found for x in (each.m if isinstance(each, Cycle) else (each.m,))]
    visible = [sympy.Rational(f"{x:.{_PLACES_OF_M}f}") for x in points if 1 - abs(x) > _LEAST_ROOM][:_MOST_PANELS]
    if not (curves := [tracing.derrida_curve(quiet, sympy.S.Zero, m) for m in visible]):
        return
    subject = "The rate at which the distance changes" if curves[0].is_velocity else "The Derrida curve"
    text = f"{subject} in the rewired ensemble without noise, for two copies at an attracting $m$."
    if any(1 - abs(x) <= _LEAST_ROOM for x in points):
        text += " At or very near $m = ±1$ two copies can hardly differ, so no curve is drawn there."
    drawings = [partial(theory_plots.derrida_curve, curve) for curve in curves]
    yield _in_a_row("derrida", drawings, Caption("shows how a damage of any size changes.", text))


def _in_a_row(topic: str, drawings: Sequence[Drawing], caption: Caption) -> Picture:
    def draw(figure: Any) -> None:
        if len(drawings) == 1:
            # One panel across the page would be too flat.
            drawings[0](ax=figure.add_subplot(figure.add_gridspec(1, 3, width_ratios=(1, 4, 1))[1]))
            return
        for ax, drawing in zip(figure.subplots(1, len(drawings)), drawings, strict=True):
            drawing(ax=ax)

    return Picture(draw, _HEIGHT, topic, caption)
