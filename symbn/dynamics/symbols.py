"""The symbols of the theory, the three ways to write the noise, and parameters that may be symbols."""

from typing import Literal

import sympy

from symbn.errors import InputError, quote
from symbn.exact.numbers import Number, read_between, read_expression

m, m_hat, C, theta, p, beta, q, d, m0 = sympy.symbols("m m_hat C theta p beta q d m0")
theta_hat = sympy.Symbol("theta_hat")
"""θ of a second copy that has a noise of its own."""

RESERVED = frozenset({m, m_hat, C, theta})
_THETA_AS = {"theta": theta, "p": 1 - 2 * p, "beta": sympy.tanh(beta)}
NoiseForm = Literal["theta", "p", "beta"]
NOISE_FORMS = tuple(_THETA_AS)


def write_noise(expression: sympy.Basic, noise_as: str) -> sympy.Basic:
    """Rewrite θ as itself, as 1 − 2p or as tanh β."""
    if noise_as not in _THETA_AS:
        raise InputError(f"The noise is written as theta, p or beta, not {quote(noise_as)}.")
    if noise_as == "theta" or theta not in expression.free_symbols:
        return expression
    require_unused(sympy.Symbol(noise_as), expression, "the noise")
    return expression.xreplace({theta: _THETA_AS[noise_as]})


def require_unused(symbol: sympy.Symbol, expression: sympy.Basic, meaning: str) -> None:
    """Refuse to give a second meaning to a name that the user chose for a parameter."""
    if symbol in expression.free_symbols:
        raise InputError(f"The ensemble has a parameter named {symbol}, which here is {meaning}. Rename it.")


def read_value(value: Number, what: str) -> sympy.Expr:
    """A rational, or an expression in symbols that the maps do not use themselves."""
    result = read_expression(value, what)
    if clash := result.free_symbols & RESERVED:
        raise InputError(f"{what}: {clash.pop()} is a variable of the maps. Give the parameter another name.")
    return result


def read_probability(value: Number, what: str) -> sympy.Expr:
    """A number in [0, 1], or a symbolic expression."""
    result = read_value(value, what)
    return read_between(result, what, 0, 1) if result.is_Rational else result
