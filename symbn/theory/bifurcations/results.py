"""The record of a bifurcation, its three public views, and the lists that hold them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import sympy

from symbn.display import Displayed
from symbn.exact.algebraic import Point, affine
from symbn.exact.real import Real
from symbn.theory.searches import OfCutEnsemble, Search
from symbn.theory.states.results import Stability

ORDER_CHAOS = "order_chaos"


@dataclass(frozen=True)
class Bifurcation:
    """Where the stationary states change. `Transition`, `CriticalPoint` and `Boundary` show it, and explain its fields.

    With one open parameter it is a point, and `values` holds that one. In symbols it is a curve, which has an
    `equation`, and `values` holds its solutions if there is a lone parameter.
    """

    kind: str
    period: int | None
    values: tuple[Real, ...] = ()
    m: tuple[Real, ...] = ()
    jumps: bool | None = None
    between: tuple[sympy.Rational, sympy.Rational] | None = None
    phases: tuple[str, str] | tuple[None, None] = (None, None)
    equation: sympy.Eq | None = None
    conditions: tuple[sympy.Eq, ...] = ()
    confirmed: bool | None = None
    has_all_values: bool | None = None
    m_by_type: dict[str, tuple[Real, ...]] | None = field(default=None, hash=False, kw_only=True)
    t: Real | None = None
    """The step map's own variable at a point, from which its value follows."""
    place: Point | None = None
    """Where a fixed point of a polynomial step lies in the plane of (y, t), exactly."""

    @property
    def value(self) -> Real:
        (value,) = self.values
        return value

    def as_transition(self) -> Transition:
        return Transition(
            self.value, self.kind, self.m, self.jumps, affine(self.value, -2, 1), m_by_type=self.m_by_type
        )

    def as_critical_point(self) -> CriticalPoint:
        below, above = self.phases
        return CriticalPoint(
            self.value, self.kind, self.period, self.m, self.between, below, above, self.jumps, m_by_type=self.m_by_type
        )

    def as_boundary(self) -> Boundary:
        period, are_all = self.period or 1, self.has_all_values
        return Boundary(self.kind, self.equation, self.conditions, self.confirmed, self.values, period, are_all)


@dataclass(frozen=True, repr=False)
class CriticalPoint:
    """A value of a parameter at which the stationary states change.

    Attributes
    ----------
    value : Real
        Exact where polynomials give it, and otherwise a proven enclosure. For a whole number, it is the first value
        of the new phase. For a threshold h it is where the rules change, unless the noise reads the field.
    kind : str
        "order_chaos" where the mean sensitivity of an orbit is 1. Otherwise a bifurcation, such as "pitchfork",
        "transcritical", "fold", "flip" or "cycle_fold"; or "step" for a parameter that moves in steps.
    period : int or None
        That of the orbit on which it lies; None for a parameter that moves in steps.
    m : tuple of Real
        The points of that orbit, and of any other that is critical at the same value, such as its mirror image.
    between : tuple of sympy.Rational or None
        For a parameter that moves in steps, the two neighbouring values whose phases differ.
    below, above : str or None
        The phases at those two values.
    jumps : bool or None
        For a bifurcation, whether the order parameter is discontinuous; None if that is not decided.
    m_by_type : dict of str to tuple of Real, or None
        With types of sites, the magnetization of each at those points; `m` has their means. The kind may be "hopf".

    Examples
    --------
    >>> import symbn
    >>> symbn.critical_points("uniform(poisson(z))", {"z": (1, 3)}).critical_points[0]
    CriticalPoint(order_chaos at 2, m = 0)
    """

    value: Real
    kind: str
    period: int | None = None
    m: tuple[Real, ...] = ()
    between: tuple[sympy.Rational, sympy.Rational] | None = None
    below: str | None = None
    above: str | None = None
    jumps: bool | None = None
    m_by_type: dict[str, tuple[Real, ...]] | None = field(default=None, hash=False, kw_only=True)

    def __repr__(self) -> str:
        if self.between is not None:
            return f"CriticalPoint({self.kind} between {self.between[0]} and {self.between[1]})"
        where = f", m = {', '.join(map(str, self.m))}" if self.m else ""
        return f"CriticalPoint({self.kind} at {self.value}{where})"


@dataclass(frozen=True)
class CriticalPoints(Displayed):
    """The critical points of one parameter in a range.

    Attributes
    ----------
    parameter : str
        Its name.
    range : tuple of sympy.Rational
        Its first and its last value.
    noise : sympy.Rational or None
        The strength p; None if that is the parameter.
    critical_points : tuple of CriticalPoint
        Ascending.
    searches : tuple of Search
        What was searched for, and whether the list is complete.
    notes : tuple of str
        Every other reservation.

    Examples
    --------
    >>> import symbn
    >>> result = symbn.critical_points("majority(3)", {"noise": (0, "1/2")})
    >>> result.critical_points, result.searches[0].complete
    ((CriticalPoint(pitchfork at 1/6, m = 0),), True)
    """

    parameter: str
    range: tuple[sympy.Rational, sympy.Rational]
    noise: sympy.Rational | None
    critical_points: tuple[CriticalPoint, ...]
    searches: tuple[Search, ...]
    notes: tuple[str, ...] = ()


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
    m_by_type : dict of str to tuple of Real, or None
        With types of sites, the magnetization of each at those points; `m` has their means. The kind may be "hopf".
    exponent, amplitude : str, Real or None
        β and A of Δm ≈ A δ^β, in the distances of m and p from here. β is text, such as "1/2". They describe the
        branch that is born or turns, stable or not, at the first of `m`. None where that is not proven.
    side : {"below", "above", "both"} or None
        The side of p_c on which that branch exists.
    logarithmic : bool
        Whether δ stands divided by ln(1/δ) there, as at the marginal exponent of a power law.
    relaxation_exponent, relaxation_amplitude : str, Real or None
        z and B of the relaxation time τ ≈ B δ^−z, on the orbit that turns or that loses its stability. On a
        branch that leaves this orbit, τ is β times that.
    """

    noise: Real
    kind: str
    m: tuple[Real, ...]
    jumps: bool | None
    theta: Real
    m_by_type: dict[str, tuple[Real, ...]] | None = field(default=None, hash=False, kw_only=True)
    exponent: str | None = None
    amplitude: Real | None = None
    side: Literal["below", "above", "both"] | None = None
    logarithmic: bool = False
    relaxation_exponent: str | None = None
    relaxation_amplitude: Real | None = None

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
