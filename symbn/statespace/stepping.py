"""Synchronous steps of a network of any size. A state is packed into bytes, the first node being the highest bit."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from symbn.boolean.circuit import AND, OR, XOR, identity
from symbn.compiled import compiled
from symbn.statespace.logic import Logic

# Gates evaluated in one call of a kernel: some tenths of a second, after which Ctrl-C and the clock are heard.
_GATES_IN_A_CALL = 3 * 10**7
_LONGEST_STRETCH = 4096
_ALL_ON = np.uint64(2**64 - 1)


class Stepper:
    """All rules as one list of gates. The rows of values are the nodes, a row of ones, and then the gates."""

    def __init__(self, logic: Logic) -> None:
        self.nodes = len(logic)
        numbers = {node: number for number, node in enumerate(logic)}
        ones = self.nodes
        gates: dict[tuple[int, int, int], int] = {}

        def row_of(operation: int, a: int, b: int) -> int:
            return gates.setdefault((operation, a, b), ones + 1 + len(gates))

        binary = [partial(row_of, operation) for operation in (AND, OR, XOR)]
        negate = partial(row_of, XOR, ones)
        outputs = [
            rule.walk([numbers[name] for name in rule.inputs], binary, negate, lambda on: ones if on else negate(ones))
            for rule in logic.values()
        ]
        self._gates = np.array(list(gates), dtype=np.int32).reshape(-1, 3)
        self._outputs = np.array(outputs, dtype=np.int32)
        self.steps_in_a_call = max(1, _GATES_IN_A_CALL // (len(gates) + self.nodes))

    def unpack(self, state: bytes) -> np.ndarray:
        return np.unpackbits(np.frombuffer(state, dtype=np.uint8), count=self.nodes)

    def text(self, state: bytes) -> str:
        return format(int.from_bytes(state), f"0{8 * len(state)}b")[: self.nodes]

    def trajectory(self, start: bytes) -> Iterator[list[bytes]]:
        """The states after `start`, without end, in ever longer stretches."""
        state = (self.unpack(start) * _ALL_ON)[:, None]
        steps = 8
        while True:
            rows = np.zeros((min(steps, self.steps_in_a_call), (self.nodes + 7) // 8), dtype=np.uint8)
            _follow(self._gates, self._outputs, state, rows)
            yield _as_bytes(rows)
            steps = min(2 * steps, _LONGEST_STRETCH)

    def advance(self, states: np.ndarray, steps: int) -> bool:
        """Moves states, 64 to a word, by at most that many steps. True as soon as all have been back at their start."""
        return bool(_advance(self._gates, self._outputs, states, steps))

    def each_of(self, states: np.ndarray) -> list[bytes]:
        """The states that an array of words holds."""
        return _as_bytes(_transposed(states))


def load_kernels() -> None:
    """Numba takes seconds to start, which no search should pay for out of its limit of time."""
    stepper = Stepper({"x": identity("x")})
    states = np.zeros((1, 1), dtype=np.uint64)
    stepper.advance(states, 1)
    next(stepper.trajectory(stepper.each_of(states)[0]))


def _as_bytes(rows: np.ndarray) -> list[bytes]:
    return rows.view(f"V{rows.shape[1]}").ravel().tolist()


@compiled
def _step(gates: np.ndarray, outputs: np.ndarray, values: np.ndarray, states: np.ndarray) -> None:
    nodes, words = states.shape
    for node in range(nodes):
        for w in range(words):
            values[node, w] = states[node, w]
    for number in range(len(gates)):
        operation = gates[number, 0]
        a = values[gates[number, 1]]
        b = values[gates[number, 2]]
        result = values[nodes + 1 + number]
        if operation == AND:
            for w in range(words):
                result[w] = a[w] & b[w]
        elif operation == OR:
            for w in range(words):
                result[w] = a[w] | b[w]
        else:
            for w in range(words):
                result[w] = a[w] ^ b[w]
    for node in range(nodes):
        for w in range(words):
            states[node, w] = values[outputs[node], w]


@compiled
def _follow(gates: np.ndarray, outputs: np.ndarray, state: np.ndarray, rows: np.ndarray) -> None:
    nodes = len(state)
    values = np.full((nodes + 1 + len(gates), 1), _ALL_ON)
    for t in range(len(rows)):
        _step(gates, outputs, values, state)
        for node in range(nodes):
            if state[node, 0]:
                rows[t, node >> 3] |= 128 >> (node & 7)


@compiled
def _advance(gates: np.ndarray, outputs: np.ndarray, states: np.ndarray, steps: int) -> bool:
    nodes, words = states.shape
    values = np.full((nodes + 1 + len(gates), words), _ALL_ON)
    start = states.copy()
    away = np.full(words, _ALL_ON)
    differs = np.empty(words, dtype=np.uint64)
    for _ in range(steps):
        _step(gates, outputs, values, states)
        differs[:] = 0
        for node in range(nodes):
            for w in range(words):
                differs[w] |= states[node, w] ^ start[node, w]
        for w in range(words):
            away[w] &= differs[w]
        if not away.any():
            return True
    return False


@compiled
def _transposed(states: np.ndarray) -> np.ndarray:
    nodes, words = states.shape
    columns = np.zeros(((nodes + 7) // 8, 64 * words), dtype=np.uint8)
    for node in range(nodes):
        column = columns[node >> 3]
        place = np.uint64(7 - (node & 7))
        for w in range(words):
            word = states[node, w]
            for lane in range(64):
                column[64 * w + lane] |= np.uint8((word >> np.uint64(lane) & np.uint64(1)) << place)
    return columns.T.copy()
