"""Slow, literal twins of the fast paths. They follow the definitions and share no code with the library."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import sympy

m, m_hat, C, theta = sympy.symbols("m m_hat C theta")


def rows(k):
    return list(itertools.product((-1, 1), repeat=k))


def literal_maps(k, mean, product):
    """The paper's sums over S and Ŝ, from ⟨α(S)⟩ and ⟨α(S)α(Ŝ)⟩."""
    f = sum(math.prod((1 + s * m) / 2 for s in S) * mean(S) for S in rows(k))
    weights = defaultdict(int)
    for S, T in itertools.product(rows(k), repeat=2):
        weights[tuple(sorted(zip(S, T, strict=True)))] += product(S, T)
    # SymPy multiplies polynomials out far more quickly than expressions.
    _, x, y, c = sympy.ring([m, m_hat, C], sympy.QQ)
    coefficients = defaultdict(int)
    for pairs, weight in weights.items():
        probability = math.prod(((1 + s * x + t * y + s * t * c) / 4 for s, t in pairs), start=x**0)
        for powers, factor in probability.terms():
            coefficients[powers] += weight * sympy.QQ.to_sympy(factor)
    F = sympy.Add(*(theta**2 * w * m**i * m_hat**j * C**n for (i, j, n), w in coefficients.items()))
    return sympy.expand(theta * f), sympy.expand(F)


def table_averages(tables, weights=None):
    """⟨α(S)⟩ and ⟨α(S)α(Ŝ)⟩ of a list of truth tables."""
    spins = 2 * np.array(tables, dtype=int) - 1
    index = {S: i for i, S in enumerate(rows(spins.shape[1].bit_length() - 1))}
    weighted = spins if weights is None else spins * np.array(weights, dtype=object)[:, None]
    total = sympy.S(len(spins) if weights is None else sum(weights))
    sums, gram = weighted.sum(axis=0), weighted.T @ spins
    return lambda S: sums[index[S]] / total, lambda S, T: gram[index[S], index[T]] / total


def table_maps(tables, weights=None):
    return literal_maps(len(tables[0]).bit_length() - 1, *table_averages(tables, weights))


def trajectory_law(rules, p, initial, steps):
    """The paper's self-consistent law. A rule is (weight, k, output(own history, inputs)).

    `initial` maps a tuple of spins, one for each copy, to its probability; a trajectory is a tuple of those.
    """
    law = {(state,): odds for state, odds in initial.items()}
    for t in range(1, steps + 1):
        longer = defaultdict(Fraction)
        for weight, k, output in rules:
            for inputs in itertools.product(law, repeat=k):
                odds = weight * math.prod(law[path] for path in inputs)
                for own in itertools.product(initial, repeat=t + 1):
                    chance = odds * initial[own[0]]
                    for s, c in itertools.product(range(t), range(len(own[0]))):
                        wanted = output([state[c] for state in own[: s + 1]], [path[s][c] for path in inputs])
                        chance *= 1 - p if own[s + 1][c] == wanted else p
                    longer[own] += chance
        law = longer
    return law


def states(size):
    return ["".join(bits) for bits in itertools.product("01", repeat=size)]


def transition_matrix(network, p):
    names = states(network.size)

    def chance(target, state):
        return math.prod(p if a != b else 1 - p for a, b in zip(target, state, strict=True))

    return sympy.Matrix([[chance(target, state) for state in names] for target in map(network.step, names)])


def solve(matrix, target):
    return (
        sympy.polys.matrices.DomainMatrix.from_Matrix(matrix.row_join(target)).to_field().rref()[0].to_Matrix()[:, -1]
    )


def stationary(matrix):
    size = matrix.rows
    system = (matrix.T - sympy.eye(size))[1:, :].col_join(sympy.ones(1, size))
    return list(solve(system, sympy.Matrix([0] * (size - 1) + [1])))


def follow_every_state(network):
    """For each attractor, as a set of states, the transients of its basin."""
    following, found = {state: network.step(state) for state in states(network.size)}, defaultdict(list)
    for state in following:
        path = []
        while state not in path:
            path.append(state)
            state = following[state]
        found[frozenset(path[path.index(state) :])].append(path.index(state))
    return found
