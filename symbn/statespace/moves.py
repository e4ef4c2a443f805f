"""The state graph of a network whose next state is a matter of chance, and its closed classes.

A node is *movable* in a state if an update may change it, and *forced* if it surely changes in that step. A step
flips all forced nodes and any subset of the other movable ones; in continuous time it flips one movable node.

A *closed class* is a set of states that all reach each other and reach no other. Every path ends in one.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from symbn import interrupts, limits
from symbn.boolean.circuit import AND, OR, Circuit, CircuitBuilder
from symbn.compiled import compiled
from symbn.dynamics.base import Update
from symbn.dynamics.rule import Rule, Site
from symbn.errors import LimitError
from symbn.statespace.states import PIN_NODES, evaluate_everywhere

# The graph of this many states is searched in a moment, even if it is complete.
_FEW_STATES = 2**12

_UNSEEN = 0
_FINISHED = -1
_NO_MORE = -1


@dataclass(frozen=True, eq=False)
class Moves:
    """For each state, bit masks of the nodes that must flip, and of those that are free to flip or not."""

    forced: np.ndarray
    free: np.ndarray
    one_at_a_time: bool

    @classmethod
    def of(cls, may_be_on: np.ndarray, must_be_on: np.ndarray, update: Update) -> Moves:
        """The moves, from masks of the nodes that may be on, and that must be on, after an update in each state."""
        states = np.arange(len(may_be_on), dtype=np.uint32)
        if not update.is_all_at_once:
            movable = (may_be_on ^ states) | (must_be_on ^ states)
            return cls(np.zeros_like(states), movable, update.is_continuous)
        free = may_be_on ^ must_be_on
        return cls((must_be_on ^ states) & ~free, free, False)

    @classmethod
    def without_noise(cls, sites: Sequence[Site], update: Update) -> Moves:
        sources = [site.sources for site in sites]
        may_be_on = evaluate_everywhere([_combined(site.rule, OR) for site in sites], sources)
        if not any(site.rule.is_probabilistic for site in sites):
            return cls.of(may_be_on, may_be_on, update)
        return cls.of(may_be_on, evaluate_everywhere([_combined(site.rule, AND) for site in sites], sources), update)

    def successors(self, state: int) -> Iterator[int]:
        """The states one step on. In continuous time a state is among them only if there is no other."""
        free = int(self.free[state])
        flips = _first_flips(free, self.one_at_a_time)
        while flips != _NO_MORE:
            yield state ^ int(self.forced[state]) ^ flips
            flips = _next_flips(flips, free, self.one_at_a_time)

    def reachable(self, starts: np.ndarray, most: int) -> np.ndarray | None:
        """The states that these reach, themselves included, in ascending order. None if they are more than `most`."""
        waiting = starts[: most + 1].tolist()
        seen = set(waiting)
        while waiting and len(seen) <= most:
            new = set(islice(self.successors(waiting.pop()), most + 1)) - seen
            seen |= new
            waiting += new
        return np.array(sorted(seen)) if len(seen) <= most else None

    def edges(self) -> int:
        counts = np.bitwise_count(self.free).astype(np.int64)
        return int((counts if self.one_at_a_time else 2**counts).sum())

    def closed_classes(self) -> list[np.ndarray]:
        """The states of each in ascending order; the classes by ascending size, and then by their least state."""
        starts = np.arange(len(self.free), dtype=np.uint32)
        if not self.one_at_a_time and not self.forced.any():
            # Every single flip is then a step too. So each class holds a class of the far sparser graph of single
            # flips, and the search need not start anywhere else.
            sparser = Moves(self.forced, self.free, True).closed_classes()
            starts = np.array([states[0] for states in sparser], dtype=np.uint32)
        search = partial(_label_closed_classes, self.forced, self.free, self.one_at_a_time, starts, limits.GRAPH_EDGES)
        label, finished = interrupts.in_thread(search) if len(self.free) > _FEW_STATES else search()
        if not finished:
            raise LimitError(f"The state graph has more than {limits.GRAPH_EDGES:,} edges, the limit. {PIN_NODES}")
        states = np.flatnonzero(label)
        _, first, sizes = np.unique(label[states], return_index=True, return_counts=True)
        limits.require(len(sizes), limits.ATTRACTOR_STATES, "The number of closed classes", PIN_NODES)
        classes = np.split(states[np.argsort(label[states], kind="stable")], np.cumsum(sizes)[:-1])
        return [classes[i] for i in np.lexsort((first, sizes))]

    def sample_basins(self, classes: Sequence[np.ndarray]) -> np.ndarray:
        """For each state, the number of the class in which one random path from it ends. The seed is fixed."""
        label = class_labels(classes, len(self.free))
        _label_by_walking(self.forced, self.free, self.one_at_a_time, label, np.random.default_rng(0))
        return label


def class_labels(classes: Sequence[np.ndarray], size: int) -> np.ndarray:
    """For each state, the number of its class, or −1 if it is in none."""
    label = np.full(size, -1, dtype=np.int32)
    for number, states in enumerate(classes):
        label[states] = number
    return label


def _combined(rule: Rule, operation: int) -> Circuit:
    """The OR, or the AND, of the choices that can be made."""
    builder = CircuitBuilder(rule.inputs)
    inputs = [builder.input(name) for name in rule.inputs]
    outputs = [builder.include(circuit, inputs) for weight, circuit in rule.choices if weight != 0]
    return builder.finish(builder.fold(operation, outputs))


@compiled
def _first_flips(free: int, one_at_a_time: bool) -> int:
    return free & -free if one_at_a_time else free


@compiled
def _next_flips(flips: int, free: int, one_at_a_time: bool) -> int:
    """Single bits of `free` from the lowest up, or all its subsets from the largest down."""
    if flips == 0:
        return _NO_MORE
    if not one_at_a_time:
        return (flips - 1) & free
    higher = free & ~(2 * flips - 1)
    return higher & -higher if higher else _NO_MORE


@compiled
def _label_closed_classes(
    forced: np.ndarray, free: np.ndarray, one_at_a_time: bool, starts: np.ndarray, most_edges: int
) -> tuple[np.ndarray, bool]:
    """Each state's class, from 1, or 0 if it is in none that the starts reach; and whether the edges sufficed.

    This is Tarjan's depth-first search, cut short. The first component that it completes is closed, unless an edge
    led to a state that an earlier search had finished. Either way every other state on the stack can then leave for
    good, so it is in no closed class, and the search ends there.
    """
    label = np.zeros(len(free), dtype=np.int32)
    place = np.zeros(len(free), dtype=np.int32)  # on the stack, from 1
    stack = np.empty(len(free) + 1, dtype=np.uint32)
    path = np.empty(len(free), dtype=np.uint32)
    path_flips = np.empty(len(free), dtype=np.int32)
    path_lowest = np.empty(len(free), dtype=np.int32)
    found = 0
    for start in starts:
        if place[start] != _UNSEEN:
            continue
        height = 0
        depth = -1
        state = np.int64(start)
        while place[state] != _FINISHED:
            if place[state] == _UNSEEN:
                height += 1
                depth += 1
                stack[height] = path[depth] = state
                place[state] = path_lowest[depth] = height
                path_flips[depth] = _first_flips(np.int64(free[state]), one_at_a_time)
            else:
                path_lowest[depth] = min(path_lowest[depth], place[state])
            # Back up past the states whose edges are all followed, and that reach a state before them.
            while path_flips[depth] == _NO_MORE and path_lowest[depth] < place[path[depth]]:
                path_lowest[depth - 1] = min(path_lowest[depth - 1], path_lowest[depth])
                depth -= 1
            here = path[depth]
            if path_flips[depth] == _NO_MORE:
                found += 1
                for i in range(place[here], height + 1):
                    label[stack[i]] = found
                break
            flips = np.int64(path_flips[depth])
            state = np.int64(here ^ forced[here]) ^ flips
            path_flips[depth] = _next_flips(flips, np.int64(free[here]), one_at_a_time)
            most_edges -= 1
            if most_edges < 0:
                return label, False
        for i in range(1, height + 1):
            place[stack[i]] = _FINISHED
    return label, True


@compiled
def _label_by_walking(
    forced: np.ndarray, free: np.ndarray, one_at_a_time: bool, label: np.ndarray, rng: np.random.Generator
) -> None:
    """Walks from each state to one that has a label, and gives that label to all states on the way."""
    path = np.empty(len(free), dtype=np.uint32)
    on_path = np.zeros(len(free), dtype=np.bool_)
    for start in range(len(free)):
        length = 0
        state = np.int64(start)
        while label[state] < 0:
            if not on_path[state]:
                on_path[state] = True
                path[length] = state
                length += 1
            draw = int(rng.random() * 2**32)
            flips = 1 << (draw & 31) if one_at_a_time else draw
            state ^= np.int64(forced[state]) ^ (flips & np.int64(free[state]))
        for i in range(length):
            label[path[i]] = label[state]
