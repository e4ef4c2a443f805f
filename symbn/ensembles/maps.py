"""The polynomials g(m) and G(m, m̂, C), where f = θ g and F = θ² G, and the ways to assemble them."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import comb
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly, fmpz_poly
from sympy.polys.rings import PolyElement

from symbn.dynamics.symbols import C, m, m_hat
from symbn.exact.polynomials import embed, matrix_product, objects, to_univariate

RING = fmpq_mpoly_ctx.get(("m", "m_hat", "C"), "lex")
M, M_HAT, OVERLAP = RING.gens()
AGREE = (1 + OVERLAP) / 2
"""The probability that one input is the same in both copies."""
Powers = tuple[int, int, int]
"""The exponents of m, m̂ and C in one term."""
ByMargin = Mapping[sympy.Rational, sympy.Expr]


@cache
def krawtchouk(n: int) -> np.ndarray:
    """Entry [i, r] is the coefficient of x^r in (1 + x)^(n − i) (1 − x)^i."""
    plus = fmpz_poly([1, 1])
    minus = fmpz_poly([1, -1])
    return np.array([(plus ** (n - i) * minus**i).coeffs() for i in range(n + 1)], dtype=object)


def mean_coefficients(totals: Sequence[Any]) -> list[Any]:
    """2^k times the coefficients of g, from the output summed over the rows with 0, 1, …, k inputs on."""
    return list(matrix_product(objects(reversed(totals))[None], krawtchouk(len(totals) - 1))[0])


def mean_polynomial(totals: Sequence[int]) -> fmpq_poly:
    return fmpq_poly(mean_coefficients(totals)) / 2 ** (len(totals) - 1)


def mean_by_count(values: Sequence[int | fmpq]) -> fmpq_poly:
    """g, from the mean output with 0, 1, …, k inputs on."""
    totals = fmpq_poly([comb(len(values) - 1, n) * value for n, value in enumerate(values)])
    numerators = totals.numer()
    return mean_polynomial([int(numerators[n]) for n in range(len(values))]) / totals.denom()


def from_derivatives(layers: Sequence[fmpq_mpoly], second: fmpq_mpoly = M_HAT) -> fmpq_mpoly:
    """Σ_j (C − m m̂)^j layers[j], where layers[j] = Σ_{|A| = j} ⟨∂_A g(m) ∂_A g(m̂)⟩, and m̂ is `second`."""
    result = RING.constant(0)
    for layer in reversed(layers):
        result = result * (OVERLAP - M * second) + layer
    return result


def diagonal_coefficients(sums: Mapping[tuple[int, ...], int], k: int) -> dict[Powers, Any]:
    """The terms of Σ sums[a, 0, n] (1 + 2m + C)^(k − a − n) (1 − C)^a (1 − 2m + C)^n, which is 4^k G(m, m, C)."""
    # Entry [a, r] is the coefficient of (1 − C)^a (2m)^r (1 + C)^(k − a − r).
    halfway = np.zeros((k + 1, k + 1), dtype=object)
    for a in {a for a, _, _ in sums}:
        line = objects(sums[a, 0, n] for n in range(k - a + 1))
        halfway[a, : k - a + 1] = matrix_product(line[None], krawtchouk(k - a))[0]
    terms = {}
    for r in range(k + 1):
        for c, value in enumerate(matrix_product(halfway[None, : k - r + 1, r], krawtchouk(k - r))[0]):
            terms[r, 0, c] = value * 2**r
    return terms


def diagonal_polynomial(sums: Mapping[tuple[int, ...], int], k: int) -> fmpq_mpoly:
    return RING.from_dict(diagonal_coefficients(sums, k)) / 4**k


def slope_at_equal_copies(diagonal: fmpq_mpoly) -> fmpq_poly:
    """∂/∂C at C = 1 of G(m, m, C), in m."""
    return to_univariate(diagonal.derivative("C").subs({"C": 1}), 0)


def slope_of_expression(G: sympy.Expr) -> sympy.Expr:
    """∂G/∂C at m̂ = m and C = 1."""
    return G.xreplace({m_hat: m}).diff(C).subs(C, 1)


def symmetric_derivatives(g: fmpq_poly, k: int) -> list[fmpq_poly]:
    """∂_A g for |A| = 0, …, k, for a function that treats its k inputs alike."""
    derivatives = [g]
    for j in range(k):
        derivatives.append(derivatives[-1].derivative() / (k - j))
    return derivatives


def symmetric_overlap(g: fmpq_poly, g_hat: fmpq_poly, k: int) -> fmpq_mpoly:
    """The mean product of two functions that treat their k inputs alike, from their means.

    A set of n inputs has the Walsh coefficient g[n] / C(k, n). Two sets that share c inputs, and have a and b
    of their own, contribute m^a m̂^b C^c.
    """
    first, second = (fmpq_poly([mean[n] / comb(k, n) for n in range(k + 1)]) for mean in (g, g_hat))
    terms = {}
    for (i, left), (j, right) in itertools.product(*(enumerate(each.numer().coeffs()) for each in (first, second))):
        if product := left * right:
            for c in range(max(0, i + j - k), min(i, j) + 1):
                terms[i - c, j - c, c] = product * (comb(k, i) * comb(i, c) * comb(k - i, j - c))
    return RING.from_dict(terms) / (first.denom() * second.denom())


def symmetric_diagonal(g: fmpq_poly, g_hat: fmpq_poly, k: int) -> fmpq_mpoly:
    """`symmetric_overlap` at m̂ = m."""
    pairs = enumerate(zip(symmetric_derivatives(g, k), symmetric_derivatives(g_hat, k), strict=True))
    return from_derivatives([embed(comb(k, j) * first * second, RING, 0) for j, (first, second) in pairs], M)


def overlap_coefficients(averages: np.ndarray) -> Iterator[tuple[Powers, Any]]:
    """4^k times the coefficients of G, from ⟨α(S)α(Ŝ)⟩ indexed by the counts of +−, −+ and −− pairs."""
    k = len(averages) - 1
    return hadamard(k, lambda i, j, n: averages[i, j, n] * (comb(k, i) * comb(k - i, j) * comb(k - i - j, n)))


def hadamard(k: int, coefficient: Callable[[int, int, int], Any]) -> Iterator[tuple[Powers, Any]]:
    """The terms of a form of degree k in (P++, P+−, P−+, P−−) rewritten in (1, m, m̂, C) / 4, or the other way round.

    Coefficients are indexed by the last three powers. The 4 × 4 change of variables is two rounds of 2 × 2 ones.
    """
    halfway = []
    for down in range(k + 1):
        up = k - down
        block = np.empty((up + 1, down + 1), dtype=object)
        for i, j in np.ndindex(block.shape):
            block[i, j] = coefficient(i, down - j, j)
        halfway.append(matrix_product(krawtchouk(up).T, block, krawtchouk(down)))
    for second in range(k + 1):
        block = np.empty((k - second + 1, second + 1), dtype=object)
        for r, j in np.ndindex(block.shape):
            block[r, j] = halfway[r + j][second - j, j]
        for (r, j), value in np.ndenumerate(matrix_product(krawtchouk(k - second).T, block, krawtchouk(second))):
            if value:
                yield (r, second - j, j), value


def polar_value(terms: Iterable[tuple[Sequence[int], Any]], row: Sequence[int], row_hat: Sequence[int]) -> Any:
    """⟨α(S)α(Ŝ)⟩ in two rows of bits, from the terms of G, if the inputs are exchangeable."""
    product = RING.constant(1)
    for (s, t), count in Counter((2 * x - 1, 2 * y - 1) for x, y in zip(row, row_hat, strict=True)).items():
        product *= (1 + s * M + t * M_HAT + s * t * OVERLAP) ** count
    k = len(row)
    total = 0
    for powers, coefficient in terms:
        a, b, c = map(int, powers)
        total += coefficient * int(product[a, b, c].p) / (comb(k, a) * comb(k - a, b) * comb(k - a - b, c))
    return total


@dataclass(frozen=True, eq=False)
class Gains:
    """Factors on the two copies' outputs that depend on the margin |H|, as tanh(β |H|) does under Glauber noise."""

    first: ByMargin
    second: ByMargin

    @property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset().union(*(gain.free_symbols for gain in (*self.first.values(), *self.second.values())))


def over_one_denominator(*groups: Sequence[sympy.Expr]) -> list[tuple[list[Any], int]]:
    """Each group of values as numerators and their common denominator, in which sums and products are quick.

    Numerators are whole numbers, or, if any value has a symbol, polynomials of one ring.
    """
    values = [value for group in groups for value in group]
    if all(value.is_Rational for value in values):
        denominators = [math.lcm(*(value.q for value in group)) for group in groups]
        return [
            ([value.p * (d // value.q) for value in group], d) for group, d in zip(groups, denominators, strict=True)
        ]
    polynomials = iter(sympy.sring(values, domain=sympy.QQ)[1])
    return [([next(polynomials) for _ in group], 1) for group in groups]


def numerators_of(weights: Mapping[Any, sympy.Expr], gains: Gains | None) -> list[tuple[dict[Any, Any], int]]:
    """`over_one_denominator` of the weights, and then of any gains of the two copies, each under its own keys."""
    groups = [weights] if gains is None else [weights, gains.first, gains.second]
    found = zip(groups, over_one_denominator(*(list(group.values()) for group in groups)), strict=True)
    return [(dict(zip(group, numerators, strict=True)), denominator) for group, (numerators, denominator) in found]


def as_expression(numerator: Any) -> sympy.Expr:
    """A sum of products of the numerators of `over_one_denominator`."""
    return numerator.as_expr() if isinstance(numerator, PolyElement) else sympy.Integer(int(numerator))


def terms_expression(terms: Mapping[Powers, Any], denominator: int) -> sympy.Expr:
    """The polynomial in m, m̂ and C whose coefficients have those numerators."""
    return sympy.Add(*(as_expression(v) / denominator * m**a * m_hat**b * C**c for (a, b, c), v in terms.items()))
