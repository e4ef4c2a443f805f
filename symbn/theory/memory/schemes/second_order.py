"""Second-order update: S(t + 1) = S(t − 1) α(inputs at t). The site's "own state" is then S(t − 1)."""

import numpy as np
import sympy

from symbn.boolean.circuit import numbered_inputs, table_circuit
from symbn.boolean.function import circuit_table
from symbn.dynamics.noise import Noise
from symbn.dynamics.rule import Field, Rule
from symbn.ensembles.base import Ensemble
from symbn.ensembles.families.explicit import Reversible
from symbn.theory.memory.schemes.synchronous import Scheme


class SecondOrderScheme(Scheme):
    def acting_rule(self, rule: Rule) -> Rule:
        """The product of S(t − 1) and α. Its field serves for the margins alone, which are those of α."""
        inputs = numbered_inputs(len(rule.inputs) + 1)
        choices = []
        for weight, circuit in rule.choices:
            table = circuit_table(circuit)
            choices.append((weight, table_circuit(np.concatenate([~table, table]).tolist(), inputs)))
        field = None if rule.field is None else Field((sympy.S.Zero, *rule.field.weights), rule.field.threshold)
        return Rule(tuple(choices), field)

    def seed(self, first: np.ndarray) -> np.ndarray:
        """S(−1) is drawn like S(0), independently of it."""
        return np.multiply.outer(first, first).ravel()

    def first_order_rules(self, ensemble: Ensemble) -> Ensemble:
        assert isinstance(ensemble, Reversible)
        ((inner, _),) = ensemble.parts
        return inner

    def first_magnetization(self, m0: sympy.Expr, f: sympy.Expr, noise: Noise) -> sympy.Expr:
        """The noise's offset is added after the product is taken."""
        offset = noise.on_output().offset
        return m0 * (f - offset) + offset

    def keeps_zero(self, noise: Noise) -> bool:
        """Every state has S(0) or S(−1) as a factor, unless the noise favours one output."""
        return noise.on_output().is_symmetric

    def is_independent_of_start(self, t: int) -> bool:
        """The states at odd times stem from S(−1)."""
        return t % 2 == 1

    def _intended(self, before: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        return outputs == before
