"""The cycles of a synchronous network of any size, after Dubrova and Teslenko, IEEE/ACM TCBB 8, 1393 (2011).

A state on a cycle ends a path of any length. So a SAT solver is asked for a path of L steps that ends in no state that
is known. Its end is followed, to a new cycle or to a known state; in the second case L is doubled. When there is no
such path, every cycle is known, whatever L is.

Random starts come first. They find the large basins at little cost, and measure them.
A state is packed into bytes, the first node being the highest bit.
"""

import math
import operator
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial, reduce

import numpy as np
from pysat.solvers import Minisat22

from symbn.boolean.circuit import AND, INPUT, NOT, OR, XOR, identity, operands_of
from symbn.compiled import compiled
from symbn.statespace.logic import Logic, core_of, without_constants
from symbn.statespace.results import Attractor, Budget, Stopped
from symbn.statespace.states import pattern_of

_TRANSIENT = -1
_FIRST_LENGTH = 4
# Each known fixed point slows the solver. Past the first number they are sought in parts that have about the second.
_MANY_FIXED_POINTS = 10_000
_IN_A_PART = 500
# Random starts run side by side, 64 to a word.
_WORDS = 32

# The solver returns after some tenths of a second, so that Ctrl-C and the clock are heard.
_PROPAGATIONS = 10**6
# A path takes about 100 bytes for each clause.
_MOST_CLAUSES = 4 * 10**6

# Gates evaluated in one call of a kernel: some tenths of a second, after which Ctrl-C and the clock are heard.
_GATES_IN_A_CALL = 3 * 10**7
_LONGEST_STRETCH = 4096
_ALL_ON = np.uint64(2**64 - 1)


class Paths:
    """The paths of a logic that has no constant rule, in one incremental SAT solver. Close it after use.

    The variables 1, …, n are the last state of the path. It is lengthened at its start, so that what was said about the
    last state, and all that the solver has learnt, stays true.
    """

    def __init__(self, logic: Logic, budget: Budget) -> None:
        self.length = 0
        self._budget = budget
        self._nodes = len(logic)
        clauses, outputs, self._step_variables = _one_step(logic)
        # The state after the step has the numbers after those of the step itself.
        for following, output in enumerate(outputs, self._step_variables + 1):
            clauses += [[-following, output], [following, -output]]
        sizes = sorted({len(clause) for clause in clauses})
        self._clauses = [np.array([clause for clause in clauses if len(clause) == size]) for size in sizes]
        self._longest = max(1, _MOST_CLAUSES // len(clauses))
        self._first_state = np.arange(1, self._nodes + 1)
        self._last_state = self._first_state
        self._variables = self._nodes
        self._solver = Minisat22()

    def close(self) -> None:
        self._solver.delete()

    def lengthen(self, length: int) -> None:
        """Lengthens the path to that many steps, as far as memory allows."""
        while self.length < min(length, self._longest):
            self._budget.check_time()
            self._add_step(self._new_variables(self._step_variables))
            self.length += 1

    def require_fixed_point(self) -> None:
        gates = self._new_variables(self._step_variables - self._nodes)
        self._add_step(np.concatenate([self._last_state, gates]))

    def require(self, values: Mapping[int, bool]) -> None:
        """Each path must end with these values, by the nodes' numbers from 0."""
        self._solver.append_formula([[node + 1 if is_on else -node - 1] for node, is_on in values.items()])

    def exclude(self, state: np.ndarray) -> None:
        """No path may end in this state."""
        self._solver.add_clause(np.where(state, -self._last_state, self._last_state).tolist())

    def an_end(self) -> np.ndarray | None:
        """The last state of some path, or None if it is proven that there is none."""
        while True:
            self._budget.check_time()
            self._solver.prop_budget(_PROPAGATIONS)
            # This flag also keeps the solver from taking over the signal for Ctrl-C.
            answer = self._solver.solve_limited(expect_interrupt=True)
            if answer is not None:
                return np.array(self._solver.get_model()[: self._nodes]) > 0 if answer else None

    def _new_variables(self, count: int) -> np.ndarray:
        self._variables += count
        return np.arange(self._variables - count, self._variables) + 1

    def _add_step(self, variables: np.ndarray) -> None:
        positive = np.concatenate([variables, self._first_state])
        literals = np.concatenate([[0], positive, -positive[::-1]])
        for clauses in self._clauses:
            self._solver.append_formula(literals[clauses].tolist())
        self._first_state = variables[: self._nodes]


def _one_step(logic: Logic) -> tuple[list[list[int]], list[int], int]:
    """Tseitin's clauses over the state 1, …, n and the gates; each rule's literal; and the number of variables.

    A chain of ANDs, or of ORs, is one gate.
    """
    numbers = {node: number for number, node in enumerate(logic, 1)}
    variables = len(logic)
    clauses: list[list[int]] = []
    outputs = []
    for rule in logic.values():
        uses = Counter(x for gate in rule.gates for x in operands_of(gate))
        chained = {
            x
            for operation, a, b in rule.gates
            if operation in (AND, OR)
            for x in (a, b)
            if uses[x] == 1 and rule.gates[x][0] == operation
        }
        # For each gate, its literal; for a link of a chain, all its operands so far.
        literals: list[list[int]] = []
        for number, (operation, a, b) in enumerate(rule.gates):
            if operation == INPUT:
                literals.append([numbers[rule.inputs[a]]])
            elif operation == NOT:
                literals.append([-literals[a][0]])
            elif number in chained:
                literals.append(literals[a] + literals[b])
            else:
                variables += 1
                clauses += _definition(variables, operation, literals[a] + literals[b])
                literals.append([variables])
            if operation <= XOR:
                for link in chained.intersection((a, b)):
                    literals[link] = []
        outputs.append(literals[-1][0])
    return clauses, outputs, variables


def _definition(gate: int, operation: int, operands: list[int]) -> list[list[int]]:
    if operation == XOR:
        a, b = operands
        return [[-gate, a, b], [-gate, -a, -b], [gate, -a, b], [gate, a, -b]]
    if operation == OR:
        return _definition(-gate, AND, [-x for x in operands])
    return [[gate, *(-x for x in operands)], *([-gate, x] for x in operands)]


class CycleSearch:
    """A search for cycles, or with `steady` for fixed points alone. What it has found stays when it is `Stopped`."""

    def __init__(self, logic: Logic, budget: Budget, steady: bool) -> None:
        self._budget = budget
        self._steady = steady
        self._stepper = Stepper(logic)
        varying, constants = without_constants(logic)
        self._core = core_of(varying)
        self._in_core = np.array([node in self._core for node in logic])
        self._constants = np.array([constants.get(node, False) for node in logic])
        self._cycles: list[list[bytes]] = []
        # For each state that is known, the number of its cycle.
        self._known: dict[bytes, int] = {}
        self._hits: Counter[int] = Counter()
        self.samples = 0

    @property
    def has_feedback(self) -> bool:
        """Whether there is a loop. If not, every state ends in one fixed point, under any update."""
        return bool(self._core)

    def sample(self, samples: int, seed: int, ladders: Sequence[Sequence[int]] = ()) -> None:
        """Follow random starts to their cycles, for at most half of the time that is left.

        Each of the `ladders` starts with its first few nodes on, and any number of them is as likely.
        """
        reserve = self._budget.seconds_left / 2
        rng = np.random.default_rng(seed)
        ends: Counter[bytes] = Counter()
        for start in range(0, samples, 64 * _WORDS):
            count = min(64 * _WORDS, samples - start)
            states = rng.integers(0, 2**64, (self._stepper.nodes, math.ceil(count / 64)), dtype=np.uint64)
            for ladder in ladders:
                heights = rng.integers(0, len(ladder) + 1, 64 * states.shape[1])
                states[list(ladder)] = np.packbits(heights > np.arange(len(ladder))[:, None], axis=1).view(np.uint64)
            if not self._settle(states, reserve):
                break
            ends.update(self._stepper.each_of(states)[:count])
            if len(ends) > self._budget.most_states:
                break
        try:
            for state, _ in ends.most_common():
                if self._steady and next(self._stepper.trajectory(state))[0] != state:
                    continue
                self._follow(state)
        finally:
            # The shares of the cycles that are listed are right even if others have found no room.
            self.samples = ends.total()
            for state, count in ends.items():
                self._hits[self._known.get(state, _TRANSIENT)] += count

    def _settle(self, states: np.ndarray, reserve: float) -> bool:
        """Brent's method: ever longer rounds, until one brings each state back to where that round began."""
        steps = 8
        while self._budget.seconds_left > reserve and steps <= self._stepper.steps_in_a_call:
            self._budget.check_time()
            if self._stepper.advance(states, steps):
                return True
            steps *= 2
        return False

    def find_all(self) -> None:
        if not self._core:
            self._follow(np.packbits(self._constants).tobytes())
            return
        with closing(Paths(self._core, self._budget)) as paths:
            if self._steady:
                paths.require_fixed_point()
            else:
                paths.lengthen(_FIRST_LENGTH)
            self._exclude(paths, list(self._known))
            while (end := paths.an_end()) is not None:
                before = len(self._cycles)
                self._exclude(paths, self._follow(self._with_core(end)))
                if len(self._cycles) == before:
                    paths.lengthen(2 * paths.length)
                if self._steady and len(self._cycles) > _MANY_FIXED_POINTS:
                    self._find_fixed_points_in_parts()
                    return

    def _find_fixed_points_in_parts(self) -> None:
        """A part of the states is given by some nodes' values. One with many fixed points is cut in two again."""
        known = np.array([self._stepper.unpack(state)[self._in_core] for (state,) in self._cycles], dtype=bool)
        waiting: list[tuple[dict[int, bool], np.ndarray]] = [({}, known)]
        while waiting:
            values, known = waiting.pop()
            if len(known) > _IN_A_PART:
                node = int(np.abs(known.mean(axis=0) - 0.5).argmin())
                waiting += [(values | {node: is_on}, known[known[:, node] == is_on]) for is_on in (False, True)]
                continue
            with closing(Paths(self._core, self._budget)) as paths:
                paths.require_fixed_point()
                paths.require(values)
                for state in known:
                    paths.exclude(state)
                new: list[np.ndarray] = []
                while len(new) <= _IN_A_PART and (end := paths.an_end()) is not None:
                    self._follow(self._with_core(end))
                    paths.exclude(end)
                    new.append(end)
            if len(new) > _IN_A_PART:
                waiting.append((values, np.vstack([known, *new])))

    def _with_core(self, core: np.ndarray) -> bytes:
        state = self._constants.copy()
        state[self._in_core] = core
        return np.packbits(state).tobytes()

    def _exclude(self, paths: Paths, states: list[bytes]) -> None:
        """The core runs by itself once the constants hold, so all that follows these states in it is known."""
        for state in states:
            self._budget.check_time()
            paths.exclude(self._stepper.unpack(state)[self._in_core])

    def _follow(self, start: bytes) -> list[bytes]:
        """The states from this one on that were not known. If they close a cycle, it is recorded."""
        if start in self._known:
            return []
        visited = {start: 0}
        for stretch in self._stepper.trajectory(start):
            for state in stretch:
                if state in self._known or state in visited:
                    path = list(visited)
                    if state in visited:
                        self._record(path[visited[state] :])
                    for transient in path[: visited.get(state)]:
                        self._known[transient] = _TRANSIENT
                    return path
                visited[state] = len(visited)
            self._budget.check_time()
            if len(visited) + len(self._known) > 2 * self._budget.most_states:
                break
        raise Stopped("states")

    def _record(self, cycle: list[bytes]) -> None:
        self._budget.admit(len(cycle))
        self._known.update(dict.fromkeys(cycle, len(self._cycles)))
        least = cycle.index(min(cycle))
        self._cycles.append(cycle[least:] + cycle[:least])

    def attractors(self, holds_every_state: bool = False) -> list[Attractor]:
        """The cycles by descending share, and then by their least state."""
        listed = []
        for number, cycle in enumerate(self._cycles):
            states = tuple(map(self._stepper.text, cycle))
            first = int(states[0], 2)
            changing = reduce(operator.or_, (first ^ int(state, 2) for state in states))
            share, error = (1.0, 0.0) if holds_every_state else self._share(number)
            pattern = pattern_of(states[0], changing)
            listed.append(Attractor(states, len(states), pattern, len(states), share=share, share_error=error))
        return sorted(listed, key=lambda each: (-(each.share or 0), each.states[0]))

    def _share(self, number: int) -> tuple[float | None, float | None]:
        if not self.samples:
            return None, None
        # With one more hit and one more miss, so that a basin that no start has met still has an error.
        smoothed = (self._hits[number] + 1) / (self.samples + 2)
        return self._hits[number] / self.samples, math.sqrt(smoothed * (1 - smoothed) / self.samples)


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
