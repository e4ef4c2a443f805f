"""Figures of the theory: the map, bifurcations, the Derrida curve and phase diagrams."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symbn.report.figures.canvas import DARK, GREY, LIGHT, MIDDLE, labelled_axes, lettering, set_title
from symbn.theory.figures import curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHADES = ("#f4f4f4", "#bcd8ec", "#f2a134", "#5b8db8", "#b5651d", "#777777", "#cfe3b4", "#8e6bb0")
_CRITICAL = {1: ("*", "critical without noise"), 2: ("P", "critical 2-cycle without noise")}
_DASHES = ("-", "--", "-.", ":")
_FACES = {"stable": DARK, "unstable": "white", "marginal": GREY}


def _axes(ax: Axes | None, x: str, y: str, cut: str, is_on_links: bool = False) -> Axes:
    ax = labelled_axes(ax, x, f"{y}, on links" if is_on_links else y)
    if cut:
        set_title(ax, f"Cut ensemble only: {cut}")
    return ax


def _with_legend(ax: Axes, **place: Any) -> Axes:
    handles, labels = ax.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    # A cobweb can fill the whole plot, so the words get a ground of their own.
    ax.legend(distinct.values(), distinct.keys(), fontsize="small", framealpha=0.9, edgecolor="none", **place)
    return ax


def cobweb(curve: curves.Cobweb, ax: Axes | None) -> Axes:
    """Draw the map with a path, or the velocity, which takes the place of the map in continuous time."""
    start = f"from $m(0) = {curve.path[0]:g}$"
    if curve.is_continuous:
        ax = _axes(ax, "$m$", "$dm/dt$", curve.cut, curve.is_on_links)
        velocity = curve.f - curve.m
        ax.axhline(0, color=GREY, linewidth=0.8)
        ax.plot(curve.m, velocity, color=DARK, linewidth=2, label="$f(m) - m$")
        ax.plot(curve.path, np.interp(curve.path, curve.m, velocity), ".", color=LIGHT, label=f"at whole times {start}")
    else:
        ax = _axes(ax, "$m(t)$", "$m(t+1)$", curve.cut, curve.is_on_links)
        ax.plot(curve.m, curve.m, color=GREY, linewidth=0.8)
        if curve.step is None:
            ax.plot(curve.m, curve.f, color=DARK, linewidth=2, label="$f(m)$")
        else:
            ax.plot(curve.m, curve.f, ":", color=MIDDLE, label="$f(m)$")
            ax.plot(curve.m, curve.step, color=DARK, linewidth=2, label="$(1 - a) m + a f(m)$")
        corners = np.repeat(curve.path, 2)
        ax.plot(corners[:-1], corners[1:], color=LIGHT, linewidth=1, label=start)
    for point in curve.fixed_points:
        m, face = float(point.m), _FACES[point.stability]
        ax.plot(m, 0 if curve.is_continuous else m, "o", color=DARK, markerfacecolor=face, label=point.stability)
    return _with_legend(ax)


def phase_portrait(portrait: curves.Portrait, ax: Axes | None) -> Axes:
    ax = _axes(ax, "$m_1$", "$m_2$", "")
    axis, velocity, coarse = portrait.axis, portrait.velocity, slice(4, None, 8)
    ax.quiver(axis[coarse], axis[coarse], *velocity[:, coarse, coarse], color=GREY, angles="xy", width=0.003)
    for number, (values, dash) in enumerate(zip(velocity, ("-", "--"), strict=True), 1):
        if values.min() < 0 < values.max():
            ax.contour(axis, axis, values, [0], colors=MIDDLE, linestyles=dash, linewidths=1.2)
            ax.plot([], [], dash, color=MIDDLE, label=f"$m_{number}$ at rest")
    start = ", ".join(f"{x:g}" for x in portrait.path[0])
    ax.plot(*portrait.path.T, "-" if portrait.is_continuous else ".-", color=LIGHT, label=f"from $({start})$")
    for point in portrait.fixed_points:
        place, face = map(float, (point.m_by_type or {}).values()), _FACES.get(point.stability, LIGHT)
        ax.plot(*place, "o", color=DARK, markerfacecolor=face, label=point.stability)
    ax.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    return _with_legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))


def autocorrelation(result: curves.LagCurves, ax: Axes | None) -> Axes:
    ax = _axes(ax, r"lag $\tau$", r"stationary $C(\tau)$", result.cut)
    styles = itertools.cycle(zip((DARK, MIDDLE, LIGHT, GREY), ("-", "-.", "--", ":"), strict=True))
    marker = "" if result.is_continuous else "."
    for (point, values), (colour, dash) in zip(result.curves, styles, strict=False):
        label = f"$m = {float(point.m):.4g}$, {point.stability}"
        ax.plot(result.lags, values, dash, marker=marker, color=colour, label=label)
    if not result.curves:
        ax.text(0.5, 0.5, "Not known for any fixed point", ha="center", transform=ax.transAxes)
    ax.set_ylim(min(0, ax.get_ylim()[0]), 1.05)
    return _with_legend(ax)


def bifurcation_diagram(diagram: curves.Bifurcations, ax: Axes | None) -> Axes:
    ax = _axes(ax, "noise $p$", "stationary $m$", diagram.cut)
    if diagram.estimates is not None:
        return _beside_annealed(diagram, ax)
    for branch in diagram.branches:
        colour, kind = (DARK, "fixed point") if branch.period == 1 else (LIGHT, "2-cycle")
        dash = "-" if branch.stability == "stable" else "--"
        ax.plot(branch.noise, branch.m, dash, color=colour, label=f"{branch.stability} {kind}")
    for transition, marker in zip(diagram.transitions, itertools.cycle("osD^v")):
        points = [float(x) for x in transition.m]
        noises = [float(transition.noise)] * len(points)
        ax.plot(noises, points, marker, color=MIDDLE, label=transition.kind.replace("_", " "))
    ax.set(xlim=(0, 0.5), ylim=(-1.05, 1.05))
    return _with_legend(ax)


def _beside_annealed(diagram: curves.Bifurcations, ax: Axes) -> Axes:
    """Estimated states as points with their errors, over the branches of the annealed model."""
    for branch in diagram.branches:
        dash = "-" if branch.stability == "stable" else "--"
        ax.plot(branch.noise, branch.m, dash, color=GREY, linewidth=1, label=f"annealed, {branch.stability}")
    for p, state in diagram.estimates or ():
        colour, kind = (DARK, "") if state.period == 1 else (LIGHT, " 2-cycle")
        face = {"stable": colour, "unstable": "white"}.get(state.stability, GREY)
        ax.vlines(p, state.m - state.m_error, state.m + state.m_error, color=colour, linewidth=1)
        label = f"quenched{kind}, {state.stability}"
        ax.plot(p, state.m, "o", color=colour, markerfacecolor=face, markersize=3.5, label=label)
    for each in diagram.thresholds:
        ax.hlines(each.m, each.noise - each.noise_error, each.noise + each.noise_error, color=MIDDLE)
        ax.plot([each.noise] * len(each.m), each.m, "D", color=MIDDLE, label=f"quenched {each.kind.replace('_', ' ')}")
    ax.set(xlim=(0, 0.5), ylim=(-1.05, 1.05))
    return _with_legend(ax)


def orbit_diagram(diagram: curves.OrbitDiagram, ax: Axes | None) -> Axes:
    ax = _axes(ax, "noise $p$", "$m(t)$ at late times", diagram.cut, diagram.is_on_links)
    # A cycle would be drawn hundreds of times over.
    values = [np.unique(late.round(4)) for late in diagram.m]
    noises = np.repeat(diagram.noises, [len(each) for each in values])
    ax.plot(noises, np.concatenate(values), ".", color=DARK, markersize=1.6, markeredgewidth=0, rasterized=True)
    last = diagram.noises[-1]
    ax.set(xlim=(-last / 100, last), ylim=(-1.05, 1.05))
    if diagram.marked is None:
        return ax
    ax.axvline(diagram.marked, linestyle="--", color=LIGHT, linewidth=1, label=f"$p = {diagram.marked:.4g}$")
    return _with_legend(ax)


def derrida_curve(curve: curves.DerridaCurve, ax: Axes | None) -> Axes:
    ax = _axes(
        ax,
        "distance $d(t)$",
        "its rate of change" if curve.is_velocity else "distance $d(t+1)$",
        curve.cut,
        curve.is_on_links,
    )
    unchanged = np.zeros(len(curve.before)) if curve.is_velocity else curve.before
    ax.plot(curve.before, unchanged, "--", color=GREY, linewidth=0.8, label="no change")
    ax.plot(curve.before, curve.after, color=DARK, linewidth=2, label=f"at $m = {curve.m:g}$")
    return _with_legend(ax)


def phase_diagram(diagram: curves.PhasePlane | curves.SensitivityPlane, ax: Axes | None) -> Axes:
    from matplotlib.patches import Patch

    ax = labelled_axes(ax, "", "noise $p$")
    names = _regions_and_lines(ax, diagram) if isinstance(diagram, curves.PhasePlane) else _order_and_chaos(ax, diagram)
    handles, labels = ax.get_legend_handles_labels()
    regions = {name: Patch(facecolor=shade, edgecolor=GREY) for name, shade in zip(names, itertools.cycle(_SHADES))}
    entries = regions | dict(zip(labels, handles, strict=True))
    # Every part of the plane means something, so the legend goes below it.
    ax.legend(
        entries.values(), entries.keys(), fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2
    )
    return ax


def _name_axes(ax: Axes, *symbols: sympy.Symbol) -> None:
    names, style = lettering(list(map(str, symbols)))
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=False):
        axis.set_label_text(name, **style)


def _regions_and_lines(ax: Axes, plane: curves.PhasePlane) -> list[str]:
    """Draw the phases and their boundaries, and return the names of the phases in the order of their shades."""
    _name_axes(ax, *(symbol for symbol in plane.parameters if symbol is not None))
    # The quietest phase gets the palest shade.
    phases = {region.phase for region in plane.regions}
    names = sorted(phases, key=lambda name: ("cycle" in name, "chaotic" in name, name))
    for region in plane.regions:
        shade = _SHADES[names.index(region.phase) % len(_SHADES)]
        # The edge closes the seams between regions.
        ax.fill_between(region.x, region.low, region.high, color=shade, linewidth=0.6)
    dashes: dict[str, str] = {}
    for line in plane.lines:
        dash = dashes.setdefault(line.kind, _DASHES[len(dashes) % len(_DASHES)])
        label = "order and chaos" if line.kind == "order_chaos" else line.kind.replace("_", " ")
        ax.plot(line.x, line.y, dash, color=DARK, linewidth=1.5, label=label)
    for period, (marker, label) in _CRITICAL.items():
        if critical := plane.critical.get(period):
            ax.plot(critical, [0] * len(critical), marker, color=DARK, clip_on=False, label=label)
    if not plane.is_settled:
        ax.set_title("Some boundaries may be missing", fontsize="small")
    ax.set(xlim=plane.x_range, ylim=plane.y_range)
    return names


def _order_and_chaos(ax: Axes, plane: curves.SensitivityPlane) -> list[str]:
    _name_axes(ax, *plane.parameters)
    ax.contourf(plane.x, plane.y, plane.sensitivity, [-1e300, 1, 1e300], colors=_SHADES[:2])
    if np.nanmin(plane.sensitivity) < 1 < np.nanmax(plane.sensitivity):
        ax.contour(plane.x, plane.y, plane.sensitivity, [1], colors=DARK)
    return ["frozen", "chaotic"]
