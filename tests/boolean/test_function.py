import itertools
import math

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from symbn import BooleanFunction, InputError, LimitError, ParseError, SymbnError
from symbn.boolean.circuit import CircuitBuilder
from symbn.boolean.function import circuit_table
from symbn.strategies import functions
from tests import oracles
from tests.support import R

formulas = st.recursive(
    st.sampled_from(["a", "b", "c", "1", "0"]),
    lambda inner: st.one_of(
        st.builds("({})".format, inner),
        st.builds("!{}".format, inner),
        st.builds("{} {} {}".format, inner, st.sampled_from("&|^"), inner),
    ),
)


def test_four_ways_to_one_function():
    a, b, c = sympy.symbols("a b c")
    expected = BooleanFunction("00001011")
    assert BooleanFunction.from_formula("a & (b | !c)") == expected
    assert BooleanFunction.from_callable(lambda a, b, c: a and (b or not c)) == expected
    assert BooleanFunction.from_sympy(a & (c >> b)) == expected
    assert BooleanFunction.from_sympy(expected.to_sympy()) == expected


def test_inputs_listed_out_of_order_keep_their_meaning():
    assert BooleanFunction.from_formula("b & !a").bits == "0010"
    assert BooleanFunction.from_formula("b & !a", ["a", "b"]).bits == "0100"
    with pytest.raises(InputError, match="'b'"):
        BooleanFunction.from_formula("b & !a", ["a"])


@given(formulas)
def test_precedence_is_pythons(text):
    rule = BooleanFunction.from_formula(text, "abc")
    for row in itertools.product((0, 1), repeat=3):
        assert rule(*row) == eval(text.replace("!", "~"), dict(zip("abc", row, strict=True))) & 1


@given(functions())
def test_spectrum_and_influences(rule):
    for row in oracles.rows(rule.k):
        spins = dict(zip(rule.inputs, row, strict=True))
        assert sum(c * math.prod(spins[n] for n in names) for names, c in rule.spectrum.items()) == 2 * rule(*row) - 1
    assert rule.influences == tuple(sum(c**2 for s, c in rule.spectrum.items() if n in s) for n in rule.inputs)
    assert rule.sensitivity == sum(len(s) * c**2 for s, c in rule.spectrum.items())


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("maj(a, b, c)", "00010111"),
        ("maj(a, b)", "0001"),
        ("sumgt(a, b, c, 0)", "01111111"),
        ("sumlt(a, b, 2)", "1110"),
        ("sumis(a, b, c, 1)", "01101000"),
        ("all(a, any(b, !c))", "00001011"),
        ("NOT(a) AND b", "0100"),
        ("a &!b", "0010"),
    ],
)
def test_operators(text, bits):
    assert BooleanFunction.from_formula(text).bits == bits


@given(st.lists(st.integers(-20, 20), max_size=5), st.integers(-30, 30))
def test_adder_circuits(weights, bound):
    builder = CircuitBuilder()
    gate = builder.exceeds([builder.input(str(i)) for i in range(len(weights))], weights, bound)
    expected = [sum(itertools.compress(weights, row)) > bound for row in itertools.product((0, 1), repeat=len(weights))]
    assert circuit_table(builder.finish(gate)).tolist() == expected


def test_depth_needs_no_recursion():
    assert BooleanFunction.from_formula("(b & " * 30_000 + "a" + ")" * 30_000).sensitivity == R(1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a & (b", "column 5.*never closed"),
        ("a b", "column 3"),
        ("a &", "column 4"),
        ("a)", "never opened"),
        ("a + b", "Write |"),
    ],
)
def test_errors_give_the_column(text, words):
    with pytest.raises(ParseError, match=words):
        BooleanFunction.from_formula(text)


def test_refusals():
    with pytest.raises(LimitError, match=r"21.*limit of 20.*majority"):
        BooleanFunction.from_formula(" & ".join(f"x{i}" for i in range(21)))
    with pytest.raises(InputError, match="not 3"):
        BooleanFunction("011")
    with pytest.raises(InputError, match="returned"):
        BooleanFunction.from_callable(lambda a: -2)


@given(
    st.lists(st.sampled_from(["a", "b", "(", ")", "!", "&", "|", ",", "maj", "sumgt", "1", "7", "not", " ", "κ", "*"]))
)
def test_any_formula_is_a_function_or_an_error(tokens):
    try:
        assert BooleanFunction.from_formula("".join(tokens)).k <= len(tokens)
    except SymbnError as error:
        assert "column" in str(error)
