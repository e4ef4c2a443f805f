"""One run of a network: where it starts, the times at which it is observed, and what is observed.

The theory, the simulator and the chain all take these arguments, and read them here.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.base import Update
from symbn.dynamics.initial_law import InitialLaw
from symbn.dynamics.symbols import beta, read_value
from symbn.errors import InputError
from symbn.exact.decimals import significant
from symbn.exact.numbers import Number, read_between, read_count, read_rational


@dataclass(frozen=True)
class Start:
    """The initial state, P(S(0), Ŝ(0)) in Eq. (3) of Mozeika and Saad.

    The sites are independent, with the magnetization `m`; for a second copy, `m_hat` and the overlap.
    Where types of sites start differently, `by_type` has the start of each, and those three are the means.
    """

    m: sympy.Expr
    m_hat: sympy.Expr | None = None
    overlap: sympy.Expr | None = None
    by_type: tuple["Start", ...] = ()

    @classmethod
    def of_types(cls, starts: Sequence["Start"], shares: Sequence[sympy.Expr]) -> "Start":
        if len(set(starts)) == 1:
            return starts[0]
        columns = zip(*(start.values for start in starts), strict=True)
        means = (sympy.Add(*(share * x for share, x in zip(shares, column, strict=True))) for column in columns)
        return replace(cls(*means), by_type=tuple(starts))

    @property
    def as_chosen(self) -> str:
        """The first copy's magnetization, or that of each type, as a user writes it."""
        return ",".join(str(each.m) for each in self.by_type or [self])

    def for_types(self, count: int) -> tuple["Start", ...]:
        """The start of each of that many types."""
        return self.by_type or (self,) * count

    @property
    def copies(self) -> int:
        return 1 if self.m_hat is None else 2

    @property
    def values(self) -> tuple[sympy.Expr, ...]:
        return (self.m,) if self.m_hat is None else (self.m, self.m_hat, self.overlap)

    def probabilities(self) -> list[sympy.Expr]:
        """A site's probabilities of (off, on); for two copies, of (off off, off on, on off, on on)."""
        if self.m_hat is None or self.overlap is None:
            return [(1 + s * self.m) / 2 for s in (-1, 1)]
        spins = [(s, t) for s in (-1, 1) for t in (-1, 1)]
        return [(1 + s * self.m + t * self.m_hat + s * t * self.overlap) / 4 for s, t in spins]


@dataclass(frozen=True, eq=False)
class GivenState:
    """A network's start, node by node.

    The `free` nodes are drawn: those of the `law`, which knows them by number, from it; and the others each with the
    magnetization `free_m`. `is_from_file` says whether the model's own initial values or law went into it.
    """

    on: np.ndarray
    free: np.ndarray
    free_m: sympy.Rational
    law: InitialLaw | None = None
    is_from_file: bool = False

    @property
    def m(self) -> sympy.Rational:
        """The mean magnetization."""
        on = int(self.on.sum())
        free = int(self.free.sum())
        off = len(self.on) - on - free
        by_law = [2 * chance - 1 for chance in self.law.chances().values()] if self.law else []
        return (on - off + (free - len(by_law)) * self.free_m + sum(by_law)) / len(self.on)

    def chances(self) -> np.ndarray:
        """Each node's probability of being on, as a rational. The nodes of one group of the `law` are dependent."""
        drawn = (1 + self.free_m) / 2
        chances = np.where(self.free, drawn, np.where(self.on, sympy.S.One, sympy.S.Zero))
        for node, chance in self.law.chances().items() if self.law else ():
            chances[node] = chance
        return chances

    def __str__(self) -> str:
        return "".join(np.where(self.free, "*", np.where(self.on, "1", "0")).tolist())


def start_in_words(state: GivenState | None, m0: sympy.Rational, *, names_nodes: bool) -> str:
    """Which start a model has, as it stands after "from". `names_nodes` says whether the user gave a `state`."""
    at_random = "at random" + (f" with m(0) = {m0}" if m0 else "")
    if state is not None and state.is_from_file:
        return "the file's start" + (", with the given nodes changed" if names_nodes else "")
    if state is None or state.free.all():
        return f"a state drawn {at_random}"
    return f"the given state, with the other nodes drawn {at_random}" if state.free.any() else "the given state"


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
    m_by_type : dict or None
        Under a wiring with types of sites, m(t) for each, by name. A lifted model's types are its nodes.
    m_error, C_error, C_waiting_error, m_hat_error, overlap_error, m_by_type_error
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
    m_by_type: dict[str, np.ndarray] | None = None
    m_by_type_error: dict[str, np.ndarray] | None = None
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
    matrix_is_optional: bool = field(default=False, compare=False)
    """Whether nobody asked for the matrix, so that it may be left out where it is costly."""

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


def read_noise(value: Number) -> sympy.Rational:
    """The flip probability p."""
    return read_between(value, "The noise", 0, "1/2")


def read_symbolic_noise(value: Number) -> sympy.Expr:
    """The flip probability, as a number or in symbols."""
    noise = read_value(value, "The noise")
    if noise.has(beta):
        raise InputError("A symbolic noise is the flip probability, not beta. Use p, and put p = (1 - tanh β)/2.")
    return noise if noise.free_symbols else read_noise(value)


def read_steps(value: Number) -> int:
    return read_count(value, "The number of steps", limits.STEPS)


def read_start(m0: Number, m0_hat: Number | None, overlap: Number | None, *, symbolic: bool = False) -> Start:
    """Check an initial state. Either of `m0_hat` and `overlap` asks for a second copy."""

    def magnetization(value: Number, what: str) -> sympy.Expr:
        if symbolic and (expression := read_value(value, what)).free_symbols:
            return expression
        return read_between(value, what, -1, 1)

    first = magnetization(m0, "The initial magnetization")
    if m0_hat is None and overlap is None:
        return Start(first)
    second = first if m0_hat is None else magnetization(m0_hat, "The second copy's magnetization")
    read = read_value if symbolic else read_rational
    shared = first * second if overlap is None else read(overlap, "The initial overlap")
    low, high = abs(first + second) - 1, 1 - abs(first - second)
    if all(value.is_Rational for value in (first, second, shared)) and not low <= shared <= high:
        raise InputError(
            f"An initial overlap of {shared} is impossible: with magnetizations {first} and {second} "
            f"it lies between {low} and {high}."
        )
    return Start(first, second, shared)


def read_copies(
    m0: Number, m0_hat: Number | None, overlap: Number | None, noise_hat: Number | None, *, symbolic: bool = False
) -> Start:
    """The start, as from `read_start`, where a noise of its own also asks for a second copy."""
    if noise_hat is not None and m0_hat is None:
        m0_hat = m0
    return read_start(m0, m0_hat, overlap, symbolic=symbolic)


def read_noise_hat(value: Number | None) -> sympy.Rational | None:
    return None if value is None else read_between(value, "The second copy's noise", 0, "1/2")


def read_dt(dt: Number, update: Update) -> sympy.Rational:
    """The time between two reported entries."""
    interval = read_rational(dt, "`dt`")
    if interval != 1 and not update.is_continuous:
        raise InputError(f"`dt` is for continuous time, and {update} update goes in whole steps. Leave it out.")
    if interval.p != 1:
        raise InputError(f"`dt` must divide the unit of time, as 1/2, 0.1 and 1/30 do, and {interval} does not.")
    return interval


def read_times(
    steps: Number, correlations: bool | None = False, waiting_times: Any = (), dt: sympy.Rational = sympy.S.One
) -> Times:
    """The times to report. With `correlations=None`, all of C is given if it is small and no waiting time is.

    `steps` and the waiting times are whole times. `dt` comes from `read_dt`, and the result counts in steps of it.
    """
    end = read_steps(steps)
    count = end * dt.q
    limits.require(count, limits.STEPS, "The time divided by `dt`", "Take a larger `dt`.")
    if isinstance(waiting_times, str) or not isinstance(waiting_times, Iterable):
        waiting_times = [waiting_times]
    waiting = tuple(dict.fromkeys(read_count(time, "A waiting time", limits.STEPS) for time in waiting_times))
    if max(waiting, default=0) > end:
        raise InputError(f"The waiting time {max(waiting)} is past the last step, {end}. Take more steps.")
    limits.require(len(waiting) * count, limits.WAITING_VALUES, "Waiting times × steps", "Ask for fewer waiting times.")
    if correlations:
        limits.require(count, limits.MATRIX_STEPS, "The number of steps for all of C(t, s)", "Use waiting times.")
    matrix = not waiting and count <= limits.MATRIX_STEPS if correlations is None else correlations
    return Times(count, matrix, tuple(time * dt.q for time in waiting), dt, matrix_is_optional=correlations is None)
