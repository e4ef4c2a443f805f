"""The self-consistent law of one site's trajectory, step by step.

A law is a flat array over spins in order of time, the earliest being the highest bit; two copies are
interleaved. The same code runs on floats, rationals and polynomials.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from symbn.exact.polynomials import objects
from symbn.theory.memory.decomposition import Rule, decompose

Convert = Callable[[Any], Any]
"""From a Fraction or a SymPy expression to the number type in use."""

# Entries of the largest tensor that is formed whole; longer trajectories are done in slices that fit the cache.
_BLOCK = 2**15


def work(rules: Sequence[Rule], length: int) -> int:
    """The number of products for input trajectories of that many spins."""
    return sum(max(2, decompose(rule).rank) ** min(length, 200) for rule in rules)


def trajectory_probabilities(
    rules: Sequence[Rule], order: int, theta: Any, initial: Sequence[Any], steps: int, convert: Convert
) -> np.ndarray:
    """`initial` is the law at t = 0: two probabilities, or four for two copies."""
    kind = float if isinstance(convert(1), float) else object
    law = first = _array([convert(x) for x in initial], kind)
    # A second-order site starts from two independent states, of which the earlier is summed out at the end.
    seed = first if order == 1 else np.multiply.outer(first, first).ravel()
    sites = [(_array([convert(rule.weight)], kind), _Site(rule, convert(theta), seed, convert, kind)) for rule in rules]
    for _ in range(steps):
        law = reduce(np.add, (site.respond([law] * len(site.factors), len(law)) * weight for weight, site in sites))
        law = law.reshape(len(seed) // len(first), -1).sum(axis=0)
        if kind is float:
            # Each step raises the total to the k-th power, and with it any rounding error.
            law /= law.sum()
    return law


def _array(values: Any, kind: type) -> np.ndarray:
    return np.array(list(values), dtype=float) if kind is float else objects(values)


class _Site:
    def __init__(self, rule: Rule, theta: Any, seed: np.ndarray, convert: Convert, kind: type) -> None:
        parts = decompose(rule)
        self.seed, self.rank = seed, parts.rank
        repeats = Counter(parts.factors)
        self.factors = [
            _array((convert(x) for pair in factor for x in pair), kind).reshape(-1, 2) for factor in repeats
        ]
        self.powers = list(repeats.values())
        one, *outputs = ([convert(w) for w in line] for line in parts.weights)
        pairs = [list(zip(one, line, strict=True)) for line in outputs]
        terms = ((c + spin * theta * a) / 2 for line in pairs for spin in (-1, 1) for c, a in line)
        # kernel[own, new, r]
        self.kernel = _array(terms, kind).reshape(2, 2, -1)
        self.unit = _array([convert(1)], kind)

    def respond(self, laws: list[np.ndarray], size: int) -> np.ndarray:
        """The site's law, given for each factor an input's law over `size` trajectories."""
        length = size.bit_length() - 1
        if self.rank**length <= _BLOCK or length == 0:
            product = self.unit
            for law, factor, power in zip(laws, self.factors, self.powers, strict=True):
                for time in range(length):
                    law = factor @ law.reshape(2 ** (length - 1 - time), 2, -1)
                for _ in range(power):
                    product = product * law.ravel()
            state = np.multiply.outer(self.seed, product)
            for _ in range(length):
                state = self._extend(state.reshape(len(state), self.rank, -1))
            return state.ravel()
        slices = [
            self.respond(
                [law.reshape(-1, 2) @ factor[r] for law, factor in zip(laws, self.factors, strict=True)], size // 2
            )
            for r in range(self.rank)
        ]
        return self._extend(np.stack(slices, axis=1)[:, :, None]).ravel()

    def _extend(self, state: np.ndarray) -> np.ndarray:
        """Uses up the next index r of state[history, r, rest], and adds a spin to the history."""
        rest = state.shape[2]
        # The site's own earlier spin lies as far back as the seed is long.
        grouped = state.reshape(-1, 2, len(self.seed) // 2, self.rank, rest)
        if rest > 16:
            return (self.kernel[:, None] @ grouped).reshape(-1, rest)
        result = np.empty((*grouped.shape[:3], 2, rest), dtype=state.dtype)
        for own in (0, 1):
            result[:, own] = np.tensordot(grouped[:, own], self.kernel[own], (2, 1)).swapaxes(2, 3)
        return result.reshape(-1, rest)
