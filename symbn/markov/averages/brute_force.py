"""The first steps of a tiny network, averaged by brute force: every trajectory, and every rule and wiring of each site.

Sites draw their rules and links independently, so the mean probability of a trajectory is a product over the sites.
This is the check on `polynomials`. It takes its responses from `Noise.respond`, and counts no coincidences.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy
from flint import fmpq

from symbn import limits
from symbn.dynamics.base import Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.rule import Rule
from symbn.dynamics.run import Start
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import Members
from symbn.errors import LimitError
from symbn.exact.numbers import to_flint, to_sympy
from symbn.markov.averages.polynomials import rounded

# Rules × wirings, for under a second.
_MOST_SITES = 6000
# Past this many truth tables of one size, their sum is taken as a matrix product.
_MOST_SINGLE_TABLES = 100


@dataclass(frozen=True, eq=False)
class _Block:
    """The mean of a response is Σ_u weights[u] r_u, and that of a product Σ_uv pair_weights[u, v] r_u r̂_v."""

    rules: list[Rule]
    reads_self: bool
    weights: np.ndarray
    pair_weights: np.ndarray

    @property
    def links(self) -> int:
        return len(self.rules[0].inputs) - self.reads_self


def brute_force(ensemble: Ensemble, dynamics: Dynamics, start: Start, nodes: int) -> dict[str, sympy.Rational]:
    """Two steps of m and C, and one of a second copy, under the names of `Polynomials`."""
    blocks = _listed(ensemble, dynamics.noise, nodes, _MOST_SITES)
    states = list(itertools.product((-1, 1), repeat=nodes))
    rate = to_flint(dynamics.update.rate)
    moments = _moments(blocks, dynamics.noise, dynamics.noise, states)
    found = _one_copy(moments, rate, to_flint(start.m), states)
    if start.copies == 2:
        if dynamics.p_hat is not None:
            moments = _moments(blocks, dynamics.noise, dynamics.noise_hat, states)
        found |= _two_copies(moments, rate, start, states)
    return {name: to_sympy(value) for name, value in found.items()}


def first_step_of_site(
    ensemble: Ensemble, dynamics: Dynamics, starts: Sequence[Start], node: int, sources: Sequence[fmpq]
) -> dict[str, fmpq]:
    """One node's m(1), C(1, 0) and C12(1). Each node has its own start, and its own probability of being a source."""
    nodes = len(starts)
    # The work for each wiring grows with the pairs of states.
    blocks = _listed(ensemble, dynamics.noise, nodes, _MOST_SITES * 16 // 4**nodes)
    states = list(itertools.product((-1, 1), repeat=nodes))
    rate = to_flint(dynamics.update.rate)
    (site,) = _moments(blocks, dynamics.noise, dynamics.noise_hat, states, [node], sources)
    found: dict[str, fmpq] = defaultdict(fmpq)
    for x, state in enumerate(states):
        chance = math.prod((1 + spin * to_flint(start.m)) / 2 for spin, start in zip(state, starts, strict=True))
        following = chance * (rate * site.first[x] + (1 - rate) * state[node])
        found["m(1)"] += following
        found["C(1, 0)"] += following * state[node]
    if starts[0].copies == 2:
        pairs = list(itertools.product((-1, 1), repeat=2))
        laws = [dict(zip(pairs, map(to_flint, start.probabilities()), strict=True)) for start in starts]
        for (x, state), (y, state_hat) in itertools.product(enumerate(states), repeat=2):
            chance = math.prod(law[spin, spin_hat] for law, spin, spin_hat in zip(laws, state, state_hat, strict=True))
            found["C12(1)"] += chance * (rate * site.product[x, y] + (1 - rate) * state[node] * state_hat[node])
    return found


def _listed(ensemble: Ensemble, noise: Noise, nodes: int, most: int) -> list[_Block]:
    members = ensemble.averages.members()
    if members is None:
        raise LimitError(f"The rules of {ensemble} are too many to list.")
    blocks = list(_blocks(members, noise))
    sites = sum(len(block.rules) * nodes**block.links for block in blocks)
    limits.require(sites, most, "The number of rules × wirings of one site")
    return blocks


def _blocks(members: list[Members], noise: Noise) -> Iterator[_Block]:
    by_size = defaultdict(list)
    for group in members:
        if group.count and group.weight != 0:
            by_size[group.k, group.reads_self, group.is_probabilistic].append(group)
    for (k, reads_self, is_probabilistic), groups in by_size.items():
        are_many = sum(group.count for group in groups) > max(_MOST_SINGLE_TABLES, 2**k)
        if are_many and not (is_probabilistic or noise.needs_field):
            yield _block_of_tables(groups)
            continue
        for group in groups:
            weight = np.array([rounded(group.weight)], dtype=object)
            yield from (_Block([rule], reads_self, weight, weight[None]) for rule in group.rules())


def _block_of_tables(groups: list[Members]) -> _Block:
    """A response is affine in the truth table, so it follows from those of the tables with one true row or none."""
    rows = 2 ** groups[0].k
    basis = replace(groups[0], listed=np.eye(rows + 1, rows, dtype=bool), fields=None)
    weights = np.zeros(rows + 1, dtype=object)
    pair_weights = np.zeros((rows + 1, rows + 1), dtype=object)
    for group in groups:
        # Whole numbers far below 2^53, so floats are exact.
        parts = np.column_stack([group.tables, 1.0 - group.tables.sum(axis=1)])
        weights += parts.sum(axis=0).astype(int).astype(object) * rounded(group.weight)
        pair_weights += (parts.T @ parts).astype(int).astype(object) * rounded(group.weight)
    return _Block(basis.rules(), basis.reads_self, weights, pair_weights)


@dataclass(frozen=True, eq=False)
class _Moments:
    """A site's responses, averaged over rules and wirings: r and r̂ in each state, and r r̂ in each pair of states."""

    first: np.ndarray
    second: np.ndarray
    product: np.ndarray


def _moments(
    blocks: list[_Block],
    noise: Noise,
    noise_hat: Noise,
    states: list[tuple[int, ...]],
    readers: Sequence[int] = (),
    sources: Sequence[fmpq] = (),
) -> list[_Moments]:
    """For each of the `readers`, whose links come from each node with its probability in `sources`: by default all."""
    nodes = len(states[0])
    readers = readers or range(nodes)
    sources = sources or [fmpq(1, nodes)] * nodes
    is_on = (np.array(states).T + 1) // 2
    first = np.zeros((nodes, len(states)), dtype=object)
    second = first.copy()
    product = np.zeros((nodes, len(states), len(states)), dtype=object)
    for block in blocks:
        r = np.array([noise.respond(rule, rounded).mean for rule in block.rules])
        r_hat = r if noise_hat == noise else np.array([noise_hat.respond(rule, rounded).mean for rule in block.rules])
        mean = block.weights @ r
        mean_hat = block.weights @ r_hat
        weighted = block.pair_weights @ r_hat
        for node, wiring in itertools.product(readers, itertools.product(range(nodes), repeat=block.links)):
            chance = math.prod(sources[source] for source in wiring)
            rows = np.zeros(len(states), dtype=int)
            for source in (node, *wiring) if block.reads_self else wiring:
                rows = 2 * rows + is_on[source]
            first[node] += mean[rows] * chance
            second[node] += mean_hat[rows] * chance
            product[node] += r[:, rows].T @ weighted[:, rows] * chance
    return [_Moments(first[node], second[node], product[node]) for node in readers]


def _one_copy(sites: list[_Moments], rate: fmpq, m0: fmpq, states: list[tuple[int, ...]]) -> dict[str, fmpq]:
    found: dict[str, fmpq] = defaultdict(fmpq)
    for x, y, z in itertools.product(range(len(states)), repeat=3):
        path = [states[x], states[y], states[z]]
        probability = fmpq(1)
        for site, (s0, s1, s2) in zip(sites, zip(*path, strict=True), strict=True):
            # A step from s to s′ has the probability (1 − a) [s′ = s] + a/2 + a s′ r/2.
            flat1 = (1 - rate) * int(s1 == s0) + rate / 2
            flat2 = (1 - rate) * int(s2 == s1) + rate / 2
            slope1 = rate * s1 / 2
            slope2 = rate * s2 / 2
            both = flat1 * flat2 + slope1 * flat2 * site.first[x] + flat1 * slope2 * site.first[y]
            probability *= (1 + s0 * m0) / 2 * (both + slope1 * slope2 * site.product[x, y])
        for t in (1, 2):
            found[f"m({t})"] += probability * fmpq(sum(path[t]), len(sites))
            for s in range(t):
                found[f"C({t}, {s})"] += probability * _overlap(path[t], path[s])
    return found


def _two_copies(sites: list[_Moments], rate: fmpq, start: Start, states: list[tuple[int, ...]]) -> dict[str, fmpq]:
    law = dict(zip(itertools.product((-1, 1), repeat=2), map(to_flint, start.probabilities()), strict=True))
    found: dict[str, fmpq] = defaultdict(fmpq)
    for (x, state), (y, state_hat) in itertools.product(enumerate(states), repeat=2):
        share = math.prod(law[pair] for pair in zip(state, state_hat, strict=True)) / len(sites)
        for site, spin, spin_hat in zip(sites, state, state_hat, strict=True):
            found["m̂(1)"] += share * (rate * site.second[y] + (1 - rate) * spin_hat)
            found["C12(1)"] += share * (rate * site.product[x, y] + (1 - rate) * spin * spin_hat)
    return found


def _overlap(state: Sequence[int], other: Sequence[int]) -> fmpq:
    return fmpq(sum(a * b for a, b in zip(state, other, strict=True)), len(state))
