"""The chain at finite times, in any arithmetic.

With μ(t) the law at time t, and S_i the spin of node i as a function of the state, P^t S_i is the mean of that spin
t steps after each state. Then, as means over the nodes,

    m(t) = μ(t) · S_i,        C(s + t, s) = μ(s) · (S_i P^t S_i).

Two copies that update all nodes at every step are independent once their starts are given, so that C12(t) is the mean
of (P^t S_i)(x) (P̂^t S_i)(x̂) over the pair of starts. Under any other update they share the update times, and
are followed together on the chain of pairs.
"""

from typing import Any

import numpy as np

from symbn import limits
from symbn.dynamics.run import Start, Times
from symbn.markov.arithmetic import Arithmetic
from symbn.markov.operators.base import ChainOperator
from symbn.markov.operators.kernels import flip_all, independent_law
from symbn.markov.results import weights_of_being_on

BITS_OF_A_SYMBOL = 30
"""An exact number grows as much from one more power of a symbol as from this many more bits."""

# Some minutes, in floats and exactly; and a few seconds in floats.
_MOST_WORK = 10**11
"""Limit: the estimated operations for a chain's time series in floats."""
_MOST_EXACT_WORK = 10**8
"""Limit: the estimated operations for a chain's exact time series."""
_QUICK_WORK = 3 * 10**9
# A cheaper step takes as long, since it is all overhead.
_OVERHEAD = 10**4
# An operation on exact numbers takes twice as long for this many more bits.
_DOUBLING_BITS = 200
_WAY_OUT = "Take fewer steps, or ask for m(t) alone."


def require_work(step: ChainOperator, steps: int, *, passes: int, bits: float) -> None:
    """Refuses that many passes through all times if they are slow. Exact numbers grow by `bits` a node and step."""
    products = passes * (steps + 1)
    if step.arithmetic.is_exact:
        slowdown = 1 + steps * step.nodes * bits / _DOUBLING_BITS
        operations = max(step.cost(), step.nodes * step.size)
        limits.require(products * operations * slowdown, _MOST_EXACT_WORK, "The exact work", _WAY_OUT)
    limits.require(products * max(step.cost(), _OVERHEAD), _MOST_WORK, "The work, a step's cost × steps,", _WAY_OUT)


def require_room(step: ChainOperator, times: Times, bits: float, *, has_independent_copy: bool) -> None:
    # One pass forward gives m. For each node, one pass backward gives C, and two give the overlap.
    passes = 1
    if times.origins:
        passes += step.nodes
    if has_independent_copy:
        passes += 2 * step.nodes
    require_work(step, times.steps, passes=passes, bits=bits)
    limits.require(8 * step.size * len(times.origins), limits.WORKING_BYTES, "The memory for C, in bytes,", _WAY_OUT)


def is_quick(step: ChainOperator, steps: int, passes: int) -> bool:
    return passes * steps * max(step.cost(), _OVERHEAD) <= _QUICK_WORK


def initial_law(start: Start, state: np.ndarray | None, nodes: int, arithmetic: Arithmetic) -> np.ndarray:
    """The first copy's law. Its nodes are independent, and on with the chances in `state` or else as `start` says."""
    if state is None:
        return independent_law([arithmetic.array(Start(start.m).probabilities())] * nodes)
    return independent_law([arithmetic.array([1 - on, on]) for on in state])


def partner_channel(start: Start, arithmetic: Arithmetic) -> np.ndarray:
    """Entry [s, ŝ] is the probability that a node of the second copy starts at ŝ, if it starts at s in the first."""
    joint = start.probabilities()
    rows = []
    for off, on in (joint[:2], joint[2:]):
        rows += [off / (off + on), on / (off + on)] if off + on else [1, 0]
    return arithmetic.array(rows).reshape(2, 2)


def initial_pair_law(start: Start, state: np.ndarray | None, nodes: int, arithmetic: Arithmetic) -> np.ndarray:
    """The law of both copies, with one digit in base 4 for each node."""
    if state is None:
        return independent_law([arithmetic.array(start.probabilities())] * nodes)
    partner = partner_channel(start, arithmetic)
    sites = (arithmetic.array([1 - on, on])[:, None] * partner for on in state)
    return independent_law([site.ravel() for site in sites])


def one_copy(step: ChainOperator, law: np.ndarray, times: Times) -> dict[str, Any]:
    """The fields m, C and C_waiting of `Observables`. One step is one unit of time."""
    m = []
    laws = {}
    for t in range(times.steps + 1):
        if t > 0:
            law = step.forward(law)
        m.append(sum(weights_of_being_on(law, step.nodes)) * 2 / step.nodes - law.sum())
        if times.matrix or t in times.waiting:
            laws[t] = law

    columns = {s: step.arithmetic.zeros(times.steps + 1 - s) for s in laws}
    longest_lag = times.steps - min(laws, default=0)
    for node in range(step.nodes if laws else 0):
        spins = later = _spins(node, step)
        for lag in range(longest_lag + 1):
            if lag > 0:
                later = step.backward(later)
            product = spins * later
            for s in laws:
                if s + lag <= times.steps:
                    columns[s][lag] += np.dot(laws[s], product) / step.nodes
    export = step.arithmetic.export_all
    return {"m": export(m), **times.arrange({s: export(column) for s, column in columns.items()})}


def independent_copies(
    step: ChainOperator, step_hat: ChainOperator, law: np.ndarray, partner: np.ndarray, steps: int
) -> dict[str, Any]:
    """The fields m_hat and overlap of `Observables`, for copies that share nothing but their start."""
    m_hat = step.arithmetic.zeros(steps + 1)
    overlap = step.arithmetic.zeros(steps + 1)
    for node in range(step.nodes):
        later = later_hat = _spins(node, step)
        for t in range(steps + 1):
            if t > 0:
                later = step.backward(later)
                later_hat = later if step_hat is step else step_hat.backward(later_hat)
            # The second copy's mean spin, as a function of the first copy's start.
            second = later_hat.copy()
            flip_all(second, step.nodes, partner.T)
            weighted = law * second
            m_hat[t] += weighted.sum() / step.nodes
            overlap[t] += np.dot(weighted, later) / step.nodes
    return {"m_hat": step.arithmetic.export_all(m_hat), "overlap": step.arithmetic.export_all(overlap)}


def tied_copies(pair: ChainOperator, law: np.ndarray, steps: int) -> dict[str, Any]:
    """The fields m_hat and overlap of `Observables`, from the chain of pairs."""
    m_hat = []
    overlap = []
    for t in range(steps + 1):
        if t > 0:
            law = pair.forward(law)
        # The law of the pair of values at a random node.
        shares = pair.arithmetic.zeros(4)
        rest = law
        for _ in range(pair.nodes):
            shares += rest.reshape(4, -1).sum(axis=1) / pair.nodes
            rest = rest.reshape(4, -1).sum(axis=0)
        _, off_on, on_off, on_on = shares
        m_hat.append(2 * (off_on + on_on) - 1)
        overlap.append(1 - 2 * (off_on + on_off))
    return {"m_hat": pair.arithmetic.export_all(m_hat), "overlap": pair.arithmetic.export_all(overlap)}


def _spins(node: int, step: ChainOperator) -> np.ndarray:
    return np.tile(np.repeat(step.arithmetic.array([-1, 1]), 2 ** (step.nodes - 1 - node)), 2**node)
