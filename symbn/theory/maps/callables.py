"""The maps as functions of numbers."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import fmpq, fmpq_mpoly, fmpq_poly

from symbn import limits
from symbn.dynamics.symbols import C, m, m_hat, theta
from symbn.ensembles.arguments import read_word
from symbn.ensembles.maps import hadamard, mean_coefficients
from symbn.exact.multiprecision import real_function
from symbn.exact.numbers import read_between
from symbn.theory.maps.maps import Maps

Function = Callable[..., Any]

# Above this degree in m the expanded polynomials lose digits in floats.
_EXPANDED_DEGREE = 12
_FLOAT_BITS = 53
# One at which F has its full degree.
_ANY_NOISE = sympy.Rational(1, 3)
_KEPT_STRENGTHS = 4


def compile_maps(maps: Maps, library: str) -> tuple[Function, Function]:
    in_floats = read_word(library, "The library", ("numpy", "mpmath")) == "numpy"
    averages = maps.averages
    if maps.parameters or averages.series or (averages.cut and averages.has_closed_form):
        k = maps.ensemble.k if isinstance(maps.ensemble.k, int) else limits.COUNTED_INPUTS
        degree = k if maps.gains.by_margin or averages.G_expression.has(m) else 0
    else:
        degree = int(maps.at(_ANY_NOISE).rounded(0).F.polynomial.degrees()[0])
        if in_floats and degree > _EXPANDED_DEGREE:
            return _by_strength(maps) if maps.gains.by_margin else _through_channels(maps)

    def compile_one(expression: sympy.Expr, variables: list[sympy.Symbol]) -> Function:
        arguments = [*variables, theta, *maps.parameters]
        native = in_floats and degree <= _EXPANDED_DEGREE and not expression.has(sympy.polylog, sympy.zeta)
        if native:
            # Dummy arguments keep users' parameter names out of the generated code.
            on_arrays = sympy.lambdify(arguments, expression, "numpy", dummify=True, docstring_limit=0)
        else:
            precise = real_function(arguments, expression, guard_bits=20 + 3 * degree)
            on_arrays = np.vectorize(partial(precise, _FLOAT_BITS), otypes=[float])

        def call(*values: Any, **named: Any) -> Any:
            values += tuple(named.pop(str(symbol)) for symbol in arguments[len(values) :] if str(symbol) in named)
            if named or len(values) != len(arguments):
                raise TypeError(f"The arguments are {', '.join(map(str, arguments))}.")
            if not in_floats:
                # Like any function of mpmath's, it answers at the caller's precision.
                return precise(mpmath.mp.prec, *values)
            arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
            return on_arrays(*arrays) + np.zeros_like(arrays[0])

        return call

    return compile_one(maps.f_expression(), [m]), compile_one(maps.F_expression(), [m, m_hat, C])


def float_polynomial(polynomial: fmpq_poly) -> Callable[[Any], Any]:
    """The polynomial in floats, accurate on [−1, 1] at any degree: like Eq. (8), it sums powers of (1 ± m)/2."""
    if polynomial.is_zero():
        return lambda x: np.zeros_like(x, dtype=float)
    totals = mean_coefficients(polynomial.numer().coeffs()[::-1])
    weights = np.array([float(fmpq(total, polynomial.denom())) for total in totals])
    off = np.arange(len(totals))

    def evaluate(x: Any) -> Any:
        on = (1 + np.asarray(x, dtype=float)[..., None]) / 2
        return (on ** off[::-1] * (1 - on) ** off) @ weights

    return evaluate


def _through_channels(maps: Maps) -> tuple[Function, Function]:
    """f and F from g and G, with the gains applied to their arguments and their values."""
    gains = sympy.lambdify(theta, (maps.in_theta.link, maps.in_theta.output, maps.in_theta.offset), "numpy")
    g = float_polynomial(maps.averages.g)
    G = _in_probabilities(maps.averages.G)

    def f(m: Any, theta: Any) -> Any:
        link, output, offset = gains(np.asarray(theta, dtype=float))
        return output * g(link * np.asarray(m)) + offset

    def F(m: Any, m_hat: Any, C: Any, theta: Any) -> Any:
        link, output, offset = gains(np.asarray(theta, dtype=float))
        x = link * np.asarray(m)
        y = link * np.asarray(m_hat)
        return output**2 * G(x, y, link**2 * np.asarray(C)) + output * offset * (g(x) + g(y)) + offset**2

    return f, F


def _by_strength(maps: Maps) -> tuple[Function, Function]:
    """For gains that depend on the field, the polynomials are found anew at each θ."""

    def strength(theta: float) -> sympy.Rational:
        return (1 - read_between(theta, "theta", 0, 1)) / 2

    @lru_cache(_KEPT_STRENGTHS)
    def f_at(theta: float) -> Function:
        return float_polynomial(maps.at(strength(theta)).rounded(0).f)

    @lru_cache(_KEPT_STRENGTHS)
    def F_at(theta: float) -> Function:
        return _in_probabilities(maps.at(strength(theta)).rounded(0).F.polynomial)

    def evaluate(function_at: Callable[[float], Function], *values: Any) -> Any:
        *points, thetas = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
        result = np.empty(thetas.shape)
        for each in np.unique(thetas).tolist():
            chosen = thetas == each
            result[chosen] = function_at(each)(*(point[chosen] for point in points))
        return result[()]

    def f(m: Any, theta: Any) -> Any:
        return evaluate(f_at, m, theta)

    def F(m: Any, m_hat: Any, C: Any, theta: Any) -> Any:
        return evaluate(F_at, m, m_hat, C, theta)

    return f, F


def _in_probabilities(G: fmpq_mpoly) -> Function:
    """G in floats. Like Eq. (9), it sums over the probabilities of the four pairs of spins, where no term exceeds 1."""
    k = max(0, int(G.total_degree()))
    scale = fmpq_poly(G.coeffs()).denom()
    whole = {tuple(map(int, powers)): (value * scale).p for powers, value in G.terms()}
    weights = np.zeros((k + 1,) * 3)
    for powers, value in hadamard(k, lambda *key: whole.get(key, 0)):
        weights[powers] = float(fmpq(value, scale))

    def evaluate(m: Any, m_hat: Any, C: Any) -> Any:
        x, y, z = (value[..., None] for value in np.broadcast_arrays(m, m_hat, C))
        a, b, c, d = (((1 + s * x + t * y + s * t * z) / 4) ** np.arange(k + 1) for s in (1, -1) for t in (1, -1))
        total = np.zeros(x.shape[:-1])
        for rest in range(k + 1):
            i, j = np.nonzero(np.add.outer(np.arange(rest + 1), np.arange(rest + 1)) <= rest)
            total += a[..., k - rest] * ((b[..., i] * c[..., j] * d[..., rest - i - j]) @ weights[i, j, rest - i - j])
        return total

    return evaluate
