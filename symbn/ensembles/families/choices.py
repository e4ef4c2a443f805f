"""Probabilistic rules: a site picks one of several formulas afresh at every update.

Shmulevich, Dougherty, Kim and Zhang, Bioinformatics 18, 261 (2002).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy.logic.boolalg import Boolean

from symbn import limits
from symbn.boolean.circuit import Circuit, numbered_inputs, table_circuit
from symbn.boolean.function import BooleanFunction, circuit_table, formula_circuit, sympy_circuit
from symbn.boolean.writing import INFIX, write_formula
from symbn.dynamics.rule import choice_rule
from symbn.ensembles.arguments import read_pairs, read_weighted, split_call
from symbn.ensembles.base import Ensemble
from symbn.ensembles.registry import BUILDERS, define
from symbn.ensembles.tables import RuleList, Tables
from symbn.ensembles.text import Rewirable, names_model
from symbn.ensembles.wide import wide_formulas
from symbn.errors import InputError, quote
from symbn.exact.numbers import Number

# Each choice has a table of up to 2^20 rows.
_MOST_ROWS = 2**23


@dataclass(frozen=True)
class _Formula:
    text: str
    circuit: Circuit

    def __str__(self) -> str:
        return self.text


def _is_family(source: Any) -> bool:
    if isinstance(source, str):
        call = split_call(source)
        name = call[0] if call else source.strip().lower()
        return name.rstrip("_") in BUILDERS or names_model(source)
    if isinstance(source, Ensemble | Rewirable) or names_model(source):
        return True
    return any(source is build for build in BUILDERS.values())


def _read_formula(source: Any) -> _Formula:
    if isinstance(source, _Formula):
        return source
    if _is_family(source):
        raise InputError(
            f"choose takes formulas, and {quote(source)} is a family or a model. The choices share their inputs by "
            "name, and a family's inputs have no names. Write its formula, such as maj(a, b, c), or use mix, "
            "in which each site draws one rule and keeps it."
        )
    if isinstance(source, str | int | Boolean):
        circuit = sympy_circuit(source) if isinstance(source, Boolean) else formula_circuit(str(source))
        if len(circuit.inputs) <= limits.TABLE_INPUTS:
            circuit = table_circuit(circuit_table(circuit).tolist(), circuit.inputs)
    else:
        function = source if isinstance(source, BooleanFunction) else BooleanFunction.from_callable(source)
        circuit = table_circuit(function.table.tolist(), function.inputs)
    if isinstance(source, str):
        return _Formula(" ".join(source.split()), circuit)
    return _Formula(write_formula(circuit, circuit.inputs, INFIX, "a rule in choose"), circuit)


@define(
    "One probabilistic rule: a formula is picked afresh at every update, as in choose(a & b: w, !a: 1 - w)",
    limits.DIAGRAM_INPUTS,
    readers={"choices": lambda choices, _: read_weighted(choices, "choose", _read_formula, "A weight in choose")},
)
def choose(choices: Mapping[Any, Number] | Iterable[tuple[Any, Number]]) -> Ensemble:
    """One probabilistic rule: at every update the site picks the formula α_i with the probability w_i.

    Its mean output is r(S) = Σ_i w_i α_i(S). So f is that of `mix` with the same weights, in which a site keeps the
    formula that it drew. F differs: it averages r(S) r(Ŝ), as two times and two copies choose apart.

    Parameters
    ----------
    choices : mapping or iterable of pairs
        Each formula with its probability. A formula is text, a `BooleanFunction`, a SymPy Boolean or a callable.
        Formulas share inputs by name, and `self` is the site's own state. The probabilities sum to 1, and may
        be symbolic.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If a choice is a family, whose inputs have no names, or the probabilities do not sum to 1.
    LimitError
        If the formulas have more than 20 inputs between them, and too large a decision diagram. From 17 to 20
        inputs F is refused, or from 13 with symbols.

    Examples
    --------
    >>> rule = choose({"a & b": "1/4", "!a": "3/4"})
    >>> rule.mean_output([1, 1]), rule.output_correlation([1, 1], [1, 1])
    (-1/2, 1/4)
    """
    pairs = read_pairs(choices, "choose")
    names = dict.fromkeys(name for formula, _ in pairs for name in formula.circuit.inputs)
    if len(names) > limits.TABLE_INPUTS:
        return wide_formulas([(weight, formula.circuit) for formula, weight in pairs if weight != 0], "choose")
    limits.require(len(pairs) * 2 ** len(names), _MOST_ROWS, "Choices × rows in choose", "Use fewer formulas.")
    reads_self = "self" in names
    inputs = sorted(names, key=lambda name: name != "self")
    weights = [weight for _, weight in pairs if weight != 0]
    tables = np.array([BooleanFunction.from_circuit(each.circuit, inputs).table for each, w in pairs if w != 0])
    if (tables == tables[0]).all():
        return Tables(tables[:1], reads_self)
    off, on = np.array_split(tables, 2, axis=1)
    if reads_self and np.array_equal(off, on):
        tables = off
        reads_self = False
    numbered = numbered_inputs(tables.shape[1].bit_length() - 1)
    circuits = [table_circuit(table.tolist(), numbered) for table in tables]
    return RuleList([choice_rule(zip(weights, circuits, strict=True))], reads_self)
