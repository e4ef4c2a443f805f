"""A lifted model: each node has many copies, and each input comes from a random copy of the right node.

The inputs of a copy are then independent, so f of a node is the multilinear extension of its rule, taken at the
magnetizations of the nodes that it reads, and F is the same over pairs. A node that reads itself reads a random copy
of itself, and so has no memory. Both are sums along the rule's decision diagram, in which no term is negative.

The lift has no short loops. It follows the model for the first steps, and its stationary state is not the model's.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import sympy

from symbn.boolean.diagram import Diagram, build_diagram
from symbn.dynamics.base import Noise
from symbn.dynamics.symbols import beta, require_unused, theta
from symbn.ensembles.types import SiteType
from symbn.errors import InputError, quote
from symbn.exact import balls
from symbn.exact.numbers import to_sympy
from symbn.theory import derivation
from symbn.theory.findings import NOT_STATIONARY, Derivation, Influence, TypeEquation
from symbn.theory.maps.maps import ChannelGains
from symbn.theory.motion.arithmetic import FLOATS, RATIONALS, Arithmetic, OfOverlap
from symbn.theory.motion.by_type import TypeMap, TypeMaps
from symbn.theory.motion.results import Evolution
from symbn.theory.wirings.influence import influence_row, largest_eigenvalue
from symbn.theory.wirings.types import TypedTheory

# The values held at once, over all nodes or pairs of a level and all points.
_MOST_HELD = 2**20
_OVERHEAD = 20
# A rule of up to this many inputs is multiplied out, and a part of a wider one with more variables gets a name.
_EXPANDED_INPUTS = 3
_LONGEST_PART = 60


@dataclass(frozen=True, eq=False)
class NodeRule:
    """A node's rule as a diagram. Layer i reads the node `reads[i]`.

    Each end has the mean output without noise, and the margin |H| if the noise depends on that.
    """

    diagram: Diagram
    reads: tuple[int, ...]
    ends: tuple[tuple[sympy.Expr, sympy.Rational], ...]


def node_rules(types: Sequence[SiteType], with_fields: bool) -> list[NodeRule]:
    known: dict[object, tuple[Diagram, tuple[tuple[sympy.Expr, sympy.Rational], ...]]] = {}
    rules = []
    for node in types:
        assert node.rule is not None and node.sources is not None
        field = node.rule.field if with_fields else None
        key = (len(node.sources), field, *((weight, circuit.gates) for weight, circuit in node.rule.choices))
        if key not in known:
            chances, circuits = zip(*node.rule.choices, strict=True)
            weights = [int(weight / field.unit) for weight in field.weights] if field else None
            diagram = build_diagram(circuits, f"node {quote(node.name)}", weights)
            means = [sympy.Add(*(2 * end - 1) * chances) for end in diagram.outputs.T.astype(object)]
            margins = [abs(total * field.unit - field.threshold) if field else sympy.S.One for total in diagram.totals]
            known[key] = diagram, tuple(zip(means, margins, strict=True))
        diagram, ends = known[key]
        rules.append(NodeRule(diagram, tuple(node.sources[position] for position in diagram.order), ends))
    return rules


class _Sums:
    """The diagrams of all nodes side by side, from their ends to their roots; or those of pairs of rows.

    A level holds the layers that have the same number of inputs still to read, so that it is one step on arrays.
    """

    def __init__(self, rules: Sequence[NodeRule], copies: int) -> None:
        sizes = np.array([len(rule.ends) ** copies for rule in rules])
        places = np.cumsum(sizes) - sizes
        depths = np.array([len(rule.reads) for rule in rules])
        self.count = len(rules)
        self.constants = np.flatnonzero(depths == 0), places[depths == 0]
        self.widest = int(sizes.sum())
        self.levels = []
        for depth in range(1, depths.max() + 1):
            nodes = np.flatnonzero(depths >= depth)
            links = []
            for node in nodes.tolist():
                layer = rules[node].diagram.layers[-depth]
                if copies == 2:
                    width = int(layer.max()) + 1
                    layer = (width * layer[:, None, :, None] + layer[None, :, None, :]).reshape(4, -1)
                links.append(places[node] + layer)
            sizes = np.array([each.shape[1] for each in links])
            places[nodes] = np.cumsum(sizes) - sizes
            reads = np.repeat([rules[node].reads[-depth] for node in nodes.tolist()], sizes)
            roots = nodes[depths[nodes] == depth]
            self.levels.append((np.hstack(links), reads, roots, places[roots]))
            self.widest = max(self.widest, len(reads))

    def __call__(self, ends: np.ndarray, chances: Sequence[np.ndarray]) -> np.ndarray:
        """The mean of the `ends` for each node. chances[x][b, i] is that of the signal x from node b, at point i."""
        result = np.empty(chances[0].shape, dtype=ends.dtype)
        result[self.constants[0]] = ends[self.constants[1], None]
        at_once = max(1, _MOST_HELD // self.widest)
        for first in range(0, result.shape[1], at_once):
            points = slice(first, first + at_once)
            laws = [np.ascontiguousarray(chance[:, points]) for chance in chances]
            values = ends[:, None]
            for links, reads, roots, places in self.levels:
                terms = (
                    law.take(reads, axis=0) * values.take(link, axis=0) for law, link in zip(laws, links, strict=True)
                )
                values = sum(terms, next(terms))
                result[roots, points] = values[places]
        return result


class LiftedMaps(TypeMaps):
    def __init__(self, types: Sequence[SiteType], noise: Noise) -> None:
        self.types = types
        self.noise = noise
        self.rules = node_rules(types, noise.needs_field)

    @cached_property
    def singles(self) -> _Sums:
        return _Sums(self.rules, 1)

    @cached_property
    def pairs(self) -> _Sums:
        return _Sums(self.rules, 2)

    @cached_property
    def paired_ends(self) -> np.ndarray:
        """For each pair of ends of one rule, the places of the two among all ends."""
        sizes = [len(rule.ends) for rule in self.rules]
        firsts = np.cumsum(sizes) - sizes
        return np.hstack([first + np.indices((n, n)).reshape(2, -1) for first, n in zip(firsts, sizes, strict=True)])

    @property
    def degree(self) -> int:
        return max(len(rule.reads) for rule in self.rules)

    def responses(self, p: sympy.Rational) -> list[sympy.Expr]:
        """The mean output at each end of each rule."""
        noise = replace(self.noise, p=p)

        @cache
        def response(mean: sympy.Expr, margin: sympy.Rational) -> sympy.Expr:
            channel = noise.on_output(margin)
            return channel.gain * mean + channel.offset

        return [response(*end) for rule in self.rules for end in rule.ends]

    def at(self, p: sympy.Rational, arithmetic: Arithmetic, bits: int) -> TypeMap:
        @cache
        def convert(value: sympy.Expr) -> object:
            if value.is_Rational or arithmetic is FLOATS:
                return arithmetic.convert(value)
            if arithmetic is RATIONALS:
                raise InputError(
                    f"Under {self.noise} noise of strength {p} the maps are not rational, as the fields are not whole "
                    "numbers. Leave out `exact=True`, or use `digits`."
                )
            return balls.evaluate(value, {}).mid()

        link = convert(replace(self.noise, p=p).on_links.gain)
        return _LiftedMap(self, np.array([convert(value) for value in self.responses(p)]), link)

    def cost(self, p: sympy.Rational, of_F: bool) -> int:
        widths = [width for rule in self.rules for width in rule.diagram.widths]
        return _OVERHEAD * len(self.rules) + sum(10 * width**2 if of_F else 4 * width for width in widths)

    def lengthening(self, p: sympy.Rational, with_F: bool) -> Callable[[np.ndarray], np.ndarray]:
        added = max((value.q for value in self.responses(p) if value.is_Rational), default=1).bit_length()
        on_link = replace(self.noise, p=p).on_links.gain.q.bit_length()
        readers = np.array([node for node, rule in enumerate(self.rules) for _ in rule.reads], dtype=int)
        sources = np.array([source for rule in self.rules for source in rule.reads], dtype=int)
        return lambda bits: np.bincount(readers, bits[sources] + on_link, len(self.rules)) + added


@dataclass(frozen=True, eq=False)
class _LiftedMap(TypeMap):
    maps: LiftedMaps
    responses: np.ndarray
    link: object

    def mean(self, m: np.ndarray) -> np.ndarray:
        x = m * self.link
        return self.maps.singles(self.responses, [(1 - x) / 2, (1 + x) / 2])

    def product(self, second: "_LiftedMap", m: np.ndarray, m_hat: np.ndarray) -> OfOverlap:
        x, y = m[..., None] * self.link, m_hat * second.link
        own, other = self.maps.paired_ends
        # Summing 1 − r r̂ keeps equal copies equal, whatever the rounding.
        ends = 1 - self.responses[own] * second.responses[other]

        def function(overlap: np.ndarray) -> np.ndarray:
            c = overlap * self.link * second.link
            if c.dtype != object:
                c = np.clip(c, np.abs(x + y) - 1, 1 - np.abs(x - y))
            chances = [(1 + c) - (x + y), (1 - c) - (x - y), (1 - c) + (x - y), (1 + c) + (x + y)]
            return 1 - self.maps.pairs(ends, [each.reshape(len(c), -1) / 4 for each in chances]).reshape(c.shape)

        return function


class LiftedTheory(TypedTheory):
    way_out = (
        "The lift has no short loops, so its stationary activities are not the model's: activity gives those. "
        "derive, evolve and phases follow this wiring."
    )

    def _check_wiring(self) -> None:
        noise = self.dynamics.noise
        # This refuses a noise that the theory cannot follow.
        ChannelGains.read(noise, ())
        for node in self.types:
            if noise.needs_field and node.rule is not None and node.rule.field is None:
                raise noise.refusal(node.rules.name)

    @cached_property
    def type_maps(self) -> LiftedMaps:
        return LiftedMaps(self.types, self.dynamics.noise)

    def evolve(self, *arguments: Any, **options: Any) -> Evolution:
        result = super().evolve(*arguments, **options)
        return replace(result, detail=f"{result.detail} {NOT_STATIONARY}")

    @cached_property
    def influence(self) -> Influence:
        self.ensemble.require_numbers("The matrix of influences")
        rules = self.type_maps.rules
        rows = [influence_row(rule.diagram, [mean for mean, _ in rule.ends], rule.reads) for rule in rules]
        total = sympy.Add(*(to_sympy(value) for row in rows for value in row.values()))
        return Influence(largest_eigenvalue(rows), total / len(rows))

    def derive(self, noise_as: str, p_hat: sympy.Expr | None) -> Derivation:
        if p_hat is not None:
            raise InputError("A lifted node's F follows from its f, and is not written. Leave out `noise_hat`.")
        noise, rules = self.dynamics.noise, self.type_maps.rules
        margins = sorted({margin for rule in rules for _, margin in rule.ends}) if noise.needs_field else []
        gains = ChannelGains.read(noise, margins)
        if margins and noise_as == "beta":
            require_unused(beta, sympy.Tuple(*self.parameters), "the noise")
            gains = gains.with_tanh(beta)
        else:
            gains = gains.in_theta(theta)
        signals = [gains.link * own for own, _, _ in self.variables]
        names = (symbol for n in itertools.count(1) if (symbol := sympy.Symbol(f"u_{n}")) not in self.parameters)
        types = []
        for node, rule, (own, _, _) in zip(self.types, rules, self.variables, strict=True):
            ends = [mean * gains.by_margin.get(margin, 1) for mean, margin in rule.ends]
            mean, parts = _multilinear(rule, ends, signals, names)
            f = sympy.Mul(gains.output, *(mean.primitive() if mean.is_Add and len(mean.args) > 2 else [mean]))
            f += gains.offset
            types.append(TypeEquation(node.name, node.share, node.rules.name, own, f, definitions=tuple(parts)))
        influence = None if self.ensemble.parameters else self.influence
        return Derivation(derivation.subject(self), types=tuple(types), influence=influence)


def _multilinear(
    rule: NodeRule, ends: Sequence[sympy.Expr], signals: Sequence[sympy.Expr], names: Iterator[sympy.Symbol]
) -> tuple[sympy.Expr, list[tuple[sympy.Symbol, sympy.Expr]]]:
    """The mean of the ends as a formula in the mean signals, and the parts of it that took one of the `names`."""
    parts = []
    values = list(ends)
    for layer, source in zip(rule.diagram.layers[::-1], rule.reads[::-1], strict=True):
        values = [_between(values[off], values[on], signals[source]) for off, on in layer.T.tolist()]
        for place, value in enumerate(values):
            if len(values) > 1 and _length(value) > _LONGEST_PART:
                parts.append((next(names), value))
                values[place] = parts[-1][0]
    is_short = len(rule.reads) <= _EXPANDED_INPUTS and all(end.is_Rational for end in ends)
    return sympy.expand(values[0]) if is_short else values[0], parts


def _between(off: sympy.Expr, on: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
    """((1 − x) off + (1 + x) on)/2, arranged so that a chain of AND or of OR stays one product."""
    half = sympy.S.Half
    if off == on:
        return off
    if off.is_Number:
        return off + _product(half, 1 + x, on - off)
    if on.is_Number:
        return on + _product(half, 1 - x, off - on)
    for level in dict.fromkeys(value.as_coeff_Add()[0] for value in (off, on)):
        factors = [set(sympy.Mul.make_args(_product(value - level))) for value in (off, on)]
        if common := {each for each in factors[0] & factors[1] if not each.is_Number}:
            rest = _between(sympy.Mul(*factors[0] - common), sympy.Mul(*factors[1] - common), x)
            return level + _product(*common, rest)
    return _product(half, 1 - x, off) + _product(half, 1 + x, on)


def _product(*factors: sympy.Expr) -> sympy.Expr:
    """With each sum as 1 ± …, where it has a constant term, and the numbers in front."""
    parts = []
    for factor in factors:
        constant = factor.as_coeff_Add()[0] if factor.is_Add else 0
        parts += [constant, factor / constant] if constant else [factor]
    return sympy.Mul(*parts)


@lru_cache(maxsize=4096)
def _length(formula: sympy.Basic) -> int:
    """How many variables stand in it."""
    return 1 if formula.is_Symbol else sum(map(_length, formula.args))
