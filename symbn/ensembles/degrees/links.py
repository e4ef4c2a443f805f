"""The rule at the source of a link, where a source is drawn in proportion to its degree."""

import copy
from collections import defaultdict

import sympy

from symbn.dynamics.rule import Rule
from symbn.dynamics.wirings import Degrees
from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.components import components
from symbn.ensembles.families.random_tables import Biased
from symbn.ensembles.mixture import Mixture, OverLaw
from symbn.ensembles.text import with_equal_weights
from symbn.ensembles.types import weighted_sources
from symbn.errors import InputError, LimitError

# A family over a law must give the rules of degree k exactly k inputs. That is looked at up to here.
_INSPECTED_INPUTS = 4

Weighted = list[tuple[sympy.Expr, sympy.Expr, Ensemble]]
"""For each part: its share of the sites, its mean weight as a source, and the law of its rules as sources."""


def has_equal_degrees(ensemble: Ensemble) -> bool:
    """Whether all sites have one weight as sources, so that the wiring is the uniform one."""
    if nodes := weighted_sources(ensemble, Degrees()):
        return len({node.out_degree for node in nodes}) == 1
    degrees = {part.k for _, part in components(_first_order(ensemble))}
    return len(degrees) == 1 and None not in degrees


def on_links(ensemble: Ensemble) -> Ensemble:
    """The ensemble with the probability of each rule multiplied by its degree."""
    if has_equal_degrees(ensemble):
        return ensemble
    if ensemble.order != 1:
        raise InputError(f"The rules of {ensemble} have memory, and cannot be reweighted by their degrees.")
    parts = [each for each in _of_nodes(ensemble) or _of_parts(ensemble) if each[1] != 0]
    if len(parts) == 1:
        result = copy.copy(parts[0][2])
    else:
        total = sympy.Add(*(share * degree for share, degree, _ in parts))
        weights = [sympy.cancel(share * degree / total) for share, degree, _ in parts]
        if any(weight.has(sympy.zeta, sympy.pi) for weight in weights):
            raise LimitError(
                f"Under degrees wiring the parts of {ensemble} have irrational shares of the links, as a power law "
                "has an irrational mean. Use its cut_ensemble, or give each part the same law."
            )
        result = Mixture([(rules, weight) for (_, _, rules), weight in zip(parts, weights, strict=True)])
    result.name = f"{ensemble.name}, weighted by degree"
    result._free = ensemble._free
    result._recipe = on_links, {"ensemble": ensemble}
    return result


def _first_order(ensemble: Ensemble) -> Ensemble:
    return ensemble.parts[0][0] if ensemble.order != 1 and isinstance(ensemble, Mixture) else ensemble


def _of_nodes(ensemble: Ensemble) -> Weighted:
    by_degree: dict[int | None, dict[str, Rule]] = defaultdict(dict)
    for node in weighted_sources(ensemble, Degrees()):
        assert node.rule is not None
        by_degree[node.out_degree][node.name] = node.rule
    return [(sympy.S(len(rules)), sympy.S(degree), with_equal_weights(rules)) for degree, rules in by_degree.items()]


def _of_parts(ensemble: Ensemble) -> Weighted:
    parts = []
    for share, part in components(ensemble):
        law = part.law if isinstance(part, OverLaw | Biased) else None
        if law is None:
            parts.append((share, sympy.S(part.k), part))
        elif isinstance(part, Biased):
            parts.append((share, law.mean, Biased(law.size_biased(), part.bias)))
        else:
            assert isinstance(part, OverLaw)
            _require_own_degrees(part)
            parts.append((share, law.mean, OverLaw(part.build, law.size_biased(), part.largest, part.shape)))
    return parts


def _require_own_degrees(family: OverLaw) -> None:
    for k in range(family.law.least, min(family.largest, _INSPECTED_INPUTS) + 1):
        if any(part.k != k for _, part in components(family.build(k))):
            raise InputError(
                f"degrees wiring over {family.law} needs rules with as many inputs as the law draws, and "
                f"{family.build(k)} has another number."
            )
