"""No layer may take another wiring for the uniform one."""

from dataclasses import dataclass

import pytest
import sympy

from symbn import InputError
from symbn.dynamics.base import Wiring
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start, Times
from symbn.dynamics.updates.asynchronous import Asynchronous
from symbn.dynamics.updates.partial import Partial
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.ensembles.text import as_ensemble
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
    with pytest.raises(InputError, match="needs uniform wiring, not star"):
        use(Dynamics(wiring=Star()).at(R(0)))


def test_the_simulator_follows_a_new_wiring(monkeypatch):
    def wire(wiring, blocks, size, rng):
        for block in blocks:
            block.wires[:] = int(wiring.hub)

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
