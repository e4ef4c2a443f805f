"""The time series that the theory, the simulator and the chain all report, and the times at which they do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy

from symbn.exact.decimals import significant


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Observables:
    """Means over the sites against time, Eq. (5) of Mozeika and Saad. What was not asked for is None.

    Attributes
    ----------
    m : numpy.ndarray
        The magnetization m(t) = ⟨S(t)⟩, for t = 0, …, `steps`.
    C : numpy.ndarray or None
        `C[t, s]` is the correlation in time, ⟨S(t) S(s)⟩.
    C_waiting : dict
        `C_waiting[W][t]` is C(t + W, W), for each waiting time W.
    m_hat, overlap : numpy.ndarray or None
        A second copy's magnetization, and C12(t) = ⟨S(t) Ŝ(t)⟩.
    m_error, C_error, C_waiting_error, m_hat_error, overlap_error
        The error of each, in the same shape.
    dt : sympy.Rational
        The time between entries, which may be below 1 in continuous time. W is then still a time, and t and s are
        indices into `times`.
    """

    m: np.ndarray
    m_error: np.ndarray | None = None
    C: np.ndarray | None = None
    C_error: np.ndarray | None = None
    C_waiting: dict[int, np.ndarray] = field(default_factory=dict)
    C_waiting_error: dict[int, np.ndarray] = field(default_factory=dict)
    m_hat: np.ndarray | None = None
    m_hat_error: np.ndarray | None = None
    overlap: np.ndarray | None = None
    overlap_error: np.ndarray | None = None
    dt: sympy.Rational = sympy.S.One

    @property
    def steps(self) -> int:
        """The last index of the arrays."""
        return len(self.m) - 1

    @property
    def times(self) -> np.ndarray:
        """The time of each entry: 0, dt, 2 dt and so on."""
        indices = np.arange(len(self.m))
        return indices if self.dt == 1 else indices / self.dt.q

    def index_of(self, time: int) -> int:
        """Where a whole time stands in the arrays.

        Parameters
        ----------
        time : int

        Returns
        -------
        int
            time / `dt`.

        Examples
        --------
        >>> Observables(m=np.zeros(9), dt=sympy.Rational(1, 4)).index_of(2)
        8
        """
        return time * self.dt.q

    @property
    def distance(self) -> np.ndarray | None:
        """The Hamming distance between the two copies, as a share of the sites."""
        return None if self.overlap is None else (1 - self.overlap) / 2


def summary(result: Observables, method: str) -> str:
    """One line, for `repr`."""
    end = result.steps * result.dt
    return f"{type(result).__name__}({method}, m(0) = {_brief(result.m[0])}, m({end}) = {_brief(result.m[-1])})"


def _brief(value: Any) -> str:
    """A short fraction as it is, and any other number to ten digits."""
    if isinstance(value, sympy.Basic) and (value.free_symbols or (value.is_Rational and value.q < 10**5)):
        return str(value)
    return significant(value)


@dataclass(frozen=True)
class Times:
    """The number of steps, and the steps s for which C(t, s) is wanted at every t ≥ s.

    Step i is the time i × `dt`. That is 1, or 1/n in continuous time, where `waiting` then holds multiples of n.
    """

    steps: int
    matrix: bool = False
    waiting: tuple[int, ...] = ()
    dt: sympy.Rational = sympy.S.One

    @property
    def origins(self) -> tuple[int, ...]:
        return tuple(range(self.steps + 1)) if self.matrix else self.waiting

    def arrange(self, columns: Mapping[int, Any], suffix: str = "") -> dict[str, Any]:
        """The fields `C`, `C_waiting` and a finer `dt` of `Observables`, from columns[s][t − s] = C(t, s), in steps."""
        waiting = {int(s * self.dt): np.asarray(columns[s]) for s in self.waiting}
        fields: dict[str, Any] = {"C_waiting" + suffix: waiting}
        if self.dt != 1 and not suffix:
            fields["dt"] = self.dt
        if self.matrix:
            matrix = np.empty((self.steps + 1,) * 2, dtype=np.asarray(columns[0]).dtype)
            for s in self.origins:
                matrix[s:, s] = matrix[s, s:] = columns[s]
            fields["C" + suffix] = matrix
        return fields
