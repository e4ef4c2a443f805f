"""The simulator."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from symbn import limits
from symbn.api.arguments import (
    Magnetizations,
    Others,
    Progress,
    read_given_state,
    read_model_dynamics,
    read_progress,
    read_source,
    read_start_of_types,
    read_threads,
    takes_mean_field,
)
from symbn.boolean.circuit import Circuit
from symbn.docstrings import documented
from symbn.dynamics.run import (
    Times,
    read_copies,
    read_dt,
    read_noise,
    read_noise_hat,
    read_start,
    read_times,
    start_in_words,
)
from symbn.dynamics.wirings import Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.text import EnsembleLike
from symbn.errors import InputError, quote, require_type, warn
from symbn.exact.numbers import Number, read_count, read_seed
from symbn.files import PathLike
from symbn.networks.drawing import read_size
from symbn.networks.labels import by_node
from symbn.networks.levels import (
    component_labels,
    components,
    mention_noise,
    mention_second_copy,
    mention_stray_states,
    multi_valued,
    read_digits,
)
from symbn.networks.network import Network
from symbn.networks.observed import Formulas, read_observed
from symbn.simulation.replicas import Flip, Plan
from symbn.simulation.result import PARTED_BY_CHANCE, Simulation
from symbn.simulation.simulate import simulate as run_plan

DEFAULT_NODES = 100_000
_DEFAULT_RUNS = 10


@takes_mean_field()
@documented()
def simulate(
    source: EnsembleLike,
    *,
    steps: Number,
    noise: Number = 0,
    m0: Magnetizations = 0,
    m0_hat: Magnetizations | None = None,
    overlap: Number | None = None,
    state: Any = None,
    nodes: Number | None = None,
    runs: Number | None = None,
    replicas: Number = 1,
    correlations: bool | None = False,
    waiting_times: Iterable[Number] = (),
    annealed: bool = False,
    seed: Number | None = None,
    threads: Number = 1,
    progress: Progress | None = None,
    noise_model: str = "output",
    update: str | None = None,
    noise_hat: Number | None = None,
    dt: Number = 1,
    initial: bool | None = None,
    others: Others = "random",
    activity: bool | None = None,
    wiring: str = "uniform",
    flip: str | None = None,
    flip_time: Number = 0,
    config: PathLike | None = None,
    observe: Formulas = None,
) -> Simulation:
    """Run a network as it is, or fresh random networks from an ensemble, and measure m(t), C(t, s) and C12(t).

    These are means over the sites, Eq. (5) of Mozeika and Saad: of S(t), of S(t) S(s), and of S(t) Ŝ(t). A model
    also gives each node's activity, the probability that it is on at the time t.

    Parameters
    ----------
    source : EnsembleLike
        An ensemble or its text; or a network or a model file, which is rewired only under another `wiring`.
    nodes : int, optional
        The size N of each random network, by default 100,000.
    runs : int, optional
        Independent runs, between which errors are measured. For an ensemble there are 10 by default, each with a
        network of its own. A network is run once.
    replicas : int
        Copies in each run, which share its network and have their own initial states, noise and update times.
    threads : int
        They share out the replicas, and in discrete time the nodes of a drawn network; the result does not depend on
        them. No more are used than there are cores, or than NUMBA_NUM_THREADS if that is set.
    correlations : bool or None
        Whether to measure all of C(t, s). With None, it is measured if that is quick.
    activity : bool or None
        Whether to measure each node's activity. With None, a model has it and a drawn network does not.
    flip : str, optional
        It adds a second copy that differs from the first in exactly one node: a model's node by its name or label, or
        with "any" one that each replica draws. The result then has the `damage` and the `avalanches`. With the
        activities comes each node's share in the damage. Each replica is one flip, so take many. The copies share
        their clocks, those of all of a MaBoSS model's rates included, but each has its own noise and choices of a
        probabilistic rule. A multi-valued component moves one level, up or down alike where both are possible, or
        with "Cro=2" to that level; "any" then draws a component. A node that is pinned, or that a MaBoSS file
        mutates, is never flipped.
    flip_time : int
        When that node is flipped. Until then the network can settle.

    Returns
    -------
    Simulation
        The means over all replicas and runs, with standard errors if there are several runs.

    Raises
    ------
    InputError
        If the start is impossible, or an argument does not apply to this source.
    LimitError
        If the run would not fit in memory, or would take too long, as with very fast clocks under noise.

    Warns
    -----
    SymbnWarning
        If activities come from one random sample, a model's initial values are left unused, or chance adds to the
        damage of a flip.

    See Also
    --------
    MeanField.evolve : The same quantities at N → ∞.
    MarkovChain.evolve : The same for a small network, exactly.

    Examples
    --------
    >>> run = simulate("majority(3)", steps=30, noise=0.1, m0=0.5, seed=1)
    >>> bool(abs(run.m[-1] - 0.5**0.5) < 5 * run.m_error[-1] < 0.01)
    True
    >>> cycle = simulate("yeast", steps=2, dt=0.5, update="asynchronous", state={"Cln3": 1}, replicas=10**4, seed=1)
    >>> cycle.times, cycle.activity["Cln3"].round(1)
    (array([0. , 0.5, 1. , 1.5, 2. ]), array([1. , 0.6, 0.4, 0.2, 0.1]))
    """
    target = read_source(source, config)
    target, dynamics = read_model_dynamics(target, noise_model, update, wiring, order=target.order)
    dynamics = dynamics.at(read_noise(noise), read_noise_hat(noise_hat))
    times = read_times(steps, correlations, waiting_times, read_dt(dt, dynamics.update))
    if isinstance(target, Network) and dynamics.wiring != Uniform():
        if state is not None or initial:
            raise InputError(f"A state belongs to {target} as it is, and not to a null model. Leave out `wiring`.")
        target = target.rewired()
    if flip is not None:
        if m0_hat is not None or overlap is not None:
            raise InputError("A `flip` makes its own second copy, so that cannot have a magnetization or an overlap.")
        overlap = 1
    read = partial(read_copies, overlap=overlap, noise_hat=noise_hat)
    given = None
    if isinstance(target, Network):
        size = target.size
        usual_runs = 1
        if annealed or (nodes is not None and read_count(nodes, "The number of nodes", limits.NODES) != size):
            raise InputError(f"{target} has its own {size} nodes and wiring. Use `Network.rewired` for its null model.")
        target, given = read_given_state(target, state, initial, others, read_start(m0, None, None).m)
        start = read(given.m if given else m0, m0_hat)
        mention_noise(target, dynamics.noise.p or dynamics.noise_hat.p)
        mention_second_copy(target, start)
    elif state is not None or initial or others != "random":
        raise InputError("An initial state belongs to one network. For an ensemble, give m0.")
    elif activity:
        raise InputError("Activities belong to the nodes of one network, and each run of an ensemble draws its own.")
    else:
        size = read_size(target, DEFAULT_NODES if nodes is None else nodes)
        usual_runs = _DEFAULT_RUNS
        start = read_start_of_types(target, dynamics.wiring, m0, m0_hat, read)
    plan = Plan(
        source=target,
        dynamics=dynamics,
        start=start,
        times=times,
        nodes=size,
        runs=usual_runs if runs is None else read_count(runs, "The number of runs", limits.RUNS, least=1),
        seed=read_seed(seed),
        replicas=read_count(replicas, "The number of replicas", limits.REPLICAS, least=1),
        state=given,
        annealed=annealed,
        threads=read_threads(threads),
        matrix_if_quick=correlations is None,
        activity=activity,
        flip=_read_flip(flip, flip_time, target, times),
        observed=_read_formulas(observe, target),
    )
    result = run_plan(plan, read_progress(progress))
    _mention_chance(plan, result)
    if given is None or not (given.is_from_file or state is not None or others != "random"):
        return result
    words = start_in_words(given, given.free_m, names_nodes=state is not None)
    return replace(result, parameters=result.parameters | {"start": words})


def _read_formulas(observe: Formulas, source: Ensemble | Network) -> dict[str, Circuit]:
    if isinstance(source, Network):
        return read_observed(source, observe)
    if observe is not None and observe not in ([], ()):
        raise InputError(
            "`observe` takes formulas in the nodes of a model as it is. Each run of an ensemble or of a null model "
            "draws its own nodes."
        )
    return {}


def _read_flip(flip: str | None, flip_time: Number, source: Ensemble | Network, times: Times) -> Flip | None:
    step = int(read_count(flip_time, "The time of the flip", limits.STEPS) / times.dt)
    if flip is None:
        if step:
            raise InputError("`flip_time` needs a `flip`.")
        return None
    require_type(flip, str, "`flip`", 'the name of a node, or "any"')
    if step > times.steps:
        raise InputError("`flip_time` lies after the last time. Take more steps.")
    if isinstance(source, Network):
        return _flip_of_model(flip, step, source)
    if flip != "any":
        raise InputError(f'The sites of an ensemble have no names, so `flip` takes "any", and not {quote(flip)}.')
    return Flip(flip, None, step)


def _flip_of_model(text: str, step: int, model: Network) -> Flip:
    graded = {each.name: each for each in multi_valued(model)}
    # The file has these back at their level at once, which their plain rule does not show.
    mutated = model.held if model.is_timed else {}
    if text == "any":
        if not (graded or mutated):
            return Flip(text, None, step)
        if not (ladders := tuple(each.places for each in components(model) if each.name not in mutated)):
            raise InputError(f"The file of {model} mutates every node, so none can be flipped.")
        return Flip(text, None, step, ladders)
    labels = component_labels(model.labels, model.levels)
    with_level = None if text in labels or text in labels.values() else re.fullmatch(r"(.+?)\s*=\s*([0-9])", text)
    (name,) = by_node({with_level[1] if with_level else text: None}, labels, str(model))
    if not (free := [node for node in model.levels.get(name, (name,)) if node not in model.fixed]):
        raise InputError(f"{quote(text)} is pinned, so it cannot be flipped. Leave it free, or flip another node.")
    if name in mutated:
        raise InputError(f"The file mutates {quote(text)}, so it cannot be flipped. Flip another node.")
    if name in graded:
        part = graded[name]
        height = sum(read_digits([part], with_level[2]).values()) if with_level else None
        return Flip(name + (f"={with_level[2]}" if with_level else ""), part.places[0], step, (part.places,), height)
    if with_level:
        raise InputError(f"`flip` takes a level only where more than two are possible. Name {quote(name)} alone.")
    for part in graded.values():
        if name in part.nodes:
            mention_stray_states(part, f"A flip of {quote(text)}, unlike one of {quote(part.name)},")
    return Flip(free[0], model.nodes.index(free[0]), step)


def _mention_chance(plan: Plan, result: Simulation) -> None:
    """Warns where chance could be taken for something else: for a probability, or for the effect of a start."""
    if (result.activity or result.observed) and plan.runs * plan.replicas == 1 and _is_left_to_chance(plan):
        warn("This is one sample, so each of its activities is 0 or 1. For probabilities, take more replicas.")
    if result.avalanche_note == PARTED_BY_CHANCE:
        own = "choices of rule" if all(noise.is_silent for noise in plan.noises) else "noise"
        warn(f"Each copy has its own {own}, so the damage is not that of the flip alone.")
    model = plan.source
    is_timed = isinstance(model, Network) and model.is_timed
    if is_timed and model.is_probabilistic and plan.start.copies == 2 and not plan.flip:
        warn(
            "Where a node has several rates, each copy draws its own slower moves, so even equal copies part. "
            "The copy of a `flip` shares them all."
        )


def _is_left_to_chance(plan: Plan) -> bool:
    """Whether two samples of the first copy may differ."""
    has_random_start = abs(plan.start.m) != 1 if plan.state is None else bool(plan.state.free.any())
    has_certain_steps = plan.dynamics.noise.is_silent and plan.dynamics.update.is_all_at_once
    return has_random_start or not has_certain_steps or plan.source.is_probabilistic
