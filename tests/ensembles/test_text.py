import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symbn import Ensemble, MeanField, SymbnError, ensembles
from symbn.ensembles import as_ensemble, registry
from tests.support import same


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Majority(k=3)", "majority(3)"),
        (" biased( 2 , 25% ) ", "biased(2, 1/4)"),
        ("AND(2)", "and(2)"),
        ("or_(2)", "or(2)"),
        ("Nested-Canalizing(3, Measure=Parameters)", "nested_canalizing(3, measure=parameters)"),
        ("mix(maj(a, b, c): w, not (a): 1-w)", "mix(maj(a, b, c): w, not (a): 1 - w)"),
        ("a and (b or c)", "a and (b or c)"),
        ("linear_threshold(2, weights={1: 1/2, -1/2: 1/2})", "linear_threshold(2, weights=(1: 1/2, -1/2: 1/2))"),
        ("uniform(Poisson(2.5))", "uniform(poisson(5/2))"),
        ("table(0001 1110)", "table(00011110)"),
    ],
)
def test_spellings(text, name):
    assert as_ensemble(text).name == name


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("majorty(3)", "Did you mean majority"),
        ("majority", r"majority\(k\)"),
        ("yeest", "Did you mean yeast"),
        ("majority(3", "never closed"),
        ("majority(3, 4)", "too many"),
        ("majority(-1)", "at least 0"),
        ("majority(2.5)", "whole"),
        ("majority(k)", "needs a number"),
        ("majority(1000000000)", "limit of 101"),
        ("biased(2, 0,1)", "comma"),
        ("biased(2, 2)", "between 0 and 1"),
        ("biased(2, nan)", "NaN"),
        ("mix(a: -1/2, !a: 3/2)", "negative"),
        ("mix(a: 1/2, !a: 1/3)", "sum to '5/6'"),
        ("mix(a: w, !a: w)", "not to 1"),
        ("mix(a: 0,5, !a: 0,5)", "comma"),
        ("table(012)", "only 0 and 1"),
        ("eca(256)", "255"),
        ("", "empty"),
        ("missing.bnet", "no file"),
        ("poisson(2)", "place of k"),
        ("uniform(poison(2))", "Did you mean poisson"),
        ("uniform(power_law(1))", "exceed 1"),
        ("nondegenerate(true_rows(2, 0))", "No rule"),
        ("monotone(6)", "limit of 5"),
        ("mix(reversible(a): 1)", "second-order"),
        ("nested_canalizing(3, measure=function)", "Did you mean functions"),
        ("mix(" * 200 + "a" + ": 1)" * 200, "nesting"),
    ],
    ids=lambda value: value[:25],
)
def test_errors(text, words):
    with pytest.raises(SymbnError, match=words):
        as_ensemble(text)


def test_every_family_is_a_function_and_is_listed():
    # The example in the docstring of `family` may have registered one more.
    for each in (each for each in ensembles.families() if each.name != "exactly_one"):
        assert each.measure and each.usage.startswith(each.name)
        assert callable(getattr(ensembles, each.name + "_" * (each.name in ("and", "or"))))


def test_a_new_family_works_as_text_and_over_degrees(monkeypatch):
    monkeypatch.setattr(registry, "_FAMILIES", {})

    @ensembles.family(measure="Functions that are on in row 0", max_k=3)
    def awake(k):
        return ensembles.where(k, lambda rule: rule.table[0])

    try:
        assert same(MeanField("awake(degrees(0: 1/2, 1: 1/2))").f, "theta*(1/2 + (1 - m)/4)")
    finally:
        del registry.BUILDERS["awake"]


atoms = st.sampled_from(
    ["0", "1", "2", "3", "1/2", "-1", "w", "1-w", "a & b", "self", "", "0110", "k=2", "(1: 1)", "keep", ":", "1/w"]
)
names = st.sampled_from([*registry.BUILDERS, "poisson", "power_law", "degrees", "maj"])
calls = st.recursive(
    atoms,
    lambda inner: (
        st.builds(lambda name, parts: f"{name}({', '.join(parts)})", names, st.lists(inner, max_size=3))
        | st.builds("{}: {}".format, inner, atoms)
    ),
    max_leaves=5,
)


@settings(max_examples=10 * settings().max_examples)
@given(calls | st.text(max_size=20))
def test_any_text_is_an_ensemble_or_an_error(text):
    try:
        assert isinstance(as_ensemble(text), Ensemble)
    except SymbnError as error:
        assert str(error).isprintable()


def test_a_family_of_k_alone_states_its_limit():
    assert "k : int or degree law\n    The number of inputs, up to 8," in ensembles.canalizing.__doc__
    assert "or symbol\n    The number of inputs, up to 10,000," in ensembles.uniform.__doc__
