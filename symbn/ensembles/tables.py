"""Ensembles of given rules: truth tables, rules whose mean output need not be ±1, and one rule too wide for a table."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
import sympy
from flint import fmpq_mpoly, fmpq_poly
from sympy.polys.rings import PolyElement

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.boolean.diagram import Diagram, build_diagram
from symbn.boolean.function import BooleanFunction, all_rows, circuit_table, row_number
from symbn.boolean.spectrum import cross_derivative_sums, derivative_sums, set_sizes
from symbn.dynamics.rule import Field, Rule, fed
from symbn.ensembles import maps
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.forcing import ALWAYS, MOST_SUBFUNCTIONS, NEVER, OFF, ON, UNKNOWN, Forcing
from symbn.ensembles.maps import RING, Gains, Powers
from symbn.ensembles.rules import FieldRules, Members, Rules, TableRules, batch_of, whole_fields
from symbn.errors import LimitError
from symbn.exact.polynomials import objects

# Sites share a wider table than this, since a copy for each would fill the memory.
_COPIED_INPUTS = 8
# Bounds the temporary arrays of the spectra.
_ROWS_AT_A_TIME = 2**20
# G takes k² 2^k operations on Python's integers, or on polynomials: a few seconds at these sizes.
_NUMERIC_INPUTS = 16
"""Limit: the inputs for F of a `choose`, or of a rewired rule with a field, that is held as a table."""
_SYMBOLIC_INPUTS = 12
"""Limit: the inputs for F of such a table with symbolic weights or a symbolic Glauber noise."""
# Each margin has a polynomial of its own.
_MOST_MARGINS = 20_000
"""Limit: the different sizes of one rule's field, under Glauber noise."""


def all_tables(k: int) -> np.ndarray:
    limits.require(k, limits.ENUMERATED_INPUTS, "k, for a list of all functions,", "Use a named family.")
    return all_rows(2**k).T


class Tables(Ensemble):
    """Truth tables, one a line. Threshold rules come with their `fields`."""

    def __init__(self, tables: np.ndarray, reads_self: bool = False, fields: Sequence[Field] | None = None) -> None:
        half = tables.shape[1] // 2
        if reads_self and fields is None and np.array_equal(tables[:, :half], tables[:, half:]):
            tables = tables[:, :half]
            reads_self = False
        self.tables = tables
        self.fields = fields
        self._has_field = fields is not None
        self.has_memory = reads_self
        self.k = tables.shape[1].bit_length() - 1 - reads_self

    def _mean_of(self, tables: np.ndarray) -> fmpq_poly:
        return maps.mean_polynomial(_by_count(2 * tables.sum(axis=0) - len(tables))) / len(tables)

    @cached_property
    def _g(self) -> fmpq_poly:
        return self._mean_of(self.tables)

    @cached_property
    def _own(self) -> fmpq_poly:
        if not self.has_memory:
            return fmpq_poly()
        off, on = np.hsplit(self.tables, 2)
        return (self._mean_of(on) - self._mean_of(off)) / 2

    @cached_property
    def _G(self) -> fmpq_mpoly:
        count, rows = self.tables.shape
        batch = max(1, _ROWS_AT_A_TIME // rows)
        batches = (derivative_sums(self.tables[i : i + batch].T) for i in range(0, count, batch))
        grams = [sum(parts) for parts in zip(*batches, strict=True)]
        layers = [RING.from_dict({(a, b, 0): v for (a, b), v in np.ndenumerate(gram) if v}) for gram in grams]
        return maps.from_derivatives(layers) / (count * rows**2)

    @cached_property
    def _as_rules(self) -> RuleList:
        return RuleList(self._members()[0].rules(), self.has_memory)

    @property
    def _margins(self) -> frozenset[sympy.Rational]:
        return self._as_rules._margins

    @property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        return self._as_rules._g_by_margin

    def _with_gains(self, gains: Gains) -> Ensemble:
        return self._as_rules._with_gains(gains)

    def _drawn(self, count: int, rng: np.random.Generator) -> list[tuple[TableRules, np.ndarray]]:
        """Each batch, with the lines of `tables` that it holds: one for each rule, or one for all."""
        if len(self.tables) == 1 or self.k > _COPIED_INPUTS:
            counts = rng.multinomial(count, np.full(len(self.tables), 1 / len(self.tables)))
            drawn = [(np.array([i]), n) for i, n in enumerate(counts.tolist()) if n]
            return [(TableRules.of(self.tables[line], n, self.has_memory), line) for line, n in drawn]
        stock = TableRules.of(self.tables)
        lines = rng.integers(0, len(self.tables), count)
        return [(TableRules(count, stock.k, stock.packed.take(lines, axis=0), reads_self=self.has_memory), lines)]

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        return [rules for rules, _ in self._drawn(count, rng)]

    @cached_property
    def _whole_fields(self) -> tuple[np.ndarray, np.ndarray, sympy.Rational]:
        return whole_fields(self.fields or ())

    def _draw_with_fields(self, count: int, rng: np.random.Generator) -> list[Rules]:
        if self.fields is None:
            return self._draw(count, rng)
        all_weights, all_thresholds, unit = self._whole_fields
        batches: list[Rules] = []
        for rules, lines in self._drawn(count, rng):
            weights = np.broadcast_to(all_weights[:, lines], (rules.k, rules.count))
            thresholds = np.broadcast_to(all_thresholds[lines], rules.count)
            batches.append(
                FieldRules(rules.count, rules.k, weights, thresholds, unit, "rule", rules, reads_self=self.has_memory)
            )
        return batches

    def _members(self) -> list[Members]:
        return [Members(sympy.Rational(1, len(self.tables)), self.tables, self.has_memory, self.fields)]

    def _spins(self, row: Row, own: int) -> np.ndarray:
        return 2 * self.tables[:, row_number((own, *row) if self.has_memory else row)].astype(int) - 1

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return sympy.Rational(int(self._spins(row, own).sum()), len(self.tables))

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        return sympy.Rational(int(self._spins(row, own) @ self._spins(row_hat, own_hat)), len(self.tables))


def single(function: BooleanFunction, name: str | None = None) -> Tables:
    """The ensemble of one function. An input named `self` is the site's own state."""
    table = function.table
    reads_self = "self" in function.inputs
    if reads_self:
        table = np.moveaxis(table.reshape((2,) * function.k), function.inputs.index("self"), 0).ravel()
    ensemble = Tables(table[None], reads_self)
    ensemble._name_is_its_rule = True
    if name:
        ensemble.name = name
    elif reads_self:
        ensemble.name = f"table({function.bits}) of {', '.join(function.inputs)}"
    else:
        ensemble.name = f"table({function.bits})"
    return ensemble


def fair_constant() -> Tables:
    """A constant, on or off with equal odds. It stands in at k = 0 for a family that has no member there."""
    return Tables(all_tables(0))


class RuleList(Ensemble):
    """Rules with the same number of inputs. With `reads_self`, the first is the site's own state.

    A probabilistic rule has the mean output r = Σ_i w_i α_i, and gains scale the outputs too. Two copies choose
    apart, so G averages r(S) r(Ŝ), and G(m, m, 1) < 1.
    """

    def __init__(self, rules: Sequence[Rule], reads_self: bool = False) -> None:
        self.counts = Counter(rules)
        self.total = len(rules)
        self.width = len(rules[0].inputs)
        self.k = self.width - reads_self
        self.has_memory = reads_self
        self.is_probabilistic = any(rule.is_probabilistic for rule in self.counts)
        self._has_field = all(rule.field is not None for rule in self.counts)
        self._weights = list(dict.fromkeys(weight for rule in self.counts for weight, _ in rule.choices))
        self._free = frozenset().union(*(weight.free_symbols for weight in self._weights))

    @cached_property
    def _spins(self) -> dict[Rule, list[np.ndarray]]:
        """For each choice of each rule, its output in every row."""
        return {rule: [np.where(circuit_table(each), 1, -1) for _, each in rule.choices] for rule in self.counts}

    @cached_property
    def _responses(self) -> list[tuple[dict[Rule, np.ndarray], int]]:
        """For each of the two copies, every rule's mean output in each row, as numerators and their denominator."""
        (numerators, denominator), *gains = maps.numerators_of(
            {weight: weight for weight in self._weights}, self._gains
        )
        means: dict[Rule, Any] = {}
        for rule, tables in self._spins.items():
            pairs = zip(rule.choices, tables, strict=True)
            means[rule] = sum(spins.astype(object) * objects([numerators[w]]) for (w, _), spins in pairs)
        responses = []
        for by_margin, scale in gains:
            gained = {}
            for rule, mean in means.items():
                margins, places = _margins_by_row(rule.field)
                gained[rule] = mean * objects(by_margin[margin] for margin in margins)[places]
            responses.append((gained, denominator * scale))
        return responses or [(means, denominator)] * 2

    def _summed(self) -> tuple[Any, int]:
        """The first copy's mean output in each row, averaged over the rules."""
        means, denominator = self._responses[0]
        return sum(mean * self.counts[rule] for rule, mean in means.items()), denominator * self.total

    def _totals(self) -> tuple[list[Any], int]:
        """That mean output, summed over the rows with 0, 1, …, k inputs on."""
        outputs, denominator = self._summed()
        return _by_count(outputs), denominator

    @cached_property
    def _g(self) -> fmpq_poly:
        totals, denominator = self._totals()
        return maps.mean_polynomial(totals) / denominator

    @cached_property
    def _own(self) -> fmpq_poly:
        if not self.has_memory:
            return fmpq_poly()
        outputs, denominator = self._summed()
        off, on = np.split(outputs, 2)
        return maps.mean_polynomial(_by_count(on - off)) / (2 * denominator)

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
            return super()._g_expression
        totals, denominator = self._totals()
        terms = {(n, 0, 0): value for n, value in enumerate(maps.mean_coefficients(totals))}
        return maps.terms_expression(terms, denominator * 2**self.width)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        if not self._free:
            return super()._G_expression
        return maps.terms_expression(*self._overlap_terms())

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
        return {
            margin: maps.mean_polynomial(line.tolist()) / (denominator * self.total) for margin, line in totals.items()
        }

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
    sizes = set_sizes(len(outputs).bit_length() - 1)
    return [outputs[sizes == n].sum(keepdims=True).item() for n in range(sizes[-1] + 1)]


def _margins_by_row(field: Field | None) -> tuple[list[sympy.Rational], np.ndarray]:
    """The distinct values of |H|, and for each row which of them it has."""
    assert field is not None
    margins, places = np.unique(np.abs(field.table()), return_inverse=True)
    limits.require(len(margins), _MOST_MARGINS, "The number of sizes of one rule's field", "Round its weights.")
    unit = field.unit
    return [margin * unit for margin in margins.tolist()], places


class WideRule(RuleList):
    """One rule that is too wide for a truth table. Its averages are sums over its decision diagram.

    It may have choices and a field. `what` names it in messages.
    """

    _is_wide = True

    def __init__(self, rule: Rule, what: str, reads_self: bool = False) -> None:
        super().__init__([rule], reads_self)
        self.rule = rule
        self.what = what
        limits.require(self.width, limits.DIAGRAM_INPUTS, f"The number of inputs of {what}", "Simulate a network.")
        self.plain = build_diagram([circuit for _, circuit in rule.choices], what)

    @cached_property
    def _with_field(self) -> Diagram:
        """The diagram whose ends also tell the values of the field apart."""
        field = self.rule.field
        assert field is not None
        weights = [int(weight / field.unit) for weight in field.weights]
        return build_diagram([circuit for _, circuit in self.rule.choices], self.what, weights)

    @property
    def _diagram(self) -> Diagram:
        return self.plain if self._gains is None else self._with_field

    @cached_property
    def _margin_at_ends(self) -> list[sympy.Rational]:
        field = self.rule.field
        assert field is not None
        unit = field.unit
        return [abs(total * unit - field.threshold) for total in self._with_field.totals]

    def _at_ends(self, diagram: Diagram) -> list[tuple[np.ndarray, int]]:
        """For each of the two copies, the mean output at each end, as numerators and their denominator."""
        (weights, denominator), *gains = maps.numerators_of(
            dict(enumerate(w for w, _ in self.rule.choices)), self._gains
        )
        means = objects(weights.values()) @ np.where(diagram.outputs, 1, -1).astype(object)
        gained = [(means * objects(gain[x] for x in self._margin_at_ends), denominator * d) for gain, d in gains]
        return gained or [(means, denominator)] * 2

    def _totals(self) -> tuple[list[Any], int]:
        means, denominator = self._at_ends(self._diagram)[0]
        return list(means @ self._diagram.rows_by_end()), denominator

    @cached_property
    def _own(self) -> fmpq_poly:
        if not self.has_memory:
            return fmpq_poly()
        means, denominator = self._at_ends(self._diagram)[0]
        return maps.mean_polynomial(list(means @ self._diagram.rows_by_end(flipped=0))) / (2 * denominator)

    def _overlap_terms(self) -> tuple[dict[Powers, Any], int]:
        # Numba loads only when a sum over pairs is needed.
        from symbn.boolean.pair_sums import pair_sums

        (first, denominator), (second, denominator_hat) = self._at_ends(self._diagram)
        parts = _whole_parts(first)
        parts_hat = _whole_parts(second)
        terms: dict[Powers, Any] = defaultdict(int)
        for factor, values in parts:
            for factor_hat, values_hat in parts_hat:
                sums = pair_sums(self._diagram, values, values_hat, "all", len(parts) * len(parts_hat))
                for powers, value in maps.hadamard(self.width, lambda *counts, sums=sums: sums[counts]):
                    terms[powers] += factor * factor_hat * int(value)
        return terms, denominator * denominator_hat * 4**self.width

    def _on_the_diagonal(self, one_flip: bool) -> fmpq_mpoly:
        from symbn.boolean.pair_sums import pair_sums

        (first, denominator), (second, denominator_hat) = self._at_ends(self._diagram)
        sums = pair_sums(self._diagram, list(first), list(second), "one flip" if one_flip else "diagonal")
        return maps.diagonal_polynomial(sums, self.width) / (denominator * denominator_hat)

    @cached_property
    def _diagonal(self) -> fmpq_mpoly:
        return self._on_the_diagonal(one_flip=False)

    @cached_property
    def _sensitivity(self) -> fmpq_poly:
        # Rows that differ in two inputs or more have the weight O((1 − C)²).
        return maps.slope_at_equal_copies(self._on_the_diagonal(one_flip=True))

    @cached_property
    def _margins(self) -> frozenset[sympy.Rational]:
        return frozenset(self._margin_at_ends)

    @cached_property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        means, denominator = self._at_ends(self._with_field)[0]
        result = {margin: fmpq_poly() for margin in self._margins}
        for margin, mean, rows in zip(self._margin_at_ends, means, self._with_field.rows_by_end(), strict=True):
            result[margin] += maps.mean_polynomial(list(rows * mean)) / denominator
        return result

    def _members(self) -> list[Members] | None:
        return None

    def _forcing(self) -> Forcing:
        """One pass down the diagram, with the set of nodes that the completions so far can reach."""
        diagram = self.plain
        pending = {frozenset([0]): ALWAYS}
        for position, (off, on) in zip(diagram.order, diagram.layers, strict=True):
            if sum(len(nodes) + len(weight) for nodes, weight in pending.items()) > MOST_SUBFUNCTIONS:
                raise LimitError(f"{self.what} has too many different parts to count its forced outputs")
            following: dict[frozenset[int], fmpq_mpoly] = defaultdict(lambda: NEVER)
            for nodes, weight in pending.items():
                if_off, if_on = (frozenset(side[list(nodes)].tolist()) for side in (off, on))
                if if_off == if_on or (self.has_memory and position == 0):
                    following[if_off | if_on] += weight
                    continue
                for reached, share in ((if_on, ON), (if_off, OFF), (if_off | if_on, UNKNOWN)):
                    following[reached] += weight * share
            pending = following
        ends = [(diagram.outputs[:, list(nodes)], weight) for nodes, weight in pending.items()]
        forced_on = sum((weight for outputs, weight in ends if outputs.all()), NEVER)
        return Forcing(forced_on, sum((weight for outputs, weight in ends if not outputs.any()), NEVER))

    @property
    def _has_no_constant(self) -> bool:
        return bool(self.plain.outputs.any() and not self.plain.outputs.all())

    def _mean_of(self, rule: Rule, row: Row, own: int) -> sympy.Expr:
        values = [bool(x) for x in ((own, *row) if self.has_memory else row)]
        return sympy.Add(*(weight if circuit.evaluate(values) else -weight for weight, circuit in rule.choices))

    def to_bytes(self, with_fields: bool) -> bytes:
        """The rule as bytes, which tell whether two rules are the same."""
        choices = [(weight, len(circuit.inputs), circuit.gates) for weight, circuit in self.rule.choices]
        return repr((choices, self.has_memory, self.rule.field if with_fields else None)).encode()


def wide_formulas(choices: Sequence[tuple[sympy.Expr, Circuit]], what: str) -> Ensemble:
    """The rule that picks among these formulas, which share inputs by name. `self` is the site's own state."""
    names = dict.fromkeys(name for _, circuit in choices for name in circuit.inputs)
    inputs = sorted(names, key=lambda name: name != "self")
    reads_self = "self" in names
    rule = WideRule(
        Rule(tuple((weight, fed(circuit, circuit.inputs, inputs)) for weight, circuit in choices)), what, reads_self
    )
    if len(choices) > 1 and (rule.plain.outputs == rule.plain.outputs[0]).all():
        return wide_formulas([(sympy.S.One, rule.rule.choices[0][1])], what)
    if reads_self and not rule.plain.depends_on(0):
        held = [(weight, circuit.restricted({"self": False})) for weight, circuit in choices]
        return WideRule(Rule(tuple((weight, fed(each, each.inputs, inputs[1:])) for weight, each in held)), what)
    return rule


def _whole_parts(values: np.ndarray) -> list[tuple[Any, list[int]]]:
    """The values as Σ factor × whole numbers: one part if they are numbers, and else one for each monomial."""
    if not isinstance(values[0], PolyElement):
        return [(1, list(values))]
    ring = values[0].ring
    parts = []
    for monomial in sorted({monomial for value in values for monomial in value}):
        coefficients = [ring.domain.to_sympy(value.get(monomial, ring.domain.zero)) for value in values]
        [(numerators, denominator)] = maps.over_one_denominator(coefficients)
        parts.append((ring({monomial: sympy.QQ(1, denominator)}), numerators))
    return parts
