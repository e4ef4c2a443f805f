"""The theory beside its witnesses."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from symbn import limits
from symbn.api.dynamics import read_dynamics
from symbn.api.meanfield import as_public
from symbn.api.simulate import DEFAULT_NODES, read_threads
from symbn.api.sources import EnsembleLike, Progress, read_source, require_progress, takes_mean_field
from symbn.dynamics.observables import Observables, Times
from symbn.dynamics.reading import read_noise, read_noise_hat, read_start, read_steps, read_times
from symbn.dynamics.start import Start
from symbn.ensembles.text import as_ensemble
from symbn.errors import InputError, require_type
from symbn.exact.numbers import Number, read_count, read_seed
from symbn.networks.network import Network
from symbn.simulation.result import Simulation
from symbn.theory.meanfield import Theory
from symbn.verify import verdict
from symbn.verify.analyzing import analyze_ensemble, analyze_model
from symbn.verify.results import Analysis, Verification
from symbn.verify.verification import Trial, verify

_WAITING_TIMES = (0, 1, 5)


def compare(prediction: Observables, simulation: Simulation) -> Verification:
    """Test a prediction against a simulation, in every m(t), C(t, s) and C12(t) that both hold.

    One comparison holds if the gap is at most t √(σ² + σₚ²) + b + e. Here σ is the simulation's standard error, t is
    Student's factor for a false alarm in 0.2% of all verdicts, and b allows for the finite N. The prediction's own
    error enters entry by entry: as σₚ where it is sampled, and as e where it is a closure's estimate.

    Parameters
    ----------
    prediction : Observables
        A result of `MeanField.evolve`.
    simulation : Simulation
        A result of `simulate`, with the same steps and at least two runs.

    Returns
    -------
    Verification
        The verdict, its reason, and every comparison.

    Raises
    ------
    InputError
        If the steps differ, or there is only one run.

    Examples
    --------
    >>> import symbn
    >>> given = {"noise": 0.1, "m0": 0.5, "steps": 5}
    >>> run = symbn.simulate("majority(3)", runs=20, seed=1, **given)
    >>> compare(symbn.MeanField("majority(3)").evolve(**given), run).verdict
    'agrees'
    """
    require_type(prediction, Observables, "The prediction", "a result of evolve")
    require_type(simulation, Simulation, "The simulation", "a result of simulate")
    return verdict.compare(prediction, simulation)


@takes_mean_field()
def verify_theory(
    ensemble: EnsembleLike,
    *,
    noise: Number = 0,
    steps: Number = 20,
    m0: Number = "1/2",
    m0_hat: Number | None = None,
    overlap: Number | None = None,
    waiting_times: Iterable[Number] | None = None,
    nodes: Number = DEFAULT_NODES,
    runs: Number | None = None,
    simulation_noise: Number | None = None,
    annealed_theory: bool = False,
    chain: bool = True,
    seed: Number | None = 0,
    threads: Number = 1,
    progress: Progress | None = None,
    noise_model: str = "output",
    update: str = "synchronous",
    noise_hat: Number | None = None,
    simulation_noise_model: str | None = None,
    simulation_update: str | None = None,
    annealed: bool = False,
) -> Verification:
    """Predict m(t), C(t, s) and C12(t), simulate quenched networks, and `compare` the two.

    The first two steps are also tested exactly. Averaged over all networks of N nodes they are polynomials in 1/N
    (`average_evolution`), which must equal a brute-force chain at N = 2, and whose constant terms must equal the
    theory. The result's `notes` say where this does not apply.

    Parameters
    ----------
    ensemble : EnsembleLike
        An ensemble or its text, a formula, a function, a model to rewire, or a `MeanField`.
    noise : number or str
        The strength p, from 0 to 1/2. Under the default noise model it is the probability that an output flips.
    steps : int
        The last time T.
    m0 : number or str
        The initial magnetization, from −1 to 1. Sites start independently.
    m0_hat, overlap : number or str, optional
        The second copy's magnetization, and C12(0). By default it starts halfway between independent and identical.
    waiting_times : iterable of int, optional
        The times W at which C(t + W, W) is compared, by default 0, 1 and 5.
    nodes : int
        The size N of each random network.
    runs : int, optional
        The number of independent networks: by default 100, and fewer for wide rules.
    simulation_noise : number or str, optional
        A control that should fail: simulate this strength in the place of `noise`.
    annealed_theory : bool
        A control that should fail for a rule with memory: test the annealed prediction on quenched networks.
    chain : bool
        Whether to add the exact equalities at finite N.
    seed : int or None
        The same seed gives the same result. None takes a fresh one, which the result records.
    threads : int
        For the simulator. The result does not depend on it.
    progress : callable, optional
        It is told how many parts are done, and their total.
    noise_model : str
        "output", "input", "biased(MU)" or "glauber": what the noise acts on.
    update : str
        "synchronous", "partial(A)" or "asynchronous": who updates when.
    noise_hat : number or str, optional
        The strength of the second copy's noise, which is otherwise that of the first.
    simulation_noise_model, simulation_update : str, optional
        Controls that should fail: simulate this noise model, or this update, in the place of the theory's.
    annealed : bool
        Predict and simulate the annealed model, whose rules and inputs are redrawn at every step.

    Returns
    -------
    Verification
        Its `verdict` is "agrees", "disagrees" or "inconclusive", with the `reason`.

    Raises
    ------
    InputError
        If an argument is outside its range, or a parameter has no number.
    LimitError
        If the simulation would be too large.

    Examples
    --------
    >>> verify_theory("majority(3)", noise=0.1, runs=20, chain=False).verdict
    'agrees'
    """
    rules = as_ensemble(ensemble)
    dynamics = read_dynamics(noise_model, update, order=rules.order)
    trial = read_trial(noise, noise_hat, steps, m0, nodes, runs, seed, threads)
    if (start := read_start(m0, m0_hat, overlap)).copies == 2:
        trial = replace(trial, start=start)
    if waiting_times is not None:
        trial = replace(trial, times=read_times(steps, False, waiting_times))
    if any(given is not None for given in (simulation_noise, simulation_noise_model, simulation_update)):
        other = read_dynamics(simulation_noise_model or noise_model, simulation_update or update, order=rules.order)
        p = trial.p if simulation_noise is None else read_noise(simulation_noise)
        trial = replace(trial, control=other.at(p, trial.p_hat))
    trial = replace(trial, with_chain=chain, annealed=annealed and not annealed_theory)
    return verify(Theory(rules, dynamics, annealed or annealed_theory), trial, progress)


@takes_mean_field()
def analyze(
    source: EnsembleLike,
    *,
    noise: Number = 0,
    steps: Number = 20,
    m0: Number = "1/2",
    nodes: Number = DEFAULT_NODES,
    runs: Number | None = None,
    simulation_noise: Number | None = None,
    seed: Number | None = 0,
    threads: Number = 1,
    noise_model: str = "output",
    update: str = "synchronous",
    noise_hat: Number | None = None,
    progress: Callable[[str], None] | None = None,
    annealed: bool = False,
) -> Analysis:
    """Everything that applies to an ensemble: its maps, stationary states and thresholds, and a verification.

    A model is analyzed first as itself: its attractors, each node's stationary activity and the spread of damage.
    Each of those gets a few seconds, and says whether it is complete; `attractors` and `activity` go further. The
    rest is about its randomly rewired null model.

    Parameters
    ----------
    source : EnsembleLike
        An ensemble or its text, a `MeanField`, a network, or a model file.
    noise, noise_hat, noise_model, update, annealed
        The dynamics, as in `verify_theory`: the strength p of the noise in each of two copies, what it acts on, who
        updates when, and whether an ensemble's rules and inputs are redrawn at every step.
    steps, m0, nodes, runs, seed, threads, simulation_noise
        The verification, as in `verify_theory`: `runs` networks of `nodes` sites go from `m0` to the time `steps`.
    progress : callable, optional
        It is told, in words, each stage of the work as that begins.

    Returns
    -------
    Analysis
        What does not apply, or does not fit, is None, and its `notes` say why.

    Raises
    ------
    InputError
        If the source cannot be read, or an argument is outside its range.

    See Also
    --------
    write_report : The result as LaTeX, figures and JSON.

    Examples
    --------
    >>> result = analyze("majority(3)", noise=0.1, steps=5, runs=20)
    >>> result.phases.transitions[0].noise, result.verification.verdict
    (Real(1/6), 'agrees')
    """
    require_progress(progress)
    stage = progress or (lambda words: None)
    target = read_source(source)
    is_model = isinstance(target, Network)
    dynamics = read_dynamics(noise_model, update, order=target.order, symbolic=not is_model)
    if is_model and annealed:
        raise InputError(
            f"{target} has its own wiring, which is not redrawn. Use `Network.rewired` for its null model."
        )
    trial = replace(read_trial(noise, noise_hat, steps, m0, nodes, runs, seed, threads), annealed=annealed)
    if simulation_noise is not None:
        trial = replace(trial, control=dynamics.at(read_noise(simulation_noise), trial.p_hat))
    theory: Theory | None
    if isinstance(target, Network):
        result, theory = analyze_model(target, dynamics, trial, stage)
    else:
        theory = Theory(target, dynamics, annealed)
        result = analyze_ensemble(theory, trial, stage)
    if isinstance(source, str | Path):
        result = replace(result, settings=result.settings | {"source": str(source)})
    return result if theory is None else replace(result, theory=as_public(theory))


def read_trial(
    noise: Number,
    noise_hat: Number | None,
    steps: Number,
    m0: Number,
    nodes: Number,
    runs: Number | None,
    seed: Number | None,
    threads: Number = 1,
) -> Trial:
    """With the usual waiting times, and a second copy that starts halfway between independent and identical."""
    m = read_start(m0, None, None).m
    last = read_steps(steps)
    return Trial(
        p=read_noise(noise),
        p_hat=read_noise_hat(noise_hat),
        start=Start(m, m, (1 + m**2) / 2),
        times=Times(last, waiting=tuple(time for time in _WAITING_TIMES if time < last)),
        nodes=read_count(nodes, "The number of nodes", limits.NODES, least=1),
        runs=None if runs is None else read_count(runs, "The number of runs for a verdict", limits.RUNS, least=2),
        seed=read_seed(seed),
        threads=read_threads(threads),
    )
