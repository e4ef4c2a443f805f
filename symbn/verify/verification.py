"""Running the theory and its witnesses on one problem."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.networks.drawing import read_size
from symbn.simulation.replicas import Plan
from symbn.simulation.simulate import simulate
from symbn.theory.meanfield import Theory
from symbn.verify.finite_size import finite_size, with_finite_size
from symbn.verify.results import Verification
from symbn.verify.verdict import compare

# The usual number of networks. Wide rules get fewer, so that the links to simulate stay about as many.
_MOST_RUNS = 100
_FEWEST_RUNS = 16
_RUNS_TIMES_INPUTS = 800


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One comparison of a theory with its witnesses. `runs` is None for the usual number.

    `control` is a dynamics, with its strength, to simulate in the place of the theory's own. With `annealed` the
    simulator redraws its network at every step.
    """

    p: sympy.Rational
    start: Start
    times: Times
    nodes: int
    seed: int
    runs: int | None = None
    p_hat: sympy.Rational | None = None
    control: Dynamics | None = None
    annealed: bool = False
    with_chain: bool = True
    threads: int = 1


def verify(theory: Theory, trial: Trial, progress: Callable[[int, int], None] | None = None) -> Verification:
    ensemble = theory.ensemble
    dynamics = theory.dynamics.at(trial.p, trial.p_hat)
    plan = Plan(
        source=ensemble,
        dynamics=trial.control or dynamics,
        start=trial.start,
        times=trial.times,
        nodes=read_size(ensemble, trial.nodes),
        runs=trial.runs or max(_FEWEST_RUNS, min(_MOST_RUNS, int(_RUNS_TIMES_INPUTS / max(1, ensemble.mean_k)))),
        seed=trial.seed,
        annealed=trial.annealed,
        threads=trial.threads,
    )
    updates = trial.start.copies * plan.nodes * trial.times.steps * plan.runs
    limits.require(updates, limits.SITE_UPDATES, "The number of site updates", "Take fewer steps.")
    prediction = theory.evolve(trial.p, trial.start, trial.times, p_hat=trial.p_hat, seed=trial.seed)
    result = compare(prediction, simulate(plan, progress))
    if trial.control and (trial.control.update, str(trial.control.noise)) != (dynamics.update, str(dynamics.noise)):
        theirs = f"{trial.control.noise} noise and {trial.control.update} update"
        control = f"As a control, the simulation has {theirs}, and the theory {dynamics.noise} and {dynamics.update}."
        result = replace(result, reason=f"{result.reason} {control}")
    if ensemble.has_memory and not theory.annealed:
        annealed = theory.as_annealed.evolve(trial.p, trial.start, trial.times, p_hat=trial.p_hat)
        result = replace(result, annealed=annealed)
    if trial.annealed:
        result = replace(result, reason=f"{result.reason} Theory and simulation are both of the annealed model.")
    if not trial.with_chain:
        return result
    if trial.annealed:
        return replace(result, notes=("No exact equality is tested: those are about quenched networks.",))
    return with_finite_size(result, *finite_size(theory.as_quenched, dynamics, trial.start, trial.seed, prediction))
