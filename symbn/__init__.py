"""Exact dynamics of random Boolean networks, after Mozeika and Saad, Phys. Rev. Lett. 106, 214101 (2011).

Names load on first use, so that importing symbn costs nothing.
"""

import functools as _functools
import sys as _sys
from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from symbn.display import typeset_with as _typeset_with
from symbn.version import VERSION as __version__  # noqa: F401

# The one list of the public names. Type checkers and editors read it as it is, and `_homes` reads it for Python.
if TYPE_CHECKING:
    from symbn import ensembles as ensembles
    from symbn import plots as plots
    from symbn import symbols as symbols
    from symbn.api.activity import activity as activity
    from symbn.api.attractors import attractors as attractors
    from symbn.api.attractors import state_graph as state_graph
    from symbn.api.chain import MarkovChain as MarkovChain
    from symbn.api.chain import annealed_chain as annealed_chain
    from symbn.api.chain import average_chain as average_chain
    from symbn.api.chain import average_evolution as average_evolution
    from symbn.api.counts import count_attractors as count_attractors
    from symbn.api.critical import census as census
    from symbn.api.critical import critical_points as critical_points
    from symbn.api.critical import ordering_bound as ordering_bound
    from symbn.api.critical import threshold_estimates as threshold_estimates
    from symbn.api.meanfield import MeanField as MeanField
    from symbn.api.output import latex as latex
    from symbn.api.output import read_result as read_result
    from symbn.api.output import to_json as to_json
    from symbn.api.output import write_report as write_report
    from symbn.api.screen import screen as screen
    from symbn.api.simulate import simulate as simulate
    from symbn.api.verify import analyze as analyze
    from symbn.api.verify import compare as compare
    from symbn.api.verify import sweep as sweep
    from symbn.api.verify import verify_theory as verify_theory
    from symbn.boolean.function import BooleanFunction as BooleanFunction
    from symbn.coupling.results import Activities as Activities
    from symbn.dynamics.run import Observables as Observables
    from symbn.ensembles.base import Ensemble as Ensemble
    from symbn.ensembles.degrees.cut import CutWarning as CutWarning
    from symbn.ensembles.registry import Family as Family
    from symbn.ensembles.text import EnsembleLike as EnsembleLike
    from symbn.errors import InputError as InputError
    from symbn.errors import LimitError as LimitError
    from symbn.errors import ParseError as ParseError
    from symbn.errors import SymbnError as SymbnError
    from symbn.errors import SymbnWarning as SymbnWarning
    from symbn.errors import UndecidedError as UndecidedError
    from symbn.exact.numbers import Number as Number
    from symbn.exact.real import Real as Real
    from symbn.markov.results import AnnealedChain as AnnealedChain
    from symbn.markov.results import AverageEvolution as AverageEvolution
    from symbn.markov.results import ChainAverage as ChainAverage
    from symbn.markov.results import ChainEvolution as ChainEvolution
    from symbn.markov.results import Estimate as Estimate
    from symbn.markov.results import StationaryLaw as StationaryLaw
    from symbn.networks.io import NetworkLike as NetworkLike
    from symbn.networks.io import parse_network as parse_network
    from symbn.networks.io import read_network as read_network
    from symbn.networks.io import write_network as write_network
    from symbn.networks.network import Network as Network
    from symbn.simulation.result import AvalancheSample as AvalancheSample
    from symbn.simulation.result import Simulation as Simulation
    from symbn.statespace.results import Attractor as Attractor
    from symbn.statespace.results import Attractors as Attractors
    from symbn.theory.bifurcations.results import Boundary as Boundary
    from symbn.theory.bifurcations.results import Branch as Branch
    from symbn.theory.bifurcations.results import ClosedForm as ClosedForm
    from symbn.theory.bifurcations.results import CriticalPoint as CriticalPoint
    from symbn.theory.bifurcations.results import CriticalPoints as CriticalPoints
    from symbn.theory.bifurcations.results import Phases as Phases
    from symbn.theory.bifurcations.results import Transition as Transition
    from symbn.theory.counts import Growth as Growth
    from symbn.theory.findings import FirstSteps as FirstSteps
    from symbn.theory.memory.estimates import StateEstimate as StateEstimate
    from symbn.theory.memory.estimates import StationaryEstimates as StationaryEstimates
    from symbn.theory.memory.estimates import ThresholdEstimate as ThresholdEstimate
    from symbn.theory.memory.estimates import ThresholdEstimates as ThresholdEstimates
    from symbn.theory.memory.law import TrajectoryLaw as TrajectoryLaw
    from symbn.theory.motion.long_orbits import LongOrbit as LongOrbit
    from symbn.theory.motion.results import Evolution as Evolution
    from symbn.theory.noisy_formulas import GateClass as GateClass
    from symbn.theory.searches import OfCutEnsemble as OfCutEnsemble
    from symbn.theory.searches import Search as Search
    from symbn.theory.states.avalanches import Avalanche as Avalanche
    from symbn.theory.states.results import Cycle as Cycle
    from symbn.theory.states.results import FixedPoint as FixedPoint
    from symbn.theory.states.results import Overlap as Overlap
    from symbn.theory.states.results import Span as Span
    from symbn.theory.states.results import State as State
    from symbn.theory.states.results import StationaryStates as StationaryStates
    from symbn.verify.results import Analysis as Analysis
    from symbn.verify.results import AttractorCounts as AttractorCounts
    from symbn.verify.results import Comparison as Comparison
    from symbn.verify.results import Expansion as Expansion
    from symbn.verify.results import Extrapolation as Extrapolation
    from symbn.verify.results import FiniteSize as FiniteSize
    from symbn.verify.results import NetworkAnalysis as NetworkAnalysis
    from symbn.verify.results import Sweep as Sweep
    from symbn.verify.results import Verification as Verification
    from symbn.verify.screen_results import Mutant as Mutant
    from symbn.verify.screen_results import Screen as Screen

# The compiled code is at hand even where the source is not, as in a frozen application.
_CODE = _sys._getframe().f_code  # noqa: SLF001


@_functools.cache
def _homes() -> dict[str, str]:
    """The module that defines each public name, read off the imports above."""
    import dis

    homes, module = {}, ""
    for step in dis.get_instructions(_CODE):
        if step.opname == "IMPORT_NAME":
            module = step.argval
        elif step.opname == "STORE_NAME" and module.startswith(__name__) and not step.argval.startswith("_"):
            homes[step.argval] = module
    return homes


def __getattr__(name: str) -> object:
    if name == "__all__":
        return sorted(_homes())
    if name == "strategies" or _homes().get(name) == __name__:
        return _import_module(f"symbn.{name}")
    if name in _homes():
        return globals().setdefault(name, getattr(_import_module(_homes()[name]), name))
    raise AttributeError(f"module 'symbn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_homes(), "__version__"]


def _for_notebook(result: object) -> str:
    from symbn.api.output import latex

    return latex(result, target="notebook")


_typeset_with(_for_notebook)
