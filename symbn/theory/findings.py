"""Finished results that a command shows, where the library has a property or a method for each part."""

from dataclasses import dataclass

import sympy

from symbn.display import Displayed
from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.base import Ensemble
from symbn.exact.real import Real
from symbn.theory.bifurcations.results import Branch, Phases
from symbn.theory.memory.estimates import StationaryEstimates, ThresholdEstimates
from symbn.theory.motion.results import Evolution
from symbn.theory.states.results import StationaryStates

NOT_STATIONARY = (
    "The lift has no short loops. It follows the model for the first steps, and what it settles on is not the "
    "model's stationary activities: the command activity gives those."
)


@dataclass(frozen=True)
class FirstSteps(Displayed):
    """How a rule with memory starts, exactly, from independent sites of magnetization `m0`.

    The expressions are in `m0`, `theta` and any parameters.

    Attributes
    ----------
    m : tuple of sympy.Expr
        m(0), m(1), …, as far as closed forms are quick. In continuous time there is no first step, and only m(0).
    C_next : tuple of sympy.Expr
        C(1, 0) and C(2, 1), as far as they are known.
    m_rate : sympy.Expr or None
        In continuous time, dm/dt at t = 0. It is ⟨r⟩ − m0, with r the mean output of one update.
    C_rate : sympy.Expr or None
        In continuous time, dC(t, 0)/dt at t = 0, which is ⟨r S(0)⟩ − 1. It needs rules that can be listed.

    Examples
    --------
    >>> import symbn
    >>> symbn.analyze("mix(self | a: r, self: 1 - r)").first_steps.m[1].factor()
    -theta*(m0**2*r - 2*m0 - r)/2
    """

    m: tuple[sympy.Expr, ...]
    C_next: tuple[sympy.Expr, ...]
    m_rate: sympy.Expr | None = None
    C_rate: sympy.Expr | None = None


@dataclass(frozen=True)
class Subject:
    """What was solved. `cut_note` states the bound on a cut law of in-degrees, and is empty if there is none."""

    ensemble: Ensemble
    dynamics: Dynamics
    parameters: tuple[sympy.Symbol, ...]
    annealed: bool
    has_maps: bool
    cut_note: str


@dataclass(frozen=True)
class DegreeTerm:
    """The maps of the family with exactly `k` inputs, which is named `ensemble`."""

    k: int
    ensemble: str
    f: sympy.Expr
    F: sympy.Expr


@dataclass(frozen=True)
class DegreeSum:
    """f = Σ_k P(k) f_k, and F likewise, over a whole law. `share` is P in the symbol k, and `terms` are the first."""

    share: sympy.Expr
    terms: tuple[DegreeTerm, ...]


@dataclass(frozen=True)
class TypeEquation:
    """The maps of one type of sites, in the variables of all types. Its own magnetization is `variable`.

    Under blocks they are its rules' `own` f and F, and with memory the slope in the site's own spin, taken at means
    such as `on_links`. A lifted node has only f, which may name its long parts: `definitions`, each after its own.
    """

    name: str
    share: sympy.Expr
    rules: str
    variable: sympy.Symbol
    f: sympy.Expr
    F: sympy.Expr | None = None
    on_links: sympy.Expr | None = None
    own: tuple[sympy.Expr, sympy.Expr | None, sympy.Expr | None] | None = None
    definitions: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()


@dataclass(frozen=True)
class Influence:
    """Of a model's matrix of influences at m = 0: the largest eigenvalue, and the mean of its rows' sums."""

    eigenvalue: Real
    sensitivity: sympy.Rational


@dataclass(frozen=True)
class Derivation:
    """f and F. For a rule with memory they are None, and the first steps and the annealed maps stand in.

    `truncation` bounds what a cut law of in-degrees changes in f and F, and `is_cut` says that this could show.
    """

    subject: Subject
    f: sympy.Expr | None = None
    F: sympy.Expr | None = None
    truncation: float = 0.0
    is_cut: bool = False
    first_steps: FirstSteps | None = None
    annealed: "Derivation | None" = None
    p_hat: sympy.Expr | None = None
    """The strength of the second copy's noise in F, if it has one of its own."""
    note: str = ""
    """Why F is None, where f is not."""
    degree_sum: DegreeSum | None = None
    """The shorter way to write them, if they are long sums over a law of in-degrees."""
    types: tuple[TypeEquation, ...] = ()
    """In the place of f and F, where sites have types."""
    influence: Influence | None = None
    sites: "Derivation | None" = None
    """If these maps are those on links, the plain ones, which give the sites' means from the links'."""


@dataclass(frozen=True)
class Derrida:
    """The Derrida map D(d) and its slope at d = 0, each None if it is too long to read; and the mean sensitivity.

    The last two may be infinite. `cut_ensemble` names the ensemble to which they all belong, if it is a cut one.
    """

    map: sympy.Expr | None
    slope: sympy.Expr | None
    sensitivity: sympy.Expr
    cut_ensemble: str | None
    cut_note: str
    is_velocity: bool = False
    """In continuous time, `map` and `slope` are those of the distance's rate of change."""
    is_on_links: bool = False


@dataclass(frozen=True)
class Branches:
    """`cut_ensemble` names the ensemble to which they belong, if it is a cut one."""

    curves: tuple[Branch, ...]
    cut_ensemble: str | None = None


@dataclass(frozen=True)
class LongTimes:
    """For a rule with memory: m(t), the states of the annealed model, and estimates of the quenched ones."""

    subject: Subject
    evolution: Evolution
    annealed: StationaryStates | None
    frozen_core: Real | None
    frozen_core_note: str
    estimates: StationaryEstimates | None = None


@dataclass(frozen=True)
class PhasesWithMemory:
    """For a rule with memory: the first steps, the phases of the annealed model, and estimated thresholds."""

    subject: Subject
    first_steps: FirstSteps
    annealed: Phases | None
    estimates: ThresholdEstimates | None = None


@dataclass(frozen=True)
class AlphaAverages:
    """The averages of Eqs. (8) and (9), over the orders of the inputs too. Both are empty if they are too many.

    `means[n]` is ⟨α(S)⟩ with n inputs on. `products` has ⟨α(S)α(Ŝ)⟩ by the counts of ++, +−, −+ and −− pairs.
    """

    ensemble: Ensemble
    means: tuple[sympy.Expr, ...]
    products: dict[tuple[int, ...], sympy.Expr]
