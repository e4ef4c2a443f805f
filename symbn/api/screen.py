"""The screen of a model's mutants."""

import concurrent.futures
from collections.abc import Iterable
from typing import Any

from symbn import files, limits
from symbn.api.arguments import (
    Others,
    Progress,
    read_given_state,
    read_model_dynamics,
    read_progress,
    read_table_path,
    read_workers,
)
from symbn.docstrings import documented
from symbn.dynamics.base import Noise
from symbn.dynamics.run import read_noise, read_start, read_steps, start_in_words
from symbn.errors import InputError, quote, require_type, warn
from symbn.exact.numbers import Number, read_between, read_seed
from symbn.networks.io import NetworkLike, as_network
from symbn.networks.labels import by_node
from symbn.networks.levels import Component, component_labels, components, mention_noise
from symbn.networks.network import Network
from symbn.networks.observed import read_observed
from symbn.verify.screen import Question
from symbn.verify.screen import screen as run_screen
from symbn.verify.screen_results import Screen

_DEFAULT_BUDGET = 60.0
# In continuous time, cutting a screen into parts may double its work.
_DEFAULT_CONTINUOUS_BUDGET = 120.0


@documented()
def screen(
    network: NetworkLike,
    observe: str,
    *,
    pairs: bool = False,
    only: str | Iterable[str] | None = None,
    noise: Number = 0,
    steps: Number | None = None,
    state: Any = None,
    initial: bool | None = None,
    others: Others = "random",
    m0: Number = 0,
    noise_model: str = "output",
    update: str | None = None,
    tolerance: Number = 0.01,
    budget: Number | None = None,
    seed: Number | None = 0,
    out: files.PathLike | None = None,
    overwrite: bool = False,
    executor: concurrent.futures.Executor | None = None,
    workers: Number | None = None,
    progress: Progress | None = None,
    config: files.PathLike | None = None,
) -> Screen:
    """The probability of a phenotype in every knockout and overexpression of a model, ranked by their effects.

    A knockout pins a node to 0 and an overexpression to 1, as `Network.fix` does: from the start, and free of noise.
    A multi-valued component is pinned whole, to its lowest or its highest level. The phenotype's own nodes and the
    inputs are mutated too. All intervals, the wild type's included, hold together at 99% confidence.

    Without `steps` the probability is stationary, and is found as by `activity`, with no assumption about burn-in.
    With `steps` it is read from independent runs, and its interval is Clopper and Pearson's.

    Parameters
    ----------
    network : Network, str or path
        A network, a model file, or "yeast". `Network.fix` gives a background that all mutants share.
    observe : str
        The phenotype: one formula in the nodes, such as "Metastasis & !Apoptosis".
    pairs : bool
        Also pin every two nodes, in all four ways. N nodes then give 2N² mutants.
    only : str or iterable of str, optional
        The nodes to mutate, by name or label. One text may list several, with commas between. By default, all.
    steps : int, optional
        The time T at which the phenotype is read. Without it, something must be random, such as the `noise`.
    m0 : number or str
        With `steps`, the magnetization of the nodes that start at random, from −1 to 1.
    tolerance : number, default 0.01
        The half-width that every interval is to reach, from 1e-4 to 1/2. The work grows as its inverse square.
    budget : number, optional
        Without `steps`, the most work for each 512 mutants, in units of about a second of one core: by default 60, or
        120 under asynchronous update. It is counted and not timed. Too little gives wider intervals.
    out : str or path, optional
        A .csv or .json file. Finished parts are kept in `out` + ".journal", and the same call resumes from them.
    overwrite : bool
        Replace the file, and a journal that is damaged or is from another screen or release. This screen's own journal
        still resumes: remove it to start again.
    executor : concurrent.futures.Executor, optional
        Where the parts run. The result does not depend on it.
    workers : int, optional
        Without an executor, the number of local processes: by default one a core, and none for a short screen.

    Returns
    -------
    Screen
        The `wild_type`, and the `mutants` from the largest effect to the smallest.

    Raises
    ------
    InputError
        If a node is unknown, there are no `steps` and nothing is random, a start is given without `steps`, or `out`
        belongs to another screen.
    LimitError
        If the mutants are too many, or would take too long.
    SymbnError
        If the workers keep failing, or their scheduler is lost. The journal is then intact.

    See Also
    --------
    activity, simulate : The same probability for one model, beside that of each node.

    Examples
    --------
    >>> from symbn import Network
    >>> model = Network({"signal": "signal", "brake": "brake", "growth": "signal & !brake"})
    >>> result = screen(model, "growth", only=["signal", "brake"], noise=0.1)
    >>> result.wild_type, result.mutants[0].resolved
    (Mutant('wild type', 0.3000), True)
    >>> {each.name: round(each.effect, 6) for each in result.mutants}["brake = 0"]
    0.2
    """
    model = as_network(network, config)
    model.require_first_order("A screen")
    limits.require(model.size, limits.ACTIVITY_NODES, "The number of nodes in a screened model")
    model, dynamics = read_model_dynamics(model, noise_model, update)
    dynamics = dynamics.at(read_noise(noise))
    m = read_start(m0, None, None).m
    given = None
    if steps is not None:
        model, given = read_given_state(model, state, initial, others, m)
        if budget is not None:
            warn("`budget` has no effect: at a given time, `tolerance` alone decides the work.")
    elif state is not None or initial or others != "random" or m != 0:
        raise InputError("A stationary probability does not depend on the start. For a time after it, give `steps`.")
    elif dynamics.noise.is_silent and (model.is_timed or not model.is_probabilistic):
        raise InputError(
            "Without noise, where a mutant ends up depends on its start. Give `steps` for the phenotype at that time, "
            "or a `noise` above 0 for its stationary probability."
        )
    mention_noise(model, dynamics.noise.p)
    _mention_double_links(model, dynamics.noise)

    observed = read_observed(model, observe)
    if len(observed) != 1:
        raise InputError(f"A screen ranks the mutants by one phenotype, and `observe` gives {len(observed)}.")
    ((formula, phenotype),) = observed.items()
    if not phenotype.inputs:
        warn(f"{quote(formula)} reads no node that is free, so no mutant can change it.")
    question = Question(
        network=model,
        dynamics=dynamics,
        formula=formula,
        phenotype=phenotype,
        components=_read_components(model, only),
        pairs=bool(pairs),
        tolerance=float(read_between(tolerance, "The tolerance", limits.SCREEN_TOLERANCE, "1/2")),
        budget=_read_budget(budget, dynamics.update.is_continuous),
        seed=read_seed(seed),
        steps=None if steps is None else read_steps(steps),
        state=given,
        m0=m,
        start=start_in_words(given, m, names_nodes=state is not None),
    )
    if pairs and len(question.components) < 2:
        warn("`pairs=True` has no effect: there is only one node to mutate.")
    return run_screen(
        question,
        out=read_table_path(out, "A screen"),
        overwrite=overwrite,
        executor=executor,
        workers=read_workers(workers),
        progress=read_progress(progress) or (lambda done, total: None),
    )


def _mention_double_links(model: Network, noise: Noise) -> None:
    if not noise.on_links.is_clean and any(len(set(site.sources)) < len(site.sources) for site in model.sites()):
        warn(
            f"{model} has double links. A screen joins each into one, as `Network.fix` does, so under noise on links "
            "even its wild type differs from the network as drawn."
        )


def _read_budget(budget: Number | None, is_continuous: bool) -> float:
    if budget is None:
        return _DEFAULT_CONTINUOUS_BUDGET if is_continuous else _DEFAULT_BUDGET
    return float(read_between(budget, "The budget", limits.ACTIVITY_LEAST_BUDGET, limits.ACTIVITY_BUDGET))


def _read_components(model: Network, only: str | Iterable[str] | None) -> list[Component]:
    """In the model's order, so that the order in which they are named changes nothing."""
    free = components(model)
    if only is None:
        return free
    require_type(only, Iterable, "`only`", "a node or a list of nodes")
    owners = {node: each.name for each in free for node in each.nodes}
    labels = component_labels(model.labels, model.levels)
    known = {*labels, *labels.values()}
    chosen = set()
    for text in [only] if isinstance(only, str) else only:
        require_type(text, str, "A node in `only`", "text")
        for name in _split(text, known):
            (named,) = by_node({name: None}, labels, str(model))
            if not (found := {owners[node] for node in model.levels.get(named, [named]) if node in owners}):
                raise InputError(f"{quote(name)} is pinned in every mutant, so `only` cannot name it.")
            chosen |= found
    if not chosen:
        raise InputError("`only` names no node.")
    return [each for each in free if each.name in chosen]


def _split(text: str, known: set[str]) -> list[str]:
    """The names between commas. One may hold commas itself, as Cln1,2 does, so the longest known one is taken."""
    pieces, names = text.split(","), []
    most = 1 + max(name.count(",") for name in known)
    while pieces:
        length = next((n for n in range(most, 1, -1) if ",".join(pieces[:n]).strip() in known), 1)
        names.append(",".join(pieces[:length]).strip())
        del pieces[:length]
    return list(filter(None, names))
