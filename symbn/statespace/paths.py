"""Paths of a network as a SAT problem, in one incremental solver.

The variables 1, …, n are the last state of the path. It is lengthened at its start, so that what was said about the
last state, and all that the solver has learnt, stays true.
"""

from collections import Counter

import numpy as np
from pysat.solvers import Minisat22

from symbn.boolean.circuit import AND, INPUT, NOT, OR, XOR, operands_of
from symbn.statespace.budget import Budget
from symbn.statespace.logic import Logic

# The solver returns after some tenths of a second, so that Ctrl-C and the clock are heard.
_PROPAGATIONS = 10**6
# A path takes about 100 bytes for each clause.
_MOST_CLAUSES = 4 * 10**6


class Paths:
    """The paths of a logic that has no constant rule. Close it after use."""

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
