"""A model as one flat list of gates, with the replicas in the inner loop.

There is one kind of gate, a multiplexer whose data may be inverted, so the loop over gates has no branch. All that is
random enters through rows of coins, which are tossed before each pass: a noisy rule is a circuit with more inputs.
`responder` so writes Eq. (2) of Mozeika and Saad, for any noise and any choice of rules.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from symbn.dynamics.noise import Noise
from symbn.dynamics.rule import Field, Site
from symbn.dynamics.update import Update
from symbn.simulation import levels
from symbn.simulation.bits import ZERO, branch, fill, inner
from symbn.simulation.coins import toss
from symbn.simulation.levels import CERTAIN, Levels
from symbn.simulation.vectors import WIDTH, apply_gate

Signal = int
"""A row's number, or its complement ~row for the row inverted."""

OFF: Signal = 0
ON: Signal = ~OFF

# Coins are numbered from here until the other rows have been counted.
_FIRST_COIN = 2**30

# Each value of a field costs a gate for each input, and a row of coins. Past this, site by site is as fast.
_MOST_FIELD_VALUES = 256

_COINS = np.dtype([("first_row", np.int64), ("rows", np.int64), ("level", np.uint64), ("is_clock", np.int64)])
"""Consecutive rows of coins with one level. Two copies share those that are clocks."""


class GateProgram(NamedTuple):
    """Row 0 is off. The next `nodes` rows are the present state, and as many after them are the other state."""

    gates: np.ndarray
    coins: np.ndarray
    nodes: int
    rows: int


class GateList:
    """Builds a `GateProgram`. Working rows are a stack, so that they stay in cache: see `height`."""

    def __init__(self, nodes: int) -> None:
        self.nodes = nodes
        self.height = 1 + 2 * nodes
        """The first free row. Set it back to an earlier value to free the rows taken since."""
        self._gates: list[tuple[int, int, Signal, Signal]] = []
        self._coins: dict[tuple[bool, int, Hashable], int] = {}
        self._tossed: Counter[int] = Counter()

    def present(self, node: int) -> Signal:
        return 1 + node

    def other(self, node: int) -> Signal:
        """The row that holds the state before the present, and receives the one after it."""
        return 1 + self.nodes + node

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
        rows = 1 + max(2 * self.nodes, int(gates[:, 0].max()))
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


def responder(gates: GateList, sites: tuple[Site, ...], noise: Noise, on_output: levels.Levels) -> Respond:
    on_links = levels.on_links(noise)

    def respond(node: int) -> tuple[Signal, Callable[[Signal], Signal]]:
        rule = sites[node].rule
        inputs = [gates.present(source) for source in sites[node].sources]
        if on_links != levels.NEVER:
            inputs = [gates.through_channel(signal, on_links) for signal in inputs]
        output = rule.choices[0][1].as_multiplexers(inputs, gates.choose, OFF)
        if rule.is_probabilistic:
            weights, circuits = zip(*rule.choices, strict=True)
            for level, circuit in zip(levels.choice_levels(weights)[1:], circuits[1:], strict=True):
                output = gates.choose(gates.coin(level), output, circuit.as_multiplexers(inputs, gates.choose, OFF))
        if not noise.needs_field:
            return output, lambda signal: gates.through_channel(signal, on_output)
        assert rule.field is not None
        rises, falls = _field_flips(gates, rule.field, inputs, noise)
        return output, lambda signal: gates.choose(signal, rises, ~falls)

    return respond


def _partial_sums(field: Field) -> tuple[list[int], list[set[int]]]:
    """The weights in units, and the values that the field can have after each input. It stops at too many."""
    unit = field.unit
    weights = [int(weight / unit) for weight in field.weights]
    sums = [{-int(field.threshold / unit)}]
    for weight in weights:
        if len(sums[-1]) > _MOST_FIELD_VALUES:
            break
        sums.append(sums[-1] | {value + weight for value in sums[-1]})
    return weights, sums


def has_few_values(field: Field) -> bool:
    return len(_partial_sums(field)[1][-1]) <= _MOST_FIELD_VALUES


def _field_flips(gates: GateList, field: Field, inputs: list[Signal], noise: Noise) -> tuple[Signal, Signal]:
    """Whether an output that is off would rise, and whether one that is on would fall.

    Each is a decision diagram on the partial sums of the field. Its leaves are coins, one for each level.
    """
    weights, sums = _partial_sums(field)
    unit = field.unit
    channels = {value: levels.at_margin(noise, abs(value), unit) for value in sums[-1]}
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
