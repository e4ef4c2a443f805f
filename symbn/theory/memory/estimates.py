"""What is estimated of the long times of a quenched network with memory."""

from dataclasses import dataclass
from typing import Literal

import sympy

from symbn.display import Displayed


@dataclass(frozen=True)
class StateEstimate(Displayed):
    """A stationary state of the quenched network, or one point of a 2-cycle. The errors are estimates, not bounds.

    Attributes
    ----------
    m, m_error : float
        The magnetization. Its error is 0 where it is proven.
    stability : {"stable", "unstable", "undecided"}
        It is undecided where the order of the closure still moves the leading eigenvalue by too much.
    q, q_error : float
        The overlap of two copies with noises of their own, which is the limit of C(t + τ, t) at long even lags.
    period : int
        1, or 2 for a cycle, whose two points follow each other in a list.
    order : int
        The highest order of closure that was solved; 0 if the state is proven and needs none.
    """

    m: float
    m_error: float
    stability: Literal["stable", "unstable", "undecided"]
    q: float
    q_error: float
    period: int
    order: int


@dataclass(frozen=True)
class ThresholdEstimate(Displayed):
    """A point at which a state of the quenched network changes its stability. The errors are estimates, not bounds.

    Attributes
    ----------
    noise, noise_error : float
        The strength p. Its error is 0 if another parameter varies.
    kind : str
        "pitchfork", "transcritical", "fold", "flip" or "hopf"; with `cycle_` in front for those of a 2-cycle.
    m : tuple of float
        The state there, roughly: it has no error of its own.
    order : int
        The highest order of closure that was solved.
    value, value_error : float
        Of the parameter that varies, which may be the noise.
    """

    noise: float
    noise_error: float
    kind: str
    m: tuple[float, ...]
    order: int
    value: float
    value_error: float


@dataclass(frozen=True)
class StationaryEstimates(Displayed):
    """The stationary states of the quenched network at one noise. The list is not proven complete.

    Attributes
    ----------
    noise : sympy.Rational
        The strength p.
    stationary_estimates : tuple of StateEstimate
        The fixed points, ascending, and then the 2-cycles.
    proofs : tuple of str
        What is proven, beside the estimates.
    notes : tuple of str
        Where no estimate converges, and why.
    """

    noise: sympy.Rational
    stationary_estimates: tuple[StateEstimate, ...]
    proofs: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class ThresholdEstimates(Displayed):
    """The thresholds of the quenched network in one parameter. The list is not proven complete.

    Attributes
    ----------
    parameter : str
        What varies: "noise", "theta", "beta", or the name of a symbol.
    threshold_estimates : tuple of ThresholdEstimate
        Ascending.
    proofs : tuple of str
        What is proven, beside the estimates.
    notes : tuple of str
        Where no estimate converges, and why.
    searched : tuple of float or None
        The first and the last value that was scanned. None if there was no scan.
    """

    parameter: str
    threshold_estimates: tuple[ThresholdEstimate, ...] = ()
    proofs: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    searched: tuple[float, float] | None = None
