"""Exact dynamics of random Boolean networks, after Mozeika and Saad, Phys. Rev. Lett. 106, 214101 (2011).

Names load on first use, so that importing symbn costs nothing.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from symbn.display import typeset_with as _typeset_with
from symbn.version import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    from symbn import ensembles, plots, symbols
    from symbn.api.activity import activity
    from symbn.api.attractors import attractors, state_graph
    from symbn.api.chain import MarkovChain, annealed_chain, average_chain, average_evolution
    from symbn.api.critical import critical_points
    from symbn.api.gates import census, ordering_bound
    from symbn.api.meanfield import MeanField
    from symbn.api.output import latex, read_result, to_json, write_report
    from symbn.api.simulate import simulate
    from symbn.api.sources import EnsembleLike, NetworkLike
    from symbn.api.sweep import sweep
    from symbn.api.verify import analyze, compare, verify_theory
    from symbn.boolean.function import BooleanFunction
    from symbn.coupling.results import Activities
    from symbn.dynamics.observables import Observables
    from symbn.ensembles.base import Ensemble
    from symbn.ensembles.degrees.cut import CutWarning
    from symbn.ensembles.registry import Family
    from symbn.errors import InputError, LimitError, ParseError, SymbnError, SymbnWarning, UndecidedError
    from symbn.exact.numbers import Number
    from symbn.exact.real import Real
    from symbn.markov.results import (
        AnnealedChain,
        AverageEvolution,
        ChainAverage,
        ChainEvolution,
        Estimate,
        StationaryLaw,
    )
    from symbn.networks.io import parse_network, read_network, write_network
    from symbn.networks.network import Network
    from symbn.simulation.result import Simulation
    from symbn.statespace.results import Attractor, Attractors
    from symbn.theory.bifurcations.results import (
        Boundary,
        Branch,
        ClosedForm,
        CriticalPoint,
        CriticalPoints,
        Phases,
        Transition,
    )
    from symbn.theory.census import GateClass
    from symbn.theory.memory.law import TrajectoryLaw
    from symbn.theory.memory.summary import FirstSteps
    from symbn.theory.motion.long_orbits import LongOrbit
    from symbn.theory.motion.results import Evolution
    from symbn.theory.searches import OfCutEnsemble, Search
    from symbn.theory.states.results import Cycle, FixedPoint, Overlap, Span, State, StationaryStates
    from symbn.verify.analysis import Analysis, NetworkAnalysis
    from symbn.verify.expansions import Expansion, Extrapolation, FiniteSize
    from symbn.verify.sweep_table import Sweep
    from symbn.verify.verdict import Comparison, Verification

__all__ = [
    "Activities",
    "Analysis",
    "AnnealedChain",
    "Attractor",
    "Attractors",
    "AverageEvolution",
    "BooleanFunction",
    "Boundary",
    "Branch",
    "ChainAverage",
    "ChainEvolution",
    "ClosedForm",
    "Comparison",
    "CriticalPoint",
    "CriticalPoints",
    "CutWarning",
    "Cycle",
    "Ensemble",
    "EnsembleLike",
    "Estimate",
    "Evolution",
    "Expansion",
    "Extrapolation",
    "Family",
    "FiniteSize",
    "FirstSteps",
    "FixedPoint",
    "GateClass",
    "InputError",
    "LimitError",
    "LongOrbit",
    "MarkovChain",
    "MeanField",
    "Network",
    "NetworkAnalysis",
    "NetworkLike",
    "Number",
    "Observables",
    "OfCutEnsemble",
    "Overlap",
    "ParseError",
    "Phases",
    "Real",
    "Search",
    "Simulation",
    "Span",
    "State",
    "StationaryLaw",
    "StationaryStates",
    "Sweep",
    "SymbnError",
    "SymbnWarning",
    "TrajectoryLaw",
    "Transition",
    "UndecidedError",
    "Verification",
    "activity",
    "analyze",
    "annealed_chain",
    "attractors",
    "average_chain",
    "average_evolution",
    "census",
    "compare",
    "critical_points",
    "ensembles",
    "latex",
    "ordering_bound",
    "parse_network",
    "plots",
    "read_network",
    "read_result",
    "simulate",
    "state_graph",
    "sweep",
    "symbols",
    "to_json",
    "verify_theory",
    "write_network",
    "write_report",
]

_HOMES = {
    "api.activity": ("activity",),
    "api.attractors": ("attractors", "state_graph"),
    "api.chain": ("MarkovChain", "annealed_chain", "average_chain", "average_evolution"),
    "api.critical": ("critical_points",),
    "api.gates": ("census", "ordering_bound"),
    "api.meanfield": ("MeanField",),
    "api.output": ("latex", "read_result", "to_json", "write_report"),
    "api.simulate": ("simulate",),
    "api.sources": ("EnsembleLike", "NetworkLike"),
    "api.sweep": ("sweep",),
    "api.verify": ("analyze", "compare", "verify_theory"),
    "boolean.function": ("BooleanFunction",),
    "coupling.results": ("Activities",),
    "dynamics.observables": ("Observables",),
    "ensembles.base": ("Ensemble",),
    "ensembles.registry": ("Family",),
    "ensembles.degrees.cut": ("CutWarning",),
    "errors": ("InputError", "LimitError", "ParseError", "SymbnError", "SymbnWarning", "UndecidedError"),
    "exact.numbers": ("Number",),
    "exact.real": ("Real",),
    "markov.results": (
        "AnnealedChain",
        "AverageEvolution",
        "ChainAverage",
        "ChainEvolution",
        "Estimate",
        "StationaryLaw",
    ),
    "networks.io": ("parse_network", "read_network", "write_network"),
    "networks.network": ("Network",),
    "simulation.result": ("Simulation",),
    "statespace.results": ("Attractor", "Attractors"),
    "theory.census": ("GateClass",),
    "theory.motion.long_orbits": ("LongOrbit",),
    "theory.memory.law": ("TrajectoryLaw",),
    "theory.memory.summary": ("FirstSteps",),
    "theory.bifurcations.results": (
        "Boundary",
        "Branch",
        "ClosedForm",
        "CriticalPoint",
        "CriticalPoints",
        "Phases",
        "Transition",
    ),
    "theory.motion.results": ("Evolution",),
    "theory.searches": ("OfCutEnsemble", "Search"),
    "theory.states.results": ("Cycle", "FixedPoint", "Overlap", "Span", "State", "StationaryStates"),
    "verify.analysis": ("Analysis", "NetworkAnalysis"),
    "verify.expansions": ("Expansion", "Extrapolation", "FiniteSize"),
    "verify.sweep_table": ("Sweep",),
    "verify.verdict": ("Comparison", "Verification"),
}


def __getattr__(name: str) -> object:
    if name in ("ensembles", "plots", "strategies", "symbols"):
        return _import_module(f"symbn.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(_import_module(f"symbn.{module}"), name))
    raise AttributeError(f"module 'symbn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _for_notebook(result: object) -> str:
    from symbn.api.output import latex

    return latex(result, target="notebook")


_typeset_with(_for_notebook)
