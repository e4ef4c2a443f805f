"""The self-consistent law of one site's trajectory, Eq. (7) of Mozeika and Saad, step by step:

    P(S) = P(S(0)) ⟨ Σ_{S_1 … S_k} Π_j P(S_j) Π_t K(S(t + 1) | S(t), S_1(t), …, S_k(t)) ⟩

The law up to t + 1 needs the inputs' law only up to t. With the kernel K as a sum over r of products over the inputs
(`Decomposition`), the sum over each S_j is done apart, once for every sequence of terms r(0), r(1), … With R terms,
that turns the 2^(kT) trajectories of k inputs into R^T sequences.

A law is a flat array over spins in order of time, the earliest being the highest bit; two copies are
interleaved. The same code runs on floats, rationals and polynomials.
"""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, reduce

import numpy as np
import sympy
from flint import fmpq_mat

from symbn.boolean.function import all_rows
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.noise import Convert, as_array
from symbn.dynamics.run import Start
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.sites import SiteRule, update_kernel

# Entries of the largest tensor that is formed whole; longer trajectories are done in slices that fit the cache.
_BLOCK = 2**15
# A stack of small matrix products beats one large product only if each has more columns than this.
_NARROW = 16
# The work is past every limit long before this length, and a higher power would only take time to compute.
_HOPELESS_LENGTH = 200


Table = tuple[tuple[sympy.Rational, ...], ...]
Basis = tuple[tuple[int, int], ...]

# Functions of one input, by their values where it is off and on. Any two of them are a basis.
_VECTORS = ((1, 0), (0, 1), (1, 1), (1, -1))
_BASES = tuple(itertools.combinations(_VECTORS, 2))
# Up to here each input may have a basis of its own, which makes 6^k choices.
_SEARCHED_INPUTS = 3


def work(sites: Sequence[SiteRule], length: int) -> int:
    """The number of products for input trajectories of that many spins."""
    return sum(max(2, decompose(site).rank) ** min(length, _HOPELESS_LENGTH) for site in sites)


def trajectory_probabilities(
    sites: Sequence[SiteRule], dynamics: Dynamics, start: Start, steps: int, convert: Convert
) -> np.ndarray:
    first = as_array(start.probabilities(), convert)
    seed = scheme_of(dynamics.update).seed(first)
    responders = [_Responder(site, dynamics, start.copies, seed, convert) for site in sites]
    law = first
    for _ in range(steps):
        law = reduce(np.add, (responder.weighted_law(law) for responder in responders))
        # States before t = 0 are summed out.
        law = law.reshape(len(seed) // len(first), -1).sum(axis=0)
        if convert is float:
            # Each step raises the total to the k-th power, and with it any rounding error.
            law /= law.sum()
    return law


class _Responder:
    """One rule's term in Eq. (7). `seed` is the law of the states from which the site starts."""

    def __init__(self, site: SiteRule, dynamics: Dynamics, copies: int, seed: np.ndarray, convert: Convert) -> None:
        parts = decompose(site)
        noises = (dynamics.noise, dynamics.noise_hat)[:copies]
        self.copies = copies
        self.seed = seed
        self.rank = parts.rank
        self.weight = as_array([site.weight], convert)
        self.one = as_array([sympy.S.One], convert)

        # Inputs with the same factor have the same sum, which is done once. factors[input][copy][r, state] is the
        # factor's mean over the signal that arrives when the input has that state.
        repeats = Counter(parts.factors)
        links = [noise.on_links.matrix(convert) for noise in noises]
        self.factors = [[as_matrix(factor, convert) @ link.T for link in links] for factor in repeats]
        self.powers = list(repeats.values())

        # stages[copy][own, new, r]
        kernels = [update_kernel(site, noise, convert) for noise in noises]
        stages = scheme_of(dynamics.update).stages(kernels, convert)
        self.stages = [parts.expand(stage, convert).reshape(*stage.shape[:2], -1) for stage in stages]

    def weighted_law(self, inputs_law: np.ndarray) -> np.ndarray:
        """The law of the site's trajectory, one step longer than the inputs', times the rule's probability."""
        spins = len(inputs_law).bit_length() - 1
        return self._respond([inputs_law] * len(self.factors), spins) * self.weight

    def _respond(self, laws: list[np.ndarray], length: int) -> np.ndarray:
        """The law of the site's trajectory, given for each factor an input's law over `length` spins."""
        if self.rank**length <= _BLOCK:
            state = np.multiply.outer(self.seed, self._summed_inputs(laws, length))
            for spin in range(length):
                state = self._extend(state, spin)
            return state.ravel()
        # One slice for each term r of the last spin.
        last = length - 1
        slices = []
        for r in range(self.rank):
            pairs = zip(laws, self.factors, strict=True)
            shorter = [law.reshape(-1, 2) @ factor[last % self.copies][r] for law, factor in pairs]
            slices.append(self._respond(shorter, last))
        return self._extend(np.stack(slices, axis=1), last).ravel()

    def _summed_inputs(self, laws: list[np.ndarray], length: int) -> np.ndarray:
        """Π_j Σ_{S_j} P(S_j) Π_t factor_j[r(t), S_j(t)], for every sequence of terms r."""
        product = self.one
        for law, factor, power in zip(laws, self.factors, self.powers, strict=True):
            for spin in reversed(range(length)):
                law = factor[spin % self.copies] @ law.reshape(2**spin, 2, -1)
            for _ in range(power):
                product = product * law.ravel()
        return product

    def _extend(self, state: np.ndarray, spin: int) -> np.ndarray:
        """Sums over the first term r of state[history, terms], and adds a spin to the history."""
        kernel = self.stages[spin % self.copies]
        _, outcomes, terms = kernel.shape
        rest = state.shape[1] // self.rank
        # The site's own earlier spin lies as far back as the seed is long.
        grouped = state.reshape(-1, 2, len(self.seed) // 2, terms, rest)
        if rest > _NARROW:
            return (kernel[:, None] @ grouped).reshape(-1, rest)
        result = np.empty((*grouped.shape[:3], outcomes, rest), dtype=state.dtype)
        for own in (0, 1):
            result[:, own] = np.tensordot(grouped[:, own], kernel[own], (2, 1)).swapaxes(2, 3)
        return result.reshape(-1, rest)


@dataclass(frozen=True)
class Decomposition:
    """A kernel as a short sum of products: K(x) = Σ_i K(pivots[i]) Σ_r weights[i][r] Π_j factors[j][r][x_j].

    Whatever the noise, K is a combination of a few functions of the inputs x: for each own state and kind of row, the
    function that is 1 on those rows. For an ordinary rule they span 1, α(off, x) and α(on, x).
    """

    pivots: tuple[int, ...]
    weights: Table
    factors: tuple[Table, ...]

    @property
    def rank(self) -> int:
        return len(self.weights[0])

    def expand(self, kernel: np.ndarray, convert: Convert) -> np.ndarray:
        """The kernel with its last axis, the row, replaced by the term r."""
        return kernel[..., list(self.pivots)] @ as_matrix(self.weights, convert)


def as_matrix(table: Table, convert: Convert) -> np.ndarray:
    return as_array([value for line in table for value in line], convert).reshape(len(table), -1)


def decompose(site: SiteRule) -> Decomposition:
    """The shorter of the best product basis and, for a rule that counts its inputs, k + 1 evaluation points."""
    return _decompose(site.kinds.astype(np.int64).tobytes(), site.k)


@cache
def _decompose(kinds: bytes, k: int) -> Decomposition:
    functions = _spanning_functions(np.frombuffer(kinds, np.int64).reshape(2, -1))
    pivots = tuple((functions != 0).argmax(axis=1).tolist())
    choices = itertools.product(_BASES, repeat=k) if k <= _SEARCHED_INPUTS else [(basis,) * k for basis in _BASES]
    bases = min(choices, key=lambda choice: _in_bases(functions, choice).any(axis=0).sum())
    weights = _in_bases(functions, bases)
    used = np.flatnonzero(weights.any(axis=0))
    if len(used) > k + 1 and (counted := _by_counting(functions, k)):
        return Decomposition(pivots, *counted)
    factors = []
    for basis, bits in zip(bases, all_rows(k), strict=True):
        factors.append(_table([basis[bit] for bit in bits[used].tolist()]))
    return Decomposition(pivots, _table(weights[:, used].tolist(), 2**k), tuple(factors))


def _table(lines: list, denominator: int = 1) -> Table:
    return tuple(tuple(sympy.Rational(value, denominator) for value in line) for line in lines)


def _spanning_functions(kinds: np.ndarray) -> np.ndarray:
    """A basis in reduced echelon form: each function is 1 in its first nonzero row, where the others are 0.

    The indicators are the incidence matrix of a bipartite graph, so elimination leaves only 0 and ±1.
    """
    indicators = [(line == kind).astype(int).tolist() for line in kinds for kind in np.unique(line)]
    echelon, rank = fmpq_mat(indicators).rref()
    return np.array([[int(value) for value in line] for line in echelon.tolist()[:rank]])


def _in_bases(functions: np.ndarray, bases: tuple[Basis, ...]) -> np.ndarray:
    """The functions' coefficients in those bases, times 2^k."""
    count = len(functions)
    for j, ((a, b), (c, d)) in enumerate(bases):
        twice_inverse = np.array([[d, -c], [-b, a]]) * 2 // (a * d - b * c)
        functions = (twice_inverse @ functions.reshape(count * 2**j, 2, -1)).reshape(count, -1)
    return functions


def _by_counting(functions: np.ndarray, k: int) -> tuple[Table, tuple[Table, ...]] | None:
    """The weights and factors of a rule that depends on the number of inputs that are on, after negating some.

    A function of that number n is a combination of a^(k − n) b^n at any k + 1 points (a, b).
    """
    cube = functions.reshape(-1, *(2,) * k)
    negated = np.array([j > 0 and not np.array_equal(cube, cube.swapaxes(1, j + 1)) for j in range(k)])
    counts = (all_rows(k) ^ negated[:, None]).sum(axis=0)
    by_count = functions[:, np.unique(counts, return_index=True)[1]]
    if not np.array_equal(by_count[:, counts], functions):
        return None
    # Points spread over the projective line and inside the unit square keep the floats accurate.
    steps = (sympy.Rational(1, 2), sympy.Rational(3, 4), sympy.Rational(1, 4))
    spread = (point for x in steps for point in ((1, x), (x, -1), (x, 1), (1, -x)))
    points = _table([*_VECTORS, *spread][: k + 1])
    values = sympy.Matrix([[a ** (k - n) * b**n for n in range(k + 1)] for a, b in points])
    weights = sympy.Matrix(by_count.tolist()) * values.inv()
    swapped = tuple((b, a) for a, b in points)
    return _table(weights.tolist()), tuple(swapped if is_negated else points for is_negated in negated)
