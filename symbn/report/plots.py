"""Figures. Each function draws on the Matplotlib axes that it is given, or on new ones, and returns them.

Curves differ in dash, marker and darkness as well as hue, so that they print in grey.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symbn.errors import InputError, SymbnError, printable, require_type
from symbn.exact.numbers import Number, read_between, read_count, read_noise, read_rational, to_flint
from symbn.exact.observables import Observables
from symbn.markov.attractors import Attractor
from symbn.theory.callables import float_polynomial
from symbn.theory.meanfield import MeanField
from symbn.theory.overlaps import derrida_points
from symbn.theory.stationary import attracting_orbits
from symbn.verify.verdict import Verification

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DARK, MIDDLE, LIGHT, GREY = "#14213d", "#1f78b4", "#f2a134", "#999999"
_STYLES = tuple(zip((DARK, MIDDLE, LIGHT, "#7a2e8e", GREY), "os^Dv", ("-", "-.", ":", "-", "-."), strict=True))
_SIMULATED: dict[str, Any] = {
    "linestyle": "none",
    "markersize": 3.5,
    "markerfacecolor": "white",
    "capsize": 2,
    "linewidth": 0.8,
}


def _axes(ax: Axes | None, x: str, y: str) -> Axes:
    if ax is None:
        import matplotlib.pyplot

        ax = matplotlib.pyplot.subplots(layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    return ax


def _theory(source: Any) -> MeanField:
    return source if isinstance(source, MeanField) else MeanField(source)


def _legend(ax: Axes) -> Axes:
    handles, labels = ax.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    ax.legend(distinct.values(), distinct.keys(), frameon=False, fontsize="small")
    return ax


def cobweb(theory: Any, *, noise: Number = 0, m0: Number = "1/10", steps: Number = 30, ax: Axes | None = None) -> Axes:
    """f, the diagonal, the fixed points, and the path from `m0`."""
    theory = _theory(theory)
    x, g = np.linspace(-1, 1, 601), float_polynomial(theory._closed("A plot")._g)
    m = MeanField(theory.ensemble, annealed=True).evolve(steps=steps, noise=noise, m0=m0, correlations=False).m
    ax = _axes(ax, "$m(t)$", "$m(t+1)$")
    ax.plot(x, x, color=GREY, linewidth=0.8)
    ax.plot(x, float(1 - 2 * read_noise(noise)) * g(x), color=DARK, linewidth=2, label="$f(m)$")
    ax.plot(np.repeat(m, 2)[:-1], np.repeat(m, 2)[1:], color=LIGHT, linewidth=1, label=f"from $m(0) = {m[0]:g}$")
    for point in theory.fixed_points(noise):
        face = {"stable": DARK, "unstable": "white", "marginal": GREY}[point.stability]
        ax.plot(float(point.m), float(point.m), "o", color=DARK, markerfacecolor=face, label=point.stability)
    return _legend(ax)


def bifurcation_diagram(theory: Any, *, ax: Axes | None = None) -> Axes:
    """Fixed points and 2-cycles against the noise; unstable branches are dashed."""
    theory = _theory(theory)
    branches, ax = theory.branches(200), _axes(ax, "noise $p$", "stationary $m$")
    for branch in branches:
        colour, kind = (DARK, "fixed point") if branch.period == 1 else (LIGHT, "2-cycle")
        ax.plot(
            branch.noise,
            branch.m,
            "-" if branch.stability == "stable" else "--",
            color=colour,
            label=f"{branch.stability} {kind}",
        )
    for transition, marker in zip(theory._transitions[0], itertools.cycle("osD^v")):
        points = [float(x) for x in transition.m]
        ax.plot(
            [float(transition.noise)] * len(points),
            points,
            marker,
            color=MIDDLE,
            label=transition.kind.replace("_", " "),
        )
    ax.set(xlim=(0, 0.5), ylim=(-1.05, 1.05))
    return _legend(ax)


def phase_diagram(
    theory: Any, *, low: Number = 0, high: Number = 1, points: Number = 61, ax: Axes | None = None
) -> Axes:
    """For an ensemble with one symbolic parameter, from `low` to `high`: the attracting states, and the thresholds."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    theory = _theory(theory)
    ensemble = theory._closed()
    if len(ensemble.parameters) != 1:
        raise InputError(
            f"A phase diagram needs one symbolic parameter, and {ensemble} has {len(ensemble.parameters)}."
        )
    first, last = read_rational(low, "The lowest value"), read_rational(high, "The highest value")
    count = read_count(points, "The number of points", 500, least=2)
    values = [first + (last - first) * sympy.Rational(i, count - 1) for i in range(count)]
    ax, strips = _axes(ax, "", "noise $p$"), []
    ax.set_xlabel(printable(str(ensemble.parameters[0])), parse_math=False)
    markers: dict[str, str] = {}
    for value in values:
        try:
            member = MeanField(ensemble.substitute({ensemble.parameters[0]: value}), annealed=theory.annealed)
        except SymbnError:
            continue
        transitions = member._transitions[0][::-1]
        edges = [0.0, *(float(each.noise) for each in transitions), 0.5]
        strips += [(float(value), a, b, _phase(member, (a + b) / 2)) for a, b in itertools.pairwise(edges) if b > a]
        for each in transitions:
            marker = markers.setdefault(each.kind, "os^Dv"[len(markers) % 5])
            ax.plot(
                float(value), float(each.noise), marker, color=DARK, markersize=2.5, label=each.kind.replace("_", " ")
            )
    if not strips:
        raise InputError(f"{ensemble} takes no value from {first} to {last}. Give another range.")
    names = sorted({strip[3] for strip in strips})
    colours = ListedColormap(["#f4f4f4", "#bcd8ec", "#f2a134", "#5b8db8", "#b5651d", "#777777"])
    x, bottom, top, phases = zip(*strips, strict=True)
    shades = [colours(names.index(name) % 6) for name in phases]
    ax.bar(
        x, np.subtract(top, bottom), 1.02 * abs(float(last - first)) / (count - 1), bottom, color=shades, linewidth=0
    )
    ax.set(xlim=(float(first), float(last)), ylim=(0, 0.5))
    handles, labels = ax.get_legend_handles_labels()
    entries = {name: Patch(facecolor=colours(i % 6), edgecolor=GREY) for i, name in enumerate(names)} | dict(
        zip(labels, handles, strict=True)
    )
    ax.legend(entries.values(), entries.keys(), fontsize="small")
    return ax


def _phase(theory: MeanField, noise: float) -> str:
    points, cycles = attracting_orbits(theory.ensemble._g * (1 - 2 * to_flint(read_noise(round(noise, 12)))))
    parts = [
        f"{count} stable {name}{'s' * (count > 1)}"
        for count, name in ((points, "fixed point"), (cycles, "2-cycle"))
        if count
    ]
    return " and ".join(parts) or "longer cycles or chaos"


def derrida_curve(theory: Any, *, noise: Number = 0, m: Number = 0, ax: Axes | None = None) -> Axes:
    """The Hamming distance after one step, for two copies of magnetization `m`."""
    ensemble, magnetization = _theory(theory)._closed("A plot"), read_between(m, "The magnetization", -1, 1)
    before, after = derrida_points(ensemble, 1 - 2 * to_flint(read_noise(noise)), to_flint(magnetization))
    ax = _axes(ax, "distance $d(t)$", "distance $d(t+1)$")
    ax.plot(before, before, "--", color=GREY, linewidth=0.8, label="no change")
    ax.plot(before, after, color=DARK, linewidth=2, label=f"at $m = {float(magnetization):g}$")
    return _legend(ax)


def _curves(result: Observables, names: Sequence[str]) -> list[tuple[str, int, Any, Any]]:
    curves: list[tuple[str, int, Any, Any]] = [("m(t)", 0, result.m, result.m_error)] * ("m" in names)
    if "C" in names:
        curves += [(f"C(t, {s})", s, column, result.C_waiting_error.get(s)) for s, column in result.C_waiting.items()]
    if "overlap" in names and result.overlap is not None:
        curves.append(("C_{12}(t)", 0, result.overlap, result.overlap_error))
    return curves


def time_series(
    prediction: Observables | Verification | None = None,
    simulation: Observables | None = None,
    *,
    annealed: Observables | None = None,
    observables: Sequence[str] = ("m", "C", "overlap"),
    ax: Axes | None = None,
) -> Axes:
    """Theory as lines, simulation as symbols with error bars, and the annealed m(t) dashed.

    A `Verification` supplies all three. C is drawn at the results' waiting times.
    """
    if isinstance(prediction, Verification):
        prediction, simulation, annealed = prediction.prediction, prediction.simulation, prediction.annealed
    for result in filter(None, (prediction, simulation, annealed)):
        require_type(result, Observables, "A series to plot", "a result of evolve or simulate")
    ax, styles = _axes(ax, "time $t$", "order parameter"), dict[str, Any]()
    for result in filter(None, (prediction, simulation)):
        for name, start, values, errors in _curves(result, observables):
            colour, marker, dash = styles.setdefault(name, _STYLES[len(styles) % len(_STYLES)])
            t, y = start + np.arange(len(values)), np.asarray(values, dtype=float)
            if result is simulation:
                every = max(1, len(t) // 50)
                bars = None if errors is None else errors[::every]
                ax.errorbar(
                    t[::every],
                    y[::every],
                    bars,
                    marker=marker,
                    color=colour,
                    label=f"${name}$, simulated",
                    **_SIMULATED,
                )
            else:
                ax.plot(t, y, linestyle=dash, color=colour, linewidth=1.2, label=f"${name}$")
    if annealed is not None:
        ax.plot(np.asarray(annealed.m, dtype=float), "--", color=DARK, linewidth=1, label="$m(t)$, annealed")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    handles, labels = ax.get_legend_handles_labels()
    ax.legend(handles, labels, frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def correlation_matrix(result: Observables, *, ax: Axes | None = None) -> Axes:
    """C(t, s) as a picture."""
    require_type(result, Observables, "The correlations to plot", "a result of evolve or simulate")
    if result.C is None:
        raise InputError("This result has no matrix C(t, s). Ask for it with correlations=True.")
    ax = _axes(ax, "time $s$", "time $t$")
    ax.figure.colorbar(
        ax.imshow(np.asarray(result.C, dtype=float), origin="lower", cmap="cividis"), ax=ax, label="$C(t, s)$"
    )
    return ax


def basins(attractors: Sequence[Attractor], *, most: int = 15, ax: Axes | None = None) -> Axes:
    """The largest attractors, each with its share of the states."""
    require_type(attractors, Sequence, "The attractors", "what symbn.attractors returns")
    ax, total, shown = (
        _axes(ax, "share of all states", "attractor (least state)"),
        sum(each.basin for each in attractors),
        attractors[:most],
    )
    labels = [each.states[0] + f"\nperiod {each.period}" * (each.period > 1) for each in shown]
    sizes, colours = [each.basin for each in shown], [MIDDLE if each.period == 1 else LIGHT for each in shown]
    if rest := total - sum(sizes):
        labels, sizes, colours = ([*labels, f"{len(attractors) - most:,} others"], [*sizes, rest], [*colours, GREY])
    bars = ax.barh(range(len(sizes)), np.array(sizes) / total, color=colours)
    ax.bar_label(bars, [f"{size:,}" for size in sizes], padding=3, fontsize="small")
    ax.set_yticks(range(len(sizes)), labels, family="monospace", fontsize="small")
    ax.set(xlim=(0, 1.18 * max(sizes) / total), ylim=(len(sizes) - 0.4, -0.6))
    return ax
