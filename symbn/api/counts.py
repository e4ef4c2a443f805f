"""The mean numbers of attractors of an ensemble."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

from symbn import limits
from symbn.api.arguments import read_dynamics, read_progress
from symbn.api.attractors import read_seconds
from symbn.docstrings import documented
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.text import EnsembleLike, TheoryOfEnsemble, as_ensemble
from symbn.errors import InputError, require_type, warn
from symbn.exact.numbers import Number, read_count, read_seed
from symbn.verify.counts import Sampling, count
from symbn.verify.results import AttractorCounts


@documented()
def count_attractors(
    ensemble: EnsembleLike,
    *,
    nodes: Number,
    exact: bool = False,
    steady: bool = False,
    runs: Number | None = None,
    time_limit: Number | None = None,
    seed: Number | None = 0,
    progress: Callable[[int, int], None] | None = None,
) -> AttractorCounts:
    """The mean numbers of fixed points and 2-cycles in an ensemble's networks of N nodes, and their fate as N → ∞.

    There is no noise, all nodes update at once, and inputs are drawn uniformly, with replacement. The means are exact
    sums over the states, and are enclosed in ball arithmetic unless they are asked for exactly. Beside them stand the
    counts of every period in sampled networks.

    Parameters
    ----------
    nodes : int
        N: up to a million for fixed points, and 400 for 2-cycles, which are left out beyond.
    exact : bool
        Give rationals, and not enclosures. With symbolic parameters the means are always exact.
    steady : bool
        Count fixed points alone. They are the same under every update.
    runs : int, optional
        The networks to sample: 0, or at least 2. By default 400 up to 12 nodes, 200 up to 16, 50 up to 20, and none
        beyond; fewer for rules of more than six inputs.
    time_limit : float, optional
        The seconds that the search of each sampled network of more than 20 nodes may take, 60 by default.

    Raises
    ------
    InputError
        If the rules are probabilistic; or for a `MeanField` that is annealed, has a wiring that is not uniform, or,
        unless `steady` is set, has an update that is not synchronous.
    LimitError
        If the mean number of fixed points is past a limit, or is asked for exactly and is not rational.

    Warns
    -----
    SymbnWarning
        If the search of a sampled network stops at a limit.

    See Also
    --------
    attractors : Those of one network.

    Examples
    --------
    >>> found = count_attractors("nand(2)", nodes=6, exact=True, runs=0)
    >>> found.mean_count, found.growth[1].limit
    ({1: 403415/944784, 2: 28035329/15116544}, Real(sqrt(5)/5))
    >>> count_attractors("and(2)", nodes=10**6, steady=True).mean_count[1].text(7)
    '2.684569'
    """
    require_type(exact, bool, "exact", "True or False")
    require_type(steady, bool, "steady", "True or False")
    if isinstance(ensemble, TheoryOfEnsemble):
        theory = cast(Any, ensemble)
        if theory.annealed:
            raise InputError(f"count_attractors is about quenched networks, and {theory} is annealed.")
        read_dynamics("output", "synchronous", theory.wiring, symbolic=True).wiring.require(
            Uniform, subject="The mean number of attractors"
        )
        if theory.ensemble.order == 1:
            require_synchronous(theory.update, steady)
    networks = None if runs is None else read_count(runs, "The number of runs", limits.RUNS)
    if networks == 1:
        raise InputError("One network gives no error. Make `runs` 0, or at least 2.")
    seconds = None if time_limit is None else read_seconds(time_limit)
    sampling = Sampling(networks, read_seed(seed), seconds, read_progress(progress))
    size = read_count(nodes, "The number of nodes", limits.COUNT_NODES[1], least=1)
    result = count(as_ensemble(ensemble), size, exact, steady, sampling)
    if (sampled := result.cut_ensemble.result if result.cut_ensemble else result).unfinished:
        warn(sampled.notes[-1])
    return result


def require_synchronous(update: str, steady: bool) -> None:
    if not (read_dynamics("output", update, symbolic=True).update.is_all_at_once or steady):
        raise InputError(
            "The mean number of cycles is known under synchronous update alone. Fixed points (`steady=True`) are the "
            "same under every update."
        )
