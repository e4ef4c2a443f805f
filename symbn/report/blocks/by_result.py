"""Which blocks belong to which result. A part of a result that has no wording of its own is shown field by field."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import sympy

from symbn.boolean.function import BooleanFunction
from symbn.coupling.results import Activities
from symbn.dynamics.run import Observables
from symbn.ensembles.registry import Family
from symbn.errors import InputError, quote
from symbn.exact.decimals import significant
from symbn.exact.real import Real
from symbn.markov.results import AnnealedChain, AverageEvolution, ChainAverage, ChainEvolution, Estimate, StationaryLaw
from symbn.networks.network import Network
from symbn.report.blocks import attractors, avalanches, chain, counts, estimates, maps, screen, series, states
from symbn.report.blocks.paper import rules_table, with_appendix, without_float
from symbn.report.blocks.summary import python_calls
from symbn.report.document import Block, Equation, Heading, Paragraph, Table, math
from symbn.report.text import cell_text
from symbn.simulation.result import AvalancheSample, Simulation
from symbn.statespace.results import Attractor, Attractors
from symbn.theory.bifurcations import results as bifurcations
from symbn.theory.counts import Growth
from symbn.theory.findings import AlphaAverages, Derivation, FirstSteps
from symbn.theory.memory.estimates import StateEstimate, StationaryEstimates, ThresholdEstimate, ThresholdEstimates
from symbn.theory.memory.law import TrajectoryLaw
from symbn.theory.motion.long_orbits import LongOrbit
from symbn.theory.motion.results import Evolution
from symbn.theory.noisy_formulas import GateClass
from symbn.theory.searches import OfCutEnsemble, Search
from symbn.theory.states.avalanches import Avalanche
from symbn.theory.states.results import Overlap, Span, State, StationaryStates, span_text
from symbn.verify import results as verdicts
from symbn.verify.screen_results import Mutant, Screen


def _network(model: Network) -> Iterator[Block]:
    yield from without_float(rules_table(model))
    yield from attractors.inputs_and_pins(model)


def _network_itself(result: verdicts.NetworkAnalysis) -> Iterator[Block]:
    for title, part in (
        ("Attractors without noise", result.attractors),
        ("Stationary activities", result.stationary or result.activities),
        ("Simulation", result.simulation),
        ("Spread of damage", result.damage),
    ):
        if part is not None:
            yield from (Heading(title), *blocks_of(part))


def _cell(value: Any) -> Any:
    if isinstance(value, Real | sympy.Basic):
        return value
    if isinstance(value, tuple | list | np.ndarray):
        return "; ".join(cell_text(_cell(each)) for each in value)
    return "" if value is None else significant(value) if isinstance(value, float) else str(value)


def _records(rows: Sequence[Mapping[str, Any]]) -> list[Block]:
    """A table with a column for each key. Its rows are numbered, since a wide one is split."""
    header = ["row", *(key.replace("_", " ") for key in rows[0])]
    return [Table(header, [[str(number), *map(_cell, row.values())] for number, row in enumerate(rows, 1)])]


def _fields(listed: Sequence[Any]) -> list[Block]:
    return _records([{field.name: getattr(each, field.name) for field in fields(each)} for each in listed])


def _branch(curve: bifurcations.Branch) -> Iterator[Block]:
    yield Paragraph(f"A branch of {curve.stability} {'fixed points' if curve.period == 1 else '2-cycles'}, in floats.")
    yield Table([math("p"), math("m")], [list(map(_cell, point)) for point in zip(curve.noise, curve.m, strict=True)])


_ONE: dict[type, Any] = {
    Network: _network,
    verdicts.NetworkAnalysis: _network_itself,
    BooleanFunction: lambda gate: [Paragraph(f"The function of {gate.k} inputs with the truth table {gate.bits}.")],
    OfCutEnsemble: lambda apart: states.of_cut_ensemble("results", apart, blocks_of(apart.result)),
    bifurcations.Branch: _branch,
    Span: lambda span: [Paragraph(span_text(span))],
    verdicts.Sweep: lambda table: _records(table.rows),
    verdicts.AttractorCounts: counts.counts,
    Growth: lambda law: [counts.growth(law)],
    ChainAverage: chain.average_of_networks,
    AnnealedChain: chain.annealed_chain,
    AlphaAverages: maps.alpha_averages,
    StationaryStates: states.stationary,
    bifurcations.Phases: states.phases,
    bifurcations.CriticalPoints: states.critical_points,
    Evolution: series.evolution,
    StationaryEstimates: estimates.states,
    ThresholdEstimates: estimates.thresholds,
    FirstSteps: maps.closed_first_steps,
    TrajectoryLaw: series.trajectory_law,
    AvalancheSample: avalanches.measured,
    Simulation: series.simulation,
    AverageEvolution: chain.average,
    ChainEvolution: chain.evolution,
    Observables: series.series,
    verdicts.Verification: series.verification,
    verdicts.FiniteSize: series.finite_size,
    StationaryLaw: chain.stationary_law,
    Activities: chain.activities,
    Screen: screen.screen,
    Estimate: chain.estimate,
    Real: lambda value: [Table(["value"], [[value]])],
    sympy.Basic: lambda value: [Equation(None, value)],
}
_MANY: dict[type, Any] = {
    State: states.states,
    Avalanche: avalanches.predicted,
    StateEstimate: estimates.state_table,
    ThresholdEstimate: estimates.threshold_table,
    Overlap: states.overlaps,
    bifurcations.Transition: states.transitions,
    LongOrbit: states.long_orbits,
    bifurcations.ClosedForm: states.closed_forms,
    bifurcations.Boundary: states.boundaries,
    GateClass: states.census,
    Attractor: attractors.attractors,
    Search: states.searches,
    Family: maps.families,
    Mutant: lambda listed: [screen.mutants(listed)],
    **dict.fromkeys(
        (bifurcations.CriticalPoint, verdicts.Comparison, verdicts.Expansion, verdicts.Extrapolation), _fields
    ),
}

# A list that is shown without the result that it came from no longer knows its search.
_BARE_LISTS = {
    bifurcations.Transition: "These are of fixed points and 2-cycles. The result of phases says whether they are all.",
    bifurcations.Boundary: "The result of phases says what was searched for, and whether these are all.",
    State: "The result of stationary_states says what was searched for, and whether these are all.",
}


def blocks_of(result: Any, noise_as: str = "theta") -> list[Block]:
    if isinstance(result, Derivation):
        return [*maps.caveats(result.subject), *maps.maps(result, noise_as)]
    if isinstance(result, verdicts.AnalysisWithFormulas):
        return with_appendix(result, noise_as, python_calls(result.analysis))
    if isinstance(result, Attractors):
        return list(attractors.found_attractors(result))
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
