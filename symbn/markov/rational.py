"""The chain in exact arithmetic: in rationals, or in rational functions of the noise."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly, fmpz, fmpz_mat, fmpz_poly

from symbn import limits
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import irreducible_factors, objects, univariate_expression
from symbn.markov.flips import distance_matrix
from symbn.markov.state_space import Lumps, StateSpace


class ExactNoise:
    """p = flip / total, in whole numbers or whole polynomials."""

    def __init__(self, noise: sympy.Expr) -> None:
        self.symbol = noise if noise.is_Symbol else None
        self.flip, self.total = (fmpz_poly([0, 1]), fmpz_poly([1])) if self.symbol else (fmpz(noise.p), fmpz(noise.q))
        self.p = fmpq_poly([0, 1]) if self.symbol else to_flint(noise)

    def expression(self, top: Any, bottom: Any = 1) -> sympy.Expr:
        if self.symbol is None:
            return to_sympy(fmpq(top) / bottom)
        top, bottom = fmpq_poly(top), fmpq_poly(bottom)
        if top.is_zero():
            return sympy.S.Zero
        common = top.gcd(bottom)
        top, bottom = top / common, bottom / common
        result, scale = [], top.leading_coefficient() / bottom.leading_coefficient()
        for polynomial, sign in ((top, 1), (bottom, -1)):
            for factor, power in irreducible_factors(polynomial):
                result.append(univariate_expression(factor, self.symbol) ** (sign * power))
                scale /= factor.leading_coefficient() ** (sign * power)
        return sympy.Mul(to_sympy(scale), *result)


class ExactChain:
    def __init__(self, lumps: Lumps, noise: ExactNoise) -> None:
        self.lumps, self.noise = lumps, noise

    def require_work(self, systems: int) -> None:
        bits = 3000 if self.noise.symbol else self.noise.total.bit_length()
        work = systems * len(self.lumps) ** 3 * self.lumps.size * bits
        limits.require(work, 6 * 10**11, "The work for this exact chain", "Leave out --exact, or pin nodes with --fix.")

    @cached_property
    def generator(self) -> np.ndarray:
        """total^N (1 − P)."""
        size, flip, total = self.lumps.size, self.noise.flip, self.noise.total
        counts = np.stack([distance_matrix(self.lumps, weights) for weights in np.eye(size + 1)], axis=-1)
        patterns, which = np.unique(counts.reshape(-1, size + 1).astype(np.int16), axis=0, return_inverse=True)
        weights = [flip**d * (total - flip) ** (size - d) for d in range(size + 1)]
        values = objects(-sum(w * n for w, n in zip(weights, row, strict=True)) for row in patterns.tolist())
        matrix = values[which.ravel()].reshape(counts.shape[:2])
        for j in range(len(matrix)):
            matrix[j, j] += total**size
        return matrix

    def solve(self, matrix: np.ndarray, target: list[Any]) -> tuple[np.ndarray, Any]:
        """Numerators over one denominator."""
        if not len(matrix):
            return objects([]), self.noise.total**0
        if self.noise.symbol is None:
            tops, bottom = fmpz_mat(matrix.tolist()).solve(fmpz_mat(len(target), 1, target)).numer_denom()
            return objects(tops.entries()), bottom
        # Bareiss's elimination. No pivot vanishes, as the matrix is a non-singular M-matrix for 0 < p < 1.
        rows, previous = ([[*row, value] for row, value in zip(matrix.tolist(), target, strict=True)], fmpz_poly([1]))
        for n in range(len(rows)):
            pivot = rows[n]
            for i, row in enumerate(rows):
                if i != n:
                    row[n + 1 :] = [
                        (a * pivot[n] - row[n] * b) // previous
                        for a, b in zip(row[n + 1 :], pivot[n + 1 :], strict=True)
                    ]
            previous = pivot[n]
        return objects(row[-1] for row in rows), previous

    def stationary(self) -> np.ndarray:
        """In proportion to the law of the lump."""
        self.require_work(1)
        tops, bottom = self.solve(self.generator[1:, 1:].T, list(-self.generator[0, 1:]))
        return objects([bottom, *tops])


def passage_times(space: StateSpace, noise: ExactNoise) -> np.ndarray:
    lumps, anchors, _ = space.with_attractors_apart()
    chain, groups = ExactChain(lumps, noise), space.by_attractor(anchors)
    chain.require_work(len(groups))
    result = np.full((len(groups),) * 2, sympy.S.Zero, dtype=object)
    for b, targets in enumerate(groups):
        others = np.setdiff1d(np.arange(len(lumps)), targets)
        tops, bottom = chain.solve(chain.generator[np.ix_(others, others)], [noise.total**lumps.size] * len(others))
        for a, group in enumerate(groups):
            if a != b:
                result[a, b] = noise.expression(sum(tops[np.searchsorted(others, group)]), bottom * len(group))
    return result


def flipped(vector: np.ndarray, flip: Any, keep: Any) -> np.ndarray:
    """The noise on every node, for an object array over all states."""
    a, b = objects([keep]), objects([flip])
    for bit in range(len(vector).bit_length() - 1):
        pairs = vector.reshape(-1, 2, 2**bit)
        vector = (pairs * a + pairs[:, ::-1] * b).ravel()
    return vector
