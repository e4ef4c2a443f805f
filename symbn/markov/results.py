"""What a chain answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import sympy

from symbn.display import Displayed
from symbn.dynamics.run import Observables, summary
from symbn.markov.arithmetic import Arithmetic
from symbn.networks.courses import NodeCourses


@dataclass(frozen=True, eq=False)
class StationaryLaw(Displayed):
    """A law π on the states that one step leaves unchanged: π P = π.

    Values are floats, or SymPy expressions if the law is exact.

    Attributes
    ----------
    activity : dict
        Each node's probability of being on.
    basin_weights : tuple or None
        For each attractor, in their order, the probability of ending there if the noise is switched off. Where
        attractors have basins, that is the weight of the basin. None if it is past a limit that the law is not.
    method : str
        exact, rounded, elimination, krylov, excursions or aggregation.
    error : float
        The summed error of all probabilities: 0 for an exact law, a bound for krylov, and otherwise an estimate.
    labels : dict
        The network's display names.
    observed : dict or None
        For each formula of `observe`, the probability that it holds.
    observed_error : dict or None
        The error of each of those, which is `error`, as for a node.
    """

    activity: dict[str, Any]
    basin_weights: tuple[Any, ...] | None
    method: str
    error: float
    _spread: Callable[[], np.ndarray] = field(repr=False)
    labels: dict[str, str] = field(default_factory=dict, repr=False)
    observed: dict[str, Any] | None = None
    observed_error: dict[str, float] | None = None

    @cached_property
    def probabilities(self) -> np.ndarray:
        """The probability of every state, indexed by its state string read in binary."""
        return self._spread()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.probabilities, dtype=dtype, copy=copy)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number or an array, with its error.

    Attributes
    ----------
    value : float or numpy.ndarray
        An exact array holds SymPy expressions.
    error : float or numpy.ndarray
        The absolute error, which is 0 for an exact value.
    method : str
        The method that gave it.
    """

    value: Any
    error: Any
    method: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainEvolution(NodeCourses, Displayed):
    """The time courses of one network, from its chain: each node's, each observed formula's, and the `Observables`.

    Attributes
    ----------
    method : str
        exact; rounded, for floats with no truncation; or, in continuous time, uniformization or squaring.
    error : float
        The largest error of any value: a bound for uniformization, an estimate for squaring, and otherwise 0.
        `activity_error` and `observed_error` give it for each time.
    """

    method: str
    error: float = 0.0

    def __repr__(self) -> str:
        return summary(self, self.method)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AverageEvolution(Observables, Displayed):
    """The `Observables` of the chain, averaged exactly over all of an ensemble's networks. Values are SymPy's.

    Attributes
    ----------
    nodes : sympy.Expr
        N: a whole number, or the symbol in whose inverse the values are polynomials.
    method : str
        exact.
    """

    nodes: sympy.Expr
    method: str = "exact"

    def __repr__(self) -> str:
        return f"AverageEvolution(N = {self.nodes}, steps = {self.steps})"


def stationary_law(
    nodes: tuple[str, ...],
    states: np.ndarray | None,
    weights: Estimate,
    basin_weights: np.ndarray | None,
    arithmetic: Arithmetic,
    observed: Mapping[str, np.ndarray],
) -> StationaryLaw:
    """The law from weights on these states, or on all. They and the basins' need only be in proportion to it.

    Exact weights are whole numbers or polynomials, so that the costly division comes last. `observed` marks, among all
    states, those in which each formula holds.
    """
    total = weights.value.sum()
    if states is None:
        on = weights_of_being_on(weights.value, len(nodes))
    else:
        on = [weights.value[states >> bit & 1 == 1].sum() for bit in range(len(nodes))[::-1]]

    def shares(values: Any) -> list[Any]:
        return [arithmetic.export(value / total if value else 0) for value in values]

    spread = partial(_on_all_states, len(nodes), states, weights.value, arithmetic)
    basins = None if basin_weights is None else tuple(shares(basin_weights))
    holding = (weights.value[holds if states is None else holds[states]].sum() for holds in observed.values())
    return StationaryLaw(
        dict(zip(nodes, shares(on), strict=True)), basins, weights.method, weights.error, spread,
        observed=dict(zip(observed, shares(holding), strict=True)) or None,
        observed_error=dict.fromkeys(observed, weights.error) or None,
    )  # fmt: skip


def observed_in_the_end(laws: Sequence[StationaryLaw], ending: Estimate) -> tuple[dict[str, Any], dict[str, float]]:
    """Each formula's probability in the long run, and its error, if the chain ends in those laws with these chances."""
    values = {}
    for formula in laws[0].observed or ():
        total = np.dot(ending.value, [(law.observed or {})[formula] for law in laws])
        values[formula] = sympy.factor(total) if ending.value.dtype == object else min(float(total), 1.0)
    return values, dict.fromkeys(values, ending.error + max(law.error for law in laws))


def _on_all_states(nodes: int, states: np.ndarray | None, weights: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
    law = arithmetic.zeros(2**nodes)
    law[slice(None) if states is None else states] = weights
    return arithmetic.export_all(law / np.array([weights.sum()]))


def weights_of_being_on(law: np.ndarray, nodes: int) -> list[Any]:
    """For each node, the weight of the states in which it is on."""
    weights = []
    for _ in range(nodes):
        off, on = law.reshape(2, -1)
        weights.append(on.sum())
        law = off + on
    return weights


@dataclass(frozen=True, eq=False)
class ChainAverage:
    """Observables of the exact chain, averaged over networks.

    Attributes
    ----------
    nodes : int
        N.
    m, C_next : numpy.ndarray
        m(t), and C(t + 1, t).
    m_error, C_next_error : numpy.ndarray
        Their standard errors, from the spread between networks.
    networks : int
        How many were followed.
    exhaustive : bool
        Whether every network was counted. The errors are then 0.
    """

    nodes: int
    m: np.ndarray
    m_error: np.ndarray
    C_next: np.ndarray
    C_next_error: np.ndarray
    networks: int
    exhaustive: bool


@dataclass(frozen=True, eq=False)
class AnnealedChain:
    """The annealed model at finite N, rounded but not truncated.

    Attributes
    ----------
    nodes : int
        N.
    m : numpy.ndarray
        m(t).
    law : numpy.ndarray
        Entry [t, n] is the probability that n sites are on at time t.
    """

    nodes: int
    m: np.ndarray
    law: np.ndarray
