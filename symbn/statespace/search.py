"""Attractors at any size: the choice between following every state and a search, and the limits of a search."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Literal

from symbn import limits
from symbn.errors import LimitError
from symbn.networks.network import Network
from symbn.statespace import asynchronous
from symbn.statespace.attractors import Landscape
from symbn.statespace.budget import Budget, Limit, Progress, Stopped
from symbn.statespace.logic import logic_of
from symbn.statespace.results import Attractor, Attractors
from symbn.statespace.states import PIN_NODES, require_nodes
from symbn.statespace.stepping import load_kernels

Method = Literal["auto", "enumeration", "search"]
METHODS: tuple[Method, ...] = ("auto", "enumeration", "search")

DEFAULT_SECONDS = 60
DEFAULT_MOST = 10_000
DEFAULT_SAMPLES = 10_000

# Up to here all states are followed within a second or so.
_QUICK_NODES = 20
# Measured seconds for each state, with a margin.
_MAP_SECONDS = 5e-8
_GRAPH_SECONDS = 1e-6
# Published models take AEON less than this, and dense random ones far longer than following every state.
_TRIAL_SECONDS = 5


@dataclass(frozen=True)
class Search:
    """What to look for, and for how long.

    `seconds` and `most` are the limits of time and count. Where they are None, a search has its default limits, and
    enumeration has none. `samples` random starts, drawn from `seed`, estimate the basins.
    """

    seconds: float | None = None
    most: int | None = None
    steady: bool = False
    method: Method = "auto"
    samples: int = DEFAULT_SAMPLES
    seed: int = 0


def find_attractors(landscape: Landscape, search: Search, progress: Progress | None = None) -> Attractors:
    """The attractors, or those that were found within the limits. It does not warn: see `Attractors.shortfall`.

    Raises LimitError where only enumeration would do, and the network is too large for it.
    """
    network = landscape.network
    update = landscape.update
    if search.method == "enumeration":
        return _enumerated(landscape, search)
    require_nodes(network, limits.SEARCH_NODES, "attractors")
    if not (search.steady or landscape.can_be_searched):
        _require_enumerable(landscape, search)
        return _enumerated(landscape, search)
    if search.method == "search" or not _can_enumerate(landscape, search):
        return _searched(landscape, search, progress)
    if update.is_continuous and network.size > _QUICK_NODES:
        seconds = min(_TRIAL_SECONDS, (search.seconds or DEFAULT_SECONDS) / 2)
        trial = _searched(landscape, replace(search, seconds=seconds), progress)
        if trial.complete:
            return trial
    try:
        return _enumerated(landscape, search)
    except LimitError:
        return _searched(landscape, search, progress)


def _require_enumerable(landscape: Landscape, search: Search) -> None:
    update = landscape.update
    what = "probabilistic rules in synchronous update" if update.is_all_at_once else f"{update} update"
    way_out = 'Fixed points (`steady=True`) and `update="asynchronous"` can be searched at any size.'
    if search.method == "search":
        raise LimitError(f"There is no search for attractors with {what}: every state must be followed. {way_out}")
    require_nodes(landscape.network, limits.CLOSED_CLASS_NODES, f"attractors with {what}", f"{PIN_NODES} {way_out}")


def _can_enumerate(landscape: Landscape, search: Search) -> bool:
    nodes = landscape.network.size
    if search.steady:
        return landscape.is_map and nodes <= _QUICK_NODES
    if nodes > (limits.ATTRACTOR_NODES if landscape.is_map else limits.CLOSED_CLASS_NODES):
        return False
    if search.seconds is None or nodes <= _QUICK_NODES:
        return True
    return 2**nodes * (_MAP_SECONDS if landscape.is_map else _GRAPH_SECONDS) <= search.seconds / 2


def _enumerated(landscape: Landscape, search: Search) -> Attractors:
    listed = [each for each in landscape.attractors if each.size == 1 or not search.steady]
    shortfall = None
    if search.most is not None and len(listed) > search.most:
        shortfall = (
            f"The list is incomplete: it has the first {search.most:,} of {len(listed):,}. Raise `max_attractors`."
        )
    return Attractors._of(
        listed[: search.most],
        network=landscape.network,
        method="enumeration",
        steady=search.steady,
        stopped_by="count" if shortfall else None,
        shortfall=shortfall,
    )


def _searched(landscape: Landscape, search: Search, progress: Progress | None) -> Attractors:
    from symbn.statespace.cycles import CycleSearch

    load_kernels()
    seconds = DEFAULT_SECONDS if search.seconds is None else search.seconds
    budget = Budget(landscape.network.size, seconds, search.most or DEFAULT_MOST, progress)
    logic = logic_of(landscape.sites)
    needs_classes = not (landscape.is_map or search.steady)
    # Fixed points are the same under every update, and SAT finds them where decision diagrams give up.
    cycles = CycleSearch(logic, budget, steady=search.steady or needs_classes)
    classes: list[Attractor] = []
    stopped_by: Limit | None = None
    try:
        if landscape.is_map and cycles.has_feedback:
            cycles.sample(search.samples, search.seed)
        cycles.find_all()
        if needs_classes and cycles.has_feedback:
            with closing(asynchronous.closed_classes(logic, budget)) as found:
                for each in found:
                    if each.size > 1:
                        budget.admit(len(each.states))
                        classes.append(each)
    except Stopped as stop:
        stopped_by = stop.limit
    is_alone = stopped_by is None and budget.found == 1 and not (search.steady and cycles.has_feedback)
    listed = cycles.attractors(holds_every_state=landscape.is_map and is_alone)
    return Attractors._of(
        listed + sorted(classes, key=lambda each: (each.size, each.states[0])),
        network=landscape.network,
        method="aeon" if needs_classes else "sat",
        steady=search.steady,
        stopped_by=stopped_by,
        shortfall=stopped_by and _shortfall(stopped_by, landscape.network, search, budget, seconds),
        samples=cycles.samples,
        seed=search.seed if cycles.samples else None,
    )


def _shortfall(limit: Limit, network: Network, search: Search, budget: Budget, seconds: float) -> str:
    causes = {
        "count": f"there are more than {budget.most:,}, the limit of count",
        "time": f"the search found {budget.found:,} within its limit of {seconds:g} s, and there may be more",
        "states": f"the search found {budget.found:,}, and stopped at its limit of {budget.most_states:,} states",
        "solver": f"the search found {budget.found:,} before AEON's process died, perhaps for lack of memory",
    }
    ways = {"count": ["raise `max_attractors`"], "time": ["raise `time_limit`"]}.get(limit, [])
    if inputs := len(network.input_nodes):
        ways.append("pin the input with `inputs`" if inputs == 1 else f"pin the {inputs:,} inputs with `inputs`")
    else:
        ways.append("pin some nodes with `Network.fix`")
    if not search.steady and limit != "count":
        ways.append("ask for fixed points alone with `steady=True`")
    return f"The list of attractors is incomplete: {causes[limit]}. To go on, {', or '.join(ways)}."
