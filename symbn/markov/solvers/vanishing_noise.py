"""The stationary law as p → 0, exactly.

Each probability is replaced by its leading term c p^n. Elimination in the manner of `gth` subtracts nothing, so leading
terms add and multiply among themselves, and the states whose weights have the lowest order share the limit.

A large map under output noise needs no matrix: c counts the paths with the fewest flips between two attractors.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy
import sympy
from flint import fmpq

from symbn import limits
from symbn.compiled import compiled
from symbn.errors import LimitError, UndecidedError
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import objects
from symbn.markov.arithmetic import Arithmetic
from symbn.markov.solvers import rational
from symbn.statespace.states import PIN_INPUTS, PIN_NODES, StateSpace

VANISHING = sympy.Dummy("p", positive=True)
"""The strength of the noise."""

# A minute or two.
_MOST_PRODUCTS = 3 * 10**7
"""Limit: the products for the limit p → 0 with another noise or update. That allows about 9 nodes if it takes several
flips to leave an attractor."""

# The order of a probability that is 0 so far.
_NEVER = 1000
# Floats count exactly below this.
_EXACT = 2.0**53
_MOST_ATTRACTORS = 256
"""Limit: the attractors for the limit p → 0."""
_MOST_ATTRACTORS_BY_STATES = 2**27
"""Limit: the attractors multiplied by the states, for the limit p → 0."""


class Term:
    """coefficient × p^order. The order is a whole number, or infinite for 0."""

    __slots__ = ("coefficient", "order")

    def __init__(self, coefficient: fmpq, order: float) -> None:
        self.coefficient = coefficient
        self.order = order

    def __add__(self, other: Term) -> Term:
        if self.order == other.order:
            return Term(self.coefficient + other.coefficient, self.order)
        return self if self.order < other.order else other

    def __mul__(self, other: Term) -> Term:
        return Term(self.coefficient * other.coefficient, self.order + other.order)


@dataclass(frozen=True)
class LeadingTerms(Arithmetic):
    """Orders are counted in units of 1 / `fineness`, which makes them whole under Glauber noise too."""

    fineness: int

    def convert(self, probability: sympy.Expr) -> Term:
        return _leading_term(probability, self.fineness)


@cache
def _leading_term(probability: sympy.Expr, fineness: int) -> Term:
    if probability == 0:
        return Term(fmpq(0), math.inf)
    coefficient, order = probability.leadterm(VANISHING)
    return Term(to_flint(coefficient), int(order * fineness))


def limit_of_matrix(matrix: np.ndarray) -> np.ndarray:
    """The limiting law of an irreducible matrix of `Term`s."""
    orders = np.array([term.order for term in matrix.flat], dtype=float).reshape(matrix.shape)
    coefficients = objects(term.coefficient for term in matrix.flat).reshape(matrix.shape)
    law = _from_the_first_order(orders, coefficients)
    return limiting_law(orders, coefficients) if law is None else law


def _from_the_first_order(orders: np.ndarray, coefficients: np.ndarray) -> np.ndarray | None:
    """A short cut for the usual case, in which the likeliest flips settle the matter; else None.

    Almost always the chain is in a closed class of its terms of order 0, with that class's stationary law. It passes to
    another by one step of the next order, and then steps of order 0. Those passages are a small chain of their own.
    """
    classes = _closed_classes(orders == 0)
    certain = np.where(orders == 0, coefficients, np.array(fmpq(0)))
    rare = orders == orders[orders > 0].min(initial=np.inf)
    laws = [rational.stationary(certain[np.ix_(states, states)]) for states in classes]
    laws = [law / law.sum() for law in laws]
    weights = objects([fmpq(1)])
    if len(classes) > 1:
        rare_steps = np.where(rare, coefficients, np.array(fmpq(0)))
        leaving = np.array([law @ rare_steps[states] for law, states in zip(laws, classes, strict=True)])
        rates = rational.arrivals(certain, leaving, classes)
        final, *others = _closed_classes(rates != 0)
        if others:
            return None
        # Only the rates between classes matter, so the diagonal is free to make each row add up to 1.
        rates[np.diag_indices(len(rates))] += 1 - rates.sum(axis=1)
        weights = rational.stationary(rates, final[0])
    limit = objects([fmpq(0)] * len(orders))
    for states, law, weight in zip(classes, laws, weights / weights.sum(), strict=True):
        limit[states] = law * weight
    return limit


def _closed_classes(possible: np.ndarray) -> list[np.ndarray]:
    count, label = scipy.sparse.csgraph.connected_components(scipy.sparse.csr_array(possible), connection="strong")
    sources, targets = np.nonzero(possible)
    left = label[sources[label[sources] != label[targets]]]
    return [np.flatnonzero(label == each) for each in np.setdiff1d(np.arange(count), left)]


def limiting_law(orders: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The limiting law of a matrix with the entries coefficients × p^orders. The diagonal is not read."""
    # States that are slow to leave come first. The others are eliminated before them, at little cost.
    orders = orders.astype(float)
    np.fill_diagonal(orders, np.inf)
    slowest_first = np.argsort(-orders.min(axis=1), kind="stable")
    orders = orders[np.ix_(slowest_first, slowest_first)]
    coefficients = coefficients[np.ix_(slowest_first, slowest_first)]

    products = 0
    for n in range(len(orders) - 1, 0, -1):
        pivot = _sum(coefficients[n, :n], orders[n, :n])
        orders[:n, n] -= pivot.order
        coefficients[:n, n] /= pivot.coefficient
        # A path from i through n to j counts only if no known path is of lower order.
        sources = np.flatnonzero(np.isfinite(orders[:n, n]))
        through = orders[sources, n, None] + orders[n, :n]
        rows, j = np.nonzero((through <= orders[sources, :n]) & np.isfinite(through))
        i = sources[rows]
        products += len(i)
        if products > _MOST_PRODUCTS:
            raise LimitError(f"The limit p → 0 takes more than {_MOST_PRODUCTS:,} products, the limit. {PIN_NODES}")
        added = coefficients[i, n] * coefficients[n, j]
        is_level = through[rows, j] == orders[i, j]
        added[is_level] += coefficients[i[is_level], j[is_level]]
        coefficients[i, j] = added
        orders[i, j] = through[rows, j]

    weights = objects([fmpq(1)] * len(orders))
    weight_orders = np.zeros(len(orders))
    for n in range(1, len(orders)):
        weight = _sum(weights[:n] * coefficients[:n, n], weight_orders[:n] + orders[:n, n])
        weights[n] = weight.coefficient
        weight_orders[n] = weight.order
    weights[weight_orders > weight_orders.min()] = fmpq(0)
    return (weights / weights.sum())[np.argsort(slowest_first)]


def _sum(coefficients: np.ndarray, orders: np.ndarray) -> Term:
    lowest = orders.min()
    return Term(coefficients[orders == lowest].sum(), lowest)


@compiled
def _add(orders: np.ndarray, counts: np.ndarray, i: int, order: int, count: float) -> None:
    """Adds count × p^order to entry i."""
    kept = counts[i] if orders[i] <= order else 0.0
    added = count if order <= orders[i] else 0.0
    counts[i] = kept + added
    orders[i] = min(orders[i], order)


@compiled
def _flip_event(
    orders: np.ndarray, counts: np.ndarray, size: int, label: np.ndarray, centre: np.ndarray, order: np.ndarray
) -> None:
    """At least one flip, and then the noiseless path as far as an anchor."""
    state_orders = np.full(len(label), _NEVER, dtype=np.int16)
    state_counts = np.zeros(len(label))
    for bit in range(size):
        for pair in range(len(label) // 2):
            x = ((pair >> bit) << (bit + 1)) | (pair & ((1 << bit) - 1))
            y = x | (1 << bit)
            if state_orders[x] > state_orders[y]:
                x, y = y, x
            _add(state_orders, state_counts, y, state_orders[x] + 1, state_counts[x])
        for j in range(len(centre)):
            _add(state_orders, state_counts, centre[j] ^ (1 << bit), orders[j] + 1, counts[j])
    orders[:] = _NEVER
    counts[:] = 0
    for x in range(len(label)):
        _add(orders, counts, label[x], state_orders[x], state_counts[x])
    for j in order:
        _add(orders, counts, label[centre[j]], orders[j], counts[j])


def limiting_weights(space: StateSpace) -> tuple[sympy.Rational, ...]:
    """The weights of a map's attractors, two or more, as its output noise vanishes."""
    count = len(space.periods)
    states = len(space.lumps.label)
    limits.require(count, _MOST_ATTRACTORS, "For the limit p → 0, the number of attractors", PIN_INPUTS)
    limits.require(count * states, _MOST_ATTRACTORS_BY_STATES, "For the limit p → 0, attractors × states", PIN_NODES)
    orders, counts = _rates_between_attractors(space)
    weights = _weights(orders, counts, space.periods)
    # Counts past 2^53 are rounded. They do no harm if changing them changes nothing.
    changed = np.where(counts >= _EXACT, 3 * counts, counts)
    if counts.max() >= _EXACT and weights != _weights(orders, changed, space.periods):
        raise UndecidedError("The paths between attractors are too many to count exactly. Use a small noise instead.")
    return weights


def _rates_between_attractors(space: StateSpace) -> tuple[np.ndarray, np.ndarray]:
    """In one turn of attractor a, the chain leaves for b with the probability counts[a, b] × p^orders[a, b]."""
    lumps = space.lumps
    anchors, order = space.cut_cycles()
    orders = np.full((len(anchors), len(anchors)), _NEVER)
    counts = np.zeros(orders.shape)
    for a, cycle in enumerate(space.by_attractor(space.cyclic)):
        live_orders = np.full(len(lumps), _NEVER)
        live_counts = np.zeros(len(lumps))
        live_orders[cycle] = 0
        live_counts[cycle] = 1
        # Each further event adds a flip, so paths that already have too many can change no leading term.
        while live_orders.min() < np.delete(orders[a], a).max():
            _flip_event(live_orders, live_counts, lumps.nodes, lumps.label, lumps.centre, order)
            for b, anchor in enumerate(anchors):
                _add(orders[a], counts[a], b, live_orders[anchor], live_counts[anchor])
            live_orders[anchors] = _NEVER
    return orders, counts


def _weights(orders: np.ndarray, counts: np.ndarray, periods: np.ndarray) -> tuple[sympy.Rational, ...]:
    """The limiting law counts turns, and a turn of an attractor takes its period."""
    coefficients = objects(fmpq(int(count)) for count in counts.flat).reshape(counts.shape)
    times = limiting_law(orders, coefficients) * objects(periods.tolist())
    return tuple(map(to_sympy, times / times.sum()))
