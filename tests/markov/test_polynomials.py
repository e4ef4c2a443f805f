"""The chain averaged over all networks: polynomials in 1/N."""

import itertools
import json
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from symbn import InputError, LimitError, MeanField, annealed_chain, average_evolution
from symbn.api.arguments import read_dynamics
from symbn.dynamics.rule import Site
from symbn.dynamics.run import read_start
from symbn.ensembles.base import Averages
from symbn.ensembles.text import as_ensemble
from symbn.markov.averages.brute_force import brute_force
from symbn.markov.averages.polynomials import ANNEALED, polynomials
from tests.markov import twin
from tests.support import ROOT, run

n = sympy.Symbol("n")
START = {"m0": "1/3", "m0_hat": "-1/5", "overlap": "1/4"}


def named(ensemble, nodes, noise, noise_hat, **options):
    one = average_evolution(ensemble, nodes=nodes, noise=noise, m0=START["m0"], **options)
    two = average_evolution(ensemble, nodes=nodes, steps=1, noise=noise, noise_hat=noise_hat, **START, **options)
    found = {f"m({t})": one.m[t] for t in (1, 2)} | {f"C({t}, {s})": one.C[t, s] for t in (1, 2) for s in range(t)}
    return found | {"m̂(1)": two.m_hat[1], "C12(1)": two.overlap[1]}


def every_site(ensemble, nodes, node, noises, noise_model):
    """Its chances of going on in each state, under each noise, with their probability. Equal ones are merged."""
    found = defaultdict(Fraction)
    for group in as_ensemble(ensemble).averages.members():
        wirings = list(itertools.product(range(nodes), repeat=group.k - group.reads_self))
        for rule, wiring in itertools.product(group.rules(), wirings):
            site = Site("x", rule, (node, *wiring) if group.reads_self else wiring)
            key = tuple(tuple(twin.chance_of_on(site, x, p, noise_model) for x in twin.states(nodes)) for p in noises)
            found[key] += Fraction(group.weight) / len(wirings)
    return [(np.array(key), weight) for key, weight in found.items() if weight]


def over_every_network(ensemble, nodes, noise, noise_hat, noise_model, update):
    rate = twin.argument(update) if "(" in update else 1
    m, m_hat, overlap = map(Fraction, START.values())
    on = np.array(twin.states(nodes))
    spins = (2 * on - 1).astype(object)
    law = np.prod((1 + spins * m) / 2, axis=1)
    first, second = spins[:, None], spins[None]
    pair_law = np.prod((1 + first * m + second * m_hat + first * second * overlap) / 4, axis=2)
    overlaps = spins @ spins.T * Fraction(1, nodes)
    noises = [Fraction(noise), Fraction(noise_hat)]
    found = defaultdict(Fraction)
    for network in itertools.product(*(every_site(ensemble, nodes, i, noises, noise_model) for i in range(nodes))):
        share = math.prod(weight for _, weight in network)
        r, r_hat = 2 * np.stack([chances for chances, _ in network], axis=2) - 1
        means = rate * r + (1 - rate) * spins
        matrix = np.prod((1 + means[:, None] * spins[None]) / Fraction(2), axis=2)
        laws = [law, law @ matrix, law @ matrix @ matrix]
        steps = {1: matrix, 2: matrix @ matrix}
        for t in (1, 2):
            found[f"m({t})"] += share * (laws[t] @ spins).sum() / nodes
            for s in range(t):
                found[f"C({t}, {s})"] += share * (laws[s] @ (steps[t - s] * overlaps)).sum()
        found["m̂(1)"] += share * (pair_law @ (rate * r_hat + (1 - rate) * spins)).sum() / nodes
        found["C12(1)"] += share * (pair_law * (rate * r @ r_hat.T / nodes + (1 - rate) * overlaps)).sum()
    return dict(found)


def by_brute_force(ensemble, nodes, noise, noise_hat, noise_model, update):
    dynamics = read_dynamics(noise_model, update).at(sympy.Rational(noise), sympy.Rational(noise_hat))
    return brute_force(as_ensemble(ensemble), dynamics, read_start(*START.values()), nodes)


@st.composite
def formulas(draw, inputs):
    rows = draw(st.lists(st.sampled_from(twin.states(len(inputs))), min_size=1, unique=True))
    return " | ".join("(" + " & ".join("!"[bit:] + x for x, bit in zip(inputs, row, strict=True)) + ")" for row in rows)


@st.composite
def problems(draw, links):
    noise_model = draw(st.sampled_from(twin.NOISE_MODELS + twin.GLAUBER))
    inputs = draw(st.sampled_from([("self",), ()])) + ("a", "b", "c")[: draw(st.integers(1, links))]
    if noise_model in twin.GLAUBER:
        ties = draw(st.sampled_from(["keep", "on", "off", "fresh"]))
        k = min(draw(st.integers(1, links)), 2)
        ensemble = (
            f"linear_threshold({k}, {draw(st.integers(-1, 1))}, inhibitory={draw(st.integers(0, 1))}, ties={ties})"
        )
    elif draw(st.booleans()):
        ensemble = draw(formulas(inputs))
    else:
        kind = draw(st.sampled_from(["choose", "mix"]))
        other = inputs if kind == "choose" else ("self",)
        ensemble = f"{kind}({draw(formulas(inputs))}: 1/4, {draw(formulas(other))}: 3/4)"
    noises = st.sampled_from(["0", "1/10", "1/3"])
    return {
        "ensemble": ensemble, "noise": draw(noises), "noise_hat": draw(noises), "noise_model": noise_model,
        "update": draw(st.sampled_from(twin.UPDATES[:2])),
    }  # fmt: skip


def check(problem, nodes):
    expected = over_every_network(nodes=nodes, **problem)
    assert {name: value.subs(n, nodes) for name, value in named(nodes="n", **problem).items()} == expected
    assert named(nodes=nodes, **problem) == expected
    assert by_brute_force(nodes=nodes, **problem) == expected


@given(problems(3))
def test_every_network_of_two_nodes(problem):
    check(problem, 2)


@pytest.mark.slow
@given(problems(1))
@settings(max_examples=8)
def test_every_network_of_three_nodes(problem):
    check(problem, 3)


@pytest.mark.slow
@given(problems(2))
@settings(max_examples=10)
def test_every_network_of_three_nodes_with_two_inputs(problem):
    check(problem, 3)


@pytest.mark.parametrize("case", json.loads((ROOT / "tests/data/finite.json").read_text()), ids=lambda x: x["ensemble"])
def test_reference_values(case):
    ran = run("chain", case["ensemble"], "--nodes", "n", "--steps", "2", "--noise", case["noise"], "--m0", case["m0"],
              "--json")  # fmt: skip
    result = json.loads(ran.out)["evolution"]
    for text, name in ((result["m"][1], "m1"), (result["m"][2], "m2"), (result["C"][2][1], "C21")):
        assert sympy.expand(sympy.sympify(text) - sympy.sympify(case[name])) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ensemble", "noise_model", "nodes"),
    [("biased(3, 1/3)", "input", 3), ("canalizing(4)", "biased(1/2)", 2), ("majority(4)", "glauber(tie=1/5)", 3),
     ("threshold(4, 0)", "glauber", 3), ("threshold(3, 1)", "input", 3), ("nand(8)", "input", 2),
     ("mix(majority(5): 1/2, choose(self & a: 1/3, b: 2/3): 1/2)", "input", 3)],
)  # fmt: skip
def test_wider_rules_by_brute_force(ensemble, noise_model, nodes):
    problem = {"noise": "1/10", "noise_hat": "1/4", "noise_model": noise_model, "update": "partial(2/3)"}
    assert named(ensemble, nodes, **problem) == by_brute_force(ensemble, nodes, **problem)


@pytest.mark.parametrize(
    ("ensemble", "noise_model"),
    [("balanced(3)", "input"), ("threshold(3, 1)", "biased(1/2)"), ("majority(4)", "glauber"),
     ("nested_canalizing(3)", "biased(-1)"), ("linear_threshold(2, 0, ties=fresh)", "input")],
)  # fmt: skip
def test_unlisted_rules_give_the_same(ensemble, noise_model, monkeypatch):
    listed = named(ensemble, "n", "1/10", "1/4", noise_model=noise_model)
    monkeypatch.setattr(Averages, "members", lambda self: None)
    assert named(ensemble, "n", "1/10", "1/4", noise_model=noise_model) == listed


def test_the_maps_are_not_used(monkeypatch):
    for name in ("g", "G", "g_expression", "G_expression", "own_slope"):
        monkeypatch.delattr(Averages, name)
    assert average_evolution("uniform(2)", m0="1/3").C[2, 1] == (1 + 1 / n) / 4


@pytest.mark.parametrize("ensemble", ["uniform(8)", "majority(8)", "canalizing(6)", "threshold(4, 0)"])
def test_the_constant_term_is_the_theory(ensemble):
    theory = MeanField(ensemble).evolve(steps=2, noise="1/10", m0="1/3", correlations=True, exact=True)
    found = average_evolution(ensemble, noise="1/10", m0="1/3")
    assert [value.coeff(n, 0) for value in (*found.m, *found.C.flat)] == [*theory.m, *theory.C.flat]


@pytest.mark.parametrize(
    ("ensemble", "noise_model"),
    [("mix(nand(2): {w}, self & !a: 1 - {w})", "biased({mu})"), ("biased(2, {w})", "input"),
     ("threshold(2, 0)", "glauber(tie={mu})"), ("threshold(1, 1/2)", "glauber")],
)  # fmt: skip
def test_symbols_stand_for_numbers(ensemble, noise_model):
    def result(n, p, x, a, **others):
        found = average_evolution(
            ensemble.format(**others), nodes=n, noise=p, m0=x, noise_model=noise_model.format(**others),
            update=f"partial({a})",
        )  # fmt: skip
        return found.m[2], found.C[2, 1]

    numbers = {"n": "5", "p": "1/10", "x": "1/3", "a": "3/4", "w": "2/7", "mu": "1/5"}
    values = {sympy.Symbol(name): sympy.Rational(value) for name, value in numbers.items()}
    for general, special in zip(result(**{name: name for name in numbers}), result(**numbers), strict=True):
        assert general.free_symbols and sympy.expand(general.xreplace(values) - special) == 0


def test_the_annealed_polynomial():
    dynamics = read_dynamics("input", "partial(1/2)").at(sympy.Rational(1, 10))
    found = polynomials(as_ensemble("threshold(2, 0)"), dynamics, read_start("1/2", None, None), 2, as_witness=True)
    chain = annealed_chain("threshold(2, 0)", nodes=7, steps=2, noise=0.1, m0=0.5, noise_model="input",
                           update="partial(1/2)")  # fmt: skip
    assert float(found.value(ANNEALED, 7)) == pytest.approx(chain.m[2], abs=1e-12)
    assert found.value(ANNEALED, 7) != found.value("m(2)", 7)


@pytest.mark.parametrize(
    ("ensemble", "options", "message"),
    [
        ("nand(2)", {"steps": 3}, "number of steps"),
        ("nand(2)", {"overlap": "1/2"}, "second copy for one step"),
        ("nand(9)", {"steps": 1}, "go to 8 inputs"),
        ("nand(5)", {"noise": "p"}, "two steps with a symbol"),
        ("nand(k)", {}, "number for k"),
        ("nand(poisson(2))", {}, "largest number of inputs"),
        ("reversible(nand(2))", {}, "two past states"),
        ("nand(2)", {"update": "asynchronous"}, "asynchronous update has none"),
        ("nand(2)", {"noise_model": "glauber"}, "has none"),
        ("biased(2, n)", {}, "something else too"),
        ("nand(2)", {"nodes": "2*n"}, "one symbol"),
        ("nand(2)", {"nodes": 0}, "number of nodes"),
    ],
)
def test_refusals(ensemble, options, message):
    with pytest.raises((InputError, LimitError), match=message):
        average_evolution(ensemble, **options)


def test_the_command():
    assert "m(1) = -9/40" in run("chain", "nand(2)", "--nodes", "3", "--noise", "1/20", "--m0", "1/2").out
    record = json.loads(run("chain", "uniform(1)", "--nodes", "n", "--overlap", "c", "--noise", "p", "--json").out)
    assert sympy.expand(sympy.sympify(record["evolution"]["overlap"][1] + " - (1 - 2*p)**2*(1 + c)/2")) == 0
    for extra, message in (((), "Add --nodes"), (("--nodes", "n", "--limit"), "--limit is for")):
        ran = run("chain", "nand(2)", *extra)
        assert ran.status == 2 and message in ran.err
