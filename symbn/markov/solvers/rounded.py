"""The chain in floats: which method answers a question, and what to try if it cannot.

A small chain is solved by elimination. A large one is given to iterative methods in turn, until one has a small error.
"""

from collections.abc import Callable, Sequence

import numpy as np

from symbn import limits
from symbn.errors import UndecidedError
from symbn.markov.operators.base import EPSILON, Budget, ChainOperator
from symbn.markov.results import Estimate
from symbn.markov.solvers import gth, krylov
from symbn.markov.solvers.excursions import Excursions
from symbn.statespace.states import PIN_INPUTS

SMALL_NOISE = 2e-3
"""Below this the chain mixes too slowly for Krylov's certificate to be the first choice."""

# No other method is tried after an error below the first, and no answer is given with one above the second.
_GOOD = 1e-9
_ACCEPTABLE = 1e-6
# States, and operations to build the matrix, up to which elimination is the first choice, and up to which it is the
# second.
_QUICK_ELIMINATION = (1500, 2**31)
_POSSIBLE_ELIMINATION = (4096, 2**34)
_MOST_PASSAGE_WORK = 10**11

Method = Callable[[], tuple[np.ndarray, float]]
"""Gives an answer and its error, or raises UndecidedError."""


def best(step: ChainOperator, question: str, dense: Callable[[], np.ndarray], iterative: dict[str, Method]) -> Estimate:
    """The first good answer, or else the best. `iterative` has the methods in the order to try them."""

    def within(size: int, cost: int) -> bool:
        return step.size <= size and step.matrix_cost <= cost

    def elimination() -> tuple[np.ndarray, float]:
        return dense(), (step.size + 2 ** (step.nodes / 2)) * 4 * step.nodes * EPSILON

    methods = list(iterative.items())
    if within(*_QUICK_ELIMINATION):
        methods = [("elimination", elimination)]
    elif within(*_POSSIBLE_ELIMINATION):
        methods.insert(1, ("elimination", elimination))

    answers = []
    reasons = []
    for name, method in methods:
        try:
            value, error = method()
        except UndecidedError as reason:
            reasons.append(str(reason))
            continue
        answers.append(Estimate(value, error, name))
        if error <= _GOOD:
            break
        reasons.append(f"the error bound is {error:.0e}")
    if acceptable := [answer for answer in answers if answer.error <= _ACCEPTABLE]:
        return min(acceptable, key=lambda answer: answer.error)
    raise UndecidedError(
        f"Cannot give {question} in floats: {'; '.join(dict.fromkeys(reasons))}. "
        "Use `exact=True`, more noise, or pin nodes with `Network.fix`."
    )


def in_order(methods: dict[str, Method], *, reverse: bool) -> dict[str, Method]:
    return dict(reversed(methods.items())) if reverse else methods


def stationary(step: ChainOperator, root: int, iterative: dict[str, Method]) -> Estimate:
    """The law, with the sum of its errors. Every state must reach `root`."""
    return best(step, "the stationary law", lambda: gth.stationary(step.matrix(), root), iterative)


def passage_times(
    step: ChainOperator,
    attractors: Sequence[np.ndarray],
    excursions: Callable[[], Excursions],
    flip_rate: float,
) -> Estimate:
    """Entry [a, b] is the mean time from a random state of attractor a to attractor b, which every state must reach.

    The excursions' anchors are all states of the attractors, in order.
    """
    anchors = np.concatenate(attractors)
    limits.require(len(attractors) * len(anchors) ** 3, _MOST_PASSAGE_WORK, "The work for passage times", PIN_INPUTS)
    groups = np.split(np.arange(len(anchors)), np.cumsum([len(states) for states in attractors])[:-1])

    def averaged(columns: list[np.ndarray]) -> np.ndarray:
        return np.array([[column[group].mean() for column in columns] for group in groups])

    def from_censored(matrix: np.ndarray, times: np.ndarray) -> np.ndarray:
        return averaged([gth.hitting_times(matrix, times, group) for group in groups])

    def dense() -> np.ndarray:
        matrix = step.matrix(gth.with_first(anchors, step.size))
        times = np.ones(step.size)
        gth.eliminate(matrix, times, len(anchors))
        return from_censored(matrix[: len(anchors), : len(anchors)], times[: len(anchors)])

    def by_excursions() -> tuple[np.ndarray, float]:
        matrix, times, error = excursions().censored(lambda *chain: 4 * from_censored(*chain).max())
        return from_censored(matrix, times), error

    def by_krylov() -> tuple[np.ndarray, float]:
        budget = Budget(step)
        columns = []
        worst = 0.0
        for states in attractors:
            times, error = krylov.hitting_times(step, states, 1e-11, budget)
            columns.append(times[anchors])
            worst = max(worst, error)
        return averaged(columns), worst

    if len(attractors) == 1:
        return Estimate(np.zeros((1, 1)), np.zeros((1, 1)), "elimination")
    methods = in_order({"krylov": by_krylov, "excursions": by_excursions}, reverse=flip_rate < SMALL_NOISE)
    steps = best(step, "the passage times", dense, methods)
    times = steps.value / step.steps_in_unit_time
    return Estimate(times, steps.error * times, steps.method)
