from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symbn import InputError, LimitError, SymbnError
from symbn.dynamics.run import read_noise, read_start
from symbn.dynamics.symbols import read_value
from symbn.exact.expression import expression_text, parse_expression
from symbn.exact.numbers import read_count, read_rational
from symbn.exact.polynomials import from_expression, multivariate_expression
from tests.support import R


@pytest.mark.parametrize(
    "value",
    [
        "0.1",
        0.1,
        "1/10",
        "10%",
        "1e-1",
        ".1",
        " 1 / 10 ",
        Fraction(1, 10),
        Decimal("0.1"),
        np.float64(0.1),
        np.float32(0.1),
        sympy.Float("0.1"),
        "10^-1",
    ],
)
def test_one_tenth(value):
    assert read_rational(value, "x") == R(1, 10)


@pytest.mark.parametrize("value", ["1e5", "100_000", 100_000, 1e5, np.int64(100_000), "10**5"])
def test_counts(value):
    assert read_count(value, "N", 10**6) == 100_000


def test_precedence():
    assert parse_expression("-2**2 + 2^3^2/4/2 - 1 - 1") == -4 + 64 - 2
    assert read_noise("1/6 - 1e-40") == R(1, 6) - R(1, 10**40)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("0,1", "comma"),
        ("nan", "NaN"),
        (float("inf"), "finite"),
        ("1/0", "zero"),
        ("0.6", "between"),
        ("", "ends"),
        ("x", "must be a number"),
        (True, "must be a number"),
        (None, "must be a number"),
        ("2**0.5", "whole"),
        ("__import__('os')", "expected"),
    ],
)
def test_bad_noise_names_the_cause(value, words):
    with pytest.raises(InputError, match=words):
        read_noise(value)


@pytest.mark.parametrize(
    "value",
    ["9**9**9", "1e-999999999", "1" * 2000, "(" * 99 + "1" + ")" * 99, "(1+w)**99**2", "((1+w)**99)**99", 10**5000],
    ids=range(7),
)
def test_huge_numbers_are_refused(value):
    with pytest.raises(LimitError):
        read_value(value, "x")


@given(st.text("0123456789+-*/^().e%_, wx", max_size=25))
def test_any_text_is_a_value_or_an_error(text):
    try:
        assert isinstance(parse_expression(text), sympy.Expr)
    except SymbnError as error:
        assert str(error)


@pytest.mark.parametrize("name", ["gamma", "beta", "lambda", "E", "S", "N", "I", "pi", "max", "κ", "w"])
def test_sympy_reads_back_any_parameter(name):
    expression = 2 * sympy.Symbol(name) + 1
    assert sympy.sympify(expression_text(expression)) == expression == parse_expression(expression_text(expression))


def test_a_parameter_cannot_be_a_variable_of_the_maps():
    with pytest.raises(InputError, match="another name"):
        read_value("1 - theta", "b")


def test_overlap_range():
    assert read_start("1/2", "-1/2", 0).probabilities() == [R(1, 4), 0, R(1, 2), R(1, 4)]
    with pytest.raises(InputError, match=r"impossible.*between -1 and 0"):
        read_start("1/2", "-1/2", "1/100")


@given(st.dictionaries(st.tuples(*[st.integers(0, 3)] * 3), st.fractions(-3, 3, max_denominator=4), max_size=12))
def test_quickly_built_polynomials_are_sympys_own(terms):
    x, y, z = symbols = sympy.symbols("m m_hat C")
    expected = sympy.Add(*(R(c) * x**i * y**j * z**k for (i, j, k), c in terms.items()))
    assert multivariate_expression(from_expression(expected, symbols), symbols) == expected
