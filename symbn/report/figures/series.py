"""Figures of the observables against time, with their errors: alone, or as theory against simulation."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from symbn.docstrings import documented
from symbn.dynamics.run import Observables
from symbn.errors import InputError, printable, require_type
from symbn.exact.decimals import readable
from symbn.report.blocks.types import KEPT
from symbn.report.document import Caption
from symbn.report.figures.canvas import DARK, GREY, LIGHT, MIDDLE, Picture, labelled_axes, lettering
from symbn.simulation.result import Simulation
from symbn.theory.motion.results import Evolution
from symbn.verify.results import Comparison, NetworkAnalysis, Verification, worst_of_types

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNSEEN = 1e-4  # Less than the width of a line
_STYLES = tuple(zip((DARK, MIDDLE, LIGHT, "#7a2e8e", GREY), "os^Dv", ("-", "-.", ":", "-", "-."), strict=True))
SIMULATED: dict[str, Any] = {"markersize": 3.5, "markerfacecolor": "white", "capsize": 2, "linewidth": 0.8}
# Smaller errors are those of rounding.
_ROUNDING = 1e-11
_TYPES_COMPARED = 2
_TITLES = {"m": "$m(t)$", "C": "$C(t, s)$", "overlap": "$C_{12}(t)$"}
_LEGEND = {
    "ncols": 3, "frameon": False, "fontsize": "small", "handlelength": 1.2, "columnspacing": 0.7, "handletextpad": 0.3,
    "borderaxespad": 0.1,
}  # fmt: skip
_MOST_SYMBOLS = 40
_NAMED_TYPES = 10
_HEIGHT = 4.0


def _curves(result: Observables, names: Sequence[str]) -> list[tuple[str, int, Any, Any]]:
    curves: list[tuple[str, int, Any, Any]] = []
    if "m" in names:
        curves.append(("m(t)", 0, result.m, result.m_error))
    if "C" in names:
        curves += [(f"C(t, {s})", s, column, result.C_waiting_error.get(s)) for s, column in result.C_waiting.items()]
    if "overlap" in names and result.overlap is not None:
        curves.append(("C_{12}(t)", 0, result.overlap, result.overlap_error))
    return curves


def _is_visibly_cut(result: Any) -> bool:
    if isinstance(result, Evolution):
        if result.cut_error is not None:
            return bool(result.cut_error.max() > _UNSEEN)
        return result.method == "truncated" and result.m_error is not None and result.m_error.max() > _UNSEEN
    return getattr(result, "cut_ensemble", None) is not None


@documented(raises="InputError: If an argument holds no series.")
def time_series(
    prediction: Observables | Verification | None = None,
    simulation: Observables | None = None,
    *,
    annealed: Observables | None = None,
    observables: Sequence[Literal["m", "C", "overlap"]] = ("m", "C", "overlap"),
    ax: Axes | None = None,
) -> Axes:
    """Draw series against time: theory as lines with error bands, and simulation as symbols with error bars.

    Parameters
    ----------
    prediction : Observables or Verification, optional
        A result of `evolve`. A `Verification` supplies the next two arguments as well.
    simulation : Observables, optional
        A result of `simulate`.
    annealed : Observables, optional
        The annealed prediction, whose m(t) is dashed.
    observables : sequence of {"m", "C", "overlap"}
        Which to draw. C is drawn at the results' waiting times, and m also for each type of sites.

    Examples
    --------
    >>> from symbn import MeanField
    >>> run = MeanField("nand(2)").evolve(steps=2, m0=1)
    >>> time_series(run).lines[0].get_ydata().tolist()
    [1.0, -1.0, 1.0]
    """
    if isinstance(prediction, Verification):
        prediction, simulation, annealed = prediction.prediction, prediction.simulation, prediction.annealed
    for given in filter(None, (prediction, simulation, annealed)):
        require_type(given, Observables, "A series to plot", "a result of evolve or simulate")
    ax, styles = labelled_axes(ax, "time $t$", "order parameter"), dict[str, Any]()
    for result in (each for each in (prediction, simulation) if each is not None):
        for name, start, values, errors in _curves(result, observables):
            colour, marker, dash = styles.setdefault(name, _STYLES[len(styles) % len(_STYLES)])
            t = result.times[result.index_of(start) :]
            y = np.asarray(values, dtype=float)
            if result is simulation:
                every = max(1, len(t) // 50)
                bars = None if errors is None else errors[::every]
                label = f"${name}$, simulated" + (_error_label(result, None) if errors is None else "")
                ax.errorbar(t[::every], y[::every], bars, fmt=marker, color=colour, label=label, **SIMULATED)
            else:
                _line_with_band(ax, result, t, y, errors, f"${name}$", linestyle=dash, color=colour, linewidth=1.2)
    if "m" in observables and (typed := prediction or simulation) is not None and typed.m_by_type:
        _draw_types(ax, typed.times, typed.m_by_type)
    if any(map(_is_visibly_cut, (prediction, simulation))):
        ax.set_title("Cut ensemble only", fontsize="small")
    if annealed is not None:
        style: dict[str, Any] = {"linestyle": "--", "color": DARK, "linewidth": 1}
        _line_with_band(ax, annealed, annealed.times, annealed.m, annealed.m_error, "$m(t)$, annealed", **style)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend = ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    for text in legend.get_texts():
        if text.get_text().startswith("type "):
            (shown,), style = lettering([text.get_text()])
            text.set(text=shown, **style)
    return ax


def _draw_types(ax: Axes, times: np.ndarray, by_type: Mapping[str, np.ndarray]) -> None:
    """Each type's m(t) as a thin line, below the means."""
    values = np.array(list(by_type.values()), dtype=float).T
    if len(by_type) > _NAMED_TYPES:
        lines = ax.plot(times, values, color=GREY, linewidth=0.4, alpha=0.5, zorder=1)
        lines[0].set_label(f"each of {len(by_type):,} types")
        return
    for place, (name, m) in enumerate(zip(by_type, values.T, strict=True)):
        # The cycle's first two colours are near those of the means.
        ax.plot(times, m, color=f"C{(place + 2) % 10}", linewidth=0.7, zorder=1, label=f"type {name}")


def damage_curves(itself: NetworkAnalysis, null_damage: Mapping[str, Sequence[float]], *, ax: Axes) -> None:
    run, size = itself.damage, itself.network.size
    assert run.distance is not None and run.overlap_error is not None
    ax = labelled_axes(ax, "time $t$", "nodes that differ")
    every = max(1, run.steps // _MOST_SYMBOLS)
    t, nodes, errors = (each[::every] for each in (run.times, size * run.distance, size * run.overlap_error / 2))
    ax.errorbar(t, nodes, errors, fmt="o", color=DARK, label="the network itself", **SIMULATED)
    for (wiring, values), (colour, _, dash) in zip(null_damage.items(), _STYLES, strict=False):
        ax.plot(run.times, values, linestyle=dash, color=colour, linewidth=1.2, label=f"{wiring}: {KEPT[wiring]}")
    ax.set_ylim(bottom=0)
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), **_LEGEND | {"ncols": 2, "handlelength": 2})


@documented(raises="InputError: If it holds no matrix.")
def correlation_matrix(result: Observables, *, ax: Axes | None = None) -> Axes:
    """Draw C(t, s) as a picture, with a colour bar.

    Parameters
    ----------
    result : Observables
        A result of `evolve` or `simulate` that holds all of C.

    Examples
    --------
    >>> from symbn import MeanField
    >>> correlation_matrix(MeanField("uniform(2)").evolve(steps=4)).images[0].get_array().shape
    (5, 5)
    """
    require_type(result, Observables, "The correlations to plot", "a result of evolve or simulate")
    if result.C is None:
        raise InputError("This result has no matrix C(t, s). Ask for it with correlations=True.")
    ax = labelled_axes(ax, "time $s$", "time $t$")
    half = float(result.dt) / 2
    ends = (-half, result.times[-1] + half)
    image = ax.imshow(np.asarray(result.C, dtype=float), origin="lower", cmap="cividis", extent=(*ends, *ends))
    ax.figure.colorbar(image, ax=ax, label="$C(t, s)$" + _error_label(result, result.C_error))
    return ax


def _error_label(result: object, errors: Any) -> str:
    """The words after a name in a legend. A band or a colour scale is too coarse to show a small error."""
    if errors is None:
        return ", one run, error unknown" if isinstance(result, Simulation) else ""
    largest = float(np.max(errors))
    return readable(f", error up to {largest:.1e}") if largest > _ROUNDING else ""


def _line_with_band(ax: Axes, result: object, t: Any, values: Any, errors: Any, label: str, **style: Any) -> None:
    y = np.asarray(values, dtype=float)
    note = _error_label(result, errors)
    ax.plot(t, y, label=label + note, **style)
    if note and errors is not None:
        low, high = (np.clip(y + side * errors, -1, 1) for side in (-1, 1))
        ax.fill_between(t, low, high, color=style["color"], alpha=0.2, linewidth=0)


def comparison_picture(check: Verification) -> Picture:
    text = (
        "Theory (lines) and simulation (symbols){of}. Below each panel are the residuals, simulation less theory, "
        "with the simulation's standard errors. Dotted lines are the tolerances of the verdict."
    )
    if worst_of_types(check, 1):
        text += " Beside the mean $m(t)$ are those of the types that agree least."
    if check.annealed is not None:
        text += " The dashed line is the annealed approximation."
    if check.simulation.cut_ensemble:
        text += " The simulated rules are those of the cut ensemble."
    caption = Caption("sets the theory beside the simulation.", text)
    return Picture(partial(_draw_comparison, check), _HEIGHT, "verification", caption)


def _draw_comparison(check: Verification, figure: Any) -> None:
    names = [name for name in _TITLES if any(each.observable == name for each in check.comparisons)]
    axes = figure.subplots(2, len(names), sharex=True, squeeze=False, height_ratios=(2, 1))
    times = check.simulation.times
    for name, above, below in zip(names, *axes, strict=True):
        compared = [each for each in check.comparisons if each.observable == name]
        curves = {
            "" if s is None else f"$s = {times[s]:g}$": [each for each in compared if each.s == s]
            for s in dict.fromkeys(each.s for each in compared)
        }
        for worst in worst_of_types(check, _TYPES_COMPARED) if name == "m" else ():
            label = printable(f"type {worst.site_type}").replace("$", r"\$")
            curves[label] = [each for each in check.comparisons if each.site_type == worst.site_type]
        for (label, curve), (colour, marker, _) in zip(curves.items(), itertools.cycle(_STYLES), strict=False):
            _compared_curve(curve, times, above, below, colour, marker, label)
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


def _compared_curve(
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
