"""Drawing the rules and the wiring of a random network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from symbn import limits
from symbn.dynamics.base import Wiring
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import Rules
from symbn.exact.numbers import Number, read_count

# Rules and wires are drawn for this many links at a time, which bounds the temporary arrays.
_BATCH_LINKS = 2**23
# The packed states of 2^18 nodes fit a first-level cache.
_SEGMENT_BITS = 18
_MOST_SEGMENTS = 32


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive nodes with one batch of rules. `wires[j, i]` is the j-th input of node `start + i`."""

    start: int
    rules: Rules
    wires: np.ndarray


def read_size(ensemble: Ensemble, nodes: Number) -> int:
    size = read_count(nodes, "The number of nodes", limits.NODES, least=1)
    ensemble.require_numbers("A network")
    if (mean := ensemble.mean_k) != np.inf:
        limits.require(size * mean, limits.LINKS, "The number of links", "Take fewer nodes.")
    return size


@dataclass(frozen=True)
class Drawing:
    """How a network's rules were drawn. Few uses need their fields, so those are found by drawing again."""

    ensemble: Ensemble
    size: int
    generator: type[np.random.BitGenerator]
    state: Mapping[str, Any]

    @classmethod
    def starting(cls, ensemble: Ensemble, size: int, rng: np.random.Generator) -> Self:
        return cls(ensemble, size, type(rng.bit_generator), rng.bit_generator.state)

    def again_with_fields(self) -> list[Rules]:
        bits = self.generator()
        bits.state = self.state
        return draw_rules(self.ensemble, self.size, np.random.Generator(bits), with_fields=True)


def draw_rules(ensemble: Ensemble, size: int, rng: np.random.Generator, with_fields: bool = False) -> list[Rules]:
    batch = max(1, int(_BATCH_LINKS / max(4, min(ensemble.mean_k, 1000))))
    batches = (ensemble.draw(min(batch, size - start), rng, with_fields) for start in range(0, size, batch))
    return [rules for drawn in batches for rules in drawn if rules.count]


def _wire_uniformly(wiring: Uniform, blocks: Sequence[Block], size: int, rng: np.random.Generator) -> None:
    segment = 2**_SEGMENT_BITS
    for block in blocks:
        wires = block.wires[int(block.rules.reads_self) :]
        wires[:] = rng.integers(0, size, wires.shape, dtype=np.uint32)
        if 2 * segment < size <= _MOST_SEGMENTS * segment and len(wires):
            for piece in np.split(wires, range(-block.start % segment, wires.shape[1], segment), axis=1):
                _group_by_source(piece)


def _group_by_source(wires: np.ndarray) -> None:
    """Numbers the nodes of one segment by the segments that they read, so that a step stays in cache.

    Inputs are uniform within a segment, so this renumbering leaves the law of the network as it is.
    """
    keys = np.zeros(wires.shape[1], dtype=np.uint16)
    for line in wires[:3]:
        keys = keys * _MOST_SEGMENTS + (line >> _SEGMENT_BITS).astype(np.uint16)
    order = np.argsort(keys, kind="stable")
    for line in wires[:3]:
        line[:] = line[order]


# For each wiring, what fills the wires of all blocks, but for a rule's own state.
_WIRINGS: dict[type[Wiring], Callable[..., None]] = {Uniform: _wire_uniformly}


def draw_wires(wiring: Wiring, blocks: Sequence[Block], size: int, rng: np.random.Generator) -> None:
    wiring.choose(_WIRINGS, "A drawn network")(wiring, blocks, size, rng)
    for block in blocks:
        if block.rules.reads_self:
            block.wires[0] = np.arange(block.start, block.start + block.rules.count, dtype=np.uint32)
