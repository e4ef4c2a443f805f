"""The chain at finite times, in any arithmetic.

With μ(t) the law at time t, and S_i the spin of node i as a function of the state, P^t S_i is the mean of that spin
t steps after each state. Then, as means over the nodes,

    m(t) = μ(t) · S_i,        C(s + t, s) = μ(s) · (S_i P^t S_i).

Two copies that update all nodes at every step are independent once their starts are given, so that C12(t) is the mean
of (P^t S_i)(x) (P̂^t S_i)(x̂) over the pair of starts. Under any other update they share the update times, and
are followed together on the chain of pairs.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.run import GivenState, Start, Times
from symbn.errors import InputError
from symbn.markov.arithmetic import Arithmetic
from symbn.markov.operators.base import ChainOperator
from symbn.markov.operators.continuous import Squared, TimeSpan, Uniformized
from symbn.markov.operators.kernels import flip_all, independent_law
from symbn.markov.results import weights_of_being_on

BITS_OF_A_SYMBOL = 30
"""An exact number grows as much from one more power of a symbol as from this many more bits."""

# Some minutes, in floats and exactly; and a few seconds in floats.
_MOST_WORK = 10**11
"""Limit: the estimated operations for a chain's time series in floats."""
_MOST_EXACT_WORK = 10**8
"""Limit: the estimated operations for a chain's exact time series."""
QUICK_WORK = 3 * 10**9
# Up to here uniformization is kept even where squaring is quicker, since its error is a bound.
_NO_WAIT = 3 * 10**8
# An operation on exact numbers takes twice as long for this many more bits.
_DOUBLING_BITS = 200
_WAY_OUT = "Take fewer steps, or ask for m(t) alone."
_PIN_FAST_NODES = (
    "The fastest rates set that cost. Take fewer steps, or pin nodes with `Network.fix`: the fewer the states, from "
    f"{limits.SQUARED_STATES:,} down, the less the rates matter."
)


def over_time(
    step: ChainOperator, dt: sympy.Rational, products: int, states: Callable[[], np.ndarray | None]
) -> ChainOperator:
    """The operator from one reported time to the next, of which that many products will be taken.

    `states` finds those that the start reaches. It gives None if the matrix on them is not to be squared.
    """
    if not step.is_continuous:
        return step
    if step.arithmetic.is_exact:
        raise InputError(
            "At a finite time of asynchronous update, probabilities are sums of exponentials, and are not "
            "rational. Give the noise a number and leave out `exact=True`, or use partial update. The stationary "
            "law and the passage times can be exact."
        )
    ways: list[TimeSpan] = [Uniformized(step, dt)]
    if ways[0].work(products) > _NO_WAIT and (reached := states()) is not None:
        ways.append(Squared(step, dt, reached))
    return min(ways, key=lambda way: way.work(products))


def require_work(step: ChainOperator, steps: int, *, passes: int, bits: float) -> None:
    """Refuses that many passes through all times if they are slow. Exact numbers grow by `bits` a node and step."""
    products = passes * (steps + 1)
    if step.arithmetic.is_exact:
        slowdown = 1 + steps * step.nodes * bits / _DOUBLING_BITS
        operations = max(step.cost(), step.nodes * step.size)
        limits.require(products * operations * slowdown, _MOST_EXACT_WORK, "The exact work", _WAY_OUT)
    is_fast = isinstance(step, TimeSpan) and step.ticks > step.nodes
    way_out = _PIN_FAST_NODES if is_fast else _WAY_OUT
    limits.require(step.work(products), _MOST_WORK, "The work, a step's cost × steps,", way_out)


def count_passes(nodes: int, times: Times, *, has_independent_copy: bool = False) -> int:
    """One pass forward gives m. For each node, one pass backward gives C, and two give the overlap."""
    return 1 + nodes * (bool(times.origins) + 2 * has_independent_copy)


def require_room(step: ChainOperator, times: Times, bits: float, *, has_independent_copy: bool) -> None:
    passes = count_passes(step.nodes, times, has_independent_copy=has_independent_copy)
    require_work(step, times.steps, passes=passes, bits=bits)
    limits.require(8 * step.size * len(times.origins), limits.WORKING_BYTES, "The memory for C, in bytes,", _WAY_OUT)


def initial_law(start: Start, state: GivenState | None, nodes: int, arithmetic: Arithmetic) -> np.ndarray:
    """The first copy's law: that of `state`, or else of independent nodes as `start` says."""
    if state is None:
        return independent_law([arithmetic.array(Start(start.m).probabilities())] * nodes)
    groups = state.law.groups if state.law else ()
    grouped = [node for group in groups for node in group.nodes]
    alone = [node for node in range(nodes) if node not in grouped]
    factors = [arithmetic.array([1 - on, on]) for on in state.chances()[alone]]
    for group in groups:
        joint = arithmetic.zeros(2 ** len(group.nodes))
        rows = [int("".join("01"[bit] for bit in bits), 2) for bits, _ in group.outcomes]
        joint[rows] = arithmetic.array(chance for _, chance in group.outcomes)
        factors.append(joint)
    return independent_law(factors).reshape((2,) * nodes).transpose(np.argsort(alone + grouped)).ravel()


def partner_channel(start: Start, arithmetic: Arithmetic) -> np.ndarray:
    """Entry [s, ŝ] is the probability that a node of the second copy starts at ŝ, if it starts at s in the first."""
    joint = start.probabilities()
    rows = []
    for off, on in (joint[:2], joint[2:]):
        rows += [off / (off + on), on / (off + on)] if off + on else [1, 0]
    return arithmetic.array(rows).reshape(2, 2)


def initial_pair_law(law: np.ndarray, partner: np.ndarray, nodes: int) -> np.ndarray:
    """The law of both copies from that of the first, with one digit in base 4 for each node."""
    for node in range(nodes):
        law = law.reshape(4**node, 2, 1, -1) * partner[:, :, None]
    return law.ravel()


def one_copy(
    step: ChainOperator, law: np.ndarray, times: Times, nodes: tuple[str, ...], observed: Mapping[str, np.ndarray]
) -> dict[str, Any]:
    """The fields m, C, C_waiting, activity and observed. `observed` marks the states in which each formula holds."""
    m = []
    courses = step.arithmetic.zeros((times.steps + 1) * (step.nodes + len(observed))).reshape(times.steps + 1, -1)
    laws = {}
    for t in range(times.steps + 1):
        if t > 0:
            law = step.forward(law)
        on = weights_of_being_on(law, step.nodes)
        courses[t] = on + [law[holds].sum() for holds in observed.values()]
        m.append(sum(on) * 2 / step.nodes - law.sum())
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
    # Rounding can lift a certainty above 1.
    series = [export(course) for course in (courses if step.arithmetic.is_exact else np.minimum(courses, 1)).T]
    return {
        "m": export(m),
        **times.arrange({s: export(column) for s, column in columns.items()}),
        "activity": dict(zip(nodes, series[: step.nodes], strict=True)),
        "observed": dict(zip(observed, series[step.nodes :], strict=True)) or None,
    }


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
