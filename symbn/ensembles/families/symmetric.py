"""Rules that depend only on how many inputs are on: the gates and totalistic rules."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
import sympy
from flint import fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.boolean.circuit import AND, OR, XOR, Circuit, CircuitBuilder, numbered_inputs, symmetric_circuit
from symbn.boolean.spectrum import set_sizes
from symbn.dynamics.symbols import C, m, m_hat
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.degrees.shapes import GateShape
from symbn.ensembles.families.explicit import read_bit_text
from symbn.ensembles.forcing import Forcing, by_counts
from symbn.ensembles.maps import mean_by_count, symmetric_derivatives, symmetric_diagonal, symmetric_overlap
from symbn.ensembles.registry import Degree, define, symbols_of
from symbn.ensembles.rules import CircuitRules, Members, Rules
from symbn.errors import InputError
from symbn.exact.polynomials import univariate_expression

EXPANDED_INPUTS = 9
"""Past this, G is shown as a sum of products, which is far shorter than its expansion."""
LISTED_INPUTS = 12
"""Past this, a symmetric rule is not listed as a truth table."""
# Up to these k, a gate's g and G are shorter expanded than as powers.
_EXPANDED_GATE_MEAN = 4
_EXPANDED_GATE_OVERLAP = 2


def sum_of_squares(g: fmpq_poly, k: int) -> sympy.Expr:
    """`symmetric_overlap` as an expression, in O(k²) terms where its expansion has O(k³)."""
    parts = [univariate_expression(part, m) for part in symmetric_derivatives(g, k)]
    terms = (sympy.Mul(comb(k, j), (C - m * m_hat) ** j, x, x.xreplace({m: m_hat})) for j, x in enumerate(parts))
    return sympy.Add(*terms)


class Symmetric(Ensemble):
    def __init__(self, outputs: Sequence[int]) -> None:
        self.outputs = list(outputs)
        self.k = len(outputs) - 1

    @cached_property
    def _g(self) -> fmpq_poly:
        return mean_by_count([2 * output - 1 for output in self.outputs])

    @cached_property
    def _G(self) -> fmpq_mpoly:
        return symmetric_overlap(self._g, self._g, self.k)

    @cached_property
    def _diagonal(self) -> fmpq_mpoly:
        return symmetric_diagonal(self._g, self._g, self.k)

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        return sum_of_squares(self._g, self.k) if self.k > EXPANDED_INPUTS else super()._G_expression

    @cached_property
    def _circuit(self) -> Circuit:
        return symmetric_circuit(self.outputs)

    def _draw(self, count: int, rng: np.random.Generator) -> list[Rules]:
        return [CircuitRules(count, self.k, self._circuit)]

    def _members(self) -> list[Members] | None:
        if self._free or self.k > LISTED_INPUTS:
            return None
        return [Members(sympy.S.One, np.array(self.outputs, dtype=bool)[set_sizes(self.k)][None])]

    def _forcing(self) -> Forcing:
        def always(value: int) -> fmpq_mpoly:
            return by_counts(self.k, lambda on, unknown: int(1 - value not in self.outputs[on : on + unknown + 1]))

        return Forcing(always(1), always(0))

    @property
    def _has_no_constant(self) -> bool:
        return len(set(self.outputs)) > 1

    def _mean(self, row: Row, own: int) -> sympy.Expr:
        return sympy.Integer(2 * self.outputs[sum(row)] - 1)

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        return self._mean(row, own) * self._mean(row_hat, own_hat)


class Gate(Symmetric):
    """AND, OR or XOR of k inputs, perhaps negated. k may be a symbol."""

    _more_inputs_make_no_constant = True

    def __init__(self, k: Any, operation: int, negated: bool = False) -> None:
        self.k = k
        self.operation = operation
        self.negated = negated
        self._free = symbols_of(k)
        if not self._free:
            outputs = [{AND: n == k, OR: n > 0, XOR: n % 2 == 1}[operation] for n in range(k + 1)]
            super().__init__([int(output != negated) for output in outputs])

    def _in_powers(self, power: Callable[[sympy.Expr], sympy.Expr]) -> tuple[sympy.Expr, sympy.Expr]:
        sign = -1 if self.negated else 1
        if self.operation == XOR:
            return -sign * power(-m), power(C)
        s = 1 if self.operation == AND else -1
        first = power((1 + s * m) / 2)
        second = power((1 + s * m_hat) / 2)
        both = power((1 + s * m + s * m_hat + C) / 4)
        return sign * s * (2 * first - 1), 1 - 2 * first - 2 * second + 4 * both

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        short = not self._free and self.k <= _EXPANDED_GATE_MEAN
        return super()._g_expression if short else self._in_powers(self._power)[0]

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        short = not self._free and self.k <= _EXPANDED_GATE_OVERLAP
        return super()._G_expression if short else self._in_powers(self._power)[1]

    def _power(self, x: sympy.Expr) -> sympy.Expr:
        content, primitive = x.primitive()
        return content**self.k * primitive**self.k

    @cached_property
    def _circuit(self) -> Circuit:
        builder = CircuitBuilder()
        output = builder.fold(self.operation, [builder.input(name) for name in numbered_inputs(self.k)])
        return builder.finish(builder.negate(output) if self.negated else output)


@define(
    "One function: its outputs with 0, 1, …, k inputs on", limits.COUNTED_INPUTS, readers={"outputs": read_bit_text}
)
def totalistic(outputs: str | Iterable[Any]) -> Ensemble:
    """One rule that depends only on how many of its k inputs are on.

    With the output spin a_n for n inputs on, f = θ Σ_n C(k, n) ((1 + m)/2)^n ((1 − m)/2)^(k − n) a_n.

    Parameters
    ----------
    outputs : str or sequence of 0 and 1
        The k + 1 outputs with 0, 1, …, k inputs on.

    Raises
    ------
    InputError
        If there is no output, or one is neither 0 nor 1.
    LimitError
        If k exceeds 101.

    Examples
    --------
    >>> totalistic("0011").averages.g_expression
    -m**3/2 + 3*m/2
    """
    bits = [int(bit) for bit in outputs]
    if not bits:
        raise InputError("totalistic needs k + 1 outputs, such as totalistic(0011).")
    limits.require(len(bits) - 1, limits.COUNTED_INPUTS, "k in totalistic")
    return Symmetric(bits)


def _gate(measure: str, side: int, sign: int, name: str | None = None) -> Any:
    shape = GateShape(side=side, sign=sign, unbiased_rules=side == 0)
    return define(f"One gate: {measure}", limits.COUNTED_INPUTS, name=name, symbolic_k=True, shape=shape)


@_gate("true if all inputs are", side=1, sign=1, name="and")
def and_(k: Degree) -> Ensemble:
    """True if all inputs are: f = θ (2 ((1 + m)/2)^k − 1). In text it is `and`.

    Examples
    --------
    >>> and_(2).mean_output([True, False])
    -1
    """
    return Gate(k, AND)


@_gate("true if any input is", side=-1, sign=1, name="or")
def or_(k: Degree) -> Ensemble:
    """True if any input is: f = θ (1 − 2 ((1 − m)/2)^k). In text it is `or`.

    Examples
    --------
    >>> or_(2).mean_output([True, False])
    1
    """
    return Gate(k, OR)


@_gate("false if all inputs are true", side=1, sign=-1)
def nand(k: Degree) -> Ensemble:
    """False if all inputs are true: f = θ (1 − 2 ((1 + m)/2)^k).

    Examples
    --------
    >>> nand(2).mean_output([True, False])
    1
    """
    return Gate(k, AND, negated=True)


@_gate("false if any input is true", side=-1, sign=-1)
def nor(k: Degree) -> Ensemble:
    """False if any input is true: f = θ (2 ((1 − m)/2)^k − 1).

    Examples
    --------
    >>> nor(2).mean_output([True, False])
    -1
    """
    return Gate(k, OR, negated=True)


@_gate("true for an odd count of true inputs", side=0, sign=1)
def parity(k: Degree) -> Ensemble:
    """True for an odd count of true inputs: f = −θ (−m)^k, and F = θ² C^k.

    Examples
    --------
    >>> parity(2).mean_output([True, False])
    1
    """
    return Gate(k, XOR)
