import pickle

import mpmath
import pytest
import sympy
from flint import arb, fmpq_poly
from hypothesis import assume, given
from hypothesis import strategies as st

from symbn import Real, UndecidedError
from symbn.exact.algebraic import PLANE, intersections, real_roots, value_at
from symbn.exact.real import X
from tests.support import R

coefficients = st.lists(st.integers(-9, 9), min_size=2, max_size=7)


def roots(*lowest_first):
    return [root for root, _ in real_roots(fmpq_poly(list(lowest_first)), -10, 10)]


@given(coefficients, coefficients)
def test_roots_and_multiplicities_are_sympys(first, second):
    polynomial = fmpq_poly(first) * fmpq_poly(second) ** 2
    assume(polynomial.degree() > 0)
    expected = sympy.Poly([int(c.p) for c in polynomial.coeffs()[::-1]], X).real_roots(multiple=False)
    found = real_roots(polynomial, -20, 20)
    assert [n for _, n in found] == [n for _, n in expected]
    for (root, _), (truth, _) in zip(found, expected, strict=True):
        low, high = root.interval(25)
        value = truth if truth.is_Rational else R(str(truth.evalf(60)))
        assert low <= value <= high and high - low <= abs(value) / 10**25
        assert abs(root.to_sympy().evalf(30) - value) < 1e-25


def test_any_number_of_digits():
    root = roots(-2, 0, 1)[1]
    with mpmath.workdps(3010):
        assert root.decimal(3000) == mpmath.nstr(mpmath.sqrt(2), 3000, strip_zeros=False)
        assert abs(root.to_mpmath(3000) ** 2 - 2) < mpmath.mpf(10) ** -2999
    assert float(root) == 2**0.5


def test_radicals_are_short_and_real_or_absent():
    assert roots(-1, 4, 1)[1].exact == sympy.sqrt(5) - 2
    three_real = roots(1, -3, 0, 1)
    assert [root.exact for root in three_real] == [None] * 3
    assert three_real[0].minimal_polynomial == X**3 - 3 * X + 1


def test_comparisons_are_exact():
    root = roots(-2, 0, 1)[1]
    assert value_at(root, fmpq_poly([0, 0, 1])) == 2
    assert value_at(root, fmpq_poly([2]), fmpq_poly([0, 1])) == root == sympy.sqrt(2)
    low, high = root.interval(400)
    assert low < root < high and root != low


def test_what_cannot_be_decided_is_an_error():
    with pytest.raises(UndecidedError):
        _ = Real(lambda bits: arb.pi().sin()) < 0


def test_pickle_keeps_it_exact():
    root = roots(1, -3, 0, 1)[1]
    assert pickle.loads(pickle.dumps(root)).decimal(200) == root.decimal(200)


def test_curves_that_touch_or_share_an_abscissa():
    x, y = PLANE.gens()
    circle = x**2 + y**2 - 1
    for other, expected in [
        (y - 1, [(0, 1)]),
        (x, [(0, -1), (0, 1)]),
        (x**2 + y**2 - 4, []),
        (x**2 + 4 * y**2 - 1, [(-1, 0), (1, 0)]),
    ]:
        assert sorted((p.value(x).exact, p.value(y).exact) for p in intersections(circle, other)) == expected
