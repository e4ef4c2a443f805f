"""The parser, which turns what a user types or passes into an ensemble."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeGuard, runtime_checkable

import sympy
from sympy.logic.boolalg import Boolean

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.boolean.formula import FUNCTIONS
from symbn.boolean.function import BooleanFunction, formula_circuit, sympy_circuit
from symbn.ensembles.arguments import call_with_text, split_call, suggestion, usage
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.laws import LAWS
from symbn.ensembles.registry import BUILDERS
from symbn.ensembles.rewiring import rewire
from symbn.ensembles.tables import single
from symbn.ensembles.wide import wide_formulas
from symbn.errors import InputError, ParseError, quote
from symbn.files import PathLike
from symbn.formats.reading import BUNDLED_MODELS, read_model

# No file system takes a longer path.
_LONGEST_PATH = 4096
# A longer lone word is more likely a misspelt name than the rule that copies an input.
_LONGEST_LONE_INPUT = 3
_SYNONYMS = {"xor": "parity", "kauffman": "uniform", "random": "uniform", "ncf": "nested_canalizing", "rule": "eca"}
_PATH = re.compile(r"[^&|!^(]*[/\\].*|.*\.[A-Za-z]\w*")


@runtime_checkable
class Rewirable(Protocol):
    """A `Network`, which lies in a layer above this one."""

    def rewired(self) -> Ensemble: ...


@runtime_checkable
class TheoryOfEnsemble(Protocol):
    """A `MeanField`, which also lies in a layer above."""

    @property
    def ensemble(self) -> Ensemble: ...

    @property
    def annealed(self) -> bool: ...


EnsembleLike: TypeAlias = (
    Ensemble | TheoryOfEnsemble | BooleanFunction | Boolean | Callable[..., object] | Rewirable | PathLike
)
"""Anything that `as_ensemble` takes: an ensemble or its text, a `MeanField`, one rule, or a network or its file."""


def names_model(source: object) -> TypeGuard[PathLike]:
    """Whether it is a path, or the name of a bundled model, and not an ensemble."""
    if not isinstance(source, str):
        return isinstance(source, os.PathLike)
    if len(source) > _LONGEST_PATH:
        return False
    return source.strip().lower() in BUNDLED_MODELS or os.path.isfile(source) or bool(_PATH.fullmatch(source))


def as_ensemble(source: EnsembleLike) -> Ensemble:
    """The ensemble that an argument stands for. Every function that takes an ensemble reads it so.

    Parameters
    ----------
    source : EnsembleLike
        An `Ensemble`, or its text, such as "majority(3)" or a formula. A `BooleanFunction`, a SymPy Boolean or a
        callable is that one rule. A `Network`, the path of a model file or "yeast" gives its rules, with every input
        rewired at random. A `MeanField` gives its ensemble, and to a function that takes `noise_model`, `update` or
        `annealed` it gives those too.

    Returns
    -------
    Ensemble

    Raises
    ------
    ParseError
        If the text or the file cannot be read.
    InputError
        If it is none of these, or a parameter is outside its domain.
    LimitError
        If a family has too many inputs, or a formula of more than 20 has too large a decision diagram.

    Examples
    --------
    >>> as_ensemble("Mix(majority(k=3): 90%, a & !b: 0.1)")
    Ensemble('mix(majority(3): 9/10, a & !b: 1/10)')
    """
    if names_model(source):
        model = read_model(source)
        return rewire(model.rules, model.name, {node: model.label(node) for node in model.rules})
    if isinstance(source, Ensemble):
        return source
    if isinstance(source, TheoryOfEnsemble):
        return source.ensemble
    if isinstance(source, str):
        return _parse(source.strip())
    if isinstance(source, Rewirable):
        return source.rewired()
    if isinstance(source, BooleanFunction):
        return single(source)
    if isinstance(source, Boolean):
        return _one_rule(sympy_circuit(source), str(source))
    for build in BUILDERS.values():
        if source is build:
            raise InputError(f"{build.__name__} is a family. Call it with its parameters, as in majority(3).")
    if callable(source):
        return single(BooleanFunction.from_callable(source))
    raise InputError(f"{quote(source)} is not an ensemble. Pass text such as 'majority(3)', or a function.")


def _parse(text: str) -> Ensemble:
    limits.require(len(text), limits.ENSEMBLE_TEXT, "The length of the ensemble's text")
    if not text:
        raise ParseError("The ensemble is empty. Give one such as majority(3), a formula or a model file.")
    if call := split_call(text):
        name = call[0].rstrip("_")
        if name in BUILDERS:
            return call_with_text(name, BUILDERS[name], call[1])
        if name in LAWS:
            raise ParseError(f"{name} is a law of in-degrees. Put it in the place of k: uniform({name}(…)).")
        if not (_is_operator(name) or (name in FUNCTIONS and "," in call[1])):
            close = suggestion(_SYNONYMS.get(name, name), BUILDERS)
            raise ParseError(f"There is no family {quote(name)}.{close} `symbn families` lists them.")
    _refuse_near_misses(text)
    return _one_rule(formula_circuit(text), " ".join(text.split()))


def _one_rule(circuit: Circuit, name: str) -> Ensemble:
    if len(circuit.inputs) <= limits.TABLE_INPUTS:
        return single(BooleanFunction.from_circuit(circuit), name)
    ensemble = wide_formulas([(sympy.S.One, circuit)], "the formula")
    ensemble.name = name
    return ensemble


def _is_operator(name: str) -> bool:
    """In `not (a)` or `a and (b)` the words before the bracket are no family's name."""
    return name == "not" or ("_" in name and name.rsplit("_", 1)[1] in {"and", "or", "xor", "not", *FUNCTIONS})


def _refuse_near_misses(text: str) -> None:
    """A lone word is a valid formula, which copies one input; a mistyped name must not become that."""
    word = re.match(r"\w*", text.lower())[0]  # type: ignore[index]
    if word in BUILDERS and text[len(word) :].lstrip()[:1] in ("", "("):
        unclosed = text.count("(") > text.count(")")
        cause = f"the bracket in column {text.index('(') + 1} is never closed. " if unclosed else ""
        raise ParseError(f"{quote(text)}: {cause}Write {usage(word, BUILDERS[word])}; combine families with mix.")
    if len(word) == len(text) > _LONGEST_LONE_INPUT and word not in ("self", "true", "false"):
        close = suggestion(word, [*BUILDERS, *BUNDLED_MODELS], 0.7)
        raise ParseError(f"{quote(text)} is no family, model or file.{close} The rule that copies an input is 'a'.")
