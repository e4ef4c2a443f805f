"""The types of sites that a wiring tells apart: one reading for the theory, the chain and the simulator."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy

from symbn.dynamics.base import Wiring
from symbn.dynamics.rule import Rule
from symbn.dynamics.wirings import Blocks, Degrees, Lifted
from symbn.ensembles.base import Ensemble, _cut_ensemble_of
from symbn.ensembles.registry import BUILDERS
from symbn.ensembles.text import with_equal_weights
from symbn.errors import InputError


@dataclass(frozen=True, eq=False)
class SiteType:
    """The sites that draw their rules from `rules`, and are that `share` of all sites.

    A node of a model also has its own `rule`, the index of the type of each input in `sources`, and the number of
    links that leave it there, `out_degree`. A self-loop is a link like any other, so `rules` then has no memory.
    """

    name: str
    share: sympy.Expr
    rules: Ensemble
    sources: tuple[int, ...] | None = None
    rule: Rule | None = None
    out_degree: int | None = None


def site_types(ensemble: Ensemble, wiring: Wiring) -> tuple[SiteType, ...]:
    """The types, in order; none if the wiring has none. A type may have the share 0, if no other reads it."""
    if isinstance(wiring, Blocks):
        return _block_types(ensemble, wiring)
    if isinstance(wiring, Lifted):
        if ensemble._model is None:
            raise InputError(f"lifted wiring follows the graph of a model, and {ensemble} has none. Give a model file.")
        return _node_types(ensemble._model)
    return ()


def weighted_sources(ensemble: Ensemble, wiring: Degrees) -> tuple[SiteType, ...]:
    """A model's nodes, each of which has the weight `out_degree` as a source.

    Any other ensemble gives none. A rule's weight is then its number of inputs, the site's own state not counted.
    """
    return () if ensemble._model is None else _node_types(ensemble._model)


def _block_types(ensemble: Ensemble, wiring: Blocks) -> tuple[SiteType, ...]:
    build, arguments = ensemble._recipe or (None, {})
    if build is _cut_ensemble_of:
        whole = _block_types(arguments["ensemble"], wiring)
        return tuple(replace(each, rules=each.rules.cut_ensemble) for each in whole)
    is_mix = build is BUILDERS["mix"]
    parts = arguments["parts"] if is_mix else [(ensemble, sympy.Rational(1, wiring.size))] * wiring.size
    if len(parts) != wiring.size:
        raise InputError(f"The parts of mix are the types. It has {len(parts)}, and blocks has rows for {wiring.size}.")
    for b, (_, share) in enumerate(parts):
        if share == 0 and any(row[b] != 0 for row, (_, own) in zip(wiring.matrix, parts, strict=True) if own != 0):
            raise InputError(f"Type {b + 1} has the share 0, so no input can come from it.")
    return tuple(SiteType(str(number), share, rules) for number, (rules, share) in enumerate(parts, 1))


def _node_types(model: Mapping[str, Rule]) -> tuple[SiteType, ...]:
    index = {node: place for place, node in enumerate(model)}
    outputs = Counter(source for rule in model.values() for source in rule.inputs)
    share = sympy.Rational(1, len(model))
    types = []
    for node, rule in model.items():
        rules = with_equal_weights({node: rule})
        rules.name = f"the rule of {node}"
        types.append(SiteType(node, share, rules, tuple(index[each] for each in rule.inputs), rule, outputs[node]))
    return tuple(types)
