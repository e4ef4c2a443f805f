"""What the theory's figures show, in floats.

Curves come from the cut ensemble. Where that could show, `cut` says how it is cut, and is otherwise empty.
With `is_on_links`, they show means on links, which under degrees wiring are not the sites'.
"""

from dataclasses import dataclass

import numpy as np
import sympy

from symbn.theory.bifurcations.results import Branch, Transition
from symbn.theory.memory.estimates import StateEstimate, ThresholdEstimate
from symbn.theory.states.results import FixedPoint


@dataclass(frozen=True, eq=False)
class Cobweb:
    """The graph of f, and the `path` of m(t). Under partial update, `step` is the graph of (1 − a) m + a f."""

    m: np.ndarray
    f: np.ndarray
    path: np.ndarray
    fixed_points: tuple[FixedPoint, ...]
    cut: str
    step: np.ndarray | None = None
    is_continuous: bool = False
    is_on_links: bool = False


@dataclass(frozen=True, eq=False)
class Portrait:
    """`velocity[a]` is f_a − m_a on the grid of two types' m, with the first along a row. `path` has a row a time."""

    axis: np.ndarray
    velocity: np.ndarray
    path: np.ndarray
    fixed_points: tuple[FixedPoint, ...]
    is_continuous: bool


@dataclass(frozen=True, eq=False)
class LagCurves:
    """The stationary C(τ) of each fixed point, at the `lags`."""

    lags: np.ndarray
    curves: list[tuple[FixedPoint, np.ndarray]]
    is_continuous: bool
    cut: str


@dataclass(frozen=True)
class Bifurcations:
    branches: tuple[Branch, ...]
    transitions: tuple[Transition, ...]
    cut: str
    estimates: tuple[tuple[float, StateEstimate], ...] | None = None
    """For rules with memory, quenched states with their noises. The branches are then those of the annealed model."""
    thresholds: tuple[ThresholdEstimate, ...] = ()


@dataclass(frozen=True, eq=False)
class OrbitDiagram:
    """`m[i]` holds late values of m(t) at `noises[i]`, for each start and each step."""

    noises: np.ndarray
    m: np.ndarray
    marked: float | None
    cut: str
    is_on_links: bool = False


@dataclass(frozen=True)
class DerridaCurve:
    """Distances before and after one step, for two copies of magnetization `m`."""

    before: list[float]
    after: list[float]
    m: float
    cut: str
    is_velocity: bool = False
    """In continuous time, `after` is the rate at which the distance changes."""
    is_on_links: bool = False


@dataclass(frozen=True, eq=False)
class Region:
    """Between two curves over x, the attracting states are as `phase` says."""

    phase: str
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class PhaseLine:
    """Critical points of one kind."""

    kind: str
    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class PhasePlane:
    """A parameter against another, or for None against the noise. It belongs to the whole law of in-degrees.

    `critical[period]` holds the values between order and chaos at p = 0. Unless `is_settled`, curves may be missing.
    """

    parameters: tuple[sympy.Symbol, sympy.Symbol | None]
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    regions: list[Region]
    lines: list[PhaseLine]
    critical: dict[int, list[float]]
    is_settled: bool


@dataclass(frozen=True, eq=False)
class SensitivityPlane:
    """The mean sensitivity without noise, on a grid of two parameters."""

    parameters: tuple[sympy.Symbol, ...]
    x: np.ndarray
    y: np.ndarray
    sensitivity: np.ndarray
