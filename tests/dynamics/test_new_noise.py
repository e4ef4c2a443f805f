"""A noise is one class. This one exists nowhere else, and every layer must follow it."""

from dataclasses import dataclass

import pytest
import sympy

import symbn
from symbn.api import arguments
from symbn.dynamics.base import Channel, Noise
from symbn.symbols import m, theta
from tests.support import R, same


@dataclass(frozen=True)
class LeakyNoise(Noise):
    name = "leaky"
    summary = "A link's signal flips with probability $p$, and an output that is on is lost with $p/2$."

    @property
    def on_links(self):
        return Channel.symmetric(self.p)

    def on_output(self, margin=sympy.S.One):
        return Channel(up=sympy.S.Zero, down=self.p / 2)


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setattr(arguments, "NOISES", (*arguments.NOISES, LeakyNoise))


def test_the_theory():
    theory = symbn.MeanField("a & b", noise_model="leaky")
    on = ((1 + theta * m) / 2) ** 2 * (1 - (1 - theta) / 4)
    assert same(theory.f, 2 * on - 1)
    (point,) = theory.fixed_points("1/10")
    assert float(theory.f.subs({theta: R(4, 5), m: float(point.m)})) == pytest.approx(float(point.m))


def test_the_chain_and_the_coupling():
    network = symbn.Network({"a": "1", "b": "a"})
    expected = {"a": R(19, 20), "b": R(19, 20) * (R(19, 20) * R(9, 10) + R(1, 20) * R(1, 10))}
    assert symbn.MarkovChain(network, "1/10", noise_model="leaky").stationary(exact=True).activity == expected
    bounded = symbn.activity(network, noise="1/10", noise_model="leaky", method="coupling", seed=1)
    assert all(low < expected[node] < high for node, (low, high) in bounded.interval.items())


@pytest.mark.parametrize("ensemble", ["nand(2)", "self ^ a"])
def test_the_simulator_agrees_with_it_and_with_no_other(ensemble):
    given = {"noise": 0.1, "steps": 3, "nodes": 20_000, "runs": 10, "noise_model": "leaky"}
    assert symbn.verify_theory(ensemble, **given).agrees
    assert symbn.verify_theory(ensemble, simulation_noise_model="input", chain=False, **given).agrees is False
