"""What `analyze` returns. `analyzing` computes it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import sympy

from symbn.coupling.results import Activities
from symbn.display import Displayed
from symbn.dynamics.dynamics import Dynamics
from symbn.markov.results import StationaryLaw
from symbn.networks.labels import ByNode
from symbn.networks.network import Network
from symbn.simulation.result import Simulation
from symbn.statespace.results import Attractors
from symbn.theory.bifurcations.results import Phases
from symbn.theory.findings import Derivation, Derrida
from symbn.theory.memory.summary import FirstSteps
from symbn.theory.states.results import StationaryStates
from symbn.verify.verdict import Verification

if TYPE_CHECKING:
    from symbn import MeanField


@dataclass(frozen=True, eq=False)
class NetworkAnalysis:
    """What `analyze` finds of a model as it is wired.

    Attributes
    ----------
    network : Network
        The model.
    attractors : Attractors or None
        Those without noise, as far as a search of a few seconds goes. They say whether they are `complete`.
    stationary : StationaryLaw or None
        The exact chain's law; None without noise, or if the model is too large.
    simulation : Simulation
        A run at the noise that was asked for.
    damage : Simulation
        Two noiseless copies that start with one node in N differing, on average.
    activities : Activities or None
        Each node's stationary activity with its interval, where there is noise and no `stationary` law.
    """

    network: Network
    attractors: Attractors | None
    stationary: StationaryLaw | None
    simulation: Simulation
    damage: Simulation
    activities: Activities | None = None

    @property
    def activity(self) -> dict[str, float] | None:
        """Each node's stationary probability of being on, from `stationary` or from `activities`."""
        source = self.stationary or self.activities
        return None if source is None else ByNode(source.activity, self.network.labels)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Displayed):
    """The result of `analyze`. What does not apply, or does not fit, is None, and `notes` says why.

    Attributes
    ----------
    name : str
        The ensemble or the model.
    noise : sympy.Rational
        The strength p.
    theory : MeanField or None
        For a model, that of its rewired ensemble.
    states, phases : StationaryStates, Phases or None
        At that noise, and against the noise. A rule with memory has neither.
    first_steps : FirstSteps or None
        For a rule with memory, m(t) and C(t + 1, t) in closed form.
    verification : Verification or None
        The theory against its witnesses.
    network : NetworkAnalysis or None
        For a model, the network itself.
    noiseless : StationaryStates or None
        For a model, the states of its rewired ensemble at p = 0.
    notes : tuple of str
        Every reservation.
    rewired_damage : float or None
        For a model, the nodes that differ at the last step of `network.damage`, had it been rewired.
    settings : dict
        The arguments of `analyze` that give this result again. `source` is None if it was not given as text.
    dynamics : Dynamics
        The noise model and the update.
    """

    name: str
    noise: sympy.Rational
    theory: MeanField | None = None
    states: StationaryStates | None = None
    phases: Phases | None = None
    first_steps: FirstSteps | None = None
    verification: Verification | None = None
    network: NetworkAnalysis | None = None
    noiseless: StationaryStates | None = None
    notes: tuple[str, ...] = ()
    rewired_damage: float | None = None
    settings: dict[str, str | int | None] = field(default_factory=dict)
    dynamics: Dynamics = field(default_factory=Dynamics)

    def __repr__(self) -> str:
        verdict = f", {self.verification.verdict}" if self.verification else ""
        return f"Analysis({self.name!r}, noise={self.noise}{verdict})"


@dataclass(frozen=True)
class AnalysisWithFormulas:
    """All that a report shows. The formulas of a wide rule take seconds, so they are found only for a report."""

    analysis: Analysis
    derivation: Derivation | None
    derrida: Derrida | None
