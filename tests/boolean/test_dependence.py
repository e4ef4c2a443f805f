import pytest
from hypothesis import given
from hypothesis import strategies as st

from symbn import BooleanFunction
from symbn.boolean import dependence
from symbn.boolean.formula import parse_formula
from symbn.boolean.function import circuit_table

formulas = st.recursive(
    st.sampled_from("abcde"),
    lambda inner: st.builds("{}({} {} {})".format, st.sampled_from(["", "!"]), inner, st.sampled_from("&|^"), inner),
    max_leaves=12,
)


@pytest.mark.slow
@pytest.mark.parametrize("table_inputs", [1, 16])
@given(formulas)
def test_against_the_truth_table(table_inputs, formula):
    circuit, function = parse_formula(formula), BooleanFunction.from_formula(formula)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dependence, "_TABLE_INPUTS", table_inputs)
        assert dependence.can_be_true(circuit) is bool(function.table.any())
        reduced = dependence.without_idle_inputs(circuit)
    effective = [name for name, share in zip(function.inputs, function.influences, strict=True) if share]
    assert list(reduced.inputs) == effective
    rows = tuple(slice(None) if name in effective else 0 for name in function.inputs)
    assert (circuit_table(reduced) == function.table.reshape([2] * function.k)[rows].ravel()).all()


@pytest.mark.slow
def test_a_rare_effect_in_a_wide_rule_is_told_from_none():
    needle = " & ".join(f"x{i}" for i in range(80))
    circuit = parse_formula(f"({needle}) | (y & x0 & {needle}) | (z & !z)")
    assert dependence.without_idle_inputs(circuit).inputs == tuple(f"x{i}" for i in range(80))


def test_a_hard_question_is_left_open(monkeypatch):
    monkeypatch.setattr(dependence, "_GATE_VISITS", 1000)
    names = [f"x{i}" for i in range(40)]
    assert dependence.can_be_true(parse_formula(f"({' ^ '.join(names)}) ^ ({' ^ '.join(names[::-1])})")) is None
