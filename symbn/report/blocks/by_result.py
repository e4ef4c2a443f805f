"""Which blocks belong to which result."""

from typing import Any

import sympy

from symbn.coupling.results import Activities
from symbn.dynamics.observables import Observables
from symbn.errors import InputError, quote
from symbn.exact.real import Real
from symbn.markov.results import AverageEvolution, Estimate, StationaryLaw
from symbn.report.blocks import activities as activity_blocks
from symbn.report.blocks import attractors as attractor_blocks
from symbn.report.blocks import chain as chain_blocks
from symbn.report.blocks import maps as map_blocks
from symbn.report.blocks import series as series_blocks
from symbn.report.blocks import states as state_blocks
from symbn.report.blocks import thresholds as threshold_blocks
from symbn.report.blocks import verification as verification_blocks
from symbn.report.blocks.hints import python_calls
from symbn.report.blocks.paper import with_appendix
from symbn.report.blocks.thresholds import critical_points
from symbn.report.document import Block, Equation, Paragraph, Table
from symbn.simulation.result import Simulation
from symbn.statespace.results import Attractor, Attractors
from symbn.theory.bifurcations.results import CriticalPoints
from symbn.theory.census import GateClass
from symbn.theory.findings import AlphaAverages, Derivation
from symbn.theory.memory.law import TrajectoryLaw
from symbn.theory.memory.summary import FirstSteps
from symbn.theory.motion.long_orbits import LongOrbit
from symbn.theory.states import results
from symbn.verify.analysis import AnalysisWithFormulas
from symbn.verify.expansions import FiniteSize
from symbn.verify.verdict import Verification

_ONE: dict[type, Any] = {
    AlphaAverages: map_blocks.alpha_averages,
    results.StationaryStates: state_blocks.stationary,
    results.Phases: threshold_blocks.phases,
    CriticalPoints: critical_points,
    results.Evolution: series_blocks.evolution,
    FirstSteps: map_blocks.closed_first_steps,
    TrajectoryLaw: series_blocks.trajectory_law,
    Simulation: series_blocks.simulation,
    AverageEvolution: chain_blocks.average,
    Observables: series_blocks.series,
    Verification: verification_blocks.verification,
    FiniteSize: verification_blocks.finite_size,
    StationaryLaw: chain_blocks.stationary_law,
    Activities: activity_blocks.activities,
    Estimate: chain_blocks.estimate,
    Real: lambda value: [Table(["value"], [[value]])],
    sympy.Basic: lambda value: [Equation(None, value)],
}
_MANY: dict[type, Any] = {
    results.State: state_blocks.states,
    results.Overlap: state_blocks.overlaps,
    results.Transition: threshold_blocks.transitions,
    LongOrbit: state_blocks.long_orbits,
    results.ClosedForm: threshold_blocks.closed_forms,
    results.Boundary: threshold_blocks.boundaries,
    GateClass: threshold_blocks.census,
    Attractor: attractor_blocks.attractors,
}

# A list that is shown without the result that it came from no longer knows its search.
_BARE_LISTS = {
    results.Transition: "These are of fixed points and 2-cycles. The result of phases says whether they are all.",
    results.Boundary: "The result of phases says what was searched for, and whether these are all.",
    results.State: "The result of stationary_states says what was searched for, and whether these are all.",
}


def blocks_of(result: Any, noise_as: str = "theta") -> list[Block]:
    if isinstance(result, Derivation):
        return [*map_blocks.caveats(result.subject), *map_blocks.maps(result, noise_as)]
    if isinstance(result, AnalysisWithFormulas):
        return with_appendix(result, noise_as, python_calls(result.analysis))
    if isinstance(result, Attractors):
        return list(attractor_blocks.found_attractors(result))
    listed = list(result) if isinstance(result, tuple | list) else [result]
    for kind, build in _MANY.items():
        if listed and all(isinstance(each, kind) for each in listed):
            return [*build(listed), *([Paragraph(_BARE_LISTS[kind])] if kind in _BARE_LISTS else [])]
    if isinstance(result, tuple | list):
        return [block for each in listed for block in blocks_of(each, noise_as)] or [Paragraph("None.")]
    for kind, build in _ONE.items():
        if isinstance(result, kind):
            return list(build(result))
    raise InputError(f"{quote(type(result).__name__)} is not a result that symbn can write.")
