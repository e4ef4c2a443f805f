"""The parser, which turns what a user types or passes into an ensemble: a family, one rule or a rewired model."""

from __future__ import annotations

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import Protocol, TypeAlias, TypeGuard, runtime_checkable

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from symbn import limits
from symbn.boolean.circuit import Circuit, numbered_inputs
from symbn.boolean.formula import FUNCTIONS
from symbn.boolean.function import BooleanFunction, circuit_table, formula_circuit, sympy_circuit
from symbn.docstrings import documented
from symbn.dynamics.rule import Rule, with_plain_clocks, with_sources
from symbn.ensembles.arguments import call_with_text, split_call, suggestion, usage
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.laws import LAWS
from symbn.ensembles.mixture import Mixture
from symbn.ensembles.registry import BUILDERS
from symbn.ensembles.tables import RuleList, Tables, WideRule, single, wide_formulas
from symbn.errors import InputError, ParseError, printable, quote
from symbn.files import PathLike
from symbn.formats.levels import mention_rewiring
from symbn.formats.reading import BUNDLED_MODELS, read_model

# No file system takes a longer path.
_LONGEST_PATH = 4096
# A longer lone word is more likely a misspelt name than the rule that copies an input.
_LONGEST_LONE_INPUT = 3
# Every node's truth table or decision diagram is built and kept.
_MOST_NODES = 100_000
"""Limit: the nodes of a model that is rewired."""
NO_RULES = hashlib.sha256().hexdigest()[:16]
"""The fingerprint of an ensemble that lists no rules."""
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


@documented()
def as_ensemble(source: EnsembleLike) -> Ensemble:
    """The ensemble that an argument stands for. Every function that takes an ensemble reads it so.

    Parameters
    ----------
    source : EnsembleLike
        An `Ensemble`, or its text, such as "majority(3)" or a formula. A `BooleanFunction`, a SymPy Boolean or a
        callable is that one rule. A `Network`, the path of a model file or "yeast" gives its rules, with every input
        rewired at random. A `MeanField` gives its ensemble, and to a function that takes `noise_model`, `update` or
        `annealed` it gives those too.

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
        mention_rewiring(printable(model.name), model.levels)
        return rewire(model.rules, model.name, {node: model.label(node) for node in model.rules}, model.is_timed)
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
    ensemble._name_is_its_rule = True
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


def require_rewirable(size: int) -> None:
    limits.require(size, _MOST_NODES, "The number of nodes to rewire", "Use the ensemble itself.")


def rewire(rules: Mapping[str, Rule], name: str, labels: Mapping[str, str], is_timed: bool = False) -> Ensemble:
    """The null model of the network `name`: its rules with equal weight, and every input drawn at random.

    The rules keep their fields and choices, but not their rates. Self-loops are redrawn too.
    """
    require_rewirable(len(rules))
    rules = with_plain_clocks(rules, is_timed, name, "in its null models") or rules
    ensemble = with_equal_weights(rules)
    ensemble.default_update = "asynchronous" if is_timed else "synchronous"
    ensemble.name = f"the rules of {name}, rewired at random"
    ensemble.is_rewired = True
    ensemble.labels = dict(labels)
    ensemble._model = dict(rules)
    return ensemble


def with_equal_weights(rules: Mapping[str, Rule]) -> Ensemble:
    """The rules of these nodes, without the names of their inputs."""
    groups = defaultdict(list)
    wide = defaultdict(list)
    for node, rule in rules.items():
        if len(rule.inputs) > limits.TABLE_INPUTS:
            wide[with_sources(rule, numbered_inputs(len(rule.inputs)))].append(node)
        else:
            groups[len(rule.inputs), rule.is_probabilistic].append(rule)
    parts = [(_uniform_over(group), sympy.Rational(len(group), len(rules))) for group in groups.values()]
    for rule, nodes in wide.items():
        parts.append((WideRule(rule, f"node {quote(nodes[0])}"), sympy.Rational(len(nodes), len(rules))))
    return parts[0][0] if len(parts) == 1 else Mixture(parts)


def _uniform_over(rules: list[Rule]) -> Ensemble:
    if rules[0].is_probabilistic:
        return RuleList([with_sources(rule, numbered_inputs(len(rule.inputs))) for rule in rules])
    tables = np.array([circuit_table(rule.choices[0][1]) for rule in rules])
    fields = [rule.field for rule in rules if rule.field is not None]
    return Tables(tables, fields=fields if len(fields) == len(rules) else None)


def fingerprint(ensemble: Ensemble, with_fields: bool = False, with_graph: bool = False) -> str:
    """A hash of the listed rules, since a model file may change under one name.

    A named family adds nothing of its own, but does add the models and lists of rules in its arguments. Ask for the
    fields only under a noise that acts on them, and for a model's graph only under a wiring that reads it, so that
    other stored hashes stay valid.
    """
    content = b""
    for each in [ensemble] if ensemble._recipe is None else _listed_within(ensemble):
        content += (b"" if each is ensemble else b"|part:") + _content(each, with_fields)
        if with_graph and each._model is not None:
            for node, rule in each._model.items():
                content += repr((node, rule.inputs)).encode() + _content(with_equal_weights({node: rule}), with_fields)
    return hashlib.sha256(content).hexdigest()[:16]


def _listed_within(argument: object) -> Iterator[Ensemble]:
    """The ensembles, at any depth of a family's arguments, whose names do not tell their rules."""
    if isinstance(argument, tuple | list):
        for item in argument:
            yield from _listed_within(item)
    elif isinstance(argument, Ensemble) and argument._recipe is not None:
        yield from _listed_within(list(argument._recipe[1].values()))
    elif isinstance(argument, Ensemble) and not argument._name_is_its_rule:
        yield argument


def _content(ensemble: Ensemble, with_fields: bool) -> bytes:
    if isinstance(ensemble, WideRule):
        return ensemble.to_bytes(with_fields)
    if isinstance(ensemble, Mixture) and ensemble._is_wide:
        return b"".join(f"|{weight}:".encode() + _content(part, with_fields) for part, weight in ensemble.parts)
    return b"".join(each.to_bytes(with_fields) for each in ensemble.averages.members() or [])
