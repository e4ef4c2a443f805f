"""Stationary states: fixed points and cycles, with their overlaps and basins."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import sympy
from numpy.typing import ArrayLike

from symbn.display import Displayed
from symbn.errors import UndecidedError
from symbn.exact.real import Real, rational_real
from symbn.theory.motion.long_orbits import LongOrbit
from symbn.theory.searches import CUT_TAIL, Gap, Missing, OfCutEnsemble, Search, search
from symbn.theory.states.avalanches import NOT_UNIFORM, Avalanche

Stability = Literal["stable", "unstable", "marginal", "undecided"]
Side = Literal["attracting", "repelling", "neutral"] | None
Asymmetry = Literal["noise", "rules", "noise and rules"] | None


@dataclass(frozen=True)
class Overlap(Displayed):
    """A stationary overlap: a solution of q = F(m, m, q).

    Attributes
    ----------
    q : Real
        The solution.
    stability : str
        "stable", "unstable", "marginal" or "undecided".
    slope : Real or None
        ∂F/∂C there; None if it is infinite, or has no proven bound.
    below, above : {"attracting", "repelling", "neutral"} or None
        What it does to nearby overlaps; None at an end of their range.
    continuum : bool
        Whether every valid q is a solution.
    q_on_links : Real or None
        Under degrees wiring, the overlap on links. It solves the equation, and `q` is the sites'.
    q_by_type : dict of str to Real, or None
        With types of sites, the overlap of each. `q` is then their mean, and `slope` the largest eigenvalue.
    """

    q: Real
    stability: Stability
    slope: Real | None
    below: Side
    above: Side
    continuum: bool = False
    q_on_links: Real | None = None
    q_by_type: dict[str, Real] | None = field(default=None, hash=False)


@dataclass(frozen=True)
class Span:
    """An interval of m(0), or one point.

    Attributes
    ----------
    low, high : Real
        Its ends.
    includes_low, includes_high : bool
        Whether each end belongs to it.
    """

    low: Real
    high: Real
    includes_low: bool
    includes_high: bool

    def __repr__(self) -> str:
        return span_text(self, digits=15)


@dataclass(frozen=True, kw_only=True, repr=False)
class State(Displayed):
    """What fixed points and cycles share.

    Over an unbounded law of in-degrees, what the bound on the tail leaves open is "undecided" or None.

    Attributes
    ----------
    stability : str
        "stable", "unstable", "marginal" or "undecided", under the update in question.
    slope : Real or None
        f′(m) at a fixed point, whatever the update; on a cycle, the multiplier. None if it is infinite or has no
        proven bound.
    multiplier : Real or None
        The slope over one period of the step (1 − a) m + a f(m), where a is 1 under synchronous update. None in
        continuous time.
    multiplicity : int or None
        As a root: above 1 at a bifurcation. With types of sites it is None there.
    below, above : {"attracting", "repelling", "neutral"} or None
        What it does to nearby magnetizations; None at m = ±1.
    overlaps : tuple of Overlap
        Ascending.
    name : str
        "paramagnetic" at m = 0, "ferromagnetic" elsewhere, "oscillating" for a cycle, or "undecided".
    regime : {"frozen", "critical", "chaotic"} or None
        Without noise, as the slope at q = 1 is below, at or above 1: whether damage dies out or spreads.
    relaxation_time : Real or None
        For a stable state, `−period / ln |multiplier|`; in continuous time, 1/(1 − slope).
    susceptibility : Real or None
        For a stable state, dm/db where a small bias b is added to f: 1/(1 − slope) at a fixed point, under any update.
        On a cycle it is the mean over its points.
    basin : tuple of Span
        The values of m(0) that are proven to lead here.
    continuum : bool
        Whether it stands for a whole interval of such states.
    """

    stability: Stability
    slope: Real | None
    multiplicity: int | None
    below: Side
    above: Side
    overlaps: tuple[Overlap, ...]
    name: Literal["paramagnetic", "ferromagnetic", "oscillating", "undecided"]
    regime: Literal["frozen", "critical", "chaotic"] | None
    relaxation_time: Real | None
    basin: tuple[Span, ...] = ()
    continuum: bool = False
    multiplier: Real | None = None
    susceptibility: Real | None = None

    @property
    def attracts(self) -> bool:
        """Whether it attracts from at least one side."""
        return self.stability == "stable" or "attracting" in (self.below, self.above)


@dataclass(frozen=True, kw_only=True, repr=False)
class FixedPoint(State):
    """A solution of m = f(m). It also has the attributes of a `State`.

    Attributes
    ----------
    m : Real
        The magnetization.
    m_on_links : Real or None
        Under degrees wiring, that on links. It solves the equation, and `m` is the sites'.
    avalanche : Avalanche or None
        Without noise, how far one flip goes. If it is None, the `avalanche_note` of the states says why.
    flip_rate : Real or None
        The flips of one site in unit time; None where that is not certified.
    decay_rate : Real or None
        At long lags, C(τ) nears its limit as exp(−decay_rate τ). None if C(τ) is constant for τ > 0.
    sensitivity : Real or None
        s(m), the mean number of inputs whose flip changes a rule's output, among inputs of magnetization m. It belongs
        to the rules, and leaves out the noise. None if it is infinite or unbounded, or the rules are probabilistic.
    m_by_type : dict of str to Real, or None
        With types of sites, the magnetization of each, and `m` is their mean. Among the eigenvalues of the matrices,
        `slope` is then the largest real part, and `multiplier` and `sensitivity` are the largest moduli. The sides,
        the basin, the rates and C(τ) are not found.
    """

    m: Real
    m_on_links: Real | None = None
    sensitivity: Real | None = None
    flip_rate: Real | None = None
    decay_rate: Real | None = None
    m_by_type: dict[str, Real] | None = field(default=None, hash=False)
    avalanche: Avalanche | None = field(default=None, compare=False)
    _curve: Callable[[ArrayLike], float | np.ndarray] | None = field(default=None, compare=False)

    def autocorrelation(self, lag: ArrayLike) -> float | np.ndarray:
        """C(τ), the limit of C(t + τ, t) at late t in this state.

        It falls from 1 to the stable overlap q, or to m² in the annealed model. Under asynchronous update it solves
        C″ = C − F(m, m, C). Where q = 1 the state is frozen, and C(τ) = 1.

        Parameters
        ----------
        lag : float or array
            The lag τ, of either sign. It is a whole number unless time is continuous.

        Returns
        -------
        float or numpy.ndarray
            Computed in floats, with an error below 1e-10.

        Raises
        ------
        InputError
            If a lag lies between two steps.
        UndecidedError
            If a cut tail of in-degrees hides C(τ), it depends on the start, or it decays over more than 5,000 steps.

        Examples
        --------
        >>> import symbn
        >>> (point,) = symbn.MeanField("uniform(3)", update="asynchronous").fixed_points(0)
        >>> point.autocorrelation([0, 1, 100]).round(4).tolist(), point.flip_rate.decimal(6)
        ([1.0, 0.719, 0.2361], '0.150142')
        """
        if self.m_by_type:
            raise UndecidedError("The stationary C(τ) is not found with types of sites. evolve gives C(t, s).")
        if self._curve is None:
            raise UndecidedError(
                "C(τ) is not known for this state: a cut tail of in-degrees hides it (ask the cut_ensemble), "
                "it depends on the start, or it is too slow to follow in steps (use asynchronous update)."
            )
        return self._curve(lag)

    @property
    def has_autocorrelation(self) -> bool:
        """Whether `autocorrelation` is known."""
        return self._curve is not None

    def __repr__(self) -> str:
        overlaps = ", ".join(str(overlap.q) for overlap in self.overlaps)
        place = f"({', '.join(map(str, self.m_by_type.values()))})" if self.m_by_type else self.m
        return f"FixedPoint(m = {'any' if self.continuum else place}, {self.stability}, q = {overlaps})"


@dataclass(frozen=True, kw_only=True, repr=False)
class Cycle(State):
    """A periodic orbit of m(t). It also has the attributes of a `State`.

    Attributes
    ----------
    m : tuple of Real
        In order of visit from the least value, to which the sides and `overlaps` refer.
    m_on_links : tuple of Real or None
        Under degrees wiring, the magnetization on links at the same times. The order starts from its least value.
    shifted_overlap : Real or None
        The limit of C(t + τ, t) at odd τ, for period 2 with noise. Under partial update it is None, and `overlaps`
        are those of two copies only.
    sensitivity : tuple of Real or None
        As for a `FixedPoint`, at each value of `m`.
    """

    m: tuple[Real, ...]
    m_on_links: tuple[Real, ...] | None = None
    sensitivity: tuple[Real | None, ...] = ()
    shifted_overlap: Real | None = None

    def __repr__(self) -> str:
        return f"Cycle(m = {' → '.join(map(str, self.m))}, {self.stability})"


@dataclass(frozen=True)
class StationaryStates(Displayed):
    """The stationary states at one noise. `searches` says whether each list is complete.

    Attributes
    ----------
    noise : sympy.Rational
        The strength p.
    fixed_points : tuple of FixedPoint
        Ascending.
    cycles : tuple of Cycle
        By period, and then ascending.
    max_period : int
        The longest period that was searched for.
    basins_complete : bool
        Whether the basins together cover [−1, 1].
    truncation : float
        A bound on what a cut law of in-degrees changes in f and F. The numbers allow for it.
    notes : tuple of str
        Every reservation.
    unsettled_periods : tuple of int
        The periods at which that cut hides whether there are more orbits.
    cut_ensemble : OfCutEnsemble or None
        Where the cut leaves anything open, the states of the cut ensemble.
    asymmetry : {"noise", "rules", "noise and rules"} or None
        What keeps f from being odd. Unless it is None, a state that is named "ferromagnetic" breaks no symmetry:
        the name only says that m ≠ 0.
    frozen_core : Real or None
        Without noise, the share of sites that constant rules force to one value, from every initial state.
    frozen_core_note : str
        What that means for these rules, or why it is None.
    avalanche_note : str
        What the `avalanche` of a fixed point means, or why it is None.
    long_orbits : tuple of LongOrbit
        Attractors of m(t) that are not listed above: longer cycles, and chaos. They are sought if the list of cycles
        may be incomplete, and the one that takes the most starts comes first.
    lyapunov_exponent, lyapunov_exponent_error : float or None
        Those of the first of them. A positive estimate means that m(t) itself is chaotic, which is not the chaos of
        damage spreading that a state's `regime` names.
    """

    noise: sympy.Rational
    fixed_points: tuple[FixedPoint, ...]
    cycles: tuple[Cycle, ...]
    max_period: int
    basins_complete: bool
    truncation: float
    notes: tuple[str, ...]
    unsettled_periods: tuple[int, ...] = ()
    cut_ensemble: OfCutEnsemble[StationaryStates] | None = None
    asymmetry: Asymmetry = None
    frozen_core: Real | None = None
    frozen_core_note: str = ""
    long_orbits: tuple[LongOrbit, ...] = field(default=(), compare=False)
    lyapunov_exponent: float | None = field(default=None, compare=False)
    lyapunov_exponent_error: float | None = field(default=None, compare=False)
    _searches: tuple[Search, ...] = field(default=(), repr=False)
    avalanche_note: str = NOT_UNIFORM

    @property
    def searches(self) -> tuple[Search, ...]:
        """What the fixed points, the cycles and the basins were searched for, and whether each list is complete."""
        if self._searches:
            return self._searches
        hidden_points = [CUT_TAIL] if 1 in self.unsettled_periods else []
        hidden_cycles = [CUT_TAIL] if any(period > 1 for period in self.unsettled_periods) else []
        longest = self.max_period
        longer = [] if self._has_every_cycle() else [Gap(Missing.LONG_CYCLES, f"cycles of a period above {longest}")]
        unproven = Gap(Missing.NOT_SEARCHED, "values of m(0) whose fate was not proven")
        return (
            search("fixed_points", "every m in [−1, 1]", hidden_points),
            search("cycles", f"periods up to {longest}", longer + hidden_cycles),
            search("basins", "the fate of every m(0) in [−1, 1]", [] if self.basins_complete else [unproven]),
        )

    def _has_every_cycle(self) -> bool:
        if self.basins_complete or any(state.continuum for state in (*self.fixed_points, *self.cycles)):
            return True
        # By Sharkovskii's theorem, if a power of two is no period, then the only periods are the smaller powers of two.
        periods = {len(cycle.m) for cycle in self.cycles}
        return any(2**n not in periods for n in range(1, self.max_period.bit_length()))


# An end is exact if it is a fraction of at most this many characters.
_SHORT = 9
# Ends that agree to this many digits are taken for one number.
_MOST_DIGITS = 100


def span_text(span: Span, beside: Iterable[Span] = (), digits: int = 4) -> str:
    """Such as (-1, 0.2361] or {1/3}.

    A rounded end gets as many more digits as tell it from −1, 0, 1 and every other end, those `beside` it included.
    So rounding never closes a gap, and never makes an interval look like a point.
    """
    marks = [rational_real(x) for x in (-1, 0, 1)]
    marks += [end for each in (span, *beside) for end in (each.low, each.high)]
    low = _end_text(span.low, marks, digits)
    if span.low is span.high:
        return f"{{{low}}}"
    opening = "[" if span.includes_low else "("
    closing = "]" if span.includes_high else ")"
    return f"{opening}{low}, {_end_text(span.high, marks, digits)}{closing}"


def _end_text(end: Real, marks: list[Real], digits: int) -> str:
    if end.rational is not None and len(str(end.rational)) <= _SHORT:
        return str(end.rational)
    if (value := end.proven_digits(_MOST_DIGITS)) is None:
        return end.text(digits)
    others = (mark.proven_digits(_MOST_DIGITS) for mark in marks if mark is not end)
    gaps = [abs(value - other) for other in others if other is not None]
    if nearest := min(filter(None, gaps), default=None):
        # Down to the digit after the first one of the gap.
        digits = max(digits, value.adjusted() - nearest.adjusted() + 2)
    return end.text(digits)
