"""The attractors of a network as bars."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from symbn.errors import InputError, require_type
from symbn.exact.decimals import (
    count_text,
)
from symbn.networks.network import Network
from symbn.report.blocks.attractors import READABLE_NODES, share_text
from symbn.report.blocks.phrases import node_names
from symbn.report.figures.canvas import DARK, GREY, LIGHT, MIDDLE, labelled_axes, lettering, set_title
from symbn.statespace.results import Attractor, Attractors

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def basins(
    attractors: Sequence[Attractor], *, network: Network | None = None, most: int = 15, ax: Axes | None = None
) -> Axes:
    """Draw the largest attractors, each with its share of the states. Closed classes are drawn with their sizes.

    Parameters
    ----------
    attractors : sequence of Attractor
        What `symbn.attractors` returns.
    network : Network, optional
        Their network, so that the title names its nodes.
    most : int
        How many get a bar of their own.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    InputError
        If these are no attractors.

    Examples
    --------
    >>> import symbn
    >>> len(basins(symbn.attractors("yeast")).patches)
    7
    """
    require_type(attractors, Sequence, "The attractors", "what symbn.attractors returns")
    if network is not None:
        require_type(network, Network, "The network", "a Network")
    if not attractors:
        raise InputError("No attractor was found, so there is nothing to plot.")
    has_shares = attractors[0].share is not None
    is_readable = len(attractors[0].pattern) <= READABLE_NODES
    all_sizes = sum(each.size for each in attractors)
    shares = [each.size / all_sizes if each.share is None else each.share for each in attractors]
    order = sorted(range(len(attractors)), key=lambda i: -shares[i])
    shown = [attractors[i] for i in order[:most]]
    others = [attractors[i] for i in order[most:]]

    if not is_readable:
        kind = "attractor"
        labels = [f"{i + 1}: {_kind(attractors[i])}" for i in order[:most]]
    elif has_shares:
        kind = "attractor (least state)"
        labels = [each.states[0] if each.size == 1 else f"{each.states[0]}\nperiod {each.period}" for each in shown]
    else:
        kind = "closed class (* changes)"
        labels = [each.pattern for each in shown]
    lengths = [shares[i] for i in order[:most]]
    is_sampled = has_shares and attractors[0].basin is None
    figures = [share_text(each) if is_sampled else count_text(each.basin or each.size) for each in shown]
    colours = [MIDDLE if each.size == 1 else LIGHT for each in shown]
    if others:
        labels.append(f"{len(others):,} others")
        lengths.append(sum(shares[i] for i in order[most:]))
        figures.append(
            f"{lengths[-1]:.2%}" if is_sampled else count_text(sum(each.basin or each.size for each in others))
        )
        colours.append(GREY)

    measure = "share of all states" if has_shares else "share of all attractor states"
    errors = [each.share_error or 0.0 for each in shown] + ([0.0] if others else [])
    ax = labelled_axes(ax, measure + (", sampled" if any(errors) else ""), kind)
    bars = ax.barh(range(len(lengths)), lengths, color=colours, xerr=errors if any(errors) else None, ecolor=DARK)
    ax.bar_label(bars, figures, padding=3, fontsize="small")
    ax.set_yticks(range(len(lengths)), labels, family="monospace", fontsize="small")
    widest = max(length + error for length, error in zip(lengths, errors, strict=True))
    ax.set(xlim=(0, (1.45 if is_sampled else 1.18) * widest), ylim=(len(lengths) - 0.4, -0.6))
    _title(ax, attractors, network if is_readable else None)
    return ax


def _kind(attractor: Attractor) -> str:
    if attractor.size == 1:
        return "fixed point"
    return f"period {attractor.period:,}" if attractor.period else f"{attractor.pattern.count('*')} nodes change"


def _title(ax: Axes, attractors: Sequence[Attractor], network: Network | None) -> None:
    reservations = []
    if isinstance(attractors, Attractors):
        reservations = ["An incomplete list"] * (not attractors.complete) + ["Fixed points only"] * attractors.steady
    order = ""
    if network is not None:
        order = "Nodes in a state: " + "; ".join(lettering(node_names(network), network.nodes)[0])
    set_title(ax, order, 50, reservations)
