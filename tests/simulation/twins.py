"""Slow, literal twins of the simulator."""

import itertools

import numpy as np
import scipy.linalg
import sympy

from symbn.api.arguments import read_dynamics
from symbn.dynamics.run import Times, read_noise, read_start
from symbn.simulation.replicas import Plan


def dynamics_of(noise=0, noise_model="output", update="synchronous", noise_hat=None, order=1):
    p_hat = None if noise_hat is None else read_noise(noise_hat)
    return read_dynamics(noise_model, update, order=order).at(read_noise(noise), p_hat)


def plan_of(network, replicas, **dynamics):
    return Plan(
        source=network,
        dynamics=dynamics_of(order=network.order, **dynamics),
        start=read_start(0, None, None),
        times=Times(1),
        nodes=network.size,
        runs=1,
        seed=0,
        replicas=replicas,
    )


def unpacked(layout, planes):
    """Shape (nodes, replicas)."""
    bits = np.unpackbits(planes.view(np.uint8), axis=1, bitorder="little").astype(bool)
    if layout.packed:
        return bits[:, : layout.size].T
    return np.hstack(list(bits.reshape(len(planes), layout.size, 64)))[:, : layout.replicas]


def chance_on(network, states, noise):
    """Of each node, if it updates in each column of `states`: a sum over all patterns of flips on its links."""
    link = noise.on_links
    result = []
    for block in (network.with_fields() if noise.needs_field else network).blocks:
        sent = states[block.wires]
        flips = np.where(sent, float(link.down), float(link.up))
        patterns = itertools.product([False] if link.is_clean else [False, True], repeat=block.rules.k)
        total = 0
        for pattern in patterns:
            flipped = np.array(pattern, dtype=bool)[:, None, None]
            weight = np.where(flipped, flips, 1 - flips).prod(axis=0)
            total = total + weight * block.rules.probability_on(sent ^ flipped, noise)
        result.append(total)
    return np.concatenate(result)


def pair_step(network, dynamics, dt):
    """The states of two copies, and the dense matrix of their chain. A site updates in both copies or neither."""
    size = network.size
    states = all_states(2 * size)
    first, second = states[:size], states[size:]
    on = chance_on(network, first, dynamics.noise)
    on_hat = chance_on(network, second, dynamics.noise_hat)
    # Entry [i, before, after] is about the site i alone.
    updated = np.where(first[:, None], on[..., None], 1 - on[..., None])
    updated *= np.where(second[:, None], on_hat[..., None], 1 - on_hat[..., None])
    kept = (first[:, None] == first[..., None]) & (second[:, None] == second[..., None])
    return first, second, one_step(updated, kept, network, dynamics.update, dt)


def exact_pair(network, dynamics, start, steps, dt=1):
    """The observables of two copies."""
    size = network.size
    first, second, step = pair_step(network, dynamics, dt)
    law = np.array(start.probabilities(), dtype=float)[2 * first + second].prod(axis=0)
    spins, spins_hat = 2 * first - 1, 2 * second - 1
    weighted = law * spins
    series = {"m": [], "m_hat": [], "overlap": [], "C": [], "activity": []}
    for _ in range(steps + 1):
        series["m"].append(spins.mean(axis=0) @ law)
        series["m_hat"].append(spins_hat.mean(axis=0) @ law)
        series["overlap"].append((spins * spins_hat).mean(axis=0) @ law)
        series["C"].append((weighted * spins).sum() / size)
        series["activity"].append(first @ law)
        law = law @ step
        weighted = weighted @ step
    return {name: np.array(values) for name, values in series.items()}


def all_states(size):
    """Shape (nodes, states)."""
    return np.array(list(itertools.product([False, True], repeat=size))).T


def initial_law(network, given):
    """The probability of each of `all_states` at a given start."""
    states = all_states(network.size)
    groups = given.law.groups if given.law else ()
    law = np.ones(states.shape[1])
    for nodes, outcomes in groups:
        law *= [float(dict(outcomes).get(tuple(bits), 0)) for bits in states[list(nodes)].T.tolist()]
    for node in set(range(network.size)).difference(*(group.nodes for group in groups)):
        on = float((1 + given.free_m) / 2) if given.free[node] else float(given.on[node])
        law *= np.where(states[node], on, 1 - on)
    return law


def one_step(updated, kept, network, update, dt):
    """The chain's matrix. Entry [i, before, after] of `updated` and `kept` is about the site i alone."""
    if not update.is_continuous:
        rate = float(update.rate)
        return (rate * updated + (1 - rate) * kept).prod(axis=0)
    rates = [float(rate) for rate in network.rates.values()]
    jumps = sum(rate * updated[i] * np.delete(kept, i, axis=0).all(axis=0) for i, rate in enumerate(rates))
    return scipy.linalg.expm((jumps - sum(rates) * np.eye(len(jumps))) * float(sympy.Rational(dt)))


def exact_laws(network, dynamics, law, steps, dt=1):
    """The law of `all_states` at each step."""
    states = all_states(network.size)
    on = chance_on(network, states, dynamics.noise)[..., None]
    updated = np.where(states[:, None], on, 1 - on)
    step = one_step(updated, states[:, None] == states[..., None], network, dynamics.update, dt)
    return np.array(list(itertools.accumulate([step] * steps, np.matmul, initial=law)))


def exact_differences(network, dynamics, start, steps, flip_step=0, dt=1):
    """Entry [flipped, step, node] is the probability that the node differs. `start` is a law of `all_states`."""
    first, second, step = pair_step(network, dynamics, dt)
    result = np.empty((network.size, steps + 1, network.size))
    for flipped in range(network.size):
        law = np.diag(start).ravel()
        for t in range(steps + 1):
            if t == flip_step:
                law = law[np.arange(len(law)) ^ (1 << (network.size - 1 - flipped))]
            result[flipped, t] = (first != second) @ law
            law = law @ step
    return result
