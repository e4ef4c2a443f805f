"""Running everything that applies to one ensemble or one model."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

import sympy

from symbn.coupling.results import Activities
from symbn.dynamics.base import Wiring
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import GivenState, Start, Times, start_in_words
from symbn.dynamics.wirings import Degrees, Lifted, Undirected, Uniform
from symbn.errors import InputError, LimitError, SymbnError, UndecidedError
from symbn.markov.chain import Chain
from symbn.markov.results import StationaryLaw
from symbn.networks.levels import mention_noise, mention_second_copy, multi_valued, random_start
from symbn.networks.network import Network, without_rates
from symbn.simulation.replicas import Plan
from symbn.simulation.result import Simulation
from symbn.simulation.simulate import simulate
from symbn.statespace.attractors import Landscape, Search, find_attractors
from symbn.statespace.results import Attractors
from symbn.theory.meanfield import Theory
from symbn.theory.memory.summary import first_steps
from symbn.theory.wirings.lifted import LiftedTheory
from symbn.theory.wirings.table import theory_for
from symbn.theory.wirings.undirected.theory import UndirectedTheory
from symbn.verify.activities import stationary_activities
from symbn.verify.counts import quick_growth
from symbn.verify.results import Analysis, NetworkAnalysis
from symbn.verify.verification import Trial, verify

T = TypeVar("T")

Stage = Callable[[str], None]
"""A callback that is told what is being worked on."""

# The budgets that keep the analysis of any published model under 30 s. The commands of each part go further.
_SEARCH_SECONDS = 6
"""Limit: the seconds for which `analyze` searches for attractors."""
_MOST_ATTRACTORS = 1000
"""Limit: the attractors at which that search stops, in a model that is too large to follow every state."""
_BASIN_SAMPLES = 2000
"""Limit: the random starts that estimate their basins."""
_ACTIVITY_BUDGET = 4
"""Limit: the budget that `analyze` gives to `activity`."""
# The size of the closures, for rules with memory.
_ENTRIES = 40_000
# The theory of rules too wide for a table takes up to half of that time, so its check is a lighter one.
_WIDE_RUNS = 24
"""Limit: the default number of runs if a model has a rule too wide for a truth table. It then gets no F, and no chain
at finite N."""
_TIMED_RUNS = 30
"""Limit: the default number of runs for a MaBoSS model, whose asynchronous null model is slower to simulate."""
_NOISY_TICKS = 2 * 10**6
"""Limit: the ticks of all clocks in one noisy sample of a model with rates. Past it `analyze` does not simulate it."""
# Up to here every state is followed, and every attractor listed.
_QUICK_ATTRACTORS = 26
"""Limit: the nodes up to which `analyze` follows every state of a model, under synchronous update. Past it there is a
search."""
# Where a step may change several nodes by chance, a state has up to 2^N successors, and there is no search.
_QUICK_CLOSED_CLASSES = 14
"""Limit: the nodes up to which `analyze` finds all attractors where several nodes may change by chance in one step.
Past it, it gives the fixed points alone."""
_QUICK_CHAIN = 20
"""Limit: the nodes up to which `analyze` takes the activities from the exact chain. Past it they come from
`activity`."""
# A model is run this often, with up to 32 words of 64 replicas: fewer for a large one, so that all take about as long.
_MODEL_RUNS = 10
_MOST_WORDS = 32
_WORDS_TIMES_NODES = 1000
# From the one that keeps most of the model.
_NULL_MODELS = (Lifted(), Degrees(), Uniform())


def _begun(name: str, dynamics: Dynamics, trial: Trial) -> Analysis:
    settings = {
        "source": None,
        "noise": str(trial.p),
        "noise_model": str(dynamics.noise),
        "update": dynamics.update.as_chosen,
        "noise_hat": None if trial.p_hat is None else str(trial.p_hat),
        "simulation_noise": None if trial.control is None else str(trial.control.noise.p),
        "m0": trial.start.as_chosen,
        "steps": trial.times.steps,
        "nodes": trial.nodes,
        "runs": trial.runs,
        "seed": trial.seed,
        **({} if dynamics.wiring == Uniform() else {"wiring": str(dynamics.wiring)}),
        **({"annealed": True} if trial.annealed else {}),
    }
    return Analysis(name, trial.p, settings=settings, dynamics=dynamics)


def analyze_ensemble(theory: Theory, trial: Trial, stage: Stage) -> Analysis:
    result = _begun(str(theory.ensemble), theory.dynamics, trial)
    if isinstance(theory, UndirectedTheory):
        return _on_undirected_graph(result, theory, trial, stage)
    if theory.has_maps:
        stage("Finding the thresholds")
        result = replace(result, phases=theory.phases())
    else:
        stage("Solving the first steps")
        result = replace(result, first_steps=first_steps(theory))
    if theory.parameters:
        return replace(result, notes=("Stationary states and a simulation need a number for every parameter.",))
    if theory.has_maps:
        stage("Finding the stationary states")
        result = replace(result, states=theory.stationary_states(trial.p))
    if theory.needs_estimates:
        stage("Estimating the stationary states and the thresholds")
        states, thresholds = theory.stationary_estimates(trial.p, _ENTRIES), theory.threshold_estimates(_ENTRIES)
        result = replace(result, state_estimates=states, threshold_estimates=thresholds)
    result = replace(result, fixed_point_count=None if trial.annealed else quick_growth(theory))
    stage("Checking the theory by simulation")
    return replace(result, verification=verify(theory, trial))


def _on_undirected_graph(result: Analysis, theory: UndirectedTheory, trial: Trial, stage: Stage) -> Analysis:
    """The first steps, and whichever of Bethe's states and a verdict these rules have."""
    notes: list[str] = []
    stage("Solving the first steps")
    result = replace(result, first_steps=theory.first_steps)
    stage("Finding Bethe's states")
    if _optional("No stationary states", lambda: theory.ising, notes, InputError):
        result = replace(result, phases=_optional("No thresholds", theory.phases, notes, InputError))
        states = _optional("No stationary states", lambda: theory.stationary_states(trial.p), notes, InputError)
        result = replace(result, states=states)
    stage("Checking the theory by simulation")
    if _optional("No verdict", lambda: theory.quick_steps(trial.p, trial.start), notes, InputError):
        result = replace(result, verification=None if theory.parameters else verify(theory, trial))
    return replace(result, notes=tuple(notes))


def analyze_model(
    model: Network, dynamics: Dynamics, trial: Trial, stage: Stage, given: GivenState | None = None
) -> tuple[Analysis, Theory | None]:
    """The analysis, and the theory of the rewired ensemble. A part that meets a limit is left out, with a note.

    The model's own run starts from the `given` state, if there is one.
    """
    if dynamics.wiring == Undirected():
        raise InputError(
            "A model is analyzed beside the stationary states of its null model, and on an undirected graph those have "
            "no theory. evolve and verify give its first steps, and simulate later times."
        )
    notes: list[str] = []
    # The null models have no rates, so the damage that is set beside theirs has none either.
    plain = without_rates(model, "in the spread of damage, nor in its null models")
    if plain is not model:
        notes.append("The rates count in the network's activities, but not in the damage, nor in the null models.")
    if multi_valued(model):
        notes.append(
            "Noise, the damage and the null models act on the Boolean nodes that code the levels, one by one. So they "
            "can reach states that code no level."
        )
    own = replace(dynamics.at(trial.p), wiring=Uniform())
    found, law, activities = _in_the_long_run(model, own, trial, notes, stage)
    stage("Simulating the network")
    run, damage = _course(model, own, trial, given, notes), _damage(plain, own, trial)
    itself = NetworkAnalysis(model, found, law, run, damage, activities)
    result = replace(_begun(str(model), dynamics, trial), network=itself)
    stage("Rewiring the rules")
    rewired = _optional("No rewired ensemble", plain.rewired, notes)
    if rewired is None:
        return replace(result, notes=tuple(notes)), None
    theory = theory_for(rewired, dynamics)
    quiet = theory_for(rewired, dynamics.without_noise)
    if not isinstance(dynamics.wiring, Lifted):
        stage("Finding the thresholds of the rewired ensemble")
        phases = _optional("No thresholds of the rewired ensemble", theory.phases, notes)
        stage("Finding the stationary states of the rewired ensemble")
        states = theory.stationary_states(trial.p)
        noiseless = states if dynamics.at(trial.p).noise.is_silent else quiet.stationary_states(sympy.S.Zero)
        result = replace(result, phases=phases, states=states, noiseless=noiseless)
    stage("Following a damage in the null models")
    result = _with_null_models(result, model, quiet, Times(trial.times.steps), notes)
    stage("Checking the rewired ensemble by simulation")
    if rewired.averages.is_wide:
        trial = replace(trial, runs=trial.runs or _WIDE_RUNS, with_chain=False)
        notes.append("With such wide rules, small rewired networks are not checked here. `symbn verify` does that.")
    elif model.is_timed:
        trial = replace(trial, runs=trial.runs or _TIMED_RUNS)
    result = replace(result, verification=verify(theory, trial), notes=tuple(notes))
    return result, theory


def _with_null_models(result: Analysis, model: Network, quiet: Theory, times: Times, notes: list[str]) -> Analysis:
    """With the damage under the wiring of the `quiet` theory, and under each of the three that a model has."""

    def damage(theory: Theory) -> tuple[float, ...]:
        distance = theory.evolve(sympy.S.Zero, _damaged_start(model), times).distance
        assert distance is not None
        return tuple((model.size * distance).tolist())

    theories: dict[Wiring, Theory] = {quiet.dynamics.wiring: quiet}
    for wiring in _NULL_MODELS:
        if wiring not in theories:
            build = partial(theory_for, quiet.ensemble, replace(quiet.dynamics, wiring=wiring))
            if theory := _optional(f"No null model of {wiring} wiring", build, notes, InputError):
                theories[wiring] = theory
    lifted = theories.get(Lifted())
    eigenvalue = None
    if isinstance(lifted, LiftedTheory):
        eigenvalue = _optional("No matrix of influences", lambda: lifted.influence.eigenvalue, notes)
        if eigenvalue is not None and not lifted.has_quick_overlap(times):
            notes.append("The damage of the lift would take long, and is left out. `symbn evolve` follows it.")
            del theories[Lifted()]
    found = {
        wiring: series
        for wiring, theory in theories.items()
        if (series := _optional(f"No damage under {wiring.name} wiring", partial(damage, theory), notes, InputError))
    }
    last = found[quiet.dynamics.wiring][-1] if quiet.dynamics.wiring in found else None
    null_damage = {wiring.name: found[wiring] for wiring in _NULL_MODELS if wiring in found}
    return replace(result, rewired_damage=last, null_damage=null_damage, influence_eigenvalue=eigenvalue)


def _optional(what: str, compute: Callable[[], T], notes: list[str], also: type[SymbnError] = LimitError) -> T | None:
    try:
        return compute()
    except (LimitError, UndecidedError, also) as error:
        notes.append(f"{what}: {error}")
        return None


def _damaged_start(model: Network) -> Start:
    return Start(sympy.S.Zero, sympy.S.Zero, 1 - sympy.Rational(2, model.size))


def _attractors(landscape: Landscape, seed: int) -> Attractors:
    model = landscape.network
    if landscape.is_map and model.size <= _QUICK_ATTRACTORS:
        # Only cycles with too many states in all are left to the search.
        with suppress(LimitError):
            return find_attractors(landscape, Search(method="enumeration"))
    search = Search(
        seconds=_SEARCH_SECONDS,
        most=None if model.size <= _QUICK_ATTRACTORS else _MOST_ATTRACTORS,
        steady=not landscape.can_be_searched and model.size > _QUICK_CLOSED_CLASSES,
        method="search" if landscape.is_map else "auto",
        samples=_BASIN_SAMPLES,
        seed=seed,
    )
    return find_attractors(landscape, search)


def _in_the_long_run(
    model: Network, dynamics: Dynamics, trial: Trial, notes: list[str], stage: Stage
) -> tuple[Attractors | None, StationaryLaw | None, Activities | None]:
    landscape = Landscape(model, dynamics.update)
    stage("Finding the attractors")
    found = _optional("No attractors", lambda: _attractors(landscape, trial.seed), notes)
    if found is not None and found.shortfall is not None:
        notes.append(found.shortfall)
    law = None
    activities = None
    is_random = model.is_probabilistic
    if model.is_timed and dynamics.update.is_continuous:
        # Its course from the start stands for the activities, unless the chain gives them whatever the start.
        is_random = found is not None and found.complete and len(found) == 1 and model.size <= _QUICK_CHAIN
    if not dynamics.noise.is_silent or is_random:
        stage("Finding the stationary activities")
        if (model.is_timed or not dynamics.noise.is_silent) and model.size <= _QUICK_CHAIN:
            law = _optional("No exact chain", lambda: Chain(landscape, dynamics).stationary(exact=False), notes)
        if law is None:
            find = partial(
                stationary_activities, model, dynamics, budget=_ACTIVITY_BUDGET, seed=trial.seed, threads=trial.threads
            )
            activities = _optional("No stationary activities", find, notes, InputError)
    return found, law, activities


def _plan(model: Network, dynamics: Dynamics, trial: Trial) -> Plan:
    ticks = max(model.size, int(sum(model.rates.values()))) if model.has_rates else model.size
    return Plan(
        source=model,
        dynamics=dynamics,
        start=Start(trial.start.m),
        state=random_start(model, trial.start.m),
        times=Times(trial.times.steps),
        nodes=model.size,
        runs=_MODEL_RUNS,
        replicas=64 * max(1, min(_MOST_WORDS, _WORDS_TIMES_NODES // ticks)),
        seed=trial.seed,
        threads=trial.threads,
    )


def _damage(model: Network, dynamics: Dynamics, trial: Trial) -> Simulation:
    mention_second_copy(model, _damaged_start(model))
    plan = _plan(model, dynamics.without_noise, trial)
    return simulate(replace(plan, start=_damaged_start(model), state=random_start(model, sympy.S.Zero)))


def _course(
    model: Network, dynamics: Dynamics, trial: Trial, given: GivenState | None, notes: list[str]
) -> Simulation | None:
    mention_noise(model, dynamics.noise.p)
    plan = _plan(model, dynamics, trial)
    if model.is_timed:
        plan = replace(plan, activity=None, state=given, start=Start(given.m) if given else plan.start)
    if model.has_rates and not dynamics.noise.is_silent and plan.total_rate * trial.times.steps > _NOISY_TICKS:
        notes.append("No time course: noise acts at every tick, and the clocks are too fast. Try `symbn simulate`.")
        return None
    run = _optional("No time course", lambda: simulate(plan), notes)
    if run is None or given is None or not given.is_from_file:
        return run
    return replace(run, parameters=run.parameters | {"start": start_in_words(given, given.free_m, names_nodes=False)})
