"""Roots of rational polynomials, and rational functions of such roots."""

from collections.abc import Callable

from flint import arb, arb_poly, fmpq, fmpq_mpoly_ctx, fmpq_poly

from symbn.errors import UndecidedError
from symbn.exact.isolation import isolate_irreducible, root_bound
from symbn.exact.numbers import to_sympy
from symbn.exact.polynomials import embed, irreducible_factors, to_univariate
from symbn.exact.real import Real, enclosed_real, isolated_root, rational_real

PLANE = fmpq_mpoly_ctx.get(("x", "y"), "lex")
IDENTITY, ONE = fmpq_poly([0, 1]), fmpq_poly([1])

# Degree squared times coefficient bits, up to which a resultant and its factoring take well under a second.
_CHEAP_RESULTANT = 3_000_000


def real_roots(polynomial: fmpq_poly, low: fmpq | int = -1, high: fmpq | int = 1) -> list[tuple[Real, int]]:
    """The roots in [low, high] of a non-zero polynomial, ascending, with their multiplicities."""
    roots = []
    for factor, multiplicity in irreducible_factors(polynomial):
        if factor.degree() > 1:
            intervals = isolate_irreducible(factor, fmpq(low), fmpq(high))
            roots += [(isolated_root(factor, interval), multiplicity) for interval in intervals]
        elif low <= (root := -factor[0] / factor[1]) <= high:
            roots.append((rational_real(root), multiplicity))
    return sorted(roots, key=lambda pair: pair[0])


def value_at(x: Real, top: fmpq_poly, bottom: fmpq_poly = ONE) -> Real:
    """top(x) / bottom(x), where bottom(x) is not zero."""

    def ball(bits: int) -> arb:
        point = x.ball(bits)
        return arb_poly(top)(point) / arb_poly(bottom)(point)

    modulus = x.polynomial
    if modulus is None:
        constant = top.degree() < 1 and bottom.degree() < 1
        return rational_real(top[0] / bottom[0]) if constant else Real(ball, refinable=x.is_refinable)
    # The minimal polynomial is irreducible, so the value is rational only if the remainders are proportional.
    above, below = top % modulus, bottom % modulus
    ratio = above[below.degree()] / below[below.degree()]
    if above == ratio * below:
        return rational_real(ratio)
    relation = embed(bottom, PLANE, 0) * PLANE.gen(1) - embed(top, PLANE, 0)
    return Real(ball, eliminant(x, relation), irrational=True)


def eliminant(x: Real, relation: fmpq_poly) -> Callable[[], fmpq_poly | None]:
    """Lazily, a polynomial that vanishes at every y with relation(x, y) = 0; None if that would be slow."""

    def compute() -> fmpq_poly | None:
        modulus = x.polynomial
        if modulus is None:
            return None
        in_x, in_y = (int(degree) for degree in relation.degrees())
        height = max(c.height_bits() for c in relation.coeffs())
        bits = modulus.numer().height_bits() * in_x + height * modulus.degree()
        if (modulus.degree() * in_y) ** 2 * bits > _CHEAP_RESULTANT:
            return None
        result = to_univariate(embed(modulus, PLANE, 0).resultant(relation, "x"), 1)
        return None if result.is_zero() else result

    return compute


def sign_at(x: Real, polynomial: fmpq_poly) -> int:
    return value_at(x, polynomial).compare(rational_real(0))


def rational_between(low: Real, high: Real) -> fmpq:
    """A short rational strictly between two distinct numbers."""
    digits = 2
    while (left := low.ends(digits)[1]) >= (right := high.ends(digits)[0]):
        digits *= 2
    scale = fmpq(2)
    while (right - left) * scale < 4:
        scale *= 2
    return ((left + right) / 2 * scale).floor() / scale


def order(first: Real, second: Real) -> int:
    """For listing results: numbers with no polynomial at hand that agree to 2,400 digits share a place."""
    try:
        return first.compare(second)
    except UndecidedError:
        return 0


def coincide(first: Real, second: Real) -> bool:
    return order(first, second) == 0


def all_real_roots(polynomial: fmpq_poly) -> list[tuple[Real, int]]:
    bound = root_bound(polynomial)
    return real_roots(polynomial, -bound, bound)


def affine(x: Real, scale: fmpq | int, shift: fmpq | int) -> Real:
    """scale × x + shift. Unlike the operators, it finds no minimal polynomial until one is asked for."""
    if scale == 1 and shift == 0:
        return x
    if x.rational is not None:
        return rational_real(x.rational * scale + shift)
    if not x.is_refinable:
        return enclosed_real(*sorted(to_sympy(end * scale + shift) for end in x.ends(1)))
    return Real(
        lambda bits: x.ball(bits) * scale + shift,
        lambda: None if x.polynomial is None else x.polynomial((IDENTITY - shift) / scale),
        irrational=x.is_irrational,
    )
