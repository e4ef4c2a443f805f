"""The contract of an engine: the plan that it is given, the layout of its states in memory, and its methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numba
import numpy as np
import sympy

from symbn.boolean.circuit import Circuit
from symbn.dynamics.base import Noise
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.initial_law import Group
from symbn.dynamics.run import GivenState, Start, Times
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import word_threshold
from symbn.networks.drawing import Blueprint
from symbn.networks.network import Network
from symbn.simulation.bits import ALL, ONE, count_differences, count_ones
from symbn.simulation.coins import PIECE, choice_levels, flip_by_digits
from symbn.simulation.types import count_in_ranges, starts_of_types

# Compiled code takes many steps at a time, but few enough to be interrupted.
_WORDS_AT_A_TIME = 10**7
_STEPS_AT_A_TIME = 1000
_UPDATES_AT_A_TIME = 4 * 10**6

_FEWEST_SLICED = 3

CHUNK = 4096
"""The nodes of a plane that draw their random numbers together."""


@dataclass(frozen=True)
class Flip:
    """After that step, the second copy has this node flipped; with None, one that each replica draws.

    A ladder is the nodes of a component, of which the first few are on. With `ladders`, each replica draws one, and
    flips the node that makes those one more or one fewer. With a `height` too, they become that many.
    """

    name: str
    node: int | None
    step: int
    ladders: tuple[tuple[int, ...], ...] = ()
    height: int | None = None


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`runs` networks of `nodes` sites from an ensemble, or one network `runs` times.

    `state` is a given initial state of a network, whose magnetization is then that of `start`. With
    `matrix_if_quick`, all of C is left out if it would take long. `activity` asks for each node's own series; with
    None, a model has them if they fit. `observed` has formulas in a network's nodes, whose series are wanted too.
    """

    source: Ensemble | Network
    dynamics: Dynamics
    start: Start
    times: Times
    nodes: int
    runs: int
    seed: int
    replicas: int = 1
    state: GivenState | None = None
    annealed: bool = False
    threads: int = 1
    matrix_if_quick: bool = False
    activity: bool | None = False
    flip: Flip | None = None
    observed: Mapping[str, Circuit] = field(default_factory=dict)

    @cached_property
    def rates(self) -> list[sympy.Rational] | None:
        """The rate of each site's clock, or None if they are all 1."""
        source = self.source
        return list(source.rates.values()) if isinstance(source, Network) and source.has_rates else None

    @cached_property
    def total_rate(self) -> sympy.Rational:
        """The rate at which the clocks of one replica tick together."""
        return sympy.Add(*self.rates) if self.rates else sympy.Integer(self.nodes)

    @property
    def shares_choices(self) -> bool:
        """Whether the two copies make the same choices of rule.

        Those of a timed model only say which of a node's rates has ticked. A flip's copy shares them with the clocks,
        so that nothing but the flip parts the copies.
        """
        is_timed = isinstance(self.source, Network) and self.source.is_timed
        return is_timed and self.flip is not None and self.dynamics.update.is_continuous

    @property
    def noises(self) -> tuple[Noise, ...]:
        """One for each copy."""
        return (self.dynamics.noise, self.dynamics.noise_hat)[: self.start.copies]

    @cached_property
    def blueprint(self) -> Blueprint | None:
        """None for a given network."""
        return Blueprint(self.source, self.dynamics.wiring, self.nodes) if isinstance(self.source, Ensemble) else None


def _flip_at_random(words: np.ndarray, level: int, rng: np.random.Generator) -> None:
    key = rng.integers(0, 2**64, dtype=np.uint64)
    flip_by_digits(words.ravel(), np.empty(PIECE, np.uint64), key, np.uint64(level))


class Layout:
    """How `replicas` states of `size` nodes lie in memory, as an array of planes.

    A sliced plane has one word for each node, with one replica in each bit. A packed plane is one replica, with one
    node in each bit, so that it stays in cache. Bits that belong to no node or replica are clear. Unless `packed` says
    otherwise, the layout is the faster one for a step.
    """

    def __init__(self, size: int, replicas: int, packed: bool | None = None) -> None:
        self.size = size
        self.replicas = replicas
        self.packed = replicas < _FEWEST_SLICED if packed is None else packed
        per_plane = 1 if self.packed else 64
        self.lanes = np.minimum(per_plane, replicas - np.arange(0, replicas, per_plane))
        self.shape = (len(self.lanes), -(-size // 64) if self.packed else size)

    @property
    def bytes(self) -> int:
        return 8 * self.shape[0] * self.shape[1]

    def trimmed(self, planes: np.ndarray) -> np.ndarray:
        """The planes, with the unused bits cleared."""
        if self.packed:
            planes[:, -1] &= ALL >> np.uint64(-self.size % 64)
        else:
            planes[-1] &= ALL >> np.uint64(64 - self.lanes[-1])
        return planes

    def spread(self, bits: np.ndarray) -> np.ndarray:
        """One state in every replica."""
        line = self._words(bits[None]) if self.packed else bits * ALL
        return self.trimmed(np.tile(line, (self.shape[0], 1)))

    def random(self, probability: sympy.Rational, rng: np.random.Generator) -> np.ndarray:
        planes = np.full(self.shape, ALL if probability == 1 else 0, dtype=np.uint64)
        _flip_at_random(planes, word_threshold(probability % 1), rng)
        return self.trimmed(planes)

    def _draw_group(self, planes: np.ndarray, group: Group, rng: np.random.Generator) -> None:
        """Sets the group's nodes, which are off until now, to an outcome that each replica draws."""
        outcomes, weights = zip(*group.outcomes, strict=True)
        values = np.array(outcomes)[:, :, None] * ALL
        drawn = np.repeat(values[0], -(-self.replicas // 64), axis=1)
        for outcome, level in zip(values[1:], choice_levels(weights)[1:], strict=True):
            replaces = np.zeros(drawn.shape[1], dtype=np.uint64)
            _flip_at_random(replaces, level, rng)
            drawn ^= (drawn ^ outcome) & replaces
        for node, words in zip(group.nodes, drawn, strict=True):
            if self.packed:
                bits = np.unpackbits(words.view(np.uint8), count=self.replicas, bitorder="little")
                planes[:, node // 64] |= bits.astype(np.uint64) << np.uint64(node % 64)
            else:
                planes[:, node] = words
        self.trimmed(planes)

    def initial(self, start: Start, given: GivenState | None, rng: np.random.Generator) -> np.ndarray:
        """The planes of the first copy, then those of the second."""
        if given is None:
            first = self.random((1 + start.m) / 2, rng)
        else:
            first = self.spread(given.on)
            by_chance = given.free.copy()
            for group in given.law.groups if given.law else ():
                self._draw_group(first, group, rng)
                by_chance[list(group.nodes)] = False
            if by_chance.any():
                first |= self.spread(by_chance) & self.random((1 + given.free_m) / 2, rng)
        if start.copies == 1:
            return first
        odds = start.probabilities()
        if_off, if_on = (self.random(b / (a + b) if a + b else b, rng) for a, b in (odds[:2], odds[2:]))
        return np.concatenate([first, (first & if_on) | (~first & if_off)])

    def initial_by_type(self, starts: Sequence[tuple[int, Start]], rng: np.random.Generator) -> np.ndarray:
        """As `initial`, for ranges of nodes. Each is given by its length and its start."""
        ranges = []
        for size, start in starts:
            layout = Layout(size, self.replicas, self.packed)
            planes = layout.initial(start, None, rng)
            ranges.append(layout._bits(planes) if self.packed else planes)
        return self._words(np.hstack(ranges)) if self.packed else np.hstack(ranges)

    def sliced(self, planes: np.ndarray) -> np.ndarray:
        """One copy's planes, with one word for each node."""
        if not self.packed:
            return planes
        bits = self._bits(planes).astype(np.uint64) << np.arange(self.replicas, dtype=np.uint64)[:, None]
        return bits.sum(axis=0, keepdims=True)

    def ones_by_node(self, planes: np.ndarray) -> np.ndarray:
        """For each node of one copy, the replicas in which it is on."""
        return (self._bits(planes) if self.packed else np.bitwise_count(planes)).sum(axis=0, dtype=np.int64)

    def _bits(self, planes: np.ndarray) -> np.ndarray:
        return np.unpackbits(planes.view(np.uint8), axis=1, count=self.size, bitorder="little")

    def _words(self, bits: np.ndarray) -> np.ndarray:
        return np.packbits(np.pad(bits, ((0, 0), (0, -self.size % 64))), axis=1, bitorder="little").view("<u8")


class Replicas(ABC):
    """`begin` starts a run, and `advance` takes it on. A step is one interval between two reported times.

    Random numbers depend on the keys and on the place of the work, never on the thread that does it. Use an engine in
    a `with` block: its threads end with the block, so none is alive at a later fork.
    """

    state: np.ndarray
    """The first copy, then the second, in any order of bits. Bits that belong to no node or replica are clear."""
    unevenness: np.ndarray | None = None
    """`types.unevenness` of the network that was drawn last, if its wiring is not uniform."""
    previous: np.ndarray
    """At second order, the state before it."""

    def __init__(self, plan: Plan, layout: Layout, parts: int) -> None:
        """A step can be divided into at most `parts` for the threads."""
        self.plan = plan
        self.layout = layout
        self.threads = max(1, min(plan.threads, numba.config.NUMBA_NUM_THREADS, parts))
        self.pool = ThreadPoolExecutor(self.threads - 1, "symbn") if self.threads > 1 else None
        self._is_stopped = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopped = True
        if self.pool:
            self.pool.shutdown(cancel_futures=True)

    @abstractmethod
    def begin(self, rng: np.random.Generator) -> None:
        """Draws the initial state, and an ensemble's network."""

    @abstractmethod
    def advance(self, keys: np.ndarray) -> np.ndarray:
        """One step for each key. Entry [step, copy] counts the sites that are then on, over all replicas."""

    def advance_by_node(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What `advance` returns, and `ones_by_node` after each step."""
        return self._step_by_step(keys, self.ones_by_node)

    def advance_in_ranges(self, keys: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What `advance` returns, and `ones_in_ranges` after each step."""
        return self._step_by_step(keys, lambda: self.ones_in_ranges(bounds))

    def _step_by_step(self, keys: np.ndarray, count: Callable[[], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        steps = [(self.advance(keys[step : step + 1])[0], count()) for step in range(len(keys))]
        ones, counts = zip(*steps, strict=True)
        return np.array(ones), np.array(counts)

    @property
    def bytes(self) -> int:
        """The size of one copy's state."""
        return self.layout.bytes

    @property
    def most_steps(self) -> int:
        """The steps in one call of `advance`. An annealed network is drawn anew for each."""
        if self.plan.annealed:
            return 1
        words = self.layout.size * self.layout.shape[0]
        return max(1, min(_STEPS_AT_A_TIME, _WORDS_AT_A_TIME // words))

    def initial_planes(self, rng: np.random.Generator) -> np.ndarray:
        if (blueprint := self.plan.blueprint) and (starts := starts_of_types(blueprint, self.plan.start)):
            return self.layout.initial_by_type(starts, rng)
        return self.layout.initial(self.plan.start, self.plan.state, rng)

    def share_out(self, work: Callable[[int, int, int], None], tasks: int, updates: float) -> None:
        """Calls work(thread, first, last) on each thread, for ranges of the tasks, and waits for all.

        A task takes as long as that many single updates. The ranges are short, so that Ctrl-C is heard.
        """
        at_once = 1 + int(_UPDATES_AT_A_TIME / max(1, updates))

        def share(thread: int) -> None:
            end = tasks * (thread + 1) // self.threads
            for first in range(tasks * thread // self.threads, end, at_once):
                if not self._is_stopped:
                    work(thread, first, min(end, first + at_once))

        helpers = [self.pool.submit(share, thread) for thread in range(1, self.threads)] if self.pool else []
        share(0)
        for helper in helpers:
            helper.result()

    def copies(self) -> np.ndarray:
        """One line of words for each copy."""
        return self.state.reshape(self.plan.start.copies, -1)

    def ones(self) -> list[int]:
        """For each copy, the sites that are on, over all replicas."""
        return [count_ones(copy) for copy in self.copies()]

    def ones_by_node(self) -> np.ndarray:
        """For each node of the first copy, the replicas in which it is on."""
        return self.layout.ones_by_node(self.state[: self.layout.shape[0]])

    def where_true(self, formula: Circuit, nodes: Sequence[int]) -> np.ndarray:
        """Words with a bit on for each replica in whose first copy the formula holds. Its inputs are those nodes."""
        planes = self.state[: self.layout.shape[0]]
        if self.layout.packed:
            values = [(planes[:, node // 64] >> np.uint64(node % 64)) & ONE for node in nodes]
        else:
            values = [planes[:, node] for node in nodes]
        return formula.evaluate(values, ALL >> (64 - self.layout.lanes).astype(np.uint64))

    def ones_in_ranges(self, bounds: np.ndarray) -> np.ndarray:
        """For each range of the first copy's nodes, the sites that are on, over all replicas."""
        totals = np.empty(len(bounds) - 1, dtype=np.int64)
        count_in_ranges(self.state[: self.layout.shape[0]], self.layout.packed, bounds, totals)
        return totals

    def overlaps(self, others: np.ndarray) -> np.ndarray:
        """The overlap of the first copy with each line of `others`."""
        totals = np.empty(len(others), dtype=np.int64)
        count_differences(self.copies()[0], others, totals)
        return 1 - 2 * totals / (self.layout.size * self.layout.replicas)
