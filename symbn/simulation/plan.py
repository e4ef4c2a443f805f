"""What to simulate, as checked values."""

from dataclasses import dataclass

from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.noise import Noise
from symbn.dynamics.run import GivenState, Start, Times
from symbn.ensembles.base import Ensemble
from symbn.networks.network import Network


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`runs` networks of `nodes` sites from an ensemble, or one network `runs` times.

    `state` is a given initial state of a network, whose magnetization is then that of `start`. With
    `matrix_if_quick`, all of C is left out if it would take long. `activity` asks for each node's own series; with
    None, a model has them if they fit.
    """

    source: Ensemble | Network
    dynamics: Dynamics
    start: Start
    times: Times
    nodes: int
    runs: int
    seed: int
    replicas: int = 1
    state: GivenState | None = None
    annealed: bool = False
    threads: int = 1
    matrix_if_quick: bool = False
    activity: bool | None = False

    @property
    def noises(self) -> tuple[Noise, ...]:
        """One for each copy."""
        return (self.dynamics.noise, self.dynamics.noise_hat)[: self.start.copies]
