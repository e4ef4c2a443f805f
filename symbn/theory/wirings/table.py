"""Which theory answers under which wiring."""

from collections.abc import Callable

from symbn.dynamics.base import Wiring
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.wirings import Blocks, Degrees, Lifted, Undirected, Uniform
from symbn.ensembles.base import Ensemble
from symbn.theory.meanfield import Theory
from symbn.theory.wirings.blocks import BlocksTheory
from symbn.theory.wirings.degrees import theory_of_degrees
from symbn.theory.wirings.lifted import LiftedTheory
from symbn.theory.wirings.undirected.theory import UndirectedTheory

_THEORIES: dict[type[Wiring], Callable[[Ensemble, Dynamics, bool], Theory]] = {
    Uniform: Theory,
    Blocks: BlocksTheory,
    Lifted: LiftedTheory,
    Degrees: theory_of_degrees,
    Undirected: UndirectedTheory,
}


def theory_for(ensemble: Ensemble, dynamics: Dynamics, annealed: bool = False) -> Theory:
    return dynamics.wiring.choose(_THEORIES, "The theory")(ensemble, dynamics, annealed)
