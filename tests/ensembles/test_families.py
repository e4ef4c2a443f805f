"""Each counting formula against a list of the functions that meet the definition."""

import itertools
import math
import pickle
from functools import cache

import numpy as np
import pytest
import sympy

from symbn import MeanField, ensembles
from symbn.ensembles import as_ensemble
from symbn.symbols import C, m, theta
from tests import oracles
from tests.support import R, same


@cache
def every(k):
    return np.array(list(itertools.product((0, 1), repeat=2**k)))


def halves(tables, j):
    cubes = tables.reshape(len(tables), 2**j, 2, -1)
    return [cubes[:, :, value].reshape(len(tables), -1) for value in (0, 1)]


def canalizing(k):
    return every(k)[np.any([np.ptp(half, axis=1) == 0 for j in range(k) for half in halves(every(k), j)], axis=0)]


def monotone(k):
    return every(k)[np.all([np.less_equal(*halves(every(k), j)).all(axis=1) for j in range(k)], axis=0)]


def essential(tables):
    k = tables.shape[1].bit_length() - 1
    return tables[np.all([np.not_equal(*halves(tables, j)).any(axis=1) for j in range(k)], axis=0)]


def nested(k):
    bits = list(itertools.product((0, 1), repeat=k))
    return np.array(
        [
            [
                next((b for j, a, b in zip(order, values, outputs, strict=True) if row[j] == a), 1 - outputs[-1])
                for row in bits
            ]
            for order in itertools.permutations(range(k))
            for values in bits
            for outputs in bits
        ]
    )


def with_true_rows(k, count):
    return every(k)[every(k).sum(axis=1) == count]


def chi(k):
    sums, tables = np.sum(oracles.rows(k), axis=1), with_true_rows(k, 2 ** (k - 1))
    return tables[((2 * tables - 1) * sums >= 0).all(axis=1)]


def by_count(output):
    return lambda k: np.array([[int(output(row.count(1), k)) for row in oracles.rows(k)]])


LISTS = {
    "uniform({})": every,
    "balanced({})": lambda k: with_true_rows(k, 2 ** (k - 1)),
    "true_rows({}, 1)": lambda k: with_true_rows(k, 1),
    "majority({})": chi,
    "canalizing({})": canalizing,
    "monotone({})": monotone,
    "nested_canalizing({})": lambda k: np.unique(nested(k), axis=0),
    "nested_canalizing({}, measure=parameters)": nested,
    "nondegenerate(uniform({}))": lambda k: essential(every(k)),
    "nondegenerate(balanced({}))": lambda k: essential(with_true_rows(k, 2 ** (k - 1))),
    "nondegenerate(canalizing({}))": lambda k: essential(canalizing(k)),
    "nondegenerate(monotone({}))": lambda k: essential(monotone(k)),
    "and({})": by_count(lambda n, k: n == k),
    "or({})": by_count(lambda n, k: n > 0),
    "nand({})": by_count(lambda n, k: n < k),
    "nor({})": by_count(lambda n, k: n == 0),
    "parity({})": by_count(lambda n, k: n % 2),
}


def check(ensemble, tables, weights=None):
    theory, (mean, product) = MeanField(ensemble, annealed=True), oracles.table_averages(tables, weights)
    f, F = oracles.table_maps(tables, weights)
    assert same(theory.f, f) and same(theory.F, F)
    own = ensemble.has_memory
    rows = oracles.rows(ensemble.k + own)
    for S, T in itertools.product(rows[::3], rows[1::5]):
        given = {"own": S[0], "own_hat": T[0]} if own else {}
        assert same(ensemble.mean_output(S[own:], own=given.get("own")), mean(S))
        assert same(ensemble.output_correlation(S[own:], T[own:], **given), product(S, T))


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("text", LISTS)
def test_counting_equals_enumeration(text, k):
    check(as_ensemble(text.format(k)), LISTS[text](k))


def test_the_lists_have_the_known_sizes():
    assert [len(canalizing(4)), len(np.unique(nested(4), axis=0)), len(monotone(4))] == [3514, 736, 168]
    assert len(ensembles.monotone(5).tables) == 7581
    # Just, Shmulevich and Konvalina, Physica D 197, 211 (2004).
    assert [ensembles.canalizing(k).count for k in (5, 6)] == [1292276, 103071426294]


@pytest.mark.parametrize("k", [1, 2, 3])
def test_biased(k):
    for text, tables in ((f"biased({k}, 1/4)", every(k)), (f"nondegenerate(biased({k}, 1/4))", essential(every(k)))):
        check(as_ensemble(text), tables, [3 ** int(2**k - n) for n in tables.sum(axis=1)])


@pytest.mark.slow
@pytest.mark.parametrize("ties", ["keep", "on", "off"])
@pytest.mark.parametrize("inputs", ["spin", "binary"])
@pytest.mark.parametrize(
    ("k", "h", "shares"),
    [
        (3, 0, {1: R(1, 2), -1: R(1, 2)}),
        (4, 1, {1: R(1, 3), -2: R(2, 3)}),
        (3, R(1, 2), {R(1, 2): R(1, 5), 0: R(2, 5), -3: R(2, 5)}),
        (2, 0, {1: 1 - sympy.Symbol("w"), -1: sympy.Symbol("w")}),
        (0, 0, {1: 1}),
    ],
)
def test_linear_threshold(k, h, shares, inputs, ties):
    ensemble = ensembles.linear_threshold(k, h, weights=shares, inputs=inputs, ties=ties)
    own, choices = ensemble.has_memory, list(itertools.product(shares, repeat=k))

    def output(weights, row):
        field = sum(w * (s if inputs == "spin" else (1 + s) // 2) for w, s in zip(weights, row[own:], strict=True))
        return (
            int(bool(field > h)) if field != h else {"on": 1, "off": 0}[ties] if ties != "keep" else (1 + row[0]) // 2
        )

    tables = [[output(weights, row) for row in oracles.rows(k + own)] for weights in choices]
    odds = [sympy.S(math.prod(shares[w] for w in weights)) for weights in choices]
    if ensemble.parameters:
        f, F = oracles.table_maps(tables, odds)
        theory = MeanField(ensemble, annealed=True)
        assert sympy.cancel(theory.f - f) == 0 and sympy.cancel(theory.F - F) == 0
    else:
        check(ensemble, tables, odds)


def test_memory_only_where_a_tie_can_occur():
    texts = [
        "threshold(2, 0)",
        "threshold(2, 1/2)",
        "threshold(2, 3)",
        "linear_threshold(3)",
        "linear_threshold(4)",
        "a & (self | !self)",
    ]
    assert [as_ensemble(text).has_memory for text in texts] == [True, False, False, False, True, False]


def test_nested_canalizing_sensitivities():
    assert [MeanField(f"nested_canalizing({k})").sensitivity for k in (3, 4)] == [R(9, 8), R(53, 46)]
    assert MeanField("nested_canalizing(12, measure=parameters)").sensitivity == 1


@pytest.mark.parametrize(
    "family", ["uniform({})", "biased({}, 1/3)", "balanced({})", "and({})", "nor({})", "parity({})"]
)
def test_symbolic_k_agrees_with_counting(family):
    symbolic = MeanField(family.format("k"))
    for k in (1, 2, 6):
        counted = as_ensemble(family.format(k))
        assert same(symbolic.F.subs("k", k) / theta**2, str(counted.averages.G).replace("^", "**"))
        assert same(symbolic.f.subs("k", k), MeanField(counted).f)


@pytest.mark.slow
@pytest.mark.parametrize("text", ["majority(10)", "majority(11)", "totalistic(011010011101)"])
def test_compact_forms_expand_to_the_polynomial(text):
    assert same(MeanField(text).F / theta**2, str(as_ensemble(text).averages.G).replace("^", "**"))


def test_wide_majority_has_the_known_sensitivity():
    assert MeanField("majority(101)").sensitivity.subs(m, 0) == R(101 * math.comb(100, 50), 2**100)


def test_wolfram_numbers():
    assert same(MeanField("eca(110)").F, MeanField("(c ^ r) | (c & !l)").F)
    assert same(MeanField("eca(232)").F, MeanField("majority(3)").F)


def test_predicates_and_lists():
    chosen = ensembles.where(3, lambda rule: sum(rule.true_rows) == 4)
    assert same(MeanField(chosen).F, MeanField("balanced(3)").F)
    listed = ensembles.from_functions(["a & b", "a & b", lambda x: not x])
    assert same(MeanField(listed).F, MeanField("mix(and(2): 2/3, !a: 1/3)").F)


def test_finite_degrees_may_be_zero():
    assert same(MeanField("uniform(degrees(0: 1/4, 2: 3/4))").F, theta**2 * (R(1, 4) + 3 * (1 + C) ** 2 / 16))


@pytest.mark.parametrize(
    "text",
    [
        "biased(poisson(c), b)",
        "mix(threshold(3, 0): b, a: 1 - b)",
        "nondegenerate(uniform(poisson(2)))",
        "reversible(biased(2, b))",
    ],
)
def test_substitution_and_pickling(text):
    ensemble = pickle.loads(pickle.dumps(as_ensemble(text)))
    filled = ensemble.substitute(dict.fromkeys(ensemble.parameters, "1/4"))
    assert not filled.parameters and filled.has_memory == ensemble.has_memory
    assert as_ensemble(filled.name).averages.G == filled.averages.G == pickle.loads(pickle.dumps(filled)).averages.G
