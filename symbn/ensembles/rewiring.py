"""The null model of a network: its rules with equal weight, and every input drawn at random.

A model file may change under one name, so `fingerprint` tells such ensembles apart by their rules.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.circuit import numbered_inputs
from symbn.boolean.function import circuit_table
from symbn.dynamics.rule import Rule, with_sources
from symbn.ensembles.base import Ensemble
from symbn.ensembles.mixture import Mixture
from symbn.ensembles.tables import RuleList, Tables
from symbn.ensembles.wide import WideRule
from symbn.errors import quote

# Every node's truth table or decision diagram is built and kept.
_MOST_NODES = 100_000


def require_rewirable(size: int) -> None:
    limits.require(size, _MOST_NODES, "The number of nodes to rewire", "Use the ensemble itself.")


def rewire(rules: Mapping[str, Rule], name: str, labels: Mapping[str, str]) -> Ensemble:
    """The ensemble of the rules of the model `name`, with their fields and choices. Self-loops are redrawn too."""
    require_rewirable(len(rules))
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
    ensemble = parts[0][0] if len(parts) == 1 else Mixture(parts)
    ensemble.name = f"the rules of {name}, rewired at random"
    ensemble.is_rewired = True
    ensemble.labels = dict(labels)
    return ensemble


def _uniform_over(rules: list[Rule]) -> Ensemble:
    if rules[0].is_probabilistic:
        return RuleList([with_sources(rule, numbered_inputs(len(rule.inputs))) for rule in rules])
    tables = np.array([circuit_table(rule.choices[0][1]) for rule in rules])
    fields = [rule.field for rule in rules if rule.field is not None]
    return Tables(tables, fields=fields if len(fields) == len(rules) else None)


def fingerprint(ensemble: Ensemble, with_fields: bool = False) -> str:
    """A hash of its listed rules. A named family is told by its name, and adds nothing.

    Ask for the fields only under a noise that acts on them, so that other stored hashes stay valid.
    """
    content = _content(ensemble, with_fields) if ensemble._recipe is None else b""
    return hashlib.sha256(content).hexdigest()[:16]


def _content(ensemble: Ensemble, with_fields: bool) -> bytes:
    if isinstance(ensemble, WideRule):
        return ensemble.to_bytes(with_fields)
    if isinstance(ensemble, Mixture) and ensemble._is_wide:
        return b"".join(f"|{weight}:".encode() + _content(part, with_fields) for part, weight in ensemble.parts)
    return b"".join(each.to_bytes(with_fields) for each in ensemble.averages.members() or [])
