"""What the theory returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar

import numpy as np
import sympy
from numpy.typing import ArrayLike

from symbn.display import Displayed
from symbn.dynamics.observables import Observables, summary
from symbn.errors import InputError, UndecidedError, quote
from symbn.exact.multiprecision import half_complement
from symbn.exact.real import Real
from symbn.theory.motion.autocorrelation import Autocorrelation
from symbn.theory.motion.long_orbits import LongOrbit
from symbn.theory.searches import Search, state_searches
from symbn.theory.spans import span_text

GUARD_DIGITS = 5

Stability = Literal["stable", "unstable", "marginal", "undecided"]
Side = Literal["attracting", "repelling", "neutral"] | None
Asymmetry = Literal["noise", "rules", "noise and rules"] | None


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
    """

    q: Real
    stability: Stability
    slope: Real | None
    below: Side
    above: Side
    continuum: bool = False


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
    multiplicity : int
        As a root: above 1 at a bifurcation.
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
    basin : tuple of Span
        The values of m(0) that are proven to lead here.
    continuum : bool
        Whether it stands for a whole interval of such states.
    """

    stability: Stability
    slope: Real | None
    multiplicity: int
    below: Side
    above: Side
    overlaps: tuple[Overlap, ...]
    name: Literal["paramagnetic", "ferromagnetic", "oscillating", "undecided"]
    regime: Literal["frozen", "critical", "chaotic"] | None
    relaxation_time: Real | None
    basin: tuple[Span, ...] = ()
    continuum: bool = False
    multiplier: Real | None = None

    @property
    def attracts(self) -> bool:
        """Whether it attracts from at least one side."""
        return "attracting" in (self.below, self.above)


@dataclass(frozen=True, kw_only=True, repr=False)
class FixedPoint(State):
    """A solution of m = f(m). It also has the attributes of a `State`.

    Attributes
    ----------
    m : Real
        The magnetization.
    flip_rate : Real or None
        The flips of one site in unit time; None where that is not certified.
    decay_rate : Real or None
        At long lags, C(τ) nears its limit as exp(−decay_rate τ). None if C(τ) is constant for τ > 0.
    sensitivity : Real or None
        s(m), the mean number of inputs whose flip changes a rule's output, among inputs of magnetization m. It belongs
        to the rules, and leaves out the noise. None if it is infinite or unbounded, or the rules are probabilistic.
    """

    m: Real
    sensitivity: Real | None = None
    flip_rate: Real | None = None
    decay_rate: Real | None = None
    _curve: Autocorrelation | None = field(default=None, compare=False)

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
        return f"FixedPoint(m = {'any' if self.continuum else self.m}, {self.stability}, q = {overlaps})"


@dataclass(frozen=True, kw_only=True, repr=False)
class Cycle(State):
    """A periodic orbit of m(t). It also has the attributes of a `State`.

    Attributes
    ----------
    m : tuple of Real
        In order of visit from the least value, to which the sides and `overlaps` refer.
    shifted_overlap : Real or None
        The limit of C(t + τ, t) at odd τ, for period 2 with noise. Under partial update it is None, and `overlaps`
        are those of two copies only.
    sensitivity : tuple of Real or None
        As for a `FixedPoint`, at each value of `m`.
    """

    m: tuple[Real, ...]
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

    @property
    def searches(self) -> tuple[Search, ...]:
        """What the fixed points, the cycles and the basins were searched for, and whether each list is complete."""
        return state_searches(self)


@dataclass(frozen=True)
class Transition(Displayed):
    """A bifurcation at a noise 0 < p < 1/2.

    Attributes
    ----------
    noise, theta : Real
        The threshold, as p and as θ = 1 − 2p.
    kind : str
        Such as "pitchfork", "transcritical", "fold" or "flip"; with `cycle_` in front for those of a 2-cycle.
    m : tuple of Real
        Where it happens. Mirror images are one transition.
    jumps : bool or None
        Whether the order parameter is discontinuous; None if the cubic term does not decide it.
    """

    noise: Real
    kind: str
    m: tuple[Real, ...]
    jumps: bool | None
    theta: Real

    def __repr__(self) -> str:
        return f"Transition({self.kind} at p = {self.noise}, m = {', '.join(map(str, self.m))})"


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of a bifurcation diagram.

    Attributes
    ----------
    period : int
        1 for fixed points, 2 for one point of each 2-cycle.
    stability : str
        The same along the whole curve.
    noise, m : numpy.ndarray
        Rounded points along it.
    """

    period: int
    stability: Stability
    noise: np.ndarray
    m: np.ndarray


@dataclass(frozen=True)
class ClosedForm(Displayed):
    """A fixed point as a function of the noise.

    Attributes
    ----------
    m : sympy.Expr or None
        In θ; None if the equation has no solution by square roots.
    equation : sympy.Eq
        The equation that it solves.
    condition : sympy.Basic
        Where it exists.
    """

    m: sympy.Expr | None
    equation: sympy.Eq
    condition: sympy.Basic


@dataclass(frozen=True)
class Boundary(Displayed):
    """A phase boundary in θ and the symbolic parameters.

    Attributes
    ----------
    kind : str
        "order_chaos", or the kind of a `Transition`.
    conditions : tuple of sympy.Eq
        The boundary is where these hold for some m in [−1, 1]; on a 2-cycle, also for some m̂ ≠ m.
    equation : sympy.Eq or None
        What remains when m is eliminated, so parts of its curve may belong to an m outside that range.
    confirmed : bool or None
        Whether a physical point was found on it; None if none was looked for.
    solutions : tuple of Real
        The physical values of a lone parameter, where θ does not occur.
    solutions_complete : bool or None
        Whether they are proven to be all; None if none were sought.
    period : int
        1 on fixed points, and 2 on a 2-cycle m → m̂ → m.
    """

    kind: str
    equation: sympy.Eq | None
    conditions: tuple[sympy.Eq, ...]
    confirmed: bool | None
    solutions: tuple[Real, ...] = ()
    period: int = 1
    solutions_complete: bool | None = None


@dataclass(frozen=True)
class Phases(Displayed):
    """How the stationary states change with the noise, or with symbolic parameters.

    Attributes
    ----------
    transitions : tuple of Transition
        Ascending in noise; empty if there are symbolic parameters.
    closed_forms : tuple of ClosedForm
        The fixed points as functions of θ.
    boundaries : tuple of Boundary
        Empty unless there are symbolic parameters.
    truncation : float
        A bound on what a cut law of in-degrees changes in f and F.
    notes : tuple of str
        Every reservation.
    searches : tuple of Search
        What each list was searched for, and whether it is complete.
    ordered_at_any_noise : bool
        Whether m = 0 is proven to be an unstable fixed point at every p < 1/2.
    cut_ensemble : OfCutEnsemble or None
        Where a cut law leaves a list incomplete, the phases of the cut ensemble.
    """

    transitions: tuple[Transition, ...]
    closed_forms: tuple[ClosedForm, ...]
    boundaries: tuple[Boundary, ...]
    truncation: float
    notes: tuple[str, ...]
    searches: tuple[Search, ...] = ()
    ordered_at_any_noise: bool = False
    cut_ensemble: OfCutEnsemble[Phases] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evolution(Observables, Displayed):
    """The series of `Observables` at N → ∞, with how each was obtained. `method_at` answers that for one entry.

    Attributes
    ----------
    method, correlation_method, overlap_method : str
        For m(t), C(t, s) and C12(t): "exact" (rationals or closed forms), "rounded" (no truncation), "integrated"
        (continuous time, with error estimates), "truncated" (a cut tail, with error bounds), "closure" (with error
        estimates) or "sampled" (with standard errors).
    m_hat_method : str or None
        For m̂(t), where it differs from that of m(t).
    detail : str
        The same in sentences.
    annealed : bool
        Whether this is the annealed model.
    digits : int or None
        If set, values are mpmath numbers that are good to that many decimal places, apart from a cut tail.
    cut_error : numpy.ndarray or None
        For rules with memory over a cut law, a bound on how far the cut moves any value up to each time.
    exact_until : dict
        For each closed or sampled observable, the last t at which it is still exact but for rounding.
    factorized_times : tuple of int
        The later t at which C(t, 0) is taken from m(t) m(0), which it equals.
    """

    method: str
    correlation_method: str
    overlap_method: str
    detail: str
    annealed: bool = False
    digits: int | None = None
    cut_error: np.ndarray | None = None
    m_hat_method: str | None = None
    exact_until: dict[str, int] = field(default_factory=dict)
    factorized_times: tuple[int, ...] = ()

    def method_at(self, observable: str, t: int, s: int | None = None) -> str:
        """How one entry was obtained, and so what its error means.

        Parameters
        ----------
        observable : {"m", "m_hat", "C", "overlap"}
        t : int
            The time; for C(t, s), the later one.
        s : int, optional
            The earlier time of C(t, s).

        Returns
        -------
        str
            One of the methods. An exact entry of a closed or sampled series is "rounded", or "truncated" if a tail
            of in-degrees was cut.

        Raises
        ------
        InputError
            If there is no such observable.

        Examples
        --------
        >>> import symbn
        >>> result = symbn.MeanField("threshold(2, 0)").evolve(steps=30, m0="1/2", correlations=False)
        >>> result.method_at("m", 2), result.method_at("m", 30)
        ('rounded', 'closure')
        """
        methods = {
            "m": self.method,
            "m_hat": self.m_hat_method or self.method,
            "C": self.correlation_method,
            "overlap": self.overlap_method,
        }
        if observable not in methods:
            raise InputError(f"There is no observable {quote(observable)}. Choose from {', '.join(methods)}.")
        if observable in self.exact_until:
            if t <= self.exact_until[observable] or (observable == "C" and t == s):
                return "rounded" if self.cut_error is None else "truncated"
            if observable == "C" and s == 0 and t in self.factorized_times:
                return self.method_at("m", t)
        return methods[observable]

    @property
    def distance(self) -> np.ndarray | None:
        if self.digits is None or self.overlap is None:
            return super().distance
        return np.array([half_complement(value, self.digits + GUARD_DIGITS) for value in self.overlap], dtype=object)

    def __repr__(self) -> str:
        return summary(self, f"{self.method}, annealed" if self.annealed else self.method)
