"""The engine for models: groups of 512 replicas pass through one flat list of gates, each group on its own.

There is one kind of gate, a multiplexer whose data may be inverted, so the loop over gates has no branch. All that is
random enters through rows of coins, which are tossed before each pass: a noisy rule is a circuit with more inputs.
`responder` so writes Eq. (2) of Mozeika and Saad, for any noise and any choice of rules.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.boolean.function import circuit_table
from symbn.dynamics.base import Noise, Update
from symbn.dynamics.rule import Field, Site
from symbn.ensembles.rules import GOLDEN
from symbn.simulation.bits import ONE, WIDTH, ZERO, apply_gate, branch, fill, inner, kernel, popcount, word
from symbn.simulation.coins import (
    CERTAIN,
    CLOCKS,
    DENSE_DIGITS,
    NEVER,
    OWN,
    PIECE,
    Levels,
    choice_levels,
    first_digits,
    flip_by_digits,
    later_digits,
    link_levels,
    margin_levels,
    output_levels,
    released_level,
    toss,
)
from symbn.simulation.replicas import CHUNK, Layout, Plan, Replicas

Signal = int
"""A row's number, or its complement ~row for the row inverted."""

OFF: Signal = 0
ON: Signal = ~OFF

# Coins are numbered from here until the other rows have been counted.
_FIRST_COIN = 2**30

# Each value of a field costs a gate for each input, and a row of coins. Past this, site by site is as fast.
_MOST_FIELD_VALUES = 256

# Up to this many inputs, a rule's truth table is quick to make.
_TABULATED_INPUTS = 12

_COINS = np.dtype([("first_row", np.int64), ("rows", np.int64), ("level", np.uint64), ("is_clock", np.int64)])
"""Consecutive rows of coins with one level. Two copies share those that are clocks."""

GROUP = 64 * WIDTH
"""The replicas in a group."""

_SPARE_WORDS = (2 * PIECE + 1) * WIDTH


class GateProgram(NamedTuple):
    """Row 0 is off. The next `nodes` rows are the present state, and as many after them are the other state.

    Then comes a row for each node that some replicas have pinned, which is on in those.
    """

    gates: np.ndarray
    coins: np.ndarray
    nodes: int
    rows: int


class GateList:
    """Builds a `GateProgram`. Working rows are a stack, so that they stay in cache: see `height`."""

    def __init__(self, nodes: int, pinned: Sequence[int] = ()) -> None:
        self.nodes = nodes
        self._pins = {node: row for row, node in enumerate(pinned, 1 + 2 * nodes)}
        self.height = 1 + 2 * nodes + len(pinned)
        """The first free row. Set it back to an earlier value to free the rows taken since."""
        self._gates: list[tuple[int, int, Signal, Signal]] = []
        self._coins: dict[tuple[bool, int, Hashable], int] = {}
        self._tossed: Counter[int] = Counter()

    def __len__(self) -> int:
        return len(self._gates)

    def present(self, node: int) -> Signal:
        return 1 + node

    def other(self, node: int) -> Signal:
        """The row that holds the state before the present, and receives the one after it."""
        return 1 + self.nodes + node

    def pin(self, node: int) -> Signal:
        """On in the replicas in which the node is pinned."""
        return self._pins.get(node, OFF)

    def choose(self, selector: Signal, if_off: Signal, if_on: Signal) -> Signal:
        if selector < 0:
            return self.choose(~selector, if_on, if_off)
        if selector == OFF or if_off == if_on:
            return if_off
        if (if_off, if_on) == (OFF, ON):
            return selector
        self._gates.append((self.height, selector, if_off, if_on))
        self.height += 1
        return self.height - 1

    def include(self, circuit: Circuit, inputs: Sequence[Signal]) -> Signal:
        """A circuit's output: by its own gates, or by the decision diagram of its table, if that has fewer.

        It often has, as tools export a rule as a long sum of products.
        """
        length, height = len(self), self.height
        output = circuit.as_multiplexers(inputs, self.choose, OFF)
        own = self._gates[length:]
        if len(own) <= len(inputs) or len(inputs) > _TABULATED_INPUTS:
            return output
        del self._gates[length:]
        self.height = height
        by_diagram = self._diagram(circuit_table(circuit).astype(bool), inputs, {})
        if len(self) - length < len(own):
            return by_diagram
        self._gates[length:] = own
        self.height = height + len(own)
        return output

    def _diagram(self, table: np.ndarray, inputs: Sequence[Signal], known: dict[bytes, Signal]) -> Signal:
        """The first input is the highest bit of a row. A table shares its gates with its complement."""
        if table[0]:
            return ~self._diagram(~table, inputs, known)
        if not table.any():
            return OFF
        if (key := table.tobytes()) not in known:
            if_off, if_on = (self._diagram(half, inputs[1:], known) for half in table.reshape(2, -1))
            known[key] = self.choose(inputs[0], if_off, if_on)
        return known[key]

    def store(self, row: int, signal: Signal) -> None:
        """Writes the signal into a row of a state. The signal must not be used again."""
        source = max(signal, ~signal)
        if source > 2 * self.nodes and self._gates and self._gates[-1][0] == source:
            _, selector, if_off, if_on = self._gates.pop()
            self._gates.append((row, selector, ~if_off, ~if_on) if signal < 0 else (row, selector, if_off, if_on))
        else:
            self._gates.append((row, OFF, signal, signal))

    def coin(self, level: int) -> Signal:
        """A new coin, which is on at that level."""
        self._tossed[level] += 1
        return self._named_coin(False, level, self._tossed[level])

    def reuse_coins(self) -> None:
        """Hands out the same coins again. This is sound only if no replica heeds both uses."""
        self._tossed.clear()

    def clock(self, level: int, name: Hashable) -> Signal:
        """A coin that two copies share. One level and name give one coin."""
        return self._named_coin(True, level, name)

    def _named_coin(self, is_clock: bool, level: int, name: Hashable) -> Signal:
        if level in (0, CERTAIN):
            return ON if level else OFF
        return self._coins.setdefault((is_clock, level, name), _FIRST_COIN + len(self._coins))

    def through_channel(self, signal: Signal, levels: Levels) -> Signal:
        """A signal is either off or on, so a symmetric channel needs only one coin."""
        rises = self.coin(levels.up)
        falls = rises if levels.down == levels.up else self.coin(levels.down)
        return self.choose(signal, rises, ~falls)

    def finish(self) -> GateProgram:
        signals = np.array(self._gates, dtype=np.int32)
        masks = np.where(signals < 0, np.int32(-1), np.int32(0))
        gates = np.hstack([signals ^ masks, masks[:, 2:]])
        rows = 1 + max(2 * self.nodes + len(self._pins), int(gates[:, 0].max()))
        families: dict[tuple[bool, int], list[int]] = {}
        for (is_clock, level, _), number in self._coins.items():
            families.setdefault((is_clock, level), []).append(number - _FIRST_COIN)
        # The clocks come first, so that they have the same keys in two copies with different noises.
        ordered = sorted(families.items(), reverse=True)
        coins = np.zeros(len(ordered), dtype=_COINS)
        places = np.zeros(len(self._coins), dtype=np.int32)
        for index, ((is_clock, level), numbers) in enumerate(ordered):
            coins[index] = (rows, len(numbers), level, is_clock)
            places[numbers] = np.arange(rows, rows + len(numbers))
            rows += len(numbers)
        is_coin = gates >= _FIRST_COIN
        gates[is_coin] = places[gates[is_coin] - _FIRST_COIN]
        return GateProgram(gates, coins, self.nodes, rows)


@inner
def pass_through(program: GateProgram, rows: np.ndarray, spare: np.ndarray, clock_key: Any, own_key: Any) -> None:
    """Tosses every coin, then applies every gate."""
    for index in range(len(program.coins)):
        family = program.coins[index]
        coins = rows[family.first_row * WIDTH : (family.first_row + family.rows) * WIDTH]
        fill(coins, ZERO)
        toss(coins, spare, branch(clock_key if family.is_clock else own_key, index), family.level)
    gates = program.gates
    for number in range(len(gates)):
        apply_gate(rows, gates, number)


Respond = Callable[[int], tuple[Signal, Callable[[Signal], Signal]]]
"""Adds a node's gates. Returns its rule's output, and what passes a signal through the noise on that output."""

Wire = Callable[[GateList, Respond, Update], None]
"""An update scheme's part: it adds the gates of all nodes."""


def responder(
    gates: GateList, sites: tuple[Site, ...], noise: Noise, on_output: Levels, shares_choices: bool
) -> Respond:
    """A pinned node keeps its value, and the links from it have no noise, as in `Network.fix`.

    Copies share their choices only in continuous time, where a pass updates one node, so all nodes have the same coins.
    """
    on_links = link_levels(noise)

    def unless_pinned(node: int, signal: Signal) -> Signal:
        return gates.choose(gates.pin(node), signal, gates.present(node))

    def received(source: int) -> Signal:
        sent = gates.present(source)
        return sent if on_links == NEVER else unless_pinned(source, gates.through_channel(sent, on_links))

    def respond(node: int) -> tuple[Signal, Callable[[Signal], Signal]]:
        rule = sites[node].rule
        inputs = [received(source) for source in sites[node].sources]
        output = gates.include(rule.choices[0][1], inputs)
        if rule.is_probabilistic:
            weights, circuits = zip(*rule.choices, strict=True)
            for number, (level, circuit) in enumerate(zip(choice_levels(weights)[1:], circuits[1:], strict=True)):
                is_chosen = gates.clock(level, ("choice", number)) if shares_choices else gates.coin(level)
                output = gates.choose(is_chosen, output, gates.include(circuit, inputs))
        if not noise.needs_field:
            return output, lambda signal: unless_pinned(node, gates.through_channel(signal, on_output))
        assert rule.field is not None
        rises, falls = _field_flips(gates, rule.field, inputs, noise)
        return output, lambda signal: unless_pinned(node, gates.choose(signal, rises, ~falls))

    return respond


def _partial_sums(field: Field, most: int) -> tuple[list[int], list[set[int]]]:
    """The weights in units, and the values that the field can have after each input. It stops past `most`."""
    unit = field.unit
    weights = [int(weight / unit) for weight in field.weights]
    sums = [{-int(field.threshold / unit)}]
    for weight in weights:
        if len(sums[-1]) > most:
            break
        sums.append(sums[-1] | {value + weight for value in sums[-1]})
    return weights, sums


def has_few_values(field: Field) -> bool:
    return len(_partial_sums(field, _MOST_FIELD_VALUES)[1][-1]) <= _MOST_FIELD_VALUES


def require_gates_for(field: Field) -> None:
    """Refuses a field with too many values, where there is no other engine."""
    values = len(_partial_sums(field, limits.FIELD_MARGINS)[1][-1])
    way_out = "Round the weights and thresholds to fewer digits."
    limits.require(values, limits.FIELD_MARGINS, "The number of values of a rule's field, at the least,", way_out)


def _field_flips(gates: GateList, field: Field, inputs: list[Signal], noise: Noise) -> tuple[Signal, Signal]:
    """Whether an output that is off would rise, and whether one that is on would fall.

    Each is a decision diagram on the partial sums of the field. Its leaves are coins, one for each level.
    """
    weights, sums = _partial_sums(field, limits.FIELD_MARGINS)
    unit = field.unit
    channels = {value: margin_levels(noise, abs(value), unit) for value in sums[-1]}
    coins = {level: gates.coin(level) for level in sorted({level for each in channels.values() for level in each})}

    def diagram(output: int) -> Signal:
        below = {value: coins[channel[output]] for value, channel in channels.items()}
        for j in reversed(range(len(weights))):
            below = {value: gates.choose(inputs[j], below[value], below[value + weights[j]]) for value in sums[j]}
        (root,) = below.values()
        return root

    rises = diagram(0)
    is_symmetric = all(channel.up == channel.down for channel in channels.values())
    return rises, rises if is_symmetric else diagram(1)


class Share(NamedTuple):
    """One thread's groups of one copy, over the steps of one call."""

    program: GateProgram
    copy: int
    first: int
    last: int
    state: np.ndarray  # [group, node × WIDTH + word]
    previous: np.ndarray
    used: np.ndarray  # [group, word] has the bits that belong to a replica.
    keys: np.ndarray  # One for each step.
    rows: np.ndarray
    spare: np.ndarray
    ones: np.ndarray  # [step, node] is raised by the replicas in which the node is on.


class _Released(NamedTuple):
    """The output flips of `tiles`, which has these planes for each copy. See `coins.released_level`."""

    level: np.uint64
    planes: int
    packed: bool


@inner
def copy_words(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inner
def count_nodes(state: np.ndarray, used: np.ndarray, ones: np.ndarray) -> None:
    for node in range(len(ones)):
        row = state[node * WIDTH :]
        total = 0
        for i in range(WIDTH):
            total += popcount(row[i] & used[i])
        ones[node] += total


@inner
def _flip_sliced(state: np.ndarray, spare: np.ndarray, key: Any, first_plane: int, level: Any) -> None:
    """What `flip_by_digits` does to each of WIDTH planes, whose words here take turns."""
    nodes = len(state) // WIDTH
    chunks = (nodes + CHUNK - 1) // CHUNK
    origins = spare[:WIDTH]
    counters = spare[WIDTH:]
    undecided = spare[(PIECE + 1) * WIDTH :]
    for start in range(0, nodes, PIECE):
        piece = state[start * WIDTH : (start + PIECE) * WIDTH]
        size = len(piece) // WIDTH
        for plane in range(WIDTH):
            task = (first_plane + plane) * chunks + start // CHUNK
            origins[plane] = branch(branch(key, task), start % CHUNK)
        for node in range(size):
            row = counters[node * WIDTH :]
            for plane in range(WIDTH):
                row[plane] = origins[plane] + word(node * DENSE_DIGITS) * GOLDEN
        for i in range(len(piece)):
            flips, undecided[i] = first_digits(counters[i], level)
            piece[i] ^= flips
        for plane in range(WIDTH):
            origins[plane] += word(size * DENSE_DIGITS) * GOLDEN
        for i in range(len(piece)):
            if undecided[i]:
                flips, origins[i % WIDTH] = later_digits(undecided[i], origins[i % WIDTH], level)
                piece[i] ^= flips


@inner
def _flip_packed(state: np.ndarray, spare: np.ndarray, key: Any, first_plane: int, planes: int, level: Any) -> None:
    """The same for packed planes, which here are the lowest bits of each node's first word."""
    nodes = len(state) // WIDTH
    chunks = (nodes + CHUNK - 1) // CHUNK
    for plane in range(planes):
        for chunk in range(chunks):
            size = min(CHUNK, nodes - chunk * CHUNK)
            flips = spare[PIECE : PIECE + (size + 63) // 64]
            fill(flips, ZERO)
            flip_by_digits(flips, spare, branch(key, (first_plane + plane) * chunks + chunk), level)
            for i in range(size):
                state[(chunk * CHUNK + i) * WIDTH] ^= ((flips[i >> 6] >> word(i & 63)) & ONE) << word(plane)


@kernel
def _take_steps(share: Share, released: _Released) -> None:
    words = share.program.nodes * WIDTH
    present = share.rows[WIDTH : WIDTH + words]
    other = share.rows[WIDTH + words : WIDTH + 2 * words]
    for group in range(share.first, share.last):
        copy_words(present, share.state[group])
        copy_words(other, share.previous[group])
        first_plane = share.copy * released.planes + group * WIDTH
        for step in range(len(share.keys)):
            key = share.keys[step]
            own_key = branch(branch(key, OWN), 2 * group + share.copy)
            pass_through(share.program, share.rows, share.spare, branch(branch(key, CLOCKS), group), own_key)
            if released.level and released.packed:
                _flip_packed(other, share.spare, key, first_plane, released.planes, released.level)
            elif released.level:
                _flip_sliced(other, share.spare, key, first_plane, released.level)
            for i in range(words):
                present[i], other[i] = other[i], present[i]
            count_nodes(present, share.used[group], share.ones[step])
        copy_words(share.state[group], present)
        copy_words(share.previous[group], other)


def _aligned_zeros(words: int) -> np.ndarray:
    """Zeros in which no row straddles two cache lines."""
    padded = np.zeros(words + WIDTH, dtype=np.uint64)
    return padded[-padded.ctypes.data // 8 % WIDTH :][:words]


class GroupedReplicas(Replicas):
    """The engine in discrete time. `wire` is the update's list of gates for one step.

    The nodes in `pinned` are those that `pin` may hold.
    """

    def __init__(self, plan: Plan, sites: tuple[Site, ...], wire: Wire, pinned: Sequence[int] = ()) -> None:
        self._pinned = list(pinned)
        self.groups = -(-plan.replicas // GROUP)
        super().__init__(plan, Layout(plan.nodes, plan.replicas), self.groups)
        # Those flips come after the gates, and would not spare a pinned node.
        level = 0 if pinned else released_level(plan.dynamics, any(site.rule.is_probabilistic for site in sites))
        self._released = _Released(np.uint64(level), self.layout.shape[0], self.layout.packed)
        programs = {noise: self._compile(sites, noise, wire) for noise in set(plan.noises)}
        self.programs = [programs[noise] for noise in plan.noises]
        is_replica = np.arange(self.groups * GROUP) < plan.replicas
        self._used = np.packbits(is_replica, bitorder="little").view("<u8").reshape(self.groups, WIDTH)
        self.updates_in_a_step: float = plan.nodes * WIDTH
        rows = max(program.rows for program in self.programs)
        self._rows = [_aligned_zeros(rows * WIDTH) for _ in range(self.threads)]
        self._spares = [_aligned_zeros(_SPARE_WORDS) for _ in range(self.threads)]

    def _compile(self, sites: tuple[Site, ...], noise: Noise, wire: Wire) -> GateProgram:
        gates = GateList(len(sites), self._pinned)
        on_output = NEVER if self._released.level else output_levels(noise)
        wire(gates, responder(gates, sites, noise, on_output, self.plan.shares_choices), self.plan.dynamics.update)
        return gates.finish()

    @property
    def bytes(self) -> int:
        return self.groups * self.layout.size * GROUP // 8

    def begin(self, rng: np.random.Generator) -> None:
        self.state = self._grouped(self.initial_planes(rng))
        is_second_order = self.plan.dynamics.update.is_second_order
        self.previous = self._grouped(self.initial_planes(rng)) if is_second_order else np.zeros_like(self.state)

    def pins_of(self, mutants: Sequence[Mapping[int, bool]]) -> np.ndarray:
        """The masks and the values for `pin`, if the replicas of each group take the mutants in turn."""
        place = {node: number for number, node in enumerate(self._pinned)}
        bits = np.zeros((2, len(place), len(mutants)), dtype=bool)
        for lane, mutant in enumerate(mutants):
            for node, value in mutant.items():
                bits[:, place[node], lane] = True, value
        by_lane = np.take(bits, np.arange(GROUP) % len(mutants), axis=2)
        return np.packbits(by_lane, axis=2, bitorder="little").view("<u8")

    def pin(self, masks: np.ndarray, values: np.ndarray) -> None:
        """After `begin`, holds each of the `pinned` nodes at its row of values, where its row of masks is on."""
        first_row = 1 + 2 * self.layout.size
        for rows in self._rows:
            rows[first_row * WIDTH :][: masks.size] = masks.ravel()
        self.state[:, :, self._pinned] = (self.state[:, :, self._pinned] & ~masks | values) & self._used[:, None]

    def _grouped(self, planes: np.ndarray) -> np.ndarray:
        """The planes, indexed by copy, group, node and word."""
        copies = self.plan.start.copies
        padded = np.zeros((copies, self.groups * WIDTH, self.layout.size), dtype=np.uint64)
        for copy, own in enumerate(planes.reshape(copies, *self.layout.shape)):
            sliced = self.layout.sliced(own)
            padded[copy, : len(sliced)] = sliced
        return padded.reshape(copies, self.groups, WIDTH, -1).transpose(0, 1, 3, 2).copy()

    def take_steps(self, share: Share) -> None:
        _take_steps(share, self._released)

    def advance(self, keys: np.ndarray) -> np.ndarray:
        return self.advance_by_node(keys)[0]

    def advance_by_node(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ones = np.zeros((self.threads, len(self.programs), len(keys), self.layout.size), dtype=np.int64)

        def work(thread: int, first: int, last: int) -> None:
            for copy, program in enumerate(self.programs):
                share = Share(
                    program=program,
                    copy=copy,
                    first=first,
                    last=last,
                    state=self.state[copy].reshape(self.groups, -1),
                    previous=self.previous[copy].reshape(self.groups, -1),
                    used=self._used,
                    keys=keys,
                    rows=self._rows[thread],
                    spare=self._spares[thread],
                    ones=ones[thread, copy],
                )
                self.take_steps(share)

        self.share_out(work, self.groups, len(keys) * self.updates_in_a_step)
        self.state[:, -1] &= self._used[-1]
        by_copy = ones.sum(axis=0)
        return by_copy.sum(axis=2).T, by_copy[0]

    def ones_by_node(self) -> np.ndarray:
        return np.bitwise_count(self.state[0]).sum(axis=(0, 2), dtype=np.int64)

    def where_true(self, formula: Circuit, nodes: Sequence[int]) -> np.ndarray:
        return formula.evaluate([self.state[0, :, node] for node in nodes], self._used)
