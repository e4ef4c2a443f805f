"""Batches of threshold rules that keep their fields, for a noise that acts on the field and for fresh ties."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np
import sympy

from symbn.boolean.circuit import Circuit, numbered_inputs
from symbn.dynamics.noise import Noise
from symbn.dynamics.rule import Field, Rule, TieWord, has_fresh_ties, threshold_rule
from symbn.ensembles.rules import Rules, batch_of

# Enough for a float, and a power of such a number is quick whatever the exponent.
_DIGITS = 30
# Margins of fewer units index a table directly, which spares a sort of all the fields.
_TABULATED_MARGINS = 32


@dataclass(frozen=True, eq=False)
class FieldRules(Rules):
    """Rule i has the field H = unit × (Σ_j weights[j, i] x_j − thresholds[i]), with x in {0, 1}.

    It is on where H > 0 and off where H < 0. The arrays are whole numbers, in a type that holds every partial sum
    (`whole_type`), and may be broadcast views. At H = 0, `ties` decides:

    - "off" or "on";
    - "keep": input 0, which is the site's own state and has the weight 0;
    - "fresh": a new fair coin at every update;
    - "rule": the batch `tie_rules`, on the same inputs. Away from ties it follows H too, so it is the whole rule.
      It is stored or keyed for even majority, stored for a rewired model, and a circuit for a node of a model.
    """

    weights: np.ndarray
    thresholds: np.ndarray
    unit: sympy.Rational
    ties: TieWord | Literal["rule"]
    tie_rules: Rules | None = None

    @classmethod
    def of(cls, rule: Rule, count: int = 1, reads_self: bool = False) -> FieldRules:
        """That many sites with one rule, which has a field."""
        assert rule.field is not None
        weights, thresholds, unit = whole_fields([rule.field])
        weights = np.broadcast_to(weights, (len(weights), count))
        thresholds = np.broadcast_to(thresholds, count)
        if has_fresh_ties(rule):
            return cls(count, len(weights), weights, thresholds, unit, "fresh", reads_self=reads_self)
        whole = batch_of(rule, count, reads_self)
        return cls(count, len(weights), weights, thresholds, unit, "rule", whole, reads_self=reads_self)

    @property
    def is_probabilistic(self) -> bool:
        return self.ties == "fresh" or (self.tie_rules is not None and self.tie_rules.is_probabilistic)

    def fields(self, inputs: np.ndarray) -> np.ndarray:
        """H in units, of shape (count, columns)."""
        total = np.zeros(inputs.shape[1:], dtype=self.weights.dtype)
        for weights, column in zip(self.weights, inputs, strict=True):
            total += weights[:, None] * column
        return total - self.thresholds[:, None]

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        self.require_certain()
        return self.chance_on(inputs) == 1

    def chance_on(self, inputs: np.ndarray) -> np.ndarray:
        at_ties: np.ndarray | float
        if self.tie_rules is not None:
            at_ties = self.tie_rules.chance_on(inputs)
        elif self.ties == "keep":
            at_ties = inputs[0]
        else:
            at_ties = {"off": 0.0, "on": 1.0, "fresh": 0.5}[self.ties]
        fields = self.fields(inputs)
        return np.where(fields == 0, at_ties, fields > 0).astype(float)

    def _flips(self, inputs: np.ndarray, noise: Noise) -> tuple[np.ndarray | float, np.ndarray | float]:
        places = np.abs(self.fields(inputs))
        largest = int(places.max(initial=0))
        if places.dtype != object and largest < _TABULATED_MARGINS:
            margins = np.arange(largest + 1)
        else:
            margins, places = np.unique(places, return_inverse=True)
        flips = [_flips_at(noise, margin * self.unit) for margin in margins.tolist()]
        up, down = np.reshape(flips, (-1, 2)).T
        places = places.reshape(inputs.shape[1:])
        return up[places], down[places]

    def take(self, indices: np.ndarray) -> Rules:
        return replace(
            self,
            count=len(indices),
            weights=self.weights[:, indices],
            thresholds=self.thresholds[indices],
            tie_rules=None if self.tie_rules is None else self.tie_rules.take(indices),
        )

    def field_of(self, index: int) -> Field:
        weights = tuple(weight * self.unit for weight in self.weights[:, index].tolist())
        return Field(weights, int(self.thresholds[index]) * self.unit)

    def circuit(self, index: int) -> Circuit:
        self.require_certain()
        return self.rule(index).choices[0][1]

    def rule(self, index: int) -> Rule:
        if self.ties == "rule":
            assert self.tie_rules is not None
            return Rule(self.tie_rules.rule(index).choices, self.field_of(index))
        return threshold_rule(numbered_inputs(self.k), self.field_of(index), self.ties)


@lru_cache(maxsize=4096)
def _flips_at(noise: Noise, margin: sympy.Rational) -> tuple[float, float]:
    """Up and down. Sampled trajectories ask for the same ones thousands of times."""
    channel = replace(noise, p=noise.p.evalf(_DIGITS)).on_output(margin)
    return float(channel.up), float(channel.down)


def whole_type(largest: int) -> type:
    """The narrowest of 32 bits, 64 bits and Python's integers that holds numbers of that size."""
    if largest < 2**31:
        return np.int32
    return np.int64 if largest < 2**63 else object


def common_unit(values: Sequence[sympy.Rational]) -> sympy.Rational:
    """The largest number of which each value is a whole multiple; 1 if all are 0."""
    return sympy.Rational(math.gcd(*(value.p for value in values)) or 1, math.lcm(*(value.q for value in values)))


def whole_fields(fields: Sequence[Field]) -> tuple[np.ndarray, np.ndarray, sympy.Rational]:
    """The `weights`, `thresholds` and `unit` of a batch with these fields."""
    lines = [(*field.weights, field.threshold) for field in fields]
    unit = common_unit([value for line in lines for value in line])
    whole = [[int(value / unit) for value in line] for line in lines]
    columns: np.ndarray = np.array(whole, dtype=whole_type(max(sum(map(abs, line)) for line in whole))).T
    return columns[:-1], columns[-1], unit
