"""What each list in a result was searched for, and whether it is proven to hold everything."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Generic, NamedTuple, TypeVar


class Missing(Enum):
    """Why a list may be incomplete."""

    UNDECIDED = auto()
    """The enclosures are too wide, or a root is multiple."""
    CYCLES = auto()
    LONG_CYCLES = auto()
    CONTINUUM = auto()
    NOT_SEARCHED = auto()


class Gap(NamedTuple):
    """What a list may miss: as a value for the code, and in words for the reader."""

    reason: Missing
    text: str


CUT_TAIL = Gap(Missing.UNDECIDED, "anything that the bound on the tail of in-degrees is too weak to show")


@dataclass(frozen=True)
class Search:
    """What one list of a result was searched for, and whether it is complete.

    Attributes
    ----------
    listing : str
        The name of the list, such as "cycles".
    searched_for : str
        What the search covered.
    complete : bool
        True only if it is proven that nothing of this kind is missing, inside the search or outside it.
    may_miss : tuple of str
        What could be missing. It is empty exactly if the list is complete.

    Examples
    --------
    >>> import symbn
    >>> [(each.listing, each.complete) for each in symbn.MeanField("nand(2)").stationary_states(0).searches]
    [('fixed_points', True), ('cycles', True), ('basins', True)]
    """

    listing: str
    searched_for: str
    complete: bool
    may_miss: tuple[str, ...]
    _gaps: tuple[Gap, ...] = field(default=(), repr=False, compare=False)


def search(listing: str, searched_for: str, gaps: Iterable[Gap] = ()) -> Search:
    distinct = tuple(dict.fromkeys(gaps))
    return Search(listing, searched_for, not distinct, tuple(gap.text for gap in distinct), distinct)


def gaps_in(searches: Iterable[Search], reason: Missing) -> list[Gap]:
    """What those lists may miss for that reason."""
    return [gap for each in searches for gap in each._gaps if gap.reason is reason]  # noqa: SLF001


def is_complete(searches: Sequence[Search], listing: str) -> bool:
    return any(each.listing == listing and each.complete for each in searches)


T = TypeVar("T")


@dataclass(frozen=True)
class OfCutEnsemble(Generic[T]):
    """What is known only where a law of in-degrees is cut. It is no answer for the ensemble that was asked for.

    Attributes
    ----------
    ensemble : str
        The name of the cut ensemble.
    result : StationaryStates or Phases
        Exact for that ensemble.
    """

    ensemble: str
    result: T
