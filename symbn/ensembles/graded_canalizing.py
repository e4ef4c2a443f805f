"""Nested canalizing rules whose first inputs mostly repress: Kauffman, Peterson, Samuelsson and Troein,
PNAS 100, 14796 (2003) and 101, 17102 (2004)."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal, cast

import sympy
from flint import fmpq, fmpq_mpoly

from symbn import limits
from symbn.dynamics.symbols import C, m, m_hat, read_value
from symbn.ensembles.arguments import read_word
from symbn.ensembles.base import Ensemble, Row
from symbn.ensembles.biased_canalizing import LayeredCanalizing
from symbn.ensembles.registry import Degree, define
from symbn.ensembles.rounding import ERROR, rounded
from symbn.ensembles.tables import fair_constant
from symbn.ensembles.tails import Cut
from symbn.exact.numbers import Number

VALUES = ("graded", "fair")
# Beyond this, the first output's chance is lost in the rounding.
_LARGEST_ALPHA = 200


class GradedCanalizing(LayeredCanalizing):
    """The probabilities are irrational. The expressions keep them, and the polynomials have them rounded."""

    @cached_property
    def _rational(self) -> Ensemble:
        return LayeredCanalizing(self.k, [(rounded(value), rounded(output)) for value, output in self.layers], None)

    @cached_property
    def cut(self) -> Cut | None:
        if self._free:
            return None
        # Each of 2k probabilities moves the law of the rules by 2 ERROR, and a third derivative is at most k³.
        bound = fmpq(4 * self.k**4) * ERROR
        return Cut.of_rounding(self._rational, bound, moves_mean=not self._g_expression.is_zero)

    def _with_cut_laws(self) -> Ensemble:
        return LayeredCanalizing(self.k, cast(LayeredCanalizing, self._rational).layers, None)

    @cached_property
    def _polynomials(self) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        return cast(LayeredCanalizing, self._rational)._polynomials

    @cached_property
    def _g_expression(self) -> sympy.Expr:
        return self._maps(sympy.S, m, m_hat, C)[0]

    @cached_property
    def _G_expression(self) -> sympy.Expr:
        return self._maps(sympy.S, m, m_hat, C)[1]

    def _product(self, row: Row, row_hat: Row, own: int, own_hat: int) -> sympy.Expr:
        return self._polar(sympy.Poly(self._G_expression, m, m_hat, C).terms(), row, row_hat)


def _read_alpha(value: Any, what: str) -> sympy.Expr:
    alpha = read_value(value, what)
    if not alpha.free_symbols:
        limits.require(abs(alpha), _LARGEST_ALPHA, f"The size of {what}")
    return alpha


@define(
    "Nested canalizing; the i-th output is true with odds exp(−alpha/2^i), and so is the i-th value unless values=fair",
    limits.TABLE_INPUTS,
    readers={"alpha": _read_alpha, "values": lambda value, what: read_word(value, what, VALUES)},
)
def graded_canalizing(k: Degree, alpha: Number = 7, values: Literal["graded", "fair"] = "graded") -> Ensemble:
    """The nested canalizing rules of Kauffman, Peterson, Samuelsson and Troein.

    The inputs are asked in a random order. The output is O_i for the first i whose input is I_i, and the opposite of
    O_k if there is none. Each O_i is true with the probability 1/(1 + exp(α/2^i)), independently. At k = 0 the rule
    is a fair constant.

    f and F are exact, in tanh(α/2^(i + 1)). The solvers round those numbers, and allow for that in their enclosures.

    Parameters
    ----------
    k : int or degree law
        The number of inputs, up to 20, or a law from `degrees`, `poisson` or `power_law`.
    alpha : number or symbol
        α, from −200 to 200.
    values : {"graded", "fair"}
        Whether each I_i is true with the same probability as O_i, independently of it, or with 1/2.

    Returns
    -------
    Ensemble

    Raises
    ------
    InputError
        If k is no whole number or law, or `values` is unknown.
    LimitError
        If k or α is too large.

    Examples
    --------
    >>> graded_canalizing(2, values="fair").averages.g_expression
    -tanh(7/4)/2
    """
    if not k:
        return fair_constant()
    chances = [(1 - sympy.tanh(alpha / 2 ** (i + 2))) / 2 for i in range(cast(int, k))]
    layers = [(chance if values == "graded" else sympy.S.Half, chance) for chance in chances]
    return (LayeredCanalizing if alpha == 0 else GradedCanalizing)(cast(int, k), layers, None)
