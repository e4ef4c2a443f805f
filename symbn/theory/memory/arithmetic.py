"""The numbers in which a trajectory law is found: polynomials, rationals or floats. Each refuses too much work."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy
from flint import fmpq

from symbn import limits
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.noise import Noise
from symbn.dynamics.response import Convert
from symbn.dynamics.start import Start
from symbn.errors import InputError, quote
from symbn.exact.numbers import to_flint, to_sympy
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression
from symbn.theory.memory.contraction import work
from symbn.theory.memory.kernel import choice_probabilities, flip_probabilities, output_channels
from symbn.theory.memory.sites import SiteRule

LONGEST = 24
"""The most spins in a law."""

# In products of floats. One of polynomials costs terms^1.5, and one of rationals (1 + bits/300)^1.4; both are fits.
MOST_FLOAT_WORK = 25 * 10**8
_MOST_POLYNOMIAL_WORK = 2 * 10**8
_MOST_RATIONAL_WORK = 3 * 10**7
_CHEAP_BITS = 300
# A tree this large is past every limit. The cap keeps the estimates within the range of floats.
_HOPELESS_TREE = 10**6


@dataclass(frozen=True)
class Arithmetic:
    """`convert` brings a SymPy value in, and `output` gives a result back. A law keeps it, so it must pickle."""

    method: str
    convert: Convert
    output: Callable[[Any], Any]


def float_work(sites: Sequence[SiteRule], dynamics: Dynamics, steps: int, copies: int) -> float:
    """Infinite if the law itself is too large to hold."""
    if copies * (steps + dynamics.update.order) > LONGEST:
        return float("inf")
    return work(sites, copies * steps)


def choose_arithmetic(
    sites: Sequence[SiteRule], dynamics: Dynamics, start: Start, steps: int, exact: bool
) -> Arithmetic:
    """Polynomials if anything is a symbol; otherwise rationals if `exact`, and floats if not."""
    noises = (dynamics.noise, dynamics.noise_hat)[: start.copies]
    given = [
        *(noise.p for noise in noises),
        *dynamics.noise.arguments.values(),
        *dynamics.update.arguments.values(),
        *start.values,
        *(site.weight for site in sites),
        *choice_probabilities(sites),
    ]
    flips = [flip for noise in noises for flip in flip_probabilities(sites, noise)]
    products = float_work(sites, dynamics, steps, start.copies)
    # The number of sites in the tree below one site: the degree of a closed form, and a rational's size.
    k = max(site.k for site in sites)
    tree = start.copies * sum(k**t for t in range(min(steps, LONGEST) + 1))

    if any(value.free_symbols for value in given):
        arithmetic, variables = _polynomials(given, flips)
        terms = min(tree, _HOPELESS_TREE) ** variables
        task = f"The work for closed forms to t = {steps}"
        limits.require(products * terms**1.5, _MOST_POLYNOMIAL_WORK, task, "Take fewer steps.")
        return arithmetic
    if exact:
        _require_rational(flips, dynamics.noise)
        bits = tree * _bits_of_one_site(sites, noises, dynamics.update.rate, start)
        task = f"The work for rationals to t = {steps}"
        way_out = "Take fewer steps, or leave out `exact=True`."
        limits.require(products * (1 + bits / _CHEAP_BITS) ** 1.4, _MOST_RATIONAL_WORK, task, way_out)
        return Arithmetic("exact", to_flint, _rational)
    task = f"The work for the whole law to t = {steps}"
    limits.require(products, MOST_FLOAT_WORK, task, "Take fewer steps, or use evolve.")
    return Arithmetic("rounded", float, float)


def _polynomials(given: Sequence[sympy.Expr], flips: Sequence[sympy.Expr]) -> tuple[Arithmetic, int]:
    """With the number of variables.

    A channel that is no polynomial in the symbols has its gain as one more variable, which is replaced at the end.
    Under Glauber noise that gain is tanh(β |H|).
    """
    symbols = sorted(set().union(*(value.free_symbols for value in given)), key=str)
    if wrong := [value for value in given if not is_rational_polynomial(value, symbols)]:
        raise InputError(f"A closed form needs polynomials in the parameters, and {quote(wrong[0])} is not one.")
    gains = {}
    in_gains = {}
    for flip in dict.fromkeys(flips):
        if not is_rational_polynomial(flip, symbols):
            gain = sympy.Dummy()
            gains[gain] = sympy.factor(1 - 2 * flip)
            in_gains[flip] = (1 - gain) / 2
            in_gains[1 - flip] = (1 + gain) / 2
    variables = [*symbols, *gains]

    def convert(value: sympy.Expr) -> Any:
        return from_expression(in_gains.get(value, value), variables)

    return Arithmetic("closed form", convert, partial(_closed_form, variables, gains)), len(variables)


def _closed_form(variables: Sequence[sympy.Expr], gains: dict[sympy.Dummy, sympy.Expr], value: Any) -> sympy.Expr:
    return multivariate_expression(value, variables).xreplace(gains)


def _rational(value: fmpq | int) -> sympy.Rational:
    return to_sympy(fmpq(value))


def _require_rational(flips: Sequence[sympy.Expr], noise: Noise) -> None:
    for flip in flips:
        if not flip.is_Rational:
            raise InputError(
                f"Under the noise model {noise}, a field that is not a whole number gives a flip the probability "
                f"{quote(flip)}, which is not rational. Leave out `exact=True` and `digits`, or make the weights and "
                "the threshold whole numbers."
            )


def _bits_of_one_site(sites: Sequence[SiteRule], noises: Sequence[Noise], rate: sympy.Expr, start: Start) -> int:
    """About how much each site in the tree adds to the size of a rational."""
    links = max(site.k for site in sites) + 1

    def height(values: Sequence[sympy.Expr]) -> int:
        return sum(to_flint(value).height_bits() for value in values if value not in (0, 1))

    def of_noise(noise: Noise) -> int:
        on_outputs = {part for channel in output_channels(sites, noise) for part in (channel.gain, channel.offset)}
        return max(1, height(list(on_outputs)) + links * height([noise.on_links.gain]))

    of_start = sum(to_flint(value).height_bits() for value in (*start.values, sites[0].weight))
    return max(map(of_noise, noises)) + of_start + height([rate, *choice_probabilities(sites)[:1]])
