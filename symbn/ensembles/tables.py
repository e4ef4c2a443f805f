"""The uniform distribution over a list of truth tables."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import sympy
from flint import fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.boolean.function import BooleanFunction, all_rows, row_number
from symbn.boolean.spectrum import derivative_sums, set_sizes
from symbn.dynamics.rule import Field
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.field_rules import FieldRules, whole_fields
from symbn.ensembles.maps import RING, Gains, from_derivatives, mean_polynomial
from symbn.ensembles.members import Members
from symbn.ensembles.rule_list import RuleList
from symbn.ensembles.rules import Rules, TableRules

# Sites share a wider table than this, since a copy for each would fill the memory.
_COPIED_INPUTS = 8
# Bounds the temporary arrays of the spectra.
_ROWS_AT_A_TIME = 2**20


def all_tables(k: int) -> np.ndarray:
    limits.require(k, limits.ENUMERATED_INPUTS, "k, for a list of all functions,", "Use a named family.")
    return all_rows(2**k).T


class Tables(Ensemble):
    """One table a line. Threshold rules come with their `fields`."""

    def __init__(self, tables: np.ndarray, reads_self: bool = False, fields: Sequence[Field] | None = None) -> None:
        half = tables.shape[1] // 2
        if reads_self and fields is None and np.array_equal(tables[:, :half], tables[:, half:]):
            tables = tables[:, :half]
            reads_self = False
        self.tables = tables
        self.fields = fields
        self.has_memory = reads_self
        self.k = tables.shape[1].bit_length() - 1 - reads_self

    def _mean_of(self, tables: np.ndarray) -> fmpq_poly:
        sizes = set_sizes(tables.shape[1].bit_length() - 1)
        spins = 2 * tables.sum(axis=0) - len(tables)
        return mean_polynomial([int(spins[sizes == n].sum()) for n in range(sizes[-1] + 1)]) / len(tables)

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
        return from_derivatives(layers) / (count * rows**2)

    @property
    def _has_field(self) -> bool:
        return self.fields is not None

    @cached_property
    def _as_rules(self) -> RuleList:
        return RuleList(self._listed().rules(), self.has_memory)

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

    def _listed(self) -> Members:
        return Members(sympy.Rational(1, len(self.tables)), self.tables, self.has_memory, self.fields)

    def _members(self) -> list[Members] | None:
        return [self._listed()]

    def _spins(self, row: Row, own: int) -> np.ndarray:
        return 2 * self.tables[:, row_number((own, *row) if self.has_memory else row)].astype(int) - 1

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return sympy.Rational(int(self._spins(row, own).sum()), len(self.tables))

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        return sympy.Rational(int(self._spins(row, own) @ self._spins(row_hat, own_hat)), len(self.tables))


def single(function: BooleanFunction, name: str | None = None) -> Tables:
    """One function. An input named `self` is the site's own state."""
    table = function.table
    reads_self = "self" in function.inputs
    if reads_self:
        table = np.moveaxis(table.reshape((2,) * function.k), function.inputs.index("self"), 0).ravel()
    ensemble = Tables(table[None], reads_self)
    if name:
        ensemble.name = name
    elif reads_self:
        ensemble.name = f"table({function.bits}) of {', '.join(function.inputs)}"
    else:
        ensemble.name = f"table({function.bits})"
    return ensemble


def fair_constant() -> Tables:
    """Stands in at k = 0 for a family that has no member there."""
    return Tables(all_tables(0))
