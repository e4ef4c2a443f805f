"""The uniform distribution over a list of rules whose mean output need not be ±1.

That is so for a probabilistic rule, whose mean is r = Σ_i w_i α_i, and for outputs that are multiplied by gains.
Two copies choose apart, so G averages r(S) r(Ŝ), and G(m, m, 1) < 1.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
import sympy
from flint import fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.boolean.function import circuit_table, row_number
from symbn.boolean.spectrum import cross_derivative_sums, set_sizes
from symbn.dynamics.rule import Field, Rule
from symbn.dynamics.symbols import C, m, m_hat
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.field_rules import FieldRules
from symbn.ensembles.maps import (
    RING,
    Powers,
    mean_coefficients,
    mean_polynomial,
    over_one_denominator,
    terms_expression,
)
from symbn.ensembles.members import Members
from symbn.ensembles.rules import Rules, batch_of
from symbn.exact.polynomials import multivariate_expression, objects, univariate_expression

# G takes k² 2^k operations on Python's integers, or on polynomials: a few seconds at these sizes.
_NUMERIC_INPUTS = 16
_SYMBOLIC_INPUTS = 12
# Each margin has a polynomial of its own.
_MOST_MARGINS = 20_000


class RuleList(Ensemble):
    """The rules have the same number of inputs. With `reads_self`, the first is the site's own state."""

    def __init__(self, rules: Sequence[Rule], reads_self: bool = False) -> None:
        self.counts = Counter(rules)
        self.total = len(rules)
        self.width = len(rules[0].inputs)
        self.k = self.width - reads_self
        self.has_memory = reads_self
        self.is_probabilistic = any(rule.is_probabilistic for rule in self.counts)
        self._free = frozenset().union(*(weight.free_symbols for weight in self._weights))

    @property
    def _weights(self) -> list[sympy.Expr]:
        return list(dict.fromkeys(weight for rule in self.counts for weight, _ in rule.choices))

    @cached_property
    def _spins(self) -> dict[Rule, list[np.ndarray]]:
        """For each choice of each rule, its output in every row."""
        return {rule: [np.where(circuit_table(each), 1, -1) for _, each in rule.choices] for rule in self.counts}

    @cached_property
    def _responses(self) -> list[tuple[dict[Rule, np.ndarray], int]]:
        """For each of the two copies, every rule's mean output in each row, as numerators and their denominator."""
        gains = [] if self._gains is None else [self._gains.first, self._gains.second]
        (weights, denominator), *factors = over_one_denominator(self._weights, *(list(each.values()) for each in gains))
        numerators = dict(zip(self._weights, weights, strict=True))
        means: dict[Rule, Any] = {}
        for rule, tables in self._spins.items():
            pairs = zip(rule.choices, tables, strict=True)
            means[rule] = sum(spins.astype(object) * objects([numerators[w]]) for (w, _), spins in pairs)
        if not gains:
            return [(means, denominator)] * 2
        responses = []
        for given, (values, scale) in zip(gains, factors, strict=True):
            by_margin = dict(zip(given, values, strict=True))
            gained = {}
            for rule, mean in means.items():
                margins, places = _margins_by_row(rule.field)
                gained[rule] = mean * objects(by_margin[margin] for margin in margins)[places]
            responses.append((gained, denominator * scale))
        return responses

    def _summed(self) -> tuple[Any, int]:
        """The first copy's mean output in each row, averaged over the rules."""
        means, denominator = self._responses[0]
        return sum(mean * self.counts[rule] for rule, mean in means.items()), denominator * self.total

    def _totals(self) -> tuple[list[Any], int]:
        """The same, summed over the rows with 0, 1, …, k inputs on."""
        outputs, denominator = self._summed()
        return _by_count(outputs), denominator

    @cached_property
    def _g(self) -> fmpq_poly:
        totals, denominator = self._totals()
        return mean_polynomial(totals) / denominator

    @cached_property
    def _own(self) -> fmpq_poly:
        if not self.has_memory:
            return fmpq_poly()
        outputs, denominator = self._summed()
        off, on = np.split(outputs, 2)
        return mean_polynomial(_by_count(on - off)) / (2 * denominator)

    def _overlap_terms(self) -> tuple[dict[Powers, Any], int]:
        """G = Σ_A (C − m m̂)^|A| ∂_A r(m) ∂_A r(m̂), expanded."""
        limit = _SYMBOLIC_INPUTS if self._free else _NUMERIC_INPUTS
        limits.require(self.width, limit, "For F, the number of inputs of a probabilistic or threshold rule")
        (first, denominator), (second, denominator_hat) = self._responses
        terms: dict[Powers, Any] = defaultdict(int)
        for rule, count in self.counts.items():
            for j, products in enumerate(cross_derivative_sums(first[rule], second[rule])):
                for (a, b), value in np.ndenumerate(products):
                    for i in range(j + 1):
                        terms[a + i, b + i, j - i] += value * ((-1) ** i * comb(j, i) * count)
        return terms, denominator * denominator_hat * self.total * 4**self.width

    @cached_property
    def _G(self) -> fmpq_mpoly:
        terms, denominator = self._overlap_terms()
        return RING.from_dict(terms) / denominator

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        if not self._free:
            return univariate_expression(self._g, m)
        totals, denominator = self._totals()
        terms = {(n, 0, 0): value for n, value in enumerate(mean_coefficients(totals))}
        return terms_expression(terms, denominator * 2**self.width)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if not self._free:
            return multivariate_expression(self._G, (m, m_hat, C))
        return terms_expression(*self._overlap_terms())

    @property
    def _has_field(self) -> bool:
        return all(rule.field is not None for rule in self.counts)

    @cached_property
    def _margins(self) -> frozenset[sympy.Rational]:
        return frozenset(margin for rule in self.counts for margin in _margins_by_row(rule.field)[0])

    @cached_property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        means, denominator = self._responses[0]
        totals = {margin: np.zeros(self.width + 1, dtype=object) for margin in self._margins}
        for rule, mean in means.items():
            margins, places = _margins_by_row(rule.field)
            sums = np.zeros((len(margins), self.width + 1), dtype=object)
            np.add.at(sums, (places, set_sizes(self.width)), mean * self.counts[rule])
            for margin, line in zip(margins, sums, strict=True):
                totals[margin] += line
        return {margin: mean_polynomial(line.tolist()) / (denominator * self.total) for margin, line in totals.items()}

    def _drawn(self, count: int, rng: np.random.Generator) -> list[tuple[Rule, int]]:
        counts = rng.multinomial(count, np.array(list(self.counts.values())) / self.total)
        return [(rule, n) for rule, n in zip(self.counts, counts.tolist(), strict=True) if n]

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        return [batch_of(rule, n, self.has_memory) for rule, n in self._drawn(count, rng)]

    def _draw_with_fields(self, count: int, rng: np.random.Generator) -> list[Rules]:
        return [
            batch_of(rule, n, self.has_memory) if rule.field is None else FieldRules.of(rule, n, self.has_memory)
            for rule, n in self._drawn(count, rng)
        ]

    def _members(self) -> list[Members] | None:
        return [Members(sympy.Rational(n, self.total), (rule,), self.has_memory) for rule, n in self.counts.items()]

    def _mean_of(self, rule: Rule, row: Row, own: int) -> sympy.Expr:
        number = row_number((own, *row) if self.has_memory else row)
        pairs = zip(rule.choices, self._spins[rule], strict=True)
        return sympy.Add(*(weight * int(spins[number]) for (weight, _), spins in pairs))

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return sympy.expand(sum(n * self._mean_of(rule, row, own) for rule, n in self.counts.items()) / self.total)

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        products = (
            n * self._mean_of(rule, row, own) * self._mean_of(rule, row_hat, own_hat) for rule, n in self.counts.items()
        )
        return sympy.expand(sum(products) / self.total)


def _by_count(outputs: np.ndarray) -> list[Any]:
    """The sum over the rows with 0, 1, …, k inputs on."""
    k = len(outputs).bit_length() - 1
    sizes = set_sizes(k)
    return [sum(outputs[sizes == n]) for n in range(k + 1)]


def _margins_by_row(field: Field | None) -> tuple[list[sympy.Rational], np.ndarray]:
    """The distinct values of |H|, and for each row which of them it has."""
    assert field is not None
    margins, places = np.unique(np.abs(field.table()), return_inverse=True)
    limits.require(len(margins), _MOST_MARGINS, "The number of sizes of one rule's field", "Round its weights.")
    unit = field.unit
    return [margin * unit for margin in margins.tolist()], places
