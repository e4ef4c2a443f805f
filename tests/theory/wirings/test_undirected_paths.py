"""The first steps on an undirected graph, against reference values and a literal cavity recursion."""

import itertools
import json
import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import sympy

import symbn
from symbn import MeanField
from symbn.api.meanfield import as_theory
from symbn.dynamics.run import read_copies
from symbn.ensembles.degrees.cut import CutWarning
from symbn.errors import InputError, LimitError
from symbn.theory import derivation

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "wiring.json").read_text())


def undirected(ensemble, **options):
    return MeanField(ensemble, wiring="undirected", **options)


def literal_law(theory, p, start, steps, p_hat=None):
    """The recursion as it is written, over every rule, slot and path. A state has one bit for each copy."""
    dynamics = as_theory(theory).dynamics.at(p, p_hat)
    states = list(itertools.product((0, 1), repeat=start.copies))
    first = dict(zip(states, map(float, start.probabilities()), strict=True))
    noises = (dynamics.noise, dynamics.noise_hat)[: start.copies]
    rate = float(dynamics.update.rate)
    rules = [
        (float(each.weight), each.k - each.reads_self, each.reads_self, [x.respond(rule, float) for x in noises])
        for each in theory.ensemble.averages.members()
        for rule in each.rules()
    ]
    mean_degree = sum(weight * k for weight, k, *_ in rules)

    def given(reads_self, responses, path, neighbours):
        chance = first[path[0]]
        for t, (own, new) in enumerate(itertools.pairwise(path)):
            inputs = [own] * reads_self + [each[t] for each in neighbours]
            rows = [int("0" + "".join(str(x[copy]) for x in inputs), 2) for copy in range(start.copies)]
            updated = math.prod(x.probabilities[bit, row] for x, bit, row in zip(responses, new, rows, strict=True))
            chance *= (1 - rate) * (own == new) + rate * updated
        return chance

    def drawn(count, path):
        for paths in itertools.product(itertools.product(states, repeat=len(path) - 1), repeat=count):
            yield paths, math.prod(message(each, path[:-2]) for each in paths)

    @cache
    def message(path, held):
        if len(path) == 1:
            return first[path[0]]
        return sum(
            weight / mean_degree * chance * given(*rule, path, [*others[:slot], held, *others[slot:]])
            for weight, k, *rule in rules
            for slot in range(k)
            for others, chance in drawn(k - 1, path)
        )

    return {
        path: sum(w * chance * given(*rule, path, each) for w, k, *rule in rules for each, chance in drawn(k, path))
        for path in itertools.product(states, repeat=steps + 1)
    }


@pytest.mark.parametrize("row", REFERENCE["undirected"], ids=lambda row: row["ensemble"])
@pytest.mark.parametrize("options", [{}, {"exact": True}, {"digits": 30}], ids=str)
def test_reference(row, options):
    result = undirected(row["ensemble"]).evolve(steps=4, noise=row["noise"], m0=row["m0"], **options)
    assert result.m.astype(float) == pytest.approx(row["m"], abs=1e-12)
    assert result.C.astype(float) == pytest.approx(np.array(row["C"]), abs=1e-12)
    assert result.method == ("exact" if "exact" in options else "rounded")


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("ensemble", "options", "steps", "copies"),
    [
        ("mix(a & !b: 1/3, !a: 1/3, biased(0, 1/5): 1/3)", {"noise_model": "input"}, 3, 1),
        ("mix(table(0011): 1/2, table(00011011): 1/4, table(1111): 1/4)", {"noise_model": "biased(1/3)"}, 2, 1),
        ("biased(2, 1/3)", {"update": "partial(2/3)"}, 2, 1),
        ("threshold(2, 0)", {"noise_model": "glauber"}, 3, 1),
        ("mix(self ^ a: 1/2, self | a & !b: 1/2)", {"noise_model": "input", "update": "partial(1/2)"}, 3, 1),
        ("linear_threshold(2, inhibitory=1/4, ties=fresh)", {}, 2, 1),
        ("biased(0, 1/3)", {}, 1, 1),
        ("mix(a & !b: 1/2, !a: 1/2)", {"noise_model": "input", "update": "partial(1/3)"}, 2, 2),
    ],
)
def test_the_law_is_the_literal_one(ensemble, options, steps, copies, exact):
    theory = undirected(ensemble, **options)
    second = {"m0_hat": "-1/5", "overlap": "1/4", "noise_hat": "1/7"} if copies == 2 else {}
    start = read_copies("1/3", *(second.get(key) for key in ("m0_hat", "overlap", "noise_hat")))
    law = theory.trajectory_law(steps=steps, noise="1/10", m0="1/3", exact=exact, **second)
    for path, chance in literal_law(theory, sympy.Rational(1, 10), start, steps, sympy.Rational(1, 7)).items():
        assert float(law.probability(*zip(*path, strict=True))) == pytest.approx(chance, abs=1e-14)


def test_a_pair_of_sites_that_copy_each_other_has_the_period_two():
    result = undirected("a").evolve(steps=4, noise="1/10", exact=True)
    assert list(result.C[0]) == [1, 0, sympy.Rational(4, 5) ** 2, 0, sympy.Rational(4, 5) ** 4]


def test_a_reversible_pair_has_the_period_six():
    """S(t + 1) = S(t − 1) Ŝ(t) on two sites is a linear map of order six."""
    law = undirected("reversible(a)").trajectory_law(steps=6, m0="1/2", exact=True)
    assert [law.m(t) for t in range(7)] == [sympy.Rational(1, n) for n in (2, 4, 2, 2, 4, 2, 2)]
    assert [law.C(3, 0), law.C(6, 0)] == [sympy.Rational(1, 4), 1]


@pytest.mark.parametrize(
    ("ensemble", "options"),
    [
        ("majority(3)", {"noise_model": "glauber"}),
        ("mix(a & !b: w, !a: 1 - w)", {}),
        ("a | b", {"update": "partial(w)"}),
    ],
)
def test_closed_forms_give_the_rationals(ensemble, options):
    steps = derivation.derive(as_theory(undirected(ensemble, **options))).first_steps
    numbers = {key: text.replace("(w)", "(1/3)") for key, text in options.items()}
    result = undirected(ensemble.replace("w", "1/3"), **numbers).evolve(steps=3, noise="1/10", m0="1/2", exact=True)
    values = dict(zip(sympy.symbols("w theta m0"), map(sympy.Rational, ("1/3", "4/5", "1/2")), strict=True))
    assert len(steps.m) >= 3
    assert [each.xreplace(values) for each in steps.m] == list(result.m[: len(steps.m)])
    assert [each.xreplace(values) for each in steps.C_next] == [result.C[1, 0], result.C[2, 1]]


@pytest.mark.slow
def test_floats_keep_their_error_at_seven_steps():
    given = {"steps": 7, "noise": "1/20", "m0": "1/1000"}
    rounded, exact = (undirected("majority(3)").evolve(exact=each, **given) for each in (False, True))
    assert (abs(rounded.C - exact.C.astype(float)) <= rounded.C_error).all()
    assert (abs(rounded.m - exact.m.astype(float)) <= rounded.m_error).all()
    assert rounded.m_error.max() < 1e-11


def test_the_error_of_a_cut_law_covers_a_longer_cut():
    short, long = (undirected(f"parity(poisson(1, cut={cut}))").evolve(steps=3, m0="9/10") for cut in (5, 9))
    assert short.method == "truncated"
    assert (abs(short.m - long.m) <= short.m_error).all()
    assert 1e-5 < abs(short.m - long.m)[-1] < short.m_error[-1] < 0.1
    with pytest.warns(CutWarning):
        undirected("parity(poisson(1, cut=3))").trajectory_law(steps=1)


@pytest.mark.parametrize(
    ("ensemble", "options", "steps", "error", "words"),
    [
        ("majority(3)", {}, 1000, LimitError, "reaches t = 10"),
        ("uniform(6)", {}, 2, LimitError, "too many rules"),
        ("majority(3)", {"update": "asynchronous"}, 2, InputError, "no finite law"),
    ],
)
def test_a_refusal_names_the_simulator(ensemble, options, steps, error, words):
    with pytest.raises(error, match=f"{words}.*simulate"):
        undirected(ensemble, **options).evolve(steps=steps)


def test_no_map_is_given():
    with pytest.raises(symbn.SymbnError, match="echo"):
        _ = undirected("majority(3)").f


def test_rules_that_cannot_be_listed_still_have_their_first_step():
    found = derivation.derive(as_theory(undirected("biased(6, 1/4)")))
    assert [str(each) for each in found.first_steps.m] == ["m0", "-theta/2"]
    assert "no echo" in found.note
