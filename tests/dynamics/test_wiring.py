"""No layer may take another wiring for the uniform one."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure

from symbn import InputError, MeanField, Network, critical_points, plots
from symbn.api.arguments import read_dynamics
from symbn.dynamics.base import Wiring
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.dynamics.updates.partial import Partial
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.ensembles.text import as_ensemble
from symbn.ensembles.types import site_types
from symbn.markov.averages import disorder, polynomials
from symbn.networks import drawing
from symbn.simulation.replicas import Plan
from symbn.simulation.simulate import simulate
from symbn.theory.meanfield import Theory
from tests.support import R

HALF = R(1, 2)
COPY = as_ensemble("majority(1)")


@dataclass(frozen=True)
class Star(Wiring):
    """Every input comes from one site."""

    hub: sympy.Expr = sympy.S.Zero

    name = "star"


def run(dynamics, **options):
    plan = Plan(source=COPY, dynamics=dynamics, start=Start(HALF), times=Times(1), nodes=200, runs=1, seed=1, **options)
    return simulate(plan)


@pytest.mark.parametrize(
    "use",
    [
        run,
        lambda dynamics: Theory(COPY, dynamics),
        lambda dynamics: run(Dynamics(dynamics.noise, Asynchronous(), wiring=Star()), annealed=True),
        lambda dynamics: disorder.average_chain(COPY, dynamics, size=2, times=1, m0=HALF, count=10, seed=1),
        lambda dynamics: disorder.annealed_chain(COPY, dynamics, size=2, times=1, m0=HALF),
        lambda dynamics: polynomials.average_evolution(COPY, dynamics, Start(HALF), 1, sympy.Integer(3)),
    ],
)
def test_a_layer_refuses_a_wiring_that_it_does_not_know(use):
    with pytest.raises(InputError, match=r"needs uniform .*wiring, not star"):
        use(Dynamics(wiring=Star()).at(R(0)))


def test_the_simulator_follows_a_new_wiring(monkeypatch):
    def wire(blueprint, blocks, rng):
        for block in blocks:
            block.wires[:] = int(blueprint.wiring.hub)

    monkeypatch.setitem(drawing._WIRINGS, Star, wire)
    assert abs(run(Dynamics(wiring=Star()).at(R(0))).m[1]) == 1 > abs(run(Dynamics().at(R(0))).m[1])


def test_the_wiring_stays_with_the_dynamics():
    x = sympy.Symbol("x")
    dynamics = Dynamics(wiring=Star(x))
    assert dynamics.parameters == {x} and dynamics.substitute({x: R(3)}).wiring == Star(R(3))
    assert dynamics.at(HALF).wiring == dynamics.without_noise.wiring == Star(x)


def test_an_update_gives_its_equation_of_motion():
    assert [each.motion(1, 5) for each in (Synchronous(), Partial(R(1, 4)), Asynchronous())] == [5, 2, 4]
    assert [each.flip_slope for each in (Synchronous(), Partial(R(1, 4)), Asynchronous())] == [-1, -7, None]


def test_a_matrix_is_read_exactly_and_written_back():
    wiring = read_dynamics("output", "synchronous", "Blocks([0.9, 10%], (w, 1 - w))", symbolic=True).wiring
    assert str(wiring) == "blocks((9/10, 1/10), (w, 1 - w))" and list(map(str, wiring.parameters)) == ["w"]
    types = site_types(as_ensemble("mix(a: 1/4, a: 3/4)"), wiring)
    assert [(each.name, each.share) for each in types] == [("1", R(1, 4)), ("2", R(3, 4))]
    assert [each.share for each in site_types(COPY, wiring)] == [HALF, HALF]


@pytest.mark.parametrize(
    ("ensemble", "wiring", "m0", "reason"),
    [
        ("a", "hubs", 0, "is one of"),
        ("a", "degrees(2)", 0, "too many"),
        ("a", "blocks", 0, "a row in brackets"),
        ("a", "blocks(1/2, 1/2)", 0, "a row in brackets"),
        ("a", "blocks((1, 0))", 0, "a row and a column"),
        ("a", "blocks((1, 0), (1/2, 1/3))", 0, "Row 2 of blocks: the weights sum to"),
        ("a", "blocks((2, -1), (0, 1))", 0, "no probability"),
        ("mix(a: 1/2, !a: 1/2)", "blocks((1))", 0, "are the types"),
        ("mix(a: 1, !a: 0)", "blocks((0, 1), (0, 1))", 0, "share 0"),
        ("a", "lifted", 0, "Give a model"),
        ("a", "blocks((1, 0), (0, 1))", "0,0,0", "each of the 2 types"),
        ("a", "uniform", [0, 1], "no types"),
    ],
)
def test_a_wiring_that_does_not_fit_is_refused(ensemble, wiring, m0, reason):
    with pytest.raises(InputError, match=reason):
        MeanField(ensemble, wiring=wiring).evolve(steps=1, m0=m0)


def drawn(ax):
    return [np.round(line.get_xydata(), 9).tolist() for line in ax.lines]


QUESTIONS = [
    lambda theory: (theory.f, theory.F),
    lambda theory: theory.maps("p"),
    lambda theory: float(theory.callables()[0](0.3, theta=0.9)),
    lambda theory: theory.sensitivity,
    lambda theory: theory.derrida_map,
    lambda theory: repr(theory.fixed_points(0.05)),
    lambda theory: repr(theory.transitions()),
    lambda theory: repr(theory.phases().transitions),
    lambda theory: [each.m.round(9).tolist() for each in theory.branches(3)],
    lambda theory: theory.evolve(steps=2, m0=0.5).m.round(9).tolist(),
    lambda theory: round(theory.trajectory_law(steps=2, m0=0.5).m(2), 9),
    lambda theory: theory.formula_output(2, noise=0.1, m0=0.5),
    lambda theory: theory.forgetting_depth(0.3),
    lambda theory: repr(critical_points(theory, {"noise": (0, 0.5)}).critical_points),
    lambda theory: drawn(plots.cobweb(theory, ax=Figure().subplots())),
    lambda theory: drawn(plots.derrida_curve(theory, ax=Figure().subplots())),
    lambda theory: drawn(plots.orbit_diagram(theory, points=2, max_noise=0.1, ax=Figure().subplots())),
    lambda theory: drawn(plots.autocorrelation(theory, noise=0.05, ax=Figure().subplots())),
]


@pytest.mark.slow
@pytest.mark.parametrize("wiring", ["degrees", "blocks((1/4, 3/4), (1/8, 7/8))", "undirected", "lifted"])
def test_no_question_gets_the_uniform_answer(wiring):
    votes = "(a & b) | (a & c) | (b & c)"
    model = Network({"a": votes, "b": votes, "c": votes, "d": "!a"})
    source = model if wiring == "lifted" else "mix(a: 1/2, majority(3): 1/2)"
    for number, ask in enumerate(QUESTIONS):
        with suppress(InputError):
            assert ask(MeanField(source, wiring=wiring)) != ask(MeanField(source)), number
