"""Finite N: the exact chain averaged over an ensemble's networks, and the annealed model's own exact chain.

Many networks are followed at once. Each is given by its *outputs*: entry [site, state] is the probability that the
site's rule gives "on" in that state, before any noise on the output. They are booleans if nothing is left to chance.
A noise that depends on the field differs from state to state, so it is counted in the outputs.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import sympy
from flint import arb, arb_poly, fmpq

from symbn import limits
from symbn.boolean.function import all_rows
from symbn.dynamics.base import CLEAN, Channel, Noise, Wiring
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import Members, Rules, TableRules
from symbn.errors import InputError
from symbn.exact import balls
from symbn.exact.numbers import to_flint
from symbn.markov.operators.kernels import flip_all, independent_law
from symbn.markov.results import AnnealedChain, ChainAverage

LARGEST_NETWORK = 11
"""Limit: the nodes for `average_chain`."""
LARGEST_ANNEALED = 4000
"""Limit: the nodes for `annealed_chain`."""

# Every network is counted if the nodes, the ways to give one site a rule and inputs, and the networks are this few.
_MOST_LISTED_NODES = 4
_MOST_LISTED_SITES = 30_000
_MOST_LISTED_NETWORKS = 200_000
# Networks × states in one batch.
_BATCH = 2**19
# Some minutes.
_MOST_WORK = 10**10
"""Limit: the estimated operations of `average_chain`."""
_MOST_ANNEALED_WORK = 10**11
"""Limit: the steps multiplied by N², for `annealed_chain`."""
_MOST_BYTES = 2**30
"""Limit: the memory for wide rules in `average_chain`."""


def _require_supported(ensemble: Ensemble, dynamics: Dynamics) -> None:
    ensemble.require_numbers("A finite chain")
    if ensemble.order != 1:
        raise InputError(f"A finite chain needs first-order rules, and {ensemble} reads two past states.")
    way_out = "Use partial update with a small rate, or MarkovChain on networks from Network.random."
    dynamics.update.require_steps("The chain of an ensemble", way_out)
    if dynamics.noise.needs_field and not ensemble.averages.has_field:
        raise dynamics.noise.refusal(str(ensemble))


def _channel_on_outputs(noise: Noise) -> Channel:
    return CLEAN if noise.needs_field else noise.on_output()


def average_chain(
    ensemble: Ensemble, dynamics: Dynamics, *, size: int, times: int, m0: sympy.Rational, count: int, seed: int
) -> ChainAverage:
    """The exact chain, averaged over every network if they are few, and otherwise over `count` drawn ones."""
    _require_supported(ensemble, dynamics)
    _require_work(ensemble, dynamics, size, times, count)
    batch = max(1, _BATCH >> size)
    if listed := _every_network(ensemble, dynamics, size):
        outputs, probabilities = listed
        count = len(probabilities)
        batches = (outputs[done : done + batch] for done in range(0, count, batch))
    else:
        rng = np.random.default_rng(seed)
        sizes = (min(batch, count - done) for done in range(0, count, batch))
        batches = (_draw(ensemble, dynamics, size, networks, rng) for networks in sizes)
    values = np.concatenate([_observe(each, dynamics, float(m0), times) for each in batches])
    if listed:
        mean = probabilities @ values
        error = np.zeros(len(mean))
    else:
        mean = values.mean(axis=0)
        error = values.std(axis=0, ddof=1) / np.sqrt(count)
    m, C_next = np.split(mean, [times + 1])
    m_error, C_next_error = np.split(error, [times + 1])
    return ChainAverage(size, m, m_error, C_next, C_next_error, count, bool(listed))


def _require_work(ensemble: Ensemble, dynamics: Dynamics, size: int, times: int, count: int) -> None:
    """Refuses slow work. For each state, a step takes 30 operations after a map, else 2^N at the speed of BLAS."""
    has_certain_outputs = dynamics.noise.on_links.is_clean and not (
        dynamics.noise.needs_field or ensemble.is_probabilistic
    )
    is_map = has_certain_outputs and dynamics.update.is_all_at_once
    step = 30 if is_map else 30 + 2**size // 16
    work = count * 2**size * (size * min(ensemble.mean_k, 100) + step * times)
    limits.require(work, _MOST_WORK, "The work", "Take fewer networks.")


def _outputs(rules: Rules, noise: Noise, wires: np.ndarray, own: np.ndarray, size: int) -> np.ndarray:
    """The output of each rule, in every state of the network. `own` is the site of each."""
    if rules.reads_self:
        wires = np.vstack([own[None], wires])
    limits.require(rules.k * rules.count * 2**size, _MOST_BYTES, "The memory for these wide rules, in bytes,")
    inputs = all_rows(size)[wires]
    if noise.needs_field:
        return rules.probability_on(inputs, noise)
    if noise.on_links.is_clean:
        return rules.chance_on(inputs) if rules.is_probabilistic else rules.evaluate(inputs)
    limits.require(8 * rules.count * 2**rules.k, _MOST_BYTES, "The memory for these wide rules, in bytes,")
    every_row = np.broadcast_to(all_rows(rules.k)[:, None], (rules.k, rules.count, 2**rules.k))
    tables = np.array(rules.chance_on(every_row), order="C")
    flip_all(tables.ravel(), rules.k, noise.on_links.matrix(float).T)
    rows = np.zeros(inputs.shape[1:], dtype=np.int32)
    for column in inputs:
        rows = 2 * rows + column
    return np.take_along_axis(tables, rows, axis=1)


def _uniform_wires(wiring: Uniform, batches: list[Rules], size: int, rng: np.random.Generator) -> list[np.ndarray]:
    return [rng.integers(0, size, (rules.k - rules.reads_self, rules.count)) for rules in batches]


# For each wiring, what draws wires[j, i] for every batch of rules: sites of a network of that size.
_WIRINGS: dict[type[Wiring], Callable[..., list[np.ndarray]]] = {Uniform: _uniform_wires}


def _draw(ensemble: Ensemble, dynamics: Dynamics, size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """The outputs of that many networks."""
    draw_wires = dynamics.wiring.choose(_WIRINGS, "The chain of an ensemble")
    places = rng.permutation(count * size)
    batches = ensemble.draw(count * size, rng, with_fields=dynamics.noise.needs_field)
    drawn: list[np.ndarray] = []
    for rules, wires in zip(batches, draw_wires(dynamics.wiring, batches, size, rng), strict=True):
        own = places[sum(map(len, drawn)) :][: rules.count] % size
        drawn.append(_outputs(rules, dynamics.noise, wires, own, size))
    return np.concatenate(drawn)[np.argsort(places)].reshape(count, size, -1)


def _every_network(ensemble: Ensemble, dynamics: Dynamics, size: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The outputs and the probability of each network, under uniform wiring; None if they cannot be listed.

    Networks that act alike are merged.
    """
    noise = dynamics.noise
    if size > _MOST_LISTED_NODES or noise.needs_field or ensemble.is_probabilistic or dynamics.wiring != Uniform():
        return None
    members = ensemble.averages.members()
    if members is None:
        return None
    if sum(len(group.tables) for group in members) * size ** (ensemble.k or limits.TABLE_INPUTS) > _MOST_LISTED_SITES:
        return None
    outputs = []
    probabilities = []
    for node in range(size):
        site_outputs, site_probabilities = _every_site(members, noise, node, size)
        if len(site_outputs) ** size > _MOST_LISTED_NETWORKS:
            return None
        outputs.append(site_outputs)
        probabilities.append(site_probabilities)
    picks = np.indices([len(each) for each in outputs]).reshape(size, -1)
    networks = np.stack([each[pick] for each, pick in zip(outputs, picks, strict=True)], axis=1)
    return networks, np.prod([each[pick] for each, pick in zip(probabilities, picks, strict=True)], axis=0)


def _every_site(members: list[Members], noise: Noise, node: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct outputs of one site, over all rules and inputs, with their probabilities."""
    outputs: dict[bytes, np.ndarray] = {}
    probabilities: dict[bytes, float] = defaultdict(float)
    for group in members:
        for table in group.tables:
            k = len(table).bit_length() - 1 - group.reads_self
            wirings = size**k
            wires = np.array(list(itertools.product(range(size), repeat=k)), dtype=int).T.reshape(k, wirings)
            rules = TableRules.of(table[None], wirings, group.reads_self)
            for output in _outputs(rules, noise, wires, np.full(wirings, node), size):
                # The order of the inputs changes the rounding.
                key = output.astype(float).round(14).tobytes()
                outputs[key] = output
                probabilities[key] += float(group.weight) / wirings
    return np.array(list(outputs.values())), np.array(list(probabilities.values()))


def _observe(outputs: np.ndarray, dynamics: Dynamics, m0: float, steps: int) -> np.ndarray:
    """For each network, m(0), …, m(steps) and then C(1, 0), …, C(steps, steps − 1)."""
    count, size, _ = outputs.shape
    channel = _channel_on_outputs(dynamics.noise).matrix(float)
    rate = float(dynamics.update.rate)
    is_map = outputs.dtype == bool and rate == 1
    step = _step_of_maps(outputs, channel) if is_map else _step_of_products(outputs, channel, rate)

    # In each state: the magnetization, and the mean overlap with the next state.
    spins = 2.0 * all_rows(size) - 1
    magnetization = spins.mean(axis=0)
    (_, up), (down, _) = channel
    with_rule = sum(spins[node] * outputs[:, node] for node in range(size)) * 2 / size - magnetization
    agreement = 1 - rate + rate * ((1 - up - down) * with_rule + (up - down) * magnetization)

    law = np.tile(independent_law([np.array([1 - m0, 1 + m0]) / 2] * size), (count, 1))
    m = [law @ magnetization]
    correlations = []
    for _ in range(steps):
        correlations.append((law * agreement).sum(axis=1))
        law = step(law)
        m.append(law @ magnetization)
    return np.array([*m, *correlations]).T


def _step_of_maps(outputs: np.ndarray, channel: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The step of `lumped`, for one law in each network."""
    count, size, states = outputs.shape
    successor = np.zeros((count, states), dtype=np.int32)
    for node in range(size):
        successor = 2 * successor + outputs[:, node]
    targets = (successor + states * np.arange(count)[:, None]).ravel()

    def step(laws: np.ndarray) -> np.ndarray:
        moved = np.bincount(targets, laws.ravel(), laws.size)
        flip_all(moved, size, channel)
        return moved.reshape(laws.shape)

    return step


def _step_of_products(outputs: np.ndarray, channel: np.ndarray, rate: float) -> Callable[[np.ndarray], np.ndarray]:
    """The step of `simultaneous`, in halves, for one law in each network."""
    count, size, states = outputs.shape
    sites = []
    for node, is_on in enumerate(all_rows(size)):
        updated = np.stack([1.0 - outputs[:, node], outputs[:, node]], axis=-1) @ channel
        sites.append(rate * updated + (1 - rate) * np.stack([~is_on, is_on], axis=-1))
    first = independent_law([np.ones((count, states, 1)), *sites[: size // 2]])
    second = independent_law(sites[size // 2 :])
    return lambda laws: ((first * laws[..., None]).transpose(0, 2, 1) @ second).reshape(laws.shape)


def annealed_chain(
    ensemble: Ensemble, dynamics: Dynamics, *, size: int, times: int, m0: sympy.Rational
) -> AnnealedChain:
    """With rules and inputs redrawn at every step, the number of sites that are on is itself a Markov chain."""
    from scipy.stats import binom

    _require_supported(ensemble, dynamics)
    dynamics.wiring.require(Uniform, subject="The annealed chain")
    limits.require(times * size * max(size, 1000), _MOST_ANNEALED_WORK, "Steps × nodes²", "Take fewer steps.")
    counts = np.arange(size + 1)
    matrix = np.empty((size + 1, size + 1))
    for n, (stays_on, goes_on) in enumerate(_annealed_chances(ensemble, dynamics, size)):
        from_on = binom.pmf(counts[: n + 1], n, stays_on)
        from_off = binom.pmf(counts[: size - n + 1], size - n, goes_on)
        matrix[n] = np.convolve(from_on, from_off)
    laws = [binom.pmf(counts, size, float(1 + m0) / 2)]
    for _ in range(times):
        laws.append(laws[-1] @ matrix)
    return AnnealedChain(size, np.array(laws) @ (2 * counts / size - 1), np.array(laws))


def _annealed_chances(ensemble: Ensemble, dynamics: Dynamics, size: int) -> np.ndarray:
    """With n sites on, entry n has the probability of being on next: for a site that is on, and for one that is off."""
    link = dynamics.noise.on_links
    channel = _channel_on_outputs(dynamics.noise)
    averages = ensemble.averages
    if dynamics.noise.needs_field:
        # The answer is in floats, so a gain may be rounded to one.
        gains = {margin: sympy.Rational(float(dynamics.noise.on_output(margin).gain)) for margin in averages.margins}
        averages = averages.with_gains(gains)
    spins = (1, -1)
    outputs = np.empty((size + 1, 2))
    # The terms of g cancel, and more so the higher its degree.
    with balls.precision(64 + 2 * averages.g.length()):
        g = arb_poly(averages.g)
        own_slope = arb_poly(averages.own_slope)
        gain = to_flint(link.gain)
        offset = to_flint(link.offset)
        for n in range(size + 1):
            seen = arb(gain * fmpq(2 * n - size, size) + offset)
            outputs[n] = [float(g(seen) + own_slope(seen) * (gain * spin + offset - seen)) for spin in spins]
    rate = float(dynamics.update.rate)
    means = rate * (float(channel.gain) * outputs + float(channel.offset)) + (1 - rate) * np.array(spins)
    return np.clip((1 + means) / 2, 0, 1)
