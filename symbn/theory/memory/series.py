"""One observable of a rule with memory, with its errors and its origin."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Columns = dict[int, np.ndarray]

ESTIMATES = ("closure", "sampled")


@dataclass(frozen=True, eq=False)
class Series:
    """One observable in time. `values[s][t − s]` is C(t, s), and one such as m(t) has only the column s = 0.

    `method` and `source` describe the times after `exact_until`; the earlier ones are exact but for rounding.
    """

    values: Columns
    errors: Columns
    method: str
    source: str
    exact_until: int

    @property
    def is_estimated(self) -> bool:
        return self.method in ESTIMATES

    def starting_with(self, first: Series) -> Series:
        """This series with the exact first steps in place of its own."""
        if first.exact_until <= self.exact_until:
            return self
        values = _overlaid(self.values, first.values)
        return replace(self, values=values, errors=_overlaid(self.errors, first.errors), exact_until=first.exact_until)


@dataclass(frozen=True, eq=False)
class Approximation:
    """m(t) with its estimated error. Up to `exact_until` it comes from the exact law."""

    m: np.ndarray
    error: np.ndarray
    description: str
    exact_until: int = 0

    @property
    def worst(self) -> float:
        return float(self.error.max())


def _overlaid(columns: Columns, first: Columns) -> Columns:
    return {s: np.concatenate([first[s], x[len(first[s]) :]]) if s in first else x.copy() for s, x in columns.items()}


def exact_series(columns: Mapping[int, Any], error: float, method: str, source: str, steps: int) -> Series:
    """A series that is no estimate: in rationals if the method is "exact", and otherwise in floats."""
    values = {s: np.array(column, dtype=object if method == "exact" else float) for s, column in columns.items()}
    return Series(values, {s: np.full(len(column), error) for s, column in values.items()}, method, source, steps)
