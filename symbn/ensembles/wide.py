"""One rule that is too wide for a truth table. Its averages are sums over its decision diagram."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import fmpq_mpoly, fmpq_poly
from sympy.polys.rings import PolyElement

from symbn import limits
from symbn.boolean.circuit import Circuit, CircuitBuilder
from symbn.boolean.diagram import Diagram, build_diagram
from symbn.dynamics.rule import Rule
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.forcing import ALWAYS, MOST_SUBFUNCTIONS, NEVER, OFF, ON, UNKNOWN, Forcing
from symbn.ensembles.maps import (
    Powers,
    diagonal_polynomial,
    hadamard,
    mean_polynomial,
    over_one_denominator,
    slope_at_equal_copies,
)
from symbn.ensembles.members import Members
from symbn.ensembles.tables import RuleList
from symbn.errors import LimitError
from symbn.exact.polynomials import objects


class WideRule(RuleList):
    """One rule, perhaps with choices and a field. With `reads_self`, its first input is the site's own state.

    `what` names it in messages.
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
        gains = [] if self._gains is None else [self._gains.first, self._gains.second]
        (weights, denominator), *factors = over_one_denominator(
            [weight for weight, _ in self.rule.choices], *(list(each.values()) for each in gains)
        )
        means = objects(weights) @ np.where(diagram.outputs, 1, -1).astype(object)
        responses = []
        for given, (values, scale) in zip(gains, factors, strict=True):
            by_margin = dict(zip(given, values, strict=True))
            responses.append((means * objects(by_margin[each] for each in self._margin_at_ends), denominator * scale))
        return responses or [(means, denominator)] * 2

    def _totals(self) -> tuple[list[Any], int]:
        means, denominator = self._at_ends(self._diagram)[0]
        return list(means @ self._diagram.rows_by_end()), denominator

    @cached_property
    def _own(self) -> fmpq_poly:
        if not self.has_memory:
            return fmpq_poly()
        means, denominator = self._at_ends(self._diagram)[0]
        return mean_polynomial(list(means @ self._diagram.rows_by_end(flipped=0))) / (2 * denominator)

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
                for powers, value in hadamard(self.width, lambda *counts, sums=sums: sums[counts]):
                    terms[powers] += factor * factor_hat * int(value)
        return terms, denominator * denominator_hat * 4**self.width

    def _on_the_diagonal(self, one_flip: bool) -> fmpq_mpoly:
        from symbn.boolean.pair_sums import pair_sums

        (first, denominator), (second, denominator_hat) = self._at_ends(self._diagram)
        sums = pair_sums(self._diagram, list(first), list(second), "one flip" if one_flip else "diagonal")
        return diagonal_polynomial(sums, self.width) / (denominator * denominator_hat)

    @cached_property
    def _diagonal(self) -> fmpq_mpoly:
        return self._on_the_diagonal(one_flip=False)

    @cached_property
    def _sensitivity(self) -> fmpq_poly:
        # Rows that differ in two inputs or more have the weight O((1 − C)²).
        return slope_at_equal_copies(self._on_the_diagonal(one_flip=True))

    @cached_property
    def _margins(self) -> frozenset[sympy.Rational]:
        return frozenset(self._margin_at_ends)

    @cached_property
    def _g_by_margin(self) -> dict[sympy.Rational, fmpq_poly]:
        means, denominator = self._at_ends(self._with_field)[0]
        result = {margin: fmpq_poly() for margin in self._margins}
        for margin, mean, rows in zip(self._margin_at_ends, means, self._with_field.rows_by_end(), strict=True):
            result[margin] += mean_polynomial(list(rows * mean)) / denominator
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
    rule = WideRule(Rule(tuple((weight, _over(circuit, inputs)) for weight, circuit in choices)), what, reads_self)
    if len(choices) > 1 and (rule.plain.outputs == rule.plain.outputs[0]).all():
        return wide_formulas([(sympy.S.One, rule.rule.choices[0][1])], what)
    if reads_self and not rule.plain.depends_on(0):
        held = [(weight, _over(circuit.restricted({"self": False}), inputs[1:])) for weight, circuit in choices]
        return WideRule(Rule(tuple(held)), what)
    return rule


def _over(circuit: Circuit, inputs: Sequence[str]) -> Circuit:
    builder = CircuitBuilder(inputs)
    return builder.finish(builder.include(circuit, [builder.input(name) for name in circuit.inputs]))


def _whole_parts(values: np.ndarray) -> list[tuple[Any, list[int]]]:
    """The values as Σ factor × whole numbers: one part if they are numbers, and else one for each monomial."""
    if not isinstance(values[0], PolyElement):
        return [(1, list(values))]
    ring = values[0].ring
    parts = []
    for monomial in sorted({monomial for value in values for monomial in value}):
        coefficients = [ring.domain.to_sympy(value.get(monomial, ring.domain.zero)) for value in values]
        [(numerators, denominator)] = over_one_denominator(coefficients)
        parts.append((ring({monomial: sympy.QQ(1, denominator)}), numerators))
    return parts
