"""C(τ) in a stationary state, as a function that a result can carry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symbn.errors import InputError, quote
from symbn.exact.real import Real

Shape = Callable[[np.ndarray], np.ndarray]
"""C at lags that are not negative. It holds data only, so that it can be pickled."""


class Autocorrelation:
    """C(τ) at any lags. `build` runs on first use. `limit` is C(∞), or the mean where C(τ) alternates."""

    def __init__(self, build: Callable[[], Shape], limit: Real, *, is_continuous: bool) -> None:
        self._build = build
        self.limit = limit
        self.is_continuous = is_continuous

    @cached_property
    def _shape(self) -> Shape:
        return self._build()

    def __call__(self, lag: Any) -> Any:
        try:
            lags = np.abs(np.asarray(lag, dtype=float))
        except (TypeError, ValueError):
            raise InputError(f"A lag is a number or an array of numbers, not {quote(lag)}.") from None
        if np.isnan(lags).any():
            raise InputError("A lag is a number or an array of numbers, and this holds something else.")
        if not self.is_continuous and (lags != np.floor(lags)).any():
            raise InputError("This update goes in whole steps, so a lag is a whole number.")
        values = np.where(lags == 0, 1.0, self._shape(lags.ravel()).reshape(lags.shape)) if lags.size else lags
        return values if lags.ndim else float(values)

    def __getstate__(self) -> dict[str, Any]:
        return {"_shape": self._shape, "limit": self.limit, "is_continuous": self.is_continuous}


@dataclass(frozen=True)
class Geometric:
    """C(τ) = limit + (1 − limit) factor^τ."""

    limit: float
    factor: float

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        return self.limit + (1 - self.limit) * self.factor**lags


@dataclass(frozen=True, eq=False)
class Tabulated:
    """C(τ) = limit + excess[τ], continued by `factor` at each further step."""

    limit: float
    excess: np.ndarray
    factor: float

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        known = np.minimum(lags, len(self.excess) - 1)
        return self.limit + self.excess[known.astype(int)] * self.factor ** (lags - known)


@dataclass(frozen=True, eq=False)
class Reversed:
    """C(τ) = limit + exp(first row of `solution` at end − τ), continued at `rate` past the end."""

    limit: float
    solution: Callable[[np.ndarray], np.ndarray]
    end: float
    rate: float

    def __call__(self, lags: np.ndarray) -> np.ndarray:
        known = np.minimum(lags, self.end)
        return self.limit + np.exp(self.solution(self.end - known)[0] - self.rate * (lags - known))
