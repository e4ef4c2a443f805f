"""What a search for attractors returns, and what it may spend."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import FrozenInstanceError, dataclass, field
from typing import Literal

from symbn import limits
from symbn.display import Displayed
from symbn.networks.network import Network

Limit = Literal["count", "time", "states", "solver"]
Progress = Callable[[int], None]
"""Is told, several times a second, how many attractors have been found."""

# A state is a string, with a byte for each node.
_LISTED_BYTES = 2**29
_REPORT_EVERY = 0.2


@dataclass(frozen=True)
class Attractor(Displayed):
    """A set of states that the noiseless network never leaves, and all of which it visits again and again.

    It is a cycle if the rules are certain and all nodes update at once. Otherwise it is a closed class of the state
    graph; one state may then lead to several attractors, so there are no basins or transients, and they are None.

    Attributes
    ----------
    states : tuple of str
        State strings, from the least: of a cycle in order of visit, and of a closed class in ascending order. A
        class of more than 4,096 states lists only its least 4,096.
    size : int
        The number of its states. Past 2^53, a reader of JSON that uses floats will round it.
    pattern : str
        A state string with a star for each node that changes within the attractor.
    period : int or None
        The length of a cycle, and 1 for any fixed point. None for a larger closed class.
    basin : int or None
        The number of states that end here, its own included. None unless all states were followed.
    longest_transient, mean_transient : int or None, float or None
        The steps that it takes to reach the attractor: the most, and the mean over the basin. None like `basin`.
    share, share_error : float or None
        The basin's share of all states, and its standard error. That is 0 if the share is exact, and otherwise the
        share is that of random starts. None for closed classes, and if no start was followed to its end.
    levels : dict of str to tuple of int, or None
        In a multi-valued model, the levels that each component with more than two takes here. Basins and shares then
        count only the states that code a level of every component.
    level_states, level_pattern : tuple of str or None, str or None
        In a multi-valued model, `states` and `pattern` with one digit for each component: its level.
    """

    states: tuple[str, ...]
    size: int
    pattern: str
    period: int | None
    basin: int | None = None
    longest_transient: int | None = None
    mean_transient: float | None = None
    share: float | None = None
    share_error: float | None = None
    levels: dict[str, tuple[int, ...]] | None = field(default=None, repr=False, hash=False)
    level_states: tuple[str, ...] | None = field(default=None, repr=False)
    level_pattern: str | None = field(default=None, repr=False)


class Attractors(tuple[Attractor, ...], Displayed):
    """A tuple of `Attractor` that knows how it was found, and whether it has them all.

    Attributes
    ----------
    complete : bool
        Whether it is proven that there is no other attractor; with `steady`, no other fixed point.
    stopped_by : {"count", "time", "states", "solver"} or None
        What ended an incomplete search: one of its limits, or the death of AEON's process.
    shortfall : str or None
        The same in words, with the ways to go on.
    method : {"enumeration", "sat", "aeon"}
        Every state was followed; or a SAT solver searched; or that found the fixed points, and AEON the rest.
    steady : bool
        Whether only fixed points were looked for.
    samples, seed : int, int or None
        The number of random starts behind the shares, and their seed; 0 and None if none were drawn.
    network : Network
        Its `nodes` are the order of a state.

    Examples
    --------
    >>> import symbn
    >>> found = symbn.attractors("yeast")
    >>> len(found), found.complete, found.method
    (7, True, 'enumeration')
    """

    network: Network
    method: Literal["enumeration", "sat", "aeon"]
    steady: bool
    stopped_by: Limit | None
    shortfall: str | None
    complete: bool
    samples: int = 0
    seed: int | None = None

    @classmethod
    def _of(cls, listed: Iterable[Attractor], **attributes: object) -> Attractors:
        found = cls(listed)
        vars(found).update(attributes, complete=attributes["stopped_by"] is None)
        return found

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __delattr__(self, name: str) -> None:
        raise FrozenInstanceError(f"cannot delete field {name!r}")


class Stopped(Exception):
    """The search has reached a limit. This never leaves the package."""

    def __init__(self, limit: Limit) -> None:
        self.limit = limit


class Budget:
    """The clock starts when this is made."""

    def __init__(self, nodes: int, seconds: float, most: int, progress: Progress | None) -> None:
        self.most = most
        self.most_states = min(limits.ATTRACTOR_STATES, _LISTED_BYTES // nodes)
        self.found = 0
        self._states = 0
        self._progress = progress
        self._reported = time.monotonic()
        self._deadline = self._reported + seconds

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def check_time(self) -> None:
        now = time.monotonic()
        if self._progress is not None and now > self._reported + _REPORT_EVERY:
            self._reported = now
            self._progress(self.found)
        if now > self._deadline:
            raise Stopped("time")

    def admit(self, states: int) -> None:
        """Count one more attractor, which lists that many states."""
        if self.found == self.most:
            raise Stopped("count")
        if self._states + states > self.most_states:
            raise Stopped("states")
        self.found += 1
        self._states += states
