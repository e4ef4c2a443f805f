"""The mean numbers of attractors by the theory, beside those that the search finds in sampled networks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.errors import InputError, LimitError, UndecidedError
from symbn.exact.real import Real
from symbn.networks.network import Network
from symbn.statespace.attractors import Landscape, Search, find_attractors
from symbn.statespace.states import StateSpace, stepped_everywhere, successors
from symbn.theory.counts import Counts, Growth
from symbn.theory.meanfield import Theory
from symbn.theory.searches import OfCutEnsemble
from symbn.theory.states.results import StationaryStates
from symbn.verify.results import AttractorCounts

# Up to each number of nodes, the networks that take a second or two. All their states are followed.
FOLLOWED_NODES = 20
_DEFAULT_RUNS = {12: 400, 16: 200, FOLLOWED_NODES: 50}
# Rules of more inputs are slower to follow, and get fewer networks: this many signals in all.
_CIRCUIT_INPUTS, _WIDE_SIGNALS = 6, 5 * 10**8
_FEWEST_RUNS = 10
# Past this degree, factoring g(m) − m would slow a report.
_QUICK_DEGREE = 30


@dataclass(frozen=True)
class Sampling:
    """How many networks to draw, or None for a quick number; and the seconds that the search of each may take."""

    runs: int | None
    seed: int
    seconds: float | None
    progress: Callable[[int, int], None] | None


def count(ensemble: Ensemble, nodes: int, exact: bool, steady: bool, sampling: Sampling) -> AttractorCounts:
    theory = Counts(ensemble)
    ensemble = theory.ensemble
    runs, notes = _runs(ensemble, nodes, sampling.runs)
    means: dict[int, Real | sympy.Expr | None] = {1: theory.mean(1, nodes, exact)}
    if not steady:
        try:
            means[2] = theory.mean(2, nodes, exact)
        except LimitError as error:
            means[2] = None
            notes.append(f"The mean number of 2-cycles is left out. {error}")
    states = cache(lambda: Theory(ensemble, Dynamics()).stationary_states(sympy.S.Zero, max(means)))
    growth = {period: theory.growth(period, states) for period in means}
    result = AttractorCounts(ensemble.name, nodes, means, growth, steady, tuple(notes))
    if ensemble.parameters or ensemble.cut is None or ensemble.cut.is_negligible:
        return _with_samples(result, ensemble, runs, sampling) if runs else result
    apart = count(ensemble.cut_ensemble, nodes, exact, steady, sampling)
    own = tuple(note for note in notes if note not in apart.notes)
    return replace(result, notes=own, cut_ensemble=OfCutEnsemble(apart.ensemble, apart))


def _runs(ensemble: Ensemble, nodes: int, asked: int | None) -> tuple[int, list[str]]:
    """The number of networks to sample, with a note if it is none."""
    if asked == 0:
        return 0, []
    if ensemble.parameters or ensemble.order != 1:
        reason = "a parameter has no number" if ensemble.parameters else "second-order networks cannot be searched"
        if asked:
            raise InputError(f"No network can be sampled, since {reason}. Leave out `runs`.")
        return 0, [f"No network was sampled, since {reason}."]
    if asked:
        limits.require(nodes, limits.SEARCH_NODES, "For sampled networks, the number of nodes", "Leave out `runs`.")
        return asked, []
    runs = next((runs for most, runs in _DEFAULT_RUNS.items() if nodes <= most), 0)
    if runs and _is_wide(ensemble):
        runs = min(runs, int(_WIDE_SIGNALS / (2**nodes * nodes * min(max(ensemble.mean_k, _CIRCUIT_INPUTS), 1000))))
    if runs >= _FEWEST_RUNS:
        return runs, []
    way_out = " With `runs` they are, as far as the search reaches." if nodes <= limits.SEARCH_NODES else ""
    return 0, [f"Networks of this size are not sampled by default.{way_out}"]


def _is_wide(ensemble: Ensemble) -> bool:
    return ensemble.k is None or ensemble.k > _CIRCUIT_INPUTS


def _with_samples(result: AttractorCounts, ensemble: Ensemble, runs: int, sampling: Sampling) -> AttractorCounts:
    seeds = np.random.default_rng(sampling.seed).integers(2**62, size=runs).tolist()
    search = Search(seconds=sampling.seconds, steady=result.steady, samples=0)
    found = []
    unfinished = 0
    for run, seed in enumerate(seeds):
        network = Network.random(ensemble, result.nodes, seed)
        if result.nodes <= FOLLOWED_NODES:
            by_batches = result.nodes <= min(_DEFAULT_RUNS) or _is_wide(ensemble)
            periods = StateSpace(
                stepped_everywhere(network) if by_batches else successors(network.sites())
            ).periods.tolist()
        else:
            listed = find_attractors(Landscape(network, Synchronous()), search)
            periods = [each.size for each in listed]
            unfinished += not listed.complete
        found.append(Counter(period for period in periods if period == 1 or not result.steady))
        if sampling.progress:
            sampling.progress(run + 1, runs)
    columns = {period: [each[period] for each in found] for period in sorted({*result.mean_count}.union(*found))}
    totals = [each.total() for each in found]
    notes = result.notes
    if unfinished:
        notes += (
            f"The search stopped at a limit in {unfinished:,} of the {runs:,} networks, so the sampled counts are "
            "lower bounds. Raise `time_limit`, or take fewer nodes.",
        )
    return replace(
        result,
        notes=notes,
        runs=runs,
        seed=sampling.seed,
        unfinished=unfinished,
        sampled_count={period: float(np.mean(column)) for period, column in columns.items()},
        sampled_count_error={period: _standard_error(column) for period, column in columns.items()},
        sampled_total=float(np.mean(totals)),
        sampled_total_error=_standard_error(totals),
    )


def _standard_error(values: list[int]) -> float:
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))


def quick_growth(theory: Theory) -> Growth | None:
    """For a report: that of the fixed points, if it applies to this theory, has a formula, and costs nothing."""
    ensemble = theory.ensemble
    if theory.annealed or ensemble.is_probabilistic or theory.dynamics.wiring != Uniform():
        return None
    counts = Counts(ensemble)
    if counts.doubt(1) or counts.averages.g.degree() > _QUICK_DEGREE:
        return None
    growth = counts.growth(1, _not_at_hand)
    return None if growth.kind == "unknown" else growth


def _not_at_hand() -> StationaryStates:
    raise UndecidedError("The noiseless states were not solved for.")
