"""Where a network ends up without noise, found by following every state or, at any size, by a search within limits.

If the rules are certain and all nodes update at once, the attractors are the cycles of a map. Otherwise they are the
closed classes of the state graph. In a multi-valued model, only the states that code levels count as starts.
"""

from __future__ import annotations

import json
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import IO, TYPE_CHECKING, Literal

import numpy as np

from symbn import limits
from symbn.dynamics.base import Update
from symbn.dynamics.rule import Site
from symbn.errors import LimitError, UndecidedError, printable
from symbn.networks.levels import as_digits, components, multi_valued
from symbn.networks.network import Network
from symbn.statespace.logic import Logic, logic_of
from symbn.statespace.moves import Moves
from symbn.statespace.results import Attractor, Attractors, Budget, Limit, Progress, Stopped
from symbn.statespace.states import (
    PIN_INPUTS,
    PIN_NODES,
    StateSpace,
    is_ordered,
    pattern_of,
    require_nodes,
    state_string,
    successors,
)

if TYPE_CHECKING:
    import networkx

LISTED_STATES = 4096
"""A larger closed class lists only this many of its states."""
_SEARCH = f'{PIN_NODES} Or leave out `method="enumeration"`, since a search takes any size.'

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

_LISTEN_SECONDS = 0.1
# The process ends by itself this long after the deadline, and in any case within a month.
_GRACE_SECONDS = 2
_MONTH = 30 * 24 * 3600


class Landscape:
    """One network under one update, without noise. Each part is built once, when it is first needed."""

    def __init__(self, network: Network, update: Update) -> None:
        network.require_first_order("Following every state")
        self.network = network
        self.update = update

    @cached_property
    def sites(self) -> tuple[Site, ...]:
        return self.network.sites()

    @cached_property
    def ladders(self) -> list[tuple[int, ...]]:
        """The numbers of each multi-valued component's nodes."""
        return [each.places for each in multi_valued(self.network)]

    @cached_property
    def is_map(self) -> bool:
        """Whether each state has one successor."""
        return self.update.is_all_at_once and not any(site.rule.is_probabilistic for site in self.sites)

    @property
    def can_be_searched(self) -> bool:
        """Whether all attractors can be found without following every state."""
        return self.is_map or self.update.is_continuous

    @cached_property
    def space(self) -> StateSpace:
        """The map on all states, only if `is_map`."""
        return StateSpace(successors(self.sites), self.ladders)

    @cached_property
    def attractor_states(self) -> list[np.ndarray]:
        """The states of each attractor, as numbers."""
        if self.is_map:
            return self.space.by_attractor(self.space.lumps.centre[self.space.cyclic].astype(np.int64))
        require_nodes(self.network, limits.CLOSED_CLASS_NODES, "following every state to its closed classes")
        return Moves.without_noise(self.sites, self.update).closed_classes()

    @cached_property
    def attractors(self) -> tuple[Attractor, ...]:
        require_nodes(self.network, limits.ATTRACTOR_NODES, "following every state", _SEARCH)
        if self.is_map:
            return _with_levels(_cycles(self.space), self.network)
        return _with_levels([_closed_class(each, self.network.size) for each in self.attractor_states], self.network)

    def graph(self) -> networkx.DiGraph:
        """The state graph, whose attribute `classes` lists the closed classes with their periods."""
        import networkx

        require_nodes(self.network, limits.GRAPH_NODES, "a state graph", "attractors takes any size.")
        moves = Moves.without_noise(self.sites, self.update)
        limits.require(moves.edges(), limits.NETWORKX_EDGES, "The number of edges of the state graph", PIN_NODES)
        size = self.network.size
        ordered = np.flatnonzero(is_ordered(np.arange(2**size), size, self.ladders)).tolist()
        names = {x: state_string(x, size) for x in ordered}
        graph = networkx.DiGraph(name=self.network.name)
        graph.add_nodes_from(names.values())
        graph.add_edges_from((name, names[y]) for x, name in names.items() for y in moves.successors(x))
        if self.ladders:
            in_levels = as_digits(components(self.network), list(graph))
            networkx.set_node_attributes(graph, dict(zip(graph, in_levels, strict=True)), "levels")
        classes = graph.graph["classes"] = []
        for states in networkx.attracting_components(graph):
            period = 1
            if not self.update.is_continuous:
                # The greatest common divisor of the lengths of all loops in the class.
                level = networkx.single_source_shortest_path_length(graph, min(states))
                period = math.gcd(*(level[x] + 1 - level[y] for x in level for y in graph[x]))
            classes.append((states, period))
        return graph


def _cycles(space: StateSpace) -> tuple[Attractor, ...]:
    limits.require(len(space.cyclic), limits.ATTRACTOR_STATES, "The number of attractor states", PIN_INPUTS)
    # A state is one step further out than its successor, unless it is on the attractor itself.
    steps = np.bincount(space.attractor, space.counts * (space.depth + 1.0)) - space.periods
    longest = np.zeros(len(steps), dtype=np.int32)
    np.maximum.at(longest, space.attractor, (space.depth + np.int32(1)) * (space.counts > 0))
    longest[space.basins == space.periods] = 0
    states = space.lumps.centre[space.cyclic]
    names = [state_string(x, space.lumps.nodes) for x in states.tolist()]
    changing = np.bitwise_or.reduceat(states, space.starts) ^ np.bitwise_and.reduceat(states, space.starts)
    columns = (space.starts, changing, space.periods, space.basins, longest, steps / space.basins)
    total = int(space.basins.sum())
    return tuple(
        Attractor(
            states=tuple(names[start : start + period]),
            size=period,
            pattern=pattern_of(names[start], mask),
            period=period,
            basin=basin,
            longest_transient=deepest,
            mean_transient=mean,
            share=basin / total,
            share_error=0.0,
        )
        for start, mask, period, basin, deepest, mean in zip(*(column.tolist() for column in columns), strict=True)
    )


def _closed_class(states: np.ndarray, nodes: int) -> Attractor:
    names = tuple(state_string(x, nodes) for x in states[:LISTED_STATES].tolist())
    changing = int(np.bitwise_or.reduce(states ^ states[0]))
    return Attractor(names, len(states), pattern_of(names[0], changing), 1 if len(states) == 1 else None)


def _with_levels(listed: Sequence[Attractor], network: Network) -> tuple[Attractor, ...]:
    if not multi_valued(network):
        return tuple(listed)
    parts = components(network)
    graded = [(column, part) for column, part in enumerate(parts) if len(part.nodes) > 1]
    states = iter(as_digits(parts, [state for each in listed for state in each.states]))
    return tuple(
        replace(
            each,
            levels={
                part.name: tuple(part.levels_in(each.pattern)) if pattern[column] == "*" else (int(pattern[column]),)
                for column, part in graded
            },
            level_states=tuple(islice(states, len(each.states))),
            level_pattern=pattern,
        )
        for each, pattern in zip(listed, as_digits(parts, [each.pattern for each in listed]), strict=True)
    )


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
    from symbn.statespace.cycles import CycleSearch, load_kernels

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
            cycles.sample(search.samples, search.seed, landscape.ladders)
        cycles.find_all()
        if needs_classes and cycles.has_feedback:
            with closing(_classes_from_aeon(logic, budget)) as found:
                for each in found:
                    if each.size > 1:
                        budget.admit(len(each.states))
                        classes.append(each)
    except Stopped as stop:
        stopped_by = stop.limit
    is_alone = stopped_by is None and budget.found == 1 and not (search.steady and cycles.has_feedback)
    listed = cycles.attractors(holds_every_state=landscape.is_map and is_alone)
    return Attractors._of(
        _with_levels(listed + sorted(classes, key=lambda each: (each.size, each.states[0])), landscape.network),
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
    free = set(network.input_nodes)
    if inputs := sum(each.nodes[0] in free for each in components(network)):
        ways.append("pin the input with `inputs`" if inputs == 1 else f"pin the {inputs:,} inputs with `inputs`")
    else:
        ways.append("pin some nodes with `Network.fix`")
    if not search.steady and limit != "count":
        ways.append("ask for fixed points alone with `steady=True`")
    return f"The list of attractors is incomplete: {causes[limit]}. To go on, {', or '.join(ways)}."


def _classes_from_aeon(logic: Logic, budget: Budget) -> Generator[Attractor, None, None]:
    """Each asynchronous attractor as it is found. Close this, to end the process that finds them.

    One operation on decision diagrams can take hours or all memory, and cannot be stopped from outside. So `symbolic`
    runs in a process of its own, which has a cap on its memory, and ends with its parent or when the budget is spent.
    """
    # The process finds symbn and AEON where this one did.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-m", "symbn.statespace.symbolic"]
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read(stream: IO[bytes]) -> None:
        for line in stream:
            lines.put(line)
        lines.put(b"")

    with tempfile.TemporaryFile() as task, tempfile.TemporaryFile() as errors:
        seconds = min(max(budget.seconds_left, 0) + _GRACE_SECONDS, _MONTH)
        pickle.dump((logic, LISTED_STATES, seconds, limits.SOLVER_BYTES, os.getpid()), task)
        task.seek(0)
        with subprocess.Popen(command, stdin=task, stdout=subprocess.PIPE, stderr=errors, env=environment) as process:
            reader = threading.Thread(target=read, args=(process.stdout,), daemon=True)
            try:
                reader.start()
                while (line := _next_line(lines, budget)).endswith(b"\n"):
                    digits, pattern, states = json.loads(line)
                    size = int(digits, 16)
                    yield Attractor(tuple(states), size, pattern, 1 if size == 1 else None)
                status = process.wait()
            finally:
                process.kill()
                reader.join()
        if status == -signal.SIGINT:
            raise KeyboardInterrupt
        if status < 0:
            raise Stopped("solver")
        if status:
            budget.check_time()
            errors.seek(0)
            last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            if "MemoryError" in last_line:
                raise Stopped("solver")
            raise UndecidedError(f"AEON, which finds asynchronous attractors, failed: {printable(last_line)}")


def _next_line(lines: queue.SimpleQueue[bytes], budget: Budget) -> bytes:
    while True:
        budget.check_time()
        with suppress(queue.Empty):
            return lines.get(timeout=_LISTEN_SECONDS)
