"""Running an ensemble or a network, with standard errors from independent runs."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, pairwise
from typing import Any

import numpy as np

from symbn import limits
from symbn.dynamics.rule import Site
from symbn.dynamics.run import Times
from symbn.dynamics.wirings import Degrees, Undirected, Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import FieldRules, KeyedRules, TableRules
from symbn.errors import InputError, quote
from symbn.networks.network import Network
from symbn.simulation.courses import Courses
from symbn.simulation.flips import Flips
from symbn.simulation.gates import GroupedReplicas, has_few_values
from symbn.simulation.replicas import Layout, Plan, Replicas
from symbn.simulation.result import Simulation
from symbn.simulation.tiles import TiledReplicas
from symbn.simulation.types import by_name
from symbn.simulation.updates import asynchronous, in_steps, jumps

_QUICK_MATRIX_BYTES = 4 * 10**9

# However small the network, a step takes about as long as this many updates.
_LEAST_UPDATES_IN_A_STEP = 10_000

# An asynchronous update, which is made site by site, takes about as long as this many of the others.
_COST_OF_A_TICK = 100

# The ticks of one sample cannot be interrupted, so its share of their limit is never more than one in this many.
_LEAST_STIFF_SAMPLES = 100

Series = dict[str | int, np.ndarray]
"""The observables by name, and each column of C under the step at which it starts."""


def simulate(plan: Plan, progress: Callable[[int, int], None] | None = None) -> Simulation:
    require_fields(plan)
    require_few_ticks(plan)
    plan = _settled(plan)
    source = plan.source
    flips = Flips(plan, plan.flip) if plan.flip else None
    with engine_for(plan) as replicas:
        _require_room(plan, replicas.bytes)
        courses = Courses(plan)
        fields = _average(plan, lambda rng: _run(plan, replicas, rng, courses, flips), progress)
    fields |= courses.fields() | (flips.fields() if flips else {})
    drawn = source.cut_ensemble.name if isinstance(source, Ensemble) and source.cut else None
    parameters = _parameters(plan) | _of_wiring(plan, fields)
    return Simulation(**fields, seed=plan.seed, parameters=parameters, cut_ensemble=drawn)


def _of_wiring(plan: Plan, fields: dict[str, Any]) -> dict[str, Any]:
    """The parameters of a wiring that is not uniform, which are taken out of `fields`. Its types get their names."""
    if plan.blueprint is None or plan.blueprint.wiring == Uniform():
        return {}
    for name in fields.keys() & {"m_by_type", "m_by_type_error"}:
        fields[name] = by_name(plan.blueprint, fields[name])
    fields.pop("unevenness_error", None)
    # An annealed run of no steps draws no network.
    same_source, share_error = map(float, fields.pop("unevenness", (1 / plan.nodes, 0)))
    effective_nodes = max(1, round(1 / same_source))
    return {"wiring": str(plan.dynamics.wiring), "effective_nodes": effective_nodes, "share_error": abs(share_error)}


def _settled(plan: Plan) -> Plan:
    """The plan, with each observable that is measured only if it is cheap either asked for or left out."""
    entries = plan.times.steps + 1
    layout = Layout(plan.nodes, plan.replicas, packed=False if plan.annealed else None)
    if plan.matrix_if_quick and layout.bytes * entries**2 > _QUICK_MATRIX_BYTES:
        plan = replace(plan, times=replace(plan.times, matrix=False))
    if plan.activity is None:
        plan = replace(plan, activity=is_model(plan.source) and plan.nodes * entries <= limits.ACTIVITY_VALUES)
    if plan.activity:
        what = "Nodes × times for the activities"
        limits.require(plan.nodes * entries, limits.ACTIVITY_VALUES, what, "Take fewer steps.")
    limits.require(len(plan.observed) * entries, limits.ACTIVITY_VALUES, "Formulas × times", "Take fewer steps.")
    return plan


def require_fields(plan: Plan) -> None:
    noise = plan.dynamics.noise
    source = plan.source
    if not noise.needs_field:
        return
    if isinstance(source, Ensemble):
        if not source.averages.has_field:
            raise noise.refusal(str(source))
    else:
        for block in source.with_fields().blocks:
            if not isinstance(block.rules, FieldRules):
                subject = f"the rule of {quote(source.nodes[block.start])}" if is_model(source) else str(source)
                raise noise.refusal(subject)
    # Tiles flip an output by its field before they multiply it by S(t − 1). Only a symmetric flip commutes with that.
    if source.order == 2 and not noise.on_output().is_symmetric:
        raise InputError(f"A reversible network cannot be simulated under {noise}. Use the noise model output.")


def require_few_ticks(plan: Plan) -> None:
    """Refuses clocks that are too fast to follow tick by tick, unless the plan can go from jump to jump."""
    if not jumps.is_stiff(plan) or jumps.can_follow(plan):
        return
    assert plan.rates is not None and isinstance(plan.source, Network)
    samples = max(plan.runs * plan.replicas, _LEAST_STIFF_SAMPLES)
    ticks = int(plan.total_rate * max(1, plan.times.steps) * plan.times.dt * samples)
    fastest = plan.source.labels[plan.source.nodes[plan.rates.index(max(plan.rates))]]
    way_out = (
        f"The fastest is that of {quote(fastest)}. Lower its rate, or take a shorter time or fewer samples. "
        "Without noise and a second copy, only the moves count, and not the ticks."
    )
    limits.require(ticks, limits.STIFF_TICKS, "The number of ticks of the clocks", way_out)


def _parameters(plan: Plan) -> dict[str, Any]:
    source = plan.source
    start = plan.start
    dynamics = plan.dynamics
    return {
        "source": source.name,
        "noise": str(dynamics.noise.p),
        "noise_hat": None if dynamics.p_hat is None else str(dynamics.p_hat),
        "noise_model": str(dynamics.noise),
        "update": str(dynamics.update),
        "update_rate": float(dynamics.update.rate),
        "m0": start.as_chosen,
        "steps": int(plan.times.steps * plan.times.dt),
        "dt": str(plan.times.dt),
        "nodes": plan.nodes,
        "m0_hat": None if start.copies == 1 else str(start.m_hat),
        "overlap": None if start.copies == 1 else str(start.overlap),
        "state": None if plan.state is None else str(plan.state),
        "runs": plan.runs,
        "replicas": plan.replicas,
        "annealed": plan.annealed,
        "mean_k": source.links / plan.nodes if isinstance(source, Network) else min(source.mean_k, plan.nodes),
        **({"has_rates": source.has_rates} if isinstance(source, Network) else {}),
        **({"flip": plan.flip.name, "flip_time": int(plan.flip.step * plan.times.dt)} if plan.flip else {}),
    }


def _require_room(plan: Plan, state_bytes: int) -> None:
    kept = len(plan.times.origins)
    held = state_bytes * (2 * plan.start.copies + kept + 3 * bool(plan.flip))
    way_out = "Take fewer nodes or replicas" + (", or ask for C at a few waiting times." if kept else ".")
    limits.require(held, limits.WORKING_BYTES, "The memory for the states, in bytes,", way_out)
    # Stiff rates have limits of their own.
    rate = plan.nodes if jumps.is_stiff(plan) else float(plan.total_rate)
    in_a_step = max(rate * plan.replicas * float(plan.times.dt), _LEAST_UPDATES_IN_A_STEP)
    most = limits.SITE_UPDATES // (_COST_OF_A_TICK if plan.dynamics.update.is_continuous else 1)
    updates = in_a_step * plan.times.steps * plan.runs
    limits.require(updates, most, "The number of site updates", "Take fewer steps, runs or nodes.")


def _average(
    plan: Plan, one_run: Callable[[np.random.Generator], Series], progress: Callable[[int, int], None] | None
) -> dict[str, Any]:
    """Welford's running mean and variance."""
    runs = plan.runs
    means: Series = {}
    squares: Series = {}
    for run in range(1, runs + 1):
        for name, values in one_run(np.random.default_rng([run, plan.seed])).items():
            change = values - means.setdefault(name, values)
            means[name] = means[name] + change / run
            squares[name] = squares.get(name, 0) + change * (values - means[name])
        if progress:
            progress(run, runs)
    fields = _named(means, plan.times, "")
    if runs > 1:
        fields |= _named({name: np.sqrt(x / (runs * (runs - 1))) for name, x in squares.items()}, plan.times, "_error")
    return fields


def _named(series: Series, times: Times, suffix: str) -> dict[str, Any]:
    named = {name + suffix: x for name, x in series.items() if isinstance(name, str)}
    return named | times.arrange({s: x for s, x in series.items() if isinstance(s, int)}, suffix)


def _run(plan: Plan, replicas: Replicas, rng: np.random.Generator, courses: Courses, flips: Flips | None) -> Series:
    """One run's observables. Its counts of nodes and formulas are added to `courses`."""
    ones_by_node = courses.ones_by_node
    steps = plan.times.steps
    has_second_copy = plan.start.copies == 2
    origins = sorted(plan.times.origins)
    replicas.begin(rng)
    snapshots = np.empty((len(origins), replicas.copies().shape[1]), dtype=np.uint64)
    taken = 0
    ones = np.empty((steps + 1, plan.start.copies))
    overlap = np.empty(steps + 1)
    correlations = np.empty((len(origins), steps + 1))
    ones[0] = replicas.ones()
    if ones_by_node is not None:
        ones_by_node[0] += replicas.ones_by_node()
    bounds = np.unique(plan.blueprint.bounds) if plan.blueprint and plan.blueprint.types else None
    ones_by_type = [] if bounds is None else [replicas.ones_in_ranges(bounds)]
    # Sites that are on are counted as the steps go. An overlap or a formula needs a stop after each.
    stride = 1 if origins or has_second_copy or plan.observed else replicas.most_steps
    for before, t in pairwise(chain([0], range(0, steps, stride), [steps])):
        if t > before:
            keys = rng.bit_generator.random_raw(t - before)
            if bounds is not None:
                ones[before + 1 : t + 1], by_type = replicas.advance_in_ranges(keys, bounds)
                ones_by_type.extend(by_type)
            elif ones_by_node is None:
                ones[before + 1 : t + 1] = replicas.advance(keys)
            else:
                ones[before + 1 : t + 1], by_node = replicas.advance_by_node(keys)
                ones_by_node[before + 1 : t + 1] += by_node
        courses.count_formulas(replicas, t)
        if flips:
            flips.observe(replicas, t, rng)
            ones[t] = replicas.ones()
        if taken < len(origins) and origins[taken] == t:
            snapshots[taken] = replicas.copies()[0]
            taken += 1
        if taken:
            correlations[:taken, t] = replicas.overlaps(snapshots[:taken])
        if has_second_copy:
            overlap[t] = replicas.overlaps(replicas.copies()[1:])[0]
    magnetizations = 2 * ones.T / (plan.nodes * plan.replicas) - 1
    series: Series = {"m": magnetizations[0]}
    series |= {s: correlations[i, s:] for i, s in enumerate(origins)}
    if has_second_copy:
        series |= {"m_hat": magnetizations[1], "overlap": overlap}
    if bounds is not None:
        series["m_by_type"] = 2 * np.transpose(ones_by_type) / (np.diff(bounds)[:, None] * plan.replicas) - 1
    if replicas.unevenness is not None:
        series["unevenness"] = replicas.unevenness
    if flips:
        series["damage"] = np.rint((1 - overlap) * plan.nodes * plan.replicas / 2) / plan.replicas
    return series


def is_model(source: Ensemble | Network) -> bool:
    """Whether it is a network whose nodes each have a formula of their own, unlike a drawn one."""
    if not isinstance(source, Network) or len(source.blocks) < source.size:
        return False
    return not any(isinstance(block.rules, TableRules | KeyedRules) for block in source.blocks)


def engine_for(plan: Plan) -> Replicas:
    """The engine that runs a plan. It depends on the plan alone, so a seed gives one result on any machine."""
    if plan.annealed and isinstance(wiring := plan.dynamics.wiring, Degrees | Undirected):
        raise InputError(
            f"An annealed site draws a new rule and new links at every step, so nothing is left of {wiring} wiring. "
            "Use quenched networks, or uniform wiring."
        )
    if jumps.is_stiff(plan) and jumps.can_follow(plan):
        return jumps.Jumps(plan)
    if plan.dynamics.update.is_continuous:
        sites = _sites_for_gates(plan) if asynchronous.gates_pay(plan) else None
        if plan.annealed:
            # Its kernel draws the inputs itself, at each tick.
            plan.dynamics.wiring.require(Uniform, subject="An annealed run in continuous time")
        return asynchronous.GroupedClocks(plan, sites) if sites else asynchronous.SingleClocks(plan)
    sites = _sites_for_gates(plan)
    return GroupedReplicas(plan, sites, in_steps.wire) if sites else TiledReplicas(plan)


def _sites_for_gates(plan: Plan) -> tuple[Site, ...] | None:
    """The model's sites, if it can run as a list of gates."""
    model = plan.source
    if not isinstance(model, Network) or not is_model(model):
        return None
    sites = model.sites()
    fields = (site.rule.field for site in sites if site.rule.field)
    return None if plan.dynamics.noise.needs_field and not all(map(has_few_values, fields)) else sites
