"""The figures of an analysis. Each is drawn at the values of the run that it describes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import sympy

from symbn.api import plots
from symbn.api.meanfield import as_theory
from symbn.coupling.results import Activities
from symbn.exact.decimals import rational_text
from symbn.report.blocks.summary import attracting
from symbn.report.document import Caption
from symbn.report.figures import activities as activity_plots
from symbn.report.figures import theory as theory_plots
from symbn.report.figures.attractors import attractor_pictures
from symbn.report.figures.canvas import Picture
from symbn.report.figures.series import comparison_picture
from symbn.theory.figures import tracing
from symbn.theory.meanfield import Theory
from symbn.theory.states.results import Cycle, StationaryStates
from symbn.verify.results import Analysis

# In inches.
_HEIGHT = 2.6
_ACTIVITIES_HEIGHT = 3.8
_MOST_PANELS = 3
# Two copies of magnetization m differ at no more than 1 − |m| of the sites, so nearer to ±1 there is no curve to see.
_LEAST_ROOM = 1e-4
_PLACES_OF_M = 8


def analysis_pictures(result: Analysis) -> list[Picture]:
    pictures: list[Picture] = []
    if result.network is not None:
        if result.network.attractors:
            pictures += attractor_pictures(result.network.attractors)
        if result.network.activities is not None:
            pictures.append(_activities(result.network.activities))
    own = len(pictures)
    if result.theory is not None and result.noiseless is not None:
        quiet = Theory(result.theory.ensemble, result.dynamics.without_noise)
        pictures += _derrida(quiet, result.noiseless)
    if result.theory is not None and result.states is not None:
        pictures.append(_cobweb(result))
    if result.theory is not None and result.states is not None and result.phases is not None:
        text = "The fixed points and any 2-cycles{of} against the noise, dashed where they are unstable."
        caption = Caption("follows the states as the noise grows.", text)
        pictures.append(_panels("bifurcation", [partial(plots.bifurcation_diagram, result.theory)], caption))
    if result.verification is not None:
        pictures.append(comparison_picture(result.verification))
    if result.network is not None:
        pictures[own:] = [replace(each, title="Rewired ensemble") for each in pictures[own:]]
    return pictures


def _activities(found: Activities) -> Picture:
    def draw(figure: Any) -> None:
        activity_plots.activities(found, ax=figure.subplots())

    caption = Caption("draws the activities.", "The network's activities, with their intervals.")
    return Picture(draw, _ACTIVITIES_HEIGHT, "activities", caption)


def _panels(topic: str, drawings: Sequence[Callable[..., Any]], caption: Caption) -> Picture:
    def draw(figure: Any) -> None:
        if len(drawings) == 1:
            # One panel across the page would be too flat.
            drawings[0](ax=figure.add_subplot(figure.add_gridspec(1, 3, width_ratios=(1, 4, 1))[1]))
            return
        for ax, drawing in zip(figure.subplots(1, len(drawings)), drawings, strict=True):
            drawing(ax=ax)

    return Picture(draw, _HEIGHT, topic, caption)


def _cobweb(result: Analysis) -> Picture:
    assert result.theory is not None
    m0 = sympy.Rational(result.settings["m0"])
    steps = int(result.settings["steps"] or 0)
    theory = as_theory(result.theory)

    def draw(ax: Any) -> None:
        theory_plots.cobweb(tracing.cobweb(theory, result.noise, m0, steps), ax)

    subject = "The velocity $dm/dt$" if result.dynamics.update.is_continuous else "The map of $m$"
    text = f"{subject}{{of}} at $p$ = {rational_text(result.noise)}"
    text += ", with its fixed points, and the path from the start of the simulation."
    return _panels("map", [draw], Caption("shows the path of $m(t)$.", text))


def _derrida(quiet: Theory, states: StationaryStates) -> Iterator[Picture]:
    """At each m at which the phase is judged."""
    found = [each for each in attracting(states) if not each.continuum]
    points = [float(x) for each in found for x in (each.m if isinstance(each, Cycle) else (each.m,))]
    visible = [sympy.Rational(f"{x:.{_PLACES_OF_M}f}") for x in points if 1 - abs(x) > _LEAST_ROOM][:_MOST_PANELS]
    if not visible:
        return

    def draw(magnetization: sympy.Rational, ax: Any) -> None:
        theory_plots.derrida_curve(tracing.derrida_curve(quiet, sympy.S.Zero, magnetization), ax)

    subject = "The rate at which the distance changes" if quiet.dynamics.update.is_continuous else "The Derrida curve"
    text = f"{subject} in the rewired ensemble without noise, for two copies at an attracting $m$."
    if any(1 - abs(x) <= _LEAST_ROOM for x in points):
        text += " At or very near $m = ±1$ two copies can hardly differ, so no curve is drawn there."
    caption = Caption("shows how a damage of any size changes.", text)
    yield _panels("derrida", [partial(draw, each) for each in visible], caption)
