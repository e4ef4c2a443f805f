"""The chain in floats: which method answers a question, and what to try if it cannot.

A small chain is solved by elimination. A large one is given to iterative methods in turn, until one has a small error.
"""

from collections.abc import Callable

import numpy as np

from symbn.errors import UndecidedError
from symbn.markov.operators.base import EPSILON, ChainOperator
from symbn.markov.results import Estimate
from symbn.markov.solvers import gth

SMALL_NOISE = 2e-3
"""Below this the chain mixes too slowly for Krylov's certificate to be the first choice."""
MOST_ELIMINATED = 4096
"""The states up to which elimination is tried, whose work does not depend on the rates."""

# No other method is tried after an error below the first, and no answer is given with one above the second.
_GOOD = 1e-9
_ACCEPTABLE = 1e-6
# States, and operations to build the matrix, up to which elimination is the first choice, and up to which it is the
# second.
_QUICK_ELIMINATION = (1500, 2**31)
_POSSIBLE_ELIMINATION = (MOST_ELIMINATED, 2**34)

Method = Callable[[], tuple[np.ndarray, float]]
"""Gives an answer and its error, or raises UndecidedError."""


def best(
    step: ChainOperator,
    question: str,
    dense: Callable[[], np.ndarray],
    iterative: dict[str, Method],
    *,
    backwards: bool = False,
) -> Estimate:
    """The first good answer, or else the best. The `iterative` methods are tried in their order, or `backwards`."""

    def within(size: int, cost: int) -> bool:
        return step.size <= size and step.matrix_cost <= cost

    def elimination() -> tuple[np.ndarray, float]:
        return dense(), (step.size + 2 ** (step.nodes / 2)) * 4 * step.nodes * EPSILON

    methods = list(iterative.items())[:: -1 if backwards else 1]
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
    way_out = "Use `exact=True`, more noise, or pin nodes with `Network.fix`."
    if step.is_stiff:
        way_out = f"Pin nodes with `Network.fix`: up to {MOST_ELIMINATED:,} states, stiff rates do no harm."
    raise UndecidedError(f"Cannot give {question} in floats: {'; '.join(dict.fromkeys(reasons))}. {way_out}")


def stationary(step: ChainOperator, root: int, iterative: dict[str, Method], *, backwards: bool = False) -> Estimate:
    """The law, with the sum of its errors. Every state must reach `root`."""
    return best(step, "the stationary law", lambda: gth.stationary(step.matrix(), root), iterative, backwards=backwards)
