"""What `activity` answers."""

import math
from dataclasses import dataclass, field
from typing import Literal

import sympy

from symbn.display import Displayed

Source = Literal["chain", "coupling", "estimate"]


@dataclass(frozen=True)
class Probability:
    """One stationary probability, inside an interval that holds. `error` is a plain estimate's, and is no bound."""

    value: float
    low: float
    high: float
    source: Source
    error: float = 0.0

    @classmethod
    def within(cls, low: float, high: float, value: float, error: float | None = None) -> "Probability":
        """The coupling's interval, with the value that it saw or with a plain estimate that has this error.

        An infinite error becomes the distance to the far end of the interval.
        """
        source: Source = "coupling" if error is None else "estimate"
        value = min(max(value, low), high)
        if error == math.inf:
            error = max(value - low, high - value)
        return cls(float(value), float(low), float(high), source, float(error or 0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Activities(Displayed):
    """Each node's probability of being on in the stationary law, with intervals that hold together.

    Attributes
    ----------
    activity : dict of str to float
        A value for each node, inside its interval. For a node in `estimate_error` it is a plain estimate.
    interval : dict of str to (float, float)
        With the probability `confidence`, every true activity lies in its interval. This holds for wide ones too.
    guaranteed : bool
        Whether no half-width is above `tolerance`, of a node or of an observed formula.
    method : str
        The weakest of `methods` and `observed_methods`.
    methods : dict of str to str
        For each node, where its `activity` comes from: chain, coupling or estimate.
    estimate_error : dict of str to float
        For the nodes at which the coupling did not close: the standard error of the plain estimate, joined with half
        its spread between three starts. It is no bound. If the runs were too short for the slowest node to update
        ten times, it covers the whole interval.
    mixing_time : int or None
        From this time on, the law is within 1/4 of the stationary one in total variation, from any start; and after k
        times as long, within 4^−k. It holds together with the intervals. None if no bound was found.
    confidence : float
        0.99.
    tolerance : float
        The half-width that was asked for.
    burn_in, replicas : int
        How long the coupling's independent replicas ran before they were looked at, and their number. 0 if the chain
        gave every node.
    budget, work : float
        The work allowed and the work counted, in units of about a second of one core.
    seed : int
        It gives this result again, with any number of threads.
    noise : sympy.Rational
        The strength p.
    noise_model, update : str
        As they were given.
    model : str
        The network's name.
    nodes : tuple of str
        Its identifiers, which are the keys above.
    labels : dict of str to str
        Their display names.
    fixed : dict of str to bool
        The pinned nodes.
    levels : dict of str to tuple of str
        In a multi-valued model, the nodes of each component with more than two levels: "at least 1" first.
    observed : dict of str to float, or None
        For each formula of `observe`, the probability that it holds. None if no formula was given.
    observed_interval : dict of str to (float, float), or None
        Their intervals, which hold together with the nodes'.
    observed_methods : dict of str to str, or None
        For each formula: chain, coupling or estimate.
    observed_estimate_error : dict of str to float, or None
        For the formulas whose value is a plain estimate, its error, which is no bound.
    """

    activity: dict[str, float]
    interval: dict[str, tuple[float, float]]
    guaranteed: bool
    method: Source
    methods: dict[str, Source]
    estimate_error: dict[str, float]
    mixing_time: int | None
    confidence: float
    tolerance: float
    burn_in: int
    replicas: int
    budget: float
    work: float
    seed: int
    noise: sympy.Rational
    noise_model: str
    update: str
    model: str
    nodes: tuple[str, ...]
    labels: dict[str, str]
    fixed: dict[str, bool]
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    observed: dict[str, float] | None = None
    observed_interval: dict[str, tuple[float, float]] | None = None
    observed_methods: dict[str, Source] | None = None
    observed_estimate_error: dict[str, float] | None = None

    @property
    def half_width(self) -> float:
        """Half the width of the widest interval."""
        intervals = [*self.interval.values(), *(self.observed_interval or {}).values()]
        return max(high - low for low, high in intervals) / 2

    def __repr__(self) -> str:
        verdict = "guaranteed" if self.guaranteed else "not guaranteed"
        return f"Activities({len(self.nodes):,} nodes, {self.method}, {verdict} to ±{self.tolerance:g})"
