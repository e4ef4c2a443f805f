"""Reading the formulas whose probability is asked for."""

import itertools

import pytest

from symbn import InputError, Network
from symbn.networks.observed import read_observed

LABELS = {"a": "Cyclin (B)", "b": "p53", "c": "twin", "d": "twin"}
MODEL = Network({"a": "b", "b": "c", "c": "d", "d": "e", "e": "a"}, "model", labels=LABELS)


def table(circuit):
    return [circuit.evaluate(row) for row in itertools.product([False, True], repeat=len(circuit.inputs))]


def test_labels_stand_for_their_nodes():
    texts = ["Cyclin (B) & !p53", "b ^ p53", "twin (d)"]
    observed = read_observed(MODEL, texts)
    assert list(observed) == texts
    assert [circuit.inputs for circuit in observed.values()] == [("a", "b"), ("b",), ("d",)]
    assert [table(circuit) for circuit in observed.values()] == [[0, 0, 1, 0], [0, 0], [0, 1]]
    assert read_observed(MODEL, None) == read_observed(MODEL, []) == {}


def test_pinned_nodes_are_folded_in():
    some, none = read_observed(MODEL.fix({"b": 1}), ["p53 & !e", "!b"]).values()
    assert (some.inputs, table(some)) == (("e",), [1, 0])
    assert (none.inputs, table(none)) == ((), [0])


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ("a & P53", "formula 'a & P53': model has no node 'P53'. Did you mean p53"),
        ("twin", "labels 'c' and 'd'"),
        ("a & (b", "column 5: this bracket is never closed"),
        (" ", "is empty"),
        (3, "a formula or a list of formulas"),
        (["a", 3], "must be text"),
    ],
)
def test_a_bad_formula_is_refused(formulas, message):
    with pytest.raises(InputError, match=message):
        read_observed(MODEL, formulas)
