"""Drawing the rules and the wiring of a random network."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby
from typing import Any, Self

import numpy as np
import sympy

from symbn import limits
from symbn.dynamics.base import Wiring
from symbn.dynamics.wirings import Blocks, Degrees, Lifted, Undirected, Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import Rules
from symbn.ensembles.text import with_equal_weights
from symbn.ensembles.types import SiteType, site_types, weighted_sources
from symbn.errors import InputError, quote
from symbn.exact.numbers import Number, read_count

# Rules and wires are drawn for this many links at a time, which bounds the temporary arrays.
_BATCH_LINKS = 2**23
# The packed states of 2^18 nodes fit a first-level cache.
_SEGMENT_BITS = 18
_MOST_SEGMENTS = 32
# The floats for this many links stay in cache.
_PIECE = 2**14
# A power of 2, so that a random float times this is exact.
_GUIDE = 2**10


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive nodes with one batch of rules. `wires[j, i]` is the j-th input of node `start + i`."""

    start: int
    rules: Rules
    wires: np.ndarray

    @property
    def links(self) -> np.ndarray:
        """The wires but for a rule's own state: those that a wiring draws."""
        return self.wires[int(self.rules.reads_self) :]


def read_size(ensemble: Ensemble, nodes: Number) -> int:
    size = read_count(nodes, "The number of nodes", limits.NODES, least=1)
    ensemble.require_numbers("A network")
    if (mean := ensemble.mean_k) != np.inf:
        limits.require(size * mean, limits.LINKS, "The number of links", "Take fewer nodes.")
    return size


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What the random networks of one ensemble, wiring and size have in common."""

    ensemble: Ensemble
    wiring: Wiring
    size: int

    @cached_property
    def types(self) -> tuple[SiteType, ...]:
        """The types whose magnetizations a result shows; none under most wirings."""
        return site_types(self.ensemble, self.wiring)

    @cached_property
    def groups(self) -> tuple[SiteType, ...]:
        """The kinds of sites that are drawn in fixed numbers: the types, or under `Degrees` a model's out-degrees."""
        if not isinstance(self.wiring, Degrees):
            return self.types
        by_degree = defaultdict(list)
        for node in weighted_sources(self.ensemble, self.wiring):
            by_degree[node.out_degree].append(node)
        groups = []
        for degree, nodes in by_degree.items():
            rules = with_equal_weights({node.name: node.rule for node in nodes if node.rule})
            groups.append(SiteType(nodes[0].name, nodes[0].share * len(nodes), rules, out_degree=degree))
        return tuple(groups)

    @cached_property
    def bounds(self) -> np.ndarray:
        """Group a has the sites from `bounds[a]` to before `bounds[a + 1]`: its share, to within one site."""
        for group in self.groups:
            if 0 < group.share * self.size < 1:
                raise InputError(
                    f"Of {self.size:,} nodes, not one would be of the type {quote(group.name)}, whose share is "
                    f"{group.share}. Take more nodes."
                )
        shares = [group.share for group in self.groups] or [1]
        return np.array([0, *(int(2 * total * self.size + 1) // 2 for total in accumulate(shares))])

    @cached_property
    def matrix(self) -> np.ndarray:
        """That of `Blocks`, in floats."""
        assert isinstance(self.wiring, Blocks)
        return np.array([[x.p / x.q if x.is_Rational else float(x) for x in row] for row in self.wiring.matrix])

    def group_of(self, block: Block) -> int:
        return int(np.searchsorted(self.bounds, block.start, side="right")) - 1


@dataclass(frozen=True)
class Drawing:
    """How a network's rules were drawn. Few uses need their fields, so those are found by drawing again."""

    blueprint: Blueprint
    generator: type[np.random.BitGenerator]
    state: Mapping[str, Any]

    @classmethod
    def starting(cls, blueprint: Blueprint, rng: np.random.Generator) -> Self:
        return cls(blueprint, type(rng.bit_generator), rng.bit_generator.state)

    def again_with_fields(self) -> list[Rules]:
        bits = self.generator()
        bits.state = self.state
        return draw_rules(self.blueprint, np.random.Generator(bits), with_fields=True)


class UnitRates(Mapping[str, sympy.Rational]):
    """The rates of a random network, whose nodes may be too many to list."""

    def __init__(self, size: int) -> None:
        self._size = size

    def __getitem__(self, node: str) -> sympy.Rational:
        if not re.fullmatch(r"n(0|[1-9][0-9]{0,11})", str(node)) or int(node[1:]) >= self._size:
            raise KeyError(node)
        return sympy.S.One

    def __iter__(self) -> Iterator[str]:
        return (f"n{i}" for i in range(self._size))

    def __len__(self) -> int:
        return self._size


def draw_rules(blueprint: Blueprint, rng: np.random.Generator, with_fields: bool = False) -> list[Rules]:
    ensembles = [group.rules for group in blueprint.groups] or [blueprint.ensemble]
    found = []
    for ensemble, size in zip(ensembles, np.diff(blueprint.bounds).tolist(), strict=True):
        batch = max(1, int(_BATCH_LINKS / max(4, min(ensemble.mean_k, 1000))))
        for start in range(0, size, batch):
            found += ensemble.draw(min(batch, size - start), rng, with_fields)
    return [rules for rules in found if rules.count]


def _wire_uniformly(blueprint: Blueprint, blocks: Sequence[Block], rng: np.random.Generator) -> None:
    for block in blocks:
        block.links[:] = rng.integers(0, blueprint.size, block.links.shape, dtype=np.uint32)


def _wire_by_types(blueprint: Blueprint, blocks: Sequence[Block], rng: np.random.Generator) -> None:
    for group, own in groupby(blocks, blueprint.group_of):
        _draw_from_ranges(list(own), blueprint.bounds, blueprint.matrix[group], rng)


def _wire_by_degrees(blueprint: Blueprint, blocks: Sequence[Block], rng: np.random.Generator) -> None:
    bounds = np.array([*(block.start for block in blocks), blueprint.size])
    _draw_from_ranges(blocks, bounds, np.diff(bounds) * source_weights(blueprint, blocks), rng)


def source_weights(blueprint: Blueprint, blocks: Sequence[Block]) -> np.ndarray:
    """For each block, the degree in proportion to which its sites are sources, under a wiring by degrees."""
    if blueprint.groups:
        return np.array([blueprint.groups[blueprint.group_of(block)].out_degree for block in blocks], dtype=float)
    return np.array([len(block.links) for block in blocks], dtype=float)


def _draw_from_ranges(
    blocks: Sequence[Block], bounds: np.ndarray, weights: np.ndarray, rng: np.random.Generator
) -> None:
    """Each link picks a range of sites in proportion to its weight, and then a site in it."""
    # Numba is loaded only for a wiring that needs it.
    from symbn.networks.links import pick_sites

    totals = np.concatenate([[0], np.cumsum(weights)])
    if not totals[-1]:
        return
    totals /= totals[-1]
    guide = np.searchsorted(totals, np.arange(_GUIDE) / _GUIDE, side="right") - 1
    for wires in (block.links.reshape(-1) for block in blocks):
        for start in range(0, len(wires), _PIECE):
            piece = wires[start : start + _PIECE]
            pick_sites(rng.random(len(piece)), totals, bounds, guide, piece)


def _wire_lifted(blueprint: Blueprint, blocks: Sequence[Block], rng: np.random.Generator) -> None:
    bounds = blueprint.bounds
    for block in blocks:
        sources = blueprint.groups[blueprint.group_of(block)].sources or ()
        for line, source in zip(block.links, sources, strict=True):
            line[:] = rng.integers(bounds[source], bounds[source + 1], len(line), dtype=np.uint32)


def _wire_undirected(blueprint: Blueprint, blocks: Sequence[Block], rng: np.random.Generator) -> None:
    """The configuration model: the inputs of all sites are paired at random, and each of a pair reads the other's site.

    Self-loops and double links stay, so that every site keeps its degree. An odd input out reads its own site.
    """
    from symbn.networks.links import swap_in_pairs

    # The wires of all blocks lie end to end in one array. Each starts at its own site, and pairs swap there.
    wires = blocks[0].wires.base
    assert wires is not None
    places = []
    end = 0
    for block in blocks:
        block.links[:] = _sites(block)
        end += block.wires.size
        places.append(range(end - block.links.size, end))
    count = sum(map(len, places))
    if count == end:
        unpaired = np.arange(count, dtype=np.uint32)
    else:
        unpaired = np.concatenate([np.arange(each.start, each.stop, dtype=np.uint32) for each in places])
    if count % 2:
        unpaired[rng.integers(count)] = unpaired[-1]
        unpaired = unpaired[:-1]
    for start in range(0, len(unpaired), 2 * _PIECE):
        rest = unpaired[start:]
        swap_in_pairs(rng.random(min(_PIECE, len(rest) // 2)), rest, wires)


def _sites(block: Block) -> np.ndarray:
    return np.arange(block.start, block.start + block.rules.count, dtype=np.uint32)


def _group_by_source(blueprint: Blueprint, blocks: Sequence[Block]) -> None:
    """Numbers the nodes of a block within each segment by the segments that they read, so that a step stays in cache.

    Such nodes are alike as sources, so the law of the network stays as it is. Only undirected links must follow them.
    """
    segment = 2**_SEGMENT_BITS
    if not 2 * segment < blueprint.size <= _MOST_SEGMENTS * segment:
        return
    is_mutual = isinstance(blueprint.wiring, Undirected)
    numbers = np.arange(blueprint.size if is_mutual else 0, dtype=np.uint32)
    for block in (block for block in blocks if len(block.links)):
        start = block.start
        for piece in np.split(block.links, range(-block.start % segment, block.rules.count, segment), axis=1):
            keys = np.zeros(piece.shape[1], dtype=np.uint16)
            for line in piece[:3]:
                keys = keys * _MOST_SEGMENTS + (line >> _SEGMENT_BITS).astype(np.uint16)
            order = np.argsort(keys, kind="stable")
            for line in piece if is_mutual else piece[:3]:
                line[:] = line[order]
            if is_mutual:
                numbers[start + order] = np.arange(start, start + len(order))
            start += len(order)
    for block in blocks if is_mutual else ():
        block.links[:] = numbers.take(block.links)


# For each wiring, what fills the links of all blocks.
_WIRINGS: dict[type[Wiring], Callable[[Blueprint, Sequence[Block], np.random.Generator], None]] = {
    Uniform: _wire_uniformly,
    Blocks: _wire_by_types,
    Degrees: _wire_by_degrees,
    Lifted: _wire_lifted,
    Undirected: _wire_undirected,
}


def draw_wires(blueprint: Blueprint, blocks: Sequence[Block], rng: np.random.Generator) -> None:
    blueprint.wiring.choose(_WIRINGS, "A drawn network")(blueprint, blocks, rng)
    _group_by_source(blueprint, blocks)
    for block in blocks:
        if block.rules.reads_self:
            block.wires[0] = _sites(block)
