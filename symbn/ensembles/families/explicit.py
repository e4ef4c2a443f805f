"""Ensembles given rule by rule, or made from others: tables, lists, mixtures, probabilistic and second-order rules."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from symbn import limits
from symbn.boolean.circuit import Circuit, numbered_inputs, table_circuit
from symbn.boolean.function import BooleanFunction, circuit_table, formula_circuit, read_bits, sympy_circuit
from symbn.boolean.writing import INFIX, write_formula
from symbn.docstrings import documented
from symbn.dynamics.rule import choice_rule
from symbn.ensembles.arguments import read_pairs, read_weighted, split_call
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.shapes import ODD
from symbn.ensembles.mixture import Mixture
from symbn.ensembles.registry import BUILDERS, Degree, define
from symbn.ensembles.tables import RuleList, Tables, WideRule, all_tables, single, wide_formulas
from symbn.ensembles.text import EnsembleLike, Rewirable, as_ensemble, names_model
from symbn.errors import InputError, quote
from symbn.exact.numbers import Number, read_count

_LAST_WOLFRAM_NUMBER = 255
# Each choice has a table of up to 2^20 rows.
_MOST_ROWS = 2**23
"""Limit: the choices of a `choose` multiplied by the rows of a table."""


def read_bit_text(bits: Any, what: str) -> str:
    return "".join(map(str, read_bits(bits, what).astype(int).tolist()))


def read_ensemble(value: Any, what: str) -> Ensemble:
    return as_ensemble(value)


@define("One function; the first input is the highest bit", limits.TABLE_INPUTS, readers={"bits": read_bit_text})
def table(bits: str | Iterable[Any]) -> Ensemble:
    """One function, from its truth table. Every site has it, so ⟨α(S)⟩ = α(S).

    Parameters
    ----------
    bits : str or sequence of 0 and 1
        The 2^k outputs, from row 0, in which all inputs are false. The first input is the highest bit.

    Raises
    ------
    InputError
        If the length is no power of 2, or an entry is neither 0 nor 1.
    LimitError
        If k exceeds 20.

    Examples
    --------
    >>> table("0110").averages.G_expression
    C**2
    """
    return single(BooleanFunction(bits))


@define("Elementary cellular automaton by Wolfram number, all three inputs rewired at random")
def eca(number: Number) -> Ensemble:
    """An elementary cellular-automaton rule, whose left, centre and right inputs are all drawn at random.

    The output is bit 4 × left + 2 × centre + right of the number.

    Parameters
    ----------
    number : int
        Wolfram's number, from 0 to 255.

    Raises
    ------
    InputError
        If it is negative or not whole.
    LimitError
        If it exceeds 255.

    Examples
    --------
    >>> eca(150).averages.g_expression
    m**3
    """
    code = read_count(number, "A Wolfram number", _LAST_WOLFRAM_NUMBER)
    return single(BooleanFunction([code >> row & 1 for row in range(8)]))


@define(
    "Each part with its weight, as in mix(majority(3): w, a & b: 1 - w)",
    readers={"parts": lambda parts, _: read_weighted(parts, "mix", as_ensemble, "A weight in mix")},
)
def mix(parts: Mapping[Any, Number] | Iterable[tuple[EnsembleLike, Number]]) -> Ensemble:
    """A mixture: each site draws one part, with the probability w_i, draws its rule from it, and keeps that rule.

    So f = Σ_i w_i f_i and F = Σ_i w_i F_i. With `choose`, a site picks afresh at every update instead.

    Parameters
    ----------
    parts : mapping or iterable of pairs
        Each part, which is anything that `as_ensemble` takes, with its weight. The weights sum to 1, and may be
        symbolic. The parts may have different numbers of inputs.

    Raises
    ------
    InputError
        If a weight is negative, the weights do not sum to 1, or a part is second-order.

    Examples
    --------
    >>> mix({"a": "w", "!a": "1 - w"}).averages.g_expression
    2*m*w - m
    """
    return Mixture(read_pairs(parts, "mix"))


@documented()
def from_functions(functions: Iterable[EnsembleLike], name: str | None = None) -> Ensemble:
    """Uniform over a list of n functions: ⟨α(S)⟩ = Σ_i α_i(S) / n.

    Parameters
    ----------
    functions : iterable
        Formulas, `BooleanFunction` objects, SymPy Booleans or callables, with any numbers of inputs. One that is
        listed twice counts twice.
    name : str, optional
        What reports call the ensemble.

    Raises
    ------
    InputError
        If the list is empty, or an entry is not one function.

    Examples
    --------
    >>> from_functions(["a & b", "a | b"]).averages.g_expression
    m
    """
    if isinstance(functions, str) or not isinstance(functions, Iterable):
        raise InputError(f"from_functions takes a list of functions, not {quote(functions)}.")
    groups = defaultdict(list)
    wide = []
    for function in functions:
        one = as_ensemble(function)
        if isinstance(one, WideRule) and not one.is_probabilistic:
            wide.append(one)
        elif isinstance(one, Tables) and len(one.tables) == 1:
            groups[one.k, one.has_memory].append(one.tables[0])
        else:
            raise InputError(f"{one} is not a single truth table or formula. Use mix for families.")
    if not (total := len(wide) + sum(map(len, groups.values()))):
        raise InputError("An ensemble needs at least one function.")
    parts: list[tuple[Ensemble, sympy.Expr]] = [
        (Tables(np.array(rows), own), sympy.Rational(len(rows), total)) for (_, own), rows in groups.items()
    ]
    parts += [(copy.copy(one), sympy.Rational(1, total)) for one in wide]
    ensemble = parts[0][0] if len(parts) == 1 else Mixture(parts)
    ensemble.name = name or f"{total} listed functions"
    ensemble._name_is_its_rule = False
    return ensemble


@documented()
def where(k: Number, predicate: Callable[[BooleanFunction], bool]) -> Ensemble:
    """Uniform over the functions of k inputs that satisfy a predicate. All 2^(2^k) are tried.

    Parameters
    ----------
    k : int
        The number of inputs, up to 4.
    predicate : callable
        Takes a `BooleanFunction`, and says whether it belongs.

    Raises
    ------
    InputError
        If the predicate is not callable, or no function satisfies it.
    LimitError
        If k exceeds 4.

    Examples
    --------
    >>> where(2, lambda rule: rule.sensitivity == 2).output_correlation([1, 1], [1, -1])
    -1
    """
    if not callable(predicate):
        raise InputError(f"The predicate must be a function, not {quote(predicate)}.")
    tables = all_tables(read_count(k, "k", limits.ENUMERATED_INPUTS, way_out="Use from_functions."))
    chosen = tables[[bool(predicate(BooleanFunction(row))) for row in tables]]
    if not len(chosen):
        raise InputError(f"No function of {k} inputs satisfies the predicate.")
    ensemble = Tables(chosen)
    ensemble.name = f"{len(chosen)} functions of {k} inputs chosen by a predicate"
    return ensemble


# There are 7,828,354 monotone functions of six inputs.
_LARGEST_MONOTONE = 5


@define("Uniform over the distinct non-decreasing functions, constants included", _LARGEST_MONOTONE, shape=ODD)
def monotone(k: Degree) -> Ensemble:
    """Uniform over the distinct functions with α(S) ≤ α(Ŝ) whenever S_j ≤ Ŝ_j for every j.

    Constants are included, which makes 20, 168 and 7,581 functions at k = 3, 4 and 5.

    Examples
    --------
    >>> monotone(2).averages.g_expression
    2*m/3
    """
    # Dedekind's recursion.
    tables = all_tables(0)
    for _ in range(cast(int, k)):
        off, on = np.nonzero((tables[:, None] <= tables[None]).all(axis=2))
        tables = np.hstack([tables[off], tables[on]])
    return Tables(tables)


class Reversible(Mixture):
    """Second-order rules, S(t + 1) = S(t − 1) α(inputs at t). The averages and the samples are those of α.

    Coppersmith, Kadanoff and Zhang, Physica D 149, 11 (2001).
    """

    def __init__(self, inner: Ensemble) -> None:
        super().__init__([(inner, sympy.S.One)])
        self.has_memory = True
        self.order = 2
        self.is_rewired = inner.is_rewired


@define("Second order: S(t+1) = S(t−1) · α(inputs), with α from the family", readers={"family": read_ensemble})
def reversible(family: EnsembleLike) -> Ensemble:
    """Second-order rules: S(t + 1) = S(t − 1) α(inputs at t), with α drawn from a family.

    S(−1) is drawn like S(0), independently of it. The α-averages, and any field, are those of the family.

    Parameters
    ----------
    family : EnsembleLike
        The ensemble of α.

    Raises
    ------
    InputError
        If the family's rules read the site's own state.

    Examples
    --------
    >>> reversible("uniform(2)").order
    2
    """
    family = cast(Ensemble, family)
    if family.has_memory:
        raise InputError(f"reversible takes rules without memory, and {family} has it.")
    return Reversible(family)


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
    See Shmulevich, Dougherty, Kim and Zhang, Bioinformatics 18, 261 (2002).

    Parameters
    ----------
    choices : mapping or iterable of pairs
        Each formula with its probability. A formula is text, a `BooleanFunction`, a SymPy Boolean or a callable.
        Formulas share inputs by name, and `self` is the site's own state. The probabilities sum to 1, and may
        be symbolic.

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
